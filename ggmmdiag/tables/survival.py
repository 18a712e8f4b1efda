"""Times to event by class: as a Cox model has them, with intervals, and as Kaplan and Meier would count them.

Competing events get cumulative incidences, the chance of having had that event first. One less a Kaplan–Meier curve
that censors the other causes would overstate them. In the shapes, C counts causes, K classes, n subjects and T times.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from core_fit import Events, Fit, Solution, standard_errors_of
from ggmmdiag.pseudoclass.binning import Groups

_MOST_TIMES = 400
# The parameters' part in the standard errors is smooth, so it is found at fewer times and from fewer subjects.
_ERROR_TIMES, _ERROR_SUBJECTS = 25, 2000
_COLUMNS = ["group", "class", "time", "survival", "kaplan_meier", "at_risk", "lower", "upper"]


class Cox(NamedTuple):
    """A fitted Cox model with classes.

    Attributes:
        baseline: (C, jumps + 1) the cumulative baseline hazards.
        risks: (C, K, n) each subject's hazard ratios against them.
        posterior: (K, n) the class probabilities, given the follow-up too.
        sampling: (n,) the sampling weights.
    """

    events: Events
    baseline: np.ndarray
    risks: np.ndarray
    posterior: np.ndarray
    sampling: np.ndarray

    @classmethod
    def of(cls, solution: Solution) -> "Cox":
        panel = solution.panel
        assert panel.events is not None
        return cls(panel.events, solution.baseline, solution.hazard_ratios(), solution.posterior, panel.survey.weights)


#: Gives the standard errors that a function of the model has, as far as they come from its coefficients.
Errors = Callable[[Callable[[Cox], np.ndarray]], np.ndarray]


def survival_curves(fit: Fit, groups: Groups, level: float) -> pd.DataFrame:
    """`event_curves` of a fit. Empty if the model has no survival."""
    if fit.solution.panel.events is None:
        return groups.label(pd.DataFrame(columns=_COLUMNS))

    def errors(function: Callable[[Cox], np.ndarray]) -> np.ndarray:
        return standard_errors_of(fit, lambda solution: function(Cox.of(solution)))

    return event_curves(Cox.of(fit.solution), errors, groups, level)


def event_curves(cox: Cox, errors: Errors, groups: Groups, level: float) -> pd.DataFrame:
    """The fitted and the counted curve of each group and class, with pointwise limits that cover 1 − `level`.

    Both weight each subject by its posterior probability of the class. With delayed entry they start at the
    earliest entry, and each subject counts from its own. A class without events of a cause has no limits there.
    """
    events = cox.events
    jumps, first, last = len(events.times), events.start.min(), events.time.max()
    shown = _evenly(jumps + 1, _MOST_TIMES)
    cells = list(np.ndindex(len(groups), len(cox.posterior)))
    weights = [np.maximum(cox.posterior[k] * cox.sampling, 1e-300) * (groups.index == group) for group, k in cells]
    few = _evenly(len(shown), _ERROR_TIMES)

    def rough(moved: Cox) -> np.ndarray:
        chances = (_chances(moved, k, _thinned(own), shown[few]) for (_, k), own in zip(cells, weights, strict=True))
        return np.ravel(list(map(_incidence, chances)))

    of_coefficients = errors(rough).reshape(len(cells), len(events.names), -1)
    # The curves run on, flat, to the end of follow-up.
    times, tables = np.append(np.append(first, events.times)[shown], last), []
    for (group, k), own, spread in zip(cells, weights, of_coefficients, strict=True):
        chances, (at_jumps, counted) = _chances(cox, k, own, shown), _counted(events, own)
        incidences = _incidence(chances)
        variance = _baseline_variance(cox, chances, shown)
        variance += [_in_between(curve, few, se) ** 2 for curve, se in zip(incidences, spread, strict=True)]
        at_risk = [own[events.start == first].sum(), *at_jumps[shown[1:]], own[events.time == last].sum()]
        for c, (name, fitted) in enumerate(zip(events.names, incidences, strict=True)):
            has_events = cox.posterior[k] @ events.had[c] >= 0.5
            lower, upper = _limits(fitted, np.sqrt(variance[c]) if has_events else np.nan, level)
            curves = {"incidence": fitted, "aalen_johansen": counted[c, shown], "lower": lower, "upper": upper}
            if not name:
                curves = {"survival": 1 - fitted, "kaplan_meier": 1 - counted[c, shown]}
                curves |= {"lower": 1 - upper, "upper": 1 - lower}
            keys = {"group": group, **({"cause": name} if name else {}), "class": k + 1, "time": times}
            table = pd.DataFrame(keys | {key: np.append(values, values[-1]) for key, values in curves.items()})
            table.insert(table.shape[1] - 2, "at_risk", at_risk)
            tables.append(table)
    return groups.label(pd.concat(tables, ignore_index=True))


def numbers_at_risk(cox: Cox, groups: Groups) -> pd.DataFrame:
    """The expected number of each group's and class's subjects who are `at_risk` at some round times."""
    events = cox.events
    times = round_times(events.start.min(), events.time.max())
    present = (events.start <= times[:, None]) & (times[:, None] <= events.time)
    tables = [
        pd.DataFrame(
            {"group": group, "class": k + 1, "time": times, "at_risk": present @ (own * (groups.index == group))}
        )
        for group in range(len(groups))
        for k, own in enumerate(cox.posterior)
    ]
    return groups.label(pd.concat(tables, ignore_index=True))


def round_times(first: float, last: float) -> np.ndarray:
    """At most eight round numbers from `first` to `last`."""
    least = (last - first) / 7.5 or 1.0
    unit = 10 ** np.floor(np.log10(least))
    step = unit * next(factor for factor in (1, 2, 5, 10) if unit * factor >= least)
    times = step * np.arange(np.ceil(first / step - 1e-9), np.floor(last / step + 1e-9) + 1)
    return times.round(12) + 0.0 if len(times) else np.array([first])


def _evenly(count: int, most: int) -> np.ndarray:
    """Up to `most` of the positions below `count`, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def _in_between(curve: np.ndarray, places: np.ndarray, se: np.ndarray) -> np.ndarray:
    """The standard errors all along an incidence, from those at some places. As shares of it they change slowly."""
    begun = curve[places] > 0
    if not begun.any():
        return np.zeros(len(curve))
    return curve * np.interp(np.arange(len(curve)), places[begun], se[begun] / curve[places][begun])


