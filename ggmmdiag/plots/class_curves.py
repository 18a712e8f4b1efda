"""Draws the curves of the classes over the subjects' data.

`trajectories`, `percentiles` and `subjects` have a panel for each class or subject. `class_curves` has all the classes
in one panel, for the top of a report's page; the figures of a mending are built from the same parts.
"""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from core_fit import Fit
from ggmmdiag.families import statistic_of
from ggmmdiag.plots import marks
from ggmmdiag.plots.canvas import TEXT, Canvas, Facet, add_panel, blank, fading_legend, legend, span, style
from ggmmdiag.plots.layout import Layout
from ggmmdiag.plots.marks import INK, MUTED, class_colour
from ggmmdiag.tables.classes import with_members_seen
from ggmmdiag.tables.distributions import bulk
from ggmmdiag.tables.fit_tables import Tables

# The figure of all classes, in inches. It takes about half of a laptop's screen.
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _BOTTOM, _KEY_ROW = 5.6, 3.3, 0.72, 0.1, 0.52, 0.22
_KEY_COLUMNS, _KEY_LETTERS = 3, 66
#: The look of a second model's curves.
DASHED: dict[str, Any] = {"lw": 1.6, "ls": (0, (3, 1.6)), "zorder": 5}


def trajectories(curves: pd.DataFrame, visits: pd.DataFrame, layout: Layout) -> Figure:
    """Each class's curve and interval over its subjects' `visits`, with the other classes dashed."""
    canvas = _curves_by_class(curves, layout, "Class trajectories over the data", outcome_label(layout.fit))
    heights = _add_subjects(canvas, visits, curves, "mean")
    return canvas.with_limits(span(curves["time"], visits["time"]), heights, pad=0.03)


def category_trajectories(curves: pd.DataFrame, means: pd.DataFrame, layout: Layout) -> Figure:
    """The same for categories, over the observed `means`: lines that jump between a few values would say nothing."""
    names = layout.categories
    low, high, quantity = min(names), max(names), f"Mean {layout.outcome}"
    if len(names) == 2:
        curves, means = as_shares(curves, low, high), as_shares(means, low, high)
        low, high, quantity = 0, 1, f"Share with {layout.outcome} = {names[high]}"
    canvas = _curves_by_class(curves, layout, "Class trajectories and observed means", quantity)
    for ax, rows in canvas.split(means):
        ax.plot(rows["time"], rows["mean"], "o", color=INK, ms=2.5 if len(rows) > marks.DENSE else 4.5, zorder=5)
    if len(names) > 2:
        _name_categories(canvas, names)
    return canvas.with_limits(span(curves["time"]), (low, high), pad=0.03)


def as_shares(table: pd.DataFrame, low: float, high: float) -> pd.DataFrame:
    """A table of the means of an outcome with two values, and their limits, as shares of the higher value."""
    return table.assign(**(table.filter(["mean", "lower", "upper"]) - low) / (high - low))


def _curves_by_class(curves: pd.DataFrame, layout: Layout, title: str, quantity: str) -> Canvas:
    """In each panel, its class's curve and interval, with the other classes dashed where they are well observed."""
    # The shares are those of all subjects, so they would mislead in the panel of one group.
    facets = layout.by_class(shares=layout.groups.column is None)
    if (statistic := layout.fit.margins.statistic) != "mean":  # In each panel, as `side_by_side` has one title.
        titles = {k: f"{name}: {statistic}" if name else statistic for k, name in facets[-1].titles.items()}
        facets[-1] = Facet("class", titles)
    canvas = layout.canvas(facets, (title, layout.time, quantity), aspect=1.05, wrap=3)
    every_class = marks.solid(curves).rename(columns={"class": "other"})
    for (ax, curve), (_, others) in zip(canvas.split(curves), canvas.split(every_class), strict=True):
        for k, other in others.groupby("other"):
            ax.plot(other["time"], other["mean"], color=class_colour(k), lw=1, ls=(0, (4, 2)), zorder=3)
        _draw_curve(ax, curve, class_colour(curve["class"].iloc[0]), width=2.4, alpha=0.28)
    if marks.fades(curves):
        canvas.fading_legend()
    return canvas


