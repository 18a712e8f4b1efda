"""From flagged checks and their refits to causes, the likeliest first."""

from dataclasses import dataclass, field, replace

from core_fit import Fit, joined
from ggmmdiag.changes.change import Change
from ggmmdiag.checks import kind_of
from ggmmdiag.checks.causes import CAUSES, KINDS_OF_OUTCOME
from ggmmdiag.verdict.calibration import Calibration, CheckResult
from ggmmdiag.verdict.class_match import ClassMatch, bic_gain, match_classes
from ggmmdiag.verdict.remedies import PossibleCause

_LAST = 1e300  # In place of the BIC of a remedy that has no fit.


@dataclass(frozen=True)
class Finding:
    """One possible cause of misfit.

    Attributes:
        cause: Its name, such as "serial_correlation".
        title: The same in a few words.
        explanation: What it means, how large it is, and what the refit showed.
        text: The explanation, and then the code.
        gallery: The title and the script of the gallery page that shows this misfit.
        code: The `model.replace(...)` line that mends it, if there is one; for the cause "estimates", `model.fit()`.
        remedy: The fit of that model, if it was refitted.
        checks: The flagged checks that point to it.
        clears: For the first refitted finding, the flags that its remedy clears; otherwise None.
        remaining: Likewise, the checks that its remedy still fails.
        change: The remedy as a value, from which it is written as Python, as flags or as Mplus syntax.
        match: What the refit does to the classes: their `agreement` with the fit's, and the `shift` of their curves.
        consequences: The end of the explanation: that match in a sentence, then each warning that only the refit has.
        advice: What to do if no change to the model applies.
        outcome: The one of several outcomes that has the misfit. None with one outcome, or if it concerns them all.

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.simulated("kim", n=100).eval("y = y + t**2")
        >>> fit = gd.GrowthMixture("y ~ t", data, subject="id", time="t").fit()
        >>> findings = gd.diagnose(fit, simulations=19, remedies=False).findings
        >>> next(finding.code for finding in findings if finding.cause == "trajectory")
        'model.replace(formula="y ~ t + I(t**2)")'
    """

    cause: str
    title: str
    explanation: str
    code: str | None
    remedy: Fit | None = field(repr=False)
    checks: tuple[str, ...]
    clears: tuple[str, ...] | None = None
    remaining: tuple[str, ...] | None = None
    change: Change | None = field(default=None, repr=False)
    match: ClassMatch | None = field(default=None, repr=False)
    consequences: tuple[str, ...] = field(default=(), repr=False)
    advice: str = field(default="", repr=False)
    outcome: str | None = field(default=None, repr=False)

    @property
    def text(self) -> str:
        return "\n".join(filter(None, [self.explanation, self.code]))

    @property
    def gallery(self) -> str:
        return CAUSES[self.cause].gallery

    def __str__(self) -> str:
        return f"{self.title}. {self.text}"


def findings_of(fit: Fit, results: dict[str, CheckResult], causes: list[PossibleCause]) -> list[Finding]:
    """A finding for each cause that a check points to directly, or whose refit lowers BIC; the likeliest first.

    BIC ranks the refitted causes but does not drop one that a check points to: it misses real misfit too often.
    The order is: the wrong kind of outcome, unless that is small; a cause without a refit, if the strongest check
    points to it and to no refitted one; the refitted causes by BIC; and the rest by the strength of their checks.
    """
    kept = [c for c in causes if c.direct or (c.fit is not None and (bic_gain(fit, c.fit) or 0) > 0)]
    mended = {name for c in kept if c.fit is not None for name in c.direct}
    strongest = max(results.values(), key=lambda result: result.statistic).name

    def rank(possible: PossibleCause) -> tuple[int, float]:
        if possible.cause in KINDS_OF_OUTCOME:
            unfitted = _LAST * (1 + KINDS_OF_OUTCOME.index(possible.cause))
            return (
                4 if results[(possible.direct + possible.indirect)[0]].small else 0
            ), possible.fit.bic if possible.fit else unfitted
        if possible.fit is not None:
            return 2, possible.fit.bic
        leads = strongest in possible.direct and strongest not in mended
        return (1 if leads else 3), -results[possible.direct[0]].statistic

    # Two causes can arrive at one change; it is listed under the first that a check points to.
    findings: list[Finding] = []
    for possible in sorted(kept, key=lambda possible: (rank(possible), not possible.direct)):
        finding = _describe(fit, results, possible)
        if possible.cause == "spurious_classes" and any(
            _is_better(earlier.remedy, possible.fit) for earlier in findings
        ):
            outdone = "But a remedy above keeps the classes, and has a lower BIC still."
            finding = replace(finding, explanation=f"{finding.explanation} {outdone}")
        if finding.code is None or all(finding.code != earlier.code for earlier in findings):
            findings.append(finding)
    return findings


