"""Do the classes scatter equally about their subjects' own curves?"""

from collections.abc import Iterator

import numpy as np

from core_fit import binary_sentence
from ggmmdiag.checks.base import MEASURED, Check, Effect, Evidence, Proposal, largest, ratio_effect
from ggmmdiag.checks.proposals import propose


class ResidualByClass(Check):
    """Looks for a class whose visits scatter more, or less, than the residual variance that the classes share.

    It sums the squared scores less their expectation over each class's visits. The effect is the ratio of the observed
    variance to the model's, in the class where they differ most clearly.
    """

    name = "residual_by_class"
    title = "Residual variance by class"
    outcomes = (*MEASURED, "category")

    def applies(self) -> bool:
        if self.model.family.outcome == "category" and binary_sentence(self.model.panel):
            return False  # The chance of a yes settles its variance.
        return self.model.classes > 1 and self.model.residual_by_class is not True

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        return [evidence.level1(2).pooled(1).z]

    def effect(self, evidence: Evidence) -> Effect:
        (k,) = largest(self.components(evidence)[0])
        ratio = 1 + evidence.class_moment(2)[k]
        return ratio_effect(float(ratio), f"The residual variance{self.in_class(k)}")

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        return propose(self.model, ["residual_by_class"], ("random_by_class", "scale"))
