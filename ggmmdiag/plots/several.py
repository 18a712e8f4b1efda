"""`report.plot` for a model with several outcomes. A figure shows each outcome that it suits, under its name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any

from matplotlib.figure import Figure

from ggmmdiag.plots.plotter import Plotter
from ggmmdiag.plots.shared_figure import together
from ggmmdiag.tables.fit_tables import applies
from ggmmdiag.tables.several import OF_CLASSES, chosen


@dataclass(frozen=True, eq=False, repr=False)
class JointPlotter(Plotter):
    """Each method but those `OF_CLASSES` also takes ``outcome=``, for the figure of that one alone."""

    _parts: dict[str, Plotter]


def _of_each_outcome(method: Callable[..., Figure]) -> Callable[..., Figure]:
    @wraps(method)
    def of_each(self: JointPlotter, *args: Any, outcome: str | None = None, **options: Any) -> Figure:
        parts = chosen(self._parts, outcome)
        suited = {name: part for name, part in parts.items() if applies(part._layout.fit.model, method.__name__)}
        if outcome is not None or not suited:  # If it suits none, the first says why.
            return method(next(iter(parts.values())), *args, **options)
        named = {self._layout.label(name): part for name, part in suited.items()}
        return together(named if len(named) == len(suited) else suited, lambda part: method(part, *args, **options))

    return of_each


for _name, _method in vars(Plotter).items():
    if not _name.startswith("_") and _name not in (*OF_CLASSES, "classes"):
        setattr(JointPlotter, _name, _of_each_outcome(_method))
