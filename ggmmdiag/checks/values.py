"""The checks of the outcome's values: ties, piles at the ends of a scale, and the zeros and the scatter of counts.

Ties trip most other checks, whose remedies would then chase them. So when the values are very few, or a time has no
variation, that is the only finding. `Discrete` and `ConstantTime` apply only to data that have such ties, and so raise
no false alarms elsewhere.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from core_fit import ConstantVisits, binary_sentence, constant_visits, spacing, suspect_codes
from ggmmdiag.checks.base import Check, Effect, Proposal, damped, largest, ratio_effect
from ggmmdiag.checks.causes import propose
from ggmmdiag.checks.evidence import Evidence, Sums
from ggmmdiag.checks.families import FEW_VALUES, censored, has_density, is_count, is_rating
from ggmmdiag.families import MEASURED


def _tied_percent(values: np.ndarray) -> list[np.ndarray]:
    """The percentage of values that repeat an earlier one, to rounding error. It is 0 in a simulated set."""
    return [100 * np.mean(np.diff(np.sort(values)) <= 1e-12 * np.abs(values).max(), keepdims=True)]


class Discrete(Check):
    """Looks for a binary outcome, a rating or a count in a model for a continuous one.

    It counts tied values, of which simulated sets have none. The effect is the number of different values.
    """

    name = "discrete"
    title = "Discrete values"
    outcomes = MEASURED

    @cached_property
    def _values(self) -> np.ndarray:
        return np.unique(self.model.panel.y)

    @property
    def explains_all(self) -> bool:
        return len(self._values) <= FEW_VALUES

    def applies(self) -> bool:
        y = self.model.panel.y
        return has_density(self.model) and (is_rating(y) or is_count(y))

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        return _tied_percent(evidence.solution.y)

    def effect(self, evidence: Evidence) -> Effect:
        values, counted = self._values, is_count(self.model.panel.y)
        text = f"The outcome {self.model.outcome!r} has only {len(values)} different values"
        if counted:
            text = f"Like a count, the outcome {self.model.outcome!r} leans to the right and has only whole numbers"
        text = binary_sentence(self.model.panel) or f"{text}, from {values[0]:.10g} to {values[-1]:.10g}."
        return Effect(float(len(values)), text, not (counted or self.explains_all))

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        return propose(self.model, ["discrete"])


class ConstantTime(Check):
    """Looks for a time at which everyone has the same value, as a change from baseline has at baseline.

    It counts tied values at that time, of which simulated sets have none. The effect is the share of such visits.
    """

    name = "constant_time"
    title = "A time without variation"
    outcomes = MEASURED

    @property
    def explains_all(self) -> bool:
        return True

    @cached_property
    def _visits(self) -> ConstantVisits:
        return constant_visits(self.model.panel) or ConstantVisits(np.zeros(0, bool), "")

    def applies(self) -> bool:
        """Not if the value is an end of a score's range, or a count of 0: those rows only need the right family."""
        y, (rows, _, at_bound) = self.model.panel.y, self._visits
        no_events = is_count(y) and not y[rows].any()
        at_an_end = is_rating(y) and np.isin(y[rows], [y.min(), y.max()]).all()
        return bool(rows.any() and not (at_bound or no_events or at_an_end))

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        return _tied_percent(evidence.solution.y[self._visits.rows])

    def effect(self, evidence: Evidence) -> Effect:
        return Effect(float(self._visits.rows.mean()), self._visits.sentence, False)

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        yield Proposal("constant_time", None)


