"""Writes a report as text: `full_text` for `print`, and `one_screen` for the command line.

Neither draws anything, so printing a report never waits for figures or bands.
"""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from core_fit import MCMCFit, plural
from ggmmdiag.outcomes import Distal, Predictors, TimeToEvent
from ggmmdiag.report import answers, formatting
from ggmmdiag.report.after_classes import AfterClasses
from ggmmdiag.verdict.class_match import bic_gain
from ggmmdiag.verdict.findings import Finding
from ggmmdiag.words import capitalised, coverage, p_is, p_text

if TYPE_CHECKING:
    from ggmmdiag.report.report import Report


_ROWS, _WIDTH = 5, 88


def full_text(report: "Report", embedded: bool = False) -> str:
    """The verdict, the fit's summary, and the most striking rows of three residual tables.

    An `embedded` report is part of that of `mend`. It leaves the classes to that, and does not advise to mend.
    """
    trend, moments = report.time_trend, report.moments
    farthest = trend.loc[(trend["mean"] / trend["se"]).abs().dropna().nlargest(_ROWS).index]
    sections = [
        *[higher_maximum(report, brief=False)] * bool(report.higher_maximum and not embedded),
        *_verdict(report, embedded),
        str(report.fit.summary()).rstrip(),
        *map(str, report._after_classes.results),
        *filter(None, [str(report.dropout or textwrap.fill(answers.about_leaving(report), _WIDTH))]),
        *(textwrap.fill(failure, _WIDTH) for failure in report._after_classes.failures),
        _section(
            "Level-1 residuals over time",
            f"The means farthest from zero, each with its own {coverage(report.level)} interval:",
            formatting.written(formatting.with_round_times(farthest, report), report.fit),
        ),
        _section(
            "Shape of the residuals",
            "A normal variable has skewness 0 and kurtosis 3. Farthest from that:",
            formatting.shape_tests(formatting.strongest_shapes(moments, _ROWS), report),
        ),
        _section(
            "Subjects that fit worst",
            "Distances from the likeliest class, and their normal scores:",
            formatting.written(report.worst().head(_ROWS).drop(columns=["posterior", "pvalue"]), report.fit),
        ),
        *(section for part in report.by_outcome.values() for section in _outliers(part)),
        textwrap.fill(
            f"Averaged over {plural(report.draws, 'pseudo-class draw')} (seed {report.seed}). "
            "These tables of residuals describe: their tests and intervals are not adjusted for their number, nor "
            f"for the estimation of the model. {formatting.simulation_sentence(report)}",
            _WIDTH,
        ),
        *[textwrap.fill(formatting.CALIBRATION, _WIDTH)] * (report.fit.method == "mcmc" and report.simulations > 0),
        *(textwrap.fill(note, _WIDTH) for note in formatting.residual_notes(report.fit)),
        *[next_step(report)] * (not embedded),
    ]
    return "\n\n".join(sections)


def _verdict(report: "Report", embedded: bool) -> list[str]:
    """The verdict, the findings and the checks."""
    gaps = None if embedded else report.gaps
    separate = [textwrap.fill(f"Are the classes separate? {gaps.sentence}", _WIDTH)] if gaps else []
    if which := answers.about_outcomes(report):
        separate.append(textwrap.fill(f"{which.question} {which.headline}. {which.text}", _WIDTH))
    if report.verdict is None:
        return separate
    parts = [textwrap.fill(text, _WIDTH) for text in (report.verdict, *report.notes)]
    if not embedded and (classes := answers.about_classes(report)):
        parts.append(textwrap.fill(f"{classes.question} {classes.headline}. {classes.text}", _WIDTH))
    parts += separate
    for place, finding in enumerate(report.findings, 1):
        lines = [f"{place}. {finding.title}", textwrap.indent(textwrap.fill(finding.explanation, _WIDTH - 3), "   ")]
        if instruction := report._instruction(finding):
            lead, code = instruction
            lines += [f"   {lead}:", textwrap.indent(code, "       ")] if code else [f"   {lead}."]
        parts.append("\n".join(lines))
    if report.checks:
        width = max(len(check.title) for check in report.checks.values())
        lines = [f"{'Check':<{width}}  Adjusted p"]
        for check in report.checks.values():
            mark = formatting.result(check) if check.flagged else ""
            lines.append(f"{check.title:<{width}}  {p_text(check.pvalue):>10}  {mark}".rstrip())
        parts.append("\n".join(lines))
    return parts


def _outliers(report: "Report") -> Iterator[str]:
    if report._fit_with_outliers:
        lead = formatting.outliers_sentence(report) + " The likeliest:" * (len(report.outliers) > 2 * _ROWS)
        title = "Likely outliers" + f" of {report.fit.model.label(report.fit.model.outcome)}" * bool(report._whole)
        yield _section(title, lead, formatting.outliers(report).head(2 * _ROWS))


def _section(title: str, lead: str, table: pd.DataFrame) -> str:
    body = "(none)" if table.empty else table.to_string(index=False)
    return "\n".join([title, "-" * len(title), textwrap.fill(lead, _WIDTH), "", body])


# The classic terminal has 24 lines. One is left for the name of the report's file.
LINES, WIDTH = 23, 80
_LONGEST_CODE = 3  # In lines. A whole Mplus model would take the screen.


def one_screen(report: "Report") -> str:
    """What a terminal shows, unless it is asked for all: the answers, the first remedies, and the next command.

    It has as many of the first findings as the screen has room for, and at least one.
    """
    for count in range(formatting.FINDINGS_IN_FULL, 0, -1):
        parts = [
            higher_maximum(report),
            _model(report),
            _answers(report),
            related(report),
            _findings(report, count),
            next_step(report),
        ]
        text = "\n\n".join(filter(None, parts))
        if fits(text):
            break
    return text


