"""Defines `Report`, the object that `diagnose` returns: the verdict, the tables and figures, and ways to save them."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from core_fit import Fit, WaldTest, check_destination, check_integer, stacked, write_files
from ggmmdiag.changes.notation import Command, Instruction, Notation
from ggmmdiag.io.mplus import mplus_names
from ggmmdiag.manuscript import MANUSCRIPT_ENDINGS, Manuscript, figure_files, manuscript_files
from ggmmdiag.outcomes import Contrast, Description, Distal, Predictors, TimeToEvent
from ggmmdiag.pseudoclass.residuals import ResidualFrames, residual_frames
from ggmmdiag.pseudoclass.sample import Sample
from ggmmdiag.real_classes import Dropout, Gaps
from ggmmdiag.report import methods, paper, plain_data, text
from ggmmdiag.report.after_classes import AfterClasses
from ggmmdiag.report.export import check_folder, export, write_folder
from ggmmdiag.tables import pooled
from ggmmdiag.tables.bands import CurveCache
from ggmmdiag.tables.classes import class_sizes, classification, likely_outliers, worst_subjects
from ggmmdiag.tables.fit_tables import Tables
from ggmmdiag.tables.pooled import moments
from ggmmdiag.tables.retention import Leaving
from ggmmdiag.tables.several import StackedTables, separation
from ggmmdiag.verdict.calibration import CheckResult
from ggmmdiag.verdict.findings import Finding
from ggmmdiag.verdict.judge import Verdict
from ggmmdiag.verdict.second_search import SecondSearch

if TYPE_CHECKING:
    from ggmmdiag.plots.plotter import Plotter  # matplotlib is slow to import.

# The method that writes each kind of file.
_WRITERS = {".html": "to_html", ".htm": "to_html", ".json": "to_json", ".txt": "__str__"}
REPORT_ENDINGS = (*_WRITERS, *MANUSCRIPT_ENDINGS)


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """The verdict on a fit and its residual diagnostics, made by ``diagnose``.

    Print it, show it in a notebook or ``save`` it. Tables and figures are computed when first asked for.

    Example:
        >>> import ggmmdiag as gd
        >>> model = gd.GrowthMixture("y ~ 1", gd.datasets.simulated("kim", n=60), subject="id", time="t", random="1")
        >>> report = gd.diagnose(model, simulations=19, remedies=False)
        >>> report.ok, report.checks["mean"].flagged  # The curve lacks a slope.
        (False, True)
        >>> len(report.worst(3))
        3
        >>> report.to_dict()["settings"]["simulations"]
        19
        >>> report.methods()[:11]
        'We analysed'
    """

    fit: Fit
    level: float
    seed: int
    _sample: Sample
    _verdict: Verdict | None
    _command: Command | None = None
    _after_classes: AfterClasses = field(default_factory=AfterClasses)
    _second_search: SecondSearch | None = None
    _whole: "Report | None" = None  # The report on several outcomes, if this is one outcome's part of it.

    @staticmethod
    def of(fit: Fit, *fields: Any) -> "Report":
        """The kind of report that suits the fit. Not a stable interface."""
        return (JointReport if len(fit.model.outcomes) > 1 else Report)(fit, *fields)

    @property
    def by_outcome(self) -> dict[str, "Report"]:
        """For each outcome, a report of its own checks, tables and figures. The verdict is that on them all."""
        return {self.fit.model.outcome: self}

    @cached_property
    def separation(self) -> pd.Series:
        """For each outcome, the share of the uncertainty about a subject's class that it removes by itself."""
        return separation(self.fit)

    @property
    def higher_maximum(self) -> Fit | None:
        """If the fit was read from another program: the same model at a higher maximum, if our search found one."""
        return self._second_search.higher if self._second_search else None

    @property
    def ok(self) -> bool | None:
        """Whether no misfit was found. None without simulations, or if too many of their refits failed."""
        return self._verdict.ok if self._verdict else None

    @property
    def pvalue(self) -> float | None:
        """The p-value of all checks together."""
        return self._verdict.pvalue if self._verdict else None

    @property
    def verdict(self) -> str | None:
        """The verdict in words."""
        return self._verdict.sentence if self._verdict else None

    @property
    def checks(self) -> dict[str, CheckResult]:
        """The checks that apply to the model, by name. Their p-values are adjusted for their number."""
        checks = self._verdict.checks if self._verdict else {}
        return {
            name: replace(one, effect_text=self.fit.naming.in_text(one.effect_text)) for name, one in checks.items()
        }

    @property
    def findings(self) -> list[Finding]:
        """What is wrong and what mends it, likeliest cause first."""
        return list(self._findings)

    @property
    def notes(self) -> tuple[str, ...]:
        """What qualifies the verdict, such as failed refits."""
        return tuple(self._verdict.notes) if self._verdict else ()

    @property
    def simulations(self) -> int:
        """The number of simulated data sets."""
        return self._verdict.calibration.simulations if self._verdict else 0

    @property
    def failed_refits(self) -> int:
        """How many of the simulated data sets could not be refitted."""
        return self._verdict.calibration.failed if self._verdict else 0

    @property
    def draws(self) -> int:
        """The number of pseudo-class draws."""
        return len(self._sample.drawn)

    @property
    def by(self) -> str | None:
        """The column by which the plots are split."""
        return self._sample.binning.groups.column

    @cached_property
    def residuals(self) -> ResidualFrames:
        """The frames ``level1``, ``level2`` and ``distances``, as from ``ggmmdiag.residuals``."""
        return residual_frames(self._sample.solution, [one._sample.residuals for one in self.by_outcome.values()])

    @cached_property
    def moments(self) -> pd.DataFrame:
        """Skewness and kurtosis tests by class: at each time for level 1, and of each term for level 2."""
        return moments(self._sample)

    @cached_property
    def time_trend(self) -> pd.DataFrame:
        """The mean level-1 residual by class and time, with Rubin's standard error and an interval."""
        return pooled.time_trend(self._sample, self.level)

    @cached_property
    def class_sizes(self) -> pd.DataFrame:
        """Each class's share, the subjects likeliest to be in it, their mean probability of it, and its odds.

        ``odds_correct`` is the odds of correct classification (Nagin, 2005): that probability as odds, over the share
        as odds. Above 5 in every class is the usual mark of a clear classification.
        """
        return class_sizes(self._sample, self.fit.class_shares)

    @cached_property
    def classification(self) -> pd.DataFrame:
        """The mean probability of each class (columns) among the subjects likeliest to be in each (rows)."""
        return classification(self._sample)

    def worst(self, count: int = 12) -> pd.DataFrame:
        """The subjects farthest from their likeliest class, worst first."""
        return worst_subjects(self._sample, check_integer(count, "count", 1))

    @cached_property
    def outliers(self) -> pd.DataFrame:
        """The visits that are more likely than not to be outliers, the likeliest first.

        The columns are the data's ``row``, ``subject``, ``time``, ``value`` and ``probability``. If the model has no
        ``outliers``, they are those of a remedy that adds them and lowers BIC; without such a remedy there are none.
        """
        return likely_outliers(self._fit_with_outliers or self.fit)

    @cached_property
    def tables(self) -> Tables:
        """The numbers behind each figure."""
        return Tables(self.fit, self._curves(), self.level, self.seed)

    def _curves(self) -> CurveCache:
        calibration = self._verdict.calibration if self._verdict and self.ok is not None else None
        return CurveCache(self.fit.model, self._sample, calibration, self.level)

    @property
    def plot(self) -> "Plotter":
        """The figures, such as ``report.plot.qq(level=2)``."""
        from ggmmdiag.plots import Layout, Plotter  # matplotlib is slow to import.

        return Plotter(self.tables, Layout(self.fit, self._sample.binning.groups))

    @cached_property
    def gaps(self) -> Gaps | None:
        """Whether the classes are separate, as from ``ggmmdiag.gaps``. None for a fit with one class."""
        return Gaps.of(self.fit, self.level, self.seed) if self.fit.model.classes > 1 else None

    @property
    def distal(self) -> dict[str, Distal | TimeToEvent]:
        """The distal outcomes that were asked for, by their formulas."""
        return {result.formula: result for result in self._after_classes.distal}

    @property
    def predictors(self) -> Predictors | None:
        """The predictors of class, if they were asked for."""
        return self._after_classes.predictors

    @property
    def dropout(self) -> Dropout | None:
        """The classes under other assumptions about dropout, if they were asked for."""
        return self._after_classes.dropout

    @cached_property
    def _leaving(self) -> Leaving:
        return self.dropout._leaving if self.dropout else Leaving.of(self.fit.model)

    @property
    def baseline(self) -> Description | None:
        """The baseline table, if ``describe`` asked for one."""
        return self._after_classes.baseline

    @property
    def contrasts(self) -> list[Contrast]:
        """The contrasts that were asked for."""
        return list(self._after_classes.contrasts)

    @property
    def tests(self) -> list[WaldTest]:
        """The Wald tests that were asked for, after that of an Mplus input's MODEL TEST."""
        return [each.result for each in self._after_classes.tests]

    def methods(self) -> str:
        """A paragraph for the paper, with citations: the data, the model, its estimation and its checks.

        It tells only what this report ran. Add the unit of time, why visits are missing, and other models you fitted.
        """
        return methods.paragraph(self)

    def to_dict(self) -> dict[str, Any]:
        """The report as plain data that is valid JSON: what is undefined is ``None``."""
        return plain_data.as_dict(self) | {"methods": self.methods()}

    def to_json(self) -> str:
        """``to_dict`` as JSON text."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_html(self) -> str:
        """The report as one page that needs no other file."""
        from ggmmdiag.report import page  # matplotlib is slow to import.

        return page.report_page(self)

    def save(self, path: str | PathLike[str], **figure: Any) -> Path:
        """Write the report as ``.html``, ``.json`` or ``.txt``, or a paper's parts as ``.docx`` or ``.tex``.

        Those are the methods paragraph, and then numbered tables and figures. LaTeX's figures are written beside it.
        Options of ``gd.plot_classes``, such as ``size``, are for the first figure. Returns the path.
        """
        return save_as(self, path, figure)

    def save_figures(self, folder: str | PathLike[str], **figure: Any) -> list[Path]:
        """Write the paper's figures as PDF, SVG and PNG, and the diagnostic plots as PDF; return the paths."""
        return save_figures(self._manuscript(figure), self, folder)

    def export(self, folder: str | PathLike[str]) -> list[Path]:
        """Write the estimates, the class curves, the posteriors, the residuals and more as CSV; return the paths."""
        return export(self.fit, self.residuals, self.tables, folder)

    # The private members are no part of the stable interface. The modules that write a report or a mending read them.

    def _manuscript(self, figure: dict[str, Any]) -> Manuscript:
        return paper.of_report(self, figure)

    @cached_property
    def _findings(self) -> list[Finding]:
        """With the classes' names. What a finding says of its refit is about other classes."""

        def with_names(finding: Finding) -> Finding:
            own, *rest = finding.explanation.partition(next(iter(finding.consequences), "\0"))
            return replace(finding, explanation="".join([self.fit.naming.in_text(own), *rest]))

        findings = self._verdict.findings if self._verdict else []
        return list(map(with_names, findings)) if self.fit.naming else findings

    @property
    def _borderline(self) -> bool:
        """Whether another seed could well give the other verdict."""
        return self._verdict is not None and self._verdict.calibration.to_settle is not None

    @property
    def _fit_with_outliers(self) -> Fit | None:
        return self.fit if self.fit.model.outliers else self._remedy_with_outliers

    @property
    def _remedy_with_outliers(self) -> Fit | None:
        whole, outcome = self._whole or self, self.fit.model.outcome
        own = (one for one in whole.findings if one.cause == "outliers" and one.outcome in (None, outcome))
        better = (one.remedy for one in own if one.remedy and one.remedy.bic < whole.fit.bic)
        return next((fit.by_outcome[outcome] for fit in better), None)

    @property
    def _notation(self) -> Notation:
        """The form in which the reader gave the model, and so gets advice."""
        return Notation(mplus_names(self.fit.model), self._command)

    def _instruction(self, finding: Finding) -> Instruction | None:
        """A finding's remedy in the form that the reader works in. None if no change to the model mends it."""
        if self._whole:
            return self._whole._instruction(finding)
        if finding.change is not None:
            return self._notation.write(finding.change, self.fit.model)
        return self._notation.in_python(finding.code) if finding.code else None

    def __repr__(self) -> str:
        return text.full_text(self)

    def _repr_html_(self) -> str:
        from ggmmdiag.report.page import framed  # matplotlib is slow to import.

        return framed(self.to_html())


