"""The changes to a model's distribution, for the causes in `causes.CAUSES`: its family, errors, transform and classes.

A family for bounded, rated or counted outcomes takes fewer arguments than the normal one, and has other parameters. So
a change of family also lets go of whatever the new one cannot take.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import islice
from operator import or_
from typing import Any

import numpy as np

from core_fit import (
    BETWEEN_OUTCOMES,
    BoxCox,
    Censored,
    GrowthMixture,
    InputError,
    NegativeBinomial,
    Spline,
    has_visits_to_spare,
    is_whole,
    piles,
    spacing,
    suspect_codes,
    unchanging_subjects,
    without_defaults,
)
from ggmmdiag.changes.change import Change
from ggmmdiag.checks.curves import processes, random_effects, released, residual_by_class, time_term
from ggmmdiag.families import FAMILIES, MEASURED, facts_of, has_residual_variance, parts_of

#: Gives the changes to a model that could mend one cause, the plainest first.
Changes = Callable[[GrowthMixture], Iterator[Change]]
#: With up to this many values an outcome is a rating that no continuous model can fit.
FEW_VALUES = 7
#: With up to this many, as on a scale from 0 to 10, it can still be modelled as a rating.
MOST_RATINGS = 11
_MOST_RANDOM_EFFECTS = 3  # That these families can integrate out.
_COARSE_STEPS = 4  # Values whose SD is under so many steps fall in lumps.
_COARSE = 30  # A score with up to so many steps from its lowest value to its middle is shifted by one step.


def is_rating(y: np.ndarray) -> bool:
    """Whether there are only a few different values, each of them common on average."""
    values = len(np.unique(y))
    return values <= MOST_RATINGS and len(y) >= 5 * values


def is_count(y: np.ndarray) -> bool:
    """Whether the values look like counts: smallish whole numbers, 1 apart, that start near 0 and lean to the right."""
    middle, leans = np.median(y), np.mean((y - y.mean()) ** 3) > 0.3 * y.std() ** 3
    return bool(is_whole(y) and 0 <= y.min() <= max(1, middle / 4) and middle <= 100 and leans and spacing(y) == 1)


def has_density(model: GrowthMixture) -> bool:
    """Whether the model treats at least some values as exact, and so expects no ties among them."""
    return "density" in model.family.measure(model.panel.y)


def discrete_families(model: GrowthMixture) -> Iterator[Change]:
    """The families for a binary outcome, a rating or a count, as far as the values are one."""
    y = model.panel.y
    values = len(np.unique(y))
    names = ["ordinal"] * is_rating(y) + ["poisson", "negative_binomial"] * is_count(y)
    if is_count(y) and values > FEW_VALUES:
        names.sort(key="ordinal".__eq__)
    for name in ["binary"] if values == 2 else names:
        yield _with_family(model, name, variance=None, transform=None, residual_cov="constant")


def censored(model: GrowthMixture) -> Iterator[Change]:
    """The censored family, with a bound at each end where values pile up, if the model lacks any of those bounds."""
    y, fitted = model.panel.y, model.family if isinstance(model.family, Censored) else Censored()
    lower, upper = piles(y)
    if lower is None and upper is None:  # Then the end with more ties.
        at_floor = np.count_nonzero(y == y.min()) >= np.count_nonzero(y == y.max())
        lower, upper = (float(y.min()), None) if at_floor else (None, float(y.max()))
    unusable = (None, *suspect_codes(y))  # A pile of missing-value codes is no bound.
    lower, upper = (old if new in unusable else new for old, new in [(fitted.lower, lower), (fitted.upper, upper)])
    if (lower, upper) != (fitted.lower, fitted.upper):
        yield _with_family(model, Censored(lower, upper, fitted.step or spacing(y)))


def as_rounded_normal(model: GrowthMixture) -> Iterator[Change]:
    """Ratings or counts as rounded values of a hidden normal outcome, which can have variances of its own."""
    y, step = model.panel.y, spacing(model.panel.y)
    if step is None or len(np.unique(y)) == 2 or model.family.exposure_column():
        return
    if model.family.outcome == "count":  # A count that cannot be 0 piles up at its own lowest value.
        yield _with_family(model, Censored(piles(y)[0] or 0, step=1), transform=BoxCox(shift=1))
        return
    rounded = _with_family(model, Censored(y.min(), y.max(), step))
    yield from (rounded, rounded | Change.set(transform=Spline()))


def rounded_if_ratings(variances: Changes, model: GrowthMixture) -> Iterator[Change]:
    """The changes to the residual `variances`. Ratings have no such variance, and first get one as rounded values."""
    changes = list(variances(model))
    if model.family.outcome == "category":
        changes = [rounded | change for rounded in as_rounded_normal(model) for change in changes[:2]]
    return iter(changes)


def _narrower_than_counts(model: GrowthMixture) -> Iterator[Change]:
    """The families that let counts scatter less than Poisson ones do, or have fewer zeros. They take no exposure."""
    if is_rating(model.panel.y) and not model.family.exposure_column():
        yield _with_family(
            model, "binary" if len(np.unique(model.panel.y)) == 2 else "ordinal", residual_cov="constant"
        )
    yield from as_rounded_normal(model)


def _overdispersed(model: GrowthMixture) -> Iterator[Change]:
    """Negative binomial counts in place of Poisson ones, with the same extra zeros and exposure."""
    family = model.family
    if family.outcome == "count" and not has_residual_variance(family):
        yield Change.set(family=NegativeBinomial(family.zero, family.exposure))


def extra_zeros(model: GrowthMixture) -> Iterator[Change]:
    """A chance of an extra zero that is constant, or that follows time."""
    family = model.family
    if family.outcome != "count":
        return
    if not family.zero:
        yield Change.set(family=replace(family, zero="1"))
    if model.time not in model.panel.columns_of("shape"):
        yield Change.set(family=replace(family, zero=f"{family.zero or 1} + {time_term(model, 1)}"))


def too_few_zeros(model: GrowthMixture) -> Iterator[Change]:
    """Families with no fixed chance of a zero. Extra zeros that the model has may be needed only at some times."""
    yield from extra_zeros(model) if model.family.zero and model.panel.y.min() == 0 else ()
    yield from _narrower_than_counts(model)


def too_little_scatter(model: GrowthMixture) -> Iterator[Change]:
    """Families that can scatter less than Poisson counts. A negative binomial may overstate it in one class only."""
    if has_residual_variance(model.family):
        yield from released(model, "dispersion")
        yield from residual_by_class(model)
    yield from _narrower_than_counts(model)


def dispersion(model: GrowthMixture) -> Iterator[Change]:
    """Negative binomial counts; or, for those, a dispersion for each class or a variance that follows time."""
    if not has_residual_variance(model.family):
        yield from _overdispersed(model)
        return
    yield from released(model, "dispersion")
    yield from residual_by_class(model)
    yield from (rounded | Change.add("variance", time_term(model, 1)) for rounded in as_rounded_normal(model))


def alternatives(trouble: str, model: GrowthMixture) -> Iterator[Change]:
    """The families that could mend a trouble with the fitted one, as `FamilyFacts.alternatives` names it."""
    names = facts_of(model.family).alternatives.get(trouble, ())
    return (Change.set(family=family) | _with_even_errors(model, family) for family in names)


def own_variances(model: GrowthMixture) -> Iterator[Change]:
    """A variance for each subject."""
    if not model.own_variance and (not model.outliers or _can_have_both(model)):
        yield from (change | Change.set(own_variance=True) for change in _with_normal_errors(model))


def outlying_visits(model: GrowthMixture) -> Iterator[Change]:
    """Outliers among the visits. In place of heavy tails, which make whole subjects outlying, own variances too."""
    if model.outliers or model.residual_cov == "unstructured" or model.residual_pairs:
        return
    serial = next(processes(model, ("exponential",))) if model.residual_cov == "ar1" else Change()
    for change in _with_normal_errors(model):
        in_place = Change.set(own_variance=False) if model.own_variance and not _can_have_both(model) else Change()
        yield change | serial | in_place | Change.set(outliers=True)
        if "df" in facts_of(model.family).parameters and _can_have_both(model):
            yield change | serial | Change.set(own_variance=True, outliers=True)


def _can_have_both(model: GrowthMixture) -> bool:
    """Whether the visits can tell an erratic subject from one with an outlier. That takes three to spare."""
    return has_visits_to_spare(model.panel, 3)


def _with_normal_errors(model: GrowthMixture) -> Iterator[Change]:
    """What a model must change before its errors can be uneven, often nothing. None if the data forbid them."""
    panel, family = model.panel, model.family
    is_quantile = getattr(family, "tau", 0.5) != 0.5  # Its curves answer another question.
    if (
        is_quantile
        or not has_visits_to_spare(panel)
        or (has_density(model) and unchanging_subjects(panel, family.bounds))
    ):
        return
    change = Change() if family.name in ("normal", "censored") else Change.set(family="normal")
    yield change | _constraints_kept(model, change, same_unit=True)


def _with_even_errors(model: GrowthMixture, family: str | Censored) -> Change:
    """Let go of own variances and outliers, and of any constraints on them, unless the new family takes them."""
    dropped = {name: False for name in ("own_variance", "outliers") if getattr(model, name)}
    if not dropped or isinstance(family, Censored):
        return Change()
    return Change.set(**dropped) | _constraints_kept(model, Change.set(**dropped), same_unit=True)


def transforms(model: GrowthMixture, powers: tuple[float | None, ...] = (0, None)) -> Iterator[Change]:
    """Each transform that is freer than the model's: Box–Cox with these `powers` (0 is the log), then a spline."""
    fitted, y = model.transform, model.panel.y
    if isinstance(fitted, Spline) or model.family.outcome not in MEASURED or starts_at_a_code(model):
        return
    if fitted is None:
        yield from (Change.set(transform=BoxCox(power, _shift(y))) for power in powers)
    elif isinstance(fitted, BoxCox) and fitted.power is not None:
        yield Change.set(transform=BoxCox(shift=fitted.shift))
    yield Change.set(transform=Spline())


