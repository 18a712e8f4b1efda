"""The `Panel`: a model's data as arrays, sorted by subject, which is how fitting and checking read them.

It holds the outcome, a design for each formula, the survey's design and any follow-up. In a latent basis model, some
times get estimated scores in place of their values (`FreeTimes`).
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..common.wording import counted, listing
from ..formulas import Design
from ..formulas.design import typical_root
from ..formulas.reading import Reading
from .known_classes import KnownClasses
from .outcome_kinds import Labels
from .rows import Rows, subject_values, varying
from .survey import Survey
from .survival import Events

_MOST_SHARED_TIMES = 100


@dataclass(frozen=True, eq=False)
class FreeTimes:
    """The times whose scores are estimated, in a latent basis model.

    Designs are linear in time, so a score that is shifted from its time shifts a row along its slope.
    """

    column: str
    times: np.ndarray  # (f,) the times that are free.
    schedule: np.ndarray  # All the times of the fitted data.

    def weights(self, time: np.ndarray) -> np.ndarray:
        """(f, rows) how far each free score moves each row. Between visits, scores are interpolated."""
        return np.array([np.interp(time, self.schedule, self.schedule == free) for free in self.times])

    def slope(self, design: Design, frame: pd.DataFrame) -> np.ndarray:
        """(rows, terms) the derivative of the orthogonalised design in time."""
        if self.column not in design.columns:
            return np.zeros((len(frame), len(design.terms)))
        step = float(np.ptp(self.schedule))
        try:
            here, near, far = (
                design.apply(frame.assign(**{self.column: frame[self.column] + i * step})) for i in range(3)
            )
            linear = np.allclose(far - near, near - here, atol=1e-7)
        except InputError:
            linear = False
        if not linear:
            raise InputError(
                f"free_times needs terms that are linear in {self.column!r}, and {design.argument} has others. "
                "The free scores already bend the curve, so remove powers, splines and categories of time."
            )
        return (near - here) / step


def time_label(time: float) -> str:
    """A time as parameter names show it."""
    return np.format_float_positional(float(f"{time + 0.0:.10g}"), trim="-")


class DesignsInUse(WeakValueDictionary[tuple[str, ...], Design]):
    """The designs that some model of the same rows has in use, by their argument and terms. A copy starts empty.

    A search asks for the same few splines again and again.
    """

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return DesignsInUse, ()


@dataclass(frozen=True, eq=False)
class Panel:
    """The rows that a model uses: N rows of n subjects, sorted by subject and then by time.

    The order of the subjects depends on their data alone; `by_id` gives the order of their ids. A *part* names one of
    the designs: "outcome", "mean", "random", "skew", "variance", "membership" or "shape".

    Diagnostics read it as `model.panel`. It is no stable interface for users.
    """

    subject_column: str
    time_column: str
    outcome: Design  # Only for its name and its recipe.
    rows: Rows
    y: np.ndarray  # (N,) the observed outcome.
    mean: Design  # The class-specific terms, then the common ones.
    specific: int  # How many of them differ by class.
    random: Design
    skew: Design
    variance: Design  # An intercept, then the terms of the errors' log variance; or no terms at all.
    shape: Design  # The terms of a family's own linear predictor, such as that of extra zeros; mostly none.
    membership: Design  # One row a subject.
    survey: Survey  # The subjects' sampling weights, clusters and strata.
    events: Events | None = None  # The follow-up of a survival model.
    free: FreeTimes | None = None
    exposure: str | None = None  # The column whose logarithm is added to the curves.
    labels: Labels | None = None  # Of an outcome that is not numbers in the user's data. `frame` has the numbers.
    designs: DesignsInUse = field(default_factory=DesignsInUse)
    known: KnownClasses | None = None

    @property
    def outcomes(self) -> tuple["Panel", ...]:
        """A panel for each outcome."""
        return (self,)

    @property
    def frame(self) -> pd.DataFrame:
        """The rows, with all their columns."""
        return self.rows.frame

    @property
    def owner(self) -> np.ndarray:
        """(N,) each row's subject, counted from 0."""
        return self.rows.owner

    @property
    def source_rows(self) -> np.ndarray:
        """(N,) each row's position in the user's data."""
        return self.rows.source

    @property
    def ids(self) -> pd.Index:
        """(n,) each subject's id in the user's data."""
        return self.rows.ids

    @property
    def by_id(self) -> np.ndarray:
        """(n,) the subjects in the order of their ids."""
        return self.rows.by_id

    @property
    def nsubjects(self) -> int:
        """The number of subjects, n."""
        return len(self.ids)

    @property
    def nobs(self) -> int:
        """The number of rows, N."""
        return len(self.y)

    @property
    def random_terms(self) -> tuple[str, ...]:
        """The names of the q random terms, such as "Intercept" and "t"."""
        return self.random.terms

    @property
    def reading(self) -> Reading:
        """The rules by which the model's formulas were read."""
        assert self.outcome.recipe is not None
        return self.outcome.recipe.reading

    @property
    def columns(self) -> list[str]:
        """All the data's columns that the model reads, with the subject and the time first."""
        terms = self.columns_of("outcome", "mean", "random", "skew", "variance", "shape", "membership")
        exposure, follow_up = (self.exposure,) if self.exposure else (), self.events.columns if self.events else ()
        used = self.subject_column, self.time_column, *terms, *exposure, *self.survey.columns.values(), *follow_up
        return list(dict.fromkeys(used))

    @property
    def saved_columns(self) -> list[str]:
        """`columns`, and that of any known classes, which may have blanks."""
        return [*self.columns, *([self.known.column] if self.known else [])]

    @cached_property
    def offset(self) -> np.ndarray | float:
        """(N,) the log exposure, or 0 without one."""
        return self.offset_at(self.frame)

    def offset_at(self, frame: pd.DataFrame) -> np.ndarray | float:
        """The log exposure of any clean rows, or 0 without one."""
        if self.exposure is None:
            return 0.0
        values = frame[self.exposure].to_numpy(float)
        if (wrong := ~((values > 0) & np.isfinite(values))).any():
            raise InputError(
                f"The exposure {self.exposure!r} must be above 0, but is {listing(np.unique(values[wrong]), 3)} in "
                f"{counted(frame.index[wrong], 'row')}. Nothing can be counted without any exposure: correct those "
                "rows, or set them to missing."
            )
        return np.log(values)

    @cached_property
    def counts(self) -> np.ndarray:
        """(n,) each subject's number of visits."""
        return np.bincount(self.owner)

    @cached_property
    def offsets(self) -> np.ndarray:
        """(n + 1,) each subject's first row, and then N."""
        return np.concatenate([[0], np.cumsum(self.counts)])

    @cached_property
    def visit(self) -> np.ndarray:
        """(N,) each row's place among its subject's rows, from 0."""
        return np.arange(self.nobs) - self.offsets[self.owner]

    @cached_property
    def rows_by_id(self) -> np.ndarray:
        """(N,) the rows in the order of their subjects' ids."""
        return np.argsort(np.argsort(self.by_id)[self.owner], kind="stable")

    @cached_property
    def time(self) -> np.ndarray:
        """(N,) the time of each visit."""
        return self.frame[self.time_column].to_numpy(float)

    @cached_property
    def gap(self) -> np.ndarray:
        """(N,) time since the subject's previous visit; 0 at the first."""
        return np.where(self.visit > 0, np.diff(self.time, prepend=self.time[0]), 0.0)

    @cached_property
    def typical_gap(self) -> float:
        """The median time between a subject's visits; 1 if nobody was seen at two times."""
        return float(np.median(self.gap[self.gap > 0])) if self.gap.any() else 1.0

    @cached_property
    def least_gap(self) -> float:
        """The shortest time between two of a subject's visits."""
        return float(self.gap[self.gap > 0].min(initial=self.typical_gap))

    @cached_property
    def times(self) -> np.ndarray:
        """The distinct times, in order. Those that differ only by rounding error count as one."""
        distinct = np.unique(self.time)
        return distinct[np.diff(distinct, prepend=-np.inf) > 1e-10 * np.ptp(distinct)]

    @cached_property
    def occasion(self) -> np.ndarray:
        """(N,) each row's index into `times`."""
        return np.searchsorted(self.times, self.time, side="right") - 1

    @cached_property
    def repeated(self) -> np.ndarray:
        """(N,) which rows are at the time of their subject's previous row."""
        return (self.visit > 0) & (np.diff(self.occasion, prepend=-1) == 0)

    @cached_property
    def shared_times(self) -> bool:
        """Whether subjects were seen on a common schedule."""
        typical = np.median(np.bincount(self.occasion))
        return len(self.times) <= _MOST_SHARED_TIMES and bool(typical >= max(2, min(0.1 * self.nsubjects, 20)))

    @cached_property
    def membership_root(self) -> np.ndarray:
        """(terms, terms) the size of the membership design among typical subjects; see `typical_root`."""
        if not self.membership.columns:
            return np.eye(len(self.membership.terms))
        return typical_root(self.membership, self.rows.first)

    @cached_property
    def score_weights(self) -> np.ndarray:
        """(free times, N) how far the score of each free time moves each row."""
        return self.free.weights(self.time) if self.free else np.zeros((0, self.nobs))

    @cached_property
    def slopes(self) -> dict[str, np.ndarray]:
        """With free times, the derivative in time of the "mean", "random" and "skew" designs."""
        parts = ("mean", "random", "skew")
        return {part: self.free.slope(getattr(self, part), self.frame) for part in parts} if self.free else {}

    def columns_of(self, *parts: str) -> tuple[str, ...]:
        """The data's columns that the terms of these parts read, each once. The class's docstring lists the parts."""
        return tuple(dict.fromkeys(column for part in parts for column in getattr(self, part).columns))

    def in_mean_terms(self, columns: np.ndarray) -> pd.DataFrame | None:
        """The coefficients by which the mean's terms give each of these (N, terms) columns; None if they cannot."""
        design = self.mean
        if design.scaled.shape != columns.shape:
            return None
        weights = design.scaled.T @ columns / self.nobs
        if not (abs(design.scaled @ weights - columns) <= 1e-9 * abs(columns).max(axis=0)).all():
            return None
        return pd.DataFrame(np.linalg.solve(design.basis, weights), list(design.terms))

    def design_at(self, part: str, scores: np.ndarray) -> np.ndarray:
        """(N, terms) an orthogonalised design, with these scores for the free times."""
        scaled = getattr(self, part).scaled
        if self.free is None:
            return scaled
        return scaled + ((scores - self.free.times) @ self.score_weights)[:, None] * self.slopes[part]

    def missing_power(self, part: str) -> tuple[int, np.ndarray]:
        """The lowest power of time that the "random" or the class-specific "mean" terms lack, and what it adds (N,).

        That is zero if they can already follow any polynomial.
        """
        design = self.random.scaled if part == "random" else self.mean.scaled[:, : self.specific]
        time = (self.time - self.time.mean()) / (self.time.std() or 1.0)
        for power in range(design.shape[1] + 1):
            left = time**power - design @ (np.einsum("rj,r->j", design, time**power) / self.nobs)
            if np.mean(left**2) > 1e-8:
                return power, left / np.sqrt(np.mean(left**2))
        return power, np.zeros(self.nobs)

    def find_time(self, time: object, argument: str) -> int:
        """The index of a time that the user named."""
        labels = [time_label(value) for value in self.times[:1000]]
        try:
            return labels.index(time_label(float(time)))  # type: ignore[arg-type]
        except (TypeError, ValueError):
            raise InputError(
                f"{argument} names the time {time!r}, at which nobody was seen. Use values of "
                f"{self.time_column!r}: {listing(map(float, labels))}."
            ) from None

    def spell(self, values: Iterable[float], most: int = 3) -> str:
        """Some values of the outcome for a message: by their labels if it has any, and otherwise with every digit."""
        names = {number: label for label, number in (self.labels or {}).items()}
        plain = (int(value) if abs(value) < 1e15 and value == int(value) else float(value) for value in values)
        return listing([names.get(value, value) for value in plain], most)

    def spell_rows(self, mask: np.ndarray) -> str:
        """The rows in a mask (N,) for a message: how many they are, and the first few labels in the user's data."""
        return counted(self.frame.index[mask][np.argsort(self.source_rows[mask])], "row")

    def varies_within_subjects(self, column: str) -> bool:
        """Whether a column changes between any subject's visits."""
        return bool(varying(self.rows, column).any())

    def subject_values(self, column: str, argument: str = "by") -> pd.Series:
        """(n,) a column that is constant within subjects; otherwise an InputError that names `argument`.

        It is missing where a subject has no value at all.
        """
        return subject_values(self.rows, column, argument)
