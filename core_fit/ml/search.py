"""The search for the highest maximum of a mixture's likelihood, which is what `model.fit` runs.

It goes from one class up, since the best starts for K classes come from the maximum with one class fewer.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.parallel import run_tasks
from ..common.wording import plural
from ..kernels.nodes import Accuracy
from ..optimise.coordinates import Coordinates
from ..parameters.entries import Kind
from ..problem.accuracy import accurate
from ..problem.ordering import by_level, permute
from ..problem.problem import Nodes, Problem
from ..problem.solution import Solution
from ..problem.subsets import part_of, values_of
from .attempts import (
    Attempt,
    attempt_all,
    best_of,
    explore,
    fill_absences,
    finish,
    integrate_finely,
    promote,
    reverse_skews,
)
from .starts import MixtureStarts, Start, copy_start, single_class_start

START_COLUMNS = ["start", "origin", "llf", "converged", "iterations", "status"]
#: So many starts at the best maximum end a search that need not be thorough.
FEW_AGREEING = 3
# With over twice this many subjects, the starts run on this many.
_SUBSAMPLE = 4000
# The error of integration that the starts of a mixture can bear, in the log-likelihood of a subject.
_ROUGH = 0.003
# In a small sample they can bear this much in all. It is nearly the same for every start.
_ROUGH_IN_ALL = 1.5
# One class must stretch its random effects over all the classes, and so can need far more nodes than they will.
_MOST_NODES = 64


class Maximum(NamedTuple):
    """The result of a search."""

    solution: Solution
    converged: bool
    starts: pd.DataFrame


class Budget(NamedTuple):
    """How many starts to spend on one number of classes."""

    starts: int
    agreeing: int | None = None  # See `attempt_all`.
    known: np.ndarray | None = None  # The entries of a maximum that has been searched for already.


def usual_starts(problem: Problem) -> int:
    """The default number of starts. One class needs few, unless it has skew, correlations or outliers."""
    numerics = problem.numerics
    if problem.classes > 1:
        return numerics.starts * problem.classes
    kinds = set(problem.table.kinds)
    needs = {12: problem.has_skew or {Kind.SPREAD, Kind.SHARE} <= kinds, 8: Kind.RANGE in kinds, 6: Kind.SHARE in kinds}
    needs |= {4: any(one.outcome.structure.band > 1 for one in problem.each), 2: True}
    return min(numerics.single_starts, max(count for count, applies in needs.items() if applies))


def maximise(
    problem: Problem,
    y: np.ndarray,
    *,
    starts: int | None,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
    agreeing: int | None = None,
    fewer: Solution | None = None,
) -> Maximum:
    """Fit 1, 2, ... K classes in turn, each exactly as it would be fitted alone, and each from the last.

    With `agreeing`, each search stops once so many starts share its best maximum. `fewer` is the maximum of the same
    model with fewer classes, if that is known. Its search is not repeated, and those before it stop early.
    """

    def budget(stage: Problem) -> Budget:
        count = starts if starts and (stage.classes > 1 or problem.classes == 1) else usual_starts(stage)
        if fewer is None or stage.classes > fewer.classes:
            return Budget(count, agreeing)
        return Budget(count, FEW_AGREEING, fewer.entries if stage.classes == fewer.classes else None)

    def runner(classes: int) -> Callable:
        shown = progress if classes == problem.classes else progress and None
        return partial(run_tasks, label=f"Starts, {plural(classes, 'class')}", n_jobs=n_jobs, progress=shown)

    last = next(islice(stages(problem, y, budget, seed, runner), problem.classes - 1, None))
    return maximum_from(problem, y, *last, runner(problem.classes))


def maximum_from(
    problem: Problem, y: np.ndarray, coordinates: Coordinates, attempts: list[Attempt], run: Callable
) -> Maximum:
    """The best of one stage's attempts, integrated finely enough to report, and with its classes in order."""
    coordinates, attempts = integrate_finely(coordinates, y, attempts, run)
    entries = coordinates.entries(best_of(attempts).point.x)
    return maximum_of(problem, in_order(Solution(problem, entries, y)), y, attempts)


