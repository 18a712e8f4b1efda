"""That `mend` always ends, keeps no model that cannot be used, and says nothing beyond its evidence."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ggmmdiag as gd
from core_fit import flaws_of
from ggmmdiag.changes.change import Change
from ggmmdiag.mending import search as searching
from ggmmdiag.mending.conclusion import cautions, conclude, headline, why_stopped
from ggmmdiag.mending.record import Checked, Rival
from ggmmdiag.mending.review import search_and_review
from ggmmdiag.mending.revisions import Step
from ggmmdiag.mending.search import Search, Settings
from ggmmdiag.mending.text import on_one_screen
from tests import faulty
from tests.samples import apart, model, quiet_fit

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")

QUICK = {"simulations": 19, "draws": 2, "resamples": 0, "n_jobs": 1, "progress": False}
PLAIN = ("family", "process", "residual_cov", "residual_pairs", "random", "random_by_class")


def settings_with(keep=PLAIN, steps=10):
    return Settings(frozenset(keep), steps, 19, 0, None, 0.05, 0, 1)


def search_from(fit, **options):
    return Search.of(fit, settings_with(**options))


def with_verdicts(monkeypatch, change):
    """Let `change(fit, verdict)` alter each verdict of a search. It returns the list of the fits that were judged."""
    judge, judged = Settings.judge, []

    def altered(self, fit):
        judged.append(fit)
        return change(fit, judge(self, fit))

    monkeypatch.setattr(Settings, "judge", altered)
    return judged


def flagging(verdict, names):
    """The verdict with just these checks flagged, seriously and beyond doubt."""
    checks = {
        name: replace(check, flagged=name in names, small=False, pvalue=0.05 if name in names else 0.5)
        for name, check in verdict.checks.items()
    }
    return replace(verdict, ok=not names, checks=checks, calibration=replace(verdict.calibration, results=checks))


@pytest.fixture(scope="module")
def lognormal():
    return quiet_fit(model(faulty.draw(1, ("scale",), seed=1, n=100)), n_jobs=1)


@pytest.fixture(scope="module")
def sound():
    return quiet_fit(model(apart(80), classes=2), n_jobs=1)


@pytest.fixture(scope="module")
def record(sound):
    return search_and_review(sound, settings_with())


def test_it_ends_although_every_remedy_is_dropped_again(sound, monkeypatch):
    """Each model fails a check, each remedy seems to pay, and the search by BIC then returns to where it was."""
    with_verdicts(monkeypatch, lambda fit, verdict: flagging(verdict, {"mean", "residual_over_time"}))
    remedies, rounds = Search.remedies, []

    def tempting(self, check, checked):
        return {change: replace(t, bic=t.bic - 100) for change, t in remedies(self, check, checked).items()}

    def dropped(self, candidate, most=None):
        rounds.append(candidate.revision)
        assert len(rounds) < 100
        return self.candidates.search(self.given_classes.revision)

    monkeypatch.setattr(Search, "remedies", tempting)
    monkeypatch.setattr(Search, "_improve", dropped)
    search = search_from(sound)
    assert search.run().fit is sound
    assert not search.out_of_rounds
    followed = [revision for revision in rounds if revision.steps]
    assert len(set(followed)) == len(followed) > 2

    monkeypatch.setattr(searching, "_MOST_ROUNDS", 2)
    assert "as many models as it may" in why_stopped(search_and_review(sound, settings_with()))


@pytest.mark.parametrize(("clears", "kept"), [(False, False), (True, True)])
def test_a_remedy_that_raises_bic_stays_only_if_it_clears_a_flag(sound, monkeypatch, clears, kept):
    def verdicts(fit, verdict):
        if not fit.model.variance:
            return flagging(verdict, {"residual_over_time"})
        if clears:
            return flagging(verdict, set())
        verdict = flagging(verdict, {"residual_over_time"})  # It stays flagged, and only turns small.
        small = replace(verdict.checks["residual_over_time"], small=True)
        return replace(verdict, checks=verdict.checks | {"residual_over_time": small})

    with_verdicts(monkeypatch, verdicts)
    search = search_from(sound)
    start = search._check(search._start())
    needless = next(t for t in search.remedies(start.flagged[0], start).values() if t.model.variance and t.solution)
    longer = search._check(needless)
    assert longer.candidate.bic > start.candidate.bic
    assert (search._without_idle_step(longer) is None) == kept


def test_the_needless_half_of_a_remedy_is_dropped():
    data = apart(120)
    noise = np.random.default_rng(0).normal(0, 1.5, len(data))
    search = search_from(quiet_fit(model(data.assign(y=data.y + noise * data.high), classes=2), n_jobs=1), keep=())
    both = Step("residual_by_class", Change.set(residual_by_class=True, random_by_class=True), needed=True)
    longer = search._check(search.candidates.confirm(search._start().revision.plus(both)))
    shorter = search._without_idle_step(longer)
    assert (shorter.model.residual_by_class, shorter.model.random_by_class) == (True, False)
    assert shorter.bic < longer.candidate.bic


def test_a_model_that_cannot_be_checked_is_not_taken(lognormal, monkeypatch):
    def verdicts(fit, verdict):
        estimates = {} if fit.model.transform else verdict.calibration._estimates
        calibration = replace(verdict.calibration, _estimates=estimates)
        return replace(verdict, ok=None if fit.model.transform else verdict.ok, calibration=calibration)

    judged = with_verdicts(monkeypatch, verdicts)
    mending = gd.mend(lognormal, keep=(*PLAIN, "classes", "own_variance", "outliers"), steps=2, **QUICK)
    assert any(fit.model.transform for fit in judged)
    assert (mending.fit.model.transform, mending.report.ok) == (None, False)
    assert any("19 of 19 refits failed" in note for note in mending.notes)


def test_a_class_whose_random_effects_vanish_is_a_flaw(sound):
    data = apart(80)
    level = data.y - data.groupby("id").y.transform("mean") + data.groupby("high").y.transform("mean")
    flat = model(data.assign(y=data.y.where(data.high, level)), classes=2, random="1", random_by_class="proportional")
    assert flaws_of(quiet_fit(flat, starts=4, n_jobs=1))[0] == "one class's random effects vanish beside another's"
    assert flaws_of(sound) == []


def test_the_sentence_says_when_the_last_model_is_unchecked(record):
    unchecked = replace(record, end=record.end._replace(verdict=replace(record.end.verdict, ok=None, checks={})))
    assert (conclude(record), conclude(unchecked)) == ("hold", "undecided")
    assert headline(unchecked).startswith("Your model could not be checked")


@pytest.mark.parametrize(
    ("behind", "sentence", "note"),
    [
        (1.1, "cannot tell your two classes from one: the best model with two is only 1.1 better", "1.1 higher"),
        (-1.1, "cannot tell your two classes from one: the best model with one is only 1.1 better", "1.1 lower"),
        (0.0, "their best models tie", "0.0 higher"),
        (-7.4, "it ends with two, but a model with one is 7.4 better", "7.4 lower for code. It was not taken: why."),
    ],
)
def test_a_near_rival_leaves_it_undecided_and_has_its_sign(record, behind, sentence, note):
    close = replace(record, rival=Rival(1, "code", behind, "why"))
    assert conclude(close) == "undecided"
    assert sentence in headline(close)
    assert any(note in each for each in cautions(close))
    kept = replace(close, keep=frozenset(["classes"]))
    assert conclude(kept) == "hold"
    assert headline(kept).endswith(f"BIC {'would choose' if behind < 0 else 'cannot rule out'} one class.")


def test_classes_that_win_by_little_do_not_hold():
    """Two classes are moved apart until they beat one by about 3 in BIC."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.repeat(range(120), 4), "t": np.tile(np.arange(4.0), 120)})
    noise = rng.normal(size=120)[data.id] + rng.normal(0, 0.5, len(data))
    low, high = 1.0, 6.0
    for _ in range(8):
        distance = (low + high) / 2
        one = model(data.assign(y=noise + distance * (data.id % 2)), random="1")
        two = quiet_fit(one.replace(classes=2), starts=6, n_jobs=1)
        gain = quiet_fit(one, n_jobs=1).bic - two.bic
        low, high = (distance, high) if gain < 3 else (low, distance)
    mending = gd.mend(two, keep=(*PLAIN, "transform", "formula", "variance", "residual_by_class"), **QUICK)
    assert (mending.conclusion, mending.fit.model.classes) == ("undecided", 2)
    assert f"the best model with two is only {gain:.1f} better in BIC. No gap" in mending.sentence
    assert mending.plausible == [1, 2]
    assert "claim only what is true with each" in " ".join(str(mending).split())


