"""The baseline table, and the odds of correct classification."""

import numpy as np
import pytest

import ggmmdiag as gd

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")


def test_it_is_corrected_as_distal_is(plain, trial):
    table = gd.describe(plain, "age + sex").table
    ages, distal = table.query("variable == 'age'"), gd.distal(plain, "age")
    assert ages["mean"].to_numpy() == pytest.approx(distal.table["estimate"].to_numpy())
    assert ages["pvalue"].tolist() == [distal.pvalue] * 2
    men = table.query("category == 'male'")
    assert men["percent"].to_numpy() == pytest.approx(100 * gd.distal(plain, "sex").table["estimate"].to_numpy())
    assert men["n"].sum() == pytest.approx((trial.groupby("id")["sex"].first() == "male").sum())


def test_overlapping_classes_get_their_own_means_and_sds():
    data = gd.datasets.simulated("wang_brown", n=6000)
    data["y"] += np.random.default_rng(0).normal(0, 2, len(data))
    noise = np.random.default_rng(1).normal(size=6001)[data["id"]]
    data["z"] = np.where(data["true_class"] == 1, 5 + noise, 2 * noise)
    fit = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2, random_by_class=True).fit(starts=4)
    table = gd.describe(fit, "z").table
    assert table["mean"].to_numpy() == pytest.approx([5, 0], abs=0.3)
    assert table["sd"].to_numpy() == pytest.approx([1, 2], abs=0.5)
    assert data.groupby("id")["z"].first().groupby(fit.posterior.idxmax(axis=1)).std()[1] > 1.6  # Uncorrected.


def test_each_variable_has_its_own_missing_values_and_a_changing_one_its_first_visit(plain, trial):
    subjects = trial.groupby("id").first()
    extra = subjects[["age"]].rename(columns={"age": "my weight"}).mask(subjects["age"] > 55, axis=0)
    result = gd.describe(plain, "`my weight` + y + C(relapse)", extra)
    overall = result.overall.set_index("variable")
    assert overall.loc[["my weight", "y"], "missing"].tolist() == [(subjects["age"] > 55).sum(), 0]
    assert overall.loc["y", ["mean", "sd"]].tolist() == pytest.approx([subjects["y"].mean(), subjects["y"].std()])
    assert "first visit: 'y'" in result.warnings[0]
    assert "in doubt for y" in result.warnings[-1]


@pytest.mark.parametrize(
    ("formula", "message"), [("agee", "Did you mean 'age'"), ("age:sex", "Give columns"), ("", "terms")]
)
def test_bad_columns(plain, formula, message):
    with pytest.raises(gd.InputError, match=message):
        gd.describe(plain, formula)


def test_odds_of_correct_classification():
    fit = gd.GrowthMixture("y ~ t", gd.datasets.simulated("wang_brown"), subject="id", time="t", classes=2).fit(
        starts=4
    )
    posterior, share = fit.posterior, fit.class_shares
    mean = posterior.max(axis=1).groupby(posterior.idxmax(axis=1)).mean()
    expected = (mean / (1 - mean)) / (share / (1 - share))
    assert gd.diagnose(fit, simulations=0).class_sizes["odds_correct"].tolist() == pytest.approx(expected.tolist())
    assert f"{expected[1]:.1f}" in fit.summary()
