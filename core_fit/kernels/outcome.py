"""One outcome as a part of the likelihood: its log density in each class, and that density's derivatives.

The derivatives are exact. They are found by going through the steps of the computation backwards with the chain rule
(reverse differentiation), so their cost hardly grows with the number of parameters.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from .gaussian import (
    add_to_psi,
    combine,
    derive_variance_terms,
    factorise,
    log_jacobian,
    prepare,
    rescale,
    transform_outcomes,
)
from .jit import helper
from .lanes import lanes, spread
from .layout import (
    BEGIN,
    DENSITIES,
    DENSITY,
    DERIVE,
    FREE_TIME,
    INTEGRAND,
    PULLBACK,
    Blocks,
    Lanes,
    Mixture,
    OutcomePart,
    Plugs,
    Segments,
    Work,
)
from .records import reader, with_sizes

_density, _derive_process, _integrand, _pullback = DENSITY.call, DERIVE.call, INTEGRAND.call, PULLBACK.call
_part_at, _sized = reader(OutcomePart), with_sizes(Work, "q", "m", "band")
# Each is (q, m, band), and costs some seconds of compilation.
_COMMON_SIZES = {(2, 3, 1), (2, 4, 1), (3, 4, 1)}


def plug_in_for(work: Work) -> Callable[..., None]:
    """The plug-in for `layout.PART`. The commonest sizes have their own, which is up to twice as fast."""
    sizes = work.root.shape[1], work.gram.shape[1], work.precision.shape[2]
    return _outcome_of_size(*sizes) if sizes in _COMMON_SIZES else _any_outcome


def _any_outcome(address: int, stage: int, mixture: Mixture, entries: np.ndarray, block: int, derive: bool) -> None:
    """`_run_stage`, compiled for arrays of any size."""
    part = _part_at(address)
    _run_stage(part.data, part.work, part.plugs, part.at, stage, mixture, entries, block, derive)


@cache
def _outcome_of_size(q: int, m: int, band: int) -> Callable[..., None]:
    """`_run_stage`, compiled for q random effects, m columns of W and this band of Θ⁻¹."""

    def outcome(address: int, stage: int, mixture: Mixture, entries: np.ndarray, block: int, derive: bool) -> None:
        part = _part_at(address)
        work = _sized(part.work, (q, m, band))
        _run_stage(part.data, work, part.plugs, part.at, stage, mixture, entries, block, derive)

    outcome.__qualname__ = f"_outcome_{q}_{m}_{band}"  # numba names the machine code and its file by this.
    return outcome


@helper
def _run_stage(
    data: Blocks,
    work: Work,
    plugs: Plugs,
    at: Segments,
    stage: int,
    mixture: Mixture,
    entries: np.ndarray,
    block: int,
    derive: bool,
) -> None:
    """Do what the mixture asks; see `layout.PART`. The gradient uses what the densities left in `work`."""
    if stage == BEGIN:
        prepare(entries, at, data.free_times, work.root, work.shifts)
        transform_outcomes(data, work, plugs, at, entries)
    elif stage == DENSITIES:
        _add_densities(data, work, plugs, at, entries, block, derive, lanes(mixture.joint)[block])
    else:
        _add_gradient(data, work, plugs, at, entries, block, mixture)


@helper
def _add_densities(
    data: Blocks, work: Work, plugs: Plugs, at: Segments, entries: np.ndarray, block: int, derive: bool, joint: Lanes
) -> None:
    """Add each class's log density of one block to `joint` (K,). With a transform H it includes Σ log H'(y)."""
    gram, density, q = lanes(work.gram), lanes(work.density), work.root.shape[1]
    jacobian = spread(0.0) if plugs.integrand else log_jacobian(data, work, plugs, block)
    for k in range(entries.shape[0]):
        values = entries[k]
        if plugs.integrand:
            _integrand(plugs.integrand, (data, work, plugs, at, values, block, k, derive))
        else:
            log_det = factorise(data, work, plugs, at, values, block, k)
            density[k, 0] = gram[k, q, q]
            if at.shape > at.skew:
                density[k, 1] = gram[k, q, q + 1]
                density[k, 2] = gram[k, q + 1, q + 1]
            _density(plugs.density, (values[at.shape : at.membership], lanes(data.counts)[block], density[k]))
            density[k, 3] += jacobian - 0.5 * log_det
        joint[k] += density[k, 3]


@helper
def _add_gradient(
    data: Blocks, work: Work, plugs: Plugs, at: Segments, entries: np.ndarray, block: int, mixture: Mixture
) -> None:
    """Add w_k times the derivatives of one block's log density in class k to `mixture.scores`."""
    by_block = mixture.scores.shape[0] > 1
    for k in range(entries.shape[0]):
        score, weight = lanes(mixture.scores)[block * by_block, k], lanes(mixture.posterior)[k]
        if plugs.integrand:  # It has found its derivatives already.
            for j in range(at.mean, at.end):
                score[j] += weight * lanes(work.partial)[k, j]
            continue
        if at.membership > at.shape:
            score[at.shape] += weight * lanes(work.density)[k, 7]
        derive_forms(work, at, entries[k], k, weight, score)
        derive_rows(data, work, plugs, at, entries[k], block, k, weight, by_block, score)


