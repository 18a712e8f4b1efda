"""Carries one outcome's parameters, and sentences about them, over to a model that has several outcomes."""

import re

import numpy as np

from ..common.wording import joined
from .problem import Problem


def places_among_all(problem: Problem, j: int) -> np.ndarray:
    """For each parameter of outcome j's own table, its position among the problem's; -1 if that holds it fixed."""
    member = problem.members[j]
    return problem.table.index[member.problem.table.owner, member.cells[member.problem.table.first]]


def names_among_all(problem: Problem, j: int) -> dict[str, str]:
    """The name that the problem has for each free parameter of outcome j."""
    pairs = zip(problem.each[j].table.names, places_among_all(problem, j), strict=True)
    return {name: problem.table.names[i] for name, i in pairs if i >= 0}


def about_outcome(problem: Problem, j: int, text: str) -> str:
    """A warning on outcome j alone, with the outcome named, and its quoted parameters as the problem names them."""
    names = names_among_all(problem, j)
    text = re.sub(r"""(?<=(['"]))[^'"]+(?=\1)""", lambda quoted: names.get(quoted[0], quoted[0]), text)
    return f"{problem.each[j].panel.outcome.terms[0]}: {text}"


def measure_of(problem: Problem, y: np.ndarray) -> str:
    """What the likelihood gives the outcomes y, in words, such as "a density"."""
    measures = {one.panel.outcome.terms[0]: one.family.measure(y[values]) for one, *_, values in problem.members}
    if len(set(measures.values())) == 1:
        return next(iter(measures.values()))
    return joined(f"{measure} for {name}" for name, measure in sorted(measures.items()))
