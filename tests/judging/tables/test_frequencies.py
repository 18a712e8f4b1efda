"""The rootogram and the shares of categories, and which figures each kind of outcome has."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import ggmmdiag as gd
from ggmmdiag.tables.frequencies import count_ranges
from tests.brute_force import BruteForce
from tests.samples import given, model, quiet_fit, recorded

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")

QUICK = {"simulations": 19, "remedies": False, "n_jobs": 1}
NAMES = ["none", "=$x^$", "some", "a great deal of it"]


def parts(fit, dense, values):
    """(rows, K, values) each visit's chance of each value in each class, times the posterior of that class."""
    data, classes = fit.model.data, range(1, fit.model.classes + 1)
    chances = [[dense.distribution(data.iloc[[j]], k, values) for k in classes] for j in range(len(data))]
    return fit.posterior.loc[data.id].to_numpy()[:, :, None] * chances


@pytest.fixture(scope="module")
def rated():
    data = recorded("rating", 30)
    return gd.diagnose(
        given(model(data.assign(y=pd.Categorical.from_codes(data.y - 1, NAMES, True)), family="ordinal", random="1")),
        **QUICK,
    )


def test_a_rootogram_has_the_frequencies_of_the_data_and_of_brute_force():
    data, options = recorded("count", 16), {"zero": "t", "exposure": "weeks"}
    fit = given(model(data, family=gd.NegativeBinomial(**options), classes=2, random="1"))
    table = gd.diagnose(fit, simulations=0, by="arm").tables.rootogram()
    chances = parts(fit, BruteForce(fit.params, 2, "negative_binomial", **options), np.arange(60)).sum(axis=1)
    for arm, count, up_to, observed, fitted in table.itertuples(index=False):
        here = chances[data.arm == arm]
        assert observed == data.y[data.arm == arm].between(count, up_to).sum()
        expected = len(here) - here[:, :count].sum() if np.isinf(up_to) else here[:, count : int(up_to) + 1].sum()
        assert fitted == pytest.approx(expected, rel=1e-3)


def test_shares_are_those_of_the_data_and_of_brute_force():
    data = recorded("rating", 20)
    fit = given(model(data, family="ordinal", classes=2, common="z"))
    tables, chances = (
        gd.diagnose(fit, simulations=0).tables,
        parts(fit, BruteForce(fit.params, 2, "ordinal"), [1, 2, 3, 4]),
    )
    for category, time, n, observed, fitted in tables.category_shares().itertuples(index=False):
        here = data.t == time
        assert (n, observed) == (here.sum(), pytest.approx((data.y[here] == int(category)).mean()))
        assert fitted == pytest.approx(chances[here, :, int(category) - 1].sum() / n, abs=1e-4)
    for k, category, time, _, observed, fitted in tables.category_shares(by_class=True).itertuples(index=False):
        weights = fit.posterior[k][data.id].to_numpy() * (data.t == time)
        assert observed == pytest.approx(np.average(data.y == int(category), weights=weights))
        assert fitted == pytest.approx(
            chances[data.t == time, k - 1, int(category) - 1].sum() / weights.sum(), abs=1e-4
        )
    for k, time, _, mean in tables.means().itertuples(index=False):
        assert mean == pytest.approx(
            np.average(data.y, weights=fit.posterior[k][data.id].to_numpy() * (data.t == time))
        )


@pytest.mark.parametrize(("mean", "dispersion"), [(0.02, 0.1), (3, 0.5), (60, 2), (500, 0.001), (1e7, 0.3)])
def test_bars_take_every_count_once_and_are_few(mean, dispersion):
    y = np.random.default_rng(0).negative_binomial(1 / dispersion, 1 / (1 + dispersion * mean), 900).astype(float)
    lows, highs = count_ranges(y, 1)
    inside = (lows <= y[:, None]) & (y[:, None] <= highs)
    assert (inside.sum(axis=1) == 1).all()
    assert highs[0] == 0
    assert 4 <= len(lows) <= 44
    assert inside[:, 1:].mean(axis=0).max() < 0.35


