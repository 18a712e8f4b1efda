"""Each way of writing a model gives the likelihood that its printed matrices imply, by a dense formula.

The outputs are laid out as Mplus lays them out, with the later sections that repeat the headings.
"""

import re
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from scipy.special import log_softmax, logsumexp
from scipy.stats import multivariate_normal

import ggmmdiag as gd
from ggmmdiag.io.mplus import reader

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")

N, Y = 150, [f"Y{j}" for j in range(1, 6)]


def rows(heading, values, names=Y):
    """Printed rows. A number is free, a string is fixed, and a tuple has a value for each class."""
    return {(heading, name): value for name, value in zip(names, values, strict=False)}


def factor(name, scores, mean, variance):
    return rows(f"{name} |", scores) | {("Means", name): mean, ("Variances", name): variance}


RESIDUALS = rows("Intercepts", "00000") | rows("Residual Variances", [0.5, 0.6, 0.7, 0.8, 0.9])
LEVEL = factor("I", "11111", 2.0, 1.0) | RESIDUALS
LINE = LEVEL | factor("S", "01234", 0.5, 0.3) | {("S WITH", "I"): 0.1}
TWO = LINE | rows("Means", [(0.2, 6.0), (0.5, -0.4)], "IS") | {("Intercepts", "C#1"): 0.2}
THREE = LINE | rows("Means", [(0.2, 6.0, 12.0), (0.5, -0.4, 1.0)], "IS") | rows("Means", [0.2, -0.1], ["C#1", "C#2"])
ON_X = {("I ON", "X"): 0.7, ("S ON", "X"): 0.2}
#: Loadings on variables are not printed.
TIMES = {("S |", y): f"T{y[1]}" for y in Y}
GROWTH = "i s | y1@0 y2@1 y3@2 y4@3 y5@4;"

#: AR(1) residuals, as example 6.17 of the User's Guide writes them.
LAGS = """y1-y5 (v); y1-y4 PWITH y2-y5 (p1);
y1-y3 PWITH y3-y5 (p2); y1-y2 PWITH y4-y5 (p3); y1 WITH y5 (p4);
MODEL CONSTRAINT: NEW (corr); p1 = v*corr; DO (2, 4) p# = v*corr**#;"""
AR1 = rows("Residual Variances", [0.8] * 5)
AR1 |= {(f"Y{i} WITH", f"Y{j}"): 0.8 * 0.5 ** (j - i) for i in range(1, 5) for j in range(i + 1, 6)}

