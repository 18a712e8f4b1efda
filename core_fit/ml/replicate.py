"""Simulating from a fit and estimating again: the reference against which the verdict measures the data.

The verdict compares the data with sets simulated on the same visits. If people leave because of their outcomes, one
class is seen far more often than another. A set that dealt classes out regardless of the visits would give each class
the same amount of data. Its by-class statistics would scatter differently from the observed ones, and a correct model
would be rejected too often.

So in the simulated sets, the number of visits shifts a subject's class logits by a known offset. Their refits use the
same offset. Without it they would fit a wrong model, and in a large sample that would show as misfit too.
"""

from dataclasses import replace

import numpy as np

from ..optimise.coordinates import Coordinates
from ..optimise.optimiser import Optimiser
from ..problem.ordering import order_like, permute
from ..problem.solution import Solution
from .refit import ascend_from, for_climbing

_MOST_GROUPS = 10
# Errors of integration in the log-likelihood that the refits might bear, and how far these may move its maximum.
_ROUGH_ERRORS, _MOST_GAIN = (np.inf, 3.0, 0.8), 0.5


def _dropout_offsets(observed: Solution) -> np.ndarray | None:
    """(K, n) how the number of visits changes each subject's class logits; None if it cannot.

    That is the log of how much commoner the outcomes make a class than it was before them, among subjects with about
    as many visits, relative to the same ratio among all subjects.
    """
    visits, weights = observed.panel.counts, observed.panel.survey.weights
    group = np.unique(visits, return_inverse=True)[1]
    if observed.classes == 1 or group.max() == 0:
        return None
    if group.max() >= _MOST_GROUPS:
        group = np.searchsorted(np.quantile(visits, np.arange(1, _MOST_GROUPS) / _MOST_GROUPS), visits)
    posterior, prior = weights * observed.posterior, weights * observed.before_outcomes
    # Half a subject on either side keeps a small group from ruling a class out.
    found, expected = (np.array([np.bincount(group, row) for row in rows]) + 0.5 for rows in (posterior, prior))
    return np.log(found / expected * (expected.sum(axis=1) / found.sum(axis=1))[:, None])[:, group]


def _is_the_maximum(solution: Solution) -> bool:
    coordinates = Coordinates(solution.problem)
    top = Optimiser(coordinates, solution.y).finish(coordinates.locate(solution.entries), tolerance=1e-3)
    return top.llf < solution.llf + 0.1


def _with_fewer_nodes(observed: Solution) -> Solution:
    """The maximum under the coarsest rule of integration that hardly moves it.

    The data and the simulated sets are then estimated by one and the same rule, so its error does not pass for misfit.
    """
    tried = {observed.problem.node_count}
    for rough in (for_climbing(observed, error) for error in _ROUGH_ERRORS if observed.problem.node_count):
        if rough.problem.node_count not in tried and rough.problem.node_count < max(tried):
            tried.add(rough.problem.node_count)
            coordinates = Coordinates(rough.problem)
            found = ascend_from(coordinates, rough.y, coordinates.locate(rough.entries), None)
            if found and found.llf < rough.llf + _MOST_GAIN:
                return found
    return observed


def _in_model_of(fine: Solution, rough: Solution) -> Solution:
    """Estimates from a coarse rule, with the finer one that residuals need."""
    return rough if rough.problem.node_count == fine.problem.node_count else replace(rough, problem=fine.problem)


class Replicator:
    """Makes data sets that stand to their estimates as the observed data stand to `observed`.

    Every refit starts at the estimates, with a curvature that was worked out once.

    Attributes:
        observed: The solution to compare the simulated sets with.
        population: The same, with the classes tied to dropout as they are in the data. The sets are drawn from it.
        refits: Whether the parameters are estimated again. They are not if the data played no part in them.
    """

    def __init__(self, observed: Solution, estimated: bool) -> None:
        observed = for_climbing(observed)
        # Given values that are the maximum, to rounding, were estimated from these data by someone.
        self.refits = estimated or _is_the_maximum(observed)
        rough = _with_fewer_nodes(observed) if self.refits else observed
        self.observed, self.population = _in_model_of(observed, rough), observed
        if (offsets := _dropout_offsets(observed)) is not None:
            self.population = replace(observed, problem=observed.problem.with_logit_offsets(offsets))
        problem = self.population.problem
        self._coordinates = Coordinates(problem if rough is observed else problem.with_nodes(rough.problem.nodes))
        self._x = self._coordinates.locate(observed.entries)
        # Simulated data follow the model, so their curvature guides better than that of misfitting data.
        typical = Optimiser(self._coordinates, self.population.simulate(np.random.default_rng(0))[0])
        self._inverse = typical.approximate_covariance(self._x, np.eye(len(self._x)))

    def __call__(self, rng: np.random.Generator) -> Solution | None:
        """A simulated set with its estimates, the classes matched to the fit's. None if the refit fails."""
        y, labels = self.population.simulate(rng)
        if not self.refits:
            return replace(self.population, y=y)
        solution = ascend_from(self._coordinates, y, self._x, self._inverse, hurried=True)
        if solution and solution.classes > 1:
            order = order_like(solution.problem, solution.posterior, labels == np.arange(solution.classes)[:, None])
            if order is not None:  # The offsets for dropout stay with the labels, so the maximum moves a little.
                relabelled = self._coordinates.locate(permute(solution.problem, solution.entries, order))
                solution = ascend_from(self._coordinates, y, relabelled, self._inverse, hurried=True)
        return solution and _in_model_of(self.population, solution)

    def restore(self, rng: np.random.Generator, entries: np.ndarray) -> Solution:
        """A replicate again, from a generator in the same state and the entries that it had."""
        return replace(self.population.resample(rng), entries=entries, scale_from=self.observed.entries)
