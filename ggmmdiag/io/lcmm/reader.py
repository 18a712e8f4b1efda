"""Reads an R file as a verified fit, for `read_lcmm` and for the command line.

A file can leave open which table is the data, which column is the outcome, how factors were coded, and whether the
classes were reordered. The possibilities are tried in turn, until one gives all that lcmm stored.
"""

from collections.abc import Callable
from functools import partial
from os import PathLike

import pandas as pd

from core_fit import Fit, InputError, announce, polish, with_warnings
from ggmmdiag.io.files.content import read_bytes
from ggmmdiag.io.files.source import Data, first_that_works
from ggmmdiag.io.lcmm.rows import CandidateData, Rows, possible_outcomes, select, tables, written_outcome
from ggmmdiag.io.lcmm.saved import StoredFit, contents, fits_among, pick
from ggmmdiag.io.lcmm.translation import Estimates, possible_contrasts, translate
from ggmmdiag.io.lcmm.verification import Candidate, convergence_notes
from ggmmdiag.io.r_data import RValue, is_r_path, read_objects
from ggmmdiag.io.tables import read_table

Verified = tuple[Candidate, list[str]]  # With what a user should know of it.


def read_lcmm(
    path: str | PathLike[str],
    data: Data = None,
    name: str | int | None = None,
    *,
    time: str | None = None,
    encoding: str | None = None,
) -> Fit:
    """The fit that R's `hlme` or `lcmm` made, in its class order. R is not needed, and nothing in the file is run.

    At lcmm's estimates, the data must give the log-likelihood and the class probabilities that it stored. The
    estimates are then polished to the nearest maximum.

    Args:
        path: An .rds file from `saveRDS`, or an .RData or .rda file from `save`.
        data: The long data, as a DataFrame or a path. By default those in the fit (`returndata = TRUE`) or the file.
        name: Which of several fits to read: its name in R, or its number from 1.
        time: The column of times, where the model's terms leave it in doubt.
        encoding: The encoding of text that R has not marked, and of a file of data, such as "cp1252".

    Raises:
        InputError: If the model is not supported, or the data do not give what lcmm stored.

    Example:
        >>> import ggmmdiag as gd
        >>> fit = gd.read_lcmm("fit.rds", data="visits.csv")  # doctest: +SKIP
        >>> report = gd.diagnose(fit)  # doctest: +SKIP
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"path is a {type(path).__name__}. Give the path of an .rds, .rda or .RData file.")
    if not isinstance(name, str | int | None) or not isinstance(time, str | None):
        raise InputError(f"name={name!r} and time={time!r} cannot both be used. Give each as text, or leave it out.")
    return _read(*_objects(path, encoding), path, data, name, time=time, encoding=encoding)


def lcmm_reader(path: str, encoding: str | None = None) -> Callable[..., Fit] | None:
    """`read_lcmm` for this file, if it is an R file with a fit of the lcmm package, supported or not. Else None.

    A workspace is slow to parse, so this keeps what it parsed to find that out.
    """
    objects, notes = _objects(path, encoding) if is_r_path(path) else ({}, [])
    return partial(_read, objects, notes, path, encoding=encoding) if fits_among(objects) else None


def _read(
    objects: dict[str, RValue],
    notes: list[str],
    path: str | PathLike[str],
    data: Data,
    name: str | int | None,
    *,
    time: str | None,
    encoding: str | None,
) -> Fit:
    try:
        saved = pick(objects, name)
        saved.require_supported()
        frame = read_table(data, encoding=encoding) if isinstance(data, str | PathLike) else data
        fit = _rebuild(saved, objects, frame, time)
    except InputError as error:
        raise InputError(f"{path}: {' '.join([str(error), *notes])}") from None
    except RecursionError:
        raise InputError(f"{path}: A term is nested too deeply. In R, fit it as a column of its own.") from None
    return announce(with_warnings(fit, (*fit.warnings, *notes)))


def _objects(path: str | PathLike[str], encoding: str | None) -> tuple[dict[str, RValue], list[str]]:
    objects, notes = read_objects(read_bytes(path), str(path), encoding, "read_lcmm")
    return contents(objects), notes


def _rebuild(saved: StoredFit, objects: dict[str, RValue], data: pd.DataFrame | None, time: str | None) -> Fit:
    candidate, found = first_that_works(tables(saved, objects, data), partial(_on_table, saved, objects, time))
    rows, estimates = candidate.rows, candidate.estimates
    notes = [*rows.table.notes, *rows.notes, *estimates.translation.notes, *estimates.notes(), *found]
    fit = polish(*estimates.held_model(candidate.held), notes)
    return with_warnings(fit, (*convergence_notes(candidate, fit), *fit.warnings))


def _on_table(saved: StoredFit, objects: dict[str, RValue], time: str | None, table: CandidateData) -> Verified:
    """A formula in a variable may be gone, or a loop may have changed it. The outcome is then looked for."""
    ways: list[Callable[[], Verified]] = []
    if (written := written_outcome(saved, objects)) is not None:
        ways.append(lambda: _on_rows(saved, select(saved, objects, table, written), time))
    if written_outcome(saved, {}) is None:
        ways.append(partial(_with_any_outcome, saved, objects, time, table))
    return first_that_works(ways, lambda way: way())


def _with_any_outcome(saved: StoredFit, objects: dict[str, RValue], time: str | None, table: CandidateData) -> Verified:
    failures = []
    for outcome in possible_outcomes(saved, table):
        try:
            candidate, notes = _on_rows(saved, select(saved, objects, table, outcome), time)
        except InputError as error:
            failures.append(f" With {outcome.text!r} as the outcome: {error}")
            continue
        note = f"The call has no formula written out. {outcome.text!r} is taken as the outcome, as it gives lcmm's fit."
        return candidate, [note, *notes]
    raise InputError(
        "The outcome is unknown, because the call has no formula written out, and no column gives lcmm's fit. In R, "
        "set fit$call$fixed to the formula, as in fit$call$fixed <- y ~ t, and save the fit again."
        + (failures[0] if len(failures) == 1 else "")
    )


def _on_rows(saved: StoredFit, rows: Rows, time: str | None) -> Verified:
    def with_contrasts(contrasts: str | None) -> Verified:
        candidates = Estimates.candidates(saved, translate(saved, rows, time, contrasts))
        return first_that_works((Candidate(each, rows) for each in candidates), lambda one: (one, one.verify()))

    return first_that_works(possible_contrasts(saved, rows), with_contrasts)
