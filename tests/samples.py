"""Small simulated data sets, made without the package."""

import warnings

import numpy as np
import pandas as pd

from core_fit import FitWarning, GrowthMixture


def two_classes(n=80, seed=0, *, times=5, irregular=False, missing=0.15):
    """Two separate classes with a covariate for each subject (x, arm) and one for each visit (z)."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"id": np.repeat(np.arange(n), times), "t": np.tile(np.arange(times, dtype=float), n)})
    if irregular:
        data["t"] += rng.uniform(-0.4, 0.4, len(data))
    x = rng.normal(size=n)
    high = (rng.random(n) < 1 / (1 + np.exp(0.3 - x)))[data.id]
    b = rng.normal(size=(n, 2))[data.id] * [0.7, 0.3]
    data = data.assign(x=x[data.id], arm=rng.choice(["control", "treated"], n)[data.id], z=rng.normal(size=len(data)))
    mean = np.where(high, 4 + data.t, 0.2 * data.t) + 0.3 * data.z
    data["y"] = mean + b[:, 0] + b[:, 1] * data.t + rng.normal(size=len(data)) * np.where(high, 0.8, 0.5)
    lone = (data.id < 3) & (data.index % times > 0) & (missing > 0)  # Three subjects have one visit.
    return data[~lone & ((rng.random(len(data)) > missing) | (data.id < 3))].reset_index(drop=True)


def with_events(data, seed=0):
    """Adds a follow-up, with ties and censoring, that is shorter for high outcomes and high x."""
    subjects = data.groupby("id")[["y", "x"]].mean()
    event = np.random.default_rng(seed).exponential(6 * np.exp(-1.0 * (subjects.y > 3) - 0.3 * subjects.x))[data.id]
    return data.assign(stop=np.minimum(event, 7).round(1), died=(event < 7) * 1)


def cohort(n=600, seed=0):
    """Age is the time. Those with x = 1 join ten years older, and x has no effect on the hazard."""
    rng = np.random.default_rng(seed)
    x = rng.integers(2, size=n)
    start = rng.uniform(50, 65, n) + 10 * x
    death = np.log(np.exp(0.05 * start) + rng.exponential(size=n) * 15) / 0.05
    subjects = pd.DataFrame({"x": x, "start": start, "stop": np.minimum(death, start + 12)})
    data = subjects.assign(died=(death < start + 12) * 1).loc[np.repeat(range(n), 4)].reset_index(names="id")
    data["t"] = data.start + np.tile([0, 2, 4, 6], n)
    data["y"] = rng.normal(size=n)[data.id] + 0.1 * data.t + rng.normal(size=len(data))
    return data[data.t < data.stop]


def skewed(data, seed=0):
    """Adds a heavy-tailed, skewed level to each subject."""
    return data.assign(y=data.y + np.abs(np.random.default_rng(seed).standard_t(3, data.id.max() + 1))[data.id])


def uneven(n=200, seed=0, *, times=6, spread=0.0, share=0.0, apart=0.0):
    """A line for each subject. Errors have an SD of 0.5 times exp(spread · u), and a share are `outlying`."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"id": np.repeat(np.arange(n), times), "t": np.tile(np.linspace(0, 5, times), n)})
    b, high = rng.normal(size=(n, 2))[data.id], (rng.random(n) < 0.4)[data.id]
    factor, outlying = np.exp(spread * rng.normal(size=n))[data.id], rng.random(len(data)) < share
    errors = factor * (rng.normal(0, 0.5, len(data)) + outlying * rng.normal(0.5, 2.5, len(data)))
    return data.assign(y=3 + apart * high + b[:, 0] + (0.3 + 0.2 * b[:, 1]) * data.t + errors, outlying=outlying)


def recorded(kind, n=60, seed=0):
    """`two_classes` as a "score" from 0 to 8, a "tobit" that is not rounded, "yes" or no, a "rating", or a "count".

    A count has the exposure `weeks`, and more scatter and more zeros than a Poisson one.
    """
    data, rng = two_classes(n, seed), np.random.default_rng(seed + 1)
    y, weeks = data.y + rng.logistic(0, 0.5, len(data)), rng.uniform(1, 3, len(data))
    counts = rng.poisson(weeks * np.exp(0.35 * y)) * (rng.random(len(data)) > 0.15)
    outcomes = {
        "score": y.round().clip(0, 8),
        "tobit": y.clip(0, 8),
        "yes": (rng.logistic(0.4 * y - 1) > 0) * 1,
        "rating": 1 + np.searchsorted([0, 1.5, 4], rng.logistic(0.6 * y)),
        "count": counts,
    }
    return data.assign(y=outcomes[kind], weeks=weeks)


def model(data=None, formula="y ~ t", **arguments):
    return GrowthMixture(
        formula, two_classes() if data is None else data, **{"subject": "id", "time": "t", **arguments}
    )


def quiet_fit(model, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return model.fit(**options)


def apart(n=300, seed=0):
    """Two classes far apart, at the times 0 to 5: 10 throughout, and where `high`, 15 + t."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"id": np.repeat(np.arange(n), 6), "t": np.tile(np.arange(6.0), n)})
    high, x, b = (rng.random(n) < 0.5)[data.id], rng.normal(size=n)[data.id], rng.normal(size=(n, 2))[data.id]
    y = 10 + high * (5 + data.t) + 0.7 * b[:, 0] + 0.12 * b[:, 1] * data.t + rng.normal(0, 0.5, len(data))
    return data.assign(high=high, x=x, y=y)


def tied_score(n=300, seed=0):
    """A score from 0 to 7, about half of it zeros."""
    data = apart(n, seed)
    return data.assign(y=((data.y - 11) / 1.5).round().clip(0, 7))


def three_ratings(n=100, seed=3):
    """One population, rated from 1 to 7 at three times. Many end at the ceiling."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"id": np.repeat(range(n), 3), "t": np.tile([0.0, 1, 2], n)})
    level, slope = rng.normal(4, 1.7, n)[data.id], rng.normal(0.4, 0.5, n)[data.id]
    return data.assign(y=(level + slope * data.t + rng.normal(0, 0.9, 3 * n)).round().clip(1, 7))


def given(model):
    """The model at plain values, with two classes well apart, for tests that need no estimates."""
    values = {"mean[1].Intercept": 2, "mean[1].t": 0.3, "mean.Intercept": 1, "residual.var": 2, "dispersion": 0.4}
    values |= {"random.var(Intercept)": 0.8, "random.var(t)": 0.05, "random.var(I(t ** 2))": 0.003}
    values |= {f"threshold({c})": 1.2 * c - 2 for c in range(1, 40)}
    values |= {name: -1.5 for name in model.param_names if name.startswith("zero") and name.endswith("Intercept")}
    return model.at({name: values.get(name, 0 if ".cov" in name else 0.1) for name in model.param_names})
