"""A change to a model, written as flags of the command line.

Reports use `as_flags` to word their advice. The command line uses `with_options` to go the other way, from the flags
of a family to the family, so both directions read the `flags` of `families.FAMILIES`.
"""

import inspect
import shlex
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from itertools import chain
from typing import Any, NamedTuple

import core_fit
from core_fit import OF_OUTCOME, BoxCox, GrowthMixture, InputError, Spline, can_be_sampled
from ggmmdiag.changes.change import Change
from ggmmdiag.families import FAMILIES

_Flags = list[list[str]]  # Each is a flag followed by its values.
_NAME_CLASSES = {"classes", "fix", "equal", "random_by_class", "residual_by_class"}
#: The flags that set a family's options. All but `ged_shape` set the argument of the same name.
FAMILY_FLAGS = tuple(dict.fromkeys(flag for facts in FAMILIES.values() for flag in facts.flags))


class FlagEdit(NamedTuple):
    """How to edit the command that gave a model: take out the flags in `drop`, if it has them, and append `add`.

    Appending is not enough, since some flags add to their earlier values and none can be set back to "absent".
    """

    drop: tuple[str, ...]
    add: str  # Quoted for a POSIX shell.


def as_flags(change: Change, model: GrowthMixture, typed: Collection[str] = ()) -> FlagEdit | None:
    """The edit that makes this change; None if it changes the data, which no flag does.

    `typed` are the flags of the command. Those of them that the changed model would refuse are dropped too.

    Example:
        >>> import ggmmdiag as gd
        >>> model = gd.GrowthMixture("y ~ t", gd.datasets.fertility(), subject="id", time="t")
        >>> as_flags(Change.add("formula", "I(t**2)") | Change.set(classes=2), model)
        FlagEdit(drop=('--formula',), add="--formula 'y ~ t + I(t**2)' --classes 2")
    """
    names = list(change.arguments(model))
    if "data" in names:
        return None
    changed = change.apply(model)
    unusable = [flag for flag in _refused_by(changed, "--method" in typed) if flag in typed]
    if "--reorder" in typed and not _NAME_CLASSES.isdisjoint(names):
        # The command's flags number the classes as they were before the new order, and the model as they are after it.
        names, unusable = list(dict.fromkeys([*names, *sorted(_NAME_CLASSES - {"classes"})])), ["--reorder", *unusable]
    old, new = _flags_of(model, names), _flags_of(changed, names)
    return FlagEdit((*dict.fromkeys(flag for flag, *_ in old), *unusable), " ".join(map(_typed, new)))


def flag_of(argument: str) -> str:
    """The flag of an argument, such as --random-cov for `random_cov`."""
    return f"--{argument.replace('_', '-')}"


def _refused_by(model: GrowthMixture, method_given: bool) -> list[str]:
    """The flags beside the model's own that can make a command fail with this model."""
    refused, sampled_by_default = ["--predictors"] * (model.classes == 1), model.default_method == "mcmc"
    if sampled_by_default:
        return refused + ["--se"] * (not method_given)
    if method_given and can_be_sampled(model):
        return refused
    return [*refused, "--method", "--chains", "--draws-per-chain", "--warmup", "--priors"]


def _flags_of(model: GrowthMixture, names: list[str]) -> _Flags:
    """The flags that give these arguments their values in the model. A default needs none."""
    return [flag for name in names for flag in _flags_for(name, getattr(model, name))]


def _flags_for(name: str, value: Any) -> _Flags:
    """A value for one of several outcomes begins with the outcome's name, as in --family cesd=censored."""
    if name == "formula" and isinstance(value, list):
        return [[flag_of(name), formula] for formula in value]
    if name in OF_OUTCOME and isinstance(value, Mapping):
        return [
            [flag, f"{outcome}={words[0]}" if words else outcome, *words[1:]]
            for outcome, own in value.items()
            for flag, *words in _flags_for(name, own)
        ]
    is_default = str(value) == str(inspect.signature(GrowthMixture).parameters[name].default)
    return [] if is_default else FORMS[name](flag_of(name), value)


def _typed(words: list[str]) -> str:
    flag, *values = words
    if len(values) == 1 and values[0].startswith("-"):  # It would pass for a flag.
        return f"{flag}={shlex.quote(values[0])}"
    return shlex.join(words)


