"""The checks of a model with several outcomes: any other check for one of them, and the check between them."""

from collections.abc import Iterator

import numpy as np

from core_fit import Crossed, GrowthMixture
from ggmmdiag.checks.base import Check, Effect, Proposal, largest
from ggmmdiag.checks.causes import propose
from ggmmdiag.checks.evidence import Evidence
from ggmmdiag.pseudoclass.binning import Binning

_SMALL = 0.1  # A correlation.


class OfOutcome(Check):
    """A check of one outcome's model by itself, as one of the model that has outcome number `place` among several."""

    def __init__(self, check: Check, model: GrowthMixture, binning: Binning, place: int) -> None:
        super().__init__(model, binning)
        self._check, self._place, self.of_outcome = check, place, model.outcomes[place]
        self.name, self.title = f"{self.of_outcome}:{check.name}", f"{check.title} ({check.label})"
        self.one_sided = check.one_sided

    @property
    def explains_all(self) -> bool:
        return self._check.explains_all

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        return self._check.components(evidence.outcomes[self._place])

    def effect(self, evidence: Evidence) -> Effect:
        effect = self._check.effect(evidence.outcomes[self._place])
        if self._check.label in effect.text:
            return effect
        return effect._replace(text=f"For {self._check.label}, {effect.text[:1].lower()}{effect.text[1:]}")

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        for proposal in self._check.proposals(evidence.outcomes[self._place]):
            yield proposal._replace(change=proposal.change and proposal.change.of(self.of_outcome))


class BetweenOutcomes(Check):
    """Within a class, do two outcomes go together more or less than the model allows?

    It sums the products of their scores, less what the model expects: those of the subjects, along each pair of random
    effects, and those of one visit. They are the score tests of the covariances between the outcomes.
    """

    name = "between_outcomes"
    title = "Correlation between the outcomes"

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        """For each level: the sums over all classes, and those of each class."""
        views = []
        for level in "level2", "level1":
            crossed = [getattr(pair, level) for pair in evidence.pairs]
            for pooled in [True, False][: self.model.classes]:
                views.append(np.concatenate([_z(evidence, each, pooled).ravel() for each in crossed]))
        return views

    def _strongest(self, evidence: Evidence) -> tuple[float, int, str, tuple[int, ...]]:
        """The largest |z| of one class, with its pair, its level and its place there, which ends in the class."""
        found = []
        for number, pair in enumerate(evidence.pairs):
            for level in "level2", "level1":
                z = _z(evidence, getattr(pair, level), pooled=False)
                found.append((float(np.abs(z).max()), number, level, largest(z)))
        return max(found)

    def effect(self, evidence: Evidence) -> Effect:
        _, number, level, place = self._strongest(evidence)
        pair = evidence.pairs[number]
        terms, _, scale = ((part * evidence.weights).sum(axis=-1)[place] for part in getattr(pair, level))
        correlation = float(np.clip(terms / (scale + 1e-300), -1, 1))
        a, b = (self.model.label(self.model.outcomes[j]) for j in (pair.a, pair.b))
        what = f"The residuals of {a} and {b} at one visit"
        if level == "level2":
            first, second = (("levels", "slopes", "bends")[min(axis, 2)] for axis in place[:2])
            what = f"The subjects' own {first} of {a} and {f'{second} of ' * (first != second)}{b}"
        text = f"{what} correlate at {correlation:z.2f}{self.in_class(place[-1])}, beyond what the model allows for."
        return Effect(correlation, text, abs(correlation) < _SMALL)

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        return propose(self.model, ["between_outcomes"], ("classes",))


def _z(evidence: Evidence, crossed: Crossed, pooled: bool) -> np.ndarray:
    """The standardised sums over the subjects, in each class or in all. An empty class gives 0."""
    terms, variance = crossed.terms * evidence.weights, (crossed.variance * evidence.weights).sum(axis=-1)
    variance = variance + variance.sum(axis=-1, keepdims=True) / evidence.weights.sum()
    return evidence.standardised(*((terms.sum(axis=-2), variance.sum(axis=-1)) if pooled else (terms, variance)))