def test_holding_admits_a_small_gain_and_misfit_that_remains(record):
    assert "no change that was tried improves on your model." in headline(replace(record, beaten=False))
    assert "clearly improves" in headline(replace(record, beaten=True))
    failing = replace(record, end=record.end._replace(verdict=flagging(record.end.verdict, {"mean"})))
    assert "Misfit remains" in headline(failing)


def coded(data):
    return data.assign(y=data.y.mask(data.index % 47 == 0, -99))


def pasted(data):
    return pd.concat([data, data[data.id < 25]], ignore_index=True)


@pytest.mark.parametrize(("spoil", "words"), [(coded, "'y' holds -99 in 11 rows"), (pasted, "25 subjects are seen")])
def test_an_error_in_the_data_comes_first_and_nothing_is_built_on_it(spoil, words):
    fit = quiet_fit(model(spoil(apart(80)), classes=2), starts=4, n_jobs=1)
    mending = gd.mend(fit, **QUICK)
    assert (mending.conclusion, mending.fit is fit, len(mending.steps)) == ("undecided", True, 0)
    for text in mending.sentence, str(mending), on_one_screen(mending):
        assert text.startswith(f"Correct the data first: {words}")
    assert mending.notes[0] in fit.warnings
    assert mending.original.to_dict()["about_classes"].startswith("Correct the data first")


def test_a_second_visit_on_one_day_is_mentioned_first_but_stops_nothing():
    data = apart(80)
    again = data[(data.id < 2) & (data.t == 0)].assign(y=lambda rows: rows.y + 0.3)
    mending = gd.mend(model(pd.concat([data, again], ignore_index=True), classes=2), keep=PLAIN, **QUICK)
    assert mending.conclusion == "hold"
    assert mending.sentence.startswith("Check the data first: 2 subjects are seen twice at one value of 't'.")


def test_a_third_random_effect_is_not_added_to_two_huge_ones():
    fit = quiet_fit(model(faulty.long_spells(), family="binary"), n_jobs=1)
    search = search_from(fit, keep=())
    given = Checked(search._start(), fit, search.verdict)
    remedies = search.remedies(next(check for check in given.flagged if check.kind == "serial_correlation"), given)
    assert any("too long to integrate" in (each.failure or "") for each in remedies.values())
    assert all(len(each.model.panel.random_terms) < 3 for each in search.candidates)
