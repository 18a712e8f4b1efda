"""`read_lcmm` refuses a fit unless it has the stored likelihood, which `lcmm_files` takes from dense formulas."""

import inspect
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ggmmdiag as gd
from ggmmdiag.cli import main
from ggmmdiag.io.r_data import as_frame, read_objects
from ggmmdiag.mending.text import on_one_screen
from tests import reference_data
from tests.lcmm_files import Call, Classed, Symbol, lcmm_fit, save_rds, save_workspace

pytestmark = pytest.mark.filterwarnings("ignore::ggmmdiag.FitWarning")

MEANS = {"intercept": [0.0, 2.0], "t": [0.3, 1.0]}
TERMS = dict(read_objects((Path(__file__).parents[2] / "fixtures/r/terms.rds").read_bytes(), "terms")[0][""].items())


@pytest.fixture(scope="module")
def visits(population):
    data = population(n=40, times=4, irregular=True).sample(frac=0.95, random_state=0)
    return data.assign(id=data["id"].str[1:].astype(int) + 1, t=data["t"] - data["t"].min())


@pytest.fixture(scope="module")
def plain(visits):
    return lcmm_fit(visits, MEANS)


@pytest.fixture
def read(tmp_path):
    return lambda saved, data=None, **options: gd.read_lcmm(save_rds(tmp_path / "fit.rds", saved), data, **options)


def changed(saved, **members):
    return Classed(saved.members | members, saved.classes)


def at_estimates(fit):
    """The log-likelihood before the climb. The test files are not at a maximum, so a warning gives it."""
    return float(re.search(r"Its estimates have the log-likelihood (\S+),", fit.warnings[0])[1])


def assert_same_model(fit, saved, held=0):
    assert at_estimates(fit) == pytest.approx(saved.members["loglik"], abs=1e-3)
    assert fit.nparams == len(saved.members["best"]) - held


@pytest.mark.parametrize(
    ("file", "name", "llf", "nparams"),
    [
        ("pbc_one_class.rds", None, -1525.9284, 6),
        ("pbc_proportional.rds", None, -1467.3072, 10),
        ("pbc_brownian.rds", None, -1417.6104, 10),
        ("pbc_covariates_with_data.rds", None, -1501.3483, 10),
        ("paquid_splines.rds", None, -4642.2576, 16),
        ("workspace.RData", "m1", -1525.9284, 6),
        ("workspace.RData", "m2", -1467.3072, 10),
    ],
)
def test_fits_that_lcmm_made(file, name, llf, nparams):
    if not (path := reference_data.SHARED / "lcmm" / file).exists():
        pytest.skip("needs the shared data")
    data = None
    if file.startswith("paquid"):
        data = pd.read_csv(reference_data.SHARED / "data/paquid.csv").eval("age65 = (age - 65) / 10")
    elif not name and "with_data" not in file:
        data = pd.read_csv(reference_data.SHARED / "data/pbcseq.csv").eval("years = day / 365.25\nlogbili = log(bili)")
    fit = gd.read_lcmm(path, data, name)
    assert (fit.llf, fit.nparams) == (pytest.approx(llf, abs=0.002), nparams)


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ({"scales": (-1.4,)}, {"random_by_class": "proportional"}),
        ({"idiag": True, "root": np.diag([0.5, 0.3])}, {"random_cov": "diagonal"}),
        ({"random": (), "root": ()}, {"random": "0"}),
        ({"random": ("t",), "root": 0.3}, {"random": "0 + t"}),
        ({"cor": (-0.3,)}, {"process": "brownian"}),
        ({"cor": (0.4, 0.3)}, {"process": "exponential"}),
        ({"logits": {"intercept": [0.5], "age": [-0.01]}}, {"membership": "age"}),
        ({"link": "linear", "ends": (0.2, 0.8), "cor": (0.4, 0.3), "scales": (1.2,)}, {"transform": None}),
    ],
)
def test_options(visits, read, options, arguments):
    fit = read(saved := lcmm_fit(visits, MEANS, **options), visits)
    assert_same_model(fit, saved)
    assert {name: getattr(fit.model, name) for name in arguments} == arguments


