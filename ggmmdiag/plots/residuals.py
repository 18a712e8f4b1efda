"""Draws the residual plots: against time, lag, level and covariates, and as Q-Q plots.

Each function takes a table of `report.tables`. If that has a simulated band, it is shaded, and the points that leave
it are marked.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ggmmdiag.plots import marks
from ggmmdiag.plots.canvas import Canvas, Facet, Labels, span
from ggmmdiag.plots.layout import Layout
from ggmmdiag.plots.marks import INK, MUTED, class_colour

_LEVELS = {"level1": "Level 1", "level2": "Level 2", "within": "Within"}
_SCORES = {"normal_score": "Normal score", "wilson_hilferty": "Wilson–Hilferty score"}


def time_trend(table: pd.DataFrame, layout: Layout) -> Figure:
    """The mean residual over time, with its error bars."""
    labels = ("Level-1 residuals over time", layout.time, f"Mean residual{layout.residual_scale}")
    canvas, reach = _over_time(table, layout, labels, "mean", 0)
    for ax, rows in canvas.split(table):
        colour, width = class_colour(rows["class"].iloc[0]), 0.7 if len(rows) > marks.DENSE else 1.3
        ax.vlines(rows["time"], rows["ci_lower"], rows["ci_upper"], colour, lw=width, alpha=0.5)
    return canvas.with_limits(span(table["time"]), (-reach, reach))


def variance(table: pd.DataFrame, layout: Layout) -> Figure:
    """The ratio of the observed to the expected variance over time."""
    labels = ("Residual variance over time", layout.time, "Observed / expected")
    canvas, reach = _over_time(table, layout, labels, "ratio", 1)
    return canvas.with_limits(span(table["time"]), (max(1 - reach, 0), 1 + reach))


def serial(table: pd.DataFrame, layout: Layout) -> Figure:
    """The excess covariance of neighbouring visits over time."""
    labels = ("Standardized residuals of neighbouring visits", f"{layout.time} of the later visit", "Excess covariance")
    canvas, reach = _over_time(table, layout, labels, "correlation", 0)
    return canvas.with_limits(span(table["time"][table["n"] > 0]), (-reach, reach))


def _over_time(table: pd.DataFrame, layout: Layout, labels: Labels, column: str, ideal: float) -> tuple[Canvas, float]:
    """A panel for each class with `column` over time, and how far the y axis must reach on either side of `ideal`.

    All points are in view. The wide limits of a nearly empty cell may run off, or they would flatten the rest.
    """
    canvas = layout.canvas(layout.by_class(), labels, aspect=0.6, wrap=3 if table["time"].nunique() <= 25 else 2)
    for ax, rows in canvas.split(table):
        colour, size = class_colour(rows["class"].iloc[0]), 2.5 if len(rows) > marks.DENSE else 4.5
        marks.band(ax, rows["time"], rows, colour)
        ax.axhline(ideal, color=INK, lw=0.8)
        marks.mark_outside(ax, rows["time"], rows[column], rows, 1.8 * size)
        ax.plot(rows["time"], rows[column], "o-", color=colour, lw=0.9, ms=size)
        if rows[column].isna().all():
            marks.note(ax, "no subjects")
    limits = (table.filter(["ci_lower", "ci_upper", "lower", "upper"]) - ideal).abs().max(axis=1).dropna()
    typical = min(limits.max(), 4 * limits.median()) if len(limits) else 0
    return canvas, np.fmax((table[column] - ideal).abs().max(), typical)


def variogram(table: pd.DataFrame, layout: Layout) -> Figure:
    """The observed and the fitted semivariance against the lag."""
    title = "Variogram: observed (points) and fitted (dashed)"
    labels = (title, f"Lag between two visits ({layout.time})", "Semivariance")
    return _beside_fitted(table, layout, labels, "lag", (0, table["lag"].max()))


def spread(table: pd.DataFrame, layout: Layout) -> Figure:
    """The observed and the fitted spread against the subject's level."""
    title = "Spread against level: observed (points) and fitted (dashed)"
    labels = (title, f"Subject's fitted {layout.outcome}{layout.residual_scale}", "Standardized spread")
    return _beside_fitted(table, layout, labels, "level", span(table["level"]))


def _beside_fitted(table: pd.DataFrame, layout: Layout, labels: Labels, x: str, ends: tuple[float, float]) -> Figure:
    """A panel for each class, with the observed and the fitted curve over the column `x`, between its `ends`."""
    facets = layout.by_class()
    alone = all(len(facet.titles) == 1 for facet in facets)
    canvas = layout.canvas(facets, labels, aspect=0.36 if alone else 0.7, wrap=3)
    for ax, rows in canvas.split(table.dropna(subset="observed")):
        if rows.empty:
            marks.note(ax, "no subjects")
            continue
        colour = class_colour(rows["class"].iloc[0])
        marks.band(ax, rows[x], rows, colour)
        ax.plot(rows[x], rows["fitted"], color=INK, lw=1.1, ls=(0, (4, 2)), marker="_" if len(rows) == 1 else "", ms=16)
        marks.mark_outside(ax, rows[x], rows["observed"], rows, 8)
        ax.plot(rows[x], rows["observed"], "o-", color=colour, lw=0.9, ms=4.5)
    # The wide band of a nearly empty bin may run off, or it would flatten the rest.
    upper = table.get("upper", table["fitted"])
    top = max(span(table["observed"], table["fitted"])[1], min(upper.max(), 2.5 * upper.median()))
    return canvas.with_limits(ends, (0, top))


