"""Keeps what an Mplus input says beside its model: the names to use in advice, and the analyses that it asks for.

They travel with the model as its `Origin`, which is plain data and is part of a saved fit. So the keys of its details
must stay as they are. Nothing in them depends on the order of the classes, since advice writes MODEL anew.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from itertools import count, takewhile
from typing import NamedTuple

from core_fit import Fit, GrowthMixture, Origin, WaldTest, origin_of, with_origin
from ggmmdiag.io.mplus.columns import LongTable
from ggmmdiag.io.mplus.language import MOST_NAMES

_PROGRAM = "Mplus"
_LETTERS = r"\w#$\u0307"  # Of a name. The last is the dot that a Turkish İ keeps in lower case.


class MplusNames(NamedTuple):
    """What the user's Mplus input calls things, and what else it says. Covariates have the names of their columns."""

    outcomes: Sequence[str]
    times: Sequence[float]  # Of each outcome, on the scale of the model's time.
    factors: Sequence[str]  # By power of time: the intercept, the slope and so on.
    covariates: Sequence[str]  # Those that MODEL names, even if it fixes their coefficients at 0.
    available: Sequence[str]  # The variables that a new MODEL could name as covariates.
    # The rest are as in `Settings`.
    names: Sequence[str]
    spelling: Mapping[str, str]
    used: Sequence[str]
    class_variable: str
    auxiliary: Mapping[str, str]
    analysis: Mapping[str, str]
    about_the_model: Sequence[str]


class MplusAuxiliary(NamedTuple):
    """The columns that AUXILIARY marks with BCH, and with R3STEP."""

    distal: Sequence[str] = ()
    predictors: Sequence[str] = ()


def mplus_names(model: GrowthMixture) -> MplusNames | None:
    """The names in the output from which this model was read. None for any other, even one made by `replace`."""
    origin = _mplus_origin(model)
    return MplusNames(**origin.details["names"]) if origin and origin.details["names"] is not None else None


def mplus_auxiliary(model: GrowthMixture) -> MplusAuxiliary:
    """What the output from which this model was read asks for. For any other model, nothing."""
    origin = _mplus_origin(model)
    return MplusAuxiliary(origin.details["distal"], origin.details["predictors"]) if origin else MplusAuxiliary()


def mplus_test(model: GrowthMixture) -> WaldTest | str | None:
    """The MODEL TEST of the output from which this model was read, or why it could not be repeated."""
    test = origin.details.get("test") if (origin := _mplus_origin(model)) else None
    return WaldTest(**test) if isinstance(test, dict) else test


def with_test(fit: Fit, test: object) -> Fit:
    """A fit that was read, with the result of `repeated_test` in its origin."""
    if test is None or (origin := origin_of(fit.model)) is None:
        return fit
    return replace(fit, model=with_origin(fit.model, origin._replace(details=origin.details | {"test": test})))


def origin_for(columns: LongTable, *, parallel: bool = False) -> Origin:
    """The origin of the model that is made of these columns. Advice on `parallel` processes is not given as Mplus."""
    settings = columns.parameters.settings
    marked = [(columns.column(name), method) for name, method in settings.auxiliary.items() if settings.classes > 1]
    distal, predictors = ([name for name, own in marked if name and own == method] for method in ("bch", "r3step"))
    names = None if parallel else _names(columns)
    details = {"distal": distal, "predictors": predictors, "names": names._asdict() if names else None}
    return Origin(_PROGRAM, (*distal, *predictors), details)


def check_origin(model: GrowthMixture) -> None:
    """Raise an error unless a loaded model's origin is one that `origin_for` could have made.

    Its names go into formulas and into Mplus syntax, so they must hold nothing that means anything there.
    """
    if not (origin := _mplus_origin(model)):
        return
    analyses, names = mplus_auxiliary(model), mplus_names(model)
    are_columns = all(_match(part, r"\w+") and set(part) <= set(origin.columns) for part in analyses)
    test = mplus_test(model)
    kinds = list(map(type, astuple(test))) if isinstance(test, WaldTest) else type(test)
    if kinds not in ([str, float, int, float], str, type(None)) or not are_columns or (names and not _are_valid(names)):
        raise ValueError("its origin does not hold the names of an Mplus input")


def _mplus_origin(model: GrowthMixture) -> Origin | None:
    origin = origin_of(model)
    return origin if origin and origin.program == _PROGRAM else None


def _names(columns: LongTable) -> MplusNames | None:
    """None if a covariate had to be renamed, since Mplus would not know it by its column's name."""
    parameters, settings = columns.parameters, columns.parameters.settings
    if any(columns.term(name) != settings.spelling[name] for name in parameters.covariates):
        return None
    factors = {term: factor for factor, term in columns.terms.items()}
    powers = (("1", columns.time)[power] if power < 2 else f"I({columns.time}**{power})" for power in count())
    return MplusNames(
        outcomes=[settings.spelling[name] for name in parameters.outcomes],
        times=columns.times.tolist(),
        factors=[factors[term] for term in takewhile(factors.__contains__, powers)],
        covariates=[settings.spelling[name] for name in parameters.covariates],
        available=_available(columns),
        names=settings.names,
        spelling=settings.spelling,
        used=settings.used,
        class_variable=settings.class_variable,
        auxiliary={name: re.sub(r"\W", "", method) for name, method in settings.auxiliary.items()},
        analysis=settings.analysis,
        about_the_model=settings.about_the_model,
    )


def _available(columns: LongTable) -> list[str]:
    """The variables whose columns hold what Mplus would take for them, and that have no special function there.

    DEFINE is carried out only for the variables that the model or an auxiliary analysis needs.
    """
    parameters = columns.parameters
    settings = parameters.settings
    analysed = {name for name, method in settings.auxiliary.items() if method in ("bch", "r3step")}
    outdated = {name for definition in settings.definitions for name in definition.targets} - analysed
    barred = {*outdated, settings.subject, *settings.design.values()} - set(parameters.covariates)
    return [own for name, own in settings.spelling.items() if name not in barred and columns.column(name) == own]


def _are_valid(names: MplusNames) -> bool:
    """Whether each part has its type and its form, and every variable is one that the input has."""
    if not all(isinstance(part, dict) for part in (names.spelling, names.auxiliary, names.analysis)):
        return False
    written = names.outcomes, names.covariates, names.available, list(names.spelling.values())
    lowered = names.names, names.used, list(names.auxiliary)
    return (
        all(_match(part, f"[{_LETTERS}]+") for part in (*written, *lowered, names.factors))
        and all(name.lower() in names.spelling for part in written for name in part)
        and all(name in names.spelling for part in lowered for name in part)
        and _match([names.class_variable, *names.auxiliary.values()], f"[{_LETTERS}]*")
        and _match(names.about_the_model, "[A-Z]+ [A-Z]+")
        and _match(list(names.analysis.values()), "(?s).*")  # Advice looks for words in these, and never shows them.
        and all(isinstance(time, float) and math.isfinite(time) for time in names.times)
        and len(names.outcomes) == len(set(names.times)) == len(names.times) > 0
    )


def _match(texts: object, pattern: str) -> bool:
    """Whether this is a list of texts in this pattern, no longer than NAMES and DEFINE together can make it."""
    if not isinstance(texts, list) or len(texts) > 2 * MOST_NAMES:
        return False
    return all(isinstance(text, str) and re.fullmatch(pattern, text) for text in texts)
