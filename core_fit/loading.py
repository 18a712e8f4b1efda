"""Opening a saved fit, with warnings for any fault of the release that saved it. `archive` has the file.

A fit with a fault that has since been mended opens with the values that it was saved with.
To add a case, write a function that takes the loaded fit and yields sentences, and call it in `_old_faults`.
"""

import os
from collections.abc import Callable, Iterator
from os import PathLike

import numpy as np

from .archive.record import Record, as_path
from .common.errors import InputError, warn
from .common.probability import log_sum
from .common.wording import listing
from .data.outcome_kinds import is_whole, spacing
from .families import Censored
from .formulas import Design
from .ml.collapse import has_collapsed
from .ml.curvature import Curvature
from .ml.refit import refit
from .model import GrowthMixture, origin_of, with_origin, with_warnings
from .problem.undetermined import about_absences, separations
from .results.fit import Fit
from .results.fit_warnings import NO_MAXIMUM, about_data
from .results.joint_fit import kind_of_fit
from .results.mcmc_fit import MCMCFit
from .results.ml_fit import MLFit
from .results.naming import checked_labels

_EARLIER = "This fit was saved by an earlier release"
_EXTREME_LOG_ODDS = 170  # The Pólya-Gamma draws were wrong from about 180, and only the kept draws are seen here.
_SHORT_GAP = 0.5


def _old_faults(fit: Fit, saved_format: int) -> Iterator[str]:
    """What a loaded fit must warn of, besides the warnings that it was saved with."""
    panel, is_first = fit.model.panel, saved_format == 1
    if fit.solution.problem.is_joint:  # No earlier release had several outcomes.
        return
    yield from panel.reading.warnings()
    yield from [*_summaries_in_terms(fit), *_extreme_membership(fit)] if is_first else panel.survey.warnings()
    # An earlier release did not look for every oddity of the data, such as late entry.
    yield from (text for text in about_data(fit.solution.problem) if text not in fit.warnings)
    yield from _degenerate_estimates(fit) if is_first else ()
    yield from _unseen_collapse(fit)
    yield from _short_of_ar1_maximum(fit) if is_first else _missed_step(fit)


def _summaries_in_terms(fit: Fit) -> Iterator[str]:
    panel = fit.model.panel
    parts = [*vars(panel).values(), *(vars(panel.events).values() if panel.events else ())]
    recipes = [part.recipe for part in parts if isinstance(part, Design) and part.recipe]
    if names := [factor.name for recipe in recipes for factor in recipe.factors if factor.has_summaries]:
        yield (
            f"{_EARLIER}, which took the summary in {listing(dict.fromkeys(names))} again on any new rows. The "
            "estimates are right, but predictions, curves and classifications made with that release were not. The "
            "fitted data's value is now kept: compute those results again, or fit again."
        )


def _extreme_membership(fit: Fit) -> Iterator[str]:
    if not isinstance(fit, MCMCFit) or fit.model.classes == 1:
        return
    problem = fit.solution.problem
    profiles = np.unique(problem.panel.membership.scaled, axis=0)
    for params in fit._draws.reshape(-1, fit.nparams):
        logits = problem.entries(params)[:, problem.part("membership")] @ profiles.T
        # No class's log odds against the others can exceed the spread of the logits by much.
        if np.ptp(logits, axis=0).max() + np.log(len(logits)) < _EXTREME_LOG_ODDS:
            continue
        odds = [logits[k] - log_sum(np.delete(logits, k, axis=0)) for k in range(len(logits) - 1)]
        if (largest := np.abs(odds).max()) >= _EXTREME_LOG_ODDS:
            yield (
                f"{_EARLIER}, whose sampler was wrong where a subject's log odds of a class are extreme. Here they "
                f"reach {largest:.0f}, so the membership coefficients may be biased and their intervals much too "
                "narrow. Fit again."
            )
            return


def _degenerate_estimates(fit: Fit) -> Iterator[str]:
    """What the earlier release showed as known, although the data do not determine it."""
    if isinstance(fit, MLFit) and fit._collapsed:
        yield NO_MAXIMUM
        return
    if fit._absences:
        yield f"{_EARLIER}, and `params` holds the estimates that it gave, also those that the next warning names."
        yield from about_absences(fit.solution, fit._absences)
    if fit.method == "ml":
        yield from (text for text, _ in separations(fit.solution))


