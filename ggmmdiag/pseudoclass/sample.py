"""`Sample` holds the arrays from which every residual table is computed, for the observed or a simulated data set."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from core_fit import Cells, Residuals, Solution, VisitTerms, draw_classes
from ggmmdiag.pseudoclass.binning import Binning
from ggmmdiag.pseudoclass.residuals import LEVELS
from ggmmdiag.random_streams import Stream

_NOT_OF_ALL: Any = None


@dataclass(frozen=True, eq=False)
class Sample:
    """A solution with its residuals and its pseudo-classes, and what several tables derive from them.

    In the shapes, H counts draws, K classes, n subjects and N visits. ``drawn`` is (H, n), with classes from 0.
    ``terms`` are the level-1 terms that the checks sum; see `checks.evidence`.
    ``perturbation`` (n,) multiplies the sampling weights, to find how much a curve would vary from survey to survey.

    With several ``outcomes``, each has a sample with the same draws. This one then tells only of the classes.
    """

    solution: Solution
    binning: Binning
    residuals: Residuals
    terms: VisitTerms
    drawn: np.ndarray
    seed: int
    perturbation: np.ndarray | float = 1.0
    outcomes: tuple["Sample", ...] = ()

    @classmethod
    def draw(cls, solution: Solution, binning: Binning, draws: int, seed: int) -> "Sample":
        """The sample with the draws that ``pseudo_classes`` and ``residuals`` give for this seed."""
        drawn = draw_classes(solution.posterior, Stream.CLASSES.generator(seed), draws)

        def of_outcome(one: Solution, bins: Binning, subjects: np.ndarray | slice) -> Sample:
            return cls(one, bins, *one.residuals_and_terms(Stream.LATENT.generator(seed)), drawn[:, subjects], seed)

        if not binning.outcomes:
            return of_outcome(solution, binning, slice(None))
        subjects = [member.subjects for member in solution.problem.members]
        each = tuple(map(of_outcome, solution.outcomes, binning.outcomes, subjects))
        return cls(solution, binning, _NOT_OF_ALL, _NOT_OF_ALL, drawn, seed, outcomes=each)

    @cached_property
    def steady_distances(self) -> np.ndarray:
        """(3, K, n) the distances by which to judge single subjects: averaged, if one draw of them is largely noise."""
        averaged = self.solution.mean_distances(Stream.LATENT.generator(self.seed))
        return self.residuals.distance if averaged is None else averaged

    @cached_property
    def likeliest(self) -> np.ndarray:
        """Each subject's most probable class, from 0."""
        return self.solution.posterior.argmax(axis=0)

    @property
    def levels(self) -> tuple[str, ...]:
        """The distances worth showing: without random effects, all of the distance is level 1."""
        return LEVELS if self.solution.panel.random_terms else LEVELS[:1]

    @cached_property
    def membership(self) -> np.ndarray:
        """(H, K n) whether each draw puts each subject in each class."""
        classes = np.arange(self.solution.classes, dtype=self.drawn.dtype)
        return (self.drawn[:, None] == classes[:, None]).reshape(len(self.drawn), -1)

    @cached_property
    def sampling(self) -> np.ndarray:
        """(n,) the sampling weights, which are 1 unless the model has some."""
        return self.solution.panel.survey.weights * self.perturbation

    @cached_property
    def is_weighted(self) -> bool:
        return bool((self.sampling != 1).any())

    @cached_property
    def visit_weights(self) -> np.ndarray:
        """(N,) the sampling weight of each visit's subject."""
        return self.sampling.take(self.solution.panel.owner)

    @cached_property
    def shares(self) -> np.ndarray:
        """(K, n) the share of the draws that put each subject in each class, times its sampling weight."""
        return self.membership.mean(axis=0).reshape(self.solution.classes, -1) * self.sampling

    @cached_property
    def subject_weights(self) -> np.ndarray:
        """(K, n) the posterior probabilities, times the sampling weights."""
        return self.solution.posterior * self.sampling

    @property
    def shape(self) -> tuple[int, int, int]:
        """The groups, classes and time bins, through which the rows of a table over time run."""
        return len(self.binning.groups), self.solution.classes, len(self.binning.times)

    @cached_property
    def visit_groups(self) -> np.ndarray:
        """The group of each visit's subject, of shape (N,)."""
        return self.binning.groups.index.take(self.solution.panel.owner)

    @cached_property
    def cells(self) -> Cells:
        """The visits by group and time bin, with the `subject_weights`."""
        groups, _, times = self.shape
        cell = self.visit_groups * times + self.binning.times.index
        return Cells(self.subject_weights, self.solution.panel.owner, cell, groups * times)

    def as_rows(self, sums: np.ndarray) -> np.ndarray:
        """Sums (..., K, groups × bins) as (..., rows), in the order of a table: by group, class and bin."""
        *outer, classes, cells = sums.shape
        groups = len(self.binning.groups)
        return sums.reshape(*outer, classes, groups, cells // groups).swapaxes(-3, -2).reshape(*outer, classes * cells)

    def table(self, **columns: np.ndarray) -> pd.DataFrame:
        """The `columns` as a frame. They run through the groups, the classes and any bins, with the bins fastest.

        A column that is the same in all groups and classes may be given just once, with a value for each bin.
        """
        groups, classes, _ = self.shape
        rows = max(map(len, columns.values()))
        group, k, _ = np.indices((groups, classes, rows // (groups * classes))).reshape(3, -1)
        table = {"group": group, "class": k + 1} | {name: np.resize(values, rows) for name, values in columns.items()}
        return self.binning.groups.label(pd.DataFrame(table))

    def over_time(self, **columns: np.ndarray) -> pd.DataFrame:
        """The `table` of columns whose bins are those of time."""
        return self.table(time=self.binning.times.time, **columns)
