"""`mend` itself: it checks the arguments, runs the search, and gathers what that found as a `Mending`.

A search cannot know how many models lie ahead. So its progress bar names the stage, and counts the models behind it.
"""

import inspect
import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd
from tqdm import tqdm

from core_fit import Fit, GrowthMixture, InputError, check_integer, check_jobs, check_seed, suggestion
from ggmmdiag.compiling import compiling_ahead
from ggmmdiag.diagnosis import check_options, read_source
from ggmmdiag.mending.conclusion import cautions, conclude, headline, why_stopped
from ggmmdiag.mending.naming import carried_forward
from ggmmdiag.mending.record import Record, StepTaken
from ggmmdiag.mending.result import Mending
from ggmmdiag.mending.review import search_and_review
from ggmmdiag.mending.search import Settings
from ggmmdiag.pseudoclass.sample import Sample
from ggmmdiag.report import Report
from ggmmdiag.report.after_classes import Analyses, ContrastRequest
from ggmmdiag.verdict.judge import Verdict
from ggmmdiag.verdict.second_search import SecondSearch, search_again

if TYPE_CHECKING:
    from statsmodels.regression.mixed_linear_model import MixedLMResults  # Slow to import.


def mend(
    fit: "Fit | GrowthMixture | MixedLMResults | str | PathLike[str]",
    *,
    keep: str | Iterable[str] = (),
    steps: int = 10,
    simulations: int = 199,
    resamples: int = 50,
    by: str | None = None,
    level: float = 0.05,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    draws: int = 20,
    time: str | None = None,
    data: pd.DataFrame | str | PathLike[str] | None = None,
    name: str | None = None,
    distal: str | Sequence[str] | None = None,
    predictors: str | None = None,
    distal_data: pd.DataFrame | None = None,
    describe: str | None = None,
    contrast: ContrastRequest | Sequence[ContrastRequest] | None = None,
    test: str | Sequence[str] | None = None,
    dropout: bool | float | str = False,
) -> Mending:
    """Find a model that fits, and say whether the classes are needed, separate and stable.

    It tries other families, curves, covariances and transforms, and then chooses the number of classes again. Models
    are compared by BIC, at their maximum likelihood.

    Args:
        fit: Whatever ``diagnose`` takes: a fit, a model, a statsmodels result, or the path of a saved fit, of an
            Mplus output or of a fit of lcmm.
        keep: Arguments of ``GrowthMixture`` that must not change, such as ``("classes", "family")``.
        steps: The most changes to make. Another number of classes counts as one.
        resamples: Those of ``stability``. With 0, whether the classes are stable is not tested.
        simulations, by, level, draws, time, data, name: As in ``diagnose``.
        seed: The same data and seed give the same result.
        n_jobs: The number of cores, as in ``GrowthMixture.fit``. It does not change the result.
        progress: Whether to show progress. By default it shows once the work has lasted two seconds.
        distal, predictors, distal_data, describe, contrast, test, dropout: As in ``diagnose``. Both reports get them,
            each for its own classes.

    Example:
        >>> import ggmmdiag as gd
        >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim", n=100), subject="id", time="t")
        >>> mending = gd.mend(model, keep="family", steps=1, simulations=19, resamples=0)
        >>> len(mending.steps), mending.fit.bic < mending.original.fit.bic
        (1, True)
    """
    fit = read_source(fit, time, data, name)
    model = fit if isinstance(fit, GrowthMixture) else fit.model
    kept, steps = check_mend_options(model, keep, steps, simulations, resamples, draws=draws, by=by, level=level)
    seed = check_seed(seed)
    check_jobs(n_jobs)
    analyses = Analyses.checked(model, distal, predictors, distal_data, describe, contrast, test, dropout)
    with compiling_ahead(model, n_jobs), ExitStack() as job:
        if isinstance(fit, GrowthMixture):
            fit = fit.fit(seed=seed, n_jobs=n_jobs, progress=progress)
        bar = job.enter_context(stages("Checking your model", progress))
        second = search_again(fit, seed=seed, n_jobs=n_jobs, progress=False)
        settings = Settings(
            kept,
            steps,
            int(simulations),
            int(resamples),
            by,
            float(level),
            seed,
            n_jobs,
            partial(_announce, bar),
            bar.update,
        )
        record = search_and_review(fit, settings, second.higher if second else None)
        mending = _gather(carried_forward(record), settings, draws, analyses, second)
    mending.report._after_classes.announce()
    return mending


