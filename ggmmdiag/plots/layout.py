"""Tells the plots of one report how to split a table into panels, and what to call their axes."""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from core_fit import Fit
from ggmmdiag.families import DISCRETE
from ggmmdiag.plots.canvas import Canvas, Facet, Labels, SharedFigure
from ggmmdiag.pseudoclass.binning import Groups
from ggmmdiag.tables.frequencies import category_names

#: Ends the name of an axis that is in the units of a transformed outcome.
TRANSFORMED = " (transformed scale)"


@dataclass(frozen=True, eq=False, repr=False)
class Layout:
    """What a plot needs besides its table. With `shared`, its panels go on that figure and not on a new one."""

    fit: Fit
    groups: Groups
    shared: SharedFigure | None = None

    def canvas(self, facets: list[Facet], labels: Labels, **options: Any) -> Canvas:
        """The panels to draw on. The arguments are those of `Canvas`."""
        return Canvas(facets, labels, shared=self.shared, naming=self.fit.naming, **options)

    @property
    def time(self) -> str:
        return self.label(self.fit.model.time)

    @property
    def outcome(self) -> str:
        return self.label(self.fit.model.outcome)

    def label(self, column: str) -> str:
        """The user's word for a column."""
        return self.fit.model.label(column)

    @property
    def residual_scale(self) -> str:
        """What follows the name of an axis that is in the units of the level-1 residuals."""
        return "" if self.fit.model.family.outcome in DISCRETE else self.curve_scale

    @property
    def curve_scale(self) -> str:
        """What follows the name of an axis that is in the units of the means and the random effects."""
        name = self.fit.model.family.scale_name
        return TRANSFORMED if self.fit.model.transform is not None else f" ({name} scale)" if name else ""

    @property
    def categories(self) -> dict[float, str]:
        """The names of the outcome's categories, by their numbers. Empty for any other kind of outcome."""
        model = self.fit.model
        return category_names(model.panel) if model.family.outcome == "category" else {}

    def by_group(self) -> list[Facet]:
        """The split into panels by the `by` column, or no split."""
        column = self.groups.column
        titles = {label: f"{self.label(column or '')} = {label}" for label in self.groups.labels}
        return [] if column is None else [Facet("group", titles)]

    def by_period(self, table: pd.DataFrame) -> list[Facet]:
        """The split by group, and then by the table's periods of time."""
        return [*self.by_group(), Facet.of(table, "period", lambda period: f"{self.time} = {period}")]

    def by_class(self, shares: bool = False) -> list[Facet]:
        """The usual split: by group, and then by class. `shares` adds each class's size to its title."""
        classes = self.fit.class_shares
        titles = {k: self.fit.naming.title(k) + f" ({share:.0%})" * shares for k, share in classes.items()}
        return [*self.by_group(), Facet("class", titles if len(titles) > 1 else {1: ""})]


def scale_in(name: str) -> str:
    """The end of an axis's name that says which scale it is on, such as `TRANSFORMED`; "" on the outcome's own."""
    return found[0] if (found := re.search(r" \([a-z ]+ scale\)$", name)) else ""
