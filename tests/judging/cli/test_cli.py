import inspect
import json
import signal
import time

import pytest

import ggmmdiag as gd
from ggmmdiag.cli import main
from ggmmdiag.cli.arguments import options
from ggmmdiag.cli.flags import build_parser
from tests.samples import model, quiet_fit, two_classes, with_events

CHECK = ["check", "data.csv", "--formula", "y ~ t", "--subject", "id", "--time", "t"]
COMPARE = ["compare", *CHECK[1:]]


@pytest.fixture(autouse=True)
def folder(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data.to_csv("data.csv", index=False)
    return tmp_path


def test_demo(folder, capsys):
    assert main(["demo", "--n-jobs", "1", "--simulations", "19", "--no-remedies"]) == 0
    assert "-1601.40" in capsys.readouterr().out
    assert "fertility over decades" in (folder / "report.html").read_text(encoding="utf-8")


def test_json_is_alone_on_standard_output(fit, folder, capsys):
    assert main([*CHECK, "--classes", "2", "--by", "arm", "--draws", "5", "--simulations", "19", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["fit"]["llf"] == pytest.approx(fit.llf)
    assert result["settings"].items() >= {"draws": 5, "simulations": 19, "by": "arm", "level": 0.05, "seed": 0}.items()
    assert not (folder / "report.html").exists()


@pytest.mark.parametrize(
    ("extra", "status"), [("--classes 2 --strict", 0), ("--random 0 --strict", 1), ("--random 0", 0)]
)
def test_strict_fails_on_misfit_alone(extra, status):
    assert main([*CHECK, *extra.split(), "--simulations", "39", "--no-remedies", "--json"]) == status


def test_compare(fit, folder, capsys):
    assert main([*COMPARE, "--classes", "1-2", "500", "--family", "normal", "--json", "-o", "bic.png"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert [row["classes"] for row in result["table"]] == [1, 2, 500]
    assert (result["best"], result["table"][1]["bic"]) == (2, pytest.approx(fit.bic))
    assert "more than the data can hold" in result["table"][2]["error"]
    assert (folder / "bic.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("extra", "named"),
    [
        ("--family normal cauchy", "cauchy"),
        ("--criterion r2", "r2"),
        ("--method guess", "guess"),
        ("-o data.csv", "overwrite"),
        ("-o table.doc", "table.doc"),
    ],
)
def test_compare_refuses_bad_input(extra, named, capsys):
    assert main(COMPARE + extra.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert named in err


@pytest.mark.parametrize("classes", ["0-2", "3-1", "two", "1-"])
def test_a_bad_range_of_classes(classes):
    with pytest.raises(SystemExit, match="2"):
        main([*COMPARE, "--classes", classes])


def test_every_argument_has_a_flag():
    flags = {name for names in build_parser().parse_args(CHECK).targets.values() for name in names}
    functions = (gd.GrowthMixture, gd.GrowthMixture.fit, gd.diagnose, gd.read_table)
    assert {name for f in functions for name in inspect.signature(f).parameters} - flags == {
        "self",
        "path",
        "columns",
        "fit",
    }
    assert "draws_per_chain" in flags  # For the `draws` of fit, as diagnose has that name too.


def test_flags_become_arguments():
    extra = "--random-by-class 1,2 3 --residual-by-class --residual-pairs 0,0.5 --fix a(b,c)=0"
    extra += " --equal a b --equal c d"
    assert options(build_parser().parse_args(CHECK + extra.split()), "model") == {
        "formula": "y ~ t",
        "subject": "id",
        "time": "t",
        "random_by_class": [[1, 2], [3]],
        "residual_by_class": True,
        "residual_pairs": [(0, 0.5)],
        "fix": {"a(b,c)": 0},
        "equal": [["a", "b"], ["c", "d"]],
    }


def test_the_entry_column_is_read_however_the_file_spells_it(capsys):
    data = with_events(two_classes()).eval("stop = stop + 1").eval("Start = stop / 2")
    data.to_csv("data.csv", index=False)
    survival = ["--survival", "stop", "died", "--survival-entry", "start"]
    assert main([*CHECK, *survival, "--simulations", "0", "--json"]) == 0
    expected = model(data, survival=gd.Survival("stop", "died", entry="Start")).fit()
    assert json.loads(capsys.readouterr().out)["fit"]["llf"] == pytest.approx(expected.llf)


def test_a_process_variance_terms_and_a_transform_reach_the_fit(data, capsys):
    data.rename(columns={"age": "Body Mass"}).to_csv("data.csv", index=False)
    flags = ["--process", "brownian", "--variance", "`body mass`", "--transform", "log", "--transform-shift", "30"]
    assert main([*COMPARE, "--classes", "1", *flags, "--json"]) == 0
    expected = quiet_fit(model(data, process="brownian", variance="age", transform=gd.BoxCox(0, 30)))
    assert json.loads(capsys.readouterr().out)["table"][0]["llf"] == pytest.approx(expected.llf)


@pytest.mark.parametrize(
    ("extra", "named"),
    [
        ("--transform-shift 1", "--transform log or box_cox"),
        ("--transform log --transform-power 2", "--transform box_cox"),
        ("--transform box_cox --transform-knots 1", "--transform spline"),
        ("--transform sqrt", "sqrt"),
        ("--process ou", "brownian"),
        ("--variance weight", "weight"),
    ],
)
def test_bad_processes_variance_terms_and_transforms(extra, named, capsys):
    assert main([*CHECK, *extra.split()]) == 2
    assert named in capsys.readouterr().err


def test_flags_for_skew_survival_and_free_times():
    extra = ["--skew", "1", "--survival", "stop", "died", "--survival-covariates", "age", "--free-times", "2", "3"]
    one = options(build_parser().parse_args([*CHECK, *extra, "--family", "skew_t"]), "model")
    assert (one["family"], one["free_times"]) == (gd.SkewT(skew="1"), [2, 3])
    assert one["survival"] == gd.Survival("stop", "died", "age")
    assert one.keys() <= inspect.signature(gd.GrowthMixture).parameters.keys()
    several = options(build_parser().parse_args([*COMPARE, *extra, "--family", "t", "skew_normal"]), "model")
    assert several["family"] == ["t", gd.SkewNormal(skew="1")]


@pytest.mark.parametrize(
    ("extra", "named"),
    [
        (["--skew", "1"], "--family skew_normal"),
        (["--survival-covariates", "age"], "--survival TIME EVENT"),
        (["--survival-entry", "age"], "--survival TIME EVENT"),
        (["--survival", "age", "died"], "died"),
        (["--common", "height"], "height"),
        (["--by", "site"], "site"),
        (["-o", "no/r.html"], "no/r.html"),
        (["--simulations", "5"], "at least 19"),
        (["--strict", "--simulations", "0"], "--strict"),
    ],
)
def test_bad_input_gives_one_message(extra, named, capsys):
    assert main(CHECK + extra) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert named in err


def test_a_bad_flag_gives_one_message(capsys):
    with pytest.raises(SystemExit, match="2"):
        main([*CHECK, "--fix", "oops"])
    assert capsys.readouterr().err.count("\n") == 1


@pytest.fixture
def heeding_ctrl_c():
    """Python's usual response to Ctrl-C, which a process started in a shell's background lacks."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("heeding_ctrl_c")
def test_ctrl_c_stops_the_job_even_from_a_finalizer(monkeypatch, capsys):
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    def interrupt(*_, **__):
        Interrupted()
        for _step in range(1000):
            time.sleep(0.01)

    monkeypatch.setattr(gd.GrowthMixture, "fit", interrupt)
    assert main(CHECK) == 130
    assert "interrupted" in capsys.readouterr().err


def fitted(arguments, capsys):
    assert main([*arguments, "--simulations", "0", "--draws", "1", "--json"]) == 0
    out, err = capsys.readouterr()
    return json.loads(out)["fit"]["llf"], err


def test_headers_in_any_spelling_and_junk_in_unused_columns(data, capsys):
    clean = gd.GrowthMixture("y ~ t + age", data, subject="id", time="t").fit()
    messy = data.rename(columns={"y": " Y", "t": "T ", "id": "ID", "age": "A\u0302ge now"})
    messy.assign(notes='5" tall', dose=["1,234", "?", "see notes"] * (len(data) // 3) + [""] * (len(data) % 3)).to_csv(
        "data.csv", sep=";", decimal=",", index=False, encoding="utf-16"
    )
    flags = ["--formula", "y ~ t + `âge now`", "--subject", "id", "--time", "T", "--by", "ARM"]
    assert fitted(["check", "data.csv", *flags], capsys) == (pytest.approx(clean.llf), "")


def test_wide_with_codes(data, capsys):
    wide = data.assign(visit=data.groupby("id").cumcount()).pivot(index="id", columns="visit", values="y").iloc[:, :3]
    wide.iloc[::7, 1] = None
    long = wide.set_axis([-1, 0, 2], axis=1).reset_index().melt("id", var_name="t", value_name="y")
    clean = gd.GrowthMixture("y ~ t", long.astype({"t": float}), subject="id", time="t", random="1").fit()
    wide.add_prefix("T").fillna(-999).to_excel("wide.xlsx", index=False)
    flags = ["check", "wide.xlsx", "--wide", "t0-t2", "--times", "-1", "0", "2", "--random", "1"]
    assert fitted([*flags, "--missing", "-9,-9.99e2"], capsys) == (pytest.approx(clean.llf), "")
    assert fitted([*flags, "--formula", "score ~ t", "--missing", "score=-999"], capsys)[0] == pytest.approx(clean.llf)
    assert fitted(flags, capsys)[1].count("-999") == 1


def test_save_export_and_check_again(folder, capsys):
    first, _ = fitted([*CHECK, "--by", "arm", "--save", "fit.dat", "--export", "tables"], capsys)
    assert (folder / "tables" / "posterior.csv").exists()
    assert fitted(["check", "fit.dat", "--by", "Arm"], capsys)[0] == pytest.approx(first)
    for extra, named in ("--classes 2", "--classes"), ("--save fit.dat", "overwrite"), ("--admissible", "Mplus"):
        assert main(["check", "fit.dat", *extra.split()]) == 2
        assert named in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("check model.txt --wide a b", "Leave out --wide"),
        ("check data.csv --time t", "--formula, --subject"),
        ("check absent.ggmm", "cannot be opened"),
        ("check posterior.csv --wide a --export .", "overwrite"),
        ("check data.csv --wide y --save report.html", "both"),
        ("check data.csv --wide y --save no/fit.zip", "no/fit.zip"),
    ],
)
def test_flags_that_do_not_suit_the_file(arguments, named, folder, capsys):
    (folder / "model.txt").write_text("Mplus VERSION 8.4\nMUTHEN & MUTHEN\n")
    assert main(arguments.split()) == 2
    assert named in capsys.readouterr().err
