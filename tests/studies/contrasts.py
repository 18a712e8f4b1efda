"""Whether a contrast's interval covers the truth, and its test keeps its level: `python -m tests.studies.contrasts`.

A trial of 300 subjects has two classes, a random intercept, five visits and a covariate. The truth is written out: it
is the mean of a lognormal variable, averaged over that set's covariates.
"""

import numpy as np
import pandas as pd

import ggmmdiag as gd
from tests.studies.common import chosen, count_of, main, replicate, show

TIMES, SHARE, SD = np.arange(5.0), 0.4, 0.3
CURVES, AGE = np.array([[2.6, -0.02], [1.2, -0.1]]), 0.15
# name: the model's arguments, and the SD of the errors on the log scale
KINDS = {"Log transform": ({"transform": "log"}, 0.35), "Counts": ({"family": "poisson"}, 0.0)}


def one_set(options, noise, effects, seed):
    """For each class, whether the interval at the last visit covers; and whether the test between classes rejects."""
    rng, n = np.random.default_rng(seed), 300
    k, arm, age = (rng.random(n) > SHARE).astype(int), rng.integers(2, size=n), rng.normal(size=n)
    level, slope = CURVES[k, 0] + AGE * age + rng.normal(0, SD, n), CURVES[k, 1] + arm * np.array(effects)[k]
    logs = level[:, None] + slope[:, None] * TIMES
    y = np.exp(rng.normal(logs, noise)) if noise else rng.poisson(np.exp(logs))
    data = pd.DataFrame({"id": np.arange(n).repeat(5), "t": np.tile(TIMES, n), "y": y.ravel()})
    data = data.assign(arm=arm.repeat(5), age=age.repeat(5))
    model = gd.GrowthMixture(
        "y ~ t + t:arm", data, subject="id", time="t", classes=2, random="1", common="age", **options
    )
    fit = model.fit(starts=6, n_jobs=1, progress=False)
    control = np.exp(CURVES[:, 0] + 4 * CURVES[:, 1] + (SD**2 + noise**2) / 2) * np.exp(AGE * age).mean()
    truth, table = control * np.expm1(4 * np.array(effects)), gd.contrast(fit, "arm", times=4).table
    return *((table["lower"] <= truth) & (truth <= table["upper"])), gd.contrast(fit, "arm").pvalue <= 0.05


def coverage(options):
    rows = []
    for name, kind in chosen(KINDS, options):
        count = count_of(300, options)
        first, second, _ = np.mean(replicate(one_set, count, options.jobs, *kind, (-0.08, -0.15)), axis=0)
        alarms = np.mean(replicate(one_set, count, options.jobs, *kind, (0.0, 0.0)), axis=0)[2]
        met = all(0.92 <= share <= 0.98 for share in (first, second)) and alarms <= 0.08
        rows.append(
            {"Outcome": name, "Sets": count, "Class 1": first, "Class 2": second, "False alarms": alarms, "Met": met}
        )
    show(
        "Coverage of 95% intervals at the last visit; and false alarms of the test at all visits, with no effect", rows
    )
    return all(row["Met"] for row in rows)


if __name__ == "__main__":
    main(__doc__, {"coverage": coverage})
