"""Writes the methods paragraph for a paper, from what was really run.

The paragraph has what a program can know of the GRoLTS checklist (van de Schoot et al., 2017). Each private function
yields the sentences on one subject, and names the checklist's items that they answer.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from core_fit import (
    WEIGHT_0,
    Fit,
    MCMCFit,
    Panel,
    column_in_words,
    columns_of,
    joined,
    parse_formula,
    plural,
    starts_at_maximum,
)
from ggmmdiag.io.mplus import mplus_names
from ggmmdiag.outcomes import Distal, Predictors, TimeToEvent
from ggmmdiag.real_classes import Gaps
from ggmmdiag.real_classes.leaving import ASSUMPTIONS
from ggmmdiag.report import formatting, models_in_words
from ggmmdiag.report.formatting import short
from ggmmdiag.report.plain_data import versions
from ggmmdiag.words import capitalised, p_is

if TYPE_CHECKING:
    from ggmmdiag.report.report import Report


def paragraph(report: "Report", given: "Report | None" = None, search: str = "", classes: str = "") -> str:
    """The paragraph on the report's fit.

    After `mend`, `search` is the sentences on the search, and `given` is the report of the fit that it began with, if
    that is another. `classes` then replaces the sentences on the gaps.
    """
    fit = report.fit
    if len(fit.by_outcome) > 1:
        sentences = [*_sample_of_outcomes(fit), *_times(fit), *_each_outcome(fit), *_weightless(fit), *_survey(fit)]
    else:
        sentences = [*_sample(fit), *_weightless(fit), *_times(fit), *_outcome(fit), *_missing(fit), *_survey(fit)]
    if given:
        sentences += models_in_words.specification(given.fit.model, "The initial model was", given.fit.naming)
        sentences += _second_search(given)
        sentences += [
            *_checks(given),
            search,
            *models_in_words.specification(fit.model, "The final model was", fit.naming),
        ]
    else:
        sentences += models_in_words.specification(fit.model, "The model was", fit.naming)
    sentences += [*_estimation(fit), *_second_search(report), *_classes(fit)]
    sentences += _verdict(report, "the final model") if given else _checks(report)
    sentences += [search] if search and not given else _remedies(report) if not search else []
    sentences += [classes] if classes else about_gaps(report.gaps) if report.gaps else []
    sentences += [*_after_classes(report), *_dropout(report), *_software()]
    return " ".join(sentences)


_MOST_LISTED = 10


def _sample(fit: Fit) -> Iterator[str]:
    counts = fit.model.panel.counts
    each = (
        f"{counts.min()} to {counts.max()} each, median {np.median(counts):g}"
        if np.ptp(counts)
        else f"{counts[0]} each"
    )
    subjects, outcome = plural(fit.nsubjects, "subject"), models_in_words.outcome(fit.model)
    yield f"We analysed {plural(fit.nobs, 'observation')} of {outcome} from {subjects} ({each})."


def _sample_of_outcomes(fit: Fit) -> Iterator[str]:
    parts = (
        f"{plural(part.nobs, 'observation')} of {models_in_words.outcome(part.model)} from {part.nsubjects:,}"
        for part in fit.by_outcome.values()
    )
    visits, subjects = plural(fit.nobs, "visit"), plural(fit.nsubjects, "subject")
    yield f"We analysed {visits} of {subjects}, with {joined(parts)} of them."


def _each_outcome(fit: Fit) -> Iterator[str]:
    """Items 3 and 4 for several outcomes."""
    panel, dropped = fit.model.panel, fit.dropped
    for name, part in fit.by_outcome.items():
        words = models_in_words.outcome(part.model)
        yield from _outcome(part, words)
        if lost := int((dropped["outcome"] == name).sum()):
            yield f"We left out {plural(lost, 'observation')} of {words} for lack of another value."
    complete = all(part.nobs == fit.nobs for part in fit.by_outcome.values()) and _is_balanced(panel)
    if complete and not (dropped["reason"] != WEIGHT_0).any():
        yield "No value was missing from the data that were analysed."
    else:
        given = ", given the class and the modelled event" if panel.events else ""
        yield (
            "A visit or a subject that lacked some outcomes entered the likelihood with the others, without "
            f"imputation. This assumes that values are missing at random{given}."
        )


def _is_balanced(panel: Panel) -> bool:
    """Whether all subjects have equally many visits, and with shared times every wave."""
    return not np.ptp(panel.counts) and (not panel.shared_times or panel.counts[0] >= len(panel.times))


def _weightless(fit: Fit) -> Iterator[str]:
    if outside := fit.dropped.loc[fit.dropped["reason"] == WEIGHT_0, "subject"].nunique():
        yield f"Another {plural(outside, 'subject')} had a weight of 0, and counted only in the survey's design."


def _times(fit: Fit) -> Iterator[str]:
    """Items 1 and 2: the metric of time, and its mean and spread within a wave."""
    panel, name = fit.model.panel, fit.model.label(fit.model.time)
    spread = float(panel.time.std())
    span = f"from {short(panel.times[0], spread)} to {short(panel.times[-1], spread)}"
    if panel.shared_times:
        listed = f"at {joined(short(time, spread) for time in panel.times)}"
        when = listed if len(panel.times) <= _MOST_LISTED else f"at {len(panel.times)} times {span}"
        yield f"Time was measured by {name}, with waves {when}."
        return
    waves = pd.Series(panel.time).groupby(panel.visit).agg(["mean", "std"]).dropna()[:_MOST_LISTED]
    decimals = max(0, 2 - math.floor(math.log10(spread or 1)))
    moments = joined(f"{mean:z.{decimals}f} ({sd:.{decimals}f})" for mean, sd in waves.to_numpy())
    yield f"Time was measured by {name}, {span}, and each subject's own times were used."
    if len(waves) > 1:
        yield f"Their means (SDs) at visits 1 to {len(waves)} were {moments}."


def _outcome(fit: Fit, it: str = "the outcome") -> Iterator[str]:
    """Item 4: the distribution of what was observed."""
    panel, kind = fit.model.panel, fit.model.family.outcome
    y, over = pd.Series(panel.y), "Over all visits" + ", and unweighted" * panel.survey.is_weighted
    if kind == "category" and y.nunique() <= _MOST_LISTED:
        names = {number: label for label, number in (panel.labels or {}).items()}
        shares = y.value_counts(normalize=True).sort_index()
        parts = (f"{names.get(value, short(value))} in {share:.1%}" for value, share in shares.items())
        yield f"{over}, {it} was {joined(parts)}."
        return
    ends = [end for end in fit.model.family.bounds if (y == end).any()]
    piles = f"; {joined(f'{(y == end).mean():.1%} of values were {short(end)}' for end in ends)}" if ends else ""
    mean, sd, low, high = (short(value, y.std()) for value in y.agg(["mean", "std", "min", "max"]))
    yield f"{over}, {it} had a mean of {mean} (SD {sd}, range {low} to {high}, skewness {y.skew():z.2f}){piles}."


def _missing(fit: Fit) -> Iterator[str]:
    """Items 3a to 3c: what is missing, what it goes with, and how it was handled."""
    panel, dropped = fit.model.panel, fit.dropped[fit.dropped["reason"] != WEIGHT_0]
    lacking = dropped["reason"].str.removeprefix("missing ").str.split(", ") if len(dropped) else pd.Series()
    outcome = set(columns_of([parse_formula(fit.model.formula)[0]], panel.frame, "formula"))
    missed = np.array([not outcome.isdisjoint(names) for names in lacking], bool)
    if missed.any():
        yield f"The outcome was missing at {plural(int(missed.sum()), 'further visit')}."
    if len(left_out := lacking[~missed]):
        counts = left_out.map(joined).value_counts()
        reasons = "; ".join(f"{names} for {count:,}" for names, count in counts.items())
        yield f"We left out {plural(len(left_out), 'observation')} for lack of another value ({reasons})."
    if lost := int((~dropped["subject"].dropna().drop_duplicates().isin(panel.ids)).sum()):
        yield f"That left {plural(lost, 'further subject')} with no observation to analyse."
    if _is_balanced(panel) and not len(dropped):
        yield "No value was missing from the data that were analysed."
        return
    given = ", given the class and the modelled event" if panel.events else ""
    yield (
        f"All {'other ' * bool(len(left_out))}observed visits entered the likelihood, without imputation. This assumes "
        f"that visits are missing at random{given}."
    )
    first = pd.Series(panel.y[panel.offsets[:-1]])
    if np.ptp(panel.counts) and first.nunique() > 1:
        correlation = first.rank().corr(pd.Series(panel.counts).rank())
        yield f"The rank correlation of a subject's first outcome with its number of visits was {correlation:z.2f}."


def _survey(fit: Fit) -> Iterator[str]:
    design = fit.model.panel.survey
    if not design.is_complex:
        return
    sizes = design.clusters_by_stratum
    parts = {
        "weights": f"sampling weights ({{}}; effective sample size {design.effective_size:,.0f}; Kish, 1965)",
        "cluster": f"{plural(int(sizes.sum()), 'cluster')} ({{}})",
        "strata": f"{len(sizes):,} {'strata' if len(sizes) > 1 else 'stratum'} ({{}})",
    }
    yield f"The survey design had {joined(parts[name].format(column) for name, column in design.columns.items())}."


_RESIDUALS = "Wang, Brown and Bandeen-Roche, 2005"


def _estimation(fit: Fit) -> Iterator[str]:
    """Items 9 and 10: the estimator, its starts, and the criteria."""
    if isinstance(fit, MCMCFit):
        yield from _sampling(fit)
        return
    weighted = fit.model.panel.survey.is_weighted
    if fit.method == "given":
        yield "The parameters were set to given values, and not estimated from these data."
    else:
        yield f"Parameters were estimated by maximum {'pseudo-' * weighted}likelihood{_search(fit)}."
    if not fit.converged:
        yield "The estimation did not converge."
    parts = fit.model.by_outcome.values()
    if any(part.family.outcome != "continuous" and part.panel.random_terms for part in parts):
        yield "The random effects were integrated out by adaptive Gauss–Hermite quadrature."
    if any(part.own_variance for part in parts):
        yield "Each subject's own variance was integrated out by adaptive Gauss–Hermite quadrature."
    if any(part.outliers and part.family.outcome == "continuous" for part in parts):
        yield "The sum over the patterns of outliers was approximated by a collapsing Kalman filter (Kim, 1994)."
    if fit.model.panel.survey.is_complex:
        yield "Standard errors came from a sandwich estimator that allows for the design."
    elif getattr(fit, "se", None) == "sandwich":
        yield "Standard errors came from the sandwich estimator (White, 1982)."
    else:
        yield "Standard errors came from the observed information."
    if fit.at_bound:
        several = len(fit.at_bound) > 1
        words = joined(models_in_words.parameter_of(fit.model, name) for name in fit.at_bound)
        yield f"The estimate{'s' * several} of {words} lay on a bound."
    yield (
        f"The log-likelihood was {fit.llf:,.2f} with {plural(fit.nparams, 'parameter')} (AIC {fit.aic:,.1f}; BIC "
        f"{fit.bic:,.1f}, with n the number of subjects)."
    )


def _second_search(report: "Report") -> Iterator[str]:
    """Item 10, for a fit that was read: whether other starts did better."""
    if search := report._second_search:
        higher = search.higher and f"a higher maximum, with the log-likelihood {search.higher.llf:,.2f}"
        yield f"A new search of that model from {plural(search.starts, 'start')} found {higher or 'no higher maximum'}."


def _search(fit: Fit) -> str:
    starts = fit.starts
    if (starts["origin"] == "given values").all():
        return f", starting from {'the estimates of an Mplus run' if mplus_names(fit.model) else 'earlier estimates'}"
    iterations = starts["iterations"][(starts["llf"] - fit.llf).abs().fillna(float("inf")).idxmin()]
    return (
        f" from {plural(len(starts), 'start')} (seed {fit.seed}), of which {starts_at_maximum(fit)} reached the "
        f"reported maximum, the best after {plural(int(iterations), 'iteration')}"
    )


def _sampling(fit: MCMCFit) -> Iterator[str]:
    table = fit.convergence
    yield "The posterior distribution was sampled by Hamiltonian Monte Carlo, and summarised by its means and SDs."
    yield formatting.sampling_sentence(fit)
    yield models_in_words.priors(fit.priors)
    yield (
        f"The largest R-hat was {table['rhat'].max():.3f} and the least effective sample size "
        f"{table[['ess_bulk', 'ess_tail']].min().min():,.0f} (Vehtari et al., 2021)"
        f"{', which falls short of convergence' * (not fit.converged)}."
    )
    yield (
        f"With classes and random effects integrated out, DIC was {fit.dic:,.1f} (Spiegelhalter et al., 2002) and WAIC "
        f"{fit.waic:,.1f} (Watanabe, 2010)."
    )


def _classes(fit: Fit) -> Iterator[str]:
    """Items 12 and 13: the sizes of the classes, and the entropy."""
    if fit.model.classes == 1:
        return
    counts = fit.fitted_posterior.idxmax(axis=1).value_counts().reindex(fit.class_shares.index, fill_value=0)
    if fit.naming:
        yield f"We refer to the classes, in order, as {joined(f'“{name}”' for name in fit.naming.names)}."
    yield (
        f"The estimated class shares were {joined(f'{share:.1%}' for share in fit.class_shares)}; by likeliest class "
        f"there were {joined(f'{count:,}' for count in counts)} subjects. Relative entropy was {fit.entropy:.2f}."
    )


def about_gaps(gaps: Gaps, them: str = "the classes") -> Iterator[str]:
    """How it was tested whether the classes are separate, and with what result."""
    allowances = ["the number of gaps looked for"] * (gaps.fit.model.classes > 2)
    allowances += ["the outcome's bounds and steps, by simulating one population"] * gaps._test.bounded
    allowances += ["the survey's design"] * gaps.fit.model.panel.survey.is_complex
    yield (
        f"To test whether {them} were separate, we counted the subjects between two classes and at each (after Hennig, "
        f"2010), and compared the counts by binomial tests{f', allowing for {joined(allowances)}' * bool(allowances)}."
    )
    if len(gaps.groups) > 1:
        groups = "; ".join(map(gaps.fit.naming.listed, gaps.groups))
        found = "a gap" if len(gaps.groups) == 2 else "gaps"
        yield f"At the {gaps.level:g} level, {found} divided them into groups ({groups}), with {p_is(gaps.pvalue)}."
    else:
        yield (
            f"No gap was shown ({p_is(gaps.pvalue)}), so they may be bands of one continuum."
            if gaps._are_bands
            else "That test could not be made."
        )
    if small := gaps._too_small:
        yield f"{capitalised(gaps.fit.naming.listed(small))} had too few subjects for any gap to show."
    if len(gaps.groups) < gaps.fit.model.classes and gaps._test.possible and math.isfinite(gaps.resolution):
        yield (
            "Between two normal groups the size of the largest two classes, the test would show a gap in 80% of "
            f"samples at a distance of {gaps.resolution:.1f} SDs{', or more given the bounds' * gaps._test.bounded}."
        )


def _checks(report: "Report") -> Iterator[str]:
    """How the model was checked, and with what result."""
    if not report.simulations:
        yield (
            f"Pseudo-class residuals ({_RESIDUALS}) were averaged over {plural(report.draws, 'draw')}; the model's "
            "fit was not tested."
        )
        return
    design = " and corrected for design effects (Rao and Scott, 1981)" * report.fit.model.panel.survey.is_complex
    at_maximum = ", at the maximum of the likelihood" * (report.fit.method == "mcmc")
    yield (
        f"Pseudo-class residuals ({_RESIDUALS}) were computed for diagnostic plots. Fit was tested by the software's "
        f"own checks of the model's assumptions{at_maximum}, which were calibrated by a parametric bootstrap of "
        f"{plural(report.simulations, 'data set')}{',' if design else ' and'} adjusted for their number (Westfall and "
        f"Young, 1993){design}."
    )
    yield from _verdict(report, "the model")


def _verdict(report: "Report", which: str) -> Iterator[str]:
    """Which checks flagged the model. `which` names it, as "the final model" does."""
    if report.ok is None:
        yield f"There was no verdict on {which}, since {plural(report.failed_refits, 'refit')} failed."
        return
    flagged = [f"“{check.title}”{' (small)' * check.small}" for check in report.checks.values() if check.flagged]
    failed = f"; {plural(report.failed_refits, 'refit')} failed" * bool(report.failed_refits)
    count = f"{len(flagged) or 'none'} of the {plural(len(report.checks), 'check')}"
    yield (
        f"At the {report.level:g} level, {count} flagged {which} (overall {p_is(report.pvalue)}{failed})"
        f"{f': {joined(flagged)}' * bool(flagged)}."
    )
    if report._borderline:
        yield "That result is borderline: other simulated data sets could well reverse it."


def _remedies(report: "Report") -> Iterator[str]:
    """Items 6, 7 and 11, as far as `diagnose` goes: the other models that it fitted."""
    tried = {
        models_in_words.difference(report.fit.model, fit.model): f" (BIC {fit.bic:,.1f})"
        * (fit.measure == report.fit.measure)
        for finding in report.findings
        if (fit := finding.remedy) and finding.change
    }
    if tried:
        listed = "; with ".join(words + bic for words, bic in tried.items())
        yield f"In response, the model was fitted again with {listed}."


def _after_classes(report: "Report") -> Iterator[str]:
    """The contrasts, and item 8 for the variables that were related to the classes afterwards."""
    after, fit = report._after_classes, report.fit
    if after.contrasts:
        how = "from the posterior draws" if fit.method == "mcmc" else "by the delta method"
        yield (
            "Differences in the outcome were computed from the fitted curves, in its own units and averaged over the "
            f"subjects' covariates, with intervals {how}."
        )
    if after.baseline and fit.model.classes > 1:
        yield (
            "The subjects' characteristics were summarised and compared by class with the BCH method (Bolck, Croon and "
            "Hagenaars, 2004)."
        )
    if after.by_cox:
        yield (
            f"The time to {joined(map(_analysis, after.by_cox))} was compared between the classes by a Cox model in "
            "the third step, which takes each subject's likeliest class as an indicator of its class that can be in "
            "error (after Vermunt, 2010)."
        )
    if after.by_bch:
        several = len(after.by_bch) > 1
        yield (
            f"The distal outcome{'s' * several} {joined(map(_analysis, after.by_bch))} {'were' if several else 'was'} "
            "compared between the classes by the BCH method (Bolck, Croon and Hagenaars, 2004; Vermunt, 2010), with "
            "Wald tests."
        )
    if after.predictors:
        yield (
            f"Class membership was regressed on {_analysis(after.predictors)} by the three-step multinomial logit "
            f"(Vermunt, 2010), with {report.fit.naming.listed([after.predictors.reference])} as the reference."
        )
    if after.three_steps and report.fit.model.classes > 1:
        estimated = ", and their standard errors allow for the classes being estimated" * (report.fit.method != "given")
        yield f"Three-step analyses correct for errors of classification{estimated}."
        tests = [result.assumption["pvalue"] for result in after.three_steps]
        if doubtful := dict.fromkeys(name for each in tests for name in each.index[each * len(each) < 0.05]):
            yield (
                "They assume that, within a class, a variable is unrelated to the subject's own level and slope; a "
                f"test rejected this for {joined(doubtful)}."
            )


def _dropout(report: "Report") -> Iterator[str]:
    """Who left, and any other assumptions about that which were tried."""
    if not report._leaving.left.any():
        return
    yield report._leaving.in_words(report.fit)
    if (result := report.dropout) and result.fits:
        sources = {"hazard": "by a joint Cox model of the time of leaving", "pattern": "Roy, 2003"}
        tried = joined(f"that {ASSUMPTIONS[key]} ({sources[key]})" for key in result.fits)
        yield f"To see whether this matters, the model was fitted again, assuming in turn {tried}."
        yield result._finding


def _analysis(result: Distal | TimeToEvent | Predictors) -> str:
    lacking = f"; {result.nmissing:,} with missing values left out" * bool(result.nmissing)
    count = f"n = {result.nsubjects:,}{lacking}"
    in_words = partial(column_in_words, labels=result._fit.model.labels)
    if isinstance(result, Predictors):
        return f"{joined(map(in_words, result.tests.index))} ({count})"
    terms = joined(in_words(name) for name in result.assumption.index if name != result.outcome)
    name = result._label if isinstance(result, TimeToEvent) else in_words(result.outcome)
    return f"{name} ({f'adjusted for {terms}; ' * bool(terms)}{count})"


def _software() -> Iterator[str]:
    """Item 5: the software and its version."""
    used = versions()
    yield f"The analysis used ggmmdiag {used['ggmmdiag']} in Python {used['python']}."