def test_three_classes_with_a_common_intercept_keep_their_order(visits, read):
    means = {"intercept": 1.0, "age": 0.001, "t": [0.0, 1.3, 0.6]}
    saved = lcmm_fit(visits, means, logits={"intercept": [0.2, -0.4], "age": [-0.01, 0.02]})
    assert_same_model(read(saved, visits), saved)
    older = changed(saved, idprob0=[0.0, 1.0, 0.0])  # Before version 2, the intercept was taken for granted.
    assert_same_model(fit := read(older, visits), saved)
    assert fit.params["mean[1].t"] < fit.params["mean[2].t"]


@pytest.mark.parametrize(("margin", "posfix"), [(0.0, ()), (2.0, ()), (0.0005, (11,))])
def test_splines(visits, read, margin, posfix):
    nodes = [visits["y"].min() - margin, 2.0, visits["y"].max() + margin]
    ends = (-2, 1.2, 1.5, -1.8, 1.4)
    saved = lcmm_fit(visits, MEANS, link="splines", ends=ends, nodes=nodes, posfix=posfix)
    assert_same_model(fit := read(saved, visits), saved, len(posfix))
    assert any("spline spans" in text for text in fit.warnings) == (margin > 1)


@pytest.fixture(scope="module")
def rated(visits):
    return visits.assign(y=np.array([1, 2, 4, 5])[np.digitize(visits["y"], [0.5, 2, 4])])  # Nobody has a 3.


@pytest.mark.parametrize("posfix", [(), (6,)])
def test_thresholds(rated, read, posfix):
    options = {"random": ("intercept",), "root": 0.6, "ends": (0.4, 1.3, 1.5), "nodes": 30, "posfix": posfix}
    saved = lcmm_fit(rated, MEANS, link="thresholds", **options)
    assert_same_model(read(saved, rated), saved, len(posfix))
    with pytest.raises(gd.InputError, match="may have been recoded"):
        read(saved, rated.assign(y=6 - rated["y"]))


def test_a_coarse_integral_is_allowed_for_and_told(rated, read):
    options = {"root": np.diag([1.5, 1.2]), "idiag": True, "ends": (0.4, 1.3, 1.5), "nodes": 10}
    fit = read(lcmm_fit(rated, {"intercept": 0.0, "t": 0.6}, link="thresholds", **options), rated)
    assert any("integrates over the random effects with few points" in text for text in fit.warnings)


def test_a_brownian_motion_that_starts_before_the_first_visit(visits, read):
    later = visits.assign(t=visits["t"] + 1)
    assert_same_model(fit := read(saved := lcmm_fit(later, MEANS, cor=(0.3,)), later), saved)
    assert any("makes up the difference" in text for text in fit.warnings)
    with pytest.raises(gd.InputError, match="count time from the first visit"):
        read(lcmm_fit(later, MEANS, cor=(0.3,), scales=(1.2,)), later)


@pytest.mark.parametrize(
    ("posfix", "root", "fix"),
    [
        ((1, 4, 9), [[0.5, 0], [0.1, 0.3]], {"membership[1].Intercept": 0.1, "mean[1].t": 0.3, "residual.var": 0.49}),
        ((7,), [[0.5, 0], [0, 0.3]], {"random.cov(Intercept,t)": 0}),
        ((7, 8), [[0.5, 0], [0, 0]], {"random.cov(Intercept,t)": 0, "random.var(t)": 0}),
    ],
)
def test_posfix(visits, read, posfix, root, fix):
    saved = lcmm_fit(visits, MEANS, root=root, posfix=posfix)
    assert_same_model(fit := read(saved, visits), saved, len(posfix))
    assert fit.model.fix == pytest.approx(fix)


