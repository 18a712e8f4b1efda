"""A monotone spline of the outcome: lcmm's I-spline link (see Proust-Lima et al., 2013).

H is a cubic B-spline over the outcome's range. Its coefficients start at 0 and grow by each `rise`, so it never falls.
Beyond the range it goes on straight. Written in the rises, H(y) = Σ rise[j] I[j](y), where I[j] sums the B-splines from
the j-th on.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import factorial

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline, PPoly
from scipy.optimize import nnls
from scipy.special import boxcox, ndtri

from ..common.errors import InputError, require_at_most
from ..common.wording import constructor_call, listing
from ..data.panel import Panel
from ..kernels.lanes import log, spread, where
from ..kernels.layout import Lanes
from ..parameters.entries import Entry, Kind
from .base import Scale, Transform, variances_about_the_mean

_DEGREE = 3
_MOST_KNOTS = 30


@dataclass(frozen=True)
class Spline(Transform):
    """A smooth increasing transform of any shape, with the parameters `transform.rise(1)`, `transform.rise(2)`, …

    It can stretch the outcome freely, so one residual variance is fixed at 1.

    Args:
        knots: The inner knots, as values of the outcome. By default its distinct quartiles.

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.simulated("lognormal")
        >>> model = gd.GrowthMixture("y ~ t", data, subject="id", time="t", transform=gd.Spline(knots=[1.5]))
        >>> [name for name in model.param_names if name.startswith("transform")]
        ['transform.rise(1)', 'transform.rise(2)', 'transform.rise(3)', 'transform.rise(4)']
    """

    knots: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.knots is None:
            return
        try:
            listed = isinstance(self.knots, Iterable) and not isinstance(self.knots, str)
            knots = np.array(list(self.knots) if listed else np.nan, float)
        except (TypeError, ValueError):
            knots = np.array(np.nan)
        if knots.ndim != 1 or not np.isfinite(knots).all() or len(np.unique(knots)) < len(knots):
            raise InputError(
                f"Spline(knots={self.knots!r}) cannot be used. Give a list of different values of the outcome, such as "
                "[20, 26, 28]."
            )
        require_at_most(len(knots), _MOST_KNOTS, "The number of knots", "Use fewer")
        object.__setattr__(self, "knots", tuple(int(k) if k.is_integer() else k for k in np.sort(knots).tolist()))

    def code(self) -> str:
        return constructor_call(self, '"spline"')

    def scale_for(self, panel: Panel) -> Scale:
        y, name = panel.y, panel.outcome.terms[0]
        low, high = y.min(), y.max()
        if self.knots is None:
            quartiles = np.unique(np.quantile(y, [0.25, 0.5, 0.75]))
            knots = quartiles[(quartiles > low) & (quartiles < high)]
        else:
            knots = np.array(self.knots, float)
            if len(outside := knots[(knots <= low) | (knots >= high)]):
                raise InputError(
                    f"The spline's knots {listing(outside)} are not inside the range of {name!r}, {low:.6g} to "
                    f"{high:.6g}. Give only the inner knots: the ends of the range are added."
                )
        # With fewer, H could be steep at every value without moving any, and the likelihood would have no maximum.
        if (distinct := len(np.unique(y))) <= len(knots) + _DEGREE:
            raise InputError(
                f"transform={self.code()} has {len(knots) + _DEGREE} parameters, and {name!r} has only {distinct} "
                "different values. Use fewer knots, as in gd.Spline(knots=[]), or no transform."
            )
        return _SplineScale(panel, low, high, knots)


class _SplineScale(Scale):
    """The spline for one outcome's range and knots. It is computed on that range taken as 0 to 1."""

    stretches = True

    def __init__(self, panel: Panel, low: float, high: float, knots: np.ndarray) -> None:
        self.low, self.width, count = low, high - low, len(knots) + _DEGREE
        self.entries, self.held = [Entry("transform", f".rise({j + 1})", Kind.RISE) for j in range(count)], {}
        self._knots = np.concatenate([np.zeros(_DEGREE + 1), (knots - low) / self.width, np.ones(_DEGREE + 1)])
        self._sums = np.tri(count + 1, count, -1)  # From the rises to the coefficients of the B-splines.
        # Between two knots each B-spline is a polynomial, and is quicker to compute as one.
        self._edges, splines = np.unique(self._knots), BSpline(self._knots, np.eye(count + 1), _DEGREE)
        self._polynomials = np.array([splines(self._edges[:-1], j) / factorial(j) for j in range(_DEGREE, -1, -1)])
        self.start = self._rough_rises(panel)

    def _rough_rises(self, panel: Panel) -> np.ndarray:
        """The rises that come nearest to the outcome's normal scores, with a variance of 1 within subjects."""
        sample = np.sort(panel.y)[np.linspace(0, panel.nobs - 1, min(panel.nobs, 2000)).astype(int)]
        basis = self._both(self._sums, sample)[0]
        rises = nnls(basis - basis.mean(axis=0), ndtri(pd.Series(sample).rank().to_numpy() / (len(sample) + 1)))[0]
        rises += 0.02 * rises.mean()
        return rises / np.sqrt(variances_about_the_mean(panel, self.forward(rises, panel.y))[2])

    def _spline(self, coefficients: np.ndarray) -> PPoly:
        return PPoly.construct_fast(self._polynomials @ coefficients, self._edges)

    def _both(self, coefficients: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The splines with these B-spline coefficients (B-splines, ...) at y, and their slopes."""
        x = (y - self.low) / self.width
        inside, column = np.clip(x, 0, 1), (..., *[None] * (coefficients.ndim - 1))
        piece = sum(inside >= edge for edge in self._edges[1:-1]) + np.zeros(np.shape(x), np.intp)
        along, (value, *others) = (
            (inside - self._edges[piece])[column],
            (self._polynomials @ coefficients).take(piece, 1),
        )
        slope = np.zeros_like(value)
        for coefficient in others:  # Horner's rule.
            slope, value = slope * along + value, value * along + coefficient
        return value + slope * (x - inside)[column], slope / self.width

    def stiffened(self, values: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, float]:
        """The rises that follow the Box–Cox transform which comes nearest to this spline."""
        sample = np.quantile(y, np.linspace(0, 1, 400))
        target, basis = self.forward(values, sample), self._both(self._sums, sample)[0]
        positive = sample if self.low > 0 else sample - self.low + 0.1 * (sample.mean() - self.low)
        powers = (boxcox(positive / positive.mean(), power) for power in (0, 0.25, 0.5, 0.75, 1, 1.5, 2))
        nearest = max(powers, key=lambda curve: np.corrcoef(curve, target)[0, 1])
        rises = nnls(basis - basis.mean(axis=0), (nearest - nearest.mean()) * target.std() / nearest.std())[0]
        rises += 1e-3 * rises.mean()
        return rises, float((basis @ rises - target).mean())

    def about(self, outcome: str) -> str:
        knots = ", ".join(f"{knot:.4g}" for knot in self.low + self.width * self._edges)
        return (
            f"The means and variances are those of a spline of {outcome}, with knots at {knots}. It starts at 0, and a "
            f"fixed residual variance gives it its scale. Predictions are of {outcome} itself."
        )

    def basis(self, y: np.ndarray) -> np.ndarray:
        """Each I[j](y), then each of their slopes, then a 1 that tells a visit from padding."""
        return np.column_stack([*self._both(self._sums, y), np.ones(len(y))])

    @staticmethod
    def plug_in(values: np.ndarray, basis: Lanes, y: Lanes, out: Lanes) -> None:
        """H and H′ are linear in the rises. A padded visit gives zeros."""
        count = values.size
        for row in range(basis.shape[0]):
            value = slope = spread(0.0)
            for j in range(count):
                value += values[j] * basis[row, j]
                slope += values[j] * basis[row, count + j]
            slope = where(basis[row, 2 * count], slope, 1.0)
            y[row], out[row, 0], inverse = value, log(slope), 1.0 / slope
            for j in range(count):
                out[row, 1 + j], out[row, 1 + count + j] = basis[row, j], basis[row, count + j] * inverse

    def forward(self, values: np.ndarray, y: np.ndarray) -> np.ndarray:
        if self.low <= np.min(y, initial=np.inf) and np.max(y, initial=-np.inf) <= self.low + self.width:
            return self._spline(self._sums @ values)((y - self.low) / self.width)
        return self._both(self._sums @ values, y)[0]

    def slope(self, values: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self._both(self._sums @ values, y)[1]

    def inverse(self, values: np.ndarray, z: np.ndarray) -> np.ndarray:
        """From a fine table, and two of Newton's steps. Beyond the range, the first step is exact."""
        grid = self.low + self.width * np.unique(np.linspace(self._edges[:-1], self._edges[1:], 129))
        table = np.maximum.accumulate(self.forward(values, grid))
        y = np.interp(z, table, grid)
        reach = np.where((z < table[0]) | (z > table[-1]), np.inf, np.diff(grid).min())
        for _ in range(2):
            value, slope = self._both(self._sums @ values, y)
            y = y + np.clip((z - value) / np.maximum(slope, 1e-12 * table[-1] / self.width), -reach, reach)
        return y