def _unseen_collapse(fit: Fit) -> Iterator[str]:
    """Under `fix` or `equal`, the earlier release took a climb that stalled on its way to a collapse for a maximum."""
    if fit.method != "ml" or not (fit.model.fix or fit.model.equal):
        return
    if not any("has no maximum" in text for text in fit.warnings) and has_collapsed(fit.solution):
        yield (
            f"{_EARLIER}, which missed that a class has collapsed onto a few subjects or onto tied values. Its "
            "estimates describe nothing, and its AIC and BIC are far too low to compare with any other. Fit again."
        )


def _missed_step(fit: Fit) -> Iterator[str]:
    """The earlier release found a step only in whole numbers. One that it took too fine is among a family's doubts."""
    family, y = fit.model.family, fit.model.panel.y
    if isinstance(family, Censored) and not family.step and not is_whole(y) and (step := spacing(y)):
        yield (
            f"The values of {fit.model.outcome!r} lie {step:.6g} apart, but the family has no step, so the rounding is "
            'taken for scatter. In an earlier release, family="censored" missed such steps. Unless you meant to leave '
            f"it out, fit again with step={step}."
        )


def _short_of_ar1_maximum(fit: Fit) -> Iterator[str]:
    """The earlier release lost a correlation that is tiny across one unit of time, as with daily visits in years."""
    problem = fit.solution.problem
    if fit.method == "given" or not problem.table.decays.any() or problem.outcome.scales.gap > _SHORT_GAP:
        return
    again = refit(fit.solution)
    # A posterior mean lies below the maximum by about a unit for each parameter, at most.
    if again is not None and again.llf - fit.llf > (0.01 if fit.method == "ml" else fit.nparams):
        yield (
            f"{_EARLIER}, which could miss the AR(1) correlation when visits are far closer together than one unit of "
            f"{fit.model.time!r}. This fit did: its log-likelihood is {fit.llf:.2f}, and {again.llf:.2f} can be "
            "reached. Fit again."
        )


def load(path: str | PathLike[str], check_origin: Callable[[GrowthMixture], object] = origin_of) -> Fit:
    """Open a fit that `fit.save` wrote, in this release or an earlier one. No code from the file is run.

    A fit that an earlier release saved with a fault opens as it was saved, and raises a `FitWarning`, as from the
    caller of `gd.load`. `check_origin` is given the model, and raises a ValueError if its origin's details are damaged.
    """
    source = as_path(path)
    if not os.path.isfile(source):
        raise InputError(f"Cannot load {source}: there is no such file. Give the path that fit.save() wrote to.")
    try:
        file = source.open("rb")
    except OSError as error:
        raise InputError(f"Cannot load {source}: {error.strerror}. Check that you may read it.") from None
    try:
        with file:
            record = Record.read(file, GrowthMixture)
        fit = _fit_of(record).named(record.names or None)
        check_origin(fit.model)
        faults = list(dict.fromkeys(_old_faults(fit, record.format)))
    except InputError as error:
        raise InputError(f"Cannot load {source}. {error}") from None
    except Exception as error:  # A damaged file can fail in any way, in zipfile, json, numpy or pandas.
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise InputError(
            f"Cannot load {source}. It is truncated, damaged or altered ({cause[:200]}). Copy or save it again."
        ) from None
    warn(*faults, stacklevel=3)
    return with_warnings(fit, [*dict.fromkeys([*fit.warnings, *faults])]) if faults else fit


def _fit_of(record: Record) -> Fit:
    """The fit as it was saved."""
    model, solution, params, draws = record.rebuild(GrowthMixture)
    model = with_origin(model, record.origin)._with(_labels=checked_labels(record.labels))
    shared = model, solution, record.converged, record.seed, record.warnings, params, record.starts
    if record.sampling is None or draws is None:
        kind = kind_of_fit(model.outcomes)
        return kind(*shared, Curvature(solution), _blanks=record.blanks, _sandwich=record.sandwich)
    priors, warmup, divergences, _ = record.sampling
    return MCMCFit(*shared, priors, warmup, divergences, draws, _blanks=record.blanks)
