"""The colours, and the marks that many figures draw inside a panel.

A class has one colour in every figure and on the page. The marks are a class's curve, which fades where few of its
members are seen; the simulated band, with the points that leave it; and short labels and notes.
"""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

# Okabe and Ito's colour-blind-safe palette without its faint yellow, then Paul Tol's muted colours.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255", "#999933")
# Apart from the first six classes' colours, so that a chain is not taken for a class.
_CHAINS = ("#332288", "#B89B1E", "#882255", "#6F8F9F", "#117733", "#22292F", "#AA4499", "#44AA99")

INK = "#22292F"
MUTED = "#66717B"
RULE = "#C5CCD3"
GRID = "#EDF0F2"


def class_colour(k: int) -> str:
    """The colour of class ``k``, counted from 1."""
    return _COLOURS[(k - 1) % len(_COLOURS)]


def chain_colour(chain: int) -> str:
    """The colour of a chain, counted from 1."""
    return _CHAINS[(chain - 1) % len(_CHAINS)]


DENSE = 20  # A panel with more times than this gets smaller marks.
MOST_NAMES = 8  # More categories than this are shown by their numbers along an axis.
#: The look of a class's curve where few of its members are seen.
FADED: dict[str, Any] = {"lw": 1.3, "ls": (0, (1, 1.6)), "alpha": 0.45, "zorder": 3}


def solid(curves: pd.DataFrame) -> pd.DataFrame:
    """The rows of class curves at which enough of the class's members are seen."""
    return curves[~curves["thin"]]


def _faded(curve: pd.DataFrame) -> pd.Series:
    """Which rows of one class's curve are drawn faintly: where its members are few, as far as any is seen.

    A class that is seen at one time or never would have no curve at all, so all the rest of it is faint.
    """
    seen = curve["members"] >= 0.5
    return curve["thin"] & (seen | (seen.sum() < 2))


def faint_part(curve: pd.DataFrame) -> pd.Series:
    """Those rows and the ends of the solid part, so that the two meet."""
    faint = _faded(curve)
    beside = faint.shift(1, fill_value=False) | faint.shift(-1, fill_value=False)
    return faint | (beside & ~curve["thin"])


def fading_curve(ax: Axes, curve: pd.DataFrame, column: str, colour: str, width: float) -> None:
    """One class's curve over time: solid where it is well observed, and faint beyond."""
    if (drawn := faint_part(curve)).any():
        ax.plot(curve["time"], curve[column].where(drawn), color=colour, **FADED)
    rows = solid(curve)
    ax.plot(rows["time"], rows[column], color=colour, lw=width, zorder=4, marker="o" if len(rows) == 1 else "None")


def fades(curves: pd.DataFrame) -> bool:
    """Whether any of these curves has a faint part, which a legend must then explain."""
    return any(
        _faded(curve).any() for _, curve in curves.groupby(list(curves.filter(["group", "class"])), dropna=False)
    )


def band(ax: Axes, x: Any, rows: pd.DataFrame, colour: str = MUTED, alpha: float = 0.16) -> None:
    """Shade the simultaneous band, if ``rows`` have one."""
    if "outside" not in rows or rows.empty:
        return
    x, lower, upper = np.asarray(x, float), rows["lower"].to_numpy(), rows["upper"].to_numpy()
    ax.fill_between(x, lower, upper, color=colour, alpha=alpha, lw=0, zorder=1)
    # A point without neighbours spans no area.
    known = np.pad(np.isfinite(lower), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.any():
        ax.vlines(x[alone], lower[alone], upper[alone], colour, alpha=alpha, lw=7, zorder=1)


def mark_outside(ax: Axes, x: Any, y: Any, rows: pd.DataFrame, size: float, colour: str | None = None) -> None:
    """Ring the points that leave the band, or if they are small, draw them in ``colour``."""
    if "outside" in rows and (outside := rows["outside"].to_numpy()).any():
        style: dict[str, Any] = {"mfc": "none", "mec": INK, "mew": 1} if colour is None else {"mfc": colour, "mew": 0}
        ax.plot(np.asarray(x)[outside], np.asarray(y)[outside], "o", ms=size, zorder=5, **style)


def shortened(text: str, width: int, lines: int = 2) -> str:
    """The text in at most so many lines of `width` letters. What does not fit is cut off."""
    return textwrap.fill(text, width, max_lines=lines, placeholder="…")


def two_lines(label: str, width: int) -> str:
    """A tick's label. One that is too long loses its middle, since labels often differ only at the end."""
    lines = textwrap.wrap(label, width)
    return "\n".join(lines) if len(lines) <= 2 else f"{label[: width - 1]}…\n{label[-width:]}"


def name_places(ax: Axes, names: list[str], margin: float = 0.5) -> None:
    """Make the x axis one of categories, which stand at 0, 1, 2 and so on."""
    ax.set_xticks(range(len(names)), names, parse_math=False)
    ax.set_xlim(-margin, len(names) - 1 + margin)


def note(ax: Axes, text: str) -> None:
    """Say why a panel is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", size=8.5, color=MUTED)
