"""A change to a model, as a value: terms that are added or removed, and arguments that are set.

In a model with several outcomes, each of those may be for one outcome alone.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from core_fit import OF_OUTCOME, GrowthMixture, as_code, edit_terms, without_defaults
from ggmmdiag.changes.by_outcome import merged_arguments

_MAY_BE_OF_OUTCOME = {*OF_OUTCOME, "formula", "fix", "equal"}


class TermOf(NamedTuple):
    """One term of a formula argument, such as ("random", "I(t**2)")."""

    argument: str
    term: str
    outcome: str | None = None


@dataclass(frozen=True)
class Setting:
    """An argument with its new value. Two are equal if they read alike as code."""

    argument: str
    code: str
    value: Any = field(compare=False)
    outcome: str | None = None


@dataclass(frozen=True, eq=False)
class Change:
    """What to alter in a model. Changes can be compared, hashed, and combined with `|`.

    Example:
        >>> import ggmmdiag as gd
        >>> model = gd.GrowthMixture("y ~ t", gd.datasets.fertility(), subject="id", time="t")
        >>> (Change.add("formula", "I(t**2)") | Change.set(classes=2)).python(model)
        'model.replace(formula="y ~ t + I(t**2)", classes=2)'
    """

    added: tuple[TermOf, ...] = ()
    removed: tuple[TermOf, ...] = ()
    settings: tuple[Setting, ...] = ()

    @classmethod
    def add(cls, argument: str, *terms: str) -> "Change":
        """Add terms. One that is added to `formula` leaves `common`, since it cannot be in both."""
        moved = cls.remove("common", *terms).removed if argument == "formula" else ()
        return cls(added=tuple(TermOf(argument, term) for term in terms), removed=moved)

    @classmethod
    def remove(cls, argument: str, *terms: str) -> "Change":
        """Take terms out of a formula argument."""
        return cls(removed=tuple(TermOf(argument, term) for term in terms))

    @classmethod
    def set(cls, **values: Any) -> "Change":
        """Give arguments of GrowthMixture new values."""
        return cls(settings=tuple(Setting(name, as_code(value), value) for name, value in values.items()))

    def of(self, outcome: str | None) -> "Change":
        """A change to a model of one outcome, as one to that outcome among several. Classes belong to all."""

        def owner(argument: str) -> str | None:
            return outcome if argument in _MAY_BE_OF_OUTCOME else None

        added, removed = (tuple(t._replace(outcome=owner(t.argument)) for t in terms) for terms in self._terms)
        return Change(added, removed, tuple(replace(each, outcome=owner(each.argument)) for each in self.settings))

    @property
    def _terms(self) -> tuple[tuple[TermOf, ...], ...]:
        return self.added, self.removed

    @property
    def outcome(self) -> str | None:
        """The one of several outcomes that it changes, if there is just one."""
        parts: list[TermOf | Setting] = [*self.added, *self.removed, *self.settings]
        outcomes = {part.outcome for part in parts} - {None}
        return outcomes.pop() if len(outcomes) == 1 else None

    def __or__(self, later: "Change") -> "Change":
        """Both changes. Where they conflict, the later one holds."""
        overridden = {(setting.argument, setting.outcome) for setting in later.settings}

        def stays(part: TermOf | Setting) -> bool:
            return overridden.isdisjoint([(part.argument, part.outcome), (part.argument, None)])

        def merged(ours: tuple[TermOf, ...], theirs: tuple[TermOf, ...], undone: tuple[TermOf, ...]) -> tuple:
            kept = [term for term in ours if term not in undone and stays(term)]
            return tuple(dict.fromkeys([*kept, *theirs]))

        return Change(
            merged(self.added, later.added, later.removed),
            merged(self.removed, later.removed, later.added),
            (*filter(stays, self.settings), *later.settings),
        )

    def _key(self) -> tuple[frozenset, ...]:
        return frozenset(self.added), frozenset(self.removed), frozenset(self.settings)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Change) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def arguments(self, model: GrowthMixture) -> dict[str, Any]:
        """What to give `model.replace`. Empty if the model is already so."""
        values = self._values(None, model, {})
        if len(model.outcomes) > 1:
            values = merged_arguments(model, values, self._values)
        return {name: value for name, value in values.items() if not _is_already(model, name, value)}

    def _values(self, outcome: str | None, model: GrowthMixture, earlier: dict[str, Any]) -> dict[str, Any]:
        """The arguments that it gives one outcome, or with None the whole model. `earlier` ones replace the model's."""
        settings, edits = {each.argument: each.value for each in self.settings if each.outcome == outcome}, {}
        own = [[term for term in terms if term.outcome == outcome] for terms in self._terms]
        for argument in dict.fromkeys(term.argument for terms in own for term in terms):
            added, removed = ([t.term for t in terms if t.argument == argument] for terms in own)
            text = settings.pop(argument, earlier.get(argument, getattr(model, argument)))
            edits[argument] = edit_terms(text, argument, added, removed)
        return edits | settings

    def apply(self, model: GrowthMixture) -> GrowthMixture:
        """The changed model."""
        return model.replace(**self.arguments(model))

    def python(self, model: GrowthMixture) -> str:
        """The line of Python that makes this change."""
        arguments = ", ".join(f"{name}={as_code(value)}" for name, value in self.arguments(model).items())
        return f"model.replace({arguments})"


def _is_already(model: GrowthMixture, name: str, value: Any) -> bool:
    """Whether an argument has this value. A dict by outcome may leave out those that have the default."""
    present = getattr(model, name)
    return as_code(value) in (as_code(present), as_code(without_defaults(name, present)))
