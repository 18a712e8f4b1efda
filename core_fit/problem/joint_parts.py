"""The outcomes of a model that has several, as parts of its likelihood: one for each, or one for all that covary."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..kernels.covarying import CovaryingPart, through_errors_too, through_random_effects
from ..kernels.jit import plain
from ..kernels.layout import Segments, Work
from ..kernels.records import allocate, axes_of
from .parts import Outcome, OutcomeWorkspace, Workspace


@dataclass(frozen=True, eq=False)
class Placed:
    """One outcome among several. Its entries lie `at` places of its own, and its `values` among those of all."""

    profiled: ClassVar[bool] = False

    outcome: Outcome
    at: Segments
    values: slice

    def workspace(self, classes: int, at: Segments) -> OutcomeWorkspace:
        return self.outcome.workspace(classes, self.at)

    def with_values(self, y: np.ndarray) -> "Placed":
        return replace(self, outcome=self.outcome.with_values(y[self.values]))


@dataclass(frozen=True, eq=False)
class Covarying:
    """Normal outcomes with one Ψ. `errors` (J, J) are the entries of their errors' covariance, if that is modelled."""

    profiled: ClassVar[bool] = False

    outcomes: tuple[Placed, ...]
    errors: np.ndarray

    def workspace(self, classes: int, at: Segments) -> "_CovaryingWorkspace":
        return _CovaryingWorkspace(self, classes, at)

    def with_values(self, y: np.ndarray) -> "Covarying":
        return replace(self, outcomes=tuple(one.with_values(y) for one in self.outcomes))


class _CovaryingWorkspace(Workspace[CovaryingPart]):
    def __init__(self, part: Covarying, classes: int, at: Segments) -> None:
        self._outcomes = [one.workspace(classes, at) for one in part.outcomes]
        first = np.cumsum([0, *(len(one.outcome.panel.random.terms) for one in part.outcomes)])
        q, visits = int(first[-1]), part.outcomes[0].outcome.packing.longest * bool(part.errors.size)
        sizes = {"K": classes, "K + 1": classes + 1, "q": q, "m": q + 1, "free times + 1": 1}
        record = allocate(
            CovaryingPart,
            sizes | {"J": len(part.outcomes), "T": visits},
            outcomes=np.array([one.address for one in self._outcomes], np.intp),
            first=plain(first, np.intp),
            errors=plain(part.errors, np.intp),
            work=allocate(Work, dict.fromkeys(axes_of(Work), 0) | sizes),
            at=at,
        )
        super().__init__(through_errors_too if part.errors.size else through_random_effects, record)
