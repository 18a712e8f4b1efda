"""The sums of score terms that the checks examine, in one data set that was observed or simulated.

The checks are score tests. A *score* v is a residual weighted by the inverse of its covariance matrix: one for each
visit (level 1), and for each subject its projections on the random effects (level 2). If the model is right, v is
normal with mean 0 and a known variance c, and each of its Hermite polynomials has mean 0 and variance m! cᵐ:

    order m   polynomial Hₘ      its mean departs from 0 with
    1         v                  a wrong mean
    2         v² - c             a wrong variance
    3         v³ - 3cv           skew
    4         v⁴ - 6cv² + 3c²    heavy or light tails

A check adds these up within classes and periods of time, weighting each subject by its posterior probability w of
the class, and looks for sums that are far from 0. For censored values, categories and counts, the terms are the
derivatives of the likelihood that these polynomials stand for; see `core_fit.kernels.curve_scores`.

In a survey, w includes the subject's sampling weight, and `DesignEffects` corrects each sum for the design.

In the shapes, K counts classes, n subjects and N visits.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import factorial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from core_fit import Cells, Hermite, PairTerms, PolynomialSums, Scores, Solution, Survey, joint_terms
from ggmmdiag.pseudoclass.binning import Binning

# A variance, for sums of variance 1. A sum that estimation has pinned to zero gets the mean design effect.
_RIDGE = 0.02
_LEAST_POSTERIOR = 1e-100  # With it, even a class that has no members has weighted averages.


class DesignEffects:
    """Puts the sums from a survey on the scale that a simple random sample would give them.

    Simulated sets have independent subjects, whose weights say nothing of their outcomes. A real survey's sums vary
    more, or less, than theirs. So every set, observed or simulated, estimates from its own subjects' terms

        D, the variance of the sums under the design, and
        R, their variance in a simple random sample from the same population,

    and multiplies its sums by (D R⁻¹)^(-½). The eigenvalues of D R⁻¹ are the *design effects* of Rao and Scott (1981).
    Dividing by √D alone would cost power: a few outliers swell D as much as the sum. They swell R too, and so cancel.

    `scores` (n, p) are the subjects' derivatives in the parameters that were fitted to this data set, if any.
    """

    def __init__(self, survey: Survey, scores: np.ndarray) -> None:
        self._survey = survey
        self._root = np.sqrt(self._survey.weights)[:, None]
        # Estimation takes out of each term what the likelihood's own scores predict, and the design's part in that.
        columns = self._root * np.column_stack([np.ones(len(scores)), np.nan_to_num(scores)])
        axes, lengths, _ = np.linalg.svd(columns / (np.linalg.norm(columns, axis=0) + 1e-300), full_matrices=False)
        self._absorbed = axes[:, lengths > 1e-7]

    def corrected(self, z: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """Sums `z` of any shape without their design effects. `terms` (..., n) are the subjects' weighted parts."""
        parts = terms.reshape(z.size, -1).T / self._root
        if not np.isfinite(parts).all():
            return np.full(z.shape, np.nan)
        parts = parts - self._absorbed @ (self._absorbed.T @ parts)
        contrasts = self._survey.contrasts(parts * self._root)
        simple, design = parts.T @ parts, contrasts.T @ contrasts
        ridge = _RIDGE * max(np.trace(simple) / z.size, 1.0)
        mean = (np.trace(design) + ridge) / (np.trace(simple) + ridge)
        # Few clusters say little of the design effects of many sums, so each is drawn towards their mean.
        own = 1 / (1 + 2 * z.size / self._survey.degrees_of_freedom)
        simple += ridge * np.eye(z.size)
        design = own * (design + mean * ridge * np.eye(z.size)) + (1 - own) * mean * simple
        effects, axes = linalg.eigh(design, simple, check_finite=False)
        return (simple @ axes @ (axes.T @ z.ravel() / np.sqrt(effects))).reshape(z.shape)


