"""The kernels that sum score terms, against the same sums over every term written out."""

import numpy as np
import pytest

import ggmmdiag as gd
from core_fit import Cells

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")
CELLS = 3


# One exact set of scores, an average over draws, and derivatives of an integral.
@pytest.fixture(scope="module", params=[("wang_brown", "normal"), ("skewed", "t"), ("poisson", "poisson")])
def case(request):
    population, family = request.param
    data = gd.datasets.simulated(population, n=70).sample(frac=0.7, random_state=0)
    model = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2, family=family, random="1")
    solution, rng = model.fit(starts=2, n_jobs=1, progress=False).solution, np.random.default_rng(1)
    panel = solution.panel
    cells = Cells(rng.random((2, panel.nsubjects)), panel.owner, rng.integers(CELLS, size=panel.nobs), CELLS)
    return solution, solution.score_terms(np.random.default_rng(0)), solution.scores(np.random.default_rng(0)), cells


def weighted(cells, values):
    return (cells.weights[:, cells.owner] * values) @ np.eye(cells.size)[cells.cell]


def test_sums_of_plain_values(case):
    solution, _, scores, cells = case
    np.testing.assert_allclose(cells.total(solution.y), weighted(cells, solution.y))
    sizes, totals = cells.sizes_and_totals(scores.serial)
    np.testing.assert_allclose([sizes, totals], [weighted(cells, 1), weighted(cells, scores.serial)])


def test_sums_of_the_polynomials_at_both_levels(case):
    solution, terms, scores, cells = case
    subjects = np.arange(solution.panel.nsubjects)
    by_subject = cells._replace(owner=subjects, cell=subjects % CELLS)
    for compact, full, where in (
        (terms.visits.single, scores.level1, cells),
        (terms.subjects, scores.level2, by_subject),
    ):
        sums = compact.sums(where)
        np.testing.assert_allclose(sums.size, weighted(where, np.ones(full.first.shape)))
        np.testing.assert_allclose(sums.total, [weighted(where, part) for part in full[:4]], atol=1e-9)
        np.testing.assert_allclose(sums.power, [weighted(where, full.variance**order) for order in range(1, 5)])


def test_sums_of_successive_visits(case):
    solution, terms, scores, cells = case
    emphasis, c = 1 + solution.panel.time, scores.level1.variance
    sums, later = terms.visits.neighbour_sums(cells, emphasis), emphasis * (solution.panel.visit > 0)
    np.testing.assert_allclose(sums.size, weighted(cells, later))
    np.testing.assert_allclose(sums.total, weighted(cells, emphasis * scores.serial), atol=1e-9)
    np.testing.assert_allclose(sums.variance, weighted(cells, emphasis**2 * scores.serial_variance))
    np.testing.assert_allclose(sums.scale, weighted(cells, later * np.sqrt(c * np.roll(c, 1, axis=1))))
    np.testing.assert_allclose(sums.unweighted_variance.sum(axis=1), scores.serial_variance.sum(axis=1))


def test_sums_against_the_level(case):
    solution, terms, scores, cells = case
    centre, (v, second, third, _, c) = np.arange(2.0 * CELLS).reshape(2, -1), scores.level1
    y, typical = solution.y - centre[:, cells.cell], c.mean(axis=1, keepdims=True)
    rows = np.array([y * second - 2 * v - third / typical, 2 * c**2 * ((y - v / typical) ** 2 + 0.1 / typical)])
    expected = rows @ np.eye(solution.panel.nsubjects)[cells.owner]
    found = terms.visits.single.against_level(solution.y, centre, typical.ravel(), cells)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_residuals_and_terms_together_are_those_of_each_alone(case):
    solution, terms, *_ = case
    residuals, visits = solution.residuals_and_terms(np.random.default_rng(0))
    alone = solution.residuals(np.random.default_rng(0))
    np.testing.assert_array_equal(residuals.level1_standardized, alone.level1_standardized)
    np.testing.assert_array_equal(visits.single.in_full(), terms.visits.single.in_full())
