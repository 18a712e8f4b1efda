"""The optimiser's coordinates: chains of neighbouring covariances, and mirror images."""

from itertools import pairwise

import numpy as np
import pytest

from core_fit.optimise.coordinates import Coordinates
from core_fit.optimise.optimiser import Optimiser
from tests.samples import model, quiet_fit

NEIGHBOURS = {"residual_cov": "by_time", "residual_pairs": list(pairwise(range(5))), "classes": 2}


@pytest.mark.parametrize(
    ("changes", "guarded"),
    [
        ({}, False),
        ({"residual_by_class": True, "residual_pairs": [(0, 1), (1, 2), (3, 4)]}, False),
        ({"residual_pairs": [(0, 2), (1, 2)]}, True),
        ({"residual_cov": "constant"}, True),
        ({"fix": {"residual.cov(1,2)": 0.05}}, True),
    ],
)
def test_any_point_has_its_gradient_and_can_be_found_again(changes, guarded):
    problem = model(**NEIGHBOURS | changes)._problem
    coordinates = Coordinates(problem)
    assert coordinates.guarded == guarded
    if guarded:
        return
    x, optimiser = np.random.default_rng(0).normal(0.4, 0.3, coordinates.size), Optimiser(coordinates)

    def llf(x):
        return optimiser.solution_at(x, problem.panel.y).llf

    numerical = [(llf(x + step) - llf(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]
    np.testing.assert_allclose(optimiser.gradient(x), numerical, rtol=1e-4, atol=1e-3)
    entries = coordinates.entries(x)
    np.testing.assert_allclose(coordinates.entries(coordinates.locate(entries, margin=1e-14)), entries, atol=1e-7)


def test_a_chain_has_the_maximum_that_the_barrier_finds():
    fit = quiet_fit(model(**NEIGHBOURS, random="1"), starts=6)
    guarded = Coordinates(fit.solution.problem, chains=False)
    assert guarded.guarded
    nearby = 0.9 * guarded.locate(fit.solution.entries)
    assert Optimiser(guarded).finish(nearby).llf == pytest.approx(fit.llf, abs=1e-4)


def test_the_upright_image_has_the_same_entries():
    coordinates = Coordinates(model(classes=2, family="t", random_by_class="proportional", random="t + z")._problem)
    for x in np.random.default_rng(0).normal(size=(5, coordinates.size)):
        upright = coordinates.upright(x)
        np.testing.assert_allclose(coordinates.entries(upright), coordinates.entries(x))
        np.testing.assert_allclose(upright, coordinates.locate(coordinates.entries(x), margin=1e-14), atol=1e-5)
        assert coordinates.upright(upright) is upright
