"""Maximum likelihood again, on other outcomes, from estimates that are already close."""

from dataclasses import replace

import numpy as np

from ..kernels.nodes import Accuracy
from ..optimise.coordinates import Coordinates
from ..optimise.optimiser import Optimiser, Point
from ..problem.accuracy import REPORTED, accurate
from ..problem.parts import FollowUp
from ..problem.problem import Problem
from ..problem.solution import Solution
from .attempts import Attempt, best_of, finish
from .collapse import has_collapsed
from .search import Maximum, maximise, maximum_of

# A refit stops within this of its maximum: scores are then zero to under 1% of their SD.
_TOLERANCE = 2e-5
# Each step costs far more where the likelihood is an integral. There, 5% will do.
_TOLERANCE_OF_INTEGRALS = 1e-3
# A refit that has not arrived after so many steps is crawling along a ridge, as when a spline stretches for ever. That
# can take hundreds more, which hardly change its residuals. So a hurried one then stops within this of the maximum.
_CRAWLING, _TOLERANCE_ON_A_RIDGE = 60, 1e-2


def refit(solution: Solution) -> Solution | None:
    """One ascent from the solution's parameters; None if it fails or collapses."""
    coordinates = Coordinates(for_climbing(solution, REPORTED).problem)
    return ascend_from(coordinates, solution.y, coordinates.locate(solution.entries), None)


def nearest_maximum(problem: Problem, params: np.ndarray, y: np.ndarray) -> Maximum:
    """One ascent from given values, with no relabelling."""
    given = accurate(Solution(problem, problem.entries(params), y))
    coordinates = Coordinates(given.problem)
    start = Point(coordinates.locate(given.entries), np.nan, False, 0, None)
    attempts = [finish(coordinates, y, Attempt("given values", start, "short"))]
    return maximum_of(problem, coordinates.entries(best_of(attempts).point.x), y, attempts)


def search(
    solution: Solution, *, starts: int | None, seed: int, agreeing: int | None = None, smaller: Solution | None = None
) -> Solution:
    """A whole search on the solution's outcomes, on one core. `agreeing` is as in `maximise`.

    `smaller` is another model's maximum on the same outcomes. It saves a stage if only its classes are fewer.
    """
    problem = solution.problem
    fewer = smaller if smaller and _has_only_fewer_classes(smaller.problem, problem) else None
    return maximise(
        problem, solution.y, starts=starts, seed=seed, n_jobs=1, progress=False, agreeing=agreeing, fewer=fewer
    ).solution


def _has_only_fewer_classes(smaller: Problem, larger: Problem) -> bool:
    if smaller.classes >= larger.classes or smaller.spec != larger.spec.with_classes(smaller.classes):
        return False
    return all(map(np.array_equal, _covariates(smaller), _covariates(larger)))


def _covariates(problem: Problem) -> list[np.ndarray]:
    """All that a problem knows of its subjects besides their outcomes."""
    follow_up = [part.subjects for part in problem.parts if isinstance(part, FollowUp)]
    rows = [array for one in problem.each for array in (one.outcome.blocks.design, one.outcome.blocks.visits)]
    return [*rows, *problem.membership[:2], *follow_up]


def for_climbing(solution: Solution, tolerance: float = 0.2) -> Solution:
    """The solution with as many integration nodes as an ascent needs, which is fewer than for reporting."""
    problem = solution.problem.with_accuracy(Accuracy.CLIMBING)
    return accurate(solution if problem is solution.problem else replace(solution, problem=problem), tolerance)


def ascend_from(
    coordinates: Coordinates, y: np.ndarray, x: np.ndarray, inverse: np.ndarray | None, *, hurried: bool = False
) -> Solution | None:
    """One ascent from x, given an estimate of the inverse information or None; None if it fails or collapses."""
    optimiser, problem, tolerance = Optimiser(coordinates, y), coordinates.problem, _TOLERANCE
    if problem.node_count:
        tolerance = max(_TOLERANCE_OF_INTEGRALS, problem.numerics.settled * any(one.link for one in problem.each))
    if hurried and not coordinates.guarded:  # Each of a guarded model's barriers takes steps of its own.
        point = optimiser.climb(x, tolerance, _CRAWLING, inverse)
        if np.isfinite(point.llf) and not point.converged:
            point = optimiser.finish(point.x, point.inverse, max(tolerance, _TOLERANCE_ON_A_RIDGE))
    else:
        point = optimiser.finish(x, inverse, tolerance)
    if not (point.converged and np.isfinite(point.llf)):
        return None
    solution = optimiser.solution_at(point.x, y)
    return None if has_collapsed(solution) else solution
