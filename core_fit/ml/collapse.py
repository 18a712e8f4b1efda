"""A class can shrink onto a few subjects or onto equal values, and its likelihood then grows without limit.

That happens when its residual variance goes to zero, or in the t families when its degrees of freedom do. Such a fit
describes nothing, so the search sets it aside. Most climbs carry the variance down to its floor, where a collapse is
plain. One that `fix` or `equal` hems in can stall on the way, so a narrow class gets a closer look.
"""

from dataclasses import replace

import numpy as np

from ..kernels.coordinates import LEAST_DEGREES
from ..optimise.coordinates import Coordinates
from ..optimise.optimiser import TIGHT, Optimiser
from ..parameters.entries import Kind
from ..problem.joint import JointProblem
from ..problem.solution import Solution

# A spline that has stretched variances this many times has left the residual variance below rounding error.
_MOST_INFLATION = 1e14
# At this share of the floor that a variance has without variance terms, the likelihood is mostly rounding error.
_UNCOMPUTABLE = 1e-3
# Subjects whose values never change can drive the spread of the own variances up for ever. No data have one this large.
_MOST_SPREAD = 2.5
_NARROW = 0.02  # A variance is suspect below this share of another class's.
# The mean of min(z², 1) is 0.52 for standard normal residuals z. Below this, the residuals are all but zero.
_EXACT = 0.05
_MEMBERS, _VISITS = 64, 40  # So many of a class's members, and of their visits, show its shape.
_VARIANCES = "random", "residual", "process", "variance"  # How the names of such parameters begin.


def has_collapsed(solution: Solution) -> bool:
    """Whether a class owes its likelihood to a spike on a few subjects or a tied value."""
    if isinstance(problem := solution.problem, JointProblem):
        return any(map(has_collapsed, solution.outcomes)) or _has_one_error_twice(problem.errors(solution.entries))
    if solution.problem.link and "density" not in solution.problem.link.measure(solution.y):
        return not solution.inflation < _MOST_INFLATION  # A probability cannot grow beyond 1.
    return any(test(solution) for test in (_has_spike, _has_vanishing_variance, _has_vanishing_rows, _is_on_the_way))


def _has_one_error_twice(covariances: np.ndarray) -> bool:
    """Whether some outcomes' errors, with these covariances (K, J, J), determine that of another."""
    if not covariances.size:
        return False
    sd = np.sqrt(np.einsum("kjj->kj", covariances))
    return not np.linalg.eigvalsh(covariances / sd[:, None] / sd[:, :, None]).min() > 1e-5


def copies_under_a_process(solution: Solution) -> int:
    """How many rows repeat the time and the outcome of the row before, in a model whose process fits those exactly."""
    if solution.problem.is_joint:
        return sum(map(copies_under_a_process, solution.alone()))
    copies = solution.panel.repeated[1:] & (np.diff(solution.y) == 0)
    return int(copies.sum()) if solution.problem.outcome.process else 0


def _has_spike(solution: Solution) -> bool:
    table = solution.problem.table
    estimated = (table.index >= 0) & table.of_kind(Kind.DEGREES)
    spreads = solution.entries[(table.index >= 0) & table.of_kind(Kind.SPREAD)]
    return bool((solution.entries[estimated] < LEAST_DEGREES).any() or (spreads > _MOST_SPREAD).any())


def _has_vanishing_variance(solution: Solution) -> bool:
    problem, scales = solution.problem, solution.problem.outcome.residual_scales
    diagonal = np.unique(np.diag(problem.residual_cells))
    if (problem.table.index[:, diagonal] < 0).all():
        return False
    spectrum = problem.outcome.structure.spectrum(solution.part("residual"), problem.outcome.scales.gap)
    least, typical, sizes = spectrum.min(axis=1), spectrum.mean(axis=1), solution.posterior.sum(axis=1)
    if problem.outcome.process:
        typical = typical + solution.entries[:, problem.at.process] / problem.outcome.process.unit(problem.panel)
    narrow = (sizes > 0.5) & (typical < _NARROW**problem.outcome.structure.power * typical.max())
    if any(sizes[k] < 5 or _tied_share(solution, k) > 0.5 for k in np.flatnonzero(narrow).tolist()):
        return True
    if least.min() > scales.negligible:
        return False
    if least.min() < 0.5 * scales.floor:  # A correlation has gone to 1.
        return True
    # A variance may rightly be zero. It has collapsed if the floor alone holds the likelihood down:
    # each direction without variance then gains 1/2 for each unit fall in the log of the floor.
    pull = solution.likelihood().gradient(solution.entries)[:, diagonal].sum(axis=1)
    return bool((pull * least)[least <= scales.negligible].sum() < -0.2)


def _has_vanishing_rows(solution: Solution) -> bool:
    """Whether some rows' variance has gone to zero in another way, and the likelihood would gain from more.

    Variance terms can take it there. So can a spline: its variance stays at 1, while all else grows without limit.
    """
    if not solution.inflation < _MOST_INFLATION:
        return True
    if not solution.panel.variance.terms and solution.inflation <= 1:
        return False
    noise = solution.noise_variances()
    vanishing = noise < solution.problem.outcome.scales.negligible * max(solution.inflation, 1.0)
    if not vanishing.any():
        return False
    if vanishing.all() and copies_under_a_process(solution):
        return True
    if solution.arrays().errors.variances.min() < _UNCOMPUTABLE * solution.problem.outcome.residual_scales.floor:
        return True
    # The derivative of the log-likelihood in a row's log variance is half that variance times its score term.
    excess = solution.scores(np.random.default_rng(0)).level1.second * solution.posterior[:, solution.panel.owner]
    return not (0.5 * noise * excess)[vanishing].sum() > -0.2


