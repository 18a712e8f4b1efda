"""Trying many starts at little cost: climb a short way from each, and finish only the most promising.

A mixture's likelihood has many local maxima, and which one a climb reaches depends on its start (see `starts`).

Throughout, `y` (N,) are the outcomes, and `run(function, items)` applies a function to each item, perhaps in parallel.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..common.errors import InputError
from ..optimise.coordinates import Coordinates
from ..optimise.optimiser import TIGHT, Optimiser, Point
from ..problem.accuracy import accurate
from ..problem.problem import Problem
from ..problem.undetermined import absences_of
from .collapse import has_collapsed
from .starts import Start, filled_start, reversed_skew_start

#: Log-likelihoods this close count as the same maximum.
_SAME_MAXIMUM = 0.01
_PROMOTED = 3


def same_maximum(problem: Problem) -> float:
    """`_SAME_MAXIMUM`, or more in a family whose climbs end within its numerical error of the top."""
    return max(_SAME_MAXIMUM, 5 * problem.numerics.settled)


class Attempt(NamedTuple):
    """One start and where it led.

    The status is "short" (climbed a short way only), "finished", "collapsed" (a class shrank onto a few subjects or
    equal values; see `collapse`) or "failed" (the likelihood could not be computed).
    """

    origin: str
    point: Point
    status: str


def attempt_all(
    coordinates: Coordinates,
    y: np.ndarray,
    propose: Callable[..., Start],
    seeds: list[tuple[int, int, int]],
    run: Callable,
    agreeing: int | None = None,
) -> list[Attempt]:
    """Explore one start for each seed, and finish the best. `propose(number, rng)` makes a start.

    With `agreeing`, it takes a quarter of the seeds at a time, and stops once so many starts share the best maximum.
    """
    attempts: list[Attempt] = []
    batch = max(-(-len(seeds) // 4), agreeing + 1) if agreeing else len(seeds)
    while len(attempts) < len(seeds) and _at_the_top(coordinates.problem, attempts) < (agreeing or np.inf):
        attempts += run(partial(_explore_seeded, coordinates, y, propose), seeds[len(attempts) :][:batch])
        # A finished start may collapse, so go on until the leaders of those that remain are all finished.
        while leaders := _unfinished_leaders(attempts):
            finished = run(partial(finish, coordinates, y), [attempts[i] for i in leaders], progress=False)
            for i, attempt in zip(leaders, finished, strict=True):
                attempts[i] = attempt
    return attempts


def _at_the_top(problem: Problem, attempts: list[Attempt]) -> int:
    """How many starts have reached the highest maximum so far."""
    sound = np.array([attempt.point.llf for attempt in attempts if attempt.status in ("short", "finished")])
    return int((sound > sound.max(initial=-np.inf) - same_maximum(problem)).sum())


def reverse_skews(
    coordinates: Coordinates, y: np.ndarray, attempts: list[Attempt], seed: int, run: Callable
) -> list[Attempt]:
    """Add attempts that reverse each class's skew in the best solution, for as long as that improves it."""
    problem = coordinates.problem
    for _ in range(problem.classes):
        best = best_of(attempts).point
        propose = partial(reversed_skew_start, coordinates.solution(best.x, y))
        seeds = [(seed, len(attempts), k) for k in range(problem.classes)]
        attempts = attempts + attempt_all(coordinates, y, propose, seeds, partial(run, progress=False))
        if best_of(attempts).point.llf < best.llf + _SAME_MAXIMUM:
            break
    return attempts


def fill_absences(coordinates: Coordinates, y: np.ndarray, attempts: list[Attempt]) -> list[Attempt]:
    """If a class of the best solution lacks a category, add an attempt that offers it that category's subjects."""
    best, problem = best_of(attempts), coordinates.problem
    if problem.classes == 1:
        return attempts
    solution = coordinates.solution(best.point.x, y)
    absences = [absence for absence in absences_of(solution) if absence.label and absence.part == "mean"]
    if not absences or best.status != "finished":
        return attempts
    return [*attempts, finish(coordinates, y, explore(coordinates, y, filled_start(solution, absences)))]


