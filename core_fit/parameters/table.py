"""The table that says which parameter fills each entry of each class, and what that parameter is called.

`TableBuilder` collects the entries and applies the user's `fix` and `equal`; the result is a `ParameterTable`. A *cell*
is one entry of one class, (k, j).
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..common.wording import listing, suggestion
from .entries import RANGE, RHO, Entry, Kind, range_of, respelled

#: The classes (from 0) that share each copy of an entry.
Groups = Sequence[Sequence[int]]
Cell = tuple[int, int]

_AFTER_GROUP = re.compile(r"(?:\[(\d+(?:,\d+)*)\])?(.*)", re.DOTALL)
_GROUP = r"hazard\s*\([^()]*\)|[a-z]+"  # That of a competing event holds the name of its cause.
_NAME = re.compile(f"({_GROUP}){_AFTER_GROUP.pattern}", re.DOTALL)
# Entries of these kinds have a unit of their own, and can only equal their like.
_UNMIXABLE = {Kind.MULTIPLIER, Kind.DECAY, Kind.RANGE, Kind.RISE, Kind.DEGREES, Kind.SHAPE, Kind.SPREAD, Kind.SHARE}


@dataclass(frozen=True, eq=False)
class ParameterTable:
    """The map from the p free parameters to the m entries of each of K classes.

    Entry j of class k is params[index[k, j]] if it is free, and constant[k, j] if it is fixed. Entries that are shared
    or equal have the same index.
    """

    entries: tuple[Entry, ...]
    index: np.ndarray  # (K, m); -1 where fixed.
    constant: np.ndarray  # (K, m); 0 where free.

    @cached_property
    def first(self) -> np.ndarray:
        """(p,) the first entry that each parameter fills."""
        return np.array([np.argmax((self.index == i).any(axis=0)) for i in range(self.index.max() + 1)], dtype=int)

    @cached_property
    def owner(self) -> np.ndarray:
        """(p,) the first class in which each parameter fills that entry."""
        return (self.index[:, self.first] == np.arange(len(self.first))).argmax(axis=0)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The name of each parameter, such as mean[1].t. One that all classes share has no brackets."""
        owners = (np.flatnonzero(self.index[:, j] == i) for i, j in enumerate(self.first))
        return tuple(self.name(j, classes) for j, classes in zip(self.first, owners, strict=True))

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        """The kind of each parameter, which gives the values that it can take."""
        return tuple(self.entries[j].kind for j in self.first)

    @cached_property
    def decays(self) -> np.ndarray:
        """(p,) which parameters are AR(1) correlations, held as a range."""
        return np.array([kind is Kind.DECAY for kind in self.kinds], bool)

    def of_kind(self, kind: Kind) -> np.ndarray:
        """(m,) a mask of the entries of one kind."""
        return np.array([entry.kind is kind for entry in self.entries])

    def names_in(self, cells: tuple) -> list[str]:
        """The free parameters that fill some cells of `index`, such as `(k, slice)`."""
        return [self.names[i] for i in self.index[cells].ravel() if i >= 0]

    def name(self, j: int, classes: Iterable[int]) -> str:
        """The name of entry j as owned by these classes (from 0)."""
        entry, numbers = self.entries[j], [str(k + 1) for k in classes]
        brackets = "" if len(numbers) == len(self.index) else f"[{','.join(numbers)}]"
        return f"{entry.group}{brackets}{entry.suffix}"

    def fill(self, params: np.ndarray) -> np.ndarray:
        """(..., K, m) entries from (..., p) parameters."""
        padded = np.concatenate([params, np.zeros((*params.shape[:-1], 1))], axis=-1)
        return padded[..., self.index] + self.constant

    def read(self, given: object, admissible: bool = True) -> np.ndarray:
        """(p,) parameters from a user's mapping, Series or sequence."""
        names = self.names
        if isinstance(given, Mapping | pd.Series):
            values = {compact(str(name)): value for name, value in given.items()}
            names = self.spelled_as(values)
            wanted = [compact(name) for name in names]
            for name in given.keys():  # noqa: SIM118 (a Series iterates over its values)
                if compact(str(name)) not in wanted:
                    raise InputError(
                        f"params holds {name!r}, which is no free parameter. {suggestion(name, self.names)}"
                    )
            lacking = [name for name, key in zip(self.names, wanted, strict=True) if key not in values]
            if lacking:
                raise InputError(f"params lacks {listing(lacking, 30)}. Give a value for every free parameter.")
            given = [values[key] for key in wanted]
        if not isinstance(given, Sequence | np.ndarray) or len(given) != len(self.names):
            raise InputError(f"params must give {len(self.names)} values by name: {listing(self.names, 30)}.")
        return np.array([_value(*item, "params", admissible) for item in zip(names, given, self.kinds, strict=True)])

    def spelled_as(self, given: Iterable[str]) -> tuple[str, ...]:
        """`names`, with each AR(1) correlation as rho or as a range, whichever is among the `given` names."""
        known, names = set(given), list(self.names)
        for i in np.flatnonzero(self.decays):
            spellings = (respelled(names[i], suffix) for suffix in (RHO, RANGE))
            names[i] = next((name for name in spellings if name in known), names[i])
        return tuple(names)


