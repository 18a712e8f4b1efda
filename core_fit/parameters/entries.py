"""Entries, the numbers that describe one class: their names and ranges, and how they make up covariance matrices.

An AR(1) correlation has two spellings, `residual.rho` and `residual.range`. Residuals a time d apart have the
correlation ρ^d = exp(−d/range). Users know ρ, the correlation across one unit of time. But with hourly visits and time
in years, ρ is smaller than any float. So all computing is done with the range, and a `Spelling` shows users ρ wherever
a float can hold it. `fix` and `model.at` take either.
"""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

RHO, RANGE = ".rho", ".range"
# Beyond these ranges, ρ underflows to 0, or is so near 1 that rounding takes over half of its digits.
_SHORTEST, _LONGEST = 1 / 700, 1e9


class Kind(Enum):
    """The values that an entry can take."""

    REAL = "any number"
    COVARIANCE = "a covariance"
    VARIANCE = "a variance, 0 or more"
    MULTIPLIER = "a factor, 0 or more"
    DECAY = "a time, 0 or more"  # The time over which a correlation falls to 1/e.
    RANGE = "a time above 0"  # Of a serial process.
    RISE = "a rise, 0 or more"  # Of a spline transform.
    DEGREES = "above 0"
    SHAPE = "between -1 and 5"
    THRESHOLD = "any number, above the threshold before it"
    SPREAD = "an SD on the log scale, 0 or more"  # Of the subjects' own error SDs.
    SHARE = "a share, from 0 to 0.5"
    SHIFT = "any number, in the outcome's unit"

    def allows(self, value: float) -> bool:
        limits = {
            Kind.VARIANCE: value >= 0,
            Kind.MULTIPLIER: value >= 0,
            Kind.DECAY: value >= 0,
            Kind.RANGE: value > 0,
            Kind.RISE: value >= 0,
            Kind.DEGREES: value > 0,
            Kind.SHAPE: -1 < value < 5,
            Kind.SPREAD: value >= 0,
            Kind.SHARE: 0 <= value <= 0.5,
        }
        return bool(np.isfinite(value) and limits.get(self, True))


class Entry(NamedTuple):
    """The name and the kind of one number of a class.

    In class 2, the entry with group "random" and suffix ".var(t)" is named random[2].var(t).
    """

    group: str
    suffix: str
    kind: Kind = Kind.REAL
    alias: str | None = None  # Another suffix that users may write.


def covariance_entry(group: str, a: str, b: str) -> Entry:
    """The entry for the covariance of a and b, which users may name in either order."""
    return Entry(group, f".cov({a},{b})", Kind.COVARIANCE, f".cov({b},{a})")


def triangle_cells(order: int) -> np.ndarray:
    """(order, order) for each cell of a symmetric matrix, its position in the lower triangle stored row by row."""
    index = np.arange(order)
    high, low = np.maximum.outer(index, index), np.minimum.outer(index, index)
    return high * (high + 1) // 2 + low


def matrix_of(values: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(..., d, d) matrices made from `values` (..., m). `cells` (d, d) gives each cell's position; -1 is a zero."""
    return np.where(cells >= 0, values[..., cells], 0.0)


def congruence(basis: np.ndarray) -> np.ndarray:
    """The matrix that takes the lower triangle of a symmetric A to that of B A B', with B the `basis`.

    If A is the covariance of b, then B A B' is that of B b. So this restates Ψ for other terms.
    """
    order = basis.shape[1]
    units = matrix_of(np.eye(order * (order + 1) // 2), triangle_cells(order))
    rows, columns = np.tril_indices(len(basis))
    return (basis @ units @ basis.T)[:, rows, columns].T


def matrix_root(matrix: np.ndarray) -> np.ndarray:
    """(..., d, d) the symmetric R with R R = `matrix`. Unlike a Cholesky routine, it accepts a singular matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ np.swapaxes(vectors, -1, -2)


def suffix_for(ranges: np.ndarray | float) -> str:
    """RHO if a float can hold the ρ of each of these ranges, and otherwise RANGE."""
    return RHO if np.all((ranges > _SHORTEST) & (ranges < _LONGEST)) else RANGE


def respelled(name: str, suffix: str) -> str:
    """A parameter's name with one of the two suffixes, whichever it had."""
    return name.removesuffix(RHO).removesuffix(RANGE) + suffix


def _rho_of(ranges: np.ndarray) -> np.ndarray:
    """The correlation across one unit of time: ρ = exp(−1/range)."""
    return np.exp(-1 / np.maximum(ranges, 1e-300))


def range_of(rho: np.ndarray | float) -> np.ndarray:
    """The inverse of `_rho_of`: range = −1/log ρ. An estimate of ρ may lie a rounding error below 0."""
    with np.errstate(divide="ignore"):
        return -1 / np.log(np.maximum(rho, 0.0))


def mean_range(draws: np.ndarray, gap: float) -> float:
    """The range that gives the posterior mean of the correlation across a typical `gap` between visits.

    The mean of ρ itself would depend on the unit of time, and the range's has a very long tail.
    """
    logs = -gap / np.ravel(draws)
    return float(-gap / (logs.max() + np.log(np.mean(np.exp(logs - logs.max())))))


class Spelling:
    """The names under which a fit shows its parameters, and their values under those names.

    Args:
        names: Of all the parameters.
        decays: (p,) which of them are AR(1) correlations.
    """

    def __init__(self, names: Sequence[str], decays: np.ndarray) -> None:
        self.names = tuple(names)
        self._as_rho = decays & np.array([name.endswith(RHO) for name in names], bool)

    def shown(self, params: np.ndarray) -> np.ndarray:
        """(..., p) with ρ in place of the range, where the name says so."""
        shown = np.array(params, float)
        shown[..., self._as_rho] = _rho_of(shown[..., self._as_rho])
        return shown

    def computed(self, shown: np.ndarray) -> np.ndarray:
        """(..., p) the parameters that `shown` values stand for, with a range in place of each ρ."""
        params = np.array(shown, float)
        params[..., self._as_rho] = range_of(params[..., self._as_rho])
        return params

    def slopes(self, params: np.ndarray) -> np.ndarray:
        """(p,) the derivative of each shown value in its parameter, for standard errors."""
        slopes, ranges = np.ones(len(params)), np.maximum(params[self._as_rho], 1e-100)
        slopes[self._as_rho] = _rho_of(ranges) / ranges**2
        return slopes
