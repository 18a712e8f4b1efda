"""A formula's terms as a paper would say them, for text that must hold no code."""

import ast
import re
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any

from formulaic.parser.types import Term

from ..common.errors import InputError
from ..common.wording import joined
from .editing import parse_argument
from .expressions import column_named
from .parsing import parse_formula, parse_terms, written_factors

Labels = Mapping[str, str] | None

_POWERS = {2: "{} squared", 3: "{} cubed"}
# Functions whose first argument says all that a reader needs.
_FUNCTIONS = {
    "I": "{}",
    "Q": "{}",
    "C": "{} (as categories)",
    "center": "{} (centred)",
    "scale": "{} (standardised)",
    "standardize": "{} (standardised)",
    "log": "the logarithm of {}",
    "log2": "the logarithm to base 2 of {}",
    "log10": "the logarithm to base 10 of {}",
    "log1p": "the logarithm of 1 + {}",
    "exp": "the exponential of {}",
    "sqrt": "the square root of {}",
    "abs": "the absolute value of {}",
}
_SPLINES = {"1": "linear spline", "2": "quadratic spline", "3": "cubic spline"}
_SIGNS = {" ** ": "^", " * ": " × ", " - ": " − ", " == ": " = ", " != ": " ≠ ", " >= ": " ≥ ", " <= ": " ≤ "}
_SIGNS |= {" & ": " and ", " | ": " or ", "~": "not "}


def terms_in_words(text: str | None, argument: str, labels: Labels = None) -> list[str]:
    """Each term of an argument such as "formula" or "random", with any `labels` in place of the columns' names.

    Example:
        >>> terms_in_words("y ~ I(t^2) + C(arm):log(t)", "formula")
        ['an intercept', 't squared', 'arm (as categories) × the logarithm of t']
    """
    return [_term(term, labels) or "an intercept" for term in parse_argument(text, argument)]


def outcome_in_words(formula: str, labels: Labels = None) -> str:
    """The left side of a formula."""
    return _term(parse_formula(formula)[0], labels)


def column_in_words(name: str, labels: Labels = None) -> str:
    """A column of a design, by its name in the parameters' names.

    Example:
        >>> column_in_words("t:C(arm)[T.new]"), column_in_words("bs(t, df=3)[2]")
        ('t × arm (as categories), at new', 'a cubic spline in t with 3 degrees of freedom, part 2')
    """
    ending = r"\[(T\.)?([^\[\]]*)\](?=:|$)"
    parts = [
        f"part {label}" if label.isdigit() and not coded else f"at {label}" for coded, label in re.findall(ending, name)
    ]
    whole = re.sub(ending, "", name)
    with suppress(InputError):  # A column whose own name needs backticks stays as it is.
        terms = parse_terms(whole, "A term", intercept=False)
        if [str(term) for term in terms] == [whole]:
            whole = _term(terms[0], labels) or whole
    return "the intercept" if name == "Intercept" else ", ".join([(labels or {}).get(whole, whole), *parts])


def _term(term: Term, labels: Labels) -> str:
    """A term's factors. Empty for the intercept."""
    labelling = _Labelling(labels or {})
    return " × ".join(_said(labelling.visit(deepcopy(factor.tree))) for factor in written_factors([term]))


class _Labelling(ast.NodeTransformer):
    """Puts each column's label in place of its name."""

    def __init__(self, labels: Mapping[str, str]) -> None:
        self._labels = labels

    def visit(self, node: Any) -> Any:
        if label := self._labels.get(column_named(node) or ""):
            return ast.Constant(label)
        if not isinstance(node, ast.Call):
            return self.generic_visit(node)
        return ast.Call(node.func, list(map(self.visit, node.args)), node.keywords)


def _said(tree: ast.expr) -> str:
    """An expression in words where there are usual ones, and otherwise in the signs of arithmetic."""
    match tree:
        case ast.Constant(str(column)):
            return column
        case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("np"), name), [first, *others], keywords):
            return _call(name, first, others, {str(option.arg): option.value for option in keywords}) or _in_signs(tree)
        case ast.BinOp(base, ast.Pow(), ast.Constant(int(power))) if power in _POWERS:
            return _POWERS[power].format(
                _said(base) if isinstance(base, ast.Name | ast.Constant) else f"({_said(base)})"
            )
        case ast.Compare() | ast.BinOp(op=ast.BitAnd() | ast.BitOr()) | ast.UnaryOp(ast.Invert()):
            return f"an indicator of {_in_signs(tree)}"
    return _in_signs(tree)


def _call(name: str, first: ast.expr, others: list[ast.expr], options: dict[str, ast.expr]) -> str | None:
    """A function that users know by a name; otherwise None."""
    inner = _said(first)
    if name in _FUNCTIONS:
        return _FUNCTIONS[name].format(f"({inner})" if isinstance(first, ast.BinOp) and name != "I" else inner)
    if name in ("maximum", "minimum") and len(others) == 1:
        return f"the {'larger' if name == 'maximum' else 'smaller'} of {inner} and {_said(others[0])}"
    if name == "poly":
        degree = _in_signs(next(iter(others), options.get("degree", ast.Constant(1))))
        return f"{'a' if 'raw' in options else 'an orthogonal'} polynomial of degree {degree} in {inner}"
    if name not in ("bs", "cr", "cs"):
        return None
    degree = _in_signs(options.get("degree", ast.Constant(3)))
    kind = _SPLINES.get(degree, f"spline of degree {degree}")
    size, knots = next(iter(others), options.get("df")), options.get("knots")
    details = [f"{_in_signs(size)} degrees of freedom"] if size else []
    details += [f"knots at {joined(map(_in_signs, getattr(knots, 'elts', [knots])))}"] if knots else []
    return f"a {'natural ' * (name != 'bs')}{kind} in {inner}" + f" with {joined(details)}" * bool(details)


def _in_signs(tree: ast.expr) -> str:
    """Names and text keep their own spelling, without the marks that quote them."""
    pattern = "|".join([r"""`([^`]*)`|'([^']*)'|"([^"]*)"|\bnp\.""", *map(re.escape, _SIGNS)])
    return re.sub(
        pattern, lambda found: found[1] or found[2] or found[3] or _SIGNS.get(found[0], ""), ast.unparse(tree)
    )
