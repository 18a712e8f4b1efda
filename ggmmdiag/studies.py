"""Monte Carlo studies: how well models recover a known truth, and how often the checks raise an alarm.

`study` simulates the data sets, and fits and judges each model on each. `Study` summarises those fits as bias,
coverage, selection rates and alarm rates.
"""

import re
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from core_fit import BoxCox, Fit, GrowthMixture, InputError, Spline, align, check_integer, check_seed, run_tasks
from ggmmdiag.choosing.candidates import (
    BAYESIAN,
    FitOrFailure,
    ModelsOrFits,
    check_fit_options,
    contenders,
    criteria_in,
    differences,
    key_index,
    model_of,
    read_items,
    reason,
)
from ggmmdiag.diagnosis import check_options
from ggmmdiag.families import family_name
from ggmmdiag.pseudoclass.binning import Binning
from ggmmdiag.verdict.judge import judge

# The classes in a parameter's name, such as [1,2] in "residual[1,2].var".
_OWNERS = re.compile(r"^(\w+(?:\([^()]*\))?)\[[\d,]+\]")
# The parameters that do not describe the outcome's values, so that no transform changes their meaning.
_WITHOUT_SCALE = ("membership", "hazard")
_ESTIMATES = ["replication", "model", "parameter", "truth", "estimate", "se", "lower", "upper"]
_VERDICT = {"ok": None, "pvalue": np.nan, "cause": None, "verdict_error": None}


