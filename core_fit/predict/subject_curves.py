"""Each subject's own curve given its visits, with the limits within which a new outcome should fall.

In each class, that outcome is a mixture of G parts, each of which is a distribution that the family already knows.
`SubjectCurves` chooses the rows at which to predict, and takes the mixture's mean and quantiles. There are two routes
to the parts.

With normal errors, let r = y − μ be the subject's T residuals, Ω their covariance, and c their covariance with the new
outcome, whose own variance is v. Given the subject's skew τ, and with d the skew of each row, the new outcome has

    location  μ + τ d + c'Ω⁻¹(r − τ d)        variance  v − c'Ω⁻¹c

The family supplies the values of τ, and how far its heavy tails widen that variance; see `NormalErrors.mixing`.

In the other families visits are independent given the random effects b. The parts are then values of the subject's
curve μ + z'b, which stand for slices of its posterior.

With own variances or outliers, either route is taken for several values of what makes the subject's errors uneven. The
new visit may be an outlier too, which doubles the parts.

Shapes use K classes, R rows to predict at, and s subjects.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..common.errors import InputError
from ..common.wording import listing, plural
from ..data.new_subjects import panel_like
from ..data.panel import Panel
from ..families.arrays import RowLaw
from ..families.normal import NormalErrors
from ..families.uneven import UnevenDraw, UnevenErrors
from ..kernels.nodes import Accuracy
from ..problem.outcome_law import outcome_distribution, outcome_means
from ..problem.problem import Problem
from ..problem.solution import Solution
from ..problem.subsets import part_of
from .curves import at_time_scores, clean_rows
from .outcome_rows import OutcomeRows, outcome_columns

_DRAWS = 1000
# Where the sorted draws are cut into slices: evenly in normal scores, so that the tails are drawn finely.
_CUTS = np.unique(np.r_[0, (_DRAWS * ndtr(np.linspace(-3, 3, 35))).round().astype(int), _DRAWS])
_ROWS_AT_A_TIME = 1500
_UNEVEN_DRAWS = {"continuous": 64, "censored": 7}
_NEGLIGIBLE = 1e-9  # A part of the mixture with less weight is left out.

#: The weights (G,) of the parts, and their law, whose arrays broadcast to (G, K, R).
_Parts = tuple[np.ndarray, RowLaw]


class _Targets(NamedTuple):
    """The rows to predict at, sorted by subject."""

    law: RowLaw  # Before the subject's visits are taken into account.
    design: np.ndarray  # (R, q) z
    variance: np.ndarray  # (R, 1 + variance terms), or no columns.
    time: np.ndarray  # (R,)
    owner: np.ndarray  # (R,) each one's subject among the visits.


def _targets(fitted: Solution, frame: pd.DataFrame, owner: np.ndarray) -> _Targets:
    problem, rows = fitted.problem, OutcomeRows.at(fitted.problem, frame)
    design = at_time_scores(rows.random, problem, fitted.entries)
    return _Targets(rows.law(problem, fitted.entries), design, rows.variance, rows.time, owner)


class FromAllOutcomes(NamedTuple):
    """What all of several outcomes say of the subjects with these `ids`, for predicting one of them."""

    ids: pd.Index
    posterior: np.ndarray  # (K, n)
    #: If the outcomes covary, the mean (K, n, q) and the covariance (K, n, q, q) of this one's random effects.
    effects: tuple[np.ndarray, np.ndarray] | None


def _given_effects(visits: Solution, targets: _Targets, mean: np.ndarray, covariance: np.ndarray) -> _Parts:
    """The one part of a normal outcome whose random effects have this `mean` and `covariance` for each target.

    Given the effects b, the visits inform only the new error: it has the mean c'Θ⁻¹(r − Z b).
    """
    entries, law = visits.entries.copy(), targets.law
    entries[:, visits.problem.part("random")] = 0.0
    design = np.broadcast_to(visits.design("random"), (visits.classes, *visits.design("random").shape))
    found = _regression(replace(visits, entries=entries), targets, further=design)[:, 0]
    left = targets.design - np.moveaxis(found[2:-1], 0, -1)
    variance = law.residual - found[-1] + np.einsum("kri,krij,krj->kr", left, covariance, left)
    location = law.location + found[0] + (left * mean).sum(axis=-1)
    return np.ones(1), law._replace(location=location[None], residual=np.maximum(variance, 1e-12 * law.residual)[None])


def _given_visits(visits: Solution, targets: _Targets) -> _Parts:
    """The parts of each target's mixture. `visits` holds the parameters, and the outcomes of the targets' subjects."""
    if uneven := visits.problem.uneven:
        return _uneven(visits, targets, uneven)
    if not isinstance(family := visits.problem.family, NormalErrors):
        return _integrated(visits, targets)
    law, owner, mixing = targets.law, targets.owner, family.mixing(visits.arrays())
    from_residuals, from_skew, explained = _regression(visits, targets)[:, 0]
    variance = law.between + law.residual
    left = np.maximum(variance - explained, 1e-12 * variance) * mixing.spread[..., owner]
    location = law.location + from_residuals + mixing.skew[..., owner] * (law.skew - from_skew)
    return mixing.weights, law._replace(location=location, residual=left, shapes=mixing.shapes[:, owner])


def _uneven(visits: Solution, targets: _Targets, family: UnevenErrors) -> _Parts:
    """The parts with own variances or outliers. Each is a plain normal one, so its shapes are 0."""
    law, (_, share, mean, variance) = targets.law, family.values(visits.part("shape")[0])
    count = _UNEVEN_DRAWS[family.outcome] if family.own_variance or not visits.problem.link else 1
    chances, draws = family.even_draws(visits.arrays(), count)
    factors = np.exp([draw.log_factors[:, targets.owner] for draw in draws])
    location, residual = np.zeros(factors.shape), factors**2 * law.residual
    if visits.problem.link:
        weights, laws = zip(*(_integrated(visits.with_factors(d.log_factors), targets) for d in draws), strict=True)
        location = np.reshape([each.location for each in laws], (-1, *law.location.shape))
        factors, residual = (values.repeat(len(weights[0]), axis=0) for values in (factors, residual))
        chances = np.outer(chances, weights[0]).ravel()
    else:
        from_residuals, _, explained = _regression(visits, targets, draws)
        location, total = law.location + from_residuals, law.between + residual
        residual = np.maximum(total - explained, 1e-12 * total)
    if family.outliers:
        chances = np.outer([1 - share, share], chances).ravel()
        location = np.concatenate([location, location + factors * mean])
        residual = np.concatenate([residual, residual + factors**2 * variance])
    return chances, law._replace(location=location, residual=residual, shapes=0 * law.shapes)


def _regression(
    visits: Solution, targets: _Targets, draws: list[UnevenDraw] | None = None, further: np.ndarray | None = None
) -> np.ndarray:
    """(3, draws or 1, K, R) c'Ω⁻¹r, c'Ω⁻¹d and c'Ω⁻¹c, for all subjects with the same numbers of rows at once.

    c'Ω⁻¹ times any `further` columns (K, N, columns) comes before the last.
    """
    panel, wanted = visits.panel, np.bincount(targets.owner)
    psi, theta = visits.problem.psi(visits.entries), visits.problem.theta(visits.entries)
    longer, random = _with_targets(panel, targets), np.vstack([visits.design("random"), targets.design])

    def covariances(k: int, seen: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[Ω, c] (s, T, T + M) in class k, in its parts from the random effects and from the errors.

        `seen` (s, T) are the visits, and `new` (s, M) the targets.

        A target at the time of a visit is a second measurement then. It shares the curve and any process, but has an
        error of its own: with the visit's error, its prediction would only repeat the outcome.
        """
        rows, count = np.hstack([seen, panel.nobs + new]), seen.shape[1]
        errors = theta._replace(process=None).matrices(longer, np.full(len(rows), k), rows)[:, :count]
        occasion, time, design = longer.occasion[rows], longer.time[rows], random[rows]
        errors[..., count:] *= (occasion[:, :count, None] != occasion[:, None, count:]).all(axis=1, keepdims=True)
        if theta.process:
            errors += theta.process.covariance(theta.process_values[k], time[:, :count, None], time[:, None])
        return design[:, :count] @ psi[k] @ design.swapaxes(1, 2), errors

    known = np.stack([visits.modelled - visits.location(), visits.skew()], -1)
    known = known if further is None else np.concatenate([known, further], axis=-1)
    draws = draws or [UnevenDraw(np.zeros((visits.classes, panel.nsubjects)), np.zeros(known.shape[:2]))]
    mean, variance = uneven.values(visits.part("shape")[0])[2:] if (uneven := visits.problem.uneven) else (0, 0)
    result, first = np.empty((known.shape[2] + 1, len(draws), *targets.law.location.shape)), wanted.cumsum() - wanted
    for count, asked in np.unique(np.column_stack([panel.counts, wanted]), axis=0):
        subjects = np.flatnonzero((panel.counts == count) & (wanted == asked))
        seen, new = panel.offsets[subjects, None] + np.arange(count), first[subjects, None] + np.arange(asked)
        for k in range(visits.classes):
            between, errors = covariances(k, seen, new)
            for d, (log_factors, outlying) in enumerate(draws):
                factor, h = np.exp(log_factors[k, subjects, None, None]), outlying[k, seen, None]
                both = between + factor**2 * (errors + h * variance * np.eye(count, count + asked))
                solved = np.linalg.solve(both[..., :count], both[..., count:])
                result[:-1, d, k, new] = np.einsum("stm,stj->jsm", solved, known[k, seen] - factor * h * mean)
                result[-1, d, k, new] = (solved * both[..., count:]).sum(axis=1)
    return result


