"""The questions that a report opens with: does the model fit, do its classes survive that, and are they separate?"""

from typing import TYPE_CHECKING, Literal, NamedTuple

from core_fit import entry_errors, joined, plural
from ggmmdiag.real_classes import Gaps
from ggmmdiag.tables.retention import MANY_LEAVE
from ggmmdiag.verdict.calibration import MOST_FAILED
from ggmmdiag.verdict.class_match import DECISIVE_BIC, HANDFUL, ClassMatch, bic_gain
from ggmmdiag.verdict.findings import Finding

if TYPE_CHECKING:
    from ggmmdiag.report.report import Report

Tone = Literal["ok", "caution", "misfit", "open"]
_LITTLE = 0.1  # As a share of the uncertainty about a subject's class.


class Answer(NamedTuple):
    """A question, its answer in a few words, and the reason. The `tone` gives it a colour and a sign on the page."""

    question: str
    headline: str
    text: str
    tone: Tone


def about_fit(report: "Report") -> Answer:
    """The verdict."""
    question, flagged = "Does the model fit?", [check for check in report.checks.values() if check.flagged]
    if report.verdict is None:
        return Answer(question, "Not checked", "No data sets were simulated, so there is no verdict.", "open")
    if report.ok is None:
        return Answer(question, "Unknown", report.verdict, "open")
    if report._borderline:
        return Answer(question, "Borderline", report.verdict, "caution")
    if report.ok:
        tone: Tone = "caution" if _doubt(report) else "ok"
        return Answer(question, "Yes, as far as the checks can tell", report.verdict, tone)
    if all(check.small for check in flagged):
        return Answer(question, "Nearly", report.verdict, "caution")
    return Answer(question, "No", report.verdict, "misfit")


def about_gaps(gaps: Gaps, question: str = "Are the classes separate?") -> Answer:
    """Whether there are fewer subjects between the classes than at them. It does not rest on the model's fit."""
    groups, classes = len(gaps.groups), gaps.fit.model.classes
    if not gaps._test.possible or gaps._untestable:
        return Answer(question, "It could not be tested", gaps.sentence, "open")
    if groups < classes:
        return Answer(question, "No gap is shown" if groups == 1 else "Only some are", gaps.sentence, "caution")
    headline = "Yes, there is a gap" if classes == 2 else "Yes, there are gaps"
    text = f"{gaps.sentence} Fewer subjects lie between two classes than at either."
    return Answer(question, headline, text, "caution" if entry_errors(gaps.fit.model.panel) else "ok")


def about_outcomes(report: "Report") -> Answer | None:
    """Which of several outcomes tell the classes apart. None with one outcome or one class."""
    model = report.fit.model
    if len(model.outcomes) == 1 or model.classes == 1 or report.separation.isna().any():
        return None
    shares = report.separation.sort_values(ascending=False, kind="stable")
    leading = [model.label(name) for name, share in shares.items() if share >= max(shares.max() / 2, _LITTLE)]
    headline = f"Mainly {joined(leading)}" if leading else "None does by itself"
    if len(leading) == len(shares):
        headline = "Both do" if len(shares) == 2 else "All do"
    (first, most), *others = ((model.label(name), f"{share:.0%}") for name, share in shares.items())
    parts = [f"{first} removes {most} of the uncertainty about a subject's class", *map(" ".join, others)]
    return Answer("Which outcomes tell the classes apart?", headline, f"By itself, {joined(parts)}.", "open")


def best_remedy(report: "Report") -> Finding | None:
    """The first finding whose refit improves on the fit: by BIC, or by suiting the kind of outcome."""
    for finding in report.findings:
        if finding.remedy is not None and ((gain := bic_gain(report.fit, finding.remedy)) is None or gain > 0):
            return finding
    return None


def about_classes(report: "Report") -> Answer | None:
    """What the best single remedy does to the classes. None without a verdict."""
    if report.ok is None:
        return None
    classes = report.fit.model.classes
    question = f"What does that mean for the {'classes' if classes > 1 else 'curve'}?"
    errors, best = entry_errors(report.fit.model.panel), best_remedy(report)
    if errors and errors[0].grave:
        return Answer(question, "Correct the data first", errors[0].warning, "open")
    answer = Answer(question, *(_with_remedy(report, best) if best else _without_remedy(report)))
    if answer.tone == "ok" and (doubt := _doubt(report)):
        return answer._replace(text=f"{answer.text} But {doubt}.", tone="caution")
    return answer


def _doubt(report: "Report") -> str | None:
    """A clause on why the checks' silence is no reason for a tick."""
    fit = report.fit
    if errors := entry_errors(fit.model.panel):
        return errors[0].summary
    if not fit.converged:
        return "the fit did not converge"
    if report.higher_maximum:
        return "the model has a higher maximum than this fit"
    if report.failed_refits > MOST_FAILED * report.simulations:
        return "so many refits failed that the checks are rough"
    return "the verdict is borderline" if report._borderline else None


