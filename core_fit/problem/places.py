"""Where each subject lies on the line between two classes, which is what the test for a gap counts.

Move class a's curve towards class b's, as μ_a + s d with d = μ_b − μ_a. A subject's *place* is the s under which its
own outcomes are likeliest: 0 at a, and 1 at b. With normal errors that is d'P(y − μ_a) / d'P d, and the curvature of
the log-likelihood there is d'P d. Both are found here from the likelihood on a grid of s, and so in any family.

With several outcomes, all their curves move together.

Nothing is shrunk towards the classes, since that could make the very gap that is asked about.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..kernels.lanes import zeros
from ..kernels.nodes import Accuracy, product_rule
from .likelihood import Likelihood
from .solution import Solution

_GRID = np.concatenate([[-4, -2, -1], np.linspace(-0.5, 1.5, 17), [2, 3, 5]])
# With a link, a subject who always gives the lowest value has no likeliest place. A wide prior about ½ gives it one.
_PRIOR_PRECISION = 0.25


class Places(NamedTuple):
    """For each of n subjects: its place, and the distance between the classes in SDs of that place."""

    place: np.ndarray  # NaN where the two curves agree at all of the subject's visits.
    distance: np.ndarray


class Lines:
    """The lines between the classes of a solution, for its outcomes."""

    def __init__(self, solution: Solution) -> None:
        nodes = [
            product_rule(1, len(one.panel.random.terms)) if one.link else one.with_accuracy(Accuracy.CLIMBING).nodes
            for one in solution.problem.each
        ]
        problem = solution.problem.with_nodes(nodes if solution.problem.is_joint else nodes[0])
        self._solution, self._entries = solution, _on_a_rigid_scale(solution)
        # Each point of the grid is a class of its own, and only the outcomes count.
        membership = problem.membership._replace(logit_offsets=zeros(0, 0))
        spec = replace(problem.spec, classes=len(_GRID))
        grid = replace(problem, spec=spec, membership=membership, parts=problem.outcome_parts)
        self._likelihood = Likelihood(grid, solution.y)

    def between(self, a: int, b: int, share: float) -> Places:
        """The places on the line from class a to class b, counted from 0. `share` is that of b within the two."""
        problem, ends = self._solution.problem, self._entries[[a, b]]
        for j, cells in problem.scaled_cells.items():
            ends[:, cells], ends[:, j] = ends[:, cells] * ends[:, [j]] ** 2, 1.0
        ends[:, problem.part("membership")] = 0.0
        entries = np.tile([1 - share, share] @ ends, (len(_GRID), 1))
        mean = np.concatenate([cells[one.part("mean")] for one, cells, *_ in problem.members])
        entries[:, mean] = np.column_stack([1 - _GRID, _GRID]) @ ends[:, mean]
        prior = _PRIOR_PRECISION * any(one.link for one in problem.each)
        heights = np.nan_to_num(self._likelihood.joint(entries), nan=-1e100, neginf=-1e100)
        place, curvature = _peaks(heights - 0.5 * prior * (_GRID[:, None] - 0.5) ** 2)
        return Places(place, np.sqrt(np.maximum(curvature - prior, 0.0)))


def _peaks(heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The top of each column of `heights` (grid, n) and minus its second derivative, by a parabola through the top."""
    best = heights.argmax(axis=0)
    near = best.clip(1, len(_GRID) - 2) + np.array([[-1], [0], [1]])
    x, y = _GRID[near], np.take_along_axis(heights, near, axis=0)
    slopes = np.diff(y, axis=0) / np.diff(x, axis=0)
    curvature = 2 * (slopes[0] - slopes[1]) / (x[2] - x[0])
    bends = curvature > 1e-8
    place = np.where(bends, (x[0] + x[1]) / 2 + slopes[0] / np.where(bends, curvature, 1.0), _GRID[best])
    return np.where(np.ptp(heights, axis=0) > 1e-7, place, np.nan), curvature


def _on_a_rigid_scale(solution: Solution) -> np.ndarray:
    """The entries, with any transform that could bend at will replaced by one that cannot; see `Scale.stiffened`."""
    entries = solution.entries.copy()
    for problem, cells, *_ in solution.problem.members:
        if scale := problem.outcome.scale:
            transform = cells[problem.part("transform")]
            entries[:, transform], shift = scale.stiffened(entries[0, transform], problem.panel.y)
            entries[:, cells] += shift * np.nan_to_num(problem.level_move) @ problem.basis.T
    return entries