def fits(text: str) -> bool:
    """Whether the screen holds the text, once the terminal has folded its long lines."""
    return sum(-(-len(line) // WIDTH) or 1 for line in text.splitlines()) <= LINES


def next_step(report: "Report") -> str:
    """The command that mends the model. It is never wrapped, so that it can be copied."""
    return f"{answers.next_step(report)}:\n  {report._notation.mend}"


def higher_maximum(report: "Report", brief: bool = True) -> str:
    """The paragraph that comes first if the fit that was read is not at the highest maximum; otherwise empty."""
    if not ((found := report._second_search) and found.higher):
        return ""
    return wrapped(f"{found.headline} {'--full says more.' if brief else found.details}")


def related(report: "Report") -> str:
    """A few lines for each further analysis, or one that points to that of dropout. It may be empty."""
    advice = f"{report._leaving.share:.0%} of the subjects leave. --dropout shows whether that matters."
    lines = [*_analyses(report._after_classes), *[advice] * bool(answers.dropout_advice(report))]
    return "\n".join(wrapped(line, "  ") for line in lines)


def _model(report: "Report") -> str:
    fit, model = report.fit, report.fit.model
    sizes = (f"{fit.naming.title(k)} " * bool(fit.naming) + f"{share:.0%}" for k, share in fit.class_shares.items())
    shares = f" ({', '.join(sizes)})" if model.classes > 1 else ""
    criteria = f"DIC {fit.dic:.1f}" if isinstance(fit, MCMCFit) else f"Log-likelihood {fit.llf:.3f}, BIC {fit.bic:.1f}"
    subjects = f"{plural(fit.nsubjects, 'subject')} in {plural(model.classes, 'class')}{shares}"
    return wrapped(f"{model.label(model.outcome)} over {model.label(model.time)}: {subjects}") + f"\n{criteria}"


def _answers(report: "Report") -> str:
    # The names of all the checks that were passed would crowd out the rest.
    lines = [answers.about_fit(report).text.partition(" Checked: ")[0], *report.notes]
    if classes := answers.about_classes(report):
        what = "The classes" if report.fit.model.classes > 1 else "The curve"
        lines.append(f"{what}: {_lower(classes.headline)}. {classes.text}")
    if gaps := report.gaps:
        lines.append(f"{capitalised(gaps._finding())}{': they may be bands of one continuum' * gaps._are_bands}.")
    if which := answers.about_outcomes(report):
        lines.append(which.text)
    return "\n".join(map(wrapped, lines))


def _findings(report: "Report", count: int) -> str:
    lines = []
    for place, finding in enumerate(report.findings[:count], 1):
        lines.append(wrapped(f"{place}. {finding.title}{_refit(report, finding)}", "   "))
        lines += _remedy(report, finding)
    more = len(report.findings) - count
    rest = f"{plural(more, 'more finding')}, " if more > 0 else ""
    return "\n".join([*lines, f"--full prints {rest}{'the checks and ' if report.checks else ''}the estimates."])


def _remedy(report: "Report", finding: Finding) -> list[str]:
    """The lines that say what to type, or else what to do."""
    instruction = report._instruction(finding)
    if instruction is None:
        return [wrapped(f"   {finding.advice}", "   ")]
    lead, code = instruction
    if code.count("\n") >= _LONGEST_CODE:
        return ["   Its Mplus syntax is in the report, and --full prints it."]
    line = f"   {lead}: {code}" if code else f"   {lead}."
    return [line] if "\n" not in line and len(line) <= WIDTH else [f"   {lead}:", textwrap.indent(code, "     ")]


def _refit(report: "Report", finding: Finding) -> str:
    """What the remedy does, in a few words."""
    if finding.remedy is None or finding.match is None:
        return ""
    gain, classes = bic_gain(report.fit, finding.remedy), finding.remedy.model.classes
    parts = [] if gain is None else [f"BIC {-gain:+,.1f}"]
    if classes != report.fit.model.classes:
        parts.append(plural(classes, "class"))
    elif classes > 1:
        parts.append(f"{finding.match.moved} move")
    return f" ({', '.join(parts)})" if parts else ""


def _lower(text: str) -> str:
    return text[0].lower() + text[1:]


def wrapped(text: str, indent: str = "") -> str:
    """The text in lines of the screen's width. All but the first are indented."""
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _analyses(after: AfterClasses) -> Iterator[str]:
    """A line for each analysis. A contrast is given at its latest time."""
    for contrast in after.contrasts:
        yield contrast._brief()
    yield from (f"{each.result}." for each in after.tests)
    for event in after.by_cox:
        ratios = ", ".join(f"{ratio:.3g}" for ratio in event.hazard_ratios["estimate"])
        against = f"{event.quantity} against the last class: {ratios} (all alike: {p_is(event.pvalue)})."
        yield (against if event.df else f"The curves of {event.formula} are in the report.") + _cautions(event)
    for result in after.by_bch:
        values = ", ".join(f"{value:.3g}" for value in result.table["estimate"])
        by_class = "" if result.kind == "share" else f": {values}"
        test = f" (all alike: {p_is(result.pvalue)})" if result.df else ""
        yield f"{result.quantity} by class{by_class}{test}.{_cautions(result)}"
    if found := after.predictors:
        terms = ", ".join(f"{term} ({p_is(p)})" for term, p in found.tests["pvalue"].items())
        yield f"Predictors of class: {terms}.{_cautions(found)}"
    yield from ["The baseline table is in the report."] * bool(after.baseline)
    yield from [after.dropout._finding] if after.dropout and after.dropout._leaving.left.any() else ()
    yield from after.failures


def _cautions(result: Distal | TimeToEvent | Predictors) -> str:
    return " See its warnings." * bool(result.warnings)
