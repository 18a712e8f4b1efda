"""The tables of a model with several outcomes: each one's own, stacked, and those that relate them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import ndtri, softmax, xlogy

from core_fit import Fit, InputError, Solution, draw_classes, stacked, suggestion
from ggmmdiag.random_streams import Stream
from ggmmdiag.tables.fit_tables import Tables

Part = TypeVar("Part")
Result = TypeVar("Result")

#: The tables and figures that describe the classes, and no one outcome.
OF_CLASSES = "membership", "survival", "at_risk", "hazards", "retention", "posterior", "trace"
_CLASS = "\0class"  # No outcome has this name.


def chosen(parts: Mapping[str, Part], outcome: object) -> dict[str, Part]:
    """The part of the outcome that a user names, or with None all of them."""
    if outcome is None:
        return dict(parts)
    if not isinstance(outcome, str) or outcome not in parts:
        raise InputError(f"outcome={outcome!r} is no outcome of the model. {suggestion(outcome, parts)}")
    return {outcome: parts[outcome]}


def where_possible(parts: Mapping[str, Part], make: Callable[[Part], Result]) -> dict[str, Result]:
    """What `make` gives each outcome that allows it, as only counts allow a rootogram. If none does, it raises."""
    found, errors = {}, []
    for name, part in parts.items():
        try:
            found[name] = make(part)
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


@dataclass(frozen=True, eq=False, repr=False)
class StackedTables(Tables):
    """Each method but those `OF_CLASSES` asks every outcome's tables."""

    _parts: dict[str, Tables]

    def _of(self, outcome: str) -> Tables:
        return self._parts[outcome]

    def between_outcomes(self) -> pd.DataFrame:
        """For each pair of outcomes, each subject's two means as normal scores of their ranks, ``x`` and ``y``.

        The ``source`` is the data, with a drawn ``class``, or one set that is simulated from the fit.
        ``correlation`` is that within the classes.
        """
        solution, rng = self._fit.solution, Stream.PAIRS.generator(self._seed)
        sources = {"data": (solution.y, draw_classes(solution.posterior, rng)), "simulated": solution.simulate(rng)}
        tables = []
        for source, (values, classes) in sources.items():
            scores = _ranked_means(solution, values, self._fit.model.outcomes).assign(**{_CLASS: classes + 1})
            for a, b in combinations(self._fit.model.outcomes, 2):
                pair = scores[[_CLASS, a, b]].dropna().set_axis(["class", "x", "y"], axis=1)
                within = pair[["x", "y"]] - pair.groupby("class").transform("mean")
                correlation = within.corr().iloc[0, 1]
                tables.append(pair.assign(x_outcome=a, y_outcome=b, source=source, correlation=correlation))
        return pd.concat(tables, ignore_index=True)


def _ranked_means(solution: Solution, values: np.ndarray, names: list[str]) -> pd.DataFrame:
    """(subjects, outcomes) the normal scores of the ranks of the subjects' means. NaN if one lacks an outcome."""
    means = np.full((solution.panel.nsubjects, len(names)), np.nan)
    ends = np.cumsum([one.nobs for one in solution.panel.outcomes])
    for j, (one, own) in enumerate(zip(solution.panel.outcomes, np.split(values, ends[:-1]), strict=True)):
        means[solution.problem.members[j].subjects, j] = np.bincount(one.owner, own) / one.counts
    table = pd.DataFrame(means, columns=names)
    return ndtri((table.rank() - 0.5) / table.count())


def _stacking(method: Callable[..., pd.DataFrame]) -> Callable[..., pd.DataFrame]:
    @wraps(method)
    def of_each(self: StackedTables, *args: Any, outcome: str | None = None, **options: Any) -> pd.DataFrame:
        return stacked(where_possible(chosen(self._parts, outcome), lambda part: method(part, *args, **options)))

    return of_each


for _name, _method in vars(Tables).items():
    if not _name.startswith("_") and _name not in OF_CLASSES:
        setattr(StackedTables, _name, _stacking(_method))


def separation(fit: Fit) -> pd.Series:
    """For each outcome, the share of the uncertainty about a subject's class that this outcome alone removes.

    Uncertainty is the entropy of the class probabilities, before and after the outcome is seen, among the subjects who
    have it. The parameters are those of the whole fit.
    """
    shares = {}
    for name, one in zip(fit.model.outcomes, fit.solution.alone(), strict=True):
        chances = softmax(one.log_prior, axis=0), np.nan_to_num(one.posterior)
        before, after = (-(one.panel.survey.weights * xlogy(each, each)).sum() for each in chances)
        shares[name] = float(np.clip(1 - after / before, 0, 1)) if before > 1e-9 else np.nan
    return pd.Series(shares, name="separation").rename_axis("outcome")
