"""What a search means for the classes, in a word and in sentences."""

import re
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from core_fit import Fit, entry_errors, joined
from ggmmdiag.checks.causes import CAUSES
from ggmmdiag.families import facts_of
from ggmmdiag.mending.record import Record
from ggmmdiag.mending.revisions import Step
from ggmmdiag.verdict.class_match import DECISIVE_BIC, HANDFUL, LARGEST_SHIFT, LEAST_AGREEMENT, Conclusion, times_seen
from ggmmdiag.words import capitalised, classes_in_words, in_words

_SMALL_CLASS = 0.05  # As a share of the subjects.


def conclude(record: Record) -> Conclusion:
    """The conclusion in a word. It is undecided wherever another one is about as well supported."""
    contested = record.rival is not None and "classes" not in record.keep
    return record.match.conclusion(decided=not (contested or _no_answer(record)))


def headline(record: Record) -> str:
    """Whether the classes are needed, separate and stable, in words. Whatever looks wrong in the data comes first."""
    yours = "your classes" if record.given.fit.model.classes > 1 else "your model"
    sentence = _no_answer(record) or _three_answers(record)
    if not (errors := entry_errors(record.given.fit.model.panel)):
        return sentence
    if errors[0].grave:
        return f"Correct the data first: {errors[0].summary}. Until then, nothing can be said of {yours}."
    return f"Check the data first: {errors[0].summary}. If they are right: {sentence}"


def _no_answer(record: Record) -> str | None:
    """A sentence for a search that says nothing of the classes; otherwise None."""
    if not (record.began and record.has_maximum):
        return "The search could not go far enough to say whether your classes survive."
    if record.end.verdict.ok is None:
        return (
            "Your model could not be checked, and the search found no better one that could. So it cannot say whether "
            "your classes survive."
        )
    return None


def _three_answers(record: Record) -> str:
    """That the classes hold must never read as that they are real, so the gaps follow in the same breath."""
    gaps, stability, (first, stop, rest) = record.gaps, record.stability, about_need(record).partition(". ")
    classes = gaps.fit.model.classes
    if classes == 1:
        return first + stop + rest
    first, holds, of_given = first.removesuffix("."), conclude(record) == "hold", gaps.fit is record.given.fit
    them = (
        "them" if holds else f"{'your' if of_given else 'the'} {in_words(classes)} {'mended ' * (not of_given)}classes"
    )
    finding, separate = gaps._finding(them), len(gaps.groups) == classes
    if holds and not re.search("[:,]", first.partition(" with ")[0]) and len(gaps.groups) in (1, classes):
        parts = [f"{first}, {'and' if separate else 'but'} {finding}."]
    else:
        where = "in the mended model, " * (not of_given and 1 < len(gaps.groups) < classes)
        parts = [f"{first}.", f"{capitalised(where + finding)}."]
    parts.append(gaps._warning())
    if stability:
        like_bands = ", as such bands also do" * (all(stability._stable.values()) and bool(gaps._warning()))
        parts.append(
            f"{capitalised(stability._finding('they' if len(gaps.groups) in (1, classes) else ''))}{like_bands}."
        )
    return " ".join(filter(None, [*parts, rest]))


def about_need(record: Record) -> str:
    """Whether the classes are needed: what the best model makes of them, and then what qualifies that."""
    if sentence := _no_answer(record):
        return sentence
    given, mended = record.given.fit.model.classes, record.end.fit.model.classes
    sentence = _by_bic(record)
    if conclude(record) in ("hold", "shift", "fewer") and max(record.plausible, default=0) > max(mended, given - 1):
        most = max(record.plausible)
        sentence += f" The data also leave room for {'up to ' * (most > mended + 1)}{classes_in_words(most)}."
    return sentence + " The classes may stand in for a correlation between the outcomes." * _hides_correlation(record)


