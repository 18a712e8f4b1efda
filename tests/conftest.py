import os
import warnings

import numpy as np
import pandas as pd
import pytest

import ggmmdiag as gd

# The tests keep two cores busy already. So a job uses one, unless its test asks for more by `n_jobs`.
os.environ["LOKY_MAX_CPU_COUNT"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"


def _population(n=240, times=5, classes=2, seed=0, irregular=False):
    rng = np.random.default_rng(seed)
    k = rng.integers(classes, size=(n, 1))
    t = np.tile(np.linspace(0, 4, times), (n, 1)) + irregular * rng.uniform(0, 0.5, (n, times))
    intercept, slope = 2 * k + rng.normal(0, 0.5, (n, 1)), 0.3 + 0.7 * k + rng.normal(0, 0.3, (n, 1))
    columns = {
        "id": np.array([f"s{i:03d}" for i in rng.permutation(n)])[:, None],
        "t": t,
        "y": intercept + slope * t + rng.normal(0, 0.7, t.shape),
        "arm": rng.choice(["control", "treated"], (n, 1)),
        "age": rng.uniform(20, 60, (n, 1)),
    }
    return pd.DataFrame({name: np.broadcast_to(value, t.shape).ravel() for name, value in columns.items()})


def _fitted(data, formula="y ~ t", **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gd.FitWarning)
        return gd.GrowthMixture(formula, data, subject="id", time="t", **settings).fit(starts=4, n_jobs=1)


@pytest.fixture(scope="session")
def population():
    """Makes long data with linear classes, a text ``arm`` and a numeric ``age``."""
    return _population


@pytest.fixture(scope="session")
def fitted():
    """Fits quickly, and quietly."""
    return _fitted


@pytest.fixture(scope="session")
def data():
    return _population().sample(frac=0.9, random_state=1)


@pytest.fixture(scope="session")
def fit(data):
    return _fitted(data, classes=2)


@pytest.fixture(scope="session")
def report(fit):
    return gd.diagnose(fit, simulations=0)
