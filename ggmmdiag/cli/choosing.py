"""The commands compare and blrt. Each takes a table and the flags of several models, or files that hold fits."""

import argparse
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from core_fit import Fit, GrowthMixture, InputError, check_integer, warn, write_files
from ggmmdiag.choosing import Comparison, LikelihoodRatioTest, blrt
from ggmmdiag.choosing.candidates import ModelOrFit, class_grid, model_of
from ggmmdiag.choosing.comparison import COMPARISON_ENDINGS, compare_all
from ggmmdiag.cli.arguments import options
from ggmmdiag.cli.columns import respell_words
from ggmmdiag.cli.destinations import checked_outputs
from ggmmdiag.cli.sources import existing_fit, model_arguments
from ggmmdiag.cli.streams import say, show
from ggmmdiag.io.files.content import read_bytes


def run_compare(args: argparse.Namespace) -> int:
    """The command compare."""
    outputs = _outputs(args, "a comparison", COMPARISON_ENDINGS)
    fits = _fits(args)
    items: Any = fits or class_grid(**_with_choices(model_arguments(args)))
    result = compare_all(items, bool(fits), **options(args, "compare"), **options(args, "fit"), **options(args, "run"))
    # With no model fitted, `best` raises the InputError that says why.
    warn(*(f"The best model: {text}" for text in result.best.warnings), stacklevel=1)
    result = _with_words(result, args)
    paths = list(map(result.save, outputs))
    show(result.to_json() if args.json else str(result))
    for path in paths:
        say(f"\nThe comparison is in {path}")
    return 0


def _with_choices(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments with a list of choices for the family and the random effects. A dict by outcome is one choice."""
    return arguments | {name: [one] for name in ("family", "random") if isinstance(one := arguments.get(name), dict)}


def _with_words(result: Comparison, args: argparse.Namespace) -> Comparison:
    """With the words of --names and --labels on the best fit, which is the one that a paper shows."""
    respell_words(vars(args), list(result.best.model.data), args.file)
    best = result.best.named(vars(args).get("class_names"), args.column_labels)
    rows = {key: replace(one, fit=best) if one.fit is result.best else one for key, one in result._results.items()}
    return replace(result, _results=rows)


def run_blrt(args: argparse.Namespace) -> int:
    """The command blrt. A lone fit, or a lone number of classes, is tested against one class fewer."""
    outputs = _outputs(args, "the tests", (".json", ".txt"))
    if "class_names" in args:
        raise InputError("blrt tests several numbers of classes, so it takes no names for them. Leave out --names.")
    settings = options(args, "blrt") | options(args, "run")
    for name in settings.keys() & {"simulations", "starts"}:
        check_integer(settings[name], name, 1)
    items: list[ModelOrFit] = sorted(_fits(args).values(), key=lambda fit: fit.nparams) or [*_models(args)]
    if len(items) == 1:
        if (model := model_of(items[0])).classes == 1:
            raise InputError("One class cannot be tested against fewer. Give --classes 1-2, or a second fit.")
        items.insert(0, model.replace(**model.arguments_for(model.classes - 1)))
    tests: list[LikelihoodRatioTest] = []
    for smaller, larger in pairwise(items):
        tests.append(blrt(tests[-1].larger if tests else smaller, larger, **settings))
    texts = {".txt": "\n\n".join(map(str, tests)), ".json": json.dumps([test.to_dict() for test in tests], indent=2)}
    write_files({path: f"{texts[path.suffix.lower()]}\n".encode() for path in outputs})
    show(texts[".json" if args.json else ".txt"])
    return 0


def _models(args: argparse.Namespace) -> Iterator[GrowthMixture]:
    """One model with each number of classes, the fewest first."""
    arguments = _with_choices(model_arguments(args))
    for name in arguments.keys() & {"family", "random"}:
        arguments[name], *others = arguments[name]
        if others:
            raise InputError(
                f"blrt takes one --{name}. To test one model against another, save both, and name the files."
            )
    counts = sorted(set(arguments.pop("classes", [1, 2, 3])))
    return (GrowthMixture(classes=count, **arguments) for count in counts)


def _outputs(args: argparse.Namespace, what: str, endings: Sequence[str]) -> list[Path]:
    if not args.files and len(vars(args).get("random", [])) > 1:  # In "--random 1 data.csv", the flag took the file.
        args.files = [args.random.pop()]
    if not args.files:
        raise InputError(f"{args.command} needs a FILE: a table, or saved fits. Name it before the flags.")
    args.file = args.files[0]
    return checked_outputs(args, what, endings)


def _fits(args: argparse.Namespace) -> dict[str, Fit]:
    """The fits in the files, by the files' names. There are none if the one file is a table."""
    fits = {}
    for file in args.files:
        if fit := existing_fit(argparse.Namespace(**vars(args) | {"file": file})):
            fits[file] = fit
        elif len(args.files) > 1:
            read_bytes(file)  # A mistyped name needs another message.
            raise InputError(
                f"{file} holds no fit. Give one table, or else only saved fits and those of Mplus or lcmm."
            )
    return fits
