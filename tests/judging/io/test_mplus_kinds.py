"""Censored, categorical and count outcomes, surveys, DEFINE and AUXILIARY.

Each output is printed from known values. Its log-likelihood comes from Mplus's own parameters, by direct integration.
"""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ggmmdiag as gd
from core_fit import with_warnings
from ggmmdiag.changes.change import Change
from ggmmdiag.changes.mplus import as_mplus
from ggmmdiag.cli import main
from ggmmdiag.io.mplus import mplus_names, reader
from tests.judging.io.test_mplus_models import in_class, rows

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")

N, U = 120, ["U1", "U2", "U3", "U4"]
ZEROS = [f"{u}#1" for u in U]
GROWTH = "i s | u1@0 u2@1 u3@2 u4@3;"
INFLATION = "ii si | u1#1@0 u2#1@1 u3#1@2 u4#1@3;"


def cuts(*values):
    return {("Thresholds", f"{u}${c}"): value for u in U for c, value in enumerate(values, 1)}


LOADINGS = rows("I |", "1111", U) | rows("S |", "0123", U)
ONE = LOADINGS | rows("Means", [0.6, 0.2], "IS") | rows("Variances", [0.7, "0"], "IS")
TWO = LOADINGS | rows("Means", [(1.2, 0.2), (0.2, -0.1)], "IS") | {("Means", "C#1"): 0.3}
ANCHORED = TWO | {("Means", "I"): (1.5, "0")}
SLOPES = {("Variances", "S"): 0.05, ("S WITH", "I"): 0.03}
EXTRA = rows("II |", "1111", ZEROS) | rows("SI |", "0123", ZEROS) | rows("Intercepts", [-1.0] * 4, ZEROS)
EXTRA |= rows("Means", ["0", 0.25], ["II", "SI"])
VARIANCES = rows("Residual Variances", [0.5, 0.6, 0.7, 0.8], U)

#: name: (options of VARIABLE, MODEL, the number of free parameters, the printed rows)
MODELS = {
    "floor": ("CENSORED = u1-u4 (b)", GROWTH, 9, ONE | SLOPES | VARIANCES),
    "ceiling": ("CENS ARE u1 (a) u2-u4 (a)", f"%overall% {GROWTH} i-s@0;", 9, TWO | VARIANCES),
    "binary classes": ("CATEGORICAL = u1-u4", f"%overall% {GROWTH}", 5, ANCHORED | cuts(0.7)),
    "binary probit": ("CATEGORICAL = u1-u4", GROWTH, 5, ONE | SLOPES | {("Means", "I"): "0"} | cuts(0.4)),
    "binary thresholds by class": (
        "CATEGORICAL = u1-u4",
        f"%overall% {GROWTH} [i@0]; %c#1% [u1$1-u4$1] (1); %c#2% [u1$1-u4$1] (2);",
        5,
        TWO | {("Means", "I"): "0"} | cuts((-1.0, 0.5)),
    ),
    "binary with a fixed threshold": (
        "CATEGORICAL = u1-u4",
        f"%overall% {GROWTH} [u1$1-u4$1@1]; [i];",
        5,
        TWO | cuts("1"),
    ),
    "binary with a threshold apart": (
        "CATEGORICAL = u1-u4",
        f"{GROWTH} s@0; [u3$1];",
        4,
        ONE | {("Means", "I"): "0"} | cuts(0.4) | {("Thresholds", "U3$1"): -0.6},
    ),
    "ordinal": ("CATEGORICAL = u1-u4", f"{GROWTH} s@0;", 4, ONE | {("Means", "I"): "0"} | cuts(-0.5, 1.0)),
    "ordinal classes": (
        "CATEGORICAL = u1-u4 (*)",
        f"%overall% {GROWTH} [u1$1-u4$1*-.5] (1);\n[u1$2-u4$2*.5] (2); i ON x; c ON x;",
        8,
        ANCHORED | cuts(0.0, 1.4) | {("I ON", "X"): 0.5, ("C#1 ON", "X"): -0.4},
    ),
    "ordinal from a fixed threshold": (
        "CATEGORICAL = u1-u4",
        f"{GROWTH} s@0; [u1$1-u4$1@0 i];",
        4,
        ONE | cuts("0", 1.5),
    ),
    "poisson": ("COUNT = u1-u4", GROWTH, 5, ONE | SLOPES | rows("Intercepts", "0000", U)),
    "inflated classes": ("COUNT = u1-u4 (i)", f"%overall% {GROWTH} {INFLATION}", 7, TWO | EXTRA),
    "inflated by class": (
        "COUNT = u1-u4 (pi)",
        f"%overall% {GROWTH} {INFLATION} s-si@0; ii ON x; %c#1% [ii si];",
        11,
        TWO
        | EXTRA
        | rows("Means", [(0.5, "0"), (-0.2, 0.25)], ["II", "SI"])
        | rows("Variances", [0.3, "0", "0", "0"], ["I", "S", "II", "SI"])
        | {("II ON", "X"): 0.4},
    ),
    "inflated without growth": (
        "COUNT = u1-u4 (i)",
        f"{GROWTH} s@0; u2#1 ON x;",
        8,
        ONE | rows("Intercepts", [-1.0, 0.0, "-15", "-15"], ZEROS) | {("U2#1 ON", "X"): 0.5},
    ),
    "dispersion by time": (
        "COUNT = u1-u4 (nb)",
        f"{GROWTH} s@0;",
        7,
        ONE | rows("Dispersion", [0.2, 0.9, 0.005, 0.4], U),
    ),
    "inflated with a dispersion by class": (
        "COUNT = u1-u4 (nbi)",
        f"%overall% {GROWTH} {INFLATION} %c#1% u1-u4 (1); %c#2% u1-u4 (2);",
        9,
        TWO | EXTRA | rows("Dispersion", [(0.2, 0.6)] * 4, U),
    ),
    "continuous": ("", f"%overall% {GROWTH} i-s@0; i ON x;", 10, TWO | VARIANCES | {("I ON", "X"): 0.5}),
}


