"""What the benchmarks share: a stopwatch, and the rows of their table."""

import os
import subprocess
import time
from typing import NamedTuple

ONE_CORE = {"n_jobs": 1, "progress": False}


class Timed(NamedTuple):
    """A job whose time is given in seconds and in yardsticks, with the most yardsticks that it should take."""

    job: str
    seconds: float
    most: float | None = None
    beside: str = ""


class Measured(NamedTuple):
    """Any other figure, with the range that it should be in."""

    job: str
    figure: float
    wanted: str = ""
    beside: str = ""


def best_of(job, repeats=3):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return min(times)


def output_of(*command, **environment):
    return subprocess.run(command, env=os.environ | environment, capture_output=True, check=True, text=True).stdout


def made_anew(model):
    """The same model, without anything that the first has computed from the data."""
    return model.replace(data=model.data)