#: name: (MODEL, the number of free parameters, the printed rows)
MODELS = {
    "autoregression": (f"%overall% {GROWTH} {LAGS}", 10, TWO | AR1),
    "autoregression in days": (
        f"i s | y1@0 y2@30 y3@60 y4@90 y5@120; s@0; {LAGS}",
        5,
        LEVEL | factor("S", ["0", "30", "60", "90", "120"], 0.02, "0") | AR1,
    ),
    "covariates": (f"%overall% {GROWTH} i s ON x; c ON x;", 16, TWO | ON_X | {("C#1 ON", "X"): -0.8}),
    "regression by class": (
        f"%overall% {GROWTH} i-s ON x; %c#2% s ON x*0.1;",
        16,
        TWO | ON_X | {("S ON", "X"): (0.2, -0.3)},
    ),
    "regression in one class": (
        f"%overall% {GROWTH} i ON x@0; %c#1% i ON x;",
        14,
        TWO | {("I ON", "X"): (0.7, "0")},
    ),
    "three classes": (
        f"%overall% {GROWTH} c#1-c#2 ON x a1; %c#1% i; y1-y5 (1);",
        22,
        THREE
        | rows("C#1 ON", [0.5, -0.3], ["X", "A1"])
        | rows("C#2 ON", [-0.5, 0.1], ["X", "A1"])
        | {("Variances", "I"): (2.0, 1.0, 1.0)}
        | rows("Residual Variances", [(0.4, v, v) for v in (0.5, 0.6, 0.7, 0.8, 0.9)]),
    ),
    "equal logits": (
        f"%overall% {GROWTH} c#1 ON x (b);\nc#2 ON x (b); %c#1% [s] (m); %c#3% [s] (m);",
        16,
        THREE | {("C#1 ON", "X"): 0.5, ("C#2 ON", "X"): 0.5, ("Means", "S"): (0.5, -0.4, 0.5)},
    ),
    "flat class": (
        f"%overall% {GROWTH} %c#1% [s@0]; s@0; i WITH s@0;",
        12,
        TWO | {("Means", "S"): ("0", 0.5), ("Variances", "S"): ("0", 0.3), ("S WITH", "I"): ("0", 0.1)},
    ),
    "covariance in one class": (
        f"%overall% {GROWTH} %c#1% i WITH s@0; y1 WITH y2;",
        14,
        TWO | {("S WITH", "I"): ("0", 0.1), ("Y1 WITH", "Y2"): (0.2, "0")},
    ),
    "no variances": (
        f"%overall% {GROWTH} i-s@0; i s ON x; %c#1% {GROWTH} %c#2% {GROWTH}",
        12,
        TWO | ON_X | rows("Variances", "00", "IS") | {("S WITH", "I"): "0"},
    ),
    "starting values": (
        f"%OVERALL% {GROWTH} [ c#1*-0.01 ];"
        + "".join(f"%C#{k}% s WITH i*0.1 (10);\n[ y1@0 ];\n[ i*-1.5 ];\ny1*0.6 (1);\ni*1.2 (9);" for k in (1, 2)),
        13,
        TWO,
    ),
    "mixture with BY": (
        "%overall% i BY y1-y5@1; s BY y1@0 y2@1 y3@2 y4@3 y5@4; [y1-y5@0]; %c#1% [i s]; %c#2% [i s];",
        13,
        TWO,
    ),
    "direct effect": (f"%overall% {GROWTH} y3 ON x; %c#1% y3 ON x;", 15, TWO | {("Y3 ON", "X"): (0.5, -0.5)}),
    "no residual": (f"{GROWTH} y1@0;", 9, LINE | {("Residual Variances", "Y1"): "0"}),
    "no residual in one class": (
        f"%overall% {GROWTH} %c#2% y5@0;",
        13,
        TWO | {("Residual Variances", "Y5"): (0.9, "0")},
    ),
    "fixed variances": (
        f"{GROWTH} y5@0.9 s@.3;",
        8,
        LINE | {("Residual Variances", "Y5"): "0.9", ("Variances", "S"): "0.3"},
    ),
    "level only": ("i | y1-y5@1;", 7, LEVEL),
    "neighbours": (
        f"{GROWTH} y1-y4 PWITH y2-y5 (r);",
        11,
        LINE | {(f"Y{j} WITH", f"Y{j + 1}"): 0.2 for j in range(1, 5)},
    ),
    "label lists": (
        f"{GROWTH} y1-y2 (1-2);\ny3-y4 (1-2); i s ON x a1 (b1-b4);",
        12,
        LINE | ON_X | {("I ON", "A1"): 0.3, ("S ON", "A1"): 0.1} | rows("Residual Variances", [0.5, 0.6, 0.5, 0.6]),
    ),
    "backwards": (
        "i s | y1@-.4 y2@-.3 y3@-.2 y4@-.1 y5@0;",
        10,
        LINE | rows("S |", ["-.4", "-.3", "-.2", "-.1", "0"]),
    ),
    "one free intercept": (f"{GROWTH} [y3];", 11, LINE | {("Intercepts", "Y3"): 0.8}),
    "basis from 0 to 1": (
        "%overall% i s | y1@0 y2* y3* y4* y5@1; s ON x;",
        17,
        TWO | rows("S |", ["0", 0.4, 0.7, 1.1, "1"]) | {("Means", "S"): (3.0, -2.0), ("S ON", "X"): 0.5},
    ),
    "pieces": (
        "%overall% i s | y1@0 y2@1 y3@2 y4@2 y5@2; i p | y1@0 y2@0 y3@0 y4@1 y5@2; p@0; s p ON x;",
        17,
        TWO | rows("S |", "01222") | factor("P", "00012", (1.0, -1.0), "0") | {("S ON", "X"): 0.2, ("P ON", "X"): 0.3},
    ),
    "pieces with a free score": (
        "i s | y1@0 y2@1 y3@1 y4@1 y5@1; i p | y1@0 y2@0 y3@1 y4* y5@3; p@0;",
        12,
        LINE | rows("S |", "01111") | factor("P", ["0", "0", "1", 1.7, "3"], 1.0, "0"),
    ),
    "pieces with two levels": (
        "i s | y1@0 y2@1 y3@2; p | y4-y5@1;",
        14,
        RESIDUALS
        | factor("I", "111", 2.0, 1.0)
        | factor("S", "012", 0.5, 0.3)
        | factor("P", [], 4.0, 1.0)
        | rows("P |", "11", Y[3:])
        | {("S WITH", "I"): 0.1, ("P WITH", "I"): 0.4, ("P WITH", "S"): 0.1},
    ),
    "pieces whose scores carry on": (
        "i s | y1@0 y2@1 y3@2; p r | y4@3 y5@4; r@0; p WITH i@0 s@0;",
        13,
        RESIDUALS
        | factor("I", "111", 2.0, 1.0)
        | factor("S", "012", 0.5, 0.3)
        | factor("P", [], 4.0, 1.0)
        | factor("R", [], 0.3, "0")
        | rows("P |", "11", Y[3:])
        | rows("R |", "34", Y[3:])
        | {("S WITH", "I"): 0.1},
    ),
    "basis with BY": (
        "i BY y1-y5@1; s BY y2@1 y3-y5*; [y1-y5@0 i s];",
        13,
        LINE | rows("S |", ["0", "1", 1.7, 2.5, 3.0]),
    ),
    "BY with free means": (
        "i BY y1-y5@1; s BY y1@0 y2@1 y3@2 y4@3 y5@4;",
        13,
        LINE | rows("Means", "00", "IS") | rows("Intercepts", [1.0, 2.0, 2.5, 2.7, 3.0]),
    ),
    "growth by a common ratio": (
        "s BY y1-y5; [y1-y5@0 s];",
        11,
        RESIDUALS | factor("S", ["1", 1.3, 1.7, 2.0, 2.2], 3.0, 1.0),
    ),
    "times and a random slope": (
        "i s | y1-y5 AT t1-t5;" + "".join(f"b | y{j} ON a{j};" for j in range(1, 6)) + "i s b ON x;",
        15,
        LINE | TIMES | ON_X | factor("B", [f"A{y[1]}" for y in Y], 0.4, 0.3) | {("B ON", "X"): 0.2},
    ),
    "times in a mixture": (
        "%overall% i s q | y1-y5 AT t1-t5; q@0; y1-y5 (1); c ON x;",
        12,
        TWO
        | TIMES
        | factor("Q", [f"T{y[1]}**2" for y in Y], (0.1, -0.1), "0")
        | rows("Residual Variances", [0.5] * 5)
        | {("C#1 ON", "X"): 0.5},
    ),
}

