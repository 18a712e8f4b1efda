"""What the data say of each subject in a model with several outcomes: the checks' score terms, and its random effects.

Independent outcomes each have the terms that they would have alone. Where they covary, the scores are u = P r for the
stacked rows of all the outcomes. Those keep a mean of zero if subjects drop out because of another outcome. With
A = Θ⁻¹Z and G = Z'A, and with V and b the covariance and the mean of all Q random effects given the data:

    V = (I + Ψ G)⁻¹Ψ        b = V A'r        P = Θ⁻¹ − A V A'        u = Θ⁻¹r − A b

In the shapes, N and n count one outcome's rows and subjects, and H is its Z with the probe as a last column.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ..families.latent import Products
from ..families.score_terms import ScoreTerms, directions_for, subject_terms, visit_terms
from ..kernels.conditional import DIAGONAL, NEIGHBOUR, PRODUCTS
from .joint import JointProblem
from .solution import Solution


class Crossed(NamedTuple):
    """Each subject's sum of products of two outcomes' scores, (..., K, all subjects); 0 for those who lack one."""

    terms: np.ndarray  # Less what the model expects.
    variance: np.ndarray
    scale: np.ndarray  # What the terms are divided by to give a correlation.


class PairTerms(NamedTuple):
    """The score terms between outcomes a and b."""

    a: int
    b: int
    level1: Crossed  # Of the scores of one visit.
    level2: Crossed  # (axes of a, axes of b, ...) of the subjects' scores; see `Scores`.


def joint_terms(solution: Solution, rng: np.random.Generator) -> tuple[list[ScoreTerms], list[PairTerms]]:
    """Each outcome's score terms, and those of each pair."""
    problem = solution.problem
    assert isinstance(problem, JointProblem)
    given = GivenAll(solution) if problem.covaries else None
    if given:
        terms = [ScoreTerms(visit_terms([products]), subject_terms([products])) for products in given.products]
    else:
        terms = [one.score_terms(rng) for one in solution.alone()]
    pairs = combinations(range(len(terms)), 2)
    return terms, [PairTerms(a, b, *(f(problem, terms, given, a, b) for f in (_level1, _level2))) for a, b in pairs]


def _level1(problem: JointProblem, terms: list[ScoreTerms], given: "GivenAll | None", a: int, b: int) -> Crossed:
    panel = problem.panel
    visits, ours, theirs = np.intersect1d(panel.places[a], panel.places[b], assume_unique=True, return_indices=True)
    (u, c), (v, d) = ([part[:, rows] for part in terms[j].visits.single[:2]] for j, rows in [(a, ours), (b, theirs)])
    expected = given.between_visits(a, b, ours, theirs) if given else 0.0
    sums = _crossed(u, c, v, d, expected)
    return Crossed(
        *(np.array([np.bincount(panel.owner[visits], row, panel.nsubjects) for row in part]) for part in sums)
    )


def _level2(problem: JointProblem, terms: list[ScoreTerms], given: "GivenAll | None", a: int, b: int) -> Crossed:
    panel = problem.panel
    both, ours, theirs = np.intersect1d(panel.subjects[a], panel.subjects[b], assume_unique=True, return_indices=True)
    # An outcome without random effects has only its probe, which is its level. It covaries with no random effect.
    axes = [np.arange(max(len(panel.outcomes[j].random.terms), 1)) ** 2 for j in (a, b)]
    u, c = (part[axes[0]][:, None][..., ours] for part in terms[a].subjects[:2])
    v, d = (part[axes[1]][None][..., theirs] for part in terms[b].subjects[:2])
    expected = given.between_subjects(a, b, axes)[..., both] if given else 0.0
    sums = np.zeros((3, len(axes[0]), len(axes[1]), problem.classes, panel.nsubjects))
    sums[..., both] = _crossed(u, c, v, d, expected)
    return Crossed(*sums)


def _crossed(u: np.ndarray, c: np.ndarray, v: np.ndarray, d: np.ndarray, expected: np.ndarray | float) -> Crossed:
    """For scores u and v with the variances c and d, and the `expected` covariance."""
    return Crossed(u * v - expected, c * d + expected**2, np.sqrt(np.abs(c * d)))


