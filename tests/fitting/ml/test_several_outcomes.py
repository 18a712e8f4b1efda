"""Models with several outcomes, against a direct formula and against the models of one outcome that they contain."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ggmmdiag as gd
from core_fit import joint_terms
from core_fit.optimise.coordinates import Coordinates
from core_fit.optimise.optimiser import Optimiser
from tests.several import DenseOutcomes, model, outcomes

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")

NORMAL = {
    "none": {"between_outcomes": "none", "membership": "x", "random_by_class": {"a": "proportional"}},
    "random": {"membership": "x"},
    "full": {"between_outcomes": "full", "residual_by_class": True},
    "proportional": {"random_by_class": "proportional", "random": {"a": "1"}, "transform": {"b": "spline"}},
    "serial": {"process": {"a": "brownian"}, "variance": {"b": "t"}, "transform": {"a": "box_cox"}},
    "ar1": {"residual_cov": {"a": "ar1", "b": "by_time"}, "random_by_class": True, "random": "1"},
    "transformed": {"between_outcomes": "full", "transform": {"a": "spline", "b": "box_cox"}, "free_times": {"b": [2]}},
    "three": {"between_outcomes": "full", "formula": ["a ~ t", "b ~ t", "c ~ 1"], "random": {"b": "0", "c": "1"}},
    "constrained": {"fix": {"a:mean[1].t": 0.4, "random.cov(b:t,a:t)": 0}},
}
OTHERS = {
    "count": {"formula": ["a ~ t", "c ~ t"], "family": {"c": "poisson"}, "random": {"c": "1"}},
    "ratings": {"formula": ["d ~ t", "c ~ t"], "family": "ordinal", "random": "1"},
    "skewed": {"family": {"a": "skew_t"}, "own_variance": {"b": True}},
    "survival": {"survival": gd.Survival("stop", "died", "x")},
}


@pytest.fixture(scope="module")
def data():
    return outcomes(n=70, errors=0.4, missing=0.15).sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def fit_of(data):
    fits = {}

    def fit(name):
        if name not in fits:
            fits[name] = model(data, classes=2, **(NORMAL | OTHERS)[name]).fit(starts=3, n_jobs=1)
        return fits[name]

    return fit


@pytest.mark.parametrize("name", NORMAL)
def test_the_likelihood_is_that_of_the_stacked_outcomes(fit_of, name):
    fit = fit_of(name)
    joint = DenseOutcomes(fit.model, fit.params).joint()
    assert fit.converged
    assert fit.llf == pytest.approx(special.logsumexp(joint, axis=1).sum(), abs=1e-5)
    assert fit.posterior.to_numpy() == pytest.approx(special.softmax(joint, axis=1), abs=1e-6)


@pytest.mark.parametrize("name", [*NORMAL, *OTHERS])
def test_the_gradient_is_the_slope_of_the_likelihood(fit_of, name):
    solution, rng = fit_of(name).solution, np.random.default_rng(0)
    coordinates = Coordinates(solution.problem)
    x = coordinates.locate(solution.entries, 0.05) + rng.normal(0, 0.003, coordinates.size)
    slopes = [
        (coordinates.solution(x + step, solution.y).llf - coordinates.solution(x - step, solution.y).llf) / 2e-6
        for step in 1e-6 * np.eye(len(x))
    ]
    assert Optimiser(coordinates).gradient(x) == pytest.approx(slopes, rel=2e-3, abs=2e-2)


@pytest.mark.parametrize("name", [*NORMAL, *OTHERS])
def test_a_fit_survives_saving_reordering_and_its_own_values(fit_of, name, tmp_path):
    fit = fit_of(name).named(["High", "Low"])
    loaded = gd.load(fit.save(tmp_path / "fit.ggmm"))
    assert (loaded.llf, str(loaded.summary())[:200]) == (pytest.approx(fit.llf, abs=1e-3), str(fit.summary())[:200])
    assert fit.model.at(fit.params).llf == pytest.approx(fit.llf, abs=1e-3)
    assert pickle.loads(pickle.dumps(fit)).llf == fit.llf
    swapped = fit.reorder([2, 1])
    assert swapped.model.at(swapped.params).llf == pytest.approx(fit.llf, abs=1e-3)
    assert swapped.posterior[1].to_numpy() == pytest.approx(fit.posterior[2].to_numpy(), abs=1e-4)
    assert fit.classify(fit.model.data).to_numpy() == pytest.approx(fit.posterior.to_numpy(), abs=2e-3)
    assert list(fit.trajectories(points=2)["outcome"].unique()) == fit.model.outcomes
    assert eval(fit.model.code(), {"GrowthMixture": gd.GrowthMixture, "gd": gd, "data": fit.model.data}).code() == (
        fit.model.code()
    )


@pytest.mark.parametrize("name", ["count", "ratings", "skewed"])
def test_one_class_of_independent_outcomes_is_their_separate_fits(data, name):
    whole = model(data, **OTHERS[name])
    fit, parts = whole.fit(), {name: part.replace().fit() for name, part in whole.by_outcome.items()}
    assert fit.llf == pytest.approx(sum(part.llf for part in parts.values()), abs=0.02)
    errors = pd.concat([part.bse.add_prefix(f"{name}:") for name, part in parts.items()])
    means = [name for name in errors.index if ":mean." in name]
    assert list(fit.params.index) == list(errors.index)
    assert fit.bse[means].to_numpy() == pytest.approx(errors[means].to_numpy(), rel=0.03)


def test_a_list_of_one_formula_is_the_model_of_one_outcome(data):
    one = gd.GrowthMixture("a ~ t", data, subject="id", time="t", classes=2, process="brownian")
    listed = model(data, ["a ~ t"], classes=2, process={"a": "brownian"}, between_outcomes="full")
    assert listed.code() == one.code()
    pd.testing.assert_series_equal(listed.fit(starts=2).params, one.fit(starts=2).params, check_exact=True)


def test_names_and_defaults(data):
    names = model(data, classes=2, between_outcomes="full").param_names
    assert {"a:mean[1].t", "b:residual.var", "random.cov(a:t,b:Intercept)", "residual.cov(a,b)"} <= set(names)
    assert model(data, transform={"b": "log"}).between_outcomes == "random"
    counted = model(data, **OTHERS["count"])
    assert (counted.between_outcomes, counted.family["c"].name, counted.random["a"]) == ("none", "poisson", "1 + t")
    assert counted.replace(family="normal").between_outcomes == "random"


def test_neither_ids_nor_the_order_of_rows_or_outcomes_matter(fit_of, data):
    fit = fit_of("full")
    other = data.sample(frac=1, random_state=5).assign(id=lambda rows: "s" + (1000 - rows["id"]).astype(str))
    again = fit.model.replace(data=other).fit(starts=3, n_jobs=1)
    assert again.params.to_numpy() == pytest.approx(fit.params.to_numpy(), rel=1e-6)
    one = fit.model.replace(classes=1)
    assert one.replace(formula=["b ~ t", "a ~ t"]).fit().llf == pytest.approx(one.fit().llf, abs=1e-4)


def test_weights_count_like_repeated_subjects(data):
    weighted = data.assign(w=data["id"] % 3)
    repeated = pd.concat([weighted.query("w > 0"), weighted.query("w == 2").eval("id = id + 1000")], ignore_index=True)
    fit = model(weighted, weights="w").fit()
    assert fit.params.to_numpy() == pytest.approx(model(repeated).fit().params.to_numpy(), rel=1e-3, abs=1e-4)
    assert len(fit.posterior) == data["id"].nunique()


@pytest.mark.parametrize("name", ["random", "full", "serial", "ar1", "three"])
def test_scores_are_those_of_the_stacked_outcomes(fit_of, name):
    fit = fit_of(name)
    if fit.model.transform:
        fit = fit.model.replace(transform=None).fit(starts=1)
    dense, (terms, pairs) = DenseOutcomes(fit.model, fit.params), joint_terms(fit.solution, np.random.default_rng(0))
    for place, subject in list(enumerate(fit.model.panel.ids))[::9]:
        r, omega, values = dense.stacked(subject, 2)
        precision = np.linalg.inv(omega)
        u = pd.Series(precision @ r, pd.MultiIndex.from_tuples(values))
        for own, panel, outcome in zip(terms, fit.model.panel.outcomes, fit.model.outcomes, strict=True):
            rows, mask = panel.ids[panel.owner] == subject, np.array([name == outcome for name, _ in values])
            assert own.visits.single.first[1, rows] == pytest.approx(u[mask].to_numpy(), abs=1e-5)
            assert own.visits.single.variance[1, rows] == pytest.approx(np.diag(precision)[mask], abs=1e-5)
        same = np.array([[(a, b, i) == ("a", "b", j) for a, i in values] for b, j in values])
        assert pairs[0].level1.terms[1, place] == pytest.approx((np.outer(u, u) - precision)[same].sum(), abs=1e-4)


@pytest.mark.parametrize("name", ["none", "full", "ar1"])
def test_simulated_products_of_scores_have_mean_zero(fit_of, name):
    solution, rng = fit_of(name).solution, np.random.default_rng(1)
    sums = []
    for _ in range(150):
        sample = solution.resample(rng)
        (pair,) = joint_terms(sample, rng)[1]
        sums.append(
            [*(pair.level2.terms * sample.posterior).sum(axis=-1).ravel(), (pair.level1.terms * sample.posterior).sum()]
        )
    assert np.abs(stats.ttest_1samp(sums, 0).statistic).max() < 3.8


@pytest.mark.parametrize("name", ["none", "full", "ar1"])
def test_a_subject_is_predicted_from_all_its_outcomes(fit_of, name):
    fit = fit_of(name)
    fit = fit.model.replace(residual_cov={"a": "ar1"}).fit(starts=1) if name == "ar1" else fit
    rows = fit.model.data.dropna(subset=["a", "b"])
    rows = rows[rows["id"] == rows["id"].iloc[0]]
    longer = pd.concat([rows, rows.head(1).assign(t=5.5, a=0.0, b=np.nan)], ignore_index=True)
    everyone = pd.concat([longer, fit.model.data.query("id != @rows.id.iloc[0]")], ignore_index=True)
    dense, means = DenseOutcomes(fit.model.replace(data=everyone), fit.params), []
    for k in 1, 2:
        r, omega, values = dense.stacked(rows["id"].iloc[0], k)
        new = np.array([value == ("a", len(rows)) for value in values])
        means.append(-r[new][0] + omega[new][0, ~new] @ np.linalg.solve(omega[~new][:, ~new], r[~new]))
    found = fit.predict_subjects(rows, times=5.5).query("outcome == 'a'")["mean"].item()
    assert found == pytest.approx(fit.classify(rows).iloc[0] @ np.array(means), abs=1e-5)


def test_a_new_subject_may_lack_an_outcome(fit_of, data):
    fit = fit_of("full")
    lacking = data.groupby("id")["b"].count().idxmin()
    rows = data[data["id"] == lacking]
    assert rows["b"].isna().all()
    for new in rows, rows.drop(columns="b"):
        pd.testing.assert_frame_equal(fit.classify(new), fit.posterior.loc[[lacking]], check_index_type=False)
    assert set(fit.predict_subjects(rows, times=2)["outcome"]) == {"a"}


def test_simulated_data_keep_the_gaps_and_give_the_parameters_back():
    truth = model(outcomes(n=1500, classes=1, errors=0.5, missing=0.1), between_outcomes="full").fit()
    new = truth.simulate(seed=1)
    assert new[["a", "b"]].isna().equals(truth.model.data.loc[new.index, ["a", "b"]].isna())
    again = truth.model.replace(data=new).fit()
    assert ((again.params - truth.params) / again.bse).abs().max() < 3.5


def test_only_rows_that_lose_a_value_are_dropped():
    data = outcomes(n=40)
    data.loc[0, "a"] = data.loc[1, ["a", "b"]] = data.loc[2, "x"] = np.nan
    with pytest.warns(gd.FitWarning, match="b: Dropped 1 rows"):
        fit = model(data, common={"b": "x"}).fit()
    assert fit.dropped[["row", "reason"]].to_numpy().tolist() == [[2, "missing x"], [1, "missing every outcome"]]
    assert fit.nobs == len(data) - 1


def test_a_boundary_is_named_with_its_outcome():
    data = outcomes(n=150, classes=1)
    rng = np.random.default_rng(3)
    errors = rng.normal(size=(150, 5))
    data["b"] = (errors - 0.6 * errors.mean(axis=1, keepdims=True)).ravel()
    fit = model(data, random="1", between_outcomes="none").fit()
    assert fit.at_bound == ("b:random.var(Intercept)",)
    assert any(text.startswith("b: ") and '{"b:random.var(Intercept)": 0}' in text for text in fit.warnings)
    assert any("is singular" in text for text in fit.model.replace(between_outcomes="random").fit().warnings)


def test_an_outcome_that_copies_another_has_no_maximum(data):
    fit = model(data.eval("b = 2 * a + 1"), between_outcomes="full").fit()
    assert not fit.converged
    assert any("no maximum" in text for text in fit.warnings)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"formula": ["a ~ t", "a ~ 1"]}, "'a' twice"),
        ({"formula": []}, "1 to 8"),
        ({"formula": [f"I(a + {i}) ~ t" for i in range(9)]}, "9 outcomes"),
        ({"formula": ["a ~ t", 3]}, "needs one outcome"),
        ({"family": {"c": "poisson"}}, "family names 'c'"),
        ({"family": {"a": "t"}, "between_outcomes": "random"}, "which 'a' is not"),
        ({"family": {"b": "poisson"}}, "For the outcome 'b'"),
        ({"between_outcomes": "some"}, "between_outcomes='some'"),
        ({"between_outcomes": "full", "process": {"b": "brownian"}}, "those of 'b' are not"),
        ({"classes": 2, "random_by_class": {"a": True}}, "same for all"),
        ({"fix": {"residual.var": 1}}, "a:residual.var"),
        ({"fix": {"b:mean.x": 1}}, "For the outcome 'b'"),
        ({"equal": [["a:mean.t", "b:mean.t"]], "transform": {"a": "box_cox"}}, "ties one outcome to another"),
    ],
)
def test_bad_arguments_are_named(data, arguments, named):
    with pytest.raises(gd.InputError, match=named):
        model(data, **arguments)


def test_mcmc_is_refused(data):
    with pytest.raises(gd.InputError, match="Several outcomes cannot be fitted by MCMC"):
        model(data).fit("mcmc")
