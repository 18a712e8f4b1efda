"""Quick fits, which guide a search that compares many models and keeps one.

They make few starts, and stop a little short of the top. Their BIC is right to a few tenths, unless they miss the
highest maximum, and then it can be far too high. So a BIC that a user reads never comes from here.
"""

from dataclasses import replace

import numpy as np

from ..kernels.nodes import Accuracy
from ..optimise.coordinates import Coordinates
from ..optimise.optimiser import Optimiser
from ..parameters.entries import Kind
from ..problem.accuracy import accurate
from ..problem.joint_names import measure_of
from ..problem.problem import Problem
from ..problem.solution import Solution
from .attempts import Attempt, explore, finish
from .collapse import has_collapsed
from .search import nodes_for_starts, usual_starts
from .starts import MixtureStarts, Start, carried_start, partition_start, single_class_start

_LEAST_GAIN = 0.003
_INTEGRATION_ERROR, _MOST_NODES = 0.4, 350
_MOST_NODES_OF_STARTS = 30
_POLISHING_STEPS = 8
_MOST_SINGLE_STARTS = 3
# A gap in log-likelihood that neither a longer climb nor a finer rule will close, and its part for each subject.
_HOPELESS, _HOPELESS_EACH = 30, 0.03


def quick_fit(problem: Problem, y: np.ndarray, like: Solution | None, seed: int) -> Solution | None:
    """Fit the problem to the outcomes y (N,) from `like`, a fit of the same subjects with as many classes.

    It climbs from the estimates of `like`. If a larger model falls short of `like`, or brings further local maxima, it
    also starts afresh from the likeliest classes of `like`. One class needs no `like`.

    None if the climbs fail, collapse or do not converge.
    """
    problem = roughly(problem)
    if all(one.numerics.smooth or one.link for one in problem.each):
        return _best_climb(problem, y, like, seed)
    # A lattice is costly, and a third of its nodes bring a climb near enough to the top.
    if (found := _best_climb(problem.with_accuracy(Accuracy.SAMPLING), y, like, seed)) is None:
        return None
    coordinates = Coordinates(problem)
    point = Optimiser(coordinates, y).climb(coordinates.locate(found.entries), 0.1, _POLISHING_STEPS)
    return Solution(problem, coordinates.entries(point.x), y) if np.isfinite(point.llf) else None


def _best_climb(problem: Problem, y: np.ndarray, like: Solution | None, seed: int) -> Solution | None:
    if like is None or like.classes != problem.classes:
        return _from_classes(problem, y, like, seed)
    found = _from_estimates(problem, y, like)
    no_new_maxima = _sources_of_local_maxima(problem) <= _sources_of_local_maxima(like.problem)
    is_smaller = len(problem.table.names) < len(like.problem.table.names)
    if found and no_new_maxima and (is_smaller or found.llf > like.llf - _INTEGRATION_ERROR):
        return found
    return max(filter(None, [found, _from_classes(problem, y, like, seed)]), key=lambda each: each.llf, default=None)


def fit_afresh(problem: Problem, y: np.ndarray, like: Solution, seed: int) -> Solution | None:
    """Fit a model to other subjects than `like` was fitted to: from its estimates, and from a few fresh starts.

    Staying at one maximum would make the classes look steadier than they are. So some starts divide the subjects anew,
    and the others look for a class in place of one of the present ones. None if no climb converges.
    """
    problem, rng = _for_starts(problem, like), np.random.default_rng(seed)
    starts = [Start("present estimates", like.entries)]
    if problem.classes > 1:
        single = smaller = _single_class(problem, y)
        if problem.classes > 2:  # The last class stays, since the others are measured from it.
            others = np.delete(like.entries, rng.integers(problem.classes - 1), axis=0)
            smaller = Solution(problem.with_classes(len(others)), others, y)
        anew, replacing = MixtureStarts(problem, single, None), MixtureStarts(problem, single, smaller)
        starts += [anew(number, rng) for number in range(3)] + [replacing(number, rng) for number in (1, 2, 3, 5, 6)]
    return _best_from(problem, y, starts)


def add_class(problem: Problem, y: np.ndarray, like: Solution, seed: int) -> Solution | None:
    """Fit a model from a few starts that add a class to `like`, which has one fewer. None if no climb converges."""
    problem, rng = _for_starts(problem, like), np.random.default_rng(seed)
    propose = MixtureStarts(problem, like if like.classes == 1 else _single_class(problem, y), like)
    return _best_from(problem, y, [propose(number, rng) for number in range(1, 5 + like.classes)])


def _for_starts(problem: Problem, like: Solution) -> Problem:
    """The problem with rough climbs, and with the rule of integration that a related solution needs."""
    if not any(one.link for one in problem.each):
        return roughly(problem)
    nodes = nodes_for_starts(replace(like, problem=roughly(like.problem)), _MOST_NODES_OF_STARTS)
    return roughly(problem).with_nodes(nodes)


