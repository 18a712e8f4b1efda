"""Reads an Mplus output as a fit, which is accepted only if it accounts for what Mplus printed."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from core_fit import Fit, GrowthMixture, InputError, announce, at_values, polish, with_warnings
from ggmmdiag.io.files.content import decode, read_bytes
from ggmmdiag.io.files.source import Data, first_that_works
from ggmmdiag.io.mplus.cases import Cases, covariates_llf, other_data, read_cases, weights_of
from ggmmdiag.io.mplus.constraints import Translated
from ggmmdiag.io.mplus.curves import processes_of
from ggmmdiag.io.mplus.language import mismatch, split_commands
from ggmmdiag.io.mplus.model_test import repeated_test
from ggmmdiag.io.mplus.origin import with_test
from ggmmdiag.io.mplus.output import Results, instructions, read_results, require_no_error, version
from ggmmdiag.io.mplus.parallel import translate_all
from ggmmdiag.io.mplus.parameters import ROUNDING, Parameters, resolve
from ggmmdiag.io.mplus.records import RIGHT_DATA, find_data
from ggmmdiag.io.mplus.settings import Settings, constrained, written_file
from ggmmdiag.io.mplus.statements import Statements
from ggmmdiag.io.mplus.translation import translate

# Mplus stops a little short of the maximum, and more so in large samples.
_TOLERANCE, _RELATIVE = 0.01, 2e-7
# A printed value below this has at most two digits.
_COARSE = 0.1
# How far a printed estimate may lie from the maximum, beyond rounding, in standard errors.
_SHORT = 0.02
# The error allowed for each subject where Mplus integrated: with its usual 15 adaptive points, and with a rougher rule.
_INTEGRATION, _ROUGH_INTEGRATION = 0.001, 0.01


def read_mplus(
    path: str | PathLike[str], data: Data = None, *, admissible: bool = False, encoding: str | None = None
) -> Fit:
    """The fit that an Mplus output describes, in Mplus's class order.

    The printed estimates are polished to full precision. The number of observations, the number of parameters and
    the log-likelihood must then be those that Mplus printed. Where its H1 model did not converge, Mplus can print a
    wrong log-likelihood. The estimates and sample means are then checked in its place, with a warning. Where
    Mplus integrated numerically, its value may be a little off, and a warning gives both.

    Args:
        path: The .out file of a growth model or growth mixture, of one outcome or of parallel processes.
            An outcome may be continuous, censored, categorical or a count.
        data: The wide data, as a path or a DataFrame. By default the file that the output names, which may also
            lie beside the output.
        admissible: If Mplus's estimates have a negative variance or a correlation beyond 1, return the nearest
            maximum that has none, with a warning. Otherwise such estimates are an error.
        encoding: The encoding of the output and of its data file, such as "cp1252". By default it is guessed, with a
            warning, for a file that is not in UTF-8.

    Raises:
        InputError: If the model is not supported, or does not give what Mplus printed.

    Example:
        >>> import ggmmdiag as gd
        >>> fit = gd.read_mplus("model.out")  # doctest: +SKIP
        >>> report = gd.diagnose(fit)  # doctest: +SKIP
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"path is a {type(path).__name__}. Give the path of an Mplus .out file.")
    text, notes = decode(read_bytes(path), path, encoding, "read_mplus")
    try:
        fit = _rebuild(text, Path(os.path.expanduser(path)), data, admissible, encoding)
    except InputError as error:
        raise InputError(f"{path}: {' '.join([str(error), *notes])}") from None
    return announce(with_warnings(fit, (*fit.warnings, *notes)))


def data_file(path: Path) -> Path | None:
    """The data file that an output names, if it can be found."""
    try:
        return find_data(path, written_file(split_commands(instructions(decode(read_bytes(path), path)[0]))))
    except InputError:
        return None


