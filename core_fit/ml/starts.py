"""The points from which the search for the maximum likelihood sets out.

Most starts for a mixture do not guess the parameters. They assign the subjects to classes, and leave it to the first
steps of the climb to fit each class to its subjects. So they suit any family and any constraint.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..parameters.entries import Kind
from ..problem.entry_table import meet_fixed_thresholds
from ..problem.ordering import is_allowed, permute
from ..problem.problem import Problem
from ..problem.solution import Solution
from ..problem.undetermined import Absence

#: The origin of `filled_start`.
FILLED = "rare categories filled in"
# The share of outliers, and their mean in SDs of the errors.
_OUTLIER_STARTS = (0.08, 0.0), (0.3, 0.5), (0.01, 0.0), (0.3, -0.5), (0.04, 2.5), (0.04, -2.5)


class Start(NamedTuple):
    """Where one climb begins.

    `origin` says how it was made, as shown in `fit.starts`. `entries` (K, m) are the values to begin from, and
    `allowed` (K, n) the classes that each subject may join in the first steps. `margin` keeps the values away from
    their bounds; see `Coordinates.locate`.
    """

    origin: str
    entries: np.ndarray
    allowed: np.ndarray | None = None
    margin: float = 1e-3


def single_class_start(problem: Problem, number: int, rng: np.random.Generator) -> Start:
    """A start for one class, with the mean from least squares.

    Start number 0 divides the variance between random effects and errors as the data suggest; later ones, at random.
    """
    entries = np.zeros((1, problem.at.end))
    for member in problem.members:
        entries[:, member.cells] = _first_values(member.problem, number, rng)
    return Start("least squares" if number == 0 else "random", entries)


def _first_values(problem: Problem, number: int, rng: np.random.Generator) -> np.ndarray:
    """(1, m) that start for one outcome."""
    scales, q = problem.outcome.scales, len(problem.panel.random.terms)
    entries = np.zeros((1, problem.at.end))
    entries[0, problem.part("mean")] = scales.coefficients
    entries[0, problem.at.scale] = 1.0

    between = max(scales.total - scales.within, 0.1 * scales.total) / max(q, 1)
    root = np.eye(q) + rng.normal(0, 0.5 * (number > 0), (q, q))
    share = 1.0 if number == 0 else np.exp(rng.uniform(-3, 0.5))
    entries[0, problem.random_cells] = share * between * root @ root.T
    residual = (scales.within if q else scales.total) + max(1 - share, 0) * between * q
    correlation = 0.3 if number == 0 else rng.uniform(0.05, 0.95)
    typical = {Kind.VARIANCE: residual**problem.outcome.structure.power, Kind.DECAY: -scales.gap / np.log(correlation)}
    entries[0, problem.part("residual")] = [typical.get(entry.kind, 0.0) for entry in problem.outcome.structure.entries]
    if problem.outcome.process:
        _share_with_process(problem, entries[0], number, rng)
    if problem.uneven:
        _make_uneven(problem, entries[0], number)
    if problem.outcome.scale:
        entries[0, problem.part("transform")] = problem.outcome.scale.start
    shapes = problem.family.shape_start(problem.panel)
    entries[0, problem.at.shape : problem.at.shape + len(shapes)] = shapes
    meet_fixed_thresholds(problem.table, entries[0], problem.basis @ problem.level_move)
    entries[0, problem.part("time")] = problem.outcome.blocks.free_times
    entries[0, problem.table.of_kind(Kind.DEGREES)] = 8.0 if number == 0 else np.exp(rng.uniform(1, 3))
    if problem.panel.skew.terms:
        _lean(problem, entries[0], rng, (-1) ** number, tilt=0.3 * (number > 1) * (1 + number % 4))
    return entries


def _share_with_process(problem: Problem, row: np.ndarray, number: int, rng: np.random.Generator) -> None:
    """Give the process part of the variance. Its range can have several maxima, so the starts try many."""
    assert problem.outcome.process is not None
    scales, times = problem.outcome.scales, problem.panel.times
    # Multiples of the golden ratio fill the interval evenly, however many are taken.
    place = (0.6 + 0.618 * number) % 1
    row[problem.part("process")] = 0.5 * scales.gap * (4 * np.ptp(times) / scales.gap) ** place
    variance = scales.within * (scales.total / scales.within) ** place * (0.5 if number == 0 else rng.uniform(0.2, 1))
    row[problem.at.process] = variance * problem.outcome.process.unit(problem.panel)
    row[problem.part("residual")] *= 0.5
    row[problem.part("random")] *= 0.5


def _make_uneven(problem: Problem, row: np.ndarray, number: int) -> None:
    """Give the subjects a spread, and outliers part of the variance. They may be few and far, or many and skewed."""
    row[problem.table.of_kind(Kind.SPREAD)] = 0.3
    if problem.spec.outliers:
        share, lean = _OUTLIER_STARTS[number % len(_OUTLIER_STARTS)]
        variance, y = row[problem.part("residual")].mean(), problem.panel.y
        # The part of the variance that is due to gross errors, which the scales leave out.
        gross = 0.0 if problem.outcome.scale else max(y.var() - 4 * y.clip(*np.quantile(y, [0.1, 0.9])).var(), 0.0)
        extra = (0.5 * variance + gross) / share
        row[problem.at.membership - 3 : problem.at.membership] = share, lean * np.sqrt(variance), extra
        row[problem.part("residual")] *= 0.5


def reversed_skew_start(solution: Solution, k: int, rng: np.random.Generator) -> Start:
    """The solution with the skew of class k turned round. Every pattern of signs has its own maximum."""
    entries = solution.entries.copy()
    for problem, cells in _skewed(solution.problem):
        leaning = entries[k, cells[problem.part("skew")]] @ problem.panel.skew.scaled.mean(axis=0)
        entries[k, cells] = _lean(problem, entries[k, cells], rng, -1 if leaning > 0 else 1, tilt=0.1, size=0.5)
    return Start("reversed skew", entries, solution.posterior.argmax(axis=0) == np.arange(solution.classes)[:, None])


def _skewed(problem: Problem) -> list[tuple[Problem, np.ndarray]]:
    """The outcomes that have skew, and the places of their entries."""
    return [(one, cells) for one, cells, *_ in problem.members if one.panel.skew.terms]


def _lean(
    problem: Problem, row: np.ndarray, rng: np.random.Generator, sign: int, tilt: float, size: float = 1.0
) -> np.ndarray:
    """Give one class a new skew, and keep its mean. No skew is a saddle point, so both signs must be tried.

    `row` (m,) holds the class's entries, and is changed in place and returned. `sign` is the direction of the skew,
    `tilt` the noise added to that direction, and `size` its length in SDs of the outcome. A skew d adds about 0.8 d to
    the mean, since √(2/π) is the mean of a half-normal variable. It adds variance too, so Ψ is halved.
    """
    panel, skew = problem.panel, problem.part("skew")
    level = panel.skew.scaled.mean(axis=0)
    direction = sign * level + tilt * rng.standard_normal(len(level)) + 1e-3
    new = size * np.sqrt(problem.outcome.scales.total) * direction / np.linalg.norm(direction)
    row[problem.part("mean")] -= 0.8 * (panel.mean.scaled.T @ (panel.skew.scaled @ (new - row[skew]))) / panel.nobs
    row[skew] = new
    row[problem.part("random")] *= 0.5
    return row


def filled_start(solution: Solution, absences: list[Absence]) -> Start:
    """The solution with each undetermined mean moved to its category's data.

    A class whose curve is far from a category's subjects never attracts them, so an ascent leaves it there.
    """
    entries = solution.entries.copy()
    for absence in absences:
        one, member = solution.outcomes[absence.outcome], solution.problem.members[absence.outcome]
        design, mean = one.design("mean")[absence.rows], member.cells[one.problem.part("mean")]
        residual = one.modelled[absence.rows] - design @ entries[absence.k, mean]
        entries[absence.k, mean] += absence.directions @ np.linalg.lstsq(design @ absence.directions, residual)[0]
    return Start(FILLED, entries)


def partition_start(origin: str, single: Solution, allowed: np.ndarray) -> Start:
    """A copy of the one class for each row of `allowed` (K, n), which at first holds just those subjects.

    Free time scores start afresh. Where classes rise and fall, one class has no slope, and its scores mean nothing.
    """
    entries = np.repeat(single.entries, len(allowed), axis=0)
    for one, cells, *_ in single.problem.members:
        entries[:, cells[one.part("time")]] = one.outcome.blocks.free_times
    return Start(origin, entries, allowed | ~allowed.any(axis=1, keepdims=True))


def carried_start(problem: Problem, like: Solution) -> Start | None:
    """The estimates of another model of the same rows and classes, as far as this model has their like.

    Curves are projected on the new terms, and other entries are matched by name. None if the two models' numbers are
    on different scales, or if time scores are free, since the curves then have no fixed terms.
    """
    if problem.is_joint or like.problem.is_joint:
        return _carried_jointly(problem, like)
    old, panel = like.problem, problem.panel
    scales = [(p.spec.transform, type(p.link), p.outcome.structure.power, p.centred) for p in (old, problem)]
    same_rows = panel.ids.equals(old.panel.ids) and np.array_equal(panel.time, old.panel.time)
    if scales[0] != scales[1] or not same_rows or old.panel.free or panel.free:
        return None
    fresh = single_class_start(problem.with_classes(1), 0, np.random.default_rng(0)).entries
    values, known = np.repeat(fresh, like.classes, axis=0) @ problem.inverse.T, like.entries @ old.inverse.T
    values[:, problem.part("random")] = 0.0
    values[:, np.diag(problem.residual_cells)] = known[:, np.diag(old.residual_cells)].mean(axis=1, keepdims=True)
    for j, entry in enumerate(problem.table.entries):
        if entry in old.table.entries and (entry.group != "process" or old.spec.process == problem.spec.process):
            values[:, j] = known[:, old.table.entries.index(entry)]
    entries = values @ problem.basis.T
    curves = like.entries[:, old.part("mean")] @ old.panel.mean.scaled.T
    entries[:, problem.part("mean")] = curves @ panel.mean.scaled / panel.nobs
    return Start("another model's estimates", entries, None, 0.01)


def _carried_jointly(problem: Problem, like: Solution) -> Start | None:
    """`carried_start` for each of several outcomes. What belongs to no one of them is matched by name."""
    old, names = like.problem, [[one.outcome.terms for one in each.panel.outcomes] for each in (problem, like)]
    starts = list(map(carried_start, problem.each, like.alone())) if names[0] == names[1] else [None]
    known = dict(zip(old.table.entries, (like.entries @ old.inverse.T).T, strict=True))
    values = np.column_stack([known.get(entry, np.zeros(like.classes)) for entry in problem.table.entries])
    entries = values @ problem.basis.T
    for member, start in zip(problem.members, starts, strict=False):
        if start is None:
            return None
        entries[:, member.cells] = start.entries
    return Start("another model's estimates", entries, None, 0.01)


def copy_start(problem: Problem, smaller: Solution) -> Start:
    """Exactly the smaller model, so that the log-likelihood cannot fall as classes are added."""
    largest = int(smaller.posterior.sum(axis=1).argmax())
    return Start("copy of a class", _with_copy(problem, smaller, largest), None, 1e-12)


def _with_copy(problem: Problem, smaller: Solution, k: int) -> np.ndarray:
    """The smaller solution with class k in two halves; the copy comes first."""
    entries = smaller.entries[[k, *range(smaller.classes)]]
    entries[[0, k + 1], problem.part("membership")] -= np.log(2) * problem.panel.membership.scaled.mean(axis=0)
    return permute(problem, entries, range(problem.classes))


class MixtureStarts:
    """Starts for K classes, from the solutions with one class and, if there is one, with K - 1.

    Call it with a start's number and a generator. The first start copies a class of the smaller solution. The others
    take turns to split one of its classes, grow a class around an unusual subject, or partition all subjects anew.
    Without a smaller solution, all are partitions.
    """

    def __init__(self, problem: Problem, single: Solution, smaller: Solution | None) -> None:
        self.problem, self.single, self.smaller = problem, single, smaller or single
        self._grows = smaller is not None
        classes = problem.classes
        self._exchangeable = all(is_allowed(problem, np.roll(np.arange(classes), 1)[::step]) for step in (1, -1))
        self._features = self._of_each_outcome(_describe_subjects)

    def __call__(self, number: int, rng: np.random.Generator) -> Start:
        if number == 0 and self._grows:
            return self._with_known_classes(copy_start(self.problem, self.smaller))
        ways = (self._partition, self._split, self._seed, self._split) if self._grows else (self._partition,)
        start = ways[number % len(ways)](number // 2, rng)
        for row, (one, cells) in product(start.entries, _skewed(self.problem)):
            if rng.random() < 0.4:
                row[cells] = _lean(one, row[cells], rng, rng.choice([-1, 1]), tilt=0.5)
        if self.problem.known is not None:
            return self._with_known_classes(start)
        if self._exchangeable or start.allowed is None:
            return start
        order = rng.permutation(self.problem.classes)
        return Start(start.origin, permute(self.problem, start.entries, order), start.allowed[order])

    def _with_known_classes(self, start: Start) -> Start:
        """The start, with each class numbered like the known subjects that it has most of."""
        if (known := self.problem.known) is None:
            return start
        unknowing = replace(self.problem, parts=self.problem.outcome_parts)
        shares = np.nan_to_num(Solution(unknowing, start.entries, self.single.y).posterior) + 1e-6
        shares *= True if start.allowed is None else start.allowed
        order = linear_sum_assignment(known @ (shares / shares.sum(axis=0).clip(min=1e-300)).T, maximize=True)[1]
        allowed = None if start.allowed is None else start.allowed[order]
        return start._replace(entries=permute(self.problem, start.entries, order), allowed=allowed)

    def _of_each_outcome(self, describe: Callable[[Problem, Solution], np.ndarray]) -> np.ndarray:
        """(n, f) what `describe` says of the subjects, side by side. It is 0 for those who lack an outcome."""
        columns = []
        for member, single in zip(self.problem.members, self.single.alone(), strict=True):
            own = describe(member.problem, single)
            columns.append(np.zeros((self.problem.panel.nsubjects, own.shape[1])))
            columns[-1][member.subjects] = own
        return np.hstack(columns)

    def _view(self, rng: np.random.Generator) -> np.ndarray:
        """The features under random weights, so that each start attends to something else.

        Among many features most are noise, so half of the starts then keep to the leading principal components.
        """
        features = self._leading if self._features.shape[1] > 4 and rng.random() < 0.5 else self._features
        return features * rng.lognormal(0, 0.8, features.shape[1])

    @cached_property
    def _leading(self) -> np.ndarray:
        """(n, outcomes + 2) the subjects' mean residuals, and the two leading principal components."""
        levels = self._of_each_outcome(_mean_residuals)
        axes = np.linalg.eigh(np.einsum("ni,nj->ij", self._features, self._features))[1][:, -2:]
        leading = np.column_stack([levels, self._features @ axes])
        return leading / (leading.std(axis=0) + 1e-300) * [*[3] * levels.shape[1], 1, 1]

    @cached_property
    def _labels(self) -> np.ndarray:
        """(n,) each subject's likeliest class in the smaller solution."""
        return self.smaller.posterior.argmax(axis=0)

    def _add_class(self, origin: str, parent: int, members: np.ndarray) -> Start:
        """A start whose new class is a copy of class `parent`, and at first holds these `members` and no one else."""
        chosen = np.zeros(self.problem.panel.nsubjects, bool)
        chosen[members] = True
        allowed = np.vstack([chosen, *[~chosen] * self.smaller.classes])
        return Start(origin, _with_copy(self.problem, self.smaller, parent), allowed)

    def _split(self, turn: int, rng: np.random.Generator) -> Start:
        """Cut one class in two along a random direction."""
        parent = turn % self.smaller.classes
        members = np.flatnonzero(self._labels == parent)
        if len(members) < 4:
            return self._partition(turn, rng)
        view = self._view(rng)
        position = view[members] @ rng.standard_normal(view.shape[1])
        size = max(2, int(rng.uniform(0.1, 0.5) * len(members)))
        return self._add_class("split of a class", parent, members[np.argsort(position)[:size]])

    def _seed(self, turn: int, rng: np.random.Generator) -> Start:
        """Grow a small class around an unusual subject."""
        view = self._view(rng)
        centres = self.smaller.posterior @ view / (self.smaller.posterior.sum(axis=1)[:, None] + 1e-300)
        oddness = ((view - centres[self._labels]) ** 2).sum(axis=1) ** 2 + 1e-300
        centre = rng.choice(len(view), p=oddness / oddness.sum())
        size = max(2, int(len(view) * np.exp(rng.uniform(np.log(0.005), np.log(0.15)))))
        nearest = np.argsort(((view - view[centre]) ** 2).sum(axis=1))[:size]
        return self._add_class("unusual subjects", int(self._labels[centre]), nearest)

    def _partition(self, turn: int, rng: np.random.Generator) -> Start:
        """A few rounds of k-means from random subjects."""
        view, classes = self._view(rng), self.problem.classes
        centres = view[rng.choice(len(view), classes, replace=False)]
        for _ in range(rng.integers(1, 5)):
            labels = ((centres**2).sum(axis=1)[:, None] - 2 * centres @ view.T).argmin(axis=0)
            allowed = labels == np.arange(classes)[:, None]
            centres = allowed @ view / np.maximum(allowed.sum(axis=1), 1)[:, None]
        return partition_start("random partition", self.single, allowed)


