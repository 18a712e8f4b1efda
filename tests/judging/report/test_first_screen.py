"""What a reader meets first: the verdict, what it means for the classes, and advice in the reader's own form."""

import html
import re
import shlex
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import ggmmdiag as gd
from core_fit import with_warnings
from ggmmdiag.changes.change import Change
from ggmmdiag.changes.notation import Command, Notation
from ggmmdiag.checks import CHECKS, Evidence
from ggmmdiag.checks.variances import SerialCorrelation
from ggmmdiag.cli import main
from ggmmdiag.cli.flags import build_parser
from ggmmdiag.cli.messages import command_of
from ggmmdiag.io.mplus import mplus_names
from ggmmdiag.plots.class_curves import class_curves
from ggmmdiag.pseudoclass.binning import Binning
from ggmmdiag.report import answers, figures
from ggmmdiag.report.page import _environment, report_page
from ggmmdiag.report.text import one_screen
from ggmmdiag.verdict.class_match import ClassMatch
from ggmmdiag.verdict.findings import Finding, with_consequences
from tests.judging.io.test_mplus import printed, read
from tests.samples import apart, model, quiet_fit

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")


@pytest.fixture(scope="module")
def data():
    """Two classes far apart, whose curves bend."""
    data = apart(80)
    return data.assign(y=data.y + 0.15 * (data.t - 2.5) ** 2)


@pytest.fixture(scope="module")
def bent(data):
    """The report on straight lines, with a refit for its first finding."""
    fit = quiet_fit(model(data, classes=2), starts=2, n_jobs=1)
    report = gd.diagnose(fit, simulations=19, remedies=False, n_jobs=1)
    first = next(finding for finding in report.findings if finding.cause == "trajectory")
    first = with_consequences(replace(first, remedy=quiet_fit(first.change.apply(fit.model), starts=2, n_jobs=1)), fit)
    others = [Finding("tails", f"Other {i}", "Why.", None, None, ("level1_tails",)) for i in range(4)]
    return replace(report, _verdict=replace(report._verdict, findings=[first, *others]))


def with_verdict(report, to_settle=None, failed=0, **parts):
    """The report with other parts in its verdict, which is borderline only if it needs simulations `to_settle`."""
    calibration = SimpleNamespace(simulations=report.simulations, failed=failed, to_settle=to_settle)
    return replace(report, _verdict=replace(report._verdict, calibration=calibration, **parts))


def test_a_refit_says_what_it_does_to_the_classes(bent):
    first, classes = bent.findings[0], bent.to_dict()["findings"][0]["classes"]
    # At the ends, the parabola is 0.15 (6.25 - 35/12) = 0.5 from its best line.
    assert classes["shift"] == pytest.approx(0.5 / bent.fit.model.data.y.std(ddof=0), rel=0.15)
    assert (classes["moved"], classes["before"], classes["after"], classes["holds"]) == (0, 2, 2, True)
    assert f"moves no subject to another class, and shifts a curve by up to {classes['shift']:.2f} SD" in first.text
    assert bent.to_dict()["about_classes"].startswith("They survive")


def test_a_refit_says_the_warnings_that_are_its_own(bent):
    remedy = with_warnings(bent.findings[0].remedy, ("Old.", "New."))
    finding = Finding("tails", "", "Why.", None, remedy, ())
    text = with_consequences(finding, with_warnings(bent.fit, ("Old.",))).explanation
    assert ("New." in text, "Old." in text) == (True, False)


@pytest.mark.parametrize(
    ("classes", "agreement", "shift", "gain", "expected"),
    [
        (3, 0.95, 0.1, 50, "survive"),
        (3, 0.8, 0.1, 50, "change"),
        (3, 0.95, 0.5, None, "change"),
        (1, 0.6, 1.0, 50, "too many"),
        (4, 0.6, 1.0, 50, "too few"),
        (2, 0.6, 1.0, 3, "cannot tell"),
    ],
)
def test_the_headline_follows_the_match(classes, agreement, shift, gain, expected):
    match = ClassMatch(pd.DataFrame(np.ones((3, classes))), (), agreement, shift)
    assert expected in answers._consequence(match, gain, False)[0]


