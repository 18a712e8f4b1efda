"""The maximum-likelihood fit, and the fit at given values. Their intervals come from the likelihood's curvature."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from ..common.errors import InputError, check_choice, check_probability
from ..ml.attempts import same_maximum
from ..ml.boundaries import boundaries_of
from ..ml.collapse import has_collapsed
from ..ml.curvature import Curvature
from ..ml.replicate import Replicator
from ..ml.search import START_COLUMNS, Maximum
from ..optimise.coordinates import pieces_of
from ..parameters.entries import Kind
from ..problem.accuracy import accurate
from ..problem.ordering import permute
from ..problem.solution import Solution
from ..problem.undetermined import Boundary, about_absences
from . import fit_warnings
from .estimates import Estimates
from .fit import Fit
from .hypotheses import SIGNED
from .summary import estimates_table

if TYPE_CHECKING:
    from ..model import GrowthMixture


@dataclass(frozen=True, eq=False, repr=False)
class MLFit(Fit):
    """A fit whose uncertainty comes from the curvature of the log-likelihood."""

    _curvature: Curvature

    @classmethod
    def at_maximum(cls, model: GrowthMixture, maximum: Maximum, seed: int) -> MLFit:
        solution = maximum.solution
        params = solution.problem.params(solution.entries)
        return cls(model, solution, maximum.converged, seed, None, params, maximum.starts, Curvature(solution))

    def _estimation_warnings(self) -> Iterator[str]:
        solution = self.solution
        if self.method == "given":
            yield from fit_warnings.of_each_outcome(solution, fit_warnings.about_moments)
            return
        if self._collapsed:  # Nothing else that could be said of these estimates means anything.
            yield fit_warnings.about_collapse(solution)
            return
        yield from fit_warnings.about_search(self._starts, solution, self.converged)
        yield from fit_warnings.about_classes(solution)
        yield from fit_warnings.about_survey(solution)
        yield from solution.panel.survey.warnings()
        yield from about_absences(solution, self._absences)
        yield from (boundary.text for boundary in self._boundaries if boundary.text)
        yield from fit_warnings.of_each_outcome(
            solution, fit_warnings.about_moments, fit_warnings.about_stretched_ties, fit_warnings.about_integration
        )
        if not self._curvature.is_measurable:
            yield fit_warnings.about_sharp_edge(solution)
            return
        flat = self._curvature.unidentified & ~self._undetermined & ~self._names.isin(self.at_bound)
        yield from fit_warnings.about_identification(list(self._names[flat]))

    @cached_property
    def _collapsed(self) -> bool:
        """Whether the estimates are no maximum but a class shrinking onto tied values; see `collapse`."""
        return self.method == "ml" and not self.converged and has_collapsed(self.solution)

    @cached_property
    def _boundaries(self) -> list[Boundary]:
        return boundaries_of(self.solution)

    @classmethod
    def at_values(cls, model: GrowthMixture, params: np.ndarray) -> MLFit:
        problem = model._problem
        for piece in pieces_of(problem):
            values = np.linalg.eigvalsh(piece._replace(floor=0.0).whitened(params))
            if values[0] < -1e-7 * max(values[-1], 1e-3):
                raise InputError(
                    f"params gives class {piece.owner + 1} a {piece.group} covariance matrix that is not positive "
                    "semi-definite. Keep each covariance smaller than its variances allow."
                )
        solution = accurate(Solution(problem, problem.entries(params), problem.panel.y))
        if not np.isfinite(solution.llf):
            raise InputError(
                "The likelihood is not defined at params. Give a positive definite residual covariance, and any "
                "thresholds in rising order."
            )
        starts = pd.DataFrame(columns=START_COLUMNS)
        return cls(model, solution, True, None, None, params, starts, Curvature(solution))

    @property
    def method(self) -> str:
        return "given" if self.seed is None else "ml"

    @cached_property
    def at_bound(self) -> tuple[str, ...]:
        return tuple(name for boundary in self._boundaries for name in boundary.names)

    @property
    def se(self) -> str:
        """The kind of `cov_params` behind the standard errors and intervals: "observed" or "sandwich"."""
        return "sandwich" if self._sandwich or self.solution.panel.survey.is_complex else "observed"

    def cov_params(self, kind: str | None = None) -> pd.DataFrame:
        """The covariance matrix of the estimates, by default of the kind that `se` names.

        "observed" inverts the observed information, and "opg" the outer product of the subjects' scores.
        "sandwich" combines them, and holds even if the model is wrong (it is Mplus's MLR). It alone allows for
        a survey's design. In the median, quantile and GED families "opg" stands in for the information if the
        likelihood is too rough to show its curvature, as when a GED shape is near its bound.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t")
            >>> model.fit().cov_params("sandwich").shape
            (6, 6)
        """
        kind = check_choice(self.se if kind is None else kind, "kind", ["observed", "opg", "sandwich"])
        covariance, slopes = self._covariance(kind), self._spelling.slopes(self._params)
        return pd.DataFrame(covariance * slopes * slopes[:, None], self._names, self._names)

    def _covariance(self, kind: str) -> np.ndarray:
        """(p, p) of the documented parameters, but for rho's range, with NaN for those that have no standard error."""
        covariance, documented = self._curvature.params_covariance(kind), self.solution.problem.documented
        lacking = self._names.isin(self.at_bound) | self._undetermined | self._collapsed
        if documented.differs:
            jacobian, unknown = documented.jacobian(self._params), np.isnan(np.diag(covariance)) & ~lacking
            lacking = lacking | (jacobian[:, unknown] != 0).any(axis=1)
            with np.errstate(all="ignore"):
                covariance = jacobian @ np.nan_to_num(covariance) @ jacobian.T
            if documented.lost_digits(self._params):
                lacking |= ~((np.diag(covariance) > 0) & np.isfinite(np.diag(covariance)))
        covariance[lacking] = covariance[:, lacking] = np.nan
        return covariance

    @property
    def bse(self) -> pd.Series:
        """Standard errors. NaN for a parameter in `at_bound`, or one that the data do not identify."""
        errors = np.sqrt(np.diag(self._covariance(self.se))) * self._spelling.slopes(self._params)
        return pd.Series(errors, self._names, name="se")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals of level 1 - alpha, in the columns `lower` and `upper`.

        They are symmetric on the log scale for a positive parameter, the log-log scale for rho, and the logit
        scale for a GED shape and the share of outliers.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t")
            >>> model.fit().conf_int(alpha=0.1).loc["mean.t"].round(1).to_dict()
            {'lower': 0.3, 'upper': 0.5}
        """
        value, kinds = self.solution.problem.documented.show(self._params), np.array(self.solution.problem.table.kinds)
        errors = np.sqrt(np.diag(self._covariance(self.se)))
        reach = np.outer([-1, 1], ndtri(1 - check_probability(alpha, "alpha") / 2) * errors)
        signed = np.isin(kinds, np.array(SIGNED))
        low, width = np.where(kinds == Kind.SHAPE, -1, 0), np.where(kinds == Kind.SHAPE, 6, 0.5)
        with np.errstate(all="ignore"):
            place = (value - low) / width
            within = low + width * expit(logit(place) + reach / (width * place * (1 - place)))
            bounded = (kinds == Kind.SHAPE) | (kinds == Kind.SHARE)
            limits = np.select([signed, bounded], [value + reach, within], value * np.exp(reach / value))
        return pd.DataFrame(self._spelling.shown(limits).T, self._names, ["lower", "upper"])

    def _interval(self, function: Callable[[np.ndarray], np.ndarray], level: float) -> tuple[np.ndarray, ...]:
        value = function(self.solution.entries)
        errors = np.nan if self._collapsed else self._curvature.standard_errors(function, self.se)
        reach = ndtri((1 + level) / 2) * errors
        return value, value - reach, value + reach

    def _estimates_of(self, function: Callable[[np.ndarray], np.ndarray]) -> Estimates:
        covariance = self._curvature.covariance_of(function, self.se)
        return Estimates(function(self.solution.entries), covariance * (np.nan if self._collapsed else 1.0))

    def _estimation_lines(self) -> list[str]:
        lines = [
            f"Log-likelihood {self.llf:.3f}",
            f"AIC {self.aic:.2f}   BIC {self.bic:.2f}   SABIC {self.sabic:.2f}   ICL {self.icl:.2f}",
        ]
        if len(starts := self._starts):
            state, found = "Converged" if self.converged else "Not converged", starts_at_maximum(self)
            lines.append(f"{state}; {found} of {len(starts)} starts reached this log-likelihood (seed {self.seed})")
        elif self.method == "given":
            lines.append("Evaluated at given values, not estimated")
        if (survey := self.solution.panel.survey).is_complex:
            lines.append(f"Survey design: {survey.describe()}")
        return lines + ["Standard errors: sandwich"] * (self.se == "sandwich")

    def _estimates_text(self, table: pd.DataFrame) -> str:
        return estimates_table(table, self.at_bound)

    def _replicator(self) -> Replicator:
        return Replicator(self.solution, estimated=self.method == "ml")

    def _relabelled(self, order: np.ndarray, model: GrowthMixture) -> Self:
        entries = permute(self.solution.problem, self.solution.entries, order)
        problem = self.solution.problem.constrained(model._problem.spec)
        solution = replace(self.solution, problem=problem, entries=entries)
        params = problem.params(entries)
        return replace(self, model=model, solution=solution, _params=params, _curvature=Curvature(solution))


def starts_at_maximum(fit: Fit) -> int:
    """How many starts reached the fit's log-likelihood. A search that integrates more coarsely has one of its own."""
    problem, starts = fit.solution.problem, fit.starts
    finished = starts["llf"][starts["status"] == "finished"]
    best = fit.llf if problem.numerics.smooth or finished.empty else finished.max()
    return int((np.abs(starts["llf"] - best) < same_maximum(problem)).sum())
