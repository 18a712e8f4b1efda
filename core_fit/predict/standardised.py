"""Each class's mean had all subjects one value of a variable, averaged over their other covariates.

These standardised means are what `contrast` compares. Every class and every value gets the same subjects.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..data.panel import Panel
from ..problem.outcome_law import outcome_means
from ..problem.problem import Problem
from ..problem.solution import Solution
from .class_means import ClassMeans, Means
from .curves import Regressors, clean_rows, profile_ranks, regressors_at, representatives
from .outcome_rows import OutcomeRows, outcome_columns

# The most rows at which the means are computed. Beyond them, typical subjects stand for the others.
_MOST_ROWS, _LEAST_PROFILES = 6000, 40
# Without shared times, a covariate that changes is taken from this share of the visits: those nearest in time.
_NEAREST = 0.05


def curve_columns(problem: Problem) -> list[str]:
    """The columns on which a class's mean depends. After a transform or a link, those of the spread count too."""
    panel = problem.panel
    columns = outcome_columns(problem) if problem.outcome.scale or problem.link else panel.columns_of("mean", "skew")
    return list(dict.fromkeys([panel.time_column, *columns]))


class Standardised(NamedTuple):
    """Rows of covariates in cells, one for each value and time, with weights that sum to 1 in each cell."""

    frame: pd.DataFrame
    weights: np.ndarray
    starts: np.ndarray  # (cells,) the first row of each.

    @classmethod
    def of(cls, problem: Problem, times: Sequence[float], variable: str | None, values: Sequence) -> "Standardised":
        """The cells of each of the `values` in turn, and within those of each time."""
        panel, columns = problem.panel, curve_columns(problem)
        if not all(getattr(panel, part).is_row_wise for part in ("mean", "skew", "random", "variance", "shape")):
            raise InputError(
                "The model has a term, such as a rank, that has a value only at the visits as they were, so its curves "
                "cannot be contrasted. Make that term a column of the data, and fit again."
            )
        others = [column for column in columns if column not in (panel.time_column, variable)]
        most = max(_MOST_ROWS // (len(times) * len(values)), _LEAST_PROFILES)
        varying = any(map(panel.varies_within_subjects, others))
        typical = [
            _typical(panel, _visits_near(panel, t) if varying else panel.offsets[:-1], others, most) for t in times
        ]
        frames = [
            panel.frame[columns]
            .iloc[rows]
            .assign(**{panel.time_column: time} | ({variable: value} if variable else {}))
            for value in values
            for time, (rows, _) in zip(times, typical, strict=True)
        ]
        frame = clean_rows(panel, pd.concat(frames, ignore_index=True), columns)
        weights = np.tile(np.concatenate([weights for _, weights in typical]), len(values))
        return cls(frame, weights, np.cumsum([0, *map(len, frames[:-1])]))

    def means(self, classes: ClassMeans) -> Means:
        """Takes the entries to the means (K, cells), in the outcome's own units."""
        solution: Solution = classes.solution
        problem = solution.problem
        if classes.is_linear:  # So the design can be averaged first.
            designs = (
                self._average(part.swapaxes(1, 2)).swapaxes(1, 2) for part in regressors_at(problem.panel, self.frame)
            )
            return classes.modelled(Regressors(*designs))
        rows, medians = OutcomeRows.at(problem, self.frame), bool(solution.stand_in)
        return lambda entries: self._average(outcome_means(problem, entries, rows.law(problem, entries), medians))

    def unknown(self, classes: ClassMeans) -> np.ndarray:
        """(K, cells) where a class has no curve for some of the rows."""
        return self._average(classes.unknown_at(self.frame)) > 0

    def _average(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values * self.weights, self.starts, axis=-1)


def _visits_near(panel: Panel, time: float) -> np.ndarray:
    """The rows of the nearest wave, or without waves the nearest few."""
    distance = np.abs(panel.time - time)
    return np.flatnonzero(distance <= np.quantile(distance, 0 if panel.shared_times else _NEAREST))


def _typical(panel: Panel, rows: np.ndarray, columns: list[str], most: int) -> tuple[np.ndarray, np.ndarray]:
    """At most `most` of the rows, and the share of all the rows' weight that each stands for."""
    picks, stands_for = representatives(profile_ranks(panel.frame.iloc[rows], columns), most)
    weights = np.bincount(stands_for, panel.survey.weights[panel.owner[rows]] + 1e-300)
    return rows[picks], weights / weights.sum()
