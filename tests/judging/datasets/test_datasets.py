import numpy as np
import pytest
from scipy import stats

import ggmmdiag as gd
from ggmmdiag.datasets import populations, simulated

T = np.arange(5)
Z = np.c_[np.ones(5), T]
RANDOM = Z @ np.diag([0.15, 0.075]) @ Z.T


def wide(name, k=1, n=200_000):
    return simulated(name, n=n).query(f"true_class == {k}").pivot(index="id", columns="t", values="y").to_numpy()


@pytest.mark.parametrize("name", populations().index)
def test_each_population_is_seeded_and_suits_its_models(name):
    row, data = populations().loc[name], simulated(name, 3)
    assert list(data)[:4] == ["id", "t", "y", "true_class"]
    assert data["id"].nunique() == row["n"]
    assert data.equals(simulated(name, 3))
    assert not data.equals(simulated(name, 4))
    assert data.groupby("true_class")["y"].mean().is_monotonic_decreasing
    for arguments in [row["right"], *row["wrong"].values()]:
        assert gd.GrowthMixture(data=data, **arguments).panel.nobs == len(data)


@pytest.mark.parametrize(
    ("name", "k", "mean", "covariance"),
    [
        ("wang_brown", 1, 2 + T, RANDOM + 0.35 * np.eye(5)),
        ("wang_brown", 2, 0.3 * T, 2 * RANDOM + 0.7 * np.eye(5)),
        ("zero_variance", 1, 2 + T, 0.15 + 0.35 * np.eye(5)),
        ("quadratic", 1, 2 + T - 0.1 * T**2, RANDOM + 0.35 * np.eye(5)),
        ("serial_correlation", 1, 2 + T, RANDOM + 0.35 * 0.3 ** abs(T[:, None] - T)),
        ("changing_variance", 1, 2 + T, RANDOM + np.diag(0.175 * (1 + T / 2))),
        ("random_quadratic", 1, 2 + T, RANDOM + 0.35 * np.eye(5) + 0.04 * np.outer((T - 2) ** 2, (T - 2) ** 2)),
        ("kim", 2, 10 + 0.3 * T[:4], Z[:4] @ [[6, -0.27], [-0.27, 0.3]] @ Z[:4].T + 4 * np.eye(4)),
        ("zhang", 1, 2.354 + 2.364 * T[:4], Z[:4] @ [[8.911, -0.654], [-0.654, 0.242]] @ Z[:4].T + 2.444 * np.eye(4)),
    ],
)
def test_moments(name, k, mean, covariance):
    y = wide(name, k)
    assert y.mean(axis=0) == pytest.approx(mean, abs=0.05)
    assert np.cov(y.T) == pytest.approx(covariance, rel=0.04, abs=0.03)


@pytest.mark.parametrize(
    ("name", "curve", "sd", "chance"),
    [
        ("symptom_score", 2 - 0.5 * T, 2, lambda y, eta: stats.norm.cdf(y + 0.5, eta, 2)),
        ("binary", -1 - 0.2 * np.arange(8), 0.8, lambda y, eta: stats.logistic.cdf([0, np.inf, np.inf][y], eta)),
        ("ordinal", -0.3 * T, 1, lambda y, eta: stats.logistic.cdf([-np.inf, -1.5, 0][y], eta)),
        ("poisson", 0.7 - 0.15 * T, 0.35, lambda y, eta: stats.poisson.cdf(y, np.exp(eta))),
        (
            "overdispersed",
            0.7 - 0.15 * T,
            0.35,
            lambda y, eta: stats.nbinom.cdf(y, 1 / 0.3, 1 / (1 + 0.3 * np.exp(eta))),
        ),
        ("extra_zeros", 0.7 - 0.15 * T, 0.35, lambda y, eta: 0.15 + 0.85 * stats.poisson.cdf(y, np.exp(eta))),
    ],
)
def test_chances_of_the_lowest_values(name, curve, sd, chance):
    seen = wide(name, 2)
    curves = curve + sd * stats.norm.ppf((np.arange(1000)[:, None] + 0.5) / 1000)
    for y in range(3):
        assert (seen <= y).mean(axis=0) == pytest.approx(chance(y, curves).mean(axis=0), abs=0.006)


def test_dropout_follows_the_last_outcome():
    y = simulated("dropout", n=20_000).pivot(index="id", columns="t", values="y")
    assert y[4].isna().mean() == pytest.approx(0.45, abs=0.02)
    assert (y.isna().cummax(axis=1) == y.isna()).all(axis=None)
    assert y[0][y[1].isna()].mean() > y[0].mean() + 0.5


def test_shapes():
    kurtosis = stats.kurtosis(wide("tails_by_time"))
    assert kurtosis[0] > 2
    assert kurtosis[1] < -0.4
    # The mean of a skew-t exceeds its location by delta sqrt(nu/pi) gamma((nu - 1)/2)/gamma(nu/2).
    assert wide("muthen_asparouhov", 2)[:, 0].mean() == pytest.approx(2 * 0.9490, abs=0.05)


def test_bic_takes_skew_for_classes():
    model = gd.GrowthMixture("y ~ t", simulated("skewed"), subject="id", time="t")
    assert model.replace(classes=2).fit(starts=4).bic < model.fit().bic - 20


def test_every_cause_has_an_example():
    assert len({cause for wrong in populations()["wrong"] for cause in wrong}) == 18


def test_bad_input():
    with pytest.raises(gd.InputError, match=r"wang_brown.*allen"):
        simulated("nothing")
    with pytest.raises(gd.InputError, match="n=0"):
        simulated("kim", n=0)
