"""The checks of skew and tails, at level 1 (the visits' residuals) and at level 2 (the random effects).

Random effects of the wrong shape mean that a class is missing, or that the family is wrong.
"""

from collections.abc import Iterator

import numpy as np

from ggmmdiag.checks.base import Check, Effect, Proposal, damped, largest
from ggmmdiag.checks.causes import other_family, propose
from ggmmdiag.checks.evidence import Evidence
from ggmmdiag.checks.families import outlying_visits
from ggmmdiag.families import MEASURED


class Level1Skew(Check):
    """Looks for visits that stray further to one side of the subject's own curve than the family allows.

    It sums the third Hermite polynomial of the scores in each class. The effect is their skewness.
    """

    name = "level1_skew"
    title = "Skew at level 1"
    outcomes = MEASURED

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        return [damped(evidence.level1(3).pooled(1).z, 3)]

    def effect(self, evidence: Evidence) -> Effect:
        (k,) = largest(self.components(evidence)[0])
        skewness = evidence.class_moment(3)[k]
        return _skew_effect(float(skewness), f"The level-1 residuals{self.in_class(k)}")

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        mimics, leans_left = ("tails",) if self.q else ("classes", "random_effects"), self.effect(evidence).value < 0
        yield from propose(self.model, ["scale", "skew"], opposite=leans_left)
        yield from propose(self.model, [], (*mimics, "outliers"))


class Level1Tails(Check):
    """Looks for outlying visits, or for fewer extreme visits than the family expects.

    It sums the fourth Hermite polynomial of the scores, by class and by period. The effect is their excess kurtosis.
    """

    name = "level1_tails"
    title = "Tails at level 1"
    outcomes = MEASURED

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        sums = evidence.level1(4)
        return [damped(sums.pooled(1).z, 4), damped(sums.pooled(0).z, 4)]

    def effect(self, evidence: Evidence) -> Effect:
        excess, where = self.strongest_moment(evidence, 4, *self.components(evidence))
        return _tails_effect(excess, f"The level-1 residuals{where}")

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        sums = evidence.level1(4)
        by_time = sums.pooled(0).z
        excess = np.average(evidence.level1_moment(4), axis=0, weights=evidence.period_sizes + 1e-9)
        # Outliers strike at any time. Tails that are light, or heavy only at some times, call for a shape by time.
        uneven = by_time.min() < -2 or np.median(excess) < 0.1 * excess.max() or excess.min() < 0.05 * excess.max()
        yield from other_family(self.model, "tails_by_time") if uneven else ()
        heavy = self.effect(evidence).value > 0
        if heavy and sums.pooled((0, 1)).z > 0:
            yield from (Proposal("outliers", change) for change in outlying_visits(self.model))
            yield from other_family(self.model, "outliers")
        yield from other_family(self.model, "tails_by_time")
        yield Proposal("tails", None)
        if by_time.max() > 2:  # A mixture of variances has heavy tails too.
            mimics = "own_variance", "residual_by_class", "residual_over_time", "scale", *["classes"] * (self.q == 0)
            yield from propose(self.model, ["tails"] * bool(heavy and by_time.min() > -2), mimics)


class _Level2Shape(Check):
    """Sums the Hermite polynomial of one `order` over each class's subjects, along each random effect and pair."""

    order: int

    def applies(self) -> bool:
        return self.model.panel.counts.max() > 1

    @property
    def _directions(self) -> slice:
        """The span of the random effects; without any, the subjects' levels."""
        return slice(max(self.q, 1) ** 2)

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        # Groups most often differ in level, so that direction gets a view of its own.
        z = damped(evidence.level2(self.order, self._directions).z, self.order)
        return [z, z[:1]] if self.q > 1 else [z]

    def _strongest(self, evidence: Evidence) -> tuple[float, str]:
        """The skewness or excess kurtosis where it is clearest, and words that say whose it is."""
        z = self.components(evidence)[0]
        direction, k = largest(z)
        # The first axis, the level, is the one whose sign and name mean something to a reader.
        if np.abs(z[0]).max() > 0.6 * abs(z[direction, k]):
            direction, (k,) = 0, largest(z[0])
        value = float(evidence.level2_moment(self.order, self._directions)[direction, k])
        if direction == 0:
            return value, f"The subjects' levels{self.in_class(k)}"
        return value, f"The subjects' changes over time, taken together with their levels{self.in_class(k)},"


class Level2Skew(_Level2Shape):
    """Looks for a class with a long tail of subjects on one side: skewed random effects, or a small hidden class.

    It sums the third Hermite polynomial of the subjects' scores. The effect is their skewness.
    """

    name = "level2_skew"
    title = "Skew at level 2"
    order = 3

    def effect(self, evidence: Evidence) -> Effect:
        return _skew_effect(*self._strongest(evidence))

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        return propose(self.model, ["skew", "classes"], ("random_by_class", "scale"))


class Level2Tails(_Level2Shape):
    """Looks for outlying subjects (heavy tails), or two groups within one class (light tails, or two peaks).

    It sums the fourth Hermite polynomial of the subjects' scores. The effect is their excess kurtosis.
    """

    name = "level2_tails"
    title = "Tails at level 2"
    order = 4

    def effect(self, evidence: Evidence) -> Effect:
        return _tails_effect(*self._strongest(evidence))

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        heavy = self._strongest(evidence)[0] > 0
        return propose(self.model, ["tails", "classes"] if heavy else ["classes"], ("skew", "random_by_class"))


def _skew_effect(skewness: float, what: str) -> Effect:
    side = "right" if skewness > 0 else "left"
    text = f"{what} lean to the {side}: their skewness is {skewness:.2f} where the model expects 0."
    return Effect(skewness, text, abs(skewness) < 0.2)


def _tails_effect(excess: float, what: str) -> Effect:
    shape = "heavy tails" if excess > 0 else "light tails or two peaks"
    text = f"{what} have {shape}: their excess kurtosis is {excess:.2f} where the model expects 0."
    return Effect(excess, text, -0.2 < excess < 0.5)
