"""A mending as text, data, figures and a page, and on the command line."""

import html
import json
import re
import shlex
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ggmmdiag as gd
from ggmmdiag.changes.change import Change
from ggmmdiag.cli import main
from ggmmdiag.mending import wording
from ggmmdiag.mending.record import Remaining, StepTaken, Tried
from ggmmdiag.mending.run import stages
from ggmmdiag.mending.text import on_one_screen
from ggmmdiag.plots.marks import class_colour
from ggmmdiag.report import figures
from ggmmdiag.report.text import fits
from ggmmdiag.verdict.class_match import match_classes
from tests.judging.io.test_mplus import printed, read
from tests.samples import apart, model, quiet_fit

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")

ODD = r"<i>$\y$"
KEEP = ["family", "transform", "process", "variance", "random", "residual_cov", "residual_by_class", "random_by_class"]
QUICK = ["--simulations", "19", "--n-jobs", "1", "--draws", "2"]


@pytest.fixture(scope="module")
def data():
    """Two classes far apart, whose curves bend."""
    data = apart(50)
    return data.assign(y=data.y + 0.15 * (data.t - 2.5) ** 2)


@pytest.fixture(scope="module")
def mending(data):
    fit = quiet_fit(model(data.rename(columns={"y": ODD}), f"`{ODD}` ~ t", classes=2), starts=2, n_jobs=1)
    return gd.mend(fit, keep=KEEP, steps=1, simulations=19, draws=2, resamples=4, n_jobs=1, progress=False)


@pytest.fixture(autouse=True)
def without_the_reports_figures(monkeypatch, tmp_path):
    monkeypatch.setattr(figures.Figures, "__getitem__", lambda _, name: figures.Picture("", name))
    monkeypatch.chdir(tmp_path)


def words(text):
    return " ".join(html.unescape(re.sub(r"(?s)<style.*?</style>|<title.*?</title>|<.*?>", "", text)).split())


def recorded_as(mending, **fields):
    return replace(mending, _record=replace(mending._record, **fields))


def described(fit):
    return gd.diagnose(fit, simulations=0, draws=2)


def test_the_text_and_the_page_lead_with_the_conclusion_and_end_with_the_report(mending):
    text, page = " ".join(str(mending).split()), mending.save("m.html").read_text(encoding="utf-8")
    assert text.startswith(mending.sentence)
    assert ("<i>$" in page, page.count("<h1"), len(set(ids := re.findall(r' id="(.*?)"', page)))) == (
        False,
        1,
        len(ids),
    )
    assert set(re.findall(r'href="#(.*?)"', page)) <= set(ids)
    for form in text, words(page):
        parts = [mending.sentence, "The curves have the wrong shape", mending.stopped, mending.code, mending.notes[-1]]
        places = [form.index(part) for part in (*parts, "The mended model's report")]
        assert places == sorted(places)
        assert "gd.mend" not in form
        assert "What does that mean for the classes" not in form
    assert fits(on_one_screen(mending))


def test_plain_data(mending):
    saved = json.loads(mending.save("m.json").read_text(encoding="utf-8"))
    assert saved == mending.to_dict()
    assert saved["steps"][-1]["bic"] == saved["report"]["fit"]["bic"] == saved["classes"][1]["bic_after"]
    assert (np.sum(saved["crosstab"]), saved["flags"]["drop"], saved["comparable"]) == (50, ["--formula"], True)
    with pytest.raises(gd.InputError, match=r"\.html"):
        mending.save("m.pdf")


def test_matched_classes_share_a_colour_whatever_their_numbers(mending):
    fit = mending.fit
    values = fit.params.rename(lambda name: re.sub(r"mean\[(\d)", lambda k: f"mean[{3 - int(k[1])}", name))
    swapped = fit.model.at(values * np.where(values.index.str.startswith("membership"), -1, 1))
    other = recorded_as(replace(mending, report=described(swapped)), match=match_classes(mending.original.fit, swapped))
    for each in mending, other:
        curves = [line for ax in each.plot.curves().axes for line in ax.lines if line.get_zorder() >= 4]
        levels = pd.Series([np.mean(line.get_ydata()) for line in curves]).groupby([c.get_color() for c in curves])
        assert levels.size().to_dict() == {class_colour(1): 3, class_colour(2): 3}
        assert levels.std().max() < 0.2
    assert [text.get_text() for text in other.plot.crosstab().axes[0].texts] == [
        str(n)
        for n in pd.crosstab(mending.original.fit.posterior.idxmax(axis=1), swapped.posterior.idxmax(axis=1)).stack()
    ]


