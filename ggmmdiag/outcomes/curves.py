"""The classes' estimates over each covariate, for the tables and figures of `distal` and `predictors`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pandas.api import types

from core_fit import Design, Estimates, Fit
from ggmmdiag.outcomes.variables import whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure


#: A covariate with no more values than this is taken value by value.
MOST_LEVELS = 6
_POINTS = 25
_MOST_ROWS = 8
LIMITS = ["estimate", "se", "lower", "upper"]


@dataclass(frozen=True, eq=False)
class Curves:
    """A fitted third step, for m subjects and K classes.

    Attributes:
        frame: The subjects' columns.
        shares: (m,) their weights, which sum to 1.
        average: From coefficients, a design and shares: the averages (K, J) and their derivatives (K, J, p).
        categories: What the J columns are of. With one column, it is (None,).
    """

    design: Design
    frame: pd.DataFrame
    shares: np.ndarray
    coefficients: Estimates
    average: Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, ...]]
    categories: tuple[object, ...] = (None,)

    def at(self, design: np.ndarray) -> Estimates:
        """The K J estimates, class by class, averaged over the rows of a design."""
        values, slopes = self.average(self.coefficients.values, design, self.shares)
        return self.coefficients.carried(values.ravel(), slopes.reshape(values.size, -1))

    def _table(self, design: np.ndarray) -> pd.DataFrame:
        table = self.at(design).table()[LIMITS]
        k, j = np.divmod(np.arange(len(table)), len(self.categories))
        labels = pd.DataFrame({"class": k + 1, "category": pd.Series([self.categories[i] for i in j], dtype=object)})
        return labels.join(table)

    def overall(self) -> pd.DataFrame:
        """`class`, `category` and `LIMITS`, averaged over the subjects' covariates."""
        return self._table(self.design.scaled)

    @property
    def columns(self) -> tuple[str, ...]:
        """The covariates that can be set to a value. One that is ranked, say, cannot."""
        return self.design.columns if self.design.is_row_wise else ()

    def is_discrete(self, column: str) -> bool:
        """Whether a covariate is shown value by value, and not as a curve."""
        values = self.frame[column]
        is_number = types.is_numeric_dtype(values) and not self.design.is_categorical_in(column)
        return not is_number or values.nunique() <= MOST_LEVELS

    def over(self, column: str) -> pd.DataFrame:
        """The table of `overall`, with everyone's `column` set to each `value` in turn."""
        values = self.frame[column]
        if self.is_discrete(column):
            grid = values.drop_duplicates().sort_values().tolist()
        else:
            grid = np.linspace(values.min(), values.max(), _POINTS).tolist()
        tables = (
            self._table(self.design.apply(self.frame.assign(**{column: value}))).assign(value=whole(value))
            for value in grid
        )
        return pd.concat(tables, ignore_index=True)

    def by_level(self) -> pd.DataFrame:
        """`over` for each covariate that has few values, named in `variable`."""
        tables = [
            self.over(column).astype({"value": object}).assign(variable=column)
            for column in self.columns
            if self.is_discrete(column)
        ]
        names = ["variable", "value", "class", *(["category"] if len(self.categories) > 1 else []), *LIMITS]
        return pd.concat(tables, ignore_index=True)[names] if tables else pd.DataFrame(columns=names)

    def figure(
        self, fit: Fit, subjects: list[pd.DataFrame], outcome: str, labels: tuple[str, str, str], is_share: bool
    ) -> "Figure":
        """The estimates over the dots of the `subjects`, who have a table for each category.

        There is a row of panels for each covariate and category. The `labels` are a title, a note and the quantity.
        """
        from ggmmdiag.plots.after_classes import Row, plot_by_class, plot_over_covariates  # It loads matplotlib.

        rows = []
        for column in self.columns or [""]:
            table, is_discrete = self.over(column) if column else self.overall(), not column or self.is_discrete(column)
            for j, (category, dots) in enumerate(zip(self.categories, subjects, strict=True)):
                if column:
                    values = [whole(value) for value in self.frame[column].tolist()]
                    dots = dots.assign(value=values * (len(dots) // len(values)))
                heading = f"{outcome} is {category}" if len(subjects) > 1 else ""
                rows.append(Row(fit.model.label(column), heading, is_discrete, table.iloc[j :: len(subjects)], dots))
        if not self.columns:
            return plot_by_class(rows, labels, is_share, fit.naming)
        title, note, quantity = labels
        note += f". First {_MOST_ROWS} of {len(rows)} rows" * (len(rows) > _MOST_ROWS)
        return plot_over_covariates(rows[:_MOST_ROWS], (title, note, quantity), is_share, fit.naming)
