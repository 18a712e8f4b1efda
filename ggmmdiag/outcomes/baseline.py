"""`describe` makes a paper's baseline table: who the members of each class are.

Each variable is taken as a distal outcome, so that its means, shares and test are corrected for errors of
classification.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from formulaic.parser.types import Term

from core_fit import Fit, InputError, column_in_words, columns_of, joined, listing, parse_terms, quote, warn
from ggmmdiag.io.fits import read_fit
from ggmmdiag.json_values import plain
from ggmmdiag.manuscript import INDENT, Table
from ggmmdiag.outcomes.cautions import class_shaping_columns
from ggmmdiag.outcomes.distal_outcomes import Distal, analyse_distal
from ggmmdiag.outcomes.variables import as_formula, with_ids
from ggmmdiag.words import as_typed, decimals_for, journal_p, rounded

_COLUMNS = ["variable", "category", "class", "n", "mean", "sd", "percent", "missing", "pvalue"]


def describe(fit: Fit | str | PathLike[str], formula: str, data: pd.DataFrame | None = None) -> "Description":
    """The baseline table by class: mean (SD) or n (%), missing values and a test for each variable.

    As in `distal`, all are corrected for the subjects whose likeliest class is wrong.

    Args:
        fit: Any fit that `diagnose` takes, or the path of its file.
        formula: Columns, such as "age + sex". Text, `C(column)` and anything with two values are categories. A column
            that changes over time is taken at each subject's first visit.
        data: A table with further columns, joined on the subject column.

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.simulated("trial")
        >>> fit = gd.GrowthMixture("y ~ t + t:arm", data, subject="id", time="t", classes=2).fit()
        >>> gd.describe(fit, "age").table[["variable", "class", "mean"]].round()
          variable  class  mean
        0      age      1  46.0
        1      age      2  41.0
    """
    result = analyse_baseline(read_fit(fit), formula, data)
    warn(*result.warnings, stacklevel=2)
    return result


def analyse_baseline(fit: Fit, formula: str, data: pd.DataFrame | None) -> "Description":
    """What `describe` returns, without raising its warnings."""
    terms = parse_terms(as_formula(formula, fit, data), "The baseline table", intercept=False)
    terms = [term for term in terms if str(term) != "1"]
    if not terms or any(len(term.factors) > 1 for term in terms):
        raise InputError(f'A baseline table cannot be made of {formula!r}. Give columns, such as "age + sex".')
    data, first = _with_first_visits(fit, terms, data)
    results = [analyse_distal(fit, _written(term), data, argument="The baseline table") for term in terms]
    return Description(fit, formula, tuple(results), tuple(first))


def _written(term: Term) -> str:
    (factor,) = term.factors
    return quote(factor.expr) if factor.eval_method.value == "lookup" else factor.expr


def _with_first_visits(fit: Fit, terms: list[Term], data: pd.DataFrame | None) -> tuple[pd.DataFrame | None, list[str]]:
    """`data`, with the first value of each of the model's columns that changes over time; and those columns."""
    model = fit.model
    own, extra = model.data, None if data is None else with_ids(data, model.subject)
    known = pd.DataFrame(columns=list(dict.fromkeys([*own, *(() if extra is None else extra)])))
    try:
        columns = [name for name in columns_of(terms, known, "") if extra is None or name not in extra]
    except InputError:
        return data, []  # `analyse_distal` words it.
    if not (varying := [name for name in columns if own.groupby(model.subject)[name].nunique().max() > 1]):
        return data, []
    first = own.iloc[model.panel.source_rows[model.panel.offsets[:-1]]][[model.subject, *varying]]
    return first if extra is None else pd.concat([extra, first], ignore_index=True), varying


