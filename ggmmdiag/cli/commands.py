"""The entry point of the command line: it parses the flags, runs the job, and handles warnings and Ctrl-C."""

import argparse
import gc
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from ggmmdiag.cli.flags import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 when the job ran, 1 for misfit with --strict, 2 for bad input and 130 after Ctrl-C."""
    try:
        words = list(sys.argv[1:] if argv is None else argv)
        args = build_parser().parse_args(words, argparse.Namespace(words=words))
        with _persistent_interrupts(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            with _kept_for_good() if argv is None else nullcontext():
                from ggmmdiag.cli.jobs import run_job  # numba and pandas are slow to import, and --help needs neither.

            return run_job(args)
    except KeyboardInterrupt:
        print("\nggmmdiag: interrupted", file=sys.stderr)
        return 130


@contextmanager
def _kept_for_good() -> Iterator[None]:
    """Hide what is made here from the garbage collector, which would go through it many times and again at exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _persistent_interrupts() -> Iterator[None]:
    """Repeat a Ctrl-C that lands in a finalizer or a callback, where Python would print it and carry on."""
    usual = sys.unraisablehook

    def repeat(event: Any) -> None:
        if event.exc_type is KeyboardInterrupt:
            timer = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])
            timer.daemon = True
            timer.start()
        else:
            usual(event)

    sys.unraisablehook = repeat
    try:
        yield
    finally:
        sys.unraisablehook = usual


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"ggmmdiag: warning: {message}", file=sys.stderr)
