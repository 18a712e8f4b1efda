"""Weighted sums over visits in each class and cell, in one pass. It works on plain numbers, not on lanes."""

from typing import NamedTuple

import numpy as np

from .jit import kernel, plain


class Cells(NamedTuple):
    """How to add up the values of M visits or subjects: in each class, and in each of some cells, such as periods."""

    weights: np.ndarray  # (K, n) each subject's weight w in each class.
    owner: np.ndarray  # (M,) each value's subject.
    cell: np.ndarray  # (M,) each value's cell.
    size: int  # The number of cells.

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The first three, as kernels take them."""
        return plain(self.weights), plain(self.owner, np.intp), plain(self.cell, np.intp)

    def regrouped(self, cell: np.ndarray, size: int) -> "Cells":
        """The same values and weights, in other cells."""
        return self._replace(cell=cell, size=size)

    @property
    def sizes(self) -> np.ndarray:
        """(K, cells) Σ w"""
        return self.total(np.ones(len(self.cell)))

    def total(self, values: np.ndarray) -> np.ndarray:
        """(K, cells) Σ w × value. The values are (K, M), or (M,) if they are the same in all classes."""
        return self.sizes_and_totals(values)[1]

    def sizes_and_totals(self, values: np.ndarray) -> np.ndarray:
        """(2, K, cells) Σ w, and `total`. Here the weights may run through the classes several times."""
        out = np.zeros((2, len(self.weights), self.size))
        _sum_in_cells(plain(np.atleast_2d(values)), *self.arrays, out)
        return out


@kernel
def _sum_in_cells(
    values: np.ndarray, weights: np.ndarray, owner: np.ndarray, cell: np.ndarray, out: np.ndarray
) -> None:
    """`out` (2, rows, cells) gains Σ w, and Σ w × value, for each row of `weights`. The rows of `values` take turns."""
    for k in range(weights.shape[0]):
        row = values[k % values.shape[0]]
        for t in range(row.size):
            w = weights[k, owner[t]]
            out[0, k, cell[t]] += w
            out[1, k, cell[t]] += w * row[t]
