"""Turns the text of a formula into its terms. Every formula argument of a model is read here.

Where a formula has the spelling of R, Stata or Mplus, the error says how it is written here. The tables of that advice
come first, and also serve `columns` and `recipe`, which meet such spellings later.
"""

import ast
import re
from collections.abc import Iterable, Iterator, MutableMapping
from functools import lru_cache
from typing import Any

import formulaic
import numpy as np
from formulaic.formula import SimpleFormula
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import ASTNode, Factor, Term, Token

from ..common.errors import InputError
from .expressions import quote, read_expression
from .reading import current_reading, reads_plainly

_CATEGORIES = "Write C(arm) for categories, and C(arm, Treatment('control')) to choose the reference."
_NUMBERS = "Convert the column with pandas.to_numeric. A comparison such as I(t > 2) already counts as 0 or 1."
_EXPOSURE = (
    "For counts, name the base itself as the exposure: in place of offset(log(w)), give "
    'family=gd.Poisson(exposure="w") or family=gd.NegativeBinomial(exposure="w").'
)
_OFFSET = f'{_EXPOSURE} For a continuous outcome, subtract the offset, as in "I(y - x) ~ t".'
_LARGER = "Write np.maximum(t, 0) or np.minimum(t, 0) for the larger or smaller value in each row."
_WHERE = "Write np.where(t > 2, 1, 0)."
_IS_IN = "Write np.isin(site, [1, 2])."

#: By the name of a function or a constant that a formula here does not have.
_NAMES = {
    **dict.fromkeys(["factor", "ordered", "relevel"], _CATEGORIES),
    **dict.fromkeys(["pmax", "pmin"], _LARGER),
    **dict.fromkeys(["ifelse", "if_else", "cond"], _WHERE),
    **dict.fromkeys(["TRUE", "FALSE", "T", "F"], "Write True and False."),
    **dict.fromkeys(["ns", "rcs", "s"], "Write cr(t, df=3, constraints='center') for a natural cubic spline."),
    **dict.fromkeys(["cut", "findInterval"], "Write C(np.digitize(t, [2, 4], right=True)) for the bins between cuts."),
    "cbind": 'Give a list with a formula for each outcome, such as ["a ~ t", "b ~ t"].',
    "Surv": "A time to event goes in survival=gd.Survival(...), or on the left of a distal outcome's formula.",
    "c": "Write a list, such as [1, 2].",
    "ceiling": "Write np.ceil(t).",
    "exposure": _EXPOSURE,
    "inlist": _IS_IN,
    "ln": "Write log(t).",
    "offset": _OFFSET,
    "sd": "Write t.std().",
    "var": "Write t.var().",
    "pd": "Terms see numpy as np, but not pandas. Compute the term as a column.",
}

#: By a pattern in a formula that cannot be read. The first that matches is used.
_PATTERNS = {
    r"\b(?:as\.(?:factor|ordered|character))\(": _CATEGORIES,
    r"\bas\.(?:numeric|integer|double)\(": _NUMBERS,
    r"%in%": _IS_IN,
    r"%%|%/%": "Write I(t % 2) for the remainder, and I(t // 2) for whole division.",
    r"#": "Write a:b for Stata's a#b, a*b for a##b, I(t**2) for c.t#c.t, and C(sex) for i.sex.",
    r"(?i)\s(?:on|with|by)\s|@": 'This is not Mplus syntax: "y ON t x" is written "y ~ t + x".',
    r"&&|\|\||!(?!=)": "Write & for and, | for or and ~ for not, as in I((t > 1) & ~(t == 3)).",
    r"\|": 'Random effects go in `random`, not in bars: (1 + t | id) is random="1 + t".',
    r"(?<![\w.)`])\.(?![\w.])": 'A dot does not stand for the other columns. Name each term, as in "t + age".',
    r"\$": "Name a column by itself, without its data frame.",
    r"\([^()]*[^\W\d]\w*\.\d": "Within a function, a name with a dot needs backticks, as in log(`y.1`).",
    r"[\^/<>=]|\*\*|\d\s*\*|\*\s*\d|[+-]\s*[2-9]": "Arithmetic goes inside I(), as in I(t**2) or I(t / 2).",
}

#: By a part of the error that computing a term gave.
_ERRORS = {
    "truth value": f"max, min, and, or, not and if need single values. {_LARGER} Write & and | to join conditions.",
    "beyond upper and/or lower bounds": (
        "A B-spline ends at the range that it was fitted to. Stay within it, or fit bs(..., extrapolation='extend')."
    ),
    "'Boundary'": "Write lower_bound= and upper_bound=.",
    "'intercept'": "Write include_intercept=.",
    "'base'": "Write log2(t), log10(t) or I(log(t) / log(3)).",
}


def advice_for_name(name: str) -> str | None:
    """Advice for a name that is neither a column nor a function here."""
    if name in _NAMES:
        return _NAMES[name]
    if stata := re.fullmatch(r"(c|i|ib\d+)\.(\w+)", name):
        return f"For Stata's {name}, write {stata[2] if stata[1] == 'c' else f'C({stata[2]})'}."
    return None


