"""`GrowthMixture`, by which users state a model, check it against their data, and fit it.

The functions after it serve `ggmmdiag`, which fits models on the user's behalf. Only `announce` raises a fit's
warnings.
"""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from .archive.record import Origin
from .common.errors import MOST_CLASSES, InputError, check_choice, check_integer, check_seed, require_at_most, warn
from .common.parallel import check_jobs
from .common.wording import as_code, joined, suggestion
from .data.entry_errors import unchanging_outcome
from .data.panel import Panel
from .data.survey import Survey
from .data.survival import Survival
from .families import Family
from .mcmc.priors import Priors
from .mcmc.sampler import refuse_unsupported, sample
from .ml.refit import nearest_maximum
from .ml.search import maximise, usual_starts
from .ml.selection import Candidate, Estimate
from .predict.subject_curves import try_times
from .problem.joint import build_problem
from .problem.joint_names import measure_of
from .problem.joint_specification import as_given, given_for, read_specification, without_defaults
from .problem.likelihood import Likelihood
from .problem.ordering import renumbered_arguments
from .problem.panel_builder import build_panel
from .problem.problem import Problem
from .problem.solution import Solution
from .problem.specification import Specification
from .results.fit import Fit
from .results.hypotheses import Hypothesis
from .results.joint_fit import kind_of_fit
from .results.mcmc_fit import MCMCFit
from .transforms import Transform

Value = TypeVar("Value")
#: One value for all the outcomes, or a dict by outcome.
ByOutcome: TypeAlias = Value | Mapping[str, Value]