def test_posfix_of_a_cholesky_entry_that_is_no_parameter(visits, read):
    with pytest.raises(gd.InputError, match=r"posfix holds .* Cholesky"):
        read(lcmm_fit(visits, MEANS, posfix=(8,)), visits)


@pytest.mark.parametrize("formula", list(TERMS)[1:])
def test_terms_as_r_computes_them(formula, read, tmp_path):
    data, rng = as_frame(TERMS["visits"]), np.random.default_rng(0)
    columns = dict(as_frame(TERMS[formula]).rename(columns={"(Intercept)": "intercept"}).items())
    data["y"] = rng.normal(size=len(data)) + rng.normal(size=25)[data["id"]]
    means = {name: rng.normal(0, 0.5) / (values.std() or 1) for name, values in columns.items()}
    saved = lcmm_fit(data, means, random=("intercept",), root=1.0, columns=columns)
    saved.members["levels"] = {"levelsdata": {"grade": ["low", "mid", "high"]}}
    as_in_a_csv = data.astype({"arm": str, "grade": str})
    assert_same_model(fit := read(saved, as_in_a_csv), saved)
    assert gd.load(fit.save(tmp_path / "fit.ggmm")).llf == pytest.approx(fit.llf)


def test_a_spline_by_class_and_in_the_random_effects_and_a_scaled_predictor(read):
    data, basis = as_frame(TERMS["visits"]), as_frame(TERMS["splines::ns(t, 3)"]).iloc[:, 1:]
    data["y"] = np.random.default_rng(0).normal(size=len(data)) + data["id"] % 2 * 3
    columns = dict(basis.items()) | {"scale(age)": (data["age"] - data["age"].mean()) / data["age"].std()}
    options = {"random": ("intercept", *basis), "root": np.eye(4) / 2, "columns": columns}
    means = {"intercept": [0, 3]} | {name: [0.2, -0.1] for name in basis}
    saved = lcmm_fit(data, means, logits={"intercept": [0.0], "scale(age)": [0.5]}, **options)
    assert_same_model(read(saved, data), saved)
    with pytest.raises(gd.InputError, match="with idiag"):
        read(lcmm_fit(data, means, idiag=True, **options), data)


@pytest.mark.parametrize("term", ["cut(t, 3)", 'system("touch ran", t)', "I(t + 9^9^9^9)", "I(t[1])", "ns(t, 1e+09)"])
def test_an_unknown_term_is_refused_unless_the_data_have_it(visits, read, term):
    saved = lcmm_fit(visits, MEANS | {term: 0.1}, columns={term: np.sin(visits["t"])})
    with pytest.raises(gd.InputError, match=f"{re.escape(term)}' cannot be rebuilt"):
        read(saved, visits)
    if '"' not in term:
        assert_same_model(read(saved, visits.assign(**{term: np.sin(visits["t"])})), saved)


def test_the_sources_of_data(visits, plain, read, tmp_path):
    visits.to_csv(tmp_path / "visits.csv", index=False)
    raw = visits.assign(y=visits["y"] * 2)
    fits = [
        read(changed(plain, data=visits)),
        read(plain, tmp_path / "visits.csv"),
        read(plain, visits.assign(id=visits["id"].map("{:03d}".format)).sample(frac=1, random_state=1)),
        read({"fit": plain, "rows": visits}),
        gd.read_lcmm(save_workspace(tmp_path / "a.RData", raw=raw, visits=visits, fit=plain)),
        gd.read_lcmm(save_workspace(tmp_path / "b.rda", visits=raw, clean=visits, all={"two": plain}), name="all$two"),
    ]
    assert [at_estimates(fit) for fit in fits] == pytest.approx([plain.members["loglik"]] * len(fits), abs=1e-3)
    assert "The data are the file's data frame 'clean'." in fits[-1].warnings
    with pytest.raises(gd.InputError, match="but not its data, 'visits'"):
        read(plain)


