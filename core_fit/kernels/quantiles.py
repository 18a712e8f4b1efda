"""Quantiles of many subsets of one list. These kernels work on plain numbers, not on lanes."""

import numpy as np

from .jit import helper, kernel


@kernel
def sum_quantiles(
    values: np.ndarray,
    owner: np.ndarray,
    edges: np.ndarray,
    weights: np.ndarray,
    drawn: np.ndarray,
    cell: np.ndarray,
    probability: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add up, over some draws, the quantile at each of some points.

    `values` (m,) are sorted within cells, and cell c runs from `edges[c]` to `edges[c + 1]`. Draw h has value i if
    `drawn[h, owner[i]]` is true. A value stands at the `weights` (m,) of those below it in its cell, plus half of its
    own, and quantiles follow straight lines between. No weights (0,) stand for equal ones, which is quicker.

    Point j asks for the quantile of `cell[j]` at `probability[j]`; it is quickest if they rise within each cell.
    `out[0, j]` gains that quantile and `out[1, j]` gains 1, for each draw that leaves the cell some values.
    `scratch` (2, m + 1) holds the values of one cell in one draw, and where they stand.
    """
    start = 0
    while start < cell.size:
        stop = start + 1
        while stop < cell.size and cell[stop] == cell[start]:
            stop += 1
        low, high = edges[cell[start]], edges[cell[start] + 1]
        chances, sums = probability[start:stop], out[:, start:stop]
        for h in range(drawn.shape[0]):
            if weights.size:
                _add_weighted(values[low:high], owner[low:high], weights[low:high], drawn[h], chances, scratch, sums)
            else:
                _add_unweighted(values[low:high], owner[low:high], drawn[h], chances, scratch[0], sums)
        start = stop


@helper
def _add_unweighted(
    values: np.ndarray, owner: np.ndarray, has: np.ndarray, probability: np.ndarray, kept: np.ndarray, out: np.ndarray
) -> None:
    """`sum_quantiles` for one cell in one draw, which `has` some of the owners. A value's rank is where it stands."""
    count = 0
    for v in range(values.size):  # Writing every value is quicker than a branch that goes either way at random.
        kept[count] = values[v]
        count += has[owner[v]]
    for j in range(probability.size if count else 0):
        rank = min(max(probability[j] * count - 0.5, 0.0), count - 1.0)
        _add_between(kept, int(rank), rank - int(rank), out, j)


@helper
def _add_weighted(
    values: np.ndarray,
    owner: np.ndarray,
    weights: np.ndarray,
    has: np.ndarray,
    probability: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """The same with weights."""
    kept, places = scratch[0], scratch[1]
    count, mass, i = 0, 0.0, 0
    for v in range(values.size):
        weight = weights[v] * has[owner[v]]
        kept[count], places[count] = values[v], mass + 0.5 * weight
        count += weight > 1e-9
        mass += weight
    for j in range(probability.size if count else 0):
        i, beyond = _locate(places[:count], probability[j] * mass, i)
        _add_between(kept, i, beyond, out, j)


@helper
def _add_between(kept: np.ndarray, i: int, beyond: float, out: np.ndarray, j: int) -> None:
    """Give point j the value that lies a share `beyond` of the way from the i-th to the next, and count it."""
    out[0, j] += kept[i] + beyond * (kept[i + 1] - kept[i]) if beyond > 0 else kept[i]
    out[1, j] += 1


@helper
def _locate(places: np.ndarray, at: float, i: int) -> tuple[int, float]:
    """The last of the rising `places` that is not above `at`, looked for from i; and how far `at` is on to the next."""
    while i > 0 and places[i] > at:
        i -= 1
    while i + 1 < places.size and places[i + 1] <= at:
        i += 1
    return i, max(at - places[i], 0.0) / (places[i + 1] - places[i]) if i + 1 < places.size else 0.0


@kernel
def fill_histograms(
    values: np.ndarray, reach: float, weights: np.ndarray, owner: np.ndarray, cell: np.ndarray, out: np.ndarray
) -> None:
    """Add each of the `values` (K, m) to its `cell`'s histogram in its class, `out` (cells, K, bins). NaN is left out.

    A value counts with the `weights` (K, n) of its `owner`. The bins span ±`reach`, and the outermost take all beyond.
    """
    bins = out.shape[2]
    for k in range(values.shape[0]):
        for t in range(values.shape[1]):
            if not np.isnan(values[k, t]):
                place = min(max((values[k, t] + reach) * (bins / (2 * reach)), 0.0), bins - 1.0)
                out[cell[t], k, int(place)] += weights[k, owner[t]]