def _draw_curve(ax: Axes, curve: pd.DataFrame, colour: str, width: float, alpha: float) -> None:
    """One class's curve, with its interval shaded where the class is well observed."""
    rows = marks.solid(curve)
    ax.fill_between(rows["time"], rows["lower"], rows["upper"], color=colour, alpha=alpha, lw=0, zorder=2)
    marks.fading_curve(ax, curve, "mean", colour, width)


def percentiles(curves: pd.DataFrame, visits: pd.DataFrame, layout: Layout) -> Figure:
    """Each class's percentile curves, over its subjects' `visits`."""
    labels = ("Percentiles by class over the data", layout.time, outcome_label(layout.fit))
    canvas = layout.canvas(layout.by_class(), labels, aspect=1.05, wrap=3)
    heights, (first, last) = _add_subjects(canvas, visits, curves, "value"), span(curves["time"], visits["time"])
    figure = canvas.with_limits((first, last + 0.06 * (last - first)), heights, pad=0.03)
    for ax, rows in canvas.split(curves):
        for percent, curve in rows.groupby("percentile"):
            marks.fading_curve(ax, curve, "value", class_colour(rows["class"].iloc[0]), 2.4 if percent == 50 else 1.3)
        _name_curves(ax, marks.solid(rows))
    if marks.fades(curves[curves["percentile"] == curves["percentile"].iloc[0]]):
        canvas.fading_legend()
    return figure


def _name_curves(ax: Axes, curves: pd.DataFrame) -> None:
    """Write each percentile at the last point of its curve that is in view, unless that would cover the one below."""
    ends = curves[curves["value"].between(*ax.get_ylim())].groupby("percentile").tail(1).sort_values("percentile")
    line, free, beside = np.ptp(ax.get_ylim()) * 0.11 * ax.figure.dpi / ax.bbox.height, -np.inf, None
    look: dict[str, Any] = {"textcoords": "offset points", "va": "center", "size": 7.5, "zorder": 5}
    for k, percent, time, value in ends[["class", "percentile", "time", "value"]].itertuples(index=False):
        if value >= free or time != beside:
            ax.annotate(f"{percent:g}", (time, value), (3, 0), color=class_colour(k), **look)
            free, beside = value + line, time


def subjects(visits: pd.DataFrame, layout: Layout, title: str) -> Figure:
    """A panel for each subject: its outcomes, and the curve of its likeliest class."""
    labels, names = (title, layout.time, layout.outcome), layout.categories
    canvas = layout.canvas([Facet.of(visits, "subject")], labels, aspect=0.7, wrap=4)
    for ax, rows in canvas.split(visits):
        colour, mark = class_colour(rows["class"].iloc[0]), "_" if len(rows) == 1 else ""
        ax.plot(rows["time"], rows["expected"], color=colour, lw=2, marker=mark, ms=10, mew=2)
        ax.plot(rows["time"], rows["y"], "o-", color=INK, lw=0.7, ms=1.5 if len(rows) > marks.DENSE else 3)
        _ring_outliers(ax, rows, INK, size=9)
    canvas.class_legend(visits, even_one=True)
    _name_categories(canvas, names)
    heights = (min(names), max(names)) if names else _near_data(span(visits["y"], visits["expected"]), visits, reach=2)
    return canvas.with_limits(span(visits["time"]), heights)


def _ring_outliers(ax: Axes, visits: pd.DataFrame, colour: str, size: float) -> None:
    """Ring the visits that are likely outliers, if the model has any."""
    if "outlier" in visits:
        likely = visits[visits["outlier"]]
        ax.plot(likely["time"], likely["y"], "o", mfc="none", mec=colour, mew=size / 8, ms=size, zorder=1.5)


def _name_categories(canvas: Canvas, names: dict[float, str]) -> None:
    """Write the categories along the y axis. Many are left to the usual numbers."""
    if 0 < len(names) <= marks.MOST_NAMES:
        ticks = [marks.two_lines(name, 7) for name in names.values()]
        for ax in canvas.axes:
            ax.set_yticks(list(names), ticks, parse_math=False, linespacing=0.9)


