"""The tables of the classes and their members.

They say how large the classes are, how surely subjects fall into them and for how long they are seen. They also give
the data that are drawn beside the class curves: the subjects that fit worst or have outliers, random ones, or the means
of all.
"""

import math

import numpy as np
import pandas as pd
from scipy import special

from core_fit import Fit, Panel, odds_of_correct
from ggmmdiag.pseudoclass.residuals import LEVELS, normal_score
from ggmmdiag.pseudoclass.sample import Sample

SUBJECTS_SHOWN = 80
#: A visit is a likely outlier above this probability.
LIKELY = 0.5
_BINS, _MOST_WAVES = 20, 8
# A class has thinned out below this share of the most members that it has at once, or below this number of them.
_THIN_SHARE, _THIN_NUMBER = 0.2, 5


def class_sizes(sample: Sample, shares: pd.Series) -> pd.DataFrame:
    """Each class's ``share``, the ``subjects`` likeliest to be in it, their ``mean_posterior`` and ``odds_correct``."""
    sureness = np.diag(classification(sample))
    return pd.DataFrame(
        {
            "class": shares.index.to_numpy(),
            "share": shares.to_numpy(),
            "subjects": np.bincount(sample.likeliest, minlength=sample.solution.classes),
            "mean_posterior": sureness,
            "odds_correct": odds_of_correct(sureness, shares.to_numpy()),
        }
    )


def classification(sample: Sample) -> pd.DataFrame:
    """The mean probability of each class (columns) among the subjects likeliest to be in each (rows)."""
    classes = sample.solution.classes
    subjects = np.bincount(sample.likeliest, sample.sampling, classes)
    totals = np.array([np.bincount(sample.likeliest, row, classes) for row in sample.subject_weights])
    return pd.DataFrame(
        (totals / np.where(subjects > 0, subjects, np.nan)).T,
        index=pd.RangeIndex(1, classes + 1, name="likeliest"),
        columns=pd.RangeIndex(1, classes + 1, name="class"),
    )


def posterior_histogram(sample: Sample) -> pd.DataFrame:
    """The ``subjects`` of each likeliest class whose probability of it lies from ``left`` to ``right``."""
    groups = sample.binning.groups
    shape = (len(groups), sample.solution.classes, _BINS)
    bins = np.minimum((sample.solution.posterior.max(axis=0) * _BINS).astype(int), _BINS - 1)
    cell = np.ravel_multi_index((groups.index, sample.likeliest, bins), shape)
    j = np.arange(_BINS)
    return sample.table(left=j / _BINS, right=(j + 1) / _BINS, subjects=np.bincount(cell, minlength=np.prod(shape)))