@pytest.mark.parametrize(
    ("gain", "headline", "tone"), [(22, "They depend on the remedy", "caution"), (3, "They survive", "ok")]
)
def test_there_is_no_tick_while_another_clear_remedy_moves_the_classes(bent, gain, headline, tone):
    best = replace(bent.findings[0], remaining=())
    remedy = SimpleNamespace(bic=bent.fit.bic - gain, measure=bent.fit.measure, model=bent.fit.model)
    moving = replace(best, cause="skew", remedy=remedy, match=replace(best.match, agreement=0.66))
    answer = answers.about_classes(with_verdict(bent, findings=[best, moving]))
    assert (answer.headline[: len(headline)], answer.tone) == (headline, tone)
    assert ("(finding 2) lowers BIC by 22.0. It moves 34%" in answer.text) == (gain == 22)


@pytest.mark.parametrize(
    ("change", "words"), [({}, None), ({"to_settle": 999}, "borderline"), ({"failed": 4}, "refits failed")]
)
def test_a_verdict_in_doubt_gives_no_tick(bent, change, words):
    passed = with_verdict(bent, ok=True, findings=[], **change)
    tones = {answers.about_fit(passed).tone, answers.about_classes(passed).tone}
    assert tones == {"caution" if words else "ok"}
    assert (words or "no misfit") in answers.about_classes(passed).text


def test_three_findings_have_plots_and_a_report_can_be_embedded(bent, monkeypatch):
    monkeypatch.setattr("ggmmdiag.report.figures.Figures.__getitem__", lambda _, name: {"source": "", "alt": name})
    body = report_page(bent, embedded=True)
    shown, folded = body[body.index('id="findings"') : body.index('id="checks"')].split("2 more findings")
    assert re.findall(r'alt="(\w+)"', shown) == ["time_trend", "qq", "qq_by_time"]
    assert (folded.count("<article"), folded.count("<img")) == (2, 0)
    assert bent.findings[0].explanation in " ".join(html.unescape(re.sub("<.*?>", " ", shown)).split())
    outer = '{% extends "layout.html" %}{% block body %}<h1>Mine</h1>{{ body | safe }}{% endblock %}'
    page = _environment().from_string(outer).render(body=body)
    assert (page.count("<h1"), page.count("<style"), "gd.mend" in page) == (1, 1, False)


def test_every_check_has_a_topic_even_if_none_names_it():
    found = figures.topics_of(dict.fromkeys(check.name for check in CHECKS), ["outcome"])
    assert sorted(name for topic in found for name in topic.checks) == sorted(check.name for check in CHECKS)
    assert next(topic for topic in found if "discrete" in topic.checks).figures == ("outcome",)


def test_the_page_can_show_every_figure_of_the_plotter(bent):
    plots = {name for name in dir(bent.plot) if not name.startswith("_")} - {"classes"}  # That is for print.
    captions = _environment().get_template("captions.html").module
    assert plots <= {name for name in figures._ALT if hasattr(captions, name)}


def test_a_class_keeps_its_colour_whatever_the_remedy_numbers_it(bent):
    remedy = bent.findings[0].remedy
    values = remedy.params.rename(lambda name: re.sub(r"mean\[(\d)", lambda k: f"mean[{3 - int(k[1])}", name))
    swapped = remedy.model.at(values * np.where(values.index.str.startswith("membership"), -1, 1))
    pairs = with_consequences(replace(bent.findings[0], remedy=swapped), bent.fit).match.pairs
    lines = class_curves(bent.fit, bent.tables, 0.05, swapped, pairs).axes[0].lines[-4:]
    levels = pd.Series([np.mean(line.get_ydata()) for line in lines]).groupby([line.get_color() for line in lines])
    assert list(levels.size()) == [2, 2]
    assert levels.std().max() < 0.2


