"""Checks where a command is to write, before the wait for its result."""

import argparse
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from core_fit import InputError, check_destination, check_writable
from ggmmdiag.io.mplus import data_file
from ggmmdiag.io.tables import is_mplus_output
from ggmmdiag.report.export import FILES, check_folder


def checked_outputs(args: argparse.Namespace, what: str, endings: Sequence[str], default: str = "") -> list[Path]:
    """The files of -o, or the `default`, once these and every other destination have been checked."""
    names = args.output or [default] * bool(default and not args.json)
    outputs = list(dict.fromkeys(check_destination(name, what, endings) for name in names))
    _check_destinations(args, outputs)
    return outputs


def _check_destinations(args: argparse.Namespace, outputs: list[Path]) -> None:
    """Refuse a path that cannot be written, that two flags would write, or that is an input."""
    given, paths = vars(args), [("-o", output) for output in outputs]
    if given.get("save") is not None:
        check_writable(fit := Path(os.path.expanduser(args.save)))
        paths.append(("--save", fit))
    if given.get("predict") is not None:
        paths.append(("--predict", check_destination(args.predict, "predictions", (".csv",))))
    if given.get("export") is not None:
        folder = check_folder(args.export)
        paths += [("--export", path) for path in (folder, *(folder / name for name in FILES))]
    if given.get("figures") is not None:
        folder = check_folder(args.figures, ())
        if ("--export", folder) not in paths:  # The two may share a folder.
            paths.append(("--figures", folder))
    flags: dict[Path, str] = {}
    for flag, path in paths:
        if (other := flags.setdefault(Path(os.path.realpath(path)), flag)) != flag:
            raise InputError(f"{other} and {flag} would both write {path}. Give one of them another name.")
    for name in _inputs(args):
        source = Path(os.path.realpath(os.path.expanduser(name)))
        for path, flag in flags.items():
            if path == source or (os.path.exists(path) and os.path.exists(source) and path.samefile(source)):
                raise InputError(f"The output would overwrite the input {name}. Give {flag} another name.")


def _inputs(args: argparse.Namespace) -> Iterator[str]:
    """The files that the command reads, with the data file that an Mplus output names."""
    for name in filter(None, [*map(vars(args).get, ("file", "data", "distal_data")), *vars(args).get("files", [])]):
        yield name
        path = os.path.expanduser(name)
        mplus = is_mplus_output(path) or (path.lower().endswith(".out") and os.path.isfile(path))
        if mplus and (data := data_file(Path(path))):
            yield str(data)
