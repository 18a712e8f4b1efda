"""The checks of the variances and covariances.

The first five examine how visits scatter about their subject's own curve: by class, over time, by subject, against the
level, and from one visit to the next. The last two examine how those curves differ between subjects.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from core_fit import GrowthMixture, binary_sentence, has_visits_to_spare
from ggmmdiag.checks.base import Check, Effect, Proposal, damped, largest, ratio_effect
from ggmmdiag.checks.causes import propose
from ggmmdiag.checks.evidence import Evidence, Sums
from ggmmdiag.families import MEASURED

_TRAITS = ("levels", "slopes", "curvatures")


def _is_binary(model: GrowthMixture) -> bool:
    """Whether the model is of two categories. The chance of a yes then settles the variance."""
    return model.family.outcome == "category" and binary_sentence(model.panel) is not None


class ResidualByClass(Check):
    """Looks for a class whose visits scatter more, or less, than the residual variance that the classes share.

    It sums the squared scores less their expectation over each class's visits. The effect is the ratio of the observed
    variance to the model's, in the class where they differ most clearly.
    """

    name = "residual_by_class"
    title = "Residual variance by class"
    outcomes = (*MEASURED, "category")

    def applies(self) -> bool:
        return not (self.has_own_residuals or _is_binary(self.model))

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        return [evidence.level1(2).pooled(1).z]

    def effect(self, evidence: Evidence) -> Effect:
        (k,) = largest(self.components(evidence)[0])
        ratio = 1 + evidence.class_moment(2)[k]
        return ratio_effect(float(ratio), f"The residual variance{self.in_class(k)}")

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        return propose(self.model, ["residual_by_class"], ("random_by_class", "scale"))


class ResidualOverTime(Check):
    """Looks for periods in which visits scatter more, or less, about the subjects' own curves than the model says.

    It sums the squared scores less their expectation in each period, within classes and over them. The effect is the
    ratio of the observed variance to the model's, where they differ most clearly.
    """

    name = "residual_over_time"
    title = "Residual variance over time"
    outcomes = (*MEASURED, "category")

    def applies(self) -> bool:
        model = self.model
        free = model.residual_cov in ("by_time", "unstructured") and not (model.fix or model.equal)
        return len(self.binning.periods) > 1 and not (free and self.has_own_residuals) and not _is_binary(model)

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        contrasts = evidence.level1(2).contrasted()  # A class's overall excess is another check's business.
        return [contrasts.z, contrasts.pooled(0).z][: min(self.model.classes, 2)]

    def effect(self, evidence: Evidence) -> Effect:
        k, period = largest(self.components(evidence)[0])
        ratio = 1 + evidence.level1_moment(2)[k, period]
        return ratio_effect(float(ratio), f"The residual variance{self.in_class(k)}{self.at_period(period)}")

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        return propose(self.model, ["residual_over_time"], ("random_effects", "serial_correlation", "scale"))


class OwnVariance(Check):
    """Looks for subjects who scatter more than others at all their visits, as opposed to single outlying visits.

    Each subject's standardised scores z have a mean square, whose normal score is s, and a concentration c: the log of
    mean(z⁴)/mean(z²)², standardised. Own variances spread s out, and leave it unrelated to c. Outliers spread it out
    too, but a subject with a high s then owes it to one visit, and has a high c. So the check sums s² − 1 − γ s c, with
    a γ at which the effect of outliers about cancels. The effect is how many times the SD of an erratic subject is that
    of a steady one.
    """

    name = "own_variance"
    title = "Subjects' own variances"
    outcomes = MEASURED
    one_sided = True

    def applies(self) -> bool:
        return not self.model.own_variance and has_visits_to_spare(self.model.panel)

    @cached_property
    def _spare(self) -> np.ndarray:
        """(n,) the visits that each subject has beyond its random effects."""
        return np.maximum(self.model.panel.counts - self.q, 1)

    @cached_property
    def _gamma(self) -> np.ndarray:
        """(n,) from simulations of 4 to 14 visits, with 1% to 30% of outliers that lie 2 to 10 SDs out."""
        return np.sqrt(2) * (1.3 + 6 / self._spare**2)

    def _terms(self, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
        """(K, n) the weights of the subjects with two spare visits, and their terms."""
        scores, spare, counts = evidence.terms.visits.single, self._spare, self.model.panel.counts
        weights = evidence.weights * (spare > 1)

        def mean(values: np.ndarray) -> np.ndarray:
            return (weights * values).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)

        squares = np.maximum(1 + scores.second / (scores.variance + 1e-300), 1e-6)
        second, fourth = evidence.by_subject(squares) / counts, evidence.by_subject(squares * squares) / counts
        # The cube root of a χ² over its degrees of freedom is nearly normal (Wilson and Hilferty, 1931).
        root, variance, limit = np.cbrt(second), 2 / (9 * spare), np.sqrt(16 + 2 * spare)
        s = np.clip((root * mean(1 - variance) / mean(root) - 1 + variance) / np.sqrt(variance), -limit, limit)
        c = np.log(fourth / second**2 * (spare + 2) / spare)
        c -= mean(c)
        return weights, s * s - 1 - self._gamma * s * c / np.sqrt(mean(c * c) + 1e-12)

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        (weights, terms), variance = self._terms(evidence), 2 + self._gamma**2
        weights = weights * np.minimum(self._spare, 20) / variance  # Long series say most.
        total = (weights.sum(axis=0) ** 2 * variance).sum(keepdims=True)
        return [evidence.standardised((weights * terms).sum(axis=0, keepdims=True), total)]

    def effect(self, evidence: Evidence) -> Effect:
        weights, terms = self._terms(evidence)
        # A spread v of the log SDs adds about 2 v² to the variance of s for each spare visit.
        spread = np.sqrt(max((weights * terms).sum() / (2 * weights * self._spare).sum(), 0.0))
        ratio = float(np.exp(2 * ndtri(0.9) * spread))
        text = (
            f"Beyond what chance explains, a subject at the 90th percentile of scatter has about {ratio:.1f} times the "
            "residual SD of one at the 10th."
        )
        return Effect(ratio, text, ratio < 1.5)

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        return propose(self.model, ["own_variance"], ("tails", "residual_by_class", "scale"))


class Scale(Check):
    """Looks for spread that grows or shrinks with the level, as it does when an outcome is on the wrong scale.

    It sums the score for a residual variance that changes with the subject's own curve. That is, nearly, the squared
    score less its expectation, times the level that the subject's other visits predict. Levels are taken within each
    class and period, since variances that differ by class or by time are other checks' business. The effect is the
    residual variance in the highest third of the levels over that in the lowest third.
    """

    name = "scale"
    title = "Spread against the level"
    outcomes = MEASURED

    def applies(self) -> bool:
        """Only if visits are correlated: otherwise a subject has no level apart from its class's."""
        model = self.model
        correlated = self.q or model.process or model.residual_cov in ("ar1", "unstructured")
        return bool(correlated and model.panel.counts.max() > 1)

    def _means(self, evidence: Evidence) -> np.ndarray:
        """(K, periods) the mean outcome in each class and period, in the unit of the scores."""
        return evidence.periods.total(evidence.solution.modelled) / (evidence.period_sizes + 1e-300)

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        y, terms = evidence.solution.modelled, evidence.terms.visits.single
        sums = terms.against_level(y, self._means(evidence), evidence.unit.ravel(), evidence.periods)
        parts, variances = evidence.weights * sums
        variance = variances.sum(axis=1)
        return [damped(evidence.standardised(parts, variance + variance.sum() / len(y)), 3)]

    def effect(self, evidence: Evidence) -> Effect:
        (k,) = largest(self.components(evidence)[0])
        terms, weights = evidence.scores.level1, evidence.row_weights[k]
        variance = terms.variance[k] + 1e-300
        centred = evidence.solution.modelled - self._means(evidence)[k].take(self.binning.periods.index)
        order = np.argsort(centred - terms.first[k] / variance)
        weights, squares = weights[order], (1 + terms.second[k] / variance)[order]
        third = np.minimum(3 * (weights.cumsum() - weights / 2) // (weights.sum() + 1e-300), 2).astype(int)
        low, _, high = (np.bincount(third, weights * squares, 3) + 1) / (np.bincount(third, weights, 3) + 1)
        ratio = float(high / low)
        text = (
            f"The residual variance{self.in_class(k)} is {ratio:.2f} times as large where subjects' curves are high as "
            "where they are low."
        )
        return Effect(ratio, text, 0.8 < ratio < 1.25)

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        # So does a hidden class that lies higher or lower and has a variance of its own.
        return propose(self.model, ["scale"], ("classes", "residual_by_class"), self.effect(evidence).value < 1)


class SerialCorrelation(Check):
    """Looks for residuals that follow those of the visit before more closely, or less, than the model says.

    It sums the products of the scores at successive visits less their expectation, by class and by period. The effect
    is the excess correlation of neighbouring residuals, cut off at ±1.
    """

    name = "serial_correlation"
    title = "Serial correlation"

    def applies(self) -> bool:
        free = self.model.residual_cov == "unstructured" and self.has_own_residuals
        return bool((self.model.panel.gap > 0).any()) and not free

    @cached_property
    def _closeness(self) -> np.ndarray:
        """(N,) a weight that falls with the gap since the last visit: distant visits say little of each other."""
        gap, typical = self.model.panel.gap, self.model.panel.typical_gap
        return (typical / np.maximum(gap, typical)) ** 2

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        products = evidence.terms.visits.neighbour_sums(evidence.periods, self._closeness)
        sums = Sums(products.total, products.variance, evidence.period_sizes)
        if evidence.design is not None:
            sums = evidence.with_design(sums, self._closeness * evidence.scores.serial)
        sums = sums.in_units(np.sqrt(products.unweighted_variance.sum(axis=1, keepdims=True) / self.model.panel.nobs))
        return [sums.pooled(1).z, sums.pooled(0).z]

    def effect(self, evidence: Evidence) -> Effect:
        (k,) = largest(self.components(evidence)[0])
        weights, variance = evidence.row_weights[k] * (self.model.panel.visit > 0), evidence.scores.level1.variance[k]
        spread = weights @ np.sqrt(variance * np.roll(variance, 1))
        excess = float(weights @ evidence.scores.serial[k] / (spread + 1e-300))
        excess /= 1 + max(float(evidence.class_moment(2)[k]), 0.0)
        text = (
            f"The correlation of neighbouring residuals{self.in_class(k)} is {abs(excess):.2f} "
            f"{'higher' if excess > 0 else 'lower'} than the model expects."
        )
        if abs(excess) > 0.995:  # Only correlations of opposite signs lie so far apart.
            found, expected = ("positive", "negative") if excess > 0 else ("negative", "positive")
            text = (
                f"The correlation of neighbouring residuals{self.in_class(k)} is strongly {found}, where the model "
                f"expects it to be {expected}."
            )
        return Effect(float(np.clip(excess, -1, 1)), text, abs(excess) < 0.02)

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        if self.effect(evidence).value > 0:
            return propose(self.model, ["serial_correlation"], ("random_effects",))
        # Too large a residual variance in one class also makes its neighbouring residuals look opposed.
        mimics = "serial_correlation", "residual_by_class"
        return propose(self.model, ["serial_correlation"] * self.has_own_residuals, mimics, opposite=True)


class RandomByClass(Check):
    """Looks for a class whose subjects are more alike, or less, than the shared random-effect variances say.

    It sums the subjects' squared scores less their expectation in each class: over all the random effects at once, and
    along each one and each pair. The effect is the ratio of the observed variance to the model's.
    """

    name = "random_by_class"
    title = "Random-effect variance by class"

    def applies(self) -> bool:
        model = self.model
        return model.classes > 1 and self.q > 0 and (model.random_by_class is not True or bool(model.equal))

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        overall = evidence.level2(2, [j * j for j in range(self.q)]).pooled(0).z
        return [overall, evidence.level2(2, slice(self.q**2)).z][: min(self.q, 2)]

    def effect(self, evidence: Evidence) -> Effect:
        directions = slice(self.q**2)
        direction, k = largest(evidence.level2(2, directions).z)
        ratio = 1 + evidence.level2_moment(2, directions)[direction, k]
        return ratio_effect(float(ratio), f"The variance between subjects' own curves{self.in_class(k)}")

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        return propose(self.model, ["random_by_class"], ("residual_by_class",))


class RandomEffects(Check):
    """Looks for variation between subjects that the model lacks, such as in curvature where only slopes may vary.

    It sums the subjects' squared scores less their expectation along the *probe*: the lowest power of time that has no
    random effect. The effect is the ratio of the observed variance to the model's.
    """

    name = "random_effects"
    title = "A missing random effect"

    def applies(self) -> bool:
        return self.model.panel.counts.max() > 1

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        # The first view is the probe's variance. The second adds its covariances, and any that the model fixes.
        sums = evidence.level2(2, slice(None)).pooled(1)
        return [sums.z[self.q**2 :][:1], sums.z][: min(self.q + 1, 2)]

    def effect(self, evidence: Evidence) -> Effect:
        (direction,) = largest(self.components(evidence)[-1])
        ratios = 1 + evidence.level2_moment(2, [direction])[0]
        trait = "own curves"
        if direction == self.q**2 and (power := self.model.panel.missing_power("random")[0]) < len(_TRAITS):
            trait = _TRAITS[power]
        ratio = np.average(ratios, weights=evidence.weights.sum(axis=1))
        return ratio_effect(float(ratio), f"The variance between subjects' {trait}")

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        (direction,) = largest(z := self.components(evidence)[-1])
        if direction == self.q**2 and z[direction] < 0:  # The subjects differ less than chance alone would make them.
            return propose(self.model, ["random_effects"], ("serial_correlation", "residual_over_time"), opposite=True)
        # Classes that change at different rates also make the subjects' slopes vary.
        return propose(self.model, ["random_effects"], ("serial_correlation", "residual_over_time", "classes"))
