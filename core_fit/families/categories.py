"""Yes/no outcomes and ratings: the cumulative logit and probit models (McCullagh, 1980).

A hidden value is the subject's own curve η plus a standard logistic or normal error. Thresholds τ cut it into the
categories, so that P(y is at most category c) = F(τ_c − η). A binary outcome has one threshold, at 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import log_expit, logit, ndtri, ndtri_exp

from ..common.errors import InputError, check_choice
from ..data.panel import Panel
from ..kernels import intervals
from ..kernels.intervals import CONSTANT, EXACT, HIGH, IN_HIGH, IN_LOW, LOW, NARROWNESS, OPEN
from ..kernels.lanes import exp, gather, lanes, log, maximum, scatter_add, spread, where
from ..kernels.layout import MEANS, SEEN, UNIT, Blocks, Segments, Work
from ..parameters.entries import Entry, Kind
from .arrays import ClassArrays, NormalDraws, RowLaw, Transformation
from .linked import Linked, Mix
from .margin import Margin, NormalMargin
from .recorded import LogisticMargin, Recorded

_MOST_CATEGORIES = 100


@dataclass(frozen=True)
class _Categories(Linked):
    """What the two families share. `levels` are the values that the fitted outcome has, in order."""

    link: str = "logit"
    levels: tuple[float, ...] = field(default=(), init=False, repr=False, compare=False)

    outcome = "category"
    _remedy = "Correct those rows, or merge their values with a category that was fitted."

    def __post_init__(self) -> None:
        check_choice(self.link, "link", ["logit", "probit"])

    def _with_levels(self, levels: np.ndarray) -> Linked:
        learnt = replace(self)
        object.__setattr__(learnt, "levels", tuple(levels.tolist()))
        return learnt

    @property
    def bounds(self) -> tuple[float, float]:
        return self.levels[0], self.levels[-1]

    @property
    def curve_scale(self) -> tuple[object, ...]:
        """With another number of categories, a threshold's name stands for another cut."""
        return self.name, self.link, len(self.levels)

    def _codes(self, y: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.levels, y)

    def response(self, y: np.ndarray, panel: Panel, least: float) -> np.ndarray:
        return self._codes(y)[:, None]

    def _quantile(self, p: np.ndarray) -> np.ndarray:
        return logit(p) if self.link == "logit" else ndtri(p)

    def shape_start(self, panel: Panel) -> np.ndarray:
        """The thresholds that give each category its share, the first of them at 0."""
        counts = np.bincount(self._codes(panel.y), minlength=len(self.levels)) + 0.5
        cuts = self._quantile(counts.cumsum()[:-1] / counts.sum())
        return cuts - cuts[0]

    def modelled(self, y: np.ndarray, transformation: Transformation, offset: np.ndarray | float) -> np.ndarray:
        """The median hidden value of each category, under the thresholds of `shape_start`."""
        counts = np.bincount(self._codes(y), minlength=len(self.levels)) + 0.5
        middles = self._quantile((counts.cumsum() - counts / 2) / counts.sum())
        return middles[self._codes(y)] - self._quantile(counts[0] / counts.sum())

    def _probability(self) -> Callable[..., None]:
        return intervals.logistic if self.link == "logit" else intervals.normal

    @staticmethod
    def _describe(data: Blocks, work: Work, at: Segments, values: np.ndarray, first: int, visits: int, _: int) -> None:
        """Each visit's two thresholds. The last shape is 1 for the logit link. Thresholds out of order give NaN."""
        known, cuts, is_logit = lanes(work.known), values[at.shape : at.membership - 1], values[at.membership - 1]
        unit = 1.0
        for c in range(1, cuts.size):
            unit = unit if cuts[c] >= cuts[c - 1] else np.nan
        for t in range(visits):
            code = lanes(data.response)[first + t, 0]
            highest = code == cuts.size
            low = where(code == 0, -OPEN, gather(cuts, maximum(code - 1.0, 0.0)))
            high = where(highest, OPEN, gather(cuts, code - highest))
            ratio = exp(maximum(low - high, -80.0))
            known[t, UNIT], known[t, EXACT], known[t, LOW], known[t, HIGH] = spread(1.0), spread(0.0), low, high
            known[t, CONSTANT] = unit * (log(1.0 - ratio) if is_logit else spread(0.0))
            known[t, NARROWNESS] = ratio / (1.0 - ratio)

    @staticmethod
    def _pull(data: Blocks, work: Work, at: Segments, _: np.ndarray, first: int, visits: int, k: int) -> None:
        """Add each visit's derivatives in its two ends to those thresholds. An end at infinity has none."""
        means, in_cuts = lanes(work.points)[MEANS], lanes(work.partial)[k, at.shape :]
        for t in range(visits):
            code, seen = lanes(data.response)[first + t, 0], lanes(data.visits)[first + t, SEEN]
            scatter_add(in_cuts, maximum(code - 1.0, 0.0), seen * means[t, IN_LOW])
            scatter_add(in_cuts, code, seen * means[t, IN_HIGH])

    def _ends(self, shapes: np.ndarray) -> np.ndarray:
        """(categories + 1,) the thresholds between two infinite ends. All classes share them."""
        return np.concatenate([[-np.inf], shapes.reshape(-1)[: len(self.levels) - 1], [np.inf]])

    def _hidden(self, between: np.ndarray) -> Margin:
        return LogisticMargin(np.sqrt(between)) if self.link == "logit" else NormalMargin(np.sqrt(1 + between))

    def _category(self, ends: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        return np.array(self.levels)[np.searchsorted(ends[1:-1], hidden)]

    def simulate(self, arrays: ClassArrays, draws: NormalDraws, rng: np.random.Generator) -> np.ndarray:
        errors = rng.logistic(size=len(draws.errors)) if self.link == "logit" else draws.errors
        return self._category(self._ends(arrays.shapes), draws.location + draws.random + errors)

    def score_limits(self, y: np.ndarray, predictor: np.ndarray, law: RowLaw) -> tuple[np.ndarray, np.ndarray]:
        low, high = (self._ends(law.shapes)[self._codes(y) + side] - predictor for side in (0, 1))
        if self.link == "logit":
            low, high = (-np.sign(end) * ndtri_exp(log_expit(-np.abs(end))) for end in (low, high))
        return low, high

    def mean(self, law: RowLaw) -> np.ndarray:
        hidden, cuts = self._hidden(law.between), self._ends(law.shapes)[1:-1]
        above = hidden.cdf(law.location - cuts[:, None, None])
        return self.levels[0] + np.tensordot(np.diff(self.levels), above, 1)

    def distribution(self, law: RowLaw, mix: Mix) -> Margin:
        ends = self._ends(law.shapes)

        def interval(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return ends[np.searchsorted(self.levels, x)], ends[np.searchsorted(self.levels, x, "right")]

        return Recorded(mix(self._hidden(law.between), law.location), lambda z: self._category(ends, z), interval)

    def check_outcomes(self, panel: Panel) -> None:
        levels = panel.spell(self.levels, 8)
        self._refuse(panel, ~np.isin(panel.y, self.levels), f"only the values {levels}", self._remedy)

    @property
    def scale_name(self) -> str:
        return "log odds" if self.link == "logit" else "probit"


@dataclass(frozen=True)
class Binary(_Categories):
    """An outcome with two values, such as 0 and 1, False and True, or "no" and "yes". The curves are of the higher.

    Args:
        link: "logit" or "probit".

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.simulated("binary")
        >>> model = gd.GrowthMixture("y ~ t", data, subject="id", time="t", random="1", family=gd.Binary("probit"))
        >>> model.param_names
        ['mean.Intercept', 'mean.t', 'random.var(Intercept)']
    """

    name = "binary"
    _remedy = 'Correct those rows, declare a missing-value code as missing, or for ratings use family="ordinal".'

    @property
    def about_parameters(self) -> str:  # type: ignore[override]
        return (
            f"The means are the {self.scale_name} of the higher value, for a subject whose random effects are zero. "
            "Predictions are averaged over the random effects, and so are less extreme."
        )

    def _learn(self, panel: Panel) -> Linked:
        values, counts = np.unique(panel.y, return_counts=True)
        coded = np.isin(values, [0, 1]).sum() == 2
        return self._with_levels(np.array([0.0, 1.0]) if coded else np.sort(values[np.argsort(-counts)[:2]]))

    def _probability(self) -> Callable[..., None]:
        return intervals.logistic_with_one_end if self.link == "logit" else intervals.normal

    def constants(self) -> tuple[float, ...]:
        return 0.0, float(self.link == "logit")


@dataclass(frozen=True)
class Ordinal(_Categories):
    """Ordered categories, as numbers or as an ordered pandas Categorical, with the parameters `threshold(1)`, …

    All classes share the thresholds. They take the place of the last class's intercept.

    Args:
        link: "logit" or "probit".

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.simulated("ordinal")
        >>> model = gd.GrowthMixture("y ~ t", data, subject="id", time="t", family=gd.Ordinal("probit"))
        >>> [name for name in model.param_names if name.startswith("threshold")]
        ['threshold(1)', 'threshold(2)', 'threshold(3)', 'threshold(4)']
    """

    name = "ordinal"

    @property
    def about_parameters(self) -> str:  # type: ignore[override]
        return (
            f"threshold(c) less the mean is the {self.scale_name} of being in one of the c lowest categories, for "
            "a subject whose random effects are zero. Predictions are of the mean category, over the random effects."
        )

    def _learn(self, panel: Panel) -> Linked:
        levels = np.unique(panel.y)
        if len(levels) > _MOST_CATEGORIES:
            raise InputError(
                f"family={self.code()} takes at most {_MOST_CATEGORIES} categories, and {panel.outcome.terms[0]!r} has "
                f'{len(levels):,} different values. Merge them, or use transform="spline" for a score.'
            )
        return self._with_levels(levels)

    def shape_entries(self, panel: Panel) -> list[Entry]:
        return [Entry("threshold", f"({c})", Kind.THRESHOLD) for c in range(1, len(self.levels))]

    def constants(self) -> tuple[float, ...]:
        return (float(self.link == "logit"),)
