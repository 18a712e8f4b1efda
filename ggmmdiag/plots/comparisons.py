"""Draws the figures that compare models.

`plot_criteria` serves `gd.compare`. The others set a model beside its mended form: their curves, their BIC by number
of classes, and who changes class.
"""

from collections.abc import Sequence
from itertools import count, cycle
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from core_fit import ClassNames, Fit, plural
from ggmmdiag.families import statistic_of
from ggmmdiag.plots import canvas, class_curves
from ggmmdiag.plots.canvas import BOTTOM, LEFT, TOP, Canvas, Facet, Labels, span
from ggmmdiag.plots.marks import GRID, INK, MUTED, class_colour, fades, shortened, two_lines
from ggmmdiag.tables.fit_tables import Tables

Pairs = Sequence[tuple[int, int]]
"""The (before, after) classes that stand for each other."""

_BACKING = {"fc": "white", "ec": "none", "pad": 0.5}  # Keeps a line from crossing out a number.
_CENTRED = {"textcoords": "offset points", "ha": "center", "va": "center"}  # For a label beside a point.


def plot_criteria(table: pd.DataFrame, criteria: Sequence[str]) -> Figure:
    """A panel for each criterion and a line for each value of ``series``. A ring marks the lowest."""
    fitted = table[table["error"].isna()]
    if fitted.empty:
        return canvas.message("No model could be fitted.")
    for name in criteria:
        if name not in fitted or fitted[name].isna().all():
            return canvas.message(f"No model has a {name.upper()}.")
    fitted = fitted.dropna(subset=list(criteria), how="all")
    titles = {name: f"{name.upper()}: the ring marks the lowest" for name in criteria}
    quantity = criteria[0].upper() if len(titles) == 1 else "Criterion"
    labels = "Model comparison", "Number of classes", f"{quantity} (lower is better)"
    panels = Canvas([Facet("criterion", titles)], labels, aspect=0.62, wrap=2)
    lines: dict[str, Line2D] = {}
    for ax, name in zip(panels.axes, titles, strict=True):
        for i, ((series, rows), marker) in enumerate(zip(fitted.groupby("series", sort=False), cycle("osD^v"))):
            rows = rows.sort_values("classes")
            # The first line is in ink, so that a lone one is not taken for class 1.
            colour = class_colour(i) if i else INK
            (lines[str(series)],) = ax.plot(rows["classes"], rows[name], marker=marker, ms=5, lw=1.5, color=colour)
        best = fitted.iloc[fitted[name].argmin()]
        ax.plot(best["classes"], best[name], "o", ms=14, mfc="none", mec=INK)
        ax.set_xticks(sorted(set(table["classes"])))
    low, high = span(table["classes"])
    figure = panels.with_limits((low - 0.1, high + 0.1), span(*(fitted[name] for name in titles)), pad=0.07)
    if len(lines) > 1:
        names = [shortened(name, 80 if len(titles) == 1 else 45) for name in lines]
        canvas.legend(panels.axes[0], lines.values(), names, fontsize=9, edgecolor="none")
    return figure


class Side(NamedTuple):
    """One of the two models, with the tables of its report."""

    name: str
    fit: Fit
    tables: Tables


def curves(sides: Sequence[Side], pairs: Pairs, level: float, dashed: str = "Before") -> Figure:
    """A panel for each side, on the same scales. If they have equally many classes, the last repeats the first's."""
    first, last = sides[0].fit, sides[-1].fit
    palettes = [_matched_colours(first, last, pairs), {k: class_colour(k) for k in last.class_shares.index}]
    palettes = palettes[-len(sides) :]
    keys = [class_curves.class_key(side.fit, colours) for side, colours in zip(sides, palettes, strict=True)]
    repeated = first is not last and first.model.classes == last.model.classes
    if repeated:
        name = dashed if statistic_of(first) == statistic_of(last) else f"{dashed}: {statistic_of(first)}"
        keys[-1][name] = Line2D([], [], color=INK, **class_curves.DASHED)
    heading, outcomes = max(map(class_curves.key_height, keys)), last.model.outcomes
    labels = "", last.model.label(last.model.time), class_curves.outcome_label(last) if len(outcomes) == 1 else ""
    figure, axes = _panels(len(sides), labels, heading, 2.5 if len(outcomes) == 1 else 1.7, 0.3, len(outcomes))
    only_means = all(statistic_of(side.fit) == "mean" for side in sides)
    for ax, side, key in zip(axes, sides, keys, strict=False):
        class_curves.draw_key(ax, key)
        title = f"{side.name}: {plural(side.fit.model.classes, 'class')}"
        title += "" if only_means else f", {statistic_of(side.fit)}"
        ax.set_title(title, size=12, weight="bold", color=INK, x=0, y=1, ha="left", pad=72 * heading + 9)
    for place in range(len(outcomes)):
        row = axes[place * len(sides) :][: len(sides)]
        names = [side.fit.model.outcomes[place] for side in sides]
        own = [
            Side(side.name, side.fit.by_outcome[name], side.tables._of(name))
            for side, name in zip(sides, names, strict=True)
        ]
        if _draw_sides(row, own, palettes, level, repeated) and not figure.legends:
            canvas.fading_legend(figure)
        if len(outcomes) > 1:
            row[0].set_ylabel(shortened(class_curves.outcome_label(own[-1].fit), 22), size=10, **canvas.TEXT)
    return figure


