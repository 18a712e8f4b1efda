"""Picks the cases that Mplus analysed, and compares their statistics with those that it printed."""

import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from core_fit import InputError
from ggmmdiag.io.files.source import Data
from ggmmdiag.io.mplus.define import Expression, defined, numeric_columns, possible_conventions
from ggmmdiag.io.mplus.language import NAME, excerpt, in_capitals, mismatch
from ggmmdiag.io.mplus.output import WIDTH, Results, Sample
from ggmmdiag.io.mplus.parameters import ROUNDING, Parameters
from ggmmdiag.io.mplus.records import RIGHT_DATA, read_records
from ggmmdiag.io.mplus.settings import Definition, Settings, leading_to


class Cases(NamedTuple):
    """The wide data, indexed by record from 1, and what the user should know of them."""

    table: pd.DataFrame
    notes: list[str]
    #: What Mplus may give as their number, since cases of weight 0 may or may not be among its observations.
    sizes: list[int]


def read_cases(
    path: Path, data: Data, parameters: Parameters, results: Results, encoding: str | None = None
) -> list[Cases]:
    """The cases, as many as Mplus analysed.

    DEFINE can be read in several ways. Of those that differ, these are the ones nearest to the printed statistics.
    """
    statements, settings = parameters.statements, parameters.settings
    times = [name for name, _ in statements.varying.values()]
    wanted = [*parameters.outcomes, *parameters.covariates, *times, *settings.design.values()]
    sources = leading_to(settings.definitions, wanted)[1] | set(re.findall(NAME, " ".join(settings.selections)))
    needed = [name for name in settings.names if name in sources]
    raw, values, notes = read_records(path, data, settings, needed, encoding)
    auxiliary, left_out = _auxiliary(values, settings)
    definitions = leading_to(settings.definitions, [*wanted, *auxiliary])[0]

    found: list[Cases] = []
    counts = []
    for chosen in _selections(values, raw, settings):
        for table in _defined_tables(values, definitions, chosen, parameters):
            cases = _analysed(table, chosen, parameters, notes + left_out)
            counts.append(cases.sizes[0])
            if results.nsubjects in cases.sizes and not any(cases.table.equals(other.table) for other in found):
                found.append(cases)
        if found and not settings.subpopulation:  # The size of a whole survey says nothing of who is in a part of it.
            break
    if not found:
        raise mismatch(
            f"the data give {counts[0]} observations (of {len(values)} records), but Mplus printed {results.nsubjects}",
            RIGHT_DATA,
        )
    faults = [len(list(differences(cases.table, parameters, results.sample))) for cases in found]
    nearest = [cases for cases, count in zip(found, faults, strict=True) if count == min(faults)]
    return [variant for cases in nearest for variant in _with_and_without_weightless(cases, parameters)]


def _with_and_without_weightless(cases: Cases, parameters: Parameters) -> Iterator[Cases]:
    """The cases, and then the same without the outcomes of those of weight 0.

    Mplus takes censoring limits and categories from the data, and the language does not say whether those count.
    """
    yield cases
    weightless = weights_of(cases.table, parameters) == 0
    if weightless.any() and any(
        parameters.scale_of(y).kind in ("censored", "categorical") for y in parameters.outcomes
    ):
        yield cases._replace(
            table=cases.table.assign(**{y: cases.table[y].mask(weightless) for y in parameters.outcomes})
        )


def _auxiliary(values: pd.DataFrame, settings: Settings) -> tuple[list[str], list[str]]:
    """The variables of AUXILIARY that a report can analyse, and a note on any that Mplus did and it will not."""
    numeric = set(numeric_columns(values))
    usable: list[str] = []
    lacking: list[str] = []
    others = []
    for name, method in settings.auxiliary.items():
        definitions, sources = leading_to(settings.definitions, [name])
        is_there = sources.intersection(settings.names) <= numeric
        if method in ("bch", "r3step"):
            (usable if is_there else lacking).append(name)
            continue
        others += [name] * bool(method)
        if is_there and _can_compute(values, definitions, settings):  # The user may name it in distal or predictors.
            usable.append(name)
    notes = [
        f"The data lack the columns for AUXILIARY = {in_capitals(lacking)}, which a report will leave out."
    ] * bool(lacking)
    if others:
        notes.append(
            f"AUXILIARY = {in_capitals(others)} ({settings.auxiliary[others[0]].upper()}) is not repeated in a report, "
            "which has only BCH and R3STEP. Name them in distal= or predictors= (--distal, --predictors)."
        )
    return usable, notes


def _can_compute(values: pd.DataFrame, definitions: list[Definition], settings: Settings) -> bool:
    try:
        defined(
            values, definitions, settings, next(possible_conventions(definitions, settings)), np.ones(len(values), bool)
        )
    except InputError:
        return False
    return True


def _selections(values: pd.DataFrame, raw: pd.DataFrame, settings: Settings) -> list[np.ndarray]:
    """The records that USEOBSERVATIONS or SUBPOPULATION may mean, the likeliest reading first.

    The language does not say how a missing value compares, nor whether a second condition adds to the first or
    replaces it. So the reading that gives Mplus's count is taken.
    """
    if not settings.selections:
        return [np.ones(len(values), bool)]
    met, option = [], "SUBPOPULATION" if settings.subpopulation else "USEOBSERVATIONS"
    for table, strict in (values, False), (values, True), (raw, False):
        columns = numeric_columns(table)
        met.append([Expression(text, option, columns, strict=strict).value != 0 for text in settings.selections])
    ways = [*(np.all(each, axis=0) for each in met), *(each[-1] for each in met)]
    return list({rows.tobytes(): rows for rows in ways}.values())


