"""Reads what a command is given: a fit in a file, or a table and the flags of a model."""

import argparse
import os
from collections.abc import Callable
from typing import Any

from core_fit import Fit, GrowthMixture, InputError, is_saved_fit, quote
from ggmmdiag.cli.arguments import given_flags, options
from ggmmdiag.cli.columns import read_data, read_related
from ggmmdiag.cli.streams import say
from ggmmdiag.datasets import fertility, simulated
from ggmmdiag.io.files.content import read_bytes
from ggmmdiag.io.fits import load
from ggmmdiag.io.lcmm import lcmm_reader
from ggmmdiag.io.mplus import read_mplus
from ggmmdiag.io.tables import is_mplus_output


def existing_fit(args: argparse.Namespace) -> Fit | None:
    """The fit in the file, if that is a saved fit, an Mplus output or a fit of lcmm."""
    if "file" not in args:
        return None
    path, flags = os.path.expanduser(args.file), given_flags(args, "model", "table", "fit")
    flags = [flag for flag in flags if flag != "--se"]  # It needs no new fit.
    encoding = vars(args).get("encoding")
    # A workspace may hold fits and tables. A model on the command line asks for the table.
    wants_table = "formula" in args or "wide" in args
    if not wants_table and (read := lcmm_reader(path, encoding)):
        return _lcmm_fit(args, read, flags)
    if "name" in args:
        raise InputError("--name picks a fit of lcmm from an R file. To pick a table, use --sheet. Or leave it out.")
    saved = is_saved_fit(path)
    reads_text = not saved or "distal_data" in args  # An Mplus output is text too.
    flags = [flag for flag in flags if not reads_text or flag != "--encoding"]
    mplus = not saved and (is_mplus_output(path) or (path.lower().endswith(".out") and not flags))
    if not mplus and (extra := given_flags(args, "mplus")):
        raise InputError(f"{extra[0]} is for an Mplus output, which {args.file} is not. Leave it out.")
    if not (saved or mplus):
        return None
    kind = "a saved fit" if saved else "an Mplus output"
    if flags:
        raise InputError(f"{args.file} is {kind}, which has its own model and data. Leave out {', '.join(flags)}.")
    if (
        mplus
        and vars(args).get("save")
        and os.path.exists(old := os.path.expanduser(args.save))
        and not is_saved_fit(old)
    ):
        # The output, and no flag, names the data.
        raise InputError(f"--save would overwrite {args.save}, which may be the model's data. Give another name.")
    return load(path) if saved else read_mplus(path, encoding=encoding, **options(args, "mplus"))


def _lcmm_fit(args: argparse.Namespace, read: Callable[..., Fit], flags: list[str]) -> Fit:
    """Read the fit of lcmm. `flags` are those given that describe a model or a table, and most of them are refused."""
    allowed = "--time", "--data", "--encoding"
    if extra := [flag for flag in flags + given_flags(args, "mplus") if flag not in allowed]:
        raise InputError(
            f"{args.file} holds a fit of lcmm, which has its own model. Leave out {', '.join(extra)}. Or, to fit a "
            "model to a table in the file, give --formula."
        )
    return read(**{name: vars(args).get(name) for name in ("data", "name", "time")})


def model_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `GrowthMixture`, with the data read from the file."""
    flags = vars(args)
    if "wide" in args or any("wide" in own for own in args.by_outcome):
        flags.setdefault("formula", f"y ~ {quote(flags.setdefault('time', 't'))}")
    elif absent := [f"--{name}" for name in ("formula", "subject", "time") if name not in args]:
        read_bytes(args.file)  # A mistyped name of a saved fit needs another message.
        raise InputError(
            f"A table with a row for each visit needs {', '.join(absent)}. If {args.file} has a row for each subject, "
            "name the outcome's columns with --wide."
        )
    table = options(args, "table")
    if "distal_data" in args:
        read_related(flags, flags.get("subject", "id"), table.get("missing", {}))
    data = read_data(args.file, table, flags)
    return {"data": data, **options(args, "model")}


def demo_model(to_mend: bool) -> GrowthMixture:
    """No model of ours fits the fertility data, so mending is shown where the truth is known."""
    if to_mend:
        say("Simulated data: one skewed population of 300 subjects, in which BIC finds three classes.")
        return GrowthMixture("y ~ t", simulated("skewed", n=300), subject="id", time="t", classes=3)
    data = fertility().rename(columns={"y": "fertility", "t": "decades"})
    say("Births per woman, by decades since 1960. Source: The World Bank.")
    return GrowthMixture("fertility ~ decades + I(decades**2)", data, subject="country", time="decades", classes=2)
