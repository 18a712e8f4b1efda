"""What every check is (`Check`), and what it gives its caller: an `Effect`, and `Proposal`s to mend it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from core_fit import GrowthMixture
from ggmmdiag.changes.change import Change
from ggmmdiag.checks.evidence import Evidence
from ggmmdiag.families import DISCRETE, MEASURED
from ggmmdiag.pseudoclass.binning import Binning


class Effect(NamedTuple):
    """The size of a misfit in units that a reader knows, a sentence that says it, and whether it is negligible."""

    value: float
    text: str
    small: bool


class Proposal(NamedTuple):
    """A cause, and the change to the model that would mend it (None if nothing can).

    A proposal that is not `direct` is a cause that can mimic this misfit. It is reported only if
    its refit is better than the fit.
    """

    cause: str
    change: Change | None
    direct: bool = True


def kind_of(check: str) -> str:
    """A check's name without that of its outcome: "mean" for "bili:mean"."""
    return check.rpartition(":")[2]


def largest(z: np.ndarray) -> tuple[int, ...]:
    """Where |z| is largest."""
    return tuple(map(int, np.unravel_index(np.abs(z).argmax(), z.shape)))


def damped(z: np.ndarray, order: int) -> np.ndarray:
    """Shrink large sums of third or fourth powers, and leave small ones nearly as they are.

    Such sums are sometimes huge by chance. Every check is judged against the largest statistic of each simulated set,
    so those chance values would cost all the other checks their power. A fourth power is huge to the right only.
    """
    return 4 * np.arcsinh(z / 4) if order == 3 else np.minimum(z, 0) + 2 * np.arcsinh(np.maximum(z, 0) / 2)


class Check(ABC):
    """One kind of misfit: how to see it, how large it is, and what could mend it.

    A check is made once for a model, and then examines the observed data and every simulated set in the same way.
    `name` is its key in `report.checks`, `title` is what a reader sees, and `q` is the number of random effects.
    """

    name: str
    title: str
    #: The one of several outcomes that it examines.
    of_outcome: str | None = None
    #: The kinds of family that it suits, as `Family.outcome` names them.
    outcomes: ClassVar[tuple[str, ...]] = MEASURED + DISCRETE
    #: Whether only sums above those of the simulated sets are misfit.
    one_sided: bool = False

    def __init__(self, model: GrowthMixture, binning: Binning) -> None:
        self.model, self.binning = model, binning
        self.q = len(model.panel.random_terms)

    @property
    def kind(self) -> str:
        """Its name without that of an outcome."""
        return kind_of(self.name)

    @property
    def explains_all(self) -> bool:
        """Whether this misfit trips the other checks too, so that their remedies are not worth trying."""
        return False

    def applies(self) -> bool:
        """Whether the model and the data leave room for this misfit. If not, the check is left out."""
        return True

    @abstractmethod
    def components(self, evidence: Evidence) -> list[np.ndarray]:
        """One or more *views*: arrays of sums with mean 0 and a variance of about 1 or less under the model.

        Calibration turns each view into one statistic and takes the most extreme. So a narrow view (one sum for each
        class) keeps its power beside a broad one (a sum for each class and period). A view must have the same shape in
        every data set.
        """

    @abstractmethod
    def effect(self, evidence: Evidence) -> Effect:
        """The misfit where the evidence for it is strongest."""

    @abstractmethod
    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        """What to try if this check is flagged, the plainest first."""

    @property
    def has_own_residuals(self) -> bool:
        """Whether no class shares its residual parameters with another."""
        return self.model.classes == 1 or self.model.residual_by_class is True

    def strongest_moment(
        self, evidence: Evidence, order: int, by_class: np.ndarray, by_time: np.ndarray
    ) -> tuple[float, str]:
        """The visits' moment of this order in the class or the period whose sum is largest, and words for where."""
        (k,), (period,) = largest(by_class), largest(by_time)
        if abs(by_time[period]) > abs(by_class[k]):
            moment = np.average(evidence.level1_moment(order)[:, period], weights=evidence.period_sizes[:, period])
            return float(moment), self.at_period(period)
        return float(evidence.class_moment(order)[k]), self.in_class(k)

    @property
    def label(self) -> str:
        """The outcome's name for a sentence."""
        return self.model.label(self.model.outcome)

    @property
    def outcome(self) -> str:
        """The outcome's name for a sentence about residuals, which are on the scale of any transform."""
        return self.label + " (transformed)" * bool(self.model.transform)

    def in_class(self, k: int) -> str:
        """Words for a sentence, such as " in class 2"; none if there is one class. `k` counts from 0."""
        return f" in class {k + 1}" if self.model.classes > 1 else ""

    def at_period(self, period: int) -> str:
        """Words for a sentence, such as " at age = 12"."""
        return f" at {self.model.label(self.model.time)} = {self.binning.periods.labels[period]}"


def ratio_effect(ratio: float, what: str) -> Effect:
    """A variance as a multiple of the model's."""
    return Effect(ratio, f"{what} is {ratio:.2f} times what the model expects.", 0.9 < ratio < 1.1)
