"""All that `ggmmdiag` may read of `model.panel` and `fit.solution`.

The concrete `Panel` and `Solution` have more, for fitting. Diagnostics keep to these members, so that a new family or
covariance structure needs no change there. Neither is a stable interface for users.

Shapes use N rows, n subjects, K classes and q random terms. Rows are sorted by subject and then by time. Subjects are
in an order of their own, which depends on their data alone, and classes are counted from 0.
"""

from typing import Protocol, Self

import numpy as np
import pandas as pd

from .data.survey import Survey
from .data.survival import Events
from .families.latent import Residuals
from .families.score_terms import Scores, ScoreTerms, VisitTerms
from .formulas import Design


class PanelView(Protocol):
    """The rows that a model uses."""

    @property
    def frame(self) -> pd.DataFrame:
        """The rows, with all their columns."""

    @property
    def source_rows(self) -> np.ndarray:
        """(N,) each row's position in the user's data."""

    @property
    def subject_column(self) -> str: ...

    @property
    def time_column(self) -> str: ...

    @property
    def columns(self) -> list[str]:
        """The data's columns that the model reads."""

    @property
    def nobs(self) -> int: ...

    @property
    def nsubjects(self) -> int: ...

    @property
    def y(self) -> np.ndarray:
        """(N,) the observed outcome."""

    @property
    def labels(self) -> dict[object, float] | None:
        """If the outcome is not numbers in the user's data: its categories, each with the number that stands for it."""

    # Who each row belongs to.

    @property
    def ids(self) -> pd.Index: ...

    @property
    def by_id(self) -> np.ndarray:
        """(n,) the subjects in the order of their ids."""

    @property
    def owner(self) -> np.ndarray:
        """(N,) each row's subject."""

    @property
    def counts(self) -> np.ndarray:
        """(n,) each subject's number of visits."""

    @property
    def offsets(self) -> np.ndarray:
        """(n + 1,) each subject's first row."""

    @property
    def visit(self) -> np.ndarray:
        """(N,) each row's place among its subject's rows."""

    @property
    def survey(self) -> Survey:
        """The subjects' sampling weights, clusters and strata."""

    # When it was measured.

    @property
    def time(self) -> np.ndarray:
        """(N,)"""

    @property
    def times(self) -> np.ndarray:
        """The distinct times, in order."""

    @property
    def occasion(self) -> np.ndarray:
        """(N,) each row's place in `times`."""

    @property
    def shared_times(self) -> bool:
        """Whether subjects were seen on a common schedule."""

    @property
    def gap(self) -> np.ndarray:
        """(N,) the time since the subject's previous visit; 0 at the first."""

    @property
    def typical_gap(self) -> float: ...

    @property
    def events(self) -> Events | None:
        """The follow-up of a survival model."""

    # Terms and covariates. A `part` is "outcome", "mean", "random", "skew", "variance", "membership" or "shape"
    # (the terms of a family's own parameter, such as the extra zeros of a count).

    @property
    def random_terms(self) -> tuple[str, ...]: ...

    def design_of(self, part: str) -> Design:
        """The design of a part, to compare with another program's."""

    def columns_of(self, part: str) -> tuple[str, ...]:
        """The data's columns that the terms of a part read."""

    def is_row_wise(self, part: str) -> bool:
        """Whether those terms have a value at any new row. A rank has none."""

    def missing_power(self, part: str) -> tuple[int, np.ndarray]:
        """The lowest power of time that the "mean" or the "random" terms lack, and what it would add (N,)."""

    def in_mean_terms(self, columns: np.ndarray) -> pd.DataFrame | None:
        """The coefficients by which the mean's terms give each of these (N, terms) columns; None if they cannot."""

    def varies_within_subjects(self, column: str) -> bool: ...

    def subject_values(self, column: str, argument: str = "by") -> pd.Series:
        """(n,) a column that is constant within subjects; an InputError that names `argument` otherwise."""


class SolutionView(Protocol):
    """Parameter values together with one vector of outcomes, observed or simulated."""

    @property
    def panel(self) -> PanelView: ...

    @property
    def classes(self) -> int: ...

    @property
    def entries(self) -> np.ndarray:
        """The parameter values. Opaque: only to be handed back to `Replicator.restore`."""

    @property
    def y(self) -> np.ndarray:
        """(N,) the outcomes."""

    @property
    def llf(self) -> float: ...

    @property
    def posterior(self) -> np.ndarray:
        """(K, n) class probabilities given the data."""

    @property
    def log_prior(self) -> np.ndarray:
        """(K, n) log class probabilities given the membership covariates alone."""

    @property
    def before_outcomes(self) -> np.ndarray:
        """(K, n) class probabilities given the covariates and any follow-up, but not the outcomes."""

    @property
    def baseline(self) -> np.ndarray:
        """With survival: the cumulative baseline hazard, 0 and then its value at each time of an event."""

    def hazard_ratios(self) -> np.ndarray:
        """With survival: (K, n) each subject's hazard in each class, relative to the baseline."""

    def expected(self, rows: np.ndarray | slice = ...) -> np.ndarray:
        """(K, rows) the mean of the outcome at some of the rows, in each class. With a transform it is costly."""

    def cumulative(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(values, K, rows) the chance that the outcome is at most each value, at some of the rows, in each class."""

    def transformed(self, y: np.ndarray) -> np.ndarray:
        """Any outcomes under the estimated transform; themselves if there is none. Residuals are on this scale."""

    @property
    def modelled(self) -> np.ndarray:
        """(N,) the transformed outcomes in the unit of `scores`, which may differ from that of `transformed`."""

    def transform_slopes(self, y: np.ndarray) -> pd.DataFrame:
        """With a transform: the derivative of `transformed(y)` in each of its parameters, a named column for each."""

    def deviations(self) -> np.ndarray:
        """(K, N) how far each transformed outcome lies from each class's mean of it."""

    def random_design(self) -> np.ndarray:
        """(N, q) the values of the random terms, as the user wrote them."""

    def residuals(self, rng: np.random.Generator) -> Residuals:
        """Residuals at both levels, for every subject in every class."""

    def mean_distances(self, rng: np.random.Generator) -> np.ndarray | None:
        """(3, K, n) the distances averaged over many draws, in a family where one draw says little about a subject."""

    def score_terms(self, rng: np.random.Generator) -> ScoreTerms:
        """The terms that the checks sum, for every subject in every class, in the form that is quickest to sum."""

    def scores(self, rng: np.random.Generator) -> Scores:
        """The same, with every term written out."""

    def residuals_and_terms(self, rng: np.random.Generator) -> tuple[Residuals, VisitTerms]:
        """`residuals` and `score_terms(...).visits`, each from the generator as it is now. They share much work."""

    def parameter_scores(self) -> np.ndarray:
        """(n, p) the derivatives of each subject's log-likelihood in the free parameters."""

    def same_data(self, other: Self) -> bool:
        """Whether the two likelihoods are of the same outcomes, and so can be compared."""

    def with_data_of(self, other: Self) -> Self:
        """These parameters with the outcomes of another solution on the same visits."""

    def new_sample(self, rng: np.random.Generator) -> tuple[Self, np.ndarray]:
        """These parameters with a sample from the whole model, and the classes (n,) of its subjects."""