ITEMS = RESIDUALS | rows("Intercepts", [1.0, 2.0, 1.5, 2.5, 3.0])
FIRST = RESIDUALS | factor("I", "111", 2.0, 1.0) | factor("S", "012", 0.5, 0.3) | {("S WITH", "I"): 0.1}
SECOND = factor("P", [], 4.0, 1.0) | rows("P |", "11", Y[3:])
BOTH = FIRST | SECOND | factor("R", [], 0.3, "0") | rows("R |", "01", Y[3:])
PROCESSES = "i s | y1@0 y2@1 y3@2; p r | y4@0 y5@1; r@0;"
LINKED = {("P WITH", "I"): 0.5, ("P WITH", "S"): -0.1}
MIXED = rows("Means", [(0.2, 6.0), (0.5, -0.4), (4.0, 1.0), (0.3, 0.8)], "ISPR") | {("Means", "C#1"): 0.2}
AT_ONE_TIME = rows("Residual Variances", [0.5, 0.5, 0.5, 0.8, 0.8]) | {("Y1 WITH", "Y4"): 0.2, ("Y2 WITH", "Y5"): 0.2}
#: Parallel processes, laid out as MODELS is.
PARALLEL = {
    "independent": (f"{PROCESSES} p WITH i@0 s@0;", 13, BOTH),
    "covarying": (f"{PROCESSES} i s p ON x;", 18, BOTH | LINKED | ON_X | {("P ON", "X"): -0.4}),
    "one covariance at zero": (
        f"{PROCESSES} p WITH s@0; i WITH s@0;",
        13,
        BOTH | LINKED | {("P WITH", "S"): "0", ("S WITH", "I"): "0"},
    ),
    "a mixture": (f"%overall% {PROCESSES} c ON x;", 21, BOTH | LINKED | MIXED | {("C#1 ON", "X"): 0.5}),
    "a variance by class": (
        f"%overall% {PROCESSES} %c#1% p;",
        21,
        BOTH | LINKED | MIXED | {("Variances", "P"): (2.0, 1.0)},
    ),
    "equal across processes": (
        f"{PROCESSES} [s r] (m); y1 y4 (v);",
        13,
        BOTH | LINKED | {("Means", "R"): 0.5, ("Residual Variances", "Y4"): 0.5},
    ),
    "direct effects": (f"{PROCESSES} y1 y4 ON x;", 17, BOTH | LINKED | {("Y1 ON", "X"): 0.4, ("Y4 ON", "X"): -0.3}),
    "residuals that covary": (
        f"{PROCESSES} y1-y3 (1);\ny4-y5 (2);\ny1-y2 PWITH y4-y5 (3);",
        13,
        BOTH | LINKED | AT_ONE_TIME,
    ),
}
#: Models that are no growth curves that a GrowthMixture has.
OTHERS = {
    "residuals that covary at one time only": (
        f"{PROCESSES} y1 WITH y4;",
        16,
        BOTH | LINKED | {("Y1 WITH", "Y4"): 0.2},
    ),
    "parallel processes with one slope": (
        "i BY y1-y3@1; p BY y4-y5@1; s BY y1@0 y2@1 y3@2 y4@0 y5@1; [y1-y5@0 i s p]; p WITH i@0 s@0;",
        12,
        FIRST | SECOND | rows("S |", "01201"),
    ),
    "CFA": ("f BY y1-y5;", 15, ITEMS | factor("F", ["1", 0.8, 1.2, 0.9, 1.1], "0", 1.0)),
    "CFA with equal loadings": ("f BY y1-y5@1;", 11, ITEMS | factor("F", "11111", "0", 1.0)),
    "CFA with a factor mean": (
        "f BY y1-y5; [y1@0 f];",
        15,
        ITEMS | factor("F", ["1", 0.8, 1.2, 0.9, 1.1], 1.0, 1.0) | rows("Intercepts", "0"),
    ),
    "CFA in a mixture": (
        "%overall% f BY y1-y5;",
        17,
        ITEMS | factor("F", ["1", 0.8, 1.2, 0.9, 1.1], (3.0, "0"), 1.0) | {("Means", "C#1"): 0.2},
    ),
    "CFA with two factors": (
        "f BY y1-y3; p BY y4-y5@1;",
        15,
        ITEMS | factor("F", ["1", 0.8, 1.2], "0", 1.0) | SECOND | {("Means", "P"): "0", ("P WITH", "F"): 0.3},
    ),
    "CFA beside a growth curve": (
        "i s | y1@0 y2@1 y3@2; p BY y4 y5; p WITH i@0 s@0;",
        14,
        FIRST | SECOND | {("Means", "P"): "0", ("P |", "Y5"): 0.8} | rows("Intercepts", [1.0, 2.0], Y[3:]),
    ),
}


