"""The tables of a model with several outcomes: each one's own, stacked, and how far each tells the classes apart."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import softmax, xlogy

from core_fit import Fit, InputError, stacked, suggestion
from ggmmdiag.tables.fit_tables import Tables

Part = TypeVar("Part")
Result = TypeVar("Result")

#: The tables and figures that describe the classes, and no one outcome.
OF_CLASSES = "membership", "survival", "posterior", "trace"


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
