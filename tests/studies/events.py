"""Competing events, a time to event as distal outcome, and dropout: `python -m tests.studies.events`."""

import numpy as np
import pandas as pd

import ggmmdiag as gd
from tests import events
from tests.events import high_first
from tests.samples import model
from tests.studies.common import count_of, main, replicate, show
from tests.studies.verdict import false_alarms, verdicts

QUIET = {"n_jobs": 1, "progress": False}


def distal_ratios(seed):
    data = events.competing(1000, seed, causes=["relapse"])
    fit = high_first(model(data, classes=2).fit(seed=seed, **QUIET))
    result = gd.distal(fit, "Surv(stop, status) ~ x")
    return fit.entropy, result.hazard_ratios.iloc[0], result.covariate_ratios.iloc[0]


def distal(options):
    entropy, *tables = zip(*replicate(distal_ratios, count_of(300, options), options.jobs), strict=True)
    truths, rows = {"The class": events.CLASS_RATIOS["relapse"], "A covariate": events.X_RATIOS["relapse"]}, []
    for (name, truth), table in zip(truths.items(), map(pd.DataFrame, tables), strict=True):
        bias, covered = table["estimate"].mean() / truth - 1, (table["lower"] < truth) & (truth < table["upper"])
        rows.append({"Hazard ratio of": name, "True": truth, "Relative bias": bias, "Coverage": covered.mean()})
    show(f"{len(entropy)} sets of 1,000 subjects, at an entropy of {np.mean(entropy):.2f}", rows)
    return all(abs(row["Relative bias"]) < 0.05 and 0.92 <= row["Coverage"] <= 0.98 for row in rows)


def competing(rng, n):
    return events.competing(n, rng.integers(2**31), during=True)


def crossing(rng, n):
    return events.crossing(n, rng.integers(2**31))


def alarms(options):
    joint = {"survival": gd.Survival("stop", "status", "x", causes=events.CAUSES)}
    table = {"Competing events that end the visits": (competing, 300, joint, 300, 0.0, 0.08)}
    return false_alarms(options, table, {"formula": "y ~ t", "classes": 2})


def power(options):
    joint = {"formula": "y ~ t", "classes": 2, "survival": gd.Survival("stop", "status")}
    found = verdicts(options, 40, crossing, 500, joint, True)
    flagged = found["flagged"].map(lambda names: "proportional_hazards" in names).mean()
    show("Hazards that cross, at n = 500", [{"Flagged": flagged, "First finding": found["first"].eq("hazards").mean()}])
    return flagged >= 0.8


def recovered(seed):
    fit = high_first(model(events.leaving(500, seed), classes=2).fit(seed=seed, **QUIET))
    refit = gd.dropout(fit, seed=seed, **QUIET).fits["hazard"]
    ratio = refit.hazard_ratios.iloc[0]
    return {
        "Share, missing at random": fit.class_shares[1],
        "Share, refit": refit.class_shares[1],
        "Log ratio": np.log(ratio["estimate"]),
        "Ratio covered": ratio["lower"] < events.LEAVING_RATIO < ratio["upper"],
    }


def dropout(options):
    found = pd.DataFrame(replicate(recovered, count_of(40, options), options.jobs)).astype(float)
    truth = pd.Series([events.SHARE, events.SHARE, np.log(events.LEAVING_RATIO), 0.95], found.columns)
    table = pd.DataFrame({"True": truth, "Mean": found.mean(), "Its standard error": found.sem()})
    show("One class leaves three times as fast, at n = 500", table.rename_axis("").reset_index())
    return ((found.mean() - truth).abs() < 3 * found.sem())[["Share, refit", "Log ratio"]].all()


if __name__ == "__main__":
    main(__doc__, {"distal": distal, "dropout": dropout, "power": power, "false_alarms": alarms})
