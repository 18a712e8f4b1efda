"""Writes a report as one HTML page that needs no other file. Importing this loads matplotlib.

`report_page` gathers what the files in `templates` show. `fill` and `framed` serve any page of the package.
"""

import html
import re
from functools import cache
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np

from core_fit import plural, sharing_for
from ggmmdiag.checks import kind_of
from ggmmdiag.families import MEASURED, has_categories, has_residual_variance, statistic_of
from ggmmdiag.plots.class_curves import class_curves
from ggmmdiag.plots.marks import class_colour
from ggmmdiag.report import answers, formatting
from ggmmdiag.report.figures import Figures, figures_for_findings, png, topics_of
from ggmmdiag.report.paper_tables import hazard_ratios, wald_tests
from ggmmdiag.report.plain_data import versions
from ggmmdiag.tables.chains import SLOWEST_SHOWN, slowest
from ggmmdiag.tables.classes import SUBJECTS_SHOWN
from ggmmdiag.verdict.findings import Finding
from ggmmdiag.words import coverage, p_is, p_text

if TYPE_CHECKING:
    from ggmmdiag.report.report import Report


def report_page(report: "Report", embedded: bool = False) -> str:
    """The report as a whole page.

    An `embedded` report is the body alone, less what `mend` answers. It is for a page that extends `layout.html`, and
    inserts it as `safe`.
    """
    fit, best, whole = report.fit, answers.best_remedy(report), _for_figures(report)
    parts = {name: _for_figures(part) for name, part in report.by_outcome.items() if part is not report}
    return fill(
        "report_body.html" if embedded else "report.html",
        **whole,
        embedded=embedded,
        verdict=answers.about_fit(report),
        about_classes=answers.about_classes(report),
        about_gaps=answers.about_gaps(gaps) if (gaps := None if embedded else report.gaps) else None,
        about_outcomes=answers.about_outcomes(report),
        next_step=answers.next_step(report),
        best=best,
        overview=_overview(report, best),
        finding_figures=_finding_figures(report, whole, parts),
        outcomes=[
            (own["prefix"], own["topics"], name, fill("report_outcome.html", **own)) for name, own in parts.items()
        ],
        methods=None if embedded else report.methods(),
        slowest=slowest,
        slowest_shown=SLOWEST_SHOWN,
        reasons=fit.dropped["reason"].value_counts().rename("rows").reset_index(),
        versions=versions(),
        wald_tests=wald_tests,
        hazard_ratios=hazard_ratios,
        about_leaving=answers.about_leaving(report),
    )


def _for_figures(report: "Report") -> dict[str, Any]:
    """What the figures of a report need, with their captions and checks. It may be one outcome's part of a report."""
    fit, whole = report.fit, report._whole
    figures, models = Figures(report.plot, whole=not whole), fit.model.by_outcome.values()
    if len(models) == 1 and sharing_for(fit.nobs) == "processes" and (run := report.tables._prepared_for_sharing()):
        figures.draw_all(run)
    return {
        "report": report,
        "fit": fit,
        "model": fit.model,
        "prefix": f"outcome-{whole.fit.model.outcomes.index(fit.model.outcome) + 1}-" if whole else "",
        "figures": figures,
        "topics": topics_of({name: one for name, one in report.checks.items() if kind_of(name) == name}, figures),
        "sampled": fit.method == "mcmc",
        "mixture": fit.model.classes > 1,
        "random": bool(fit.model.panel.random_terms),
        "continuous": all(model.family.outcome == "continuous" for model in models),
        "on_a_scale": all(model.family.outcome in MEASURED for model in models),
        "residual_variance": all(has_residual_variance(model.family) for model in models),
        "transformed": fit.model.transform is not None,
        "coverage": coverage(report.level),
        "binned": report._sample.binning.times.binned,
        "unbalanced": np.ptp(fit.model.panel.counts) > 0,
        "banded": report.ok is not None,
        "subjects_shown": SUBJECTS_SHOWN,
    }


def _finding_figures(report: "Report", whole: dict[str, Any], parts: dict[str, dict[str, Any]]) -> list[str]:
    """The finished HTML of a figure for each of the first findings.

    Among several outcomes, a finding of no one of them is shown in that of its first check.
    """
    findings, shown = report.findings[: formatting.FINDINGS_IN_FULL], {}
    for outcome, values in [(None, whole), *parts.items()]:
        own = [one for one in findings if (one.outcome or one.checks[0].rpartition(":")[0] or None) == outcome]
        for finding, name in zip(own, figures_for_findings(own, values["figures"]), strict=True):
            shown[id(finding)] = fill("report_figure.html", name=name, **values)
    return [shown.get(id(finding), "") for finding in findings]


def _overview(report: "Report", best: Finding | None) -> str:
    """The first screen's picture: the classes, and where the best remedy puts them."""
    remedy, pairs = (best.remedy, best.match.pairs) if best and best.match else (None, ())
    return png(class_curves(report.fit, report.tables, report.level, remedy, pairs))


def fill(template: str, /, **values: Any) -> str:
    """A file of `report/templates`, filled in. Any text among the values is escaped."""
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ggmmdiag.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"png": png, "written": formatting.written, "plural": plural}
    environment.tests["numbered"] = lambda cell: re.fullmatch(r"\d+( \(.*\))?", cell)  # A class, as in "2 (Chronic)".
    environment.globals |= {"class_colour": class_colour, "formatting": formatting, "p_is": p_is, "p_text": p_text}
    environment.globals |= {"has_categories": has_categories, "statistic_of": statistic_of}
    return environment


def framed(page: str) -> str:
    """The page in a frame, which keeps its styles and a notebook's apart."""
    style = "width:100%;height:80vh;min-height:600px;border:1px solid #c5ccd3;resize:vertical"
    # A link within a srcdoc frame would load the notebook's own address into it.
    source = html.escape(page.replace('href="#', 'href="about:srcdoc#'))
    return f'<iframe title="Growth mixture report" sandbox style="{style}" srcdoc="{source}"></iframe>'
