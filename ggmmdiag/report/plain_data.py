"""Turns a report into dicts, lists, numbers and strings, for `to_dict` and JSON.

The tuples below list the attributes that are copied. Their names become keys that users' programs rely on.
"""

import platform
from dataclasses import asdict
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from core_fit import GrowthMixture, MCMCFit, one_or_each
from ggmmdiag.changes.flags import as_flags
from ggmmdiag.json_values import plain
from ggmmdiag.report import answers
from ggmmdiag.report.formatting import stated_priors
from ggmmdiag.verdict.class_match import ClassMatch
from ggmmdiag.verdict.findings import Finding

if TYPE_CHECKING:
    from ggmmdiag.report.report import Report


_FIT = ("llf", "nparams", "nsubjects", "nobs", "aic", "bic", "sabic", "icl", "entropy", "converged")
_FIT_DETAILS = ("method", "params", "bse", "pvalues", "at_bound", "class_shares", "class_names")
_FIT_RECORD = ("warnings", "dropped", "starts", "seed")
_MODEL = (
    "formula",
    "outcome",
    "outcomes",
    "between_outcomes",
    "known",
    "subject",
    "time",
    "classes",
    "process",
    "variance",
    "transform",
    "own_variance",
    "outliers",
    "labels",
)
_CHECK = ("title", "statistic", "pvalue", "effect", "effect_text", "flagged", "small")
_FINDING = ("cause", "outcome", "title", "text", "code", "gallery", "checks", "clears", "remaining")
_REMEDY = ("llf", "nparams", "aic", "bic", "converged")
_LIBRARIES = ("ggmmdiag", "numpy", "scipy", "pandas", "numba", "formulaic")


def as_dict(report: "Report") -> dict[str, Any]:
    """All of `Report.to_dict` but the methods paragraph."""
    fit, model = report.fit, report.fit.model
    classes, after = answers.about_classes(report), report._after_classes
    by_method = _sampling(fit) if isinstance(fit, MCMCFit) else _attributes(fit, ("se",))
    return plain(
        {
            "higher_maximum": higher_maximum(report),
            **_attributes(report, ("ok", "pvalue", "verdict", "notes")),
            "about_classes": classes and f"{classes.headline}. {classes.text}",
            "gaps": report.gaps and report.gaps.to_dict(),
            "checks": {name: _attributes(check, _CHECK) for name, check in report.checks.items()},
            "findings": [_finding(finding, report) for finding in report.findings],
            "model": _attributes(model, _MODEL) | {"family": _family(model), "code": model.code()},
            **({"separation": report.separation} if len(model.outcomes) > 1 and model.classes > 1 else {}),
            "fit": _attributes(fit, _FIT + _FIT_DETAILS + _FIT_RECORD) | by_method,
            **_attributes(report, ("class_sizes", "time_trend", "moments")),
            "classification": report.classification.to_numpy().tolist(),
            "worst": report.worst(),
            "outliers": report.outliers,
            "distal": [result.to_dict() for result in after.distal],
            "predictors": after.predictors and after.predictors.to_dict(),
            "baseline": after.baseline and after.baseline.to_dict(),
            "contrasts": [result.to_dict() for result in after.contrasts],
            "tests": [asdict(test) for test in report.tests],
            "hazard_ratios": None if fit.hazard_ratios is None else fit.hazard_ratios.reset_index(),
            "dropout": after.dropout and after.dropout.to_dict(),
            "not_analysed": after.failures,
            "settings": _attributes(report, ("draws", "simulations", "by", "level", "seed")),
            "failed_refits": report.failed_refits,
            "versions": versions(),
        }
    )


def _family(model: GrowthMixture) -> str | dict[str, str]:
    """The family's name, or one for each outcome if they differ."""
    return one_or_each(model.outcomes, [part.family.name for part in model.by_outcome.values()])


def higher_maximum(report: "Report") -> dict[str, Any] | None:
    """The higher maximum that our search found for a fit that was read, if any."""
    if not ((found := report._second_search) and found.higher and found.match):
        return None
    return {
        "text": f"{found.headline} {found.details}",
        "gain": found.higher.llf - found.given.llf,
        **_attributes(found.higher, ("llf", "bic", "params", "class_shares", "warnings")),
        "classes": match_as_dict(found.match),
    }


def versions() -> dict[str, str]:
    """The versions of the software that can affect a result."""
    return {name: version(name) for name in _LIBRARIES} | {"python": platform.python_version()}


def _finding(finding: Finding, report: "Report") -> dict[str, Any]:
    """A finding, with its remedy in every form that can express it, whoever asked for the report."""
    change, model = finding.change, report.fit.model
    flags = as_flags(change, model) if change else None
    mplus = report._notation.in_mplus(change, model) if change else None
    return _attributes(finding, _FINDING) | {
        "remedy": finding.remedy and _attributes(finding.remedy, _REMEDY),
        "classes": finding.match and match_as_dict(finding.match),
        "flags": flags and flags._asdict(),
        "mplus": mplus and mplus.code,
    }


def match_as_dict(match: ClassMatch) -> dict[str, Any]:
    """What a change of model does to the classes."""
    before, after = match.crosstab.shape
    numbers = {"before": before, "after": after, "moved": 1 - match.agreement}
    return numbers | _attributes(match, ("agreement", "shift", "holds"))


def _attributes(source: object, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def _sampling(fit: MCMCFit) -> dict[str, Any]:
    """The entries that MCMC adds under "fit" in `Report.to_dict`."""
    chains, draws = fit.draws.index[-1]
    return {
        **{name: getattr(fit, name) for name in ("dic", "pd", "waic", "loo", "criteria", "criteria_warnings")},
        "chains": chains,
        "draws": draws,
        "warmup": fit.warmup,
        "divergences": fit.divergences,
        "priors": stated_priors(fit),
        "intervals": fit.conf_int().to_dict("index"),
        "convergence": fit.convergence.to_dict("index"),
    }