def test_bic_is_not_compared_between_a_density_and_a_probability(mending):
    rounded = model(apart(50).assign(y=lambda rows: rows.y.round()), random="1")
    before, after = (described(quiet_fit(each)) for each in (rounded, rounded.replace(family="poisson")))
    rows = [
        ("spurious_classes", "model.replace(classes=1)", before.fit.bic - 5, None),
        ("discrete", 'model.replace(family="poisson")', 500.0, ("mean",)),
        ("trajectory", 'model.replace(formula="y ~ t + I(t**2)")', 480.0, ()),
        ("zeros", 'model.replace(family=gd.Poisson(zero="1"))', np.nan, None),
    ]
    steps, classes = pd.DataFrame(rows, columns=mending.steps.columns), mending.classes.assign(bic_after=[1, np.nan, 2])
    across = replace(
        mending,
        original=before,
        report=after,
        steps=steps,
        classes=classes,
    )
    across = recorded_as(
        across,
        match=match_classes(before.fit, after.fit),
        change=Change.set(family="poisson"),
        steps=tuple(StepTaken(*row, (after if place else before).fit.model) for place, row in enumerate(rows)),
    )
    assert [stage.gain for stage in wording.stages(across)] == ["", "-5.0", "new scale", "-20.0", ""]
    assert (len(mending.plot.classes().axes), len(across.plot.classes().axes)) == (1, 2)
    assert "no maximum. Flagged: could not be checked" in str(across)
    assert not re.search(r"\b(nan|None)\b", words(across.to_html()).partition("model's report")[0])
    assert json.loads(across.to_json())["classes"][1]["bic_after"] is None


def test_an_unchanged_model_says_what_was_tried_for_each_flag(mending):
    given, checks = mending.original, mending.original.checks
    tried = Tried('model.replace(process="smooth")', "BIC is 3.0 higher")
    remaining = Remaining(checks["mean"], (tried,)), Remaining(checks["level1_tails"], ())
    same = replace(
        mending,
        report=given,
        steps=mending.steps[:0],
        classes=mending.classes.assign(bic_after=mending.classes["bic_before"]),
    )
    same = recorded_as(same, match=match_classes(given.fit, given.fit), change=Change(), steps=(), remaining=remaining)
    for form in " ".join(str(same).split()), words(same.to_html()):
        assert re.search(r'No change was made.*process="smooth":? ?BIC is 3.0 higher.*No remedy exists', form)
        assert "Who changes class" not in form
    assert "No remedy was tried" in str(recorded_as(same, began=False))
    assert len(same.plot.curves().axes) == 1


def test_the_command_that_check_prints_mends_and_its_flags_give_the_mended_model(data, capsys):
    data.to_csv("my data.csv", index=False)
    flags = shlex.split("'my data.csv' --formula 'y ~ t' --subject id --time t --classes 2 --starts 2")
    main(["check", *flags, *QUICK, "--no-remedies", "-o", "r.txt"])
    _, *command = shlex.split(capsys.readouterr().out.splitlines()[-1])
    keep = ["--keep", ",".join(KEEP).replace("_", "-"), "--steps", "1"]
    assert main([*command, *keep, "--save", "fit.zip", "--export", "tables", "-o", "m.txt", "--strict"]) == 0
    out = capsys.readouterr().out
    assert out.startswith("Your two classes hold")
    assert fits(out)
    advice = shlex.split(re.search(r"In place of your --formula, give:\s+(.+)", out)[1])
    main(["check", *flags, *advice, "--simulations", "0", "--json"])
    assert json.loads(capsys.readouterr().out)["fit"]["llf"] == pytest.approx(gd.load("fit.zip").llf, abs=0.01)
    # No step is allowed to mend the curve.
    assert main([*command, *keep, "--keep", "formula", "classes", "--strict", "--json"]) == 1
    assert "keep rules it out" in capsys.readouterr().out


def test_a_model_from_mplus_is_mended_in_its_syntax(mending, tmp_path):
    given = described(read(tmp_path, printed("mixture")[0]))
    lead, code = wording.final_model(recorded_as(replace(mending, original=given), change=Change.set(classes=3)))
    assert (lead.startswith("In your Mplus input"), code.lower().splitlines()[1]) == (True, "classes = c(3);")


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("demo --steps 2", "Add --mend"),
        ("demo --mend --keep clases", "classes"),
        ("demo --mend --steps 0", "steps"),
        ("demo --mend --simulations 0", "no way to tell"),
        ("demo --mend --save mending.html", "would both write"),
    ],
)
def test_bad_flags_are_refused_before_any_fit(typed, message, capsys, monkeypatch):
    monkeypatch.delattr(gd.GrowthMixture, "fit")
    assert main(typed.split()) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize(("progress", "expected"), [(True, ["One", "Two"]), (False, [])])
def test_a_log_gets_a_line_for_each_stage(progress, expected, capsys, monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    with stages("One", progress) as bar:
        bar.update(3)
        bar.set_description("Two", refresh=False)
        bar.update(0)
        bar.update(2)
    log = capsys.readouterr().err
    assert "\r" not in log
    assert [line.partition(":")[0] for line in log.splitlines()] == expected
