"""The Bayesian fit. Its intervals come from the draws, and it adds convergence, criteria and imputations."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pandas import DataFrame, MultiIndex, Series  # Here `pd` is DIC's penalty.

from ..archive.record import Sampling
from ..common.errors import InputError, check_choice, check_integer, check_probability, check_seed, warn
from ..common.parallel import run_tasks
from ..common.wording import plural
from ..mcmc.convergence import about_chains, convergence_table
from ..mcmc.criteria import Criteria, conditional_criteria, marginal_criteria
from ..mcmc.imputation import Gaps, completed_frames, find_gaps, imputed_table
from ..mcmc.priors import Priors
from ..mcmc.sampler import Run, posterior_means
from ..ml.boundaries import spelling_for
from ..ml.refit import refit
from ..ml.replicate import Replicator
from ..parameters.entries import Spelling
from ..problem.ordering import permute
from ..problem.solution import Solution
from ..problem.undetermined import about_absences
from .estimates import Estimates
from .fit import Fit
from .fit_warnings import about_classes, about_moments
from .summary import paragraph, posterior_table

if TYPE_CHECKING:
    from ..model import GrowthMixture

_MOST_DRAWS = 1000  # For whatever is computed draw by draw.


@dataclass(frozen=True, eq=False, repr=False)
class MCMCFit(Fit):
    """A fit by MCMC. `params` and `bse` are posterior means and SDs; `llf` and `posterior` are at those means.

    Attributes:
        priors: The priors that were stated; the others are the defaults.
        warmup: The iterations of each chain that came before its draws.
        divergences: The moves after warm-up whose trajectory broke down.
    """

    priors: Priors
    warmup: int
    divergences: int
    _draws: np.ndarray  # (chains, draws, p)
    # What is computed later keeps to the cores and the silence that the fit was asked for.
    _n_jobs: int | None = None
    _progress: bool | None = None

    @classmethod
    def _from_run(cls, model: GrowthMixture, run: Run, seed: int, **settings: Any) -> MCMCFit:
        """The fit that a run of the sampler gives. `settings` are the fields that the user chose, such as `warmup`."""
        problem, params = model._problem, posterior_means(model._problem, run.params)
        solution = Solution(problem, problem.entries(params), problem.panel.y)
        settings |= {"divergences": run.divergences, "_draws": run.params}
        fit = cls(model, solution, False, seed, None, params, run.maximum.starts, **settings)
        vars(fit)["converged"] = not any(fit._chain_warnings())
        return fit

    def _chain_warnings(self) -> Iterator[str]:
        chains, draws, _ = self._draws.shape
        return about_chains(self._convergence, chains, draws, self.warmup, self.divergences)

    def _estimation_warnings(self) -> Iterator[str]:
        yield from self._chain_warnings()
        yield from about_classes(self.solution)
        yield from about_absences(self.solution, self._absences)
        yield from about_moments(self.solution)

    @property
    def method(self) -> str:
        """Always "mcmc"."""
        return "mcmc"

    @property
    def at_bound(self) -> tuple[str, ...]:
        """A posterior mean never lies on a bound."""
        return ()

    @property
    def draws(self) -> DataFrame:
        """The relabelled draws: a column for each parameter, indexed by chain and draw, both from 1."""
        chains, draws, size = self._draws.shape
        index = MultiIndex.from_product([range(1, chains + 1), range(1, draws + 1)], names=["chain", "draw"])
        return DataFrame(self._shown(self._draws).reshape(chains * draws, size), index, self._names)

    @cached_property
    def _spelling(self) -> Spelling:
        return spelling_for(self.solution.problem, self._draws)

    @property
    def bse(self) -> Series:
        """Posterior SDs. NaN for a parameter that a class has no data for."""
        draws = self.draws
        size = draws.abs().max().replace(0, 1)  # The square of a tiny rho would underflow.
        return ((draws / size).std() * size).mask(self._undetermined).rename("se")

    @cached_property
    def _convergence(self) -> DataFrame:
        return convergence_table(self.solution.problem.documented.show(self._draws), self._names)

    @property
    def convergence(self) -> DataFrame:
        """`rhat`, `ess_bulk`, `ess_tail` and `geweke` by parameter."""
        return self._convergence.copy()

    def cov_params(self, kind: str | None = None) -> DataFrame:
        """The posterior covariance matrix. The other kinds belong to maximum likelihood.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t")
            >>> fit = model.fit("mcmc")
            >>> fit.cov_params().shape
            (6, 6)
        """
        check_choice("observed" if kind is None else kind, "With an MCMC fit, kind", ["observed"])
        return self.draws.cov()

    def conf_int(self, alpha: float = 0.05, kind: str = "equal_tail") -> DataFrame:
        """Credible intervals of level 1 - alpha: "equal_tail", or "hpd" for the shortest.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t")
            >>> fit = model.fit("mcmc")
            >>> fit.conf_int(kind="hpd").loc["mean.t"].round(1).to_dict()
            {'lower': 0.3, 'upper': 0.5}
        """
        alpha, pooled = check_probability(alpha, "alpha"), self.draws.to_numpy().T
        if check_choice(kind, "kind", ["equal_tail", "hpd"]) == "hpd":
            from arviz_stats.base import array_stats  # Slow to import.

            limits = array_stats.hdi(pooled, 1 - alpha)
        else:
            limits = np.quantile(pooled, [alpha / 2, 1 - alpha / 2], axis=1).T
        return DataFrame(np.where(self._undetermined[:, None], np.nan, limits), self._names, ["lower", "upper"])

    def _estimation_lines(self) -> list[str]:
        """They leave out `criteria`, which take time to compute."""
        chains, draws, _ = self._draws.shape
        stated = ", ".join(f"{name}={value}" for name, value in vars(self.priors).items() if value is not None)
        priors = (
            f"{stated}; otherwise the defaults" if stated else "the defaults, which are weak and scale with the data"
        )
        return [
            f"MCMC: {plural(chains, 'chain')} of {draws:,} draws after {self.warmup:,} warm-up (seed {self.seed})",
            f"{'Converged' if self.converged else 'Not converged'}; divergent moves: {self.divergences:,}",
            paragraph(f"Priors: {priors}", hanging=True),
            f"Log-likelihood at the posterior means {self.llf:.3f}; fit.criteria has DIC, WAIC and LOO",
        ]

    def _estimates_text(self, table: DataFrame) -> str:
        return posterior_table(table, self._convergence)

    def _sampling(self) -> Sampling:
        return Sampling(self.priors, self.warmup, self.divergences, self._shown(self._draws))

    @cached_property
    def _marginal_criteria(self) -> Criteria:
        return marginal_criteria(self.solution, self._thinned(_MOST_DRAWS), self._run)

    @cached_property
    def _criteria(self) -> Criteria:
        """The same, with their warnings raised when a user first asks for one."""
        warn(*self._marginal_criteria.warnings, stacklevel=4)
        return self._marginal_criteria

    @property
    def criteria(self) -> Series:
        """DIC, WAIC and LOO with their parts, on the deviance scale: smaller is better.

        They use each subject's likelihood with its class and effects integrated out, at up to 1,000 draws, and are
        computed when first asked for. The index is `mean_deviance`, `deviance_at_estimate`, `pd`, `dic`, `waic`,
        `p_waic`, `loo`, `p_loo`, `waic_se` and `loo_se`.
        """
        return self._criteria.values.copy()

    @property
    def dic(self) -> float:
        """The deviance information criterion: the mean deviance plus `pd`."""
        return float(self._criteria.values["dic"])

    @property
    def pd(self) -> float:
        """DIC's effective number of parameters: the mean deviance less the deviance at the posterior means."""
        return float(self._criteria.values["pd"])

    @property
    def waic(self) -> float:
        """The widely applicable information criterion (Watanabe, 2010)."""
        return float(self._criteria.values["waic"])

    @property
    def loo(self) -> float:
        """Leave-one-subject-out cross-validation, by Pareto-smoothed importance sampling."""
        return float(self._criteria.values["loo"])

    @property
    def pareto_k(self) -> Series:
        """Each subject's Pareto k. Above 0.7, its part of `loo` is unreliable."""
        return self._criteria.pareto_k.copy()

    @property
    def criteria_warnings(self) -> tuple[str, ...]:
        """The text of every `FitWarning` about `criteria`."""
        return self._marginal_criteria.warnings

    @cached_property
    def _conditional_criteria(self) -> Series:
        return conditional_criteria(self.solution, self._thinned(_MOST_DRAWS), self.seed or 0, self._run)

    @property
    def conditional_criteria(self) -> Series:
        """`mean_deviance`, `deviance_at_estimate`, `pd` and `dic`, given each subject's class and effects."""
        return self._conditional_criteria.copy()

    @property
    def conditional_dic(self) -> float:
        """The DIC of Zhang (2013), which counts random effects as parameters. It favours flexible models."""
        return float(self._conditional_criteria["dic"])

    def imputations(self, count: int = 20, seed: int = 0) -> DataFrame:
        """`count` completed data sets, one below the other, each from its own posterior draw.

        `imputation` numbers them from 1, and `imputed` marks the outcomes that were drawn. Where times are shared
        and the covariates are constant within subjects, absent visits are added and filled too. A row that cannot
        be filled stays as it is, with a warning. An outcome such as log(y) gets a column of that name, and y
        follows if it can be worked out. Outcomes are taken to be missing at random.

        Example:
            >>> import ggmmdiag as gd
            >>> data = gd.datasets.simulated("kim", n=100).drop(index=[3, 7])
            >>> model = gd.GrowthMixture("y ~ t", data, subject="id", time="t")
            >>> fit = model.fit("mcmc")
            >>> fit.imputations(2).query("imputed")[["imputation", "id", "t"]].reset_index(drop=True)
               imputation  id    t
            0           1   1  3.0
            1           1   2  3.0
            2           2   1  3.0
            3           2   2  3.0
        """
        count, seed = check_integer(count, "count", 1), check_seed(seed)
        if count > (most := self._draws.shape[0] * self._draws.shape[1]):
            raise InputError(f"count={count} is more than the fit's {most} draws. Ask for fewer, or fit with more.")
        return completed_frames(self.solution.problem, self._gaps(), self._thinned(count), seed)

    def imputed(self, level: float = 0.95, seed: int = 0) -> DataFrame:
        """A row for each missing outcome: the subject, the time, and its posterior `mean`, `sd`, `lower` and `upper`.

        Values are on the scale of the formula's left side, and NaN where `imputations` cannot fill the row.

        Example:
            >>> import ggmmdiag as gd
            >>> data = gd.datasets.simulated("kim", n=100).drop(index=[3, 7])
            >>> model = gd.GrowthMixture("y ~ t", data, subject="id", time="t")
            >>> fit = model.fit("mcmc")
            >>> fit.imputed()[["id", "t"]]
               id    t
            0   1  3.0
            1   2  3.0
        """
        level, seed = check_probability(level, "level"), check_seed(seed)
        return imputed_table(self.solution.problem, self._gaps(), self._thinned(_MOST_DRAWS), seed, level)

    def _gaps(self) -> Gaps:
        gaps = find_gaps(self.solution.problem, self.model.data)
        warn(*gaps.warnings(), stacklevel=3)
        return gaps

    @property
    def _run(self) -> Callable:
        return partial(run_tasks, n_jobs=self._n_jobs, progress=self._progress)

    def _thinned(self, count: int) -> np.ndarray:
        """(at most count, K, m) the entries of draws spread evenly over the chains."""
        pooled = self._draws.reshape(-1, self.nparams)
        places = np.linspace(0, len(pooled) - 1, min(count, len(pooled))).astype(int)
        return self.solution.problem.entries(pooled[places])

    def _interval(self, function: Callable[[np.ndarray], np.ndarray], level: float) -> tuple[np.ndarray, ...]:
        value, draws = self._draws_of(function)
        return value, *np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)

    def _estimates_of(self, function: Callable[[np.ndarray], np.ndarray]) -> Estimates:
        return Estimates.from_draws(*self._draws_of(function))

    def _estimates(self, kind: str | None = None) -> Estimates:
        return replace(super()._estimates(kind), draws=self.draws.to_numpy()).without(self._undetermined)

    def _draws_of(self, function: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """A function of the entries at the estimates, and at some draws."""
        value = function(self.solution.entries)
        # Fewer draws for a very long table keep its memory in bounds.
        count = int(np.clip(2e7 / max(value.size, 1), 100, _MOST_DRAWS))
        return value, np.array([function(entries) for entries in self._thinned(count)], dtype=float)

    def _replicator(self) -> Replicator:
        """Sampling each simulated set is out of reach, so all sets, the observed too, are taken at their maximum."""
        return Replicator(refit(self.solution) or self.solution, estimated=True)

    def _relabelled(self, order: np.ndarray, model: GrowthMixture) -> Self:
        former, priors = self.solution.problem, self.priors
        problem = former.constrained(model._problem.spec)
        draws = problem.params(permute(former, former.entries(self._draws), order))
        params = posterior_means(problem, draws)
        solution = replace(self.solution, problem=problem, entries=problem.entries(params))
        if isinstance(priors.shares, tuple) and len(priors.shares) == len(order):
            priors = replace(priors, shares=tuple(priors.shares[k] for k in order))
        return replace(self, model=model, solution=solution, _params=params, _draws=draws, priors=priors)
