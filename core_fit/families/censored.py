"""Scores with a floor or a ceiling, and rounded scores: the tobit model (Tobin, 1958).

A hidden value follows the normal model. One beyond a bound is recorded as that bound, and with a step each value is
rounded. So a recorded value stands for an interval of hidden values, or is exact.
"""

import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr, roots_legendre

from ..common.errors import InputError
from ..covariance import Structure
from ..data.outcome_kinds import empty_stretch, piles, spacing
from ..data.panel import Panel
from ..kernels import intervals
from ..kernels.gaussian import combine
from ..kernels.intervals import CONSTANT, EXACT, HIGH, IN_HIGH, IN_LOG_VARIANCE, IN_LOW, LOW, OPEN
from ..kernels.jit import helper
from ..kernels.lanes import exp, gather, lanes, log, scatter_add, where
from ..kernels.layout import MEANS, OCCASION, SEEN, UNIT, VARIANCE_TERMS, Blocks, Segments, Work
from .arrays import ClassArrays, NormalDraws, RowLaw, Transformation
from .linked import Linked, Mix
from .margin import Margin, NormalMargin
from .recorded import Recorded

# The columns of `Blocks.response`: whether the interval has no lower end, no upper end, or no width.
_NO_LOW, _NO_HIGH, NO_WIDTH = range(3)
_REACH = 8.0  # SDs of the hidden value, beyond which it adds nothing to a mean.
_MOST_STEPS = 500


@helper
def describe_intervals(data: Blocks, work: Work, at: Segments, values: np.ndarray, first: int, visits: int) -> None:
    """Each visit's interval and σ. An exact value's constant is log H′(y) − log σ, and padding counts as exact."""
    known, ends, slabs = lanes(work.known), lanes(data.y), data.visits.shape[0]
    seen, response = lanes(data.visits), lanes(data.response)
    for t in range(visits):
        row = first + t
        log_sd = 0.5 * log(gather(values[at.residual : at.variance], seen[row, OCCASION]))
        log_sd += 0.5 * combine(seen, row, VARIANCE_TERMS, values, at.variance, at.process)
        constant = lanes(work.warp)[row, 0] - log_sd if data.outcome.shape[0] else -log_sd
        known[t, UNIT], known[t, EXACT] = exp(log_sd), response[row, NO_WIDTH] + 1.0 - seen[row, SEEN]
        known[t, CONSTANT] = where(response[row, NO_WIDTH], constant, 0.0)
        known[t, LOW] = where(response[row, _NO_LOW], -OPEN, ends[row])
        known[t, HIGH] = where(response[row, _NO_HIGH], OPEN, ends[slabs + row])


@helper
def pull_intervals(data: Blocks, work: Work, at: Segments, values: np.ndarray, first: int, visits: int, k: int) -> None:
    """From the derivatives in log σ² and in the ends, to the residual variances, their terms and the transform."""
    means, partial, warp = lanes(work.points)[MEANS], lanes(work.partial)[k], lanes(work.warp)
    seen, count, slabs = lanes(data.visits), at.skew - at.transform, data.visits.shape[0]
    for t in range(visits):
        row = first + t
        in_log = seen[row, SEEN] * means[t, IN_LOG_VARIANCE]
        variance = gather(values[at.residual : at.variance], seen[row, OCCASION])
        scatter_add(partial[at.residual :], seen[row, OCCASION], in_log / variance)
        for j in range(at.process - at.variance):
            partial[at.variance + j] += in_log * seen[row, VARIANCE_TERMS + j]
        for j in range(count):
            in_slope = where(lanes(data.response)[row, NO_WIDTH], warp[row, 1 + count + j], 0.0)
            in_ends = means[t, IN_LOW] * warp[row, 1 + j] + means[t, IN_HIGH] * warp[slabs + row, 1 + j]
            partial[at.transform + j] += in_slope + in_ends


