"""The checks. Each looks for one kind of misfit, says how large it is, and proposes changes to the model.

A check does not decide whether what it sees is chance: `verdict.calibration` does, by simulation.
To add one, write a subclass of `base.Check` beside those of its kind, and list it in `CHECKS`. The causes that it
points to are described in `causes.CAUSES`.
"""

from core_fit import GrowthMixture
from ggmmdiag.checks.base import Check, Effect, Proposal, kind_of
from ggmmdiag.checks.evidence import Evidence
from ggmmdiag.checks.hazards import ProportionalHazards
from ggmmdiag.checks.means import Mean, OmittedCovariate
from ggmmdiag.checks.several import BetweenOutcomes, OfOutcome
from ggmmdiag.checks.shapes import Level1Skew, Level1Tails, Level2Skew, Level2Tails
from ggmmdiag.checks.values import ConstantTime, Discrete, Dispersion, FloorCeiling, Zeros
from ggmmdiag.checks.variances import (
    OwnVariance,
    RandomByClass,
    RandomEffects,
    ResidualByClass,
    ResidualOverTime,
    Scale,
    SerialCorrelation,
)
from ggmmdiag.pseudoclass.binning import Binning

CHECKS: tuple[type[Check], ...] = (
    Discrete,
    ConstantTime,
    Mean,
    Zeros,
    Dispersion,
    ResidualByClass,
    ResidualOverTime,
    OwnVariance,
    SerialCorrelation,
    RandomByClass,
    RandomEffects,
    Scale,
    Level1Skew,
    Level1Tails,
    Level2Skew,
    Level2Tails,
    FloorCeiling,
    OmittedCovariate,
    ProportionalHazards,
)

__all__ = ["CHECKS", "Check", "Effect", "Evidence", "Proposal", "checks_for", "kind_of", "title_of"]


def title_of(name: str, model: GrowthMixture) -> str:
    """The title of the check that has this name in a model's report."""
    outcome, _, kind = name.rpartition(":")
    checks: list[type[Check]] = [*CHECKS, BetweenOutcomes]
    title = next(check.title for check in checks if check.name == kind)
    return title + f" ({model.label(outcome)})" * bool(outcome)


def checks_for(model: GrowthMixture, binning: Binning) -> list[Check]:
    """The checks that have something to look for in this model."""
    if len(model.outcomes) > 1:
        each = map(checks_for, model.by_outcome.values(), binning.outcomes)
        own = [OfOutcome(check, model, binning, place) for place, checks in enumerate(each) for check in checks]
        of_all = BetweenOutcomes(model, binning), ProportionalHazards(model, binning)
        return [*own, *(check for check in of_all if check.applies())]
    suited = (kind(model, binning) for kind in CHECKS if model.family.outcome in kind.outcomes)
    return [check for check in suited if check.applies()]
