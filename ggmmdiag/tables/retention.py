"""Who left the study, when, and how many of each class stay.

Leaving means having no visit up to the end of the study. A subject whose follow-up is short by design has not left, and
counts only for as long as it could have. The data seldom say when each subject's study ended, so unless the user does,
it is taken from the other subjects.
"""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd

from core_fit import Fit, GrowthMixture, InputError, Panel
from ggmmdiag.tables.survival import round_times

#: A report points to `dropout` if more than this share leave.
MANY_LEAVE = 0.2
_REACHING = 0.95  # The study ends where the 5% who go furthest are last seen, so a stray late visit does not count.
_POINTS = 25


@dataclass(frozen=True, eq=False)
class Leaving:
    """Each subject's stay, in arrays (n,), on a clock that is the model's time or else counts from the first visit.

    Attributes:
        last: The time of its last visit. For one who stayed, the end of its study.
        left: Whether a later visit was due.
        due: For one who left, when that was.
        from_entry: Whether the clock counts from each subject's first visit, since they begin at different times.
        guessed: Whether the end of the study had to be guessed from subjects who share no schedule.
    """

    model: GrowthMixture
    last: np.ndarray
    left: np.ndarray
    due: np.ndarray
    from_entry: bool
    guessed: bool

    @classmethod
    def of(cls, model: GrowthMixture, end: object = None) -> "Leaving":
        """`end` is the time of the last planned visit, or a column with each subject's."""
        panel = model.panel
        first, last = panel.time[panel.offsets[:-1]], panel.time[panel.offsets[1:] - 1]
        from_entry = not _begin_together(panel, first)
        origin = first * from_entry
        ends, guessed = _usual_ends(panel, first, last, from_entry), not panel.shared_times
        planned = _planned_ends(model, last, ends) if end is None else _given_ends(panel, end, last)
        if planned is not None:
            slack = (
                np.quantile(panel.gap[panel.gap > 0], 0.95) if end is not None and guessed and panel.gap.any() else 0
            )
            ends, guessed = planned - slack, False
        tiny, due = 1e-9 * np.ptp(panel.time), last + panel.typical_gap
        if panel.shared_times:
            due = np.append(panel.times, np.inf)[np.searchsorted(panel.times, last + tiny, "right")]
            left = due <= ends + tiny
        else:
            left, due = last < ends - tiny, np.minimum(due, ends)
            last = np.where(left, last, np.maximum(last, ends))
        return cls(model, (last - origin).round(10), left, due - origin, from_entry, guessed)

    @property
    def share(self) -> float:
        """Of the subjects, those who left."""
        return float(self.left.mean())

    @property
    def clock(self) -> str:
        """The name of the time axis."""
        return self.model.label(self.model.time) + " since the first visit" * self.from_entry

    @cached_property
    def times(self) -> np.ndarray:
        """Those at which retention is given: each wave, or else a grid."""
        panel = self.model.panel
        visits = (panel.time - self.from_entry * panel.time[panel.offsets[:-1]][panel.owner]).round(10)
        if panel.shared_times:
            return np.unique(visits)
        first, last = visits.min(), self.last.max()
        return np.union1d(np.linspace(first, last, _POINTS), round_times(first, last))

    def retention(self, fit: Fit) -> pd.DataFrame:
        """By class and time, the Kaplan–Meier share that has not left, and the expected number who are `remaining`."""
        moments, place = np.unique(self.last, return_inverse=True)
        passed, tables = np.searchsorted(moments, self.times), []
        for k, posterior in enumerate(fit.solution.posterior, 1):
            weights = posterior * fit.model.panel.survey.weights
            leaving, staying = (np.bincount(place, weights * among) for among in (self.left, ~self.left))
            at_risk = (leaving + staying)[::-1].cumsum()[::-1] - staying
            shares = np.cumprod(np.append(1.0, 1 - leaving / np.maximum(at_risk, np.maximum(leaving, 1e-300))))
            remaining = np.append(np.bincount(place, posterior)[::-1].cumsum()[::-1], 0.0)
            columns = {"time": self.times, "retention": shares[passed], "remaining": remaining[passed]}
            tables.append(pd.DataFrame({"class": k, **columns}))
        return pd.concat(tables, ignore_index=True)

    def left_by_class(self, fit: Fit) -> np.ndarray:
        """(K,) the share of each class's subjects who left."""
        return fit.solution.posterior @ self.left / np.maximum(fit.solution.posterior.sum(axis=1), 1e-300)

    def in_words(self, fit: Fit) -> str:
        """How many left, in all and in each class, as a sentence."""
        verb = "had no visit near the end of the longest follow-ups" if self.guessed else "left before the end"
        shares = (f"{share:.0%} of {fit.naming.listed([k])}" for k, share in enumerate(self.left_by_class(fit), 1))
        by_class = f": {', '.join(shares)}" * (self.model.classes > 1)
        return f"Of the {len(self.left):,} subjects, {self.left.sum():,} ({self.share:.0%}) {verb}{by_class}."


