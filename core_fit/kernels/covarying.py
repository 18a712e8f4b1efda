"""Normal outcomes that covary, as one part of the likelihood.

Their rows are stacked. With Q random effects in all, W = [Z, r] then has Q + 1 columns, and each outcome fills only
its own columns of Z. The rest is as for one outcome: W'Θ⁻¹W goes in to `absorb`, and its derivative comes back from
`derive_forms`. The two plug-ins differ in Θ:

    `through_random_effects`   each outcome has a Θ of its own, so their W'Θ⁻¹W add up
    `through_errors_too`       the J errors of one visit have the covariance matrix S. Slab t is then the same visit in
                               every outcome, and is padding in those that it lacks
"""

from typing import Annotated, NamedTuple

import numpy as np

from .gaussian import absorb, cross_products, fill_columns, fill_theta, log_jacobian, prepare, transform_outcomes
from .jit import helper
from .lanes import lanes, log, spread, where
from .layout import BEGIN, DENSITIES, SEEN, Lanes, Mixture, OutcomePart, Segments, Work
from .outcome import derive_columns, derive_forms, derive_rows
from .records import Array, reader


class CovaryingPart(NamedTuple):
    """All that the kernels know of outcomes that covary. In `work` and `at`, the random effects are those of all."""

    outcomes: Annotated[Array, "J", np.intp]  # The address of each one's `OutcomePart`.
    first: Annotated[Array, "J + 1", np.intp]  # Where its random effects start among the Q.
    errors: Annotated[Array, "J or 0, J", np.intp]  # The entries of S.
    work: Work
    at: Segments
    precision: Annotated[Array, "K, T, J, J, lane"]  # S⁻¹ of the outcomes that a visit has.
    solved: Annotated[Array, "K, T, J, m, lane"]  # S⁻¹W
    rows: Annotated[Array, "J, m, lane"]  # One visit's W, or half of the derivative in it.


_outcome_at, _part_at = reader(OutcomePart), reader(CovaryingPart)


def through_random_effects(
    address: int, stage: int, mixture: Mixture, entries: np.ndarray, block: int, derive: bool
) -> None:
    """The plug-in for `layout.PART` where only the random effects covary."""
    part = _part_at(address)
    if stage == BEGIN:
        _begin(part, entries)
        return
    for k in range(entries.shape[0]):
        if stage == DENSITIES:
            _add_density(part, mixture, block, k, _sum_cross_products(part, entries[k], block, k))
        else:
            _derive_each(part, mixture, entries[k], block, k)


def through_errors_too(
    address: int, stage: int, mixture: Mixture, entries: np.ndarray, block: int, derive: bool
) -> None:
    """The plug-in for `layout.PART` where the errors of one visit covary as well."""
    part = _part_at(address)
    if stage == BEGIN:
        _begin(part, entries)
        return
    for k in range(entries.shape[0]):
        if stage == DENSITIES:
            _add_density(part, mixture, block, k, _sum_visits(part, entries[k], block, k))
        else:
            _derive_visits(part, mixture, entries[k], block, k)


@helper
def _begin(part: CovaryingPart, entries: np.ndarray) -> None:
    """Compute what all subjects share: a root of the whole Ψ, and each outcome's time scores and transform."""
    prepare(entries, part.at, part.work.shifts[:0], part.work.root, part.work.shifts)
    for j in range(part.outcomes.size):
        one = _outcome_at(part.outcomes[j])
        for i in range(one.data.free_times.size):
            one.work.shifts[i + 1] = entries[0, one.at.time + i] - one.data.free_times[i]
        transform_outcomes(one.data, one.work, one.plugs, one.at, entries)


@helper
def _column(part: CovaryingPart, j: int, own: int) -> int:
    """The column of the whole W that is outcome j's `own` one. Its last is r."""
    return part.first[j] + own if part.first[j] + own < part.first[j + 1] else part.first[part.outcomes.size]


@helper
def _clear(matrix: Lanes) -> None:
    for a in range(matrix.shape[0]):
        for b in range(matrix.shape[1]):
            matrix[a, b] = spread(0.0)


@helper
def _add_density(part: CovaryingPart, mixture: Mixture, block: int, k: int, log_det: Lanes) -> None:
    """Add the normal log density to `mixture.joint`, given W'Θ⁻¹W in `work.gram[k]` and log det Θ."""
    work, q = part.work, part.work.root.shape[1]
    gram = lanes(work.gram)[k]
    value = -0.5 * (log_det + absorb(gram, work.root[k], lanes(work.basis)[k], lanes(work.image)[k]))
    value -= 0.5 * gram[q, q]
    for j in range(part.outcomes.size):
        one = _outcome_at(part.outcomes[j])
        value += log_jacobian(one.data, one.work, one.plugs, block)
        value -= 0.5 * np.log(2 * np.pi) * lanes(one.data.counts)[block, 0]
    lanes(work.density)[k, 4] = spread(-0.5)
    lanes(mixture.joint)[block, k] += value


@helper
def _sum_cross_products(part: CovaryingPart, values: np.ndarray, block: int, k: int) -> Lanes:
    """Fill `work.gram[k]` from each outcome's own W'Θ⁻¹W, and return log det Θ."""
    gram, log_det = lanes(part.work.gram)[k], spread(0.0)
    _clear(gram)
    for j in range(part.outcomes.size):
        one = _outcome_at(part.outcomes[j])
        fill_columns(one.data, one.work, one.at, values, block, k)
        fill_theta(one.data, one.work, one.plugs, one.at, values, block, k)
        log_det += cross_products(one.data, one.work, one.plugs, one.at, values, block, k)
        own = lanes(one.work.gram)[k]
        for a in range(own.shape[0]):
            for b in range(own.shape[0]):
                gram[_column(part, j, a), _column(part, j, b)] += own[a, b]
    return log_det


