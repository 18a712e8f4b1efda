"""Builds the table of a problem's parameters: its entries in the order of `Segments`, and which classes share each.

It applies `fix` and `equal`, and then holds whatever else must be held for the model to be identified: a spline's unit
variance, and the intercept that thresholds replace. Constrained thresholds must still rise, in the table and in a
start, or a category would have no probability.
"""

from typing import NamedTuple

import numpy as np

from ..common.errors import MOST_PARAMETERS, InputError, require_at_most
from ..covariance import Process, Structure
from ..data.panel import Panel, time_label
from ..formulas.design import Design, constant_coefficients
from ..kernels.layout import Segments
from ..parameters.entries import Entry, Kind, covariance_entry, triangle_cells
from ..parameters.table import ParameterTable, TableBuilder
from ..transforms import Scale
from .specification import Specification, sharing_groups


class EntryTable(NamedTuple):
    """The table of parameters, and where each part of it starts."""

    table: ParameterTable
    at: Segments
    #: The residual variance that is 1 in the last class, if the transform needs that to fix its scale.
    unit_variance: int | None
    #: The mean's term that is 0 in the last class, if thresholds take the place of its intercept.
    anchor: int | None


def build_table(
    spec: Specification, panel: Panel, structure: Structure, process: Process | None, scale: Scale | None
) -> EntryTable:
    """The table of a model's parameters, or an InputError if its constraints cannot hold."""
    builder, classes = TableBuilder(spec.classes), spec.classes
    each, together = sharing_groups(True, classes), sharing_groups(False, classes)
    residual_groups, starts = sharing_groups(spec.residual_by_class, classes), {}

    starts["mean"] = builder.add(coefficients("mean", panel.mean.terms[: panel.specific]), each)
    builder.add(coefficients("mean", panel.mean.terms[panel.specific :]), together)
    starts["random"] = len(builder.entries)
    random_cells = _add_random(builder, spec, panel.random.terms)
    starts["scale"] = add_scale(builder, spec.random_by_class == "proportional" and bool(panel.random.terms))
    starts["residual"] = builder.add(structure.entries, [] if structure.held else residual_groups, otherwise=1.0)
    starts["variance"] = builder.add(coefficients("variance", panel.variance.terms[1:]), residual_groups)
    starts["process"] = builder.add(process.entries if process else (), residual_groups)
    starts["transform"] = len(builder.entries)
    for j, entry in enumerate(scale.entries if scale else ()):
        held = scale.held.get(j) if scale else None
        builder.add([entry], together if held is None else [], otherwise=held or 0.0)
    starts["skew"] = builder.add(coefficients("skew", panel.skew.terms), each)
    shapes = spec.whole_family.shape_entries(panel)
    has_thresholds = any(entry.kind is Kind.THRESHOLD for entry in shapes)
    starts["shape"] = builder.add(shapes, together if has_thresholds or spec.own_variance or spec.outliers else each)
    for constant in spec.family.constants():
        builder.add([Entry("constant", "")], [], otherwise=constant)
    starts["membership"], starts["hazard"] = add_membership_and_hazard(builder, panel)
    free_times = panel.free.times if panel.free else ()
    starts["time"] = builder.add([Entry("time", f"({time_label(time)})") for time in free_times], together)
    starts["end"] = len(builder.entries)

    require_at_most(builder.size, MOST_PARAMETERS, "The number of parameters", "Use fewer classes, terms or times")
    residual_cells = np.where(structure.cells >= 0, structure.cells + starts["residual"], -1)
    constrain(builder, spec, random_cells, residual_cells)
    builder.idle(starts["process"], range(starts["process"] + 1, starts["transform"]), panel.typical_gap)
    if spec.outliers:
        share = starts["membership"] - 3
        builder.idle(share, (share + 1, share + 2), 0.0)
    unit_variance = _fix_unit_variance(builder, np.diag(residual_cells)) if scale and scale.stretches else None
    anchor = _drop_last_intercept(builder, panel.mean) if has_thresholds else None
    _require_rising(table := builder.build())
    return EntryTable(table, Segments(**starts), unit_variance, anchor)


def coefficients(group: str, terms: tuple[str, ...]) -> list[Entry]:
    """An entry for each term."""
    return [Entry(group, f".{term}") for term in terms]


def add_scale(builder: TableBuilder, proportional: bool) -> int:
    """Add the factor of a class's random effects, and return its place. It is 1 unless they are `proportional`."""
    groups = sharing_groups(True, builder.classes)[:-1] if proportional else []
    return builder.add([Entry("random", ".scale", Kind.MULTIPLIER)], groups, otherwise=1.0)


