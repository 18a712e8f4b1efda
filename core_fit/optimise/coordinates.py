"""The coordinates x in which the optimiser and the sampler move.

The parameters that users see make a poor space to search: variances must stay positive, and coefficients differ in size
by many powers of ten. In x, a step of 1 is a moderate change in any direction, and ranges take care of themselves.

Ψ and Θ are cut into *pieces* that can be kept positive semi-definite one by one: a diagonal Θ is one piece for each
variance, while a full Ψ is a single piece. A piece whose entries are all its own is a product C C' of free numbers,
so it can become singular smoothly. So is a *chain*, in which only neighbours covary: its C has the same zeros.
A piece that constraints tie to other entries, or hold in some other part, stays linear and is *guarded*: a vanishing
barrier keeps it positive definite. That is slower, since steps along the curved boundary must be short.

In the shapes, p is the number of free parameters, K that of classes, and m that of the entries of one class.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal, null_space

from ..common.errors import InputError
from ..kernels.coordinates import (
    CHAIN,
    CHOLESKY,
    DECAY,
    DEGREES,
    LINEAR,
    LOGARITHM,
    MAGNITUDE,
    MOST_DEGREES,
    SHAPE,
    SHARE,
    VARIANCE,
    Map,
    run_backward,
    run_forward,
)
from ..parameters.entries import Kind, congruence, matrix_of, triangle_cells
from ..problem.problem import Problem
from ..problem.solution import Solution

_BENDS = {
    Kind.MULTIPLIER: MAGNITUDE,
    Kind.DECAY: DECAY,
    Kind.RANGE: LOGARITHM,
    Kind.RISE: VARIANCE,
    Kind.DEGREES: DEGREES,
    Kind.SHAPE: SHAPE,
    Kind.SPREAD: MAGNITUDE,
    Kind.SHARE: SHARE,
}
VARIANCE_UNIT = 0.05


class Piece(NamedTuple):
    """Rows of Psi or Theta that covary with each other and with no other row."""

    group: str  # "random", "residual", "process" or "outlier"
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
    table = problem.table
    found: dict[tuple, Piece] = {}
    for place, (group, cells, units, basis, floor) in enumerate(problem.covariances):
        for k in range(problem.classes):
            index = np.where(cells >= 0, table.index[k, cells], -1)
            constant = matrix_of(table.constant[k], cells)
            for rows in _components((index >= 0) | (constant != 0)):
                block = np.ix_(rows, rows)
                key = (place, index[block].tobytes(), constant[block].tobytes(), rows.tobytes())
                if key in found:
                    continue
                root = np.eye(len(rows)) if basis is None else np.linalg.qr(basis[:, rows], mode="r")
                found[key] = Piece(group, k, rows, index[block], constant[block], root / np.sqrt(units[rows]), floor)
    return list(found.values())


def _components(linked: np.ndarray) -> list[np.ndarray]:
    """The sets of rows that are joined, directly or through others, in the symmetric boolean `linked` (d, d)."""
    reach = linked
    for _ in range(len(linked).bit_length()):
        reach = reach | (reach @ reach)
    return [np.flatnonzero(row) for i, row in enumerate(reach) if row.any() and row.argmax() == i]


class Coordinates:
    """The map from x (p,) to a problem's entries (K, m), and the way back.

    x is bent into range to give z, and the entries are linear in z; `kernels.coordinates` does both steps, by `map`.
    x holds first the covariance pieces that have coordinates of their `own`, then the other bounded parameters, and
    then the linear ones. Without `chains`, those are guarded too.
    """

    def __init__(self, problem: Problem, *, chains: bool = True) -> None:
        self.problem = problem
        table = problem.table
        self.size = size = len(table.first)
        self.pieces = pieces_of(problem)
        self.own, self._guarded = _sort(problem, self.pieces, chains)

        # params = to_params z + offset
        to_params, offset = np.zeros((size, size)), np.zeros(size)
        runs, used = [], 0
        for piece in self.own:
            order, free = len(piece.rows), np.array(piece.lower) >= 0
            lower = np.array(piece.lower)[free]
            unit = congruence(np.linalg.inv(piece.whiten)) * (VARIANCE_UNIT if order == 1 else 1.0)
            to_params[lower, used : used + len(lower)] = unit[np.ix_(free, free)]
            offset[np.diag(piece.params)] = piece.floor
            runs.append((VARIANCE if order == 1 else CHOLESKY if free.all() else CHAIN, used, order))
            used += len(lower)
        thresholds = _ordered_thresholds(problem)
        for i, kind in enumerate(table.kinds):
            if kind in _BENDS or any(i in rising[1:] for rising in thresholds):
                to_params[i, used] = problem.units[table.first[i]]
                runs.append((_BENDS.get(kind, VARIANCE), used, 1))
                used += 1
        linear = np.flatnonzero(~to_params.any(axis=1))
        runs += [(LINEAR, j, 1) for j in range(used, size)]

        # Takes all entries to a scale on which a step of 1 is a moderate change; `colour` takes them back.
        each, logits = np.diag(1 / problem.units), problem.part("membership")
        each[logits, logits] = problem.panel.membership_root
        whiten, colour = (np.kron(np.eye(problem.classes), matrix) for matrix in (each, np.linalg.inv(each)))
        anchored = [member for member in problem.members if member.problem.layout.anchor is not None]
        for one, cells, *_ in anchored:  # Moving every curve and every threshold alike is no change.
            move = np.zeros(problem.at.end)
            move[cells] = one.basis @ one.level_move
            idle = whiten @ np.tile(move, problem.classes)
            whiten = whiten - np.outer(idle, idle @ whiten) / (idle @ idle)
        fixed = problem.entries(np.zeros(size)).ravel()
        fills = (table.index == np.arange(size)[:, None, None]).astype(float)
        in_entries = (fills @ problem.basis.T).reshape(size, len(whiten)).T
        fixed[in_entries.any(axis=1)] = (table.constant @ problem.basis.T).ravel()[in_entries.any(axis=1)]
        # Here each threshold but the first stands for its distance from the one before.
        running_sums = np.eye(size)
        for rising in thresholds:
            running_sums[np.ix_(rising, rising)] = np.tri(len(rising))
        in_entries = in_entries @ running_sums
        matrix = in_entries @ to_params
        # The linear coordinates are orthonormal among the entries, whatever the constraints.
        orthonormal, triangle = np.linalg.qr(whiten @ in_entries[:, linear])
        to_params[linear, used:] = np.linalg.inv(triangle)
        matrix[:, used:] = in_entries @ to_params[:, used:] if anchored else colour @ orthonormal
        to_params = running_sums @ to_params
        constant = fixed + in_entries @ offset

        self._constant = constant
        self._projector = np.linalg.pinv(whiten @ matrix, rcond=1e-14) @ whiten
        self._to_params, self._offset = to_params, offset
        guards, rows, constants = [], [matrix], [constant]
        for piece in self._guarded:
            guards.append((sum(map(len, constants)), len(piece.rows)))
            constants.append(piece.whitened(offset).ravel())
            rows.append(np.array([piece.whitened(offset + step).ravel() - constants[-1] for step in to_params.T]).T)
        self.map = Map(
            np.array(runs, dtype=np.intp).reshape(-1, 3),
            np.array(guards, dtype=np.intp).reshape(-1, 2),
            np.ascontiguousarray(np.vstack(rows).T),
            np.concatenate(constants),
        )
        self._interior = np.linalg.solve(to_params, self._admissible() - offset) if guards else np.zeros(size)

    @property
    def guarded(self) -> bool:
        """Whether some covariance matrix needs the barrier to stay positive definite."""
        return bool(self._guarded)

    def entries(self, x: np.ndarray) -> np.ndarray:
        """(K, m) the entries of every class at x."""
        return self._values(x)[: len(self._constant)].reshape(self.problem.classes, -1)

    def solution(self, x: np.ndarray, y: np.ndarray) -> Solution:
        """The parameter values at x, together with the outcomes y (N,)."""
        return Solution(self.problem, self.entries(x), y)

    def _values(self, x: np.ndarray) -> np.ndarray:
        """The entries at x, flattened, followed by the cells of the guarded pieces."""
        values = np.empty(len(self.map.constant))
        run_forward(self.map, np.ascontiguousarray(x), np.empty(self.size), values)
        return values

    def pull(self, x: np.ndarray, in_entries: np.ndarray) -> np.ndarray:
        """Derivatives in x (rows, p) from derivatives in the entries (rows, K m)."""
        jacobian = np.empty((len(self._constant), self.size))
        run_backward(self.map, x, np.eye(len(self._constant)), np.empty(self.size), jacobian)
        return (jacobian.T @ in_entries.T).T  # Unlike in_entries @ jacobian, this keeps each column contiguous.

    def moves(self, k: int, part: slice) -> np.ndarray:
        """(p, entries) the change in x that adds 1 to each of these free, linear entries of class k."""
        cells = np.arange(part.start, part.stop) + k * self.problem.at.end
        return self._projector[:, cells]

    def locate(self, entries: np.ndarray, margin: float = 1e-3) -> np.ndarray:
        """The x nearest to `entries`, which may break the constraints.

        The gradient in x vanishes on a boundary, so a start keeps `margin` away from it.
        """
        z = self._projector @ (entries.ravel() - self._constant)
        if self._guarded:
            linear = self.map.runs[self.map.runs[:, 0] == LINEAR, 1]
            z[linear] += self._interior_step(z, linear)
        x = z.copy()
        scale = margin * min(1.0, *(one.outcome.scales.within / one.outcome.scales.total for one in self.problem.each))
        for kind, first, order in self.map.runs[self.map.runs[:, 0] != LINEAR].tolist():
            value = z[first]
            if kind == CHOLESKY:
                values, vectors = np.linalg.eigh(matrix_of(z[first:], triangle_cells(order)))
                root = np.transpose(np.linalg.qr((vectors * np.sqrt(np.maximum(values, scale))).T, mode="r"))
                root = root * np.sign(np.diag(root))
                x[first : first + order * (order + 1) // 2] = root[np.tri(order, dtype=bool)]
            elif kind == CHAIN:
                x[first : first + 2 * order - 1] = _chain_root(z[first : first + 2 * order - 1], scale)
            elif kind == VARIANCE:
                x[first] = np.arcsinh(np.sqrt(max(value, scale / VARIANCE_UNIT)))
            elif kind == MAGNITUDE:
                x[first] = max(value, np.sqrt(margin))
            elif kind == SHAPE:
                share = np.clip((value + 1) / 6, 2 * margin, 1 - 2 * margin)
                x[first] = np.log(share / (1 - share))
            elif kind == SHARE:
                x[first] = np.arcsin(np.sqrt(np.clip(2 * value, margin, 1 - margin)))
            elif kind in (DECAY, LOGARITHM):
                # Beyond these ranges, the correlations of all visits are within `margin` of 0, or of 1.
                panel = self.problem.panel
                limits = np.array([panel.least_gap / -np.log(margin), np.ptp(panel.times) / margin]) / panel.typical_gap
                x[first] = np.log(np.clip(value, *limits)) * (-1 if kind == DECAY else 1)
            else:
                x[first] = np.arcsinh(np.sqrt(max(1 / value - 1 / MOST_DEGREES, margin)))
        return x

    def upright(self, x: np.ndarray) -> np.ndarray:
        """x, or else its mirror image with the same entries in which no root of a variance is negative."""
        signs = np.ones(self.size)
        for kind, first, order in self.map.runs.tolist():
            if kind in (VARIANCE, MAGNITUDE, DEGREES, CHOLESKY):
                cells = first + triangle_cells(order)
                lower = np.tri(order, dtype=bool)
                signs[cells[lower]] = np.broadcast_to(np.copysign(1, x[np.diag(cells)]), cells.shape)[lower]
        return x if (signs > 0).all() else x * signs

    def free_directions(self, x: np.ndarray) -> np.ndarray:
        """(p, r) an orthonormal basis of the moves from x that keep singular guarded pieces as they are."""
        values = self._values(x)
        held = []
        for first, order in self.map.guards:
            cells = slice(first, first + order * order)
            eigenvalues, vectors = np.linalg.eigh(values[cells].reshape(order, order))
            null = vectors[:, eigenvalues < 1e-6]
            held.append((self.map.matrix[:, cells].reshape(-1, order, order) @ null).reshape(self.size, -1))
        return null_space(np.hstack(held).T, 1e-6) if any(part.size for part in held) else np.eye(self.size)

    def _interior_step(self, z: np.ndarray, linear: np.ndarray) -> np.ndarray:
        """A short step towards a known admissible point that makes every guarded piece definite."""
        involved = self.map.matrix[linear, len(self._constant) :].any(axis=1)
        towards = (self._interior - z)[linear] * involved
        for share in 0.0, *np.geomspace(1e-8, 1.0, 25):
            moved = z.copy()
            moved[linear] += share * towards
            if self._least_eigenvalue(self._to_params @ moved + self._offset) > 1e-10:
                break
        return min(2 * share, 1.0) * towards

    def _least_eigenvalue(self, params: np.ndarray) -> float:
        """The smallest eigenvalue of any guarded piece: positive if all of them are definite at `params` (p,)."""
        return min(np.linalg.eigvalsh(piece.whitened(params))[0] for piece in self._guarded)

    def _admissible(self) -> np.ndarray:
        """Parameters that make the guarded pieces definite: large variances and no covariance."""
        params = np.zeros(self.size)
        for piece in self._guarded:
            free = np.diag(piece.params) >= 0
            np.maximum.at(params, np.diag(piece.params)[free], 1 / (piece.whiten**2).sum(axis=0)[free])
        for _ in range(60):
            if self._least_eigenvalue(params) > 1e-10:
                return params
            params = 2 * params
        raise InputError(
            "fix and equal leave a covariance matrix that cannot be positive definite. Keep each covariance smaller "
            "than its variances allow, and fix a variance at 0 to remove a term."
        )


def _chain_root(cells: np.ndarray, least: float) -> np.ndarray:
    """The x of a chain with these `cells`, once its variances are raised to make each eigenvalue at least `least`."""
    variances, covariances = cells[::2], cells[1::2]
    variances = variances + max(least - eigvalsh_tridiagonal(variances, covariances)[0], 0.0)
    root = [np.sqrt(variances[0])]
    for variance, covariance in zip(variances[1:], covariances, strict=True):
        left = covariance / root[-1]
        root += [left, np.sqrt(max(variance - left**2, least))]
    return np.array(root)


def _ordered_thresholds(problem: Problem) -> list[list[int]]:
    """The positions of each outcome's thresholds among the parameters, unless constraints keep x from ordering them."""
    index = problem.table.index
    each = (index[0, cells[one.table.of_kind(Kind.THRESHOLD)]].tolist() for one, cells, *_ in problem.members)
    return [own for own in each if own and all(i >= 0 and (index == i).sum() == problem.classes for i in own)]


