"""Score terms: posterior expectations of Hermite polynomials of the latent variables.

Each has mean zero under the model when summed with the posterior class probabilities as weights,
also if subjects drop out because of their earlier outcomes. Standardised residuals lack that property.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..kernels.hermite import subject_terms, sum_by_period, visit_terms
from .latent import Latent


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

    def sums(self, weights: np.ndarray, period: np.ndarray, periods: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For terms and weights w (K, N): Σ w (K, periods), then Σ w Hₘ and Σ w cᵐ, each (4, K, periods)."""
        out, terms = np.zeros((len(weights), periods, 9)), tuple(np.require(part, float, ["C", "W"]) for part in self)
        sum_by_period(terms, np.ascontiguousarray(weights), period.astype(np.intp, copy=False), out)
        sums = np.moveaxis(out, -1, 0).copy()
        return sums[0], sums[1:5], sums[5:]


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


def scores_of(latents: Iterable[Latent], later: np.ndarray) -> Scores:
    """Average the terms over a family's draws. `later` (N,) marks the rows after a subject's first."""
    for count, products in enumerate((latent.products() for latent in latents), start=1):
        if count == 1:  # Only the scores differ between the draws, and not their variances.
            directions = directions_for(products.information)
            spread = _variances_along(directions, products.information)
            variances = [np.ascontiguousarray(part) for part in (products.diagonal, products.neighbour)]
            visits, subjects = np.empty((7, *products.u.shape)), np.empty((5, *spread.swapaxes(0, 1).shape))
        visit_terms(np.ascontiguousarray(products.u), *variances, later, 1 / count, visits.reshape(7, -1))
        along = np.ascontiguousarray(directions @ products.projections.swapaxes(0, 1))
        subject_terms(along, spread, 1 / count, subjects.reshape(5, -1))
    return Scores(Hermite(*visits[:5]), visits[5], visits[6], Hermite(*subjects))


def _variances_along(directions: np.ndarray, information: np.ndarray) -> np.ndarray:
    """(K, directions, n) the variance of the subjects' scores in each direction."""
    classes, count, axes = directions.shape
    pairs = (directions[..., None] * directions[..., None, :]).reshape(classes, count, axes * axes)
    return np.ascontiguousarray(pairs @ information.reshape(axes * axes, classes, -1).swapaxes(0, 1))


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
