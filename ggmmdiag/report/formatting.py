"""Words a fit's numbers, tables and standard sentences for a reader.

The text, the HTML page and the methods paragraph all call these, so that a number looks the same in each. The
templates see this module as `formatting`.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from core_fit import RELATIONS, Fit, GrowthMixture, MCMCFit, can_be_negative, joined, odds_text, plural
from ggmmdiag.families import facts_of
from ggmmdiag.outcomes import Distal
from ggmmdiag.outcomes.three_step import flat
from ggmmdiag.verdict.calibration import CheckResult
from ggmmdiag.words import in_words, p_text, with_names

if TYPE_CHECKING:
    from ggmmdiag.report.report import Report


FINDINGS_IN_FULL = 3
"""How many findings a reader is shown at first."""

_MANY_OUTLIERS = 0.15

Column = tuple[str, Callable[[Any], str]]
"""A heading, and how to write a value."""


def number(value: float) -> str:
    """Four significant digits, without an exponent for numbers of everyday size."""
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.3g}"
    return f"{value:.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"


def time(value: float) -> str:
    """A time with at most three decimals, or with four significant digits if it is below 1."""
    return f"{value:z.4g}" if abs(value) < 1 else f"{round(value, 3):.12g}"


def with_round_times(table: pd.DataFrame, report: "Report") -> pd.DataFrame:
    """One of the report's tables by time. The mean time of a bin is only a label, so it keeps few decimals."""
    bins = report._sample.binning.times
    if not bins.binned or len(bins) == 1:
        return table
    return table.round({"time": max(0, -math.floor(math.log10(np.diff(bins.time).min() / 2)))})


_two = "{:z.2f}".format
# The columns whose values are shown as they are, under their own name.
_LABELS = "outcome", "level", "subject", "group", "class", "parameter", "term", "variable", "value", "category"
_RECORDS = "visits", "row", "reason", "start", "origin", "iterations", "status"
_COLUMNS: dict[str, Column] = {
    **{name: (name.capitalize(), str) for name in _LABELS + _RECORDS},
    "time": ("Time", time),
    "where": ("Residual", str),
    "n": ("n", "{:,.0f}".format),
    "mean": ("Mean", number),
    "se": ("SE", number),
    "ci_lower": ("Lower", number),
    "ci_upper": ("Upper", number),
    "share": ("Share", "{:.1%}".format),
    "subjects": ("Subjects", "{:,}".format),
    "mean_posterior": ("Mean probability", "{:.3f}".format),
    "odds_correct": ("Odds of correct classification", odds_text),
    "versus": ("Versus", str),
    "probability": ("Probability", _two),
    "posterior": ("Probability", _two),
    "distance": ("Distance", "{:.1f}".format),
    "pvalue": ("p", "{:.2g}".format),
    "level1_score": ("Level 1", _two),
    "level2_score": ("Level 2", _two),
    "within_score": ("Within", _two),
    "skewness": ("Skewness", _two),
    "skewness_z": ("z", _two),
    "skewness_pvalue": ("p", p_text),
    "kurtosis": ("Kurtosis", _two),
    "kurtosis_z": ("z", _two),
    "kurtosis_pvalue": ("p", p_text),
    "rhat": ("R-hat", "{:.3f}".format),
    "ess_bulk": ("Bulk ESS", "{:,.0f}".format),
    "ess_tail": ("Tail ESS", "{:,.0f}".format),
    "geweke": ("Geweke z", _two),
    "rows": ("Rows", "{:,}".format),
    "llf": ("Log-likelihood", "{:.3f}".format),
    "converged": ("Converged", lambda value: "yes" if value else "no"),
    "other": ("Less class", str),
    "estimate": ("Estimate", number),
    "difference": ("Difference", number),
    "odds_ratio": ("Odds ratio", number),
    "odds_lower": ("Lower", number),
    "odds_upper": ("Upper", number),
    "statistic": ("Wald statistic", _two),
    "df": ("df", "{:.0f}".format),
    "p": ("p", p_text),
}


def written(table: pd.DataFrame, fit: Fit | None = None) -> pd.DataFrame:
    """The table with readable headings, and each value formatted as text. A dash stands for what is undefined.

    With the `fit`, its classes have their names.
    """
    table = with_names(table, fit) if fit else table
    table = table.assign(outcome=table["outcome"].map(fit.model.label)) if fit and "outcome" in table else table
    columns = [_COLUMNS.get(name, (name, str)) for name in table]
    rows = [
        ["-" if pd.isna(value) else write(value) for value, (_, write) in zip(row, columns, strict=True)]
        for row in table.itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=[heading for heading, _ in columns])


