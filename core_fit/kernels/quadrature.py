"""Integrating out the random effects by adaptive Gauss–Hermite quadrature, for one block of subjects in one class.

It serves every family whose visits are independent given the subject's own curve η, with a smooth log probability
l(η) = log p(y | η). Write b = L u, with u standard normal, and A = Z L (`loadings`), so that η = μ + A u. Then

    p(y) = (2π)^(−q/2) ∫ exp h(u) du,        h(u) = Σ_t l_t(η_t) − u'u/2

The rule is centred at the mode û of h and scaled by the curvature there, H = I + A'D A with D = −l″ (Liu and Pierce,
1994). The gradient is that of the rule itself, including how its nodes move with the parameters. So an ascent converges
however few the nodes are.

A family takes part through three plug-ins; see `layout.DESCRIBE` and `layout.PROBABILITY`.
"""

import numpy as np

from .gaussian import add_to_psi, combine, fill_columns
from .integrate import place
from .jit import helper
from .lanes import exp, gather, lanes, log, magnitude, maximum, spread, sqrt, total, where
from .layout import (
    CURVATURE,
    DESCRIBE,
    ETA,
    FREE_TIME,
    MEANS,
    OWN,
    PROBABILITY,
    SEEN,
    SLOPE,
    VALUE,
    Blocks,
    Lanes,
    Plugs,
    Segments,
    Work,
)

_describe, _probability = DESCRIBE.call, PROBABILITY.call

# The other layers of `Work.points`: the plug-in's latest results; those at the mode; those a little above and below
# some point; and the derivatives in the loadings.
NOW, _MODE, ABOVE, BELOW, _IN_LOADINGS = range(5)
# The vectors and matrices of `Work.small`.
_CENTRE, _TRIAL, _STEP, _PULL, _IN_CENTRE, _SPREAD, _SQUARE, _IN_ROOT = range(8)
_MOST_STEPS = 60
# Only a posterior with two peaks, as extra zeros can give, is flatter than its prior.
_LEAST_PIVOT = 0.25
# The step of the differences in η, in posterior SDs.
_NUDGE = 3e-3


def integrand(
    data: Blocks, work: Work, plugs: Plugs, at: Segments, values: np.ndarray, block: int, k: int, derive: bool
) -> None:
    """Compute the log probability of one block in class k and, if `derive`, its derivatives in the entries.

    With N'N = H⁻¹, each standard node g of weight w is moved to u = û + N'g. Then

        p(y) ≈ det N · Σ w exp(g'g/2) exp h(u)

    and each node's share of that sum is its posterior probability. Fills `work.density[k, 3]` with log p(y),
    `work.nodes` (G, q + 1) with u and its probability, and `work.partial[k]` (entries,). Leaves μ in the last column of
    `work.columns[k]`, and A in `work.solved[k]`. If `work.rough`, it gives only Laplace's approximation to log p(y).
    """
    first, visits, q = data.first[block], data.first[block + 1] - data.first[block], work.root.shape[1]
    columns, loadings, basis = lanes(work.columns)[k], lanes(work.solved)[k], lanes(work.basis)[k]
    grid, nodes, small = lanes(work.grid), lanes(work.nodes), lanes(work.small)
    seen = lanes(data.visits)[first : first + visits]

    _describe(plugs.describe, (data, work, at, values, first, visits, k))
    fill_columns(data, work, at, values, block, k)
    for t in range(visits):
        columns[t, q] = lanes(data.y)[first + t] - columns[t, q]
        for j in range(q):
            loadings[t, j] = combine(columns, t, j, work.root[k, j], j, q)
    if k == 0:
        _fill_grid(data, block, grid)
    top, log_det = _find_mode(work, plugs.probability, seen, k, lanes(work.modes)[block, k])
    if work.rough[0]:
        lanes(work.density)[k, 3] = top - 0.5 * log_det
        return
    _clear_sums(work, visits)

    mass = spread(0.0)
    for node in range(grid.shape[0]):
        for i in range(q):
            nodes[node, i] = small[_CENTRE, 0, i]
            for j in range(i, q):
                nodes[node, i] += basis[j, i] * grid[node, j]
        height = height_at(work, plugs.probability, seen, k, nodes[node]) if q else top
        gap = height - top + grid[node, q]
        nodes[node, q] = where(gap < -60.0, 0.0, exp(gap))
        mass += nodes[node, q]
        if derive:
            _add_node(work, visits, k, node)
    lanes(work.density)[k, 3] = top + log(mass) - 0.5 * log_det
    share = 1.0 / mass
    for node in range(grid.shape[0]):
        nodes[node, q] *= share

    if derive:
        _normalise_sums(work, visits, share)
        if q:
            _follow_nodes(work, plugs.probability, visits, k)
        _derive_curve(data, work, at, values, first, visits, k)
        _describe(plugs.pull, (data, work, at, values, first, visits, k))


