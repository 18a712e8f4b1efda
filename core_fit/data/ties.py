"""Finds ties that no model of a continuous outcome can describe: only two values, or a visit at which all are equal.

A fit warns of them, and the checks use them to propose another family.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..common.wording import listing
from .outcome_kinds import is_whole, piles
from .panel import Panel, time_label


class ConstantVisits(NamedTuple):
    """Visits at which everyone has the same outcome, as with a change from baseline."""

    rows: np.ndarray  # (N,) a mask.
    sentence: str
    #: Whether that value is a floor or a ceiling at which the other visits pile up too, as when nobody has had an event
    #: yet. The rows are then true measurements, which another family can describe.
    at_bound: bool = False


def binary_sentence(panel: Panel) -> str | None:
    """A sentence that says so, if the outcome has only two values."""
    low, high = panel.y.min(), panel.y.max()
    if panel.nobs < 10 or not ((panel.y == low) | (panel.y == high)).all():
        return None
    return f"The outcome {panel.outcome.terms[0]!r} is binary: its only values are {low:.10g} and {high:.10g}."


def constant_visits(panel: Panel) -> ConstantVisits | None:
    """The times that at least half of the subjects attend, all with one value; or else their first visits."""
    low, high = np.full(len(panel.times), np.inf), np.full(len(panel.times), -np.inf)
    np.minimum.at(low, panel.occasion, panel.y)
    np.maximum.at(high, panel.occasion, panel.y)
    noise, enough = 1e-10 * np.ptp(panel.y), max(5, panel.nsubjects / 2)
    constant = (high - low <= noise) & (np.bincount(panel.occasion) >= enough)
    if constant.any():
        rows, where = constant[panel.occasion], f"{panel.time_column} = {listing(map(_time, panel.times[constant]), 4)}"
    else:
        rows, where = panel.visit == 0, "the first visit"
        if rows.sum() < enough or np.ptp(panel.y[rows]) > noise:
            return None
    value = f" ({panel.y[rows][0] + 0.0:.10g})" if np.ptp(panel.y[rows]) <= noise else ""
    sentence = f"At {where}, every subject has the same value of {panel.outcome.terms[0]!r}{value}."
    others = panel.y[~rows]
    piled = piles(others) if len(np.unique(others)) > 1 else ()
    bounds = [end for end in (low.min(), high.max()) if end in piled]
    return ConstantVisits(rows, sentence, bool(np.isin(panel.y[rows], bounds).all()))


def unchanging_subjects(panel: Panel, bounds: tuple[float, float]) -> int:
    """How many subjects keep one value, other than the `bounds`, over two visits more than the random effects.

    It is 0 if they are so few that rounding explains them, and that they could not sway a fit.
    """
    first, spare = panel.y[panel.offsets[:-1]], panel.counts - len(panel.random.terms)
    same = (np.bincount(panel.owner, panel.y != first[panel.owner]) == 0) & (spare >= 2) & ~np.isin(first, bounds)
    return int(same.sum()) * bool(spare[same].sum() > 0.02 * np.maximum(spare, 0).sum())


def _time(time: float) -> float | int:
    label = time_label(time)
    return float(label) if "." in label else int(label)


def about_ties(panel: Panel) -> Iterator[str]:
    """A warning, with the remedy that suits it, if the outcome is binary or is the same for everyone at some visit."""
    if binary := binary_sentence(panel):
        yield (
            f"{binary} This model is for a continuous outcome, so its variances, its standard errors and its choice of "
            'classes cannot be trusted. Use family="binary".'
        )
    elif (constant := constant_visits(panel)) is None:
        return
    elif constant.rows.all():
        yield f"{constant.sentence} So the outcome only repeats the time. Check that the formula names the right one."
    elif constant.at_bound:
        yield (
            f"{constant.sentence} That is an end of its range, which a model for a continuous outcome cannot describe. "
            'Use family="censored" for a score, "ordinal" for a rating, or "negative_binomial" for a count.'
        )
    elif is_whole(panel.y) and panel.y.min() == panel.y[constant.rows].max() == 0:
        yield (
            f"{constant.sentence} In a model for a continuous outcome, that distorts the variances. For a count, use "
            'family="negative_binomial". For a change from baseline, model the outcome itself.'
        )
    else:
        yield (
            f"{constant.sentence} Those rows say nothing about the subjects, and distort the variances. Drop them, or "
            "if the outcome is a change from baseline, model the outcome itself."
        )
