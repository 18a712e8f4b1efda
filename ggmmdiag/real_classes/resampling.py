"""The refits behind `stability`: resamples, separate halves, and folds that are held out in turn.

A survey is divided by its clusters, and any other sample by its subjects. Each refit classifies all the original
subjects, so that any two can be compared. Classes are counted from 0.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from core_fit import Candidate, Effort, Engine, Solution, Survey
from ggmmdiag.random_streams import Stream
from ggmmdiag.verdict.class_match import best_agreement, cross_counts

FOLDS = 5
_RESAMPLE, _HALVES, _FOLDS = range(3)


class Refit(NamedTuple):
    """The fit of one resample. All but `entries` are in the order of the original classes that its own stand for.

    Attributes:
        order: (K,) its class that stands for each of those.
        jaccard: (K,) of the subjects in either of the two classes, the share who are in both.
        shares: (K,) its classes' shares of the resample.
        kept: (n,) whether each subject stays in its class.
    """

    entries: np.ndarray
    order: np.ndarray
    jaccard: np.ndarray
    shares: np.ndarray
    kept: np.ndarray


class Refits(NamedTuple):
    """All the refits of one fit.

    Attributes:
        resamples: None for one that has no maximum.
        halves: For each split, the agreement of its two fits; NaN if either has no maximum.
        held_out: (K + 1, n) for 1, 2, ... classes, each subject's log-likelihood under the fit that left it out.
            A row is NaN if that number has no maximum in some fold.
    """

    resamples: list[Refit | None]
    halves: np.ndarray
    held_out: np.ndarray


def refit_all(solution: Solution, resamples: int, seed: int, run: Callable[..., list]) -> Refits:
    """Make every refit, through `run`, a `run_tasks`. There is a split into halves for every ten resamples."""
    clusters = solution.panel.survey.cluster
    count = min(FOLDS, clusters.max() + 1)
    folds = Stream.RESAMPLES.generator(seed, _FOLDS).permutation(clusters.max() + 1)[clusters] % count
    resamples *= solution.classes > 1  # One class always comes back.
    splits = max(resamples // 10, 2) * bool(resamples)
    tasks: list[Callable] = [partial(_held_out, subjects=folds == fold) for fold in range(count)]
    tasks += [partial(_halves, number=number) for number in range(splits)]
    tasks += [partial(_resample, number=number) for number in range(resamples)]
    found = run(partial(_do, solution, seed), tasks)
    held_out = np.sum(found[:count], axis=0)
    return Refits(found[count + splits :], np.array(found[count : count + splits]), held_out)


def _do(solution: Solution, seed: int, task: Callable) -> object:
    return task(solution, seed)


def _resample(solution: Solution, seed: int, number: int) -> Refit | None:
    rng, survey = Stream.RESAMPLES.generator(seed, _RESAMPLE, number), solution.panel.survey
    if (found := _afresh(Candidate.among(solution, *_draw(survey, rng)), rng)) is None:
        return None
    before, after = solution.posterior.argmax(axis=0), _labels(solution, found)
    both = _overlap(before, after, solution)
    jaccard = both / np.maximum(both.sum(axis=1)[:, None] + both.sum(axis=0) - both, 1e-300)
    classes, order = linear_sum_assignment(jaccard, maximize=True)
    shares = np.average(np.exp(found.log_prior), axis=1, weights=found.panel.survey.weights)
    return Refit(found.entries, order, jaccard[classes, order], shares[order], order[before] == after)


def _draw(survey: Survey, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The subjects of a resample, some of them several times, and the weights (n,) that they then have.

    From a survey's m clusters in a stratum it draws m − 1, and raises their weights to match (Rao and Wu, 1988).
    Drawing m would understate the variance, by half if m is 2.
    """
    times, factor = np.zeros(survey.cluster.max() + 1, int), np.ones(len(survey.weights))
    for stratum in np.unique(survey.stratum):
        clusters = np.unique(survey.cluster[survey.stratum == stratum])
        count = max(len(clusters) - survey.is_complex, 1)
        np.add.at(times, rng.choice(clusters, count), 1)
        factor[survey.stratum == stratum] = len(clusters) / count
    return np.repeat(np.arange(len(factor)), times[survey.cluster]), survey.weights * factor


def _halves(solution: Solution, seed: int, number: int) -> float:
    """The share of all subjects whom the fits of two separate halves put in the same class."""
    rng, survey = Stream.RESAMPLES.generator(seed, _HALVES, number), solution.panel.survey
    side = rng.permutation(survey.cluster.max() + 1)[survey.cluster] % 2
    first, second = (_afresh(Candidate.among(solution, np.flatnonzero(side == each)), rng) for each in range(2))
    if first is None or second is None:
        return np.nan
    return best_agreement(_overlap(_labels(solution, first), _labels(solution, second), solution))


def _held_out(solution: Solution, seed: int, subjects: np.ndarray) -> np.ndarray:
    """(K + 1, n) the log-likelihood of the outcomes of these `subjects`, a mask, under fits to the others. Otherwise 0.

    Follow-up does not count: a baseline hazard has no density at the times of other subjects' events.
    """
    engine, others = Engine(seed, 1), Candidate.among(solution, np.flatnonzero(~subjects))
    fits = [engine.fit(others.with_classes(classes), Effort.ROUGH).solution for classes in range(1, solution.classes)]
    fits.append(own := engine.fit(others, Effort.AFRESH).solution)
    fits.append(
        engine.fit(others.with_classes(solution.classes + 1, own), Effort.ADDED if own else Effort.ROUGH).solution
    )
    rows = []
    for best in fits:
        if best is None:
            rows.append(np.full(len(subjects), np.nan))
        else:
            each = best.of_outcomes(solution.panel).subject_llf
            rows.append(np.where(subjects, np.where(np.isnan(each), -np.inf, each), 0.0))
    return np.array(rows)


def _afresh(candidate: Candidate, rng: np.random.Generator) -> Solution | None:
    return Engine(int(rng.integers(2**32)), 1).fit(candidate, Effort.AFRESH).solution


def _labels(solution: Solution, refit: Solution) -> np.ndarray:
    """(n,) the likeliest class of each of the solution's subjects, under the estimates of a refit."""
    problem = solution.problem.with_nodes(refit.problem.nodes)
    return np.nan_to_num(replace(solution, problem=problem, entries=refit.entries).joint, nan=-np.inf).argmax(axis=0)


def _overlap(first: np.ndarray, second: np.ndarray, solution: Solution) -> np.ndarray:
    """(K, K) the weighted number of subjects with each pair of labels."""
    return cross_counts(first, second, (solution.classes, solution.classes), solution.panel.survey.weights)
