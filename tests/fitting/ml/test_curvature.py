"""Curvature that is no larger than its numerical error gives no standard error."""

import numpy as np
import pytest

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