def _rebuild(text: str, path: Path, data: Data, admissible: bool, encoding: str | None) -> Fit:
    """The fit under the first reading of the data that accounts for what Mplus printed, or else the first's error."""
    commands = split_commands(instructions(text))
    require_no_error(text)
    settings, results = Settings(commands, version(text)), read_results(text)
    if settings.classes != results.classes:  # First, because the work below grows with the number of classes.
        raise mismatch(f"the number of classes is {settings.classes}, but MODEL RESULTS has {results.classes}")
    parameters = resolve(Statements(settings).read(commands.get("model", "")), results)
    processes, assumed = processes_of(parameters)
    if (fault := "; ".join(parameters.inadmissible())) and not admissible:
        raise _inadmissible(fault)
    options = (
        (cases.table, comparable, [*cases.notes, *assumed, *differences])
        for cases in read_cases(path, data, parameters, results, encoding)
        for comparable, differences in _comparable(results, cases, parameters)
    )

    def attempt(option: tuple[pd.DataFrame, Results, list[str]]) -> Fit:
        translated = translate(parameters, option[0]) if len(processes) == 1 else translate_all(processes, option[0])
        fit = _verified_fit(parameters, translated, *option, fault, admissible)
        return with_test(fit, repeated_test(fit, parameters, translated.start, translated.labelled))

    return first_that_works(options, attempt)


def _comparable(results: Results, cases: Cases, parameters: Parameters) -> Iterator[tuple[Results, list[str]]]:
    """The results with a log-likelihood that counts what a fit's does, and a note on each difference.

    Mplus scales the weights to sum to its number of observations. For a subpopulation, that sum may be the size of
    the part where the printed number is that of the whole, or the reverse. So each is given in turn.
    """
    settings, weights = parameters.settings, weights_of(cases.table, parameters)
    counted = int(np.count_nonzero(weights))
    for total in dict.fromkeys([results.nsubjects, *cases.sizes * settings.subpopulation]):
        scaled, notes = results, []
        if settings.joint and parameters.covariates and weights.min() >= 0 < weights.max():
            scaled = replace(scaled, of_covariates=covariates_llf(cases.table, parameters, total))
            notes.append(f"This old version of Mplus counts the covariates in its log-likelihood: {scaled.printed}.")
        if counted < total:
            scaled = replace(scaled, counted=counted / total)
            notes.append(f"Mplus counts the cases of weight 0 in scaling its log-likelihood: {scaled.printed}.")
        yield scaled, notes


def _verified_fit(
    parameters: Parameters,
    translated: Translated,
    cases: pd.DataFrame,
    results: Results,
    notes: Sequence[str],
    fault: str,
    admissible: bool,
) -> Fit:
    """The fit of the translated model if it accounts for what Mplus printed; otherwise an error that says why not.

    `fault` says what makes the printed estimates inadmissible, if anything does.
    """
    model, start, _ = translated
    fit = polish(model, start, notes)
    evidence = other_data(cases, parameters, results.sample)
    each = model.by_outcome.values()
    integrates = not evidence and any(one.family.outcome != "continuous" and one.panel.random_terms for one in each)
    if not fault and (verified := _verified(fit, start, notes, results, integrates=integrates)):
        _require_slack_bounds(verified, parameters, results)
        return verified

    both = f"the log-likelihood is {fit.llf:.3f}, but Mplus printed {results.printed}"
    moved = _differing_estimate(fit, start) if results.h1_failed else None
    both = moved or both
    if evidence:
        raise mismatch(evidence if fault else f"{both}; {evidence}", RIGHT_DATA)
    if results.h1_failed and not fault and not moved and fit.nparams == results.nparams:
        note = (
            f"Mplus's H1 model did not converge, and the log-likelihood that it then printed, {results.h0:.3f}, is "
            f"wrong. Its estimates are the maximum for these data, where the log-likelihood is {fit.llf:.3f}. "
            "Report this fit's log-likelihood, AIC and BIC, not Mplus's."
        )
        return _noted(fit, note)
    fault = fault or _hidden_by_rounding(fit, results)
    if not fault and fit.nparams != results.nparams:
        raise mismatch(f"the rebuilt model has {fit.nparams} free parameters, but Mplus printed {results.nparams}")
    if not fault:
        finer = ". If they are the right ones, run Mplus with more points, such as INTEGRATION = 30"
        raise mismatch(both, RIGHT_DATA + finer * integrates)
    if not admissible:
        raise _inadmissible(fault)
    note = (
        f"This is the admissible refit, not Mplus's solution, in which {fault}. Its log-likelihood is {fit.llf:.3f}, "
        f"where Mplus printed {results.printed}. Report the refit's estimates with its diagnosis."
    )
    return _noted(fit, note)


def _tolerance(results: Results) -> float:
    return _TOLERANCE + _RELATIVE * abs(results.llf)


