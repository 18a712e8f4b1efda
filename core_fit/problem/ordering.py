"""Renumbers classes: into the order that users see, to agree with another solution, or as `fit.reorder` is asked to.

The first two keep to the orders that the constraints allow. The last rewrites the constraints, so that the model stays
the same. Most only follow their class to its new number. The class logits, the classes' log hazards and the factors
of proportional random effects are measured from the last class, so with a new last class theirs are written anew. For
example, "class 1 is like the reference" becomes "these two classes are equal".
"""

import numbers
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, permutations
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..common.errors import InputError
from ..parameters.table import ParameterTable, is_relative, renumbered
from .problem import Problem
from .solution import Solution
from .specification import Sharing

_MOST_TO_ENUMERATE = 6


def permute(
    problem: Problem, entries: np.ndarray, order: Sequence[int] | np.ndarray, in_terms: bool = False
) -> np.ndarray:
    """Entries (..., K, m) with class k taken from order[k], and the new last class as the reference.

    `in_terms` says that they are for the user's terms, not the orthogonalised ones.
    """
    result = entries[..., np.asarray(order), :]
    for one, cells, *_ in problem.members:
        if (j := one.layout.anchor) is not None:
            there, back = (np.eye(one.at.end),) * 2 if in_terms else (one.basis, one.inverse)
            level = (result[..., -1:, cells] @ back[j])[..., None]
            result[..., cells] -= level / one.level_move[j] * (there @ one.level_move)
    logits = problem.against_last
    result[..., logits] -= result[..., -1:, logits]
    for j, cells in problem.scaled_cells.items():
        scale = np.maximum(result[..., -1:, [j]], 1e-8)
        result[..., cells] *= scale**2
        result[..., [j]] /= scale
        result[..., -1, j] = 1.0
    stretches = any(one.layout.unit_variance is not None for one in problem.each)
    return problem.documented.with_unit_variance(result) if stretches else result


def is_allowed(problem: Problem, order: Sequence[int] | np.ndarray, table: ParameterTable | None = None) -> bool:
    """Whether the constraints, or those of another `table`, hold under this relabelling, whatever the parameters."""
    if _moves_known(problem, order):
        return False
    table = table or problem.table
    generic = np.sqrt(np.arange(2.0, len(problem.table.first) + 2)) + np.pi
    moved = permute(problem, problem.table.fill(generic), order, in_terms=True)
    return bool(np.allclose(table.fill(moved[table.owner, table.first]), moved, rtol=1e-9, atol=1e-9))


def _moves_known(problem: Problem, order: Sequence[int] | np.ndarray) -> bool:
    """Whether the relabelling gives another number to a class that some subject is known to be in."""
    return (known := problem.known) is not None and bool(known[np.asarray(order) != np.arange(len(order))].any())


def _best_order(problem: Problem, cost: np.ndarray) -> np.ndarray:
    """The allowed relabelling with the least total cost[new label, old label]."""
    labels = np.arange(problem.classes)
    if problem.classes <= _MOST_TO_ENUMERATE:
        orders = np.array(list(permutations(labels)))
        ranked = orders[np.argsort(cost[labels, orders].sum(axis=1), kind="stable")]
        return next(order for order in ranked if (order == labels).all() or is_allowed(problem, order))
    order, improved = labels.copy(), True
    while improved:
        improved = False
        for a, b in combinations(labels, 2):
            swapped = order.copy()
            swapped[[a, b]] = order[[b, a]]
            if cost[labels, swapped].sum() < cost[labels, order].sum() - 1e-12 and is_allowed(problem, swapped):
                order, improved = swapped, True
    return order


