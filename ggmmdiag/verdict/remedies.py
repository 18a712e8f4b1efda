"""Fitting the models that flagged checks propose."""

from dataclasses import dataclass, field
from functools import partial
from math import inf
from typing import NamedTuple

from core_fit import (
    Fit,
    GrowthMixture,
    InputError,
    Solution,
    costliest_first,
    default_starts,
    fit_briefly,
    run_tasks,
    screen,
    sharing_for,
)
from ggmmdiag.changes.change import Change
from ggmmdiag.checks.proposals import propose
from ggmmdiag.common.quiet import quiet
from ggmmdiag.verdict.calibration import Calibration

# These remedies would gain most by bending the density around a pile of equal values, which mends nothing.
_CHASE_A_PILE = ("scale", "skew", "tails", "classes")
# A quick fit can miss the highest maximum. So any option whose quick BIC is within this of the best is fitted in full.
_CONTENDS = 15
# A cause that only mimics the misfit is reported if it lowers BIC. Its quick fit must come at least this near to that.
_MIMIC_CONTENDS = 5


class _Contest(NamedTuple):
    """The codes of the models that could mend one cause, and the BIC above which a quick fit rules one out."""

    rivals: list[str]
    bar: float


@dataclass
class Suspect:
    """A possible cause of the misfit. `suspects_of` fills in the first four attributes, and `settle` the others.

    Attributes:
        cause: Its key in `causes.CAUSES`.
        direct: The flagged checks that point to it.
        indirect: The flagged checks that it could have tripped by mimicking their misfit.
        options: The changes to the model that could mend it.
        change: The one to advise.
        fit: The fit of the model with that change, if it was run.
        failure: Why an option has no fit, as a sentence.
    """

    cause: str
    direct: list[str] = field(default_factory=list)
    indirect: list[str] = field(default_factory=list)
    options: list[Change] = field(default_factory=list)
    change: Change | None = None
    fit: Fit | None = None
    failure: str | None = None


def suspects_of(calibration: Calibration) -> list[Suspect]:
    """The causes that the flagged checks propose, those of the strongest check first."""
    found: dict[str, Suspect] = {}
    results = calibration.results
    flagged = [check for check in calibration.checks if results[check.name].flagged]
    decisive = [check for check in flagged if check.explains_all]
    for check in decisive or sorted(flagged, key=lambda check: -results[check.name].statistic):
        for cause, change, direct in check.proposals(calibration.evidence):
            suspect = found.setdefault(cause, Suspect(cause))
            names = suspect.direct if direct else suspect.indirect
            names += [check.name] * (check.name not in names)
            if change and change not in suspect.options:
                suspect.options.append(change)
    if decisive:
        return list(found.values())
    if "floor_ceiling" in found and not results["floor_ceiling"].small:
        return [suspect for suspect in found.values() if suspect.cause not in _CHASE_A_PILE]
    # Extra classes can absorb skew or a process so well that no check is flagged, so this is always tried.
    fewer = [change for _, change, _ in propose(calibration.checks[0].model, [], ("spurious_classes",)) if change]
    mimicked = ("skew", "tails", "scale", "serial_correlation", "random_effects", "zeros", "dispersion")
    hints = [check.name for check in flagged if check.name.endswith(mimicked)]
    return [*found.values(), Suspect("spurious_classes", [], hints, fewer)]


def settle(
    fit: Fit, suspects: list[Suspect], refit: bool | str, *, seed: int, n_jobs: int | None, progress: bool | None
) -> None:
    """Fit each suspect's options, and give it the one with the lowest BIC.

    `refit` is True, "all" to fit the robust families by MCMC, or False to advise the first valid option unfitted.
    """
    models: dict[str, GrowthMixture] = {}  # By their code: two changes can lead to one model.
    for suspect in suspects:
        for change in suspect.options if refit or suspect.direct else ():
            code = change.python(fit.model)
            try:
                model = models.get(code) or change.apply(fit.model)
            except InputError:  # Such as a cubic for three times.
                continue
            if not change.arguments(fit.model):
                continue
            if not refit:
                suspect.change = change
                break
            if model.panel.nobs != fit.nobs:
                suspect.change = suspect.change or change
                suspect.failure = "It would drop rows that lack the covariate, so its BIC could not be compared."
            else:
                models[code] = model

    contests = [
        _Contest(
            [code for change in suspect.options if (code := change.python(fit.model)) in models],
            inf if suspect.direct else fit.bic + _MIMIC_CONTENDS,
        )
        for suspect in suspects
    ]
    outcomes = _fit_contenders(fit, models, contests, refit, seed, n_jobs, progress)
    for suspect in suspects:
        for change in suspect.options:
            outcome = outcomes.get(change.python(fit.model))
            if isinstance(outcome, str):  # A change that cannot be fitted is not advised.
                suspect.failure = suspect.failure or f"{change.python(fit.model)} was tried. {outcome}"
            elif outcome is not None and (suspect.fit is None or outcome.bic < suspect.fit.bic):
                suspect.change, suspect.fit = change, outcome


