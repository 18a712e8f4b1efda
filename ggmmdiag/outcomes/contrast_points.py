"""The times and the values at which a contrast is taken: their defaults, and the checks on those that a user gives.

They need only the model, so a report can refuse a contrast before it fits or simulates anything.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from core_fit import GrowthMixture, InputError, columns_of_curves, did_you_mean, listing
from ggmmdiag.outcomes.curves import MOST_LEVELS
from ggmmdiag.outcomes.variables import whole
from ggmmdiag.tables.classes import table_times
from ggmmdiag.words import as_typed, decimals_for

_MOST_CELLS = 400


def require_classes(model: GrowthMixture, variable: str | None) -> None:
    """Without a variable, a contrast is between classes."""
    if variable is None and model.classes == 1:
        raise InputError(f"The model has one class, so there are no classes to compare. {_choices(model)}")


def checked_points(
    model: GrowthMixture, variable: object = None, times: object = None, values: object = None
) -> tuple[tuple[float, ...], tuple[Any, ...]]:
    """The times and the values at which means are needed, unless the model allows no such contrast."""
    panel = model.panel
    if variable is not None and (not isinstance(variable, str) or variable not in columns_of_curves(model)):
        hint = did_you_mean(variable, columns_of_curves(model))
        if isinstance(variable, str) and variable in panel.columns_of("membership"):
            hint = "It only predicts the class. "
        raise InputError(
            f"{variable!r} is in no term of the model's curves, so it has no effect to contrast. {hint}"
            f"{_choices(model)} Or add it to the formula, and fit again."
        )
    if len(model.outcomes) > 1:
        parts = (model.by_outcome[name] for name in outcomes_with(model, variable))
        return [checked_points(part, variable, times, values) for part in parts][0]  # noqa: RUF015 (all are checked)
    if variable == model.time:
        times, values = values if times is None else times, None
    elif variable is None and values is not None:
        raise InputError(f"values has no use without a variable. {_choices(model)}")
    at = tuple(map(float, table_times(panel))) if times is None else _numbers(times, "times")
    if variable == model.time and len(at) < 2:
        at = _numbers([panel.times[0], *at], "times")
    levels = (None,) if variable in (None, model.time) else _values(model, str(variable), values)
    if variable is not None and len(at if variable == model.time else levels) < 2:
        raise InputError(f"A contrast of {variable!r} needs two different values of it. Give another.")
    if len(at) * len(levels) > _MOST_CELLS:
        raise InputError(f"That is more than {_MOST_CELLS} combinations of times and values. Ask for fewer.")
    return at, levels


def outcomes_with(model: GrowthMixture, variable: object) -> list[str]:
    """The outcomes whose curves depend on the variable; all, without one."""
    return [name for name, part in model.by_outcome.items() if variable in (None, *columns_of_curves(part))]


def _choices(model: GrowthMixture) -> str:
    return f"A contrast can be of {listing(columns_of_curves(model))}."


def _as_list(given: object) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _numbers(given: object, what: str) -> tuple[float, ...]:
    numbers = pd.to_numeric(pd.Series(_as_list(given), dtype=object).map(_or_nan), errors="coerce").astype(float)
    if numbers.empty or not np.isfinite(numbers).all():
        raise InputError(f"The {what} {given!r:.60} cannot be used for a contrast. Give numbers, such as 0 or 8.")
    return tuple(dict.fromkeys(numbers))


def _or_nan(value: object) -> object:
    return value if isinstance(value, str | int | float | np.number) else np.nan


def _values(model: GrowthMixture, variable: str, given: object) -> tuple[Any, ...]:
    """The variable's values as the data have them. A user may give them as text, as on the command line."""
    panel = model.panel
    column = panel.frame[variable]
    known = column.drop_duplicates().sort_values().tolist()
    is_number = column.dtype.kind in "iuf" and not panel.mean.is_categorical_in(variable)
    if is_number and given is not None:
        return tuple(map(whole, _numbers(given, f"values of {variable!r},")))
    if is_number and len(known) > MOST_LEVELS:
        rows = column if panel.varies_within_subjects(variable) else column.iloc[panel.offsets[:-1]]
        low, high = rows.quantile([0.25, 0.75]).round(decimals_for(rows.std()))
        return tuple(map(whole, (low, high) if low < high else (known[0], known[-1])))
    spelled = {as_typed(value): value for value in known}
    wanted = list(spelled) if given is None else list(map(as_typed, _as_list(given)))
    for name in wanted:
        if name not in spelled:
            raise InputError(f"{variable!r} has no value {name!r}. Use some of {listing(spelled)}.")
    return tuple(spelled[name] for name in dict.fromkeys(wanted))
