"""Turning parsed flags into arguments of the Python interface.

Each flag belongs to a target, the function that will receive it. Most flags pass through under their own name. A few
combine into one argument, as --family and --skew do.
"""

import argparse
import json
import re
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from core_fit import OF_OUTCOME, BoxCox, InputError, Priors, Quantile, Spline, Survival, outcomes_of
from ggmmdiag.changes.flags import FAMILY_FLAGS, flag_of, with_options
from ggmmdiag.families import FAMILIES

# The transforms that take each option.
_TRANSFORMS_WITH = {"power": ("box_cox",), "shift": ("log", "box_cox"), "knots": ("spline",)}


def given_flags(args: argparse.Namespace, *targets: str) -> list[str]:
    """Those of the targets' flags that were given, as they are typed."""
    each = [args, *vars(args).get("by_outcome", ())]
    return [flag_of(name) for one in each for target in targets for name in one.targets.get(target, ()) if name in one]


def options(args: argparse.Namespace, target: str) -> dict[str, Any]:
    """The keyword arguments for one target, from the flags that were given.

    The targets are "table", "mplus", "lcmm", "model", "fit", "diagnose", "mend", "stability", "compare", "blrt" and
    "run", whose flags (the seed, workers and progress) go to every function that computes. A flag that was left out
    is absent, so each default lives in the Python interface alone.
    """
    given = {name: getattr(args, name) for name in args.targets.get(target, ()) if hasattr(args, name)}
    if target == "model" and any(given_flags(own, "model") for own in vars(args).get("by_outcome", ())):
        return _by_outcome(given, args.by_outcome)
    return _assembled(given)


def _by_outcome(shared: dict[str, Any], each: list[argparse.Namespace]) -> dict[str, Any]:
    """The model's arguments, with a dict for each that the flags of single outcomes change.

    An option such as --lower without an outcome goes to those whose family or transform takes it.
    """
    names = outcomes_of(shared["formula"] if isinstance(shared["formula"], list) else [shared["formula"]])
    listed = [name for name in ("family", "random", "quantile") if isinstance(shared.get(name), list)]
    for name in listed:  # Those of compare and blrt.
        shared[name], *others = shared[name]
        if others:
            raise InputError(
                f"{flag_of(name)} takes one value when a flag names an outcome. Save each fit, and compare those."
            )
    own = [shared | {name: getattr(flags, name) for name in flags.targets["model"] if name in flags} for flags in each]
    for name in [*FAMILY_FLAGS, *(f"transform_{option}" for option in _TRANSFORMS_WITH)]:
        takers = [flags for flags in own if _takes(flags, name)]
        for flags, typed in zip(own, each, strict=True):
            if takers and name not in typed and not _takes(flags, name):
                flags.pop(name, None)
    models = list(map(_assembled, own))
    arguments = {name: value for name, value in models[0].items() if name not in OF_OUTCOME}
    for name in OF_OUTCOME:
        if values := {outcome: model[name] for outcome, model in zip(names, models, strict=True) if name in model}:
            arguments[name] = values
    return arguments


def _takes(flags: dict[str, Any], option: str) -> bool:
    """Whether the family or the transform of these flags has an option."""
    if option in FAMILY_FLAGS:
        return option in getattr(FAMILIES.get(flags.get("family", "normal")), "flags", ())
    return flags.get("transform") in _TRANSFORMS_WITH[option.removeprefix("transform_")]


def _assembled(given: dict[str, Any]) -> dict[str, Any]:
    given = {name: _ASSEMBLE[name](value) if name in _ASSEMBLE else value for name, value in given.items()}
    if "draws_per_chain" in given:
        given["draws"] = given.pop("draws_per_chain")
    if "quantile" in given:
        given["family"] = _with_quantiles(given.get("family"), given.pop("quantile"))
    if chosen := {flag: given.pop(flag) for flag in FAMILY_FLAGS if flag in given}:
        given["family"] = with_options(given.get("family", "normal"), chosen)
    flags = {name: f"transform_{name}" for name in _TRANSFORMS_WITH}
    if chosen := {name: given.pop(flag) for name, flag in flags.items() if flag in given}:
        given["transform"] = _transform(given.get("transform"), chosen)
    if "survival" in given:
        covariates, entry = given.pop("survival_covariates", None), given.pop("survival_entry", None)
        given["survival"] = Survival(
            given["survival"][0], given["survival"][1], covariates, entry, given.pop("survival_causes", None)
        )
    for name in "covariates", "entry", "causes":
        if f"survival_{name}" in given:
            raise InputError(f"--survival-{name} needs an event to predict. Add --survival TIME EVENT.")
    return given


