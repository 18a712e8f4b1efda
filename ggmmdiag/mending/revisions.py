"""The models that the search can reach, each told as a `Revision` of the one that was given.

`kinds_of_outcome` and `within_classes` list the steps that can come next. Those steps overlap: one spline replaces
another, and a remedy for one check can bring a change that belongs to another. So for a reader, `by_cause` reaches the
same model by steps that each have one job.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from core_fit import Censored, GrowthMixture, InputError, as_code, piles
from ggmmdiag.changes.change import Change
from ggmmdiag.checks import families
from ggmmdiag.checks.causes import CAUSES, KINDS_OF_OUTCOME
from ggmmdiag.checks.curves import flexible_means
from ggmmdiag.checks.families import with_classes
from ggmmdiag.families import parts_of
from ggmmdiag.mending.costs import waits_for_a_check
from ggmmdiag.verdict.calibration import CheckResult


class Step(NamedTuple):
    """A change within the classes, and the cause that it mends. A `needed` one was asked for by a check."""

    cause: str
    change: Change
    needed: bool = False


@dataclass(frozen=True)
class Revision:
    """The steps taken so far, in order, and a number of classes. The steps are the model's *structure*."""

    steps: tuple[Step, ...]
    classes: int

    def plus(self, step: Step) -> "Revision":
        return replace(self, steps=(*self.steps, step))

    def without(self, index: int) -> "Revision":
        return replace(self, steps=self.steps[:index] + self.steps[index + 1 :])

    def loose_steps(self) -> list[int]:
        """The steps that could be taken out. The kind of outcome stays, and so does a square that a cube builds on."""
        grown = [{(term.argument, term.outcome) for term in step.change.added} for step in self.steps]
        loose = (i for i, arguments in enumerate(grown) if not any(arguments & later for later in grown[i + 1 :]))
        return [i for i in loose if not (self.steps[i].needed and self.steps[i].cause in KINDS_OF_OUTCOME)]

    def shorter(self) -> list["Revision"]:
        """The revisions that lack one step, of those that BIC alone may decide on."""
        return [self.without(i) for i in self.loose_steps() if not self.steps[i].needed]

    def at(self, classes: int) -> "Revision":
        return replace(self, classes=classes)

    @property
    def structure(self) -> Change:
        """The steps as one change."""
        return reduce(or_, (step.change for step in self.steps), Change())

    def change(self, original: GrowthMixture) -> Change:
        """All of it as one change to the original model."""
        structure = self.structure
        change = with_classes(original, self.classes) | structure
        if self.classes == original.classes or not {"fix", "equal"} & structure.arguments(original).keys():
            return change
        try:  # A step kept some constraints, and those that name a class must go too.
            return structure | with_classes(structure.apply(original), self.classes)
        except InputError:
            return change

    def written(self, original: GrowthMixture) -> str:
        """The same text for any two revisions of one model."""
        try:
            arguments = self.change(original).arguments(original)
        except InputError:
            return repr(self)
        return "; ".join(f"{name}={as_code(arguments[name])}" for name in sorted(arguments))

    def size(self, original: GrowthMixture) -> int:
        """The number of changes, counting another number of classes as one."""
        return len(self.steps) + (self.classes != original.classes)


_CAUSE_OF = {cause.argument: name for name, cause in CAUSES.items() if cause.argument}


def by_cause(revision: Revision, original: GrowthMixture) -> Revision:
    """The same model, with one step for each cause. The kind of outcome comes first, and the rest in their order."""
    kept = set(_parts(revision.structure))
    origins = {part: step for step in revision.steps for part in _parts(step.change) if part in kept}
    merged: dict[tuple[str, str | None], Step] = {}
    for part, step in origins.items():
        cause = _cause_of(part, step)
        key = cause, None if cause == "between_outcomes" else part.outcome
        _, change, needed = merged.get(key, Step(cause, Change()))
        merged[key] = Step(cause, change | part, needed or step.needed)
    steps = [step for step in merged.values() if step.change.arguments(original)]
    tidy = Revision(tuple(sorted(steps, key=lambda step: step.cause not in KINDS_OF_OUTCOME)), revision.classes)
    return tidy if tidy.written(original) == revision.written(original) else revision