def add_membership_and_hazard(builder: TableBuilder, panel: Panel) -> tuple[int, int]:
    """Add the entries that belong to no outcome, and return where the two kinds begin."""
    each, together = (sharing_groups(differ, builder.classes) for differ in (True, False))
    membership = builder.add(coefficients("membership", panel.membership.terms), each[:-1])
    hazard, events = len(builder.entries), panel.events
    for group in events.groups if events else ():
        builder.add([Entry(group, "")], each[:-1])
        builder.add(coefficients(group, events.design.terms[1:] if events else ()), together)
    return membership, hazard


def _add_random(builder: TableBuilder, spec: Specification, terms: tuple[str, ...]) -> np.ndarray:
    """Add the lower triangle of Psi, and return its cells (q, q)."""
    cells = triangle_cells(len(terms)) + len(builder.entries)
    lower = [
        Entry("random", f".var({a})", Kind.VARIANCE) if i == j else covariance_entry("random", b, a)
        for i, a in enumerate(terms)
        for j, b in enumerate(terms[: i + 1])
    ]
    builder.add(lower, sharing_groups(spec.random_by_class, spec.classes))
    if spec.random_cov == "diagonal":
        for j in cells[np.tril_indices(len(terms), -1)]:
            for k in range(spec.classes):
                builder.hold((k, j), 0.0)
    return cells


def constrain(builder: TableBuilder, spec: Specification, *matrices: np.ndarray) -> None:
    """Apply `fix` and `equal`. `matrices` are the cells of the covariance matrices."""
    for name in spec.fix or {}:
        builder.require_separate(name)
    for group in spec.equal or ():
        builder.equal(group)
    for name, value in (spec.fix or {}).items():
        builder.fix(name, value)
    for cells in matrices:
        builder.silence(cells)


def _drop_last_intercept(builder: TableBuilder, mean: Design) -> int | None:
    """Hold the last class's intercept at 0, unless the user has fixed a threshold or an intercept instead.

    Adding one number to every curve and every threshold would change nothing. Where terms such as C(t) stand for the
    intercept, the first of them is held.
    """
    level = np.flatnonzero(np.nan_to_num(constant_coefficients(mean))).tolist()
    thresholds = [j for j, entry in enumerate(builder.entries) if entry.kind is Kind.THRESHOLD]
    if not level or any(builder.is_fixed((k, j)) for k in range(builder.classes) for j in level + thresholds):
        return None
    builder.fix_cell((builder.classes - 1, level[0]), 0.0, "the last class's intercept")
    return level[0]


def _fix_unit_variance(builder: TableBuilder, diagonal: np.ndarray) -> int | None:
    """Fix one of the last class's residual variances at 1, unless the user has already given the outcome a scale.

    With a variance for each time it is the middle one, since those at the ends are the likeliest to be zero.
    """
    if builder.fixes_a_size():
        return None
    last = builder.classes - 1
    free = [int(j) for j in diagonal if not builder.is_fixed((last, j))]
    if not free:
        raise InputError(
            "A spline transform takes its scale from a residual variance of 1, and fix holds that variance at 0. Fix "
            'another variance at 1 as well, such as "process.var".'
        )
    middle = free[(len(free) - 1) // 2]
    builder.fix_cell((last, middle), 1.0, "the spline's unit variance")
    return middle


def _require_rising(table: ParameterTable) -> None:
    """Refuse constraints under which the thresholds cannot rise."""
    places = table.of_kind(Kind.THRESHOLD)
    index, values = table.index[0, places], table.constant[0, places]
    if (np.diff(values[index < 0]) <= 0).any() or len(set(index[index >= 0])) < (index >= 0).sum():
        raise InputError(
            "fix or equal holds a threshold at or below an earlier one, which leaves a category no probability. Give "
            "rising values, or merge the categories in the data."
        )


def meet_fixed_thresholds(table: ParameterTable, row: np.ndarray, level: np.ndarray) -> None:
    """Move the thresholds of a start (m,), in place, so that they pass through the fixed ones and keep their order.

    The curve moves with them. `level` (m,) is the change that adds 1 to it and to every threshold.
    """
    places = table.of_kind(Kind.THRESHOLD)
    if (fixed := places & (table.index[0] < 0)).any():
        gaps = table.constant[0, fixed] - row[fixed]
        row[places] += np.interp(row[places], row[fixed], gaps) - gaps.mean()
        row += gaps.mean() * np.nan_to_num(level)