def _announce(bar: tqdm, stage: str) -> None:
    bar.set_description(stage, refresh=False)
    bar.update(0)


def check_mend_options(
    model: GrowthMixture, keep: object = (), steps: int = 1, simulations: int = 199, resamples: int = 0, **options: Any
) -> tuple[frozenset[str], int]:
    """Refuse bad options before the wait for a fit, and return `keep` and `steps`. The rest are `diagnose`'s."""
    check_options(model, simulations=simulations, **options)
    check_integer(resamples, "resamples", 0)
    if not simulations:
        raise InputError("simulations=0 leaves mend no way to tell whether a model fits. Use 199, or at least 19.")
    return check_keep(keep), check_integer(steps, "steps", 1)


def check_keep(keep: object) -> frozenset[str]:
    """The names in `keep`, unless one is not an argument of a model."""
    names = [keep] if isinstance(keep, str) else keep or ()
    if not isinstance(names, Iterable):
        raise InputError(f'keep={keep!r} cannot be used. Give names of arguments, such as ("classes", "family").')
    names, known = list(names), inspect.signature(GrowthMixture).parameters
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise InputError(
                f"keep names {name!r}, which is no argument of GrowthMixture. {suggestion(str(name), known)}"
            )
    return frozenset(names)


def _gather(record: Record, settings: Settings, draws: int, analyses: Analyses, second: SecondSearch | None) -> Mending:
    def report(fit: Fit, verdict: Verdict) -> Report:
        sample = Sample.draw(fit.solution, verdict.calibration.evidence.binning, int(draws), settings.seed)
        own = second if fit is given.fit else None
        after = analyses.run(fit, settings.level, settings.seed, settings.n_jobs)
        return Report.of(fit, settings.level, settings.seed, sample, verdict, None, after, own)

    given, end = record.given, record.end
    original = report(given.fit, given.verdict)
    steps = pd.DataFrame([step[:4] for step in record.steps], columns=StepTaken._fields[:4])
    if len(given.fit.model.outcomes) > 1:
        steps.insert(1, "outcome", pd.Series([step.outcome for step in record.steps], dtype=object))
    return Mending(
        report=original if end.fit is given.fit and not end.flagged else report(end.fit, end.verdict),
        original=original,
        conclusion=conclude(record),
        sentence=headline(record),
        stopped=why_stopped(record),
        notes=tuple(cautions(record)),
        steps=steps.rename(lambda row: row + 1),
        classes=record.classes,
        _record=record,
    )


# In seconds: the wait before anything shows, between two redrawings, and between a log's lines on one stage.
_DELAY, _TICK, _REMINDER = 2.0, 0.5, 60.0


@contextmanager
def stages(first: str, progress: bool | None) -> Iterator[tqdm]:
    """One line that is redrawn in a terminal or a notebook. A log gets a line for each stage instead."""
    absent = sys.stderr is None  # As under pythonw.
    redrawn = not absent and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    bar = tqdm(
        desc=f"{first}: ",
        bar_format="{desc}{elapsed}, {n} fitted so far",
        file=sys.stderr if redrawn else _Log(),
        disable=progress is False or absent,
        delay=0 if progress else _DELAY,
        leave=False,
        mininterval=0.1 if redrawn else 0,
        miniters=0,
        # Given, since tqdm shows nothing in a terminal that reports no size.
        ncols=shutil.get_terminal_size().columns - 1 if redrawn else None,
        nrows=20,
    )
    done = threading.Event()

    def tick() -> None:  # Checking a model reports nothing until it ends, and can take minutes.
        while not done.wait(_TICK):
            bar.update(0)

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield bar
    finally:
        done.set()
        clock.join()
        bar.close()


class _Log:
    """Takes a bar's redrawings, and passes on the first of each stage as a line of standard error."""

    def __init__(self) -> None:
        self._stage, self._written = "", 0.0

    def write(self, text: str) -> None:
        stage, colon, _ = text.strip().partition(": ")
        if colon and (stage != self._stage or time.monotonic() > self._written + _REMINDER):
            self._stage, self._written = stage, time.monotonic()
            with suppress(OSError):  # A log on a full disk is no reason to lose the search.
                print(text.strip(), file=sys.stderr, flush=True)
