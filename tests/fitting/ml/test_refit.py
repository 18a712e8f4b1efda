"""The refits of a verdict may stop early on a ridge, but not far from the top."""

import numpy as np

from core_fit.ml.refit import ascend_from
from core_fit.optimise.coordinates import Coordinates
from tests.reference_data import fertility
from tests.samples import model, quiet_fit


def test_a_hurried_refit_loses_next_to_nothing():
    """With these data, the spline of some simulated sets stretches for over a hundred steps."""
    specified = model(fertility(), classes=2, transform="spline", process="smooth", residual_by_class=True)
    solution = quiet_fit(specified).solution
    coordinates = Coordinates(solution.problem)
    x, losses = coordinates.locate(solution.entries), []
    for seed in range(20):
        y, _ = solution.simulate(np.random.default_rng(seed))
        patient, hurried = (ascend_from(coordinates, y, x, None, hurried=each) for each in (False, True))
        losses.append(patient.llf - hurried.llf)
    assert np.median(losses) < 1e-4
    assert 1e-3 < max(losses) < 0.1