class FloorCeiling(Check):
    """Looks for a pile of equal values at either end of the outcome's range, as when many score full marks.

    It counts the share of visits at the lowest value and at the highest. The effect is the larger share. For a
    censored model, which expects piles at its bounds, it is the larger gap between the share and the model's.
    """

    name = "floor_ceiling"
    title = "Floor or ceiling"
    outcomes = MEASURED

    def applies(self) -> bool:
        return binary_sentence(self.model.panel) is None  # Each of two values is at an end.

    @cached_property
    def _resolution(self) -> float:
        """Simulated outcomes are rounded like the observed ones, since rounding alone makes ties."""
        return spacing(self.model.panel.y) or float(np.diff(np.unique(self.model.panel.y)).min())

    def _at_ends(self, y: np.ndarray) -> np.ndarray:
        """(2, N) whether each of `y` is at its lowest, and at its highest value, after rounding."""
        steps = np.round((y - self.model.panel.y[0]) / self._resolution)
        return np.array([steps == steps.min(), steps == steps.max()])

    def _share(self, chosen: np.ndarray) -> np.ndarray:
        """The weighted share of the visits that are `chosen` (..., N)."""
        panel = self.model.panel
        return np.average(chosen, axis=-1, weights=panel.survey.weights[panel.owner])

    def _is_pile(self, at_ends: np.ndarray) -> np.ndarray:
        """(2,) a few chance ties count for nothing: as rare events they would dominate the simulated maximum."""
        return at_ends.mean(axis=1) >= max(0.01, 5 / self.model.panel.nobs)

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        at_ends = self._at_ends(evidence.solution.y)
        piles = self._is_pile(at_ends)
        view = np.where(piles, 100 * self._share(at_ends), 0.0) if piles.any() else np.zeros(2)
        if evidence.design is None or self.model.family.outcome != "censored":
            return [view]
        # A pile that the model expects varies with the design, so it is measured as the other checks' sums are.
        bounds = np.array(self.model.family.bounds)
        expected = self._is_pile(self.model.panel.y == bounds[:, None])
        return [np.where(expected, self._at_bounds(evidence, bounds), view)]

    def _at_bounds(self, evidence: Evidence, bounds: np.ndarray) -> np.ndarray:
        """(2,) the standardised excess of the visits at each bound of a censored model over their chances."""
        solution, panel = evidence.solution, self.model.panel
        edges = np.clip(bounds - [0, self._resolution / 2], panel.y.min(), panel.y.max())
        below = solution.cumulative(edges, np.arange(panel.nobs))
        chances = (np.array([below[0], 1 - below[1]]) * solution.before_outcomes[:, panel.owner]).sum(axis=1)
        excess = evidence.by_subject((solution.y == bounds[:, None]) - chances)
        return evidence.standardised(excess * panel.survey.weights, excess**2 @ panel.survey.weights + 1)

    def effect(self, evidence: Evidence) -> Effect:
        y = evidence.solution.y
        if self.model.family.outcome == "censored":
            return self._beyond_expected(evidence)
        at_ends = self._at_ends(y)
        low, high = self._share(at_ends)
        share, end, value = (low, "lowest", y.min()) if low >= high else (high, "highest", y.max())
        text = f"{share:.1%} of the values of {self.label} equal its {end} value, {value:.4g}."
        if at_ends.sum(axis=1).max() < 2:
            text = f"No two values of {self.label} are tied at either end of its range."
        return Effect(float(share), text, bool(share < 0.03))

    def _beyond_expected(self, evidence: Evidence) -> Effect:
        y, rng = evidence.solution.y, np.random.default_rng(0)
        simulated = np.array([evidence.solution.new_sample(rng)[0].y for _ in range(10)])
        seen, expected = (
            self._share(np.array([each <= y.min(), each >= y.max()])).mean(axis=1) for each in (y[None], simulated)
        )
        end = int(np.abs(seen - expected).argmax())
        text = (
            f"{seen[end]:.1%} of the values of {self.label} equal its {('lowest', 'highest')[end]} value, "
            f"{(y.min(), y.max())[end]:.4g}, where the model expects {expected[end]:.1%} to go that far."
        )
        gap = float(seen[end] - expected[end])
        return Effect(gap, text, abs(gap) < 0.03)

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        y = self.model.panel.y
        if self._is_pile(self._at_ends(y))[np.isin([y.min(), y.max()], suspect_codes(y))].any():
            return iter([Proposal("missing_code", None)])
        if any(censored(self.model)) and self.effect(evidence).value > 0:
            return propose(self.model, ["floor_ceiling"])
        # The model has its bounds, so a pile of the wrong size says that the hidden values are not normal.
        return propose(self.model, ["scale"], ("classes",))


def _count_views(sums: Sums) -> list[np.ndarray]:
    """Sums by class and period as three views: over all visits, by class, and by period."""
    return [damped(np.atleast_1d(sums.pooled(axis).z), 3) for axis in ((0, 1), 1, 0)]


class Zeros(Check):
    """Looks for zeros that the subjects' own curves do not explain, as when some visits could not have had an event.

    It sums whether each visit is a zero, less its chance of being one, in each class and period. A zero counts for
    more where it is unlikely. The effect is the share of zeros less the share that the model expects.
    """

    name = "zeros"
    title = "Number of zeros"
    outcomes = ("count",)

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        zeros = evidence.terms.zeros
        assert zeros is not None
        sums = evidence.period_sums(zeros.excess, zeros.variance)
        # Where counts are large, one zero is no pattern.
        return _count_views(sums._replace(variance=sums.variance + 0.1))

    def effect(self, evidence: Evidence) -> Effect:
        zeros = evidence.terms.zeros
        assert zeros is not None
        _, by_class, by_time = self.components(evidence)
        (k,), (period,) = largest(by_class), largest(by_time)
        weights, where = evidence.row_weights * (np.arange(self.model.classes) == k)[:, None], self.in_class(k)
        if abs(by_time[period]) > abs(by_class[k]):
            weights, where = evidence.row_weights * (self.binning.periods.index == period), self.at_period(period)
        seen, expected = (
            float((weights * part).sum() / weights.sum()) for part in (evidence.solution.y == 0, zeros.chance)
        )
        text = f"{seen:.1%} of the values of {self.label}{where} are 0, where the model expects {expected:.1%}."
        return Effect(seen - expected, text, abs(seen - expected) < 0.01)

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        if self.effect(evidence).value < 0:  # More scatter of any kind would only add zeros.
            return propose(self.model, ["zeros"], opposite=True)
        return propose(self.model, ["zeros"], ("dispersion", "random_effects", "classes"))


class Dispersion(Check):
    """Looks for counts that vary more, or less, than their mean allows.

    It sums the squared scores less their expectation: over all visits, in each class, and in each period. For Poisson
    counts that is (y − mean)² − mean. The effect is the ratio of the observed variance to the model's.
    """

    name = "dispersion"
    title = "Dispersion of the counts"
    outcomes = ("count",)

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        return _count_views(evidence.level1(2))

    def effect(self, evidence: Evidence) -> Effect:
        excess, where = self.strongest_moment(evidence, 2, *self.components(evidence)[1:])
        return ratio_effect(1 + excess, f"The variance of the counts about each subject's own curve{where}")

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        if self.effect(evidence).value < 1:
            return propose(self.model, ["dispersion"], opposite=True)
        return propose(self.model, ["dispersion"], ("zeros", "random_effects", "classes"))
