"""What a search means for the classes, in a word and in sentences."""

from collections.abc import Iterator
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd

from core_fit import Fit, joined, listing
from ggmmdiag.mending.plan import Step
from ggmmdiag.mending.retelling import retold
from ggmmdiag.mending.search import Checked, Search
from ggmmdiag.verdict.causes import CAUSES
from ggmmdiag.verdict.class_match import DECISIVE_BIC, LARGEST_SHIFT, LEAST_AGREEMENT, ClassMatch, times_seen

Conclusion = Literal["hold", "shift", "fewer", "more", "undecided"]

_SMALL_CLASS, _HANDFUL = 0.05, 5  # A class is small with under this share of the subjects, or under this number.
_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
# What a step gives the model, by its cause. A step that sets a family or a process is named after that.
_FEATURES = {
    "trajectory": "a freer curve",
    "random_effects": "freer random effects",
    "serial_correlation": "correlated residuals",
    "residual_over_time": "a variance that changes over time",
    "residual_by_class": "variances that differ by class",
    "random_by_class": "variances that differ by class",
    "dispersion": "a freer variance",
    "scale": "a transformed outcome",
    "covariate": "a covariate's effect",
}
_FAMILIES = {
    "t": "heavy tails",
    "skew_normal": "skew",
    "skew_t": "skew and heavy tails",
    "median": "errors that resist outliers",
    "ged": "tails that change over time",
    "censored": "a family for bounded scores",
    "binary": "a family for yes/no outcomes",
    "ordinal": "a family for ratings",
    "poisson": "Poisson counts",
    "negative_binomial": "overdispersed counts",
}


def conclude(search: Search, end: Checked, bics: pd.Series, match: ClassMatch) -> Conclusion:
    """`bics` are those of the mended structure, by number of classes. NaN stands for a model without a maximum."""
    given, mended = search.original.classes, end.fit.model.classes
    if search.blocked or end.trial.solution is None:
        return "undecided"
    if mended != given:
        return "undecided" if bics[given] - bics[mended] < DECISIVE_BIC else "fewer" if mended < given else "more"
    if bics.idxmin() != given and "classes" not in search.settings.keep:  # No step was left for the change.
        return "undecided"
    return "hold" if match.holds else "shift"


def headline(conclusion: Conclusion, search: Search, end: Checked, bics: pd.Series, match: ClassMatch) -> str:
    """The conclusion in a sentence."""
    given, mended = search.original.classes, end.fit.model.classes
    yours, best = f"Your {classes_in_words(given)}", classes_in_words(mended)
    features = _features(retold(end.trial.plan, search.original).steps, end.fit)
    having = f" with {features}" * bool(features)
    if conclusion == "fewer":
        return f"{yours} are not {'all ' * (mended > 1)}needed: {best}{having} fit{'s' * (mended == 1)} better."
    if conclusion == "more":
        if few := _handfuls(end.fit):
            return (
                f"With {features or 'the same model'}, {best} fit better than your {_in_words(given)}. But "
                f"{_in_words(len(few))} of them hold{'s' * (len(few) == 1)} under {_in_words(_HANDFUL)} subjects, who "
                "may only be outliers."
            )
        return f"{yours} {'is' if given == 1 else 'are'} too few: {best}{having} fit better."
    if conclusion == "undecided":
        if mended == given:
            return "The search could not go far enough to say whether your classes survive."
        gap = bics[given] - bics[mended]
        return (
            f"The data cannot tell your {classes_in_words(given)} from {_in_words(mended)}: "
            f"{f'in a model{having}, ' * bool(features)}they differ by only {gap:.1f} in BIC."
        )
    if conclusion == "shift":
        moved = "its curve moves" if given == 1 else "their curves move"
        moved = moved if match.agreement >= LEAST_AGREEMENT else "they are not the same classes"
        sentence = f"A better model{having} has {best} too, but {moved}."
    elif features:
        sentence = f"{yours} hold{'s' * (given == 1)} in a better model{having}."
    else:
        sentence = f"{yours} hold{'s' * (given == 1)}: no change that was tried improves on your model."
    if (favoured := int(bics.idxmin())) != given:
        sentence += f" You kept their number; BIC would choose {classes_in_words(favoured)}."
    return sentence


def classes_in_words(count: int) -> str:
    """Such as "one class" or "three classes"."""
    return f"{_in_words(count)} class{'es' * (count > 1)}"


def _in_words(count: int) -> str:
    return _NUMBERS[count] if count < len(_NUMBERS) else str(count)


def _handfuls(fit: Fit) -> dict[int, int]:
    """The classes that hold only a few subjects, each with about how many."""
    return {k: round(size) for k, size in fit.posterior.sum().items() if round(size) < _HANDFUL}


