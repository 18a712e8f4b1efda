"""Checks the arguments of `GrowthMixture` that need no data, and freezes them so that models can be compared."""

import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common.errors import InputError, check_choice, check_integer
from ..data import survey
from ..data.survival import Survival
from ..families import Family, resolve_family, with_uneven_errors
from ..formulas import quote
from ..parameters.table import Groups, names_a_class
from ..transforms import Transform, resolve_transform

Sharing = bool | str | tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Specification:
    """Everything in a model that is not data. See `GrowthMixture` for the meanings."""

    formula: str
    subject: str
    time: str
    classes: int
    common: str | None
    random: str
    membership: str
    random_cov: str
    random_by_class: Sharing
    residual_cov: str
    residual_by_class: Sharing
    residual_pairs: tuple[tuple[float, ...], ...] | None
    fix: dict[str, float] | None
    equal: tuple[tuple[str, ...], ...] | None
    family: Family
    survival: Survival | None
    free_times: tuple[float, ...] | None
    process: str | None
    variance: str | None
    transform: Transform | None
    weights: str | None
    cluster: str | None
    strata: str | None
    own_variance: bool
    outliers: bool
    between_outcomes: str | None
    known: str | None

    @property
    def whole_family(self) -> Family:
        """The family with any own variances and outliers, which is the one to compute with."""
        return with_uneven_errors(self.family, self.own_variance, self.outliers)

    @property
    def survey_columns(self) -> dict[str, str]:
        """The column for each part of a survey's design that was given."""
        return {name: column for name in survey.ARGUMENTS if (column := getattr(self, name)) is not None}

    def with_classes(self, classes: int) -> "Specification":
        """The nearest model with another number of classes: whatever singles out a class is let go."""
        if classes == self.classes:
            return self

        def stays(name: str) -> bool:
            return not names_a_class(self.split(name)[1])

        equal = (tuple(filter(stays, group)) for group in self.equal or ())
        return replace(
            self,
            classes=classes,
            fix={name: value for name, value in (self.fix or {}).items() if stays(name)} or None,
            equal=tuple(group for group in equal if len(group) > 1) or None,
            **self.with_groups(lambda groups: True),
        )

    def with_groups(self, change: Callable[[tuple], Sharing]) -> dict[str, Any]:
        """`random_by_class` and `residual_by_class`, with any groups of classes changed."""

        def changed(sharing: Any) -> Any:
            if isinstance(sharing, dict):  # By outcome.
                return {name: changed(one) for name, one in sharing.items()}
            return change(sharing) if isinstance(sharing, tuple) else sharing

        return {name: changed(getattr(self, name)) for name in ("random_by_class", "residual_by_class")}

    def split(self, name: str) -> tuple[str, str]:
        """A parameter's name as its prefix, which is an outcome and a colon if there are several, and the rest."""
        return "", name


def checked_specification(**arguments: Any) -> Specification:
    """The arguments of `GrowthMixture`, each in its one standard form, unless one of them cannot be used."""
    given = Specification(**arguments)
    classes = check_integer(given.classes, "classes", 1)
    return replace(
        given,
        classes=classes,
        common=given.common or None,
        random=f"1 + {quote(str(given.time))}" if arguments["random"] is None else given.random,
        random_cov=check_choice(given.random_cov, "random_cov", ["full", "diagonal"]),
        random_by_class=_check_sharing(given.random_by_class, "random_by_class", classes, ("proportional",)),
        residual_by_class=_check_sharing(given.residual_by_class, "residual_by_class", classes),
        residual_pairs=_check_groups(given.residual_pairs, "residual_pairs", "Give pairs of times, like [(0, 1)]."),
        fix=_check_fix(given.fix),
        equal=_check_groups(given.equal, "equal", 'Give lists of names, like [["mean[1].t", "mean[2].t"]].'),
        family=resolve_family(given.family),
        survival=_check_survival(given.survival),
        free_times=_check_times(given.free_times),
        variance=given.variance or None,
        transform=resolve_transform(given.transform),
        own_variance=_check_switch(given.own_variance, "own_variance"),
        outliers=_check_switch(given.outliers, "outliers"),
        between_outcomes=None,
    )


def _check_switch(value: object, argument: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{argument}={value!r} cannot be used. Give True or False; all classes share its parameters.")
    return bool(value)


def _check_sharing(value: Any, argument: str, classes: int, words: tuple[str, ...] = ()) -> Sharing:
    """True, False, one of `words`, or groups that hold each class once."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and value in words:
        return value
    others = "".join(f'"{word}", ' for word in words)
    remedy = f"Give True, False, {others}or groups with each of the classes 1 to {classes} once, like [[1, 2], [3]]."
    groups = _check_groups(value, argument, remedy) or ()
    members = [k for group in groups for k in group]
    if not all(isinstance(k, numbers.Integral) for k in members) or sorted(members) != [*range(1, classes + 1)]:
        raise InputError(f"{argument}={value!r} cannot be used. {remedy}")
    return tuple(tuple(int(k) for k in group) for group in groups)


def _check_groups(value: Any, argument: str, remedy: str) -> tuple[tuple[Any, ...], ...] | None:
    """A list of lists as tuples, or None for nothing."""

    def is_list(item: object) -> bool:
        return isinstance(item, Iterable) and not isinstance(item, str | bytes | Mapping)

    if value is None:
        return None
    groups = list(value) if is_list(value) else [None]
    if not all(is_list(group) for group in groups):
        raise InputError(f"{argument}={value!r} cannot be used. {remedy}")
    return tuple(map(tuple, groups)) or None  # type: ignore[arg-type]


def _check_fix(value: Any) -> dict[str, float] | None:
    if value is not None and not hasattr(value, "items"):
        raise InputError(f'fix={value!r} cannot be used. Give names and values, like {{"random.var(t)": 0}}.')
    return None if value is None else dict(value.items()) or None


def _check_survival(value: object) -> Survival | None:
    if value is not None and not isinstance(value, Survival):
        raise InputError(f'survival={value!r} cannot be used. Give gd.Survival(time="stop", event="died").')
    return value


def _check_times(value: Any) -> tuple[float, ...] | None:
    if value is not None and (not isinstance(value, Iterable) or isinstance(value, str)):
        raise InputError(f"free_times={value!r} cannot be used. Give a list of times, like [2, 3].")
    return None if value is None else tuple(value) or None


def sharing_groups(sharing: Sharing, classes: int) -> Groups:
    """The classes, from 0, that share each copy."""
    if isinstance(sharing, tuple):
        return [[k - 1 for k in group] for group in sharing]
    return [[k] for k in range(classes)] if sharing is True else [range(classes)]
