"""Integrating out each subject's own variance, for one block of subjects in one class.

All of a subject's errors are multiplied by f = exp(s u), where s is `residual.spread` and u is standard normal. With
l(log f) the log density of the subject's outcomes given f,

    p(y) = ∫ φ(u) exp l(s u) du

Many visits leave u little room, so a Gauss–Hermite rule is centred at each subject's own mode and scaled by the
curvature there. The derivatives are posterior means of those at known f (Fisher's identity).

There are two plug-ins for `layout.INTEGRAND`. That of `normal_integrand_for` has l in closed form, and
`nested_integrand` gets it from another integrand.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from .gaussian import absorb, cross_products, fill_columns, fill_theta, log_jacobian
from .jit import helper
from .lanes import exp, lanes, log, magnitude, maximum, spread, sqrt, total
from .layout import IN_CURVE, IN_LOG_FACTOR, INTEGRAND, LOG_FACTOR, Blocks, Lanes, Plugs, Segments, Work
from .outcome import derive_forms, derive_rows
from .records import with_sizes

_integrand, _sized = INTEGRAND.call, with_sizes(Work, "q", "m")

# The other rows of `Work.own`: a shift of the standard nodes; the mode of u, the posterior's width and its log height
# there; and the distance in log f between three trial points, whose log densities follow.
NODE_SHIFT, _CENTRE, _WIDTH, _TOP, _STEP, _TRIALS = range(IN_LOG_FACTOR + 1, IN_LOG_FACTOR + 7)
# The matrices of `Work.small` that `derive_forms` leaves alone: W'Θ⁻¹W at f = 1, and the derivative in that.
_GRAM, _IN_GRAM = 3, 4
_MOST_ROUNDS = 16
_LONGEST_MOVE = 1.0  # Of log f in one round.
_MOST_RISE = 100.0  # Of l, from the middle trial point to the mode.
_LEAST_LOG_FACTOR = -7.0  # Below it, the errors could not be told from the rounding of the random effects.


@cache
def normal_integrand_for(q: int) -> Callable[..., None]:
    """The plug-in for normal errors, with its loops unrolled for q random effects."""

    def integrand(
        data: Blocks, work: Work, plugs: Plugs, at: Segments, values: np.ndarray, block: int, k: int, derive: bool
    ) -> None:
        _integrate_normal(data, _sized(work, (q, q + 1)), plugs, at, values, block, k, derive)

    integrand.__qualname__ = f"_with_own_variance_{q}"  # numba names the machine code and its file by this.
    return integrand


@helper
def _integrate_normal(
    data: Blocks, work: Work, plugs: Plugs, at: Segments, values: np.ndarray, block: int, k: int, derive: bool
) -> None:
    """For normal errors. Ω = Z Ψ Z' + f² Θ, so W'Θ⁻¹W is formed once, and each node needs only a q × q system."""
    gram, small, partial, own = lanes(work.gram)[k], lanes(work.small), lanes(work.partial)[k], lanes(work.own)
    count, m, q, s = lanes(data.counts)[block, 0], gram.shape[0], work.root.shape[1], values[at.shape]
    fill_columns(data, work, at, values, block, k)
    fill_theta(data, work, plugs, at, values, block, k)
    log_det = cross_products(data, work, plugs, at, values, block, k)
    for i in range(m):
        for j in range(m):
            small[_GRAM, i, j], small[_IN_GRAM, i, j] = gram[i, j], spread(0.0)
    for j in range(at.end):
        partial[j] = spread(0.0)

    for round_ in range(_MOST_ROUNDS):
        for trial in range(3):
            own[_TRIALS + trial] = _normal_density(work, k, count, _trial_point(own, s, round_, trial))[0]
        if _recentre(own, s) and round_ > 0:
            break

    mass, lanes(work.density)[k, 4] = spread(0.0), spread(-0.5)
    for node in range(data.factor_rule.shape[0]):
        u = _place(data, work, s, node)
        density, shrink = _normal_density(work, k, count, own[LOG_FACTOR])
        weight = _weigh(data, work, node, u, density)
        mass += weight
        if derive:
            derive_forms(work, at, values, k, weight, partial)
            in_log_factor = -weight * count
            for i in range(m):
                for j in range(m):
                    small[_IN_GRAM, i, j] += shrink * small[0, i, j]
                    in_log_factor -= 2.0 * shrink * small[0, i, j] * small[_GRAM, i, j]
            partial[at.shape] += u * in_log_factor
    share = _finish(work, k, mass)
    lanes(work.density)[k, 3] += log_jacobian(data, work, plugs, block) - 0.5 * (log_det + count * np.log(2 * np.pi))

    if derive:
        for j in range(at.end):
            partial[j] *= share
        for i in range(m):
            for j in range(m):
                small[0, i, j] = small[_IN_GRAM, i, j] * share
        for t in range(data.first[block + 1] - data.first[block]):
            in_curve = spread(0.0)
            for j in range(m):
                in_curve -= 2.0 * small[0, q, j] * lanes(work.solved)[k, t, j]
            lanes(work.visit_means)[0, t, IN_CURVE] = in_curve
        derive_rows(data, work, plugs, at, values, block, k, spread(1.0), True, partial)


@helper
def _normal_density(work: Work, k: int, count: Lanes, log_factor: Lanes) -> tuple[Lanes, Lanes]:
    """Return the part of l that depends on f, and 1/f². Leaves `work` as `gaussian.factorise` would at that f."""
    gram, q, shrink = lanes(work.gram)[k], work.root.shape[1], exp(-2.0 * log_factor)
    for i in range(gram.shape[0]):
        for j in range(gram.shape[0]):
            gram[i, j] = shrink * lanes(work.small)[_GRAM, i, j]
    log_det = absorb(gram, work.root[k], lanes(work.basis)[k], lanes(work.image)[k])
    return -0.5 * (gram[q, q] + log_det) - count * log_factor, shrink


def nested_integrand(
    data: Blocks, work: Work, plugs: Plugs, at: Segments, values: np.ndarray, block: int, k: int, derive: bool
) -> None:
    """For censored values, and with outliers. `plugs.given_factor` gives l at the log f that is in `work.own`."""
    own, partial, summed, means = lanes(work.own), lanes(work.partial)[k], lanes(work.summed), lanes(work.visit_means)
    visits, s, density = data.first[block + 1] - data.first[block], values[at.shape], lanes(work.density)[k]
    if data.log_factors.size:
        own[LOG_FACTOR] = lanes(data.log_factors)[k, block]
        _integrand(plugs.given_factor, (data, work, plugs, at, values, block, k, derive))
        return

    work.rough[0] = 1.0
    for round_ in range(_MOST_ROUNDS):
        for trial in range(3):
            own[LOG_FACTOR] = _trial_point(own, s, round_, trial)
            _integrand(plugs.given_factor, (data, work, plugs, at, values, block, k, False))
            own[_TRIALS + trial] = density[3]
        if _recentre(own, s) and round_ > (visits > 30):  # The longer the series, the nearer the centre must be.
            break
    work.rough[0] = 0.0

    mass = spread(0.0)
    for j in range(at.end):
        summed[j] = spread(0.0)
    for t in range(visits):
        for j in range(3):
            means[1, t, j] = spread(0.0)
    for node in range(data.factor_rule.shape[0]):
        u = _place(data, work, s, node)
        _integrand(plugs.given_factor, (data, work, plugs, at, values, block, k, derive))
        weight = _weigh(data, work, node, u, density[3])
        mass += weight
        if derive:
            partial[at.shape] = u * own[IN_LOG_FACTOR]
            for j in range(at.end):
                summed[j] += weight * partial[j]
            for t in range(visits):
                for j in range(3):
                    means[1, t, j] += weight * means[0, t, j]
    share = _finish(work, k, mass)
    for j in range(at.end):
        partial[j] = summed[j] * share
    for t in range(visits):
        for j in range(3):
            means[0, t, j] = means[1, t, j] * share


@helper
def _trial_point(own: Lanes, s: float, round_: int, trial: int) -> Lanes:
    """One of three values of log f, a step apart about the present centre. The first round is about f = 1."""
    if round_ == 0:
        own[_CENTRE], own[_STEP] = spread(0.0), spread(0.35)
    return maximum(s * own[_CENTRE], _LEAST_LOG_FACTOR) + (trial - 1) * own[_STEP]


@helper
def _recentre(own: Lanes, s: float) -> bool:
    """Move the centre to the mode of u, as the three trial points suggest it. Return whether every mode was in reach.

    With x the change in log f, the curve through them has the form that l takes without random effects,

        l = l₀ + a x − b (exp(−2x) − 1 + 2x)/4

    so that a is the slope and b the curvature at x = 0. Newton's method finds the top of l − u²/2.
    """
    below, middle, above, step = own[_TRIALS], own[_TRIALS + 1], own[_TRIALS + 2], own[_STEP]
    rise = exp(2.0 * step)
    b = maximum(4.0 * (2.0 * middle - above - below) / (rise + 1.0 / rise - 2.0), 0.0)
    a = (above - below - b * (0.25 * (rise - 1.0 / rise) - step)) / (2.0 * step)
    move, fall, reach = spread(0.0), spread(1.0), _LONGEST_MOVE / max(s, 1e-6)
    for _ in range(4):
        slope = s * (a + 0.5 * b * (fall - 1.0)) - (own[_CENTRE] + move)
        move = -maximum(-maximum(move + slope / (1.0 + s * s * b * fall), -reach), -reach)
        fall = exp(-2.0 * s * move)
    own[_CENTRE] += move
    own[_WIDTH] = 1.0 / sqrt(1.0 + s * s * b * fall)
    # With outliers, l can have several modes, and the curve can promise a height that no node comes near. Since
    # `_weigh` has a floor, that height would then pass for the density.
    rise = -maximum(0.25 * b * (fall - 1.0 + 2.0 * s * move) - a * s * move, -_MOST_RISE)
    own[_TOP] = middle + rise - 0.5 * own[_CENTRE] * own[_CENTRE]
    own[_STEP] = sqrt(1e-3 + 2.0 / (8.0 + 1.0 / (1e-6 + (s * own[_WIDTH]) * (s * own[_WIDTH]))))
    return total(magnitude(move) > 0.99 * reach) == 0


@helper
def _place(data: Blocks, work: Work, s: float, node: int) -> Lanes:
    """Return u at a node, and put its log f in `work.own` and `work.factor_nodes`."""
    own = lanes(work.own)
    u = own[_CENTRE] + own[_WIDTH] * (data.factor_rule[node, 0] + own[NODE_SHIFT])
    own[LOG_FACTOR] = lanes(work.factor_nodes)[node, 0] = maximum(s * u, _LEAST_LOG_FACTOR)
    return u


@helper
def _weigh(data: Blocks, work: Work, node: int, u: Lanes, density: Lanes) -> Lanes:
    """Return a node's term of the integral, given its l, over the height at the mode. `work.factor_nodes` keeps it."""
    weight = exp(maximum(density - 0.5 * u * u - lanes(work.own)[_TOP] + data.factor_rule[node, 1], -300.0))
    lanes(work.factor_nodes)[node, 1] = weight
    return weight


@helper
def _finish(work: Work, k: int, mass: Lanes) -> Lanes:
    """From the sum of the nodes' terms, set the log density and their posterior probabilities. Return 1/`mass`."""
    own, nodes, share = lanes(work.own), lanes(work.factor_nodes), 1.0 / mass
    lanes(work.density)[k, 3] = own[_TOP] + log(mass * own[_WIDTH])
    for node in range(nodes.shape[0]):
        nodes[node, 1] *= share
    return share
