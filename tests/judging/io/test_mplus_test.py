"""An Mplus input's MODEL TEST is repeated on the rebuilt fit, and goes into its report."""

import pytest

import ggmmdiag as gd
from core_fit import polish
from ggmmdiag.io.mplus.model_test import repeated_test
from ggmmdiag.io.mplus.origin import with_test
from tests import reference_data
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


def lsay(name, **options):
    if not (path := reference_data.SHARED / "mplus/lsay" / name).exists():
        pytest.skip("needs the shared data")
    return gd.read_mplus(path, **options)


def test_parallel_processes_that_mplus_fitted():
    fit = lsay("parallel.out")
    assert (fit.llf, fit.nparams, fit.model.outcomes) == (pytest.approx(-140837.284, abs=1e-3), 30, ["sci", "math"])
    assert fit.params["random.cov(sci:Intercept,math:t)"] == pytest.approx(3.285, abs=1e-3)


def test_a_test_that_mplus_made():
    """Mplus's solution has a negative residual variance, and so only its admissible refit is read.

    The same distribution needs none if some of the first piece's intercept is moved into its residuals.
    """
    with pytest.raises(gd.InputError, match=r"the variance of SCI_09 is -1\.503"):
        lsay("model_test.out")
    fit = lsay("model_test.out", admissible=True)
    assert gd.diagnose(fit, simulations=0).tests[0].statistic == pytest.approx(168.242, abs=0.5)
    pairs = [(0, 1), (0, 2), (1, 2)]
    moved = {f"residual.cov({a},{b})": 10.0 for a, b in pairs}
    same = fit.model.replace(residual_pairs=pairs, fix=fit.model.fix | moved).fit()
    assert (same.llf, same.nparams) == (pytest.approx(-72927.931, abs=2e-3), 20)
    assert same.wald_test("mean.s1 = mean.s2", "sandwich").statistic == pytest.approx(168.242, abs=0.02)
