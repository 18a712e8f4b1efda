"""The command line does all that Python does for the paper."""

import json
import shlex

import pytest

import ggmmdiag as gd
from ggmmdiag.cli import main
from tests.judging.paper.test_documents import tables_of

MODEL = 'trial.csv --formula "y ~ t + t:arm" --subject id --time t --starts 4'


@pytest.fixture(autouse=True)
def folder(trial, plain, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trial.to_csv("trial.csv", index=False)
    plain.save("two.ggmm")
    return tmp_path


def run(command, capsys):
    status = main(shlex.split(command))
    return status, *capsys.readouterr()


def test_from_a_table_to_the_paper(plain, folder, capsys):
    flags = (
        "--names Chronic Mild --labels T=Months --contrast ARM=therapy,control --contrast-at 4 8 --describe 'age + sex'"
    )
    outputs = "-o paper.docx --json --figures figures --figure-size 4 4 --save named.ggmm"
    status, out, _ = run(f"check {MODEL} --classes 2 --simulations 0 {flags} --test mean[1].t=0 {outputs}", capsys)
    result, expected = json.loads(out), gd.contrast(plain, "arm", times=[4, 8], values=["therapy", "control"])
    assert status == 0
    assert [row["estimate"] for row in result["contrasts"][0]["table"]] == pytest.approx(
        expected.table["estimate"].tolist()
    )
    assert result["tests"][0]["statistic"] == pytest.approx(plain.wald_test("mean[1].t").statistic)
    assert tables_of("paper.docx")["Characteristics of the subjects, by class."][0][2].startswith("Chronic")
    assert 'width="288pt"' in (folder / "figures/classes.svg").read_text(encoding="utf-8")
    assert (folder / "figures/qq.pdf").exists()
    saved = gd.load("named.ggmm")
    assert (saved.class_names, saved.model.labels, "age" in saved.model.data) == (
        ["Chronic", "Mild"],
        {"t": "Months"},
        True,
    )


def test_names_still_name_the_columns_of_a_file_without_a_header(trial, capsys):
    trial[["id", "t", "y"]].to_csv("bare.csv", index=False, header=False)
    command = "check bare.csv --names id t y --formula y~t --subject id --time t --classes 3 --simulations 0 --json"
    assert json.loads(run(command, capsys)[1])["fit"]["class_names"] is None
    assert json.loads(run(f"{command} --class-names A B C", capsys)[1])["fit"]["class_names"] == ["A", "B", "C"]


def test_mend_names_the_mended_classes(capsys):
    flags = "--classes 3 --steps 1 --simulations 19 --resamples 0 --n-jobs 1 --json --names A B"
    result = json.loads(run(f"mend {MODEL} {flags}", capsys)[1])
    assert (result["original"]["fit"]["class_names"], result["report"]["fit"]["class_names"]) == (None, ["A", "B"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--names A B C", "2 classes, but got 3 names"),
        ("--contrast age", "add it to --formula"),
        ("--contrast-at 8", "needs a contrast"),
        ("--test mean[9].t=0", "no parameter"),
        ("--describe weight", "weight"),
        ("--labels weight=Kilos", "no column"),
        ("--figures trial.csv", "is a file"),
        ("--figure-size 0 4", "2 to 30 inches"),
    ],
)
def test_bad_flags_are_refused_before_any_fit(flags, message, capsys, monkeypatch):
    monkeypatch.setattr(gd.GrowthMixture, "fit", None)
    status, _, error = run(f"check {MODEL} --classes 2 {flags}", capsys)
    assert status == 2
    assert message in error


def test_compare_takes_saved_fits_and_several_random_parts(plain, capsys):
    one = plain.model.replace(classes=1).fit()
    one.save("one.ggmm")
    result = json.loads(run("compare one.ggmm two.ggmm --json", capsys)[1])
    assert (result["best"], [row["bic"] for row in result["table"]]) == (
        "two.ggmm",
        pytest.approx([one.bic, plain.bic]),
    )
    result = json.loads(run(f"compare {MODEL} --classes 1 --random 0 1 '1 + t' --json", capsys)[1])
    assert [row["nparams"] for row in result["table"]] == [4, 5, 7]
    assert run("compare --formula y~t --subject id --time t --classes 1 --random 1 trial.csv", capsys)[0] == 0
    assert "holds no fit" in run("compare one.ggmm trial.csv", capsys)[2]


def test_blrt(plain, capsys):
    expected = gd.blrt(plain.model.replace(classes=1), plain, 9, starts=4, n_jobs=1).to_dict()
    for source in f"{MODEL} --classes 1-2", "two.ggmm --starts 4":
        (result,) = json.loads(run(f"blrt {source} --simulations 9 --n-jobs 1 --json", capsys)[1])
        assert (result["statistic"], result["pvalue"]) == pytest.approx((expected["statistic"], 0.1))
    assert "--classes 1-2" in run(f"blrt {MODEL} --classes 1", capsys)[2]
