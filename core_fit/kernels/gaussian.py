"""The linear algebra of the normal model, for one block of subjects in one class. The t and skew families share it.

Their densities depend on the data only through log det Ω and a few cells of W'PW, such as the squared distance r'P r.
Woodbury's identity gives both from a q × q system, so the T × T matrix Ω is never formed:

    P = Θ⁻¹ − Θ⁻¹Z L M⁻¹ L'Z'Θ⁻¹        det Ω = det Θ · det M        M = I + L'Z'Θ⁻¹Z L

Variance terms η = v'γ multiply each error by exp(η/2), and leave the errors' correlations as they are:

    Θ⁻¹[t, s] ← f[t] Θ⁻¹[t, s] f[s],  f = exp(−η/2)        log det Θ ← log det Θ + Σ η

The symbols are listed in the package's docstring.
"""

import numpy as np

from .jit import helper
from .lanes import exp, gather, lanes, log, spread, sqrt, where
from .layout import FREE_TIME, PRECISION, SOLVE, STEPS, TRANSFORM, VARIANCE_TERMS, Blocks, Lanes, Plugs, Segments, Work

_precision, _steps, _solve, _transform = PRECISION.call, STEPS.call, SOLVE.call, TRANSFORM.call


@helper
def prepare(entries: np.ndarray, at: Segments, free_times: np.ndarray, root: np.ndarray, shifts: np.ndarray) -> None:
    """Compute what all subjects share at these entries: a root of each class's Ψ, and the shifts of the free times.

        L L' = Ψ = scale² · (the matrix in the class's entries)        shift = estimated time score − recorded time

    L is the Cholesky factor. Where Ψ is singular, a column of L is zero.

    Shapes: `entries` (K, entries) and `free_times` (free times,) are read. `root` (K + 1, q, q) gets L' for each class,
    and `shifts` (free times + 1,) gets the shifts after a leading 0. None has lanes.
    """
    q = root.shape[1]
    for k in range(entries.shape[0]):
        scale = entries[k, at.scale] ** 2
        for j in range(q):
            pivot = 0.0
            for i in range(j, q):
                cell = entries[k, at.random + i * (i + 1) // 2 + j] * scale
                rest = cell
                for h in range(j):
                    rest -= root[k, h, i] * root[k, h, j]
                if i == j and rest > 1e-14 * abs(cell):
                    pivot = 1 / np.sqrt(rest)
                root[k, j, i] = rest * pivot
    for j in range(free_times.size):
        shifts[j + 1] = entries[0, at.time + j] - free_times[j]


@helper
def transform_outcomes(data: Blocks, work: Work, plugs: Plugs, at: Segments, entries: np.ndarray) -> None:
    """With a transform, fill `data.y` and `work.warp` at these entries; see `layout.TRANSFORM`."""
    if plugs.transform:
        values = entries[0, at.transform : at.skew]
        _transform(plugs.transform, (values, lanes(data.outcome), lanes(data.y), lanes(work.warp)))


@helper
def log_jacobian(data: Blocks, work: Work, plugs: Plugs, block: int) -> Lanes:
    """Σ log H'(y) over each subject's visits, which a transform H adds to the log density."""
    result = spread(0.0)
    if plugs.transform:
        for row in range(data.first[block], data.first[block + 1]):
            result += lanes(work.warp)[row, 0]
    return result


@helper
def combine(design: Lanes, t: int, column: int, values: np.ndarray, start: int, stop: int) -> Lanes:
    """A linear predictor: part of one row of a design (rows, columns) times some coefficients.

    Σ_j design[t, column + j] · values[start + j],  for j below stop − start
    """
    result = spread(0.0)
    for j in range(stop - start):
        result += design[t, column + j] * values[start + j]
    return result


@helper
def fill_columns(data: Blocks, work: Work, at: Segments, values: np.ndarray, block: int, k: int) -> None:
    """Write the columns W = [Z, r, d, probe] of one block in class k to `work.columns[k]` (T, m).

        r = y − (mean design) · (mean coefficients)        d = (skew design) · (skew coefficients)

    At a visit whose time score is estimated, each row of a design is `data.design` + shift · `data.slope`.
    `values` (entries,) are the class's entries.
    """
    first, visits = data.first[block], data.first[block + 1] - data.first[block]
    design, slope, y = lanes(data.design), lanes(data.slope), lanes(data.y)
    seen, columns = lanes(data.visits)[first : first + visits], lanes(work.columns)[k]
    q, m = work.root.shape[1], columns.shape[1]
    skewed = at.shape > at.skew
    skew_column = q + at.random - at.mean
    for t in range(visits):
        row = first + t
        columns[t, m - 1] = design[row, design.shape[1] - 1]  # The probe, if there is room for it.
        for j in range(q):
            columns[t, j] = design[row, j]
        columns[t, q] = y[row] - combine(design, row, q, values, at.mean, at.random)
        if skewed:
            columns[t, q + 1] = combine(design, row, skew_column, values, at.skew, at.shape)
        if at.end > at.time:
            shift = gather(work.shifts, seen[t, FREE_TIME])
            for j in range(q):
                columns[t, j] += shift * slope[row, j]
            columns[t, q] -= shift * combine(slope, row, q, values, at.mean, at.random)
            if skewed:
                columns[t, q + 1] += shift * combine(slope, row, skew_column, values, at.skew, at.shape)


@helper
def factorise(data: Blocks, work: Work, plugs: Plugs, at: Segments, values: np.ndarray, block: int, k: int) -> Lanes:
    """Reduce one block's data to what the density in class k needs: W'PW, and log det Ω, which is returned.

    Fills class k's part of `work`: `columns` W (T, m), `precision` Θ⁻¹ (T, band), `solved` Θ⁻¹W (T, m),
    `gram` W'PW (m, m), `basis` (q, q) and `image` (q, m).
    """
    fill_columns(data, work, at, values, block, k)
    fill_theta(data, work, plugs, at, values, block, k)
    log_det = cross_products(data, work, plugs, at, values, block, k)
    return log_det + absorb(lanes(work.gram)[k], work.root[k], lanes(work.basis)[k], lanes(work.image)[k])


@helper
def fill_theta(data: Blocks, work: Work, plugs: Plugs, at: Segments, values: np.ndarray, block: int, k: int) -> None:
    """Have the plug-ins fill class k's `precision` and any process's `steps`, unless the previous block had the same.

    With a process, `precision` is only that of the independent errors.
    """
    if data.repeats[block]:
        return
    seen, residual = lanes(data.visits)[data.first[block] : data.first[block + 1]], values[at.residual : at.variance]
    precision, carried = lanes(work.precision)[k], lanes(work.carried)[k]
    _precision(plugs.precision, (residual, data.lookup, seen, precision, carried, lanes(work.square)))
    if at.process > at.variance:
        apply_variance_terms(work, seen, at, values, k)
    if plugs.steps:
        _steps(plugs.steps, (values[at.process : at.transform], seen, lanes(work.steps)[k]))


@helper
def cross_products(
    data: Blocks, work: Work, plugs: Plugs, at: Segments, values: np.ndarray, block: int, k: int
) -> Lanes:
    """From class k's W and Θ, fill `solved` with Θ⁻¹W (T, m) and `gram` with W'Θ⁻¹W (m, m). Return log det Θ."""
    seen = lanes(data.visits)[data.first[block] : data.first[block + 1]]
    columns, solved, gram = lanes(work.columns)[k], lanes(work.solved)[k], lanes(work.gram)[k]
    precision = lanes(work.precision)[k]
    visits, m, band = seen.shape[0], columns.shape[1], precision.shape[1]
    if plugs.solve:
        _solve(plugs.solve, (work, seen, values[at.process], k))

    for i in range(m):
        for t in range(0 if plugs.solve else visits):
            solved[t, i] = precision[t, 0] * columns[t, i]
        for lag in range(1, band):
            for t in range(lag, visits):
                solved[t, i] += precision[t, lag] * columns[t - lag, i]
                solved[t - lag, i] += precision[t, lag] * columns[t, i]
        for j in range(i + 1):
            cell = spread(0.0)
            for t in range(visits):
                cell += solved[t, i] * columns[t, j]
            gram[i, j] = gram[j, i] = cell
        # Far from any maximum, rounding could make a form negative, and the optimiser would chase that.
        gram[i, i] *= 1 + 2e-15
    return lanes(work.carried)[k, 2 if plugs.solve else 0]


@helper
def absorb(gram: Lanes, root: np.ndarray, basis: Lanes, image: Lanes) -> Lanes:
    """Allow for the random effects: turn W'Θ⁻¹W into W'PW, in place, and return log det Ω − log det Θ.

    With G = Z'Θ⁻¹Z, the top left corner of `gram`, and R the Cholesky factor of M = I + L'G L:

        N = R⁻¹L'        image = N Z'Θ⁻¹W        W'PW = W'Θ⁻¹W − image' image

    The result is log det M. Neither Ψ nor G is inverted, so either may be singular.

    Shapes: `gram` (m, m) is changed, `root` L' (q, q) is read, and `basis` N (q, q) and `image` (q, m) are filled.
    """
    q, m = image.shape
    determinant = spread(1.0)
    for j in range(q):
        for i in range(q):
            basis[j, i] = spread(root[j, i])
        for h in range(j):
            overlap = combine(image, h, j, root[j], j, q)
            for i in range(q):
                basis[j, i] -= overlap * basis[h, i]
        for a in range(m):
            cell = spread(0.0)
            for i in range(q):
                cell += gram[a, i] * basis[j, i]
            image[j, a] = cell
        pivot = 1.0 + combine(image, j, j, root[j], j, q)
        determinant *= where((pivot > 0.5) * (pivot < 1e14), pivot, 0.0)  # Otherwise rounding rules: give NaN.
        norm = 1.0 / sqrt(pivot)
        for i in range(q):
            basis[j, i] *= norm
        for a in range(m):
            image[j, a] *= norm
    for j in range(q):
        for a in range(m):
            for b in range(m):
                gram[a, b] -= image[j, a] * image[j, b]
    return log(determinant)


@helper
def add_to_psi(score: Lanes, at: Segments, values: np.ndarray, i: int, j: int, slope: Lanes) -> None:
    """Pass `slope`, the derivative in cell (i, j) of the class's Ψ with j ≤ i, on to the entries behind that cell.

    The cell is scale² · a, for an entry a. So a gains slope · scale², and the scale gains slope · 2 · scale · a. Off
    the diagonal both count twice, for the mirror cell. `score` and `values` are (entries,).
    """
    position, scale = at.random + i * (i + 1) // 2 + j, values[at.scale]
    slope = slope * (1 + (i != j))
    score[position] += slope * scale**2
    score[at.scale] += slope * (2 * scale * values[position])


@helper
def apply_variance_terms(work: Work, visits: Lanes, at: Segments, values: np.ndarray, k: int) -> None:
    """Change class k's `precision` (T, band) and log det Θ in place, and keep f in `factors` (T,)."""
    factors, carried = lanes(work.factors)[k], lanes(work.carried)[k]
    for t in range(visits.shape[0]):
        predictor = spread(0.0)
        for j in range(at.process - at.variance):
            predictor += visits[t, VARIANCE_TERMS + j] * values[at.variance + j]
        factors[t] = exp(-0.5 * predictor)
        carried[0] += predictor
    rescale(lanes(work.precision)[k], factors, visits.shape[0], False)


@helper
def rescale(band: Lanes, factors: Lanes, visits: int, back: bool) -> None:
    """Multiply each cell [t, lag] of a band (T, band) by f[t] f[t − lag], or if `back` divide it."""
    for t in range(visits):
        for lag in range(min(band.shape[1], t + 1)):
            product = factors[t] * factors[t - lag]
            band[t, lag] = band[t, lag] / product if back else band[t, lag] * product


@helper
def derive_variance_terms(work: Work, visits: Lanes, at: Segments, k: int, score: Lanes) -> None:
    """Add the derivatives in γ to `score`, and take `precision` and `adjoint` back to what the structure gave.

    With J the derivative in Θ⁻¹ and w the posterior weight:        in η[t]   −Σ_s J[t, s] Θ⁻¹[t, s] − w/2
    """
    precision, in_precision, factors = lanes(work.precision)[k], lanes(work.adjoint)[k], lanes(work.factors)[k]
    for t in range(visits.shape[0]):
        own = in_precision[t, 0] * precision[t, 0] + 0.5 * lanes(work.carried)[k, 1]
        for j in range(at.process - at.variance):
            cell = own * visits[t, VARIANCE_TERMS + j]
            for lag in range(1, min(precision.shape[1], t + 1)):
                both = visits[t, VARIANCE_TERMS + j] + visits[t - lag, VARIANCE_TERMS + j]
                cell += in_precision[t, lag] * precision[t, lag] * both
            score[at.variance + j] -= cell
    rescale(in_precision, factors, visits.shape[0], False)
    rescale(precision, factors, visits.shape[0], True)