def _residuals(single: Solution) -> np.ndarray:
    """(N,) about the one class's curve. A link's stand-ins for the outcomes do not share that curve's origin."""
    if single.problem.link:
        mean = single.design("mean")
        return single.modelled - mean @ (single.modelled @ mean) / len(mean)
    return single.modelled - single.location()[0]


def _mean_residuals(problem: Problem, single: Solution) -> np.ndarray:
    """(n, 1) each subject's."""
    return (np.bincount(problem.panel.owner, _residuals(single)) / problem.panel.counts)[:, None]


def _describe_subjects(problem: Problem, single: Solution) -> np.ndarray:
    """(n, f) each subject's own coefficients, shrunk, and if the problem's classes differ in spread, its spread."""
    panel, residual = problem.panel, _residuals(single)
    design = panel.mean.scaled[:, : panel.specific]
    cross = np.zeros((panel.nsubjects, panel.specific, panel.specific))
    for j, column in enumerate(design.T):
        cross[:, j] = np.add.reduceat(design * column[:, None], panel.offsets[:-1])
    moment = np.add.reduceat(design * residual[:, None], panel.offsets[:-1])
    features = np.linalg.solve(cross + 0.5 * np.eye(panel.specific), moment[..., None])[..., 0]
    spreads = problem.table.index[:, problem.at.random : problem.at.membership]
    if panel.specific == 0 or (spreads != spreads[0]).any():
        left = residual - np.einsum("rj,rj->r", design, features[panel.owner])
        square = (np.bincount(panel.owner, left**2) + 0.1 * problem.outcome.scales.within) / panel.counts
        features = np.column_stack([features, np.log(square)])
    return (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-300)
