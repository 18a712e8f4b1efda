"""The data of a model with several outcomes: a panel for each, and the subjects and visits of all.

A visit may lack some outcomes, and a subject may lack one altogether.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..formulas import Design
from .panel import Panel
from .rows import Rows, select_rows

_KEY = "\0outcomes"


@dataclass(frozen=True, eq=False, kw_only=True)
class JointPanel(Panel):
    """Its rows are the visits that have any outcome, and `y` is the values of each outcome in turn.

    It holds what belongs to a subject: the membership design, the survey's design, the follow-up and a known class.
    The designs of visits are in the outcomes' panels, and its own have no terms.
    """

    panels: tuple[Panel, ...]
    subjects: tuple[np.ndarray, ...]  # For each outcome, the place of each of its subjects among all.
    visits: tuple[np.ndarray, ...]  # For each outcome, the place of each of its rows among its subject's visits.

    @classmethod
    def of(cls, panels: Sequence[Panel], rows: Rows, membership: Design, **of_subjects: Any) -> "JointPanel":
        """The outcomes' panels on the `rows` of `rows_of_any`. Each gets its own subjects' part of `membership`."""
        subjects = tuple(rows.ids.get_indexer(panel.ids) for panel in panels)
        order, starts = np.argsort(rows.source), np.flatnonzero(np.diff(rows.owner, prepend=-1))
        places = (order[np.searchsorted(rows.source, panel.source_rows, sorter=order)] for panel in panels)
        first, nothing = panels[0], Design.build([], rows.frame, "")
        of_visits: dict[str, Any] = dict.fromkeys(["mean", "random", "skew", "variance", "shape"], nothing)
        return cls(
            subject_column=first.subject_column,
            time_column=first.time_column,
            outcome=first.outcome,
            rows=rows,
            y=np.concatenate([panel.y for panel in panels]),
            specific=0,
            membership=membership,
            panels=tuple(
                replace(panel, membership=replace(membership, scaled=membership.scaled[own]), events=None)
                for panel, own in zip(panels, subjects, strict=True)
            ),
            subjects=subjects,
            visits=tuple(place - starts[rows.owner[place]] for place in places),
            **of_visits,
            **of_subjects,
        )

    @property
    def outcomes(self) -> tuple[Panel, ...]:
        return self.panels

    @property
    def nobs(self) -> int:
        return len(self.owner)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*(name for panel in self.outcomes for name in panel.columns), *super().columns]))

    def columns_of(self, *parts: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for panel in self.outcomes for name in panel.columns_of(*parts)))

    @property
    def random_terms(self) -> tuple[str, ...]:
        return tuple(f"{one.outcome.terms[0]}:{term}" for one in self.outcomes for term in one.random_terms)

    @cached_property
    def values(self) -> tuple[slice, ...]:
        """Each outcome's part of `y`."""
        return tuple(slice(*ends) for ends in pairwise(np.cumsum([0, *(one.nobs for one in self.outcomes)]).tolist()))

    @cached_property
    def places(self) -> tuple[np.ndarray, ...]:
        """For each outcome, the row of this panel that each of its rows is."""
        return tuple(
            self.offsets[subjects[panel.owner]] + visits
            for panel, subjects, visits in zip(self.outcomes, self.subjects, self.visits, strict=True)
        )


def rows_of_any(data: pd.DataFrame, panels: Sequence[Panel], used: Sequence[str], numeric: Sequence[str]) -> Rows:
    """The rows of `data` that any of the panels has. `used` and `numeric` are the columns that describe subjects.

    The outcomes' ranks decide the order of the subjects, as one outcome's values would. In `dropped`, a row that has
    an outcome but lacks a covariate of it is listed with that `outcome`, although others may use the row.
    """
    subject, time = panels[0].subject_column, panels[0].time_column
    key, seen, weightless = np.zeros(len(data)), np.zeros(len(data), bool), np.zeros(len(data), bool)
    for j, panel in enumerate(panels):
        key[panel.source_rows] += (1 + np.unique(panel.y, return_inverse=True)[1]) * np.sqrt(2 + j / 7)
        seen[panel.source_rows] = weightless[panel.rows.weightless] = True
    rows = select_rows(data[seen].assign(**{_KEY: key[seen]}), subject, time, [_KEY, *used], numeric).among(~seen)

    lost = []
    for panel in panels:
        dropped, own = panel.rows.dropped, set(panel.outcome.columns)
        has_outcome = [own.isdisjoint(why.removeprefix("missing ").split(", ")) for why in dropped["reason"]]
        lost.append(dropped[np.array(has_outcome, bool)].assign(outcome=panel.outcome.terms[0]))
    blank = np.all([data[list(panel.outcome.columns)].isna().any(axis=1) for panel in panels], axis=0) & ~weightless
    none = {"row": list(data.index[blank]), "subject": data[subject].to_numpy()[blank]}
    lost.append(pd.DataFrame(none | {"reason": "missing every outcome", "outcome": None}))
    dropped = pd.concat([part for part in lost if len(part)] or lost[-1:], ignore_index=True)
    frame = rows.frame.drop(columns=_KEY)
    return rows._replace(frame=frame, dropped=dropped, weightless=np.flatnonzero(weightless & ~seen))
