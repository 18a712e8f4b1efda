"""The verdict on a fit: whether the model is wrong, why, and what mends it."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from core_fit import Fit, InputError, check_integer, joined, plural
from ggmmdiag.pseudoclass.binning import Binning
from ggmmdiag.verdict.calibration import Calibration, CheckResult, calibrate
from ggmmdiag.verdict.findings import Finding, estimates_finding, findings_of, titles, with_consequences, with_follow_up
from ggmmdiag.verdict.remedies import PossibleCause, choose_remedies, fit_remedy, possible_causes


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """Whether a fit passes the checks, and the findings that explain why not.

    Attributes:
        ok: Whether no check is flagged. It and `pvalue` are None if too many refits failed for a test at the level.
        sentence: The verdict in words.
        checks: Each check's outcome, by its name.
        findings: The possible causes, the likeliest first.
        notes: What a reader should know of how the verdict was reached.
    """

    ok: bool | None
    pvalue: float | None
    sentence: str
    checks: dict[str, CheckResult]
    findings: list[Finding]
    notes: tuple[str, ...]
    calibration: Calibration

    @property
    def flagged(self) -> tuple[str, ...] | None:
        """The names of the flagged checks. None if there is no verdict."""
        return None if self.ok is None else tuple(name for name, check in self.checks.items() if check.flagged)

    def of_outcome(self, place: int, name: str) -> "Verdict":
        """With only the checks and the findings of one of several outcomes. The checks lose its name."""
        calibration, findings = (
            self.calibration.of_outcome(place),
            [one for one in self.findings if one.outcome == name],
        )
        own = [check for check in calibration.checks if check.of_outcome == name and self.checks]
        checks = {check.kind: replace(self.checks[check.name], name=check.kind) for check in own}
        return replace(self, checks=checks, findings=findings, calibration=calibration)


def check_level(level: object) -> float:
    """The level as a float, unless it is no significance level."""
    if not isinstance(level, Real) or not 0 < float(level) <= 0.5:
        raise InputError(
            f"level must be a significance level above 0 and at most 0.5, not {level!r}. Use 0.05 for 95% intervals."
        )
    return float(level)


def check_simulations(simulations: object, level: float) -> int:
    """The number of simulations, unless it is so small that no p-value can reach the level and every model passes."""
    count = check_integer(simulations, "simulations", 0)
    if 0 < count < fewest_simulations(level):
        raise InputError(
            f"simulations={count} is too few for level={level:g}: the smallest possible p-value is 1/{count + 1}. "
            f"Use at least {fewest_simulations(level)}, or 0 to skip the verdict."
        )
    return count


def fewest_simulations(level: float) -> int:
    """The fewest simulations B whose smallest p-value, 1 / (B + 1), reaches the level."""
    return math.ceil(1 / level - 1 - 1e-9)


def judge(
    fit: Fit,
    binning: Binning,
    *,
    simulations: int,
    level: float,
    remedies: bool | str,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
    follow_up: bool = True,
) -> Verdict:
    """Calibrate the checks, and explain those that are flagged. `follow_up` checks the first remedy in turn."""
    inquiry = _Inquiry(binning.groups.column, simulations, level, remedies, seed, n_jobs, progress)
    calibration = inquiry.calibrate(fit, binning)
    notes = _notes(calibration)
    if not _decides(calibration, level):
        sentence = (
            f"No verdict: {calibration.failed} of {simulations} refits failed, leaving too few for a test at level "
            f"{level:g}. The model is barely identified; simplify it, or use more simulations."
        )
        return Verdict(None, None, sentence, {}, [], notes, calibration)

    findings = [with_consequences(finding, fit) for finding in inquiry.findings(fit, calibration, follow_up)]
    ok = calibration.pvalue > level
    return Verdict(
        ok, calibration.pvalue, _sentence(calibration, findings), calibration.results, findings, notes, calibration
    )


def with_causes(verdict: Verdict, fit: Fit, causes: list[PossibleCause]) -> Verdict:
    """The verdict with the findings of causes that were settled elsewhere."""
    findings = [with_consequences(finding, fit) for finding in findings_of(fit, verdict.checks, causes)]
    return replace(verdict, findings=findings, sentence=_sentence(verdict.calibration, findings))


@dataclass(frozen=True)
class _Inquiry:
    """The settings of one verdict, and its steps."""

    by: str | None
    simulations: int
    level: float
    remedies: bool | str
    seed: int
    n_jobs: int | None
    progress: bool | None

    @property
    def _running(self) -> dict[str, Any]:
        return {"seed": self.seed, "n_jobs": self.n_jobs, "progress": self.progress}

    def calibrate(self, fit: Fit, binning: Binning | None = None) -> Calibration:
        # A remedy may order the subjects differently, so it needs bins of its own.
        binning = binning or Binning.of(fit.model.panel, self.by)
        return calibrate(fit, binning, simulations=self.simulations, level=self.level, **self._running)

    def findings(self, fit: Fit, calibration: Calibration, follow_up: bool) -> list[Finding]:
        """The causes behind the flags. With `follow_up`, the first remedy that has a fit is itself checked."""
        flagged = [check for check in calibration.checks if calibration.results[check.name].flagged]
        if not calibration.refitted and not any(check.explains_all for check in flagged):
            return self._of_given_values(fit, calibration) if flagged else []
        causes = possible_causes(calibration)
        choose_remedies(fit, causes, self.remedies, **self._running)
        findings = findings_of(fit, calibration.results, causes)
        for i, finding in enumerate(findings if follow_up else ()):
            if finding.remedy is not None:
                after = self.calibrate(finding.remedy)
                findings[i] = with_follow_up(finding, calibration, after) if _decides(after, self.level) else finding
                break
        return findings

    def _of_given_values(self, fit: Fit, calibration: Calibration) -> list[Finding]:
        """The findings for parameter values that were given, not estimated.

        Any remedy estimates the parameters again, and would take the credit for what that alone gains. So the first
        finding is to estimate the same model. Further causes are those that this fit still shows, and their remedies
        are measured against it.
        """
        estimated: Fit | str | None = None
        if self.remedies:
            estimated = fit_remedy(fit.model, self.remedies, seed=self.seed, n_jobs=self.n_jobs)
        if not isinstance(estimated, Fit):
            return [estimates_finding(fit, calibration.results, None)]
        first, after = estimates_finding(fit, calibration.results, estimated), self.calibrate(estimated)
        if not _decides(after, self.level):
            return [first]
        others = self.findings(estimated, after, follow_up=False)
        return [with_follow_up(first, calibration, after), *others]


def _decides(calibration: Calibration, level: float) -> bool:
    """Whether enough refits succeeded for a test at the level."""
    return calibration.simulations - calibration.failed >= fewest_simulations(level)


def _sentence(calibration: Calibration, findings: list[Finding]) -> str:
    """The verdict in words, with its p-value and the likeliest cause."""
    results = list(calibration.results.values())
    flagged = [result for result in results if result.flagged]
    least = calibration.pvalue * (calibration.simulations - calibration.failed + 1) < 1.5
    p = f"p {'≤' if least else '='} {calibration.pvalue:.2g}"
    if not flagged:
        return (
            f"No misfit found ({p}).{_about_borderline(calibration)} "
            + "That does not show that the model is true, or that its classes are real groups. "
            + "Fewer classes with another distribution or covariance have a lower BIC. " * bool(findings)
            + f"Checked: {_what_was_checked(calibration)}."
        )
    opening = "The misfit is detectable but small" if all(r.small for r in flagged) else "The model does not fit"
    cause = f" The likeliest cause: {findings[0].title[0].lower()}{findings[0].title[1:]}." if findings else ""
    verb, doubt = "is" if len(flagged) == 1 else "are", _about_borderline(calibration)
    return f"{opening} ({p}): {len(flagged)} of {len(results)} checks {verb} flagged.{doubt}{cause}"


def _what_was_checked(calibration: Calibration) -> str:
    """The checks' titles. Those of several outcomes would be too many."""
    counts = Counter(check.of_outcome for check in calibration.checks if check.of_outcome)
    if not counts:
        return titles(list(calibration.results.values()))
    label = calibration.checks[0].model.label
    parts = [f"{plural(count, 'assumption')} about {label(outcome)}" for outcome, count in counts.items()]
    hazards = ["proportional hazards"] * ("proportional_hazards" in calibration.results)
    return joined([*parts, "the correlation between the outcomes", *hazards])


def _about_borderline(calibration: Calibration) -> str:
    """A sentence with a space before it, if another seed could well give the other verdict."""
    if calibration.to_settle is None:
        return ""
    if math.isinf(calibration.to_settle):
        return " The verdict is borderline: p is so near the level that even 9,999 simulations may not settle it."
    return (
        " The verdict is borderline, and may change with the seed: "
        f"about {calibration.to_settle:,.0f} simulations should settle it."
    )


def _notes(calibration: Calibration) -> tuple[str, ...]:
    """Cautions about the simulations behind the verdict."""
    notes = []
    if calibration.failed:
        notes.append(
            f"{calibration.failed} of {calibration.simulations} refits failed or collapsed, and were left out."
            + " With so many, the p-values are rough: the model is poorly identified." * calibration.many_failed
        )
    if not calibration.refitted:
        notes.append("The parameters are given and are not the maximum, so the checks test these very values.")
    if calibration.evidence.design:
        notes.append(
            "The checks allow for the survey's design, but BIC does not. It tends to ask for too much of a model, so "
            "read a small gain in BIC, by a remedy or a further class, as none."
        )
    return tuple(notes)