def _unfinished_leaders(attempts: list[Attempt]) -> list[int]:
    """The best fifth and any near the top, less those that have already settled on the same maximum as a better one."""
    llf = {i: attempt.point.llf for i, attempt in enumerate(attempts) if attempt.status in ("short", "finished")}
    alive = sorted(llf, key=lambda i: -llf[i])
    near = sum(llf[i] > llf[alive[0]] - 0.5 for i in alive)
    leaders: list[int] = []
    for i in alive[: max(3, len(attempts) // 5, near)]:
        if not (attempts[i].point.converged and leaders and llf[leaders[-1]] - llf[i] < _SAME_MAXIMUM / 2):
            leaders.append(i)
    return [i for i in leaders if attempts[i].status == "short"]


def _explore_seeded(
    coordinates: Coordinates, y: np.ndarray, propose: Callable[..., Start], seed: tuple[int, int, int]
) -> Attempt:
    """Make the start that belongs to `seed`, whose last part is the start's number, and explore it."""
    return explore(coordinates, y, propose(seed[-1], np.random.default_rng(seed)))


def explore(coordinates: Coordinates, y: np.ndarray, start: Start) -> Attempt:
    """Climb a short way from a start.

    If the start assigns subjects to classes, the first steps keep them there, so that the classes move apart.
    """
    optimiser = Optimiser(coordinates, y)
    x, taken = coordinates.locate(start.entries, start.margin), 0
    if start.allowed is not None:
        known = coordinates.problem.known
        optimiser.likelihood.restrict(start.allowed if known is None else start.allowed | known)
        settled = optimiser.climb(x, 0.01 * len(start.allowed.T), max(12, len(x) // 2))
        optimiser.likelihood.restrict(None)
        x, taken = settled.x, settled.iterations
    point = optimiser.climb(x, 5e-4, 30 + 2 * len(x))
    point = point._replace(iterations=taken + point.iterations)
    return Attempt(start.origin, point, "short" if np.isfinite(point.llf) else "failed")


def finish(coordinates: Coordinates, y: np.ndarray, attempt: Attempt) -> Attempt:
    """Carry an attempt on to its maximum, and say whether it finished, collapsed or failed."""

    def collapsed(point: Point) -> bool:
        return has_collapsed(coordinates.solution(point.x, y))

    # A collapse would take every iteration allowed, so look for it before going on for long.
    optimiser, taken = Optimiser(coordinates, y), attempt.point.iterations
    point = optimiser.climb(attempt.point.x, TIGHT, 30 + 2 * coordinates.size, attempt.point.inverse)
    if np.isfinite(point.llf) and not point.converged and not collapsed(point):
        taken += point.iterations
        point = optimiser.finish(point.x, point.inverse)
    status = "failed" if not np.isfinite(point.llf) else "collapsed" if collapsed(point) else "finished"
    return Attempt(attempt.origin, point._replace(iterations=taken + point.iterations), status)


def promote(
    coordinates: Coordinates, y: np.ndarray, attempts: list[Attempt], share: float, run: Callable, reach: float = np.inf
) -> list[Attempt]:
    """Carry attempts on a subsample, this share of the subjects, over to all of them; or to a finer integration.

    Each distinct maximum is judged anew, and the best few are finished if they are within `reach` of the very best.
    """
    leaders: list[int] = []
    for i, attempt in enumerate(attempts):
        twins = (j for j in range(i) if attempts[j].point.converged and attempt.point.converged)
        leaders.append(
            next((leaders[j] for j in twins if abs(attempts[j].point.llf - attempt.point.llf) < _SAME_MAXIMUM), i)
        )
    distinct = list(dict.fromkeys(leaders))
    judged = run(partial(_evaluate, coordinates, y, share), [attempts[i] for i in distinct], progress=False)
    moved = dict(zip(distinct, judged, strict=True))
    order = sorted((i for i in distinct if moved[i].status == "short"), key=lambda i: -moved[i].point.llf)
    while order and not any(attempt.status == "finished" for attempt in moved.values()):
        batch = [i for i in order[:_PROMOTED] if moved[i].point.llf >= moved[order[0]].point.llf - reach]
        order = order[len(batch) :]
        finished = run(partial(finish, coordinates, y), [moved[i] for i in batch], progress=False, long=True)
        moved.update(zip(batch, finished, strict=True))
    return [moved[leader]._replace(origin=attempt.origin) for leader, attempt in zip(leaders, attempts, strict=True)]


def integrate_finely(
    coordinates: Coordinates, y: np.ndarray, attempts: list[Attempt], run: Callable
) -> tuple[Coordinates, list[Attempt]]:
    """Carry attempts on with more nodes, until there are enough for the best of them; see `problem.accuracy`."""
    while True:
        best = best_of(attempts)
        problem = accurate(coordinates.solution(best.point.x, y)).problem
        has_enough = problem.node_count <= coordinates.problem.node_count
        if has_enough or best.status != "finished":
            return coordinates, attempts
        coordinates = Coordinates(problem)
        attempts = promote(coordinates, y, attempts, 1.0, run, reach=1.0)


def _evaluate(coordinates: Coordinates, y: np.ndarray, share: float, attempt: Attempt) -> Attempt:
    """An attempt on a subsample, judged on all subjects. They have 1/share times the information that it had."""
    point = attempt.point
    llf = coordinates.solution(point.x, y).llf
    point = point._replace(llf=llf, converged=False, inverse=None if point.inverse is None else point.inverse * share)
    return Attempt(attempt.origin, point, "short" if np.isfinite(llf) else "failed")


def best_of(attempts: list[Attempt]) -> Attempt:
    """The finished attempt with the highest log-likelihood or, if none finished, the highest collapsed one."""
    for status in "finished", "collapsed":
        if candidates := [attempt for attempt in attempts if attempt.status == status]:
            return max(candidates, key=lambda attempt: attempt.point.llf)
    raise InputError(
        "The likelihood cannot be computed from any start. Check the values in fix, and look for extreme outcomes."
    )
