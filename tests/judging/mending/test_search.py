"""What `mend` concludes on populations whose truth is known, and that it keeps to the user's limits."""

import numpy as np
import pandas as pd
import pytest

import ggmmdiag as gd
from ggmmdiag.changes.change import Change
from ggmmdiag.mending import candidates
from ggmmdiag.mending.revisions import Revision, Step, by_cause
from tests import faulty
from tests.printed import run, untrue_in_mending
from tests.samples import model, quiet_fit

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")

QUICK = {"simulations": 19, "draws": 2, "resamples": 0, "n_jobs": 1, "progress": False}
# Leaves the search its curves, transforms and variances, which are the quickest to fit.
PLAIN = ("family", "process", "residual_cov", "residual_pairs", "random", "random_by_class")


def fitted(classes, faults, given, n=150, **arguments):
    return quiet_fit(model(faulty.draw(classes, faults, seed=1, n=n), classes=given, **arguments), n_jobs=1)


@pytest.fixture(scope="module")
def skewed():
    """Two classes fitted to one lognormal population with a curve."""
    return fitted(1, ("scale", "curve"), given=2)


@pytest.fixture(scope="module")
def mending(skewed):
    return gd.mend(skewed, keep=PLAIN, **QUICK)


def test_classes_made_by_the_scale_vanish(mending, skewed):
    mended = mending.fit.model
    assert (mending.conclusion, mended.classes) == ("fewer", 1)
    assert mended.transform
    assert set(mending.steps["cause"]) == {"scale", "trajectory", "spurious_classes"}
    assert mending.sentence.startswith("Your two classes are not needed: one class with ")
    assert mending.classes["bic_before"].idxmin() > 1
    assert mending.crosstab.sum(axis=1).tolist() == np.bincount(skewed.solution.posterior.argmax(axis=0)).tolist()
    assert any("do not allow for that search" in note for note in mending.notes)


def test_all_that_is_printed_is_what_a_user_gets(mending, skewed):
    assert len(mending.steps) == 3
    assert untrue_in_mending(mending) == []
    data = faulty.draw(1, ("scale", "curve"), seed=1, n=150)
    assert run(mending.code, data=data).fit(n_jobs=1).bic == pytest.approx(mending.fit.bic)


def test_a_quick_fit_that_misses_its_maximum_is_never_printed(skewed, monkeypatch):
    def worse(candidate, found):
        return with_best(candidate, found and found._replace(bic=found.bic + 4))

    with_best = candidates._with_best
    monkeypatch.setattr(candidates, "_with_best", worse)
    mending = gd.mend(skewed, keep=(*PLAIN, "formula"), steps=2, **QUICK)
    assert any(flag["tried"] for flag in mending.to_dict()["remaining"])
    assert untrue_in_mending(mending) == []


def test_classes_made_by_a_process_give_way_to_it():
    data = faulty.draw(1, (), seed=1, n=150)
    walk = np.random.default_rng(0).normal(0, 0.5, (150, 6)).cumsum(axis=1).ravel()
    fit = quiet_fit(model(data.assign(y=0.3 * data.y + walk), classes=2, random="1"), n_jobs=1)
    mending = gd.mend(fit, keep=("family", "transform", "random", "random_by_class", "residual_cov"), **QUICK)
    assert (mending.conclusion, mending.fit.model.process) == ("fewer", "brownian")
    assert "a serial process" in mending.sentence


def test_classes_made_by_skew_give_way_to_it():
    fit = quiet_fit(model(gd.datasets.simulated("skewed", n=200), classes=2), n_jobs=1)
    mending = gd.mend(fit, keep=(*PLAIN[1:], "transform", "formula", "variance"), **QUICK)
    assert (mending.conclusion, mending.fit.model.family.name[:4]) == ("fewer", "skew")
    assert "one class with skew" in mending.sentence


def test_the_result_does_not_depend_on_the_cores(mending, skewed):
    other = gd.mend(skewed, keep=PLAIN, **QUICK | {"n_jobs": 2})
    pd.testing.assert_frame_equal(other.steps, mending.steps)
    pd.testing.assert_frame_equal(other.classes, mending.classes)
    assert other.report.pvalue == mending.report.pvalue


def test_real_classes_survive_a_transform():
    mending = gd.mend(fitted(2, ("scale",), given=3), keep=PLAIN, **QUICK)
    truth = faulty.draw(2, ("scale",), seed=1, n=150).groupby("id").true_class.first()
    assert mending.fit.model.classes == 2
    assert (mending.fit.posterior.idxmax(axis=1) == 3 - truth).mean() > 0.9  # The highest class comes first.


def test_a_correct_model_comes_back_as_it_was():
    fit = fitted(2, (), given=2)
    mending = gd.mend(fit, **QUICK)
    assert mending.fit is fit
    assert (mending.conclusion, len(mending.steps), mending.agreement, mending.shift) == ("hold", 0, 1, 0)


