"""A change written as flags gives the changed model, when the command line's own parser reads them."""

import inspect
import shlex

import numpy as np
import pandas as pd
import pytest

import ggmmdiag as gd
from ggmmdiag.changes.change import Change
from ggmmdiag.changes.flags import FORMS, as_flags
from ggmmdiag.cli import main
from ggmmdiag.cli.arguments import options
from ggmmdiag.cli.flags import build_parser

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")

COMMAND = ["--formula", "y ~ t", "--subject", "id", "--time", "t", "--classes", "3"]
CHANGES = [
    Change.add("formula", "I(t**2)", "`it's $x`"),
    Change.set(subject="-person", time="wave"),
    Change.set(classes=1),
    Change.add("common", "x", "x:t") | Change.add("membership", "x"),
    Change.set(random="-1+t"),
    Change.set(random="0", residual_cov="unstructured"),
    Change.set(random_cov="diagonal", random_by_class=True, residual_by_class=True),
    Change.set(random_by_class="proportional", residual_by_class=[[1, 3], [2]]),
    Change.set(residual_pairs=[(-1, 0), (0, 0.5)]),
    Change.set(residual_pairs=[(-1, 0)]),
    Change.set(fix={"random.var(t)": 0, "mean[1].t": -1 / 3e7}),
    Change.set(equal=[["mean[1].t", "mean[2].t"], ["mean[2].Intercept", "mean[3].Intercept"]]),
    Change.set(free_times=[0.5, 2]),
    Change.set(survival=gd.Survival("end", "died")),
    Change.set(survival=gd.Survival("end", "died", "x", "entry")),
    *(Change.set(family=name) for name in ("t", "skew_normal", "skew_t", "median", "ged")),
    *(Change.set(family=one) for one in (gd.SkewT(skew="1"), gd.Quantile(0.8), gd.GED(True), gd.GED(False))),
    Change.set(formula="y ~ bs(t, df=3)"),
    Change.set(process="brownian", variance="bs(t, df=3) + x"),
    *(Change.set(transform=name) for name in ("log", "box_cox", "spline")),
    *(Change.set(transform=gd.BoxCox(*given)) for given in [(None, 2.5), (0, -1e-7), (-0.5, 0), (1 / 3, 100)]),
    *(Change.set(transform=gd.Spline(knots)) for knots in ([], [10], [9.5, 10.25])),
    *(Change.set(family=one) for one in (gd.Censored(-1e-3), gd.Censored(upper=99.5, step=0.01))),
    *(Change.set(formula="n ~ t", family=name) for name in ("censored", "ordinal", "poisson", "negative_binomial")),
    *(Change.set(formula="died ~ t", family=one) for one in ("binary", gd.Binary("probit"), gd.Ordinal("probit"))),
    Change.set(formula="n ~ t", family=gd.Poisson(zero="-1+t")),
    Change.set(formula="n ~ t", family=gd.NegativeBinomial(zero="1", exposure="end")),
    Change.set(own_variance=True, outliers=True),
    Change.set(weights="end", cluster="id", strata="died"),
]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    subjects = pd.DataFrame({"id": range(40), "x": rng.normal(size=40), "it's $x": rng.normal(size=40)})
    subjects = subjects.assign(end=rng.uniform(3, 9, 40), died=rng.integers(0, 2, 40), entry=rng.uniform(0, 1, 40))
    long = subjects.merge(pd.DataFrame({"t": [-1, 0, 0.5, 2], "wave": range(4)}), how="cross")
    return long.assign(y=rng.normal(10, size=len(long)), n=rng.poisson(1, len(long)), **{"-person": long["id"]})


def model_of(words, data):
    return gd.GrowthMixture(data=data, **options(build_parser().parse_args(["check", "data.csv", *words]), "model"))


def edited(words, edit):
    kept, dropping = [], False
    for word in words:
        dropping = word.partition("=")[0] in edit.drop if word.startswith("--") else dropping
        kept += [] if dropping else [word]
    return kept + shlex.split(edit.add)


def arguments(model):
    return {name: getattr(model, name) for name in FORMS}


