"""Puts a report's methods paragraph, tables and figures in the order of a paper, as a `Manuscript`.

A mending and a comparison use the same parts, with their own table of models and their own answers on the classes.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from core_fit import Fit, InputError, Survival, joined, suggestion
from ggmmdiag.families import has_categories, statistic_of
from ggmmdiag.manuscript import Illustration, Manuscript, Table
from ggmmdiag.real_classes import Gaps
from ggmmdiag.report import answers, paper_tables
from ggmmdiag.report.models_in_words import difference
from ggmmdiag.tables.overview import Overview
from ggmmdiag.words import capitalised, event_in_words, p_is

if TYPE_CHECKING:
    from ggmmdiag.report.report import Report

Answered = tuple[str, str, str]
"""A question, its answer, and the evidence."""

_FIGURE_OPTIONS = "by", "size", "log", "observed", "numbers", "level"
_MOST_ARMS = 4


def of_report(report: "Report", figure: dict[str, Any]) -> Manuscript:
    """The paper on one fit. The models that it compares are the remedies that were refitted."""
    fit = report.fit
    remedies = {f"With {difference(fit.model, one.remedy.model)}": one.remedy for one in report.findings if one.remedy}
    note = "The others each change one thing in the reported model, in response to a check." * bool(remedies)
    compared = paper_tables.models([("The reported model", fit), *remedies.items()], note)
    return assemble(report, report.methods(), [compared, *about_classes(report)], figure, report.gaps)


def about_classes(report: "Report") -> list[Table]:
    """The table of a report's answers, if it has any."""
    rows = [*about_fit(report)]
    if (
        report.fit.model.classes > 1
        and (best := answers.best_remedy(report))
        and (answer := answers.about_classes(report))
    ):
        shown = [best] if (other := answers.unsettling_remedy(report)) in (None, best) else [best, other]
        evidence = [
            f"The model with {difference(report.fit.model, one.remedy.model)} {one.match.describe()}."
            for one in shown
            if one and one.remedy and one.match
        ]
        rows.append(("Do the classes survive a better model?", answer.headline, " ".join(evidence)))
    rows += about_gaps(report.gaps, "the classes") if report.gaps else ()
    rows += about_outcomes(report)
    note = "Whether the classes are needed, and whether they are stable, was not tested." * bool(report.gaps)
    return [answers_table(rows, note)] * bool(rows)


def answers_table(rows: Sequence[Answered], note: str) -> Table:
    cells = pd.DataFrame(rows, columns=["Question", "Answer", "Evidence"])
    return Table("What the data say of the model and its classes.", cells, note, left=3)


def about_fit(report: "Report", which: str = "the model") -> Iterator[Answered]:
    """The verdict, if there is one."""
    if report.ok is not None:
        flagged = [f"“{check.title}”{' (small)' * check.small}" for check in report.checks.values() if check.flagged]
        found = f"Flagged: {joined(flagged)}" if flagged else f"None of {len(report.checks)} checks was flagged"
        yield f"Does {which} fit?", answers.about_fit(report).headline, f"{found} (overall {p_is(report.pvalue)})."


def about_outcomes(report: "Report") -> Iterator[Answered]:
    """Which of several outcomes tell the classes apart."""
    if answer := answers.about_outcomes(report):
        yield answer.question, answer.headline, answer.text


def about_gaps(gaps: Gaps, them: str) -> Iterator[Answered]:
    """Whether the classes are separate."""
    answer = answers.about_gaps(gaps)
    finding = capitalised(gaps._finding("them")) + f" ({p_is(gaps.pvalue)})" * (answer.tone != "open")
    bands = ", so they may be bands of one continuum" * gaps._are_bands
    evidence = [f"{finding}{bands}.", gaps._about_small_classes(), gaps._about_resolution()]
    yield f"Are {them} separate?", answer.headline, " ".join(filter(None, evidence))


def assemble(
    report: "Report", methods: str, first: Sequence[Table], figure: dict[str, Any], gaps: Gaps | None
) -> Manuscript:
    """The paper, with the tables on the choice of model `first`. `figure` has options of `plot_classes`."""
    for name in figure:
        if name not in _FIGURE_OPTIONS:
            raise InputError(f"{name!r} is no option of the paper's figure. {suggestion(name, _FIGURE_OPTIONS)}")
    fit, after, options = report.fit, report._after_classes, dict(figure)
    by, level = options.pop("by", _arms(report)), options.pop("level", report.level)
    overviews = [Overview.of(part, by, level) for part in fit.by_outcome.values()]
    tables = [
        *first,
        paper_tables.classes(report) if fit.model.classes > 1 else None,
        after.baseline._shown() if after.baseline else None,
        *map(paper_tables.curves, overviews),
        paper_tables.estimates(fit, report.level),
        *(contrast._shown() for contrast in after.contrasts),
        paper_tables.wald_tests(report) if after.tests else None,
        paper_tables.hazard_ratios(fit, fit),
        *(paper_tables.hazard_ratios(result, fit) for result in after.by_cox),
        paper_tables.distal(after.by_bch, fit) if after.by_bch else None,
        paper_tables.predictors(after.predictors, fit) if after.predictors else None,
        after.dropout._shown() if after.dropout and after.dropout.fits else None,
        paper_tables.checks(report) if report.checks else None,
    ]
    title = f"Trajectories of {fit.model.label(fit.model.outcome)}: methods, tables and figures"
    figures = [_class_figure(fit, overviews, options), *_further_figures(report, gaps)]
    return Manuscript(title, {"Methods": methods}, [table for table in tables if table], figures)


