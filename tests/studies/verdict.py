"""False alarms, power and first findings of the verdict, for normal models: `python -m tests.studies.verdict`."""

import numpy as np
import pandas as pd

import ggmmdiag as gd
from ggmmdiag.pseudoclass.binning import Binning
from ggmmdiag.verdict.judge import judge
from tests.studies.common import chosen, count_of, main, replicate, show

RIGHT = {"formula": "y ~ t", "classes": 2, "random_by_class": True, "residual_by_class": True}
SHARED = {"random_by_class": False, "residual_by_class": False}

# name: population, n, changes to the right model, sets, least and greatest rate allowed
CORRECT = {
    "Wang–Brown, n = 150": ("wang_brown", 150, {}, 1000, 0.025, 0.075),
    "Wang–Brown, n = 500": ("wang_brown", 500, {}, 1000, 0.025, 0.075),
    "Irregular times": ("irregular_times", 500, {}, 1000, 0.025, 0.075),
    "A variance at zero": ("zero_variance", 500, {"random_cov": "diagonal"}, 1000, 0.025, 0.075),
    "45% dropout, n = 5,000": ("dropout", 5000, {}, 200, 0.0, 0.09),
    "Classes that leave at different rates": ("uneven_dropout", 300, SHARED, 1000, 0.035, 0.065),
    "Brownian, irregular times": ("brownian", 300, {"process": "brownian"}, 500, 0.025, 0.075),
    "Box–Cox": ("lognormal", 300, {"transform": "box_cox"}, 500, 0.025, 0.075),
    "Spline with variance": ("irregular_variance", 300, {"transform": "spline", "variance": "t"}, 500, 0.025, 0.075),
}

# name: population, changes to the right model, sets, least power, the cause that must come first, if any
WRONG = {
    "No slope": ("wang_brown", {"formula": "y ~ 1", "random": "1"}, 60, 0.95, "trajectory"),
    "Missing quadratic": ("quadratic", {}, 60, 0.95, "trajectory"),
    "Equal Θ": ("wang_brown", {"residual_by_class": False}, 60, 0.95, "residual_by_class"),
    "Equal Θ and Ψ": ("wang_brown", {"residual_by_class": False, "random_by_class": False}, 60, 0.95, None),
    "One class": ("wang_brown", {"classes": 1}, 60, 0.95, "classes"),
    "AR(1) .3": ("serial_correlation", {}, 60, 0.95, "serial_correlation"),
    "Variance triples": ("changing_variance", {}, 60, 0.95, "residual_over_time"),
    "Lognormal": ("lognormal", {}, 60, 0.95, "scale"),
    "Brownian": ("brownian", {}, 60, 0.95, "serial_correlation"),
    "Variance triples, irregular times": ("irregular_variance", {}, 60, 0.95, "residual_over_time"),
    "Equal Ψ": ("wang_brown", {"random_by_class": False}, 200, 0.70, "random_by_class"),
}


def model_for(population, n, arguments, seed):
    """`population` is a name in `gd.datasets`, or a function of a generator and n."""
    named = isinstance(population, str)
    data = gd.datasets.simulated(population, seed, n=n) if named else population(np.random.default_rng(seed), n)
    return gd.GrowthMixture(data=data, subject="id", time="t", **arguments)


def verdict_of(simulations, population, n, arguments, remedies, seed):
    """What `diagnose` concludes without checking the first remedy in turn."""
    model = model_for(population, n, arguments, seed)
    options = {"seed": seed, "n_jobs": 1, "progress": False}
    fit = model.fit(**options)
    verdict = judge(
        fit, Binning.of(model.panel), simulations=simulations, level=0.05, remedies=remedies, follow_up=False, **options
    )
    return {
        "alarm": verdict.ok is False,
        "flagged": verdict.flagged or (),
        "first": verdict.findings[0].cause if verdict.findings else None,
        "failed": verdict.calibration.failed,
        "at_bound": bool(fit.at_bound),
    }


def verdicts(options, sets, *arguments):
    return pd.DataFrame(replicate(verdict_of, count_of(sets, options), options.jobs, options.simulations, *arguments))


def false_alarms(options, table=CORRECT, model=RIGHT):
    rows = []
    for name, (population, n, changes, sets, low, high) in chosen(table, options):
        found = verdicts(options, sets, population, n, model | changes, False)
        rate = found.alarm.mean()
        rows.append(
            {
                "Correct model": name,
                "Sets": len(found),
                "False alarms": rate,
                "Fits on a bound": found.at_bound.mean(),
                "Failed refits": found.failed.mean() / options.simulations,
                "Met": low <= rate <= high,
            }
        )
        print(rows[-1], flush=True)
    show("False alarms at level .05", rows)
    return all(row["Met"] for row in rows)


def power(options, table=WRONG, model=RIGHT, remedies=True):
    rows, confusion = [], {}
    for name, (population, changes, sets, least, cause) in chosen(table, options):
        found = verdicts(options, sets, population, 500, model | changes, remedies)
        first = found["first"][found.alarm]
        right = np.mean(first == cause) if cause else None
        met = found.alarm.mean() >= least and (right is None or right >= 0.85)
        rows.append(
            {
                "Misfit": name,
                "Sets": len(found),
                "Alarms": found.alarm.mean(),
                "True cause first": right or "",
                "Met": met,
            }
        )
        confusion[name] = first.value_counts()
        print(rows[-1], flush=True)
    show("Power at n = 500", rows)
    show("First findings", pd.DataFrame(confusion).T.fillna(0).astype(int).rename_axis("Misfit").reset_index())
    return all(row["Met"] for row in rows)


if __name__ == "__main__":
    main(__doc__, {"power": power, "false_alarms": false_alarms})