def estimates(fit: Fit) -> pd.DataFrame:
    """Each parameter's estimate, SE, 95% interval and p-value, with the reason where an error is missing."""
    table = fit.conf_int().set_axis(["ci_lower", "ci_upper"], axis=1)
    table.insert(0, "se", fit.bse)
    table["p"] = fit.pvalues.where(can_be_negative(fit))
    table.insert(0, "Estimate", fit.params.map(number))
    table = written(table.rename_axis("Parameter").reset_index())
    table.loc[fit.bse.isna().to_numpy(), "SE"] = "unidentified"
    table.loc[table["Parameter"].isin(fit.at_bound), "SE"] = "at bound"
    posterior = {"Estimate": "Posterior mean", "SE": "Posterior SD"} if fit.method == "mcmc" else {}
    return table.rename(columns={"Lower": "95% lower", "Upper": "95% upper"} | posterior)


def shape_tests(moments: pd.DataFrame, report: "Report") -> pd.DataFrame:
    """The table of moments, with one column in place of its times and terms."""
    model = report.fit.model
    times = [f"{model.label(model.time)} = {time(t)}" for t in with_round_times(moments, report)["time"]]
    table = moments.drop(columns=["time", "term"])
    table.insert(list(table).index("class") + 1, "where", moments["term"].where(moments["level"] == 2, times))
    return written(table, report.fit)


def strongest_shapes(moments: pd.DataFrame, count: int) -> pd.DataFrame:
    """The rows of ``moments`` with the largest z of either kind."""
    return moments.loc[moments[["skewness_z", "kurtosis_z"]].abs().max(axis=1).dropna().nlargest(count).index]


def classification(report: "Report") -> pd.DataFrame:
    """The class sizes, and the mean probability of each class among those likeliest to be in each."""
    table = written(report.class_sizes.drop(columns=["mean_posterior", "odds_correct"]), report.fit)
    for k, column in report.classification.items():
        table[f"P(class {k})"] = ["-" if math.isnan(value) else f"{value:.3f}" for value in column]
    return table.join(written(report.class_sizes[["odds_correct"]]))


def outliers(report: "Report") -> pd.DataFrame:
    """The likely outliers as text, with the values as the data have them."""
    table = report.outliers.assign(value=report.outliers["value"].map("{:.6g}".format))
    return written(table).set_axis(["Row", "Subject", "Time", "Outcome", "Probability"], axis=1)


def outliers_sentence(report: "Report") -> str:
    """How many visits are likely outliers, and what to do about them."""
    fit, count = report._fit_with_outliers, len(report.outliers)
    assert fit is not None
    model = "Under the model" if fit is report.fit else "Under the remedy that allows for outliers"
    if not count:
        return f"{model}, no visit is more likely than not to be an outlier."
    text = f"{model}, {count:,} of the {fit.nobs:,} visits {'is' if count == 1 else 'are'} more likely than not to be "
    text += "an outlier. " if count == 1 else "outliers. "
    if fit.solution.outlying.mean() > _MANY_OUTLIERS:
        return text + "With so many, the term describes the shape of the errors, and few of them will be mistakes."
    return (
        text + "Look them up, and correct any that are mistakes. The others can stay, since that model allows for them."
    )


def result(check: CheckResult) -> str:
    """A check's result in words."""
    return "not flagged" if not check.flagged else "flagged, but small" if check.small else "flagged"


def simulation_sentence(report: "Report") -> str:
    """How many simulated data sets the verdict rests on."""
    if not report.simulations:
        return "With simulations=0 there is no verdict, and the plots have no bands."
    failed = f"{plural(report.failed_refits, 'refit')} failed" if report.failed_refits else "no refit failed"
    return f"The checks rest on {plural(report.simulations, 'data set')} simulated from the fit and refitted; {failed}."


def facts(fit: Fit) -> dict[str, str]:
    """The few numbers by which a fit is known."""
    if isinstance(fit, MCMCFit):
        values = {"DIC": f"{fit.dic:.1f}", "Largest R-hat": f"{fit.convergence['rhat'].max():.3f}"}
    else:
        values = {"Log-likelihood": f"{fit.llf:.2f}", "BIC": f"{fit.bic:.1f}"}
    values["Parameters"] = str(fit.nparams)
    if fit.model.classes > 1:
        values |= {"Entropy": f"{fit.entropy:.2f}", "Smallest class": f"{fit.class_shares.min():.1%}"}
    return values


def a_model(model: GrowthMixture) -> str:
    """The start of a sentence that names the family: "A skew-t model", or "An ordinal model"."""
    if len(model.outcomes) > 1:
        return f"A model of {in_words(len(model.outcomes))} outcomes,"
    name = facts_of(model.family).label or model.family.name.replace("_", "-")
    return f"{'An' if name[0] in 'aeiou' else 'A'} {name} model"


