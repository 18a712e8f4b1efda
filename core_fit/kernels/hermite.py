"""The score terms of `families.score_terms`, each in one pass through the data.

A family may average its terms over several draws. So each kernel moves its output a `share` of the way to this draw's
terms: 1 for the first draw, 1/2 for the second, and so on. These work on plain numbers, not on lanes.
"""

import numpy as np

from .jit import helper, kernel


@helper
def _mix(out: np.ndarray, field: int, i: int, value: float, share: float) -> None:
    """Update one running mean. The first draw does not read `out`, which may hold anything until then."""
    out[field, i] = value if share == 1 else out[field, i] + share * (value - out[field, i])


@helper
def _mix_polynomials(out: np.ndarray, i: int, v: float, c: float, share: float) -> None:
    """Update column i of the first five rows of `out`: the four Hermite polynomials of v, and its variance c."""
    second = v * v - c
    third = v * (second - 2 * c)
    _mix(out, 0, i, v, share)
    _mix(out, 1, i, second, share)
    _mix(out, 2, i, third, share)
    _mix(out, 3, i, v * third - 3 * c * second, share)
    _mix(out, 4, i, c, share)


@kernel
def visit_terms(
    u: np.ndarray, c: np.ndarray, neighbour: np.ndarray, later: np.ndarray, share: float, out: np.ndarray
) -> None:
    """The terms of each visit's score u, whose variance is c and whose covariance with the last is `neighbour`.

    Those three are (K, N), and `later` (N,) marks the visits after a subject's first. `out` (7, K N) gets the
    polynomials and c, then u[t] u[t − 1] − neighbour, and that product's variance, c[t] c[t − 1] + neighbour².
    """
    for k in range(u.shape[0]):
        for t in range(u.shape[1]):
            i, serial, variance = k * u.shape[1] + t, 0.0, 0.0
            if later[t]:
                serial = u[k, t] * u[k, t - 1] - neighbour[k, t]
                variance = c[k, t] * c[k, t - 1] + neighbour[k, t] * neighbour[k, t]
            _mix_polynomials(out, i, u[k, t], c[k, t], share)
            _mix(out, 5, i, serial, share)
            _mix(out, 6, i, variance, share)


@kernel
def subject_terms(v: np.ndarray, c: np.ndarray, share: float, out: np.ndarray) -> None:
    """The terms of the subjects' scores v (K, directions, n) with the variances c, which may round to below 0.

    `out` (5, directions K n) gets the polynomials and c.
    """
    classes, directions, n = v.shape
    for k in range(classes):
        for d in range(directions):
            for s in range(n):
                variance = 0.0 if c[k, d, s] < 0 else c[k, d, s]
                _mix_polynomials(out, (d * classes + k) * n + s, v[k, d, s], variance, share)


@kernel
def sum_by_period(terms: tuple[np.ndarray, ...], weights: np.ndarray, period: np.ndarray, out: np.ndarray) -> None:
    """Add up the visits' terms in each class and period, with the `weights` w (K, N).

    `terms` are the four polynomials and the variance c, each (K, N), and `period` (N,) is each visit's. The last axis
    of `out` (K, periods, 9) gains Σ w; then Σ w Hₘ for each of the four polynomials; then Σ w cᵐ for each.
    """
    for k in range(weights.shape[0]):
        for t in range(weights.shape[1]):
            sums, power = out[k, period[t]], weights[k, t]
            sums[0] += power
            for m in range(4):
                power *= terms[4][k, t]
                sums[1 + m] += weights[k, t] * terms[m][k, t]
                sums[5 + m] += power