@helper
def derive_forms(work: Work, at: Segments, values: np.ndarray, k: int, weight: Lanes, score: Lanes) -> None:
    """Take the first step back: from the log density to Ψ, and to the cross-products W'Θ⁻¹W.

    The log density is g(F) − (log det Ω)/2, where g is the family's and F = V'P V holds the forms of V = [r, d]. Let
    w be the posterior `weight`, and S (`slopes`) be w times the derivative of g in F. F also equals A'(W'Θ⁻¹W) A plus
    a term in Ψ, where A (`stack`, transposed) is minus the predicted random effects on top of an identity matrix. F is
    stationary in those effects, so A can be held fixed:

        in Ψ        −Z'P V S V'P Z − w Z'P Z/2
        in W'Θ⁻¹W   A S A', less w N'N/2 in the corner that belongs to Z

    The first is added to `score` (entries,). The second (m, m) is left in `work.small[0]` for `derive_rows`.
    """
    gram, basis, image = lanes(work.gram)[k], lanes(work.basis)[k], lanes(work.image)[k]
    density = lanes(work.density)[k]
    adjoint, stack, slopes = lanes(work.small)[0], lanes(work.small)[1], lanes(work.small)[2]
    q, m = image.shape

    slopes[0, 0] = weight * density[4]
    if m > q + 1:
        slopes[0, 1] = slopes[1, 0] = 0.5 * weight * density[5]
        slopes[1, 1] = weight * density[6]
    for e in range(m - q):
        for i in range(m):
            cell = spread(i == q + e)
            for j in range(q * (i < q)):
                cell -= basis[j, i] * image[j, q + e]
            stack[e, i] = cell

    for i in range(m):
        for j in range(i + 1):
            cell = in_psi = spread(0.0)
            for e in range(m - q):
                for f in range(m - q):
                    cell += stack[e, i] * slopes[e, f] * stack[f, j]
                    in_psi -= gram[i, q + e] * slopes[e, f] * gram[j, q + f]
            if i < q:
                for h in range(q):
                    cell -= 0.5 * weight * basis[h, i] * basis[h, j]
                add_to_psi(score, at, values, i, j, in_psi - 0.5 * weight * gram[i, j])
            adjoint[i, j] = adjoint[j, i] = cell


