"""Do the classes survive another model? This matches two fits' classes: who changes class, and how far curves move.

A report asks it of its best remedy, and `mend` of the model that it ends with. Both take the answer from `ClassMatch`.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from core_fit import Fit, InputError, plural

Conclusion = Literal["hold", "shift", "fewer", "more", "undecided"]

# Classes hold if this share of subjects stays in its class, and no curve moves by more than this many SDs.
LEAST_AGREEMENT, LARGEST_SHIFT = 0.9, 0.25
# A smaller difference in BIC does not decide between two numbers of classes.
DECISIVE_BIC = 6
# A class with fewer subjects than this may be no more than a few outliers.
HANDFUL = 5
# A curve counts as extrapolated over this share of its class's visits at either end of time.
_THIN_END = 0.05


@dataclass(frozen=True, eq=False)
class ClassMatch:
    """The classes of one fit, matched with those of another. Classes are numbered from 1, as in each fit.

    Attributes:
        crosstab: The number of subjects by their likeliest class `before` (rows) and `after` (columns).
        pairs: The (before, after) classes that stand for each other. The fit with more classes has some left over.
        agreement: The share of subjects whose two likeliest classes are such a pair.
        shift: The largest move of a matched class's mean curve, on the outcome's own scale and in its SDs.
    """

    crosstab: pd.DataFrame
    pairs: tuple[tuple[int, int], ...]
    agreement: float
    shift: float

    @property
    def holds(self) -> bool:
        """Whether there are as many classes as before, with nearly the same subjects and curves."""
        before, after = self.crosstab.shape
        return before == after and self.agreement >= LEAST_AGREEMENT and self.shift <= LARGEST_SHIFT

    def conclusion(self, *, decided: bool) -> Conclusion:
        """Whether the classes survive the second fit. BIC may not have `decided` between the numbers of classes."""
        before, after = self.crosstab.shape
        if not decided:
            return "undecided"
        return "fewer" if after < before else "more" if after > before else "hold" if self.holds else "shift"

    @property
    def moved(self) -> str:
        """The share of subjects who change class, as a percentage that never rounds a few down to none."""
        share = 1 - self.agreement
        return "under 1%" if 0 < share < 0.01 else f"{share:.0%}"

    def describe(self) -> str:
        """What the second fit does to the classes of the first, as a sentence without its subject and full stop."""
        before, after = self.crosstab.shape
        shift = ("under 0.01" if self.shift < 0.01 else f"up to {self.shift:.2f}") + " SD of the outcome"
        if before == after == 1:
            return f"shifts the mean curve by {shift}"
        who = "no subject" if self.agreement == 1 else f"{self.moved} of subjects"
        number = "" if before == after else f"has {plural(after, 'class')} in place of {before}, "
        return f"{number}moves {who} to another class, and shifts a curve by {shift}"


def match_classes(before: Fit, after: Fit) -> ClassMatch:
    """Pair the classes of two fits so that most subjects keep theirs, and measure what still differs.

    The fits must be of the same outcome. They may differ in family, transform and number of classes.
    """
    first, second = before.fitted_posterior.align(after.fitted_posterior, join="inner", axis=0)
    if first.empty:
        raise InputError("The two fits have no subject in common, so their classes cannot be matched.")
    old, new = (each.to_numpy().argmax(axis=1) for each in (first, second))
    counts = cross_counts(old, new, (first.shape[1], second.shape[1]))
    # The probabilities add under one subject in all. They settle ties, as for a class that is nobody's likeliest.
    overlap = first.to_numpy().T @ second.to_numpy() / (len(first) + 1)
    rows, columns = linear_sum_assignment(counts + overlap, maximize=True)
    pairs = tuple((int(row) + 1, int(column) + 1) for row, column in zip(rows, columns, strict=True))
    crosstab = pd.DataFrame(counts, first.columns.rename("before"), second.columns.rename("after"))
    shift = max(
        _shift(*fits, pairs) for fits in zip(before.by_outcome.values(), after.by_outcome.values(), strict=True)
    )
    return ClassMatch(crosstab, pairs, float(counts[rows, columns].sum() / len(first)), shift)


def cross_counts(
    first: np.ndarray, second: np.ndarray, shape: tuple[int, int], weights: np.ndarray | None = None
) -> np.ndarray:
    """The number of subjects, or their weight, with each pair of labels. The labels are (n,), and count from 0."""
    return np.bincount(first * shape[1] + second, weights, shape[0] * shape[1]).reshape(shape)


def best_agreement(counts: np.ndarray) -> float:
    """The share of these `cross_counts` that keep their class, when the classes are matched to make it largest."""
    return float(counts[linear_sum_assignment(counts, maximize=True)].sum() / counts.sum())


def _shift(before: Fit, after: Fit, pairs: tuple[tuple[int, int], ...]) -> float:
    """The largest distance between paired curves, in SDs of the outcome, at times when the class was seen."""
    y = before.model.panel.y
    alike = before.margins.statistic == after.margins.statistic
    old, new = (fit.trajectories(level=None) if alike else _medians(fit) for fit in (before, after))
    largest = 0.0
    for k, j in pairs:
        times, others = times_seen(before, k), times_seen(after, j)
        shared = times[(times >= others[0]) & (times <= others[-1])]
        times = shared if len(shared) else times
        # A back-transformed mean can leave the data far behind. How far it goes then says nothing of the class.
        curves = np.clip([_curve_at(old, k, times), _curve_at(new, j, times)], y.min(), y.max())
        largest = max(largest, np.nan_to_num(np.abs(curves[0] - curves[1])).max())
    return float(largest / (y.std() or 1.0))


def _medians(fit: Fit) -> pd.DataFrame:
    """Curves like `trajectories`, for two fits of which one has no mean: a mean is never set against a median."""
    return fit.margins.curves(np.ones(fit.nsubjects, bool), 30, 50).rename(columns={"value": "mean"})


def times_seen(fit: Fit, k: int) -> np.ndarray:
    """The distinct times of the visits of class k, without the thin ends."""
    panel = fit.model.panel
    visits = np.bincount(panel.occasion, fit.solution.posterior[k - 1, panel.owner] + 1e-300).cumsum()
    first, last = np.searchsorted(visits / visits[-1], [_THIN_END, 1 - _THIN_END])
    return panel.times[first : last + 1]


def _curve_at(trajectories: pd.DataFrame, k: int, times: np.ndarray) -> np.ndarray:
    """The mean of class k at these times; NaN where the fit does not determine it."""
    curve = trajectories[trajectories["class"] == k]
    return np.interp(times, curve["time"], curve["mean"])


def bic_gain(fit: Fit, other: Fit) -> float | None:
    """How much lower the other's BIC is. None if one likelihood is a density and the other a probability."""
    return fit.bic - other.bic if fit.measure == other.measure else None