def chances(name, table, x, effects, y):
    """(subjects, nodes, 4) the chance or density of each y, given the factors' deviations `effects` (nodes, 2)."""

    def level(variable):
        own = sum(float(table.get((heading, variable), 0)) for heading in ("Means", "Intercepts"))
        return own + float(table.get((f"{variable} ON", "X"), 0)) * x[:, None, None]

    def each(heading, ending=""):
        return np.array([float(table[heading, u + ending]) for u in U])

    t, y, options = np.arange(4), y[:, None, :], MODELS[name][0]
    eta = level("I") + effects[:, :1] + (level("S") + effects[:, 1:]) * t
    if "CATEGORICAL" in options:
        cdf = special.ndtr if "probit" in name else special.expit
        below = [cdf(each("Thresholds", f"${c}") - eta) for c in (1, 2) if ("Thresholds", f"U1${c}") in table]
        return sum((y == c) * (b - a) for c, (a, b) in enumerate(zip([0, *below], [*below, 1], strict=True)))
    if "COUNT" in options:
        size = 1 / each("Dispersion") if "(nb" in options else None
        law = stats.poisson(np.exp(eta)) if size is None else stats.nbinom(size, size / (size + np.exp(eta)))
        logits = level("II") + level("SI") * t + np.concatenate([level(zero) for zero in ZEROS], axis=2)
        extra = special.expit(logits) * ("i)" in options)
        return extra * (y == 0) + (1 - extra) * law.pmf(y)
    law = stats.norm(eta, np.sqrt(each("Residual Variances")))
    at_end = {"floor": y == 0, "ceiling": y == 2}.get(name, False)
    return np.where(at_end, law.cdf(y) if name == "floor" else law.sf(y), law.pdf(y))


