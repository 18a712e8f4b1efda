"""The log-likelihood of the mixture, and its gradient in the entries.

A subject with class probabilities π_k and density f_k in class k adds log Σ_k π_k f_k. The gradient is exact. It is
found by going through the steps of that computation backwards with the chain rule (reverse differentiation), so its
cost hardly grows with the number of parameters.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from .gaussian import add_to_psi, combine, factorise, prepare, transform_outcomes
from .jit import helper, kernel
from .lanes import WIDTH, ending, exp, lanes, log, magnitude, maximum, spread, total, where
from .layout import (
    COUNT,
    DENSITY,
    DERIVE,
    FREE_TIME,
    INTEGRAND,
    MEMBERSHIP,
    PRESENT,
    PROFILE,
    PULLBACK,
    SWEEP,
    Blocks,
    Lanes,
    Output,
    Plugs,
    Segments,
    Work,
)
from .records import reading
from .variance_terms import derive_variance_terms, rescale

_density = DENSITY.call
_derive_process = DERIVE.call
_integrand = INTEGRAND.call
_pullback = PULLBACK.call
_profile = PROFILE.call
_run_sweep = SWEEP.call
# Each is (q, m, band), and costs some seconds of compilation.
_COMMON_SIZES = {(2, 3, 1), (2, 4, 1), (3, 4, 1)}


@kernel
def run_log_likelihood(
    data: Blocks, work: Work, out: Output, plugs: Plugs, at: Segments, entries: np.ndarray, derive: bool
) -> float:
    """`log_likelihood`, for Python to call."""
    return log_likelihood(data, work, out, plugs, at, entries, derive)


@helper
def log_likelihood(
    data: Blocks, work: Work, out: Output, plugs: Plugs, at: Segments, entries: np.ndarray, derive: bool
) -> float:
    """Return the log-likelihood at `entries` (K, entries): the weighted sum over subjects of log Σ_k π_k f_k.

    Fills `out.joint` (blocks, K) with log(π_k f_k) and, if `derive`, `out.scores` (1 or blocks, K, entries) with the
    derivatives. In a model with survival, f_k includes the likelihood of the subject's follow-up.
    """
    if plugs.profile:  # A first pass gives the growth part alone, from which the baseline hazard follows.
        _run_sweep(plugs.sweep, (data, work, out, plugs, at, entries, False, False))
        _profile(plugs.profile, (data, out, at, entries))
    _run_sweep(plugs.sweep, (data, work, out, plugs, at, entries, derive, plugs.profile != 0))
    return total(lanes(work.classes)[0, 0])


def sweep_for(work: Work) -> Callable[..., None]:
    """The plug-in for `layout.SWEEP`. The commonest sizes have their own, which is up to twice as fast."""
    sizes = work.root.shape[1], work.gram.shape[1], work.precision.shape[2]
    return _sweep_of_size(*sizes) if sizes in _COMMON_SIZES else _any_sweep


def _any_sweep(
    data: Blocks, work: Work, out: Output, plugs: Plugs, at: Segments, entries: np.ndarray, derive: bool, events: bool
) -> None:
    """`_sweep`, compiled for arrays of any size."""
    _sweep(data, work, out, plugs, at, entries, derive, events)


@cache
def _sweep_of_size(q: int, m: int, band: int) -> Callable[..., None]:
    """`_sweep`, compiled for q random effects, m columns of W and this band of Θ⁻¹."""

    def sweep(
        data: Blocks,
        work: Work,
        out: Output,
        plugs: Plugs,
        at: Segments,
        entries: np.ndarray,
        derive: bool,
        events: bool,
    ) -> None:
        _sweep(data, reading(work, _sized(work, q, m, band)), out, plugs, at, entries, derive, events)

    sweep.__qualname__ = f"_sweep_{q}_{m}_{band}"  # numba names the machine code and its file by this.
    return sweep


@helper
def _sized(work: Work, q: int, m: int, band: int) -> Work:
    """`work`, with sizes that the compiler can take for constants."""
    return Work(
        ending(work.columns, (m, WIDTH)),
        ending(work.solved, (m, WIDTH)),
        ending(work.gram, (m, m, WIDTH)),
        ending(work.root, (q, q)),
        ending(work.basis, (q, q, WIDTH)),
        ending(work.image, (q, m, WIDTH)),
        ending(work.precision, (band, WIDTH)),
        ending(work.adjoint, (band, WIDTH)),
        work.carried,
        work.density,
        work.classes,
        ending(work.small, (m, m, WIDTH)),
        work.square,
        work.shifts,
        work.factors,
        work.warp,
        work.steps,
        work.states,
        work.gains,
        work.known,
        work.points,
        work.errors,
        work.grid,
        work.nodes,
        work.terms,
        work.partial,
    )


@helper
def _sweep(
    data: Blocks, work: Work, out: Output, plugs: Plugs, at: Segments, entries: np.ndarray, derive: bool, events: bool
) -> None:
    """Go once through the blocks, adding up the log-likelihood and, if `derive`, its derivatives.

    For each subject, with v its membership covariates and f_k its density from the family's plug-in:

        π = softmax(v'γ_k + known offsets)                   `prior` (K,)
        w_k = π_k f_k / Σ_j π_j f_j                          `posterior` (K,)
        derivative in the membership coefficients γ_k        (w_k − π_k) v
        derivative in any other entry of class k             w_k · (the derivative of log f_k)

    `out.offset` is added to log(π_k f_k) in w and in the log-likelihood, which can bar a subject from a class. With
    `events`, f_k includes the follow-up, from `out.event`. Fills `out.joint` and `out.scores`, and leaves the
    log-likelihood of each lane in `work.classes[0, 0]`.
    """
    event = lanes(out.event)
    subjects, offset, joint, scores = (
        lanes(data.subjects),
        lanes(out.offset),
        lanes(out.joint),
        lanes(out.scores),
    )
    prior, posterior = lanes(work.classes)[0], lanes(work.classes)[1]
    gram, density = lanes(work.gram), lanes(work.density)
    classes, blocks, q = entries.shape[0], data.repeats.size, work.root.shape[1]
    by_block = scores.shape[0] > 1

    prepare(entries, at, data.free_times, work.root, work.shifts)
    transform_outcomes(data, work, plugs, at, entries)
    for block in range(scores.shape[0]):
        for k in range(classes):
            for j in range(at.end):
                scores[block, k, j] = spread(0.0)

    llf = normaliser = spread(0.0)
    for block in range(blocks):
        jacobian, new_prior = spread(0.0), _has_new_prior(data, at, block)
        if plugs.transform:
            for row in range(data.first[block], data.first[block + 1]):
                jacobian += lanes(work.warp)[row, 0]
        for k in range(classes):
            values = entries[k]
            if plugs.integrand:
                _integrand(plugs.integrand, (data, work, plugs, at, values, block, k, derive))
            else:
                log_det = factorise(data, work, plugs, at, values, block, k)
                density[k, 0] = gram[k, q, q]
                if at.shape > at.skew:
                    density[k, 1] = gram[k, q, q + 1]
                    density[k, 2] = gram[k, q + 1, q + 1]
                _density(plugs.density, (values[at.shape : at.membership], subjects[block, COUNT:], density[k]))
                density[k, 3] += jacobian - 0.5 * log_det
            logit = combine(subjects, block, MEMBERSHIP, values, at.membership, at.hazard)
            if data.logit_offsets.shape[0]:
                logit += lanes(data.logit_offsets)[block, k]
            if new_prior:
                prior[k] = logit
            joint[block, k] = logit + density[k, 3]
            if events:
                joint[block, k] += event[block, k, 0]
            posterior[k] = joint[block, k] + offset[block, k]
        if new_prior:
            normaliser = _softmax(prior)
        present = subjects[block, PRESENT]
        llf += where(present, present * (_softmax(posterior) - normaliser), 0.0)

        for k in range(classes):
            joint[block, k] -= normaliser
            if derive:
                score = scores[block * by_block, k]
                weight = present * posterior[k]
                surprise = weight - present * prior[k]
                for j in range(at.hazard - at.membership):
                    score[at.membership + j] += surprise * subjects[block, MEMBERSHIP + j]
                for j in range(at.hazard, at.time):
                    score[j] += weight * event[block, k, 1] * subjects[block, MEMBERSHIP + j - at.membership]
                if plugs.integrand:
                    for j in range(at.end):
                        score[j] += weight * lanes(work.partial)[k, j]
                    continue
                if at.membership > at.shape:
                    score[at.shape] += weight * density[k, 7]
                _derive_forms(work, at, entries[k], k, weight, score)
                _derive_rows(data, work, plugs, at, entries[k], block, k, weight, by_block, score)
    prior[0] = llf


@helper
def _has_new_prior(data: Blocks, at: Segments, block: int) -> bool:
    """Whether π may differ from that of the block before. Without membership covariates it need be found only once."""
    if block == 0 or data.logit_offsets.shape[0]:
        return True
    subjects, change = lanes(data.subjects), spread(0.0)
    for j in range(MEMBERSHIP, MEMBERSHIP + at.hazard - at.membership):
        change += magnitude(subjects[block, j] - subjects[block - 1, j])
    return total(change) > 0


@helper
def _softmax(values: Lanes) -> Lanes:
    """Replace log weights v (K,) by the probabilities exp(v_k)/Σ exp(v), and return log Σ exp(v)."""
    top = values[0]
    for k in range(1, values.size):
        top = maximum(top, values[k])
    mass = spread(0.0)
    for k in range(values.size):
        gap = values[k] - top
        values[k] = where(gap < -80.0, 0.0, exp(gap))  # Subnormal products are very slow.
        mass += values[k]
    share = 1.0 / mass
    for k in range(values.size):
        values[k] *= share
    return top + log(mass)


@helper
def _derive_forms(work: Work, at: Segments, values: np.ndarray, k: int, weight: Lanes, score: Lanes) -> None:
    """Take the first step back: from the log density to Ψ, and to the cross-products W'Θ⁻¹W.

    The log density is g(F) − (log det Ω)/2, where g is the family's and F = V'P V holds the forms of V = [r, d]. Let
    w be the posterior `weight`, and S (`slopes`) be w times the derivative of g in F. F also equals A'(W'Θ⁻¹W) A plus
    a term in Ψ, where A (`stack`, transposed) is minus the predicted random effects on top of an identity matrix. F is
    stationary in those effects, so A can be held fixed:

        in Ψ        −Z'P V S V'P Z − w Z'P Z/2
        in W'Θ⁻¹W   A S A', less w N'N/2 in the corner that belongs to Z

    The first is added to `score` (entries,). The second (m, m) is left in `work.small[0]` for `_derive_rows`.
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
def _derive_rows(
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
    """Take the second step back: from W'Θ⁻¹W to the mean and skew coefficients, the time scores and Θ.

    With B (m, m) the derivative in W'Θ⁻¹W that `_derive_forms` left:

        in W     2 Θ⁻¹W B    (T, m), which the designs carry on to the coefficients and the time scores
        in H(y)  its column for r; with the derivative of log H', that gives those in a transform's entries
        in Θ⁻¹   W B W'      its band (T, band), which `_derive_theta` carries on to the entries of Θ

    All are added to `score` (entries,). `by_block` says that each block keeps its own derivatives.
    """
    first, visits = data.first[block], data.first[block + 1] - data.first[block]
    design, slope, seen = lanes(data.design), lanes(data.slope), lanes(data.visits)[first : first + visits]
    columns, solved = lanes(work.columns)[k], lanes(work.solved)[k]
    in_precision, carried = lanes(work.adjoint)[k], lanes(work.carried)[k]
    adjoint, product = lanes(work.small)[0], lanes(work.small)[1]
    q, m, band = work.root.shape[1], columns.shape[1], in_precision.shape[1]
    skew_column = q + at.random - at.mean
    free, warp, warped = at.end > at.time, lanes(work.warp), at.skew - at.transform

    # Blocks that share Theta add up their derivatives, and the last of them pulls the sum back.
    adding = data.repeats[block] and not by_block
    carried[1] = carried[1] + weight if adding else weight
    if plugs.derive:
        product[0, 0], in_process = weight, score[at.process : at.transform]
        _derive_process(plugs.derive, (work, seen, values[at.process], k, product[0], adding, in_process))
    for t in range(visits):
        if not plugs.derive:
            for i in range(m):
                product[0, i] = _dot(adjoint, i, columns, t)
            for lag in range(min(band, t + 1)):
                cell = _dot(product, 0, columns, t - lag)
                in_precision[t, lag] = in_precision[t, lag] + cell if adding else cell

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

    if by_block or block + 1 == data.repeats.size or not data.repeats[block + 1]:
        _derive_theta(data, work, plugs.pullback, at, values, seen, k, score)


@helper
def _derive_theta(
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