def _by_bic(record: Record) -> str:
    conclusion, fit = conclude(record), record.end.fit
    given, mended = record.given.fit.model.classes, fit.model.classes
    yours, best = f"Your {classes_in_words(given)}", classes_in_words(mended)
    features = _features(record.revision.steps, fit)
    having = f" with {features}" * bool(features)
    if conclusion == "undecided":
        return _undecided(record)
    if conclusion == "fewer":
        return f"{yours} are not {'all ' * (mended > 1)}needed: {best}{having} fit{'s' * (mended == 1)} better."
    if conclusion == "more" and record.overruled and given < record.least_classes:
        groups = in_words(record.least_classes)
        return f"{yours} {'is' if given == 1 else 'are'} too few: the subjects fall into at least {groups} groups."
    if conclusion == "more":
        if few := _handfuls(fit):
            return (
                f"With {features or 'the same model'}, {best} fit better than your {in_words(given)}. But "
                f"{in_words(len(few))} of them hold{'s' * (len(few) == 1)} under {in_words(HANDFUL)} subjects, who "
                "may only be outliers."
            )
        return f"{yours} {'is' if given == 1 else 'are'} too few: {best}{having} fit better."
    holds = f"{yours} hold{'s' * (given == 1)}"
    if conclusion == "shift":
        moved = "its curve moves" if given == 1 else "their curves move"
        moved = moved if record.match.agreement >= LEAST_AGREEMENT else "they are not the same classes"
        sentence = f"A better {f'model{having}' if features else 'fit of your model'} has {best} too, but {moved}."
    elif fit is not record.given.fit:
        sentence = f"{holds} in a better {f'model{having}' if features else 'fit of your model'}."
    elif record.overruled:
        sentence = f"{holds}, although a model with fewer has a lower BIC."
    else:
        sentence = f"{holds}: no change that was tried {'clearly ' * record.beaten}improves on your model."
    sentence += " Misfit remains, so this is not the last word." * bool(record.end.serious)
    if rival := record.rival:  # The user kept the number of classes.
        other = classes_in_words(rival.classes)
        sentence += f" You kept their number; BIC {'would choose' if rival.behind < 0 else 'cannot rule out'} {other}."
    return sentence


def _undecided(record: Record) -> str:
    """The sentence for a search whose rival comes near in BIC, or does better."""
    assert record.rival is not None
    given, mended, rival = record.given.fit.model.classes, record.end.fit.model.classes, record.rival
    yours, other = f"your {classes_in_words(given)}", rival.classes if mended == given else mended
    if rival.behind <= -DECISIVE_BIC:
        return (
            f"The search cannot decide between {yours} and {in_words(other)}: it ends with {in_words(mended)}, but a "
            f"model with {in_words(rival.classes)} is {-rival.behind:,.1f} better in BIC."
        )
    ahead = mended if rival.behind >= 0 else rival.classes
    how = f"the best model with {in_words(ahead)} is only {abs(rival.behind):.1f} better in BIC"
    how = "their best models tie in BIC" if abs(rival.behind) < 0.05 else how
    return f"The data cannot tell {yours} from {in_words(other)}: {how}."


def _handfuls(fit: Fit) -> dict[int, int]:
    """The classes that hold only a few subjects, each with about how many."""
    return {k: round(size) for k, size in fit.fitted_posterior.sum().items() if round(size) < HANDFUL}


def _features(steps: tuple[Step, ...], fit: Fit) -> str:
    """What the mended model has that the given one lacks, as words within a sentence."""
    names = list(dict.fromkeys(name for step in steps for name in _features_of(step, fit)))
    if len(names) > 3:
        names[2:] = [f"{in_words(len(names) - 2)} other changes"]
    return joined(names)


def _features_of(step: Step, fit: Fit) -> Iterator[str]:
    settings = {setting.argument: setting.value for setting in step.change.settings}
    feature, new_family = CAUSES[step.cause].feature, "family" in settings
    family = fit.model.by_outcome[step.change.outcome or fit.model.outcomes[0]].family
    if step.cause == "zeros" and family.outcome == "count":  # The family is the same one, with extra zeros.
        yield feature
    elif new_family and family.name != "normal":
        yield facts_of(family).feature
    if settings.get("process"):
        yield "a serial process"
    elif feature and step.cause != "zeros" and not (step.cause == "dispersion" and new_family):
        yield feature


def why_stopped(record: Record) -> str:
    """Why the search went no further."""
    end, errors = record.end, entry_errors(record.given.fit.model.panel)
    if errors and errors[0].grave:
        return f"Any better fit would be built on what looks like an error in the data. {errors[0].warning}"
    if record.blocked:
        cause = CAUSES[record.blocked]
        advice = cause.advice_in_mend or cause.advice
        return f"No change within reach can mend this: {cause.title[0].lower()}{cause.title[1:]}. {advice}"
    if not record.has_maximum:
        return (
            "No model that was tried has a maximum that can be used: they did not converge, or a class collapsed. "
            "Simplify the model."
        )
    if record.hit_limit:
        return f"It reached the limit on its steps, {record.most_steps}. Allow more, to see if they help."
    if record.out_of_rounds:
        return "It has checked as many models as it may. To go on, mend the model that it ends with."
    change = "change" + " that keep allows" * bool(record.keep)
    helps = "leads to a better model that can be used" if record.flaws else "lowers BIC by enough to count"
    if end.verdict.ok is None:
        return f"Your model could not be checked, since too many of its refits failed, and no {change} {helps}."
    if end.serious:
        return f"Misfit remains, but no further {change} {helps}."
    state = "What misfit remains is small" if end.flagged else "No check is flagged"
    return f"{state}, and no further {change} {helps}."


