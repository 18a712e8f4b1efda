"""Choosing how finely to integrate out the random effects, where that depends on the parameters.

A few nodes suit subjects whose data leave their effects nearly normal. A subject who is always at a floor, or always
says no, needs many more when the random effects are large. So the rule is refined until the log-likelihood settles.
"""

import numpy as np

from .solution import Solution

#: The change in the whole log-likelihood, from one rule to the next, that is small enough to report it.
REPORTED = 0.002
# Hundreds of nodes make every step slow, so a large rule may err by this much for each of its nodes.
_FOR_EACH_NODE = 2e-5


def accurate(solution: Solution, tolerance: float = REPORTED, most_nodes: float = np.inf) -> Solution:
    """The solution with the coarsest of its family's rules that agrees with the next, or else the finest allowed."""
    if solution.problem.is_joint:
        return solution.with_nodes([accurate(one, tolerance, most_nodes).problem.nodes for one in solution.alone()])
    coarse, tolerance = None, max(tolerance, tolerated(solution))
    for nodes in solution.problem.family.rules(len(solution.panel.random.terms)):
        if len(nodes) > most_nodes:
            break
        fine = solution.with_nodes(nodes)
        if coarse is not None and not _change(coarse, fine) > max(
            tolerance, _FOR_EACH_NODE * coarse.problem.node_count
        ):
            return coarse
        coarse = fine
    return coarse or solution


def tolerated(solution: Solution) -> float:
    """The error that a family bears because a finer rule would cost too much. It grows with the data."""
    return solution.problem.family.numerics.tolerated * max(solution.panel.nobs / 2000, 1.0)


def unsettled_by(solution: Solution) -> float:
    """If even the finest rule is in use, how far the log-likelihood moved from the one before; otherwise 0."""
    rules = list(solution.problem.family.rules(len(solution.panel.random.terms)))
    if not rules or len(solution.problem.outcome.blocks.nodes) < len(rules[-1]):
        return 0.0
    return _change(solution.with_nodes(rules[-2]), solution)


def _change(coarse: Solution, fine: Solution) -> float:
    """The subjects' changes could cancel by chance, so their root sum of squares counts too."""
    changes = fine.subject_llf - coarse.subject_llf
    return max(abs(changes.sum()), float(np.linalg.norm(changes)))
