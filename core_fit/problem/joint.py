"""A model with several outcomes as numbers.

Each outcome keeps the `Problem` that it would be alone, on its own subjects. Those describe the outcomes, for starts,
residuals and predictions. The joint problem adds one table of parameters, and packs all the outcomes for one mixture.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..common.errors import InputError
from ..data.joint_panel import JointPanel
from ..data.panel import Panel
from ..families.base import Numerics
from ..kernels.nodes import Accuracy
from ..parameters.entries import congruence, matrix_of
from .documented import JointlyDocumented
from .joint_parts import Covarying, Placed
from .joint_specification import JointSpecification, one_or_each
from .joint_table import Places, build_joint_table, places_of
from .packing import Packing, Seats
from .parts import Outcome, Part
from .problem import Covariance, Member, Nodes, Problem, packed_subjects
from .specification import Specification


def build_problem(spec: Specification, panel: Panel) -> Problem:
    """The problem of one outcome or of several, with each family settled by its data."""
    if not (isinstance(spec, JointSpecification) and isinstance(panel, JointPanel)):
        return Problem.build(replace(spec, family=spec.family.settled(panel)), panel)
    problems = []
    for name, member, own in zip(spec.outcomes, spec.members, panel.outcomes, strict=True):
        try:
            problems.append(build_problem(member, own))
        except InputError as error:
            raise InputError(f"For the outcome {name!r}: {error}") from None
    spec = replace(spec, family=one_or_each(spec.outcomes, [one.spec.family for one in problems]))
    problem = JointProblem.of(spec, panel, tuple(problems))
    if not problem.documented.keeps_constraints():
        raise InputError(
            "fix or equal ties one outcome to another, whose scale is estimated by its transform or its variance "
            'terms. Leave that constraint out, or transform the outcome in its formula, as in "log(y) ~ t".'
        )
    return problem


@dataclass(frozen=True, eq=False, kw_only=True)
class JointProblem(Problem):
    """`parts` begins with one for each outcome, or with one for all if they covary."""

    spec: JointSpecification
    panel: JointPanel
    problems: tuple[Problem, ...]
    places: Places
    subject_packing: Packing

    @classmethod
    def of(cls, spec: JointSpecification, panel: JointPanel, problems: tuple[Problem, ...]) -> "JointProblem":
        """From each outcome's problem, which must be on its panel already."""
        places, packing = places_of(problems, panel, str(spec.between_outcomes)), Packing(panel)
        placed = tuple(
            Placed(one.outcome.on(one.panel, _seats(panel, j, by_visit=bool(places.errors.size))), at, values)
            for j, (one, at, values) in enumerate(zip(problems, places.each, panel.values, strict=True))
        )
        membership, others = packed_subjects(panel, packing)
        parts = (*(placed if spec.between_outcomes == "none" else [Covarying(placed, places.errors)]), *others)
        layout = build_joint_table(spec, panel, problems, places)
        shared: dict[str, Any] = {"spec": spec, "panel": panel, "membership": membership, "parts": parts}
        return cls(**shared, layout=layout, centred=True, problems=problems, places=places, subject_packing=packing)

    @property
    def outcome(self) -> Outcome:
        raise AssertionError("A problem with several outcomes has no one outcome. Use members.")

    @cached_property
    def members(self) -> tuple[Member, ...]:
        return tuple(map(Member, self.problems, self.places.cells, self.panel.subjects, self.panel.values))

    @property
    def each(self) -> tuple[Problem, ...]:
        return self.problems

    @property
    def covaries(self) -> bool:
        """Whether the outcomes covary within a class."""
        return self.spec.between_outcomes != "none"

    @property
    def outcome_parts(self) -> tuple[Part, ...]:
        return self.parts[: 1 if self.covaries else len(self.problems)]

    @property
    def packing(self) -> Packing:
        return self.subject_packing

    @cached_property
    def numerics(self) -> Numerics:
        """Those of the least exact and the costliest of the families."""
        each = zip(*(one.numerics for one in self.problems), strict=True)
        noise, settled, smooth, drift, batch, starts, single, tolerated = each
        return Numerics(
            sum(noise), max(settled), all(smooth), sum(drift), min(batch), min(starts), max(single), sum(tolerated)
        )

    @property
    def methods(self) -> tuple[str, ...]:
        return ("ml",)

    @property
    def nodes(self) -> Nodes:
        return tuple(one.nodes for one in self.problems)

    def with_nodes(self, nodes: Nodes) -> "JointProblem":
        problems = tuple(one.with_nodes(own) for one, own in zip(self.problems, nodes, strict=True))
        if all(new is old for new, old in zip(problems, self.problems, strict=True)):
            return self
        placed = [part for part in self.parts if isinstance(part, Placed)]
        parts = [
            replace(part, outcome=part.outcome.with_blocks(nodes=own)) for part, own in zip(placed, nodes, strict=True)
        ]
        return replace(self, problems=problems, parts=(*parts, *self.parts[len(parts) :]))

    def with_accuracy(self, accuracy: Accuracy) -> "JointProblem":
        return self.with_nodes([one.with_accuracy(accuracy).nodes for one in self.problems])

    def require_enough_rows(self) -> None:
        for problem in self.problems:
            problem.require_enough_rows()

    def constrained(self, spec: Specification) -> "JointProblem":
        assert isinstance(spec, JointSpecification)
        # Two families that count as equal may each have learnt its own categories.
        each = zip(self.problems, spec.members, strict=True)
        problems = tuple(one.constrained(replace(own, family=one.spec.family)) for one, own in each)
        layout = build_joint_table(spec, self.panel, problems, self.places)
        return replace(self, spec=spec, problems=problems, layout=layout)

    def on(self, panel: Panel) -> "JointProblem":
        assert isinstance(panel, JointPanel)
        problems = tuple(one.on(own) for one, own in zip(self.problems, panel.outcomes, strict=True))
        spec = self.spec if panel.events or not self.panel.events else replace(self.spec, fix=None, equal=None)
        return replace(JointProblem.of(spec, panel, problems), least_gain=self.least_gain)

    @cached_property
    def documented(self) -> JointlyDocumented:
        outcomes = tuple((member.problem.documented, member.cells) for member in self.members)
        return JointlyDocumented(self.layout, None, np.zeros(0), np.zeros(0), outcomes, self.places.between)

    @cached_property
    def random_cells(self) -> np.ndarray:
        """(Q, Q) the entries of the Ψ of all the outcomes; none unless they covary."""
        return self.places.random

    @cached_property
    def scaled_cells(self) -> dict[int, np.ndarray]:
        if self.covaries:
            return {self.at.scale: np.unique(self.random_cells)}
        return {int(cells[one.at.scale]): cells[one.part("random")] for one, cells, *_ in self.members}

    @property
    def covariances(self) -> list[Covariance]:
        each = [
            own._replace(cells=np.where(own.cells < 0, -1, member.cells[own.cells]))
            for member in self.members
            for own in member.problem.covariances
        ]
        for group, cells in ("random", self.places.random), ("residual", self.places.errors):
            if cells.size:
                parts, each = ([own for own in each if (own.group == group) == joins] for joins in (True, False))
                basis = block_diag(*(own.basis for own in parts)) if group == "random" else None
                units, floor = np.concatenate([own.units for own in parts]), min(own.floor for own in parts)
                each.append(Covariance(group, cells, units, basis, floor))
        return each

    def _change(self, direction: str) -> np.ndarray:
        matrix, at = np.eye(self.at.end), self.at
        for member in self.members:
            matrix[np.ix_(member.cells, member.cells)] = getattr(member.problem, direction)
        if self.random_cells.size:
            basis = block_diag(*(getattr(one.panel.random, direction) for one in self.problems))
            matrix[self.part("random"), self.part("random")] = congruence(basis)
        matrix[at.membership :, at.membership :] = self._change_for_subjects(direction)
        return matrix

    @cached_property
    def units(self) -> np.ndarray:
        units = np.ones(self.at.end)
        for member, between in zip(self.members, self.places.between, strict=True):
            units[member.cells], scales = member.problem.units, member.problem.outcome.scales
            units[between] *= np.sqrt(np.where(np.flatnonzero(between) < self.at.scale, scales.total, scales.within))
        return units

    def entries(self, params: np.ndarray) -> np.ndarray:
        entries = self.table.fill(params) @ self.basis.T
        for problem, cells, *_ in self.members:
            diagonal = cells[np.diag(problem.residual_cells)]
            variances = entries[..., diagonal]
            entries[..., diagonal] = np.where(variances == 0, problem.outcome.residual_scales.floor, variances)
        return entries

    def errors(self, entries: np.ndarray) -> np.ndarray:
        """(K, J, J) the covariance of one visit's errors; (K, 0, J) unless that is modelled."""
        return matrix_of(entries, self.places.errors)


def _seats(panel: JointPanel, j: int, by_visit: bool) -> Seats:
    """Where outcome j's rows go. `by_visit` leaves a gap at each visit that has only other outcomes."""
    own, subjects = panel.outcomes[j], panel.subjects[j]
    if by_visit:
        return Seats(subjects, panel.visits[j], panel.counts)
    return Seats(subjects, own.visit, np.bincount(subjects, own.counts, panel.nsubjects).astype(int))