class GrowthMixture:
    """A mixture of growth curves. The model is checked when it is made, and never changes.

    Args:
        formula: The outcome, and the terms whose coefficients differ by class: "y ~ t". A list of up to eight gives
            several outcomes one set of classes. An argument that describes an outcome then takes one value for all,
            or a dict by outcome, such as family={"cesd": "censored"}.
        data: Long, with one row a visit.
        subject: The column of ids.
        time: The column of times.
        classes: The number of latent classes.
        common: Terms with one coefficient for all classes, such as "sex + age". Adds no intercept.
        random: The random-effect terms; "1 + <time>" by default. "0" gives latent class growth analysis.
        membership: Subject-level terms of the multinomial logit. The last class is the reference.
        random_cov: "full" or "diagonal".
        random_by_class: True, "proportional" (each class but the last multiplies the SDs of its random
            effects by `random[k].scale`), or groups of classes that share, such as [[1, 2], [3]].
        residual_cov: "constant", "by_time", "ar1" (rho to the power of the time gap) or "unstructured".
        residual_by_class: True, or groups.
        residual_pairs: Times whose residuals covary, such as [(0, 0.5), (1, 1.5)].
        fix: Parameters to hold, such as {"random.var(t)": 0}. A variance at 0 takes its covariances with it.
        equal: Groups of parameters that are one, such as [["random[1].var(t)", "random[2].var(t)"]].
        family: "normal", "t", "skew_normal", "skew_t", "median" or "ged" for a continuous outcome; "censored",
            "binary", "ordinal", "poisson" or "negative_binomial"; or an object such as `gd.Censored(lower=0)`.
        survival: A `gd.Survival`: a time to event whose hazard differs by class.
        free_times: Times whose scores are estimated (latent basis), such as [2, 3].
        process: A serial process to add to the independent errors: "brownian", "exponential" or "smooth".
        variance: Terms for the log variance of the independent errors, such as "t" or "bs(t, df=3) + arm".
            It and `process` differ by class as `residual_by_class` says.
        transform: "log", "box_cox", "spline", a `gd.BoxCox` or a `gd.Spline`. The model then describes the
            transformed outcome, but its likelihood and its predictions are of the outcome itself.
        weights: The column of sampling weights, one value a subject. Only their relative sizes matter. Subjects of
            weight 0 are left out, but their clusters count in the standard errors, and `fit.posterior` classifies them.
        cluster: The column of the units in which subjects were sampled, such as schools.
        strata: The column of the strata within which those units were sampled. With any of these three, standard
            errors and the verdict allow for the design.
        own_variance: Whether each subject has a residual variance of its own, so that some scatter more than others.
        outliers: Whether any single visit may be an outlier; `fit.outliers` then says which. This and `own_variance`
            need the normal or the censored family, and all classes share their parameters.
        between_outcomes: How several outcomes are related within a class: "none"; "random", where their random effects
            covary; or "full", where the errors of one visit do too. The last two need normal outcomes, with any
            transform. The default is "random" if they allow it, and otherwise "none".
        known: A subject-level column with the number of the class where that is known, and otherwise missing.

    Each argument is also an attribute.

    Example:
        >>> import ggmmdiag as gd
        >>> model = gd.GrowthMixture("y ~ t + I(t**2)", gd.datasets.fertility(), subject="id", time="t", classes=2)
        >>> round(model.fit().llf, 2)
        -1601.41
    """

    _given: dict[str, Any]
    _data: pd.DataFrame
    _problem: Problem
    _origin: Origin | None = None  # Reordering keeps it. `replace` makes another model, which has none.
    _labels: Mapping[str, str] = {}  # From `fit.named`. They are words for the data, and so `replace` keeps them.

    def __init__(
        self,
        formula: str | Sequence[str],
        data: pd.DataFrame,
        *,
        subject: str,
        time: str,
        classes: int = 1,
        common: ByOutcome[str | None] = None,
        random: ByOutcome[str | None] = None,
        membership: str = "1",
        random_cov: ByOutcome[str] = "full",
        random_by_class: ByOutcome[bool | str | Sequence[Sequence[int]]] = False,
        residual_cov: ByOutcome[str] = "constant",
        residual_by_class: ByOutcome[bool | Sequence[Sequence[int]]] = False,
        residual_pairs: ByOutcome[Sequence[Sequence[float]] | None] = None,
        fix: Mapping[str, float] | None = None,
        equal: Sequence[Sequence[str]] | None = None,
        family: ByOutcome[str | Family] = "normal",
        survival: Survival | None = None,
        free_times: ByOutcome[Sequence[float] | None] = None,
        process: ByOutcome[str | None] = None,
        variance: ByOutcome[str | None] = None,
        transform: ByOutcome[str | Transform | None] = None,
        weights: str | None = None,
        cluster: str | None = None,
        strata: str | None = None,
        own_variance: ByOutcome[bool] = False,
        outliers: ByOutcome[bool] = False,
        between_outcomes: str | None = None,
        known: str | None = None,
    ) -> None:
        if not isinstance(data, pd.DataFrame) or data.empty:
            what = "has no rows" if isinstance(data, pd.DataFrame) else f"is a {type(data).__name__}"
            raise InputError(f"data {what}. Give a long pandas DataFrame, with one row a visit.")
        given = {name: value for name, value in locals().items() if name in Specification.__dataclass_fields__}
        self._build(given, data.copy(), like=None)

    @classmethod
    def _keeping_weightless(cls, **arguments: Any) -> "GrowthMixture":
        """The model of a fit that was saved with its subjects of weight 0 among the others."""
        call = inspect.signature(cls).bind(**arguments)
        call.apply_defaults()
        model, data = object.__new__(cls), call.arguments.pop("data")
        model._build(call.arguments, data.copy(), like=None, keep_weightless=True)
        return model

    def _build(
        self, arguments: dict[str, Any], data: pd.DataFrame, like: Panel | None, keep_weightless: bool = False
    ) -> None:
        """Check the arguments against the data, which no one else may hold. The rest is as in `build_panel`."""
        spec = read_specification(arguments)
        panel, classes, subject = build_panel(data, spec, like, keep_weightless), spec.classes, spec.subject
        if classes > 1 and panel.nsubjects < 2 * classes:
            raise InputError(
                f"classes={classes} is more than the data can hold: {subject!r} has {panel.nsubjects} subjects, and a "
                f"class needs at least two. Use at most {max(1, panel.nsubjects // 2)}, and in practice far fewer."
            )
        require_at_most(classes, MOST_CLASSES, "The number of classes", "Use fewer")
        vars(self).update(_given=as_given(spec, arguments), _data=data, _problem=build_problem(spec, panel))

    def __getattr__(self, name: str) -> Any:
        if name in Specification.__dataclass_fields__:
            return _thawed(getattr(self._problem.spec, name))
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A model never changes. Use model.replace({name}=...) for a new one.")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *Specification.__dataclass_fields__]

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the data."""
        return self._data.copy()

    @property
    def outcome(self) -> str:
        """The left side of the formula; of several, all within a sentence."""
        return joined(self.outcomes)

    @property
    def outcomes(self) -> list[str]:
        """The left side of each formula."""
        return [one.outcome.terms[0] for one in self.panel.outcomes]

    @property
    def by_outcome(self) -> dict[str, "GrowthMixture"]:
        """Each outcome's model by itself. Not a stable interface."""
        if not self._problem.is_joint:
            return {self.outcome: self}
        return {
            name: self._with(_problem=problem, _origin=None, _given=given_for(name, problem.spec, self._given))
            for name, problem in zip(self.outcomes, self._problem.each, strict=True)
        }

    @property
    def panel(self) -> Panel:
        """The data as arrays, for diagnostics. Not a stable interface."""
        return self._problem.panel

    @property
    def labels(self) -> dict[str, str]:
        """The words that `fit.named` gave to columns."""
        return dict(self._labels)

    def label(self, column: str) -> str:
        """What a text or a figure calls a column or the outcome. Not a stable interface."""
        if self._problem.is_joint and column == self.outcome:
            return joined(map(self.label, self.outcomes))
        return self._labels.get(column, column)

    @property
    def measure(self) -> str:
        """What its likelihood gives the outcome, such as "a density". Only models that agree in it can be compared."""
        return measure_of(self._problem, self.panel.y)

    @property
    def default_method(self) -> str:
        """That of `fit`: "ml" or "mcmc". Not a stable interface."""
        return "ml" if self.panel.known else self._problem.methods[0]

    def split_name(self, parameter: str) -> tuple[str | None, str]:
        """The one of several outcomes that a parameter belongs to, and its name there. Not a stable interface."""
        prefix, rest = self._problem.spec.split(parameter)
        return prefix[:-1] or None, rest

    @property
    def param_names(self) -> list[str]:
        """The free parameters, as `params`, `fix`, `equal` and `at` name them."""
        return list(self._problem.table.names)

    def fit(
        self,
        method: str | None = None,
        *,
        starts: int | None = None,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
        chains: int | None = None,
        draws: int | None = None,
        warmup: int | None = None,
        priors: Priors | None = None,
        se: str | None = None,
    ) -> Fit:
        """Estimate the parameters.

        Args:
            method: "ml" or "mcmc". The default is "mcmc" for the median, quantile and GED families, else "ml".
            starts: The number of starting points in the search for the maximum, around which chains start too.
                By default 20 for each class, and 2 to 12 for one class; fewer for a family that integrates numerically.
            seed: The same data and seed give the same fit, whatever `n_jobs`.
            n_jobs: Cores to use once the work proves long; all by default.
            progress: Whether to show a progress bar; by default only after two seconds.
            chains, draws, warmup: For MCMC: 4 chains by default, each with 300 warm-up iterations and 750 draws.
            priors: For MCMC: a `gd.Priors`.
            se: For maximum likelihood: "sandwich" gives standard errors that hold even if the model is wrong, as
                Mplus's MLR does. The default is "observed", and with weights, clusters or strata "sandwich".

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t", classes=2)
            >>> model.fit(starts=4).class_shares.round(1).tolist()
            [0.3, 0.7]
        """
        sampling: dict[str, Any] = {"chains": chains, "draws": draws, "warmup": warmup, "priors": priors}
        fit = estimate(self, method, starts=starts, seed=seed, n_jobs=n_jobs, progress=progress, se=se, **sampling)
        return announce(fit)

    def at(self, params: Mapping[str, float] | pd.Series) -> Fit:
        """A fit at given values of every free parameter, with no estimation and no reordering of classes.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t", random="0")
            >>> fit = model.at({"mean.Intercept": 12, "mean.t": 0.5, "residual.var": 25})
            >>> round(fit.llf)
            -5996
        """
        return announce(at_values(self, params))

    def replace(self, **changes: Any) -> "GrowthMixture":
        """A new model with some arguments changed.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t")
            >>> model.replace(classes=2, random="1").param_names[-3:]
            ['random.var(Intercept)', 'residual.var', 'membership[1].Intercept']
        """
        arguments = self._given | {"data": self._data}
        for name in changes.keys() - arguments.keys():
            raise InputError(f"{name!r} is not an argument of GrowthMixture. {suggestion(name, arguments)}")
        if "data" in changes:
            model = GrowthMixture(**(arguments | changes))
        else:
            model = object.__new__(GrowthMixture)
            model._build(self._given | changes, self._data, self.panel, bool(self.panel.survey.kept_weightless))
        return model._with(_labels=self._labels)

    def _with(self, **attributes: Any) -> "GrowthMixture":
        """A copy with other private attributes."""
        model = object.__new__(type(self))
        vars(model).update(vars(self), **attributes)
        return model

    def grid(self, **choices: Iterable[Any]) -> list["GrowthMixture"]:
        """A model for each combination, such as `grid(classes=range(1, 5), residual_by_class=[False, True])`.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t")
            >>> [(one.classes, one.random_cov) for one in model.grid(classes=[1, 2], random_cov="diagonal")]
            [(1, 'diagonal'), (2, 'diagonal')]
        """
        lists = [
            values if isinstance(values, Iterable) and not isinstance(values, str | Mapping) else [values]
            for values in choices.values()
        ]
        return [self.replace(**dict(zip(choices, values, strict=True))) for values in product(*lists)]

    def arguments_for(self, classes: int) -> dict[str, Any]:
        """The arguments for `replace` that give another number of classes, less whatever singles out a class.

        Example:
            >>> import ggmmdiag as gd
            >>> data = gd.datasets.simulated("kim")
            >>> model = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2, fix={"mean[2].t": 0})
            >>> model.replace(**model.arguments_for(1)).param_names[:2]
            ['mean.Intercept', 'mean.t']
        """
        spec = self._problem.spec.with_classes(check_integer(classes, "classes", 1))
        names = "classes", "random_by_class", "residual_by_class", "fix", "equal"
        return {name: _thawed(without_defaults(name, getattr(spec, name))) for name in names}

    def _renumbered(self, order: np.ndarray) -> "GrowthMixture":
        """The same model with class k as the former order[k], from 0. The data are not read again."""
        arguments = renumbered_arguments(self._problem, order)
        problem = self._problem.constrained(replace(self._problem.spec, **arguments))
        return self._with(_given=self._given | arguments, _problem=problem)

    def code(self) -> str:
        """The call that makes this model, without the arguments that have their defaults.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t", classes=2)
            >>> print(model.code())
            GrowthMixture("y ~ t", data, subject="id", time="t", classes=2)
        """
        parameters = inspect.signature(GrowthMixture).parameters
        shown = [
            f"{name}={as_code(value)}"
            for name, value in self._given.items()
            if name != "formula" and as_code(value) != as_code(parameters[name].default)
        ]
        return f"GrowthMixture({as_code(self.formula)}, data, {', '.join(shown)})"

    __repr__ = code