def in_class(table, k):
    return {key: value[k] if isinstance(value, tuple) else value for key, value in table.items()}


def moments(table, data):
    """The log prior (subjects,), means (subjects, 5) and covariances (subjects, 5, 5) that one class's rows imply."""
    factors = [name for heading, name in table if heading == "Variances"]

    def column(heading, name):
        return np.zeros(N) + data.eval(str(table.get((heading, name), 0))) if (heading, name) in table else np.zeros(N)

    def mean(name):
        slopes = sum(column(f"{name} ON", x) * data[x].to_numpy() for x in ("X", "A1"))
        return column("Means", name) + column("Intercepts", name) + slopes

    def covariances(names, diagonal):
        half = np.array([[float(table.get((f"{a} WITH", b), 0)) for a in names] for b in names])
        return half + half.T + np.diag([float(table[diagonal, name]) for name in names])

    loadings = np.array([[column(f"{f} |", y) for y in Y] for f in factors]).T
    means = np.array([mean(y) for y in Y]).T + np.einsum("njf,fn->nj", loadings, [mean(f) for f in factors])
    between = loadings @ covariances(factors, "Variances") @ loadings.transpose(0, 2, 1)
    return [mean(f"C#{k}") for k in (1, 2, 3)], means, between + covariances(Y, "Residual Variances")


