"""Score terms: posterior expectations of Hermite polynomials of the latent variables.

Each has mean zero under the model when summed with the posterior class probabilities as weights,
also if subjects drop out because of their earlier outcomes. Standardised residuals lack that property.

The verdict needs only sums of them, in hundreds of simulated data sets. So a family gives `ScoreTerms`, which stores as
little as it can and takes those sums in kernels. `ScoreTerms.in_full` writes every term out, as `Scores`.
"""

from collections.abc import Sequence
from functools import cache, reduce
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ..kernels import sums as kernels
from ..kernels.jit import plain
from ..kernels.sums import Cells
from .latent import Products


class Hermite(NamedTuple):
    """The polynomials of a score v that is normal with variance c under the model."""

    first: np.ndarray  # v
    second: np.ndarray  # v² - c
    third: np.ndarray  # v³ - 3cv
    fourth: np.ndarray  # v⁴ - 6cv² + 3c²
    variance: np.ndarray  # c

    @classmethod
    def of(cls, v: np.ndarray, c: np.ndarray) -> "Hermite":
        second = v * v - c
        third = v * (second - 2 * c)
        return cls(v, second, third, v * third - 3 * c * second, c)


class Zeros(NamedTuple):
    """For counts, each (K, N): how far a visit is from the zeros that its subject's curve predicts."""

    excess: np.ndarray  # 1 for a zero, less its chance; weighted up where that chance is small.
    variance: np.ndarray
    chance: np.ndarray


class Scores(NamedTuple):
    """The score terms of K classes, N rows and n subjects.

    Level 2 is given along (q + 1)² directions. Direction j² is the j-th *axis*: the q random terms and
    then the *probe*, the lowest power of time that they lack, made uncorrelated and of unit variance
    on average. After each axis come its sum and difference with each earlier one.
    """

    level1: Hermite  # (K, N); v is in the reciprocal of the outcome's unit.
    serial: np.ndarray  # (K, N) u[t] u[t - 1] - P[t, t - 1]; 0 at a first visit.
    serial_variance: np.ndarray  # (K, N)
    level2: Hermite  # (directions, K, n)
    zeros: Zeros | None = None


class PolynomialSums(NamedTuple):
    """Sums of the polynomials, in each class and cell. At level 2, the directions come before the classes."""

    size: np.ndarray  # (K, cells) Σ w
    total: np.ndarray  # (4, K, cells) Σ w Hₘ
    power: np.ndarray  # (4, K, cells) Σ w cᵐ


class NeighbourSums(NamedTuple):
    """Sums of the products of successive scores, each (K, cells); see `kernels.sums.sum_neighbours`."""

    size: np.ndarray
    total: np.ndarray
    variance: np.ndarray
    scale: np.ndarray  # What `total` is divided by to give a correlation.
    unweighted_variance: np.ndarray


class Terms(NamedTuple):
    """`Hermite` in as few arrays as will do. They are (K, N) for visits, and (directions, K, n) for subjects."""

    first: np.ndarray
    variance: np.ndarray
    #: (3, ...) the other polynomials. None where they follow from the first, as they do unless they are averages.
    higher: np.ndarray | None = None

    @property
    def second(self) -> np.ndarray:
        """The second polynomial alone."""
        return self.first**2 - self.variance if self.higher is None else self.higher[0]

    def in_full(self) -> Hermite:
        """Every polynomial written out."""
        if self.higher is None:
            return Hermite.of(self.first, self.variance)
        return Hermite._make([self.first, *self.higher, self.variance])

    @property
    def arrays(self) -> kernels.TermArrays:
        """The three arrays with their leading axes flattened, as `kernels.sums` takes them."""
        first, variance = (plain(part).reshape(-1, part.shape[-1]) for part in (self.first, self.variance))
        higher = np.empty(0) if self.higher is None else plain(self.higher)
        return first, variance, higher.reshape(len(higher), *first.shape)

    def sums(self, cells: Cells) -> PolynomialSums:
        """The weighted sums of the polynomials in each class and cell."""
        out = np.zeros((*self.first.shape[:-1], cells.size, 9))
        kernels.sum_polynomials(self.arrays, *cells.arrays, out.reshape(-1, cells.size, 9))
        sums = np.moveaxis(out, -1, 0).copy()
        return PolynomialSums(sums[0], sums[1:5], sums[5:])

    def against_level(self, outcome: np.ndarray, centre: np.ndarray, typical: np.ndarray, cells: Cells) -> np.ndarray:
        """(2, K, n) each subject's unweighted sums from `kernels.sums.sum_against_level`."""
        out = np.zeros((2, *cells.weights.shape))
        kernels.sum_against_level(self.arrays, *map(plain, (outcome, centre, typical)), *cells.arrays[1:], out)
        return out