def _begin_together(panel: Panel, first: np.ndarray) -> bool:
    """Whether most subjects start at about one time. They do not if the time is an age, or a date."""
    if panel.shared_times:
        return bool(np.mean(first <= np.quantile(first, 0.05)) > 0.5)
    return bool(np.ptp(np.quantile(first, [0.05, 0.8])) <= 2 * panel.typical_gap)


def _usual_ends(panel: Panel, first: np.ndarray, last: np.ndarray, from_entry: bool) -> np.ndarray:
    """(n,) when each subject's study ended, going by how far the others were followed."""
    if panel.shared_times:
        final, longest = (np.quantile(each, _REACHING, method="higher") for each in (last, last - first))
        # Late joiners to a study by the calendar end with the rest. Subjects who join at different ages do not.
        end_together = not from_entry or np.mean(last >= final) > 0.25
        return np.minimum(final if end_together else last.max(), first + longest)
    origin, is_full = first * from_entry, panel.counts == panel.counts.max()
    reached = last - origin
    # Those who have every visit show how early a study can end by design.
    return origin + (
        reached[is_full].min() if is_full.mean() >= 0.1 else np.quantile(reached, _REACHING) - panel.typical_gap
    )


def _planned_ends(model: GrowthMixture, last: np.ndarray, usual: np.ndarray) -> np.ndarray | None:
    """(n,) the time of each subject's last row, if the data have rows for the visits that leavers missed."""
    data, early = model.data, last < usual
    if not (early.any() and pd.api.types.is_numeric_dtype(data[model.time])):
        return None
    planned = data.groupby(model.subject, observed=True)[model.time].max().reindex(model.panel.ids).to_numpy(float)
    has_empty = planned > last
    # An outcome that happens to be missing at the last visit leaves one empty row, and seldom more.
    has_several = planned > last + 1.5 * model.panel.typical_gap
    if not (has_empty[early].mean() > 0.5 or has_several.sum() >= max(5, has_empty.sum() / 3)):
        return None
    return np.minimum(planned, model.panel.time.max())


def _given_ends(panel: Panel, end: object, last: np.ndarray) -> np.ndarray:
    remedy = f"Give the {panel.time_column!r} of the last planned visit, or a column with each subject's."
    if isinstance(end, str):
        ends = pd.to_numeric(panel.subject_values(end, "end").astype(object), errors="coerce").to_numpy(float)
        if lacking := int(np.isnan(ends).sum()):
            raise InputError(f"end={end!r} has no number for {lacking:,} of the subjects. {remedy}")
        return np.minimum(ends, panel.time.max())
    if not isinstance(end, Real) or isinstance(end, bool) or not float(end) >= panel.time.min():
        raise InputError(f"end={end!r:.60} cannot be used. {remedy}")
    return np.full(len(last), min(float(end), panel.time.max()))
