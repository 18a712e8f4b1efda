"""Saved fits: round trips, the files of earlier releases, and files that must be refused."""

import json
import re
import warnings
import zipfile
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import ggmmdiag as gd
from core_fit import FitWarning, InputError, is_saved_fit, load
from core_fit.archive import container as archive, record as saved_record
from core_fit.families import Normal
from core_fit.formulas import parse_terms
from core_fit.problem import panel_builder
from core_fit.results.fit_warnings import about_data
from tests.samples import model, two_classes
from tests.saved_fits import CASES, FIXTURES, fitted, numbers

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")
OLD, FAULTY, NEW = (FIXTURES / name for name in ("format1", "format1_faults", "format2"))


def at_ones(model):
    return model.at({name: 0.0 if ".cov" in name else 1.0 for name in model.param_names})


def edited(folder, change, name="normal", parts=None, saved=OLD):
    with zipfile.ZipFile(saved / f"{name}.ggmm") as source, zipfile.ZipFile(folder / "edited", "w", 8) as target:
        members = {member: source.read(member) for member in source.namelist()}
        record = json.loads(members["ggmmdiag.json"])
        change(record)
        for member, content in (members | {"ggmmdiag.json": json.dumps(record)} | (parts or {})).items():
            target.writestr(member, content)
    return folder / "edited"


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("format?/*.ggmm")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)
def test_earlier_files_open_and_save_again(path, tmp_path):
    old = load(path)
    for fit in old, load(old.save(tmp_path / "again")):
        found = numbers(fit)
        for key, expected in json.loads(path.with_suffix(".json").read_text()).items():
            assert found[key] == pytest.approx(expected, rel=1e-4, abs=1e-6), key


def test_every_case_has_a_file_in_the_current_format():
    assert {path.stem for path in (FIXTURES / f"format{archive.FORMAT}").glob("*.ggmm")} == set(CASES)


@pytest.mark.parametrize("name", ["normal", "mcmc"])
def test_a_loaded_fit_is_the_original(name, tmp_path):
    fit = fitted(name)
    path = fit.save(tmp_path / "fit.ggmm", columns="arm")
    again = load(path)
    assert (str(again.summary()), again.model.code()) == (str(fit.summary()), fit.model.code())
    assert (again.warnings, again.seed, again.method) == (fit.warnings, fit.seed, fit.method)
    assert_series_equal(again.params, fit.params, check_exact=True)
    for table in "starts", "dropped", "posterior", *["draws"] * (name == "mcmc"):
        assert_frame_equal(getattr(again, table), getattr(fit, table))
    assert_frame_equal(again.predict(), fit.predict())
    assert getattr(again, "priors", None) == getattr(fit, "priors", None)
    assert "died" not in again.model.data
    first, second = (gd.diagnose(one, simulations=19, remedies=False, by="arm", n_jobs=1) for one in (fit, path))
    assert second.pvalue == first.pvalue
    assert_frame_equal(second.moments, first.moments)


@pytest.mark.parametrize("index", [None, ["text", "t"], "day"])
def test_columns_keep_their_types(index, tmp_path):
    data = two_classes(12)
    gap = data.index == 4
    data = data.assign(
        id=data.id.map("{:03}".format),
        arm=pd.Categorical(data.arm, ["treated", "unused", "control"], ordered=True),
        text=data.arm.mask(gap),
        string=data.arm.astype("string").mask(gap),
        count=data.id.astype("Int16").mask(gap),
        flag=(data.x > 0).astype("boolean").mask(gap),
        band=pd.cut(data.x, 3),
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(data.id, "D"),
        month=pd.Period("2020-01"),
        mixed=pd.Series([1, "1", True, 1.5, (1, "a")] * len(data))[: len(data)],
        small=data.z.astype(np.float32).mask(gap),
    )
    data = data.set_index(index, drop=False).rename_axis(np.size(index) * [None]) if index else data
    again = load(at_ones(model(data, "y ~ t + arm")).save(tmp_path / "fit", columns=list(data)))
    assert_frame_equal(again.model.data, data)
    assert (again.method, again.seed) == ("given", None)


