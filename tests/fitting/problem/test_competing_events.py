"""Competing events in a joint model."""

import numpy as np
import pytest
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.tools.numdiff import approx_hess

from core_fit import InputError, Survival, load
from tests import events, several
from tests.dense import Dense
from tests.samples import model, quiet_fit, recorded

DATA = events.competing(150, during=True).assign(start=lambda d: d.stop * (d.id % 3) / 4)
SURVIVAL = Survival("stop", "status", "x", causes=events.CAUSES)
LATE = Survival("stop", "status", "x", "start", events.CAUSES)


@pytest.fixture(scope="module")
def fit():
    return model(DATA, classes=2, survival=SURVIVAL).fit(starts=6)


@pytest.mark.parametrize("survival", [SURVIVAL, LATE])
def test_with_one_class_each_cause_is_a_cox_model(survival):
    ratios, subjects = model(DATA, survival=survival).fit().covariate_ratios, DATA.groupby("id").first()
    entry = subjects.start.to_numpy() if survival.entry else None
    for code, name in events.CAUSES.items():
        cox = PHReg(subjects.stop, subjects[["x"]], status=subjects.status == code, entry=entry).fit()
        expected = [*np.exp([cox.params[0], *cox.conf_int()[0]]), cox.pvalues[0]]
        np.testing.assert_allclose(ratios.loc[(name, "x")], expected, rtol=1e-3)


@pytest.mark.parametrize("survival", [SURVIVAL, LATE])
def test_the_likelihood_is_the_dense_one(fit, survival):
    joint = fit.model.replace(survival=survival)
    params = fit.params + 0.05
    assert joint.at(params).llf == pytest.approx(Dense(joint, params).llf(), abs=1e-6)


def test_the_estimates_are_a_maximum_with_its_curvature(fit):
    hessian = approx_hess(fit.params.to_numpy(), lambda params: fit.model.at(params).llf)
    np.testing.assert_allclose(fit.bse, np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=3e-3)
    for name in fit.params.filter(like="hazard").index:
        for step in -1e-3, 1e-3:
            assert fit.model.at(fit.params + step * (fit.params.index == name)).llf < fit.llf


def test_codes_with_one_name_are_one_cause():
    merged = model(DATA, survival=Survival("stop", "status", "x", causes={1: "any", 2: "any"})).fit()
    plain = model(DATA.assign(status=DATA.status > 0), survival=Survival("stop", "status", "x")).fit()
    assert (merged.llf, merged.params["hazard(any).x"]) == pytest.approx((plain.llf, plain.params["hazard.x"]))


def test_reordering_inverts_each_ratio_and_saving_keeps_all(fit, tmp_path):
    turned = fit.reorder([2, 1])
    np.testing.assert_allclose(
        turned.hazard_ratios[["estimate", "lower"]], 1 / fit.hazard_ratios[["estimate", "upper"]]
    )
    turned.save(tmp_path / "fit.ggmm")
    again = load(tmp_path / "fit.ggmm")
    assert (again.model.survival, again.llf) == (SURVIVAL, pytest.approx(fit.llf))
    np.testing.assert_allclose(again.hazard_ratios, turned.hazard_ratios)


def test_one_cause_can_be_fixed(fit):
    fixed = fit.model.replace(fix={"hazard(death)[1]": 0}).fit(starts=6)
    assert fixed.nparams == fit.nparams - 1
    assert fixed.hazard_ratios.loc[("death", 1), "estimate"] == 1


def test_a_class_without_events_of_a_cause_is_a_boundary():
    data = events.competing(200, apart=8)
    data = data.assign(status=data.status.mask(data.high & (data.status == 2), 0))
    found = quiet_fit(model(data, classes=2, survival=SURVIVAL), starts=4)
    assert found.at_bound == ("hazard(death)[1]",)
    assert found.hazard_ratios.loc[("death", 1), ["lower", "upper", "pvalue"]].isna().all()
    assert found.hazard_ratios.loc[("relapse", 1)].notna().all()


@pytest.mark.parametrize(("kind", "family"), [("count", "poisson"), ("yes", "binary"), ("tobit", "t")])
def test_other_families_add_the_same_term_for_the_events(kind, family):
    follow_up = DATA.groupby("id")[["stop", "status"]].first()
    data, survival = recorded(kind).join(follow_up, on="id"), Survival("stop", "status", "x", causes=events.CAUSES)
    gains = [
        quiet_fit(model(data, survival=survival, **own)).llf - quiet_fit(model(data, **own)).llf
        for own in ({"family": family, "random": "1"}, {"formula": "z ~ t", "random": "0"})
    ]
    assert gains[0] == pytest.approx(gains[1], abs=2e-3)


def test_several_outcomes_share_the_events():
    data = several.outcomes(150)[["id", "t", "a", "b"]].join(DATA.groupby("id")[["stop", "status"]].first(), on="id")
    joint = quiet_fit(several.model(data, classes=2, survival=Survival("stop", "status", causes=events.CAUSES)))
    assert joint.converged
    assert joint.hazard_ratios.index.tolist() == [("relapse", 1), ("death", 1)]
    assert (joint.hazard_ratios["pvalue"] > 0.01).all()  # These events belong to other subjects.


@pytest.mark.parametrize(
    ("causes", "message"),
    [
        ({1: "relapse"}, "'status' holds '2'"),
        ({**events.CAUSES, 3: "moved"}, "The cause 'moved' has no events"),
        ({0: "alive", 1: "relapse"}, "the code 0"),
        ({1: "a (b)", 2: "c"}, "without brackets"),
        (["relapse", "death"], "Give a name for each code"),
    ],
)
def test_bad_causes(causes, message):
    with pytest.raises(InputError, match=message):
        model(DATA, survival=Survival("stop", "status", causes=causes))