def covariate(table: pd.DataFrame, layout: Layout) -> Figure:
    """A panel for each covariate, with the classes' mean residuals side by side at each of its values."""
    facet, classes = Facet.of(table, "covariate", layout.label), sorted(table["class"].unique())
    labels = ("Level-1 residuals against covariates", "", f"Mean residual{layout.residual_scale}")
    canvas = layout.canvas([facet], labels, aspect=0.55 if len(facet.titles) > 1 else 0.3, wrap=2, own_x=True)
    reach = table.filter(["mean", "lower", "upper"]).abs().max().max()
    figure, width = canvas.with_limits((0, 1), (-reach, reach)), 0.6 / max(len(classes), 2)
    for ax, rows in canvas.split(table):
        ax.axhline(0, color=INK, lw=0.8)
        for k, curve in rows.groupby("class"):
            x, colour = np.arange(len(curve)) + width * (k - (len(classes) + 1) / 2), class_colour(k)
            if "outside" in curve:
                ax.bar(x, curve["upper"] - curve["lower"], 0.9 * width, curve["lower"], color=colour, alpha=0.18)
            marks.mark_outside(ax, x, curve["mean"], curve, 8)
            ax.plot(x, curve["mean"], "o", color=colour, ms=4.5)
        values = rows.loc[rows["class"] == classes[0], "value"]
        marks.name_places(ax, [marks.two_lines(value, canvas.letters // len(values)) for value in values])
        ax.grid(False, axis="x")
    canvas.class_legend(table)
    return figure


def qq(table: pd.DataFrame, layout: Layout) -> Figure:
    """Normal Q-Q plots of the residuals: for each random term or period if the table has them, or else by class."""
    if "term" in table:
        terms = Facet("term", {term: term for term in layout.fit.model.panel.random_terms})
        title, facets = "Level-2 residuals", [terms, *layout.by_class()]
    elif "period" in table:
        title, facets = "Level-1 residuals by time", layout.by_period(table)
    else:
        title, facets = "Level-1 residuals", layout.by_class()
    return _normal_qq(table, layout, facets, (title, "Normal quantile", "Standardized residual"))


def distances(table: pd.DataFrame, layout: Layout, score: str) -> Figure:
    """Normal Q-Q plots of the Mahalanobis distances, by level and class."""
    facets = [Facet.of(table, "level", _LEVELS.__getitem__), *layout.by_class()]
    return _normal_qq(table, layout, facets, ("Mahalanobis distances", "Normal quantile", _SCORES[score]))


def _normal_qq(table: pd.DataFrame, layout: Layout, facets: list[Facet], labels: Labels) -> Figure:
    """Observed quantiles against normal ones. Classes share a panel unless one of `facets` parts them."""
    canvas = layout.canvas(facets, labels, aspect=0.8, wrap=6)
    overlaid = all(facet.column != "class" for facet in facets) and table["class"].nunique() > 1
    for ax, rows in canvas.split(table):
        _diagonal(ax, rows)
        for k, curve in rows.groupby("class"):
            marks.band(ax, curve["expected"], curve, class_colour(k), 0.11 if overlaid else 0.18)
            _points(ax, curve, "expected", "observed", class_colour(k), 2.2 if overlaid else 3.2)
    if overlaid:
        canvas.class_legend(table)
    return canvas.with_limits(span(table["expected"]), span(table["expected"], table["observed"]))


def eqq(table: pd.DataFrame, layout: Layout, score: str) -> Figure:
    """Empirical Q-Q (E-Q-Q) plots: one class's quantiles against another's, with a panel for each pair."""
    classes, name = layout.fit.model.classes, _SCORES[score]
    title = layout.fit.naming.title
    pairs = {
        j * classes + k: f"{title(k)} against {title(j) if layout.fit.naming else j}"
        for k in range(2, classes + 1)
        for j in range(1, k)
    }
    facets = [Facet.of(table, "level", _LEVELS.__getitem__), *layout.by_group(), Facet("pair", pairs)]
    labels = ("Distances, class against class", f"{name}, class named second", f"{name}, class named first")
    canvas = layout.canvas(facets, labels, aspect=0.8, wrap=6)
    for ax, rows in canvas.split(table.assign(pair=table["class_x"] * classes + table["class_y"])):
        _diagonal(ax, rows)
        for k, curve in rows.groupby("class_y"):
            marks.band(ax, curve["x"], curve)
            _points(ax, curve, "x", "y", class_colour(k), 3.2)
    both = span(table["x"], table["y"])
    return canvas.with_limits(both, both)


def _diagonal(ax: Axes, rows: pd.DataFrame) -> None:
    if rows.empty:
        marks.note(ax, "no subjects, or\nno variance")
    else:
        ax.axline((0, 0), slope=1, color=MUTED, lw=0.9)


def _points(ax: Axes, curve: pd.DataFrame, x: str, y: str, colour: str, size: float) -> None:
    ax.plot(curve[x].to_numpy(), curve[y].to_numpy(), "o", color=colour, ms=size, mew=0, alpha=0.85)
    marks.mark_outside(ax, curve[x], curve[y], curve, 0.6 * size, INK)
