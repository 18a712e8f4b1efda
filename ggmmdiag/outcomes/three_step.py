"""What the results of `distal` and `predictors` share: their tables, their text and their plain data."""

import textwrap
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from core_fit import Estimates, Fit, is_estimated
from ggmmdiag.json_values import plain
from ggmmdiag.outcomes.classification import Classification
from ggmmdiag.outcomes.curves import Curves
from ggmmdiag.words import journal_p, journal_p_is, with_names

_WIDTH = 100


@dataclass(frozen=True, eq=False, repr=False)
class ThreeStep(ABC):
    """The result of a third step. It never changes; its tables are copies.

    Attributes:
        formula: As it was given.
        nsubjects: The number of subjects used.
        nmissing: The number of the fit's subjects who lack a value, and were left out.
        warnings: The text of every `FitWarning`.
    """

    #: The attributes that `to_dict` copies. Each kind of result puts its own before these.
    _KEYS: ClassVar[tuple[str, ...]] = (
        *("formula", "nsubjects", "nmissing", "params", "bse"),
        *("coefficients", "tests", "by_level", "assumption", "classification", "warnings"),
    )

    formula: str
    nsubjects: int
    nmissing: int
    warnings: tuple[str, ...]
    _names: pd.Index
    _params: Estimates
    _tests: pd.DataFrame
    _assumption: pd.DataFrame
    _classes: Classification
    _used: np.ndarray
    _curves: Curves | None

    @property
    def params(self) -> pd.Series:
        """The coefficients. NaN where the data give no finite estimate."""
        return self.coefficients["estimate"]

    @property
    def bse(self) -> pd.Series:
        """Their standard errors, which allow for the classes being estimated."""
        return self.coefficients["se"]

    @property
    def coefficients(self) -> pd.DataFrame:
        """By coefficient: `estimate`, `se`, the 95% limits `lower` and `upper`, and `pvalue`."""
        return self._params.table(self._names).copy()

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients."""
        return pd.DataFrame(self._params.covariance, self._names, self._names, copy=True)

    @property
    def tests(self) -> pd.DataFrame:
        """By term, the Wald test that all classes are alike in it: `statistic`, `df` and `pvalue`."""
        return self._tests.copy()

    @property
    def by_level(self) -> pd.DataFrame:
        """The classes' estimates at each `value` of each `variable` that has few, averaged over the other variables."""
        return self._curves.by_level() if self._curves else pd.DataFrame(columns=["variable", "value", "class"])

    @property
    def assumption(self) -> pd.DataFrame:
        """By variable, the test that within a class it is unrelated to the subject's own level and slope."""
        return self._assumption.copy()

    @property
    def classification(self) -> pd.DataFrame:
        """D: the chance that a subject of each class (rows) has each likeliest class (columns)."""
        labels = pd.RangeIndex(1, len(self._classes.overall) + 1)
        return pd.DataFrame(self._classes.overall, labels.rename("class"), labels.rename("likeliest"))

    def to_dict(self) -> dict[str, Any]:
        """The result as dicts, lists, numbers and text, ready for JSON. A table is a list of rows; NaN is None."""
        values = {name: getattr(self, name) for name in self._KEYS}
        tables = {name: flat(value) for name, value in values.items() if isinstance(value, pd.DataFrame)}
        return plain(values | tables | {"classification": self._classes.overall.tolist()})

    @abstractmethod
    def _sections(self) -> list[str]:
        """The text between the heading and the warnings."""

    @property
    @abstractmethod
    def _heading(self) -> str: ...

    @property
    def _fit(self) -> Fit:
        return self._classes.fit

    def _section(self, title: str, table: pd.DataFrame | None) -> str:
        return section(title, table, self._fit)

    def _about_errors(self) -> str:
        fit = self._fit
        if not is_estimated(fit):
            text = "Standard errors take the model's parameters as known, since they were given."
        else:
            text = "Standard errors allow for the classes being estimated." * (fit.model.classes > 1)
        survey = fit.solution.panel.survey
        return text + (f" Survey design: {survey.describe()}." if survey.is_complex else "")

    def __repr__(self) -> str:
        about = f"{self.nsubjects:,} subjects. Limits are 95%. {self._about_errors()}"
        warnings = (textwrap.fill(f"Warning: {text}", _WIDTH, subsequent_indent="  ") for text in self.warnings)
        parts = [f"{self._heading}\n{textwrap.fill(about, _WIDTH)}", *self._sections(), "\n".join(warnings)]
        return "\n\n".join(filter(None, parts))


def all_alike(statistic: float, df: int, pvalue: float) -> str:
    """The test between the classes, as a line under their table."""
    return f"All classes alike: Wald statistic {statistic:.2f} on {df} df, {journal_p_is(pvalue)}"


def exponentiated(table: pd.DataFrame) -> pd.DataFrame:
    """A table of log odds ratios as `odds_ratio`, `lower`, `upper` and `pvalue`."""
    with np.errstate(over="ignore"):
        ratios = np.exp(table[["estimate", "lower", "upper"]])
    return ratios.rename(columns={"estimate": "odds_ratio"}).assign(pvalue=table["pvalue"])


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as columns, unless that only counts the rows."""
    return table.reset_index(drop=not any(table.index.names))


def _number(value: float) -> str:
    if not np.isfinite(value):
        return "–"
    return f"{value:.3f}" if 0.001 <= abs(value) < 1e5 or value == 0 else f"{value:.3g}"


def section(title: str, table: pd.DataFrame | None, fit: Fit) -> str:
    """A table under its title, with labels to the left and numbers to the right; nothing if it has no rows."""
    if table is None or table.empty:
        return ""
    columns = []
    for name, values in with_names(flat(table), fit).items():
        write = journal_p if name == "pvalue" else _number if values.dtype.kind == "f" else str
        texts = [str(name), *map(write, values)]
        width = max(map(len, texts))
        columns.append([text.rjust(width) if values.dtype.kind in "fi" else text.ljust(width) for text in texts])
    return "\n".join([title, *("  " + "  ".join(row).rstrip() for row in zip(*columns, strict=True))])