@helper
def _derive_each(part: CovaryingPart, mixture: Mixture, values: np.ndarray, block: int, k: int) -> None:
    """Add the derivatives in Ψ, and hand each outcome its cells of the derivative in W'Θ⁻¹W."""
    by_block = mixture.scores.shape[0] > 1
    score, weight = lanes(mixture.scores)[block * by_block, k], lanes(mixture.posterior)[k]
    derive_forms(part.work, part.at, values, k, weight, score)
    adjoint = lanes(part.work.small)[0]
    for j in range(part.outcomes.size):
        one = _outcome_at(part.outcomes[j])
        own = lanes(one.work.small)[0]
        for a in range(own.shape[0]):
            for b in range(own.shape[0]):
                own[a, b] = adjoint[_column(part, j, a), _column(part, j, b)]
        derive_rows(one.data, one.work, one.plugs, one.at, values, block, k, weight, by_block, score)


@helper
def _sum_visits(part: CovaryingPart, values: np.ndarray, block: int, k: int) -> Lanes:
    """Fill `work.gram[k]` with the sum over visits of W'S⁻¹W, and return that of log det S."""
    gram, rows, log_det = lanes(part.work.gram)[k], lanes(part.rows), spread(0.0)
    count, m = rows.shape
    _clear(gram)
    for j in range(count):
        one = _outcome_at(part.outcomes[j])
        fill_columns(one.data, one.work, one.at, values, block, k)
    first = _outcome_at(part.outcomes[0]).data.first
    for t in range(first[block + 1] - first[block]):
        precision, solved = lanes(part.precision)[k, t], lanes(part.solved)[k, t]
        log_det += _invert_errors(part, values, first[block] + t, precision)
        _clear(rows)
        for j in range(count):
            own = lanes(_outcome_at(part.outcomes[j]).work.columns)[k]
            for a in range(own.shape[1]):
                rows[j, _column(part, j, a)] = own[t, a]
        _clear(solved)
        for j in range(count):
            for i in range(count):
                for a in range(m):
                    solved[j, a] += precision[j, i] * rows[i, a]
            for a in range(m):
                for b in range(m):
                    gram[a, b] += rows[j, a] * solved[j, b]
    return log_det


@helper
def _invert_errors(part: CovaryingPart, values: np.ndarray, slab: int, matrix: Lanes) -> Lanes:
    """Fill `matrix` (J, J) with S⁻¹ for the outcomes that one slab's visits have, and 0 for the rest. Return log det S.

    It is Gauss–Jordan elimination in place. An outcome that is lacking has no pivot, and so is passed over.
    """
    count, seen, log_det = matrix.shape[0], lanes(part.rows), spread(0.0)
    for j in range(count):
        seen[j, 0] = lanes(_outcome_at(part.outcomes[j]).data.visits)[slab, SEEN]
    for j in range(count):
        for i in range(count):
            matrix[j, i] = seen[j, 0] * seen[i, 0] * values[part.errors[j, i]]
    for p in range(count):
        pivot = where(seen[p, 0], matrix[p, p], 1.0)
        log_det += log(pivot)
        share = seen[p, 0] / pivot
        for i in range(count):
            matrix[p, i] *= share
        matrix[p, p] = share
        for j in range(count):
            if j != p:
                factor = matrix[j, p]
                matrix[j, p] = spread(0.0)
                for i in range(count):
                    matrix[j, i] -= factor * matrix[p, i]
    return log_det


@helper
def _derive_visits(part: CovaryingPart, mixture: Mixture, values: np.ndarray, block: int, k: int) -> None:
    """Add the derivatives in Ψ, and carry B, the one in W'Θ⁻¹W, on through each visit. With w the posterior weight:

        in W   2 S⁻¹W B        in S   −S⁻¹W B W'S⁻¹ − w S⁻¹/2

    `derive_columns` multiplies an outcome's `solved` by its `small[0]`. So the first goes there, times the identity.
    """
    score, weight = lanes(mixture.scores)[block * (mixture.scores.shape[0] > 1), k], lanes(mixture.posterior)[k]
    derive_forms(part.work, part.at, values, k, weight, score)
    adjoint, rows, first = lanes(part.work.small)[0], lanes(part.rows), _outcome_at(part.outcomes[0]).data.first
    count, m = rows.shape
    for t in range(first[block + 1] - first[block]):
        precision, solved = lanes(part.precision)[k, t], lanes(part.solved)[k, t]
        _clear(rows)
        for j in range(count):
            for a in range(m):
                for b in range(m):
                    rows[j, a] += solved[j, b] * adjoint[b, a]
            for i in range(count):
                cell = 0.5 * weight * precision[j, i]
                for a in range(m):
                    cell += rows[j, a] * solved[i, a]
                score[part.errors[j, i]] -= cell
            own = lanes(_outcome_at(part.outcomes[j]).work.solved)[k]
            for a in range(own.shape[1]):
                own[t, a] = rows[j, _column(part, j, a)]
    for j in range(count):
        one = _outcome_at(part.outcomes[j])
        identity = lanes(one.work.small)[0]
        _clear(identity)
        for a in range(identity.shape[0]):
            identity[a, a] = spread(1.0)
        derive_columns(one.data, one.work, one.at, values, block, k, weight, score)
