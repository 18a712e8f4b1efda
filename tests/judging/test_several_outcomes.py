"""Everything that follows a fit, for models with several outcomes and with known classes."""

import io
import json
import shlex
import zipfile

import numpy as np
import pandas as pd
import pytest

import ggmmdiag as gd
from ggmmdiag.cli import main
from tests.several import model, outcomes

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")

QUICK = {"simulations": 19, "progress": False, "n_jobs": 1}
MIXED = {"formula": ["a ~ t", "c ~ t", "d ~ t"], "family": {"c": "poisson", "d": "ordinal"}, "random": "1"}


@pytest.fixture(scope="module")
def data():
    return outcomes(200, apart=5, missing=0.1)


@pytest.fixture(scope="module")
def fit(data):
    return model(data, classes=2).fit(starts=6, n_jobs=1)


@pytest.fixture(scope="module")
def report(fit):
    return gd.diagnose(fit, **QUICK)


def test_a_right_model_passes_the_checks_of_each_outcome_and_between_them(report):
    alone = gd.diagnose(model(report.fit.model.data, ["a ~ t"], classes=2), remedies=False, **QUICK).checks
    assert report.ok
    assert {f"{outcome}:{name}" for outcome in "ab" for name in alone} | {"between_outcomes"} == set(report.checks)


def test_a_fault_is_laid_to_its_outcome_and_mended_there(data):
    report = gd.diagnose(model(data.eval("b = b + 1.5 * (t - 2) ** 2"), classes=2), **QUICK)
    first = report.findings[0]
    assert (first.cause, first.outcome) == ("trajectory", "b")
    assert first.remedy.model.formula == ["a ~ t", "b ~ t + I(t**2)"]
    assert "(b)" in first.title
    assert not report.checks["a:mean"].flagged


@pytest.mark.parametrize(
    ("population", "given", "remedy"),
    [({"effects": 0.7}, "none", "random"), ({"effects": 0.0, "errors": 0.5}, "random", "full")],
)
def test_a_correlation_that_the_model_lacks_is_found(population, given, remedy):
    report = gd.diagnose(model(outcomes(300, classes=1, **population), between_outcomes=given), **QUICK)
    assert report.checks["between_outcomes"].effect > 0.2
    assert report.findings[0].remedy.model.between_outcomes == remedy
    within = report.tables.between_outcomes().groupby("source")["correlation"].first()
    assert given != "none" or within["data"] > 0.5 > 0.15 > abs(within["simulated"])


def test_separation_is_of_the_outcome_that_differs(data):
    noise = np.random.default_rng(0).normal(size=len(data))
    report = gd.diagnose(model(data.assign(b=noise), classes=2, between_outcomes="none"), simulations=0)
    assert report.separation["a"] > 0.8 > 0.05 > report.separation["b"]


def test_tables_have_a_column_for_the_outcome(report):
    for table in report.residuals.level1, report.moments, report.worst(), report.tables.qq(), report.time_trend:
        assert set(table["outcome"]) == {"a", "b"}
    assert set(report.tables.variance(outcome="b")["outcome"]) == {"b"}
    with pytest.raises(gd.InputError, match="'z' is no outcome"):
        report.plot.qq(outcome="z")


def test_outcomes_of_different_kinds_give_a_whole_report(tmp_path):
    data = outcomes(90, missing=0.2).assign(school=lambda data: data["id"] % 15, weight=lambda data: 1 + data["id"] % 3)
    design = {"weights": "weight", "cluster": "school", "survival": gd.Survival("stop", "died")}
    fit = model(data, **MIXED, classes=2, membership="x", **design).fit(starts=4, n_jobs=1)
    report = gd.diagnose(fit.named(["A & B", "<C>"], labels={"c": "Fits $"}), remedies=False, **QUICK)
    assert {"c:zeros", "a:level1_tails", "d:mean"} <= set(report.checks)
    assert set(report.tables.rootogram()["outcome"]) == {"c"}
    page = report.to_html()
    assert "Fits $" in page
    assert "<C>" not in page
    assert json.loads(report.save(tmp_path / "r.json").read_text())["checks"]
    with zipfile.ZipFile(report.save(tmp_path / "paper.docx")) as paper:
        assert "Fits $" in paper.read("word/document.xml").decode()


def test_mend_takes_back_classes_that_stood_for_a_correlation(tmp_path):
    given = model(outcomes(250, classes=1, effects=0.8), classes=3, between_outcomes="none")
    keep = ["process", "transform", "family", "variance", "outliers", "own_variance"]
    mending = gd.mend(given, keep=keep, resamples=4, **QUICK)
    assert (mending.fit.model.classes, mending.fit.model.between_outcomes, mending.conclusion) == (1, "random", "fewer")
    assert "correlated" in mending.to_html()
    assert mending.save(tmp_path / "paper.tex").exists()
    mending.plot.curves().savefig(io.BytesIO(), dpi=20)