def _draw_sides(
    axes: Sequence[Axes], sides: Sequence[Side], palettes: Sequence[dict[int, str]], level: float, repeated: bool
) -> bool:
    """One outcome's row of panels, on the same scales. Returns whether any curve fades."""
    tables, in_view = [class_curves.curves_of(side.fit, 1 - level) for side in sides], []
    for ax, side, table, colours in zip(axes, sides, tables, palettes, strict=True):
        in_view += class_curves.draw_classes(ax, side.fit, table, side.tables, colours)
    if repeated:
        class_curves.draw_dashed(axes[-1], sides[0].fit, palettes[0])
    for ax in axes[1:]:
        ax.sharex(axes[0])
        ax.tick_params(labelleft=False)
    for ax in axes:
        class_curves.frame(ax, in_view, sides[0].tables.visits())
    return any(map(fades, tables))


def _matched_colours(before: Fit, after: Fit, pairs: Pairs) -> dict[int, str]:
    """Each class of `before` takes the colour of its match. One that has none takes a colour that `after` lacks."""
    matches, spare = dict(pairs), count(after.model.classes + 1)
    return {k: class_colour(matches.get(k) or next(spare)) for k in before.class_shares.index}


def bic_by_classes(bics: pd.DataFrame, measures: Sequence[str]) -> Figure:
    """A line for each column, whose index is the number of classes. Columns of different `measures` get own axes."""
    if bics.isna().all(axis=None):
        return canvas.message("No model has a maximum, so there is no BIC to draw.")
    apart = len(set(measures)) > 1
    labels = "BIC by number of classes: a ring marks the lowest", "Number of classes", "BIC (lower is better)"
    figure, axes = _panels(len(measures) if apart else 1, labels, 0.3, 2.1, 0.8)
    key = {}
    for place, (name, values) in enumerate(bics.items()):
        ax, last = axes[place * apart], place == len(measures) - 1
        key[str(name)] = line = _draw_bics(ax, values, last)
        if apart:
            class_curves.draw_key(ax, {f"{name}, on its own scale": line})
    if not apart:
        class_curves.draw_key(axes[0], key)
    for ax in axes:
        ax.set(xticks=bics.index, xlim=(bics.index.min() - 0.4, bics.index.max() + 0.4))
        ax.margins(y=0.22)
    return figure


def _draw_bics(ax: Axes, values: pd.Series, last: bool) -> Line2D:
    """One model's line, with its numbers: a wide gap between two lines would flatten both."""
    colour = INK if last else MUTED
    (line,) = ax.plot(values.index, values, "o-" if last else "s--", color=colour, ms=5, lw=1.8 if last else 1.2)
    known = values.dropna()
    if len(known):
        ax.plot(known.idxmin(), known.min(), "o", ms=13, mfc="none", mec=colour)
    beside: dict[str, Any] = {"color": colour, "size": 8.5, **_CENTRED}
    for classes, bic in known.items():
        ax.annotate(f"{bic:,.1f}", (classes, bic), (0, -15 if last else 14), bbox=_BACKING, **beside)
    for classes in values.index.difference(known.index):
        edge = (classes, 0.05 if last else 0.95)
        ax.annotate("no maximum", edge, (0, 0), xycoords=ax.get_xaxis_transform(), style="italic", **beside)
    return line


def crosstab(counts: pd.DataFrame, pairs: Pairs, before: ClassNames, after: ClassNames) -> Figure:
    """The subjects by class before (rows) and after (columns), shaded by their share of the row."""
    import seaborn  # Slow to import, and it brings pyplot with it.

    rows, columns = counts.shape
    across, down = min(1.5 * columns, 7.4), min(0.62 * rows, 4.0)
    figure = canvas.blank(TOP + 0.1 + down + BOTTOM)
    ax = canvas.add_panel(figure, 1.3, BOTTOM, across, down)
    shares = counts.div(counts.sum(axis=1).clip(lower=1), axis=0)
    seaborn.heatmap(
        shares,
        ax=ax,
        annot=counts.to_numpy(),
        fmt=",d",
        annot_kws={"size": 11, "color": "black"},
        cmap=LinearSegmentedColormap.from_list("share", [GRID, "#8796A5"]),  # Grey, since a colour stands for a class.
        vmin=0,
        vmax=1,
        cbar=False,
        linewidths=2,
    )
    for axis, naming, classes in (ax.yaxis, before, counts.index), (ax.xaxis, after, counts.columns):
        axis.set_ticks(classes - 0.5, [two_lines(naming.title(k), 12) for k in classes], parse_math=False)
    for k, j in pairs:
        ax.add_patch(Rectangle((j - 0.98, k - 0.96), 0.96, 0.92, fill=False, ec="black", lw=2))
    ax.tick_params(length=0, pad=5, labelsize=9, labelcolor=MUTED, labelrotation=0)
    ax.set_xlabel("Mended model", size=10, color=INK)
    ax.set_ylabel("Your model", size=10, color=INK)
    canvas.add_title(figure, "Subjects by likeliest class: a frame marks matched classes")
    return figure


def _panels(
    number: int, labels: Labels, heading: float, down: float, gap: float, rows: int = 1
) -> tuple[Figure, list[Axes]]:
    """Rows of panels, `down` inches high and `gap` apart, with room for a `heading` above the first."""
    across, step = canvas.panel_width(number, gap), down + 0.35
    figure = canvas.blank(TOP + heading + down + (rows - 1) * step + BOTTOM)
    corners = ((LEFT + j * (across + gap), BOTTOM + i * step) for i in reversed(range(rows)) for j in range(number))
    axes = [canvas.add_panel(figure, *corner, across, down) for corner in corners]
    canvas.label(figure, labels, heading)
    return figure, [canvas.style(ax, across, down) for ax in axes]