def further_analyses(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `diagnose` that ask for further analyses."""
    flags = vars(args)
    if "contrast_at" in flags and "contrast" not in flags:
        raise InputError("--contrast-at needs a contrast. Add --contrast, with a variable or alone.")
    contrasts = []
    for word in flags.get("contrast", []):
        variable, _, values = (word or "").partition("=")
        listed = [value.strip() for value in values.split(",")] if values else None
        contrasts.append({"variable": variable or None, "values": listed, "times": flags.get("contrast_at")})
    names = "distal", "predictors", "distal_data", "describe", "test", "dropout"
    return {name: flags.get(name) for name in names} | {"contrast": contrasts}


def figure_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options of the paper's class figure."""
    return {name: vars(args)[flag] for name, flag in (("size", "figure_size"), ("log", "log_axis")) if flag in args}


def _with_quantiles(family: str | list[str] | None, taus: float | list[float]) -> object:
    """The quantiles are the family, and in a comparison join any others."""
    if isinstance(taus, list):
        return [*(name for name in family or [] if name != "quantile"), *map(Quantile, taus)]
    quantile = Quantile(taus)
    if family not in (None, "quantile"):
        raise InputError(f"--quantile is a family of its own, so it cannot go with --family {family}. Keep one.")
    return quantile


def _transform(name: str | None, chosen: dict[str, Any]) -> BoxCox | Spline:
    """The transform of this name, with the options that were chosen for it."""
    for option in chosen:
        if name not in (names := _TRANSFORMS_WITH[option]):
            raise InputError(
                f"--transform-{option} needs --transform {' or '.join(names)}. Give that, or leave it out."
            )
    if name == "spline":
        return Spline(**chosen)
    return BoxCox(0 if name == "log" else chosen.get("power"), chosen.get("shift", 0))


def _visit_times(words: list[str]) -> list[float] | list[str]:
    """Numbers, such as 0 1 2 or 0,1,2, or else the names of columns."""
    try:
        return [float(word) for word in (words if len(words) > 1 else words[0].split(","))]
    except ValueError:
        return words


def _codes(words: list[str]) -> dict[str | None, list[str]]:
    """Codes by column, under None for every column. A comma before a minus sign starts another code."""
    codes: dict[str | None, list[str]] = {}
    for word in words:
        column, _, listed = word.rpartition("=")
        codes.setdefault(column or None, []).extend(re.split(r",(?=-)", listed))
    return codes


def _sharing(groups: list[list[int] | str]) -> object:
    """Which classes share a variance: True for the bare flag, a word such as "proportional", or groups of classes."""
    if len(groups) == 1 and isinstance(groups[0], str):
        return {"true": True, "false": False}.get(groups[0].lower(), groups[0])
    return groups or True


def _kept(words: list[str]) -> list[str]:
    """Names of arguments, which may be written as their flags are, and with commas between them."""
    return [name.replace("-", "_") for word in words for name in word.replace(",", " ").split()]


def _priors(text: str) -> Priors:
    remedy = """Give a JSON object in single quotes, such as '{"mean": [0, 1000], "shares": 10}'."""
    try:
        given = json.loads(text)
    except ValueError:
        given = None
    if not isinstance(given, dict):
        raise InputError(f"--priors {text!r} cannot be read. {remedy}")
    known = [field.name for field in fields(Priors)]
    for name in given.keys() - known:
        raise InputError(f"--priors has {name!r}, which is not a prior. Use {', '.join(known)}.")
    return Priors(**given)


# The flags whose words need more work to become an argument.
def _causes(words: list[str]) -> dict[int, str]:
    pairs = [word.partition("=") for word in words]
    if not all(code.strip().lstrip("-").isdecimal() and name for code, _, name in pairs):
        raise InputError(
            f"--survival-causes {' '.join(words)} cannot be used. Give codes and names: 1=transplant 2=death."
        )
    return {int(code): name for code, _, name in pairs}


_ASSEMBLE: dict[str, Callable[[Any], object]] = {
    "survival_causes": _causes,
    "random_by_class": _sharing,
    "residual_by_class": _sharing,
    "times": _visit_times,
    "missing": _codes,
    "fix": dict,
    "keep": _kept,
    "priors": _priors,
    "classes": lambda given: [k for counts in given for k in counts] if isinstance(given, list) else given,
}
