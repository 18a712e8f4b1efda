"""Quantiles of many subsets of one sorted list, averaged. It works on plain numbers, not on lanes."""

import numpy as np

from .jit import kernel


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
    own, and quantiles follow straight lines between.

    Point j asks for the quantile of `cell[j]` at `probability[j]`; it is quickest if they rise within each cell.
    `out[0, j]` gains that quantile and `out[1, j]` gains 1, for each draw that leaves the cell some values.
    `scratch` (2, m + 1) holds the values of one cell in one draw, and where they stand.
    """
    kept, places = scratch[0], scratch[1]
    for h in range(drawn.shape[0]):
        count, i, mass = 0, 0, 0.0
        for j in range(cell.size):
            if j == 0 or cell[j] != cell[j - 1]:
                count, i, mass = 0, 0, 0.0
                for v in range(edges[cell[j]], edges[cell[j] + 1]):
                    weight = weights[v] * drawn[h, owner[v]]
                    kept[count], places[count] = values[v], mass + 0.5 * weight
                    count += weight > 1e-9
                    mass += weight
            if count == 0:
                continue
            at = probability[j] * mass
            while i > 0 and places[i] > at:
                i -= 1
            while i + 1 < count and places[i + 1] <= at:
                i += 1
            out[0, j] += kept[i]
            if i + 1 < count and at > places[i]:
                out[0, j] += (at - places[i]) / (places[i + 1] - places[i]) * (kept[i + 1] - kept[i])
            out[1, j] += 1
