"""The one engine for choosing among models: candidates, outcomes and a seed go in, and ranked estimates come out.

The remedies of `diagnose`, the search of `mend`, resamples and simulated sets all compare more models than they could
afford to fit in full. So a candidate is fitted with an `Effort`, and only those that stay in contention get more. The
engine knows nothing of progress bars, of fits as users see them, or of verdicts.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from enum import Enum
from functools import partial
from math import inf, log
from typing import NamedTuple, TypeVar

import numpy as np

from ..common.errors import InputError
from ..common.parallel import run_tasks, sharing_for
from ..kernels.nodes import Accuracy
from ..optimise.coordinates import Coordinates
from ..problem.problem import Problem
from ..problem.solution import Solution
from ..problem.subsets import part_of, values_of
from .attempts import Attempt, best_of
from .quick import add_class, fit_afresh, near_maximum, quick_fit, roughly
from .refit import nearest_maximum
from .search import FEW_AGREEING, Budget, Maximum, in_order, maximise, maximum_from, stages, usual_starts

Key = TypeVar("Key", bound=Hashable)

#: The two reasons why a model that can be fitted has no estimate.
NOT_CONVERGED = "It did not converge."
COLLAPSED = "Its likelihood has no maximum: a class collapses onto a few subjects or onto tied values."
# A quick fit can miss the highest maximum. So any candidate whose BIC is within this of the best stays in contention.
_CONTENDS = 15


class Effort(Enum):
    """How hard to look for a candidate's maximum. The first four are rough, and give no `Estimate.maximum`."""

    QUICK = "one or two climbs from a related solution"
    ROUGH = "a search from one class up, with fewer starts than usual"
    AFRESH = "a climb from the estimates in other subjects, and a few fresh starts"
    ADDED = "a few starts that add a class to a solution with one fewer"
    NEAREST = "one climb, all the way to the top, from a rough solution of the same model"
    BRIEF = "the usual search, ended once several starts agree"
    FULL = "exactly the search of model.fit"


class Candidate(NamedTuple):
    """A model, the outcomes y (N,) to fit it to, and for some efforts a related solution to start from."""

    problem: Problem
    y: np.ndarray
    like: Solution | None = None

    @classmethod
    def among(cls, solution: Solution, subjects: np.ndarray, weights: np.ndarray | None = None) -> "Candidate":
        """The solution's model for some of its subjects, who may come twice. `weights` (n,) replace the survey's."""
        panel = solution.panel
        panel = panel if weights is None else replace(panel, survey=replace(panel.survey, weights=weights))
        return cls(part_of(solution.problem, panel, subjects), solution.y[values_of(panel, subjects)], solution)

    def with_classes(self, classes: int, like: Solution | None = None) -> "Candidate":
        return Candidate(self.problem.with_classes(classes), self.y, like)


class Estimate(NamedTuple):
    """What came of a candidate: a solution and its BIC, or else a sentence on why there is none."""

    solution: Solution | None = None
    bic: float = inf
    maximum: Maximum | None = None
    failure: str | None = None

    @classmethod
    def of(cls, found: Solution | Maximum | None) -> "Estimate":
        if isinstance(found, Solution):
            return cls(found, len(found.problem.table.names) * log(found.panel.nsubjects) - 2 * found.llf)
        if found and found.converged:
            return cls.of(found.solution)._replace(maximum=found)
        return cls(failure=NOT_CONVERGED if not found or (found.starts["status"] == "finished").any() else COLLAPSED)


class Alternatives(NamedTuple):
    """The keys of candidates of which only the best is wanted, and the BIC above which a quick fit rules one out."""

    keys: Sequence
    ceiling: float = inf