def _with_targets(panel: Panel, targets: _Targets) -> Panel:
    """The panel with the targets after its own rows, in all that Θ reads: the times and the variance terms."""
    frame = pd.DataFrame({panel.time_column: np.concatenate([panel.time, targets.time])})
    variance = replace(panel.variance, scaled=np.vstack([panel.variance.scaled, targets.variance]))
    return replace(panel, rows=panel.rows._replace(frame=frame), y=np.zeros(len(frame)), variance=variance)


def _integrated(visits: Solution, targets: _Targets) -> _Parts:
    """The parts where the errors are not normal: slices of the posterior of each subject's curve."""
    law, q = targets.law, targets.design.shape[1]
    if not q:
        return np.ones(1), law
    likelihood = visits.with_nodes(Accuracy.REPORTING.nodes(q)).likelihood()
    even = (np.arange(_DRAWS)[:, None, None] + 0.5) / _DRAWS + np.zeros((visits.classes, visits.panel.nsubjects))
    effects = likelihood.outcome.draw_effects(visits.entries, even)
    curves = np.einsum("djkr,rj->dkr", effects[..., targets.owner], targets.design)
    mean, draws = curves[0], np.sort(curves[1:] - curves[1:].mean(axis=0), axis=0)
    weights = np.diff(_CUTS) / _DRAWS
    slices = np.add.reduceat(draws, _CUTS[:-1]) / np.diff(_CUTS)[:, None, None]
    # A slice's mean lacks the variance within the slice, which a slight stretch restores.
    stretch = np.sqrt(draws.var(axis=0) / np.maximum(np.tensordot(weights, slices**2, 1), 1e-300))
    return weights, law._replace(location=law.location + mean + stretch * slices)


