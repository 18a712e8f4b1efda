"""What a family is given to work on: plain arrays, with no formulas, names or constraints.

Shapes use K classes, N rows, n subjects and q random terms. Rows are sorted by subject. The random terms are the
orthogonalised ones, unless a name says otherwise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Visits(NamedTuple):
    """Which rows belong to which subject."""

    owner: np.ndarray  # (N,) each row's subject.
    counts: np.ndarray  # (n,) each subject's number of rows.
    offsets: np.ndarray  # (n + 1,) each subject's first row.

    def sum_by_subject(self, rows: np.ndarray) -> np.ndarray:
        """(..., n) each subject's sum of the values (..., N) of its rows."""
        return np.add.reduceat(rows, self.offsets[:-1], axis=-1)

    def in_own_class(self, values: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """(N,) from (K, N): each row's value in the class that `labels` (n,) gives its subject."""
        own = values[0].copy()
        for k in range(1, len(values)):
            np.copyto(own, values[k], where=(labels == k).take(self.owner))
        return own


class RandomPart(NamedTuple):
    """The random effects b, and their design Z."""

    design: np.ndarray  # (N, q) Z
    psi: np.ndarray  # (K, q, q) the covariance of b.
    negligible: float  # A variance below this is at zero.
    to_user: np.ndarray  # (q, q) takes b to the coefficients of the terms that the user wrote.
    user_variances: np.ndarray  # (K, q) the variances of those coefficients; NaN where one has none.
    probe: np.ndarray  # (N,) the lowest power of time that Z lacks, which the checks look along.

    def inverse(self) -> tuple[np.ndarray, np.ndarray]:
        """(K, q, q) the inverse of Psi within the directions that have variance, and (K,) how many those are."""
        values, vectors = np.linalg.eigh(self.psi)
        real = values > self.negligible
        inverse = vectors * np.where(real, 1 / np.where(real, values, 1), 0)[:, None] @ vectors.swapaxes(1, 2)
        return inverse, real.sum(axis=1)


class ErrorPart(NamedTuple):
    """Theta, the covariance of a subject's errors. It may depend on the times and on covariates."""

    variances: np.ndarray  # (K, N) its diagonal; for a quantile family, the scale.
    independent: bool  # Whether it has nothing else.
    #: Takes the classes (s,) of some subjects and their rows (s, T) to their matrices (s, T, T).
    matrices: Callable[[np.ndarray, np.ndarray], np.ndarray]


class Transformation(NamedTuple):
    """The outcome's transform H at its estimates. It is defined above `least`."""

    forward: Callable[[np.ndarray], np.ndarray] = np.asarray
    inverse: Callable[[np.ndarray], np.ndarray] = np.asarray
    least: float = -np.inf


class RowLaw(NamedTuple):
    """All that the distribution of the outcome depends on, at some rows in each class."""

    location: np.ndarray  # (K, rows) μ, with any offset.
    between: np.ndarray  # (K, rows) z' Psi z
    residual: np.ndarray  # (K, rows) the diagonal of Theta; for counts, the dispersion.
    skew: np.ndarray  # (K, rows)
    shapes: np.ndarray  # (K, 1, shapes), or (K, rows, 1) where each row has its own.
    transformation: Transformation


class UnevenKernels(NamedTuple):
    """The kernels of a model with own variances or outliers, set up for one solution; see `problem.parts`."""

    visit_means: Callable[[], np.ndarray]
    draw: Callable[[np.ndarray, np.ndarray, np.ndarray, float], tuple[np.ndarray, np.ndarray]]
    #: `ClassArrays.conditional`, given a draw.
    conditional: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    #: The arrays of the same solution with each subject's log factor (K, n) taken as known.
    with_factors: Callable[[np.ndarray], "ClassArrays"]


@dataclass(frozen=True, eq=False)
class ClassArrays:
    """One vector of outcomes, and what the parameters say of each of its rows in each class."""

    y: np.ndarray  # (N,) on the scale that is modelled.
    visits: Visits
    location: np.ndarray  # (K, N) the class's curve, μ. With the random effects it makes the predictor η = μ + Z b.
    skew: np.ndarray  # (K, N) d; zero in a symmetric family.
    shapes: np.ndarray  # (K, s) the family's own parameters.
    shape_of_row: np.ndarray  # (N,) which of them each row has, where they differ by time.
    random: RandomPart
    errors: ErrorPart
    #: Runs `kernels.conditional`, for a family whose errors are normal.
    conditional: Callable[[], tuple[np.ndarray, np.ndarray]]
    #: Runs `kernels.integrate.draw_effects` on uniform numbers (draws, K, n), for a family that integrates.
    sample_random_effects: Callable[[np.ndarray], np.ndarray]
    #: The rest is for a family with a link: the outcomes as they were recorded, and what gives their distribution.
    recorded: np.ndarray
    law: Callable[[], RowLaw]
    #: Runs `kernels.curve_scores`. It also returns the root of Psi (K, q, q) that it used.
    curve_scores: Callable[[], tuple[np.ndarray, np.ndarray, np.ndarray]]
    uneven: UnevenKernels

    def predictor(self, effects: np.ndarray) -> np.ndarray:
        """(K, N) each subject's own curve η, given its random effects in each class (q, K, n)."""
        return self.location + np.einsum("jkr,rj->kr", effects.take(self.visits.owner, axis=2), self.random.design)

    def in_terms(self, effects: np.ndarray) -> np.ndarray:
        """(K, n, q) such effects as the coefficients of the terms that the user wrote."""
        return np.moveaxis(effects, 0, -1) @ self.random.to_user.T


class NormalDraws(NamedTuple):
    """The normal ingredients of one simulated data set. A family makes its outcomes from those that it needs."""

    labels: np.ndarray  # (n,) each subject's class, from 0.
    location: np.ndarray  # (N,) μ in that class.
    random: np.ndarray  # (N,) Z b
    errors: np.ndarray  # (N,) with the covariance Theta.


class SubjectEffects(NamedTuple):
    """All that belongs to a subject but its errors e: y = μ + Z `random` + d `skew` + e/√`weight`."""

    labels: np.ndarray  # (n,) the class, from 0.
    random: np.ndarray  # (n, q)
    skew: np.ndarray  # (n,)
    weight: np.ndarray  # (n,)

    def predictor(self, arrays: ClassArrays) -> np.ndarray:
        """(N,) each subject's own curve: y without its errors."""
        owner = arrays.visits.owner
        curve = arrays.visits.in_own_class(arrays.location + arrays.skew * self.skew[owner], self.labels)
        return curve + np.einsum("rj,rj->r", arrays.random.design, self.random[owner])
