"""Writes a report's estimates, posteriors, residuals and tables as CSV files that a spreadsheet can safely open."""

import os
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import pandas as pd

from core_fit import Fit, InputError, can_be_negative, check_writable, write_files
from ggmmdiag.pseudoclass.residuals import ResidualFrames
from ggmmdiag.tables.fit_tables import Tables, applies

_RESIDUALS = "level1", "level2", "distances"
_OUTLIERS = ["outcome", "row", "subject", "time", "value", "probability"]  # The first is only with several.
_FIGURES = "variogram", "spread", "transform", "rootogram", "category_shares"
#: Every file that an export may write.
FILES = tuple(f"{name}.csv" for name in ("posterior", "outliers", *_RESIDUALS, *_FIGURES, "estimates", "curves"))


def export(fit: Fit, residuals: ResidualFrames, tables: Tables, folder: str | PathLike[str]) -> list[Path]:
    """Write those of `FILES` that the model has, and return their paths.

    The folder is made if it is absent. If one file cannot be written, none is.
    """
    destination = check_folder(folder)
    classes = fit.posterior.add_prefix("class_").assign(likeliest=fit.posterior.dropna().idxmax(axis=1).astype("Int64"))
    if fit.naming:
        classes["name"] = classes["likeliest"].map(dict(enumerate(fit.naming.names, 1)))
    frames = {"posterior": classes.rename_axis("subject").reset_index()}
    if fit.outliers is not None:
        frames["outliers"] = fit.outliers.set_axis(_OUTLIERS[-fit.outliers.shape[1] :], axis=1)
    frames |= {name: getattr(residuals, name) for name in _RESIDUALS}
    suited = (name for name in _FIGURES if any(applies(part, name) for part in fit.model.by_outcome.values()))
    frames |= {name: getattr(tables, name)() for name in suited}
    estimates = pd.concat([fit.params, fit.bse, fit.conf_int(), fit.pvalues.where(can_be_negative(fit))], axis=1)
    frames |= {"estimates": estimates.rename_axis("parameter").reset_index(), "curves": tables.trajectories()}
    if fit.naming:
        frames["curves"]["name"] = frames["curves"]["class"].map(fit.naming.title)
    return write_folder(destination, {destination / f"{name}.csv": as_csv(frame) for name, frame in frames.items()})


def write_folder(destination: Path, contents: dict[Path, bytes]) -> list[Path]:
    """Make the folder if it is absent, write these files in it, and return their paths."""
    try:
        destination.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {destination}: {error.strerror}. Choose another place.") from None
    write_files(contents)
    return list(contents)


def check_folder(folder: str | PathLike[str], files: Iterable[str] = FILES) -> Path:
    """Refuse a folder that is sure to fail, before the wait for the `files` that it is to hold."""
    if not isinstance(folder, str | PathLike):
        raise InputError(f'folder={folder!r} cannot be used. Give the name of a folder, such as "tables".')
    destination = Path(os.path.expanduser(folder))
    nearest = next(path for path in (destination, *destination.absolute().parents) if os.path.exists(path))
    if not nearest.is_dir():
        raise InputError(f"Cannot export to {destination}: {nearest} is a file. Name a folder.")
    if nearest == destination:
        for name in files:
            check_writable(destination / name)
    elif not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot export to {destination}: permission is denied. Choose another place.")
    return destination


def as_csv(table: pd.DataFrame) -> bytes:
    """The table without its index. Beyond ASCII it starts with a byte-order mark, without which Excel garbles it."""
    columns = {
        _inert(name): values if values.dtype.kind in "biuf" else values.astype(object).map(_inert)
        for name, values in table.items()
    }
    text = pd.DataFrame(columns).to_csv(index=False, lineterminator="\r\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace")


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(cell, str) and (cell.startswith(("\t", "\r")) or cell.lstrip().startswith(("=", "+", "-", "@"))):
        return f"'{cell}"
    return cell