def test_rows_that_lcmm_left_out(visits, read):
    data = visits.assign(y=visits["y"].mask(visits.index % 11 == 0))
    used = data[(data["t"] < 4) & (data["id"] > 3)].dropna()
    condition = Call("<", (Call("$", (Symbol("visits"), Symbol("t"))), 4.0))
    fit = read(saved := lcmm_fit(used, MEANS, call={"subset": condition}), data)
    assert_same_model(fit, saved)
    assert fit.nobs == len(used)
    assert len(fit.dropped) > 0
    assert re.search("rows outside lcmm's subset .* does not have 3 subjects", " ".join(fit.warnings))


def test_the_outcome_and_the_time_where_the_call_does_not_give_them(visits, read):
    data = visits.assign(dose=np.arange(len(visits)) % 3)
    saved = lcmm_fit(data, MEANS | {"dose": 0.1}, call={"fixed": Symbol("gone")})
    assert (fit := read(saved, data)).model.formula == "y ~ t"
    assert any("'t' is taken as the time" in text for text in fit.warnings)
    assert read(saved, data.assign(age=data["t"] + 60), time="age").model.time == "age"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.assign(y=d["y"] + 1), "The outcome differs"),
        (lambda d: d.assign(t=d["t"] * 12), "another unit, origin or coding"),
        (lambda d: d.assign(id=41 - d["id"]), "renumbered"),
        (lambda d: d.iloc[1:], "lcmm used 152 rows, but the data have 151"),
        (lambda d: d[d["id"] != 7], "no complete row for 1 of the fit's 40 subjects"),
        (lambda d: d.drop(columns="t"), "The data lack 't'"),
        (lambda d: d.assign(t="soon"), "'t' cannot be rebuilt"),
        (lambda d: d.assign(t=pd.to_timedelta(d["t"], "D")), "holds dates or durations"),
        (lambda d: d.to_numpy(), "data is a ndarray"),
    ],
)
def test_other_data_are_refused_with_the_likely_cause(visits, plain, read, change, cause):
    with pytest.raises(gd.InputError, match=cause):
        read(plain, change(visits))


@pytest.mark.parametrize("unknown", [0.0, np.nan])
@pytest.mark.parametrize("link", [None, "thresholds"])
def test_prior_gives_known_classes_whose_shares_lcmm_leaves_out(visits, read, unknown, link):
    data = visits.assign(group=np.where(visits["id"] <= 12, visits["id"] % 2 + 1, unknown))
    if link:
        data = data.assign(y=np.digitize(data["y"], data["y"].quantile([0.3, 0.7])))
    options = {"link": link, "ends": (0.5, 1.0), "nodes": 30, "random": ["intercept"], "root": [0.5]} if link else {}
    saved = lcmm_fit(data, MEANS, prior="group", **options)
    fit = read(saved, data)
    shares = 6 * np.log([1 / (1 + np.exp(-0.1)), 1 / (1 + np.exp(0.1))]).sum()
    assert at_estimates(fit) == pytest.approx(saved.members["loglik"] + shares, abs=2e-3)
    assert fit.posterior.loc[[1, 2], 2].tolist() == [1, 0]
    assert any("class is known" in note for note in fit.warnings)