def _fit_contenders(
    fit: Fit,
    models: dict[str, GrowthMixture],
    contests: list[_Contest],
    refit: bool | str,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
) -> dict[str, Fit | str]:
    """The outcome of `fit_remedy` for each model that could be the best of its rivals, by its code.

    Quick fits from the present one rule the others out. They come back in if the leaders turn out to have no fit.
    The rest get a brief search. Only those that could be the first advice get the whole search of `model.fit`.
    """
    run = partial(run_tasks, label="Remedies", n_jobs=n_jobs, progress=progress, prefer=sharing_for(fit.nobs))
    order = costliest_first(models)

    def fitted(codes: list[str], brief: bool) -> dict[str, Fit | str]:
        codes = [code for code in order if code in codes]
        task = partial(fit_remedy, refit=refit, seed=seed, n_jobs=n_jobs if len(codes) == 1 else 1, brief=brief)
        return dict(zip(codes, run(task, [models[code] for code in codes]), strict=True))

    quickly = () if refit == "all" else (1, fit.model.classes)  # The numbers of classes that have a quick fit.
    contested = {code for each in contests if len(each.rivals) > 1 or each.bar < inf for code in each.rivals}
    screened = [code for code in order if code in contested and models[code].classes in quickly]
    bics = run(partial(_quick_bic, fit.solution, seed), [models[code] for code in screened])
    quick = dict(zip(screened, bics, strict=True))
    outcomes: dict[str, Fit | str] = {}
    while codes := list(dict.fromkeys(code for each in contests for code in _next_to_fit(each, quick, outcomes))):
        outcomes.update(fitted(codes, brief=refit != "all"))
    return outcomes if refit == "all" else outcomes | fitted(_unfinished_leaders(outcomes), brief=False)


def _unfinished_leaders(outcomes: dict[str, Fit | str]) -> list[str]:
    """The fits whose search stopped early, and whose BIC is near the lowest that it can be compared with."""
    fits = {code: found for code, found in outcomes.items() if isinstance(found, Fit)}
    return [
        code
        for code, fit in fits.items()
        if len(fit.starts) < default_starts(fit.model)
        and all((bic_gain(fit, other) or 0) <= _CONTENDS for other in fits.values())
    ]


def _quick_bic(like: Solution, seed: int, model: GrowthMixture) -> float:
    with quiet():
        return found.bic if (found := screen(model, like, seed)) else inf


def _next_to_fit(contest: _Contest, quick: dict[str, float], outcomes: dict[str, Fit | str]) -> list[str]:
    """The rivals without a full fit that still contend. So does any that has had no quick one."""
    waiting = [code for code in contest.rivals if code not in outcomes]
    bics = [found.bic for code in contest.rivals if isinstance(found := outcomes.get(code), Fit)]
    best = min([*bics, *(quick.get(code, inf) for code in waiting)], default=inf)
    return [code for code in waiting if quick.get(code, -inf) <= min(best + _CONTENDS, contest.bar)]


def bic_gain(fit: Fit, other: Fit) -> float | None:
    """How much lower the other's BIC is. None if one likelihood is a density and the other a probability."""
    return fit.bic - other.bic if fit.measure == other.measure else None


def fit_remedy(
    model: GrowthMixture, refit: bool | str, *, seed: int, n_jobs: int | None, brief: bool = False
) -> Fit | str:
    """The fit, or a sentence on why there is none to offer. It is by ML, or by the family's own method for "all"."""
    try:
        method = None if refit == "all" else "ml"
        with quiet():  # Warnings stay in the fit's `warnings`, and the finding mentions them.
            fit = fit_briefly(model, seed) if brief else model.fit(method, seed=seed, n_jobs=n_jobs, progress=False)
    except InputError as error:
        return str(error)
    if fit.converged:
        return fit
    if fit.method == "mcmc":
        return "Its chains did not converge; fit it with more draws."
    if (fit.starts["status"] == "finished").any():
        return "It did not converge."
    return "Its likelihood has no maximum: a class collapses onto a few subjects or onto tied values."