def starts_at_a_code(model: GrowthMixture) -> bool:
    """Whether the lowest outcome looks like a missing-value code, on which no transform should be built."""
    return model.panel.y.min() in suspect_codes(model.panel.y)


def covarying_outcomes(model: GrowthMixture) -> Iterator[Change]:
    """Each closer tie between several outcomes, or one for each class. Continuous ones are made normal for it."""
    parts = model.by_outcome
    if len(parts) == 1 or any(part.family.outcome != "continuous" for part in parts.values()):
        return
    normal = Change()
    for name, part in parts.items():
        if part.family.name != "normal" or part.own_variance or part.outliers:
            plain = Change.set(family="normal", own_variance=False, outliers=False)
            normal |= (plain | _constraints_kept(part, plain, same_unit=True)).of(name)
    for between in BETWEEN_OUTCOMES[BETWEEN_OUTCOMES.index(model.between_outcomes) + 1 :]:
        change = normal | Change.set(between_outcomes=between)
        if change.arguments(model).get("between_outcomes") == between:  # Serial errors cannot covary.
            yield change
    if model.between_outcomes != "none" and model.classes > 1:
        yield from [Change.set(random_by_class=True)] * (model.random_by_class is not True)
        yield from [Change.set(residual_by_class=True)] * (model.between_outcomes == "full")


