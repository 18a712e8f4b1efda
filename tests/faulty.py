"""Populations of one to three classes with several faults at once, on which `mend` is tested and studied."""

from itertools import combinations

import numpy as np
import pandas as pd

TIMES = np.arange(6.0)
_KINDS = {"floor", "counts", "ratings"}
_FAULTS = "scale", "process", "variance", "curve", *sorted(_KINDS)

#: Every two or three faults that can go together. An outcome is of one kind, and a count or a rating has no scale.
COMBINATIONS = [
    faults
    for size in (2, 3)
    for faults in combinations(_FAULTS, size)
    if len(_KINDS & {*faults}) <= 1 and not ("scale" in faults and {"counts", "ratings"} & {*faults})
]
_SHARES = {1: [1], 2: [0.6, 0.4], 3: [0.4, 0.35, 0.25]}
_EFFECT_SDS = np.array([0.7, 0.15])


def draw(classes, faults, seed, n=400, apart=5.0):
    """Six visits of n subjects. Without faults they follow a linear normal mixture.

    Neighbouring classes are `apart` SDs of the random effects from each other, half in level and half in slope.
    """
    rng = np.random.default_rng([seed, classes])
    k = rng.choice(classes, n, p=_SHARES[classes])
    effects = (rng.normal(size=(n, 2)) + apart / np.sqrt(2) * k[:, None]) * _EFFECT_SDS
    sd = 0.5 * (3 ** (TIMES / 5) if "variance" in faults else 1)
    errors = rng.normal(0, sd, (n, len(TIMES)))
    if "process" in faults:
        root = np.linalg.cholesky(0.6 ** np.abs(TIMES[:, None] - TIMES))
        errors += 0.7 * rng.normal(size=errors.shape) @ root.T
    if "outliers" in faults:
        errors += (rng.random(errors.shape) < 0.05) * rng.normal(0.5, 2.5, errors.shape)
    if "own_variance" in faults:
        errors *= rng.lognormal(0, 0.4, (n, 1))
    hidden = effects[:, :1] + (0.1 + effects[:, 1:]) * TIMES + errors
    if "curve" in faults:
        hidden += 0.8 * np.sin(np.pi * TIMES / 5)
    y = (hidden - hidden.mean()) / hidden.std()
    if "scale" in faults:
        y = np.exp(0.7 * y)
    if "floor" in faults:
        y = np.maximum(y - np.quantile(y, 0.2), 0)
    if "counts" in faults:
        y = rng.poisson(np.exp(1.5 + 0.9 * y))
    if "ratings" in faults:
        y = 1 + np.searchsorted([-0.9, -0.2, 0.6, 1.3], y)
    ids = np.repeat(np.arange(n), len(TIMES))
    return pd.DataFrame({"id": ids, "t": np.tile(TIMES, n), "y": y.ravel().astype(float), "true_class": k[ids] + 1})


def long_spells(n=120, visits=16, seed=0):
    """Yes/no answers of one population, each of which repeats the one before with a chance of 0.9."""
    changes = np.random.default_rng(seed).random((n, visits)) < [0.5, *[0.1] * (visits - 1)]
    ids, t = np.indices(changes.shape)
    return pd.DataFrame({"id": ids.ravel(), "t": t.ravel(), "y": changes.cumsum(axis=1).ravel() % 2})
