"""Censored values whose hidden errors are uneven; see `uneven`.

The subject's factor f is one more dimension to integrate over, around the quadrature of the random effects. Outliers
make each visit's p(y | η) a mixture of two parts.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ..covariance import Process, Structure
from ..kernels import intervals
from ..kernels.intervals import CONSTANT, IN_EXTRA, IN_LOG_VARIANCE, IN_SHARE, IN_SHIFT, OUTLIER_CONSTANT, OUTLIER_RATE
from ..kernels.lanes import exp, lanes, log, spread, sqrt, where
from ..kernels.layout import (
    HIDDEN_ERROR,
    IN_CURVE,
    IN_LOG_FACTOR,
    LOG_FACTOR,
    MEANS,
    OUTLYING,
    SEEN,
    SLOPE,
    UNIT,
    Blocks,
    Segments,
    Work,
)
from ..kernels.nodes import LADDERS, product_rule
from ..kernels.outliers import add_to_parameters, parameters
from .arrays import ClassArrays, RowLaw
from .base import FamilyPlugs, Numerics
from .censored import NO_WIDTH, Censored, describe_intervals, pull_intervals
from .latent import Latent
from .linked import linked_terms
from .score_terms import ScoreTerms
from .uneven import UnevenDraw, UnevenErrors


@dataclass(frozen=True, kw_only=True)
class UnevenCensored(UnevenErrors, Censored):  # type: ignore[override]
    """A censored family with uneven errors. `of` makes it."""

    @classmethod
    def of(cls, plain: Censored, own_variance: bool, outliers: bool) -> "UnevenCensored":
        family = cls(plain=plain, own_variance=own_variance, outliers=outliers)
        vars(family).update(vars(plain))  # Its bounds, and all that it has learnt from the data.
        return family

    @property
    def numerics(self) -> Numerics:  # type: ignore[override]
        """With outliers a subject's posterior can have two peaks, and the rule jumps from one to the other."""
        usual = Numerics(noise=1e-4, settled=4e-3, drift=1e-2, starts=5, single_starts=4, tolerated=0.04)
        return usual._replace(noise=3e-3, settled=0.02, smooth=False, tolerated=0.1) if self.outliers else usual

    def plugs_for(self, structure: Structure, q: int, process: Process | None) -> FamilyPlugs:
        return self._with_factor(self.plugs(structure)) if self.own_variance else self.plugs(structure)

    def factor_rule(self, nodes: np.ndarray) -> np.ndarray:
        """It grows with the rule for the random effects."""
        if (q := nodes.shape[1] - 1) < 1:
            return product_rule(21, 1)
        rung = sum(size**q <= len(nodes) for size in LADDERS[q])
        return product_rule(max(5, 1 + 2 * rung), 1)

    def _probability(self) -> Callable[..., None]:
        return intervals.with_outliers if self.outliers else intervals.normal

    @staticmethod
    def _describe(data: Blocks, work: Work, at: Segments, values: np.ndarray, first: int, visits: int, _: int) -> None:
        """Multiply each visit's σ by the subject's factor, and describe its outliers."""
        describe_intervals(data, work, at, values, first, visits)
        known, log_factor, exact = lanes(work.known), lanes(work.own)[LOG_FACTOR], lanes(data.response)[first:]
        factor = exp(log_factor)
        for t in range(visits):
            known[t, UNIT] *= factor
            known[t, CONSTANT] -= where(exact[t, NO_WIDTH], log_factor, 0.0)
        if work.points.shape[2] > IN_SHARE:
            factor, share, shift, extra = parameters(work, at, values)
            for t in range(visits):
                known[t, OUTLIER_RATE] = rate = 1.0 / sqrt(known[t, UNIT] * known[t, UNIT] + extra)
                known[t, OUTLIER_CONSTANT] = where(exact[t, NO_WIDTH], log(known[t, UNIT] * rate), 0.0)
                known[t, intervals.SHARE], known[t, intervals.SHIFT] = spread(share), shift

    @staticmethod
    def _pull(data: Blocks, work: Work, at: Segments, values: np.ndarray, first: int, visits: int, k: int) -> None:
        """Add the derivatives in the factor and in the outliers' parameters, and fill `Work.visit_means`.

        The derivative in the share is p/share − (1 − p)/(1 − share), where p is P(the visit is an outlier).
        The mean of a normal error given the data is its mean plus its variance times the derivative in that mean.
        """
        pull_intervals(data, work, at, values, first, visits, k)
        means, out, seen = lanes(work.points)[MEANS], lanes(work.visit_means)[0], lanes(data.visits)[first:]
        in_log_factor = spread(0.0)
        for t in range(visits):
            sd = lanes(work.known)[t, UNIT]
            out[t, IN_CURVE], out[t, HIDDEN_ERROR] = means[t, SLOPE], sd * sd * means[t, SLOPE]
            in_log_factor += 2.0 * seen[t, SEEN] * means[t, IN_LOG_VARIANCE]
        lanes(work.own)[IN_LOG_FACTOR] = in_log_factor
        if work.points.shape[2] > IN_SHARE:
            _, share, shift, extra = parameters(work, at, values)
            for t in range(visits):
                in_share, in_shift = seen[t, SEEN] * means[t, IN_SHARE], seen[t, SEEN] * means[t, IN_SHIFT]
                add_to_parameters(work, at, values, k, in_share, in_shift, seen[t, SEEN] * means[t, IN_EXTRA])
                out[t, OUTLYING] = share + share * (1 - share) * in_share
                out[t, HIDDEN_ERROR] += out[t, OUTLYING] * shift + extra * in_shift

    def mean(self, law: RowLaw) -> np.ndarray:
        return reduce(np.add, (weight * Censored.mean(self, part) for weight, part in self.normal_parts(law)))

    def score_limits(self, y: np.ndarray, predictor: np.ndarray, law: RowLaw) -> tuple[np.ndarray, np.ndarray]:
        """The parts' chances are added in the nearer tail, to keep the digits."""
        weights, parts = zip(*self.normal_parts(law._replace(location=predictor)), strict=True)
        limits = np.array([Censored.score_limits(self, y, part.location, part) for part in parts])
        with np.errstate(divide="ignore"):
            logs = np.log(np.broadcast_arrays(*weights, predictor)[:-1])[:, None]
        below, above = (np.logaddexp.reduce(logs + log_ndtr(side * limits)) for side in (1, -1))
        low, high = np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above))
        return low, high

    def _latent_given(self, arrays: ClassArrays, draw: UnevenDraw, rng: np.random.Generator) -> Latent:
        law, factors = arrays.law(), np.exp(draw.log_factors).take(arrays.visits.owner, axis=1)
        _, share, mean, variance = self.values(law.shapes)
        shapes = [0 * factors] * self.own_variance + [share + 0 * factors, factors * mean, factors**2 * variance]
        known = law._replace(residual=factors**2 * law.residual, shapes=np.stack(shapes[: law.shapes.shape[-1]], -1))
        return next(self.latents(replace(arrays.uneven.with_factors(draw.log_factors), law=lambda: known), rng))

    def _terms_given(self, arrays: ClassArrays, draw: UnevenDraw) -> ScoreTerms:
        rows, subjects, root = arrays.uneven.with_factors(draw.log_factors).curve_scores()
        rows *= np.exp(np.multiply.outer([1, 2, 3, 4, 2], draw.log_factors)).take(arrays.visits.owner, axis=2)
        return linked_terms(rows, subjects, root)

    def draws(self, arrays: ClassArrays, count: int, rng: np.random.Generator) -> list[UnevenDraw]:
        """With outliers alone there is nothing to draw, and one will do."""
        if self.own_variance:
            return super().draws(arrays, count, rng)
        return [UnevenDraw(np.zeros((len(arrays.location), len(arrays.visits.counts))), np.zeros_like(arrays.location))]

    def _errors(self, arrays: ClassArrays, means: np.ndarray, curve: np.ndarray) -> np.ndarray:
        return means[HIDDEN_ERROR]