def more_classes(model: GrowthMixture) -> Iterator[Change]:
    """One more class, first with the variances as they are and then with each class's own."""
    change = with_classes(model, model.classes + 1)
    yield change
    if not (model.random_by_class and model.residual_by_class):
        residual = Change()
        for outcome, part in parts_of(model):
            residual |= (
                Change.set(residual_by_class=True).of(outcome) if has_residual_variance(part.family) else Change()
            )
        yield change | residual | (Change.set(random_by_class=True) if model.panel.random_terms else Change())


def fewer_classes(model: GrowthMixture) -> Iterator[Change]:
    """Each smaller number of classes, with something that could stand in for the others, such as skew."""
    if len(model.outcomes) > 1:
        for classes in range(1, model.classes):
            fewer = with_classes(model, classes)
            ties = (change for change in covarying_outcomes(model) if "between_outcomes" in change.arguments(model))
            yield from (fewer | change for change in ties)
        yield from (change.of(outcome) for outcome, part in parts_of(model) for change in fewer_classes(part))
        return
    serial = () if model.process else processes(model, ("brownian", "exponential"))
    stand_ins = [*alternatives("spurious_classes", model), *serial, *transforms(model)]
    stand_ins += [*_overdispersed(model), *islice(extra_zeros(model), 1)]
    if model.family.outcome != "continuous" and len(model.panel.random_terms) < 2:
        stand_ins += random_effects(model)
    uneven = [*own_variances(model), *islice(outlying_visits(model), 1)] if model.family.outcome in MEASURED else []
    for classes in range(1, model.classes):
        affordable = classes == 1 or model.family.outcome == "continuous"  # Censored uneven mixtures are slow to fit.
        yield from (with_classes(model, classes) | change for change in stand_ins + uneven * affordable)