def subject_llf(name, data):
    table, x, y = MODELS[name][3], data["X"].to_numpy(), data[U].to_numpy()
    a, b, c = (float(table.get(key, 0)) for key in [("Variances", "I"), ("Variances", "S"), ("S WITH", "I")])
    grid = np.stack(np.meshgrid(*(np.linspace(-6, 6, 61 - 20 * bool(b)) if v else [0.0] for v in (a, b))), -1)
    grid = grid.reshape(-1, 2)
    root = np.linalg.cholesky([[a, c], [c, b]]) if b else np.diag([a**0.5, 0])
    weights = special.softmax(-(grid**2).sum(axis=1) / 2)
    first = special.expit(table.get(("Means", "C#1"), np.inf) + table.get(("C#1 ON", "X"), 0) * x)
    total = 0
    for k, share in enumerate([first, 1 - first][: 1 + (("Means", "C#1") in table)]):
        given = chances(name, in_class(table, k), x, grid @ root.T, y)
        total += share * (np.where(np.isnan(y[:, None]), 1, given).prod(axis=2) @ weights)
    return np.log(total)


@cache
def wide(name):
    """Data of the right kind. They need not come from the model."""
    rng, options = np.random.default_rng(3), MODELS[name][0]
    hidden = 0.6 + rng.normal(size=(N, 1)) + rng.normal(0, 0.7, (N, 4))
    if "COUNT" in options:
        y = rng.poisson(np.exp(0.7 * hidden))
    elif "CATEGORICAL" in options:
        y = np.digitize(hidden, [0, 1.2] if "ordinal" in name else [0.5])
    else:
        y = {"floor": np.maximum(hidden, 0), "ceiling": np.minimum(hidden, 2)}.get(name, hidden)
    data = pd.DataFrame(np.where(rng.random((N, 4)) < [0, 0.1, 0.1, 0.1], np.nan, y), columns=U)
    school, extra = np.arange(N) // 4, rng.normal(size=(3, N))
    return data.assign(
        X=extra[0], A=extra[1], B=extra[2] + hidden[:, 0], W=rng.uniform(1, 3, N), SCHOOL=school, AREA=school // 10
    )


