"""Numbers, p-values and classes as they stand in a sentence that a user may paste into a paper."""

import math
from typing import Any

import pandas as pd

from core_fit import Fit, GrowthMixture, Survival, joined

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def in_words(count: int) -> str:
    """A number under ten as a word, and any other in digits."""
    return _NUMBERS[count] if count < len(_NUMBERS) else str(count)


def classes_in_words(count: int) -> str:
    """Such as "one class" or "three classes"."""
    return f"{in_words(count)} class{'es' * (count > 1)}"


def with_names(table: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    """A table for a reader: its columns of classes have their names too, and its variables their labels."""
    words: dict[str, Any] = dict.fromkeys(["class", "other"], fit.naming.numbered) if fit.naming else {}
    words |= {"variable": fit.model.label}
    return table.assign(**{name: table[name].map(write) for name, write in words.items() if name in table})


def event_in_words(survival: Survival, model: GrowthMixture) -> str:
    """Such as "the event died" or "the competing events transplant and death"."""
    if survival.causes:
        return f"the {'competing events' if len(survival._names) > 1 else 'event'} {joined(survival._names)}"
    return f"the event {model.label(survival.event).replace('==', '=')}"


def capitalised(text: str) -> str:
    """The text as the start of a sentence. Unlike `str.capitalize`, it leaves the other letters as they are."""
    return text[:1].upper() + text[1:]


def p_text(value: float | None) -> str:
    """A p-value within a table: "0.012", "<0.001", or a dash if there is none."""
    if value is None or math.isnan(value):
        return "-"
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def p_is(value: float | None) -> str:
    """A p-value within a sentence: "p = 0.012", or "p < 0.001"."""
    return {"-": "no p-value", "<0.001": "p < 0.001"}.get(p_text(value), f"p = {p_text(value)}")


def decimals_for(spread: float) -> int:
    """How many decimals give two digits of a standard error or an SD."""
    return max(0, 1 - math.floor(math.log10(spread))) if 0 < spread < math.inf else 2


def rounded(value: float, decimals: int) -> str:
    """A number as a journal prints it, with a true minus sign. A dash stands for what is undefined.

    Example:
        >>> rounded(-1234.567, decimals_for(3.2)), rounded(-0.001, 2), rounded(math.nan, 2)
        ('−1,234.6', '0.00', '–')
    """
    if not math.isfinite(value):
        return "–"
    is_extreme = (decimals > 6 and 0 < abs(value) < 1e-4) or abs(value) >= 1e9
    return (f"{value:.2e}" if is_extreme else f"{value:z,.{min(decimals, 6)}f}").replace("-", "−")


def journal_p(value: float) -> str:
    """A p-value in a paper's table: ".012", "<.001", or a dash if there is none."""
    if math.isnan(value):
        return "–"
    return "<.001" if value < 0.001 else ">.999" if value > 0.999 else f"{value:.3f}".removeprefix("0")


def journal_p_is(value: float) -> str:
    """The same within a sentence: "p = .012", or "p < .001"."""
    text = journal_p(value)
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"


def coverage(level: float) -> str:
    """The coverage of an interval at a significance level: "95%" for 0.05."""
    return f"{100 * (1 - level):g}%"


def interval(lower: float, upper: float, decimals: int) -> str:
    """Limits in a paper's table, such as "−1.2 to 0.4"."""
    return f"{rounded(lower, decimals)} to {rounded(upper, decimals)}" if math.isfinite(upper - lower) else "–"


def as_typed(value: object) -> str:
    """A time or a covariate's value, without idle decimals."""
    return f"{value:.6g}" if isinstance(value, float) and abs(value) < 1e6 else str(value).removesuffix(".0")


def aligned(table: pd.DataFrame, left: int = 1) -> str:
    """Cells of text in columns. The first `left` columns are aligned left, and the numbers right."""
    rows = [list(table.columns), *table.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.ljust] * left + [str.rjust] * (len(widths) - left)
    lines = ("  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)) for row in rows)
    return "\n".join(map(str.rstrip, lines))