@dataclass(frozen=True, eq=False)
class SubjectCurves:
    """A request for predictions.

    Attributes:
        solution: The fit.
        panel: The visits to go by: the fitted ones, or those of new subjects.
        rows: Where to predict, with the subject, the time and the covariates.
        owner: (rows,) each one's subject in `panel`; -1 where the subject has no visit, or the row lacks a value.
        own_rows: Whether `rows` are the user's own, so that their index means something.
    """

    solution: Solution
    panel: Panel
    rows: pd.DataFrame
    owner: np.ndarray
    own_rows: bool

    @classmethod
    def of(cls, solution: Solution, data: pd.DataFrame | None, times: Any) -> "SubjectCurves":
        panel = solution.panel if data is None else panel_like(solution.panel, data)
        source = panel.rows.in_given_order if data is None else data
        source = source[_columns(solution.problem)]
        rows = source if times is None else _at_times(panel, source, _read_times(times))
        owner = panel.ids.get_indexer(pd.Index(rows[panel.subject_column].to_numpy(), tupleize_cols=False))
        return cls(solution, panel, rows, np.where(rows.isna().any(axis=1), -1, owner), times is None)

    def warnings(self) -> Iterator[str]:
        if (lost := self.owner < 0).any():
            subjects = self.rows[self.panel.subject_column][lost].drop_duplicates().tolist()
            yield (
                f"There is no prediction for {plural(lost.sum(), 'row')} (of {listing(subjects, 5)}): a subject needs "
                "a visit with an outcome, and a row needs its time and its covariates."
            )

    def table(self, level: float, among: FromAllOutcomes | None = None) -> pd.DataFrame:
        """The subject, the time, `mean`, `lower` and `upper`, after `row` if the rows are the user's.

        Where medians stand in for the means, a last column `statistic` says so.
        """
        fitted, panel = self.solution, self.panel
        if among:
            places = among.ids.get_indexer(panel.ids)
            posterior, effects = among.posterior[:, places], among.effects and [x[:, places] for x in among.effects]
        else:
            posterior, effects = fitted.posterior if panel is fitted.panel else fitted.classify(panel), None
        visits, values = fitted.of_outcomes(panel), np.full((len(self.rows), 3), np.nan)
        known = np.flatnonzero(self.owner >= 0)
        known = known[np.argsort(self.owner[known], kind="stable")]
        columns = list(dict.fromkeys([panel.time_column, *outcome_columns(fitted.problem)]))
        frame = clean_rows(fitted.panel, self.rows.iloc[known], columns)
        for first in range(0, len(known), _ROWS_AT_A_TIME):
            run = slice(first, first + _ROWS_AT_A_TIME)
            subjects, owner = np.unique(self.owner[known[run]], return_inverse=True)
            problem = part_of(visits.problem, visits.panel, subjects)
            targets = _targets(fitted, frame.iloc[run], owner)
            some = replace(visits, problem=problem, y=problem.panel.y)
            if effects:
                parts = _given_effects(some, targets, *(part[:, subjects[owner]] for part in effects))
            else:
                parts = _given_visits(some, targets)
            values[known[run]] = self._summarise(parts, posterior[:, subjects[owner]], level)
        table = pd.DataFrame(values, columns=["mean", "lower", "upper"])
        for name in panel.time_column, panel.subject_column:
            table.insert(0, name, self.rows[name].array, allow_duplicates=True)
        if self.own_rows:
            table.insert(0, "row", list(self.rows.index), allow_duplicates=True)
        if fitted.lacks_mean.any():
            table.insert(table.shape[1], "statistic", fitted.stand_in, allow_duplicates=True)
        return table

    def _summarise(self, parts: _Parts, posterior: np.ndarray, level: float) -> np.ndarray:
        """(rows, 3) the mean and the limits, given each row's class probabilities (K, rows)."""
        problem, entries, (weights, law) = self.solution.problem, self.solution.entries, parts
        weights = weights[:, None, None] * posterior
        row, part, k = np.nonzero(np.moveaxis(weights, 2, 0) > _NEGLIGIBLE)

        def listed(values: np.ndarray, *last: int) -> np.ndarray:
            """As if of one class, with a row for each part of each mixture."""
            return np.broadcast_to(values, (*weights.shape, *last))[part, k, row][None]

        # Within a part, the location and the residual variance have taken up the random effects and the skew.
        location, residual, none = map(listed, (law.location, law.residual, np.zeros(1)))
        flat = RowLaw(location, none, residual, none, listed(law.shapes, law.shapes.shape[-1]), law.transformation)
        shares = listed(weights) / np.bincount(row, listed(weights)[0])[row]
        chances = np.array([(1 - level) / 2, (1 + level) / 2, *[0.5] * bool(self.solution.lacks_mean.any())])
        mixture = outcome_distribution(problem, entries, flat, shares, row)
        lower, upper, *median = mixture.quantile(chances[:, None, None])
        if median:
            return np.vstack([median[0], lower, upper]).T
        curved = problem.outcome.scale or problem.link
        means = outcome_means(problem, entries, flat) if curved else flat.location
        return np.vstack([np.bincount(row, (shares * means)[0]), lower, upper]).T


