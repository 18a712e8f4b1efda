"""What a manuscript holds, and how wide its tables' columns are on the page. All text is plain."""

import io
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ggmmdiag.words import aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure  # Slow to import.

#: Starts the label of a row that belongs to the row above.
INDENT = "\N{NO-BREAK SPACE}" * 3
#: The width of the text on a page, in inches.
TEXT_WIDTH = 6.5
_POINTS = 10, 9, 8, 7, 6
# In ems: a typical letter, and the space between two columns.
_LETTER, _PADDING = 0.52, 1.2
_KEPT_TOGETHER = 30  # Rows.
_LEAST_LABEL = 18  # Letters on a line, for a column of words that has to be wrapped.


class Table(NamedTuple):
    """A table of text. A row with nothing but its first cell is a heading for those below.

    Attributes:
        left: How many columns, from the first, hold words. They are aligned left, and can be wrapped.
    """

    caption: str
    cells: pd.DataFrame
    note: str = ""
    left: int = 1

    @property
    def is_short(self) -> bool:
        """Whether it is kept on one page."""
        return len(self.cells) <= _KEPT_TOGETHER

    def rows(self) -> Iterator[tuple[list[str], bool]]:
        """Each row's cells, and whether it is a heading."""
        return ((row, not any(row[1:])) for row in self.cells.to_numpy().tolist())

    def layout(self) -> tuple[int, np.ndarray]:
        """The largest size of type, in points, at which the table fits the page, and its columns' widths in inches."""
        body = [row for row, is_heading in self.rows() if not is_heading]
        longest = np.array([max(map(len, column)) for column in zip(*body, strict=True)] or [0])
        words = np.array([max(map(len, name.split()), default=1) for name in self.cells.columns])
        wrapped = np.where(np.arange(len(words)) < self.left, np.minimum(longest, _LEAST_LABEL), longest)
        least = np.maximum(wrapped, words) * _LETTER + _PADDING
        most = np.maximum(longest, [min(len(name), 24) for name in self.cells.columns]) * _LETTER + _PADDING
        points = next((size for size in _POINTS if least.sum() * size / 72 <= TEXT_WIDTH), _POINTS[-1])
        spare, wanted = max(TEXT_WIDTH * 72 / points - least.sum(), 0), np.maximum(most - least, 0)
        widths = least + wanted * min(spare / max(wanted.sum(), 1e-9), 1)
        return points, widths / widths.sum() * TEXT_WIDTH

    def as_text(self) -> str:
        """For a terminal."""
        parts = textwrap.fill(self.caption, 100), aligned(self.cells, self.left), textwrap.fill(self.note, 100)
        return "\n\n".join(filter(None, parts)).replace(INDENT, "  ")

    def as_html(self) -> str:
        """For a notebook."""
        table = self.cells.to_html(index=False, border=0)
        return f"<div><p><b>{escape(self.caption)}</b></p>{table}<p>{escape(self.note)}</p></div>"


class Illustration(NamedTuple):
    """A figure that is drawn only when it is needed. `name` is that of its own file, without an ending."""

    name: str
    caption: str
    draw: Callable[[], "Figure"]


class Manuscript(NamedTuple):
    """Paragraphs under their headings, and then the tables and the figures, which are numbered in turn."""

    title: str
    sections: Mapping[str, str]
    tables: Sequence[Table]
    figures: Sequence[Illustration]


def image(figure: "Figure", kind: str) -> bytes:
    """A figure as a file of the kind "pdf", "svg" or "png", fine enough to print."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=300)
    return buffer.getvalue()


def printed_width(figure: "Figure") -> float:
    """A figure's width on the page in inches: its own, unless it is too wide or too high."""
    width, height = figure.get_size_inches()
    return float(min(width, TEXT_WIDTH, 7.5 * width / height))