def cautions(record: Record) -> Iterator[str]:
    """What a reader must know before relying on the conclusion."""
    fit, given = record.end.fit, record.given.fit
    yield from (error.warning for error in entry_errors(given.model.panel))
    if not record.began:
        return
    if record.end.serious:
        whose = "Your" if fit is given else "The mended"
        yield f"{whose} model still fails a check, so a model that fits might give other classes again."
    if fit.model.classes < given.model.classes:
        yield "That the data do not need the extra classes does not show that there are no such groups."
    if _hides_correlation(record):
        yield (
            "The mended model takes the outcomes as independent within a class, and its classes may only stand in for "
            "their correlation. See whether each outcome gives them by itself."
        )
    if given.naming and not fit.naming:
        yield "The mended classes are not the ones that you named, so they go by their numbers."
    if record.overruled:
        yield (
            f"By BIC the search would have ended with fewer classes. But gaps divide the subjects into at least "
            f"{in_words(record.least_classes)} groups, which a flexible model had swallowed."
        )
    yield from _about_other_models(record)
    yield from map(fit.naming.in_text, _about_classes(fit))
    if fit.measure != given.measure:
        yield (
            "The mended model gives a probability to values that had a density, so its BIC cannot be compared with "
            "that of your model."
        )
    if fit is not given:
        if given.method == "mcmc" or fit.model.default_method == "mcmc":
            yield (
                'The models were compared by maximum likelihood, as by fit(method="ml"). The mended one has not been '
                "fitted by MCMC."
            )
        yield (
            f"The mended model was chosen from {record.models} on these same data. Its p-value and its standard "
            "errors do not allow for that search, so report it, and confirm the model on other data if you can."
        )


def _hides_correlation(record: Record) -> bool:
    """Whether the mended mixture has independent outcomes, although yours let them covary or a check asked for that."""
    if record.end.fit.model.between_outcomes != "none" or record.end.fit.model.classes == 1:
        return False
    flagged = (check.name for each in (record.given, record.end) for check in each.serious)
    return record.given.fit.model.between_outcomes != "none" or "between_outcomes" in flagged


def _about_other_models(record: Record) -> Iterator[str]:
    """The models that came near, those that were set aside, and those that a user could not fit again as they are."""
    if rival := record.rival:
        sign = f"{rival.behind:,.1f} higher" if rival.behind >= 0 else f"{-rival.behind:,.1f} lower"
        taken = f" It was not taken: {rival.obstacle}." * (rival.behind < 0 and "classes" not in record.keep)
        yield f"With {classes_in_words(rival.classes)}, BIC is {sign} for {rival.code}.{taken}"
    if record.flaws:
        reasons = "; ".join(record.flaws[:3])
        yield f"The search set aside a model that it would have kept, or several, for these reasons: {reasons}."
    for code, bic, default_bic in record.missed:
        found = "find no maximum" if np.isnan(default_bic) else f"stop at {default_bic:,.1f}"
        yield (
            f"The search reached a BIC of {bic:,.1f} for {code}, but the default starts {found}. To reach that "
            "maximum again, give the fit more starts."
        )
    if record.end.fit.model.classes == record.class_limit:
        yield f"No more than {classes_in_words(record.class_limit)} were tried, and more might lower BIC further."


def _about_classes(fit: Fit) -> Iterator[str]:
    """Classes that are small, or that follow the same curve."""
    if fit.model.classes == 1:
        return
    few = _handfuls(fit)
    for k, share in fit.class_shares.items():
        if k in few or share < _SMALL_CLASS:
            size = few.get(k, f"{share:.1%}")
            yield f"Class {k} of the mended model has only {size} of the subjects. It may be a set of outliers."
    curves = {part: part.trajectories(level=None) for part in fit.by_outcome.values()}
    for pair in combinations(fit.class_shares.index, 2):
        alike = all(_have_one_curve(part, table, pair) for part, table in curves.items())
        if alike and (fit.model.residual_by_class or fit.model.random_by_class):
            yield (
                f"Classes {joined(pair)} of the mended model have nearly the same mean curve, and differ in their "
                "spread alone. They are not different courses over time."
            )


def _have_one_curve(fit: Fit, curves: pd.DataFrame, pair: tuple[int, ...]) -> bool:
    """Whether two classes' `curves` of one outcome lie close together, wherever either was seen."""
    times, by_class = np.union1d(*(times_seen(fit, k) for k in pair)), curves.groupby("class")
    first, second = (np.interp(times, by_class.get_group(k)["time"], by_class.get_group(k)["mean"]) for k in pair)
    return bool(np.abs(first - second).max() <= LARGEST_SHIFT * _spread_in(fit, pair))


def _spread_in(fit: Fit, classes: tuple[int, ...]) -> float:
    """The SD of the outcome in these classes together. Beside a third with far larger values, any two look alike."""
    panel = fit.model.panel
    weights = fit.solution.posterior[np.subtract(classes, 1)].sum(axis=0)[panel.owner] + 1e-300
    return float(np.average((panel.y - np.average(panel.y, weights=weights)) ** 2, weights=weights) ** 0.5)
