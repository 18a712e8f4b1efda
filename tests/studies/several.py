"""The verdict and `mend` with several outcomes: `python -m tests.studies.several`."""

from functools import partial

import numpy as np
import pandas as pd

from ggmmdiag.mending.review import search_and_review
from ggmmdiag.mending.search import Settings
from ggmmdiag.pseudoclass.binning import Binning
from ggmmdiag.verdict.judge import judge
from tests import several
from tests.studies.common import count_of, main, replicate, show
from tests.studies.verdict import false_alarms

QUIET = {"n_jobs": 1, "progress": False}


def population(rng, n):
    return several.outcomes(n, missing=0.1, seed=rng.integers(2**31))


def alarms(options):
    count = {"formula": ["a ~ t", "c ~ t"], "family": {"c": "poisson"}, "random": {"c": "1"}}
    models = {"Two correlated normal outcomes": {"formula": ["a ~ t", "b ~ t"]}, "A normal outcome and a count": count}
    table = {name: (population, 300, model, 300, 0.02, 0.08) for name, model in models.items()}
    return false_alarms(options, table, {"classes": 2})


def _curved(data, rng):
    return 0.25 * (data["t"] - 2) ** 2


def _growing_noise(data, rng):
    return 1.5 * (data["t"] >= 3) * rng.normal(size=len(data))


def _outliers(data, rng):
    return 4 * (rng.random(len(data)) < 0.04) * rng.normal(size=len(data))


FAULTS = {"A missing square": _curved, "A variance that grows": _growing_noise, "Outlying visits": _outliers}


def laid_to(fault, simulations, seed):
    """The outcomes take turns to have the fault."""
    rng, (faulty, sound, unit) = np.random.default_rng(seed), [("a", "b", 1), ("b", "a", 5)][seed % 2]
    data = population(rng, 400)
    fit = several.model(data.assign(**{faulty: data[faulty] + unit * fault(data, rng)}), classes=2).fit(**QUIET)
    options = {"simulations": simulations, "level": 0.05, "remedies": True, "follow_up": False, "seed": seed}
    verdict = judge(fit, Binning.of(fit.model.panel), **options, **QUIET)
    return {
        "Alarms": verdict.ok is False,
        "First finding names it": bool(verdict.findings) and verdict.findings[0].outcome == faulty,
        "The other is flagged too": any(name.startswith(f"{sound}:") for name in verdict.flagged),
    }


def causes(options):
    sets = count_of(40, options)
    rates = {name: replicate(laid_to, sets, options.jobs, each, options.simulations) for name, each in FAULTS.items()}
    table = pd.DataFrame({name: pd.DataFrame(rows).mean() for name, rows in rates.items()}).T
    show("A fault in one outcome, at n = 400", table.rename_axis("Fault").reset_index())
    return table["First finding names it"].min() >= 0.9


def mended(classes, simulations, seed):
    data = several.outcomes(400, classes=classes, apart=5, effects=0.7, seed=seed)
    model = several.model(data, between_outcomes="none")
    fits = (each.fit(seed=seed, **QUIET) for each in model.grid(classes=range(1, 6)))
    fit = min((fit for fit in fits if fit.converged), key=lambda fit: fit.bic)
    end = search_and_review(fit, Settings(frozenset(), 10, simulations, 0, None, 0.05, seed, 1), with_steps=False).end
    return {"BIC right before": fit.model.classes == classes, "Right after": end.fit.model.classes == classes}


def mending(options):
    run = partial(replicate, mended, count_of(20, options), options.jobs)
    table = pd.DataFrame({k: pd.DataFrame(run(k, options.simulations)).mean() for k in (1, 2)}).T
    show("From the independent mixture that BIC picks", table.rename_axis("True classes").reset_index())
    return table["Right after"].min() >= 0.85


if __name__ == "__main__":
    main(__doc__, {"causes": causes, "mending": mending, "false_alarms": alarms})
