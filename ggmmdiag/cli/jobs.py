"""What each command does once its flags are parsed: read the input, fit, and deliver the result.

A fit can take minutes, so a job checks every option and every destination before it starts one.
"""

import argparse
import os
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from core_fit import (
    ClassNames,
    Fit,
    GrowthMixture,
    InputError,
    check_integer,
    check_prediction_times,
    checked_labels,
    plural,
    read_order,
    warn,
    with_se,
    write_files,
)
from ggmmdiag.changes.notation import Command
from ggmmdiag.cli.arguments import figure_options, further_analyses, given_flags, options
from ggmmdiag.cli.choosing import run_blrt, run_compare
from ggmmdiag.cli.columns import (
    read_related,
    related_columns,
    respell_related,
    respell_words,
    set_words_apart,
)
from ggmmdiag.cli.destinations import checked_outputs
from ggmmdiag.cli.messages import command_of, in_flags
from ggmmdiag.cli.sources import demo_model, existing_fit, model_arguments
from ggmmdiag.cli.streams import say, show
from ggmmdiag.cli.warm_up import run_compile
from ggmmdiag.compiling import compiling_ahead
from ggmmdiag.diagnosis import check_analyses, check_options, diagnose
from ggmmdiag.mending import Mending
from ggmmdiag.mending.result import for_command
from ggmmdiag.mending.run import check_mend_options, mend
from ggmmdiag.mending.text import on_one_screen
from ggmmdiag.real_classes import Dropout, Stability, dropout, gaps, stability
from ggmmdiag.report.after_classes import Analyses
from ggmmdiag.report.export import as_csv
from ggmmdiag.report.report import REPORT_ENDINGS, Report, asked_by
from ggmmdiag.report.text import one_screen, wrapped
from ggmmdiag.tables.retention import Leaving


