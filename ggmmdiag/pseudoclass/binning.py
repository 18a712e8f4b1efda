"""How visits fall into time bins and subjects into groups.

The bins depend on the design alone, so one object serves every outcome observed on a panel.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from core_fit import InputError, Panel

MAX_GROUPS = 8
_MAX_TIMES = 60
_COARSE_BINS = 12
_VISITS_PER_BIN = 40
_COVARIATE_BINS = 6


@dataclass(frozen=True, eq=False)
class TimeBins:
    """The visits grouped by time.

    ``index`` (N) is each visit's bin. A bin runs from ``first`` to ``last``, and ``time`` is the mean of its visits.
    """

    index: np.ndarray
    time: np.ndarray
    first: np.ndarray
    last: np.ndarray

    @classmethod
    def of(cls, panel: Panel, most: int) -> "TimeBins":
        """A bin for each time, or if there are more than ``most``, bins of about equal counts."""
        counts = np.bincount(panel.occasion)
        bins = _equal_count_bins(counts, most)
        starts = np.flatnonzero(np.diff(bins, prepend=-1))
        first, last = panel.times[starts], np.maximum.reduceat(panel.times, starts)
        mean = np.bincount(bins, counts * panel.times) / np.bincount(bins, counts)
        return cls(bins[panel.occasion], np.where(first == last, first, mean), first, last)

    def __len__(self) -> int:
        return len(self.time)

    @property
    def binned(self) -> bool:
        """Whether any bin holds more than one time."""
        return bool((self.first < self.last).any())

    @cached_property
    def labels(self) -> list[str]:
        return _range_labels(self.first, self.last)


@dataclass(frozen=True, eq=False)
class Groups:
    """The subjects grouped by the ``by`` column. Without a column there is one group.

    ``index`` (n) is each subject's position in ``labels``.
    """

    column: str | None
    index: np.ndarray
    labels: tuple[str, ...]

    @classmethod
    def of(cls, panel: Panel, by: str | None) -> "Groups":
        """A group for each value, or each quarter of a numeric column with many; missing is a group."""
        if by is None:
            return cls(None, np.zeros(panel.nsubjects, dtype=np.intp), ("all",))
        values = panel.subject_values(by)
        index, levels = pd.factorize(values, sort=True)
        known = index >= 0
        if len(levels) <= MAX_GROUPS:
            labels = [str(level).removesuffix(".0" if levels.dtype.kind == "f" else "") for level in levels]
        elif pd.api.types.is_numeric_dtype(values):
            bins, labels = _ranges(levels, np.bincount(index[known]), 4)
            index = bins[index]
        else:
            raise InputError(
                f"by: column {by!r} has {len(levels)} different values, too many to plot side by side. "
                f"Merge them into at most {MAX_GROUPS} groups."
            )
        if not known.all():
            index, labels = np.where(known, index, len(labels)), [*labels, "(missing)"]
        return cls(by, index, tuple(labels))

    def __len__(self) -> int:
        return len(self.labels)

    def label(self, table: pd.DataFrame) -> pd.DataFrame:
        """Turn a table's ``group`` positions into labels, or drop them when nothing is split."""
        if self.column is None:
            return table.drop(columns="group")
        return table.assign(group=np.array(self.labels, dtype=object)[table["group"].to_numpy(int)])


@dataclass(frozen=True, eq=False)
class Binning:
    """The bins and groups within which residuals are summarised.

    ``times`` are fine enough for a plot with a point for each bin. ``periods`` are few enough for a panel for each, and
    are what the checks use.
    """

    times: TimeBins
    periods: TimeBins
    groups: Groups
    outcomes: tuple["Binning", ...] = ()  # If there are several, each has its own.

    @classmethod
    def of(cls, panel: Panel, by: str | None = None) -> "Binning":
        """A bin for each time if the times are few, and otherwise bins that hold about equally many visits."""
        if len(panel.times) <= (_MAX_TIMES if panel.shared_times else _COARSE_BINS):
            most = len(panel.times)
        else:
            most = int(np.clip(panel.nobs // _VISITS_PER_BIN, 3, _COARSE_BINS))
        periods = most if most <= _COARSE_BINS else 8
        each = tuple(cls.of(one, by) for one in panel.outcomes if one is not panel)
        return cls(TimeBins.of(panel, most), TimeBins.of(panel, periods), Groups.of(panel, by), each)


def visit_bins(values: pd.Series) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each value's bin, and the bins' labels. Many numbers are cut into ranges; rare texts are merged."""
    index, levels = pd.factorize(values, sort=True, use_na_sentinel=False)
    counts = np.bincount(index)
    if len(levels) <= MAX_GROUPS:
        return index, tuple(f"{level:.10g}" if isinstance(level, float) else str(level) for level in levels)
    if pd.api.types.is_numeric_dtype(values) and not values.hasnans:
        bins, labels = _ranges(levels, counts, _COVARIATE_BINS)
        return bins[index], tuple(labels)
    common = np.sort(np.argsort(-counts, kind="stable")[: MAX_GROUPS - 1])
    bins = np.full(len(levels), len(common))
    bins[common] = np.arange(len(common))
    return bins[index], (*map(str, levels[common]), "(other)")


def _ranges(values: pd.Index, counts: np.ndarray, most: int) -> tuple[np.ndarray, list[str]]:
    """The range that each of some sorted distinct numbers falls in, and the labels of the ranges."""
    bins = _equal_count_bins(counts, most)
    ranges = pd.Series(values.to_numpy(float)).groupby(bins)
    return bins, _range_labels(ranges.min().to_numpy(), ranges.max().to_numpy())


def _equal_count_bins(counts: np.ndarray, most: int) -> np.ndarray:
    """The bin of each sorted distinct value, given how often it occurs. Ties are never split."""
    if len(counts) <= most:
        return np.arange(len(counts))
    total = np.cumsum(counts)
    middle, bins, start = total - counts / 2, np.zeros(len(counts), dtype=np.intp), 0
    # Each bin takes its share of what remains, so a large tie, such as the baseline, leaves no sliver.
    for remaining in range(most, 1, -1):
        used = total[start] - counts[start]
        start = max(start + 1, int(np.searchsorted(middle, used + (total[-1] - used) / remaining)))
        if start == len(counts):
            break
        bins[start:] += 1
    return bins


def _range_labels(first: np.ndarray, last: np.ndarray) -> list[str]:
    """Labels such as "0.5 to 2", with enough decimals to tell the ranges apart."""
    step = np.diff(first).min() if len(first) > 1 else 1.0
    decimals = max(0, 1 - int(np.floor(np.log10(step))))
    ends = ([np.format_float_positional(x, decimals, trim="-") for x in side] for side in (first, last))
    return [low if low == high else f"{low} to {high}" for low, high in zip(*ends, strict=True)]