def try_times(problem: Problem, times: Any) -> None:
    """An InputError if the model cannot predict its own subjects at these times, whatever its estimates."""
    for one in problem.each:
        rows = _at_times(one.panel, one.panel.frame[_columns(one)], _read_times(times))
        OutcomeRows.at(one, rows.iloc[: len(rows) // one.panel.nsubjects])


def _columns(problem: Problem) -> list[str]:
    """The subject, the time, and whatever else a prediction reads."""
    return list(dict.fromkeys([problem.panel.subject_column, problem.panel.time_column, *outcome_columns(problem)]))


def _read_times(times: Any) -> np.ndarray:
    try:
        values = np.atleast_1d(np.asarray(list(times) if isinstance(times, Iterator) else times))
    except ValueError:
        values = np.zeros(0)
    if values.dtype.kind not in "iuf" or values.ndim > 1 or not values.size or not np.isfinite(values).all():
        raise InputError(f"times={times!r} cannot be used. Give numbers in the unit of the model's time, like [0, 5].")
    return values


def _at_times(panel: Panel, source: pd.DataFrame, times: np.ndarray) -> pd.DataFrame:
    """A row for each subject and time, with the subject's covariates. Subjects without a visit come last."""
    subject, time = panel.subject_column, panel.time_column
    changing = [name for name in source if name not in (subject, time) and panel.varies_within_subjects(name)]
    if changing:
        raise InputError(
            f"times cannot be used, since {listing(changing)} can change between a subject's visits, and is unknown "
            "at other times. Give data with a row for each time to predict at, and leave its outcome missing."
        )
    seen = panel.frame[list(source)].iloc[panel.offsets[panel.by_id]]
    unseen = source[~source[subject].isin(panel.ids) & source[subject].notna()].drop_duplicates(subject)
    people = pd.concat([seen, unseen]) if len(unseen) else seen
    return people.iloc[np.arange(len(people)).repeat(len(times))].assign(**{time: np.tile(times, len(people))})
