"""The last stage of `mend`: confirming all that will be printed, and freezing it as a `Record`.

Every BIC and every flag in the record is what a user gets by fitting that model and diagnosing it, with the same
settings. The search had only quick fits of some of those models, so this stage fits and checks them in full.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import nan

import pandas as pd

from core_fit import Fit
from ggmmdiag.changes.change import Change
from ggmmdiag.checks.causes import KINDS_OF_OUTCOME
from ggmmdiag.checks.families import with_classes
from ggmmdiag.mending.alternatives import plausible_numbers, simplest_model
from ggmmdiag.mending.candidates import CandidateFit
from ggmmdiag.mending.record import Checked, MissedMaximum, Record, Remaining, Rival, StepTaken, Tried
from ggmmdiag.mending.revisions import Revision, by_cause
from ggmmdiag.mending.search import Search, Settings
from ggmmdiag.real_classes import Stability
from ggmmdiag.verdict.class_match import DECISIVE_BIC, match_classes
from ggmmdiag.verdict.judge import Verdict, with_causes


def search_and_review(fit: Fit, settings: Settings, higher: Fit | None = None, *, with_steps: bool = True) -> Record:
    """Run a whole search from a fit. `higher` is its model at a higher maximum, if one is known.

    Checking each step and finding the simplest model decide nothing, and take long. A study can go without them.
    """
    search = Search.of(fit, settings, higher)
    end = search.run()
    record = _decisions(search, end)
    record = replace(
        record,
        steps=tuple(_steps_taken(search, record)) if with_steps else (),
        end=end._replace(verdict=_last_verdict(search, end)),
        remaining=tuple(_remaining_flags(search, end)),
    )
    plausible = plausible_numbers(search, record)
    record = replace(record, plausible=plausible, classes=_bic_by_classes(search, end, max(plausible, default=1)))
    if with_steps:
        record = replace(record, simplest=simplest_model(search, record))
    if settings.resamples and search.began:
        settings.announce("Fitting resamples")
        stability = Stability.of(record.gaps.fit, settings.resamples, settings.seed, settings.n_jobs, progress=False)
        record = replace(record, stability=stability)
    return record


def _decisions(search: Search, end: Checked) -> Record:
    """What the search decided. It fits only the rival, if that has had no full fit yet."""
    rival, measure = _near_rival(search, end), end.candidate.measure
    return Record(
        given=Checked(search.given_classes, search.given, search.verdict),
        end=end,
        revision=by_cause(end.candidate.revision, search.original),
        match=match_classes(search.given, end.fit),
        change=end.candidate.revision.change(search.original),
        rival=_described(rival, search, end) if rival else None,
        has_maximum=end.candidate.solution is not None,
        beaten=any(each.bic < end.candidate.bic - 0.05 for each in search.candidates if each.measure == measure),
        flaws=tuple(dict.fromkeys(search.flaws.values())),
        missed=tuple(_missed_maxima(search, end)),
        models=len(search.candidates),
        keep=search.settings.keep,
        most_steps=search.settings.steps,
        class_limit=search.class_limit,
        blocked=search.blocked.kind if search.blocked else None,
        began=search.began,
        hit_limit=search.hit_limit and end.candidate.revision.size(search.original) == search.settings.steps,
        out_of_rounds=search.out_of_rounds,
        least_classes=search.least_classes,
        overruled=search.overruled,
        gaps=search.gaps(end.fit if end.fit.model.classes > 1 else search.given),
    )


def _near_rival(search: Search, end: Checked) -> CandidateFit | None:
    rival = search.rival(end) if search.began and end.candidate.solution else None
    return rival if rival and rival.bic < end.candidate.bic + DECISIVE_BIC else None


def _described(rival: CandidateFit, search: Search, end: Checked) -> Rival:
    obstacle = "its further changes gain too little each"
    if rival.revision.size(search.original) > search.settings.steps:
        obstacle = "it would pass the limit on steps"
    elif len(rival.revision.steps) <= len(end.candidate.revision.steps):
        obstacle = "the checks favoured the other"
    behind = rival.bic - (end.fit.bic if end.fit.method == "ml" else end.candidate.bic)
    return Rival(rival.revision.classes, _code(rival, search), behind, search.why_flawed(rival.revision) or obstacle)


def _code(candidate: CandidateFit, search: Search) -> str:
    change = candidate.revision.change(search.original)
    return change.python(search.original) if change.arguments(search.original) else "your own model"


def _missed_maxima(search: Search, end: Checked) -> Iterator[MissedMaximum]:
    for candidate in _decisive_candidates(search, end):
        if candidate.fit not in (candidate.default, search.given):
            yield MissedMaximum(
                _code(candidate, search), candidate.bic, candidate.default.bic if candidate.default else nan
            )


def _decisive_candidates(search: Search, end: Checked) -> list[CandidateFit]:
    """The mended model and its rival. They alone are shown at a higher maximum than `model.fit()` finds."""
    own = end.candidate if end.fit is not search.given else None
    return [candidate for candidate in (own, _near_rival(search, end)) if candidate]


def _bic_by_classes(search: Search, end: Checked, least: int) -> pd.DataFrame:
    """BIC for each number of classes, under the given and the mended structure. NaN where there is no maximum."""
    search.settings.announce("Fitting each number of classes")
    known = {
        search.candidates.key(candidate.revision): candidate.bic for candidate in _decisive_candidates(search, end)
    }
    given_revision = search.given_classes.revision
    if search.given.method == "ml" and search.given.converged:
        known.setdefault(search.candidates.key(given_revision), search.given.bic)

    def bic(revision: Revision) -> float:
        if (key := search.candidates.key(revision)) in known:
            return known[key]
        default = search.candidates.confirm(revision).default
        return default.bic if default else nan

    numbers = pd.RangeIndex(1, max(search.most_classes(end.candidate), least) + 1, name="classes")
    revisions = {"bic_before": given_revision, "bic_after": end.candidate.revision}
    return pd.DataFrame({name: [bic(revision.at(k)) for k in numbers] for name, revision in revisions.items()}, numbers)


def _steps_taken(search: Search, record: Record) -> list[StepTaken]:
    """The steps that the mended model kept. The search's detours are left out.

    Another number of classes comes as soon as it lowers BIC more than the next change within the classes does.
    """
    goal, end, model = record.revision, record.end, search.original
    revision, pending, rows = Revision((), model.classes), Change(), []
    if goal == revision and end.fit is not search.given:
        return [StepTaken("estimates", "model.fit()", end.fit.bic, end.verdict.flagged, model, end.fit, end.verdict)]
    while revision != goal:
        candidate = min(
            (_fitted(search, end, each) for each in _next_revisions(revision, goal)), key=lambda each: each.bic
        )
        if candidate.revision.classes == revision.classes:
            cause, change, _ = candidate.revision.steps[-1]
        else:
            cause = "classes" if goal.classes > revision.classes else "spurious_classes"
            change = with_classes(model, goal.classes)
        revision, pending = candidate.revision, pending | change
        if candidate.model is not None:  # Otherwise the change only makes a model together with the next.
            fit, verdict = (end.fit, end.verdict) if revision == goal else _as_a_user_finds(search, revision)
            bic, flagged = (fit.bic, verdict.flagged) if fit and verdict else (nan, None)
            rows.append(
                StepTaken(cause, pending.python(model), bic, flagged, candidate.model, fit, verdict, pending.outcome)
            )
            model, pending = candidate.model, Change()
    return rows


def _next_revisions(revision: Revision, goal: Revision) -> list[Revision]:
    """The revision with the next change within classes, or with the final number. The kind of outcome comes first."""
    within = [revision.plus(step) for step in goal.steps[len(revision.steps) :][:1]]
    kind_first = within and not revision.steps and within[0].steps[0].cause in KINDS_OF_OUTCOME
    return within + [revision.at(goal.classes)] * (revision.classes != goal.classes and not kind_first)


def _fitted(search: Search, end: Checked, revision: Revision) -> CandidateFit:
    like = end.candidate if revision.classes == end.candidate.revision.classes else search.given_classes
    return search.candidates.follow([revision], like)[0]


def _as_a_user_finds(search: Search, revision: Revision) -> tuple[Fit | None, Verdict | None]:
    """What `model.fit()` gives the revision's model, if that has a maximum, and what `diagnose` then says of it."""
    search.settings.announce("Checking each step")
    fit = search.candidates.confirm(revision).default
    return fit, search.verdict_on(fit) if fit else None


