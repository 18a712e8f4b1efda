"""Subjects whose class is known add π_k f_k for that class alone, and their classes keep their numbers."""

import numpy as np
import pytest
from scipy import special

import ggmmdiag as gd
from tests.dense import Dense
from tests.several import DenseOutcomes, model, outcomes

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")


@pytest.fixture(scope="module")
def data():
    """Class 1 is the lower one, against the usual order. A fifth of the subjects have it in their first row."""
    data = outcomes(n=150, classes=3)
    return data.assign(group=(4 - data["true_class"]).where((data["id"] % 5 == 0) & (data["t"] == 0)))


@pytest.mark.parametrize(("formula", "dense"), [(["a ~ t"], Dense), (["a ~ t", "b ~ t"], DenseOutcomes)])
def test_the_likelihood_and_the_order(data, formula, dense, tmp_path):
    fit = model(data, formula, classes=3, known="group").fit(starts=6)
    labels = data.groupby("id")["group"].first()
    allowed = labels.isna().to_numpy()[:, None] | (labels.to_numpy()[:, None] == [1, 2, 3])
    assert fit.llf == pytest.approx(special.logsumexp(dense(fit.model, fit.params).joint(), b=allowed, axis=1).sum())
    assert (fit.posterior.to_numpy()[~allowed] == 0).all()
    assert (np.diff(fit.params.filter(regex=r"^(a:)?mean.*Intercept")) > 2).all()
    assert gd.load(fit.save(tmp_path / "fit.ggmm")).llf == pytest.approx(fit.llf)
    simulated = fit.simulate().groupby("id")["true_class"].first()
    assert simulated[labels.notna()].tolist() == labels.dropna().tolist()
    with pytest.raises(gd.InputError, match="keeps its number"):
        fit.reorder([2, 1, 3])


def test_classes_that_are_all_known_are_separate_groups(data):
    by_class = {"random_by_class": True, "residual_by_class": True}
    fit = model(data, ["a ~ t"], classes=3, known="true_class", **by_class).fit(starts=2)
    groups = [model(rows, ["a ~ t"]).fit() for _, rows in data.groupby("true_class")]
    sizes = np.array([group.nsubjects for group in groups])
    assert fit.llf == pytest.approx(sum(group.llf for group in groups) + sizes @ np.log(sizes / 150), abs=1e-4)


def test_the_other_classes_are_ordered_as_usual(data):
    fit = model(data.assign(group=data["group"].where(data["group"] == 2)), ["a ~ t"], classes=3, known="group").fit()
    assert (np.diff(fit.params.filter(regex="mean.*Intercept")) < -2).all()
    assert fit.reorder([3, 2, 1]).llf == pytest.approx(fit.llf)


@pytest.mark.parametrize(
    ("values", "named"), [(4, "holds 4, but classes=3"), (0, "holds 0"), (1.5, "holds 1.5"), ("low", "holds 'low'")]
)
def test_a_class_that_the_model_lacks_is_named(data, values, named):
    with pytest.raises(gd.InputError, match=named):
        model(data.assign(group=values), ["a ~ t"], classes=3, known="group")


def test_a_class_that_changes_and_mcmc_are_refused(data):
    with pytest.raises(gd.InputError, match="known uses 'group', which varies"):
        model(data.assign(group=1 + (data["t"] > 2)), ["a ~ t"], classes=2, known="group")
    with pytest.raises(gd.InputError, match="Known classes cannot be fitted by MCMC"):
        model(data, ["a ~ t"], classes=3, known="group").fit("mcmc")
