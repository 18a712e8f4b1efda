"""A whole MCMC run: start the chains near the maximum of the likelihood, tune them, draw, and relabel the classes.

The likelihood is the same however the classes are numbered, so a chain may swap them (label switching). Each draw is
therefore renumbered to agree with the classes at the maximum.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..common.errors import InputError
from ..common.parallel import progress_bar, run_tasks
from ..common.probability import log_sum
from ..kernels.hamiltonian import Prior
from ..kernels.nodes import Accuracy
from ..ml.search import Maximum, maximise
from ..optimise.coordinates import Coordinates
from ..optimise.optimiser import Optimiser
from ..parameters.entries import mean_range
from ..problem.ordering import by_level, order_like, permute
from ..problem.problem import Problem
from ..problem.solution import Solution
from .chain import QUARTER_TURN, Chain, Posterior, Tuning, steps_for
from .priors import Priors, prior_terms

# Work between two looks at the progress bar, in iterations times rows times classes times nodes.
_WORK_A_ROUND = 4e7


class Run(NamedTuple):
    """Relabelled draws (chains, draws, p), and how they came about."""

    params: np.ndarray
    divergences: int
    maximum: Maximum


def refuse_unsupported(problem: Problem) -> None:
    """Raise an `InputError` for a model that the sampler cannot fit."""
    if problem.is_joint or problem.panel.known:
        what = "Several outcomes" if problem.is_joint else "Known classes"
        raise InputError(f'{what} cannot be fitted by MCMC. Use method="ml".')
    if problem.panel.events:
        raise InputError(
            "survival cannot be fitted by MCMC, as its baseline hazard is profiled out. "
            'Use method="ml" with a normal, t or skew family.'
        )
    if problem.outcome.scale:
        raise InputError(
            'transform cannot be fitted by MCMC. Use method="ml", or transform the outcome in the formula, as in '
            '"log(y) ~ t".'
        )
    if Coordinates(problem, chains=False).guarded:
        raise InputError(
            "MCMC cannot fit a covariance matrix that fix, equal or residual_pairs tie in part: each matrix needs "
            'a prior of its own. Constrain whole matrices or diagonal ones, use "by_time" with separate pairs, '
            'or use method="ml".'
        )


def sample(
    problem: Problem,
    priors: Priors,
    *,
    chains: int,
    draws: int,
    warmup: int,
    starts: int | None,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
) -> Run:
    """Draw from the posterior: `draws` iterations in each chain, after `warmup` iterations that are discarded.

    The first 10% of the warm-up lets the chains settle. Three windows of 15%, 20% and 30% each end with a new mass
    matrix, and the last 25% sets the step size and the length of the trajectories. At the end, classes are numbered
    by their level, as in a maximum-likelihood fit.
    """
    refuse_unsupported(problem)
    coordinates = Coordinates(problem.with_accuracy(Accuracy.SAMPLING))
    prior = prior_terms(coordinates, priors)
    maximum = maximise(problem, problem.panel.y, starts=starts, seed=seed, n_jobs=n_jobs, progress=progress and None)
    states = _disperse(coordinates, prior, maximum.solution, chains, seed)
    work = problem.panel.nobs * problem.classes * max(len(coordinates.problem.outcome.blocks.nodes), 1)
    stride = int(np.clip(_WORK_A_ROUND / (work + 5e4), 1, 200))
    advance = partial(_advance, coordinates, prior, maximum.solution.posterior)
    on_each = partial(run_tasks, label="", n_jobs=n_jobs, progress=False, long=work > 1e4)

    with progress_bar(warmup + draws, f"Sampling, {chains} chains", progress) as bar:

        def run(iterations: int) -> tuple[np.ndarray, np.ndarray]:
            """Advance every chain. Returns the points (chains, iterations, p) and the relabelled entries."""
            points = np.empty((chains, iterations, coordinates.size))
            entries = np.empty((chains, iterations, *problem.table.index.shape))
            for done in range(0, iterations, stride):
                count = min(stride, iterations - done)
                for i, leg in enumerate(on_each(partial(advance, count), states)):
                    states[i], points[i, done : done + count], entries[i, done : done + count] = leg
                bar.update(count)
            return points, entries

        settle, *windows = (int(share * warmup) for share in (0.1, 0.15, 0.2, 0.3))
        run(settle)
        for window in windows:
            _retune(states, run(window)[0])
        _settle_tuning(states, run(warmup - settle - sum(windows))[0])
        entries = run(draws)[1]

    order = by_level(Solution(problem, entries.mean(axis=(0, 1)), problem.panel.y))
    return Run(problem.params(permute(problem, entries, order)), sum(state.divergences for state in states), maximum)


def _disperse(coordinates: Coordinates, prior: Prior, maximum: Solution, chains: int, seed: int) -> list[Chain]:
    """Chains that start about two standard errors from the maximum, in random directions."""
    centre = coordinates.locate(maximum.entries, margin=0.01)
    climbing = Coordinates(maximum.problem.with_accuracy(Accuracy.CLIMBING))
    covariance = Optimiser(climbing).approximate_covariance(centre, prior.precision + 4 * np.eye(len(centre)))
    states = []
    for number in range(chains):
        rng = np.random.default_rng([seed, 0, number])
        chain = Chain(centre, rng.random(coordinates.problem.outcome.blocks.jitter.shape), Tuning(covariance), rng)
        peak = Posterior(coordinates, prior, chain).value
        move = 2 * np.linalg.cholesky(covariance) @ rng.standard_normal(len(centre))
        for share in 0.7 ** np.arange(30):
            chain.x = centre + share * move
            if Posterior(coordinates, prior, chain).value > peak - 4 * len(centre) - 10:
                break
        states.append(chain)
    return states


def _advance(
    coordinates: Coordinates, prior: Prior, pivot: np.ndarray, iterations: int, chain: Chain
) -> tuple[Chain, np.ndarray, np.ndarray]:
    """Run one chain for some iterations. Returns the chain, its points (iterations, p) and their entries.

    Each draw is relabelled so that its class probabilities agree best with `pivot` (K, n), the same for all chains.
    """
    posterior = Posterior(coordinates, prior, chain)
    problem, steps = coordinates.problem, steps_for(posterior)
    points, entries = np.empty((iterations, coordinates.size)), np.empty((iterations, *posterior.entries.shape))
    for i in range(iterations):
        for step in steps:
            step(posterior)
        joint = posterior.joint
        order = order_like(problem, np.exp(joint - log_sum(joint)), pivot) if problem.classes > 1 else None
        if chain.tuning.adapting and (upright := coordinates.upright(chain.x)) is not chain.x:
            chain.x = upright  # A jump to the mirror image would pass for a wide posterior, and spoil the mass matrix.
            posterior.refresh()
        points[i] = chain.x
        entries[i] = posterior.entries if order is None else permute(problem, posterior.entries, order)
    return chain, points, entries


def _retune(states: list[Chain], points: np.ndarray) -> None:
    """A mass matrix from the spread within the chains (chains, iterations, p), shrunk towards the last one."""
    _, iterations, size = points.shape
    if iterations < 10:
        return
    centred = (points - points.mean(axis=1, keepdims=True)).reshape(-1, size)
    old = states[0].tuning.covariance
    # Scales are learnt from few draws, correlations only from many.
    scale = np.sqrt((np.einsum("ni,ni->i", centred, centred) / np.diag(old) + 5) / (len(centred) + 5))
    products, weight = np.einsum("ni,nj->ij", centred, centred), 10 + 4 * size
    covariance = (products + weight * old * np.outer(scale, scale)) / (len(centred) + weight)
    _settle_tuning(states, points)
    for state in states:
        state.tuning = Tuning(covariance, state.tuning.size, state.tuning.length)


def _settle_tuning(states: list[Chain], points: np.ndarray) -> None:
    """Stop adapting, and give all chains one step size and length. A chain's own size owes too much to chance."""
    for state in states:
        state.tuning.freeze()
    size = float(np.exp(np.mean([np.log(state.tuning.size) for state in states])))
    length = _length(states[0].tuning.length, points)
    for state in states:
        state.tuning.size, state.tuning.length = size, length


def _length(length: float, points: np.ndarray) -> float:
    """Longer trajectories while some coordinate lingers, as it does on the curved ridge of a weakly identified skew.

    `lingering` is the highest correlation of a coordinate between successive `points` (chains, iterations, p). In a
    normal posterior that is about the cosine of the trajectory's length, so the length is scaled to bring it to 0.5.
    """
    if points.shape[1] < 10:
        return length
    centred = points - points.mean(axis=1, keepdims=True)
    lingering = ((centred[:, 1:] * centred[:, :-1]).sum(axis=(0, 1)) / ((centred**2).sum(axis=(0, 1)) + 1e-300)).max()
    factor = np.clip(np.arccos(0.5) / np.arccos(np.clip(lingering, -1, 0.99)), 0.5, 2.5)
    return float(np.clip(length * factor, QUARTER_TURN, 5 * QUARTER_TURN))


def posterior_means(problem: Problem, draws: np.ndarray) -> np.ndarray:
    """(p,) the estimates from draws (chains, draws, p). They do not depend on the unit of time."""
    means = draws.mean(axis=(0, 1))
    for i in np.flatnonzero(problem.table.decays):
        means[i] = mean_range(draws[..., i], problem.outcome.scales.gap)
    return means