@helper
def derive_rows(
    data: Blocks,
    work: Work,
    plugs: Plugs,
    at: Segments,
    values: np.ndarray,
    block: int,
    k: int,
    weight: Lanes,
    by_block: bool,
    score: Lanes,
) -> None:
    """Take the second step back: from W'Θ⁻¹W to the entries behind W and Θ.

    With B (m, m) the derivative in W'Θ⁻¹W that `derive_forms` left:

        in W     2 Θ⁻¹W B    (T, m), which `derive_columns` carries on
        in Θ⁻¹   W B W'      its band (T, band), which `derive_theta` carries on

    All are added to `score` (entries,). `by_block` says that each block keeps its own derivatives.
    """
    seen, columns = lanes(data.visits)[data.first[block] : data.first[block + 1]], lanes(work.columns)[k]
    in_precision, carried = lanes(work.adjoint)[k], lanes(work.carried)[k]
    adjoint, product = lanes(work.small)[0], lanes(work.small)[1]

    # Blocks that share Theta add up their derivatives, and the last of them pulls the sum back.
    adding = data.repeats[block] and not by_block
    carried[1] = carried[1] + weight if adding else weight
    if plugs.derive:
        product[0, 0], in_process = weight, score[at.process : at.transform]
        _derive_process(plugs.derive, (work, seen, values[at.process], k, product[0], adding, in_process))
    else:
        for t in range(seen.shape[0]):
            for i in range(columns.shape[1]):
                product[0, i] = _dot(adjoint, i, columns, t)
            for lag in range(min(in_precision.shape[1], t + 1)):
                cell = _dot(product, 0, columns, t - lag)
                in_precision[t, lag] = in_precision[t, lag] + cell if adding else cell

    derive_columns(data, work, at, values, block, k, weight, score)
    if by_block or block + 1 == data.repeats.size or not data.repeats[block + 1]:
        derive_theta(data, work, plugs.pullback, at, values, seen, k, score)


@helper
def derive_columns(
    data: Blocks, work: Work, at: Segments, values: np.ndarray, block: int, k: int, weight: Lanes, score: Lanes
) -> None:
    """Carry the derivative in W, which is 2 `solved` `small[0]`, on to the coefficients and the time scores.

    Its column for r is also the derivative in H(y). With that of log H', it gives those in a transform's entries.
    """
    first, visits = data.first[block], data.first[block + 1] - data.first[block]
    design, slope, seen = lanes(data.design), lanes(data.slope), lanes(data.visits)[first : first + visits]
    solved, adjoint = lanes(work.solved)[k], lanes(work.small)[0]
    q, m = work.root.shape[1], solved.shape[1]
    skew_column = q + at.random - at.mean
    free, warp, warped = at.end > at.time, lanes(work.warp), at.skew - at.transform
    for t in range(visits):
        row = first + t
        shift = in_shift = spread(0.0)
        if free:
            for j in range(at.end - at.time):
                shift += (seen[t, FREE_TIME] == j + 1) * work.shifts[j + 1]
            for j in range(q):
                in_shift += 2.0 * _dot(adjoint, j, solved, t) * slope[row, j]
        for e in range(m - q):
            column, start, stop = (skew_column, at.skew, at.shape) if e else (q, at.mean, at.random)
            in_column = _dot(adjoint, q + e, solved, t) * (2.0 if e else -2.0)
            for j in range(stop - start):
                score[start + j] += in_column * design[row, column + j]
            for j in range(warped * (e == 0)):
                score[at.transform + j] += weight * warp[row, 1 + warped + j] - in_column * warp[row, 1 + j]
            if free:
                in_shift += in_column * combine(slope, row, column, values, start, stop)
                for j in range(stop - start):
                    score[start + j] += in_column * shift * slope[row, column + j]
        for j in range(at.end - at.time):
            score[at.time + j] += (seen[t, FREE_TIME] == j + 1) * in_shift


@helper
def derive_theta(
    data: Blocks, work: Work, plug: int, at: Segments, values: np.ndarray, visits: Lanes, k: int, score: Lanes
) -> None:
    """Take the last step back: from `work.adjoint` to the variance terms, and through `plug` to the structure."""
    precision, varying = lanes(work.precision)[k], at.process > at.variance
    if varying:
        derive_variance_terms(work, visits, at, k, score)
    residual, in_residual = values[at.residual : at.variance], score[at.residual : at.variance]
    in_precision, carried = lanes(work.adjoint)[k], lanes(work.carried)[k]
    _pullback(plug, (residual, data.lookup, visits, precision, in_precision, carried, lanes(work.square), in_residual))
    if varying:  # The next block may share this Θ.
        rescale(precision, lanes(work.factors)[k], visits.shape[0], False)


@helper
def _dot(left: Lanes, i: int, right: Lanes, j: int) -> Lanes:
    """The inner product of row i of `left` and row j of `right`."""
    result = spread(0.0)
    for h in range(right.shape[1]):
        result += left[i, h] * right[j, h]
    return result
