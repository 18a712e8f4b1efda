"""Two classes whose subjects have events, or leave, at rates that are known."""

import numpy as np
import pandas as pd

CAUSES = {1: "relapse", 2: "death"}
SHARE, LEAVING_RATIO = 0.4, 3.0  # Of the high class.
CLASS_RATIOS, X_RATIOS = {"relapse": 3.0, "death": 0.5}, {"relapse": 1.5, "death": 1.0}


def _subjects(rng, n, apart, times=5):
    """The long data, and for each subject whether it is `high`, and its x. At `apart` = 2.4 the entropy is near .7."""
    high, x, b = rng.random(n) < SHARE, rng.normal(size=n), rng.normal(size=(n, 2))
    ids, t = (each.ravel() for each in np.indices((n, times)))
    y = high[ids] * apart * (0.8 + 0.1 * t) + 0.8 * b[ids, 0] + 0.15 * b[ids, 1] * t + rng.normal(0, 0.7, len(t))
    return pd.DataFrame({"id": ids, "t": t.astype(float), "y": y, "high": high[ids], "x": x[ids]}), high, x


def _followed(data, rng, waits):
    """Adds `stop` and `status`, the number of the earliest of `waits`, or 0 if censoring comes first."""
    waits = np.array([np.minimum(rng.uniform(4, 20, len(waits[0])), 12), *waits])
    return data.assign(stop=waits.min(axis=0)[data["id"]], status=waits.argmin(axis=0)[data["id"]])


def competing(n=300, seed=0, *, apart=2.4, causes=("relapse", "death"), during=False):
    """Proportional hazards. The events come after the visits, unless they end them `during` the study."""
    rng = np.random.default_rng(seed)
    data, high, x = _subjects(rng, n, apart)
    rates = [0.05 * CLASS_RATIOS[name] ** high * X_RATIOS[name] ** x for name in causes]
    data = _followed(data, rng, [rng.exponential(1 / rate) for rate in rates])
    return data[data["t"] < data["stop"]] if during else data


def crossing(n=500, seed=0):
    """Weibull hazards with the same scale. The high class's starts above the other's, and ends below it."""
    rng = np.random.default_rng(seed)
    data, high, _ = _subjects(rng, n, 2.4)
    return _followed(data, rng, [9 * rng.weibull(np.where(high, 0.8, 1.5))])


def leaving(n=500, seed=0, *, ratio=LEAVING_RATIO, apart=2.4):
    """Six waves. The high class leaves `ratio` times as fast, whatever its outcomes."""
    rng = np.random.default_rng(seed)
    data, high, _ = _subjects(rng, n, apart, times=6)
    return data[data["t"] < rng.exponential(1 / (0.07 * ratio**high))[data["id"]]]


def high_first(fit):
    return fit.reorder(np.argsort(-fit.params.filter(regex=r"mean.*Intercept").to_numpy()) + 1)