@pytest.mark.parametrize(
    "terms",
    [
        "poly(t, 2) + np.log1p(t) + I(t**(1/3)) + I(0.5**z)",
        "cr(t, df=3) - 1 + scale(x):C(arm, contr.sum)",
        "bs(t, knots=[2], degree=1) + I((z > 0) & (arm == 'treated'))",
        "np.maximum(t - 2, 0) + {z * 2} + C(z > 0) + I(x - np.mean(x))",
        "I((t - t.mean())^2) + I(z / len(z)) + I(x > x.quantile(0.3)) + I(t / max(t))",
        "(t + x + z)**2 + log(`a b` + 9) + Q('a b')",
    ],
)
def test_ordinary_formulas_are_saved(terms, tmp_path):
    data = two_classes(20)
    fit = at_ones(model(data.assign(**{"a b": np.sin(data.z)}), f"y ~ {terms}"))
    assert load(fit.save(tmp_path / "fit")).llf == pytest.approx(fit.llf)


def test_save_refuses_what_load_would(tmp_path):
    with pytest.raises(InputError, match=r"t\.clip is not allowed.*as a column"):
        at_ones(model(formula="y ~ I(t.clip(1))")).save(tmp_path / "fit")
    with pytest.raises(InputError, match="'nothing'"):
        at_ones(model()).save(tmp_path / "fit", columns=["nothing"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "terms",
    [
        "I(t.values)",
        "I(t[0])",
        "I((lambda: t)())",
        "I([v for v in t])",
        "I(print)",
        "np.load('a')",
        "np.linalg.norm(t)",
        "center(t, _state=1)",
        """C(arm == 'a"b')""",
        "I(t + 9**9**9)",
        "I(t + I(9)**I(99))",
        "I(arm * 99)",
        "I(max(arm) * 99)",
        "I(arm.max() * 99)",
        "I(t + len(t)**len(t))",
        "I(t + C(9)**C(99))",
        "I([1] * 99)",
        "bs(t, df=100000)",
        "poly(t, 10**6)",
        "(t + x + z)**40",
        "*".join(["(t + x)"] * 30),
        "C(z):C(y):C(x)",
    ],
)
def test_load_refuses_other_formulas(terms, tmp_path):
    with pytest.raises(InputError, match=r"in a saved fit|expands"):
        load(edited(tmp_path, lambda record: record["model"].update(formula=f"y ~ {terms}")))


@pytest.mark.parametrize(
    "change",
    [
        *({name: "I(t.values)"} for name in ("common", "random", "membership")),
        {"formula": "I(y.values) ~ t"},
        {"family": {"name": "skew_t", "skew": "I(t.values)"}},
        *({"family": {"name": name, "zero": "I(t.values)"}} for name in ("poisson", "negative_binomial")),
        {"survival": {"time": "x", "event": "z", "covariates": "I(t.values)"}},
        {"time": "t` + I(t.values) + `t"},
    ],
)
def test_every_formula_is_screened(change, tmp_path):
    with pytest.raises(InputError, match="values is not allowed"):
        load(edited(tmp_path, lambda record: record["model"].update(change)))


def test_a_power_written_with_a_caret_is_screened_as_one(tmp_path):
    with pytest.raises(InputError, match="in a saved fit"):
        load(edited(tmp_path, lambda record: record["model"].update(formula="y ~ I(t + 9^9^9)"), saved=NEW))


def test_a_new_formula_argument_is_saved_and_screened(tmp_path, monkeypatch):
    @dataclass(frozen=True)
    class Inflated(Normal):
        zero: str = "1"

    def parse_it_too(spec, parse=panel_builder._parse):
        parse_terms(spec.family.zero, "zero")
        return parse(spec)

    monkeypatch.setattr(panel_builder, "_parse", parse_it_too)
    monkeypatch.setitem(saved_record.OBJECTS, "inflated", Inflated)
    path = at_ones(model(family=Inflated("I(t^2)"))).save(tmp_path / "fit.ggmm")
    assert load(path).model.family == Inflated("I(t^2)")
    with pytest.raises(InputError, match=r"of zero, t\.values is not allowed"):
        load(
            edited(tmp_path, lambda record: record["model"]["family"].update(zero="I(t.values)"), "fit", saved=tmp_path)
        )


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("normal", lambda record: record["model"].update(unheard_of=1)),
        ("normal", lambda record: record["model"]["family"].update(name="unheard_of")),
        ("normal", lambda record: record["model"]["family"].update(unheard_of=1)),
        ("normal", lambda record: record.update(method="unheard_of")),
        ("normal", lambda record: record.update(version="99", model=record["model"] | {"random_cov": "unheard_of"})),
        ("entry", lambda record: record["model"]["survival"].update(unheard_of=1)),
        ("mcmc", lambda record: record["mcmc"]["priors"].update(unheard_of=1)),
    ],
)
def test_what_this_release_lacks_needs_a_newer_one(name, change, tmp_path):
    with pytest.raises(InputError, match=r"unheard_of.*a newer release"):
        load(edited(tmp_path, change, name, saved=NEW))


