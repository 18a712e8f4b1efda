"""The rules by which formulas are read: the ordinary ones, or those for a model that comes from a file.

Every formula passes through one parser, which asks `current_reading` for its rules. So whatever formula arguments a
model has, all of them are screened while a file is loaded.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Protocol

from formulaic.parser.types import Term

from ..common.errors import InputError


class Screen(Protocol):
    """Checks of a formula that is not trusted, one for each stage of parsing. Each refuses with an InputError."""

    def check_text(self, text: str, argument: str) -> None:
        """Before the text is read."""

    def check_operators(self, tree: Any, argument: str) -> None:
        """Before the operators are expanded into terms."""

    def check_terms(self, terms: list[Term], argument: str) -> None:
        """Before any term is computed."""


@dataclass(eq=False)
class Reading:
    """How the formulas of one model are read.

    The release that wrote format 1 misread some formulas, and took `I(t^2)` for an exclusive or. Its saved estimates
    belong to that meaning, so a reading can keep it.

    Attributes:
        screen: The checks for a formula from a file.
        as_format_1: Whether to misread what that release misread.
        free_time: The time column of a format-1 model with free times, where a summary of time was taken anew.
        misread: What has been misread on purpose, a sentence for each case.
    """

    screen: Screen | None = None
    as_format_1: bool = False
    free_time: str | None = None
    misread: list[str] = field(default_factory=list)

    def warnings(self) -> list[str]:
        """What any fit of a model that was read in this way must warn of."""
        return [
            f"This model was saved by an earlier release, which misread a formula. {what} Its estimates are those of "
            "the misread model. Make the model anew with GrowthMixture, and fit again."
            for what in self.misread
        ]

    def keeps_fault(self, what: str) -> bool:
        """Whether to go on with the old meaning, which `what` describes. If so, that is noted."""
        if self.as_format_1 and what not in self.misread:
            self.misread.append(what)
        return self.as_format_1

    def refuse(self, what: str, remedy: str) -> None:
        """Refuse something that does not mean what it seems to, unless the old meaning is to be kept."""
        if not self.keeps_fault(f"{what}. {remedy}."):
            raise InputError(f"{what}. {remedy}.")


_CURRENT: ContextVar[Reading | None] = ContextVar("reading", default=None)


def current_reading() -> Reading:
    """The rules in force in this thread."""
    return _CURRENT.get() or Reading()


def reads_plainly() -> bool:
    """Whether the ordinary rules are in force, so that the same text always has the same meaning."""
    return _CURRENT.get() is None


@contextmanager
def read_with(reading: Reading) -> Iterator[None]:
    """Read every formula by these rules within the block."""
    token = _CURRENT.set(reading)
    try:
        yield
    finally:
        _CURRENT.reset(token)
