"""The optimiser behind every maximum-likelihood fit, start and refit.

It drives the compiled climb of `kernels.ascent`, and gives the derivatives that standard errors need. Throughout, x
(p,) is a point in the coordinates of `optimise.coordinates`, and n is the number of subjects.
"""

from typing import NamedTuple

import numpy as np

from ..kernels import ascent
from ..problem.likelihood import Likelihood
from ..problem.solution import Solution
from .coordinates import Coordinates

#: The gain in log-likelihood below which an ascent has converged.
TIGHT = 1e-9
_BARRIERS = (1e-1, 1e-3, 1e-5, 1e-7)
# Work for one call of the compiled loop, in rows times classes: it returns often enough for Ctrl-C.
_WORK_A_CALL = 3e7


class Point(NamedTuple):
    """Where an ascent ended."""

    x: np.ndarray
    llf: float
    converged: bool
    iterations: int
    inverse: np.ndarray | None  # Its estimate of the inverse information, to carry on with.


class Optimiser:
    """Climbs one log-likelihood: the problem's own, or that of other outcomes `y` (N,) on the same design.

    It holds scratch space, so each thread needs its own.
    """

    def __init__(self, coordinates: Coordinates, y: np.ndarray | None = None) -> None:
        self.coordinates = coordinates
        self.problem = problem = coordinates.problem
        self.likelihood = Likelihood(problem, y)
        size, values = coordinates.size, np.zeros(len(coordinates.map.constant))
        entries = values[: problem.table.index.size].reshape(problem.classes, -1)
        vectors, inverse = np.zeros((ascent.VECTORS, size)), np.zeros((size, size))
        self.state = ascent.State(vectors, inverse, values, entries, np.zeros((1, len(values))))
        work_a_row = sum(one.outcome.structure.band for one in problem.each) + entries.shape[1] / 8 + problem.node_count
        self._stride = max(1, int(_WORK_A_CALL / (problem.panel.nobs * problem.classes * work_a_row)))

    @property
    def arguments(self) -> tuple:
        """What the kernels that work in x take first."""
        return self.likelihood.mixture, self.coordinates.map, self.state

    def climb(self, x: np.ndarray, tolerance: float, iterations: int, inverse: np.ndarray | None = None) -> Point:
        """Climb from x until a step promises less than `tolerance`, or for at most `iterations` steps.

        `inverse` (p, p) is an estimate of the inverse information, from an earlier climb. Without it, the outer product
        of the scores sets the first steps. A model with guarded matrices climbs once under each of a series of ever
        weaker barriers, so that it can end as near to a singular matrix as the data ask.
        """
        noise = sum(one.family.noise_with(one.nodes) for one in self.problem.each)
        state, tolerance = self.state, max(tolerance, noise, self.problem.least_gain)
        state.vectors[ascent.POINT] = x
        weights = [w for w in _BARRIERS if w >= min(tolerance, 0.1)] if self.coordinates.guarded else [0.0]
        taken = 0
        for weight in weights:
            # Curvature that was learnt against one barrier would pass for convergence under the next.
            fresh = inverse is None or weight > 0
            state.inverse[...] = self._outer_inverse(state.vectors[ascent.POINT]) if fresh else inverse
            limit, status = taken + iterations, ascent.RUNNING
            while status == ascent.RUNNING and taken < limit:
                stride = min(self._stride, limit - taken)
                llf, steps, status = ascent.ascend(*self.arguments, weight, max(tolerance, 1e-3 * weight), stride)
                taken += steps
        converged = status == ascent.CONVERGED
        return Point(state.vectors[ascent.POINT].copy(), llf, converged, taken, state.inverse.copy())

    def finish(self, x: np.ndarray, inverse: np.ndarray | None = None, tolerance: float = TIGHT) -> Point:
        """Climb to the top, with a fresh start whenever the curvature estimate has gone stale."""
        iterations = 200 + 10 * len(x)
        point = self.climb(x, tolerance, iterations, inverse)
        for _ in range(4):
            if point.converged or not np.isfinite(point.llf):
                break
            again = self.climb(point.x, tolerance, iterations)
            settled = again.converged or abs(again.llf - point.llf) < self.problem.numerics.settled
            point = again._replace(iterations=point.iterations + again.iterations, converged=settled)
        return point

    def solution_at(self, x: np.ndarray, y: np.ndarray) -> Solution:
        """The solution where a climb on y ended. It keeps the class probabilities, if the last step computed them."""
        solution = self.coordinates.solution(x, y)
        is_last = np.array_equal(self.state.vectors[ascent.TRIAL], x)
        return solution.knowing(self.likelihood.last_joint()) if is_last else solution

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """(p,) the gradient of the log-likelihood; NaN where that is not defined."""
        self.state.vectors[ascent.POINT] = x
        llf = ascent.ascend(*self.arguments, 0.0, 0.0, 0)[0]
        return self.state.vectors[ascent.GRADIENT] + 0 * llf

    def scores(self, x: np.ndarray) -> np.ndarray:
        """(n, p) the gradient of each subject's own log-likelihood, without its sampling weight."""
        return self.coordinates.pull(x, self.likelihood.scores(self.coordinates.entries(x)))

    def information(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """(r, r) minus the Hessian along `directions` (p, r), by central differences of the gradient.

        It is symmetric but for numerical error.
        """
        # Each step is a small part of a standard error, however the coordinate is scaled. Where the likelihood has
        # kinks it is a whole one, which averages over them.
        share, most = (1e-2, 1e-4) if self.problem.numerics.smooth else (1.0, 0.3)
        steps = np.minimum(share / np.sqrt(np.nan_to_num((self.scores(x) @ directions) ** 2).sum(axis=0) + 1), most)
        changes = [self.gradient(x - move) - self.gradient(x + move) for move in (directions * steps).T]
        return np.reshape(changes, directions.T.shape) @ directions / (2 * steps[:, None])

    def approximate_covariance(self, x: np.ndarray, ridge: np.ndarray) -> np.ndarray:
        """(p, p) a positive definite inverse of the information plus `ridge`, also away from a maximum."""
        if not self.problem.numerics.smooth:  # The gradient is too rough to difference.
            scores = self.scores(x)
            return np.linalg.inv(np.einsum("ni,nj->ij", scores, scores) + ridge)
        information = self.information(x, np.eye(len(x)))
        values, vectors = np.linalg.eigh(np.nan_to_num((information + information.T) / 2))
        return np.linalg.inv(vectors * np.abs(values) @ vectors.T + ridge)

    def _outer_inverse(self, x: np.ndarray) -> np.ndarray:
        """(p, p) a cheap first estimate of the inverse information: (S'S + ridge)⁻¹, for the centred scores S (n, p).

        The ridge keeps the first steps short in directions about which the scores say little.
        """
        scores = self.scores(x) * np.sqrt(self.problem.panel.survey.weights)[:, None]
        if not np.abs(scores).max(initial=0.0) < 1e100:
            return np.eye(len(x)) / len(scores)
        scores -= scores.mean(axis=0)
        outer = scores.T @ scores
        ridge = 1 + 0.01 * len(scores) + 1e-3 * np.diag(outer)
        return np.linalg.inv(outer + np.diag(ridge))
