"""Subjects who scatter more, and visits that are outlying: telling them apart, mending them, and reporting them."""

import json

import pytest

import ggmmdiag as gd
from ggmmdiag.changes.flags import as_flags
from ggmmdiag.checks.families import alternatives, discrete_families, outlying_visits, own_variances
from ggmmdiag.cli import main
from tests.samples import model, quiet_fit, tied_score, uneven

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")
QUICK = {"simulations": 19, "n_jobs": 1, "progress": False}


def test_own_variances_are_flagged_with_their_size_and_mended():
    report = gd.diagnose(model(uneven(300, spread=0.4)), **QUICK)
    check, first = report.checks["own_variance"], report.findings[0]
    assert check.flagged
    assert check.effect == pytest.approx(2.8, abs=0.7)  # exp(2 × 1.28 × 0.4)
    assert (first.cause, first.code, first.remaining) == ("own_variance", "model.replace(own_variance=True)", ())
    assert as_flags(first.change, report.fit.model).add == "--own-variance"


def test_outliers_are_not_taken_for_own_variances_and_are_listed():
    data = uneven(300, share=0.05)
    report = gd.diagnose(model(data), **QUICK)
    assert report.checks["level1_tails"].flagged
    assert not report.checks["own_variance"].flagged
    assert report.findings[0].cause == "outliers"
    assert len(report.outliers) > 20
    assert data.outlying[report.outliers.row].mean() > 0.8
    assert "Under the remedy that allows for outliers" in str(report)


def test_a_class_that_stands_for_own_variances_is_called_spurious():
    report = gd.diagnose(model(uneven(300, spread=0.5), classes=2, residual_by_class=True), **QUICK)
    spurious = next(finding for finding in report.findings if finding.cause == "spurious_classes")
    assert (spurious.remedy.model.classes, spurious.remedy.model.own_variance) == (1, True)


def test_mend_takes_outliers_in_place_of_a_class_that_collects_them():
    mending = gd.mend(model(uneven(200, share=0.06), classes=2, residual_by_class=True), resamples=0, **QUICK)
    assert (mending.conclusion, mending.fit.model.classes, mending.fit.model.outliers) == ("fewer", 1, True)
    assert "outlying visits" in mending.sentence


def test_a_change_of_family_lets_go_of_them_and_their_constraints():
    given = model(tied_score(60), own_variance=True, fix={"residual.spread": 0.3, "mean.t": 0})
    for change in next(alternatives("tails", given)), next(discrete_families(given)):
        changed = change.apply(given)
        assert (changed.own_variance, changed.fix) == (False, {"mean.t": 0})


def test_they_are_offered_only_where_the_data_can_show_them():
    heavy, correlated = model(uneven(40), family="t"), model(uneven(40), residual_cov="ar1")
    assert [change.apply(heavy).family.name for change in outlying_visits(heavy)] == ["normal"] * 2
    assert next(outlying_visits(correlated)).apply(correlated).process == "exponential"
    for given in model(uneven(40, times=3)), model(uneven(40, times=4), outliers=True), model(tied_score(60)):
        assert not list(own_variances(given))


def test_the_report_marks_lists_and_exports_the_outliers(tmp_path):
    data = uneven(80, spread=0.3, apart=5).rename(index=lambda row: row + 1000)
    data.loc[1008, "y"] += 30
    report = gd.diagnose(quiet_fit(model(data, classes=2, own_variance=True, outliers=True), starts=2), **QUICK)
    assert report.outliers.iloc[0][["row", "subject", "time"]].tolist() == [1008, 1, 2]
    rings = [line for line in report.plot.outliers().axes[0].lines if line.get_mfc() == "none"]
    assert rings[0].get_xydata().tolist() == [[2, data.y[1008]]]
    assert "Which visits are outliers?" in report.to_html()
    assert json.loads(report.to_json())["outliers"][0]["row"] == 1008
    assert tmp_path / "outliers.csv" in report.export(tmp_path)
    assert "lognormal factor of its own" in report.methods()
    assert gd.stability(report.fit, resamples=3, n_jobs=1).failed == 0
    assert len(report.gaps.groups) == 2


def test_the_flags(tmp_path, capsys):
    uneven(40, spread=0.3, share=0.1).to_csv(tmp_path / "data.csv", index=False)
    flags = "--formula", "y ~ t", "--subject", "id", "--time", "t", "--own-variance", "--outliers", "--simulations", "0"
    assert main(["check", str(tmp_path / "data.csv"), *flags, "--json"]) == 0
    assert {"residual.spread", "outlier.share"} < json.loads(capsys.readouterr().out)["fit"]["params"].keys()