def run_job(args: argparse.Namespace) -> int:
    """Run the parsed command and return its exit status. Bad input is reported in one line, with status 2."""
    try:
        if args.command == "compile":
            return run_compile(args)
        set_words_apart(vars(args), is_table="formula" in args or "wide" in args)
        jobs = {"compare": run_compare, "blrt": run_blrt, "stability": _stability, "dropout": _dropout}
        return (jobs.get(args.command) or (_mend if args.mend else _check))(args)
    except InputError as error:
        say(f"ggmmdiag: error: {in_flags(str(error))}")
        return 2


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Print a warning in one line, in place of `warnings.showwarning`."""
    say(f"ggmmdiag: warning: {in_flags(str(message))}")


def _check(args: argparse.Namespace) -> int:
    """The commands check and demo. Every destination and option is checked before the wait for a fit."""
    if extra := given_flags(args, "mend"):
        raise InputError(f"{extra[0]} is for mending. Add --mend, or leave it out.")
    if args.strict and options(args, "diagnose").get("simulations") == 0:
        raise InputError("--strict needs a verdict, and --simulations 0 gives none. Leave out one of the two.")
    outputs = _outputs(args, "report.html")

    def check(model: GrowthMixture) -> None:
        check_options(model, **options(args, "diagnose"))
        check_analyses(model, **further_analyses(args))
        wanted = all(options(args, "diagnose").get(name, True) for name in ("remedies", "simulations"))
        job.enter_context(compiling_ahead(model, vars(args).get("n_jobs"), wanted=wanted))

    with ExitStack() as job:
        fit, command = _fit_and_command(args, check)
        if args.save:  # Before the diagnosis, so that a long fit outlives a Ctrl-C.
            say(f"The fit is in {_save(args, fit)}")
        report = diagnose(fit, **options(args, "diagnose"), **further_analyses(args), **options(args, "run"))
    report = asked_by(report, command)
    _write(args, report, outputs)
    text = report.to_json() if args.json else str(report) if args.full else one_screen(report)
    return _finish(args, report, text, report.methods)


def _mend(args: argparse.Namespace) -> int:
    """The commands mend and demo --mend. What is saved and exported is the mended fit."""
    outputs = _outputs(args, "mending.html")
    if vars(args).pop("remedies", True) is not True:
        warnings.warn(
            "mend always refits its remedies, by maximum likelihood. --no-remedies and --all-remedies have no effect.",
            stacklevel=1,
        )

    def searching() -> dict[str, Any]:
        return options(args, "diagnose") | options(args, "mend")

    def check(model: GrowthMixture) -> None:
        check_mend_options(model, **searching())
        Analyses.checked(model, **further_analyses(args))
        job.enter_context(compiling_ahead(model, vars(args).get("n_jobs")))

    with ExitStack() as job:
        fit, command = _fit_and_command(args, check)
        mending = for_command(mend(fit, **searching(), **further_analyses(args), **options(args, "run")), command)
    warn(*(f"The mended model: {text}" for text in mending.fit.warnings if mending.fit is not fit), stacklevel=1)
    names = vars(args).get("class_names", [])
    if len(names) == mending.fit.model.classes and not mending.fit.naming:
        mending = mending.named(names)
    if args.save:
        say(f"The mended fit is in {_save(args, mending.fit)}")
    if names and not fit.naming and not mending.fit.naming:
        raise InputError(
            f"Your model has {plural(fit.model.classes, 'class')} and the mended one {mending.fit.model.classes}, but "
            f"got {plural(len(names), 'name')}. Give one name for each mended class, in their order."
        )
    _write(args, mending, outputs)
    text = mending.to_json() if args.json else str(mending) if args.full else on_one_screen(mending)
    return _finish(args, mending.report, text, mending.methods)


def _outputs(args: argparse.Namespace, default: str) -> list[Path]:
    """Where the report goes, once the flags of all the outputs have been checked."""
    outputs = checked_outputs(args, "a report", REPORT_ENDINGS, default)
    if "figure_size" in args:
        from ggmmdiag.plots.for_print import check_size  # matplotlib is slow to import.

        check_size(args.figure_size)
    if args.predict_at and not args.predict:
        raise InputError("--predict-at needs a file for the predictions. Add --predict subjects.csv.")
    if args.methods and args.json:
        raise InputError('--methods cannot go with --json, which has the paragraph under "methods". Leave out one.')
    return outputs


def _write(args: argparse.Namespace, result: Report | Mending, outputs: list[Path]) -> None:
    for output in outputs:
        say(f"The report is in {result.save(output, **figure_options(args))}")
    if "figures" in args:
        say(f"The figures are in {result.save_figures(args.figures, **figure_options(args))[0].parent}")


def _save(args: argparse.Namespace, fit: Fit) -> Path:
    """Save the fit, with the columns that the same flags would need again."""
    named = [vars(args).get("by"), vars(args).get("dropout"), *related_columns(vars(args))]
    return fit.save(args.save, [name for name in fit.model.data if name in named])


def _fit_and_command(args: argparse.Namespace, check: Callable[[GrowthMixture], object]) -> tuple[Fit, Command]:
    """The fit that the file holds, or else a new one. `check` refuses bad options before the wait for that."""
    fit = existing_fit(args)
    if fit and "se" in args:
        fit = with_se(fit, args.se)
    command = command_of(args, fitted=fit is not None)
    if fit:
        model = fit.model
    elif args.command == "demo":
        model = demo_model(args.mend)
    else:
        model = GrowthMixture(**model_arguments(args))
    columns = [name for name in model.data if isinstance(name, str)]
    if fit or args.command == "demo":
        if "distal_data" in args:
            read_related(vars(args), model.subject, {})
        respell_related(vars(args), columns, vars(args).get("file", ""))
    respell_words(vars(args), columns, vars(args).get("file", ""))
    labels, names = checked_labels(args.column_labels, [*model.outcomes, *columns]), vars(args).get("class_names")
    if names:  # For mend, another number of names is for the mended classes.
        ClassNames.checked(names, len(names) if vars(args).get("mend") else model.classes)
    check(model)
    if "reorder" in args:
        read_order(args.reorder, model.classes)
    if vars(args).get("predict_at"):
        check_prediction_times(model, args.predict_at)
    fit = fit or model.fit(**options(args, "fit"), **options(args, "run"))
    if "reorder" in args:
        fit = fit.reorder(args.reorder)
    return fit.named(names if len(names or ()) == model.classes else None, labels or None), command


def _finish(args: argparse.Namespace, report: Report, text: str, methods: Callable[[], str]) -> int:
    """Write the tables that were asked for, print the text, and return the exit status."""
    if args.methods:  # In one line, so that it can be pasted.
        text += f"\n\nMethods\n-------\n{methods()}"
    try:
        if args.predict:
            table = report.fit.predict_subjects(times=args.predict_at, level=1 - report.level)
            path = Path(os.path.expanduser(args.predict))
            # Without times, the first column has the rows' labels, which mean nothing outside Python.
            write_files({path: as_csv(table if args.predict_at else table.iloc[:, 1:])})
            say(f"The subjects' curves are in {path}")
        if args.export:
            say(f"The estimates, posteriors and residuals are in {report.export(args.export)[0].parent}")
    finally:  # Last, so that the screen ends with what to do next.
        show(text)
    return int(args.strict and not report.ok)


def _stability(args: argparse.Namespace) -> int:
    """The command stability. Its text ends with the gaps, since a stable class may still be a band of a continuum."""
    outputs = checked_outputs(args, Stability._NAMES[0], Stability._ENDINGS)
    fit, _ = _fit_and_command(args, lambda _: check_integer(vars(args).get("resamples", 1), "resamples", 1))
    result = stability(fit, **options(args, "stability"), **options(args, "run"))
    for output in outputs:
        say(f"The stability is in {result.save(output)}")
    separate = f"\n\n{wrapped(gaps(fit, seed=result.seed).sentence)}" if fit.model.classes > 1 else ""
    show(result.to_json() if args.json else f"{result}{separate}")
    return 0


def _dropout(args: argparse.Namespace) -> int:
    outputs = checked_outputs(args, Dropout._NAMES[0], Dropout._ENDINGS)
    fit, _ = _fit_and_command(args, lambda model: Leaving.of(model, vars(args).get("end")))
    result = dropout(fit, **options(args, "dropout"), **options(args, "run"))
    for output in outputs:
        say(f"The analysis of dropout is in {result.save(output)}")
    show(result.to_json() if args.json else in_flags(str(result)))
    return 0
