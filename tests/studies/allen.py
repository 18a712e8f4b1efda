"""The multivariate skew-normal mixture of Allen et al.: `python -m tests.studies.allen`.

The draft gives a design and no values; these are the ones of `datasets.simulated("allen")`.
"""

import numpy as np
import pandas as pd

import ggmmdiag as gd
from tests.studies.bayes import SHORT, growth
from tests.studies.common import chosen, count_of, main, replicate, show

MODEL = {
    "formula": "y ~ 0 + C(t) + C(t):x",
    "random": "0",
    "residual_cov": "unstructured",
    "residual_by_class": True,
    "membership": "w",
    "family": gd.SkewNormal(skew="0 + C(t)"),
}
LOCATION = [[6, 7, 8, 9], [3, 3, 3, 3], [0, -0.5, -1, -1.5]]
SLOPE = [[1, 1, 0.5, 0.5], [-0.5, -0.5, -1, -1], [0.5, 0, 0, -0.5]]
SKEW = [[2, 2, 1.5, 1.5], [1, 1, 1.5, 1.5], [-1.5, -1.5, -2, -2]]
SPREAD = [(0.4, 0.5), (0.25, 0.3), (0.3, 0.4)]
N = 1000


def true_values(noise):
    """In the order of the model's parameters."""
    means = np.hstack([LOCATION, SLOPE]).ravel()
    gaps = [0, 0, 0, 0, 1, 2, 3, 1, 2, 1]
    spreads = [noise * variance * rho**gap for variance, rho in SPREAD for gap in gaps]
    return np.concatenate([means, spreads, np.ravel(SKEW), [-0.25, 1, 0.25, -0.5]])


def _covers(fit, truth):
    limits = fit.conf_int()
    return (limits["lower"] < truth) & (truth < limits["upper"])


def _recover(n, missing, noise, sampling, seed):
    data = gd.datasets.simulated("allen", seed, n=n)
    rng, gaps = np.random.default_rng([seed, 1]), np.abs(np.subtract.outer(range(4), range(4)))
    for k, (variance, rho) in enumerate(SPREAD, start=1):
        rows = data.true_class == k
        data.loc[rows, "y"] += rng.multivariate_normal(
            np.zeros(4), (noise - 1) * variance * rho**gaps, rows.sum() // 4
        ).ravel()
    # A later outcome goes missing more often after a high first one.
    chance = 2 * missing * (data.t > 0) * data.groupby("id").y.transform("first").rank(pct=True)
    lost = rng.random(len(data)) < chance
    model, truth = growth(data.assign(y=data.y.mask(lost)), classes=3, **MODEL), true_values(noise)
    options = {"starts": 12, "seed": seed, "n_jobs": 1, "progress": False}
    fit, maximum = model.fit(**sampling | options), model.fit(**options)
    covered, spreads = _covers(fit, truth), fit.params.index.str.startswith("residual")
    row = {
        "Coverage": covered.mean(),
        "Coverage of Θ": covered[spreads].mean(),
        "Coverage of the rest": covered[~spreads].mean(),
        "Bias of Θ in posterior SDs": ((fit.params - truth) / fit.bse)[spreads].mean(),
        "Mean absolute error": np.abs(fit.params - truth).mean(),
        "Least ESS": fit.convergence["ess_bulk"].min(),
        "Maximum likelihood gives intervals": (measured := maximum.bse.notna().any()),
        "Their coverage": _covers(maximum, truth)[maximum.bse.notna()].mean() if measured else np.nan,
        # Twice the gain over the truth is about χ² on 70 degrees of freedom, if the data follow the model as fitted.
        "Likelihood ratio": 2 * (maximum.llf - model.at(dict(zip(model.param_names, truth, strict=True))).llf),
    }
    if missing:
        filled = data.merge(fit.imputed(), on=["id", "t"])
        row["Coverage of missing outcomes"] = filled.y.between(filled["lower"], filled["upper"]).mean()
    return row


DEFAULT, ONE_CHAIN = {"method": "mcmc"}, SHORT | {"draws": 300}
# name: n, the share missing, the factor on the errors' variance, the chains, sets, the least coverage allowed
CASES = {
    "Complete": (N, 0, 1, DEFAULT, 40, 0.9),
    "Complete, one short chain": (N, 0, 1, ONE_CHAIN, 40, 0.9),
    "Complete, n = 4,000, one short chain": (4 * N, 0, 1, ONE_CHAIN, 40, 0.9),
    "25% of later outcomes missing, one short chain": (N, 0.25, 1, ONE_CHAIN, 40, 0.9),
    # This shows what happens when the data barely identify the skew.
    "Three times the variance, one short chain": (N, 0, 3, ONE_CHAIN, 40, 0),
}


def recovery(options):
    rows = []
    for name, (*case, sets, least) in chosen(CASES, options):
        found = pd.DataFrame(replicate(_recover, count_of(sets, options), options.jobs, *case))
        coverage = found["Coverage"]
        rows.append(
            {"Data": name, "Sets": len(found), **found.mean(), "SE of coverage": coverage.sem()}
            | {"Met": coverage.mean() >= least}
        )
        print(rows[-1], flush=True)
    show("Three classes, 70 parameters", rows)
    return all(row["Met"] for row in rows)


def _waic(seed):
    models = growth(gd.datasets.simulated("allen", seed, n=N), **MODEL).grid(classes=[2, 3, 4])
    return {model.classes: model.fit(**SHORT, draws=300, starts=24, seed=seed).waic for model in models}


def classes(options):
    waic = pd.DataFrame(replicate(_waic, round(5 * options.share), options.jobs))
    table = {
        "Classes": waic.columns,
        "Mean WAIC above 3 classes": waic.sub(waic[3], axis=0).mean(),
        "Picked": (waic.rank(axis=1) == 1).sum(),
    }
    show(f"WAIC, {len(waic)} sets", table)
    return (waic.idxmin(axis=1) == 3).mean() >= 0.8


if __name__ == "__main__":
    main(__doc__, {"recovery": recovery, "classes": classes})
