"""`wald_test` and `pvalues`, against the formulas written out."""

import numpy as np
import pytest
from scipy import stats

import ggmmdiag as gd

SLOPES = "mean[1].t", "mean[2].t"


@pytest.fixture(scope="module")
def fit():
    data = gd.datasets.simulated("trial")
    model = gd.GrowthMixture("y ~ t + t:arm", data, subject="id", time="t", classes=2, common="age + I(t**2)")
    return model.replace(membership="sex").fit(starts=4)


def direct(fit, rows, values=0.0, kind=None):
    matrix = np.array([[row.get(name, 0.0) for name in fit.params.index] for row in rows])
    gap = matrix @ fit.params.to_numpy() - values
    return gap @ np.linalg.solve(matrix @ fit.cov_params(kind).to_numpy() @ matrix.T, gap)


@pytest.mark.parametrize(
    ("text", "rows", "values"),
    [
        ("mean[1].t = mean[2].t", [{SLOPES[0]: 1, SLOPES[1]: -1}], 0),
        ("mean[1].t = mean[2].t = 0", [{SLOPES[0]: 1}, {SLOPES[1]: 1}], 0),
        ("(mean[1].t = 0), (mean.age == 0.1)", [{SLOPES[0]: 1}, {"mean.age": 1}], [0, 0.1]),
        (["mean[1].t", "mean[2].t - 1e-1"], [{SLOPES[0]: 1}, {SLOPES[1]: 1}], [0, 0.1]),
        ("2 * (mean[1].t + mean[1].t:arm[T.therapy]) / 4 = -1", [{SLOPES[0]: 1, "mean[1].t:arm[T.therapy]": 1}], -2),
        ("mean[2].I(t^2) = 0, random.cov(t, Intercept)", [{"mean.I(t ** 2)": 1}, {"random.cov(Intercept,t)": 1}], 0),
        ("membership[1].sex[T.male] = 0", [{"membership[1].sex[T.male]": 1}], 0),
    ],
)
def test_it_is_the_direct_formula(fit, text, rows, values):
    rows = [
        {
            next(own for own in fit.params.index if own.replace(" ", "") == name.replace(" ", "")): size
            for name, size in row.items()
        }
        for row in rows
    ]
    test, expected = fit.wald_test(text), direct(fit, rows, np.array(values))
    assert (test.statistic, test.df) == (pytest.approx(expected), len(rows))
    assert test.pvalue == pytest.approx(stats.chi2.sf(expected, len(rows)))


def test_matrices_redundancy_and_the_sandwich(fit):
    row = (fit.params.index == SLOPES[0]).astype(float)
    assert fit.wald_test((row, 0.5)).statistic == pytest.approx(direct(fit, [{SLOPES[0]: 1}], 0.5))
    assert fit.wald_test(row).constraints == "mean[1].t = 0"
    assert fit.wald_test("mean[1].t = 0, mean[2].t = 0, mean[1].t = mean[2].t").df == 2
    assert fit.wald_test(SLOPES[0], "sandwich").statistic == pytest.approx(direct(fit, [{SLOPES[0]: 1}], 0, "sandwich"))


def test_pvalues_are_two_sided(fit):
    assert fit.pvalues.to_numpy() == pytest.approx(2 * stats.norm.sf(abs(fit.params / fit.bse)))
    assert fit.pvalues[SLOPES[0]] == pytest.approx(fit.wald_test(SLOPES[0]).pvalue)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mean[1].tt = 0", "no parameter. Did you mean 'mean.1..t'"),
        ("mean[3].t = 0", "no parameter"),
        ("mean.t = 0", "no parameter"),
        ("mean[1].age = mean[2].age", "hold them equal"),
        ("1 = 1", "or none"),
        ("membership[2].Intercept = 0", "reference class"),
        ("mean[1].t * mean[2].t = 0", "added, subtracted"),
        ("mean[1].t > 0", "added, subtracted"),
        ("mean[1].t / 0", "added, subtracted"),
        ("", "added, subtracted"),
        ("__import__('os')", "no parameter"),
        ("mean[1].t = 0, mean[1].t = 1", "contradict"),
        (np.ones(3), "a column for each"),
        (None, "cannot be used"),
    ],
)
def test_what_cannot_be_tested_says_why(fit, text, message):
    with pytest.raises(gd.InputError, match=message):
        fit.wald_test(text)


@pytest.mark.filterwarnings("ignore::core_fit.FitWarning")
def test_the_edge_of_a_range(fit):
    with pytest.warns(gd.FitWarning, match="cannot go below 0"):
        fit.wald_test("random.var(t) = 0")
    data = gd.datasets.simulated("kim", n=100)
    centred = data.assign(y=data["y"] - data.groupby("id")["y"].transform("mean"))
    bounded = gd.GrowthMixture("y ~ t", centred, subject="id", time="t", random="1").fit()
    assert np.isnan(bounded.pvalues["random.var(Intercept)"])
    with pytest.raises(gd.InputError, match="lies on a bound"):
        bounded.wald_test("random.var(Intercept) = 1")