def _parts(change: Change) -> Iterator[Change]:
    """A change for each argument that is set, and for each term."""
    yield from (Change(settings=(setting,)) for setting in change.settings)
    yield from (Change(removed=(term,)) for term in change.removed)
    yield from (Change(added=(term,)) for term in change.added)


def _cause_of(part: Change, step: Step) -> str:
    terms = [term.argument for term in part.added + part.removed]
    switched_on = [each.argument for each in part.settings if each.value and each.argument != "random"]
    for argument in terms + switched_on:
        if argument in _CAUSE_OF and not (terms and step.cause == "covariate"):
            return _CAUSE_OF[argument]
    rounds = any(isinstance(setting.value, Censored) for setting in step.change.settings)
    return "discrete" if rounds and step.cause not in KINDS_OF_OUTCOME else step.cause


_LARGE_PILE = 0.03  # As a share of the rows.


def has_large_pile(model: GrowthMixture) -> bool:
    """Whether many values are tied at an end of the scale that the model does not take as a bound."""
    y = model.panel.y
    bounds = model.family.bounds if model.family.outcome != "continuous" else ()
    return any(end is not None and end not in bounds and np.mean(y == end) >= _LARGE_PILE for end in piles(y))


def kinds_of_outcome(model: GrowthMixture, checks: dict[str, CheckResult]) -> list[Step]:
    """The families for a rating, a count or a bounded score, if the model takes such an outcome as continuous.

    The values decide, since a class that has settled on a pile can hide it from the checks.
    """
    steps = []
    for outcome, part in parts_of(model):
        floor = checks.get(f"{outcome}:" * bool(outcome) + "floor_ceiling")
        steps += [step._replace(change=step.change.of(outcome)) for step in _kinds_of(part, floor)]
    return steps


def _kinds_of(model: GrowthMixture, floor: CheckResult | None) -> list[Step]:
    if model.family.outcome in ("category", "count"):
        return []
    steps = [Step("discrete", change, True) for change in families.discrete_families(model)]
    steps = steps if families.has_density(model) else []
    flagged = floor and floor.flagged and not floor.small and model.family.outcome == "continuous"
    if (has_large_pile(model) or flagged) and len(np.unique(model.panel.y)) > 2:
        steps += [Step("floor_ceiling", change, True) for change in families.censored(model)]
    return steps


def within_classes(model: GrowthMixture, other_kinds: bool) -> list[Step]:
    """Every change that keeps the number of classes. `other_kinds` adds the other families for such an outcome."""
    steps = [Step("between_outcomes", change) for change in families.covarying_outcomes(model)]
    for outcome, part in parts_of(model):
        steps += [step._replace(change=step.change.of(outcome)) for step in _within(part, other_kinds)]
    return steps


def _within(model: GrowthMixture, other_kinds: bool) -> list[Step]:
    piled = has_large_pile(model) and families.has_density(model)
    steps = [
        Step(name, change)
        for name, cause in CAUSES.items()
        if cause.hidden_by_classes and model.family.outcome in cause.outcomes and not (piled and cause.chases_pile)
        for change in cause.changes(model)
        if _is_plain(change) and not waits_for_a_check(change, model)
    ]
    # A wave can leave a cubic no better than a line.
    steps += [Step("trajectory", change) for change in flexible_means(model)]
    steps += [Step("floor_ceiling", change) for change in _floor_at_zero(model)]
    return steps + [Step("discrete", change) for change in _other_kinds(model) if other_kinds]


def _is_plain(change: Change) -> bool:
    """A free covariance matrix says nothing of how subjects change, so it waits for a check to ask for it."""
    return all(setting.value != "unstructured" for setting in change.settings)


def _floor_at_zero(model: GrowthMixture) -> Iterator[Change]:
    """A score whose lowest value is 0 most likely ends there, even if too few reach it to make a pile."""
    family = model.family
    if isinstance(family, Censored) and family.step and family.lower is None and model.panel.y.min() == 0:
        yield Change.set(family=replace(family, lower=0))


def _other_kinds(model: GrowthMixture) -> Iterator[Change]:
    """Whole numbers can be modelled as a count, a rating or a rounded score, and BIC can compare all of those."""
    if model.family.outcome in ("category", "count"):
        yield from families.as_rounded_normal(model)
    elif not families.has_density(model):
        yield from families.discrete_families(model)