class ModelRun(NamedTuple):
    """One model fitted to one simulated data set.

    Attributes:
        row: Its row in `Study.table`.
        estimates: Its parameters, with classes matched to the truth's. None if the fit failed.
        flags: Whether each check was flagged. Empty without a verdict.
        scales: Each outcome's transform and its family's `curve_scale`, which set the scale of the estimates.
        measure: What its likelihood gives this set's outcomes; None if the fit failed.
    """

    row: dict[str, Any]
    estimates: pd.DataFrame | None
    flags: dict[str, bool]
    scales: tuple[tuple[object, object], ...] = ()
    measure: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The result of ``study``. Rates are shares of the replications that did not fail; see ``failures``."""

    truth: Fit
    simulations: int
    level: float
    seed: int
    _models: list[Hashable]
    _seeds: list[int]
    _runs: list[list[ModelRun]]  # By replication, then by model.

    @property
    def replications(self) -> int:
        """The number of data sets."""
        return len(self._seeds)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each replication and model. ``truth.simulate(seed)`` gives its data again."""
        rows = []
        for i, model, run in self._each():
            row = {"replication": i, "model": model, "seed": self._seeds[i - 1]} | run.row
            if self.simulations:
                row |= {name: run.row.get(name, absent) for name, absent in _VERDICT.items()}
                row["flagged"] = tuple(name for name, flagged in run.flags.items() if flagged)
            rows.append(row)
        return pd.DataFrame(rows)

    @property
    def estimates(self) -> pd.DataFrame:
        """Every estimate, with its standard error and 95% interval, after matching classes to the truth's."""
        params = self.truth.params.to_dict()
        rows = [
            (i, model, name, self._true_value(params, name, run), *values)
            for i, model, run in self._each()
            if run.estimates is not None
            for name, *values in run.estimates[_ESTIMATES[4:]].itertuples()
        ]
        return pd.DataFrame(rows, columns=_ESTIMATES).astype(dict.fromkeys(_ESTIMATES[3:], float))

    @property
    def parameters(self) -> pd.DataFrame:
        """By model and parameter: truth, mean, bias, sd, mean_se, rmse, and the coverage of the ``intervals``."""
        table = self.estimates
        truth, bounded = table["truth"], table[["lower", "upper"]].notna().all(axis=1)
        error, covered = table["estimate"] - truth, truth.between(table["lower"], table["upper"])
        table = table.assign(
            error=error, square=error**2, bounded=bounded, covered=covered.astype(float).where(bounded & truth.notna())
        )
        summary = table.groupby(["model", "parameter"], sort=False).agg(
            truth=("truth", "first"),
            mean=("estimate", "mean"),
            bias=("error", "mean"),
            sd=("estimate", "std"),
            mean_se=("se", "mean"),
            rmse=("square", "mean"),
            coverage=("covered", "mean"),
            intervals=("bounded", "sum"),
        )
        return summary.assign(rmse=np.sqrt(summary["rmse"]))

    @property
    def selection(self) -> pd.DataFrame:
        """Models × criteria: how often each criterion picks each model.

        A model that failed is not picked, nor is a maximum-likelihood fit that did not converge.
        DIC, WAIC and LOO pick among the models fitted by MCMC, and are NaN for the others. Where some likelihoods are
        densities and some are probabilities, the models of the truth's ``measure`` compete, and the others are NaN.
        """
        table, shares, barred = self.table, {}, self._barred()
        for name in criteria_in(table):
            values = pd.DataFrame(contenders(table, name).to_numpy().reshape(barred.shape))
            values = values.mask(barred).dropna(how="all")
            picks = values.idxmin(axis=1).value_counts(normalize=True)
            shares[name] = picks.reindex(range(len(self._models)), fill_value=0.0)
            shares[name] = (shares[name].where(values.notna().any()) if name in BAYESIAN else shares[name]).to_numpy()
        selection = pd.DataFrame(shares, key_index(self._models))
        fitted = table["error"].isna().to_numpy().reshape(barred.shape)
        selection.iloc[barred.any(axis=0) & (barred == fitted).all(axis=0)] = np.nan
        return selection

    def _barred(self) -> np.ndarray:
        """(replications, models) the fits whose likelihood is of another measure than that of the competing ones."""
        barred, true = [], self.truth.measure
        for runs in self._runs:
            measures = [run.measure for run in runs if run.measure]
            chosen = true if true in measures else next(iter(measures), None)
            barred.append([run.measure not in (chosen, None) for run in runs])
        return np.array(barred)

    @property
    def checks(self) -> pd.DataFrame:
        """Models × checks: how often each fires, and in ``any`` how often the verdict is misfit."""
        events = [[{"any": not one.row["ok"]} | one.flags for one in judged] for judged in self._judged()]
        rates = self._rates(events)
        # A check that does not apply to a model is NaN: a rate of 0 would read as a pass.
        applies = [[any(name in one for one in sets) for name in rates] for sets in events]
        return rates.where(np.array(applies, bool))

    @property
    def causes(self) -> pd.DataFrame:
        """Models × causes: the share of a model's alarms in which each cause comes first."""
        alarms = [[one.row["cause"] for one in judged if not one.row["ok"]] for judged in self._judged()]
        return self._rates([[{cause or "none": True} for cause in causes] for causes in alarms])

    @property
    def failures(self) -> pd.DataFrame:
        """By model, how many fits ``failed``, did not converge, gave a warning, or got no verdict."""
        rows = []
        for runs, judged in zip(zip(*self._runs, strict=True), self._judged(), strict=True):
            fitted = [one.row for one in runs if one.estimates is not None]
            row = {
                "failed": len(runs) - len(fitted),
                "not_converged": sum(not one["converged"] for one in fitted),
                "warned": sum(bool(one["warnings"]) for one in fitted),
            }
            rows.append(row | ({"no_verdict": len(fitted) - len(judged)} if self.simulations else {}))
        return pd.DataFrame(rows, key_index(self._models))

    def _each(self) -> Iterator[tuple[int, Hashable, ModelRun]]:
        """Every run, with the number of its replication (from 1) and the key of its model."""
        for i, runs in enumerate(self._runs, 1):
            for model, run in zip(self._models, runs, strict=True):
                yield i, model, run

    def _judged(self) -> list[list[ModelRun]]:
        """For each model, the replications that have a verdict."""
        by_model = zip(*self._runs, strict=True)
        return [[one for one in runs if one.row.get("ok") is not None] for runs in by_model]

    def _rates(self, events: list[list[dict[str, bool]]]) -> pd.DataFrame:
        """Models × names: the share of a model's replications in which each named event happened."""
        names = list(dict.fromkeys(name for sets in events for one in sets for name in one))
        rates = [
            [sum(one.get(name, False) for one in sets) / len(sets) if sets else np.nan for name in names]
            for sets in events
        ]
        return pd.DataFrame(rates, key_index(self._models), names, dtype=float)

    def _true_value(self, params: dict[str, float], name: str, run: ModelRun) -> float:
        """The true value of a parameter of a fitted model, or NaN if the truth has no counterpart.

        A parameter that the true classes share is the true value for each class.
        """
        model, (outcome, own) = self.truth.model, self.truth.model.split_name(name)
        shared, prefix = _OWNERS.sub(r"\1", own), f"{outcome}:" * bool(outcome)
        of_a_class = own != shared or own.startswith("threshold")  # Thresholds are the last class's.
        parts = {key: part for key, part in model.by_outcome.items() if outcome in (None, key)}
        values = {key.removeprefix(prefix): value for key, value in params.items() if key.startswith(prefix)}
        scales = dict(zip(model.outcomes, run.scales, strict=True))
        comparable = all(_same_scale(part, values, shared, *scales[key]) for key, part in parts.items())
        if (of_a_class and run.row["classes"] != model.classes) or not comparable:
            return np.nan
        if own.startswith("random") and any(part.random_by_class == "proportional" for part in parts.values()):
            return values.get(own, np.nan)
        return values.get(own, values.get(shared, np.nan))

    def _sections(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """The tables that a study prints, under their titles."""
        for model, rows in self.parameters.groupby(level="model", sort=False):
            yield f"Estimates of model {model}", rows.droplevel("model").dropna(axis=1, how="all")
        if len(self._models) > 1:
            note = ". A density cannot be ranked against a probability, so some are left out"
            yield f"How often each criterion picks each model{note if self._barred().any() else ''}", self.selection
        if self.simulations:
            yield f"How often each check fires, at level {self.level:g}", self.checks.T
            yield "The first finding, as a share of the alarms", self.causes.T
        yield "Failures", self.failures
        yield "Why fits failed", self.table[["model", "error"]].dropna().value_counts().head(10).to_frame()

    def _title(self) -> str:
        return f"Monte Carlo study: {self.replications} replications of {self.truth.nsubjects} subjects"

    def __repr__(self) -> str:
        parts = [
            f"{title}\n{table.to_string(float_format=_number, na_rep='-', index_names=False)}"
            for title, table in self._sections()
            if not table.empty
        ]
        return "\n\n".join([self._title(), *parts])

    def _repr_html_(self) -> str:
        parts = [
            f"<h4>{escape(title)}</h4>{table.to_html(float_format=_number, na_rep='-', border=0)}"
            for title, table in self._sections()
            if not table.empty
        ]
        return f"<div><h3>{self._title()}</h3>{''.join(parts)}</div>"


def _same_scale(truth: GrowthMixture, params: dict[str, float], name: str, fitted: object, scale: object) -> bool:
    """Whether a parameter means the same under the `fitted` transform and `scale` as in one outcome's true model."""
    if name.startswith(_WITHOUT_SCALE):
        return True
    if scale != truth.family.curve_scale:
        return False
    true = truth.transform
    if isinstance(true, BoxCox) and isinstance(fitted, BoxCox):
        return true.shift == fitted.shift and fitted.power in (None, params.get("transform.power", true.power))
    if isinstance(true, Spline) and isinstance(fitted, Spline):
        # Each set has a range of its own, which moves the knots and the spline's zero, and so every level.
        has_intercept = any(_OWNERS.sub(r"\1", other) == "mean.Intercept" for other in params)
        return not name.startswith(("transform", "mean.Intercept" if has_intercept else "mean"))
    return true is None and fitted is None


def _number(value: float) -> str:
    return f"{value:.3f}" if value == 0 or 1e-3 <= abs(value) < 1e6 else f"{value:.1e}"


def study(
    truth: Fit,
    models: ModelsOrFits | None = None,
    replications: int = 100,
    *,
    simulations: int = 0,
    by: str | None = None,
    level: float = 0.05,
    remedies: bool | str = True,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Study:
    """Simulate many data sets from ``truth``, fit each model to each, and summarise.

    Args:
        truth: A fit, or ``model.at(params)``. Every set has its subjects, times and covariates,
            with new classes, outcomes and, for a survival model, follow-up.
        models: Models in a list or a dict; the truth's own by default. Their data are replaced.
        replications: The number of data sets.
        simulations: Above 0, each fit also gets a verdict, as from ``diagnose`` with this many simulations.
        by, level, remedies: For the verdict. With ``remedies="all"``, robust remedies are fitted by MCMC.
        seed: The same seed gives the same study, whatever ``n_jobs``.
        options: For ``model.fit``, such as ``starts=10`` or ``method="mcmc"``. Those of MCMC pass ML fits by.

    Example:
        >>> import ggmmdiag as gd
        >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t", classes=2)
        >>> result = gd.study(model.fit(), model.grid(classes=[1, 2]), replications=5)
        >>> float(result.selection.loc["classes=2", "bic"])
        1.0
    """
    if not isinstance(truth, Fit):
        raise InputError(f"truth is a {type(truth).__name__}, not a fit. Give model.fit() or model.at(params).")
    replications = check_integer(replications, "replications", 1)
    simulations = check_integer(simulations, "simulations", 0)
    seeds = np.random.SeedSequence(check_seed(seed)).generate_state(replications).tolist()
    named, example = _named(truth.model if models is None else models), _simulated(truth, 0)
    named = {name: _on_design(name, model, truth, example) for name, model in named.items()}
    check_fit_options(options, n_jobs, named.values())
    checking: dict[str, Any] = {"simulations": simulations, "level": level, "remedies": remedies}
    for model in named.values():
        check_options(model, by=by, **checking)
    plan = _Plan(truth, list(named.values()), options, checking, by)
    runs = run_tasks(plan.replicate, seeds, label="Replications", n_jobs=n_jobs, progress=progress, prefer="processes")
    return Study(truth, simulations, float(level), int(seed), list(named), seeds, runs)


@dataclass(frozen=True)
class _Plan:
    """What to do in each replication. It is sent whole to the worker processes.

    `options` are for `model.fit`, and `checking` for the verdict.
    """

    truth: Fit
    models: list[GrowthMixture]
    options: dict[str, Any]
    checking: dict[str, Any]
    by: str | None

    def replicate(self, seed: int) -> list[ModelRun]:
        data = _simulated(self.truth, seed)
        return [self._run(model, data, seed) for model in self.models]

    def _run(self, model: GrowthMixture, data: pd.DataFrame, seed: int) -> ModelRun:
        running: dict[str, Any] = {"seed": seed, "n_jobs": 1, "progress": False}
        try:
            result = FitOrFailure.of(model.replace(data=data), **self.options, **running)
        except InputError as error:
            result = FitOrFailure(model.classes, family_name(model), error=reason(error))
        fit, row = result.fit, result.row()
        if fit is None:
            return ModelRun(row, None, {})
        scales = tuple((part.transform, part.family.curve_scale) for part in fit.model.by_outcome.values())
        run = ModelRun(row, align(fit, self.truth), {}, scales, fit.measure)
        if not self.checking["simulations"]:
            return run
        try:
            verdict = judge(fit, Binning.of(fit.model.panel, self.by), follow_up=False, **self.checking, **running)
        except (InputError, np.linalg.LinAlgError) as error:
            return run._replace(row=row | {"verdict_error": reason(error)})
        cause = verdict.findings[0].cause if verdict.findings else None
        flags = {name: bool(check.flagged) for name, check in verdict.checks.items()}
        return run._replace(row=row | {"ok": verdict.ok, "pvalue": verdict.pvalue, "cause": cause}, flags=flags)


def _simulated(truth: Fit, seed: int) -> pd.DataFrame:
    """A simulated set, whose column of outcomes a formula can name."""
    data = truth.simulate(seed)
    return data.assign(**{_unquoted(outcome): data[outcome] for outcome in truth.model.outcomes})


def _unquoted(name: str) -> str:
    """A name in backticks cannot hold any itself, as I(`my score` / 10) does."""
    return name.replace("`", "'")


def _named(items: ModelsOrFits) -> dict[Hashable, GrowthMixture]:
    """Models of a list are named by what sets them apart, or numbered if nothing does."""
    models = {key: model_of(item) for key, item in read_items(items, "models").items()}
    names = differences(list(models.values()))
    if isinstance(items, Mapping) or len(set(names)) < len(names) or len(names) == 1:
        return models
    return dict(zip(names, models.values(), strict=True))


def _on_design(name: Hashable, model: GrowthMixture, truth: Fit, example: pd.DataFrame) -> GrowthMixture:
    """`model` moved onto a simulated data set. If it cannot use one, say so now and not in every replication."""
    outcome = truth.model.outcome
    if model.outcome != outcome:
        raise InputError(f"Model {name!r} is of {model.outcome!r}, but truth simulates {outcome!r}. Use that outcome.")
    # An outcome such as I(y / 100) is simulated on its own scale, into a column of that name.
    formula = [
        part.formula
        if own in part.panel.columns_of("outcome")
        else f"`{_unquoted(own)}` ~{part.formula.split('~', 1)[1]}"
        for own, part in model.by_outcome.items()
    ]
    try:
        # Bounds that the family found in its own data are those of the instrument, and hold in every set.
        moved = model.replace(data=example, formula=formula, family=model.family)
    except InputError as error:
        raise InputError(f"Model {name!r} cannot use the data of truth. {error}") from None
    if moved.panel.nobs != truth.nobs:
        raise InputError(
            f"Model {name!r} can use only {moved.panel.nobs} of the {truth.nobs} rows of truth. "
            "Fit truth to the rows that have every model's covariates."
        )
    return moved