class TableBuilder:
    """Collects a model's entries and constraints, and then builds their `ParameterTable`."""

    def __init__(self, classes: int) -> None:
        self.classes = classes
        self.entries: list[Entry] = []
        self._sets: dict[Cell, list[Cell]] = {}  # Cells that are equal share one list.
        self._fixed: dict[Cell, float] = {}
        self._structural: set[Cell] = set()
        self._rank: dict[Cell, int] = {}

    @classmethod
    def of(cls, table: ParameterTable) -> "TableBuilder":
        """A builder that adds constraints to a table, and keeps the order of its parameters."""
        builder, sets = cls(len(table.index)), defaultdict[int, list[Cell]](list)
        builder.entries = list(table.entries)
        for cell in product(range(builder.classes), range(len(table.entries))):
            builder._rank[cell] = i = int(table.index[cell])
            builder._sets[cell] = sets[i] if i >= 0 else []
            builder._sets[cell].append(cell)
            if i < 0:
                builder.hold(cell, float(table.constant[cell]))
        return builder

    def add(self, entries: Iterable[Entry], groups: Groups, otherwise: float = 0.0) -> int:
        """Add entries with one copy for each group, and return where they begin. Other classes hold `otherwise`."""
        section = len(self.entries)
        for entry in entries:
            j = len(self.entries)
            self.entries.append(entry)
            self._rank.update({(k, j): section for k in range(self.classes)})
            for group in groups:
                cells = [(k, j) for k in group]
                self._sets.update(dict.fromkeys(cells, cells))
            for cell in ((k, j) for k in range(self.classes) if (k, j) not in self._sets):
                self._sets[cell] = [cell]
                self.hold(cell, otherwise)
        return section

    @property
    def size(self) -> int:
        """The number of free parameters so far."""
        return len({id(cells) for cell, cells in self._sets.items() if cell not in self._fixed})

    def hold(self, cell: Cell, value: float) -> None:
        """Make a cell no part of the model."""
        self._fixed[cell] = value
        self._structural.add(cell)

    def equal(self, names: Sequence[str]) -> None:
        """Make the named entries one parameter."""
        cells = [member for name in names for cell in self._cells(name, "equal") for member in self._sets[cell]]
        kinds = {self.entries[j].kind for _, j in cells}
        if len(kinds) > 1 and kinds & _UNMIXABLE:
            raise InputError(f"equal ties {listing(names)}, which are on different scales. Tie like with like.")
        if len(names) < 2 and len(set(cells)) < 2:
            raise InputError(f"equal holds the group {list(names)!r}. Name at least two parameters in each group.")
        merged = sorted(set(cells))
        self._sets.update(dict.fromkeys(merged, merged))

    def fix(self, name: str, given: object) -> None:
        """Hold the named entries at a value."""
        cells = self._cells(name, "fix")
        value = _value(name, given, self.entries[cells[0][1]].kind, "fix")
        for cell in cells:
            self.fix_cell(cell, value, name)

    def require_separate(self, name: str) -> None:
        """Fixing an entry in some of the classes that share it would silently fix it in the others."""
        cells = self._cells(name, "fix")
        if any(member not in cells for cell in cells for member in self._sets[cell]):
            raise InputError(
                f"fix names {name!r}, but other classes share that parameter. Leave out the brackets to fix it in all "
                "of them, or let it differ by class (random_by_class, residual_by_class or formula)."
            )

    def silence(self, cells: np.ndarray) -> None:
        """In a covariance matrix, a variance fixed at 0 takes its covariances with it."""
        for k in range(self.classes):
            for i, row in enumerate(cells):
                if self._fixed.get((k, row[i])) == 0:
                    for j in row[row >= 0]:
                        entry = self.entries[j]
                        self.fix_cell((k, j), 0.0, f"{entry.group}{entry.suffix}, whose variance is fixed at 0,")

    def idle(self, size: int, entries: Iterable[int], value: float) -> None:
        """Hold entries at `value` wherever they have no effect, because the entry `size` is fixed at 0."""
        for cell in ((k, j) for j in entries for k in range(self.classes)):
            if cell not in self._fixed and all(self._fixed.get((k, size)) == 0 for k, _ in self._sets[cell]):
                self._fixed.update(dict.fromkeys(self._sets[cell], value))

    def build(self) -> ParameterTable:
        """Number the free parameters section by section, and class by class within a section."""
        index = np.full((self.classes, len(self.entries)), -1)
        constant = np.zeros(index.shape)
        count = 0
        for cell in sorted(self._sets, key=lambda cell: (self._rank[cell], cell)):
            if cell in self._fixed:
                constant[cell] = self._fixed[cell]
            elif index[cell] < 0:
                index[tuple(zip(*self._sets[cell], strict=True))] = count
                count += 1
        return ParameterTable(tuple(self.entries), index, constant)

    def is_fixed(self, cell: Cell) -> bool:
        return cell in self._fixed

    def fixes_a_size(self) -> bool:
        """Whether the user has fixed a variance or a rise at a value other than 0."""
        sizes = (self.entries[j].kind for (_, j), value in self._fixed.items() if value)
        return any(kind in (Kind.VARIANCE, Kind.RISE) for kind in sizes)

    def fix_cell(self, cell: Cell, value: float, name: str) -> None:
        """Hold a cell, and all that are equal to it, at a value. `name` is for the message if it has another."""
        for member in self._sets[cell]:
            if self._fixed.setdefault(member, value) != value:
                raise InputError(f"fix gives {name} two values, {self._fixed[member]:g} and {value:g}. Keep one.")

    def _cells(self, name: str, argument: str) -> list[Cell]:
        """The cells that a user's `name` means: without brackets, those of every class that has the entry.

        `argument` is where the name was given, for the error message.
        """
        text = compact(name) if isinstance(name, str) else ""
        cells: list[Cell] = []
        for j, entry in enumerate(self.entries):
            group = compact(entry.group)
            rest = _AFTER_GROUP.fullmatch(text[len(group) :]) if text.startswith(group) else None
            if rest and rest[2] in map(compact, (entry.suffix, entry.alias or "?")):
                named = [int(k) - 1 for k in rest[1].split(",")] if rest[1] else None
                real = [k for k in range(self.classes) if (k, j) not in self._structural]
                cells = [(k, j) for k in named or real] if set(named or real) <= set(real) else []
        if not cells:
            raise InputError(
                f"{argument} names {name!r}, which this model does not have. {suggestion(name, self.build().names)}"
            )
        return cells