def members_seen(fit: Fit, k: int, times: np.ndarray, among: np.ndarray | bool = True) -> tuple[np.ndarray, np.ndarray]:
    """How many members of class k are seen as early or as late as each time, whichever is fewer; and if that is few.

    Where they are few, the class's curve follows from its formula and from the other times, and says little of the
    class. A subject counts by its probability of the class, if it is in the mask `among` (n,).
    """
    panel = fit.model.panel
    weights = fit.solution.posterior[k - 1] * among * (panel.survey.weights > 0)
    first, last = panel.time[panel.offsets[:-1]], panel.time[panel.offsets[1:] - 1]
    rounding = 1e-9 * np.ptp(panel.time)

    def up_to(ends: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """The members whose `ends` are at most each limit."""
        order = np.argsort(ends)
        return np.append(0, weights[order].cumsum())[np.searchsorted(ends[order], limits + rounding, "right")]

    size = weights.sum()
    # With staggered entry, a class never has all of its members under observation at once.
    most_at_once = (up_to(first, first) + up_to(-last, -first) - size).max()
    members = np.minimum(up_to(first, times), up_to(-last, -times))
    return members, members < max(_THIN_SHARE * most_at_once, np.clip(size / 2, 0.5, _THIN_NUMBER))


def with_members_seen(curves: pd.DataFrame, fit: Fit, groups: np.ndarray | None = None) -> pd.DataFrame:
    """Curves by `class` and `time`, with the two results of `members_seen` as the columns `members` and `thin`.

    Given each subject's place among the `groups` (n,), the curves have that place in the column `group`.
    """
    members, thin = np.zeros(len(curves)), np.zeros(len(curves), bool)
    times, classes = curves["time"].to_numpy(float), curves["class"].to_numpy()
    places = np.zeros(len(curves), int) if groups is None else curves["group"].to_numpy()
    for k, place in set(zip(classes, places, strict=True)):
        rows = (classes == k) & (places == place)
        members[rows], thin[rows] = members_seen(fit, k, times[rows], groups is None or groups == place)
    return curves.assign(members=members, thin=thin)


def landmark_times(panel: Panel) -> np.ndarray:
    """An early, a middle and a late time, at which a table can give the curves.

    They are waves if the subjects share their times. Otherwise they are round numbers within the times that were seen.
    """
    times = np.unique(np.quantile(panel.time, [0.05, 0.5, 0.95], method="nearest"))
    if panel.shared_times or len(times) == 1:
        return times
    step = 10.0 ** math.floor(math.log10(np.ptp(times) / 10))
    steps = np.rint(times / step).clip(math.ceil(panel.times[0] / step), math.floor(panel.times[-1] / step))
    return np.unique((step * steps).clip(panel.times[0], panel.times[-1]))


def table_times(panel: Panel) -> np.ndarray:
    """Every wave if they are few, or else five of them. Without waves, about five round times, evenly spaced."""
    if panel.shared_times or len(panel.times) == 1:
        places = np.linspace(0, len(panel.times) - 1, 5).round().astype(int)
        return panel.times if len(panel.times) <= _MOST_WAVES else panel.times[places]
    first, last = panel.times[0], max(np.quantile(panel.time, 0.95), panel.times[1])
    steps = 10.0 ** math.floor(math.log10((last - first) / 5)) * np.array([1, 2, 2.5, 5, 10])
    step = steps[steps >= (last - first) / 5.5][0]
    return (step * np.arange(math.ceil(first / step), last // step + 1)).round(12)


def worst_subjects(sample: Sample, count: int) -> pd.DataFrame:
    """The subjects farthest from their likeliest class, with the normal score of each distance."""
    panel, subjects = sample.solution.panel, _worst(sample, count)
    k = sample.likeliest[subjects]
    distances = sample.steady_distances[:, k, subjects]
    scores = normal_score(distances, sample.residuals.df[:, k, subjects])
    table = {
        "subject": panel.ids.take(subjects),
        "group": sample.binning.groups.index[subjects],
        "class": k + 1,
        "posterior": sample.solution.posterior[k, subjects],
        "visits": panel.counts[subjects],
        "distance": distances[0],
        "pvalue": special.ndtr(-scores[0]),
    }
    table |= {f"{level}_score": scores[LEVELS.index(level)] for level in sample.levels}
    return sample.binning.groups.label(pd.DataFrame(table))


def worst_visits(sample: Sample, count: int) -> pd.DataFrame:
    """The visits of ``worst_subjects``, with what their class ``expected``."""
    return _with_expected(sample, _worst(sample, count))


def likely_outliers(fit: Fit) -> pd.DataFrame:
    """The visits that are probably outliers, the likeliest first. None are unless the model has outliers."""
    names = ["row", "subject", "time", "value", "probability"]
    if (visits := fit.outliers) is None:
        return pd.DataFrame(columns=names)
    visits = visits.set_axis(names, axis=1).query(f"probability > {LIKELY}")
    return visits.sort_values("probability", ascending=False, kind="stable", ignore_index=True)


def visits_with_outliers(sample: Sample, count: int) -> pd.DataFrame:
    """Like `worst_visits`, for the subjects with the likeliest outliers."""
    solution = sample.solution
    chances = solution.outlying if solution.problem.spec.outliers else np.zeros(solution.panel.nobs)
    highest = np.maximum.reduceat(chances, solution.panel.offsets[:-1])
    return _with_expected(sample, np.argsort(-highest, kind="stable")[: min(count, (highest > LIKELY).sum())])


def _with_expected(sample: Sample, subjects: np.ndarray) -> pd.DataFrame:
    table, rows = _visits(sample, subjects)
    if table.empty:
        return table.assign(expected=np.zeros(0))
    return table.assign(expected=sample.solution.expected(rows)[table["class"] - 1, np.arange(len(rows))])


def shown_visits(sample: Sample, rng: np.random.Generator) -> pd.DataFrame:
    """The visits of at most ``SUBJECTS_SHOWN`` random subjects from each group and likeliest class."""
    n = sample.solution.panel.nsubjects
    # A subject's chance of coming next is proportional to its weight, so those shown look like the population.
    order = np.argsort(rng.exponential(size=n) / sample.sampling) if sample.is_weighted else rng.permutation(n)
    cell = (sample.binning.groups.index * sample.solution.classes + sample.likeliest)[order]
    return _visits(sample, np.concatenate([order[cell == c][:SUBJECTS_SHOWN] for c in np.unique(cell)]))[0]


def observed_means(sample: Sample) -> pd.DataFrame:
    """The ``mean`` outcome by class and time, among ``n`` visits, each weighted by its posterior probability."""
    n, total = sample.as_rows(sample.cells.sizes_and_totals(sample.solution.y))
    return sample.over_time(n=n, mean=total / np.where(n >= 1, n, np.nan))


def _worst(sample: Sample, count: int) -> np.ndarray:
    """The positions of the `count` subjects with the highest level-1 score in their likeliest class."""
    own = 0, sample.likeliest, np.arange(len(sample.likeliest))
    score = normal_score(sample.steady_distances[own], sample.residuals.df[own])
    return np.argsort(-score, kind="stable")[:count]


def _visits(sample: Sample, subjects: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """The visits of ``subjects`` in that order, and their rows in the panel."""
    panel = sample.solution.panel
    visits = panel.counts[subjects]
    rows = np.arange(visits.sum()) + np.repeat(panel.offsets[subjects + 1] - np.cumsum(visits), visits)
    owner = panel.owner[rows]
    table = {
        "subject": panel.ids.take(owner),
        "group": sample.binning.groups.index[owner],
        "class": sample.likeliest[owner] + 1,
        "time": panel.time[rows],
        "y": sample.solution.y[rows],
    }
    if sample.solution.problem.spec.outliers:
        table["outlier"] = sample.solution.outlying[rows] > LIKELY
    return sample.binning.groups.label(pd.DataFrame(table)), rows