class Engine:
    """Fits candidates for one set of subjects. The same candidate, effort and seed always give the same estimate.

    `run` is `run_tasks` with a label and a choice of progress bar, for a caller that wants one.
    """

    def __init__(self, seed: int, n_jobs: int | None, run: Callable[..., list] | None = None) -> None:
        self.seed, self.n_jobs = seed, n_jobs
        self._run = run or partial(run_tasks, label="Models", progress=False)
        self._ladders: list[_Ladder] = []

    def fit(self, candidate: Candidate, effort: Effort) -> Estimate:
        """One candidate, whose starts have all the cores."""
        problem, y, like = candidate
        try:
            if effort is Effort.QUICK:
                return Estimate.of(quick_fit(problem, y, like, self.seed))
            if effort is Effort.NEAREST:
                assert like is not None
                return Estimate.of(nearest_maximum(problem, like.problem.params(in_order(like)), y))
            problem.require_enough_rows()
            if effort in (Effort.AFRESH, Effort.ADDED):
                assert like is not None
                return Estimate.of((fit_afresh if effort is Effort.AFRESH else add_class)(problem, y, like, self.seed))
            if effort is Effort.BRIEF:
                found = maximise(
                    problem, y, starts=None, seed=self.seed, n_jobs=1, progress=False, agreeing=FEW_AGREEING
                )
                return Estimate.of(found)
            if not (ladder := next((each for each in self._ladders if each.leads_to(candidate, effort)), None)):
                self._ladders.append(ladder := _Ladder(candidate, effort, self.seed, self.n_jobs))
            return Estimate.of(ladder.maximum_of(problem))
        except InputError as error:
            return Estimate(failure=str(error))

    def rank(self, candidates: Mapping[Key, Candidate], effort: Effort | Mapping[Key, Effort]) -> dict[Key, Estimate]:
        """Several candidates, which share the cores. Their estimates come back with the lowest BIC first."""
        keys = sorted(candidates, key=lambda key: -_work(candidates[key].problem))  # Cores then finish together.
        tasks = [(candidates[key], effort if isinstance(effort, Effort) else effort[key]) for key in keys]
        if len(tasks) < 2:
            found = [self.fit(*task) for task in tasks]
        else:
            way = sharing_for(len(tasks[0][0].y))
            found = self._run(partial(_fit_on_one_core, self.seed), tasks, n_jobs=self.n_jobs, prefer=way)
        return dict(sorted(zip(keys, found, strict=True), key=lambda item: item[1].bic))

    def best_of_each(self, candidates: Mapping[Key, Candidate], groups: Sequence[Alternatives]) -> dict[Key, Estimate]:
        """The estimates of the candidates that could be the best of their group, ranked.

        Quick fits rule the others out. They come back in if the leaders turn out to have no maximum. The rest get a
        brief search. The best of each group gets the full one, and so does any that could be the best of all.
        """

        complete = set[Key]()

        def ranked(efforts: Mapping[Key, Effort]) -> dict[Key, Estimate]:
            complete.update(key for key, effort in efforts.items() if effort is Effort.FULL)
            return self.rank({key: candidates[key] for key in efforts}, efforts)

        def searches(contenders: Sequence[Sequence[Key]]) -> dict[Key, Effort]:
            """One that is left alone in a group without a ceiling will need the full search anyway."""
            pairs = zip(groups, contenders, strict=True)
            alone = {keys[0] for group, keys in pairs if len(keys) == 1 and group.ceiling == inf}
            return {key: Effort.FULL if key in alone else Effort.BRIEF for keys in contenders for key in keys}

        contested = {key for group in groups if len(group.keys) > 1 or group.ceiling < inf for key in group.keys}
        quickly = {key: Effort.QUICK for key in candidates if key in contested and _has_quick_fit(candidates[key])}
        # The others need their search in any case. Made now, it keeps the cores busy while the slowest quick fit ends.
        found = ranked(searches([group.keys for group in groups]) | quickly)
        quick = {key: found.pop(key).bic for key in quickly}
        while efforts := searches([_in_contention(group, quick, found) for group in groups]):
            found |= ranked(efforts)
        while keys := [key for group in groups for key in _worth_all_starts(group, found) if key not in complete]:
            found |= ranked(dict.fromkeys(keys, Effort.FULL))
        return dict(sorted(found.items(), key=lambda item: item[1].bic))


