"""Makes the tables of `fit.predict` and `fit.trajectories`: each class's mean with its interval."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..problem.outcome_law import interval_scale, outcome_means
from ..problem.solution import Solution
from ..problem.undetermined import Absence, unnoticed_change
from .curves import Regressors, regressors_at, regressors_over_time
from .outcome_rows import OutcomeRows, Thinning, distinct_rows

#: Takes the entries to the means (K, rows), on the scale that is modelled.
Means = Callable[[np.ndarray], np.ndarray]
#: Takes a function of the entries to its estimate, its lower limit and its upper limit.
Interval = Callable[[Means], tuple[np.ndarray, ...]]

_MOST_PROFILES = 40
# On the log or the logit scale. An interval this wide belongs to a curve at infinity, and says nothing.
_WIDEST = 100.0


@dataclass(frozen=True, eq=False)
class ClassMeans:
    """The means of one fit. They are NaN wherever they depend on a category that a class lacks.

    If any class has no mean, `Solution.stand_in` takes its place in all classes, and the column `statistic` names it.
    """

    solution: Solution
    absences: list[Absence]

    @property
    def is_linear(self) -> bool:
        """Whether the mean is linear in the design."""
        return not (self.solution.problem.outcome.scale or self.solution.problem.link)

    def at_rows(self, data: pd.DataFrame, interval: Interval) -> pd.DataFrame:
        """The columns `class`, `mean`, `lower` and `upper`, class by class."""
        problem = self.solution.problem
        if self.is_linear:
            return self._table(self.modelled(regressors_at(problem.panel, data)), interval)
        rows, copies = distinct_rows(problem, data)
        return self._table(self._own_scale(rows, lambda means: means[:, copies]), interval)

    def over_time(self, members: np.ndarray, points: int, interval: Interval) -> pd.DataFrame:
        """Likewise with a column `time`, averaged over the covariates of the subjects in the mask `members` (n,)."""
        if not self.absences:
            return self._among(members, points, interval)
        tables = (self._among(self._described_by(k, members), points, interval) for k in range(self.solution.classes))
        return pd.concat([table[table["class"] == k] for k, table in enumerate(tables, 1)], ignore_index=True)

    def without_limits(self, means: Means) -> tuple[np.ndarray, ...]:
        """An `Interval` that gives only the estimate."""
        estimate = means(self.solution.entries)
        return estimate, estimate * np.nan, estimate * np.nan

    def unknown_at(self, data: pd.DataFrame) -> np.ndarray:
        """(K, rows) where a class has no curve."""
        if not self.absences:
            return np.zeros((self.solution.classes, len(data)), bool)
        return self._unknown(self.modelled(regressors_at(self.solution.panel, data)))

    def _among(self, members: np.ndarray, points: int, interval: Interval) -> pd.DataFrame:
        problem = self.solution.problem
        if self.is_linear:  # So the design can be averaged first.
            times, regressors = regressors_over_time(problem.panel, members, points)
            table = self._table(self.modelled(regressors), interval)
        else:
            thinning = Thinning.of(self.solution, np.ones((1, len(members))), _MOST_PROFILES)
            times, visits = thinning.over_time(members, points)
            table = self._table(self._own_scale(visits.rows, visits.average), interval)
        table.insert(1, "time", np.tile(times, self.solution.classes))
        return table

    def _described_by(self, k: int, members: np.ndarray) -> np.ndarray:
        """(n,) those of `members` for whose covariates class k has a curve; all of them if it has none."""
        known = members.copy()
        for absence in self.absences:
            if absence.k == k and not absence.of_time:
                known[self.solution.panel.owner[absence.rows]] = False
        return known if known.any() else members

    def modelled(self, regressors: Regressors) -> Means:
        """The means on the scale that is modelled."""
        curves = partial(regressors.product, "mean") if self.solution.stand_in == "location" else regressors.expected
        return partial(curves, self.solution.problem)

    def _own_scale(self, rows: OutcomeRows, arrange: Callable[[np.ndarray], np.ndarray]) -> Means:
        """The means of the outcome itself, taken to the `interval_scale`."""
        solution, problem = self.solution, self.solution.problem
        forward, medians = interval_scale(problem, solution.entries)[0], bool(solution.stand_in)

        def means(entries: np.ndarray) -> np.ndarray:
            return forward(arrange(outcome_means(problem, entries, rows.law(problem, entries), medians)))

        return means

    def _unknown(self, means: Means) -> np.ndarray:
        entries = self.solution.entries
        change = means(entries + unnoticed_change(self.solution, self.absences)) - means(entries)
        return np.abs(change) > 1e-6 * np.sqrt(self.solution.problem.outcome.scales.total)

    def _table(self, means: Means, interval: Interval) -> pd.DataFrame:
        limits = np.array(interval(means))
        if self.absences:
            limits[:, self._unknown(means)] = np.nan
        if (link := self.solution.problem.link) and np.isfinite(link.bounds).any():
            limits[1:, limits[2] - limits[1] > _WIDEST] = np.nan
        limits = interval_scale(self.solution.problem, self.solution.entries)[1](limits)
        columns = dict(zip(("mean", "lower", "upper"), limits.reshape(3, -1), strict=True))
        table = pd.DataFrame({"class": np.arange(1, limits.shape[1] + 1).repeat(limits.shape[2])} | columns)
        return table.assign(statistic=self.solution.stand_in) if self.solution.stand_in else table