def _with_remedy(report: "Report", best: Finding) -> tuple[str, str, Tone]:
    """The answer by the best remedy. The classes do not survive while any other that clearly helps would move them."""
    assert best.remedy is not None
    assert best.match is not None
    classes = report.fit.model.classes
    gain, fewer = bic_gain(report.fit, best.remedy), _fewer_classes(report)
    headline, tone = _consequence(best.match, gain, fewer is not None)
    text = [f"The best remedy ({_number(report, best)}) {_does(report, best)}."]
    if tone == "ok" and (other := unsettling_remedy(report)):
        headline, tone = f"{'They depend' if classes > 1 else 'It depends'} on the remedy", "caution"
        text.append(f"But another ({_number(report, other)}) {_does(report, other)}.")
    elif fewer and best.remedy.model.classes >= classes:
        text.append(f"A model with {plural(fewer, 'class')} also beats yours.")
    if best.remaining:
        text.append("Misfit remains, so this is not the last word.")
    settled = best.remaining == () and not fewer
    return headline, " ".join(text), "caution" if tone == "ok" and not settled else tone


def unsettling_remedy(report: "Report") -> Finding | None:
    """The first finding whose refit clearly improves on the fit, and does not keep its classes."""
    for finding in report.findings:
        if finding.remedy and finding.match and not finding.match.holds:
            gain = bic_gain(report.fit, finding.remedy)
            if gain is None or gain >= DECISIVE_BIC:
                return finding
    return None


def _number(report: "Report", finding: Finding) -> str:
    return f"finding {report.findings.index(finding) + 1}"


def _does(report: "Report", finding: Finding) -> str:
    """What a finding's refit does to BIC and to the classes, without the sentence's subject."""
    assert finding.remedy is not None
    assert finding.match is not None
    gain = bic_gain(report.fit, finding.remedy)
    return ("" if gain is None else f"lowers BIC by {gain:,.1f}. It ") + finding.match.describe()


def _consequence(match: ClassMatch, gain: float | None, fewer_fit_better: bool) -> tuple[str, Tone]:
    """The headline for a remedy that lowers BIC by `gain`."""
    before, after = match.crosstab.shape
    conclusion = match.conclusion(decided=after == before or gain is None or gain >= DECISIVE_BIC)
    yours = plural(before, "class")
    headlines = {
        "undecided": f"The data cannot tell {yours} from {after}",
        "fewer": f"{yours} may be too many",
        "more": "Their number is in doubt" if fewer_fit_better else f"{yours} may be too few",
        "hold": "They survive the best remedy" if before > 1 else "It survives the best remedy",
        "shift": "They change with the model" if before > 1 else "It changes with the model",
    }
    return headlines[conclusion], "ok" if conclusion == "hold" else "caution" if conclusion == "undecided" else "misfit"


def _without_remedy(report: "Report") -> tuple[str, str, Tone]:
    mixture = report.fit.model.classes > 1
    if report.ok:
        if not mixture:
            return "Nothing speaks against it", "No check points to another shape, or to a second class.", "ok"
        if (sizes := report.fit.fitted_posterior.sum()).min() < HANDFUL:
            least = report.fit.naming.numbered(sizes.idxmin())
            text = f"Class {least} has under {HANDFUL} subjects, too few for the checks to test."
            return "One class is too small to judge", text, "caution"
        text = "The checks find no misfit within the classes, and none points to a further class."
        return "Nothing speaks against them", text, "ok"
    refitted = any(finding.remedy for finding in report.findings)
    reason = "No single remedy that was refitted lowers BIC." if refitted else "No remedy was refitted."
    risk = "Misfit can create classes, or move subjects between them." if mixture else "Misfit can bias the curve."
    return "Not yet known", f"{reason} {risk}", "open"


def _fewer_classes(report: "Report") -> int | None:
    """The number of classes of a remedy that has fewer than the fit, and a lower BIC."""
    fit, remedies = report.fit, (finding.remedy for finding in report.findings if finding.remedy)
    better = (remedy.model.classes for remedy in remedies if (bic_gain(fit, remedy) or 0) > 0)
    return next((classes for classes in better if classes < fit.model.classes), None)


def next_step(report: "Report") -> str:
    """The words that lead up to the command that mends the model."""
    if report._command and report._command.flags is None:
        return "To see a model mended, in simulated data"
    if report.ok and not report.findings:
        return "To see whether another number of classes fits better"
    if report.fit.model.classes == 1:
        return "To find a model that fits, and see whether it needs more classes"
    return "To find a model that fits, and see whether the classes survive it"


def about_leaving(report: "Report") -> str:
    """How many subjects leave, and if many do, how to see whether that matters. Empty if none does."""
    leaving = report._leaving
    if not leaving.left.any():
        return ""
    return " ".join(filter(None, [leaving.in_words(report.fit), dropout_advice(report)]))


def dropout_advice(report: "Report") -> str:
    """A sentence that points to `dropout`, if it has not been run, and would have something to say."""
    if report.dropout or report._leaving.share <= MANY_LEAVE or report.fit.model.classes == 1:
        return ""
    how = "add --dropout" if report._command else "run gd.dropout(fit)"
    return f"The model takes their visits as missing at random. To see whether the classes depend on that, {how}."