@dataclass(frozen=True, eq=False, repr=False)
class JointReport(Report):
    """The report on several outcomes. Its tables of residuals have each in turn, under ``outcome``."""

    @cached_property
    def by_outcome(self) -> dict[str, Report]:
        parts = {}
        for place, (name, fit) in enumerate(self.fit.by_outcome.items()):
            verdict = self._verdict and self._verdict.of_outcome(place, name)
            parts[name] = Report(fit, self.level, self.seed, self._sample.outcomes[place], verdict, _whole=self)
        return parts

    def _stacked(self, table: Callable[[Report], pd.DataFrame]) -> pd.DataFrame:
        return stacked({name: table(part) for name, part in self.by_outcome.items()})

    @cached_property
    def moments(self) -> pd.DataFrame:
        return self._stacked(lambda part: part.moments)

    @cached_property
    def time_trend(self) -> pd.DataFrame:
        return self._stacked(lambda part: part.time_trend)

    def worst(self, count: int = 12) -> pd.DataFrame:
        table = self._stacked(lambda part: part.worst(count))
        return table.sort_values("pvalue", kind="stable", ignore_index=True).head(count)

    @cached_property
    def outliers(self) -> pd.DataFrame:
        table = self._stacked(lambda part: part.outliers)
        return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)

    @cached_property
    def tables(self) -> StackedTables:
        parts = {name: part.tables for name, part in self.by_outcome.items()}
        return StackedTables(self.fit, self._curves(), self.level, self.seed, parts)

    @property
    def plot(self) -> "Plotter":
        from ggmmdiag.plots import Layout  # matplotlib is slow to import.
        from ggmmdiag.plots.several import JointPlotter

        parts = {name: part.plot for name, part in self.by_outcome.items()}
        return JointPlotter(self.tables, Layout(self.fit, self._sample.binning.groups), parts)


