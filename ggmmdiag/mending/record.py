"""The frozen record of a search: where it ended, the way there, and what was tried in vain.

`review` makes it. The conclusion and all that words the result only read it, and fit nothing.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from core_fit import Fit, GrowthMixture
from ggmmdiag.changes.change import Change
from ggmmdiag.checks import Check
from ggmmdiag.mending.candidates import CandidateFit
from ggmmdiag.mending.revisions import Revision
from ggmmdiag.real_classes import Gaps, Stability
from ggmmdiag.verdict.calibration import CheckResult
from ggmmdiag.verdict.class_match import ClassMatch
from ggmmdiag.verdict.judge import Verdict


class Checked(NamedTuple):
    """A candidate with its full fit and that fit's verdict."""

    candidate: CandidateFit
    fit: Fit
    verdict: Verdict

    @property
    def flagged(self) -> list[Check]:
        results = self.verdict.checks
        return [check for check in self.verdict.calibration.checks if results and results[check.name].flagged]

    @property
    def serious(self) -> list[Check]:
        return [check for check in self.flagged if not self.verdict.checks[check.name].small]

    def clears_a_flag_of(self, other: "Checked") -> bool:
        """Whether a serious flag of the other model is gone altogether, and fewer serious ones remain."""
        gone = {check.name for check in other.serious} - {check.name for check in self.flagged}
        return bool(gone) and len(self.serious) < len(other.serious)


class StepTaken(NamedTuple):
    """One change: its cause, its line of Python, and the model that it leads to, with its BIC and its flags.

    `fit` and `verdict` are None if that model has no maximum.
    """

    cause: str
    code: str
    bic: float
    flagged: tuple[str, ...] | None
    model: GrowthMixture
    fit: Fit | None = None
    verdict: Verdict | None = None
    outcome: str | None = None  # The one of several that it changes.


class Simplest(NamedTuple):
    """The model with the fewest changes whose classes hold against the mended ones.

    Attributes:
        change: From the given model to it.
        match: Its classes against the mended ones.
    """

    fit: Fit
    verdict: Verdict
    change: Change
    match: ClassMatch


class Tried(NamedTuple):
    """A remedy that was not taken: its line of Python, and a clause that says why."""

    code: str
    outcome: str


class Remaining(NamedTuple):
    """A check that the mended model still fails, and the remedies that were tried for it. There may be none."""

    check: CheckResult
    tried: tuple[Tried, ...]


class Rival(NamedTuple):
    """A model that would lead to another conclusion, and that comes near the mended one in BIC or beats it.

    Attributes:
        code: The change to the given model that makes it, as a line of Python.
        behind: Its BIC less that of the mended model. It is negative if the rival does better.
        obstacle: If it does better, a clause on why the search did not take it.
    """

    classes: int
    code: str
    behind: float
    obstacle: str


class MissedMaximum(NamedTuple):
    """A model that the result rests on, whose highest known maximum the default starts miss. NaN if they find none."""

    code: str
    bic: float
    default_bic: float


@dataclass(frozen=True, eq=False)
class Record:
    """All that a search found.

    Attributes:
        given, end: The given and the mended model, each with its fit and its verdict.
        revision: The way from one to the other, with one step for each cause.
        change: All its steps as one change to the given model.
        rival: The best model for another conclusion, unless BIC decides against all such.
        has_maximum: Whether any model that the search could keep has one.
        beaten: Whether a model that was tried has a lower BIC than the mended one, by however little.
        flaws: Why models that the search would have kept were set aside, each reason once.
        models: How many models it fitted.
        keep, most_steps, class_limit: What it was allowed.
        blocked, began, hit_limit, out_of_rounds, least_classes, overruled: As in `Search`.
        gaps, stability: Those of the mended fit, or of the given one if the mended one has a single class.
        plausible: The numbers of classes that the data leave open. None do if the search could not go far enough.
        simplest: None if that is the mended model itself.
        steps: The changes that the mended model kept.
        classes: BIC by number of classes, under the given and the mended structure.
        remaining: The checks that the mended model still fails.
    """

    given: Checked
    end: Checked
    revision: Revision
    match: ClassMatch
    change: Change
    rival: Rival | None
    has_maximum: bool
    beaten: bool
    flaws: tuple[str, ...]
    missed: tuple[MissedMaximum, ...]
    models: int
    keep: frozenset[str]
    most_steps: int
    class_limit: int
    blocked: str | None
    began: bool
    hit_limit: bool
    out_of_rounds: bool
    least_classes: int
    overruled: bool
    gaps: Gaps
    stability: Stability | None = None
    plausible: tuple[int, ...] = ()
    simplest: Simplest | None = None
    steps: tuple[StepTaken, ...] = ()
    classes: pd.DataFrame = field(default_factory=pd.DataFrame)
    remaining: tuple[Remaining, ...] = ()

    @property
    def remedies_sought(self) -> bool:
        """False if the search stopped before it came to the `remaining` flags."""
        return self.began and self.has_maximum
