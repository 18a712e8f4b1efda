"""The jobs that `speed` times in a process of their own. Each prints its figures as JSON."""

import json
import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd
from numba.core import event

import ggmmdiag as gd
from tests.reference_data import paquid, pbc


def cohort(subjects, visits):
    """Two classes, seen at irregular times."""
    rng = np.random.default_rng(0)
    owner, t = np.repeat(np.arange(subjects), visits), np.sort(rng.uniform(0, 5, (subjects, visits))).ravel()
    high, b = (rng.random(subjects) < 0.4)[owner], rng.normal(0, [0.6, 0.3], (subjects, 2))[owner]
    y = 2 * high + b[:, 0] + (0.3 + 0.7 * high + b[:, 1]) * t + rng.normal(0, 0.7, len(t))
    return pd.DataFrame({"id": owner, "t": t, "y": y})


def wandering(subjects, visits):
    """The cohort, with a random walk added."""
    data = cohort(subjects, visits)
    steps = np.sqrt(data.groupby("id").t.diff().fillna(data.t)) * np.random.default_rng(1).normal(0, 0.7, len(data))
    return data.assign(y=data.y + steps.groupby(data.id).cumsum())


def fit_and_diagnose(subjects, visits, cores, report=None):
    def run(data, simulations):
        fit = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2).fit(n_jobs=cores, progress=False)
        return gd.diagnose(fit, simulations=simulations, remedies=False, n_jobs=cores, progress=False)

    run(cohort(100, 8), 19)  # Loads the compiled code.
    data, began = cohort(subjects, visits), time.perf_counter()
    result = run(data, 199)
    figures = {"seconds": time.perf_counter() - began}
    figures["result"] = [result.fit.llf, *(check.statistic for check in result.checks.values())]
    if report:
        began = time.perf_counter()
        figures["megabytes"] = result.save(report).stat().st_size / 1e6
        figures["saving"] = time.perf_counter() - began
    return figures | {"gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20}


def large_mend(subjects):
    """`mend` on two cores, from two linear classes. They are real, but the model lacks their serial process."""
    model = gd.GrowthMixture("y ~ t", wandering(subjects, 8), subject="id", time="t", classes=2)
    fit, began = model.fit(progress=False), time.perf_counter()
    mending = gd.mend(fit, n_jobs=2, progress=False)
    figures = {"seconds": time.perf_counter() - began, "model": mending.code}
    return figures | {"gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20}


def compiling(name):
    """The seconds that numba spends on compiling, in a fit and a `mend`."""
    data, outcome = (pbc(), "y") if name == "pbc" else (paquid(), name)
    model = gd.GrowthMixture(f"{outcome} ~ t", data, subject="id", time="t", classes=2)
    with event.install_listener("numba:compiler_lock", event.TimingListener()) as timer:
        gd.mend(model, n_jobs=1, progress=False)
    return timer.duration


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    job, *arguments = (int(word) if word.isdigit() else word for word in sys.argv[1:])
    print(json.dumps({"cohort": fit_and_diagnose, "mend": large_mend, "compiling": compiling}[job](*arguments)))
