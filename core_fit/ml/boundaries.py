"""Finds the estimates on the edge of their range, such as a variance of zero, so that a fit can explain each.

With a link, a curve can also go to infinity, because some visits are all at an end of the outcome's range. The
likelihood then rises for ever as a coefficient grows, and the optimiser stops at some large number. It befalls a class
of zeros, a category of subjects without events, and extra zeros that never occur.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from ..common.wording import listing
from ..kernels.coordinates import MOST_DEGREES
from ..optimise.coordinates import pieces_of
from ..parameters.entries import Kind, Spelling, respelled, suffix_for
from ..problem.joint_names import about_outcome, names_among_all
from ..problem.problem import Problem
from ..problem.solution import Solution
from ..problem.undetermined import Boundary, separations

_NEVER = 0.01  # An expected number of visits, or of events.
_CERTAIN = 1e-5  # The distance of a mean from an end, in SDs of the outcome, at which it counts as that end.
_NO_GAIN = 0.01  # In the log-likelihood.
_NO_SPREAD = 0.02  # The subjects' SDs then differ by 2%.
_ENDLESS = 100  # A range of this many times the span of time.
_DWARFED = 1e-3  # A spline's unit variance, as a share of the variance within subjects, at which it sets no scale.


def boundaries_of(solution: Solution) -> list[Boundary]:
    """Every way in which the estimates lie on an edge. A parameter that one of them explains gets no second."""
    found = _of_outcomes(solution) if solution.problem.is_joint else _of_outcome(solution)
    return [*found, *_infinite_hazards(solution), *separations(solution)]


def _of_outcomes(solution: Solution) -> list[Boundary]:
    """Those of each of several outcomes, under the names that they have among all, and those between them."""
    problem, found = solution.problem, []
    for j, one in enumerate(solution.outcomes):
        names = names_among_all(problem, j)
        for text, own in _of_outcome(one):
            found.append(Boundary(text and about_outcome(problem, j, text), tuple(names[n] for n in own if n in names)))
    params, names_of_all, at_bound = problem.params(solution.entries), problem.table.names, _named(found)
    is_explained = any("is singular" in text for text, _ in found)
    for piece in pieces_of(problem):
        variances = [names_of_all[i] for i in np.diag(piece.params) if i >= 0]
        if len({problem.spec.split(name)[0] for name in variances}) < 2:
            continue
        zero = np.array([i >= 0 and names_of_all[i] in at_bound for i in np.diag(piece.params)])
        tied = (names_of_all[i] for i in piece.params[zero].ravel() if i >= 0)
        found.append(Boundary("", tuple(name for name in tied if name not in at_bound)))
        least = min(one.outcome.scales.negligible / one.outcome.scales.total for one in problem.each)
        if (np.linalg.eigvalsh(piece.whitened(params)) < least).sum() > zero.sum() and not is_explained:
            text = (
                f"The covariance matrix of {listing(variances, 4)} is singular: one outcome's terms follow from those "
                "of the others (with two terms, a correlation of ±1). The fit is valid, and simpler than the model. "
                "Drop a term from an outcome's random."
            )
            found.append(Boundary(text))
    return found


def _of_outcome(solution: Solution) -> list[Boundary]:
    found = list(_infinite_in_classes(solution)) if solution.problem.link else []
    found += _infinite_at_visits(solution, _named(found)) if solution.problem.link else []
    found += _no_outliers(solution) if solution.problem.spec.outliers else []
    found += [*_variances(solution, _named(found)), *_unit_variance(solution)]
    scalars = [boundary for boundary in _scalars(solution) if _named(found).isdisjoint(boundary.names)]
    return [*found, *scalars]


def _named(boundaries: list[Boundary]) -> set[str]:
    return {name for boundary in boundaries for name in boundary.names}


def _infinite_in_classes(solution: Solution) -> Iterator[Boundary]:
    """The classes that are at one end of the range at every visit, and those that have no extra zeros."""
    problem, link, table = solution.problem, solution.problem.link, solution.problem.table
    assert link is not None
    weights = solution.posterior[:, solution.panel.owner]
    for k in np.flatnonzero(solution.posterior.sum(axis=1) > 0.5).tolist():
        if ends := [end for end in link.bounds if weights[k] @ (solution.y != end) < _NEVER]:
            places = table.index[k, : problem.at.membership]
            own = {table.names[i] for i in places if i >= 0 and (table.index == i).sum() == 1}
            if problem.layout.anchor is not None and k == problem.classes - 1:  # Then all else moves away from it.
                own.update(table.names_in(np.s_[:, problem.level_move != 0]))
            names = tuple(name for name in table.names if name in own)
            lacking = f", so there is no finite estimate of {listing(names, 4)}" * bool(names)
            text = (
                f"Class {k + 1} is {solution.panel.spell(ends[:1])} at every visit. Its curve is at "
                f"{'minus ' * (ends[0] == link.bounds[0])}infinity, a bound{lacking}. The fit is valid, and so are the "
                "class's share and its predictions."
            )
            yield Boundary(text, names)
        elif solution.panel.shape.terms and weights[k] @ expit(solution.law().shapes[k, :, 0]) < _NEVER:
            names = tuple(table.names_in((k, problem.part("shape"))))
            where = f" in class {k + 1}" * (problem.classes > 1)
            text = (
                f"There are no extra zeros{where}: their chance is at 0, its bound, so there is no finite estimate of "
                f"{listing(names, 4)}. The fit is valid." + " Leave zero out." * (problem.classes == 1)
            )
            yield from [Boundary(text, names)] * bool(names)


def _infinite_at_visits(solution: Solution, named: set[str]) -> Iterator[Boundary]:
    """Coefficients that only visits with a certain outcome could determine, other than those already `named`."""
    weights = solution.posterior[:, solution.panel.owner]
    certain = _certain(solution)
    if not (weights * certain).sum() > 0.5:
        return
    lost = _unseen(solution, weights * ~certain) - _unseen(solution, weights) - named
    if names := tuple(name for name in solution.problem.table.names if name in lost):
        text = (
            "Some terms predict the outcome for certain, as when a group or a time has only the lowest or only the "
            f"highest value. The curve is at infinity there, so there is no finite estimate of {listing(names, 6)}. "
            "The fit and its predictions are valid. For standard errors, merge such a group with another, or use fewer "
            "terms."
        )
        yield Boundary(text, names)


def _certain(solution: Solution) -> np.ndarray:
    """(K, N) the visits that are at an end of the range, and that the class gives no chance of being elsewhere."""
    link, y = solution.problem.link, solution.y
    assert link is not None
    certain, rows = np.zeros((solution.classes, len(y)), bool), np.flatnonzero(np.isin(y, link.bounds))
    # The mean without random effects is quick to compute, and rules out nearly all rows.
    for spread in 0.0, 1.0:
        if not len(rows):
            return certain
        law = solution.law(rows)
        near = np.abs(link.mean(law._replace(between=spread * law.between)) - y[rows]) < _CERTAIN * y.std()
        rows, near = rows[near.any(axis=0)], near[:, near.any(axis=0)]
    certain[:, rows] = near
    return certain


def _unseen(solution: Solution, weights: np.ndarray) -> set[str]:
    """The mean's parameters that can move without moving the curves at the visits with these weights (K, N).

    Free thresholds can move as one, which is the same as moving every curve.
    """
    problem, table, design = solution.problem, solution.problem.table, solution.design("mean")
    index = table.index[:, problem.part("mean")]
    free = np.unique(index[index >= 0])
    fills = solution.panel.mean.basis @ (index[..., None] == free)  # (K, terms, free)
    groups = [[table.names[i]] for i in free]
    if problem.layout.anchor is not None:
        level = (problem.basis @ problem.level_move)[problem.part("mean")]
        fills = np.concatenate([fills, np.tile(level[:, None], (len(fills), 1, 1))], axis=2)
        groups.append([name for name, kind in zip(table.names, table.kinds, strict=True) if kind is Kind.THRESHOLD])
    if not groups:
        return set()
    axes, triangle = np.linalg.qr(fills.reshape(-1, len(groups)))
    blocks = zip(axes.reshape(fills.shape), weights, strict=True)
    values, vectors = np.linalg.eigh(sum(part.T @ (design.T * weight @ design) @ part for part, weight in blocks))
    sizes = np.abs(np.linalg.solve(triangle, vectors[:, values < _NEVER])) * np.linalg.norm(triangle, axis=0)[:, None]
    moved = (sizes > 1e-3 * sizes.max(axis=0, initial=0.0)).any(axis=1)
    return {name for group, is_moved in zip(groups, moved, strict=True) if is_moved for name in group}


def _no_outliers(solution: Solution) -> list[Boundary]:
    """The share of outliers is 0; or they do not differ from other visits, which comes to the same."""
    problem, entries = solution.problem, solution.entries.copy()
    share = problem.at.membership - 3
    names = tuple(problem.table.names_in((0, slice(share, share + 3))))
    entries[:, share] = 0.0
    if not names or abs(solution.llf - Solution(problem, entries, solution.y).llf) > _NO_GAIN:
        return []
    text = (
        "The data show no outliers: their share is at zero, its bound, or they are no different from other visits. So "
        f"there are no standard errors for {listing(names)}. The fit is valid. Leave outliers out."
    )
    return [Boundary(text, names)]


def _variances(solution: Solution, named: set[str]) -> list[Boundary]:
    """The variances at zero and the covariance matrices that are singular, other than those already `named`."""
    problem, scales = solution.problem, solution.problem.outcome.scales
    names, params = problem.table.names, problem.params(solution.entries)
    at_zero: dict[str, None] = {}
    tied: dict[str, None] = {}
    found = []
    for piece in pieces_of(problem):
        if piece.group == "outlier" and "outlier.var" in named:
            continue
        least = problem.outcome.residual_scales.negligible / problem.outcome.residual_scales.unit
        if piece.group == "random":  # With proportional matrices, the largest tells whether the shape is singular.
            least = scales.negligible / scales.total / solution.part("scale").max() ** 2
        elif piece.group == "process":
            least = scales.negligible / scales.total
        variances = np.diag(piece.params)
        zero = (variances >= 0) & (np.append(params, 0.0)[variances] * (piece.whiten**2).sum(axis=0) < least)
        if piece.group == "residual" and zero.all() and problem.panel.variance.terms:
            found.append(_vanishing_errors(solution, piece.owner, [names[i] for i in variances]))
            continue
        if piece.group == "residual" and zero.all() and problem.family.outcome == "count":
            name, owner = names[variances[0]], " in that class" * bool(problem.spec.residual_by_class)
            owner += " at that time" * (problem.outcome.structure.times is not None)
            text = f'{name!r} is at zero, its bound: the counts scatter no more than family="poisson" allows{owner}.'
            found.append(Boundary(text, (name,)))
            continue
        at_zero.update(dict.fromkeys(names[i] for i in variances[zero]))
        tied.update(dict.fromkeys(names[i] for i in piece.params[zero].ravel() if i >= 0))
        if piece.group == "process" and zero.all():  # Then it has no range either.
            tied.update(dict.fromkeys(problem.table.names_in((piece.owner, problem.part("process")))))
        if max(piece.lower) >= 0 and (np.linalg.eigvalsh(piece.whitened(params)) < least).sum() > zero.sum():
            shown = listing(dict.fromkeys(names[i] for i in variances if i >= 0), 4)
            remedy = (
                'Drop a term from random, or try random_cov="diagonal"'
                if piece.group == "random"
                else "Use a simpler residual_cov"
            )
            text = (
                f"The covariance matrix of {shown} is singular: a combination of its terms has a variance at zero "
                f"(with two terms, a correlation of ±1). The fit is valid, and simpler than the model. {remedy}."
            )
            found.append(Boundary(text))
    if at_zero:
        fix = ", ".join(f'"{name}": 0' for name in at_zero)
        remedy = f"Simplify the model with fix={{{fix}}}, or try fewer classes."
        process = problem.table.index[:, problem.at.process] if problem.outcome.process else np.array([-1])
        if all(i >= 0 and names[i] in at_zero for i in process):
            remedy = "The data show no serial process: leave process out."
        text = f"A variance is at zero, its bound, and has no standard error: {listing(at_zero)}. The fit is valid. "
        text += remedy
        found.insert(0, Boundary(text, tuple(tied)))
    return found


def _vanishing_errors(solution: Solution, k: int, variances: list[str]) -> Boundary:
    """Class k has variance terms, and no residual variance at a typical visit. Other visits may still have some."""
    noise, problem = solution.noise_variances()[k], solution.problem
    names = (*variances, *problem.table.names_in((k, problem.part("variance"))))
    return Boundary(
        f"The residual variance is at zero, its bound, in {(noise < problem.outcome.scales.negligible).sum():,} of "
        f"{len(noise):,} rows, so there are no standard errors for {listing(names, 4)}. The fit is valid. Leave "
        "variance out, or use fewer terms in it.",
        names,
    )


def _unit_variance(solution: Solution) -> list[Boundary]:
    """A spline's residual variance is held at 1. It can only go to zero by all else growing without limit."""
    problem, table = solution.problem, solution.problem.table
    if problem.layout.unit_variance is None or solution.inflation * problem.outcome.scales.within < 1 / _DWARFED:
        return []
    # A variance can be small and yet well measured. Then the likelihood objects to a tenth of it.
    smaller = np.where(table.index < 0, solution.entries, problem.documented.stretched(solution.entries, np.sqrt(10)))
    if Solution(problem, smaller, solution.y).llf < solution.llf - 2:
        return []
    # It must be a parameter that all classes share, since the search fits fewer classes first.
    rise = f"transform.rise({solution.part('transform')[0].argmax() + 1})"
    other = "process.var" if "process.var" in table.names and solution.part("process")[0, 0] > 1 else rise
    text = (
        "The residual variance is next to nothing beside the other variances. But the spline takes its scale from "
        "holding that variance at 1, so the means, variances and rises are huge, and have no standard errors. The fit "
        f'is valid. For standard errors and intervals, set the scale with fix={{"{other}": 1}}.'
    )
    return [Boundary(text, tuple(np.array(table.names)[problem.documented.powers[table.first] > 0].tolist()))]


