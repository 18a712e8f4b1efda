"""Some estimates with their joint uncertainty, and the standard errors, intervals and tests that follow.

A fit gives `Estimates` of any function of its parameters. The three-step methods make their own.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from ..data.survey import Survey


@dataclass(frozen=True, eq=False)
class Estimates:
    """Some estimates (p,), their covariance matrix (p, p), and the degrees of freedom behind that.

    With `draws` (draws, p) from their posterior distribution, intervals and p-values come from those.
    """

    values: np.ndarray
    covariance: np.ndarray
    df: float = np.inf
    draws: np.ndarray | None = None

    @classmethod
    def of(cls, values: np.ndarray, influences: np.ndarray, survey: Survey) -> "Estimates":
        """Estimates whose error is about Σ weight × influence, for the subjects' `influences` (n, p).

        Without clusters the degrees of freedom are infinite, so that t and F become the normal and χ².
        """
        df = survey.degrees_of_freedom if "cluster" in survey.columns else np.inf
        return cls(values, survey.variance(influences), df)

    @classmethod
    def from_draws(cls, values: np.ndarray, draws: np.ndarray) -> "Estimates":
        """Estimates with the uncertainty of their posterior draws."""
        return cls(values, np.atleast_2d(np.cov(draws, rowvar=False)), np.inf, draws)

    def carried(self, values: np.ndarray, slopes: np.ndarray) -> "Estimates":
        """Functions of these estimates, with their derivatives (m, p): the delta method."""
        return Estimates(values, slopes @ self.covariance @ slopes.T, self.df)

    def combined(self, matrix: np.ndarray) -> "Estimates":
        """Linear combinations (m, p). One that takes in a missing estimate is missing."""
        lacking = (matrix[:, ~np.isfinite(self.values + self.se)] != 0).any(axis=1)
        known = Estimates(np.nan_to_num(self.values), np.nan_to_num(self.covariance), self.df)
        draws = None if self.draws is None else np.nan_to_num(self.draws) @ matrix.T
        return replace(known.carried(matrix @ known.values, matrix), draws=draws).without(lacking)

    def without(self, lacking: np.ndarray) -> "Estimates":
        """These, with NaN for the estimates (p,) that do not exist."""
        blank = np.where(lacking, np.nan, 0.0)
        draws = None if self.draws is None else self.draws + blank
        return Estimates(self.values + blank, self.covariance + blank + blank[:, None], self.df, draws)

    @cached_property
    def se(self) -> np.ndarray:
        """The standard errors (p,)."""
        return np.sqrt(np.maximum(np.diag(self.covariance), 0.0))

    def table(self, index: pd.Index | None = None, level: float = 0.05) -> pd.DataFrame:
        """`estimate`, `se`, the limits `lower` and `upper` that cover 1 − `level`, and the `pvalue` of a true 0."""
        if self.draws is None:
            reach = -special.stdtrit(min(self.df, 1e12), level / 2) * self.se
            z = np.abs(self.values) / np.where(self.se > 0, self.se, np.nan)
            lower, upper, pvalues = self.values - reach, self.values + reach, 2 * special.stdtr(min(self.df, 1e12), -z)
        else:
            lower, upper = np.quantile(self.draws, [level / 2, 1 - level / 2], axis=0)
            beyond = np.minimum((self.draws <= 0).sum(axis=0), (self.draws >= 0).sum(axis=0))
            pvalues = np.where(self.se > 0, np.minimum(2 * (beyond + 1) / (len(self.draws) + 1), 1.0), np.nan)
        columns = {"estimate": self.values, "se": self.se, "lower": lower, "upper": upper, "pvalue": pvalues}
        return pd.DataFrame(columns, index)

    def wald(self, least: float = 1e-9) -> dict[str, float]:
        """The test that all are 0: its `statistic`, `df` and `pvalue`. Redundant estimates are counted once.

        They are redundant along any axis of their correlation matrix whose eigenvalue is under `least`.
        With d degrees of freedom in the design, (d − df + 1)/(d df) times the statistic is referred to
        F(df, d − df + 1) (Korn and Graubard, 1990).
        """
        varies = self.se > 0
        # More estimates than the design has degrees of freedom have a singular covariance matrix, and so no test.
        if not 0 < varies.sum() <= self.df or not np.isfinite(self.values + self.se).all():
            return {"statistic": np.nan, "df": len(self.values), "pvalue": np.nan}
        se = self.se[varies]
        sizes, axes = np.linalg.eigh(self.covariance[np.ix_(varies, varies)] / se / se[:, None])
        kept = sizes > least
        statistic, df = float((((self.values[varies] / se) @ axes[:, kept]) ** 2 / sizes[kept]).sum()), int(kept.sum())
        if np.isinf(self.df):
            pvalue = special.chdtrc(df, statistic)
        else:
            left = self.df - df + 1
            pvalue = special.fdtrc(df, left, statistic * left / (self.df * df))
        return {"statistic": statistic, "df": df, "pvalue": float(pvalue)}
