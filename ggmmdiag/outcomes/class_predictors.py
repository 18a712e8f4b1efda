"""`predictors` finds which variables predict a subject's class, and `Predictors` is its result."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from core_fit import Design, Estimates, Fit, InputError, listing, parse_terms, warn
from ggmmdiag.io.fits import read_fit
from ggmmdiag.outcomes import cautions
from ggmmdiag.outcomes.cautions import within_class_tests
from ggmmdiag.outcomes.classification import Classification
from ggmmdiag.outcomes.curves import Curves
from ggmmdiag.outcomes.regression import ThreeStepLogit, average_probabilities, climb
from ggmmdiag.outcomes.three_step import ThreeStep, exponentiated
from ggmmdiag.outcomes.variables import Subjects, as_formula, term_columns, term_places

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REMEDY = "Put it in the growth model, both in common and in membership, and fit again."
_FLAT = 1e-7  # Information for each subject, along a direction in which the coefficients run off.


@dataclass(frozen=True, eq=False, repr=False)
class Predictors(ThreeStep):
    """What predicts a subject's class. `params` are log odds against the last class. Print it, or call `plot`."""

    _KEYS = ("reference", "odds_ratios", *ThreeStep._KEYS)

    _curves: Curves

    @property
    def reference(self) -> int:
        """The class that the others are compared with."""
        return self._fit.model.classes

    @property
    def odds_ratios(self) -> pd.DataFrame:
        """For each coefficient but the intercepts: `odds_ratio`, its 95% limits `lower` and `upper`, and `pvalue`."""
        return exponentiated(self.coefficients[~self._names.str.endswith("].Intercept")])

    def plot(self) -> "Figure":
        """Each class's probability over each predictor, with its interval, over the subjects' own probabilities."""
        posterior = self._fit.solution.posterior[:, self._used]
        classes = np.repeat(np.arange(len(posterior)) + 1, posterior.shape[1])
        subjects = pd.DataFrame({"y": posterior.ravel(), "class": classes, "certainty": 1.0})
        note = "Dots: each subject's probability of the class, from the growth model. Limits are 95%"
        labels = "Predictors of class, by the three-step logit", note, "Probability of class"
        return self._curves.figure(self._fit, [subjects], "", labels, is_share=True)

    @property
    def _heading(self) -> str:
        return f"Predictors of class: {self.formula}, by the three-step multinomial logit"

    def _sections(self) -> list[str]:
        return [
            self._section(f"Log odds against {self._fit.naming.listed([self.reference])}", self.coefficients),
            self._section("Odds ratios", self.odds_ratios),
            self._section("Does a term predict the class?", self.tests),
        ]


def predictors(fit: Fit | str | PathLike[str], formula: str, data: pd.DataFrame | None = None) -> Predictors:
    """Regress the classes on some variables, allowing for the subjects whose likeliest class is wrong.

    This is the three-step multinomial logit of Vermunt (2010), which Mplus calls R3STEP. Unlike `membership` in the
    model, it leaves the classes as they are.

    Args:
        fit: Any fit with two or more classes, or the path of its file. The last class is the reference.
        formula: Terms with one value a subject, such as "sex + age".
        data: A table with further columns, joined on the subject column. By default the model's own data are used.

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.fertility()
        >>> data["early"] = data["country"] < "M"
        >>> fit = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2).fit()
        >>> list(gd.predictors(fit, "early").params.index)
        ['membership[1].Intercept', 'membership[1].early']
    """
    result = analyse_predictors(read_fit(fit), formula, data)
    warn(*result.warnings, stacklevel=2)
    return result


def analyse_predictors(fit: Fit, formula: str, data: pd.DataFrame | None) -> Predictors:
    """What `predictors` returns, without raising its warnings."""
    if fit.model.classes == 1:
        raise InputError("The fit has one class, so there is no class to predict. Fit two or more classes.")
    terms = parse_terms(as_formula(formula, fit, data), "formula")
    subjects = Subjects.read(fit, terms, data, "formula")
    design = Design.build(terms, subjects.frame, "formula")
    if not design.columns:
        raise InputError(f'formula={formula!r} names no column. Give predictors, such as "sex + age".')
    classes, others = Classification.pooled(fit), np.eye(fit.model.classes - 1)
    cautions.require_distinct(classes)

    estimates, endless = _estimate(classes, subjects.used, design)
    as_written = np.kron(others, design.inverse)
    moves = as_written / np.linalg.norm(as_written, axis=1, keepdims=True) @ endless
    params = estimates.combined(as_written).without(np.linalg.norm(moves, axis=1) > 1e-3)
    names = [f"membership[{k + 1}].{term}" for k in range(len(others)) for term in design.terms]
    places, unit = term_places(terms, design), np.eye(len(design.terms))
    columns = term_columns(places, design)
    tests = {name: params.combined(np.kron(others, unit[places[name]])).wald() for name in columns}
    assumption = within_class_tests(classes, subjects.used, columns)
    warnings = (
        *subjects.warnings,
        *cautions.about_classes(classes, subjects.used),
        *_about_edge([name for name, value in zip(names, params.values, strict=True) if np.isnan(value)]),
        *cautions.about_model_columns(fit, design.columns),
        *cautions.about_assumption(assumption, _REMEDY),
    )
    weights = classes.weights[subjects.used]
    return Predictors(
        formula=formula,
        nsubjects=int(subjects.used.sum()),
        nmissing=int((~subjects.used).sum()),
        warnings=tuple(map(fit.naming.in_text, warnings)),
        _names=pd.Index(names, dtype=object, name="parameter"),
        _params=params,
        _tests=pd.DataFrame(list(tests.values()), pd.Index(list(tests), name="term")),
        _assumption=assumption,
        _classes=classes,
        _used=subjects.used,
        _curves=Curves(design, subjects.frame, weights / weights.sum(), estimates, average_probabilities),
    )


def _estimate(classes: Classification, used: np.ndarray, design: Design) -> tuple[Estimates, np.ndarray]:
    """The p coefficients of the orthogonalised design, and the directions (p, r) in which they have no finite value."""
    chances, weights = classes.chances, classes.weights[used]
    logit = ThreeStepLogit(design.scaled, chances[:, used].T, weights)
    coefficients, found = climb(logit, (len(chances) - 1) * len(design.terms))
    slopes = np.zeros((*chances.shape, len(coefficients)))
    slopes[:, used] = logit.score_slopes(coefficients)
    total = classes.through_chances(slopes)
    total[used] += logit.scores(coefficients)
    sizes, axes = np.linalg.eigh(logit(coefficients).information)
    flat = sizes < _FLAT
    if not found and not flat.any():  # The climb was still under way, so nothing is settled.
        flat[:] = True
    inverse = axes[:, ~flat] / (sizes[~flat] * weights.sum()) @ axes[:, ~flat].T
    return Estimates.of(coefficients, total @ inverse, classes.fit.solution.panel.survey), axes[:, flat]


def _about_edge(names: list[str]) -> Iterator[str]:
    if names:
        yield (
            f"There is no finite estimate of {listing(names, 6)}: for some values of the predictors, the corrected "
            "probability of a class reaches or would pass 0. Those estimates are left blank. Merge rare categories, "
            "or use fewer terms."
        )
