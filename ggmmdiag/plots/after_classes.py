"""Draws distal outcomes and predictors of class: estimates and their intervals, over the subjects behind them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from core_fit import ClassNames
from ggmmdiag.plots.canvas import Canvas, Facet, Labels, span
from ggmmdiag.plots.marks import INK, class_colour, name_places, shortened
from ggmmdiag.random_streams import Stream

_MOST_DOTS = 1500  # In a panel.
_JITTER = 0.04  # Of a 0 or a 1.


class Row(NamedTuple):
    """One quantity in every class, perhaps over the values of a covariate.

    Attributes:
        estimates: `class`, `estimate`, `lower` and `upper`; with a covariate, also its `value`.
        subjects: `class`, `y` and `certainty`; with a covariate, also `value`.
    """

    covariate: str
    title: str
    discrete: bool
    estimates: pd.DataFrame
    subjects: pd.DataFrame


def plot_by_class(rows: Sequence[Row], labels: Labels, is_share: bool, naming: ClassNames) -> Figure:
    """A panel for each row, with the classes side by side."""
    canvas = Canvas(
        [Facet("row", {i: row.title for i, row in enumerate(rows)})], labels, aspect=0.7, wrap=4, own_x=True
    )
    for ax, row in zip(canvas.axes, rows, strict=True):
        name = naming.title if len(rows) * len(row.estimates) <= 10 else str
        estimates, subjects = (table.assign(value=table["class"].map(name)) for table in (row.estimates, row.subjects))
        _by_value(ax, estimates, subjects, 100 // (len(rows) * len(estimates)) + 2)
    return _finished(canvas, rows, is_share)


def plot_over_covariates(rows: Sequence[Row], labels: Labels, is_share: bool, naming: ClassNames) -> Figure:
    """A panel for each row and class."""
    classes = rows[0].estimates["class"].unique()
    titles = {i: " · ".join(filter(None, [row.title, f"By {row.covariate}"])) for i, row in enumerate(rows)}
    facets = [Facet("row", titles), Facet("class", {k: naming.title(k) for k in classes})]
    canvas = Canvas(facets, labels, aspect=0.7, wrap=max(min(len(classes), 5), 2), own_x=True)
    for ax, (row, k) in zip(canvas.axes, ((row, k) for row in rows for k in classes), strict=True):
        estimates, subjects = (table[table["class"] == k] for table in (row.estimates, row.subjects))
        if row.discrete:
            _by_value(ax, estimates, subjects, max(90 // (min(len(classes), 5) * len(estimates)), 4))
        else:
            _over_range(ax, estimates, subjects, class_colour(k))
    return _finished(canvas, rows, is_share)


def _finished(canvas: Canvas, rows: Sequence[Row], is_share: bool) -> Figure:
    """Give all panels one y axis, which shows any estimate that lies outside 0 to 1."""
    limits = [row.estimates[name].dropna() for row in rows for name in ("estimate", "lower", "upper")]
    low, high = span(*limits, *(row.subjects["y"] for row in rows))
    if is_share:
        least, most = span(*(row.estimates["estimate"] for row in rows))
        low, high = min(max(low, -0.5), least, -_JITTER), max(min(high, 1.5), most, 1 + _JITTER)
    for ax in canvas.axes:
        ax.set(ylim=(low - 0.04 * (high - low), high + 0.04 * (high - low)), xlabel="", ylabel="")
    return canvas.figure


def _by_value(ax: Axes, estimates: pd.DataFrame, subjects: pd.DataFrame, letters: int) -> None:
    """A strip of subjects at each value, with the estimate and its interval on top."""
    levels = pd.Index(estimates["value"])
    _dots(ax, subjects.assign(value=levels.get_indexer(pd.Index(subjects["value"]))), 0.22)
    x = np.arange(len(levels))
    ax.vlines(x, estimates["lower"], estimates["upper"], color=INK, lw=2, zorder=3)
    colours = [class_colour(k) for k in estimates["class"]]
    ax.scatter(x, estimates["estimate"], s=60, c=colours, marker="D", edgecolors=INK, linewidths=1.2, zorder=4)
    name_places(ax, [shortened(str(level), letters) for level in levels], margin=0.6)
    ax.grid(visible=False, axis="x")


def _over_range(ax: Axes, estimates: pd.DataFrame, subjects: pd.DataFrame, colour: str) -> None:
    _dots(ax, subjects, 0.0)
    x = estimates["value"].to_numpy(float)
    ax.fill_between(x, estimates["lower"], estimates["upper"], color=colour, alpha=0.2, lw=0, zorder=3)
    ax.plot(x, estimates["estimate"], color=INK, lw=1.8, zorder=4)


def _dots(ax: Axes, subjects: pd.DataFrame, jitter: float) -> None:
    """The jitter comes from a generator of our own, since seaborn's would draw on numpy's global one."""
    import seaborn  # Slow to import, and it brings pyplot with it.

    if subjects.empty:
        return
    rng = Stream.THINNING.generator(0)
    subjects = subjects.iloc[rng.permutation(len(subjects))[:_MOST_DOTS]]
    x, y = subjects["value"].to_numpy(float), subjects["y"].to_numpy(float)
    across, up = rng.uniform(-1, 1, (2, len(x)))
    colours = to_rgba_array([class_colour(k) for k in subjects["class"]])
    colours[:, 3] = np.clip(9 / np.sqrt(len(x)), 0.25, 0.6) * subjects["certainty"].to_numpy() ** 2
    y = y + _JITTER * up * np.isin(y, (0, 1)).all()
    seaborn.scatterplot(x=x + jitter * across, y=y, s=14, linewidth=0, legend=False, ax=ax)
    ax.collections[-1].set_facecolor(colours.tolist())
