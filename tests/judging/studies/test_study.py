import joblib
import numpy as np
import pandas as pd
import pytest

import ggmmdiag as gd
from core_fit import estimate
from ggmmdiag.choosing import candidates
from tests import samples

pytestmark = pytest.mark.filterwarnings("ignore::ggmmdiag.FitWarning")

# Class 1 is the lower, so every fit comes back with the labels swapped.
PARAMS = {
    "mean[1].Intercept": 0,
    "mean[1].t": 0.3,
    "mean[2].Intercept": 4,
    "mean[2].t": 1,
    "membership[1].Intercept": 0.5,
    "random.var(Intercept)": 0.5,
    "residual.var": 1,
}


@pytest.fixture(scope="module")
def truth():
    data = gd.datasets.simulated("wang_brown", n=150)
    return gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2, random="1").at(PARAMS)


@pytest.fixture(scope="module")
def result(truth):
    return gd.study(truth, truth.model.grid(classes=[1, 2]), replications=60, starts=3, n_jobs=1)


def test_a_right_model_is_unbiased_and_covers(result):
    table = result.parameters.loc["classes=2"]
    assert table["truth"].to_dict() == PARAMS
    assert (table["bias"].abs() < 3.5 * table["sd"] / np.sqrt(60)).all()
    assert (table["mean_se"] / table["sd"]).between(0.75, 1.35).all()
    assert 0.91 < table["coverage"].mean() < 0.98
    assert result.selection["bic"].to_dict() == {"classes=1": 0, "classes=2": 1}
    assert result.parameters.loc["classes=1"].loc["mean.t", ["truth", "coverage"]].isna().all()
    assert "How often each criterion" in str(result)


def test_a_replication_can_be_repeated_alone(result, truth):
    row = result.table.iloc[5]
    again = truth.model.replace(data=truth.simulate(row["seed"])).fit(starts=3, seed=row["seed"])
    assert again.llf == row["llf"]


def test_processes_give_the_same_study(truth):
    serial = gd.study(truth, replications=3, starts=2, n_jobs=1)
    assert serial.checks.empty
    with joblib.parallel_config(backend="loky"):
        assert gd.study(truth, replications=3, starts=2, n_jobs=2).estimates.equals(serial.estimates)


def test_checks_and_causes(truth):
    models = {"right": truth.model, "flat": truth.model.replace(formula="y ~ 1")}
    result = gd.study(truth, models, 4, simulations=19, starts=3, n_jobs=1)
    assert result.checks.loc["flat", "any"] == result.causes.loc["flat", "trajectory"] == 1
    assert result.checks.loc["right", "any"] <= 0.5
    assert "<table" in result._repr_html_()


def test_failures_are_counted(truth, monkeypatch):
    def fickle(model, **options):
        if model.classes == 2 and options["seed"] % 2:
            raise np.linalg.LinAlgError("singular")
        return estimate(model, **options)

    monkeypatch.setattr(candidates, "estimate", fickle)
    result = gd.study(truth, truth.model.grid(classes=[1, 2]), 8, starts=2, n_jobs=1)
    odd = (result.table["seed"] % 2).sum() // 2
    assert 0 < odd < 8
    assert list(result.failures["failed"]) == [0, odd]
    assert result.selection.loc["classes=1", "bic"] == odd / 8
    assert "LinAlgError: singular" in str(result)


@pytest.mark.parametrize("outcome", ["I(y / 10)", "np.log(y + 20)"])
def test_a_transformed_outcome(truth, outcome):
    fit = truth.model.replace(formula=f"{outcome} ~ t", classes=1).fit()
    table = gd.study(fit, replications=5, n_jobs=1).parameters
    assert (table["bias"].abs() < 3 * table["mean_se"]).all()


def test_bad_input(truth):
    other = truth.model.replace(data=truth.model.data.assign(x=lambda d: d["id"] % 2), common="x")
    for arguments, named in [
        ({"truth": truth.model}, "model.at"),
        ({"replications": 0}, "replications"),
        ({"simulations": 5}, "too few"),
        ({"models": [other]}, "cannot use the data"),
        ({"models": [truth.model.replace(formula="I(2 * y) ~ t")]}, "simulates"),
    ]:
        with pytest.raises(gd.InputError, match=named):
            gd.study(**{"truth": truth} | arguments)


def test_a_dask_cluster_does_the_work_and_agrees_with_one_core(truth):
    distributed = pytest.importorskip("distributed")

    model, serial = truth.model, {"n_jobs": 1}
    fit = model.fit(starts=6, **serial)
    jobs = {
        "starts": lambda **run: model.fit(starts=6, **run).starts,
        "simulations": lambda **run: pd.DataFrame(
            [(c.statistic, c.pvalue) for c in gd.diagnose(fit, simulations=39, remedies=False, **run).checks.values()]
        ),
        "bootstrap": lambda **run: pd.DataFrame(gd.blrt(one, fit, 4, starts=2, **run).simulated),
        "remedies": lambda **run: pd.DataFrame(
            [(f.code, f.remedy.bic) for f in gd.diagnose(one, simulations=19, **run).findings if f.remedy]
        ),
        "mending": lambda **run: gd.mend(one, simulations=19, resamples=0, keep=("family", "process"), **run).steps,
        "resamples": lambda **run: pd.DataFrame([gd.stability(fit, resamples=6, **run).to_json()]),
        "replications": lambda **run: gd.study(truth, replications=4, starts=2, **run).estimates,
    }
    one = model.replace(classes=1).fit(**serial)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster,
        distributed.Client(cluster) as client,
    ):

        def executed():
            return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        for name, job in jobs.items():
            expected, before = job(**serial), executed()
            with joblib.parallel_config(backend="dask"):
                pd.testing.assert_frame_equal(job(), expected, check_exact=True)
            assert executed() > before, name


def test_a_study_of_survival_recovers_the_given_hazard_ratios():
    """In the data that give the design, x raises the hazard; in the truth it does not."""
    survival = gd.Survival("stop", "died", "x")
    model = samples.model(samples.with_events(samples.two_classes(200)), classes=2, random="1", survival=survival)
    truth = model.at(model.fit(starts=4).params.to_dict() | {"hazard.x": 0, "hazard[1]": -0.5})
    hazards = gd.study(truth, replications=60, starts=2, n_jobs=1).parameters.filter(like="hazard", axis=0)
    assert (hazards["bias"].abs() < 3 * hazards["sd"] / np.sqrt(60)).all()
    assert (hazards["coverage"] > 0.87).all()


def test_a_fit_that_did_not_converge_is_never_picked(truth):
    result = gd.study(truth, truth.model.grid(classes=[1, 2]), replications=2, starts=2, n_jobs=1)
    assert result.selection["bic"].tolist() == [0, 1]
    result._runs[0][1].row["converged"] = False
    assert result.selection["bic"].tolist() == [0.5, 0.5]


def test_a_computed_outcome_may_hold_a_name_in_backticks(data, fitted):
    truth = fitted(data.rename(columns={"y": "my score"}), "I(`my score` / 10) ~ t")
    result = gd.study(truth, replications=3, n_jobs=1)
    assert (result.parameters["bias"].abs() < 4 * result.parameters["mean_se"]).all()