@dataclass(frozen=True, eq=False, repr=False)
class Description:
    """The baseline table, as `describe` made it. Print it, or read `table`.

    Attributes:
        formula: As it was given.
    """

    fit: Fit
    formula: str
    _results: tuple[Distal, ...]
    _at_first_visit: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each `variable`, any `category`, and `class`: `n`, and `mean` and `sd` or else `percent`.

        `n` is an estimate, and so no whole number. `missing` counts the subjects of all classes who lack the variable,
        and `pvalue` is of the Wald test that the classes are alike in it.
        """
        return self._table(overall=False)

    @property
    def overall(self) -> pd.DataFrame:
        """The same for all subjects together."""
        return self._table(overall=True).drop(columns=["class", "pvalue"])

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of every `FitWarning`."""
        # The table itself counts the missing values, and `_cautions` covers what the corrections assume.
        covered = "for missing values of", "The growth model itself uses", "Within a class, ", "It has no odds"
        texts = (text for result in self._results for text in result.warnings)
        own = [text for text in texts if not any(phrase in text for phrase in covered)]
        first = [f"Taken at each subject's first visit: {listing(self._at_first_visit)}."] * bool(self._at_first_visit)
        return tuple(dict.fromkeys([*first, *own, *self._cautions()]))

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that is valid JSON: what is undefined is `None`."""
        return plain({name: getattr(self, name) for name in ("formula", "table", "overall", "warnings")})

    def __repr__(self) -> str:
        return self._shown().as_text()

    def _repr_html_(self) -> str:
        return self._shown().as_html()

    # The private members are no part of the stable interface. The writers of a report read them.

    def _table(self, overall: bool) -> pd.DataFrame:
        rows = [row for result in self._results for row in _summaries(result, overall)]
        table = pd.DataFrame(rows, columns=_COLUMNS, dtype=object)
        return table.astype(dict.fromkeys(_COLUMNS[3:], float) | {"class": int, "missing": int})

    def _label(self, result: Distal) -> str:
        return column_in_words(result.outcome, self.fit.model.labels)

    def _cautions(self) -> Iterator[str]:
        """The variables for which the correction may not hold, in a sentence that can stand under the table."""
        inside = {*class_shaping_columns(self.fit), *self.fit.model.panel.columns_of("outcome")}
        tied = [
            self._label(result)
            for result in self._results
            if inside.intersection(result._response.sources)
            or (result.assumption["pvalue"] < 0.05 / len(self._results)).any()
        ]
        if tied and self.fit.model.classes > 1:
            yield (
                "The correction assumes that a variable is unrelated to the outcome within a class. That is in doubt "
                f"for {joined(tied)}, whose differences between the classes may be overstated."
            )

    def _shown(self) -> Table:
        """The table as a reader sees it."""
        fit, rows = self.fit, []
        several = fit.model.classes > 1
        for result in self._results:
            summaries = pd.DataFrame([*_summaries(result, True), *_summaries(result, False)], columns=_COLUMNS)
            ending = [f"{result.nmissing:,}", *[journal_p(result.pvalue)] * several]
            label, width = self._label(result), 1 + fit.model.classes * several
            if result.categories:
                rows.append([f"{label}, n (%)", *[""] * width, *ending])
                for place, category in enumerate(result.categories):
                    own = summaries.iloc[place :: len(result.categories)].head(width)
                    cells = [f"{rounded(row.n, 0)} ({rounded(row.percent, 1)})" for row in own.itertuples()]
                    rows.append([INDENT + as_typed(category), *cells, *[""] * len(ending)])
            else:
                decimals = max(decimals_for(summaries["sd"][0]), int(summaries["sd"][0] < 100))
                own = summaries.head(width).itertuples()
                cells = [f"{rounded(row.mean, decimals)} ({rounded(row.sd, decimals)})" for row in own]
                rows.append([f"{label}, mean (SD)", *cells, *ending])
        classes = [f"{fit.naming.title(k)} ({share:.0%})" for k, share in fit.class_shares.items()] * several
        headings = ["Characteristic", f"All (n = {fit.nsubjects:,})", *classes, "Missing", *["p"] * several]
        first = [
            self._label(result) for result in self._results if {*result._response.sources} & {*self._at_first_visit}
        ]
        notes = [
            "Values by class are corrected for errors of classification by the BCH method, so counts are estimates, "
            "and can fall below 0. The p-values are of Wald tests that all classes are alike." * several,
            "Counts, percentages and means are weighted." * fit.model.panel.survey.is_weighted,
            f"At the first visit: {joined(first)}." * bool(first),
            *self._cautions(),
        ]
        caption = f"Characteristics of the subjects{', by class' * several}."
        return Table(caption, pd.DataFrame(rows, columns=headings), " ".join(filter(None, notes)))


def _summaries(result: Distal, overall: bool) -> Iterator[tuple[Any, ...]]:
    """One variable's rows of the table, class by class; or those of all subjects, as one class."""
    classes, columns = result._classes, result._response.columns
    weights = (classes.weights * (1.0 if overall else classes.bch_weights)).reshape(-1, len(classes.weights))
    for k, own in enumerate(weights[:, result._used], 1):
        totals, size, ending = own @ columns, own.sum(), (result.nmissing, result.pvalue)
        for category, total in zip(result.categories, totals, strict=False):
            yield result.outcome, category, k, total, np.nan, np.nan, 100 * total / size, *ending
        if not result.categories:
            squares = own @ (columns[:, 0] - totals[0] / size) ** 2
            sd = np.sqrt(squares / (size - 1)) if squares > 0 and size > 1 else np.nan
            yield result.outcome, None, k, size, totals[0] / size, sd, np.nan, *ending
