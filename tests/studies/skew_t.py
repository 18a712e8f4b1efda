"""The skew-t studies: `python -m tests.studies.skew_t`."""

import pandas as pd

import ggmmdiag as gd
from tests.reference_data import model_of
from tests.studies.common import main, show
from tests.studies.verdict import verdicts


def paper_truth(n):
    """Table C1 of Muthén and Asparouhov (2015)."""
    data = gd.datasets.simulated("muthen_asparouhov", n=n)
    model = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2, family="skew_t")
    values = {"random.var(Intercept)": 1, "random.cov(Intercept,t)": 0, "random.var(t)": 0.7, "residual.var": 0.5}
    for k, (intercept, slope) in enumerate([(4, 1), (0, 0)], start=1):
        values |= {f"mean[{k}].Intercept": intercept, f"mean[{k}].t": slope, f"df[{k}]": 5}
        values |= {f"skew[{k}].Intercept": 2, f"skew[{k}].t": 2}
    return model.at(values | {"membership[1].Intercept": 0})


def monte_carlo(options):
    truth = paper_truth(2000)
    grid = truth.model.grid(family=["skew_t", "normal"], classes=[1, 2, 3])
    models = {f"{model.family} {model.classes}": model for model in grid}
    study = gd.study(truth, models, round(200 * options.share), starts=8, n_jobs=options.jobs, progress=False)
    estimates = study.parameters.loc["skew_t 2", ["truth", "mean", "sd", "mean_se", "coverage"]]
    show("Two skew-t classes", estimates.reset_index())
    bic = study.table.pivot(index="replication", columns="model", values="bic")
    picks = {family: bic.filter(like=family).idxmin(axis=1).str[-1] for family in ("skew_t", "normal")}
    shares = pd.DataFrame({family: pick.value_counts(normalize=True) for family, pick in picks.items()})
    show("Classes picked by BIC", shares.fillna(0.0).sort_index().T.rename_axis("Family").reset_index())
    show("Failures", study.failures.reset_index())
    covered = estimates["coverage"].between(0.90, 0.98).all()
    return covered and (picks["skew_t"] == "2").mean() >= 0.95 and (picks["normal"] == "3").mean() > 0.5


def false_alarms(options):
    found = verdicts(
        options, 400, "muthen_asparouhov", 300, {"formula": "y ~ t", "classes": 2, "family": "skew_t"}, False
    )
    failed = found.failed.mean() / options.simulations
    row = {"Sets": len(found), "False alarms": found.alarm.mean(), "Failed refits": failed}
    show("A correct skew-t model, two classes, n = 300", [row])
    return found.alarm.mean() <= 0.08


def skew_or_classes(options):
    rows = []
    for population, cause in ("skewed", "skew"), ("wang_brown", "classes"):
        found = verdicts(options, 60, population, 500, {"formula": "y ~ t"}, True)
        first = found["first"][found.alarm]
        rows.append(
            {"Population": population, "Sets": len(found), "Alarms": len(first), "Right": (first == cause).mean()}
        )
        print(first.value_counts().to_dict(), flush=True)
    show("One normal class fitted: first findings", rows)
    return all(row["Right"] >= 0.85 for row in rows)


def restaurants(options):
    findings = gd.diagnose(model_of("restaurants by class")).findings
    show(
        "Restaurants, two normal classes",
        [{"Cause": f.cause, "Code": f.code, "BIC": f.remedy and f.remedy.bic} for f in findings],
    )
    return "spurious_classes" in [finding.cause for finding in findings]


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (restaurants, skew_or_classes, monte_carlo, false_alarms)})