def _is_on_the_way(solution: Solution) -> bool:
    """Whether a class has next to no variance in some direction, and would do better with still less.

    A direction is any combination of a subject's visits, such as the last one, or the change between two. A small
    variance may be right. It is not if the members do not vary there at all, or if it collapses once it is set free.
    """
    problem, terms = solution.problem, solution.panel.variance
    usual = max(problem.outcome.scales.within, 1e-4 * problem.outcome.scales.total) * max(solution.inflation, 1.0)
    spectrum = problem.outcome.structure.spectrum(solution.part("residual"), problem.outcome.scales.gap)
    stretch = problem.theta(solution.entries).stretch(terms.scaled).min() if terms.terms else 1.0
    # Random effects and a process only add to the errors' variance, so most fits need no closer look.
    if spectrum.min() * stretch >= _NARROW * max(spectrum.max(), usual):
        return False
    found = [narrowest for k in range(solution.classes) if (narrowest := _narrowest(solution, k))]
    reference = max((variance for variance, exact in found if not exact), default=usual)
    if any(exact and variance < _NARROW * reference for variance, exact in found):
        return True
    is_narrow = any(variance < _NARROW * max(reference, _NARROW * usual) for variance, _ in found)
    return is_narrow and _collapses_once_free(solution)


def _collapses_once_free(solution: Solution) -> bool:
    """Whether a climb from here collapses, in the model that has no `fix` or `equal` on its variances."""
    problem, spec = solution.problem, solution.problem.spec
    # A spline may take its scale from a fixed variance, which must then stay.
    sets_scale = problem.outcome.scale is not None and problem.outcome.scale.stretches
    fix = {name: value for name, value in (spec.fix or {}).items() if sets_scale or not name.startswith(_VARIANCES)}
    equal = tuple(group for group in spec.equal or () if not any(name.startswith(_VARIANCES) for name in group))
    if (free := replace(spec, fix=fix or None, equal=equal or None)) == spec:
        return False
    coordinates = Coordinates(problem.constrained(free))
    optimiser, x = Optimiser(coordinates, solution.y), coordinates.locate(solution.entries, 1e-6)
    point = optimiser.climb(x, TIGHT, 100 + 4 * coordinates.size)
    return has_collapsed(coordinates.solution(point.x, solution.y))


def _narrowest(solution: Solution, k: int) -> tuple[float, bool] | None:
    """Class k's variance in its narrowest directions, and whether some curve fits its members exactly in those.

    None if the class has no members whose outcomes have a density.
    """
    problem, panel = solution.problem, solution.panel
    members = np.flatnonzero(solution.posterior[k] > 0.5)
    members = members[:: len(members) // _MEMBERS + 1]
    visits = np.arange(min(panel.counts.max(), _VISITS))
    rows = panel.offsets[members, None] + np.minimum(visits, panel.counts[members, None] - 1)
    seen = visits < panel.counts[members, None]
    if problem.link:  # A censored value has a probability, which cannot grow beyond 1.
        seen &= ~np.isin(solution.y[rows], problem.link.bounds)
    rows, seen = rows[seen.any(axis=1)], seen[seen.any(axis=1)]
    if not len(rows):
        return None

    # Each member's covariance matrix (members, visits, visits). A visit that it lacks is given a large variance.
    random, skew = solution.design("random")[rows], solution.skew()[k][rows]
    covariance = problem.theta(solution.entries).matrices(panel, np.full(len(rows), k), rows)
    covariance += random @ problem.psi(solution.entries)[k] @ random.swapaxes(1, 2) + skew[:, None] * skew[:, :, None]
    if not np.isfinite(covariance).all():
        return None
    padding = np.eye(len(visits)) * 10 * np.einsum("nii->n", covariance).max()
    variances, directions = np.linalg.eigh(np.where(seen[:, None] & seen[:, :, None], covariance, padding))
    variances = np.maximum(variances, problem.outcome.residual_scales.floor)
    least = float(np.quantile(variances[:, 0], 0.25, method="lower"))

    # The residuals in those directions, in SDs, and how the mean's terms could move them.
    residuals = (solution.modelled - solution.location()[k])[rows]
    columns = np.dstack([residuals, solution.design("mean")[rows]]) * seen[:, :, None]
    columns = (directions.swapaxes(1, 2) @ columns / np.sqrt(variances)[:, :, None])[variances <= 4 * least]
    z, terms = columns[:, 0], columns[:, 1:]
    if len(z) > 3 * terms.shape[1]:  # A stalled climb leaves the curve a little off.
        z = z - terms @ np.linalg.lstsq(terms, z, rcond=None)[0]
    return least, bool(np.minimum(z**2, 1).mean() < _EXACT)


def _tied_share(solution: Solution, k: int) -> float:
    """The share of class k's outcomes that equal its commonest one."""
    weights = solution.posterior[k, solution.panel.owner]
    return float(np.bincount(np.unique(solution.y, return_inverse=True)[1], weights).max() / weights.sum())
