"""The check that the classes' hazards are proportional, and the figures of a joint model."""

import numpy as np
import pytest

import ggmmdiag as gd
from tests import events
from tests.samples import model, quiet_fit

COMPETING = gd.Survival("stop", "status", "x", causes=events.CAUSES)


@pytest.fixture(scope="module")
def sound():
    fit = model(events.competing(400, during=True), classes=2, survival=COMPETING).fit(starts=4)
    return gd.diagnose(fit, simulations=39)


def test_hazards_that_cross_are_the_first_finding():
    fit = model(events.crossing(600), classes=2, survival=gd.Survival("stop", "status")).fit(starts=4)
    report = gd.diagnose(events.high_first(fit), simulations=39, remedies=False)
    assert report.findings[0].cause == "hazards"
    periods = report.tables.hazards()
    assert periods["ci_lower"].iloc[0] > periods["fitted"].iloc[0] > 1 > periods["ratio"].iloc[-1]


def test_proportional_competing_hazards_pass(sound):
    assert sound.ok
    assert sound.checks["proportional_hazards"].pvalue > 0.05
    periods = sound.tables.hazards()
    assert periods["fitted"].between(periods["ci_lower"], periods["ci_upper"]).all()


def test_incidences_of_the_causes_add_up_to_no_more_than_one(sound):
    curves = sound.tables.survival()
    assert curves.groupby(["class", "time"])[["incidence", "aalen_johansen"]].sum().max(axis=None) <= 1 + 1e-9
    assert curves["incidence"].between(curves["lower"] - 1e-9, curves["upper"] + 1e-9).all()
    np.testing.assert_allclose(curves["incidence"], curves["aalen_johansen"], atol=0.09)


def test_the_figure_counts_those_at_risk(sound):
    ax = sound.plot.survival().axes[0]
    assert sum(int(text.get_text()) for text in ax.texts if text.get_position()[0] == 0) == 400


def test_a_study_simulates_each_cause_at_its_own_ratio(sound):
    fit = sound.fit
    refits = [quiet_fit(fit.model.replace(data=fit.simulate(seed)), starts=4).params for seed in range(8)]
    names = fit.params.filter(like="hazard").index
    assert (np.abs(np.mean([each[names] for each in refits], axis=0) - fit.params[names]) < 1.2 * fit.bse[names]).all()
    assert set(names) <= set(gd.study(fit, replications=2).estimates["parameter"])