@helper
def _fill_grid(data: Blocks, block: int, grid: Lanes) -> None:
    """Set the standard nodes (G, q + 1) and their log weights: a Gauss–Hermite rule, or a lattice for drawing."""
    if data.nodes.shape[1] < grid.shape[1]:
        place(data.nodes, lanes(data.jitter)[block], grid)
    elif block == 0:
        for node in range(grid.shape[0]):
            for j in range(grid.shape[1]):
                grid[node, j] = spread(data.nodes[node, j])


@helper
def height_at(work: Work, plug: int, seen: Lanes, k: int, u: Lanes) -> Lanes:
    """Return h(u), and leave each visit's η, l and derivatives in `work.points[NOW]`."""
    visits, q = seen.shape[0], work.root.shape[1]
    columns, loadings, points = lanes(work.columns)[k], lanes(work.solved)[k], lanes(work.points)[NOW]
    for t in range(visits):
        eta = columns[t, q]
        for j in range(q):
            eta += loadings[t, j] * u[j]
        points[t, ETA] = eta
    _probability(plug, (lanes(work.known)[:visits], points))
    height = spread(0.0)
    for j in range(q):
        height -= 0.5 * u[j] * u[j]
    for t in range(visits):
        height += seen[t, SEEN] * points[t, VALUE]
    return height


@helper
def nudge(work: Work, plug: int, visits: int, layer: int, steps: Lanes, column: int) -> None:
    """Evaluate the family at the η of `layer` plus and minus `steps[t, column]`, into the layers ABOVE and BELOW."""
    points = lanes(work.points)
    for side in range(ABOVE, BELOW + 1):
        for t in range(visits):
            points[side, t, ETA] = points[layer, t, ETA] + (1.0 if side == ABOVE else -1.0) * steps[t, column]
        _probability(plug, (lanes(work.known)[:visits], points[side]))


@helper
def _find_mode(work: Work, plug: int, seen: Lanes, k: int, last: Lanes) -> tuple[Lanes, Lanes]:
    """Climb h by Newton's method, shortening any step that overshoots. Return h(û) and log det H.

    It starts from u = 0 or, where h is higher there, from the `last` mode (q,), which it then replaces.
    Fills û, N in `work.basis[k]` (q, q), and the family's results at the mode.
    """
    small, points, q = lanes(work.small), lanes(work.points), work.root.shape[1]
    centre, trial, step = small[_CENTRE, 0], small[_TRIAL, 0], small[_STEP, 0]
    for j in range(q):
        centre[j] = step[j] = spread(0.0)
    height = promise = log_det = spread(0.0)
    if q and total(last[0] * last[0]) > 0:
        is_nearer = height_at(work, plug, seen, k, last) > height_at(work, plug, seen, k, centre)
        for j in range(q):
            centre[j] = where(is_nearer, last[j], 0.0)
    length = spread(1.0)
    for _ in range(_MOST_STEPS):
        for j in range(q):
            trial[j] = centre[j] + length * step[j]
        reached = height_at(work, plug, seen, k, trial)
        overshot = (promise > 1e-6) * (1.0 - (reached > height))
        if total(overshot) > 0:
            length = where(overshot, 0.3 * length, length)
            continue
        for j in range(q):
            centre[j] = trial[j]
        height, length = reached, spread(1.0)
        promise, log_det = _newton_step(work, seen.shape[0], k)
        if not total(promise > 1e-16) > 0:
            break
    for j in range(q):
        last[j] = where(magnitude(centre[j]) < 1e6, centre[j], 0.0)
    for t in range(seen.shape[0] * (q > 0)):
        for j in range(points.shape[2]):
            points[_MODE, t, j] = points[NOW, t, j]
    return height, log_det


