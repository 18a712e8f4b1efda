"""Lays out figures in the package's style, without pyplot and without touching rcParams.

Most plots ask for a `Canvas`, which has a small panel for each class, group or covariate. The few with a layout of
their own build it from `blank`, `add_panel`, `style` and `label`. Lengths are in inches.
"""

import io
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from typing import Any

import pandas as pd
from matplotlib import font_manager, rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from core_fit import ClassNames
from ggmmdiag.plots.marks import FADED, GRID, INK, MUTED, RULE, class_colour, shortened, two_lines

# In inches. Fixed margins draw several times faster than a layout engine does.
WIDTH, LEFT, _RIGHT, TOP, BOTTOM, GAP, LINE = 9.0, 0.85, 0.2, 0.42, 0.62, 0.2, 0.16
#: The look of text that may hold a user's names, in which a dollar sign must not start mathematics.
TEXT: dict[str, Any] = {"color": INK, "parse_math": False}

Labels = tuple[str, str, str]
"""A figure's title, and the names of its x and y axes."""


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported, and that finds fonts for any script."""

    def draw(self, renderer: RendererBase) -> None:
        with_fallbacks(self)
        super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """As matplotlib's, but text stays text in PDF and SVG, so that a journal can search and edit it."""
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


@dataclass(frozen=True)
class Facet:
    """A column that splits a table into panels, with the title of each of its values."""

    column: str
    titles: Mapping[Any, str]

    @classmethod
    def of(cls, table: pd.DataFrame, column: str, title: Callable[[Any], str] = str) -> "Facet":
        """A panel for each value that the column holds."""
        return cls(column, {value: title(value) for value in table[column].unique()})


@dataclass
class SharedFigure:
    """One figure to which several plots add their panels. `shared_figure.together` arranges them afterwards."""

    figure: Figure
    canvases: list["Canvas"] = field(default_factory=list)
    classes: set[int] = field(default_factory=set)  # Those that need a legend.
    namings: set[ClassNames] = field(default_factory=set)  # Their names in each plot.
    fades: bool = False  # Whether any plot has a curve with a faint part.