def test_the_screen_keeps_to_its_size_by_showing_fewer_findings(bent):
    roomy, tight = (
        one_screen(replace(bent, _verdict=replace(bent._verdict, notes=("A note.",) * count))) for count in (0, 5)
    )
    assert ("\n3. " in roomy, "\n3. " in tight, "\n1. " in tight) == (True, False, True)
    assert len(tight.splitlines()) <= 23


def test_the_command_line_advises_in_flags_that_work(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data.to_csv("my data.csv", index=False)
    flags = shlex.split("'my data.csv' --formula 'y ~ t' --subject id --time t --classes 2 --starts 2 --n-jobs 1")
    quick = ["--simulations", "19", "--no-remedies", "-o", "r.txt"]
    assert main(["check", *flags, *quick]) == 0
    out = capsys.readouterr().out
    assert len(out.splitlines()) <= 23
    assert shlex.split(out.splitlines()[-1]) == ["ggmmdiag", "mend", *flags, "--simulations", "19"]
    assert "model.replace" not in out + (tmp_path / "r.txt").read_text(encoding="utf-8")
    advice = shlex.split(re.search(r"In place of your --formula, give:\s+(.+)", out)[1])
    assert main(["check", *flags, *advice, "--simulations", "0", "-o", "r.txt", "--full"]) == 0
    assert "model: y ~ t + I(t**2)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("demo --full -or.html --seed 3", "demo --mend --seed 3"),
        ("check a.csv --output=r.html --save f --strict --classes=2", "mend a.csv --classes=2"),
        ("check --wide a b --export out a.csv --simulations 0", "mend a.csv --wide a b"),
        ("check --json -- -odd.csv", "mend -- -odd.csv"),
    ],
)
def test_the_next_command_has_the_input_and_none_of_the_outputs(typed, expected):
    args = build_parser().parse_args(typed.split())
    args.words = typed.split()
    assert command_of(args, fitted=False).mend == f"ggmmdiag {expected}"


@pytest.mark.parametrize("typed", [None, frozenset({"--classes"})])
def test_a_flag_that_must_go_is_named(bent, typed):
    advice = Notation(command=Command("", typed)).write(Change.set(classes=1, process="brownian"), bent.fit.model)
    assert advice == ("Leave out --classes, and add", "--process brownian")


def test_a_model_from_mplus_is_advised_in_its_own_names(tmp_path):
    fitted = read(tmp_path, printed("mixture")[0]).model
    names = mplus_names(fitted)
    assert ([y.lower() for y in names.outcomes], names.times, names.factors, names.class_variable) == (
        ["y1", "y2", "y3", "y4"],
        [0, 1, 2, 3],
        ["i", "s"],
        "c",
    )
    assert mplus_names(fitted.replace(classes=3)) is None
    notation = Notation(names, Command("", frozenset(), 'gd.read_mplus("m.out")'))
    code = notation.write(Change.set(classes=3) | Change.add("formula", "I(t**2)"), fitted).code.lower()
    assert code.startswith("variable:\nclasses = c(3);\nmodel:\n%overall%\ni s q | y1@0 y2@1 y3@2 y4@3;")
    python = 'model = gd.read_mplus("m.out").model\nmodel.replace(process="smooth")'
    assert notation.write(Change.set(process="smooth"), fitted).code == python


def test_no_correlation_is_said_to_exceed_one():
    """Smooth waves, at values under which neighbouring residuals should be opposed."""
    data = pd.DataFrame({"id": np.repeat(range(10), 50), "t": np.tile(np.arange(50.0), 10)})
    waves = model(data.assign(y=40 * np.sin(data.t / 4 + data.id)), "y ~ 1", random="0", residual_cov="ar1")
    fit = waves.at([0, 200, 0.3])
    binning = Binning.of(waves.panel, None)
    effect = SerialCorrelation(waves, binning).effect(Evidence(fit.solution, binning, np.random.default_rng(0)))
    assert effect.value == 1
    assert "strongly positive" in effect.text
