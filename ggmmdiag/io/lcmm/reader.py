"""From an R file to a verified fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from os import PathLike

import pandas as pd

from core_fit import Fit, InputError, announce, polish
from ggmmdiag.common.quiet import quiet
from ggmmdiag.io.files.source import Data
from ggmmdiag.io.files.text import read_bytes
from ggmmdiag.io.lcmm.model.estimates import Estimates
from ggmmdiag.io.lcmm.model.translation import translate
from ggmmdiag.io.lcmm.model.verification import TOLERANCE, verify
from ggmmdiag.io.lcmm.rows import select, tables
from ggmmdiag.io.lcmm.saved import Saved, contents, fits_among, pick
from ggmmdiag.io.r.objects import RValue, is_r_path, read_objects


def read_lcmm(
    path: str | PathLike[str], data: Data = None, name: str | int | None = None, *, time: str | None = None
) -> Fit:
    """The fit that R's `hlme` or `lcmm` made, in its class order. R is not needed, and nothing in the file is run.

    At lcmm's estimates, the data must give the log-likelihood and the class probabilities that it stored. The
    estimates are then polished to the nearest maximum.

    Args:
        path: An .rds file from `saveRDS`, or an .RData or .rda file from `save`.
        data: The long data, as a DataFrame or a path. By default those in the fit (`returndata = TRUE`) or the file.
        name: Which of several fits to read: its name in R, or its number from 1.
        time: The column of times, where the model's terms leave it in doubt.

    Raises:
        InputError: If the model is not supported, or the data do not give what lcmm stored.
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"path is a {type(path).__name__}. Give the path of an .rds, .rda or .RData file.")
    if not isinstance(name, str | int | None) or not isinstance(time, str | None):
        raise InputError(f"name={name!r} and time={time!r} cannot both be used. Give each as text, or leave it out.")
    return _read(_objects(path), path, data, name, time=time)


def lcmm_reader(path: str) -> Callable[..., Fit] | None:
    """`read_lcmm` for this file, if it is an R file with a fit of the lcmm package, supported or not. Else None.

    A workspace is slow to parse, so this keeps what it parsed to find that out.
    """
    objects = _objects(path) if is_r_path(path) else {}
    return partial(_read, objects, path) if fits_among(objects) else None


def _read(
    objects: dict[str, RValue], path: str | PathLike[str], data: Data, name: str | int | None, *, time: str | None
) -> Fit:
    try:
        fit = _from_any_table(pick(objects, name), objects, data, time)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: A term is nested too deeply. In R, fit it as a column of its own.") from None
    return announce(fit)


def _objects(path: str | PathLike[str]) -> dict[str, RValue]:
    return contents(read_objects(read_bytes(path), str(path)))


def _from_any_table(saved: Saved, objects: dict[str, RValue], data: Data, time: str | None) -> Fit:
    """A workspace's tables are tried in turn. If none is the fit's, the error is that of the likeliest."""
    saved.require_supported()
    errors = []
    for table, notes in tables(saved, objects, data):
        try:
            return _rebuild(saved, objects, table, time, notes)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _rebuild(saved: Saved, objects: dict[str, RValue], table: pd.DataFrame, time: str | None, notes: list[str]) -> Fit:
    rows = select(saved, objects, table)
    estimates = Estimates(saved, translate(saved, rows, time))
    model, values = estimates.held_model(saved.held(rows.scope))
    with quiet():
        given = model.at(values)
    notes = [*notes, *rows.notes, *estimates.translation.notes, *estimates.notes(), *verify(given, estimates, rows)]
    fit = polish(model, values, notes)
    if fit.llf <= given.llf + TOLERANCE:
        return fit
    why = "stopped short of the maximum" if saved.optional("conv").tolist() == [1] else "did not converge"
    note = (
        f"lcmm {why}. Its estimates have the log-likelihood {given.llf:.3f}, and this fit climbs from them to "
        f"{fit.llf:.3f}. Report this fit's estimates."
    )
    return replace(fit, warnings=(note, *fit.warnings))