def parts_of_name(name: str) -> tuple[str, str, str]:
    """A parameter's group, the classes in its brackets, and the rest.

    Example:
        >>> parts_of_name("random[1,2].var(t)"), parts_of_name("hazard(death)[1]")
        (('random', '1,2', '.var(t)'), ('hazard(death)', '1', ''))
    """
    return re.findall(rf"({_GROUP})(?:\[([\d, ]+)\])?(.*)", name, re.DOTALL)[0]


def names_a_class(name: str) -> bool:
    """Whether a parameter's name singles out classes."""
    parts = _NAME.fullmatch(compact(name))
    return bool(parts and parts[2]) or is_relative(name)


def is_relative(name: str) -> bool:
    """Whether the named parameter compares a class with the last one."""
    parts = _NAME.fullmatch(compact(name))
    group = parts[1].partition("(")[0] if parts else ""
    return bool(parts and (group == "membership" or group + parts[3] in ("hazard", "random.scale")))


def renumbered(name: str, number: Mapping[int, int]) -> str:
    """A parameter's name with each class k in its brackets called number[k]. Both count from 1."""

    def brackets(found: re.Match[str]) -> str:
        return f"{found[1]}[{','.join(map(str, sorted(number[int(k)] for k in found[2].split(','))))}]"

    return re.sub(rf"^(\s*(?:{_GROUP}))\s*\[([\d,\s]+)\]", brackets, name)


def compact(name: str) -> str:
    """A name without spaces, with 1.0 written as 1, and with ^ as **."""
    return re.sub(r"(?<=[(,])(-?\d+)\.0*(?=[,)])", r"\1", re.sub(r"\s+", "", name.replace("^", "**")))


def _value(name: str, given: object, kind: Kind, argument: str, admissible: bool = True) -> float:
    """A user's value for a parameter. Unless it must be `admissible`, any finite number will do."""
    try:
        value = float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        value = np.nan
    allowed = kind.value
    if kind is Kind.DECAY and compact(name).endswith(RHO):
        allowed = "at least 0 and below 1"
        value = float(range_of(value)) if value < 1 and (value >= 0 or not admissible) else np.nan
    if not (kind if admissible else Kind.REAL).allows(value):
        raise InputError(f"{argument} gives {name!r} the value {given!r}. Give a finite number: {allowed}.")
    return value
