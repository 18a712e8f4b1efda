"""The models and fits that `compare`, the likelihood ratio tests and `study` are given.

The functions here check that they can be set against each other, and name what tells them apart. `FitOrFailure` fits
one of them in such a way that its failure does not stop the others, and gives its row in a table of criteria.
"""

import inspect
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import pandas as pd

from core_fit import (
    Fit,
    GrowthMixture,
    InputError,
    MCMCFit,
    Priors,
    as_code,
    check_choice,
    check_integer,
    check_jobs,
    estimate,
    spacing,
)
from ggmmdiag.families import family_name
from ggmmdiag.io.mixedlm import from_mixedlm, is_mixedlm

ModelOrFit = GrowthMixture | Fit
ModelsOrFits = ModelOrFit | Iterable[ModelOrFit] | Mapping[Any, ModelOrFit]

# The least value of each count among the options of model.fit.
_COUNTS = {"starts": 1, "chains": 1, "draws": 10, "warmup": 0}
MCMC_OPTIONS = ("chains", "draws", "warmup", "priors")
# Lower is better in each. Every fit has the first four, and only a fit by MCMC has the Bayesian ones.
CRITERIA = ("aic", "bic", "sabic", "icl")
BAYESIAN = ("dic", "waic", "loo")
_POSTERIOR = ("mean_deviance", "deviance_at_estimate", "pd", *BAYESIAN)
_NUMBERS = ("llf", "nparams", *CRITERIA, "entropy")


def is_sampled(item: ModelOrFit, options: Mapping[str, Any]) -> bool:
    """Whether the item is a fit by MCMC, or becomes one under these options of ``model.fit``."""
    return (item.method if isinstance(item, Fit) else options.get("method") or item.default_method) == "mcmc"


def model_of(item: ModelOrFit) -> GrowthMixture:
    """The model itself, or the model of a fit."""
    return item.model if isinstance(item, Fit) else item


def read_items(items: ModelsOrFits, argument: str) -> dict[Hashable, ModelOrFit]:
    """The models or fits by their keys in a dict, or their positions in a list. Errors name `argument`."""
    remedy = "Give models or fits in a list or a dict, such as model.grid(classes=range(1, 5))."
    if is_mixedlm(items):
        items = from_mixedlm(items)
    if isinstance(items, GrowthMixture | Fit):
        items = [items]
    if not isinstance(items, Iterable) or isinstance(items, str | pd.DataFrame):
        raise InputError(f"{argument} is a {type(items).__name__}. {remedy}")
    named: dict[Hashable, ModelOrFit] = dict(items) if isinstance(items, Mapping) else dict(enumerate(items))
    if not named:
        raise InputError(f"{argument} is empty. {remedy}")
    for key, item in named.items():
        if is_mixedlm(item):
            named[key] = from_mixedlm(item)
        elif not isinstance(item, GrowthMixture | Fit):
            raise InputError(f"{argument}[{key!r}] is a {type(item).__name__}. {remedy}")
    return named


def check_fit_options(options: Mapping[str, Any], n_jobs: int | None, items: Iterable[ModelOrFit]) -> None:
    """Refuse a bad option of `model.fit` at once. Later, it would look as if every model had failed."""
    known = list(inspect.signature(GrowthMixture.fit).parameters)[1:]
    for name in options.keys() - known:
        raise InputError(f"{name!r} is not an argument here, nor of model.fit, which takes {', '.join(known)}.")
    given = {name: value for name, value in options.items() if value is not None}
    check_choice(given.get("method", "ml"), "method", ["ml", "mcmc"])
    for name in given.keys() & _COUNTS:
        check_integer(given[name], name, _COUNTS[name])
    if not isinstance(given.get("priors", Priors()), Priors):
        raise InputError(f"priors={given['priors']!r} cannot be used. Give gd.Priors(...).")
    unused = [name for name in MCMC_OPTIONS if name in given]
    if unused and not any(is_sampled(item, options) for item in items):
        raise InputError(f'No model is fitted by MCMC, so {unused[0]} has no use. Add method="mcmc", or leave it out.')
    check_jobs(n_jobs)


def check_same_data(fits: Mapping[Any, Fit]) -> None:
    """Refuse fits of different outcomes or rows, whose likelihoods say nothing about each other."""
    named = list(fits.items())
    for name, fit in named[1:]:
        if not fit.solution.same_data(named[0][1].solution):
            first, second = (
                f"{key!r} has {one.nobs} rows of {one.model.outcome!r} from {one.nsubjects} subjects"
                for key, one in (named[0], (name, fit))
            )
            raise InputError(
                f"The models are of different data, so their likelihoods cannot be compared: model {first}; model "
                f"{second}. Use the same outcome values in all, and first drop the rows that lack any covariate."
            )


def check_same_measure(models: Mapping[Any, GrowthMixture]) -> None:
    """Refuse to set a density against a probability. A density changes with the outcome's unit, so either could win."""
    (first, model), *others = models.items()
    for key, other in others:
        if other.measure != model.measure:
            raise InputError(
                f"The likelihoods of these models cannot be compared: model {first!r} (family={as_code(model.family)}) "
                f"gives the outcome {model.measure}, and model {key!r} (family={as_code(other.family)}) gives it "
                f"{other.measure}. {_advice_on_step(model)}"
            )


