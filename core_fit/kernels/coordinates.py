"""From the optimiser's coordinates x, which may take any value, to the entries, which may not; and derivatives back.

There are two steps. The first, from x to z, keeps each number in its range: a variance positive, a covariance matrix
positive semi-definite. It works on one *run* of coordinates at a time, which is a single number or the lower triangle
of a Cholesky factor. The second, from z to the entries, is linear, and applies units and the user's constraints.

A covariance matrix that those constraints tie to other entries cannot be a run. It is *guarded* by `barrier` instead.
`optimise.coordinates` builds the `Map` that describes all this.
"""

from typing import NamedTuple

import numpy as np

from .jit import helper, kernel

LINEAR, VARIANCE, MAGNITUDE, DECAY, DEGREES, SHAPE, LOGARITHM, SHARE, CHOLESKY, CHAIN = range(10)

#: Degrees of freedom stop here, where the t is normal for any practical purpose.
MOST_DEGREES = 1e4
#: As they fall to 0 a t density becomes a spike, which fits tied values without limit. An ascent gives up here.
LEAST_DEGREES = 0.25


class Map(NamedTuple):
    """The two steps for one model: the runs that take x to z, and values = matrix' z + constant.

    The values are the entries of every class, followed by the cells of the guarded matrices.
    """

    runs: np.ndarray  # (runs, 3) ints: kind, first coordinate, order of a Cholesky factor.
    guards: np.ndarray  # (guards, 2) ints: first value and order of a matrix that must stay definite.
    matrix: np.ndarray  # (p, values): stored transposed.
    constant: np.ndarray  # (values,)


@helper
def bend(kind: int, x: float) -> tuple[float, float]:
    """Take one coordinate into the range of its kind. Returns z and dz/dx.

    LINEAR      x
    VARIANCE    sinh² x, which reaches the boundary 0 at x = 0, yet grows like exp far from it
    MAGNITUDE   |x|
    DECAY       exp(−x)
    DEGREES     1/(1/MOST_DEGREES + sinh² x), so that x = 0 is all but normal
    LOGARITHM   exp x
    SHAPE       6/(1 + exp(−x)) − 1, between −1 and 5
    SHARE       (sin² x)/2, which reaches both 0 and ½
    """
    if kind == LINEAR:
        return x, 1.0
    if kind == MAGNITUDE:
        return abs(x), -1.0 if x < 0 else 1.0
    if kind == SHAPE:
        share = 1 / (1 + np.exp(-x))
        return 6 * share - 1, 6 * share * (1 - share)
    if kind == SHARE:
        return 0.5 * np.sin(x) ** 2, 0.5 * np.sin(2 * x)
    if kind == LOGARITHM:
        return np.exp(x), np.exp(x)
    if kind == DECAY:  # z is the range of a correlation, in typical gaps between visits.
        return np.exp(-x), -np.exp(-x)
    square, slope = np.sinh(x) ** 2, np.sinh(2 * x)
    if kind == VARIANCE:
        return square, slope
    degrees = 1 / (1 / MOST_DEGREES + square)
    return degrees, -slope * degrees**2


@helper
def becomes_spike(map_: Map, x: np.ndarray, gradient: np.ndarray) -> bool:
    """Whether some degrees of freedom are below LEAST_DEGREES, and the gradient in x takes them lower still."""
    for run in range(map_.runs.shape[0]):
        j = map_.runs[run, 1]
        if map_.runs[run, 0] == DEGREES and x[j] * gradient[j] > 0 and bend(DEGREES, x[j])[0] < LEAST_DEGREES:
            return True
    return False