def advice_for_function(name: str) -> str:
    """Advice for a call of a function that a formula here does not have."""
    if advice := advice_for_name(name):
        return advice
    if callable(getattr(np, name, None)):
        return f"Write np.{name}(...)."
    return "Terms see the columns and numpy (np), not your own functions. Compute the term as a column."


def _advice_for_text(text: str) -> str | None:
    """Advice for a formula that cannot be read."""
    bare = re.sub(r"`[^`]*`", "name", text)
    return next((advice for pattern, advice in _PATTERNS.items() if re.search(pattern, bare)), None)


def advice_for_error(message: str) -> str:
    """Advice for a term that cannot be computed."""
    general = "Correct the term, or compute it as a column."
    return next((advice for part, advice in _ERRORS.items() if part in message), general)


class WrittenFactor(Factor):
    """A column or an expression in a term. `I(t^2)` and `I(t**2)` are equal, and each keeps its own spelling.

    Attributes:
        tree: The expression. For a column, it is just the name.
        name: What parameters are called after.
        if_numeric: A fault and its remedy, if the formula does with this factor what only suits categories.
    """

    def __init__(self, tree: ast.expr, name: str, *, is_column: bool) -> None:
        super().__init__(name if is_column else ast.unparse(tree), eval_method="lookup" if is_column else "python")
        self.tree, self.name = tree, name
        self.if_numeric: tuple[str, str] | None = None

    def __repr__(self) -> str:
        return super().__repr__() if self.eval_method is Factor.EvalMethod.LOOKUP else self.name


def written_factors(terms: Iterable[Term]) -> list[WrittenFactor]:
    """The factors of the terms, without the intercept and other numbers. One in several terms is repeated."""
    return [factor for term in terms for factor in term.factors if isinstance(factor, WrittenFactor)]


def parse_terms(text: object, argument: str, *, intercept: bool = True) -> list[Term]:
    """The terms of a one-sided formula, such as "1 + t"."""
    if not isinstance(text, str) or not text.strip():
        raise InputError(f'{argument}={text!r} is no formula. Give terms as text, such as "1 + t".')
    return list((_remembered_terms if reads_plainly() else _read_terms)(text, argument, intercept))


def _read_terms(text: str, argument: str, intercept: bool) -> list[Term]:
    parser = _Parser(argument, intercept)
    screen = parser.reading.screen
    if screen:
        screen.check_text(text, argument)
    try:
        parsed = formulaic.Formula(text, _parser=parser)
    except InputError:
        raise
    except Exception as error:
        cause = error.msg if isinstance(error, SyntaxError) else str(error).partition("\n")[0] or type(error).__name__
        advice = _advice_for_text(text) or "Join terms with +, and put a name that has spaces or symbols in backticks."
        raise InputError(f"{argument} cannot be read at {text.strip()!r}: {cause.rstrip('.')}. {advice}") from None
    if not isinstance(parsed, SimpleFormula):
        advice = _advice_for_text(text) or 'Give one list of terms, such as "1 + t".'
        raise InputError(f"{argument}={text!r} has several parts. {advice}")
    terms = [Term(map(parser.written, term.factors)) for term in parsed]
    if screen:
        screen.check_terms(terms, argument)
    return terms


# A search for a model edits and compares the same few formulas thousands of times.
_remembered_terms = lru_cache(maxsize=512)(_read_terms)


def parse_formula(text: object) -> tuple[Term, list[Term]]:
    """The outcome and the terms of a two-sided formula."""
    sides = re.fullmatch(r"((?:`[^`]*`|[^`~])+)~(.+)", text, re.DOTALL) if isinstance(text, str) else None
    outcomes = parse_terms(sides[1], "formula", intercept=False) if sides and sides[1].strip() else []
    if sides is None or len(outcomes) != 1:
        advice = _advice_for_text(sides[1] if sides else str(text)) or 'Write it like "y ~ t".'
        raise InputError(f"formula={text!r} needs one outcome, a tilde and terms. {advice}")
    if any(token.kind is Token.Kind.OPERATOR and token.token != ":" for token in tokenize(sides[1])):
        left = sides[1].strip()
        current_reading().refuse(f"The outcome {left!r} stands for just {str(outcomes[0])!r}", f"Write I({left})")
    return outcomes[0], parse_terms(sides[2], "formula")


def term_text(term: Term) -> str:
    """A term as formula text that is read back as the same term. The intercept is "1"."""
    return ":".join(map(_factor_text, term.factors))


def _factor_text(factor: Factor) -> str:
    if factor.eval_method is Factor.EvalMethod.LOOKUP:
        return quote(factor.expr)
    text = repr(factor)
    is_call = isinstance(factor, WrittenFactor) and isinstance(factor.tree, ast.Call)
    is_bare = factor.eval_method is Factor.EvalMethod.LITERAL or (is_call and re.match(r"[\w.]+\(", text))
    # Without braces, a chain of calls such as t.abs().clip(1) would be split in two.
    return text if is_bare and len(list(tokenize(text))) == 1 else f"{{{text}}}"


