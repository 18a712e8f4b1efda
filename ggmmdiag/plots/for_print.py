"""Draws the figures that go into a paper as they are: all classes in one panel, and a contrast.

Unlike the diagnostic plots they take any size, and have no title. No two lines differ by colour alone, so that they can
be told apart in grey.
"""

import textwrap
from collections.abc import Sequence
from itertools import product
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from core_fit import BoxCox, Fit, InputError
from ggmmdiag.io.fits import read_fit
from ggmmdiag.plots import marks
from ggmmdiag.plots.canvas import TEXT, NotebookFigure, legend, span, style, with_fallbacks
from ggmmdiag.plots.class_curves import as_shares, outcome_label
from ggmmdiag.plots.marks import INK, class_colour
from ggmmdiag.tables.frequencies import category_names
from ggmmdiag.tables.overview import Overview
from ggmmdiag.tables.several import chosen
from ggmmdiag.verdict.judge import check_level
from ggmmdiag.words import as_typed

_SHAPES = "os^DvP<X>"
_DASHES: tuple[Any, ...] = (
    "-",
    (0, (4, 1.5)),
    (0, (5, 1.2, 1, 1.2)),
    (0, (1.5, 1)),
    (0, (8, 2)),
    (0, (3, 1, 1, 1, 1, 1)),
)
_WIDTH, _HEIGHT = 6.5, 3.9  # In inches, without the numbers under the axis.
_TYPE, _LINE = 8.5, 11.5  # In points.
_MOST_TICKS = 11


def plot_classes(
    fit: Fit | str | PathLike[str],
    by: str | None = None,
    *,
    size: tuple[float, float] | None = None,
    ax: Axes | None = None,
    log: bool | None = None,
    observed: bool = True,
    numbers: bool = True,
    level: float = 0.05,
    outcome: str | None = None,
) -> Figure:
    """All the class curves in one panel, for a paper. It is legible in grey, and its PDF and SVG keep their text.

    Args:
        fit: Any fit that `diagnose` takes, or the path of its file. `fit.named` sets the figure's words.
        by: A subject-level column, such as the trial arm, whose groups are overlaid.
        size: The figure's width and height in inches. By default it is 6.5 wide.
        ax: Axes of your own to draw on. Give their figure `layout="constrained"`, to make room for the numbers.
        log: Whether the outcome's axis is logarithmic. By default it is for a model with a log transform.
        observed: Whether to show the observed means, with each subject weighted by its probability of the class.
        numbers: Whether to write under the axis how many subjects were seen at each time or later.
        level: The bands cover 1 − `level`.
        outcome: The one to show, of several. By default each has a panel.

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.simulated("trial")
        >>> fit = gd.GrowthMixture("y ~ t + t:arm", data, subject="id", time="t", classes=2).fit()
        >>> gd.plot_classes(fit.named(labels={"t": "Months"}), by="arm", size=(5, 4)).axes[0].get_xlabel()
        'Months'
    """
    overviews = [
        Overview.of(part, by, check_level(level)) for part in chosen(read_fit(fit).by_outcome, outcome).values()
    ]
    return classes(overviews, size=size, ax=ax, log=log, observed=observed, numbers=numbers)


def classes(
    overviews: Sequence[Overview],
    *,
    size: object = None,
    ax: Axes | None = None,
    log: bool | None = None,
    observed: bool = True,
    numbers: bool = True,
) -> Figure:
    """The figure of `plot_classes`, with a panel for each outcome's overview. The first has the key."""
    lines = overviews[0].fit.model.classes * len(overviews[0].groups)
    if ax is None:
        axes = _panels(len(overviews), size, _HEIGHT, numbers * (lines + 1) * _LINE / 72)
    elif size is not None or not isinstance(ax, Axes):
        raise InputError("ax must be matplotlib Axes, whose figure has its own size. Give either ax or size.")
    elif len(overviews) > 1:
        raise InputError("ax holds one panel, and the model has several outcomes. Name the one to draw with outcome=.")
    else:
        axes = [ax]
    for panel, overview in zip(axes, overviews, strict=True):
        _draw_classes(panel, overview, log, observed, numbers)
    _draw_key(axes, _key_of(overviews[0]))
    figure: Any = axes[0].figure
    with_fallbacks(figure)
    return figure.figure


