"""A time to event as the distal outcome."""

import numpy as np
import pytest
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

import ggmmdiag as gd
from tests import events
from tests.samples import model

COMPETING = 'Surv(stop, status, causes={1: "relapse", 2: "death"})'


def fitted(data, classes=2):
    return events.high_first(model(data, classes=classes).fit(starts=4))


@pytest.fixture(scope="module")
def certain():
    """Classes so far apart that each subject's is known."""
    return fitted(events.competing(400, apart=12).assign(start=lambda d: d.stop * (d.id % 3) / 4))


@pytest.mark.filterwarnings("ignore:Within a class")
@pytest.mark.parametrize("entry", ["", "start, "])
def test_with_certain_classes_it_is_a_cox_model(certain, entry):
    result = gd.distal(certain, COMPETING.replace("(", f"({entry}", 1) + " ~ x")
    subjects = certain.model.data.groupby("id").first()
    for code, name in events.CAUSES.items():
        design, start = subjects[["high", "x"]].astype(float), subjects.start.to_numpy() if entry else None
        cox = PHReg(subjects.stop, design, status=subjects.status == code, entry=start).fit()
        names = [f"hazard({name})[1]", f"hazard({name}).x"]
        np.testing.assert_allclose(result.params[names], cox.params, atol=1e-3)
        np.testing.assert_allclose(result.bse[names], cox.bse, rtol=0.15)  # Ours are robust.
        assert result.hazard_ratios.loc[(name, 1), "estimate"] == pytest.approx(np.exp(cox.params[0]), rel=1e-3)


def test_errors_of_classification_do_not_shrink_the_ratio():
    fit = fitted(events.competing(5000, apart=1.9, causes=["relapse"]))
    subjects = fit.model.data.groupby("id").first().assign(likeliest=(fit.posterior[1] > 0.5) * 1.0)
    naive = np.exp(PHReg(subjects.stop, subjects[["likeliest", "x"]], status=subjects.status).fit().conf_int()[0])
    ratio = gd.distal(fit, "Surv(stop, status) ~ x").hazard_ratios.loc[1]
    assert naive[1] < ratio["lower"] < events.CLASS_RATIOS["relapse"] < ratio["upper"]


def test_one_class_has_the_usual_curves_and_nearly_their_errors():
    fit = fitted(events.competing(400), 1)
    subjects = fit.model.data.groupby("id").first()
    curve = gd.distal(fit, "Surv(stop, status > 0)").curves.iloc[1:-1]
    usual = SurvfuncRight(subjects.stop, subjects.status > 0)
    np.testing.assert_allclose(curve["kaplan_meier"], usual.surv_prob)
    np.testing.assert_allclose((curve["upper"] - curve["lower"])[30:] / 3.92, usual.surv_prob_se[30:], rtol=0.04)

    curves, usual = gd.distal(fit, COMPETING).curves, CumIncidenceRight(subjects.stop, subjects.status)
    for name, incidence, se in zip(events.CAUSES.values(), usual.cinc, usual.cinc_se, strict=True):
        curve = curves[curves["cause"] == name].iloc[100:-1]
        at = np.searchsorted(usual.times, curve["time"])
        np.testing.assert_allclose(curve["aalen_johansen"], incidence[at])
        np.testing.assert_allclose(curve["incidence"], incidence[at], atol=0.005)
        np.testing.assert_allclose((curve["upper"] - curve["lower"]) / 3.92, se[at], rtol=0.05)


def test_a_band_has_no_width_before_the_first_event(certain):
    data = certain.model.data
    curves = gd.distal(fitted(data.assign(status=data.status.mask((data.status == 2) & (data.stop < 3), 0))), COMPETING)
    early = curves.curves.query("cause == 'death' and time < 3")
    assert len(early) > 50
    assert early["upper"].max() < 1e-6


def test_a_class_without_events_gets_no_ratio(certain):
    later = certain.model.data.groupby("id", as_index=False).first().eval("event = (status == 1) & high")
    with pytest.warns(gd.FitWarning, match="no finite estimate"):
        result = gd.distal(certain, "Surv(stop, event)", data=later[["id", "event"]])
    assert result.hazard_ratios.isna().all(axis=None)
    assert result.curves.query("`class` == 2")["lower"].isna().all()
    assert result.to_dict()["pvalue"] is None


def test_events_that_end_the_visits_get_a_warning():
    with pytest.warns(gd.FitWarning, match="falls within the study"):
        gd.distal(fitted(events.competing(300, during=True)), "Surv(stop, status > 0)")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(stop)", "cannot be read as a time to event"),
        ("Surv(stop, status)", "'status' holds '2'"),
        ("Surv(stop, status, causes={1: 'a', 2: 'b', 3: 'c'})", "'c' has no events"),
        ("Surv(stop, status == 1) ~ 0 + x", "no intercept"),
        ("Surv(stpo, status == 1)", "stpo"),
        ("Surv(stop, __import__('os'))", "__import__"),
    ],
)
def test_bad_formulas(certain, formula, message):
    with pytest.raises(gd.InputError, match=message):
        gd.distal(certain, formula)