def save_as(report: Any, path: str | PathLike[str], figure: dict[str, Any]) -> Path:
    """Write a report, or anything with its ways of writing itself, in the form that the path's ending names."""
    destination = check_destination(path, "a report", REPORT_ENDINGS)
    if writer := _WRITERS.get(destination.suffix.lower()):
        write_files({destination: getattr(report, writer)().encode()})
    else:
        write_files(manuscript_files(report._manuscript(figure), destination))
    return destination


def save_figures(manuscript: Manuscript, report: Report, folder: str | PathLike[str]) -> list[Path]:
    """Write a manuscript's figures, and those of a report's page. The folder is made if it is absent."""
    from ggmmdiag.report.figures import Figures  # matplotlib is slow to import.

    destination = check_folder(folder, ())
    contents = figure_files(manuscript.figures, destination, ["pdf", "svg", "png"])
    drawn = Figures(report.plot).illustrations()
    for number, part in enumerate(report.by_outcome.values() if isinstance(report, JointReport) else (), 1):
        drawn += [
            each._replace(name=f"{each.name}_{number}") for each in Figures(part.plot, whole=False).illustrations()
        ]
    others = [each for each in drawn if destination / f"{each.name}.pdf" not in contents]
    return write_folder(destination, contents | figure_files(others, destination, ["pdf"]))


def with_fit(report: Report, fit: Fit) -> Report:
    """The same report of the same fit under other names."""
    return replace(report, fit=fit, _after_classes=report._after_classes.asked.run(fit, report.level))


def asked_by(report: Report, command: Command | None) -> Report:
    """The same report, with its advice worded for the command line that asked for it."""
    return replace(report, _command=command)
