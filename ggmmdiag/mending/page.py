"""A mending as one HTML page, with each change in words and pictures. Importing this loads matplotlib."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from core_fit import Fit
from ggmmdiag.checks.causes import CAUSES
from ggmmdiag.mending import wording
from ggmmdiag.mending.standing import claim
from ggmmdiag.plots import comparisons
from ggmmdiag.pseudoclass.sample import Sample
from ggmmdiag.report import Report, models_in_words
from ggmmdiag.report.figures import Figures, Picture, figure_for_cause, png
from ggmmdiag.report.page import fill, report_page
from ggmmdiag.verdict.class_match import DECISIVE_BIC
from ggmmdiag.verdict.judge import Verdict
from ggmmdiag.words import coverage

if TYPE_CHECKING:
    from ggmmdiag.mending.result import Mending

_DRAWS = 5  # Pseudo-class draws for the figures of a model on the way.


class Explained(NamedTuple):
    """One step for a reader: what was wrong, what the model has instead, and one figure before and after it."""

    title: str
    meaning: str
    change: str
    pictures: dict[str, Picture]


def mending_page(mending: "Mending") -> str:
    """Fill in `mending.html`, which ends with the mended model's report."""
    return fill(
        "mending.html",
        mending=mending,
        wording=wording,
        plot=mending.plot,
        claim=claim(mending._record),
        explained=list(_explained(mending)),
        both_models=_both_models(mending),
        coverage=coverage(mending.report.level),
        decisive=DECISIVE_BIC,
        methods=mending.methods(),
        report=report_page(mending.report, embedded=True),
    )


def _report_on(fit: Fit, verdict: Verdict, mending: "Mending") -> Report:
    """The report of any model that the search checked."""
    for known in mending.report, mending.original:
        if known.fit is fit:
            return known
    level, seed = mending.report.level, mending.report.seed
    return Report.of(
        fit, level, seed, Sample.draw(fit.solution, verdict.calibration.evidence.binning, _DRAWS, seed), verdict
    )


def _explained(mending: "Mending") -> Iterator[Explained]:
    before: Report | None = mending.original
    model = mending.original.fit.model
    for step in mending._record.steps:
        after = _report_on(step.fit, step.verdict, mending) if step.fit and step.verdict else None
        # A step that concerns all the outcomes is shown in the first.
        outcome, wholes = step.outcome or model.outcomes[0], {"Before": before, "After": after}
        reports = {side: whole.by_outcome[outcome] for side, whole in wholes.items() if whole}
        sides = {side: Figures(report.plot) for side, report in reports.items()}
        name = figure_for_cause(step.cause, sides.values())
        cause, pictures = CAUSES[step.cause], {side: figures[name] for side, figures in sides.items()}
        if before and (check := reports["Before"].checks.get(cause.check)):
            cause = cause.as_found(check.name, check.effect)
        title = cause.title + f" ({model.label(outcome)})" * bool(step.outcome)
        yield Explained(title, cause.meaning, models_in_words.difference(model, step.model), pictures)
        before, model = after, step.model


def _both_models(mending: "Mending") -> str | None:
    """The curves of the simplest model beside those of the best."""
    if (simplest := mending._record.simplest) is None:
        return None
    reports = {"The simplest": _report_on(simplest.fit, simplest.verdict, mending), "The best": mending.report}
    sides = [comparisons.Side(name, report.fit, report.tables) for name, report in reports.items()]
    return png(comparisons.curves(sides, simplest.match.pairs, mending.report.level, dashed="The simplest"))
