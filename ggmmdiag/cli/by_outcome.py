"""Flags for one of several outcomes, as in `--family cesd=censored` or `--outliers bili`.

They are taken out of the command before it is parsed, and each outcome's are then parsed as if they were a model's own.
This imports no numerical library.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

#: The flags that can name an outcome. A switch takes the bare name.
SWITCHES = "--own-variance", "--outliers", "--random-by-class", "--residual-by-class"
_WITH_VALUES = (
    *("--common", "--random", "--random-cov", "--residual-cov", "--residual-pairs", "--process", "--variance"),
    *("--family", "--quantile", "--ged-shape", "--skew", "--lower", "--upper", "--step", "--link", "--zero"),
    *("--exposure", "--transform", "--transform-power", "--transform-shift", "--transform-knots", "--free-times"),
    "--wide",
)


def set_outcomes_apart(words: list[str]) -> tuple[list[str], list[list[str]]]:
    """The command without the flags that name an outcome, and those of each --formula in turn, without its name."""
    flags = list(_flags_in(words))
    names = list(dict.fromkeys(outcome_in(values[0]) for flag, values, _ in flags if flag == "--formula" and values))
    shared: list[str] = []
    own: list[list[str]] = [[] for _ in names]

    def outcome_of(flag: str, value: str) -> list[str] | None:
        name, sign, _ = value.partition("=")
        is_named = _plain(name) in names and flag in (*SWITCHES, *_WITH_VALUES * bool(sign))
        return own[names.index(_plain(name))] if is_named else None

    for flag, values, typed in flags:
        if not values or outcome_of(flag, values[0]) is None:
            shared += typed
            continue
        for value in values:  # Those after a name belong to it, as in --free-times bili=2 3.
            if (named := outcome_of(flag, value)) is not None:
                target, first = named, value.partition("=")[2]
                target += [f"{flag}={first}"] if re.match(r"-\D", first) else [flag, *[first] * bool(first)]
            else:
                target.append(value)
    return shared, own


def _flags_in(words: list[str]) -> Iterator[tuple[str, list[str], list[str]]]:
    """Each flag, its values, and the words as they were typed. Those before the first flag have the flag ""."""
    starts = [place for place, word in enumerate(words) if re.match(r"--|-o$", word)]
    yield "", [], words[: starts[0]] if starts else words
    for start, stop in pairwise([*starts, len(words)] if starts else []):
        flag, sign, value = words[start].partition("=")
        yield flag, [value] * bool(sign) + words[start + 1 : stop], words[start:stop]


def outcome_in(formula: str) -> str:
    """The left side, in a spelling that is the same however it was typed."""
    return _plain(formula.partition("~")[0])


def _plain(name: str) -> str:
    return re.sub(r"[\s`]", "", name).casefold()
