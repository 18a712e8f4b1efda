"""Distal outcomes, predictors and the methods paragraph, in the reports and on the command line."""

import html
import json
import shlex

import numpy as np
import pandas as pd
import pytest

import ggmmdiag as gd
from ggmmdiag.cli import main
from ggmmdiag.report import figures, page
from tests.samples import apart, given, model, quiet_fit, recorded

pytestmark = pytest.mark.filterwarnings("ignore::ggmmdiag.FitWarning")

ODD = "<b>cost"
CHECK = 'check data.csv --formula "y ~ t" --subject id --time t --classes 2 --starts 2 --n-jobs 1 --simulations 0'
KEEP = ["classes", "family", "transform", "process", "variance", "random", "residual_cov", "random_by_class"]


@pytest.fixture(scope="module")
def data():
    data = apart(50)
    cost = 3.0 * data.high + np.random.default_rng(1).normal(size=50)[data.id]
    data = data.assign(y=data.y + 0.15 * (data.t - 2.5) ** 2, cost=cost.mask(data.id == 4), school=data.id // 2)
    return data.assign(y=data.y.mask((data.id < 3) & (data.t == 5)), **{ODD: cost})


@pytest.fixture(scope="module")
def fit(data):
    return quiet_fit(model(data, classes=2), starts=2, n_jobs=1, se="sandwich").reorder([2, 1])


@pytest.fixture(autouse=True)
def folder(data, monkeypatch, tmp_path):
    """With the data, and with pages that draw nothing."""
    monkeypatch.setattr(figures.Figures, "__getitem__", lambda _, name: figures.Picture("", name))
    monkeypatch.setattr(page, "_overview", lambda *_: "")
    monkeypatch.setitem(page._environment().filters, "png", lambda _: "")
    monkeypatch.chdir(tmp_path)
    data.to_csv("data.csv", index=False)


def test_every_form_of_the_report_has_the_analyses(fit):
    report = gd.diagnose(fit, simulations=0, draws=1, distal=["cost", ODD], predictors="x")
    alone = gd.distal(fit, "cost")
    pd.testing.assert_frame_equal(report.distal["cost"].table, alone.table)
    assert str(alone) in str(report)
    plain, text = json.loads(report.to_json()), report.to_html()
    assert (plain["distal"][0], plain["predictors"]) == (alone.to_dict(), gd.predictors(fit, "x").to_dict())
    assert f"<td>{alone.table['estimate'][2]:.3f}</td>" in text
    assert ODD not in text
    assert plain["methods"] in html.unescape(text)
    assert "cost (n = 49; 1 with missing values left out)" in plain["methods"]
    assert "regressed on x (n = 50) by the three-step multinomial logit (Vermunt, 2010)" in plain["methods"]


def test_the_paragraph_tells_what_was_run_and_nothing_else(fit):
    text, counts = gd.diagnose(fit, simulations=0, draws=1).methods(), fit.posterior.idxmax(axis=1).value_counts()
    told = [
        "297 observations of y from 50 subjects",
        "waves at 0, 1, 2, 3, 4 and 5",
        "missing at 3 further",
        "2 starts",
    ]
    told += [f"{fit.bic:,.1f}", f"there were {counts[1]} and {counts[2]} subjects", "sandwich", "fit was not tested"]
    assert [words for words in told if words not in text] == []
    assert [words for words in ("bootstrap", "BCH", "survey", "MCMC", "\n") if words in text] == []


def test_the_paragraph_of_a_survey_and_of_given_values():
    data = recorded("count").assign(w=lambda frame: 1 + frame.id % 2, school=lambda frame: frame.id // 3)
    counts = model(data, family=gd.Poisson(zero="1", exposure="weeks"), random="0", weights="w", cluster="school")
    text = gd.diagnose(given(counts), simulations=0, draws=1).methods()
    told = [
        "effective sample size 54",
        "20 clusters (school)",
        "allows for the design",
        "weeks as the exposure",
        "Lambert",
    ]
    assert [words for words in [*told, "not estimated from these data"] if words not in text] == []
    assert f"{(data.y == 0).mean():.1%} of values were 0" in text


def test_mending_keeps_the_order_and_the_errors_and_tells_its_search(fit):
    mending = gd.mend(
        fit, keep=KEEP, steps=1, simulations=19, draws=1, resamples=0, n_jobs=1, progress=False, distal="cost"
    )
    assert len(mending.steps) == 1
    assert (np.trace(mending.crosstab), mending.fit.se) == (50, "sandwich")
    pd.testing.assert_frame_equal(mending.report.distal["cost"].table, gd.distal(mending.fit, "cost").table)
    text = mending.methods()
    told = ["initial model was", f"{fit.bic:,.1f}", f"BIC {mending.fit.bic:,.1f}", "t squared added to", "BCH"]
    assert [words for words in [*told, "19 data sets", "do not allow for this search"] if words not in text] == []
    assert mending.to_dict()["methods"] == text
    whole = html.unescape(mending.to_html())
    assert (whole.count('id="methods"'), text in whole, 'id="outcomes"' in whole) == (1, True, True)


def test_classes_that_allow_no_analysis_do_not_cost_the_report(fit):
    twins = fit.model.at(fit.params.to_dict() | {"membership[1].Intercept": -900})
    with pytest.warns(gd.FitWarning, match="The distal outcome 'cost' could not be analysed"):
        report = gd.diagnose(twins, simulations=0, draws=1, distal="cost")
    assert (report.distal, len(report.to_dict()["not_analysed"])) == ({}, 1)


def test_the_flags(fit, data, capsys):
    data.groupby("id").cost.first().fillna(-99).rename("Later").rename_axis("ID").to_csv("later.csv")
    after = "--reorder 2 1 --se sandwich --distal later --distal-data later.csv --missing later=-99 --predictors X"
    assert (
        main(shlex.split(f"{CHECK} {after} --predict s.csv --predict-at -1 7 --save f.ggmm --methods -o r.json")) == 0
    )
    screen = capsys.readouterr().out
    with open("r.json", encoding="utf-8") as file:
        plain = json.load(file)
    assert plain["fit"]["bse"] == pytest.approx(fit.bse.to_dict(), rel=1e-3)
    assert plain["distal"][0]["pvalue"] == pytest.approx(gd.distal(fit, "cost").pvalue, rel=0.01)
    assert "Mean of later by class" in screen
    assert f"{after} --methods\n" in screen  # In the command that mends, which must not overwrite the predictions.
    assert screen.endswith(f"{plain['methods']}\n")
    np.testing.assert_allclose(pd.read_csv("s.csv"), fit.predict_subjects(times=[-1, 7]), rtol=1e-4)

    assert main(shlex.split("check f.ggmm --simulations 0 --json --predictors x --se observed --reorder 2 1")) == 0
    again = json.loads(capsys.readouterr().out)
    assert again["fit"]["se"] == "observed"
    slopes = [one["predictors"]["params"]["membership[1].X"] for one in (plain, again)]
    assert slopes[0] == pytest.approx(-slopes[1])


@pytest.mark.parametrize("encoding", ["iso8859_2", "utf-8"])
def test_the_named_encoding_replaces_a_guess_at_the_distal_data(fit, encoding, capsys):
    towns = pd.DataFrame({"id": range(50), "town": ["Świdnica", "Śrem"] * 25})
    towns.to_csv("later.csv", index=False, encoding=encoding)
    fit.save("f.ggmm")
    command = "check f.ggmm --simulations 0 --distal town --distal-data later.csv --encoding iso8859_2"
    assert main(shlex.split(command)) == 0
    printed = capsys.readouterr()
    assert "Świdnica" in printed.out
    assert "not in UTF-8" not in printed.err


@pytest.mark.parametrize(
    ("command", "extra", "message"),
    [
        ("check", "--distal costs", "costs"),
        ("mend", "--simulations 19 --distal y", "'y' varies within"),
        ("check", "--predictors 'x + y'", "'y' varies within"),
        ("check", "--predictors x --classes 1", "no class to predict"),
        ("check", "--distal-data data.csv", "no use without"),
        ("check", "--reorder 1 3", "each of the classes 1 to 2"),
        ("check", "--predict s.csv --predict-at 9 --residual-cov by_time", "nobody was seen"),
        ("check", "--predict data.csv", "overwrite the input"),
        ("check", "--predict-at 3", "Add --predict"),
    ],
)
def test_bad_requests_fail_before_the_fit(command, extra, message, monkeypatch, capsys):
    monkeypatch.delattr(gd.GrowthMixture, "fit")
    assert main([command, *shlex.split(f"{CHECK} {extra}")[1:]]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("function", [gd.diagnose, gd.mend])
def test_in_python_too(function, fit, monkeypatch):
    monkeypatch.delattr(gd.GrowthMixture, "fit")
    for request in {"distal": "costs"}, {"distal": 3}, {"predictors": "x + ages"}, {"predictors": "1"}:
        with pytest.raises(gd.InputError):
            function(fit.model, **request)