def test_too_few_classes_are_added_to():
    mending = gd.mend(fitted(2, (), given=1), keep=PLAIN, **QUICK)
    assert (mending.conclusion, mending.steps["code"].tolist()) == ("more", ["model.replace(classes=2)"])


def test_counts_get_their_family_first():
    mending = gd.mend(fitted(1, ("counts",), given=2, n=80, random="1"), keep=("random", "transform"), **QUICK)
    assert mending.steps["cause"].iloc[0] == "discrete"
    assert (mending.fit.measure, mending.original.fit.measure) == ("a probability", "a density")
    assert any("cannot be compared" in note for note in mending.notes)


def test_kept_classes_stay_and_the_sentence_says_what_bic_would_choose(skewed):
    mending = gd.mend(skewed, keep=(*PLAIN, "classes", "formula"), **QUICK)
    assert (mending.fit.model.classes, mending.fit.model.formula) == (2, "y ~ t")
    assert mending.sentence.endswith("BIC would choose one class.")


def test_the_limit_on_steps_is_kept_and_named(skewed):
    mending = gd.mend(skewed, keep=PLAIN, steps=1, **QUICK)
    assert mending.steps["cause"].tolist() == ["scale"]
    assert "limit on its steps" in mending.stopped


def test_given_values_are_estimated_again():
    fit = fitted(1, (), given=1)
    mending = gd.mend(fit.model.at(fit.params * 1.3), keep=PLAIN, **QUICK)
    assert mending.steps["cause"].tolist() == ["estimates"]
    assert mending.fit.llf == pytest.approx(fit.llf)


def test_a_fault_in_the_data_stops_the_search():
    data = faulty.draw(1, (), seed=1, n=100)
    data["y"] -= data.groupby("id").y.transform("first")
    mending = gd.mend(model(data), **QUICK)
    assert (mending.conclusion, len(mending.steps)) == ("undecided", 0)
    assert "does not vary at one time" in mending.stopped


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "clases"}, "classes"),
        ({"keep": 3}, "names of arguments"),
        ({"steps": 0}, "steps"),
        ({"simulations": 0}, "at least 19"),
    ],
)
def test_bad_options_are_refused(skewed, options, message):
    with pytest.raises(gd.InputError, match=message):
        gd.mend(skewed, **options)


def test_a_square_is_not_dropped_from_under_a_cube():
    square, cube = (Step("trajectory", Change.add("formula", f"I(t**{power})")) for power in (2, 3))
    process = Step("serial_correlation", Change.set(process="brownian"))
    shorter = Revision((square, process, cube), 2).shorter()
    assert [revision.steps for revision in shorter] == [(square, cube), (square, process)]


def test_a_revision_is_retold_with_one_step_for_each_cause():
    original = model(faulty.draw(1, ("ratings",), seed=1, n=40), classes=2)
    rounded = Change.set(family=gd.Censored(1, 5, 1), residual_by_class=True)
    steps = (
        Step("trajectory", Change.add("formula", "I(t**2)")),
        Step("residual_by_class", rounded),
        Step("serial_correlation", Change.add("random", "I(t**2)")),
        Step("trajectory", Change.add("formula", "I(t**3)")),
    )
    assert [
        (cause, [*change.arguments(original)]) for cause, change, _ in by_cause(Revision(steps, 2), original).steps
    ] == [
        ("discrete", ["family"]),
        ("trajectory", ["formula"]),
        ("residual_by_class", ["residual_by_class"]),
        ("random_effects", ["random"]),
    ]


def at_levels(levels, spreads, seed=0):
    """A subject for each level, with six visits that scatter about it."""
    y = np.random.default_rng(seed).normal(np.array(levels)[:, None], np.array(spreads)[:, None], (len(levels), 6))
    return pd.DataFrame({"id": np.arange(y.size) // 6, "t": np.arange(y.size) % 6, "y": y.ravel()})


def test_a_handful_of_outliers_is_not_announced_as_a_missing_class():
    fit = quiet_fit(model(at_levels([0] * 28 + [30] * 2, [1] * 30), random="1"))
    mending = gd.mend(fit, keep=(*PLAIN, "transform", "own_variance", "outliers"), **QUICK)
    assert mending.conclusion == "more"
    assert mending.sentence.endswith("But one of them holds under five subjects, who may only be outliers.")
    assert any("has only 2 of the subjects" in note for note in mending.notes)


@pytest.mark.parametrize(("level", "alike"), [(0, True), (10, False)])
def test_two_classes_are_alike_by_their_own_spread_whatever_a_third_holds(level, alike):
    data = at_levels([0] * 150 + [level] * 150 + [1000] * 50, [0.3] * 150 + [3] * 200)
    fit = quiet_fit(model(data, classes=3, random="0", residual_by_class=True))
    mending = gd.mend(fit, keep=(*PLAIN, "transform", "classes", "formula", "variance"), **QUICK)
    assert any("spread alone" in note for note in mending.notes) == alike
