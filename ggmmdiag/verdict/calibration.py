"""Turns the checks into p-values by a parametric bootstrap: what would they show if the model were right?

1. Data sets are simulated from the fit, and the model is fitted again to each.
2. In every set, observed or simulated, each view of each check becomes a distance from the other sets
   (`quadratic_forms`), on a scale that all views share (`studentise`). A check's statistic T is that of its most
   extreme view.
3. With B simulated sets, and M the largest T of any check in a set, a check's p-value is

       p = (1 + the number of simulated sets with M ≥ the observed T) / (1 + B)

Comparing with the largest allows for the number of checks (Westfall and Young, 1993): if the model is right, the
chance that any check at all is flagged is about the level.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
from scipy.special import betaincinv

from core_fit import Fit, Replicator, Solution, replicator, run_tasks, sharing_for
from ggmmdiag.checks import Check, Evidence, checks_for
from ggmmdiag.pseudoclass.binning import Binning
from ggmmdiag.random_streams import Stream

Result = TypeVar("Result")

#: The share of refits that may fail before the p-values are rough.
MOST_FAILED = 0.1
_ROUND_COUNTS = 199, 499, 999, 1999, 4999, 9999
_GUMBEL_SCALE = 6**0.5 / np.pi  # The scale of the distribution of a maximum, in its SDs.


@dataclass(frozen=True)
class CheckResult:
    """One check's outcome.

    Attributes:
        name: Its key in `report.checks`.
        title: What it examines.
        statistic: How far the data lie beyond the simulated sets, in their SDs.
        pvalue: Adjusted for all the checks: the share of simulated sets in which any check went as far.
        effect: The size of the departure: a difference, a variance ratio, a skewness and so on.
        effect_text: That size in a sentence.
        flagged: Whether `pvalue` is at most the report's level.
        small: Whether the effect is too small to matter in most work.
    """

    name: str
    title: str
    statistic: float
    pvalue: float
    effect: float
    effect_text: str
    flagged: bool
    small: bool


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The checks of one fit, and the simulated sets that they were compared with.

    Attributes:
        evidence: That of the observed data.
        results: Each check's outcome, by its name.
        simulations: How many sets were simulated, including those whose refit failed.
        to_settle: If the verdict is borderline, how many simulations would settle it; see `simulations_to_settle`.
        run: `run_tasks`, with the cores and the progress bar that the user asked for.
        refitted: Whether each set was fitted again. It is not if the parameters were given rather than estimated.
    """

    checks: list[Check]
    evidence: Evidence
    results: dict[str, CheckResult]
    simulations: int
    refitted: bool
    to_settle: float | None
    _replicator: Replicator
    _estimates: dict[int, np.ndarray]  # Of the simulations whose refit succeeded.
    _seed: int
    run: Callable[..., list]
    _outcome: int = 0

    def of_outcome(self, place: int) -> "Calibration":
        """The same sets, for the figures of one of several outcomes."""
        return replace(self, _outcome=place)

    @property
    def failed(self) -> int:
        """The number of simulated sets that were left out, because their refit failed."""
        return self.simulations - len(self._estimates)

    @property
    def many_failed(self) -> bool:
        """Whether so many refits failed that the others no longer stand for the model's data sets."""
        return self.failed > MOST_FAILED * self.simulations

    @property
    def pvalue(self) -> float:
        """The p-value of the model as a whole: the smallest of the checks', which allow for their number."""
        return min(result.pvalue for result in self.results.values())

    def map(self, function: Callable[[Solution, np.random.Generator], Result], label: str, most: int) -> list[Result]:
        """`function` of the first `most` simulated sets, with their estimates. The sets are drawn again, not stored."""
        task = partial(_revisit, self._replicator, self._seed, self._outcome, function)
        return self.run(task, list(self._estimates.items())[:most], label=label)


def calibrate(
    fit: Fit, binning: Binning, *, simulations: int, level: float, seed: int, n_jobs: int | None, progress: bool | None
) -> Calibration:
    """Run every check that applies on the data and on `simulations` simulated sets, and compare them."""
    checks, replicate = checks_for(fit.model, binning), replicator(fit)
    run = partial(run_tasks, n_jobs=n_jobs, progress=progress, prefer=sharing_for(fit.nobs))
    evidence = Evidence(replicate.observed, binning, Stream.LATENT.generator(seed), replicate.refits)
    views = [check.components(evidence) for check in checks]
    outcomes = run(partial(_simulate, replicate, checks, binning, seed), range(simulations), label="Simulations")
    estimates = {number: outcome[0] for number, outcome in enumerate(outcomes) if outcome}
    rows = np.array([_as_row(views), *(outcome[1] for outcome in outcomes if outcome)])
    statistics = _statistics(rows, views, checks)
    maxima = statistics.max(axis=0)  # (sets,) over the checks. The observed set is the first.
    results = {}
    for check, statistic in zip(checks, statistics[:, 0].tolist(), strict=True):
        pvalue = (1 + int(np.count_nonzero(maxima[1:] >= statistic))) / len(maxima)
        value, text, small = check.effect(evidence)
        results[check.name] = CheckResult(
            check.name, check.title, statistic, pvalue, value, text, pvalue <= level, small
        )
    settle, refitted = simulations_to_settle(maxima[0], maxima[1:], level), replicate.refits
    return Calibration(checks, evidence, results, simulations, refitted, settle, replicate, estimates, seed, run)