def simulate(table, classes):
    """Wide data from the model, and their log-likelihood."""
    rng = np.random.default_rng(2)
    data = pd.DataFrame(rng.normal(size=(N, 6)), columns=["X", "A1", "A2", "A3", "A4", "A5"])
    times = [f"T{j}" for j in range(1, 6)]
    data[times] = np.arange(5) + rng.uniform(-0.3, 0.3, (N, 5))
    logits, means, covariances = map(
        np.array, zip(*(moments(in_class(table, k), data) for k in range(classes)), strict=True)
    )
    prior = log_softmax(logits[0, :classes], axis=0)
    drawn = (prior + rng.gumbel(size=prior.shape)).argmax(axis=0), np.arange(N)
    y = means[drawn] + (np.linalg.cholesky(covariances[drawn]) @ rng.normal(size=(N, 5, 1)))[..., 0]
    seen = rng.random((N, 5)) > [0, 0.1, 0.1, 0.1, 0.2]
    data[Y], data[times] = np.where(seen, y, np.nan), data[times].where(seen)
    errors = (y - means) * seen
    covariances = np.where(seen[:, :, None] & seen[:, None, :], covariances, np.eye(5))
    distances = (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=-1)
    densities = -(distances + np.linalg.slogdet(covariances)[1] + seen.sum(axis=1) * np.log(2 * np.pi)) / 2
    return data, logsumexp(prior + densities, axis=0).sum()


def results(table, classes, scale=1):
    def block(table, logits):
        heading = None
        for (title, name), value in table.items():
            if ("#" in title + name) == logits and not str(value)[0].isalpha():
                if heading != (heading := title):
                    yield f"\n {title}"
                rest = "0.000    999.000    999.000" if isinstance(value, str) else "0.100      1.000      0.317"
                yield f"    {name:<12}{scale * float(value):12.3f}      {rest}"

    lines = [" " * 52 + "Two-Tailed", " " * 20 + "Estimate       S.E.  Est./S.E.    P-Value"]
    for k in range(classes):
        lines += [f"\nLatent Class {k + 1}" * (classes > 1), *block(in_class(table, k), logits=False)]
    return "\n".join([*lines, "\nCategorical Latent Variables" * (classes > 1), *block(table, logits=True)])


