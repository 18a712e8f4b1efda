"""The density of normal outcomes of which any visit may be an outlier, for one block of subjects in one class.

    y = μ + Z b + f (process + ε + h o),        h ~ Bernoulli(share),  o ~ N(mean, variance)

Here f is the subject's own factor, which is taken as known; see `own_variance`. Given the h of all T visits, y is
normal. But there are 2^T such patterns. So a Kalman filter, whose state is b and then the process's state, follows only
H = 2^m *histories*: the patterns of the last m visits (Kim, 1994).

Each history has a weight and a *belief*, the mean a and covariance V of the state. At a visit, history j splits into
the *branches* 2j, in which the visit is no outlier, and 2j + 1, in which it is. Branches c and c + H agree on the last
m visits, and are merged by their moments into the new history c. That is exact for up to m + 1 visits, and the work is
linear in T. The derivatives are those of this very computation, found by going through it backwards.

The state has D = q + d numbers, of which d are the process's. Its design z is a row of Z, then 1 for the process.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from .gaussian import add_to_psi, fill_columns, fill_theta, log_jacobian
from .jit import helper
from .lanes import exp, lanes, log, maximum, spread, sqrt
from .layout import (
    IN_CURVE,
    IN_LOG_FACTOR,
    LOG_FACTOR,
    MOVE,
    MOVE_SLOPE,
    NOISE,
    NOISE_SLOPE,
    OUTLYING,
    SEEN,
    Blocks,
    Lanes,
    Plugs,
    Segments,
    Work,
)
from .outcome import derive_columns, derive_theta
from .records import with_sizes

_sized = with_sizes(Work, "q", "m", "band", "D + 1", "D + 2", "D + process states")

# The columns of `Work.branches`. With v the visit's distance from the branch's forecast and F its variance: 1/F; v/F;
# the density of v and the branch's weight, each over the sum of the weights; and its probability given all the visits.
_INVERSE, _PULL, _DENSITY, _WEIGHT, SMOOTHED = range(5)
_LEAST_WEIGHT = 1e-200
_LEAST_EXPONENT = -200.0


@cache
def integrand_for(q: int, d: int) -> Callable[..., None]:
    """The plug-in for `layout.INTEGRAND`, with its loops unrolled for q random effects and d states of the process."""

    def integrand(
        data: Blocks, given: Work, plugs: Plugs, at: Segments, values: np.ndarray, block: int, k: int, derive: bool
    ) -> None:
        seen = lanes(data.visits)[data.first[block] : data.first[block + 1]]
        work = _sized(given, (q, q + 1, 1, q + d + 1, q + d + 2, q + 2 * d))
        fill_columns(data, work, at, values, block, k)
        fill_theta(data, work, plugs, at, values, block, k)
        density = _filter(work, seen, at, values, k, q, d)
        lanes(work.density)[k, 3] = density + log_jacobian(data, work, plugs, block)
        if derive:
            partial = lanes(work.partial)[k]
            _go_back(work, seen, at, values, k, q, d)
            derive_columns(data, work, at, values, block, k, spread(1.0), partial)
            derive_theta(data, work, plugs.pullback, at, values, seen, k, partial)

    integrand.__qualname__ = f"_with_outliers_{q}_{d}"  # numba names the machine code and its file by this.
    return integrand


@helper
def parameters(work: Work, at: Segments, values: np.ndarray) -> tuple[Lanes, float, Lanes, Lanes]:
    """f, the share of outliers, and the mean and the variance that an outlier adds to this subject's error."""
    factor, first = exp(lanes(work.own)[LOG_FACTOR]), at.membership - 3
    return factor, values[first], factor * values[first + 1], factor * factor * values[first + 2]


@helper
def add_to_parameters(
    work: Work, at: Segments, values: np.ndarray, k: int, in_share: Lanes, in_shift: Lanes, in_extra: Lanes
) -> None:
    """Pass the derivatives in the last three of the `parameters` on to their entries, and to log f."""
    factor, _, shift, extra = parameters(work, at, values)
    partial, first = lanes(work.partial)[k], at.membership - 3
    partial[first] += in_share
    partial[first + 1] += in_shift * factor
    partial[first + 2] += in_extra * factor * factor
    lanes(work.own)[IN_LOG_FACTOR] += in_shift * shift + 2.0 * in_extra * extra


