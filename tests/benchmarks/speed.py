"""Time the package in yardsticks: `python -m tests.benchmarks.speed`, on an idle machine with two cores.

A yardstick is the best of three statsmodels fits of a linear mixed model to the pbc data, timed anew before each
part. Name parts to run only those. Jobs take the best of a few runs, and fits include making the model.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import shutil
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import statsmodels.formula.api as smf

import ggmmdiag as gd
from tests.benchmarks.jobs import cohort, wandering
from tests.benchmarks.timing import ONE_CORE, Measured, Timed, best_of, made_anew, output_of
from tests.benchmarks.waits import blrt, command_line, compiling, large_mend, mend, real_classes, remedies, reports
from tests.judging.io.test_mplus_models import with_a_negative_variance
from tests.reference_data import BY_CLASS, SHARED, model_of, pbc
from tests.samples import uneven


def twenty_starts(model, repeats=7):
    return best_of(lambda: made_anew(model).fit(starts=20, **ONE_CORE), repeats)


def fits(_):
    for name, title, most, against in [
        ("pbc 2", "pbc, 2 classes", 0.25, "lcmm 53"),
        ("pbc 3", "pbc, 3 classes", 0.4, "lcmm 80"),
        ("pbc brownian 2", "pbc, Brownian, 2 classes", 0.4, "lcmm 32"),
        ("fertility 3", "fertility, 3 classes", 0.3, "lcmm 62"),
        ("restaurants by class", "restaurants, 2 classes, Ψ and σ² by class", 0.2, "OpenMx 30"),
        ("seizures poisson 3", "seizures, Poisson, 3 classes", 0.1, "flexmix 3"),
    ]:
        yield Timed(f"{title}, 20 starts", twenty_starts(model_of(name)), most, against)
    scores = model_of("cesd steps").replace(family="censored", random="t", classes=2)
    yield Timed("CESD, censored, two random effects, 2 classes, 20 starts", twenty_starts(scores, 3), 8)


def processes(_):
    for process in "brownian", "exponential", "smooth":
        models = (
            gd.GrowthMixture("y ~ t", wandering(300, visits), subject="id", time="t", classes=2, process=process)
            for visits in (20, 200)
        )
        few, many = (best_of(partial(model.fit, starts=20, **ONE_CORE)) for model in models)
        yield Measured(f"{process}: 200 visits over 20, at 300 subjects", many / few, "about 10 at most")


def uneven_errors(_):
    for argument, most in ("own_variance", 2), ("outliers", 5):
        model = model_of("pbc brownian 2").replace(**{argument: True})
        yield Timed(f"pbc, Brownian, 2 classes, `{argument}`, 20 starts", twenty_starts(model, 3), most)
        data = (uneven(300, times=visits, spread=0.3, share=0.05, apart=4) for visits in (20, 200))
        models = (
            gd.GrowthMixture("y ~ t", each, subject="id", time="t", classes=2, **{argument: True}) for each in data
        )
        few, many = (best_of(partial(model.fit, starts=20, **ONE_CORE), 1) for model in models)
        yield Measured(f"`{argument}`: 200 visits over 20, at 300 subjects", many / few, "about 10 at most")


def several_outcomes(_):
    for name, between, most, against in ("independent", "none", 0.4, "mpjlcmm 300"), ("covarying", "random", 1, ""):
        seconds = twenty_starts(model_of(f"two {name} 2"))
        yield Timed(f'pbc, two outcomes, `"{between}"`, 2 classes, 20 starts', seconds, most, against)
    data, rng = cohort(500, 8), np.random.default_rng(0)
    data = data.assign(**{f"y{j}": data["y"] + rng.normal(size=len(data)) for j in range(8)})
    few, many = (
        twenty_starts(gd.GrowthMixture(formulas, data, subject="id", time="t", classes=2, between_outcomes="none"), 3)
        for formulas in ([f"y{j} ~ t" for j in range(count)] for count in (2, 8))
    )
    yield Measured("8 independent outcomes over 2, at 500 subjects", many / few, "about 4")
    one = model_of("pbc 2")
    yield Measured(
        "A list of one formula over the formula",
        twenty_starts(one.replace(formula=[one.formula])) / twenty_starts(one),
        "1",
    )


def distal(_):
    data = cohort(10_000, 8)
    data["later"] = data.groupby("id")["y"].transform("last")
    model = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2)
    # A fit keeps its scores, so each run gets a new one.
    fits = [model.fit(starts=2, **ONE_CORE) for _ in range(3)]
    yield Timed("`distal` on 10,000 subjects", best_of(lambda: gd.distal(fits.pop(), "later")), 2)


def admissible(_):
    text, data = with_a_negative_variance()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.out")).write_text(text)
        seconds = best_of(partial(gd.read_mplus, path, data, admissible=True))
    yield Timed("`read_mplus(admissible=True)`, 3,000 subjects, a negative variance", seconds, 5)


def openmx(_):
    if not shutil.which("Rscript") or "TRUE" not in output_of(
        "Rscript", "-e", "'OpenMx' %in% rownames(installed.packages())"
    ):
        print("R with OpenMx is not installed; skipping it.", file=sys.stderr)
        return
    seconds, llf = output_of("Rscript", Path(__file__).with_name("openmx.R"), SHARED / "data/restaurants.csv").split()
    yield Timed("OpenMx here: restaurants, 20 starts", float(seconds), None, f"log-likelihood {llf}")


def skew_t(_):
    for name in "pbc 2", "restaurants by class":
        normal, skewed = (
            best_of(partial(model_of(name).replace(family=family).fit, **ONE_CORE)) for family in ("normal", "skew_t")
        )
        yield Measured(f"Skew-t over normal, 2 classes, {name.split()[0]}", skewed / normal, "≤ 10")
    data = cohort(1160, 12).assign(t=list(range(12)) * 1160)
    data["y"] += data.y.clip(lower=0) ** 2 / 10
    model = gd.GrowthMixture(
        "y ~ t + I(t**2)", data, subject="id", time="t", classes=2, random="t + I(t**2)", family="skew_t", **BY_CLASS
    )
    seconds = best_of(partial(model.fit, starts=400, **ONE_CORE), 1)
    yield Timed("Skew-t, 2 classes, 1,160 × 12, 29 parameters, 400 starts", seconds, 90, "57 minutes in the paper")


def mcmc(yardstick):
    model = model_of("restaurants by class").replace(family="median")
    model.fit(draws=10, warmup=0, starts=1, **ONE_CORE)
    runs = []
    for seed, cores in [(0, 2), *((seed, 1) for seed in range(5))]:
        began = time.perf_counter()
        table = model.fit(seed=seed, n_jobs=cores, progress=False).convergence
        runs.append(time.perf_counter() - began)
        if cores == 1:
            least = table[["ess_bulk", "ess_tail"]].min().min()
            note = f"JAGS 0.03; R-hat {table.rhat.max():.3f}, ESS {least:.0f}, {runs[-1]:.0f} s"
            title = f"Restaurants, median, 2 classes, seed {seed}: effective draws a yardstick"
            yield Measured(title, least / runs[-1] * yardstick, "≥ 10", note)
    yield Measured("The same, one core over two", runs[1] / runs[0], "≥ 1.7")


def large(_):
    def job(*arguments):
        return json.loads(output_of(sys.executable, "-m", "tests.benchmarks.jobs", "cohort", *map(str, arguments)))

    with tempfile.TemporaryDirectory() as folder:
        most = job(100_000, 8, 2, f"{folder}/report.html")
    fewer, serial, long, short = job(10_000, 8, 2), job(10_000, 8, 1), job(2000, 100, 1), job(2000, 10, 1)
    title, share = "100,000 subjects × 8: fit, `diagnose` and HTML, two cores", f"{most['saving']:.0f} s for the HTML"
    yield Timed(title, most["seconds"] + most["saving"], 60, share)
    yield Measured("Its peak memory (GB)", most["gigabytes"], "≤ 2")
    yield Measured("Its HTML report (MB)", most["megabytes"], "≤ 5")
    yield Measured("100,000 subjects over 10,000", most["seconds"] / fewer["seconds"], "≤ 12")
    yield Measured("100 visits over 10, at 2,000 subjects", long["seconds"] / short["seconds"], "about 10 at most")
    same = "identical results" if fewer["result"] == serial["result"] else "RESULTS DIFFER"
    yield Measured("10,000 subjects, one core over two", serial["seconds"] / fewer["seconds"], "≥ 1.7", same)


def main():
    warnings.simplefilter("ignore")
    jobs = (
        fits,
        processes,
        uneven_errors,
        several_outcomes,
        distal,
        admissible,
        openmx,
        skew_t,
        mcmc,
        reports,
        remedies,
        blrt,
    )
    jobs += real_classes, mend, large_mend, command_line
    parts, data = {part.__name__: part for part in (*jobs, compiling, large)}, pbc()
    print("| Job | Seconds | Yardsticks, or the figure | Wanted | Beside |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or parts:
        yardstick = best_of(lambda: smf.mixedlm("y ~ t", data, groups="id", re_formula="~t").fit(reml=False))
        print(f"| *The yardstick for {name}* | {yardstick:.3f} | | | |")
        for row in parts[name](yardstick):
            cells = ["", f"{row[1]:.3g}", row[2]]
            if isinstance(row, Timed):
                cells = [f"{row.seconds:.3g}", f"{row.seconds / yardstick:.3g}", f"≤ {row.most}" if row.most else ""]
            print(f"| {' | '.join([row.job, *cells, row.beside])} |", flush=True)


if __name__ == "__main__":
    main()
