"""Writes the saved fits that every later release must open: `python -m tests.saved_fits`.

A file that exists is never written again. A new format gets a folder of its own.
"""

import json
from functools import partial
from pathlib import Path

import pandas as pd

from core_fit import GED, Binary, BoxCox, Censored, NegativeBinomial, Poisson, Priors, Quantile, SkewT, Spline, Survival
from core_fit.archive.container import FORMAT
from tests import events, several
from tests.samples import model, quiet_fit, recorded, skewed, two_classes, uneven, with_events
from tests.surveys import with_weightless

FIXTURES = Path(__file__).parent / "fixtures"
_CHAINS = {"method": "mcmc", "chains": 2, "draws": 20, "warmup": 40}
CASES = {
    "normal": (
        {
            "formula": "y ~ bs(t, df=3)",
            "classes": 2,
            "common": "z + C(arm, Treatment('treated'))",
            "membership": "center(x)",
            "residual_by_class": [[1], [2]],
            "fix": {"random.cov(Intercept,t)": 0},
        },
        {},
    ),
    "t": ({"family": "t", "residual_cov": "ar1"}, {}),
    "skew_normal": ({"family": "skew_normal"}, {}),
    "skew_t": ({"family": SkewT(skew="1")}, {}),
    "survival": ({"classes": 2, "survival": Survival("stop", "died", "x")}, {}),
    "entry": ({"classes": 2, "survival": Survival("stop", "died", "x", entry="start")}, {}),
    "powers": ({"formula": "y ~ I(t - t.mean()) + I((t - 2)^2)", "random": "1"}, {}),
    "free_times": ({"free_times": [2, 3], "residual_cov": "by_time", "residual_pairs": [(0, 1)]}, {}),
    "mcmc": ({"classes": 2}, _CHAINS | {"priors": Priors(mean=(0, 100), random=([[1, 0], [0, 1]], 3))}),
    "median": ({"family": "median", "random": "1"}, _CHAINS),
    "quantile": ({"family": Quantile(0.25), "random": "1"}, _CHAINS),
    "ged": ({"family": GED(by_time=False), "random": "1"}, _CHAINS),
    "median_ml": ({"family": "median", "random": "1"}, {"method": "ml"}),
    "brownian": ({"classes": 2, "process": "brownian", "random": "1", "variance": "t + arm"}, {}),
    "box_cox": ({"transform": BoxCox(shift=5), "process": "exponential", "random": "0"}, {}),
    "log": ({"transform": BoxCox(0, shift=5), "process": "smooth", "random": "0"}, {}),
    "spline": ({"classes": 2, "transform": "spline", "variance": "t", "residual_by_class": True}, {}),
    "spline_knots": ({"transform": Spline([1, 4]), "residual_cov": "by_time", "random": "1"}, {}),
    "censored": ({"family": "censored", "classes": 2, "random": "1"}, {}),
    "tobit": ({"family": Censored(0, 8), "variance": "t", "transform": BoxCox(shift=2), "random": "1"}, {}),
    "binary": ({"family": Binary("probit"), "random": "1"}, {}),
    "ordinal": ({"family": "ordinal", "classes": 2, "random": "0"}, {}),
    "poisson": ({"family": Poisson(zero="center(t)", exposure="weeks")}, {}),
    "negative_binomial": ({"family": NegativeBinomial(zero="1"), "classes": 2, "random": "0"}, {}),
}
_RECORDED = {"censored": "score", "tobit": "tobit", "poisson": "count", "negative_binomial": "count"}


def _data(name):
    if name == "binary":
        return recorded("yes", 40).assign(y=lambda data: data.y.map({0: "no", 1: "yes"}))
    if name == "ordinal":
        grades = ["none", "mild", "marked", "severe"]
        return recorded("rating", 40).assign(y=lambda data: pd.Categorical.from_codes(data.y - 1, grades, ordered=True))
    return recorded(_RECORDED[name], 40) if name in _RECORDED else with_events(two_classes(40))


def fitted(name):
    arguments, options = CASES[name]
    data = _data(name)
    data = skewed(data) if name in ("t", "skew_normal", "skew_t") else data
    data = data.assign(stop=data.stop + 0.1, start=data.stop * (data.id % 3) / 4) if name == "entry" else data
    data.loc[[7, 30], "y"] = float("nan")
    return quiet_fit(model(data, **arguments), starts=3, n_jobs=1, seed=1, **options)


def numbers(fit):
    return {
        "llf": fit.llf,
        "params": fit.params.tolist(),
        "bse": fit.bse.fillna(0).tolist(),
        "posterior": fit.posterior[1].head().tolist(),
        "mean": fit.predict()["mean"].head().tolist(),
        "dropped": fit.dropped["row"].tolist(),
    }


def without_weightless():
    """Format 3 is written only for a fit that needs it, as this one does for its subjects of weight 0."""
    data = with_weightless(two_classes(40).assign(w=lambda d: 1 + d.id % 3)).assign(school=lambda d: d.id // 2)
    return quiet_fit(model(data, classes=2, transform="spline", weights="w", cluster="school"), starts=3, n_jobs=1)


def with_uneven_errors():
    data = uneven(40, spread=0.4, share=0.1)
    return quiet_fit(model(data, random="1", process="brownian", own_variance=True, outliers=True), starts=1)


def with_competing_events():
    survival = Survival("stop", "status", "x", causes=events.CAUSES)
    return quiet_fit(model(events.competing(60), classes=2, random="1", survival=survival), starts=3, n_jobs=1)


def with_several_outcomes():
    fit = quiet_fit(several.model(several.outcomes(40), classes=2, random="1"), starts=3, n_jobs=1)
    return fit.named(["High", "Low"], labels={"t": "Years"})


if __name__ == "__main__":
    makers = {f"format{FORMAT}/{name}": partial(fitted, name) for name in CASES}
    makers |= {"format3/weight_0": without_weightless, "format3/uneven": with_uneven_errors}
    makers |= {"format3/competing": with_competing_events, "format3/several": with_several_outcomes}
    for name, make in makers.items():
        if not (path := FIXTURES / f"{name}.ggmm").exists():
            fit = make()
            fit.save(path)
            path.with_suffix(".json").write_text(json.dumps(numbers(fit)) + "\n")