def as_one_population(model: GrowthMixture) -> Change | None:
    """One class, in a family that respects the bounds and the steps of the values. None if they have neither.

    Its subjects differ in level and in slope. It has no spline transform, which could bend it into two groups.
    """
    own = [change.of(outcome) for outcome, part in parts_of(model) if (change := _within_its_bounds(part))]
    if not own:
        return None
    free = Change.set(fix=None, equal=None, known=None)
    return reduce(or_, own, with_classes(model, 1) | free)


def _within_its_bounds(model: GrowthMixture) -> Change | None:
    """What `as_one_population` does to one outcome."""
    y, family = model.panel.y, model.family
    if family.outcome == "continuous":
        step = spacing(y)
        coarse = step and y.std() < _COARSE_STEPS * step
        suited = [*discrete_families(model)][-1:] if is_count(y) else [*discrete_families(model)]
        suited += censored(model) if any(end is not None for end in piles(y)) else ()
        suited += [_with_family(model, Censored(step=step))] if coarse else ()
        if not suited:
            return None
        change = suited[0]
    else:
        change = next(_overdispersed(model), Change())
    plain = Change.set(fix=None, equal=None, random_cov="full", own_variance=False, outliers=False)
    if isinstance(model.transform, Spline):
        plain |= Change.set(transform=None)
    if len(model.panel.random_terms) < 2:
        plain |= Change.set(random=f"1 + {time_term(model, 1)}" if model.panel.counts.max() > 2 else "1")
    return change | plain


def with_classes(model: GrowthMixture, classes: int) -> Change:
    """Another number of classes. Groups and constraints that name a class cannot stay."""
    arguments = model.arguments_for(classes)
    present = {name: without_defaults(name, getattr(model, name)) for name in arguments}
    return Change.set(**{name: value for name, value in arguments.items() if value != present[name]})


def _shift(y: np.ndarray) -> float:
    """A round number that makes every outcome positive. It takes the lowest value of a coarse score to one step."""
    lowest = float(y.min())
    if lowest > 0:
        return 0
    middle, step = float(np.median(y[y > lowest]) - lowest), spacing(y)
    if step and middle / step < _COARSE + 0.25:
        return float(f"{step - lowest:.12g}")
    return round(0.1 * middle - lowest, 1 - math.floor(math.log10(0.1 * middle)))


def _with_family(model: GrowthMixture, family: str | Censored, **others: Any) -> Change:
    """The family, with independent errors and those constraints that still mean what they did.

    A family for categories or counts is given by its name.
    """
    settings: dict[str, Any] = {
        "family": family,
        "process": None,
        "residual_pairs": None,
        "residual_cov": "by_time" if model.residual_cov in ("by_time", "unstructured") else "constant",
    }
    correlated = model.process or model.residual_cov in ("ar1", "unstructured")
    q = len(model.panel.random_terms)
    if q > _MOST_RANDOM_EFFECTS or (correlated and not q):
        settings["random"] = f"1 + {time_term(model, 1)}"
    if isinstance(family, str) and "dispersion" not in FAMILIES[family].parameters:
        settings["residual_by_class"] = False
    change = _with_even_errors(model, family) | Change.set(**settings | others)
    return change | _constraints_kept(model, change, isinstance(family, Censored))


def _constraints_kept(model: GrowthMixture, change: Change, same_unit: bool) -> Change:
    """Keep the constraints on parameters that the changed model has too. In another unit, only 0 keeps its meaning."""
    if not (model.fix or model.equal):
        return Change()
    try:
        names = set((change | Change.set(fix=None, equal=None)).apply(model).param_names)
    except InputError:
        names = set()
    fix = {name: value for name, value in (model.fix or {}).items() if name in names and (same_unit or value == 0)}
    equal = [group for group in model.equal or () if names.issuperset(group)]
    return Change.set(fix=fix or None, equal=equal or None)
