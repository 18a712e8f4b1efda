"""From the parameters that are computed with to those that the documentation describes.

Mostly the two are the same. They differ where the documented form would make the likelihood hard to climb, because one
parameter would move others by an amount that depends on the data's units:

- Variance terms are centred inside, so the residual variance there is that of a typical visit. As documented, it is the
  variance where all the terms are 0.
- A Box–Cox transform is of the outcome over its geometric mean inside. As documented, it is of the outcome itself,
  which stretches and shifts every mean and variance.

Neither change is linear. So where `fix` or `equal` would mean something else inside, the documented form is used there
too.

The documented form can be more than a float can hold: the variance in the year 0 of a study in calendar years, or a
mean of 1/3 − 1e-18. `lost_digits` says so. All that is computed from the fit is still right.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..parameters.entries import Kind
from ..transforms import Scale
from .entry_table import EntryTable

_STEP = 1e-100  # Of the complex step, which gives derivatives without rounding error.
_MOST_FACTOR = 1e100  # By which a parameter may grow or shrink, if its sampling variance is to be a float too.
_MOST_STRETCH = 1e25  # Likewise for residuals, whose eighth powers are taken.
_MOST_SHIFT = 1e9  # Of a transform, relative to its stretch.


@dataclass(frozen=True, eq=False)
class Documented:
    """Converts parameters (..., p). A table *filled* with them is (..., K, m), for the user's terms.

    Attributes:
        centre: (variance terms,) the means that were taken from them; zeros if none were.
        constant: (mean terms,) the coefficients that make a constant of 1; NaN if none do.
    """

    layout: EntryTable
    scale: Scale | None
    centre: np.ndarray
    constant: np.ndarray

    @cached_property
    def powers(self) -> np.ndarray:
        """(m,) the power of the transformed outcome's unit that each entry is in."""
        table, at = self.layout.table, self.layout.at
        by_kind = {Kind.VARIANCE: 2, Kind.COVARIANCE: 2, Kind.RISE: 1, Kind.SHIFT: 1}
        powers = np.array([by_kind.get(entry.kind, 0) for entry in table.entries])
        powers[at.mean : at.random] = powers[at.skew : at.shape] = 1
        return powers

    @property
    def differs(self) -> bool:
        return self.scale is not None or bool(self.centre.any())

    @np.errstate(all="ignore")
    def show(self, params: np.ndarray) -> np.ndarray:
        """The documented values of parameters that are in the form that is computed with."""
        return self._pick(self.filled(self.layout.table.fill(params))) if self.differs else params

    @np.errstate(all="ignore")
    def compute(self, values: np.ndarray) -> np.ndarray:
        """The parameters that are computed with, given their documented values."""
        return self._pick(self.computed(self.layout.table.fill(values))) if self.differs else values

    def computed(self, filled: np.ndarray) -> np.ndarray:
        """`compute` for a filled table."""
        stretch, shift = self._box_cox(filled)
        filled = self.stretched(filled, 1 / stretch, -shift / stretch)
        return self.with_unit_variance(self._recentred(filled, -self.centre))

    def stretch_of(self, filled: np.ndarray, sign: int) -> np.ndarray:
        """(...) by what the outcome is stretched in `filled` (1), `with_unit_variance` (0) or `computed` (-1)."""
        j, stretch = self.layout.unit_variance, np.ones(filled.shape[:-2]) * self._box_cox(filled)[0] ** sign
        return stretch if j is None else stretch * self._recentred(filled, sign * self.centre)[..., -1, j] ** -0.5

    def jacobian(self, params: np.ndarray) -> np.ndarray:
        """(p, p) the derivatives of the documented values in `params`, for standard errors."""
        return self.show(params + 1j * _STEP * np.eye(len(params))).imag.T / _STEP

    @np.errstate(all="ignore")
    def lost_digits(self, params: np.ndarray) -> str | None:
        """If the documented values cannot stand for `params` (p,), why not, and what to do about it."""
        filled = self.layout.table.fill(params)
        at = self.layout.at
        if np.abs(filled[:, at.variance : at.process] @ self.centre).max() > np.log(_MOST_FACTOR):
            return (
                "The residual variance is that where the variance terms are 0, which is far from the data. Centre "
                'them, as in variance="center(t)"'
            )
        stretch, shift = map(float, self._box_cox(filled))
        if not (1 / _MOST_FACTOR < stretch * stretch < _MOST_FACTOR and abs(shift) < _MOST_SHIFT * stretch):
            return (
                "The power makes the transformed outcomes too large, or too nearly equal. Divide the outcome, and any "
                "shift, by a typical value"
            )
        return None

    def filled(self, filled: np.ndarray) -> np.ndarray:
        """`show` for a filled table."""
        return self.stretched(self.with_unit_variance(self._recentred(filled, self.centre)), *self._box_cox(filled))

    @np.errstate(all="ignore")
    def stretch_and_shift(self, filled: np.ndarray) -> tuple[float, float]:
        """a and b such that a H + b is the documented transform, where H is the one that is computed with.

        They are 1 and 0 where residuals on the documented scale would overflow, or be lost to rounding.
        """
        stretch, shift = map(float, self._box_cox(filled))
        if (j := self.layout.unit_variance) is not None:
            stretch = self._recentred(filled, self.centre)[-1, j] ** -0.5
        usable = 1 / _MOST_STRETCH < stretch < _MOST_STRETCH and abs(shift) < _MOST_SHIFT * stretch
        return (float(stretch), float(shift)) if usable else (1.0, 0.0)

    def with_unit_variance(self, filled: np.ndarray) -> np.ndarray:
        """The same model on the scale at which the last class has its unit variance, if it is to have one."""
        j = self.layout.unit_variance
        return filled if j is None else self.stretched(filled, filled[..., -1, j] ** -0.5)

    def allows_centring(self) -> bool:
        """Whether the constraints hold alike for centred and uncentred variance terms."""
        centre = np.sqrt(np.arange(2.0, len(self.centre) + 2))
        return self._keeps_constraints(lambda filled: self.with_unit_variance(self._recentred(filled, centre)))

    def allows_stretching(self) -> bool:
        """Whether the constraints hold alike when the transformed outcome is stretched and shifted."""
        return self._keeps_constraints(partial(self.stretched, stretch=np.sqrt(3.0), shift=0.3))

    def _keeps_constraints(self, change: Callable[[np.ndarray], np.ndarray]) -> bool:
        table = self.layout.table
        moved = change(table.fill(np.sqrt(np.arange(2.0, len(table.first) + 2)) / 10))
        return bool(np.allclose(table.fill(self._pick(moved)), moved, rtol=1e-9, atol=0))

    def _pick(self, filled: np.ndarray) -> np.ndarray:
        return filled[..., self.layout.table.owner, self.layout.table.first]

    def _box_cox(self, filled: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | float]:
        at = self.layout.at
        return self.scale.as_documented(filled[..., 0, at.transform : at.skew]) if self.scale else (1.0, 0.0)

    def _recentred(self, filled: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The residual variances where the variance terms are lower by `centre`."""
        at, result = self.layout.at, filled.copy()
        residual = slice(at.residual, at.variance)
        logs = -(filled[..., at.variance : at.process] @ centre)[..., None] * (self.powers[residual] > 0)
        result[..., residual] *= np.exp(logs)
        return result

    def stretched(self, filled: np.ndarray, stretch: np.ndarray | float, shift: np.ndarray | float = 0.0) -> np.ndarray:
        """The table for the outcome stretch · H + shift. Both numbers have the table's leading axes."""
        at, result = self.layout.at, filled * np.asarray(stretch)[..., None, None] ** self.powers
        if np.any(shift):
            result[..., at.mean : at.random] += np.asarray(shift)[..., None, None] * self.constant
        return result


@dataclass(frozen=True, eq=False)
class JointlyDocumented(Documented):
    """For several outcomes. Each converts its own entries, and a covariance of two takes the stretch of both.

    Attributes:
        outcomes: Each outcome's converter, and the places of its entries.
        between: (J, m) whether an entry is a covariance of this outcome with another.
    """

    outcomes: tuple[tuple[Documented, np.ndarray], ...]
    between: np.ndarray

    @property
    def differs(self) -> bool:
        return any(one.differs for one, _ in self.outcomes)

    def filled(self, filled: np.ndarray) -> np.ndarray:
        return self._each(filled, Documented.filled, 1)

    def computed(self, filled: np.ndarray) -> np.ndarray:
        return self._each(filled, Documented.computed, -1)

    def with_unit_variance(self, filled: np.ndarray) -> np.ndarray:
        return self._each(filled, Documented.with_unit_variance, 0)

    def lost_digits(self, params: np.ndarray) -> str | None:
        filled = self.layout.table.fill(params)
        return next(filter(None, (one.lost_digits(one._pick(filled[:, cells])) for one, cells in self.outcomes)), None)

    @np.errstate(all="ignore")
    def keeps_constraints(self) -> bool:
        """Whether the constraints across outcomes mean the same in both forms."""
        return not self.differs or self._keeps_constraints(self.filled)

    def _each(
        self, filled: np.ndarray, change: Callable[[Documented, np.ndarray], np.ndarray], sign: int
    ) -> np.ndarray:
        result = filled.copy()
        for (one, cells), between in zip(self.outcomes, self.between, strict=True):
            if one.differs:
                result[..., cells] = change(one, filled[..., cells])
                result[..., between] *= one.stretch_of(filled[..., cells], sign)[..., None, None]
        return result