def _sort(problem: Problem, pieces: list[Piece], chains: bool) -> tuple[list[Piece], list[Piece]]:
    """The pieces that get coordinates of their own, and those that are guarded."""
    for piece in pieces:
        if max(piece.lower) < 0 and np.linalg.eigvalsh(piece.whiten @ piece.constant @ piece.whiten.T)[0] < -1e-9:
            raise InputError(
                f"fix gives the {piece.group} part a covariance matrix that is not positive semi-definite. "
                "Keep each covariance smaller than its variances allow."
            )
    free = [piece for piece in pieces if max(piece.lower) >= 0]
    # Pieces with the same parameters in the same places are one; the highest floor speaks for them.
    alike = {piece.lower: piece for piece in sorted(free, key=lambda piece: piece.floor)}
    uses = Counter(i for lower in alike for i in lower)
    cells = np.concatenate([matrix.cells.ravel() for matrix in problem.covariances])
    uses.update(np.delete(problem.table.index, cells[cells >= 0], axis=1).ravel().tolist())
    unshared = [piece for lower, piece in alike.items() if all(i < 0 or uses[i] == 1 for i in lower)]
    own = [piece for piece in unshared if min(piece.lower) >= 0 or (chains and piece.is_chain)]
    taken = {piece.lower for piece in own}
    return own, [piece for piece in free if piece.lower not in taken]
