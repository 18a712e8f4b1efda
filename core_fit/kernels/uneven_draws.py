"""What the data say of each subject's own factor f and of its outlying visits, in each class: means, and draws."""

import numpy as np

from .gaussian import prepare, transform_outcomes
from .jit import helper, kernel
from .lanes import lanes, maximum, spread, where
from .layout import INTEGRAND, LOG_FACTOR, SEEN, Blocks, Lanes, Plugs, Segments, Work
from .outliers import SMOOTHED, alive
from .own_variance import NODE_SHIFT

_integrand = INTEGRAND.call


@kernel
def visit_means(data: Blocks, work: Work, plugs: Plugs, at: Segments, entries: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (3, K, slabs) with the columns of `Work.visit_means`."""
    prepare(entries, at, data.free_times, work.root, work.shifts)
    transform_outcomes(data, work, plugs, at, entries)
    for block in range(data.repeats.size):
        for k in range(entries.shape[0]):
            _integrand(plugs.integrand, (data, work, plugs, at, entries[k], block, k, True))
            for t in range(data.first[block + 1] - data.first[block]):
                for j in range(3):
                    lanes(out)[j, k, data.first[block] + t] = lanes(work.visit_means)[0, t, j]


@kernel
def draw_uneven(
    data: Blocks,
    work: Work,
    plugs: Plugs,
    at: Segments,
    entries: np.ndarray,
    shifts: np.ndarray,
    factors: np.ndarray,
    outlying: np.ndarray,
) -> None:
    """Replace uniform numbers by draws: of log f in `factors` (draws, K, blocks), and of h in `outlying`.

    The nodes of `data.factor_rule` must be evenly spaced, and `shifts` (blocks,) uniform over that spacing. A node that
    is chosen by its probability then follows the continuous posterior. `outlying` is (draws, K, slabs), or empty.
    """
    own, nodes = lanes(work.own), lanes(work.factor_nodes)
    prepare(entries, at, data.free_times, work.root, work.shifts)
    transform_outcomes(data, work, plugs, at, entries)
    for block in range(data.repeats.size):
        first, last, own[NODE_SHIFT] = data.first[block], data.first[block + 1], lanes(shifts)[block]
        for k in range(entries.shape[0]):
            _integrand(plugs.integrand, (data, work, plugs, at, entries[k], block, k, nodes.size == 0))
            for draw in range(factors.shape[0]):
                chance, below, chosen = lanes(factors)[draw, k, block], spread(0.0), spread(0.0)
                for node in range(nodes.shape[0]):
                    chosen = where(below > chance, chosen, nodes[node, 0])
                    below += nodes[node, 1]
                lanes(factors)[draw, k, block] = own[LOG_FACTOR] = chosen
                if outlying.size:
                    if nodes.size:
                        _integrand(plugs.given_factor, (data, work, plugs, at, entries[k], block, k, True))
                    _draw_pattern(work, lanes(data.visits)[first:last], lanes(outlying)[draw, k, first:last])


@helper
def _draw_pattern(work: Work, seen: Lanes, out: Lanes) -> None:
    """Replace uniform numbers (T,) by h, from a subject's last visit back.

    Each branch is drawn by its probability given all the visits, among those that lead to the history drawn after it.
    """
    branches, histories, history = lanes(work.branches), work.beliefs.shape[1], spread(0.0)
    for t in range(seen.shape[0] - 1, -1, -1):
        is_last = 1.0 - seen[t + 1, SEEN] if t + 1 < seen.shape[0] else spread(1.0)
        mass = below = earlier = spread(0.0)
        for c in range(2 * alive(histories, t)):
            mass += maximum(is_last, history == c % histories) * maximum(branches[t, c, SMOOTHED], 1e-100)
        chance = out[t] * mass
        for c in range(2 * alive(histories, t)):
            passed = below > chance
            out[t], earlier = where(passed, out[t], c % 2), where(passed, earlier, c // 2)
            below += maximum(is_last, history == c % histories) * maximum(branches[t, c, SMOOTHED], 1e-100)
        history = earlier
