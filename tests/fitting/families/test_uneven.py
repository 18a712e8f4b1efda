"""Own variances and outlying visits, against sums over every pattern of outliers and against simulated truths."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime

import ggmmdiag as gd
from tests.brute_force import BruteForce
from tests.dense import Dense
from tests.samples import model, quiet_fit, recorded, two_classes, uneven, with_events

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")

OWN, OUTLIERS = {"own_variance": True}, {"outliers": True}
KINDS = {"own variance": OWN, "outliers": OUTLIERS, "both": OWN | OUTLIERS}
WITH = {
    "plain": {"common": "z", "membership": "x", "random_by_class": "proportional"},
    "brownian": {"process": "brownian", "irregular": True, "variance": "t", "residual_by_class": True},
    "exponential": {"process": "exponential", "residual_cov": "by_time", "survival": gd.Survival("stop", "died")},
    "smooth": {"process": "smooth", "transform": gd.BoxCox(shift=5), "free_times": [2]},
}
SCORE = {"lower": 0, "upper": 8, "step": 1}
VALUES = {
    "spread": 0.4,
    "share": 0.15,
    "outlier.mean": 0.4,
    "outlier.var": 3,
    "range": 1.5,
    "rho": 0.4,
    "mean[1].Intercept": 3.5,
    "random.var(Intercept)": 0.6,
    ".cov": 0.03,
    "residual": 0.4,
    "scale": 0.8,
    "power": 0.8,
    "time": 2.2,
}


def at_plain_values(specified):
    names = specified.param_names
    return specified.at({name: next((v for part, v in VALUES.items() if part in name), 0.1) for name in names})


def specified(kind, irregular=False, **arguments):
    return model(with_events(two_classes(18, irregular=irregular)), classes=2, **KINDS[kind], **arguments)


def finest(fit):
    """The solution with the finest rule, whose filter is exact for five visits."""
    return fit.solution.with_nodes([*fit.solution.problem.family.rules(len(fit.model.panel.random_terms))][-1])


def slope_along(solution, params, direction):
    """The derivative of the log-likelihood as the documented parameters move in one direction."""
    problem = solution.problem
    moves = approx_fprime(
        np.zeros(1), lambda h: problem.entries(problem.read(params + h * direction)).ravel(), 1e-6, centered=True
    )
    return solution.likelihood().gradient(solution.entries).ravel() @ moves.ravel()


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [*((kind, arguments) for kind in KINDS for arguments in WITH.values()), ("own variance", {"residual_cov": "ar1"})],
)
def test_likelihood_and_gradient_agree_with_the_sum_over_all_patterns(kind, arguments):
    fit = at_plain_values(specified(kind, **arguments))
    exact, direction = (
        Dense(fit.model, fit.params).llf(),
        np.random.default_rng(0).normal(size=fit.nparams) * fit.params,
    )
    assert fit.llf == pytest.approx(exact, abs=0.05)
    assert finest(fit).llf == pytest.approx(exact, abs=2e-3)
    slope = (Dense(fit.model, fit.params + 1e-6 * direction).llf() - exact) / 1e-6
    assert slope_along(finest(fit), fit.params, direction) == pytest.approx(slope, abs=0.02)


@pytest.mark.parametrize("arguments", WITH.values())
def test_the_gradient_is_that_of_the_filter_even_where_it_merges(arguments):
    solution = at_plain_values(specified("outliers", **arguments)).solution
    solution = solution.with_nodes(next(solution.problem.family.rules(2)))
    likelihood, entries = solution.likelihood(), solution.entries

    def llf(flat):
        return special.logsumexp(likelihood.joint(flat.reshape(entries.shape)), axis=0).sum()

    differences = approx_fprime(entries.ravel(), llf, 1e-6, centered=True).reshape(entries.shape)
    np.testing.assert_allclose(likelihood.gradient(entries).sum(axis=0), differences.sum(axis=0), atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("outcome", "options"), [("score", SCORE), ("tobit", {"lower": 0, "upper": 8})])
def test_censored_likelihood_and_gradient_agree_with_a_grid(kind, outcome, options):
    data = recorded(outcome, 18)
    fit = at_plain_values(model(data, classes=2, random="1", family=gd.Censored(**options), **KINDS[kind]))

    def exact(params):
        return special.logsumexp(BruteForce(params, 2, "censored", 301, **options).joint(data), axis=1).sum()

    direction = np.random.default_rng(0).normal(size=fit.nparams) * fit.params
    # With both, a subject's posterior can have two peaks, and only the manual's bound holds for the default rule.
    assert fit.llf == pytest.approx(exact(fit.params), abs={"own variance": 0.04, "outliers": 0.05, "both": 0.1}[kind])
    assert finest(fit).llf == pytest.approx(exact(fit.params), abs=0.002)
    slope = (exact(fit.params + 1e-6 * direction) - exact(fit.params)) / 1e-6
    assert slope_along(finest(fit), fit.params, direction) == pytest.approx(slope, abs=0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_outliers_and_random_effects_given_the_data_agree_with_the_sum_over_all_patterns(kind):
    fit = at_plain_values(specified(kind, process="brownian"))
    dense, chances, effects = Dense(fit.model, fit.params), [], []
    for subject, rows in dense.subjects.items():
        terms = [dense.uneven_terms(rows, k) for k in (1, 2)]
        weights = [special.softmax(logs) for logs, _, _ in terms]
        chances.append(pd.Series(fit.posterior.loc[subject].to_numpy() @ np.sum(weights, axis=1) @ terms[0][1], rows))
        effects.append(np.tensordot(weights[0], terms[0][2]))
    level2 = finest(fit).residuals(np.random.default_rng(0)).level2[0, fit.model.panel.by_id]
    np.testing.assert_allclose(level2, effects, atol=2e-3)
    if fit.model.outliers:
        np.testing.assert_allclose(fit.outliers.probability, pd.concat(chances)[fit.outliers.row], atol=0.02)
    else:
        assert fit.outliers is None


@cache
def fitted(censored=False):
    data = uneven(500, spread=0.4, share=0.08)
    options = {"family": gd.Censored(2, step=0.5), "random": "1"} if censored else {}
    if censored:
        data = data.assign(y=((2 * data.y).round() / 2).clip(lower=2))
    return quiet_fit(model(data, **OWN, **OUTLIERS, **options), starts=1, n_jobs=1)


def test_the_truth_is_recovered_and_the_outliers_are_found():
    fit = fitted()
    truth = pd.Series({"residual.var": 0.25, "residual.spread": 0.4, "outlier.share": 0.08, "outlier.var": 6.25})
    assert (((fit.params - truth) / fit.bse).dropna().abs() < 3).sum() == 4
    assert fit.warnings == ()
    low, high = fit.conf_int().loc["outlier.share"]
    assert 0 < low < 0.08 < high < 0.5
    found = fit.outliers.join(fit.model.data.outlying, on="row")
    assert found.query("probability > 0.9").outlying.mean() > 0.9
    assert found.probability.mean() == pytest.approx(fit.params["outlier.share"], abs=0.002)


@pytest.mark.parametrize("censored", [False, True])
def test_standardized_residuals_of_simulated_outcomes_are_normal_and_the_terms_average_zero(censored):
    rng = np.random.default_rng(1)
    solution = fitted(censored).solution.resample(rng)
    residuals, scores = solution.residuals(rng), solution.scores(rng)
    assert stats.kstest(residuals.level1_standardized[0, ::6], "norm").pvalue > 0.01
    assert stats.kstest(stats.chi2.cdf(residuals.distance[0, 0], residuals.df[0, 0]), "uniform").pvalue > 0.01
    for terms in residuals.level1, *scores.level1[:4], scores.serial:
        assert abs(stats.ttest_1samp(terms.reshape(-1, 6).sum(axis=1), 0).statistic) < 3.5
    for terms in scores.level2[:4]:
        assert np.abs(stats.ttest_1samp(terms[:, 0], 0, axis=1).statistic).max() < 3.5


@pytest.mark.parametrize("censored", [False, True])
def test_means_percentiles_and_subjects_intervals_agree_with_simulation(censored):
    fit, at_end = fitted(censored), pd.DataFrame({"t": [5.0]})
    last = pd.concat([fit.simulate(seed) for seed in range(20)]).query("t == 5").y
    assert fit.predict(at_end)["mean"].item() == pytest.approx(last.mean(), abs=0.06)
    for percent, value in fit.percentiles(at_end, [2, 50, 98])[["percentile", "value"]].to_numpy():
        assert (last < value).mean() - 0.012 < percent / 100 < (last <= value).mean() + 0.012
    new = fit.simulate(1)
    predicted = fit.predict_subjects(new.query("t != 3"), times=3, level=0.8).set_index("id")
    hidden = new.query("t == 3").set_index("id").y
    assert hidden.between(predicted.lower, predicted.upper, "neither").mean() < 0.85
    assert hidden.between(predicted.lower, predicted.upper).mean() > 0.75
    assert stats.linregress(predicted["mean"], hidden).slope == pytest.approx(1, abs=0.12)


def test_a_gross_error_hardly_moves_its_subjects_curve():
    fit = fitted()
    clean = fit.model.data.query("id == 0 and t != 2")
    spoiled = fit.model.data.query("id == 0").assign(y=lambda rows: rows.y + 12 * (rows.t == 2))
    before, after = (fit.predict_subjects(rows, times=2)["mean"].item() for rows in (clean, spoiled))
    assert after == pytest.approx(before, abs=0.5)


def test_a_fit_is_saved_and_opened(tmp_path):
    fit = fitted()
    loaded = gd.load(fit.save(tmp_path / "fit.ggmm"))
    assert loaded.model.code() == fit.model.code()
    pd.testing.assert_frame_equal(loaded.outliers, fit.outliers, atol=1e-6)


def test_the_outcomes_unit_and_equal_weights_do_not_matter():
    data = uneven(100, spread=0.4, share=0.08).assign(w=3.0)
    one, other = (
        quiet_fit(model(data.assign(y=unit * data.y), **OWN, **OUTLIERS, **survey), starts=1)
        for unit, survey in [(1, {}), (1000, {"weights": "w"})]
    )
    assert other.llf + len(data) * np.log(1000) == pytest.approx(one.llf, abs=0.02)
    assert other.params["outlier.var"] == pytest.approx(1e6 * one.params["outlier.var"], rel=0.05)


def test_errors_that_are_more_even_than_normal_ones_give_boundaries():
    data = uneven(150)
    data["y"] = np.random.default_rng(0).normal(size=150)[data.id] + np.random.default_rng(1).uniform(-1, 1, len(data))
    fit = quiet_fit(model(data, random="1", **OWN))
    assert fit.at_bound == ("residual.spread",)
    assert "Leave own_variance out" in fit.warnings[0]
    fit = quiet_fit(model(data, random="1", **OUTLIERS, fix={"outlier.mean": 0}))
    assert fit.at_bound == ("outlier.share", "outlier.var")
    assert fit.llf == pytest.approx(quiet_fit(model(data, random="1")).llf, abs=0.01)
    assert ["Leave outliers out" in text for text in fit.warnings] == [True]
    assert fit.bse.notna().sum() == 4


@pytest.mark.parametrize("arguments", [OWN, OUTLIERS])
def test_too_few_visits_are_named(arguments):
    with pytest.raises(gd.InputError, match="too few visits"):
        model(uneven(times=2), **arguments)
    assert any("too few visits" in text for text in quiet_fit(model(uneven(times=3), **arguments), starts=1).warnings)


def test_subjects_who_never_change_are_named():
    data = uneven(100)
    fit = quiet_fit(model(data.assign(y=data.y.where(data.id > 9, data.id / 2)), **OWN))
    assert any("10 subjects have the same value" in text for text in fit.warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "t", **OWN}, "cannot take own_variance"),
        ({"family": "median", **OUTLIERS}, "cannot take outliers"),
        ({"residual_cov": "ar1", **OUTLIERS}, 'process="exponential"'),
        ({"outliers": 0.05}, "True or False"),
        ({"fix": {"outlier.share": 0.7}, **OUTLIERS}, "0 to 0.5"),
    ],
)
def test_what_cannot_work_is_refused(arguments, message):
    with pytest.raises(gd.InputError, match=message):
        model(**arguments)


def test_mcmc_refuses_them_by_name():
    with pytest.raises(gd.InputError, match="own_variance cannot be fitted"):
        model(**OWN).fit("mcmc")
