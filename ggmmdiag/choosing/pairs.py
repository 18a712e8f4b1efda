"""What the likelihood ratio tests share: a smaller and a larger model, checked and fitted to the same subjects."""

from typing import Any

import numpy as np

from core_fit import Fit, GrowthMixture, InputError, as_code, plural, warn
from ggmmdiag.choosing.candidates import ModelOrFit, check_same_data, check_same_measure, model_of

#: Statistics this close differ only by where an optimiser stopped.
TIE = 1e-3


def check_pair(smaller: ModelOrFit, larger: ModelOrFit, test: str) -> None:
    """Refuse, before any fitting, two models that the function named `test` cannot set against each other."""
    for name, item in ("smaller", smaller), ("larger", larger):
        if not isinstance(item, Fit | GrowthMixture):
            raise InputError(f"{name} is a {type(item).__name__}. Give a model or a fit.")
        if isinstance(item, Fit) and item.method == "mcmc":
            raise InputError(
                f"{name} is fitted by MCMC, and {test} needs maximum-likelihood fits. "
                'Use compare for DIC, WAIC and LOO, or give fit.model.fit("ml").'
            )
        if isinstance(item, Fit) and item.method != "ml":
            raise InputError(f"{name} is not a maximum-likelihood fit. Give fit.model.fit('ml') instead.")
    null, alternative = model_of(smaller), model_of(larger)
    check_same_measure({"smaller": null, "larger": alternative})
    ours, theirs = ([part.family.support for _, part in sorted(one.by_outcome.items())] for one in (null, alternative))
    if ours != theirs:
        raise InputError(
            f"smaller has family={as_code(null.family)} and larger has family={as_code(alternative.family)}. They "
            "allow different values of the outcome, so neither contains the other. Use compare."
        )
    sizes = [(model.classes, len(model.param_names)) for model in (null, alternative)]
    if sizes[0][0] > sizes[1][0] or sizes[0][1] >= sizes[1][1]:
        first, second = (f"classes={classes} and {count} parameters" for classes, count in sizes)
        raise InputError(
            f"smaller has {first}; larger has {second}. Give first the model that the other contains. "
            "For models of which neither contains the other, use compare."
        )


def fit_pair(smaller: ModelOrFit, larger: ModelOrFit, **options: Any) -> tuple[Fit, Fit]:
    """The two fits, with a warning if their ratio cannot be trusted. Models are fitted with these `options`."""
    null, alternative = (item if isinstance(item, Fit) else item.fit("ml", **options) for item in (smaller, larger))
    check_same_subjects(null, alternative)
    if (loss := null.llf - alternative.llf) > 0.01:
        warn(
            f"The larger model's log-likelihood is {loss:.2f} below the smaller's. Either it does not contain "
            "the smaller model, and the test does not apply, or it needs more starts.",
            stacklevel=3,
        )
    for name, fit in ("smaller", null), ("larger", alternative):
        if not fit.converged:
            warn(
                f"The {name} model's fit did not converge, so the statistic and its p-value cannot be trusted. "
                "See that fit's warnings.",
                stacklevel=3,
            )
    return null, alternative


def check_same_subjects(null: Fit, alternative: Fit) -> None:
    """Refuse fits whose subjects cannot be paired by their ids."""
    check_same_data({"smaller": null, "larger": alternative})
    if not np.allclose(alternative.solution.with_data_of(null.solution).y, alternative.solution.y):
        raise InputError("smaller and larger give their subjects different ids. Fit both to the same data frame.")


def twice_the_gain(smaller: Fit, larger: Fit) -> float:
    """The likelihood ratio statistic, which is at least 0."""
    return max(2 * (larger.llf - smaller.llf), 0.0)


def describe_pair(smaller: Fit, larger: Fit) -> list[str]:
    """A line for each fit."""
    return [
        f"{name:<9}{plural(fit.model.classes, 'class')}, {fit.nparams} parameters, log-likelihood {fit.llf:.2f}"
        for name, fit in (("Smaller:", smaller), ("Larger:", larger))
    ]