@helper
def _newton_step(work: Work, visits: int, k: int) -> tuple[Lanes, Lanes]:
    """At the centre, compute N and the step H⁻¹s, where s = A'l′ − u. Return s'H⁻¹s and log det H.

    N is the inverse of H's Cholesky factor.
    """
    loadings, basis, points = lanes(work.solved)[k], lanes(work.basis)[k], lanes(work.points)[NOW]
    small, q = lanes(work.small), work.root.shape[1]
    pull, step, curvature = small[_PULL, 0], small[_STEP, 0], small[_SQUARE]
    for i in range(q):
        pull[i], step[i] = -small[_CENTRE, 0, i], spread(0.0)
        for t in range(visits):
            pull[i] += loadings[t, i] * points[t, SLOPE]
        for j in range(i + 1):
            curvature[i, j] = spread(i == j)
            for t in range(visits):
                curvature[i, j] -= loadings[t, i] * loadings[t, j] * points[t, CURVATURE]

    promise, determinant = spread(0.0), spread(1.0)
    for j in range(q):
        pivot = curvature[j, j]
        for i in range(q):
            basis[j, i] = spread(i == j)
        for h in range(j):
            overlap = _inner(basis[h], curvature[j], h + 1)
            pivot -= overlap * overlap
            for i in range(h + 1):
                basis[j, i] -= overlap * basis[h, i]
        pivot = maximum(pivot, _LEAST_PIVOT)
        determinant *= pivot
        norm = 1.0 / sqrt(pivot)
        for i in range(j + 1):
            basis[j, i] *= norm
        along = _inner(basis[j], pull, j + 1)
        promise += along * along
        for i in range(j + 1):
            step[i] += basis[j, i] * along
    return promise, log(determinant) if q else spread(0.0)


@helper
def _inner(left: Lanes, right: Lanes, size: int) -> Lanes:
    """The inner product of the first `size` elements."""
    result = spread(0.0)
    for i in range(size):
        result += left[i] * right[i]
    return result


@helper
def _clear_sums(work: Work, visits: int) -> None:
    points, small, q = lanes(work.points), lanes(work.small), work.root.shape[1]
    for t in range(visits):
        for j in range(SLOPE, points.shape[2]):
            points[MEANS, t, j] = spread(0.0)
        for j in range(q):
            points[_IN_LOADINGS, t, j] = spread(0.0)
    for i in range(q):
        small[_IN_CENTRE, 0, i] = spread(0.0)
        for j in range(q):
            small[_SPREAD, i, j] = spread(0.0)


@helper
def _add_node(work: Work, visits: int, k: int, node: int) -> None:
    """Add one node to the posterior sums of l′, the family's own derivatives, l′u, s = A'l′ − u and g s'."""
    points, small, loadings, q = lanes(work.points), lanes(work.small), lanes(work.solved)[k], work.root.shape[1]
    u, g = lanes(work.nodes)[node], lanes(work.grid)[node]
    weight, pull = u[q], small[_PULL, 0]
    for j in range(q):
        pull[j] = -weight * u[j]
    for t in range(visits):
        slope = weight * points[NOW, t, SLOPE]
        points[MEANS, t, SLOPE] += slope
        for j in range(OWN, points.shape[2]):
            points[MEANS, t, j] += weight * points[NOW, t, j]
        for j in range(q):
            points[_IN_LOADINGS, t, j] += slope * u[j]
            pull[j] += slope * loadings[t, j]
    for i in range(q):
        small[_IN_CENTRE, 0, i] += pull[i]
        for j in range(q):
            small[_SPREAD, i, j] += g[i] * pull[j]


@helper
def _normalise_sums(work: Work, visits: int, share: Lanes) -> None:
    """Turn the sums of `_add_node` into posterior means."""
    points, small, q = lanes(work.points), lanes(work.small), work.root.shape[1]
    for t in range(visits):
        for j in range(SLOPE, points.shape[2]):
            points[MEANS, t, j] *= share
        for j in range(q):
            points[_IN_LOADINGS, t, j] *= share
    for i in range(q):
        small[_IN_CENTRE, 0, i] *= share
        for j in range(q):
            small[_SPREAD, i, j] *= share


