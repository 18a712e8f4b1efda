"""Draws what the fitted model implies besides its curves, partly after Muthén and Asparouhov (2015).

These are the random effects, the transform and the chances of each class. Each function takes a table of
`report.tables`.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ggmmdiag.plots import marks
from ggmmdiag.plots.canvas import Facet, span
from ggmmdiag.plots.layout import TRANSFORMED, Layout
from ggmmdiag.plots.marks import INK, MUTED, RULE, class_colour


def random_effects(table: pd.DataFrame, layout: Layout) -> Figure:
    """A panel for each term, on scales of its own. An arrow stands for a term that does not vary."""
    terms = Facet.of(table, "term", layout.label)
    labels = ("Distribution of the random effects", f"Coefficient{layout.curve_scale}", "Density")
    canvas = layout.canvas([terms], labels, aspect=0.55 if len(terms.titles) > 1 else 0.3, wrap=3, own_x=True)
    for ax, rows in canvas.split(table):
        peaks = rows[np.isfinite(rows["density"])].groupby("class")["density"].max()
        top = 1.08 * min(peaks.max(), 12 * peaks.min()) if len(peaks) else 1.0
        for k, curve in rows.groupby("class"):
            colour = class_colour(k)
            if k in peaks:
                ax.fill_between(curve["value"], curve["density"], color=colour, alpha=0.13, lw=0)
                ax.plot(curve["value"], curve["density"], color=colour, lw=1.8)
            else:
                ax.plot([curve["value"].iloc[0]] * 2, [0, 0.94 * top], "^-", color=colour, lw=1.8, markevery=[1])
        ax.set(ylim=(0, top), yticks=[], xmargin=0.02 if len(peaks) == rows["class"].nunique() else 0.08)
    canvas.class_legend(table)
    return canvas.figure


def transform(table: pd.DataFrame, layout: Layout) -> Figure:
    """The transform with its interval, a straight line, and along the bottom the histogram of the outcome."""
    labels = ("The transform (solid) and a straight line (dashed)", layout.outcome, layout.outcome + TRANSFORMED)
    canvas = layout.canvas([], labels, aspect=0.42, wrap=1)
    ax, x = canvas.axes[0], table["value"]
    edges = np.linspace(*span(x), 61)
    shares = np.diff(np.interp(edges[1:], x, table["cumulative"]), prepend=0)
    ax.stairs(0.16 * shares / shares.max(), edges, fill=True, color=RULE, transform=ax.get_xaxis_transform())
    ax.plot(x, table["line"], color=MUTED, lw=1.1, ls=(0, (4, 2)))
    ax.fill_between(x, table["ci_lower"], table["ci_upper"], color=INK, alpha=0.18, lw=0)
    ax.plot(x, table["transformed"], color=INK, lw=1.8)
    low, high = span(table["transformed"], table["ci_lower"].dropna(), table["ci_upper"].dropna())
    return canvas.with_limits(span(x), (low - 0.2 * (high - low), high), pad=0.03)


def membership(table: pd.DataFrame, layout: Layout) -> Figure:
    """Curves for a covariate with many values, and points for one with categories."""
    columns = Facet.of(table, "covariate", layout.label)
    labels = ("Class probability against covariates", "", "Probability")
    canvas = layout.canvas([columns], labels, aspect=0.55 if len(columns.titles) > 1 else 0.3, wrap=2, own_x=True)
    classes = table["class"].nunique()
    for ax, rows in canvas.split(table):
        for k, curve in rows.groupby("class"):
            colour = class_colour(k)
            y, lower, upper = curve[["probability", "lower", "upper"]].to_numpy(float).T
            if curve["discrete"].all():
                x = np.arange(len(curve)) + 0.3 / classes * (k - (classes + 1) / 2)
                ax.vlines(x, lower, upper, colour, lw=1.5, alpha=0.6)
                ax.plot(x, y, "o", color=colour, ms=5)
                room = max(canvas.letters // len(curve), 3)
                names = (f"{value:.10g}" if isinstance(value, float) else str(value) for value in curve["value"])
                marks.name_places(ax, [marks.shortened(name, room) for name in names])
            else:
                x = curve["value"].to_numpy(float)
                ax.fill_between(x, lower, upper, color=colour, alpha=0.16, lw=0)
                ax.plot(x, y, color=colour, lw=2)
        ax.set_ylim(-0.02, 1.02)
    canvas.class_legend(table)
    return canvas.figure


def posterior(table: pd.DataFrame, layout: Layout) -> Figure:
    """Histograms of each subject's probability of its likeliest class."""
    labels = ("Certainty of classification", "Posterior probability of the likeliest class", "Subjects")
    canvas = layout.canvas(layout.by_class(), labels, aspect=0.6, wrap=6)
    for ax, rows in canvas.split(table):
        edges = [*rows["left"], rows["right"].iloc[-1]]
        ax.stairs(rows["subjects"], edges, fill=True, color=class_colour(rows["class"].iloc[0]))
        ax.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    lowest = min(table.loc[table["subjects"] > 0, "left"].min(), 0.5)
    return canvas.with_limits((lowest - 0.03, 1.02), (0, 1.05 * table["subjects"].max()), pad=0)