def estimate(
    model: GrowthMixture,
    method: str | None = None,
    *,
    starts: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    chains: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    priors: Priors | None = None,
    se: str | None = None,
) -> Fit:
    """What `model.fit` returns, for work on the user's behalf: the warnings stay in the fit, and are not raised."""
    method = _checked_method(model._problem, method)
    check_jobs(n_jobs)
    sandwich = _wants_sandwich(se, method, model.panel.survey)
    starts = None if starts is None else check_integer(starts, "starts", 1)
    seed, problem = check_seed(seed), model._problem
    problem.require_enough_rows()
    for error in (error for one in model.panel.outcomes for error in unchanging_outcome(one)):
        raise InputError(error.warning)
    options: dict[str, Any] = {"starts": starts, "seed": seed, "n_jobs": n_jobs, "progress": progress}
    if method == "ml":
        if any(value is not None for value in (chains, draws, warmup, priors)):
            raise InputError('chains, draws, warmup and priors belong to MCMC. Add method="mcmc", or leave them out.')
        fit = kind_of_fit(model.outcomes).at_maximum(model, maximise(problem, model.panel.y, **options), seed)
        return replace(fit, _sandwich=sandwich)

    if not isinstance(priors := Priors() if priors is None else priors, Priors):
        raise InputError(f"priors={priors!r} cannot be used. Give gd.Priors(...).")
    chains = check_integer(4 if chains is None else chains, "chains", 1)
    draws = check_integer(750 if draws is None else draws, "draws", 10)
    warmup = check_integer(300 if warmup is None else warmup, "warmup", 0)
    run = sample(problem, priors, chains=chains, draws=draws, warmup=warmup, **options)
    return MCMCFit._from_run(
        model, run, seed, priors=priors, warmup=warmup, _n_jobs=n_jobs, _progress=progress and None
    )


