"""`report.plot` for a model with several outcomes. A figure shows each outcome that it suits, under its name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ggmmdiag.plots.canvas import TEXT, Facet, message
from ggmmdiag.plots.marks import class_colour
from ggmmdiag.plots.plotter import Plotter
from ggmmdiag.plots.shared_figure import together
from ggmmdiag.tables.fit_tables import applies
from ggmmdiag.tables.several import OF_CLASSES, StackedTables, chosen

_SOURCES = {"data": "Data", "simulated": "Simulated from the fit"}
_PAIRS_SHOWN, _MOST_POINTS = 3, 2000


@dataclass(frozen=True, eq=False, repr=False)
class JointPlotter(Plotter):
    """Each method but those `OF_CLASSES` also takes ``outcome=``, for the figure of that one alone."""

    _tables: StackedTables
    _parts: dict[str, Plotter]

    def between_outcomes(self) -> Figure:
        """Subjects' means of one outcome against another's, in the data and in a set simulated from the fit.

        Of many pairs, it shows the three whose correlation within the classes differs most between the two.
        """
        table, label = self._tables.between_outcomes(), self._layout.label
        if table.empty:
            return message("No subject has two of the outcomes.")
        table["pair"] = table["y_outcome"].map(label) + " against " + table["x_outcome"].map(label)
        apart = table.groupby("pair", sort=False)["correlation"].agg(np.ptp).fillna(0).nlargest(_PAIRS_SHOWN)
        facets = [Facet("pair", dict(zip(apart.index, apart.index, strict=True))), Facet("source", _SOURCES)]
        labels = "The outcomes against each other", "Subject's mean (normal score)", "Subject's mean (normal score)"
        canvas = self._layout.canvas(facets, labels, aspect=0.75, wrap=2)
        for ax, rows in canvas.split(table):
            shown = rows.iloc[:: 1 + len(rows) // _MOST_POINTS]
            ax.scatter(shown["x"], shown["y"], s=9, c=list(map(class_colour, shown["class"])), alpha=0.6, lw=0)
            text = f"Correlation within classes: {rows['correlation'].iloc[0]:z.2f}".replace("nan", "none")
            ax.text(0.03, 0.95, text, transform=ax.transAxes, va="top", size=9, **TEXT)
        canvas.class_legend(table)
        return canvas.with_limits((-3.3, 3.3), (-3.3, 3.8))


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
