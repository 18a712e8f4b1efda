"""`compare` fits several models to the same data, and `Comparison` ranks them by their information criteria.

Whatever a comparison prints, draws or saves is read from its one `table`.
"""

import math
import textwrap
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from core_fit import (
    Fit,
    InputError,
    as_code,
    check_choice,
    check_destination,
    check_seed,
    plural,
    run_tasks,
    warn,
    write_files,
)
from ggmmdiag.choosing.candidates import (
    BAYESIAN,
    CRITERIA,
    FitOrFailure,
    ModelOrFit,
    ModelsOrFits,
    check_fit_options,
    check_same_data,
    check_same_measure,
    contenders,
    criteria_in,
    differences,
    is_sampled,
    key_index,
    model_of,
    read_items,
)
from ggmmdiag.choosing.lo_mendell_rubin import caution, pvalues_against_fewer
from ggmmdiag.choosing.paper import manuscript
from ggmmdiag.families import family_name
from ggmmdiag.manuscript import MANUSCRIPT_ENDINGS, manuscript_files
from ggmmdiag.report.export import as_csv
from ggmmdiag.saving import Savable

if TYPE_CHECKING:
    from matplotlib.figure import Figure  # Slow to import.

COMPARISON_ENDINGS = (".png", ".svg", ".pdf", ".csv", ".json", ".txt", ".html", *MANUSCRIPT_ENDINGS)
_FORMATS = {
    "llf": ".2f",
    "nparams": ".0f",
    **dict.fromkeys((*CRITERIA, "mean_deviance", "deviance_at_estimate", "pd", *BAYESIAN), ".1f"),
    "entropy": ".3f",
    "smallest_class": ".1%",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Savable):
    """Fits of the same data, side by side. Made by ``compare``.

    Attributes:
        criterion: The column that decides ``best``.
    """

    _NAMES = "a comparison", "Model comparison", "The criterion against the number of classes"
    _ENDINGS = COMPARISON_ENDINGS

    criterion: str
    _results: dict[Hashable, FitOrFailure]
    _named: bool

    @property
    def table(self) -> pd.DataFrame:
        """A row for each model, in the order given, under its key or its position."""
        return self._table.copy()

    @cached_property
    def _table(self) -> pd.DataFrame:
        rows = [one.row() for one in self._results.values()]
        table = pd.DataFrame(rows, key_index(self._results), max((list(row) for row in rows), key=len))
        fitted = {key: one.fit for key, one in self._results.items() if one.fit}
        models = [fit.model for fit in fitted.values()]
        # A family's name may hide its settings, such as one GED shape or one for each time.
        told = len({as_code(model.family) for model in models}) == len(set(map(family_name, models)))
        options = differences(models, ignore=("classes", *["family"] * told))
        by_key = dict(zip(fitted, options, strict=True))
        table.insert(2, "options", [by_key.get(key, "") for key in self._results])
        tested = pvalues_against_fewer(fitted)
        pvalues = [tested.get(key, math.nan) for key in self._results]
        table.insert(list(table).index("smallest_class") + 1, "lmr_p", pvalues)
        if "dic" in table:
            table.insert(3, "method", [one.fit.method if one.fit else "" for one in self._results.values()])
        return table

    @property
    def fits(self) -> list[Fit | None] | dict[Any, Fit | None]:
        """The fits, in a list or a dict as the items came. None for a model that failed."""
        fits = {key: one.fit for key, one in self._results.items()}
        return fits if self._named else list(fits.values())

    @property
    def picks(self) -> dict[str, Any]:
        """The row that each criterion prefers; the first, in a tie. Empty if every model failed.

        A maximum-likelihood fit that did not converge is never preferred.
        """
        keys = self._table.index.tolist()
        return {name: keys[each.argmin()] for name, each in self._values.items() if each.notna().any()}

    @property
    def best(self) -> Fit:
        """The fit with the lowest ``criterion``."""
        picks = self.picks
        if self.criterion in picks and (fit := self._results[picks[self.criterion]].fit):
            return fit
        cause = "".join(f" The first failed thus: {error}" for error in self._table["error"].dropna()[:1])
        raise InputError(self._no_winner() + cause)

    def plot(self, criteria: str | Sequence[str] | None = None, *, criterion: str | None = None) -> "Figure":
        """``criterion`` against the number of classes, or a panel for each of ``criteria``, such as "waic"."""
        from ggmmdiag.plots.comparisons import plot_criteria  # matplotlib is slow to import.

        chosen, known = criteria or criterion or self.criterion, list(dict.fromkeys([*self._values, self.criterion]))
        names = list(chosen) if isinstance(chosen, list | tuple) else [chosen]
        checked = [check_choice(name, "criteria", known) for name in names]
        return plot_criteria(self._table.assign(series=self._line_names(), **self._values), checked)

    def to_dict(self) -> dict[str, Any]:
        """The comparison as plain data that is valid JSON: what is undefined is ``None``."""

        def label(key: object) -> object:
            return key if key is None or isinstance(key, int | str) else str(key)

        table, picks = self._table.reset_index(), {name: label(key) for name, key in self.picks.items()}
        rows = table.astype(object).where(table.notna(), None).to_dict("records")
        return {
            "criterion": self.criterion,
            "best": picks.get(self.criterion),
            "picks": picks,
            "table": [row | {"model": label(row["model"]), "warnings": list(row["warnings"])} for row in rows],
        }

    def save(self, path: str | PathLike[str], **figure: Any) -> Path:
        """Write the plot (.png, .svg, .pdf), the table (.csv, .json, .txt) or both (.html), and return the path.

        A ``.docx`` or ``.tex`` file has the table, and then what ``Report.save`` gives of the best model, unchecked.
        """
        destination = check_destination(path, self._NAMES[0], self._ENDINGS)
        if destination.suffix.lower() not in MANUSCRIPT_ENDINGS:
            return super().save(destination)
        write_files(manuscript_files(manuscript(self, figure), destination))
        return destination

    def __repr__(self) -> str:
        notes = [textwrap.fill(note, 110, subsequent_indent="  ") for note in self._notes()]
        return "\n".join([self._headline(), "", self._shown().to_string(index=False), "", *notes]).rstrip()

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._notes())
        table = self._shown().to_html(index=False, border=0)
        return f"<div><p><b>{escape(self._headline())}</b></p>{table}{notes}</div>"

    def _as_bytes(self, kind: str) -> bytes:
        if kind != "csv":
            return super()._as_bytes(kind)
        table = self._table.reset_index()
        return as_csv(table.assign(warnings=table["warnings"].map(" ".join)))

    @cached_property
    def _values(self) -> dict[str, pd.Series]:
        """Each criterion's values, with NaN for the models that may not win."""
        return {name: contenders(self._table, name) for name in criteria_in(self._table)}

    @property
    def _is_mixed(self) -> bool:
        """Whether some fits are by MCMC and some are not."""
        return "method" in self._table and self._table["method"][self._table["error"].isna()].nunique() > 1

    def _line_names(self) -> list[str]:
        """The name of each row's line in the plot. A line joins models that differ in their classes alone."""
        table = self._table
        families = table["family"] if table["family"].nunique() > 1 else [""] * len(table)
        methods = table["method"].str.upper() if self._is_mixed else [""] * len(table)
        kinds = [", ".join(filter(None, parts)) for parts in zip(families, table["options"], methods, strict=True)]
        fitted = table.assign(kind=kinds)[table["error"].isna()]
        if fitted.duplicated(["kind", "classes"]).any() or (self._named and fitted["kind"].is_unique):
            return [str(key) if self._named else f"Model {key}" for key in table.index]
        return kinds

    def _no_winner(self) -> str:
        """Why no model is the best."""
        if self.picks:
            return f"No model has a {self.criterion.upper()}."
        return "No model converged." if self._table["error"].isna().any() else "No model could be fitted."

    def _headline(self) -> str:
        """Which model is best and by how much, with any reason to doubt it."""
        name = self.criterion
        if name not in self.picks:
            return self._no_winner()
        best = self._table.iloc[self._values[name].argmin()]
        classes, values = plural(best["classes"], "class"), self._values[name].dropna().sort_values()
        margin = f", by {values.iloc[1] - values.iloc[0]:.1f}" if len(values) > 1 else ""
        doubt = ""
        if name == "dic" and best["pd"] < 0:
            doubt = " But its pD is negative, so go by WAIC or LOO."
        elif best.get("method") == "mcmc" and not best["converged"]:
            doubt = " But its chains have not converged."
        return f"Model {self.picks[name]} ({classes}) has the lowest {name.upper()}{margin}.{doubt}"

    def _shown(self) -> pd.DataFrame:
        """The columns worth printing, as text, with a star on each criterion's lowest value."""
        table, picks = self._table, self.picks
        labels = ["classes", "family", *["options"] * bool(table["options"].any()), *["method"] * self._is_mixed]
        shown, absent = table[labels].copy(), ["-" if failed else "" for failed in table["error"].notna()]
        # Beside DIC there is no room for all the criteria of maximum likelihood; `table` keeps them.
        hidden = {"llf", *CRITERIA} - {self.criterion, "bic" * self._is_mixed} if "dic" in table else set()
        for name in [name for name in _FORMATS if name in table and name not in hidden]:
            blank = " " * (name in CRITERIA + BAYESIAN)
            marks = ["*" if name in picks and picks[name] == key else blank for key in table.index]
            cells = [
                gap if pd.isna(x) else format(x, _FORMATS[name]) for x, gap in zip(table[name], absent, strict=True)
            ]
            shown[name] = [cell + mark for cell, mark in zip(cells, marks, strict=True)]
        if table["lmr_p"].notna().any():
            shown["lmr_p"] = ["" if pd.isna(p) else "<0.001" if p < 0.001 else f"{p:.3f}" for p in table["lmr_p"]]
        return shown.reset_index()

    def _notes(self) -> list[str]:
        """The lines under the table: how to read it, then each model's failure or warnings."""
        table = self._table
        notes = ["* The lowest in its column."] if self.picks else []
        if table["lmr_p"].notna().any():
            surveyed = any(one.fit.solution.panel.survey.is_complex for one in self._results.values() if one.fit)
            notes.append(
                f"lmr_p is the Lo-Mendell-Rubin test against the same model with one class fewer. {caution(surveyed)}"
            )
        if "dic" in table:
            notes.append(
                "DIC is the mean deviance plus pD. DIC, WAIC and LOO integrate out classes and random effects."
            )
        if self._is_mixed:
            notes.append(
                "They rank the MCMC fits alone, whose other criteria are taken at the posterior mean, a little below "
                'the maximum of the likelihood. With method="mcmc", every model gets a DIC.'
            )
        unsettled = table.index[self._values["bic"].isna() & table["error"].isna()]
        notes += [f"Model {key} did not converge, so its criteria are left out of the ranking." for key in unsettled]
        chosen = self.best.model.classes if self.criterion in self.picks else 0
        if table["classes"].min() < chosen == table["classes"].max():
            notes.append(
                "The best model has the most classes tried. Try more, but diagnose it too: extra classes also make up "
                "for skew, outliers or a wrong covariance."
            )
        notes += [f"Model {key} failed: {error}" for key, error in table["error"].dropna().items()]
        models = defaultdict(list)
        for key, texts in table["warnings"].items():
            for text in texts:
                models[text].append(str(key))
        return notes + [f"Model{'s' * (len(keys) > 1)} {', '.join(keys)}: {text}" for text, keys in models.items()]