def test_refusals_by_name(visits, plain, read, monkeypatch):
    refused = {name: Classed(plain.members, [name]) for name in ("multlcmm", "Jointlcmm", "mpjlcmm")} | {
        "externVar": Classed(plain.members, ["hlme", "externVar"]),
        'link = "beta"': Classed(plain.members | {"linktype": 1.0}, ["lcmm"]),
        "lack 'known', which prior": changed(plain, call=Call("hlme", named={"prior": "known"})),
        "pprior is not": changed(plain, call=Call("hlme", named={"pprior": ["p1", "p2"]})),
        "its best is missing": changed(plain, best=None),
        "number of its estimates": changed(plain, best=np.ones(3)),
        "its pprob": changed(plain, pprob=None),
        "no fit of hlme or lcmm, .* gd.read_table": visits,
        "several fits: 'a', 'b'": {"a": plain, "b": plain},
    }
    for message, saved in refused.items():
        with pytest.raises(gd.InputError, match=message):
            read(saved, visits)
    monkeypatch.setattr("ggmmdiag.io.files.content.MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(gd.InputError, match="unpacks to more than the limit"):
        read(plain, visits)


def test_paths_stand_for_fits(visits, plain, tmp_path):
    path = save_rds(tmp_path / "no_ending", changed(plain, data=visits))
    fit = gd.read_lcmm(path)
    report = gd.diagnose(path, simulations=0, n_jobs=1)
    assert report.fit.llf == pytest.approx(fit.llf)
    assert report.higher_maximum is report.to_dict()["higher_maximum"] is None
    assert "found no higher maximum" in report.methods()
    assert gd.distal(path, "age").pvalue == pytest.approx(gd.distal(fit, "age").pvalue)
    assert gd.predictors(path, "age").params.to_numpy() == pytest.approx(gd.predictors(fit, "age").params.to_numpy())
    with pytest.raises(gd.InputError, match="name is only for an R file"):
        gd.diagnose(fit, name="m1")


def test_the_command_line_tells_a_fit_from_a_table(visits, plain, tmp_path, capsys):
    one = lcmm_fit(visits, {"intercept": 1.0, "t": 0.6})
    start = ["check", str(save_workspace(tmp_path / "all.RData", m1=one, m2=plain, visits=visits))]
    start += ["--simulations", "0", "--n-jobs", "1"]
    model = ["--formula", "y ~ 1", "--subject", "id", "--time", "t"]
    for flags, nparams in (["--name", "m2"], 9), (["--name", "m1"], 6), (model, 5):
        assert main([*start, *flags, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["fit"]["nparams"] == nparams
    for flags, error in (
        ([], "several fits"),
        (["--classes", "3"], "its own model"),
        ([*model, "--name", "m1"], "sheet"),
    ):
        assert main([*start, *flags, "--json"]) == 2
        assert error in capsys.readouterr().err


def test_a_higher_maximum_comes_first(visits, tmp_path):
    """Three groups in two classes: joining the wrong two is a maximum too."""
    level = np.select([visits["id"] <= 16, visits["id"] <= 28], [0.0, 4.5], 10.0)
    data = visits.assign(y=level + np.random.default_rng(0).normal(0, 0.3, len(visits)))
    saved = lcmm_fit(data, {"intercept": [0.0, 7.0], "t": [0.0, 0.0]}, random=(), root=(), ends=(2.5,))
    path = save_rds(tmp_path / "fit.rds", saved)
    everything = inspect.signature(gd.GrowthMixture).parameters
    mending = gd.mend(path, data=data, keep=everything, steps=1, simulations=19, resamples=2, n_jobs=1)
    report = mending.original
    assert report.higher_maximum.llf == pytest.approx(report.fit.model.fit(seed=1, n_jobs=1).llf)
    assert report.higher_maximum.llf > report.fit.llf + 10
    assert mending.classes["bic_before"][2] == pytest.approx(report.higher_maximum.bic)
    for text in str(report), str(mending), on_one_screen(mending):
        assert text.startswith("This model has a higher maximum than the fit that was read")
    result = mending.to_dict()
    for first in next(iter(result.values())), next(iter(result["original"].values())):
        assert first["gain"] == pytest.approx(report.higher_maximum.llf - report.fit.llf)

    loaded = gd.load(report.fit.reorder([2, 1]).save(tmp_path / "fit.ggmm"))
    assert gd.diagnose(loaded, simulations=0, n_jobs=1).higher_maximum.llf == pytest.approx(report.higher_maximum.llf)
