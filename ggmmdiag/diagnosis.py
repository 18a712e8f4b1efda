"""`diagnose`: read whatever was given as a fit, run the checks on it, and return its report."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from core_fit import Fit, GrowthMixture, InputError, check_constraints, check_integer, check_seed
from ggmmdiag.compiling import compiling_ahead
from ggmmdiag.io.files.source import Data
from ggmmdiag.io.fits import check_fit, opened
from ggmmdiag.outcomes.contrast_points import require_classes
from ggmmdiag.pseudoclass.binning import Binning
from ggmmdiag.pseudoclass.sample import Sample
from ggmmdiag.report import Report
from ggmmdiag.report.after_classes import Analyses, ContrastRequest
from ggmmdiag.verdict.judge import check_level, check_simulations, judge
from ggmmdiag.verdict.second_search import search_again

if TYPE_CHECKING:
    from statsmodels.regression.mixed_linear_model import MixedLMResults  # Slow to import.


def diagnose(
    fit: "Fit | GrowthMixture | MixedLMResults | str | PathLike[str]",
    *,
    draws: int = 20,
    simulations: int = 199,
    by: str | None = None,
    level: float = 0.05,
    remedies: bool | str = True,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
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
) -> Report:
    """Say whether a growth mixture model fits, what is wrong with it, and what mends it.

    Args:
        fit: A fit, or a model, which is fitted first with ``seed``, ``n_jobs`` and ``progress``. Also a statsmodels
            ``MixedLM`` result, or the path of a saved fit, of an Mplus output or of an R file with a fit of lcmm.
        draws: Pseudo-class draws to average over. Twenty give 95% of the efficiency of infinitely many.
        simulations: Data sets to simulate from the fit and refit. They calibrate the checks and give the plots their
            bands. With 0 there is no verdict and no band.
        by: A subject-level column, such as the trial arm, by which to split the plots.
        level: The chance of a false alarm in the verdict, and in each figure. Intervals cover 1 − ``level``.
        remedies: Whether to fit the models that might mend a misfit, and rank the findings by them. They are
            fitted by maximum likelihood; with "all", the median and GED families are fitted by MCMC instead.
        seed: The same data and seed give the same report.
        n_jobs: The number of cores, as in ``GrowthMixture.fit``. It does not change the result.
        progress: Whether to show a progress bar. By default only long work gets one.
        time: For a ``MixedLM`` result or a fit of lcmm: the column of times, where the model does not show it.
        data: For an Mplus output: its data, if they are not beside it. For a fit of lcmm: its data, if the file lacks
            them. For a ``MixedLM`` result made from arrays: a frame of the same rows, with columns for ``time`` and
            ``by``.
        name: For an R file with several fits of lcmm: the one to read.
        distal: Later outcomes to compare between the classes: one or more formulas for ``gd.distal``.
        predictors: Terms that may predict the class, for ``gd.predictors``.
            For an Mplus output, this and ``distal`` default to what AUXILIARY marks with R3STEP and BCH.
        distal_data: A table with further columns for those two and ``describe``, joined on the subject column.
        describe: The columns of a baseline table, for ``gd.describe``.
        contrast: A variable for ``gd.contrast``, True to compare the classes, or a dict of its arguments; or several.
        test: Constraints for ``fit.wald_test``, or a list, of which each is tested by itself.
        dropout: True to add the analysis of ``gd.dropout``; or its ``end``.

    Example:
        >>> import ggmmdiag as gd
        >>> model = gd.GrowthMixture("y ~ t", gd.datasets.fertility(), subject="id", time="t", classes=2)
        >>> report = gd.diagnose(model, simulations=19, remedies=False)
        >>> report.ok, report.checks["serial_correlation"].flagged
        (False, True)
    """
    fit = read_source(fit, time, data, name)
    model = fit if isinstance(fit, GrowthMixture) else fit.model
    binning = check_options(model, draws, by, level, simulations=simulations, remedies=remedies)
    seed = check_seed(seed)
    analyses = check_analyses(
        model,
        distal=distal,
        predictors=predictors,
        distal_data=distal_data,
        describe=describe,
        contrast=contrast,
        test=test,
        dropout=dropout,
    )
    with compiling_ahead(model, n_jobs, wanted=bool(simulations and remedies)):
        if isinstance(fit, GrowthMixture):
            fit = fit.fit(seed=seed, n_jobs=n_jobs, progress=progress)
        verdict, after = None, analyses.run(fit, float(level), seed, n_jobs)
        after.announce()
        if simulations:
            verdict = judge(
                fit,
                binning,
                simulations=int(simulations),
                level=float(level),
                remedies=remedies,
                seed=seed,
                n_jobs=n_jobs,
                progress=progress,
            )
    second = search_again(fit, seed=seed, n_jobs=n_jobs, progress=progress)
    sample = Sample.draw(fit.solution, binning, int(draws), seed)
    return Report.of(fit, float(level), seed, sample, verdict, None, after, second)


def read_source(source: object, time: str | None, data: Data, name: str | None) -> Fit | GrowthMixture:
    """The fit or model that `source` is, or that its file holds."""
    source = opened(source, time, data, name)
    return source if isinstance(source, GrowthMixture) else check_fit(source)


def check_analyses(model: GrowthMixture, **asked: Any) -> Analyses:
    """Refuse further analyses that this model does not allow, before the wait for a fit. `mend` may change it."""
    if asked.get("predictors") is not None and model.classes == 1:
        raise InputError("The model has one class, so predictors has no class to predict. Fit two or more classes.")
    analyses = Analyses.checked(model, **asked)
    for constraints in analyses.tests:
        check_constraints(model, constraints)
    for request in analyses.contrasts:
        require_classes(model, request.get("variable"))
    return analyses


def check_options(
    model: GrowthMixture,
    draws: int = 1,
    by: str | None = None,
    level: float = 0.05,
    *,
    simulations: int = 199,
    remedies: bool | str = True,
) -> Binning:
    """Refuse bad options before the wait for a fit, and return the bins that they ask for."""
    check_integer(draws, "draws", 1)
    check_simulations(simulations, check_level(level))
    if not isinstance(remedies, bool | np.bool_) and remedies != "all":
        raise InputError(
            f'remedies={remedies!r} cannot be used. Give True, False, or "all" to fit robust ones by MCMC.'
        )
    return Binning.of(model.panel, by)
