"""Curvature that is no larger than its numerical error gives no standard error, and only such curvature."""

import numpy as np
import pandas as pd
import pytest

from core_fit.ml.curvature import Curvature
from core_fit.optimise.optimiser import Optimiser
from tests.samples import model, quiet_fit, two_classes


@pytest.mark.parametrize(("error", "known"), [(1e-4, True), (10.0, False)])
def test_numerical_error_is_not_taken_for_information(monkeypatch, error, known):
    specified = model(two_classes(60))
    expected, exact = quiet_fit(specified).bse, Optimiser.information

    def noisy(self, x, directions):
        """The same symmetric part, with two triangles that disagree."""
        information = exact(self, x, directions)
        size = np.sqrt(np.diag(information))
        noise = np.triu(error * size * size[:, None], 1)
        return information + noise - noise.T

    monkeypatch.setattr(Optimiser, "information", noisy)
    fit = quiet_fit(specified)
    assert expected.notna().all()
    assert any("sharp edge" in warning for warning in fit.warnings) != known
    assert not any("do not identify" in warning for warning in fit.warnings)
    np.testing.assert_allclose(fit.bse, expected if known else np.nan, rtol=1e-6)


def test_a_variance_that_stops_just_short_of_its_top_is_identified():
    """In balanced data the estimate is (between − within) / visits, so it can be put a hair above zero."""
    noise = np.random.default_rng(0).normal(size=(100, 4))
    means = noise.mean(axis=1, keepdims=True)
    within = noise - means
    within *= np.sqrt(300 / (within**2).sum())
    y = within + (means - means.mean()) / means.std() * np.sqrt(0.25 + 0.002)
    data = pd.DataFrame({"id": np.arange(400) // 4, "t": np.arange(400) % 4, "y": y.ravel()})
    specified = model(data, "y ~ 1", random="1")
    top = quiet_fit(specified)
    assert top.params["random.var(Intercept)"] == pytest.approx(0.002, rel=0.01)

    near = specified.at({"mean.Intercept": 0.0, "random.var(Intercept)": 1e-4, "residual.var": 1.0019})
    assert top.llf - near.llf < 0.002
    covariance = Curvature(near.solution).params_covariance("observed")
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), top.bse, rtol=0.02)