@dataclass(frozen=True)
class Censored(Linked):
    """A normal outcome that is censored at a floor or a ceiling, or rounded.

    With no arguments, or as "censored", it takes the ends at which values pile up, and their spacing as the step.

    Args:
        lower: The floor. It stands for every hidden value at or below it.
        upper: The ceiling, likewise.
        step: The unit to which values are rounded. Each then stands for an interval this wide, and has a probability.

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.simulated("symptom_score")
        >>> model = gd.GrowthMixture("y ~ t", data, subject="id", time="t", family=gd.Censored(0, step=1))
        >>> model.measure
        'a probability'
    """

    lower: float | None = None
    upper: float | None = None
    step: float | None = None
    #: A value on the grid of steps.
    _origin: float = field(default=0.0, init=False, repr=False, compare=False)
    #: The values as the data write them, such as 0.14 for 1/7, if they stand for points of that grid.
    _written: tuple[float, ...] = field(default=(), init=False, repr=False, compare=False)

    name = "censored"
    outcome = "censored"
    scale_name = "hidden"

    def __post_init__(self) -> None:
        for name in "lower", "upper", "step":
            if (value := getattr(self, name)) is None:
                continue
            if isinstance(value, bool) or not isinstance(value, numbers.Real) or not np.isfinite(float(value)):
                raise InputError(f"Censored({name}={value!r}) cannot be used. Give a finite number, or leave it out.")
            object.__setattr__(self, name, int(float(value)) if float(value).is_integer() else float(value))
        if not self.bounds[0] < self.bounds[1] or (self.step is not None and self.step <= 0):
            raise InputError(f"{self.code()} cannot be used. Give a lower bound below the upper, and a positive step.")

    @property
    def bounds(self) -> tuple[float, float]:
        return -np.inf if self.lower is None else self.lower, np.inf if self.upper is None else self.upper

    @property
    def about_parameters(self) -> str:  # type: ignore[override]
        ends = {"below": self.lower, "above": self.upper}
        ways = [f"cut off {side} at {end:g}" for side, end in ends.items() if end is not None]
        ways += [f"rounded to steps of {self.step:.6g}"] if self.step else []
        return (
            f"The means and variances are those of a hidden normal value, before it is {' and '.join(ways)}. "
            "Predictions are of the recorded outcome."
        )

    def measure(self, y: np.ndarray) -> str:
        if self.step:
            off_grid = np.abs(self.record(y) - y).max() > 1e-6 * self.step
            return f"the probability of an interval {self.step:.10g} wide" if off_grid else "a probability"
        reached = " and ".join(f"{end:g}" for end in self.bounds if (y == end).any())
        return f"a density, but a probability at {reached}" if reached else "a density"

    def _learn(self, panel: Panel) -> Linked:
        learnt = self
        if self == Censored():
            learnt = Censored(*piles(panel.y), spacing(panel.y))
            if learnt == Censored():
                raise InputError(
                    f'family="censored" found no pile of equal values at either end of {panel.outcome.terms[0]!r}. '
                    'Name the bounds, as in gd.Censored(lower=0), or use family="normal".'
                )
        learnt = replace(learnt)
        object.__setattr__(learnt, "_origin", float(panel.y.min() if learnt.lower is None else learnt.lower))
        if learnt.step:
            values = np.unique(np.concatenate([panel.y, [end for end in learnt.bounds if np.isfinite(end)]]))
            on_grid = learnt._on_grid(values)
            has_own_step = (np.diff(on_grid) > 0) | (np.diff(values) < 1e-6 * learnt.step)
            if has_own_step.all() and 0 < np.abs(on_grid - values).max() < learnt.step / 3:
                object.__setattr__(learnt, "_written", tuple(values.tolist()))
        return learnt

    def check_outcomes(self, panel: Panel) -> None:
        lower, upper = self.bounds
        ends = {"at least": self.lower, "at most": self.upper}
        within = " and ".join(f"{side} {end:g}" for side, end in ends.items() if end is not None)
        remedy = (
            "Correct those values, declare a missing-value code as missing, or move the bound. If they stand for any "
            "value beyond a detection limit, set them to that limit."
        )
        self._refuse(panel, (panel.y < lower) | (panel.y > upper), f"values of {within}", remedy)

    def doubts(self, panel: Panel) -> Iterator[str]:
        """A step that is finer than the score's, and a bound that is only a code for the values beyond a limit."""
        y, name = panel.y, panel.outcome.terms[0]
        if self.step and len(np.unique(y)) > 2 and (step := spacing(y) or 0) > 1.5 * self.step:
            yield (
                f"The values of {name!r} lie {step:.6g} apart, but the family has step={self.step:.6g}. The rounding "
                f"is then taken for scatter, and the variances are wrong. Use step={step}."
            )
        for argument, bound, inwards, side in ("lower", self.lower, 1, "below"), ("upper", self.upper, -1, "above"):
            if bound is not None and (width := empty_stretch(inwards * (y - bound))):
                yield (
                    f"{name!r} is {bound:.6g} in {np.count_nonzero(y == bound):,} rows, but has no value between that "
                    f"and {bound + inwards * width:.6g}. If {bound:.6g} was written for any value {side} a detection "
                    "limit, the bound is in the wrong place, and the estimates are biased. Set those rows to the "
                    f"limit itself, and give it as {argument} in gd.Censored."
                )

    def adapt(self, structure: Structure) -> Structure:
        if structure.band > 1:
            raise InputError(
                f'family={self.code()} has independent errors, so it cannot take residual_cov="ar1", "unstructured" '
                'or residual_pairs. Use "constant" or "by_time", and more random effects.'
            )
        return structure

    def require(self, argument: str) -> None:
        if argument == "process":
            super().require(argument)

    def record(self, y: np.ndarray) -> np.ndarray:
        if self.step:
            y = self._on_grid(y)
        if self.step and self._written:
            written = np.take(self._written, np.searchsorted(self._written, y - self.step / 2), mode="clip")
            y = np.where(np.abs(written - y) < self.step / 2, written, y)
        return np.clip(y, *self.bounds)

    def _on_grid(self, y: np.ndarray) -> np.ndarray:
        """The nearest whole number of steps from the origin."""
        assert self.step
        steps = np.floor((y - self._origin) / self.step + 0.5)
        return np.round(self._origin + self.step * steps, 10 - int(np.log10(self.step)))

    def _limits(self, y: np.ndarray, least: float = -np.inf) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the hidden values that y stands for. No hidden value is as low as `least`."""
        (lower, upper), half = self.bounds, (self.step or 0) / 2
        return np.where((y <= lower) | (y - half <= least), -np.inf, y - half), np.where(y >= upper, np.inf, y + half)

    def ends(self, y: np.ndarray, least: float) -> list[np.ndarray]:
        """An end at infinity takes the other's place, and `response` marks it."""
        low, high = self._limits(y, least)
        low = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, y))
        return [low, np.where(np.isfinite(high), high, low)]

    def response(self, y: np.ndarray, panel: Panel, least: float) -> np.ndarray:
        low, high = self._limits(y, least)
        return np.column_stack([np.isinf(low), np.isinf(high), low == high])

    def modelled(self, y: np.ndarray, transformation: Transformation, offset: np.ndarray | float) -> np.ndarray:
        return transformation.forward(np.where(y > transformation.least, y, self.ends(y, transformation.least)[1]))

    def _probability(self) -> Callable[..., None]:
        return intervals.normal

    @staticmethod
    def _describe(data: Blocks, work: Work, at: Segments, values: np.ndarray, first: int, visits: int, _: int) -> None:
        describe_intervals(data, work, at, values, first, visits)

    @staticmethod
    def _pull(data: Blocks, work: Work, at: Segments, values: np.ndarray, first: int, visits: int, k: int) -> None:
        pull_intervals(data, work, at, values, first, visits, k)

    def simulate(self, arrays: ClassArrays, draws: NormalDraws, rng: np.random.Generator) -> np.ndarray:
        return draws.location + (draws.random + draws.errors)

    def score_limits(self, y: np.ndarray, predictor: np.ndarray, law: RowLaw) -> tuple[np.ndarray, np.ndarray]:
        forward, _, least = law.transformation
        low, high = (
            (np.where(np.isfinite(limit), forward(end), limit) - predictor) / np.sqrt(law.residual)
            for limit, end in zip(self._limits(y, least), self.ends(y, least), strict=True)
        )
        return low, high

    def errors(self, arrays: ClassArrays, law: RowLaw) -> np.ndarray:
        """The posterior mean of the hidden error, which is σ² times that of d log p(y | η)/dη."""
        return law.residual * arrays.curve_scores()[0][0]

    def own_curve(self, predictor: np.ndarray) -> np.ndarray:
        return predictor

    def distribution(self, law: RowLaw, mix: Mix) -> Margin:
        def interval(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            nearest, step = self.record(x), self.step or 0
            below = np.where(nearest <= x + 1e-6 * step, nearest, self.record(nearest - step))
            low, high = self._limits(below)
            high = np.where(x < self.bounds[0], -np.inf, high)
            return np.where(np.abs(below - x) <= 1e-6 * step, low, high), high

        return Recorded(mix(self.hidden_margin(law), law.location), self.record, interval, exact=not self.step)

    def hidden_margin(self, law: RowLaw) -> Margin:
        """(K, rows) the distribution of the hidden value about its location."""
        return NormalMargin(np.sqrt(law.between + law.residual))

    def mean(self, law: RowLaw) -> np.ndarray:
        """A sum over the steps, or where they are many or none, an integral between the bounds."""
        (forward, inverse, least), sd = law.transformation, np.sqrt(law.between + law.residual)
        if self.step:
            reach = np.array([(law.location - _REACH * sd).min(), (law.location + _REACH * sd).max()])
            lowest, highest = self.record(inverse(reach))
            if highest - lowest <= _MOST_STEPS * self.step:
                values = np.unique(self.record(np.arange(lowest, highest + self.step, self.step)))
                cuts = zip(forward(self._limits(values[:-1])[1]), np.diff(values), strict=True)
                return sum((rise * ndtr((law.location - cut) / sd) for cut, rise in cuts), lowest + 0 * sd)
        lower, upper = self.bounds
        low = -_REACH if lower <= least else (forward(np.array(lower, float)) - law.location) / sd
        high = _REACH if upper == np.inf else (forward(np.array(upper, float)) - law.location) / sd
        low, high = (np.clip(end, -_REACH, _REACH) + 0 * sd for end in (low, high))
        nodes, weights = roots_legendre(48)
        z = low + (high - low) * (nodes[:, None, None] + 1) / 2
        inside = np.tensordot(weights, inverse(law.location + sd * z) * NormalMargin(np.ones(1)).pdf(z), 1)
        piled = [(lower, ndtr(low))] * (lower > least) + [(upper, ndtr(-high))] * (upper < np.inf)
        return sum((end * share for end, share in piled), inside * (high - low) / 2)