def _noted(fit: Fit, note: str) -> Fit:
    return with_warnings(fit, (note, *fit.warnings))


def _verified(
    fit: Fit, start: dict[str, float], notes: Sequence[str], results: Results, *, integrates: bool
) -> Fit | None:
    """A fit of this model that accounts for the printed log-likelihood and number of parameters.

    If Mplus `integrates`, its value has an error of its own, which grows with the number of subjects.
    """
    error = integrates * results.nsubjects * (_ROUGH_INTEGRATION if results.rough else _INTEGRATION)

    def agrees(candidate: Fit, slack: float = error) -> bool:
        return candidate.nparams == results.nparams and abs(candidate.llf - results.llf) <= _tolerance(results) + slack

    def accepted(candidate: Fit) -> Fit:
        note = (
            f"The log-likelihood is {candidate.llf:.3f}, where Mplus printed {results.printed}. Its numerical "
            "integration can be off by that much, and this fit's is refined until it settles. Report this fit's values."
        )
        return candidate if agrees(candidate, 0.0) else _noted(candidate, note)

    if agrees(fit):
        return accepted(fit)
    if (second := _in_two_steps(fit.model, start, notes)) and agrees(second):
        return accepted(second)
    with suppress(InputError):  # Rounded estimates may be inadmissible.
        if fit.llf > results.llf and agrees(at_values(fit.model, start)):
            return _noted(
                fit,
                f"Mplus stopped short of the maximum. Its estimates give the log-likelihood that it printed, "
                f"{results.printed}, and this fit climbs from them to {fit.llf:.3f}. Report this fit's estimates.",
            )
    return None


def _differing_estimate(fit: Fit, start: dict[str, float]) -> str | None:
    """Evidence that the printed estimates are not the maximum for these data."""
    errors = fit.bse.fillna(0.0)
    for name, value in fit.params.items():
        printed = start[str(name)]  # It can be the sum of two printed values.
        if not abs(value - printed) <= 2 * ROUNDING + _SHORT * errors[name]:
            return f"the data give {value:.3f} for {name}, but Mplus printed {printed:.3f}"
    return None


def _require_slack_bounds(fit: Fit, parameters: Parameters, results: Results) -> None:
    """Variances stay above zero here too. Any other bound is harmless only if the fit gains nothing without it."""
    labelled = [pair for section in parameters.statements.mentions.values() for pair in section.items()]
    variances = {mention.label for key, mention in labelled if key[0] == "var"}
    bounded = [name for name in parameters.settings.positive if name not in variances]
    if bounded and fit.llf > results.llf + _tolerance(results):
        raise constrained(f"{bounded[0]} > 0")


def _hidden_by_rounding(fit: Fit, results: Results) -> str:
    """The fault of estimates that look admissible in print, where Mplus warns and the fit ends on a bound."""
    on_edge = len(fit.at_bound) > 0 or fit.nparams < results.nparams
    if results.not_definite and on_edge and (results.h1_failed or fit.llf < results.llf + _tolerance(results)):
        return "Mplus warns that Ψ (PSI) or Θ (THETA) is not positive semi-definite"
    return ""


def _inadmissible(fault: str) -> InputError:
    return InputError(
        f"Mplus's solution is not admissible: {fault}. No population has such variances, so its residuals cannot be "
        "computed or simulated. For the nearest admissible fit, use read_mplus(path, admissible=True), or "
        "--admissible on the command line. Or fix the variance at 0 in Mplus."
    )


def _in_two_steps(model: GrowthMixture, start: dict[str, float], notes: Sequence[str]) -> Fit | None:
    """Another ascent, for when rounding has thrown a curve so far that the first found another maximum.

    It first recovers the values that printed with few digits, while the others hold the classes in place.
    """
    held = {name: value for name, value in start.items() if abs(value) >= _COARSE}
    if len(held) in (0, len(start)):
        return None
    try:
        partial = model.replace(fix=(model.fix or {}) | held)
        # A held threshold frees the intercept that an ordinal family keeps at 0.
        if freed := {name: 0.0 for name in partial.param_names if name not in start}:
            partial = partial.replace(fix=partial.fix | freed)
        recovered = polish(partial, {name: start[name] for name in partial.param_names}).params
    except InputError:
        return None
    return polish(model, start | dict(recovered), notes)