@helper
def forward(map_: Map, x: np.ndarray, z: np.ndarray, values: np.ndarray) -> None:
    """Compute the values at x.

    A single coordinate goes through `bend`. A CHOLESKY run holds the lower triangle of a matrix C, row by row, and its
    z is that of C C'. A CHAIN is the same for a C with only its diagonal and the cells just left of that, so that in
    C C' only neighbours covary. Then values = matrix' z + constant.

    Shapes: `x` (p,) is read; `z` (p,) and `values` (values,) are filled.
    """
    for run in range(map_.runs.shape[0]):
        kind, first, order = map_.runs[run, 0], map_.runs[run, 1], map_.runs[run, 2]
        if kind == CHAIN:
            z[first] = x[first] * x[first]
            for j in range(first + 1, first + 2 * order - 1, 2):  # x[j] is left of the diagonal cell x[j + 1].
                z[j], z[j + 1] = x[j] * x[j - 1], x[j] * x[j] + x[j + 1] * x[j + 1]
            continue
        if kind != CHOLESKY:
            z[first] = bend(kind, x[first])[0]
            continue
        for i in range(order):
            for j in range(i + 1):
                row, other = first + i * (i + 1) // 2, first + j * (j + 1) // 2
                z[row + j] = 0.0
                for h in range(j + 1):
                    z[row + j] += x[row + h] * x[other + h]
    for i in range(values.size):
        values[i] = map_.constant[i]
    for j in range(z.size):
        for i in range(values.size):
            values[i] += map_.matrix[j, i] * z[j]


@helper
def backward(map_: Map, x: np.ndarray, in_values: np.ndarray, in_z: np.ndarray, in_x: np.ndarray) -> None:
    """Turn derivatives in the values into derivatives in x: the chain rule through `forward`.

        in_z = matrix · in_values        in_x = (dz/dx)' in_z

    Shapes: `x` (p,) and `in_values` (rows, values) are read, `in_x` (rows, p) is filled, and `in_z` (p,) is scratch.
    """
    for n in range(in_values.shape[0]):
        for j in range(x.size):
            cell = 0.0
            for i in range(in_values.shape[1]):
                cell += map_.matrix[j, i] * in_values[n, i]
            in_z[j] = cell
            in_x[n, j] = 0.0
        for run in range(map_.runs.shape[0]):
            kind, first, order = map_.runs[run, 0], map_.runs[run, 1], map_.runs[run, 2]
            if kind == CHAIN:
                in_x[n, first] = 2 * in_z[first] * x[first]
                for j in range(first + 1, first + 2 * order - 1, 2):
                    in_x[n, j - 1] += in_z[j] * x[j]
                    in_x[n, j] = in_z[j] * x[j - 1] + 2 * in_z[j + 1] * x[j]
                    in_x[n, j + 1] = 2 * in_z[j + 1] * x[j + 1]
                continue
            if kind != CHOLESKY:
                in_x[n, first] = in_z[first] * bend(kind, x[first])[1]
                continue
            for i in range(order):
                for j in range(i + 1):
                    row, other = first + i * (i + 1) // 2, first + j * (j + 1) // 2
                    for h in range(j + 1):
                        in_x[n, row + h] += in_z[row + j] * x[other + h]
                        in_x[n, other + h] += in_z[row + j] * x[row + h]


@kernel
def run_forward(map_: Map, x: np.ndarray, z: np.ndarray, values: np.ndarray) -> None:
    """`forward`, for Python to call."""
    forward(map_, x, z, values)


@kernel
def run_backward(map_: Map, x: np.ndarray, in_values: np.ndarray, in_z: np.ndarray, in_x: np.ndarray) -> None:
    """`backward`, for Python to call."""
    backward(map_, x, in_values, in_z, in_x)


@helper
def barrier(guards: np.ndarray, weight: float, values: np.ndarray, in_values: np.ndarray) -> float:
    """Return a penalty that falls to −∞ as a guarded matrix A nears singularity, and is NaN beyond that.

        penalty = weight Σ log det A        derivative in A = weight A⁻¹

    Each A is copied from `values` (values,) to the same places of `in_values` (values,), and inverted there by
    Gauss–Jordan elimination, whose pivots multiply to det A. `guards` (guards, 2) is as in `Map`.
    """
    result = 0.0
    for guard in range(guards.shape[0]):
        first, order = guards[guard, 0], guards[guard, 1]
        a = in_values[first : first + order * order]
        for i in range(a.size):
            a[i] = values[first + i]
        for p in range(order):
            pivot = a[p * order + p]
            result += weight * np.log(pivot)
            a[p * order + p] = 1.0
            for j in range(order):
                a[p * order + j] /= pivot
            for i in range(order):
                if i != p:
                    factor = a[i * order + p]
                    a[i * order + p] = 0.0
                    for j in range(order):
                        a[i * order + j] -= factor * a[p * order + j]
        for i in range(a.size):
            a[i] *= weight
    return result
