"""The command line. `main` parses the flags, runs the job, and handles warnings and Ctrl-C.

`flags` defines the commands. `arguments`, `columns` and `sources` turn their flags into Python arguments, data and
fits, and `destinations` checks where they will write. `jobs` and `choosing` do the work. `messages` puts the
library's advice in terms of flags, and `streams` prints it.
"""

import gc
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from ggmmdiag.cli.flags import parse
from ggmmdiag.cli.streams import say


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 when the job ran, 1 for misfit with --strict, 2 for an error and 130 after Ctrl-C."""
    try:
        words = list(sys.argv[1:] if argv is None else argv)
        args = parse(words)
        with _persistent_interrupts(), warnings.catch_warnings():
            with _kept_for_good() if argv is None else nullcontext():
                from ggmmdiag.cli import jobs  # numba and pandas are slow to import, and --help needs neither.

            warnings.showwarning = jobs.show_warning
            return jobs.run_job(args)
    except (OSError, ImportError) as error:  # Such as a full disk, or a setting under which the library cannot load.
        say(f"ggmmdiag: error: {error}")
        return 2
    except KeyboardInterrupt:
        say("\nggmmdiag: interrupted")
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