@helper
def _follow_nodes(work: Work, plug: int, visits: int, k: int) -> None:
    """Add to the derivatives what comes from the nodes moving with û and H. It vanishes as the rule becomes exact.

    With E the posterior mean, and S the symmetric matrix with the lower triangle of I + E(g s')N':

        in H            M = −N'S N/2
        in l″ at û      β_t = −a_t'M a_t,  where a_t is a row of A
        in l′ at û      α_t = a_t'λ,       λ = H⁻¹(E s + Σ β_t l‴_t a_t)
        in μ_t          e_t = α_t l″_t + β_t l‴_t
        in a_t          e_t û + l′_t λ − 2 l″_t M a_t

    The family's own parameters move l′ and l″ too. Those derivatives, and l‴, are differences in η.
    """
    points, small, q = lanes(work.points), lanes(work.small), work.root.shape[1]
    loadings, basis = lanes(work.solved)[k], lanes(work.basis)[k]
    mode, means, above, below = points[_MODE], points[MEANS], points[ABOVE], points[BELOW]
    missed, in_centre, image, shift = small[_SQUARE], small[_IN_CENTRE, 0], small[_TRIAL, 0], small[_STEP, 0]

    for i in range(q):
        for j in range(i + 1):
            missed[i, j] = missed[j, i] = _inner(small[_SPREAD, i], basis[j], j + 1) + (i == j)
    for t in range(visits):  # Until the end, the first two columns of `means` hold the step in η, and β.
        variance = beta = spread(0.0)
        for j in range(q):
            image[j] = _inner(basis[j], loadings[t], j + 1)
            variance += image[j] * image[j]
        for j in range(q):
            along = _inner(missed[j], image, q)
            beta += 0.5 * along * image[j]
            for i in range(j + 1):
                points[_IN_LOADINGS, t, i] += mode[t, CURVATURE] * along * basis[j, i]
        means[t, ETA], means[t, VALUE] = _NUDGE * sqrt(variance) + 1e-100, beta
    nudge(work, plug, visits, _MODE, means, ETA)

    for t in range(visits):
        means[t, CURVATURE] = means[t, VALUE] * (above[t, CURVATURE] - below[t, CURVATURE]) / (2.0 * means[t, ETA])
        for j in range(q):
            in_centre[j] += means[t, CURVATURE] * loadings[t, j]
    for i in range(q):
        shift[i] = spread(0.0)
    for j in range(q):
        along = _inner(basis[j], in_centre, j + 1)
        for i in range(j + 1):
            shift[i] += basis[j, i] * along

    for t in range(visits):
        alpha, inverse = _inner(loadings[t], shift, q), 1.0 / means[t, ETA]
        in_mean = means[t, CURVATURE] + alpha * mode[t, CURVATURE]
        means[t, SLOPE] += in_mean
        for j in range(q):
            points[_IN_LOADINGS, t, j] += in_mean * small[_CENTRE, 0, j] + mode[t, SLOPE] * shift[j]
        for j in range(OWN, points.shape[2]):
            first, second = 0.5 * (above[t, j] - below[t, j]), above[t, j] - 2.0 * mode[t, j] + below[t, j]
            means[t, j] += (alpha * first + means[t, VALUE] * inverse * second) * inverse


@helper
def _derive_curve(data: Blocks, work: Work, at: Segments, values: np.ndarray, first: int, visits: int, k: int) -> None:
    """Start `work.partial[k]` with the derivatives in the mean coefficients, the time scores and Ψ.

    They follow from those in μ and in A = Z L, and then from running the Cholesky factorisation Ψ = L L' backwards.
    """
    design, slope, seen = lanes(data.design), lanes(data.slope), lanes(data.visits)
    points, columns, partial = lanes(work.points), lanes(work.columns)[k], lanes(work.partial)[k]
    root, in_root, q = work.root[k], lanes(work.small)[_IN_ROOT], work.root.shape[1]
    for j in range(at.end):
        partial[j] = spread(0.0)
    for t in range(visits):
        row, in_mean = first + t, points[MEANS, t, SLOPE]
        for j in range(at.random - at.mean):
            partial[at.mean + j] += in_mean * design[row, q + j]
        if at.end > at.time:
            shift = gather(work.shifts, seen[row, FREE_TIME])
            in_shift = in_mean * combine(slope, row, q, values, at.mean, at.random)
            for j in range(q):
                in_shift += points[_IN_LOADINGS, t, j] * combine(slope, row, j, root[j], j, q)
            for j in range(at.random - at.mean):
                partial[at.mean + j] += in_mean * shift * slope[row, q + j]
            for j in range(at.end - at.time):
                partial[at.time + j] += (seen[row, FREE_TIME] == j + 1) * in_shift

    for j in range(q):  # Like `root`, `in_root` is transposed.
        for i in range(j, q):
            in_root[j, i] = spread(0.0)
            for t in range(visits):
                in_root[j, i] += columns[t, i] * points[_IN_LOADINGS, t, j]
    for j in range(q - 1, -1, -1):
        inverse = 1 / root[j, j] if root[j, j] > 0 else 0.0
        for i in range(q - 1, j - 1, -1):
            in_cell = in_root[j, i] * (inverse if i > j else 0.5 * inverse)
            if i > j:
                in_root[j, j] -= in_cell * root[j, i]
            add_to_psi(partial, at, values, i, j, in_cell * (0.5 if i > j else 1.0))
            for h in range(j):
                in_root[h, i] -= in_cell * root[h, j]
                in_root[h, j] -= in_cell * root[h, i]
