"""What the data say about each subject's errors and random effects, in each class."""

import numpy as np

from . import layout
from .gaussian import absorb, cross_products, fill_columns, fill_theta, prepare, transform_outcomes
from .jit import helper, kernel
from .lanes import WIDTH, lanes, spread
from .layout import Blocks, Lanes, Plugs, Segments, Work

# The first axis of `rows`. Theta P x, then P x, follow for x = r and (if skewed) x = d.
DIAGONAL, NEIGHBOUR, UNCERTAINTY, PRODUCTS = range(4)


@kernel
def conditional(
    data: Blocks,
    work: Work,
    plugs: Plugs,
    at: Segments,
    entries: np.ndarray,
    hidden: np.ndarray,
    offsets: np.ndarray,
    scratch: np.ndarray,
    rows: np.ndarray,
    forms: np.ndarray,
) -> None:
    """Compute, for every subject in every class, the products with P from which residuals and checks are made.

    For a column x of W (r, and d if the family is skewed), N'N Z'Θ⁻¹x is the part of x that the random effects explain.
    With z the row of Z at visit t, the fields of `rows` are:

        DIAGONAL       P[t, t]       from P = Θ⁻¹ − Θ⁻¹Z N'N Z'Θ⁻¹
        NEIGHBOUR      P[t, t − 1]   0 at the first visit
        UNCERTAINTY    z'N'N z       the variance of the subject's own deviation z'b, given the data
        PRODUCTS       (Θ P x)[t]    from Θ P x = x − Z N'N Z'Θ⁻¹x; for x = r, the predicted error
        PRODUCTS + 1   (P x)[t]      and the same two again for x = d

    If `rows` has q fields more, they get Θ⁻¹Z.

    In the loops, `plain` is an element of N Z' and `weighted` one of N Z'Θ⁻¹.

    Shapes: `entries` (K, entries) and `offsets` (n + 1,), each subject's first row, are read. `rows` (fields, K, N),
    which has no lanes, and `forms` (m, m, K, blocks), which is W'PW, are filled. `scratch` (fields, T) holds the rows
    of one block. `work` must have room for the probe. `hidden` is empty, or as `_take_out` describes.
    """
    out, gram = lanes(scratch), lanes(forms)
    projected = lanes(work.small)[0]
    q, m = work.root.shape[1], work.columns.shape[2]
    prepare(entries, at, data.free_times, work.root, work.shifts)
    transform_outcomes(data, work, plugs, at, entries)
    for block in range(data.repeats.size):
        for k in range(entries.shape[0]):
            fill_columns(data, work, at, entries[k], block, k)
            fill_theta(data, work, plugs, at, entries[k], block, k)
            if hidden.size:
                _take_out(lanes(hidden)[data.first[block] : data.first[block + 1]], work, k)
            cross_products(data, work, plugs, at, entries[k], block, k)
            columns, solved, precision = (
                lanes(work.columns)[k],
                lanes(work.solved)[k],
                lanes(work.precision)[k],
            )
            basis, image = lanes(work.basis)[k], lanes(work.image)[k]
            absorb(lanes(work.gram)[k], work.root[k], basis, image)
            for i in range(m):
                for j in range(m):
                    gram[i, j, k, block] = lanes(work.gram)[k, i, j]
            for t in range(data.first[block + 1] - data.first[block]):
                diagonal, uncertainty = precision[t, 0], spread(0.0)
                neighbour = precision[t, 1] if t > 0 and precision.shape[1] > 1 else spread(0.0)
                if plugs.solve:
                    gains = lanes(work.gains)[k, t]
                    diagonal, neighbour = gains[layout.DIAGONAL], gains[layout.NEIGHBOUR]
                for e in range(m - q - 1):
                    out[PRODUCTS + 2 * e, t] = columns[t, q + e]
                    out[PRODUCTS + 2 * e + 1, t] = solved[t, q + e]
                for j in range(q):
                    plain = weighted = spread(0.0)
                    for i in range(q):
                        plain += basis[j, i] * columns[t, i]
                        weighted += basis[j, i] * solved[t, i]
                    uncertainty += plain * plain
                    diagonal -= weighted * weighted
                    if t > 0:
                        neighbour -= weighted * projected[0, j]
                    projected[0, j] = weighted
                    for e in range(m - q - 1):
                        out[PRODUCTS + 2 * e, t] -= plain * image[j, q + e]
                        out[PRODUCTS + 2 * e + 1, t] -= weighted * image[j, q + e]
                for field in range(PRODUCTS + 2 * (m - q - 1), rows.shape[0]):
                    out[field, t] = solved[t, field - rows.shape[0] + q]
                out[DIAGONAL, t] = diagonal
                out[NEIGHBOUR, t] = neighbour
                out[UNCERTAINTY, t] = uncertainty
            _unpack(scratch, offsets[block * WIDTH : (block + 1) * WIDTH + 1], k, rows)


@helper
def _take_out(hidden: Lanes, work: Work, k: int) -> None:
    """Take each subject's own factor f and its outliers as known, which leaves a normal model for y/f.

    `hidden` (T, K, 3) has 1/f, and the mean and the variance that being an outlier adds to the visit's error.
    """
    columns, precision, q = lanes(work.columns)[k], lanes(work.precision)[k], work.root.shape[1]
    for t in range(hidden.shape[0]):
        for j in range(columns.shape[1]):
            columns[t, j] *= hidden[t, k, 0]
        columns[t, q] -= hidden[t, k, 1]
        precision[t, 0] /= 1.0 + precision[t, 0] * hidden[t, k, 2]


@helper
def _unpack(block: np.ndarray, offsets: np.ndarray, k: int, rows: np.ndarray) -> None:
    """Copy a `block` (fields, T, WIDTH) to class k of `rows` (fields, K, N), at the `offsets` of its subjects."""
    for field in range(rows.shape[0]):
        for lane in range(offsets.size - 1):
            first = offsets[lane]
            for t in range(offsets[lane + 1] - first):
                rows[field, k, np.uintp(first + t)] = block[field, t, lane]
