"""Draws the evidence on whether classes are real: the subjects between them, and their curves in resamples."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from core_fit import ClassNames, Fit
from ggmmdiag.plots import marks
from ggmmdiag.plots.canvas import TEXT, WIDTH, Canvas, Facet, add_panel, add_title, blank, message, span, style
from ggmmdiag.plots.class_curves import curves_of, outcome_label
from ggmmdiag.plots.marks import INK, MUTED, class_colour

_NARROW = 5.6  # In inches, as the curves beside which it stands in a report.
_ANSWERS = {True: "a gap", False: "no gap shown", None: "not tested"}


class Pair(NamedTuple):
    """Two classes, and the subjects on the line from the first (at 0) to the second (at 1).

    Attributes:
        places, labels: (n,) each subject's place, which is NaN in other classes, and the likelier of the two.
        counts: The subjects in the windows at the first class, at the valley, and at the second class.
        gap: Whether one is shown. None if it could not be tested.
    """

    classes: tuple[int, int]
    places: np.ndarray
    labels: np.ndarray
    valley: float
    counts: list[float]
    gap: bool | None


def gaps(pairs: Sequence[Pair], naming: ClassNames, narrow: bool) -> Figure:
    """A histogram of the places for each pair. A `narrow` figure has no title, and is for the top of a report."""
    if not pairs:
        return message("There are no two classes with different curves, so there is no line between them.")
    width, rows = _NARROW if narrow else WIDTH, math.ceil(len(pairs) / (2 if narrow else 3))
    columns = math.ceil(len(pairs) / rows)
    across, down = (
        (width - 0.22) / columns - 0.45,
        (1.25 if rows == 1 else 0.85) if narrow else 2.2 if rows == 1 else 1.6,
    )
    figure = blank(rows * (down + 0.55) + (0.0 if narrow else 0.7), width)
    for place, pair in enumerate(pairs):
        row, column = divmod(place, columns)
        corner = 0.62 + column * (across + 0.45), (rows - 1 - row) * (down + 0.55) + (0.27 if narrow else 0.55)
        title = f"Classes {pair.classes[0]} and {pair.classes[1]}: {_ANSWERS[pair.gap]}"
        ax = style(add_panel(figure, *corner, across, down), across, down, title)
        ax.set_ylabel("Subjects" * (column == 0), size=9.5, **TEXT)
        _draw_pair(ax, pair, naming, across)
    if not narrow:
        add_title(figure, "The subjects between neighbouring classes, and the counts in three windows", 0.62)
        figure.text(
            0.5, 0.1 / figure.get_figheight(), "Place on the line between the two", ha="center", size=10, **TEXT
        )
    return figure


def _draw_pair(ax: Axes, pair: Pair, naming: ClassNames, across: float) -> None:
    width, known = min(pair.valley, 1 - pair.valley), pair.places[np.isfinite(pair.places)]
    near = np.append(known[abs(known - 0.5) < 3], 0.5)  # Subjects far beyond either class are left out.
    low, high = np.clip(np.quantile(near, [0.01, 0.99]), [-np.inf, 1.5], [-0.5, np.inf])
    step = width / np.clip(round(width * 1.6 * len(known) ** 0.5 / (high - low)), 1, 10)
    # One edge is that of the middle window, so that the bars within it are its count.
    edges = (
        pair.valley
        - width / 2
        + step * np.arange((low - pair.valley) // step, (high - pair.valley + width) // step + 1)
    )
    by_class = [pair.places[(pair.labels == k) & np.isfinite(pair.places)] for k in pair.classes]
    ax.hist(by_class, edges, stacked=True, color=[class_colour(k) for k in pair.classes], ec="white", lw=0.4, zorder=2)
    for centre, count, shade in zip([0, pair.valley, 1], pair.counts, [0.1, 0.22, 0.1], strict=True):
        ax.axvspan(centre - width / 2, centre + width / 2, color=MUTED, alpha=shade, lw=0, zorder=1)
        weight = "bold" if centre == pair.valley else "normal"
        ax.text(
            centre,
            0.97,
            f"{count:,.0f}",
            transform=ax.get_xaxis_transform(),
            ha="center",
            va="top",
            size=9,
            weight=weight,
            **TEXT,
        )
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.2 * ax.get_ylim()[1]))
    letters = int(14 * across / (high - low)) - 1  # What fits between the two ticks.
    names = [naming.title(k) for k in pair.classes]
    names = [name if len(name) <= letters else f"{name[: letters - 1]}…" for name in names]
    ax.set_xticks([0, 1], names if letters >= 7 else list(map(str, pair.classes)), parse_math=False)
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.grid(visible=False, axis="x")


def stability(fit: Fit, resamples: Sequence[pd.DataFrame], jaccard: pd.Series) -> Figure:
    """A panel for each class: its curve in each of the `resamples`, and in black that of the fit."""
    if not resamples:
        return message("The model has one class." if fit.model.classes == 1 else "No resample has a maximum.")
    parts, model = fit.by_outcome, fit.model
    quantity = "Outcome" if len(parts) > 1 else outcome_label(fit)
    labels = "Each class in the resamples, and in black in the fit", model.label(model.time), quantity
    titles = {
        k: f"{fit.naming.title(k)} ({share:.0%}): Jaccard {jaccard[k]:.2f}" for k, share in fit.class_shares.items()
    }
    rows = [Facet("outcome", {name: outcome_label(part) for name, part in parts.items()})] * (len(parts) > 1)
    canvas = Canvas([*rows, Facet("class", titles)], labels, aspect=0.85, wrap=len(titles) if rows else 3)
    for place, (name, part) in enumerate(parts.items()):
        axes, own = canvas.axes[place * len(titles) :][: len(titles)], curves_of(part, None)
        tables, heights = [table for table in resamples if table["outcome"].iloc[0] == name], [marks.solid(own)["mean"]]
        for ax, k in zip(axes, titles, strict=True):
            curve = own[own["class"] == k]
            seen = marks.solid(curve)["time"] if len(marks.solid(curve)) > 1 else curve["time"]
            paths = [table[(table["class"] == k) & table["time"].between(*span(seen))] for table in tables]
            lines = [path[["time", "mean"]].to_numpy() for path in paths]
            ax.add_collection(LineCollection(lines, colors=class_colour(k), linewidths=0.9, alpha=0.35, zorder=2))
            marks.fading_curve(ax, curve, "mean", INK, 2.0)
            heights.append(pd.concat(paths)["mean"].quantile([0.02, 0.98]).clip(*span(pd.Series(part.model.panel.y))))
        if marks.fades(own) and not canvas.figure.legends:
            canvas.fading_legend()
        canvas.with_limits(span(pd.Series(model.panel.times)), span(*heights), among=axes)
    return canvas.figure
