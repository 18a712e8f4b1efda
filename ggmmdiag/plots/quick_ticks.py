"""Drawing a figure's ticks without making an object for each, for a figure that is drawn once and thrown away.

Matplotlib builds three lines and two texts for every tick, which takes longer than all else in a figure of small
panels. Here the first tick of an axis is moved along it instead. The picture is the same.
"""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis, XAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter


class _Ticks(Artist):
    """The grid lines and the labels of one axis."""

    def __init__(self, axis: Axis, places: np.ndarray, labels: list[str]) -> None:
        super().__init__()
        self._tick, self._along_x = axis.majorTicks[0], isinstance(axis, XAxis)
        self._places, self._labels = places, labels
        self.set_zorder(axis.get_zorder())

    def draw(self, renderer: RendererBase) -> None:
        along, across = np.repeat(self._places, 3), np.tile([0, 1, np.nan], len(self._places))
        grid, label = self._tick.gridline, self._tick.label1
        grid.set_data((along, across) if self._along_x else (across, along))
        grid.draw(renderer)
        for place, text in zip(self._places, self._labels, strict=True):
            (label.set_x if self._along_x else label.set_y)(place)
            label.set_text(text)
            label.draw(renderer)


def use_quick_ticks(figure: Figure) -> None:
    """Replace each plain numeric axis of the package's style. The figure must not be changed afterwards."""
    for ax in figure.axes:
        for axis in ax.xaxis, ax.yaxis:
            locator, formatter = axis.get_major_locator(), axis.get_major_formatter()
            plain = type(locator) is MaxNLocator and type(formatter) is ScalarFormatter and not axis.get_label_text()
            if not (plain and ax.axison and axis.get_visible() and not len(axis.get_minorticklocs())):
                continue
            places = np.asarray(locator())
            labels = formatter.format_ticks(places.tolist())
            if formatter.get_offset() or axis.majorTicks[0].label2.get_visible():
                continue
            low, high = sorted(axis.get_view_interval())
            shown = np.flatnonzero(np.abs(places - (low + high) / 2) <= (high - low) * (0.5 + 1e-10))
            ax.add_artist(_Ticks(axis, places[shown], [labels[i] for i in shown]))
            axis.set_visible(False)