def output(name):
    statements, count, table = (MODELS | PARALLEL | OTHERS)[name]
    classes = max(len(value) if isinstance(value, tuple) else 1 for value in table.values())
    data, llf = simulate(table, classes)
    later = "LOGISTIC REGRESSION ODDS RATIO RESULTS", "STANDARDIZED MODEL RESULTS", "CONFIDENCE INTERVALS OF MODEL"
    text = f"""Mplus VERSION 8.11
INPUT INSTRUCTIONS
  DATA: FILE = wide.dat;
  VARIABLE: NAMES = x a1-a5 t1-t5 y1-y5 c s;
  USEVARIABLES = y1-y5 x a1-a5; {f"CLASSES = c({classes});" * (classes > 1)}
  MODEL: {statements}
INPUT READING TERMINATED NORMALLY
SUMMARY OF ANALYSIS
Number of observations     {N}
Number of Free Parameters     {count}
          H0 Value     {llf:.3f}
MODEL RESULTS
{results(table, classes)}
"""
    return text + "".join(f"\n{title}\n{results(table, classes, 3)}\n" for title in later), data, llf


def read(folder, text, data):
    (folder / "model.out").write_text(text)
    return gd.read_mplus(folder / "model.out", data)


@pytest.fixture
def unpolished(monkeypatch):
    """The printed values are the truth, not a maximum, so stay at them."""
    monkeypatch.setattr(reader, "polish", lambda model, start, notes=(): model.at(start))


@pytest.mark.parametrize("name", MODELS)
def test_the_model_is_the_printed_one(tmp_path, unpolished, name):
    text, data, llf = output(name)
    fit = read(tmp_path, text, data)
    assert (fit.llf, fit.nparams) == pytest.approx((llf, MODELS[name][1]), abs=1e-5)


@pytest.mark.parametrize("name", ["covariates", "no residual", "times in a mixture"])
def test_estimates_short_of_the_maximum_are_told(tmp_path, name):
    text, data, llf = output(name)
    fit = read(tmp_path, text, data)
    assert 0.1 < fit.llf - llf < 2 * fit.nparams
    assert "stopped short" in fit.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("corr**#", "corr**2", r"not those of one AR\(1\) process"),
        ("p1 = v*", "p1 = p2*", r"not those of one AR\(1\) process"),
        ("corr**#;", "corr**#; corr = v;", "MODEL CONSTRAINT"),
        ("  0.400", " -0.400", "negative autocorrelation"),
    ],
)
def test_other_ties_among_covariances_are_refused(tmp_path, old, new, message):
    text, data, _ = output("autoregression")
    (tmp_path / "model.out").write_text(text.replace(old, new))
    with pytest.raises(gd.InputError, match=message):
        gd.read_mplus(tmp_path / "model.out", data, admissible=True)


def with_a_negative_variance():
    """An output and its 3,000 subjects. The first residual variance is negative in one class, and truly next to 0."""
    table = TWO | rows("Residual Variances", [(1e-4, 0.5), *[(0.6, 0.5)] * 4])
    with patch.dict(globals(), N=3000), patch.dict(MODELS, bound=(f"%overall% {GROWTH} %c#1% y1-y5;", 18, table)):
        text, data, _ = output("bound")
    negative = table | {("Residual Variances", "Y1"): (-0.05, 0.5)}
    return text.replace(results(table, 2), results(negative, 2)), data


def test_a_refit_that_ends_on_a_zero_variance_stops_there(tmp_path):
    """Rounding error hides the last gain there. The ascent must not spend its iterations on steps that move nothing."""
    text, data = with_a_negative_variance()
    (tmp_path / "model.out").write_text(text)
    fit = gd.read_mplus(tmp_path / "model.out", data, admissible=True)
    assert (fit.converged, fit.at_bound) == (True, ("residual[1].var(0)",))
    assert fit.starts["iterations"].sum() < 100


