"""The command compile: it runs a small model of every kind, so that later jobs find their code in the cache."""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd

from core_fit import GrowthMixture, NegativeBinomial, Poisson, Survival, cache_folder, check_jobs, run_tasks
from ggmmdiag.cli.arguments import options
from ggmmdiag.cli.streams import show
from ggmmdiag.compiling import compile_changes
from ggmmdiag.datasets import simulated
from ggmmdiag.diagnosis import diagnose

_SHORT_CHAINS: dict[str, Any] = {"method": "mcmc", "chains": 2, "warmup": 20, "draws": 20}
#: The arguments of each model. The code of its remedies is compiled too.
MODELS: list[dict[str, Any]] = [
    {},
    {"formula": "score ~ t", "family": "censored"},
    {"random": "1", "own_variance": True, "outliers": True, "process": "brownian"},
    {"formula": "score ~ t", "family": "censored", "random": "1", "own_variance": True, "outliers": True},
    {"family": "median", "random": "1", "method": "mcmc"},
    {"formula": ["y ~ t", "score ~ t"], "survival": Survival("stop", "died"), "known": "group"},
    {"formula": "yes ~ t", "family": "binary", "random": "1"},
    {"formula": "score ~ t", "family": "ordinal", "random": "1"},
    {"formula": "score ~ t", "family": Poisson(zero="1"), "random": "1"},
    {"formula": "score ~ t", "family": NegativeBinomial(), "random": "1"},
    {"family": "skew_t", "transform": "spline", "process": "smooth", "random": "0"},
    {"family": "skew_t", "method": "mcmc"},
    {"family": "ged", "random": "1", "method": "mcmc"},
    {"formula": "y ~ t + I(t**2)", "random": "1 + t + I(t**2)"},
]


def run_compile(args: argparse.Namespace) -> int:
    running = {"n_jobs": None, "progress": None} | options(args, "run")
    check_jobs(running["n_jobs"])
    folder = cache_folder()
    run_tasks(_run, MODELS, label="Compiling", prefer="processes", long=True, **running)
    show(f"The compiled code is in {folder}")
    return 0


def _run(arguments: dict[str, Any]) -> None:
    """Fit, check and draw one model, as briefly as possible."""
    arguments = {"formula": "y ~ t"} | arguments
    sampling = _SHORT_CHAINS if arguments.pop("method", None) else {}
    with warnings.catch_warnings(action="ignore"):
        model = GrowthMixture(data=_data(), subject="id", time="t", classes=2, **arguments)
        fit = model.fit(starts=2, n_jobs=1, progress=False, **sampling)
        diagnose(fit, simulations=19, remedies=False, n_jobs=1, progress=False).to_html()
        compile_changes(model)


def _data() -> pd.DataFrame:
    data = simulated("wang_brown", n=80)
    rank, ids = data["y"].rank(pct=True), pd.factorize(data["id"])[0]
    group = np.where(ids % 8, np.nan, data["true_class"])
    return data.assign(score=(6 * rank).round(), yes=(rank > 0.5) * 1, stop=5 + ids % 7, died=ids % 2, group=group)
