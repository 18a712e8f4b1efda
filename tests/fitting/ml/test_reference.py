"""Values from lcmm, nlme, OpenMx and sn, reached with default settings."""

import numpy as np
import pytest

from tests.dense import Dense
from tests.reference_data import MAXIMA, is_available, model_of, tolerance_of
from tests.samples import quiet_fit


def fitted(name):
    if not is_available(name):
        pytest.skip("the reference data are not here")
    return quiet_fit(model_of(name))


@pytest.mark.parametrize("name", MAXIMA)
def test_maximum(name):
    fit, (*_, llf, nparams) = fitted(name), MAXIMA[name]
    assert fit.nparams == nparams
    assert fit.converged
    assert fit.llf > llf - tolerance_of(name)
    if fit.llf > llf + tolerance_of(name):
        assert fit.model.family.outcome == "continuous"  # The others' reference values are the maxima.
        assert Dense(fit.model, fit.params).llf() == pytest.approx(fit.llf, abs=0.05 if fit.model.outliers else 1e-4)


def test_pbc_estimates_agree_with_lcmm():
    fit = fitted("pbc 2")
    means = ["mean[1].Intercept", "mean[1].t", "mean[2].Intercept", "mean[2].t"]
    np.testing.assert_allclose(fit.params[means], [1.64648, 0.30530, -0.08040, 0.11304], atol=2e-4)
    np.testing.assert_allclose(fit.bse[means], [0.12075, 0.03407, 0.05212, 0.02088], rtol=5e-3)
    np.testing.assert_allclose(fit.params.filter(like="random"), [0.32958, -0.00358, 0.02128], atol=1e-4)
    assert fit.params["residual.var"] ** 0.5 == pytest.approx(0.34863, abs=1e-4)
    assert fit.class_shares[1] == pytest.approx(0.3329, abs=2e-4)
    assert fit.bic == pytest.approx(3048.383, abs=2e-3)


@pytest.mark.parametrize(("name", "rho"), [("pbc ar1", 0.173448), ("sleep ar1", 0.641424)])
def test_autocorrelation_agrees_with_nlme(name, rho):
    assert fitted(name).params["residual.rho"] == pytest.approx(rho, abs=2e-4)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("seizures poisson intercept", [1.70758, -0.05920, 0.94513**2]),
        ("wheeze intercept", [-2.96525, -0.17569, 2.1766**2]),
    ],
)
def test_estimates_with_a_link_agree_with_lme4(name, expected):
    np.testing.assert_allclose(fitted(name).params, expected, rtol=2e-3)


def test_thresholds_agree_with_ordinal_and_the_dispersion_with_the_dense_formula():
    params = fitted("arthritis").params
    np.testing.assert_allclose(params.filter(like="threshold"), [-4.6566, -1.8707, 1.0841, 4.2719], atol=2e-3)
    assert params["mean.t"] == pytest.approx(0.11931, abs=1e-4)
    assert fitted("seizures negative binomial intercept").params["dispersion"] == pytest.approx(0.1342, abs=2e-4)


def test_sleep_estimates_agree_with_nlme():
    fit = fitted("sleep")
    np.testing.assert_allclose(fit.params[:2], [251.4051, 10.46729], atol=1e-3)
    np.testing.assert_allclose(fit.bse[:2], [6.632, 1.502], atol=1e-3)