def additions_sentence(model: GrowthMixture) -> str:
    """The model's transform, serial process, variance terms and uneven errors. Empty if it has none.

    With several outcomes, it says how they are related.
    """
    if len(model.outcomes) > 1:
        return f"Within a class, {RELATIONS[model.between_outcomes]}."
    parts = [
        model.transform and f"a transformed outcome ({model.transform})",
        model.process and f"a serial process ({model.process})",
        model.variance and f"a residual variance that depends on {model.variance}",
        model.own_variance and "a variance for each subject",
        model.outliers and "outlying visits",
    ]
    return f"It has {joined(part for part in parts if part)}." if any(parts) else ""


def residual_notes(fit: Fit) -> list[str]:
    """How the family, a transform, a process and the follow-up change the reading of the residuals."""
    if len(fit.by_outcome) > 1:
        notes = [f"{fit.model.label(name)}: {x}" for name, part in fit.by_outcome.items() for x in residual_notes(part)]
        return [*notes, "Each outcome's residuals are given its own values, and the class probabilities given all."]
    notes = [fit.about_residuals]
    if fit.model.transform:
        notes.append(
            f"All residuals are on the transformed scale, not in the units of {fit.model.label(fit.model.outcome)}."
        )
    if fit.model.process:
        notes.append(
            "Level-1 residuals include the serial process. Their expected variance and correlation allow for it."
        )
    if fit.model.survival and fit.model.classes > 1:
        notes.append("Each subject's class probabilities use its follow-up as well as its outcomes.")
    return [note for note in notes if note]


def short(value: float, spread: float = 0.0) -> str:
    """A number without idle zeros. One that is far from 0 beside its `spread`, such as a year, keeps two decimals."""
    text = f"{value:.2f}" if spread and abs(value) > 100 * spread else number(value + 0.0)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


#: How the checks treat a fit by MCMC.
CALIBRATION = (
    "Sampling every set would take too long, so the checks take the observed set and each simulated one at the "
    "maximum of its likelihood near the posterior mean. The priors play no part there."
)
_CRITERIA = {
    "mean_deviance": "Mean deviance",
    "deviance_at_estimate": "Deviance at the estimate",
    "pd": "pD",
    "dic": "DIC",
    "waic": "WAIC",
    "loo": "LOO",
}


def sampling_sentence(fit: MCMCFit) -> str:
    """How long the chains ran, and how many of their moves diverged."""
    chains, draws = fit.draws.index[-1]
    return (
        f"MCMC ran {plural(chains, 'chain')} of {plural(draws, 'draw')} after "
        f"{plural(fit.warmup, 'warm-up iteration')}, with seed {fit.seed}; "
        f"{plural(fit.divergences, 'move') if fit.divergences else 'no move'} diverged."
    )


def priors_sentence(fit: MCMCFit) -> str:
    """The priors as the user would type them."""
    if not stated_priors(fit):
        return "All priors are the defaults, which are weak and scale with the data."
    return f"The priors are {fit.priors!r}, and otherwise the weak defaults."


def convergence(table: pd.DataFrame) -> pd.DataFrame:
    """Rows of `fit.convergence`, formatted for the page."""
    return written(table.rename_axis("Parameter").reset_index())


def criteria(fit: MCMCFit) -> pd.DataFrame:
    """DIC, its parts, WAIC and LOO as a table of one row."""
    values = fit.criteria
    return pd.DataFrame([{title: f"{values[name]:.1f}" for name, title in _CRITERIA.items()}])


def stated_priors(fit: MCMCFit) -> dict[str, Any]:
    """The priors that the user set."""
    return {name: value for name, value in vars(fit.priors).items() if value is not None}


def analysis_table(frame: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    """One of the tables of a distal outcome or of the predictors, with its index, as text."""
    return written(flat(frame).rename(columns={"lower": "ci_lower", "upper": "ci_upper", "pvalue": "p"}), fit)


def distal_details(result: Distal) -> dict[str, pd.DataFrame]:
    """The further tables of a distal outcome, under their titles. Most need covariates."""
    tables = {"Pairs of classes, with p-values that are not adjusted for their number": result.pairs}
    if len(result.tests) > 1:
        tables |= {
            "At each value of a covariate": result.by_level,
            f"Coefficients ({result.scale})": result.coefficients,
            "Odds ratios": result.odds_ratios,
            "Is a term the same in all classes?": result.tests,
        }
    return {
        title: analysis_table(frame, result._fit) for title, frame in tables.items() if frame is not None and len(frame)
    }
