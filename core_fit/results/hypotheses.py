"""Wald tests of linear constraints on a fit's parameters, written as statsmodels writes them.

A parameter's name has brackets and commas of its own. So each name in a constraint is first replaced by a short one,
and what is left is read as arithmetic.
"""

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.wording import listing, suggestion
from ..parameters.entries import RANGE, RHO, Kind, respelled
from ..parameters.table import ParameterTable, compact
from .estimates import Estimates

Constraints = str | Sequence[str] | np.ndarray | tuple[np.ndarray, np.ndarray]

#: The kinds of parameter that can lie on either side of 0, so that a test against 0 is the usual one.
SIGNED = (Kind.REAL, Kind.COVARIANCE, Kind.THRESHOLD, Kind.SHIFT)
_EXAMPLE = 'Give equations such as "mean[1].t = mean[2].t", with commas between several.'
_UNKNOWN = re.compile(r"(?<![\w.])(?!_\d+\b)[^\W\d](?:[\w.:]|\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\))*")


@dataclass(frozen=True, repr=False)
class WaldTest:
    """The result of `fit.wald_test`.

    Attributes:
        constraints: What was tested, as it was written.
        statistic: The Wald statistic, which is χ² if the constraints hold.
        df: Its degrees of freedom. A constraint that follows from the others is not counted.
        pvalue: The chance of so large a statistic if the constraints hold.
    """

    constraints: str
    statistic: float
    df: int
    pvalue: float

    def __repr__(self) -> str:
        p = "p < 0.001" if self.pvalue < 0.001 else f"p = {self.pvalue:.3f}"
        return f"Wald test of {self.constraints}: statistic {self.statistic:.2f} on {self.df} df, {p}"


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """The constraints `matrix` (c, p) @ params = `values` (c,), on the parameters that are called `names`."""

    text: str
    matrix: np.ndarray
    values: np.ndarray
    names: Sequence[str]

    @classmethod
    def read(cls, given: object, table: ParameterTable, names: Sequence[str]) -> "Hypothesis":
        """From text, a list of texts, a matrix, or a matrix and values; unless they cannot be tested in any fit."""
        texts = [given] if isinstance(given, str) else given
        if isinstance(texts, list | tuple) and texts and all(isinstance(text, str) for text in texts):
            text = ", ".join(texts)
            rows = equations(text, _places(table, names), names)
            found = cls(text, rows[:, :-1], -rows[:, -1], names)
        else:
            found = cls("", *_as_arrays(given, len(names)), names)
            found = replace(found, text=", ".join(found.written(dict(zip(names, names, strict=True)))))
        if not found.matrix.any(axis=1).all():
            raise InputError(
                f"{found.text!r} cannot be tested: a constraint has the same parameters on both sides, or none. The "
                "model may hold them equal. To test that, free them in the model, and fit again."
            )
        if np.linalg.matrix_rank(np.c_[found.matrix, found.values]) > np.linalg.matrix_rank(found.matrix):
            raise InputError(f"The constraints {found.text!r} contradict each other. Test them one at a time.")
        return found

    def test(self, params: Estimates) -> WaldTest:
        """The test, given the estimates of all the parameters."""
        lacking = self.matrix.any(axis=0) & ~(params.se > 0)
        if lacking.any():
            raise InputError(
                f"{self.text!r} cannot be tested: {listing(np.array(self.names)[lacking].tolist())} has no standard "
                "error, since it lies on a bound or the data do not determine it. Fit the model with the constraint, "
                "and compare the two with blrt."
            )
        sides = params.combined(self.matrix)
        found = replace(sides, values=sides.values - self.values).wald()
        return WaldTest(self.text, float(found["statistic"]), int(found["df"]), float(found["pvalue"]))

    def doubts(self, kinds: Sequence[Kind]) -> Iterator[str]:
        """A warning for each constraint that puts a parameter on the edge of its range."""
        for row, value in zip(self.matrix, self.values, strict=True):
            first, *others = np.flatnonzero(row).tolist()
            if not others and value == 0 and kinds[first] not in (*SIGNED, Kind.SHAPE):
                yield (
                    f"{self.names[first]!r} cannot go below 0, so a Wald test of 0 is only rough, and its p-value "
                    "tends to be too large. Fit the model without it, and compare the two with blrt."
                )

    def written(self, words: Mapping[str, str]) -> Iterator[str]:
        """Each constraint as an equation without minus signs, with these `words` for the parameters."""

        def side(row: np.ndarray, constant: float) -> str:
            sizes = zip(row, self.names, strict=True)
            terms = [f"{size:g} × " * bool(size != 1) + words[name] for size, name in sizes if size > 0]
            return " + ".join(terms + [f"{constant:g}"] * bool(constant > 0)) or "0"

        for row, value in zip(self.matrix, self.values, strict=True):
            yield f"{side(row, -value)} = {side(-row, value)}"