def _is_better(one: Fit | None, other: Fit | None) -> bool:
    return one is not None and other is not None and (bic_gain(other, one) or 0) > 0


def estimates_finding(fit: Fit, results: dict[str, CheckResult], estimated: Fit | None) -> Finding:
    """That given values do not suit the data. `estimated` is the same model's own fit, if that was run."""
    cause = CAUSES["estimates"]
    flagged = sorted((result for result in results.values() if result.flagged), key=lambda result: -result.statistic)
    sentences = [cause.meaning, flagged[0].effect_text, _refit_sentence(fit, estimated) if estimated else cause.advice]
    names = tuple(result.name for result in flagged)
    return Finding("estimates", cause.title, " ".join(sentences), "model.fit()", estimated, names, advice=cause.advice)


def _describe(fit: Fit, results: dict[str, CheckResult], possible: PossibleCause) -> Finding:
    """The finding for one possible cause: what the cause means, how large it is, and what its remedy did."""
    names = tuple(dict.fromkeys(possible.direct + possible.indirect))
    cause = (
        CAUSES[possible.cause].as_found(kind_of(names[0]), results[names[0]].effect)
        if names
        else CAUSES[possible.cause]
    )
    sentences = [cause.meaning, *(results[name].effect_text for name in names[:1])]
    if names and all(results[name].small for name in names):
        sentences.append("That is detectable in this much data, but small.")
    if possible.fit is not None:
        sentences.append(_refit_sentence(fit, possible.fit))
    elif possible.change is None:
        sentences += filter(None, [possible.failure, cause.advice])
    elif possible.failure:
        sentences.append(f"The remedy has no refit. {possible.failure}")
    code = possible.change.python(fit.model) if possible.change else None
    return Finding(
        possible.cause,
        cause.title + f" ({fit.model.label(str(possible.outcome))})" * bool(possible.outcome),
        " ".join(sentences),
        code,
        possible.fit,
        names,
        change=possible.change,
        advice=cause.advice,
        outcome=possible.outcome,
    )


def _refit_sentence(fit: Fit, remedy: Fit) -> str:
    """How the remedy's BIC compares with the fit's."""
    gain = bic_gain(fit, remedy)
    if gain is None:
        text = "BIC cannot judge the refit, which gives a probability to values that had a density."
    elif gain > 0:
        text = f"The refit lowers BIC by {gain:,.1f}."
    elif remedy.llf < fit.llf - 0.05:
        text = f"The refit does worse: its BIC is {-gain:,.1f} higher."
    else:
        text = f"The refit gains {max(remedy.llf - fit.llf, 0):,.1f} in log-likelihood, but BIC is {-gain:,.1f} higher."
    sampled_by_default = remedy.method == "ml" and remedy.model.default_method == "mcmc"
    return text + ' It is by maximum likelihood, with method="ml".' * sampled_by_default


def with_consequences(finding: Finding, fit: Fit) -> Finding:
    """Add what the finding's refit does to the classes of `fit`, and any warning that only the refit has."""
    if finding.remedy is None:
        return finding
    match = match_classes(fit, finding.remedy)
    warnings = [f"It warns: “{text}”" for text in finding.remedy.warnings if text not in fit.warnings]
    added = (f"The refit {match.describe()}.", *warnings)
    return replace(finding, explanation=" ".join([finding.explanation, *added]), match=match, consequences=added)


def with_follow_up(finding: Finding, before: Calibration, after: Calibration) -> Finding:
    """Add which flags the finding's remedy clears, from the remedy's own calibration."""
    remaining = [result for result in after.results.values() if result.flagged]
    left = {result.name for result in remaining}
    cleared = [result for result in before.results.values() if result.flagged and result.name not in left]
    if not remaining:
        text = f"After it, no check is flagged{', though only just' * (after.to_settle is not None)}."
    else:
        text = f"It clears {titles(cleared) if cleared else 'no flag'}; flagged after it: {titles(remaining)}."
    return replace(
        finding,
        explanation=f"{finding.explanation} {text}",
        clears=tuple(result.name for result in cleared),
        remaining=tuple(result.name for result in remaining),
    )


def titles(results: list[CheckResult]) -> str:
    """Checks listed within a sentence."""
    return joined(result.title[0].lower() + result.title[1:] for result in results)
