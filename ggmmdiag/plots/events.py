"""The figures of times to event and of leaving: curves by class with the numbers at risk, and hazard ratios."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ggmmdiag.plots.canvas import TEXT, Facet, legend, message, span
from ggmmdiag.plots.layout import Layout
from ggmmdiag.plots.marks import INK, MUTED, class_colour
from ggmmdiag.tables.survival import round_times

_ROW = 0.075  # Of the numbers under a curve, as a share of the curves' own height.
_STYLES = "-", (0, (4, 2)), (0, (1, 1.5))


def survival(table: pd.DataFrame, at_risk: pd.DataFrame, layout: Layout, time: str) -> Figure:
    """Each class's fitted curve with its band, and its counted curve while anyone is at risk."""
    competing = "cause" in table
    fitted, counted = ("incidence", "aalen_johansen") if competing else ("survival", "kaplan_meier")
    title = (
        "Cumulative incidence: fitted (thick) and counted" if competing else "Survival: fitted (thick) and Kaplan–Meier"
    )
    labels = f"{title} (thin)", layout.label(time), "Share with the event" if competing else "Share without the event"
    facets = [*layout.by_group(), *([Facet.of(table, "cause")] if competing else [])]
    canvas = layout.canvas(facets, labels, aspect=0.85 if facets else 0.42, wrap=3)
    top = min(np.ceil(10 * table[[fitted, counted, "upper"]].max().max()) / 10, 1.0) or 1.0
    for (ax, rows), (_, numbers) in zip(canvas.split(table), canvas.split(at_risk), strict=True):
        for k, curve in rows.groupby("class"):
            colour, seen = class_colour(k), curve[curve["at_risk"] >= 0.5]
            ax.fill_between(curve["time"], curve["lower"], curve["upper"], step="post", color=colour, alpha=0.13, lw=0)
            ax.step(curve["time"], curve[fitted], where="post", color=colour, lw=3, alpha=0.45)
            ax.step(seen["time"], seen[counted], where="post", color=colour, lw=1)
        _numbers_below(ax, numbers, "at_risk", "At risk", span(table["time"]), top)
    canvas.class_legend(table)
    return canvas.figure


def _numbers_below(
    ax: Axes, numbers: pd.DataFrame, column: str, title: str, times: tuple[float, float], top: float = 1.0
) -> None:
    """Set the limits of a panel of shares up to `top`, and write a row of `numbers` for each class under its 0."""
    row, margin = _ROW * top, 0.05 * (times[1] - times[0]) or 1.0
    for k, time, count in numbers[["class", "time", column]].itertuples(index=False):
        ax.text(time, -row * (k + 1.2), f"{count:,.0f}", ha="center", va="center", size=8, color=class_colour(k))
    ax.text(times[0] - 0.7 * margin, -1.1 * row, title, va="center", size=8, **TEXT)
    ax.axhspan(-1, -0.3 * row, color="white", zorder=1.9, lw=0)
    ax.set(xlim=(times[0] - margin, times[1] + margin), ylim=(-row * (numbers["class"].max() + 1.9), 1.03 * top))
    ax.set(xticks=numbers["time"].unique(), yticks=round_times(0, top))


def hazards(table: pd.DataFrame, layout: Layout, time: str) -> Figure:
    """A panel for each cause and class: its hazard ratio in each period, and the fitted one as a dashed line."""
    table, naming = table.dropna(subset="ratio"), layout.fit.naming
    if table.empty:
        return message("There is no hazard ratio to draw: that takes a time to event, and two classes with events.")
    last = naming.listed([layout.fit.model.classes])
    facets = [Facet.of(table, "cause"), Facet.of(table, "class", lambda k: f"{naming.title(k)} against {last}")]
    labels = "Hazard ratio in each period, and as fitted (dashed)", layout.label(time), "Hazard ratio"
    canvas = layout.canvas(facets, labels, aspect=0.6 if len(table.groupby(["cause", "class"])) > 1 else 0.3, wrap=3)
    for ax, rows in canvas.split(table):
        for _, k, start, stop, ratio, lower, upper, fitted in rows.itertuples(index=False):
            ax.fill_between([start, stop], lower, upper, color=class_colour(k), alpha=0.15, lw=0)
            ax.plot([start, stop], [ratio] * 2, color=class_colour(k), lw=2.2, solid_capstyle="butt")
            ax.plot([start, stop], [fitted] * 2, color=INK, lw=1.1, ls=_STYLES[1])
        ax.axhline(1, color=MUTED, lw=0.8)
        low, high = min(table["ci_lower"].min(), 1), max(table["ci_upper"].max(), 1)
        ax.set(yscale="log", ylim=(low / 1.2, high * 1.2), xlim=span(table["start"], table["stop"]))
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 500 else (1,)))
        ax.yaxis.set(major_formatter=FuncFormatter(lambda value, _: f"{value:g}"), minor_formatter=NullFormatter())
        ax.tick_params(which="minor", length=0)
    return canvas.figure


def retention(table: pd.DataFrame, layout: Layout, clock: str) -> Figure:
    """The share of each class that is still in the study."""
    canvas = layout.canvas([], ("Retention", clock, "Share still in the study"), aspect=0.36, wrap=1)
    _draw_retention(canvas.axes[0], table)
    canvas.class_legend(table)
    return canvas.figure


def _draw_retention(ax: Axes, table: pd.DataFrame) -> None:
    times = table["time"].unique()
    for k, curve in table.groupby("class"):
        ax.plot(
            curve["time"], curve["retention"], "o-" if len(times) <= 12 else "-", color=class_colour(k), ms=4, lw=1.8
        )
    shown = round_times(times.min(), times.max())
    if len(times) <= 12 or not np.isin(shown, times).all():
        shown = times[:: -(-len(times) // 12)]
    _numbers_below(ax, table[table["time"].isin(shown)], "remaining", "Subjects remaining", span(table["time"]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))


def dropout(table: pd.DataFrame, curves: Mapping[str, pd.DataFrame], layout: Layout, clock: str) -> Figure:
    """Retention, and under it a panel for each outcome with its class `curves` under each named assumption."""
    outcomes = layout.fit.model.outcomes
    titles = {"": f"Share still in the study, by {clock}"}
    titles |= {name: f"{layout.label(name)}, by {layout.time}" for name in outcomes}
    canvas = layout.canvas([Facet("outcome", titles)], ("Dropout", "", ""), aspect=0.3, wrap=1, own_x=True)
    _draw_retention(canvas.axes[0], table)
    for ax, (outcome, part) in zip(canvas.axes[1:], layout.fit.by_outcome.items(), strict=True):
        for style, rows in zip(_STYLES, curves.values(), strict=False):
            for k, curve in rows[rows["outcome"] == outcome].groupby("class"):
                ax.plot(curve["time"], curve["mean"], color=class_colour(k), ls=style, lw=1.6)
        (low, high), y = ax.get_ylim(), part.model.panel.y  # A mean that leaves the data must not flatten the others.
        ax.set(ylim=(max(low, y.min() - 0.05 * np.ptp(y)), min(high, y.max() + 0.05 * np.ptp(y))))
    marks = [Line2D([], [], color=INK, ls=style) for style in _STYLES[: len(curves)]]
    legend(canvas.figure, marks, list(curves), loc="lower center", ncols=len(marks), frameon=False, fontsize=9)
    canvas.class_legend(table)
    return canvas.figure
