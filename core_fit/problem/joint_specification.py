"""Checks the arguments of a model that has a list of formulas, and gives each outcome a specification of its own.

An argument that describes an outcome is one value for all, or a dict by outcome. A dict's missing outcomes get the
argument's default.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from ..common.errors import InputError, check_choice
from ..common.wording import as_code, listing, suggestion
from ..families import resolve_family
from ..formulas import parse_formula
from ..formulas.parsing import written_factors
from ..parameters.table import compact
from .specification import Specification, checked_specification

MOST_OUTCOMES = 8
BETWEEN_OUTCOMES = "none", "random", "full"
#: The arguments that describe one outcome, with their defaults.
OF_OUTCOME: dict[str, Any] = {
    **dict.fromkeys(["common", "random", "residual_pairs", "free_times", "process", "variance", "transform"]),
    **dict.fromkeys(["random_by_class", "residual_by_class", "own_variance", "outliers"], False),
    "random_cov": "full",
    "residual_cov": "constant",
    "family": "normal",
}


@dataclass(frozen=True)
class JointSpecification(Specification):
    """`formula` is a tuple, and an argument of `OF_OUTCOME` is a dict of all the `outcomes` if they differ in it."""

    outcomes: tuple[str, ...]

    @cached_property
    def members(self) -> tuple[Specification, ...]:
        """Each outcome's model by itself, with the constraints that name only that outcome."""
        shared = {field.name: getattr(self, field.name) for field in fields(Specification)}
        shared |= dict.fromkeys(["survival", "between_outcomes", "known"])
        each = (shared | _of_outcome(shared, name) | self._constraints(f"{name}:") for name in self.outcomes)
        return tuple(replace(Specification(**own), formula=text) for own, text in zip(each, self.formula, strict=True))

    def without_own_constraints(self) -> "JointSpecification":
        """With only the constraints that no member has."""
        return replace(self, **self._constraints(""))

    def _constraints(self, prefix: str) -> dict[str, Any]:
        """`fix` and `equal` of the outcome with this prefix, without it. With "", all that are of no one outcome."""

        def owner(names: Iterable[str]) -> str:
            prefixes = {self.split(name)[0] for name in names}
            return prefixes.pop() if len(prefixes) == 1 else ""

        def written(name: str) -> str:
            return self.split(name)[1] if prefix else name

        fix = {written(name): value for name, value in (self.fix or {}).items() if owner([name]) == prefix}
        equal = tuple(tuple(map(written, group)) for group in self.equal or () if owner(group) == prefix)
        return {"fix": fix or None, "equal": equal or None}

    def split(self, name: str) -> tuple[str, str]:
        for colon in (place for place, sign in enumerate(str(name)) if sign == ":"):
            for outcome in self.outcomes:
                if compact(name[:colon]) == compact(outcome):
                    return f"{outcome}:", name[colon + 1 :]
        return "", name


def read_specification(arguments: dict[str, Any]) -> Specification:
    """The arguments of `GrowthMixture` in their standard form, for one outcome or for several."""
    given, between = arguments["formula"], arguments["between_outcomes"]
    if between is not None:
        check_choice(between, "between_outcomes", list(BETWEEN_OUTCOMES))
    is_list = isinstance(given, list | tuple)
    if not is_list and not any(isinstance(arguments[name], Mapping) for name in OF_OUTCOME):
        return checked_specification(**arguments)
    formulas = tuple(given) if is_list else (given,)
    names = outcomes_of(formulas)
    arguments = arguments | {name: _with_known_outcomes(arguments[name], name, names) for name in OF_OUTCOME}
    members = [
        checked_specification(**arguments | _of_outcome(arguments, name) | {"formula": formula})
        for name, formula in zip(names, formulas, strict=True)
    ]
    if len(members) == 1:
        return members[0]
    shared = {field.name: getattr(members[0], field.name) for field in fields(Specification)}
    shared |= {name: one_or_each(names, [getattr(member, name) for member in members]) for name in OF_OUTCOME}
    shared |= {"formula": formulas, "between_outcomes": _checked_between(between, names, members)}
    return JointSpecification(**shared, outcomes=names)