def _add_subjects(canvas: Canvas, visits: pd.DataFrame, curves: pd.DataFrame, column: str) -> tuple[float, float]:
    """Draw each panel's subjects, and return the limits of a y axis that shows them with the curves' `column`."""
    # A class that drops out early may be extrapolated far beyond the data, and should not set the scale.
    in_view = [marks.solid(curves)[column], *(_draw_subjects(ax, data) for ax, data in canvas.split(visits))]
    return _near_data(span(*in_view), visits)


def _near_data(limits: tuple[float, float], visits: pd.DataFrame, reach: float = 0.5) -> tuple[float, float]:
    """The limits of a y axis, cut off `reach` times the range of the visits' outcomes beyond them.

    Under a transform a curve can grow to many times the largest outcome, and would flatten the data into a line.
    """
    low, high = span(visits["y"])
    room = reach * (high - low) or np.inf
    return max(limits[0], low - room), min(limits[1], high + room)


def _draw_subjects(ax: Axes, data: pd.DataFrame) -> pd.Series:
    """A grey line for each subject. Returns the outcomes that the panel should make room for."""
    subject = pd.factorize(data["subject"])[0]
    paths = np.split(data[["time", "y"]].to_numpy(), np.flatnonzero(np.diff(subject)) + 1)
    ink = np.clip(8 / np.sqrt(len(data) + 1), 0.1, 0.5)
    ax.add_collection(LineCollection(paths, colors=MUTED, linewidths=0.5, alpha=ink, zorder=1))
    alone = data[~data["subject"].duplicated(keep=False)]
    ax.plot(alone["time"], alone["y"], ".", color=MUTED, ms=3, alpha=0.5, zorder=1)
    _ring_outliers(ax, data, MUTED, size=4)
    return pd.Series(bulk(data["y"].to_numpy()) if len(data) > 2 else data["y"])


def class_curves(
    fit: Fit, tables: Tables, level: float, other: Fit | None = None, pairs: Sequence[tuple[int, int]] = ()
) -> Figure:
    """Each class's curve with its interval, over the subjects' data. Each outcome has a panel.

    Args:
        fit: Its curves are solid.
        tables: Those of its report, which give the data.
        level: The intervals cover 1 − `level`.
        other: The fit of a remedy, whose curves are dashed.
        pairs: The classes of `fit` and `other` that stand for each other. They share a colour if the two have equally
            many classes. Otherwise the dashed curves are black.
    """
    model, parts = fit.model, fit.by_outcome
    colours = {k: class_colour(k) for k in fit.class_shares.index}
    key = class_key(fit, colours)
    if other is not None:
        alike = statistic_of(other) == statistic_of(fit)
        key["After the remedy" if alike else f"Remedy: {statistic_of(other)}"] = Line2D([], [], color=INK, **DASHED)
    figure, axes = _panels_of_outcomes(len(parts), key_height(key))
    draw_key(axes[0], key)
    for ax, (name, part) in zip(axes, parts.items(), strict=True):
        curves, own = curves_of(part, 1 - level), tables._of(name)
        statistic = "" if part.margins.statistic == "mean" else f": {part.margins.statistic}"
        ax.set_xlabel(model.label(model.time), size=10, **TEXT)
        ax.set_ylabel(textwrap.fill(outcome_label(part) + statistic, 60 if len(parts) == 1 else 26), size=10, **TEXT)
        in_view = draw_classes(ax, part, curves, own, colours)
        if other is not None:
            matched = {j: colours[k] for k, j in pairs} if other.model.classes == model.classes else {}
            in_view += draw_dashed(ax, other.by_outcome[name], matched)
        frame(ax, in_view, own.visits())
        if marks.fades(curves) and not figure.legends:
            fading_legend(figure)
    return figure


