"""The numbers behind the figure of all classes that opens a paper: curves, observed means, and subjects left.

They need no residuals and no simulations, so any fit gives them at once.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from core_fit import Fit
from ggmmdiag.pseudoclass.binning import Groups, TimeBins
from ggmmdiag.tables.classes import with_members_seen

_POINTS = 121  # The steps between them fall on the waves of most studies.
_MOST_WAVES, _BINS = 20, 10
_LEAST_VISITS = 2  # Behind an observed mean.


@dataclass(frozen=True, eq=False)
class Overview:
    """A fit's classes, in each group of subjects. The tables' column `group` is a position in `groups.labels`."""

    fit: Fit
    groups: Groups
    level: float

    @classmethod
    def of(cls, fit: Fit, by: str | None, level: float) -> "Overview":
        return cls(fit, Groups.of(fit.model.panel, by), level)

    @property
    def group_names(self) -> list[str]:
        """A group that has a word of its own is called by that. Others need their column too, as in "arm = 1"."""
        labels, column = self.groups.labels, self.fit.model.label(self.groups.column or "")
        has_words = all(label[:1].isalpha() and label.lower() not in ("yes", "true", "missing") for label in labels)
        return [label if has_words else f"{column} = {label}" for label in labels]

    @cached_property
    def curves(self) -> pd.DataFrame:
        """As `fit.trajectories`, with the columns of `with_members_seen`."""
        by = pd.Series(self.groups.index, self.fit.model.panel.ids)
        return with_members_seen(self.fit.trajectories(_POINTS, 1 - self.level, by), self.fit, self.groups.index)

    @cached_property
    def bins(self) -> TimeBins:
        """The waves, or else ranges of time with equally many visits."""
        panel = self.fit.model.panel
        return TimeBins.of(panel, _MOST_WAVES if panel.shared_times else _BINS)

    def means(self) -> pd.DataFrame:
        """The observed `mean` by `class`, `group` and `time`. A subject counts by its probability of the class."""
        panel, tables = self.fit.model.panel, []
        cells = [self.groups.index[panel.owner], self.bins.index]
        for k, chances in enumerate(self.fit.solution.posterior[:, panel.owner], 1):
            weights = chances * panel.survey.weights[panel.owner]
            terms = {"n": chances, "weight": weights, "time": weights * panel.time, "mean": weights * panel.y}
            totals = pd.DataFrame(terms).groupby(cells).sum().query(f"n >= {_LEAST_VISITS}")
            table = totals[["time", "mean"]].div(totals["weight"], axis=0).rename_axis(["group", "bin"]).reset_index()
            tables.append(table.assign(**{"class": k}))
        return pd.concat(tables, ignore_index=True)

    def remaining(self, k: int, group: int, times: np.ndarray) -> np.ndarray:
        """How many subjects of a group and a likeliest class were seen at each time or later."""
        panel = self.fit.model.panel
        among = (self.fit.solution.posterior.argmax(axis=0) == k - 1) & (self.groups.index == group)
        last = panel.time[panel.offsets[1:] - 1][among]
        return (last[:, None] >= times - 1e-9 * np.ptp(panel.time)).sum(axis=0)

    def at(self, k: int, group: int, times: np.ndarray) -> pd.DataFrame:
        """One curve's `mean`, `lower` and `upper` at these times. They are NaN where few of its members were seen."""
        curve = self.curves[(self.curves["class"] == k) & (self.curves["group"] == group)]
        table = pd.DataFrame(
            {name: np.interp(times, curve["time"], curve[name]) for name in ("mean", "lower", "upper")}
        )
        return table.mask(pd.Series(np.interp(times, curve["time"], curve["thin"]) > 0.5), axis=0)
