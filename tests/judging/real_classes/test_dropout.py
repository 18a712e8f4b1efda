"""Who leaves, and whether the classes survive other assumptions about that."""

import json

import numpy as np
import pytest

import ggmmdiag as gd
from ggmmdiag.cli import main
from tests import events
from tests.judging.paper.test_documents import tables_of
from tests.samples import model

FULL = events.leaving(200, ratio=1, apart=8).groupby("id").filter(lambda rows: len(rows) == 6)


@pytest.fixture(scope="module")
def fit():
    return events.high_first(model(events.leaving(1500, apart=3), classes=2).fit(starts=4)).named(["High", "Low"])


@pytest.fixture(scope="module")
def result(fit):
    return gd.dropout(fit)


def left(data, **options):
    return gd.dropout(model(data, random="1").fit(), **options).left


def test_the_first_refit_recovers_the_share_and_the_ratio(result):
    refit = result.fits["hazard"]
    assert refit.class_names == ["High", "Low"]
    assert refit.class_shares[1] == pytest.approx(events.SHARE, abs=0.03)
    assert refit.hazard_ratios.loc[1, "lower"] < events.LEAVING_RATIO < refit.hazard_ratios.loc[1, "upper"]
    assert result.table["holds"].all()
    assert (result.table["pvalue"] < 0.001).all()
    assert result.sentence.startswith("The classes and their curves stay nearly the same")
    assert json.loads(result.to_json())["sentence"] == result.sentence


def test_classes_that_rest_on_the_assumption_are_said_to():
    result = gd.dropout(model(events.leaving(600, 1, ratio=15, apart=1.2), classes=2).fit(starts=6))
    assert not result.table["holds"].any()
    assert result.sentence.startswith("The classes depend on what is assumed")


def test_with_certain_classes_retention_is_a_count():
    data = events.leaving(200, apart=15)
    fit = model(data, classes=2).fit(starts=4)
    counts = data.groupby([data["id"].map(fit.posterior.idxmax(axis=1)), "t"]).size()
    retention = gd.dropout(fit).retention.set_index(["class", "time"])
    np.testing.assert_allclose(retention["remaining"], counts, atol=1e-3)
    np.testing.assert_allclose(retention["retention"], counts / counts.groupby(level=0).transform("first"), atol=1e-4)


def test_a_missed_visit_is_not_leaving():
    assert not left(FULL[(FULL.t != 2) | (FULL.id % 2 == 0)]).any()
    assert "No subject left" in gd.dropout(model(FULL, classes=2).fit(starts=4)).sentence


def test_a_follow_up_that_is_short_by_design_is_not_leaving():
    data = FULL.assign(planned=np.where(FULL.id % 2, 3, 5)).query("t <= planned")
    data = data.assign(y=data.y.mask((data.id % 5 == 0) & (data.t > 1)))
    expected = sorted(data.id[data.y.isna()].unique())
    for found in left(data), left(data.dropna(), end="planned"):  # Empty rows say what was planned, as `end` does.
        assert found.index[found].tolist() == expected
    assert left(data.dropna()).sum() > len(expected)


def test_with_age_as_time_the_clock_starts_at_entry():
    data = events.leaving(200)
    found = left(data.assign(t=data.t + 50 + data.id % 20))
    assert found.equals(left(data))


@pytest.mark.parametrize(("end", "message"), [(-1, "cannot be used"), ("t", "varies within"), ("nowhere", "nowhere")])
def test_bad_ends(fit, end, message):
    with pytest.raises(gd.InputError, match=message):
        gd.dropout(fit, end=end)


def test_the_report_shows_retention_and_points_to_dropout_when_many_leave(fit):
    assert "gd.dropout" in gd.diagnose(fit, simulations=0).to_html()
    few = gd.diagnose(model(FULL[(FULL.t < 4) | (FULL.id % 10 > 0)], classes=2).fit(starts=4), simulations=0).to_html()
    assert "left before the end" in few
    assert "gd.dropout" not in few


def test_commands_carry_events_and_dropout_into_the_paper(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    events.competing(300, during=True).to_csv("data.csv", index=False)
    growth = ["data.csv", "--formula", "y ~ t", *["--subject", "id", "--time", "t", "--classes", "2", "--starts", "4"]]
    joint = "--survival stop status --survival-causes 1=relapse 2=death --dropout --simulations 0 --json -o paper.docx"
    assert main(["check", *growth, *joint.split()]) == 0
    report, tables = json.loads(capsys.readouterr().out), tables_of("paper.docx")
    assert [row["assumption"] for row in report["dropout"]["table"]] == ["hazard", "pattern"]
    assert min(row["agreement"] for row in report["dropout"]["table"]) > 0.85  # The event is not counted twice.
    assert len(tables["The classes under other assumptions about dropout."]) == 4
    assert "Relapse" in str(next(rows for caption, rows in tables.items() if caption.startswith("Hazard ratios")))
    assert main(["dropout", *growth, "--end", "4", "-o", "dropout.html"]) == 0
    assert "left before the end" in " ".join(capsys.readouterr().out.split())