def renamed(text, data, names):
    text = text.replace("y1-y5 c", "y1 y2 y3 y4 y5 c")
    for old, new in zip(Y, names.split(), strict=True):
        text = re.sub(rf"\b{old}\b", new.upper(), text, flags=re.IGNORECASE)
    return text, data.rename(columns=dict(zip(Y, names.split(), strict=True)))


@pytest.mark.parametrize("names", ["y1 y2 y3 y4 y5", "y11 y12 y13 y21 y22", "dep1 dep2 dep3 anx1 anx2"])
@pytest.mark.parametrize("name", OTHERS)
def test_other_kinds_of_model_are_refused_by_name(tmp_path, name, names):
    with pytest.raises(gd.InputError, match=name.split()[0]):
        read(tmp_path, *renamed(*output(name)[:2], names))


@pytest.mark.parametrize(
    ("names", "outcomes"), [("y1 y2 y3 y4 y5", ("y_i", "y_p")), ("dep1 dep2 dep3 anx1 anx2", ("dep", "anx"))]
)
@pytest.mark.parametrize("name", PARALLEL)
def test_parallel_processes_are_several_outcomes(tmp_path, unpolished, name, names, outcomes):
    text, data, llf = output(name)
    fit = read(tmp_path, *renamed(text, data, names))
    assert (fit.llf, fit.nparams) == pytest.approx((llf, PARALLEL[name][1]), abs=1e-5)
    assert tuple(outcome.lower() for outcome in fit.model.outcomes) == outcomes


@pytest.mark.parametrize(
    ("names", "reading"),
    [("y1 y2 y3 y4 y5", "different outcomes"), ("sci7 sci8 sci9 sci10 sci11", "successive pieces")],
)
def test_scores_that_start_again_are_read_by_the_names_and_the_reading_is_told(tmp_path, names, reading):
    assert any(reading in note for note in read(tmp_path, *renamed(*output("covarying")[:2], names)).warnings)


@pytest.mark.parametrize("name", ["pieces", "pieces whose scores carry on", "basis with BY"])
def test_growth_is_read_whatever_the_names(tmp_path, unpolished, name):
    text, data, llf = output(name)
    assert read(tmp_path, *renamed(text, data, "base pre1 pre2 post1 late")).llf == pytest.approx(llf)


def test_a_second_level_is_a_piece_only_if_the_names_count_on(tmp_path):
    text, data, _ = output("pieces with two levels")
    assert any("successive pieces" in note for note in read(tmp_path, text, data).warnings)
    assert len(read(tmp_path, *renamed(text, data, "y11 y12 y13 y21 y22")).model.outcomes) == 2


def test_old_versions_count_the_covariates(tmp_path, unpolished):
    text, data, llf = output("label lists")
    x = data[["X", "A1"]].to_numpy()
    joint = llf + multivariate_normal(x.mean(axis=0), np.cov(x.T, bias=True)).logpdf(x).sum()
    text = text.replace(f"{llf:.3f}", f"{joint:.3f}")
    assert read(tmp_path, text.replace("8.11", "5.21", 1), data).llf == pytest.approx(llf)
    with pytest.raises(gd.InputError, match="log-likelihood"):
        read(tmp_path, text, data)


def test_alike_names_in_another_order_than_the_variables(tmp_path, unpolished):
    text, data, llf = output("label lists")
    text = text.replace("y1-y5 x a1-a5", "y1-y5 a1 x").replace("a1-a5", "a1 a2-a5")
    for old, new in (
        (" x", " education_father"),
        (" a1", " education_mother"),
        (" X ", " EDUCATIO "),
        ("A1", "EDUCATIO"),
    ):
        text = text.replace(old, new)
    data = data.rename(columns={"X": "education_father", "A1": "education_mother"})
    assert read(tmp_path, text, data).llf == pytest.approx(llf)