def output(name, llf=None, variable="", define="", summary="", n=N):
    options, statements, count, table = MODELS[name]
    classes = 1 + (("Means", "C#1") in table)

    def block(table, logits):
        for (title, row), value in table.items():
            if ("C#" in title + row) == logits:
                rest = "0.000    999.000    999.000" if isinstance(value, str) else "0.100      1.000      0.317"
                yield f" {title}\n    {row:<12}{float(value):12.3f}      {rest}"

    lines = [line for k in range(classes) for line in (f"Latent Class {k + 1}", *block(in_class(table, k), False))]
    lines += ["Categorical Latent Variables", *block(table, True)]
    return f"""Mplus VERSION 8.11
INPUT INSTRUCTIONS
  DATA: FILE = wide.dat;
  VARIABLE: NAMES = u1-u4 x a b w school area; MISSING = .; CLASSES = c({classes});
  USEVARIABLES = u1-u4 {"x" * (" x" in statements)}; {options}; {variable}
  DEFINE: {define}
  ANALYSIS: TYPE = MIXTURE {"COMPLEX" * ("CLUS" in variable)}; {"LINK = PROBIT;" * ("probit" in name)}
  MODEL: {statements}
INPUT READING TERMINATED NORMALLY
SUMMARY OF ANALYSIS
Number of observations     {n}
{summary}
MODEL FIT INFORMATION
Number of Free Parameters     {count}
          H0 Value     {subject_llf(name, wide(name)).sum() if llf is None else llf:.3f}
MODEL RESULTS
""" + "\n".join(lines)


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads an output, and stays at the printed values: they are no maximum."""
    monkeypatch.setattr(reader, "polish", lambda model, start, notes=(): noted(model.at(start), notes))

    def read(text, data):
        (tmp_path / "model.out").write_text(text)
        data.to_csv(tmp_path / "wide.dat", sep=" ", na_rep=".", header=False, index=False)
        return gd.read_mplus(tmp_path / "model.out")

    return read


def noted(fit, notes):
    return with_warnings(fit, tuple(notes))


@pytest.mark.parametrize("name", MODELS)
def test_the_model_is_the_printed_one(read, name):
    llf = subject_llf(name, wide(name)).sum()
    fit = read(output(name, llf), wide(name))
    assert (fit.llf, fit.nparams, fit.warnings) == (pytest.approx(llf, abs=0.005), MODELS[name][2], ())


@pytest.mark.parametrize("name", ["ordinal classes", "dispersion by time"])
def test_the_fit_climbs_from_the_printed_values(tmp_path, name):
    llf = subject_llf(name, wide(name)).sum()
    (tmp_path / "model.out").write_text(output(name, llf))
    fit = gd.read_mplus(tmp_path / "model.out", wide(name))
    assert fit.llf > llf
    assert "stopped short" in fit.warnings[0]


def test_the_models_are_those_that_a_user_would_write(read):
    def code(name):
        return read(output(name, subject_llf(name, wide(name)).sum()), wide(name)).model.code()

    usual = 'GrowthMixture("u ~ t", data, subject="id", time="t"'
    assert code("binary classes") == f'{usual}, classes=2, random="0", family="binary")'
    assert code("ordinal") == f'{usual}, random="1", family="ordinal")'
    assert 'family=gd.Poisson(zero="t")' in code("inflated classes")
    assert "fix" not in code("ordinal classes")


def test_long_names_and_other_codes_for_the_categories(read):
    text, data = output("ordinal"), wide("ordinal")
    llf = read(text, data).llf
    assert read(text, data.assign(U2=data.U2 * 2 + 1)).llf == pytest.approx(llf)
    for u in U:
        text = text.replace(u.lower(), f"drinking_{u[1]}").replace(u, "DRINKING")
    assert read(text, data).llf == pytest.approx(llf)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("floor", "(b)", "(bi)", "censored-inflated"),
        ("floor", "(b)", "(a)", "limit that differs by time"),
        ("floor", "(b)", "(c)", "CENSORED cannot be read"),
        ("binary classes", "MODEL FIT", "Estimator      WLSMV\nMODEL FIT", "WLSMV.*ESTIMATOR = MLR"),
        ("binary classes", "CATEGORICAL = u1-u4", "CATEGORICAL = u1-u4 (3pl)", "item response"),
        ("ordinal classes", "CATEGORICAL = u1-u4", "CATEGORICAL = u1-u4 x", "distal outcome"),
        ("ordinal", "DEFINE:", "DEFINE: IF (u2 == 2) THEN u2 = 1;", r"2 for U2, 3 for U1.*\(\*\)"),
        ("ordinal", "DEFINE:", "DEFINE: CUT u1-u4 (0);", "2 categories, but Mplus printed 2 thresholds"),
        ("poisson", "COUNT = u1-u4", "COUNT = u1-u4 (nbh)", "hurdle"),
        ("poisson", "COUNT = u1-u4", "COUNT = u1-u4 (nbt)", "cannot be zero"),
        ("dispersion by time", "u1-u4 (nb)", "u1 u2 u3 u4 (nb)", "different kinds"),
        ("continuous", "MISSING", "SUBPOPULATION = a > 0; USEOBS = b > 0; MISSING", "together with USEOBS"),
        ("continuous", "MISSING", "SUBPOPULATION = a >; MISSING", "SUBPOPULATION cannot be read"),
        ("continuous", "MISSING", "WEIGHT = w (FREQUENCY); MISSING", "frequency weights"),
        ("continuous", "MISSING", "CLUSTER = area school; MISSING", "CLUSTER with 2"),
        ("continuous", "DEFINE:", "DEFINE: x = __import__(a);", "__IMPORT__"),
        ("continuous", "DEFINE:", "DEFINE: x = a.real;", "DEFINE cannot be read"),
        ("continuous", "DEFINE:", "DEFINE: SORT x;", "DEFINE cannot be read"),
        ("continuous", "DEFINE:", f"DEFINE: x = {'-(' * 99}a;", "limit"),
        ("continuous", "DEFINE:", "DEFINE: DO (1, 999999999) x = x + #;", "limit"),
        ("continuous", "DEFINE:", "DEFINE: CENTER x (GROUPMEAN);", "without CLUSTER"),
    ],
)
def test_refusals(read, name, old, new, message):
    with pytest.raises(gd.InputError, match=message):
        read(output(name, -1.0).replace(old, new), wide(name))


@pytest.mark.parametrize(
    ("name", "count", "changed", "message"),
    [
        ("inflated classes", 8, {("Variances", "II"): 0.5}, r"inflation part of a count \(the variance of II"),
        ("ordinal", 5, {("Thresholds", "U3$2"): 1.2}, "thresholds differ by time or class"),
    ],
)
def test_what_no_family_has_is_refused(read, monkeypatch, name, count, changed, message):
    options, statements, _, table = MODELS[name]
    monkeypatch.setitem(MODELS, name, (options, statements, count, table | changed))
    with pytest.raises(gd.InputError, match=message):
        read(output(name, -1.0), wide(name))


def test_integration_may_be_a_little_off_if_the_sample_statistics_agree(read):
    name = "ordinal"
    data, llf = wide(name), subject_llf(name, wide(name)).sum()
    share = (data.U1 == 0).mean()
    shares = "UNIVARIATE PROPORTIONS AND COUNTS FOR CATEGORICAL VARIABLES\n\n    U1\n      Category 1    {:.3f}   1.000"
    assert "integration" in read(output(name, llf + 0.1, summary=shares.format(share)), data).warnings[0]
    assert read(output(name, llf + 1, summary="  Number of integration points      7"), data).warnings
    for text, message in [
        (output(name, llf + 1, summary="  Number of integration points      15"), "log-likelihood"),
        (output(name, llf + 0.1, summary=shares.format(share + 0.01)), "share of category 1 of U1"),
    ]:
        with pytest.raises(gd.InputError, match=message):
            read(text, data)
    name = "binary classes"  # Without random effects there is nothing to integrate.
    with pytest.raises(gd.InputError, match="log-likelihood"):
        read(output(name, subject_llf(name, wide(name)).sum() + 0.1), wide(name))


def test_a_survey(read):
    name, design = "continuous", "WEIGHT = w; CLUSTER = school; STRAT IS area;"
    data = wide(name).copy()
    data.loc[0, "SCHOOL"], data.loc[1:3, "W"] = np.nan, 0
    mean = np.average(subject_llf(name, data)[1:], weights=data.W[1:])
    for n in N - 1, N - 4:  # With and without the cases of weight 0.
        fit = read(output(name, n * mean, design, n=n), data)
        assert fit.llf == pytest.approx((N - 4) * mean)
    assert (fit.model.weights, fit.model.cluster, fit.model.strata, fit.se) == ("w", "school", "area", "sandwich")
    assert "cluster or stratum is missing" in fit.warnings[0]
    assert as_mplus(Change.set(classes=3), fit.model, mplus_names(fit.model)).variable == ("CLASSES = c(3);",)


def part_of_a_survey(name):
    """Data in which two schools and some other cases are outside the subpopulation, with gaps and wild values."""
    data = wide(name).copy()
    inside = (data.SCHOOL > 1) & (data.A > -0.5)
    data.loc[~inside, U] -= 7
    data.loc[0, U], data.loc[1, "X"] = np.nan, np.nan
    return data, inside, "CLUSTER = school; SUBPOPULATION IS (school GT 1 AND a > -.5);"


@pytest.mark.parametrize("weight", ["", "WEIGHT = w;"])
def test_a_subpopulation_however_mplus_counts_it(read, weight):
    data, inside, options = part_of_a_survey("continuous")
    n, weights = inside.sum(), data.W[inside] if weight else None
    mean = np.average(subject_llf("continuous", data[inside]), weights=weights)
    for printed, total in (n, n), (N - 2, N - 2), (N, n), (n, N - 2):
        fit = read(output("continuous", total * mean, options + weight, n=printed), data)
        assert (fit.llf, fit.nsubjects) == (pytest.approx(n * mean), n)
        assert f"The {N - n} cases outside SUBPOPULATION" in fit.warnings[0]
    assert fit.model.panel.survey.clusters_by_stratum.tolist() == [N // 4]
    again = eval(fit.model.code(), {"GrowthMixture": gd.GrowthMixture, "data": fit.model.data})
    assert again.at(fit.params).llf == pytest.approx(fit.llf)
    with pytest.raises(gd.InputError, match="log-likelihood"):
        read(output("continuous", (n + 1) * mean, options + weight, n=n), data)


@pytest.mark.parametrize("name", ["ceiling", "floor", "ordinal"])
def test_limits_and_categories_can_be_those_of_the_subpopulation(read, name):
    data, inside, options = part_of_a_survey(name)
    llf = subject_llf(name, data[inside]).sum()
    assert read(output(name, llf, options, n=inside.sum()), data).llf == pytest.approx(llf, abs=0.005)


def test_define_may_centre_on_a_subpopulation_or_on_everyone(read):
    data, inside, options = part_of_a_survey("continuous")
    for among in inside, data.X.notna():
        llf = subject_llf("continuous", data.assign(X=centred(data.X, among))[inside]).sum()
        text = output("continuous", llf, options, "CENTER x (GRANDMEAN);", n=inside.sum())
        assert read(text, data).llf == pytest.approx(llf)


def centred(x, among=slice(None), ddof=None):
    return (x - x[among].mean()) / (1 if ddof is None else x[among].std(ddof=ddof))


#: DEFINE, and the variables that it should give. A is missing in some records, and the outcomes in others.
DEFINITIONS = {
    "x = -b**2 + 7 % 4 * w / 2 - (x - 1.5E-1);": lambda d: {"X": -(d.B**2) + 1.5 * d.W - d.X + 0.15},
    "x = LOG(w) + LOG10(w) + EXP(x) + SQRT(ABS(b)) + PHI(b) + ATAN(SIN(x));": lambda d: {
        "X": np.log(d.W) + np.log10(d.W) + np.exp(d.X) + d.B.abs() ** 0.5 + special.ndtr(d.B) + np.arctan(np.sin(d.X))
    },
    "x = LOG(x + 1) + a**0;": lambda d: {"X": np.log((d.X + 1).where(d.X > -1)) + 1 + 0 * d.A},
    "x = MEAN(x-b);": lambda d: {"X": d[["X", "A", "B"]].mean(axis=1)},
    "x = SUM(a b);": lambda d: {"X": d.A + d.B},
    "CUT x area (0 1); x = x + area;": lambda d: {"X": 1 * (d.X > 0) + (d.X > 1) + d.AREA},
    "IF (a GT 0 AND NOT b > 1) THEN z = 1; IF (a LE -1) THEN z = 0; x = z;": lambda d: {
        "X": np.select([(d.A > 0) & (d.B <= 1), d.A <= -1], [1, 0], np.nan)
    },
    "IF (a > 0) THEN x = 0;": lambda d: {"X": d.X.mask(d.A > 0, 0)},
    "IF (a /= 9) THEN x = 2 * x;": lambda d: {"X": 2 * d.X + 0 * d.A},
    "IF (a EQ _MISSING) THEN x = 0; IF (u2 > 1) THEN u2 = _MISSING;": lambda d: {
        "X": d.X.mask(d.A.isna(), 0),
        "U2": d.U2.mask(d.U2 > 1),
    },
    "DO (1, 4) u# = u# / #; unused = nothing(a);": lambda d: {u: d[u] / int(u[1]) for u in U},
    "x = x + a; CENTER x b (GRANDMEAN); x = x * b;": lambda d: {"X": centred(d.X + d.A) * centred(d.B, d.A.notna())},
    "x = a; CENTER b (GRANDMEAN); x = x * b;": lambda d: {"X": d.A * centred(d.B)},
    "STANDARDIZE u1-u4;": lambda d: {u: centred(d[u], ddof=0) for u in U},
    "STAND u1 u2;": lambda d: {u: centred(d[u], ddof=1) for u in U[:2]},
    "m = CLUSTER_MEAN(a); CENTER x (GROUPMEAN); x = x + m;": lambda d: {
        "X": d.X + (d.groupby("SCHOOL").transform("mean").eval("A - X"))
    },
}


@pytest.mark.parametrize("define", DEFINITIONS)
def test_define(read, define):
    data = wide("continuous").copy()
    data.loc[::7, "A"] = np.nan
    expected = data.assign(**DEFINITIONS[define](data)).dropna(subset="X")
    llf = subject_llf("continuous", expected).sum()
    fit = read(output("continuous", llf, "CLUSTER = school;" * ("GROUP" in define), define, n=len(expected)), data)
    np.testing.assert_allclose(fit.model.data["x"][::4], expected.X, atol=1e-12)
    np.testing.assert_allclose(fit.model.data["u"], expected[U].to_numpy().ravel(), atol=1e-12)


def test_new_variables_as_outcomes(read):
    text = output("continuous", define="DO (1, 4) v# = u# * 2; DO (1, 4) Log# = v# / 2;")
    head, model = text.replace("USEVARIABLES = u1-u4 x", "USEVARIABLES = x log1-log4").split("  MODEL:")
    fit = read("  MODEL:".join([head, re.sub("[uU]([1-4])", r"LOG\1", model)]), wide("continuous"))
    assert (fit.model.outcome, fit.llf) == ("log", pytest.approx(subject_llf("continuous", wide("continuous")).sum()))


def test_printed_statistics_choose_among_the_readings_of_define(read):
    data = wide("continuous")
    llf = subject_llf("continuous", data.assign(X=centred(data.X, ddof=1))).sum()
    table = (
        "UNIVARIATE SAMPLE STATISTICS\n\n     UNIVARIATE HIGHER-ORDER MOMENT DESCRIPTIVE STATISTICS\n\n"
        "     X      0.000   0.100  -3.000   0.20%   -0.842  -0.239  -0.016\n         120.000    {}   0.091   3.252\n"
    )
    fit = read(output("continuous", llf, define="STANDARDIZE x;", summary=table.format(0.992)), data)
    assert fit.model.data["x"][::4].std() == pytest.approx(1)
    with pytest.raises(gd.InputError, match="log-likelihood"):
        read(output("continuous", llf, define="STANDARDIZE x;", summary=table.format("1.000")), data)


def test_auxiliary_analyses_reach_the_reports(tmp_path, capsys):
    name, path = "continuous", tmp_path / "model.out"
    wide(name).to_csv(tmp_path / "wide.dat", sep=" ", na_rep=".", header=False, index=False)
    options = "AUXILIARY = school b (BCH) high (BCH) area (DU3STEP); AUXILIARY = (R3STEP) a w;"
    path.write_text(output(name, variable=options, define="high = b; CUT high (1);"))
    fit = gd.read_mplus(path)
    assert any("AREA (DU3STEP) is not repeated" in note for note in fit.warnings)
    report = gd.diagnose(fit, simulations=0, draws=1)
    assert list(report.distal) == ["b", "high"]
    pd.testing.assert_frame_equal(report.distal["b"].table, gd.distal(fit, "b").table)
    pd.testing.assert_series_equal(report.predictors.params, gd.predictors(fit, "a + w").params)
    assert list(gd.diagnose(fit, simulations=0, draws=1, distal="x").distal) == ["x"]
    again = gd.diagnose(fit.reorder([2, 1]).save(tmp_path / "fit.ggmm"), simulations=0, draws=1)
    assert list(again.distal) == ["b", "high"]
    assert again.predictors.params.tolist() == pytest.approx((-report.predictors.params).tolist(), abs=1e-4)

    assert main(["check", str(path), "--simulations", "0", "--json", "--reorder", "2", "1"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert len(printed["distal"]) == 2
    assert printed["predictors"]
    lacking = gd.read_mplus(path, wide(name).drop(columns="B"))
    assert any("lack the columns for AUXILIARY = B, HIGH" in note for note in lacking.warnings)