class Canvas:
    """A figure with a panel for each combination of the facets' values. The last facet runs along a row.

    Args:
        facets: The columns that split a table into panels.
        labels: The title, and the names of the x and y axes.
        aspect: A panel's height over its width.
        wrap: The most panels in a row.
        own_x: Whether each panel has its own x axis, and so needs room for two lines of tick labels.
        shared: A figure to add the panels to, in place of making one.
        naming: The classes' names, for a legend.
    """

    def __init__(
        self,
        facets: Sequence[Facet],
        labels: Labels,
        *,
        aspect: float,
        wrap: int,
        own_x: bool = False,
        shared: SharedFigure | None = None,
        naming: ClassNames = ClassNames(),  # noqa: B008 (it is frozen)
    ) -> None:
        self._facets, self._shared, self._naming = facets, shared, naming
        self._keys = list(product(*(facet.titles for facet in facets)))
        self.labels, self.aspect, self.own_x = labels, aspect, own_x
        # How many letters of tick labels fit under a panel.
        self.letters = 112 if len(self._keys) == 1 and not shared else 56
        self.axes: list[Axes] = []
        if not self._keys:
            self.figure = message(f"{labels[0]}: this fit leaves nothing to draw.")
        elif shared:
            self.figure = shared.figure
            self.axes = [style(add_panel(self.figure, 0, 0, 2, 2), 2, 2) for _ in self._keys]
            shared.canvases.append(self)
        else:
            self._lay_out(wrap)

    def _lay_out(self, wrap: int) -> None:
        cells = _cells([len(facet.titles) for facet in self._facets], wrap)
        rows, columns = (max(side) + 1 for side in zip(*cells, strict=True))
        across = panel_width(columns)
        down = min(max(across * self.aspect, 1.15 if rows > 1 else 1.9), 3.4 if rows == 1 else 2.4)
        titles = self.titles(across)
        heading = 0.16 + LINE * max(title.count("\n") + 1 for title in titles)
        between = heading + 2 * LINE * self.own_x
        height = TOP + heading + rows * down + (rows - 1) * between + BOTTOM
        self.figure = blank(height)
        grid = self.figure.add_gridspec(
            rows,
            columns,
            left=LEFT / WIDTH,
            right=1 - _RIGHT / WIDTH,
            bottom=BOTTOM / height,
            top=1 - (TOP + heading) / height,
            wspace=GAP / across,
            hspace=between / down,
        )
        self.axes = [self.figure.add_subplot(grid[cell]) for cell in cells]
        for ax, name, (row, column) in zip(self.axes, titles, cells, strict=True):
            style(ax, across, down, name)
            ax.tick_params(labelleft=column == 0, labelbottom=self.own_x or (row + 1, column) not in cells)
        label(self.figure, self.labels, heading)

    def titles(self, across: float) -> list[str]:
        """The panels' titles, wrapped to a width in inches."""
        return [self._title(key, int(across * 13.5)) for key in self._keys]

    def split(self, table: pd.DataFrame) -> Iterator[tuple[Axes, pd.DataFrame]]:
        """Each panel with its rows of ``table``. A facet that the table lacks selects nothing away."""
        for ax, key in zip(self.axes, self._keys, strict=True):
            rows = table
            for facet, value in zip(self._facets, key, strict=True):
                if facet.column in table:
                    rows = rows[rows[facet.column] == value]
            yield ax, rows

    def with_limits(
        self, x: tuple[float, float], y: tuple[float, float], pad: float = 0.05, among: Sequence[Axes] = ()
    ) -> Figure:
        """Give all panels, or some, the same scales, with a margin of `pad` times their range. Return the figure."""
        for ax in among or self.axes:
            ax.set(xlim=_padded(*x, pad), ylim=_padded(*y, pad))
        return self.figure

    def class_legend(self, table: pd.DataFrame, even_one: bool = False) -> None:
        """A key to the colours of the table's classes, if it has several. It is for panels that mix them."""
        classes = sorted(table["class"].unique())
        if len(classes) < 2 and not even_one:
            return
        if self._shared:
            self._shared.classes.update(classes)
            self._shared.namings.add(self._naming)
        elif self.axes:
            class_legend(self.figure, classes, self._naming)

    def fading_legend(self) -> None:
        """A key to the faint parts of class curves."""
        if self._shared:
            self._shared.fades = True
        elif self.axes:
            fading_legend(self.figure)

    def _title(self, key: tuple, width: int) -> str:
        parts = [facet.titles[value] for facet, value in zip(self._facets, key, strict=True)]
        parts = [part for part in parts if part]
        while len(parts) > 1 and len(line := " · ".join(parts[:2])) <= width:
            parts[:2] = [line]
        return "\n".join(shortened(part, width) for part in parts)


def blank(height: float, width: float = WIDTH) -> Figure:
    """An empty figure of this size."""
    figure = NotebookFigure(figsize=(width, height), facecolor="white")
    figure.set_layout_engine("none")
    return figure


def add_panel(figure: Figure, left: float, bottom: float, across: float, down: float) -> Axes:
    """A bare panel with this lower left corner and this size."""
    width, height = figure.get_size_inches()
    return figure.add_axes((left / width, bottom / height, across / width, down / height))


def add_title(figure: Figure, title: str, left: float = LEFT) -> None:
    """Write the title in the figure's top left corner."""
    y = 1 - 0.12 / figure.get_figheight()
    figure.suptitle(title, x=left / WIDTH, y=y, ha="left", size=12, weight="bold", parse_math=False)


def panel_width(columns: int, gap: float = GAP) -> float:
    """The width in inches of each panel in a row of `columns`."""
    return (WIDTH - LEFT - _RIGHT - gap * (columns - 1)) / columns


def label(figure: Figure, labels: Labels, heading: float) -> None:
    """Write the title and the names of the x and y axes, around panels that start ``heading`` below the title."""
    title, x, y = labels
    height = figure.get_figheight()
    middle = (BOTTOM + height - TOP - heading) / 2 / height
    add_title(figure, title)
    figure.text((LEFT + WIDTH - _RIGHT) / 2 / WIDTH, 0.12 / height, x, ha="center", size=10, **TEXT)
    y = shortened(y, int(height * 11))
    figure.text(0.24 / WIDTH, middle, y, ha="center", va="center", rotation=90, size=10, **TEXT)