def _draw_classes(ax: Axes, overview: Overview, log: bool | None, observed: bool, numbers: bool) -> None:
    fit, groups, width = overview.fit, range(len(overview.groups)), ax.bbox.width / ax.figure.dpi
    lines = list(product(fit.class_shares.index, groups))
    curves, means, quantity = _on_plotted_scale(overview)
    means = means if observed else means[:0]
    _style(ax, width, fit, quantity)
    _set_heights(ax, pd.concat([marks.solid(curves)["mean"], means["mean"]]).dropna(), marks.solid(curves), fit, log)
    for k, group in lines:
        curve, seen = (table[(table["class"] == k) & (table["group"] == group)] for table in (curves, means))
        look = _look(k, group if len(groups) > 1 else None)
        solid = curve[["mean", "lower", "upper"]].mask(curve["thin"], axis=0)
        ax.fill_between(curve["time"], solid["lower"], solid["upper"], color=look["color"], alpha=0.14, lw=0)
        ax.plot(curve["time"], curve["mean"].where(marks.faint_part(curve)), color=look["color"], **marks.FADED)
        # Without observed means, the curve itself carries the shape that tells its class.
        ax.plot(curve["time"], solid["mean"], **look, markevery=[] if observed else max(len(curve) // 5, 1), zorder=3)
        ax.plot(seen["time"], seen["mean"], **look, zorder=4)[0].set_linestyle("")
    times = _set_times(ax, overview, width)
    if numbers:
        _add_numbers(ax, overview, lines, times, width)


def _is_logged(fit: Fit) -> bool:
    """Whether the model describes the logarithm of the outcome."""
    return isinstance(fit.model.transform, BoxCox) and fit.model.transform.power == 0


def check_size(size: object) -> tuple[float, float]:
    """A width and a height in inches, unless no figure could have them."""
    sides = list(size) if isinstance(size, tuple | list | np.ndarray) else []
    if len(sides) != 2 or not all(isinstance(side, Real) and 2 <= float(side) <= 30 for side in sides):
        raise InputError(f"The size {size!r:.40} cannot be used. Give a width and a height of 2 to 30 inches each.")
    return float(sides[0]), float(sides[1])


def _panels(count: int, size: object, height: float, footing: float = 0.0) -> list[Axes]:
    """The panels of a new figure, in up to two columns. A lone one is `height` high, and each has a `footing`."""
    columns = min(count, 2)
    rows = -(-count // columns)
    inches = (_WIDTH, rows * (footing + height * (1 if count == 1 else 0.75 if rows == 1 else 0.55)))
    figure = NotebookFigure(
        figsize=inches if size is None else check_size(size), facecolor="white", layout="constrained"
    )
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _style(ax: Axes, width: float, fit: Fit, quantity: str) -> None:
    height = ax.bbox.height / ax.figure.dpi
    style(ax, width, height - 1, ax.get_title()).tick_params(labelcolor=INK, labelsize=_TYPE)
    ax.set_xlabel(fit.model.label(fit.model.time), size=_TYPE + 1, **TEXT)
    ax.set_ylabel(
        "\n".join(textwrap.fill(line, max(int(14 * height), 20)) for line in quantity.split("\n")),
        size=_TYPE + 1,
        **TEXT,
    )


def _look(k: int, group: int | None = None) -> dict[str, Any]:
    """A class has a colour and a shape. Dashes tell the groups apart, or without groups the classes."""
    colour, dashes = class_colour(k), _DASHES[(k - 1 if group is None else group) % len(_DASHES)]
    marker = {"marker": _SHAPES[(k - 1) % len(_SHAPES)], "ms": 4.5, "mfc": "white" if (group or 0) % 2 else colour}
    return {"color": colour, "ls": dashes, "lw": 1.7, **marker}


def _on_plotted_scale(overview: Overview) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """The curves, the observed means and the name of their axis. Of two categories, the second's share is shown."""
    fit, tables = overview.fit, (overview.curves, overview.means())
    model, statistic = fit.model, fit.margins.statistic
    names = category_names(model.panel) if model.family.outcome == "category" else {}
    if len(names) != 2:
        return *tables, outcome_label(fit) + f" ({statistic})" * (statistic != "mean")
    low, high = names
    curves, means = (as_shares(table, low, high) for table in tables)
    return curves, means, f"Share with {model.label(model.outcome)} = {names[high]}"


def _set_heights(ax: Axes, heights: pd.Series, curves: pd.DataFrame, fit: Fit, log: bool | None) -> None:
    """Show the curves and the means, and as much of the bands as is near them."""
    if log and heights.min() <= 0:
        raise InputError("A log axis cannot show these curves and means, since some are 0 or less. Leave it out.")
    log = _is_logged(fit) and heights.min() > 0 if log is None else log
    forward, back = (np.log, np.exp) if log else (np.asarray, np.asarray)
    limits = pd.concat([curves["lower"], curves["upper"], heights])
    (low, high), ends = forward(span(heights)), forward(span(limits[limits > 0] if log else limits.dropna()))
    room = 0.35 * (high - low) if fit.model.classes > 1 else np.inf
    low, high = max(ends[0], low - room), min(ends[1], high + room)
    if log:
        ax.set_yscale("log")
        ticks = (1,) if high - low > 7 else (1, 2, 5) if high - low > 1.8 else range(1, 10)
        ax.yaxis.set(major_locator=LogLocator(subs=ticks), minor_locator=NullLocator())
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    if high > low:
        ax.set_ylim(*back([low - 0.04 * (high - low), high + 0.04 * (high - low)]))


def _set_times(ax: Axes, overview: Overview, width: float) -> np.ndarray:
    """Put the ticks at the waves if there is room, and return the ticks."""
    times = overview.fit.model.panel.times
    first, reach = times[0], np.ptp(times) or 1.0
    ax.set_xlim(first - 0.05 * reach, times[-1] + 0.04 * reach)
    if len(times) <= _MOST_TICKS and (np.diff(times) * width / reach > 0.42).all():
        ax.set_xticks(times, [f"{time:.4g}" if abs(time) < 1000 else as_typed(time) for time in times])
    ticks = np.asarray(ax.get_xticks())
    return ticks[(ticks >= ax.get_xlim()[0]) & (ticks <= times[-1] + 1e-9 * reach)]


def _key_of(overview: Overview) -> list[tuple[str, dict[str, Any]]]:
    """Each class with its share, and then each group."""
    fit, groups = overview.fit, overview.groups
    plain = {"ls": "-"} if len(groups) > 1 else {}
    key = [(f"{fit.naming.title(k)} ({share:.0%})", _look(k) | plain) for k, share in fit.class_shares.items()]
    key = key if len(key) > 1 else []
    for place, name in enumerate(overview.group_names if len(groups) > 1 else ()):
        key.append((name, _look(1, place) | {"color": INK, "mfc": "white" if place % 2 else INK}))
    return key


def _draw_key(axes: Sequence[Axes], key: list[tuple[str, dict[str, Any]]]) -> None:
    """Above the panels."""
    if not key:
        return
    figure: Any = axes[0].figure
    width = (axes[0] if len(axes) == 1 else figure).bbox.width / figure.dpi
    names = [textwrap.fill(name, max(int(14 * width), 16)) for name, _ in key]
    fitting = max(int(width * 17 // (max(map(len, names)) + 9)), 1)
    columns = -(-len(key) // -(-len(key) // fitting))  # The fewest that need no more rows.
    spacing = {"frameon": False, "fontsize": _TYPE, "handlelength": 3, "columnspacing": 1.2, "borderaxespad": 0}
    lines = [Line2D([], [], **look) for _, look in key]
    if len(axes) == 1:
        legend(axes[0], lines, names, loc="lower left", bbox_to_anchor=(0, 1.01), ncols=columns, **spacing)
    else:
        legend(figure, lines, names, loc="outside upper center", ncols=columns, **spacing)


def _add_numbers(ax: Axes, overview: Overview, lines: list[tuple[int, int]], times: np.ndarray, width: float) -> None:
    """A row under the axis for each curve, as under a survival plot."""
    fit, groups = overview.fit, overview.group_names
    look: dict[str, Any] = {"textcoords": "offset points", "va": "top", "size": _TYPE - 0.5, "annotation_clip": False}
    ax.annotate("Subjects still observed", (0, 0), (0, -33), "axes fraction", style="italic", **look, **TEXT)
    for row, (k, group) in enumerate(lines, 1):
        down = -33 - row * _LINE
        parts = [fit.naming.title(k)] * (fit.model.classes > 1) + [groups[group]] * (len(groups) > 1)
        letters = max(int(7 * width / max(len(parts), 1)), 9)
        name = ", ".join(part if len(part) <= letters else f"{part[: letters - 1]}…" for part in parts)
        ax.annotate(name, (0, 0), (-7, down), "axes fraction", ha="right", **look, **TEXT)
        for time, count in zip(times, overview.remaining(k, group, times), strict=True):
            ax.annotate(f"{count:,}", (time, 0), (0, down), ("data", "axes fraction"), ha="center", **look, **TEXT)


def differences(parts: Sequence[tuple[pd.DataFrame, Fit]], variable: str | None, size: object = None) -> Figure:
    """A panel for each outcome's table of a contrast and its fit."""
    axes = _panels(len(parts), size, 3.4)
    keys = [_draw_differences(ax, table, fit, variable) for ax, (table, fit) in zip(axes, parts, strict=True)]
    _draw_key(axes, keys[0])
    figure: Any = axes[0].figure
    return figure


def _draw_differences(
    ax: Axes, table: pd.DataFrame, fit: Fit, variable: str | None
) -> list[tuple[str, dict[str, Any]]]:
    """Each difference over time with its interval, and a line at no difference. Returns the entries of the key."""
    model, title = fit.model, fit.naming.title
    width, series = ax.bbox.width / ax.figure.dpi, table.groupby(["class", "versus"], sort=False)
    comparisons = table["versus"].unique().tolist()
    what = "Change" if variable == model.time else "Difference"
    alone = f"\n({comparisons[0]})" * (len(comparisons) == 1 and variable not in (None, model.time))
    _style(ax, width, fit, f"{what} in {model.label(model.outcome)}{alone}")
    ax.axhline(0, color=marks.MUTED, lw=0.9)
    times, key = np.unique(table["time"]), []
    step = min(0.015 * np.ptp(times), 0.4 * np.diff(times).min() / series.ngroups) if len(times) > 1 else 0.15
    for place, ((k, versus), rows) in enumerate(series):
        look = _look(k, comparisons.index(versus) if len(comparisons) > 1 else None)
        rows = rows.sort_values("time")
        x = rows["time"] + step * (place - (series.ngroups - 1) / 2)  # Side by side, so that no interval hides another.
        ax.vlines(x, rows["lower"], rows["upper"], look["color"], lw=1.1)
        ax.plot(x, rows["estimate"], **look)
        parts = [title(k)] * (model.classes > 1) + [versus] * (len(comparisons) > 1)
        key.append((f"{title(k)} vs {title(versus)}" if variable is None else ": ".join(parts), look))
    if len(times) <= _MOST_TICKS:
        ax.set_xticks(times, list(map(as_typed, times)))
    if len(times) == 1:
        ax.set_xlim(times[0] - step * (series.ngroups + 1), times[0] + step * (series.ngroups + 1))
    return [entry for entry in key if entry[0]]