def _advice_on_step(model: GrowthMixture) -> str:
    if len(model.outcomes) > 1:
        return "Give each outcome the same kind of family in all the models."
    if step := spacing(model.panel.y):
        return (
            f"Give every value a probability: in place of a normal model use family=gd.Censored(step={step}), and add "
            f"step={step} to any bounds (on the command line, --family censored --step {step}). The other continuous "
            "families take no step, and can be compared only with densities."
        )
    return (
        "Give both models one step, the unit to which the outcome is rounded: family=gd.Censored(step=0.1) is a normal "
        "model of tenths, and takes any bounds too (on the command line, --family censored --step 0.1). Otherwise "
        "diagnose each model, and go by its checks."
    )


def differences(models: Sequence[GrowthMixture], ignore: Sequence[str] = ()) -> list[str]:
    """For each model, the arguments in which the models differ, as code."""
    codes = [arguments_as_code(model, ignore) for model in models]
    return [
        ", ".join(f"{name}={value}" for name, value in code.items() if any(other[name] != value for other in codes))
        for code in codes
    ]


def arguments_as_code(
    model: GrowthMixture, ignore: Sequence[str], changes: Mapping[str, Any] | None = None
) -> dict[str, str]:
    """Each argument but the data and those to `ignore`, as code, with any `changes` in place of the model's own."""
    names = [name for name in inspect.signature(GrowthMixture).parameters if name not in ("data", *ignore)]
    return {name: as_code((changes or {}).get(name, getattr(model, name))) for name in names}


@dataclass(frozen=True)
class FitOrFailure:
    """What came of fitting one model: its fit, or the reason why there is none.

    Attributes:
        classes, family: What the model's row shows even if it failed.
        posterior: The table's columns that only a fit by MCMC has, such as DIC.
    """

    classes: int
    family: str
    fit: Fit | None = None
    error: str | None = None
    posterior: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, item: ModelOrFit, **options: Any) -> "FitOrFailure":
        """Fit a model with these options of `model.fit`, or take a fit as it is. Warnings are kept, not shown."""
        model = model_of(item)
        if not is_sampled(item, options):
            options = {name: value for name, value in options.items() if name not in MCMC_OPTIONS}
        try:
            fit = item if isinstance(item, Fit) else estimate(item, **options)
            posterior = _posterior_columns(fit) if isinstance(fit, MCMCFit) else {}
        except Exception as error:  # Whatever stops one model must not cost the user the others.
            return cls(model.classes, family_name(model), error=reason(error))
        return cls(model.classes, family_name(model), fit, posterior=posterior)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the fit, then those of its criteria."""
        if isinstance(self.fit, MCMCFit):
            return (*self.fit.warnings, *self.fit.criteria_warnings)
        return self.fit.warnings if self.fit else ()

    def row(self) -> dict[str, Any]:
        """The model's row in the table of a comparison or a study. A failure has NaN for every number."""
        fit = self.fit
        return {
            "classes": self.classes,
            "family": self.family,
            **{name: getattr(fit, name) if fit else math.nan for name in _NUMBERS},
            **self.posterior,
            "smallest_class": fit.class_shares.min() if fit else math.nan,
            "converged": bool(fit and fit.converged),
            "warnings": self.warnings,
            "error": self.error,
        }


def _posterior_columns(fit: MCMCFit) -> dict[str, float]:
    values, pareto_k, _ = fit._marginal_criteria
    return {name: float(values[name]) for name in _POSTERIOR} | {"max_pareto_k": float(pareto_k.max())}


def reason(error: Exception) -> str:
    """An error as a table shows it. An `InputError` explains itself; any other also needs its type."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def criteria_in(table: pd.DataFrame) -> list[str]:
    """The criteria for which the table has a column."""
    return [name for name in (*CRITERIA, *BAYESIAN) if name in table]


def contenders(table: pd.DataFrame, criterion: str) -> pd.Series:
    """A criterion's column, with NaN for each fit that may not win.

    A maximum-likelihood fit that has not converged may not win, since its likelihood may be growing without limit.
    A fit by MCMC may: chains that are too short still estimate its criteria.
    """
    return table[criterion].where(table["converged"] | (table["dic"].notna() if "dic" in table else False))


def key_index(keys: Iterable[Hashable]) -> pd.Index:
    """An index of the models' keys, in which a tuple stays one key."""
    return pd.Index(list(keys), name="model", tupleize_cols=False)


def class_grid(
    classes: Sequence[int] = (1, 2, 3, 4),
    family: Sequence[Any] = ("normal",),
    random: Sequence[str | None] = (None,),
    **arguments: Any,
) -> dict[Hashable, GrowthMixture | FitOrFailure]:
    """For the command line: a model for each family, set of random effects and number of classes, numbered from 1.

    A model that is impossible only for its number of classes keeps its place, as a failure. If no number of classes
    works, the fault lies in the other arguments, and is raised.
    """
    items: list[GrowthMixture | FitOrFailure] = []
    for name, effects in product(*({as_code(one): one for one in each}.values() for each in (family, random))):
        models = [_specify(k, name, arguments | {"random": effects}) for k in dict.fromkeys(classes)]
        errors = [model.error for model in models if isinstance(model, FitOrFailure)]
        if len(errors) == len(models):
            raise InputError(errors[0])
        items += models
    return dict(enumerate(items, 1))


def _specify(classes: int, family: Any, arguments: dict[str, Any]) -> GrowthMixture | FitOrFailure:
    try:
        return GrowthMixture(classes=classes, family=family, **arguments)
    except InputError as error:
        return FitOrFailure(classes, str(family), error=str(error))
