"""Words the reasons to doubt a fit, each with what to do about it.

Each `about_` function gives a sentence for each thing that it finds. A fit keeps them in `warnings`.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ..common.wording import joined, listing, plural
from ..data.entry_errors import about_late_entry, entry_errors
from ..data.panel import Panel
from ..data.ties import about_ties
from ..families import Family
from ..ml.attempts import same_maximum
from ..ml.collapse import copies_under_a_process
from ..ml.starts import FILLED
from ..problem.accuracy import tolerated, unsettled_by
from ..problem.joint_names import about_outcome
from ..problem.problem import Problem
from ..problem.solution import Solution

NO_MAXIMUM = (
    "The likelihood has no maximum: a residual variance or a ν collapsed to zero from every start, as a class shrank "
    "onto a few subjects or onto tied values. These estimates describe nothing, and have no "
    "standard errors. Look for a floor or other ties in the outcome, and use the normal family, shared variances or "
    "fewer classes."
)


# A gain in log-likelihood, in all and for each row, that would sway a choice between transforms.
_FALSE_GAIN, _FALSE_GAIN_A_ROW = 5.0, 0.01
_FEW_CLUSTERS = 20
_UNEVEN = 0.2  # The effective size of a weighted sample, as a share of its size.


def of_each_outcome(solution: Solution, *tests: Callable[[Solution], Iterator[str]]) -> Iterator[str]:
    """What these `about_` functions find in each outcome. If there are several, a sentence begins with its name."""
    for j, one in enumerate(solution.outcomes):
        for text in (text for test in tests for text in test(one)):
            yield about_outcome(solution.problem, j, text) if solution.problem.is_joint else text


def about_collapse(solution: Solution) -> str:
    """Why the likelihood has no maximum. A process can pass through every outcome, so it has a cause of its own."""
    if not (copies := copies_under_a_process(solution)):
        return NO_MAXIMUM
    return (
        f"The likelihood has no maximum: in {plural(copies, 'row')} a subject has the same outcome twice at one "
        "time, which a process with no independent errors fits exactly. These estimates describe nothing, and have no "
        "standard errors. Drop the duplicate rows, or leave process out."
    )


def about_data(problem: Problem) -> Iterator[str]:
    """What is odd in the rows that a model is fitted to."""
    return _about_panel(problem.panel, [one.family for one in problem.each])


def _about_panel(panel: Panel, families: Sequence[Family | None]) -> Iterator[str]:
    if len(families) == 1:
        yield from _about_rows(panel, families[0])
        return
    yield from about_late_entry(panel)
    for one, family in zip(panel.outcomes, families, strict=True):
        yield from (f"{one.outcome.terms[0]}: {text}" for text in _about_rows(one, family))


def _about_rows(panel: Panel, family: Family | None) -> Iterator[str]:
    """Of one outcome. New subjects have no family."""
    yield from panel.reading.warnings()
    yield from _lost_rows(panel)
    yield from about_late_entry(panel)
    yield from about_ties(panel) if family and family.outcome == "continuous" else ()
    yield from family.doubts(panel) if family else ()
    yield from (error.warning for error in entry_errors(panel))


def about_new_subjects(panel: Panel) -> Iterator[str]:
    """What is odd in the rows of subjects who are classified or predicted."""
    return (text.replace(" fit.dropped lists them.", "") for text in _about_panel(panel, [None] * len(panel.outcomes)))


def visits_beyond(panel: Panel, data: object) -> tuple[np.ndarray, str] | None:
    """A mask of the visits in `data` that lie outside the fitted times, and the warning that they are left out.

    None if there are none, or if a subject would have no visit left without them.
    """
    time, subject, (first, last) = panel.time_column, panel.subject_column, panel.times[[0, -1]]
    if not isinstance(data, pd.DataFrame) or not {time, subject} <= set(data.columns):
        return None
    times = pd.to_numeric(data[time], errors="coerce").astype(float)
    rows = ((times < first) | (times > last)).to_numpy()
    if not rows.any() or not data[subject][rows].isin(data[subject][~rows]).all():
        return None
    return rows, (
        f"The model describes only the times that it was fitted to, {time} = {first:.6g} to {last:.6g}. So "
        f"{plural(rows.sum(), 'row')} outside them had no part in the classification. To use them, fit the model to "
        "data that cover those times."
    )


def _lost_rows(panel: Panel) -> Iterator[str]:
    """A missed visit is ordinary, and is only listed in `dropped`. Any other loss of a row is not."""
    dropped, outcome = panel.rows.dropped, set(panel.outcome.columns)
    others = [why for why in dropped["reason"].unique() if outcome.isdisjoint(why.removeprefix("missing ").split(", "))]
    if len(lost := dropped[dropped["reason"].isin(others)]):
        reasons = "; ".join(f"{reason}: {count}" for reason, count in lost["reason"].value_counts().items())
        gone = lost["subject"].dropna().drop_duplicates()
        whole = int((~gone.isin(panel.ids)).sum())
        yield (
            f"Dropped {len(lost)} rows that have an outcome ({reasons})"
            + (f", and with them {whole} whole subjects" if whole else "")
            + ". fit.dropped lists them. Fill in or impute those values to keep the rows."
        )


def about_classes(solution: Solution) -> Iterator[str]:
    """The classes that are empty, tiny, or duplicates of one another."""
    sizes, n = solution.posterior.sum(axis=1), solution.panel.nsubjects
    fewer = f"Use classes={solution.classes - 1}"
    for k, size in enumerate(sizes if solution.classes > 1 else (), start=1):
        if size < 0.5:
            yield f"Class {k} is empty. {fewer}."
        elif size < 5 or size < min(0.02 * n, 50):
            yield (
                f"Class {k} is tiny: about {size:.0f} of {n} subjects ({size / n:.1%}). It may only hold outliers. "
                f"Look at its members in fit.posterior, or use fewer classes."
            )
    density = solution.joint - solution.log_prior
    for a, b in combinations(np.flatnonzero(sizes >= 0.5), 2):
        weight = solution.posterior[a] + solution.posterior[b]
        if np.average(np.abs(density[a] - density[b]), weights=weight) < 0.05:
            yield f"Classes {a + 1} and {b + 1} are duplicates: the data cannot tell them apart. {fewer}."


def about_survey(solution: Solution) -> Iterator[str]:
    """A design in which few clusters, or few subjects, carry all the information."""
    survey, parameters = solution.panel.survey, len(solution.problem.table.names)
    if "cluster" in survey.columns and (df := survey.degrees_of_freedom) < max(_FEW_CLUSTERS, parameters):
        yield (
            f"The design has only {df} degrees of freedom (clusters less strata) for {parameters} parameters. With so "
            "few, the standard errors tend to be too small and the checks are weak. Read borderline results as open."
        )
    if survey.is_weighted and survey.effective_size < _UNEVEN * survey.weights.sum():
        yield (
            f"The weights in {survey.columns['weights']!r} are so uneven that the {solution.panel.nsubjects:,} "
            f"subjects count as about {survey.effective_size:,.0f}. A few heavy subjects can then make a class of "
            "their own. Check the largest weights, or trim them."
        )


def about_stretched_ties(solution: Solution) -> Iterator[str]:
    """A transform can gain likelihood by being steep just at a tied value, without fitting any better.

    A tied value stands for the interval halfway to its neighbours. The gain is what the likelihood would lose if it
    took the transform's average slope over that interval, in place of its slope at the value.
    """
    scale, link = solution.problem.outcome.scale, solution.problem.link
    if scale is None or "density" not in solution.problem.family.measure(solution.y):
        return
    values, (tied, counts) = solution.part("transform")[0], np.unique(solution.y, return_counts=True)
    counts = np.where(np.isin(tied, link.bounds), 1, counts) if link else counts  # A censored value has no density.
    edges = np.concatenate([tied[:1], (tied[1:] + tied[:-1]) / 2, tied[-1:]])
    with np.errstate(all="ignore"):  # Values that differ only by rounding have no interval.
        ratios = scale.slope(values, tied) * np.diff(edges) / np.diff(scale.forward(values, edges))
        gains = np.nan_to_num((counts - 1) * np.log(ratios), posinf=0.0, neginf=0.0)
    if gains.sum() > max(_FALSE_GAIN, _FALSE_GAIN_A_ROW * counts.sum()):
        worst = gains.argmax()
        yield (
            f"The transform is steep just at tied values, above all {tied[worst] + 0.0:.6g} ({counts[worst]:,} rows). "
            f"That alone raises the log-likelihood by about {gains.sum():,.0f}, so AIC and BIC flatter this model "
            "against one with another transform or none. Allow for that, or use a larger shift or fewer knots."
        )


def about_integration(solution: Solution) -> Iterator[str]:
    """A warning if even the finest rule leaves the log-likelihood unsettled."""
    if (change := unsettled_by(solution)) <= max(0.01, 5 * tolerated(solution)):
        return
    if uneven := solution.problem.uneven:
        yield (
            f"The likelihood with {uneven.arguments} is an approximation, and at these estimates it may be off by "
            f"{change:.2g}. Read a difference in BIC of that size as none."
        )
    else:
        yield (
            "The random effects are so large, beside what a subject's visits can show, that they are hard to integrate "
            f"out: the log-likelihood may be off by {change:.2g}. Use fewer random effects."
        )


def about_moments(solution: Solution) -> Iterator[str]:
    """Estimates that are too extreme to show, and means or variances that do not exist or lie beyond the data."""
    yield from _about_digits(solution)
    yield from about_missing_mean(solution)
    yield from _about_runaway_mean(solution)
    if solution.problem.outcome.scale is None:
        yield from solution.problem.family.missing_moments(solution.part("shape"), 2)


def _about_runaway_mean(solution: Solution) -> Iterator[str]:
    """Undoing a transform can stretch a tail so far that the mean lies nowhere near the data."""
    if solution.problem.outcome.scale is None or solution.stand_in:
        return
    time, y = solution.panel.time, solution.y
    means = solution.expected(np.array([time.argmin(), time.argmax(), *solution.location().argmax(axis=1)]))
    if means.max() > y.max() + np.ptp(y):
        yield (
            f"Once the transform is undone, a mean curve reaches {means.max():.5g}, while the largest outcome is "
            f"{y.max():.5g}. Such a mean rests on the model's tail, beyond the data. Report fit.percentiles instead."
        )


def _about_digits(solution: Solution) -> Iterator[str]:
    problem = solution.problem
    if cause := problem.documented.lost_digits(problem.params(solution.entries)):
        yield (
            f"Some estimates are too extreme to show or to save. {cause}, and fit again. The log-likelihood, the "
            "classes and the predictions are not affected."
        )


def about_missing_mean(solution: Solution) -> Iterator[str]:
    """A warning if the class curves are not means."""
    if solution.problem.outcome.scale is None:
        yield from solution.problem.family.missing_moments(solution.part("shape"), 1)
    if len(heavy := np.flatnonzero(solution.lacks_mean) + 1):
        several = solution.classes > 1
        where = f" in {'classes' if len(heavy) > 1 else 'class'} {joined(map(str, heavy))}" if several else ""
        curves = "The curves of all classes" if several else "Its curves"
        yield (
            f"The tails{where} are so heavy that, once the transform is undone, the outcome has no usable mean. "
            f"{curves} show the median instead; report fit.percentiles."
        )


def about_search(starts: pd.DataFrame, solution: Solution, converged: bool) -> Iterator[str]:
    """Signs in the table of starts that this is not the highest maximum."""
    if not converged:
        yield "The optimiser did not converge, so this may not be a maximum. Use more starts, or a simpler model."
    collapsed = starts["status"] == "collapsed"
    sound = starts["llf"][starts["status"].isin(["finished", "short"])]
    if higher := int((starts["llf"][collapsed] > sound.max()).sum()):
        yield (
            f"{higher} of {len(starts)} starts reached a higher likelihood only because a class collapsed onto a few "
            "subjects or a tied value; they were set aside. Look for a floor or a ceiling, or share the variances."
        )
    # These two carry on from one solution, so they are no repeats of the search.
    searched = sound[~starts["origin"].isin(["given values", FILLED])]
    if solution.classes > 1 and (searched > searched.max() - same_maximum(solution.problem)).sum() == 1:
        yield (
            f"The best log-likelihood was found only once in {len(starts)} starts, so a higher one may exist. "
            f"Fit again with more, such as starts={max(100, 5 * len(starts))}."
        )


def about_sharp_edge(solution: Solution) -> str:
    """Why a fit whose curvature cannot be measured has no standard errors."""
    skewed = " With skew, such a class ends abruptly on one side." * solution.problem.has_skew
    return (
        "The estimates lie on a sharp edge of the likelihood, where its curvature cannot be measured. So there are no "
        f"standard errors or intervals. The usual cause is a singular residual covariance matrix.{skewed} Use a "
        'simpler residual_cov or fewer classes, or method="mcmc", whose intervals need no curvature.'
    )


def about_identification(names: list[str]) -> Iterator[str]:
    """A warning that names the parameters which can move without lowering the likelihood, if there are any."""
    if names:
        yield (
            f"The data do not identify {listing(names, 6)}: other values fit as well, so there are no standard errors "
            "for them. Use fewer classes, random effects or residual parameters."
        )


def reworded(warnings: Sequence[str], before: Sequence[str], after: Sequence[str]) -> tuple[str, ...]:
    """A fit's `warnings` once its classes are renumbered, given what its estimates call for `before` and `after`.

    The rest came from elsewhere, such as another program. Where they name a class, they say that its number is old.
    """
    note = " (This names the classes as they were first numbered.)"
    others = [text for text in warnings if text not in before]
    dated = [text.removesuffix(note) + note * bool(re.search(r"[Cc]lass(es)? \d|\[\d", text)) for text in others]
    return (*dated, *(text for text in after if text not in others))
