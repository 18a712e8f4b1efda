"""Builds the table of parameters of a model with several outcomes, from the table that each would have alone.

A class's row holds each outcome's entries in turn, and then those of all: the membership coefficients and any hazards.
Where the outcomes covary, the kernels need one Ψ. So the outcomes' own matrices move into its lower triangle, which
comes after their other entries, with one scale and any covariances of the errors.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..common.errors import MOST_PARAMETERS, require_at_most
from ..data.joint_panel import JointPanel
from ..kernels.layout import Segments
from ..parameters.entries import Entry, covariance_entry, triangle_cells
from ..parameters.table import ParameterTable, TableBuilder
from .entry_table import EntryTable, add_membership_and_hazard, add_scale, constrain
from .joint_specification import JointSpecification
from .problem import Problem
from .specification import sharing_groups


class Places(NamedTuple):
    """Where the J outcomes' entries lie in a class's row. That depends neither on the classes nor on constraints."""

    at: Segments  # Of the whole row. Its "mean" is all that the outcomes have for themselves.
    each: tuple[Segments, ...]  # Of each outcome, as its kernels read them.
    cells: tuple[np.ndarray, ...]  # For each outcome, the place of each entry of its own table.
    random: np.ndarray  # (Q, Q) the places of the whole Ψ; empty if the outcomes do not covary.
    errors: np.ndarray  # (J, J) likewise of the covariance of one visit's errors.
    between: np.ndarray  # (J, m) whether an entry is a covariance of this outcome with another.


def places_of(problems: Sequence[Problem], panel: JointPanel, between: str) -> Places:
    """Lay out the row."""
    covary, count = between != "none", len(problems)
    each, cells, used = [], [], 0
    for problem in problems:
        own = np.ones(problem.at.end, bool)
        own[problem.part("membership")] = False
        own[problem.at.random : problem.at.residual] = not covary
        place = used + np.concatenate([[0], np.cumsum(own)])
        each.append(Segments(*place[list(problem.at)].tolist()))
        cells.append(place[:-1])
        used = int(place[-1])

    owner = np.repeat(np.arange(count), [len(problem.panel.random.terms) * covary for problem in problems])
    random, pairs = used + triangle_cells(len(owner)), list(combinations(range(count * (between == "full")), 2))
    scale = used + len(owner) * (len(owner) + 1) // 2
    membership = scale + covary + len(pairs)
    hazard = membership + len(panel.membership.terms)
    end = hazard + (len(panel.events.groups) * len(panel.events.design.terms) if panel.events else 0)
    at = Segments._make([0, used, scale, scale + covary, *[membership] * 6, hazard, end, end])

    errors = np.diag([one.residual for one in each])[: count * bool(pairs)]
    of_pair = np.zeros((count, end), bool)
    for place_of_pair, (a, b) in enumerate(pairs, at.residual):
        errors[a, b] = errors[b, a] = place_of_pair
        of_pair[[a, b], place_of_pair] = True
    for j, (problem, places) in enumerate(zip(problems, cells, strict=True)):
        places[problem.part("membership")] = np.arange(membership, hazard)
        if covary:
            places[problem.random_cells], places[problem.at.scale] = random[np.ix_(owner == j, owner == j)], scale
            of_pair[j, random[np.ix_(owner == j, owner != j)]] = True
    return Places(at, tuple(each), tuple(cells), random, errors, of_pair)


def build_joint_table(
    spec: JointSpecification, panel: JointPanel, problems: Sequence[Problem], places: Places
) -> EntryTable:
    """The table, or an InputError if the constraints cannot hold. Each outcome's own are in its table already."""
    entries: list[Entry] = [Entry("", "")] * places.at.end
    index, constant = np.full((spec.classes, places.at.end), -1), np.zeros((spec.classes, places.at.end))
    tables = [
        (f"{name}:", one.table, cells) for name, one, cells in zip(spec.outcomes, problems, places.cells, strict=True)
    ]
    # The last table also writes over the entries that every outcome has a copy of.
    for prefix, table, cells in [*tables, ("", *_of_all_outcomes(spec, panel, places))]:
        index[:, cells], constant[:, cells] = (
            np.where(table.index < 0, -1, table.index + index.max() + 1),
            table.constant,
        )
        for place, entry in zip(cells, table.entries, strict=True):
            entries[place] = entry._replace(group=prefix + entry.group)
    builder = TableBuilder.of(ParameterTable(tuple(entries), index, constant))
    require_at_most(builder.size, MOST_PARAMETERS, "The number of parameters", "Use fewer outcomes, classes or terms")
    constrain(builder, spec.without_own_constraints(), places.random, places.errors)
    return EntryTable(builder.build(), places.at, None, None)


def _of_all_outcomes(spec: JointSpecification, panel: JointPanel, places: Places) -> tuple[ParameterTable, np.ndarray]:
    """The table of the entries that belong to no one outcome, and their places."""
    builder, first, cells = TableBuilder(spec.classes), spec.members[0], []
    if spec.between_outcomes != "none":
        terms = [
            (name, term) for name, one in zip(spec.outcomes, panel.outcomes, strict=True) for term in one.random.terms
        ]
        pairs = [(a, b) for a, b in combinations(range(len(terms)), 2) if terms[a][0] != terms[b][0]]
        covariances = [covariance_entry("random", ":".join(terms[a]), ":".join(terms[b])) for a, b in pairs]
        builder.add(covariances, sharing_groups(first.random_by_class, spec.classes))
        add_scale(builder, first.random_by_class == "proportional" and bool(terms))
        cells += [places.random[pair] for pair in pairs]
    if spec.between_outcomes == "full":
        covariances = [covariance_entry("residual", a, b) for a, b in combinations(spec.outcomes, 2)]
        builder.add(covariances, sharing_groups(first.residual_by_class, spec.classes))
    add_membership_and_hazard(builder, panel)
    return builder.build(), np.array([*cells, *range(places.at.scale, places.at.end)], int)