def _remaining_flags(search: Search, end: Checked) -> list[Remaining]:
    """Each check that the mended model fails, the strongest first."""
    remaining = []
    for check in sorted(end.flagged, key=lambda check: -end.verdict.checks[check.name].statistic):
        remedies = search.remedies(check, end) if search.began and end.candidate.solution else {}
        tried = (
            Tried(change.python(end.fit.model), _why(candidate, search, end)) for change, candidate in remedies.items()
        )
        remaining.append(Remaining(end.verdict.checks[check.name], tuple(dict.fromkeys(tried))))
    return remaining


def _last_verdict(search: Search, end: Checked) -> Verdict:
    """The verdict on the mended model. Its findings show the refits that the search made, and did not take."""
    if not (end.flagged and search.began and end.candidate.solution):
        return end.verdict
    causes = []
    for possible, candidate in search.best_remedies(end):
        fit: Fit | None = candidate.default if candidate else None
        failure = f"The search left it aside: {_why(candidate, search, end)}." if candidate and not fit else None
        causes.append(replace(possible, fit=fit, failure=failure))
    return with_causes(end.verdict, end.fit, causes)


def _why(candidate: CandidateFit, search: Search, end: Checked) -> str:
    """Why a remedy was not taken. Only a full fit has a BIC that can be quoted."""
    if reason := candidate.failure or search.why_flawed(candidate.revision):
        return reason
    if candidate.default is None:
        return "a quick fit of it gained too little in BIC, or nothing"
    gap = candidate.default.bic - end.fit.bic
    if gap > 0:
        return f"BIC is {gap:,.1f} higher"
    return f"BIC is {-gap:,.1f} lower, but the search did not end in a better model from it"
