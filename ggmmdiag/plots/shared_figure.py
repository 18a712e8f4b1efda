"""Arranges the same plot of several reports, or of several outcomes, on one figure.

Each plot adds its panels to a `SharedFigure`. Only when all are drawn is their number known, so they are then moved
into place.
"""

import math
import textwrap
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from core_fit import ClassNames
from ggmmdiag.plots import canvas
from ggmmdiag.plots.canvas import BOTTOM, GAP, LEFT, LINE, TEXT, TOP, WIDTH, Canvas, SharedFigure
from ggmmdiag.plots.layout import scale_in
from ggmmdiag.plots.marks import note, shortened
from ggmmdiag.plots.plotter import Plotter

_NAME = 0.24  # The height in inches of a plot's name.
_TICKS = 0.35  # The width in inches of a y axis's numbers.

Cell = tuple[int, int]


def together(plotters: Mapping[str, Plotter], draw: Callable[[Plotter], Figure]) -> Figure:
    """Draw the plot of each plotter under its name: in a column if all have few panels, and otherwise in rows.

    If the models differ in their transform or link, each plot keeps its own limits on an axis in other units.
    Plots of different outcomes keep all their own limits.
    """
    shared = SharedFigure(canvas.blank(5))
    contents: dict[str, Canvas | str] = {}
    for name, plotter in plotters.items():
        figure = draw(replace(plotter, _layout=replace(plotter._layout, shared=shared)))
        # A plot with nothing to draw returns a figure of its own, which says why.
        contents[name] = shared.canvases[-1] if figure is shared.figure else figure.texts[0].get_text()
    if not (drawn := shared.canvases):
        return canvas.message(str(next(iter(contents.values()))))
    models = [plotter._layout.fit.model for plotter in plotters.values()]
    same_scale = len({(str(model.transform), model.family.curve_scale) for model in models}) == 1
    apart = "" if same_scale else _rescaled_axes(drawn)
    if len({model.outcome for model in models}) > 1:
        apart = "xy"
        _name_no_outcome(drawn)
    _share_limits(drawn, apart)
    _arrange(shared.figure, contents, drawn, apart)
    if shared.classes:
        naming = shared.namings.pop() if len(shared.namings) == 1 else ClassNames()
        canvas.class_legend(shared.figure, sorted(shared.classes), naming)
    if shared.fades:
        canvas.fading_legend(shared.figure)
    return shared.figure


def _name_no_outcome(drawn: list[Canvas]) -> None:
    """The figure takes the first plot's labels. One that differs among the outcomes must serve for them all."""
    labels = zip(*([text.removesuffix(scale_in(text)) for text in plot.labels] for plot in drawn), strict=True)
    title, x, y = (texts[0] if len(set(texts)) == 1 else None for texts in labels)
    first, last = drawn[0].labels[0], max(map(scale_in, drawn[0].labels))
    drawn[0].labels = title or first, x or "Outcome", (y or "Outcome") + last


def _rescaled_axes(drawn: list[Canvas]) -> str:
    """The letters of the axes, "x" or "y", that are not in the outcome's units in any of the plots."""
    x, y = (any(scale_in(plot.labels[j]) for plot in drawn) for j in (1, 2))
    # Panels with their own x axis hold densities, whose height depends on the unit.
    return "x" * x + "y" * (y or (x and drawn[0].own_x))


def _share_limits(drawn: list[Canvas], apart: str) -> None:
    """Give all panels the same limits, but for the axes `apart`.

    Panels with their own x axis share only with panels of the same title.
    """
    groups: dict[str, list[Axes]] = defaultdict(list)
    for plot in drawn:
        for ax, title in zip(plot.axes, plot.titles(100), strict=True):
            groups[title if plot.own_x else ""].append(ax)
    for axes in groups.values():
        x = [limit for ax in axes for limit in ax.get_xlim()]
        y = [limit for ax in axes for limit in ax.get_ylim()]
        for ax in axes:
            if "x" not in apart:
                ax.set_xlim(min(x), max(x))
            if "y" not in apart:
                ax.set_ylim(min(y), max(y))


def _cells(counts: list[int], own_x: bool) -> tuple[list[list[Cell]], int]:
    """Each plot's rows and columns, and how many columns wide its name may be."""
    most = max(counts)
    if most == 1:
        columns = 2 if own_x else math.ceil(len(counts) / math.ceil(len(counts) / 3))
        return [[divmod(i, columns)] for i in range(len(counts))], 1
    if len(counts) == 2 and (most == 2 or own_x):
        return [[(row, column) for row in range(count)] for column, count in enumerate(counts)], 1
    columns = math.ceil(most / math.ceil(most / (2 if own_x else 5)))
    cells, first = [], 0
    for count in counts:
        cells.append([(first + i // columns, i % columns) for i in range(count)])
        first += math.ceil(count / columns)
    return cells, columns


def _arrange(figure: Figure, contents: dict[str, Canvas | str], drawn: list[Canvas], apart: str) -> None:
    """Size the figure, and move each plot's panels into place under its name. Lengths are in inches."""
    own_x = drawn[0].own_x
    cells, reach = _cells([1 if isinstance(plot, str) else len(plot.axes) for plot in contents.values()], own_x)
    taken = {cell for block in cells for cell in block}
    rows, columns = (max(side) + 1 for side in zip(*taken, strict=True))
    gap, every_x = GAP + _TICKS * ("y" in apart), own_x or "x" in apart
    across = canvas.panel_width(columns, gap)
    down = min(max(across * max(drawn[0].aspect, 0.7), 1.5), 3.2 if rows == 1 else 2.1)
    lines = max(len(title.splitlines()) for plot in drawn for title in plot.titles(across))
    named = {block[0][0] for block in cells}
    tops, depth = [], TOP
    for row in range(rows):
        depth += 0.12 + LINE * lines + (_NAME + 0.1 * (row > 0)) * (row in named) + 2 * LINE * (every_x and row > 0)
        tops.append(depth)
        depth += down
    height = depth + BOTTOM
    figure.set_figheight(height)

    for (name, plot), block in zip(contents.items(), cells, strict=True):
        corners = [((LEFT + c * (across + gap)) / WIDTH, 1 - (tops[r] + down) / height) for r, c in block]
        x, y = corners[0]
        if apart and isinstance(plot, Canvas):
            name += max(map(scale_in, plot.labels))
        name = shortened(name, int(across * reach * 11), lines=1)
        y += (down + LINE * lines + 0.1) / height
        figure.text(x, y, name, size=10.5, weight="bold", **TEXT)
        if isinstance(plot, str):
            empty = figure.add_axes((*corners[0], across / WIDTH, down / height), frameon=False, xticks=[], yticks=[])
            note(empty, textwrap.fill(plot, int(across * 13)))
            continue
        for ax, title, corner, (row, column) in zip(plot.axes, plot.titles(across), corners, block, strict=True):
            ax.set_position((*corner, across / WIDTH, down / height))
            ax.title.set_text(title)
            if isinstance(locator := ax.xaxis.get_major_locator(), MaxNLocator):
                locator.set_params(nbins=min(int(across * 2 + 1.2), 8))
            first = column == 0 or (row, column - 1) not in taken or (reach == 1 and plot is drawn[0])
            ax.tick_params(labelleft=first or "y" in apart, labelbottom=every_x or (row + 1, column) not in taken)
    heading, x_name, y_name = (text.removesuffix(scale_in(text)) if apart else text for text in drawn[0].labels)
    canvas.label(figure, (heading, x_name, y_name), tops[0] - TOP)