def _as_arrays(given: object, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The matrix and the values of R, or of (R, q)."""
    matrix: Any
    values: Any
    matrix, values = given if isinstance(given, tuple) and len(given) == 2 else (given, 0.0)
    try:
        matrix = np.atleast_2d(np.asarray(matrix, float))
        values = np.broadcast_to(np.asarray(values, float).ravel(), len(matrix))
    except (TypeError, ValueError):
        matrix = np.empty((0, 0))
    if matrix.shape[1:] != (size,) or not np.isfinite(np.c_[matrix, values]).all():
        raise InputError(
            f"The constraints {given!r:.60} cannot be used. {_EXAMPLE} Or give a matrix with a column for each of the "
            f"{size} parameters."
        )
    return matrix, values


def _places(table: ParameterTable, names: Sequence[str]) -> dict[str, int]:
    """The position of the parameter that each spelling means, or -1 if it is not free.

    A parameter that classes share can be named with the brackets of any one of them.
    """
    places = {}
    for (k, j), place in np.ndenumerate(table.index):
        entry = table.entries[j]
        for suffix in filter(None, [entry.suffix, entry.alias]) if entry.suffix else [""]:
            if entry.kind is Kind.DECAY and place >= 0:  # It can be tested only as the fit shows it.
                suffix = respelled(suffix, RHO if names[place].endswith(RHO) else RANGE)
            places[f"{entry.group}[{k + 1}]{suffix}"] = int(place)
            if (table.index[:, j] == place).all():
                places[entry.group + suffix] = int(place)
    return places | {name: place for place, name in enumerate(names)}


def equations(text: str, places: Mapping[str, int], names: Sequence[str]) -> np.ndarray:
    """(c, p + 1) the text's equations, each as coefficients and a constant whose sum is to be 0.

    Example:
        >>> equations("a = b = 2 * (c - 1)", {"a": 0, "b": 1, "c": 2}, "abc").tolist()
        [[1.0, -1.0, 0.0, 0.0], [0.0, 1.0, -2.0, 2.0]]
    """
    known = {compact(name).replace("`", ""): place for name, place in places.items()}
    pattern = "|".join(map(re.escape, sorted(known, key=len, reverse=True))) or "(?!)"

    def short(found: re.Match[str]) -> str:
        if known[found[0]] < 0:
            raise InputError(
                f"{text!r} cannot be tested: {found[0]!r} is fixed, or belongs to the reference class. Write its "
                "value in its place."
            )
        return f"_{known[found[0]]}"

    arithmetic = re.sub(rf"(?<![\w.])(?:{pattern})(?![\w.:(\[])", short, compact(text).replace("`", ""))
    if unknown := _UNKNOWN.search(arithmetic):
        raise InputError(f"{text!r} names {unknown[0]!r}, which is no parameter. {suggestion(unknown[0], names)}")
    try:
        tree = ast.parse(re.sub("=+", "==", arithmetic), mode="eval").body
        rows = np.array(list(_rows(tree, np.eye(len(names) + 1))))
    except (SyntaxError, ValueError, RecursionError, IndexError, OverflowError):
        rows = np.empty(0)
    if not rows.size or not np.isfinite(rows).all():
        raise InputError(
            f"{text!r} cannot be tested. Parameters can only be added, subtracted, and multiplied or divided by "
            f"numbers. {_EXAMPLE}"
        )
    return rows


def _rows(node: ast.expr, units: np.ndarray) -> Iterator[np.ndarray]:
    """The equations in a part of the text. An expression without one is set to 0."""
    if isinstance(node, ast.Tuple):
        for part in node.elts:
            yield from _rows(part, units)
    elif isinstance(node, ast.Compare) and all(isinstance(sign, ast.Eq) for sign in node.ops):
        yield from (_linear(a, units) - _linear(b, units) for a, b in pairwise([node.left, *node.comparators]))
    else:
        yield _linear(node, units)


def _linear(node: ast.expr, units: np.ndarray) -> np.ndarray:
    """An expression's coefficients, and last its constant. A ValueError if it is not linear."""
    match node:
        case ast.Name(name):
            return units[int(name[1:])]
        case ast.Constant(int(number) | float(number)):
            return float(number) * units[-1]
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _linear(operand, units) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, sign, right):
            a, b = _linear(left, units), _linear(right, units)
            if isinstance(sign, ast.Add | ast.Sub):
                return a + b if isinstance(sign, ast.Add) else a - b
            if isinstance(sign, ast.Mult) and not (a[:-1].any() and b[:-1].any()):
                return a * b[-1] if a[:-1].any() else a[-1] * b
            if isinstance(sign, ast.Div) and b[-1] and not b[:-1].any():
                return a / b[-1]
    raise ValueError