class VisitTerms(NamedTuple):
    """The terms at level 1: those of each visit, and those of each pair of successive visits."""

    single: Terms
    neighbour: np.ndarray  # (K, N) the covariance of a score with the one before.
    serial: np.ndarray | None = None  # As in `Scores`. None where it follows from `single.first`.

    @property
    def products(self) -> np.ndarray:
        """`serial`, whether or not it is stored."""
        return _with_previous(self.single.first) - self.neighbour if self.serial is None else self.serial

    def neighbour_sums(self, cells: Cells, emphasis: np.ndarray) -> NeighbourSums:
        """Sums over successive visits in each class and cell. `emphasis` (N,) is a further weight for each visit."""
        out = np.zeros((len(self.neighbour), cells.size, 5))
        serial = np.empty((0, 0)) if self.serial is None else self.serial
        kernels.sum_neighbours(self.single.arrays, *map(plain, (self.neighbour, serial, emphasis)), *cells.arrays, out)
        return NeighbourSums(*np.moveaxis(out, -1, 0).copy())


class ScoreTerms(NamedTuple):
    """What `Scores` are made from."""

    visits: VisitTerms
    subjects: Terms
    zeros: Zeros | None = None

    def in_full(self, later: np.ndarray) -> Scores:
        """Every term written out. `later` (N,) marks the rows after a subject's first."""
        single, neighbour, serial = *self.visits[:2], self.visits.products
        variance = _with_previous(single.variance) + neighbour**2
        return Scores(single.in_full(), serial * later, variance * later, self.subjects.in_full(), self.zeros)


def _with_previous(values: np.ndarray) -> np.ndarray:
    """(K, N) each value times the one in the row before."""
    return values * np.roll(values, 1, axis=1)


def visit_terms(draws: list[Products]) -> VisitTerms:
    """The terms at level 1, averaged over a family's draws. Those differ only in their scores, not in the variances."""
    one, scores = draws[0], [draw.u for draw in draws]
    serial = sum(map(_with_previous, scores)) / len(draws) - one.neighbour if len(draws) > 1 else None
    return VisitTerms(_averaged(scores, [one.diagonal]), one.neighbour, serial)


def _averaged(scores: list[np.ndarray], variances: list[np.ndarray]) -> Terms:
    """The mean of each polynomial over some draws of the scores. Each draw has its variance, or all share one."""
    variance = plain(variances[0] if len(variances) == 1 else _mean(variances))
    if len(scores) == 1:
        return Terms(plain(scores[0]), variance)
    means = np.zeros((4, *variance.shape))
    for v, c in zip(scores, cycle(variances)):
        kernels.add_polynomials(plain(v).ravel(), plain(c).ravel(), means.reshape(4, -1))
    means /= len(scores)
    return Terms(means[0], variance, means[1:])


def subject_terms(draws: list[Products]) -> Terms:
    """The terms at level 2 along each direction, averaged likewise."""
    information = draws[0].information
    directions = directions_for(information)
    pairs = (directions[..., None] * directions[..., None, :]).reshape(*directions.shape[:2], -1)
    variance = _along(pairs, information.reshape(-1, *information.shape[2:]))
    np.maximum(variance, 0, out=variance)  # It may round to below 0.
    return _averaged([_along(directions, draw.projections) for draw in draws], [variance])


def mean_terms(draws: list[ScoreTerms]) -> ScoreTerms:
    """The average of the terms of several draws, each of which has variances of its own."""

    def mean(terms: list[Terms]) -> Terms:
        if terms[0].higher is None:
            return _averaged([each.first for each in terms], [each.variance for each in terms])
        return Terms(*map(_mean, zip(*terms, strict=True)))

    visits = [draw.visits for draw in draws]
    neighbour, serial = _mean([each.neighbour for each in visits]), _mean([each.products for each in visits])
    single = mean([each.single for each in visits])
    return ScoreTerms(VisitTerms(single, neighbour, serial), mean([draw.subjects for draw in draws]))


def _mean(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """`np.mean` would first copy them all into one array."""
    return reduce(np.add, arrays) / len(arrays)


def _along(directions: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(directions, K, n) each class's `directions` (K, directions, axes) times its `values` (axes, K, n)."""
    out = np.empty((directions.shape[1], *values.shape[1:]))
    np.matmul(directions, values.swapaxes(0, 1), out=out.swapaxes(0, 1))
    return out


def directions_for(information: np.ndarray) -> np.ndarray:
    """(K, directions, axes) those of `Scores`, given the covariance (axes, axes, K, n) of the subjects' scores."""
    average = np.moveaxis(information.mean(axis=-1), -1, 0)
    scale = np.sqrt(np.abs(np.diagonal(average, axis1=1, axis2=2))) + 1e-150
    # The ridge keeps an axis that the others determine from becoming amplified rounding error.
    correlation = average / scale[:, None] / scale[:, :, None]
    ridge = 1e-4 - np.minimum(np.linalg.eigvalsh(correlation)[:, 0], 0)
    root = np.linalg.cholesky(correlation + ridge[:, None, None] * np.eye(len(information)))
    return _fan(len(information)) @ (np.linalg.inv(root) / scale[:, None])


@cache
def _fan(axes: int) -> np.ndarray:
    unit, rows = np.eye(axes), []
    for j in range(axes):
        rows += [unit[j], *((unit[j] + sign * unit[i]) / np.sqrt(2) for i in range(j) for sign in (1, -1))]
    return np.array(rows)