def simulations_to_settle(observed: float, simulated: np.ndarray, level: float) -> float | None:
    """How many simulations a borderline verdict needs. None if it is not borderline, and inf if too many to advise.

    A p-value from simulations is itself an estimate. The verdict is borderline if the level lies within the exact 95%
    interval of that estimate. The number is the one at which the two would be 2.8 standard errors apart, as a power of
    80% asks.
    """
    sets, beyond = len(simulated), int(np.count_nonzero(simulated >= observed))
    if sets < 2:
        return None
    low = betaincinv(beyond, sets - beyond + 1, 0.025) if beyond else 0.0
    high = betaincinv(beyond + 1, sets - beyond, 0.975) if beyond < sets else 1.0
    if not beyond:  # A count of none hides how far out the data lie. The tail of a maximum falls off exponentially.
        high *= np.exp((simulated.max() - observed) / max(_GUMBEL_SCALE * simulated.std(), 0.1))
    if not low <= level <= high:
        return None
    margin = abs((beyond + 1) / (sets + 1) - level) if beyond else level - 0.5 / (sets + 1)
    needed = 2.8**2 * level * (1 - level) / max(margin, 1e-9) ** 2
    return next((count for count in _ROUND_COUNTS if count >= max(needed, 2 * sets)), np.inf)


def _simulate(
    replicate: Replicator, checks: list[Check], binning: Binning, seed: int, number: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The estimates in simulated set `number`, and the row of its views. None if its refit fails."""
    rng = Stream.SIMULATIONS.generator(seed, number)
    solution = replicate(rng)
    if solution is None:
        return None
    evidence = Evidence(solution, binning, rng, replicate.refits)
    row = _as_row([check.components(evidence) for check in checks])
    return (solution.entries, row) if np.isfinite(row).all() else None


def _as_row(views: list[list[np.ndarray]]) -> np.ndarray:
    """Every view of every check in one data set, end to end. One array is quick to send to another process."""
    return np.concatenate([view.ravel() for each in views for view in each])


def _revisit(
    replicate: Replicator,
    seed: int,
    outcome: int,
    function: Callable[[Solution, np.random.Generator], Result],
    estimate: tuple[int, np.ndarray],
) -> Result:
    """`function` of one outcome of a set that is drawn again from its number, and given its stored estimates."""
    rng = Stream.SIMULATIONS.generator(seed, estimate[0])
    return function(replicate.restore(rng, estimate[1]).outcomes[outcome], rng)


def _statistics(rows: np.ndarray, views: list[list[np.ndarray]], checks: list[Check]) -> np.ndarray:
    """(checks, sets) each check's statistic in each data set: that of its most extreme view.

    The `rows` are those of `_as_row`, and any one set's `views` tell where to cut them. The cube root makes a χ²-like
    distance nearly normal, so that views of different sizes can be compared.
    """
    parts = iter(np.split(rows, np.cumsum([view.size for each in views for view in each])[:-1], axis=1))

    def distances(check: Check) -> np.ndarray:
        part = next(parts)
        found = studentise(np.cbrt(quadratic_forms(part)))
        return (
            np.where((part < part.mean(axis=0)).all(axis=1), np.minimum(found, 0), found) if check.one_sided else found
        )

    return np.array(
        [np.max([distances(check) for _ in each], axis=0) for check, each in zip(checks, views, strict=True)]
    )


def quadratic_forms(components: np.ndarray) -> np.ndarray:
    """(sets,) each row's squared Mahalanobis distance from the other rows of `components` (sets, size).

    Each row is left out of its own mean and covariance, so the observed set is treated like any simulated one. With x
    a row less the mean of all B rows, S = Σ x xᵀ + λI, and the leverage h = xᵀ S⁻¹ x B / (B - 1), the distance is
    B h / (1 - h), up to a factor that all rows share. That takes one solve, not one for each row.

    The ridge λ silences directions that estimation has pinned to zero, and steadies a covariance
    that has many dimensions for its rows.
    """
    sets, size = components.shape
    if sets < 3:
        return np.zeros(sets)
    centred = components - components.mean(axis=0)
    typical = np.median((centred**2).mean(axis=1))
    scatter = centred.T @ centred + (0.02 * sets + 2 * size * typical) * np.eye(size)
    leverage = np.einsum("ij,ji->i", centred, np.linalg.solve(scatter, centred.T)) * sets / (sets - 1)
    return sets * leverage / np.maximum(1 - leverage, 1e-12)


def studentise(values: np.ndarray) -> np.ndarray:
    """(sets,) each value less the mean of the others, over the SD of the others.

    The SD is taken as at least 0.1, so a view that hardly varies stays near zero.
    """
    sets = len(values)
    centred = values - values.mean()
    others = ((centred**2).sum() - centred**2 * sets / max(sets - 1, 1)) / max(sets - 2, 1)
    return centred * sets / max(sets - 1, 1) / np.sqrt(np.maximum(others, 0.1**2))
