"""`distal` finds how a later outcome differs between the classes, and `Distal` is its result."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from formulaic.parser.types import Term
from scipy.special import logit

from core_fit import Design, Estimates, Fit, InputError, check_choice, listing, parse_formula, parse_terms, warn
from ggmmdiag.io.fits import read_fit
from ggmmdiag.outcomes import cautions
from ggmmdiag.outcomes.cautions import within_class_tests
from ggmmdiag.outcomes.classification import Classification
from ggmmdiag.outcomes.curves import Curves
from ggmmdiag.outcomes.regression import Regression
from ggmmdiag.outcomes.three_step import ThreeStep, all_alike, exponentiated
from ggmmdiag.outcomes.time_to_event import TimeToEvent, analyse_time_to_event, is_time_to_event
from ggmmdiag.outcomes.variables import Response, Subjects, as_formula, require_intercept, term_columns, term_places

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = {"bch": "the BCH method", "pseudo_class": "pseudo-classes, without correction"}
#: A probability this close to 0 or 1 has no log odds.
EDGE = 1e-9
_MOST_NAMED = 3  # Probabilities beyond their range that get a warning each.
_REMEDY = "Check with diagnose that the growth model fits, and read the differences between classes with care."


@dataclass(frozen=True, eq=False, repr=False)
class Distal(ThreeStep):
    """How a later outcome differs between the classes. Print it, or call `plot`.

    Attributes:
        common: The terms whose effect is the same in all classes, or None.
        method: "bch" or "pseudo_class".
        scale: What `params` add up to: "mean", "log odds", or "probability" if no log odds fit the data.
        pvalue: Of the test that all classes are alike, in the outcome and in the effects of the formula's terms.
        statistic: That test's Wald statistic.
        df: Its degrees of freedom.
    """

    _KEYS = (
        *("outcome", "common", "method", "kind", "quantity", "scale", "statistic", "df", "pvalue", "categories"),
        *("table", "pairs", "odds_ratios", *ThreeStep._KEYS),
    )

    common: str | None
    method: str
    scale: str
    pvalue: float
    statistic: float
    df: int
    _curves: Curves
    _response: Response
    _is_effect: np.ndarray  # Which of `params` are not intercepts.

    @property
    def outcome(self) -> str:
        """The distal outcome's name."""
        return self._response.name

    @property
    def kind(self) -> str:
        """What `table` holds: a "mean", the "probability" of the second of two categories, or each one's "share"."""
        return self._response.kind

    @property
    def categories(self) -> tuple[object, ...]:
        """The outcome's categories, with the reference first. A number has none."""
        return self._response.categories

    @property
    def table(self) -> pd.DataFrame:
        """By class, and by category if there are more than two: `estimate`, `se`, `lower` and `upper`.

        With covariates, every class is averaged over the covariates of all the subjects.
        """
        table = self._curves.overall()
        if self.kind == "share":
            return table.set_index(["class", "category"])
        return table.drop(columns="category").set_index("class")

    @property
    def pairs(self) -> pd.DataFrame:
        """Each `class` less each `other` in `table`: `difference`, `se`, `lower`, `upper` and `pvalue`.

        Two categories also give `odds_ratio`, `odds_lower` and `odds_upper`. The p-values are not adjusted.
        """
        estimates, categories = self._curves.at(self._curves.design.scaled), self._curves.categories
        unit = np.eye(len(estimates.values) // len(categories))
        first, second = np.array(list(combinations(range(len(unit)), 2)), int).reshape(-1, 2).T
        contrasts = np.kron(unit[first] - unit[second], np.eye(len(categories)))
        labels = pd.DataFrame({"class": first + 1, "other": second + 1})
        if self.kind == "share":
            labels = labels.merge(pd.DataFrame({"category": pd.Series(categories, dtype=object)}), how="cross")
        table = labels.join(estimates.combined(contrasts).table().rename(columns={"estimate": "difference"}))
        if self.kind == "probability":
            ratios = exponentiated(_log_odds(estimates).combined(contrasts).table())
            table[["odds_ratio", "odds_lower", "odds_upper"]] = ratios[["odds_ratio", "lower", "upper"]].to_numpy()
        return table

    @property
    def odds_ratios(self) -> pd.DataFrame | None:
        """For each covariate's coefficient: `odds_ratio`, `lower`, `upper` and `pvalue`. None for a number."""
        if self.scale == "mean":
            return None
        return exponentiated(self.coefficients[self._is_effect] * (1.0 if self.scale == "log odds" else np.nan))

    @property
    def quantity(self) -> str:
        """What `table` holds, in words, such as "Probability that arrest is 1"."""
        if self.kind == "probability":
            return f"Probability that {self._label} is {self.categories[1]}"
        return f"Mean of {self._label}" if self.kind == "mean" else f"Shares of {self._label}"

    @property
    def _label(self) -> str:
        return self._fit.model.label(self.outcome)

    def plot(self) -> "Figure":
        """The estimates with their intervals, over the subjects. With covariates, each class has its own panels."""
        title = f"Distal outcome: {self._label}, by {METHODS[self.method]}"
        posterior = self._fit.solution.posterior[:, self._used]
        place = {"class": posterior.argmax(axis=0) + 1, "certainty": posterior.max(axis=0)}
        shown = self._response.columns[:, -len(self._curves.categories) :]
        subjects = [pd.DataFrame({"y": column, **place}) for column in shown.T]
        note = "Dots: subjects, in their likeliest class, paler where it is less sure. Limits are 95%"
        return self._curves.figure(
            self._fit, subjects, self._label, (title, note, self.quantity), bool(self.categories)
        )

    @property
    def _heading(self) -> str:
        common = f" (common: {self.common})" if self.common else ""
        return f"Distal outcome: {self.formula}{common}, by {METHODS[self.method]}"

    def _sections(self) -> list[str]:
        adjusted = bool(self._is_effect.any())
        text = self._section(self.quantity + ", averaged over the covariates" * adjusted, self.table)
        if self.df and np.isnan(self.pvalue):
            text += "\nAll classes alike: no test, since there are too few clusters or nothing varies within a class"
        elif self.df:
            text += "\n" + all_alike(self.statistic, self.df, self.pvalue)
        sections = [text, self._section("Pairs of classes", self.pairs)]
        if adjusted:
            against = f" against {self.categories[0]}" * (self.scale == "log odds") if self.categories else ""
            sections += [
                self._section(f"{self.quantity}, at each value of a covariate", self.by_level),
                self._section(f"Coefficients ({self.scale}{against})", self.coefficients),
                self._section("Odds ratios", self.odds_ratios if self.scale == "log odds" else None),
                self._section("Is a term the same in all classes?", self.tests),
            ]
        return sections


def _log_odds(estimates: Estimates) -> Estimates:
    """The log odds of probabilities. One that reaches 0 or 1 has none."""
    outside = ~(np.abs(estimates.values - 0.5) < 0.5 - EDGE)
    p = np.where(outside, 0.5, estimates.values)
    return estimates.carried(logit(p), np.diag(1 / (p * (1 - p)))).without(outside)


def distal(
    fit: Fit | str | PathLike[str],
    formula: str,
    data: pd.DataFrame | None = None,
    *,
    common: str | None = None,
    method: str = "bch",
) -> Distal | TimeToEvent:
    """Compare the classes on a later outcome, allowing for the subjects whose likeliest class is wrong.

    Args:
        fit: Any fit that `diagnose` takes, or the path of its file. Its classes stay as they are.
        formula: A column with one value a subject, or "arrest ~ arm" for effects that differ by class. A number gives
            means, two values give probabilities and odds ratios, and text or `C(column)` gives each category's share.
            "Surv(stop, died) ~ age" is a time to event, and gives a `TimeToEvent`, by a Cox model in place of BCH.
        data: A table with further columns, joined on the subject column. By default the model's own data are used.
        common: Terms whose effect is the same in all classes, such as "age + sex".
        method: "bch" corrects for errors of classification (Bolck, Croon and Hagenaars, 2004; Vermunt, 2010).
            "pseudo_class" does not, and so understates the differences. It is the limit of many pseudo-class draws.

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.fertility()
        >>> data["visits"] = data.groupby("id")["t"].transform("size")
        >>> fit = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2).fit()
        >>> list(gd.distal(fit, "visits").table)
        ['estimate', 'se', 'lower', 'upper']
    """
    result = analyse_any(read_fit(fit), formula, data, common, check_choice(method, "method", list(METHODS)))
    warn(*result.warnings, stacklevel=2)
    return result


def analyse_any(
    fit: Fit, formula: str, data: pd.DataFrame | None, common: str | None = None, method: str = "bch"
) -> Distal | TimeToEvent:
    """What `distal` returns, without raising its warnings."""
    if not is_time_to_event(formula):
        return analyse_distal(fit, formula, data, common, method)
    if method != "bch":
        raise InputError(f"method={method!r} is not for a time to event, which is always corrected. Leave it out.")
    return analyse_time_to_event(fit, formula, data, common)


def analyse_distal(
    fit: Fit,
    formula: str,
    data: pd.DataFrame | None,
    common: str | None = None,
    method: str = "bch",
    argument: str = "formula",
) -> Distal:
    """The same for an outcome that is no time to event. An error calls the formula `argument`."""
    outcome, own, shared = _parse(as_formula(formula, fit, data), common)
    argument = "formula and common" if shared else argument
    subjects = Subjects.read(fit, [outcome, *own, *shared], data, argument)
    response = Response.read(outcome, subjects.frame)
    design = Design.build(own + shared, subjects.frame, argument)
    if both := set(design.columns) & set(response.sources):
        raise InputError(f"{listing(sorted(both))} is both the outcome and a covariate. Remove it from the covariates.")
    classes, grouped_by = cautions.checked_classification(fit, subjects, design, method == "bch")
    places = term_places(own + shared, design)
    specific = sum(map(len, list(places.values())[: len(own)]))
    has_covariates = bool(design.columns)

    # Without covariates the probabilities themselves are estimated, so that one outside 0 to 1 can be shown.
    model = Regression(fit.model.classes, specific, len(design.terms), bool(response.categories) and has_covariates)
    model, estimates = _estimate(model, classes, method, subjects.used, design, response)
    weights = classes.weights[subjects.used]
    shown = response.categories if response.kind == "share" else (None,)
    average = partial(_all_shares, model) if response.kind == "share" else model.average
    curves = Curves(design, subjects.frame, weights / weights.sum(), estimates, average, shown)

    written = estimates.combined(_as_written(model, design, response))
    alike = partial(_test_alike, written, model)
    tests = {name: alike(place) for name, place in list(places.items())[: len(own)] if model.classes > 1}
    scale = "mean" if not response.categories else "probability" if has_covariates and not model.logit else "log odds"
    variables = {response.name: response.modelled} | term_columns(places, design) if model.classes > 1 else {}
    assumption = within_class_tests(classes, subjects.used, variables)
    warnings = (
        *subjects.warnings,
        *cautions.about_classes(classes, subjects.used),
        *_about_range(curves, response, scale),
        *cautions.about_model_columns(fit, subjects.frame.columns.difference(grouped_by)),
        *cautions.about_assumption(assumption, _REMEDY),
    )
    names, overall = _names(model, design, response), alike(range(specific))
    return Distal(
        formula=formula,
        nsubjects=int(subjects.used.sum()),
        nmissing=int((~subjects.used).sum()),
        warnings=tuple(map(fit.naming.in_text, warnings)),
        common=common,
        method=method,
        scale=scale,
        pvalue=overall["pvalue"],
        statistic=overall["statistic"],
        df=int(overall["df"]),
        _names=names,
        _params=_log_odds_against_first(written, model.classes)
        if response.categories and not has_covariates
        else written,
        _tests=pd.DataFrame(list(tests.values()), pd.Index(list(tests), name="term"), list(overall)),
        _assumption=assumption,
        _classes=classes,
        _used=subjects.used,
        _curves=curves,
        _response=response,
        _is_effect=np.asarray(~names.str.endswith("].Intercept")),
    )


def _parse(formula: object, common: str | None) -> tuple[Term, list[Term], list[Term]]:
    """The outcome, the terms that differ by class, and the common ones."""
    if not isinstance(formula, str) or not formula.strip():
        raise InputError(f'formula must be text: a column such as "arrest", or "arrest ~ arm". Got {formula!r:.60}.')
    outcome, own = parse_formula(formula if "~" in re.sub("`[^`]*`", "", formula) else f"{formula} ~ 1")
    shared = [] if common is None else parse_terms(common, "common", intercept=False)
    require_intercept(formula, own)
    if both := [str(term) for term in shared if term in own]:
        raise InputError(f"{listing(both)} is in both formula and common. Keep it in one of them.")
    return outcome, own, shared


def _estimate(
    model: Regression, classes: Classification, method: str, used: np.ndarray, design: Design, response: Response
) -> tuple[Regression, Estimates]:
    """The coefficients of the orthogonalised design, and the model that they belong to: linear if no logit fits."""
    solution, x, z = classes.fit.solution, design.scaled, response.modelled
    by_class = classes.bch_weights if method == "bch" else solution.posterior
    weights = (by_class * classes.weights)[:, used]
    if len(empty := np.flatnonzero(~(weights.sum(axis=1) > 1e-6)) + 1):
        raise InputError(
            f"Too few subjects of class {listing(empty)} have a value of {response.name!r} and of its covariates, so "
            "nothing can be estimated there. Fit fewer classes, or fit only the subjects who have them."
        )
    coefficients = model.solve(x, z, weights)
    if coefficients is None and model.logit:
        model = replace(model, logit=False)
        coefficients = model.solve(x, z, weights)
    if coefficients is None:
        raise InputError(
            f"A class has too few kinds of subject for its own effects of {listing(design.columns)}. Move terms from "
            "formula to common, or merge rare categories."
        )
    terms = np.zeros((*by_class.shape, len(coefficients)))
    terms[:, used] = model.terms_at(coefficients, x, z)
    indirect = classes.through_bch_weights(terms) if method == "bch" else classes.through_posterior(terms)
    total = np.einsum("kn,knp->np", by_class, terms) + indirect
    influences = np.linalg.solve(model.information(coefficients, x, weights), total.T).T
    return model, Estimates.of(coefficients, influences, solution.panel.survey)


def _all_shares(model: Regression, *arguments: np.ndarray) -> tuple[np.ndarray, ...]:
    """`Regression.average` with the reference category put first."""
    values, slopes = model.average(*arguments)
    first, its_slopes = 1 - values.sum(axis=1, keepdims=True), -slopes.sum(axis=1, keepdims=True)
    return np.hstack([first, values]), np.hstack([its_slopes, slopes])


def _as_written(model: Regression, design: Design, response: Response) -> np.ndarray:
    """(J P, J P) from coefficients of the orthogonalised design to those of the user's terms."""
    by_class = design.inverse @ model.selectors
    one = np.vstack([*by_class[:, : model.specific], by_class[0, model.specific :]])
    return np.kron(np.eye(response.modelled.shape[1]), one)


def _names(model: Regression, design: Design, response: Response) -> pd.Index:
    """Such as "distal[1].arm", "distal.age" for a common term, and "distal(jail)[1].arm" for one category of many."""
    own = [f"[{k + 1}].{term}" for k in range(model.classes) for term in design.terms[: model.specific]]
    shared = [f".{term}" for term in design.terms[model.specific :]]
    groups = [f"distal({name})" for name in response.categories[1:]] if response.kind == "share" else ["distal"]
    return pd.Index([group + name for group in groups for name in own + shared], dtype=object, name="parameter")


def _test_alike(written: Estimates, model: Regression, columns: range) -> dict[str, float]:
    """The test that some columns of the design have the same coefficients in all classes."""
    picks = model.selectors[:, columns]
    contrasts = (picks[:-1] - picks[-1]).reshape(-1, picks.shape[2])
    return written.combined(np.kron(np.eye(len(written.values) // picks.shape[2]), contrasts)).wald()


def _log_odds_against_first(shares: Estimates, classes: int) -> Estimates:
    """From the shares (J K) of all categories but the first, their log odds against it."""
    p = shares.values
    same_class = np.tile(np.eye(classes), (len(p) // classes,) * 2)
    first = 1 - same_class @ p
    lacking = ~((p > EDGE) & (first > EDGE))
    p, first = np.where(lacking, 1.0, p), np.where(lacking, 1.0, first)
    return shares.carried(np.log(p / first), np.diag(1 / p) + same_class / first[:, None]).without(lacking)


def _about_range(curves: Curves, response: Response, scale: str) -> Iterator[str]:
    """Negative weights can carry a probability beyond 0 or 1. It is shown as it is, since clipping would bias it."""
    if not response.categories:
        return
    if scale == "probability":
        yield (
            f"No log odds fit {response.name!r}, since for some subjects of a class its estimated probability reaches "
            "or passes 0 or 1. The coefficients are differences in probability instead. Fewer terms by class may help."
        )
    tables = [curves.overall().assign(where="")]
    if scale == "probability":
        levels = curves.by_level()
        tables.append(levels.assign(where=[f" with {row.variable} = {row.value}" for row in levels.itertuples()]))
    rows = [row for table in tables for row in table.to_dict("records") if abs(row["estimate"] - 0.5) > 0.5 - EDGE]
    for row in rows[:_MOST_NAMED]:
        category = row["category"] if response.kind == "share" else response.categories[1]
        where, what = f"In class {row['class']}{row['where']}", f"probability that {response.name} is {category}"
        if abs(row["estimate"] - 0.5) > 0.5 + EDGE:
            yield (
                f"{where}, the corrected {what} is {row['estimate']:.4g}, outside 0 to 1. It is shown as it is, and "
                "has no odds. The true value may be near the limit, or the method's assumption may fail."
            )
        else:
            yield f"{where}, the {what} is {abs(row['estimate']):.0f}. It has no odds, and its limits are too narrow."
    if len(rows) > _MOST_NAMED:
        yield f"In all, {len(rows)} estimates in table and by_level reach or pass 0 or 1."