def class_legend(figure: Figure, classes: Sequence[int], naming: ClassNames) -> None:
    """A key to the colours of these classes, in the top right corner."""
    marks = [Line2D([], [], ls="", marker="o", ms=5, color=class_colour(k)) for k in classes]
    names = [f"Class {k}" if k == classes[0] else str(k) for k in classes]
    if naming:
        names = [two_lines(naming.title(k), max(48 // len(classes), 8)) for k in classes]
    spacing = {"handletextpad": 0, "columnspacing": 0.4, "frameon": False, "fontsize": 9}
    legend(figure, marks, names, loc="upper right", ncols=len(marks), **spacing)


def legend(parent: Figure | Axes, marks: Iterable[Artist], names: Sequence[str], **options: Any) -> None:
    """A legend of a user's words. matplotlib would read dollars as maths, and skip a name that starts with "_"."""
    drawn = parent.legend(list(marks), [""] * len(names), **options)
    for text, name in zip(drawn.get_texts(), names, strict=True):
        text.set(text=name, **TEXT)


def fading_legend(figure: Figure) -> None:
    """A key to the faint parts of class curves. It is in the bottom corner, since the classes' keys fill the top."""
    spacing = {"frameon": False, "fontsize": 9, "handlelength": 1.6, "borderaxespad": 0.2}
    figure.legend([Line2D([], [], color=INK, **FADED)], ["Few members seen"], loc="lower right", **spacing)


def span(*columns: pd.Series) -> tuple[float, float]:
    """The least and the greatest of the columns' values."""
    filled = [column for column in columns if len(column)] or columns
    return min(column.min() for column in filled), max(column.max() for column in filled)


def message(text: str) -> Figure:
    """A figure that says why there is nothing to draw."""
    figure = blank(0.8)
    figure.text(0.5, 0.5, text, ha="center", va="center", size=10, **TEXT)
    return figure


def _cells(sizes: list[int], wrap: int) -> list[tuple[int, int]]:
    """Each panel's row and column. A run of the last facet starts a row, and wraps into even rows."""
    total = math.prod(sizes)
    run = total if total <= min(wrap, 3) else [size for size in sizes if size > 1][-1]
    lines = math.ceil(run / (min(wrap, 4) if run == total else wrap))
    columns = math.ceil(run / lines)
    return [(i // run * lines + i % run // columns, i % run % columns) for i in range(total)]


def style(ax: Axes, across: float, down: float, title: str = "") -> Axes:
    """Give a panel its title and the package's look. Its size in inches sets the number of ticks."""
    ax.set_title(title, size=9, pad=4, x=0, y=1, ha="left", **TEXT)
    ax.set(facecolor="white", axisbelow=True)
    ax.grid(color=GRID, linewidth=0.7)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(RULE)
    ax.tick_params(length=0, pad=4, labelsize=8.5, labelcolor=MUTED)
    for axis, ticks in ((ax.xaxis, across * 2 + 1.2), (ax.yaxis, down * 1.5 + 4)):
        axis.set_major_locator(MaxNLocator(min(int(ticks), 8), steps=[1, 2, 5, 10]))
    ax.ticklabel_format(useOffset=False, scilimits=(-5, 6))
    return ax


def _padded(low: float, high: float, pad: float) -> tuple[float, float]:
    """Axis limits with a margin. A single value, or none, still gets a range."""
    if not high > low:
        return (low - 1, low + 1) if math.isfinite(low) else (-1, 1)
    return low - pad * (high - low), high + pad * (high - low)


def with_fallbacks(figure: Figure) -> None:
    """Let each text of the figure fall back on installed fonts that have its characters."""
    for text in _texts(figure):
        if text.get_text().isascii():
            continue
        own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        lacking = [code for code in map(ord, text.get_text()) if code > 127 and not own.get_char_index(code)]
        if families := list(filter(None, map(_family_with, lacking))):
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))


def _texts(artist: Artist) -> Iterator[Text]:
    """The texts that will be drawn. An axis makes its ticks when asked for them, so a hidden one is not asked."""
    if isinstance(artist, Text):
        yield artist
    for child in artist.get_children():
        if child.get_visible():
            yield from _texts(child)


@cache
def _family_with(code: int) -> str | None:
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: ("Sans" not in entry.name, entry.name)):
        # A font of last resort has a box for every character.
        if entry.style != "normal" or "lastresort" in entry.name.replace(" ", "").lower():
            continue
        try:
            if FT2Font(entry.fname).get_char_index(code):
                return entry.name
        except (OSError, RuntimeError):  # Matplotlib's list of fonts may be out of date.
            continue
    return None
