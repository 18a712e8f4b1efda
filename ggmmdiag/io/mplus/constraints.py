"""Collects Mplus's parameters under the names that a `GrowthMixture` gives them, and makes the model.

A parameter that Mplus fixed goes into `fix`, and those that it held equal go into `equal`.
"""

import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from core_fit import GrowthMixture, InputError, Origin, with_origin
from ggmmdiag.io.mplus.parameters import ZERO, Cell, Cells

#: The classes, from 0, in the groups that share a parameter.
Groups = list[list[int]]


class Translated(NamedTuple):
    """The model, Mplus's estimate of each of its free parameters, and the parameter that each label stands for."""

    model: GrowthMixture
    start: dict[str, float]
    labelled: dict[str, str]


def identity(cells: Sequence[Cell]) -> tuple[Hashable, ...]:
    return tuple(cell.identity for cell in cells)


def absent(cells: Cells) -> bool:
    return all(cell == ZERO for cell in cells)


class Constraints:
    """The parameters entered so far.

    Attributes:
        values: Each entry's cells, by its name without classes.
        whole: For "random" or "residual", all the cells of a matrix that spans several outcomes. Classes share any
            block of it only if they share all of it.
    """

    def __init__(self, classes: int) -> None:
        self.classes, self.each, self.together = classes, [[k] for k in range(classes)], [list(range(classes))]
        self.values: dict[str, Cells] = {}
        self.whole: dict[str, list[Cells]] = {}
        self._fix: dict[str, float] = {}
        self._names: dict[Hashable, list[str]] = {}  # Of each free parameter.
        self._tied: set[Hashable] = set()

    def enter(self, group: str, suffix: str, cells: Cells, groups: Groups, implied: Sequence[int] = ()) -> None:
        """Record an entry's values and constraints. In the `implied` classes it is zero without being told."""
        self.values[group + suffix] = cells
        if len(groups) > 1 and len(set(identity(cells))) == 1 and group != "membership":
            self._tied.add(cells[0].owner)
            groups = self.together
        for members in groups:
            brackets = "" if len(members) == self.classes else f"[{','.join(str(k + 1) for k in members)}]"
            name, cell = group + brackets + suffix, cells[members[0]]
            if cell.owner is not None:
                self._names.setdefault(cell.owner, []).append(name)
            elif not set(members) <= set(implied):
                self._fix[name] = cell.value

    def enter_matrix(self, group: str, entries: dict[str, Cells], implied: dict[str, list[int]]) -> bool | Groups:
        """Enter a covariance matrix, and say which classes share it."""
        deciding = [*entries.values(), *self.whole.get(group.rpartition(":")[2], ())]
        sharing: dict[Hashable, list[int]] = {}
        for k in range(self.classes):
            sharing.setdefault(identity([cells[k] for cells in deciding]), []).append(k)
        groups = list(sharing.values())
        for suffix, cells in entries.items():
            self.enter(group, suffix, cells, groups, implied.get(suffix, ()))
        if len(groups) in (1, self.classes):
            return len(groups) > 1
        return [[k + 1 for k in members] for members in groups]

    def translated(self, arguments: dict[str, Any], data: pd.DataFrame, origin: Origin) -> Translated:
        """The model with these other arguments."""
        equal = [names for owner, names in self._names.items() if len(names) > 1 or owner in self._tied]
        try:
            model = GrowthMixture(
                data=data, classes=self.classes, fix=self._fix or None, equal=equal or None, **arguments
            )
        except InputError as error:
            raise InputError(f"The model cannot be written as a GrowthMixture: {error}") from None
        start = {name: self._start(model, name) for name in model.param_names}
        owners = {self._cell(name).owner: name for name in start}
        labelled = {
            owner[1]: name for owner, name in owners.items() if isinstance(owner, tuple) and owner[0] == "label"
        }
        return Translated(with_origin(model, origin), start, labelled)

    def _cell(self, name: str) -> Cell:
        """Mplus's parameter behind one of the model's."""
        owners = re.match(r"(?:\w+:)?[a-z]+\[(\d+)", name)
        return self.values[re.sub(r"\[[\d,]+\]| ", "", name)][int(owners[1]) - 1 if owners else 0]

    def _start(self, model: GrowthMixture, name: str) -> float:
        value = self._cell(name).value
        if not np.isnan(value):
            return value
        outcome, rest = model.split_name(name)  # It was too wide to print.
        spread = float(np.nanvar(model.data[outcome or model.outcomes[0]]))
        return spread / 2 if ".var" in rest else 100.0 if rest.startswith(("df", "dispersion")) else 0.0