def _arms(report: "Report") -> str | None:
    """The column whose groups the first figure overlays: the report's `by`, or else that of a contrast."""
    panel = report.fit.model.panel
    contrasted = (each.variable for each in report.contrasts if each.variable)
    grouping = (x for x in contrasted if panel.frame[x].nunique() <= _MOST_ARMS and not panel.varies_within_subjects(x))
    return report.by or next(grouping, None)


def _class_figure(fit: Fit, overviews: list[Overview], options: dict[str, Any]) -> Illustration:
    from ggmmdiag.plots import for_print  # matplotlib is slow to import.

    several, column = fit.model.classes > 1, overviews[0].groups.column
    split = joined(["class"] * several + [fit.model.label(column or "")] * bool(column))
    outcome, statistic = fit.model.label(fit.model.outcome), statistic_of(fit).replace("curve", "level of")
    sentences = [
        f"Estimated {statistic} {outcome} over time{f', by {split}' * bool(split)}.",
        f"Bands are {paper_tables.intervals(fit, overviews[0].level)}s.",
        "A curve is faint where few subjects were seen." * any(one.curves["thin"].any() for one in overviews),
    ]
    if options.get("observed", True):
        binned = " within ranges of time" * any(one.bins.binned for one in overviews)
        weighted = ", with each subject weighted by its probability of the class" * several
        leaving = " They describe those still observed, and so can part from the curves when subjects leave."
        sentences.append(f"Points are observed means{binned}{weighted}.{leaving * bool(fit.model.panel.counts.std())}")
    if options.get("numbers", True):
        sentences.append(f"Below are the subjects seen at each time or later{', by likeliest class' * several}.")
    return Illustration("classes", " ".join(filter(None, sentences)), partial(for_print.classes, overviews, **options))


def _about_events(survival: Survival, fit: Fit, level: float) -> str:
    several, what = fit.model.classes > 1, f"Time to {event_in_words(survival, fit.model)}"
    what, counted = (
        ("Cumulative incidence of each event", "Aalen–Johansen") if survival.causes else (what, "Kaplan–Meier")
    )
    return (
        f"{what}{', by class' * several}: as fitted (thick), with pointwise {paper_tables.intervals(fit, level)}s, and "
        f"{counted} estimates (thin).{' Each subject counts in a class by its probability of it.' * several}"
    )


def _further_figures(report: "Report", gaps: Gaps | None) -> Iterator[Illustration]:
    fit, several = report.fit, report.fit.model.classes > 1
    for number, contrast in enumerate(report.contrasts, 1):
        if contrast.table["time"].nunique() > 1:
            caption = f"{contrast._heading}, with {paper_tables.intervals(fit, contrast.level)}s."
            yield Illustration("contrast" + f"_{number}" * (len(report.contrasts) > 1), caption, contrast.plot)
    if not has_categories(fit.model):
        caption = (
            f"The estimated curve{' of each class' * several}, over the data of some subjects, chosen at random"
            f"{' among those likeliest to be in it. Dashed lines are the other classes' * several}."
        )
        yield Illustration("trajectories", caption, report.plot.trajectories)
    if fit.model.survival:
        yield Illustration("survival", _about_events(fit.model.survival, fit, report.level), report.plot.survival)
    for number, result in enumerate(report._after_classes.by_cox, 1):
        yield Illustration(f"time_to_event_{number}", _about_events(result._cox.events.source, fit, 0.05), result.plot)
    if report.dropout and report.dropout.fits:
        caption = (
            "The share of each class that is still in the study, and its curve under each assumption about dropout."
        )
        yield Illustration("dropout", caption, report.dropout.plot)
    if gaps and gaps._test.lines:
        whose = "" if gaps.fit is fit else " of the initial model"
        caption = (
            f"The subjects' places along the line between neighbouring classes{whose}, with the counts in three "
            "windows. A gap needs clearly fewer subjects in the dark window than in both of the light ones."
        )
        yield Illustration("gaps", caption, partial(gaps._figure, narrow=True))