class _Parser(DefaultFormulaParser):
    """Formulaic's parser of the operators between terms, with our own reading of the Python within a term.

    Formulaic would respace that Python first, and with ^ as an exclusive or it drops the parentheses of (t - 2)^2.
    """

    def __init__(self, argument: str, intercept: bool) -> None:
        super().__init__(include_intercept=intercept)
        self.argument, self.reading = argument, current_reading()
        self.factors: dict[str, WrittenFactor] = {}

    def written(self, factor: Factor) -> Factor:
        """Our factor for one of formulaic's."""
        return factor if factor.eval_method is Factor.EvalMethod.LITERAL else self.factors[factor.expr]

    def get_tokens_from_formula(self, formula: str, *, context: MutableMapping[str, Any]) -> Iterator[Token]:
        """Formulaic's tokens. It sees a plain stand-in for each column and expression."""
        words, stand_ins = [], {}
        for place, token in enumerate(tokenize(formula)):
            if token.kind in (Token.Kind.NAME, Token.Kind.PYTHON):
                words.append(f"_{place}")
                stand_ins[words[-1]] = self._read(token)
            else:
                words.append("%in%" if token.token == "in" else token.token)
        for token in super().get_tokens_from_formula(" ".join(words), context=context):
            if token.token in stand_ins:
                token.token = stand_ins[token.token].expr
            yield token

    def _read(self, token: Token) -> WrittenFactor:
        if token.kind is Token.Kind.NAME:
            factor = WrittenFactor(ast.Name(quote(token.token), ast.Load()), token.token, is_column=True)
        else:
            factor = WrittenFactor(*read_expression(token.token, self.argument, self.reading), is_column=False)
        return self.factors.setdefault(factor.expr, factor)

    def get_terms_from_ast(self, ast: Any, *, context: MutableMapping[str, Any]) -> Any:
        """The terms, once no operator has been found that looks like arithmetic and does nothing."""
        if self.reading.screen:
            self.reading.screen.check_operators(ast, self.argument)
        terms = super().get_terms_from_ast(ast, context=context)
        pending = [(ast, False)]
        while pending:
            node, is_crossed = pending.pop()
            if isinstance(node, ASTNode):
                symbol = node.operator.symbol
                if symbol == "-":
                    self._check_minus(node, is_crossed)
                elif symbol in ("*", ":"):
                    self._check_product(node)
                elif symbol in ("**", "^"):
                    self._check_power(node)
                pending += [(part, symbol in ("*", ":")) for part in node.args]
        return terms

    def _terms(self, node: Any) -> list[Term]:
        return [Term(map(self.written, term.factors)) for term in node.to_terms()]

    def _check_minus(self, node: Any, is_crossed: bool) -> None:
        """A minus removes terms. If it finds none to remove, as in age - 60, a subtraction was meant."""
        *before, removed = map(self._terms, node.args)
        present = before[0] if before else []
        if any(term in present for term in removed):
            return
        if removed != ["1"]:
            self.reading.refuse(
                f"In {self.argument}, - {' - '.join(map(term_text, removed))} does nothing: a minus removes a term, "
                "and there is no such term before it",
                "To subtract, write it inside I(), as in I(age - 60)",
            )
        elif is_crossed and len(factors := written_factors(present)) == 1:
            text = _factor_text(factors[0])
            factors[0].if_numeric = f"In {self.argument}, ({text} - 1) stands for just {text}", f"Write I({text} - 1)"

    def _check_product(self, node: Any) -> None:
        """A factor that is crossed with itself, as in t*t or arm:t:t, counts once."""
        pending, seen = [node], set()
        while pending:
            part = pending.pop()
            if isinstance(part, ASTNode):
                pending += part.args if part.operator.symbol in ("*", ":") else []
            elif part.kind is Token.Kind.NAME:
                if part.token in seen:
                    text = _factor_text(self.factors[part.token])
                    self._mark_power(self.factors[part.token], f"{text}{node.operator.symbol}{text}", "2")
                seen.add(part.token)

    def _check_power(self, node: Any) -> None:
        """A power crosses the terms of a sum with each other, so it leaves a single term as it is."""
        base, exponent = map(self._terms, node.args)
        base, power = [term for term in base if term != "1"], str(exponent[0])
        if len(base) == 1 and power != "1":
            for factor in written_factors(base):
                self._mark_power(factor, f"{_factor_text(factor)}{node.operator.symbol}{power}", power)

    def _mark_power(self, factor: WrittenFactor, written: str, power: str) -> None:
        text = _factor_text(factor)
        base = f"({text[1:-1]})" if text.startswith("{") else text
        factor.if_numeric = (
            f"In {self.argument}, {written} stands for just {text}, a straight line: outside I(), powers and products "
            "only cross different terms",
            f"Write I({base}**{power})",
        )
