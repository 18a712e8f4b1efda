"""The covariance matrices of a model, Ψ and Θ, cut into pieces that can be kept positive semi-definite one by one.

A diagonal Θ, for example, is one piece for each variance, while a full Ψ is a single piece.
"""

from typing import NamedTuple

import numpy as np

from ..parameters.entries import matrix_of
from ..problem.problem import Problem


class Piece(NamedTuple):
    """Rows of Psi or Theta that covary with each other and with no other row."""

    group: str  # "random", "residual" or "process"
    owner: int  # A class that has it.
    rows: np.ndarray  # (d,)
    params: np.ndarray  # (d, d) positions among the parameters; -1 where fixed.
    constant: np.ndarray  # (d, d)
    whiten: np.ndarray  # (d, d): whiten A whiten' has a size near 1, and is well conditioned.
    floor: float  # The least eigenvalue allowed.

    @property
    def lower(self) -> tuple[int, ...]:
        """The positions among the parameters of the piece's lower triangle, row by row; -1 where fixed."""
        return tuple(self.params[np.tri(len(self.rows), dtype=bool)].tolist())

    @property
    def is_chain(self) -> bool:
        """Whether its free cells are the variances and the covariances of neighbours, and it has others, all 0."""
        near = np.abs(np.subtract.outer(range(len(self.rows)), range(len(self.rows)))) <= 1
        plain = self.group == "residual" and not self.constant.any()
        return plain and not near.all() and np.array_equal(self.params >= 0, near)

    def whitened(self, params: np.ndarray) -> np.ndarray:
        """(d, d) the piece A at `params` (p,), on a standard scale: whiten (A − floor · I) whiten'.

        It is positive semi-definite where the parameters are admissible.
        """
        matrix = matrix_of(np.append(params, 0.0), self.params) + self.constant - self.floor * np.eye(len(self.rows))
        return self.whiten @ matrix @ self.whiten.T


def pieces_of(problem: Problem) -> list[Piece]:
    """Each distinct piece once. Rows whose variance is fixed at 0 belong to none."""
    table, scales = problem.table, problem.scales
    found: dict[tuple, Piece] = {}
    for group, cells in problem.covariance_cells.items():
        for k in range(problem.classes):
            index = np.where(cells >= 0, table.index[k, cells], -1)
            constant = matrix_of(table.constant[k], cells)
            for rows in _components((index >= 0) | (constant != 0)):
                block = np.ix_(rows, rows)
                key = (group, index[block].tobytes(), constant[block].tobytes(), rows.tobytes())
                if key in found:
                    continue
                if group == "random":
                    whiten = np.linalg.qr(problem.panel.random.basis[:, rows], mode="r") / np.sqrt(scales.total)
                else:
                    whiten = np.eye(len(rows)) / np.sqrt(problem.units[cells[0, 0]])
                floor = problem.residual_scales.floor * (group == "residual")
                found[key] = Piece(group, k, rows, index[block], constant[block], whiten, floor)
    return list(found.values())


def _components(linked: np.ndarray) -> list[np.ndarray]:
    """The sets of rows that are joined, directly or through others, in the symmetric boolean `linked` (d, d)."""
    reach = linked
    for _ in range(len(linked).bit_length()):
        reach = reach | (reach @ reach)
    return [np.flatnonzero(row) for i, row in enumerate(reach) if row.any() and row.argmax() == i]
