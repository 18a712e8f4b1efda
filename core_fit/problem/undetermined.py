"""Finds the coefficients that the data cannot determine, so that a fit can leave them blank and say why.

*A class without data for a category* (`absences_of`). Suppose that one subject alone has site = 'north'. Whatever curve
a class is given for that site, the likelihood hardly falls, since the subject can belong to another class. The
curvature at the estimates does not show this, and would give a narrow interval around an arbitrary number.

Barring subject i from class k costs −log(1 − w) in log-likelihood, where w is its posterior probability. If barring
a whole category costs less than 1.92, half of the 95% point of χ²₁, then the likelihood interval of a coefficient
that only this category informs is the whole line. Such a coefficient is *undetermined*.

*A covariate that predicts perfectly* (`separations`). If no subject of some category is in a class, the likelihood
rises for ever as that category's logit goes to −∞. The optimiser stops at some large number, which is no estimate. The
same befalls the hazard of a category without events.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..common.wording import listing, plural
from ..formulas.design import categories_of, terms_moved, unseen_directions
from .joint_names import places_among_all
from .solution import Solution

_NEGLIGIBLE_COST = 1.92
_IMPOSSIBLE = 1e-4  # A class probability below this is taken for 0.


class Boundary(NamedTuple):
    """An estimate on the edge of its range: what to tell the user, if anything, and the parameters without an SE."""

    text: str
    names: tuple[str, ...] = ()


class Absence(NamedTuple):
    """A category that is all but absent from a class, and what is undetermined for that reason."""

    k: int  # The class, from 0.
    label: str | None  # None if the class has no members at all.
    rows: np.ndarray  # (N,) a mask of the category's rows.
    of_time: bool  # Whether the category is only a time.
    part: str  # "mean" or "skew"
    directions: np.ndarray  # (terms, r) the changes to the class's entries that only those rows would notice.
    params: np.ndarray  # The positions of the parameters that change with them.
    outcome: int = 0  # Among several. `rows` and `directions` are then that outcome's.


def absences_of(solution: Solution) -> list[Absence]:
    """The categories that each class lacks, as far as that leaves a coefficient of its mean or skew undetermined."""
    if solution.classes == 1:
        return []
    if solution.problem.is_joint:
        found = []
        for j, one in enumerate(solution.outcomes):
            places = places_among_all(solution.problem, j)
            found += [own._replace(params=places[own.params], outcome=j) for own in absences_of(one)]
        return found
    costs = -np.log1p(-np.minimum(solution.posterior, 0.999))
    return [
        absence
        for part in ("mean", "skew")
        for k, cost in enumerate(costs)
        for absence in _absences(solution, part, k, cost)
    ]


def _absences(solution: Solution, part: str, k: int, cost: np.ndarray) -> Iterator[Absence]:
    panel, table = solution.panel, solution.problem.table
    design, index = getattr(panel, part), table.index[k, solution.problem.part(part)]
    own = np.array([i >= 0 and (table.index == i).sum() == 1 for i in index], bool)
    # Nearly always, the sure members of the class already determine every coefficient.
    if not own.any() or not unseen_directions(design, own, (cost >= _NEGLIGIBLE_COST)[panel.owner]).size:
        return
    explained = np.zeros((len(index), 1))
    for label, rows, of_time in _scarce_categories(solution, part, cost):
        directions = unseen_directions(design, own, ~rows)
        both = np.hstack([explained, directions])
        if np.linalg.matrix_rank(both, 1e-6) > np.linalg.matrix_rank(explained, 1e-6):
            explained = both
            yield Absence(k, label, rows, of_time, part, directions, index[terms_moved(design, directions) & own])


def _scarce_categories(
    solution: Solution, part: str, cost: np.ndarray
) -> Iterator[tuple[str | None, np.ndarray, bool]]:
    """The `label`, `rows` and `of_time` of each category that could be barred from a class at a negligible cost."""
    panel = solution.panel
    if cost.sum() < _NEGLIGIBLE_COST:
        yield None, np.ones(panel.nobs, bool), False
        return
    for columns, codes, labels in categories_of(getattr(panel, part), panel.frame):
        subject, code = np.divmod(np.unique(panel.owner * len(labels) + codes), len(labels))
        for scarce in np.intersect1d(code, np.flatnonzero(np.bincount(code, cost[subject]) < _NEGLIGIBLE_COST)):
            yield labels[scarce], codes == scarce, columns == (panel.time_column,)


def unnoticed_change(solution: Solution, absences: list[Absence]) -> np.ndarray:
    """(K, m) a change to the entries, about as large as the outcome's SD, along all undetermined directions at once.

    Whatever moves with it is undetermined too.
    """
    change, rng = np.zeros_like(solution.entries), np.random.default_rng(0)
    for absence in absences:
        sizes = rng.uniform(1, 2, absence.directions.shape[1])
        change[absence.k, solution.problem.part(absence.part)] += absence.directions @ sizes
    return change * solution.problem.units


def about_absences(solution: Solution, absences: list[Absence]) -> Iterator[str]:
    """A warning for each class that lacks a category."""
    for k in dict.fromkeys(absence.k for absence in absences):
        own = [absence for absence in absences if absence.k == k]
        names = listing(dict.fromkeys(solution.problem.table.names[i] for absence in own for i in absence.params), 6)
        labels = list(dict.fromkeys(absence.label for absence in own if absence.label))
        if not labels:
            yield f"No subject clearly belongs to class {k + 1}, so it has no curve, and {names} mean nothing."
            continue
        more = f", or in {len(labels) - 3} more categories" if len(labels) > 3 else ""
        yield (
            f"No subject with {', or with '.join(labels[:3])}{more} clearly belongs to class {k + 1}. The data do not "
            f"determine that class's curve there, so it is left blank, and so are the estimates of {names}. Merge "
            "rare categories, or move the term from formula to common, which gives all classes one coefficient."
        )


def separations(solution: Solution) -> Iterator[Boundary]:
    """For each separation, a warning and the parameters that have no finite estimate."""
    yield from _of_classes(solution)
    if solution.panel.events:
        yield from _of_events(solution)


def _of_classes(solution: Solution) -> Iterator[Boundary]:
    design, possible = solution.panel.membership, solution.log_prior > np.log(_IMPOSSIBLE)
    if possible.all() or not design.columns or not possible.any(axis=1).all():  # An empty class has its own warning.
        return
    names = _unbounded_logits(solution, possible)
    if not names:
        return
    found = [
        f"class {k + 1} has none of the {plural(count, 'subject')} with {label}"
        for _, codes, labels in categories_of(design, solution.panel.rows.first)
        for k in range(solution.classes)
        for label, count, inside in zip(labels, np.bincount(codes), np.bincount(codes, possible[k]), strict=False)
        if count and not inside
    ]
    cause = found[0] if found else f"{listing(design.columns)} can tell for certain whether a subject is in a class"
    remedy = (
        'leave the covariate out of membership, or use method="mcmc", whose prior keeps the estimates finite'
        if "mcmc" in solution.problem.methods
        else "or leave the covariate out of membership"
    )
    text = (
        f"The membership covariates separate the classes: {cause}. So there is no finite estimate of "
        f"{listing(names, 6)}, and no interval for those class probabilities. Merge rare categories, {remedy}."
    )
    yield Boundary(text, names)


def _unbounded_logits(solution: Solution, possible: np.ndarray) -> tuple[str, ...]:
    """The parameters that can change without changing any subject's odds among its `possible` (K, n) classes."""
    problem, design = solution.problem, solution.panel.membership
    index = problem.table.index[:, problem.part("membership")].ravel()
    free = np.unique(index[index >= 0])
    if not len(free):
        return ()
    # The information that the logits would have if each subject's possible classes were equally likely.
    share = possible / possible.sum(axis=0)
    weights = share[:, None] * (np.eye(len(share))[..., None] - share)
    information = np.block([[design.scaled.T * w @ design.scaled for w in row] for row in weights])
    fills = block_diag(*[design.basis] * solution.classes) @ (index[:, None] == free)
    axes, triangle = np.linalg.qr(fills)
    values, vectors = np.linalg.eigh(axes.T @ information @ axes / possible.shape[1])
    sizes = np.abs(np.linalg.solve(triangle, vectors[:, values < 1e-13])) * np.linalg.norm(fills, axis=0)[:, None]
    return tuple(problem.table.names[i] for i in free[(sizes > 1e-6 * sizes.max(axis=0, initial=0.0)).any(axis=1)])


def _of_events(solution: Solution) -> Iterator[Boundary]:
    events, table = solution.panel.events, solution.problem.table
    assert events is not None
    design, named = events.design, set[str]()
    covariates = np.arange(len(design.terms)) > 0  # The first term is the class's; the baseline hazard frees it too.
    places = table.index[0, solution.problem.part("hazard")].reshape(len(events.groups), -1)
    for index, had, words in zip(places, events.had > 0, events.in_words, strict=True):
        free = (index >= 0) | ~covariates
        if not unseen_directions(design, free, had).size:
            continue
        for _, codes, labels in categories_of(design, solution.panel.rows.first):
            for code in np.setdiff1d(codes, codes[had]):
                moved = terms_moved(design, unseen_directions(design, free, codes != code)) & free & covariates
                if names := tuple(table.names[i] for i in index[moved] if table.names[i] not in named):
                    named.update(names)
                    text = (
                        f"There is no {words} among the {plural((codes == code).sum(), 'subject')} with "
                        f"{labels[code]}, and so no finite estimate of {listing(names, 6)}. Merge that category with "
                        "another."
                    )
                    yield Boundary(text, names)
