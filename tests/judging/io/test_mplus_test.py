"""An Mplus input's MODEL TEST is repeated on the rebuilt fit, and goes into its report."""

import pytest

import ggmmdiag as gd
from core_fit import polish
from ggmmdiag.io.mplus.model_test import repeated_test
from ggmmdiag.io.mplus.origin import with_test
from tests.mplus_inputs import translation_of

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")

INPUT = """DATA: FILE = wide.dat; VARIABLE: NAMES = y1-y4;
ANALYSIS: ESTIMATOR = {};
MODEL: i s | y1@0 y2@1 y3@2 y4@3; [i] (a);
[s] (b);
MODEL CONSTRAINT: NEW(last); last = a + 3*b;
MODEL TEST: {}"""


def read(test, estimator="ML"):
    wide = (
        gd.datasets.simulated("kim")
        .pivot(index="id", columns="t", values="y")
        .set_axis(["y1", "y2", "y3", "y4"], axis=1)
    )
    parameters, (model, start, labelled) = translation_of(INPUT.format(estimator, test), wide)
    fit = polish(model, model.fit().params)
    return with_test(fit, repeated_test(fit, parameters, start, labelled))


@pytest.mark.parametrize(("estimator", "kind"), [("ML", "observed"), ("MLR", "sandwich")])
def test_labels_and_new_parameters_are_tested_with_the_estimators_errors(estimator, kind, tmp_path):
    fit = read("b = 0.3; 0 = last - 13;", estimator)
    expected = fit.wald_test("mean.t = 0.3, mean.Intercept + 3 * mean.t = 13", kind)
    report = gd.diagnose(gd.load(fit.save(tmp_path / "fit.ggmm")), simulations=0)
    (test,) = report.tests
    assert (test.statistic, test.df) == (pytest.approx(expected.statistic), 2)
    assert "MODEL TEST" in report.to_html()


def test_one_that_cannot_be_repeated_is_noted():
    report = gd.diagnose(read("a*b = 1;"), simulations=0)
    assert not report.tests
    assert "MODEL TEST of the Mplus input could not be repeated" in " ".join(str(report).split())