def as_given(spec: Specification, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments to keep for `replace` and `code`. A default that depends on the others stays unsettled."""
    given = {field.name: without_defaults(field.name, getattr(spec, field.name)) for field in fields(Specification)}
    if isinstance(spec, JointSpecification):
        random = _with_known_outcomes(arguments["random"], "random", spec.outcomes)
        return given | {"random": without_defaults("random", random), "between_outcomes": arguments["between_outcomes"]}
    random = arguments["random"]
    return given | {"random": next(iter(random.values()), None) if isinstance(random, Mapping) else random}


def given_for(outcome: str, member: Specification, given: Mapping[str, Any]) -> dict[str, Any]:
    """`as_given` for one of several outcomes, whose specification is `member`."""
    own = _of_outcome(given, outcome)
    return as_given(member, own) | {"family": resolve_family(own["family"])}


def one_or_each(outcomes: Sequence[str], values: Sequence[Any]) -> Any:
    """The outcomes' values of an argument as one value if they agree, and otherwise as a dict."""
    return values[0] if all(value == values[0] for value in values) else dict(zip(outcomes, values, strict=True))


def without_defaults(argument: str, value: Any) -> Any:
    """An argument as a user would write it: a dict by outcome leaves out those that have the default."""
    if argument not in OF_OUTCOME or not isinstance(value, Mapping):
        return value
    default = OF_OUTCOME[argument]
    return {name: one for name, one in value.items() if as_code(one) != as_code(default)} or default


def _of_outcome(arguments: Mapping[str, Any], outcome: str) -> dict[str, Any]:
    return {
        name: value.get(outcome, default) if isinstance(value := arguments[name], Mapping) else value
        for name, default in OF_OUTCOME.items()
    }


def outcomes_of(formulas: Sequence[Any]) -> tuple[str, ...]:
    """The names of the formulas' outcomes, unless no model could have them all."""
    if not 0 < len(formulas) <= MOST_OUTCOMES:
        raise InputError(
            f"formula lists {len(formulas)} outcomes, and a model takes 1 to {MOST_OUTCOMES}. Give a list such as "
            '["bili ~ t", "albumin ~ t"].'
        )
    names = tuple(":".join(part.name for part in written_factors(parse_formula(formula)[:1])) for formula in formulas)
    for place, name in enumerate(names):
        if compact(name) in map(compact, names[:place]):
            raise InputError(f"formula names the outcome {name!r} twice. Give each outcome one formula.")
    return names


def _with_known_outcomes(value: Any, argument: str, outcomes: tuple[str, ...]) -> Any:
    """A dict by outcome with its keys spelled as the outcomes are."""
    if not isinstance(value, Mapping):
        return value
    spelled = {compact(name): name for name in outcomes}
    for key in value:
        if compact(str(key)) not in spelled:
            raise InputError(f"{argument} names {key!r}, which is no outcome of the model. {suggestion(key, outcomes)}")
    return {spelled[compact(str(key))]: one for key, one in value.items()}


def _checked_between(between: str | None, names: tuple[str, ...], members: list[Specification]) -> str:
    """How the outcomes covary, unless their models do not allow that."""

    def those(test: Any) -> list[str]:
        return [name for name, member in zip(names, members, strict=True) if test(member)]

    others = those(lambda one: one.family.name != "normal" or one.own_variance or one.outliers)
    between = between or ("none" if others else "random")
    if between == "none":
        return between
    if others:
        raise InputError(
            f'between_outcomes="{between}" needs normal outcomes without own_variance or outliers, which '
            f'{listing(others)} is not. Use between_outcomes="none", or the normal family with a transform.'
        )
    for argument in ["random_by_class", *["residual_by_class"] * (between == "full")]:
        if len({getattr(member, argument) for member in members}) > 1:
            raise InputError(
                f'With between_outcomes="{between}" the outcomes have one covariance matrix, so {argument} must be the '
                'same for all. Give one value, or use between_outcomes="none".'
            )
    uneven = those(lambda one: one.residual_cov != "constant" or one.residual_pairs or one.process or one.variance)
    if between == "full" and uneven:
        raise InputError(
            f'between_outcomes="full" needs errors that are independent over time and have one variance, which those '
            f'of {listing(uneven)} are not. Use "random", or leave out residual_cov, residual_pairs, process and '
            "variance."
        )
    return between
