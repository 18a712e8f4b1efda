"""The fit of a model with several outcomes.

Its estimates, classes and criteria are those of any maximum-likelihood fit. Whatever describes an outcome is asked of
that outcome's part of the fit, `by_outcome`, and the answers are stacked.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ..common.errors import check_probability, warn
from ..common.wording import plural
from ..data.new_subjects import panel_like, with_every_outcome
from ..ml.curvature import OutcomeCurvature
from ..predict.subject_curves import FromAllOutcomes, SubjectCurves
from ..problem.joint_scores import GivenAll
from .fit import Fit
from .fit_warnings import about_new_subjects
from .ml_fit import MLFit

#: How the outcomes are related within a class, for each value of `between_outcomes`.
RELATIONS = {
    "none": "the outcomes are independent",
    "random": "the outcomes' random effects covary",
    "full": "the outcomes' random effects covary, and so do their errors at one visit",
}


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(MLFit):
    """A maximum-likelihood fit of several outcomes with one set of classes."""

    @cached_property
    def by_outcome(self) -> dict[str, Fit]:
        parts: dict[str, Fit] = {}
        each = zip(self.model.by_outcome.items(), self.solution.outcomes, self.solution.problem.members, strict=True)
        for (name, model), solution, member in each:
            params = solution.problem.params(solution.entries)
            shared = model, solution, self.converged, self.seed, (), params, self._starts
            own = OutcomeCurvature(self._curvature, solution, member.cells)
            parts[name] = MLFit(*shared, own, _blanks=self._blanks, _sandwich=self._sandwich, naming=self.naming)
        return parts

    def _stacked(self, table: Callable[[Fit], pd.DataFrame | None]) -> pd.DataFrame:
        return stacked({name: own for name, part in self.by_outcome.items() if (own := table(part)) is not None})

    def _heading(self) -> list[str]:
        outcomes = [
            f"  {part.model.formula}, {part.model.family}; {part.nobs:,} values of {plural(part.nsubjects, 'subject')}"
            for part in self.by_outcome.values()
        ]
        return [
            f"Growth mixture model of {len(outcomes)} outcomes, {plural(self.model.classes, 'class')}",
            *outcomes,
            f"Within a class, {RELATIONS[self.model.between_outcomes]}",
            f"{self.nsubjects:,} subjects, {self.nobs:,} visits, {self.nparams} parameters",
        ]

    @property
    def outliers(self) -> pd.DataFrame | None:
        """Those of the outcomes that have `outliers`, whose values are in the column `value`."""
        if not any(part.model.outliers for part in self.by_outcome.values()):
            return None
        columns = ["row", self.model.subject, self.model.time, "value", "probability"]
        return self._stacked(lambda part: None if part.outliers is None else part.outliers.set_axis(columns, axis=1))

    @property
    def about_residuals(self) -> str:
        return self._about(lambda part: part.about_residuals)

    @property
    def about_parameters(self) -> str:
        return self._about(lambda part: part.about_parameters)

    def _about(self, words: Callable[[Fit], str]) -> str:
        return " ".join(f"{name}: {text}" for name, part in self.by_outcome.items() if (text := words(part)))

    def predict(self, data: pd.DataFrame | None = None, level: float = 0.95) -> pd.DataFrame:
        return self._stacked(lambda part: part.predict(data, level))

    def percentiles(
        self, data: pd.DataFrame | None = None, q: float | Sequence[float] = (5, 25, 50, 75, 95)
    ) -> pd.DataFrame:
        return self._stacked(lambda part: part.percentiles(data, q))

    def trajectories(
        self, points: int = 60, level: float | None = 0.95, by: str | pd.Series | None = None
    ) -> pd.DataFrame:
        return self._stacked(lambda part: part.trajectories(points, level, by))

    def predict_subjects(
        self, data: pd.DataFrame | None = None, times: float | Iterable[float] | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each outcome is predicted from all of a subject's outcomes, provided that it has a value of that one."""
        level, fitted, tables, doubts = check_probability(level, "level"), self.solution, {}, []
        times = list(times) if isinstance(times, Iterable) and not isinstance(times, str) else times
        visits, posterior = fitted, fitted.posterior
        if data is not None:
            panel = panel_like(fitted.panel, with_every_outcome(fitted.panel, data)[0])
            visits, posterior, doubts = fitted.of_outcomes(panel), fitted.classify(panel), [*about_new_subjects(panel)]
        given = GivenAll(visits) if self.model.between_outcomes != "none" else None
        for j, (name, one) in enumerate(zip(self.model.outcomes, fitted.alone(), strict=True)):
            if data is not None and data.reindex(columns=list(one.panel.outcome.columns)).dropna().empty:
                doubts.append(f"There is no prediction of {name!r}, of which the data have no value.")
                continue
            own = given.columns[j] if given else slice(0)
            effects = (given.mean[..., own], given.covariance[..., own, own]) if given else None
            curves = SubjectCurves.of(one, data, times)
            tables[name] = curves.table(level, FromAllOutcomes(visits.panel.ids, posterior, effects))
            doubts += [f"{name}: {text}" for text in curves.warnings()]
        warn(*doubts, stacklevel=2)
        return stacked(tables)

    def __repr__(self) -> str:
        classes = plural(self.solution.classes, "class")
        return f"<Fit of {self.model.formula!r}: {classes}, llf={self.llf:.3f}, bic={self.bic:.3f}>"


def stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables of several outcomes as one, with a first column `outcome`."""
    parts = [table.copy() for table in tables.values()]
    for name, part in zip(tables, parts, strict=True):
        part.insert(0, "outcome", name, allow_duplicates=True)
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def kind_of_fit(outcomes: Sequence[str]) -> type[MLFit]:
    """The class of a maximum-likelihood fit of these outcomes."""
    return JointFit if len(outcomes) > 1 else MLFit
