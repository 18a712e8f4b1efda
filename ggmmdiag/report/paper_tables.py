"""The tables of a paper, rounded as a journal rounds them and worded without code.

A contrast and the baseline table word themselves. `paper` puts all of them in order.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from core_fit import Fit, MCMCFit, can_be_negative, column_in_words, joined, odds_text, parts_of_name, plural
from ggmmdiag.manuscript import INDENT, Table
from ggmmdiag.outcomes import Distal, Predictors, TimeToEvent
from ggmmdiag.report import formatting
from ggmmdiag.report.models_in_words import parameter_of
from ggmmdiag.tables.classes import table_times
from ggmmdiag.tables.overview import Overview
from ggmmdiag.words import as_typed, capitalised, coverage, decimals_for, event_in_words, interval, journal_p, rounded

if TYPE_CHECKING:
    from ggmmdiag.report.report import Report

# The coefficients of a spline or of an orthogonal polynomial mean nothing one by one.
_BASIS = re.compile(r"\b(?:bs|cr|cs|cc|poly)\(|^transform\.rise")
_KNOT = re.compile(r"maximum\(.*\) ?\*\* ?3")


def _proportion(value: float) -> str:
    """A number that cannot pass 1, such as a mean probability."""
    return rounded(value, 2).removeprefix("0")


def models(rows: Sequence[tuple[str, Fit | None]], note: str, further: Mapping[str, Sequence[str]] = {}) -> Table:
    """The criteria of some fits, each under its description. `further` has more columns. None is a failed model."""
    fits = [fit for _, fit in rows if fit]
    sampled = [fit for fit in fits if isinstance(fit, MCMCFit)]
    criteria = ["aic", "bic", "sabic"] if not sampled else ["bic"] * (len(sampled) < len(fits)) + ["dic", "waic", "loo"]
    columns: dict[str, Callable[[Fit], str]] = {
        "Classes": lambda fit: str(fit.model.classes),
        "Par.": lambda fit: str(fit.nparams),
        "LL": lambda fit: rounded(fit.llf, 1),
        **{name.upper(): lambda fit, name=name: rounded(getattr(fit, name, np.nan), 1) for name in criteria},  # type: ignore[misc]
    }
    if any(fit.model.classes > 1 for fit in fits):
        columns["Entropy"] = lambda fit: _proportion(fit.entropy) if fit.model.classes > 1 else "–"
        columns["Smallest class"] = lambda fit: f"{fit.class_shares.min():.1%}" if fit.model.classes > 1 else "–"
    cells = {"Model": [name + ("" if fit and fit.converged else " †") for name, fit in rows]}
    cells |= {heading: [write(fit) if fit else "–" for _, fit in rows] for heading, write in columns.items()}
    notes = [
        note,
        "Par. = free parameters; LL = log-likelihood" + ("; SABIC = sample-size adjusted BIC." if not sampled else "."),
        "Lower values of the criteria are better." * (len(rows) > 1),
        "They cannot compare a model of densities with one of probabilities."
        * (len({fit.measure for fit in fits}) > 1),
        "† Did not converge, or could not be fitted." * any(name.endswith("†") for name in cells["Model"]),
    ]
    caption = "The models that were compared." if len(rows) > 1 else "Fit statistics of the model."
    return Table(caption, pd.DataFrame(cells | {**further}), " ".join(filter(None, notes)))


def classes(report: "Report") -> Table:
    """The sizes of the classes, and how surely subjects fall into them."""
    rows = [
        (
            report.fit.naming.title(k),
            f"{share:.1%}",
            f"{count:,}",
            _proportion(sureness),
            odds_text(odds) if count else "–",
        )
        for k, share, count, sureness, odds in report.class_sizes.itertuples(index=False)
    ]
    headings = ["Class", "Estimated share", "Subjects", "Mean posterior probability", "Odds of correct classification"]
    note = (
        "Subjects are counted in their likeliest class, and the mean probability is theirs. Odds of correct "
        f"classification follow Nagin (2005). Relative entropy was {_proportion(report.fit.entropy)}."
    )
    return Table("The classes, and the certainty of classification.", pd.DataFrame(rows, columns=headings), note)


def curves(overview: Overview) -> Table:
    """Each class's curve at some times, in the outcome's own units."""
    fit, groups = overview.fit, overview.group_names
    model, times = fit.model, table_times(fit.model.panel)
    values = {
        (k, group): overview.at(k, group, times) for k, group in product(fit.class_shares.index, range(len(groups)))
    }
    decimals = decimals_for(pd.concat([table["upper"] - table["lower"] for table in values.values()]).median() / 2)
    rows = []
    for place, group in enumerate(groups):
        rows += [[group, *[""] * model.classes]] * (len(groups) > 1)
        for j, time in enumerate(times):
            cells = [_with_limits(values[k, place].iloc[j], decimals) for k in fit.class_shares.index]
            rows.append([INDENT * (len(groups) > 1) + as_typed(time), *cells])
    statistic = fit.margins.statistic
    titles = map(fit.naming.title, fit.class_shares.index) if model.classes > 1 else [capitalised(statistic)]
    caption = f"Estimated {statistic} {model.label(model.outcome)} over time{', by class' * (model.classes > 1)}."
    note = f"In parentheses are {intervals(fit, overview.level)}s."
    note += " A dash stands where too few members of the class were seen." * any("–" in row for row in rows)
    return Table(caption, pd.DataFrame(rows, columns=[model.label(model.time), *titles]), note)


def intervals(fit: Fit, level: float) -> str:
    """Such as "95% confidence interval"."""
    return f"{coverage(level)} {'credible' if fit.method == 'mcmc' else 'confidence'} interval"


def _with_limits(numbers: Iterable[float], decimals: int) -> str:
    estimate, lower, upper = numbers
    return rounded(estimate, decimals) + f" ({interval(lower, upper, decimals)})" * bool(np.isfinite(upper - lower))


def estimates(fit: Fit, level: float) -> Table:
    """The parameters in words, under the classes that own them."""
    table = pd.concat([fit.params, fit.bse, fit.conf_int(level), fit.pvalues.where(can_be_negative(fit))], axis=1)
    hidden = _spline_coefficients(fit)
    sections: dict[tuple[int, ...], list[list[str]]] = {}
    for name, estimate, se, lower, upper, pvalue in table[~hidden].itertuples():
        outcome, own = fit.model.split_name(name)
        group, brackets, rest = parts_of_name(own)
        label = f"{fit.model.label(outcome)}: " if outcome else ""
        label += _parameter(group, rest, fit.by_outcome[outcome] if outcome else fit)
        decimals = max(
            decimals_for(se if se > 0 else abs(estimate) * (name not in fit.at_bound)), int(abs(estimate) < 100)
        )
        cells = [rounded(estimate, decimals), rounded(se, decimals), interval(lower, upper, decimals)]
        words = INDENT * (fit.model.classes > 1) + label + " †" * (name in fit.at_bound)
        sections.setdefault(tuple(map(int, re.findall(r"\d+", brackets))), []).append(
            [words, *cells, journal_p(pvalue)]
        )
    rows = []
    for owners in sorted(sections, key=lambda owners: (not owners, len(owners), owners)):
        heading = joined(map(fit.naming.title, owners)) or "All classes"
        rows += [[heading, "", "", "", ""]] * (fit.model.classes > 1) + sections[owners]
    sampled, share = fit.method == "mcmc", coverage(level)
    numbers = ["Posterior mean", "SD", f"{share} CrI"] if sampled else ["Estimate", "SE", f"{share} CI"]
    cells = pd.DataFrame(rows, columns=["Parameter", *numbers, "p"])
    return Table("Estimates of the model's parameters.", cells, " ".join(_about_estimates(fit, bool(hidden.any()))))


def _parameter(group: str, rest: str, fit: Fit) -> str:
    """A parameter as the label of a row. The coefficients of the curve go by their terms alone."""
    if group in ("mean", "membership"):
        term = column_in_words(rest[1:], fit.model.labels).replace("the intercept", "Intercept")
        return term if group == "mean" else f"Log odds of membership: {term}"
    return capitalised(parameter_of(fit.model, group + rest).removeprefix("the "))


def _spline_coefficients(fit: Fit) -> np.ndarray:
    """(p,) which parameters belong to a spline. Beside cubes with knots, so do the powers of time."""
    names, time = list(map(fit.model.split_name, fit.params.index)), re.escape(fit.model.time)
    knotted = {outcome for outcome, name in names if name.startswith("mean") and _KNOT.search(name)}
    power = re.compile(rf"mean(\[[\d,]+\])?\.(`?{time}`?|I\(`?{time}`? ?(\*\*|\^) ?\d\))")
    hidden = (
        _BASIS.search(name) or _KNOT.search(name) or (own in knotted and power.fullmatch(name)) for own, name in names
    )
    return np.array(list(map(bool, hidden)), bool)


def _about_estimates(fit: Fit, has_splines: bool) -> Iterator[str]:
    model = fit.model
    for name, part in model.by_outcome.items():
        whose = f" of {model.label(name)}" * (part is not model)
        if part.transform and whose:
            yield f"The curves and variances{whose} are on its transformed scale."
        elif part.transform:
            yield f"Curves and variances are of the transformed outcome, not of {model.label(name)} itself."
        elif part.family.scale_name:
            yield f"The curves and the random effects{whose} are on the {part.family.scale_name} scale."
    if model.classes > 1:
        relative = "Log odds and hazard ratios of a class" if model.survival else "Log odds of membership"
        yield f"{relative} are against {fit.naming.listed([model.classes])}."
    if has_splines:
        yield "The coefficients of splines and orthogonal polynomials are left out."
    if fit.method == "mcmc":
        yield "CrI = credible interval; p is twice the posterior probability of the less likely sign."
    else:
        yield "The p-values test a value of 0, where a parameter could lie on either side of it."
    if fit.at_bound:
        yield "† On the edge of its range, and so without a standard error."


def checks(report: "Report") -> Table:
    """Each check of the verdict."""
    rows = [(check.title, formatting.result(check), journal_p(check.pvalue)) for check in report.checks.values()]
    note = (
        f"The p-values are adjusted for the number of checks, and come from {report.simulations:,} data sets that were "
        f"simulated from the model, so none can be under {journal_p(1 / (report.simulations + 1)).lstrip('<')}."
    )
    return Table("Checks of the model's assumptions.", pd.DataFrame(rows, columns=["Check", "Result", "p"]), note, 2)


def wald_tests(report: "Report") -> Table:
    """The tests of constraints."""
    tests = report._after_classes.tests
    rows = [(words, rounded(test.statistic, 2), str(test.df), journal_p(test.pvalue)) for test, words, _ in tests]
    notes = [
        "A test that a variance is 0 is only rough, and its p-value tends to be too large."
        * any(t.warnings for t in tests),
        "The tests take the posterior distribution as normal." * (report.fit.method == "mcmc"),
    ]
    cells = pd.DataFrame(rows, columns=["Hypothesis", "χ²", "df", "p"])
    return Table("Wald tests of the model's parameters.", cells, " ".join(filter(None, notes)))


def distal(results: Sequence[Distal], fit: Fit) -> Table:
    """The distal outcomes by class: overall, and at each value of a covariate that has few."""
    rows, labels, adjusted = [], fit.model.labels, []
    for result in results:
        name, table, by_level = column_in_words(result.outcome, labels), result.table.reset_index(), result.by_level
        factor, unit = (100, "%") if result.categories else (1, "mean")
        decimals = 1 if result.categories else decimals_for(table["se"].median())
        label = name + (f" = {as_typed(result.categories[1])}" if result.kind == "probability" else "")
        test = [f"{rounded(result.statistic, 2)} ({result.df})", journal_p(result.pvalue)]
        keys = ["category"] * (result.kind == "share")
        lines = [(INDENT + as_typed(key[0]), part) for key, part in table.groupby(keys, sort=False)] if keys else []
        for (variable, value, *category), part in by_level.groupby(["variable", "value", *keys], sort=False):
            where = [*map(as_typed, category), f"{fit.model.label(variable)} = {as_typed(value)}"]
            lines.append((INDENT + ", ".join(where), part))
        for place, (words, part) in enumerate([(f"{label}, {unit}", table[: 0 if keys else None]), *lines]):
            cells = [_with_limits(factor * row, decimals) for row in part[["estimate", "lower", "upper"]].to_numpy()]
            rows.append([words, *(cells or [""] * fit.model.classes), *(test if place == 0 else ["", ""])])
        if covariates := result._curves.design.columns:
            adjusted.append(f"The estimates of {name} are averaged over {joined(map(fit.model.label, covariates))}.")
    cells = pd.DataFrame(rows, columns=["Outcome", *map(fit.naming.title, fit.class_shares.index), "χ² (df)", "p"])
    notes = ["In parentheses are 95% confidence intervals."]
    if fit.model.classes > 1:
        notes.append(
            "Estimates are corrected for errors of classification by the BCH method, which can carry a percentage "
            "beyond 0 or 100. The Wald test is of no difference between the classes"
            f"{', in the outcome or in the effects of its covariates' * bool(adjusted)}."
        )
    cells = cells if fit.model.classes > 1 else cells.iloc[:, :2].set_axis(["Outcome", "Estimate"], axis=1)
    return Table(f"Distal outcomes{' by class' * (fit.model.classes > 1)}.", cells, " ".join([*notes, *adjusted]))


def hazard_ratios(result: Fit | TimeToEvent, fit: Fit) -> Table | None:
    """Those of the classes and the covariates, in a joint model or for a distal outcome. None if there are none."""
    events = result._cox.events if isinstance(result, TimeToEvent) else fit.model.panel.events
    classes, covariates, rows = result.hazard_ratios, result.covariate_ratios, []
    if events is None or classes is None or covariates is None or not len(classes) + len(covariates):
        return None
    last = fit.naming.title(fit.model.classes)
    for cause, had in zip(events.names, events.had, strict=True):
        rows += [[f"{capitalised(cause)} ({plural(int(had.sum()), 'event')})", "", "", ""]] * bool(cause)
        for table in classes, covariates:
            own = table[table.index.get_level_values(0) == cause].droplevel(0) if cause else table
            for key, ratio, lower, upper, pvalue in own.itertuples():
                words = (
                    f"{fit.naming.title(key)} vs {last}" if table is classes else column_in_words(key, fit.model.labels)
                )
                decimals = max(decimals_for(upper - lower), 2 if not ratio >= 10 else 1)
                numbers = rounded(ratio, decimals), interval(lower, upper, decimals), journal_p(pvalue)
                rows.append([INDENT * bool(cause) + words, *numbers])
    source = (
        "the joint model" if result is fit else "a three-step Cox model, which corrects for errors of classification"
    )
    notes = [
        f"From {source}; {plural(int(events.happened.sum()), 'event')} in {len(events.time):,} subjects.",
        "The hazards are cause-specific: each is that of those who have had no event yet." * bool(events.source.causes),
        "Each ratio is adjusted for the other terms, and that of a number is for one unit." * bool(len(covariates)),
        "A dash stands where there were no events to compare."
        * bool(pd.concat([classes, covariates])["estimate"].isna().any()),
    ]
    cells = pd.DataFrame(rows, columns=["Term", "Hazard ratio", "95% CI", "p"])
    return Table(f"Hazard ratios of {event_in_words(events.source, fit.model)}.", cells, " ".join(filter(None, notes)))


def predictors(result: Predictors, fit: Fit) -> Table:
    """The odds ratios of each class against the last."""
    rows, last = [], None
    for name, ratio, lower, upper, pvalue in result.odds_ratios.itertuples():
        _, k, term = parts_of_name(name)
        rows += [[f"{fit.naming.title(int(k))} vs {fit.naming.title(result.reference)}", "", "", ""]] * (k != last)
        words, decimals = column_in_words(term[1:], fit.model.labels), max(decimals_for(upper - lower), 2)
        rows.append([INDENT + words, rounded(ratio, decimals), interval(lower, upper, decimals), journal_p(pvalue)])
        last = k
    note = (
        f"From a three-step multinomial logit of {result.nsubjects:,} subjects, which corrects for errors of "
        "classification. Each odds ratio is adjusted for the other predictors, and that of a number is for one unit."
    )
    return Table("Predictors of class.", pd.DataFrame(rows, columns=["Predictor", "Odds ratio", "95% CI", "p"]), note)
