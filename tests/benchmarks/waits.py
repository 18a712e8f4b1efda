"""The parts of `speed` that time what users wait for: remedies, reports, `blrt`, `mend` and the command line."""

import json
import sys
import tempfile
import time
from functools import partial
from itertools import pairwise

import ggmmdiag as gd
from tests.benchmarks.timing import ONE_CORE, Measured, Timed, best_of, output_of
from tests.faulty import long_spells
from tests.reference_data import fertility, model_of
from tests.studies.mending import PANELS


def on_one_and_two_cores(title, job, most, answer, repeats=2):
    """The job's time on one core, and its gain from a second, whose worker has started in the first repeat."""
    answers = {}

    def run(cores):
        answers[cores] = answer(job(n_jobs=cores, progress=False))

    one, first, two = best_of(partial(run, 1), repeats), best_of(partial(run, 2), 1), best_of(partial(run, 2), repeats)
    yield Timed(title, one, most)
    same = "identical results" if answers[1] == answers[2] else "RESULTS DIFFER"
    yield Measured("The same, one core over two", one / two, "≥ 1.7", f"{same}; {one / first:.2f} in the first run")


def reports(_):
    fit = model_of("pbc 2").fit()
    job = partial(gd.diagnose, fit, remedies=False, **ONE_CORE)
    yield Timed("pbc, 2 classes: `diagnose`, 199 simulations, no remedies", best_of(job), 3)

    def with_page(**running):
        return gd.diagnose(fit, remedies=False, **running).to_html()

    yield from on_one_and_two_cores("The same, and its HTML", with_page, 3, str, repeats=3)


def remedies(_):
    for name, most in ("pbc", 8), ("restaurants", 14):
        job = partial(gd.diagnose, model_of(f"{name} 2").fit())
        title = f"{name}, 2 classes: `diagnose` with all remedies"
        yield from on_one_and_two_cores(title, job, most, lambda report: report.to_json())

    def fit_and_diagnose():
        data = fertility()
        model = gd.GrowthMixture(
            "y ~ t + I(t**2) + I(t**3)",
            data,
            subject="id",
            time="t",
            classes=2,
            family="skew_t",
            residual_cov="by_time",
            residual_pairs=list(pairwise(sorted(data.t.unique()))),
        )
        gd.diagnose(model, **ONE_CORE)

    title = "fertility, cubic, skew-t, 2 classes, `by_time` with neighbouring pairs: fit and `diagnose`"
    yield Timed(title, best_of(fit_and_diagnose, 2), 30)


def blrt(_):
    job = partial(gd.blrt, model_of("pbc 2").fit(), model_of("pbc 3").fit())
    title = "`blrt` on pbc, 2 against 3 classes, 99 sets"
    yield from on_one_and_two_cores(title, job, 20, lambda test: test.simulated.tolist())


def real_classes(_):
    fit = model_of("pbc 2").fit()
    yield Timed("`gaps` on pbc", best_of(partial(gd.gaps, fit)), 0.3)
    title = "`stability` on pbc, 100 resamples"
    yield from on_one_and_two_cores(title, partial(gd.stability, fit), 10, lambda found: found.to_json())


def mend(_):
    """From two linear classes. Each job is long enough for one run."""

    def timed(title, model, most, **options):
        fit, began = model.fit(), time.perf_counter()
        mending = gd.mend(fit, **ONE_CORE | options)
        return Timed(f"`mend` on {title}", time.perf_counter() - began, most, mending.code)

    gd.mend(model_of("pbc 2"), simulations=19, resamples=0, steps=1, **ONE_CORE)  # Loads the compiled code.
    yield timed("pbc", model_of("pbc 2"), 40)
    yield timed("pbc, two cores", model_of("pbc 2"), None, n_jobs=2)
    for name, most in ("pbc", 20), ("restaurants", 20), ("MMSE", 40), ("fertility", 100):
        model = gd.GrowthMixture("y ~ t", PANELS[name][0](), subject="id", time="t", classes=2)
        yield timed(f"{name}, without resamples", model, most, resamples=0)
    spells = gd.GrowthMixture("y ~ t", long_spells(), subject="id", time="t", classes=3, random="0", family="binary")
    yield timed("yes/no answers in long spells, from three classes", spells, 80)


def large_mend(_):
    found = json.loads(output_of(sys.executable, "-m", "tests.benchmarks.jobs", "mend", "20000"))
    yield Timed("`mend` on 20,000 subjects × 8, two cores", found["seconds"], 300, found["model"])
    yield Measured("Its peak memory (GB)", found["gigabytes"], "≤ 2")


def command_line(_):
    program = sys.executable, "-m", "ggmmdiag"
    yield Timed("`ggmmdiag --help`", best_of(partial(output_of, *program, "--help")), 1)
    with tempfile.TemporaryDirectory() as folder:
        demo = partial(output_of, *program, "demo", "-o", f"{folder}/report.html", NUMBA_CACHE_DIR=folder)
        first, second = best_of(demo, 1), best_of(demo, 2)
        rest = best_of(partial(output_of, *program, "compile", NUMBA_CACHE_DIR=folder), 1)
        mending = partial(output_of, *program, "demo", "--mend", "-o", f"{folder}/m.html", NUMBA_CACHE_DIR=folder)
        yield Measured("`ggmmdiag compile` after it, two cores (seconds)", rest)
        yield Measured("`ggmmdiag demo --mend`, two cores (seconds)", best_of(mending, 1), "≤ 60")
    yield Timed("`ggmmdiag demo`, whole process, second run, two cores", second, 12)
    yield Timed("Compilation in the first demo", first - second, 25)


def compiling(_):
    """What a first `mend` spends on compiling, when nothing has been compiled yet. A second core would hide some."""
    for name in "pbc", "CESD":
        with tempfile.TemporaryDirectory() as folder:
            seconds = output_of(
                sys.executable, "-m", "tests.benchmarks.jobs", "compiling", name, NUMBA_CACHE_DIR=folder
            )
        yield Measured(f"Compilation in a first fit and `mend` of {name}, one core (seconds)", float(seconds), "≤ 90")