@pytest.mark.parametrize(("zero", "leaves"), [(None, True), ("1", False)])
def test_extra_zeros_leave_the_band_until_the_model_has_them(zero, leaves):
    data = gd.datasets.simulated("extra_zeros", n=200)
    fit = quiet_fit(model(data, family=gd.Poisson(zero), classes=2, random="1"), starts=2, n_jobs=1)
    table = gd.diagnose(fit, **QUICK).tables.rootogram()
    assert (table["observed"] > table["upper"])[0] == leaves
    assert (table["outside"] == ~table["observed"].between(table["lower"] - 1e-9, table["upper"])).all()


@pytest.mark.parametrize(("formula", "leaves"), [("y ~ t", True), ("y ~ t + I(t**2)", False)])
def test_a_bend_leaves_the_band_of_the_shares_until_the_model_has_it(formula, leaves):
    t = np.tile(np.arange(5), 150)
    y = np.random.default_rng(0).logistic(1 - 0.5 * (t - 2) ** 2) > 0
    data = pd.DataFrame({"id": np.arange(150).repeat(5), "t": t, "y": y})
    fit = quiet_fit(model(data, formula, family="binary", random="0"), n_jobs=1)
    table = gd.diagnose(fit, **QUICK).tables.category_shares()
    assert list(table["category"]) == ["True"] * 5
    assert table["outside"].any() == leaves


@pytest.mark.parametrize(("kind", "family"), [("tobit", gd.Censored(0, 8)), ("count", "poisson")])
def test_histograms_keep_within_the_bounds_and_a_pile_has_its_probability(kind, family):
    truth = given(model(recorded(kind, 1500), family=family, random="1"))
    tables = gd.diagnose(truth.model.replace(data=truth.simulate()).at(truth.params), simulations=0).tables
    assert tables.outcome()["right"].min() > 0
    for _, rows in tables.densities().groupby("period"):
        gap = (rows["mixture"] - rows["observed"]).cumsum() * np.diff(rows["value"])[0]
        assert gap.abs().max() < 0.05


def test_categories_keep_their_names_as_text(rated, tmp_path):
    assert list(rated.tables.category_shares()["category"].unique()) == NAMES
    for figure in rated.plot.category_shares(), rated.plot.trajectories(), rated.plot.worst(2), rated.plot.outcome():
        figure.savefig(io.BytesIO(), dpi=20)  # As mathematics, $x^$ cannot be drawn.
        assert any(NAMES[1] in text.get_text() for text in figure.findobj(Text))
    paths = rated.export(tmp_path)
    assert [path.stem for path in paths[4:]] == ["variogram", "category_shares", "estimates", "curves"]
    written = pd.read_csv(paths[5])
    assert f"'{NAMES[1]}" in set(written["category"])
    assert written["upper"].to_numpy() == pytest.approx(rated.tables.category_shares()["upper"])


def test_a_figure_that_makes_no_sense_names_one_that_does(rated, report):
    yes = gd.diagnose(given(model(recorded("yes"), family="binary", random="0")), simulations=0)
    counted = gd.diagnose(given(model(recorded("count"), family="poisson", random="0")), simulations=0)
    refused = [(rated, name, "category_shares") for name in ("rootogram", "percentiles", "densities")]
    refused += [(yes, "variance", "category_shares"), (yes, "spread", "category_shares")]
    refused += [(counted, "category_shares", "rootogram"), (counted, "transform", "rootogram")]
    for source, name, instead in [*refused, (report, "rootogram", "densities")]:
        with pytest.raises(gd.InputError, match=f"use report.plot.{instead}"):
            getattr(source.plot, name)()
    assert rated.tables.variance()["ratio"].notna().all()


@pytest.mark.parametrize(
    ("kind", "family", "shown", "absent"),
    [
        ("yes", "binary", "shares of the", "Histogram of the outcome"),
        ("count", "poisson", "Rootogram", "shares of the"),
    ],
)
def test_the_page_has_the_figures_of_its_outcome(kind, family, shown, absent, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.set_dpi", lambda *_: None)
    page = gd.diagnose(given(model(recorded(kind, 8), family=family, random="0")), simulations=0).to_html()
    assert shown in page
    assert absent not in page