def _word(value: Any) -> str:
    """A value as one word, with commas between the items of a pair or a group."""
    if isinstance(value, list):
        return ",".join(map(_word, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _one(flag: str, value: Any) -> _Flags:
    return [] if value is None else [[flag, _word(value)]]


def _several(flag: str, values: list) -> _Flags:
    return [[flag, *map(_word, values)]]


def _sharing(flag: str, value: bool | str | list[list[int]]) -> _Flags:
    if isinstance(value, list):
        return _several(flag, value)
    return [[flag]] if value is True else _one(flag, value)


def _fix(flag: str, values: dict[str, float]) -> _Flags:
    return _several(flag, [f"{name}={_word(value)}" for name, value in values.items()])


def _equal(flag: str, sets: list[list[str]]) -> _Flags:
    return [[flag, *names] for names in sets]


def _family(flag: str, family: Any) -> _Flags:
    """The family's name, and a flag for each of its options that is not at its default."""
    if getattr(family, "tau", 0.5) != 0.5:  # The median has a name of its own.
        return _one("--quantile", family.tau)
    options = {one.name: value for one in fields(family) if (value := getattr(family, one.name)) != one.default}
    if "by_time" in options:
        options["ged_shape"] = "by_time" if options["by_time"] else "one"
    flags = (_one(flag_of(name), value) for name, value in options.items() if name in FAMILY_FLAGS)
    return [[flag, family.name], *chain.from_iterable(flags)]


def _survival(flag: str, survival: Any) -> _Flags:
    covariates, entry = _one(f"{flag}-covariates", survival.covariates), _one(f"{flag}-entry", survival.entry)
    causes = [[f"{flag}-causes", f"{code}={name}"] for code, name in (survival.causes or {}).items()]
    return [[flag, survival.time, survival.event], *covariates, *entry, *causes]


def _transform(flag: str, transform: BoxCox | Spline) -> _Flags:
    """The transform's name, and a flag for each option that the name does not imply."""
    if isinstance(transform, Spline):
        knots = [] if transform.knots is None else _several(f"{flag}-knots", list(transform.knots))
        return [[flag, "spline"], *knots]
    name = "log" if transform.power == 0 else "box_cox"
    power, shift = _one(f"{flag}-power", transform.power or None), _one(f"{flag}-shift", transform.shift or None)
    return [[flag, name], *power, *shift]


#: How each argument of GrowthMixture is written, given its flag and its value.
FORMS: dict[str, Callable[[str, Any], _Flags]] = {
    **dict.fromkeys(("formula", "subject", "time", "classes", "common", "random", "membership"), _one),
    **dict.fromkeys(("random_cov", "residual_cov", "process", "variance", "weights", "cluster", "strata"), _one),
    **dict.fromkeys(("between_outcomes", "known"), _one),
    **dict.fromkeys(("random_by_class", "residual_by_class"), _sharing),
    **dict.fromkeys(("residual_pairs", "free_times"), _several),
    **dict.fromkeys(("own_variance", "outliers"), lambda flag, _: [[flag]]),
    "fix": _fix,
    "equal": _equal,
    "family": _family,
    "survival": _survival,
    "transform": _transform,
}


def with_options(family: Any, flags: Mapping[str, Any]) -> Any:
    """A family or a list of them, with each flag given to those that take it. A flag that none takes is an error."""
    families = family if isinstance(family, list) else [family]
    for flag in flags:
        takers = [name for name, facts in FAMILIES.items() if flag in facts.flags]
        if not any(name in families for name in takers):
            names = " or ".join(takers)
            raise InputError(f"{flag_of(flag)} needs another family. Add --family {names}, or leave it out.")
    families = [_with_options(one, flags) for one in families]
    return families if isinstance(family, list) else families[0]


def _with_options(family: Any, flags: Mapping[str, Any]) -> Any:
    facts = FAMILIES.get(family)
    if facts is None or not (options := {flag: flags[flag] for flag in flags if flag in facts.flags}):
        return family
    if "ged_shape" in options:
        options["by_time"] = options.pop("ged_shape") == "by_time"
    return getattr(core_fit, facts.class_name)(**options)
