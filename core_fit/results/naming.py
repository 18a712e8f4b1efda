"""The words that a user gives to a fit's classes and columns with `fit.named`.

Tables and figures show a class by its name. A sentence has its number too, as in "class 2 (Chronic)", since parameters
and indexes keep the numbers.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ..common.errors import InputError
from ..common.wording import joined, listing, plural, suggestion

_LONGEST = 100
# Classes in one of our sentences. After a quotation mark or an equals sign, the words are a value of the user's.
_CLASSES = re.compile(r"""(?<!['"])(?<!= )\b[Cc]lass(?:es \d+(?:(?:, | and )\d+)+| \d+)\b(?! \()""")


@dataclass(frozen=True)
class ClassNames:
    """The names of a fit's classes, or none. Classes count from 1."""

    names: tuple[str, ...] = ()

    @classmethod
    def checked(cls, names: object, classes: int) -> "ClassNames":
        """From a user's list, or from a mapping of the classes' numbers."""
        if isinstance(names, Mapping) and set(names) == set(range(1, classes + 1)):
            names = [names[k] for k in range(1, classes + 1)]
        if isinstance(names, Mapping | set) or not isinstance(names, Iterable):
            raise InputError(f"The names {names!r:.60} cannot be used. Give a list, with one for each class in turn.")
        given = [names] if isinstance(names, str) else list(names)
        if len(given) != classes:
            raise InputError(
                f"The fit has {plural(classes, 'class')}, but got {plural(len(given), 'name')} ({listing(given)}). "
                "Give one name for each class, in their order."
            )
        words = tuple(_as_words(name, "A class's name") for name in given)
        if len(set(words)) < classes:
            raise InputError(f"The names {listing(words)} are not all different. Give each class its own.")
        return cls(words)

    def __bool__(self) -> bool:
        return bool(self.names)

    def reordered(self, order: Iterable[int]) -> "ClassNames":
        """With class k as the former order[k], from 0."""
        return ClassNames(tuple(self.names[k] for k in order)) if self else self

    def title(self, k: int) -> str:
        """For a figure or a heading: "Chronic", or else "Class 2"."""
        return self.names[k - 1] if self else f"Class {k}"

    def numbered(self, k: int) -> str:
        """After the word "class", or in a column of classes: "2 (Chronic)", or else "2"."""
        return f"{k} ({self.names[k - 1]})" if self else str(k)

    def listed(self, classes: Sequence[int]) -> str:
        """Within a sentence.

        Example:
            >>> ClassNames().listed([2, 3]), ClassNames(("Recovering", "Chronic")).listed([2])
            ('classes 2 and 3', 'class 2 (Chronic)')
        """
        return f"class{'es' * (len(classes) > 1)} {joined(map(self.numbered, classes))}"

    def in_text(self, text: str) -> str:
        """A sentence that was written without the names, such as a warning, with them."""

        def with_name(number: re.Match[str]) -> str:
            return self.numbered(int(number[0])) if 1 <= int(number[0]) <= len(self.names) else number[0]

        return _CLASSES.sub(lambda found: re.sub(r"\d+", with_name, found[0]), text) if self else text


def checked_labels(labels: object, known: Sequence[object] | None = None) -> dict[str, str]:
    """A user's words for columns, which must be among those that are `known`, if any are."""
    if not isinstance(labels, Mapping):
        raise InputError(f'labels={labels!r:.60} cannot be used. Give words for columns, such as {{"t": "Months"}}.')
    for column in labels:
        if not isinstance(column, str) or (known is not None and column not in known):
            raise InputError(f"A label is given for {column!r}, which is no column. {suggestion(column, known or ())}")
    return {column: _as_words(label, f"The label of {column!r}") for column, label in labels.items()}


def _as_words(text: object, what: str) -> str:
    """The text on one line. No document can hold a control character."""
    words = " ".join(text.split()) if isinstance(text, str) else ""
    if not 0 < len(words) <= _LONGEST or any(unicodedata.category(letter) in ("Cc", "Cs", "Cn") for letter in words):
        raise InputError(f"{what} cannot be {text!r:.60}. Give plain text of 1 to {_LONGEST} characters.")
    return str(words)