def test_an_argument_that_a_file_lacks_takes_its_default(tmp_path):
    def forget(record):
        del record["model"]["survival"]["entry"], record["model"]["free_times"]

    assert (
        load(edited(tmp_path, forget, "survival", saved=NEW)).model.code() == load(NEW / "survival.ggmm").model.code()
    )


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("xor", ["XOR.*fit again"]),
        ("xor_random", ["of random.*XOR"]),
        ("bare_power", [r"straight line.*I\(t\*\*2\).*fit again"]),
        ("summary", [r"summary in 'I\(y / np.max\(y\)\)', 'I\(t - np.mean"]),
        ("summary_free_times", ["cancelled the free time scores"]),
        ("arithmetic", ["stands for just 'y'", "overflowed", "meant 'or'", "exp10"]),
        ("extreme_logits", ["log odds"]),
        ("late_entry", ["entry="]),
        ("binary", ["is binary"]),
        ("ar1_in_years", [r"miss the AR\(1\) correlation"]),
        ("collapsed", ["no maximum"]),
        ("rare_category", ["earlier release", "rare = True"]),
        ("separation", ["separate the classes"]),
    ],
)
def test_a_fit_saved_with_a_fault_opens_as_it_was_and_warns(name, texts, tmp_path):
    saved = json.loads((FAULTY / f"{name}.json").read_text())
    with pytest.warns(FitWarning, match=texts[0]):
        first = load(FAULTY / f"{name}.ggmm")
    again = load(first.save(tmp_path / "again"))
    assert again.warnings == first.warnings
    for fit in first, again:
        assert fit.params.to_dict() == saved["params"]
        assert fit.llf == pytest.approx(saved["llf"])
        assert np.isfinite(fit.trajectories()["mean"]).all()
        assert all(any(re.search(text, warning) for warning in fit.warnings) for text in texts)


@pytest.mark.parametrize("name", ["binary", "late_entry"])
def test_an_old_fit_gets_todays_warnings_about_its_data(name):
    fit = load(FAULTY / f"{name}.ggmm")
    with zipfile.ZipFile(FAULTY / f"{name}.ggmm") as source:
        saved = json.loads(source.read("ggmmdiag.json"))["warnings"]
    assert set(fit.warnings) == {*saved, *about_data(fit.solution.problem)}


def test_a_sound_old_fit_opens_without_a_warning_and_leaves_no_rule_behind():
    with warnings.catch_warnings(action="error"):
        for name in "normal", "mcmc", "survival":
            load(OLD / f"{name}.ggmm")
    old = load(FAULTY / "xor.ggmm").model
    mean = old.replace().panel.mean
    assert (mean.scaled @ mean.basis)[:, 2] == pytest.approx(old.panel.time**2)


def test_bad_files_are_named(tmp_path, monkeypatch):
    def refused(path, text):
        with pytest.raises(InputError, match=text):
            load(path)

    refused(tmp_path / "absent", "no such file")
    refused(OLD / "normal.json", "not a saved fit")
    assert not any(map(is_saved_fit, (OLD / "normal.json", tmp_path, tmp_path / "absent")))
    refused(edited(tmp_path, lambda record: record.update(format=archive.NEWEST_FORMAT + 1)), "newer.*Upgrade")
    refused(edited(tmp_path, lambda record: record["params"].update({"mean.z": 5})), "altered.*log-likelihood")
    refused(edited(tmp_path, lambda record: record.pop("params")), "lacks 'params'")
    np.save(tmp_path / "objects.npy", np.array([None]))
    refused(edited(tmp_path, len, parts={"arrays/0.npy": (tmp_path / "objects.npy").read_bytes()}), "hold numbers")
    whole = (OLD / "normal.ggmm").read_bytes()
    for size in 50, len(whole) // 2, len(whole) - 1:
        (tmp_path / "cut").write_bytes(whole[:size])
        assert is_saved_fit(tmp_path / "cut")
        refused(tmp_path / "cut", "truncated")
    monkeypatch.setattr(archive, "MOST_BYTES", 100_000)
    refused(edited(tmp_path, len, parts={"padding": bytes(100_000)}), "unpacked size")


def test_a_changed_byte_gives_the_same_fit_or_an_input_error(tmp_path):
    whole, rng, llf = (OLD / "t.ggmm").read_bytes(), np.random.default_rng(0), load(OLD / "t.ggmm").llf
    for place in rng.integers(len(whole), size=30):
        (tmp_path / "fit").write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            found = load(tmp_path / "fit").llf
        except InputError:
            continue
        assert found == llf
