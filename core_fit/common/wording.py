"""Pieces of the sentences in messages: lists, plurals and guesses at a mistyped name."""

import difflib
from collections.abc import Callable, Iterable

_LONGEST_ITEM = 80


def listing(items: Iterable[object], most: int = 12) -> str:
    """The first few items: text quoted, and cut short if it is very long; numbers bare.

    Example:
        >>> listing(["age", 2, 3, 4], most=2)
        "'age', 2 and 2 more"
    """
    shown = [repr(item[:_LONGEST_ITEM]) if isinstance(item, str) else str(item) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def joined(items: Iterable[object]) -> str:
    """All the items, as within a sentence.

    Example:
        >>> joined(["skew", "tails", 3])
        'skew, tails and 3'
    """
    words = [str(item) for item in items]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def plural(count: int, noun: str) -> str:
    """A count with its noun.

    Example:
        >>> plural(1, "class"), plural(2, "class"), plural(1200, "row")
        ('1 class', '2 classes', '1,200 rows')
    """
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")


def did_you_mean(name: object, known: Iterable[object], fold: Callable[[str], str] = str.lower) -> str:
    """A question that names the closest known name, with a space after it; or nothing, if none is close.

    Names are compared after `fold`.
    """
    folded = {fold(str(option)): str(option) for option in known}
    close = difflib.get_close_matches(fold(str(name)), folded, n=1, cutoff=0.75)
    return f"Did you mean {folded[close[0]]!r}? " if close else ""


def suggestion(name: object, known: Iterable[object], fold: Callable[[str], str] = str.lower) -> str:
    """Sentences that point from an unknown name to the known ones."""
    options = list(dict.fromkeys(map(str, known)))
    return f"{did_you_mean(name, options, fold)}Use one of {listing(options, 20)}."