def _is_uncorrelated(problem: Problem, range_: float) -> bool:
    """Whether errors with this range have no correlation to speak of, even between the closest visits."""
    return bool(range_ * np.log(1e4) < problem.panel.least_gap)


def spelling_for(problem: Problem, params: np.ndarray) -> Spelling:
    """How to show estimates or draws (..., p). A correlation at its bound keeps the model's name for it."""
    names, decays = list(problem.table.names), problem.table.decays
    for i in np.flatnonzero(decays):
        if not _is_uncorrelated(problem, params[..., i].max()):
            names[i] = respelled(names[i], suffix_for(params[..., i]))
    return Spelling(names, decays)


def _scalars(solution: Solution) -> Iterator[Boundary]:
    """The other parameters that are at a bound of their own, such as a correlation of 0."""
    problem, table = solution.problem, solution.problem.table
    for name, kind, value in zip(table.names, table.kinds, problem.params(solution.entries), strict=True):
        if kind is Kind.DECAY and _is_uncorrelated(problem, value):
            text = (
                f'{name!r} is at zero, its bound: residuals do not correlate positively. Use residual_cov="constant".'
            )
        elif kind is Kind.RANGE and _is_uncorrelated(problem, value):
            text = f"{name!r} is at zero, its bound: the process is only more independent error. Leave process out."
        elif kind is Kind.RANGE and value > _ENDLESS * np.ptp(problem.panel.times):
            text = (
                f"{name!r} is far longer than the study: the process hardly moves, and acts as a random effect. Use "
                'process="brownian", or more random effects.'
            )
        elif kind is Kind.RISE and value < 1e-4 * solution.part("transform").mean():
            text = ""  # The transform is flat for a stretch, which is common.
        elif kind is Kind.SHAPE and not -0.99 < value < 4.99:
            text = f"{name!r} is at its bound: the errors are {'uniform' if value < 0 else 'a spike, as with ties'}."
        elif kind is Kind.MULTIPLIER and not 1e-3 < value < 1e3:
            text = f"{name!r} is at its bound: a class has its random-effect variances at zero. Share them instead."
        elif kind is Kind.SPREAD and value < _NO_SPREAD:
            text = (
                f"{name!r} is at zero, its bound, and has no standard error: the subjects do not differ in how much "
                "they scatter. The fit is valid. Leave own_variance out."
            )
        elif kind is Kind.SHARE and value > 0.499:
            text = (
                f"{name!r} is at its upper bound, 0.5, and has no standard error. So many visits are no outliers in "
                "the usual sense: the two parts only give the errors another shape, as a transform might. The fit is "
                "valid."
            )
        elif kind is Kind.DEGREES and value > 0.9 * MOST_DEGREES:
            text = (
                f"{name!r} is at its upper bound, ν = {MOST_DEGREES:,.0f}: the tails are no heavier than normal ones. "
                'The "normal" or "skew_normal" family fits as well there.'
            )
        else:
            continue
        yield Boundary(text, (name,))


def _infinite_hazards(solution: Solution) -> Iterator[Boundary]:
    """A class's hazard ratio is infinite if it has no events of a cause, or if the last class has none."""
    problem, events = solution.problem, solution.panel.events
    if events is None:
        return
    cells, named = problem.against_last[-len(events.groups) :], set[str]()
    for j, none in zip(cells, events.had @ solution.posterior.T < _NEVER, strict=True):
        for k in np.flatnonzero(
            (none | none[-1] | (np.abs(solution.entries[:, j]) > 12)) & (problem.table.index[:, j] >= 0)
        ):
            if (name := problem.table.names[problem.table.index[k, j]]) not in named:
                named.add(name)
                text = (
                    f"{name!r} has no finite estimate: a class has no events, or has them all before the other's. "
                    "Compare the classes' curves instead, or use fewer classes."
                )
                yield Boundary(text, (name,))