def _checked_method(problem: Problem, method: str | None) -> str:
    """The method that was asked for or else the model's own, unless the model cannot be fitted by it."""
    if problem.is_joint or problem.panel.known:
        if check_choice(method or "ml", "method", ["ml", "mcmc"]) == "mcmc":
            refuse_unsupported(problem)
        return "ml"
    family, method = problem.family, check_choice(method or problem.methods[0], "method", ["ml", "mcmc"])
    if method == "mcmc" and (uneven := problem.uneven):
        raise InputError(f'{uneven.arguments} cannot be fitted with method="mcmc". Use "ml", or family="t".')
    if method not in family.methods:
        raise InputError(
            f'family={as_code(family)} cannot be fitted with method="{method}". Use "{family.methods[0]}".'
        )
    return method


def at_values(model: GrowthMixture, params: Mapping[str, float] | pd.Series) -> Fit:
    """What `model.at` returns, without raising its warnings."""
    return kind_of_fit(model.outcomes).at_values(model, model._problem.read(params))


def _wants_sandwich(se: str | None, method: str, survey: Survey) -> bool:
    """Whether `se` asks for the sandwich, unless it or the method does not suit the design."""
    if method == "mcmc":
        survey.refuse("MCMC", 'Fit with method="ml"')
        if se is not None:
            raise InputError('se belongs to maximum likelihood. Add method="ml", or leave it out.')
    if se is not None and check_choice(se, "se", ["observed", "sandwich"]) == "observed":
        survey.refuse('se="observed"', "Leave se out")
    return se == "sandwich"