def _panels_of_outcomes(count: int, heading: float) -> tuple[Figure, list[Axes]]:
    """The figure of all classes, with a panel for each outcome in up to two columns, and room for a `heading`."""
    columns, footing = min(count, 2), 0.2 * (count > 1)  # The key to faint curves needs a line of its own.
    rows, across = -(-count // columns), (_WIDTH - _RIGHT) / columns - _LEFT
    down = _HEIGHT - _BOTTOM - 0.1 - heading if count == 1 else 2.2 if rows == 1 else 1.5
    figure = blank(footing + rows * (down + _BOTTOM) + 0.1 + heading, _WIDTH)
    corners = (
        (_LEFT + column * (across + _LEFT), footing + _BOTTOM + (rows - 1 - row) * (down + _BOTTOM))
        for row, column in (divmod(place, columns) for place in range(count))
    )
    return figure, [style(add_panel(figure, *corner, across, down), across, down) for corner in corners]


def outcome_label(fit: Fit) -> str:
    """The name of the y axis under a class's curve."""
    outcome = fit.model.label(fit.model.outcome)
    if exposure := fit.model.family.exposure_column():
        whose = "each class's own" if fit.model.classes > 1 else "the observed"
        return f"{outcome}, at {whose} {fit.model.label(exposure)}"
    return f"Mean {outcome}" if fit.model.family.outcome == "category" else outcome


def curves_of(fit: Fit, coverage: float | None) -> pd.DataFrame:
    """The class curves with intervals of this coverage, and where their members thin out."""
    return with_members_seen(fit.trajectories(level=coverage), fit)


def class_key(fit: Fit, colours: Mapping[int, str]) -> dict[str, Line2D]:
    """The entries of a legend: each class with its share."""
    names = [f"{fit.naming.title(k)} ({share:.0%})" for k, share in fit.class_shares.items()]
    names = names if len(names) > 1 else [statistic_of(fit).capitalize()]
    return {name: Line2D([], [], color=colours[k], lw=2.6) for k, name in enumerate(names, 1)}


def draw_classes(
    ax: Axes, fit: Fit, curves: pd.DataFrame, tables: Tables, colours: Mapping[int, str]
) -> list[pd.Series]:
    """The data, and each class's curve with its interval. Returns the heights to make room for."""
    visits = tables.visits()
    if fit.model.family.outcome == "category":  # Lines between a few categories say nothing.
        means = tables.means()
        ax.scatter(means["time"], means["mean"], s=16, c=[colours[k] for k in means["class"]], lw=0, zorder=3)
        in_view = [visits["y"]]
    else:
        in_view = [_draw_subjects(ax, visits)]
    for k in fit.class_shares.index:
        _draw_curve(ax, curves[curves["class"] == k], colours[k], width=2.6, alpha=0.2)
    return [*in_view, marks.solid(curves)["mean"]]


def draw_dashed(ax: Axes, fit: Fit, colours: Mapping[int, str]) -> list[pd.Series]:
    """The well observed parts of a second fit's curves, in black if they have no colour. Returns their heights."""
    curves = marks.solid(curves_of(fit, None))
    for k in fit.class_shares.index:
        curve = curves[curves["class"] == k]
        ax.plot(curve["time"], curve["mean"], color=colours.get(k, INK), **DASHED)
    return [curves["mean"]]


def frame(ax: Axes, in_view: list[pd.Series], visits: pd.DataFrame) -> None:
    """Set the scales to show these heights, unless they go far beyond the data."""
    low, high = _near_data(span(*in_view), visits, reach=0.15)
    ax.margins(x=0.02)
    if high > low:
        ax.set_ylim(low - 0.03 * (high - low), high + 0.03 * (high - low))


def draw_key(ax: Axes, key: dict[str, Line2D]) -> None:
    """A legend above the panel. It is `key_height` high."""
    spacing = {"frameon": False, "fontsize": 9, "handlelength": 1.6, "columnspacing": 1.2, "borderaxespad": 0}
    columns = _key_columns(key)
    names = [name for column in range(columns) for name in list(key)[column::columns]]  # To read across.
    lines = [key[name] for name in names]
    legend(ax, lines, names, loc="lower left", bbox_to_anchor=(0, 1.01), ncols=columns, **spacing)


def key_height(key: dict[str, Line2D]) -> float:
    """The height in inches of the legend that `draw_key` draws."""
    return -(-len(key) // _key_columns(key)) * _KEY_ROW


def _key_columns(key: dict[str, Line2D]) -> int:
    """Fewer, if the names are long."""
    return int(np.clip(_KEY_LETTERS // (max(map(len, key)) + 5), 1, _KEY_COLUMNS))