def _thinned(weights: np.ndarray) -> np.ndarray:
    kept, members = np.zeros(len(weights)), np.flatnonzero(weights)
    members = members[_evenly(len(members), _ERROR_SUBJECTS)]
    kept[members] = weights[members]
    return kept


def _chances(cox: Cox, k: int, weights: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """(C, T) in class k, the chance of each event between one of the `shown` jumps and the next; at first, 0.

    Over a step, a subject with the hazard ratios r survives with probability exp(−Σ r ΔH), and the causes share the
    rest by their terms in that sum. This is the mean over those who are expected to be at risk. Without delayed entry,
    the curve that it gives is the weighted mean of the subjects' own.
    """
    used = weights > 0
    kinds, which = np.unique([*cox.risks[:, k, used], cox.events.entered[used]], axis=1, return_inverse=True)
    weights, risks, entered = np.bincount(which.ravel(), weights[used]), kinds[:-1], kinds[-1].astype(int)
    at_entry, steps = cox.baseline[:, entered], [np.zeros(len(risks))]
    for before, after in pairwise(shown):
        met = (risks * np.maximum(cox.baseline[:, [before]] - at_entry, 0)).sum(axis=0)
        present = weights * (entered < after) * np.exp(-met)
        hazards = risks * (cox.baseline[:, [after]] - cox.baseline[:, [before]])
        total = np.maximum(hazards.sum(axis=0), 1e-300)
        steps.append(hazards * (-np.expm1(-total) / total) @ present / (present.sum() or 1.0))
    return np.transpose(steps)


def _incidence(chances: np.ndarray) -> np.ndarray:
    """(C, T) the cumulative incidences, from the chances (C, T) of those who are still free of any event."""
    free = np.cumprod(np.append(1.0, 1 - chances.sum(axis=0)[:-1]))
    return np.cumsum(free * chances, axis=1)


def _baseline_variance(cox: Cox, chances: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """(C, T) the variance that the incidences owe to the baseline hazards.

    A step of a baseline that rests on d events has a relative variance of 1/d. Raising it adds to its own cause's
    incidence at once, and takes from all that any cause would have gained later.
    """
    sums, squares = (np.diff(cox.events.by_time(cox.sampling**p).cumsum(axis=1)[:, shown], prepend=0) for p in (1, 2))
    noise, incidence = chances**2 * squares / np.maximum(sums**2, 1e-300), _incidence(chances)
    free, variance = 1 - incidence.sum(axis=0), np.zeros(chances.shape)
    for c, curve in enumerate(incidence):
        later, reached = curve[:, None] - curve, np.tri(len(curve))
        others = noise.sum(axis=0) - noise[c]
        variance[c] = (reached * ((free - later) ** 2 * noise[c] + later**2 * others)).sum(axis=1)
    return variance


def _limits(share: np.ndarray, se: np.ndarray | float, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Limits for a share that stay between 0 and 1, from the scale of log(−log(1 − share))."""
    hazard = -np.log1p(-np.clip(share, 1e-12, 1 - 1e-12))
    factor = np.exp(np.minimum(ndtri(1 - level / 2) * se / (hazard * np.exp(-hazard)), 30))
    return -np.expm1(-hazard / factor), -np.expm1(-hazard * factor)


def _counted(events: Events, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weight at risk (jumps + 1,) at each jump, and Aalen and Johansen's incidences (C, jumps + 1) after it."""
    at_risk = events.at_risk(weights)
    to_come = np.bincount(events.entered, weights, len(at_risk))[::-1].cumsum()[::-1]
    # Before a class's members have entered, the event of a subject who hardly belongs to it must not end its curve.
    return at_risk, _incidence(events.by_time(weights) / np.maximum(at_risk, np.clip(to_come, 1e-300, 1.0)))