def stages(
    problem: Problem, y: np.ndarray, budget: Callable[[Problem], Budget], seed: int, runner: Callable[[int], Callable]
) -> Iterator[tuple[Coordinates, list[Attempt]]]:
    """The attempts with 1, 2, ... classes, for as long as they are asked for.

    `budget(stage)` says how many to make, and `runner(classes)` gives the `run` of `attempts`.
    """
    whole = problem.with_accuracy(Accuracy.CLIMBING)
    part, part_y = _subsample(whole, y, seed)
    found: list[np.ndarray | None] = []  # For each number of classes; None where every start collapsed.
    while True:
        classes = len(found) + 1
        stage, run = part.with_classes(classes), runner(classes)
        propose = _starts_from(stage, found, part_y)
        coordinates = Coordinates(stage)
        count, agreeing, known = budget(stage)
        if known is not None:
            attempts = [finish(coordinates, part_y, explore(coordinates, part_y, Start("known maximum", known)))]
        else:
            seeds = [(seed, classes, i) for i in range(count)]
            attempts = attempt_all(coordinates, part_y, propose, seeds, run, agreeing)
        if classes > 1 and problem.has_skew and known is None:
            attempts = reverse_skews(coordinates, part_y, attempts, seed, run)
        if part is not whole:
            coordinates = Coordinates(whole.with_classes(classes))
            attempts = promote(coordinates, y, attempts, part.panel.nsubjects / whole.panel.nsubjects, run)
            smaller = _solution(whole, found[-1], y) if found else None
            if smaller and best_of(attempts).point.llf < smaller.llf:  # The copy of a class, now on everyone.
                attempts[0] = finish(coordinates, y, explore(coordinates, y, copy_start(coordinates.problem, smaller)))
        attempts = fill_absences(coordinates, y, attempts)
        yield coordinates, attempts

        best = best_of(attempts)
        entries = coordinates.entries(best.point.x)
        found.append(entries if best.status == "finished" else None)
        if classes == 1:
            nodes = nodes_for_starts(Solution(stage, entries, part_y))
            whole, part = (whole.with_nodes(nodes),) * 2 if part is whole else (whole, part.with_nodes(nodes))


def nodes_for_starts(single: Solution, most: int = _MOST_NODES) -> Nodes:
    """The rule of integration for the starts of a mixture, judged by one class. A quick fit bears more error."""
    error = max(_ROUGH, 4 * single.problem.least_gain) * len(single.panel.ids)
    return accurate(single, max(error, _ROUGH_IN_ALL), most).problem.nodes


def in_order(solution: Solution) -> np.ndarray:
    """The entries, with the classes in the order in which a fit shows them."""
    return permute(solution.problem, solution.entries, by_level(solution))


def _solution(problem: Problem, entries: np.ndarray | None, y: np.ndarray) -> Solution | None:
    return None if entries is None else Solution(problem.with_classes(len(entries)), entries, y)


def _starts_from(problem: Problem, found: list[np.ndarray | None], y: np.ndarray) -> Callable[..., Start]:
    """What proposes the starts, given the maxima with fewer classes. A start made from a collapse would stay one."""
    if not found:
        return partial(single_class_start, problem)
    one = problem.with_classes(1)
    single = single_class_start(one, 0, np.random.default_rng(0)).entries if found[0] is None else found[0]
    return MixtureStarts(problem, Solution(one, single, y), _solution(problem, found[-1], y))


def _subsample(problem: Problem, y: np.ndarray, seed: int) -> tuple[Problem, np.ndarray]:
    panel = problem.panel
    if panel.nsubjects <= 2 * _SUBSAMPLE:
        return problem, y
    subjects = np.sort(np.random.default_rng(seed).choice(panel.nsubjects, _SUBSAMPLE, replace=False))
    return part_of(problem, panel, subjects).with_accuracy(Accuracy.CLIMBING), y[values_of(panel, subjects)]


def maximum_of(problem: Problem, entries: np.ndarray, y: np.ndarray, attempts: list[Attempt]) -> Maximum:
    rows = [
        (i + 1, a.origin, a.point.llf, a.point.converged, a.point.iterations, a.status) for i, a in enumerate(attempts)
    ]
    table = pd.DataFrame(rows, columns=START_COLUMNS)
    best = best_of(attempts)
    return Maximum(accurate(Solution(problem, entries, y)), best.point.converged and best.status == "finished", table)