def _features(steps: tuple[Step, ...], fit: Fit) -> str:
    """What the mended model has that the given one lacks, as words within a sentence."""
    names = list(dict.fromkeys(name for step in steps for name in _features_of(step, fit)))
    if len(names) > 3:
        names[2:] = [f"{_NUMBERS[min(len(names) - 2, 9)]} other changes"]
    return joined(names)


def _features_of(step: Step, fit: Fit) -> Iterator[str]:
    settings = {setting.argument: setting.value for setting in step.change.settings}
    if step.cause == "zeros":
        yield "extra zeros"
    elif "family" in settings:
        yield _FAMILIES.get(fit.model.family.name, "another family")
    if settings.get("process"):
        yield "a serial process"
    elif step.cause in _FEATURES and (step.cause != "dispersion" or "family" not in settings):
        yield _FEATURES[step.cause]


def why_stopped(search: Search, end: Checked) -> str:
    """Why the search went no further."""
    if search.blocked:
        cause = CAUSES[search.blocked.name]
        advice = "Let the family change." if search.blocked.name == "discrete" else cause.advice
        return f"No change within reach can mend this: {cause.title[0].lower()}{cause.title[1:]}. {advice}"
    if end.trial.solution is None:
        return "No model that was tried has a maximum: they did not converge, or a class collapsed. Simplify the model."
    if search.hit_limit and end.trial.plan.size(search.original) == search.settings.steps:
        return f"It reached the limit on its steps, {search.settings.steps}. Allow more, to see if they help."
    if end.verdict.ok is None:
        return "No further change lowers BIC. The last model could not be checked: too many of its refits failed."
    if end.serious:
        return "Misfit remains, but no remedy for it lowers BIC or clears a flag."
    if end.flagged:
        return "What misfit remains is small, and no further change lowers BIC by enough to count."
    return "No check is flagged, and no further change lowers BIC by enough to count."


def cautions(conclusion: Conclusion, search: Search, end: Checked) -> Iterator[str]:
    """What a reader must know before relying on the conclusion."""
    fit, given = end.fit, search.given
    if end.serious:
        yield "The mended model still fails a check, so a model that fits might give other classes again."
    if conclusion == "fewer":
        yield "That the data do not need the extra classes does not show that there are no such groups."
        rivals = [t.bic for t in search.trials if t.plan.classes == given.model.classes and t.measure == fit.measure]
        if (gap := min(rivals, default=np.inf) - fit.bic) < DECISIVE_BIC:
            yield f"Another model with {classes_in_words(given.model.classes)} comes within {abs(gap):.1f} in BIC."
    if fit.model.classes == search.class_limit:
        yield f"No more than {classes_in_words(search.class_limit)} were tried, and more might lower BIC further."
    yield from _about_classes(fit)
    if fit.measure != given.measure:
        yield (
            "The mended model gives a probability to values that had a density, so its BIC cannot be compared with "
            "that of your model."
        )
    if fit is not given:
        if given.method == "mcmc":
            yield "The models were compared by maximum likelihood. The mended one has not been fitted by MCMC."
        yield (
            f"The mended model was chosen from {len(search.trials)} on these same data. Its p-value and its standard "
            "errors do not allow for that search, so report it, and confirm the model on other data if you can."
        )


def _about_classes(fit: Fit) -> Iterator[str]:
    """Classes that are small, or that follow the same curve."""
    if fit.model.classes == 1:
        return
    few = _handfuls(fit)
    for k, share in fit.class_shares.items():
        if k in few or share < _SMALL_CLASS:
            size = few.get(k, f"{share:.1%}")
            yield f"Class {k} of the mended model has only {size} of the subjects. It may be a set of outliers."
    curves = fit.trajectories(level=None).groupby("class")
    for pair in combinations(fit.class_shares.index, 2):
        times = np.union1d(*(times_seen(fit, k) for k in pair))
        first, second = (np.interp(times, curves.get_group(k)["time"], curves.get_group(k)["mean"]) for k in pair)
        alike = np.abs(first - second).max() <= LARGEST_SHIFT * _spread_in(fit, pair)
        if alike and (fit.model.residual_by_class or fit.model.random_by_class):
            yield (
                f"Classes {listing(pair)} of the mended model have nearly the same mean curve, and differ in their "
                "spread alone. They are not different courses over time."
            )


def _spread_in(fit: Fit, classes: tuple[int, ...]) -> float:
    """The SD of the outcome in these classes together. Beside a third with far larger values, any two look alike."""
    panel = fit.model.panel
    weights = fit.solution.posterior[np.subtract(classes, 1)].sum(axis=0)[panel.owner] + 1e-300
    return float(np.average((panel.y - np.average(panel.y, weights=weights)) ** 2, weights=weights) ** 0.5)