def check_prediction_times(model: GrowthMixture, times: Sequence[float]) -> None:
    """Refuse `times` at which `predict_subjects` is sure to fail, before the wait for a fit."""
    try_times(model._problem, times)


def check_constraints(model: GrowthMixture, constraints: object) -> None:
    """Refuse constraints that `wald_test` could test in no fit of the model, before the wait for one."""
    Hypothesis.read(constraints, model._problem.table, model.param_names)


def with_se(fit: Fit, se: str) -> Fit:
    """A finished fit with the standard errors that `model.fit(se=se)` would have given it."""
    return replace(fit, _sandwich=_wants_sandwich(se, fit.method, fit.model.panel.survey))


def with_warnings(fit: Fit, warnings: Sequence[str]) -> Fit:
    """A finished fit with these warnings in place of its own."""
    return replace(fit, _warnings=tuple(warnings))


def polish(model: GrowthMixture, params: Mapping[str, float] | pd.Series, notes: Sequence[str] = ()) -> Fit:
    """The maximum nearest to another program's estimates, in their class order. `notes` join its warnings.

    The estimates may be rounded, or a little inadmissible.
    """
    problem = model._problem
    maximum = nearest_maximum(problem, problem.read(params, admissible=False), model.panel.y)
    fit = kind_of_fit(model.outcomes).at_maximum(model, maximum, seed=0)
    return with_warnings(fit, (*notes, *fit.warnings))


def compile_likelihood(model: GrowthMixture) -> None:
    """Compile the plug-ins of a model's likelihood, or load them from the cache. Nothing is computed."""
    Likelihood(model._problem)


def candidate_of(model: GrowthMixture, like: Solution | None = None) -> Candidate:
    """The model with its own outcomes, for an `Engine` to fit."""
    return Candidate(model._problem, model.panel.y, like)


def fit_of(model: GrowthMixture, found: Estimate, seed: int) -> Fit | None:
    """The fit, as users see it, at a maximum that an `Engine` found. None if it found none."""
    return found.maximum and kind_of_fit(model.outcomes).at_maximum(model, found.maximum, seed)


def can_be_sampled(model: GrowthMixture) -> bool:
    """Whether `model.fit("mcmc")` would take the model."""
    try:
        refuse_unsupported(model._problem)
    except InputError:
        return False
    return "mcmc" in model._problem.methods and not model.panel.survey.is_complex


def with_origin(model: GrowthMixture, origin: Origin | None) -> GrowthMixture:
    """The same model with a record of where it was read from, which its fits keep when reordered, pickled or saved."""
    return model._with(_origin=origin)


def origin_of(model: GrowthMixture) -> Origin | None:
    """What `with_origin` gave the model, if anything."""
    return model._origin


def default_starts(model: GrowthMixture) -> int:
    """The number of starts that `model.fit()` uses."""
    return usual_starts(model._problem)


def _thawed(value: Any) -> Any:
    """A copy in the form that the user gave: lists for tuples."""
    if isinstance(value, tuple):
        return [_thawed(item) for item in value]
    return {key: _thawed(item) for key, item in value.items()} if isinstance(value, dict) else value


def announce(fit: Fit) -> Fit:
    """Raise the fit's warnings, as from the function that returns it."""
    warn(*fit.warnings, stacklevel=3)
    return fit