def _single_class(problem: Problem, y: np.ndarray) -> Solution:
    """One class at its first start, which is near enough for starts that only need each subject's own level."""
    one = Coordinates(problem.with_classes(1))
    start = single_class_start(one.problem, 0, np.random.default_rng(0))
    return Solution(one.problem, one.entries(one.locate(start.entries)), y)  # That puts in the values that are fixed.


def _best_from(problem: Problem, y: np.ndarray, starts: list[Start]) -> Solution | None:
    """Climb a short way from each start, and carry on the best that does not collapse."""
    coordinates = Coordinates(problem)
    attempts = [attempt for start in starts if (attempt := explore(coordinates, y, start)).status == "short"]
    ranked = sorted(attempts, key=lambda attempt: -attempt.point.llf)
    return next(filter(None, (near_maximum(coordinates, y, attempt) for attempt in ranked)), None)


def _sources_of_local_maxima(problem: Problem) -> set[object]:
    """The parts of a model that bring further maxima: they have several, or let the classes form in another way."""
    if problem.is_joint:
        return {(j, source) for j, one in enumerate(problem.each) for source in _sources_of_local_maxima(one)}
    spec = problem.spec
    parts = {
        "ar1": Kind.DECAY in problem.table.kinds,
        "process": spec.process,
        "family": spec.family.name,
        "random_by_class": spec.random_by_class,
        "residual_by_class": spec.residual_by_class,
    }
    return {(name, value) for name, value in parts.items() if value}


def _from_estimates(problem: Problem, y: np.ndarray, like: Solution) -> Solution | None:
    if (start := carried_start(problem, like)) is None:
        return None
    coordinates = Coordinates(problem)
    nodes = nodes_for_starts(Solution(problem, coordinates.entries(coordinates.locate(start.entries)), y))
    coordinates = Coordinates(problem.with_nodes(nodes))
    return near_maximum(coordinates, y, explore(coordinates, y, start), like)


def _from_classes(problem: Problem, y: np.ndarray, like: Solution | None, seed: int) -> Solution | None:
    one = Coordinates(problem.with_classes(1))
    count = min(usual_starts(one.problem) // 2, _MOST_SINGLE_STARTS) if problem.classes == 1 else 1 + problem.has_skew
    starts = (single_class_start(one.problem, i, np.random.default_rng((seed, 1, i))) for i in range(max(count, 1)))
    best = max((explore(one, y, start) for start in starts), key=lambda a: np.nan_to_num(a.point.llf, nan=-np.inf))
    if problem.classes == 1 or best.status == "failed":
        return near_maximum(one, y, best, like)

    assert like is not None
    single = Solution(one.problem, one.entries(best.point.x), y)
    labels = like.posterior.argmax(axis=0)[like.panel.ids.get_indexer(problem.panel.ids)]
    start = partition_start("known classes", single, labels == np.arange(problem.classes)[:, None])
    coordinates = Coordinates(problem.with_nodes(nodes_for_starts(single)))
    return near_maximum(coordinates, y, explore(coordinates, y, start), like)


def roughly(problem: Problem) -> Problem:
    """The problem with climbs that stop a little short of the top, and with few nodes."""
    return replace(problem, least_gain=_LEAST_GAIN).with_accuracy(Accuracy.CLIMBING)


def near_maximum(
    coordinates: Coordinates, y: np.ndarray, attempt: Attempt, rival: Solution | None = None
) -> Solution | None:
    """The attempt near its maximum, integrated finely enough to compare. One far behind its `rival` stays as is."""
    if rival and attempt.status == "short" and _is_far_behind(left := coordinates.solution(attempt.point.x, y), rival):
        return left
    if attempt.status == "short" and not attempt.point.converged:
        attempt = finish(coordinates, y, attempt)
    point = attempt.point
    if attempt.status in ("failed", "collapsed") or not point.converged:
        return None
    solution = accurate(Solution(coordinates.problem, coordinates.entries(point.x), y), _INTEGRATION_ERROR, _MOST_NODES)
    if solution.problem.node_count > coordinates.problem.node_count:
        finer = Coordinates(solution.problem)
        point = Optimiser(finer, y).climb(point.x, 0.05, 30, point.inverse)
        solution = replace(solution, entries=finer.entries(point.x))
    return solution if np.isfinite(solution.llf) and not has_collapsed(solution) else None


def _is_far_behind(solution: Solution, rival: Solution) -> bool:
    """Only where the likelihood is an integral is that worth asking. With fewer classes, a gap is to be expected."""
    if not solution.problem.node_count or solution.classes != rival.classes:
        return False
    comparable = measure_of(solution.problem, solution.y) == measure_of(rival.problem, rival.y)
    return comparable and solution.llf < rival.llf - _HOPELESS - _HOPELESS_EACH * solution.panel.nsubjects
