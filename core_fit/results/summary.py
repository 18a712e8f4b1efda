"""Laying out a fit's summary as text. The fits say what goes in it."""

import html
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..problem.solution import Solution
from .naming import ClassNames

_WIDTH = 88


class Summary(str):
    """Text that shows itself without quotes at a prompt and in a notebook."""

    @classmethod
    def of(cls, *sections: str) -> "Summary":
        return cls("\n\n".join(section for section in sections if section))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def paragraph(text: str, hanging: bool = False) -> str:
    """Text wrapped to the summary's width. With `hanging`, its later lines are indented."""
    return textwrap.fill(text, _WIDTH, subsequent_indent="  " * hanging)


def estimates_table(table: pd.DataFrame, at_bound: Sequence[str]) -> str:
    """From each parameter's estimate, standard error and limits. One without an error says why."""
    rows: list[list[Any]] = [["", "estimate", "se", "2.5%", "97.5%"]]
    for name, values in table.iterrows():
        cells = _numbers(values)
        if not cells[1]:
            cells[1] = "at bound" if name in at_bound else "unidentified"
        rows.append([name, *cells])
    return _align(rows)


def posterior_table(table: pd.DataFrame, convergence: pd.DataFrame) -> str:
    """From each parameter's posterior mean, SD and limits, and its row of the table of convergence."""
    rows: list[list[Any]] = [["", "mean", "sd", "2.5%", "97.5%", "R-hat", "bulk ESS", "tail ESS"]]
    for name, values in table.iterrows():
        rhat, bulk, tail = convergence.loc[name, ["rhat", "ess_bulk", "ess_tail"]]
        rows.append([name, *_numbers(values), f"{rhat:.3f}", f"{bulk:.0f}", f"{tail:.0f}"])
    return _align(rows)


def classes_table(solution: Solution, shares: pd.Series, entropy: float, naming: ClassNames) -> str:
    """The size of each class, and how surely its members belong to it."""
    posterior, weights = solution.posterior, solution.panel.survey.weights
    rows: list[list[Any]] = [["class", "share", "likeliest for", "their mean posterior", "odds of correct"]]
    for k, share in enumerate(shares):
        members, sureness = posterior.argmax(axis=0) == k, ["", ""]
        if weights[members].any():
            mean = np.average(posterior[k, members], weights=weights[members])
            sureness = [f"{mean:.3f}", odds_text(odds_of_correct(mean, share))]
        rows.append([naming.numbered(k + 1), f"{share:.3f}", members.sum(), *sureness])
    return f"{_align(rows)}\nEntropy {entropy:.3f}"


def odds_of_correct(mean_posterior: Any, share: Any) -> Any:
    """The odds of correct classification: a class's mean posterior as odds, over its share as odds (Nagin, 2005)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(mean_posterior * (1 - share), np.maximum(1 - mean_posterior, 0) * share)


def odds_text(odds: float) -> str:
    """Such odds in a table. They are infinite where every member is certain."""
    return f"{odds:.1f}" if odds < 999.95 else ">999"


def _numbers(values: pd.Series) -> list[str]:
    return [f"{value:.5g}" if np.isfinite(value) else "" for value in values]


def _align(rows: list[list[Any]]) -> str:
    """The first column to the left, the others to the right."""
    cells = [[str(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]).rstrip() for row in cells)