class _Solved(NamedTuple):
    """One outcome's rows of products with Θ⁻¹, before the random effects are allowed for."""

    design: np.ndarray  # (N, q + 1) H
    residuals: np.ndarray  # (K, N) Θ⁻¹r
    diagonal: np.ndarray  # (K, N) Θ⁻¹[t, t]
    neighbour: np.ndarray  # (K, N) Θ⁻¹[t, t − 1]
    effects: np.ndarray  # (K, N, Q) A
    forms: np.ndarray  # (K, n, q + 1, q + 1) H'Θ⁻¹H


class GivenAll:
    """The random effects and the scores of normal outcomes that covary, given all of a subject's data.

    Attributes:
        mean, covariance: b (K, all subjects, Q) and V (K, all subjects, Q, Q).
        columns: Each outcome's part of the Q.
    """

    def __init__(self, solution: Solution) -> None:
        assert isinstance(solution.problem, JointProblem)
        self._solution, self._panel = solution, solution.problem.panel
        ends = np.cumsum([0, *(len(one.random.terms) for one in self._panel.outcomes)]).tolist()
        self.columns, size = [slice(*pair) for pair in pairwise(ends)], ends[-1]
        self._errors = solution.problem.errors(solution.entries)
        self._solved = list(self._with_shared_visits(size) if self._errors.size else self._with_own_errors(size))
        # H'A and H'Θ⁻¹r of each outcome.
        self._forms = [self._along_design(j, one.effects) for j, one in enumerate(self._solved)]
        self._sums = [self._along_design(j, one.residuals[..., None])[..., 0] for j, one in enumerate(self._solved)]
        totals = np.zeros((solution.classes, self._panel.nsubjects, size))
        gram = np.zeros((*totals.shape, size))
        for own, subjects, forms, projections in zip(
            self.columns, self._panel.subjects, self._forms, self._sums, strict=True
        ):
            gram[:, subjects, own], totals[:, subjects, own] = forms[:, :, :-1], projections[..., :-1]
        psi = solution.problem.psi(solution.entries)[:, None]
        self.covariance = np.linalg.solve(np.eye(size) + psi @ gram, np.broadcast_to(psi, gram.shape))
        self.mean = (self.covariance @ totals[..., None])[..., 0]

    def _along_design(self, j: int, values: np.ndarray) -> np.ndarray:
        """(K, n, q + 1, c) each subject's H' times its rows of `values` (K, N, c)."""
        starts = self._panel.outcomes[j].offsets[:-1]
        return np.stack([np.add.reduceat(values * h[:, None], starts, axis=1) for h in self._solved[j].design.T], 2)

    def _with_own_errors(self, size: int) -> Iterator[_Solved]:
        for one, own in zip(self._solution.alone(), self.columns, strict=True):
            entries, q = one.entries.copy(), own.stop - own.start
            entries[:, one.problem.part("random")] = 0.0  # Then P is Θ⁻¹.
            rows, forms = one.likelihood().outcome.conditional(entries, with_design=True)
            effects, axes = np.zeros((*rows.shape[1:], size)), [*range(q), -1]
            effects[..., own] = np.moveaxis(rows[PRODUCTS + 2 :], 0, -1)
            forms = np.moveaxis(forms[np.ix_(axes, axes)], (0, 1), (2, 3))
            yield _Solved(_design(one), rows[PRODUCTS + 1], rows[DIAGONAL], rows[NEIGHBOUR], effects, forms)

    @cached_property
    def _precision(self) -> np.ndarray:
        """(K, all visits, J, J) the inverse covariance of the errors that each visit has; 0 for the others."""
        seen = np.zeros((self._panel.nobs, len(self.columns)), bool)
        for j, places in enumerate(self._panel.places):
            seen[places, j] = True
        _, first, which = np.unique(seen @ 2 ** np.arange(seen.shape[1]), return_index=True, return_inverse=True)
        pairs = seen[first, None] & seen[first, :, None]
        return (np.linalg.inv(np.where(pairs, self._errors[:, None], np.eye(seen.shape[1]))) * pairs)[:, which]

    def _with_shared_visits(self, size: int) -> Iterator[_Solved]:
        each = list(zip(self._solution.alone(), self._panel.places, strict=True))
        columns = np.zeros((*self._precision.shape[:3], size + 1))
        for j, ((one, places), own) in enumerate(zip(each, self.columns, strict=True)):
            columns[:, places, j, own], columns[:, places, j, size] = (
                one.design("random"),
                one.modelled - one.location(),
            )
        solved = self._precision @ columns
        for j, (one, places) in enumerate(each):
            design, diagonal, rows = _design(one), self._precision[:, places, j, j], solved[:, places, j]
            squares = diagonal[..., None, None] * (design[:, None] * design[:, :, None])
            forms = np.add.reduceat(squares, one.panel.offsets[:-1], axis=1)
            yield _Solved(design, rows[..., size], diagonal, np.zeros_like(diagonal), rows[..., :size], forms)

    def _owners(self, j: int) -> np.ndarray:
        return self._panel.subjects[j][self._panel.outcomes[j].owner]

    @cached_property
    def _leverage(self) -> list[np.ndarray]:
        """For each outcome, (K, N, Q) A V."""
        return [
            np.einsum("kri,krij->krj", one.effects, self.covariance[:, self._owners(j)])
            for j, one in enumerate(self._solved)
        ]

    @cached_property
    def products(self) -> list[Products]:
        """Each outcome's scores at both levels, with their variances."""
        found = []
        for j, (one, leverage, forms) in enumerate(zip(self._solved, self._leverage, self._forms, strict=True)):
            subjects, later = self._panel.subjects[j], self._panel.outcomes[j].visit > 0
            projections = self._sums[j] - (forms @ self.mean[:, subjects, :, None])[..., 0]
            information = one.forms - forms @ self.covariance[:, subjects] @ forms.swapaxes(2, 3)
            found.append(
                Products(
                    one.residuals - np.einsum("kri,kri->kr", one.effects, self.mean[:, self._owners(j)]),
                    one.diagonal - np.einsum("kri,kri->kr", leverage, one.effects),
                    one.neighbour - np.einsum("kri,kri->kr", leverage, np.roll(one.effects, 1, axis=1)) * later,
                    np.moveaxis(projections, 2, 0),
                    np.moveaxis(information, (2, 3), (0, 1)),
                )
            )
        return found

    def between_visits(self, a: int, b: int, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        """(K, pairs) the covariance of the scores of these rows of a and of b, which are the same visits."""
        errors = self._precision[:, self._panel.places[a][ours], a, b] if self._errors.size else 0.0
        return errors - np.einsum("kri,kri->kr", self._leverage[a][:, ours], self._solved[b].effects[:, theirs])

    def between_subjects(self, a: int, b: int, axes: list[np.ndarray]) -> np.ndarray:
        """(axes of a, axes of b, K, all subjects) the covariance of the subjects' scores along these directions."""
        forms, directions = [], []
        for j, chosen in zip((a, b), axes, strict=True):
            directions.append(directions_for(self.products[j].information)[:, None, chosen])
            forms.append(np.zeros((*self.mean.shape[:2], *self._forms[j].shape[2:])))
            forms[-1][:, self._panel.subjects[j]] = self._forms[j]
        covariance = -forms[0] @ self.covariance @ forms[1].swapaxes(2, 3)
        if self._errors.size:  # H'Θ⁻¹H has cells between the outcomes too.
            visits, *rows = np.intersect1d(self._panel.places[a], self._panel.places[b], return_indices=True)
            pairs = self._solved[a].design[rows[0], :, None] * self._solved[b].design[rows[1], None]
            cells = self._precision[:, visits, a, b, None, None] * pairs
            np.add.at(covariance.swapaxes(0, 1), self._panel.owner[visits], cells.swapaxes(0, 1))
        return np.moveaxis(directions[0] @ covariance @ directions[1].swapaxes(2, 3), (2, 3), (0, 1))


def _design(one: Solution) -> np.ndarray:
    return np.column_stack([one.design("random"), one.problem.outcome.probe])