@pytest.mark.parametrize("change", CHANGES)
def test_the_flags_make_the_change_and_undo_it(data, change):
    model = model_of(COMMAND, data)
    words, changed = edited(COMMAND, as_flags(change, model)), change.apply(model)
    assert arguments(model_of(words, data)) == arguments(changed) != arguments(model)
    undo = Change.set(**{name: getattr(model, name) for name in change.arguments(model)})
    assert arguments(model_of(edited(words, as_flags(undo, changed)), data)) == arguments(model)


@pytest.mark.parametrize("change", CHANGES)
def test_the_python_makes_the_change(data, change):
    model = model_of(COMMAND, data)
    assert arguments(eval(change.python(model), {"gd": gd, "model": model})) == arguments(change.apply(model))


def test_another_transform_drops_the_options_of_the_earlier_one(data):
    words = [*COMMAND, "--transform", "spline", "--transform-knots", "-1", "0.5"]
    centred = data.assign(y=data["y"] - 10)
    edit = as_flags(Change.set(transform=gd.BoxCox(shift=9)), model_of(words, centred))
    assert model_of(edited(words, edit), centred).transform == gd.BoxCox(shift=9)


def test_a_list_replaces_the_earlier_one(data):
    words = [*COMMAND, "--residual-pairs", "0,2"]
    edit = as_flags(Change.set(residual_pairs=[(0, 0.5)]), model_of(words, data))
    assert model_of(edited(words, edit), data).residual_pairs == [[0, 0.5]]


def test_every_argument_has_a_flag_form():
    assert set(FORMS) == set(inspect.signature(gd.GrowthMixture).parameters) - {"data"}


def test_every_flag_of_the_model_is_written(data):
    model = model_of(COMMAND, data)
    words = [word for change in CHANGES for word in shlex.split(as_flags(change, model).add)]
    several = model.replace(data=data.assign(z=data["y"] ** 2, group=None), formula=["y ~ t", "z ~ t"])
    words += shlex.split(as_flags(Change.set(between_outcomes="full", known="group"), several).add)
    competing = Change.set(survival=gd.Survival("end", "died", causes={1: "heart attack"}))
    words += shlex.split(as_flags(competing, model).add)
    assert "1=heart attack" in words
    written = {word[2:].partition("=")[0].replace("-", "_") for word in words if word.startswith("--")}
    assert written | {"classes"} == set(build_parser().parse_args(["check", "data.csv"]).targets["model"])


def test_other_data_have_no_flag(data):
    assert as_flags(Change.set(data=data.head(80)), model_of(COMMAND, data)) is None


@pytest.mark.parametrize(
    ("more", "change"),
    [
        ("--reorder 3 1 2", Change.set(classes=2)),
        ("--predictors x", Change.set(classes=1)),
        ("--method mcmc --chains 1 --draws-per-chain 10", Change.set(transform="log")),
        ("--se sandwich", Change.set(family="median")),
    ],
)
def test_flags_that_the_changed_model_would_refuse_are_left_out(data, more, change, tmp_path, monkeypatch):
    def check(words):
        return main(["check", "data.csv", *words, "--starts", "1", "--simulations", "0", "--draws", "1", "--json"])

    monkeypatch.chdir(tmp_path)
    data.to_csv("data.csv")
    words, model = [*COMMAND, *more.split()], model_of(COMMAND, data)
    assert check(edited(words, as_flags(change, model))) == 2
    edit = as_flags(change, model, [word for word in words if word.startswith("--")])
    assert {word for word in more.split() if word.startswith("--")} <= set(edit.drop)
    assert "--se" in more or check(edited(words, edit)) == 0  # The median's chains would take too long.


def test_constraints_are_written_again_when_the_new_order_is_left_out(data):
    words = [
        *COMMAND,
        "--fix",
        "mean[1].t=0",
        "--equal",
        "mean[1].Intercept",
        "mean[2].Intercept",
        "--reorder",
        "3",
        "1",
        "2",
    ]
    reordered = model_of(words, data).fit(starts=1, n_jobs=1).reorder([3, 1, 2]).model
    edit = as_flags(Change.set(equal=None), reordered, words)
    assert "--reorder" not in edited(words, edit)
    assert model_of(edited(words, edit), data).fix == reordered.fix == {"mean[2].t": 0}