@helper
def alive(histories: int, t: int) -> int:
    """How many histories there are before visit t."""
    return min(histories, 1 << min(t, 20))


@helper
def _filter(work: Work, seen: Lanes, at: Segments, values: np.ndarray, k: int, q: int, d: int) -> Lanes:
    """Run forwards, and return the log density. In each branch, with n the variance of ε,

        g = V z        F = z'g + n + h · variance        v = r − z'a − h · mean        weight ← weight · P(h) · N(v; F)

    The sum of the weights is the density of the visit given the earlier ones. If `work.rough`, there is one history.

    Fills `beliefs` (T, H) with [V, a], `forecasts` (T, H) with g and the history's weight, and `branches` (T, 2 H).
    """
    columns, beliefs = lanes(work.columns)[k], lanes(work.beliefs)
    size, histories = q + d, 1 if work.rough[0] else beliefs.shape[1]
    factor, share, shift, extra = parameters(work, at, values)
    for i in range(size):
        for j in range(size + 1):
            cell = 0.0
            for h in range(q * (i < q and j < q)):
                cell += work.root[k, h, i] * work.root[k, h, j]
            beliefs[0, 0, i, j] = spread(cell)
    lanes(work.forecasts)[0, 0, size] = spread(1.0)

    log_density = spread(0.0)
    for t in range(seen.shape[0]):
        forecasts, branches, live = lanes(work.forecasts)[t], lanes(work.branches)[t], alive(histories, t)
        noise, top = factor * factor / lanes(work.precision)[k, t, 0], spread(-np.inf)
        for j in range(live):
            belief = beliefs[t, j]
            if d:
                _move(belief, lanes(work.steps)[k, t], factor * factor * values[at.process], q, d)
            variance, miss = spread(0.0), columns[t, q]
            for i in range(size):
                gain = belief[i, q] if d else spread(0.0)
                for h in range(q):
                    gain += belief[i, h] * columns[t, h]
                forecasts[j, i] = gain
                if i <= q:
                    z = columns[t, i] if i < q else spread(1.0)
                    variance += gain * z
                    miss -= belief[i, size] * z
            variance = maximum(variance, 0.0) + noise
            for c in range(2 * j, 2 * j + 2):
                inverse = 1.0 / variance
                exponent = -0.5 * miss * miss * inverse
                branches[c, _INVERSE], branches[c, _PULL], branches[c, _DENSITY] = inverse, miss * inverse, exponent
                top, variance, miss = maximum(top, exponent), variance + extra, miss - shift

        mass = spread(0.0)
        for c in range(2 * live):
            density = sqrt(branches[c, _INVERSE]) * exp(maximum(branches[c, _DENSITY] - top, _LEAST_EXPONENT))
            weight = forecasts[c // 2, size] * (share if c % 2 else 1 - share) * density + _LEAST_WEIGHT
            branches[c, _DENSITY], branches[c, _WEIGHT] = density, weight
            mass += weight
        log_density += seen[t, SEEN] * (log(mass) + top - 0.5 * np.log(2 * np.pi))
        inverse = 1.0 / mass
        for c in range(2 * live):
            branches[c, _DENSITY] *= inverse
            branches[c, _WEIGHT] *= inverse
        for c in range(alive(histories, t + 1) * (t + 1 < seen.shape[0])):
            _merge(work, t, c, c + histories if 2 * live > histories else c, size)
    return log_density


@helper
def _move(belief: Lanes, steps: Lanes, variance: Lanes, q: int, d: int) -> None:
    """Take a belief (D + d, D + 1) on to the next visit, as `serial` does. The last d rows keep the old ones."""
    size = q + d
    for i in range(d):
        for j in range(size + 1):
            belief[size + i, j] = belief[q + i, j]
    for i in range(d):
        for j in range(size + 1):
            cell = spread(0.0)
            if q <= j < size:
                cell = variance * steps[NOISE, i, j - q]
                for a in range(d):
                    for b in range(d):
                        cell += steps[MOVE, i, a] * belief[size + a, q + b] * steps[MOVE, j - q, b]
            else:
                for a in range(d):
                    cell += steps[MOVE, i, a] * belief[size + a, j]
            belief[q + i, j] = cell
            if j < q:
                belief[j, q + i] = cell


@helper
def _gap(beliefs: Lanes, forecasts: Lanes, branches: Lanes, one: int, other: int, i: int, size: int) -> Lanes:
    """δ[i]: how far the state's mean in one branch lies from that in the other, once the visit is known."""
    ours = beliefs[one // 2, i, size] + branches[one, _PULL] * forecasts[one // 2, i]
    return ours - beliefs[other // 2, i, size] - branches[other, _PULL] * forecasts[other // 2, i]


@helper
def _merge(work: Work, t: int, one: int, other: int, size: int) -> None:
    """Update two branches by visit t, and merge them into the next history `one`. A branch may be merged with itself.

    An update is a ← a + g v/F and V ← V − g g'/F. With λ the first branch's share of their weight, the merged belief
    has the mean λ a₁ + (1 − λ) a₂ and the covariance λ V₁ + (1 − λ) V₂ + λ (1 − λ) δ δ'.
    """
    beliefs, forecasts, branches = lanes(work.beliefs)[t], lanes(work.forecasts)[t], lanes(work.branches)[t]
    merged, gaps, first, second = lanes(work.beliefs)[t + 1, one], lanes(work.in_beliefs)[0, 0, 0], one // 2, other // 2
    weight = branches[one, _WEIGHT] + (one != other) * branches[other, _WEIGHT]
    ours = branches[one, _WEIGHT] / weight
    theirs = 1.0 - ours
    lanes(work.forecasts)[t + 1, one, size] = weight
    for i in range(size):
        gaps[i] = gap = _gap(beliefs, forecasts, branches, one, other, i, size)
        merged[i, size] = beliefs[second, i, size] + branches[other, _PULL] * forecasts[second, i] + ours * gap
        gain, other_gain = (
            forecasts[first, i] * branches[one, _INVERSE],
            forecasts[second, i] * branches[other, _INVERSE],
        )
        for j in range(i + 1):
            cell = ours * (beliefs[first, i, j] - gain * forecasts[first, j] + theirs * gap * gaps[j])
            merged[i, j] = merged[j, i] = cell + theirs * (beliefs[second, i, j] - other_gain * forecasts[second, j])


@helper
def _go_back(work: Work, seen: Lanes, at: Segments, values: np.ndarray, k: int, q: int, d: int) -> None:
    """Run backwards through `_filter`, and start `work.partial[k]` with the derivatives in Ψ, the process and outliers.

    A matrix of `in_beliefs` (2, H) holds the derivatives in [V, a], then a row with those in g and the history's
    weight, and a row with those in F and v. The two layers take turns to serve a visit and the one after it.

    The derivatives in W and in Θ⁻¹ are left as `derive_columns` and `derive_theta` take them.
    """
    columns, in_columns, partial = lanes(work.columns)[k], lanes(work.solved)[k], lanes(work.partial)[k]
    size, histories, last = q + d, work.beliefs.shape[1], seen.shape[0] - 1
    factor, share, _, __ = parameters(work, at, values)
    square = factor * factor
    in_share = in_shift = in_extra = in_square = in_variance = in_range = spread(0.0)
    for t in range(last, -1, -1):
        forecasts, branches, live = lanes(work.forecasts)[t], lanes(work.branches)[t], alive(histories, t)
        now = lanes(work.in_beliefs)[t % 2]
        for j in range(live):
            for i in range(size + 2):
                for h in range(size + 2):
                    now[j, i, h] = spread(0.0)
        # The sum of the weights at a subject's last visit is its density, but for constant factors.
        ends = seen[t, SEEN] - seen[t + 1, SEEN] if t < last else seen[t, SEEN]
        for c in range(2 * live):
            branches[c, SMOOTHED] = ends  # For now, the derivative in the branch's weight.
        for c in range(alive(histories, t + 1) * (t < last)):
            through_mean, through_variance = _unmerge(work, t, c, c + histories if 2 * live > histories else c, size)
            in_shift, in_extra = in_shift - through_mean, in_extra + through_variance

        outlying = spread(0.0)
        for c in range(2 * live):
            in_weight, pull = branches[c, SMOOTHED] * branches[c, _DENSITY], branches[c, _PULL]
            branches[c, SMOOTHED] = chance = branches[c, SMOOTHED] * branches[c, _WEIGHT]
            in_total = 0.5 * chance * (pull * pull - branches[c, _INVERSE])
            now[c // 2, size, size] += in_weight * (share if c % 2 else 1 - share)
            now[c // 2, size + 1, 0] += in_total
            now[c // 2, size + 1, 1] -= chance * pull
            in_share += in_weight * forecasts[c // 2, size] * (1.0 if c % 2 else -1.0)
            if c % 2:
                outlying, in_shift, in_extra = outlying + chance, in_shift + chance * pull, in_extra + in_total

        in_noise = spread(0.0)
        for i in range(q + 1):
            in_columns[t, i] = spread(0.0)
        for j in range(live):
            belief = lanes(work.beliefs)[t, j]
            in_noise += now[j, size + 1, 0]
            _unforecast(now[j], belief, forecasts[j], columns[t], in_columns[t], at.end > at.time, q, d)
            if d:
                more = _unmove(now[j], belief, lanes(work.steps)[k, t], square * values[at.process], q, d)
                in_variance, in_range = in_variance + more[0], in_range + more[1]
        noise = 1.0 / lanes(work.precision)[k, t, 0]
        lanes(work.adjoint)[k, t, 0] = -in_noise * square * noise * noise
        in_square += in_noise * noise
        lanes(work.visit_means)[0, t, IN_CURVE], lanes(work.visit_means)[0, t, OUTLYING] = -in_columns[t, q], outlying

    for j in range(at.end):
        partial[j] = spread(0.0)
    if d:
        partial[at.process] = in_variance * square
        in_square += in_variance * values[at.process]
        if at.transform > at.process + 1:
            partial[at.process + 1] = in_range
    for i in range(q + 1):
        for j in range(q + 1):
            lanes(work.small)[0, i, j] = spread(0.5 * (i == j))
            if j <= i < q:
                add_to_psi(partial, at, values, i, j, lanes(work.in_beliefs)[0, 0, i, j])
    lanes(work.own)[IN_LOG_FACTOR], lanes(work.carried)[k, 1] = 2.0 * square * in_square, spread(0.0)
    add_to_parameters(work, at, values, k, in_share, in_shift, in_extra)


@helper
def _unmerge(work: Work, t: int, one: int, other: int, size: int) -> tuple[Lanes, Lanes]:
    """Go back through `_merge`. Return the derivatives in v and in F if the visit is an outlier in these branches.

    With ā and V̄ the derivatives in the merged belief, those in a branch's updated belief are its share of V̄, and its
    share of ā plus or minus 2 λ (1 − λ) V̄ δ. That in λ is ā'δ + ⟨V̄, V₁ − V₂⟩ + (1 − 2λ) δ'V̄ δ.
    """
    beliefs, forecasts, branches = lanes(work.beliefs)[t], lanes(work.forecasts)[t], lanes(work.branches)[t]
    now, after = lanes(work.in_beliefs)[t % 2], lanes(work.in_beliefs)[1 - t % 2, one]
    gaps, pushed = after[size], after[size + 1]  # These rows have done their work, but for the weight's derivative.
    inverse = 1.0 / lanes(work.forecasts)[t + 1, one, size]
    ours = branches[one, _WEIGHT] * inverse
    theirs, in_ours = 1.0 - ours, spread(0.0)
    for i in range(size):
        gaps[i] = _gap(beliefs, forecasts, branches, one, other, i, size)
    for i in range(size):
        cell = spread(0.0)
        for j in range(size):
            cell += after[i, j] * gaps[j]
            in_ours += after[i, j] * (beliefs[one // 2, i, j] - beliefs[other // 2, i, j])
        pushed[i] = 2.0 * ours * theirs * cell
        in_ours += gaps[i] * (after[i, size] + (theirs - ours) * cell)

    in_miss = in_total = spread(0.0)
    for side in range(1 + (one != other)):
        c, part, sign = (other, theirs, -1.0) if side else (one, ours, 1.0)
        parent, gains, precision, pull = now[c // 2], forecasts[c // 2], branches[c, _INVERSE], branches[c, _PULL]
        in_pull = form = spread(0.0)
        for i in range(size):
            in_mean, along = part * after[i, size] + sign * pushed[i], spread(0.0)
            for j in range(size):
                along += after[i, j] * gains[j]
                parent[i, j] += part * after[i, j]
            parent[i, size] += in_mean
            parent[size, i] += pull * in_mean - 2.0 * part * precision * along
            in_pull, form = in_pull + in_mean * gains[i], form + along * gains[i]
        in_ours -= sign * form * precision
        through_miss, through_total = in_pull * precision, (part * form * precision - in_pull * pull) * precision
        parent[size + 1, 0] += through_total
        parent[size + 1, 1] += through_miss
        if c % 2:
            in_miss, in_total = in_miss + through_miss, in_total + through_total

    branches[one, SMOOTHED] += after[size, size] + in_ours * theirs * inverse * (one != other)
    if one != other:
        branches[other, SMOOTHED] += after[size, size] - in_ours * ours * inverse
    return in_miss, in_total


@helper
def _unforecast(
    adjoint: Lanes, belief: Lanes, gains: Lanes, row: Lanes, in_row: Lanes, moving: bool, q: int, d: int
) -> None:
    """Go back through g = V z, F and v, to a history's belief and the `row` of W. Z counts only if it is `moving`."""
    size, in_total, in_miss = q + d, adjoint[q + d + 1, 0], adjoint[q + d + 1, 1]
    in_row[q] += in_miss
    for i in range(min(size, q + 1)):
        z = row[i] if i < q else spread(1.0)
        adjoint[size, i] += in_total * z
        adjoint[i, size] -= in_miss * z
    for i in range(size):
        for j in range(i + 1):
            cell = spread(0.0)
            if j <= q:
                cell = adjoint[size, i] * (row[j] if j < q else spread(1.0))
            if i <= q:
                cell += adjoint[size, j] * (row[i] if i < q else spread(1.0))
            adjoint[i, j] = adjoint[j, i] = adjoint[i, j] + 0.5 * cell
    for i in range(q * moving):
        in_row[i] += in_total * gains[i] - in_miss * belief[i, size]
        for j in range(size):
            in_row[i] += belief[i, j] * adjoint[size, j]


@helper
def _unmove(adjoint: Lanes, belief: Lanes, steps: Lanes, variance: Lanes, q: int, d: int) -> tuple[Lanes, Lanes]:
    """Go back through `_move`, and return the derivatives in the process's variance and in its range."""
    size, in_variance, in_range = q + d, spread(0.0), spread(0.0)
    for i in range(d):
        for j in range(d):
            in_variance += adjoint[q + i, q + j] * steps[NOISE, i, j]
            in_range += adjoint[q + i, q + j] * variance * steps[NOISE_SLOPE, i, j]
    for i in range(size):  # V̄ ← V̄ A
        _times_move(adjoint[i, q], adjoint[i, size - 1], steps, adjoint[size + 1], d)
        for j in range(d):
            adjoint[i, q + j] = adjoint[size + 1, j]
    for i in range(d):
        for a in range(d):
            in_move = adjoint[q + i, size] * belief[size + a, size]
            for j in range(size):
                in_move += 2.0 * adjoint[q + i, j] * belief[size + a, j]
            in_range += in_move * steps[MOVE_SLOPE, i, a]
    for j in range(size + 1):  # [V̄, ā] ← A'[V̄, ā]
        _times_move(adjoint[q, j], adjoint[size - 1, j], steps, adjoint[size + 1], d)
        for i in range(d):
            adjoint[q + i, j] = adjoint[size + 1, i]
    return in_variance, in_range


@helper
def _times_move(first: Lanes, second: Lanes, steps: Lanes, out: Lanes, d: int) -> None:
    """Fill `out` (d,) with the row vector (first, second) times A. A state of one number has no second."""
    for j in range(d):
        out[j] = first * steps[MOVE, 0, j] + (second * steps[MOVE, 1, j] if d > 1 else spread(0.0))
