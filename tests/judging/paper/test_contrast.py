"""`contrast`, against the parameters, and against `predict` averaged over every subject."""

import numpy as np
import pytest

import ggmmdiag as gd

EFFECTS = ["mean[1].t:arm[T.therapy]", "mean[2].t:arm[T.therapy]"]


def test_a_linear_effect_is_its_coefficient_times_the_time(plain):
    result = gd.contrast(plain, "arm", times=8, level=0.1)
    table, limits = result.table, 8 * plain.conf_int(0.1).loc[EFFECTS].to_numpy()
    assert list(table) == ["class", "versus", "time", "estimate", "se", "lower", "upper", "pvalue"]
    assert table["estimate"].to_numpy() == pytest.approx(8 * plain.params[EFFECTS].to_numpy())
    assert table[["lower", "upper"]].to_numpy() == pytest.approx(limits, rel=1e-5)
    assert result.pvalue == pytest.approx(plain.wald_test(" = ".join(EFFECTS)).pvalue, rel=1e-3)
    backwards = gd.contrast(plain, "arm", times=8, values=["therapy", "control"]).table
    assert (backwards["estimate"] + table["estimate"]).abs().max() < 1e-9
    assert backwards["versus"][0] == "control vs therapy"


def test_what_the_model_makes_zero_has_no_test(plain):
    result = gd.contrast(plain, "arm")
    start = result.table.query("time == 0")
    assert (start[["estimate", "se"]] == 0).all(axis=None)
    assert start["pvalue"].isna().all()
    assert result.df == 1
    common = gd.contrast(plain.model.replace(formula="y ~ t", common="t:arm").fit(starts=4), "arm")
    assert np.isnan(common.pvalue)
    assert "The model makes these the same" in " ".join(str(common).split())


def test_between_classes_and_over_time(plain, trial):
    share, params = (trial.groupby("id")["arm"].first() == "therapy").mean(), plain.params
    slopes = params[["mean[1].t", "mean[2].t"]].to_numpy() + share * params[EFFECTS].to_numpy()
    (row,) = gd.contrast(plain, times=[4]).table.to_dict("records")
    assert (row["class"], row["versus"]) == (1, 2)
    gap = params["mean[1].Intercept"] - params["mean[2].Intercept"]
    assert row["estimate"] == pytest.approx(gap + 4 * (slopes[0] - slopes[1]))
    assert gd.contrast(plain, "t", times=6).table["estimate"].to_numpy() == pytest.approx(6 * slopes)


@pytest.mark.filterwarnings("ignore::core_fit.FitWarning")
@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        ("y", {"transform": "log"}),
        ("y.round()", {"family": "poisson"}),
        ("y > 22", {"family": "binary"}),
        ("y.clip(15)", {"family": gd.Censored(lower=15)}),
        ("y", {"family": "skew_normal"}),
    ],
)
def test_it_is_the_difference_of_predictions_averaged_over_the_subjects(trial, outcome, options):
    data = trial.assign(y=trial.eval(outcome, engine="python").astype(float))
    fit = gd.GrowthMixture("y ~ t + t:arm + age", data, subject="id", time="t", random="1", **options).fit()
    subjects = data.groupby("id").first().assign(t=6.0)
    control, therapy = (fit.predict(subjects.assign(arm=arm))["mean"].mean() for arm in ("control", "therapy"))
    result = gd.contrast(fit, "arm", times=6)
    assert result.table["estimate"][0] == pytest.approx(therapy - control)
    assert np.isnan(result.pvalue)
    assert result.table["se"][0] > 0


def test_a_sampled_fit_takes_its_limits_from_the_draws(trial):
    fit = gd.GrowthMixture("y ~ t + t:arm", trial, subject="id", time="t").fit("mcmc", chains=2, draws=500)
    row, draws = gd.contrast(fit, "arm", times=8).table.iloc[0], 8 * fit.draws["mean.t:arm[T.therapy]"]
    assert [row["lower"], row["upper"], row["se"]] == pytest.approx([*draws.quantile([0.025, 0.975]), draws.std()])
    assert fit.pvalues["mean.t:arm[T.therapy]"] == pytest.approx(2 / 1001)


def test_a_number_is_taken_at_its_quartiles_and_may_change_over_time(trial):
    data = trial.assign(dose=np.random.default_rng(0).normal(trial["t"]))
    fit = gd.GrowthMixture("y ~ t + age + dose + dose:arm", data, subject="id", time="t").fit()
    ages = gd.contrast(fit, "age", times=0)
    assert ages.values == tuple(trial.groupby("id")["age"].first().quantile([0.25, 0.75]))
    assert ages.table["estimate"][0] == pytest.approx(np.diff(ages.values)[0] * fit.params["mean.age"])
    expected = data.query("t == 4")["dose"].mean() * fit.params["mean.dose:arm[T.therapy]"]
    assert gd.contrast(fit, "arm", times=4).table["estimate"][0] == pytest.approx(expected)


def test_beyond_the_data_is_warned_of(plain):
    with pytest.warns(gd.FitWarning, match="t = 12 is beyond the data, which run from 0 to 8"):
        assert len(gd.contrast(plain, "arm", times=[8, 12]).table) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variable": "age"}, "in no term of the model's curves.*can be of 't', 'arm'"),
        ({"variable": ["arm"]}, "in no term"),
        ({"variable": "arm", "values": ["control", "pill"]}, "no value 'pill'. Use some of 'control', 'therapy'"),
        ({"variable": "arm", "values": ["control"]}, "two different values"),
        ({"values": [0, 1]}, "no use without a variable"),
        ({"times": ["late"]}, "Give numbers"),
        ({"times": []}, "Give numbers"),
        ({"level": 0.95}, "significance level"),
    ],
)
def test_bad_requests_say_what_would_work(plain, arguments, message):
    with pytest.raises(gd.InputError, match=message):
        gd.contrast(plain, **arguments)