class Sums(NamedTuple):
    """Sums of one Hermite polynomial in each of some cells, such as (K, periods).

    Attributes:
        total: Σ w Hₘ, which is near 0 if the model is right.
        variance: Σ w m! cᵐ, about the variance of `total` under the model.
        size: Σ w, the expected number of visits or subjects in the cell.
        design: In a survey, the correction for its design.
        terms: In a survey, (..., n) each subject's part of `total`.
    """

    total: np.ndarray
    variance: np.ndarray
    size: np.ndarray
    design: DesignEffects | None = None
    terms: np.ndarray | None = None

    def pooled(self, axis: int | tuple[int, ...]) -> "Sums":
        """The sums with the cells along `axis` merged. Axes count from the first."""
        total, variance, size = (part.sum(axis=axis) for part in (self.total, self.variance, self.size))
        return Sums(total, variance, size, self.design, None if self.terms is None else self.terms.sum(axis=axis))

    def in_units(self, unit: np.ndarray, factor: float = 1.0) -> "Sums":
        """The sums of terms that are divided by `unit`, with their variance also multiplied by `factor`."""
        terms = None if self.terms is None else self.terms / unit[..., None]
        return self._replace(total=self.total / unit, variance=factor * self.variance / unit**2, terms=terms)

    def contrasted(self) -> "Sums":
        """(K, periods) sums less each period's share of its class's total."""
        share = self.variance / (self.variance.sum(axis=1, keepdims=True) + 1e-300)
        terms = None if self.terms is None else self.terms - share[..., None] * self.terms.sum(axis=1, keepdims=True)
        return self._replace(total=self.total - share * self.total.sum(axis=1, keepdims=True), terms=terms)

    @property
    def z(self) -> np.ndarray:
        """total / √variance, which is roughly standard normal if the parameters are known.

        The variance of one average visit or subject is added to each cell's, so that an empty cell gives 0.
        """
        sd = np.sqrt(self.variance + self.variance.sum() / self.size.sum() + 1e-300)
        if self.design is None or self.terms is None:
            return self.total / sd
        return self.design.corrected(self.total / sd, self.terms / sd[..., None])