def by_level(solution: Solution) -> np.ndarray:
    """The relabelling that puts the first outcome's highest mean level first, as far as constraints allow."""
    first = solution.alone()[0]
    some_rows = slice(None, None, 1 + first.panel.nobs // 500)
    level = (first.expected(some_rows) if first.problem.link else first.level()).mean(axis=1)
    rank = np.argsort(np.argsort(-level, kind="stable"))
    return _best_order(solution.problem, (np.arange(solution.classes)[:, None] - rank) ** 2.0)


def order_like(problem: Problem, posterior: np.ndarray, target: np.ndarray) -> np.ndarray | None:
    """The relabelling under which `posterior` agrees best with `target`, both (K, n); None if it already does."""
    cost = -np.einsum("an,bn->ab", target, posterior)
    labels = np.arange(problem.classes)
    if (linear_sum_assignment(cost)[1] == labels).all():
        return None
    order = _best_order(problem, cost)
    return None if (order == labels).all() else order


def read_order(order: Any, classes: int) -> np.ndarray:
    """(K,) from 0, given a user's list of the classes from 1."""
    listed = list(order) if isinstance(order, Iterable) and not isinstance(order, str | Mapping | set) else []
    whole = all(isinstance(k, numbers.Integral) and not isinstance(k, bool) for k in listed)
    if not whole or sorted(listed) != [*range(1, classes + 1)]:
        raise InputError(
            f"order={order!r} cannot be used. List each of the classes 1 to {classes} once, in the order that you "
            f"want, such as {[*range(2, classes + 1), 1]}. The last becomes the reference."
        )
    return np.array(listed, int) - 1


def renumbered_arguments(problem: Problem, order: np.ndarray) -> dict[str, Any]:
    """The arguments that name classes, once class k is the former order[k]. An InputError if none say the same."""
    spec, number = problem.spec, {int(old) + 1: new for new, old in enumerate(order, 1)}
    new_reference = order[-1] != problem.classes - 1
    if _moves_known(problem, order):
        raise InputError(
            f"A class that known={spec.known!r} names keeps its number. Move only the other classes, or change the "
            "numbers in that column and fit again."
        )

    def follows(name: str) -> bool:
        return not (new_reference and is_relative(spec.split(name)[1]))

    def renamed(name: str) -> str:
        prefix, rest = spec.split(name)
        return prefix + renumbered(rest, number)

    def regrouped(groups: tuple) -> Sharing:
        return tuple(sorted(tuple(sorted(number[k] for k in group)) for group in groups))

    fix, equal = _from_the_last_class(problem, order) if new_reference else ({}, [])
    fix |= {renamed(name): value for name, value in (spec.fix or {}).items() if follows(name)}
    equal += [tuple(map(renamed, tie)) for tie in spec.equal or () if all(map(follows, tie))]
    arguments: dict[str, Any] = {"fix": fix or None, "equal": tuple(equal) or None}
    arguments |= spec.with_groups(regrouped)
    table = problem.constrained(replace(spec, **arguments)).table
    if len(table.names) != len(problem.table.names) or not is_allowed(problem, order, table):
        raise InputError(
            f"Class {order[-1] + 1} cannot come last: fix or equal holds a parameter that is measured from the last "
            f"class, and cannot say the same from another. Keep class {problem.classes} last, or state the constraint "
            "anew and fit again."
        )
    return arguments


def _from_the_last_class(problem: Problem, order: np.ndarray) -> tuple[dict[str, float], list[tuple[str, ...]]]:
    """`fix` and `equal` for the entries that are measured from the last class."""
    table, relative = problem.table, [*problem.against_last, *problem.proportions]
    fix, equal = {}, []
    for j in relative:
        index, values = table.index[order, j], table.constant[order, j]
        alike = defaultdict(list)
        for k in range(problem.classes - 1):
            if index[k] != index[-1]:
                alike[index[k], values[k]].append(table.name(j, [k]))
            elif j in problem.proportions:
                fix[table.name(j, [k])] = float(values[k] / values[-1]) if values[-1] else 1.0
            else:
                fix[table.name(j, [k])] = float(values[k] - values[-1])
        equal += [tuple(names) for names in alike.values() if len(names) > 1]
    return fix, equal


def require_reference(problem: Problem, entries: np.ndarray, k: int) -> None:
    """The other classes' random effects cannot be multiples of those of a class that has none."""
    factors = entries[:, problem.proportions]
    if k != problem.classes - 1 and (factors[k] < 1e-4 * factors.max(axis=0)).any():
        raise InputError(
            f"Class {k + 1} cannot come last: its random effects are at zero, and with "
            "random_by_class=\"proportional\" the others' are multiples of the last class's. Put another class last."
        )
