"""The remedies of a verdict: the causes that the flagged checks propose, and the change that mends each best.

`judge` asks for them once it has the flags, and `findings` then puts them in order and in words.
"""

from dataclasses import dataclass, field
from functools import partial
from math import inf

from core_fit import (
    COLLAPSED,
    NOT_CONVERGED,
    Alternatives,
    Engine,
    Fit,
    GrowthMixture,
    InputError,
    candidate_of,
    estimate,
    fit_of,
    run_tasks,
    sharing_for,
)
from ggmmdiag.changes.change import Change
from ggmmdiag.checks.causes import CAUSES, propose
from ggmmdiag.verdict.calibration import Calibration

# A cause that only mimics the misfit is reported if it lowers BIC. Its quick fit must come at least this near to that.
_MIMIC_CONTENDS = 5


@dataclass
class PossibleCause:
    """A possible cause of the misfit. `possible_causes` fills in four attributes, and `choose_remedies` the rest.

    Attributes:
        cause: Its key in `CAUSES`.
        direct: The flagged checks that point to it.
        indirect: The flagged checks that it could have tripped by mimicking their misfit.
        options: The changes to the model that could mend it.
        change: The one to advise.
        fit: The fit of the model with that change, if it was run.
        failure: Why an option has no fit, as a sentence.
        outcome: The one of several outcomes that has the misfit.
    """

    cause: str
    direct: list[str] = field(default_factory=list)
    indirect: list[str] = field(default_factory=list)
    options: list[Change] = field(default_factory=list)
    change: Change | None = None
    fit: Fit | None = None
    failure: str | None = None
    outcome: str | None = None


def possible_causes(calibration: Calibration) -> list[PossibleCause]:
    """The causes that the flagged checks propose, those of the strongest check first."""
    found: dict[tuple[str, str | None], PossibleCause] = {}
    results = calibration.results
    flagged = [check for check in calibration.checks if results[check.name].flagged]
    decisive = [check for check in flagged if check.explains_all]
    for check in decisive or sorted(flagged, key=lambda check: -results[check.name].statistic):
        for cause, change, direct in check.proposals(calibration.evidence):
            outcome = None if cause == "classes" else check.of_outcome
            possible = found.setdefault((cause, outcome), PossibleCause(cause, outcome=outcome))
            names = possible.direct if direct else possible.indirect
            names += [check.name] * (check.name not in names)
            if change and change not in possible.options:
                possible.options.append(change)
    if decisive:
        return list(found.values())
    piled = {check.of_outcome for check in flagged if check.kind == "floor_ceiling" and not results[check.name].small}
    if piled:
        chasing = {key for key in found if CAUSES[key[0]].chases_pile and key[1] in (None, *piled)}
        return [possible for key, possible in found.items() if key not in chasing]
    # Extra classes can absorb skew or a process so well that no check is flagged, so this is always tried.
    fewer = [change for _, change, _ in propose(calibration.checks[0].model, [], ("spurious_classes",)) if change]
    mimicked = tuple(name for name, cause in CAUSES.items() if cause.mimicked_by_classes)
    hints = [check.name for check in flagged if check.name.endswith(mimicked)]
    return [*found.values(), PossibleCause("spurious_classes", [], hints, fewer)]


def choose_remedies(
    fit: Fit, causes: list[PossibleCause], refit: bool | str, *, seed: int, n_jobs: int | None, progress: bool | None
) -> None:
    """Fit each possible cause's options, and give it the one with the lowest BIC.

    `refit` is True, "all" to fit the robust families by MCMC, or False to advise the first valid option unfitted.
    """
    models: dict[str, GrowthMixture] = {}  # By their code: two changes can lead to one model.
    for possible in causes:
        for change in possible.options if refit or possible.direct else ():
            code = change.python(fit.model)
            try:
                model = models.get(code) or change.apply(fit.model)
            except InputError:  # Such as a cubic for three times.
                continue
            if not change.arguments(fit.model):
                continue
            if not refit:
                possible.change = change
                break
            if len(model.panel.y) != len(fit.solution.y):
                possible.change = possible.change or change
                possible.failure = "It would drop rows that lack the covariate, so its BIC could not be compared."
            else:
                models[code] = model

    run = partial(run_tasks, label="Remedies", progress=progress)
    codes = [
        [code for change in possible.options if (code := change.python(fit.model)) in models] for possible in causes
    ]
    if refit == "all":
        task = partial(fit_remedy, refit=refit, seed=seed, n_jobs=n_jobs if len(models) == 1 else 1)
        found = run(task, list(models.values()), n_jobs=n_jobs, prefer=sharing_for(fit.nobs))
        outcomes = dict(zip(models, found, strict=True))
    else:
        ceilings = (inf if possible.direct else fit.bic + _MIMIC_CONTENDS for possible in causes)
        candidates = {code: candidate_of(model, fit.solution) for code, model in models.items()}
        best = Engine(seed, n_jobs, run).best_of_each(candidates, list(map(Alternatives, codes, ceilings)))
        outcomes = {code: fit_of(models[code], one, seed) or str(one.failure) for code, one in best.items()}
    for possible in causes:
        for change in possible.options:
            outcome = outcomes.get(change.python(fit.model))
            if isinstance(outcome, str):  # A change that cannot be fitted is not advised.
                possible.failure = possible.failure or f"{change.python(fit.model)} was tried. {outcome}"
            elif outcome is not None and (possible.fit is None or outcome.bic < possible.fit.bic):
                possible.change, possible.fit = change, outcome


def fit_remedy(model: GrowthMixture, refit: bool | str, *, seed: int, n_jobs: int | None) -> Fit | str:
    """The fit, or a sentence on why there is none to offer. It is by ML, or by the family's own method for "all"."""
    try:
        fit = estimate(model, None if refit == "all" else "ml", seed=seed, n_jobs=n_jobs, progress=False)
    except InputError as error:
        return str(error)
    if fit.converged:
        return fit
    if fit.method == "mcmc":
        return "Its chains did not converge; fit it with more draws."
    return NOT_CONVERGED if (fit.starts["status"] == "finished").any() else COLLAPSED