def _defined_tables(
    values: pd.DataFrame, definitions: list[Definition], chosen: np.ndarray, parameters: Parameters
) -> Iterator[pd.DataFrame]:
    """The data after DEFINE, under each reading of it. Its means may be those of a subpopulation or of everyone."""
    settings = parameters.settings
    groups = [chosen, np.ones_like(chosen)] if settings.subpopulation else [chosen]
    for among, conventions in product(groups, possible_conventions(definitions, settings)):
        table = defined(values, definitions, settings, conventions, among)
        if conventions.analysed:
            analysed = among & ~np.any(list(_reasons_to_omit(table, parameters).values()), axis=0)
            table = defined(values, definitions, settings, conventions, analysed)
        yield table


def _reasons_to_omit(values: pd.DataFrame, parameters: Parameters) -> dict[str, np.ndarray]:
    """Why Mplus leaves a case out, and the records to which each reason applies."""
    statements, settings = parameters.statements, parameters.settings
    times = {(key[2].removesuffix("#1"), name) for key, (name, _) in statements.varying.items()}
    seen = values[parameters.outcomes].notna()
    untimed = np.any([seen[y] & values[t].isna() for y, t in times] or [np.zeros(len(seen), bool)], axis=0)
    return {
        "a weight, cluster or stratum is missing": values[list(settings.design.values())].isna().any(axis=1).to_numpy(),
        "a covariate is missing": values[parameters.covariates].isna().any(axis=1).to_numpy(),
        "every outcome is missing": ~seen.any(axis=1).to_numpy(),
        "an outcome has no time score": untimed,
        "deletion is listwise and an outcome is missing": ~seen.all(axis=1).to_numpy() & settings.listwise,
    }


def _analysed(values: pd.DataFrame, chosen: np.ndarray, parameters: Parameters, notes: list[str]) -> Cases:
    """The chosen records that Mplus can use, with a further note for each kind that is left out.

    The records outside a subpopulation all stay, with weight 0: the standard errors need only their clusters.
    """
    settings, reasons = parameters.settings, _reasons_to_omit(values, parameters)
    left_out, keep = [], chosen
    for reason, lost in reasons.items():
        if (lost := lost & keep).any():
            records = excerpt(", ".join(map(str, values.index[lost][:30])), 40)
            left_out.append(f"As in Mplus, {lost.sum()} cases are left out because {reason} (records {records}).")
            keep = keep & ~lost
    sizes = [np.count_nonzero(keep)]
    if settings.subpopulation:
        weights = values[settings.design["weights"]] if "weights" in settings.design else 1.0
        values = values.assign(**{str(settings.weights): np.where(chosen, weights, 0.0)})
        keep = keep | ~chosen
        sizes += [np.count_nonzero(~np.any(list(reasons.values()), axis=0)), np.count_nonzero(keep)]
        left_out.append(
            f"The {np.count_nonzero(~chosen)} cases outside SUBPOPULATION count only in the design's standard errors. "
            "They have weight 0, in a column that is added to fit.model.data."
        )
    sizes.append(np.count_nonzero(weights_of(values[keep], parameters)))
    return Cases(values[keep], [*left_out, *notes], [int(size) for size in sizes])


def weights_of(cases: pd.DataFrame, parameters: Parameters) -> np.ndarray:
    """The sampling weight of each case, or ones. Outside a subpopulation it is 0."""
    name = parameters.settings.weights
    return cases[name].to_numpy() if name else np.ones(len(cases))


def covariates_llf(cases: pd.DataFrame, parameters: Parameters, total: int) -> float:
    """The log-likelihood of the covariates as normal variables, with weights that sum to `total`."""
    cases = cases[weights_of(cases, parameters) > 0]
    covariance = np.cov(cases[parameters.covariates].to_numpy().T, ddof=0, aweights=weights_of(cases, parameters))
    return float(-total / 2 * np.linalg.slogdet(2 * np.pi * np.exp(1) * np.atleast_2d(covariance))[1])


def differences(cases: pd.DataFrame, parameters: Parameters, sample: Sample) -> Iterator[tuple[str, str]]:
    """Each printed statistic that the cases give neither with weights nor without, and a sentence that says so."""
    weights = weights_of(cases, parameters)
    marked = [y for y in parameters.outcomes if parameters.scale_of(y).mark == "*"]
    pooled = np.unique(cases[marked].melt()["value"].dropna())
    for name in (*parameters.outcomes, *parameters.covariates):
        seen = cases[name].notna().to_numpy()
        x = cases[name].to_numpy()[seen]
        for statistic, printed in sample.get(name[:WIDTH], {}).items() if weights[seen].sum() > 0 else ():
            levels = pooled if name in marked else np.unique(x)
            own = [_statistic(x, statistic, levels, w) for w in (weights[seen], weights[seen] > 0, None)]
            if min(abs(a - b) - 1e-6 * abs(a) for a in own for b in printed) > 2 * ROUNDING:
                values = f"{own[0]:.3f} in the data, but Mplus printed {printed[0]:.3f}"
                yield statistic, f"the {statistic} of {name.upper()} is {values}"


def other_data(cases: pd.DataFrame, parameters: Parameters, sample: Sample) -> str | None:
    """Evidence that these are other data. A variance is none, since its divisor may be n or n − 1."""
    return next((text for statistic, text in differences(cases, parameters, sample) if statistic != "variance"), None)


def _statistic(x: np.ndarray, statistic: str, levels: np.ndarray, weights: np.ndarray | None) -> float:
    if statistic.startswith("share of category"):
        return float(np.average(np.searchsorted(levels, x) + 1 == int(statistic.split()[-1]), weights=weights))
    terms = {"mean": x, "variance": (x - np.average(x, weights=weights)) ** 2, "share of zeros": x == 0}
    return float(np.average(terms[statistic], weights=weights))