def test_gaps_and_stability_use_all_outcomes(fit):
    assert gd.gaps(fit).groups == [[1], [2]]
    stability = gd.stability(fit, resamples=4, n_jobs=1)
    assert stability.classes["jaccard"].min() > 0.9
    assert len(stability.plot().axes) >= 2


def test_the_number_of_classes_is_chosen_and_tested(fit):
    comparison = gd.compare(fit.model.grid(classes=[1, 2]), starts=6, n_jobs=1)
    assert comparison.best.llf == pytest.approx(fit.llf, abs=1e-3)
    one = fit.model.replace(classes=1).fit()
    assert gd.blrt(one, fit, simulations=19, n_jobs=1).pvalue == pytest.approx(0.05)
    assert gd.lmr(one, fit).pvalue < 0.01
    with pytest.raises(gd.InputError, match="outcome"):
        gd.compare({"both": fit, "one": model(fit.model.data, ["a ~ t"]).fit()})


def test_three_step_methods_and_contrasts(fit, data):
    truth = data.dropna(subset=["a", "b"], how="all").groupby("id").first().groupby("true_class")["x"].mean()
    assert gd.distal(fit, "x").table["estimate"].to_numpy() == pytest.approx(truth.to_numpy(), abs=0.05)
    assert gd.predictors(fit, "x").params.iloc[1] > 0
    contrast = gd.contrast(fit, times=[0]).table.set_index("outcome")["estimate"]
    expected = {
        name: fit.params[f"{name}:mean[1].Intercept"] - fit.params[f"{name}:mean[2].Intercept"] for name in "ab"
    }
    assert contrast.to_dict() == pytest.approx(expected)


def test_a_study_recovers_the_parameters(fit):
    result = gd.study(fit, replications=4, starts=4, simulations=0, n_jobs=1, progress=False)
    assert len(result.parameters) >= fit.nparams
    assert (result.parameters["bias"].abs() < 4 * result.parameters["mean_se"]).all()


def test_known_classes_survive_diagnosis_and_resampling(data):
    known = (3 - data["true_class"]).where(data["id"] <= 30)  # Against the order that classes otherwise get.
    fit = model(data.assign(group=known), ["a ~ t"], classes=2, known="group").fit(starts=6, n_jobs=1)
    assert gd.diagnose(fit, **QUICK).ok
    assert gd.stability(fit, resamples=4, n_jobs=1).classes["jaccard"].min() > 0.9
    assert fit.params["mean[1].Intercept"] < fit.params["mean[2].Intercept"]


def checked(capsys, *words):
    assert main(["check", *map(str, words), "--starts", "6", "--simulations", "0", "--json"]) == 0
    return json.loads(capsys.readouterr().out)["fit"]


def test_the_command_line_reads_long_and_wide_files_alike(data, tmp_path, capsys):
    data.to_csv(tmp_path / "long.csv", index=False)
    wide = data.pivot(index="id", columns="t", values=["a", "c"])
    wide.set_axis([f"{name}{time:.0f}" for name, time in wide], axis=1).to_csv(tmp_path / "wide.csv")
    flags = shlex.split("--formula 'a ~ t' --formula 'c ~ t' --family c=poisson --random c=1 --subject id --time t")
    expected = model(data, ["a ~ t", "c ~ t"], family={"c": "poisson"}, random={"c": "1"}).fit().llf
    assert checked(capsys, tmp_path / "long.csv", *flags)["llf"] == pytest.approx(expected, abs=1e-3)
    columns = shlex.split("--wide a=a0 a1 a2 a3 a4 --wide c=c0 c1 c2 c3 c4")
    assert checked(capsys, tmp_path / "wide.csv", *flags, *columns)["llf"] == pytest.approx(expected, abs=1e-3)


def test_a_later_formula_replaces_that_of_its_outcome(data, tmp_path, capsys):
    data.to_csv(tmp_path / "long.csv", index=False)
    flags = shlex.split("--subject id --time t --formula 'a ~ 1' --formula 'b ~ t' --formula 'a ~ t'")
    assert checked(capsys, tmp_path / "long.csv", *flags)["llf"] == pytest.approx(model(data).fit().llf, abs=1e-3)


def test_a_wide_table_in_python_has_several_outcomes(data, tmp_path):
    wide = data.pivot(index="id", columns="t", values=["a", "b"])
    wide.set_axis([f"{name}{time:.0f}" for name, time in wide], axis=1).to_csv(tmp_path / "wide.csv")
    columns = {name: [f"{name}{time}" for time in range(5)] for name in "ab"}
    long = gd.read_table(tmp_path / "wide.csv", wide=columns, subject="id", time="t")
    assert isinstance(long, pd.DataFrame)
    assert model(long).fit().llf == pytest.approx(model(data).fit().llf, abs=1e-4)