def compare(
    items: ModelsOrFits,
    *,
    criterion: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Comparison:
    """Tabulate the information criteria of several models of the same data.

    A model that fails keeps its row, with the reason in the column ``error``. Models must agree in ``measure``: the
    density of a continuous family says nothing beside the probability of a count, a category or a rounded value.

    Args:
        items: Models or fits, in a list or a dict. Models are fitted first.
        criterion: What decides ``best``: "bic", "aic", "sabic" or "icl", or among MCMC fits "dic", "waic" or
            "loo". By default DIC if all the fits are by MCMC, and otherwise BIC.
        seed, n_jobs, progress, options: For ``model.fit``, such as ``starts=100``. With ``method="mcmc"``, all
            families share one DIC table. ``chains``, ``draws``, ``warmup`` and ``priors`` pass ML fits by.

    Example:
        >>> import ggmmdiag as gd
        >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t")
        >>> gd.compare(model.grid(classes=range(1, 4))).best.model.classes
        2
    """
    named = read_items(items, "items")
    result = compare_all(named, isinstance(items, Mapping), criterion, seed, n_jobs, progress, **options)
    best = result.picks.get(result.criterion)
    for key, one in result._results.items():
        if one.error:
            warn(f"Model {key!r} could not be fitted. {one.error}", stacklevel=2)
        elif one.fit and one.fit.method == "ml" and not one.fit.converged:
            warn(f"Model {key!r} did not converge, so it cannot be the best.", stacklevel=2)
        elif key == best:
            # A fit that came ready has given its own warnings already.
            given = named[key]
            for text in one.warnings[len(given.warnings) if isinstance(given, Fit) else 0 :]:
                warn(f"Model {key!r}, the best: {text}", stacklevel=2)
    return result


def compare_all(
    items: Mapping[Hashable, ModelOrFit | FitOrFailure],
    named: bool,
    criterion: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Comparison:
    """`compare` without its warnings, for the command line.

    An item that is already a `FitOrFailure` stands for a model that could not even be specified. `named` says
    whether the keys are the user's names or only numbers.
    """
    specified = {key: item for key, item in items.items() if not isinstance(item, FitOrFailure)}
    check_fit_options(options, n_jobs, specified.values())
    check_same_measure({key: model_of(item) for key, item in specified.items()})
    if criterion is not None:
        check_choice(criterion, "criterion", CRITERIA + BAYESIAN)
    if criterion in BAYESIAN and not any(is_sampled(item, options) for item in specified.values()):
        raise InputError(f'criterion="{criterion}" needs fits by MCMC. Give models, and add method="mcmc".')
    options |= {"seed": check_seed(seed), "n_jobs": n_jobs, "progress": None if progress is None else False}
    fits = {key: item for key, item in items.items() if isinstance(item, Fit)}

    def try_model(key: Hashable) -> FitOrFailure:
        item = items[key]
        result = item if isinstance(item, FitOrFailure) else FitOrFailure.of(item, **options)
        if result.fit:
            fits[key] = result.fit
            check_same_data({name: fits[name] for name in (next(iter(fits)), key)})
        return result

    # One model at a time: its starts spread over the workers more evenly than whole models would.
    results = run_tasks(try_model, list(items), label="Models", n_jobs=1, progress=progress)
    criterion = criterion or ("dic" if {fit.method for fit in fits.values()} == {"mcmc"} else "bic")
    return Comparison(criterion, dict(zip(items, results, strict=True)), named)
