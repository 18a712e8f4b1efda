"""Tasks that are shared with worker processes. The caller waits for a worker's mark, so nothing depends on speed."""

import os
import threading
import time
from functools import partial

import pytest

from core_fit import run_tasks
from core_fit.common import notices, workers

shared = partial(run_tasks, label="", n_jobs=2, progress=False, prefer="processes")


@pytest.fixture
def with_a_worker(monkeypatch, tmp_path):
    """Wraps a function of (task, whether in a worker), so that the caller does nothing until a worker has begun."""
    monkeypatch.setattr(workers, "_WORTH_A_WORKER", 0.0)
    caller, mark = os.getpid(), tmp_path / "begun"

    def wrap(function):
        def task(value):
            if os.getpid() != caller:
                mark.touch()
            for _ in range(12_000):
                if mark.exists():
                    return function(value, os.getpid() != caller)
                time.sleep(0.01)
            raise TimeoutError("No worker took a task.")

        return task

    return wrap


def test_results_come_in_order_from_both_sides_whatever_a_task_prints(with_a_worker):
    results = shared(with_a_worker(lambda task, away: (print("noise") or task, away)), range(30))
    assert [task for task, _ in results] == list(range(30))
    assert {away for _, away in results} == {False, True}


def test_an_error_in_a_worker_is_raised_by_the_caller(with_a_worker):
    with pytest.raises(ZeroDivisionError):
        shared(with_a_worker(lambda task, _: 1 / (task - 1)), range(2))


def test_the_caller_does_the_tasks_of_a_worker_that_dies(with_a_worker):
    assert shared(with_a_worker(lambda task, away: os._exit(1) if away else task), range(6)) == list(range(6))


def test_tasks_that_cannot_be_sent_are_done_here():
    lock = threading.Lock()
    assert shared(lambda task: (task, lock.locked()), range(3)) == [(0, False), (1, False), (2, False)]


def test_an_interrupt_ends_a_busy_worker(with_a_worker):
    busy = []

    def task(_, away):
        if away:
            time.sleep(600)
        busy.extend(workers._CREW.everyone - set(workers._CREW.idle))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        shared(with_a_worker(task), range(4))
    assert [worker._process.poll() is None for worker in busy] == [False]


def test_tasks_within_a_task_start_no_further_workers(with_a_worker):
    assert shared(with_a_worker(lambda *_: workers.is_nested()), range(4)) == [True] * 4
    assert not workers.is_nested()


def test_what_a_worker_has_said_is_not_said_again(with_a_worker, capsys):
    text = f"A notice of process {os.getpid()}"
    shared(with_a_worker(lambda _, away: away and notices.say_once(text)), range(4))
    notices.say_once(text)
    assert text not in capsys.readouterr().err