class Evidence:
    """All that the checks need to know of one data set, observed or simulated, and the estimates from it.

    Attributes:
        terms: The score terms under each class, ready to be summed.
        weights: (K, n) each subject's posterior probability of each class, times its sampling weight.
        periods: Those weights, with the period of each visit.
        design: In a survey, the correction for its design, which depends on whether the parameters were `estimated`.
        outcomes, pairs: With several outcomes, the evidence of each and the terms between each two. It then has no
            `terms` itself.
    """

    outcomes: tuple["Evidence", ...] = ()
    pairs: Sequence[PairTerms] = ()

    def __init__(self, solution: Solution, binning: Binning, rng: np.random.Generator, estimated: bool = True) -> None:
        has_scores = estimated and solution.panel.survey.is_complex
        scores = solution.parameter_scores() if has_scores else np.empty((solution.panel.nsubjects, 0))
        self._weigh(solution, binning, scores)
        if not binning.outcomes:
            self.terms = solution.score_terms(rng)
            return
        terms, self.pairs = joint_terms(solution, rng)
        self.outcomes = tuple(object.__new__(Evidence) for _ in terms)
        for j, (own, member) in enumerate(zip(self.outcomes, solution.problem.members, strict=True)):
            own._weigh(solution.outcomes[j], binning.outcomes[j], scores[member.subjects])
            own.terms = terms[j]

    def _weigh(self, solution: Solution, binning: Binning, scores: np.ndarray) -> None:
        self.solution, self.binning = solution, binning
        panel, periods = solution.panel, binning.periods
        self.weights = np.maximum(solution.posterior, _LEAST_POSTERIOR) * panel.survey.weights
        self.periods = Cells(self.weights, panel.owner, periods.index, len(periods))
        self.design = DesignEffects(panel.survey, scores) if panel.survey.is_complex else None
        self._level1: dict[int, Sums] = {}

    @cached_property
    def scores(self) -> Scores:
        """Every term written out. That is slow, so `Check.components` does without it where it can."""
        return self.terms.in_full(self.solution.panel.visit > 0)

    @cached_property
    def row_weights(self) -> np.ndarray:
        """(K, N) the `weights`, repeated for each of the subject's visits."""
        return self.weights.take(self.solution.panel.owner, axis=1)

    def by_subject(self, values: np.ndarray) -> np.ndarray:
        """Each subject's sum of its visits' values: from shape (..., N) to (..., n)."""
        return np.add.reduceat(values, self.solution.panel.offsets[:-1], axis=-1)

    def period_sums(self, terms: np.ndarray, variances: np.ndarray) -> Sums:
        """The sums in each class and period of the visits' `terms` and `variances`, which are each (K, N)."""
        sums = Sums(self.periods.total(terms), self.periods.total(variances), self.period_sizes)
        return sums if self.design is None else self.with_design(sums, terms)

    def with_design(self, sums: Sums, terms: np.ndarray) -> Sums:
        """The sums with what a survey's correction needs: each subject's weighted part of the `terms` (K, N)."""
        panel, periods = self.solution.panel, self.binning.periods
        cell = periods.index.astype(np.intp) * panel.nsubjects + panel.owner
        parts = self.periods.regrouped(cell, len(periods) * panel.nsubjects).total(terms)
        return sums._replace(design=self.design, terms=parts.reshape(len(terms), len(periods), -1))

    def standardised(self, terms: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The sums of the subjects' weighted `terms` (..., n) in units of their SD, allowing for any design."""
        parts = terms / np.sqrt(variance + 1e-300)[..., None]
        return parts.sum(axis=-1) if self.design is None else self.design.corrected(parts.sum(axis=-1), parts)

    @cached_property
    def _level1_sums(self) -> PolynomialSums:
        return self.terms.visits.single.sums(self.periods)

    @cached_property
    def _level2_sums(self) -> PolynomialSums:
        subjects = np.arange(self.solution.panel.nsubjects)
        sums = self.terms.subjects.sums(Cells(self.weights, subjects, np.zeros_like(subjects), 1))
        return PolynomialSums(*(part[..., 0] for part in sums))

    @property
    def period_sizes(self) -> np.ndarray:
        """(K, periods) the expected number of visits in each class and period."""
        return self._level1_sums.size

    @cached_property
    def unit(self) -> np.ndarray:
        """(K, 1) a typical variance of the level-1 score in each class."""
        return self.terms.visits.single.variance.mean(axis=1, keepdims=True)

    def level1(self, order: int) -> Sums:
        """The visits' polynomial of this order, summed by class and period. Scores are scaled to a variance near 1."""
        if order not in self._level1:
            size, total, power = self._level1_sums
            sums = Sums(total[order - 1], power[order - 1], size)
            if self.design is not None:
                sums = self.with_design(sums, self.scores.level1[order - 1])
            self._level1[order] = sums.in_units(self.unit ** (order / 2), factorial(order))
        return self._level1[order]

    def level2(self, order: int, directions: slice | list[int]) -> Sums:
        """The subjects' polynomial of this order, summed by direction and class.

        A direction is a combination of random effects; `core_fit.Scores` says how they are numbered.
        """
        size, total, power = self._level2_sums
        parts = None if self.design is None else self.weights * self.scores.level2[order - 1][directions]
        variance = factorial(order) * power[order - 1][directions]
        return Sums(total[order - 1][directions], variance, size[directions], self.design, parts)

    def class_moment(self, order: int) -> np.ndarray:
        """(K,) the excess variance, skewness or excess kurtosis of the visits' scores; see `_moment`."""
        return _moment(self.scores.level1, order, lambda values: self.periods.total(values).sum(axis=1))

    def level1_moment(self, order: int) -> np.ndarray:
        """(K, periods) the `class_moment` within each period."""
        return _moment(self.scores.level1, order, self.periods.total)

    def level2_moment(self, order: int, directions: slice | list[int]) -> np.ndarray:
        """(directions, K) the moment of this order of the subjects' scores; see `_moment`."""
        terms = Hermite(*(part[directions] for part in self.scores.level2))
        return _moment(terms, order, lambda values: (self.weights * values).sum(axis=-1))


def _moment(terms: Hermite, order: int, add: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The variance less 1 (order 2), the skewness (3) or the excess kurtosis (4) of the standardised scores.

    With hₘ = Σ w Hₘ / Σ w c^(m/2) and s² = 1 + h₂ - h₁², these are

        order 2:  h₂
        order 3:  (h₃ - 3 h₂ h₁ + 2 h₁³) / s³
        order 4:  (h₄ - 4 h₃ h₁ - 3 h₂² + 12 h₂ h₁² - 6 h₁⁴) / s⁴

    `add` takes the weighted sums.
    """

    def average(n: int) -> np.ndarray:
        return add(terms[n - 1]) / (add(terms.variance ** (n / 2)) + 1e-300)

    if order == 2:
        return average(2)
    # The polynomials' means are to the cumulants as moments are, which takes out a wrong mean or variance.
    h1, h2, h3 = map(average, (1, 2, 3))
    variance = np.maximum(1 + h2 - h1**2, 1e-6)
    if order == 3:
        return (h3 - 3 * h2 * h1 + 2 * h1**3) / variance**1.5
    return np.maximum((average(4) - 4 * h3 * h1 - 3 * h2**2 + 12 * h2 * h1**2 - 6 * h1**4) / variance**2, -2.0)
