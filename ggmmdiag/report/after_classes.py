"""Runs the further analyses that a report is asked to include.

They are the baseline table, contrasts, Wald tests, distal outcomes, predictors of class and dropout. `Analyses.checked`
refuses a bad request before the wait for a fit. Its `run` then gives the `AfterClasses` of any fit.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from core_fit import (
    Design,
    Fit,
    GrowthMixture,
    InputError,
    WaldTest,
    at_values,
    parse_terms,
    quote,
    wald_test,
    warn,
)
from ggmmdiag import outcomes
from ggmmdiag.io.mplus import mplus_auxiliary, mplus_test
from ggmmdiag.outcomes.baseline import analyse_baseline
from ggmmdiag.outcomes.class_predictors import analyse_predictors
from ggmmdiag.outcomes.contrast_points import checked_points
from ggmmdiag.outcomes.contrasts import analyse_contrast
from ggmmdiag.outcomes.distal_outcomes import analyse_any
from ggmmdiag.outcomes.variables import Subjects, as_formula
from ggmmdiag.real_classes import Dropout
from ggmmdiag.report.models_in_words import parameter_of
from ggmmdiag.tables.retention import Leaving
from ggmmdiag.words import capitalised

Result = TypeVar("Result")
#: What `diagnose` takes as one `contrast`: a variable, True for the classes, or arguments of `gd.contrast`.
ContrastRequest = str | bool | Mapping[str, Any]


class Tested(NamedTuple):
    """A Wald test, its constraints as a paper would say them, and its warnings."""

    result: WaldTest
    words: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Analyses:
    """What was asked for, in the arguments of `diagnose`. `data` is its `distal_data`."""

    distal: tuple[str, ...] = ()
    predictors: str | None = None
    data: pd.DataFrame | None = field(default=None, repr=False)
    describe: str | None = None
    contrasts: tuple[dict[str, Any], ...] = ()
    tests: tuple[str, ...] = ()
    dropout: tuple[object, ...] = ()  # If it is asked for, its `end`.

    @classmethod
    def checked(
        cls,
        model: GrowthMixture,
        distal: object = None,
        predictors: Any = None,
        distal_data: pd.DataFrame | None = None,
        describe: Any = None,
        contrast: object = None,
        test: object = None,
        dropout: object = False,
    ) -> "Analyses":
        """The request, unless its formulas or its columns cannot be used. That takes no fit of the model.

        Where `distal` or `predictors` is None, an Mplus output's AUXILIARY stands in. It is not tried here: the user
        asked for a report, which `run` gives even if one of those fails.
        """
        formulas = _texts(distal, "distal", 'formulas, such as ["cost", "arrest ~ arm"]')
        tests = _texts(test, "test", 'constraints, such as "mean[1].t = mean[2].t"')
        for name, terms in ("predictors", predictors), ("describe", describe):
            if not isinstance(terms, str | None):
                raise InputError(f'{name}={terms!r:.60} cannot be used. Give terms, such as "sex + age".')
        ends = () if dropout is None or dropout is False else (None if dropout is True else dropout,)
        for end in ends:
            Leaving.of(model, end)
        asked = cls(formulas, predictors, distal_data, describe, _contrasts(contrast, model), tests, ends)
        if formulas or predictors is not None or describe is not None:
            asked._try_on(_one_class(model))
        elif distal_data is not None:
            raise InputError("distal_data has no use without distal, predictors or describe. Add one, or leave it out.")
        auxiliary = mplus_auxiliary(model)
        return replace(
            asked,
            distal=tuple(map(quote, auxiliary.distal)) if distal is None else formulas,
            predictors=(" + ".join(map(quote, auxiliary.predictors)) or None) if predictors is None else predictors,
        )

    def _try_on(self, fit: Fit) -> None:
        try:
            for formula in self.distal:
                analyse_any(fit, formula, self.data)
            if self.describe is not None:
                analyse_baseline(fit, self.describe, self.data)
            if self.predictors is not None:
                terms = parse_terms(as_formula(self.predictors, fit, self.data), "predictors")
                if not Design.build(
                    terms, Subjects.read(fit, terms, self.data, "predictors").frame, "predictors"
                ).columns:
                    raise InputError(
                        f'predictors={self.predictors!r} names no column. Give terms, such as "sex + age".'
                    )
        except InputError as error:
            raise InputError(str(error).replace("through data=", "through distal_data (--distal-data)")) from None

    def run(self, fit: Fit, level: float, seed: int = 0, n_jobs: int | None = None) -> "AfterClasses":
        """An analysis that these classes do not allow must not cost the user the report, so it is only noted."""
        failures = []

        def attempt(what: str, requests: Iterable[Any], method: Callable[[Any], Result]) -> tuple[Result, ...]:
            results = []
            for request in requests:
                try:
                    results.append(method(request))
                except InputError as error:
                    name = f" {request!r}" if isinstance(request, str) else ""
                    failures.append(f"The {what}{name} could not be analysed. {error}")
            return tuple(results)

        def with_data(method: Callable[..., Result]) -> Callable[[str], Result]:
            return lambda formula: method(fit, formula, self.data)

        distal = attempt("distal outcome", self.distal, with_data(analyse_any))
        predictors = attempt("predictors", filter(None, [self.predictors]), with_data(analyse_predictors))
        baseline = attempt("baseline table", filter(None, [self.describe]), with_data(analyse_baseline))
        contrasts = attempt("contrast", self.contrasts, lambda own: analyse_contrast(fit, **({"level": level} | own)))
        contrasts = tuple(part for whole in contrasts for part in whole._parts)
        tests = attempt("constraints", self.tests, lambda constraints: _tested(fit, constraints))
        if isinstance(read := mplus_test(fit.model), WaldTest):
            tests = (Tested(read, f"The MODEL TEST of the Mplus input: {read.constraints}"), *tests)
        elif read:
            failures.append(f"The MODEL TEST of the Mplus input could not be repeated. {read}")
        first = next(iter(predictors), None), next(iter(baseline), None)
        dropout = next((Dropout.of(fit, end, seed, n_jobs, progress=False) for end in self.dropout), None)
        return AfterClasses(self, distal, *first, contrasts, tests, tuple(failures), dropout)


@dataclass(frozen=True, eq=False)
class AfterClasses:
    """The results for one fit. `failures` has a sentence for each analysis that its classes did not allow."""

    asked: Analyses = field(default_factory=Analyses)
    distal: tuple[outcomes.Distal | outcomes.TimeToEvent, ...] = ()
    predictors: outcomes.Predictors | None = None
    baseline: outcomes.Description | None = None
    contrasts: tuple[outcomes.Contrast, ...] = ()
    tests: tuple[Tested, ...] = ()
    failures: tuple[str, ...] = ()
    dropout: Dropout | None = None

    @property
    def by_bch(self) -> list[outcomes.Distal]:
        return [result for result in self.distal if isinstance(result, outcomes.Distal)]

    @property
    def by_cox(self) -> list[outcomes.TimeToEvent]:
        return [result for result in self.distal if isinstance(result, outcomes.TimeToEvent)]

    @property
    def three_steps(self) -> list[outcomes.Distal | outcomes.TimeToEvent | outcomes.Predictors]:
        return [*self.distal, *filter(None, [self.predictors])]

    @property
    def results(self) -> list[Any]:
        """All of them, in the order of a paper. Each prints itself."""
        return [*filter(None, [self.baseline]), *self.contrasts, *(one.result for one in self.tests), *self.three_steps]

    def __bool__(self) -> bool:
        return bool(self.results or self.failures)

    def announce(self) -> None:
        """Raise the warnings, as from the public function that calls this."""
        others: list[Any] = [*filter(None, [self.baseline, self.dropout]), *self.contrasts, *self.tests]
        texts = [text for result in others for text in result.warnings]
        texts += [f"{result.formula}: {text}" for result in self.three_steps for text in result.warnings]
        warn(*dict.fromkeys([*texts, *self.failures]), stacklevel=3)


def _several(given: object) -> list[Any]:
    return [] if given is None or given is False else list(given) if isinstance(given, list | tuple) else [given]


def _texts(given: object, argument: str, example: str) -> tuple[str, ...]:
    """One text or several, without repeats."""
    if not all(isinstance(text, str) for text in _several(given)):
        raise InputError(f"{argument}={given!r:.60} cannot be used. Give {example}.")
    return tuple(dict.fromkeys(map(str, _several(given))))


def _contrasts(given: object, model: GrowthMixture) -> tuple[dict[str, Any], ...]:
    """The arguments of `gd.contrast` for each one that is asked for."""
    requests = [{} if one is True else {"variable": one} if isinstance(one, str) else one for one in _several(given)]
    for request in requests:
        if not isinstance(request, Mapping) or not set(request) <= {"variable", "times", "values", "level"}:
            raise InputError(
                f"contrast={given!r:.60} cannot be used. Give a variable, True to compare the classes, or arguments "
                'of gd.contrast, such as {"variable": "arm", "times": [8]}.'
            )
        checked_points(model, *map(request.get, ("variable", "times", "values")))
    return tuple(map(dict, requests))


def _tested(fit: Fit, constraints: str) -> Tested:
    result, hypothesis, doubts = wald_test(fit, constraints)
    words = {name: fit.naming.in_text(parameter_of(fit.model, name)) for name in hypothesis.names}
    return Tested(result, capitalised("; ".join(hypothesis.written(words))), doubts)


def _one_class(model: GrowthMixture) -> Fit:
    """A stand-in for the fit that costs nothing. It has the model's data and subjects, and no more."""
    data, time = model.data, model.time
    steps = np.full(len(data), np.nan)
    steps[model.panel.source_rows] = np.arange(model.panel.nobs) / model.panel.nobs
    data[time] = steps
    plain = GrowthMixture(f"{quote(time)} ~ 1", data, subject=model.subject, time=time, random="0")
    return at_values(plain, {"mean.Intercept": 0.5, "residual.var": 0.1})
