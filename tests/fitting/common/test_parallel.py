"""When work moves to a pool. The clock is made up, so nothing here depends on speed."""

import threading
from itertools import count

import pytest
from numba import types

from core_fit import InputError, forget_notices, run_tasks
from core_fit.common import parallel
from core_fit.kernels.jit import Slot


@pytest.mark.parametrize(("seconds", "here"), [(1e-4, 40), (0.05, 2), (1.0, 1)])
def test_only_long_work_moves_to_a_pool(monkeypatch, seconds, here):
    ticks = count()
    monkeypatch.setattr(parallel, "perf_counter", lambda: next(ticks) * seconds)
    results = run_tasks(lambda task: (task, threading.get_ident()), range(40), label="", n_jobs=2, progress=False)
    assert [task for task, _ in results] == list(range(40))
    assert sum(thread == threading.get_ident() for _, thread in results) == here


def test_progress_goes_to_standard_error(capsys):
    run_tasks(str, range(3), label="Starts", n_jobs=1, progress=True)
    shown = capsys.readouterr()
    assert (shown.out, "Starts" in shown.err) == ("", True)


def test_no_cores_is_refused():
    with pytest.raises(InputError, match="n_jobs=0"):
        run_tasks(str, range(3), label="", n_jobs=0, progress=False)


def test_a_plug_in_says_that_it_compiles_and_says_so_again_when_asked(capsys):
    def said(times):
        for _ in range(times):
            plug_in = eval("lambda values: None")  # It has no file, so it cannot be in the cache.
            Slot(types.float64[::1]).address(plug_in)
        return capsys.readouterr().err.count("Compiling")

    forget_notices()
    assert (said(2), said(1)) == (1, 0)
    forget_notices()
    assert said(1) == 1