def _fit_on_one_core(seed: int, task: tuple[Candidate, Effort]) -> Estimate:
    return Engine(seed, 1).fit(*task)


def _work(problem: Problem) -> float:
    """A rough guess at the work of fitting a model."""
    each = sum(
        1 + one.node_count / 4 + one.outcome.structure.band / 4 + len(one.panel.skew.terms)
        for one in problem.with_accuracy(Accuracy.CLIMBING).each
    )
    return each * problem.classes * len(problem.table.names)


def _has_quick_fit(candidate: Candidate) -> bool:
    return candidate.problem.classes in (1, candidate.like and candidate.like.classes)


def _in_contention(group: Alternatives, quick: Mapping[Key, float], searched: Mapping[Key, Estimate]) -> list[Key]:
    """The candidates without a search that could still be the group's best. So could any that had no quick fit."""
    waiting = [key for key in group.keys if key not in searched]
    best = min((searched[key].bic if key in searched else quick.get(key, inf) for key in group.keys), default=inf)
    hopeless = {key for key in waiting if group.ceiling < quick.get(key, inf) < inf}
    return [key for key in waiting if quick.get(key, -inf) <= best + _CONTENDS and key not in hopeless]


def _worth_all_starts(group: Alternatives, searched: Mapping[Key, Estimate]) -> list[Key]:
    """The candidates whose search stopped early, and that are the group's best or come near the best of all."""
    maxima = {key: maximum for key in group.keys if key in searched and (maximum := searched[key].maximum)}
    best = min((searched[key].bic for key in maxima), default=inf)
    leading = min((estimate.bic for estimate in searched.values()), default=inf)
    bar = min(max(best, leading + _CONTENDS), group.ceiling)
    early = (key for key, maximum in maxima.items() if len(maximum.starts) < usual_starts(maximum.solution.problem))
    return [key for key in early if searched[key].bic <= bar]


class _Ladder:
    """The searches of one model with 1, 2, ... classes. Each starts from the one before, so they are made only once."""

    def __init__(self, candidate: Candidate, effort: Effort, seed: int, n_jobs: int | None) -> None:
        self._problem, self._y, self._effort = candidate.problem, candidate.y, effort
        rough = effort is Effort.ROUGH
        way = sharing_for(len(self._y)) if rough else "threads"
        self._run = partial(run_tasks, label="Starts", n_jobs=n_jobs, progress=False, prefer=way)

        def budget(stage: Problem) -> Budget:
            usual = usual_starts(stage)
            return Budget(min(usual, int(0.8 * stage.numerics.starts)), FEW_AGREEING + 1) if rough else Budget(usual)

        problem = roughly(self._problem) if rough else self._problem
        self._stages = stages(problem, self._y, budget, seed, lambda _: self._run)
        self._rungs: list[tuple[Coordinates, list[Attempt]]] = []

    def leads_to(self, candidate: Candidate, effort: Effort) -> bool:
        """Whether a search of the candidate alone would take the same steps."""
        ours, theirs = self._problem, candidate.problem
        same_model = (ours.spec.with_classes(k + 1) == theirs.spec.with_classes(k + 1) for k in range(theirs.classes))
        units = [[(one.centred, one.outcome.scales.total) for one in problem.each] for problem in (ours, theirs)]
        same_data = units[0] == units[1] and np.array_equal(self._y, candidate.y)
        return effort is self._effort and all(same_model) and same_data

    def maximum_of(self, problem: Problem) -> Solution | Maximum | None:
        """The result with the problem's number of classes. None if no start had a likelihood with fewer."""
        while len(self._rungs) < problem.classes:
            if (rung := next(self._stages, None)) is None:
                return None
            self._rungs.append(rung)
        coordinates, attempts = self._rungs[problem.classes - 1]
        if self._effort is Effort.ROUGH:
            return near_maximum(coordinates, self._y, best_of(attempts))
        return maximum_from(problem, self._y, coordinates, attempts, self._run)
