"""Uneven errors: subjects who have their own variance, and visits that are outliers.

    e = f (s + ε + h o)        f = exp(spread · u),  u ~ N(0, 1)        h ~ Bernoulli(share),  o ~ N(mean, variance)

Here s is any serial process and ε the independent error. A subject has one u, and each visit its own h and o. The
random effects are not scaled by f, which is the difference from the t family.

Users ask for these by the arguments `own_variance` and `outliers`, not by a family. Inside, the model's family is then
replaced by one that derives from `UnevenErrors`: `UnevenNormal` here, or the one in `uneven_censored`.

Given f and h the model is the plain one again. So residuals and the checks' terms are those of the plain family, given
draws of f and h from their posterior, and with each subject's errors in its own unit f.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, roots_hermitenorm

from ..common.errors import InputError
from ..covariance import Process, Structure
from ..data.panel import Panel
from ..data.ties import unchanging_subjects
from ..kernels import layout, outliers, own_variance
from ..kernels.layout import IN_CURVE
from ..kernels.nodes import Accuracy, product_rule
from ..parameters.entries import Entry, Kind
from .arrays import ClassArrays, NormalDraws, RowLaw
from .base import Family, FamilyPlugs, Numerics
from .latent import Conditional, GaussianLatent, Latent, Residuals
from .margin import Margin, NormalMargin, NormalMixture
from .normal import Normal
from .score_terms import ScoreTerms, VisitTerms, mean_terms, subject_terms, visit_terms

SPREAD = Entry("residual", ".spread", Kind.SPREAD)
OUTLIERS = (
    Entry("outlier", ".share", Kind.SHARE),
    Entry("outlier", ".mean", Kind.SHIFT),
    Entry("outlier", ".var", Kind.VARIANCE),
)
_DRAWS, _DISTANCE_DRAWS = 4, 24
_SPACING = 1.25  # Of the values of u among which a draw is made, in posterior SDs.
_MARGIN_NODES = 15


class UnevenValues(NamedTuple):
    """The parameters, with 0 for those that the model lacks."""

    spread: np.ndarray
    share: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


class UnevenDraw(NamedTuple):
    """One draw of what makes the errors uneven, in each class."""

    log_factors: np.ndarray  # (K, n) log f
    outlying: np.ndarray  # (K, N) h; all 0 in the censored family, which averages over it instead.


def has_visits_to_spare(panel: Panel, spare: int = 2) -> bool:
    """Whether enough subjects have so many visits more than random effects. Two show how a subject scatters."""
    return bool((panel.counts >= len(panel.random.terms) + spare).sum() >= max(10, 0.1 * panel.nsubjects))


@dataclass(frozen=True, kw_only=True)
class UnevenErrors(Family):
    """What the uneven families share. `plain` is the family that the user gave. All classes have the same shapes."""

    plain: Family
    own_variance: bool
    outliers: bool

    methods = ("ml",)

    def code(self) -> str:
        return self.plain.code()

    @property
    def arguments(self) -> str:
        """The arguments that ask for it, for a message."""
        return " and ".join(["own_variance"] * self.own_variance + ["outliers"] * self.outliers)

    @property
    def about_parameters(self) -> str:  # type: ignore[override]
        spread = (
            "residual.spread is the SD of the logarithms of the subjects' own error SDs, and the variances of the "
            "errors are those of the median subject."
        )
        share = "A share of the visits are outliers: their error has a further part, with outlier.mean and outlier.var."
        return " ".join(filter(None, [self.plain.about_parameters, spread * self.own_variance, share * self.outliers]))

    @property
    def about_residuals(self) -> str:  # type: ignore[override]
        drawn = ["of each subject's own variance"] * self.own_variance
        drawn += ["of which visits are outliers"] * self.outliers
        return (
            f"{self.plain.about_residuals} Standardized residuals and distances take one posterior draw "
            f"{' and '.join(drawn)} as known. If the model is right they are normal, although the errors are not."
        ).strip()

    def shape_entries(self, panel: Panel) -> list[Entry]:
        if panel.counts.max() <= max(len(panel.random.terms), 1):
            raise InputError(
                f"The subjects have too few visits for {self.arguments}: at most {panel.counts.max()} each, which "
                f"cannot tell a subject's errors from its own curve. Leave {self.arguments} out, or use fewer random "
                "effects."
            )
        return [SPREAD] * self.own_variance + [*OUTLIERS] * self.outliers

    def doubts(self, panel: Panel) -> Iterator[str]:
        yield from self.plain.doubts(panel)
        if not has_visits_to_spare(panel):
            yield (
                f"The subjects have too few visits for {self.arguments}: few have the {len(panel.random.terms) + 2} "
                "that show how they scatter about their own curves. The estimates then rest on the shape of the "
                "distribution alone, and are hard to tell from the other variances. Use fewer random effects, or "
                f"leave {self.arguments} out."
            )
        if "density" in self.measure(panel.y) and (count := unchanging_subjects(panel, self.bounds)):
            yield (
                f"{count:,} subjects have the same value at all of their visits. With {self.arguments}, a variance "
                "near zero fits them ever better, so BIC flatters this model. If the values are rounded, use "
                "gd.Censored(step=...)."
            )

    def values(self, shapes: np.ndarray) -> UnevenValues:
        """The parameters (...) among the shapes (..., shapes)."""
        given, none = list(np.moveaxis(shapes, -1, 0)), np.zeros(shapes.shape[:-1])
        return UnevenValues(*[none] * (not self.own_variance), *given, *[none] * (3 * (not self.outliers)))

    def _with_factor(self, plugs: FamilyPlugs) -> FamilyPlugs:
        """The plug-ins, with the integral over each subject's factor around their integrand."""
        outer = layout.INTEGRAND.address(own_variance.nested_integrand)
        return plugs._replace(integrand=outer, given_factor=plugs.integrand)

    @abstractmethod
    def factor_rule(self, nodes: np.ndarray) -> np.ndarray:
        """(U, 2) with own variances, the Gauss–Hermite rule for u that goes with these `nodes`."""

    def noise_with(self, nodes: np.ndarray) -> float:
        """The nodes of u move with the parameters, and the gradient leaves that out. With few nodes, that shows."""
        size = len(self.factor_rule(nodes)) if self.own_variance else 0
        return max({0: 0.0, 5: 1.5e-3, 7: 1e-4}.get(size, 1e-5), self.numerics.noise)

    def histories(self, nodes: np.ndarray) -> int:
        """How many histories `kernels.outliers` follows with these `nodes`; 0 if it is not used."""
        return 0

    # What it predicts.

    def normal_parts(self, law: RowLaw) -> Iterator[tuple[np.ndarray, RowLaw]]:
        """The plain laws of which this one is a mixture, with their weights."""
        spread, share, mean, variance = self.values(law.shapes)
        nodes, weights = roots_hermitenorm(_MARGIN_NODES if spread.any() else 1)
        for u, weight in zip(nodes, weights / weights.sum(), strict=True):
            factor = np.exp(spread * u)
            for h in range(1 + share.any()):
                location, residual = law.location + h * factor * mean, factor**2 * (law.residual + h * variance)
                yield weight * (share if h else 1 - share), law._replace(location=location, residual=residual)

    def hidden_margin(self, law: RowLaw) -> Margin:
        """(K, rows) the distribution of the random effects plus the error, before any censoring."""
        parts = self.normal_parts(law._replace(location=np.zeros(1)))
        listed = [(weight, part.location, np.sqrt(part.between + part.residual)) for weight, part in parts]
        return NormalMixture(listed) if len(listed) > 1 else NormalMargin(listed[0][2])

    def expectation(self, location: np.ndarray, skew: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        spread, share, mean, _ = self.values(shapes[:, None])
        return location + np.exp(spread**2 / 2) * share * mean

    def simulate(self, arrays: ClassArrays, draws: NormalDraws, rng: np.random.Generator) -> np.ndarray:
        (spread, share, mean, variance), rows = self.values(arrays.shapes[0]), len(draws.errors)
        factors = np.exp(spread * rng.standard_normal(len(draws.labels)))[arrays.visits.owner]
        errors = draws.errors + (rng.random(rows) < share) * rng.normal(mean, np.sqrt(np.abs(variance)), rows)
        return draws.location + (draws.random + factors * errors)

    # What the data say of each subject.

    def draws(self, arrays: ClassArrays, count: int, rng: np.random.Generator) -> list[UnevenDraw]:
        """Posterior draws. Each number comes once from each of `count` equally likely slices of its distribution."""

        def uniforms(*shape: int) -> np.ndarray:
            values = (rng.integers(count, size=shape) + rng.random(shape) + np.arange(count)[:, None, None]) / count
            return values - (values >= 1)

        (classes, rows), n = arrays.location.shape, len(arrays.visits.counts)
        drawn = arrays.uneven.draw(rng.random(n), uniforms(classes, n), uniforms(classes, rows), _SPACING)
        return list(map(UnevenDraw, *drawn))

    def even_draws(self, arrays: ClassArrays, count: int) -> tuple[np.ndarray, list[UnevenDraw]]:
        """Weights and values that stand for the posterior, and depend on nothing but the subject's own data.

        A few values lie at the quantiles of a Gauss–Hermite rule. Many are evenly spaced in probability, and each
        visit goes through them in another order.
        """
        nodes, weights = roots_hermitenorm(count)
        even = (np.arange(count) + 0.5) / count
        levels, weights = (ndtr(nodes), weights) if count < 10 else (even, np.ones(count))
        (classes, rows), visits = arrays.location.shape, arrays.visits
        orders = np.array([np.random.default_rng(t).permutation(even) for t in range(visits.counts.max())])
        of_rows = orders[np.arange(rows) - visits.offsets[visits.owner]].T[:, None].repeat(classes, axis=1)
        of_subjects = levels[:, None, None] + np.zeros((classes, len(visits.counts)))
        drawn = arrays.uneven.draw(np.zeros(len(visits.counts)), of_subjects, of_rows, 0.25)
        return weights / weights.sum(), list(map(UnevenDraw, *drawn))

    @abstractmethod
    def _latent_given(self, arrays: ClassArrays, draw: UnevenDraw, rng: np.random.Generator) -> Latent:
        """What gives the standardised residuals, given one draw."""

    @abstractmethod
    def _terms_given(self, arrays: ClassArrays, draw: UnevenDraw) -> ScoreTerms:
        """The checks' terms, given one draw."""

    @abstractmethod
    def _errors(self, arrays: ClassArrays, means: np.ndarray, curve: np.ndarray) -> np.ndarray:
        """(K, N) the posterior mean of e, from `Work.visit_means` (3, K, N) and that of the subject's own curve."""

    def residuals(self, arrays: ClassArrays, rng: np.random.Generator) -> Residuals:
        """The raw residuals are exact posterior means. That of b is Ψ Z' times the derivative in the curve."""
        means = arrays.uneven.visit_means()
        pulls = arrays.visits.sum_by_subject(means[IN_CURVE] * arrays.random.design.T[:, None])
        effects = np.einsum("kij,jkn->ikn", arrays.random.psi, pulls)
        curve, bias = arrays.predictor(effects), self.expectation(np.zeros(1), arrays.skew, arrays.shapes)
        z1, z2, distance, df = self._latent_given(arrays, self.draws(arrays, 1, rng)[0], rng).standardized()
        errors = self._errors(arrays, means, curve) - bias
        return Residuals(errors, z1, arrays.in_terms(effects), z2, distance, df, curve + bias)

    def score_terms(self, arrays: ClassArrays, rng: np.random.Generator) -> ScoreTerms:
        return mean_terms([self._terms_given(arrays, draw) for draw in self.draws(arrays, _DRAWS, rng)])

    def visit_terms(self, arrays: ClassArrays, rng: np.random.Generator) -> VisitTerms:
        return self.score_terms(arrays, rng).visits

    def mean_distances(self, arrays: ClassArrays, rng: np.random.Generator) -> np.ndarray:
        draws = self.draws(arrays, _DISTANCE_DRAWS, rng)
        return np.mean([self._latent_given(arrays, draw, rng).standardized()[2] for draw in draws], axis=0)


@dataclass(frozen=True, kw_only=True)
class UnevenNormal(UnevenErrors, Normal):
    """Normal errors that are uneven. It has a node for each value of u and each history of outliers."""

    @property
    def numerics(self) -> Numerics:  # type: ignore[override]
        return Numerics(noise=1e-6, settled=2e-3, drift=1e-2, starts=10, tolerated=0.04 * self.outliers)

    def adapt(self, structure: Structure) -> Structure:
        if self.outliers and structure.band > 1:
            raise InputError(
                'outliers are added to independent errors, so they cannot go with residual_cov="ar1" or '
                '"unstructured", nor with residual_pairs. For serial correlation, use process="exponential".'
            )
        return structure

    def plugs_for(self, structure: Structure, q: int, process: Process | None) -> FamilyPlugs:
        plugs = self.plugs(structure)
        if not self.outliers:
            return plugs._replace(integrand=layout.INTEGRAND.address(own_variance.normal_integrand_for(q)))
        integrand = outliers.integrand_for(q, process.states if process else 0)
        plugs = plugs._replace(integrand=layout.INTEGRAND.address(integrand))
        return self._with_factor(plugs) if self.own_variance else plugs

    def rules(self, dimensions: int) -> Iterator[np.ndarray]:
        sizes = (1,) * 4 if not self.own_variance else (5, 7, 9, 13) if self.outliers else (7, 11, 17, 31)
        return (_nodes(size, 2 ** (1 + rung) if self.outliers else 1).copy() for rung, size in enumerate(sizes))

    def nodes(self, accuracy: Accuracy, dimensions: int) -> np.ndarray:
        return [*self.rules(dimensions)][2 * (accuracy is Accuracy.REPORTING)]

    def factor_rule(self, nodes: np.ndarray) -> np.ndarray:
        return nodes[nodes[:, 2] == 0, :2]

    def histories(self, nodes: np.ndarray) -> int:
        return int(nodes[-1, 2] + 1) * self.outliers

    def margin(self, law: RowLaw) -> Margin:
        return self.hidden_margin(law)

    def _latent_given(self, arrays: ClassArrays, draw: UnevenDraw, rng: object = None) -> GaussianLatent:
        _, __, mean, variance = self.values(arrays.shapes[0])
        shrink, extra = np.exp(-draw.log_factors).take(arrays.visits.owner, axis=1), variance * draw.outlying
        products = arrays.uneven.conditional(np.stack([shrink, mean * draw.outlying, extra]))
        errors = arrays.errors._replace(variances=arrays.errors.variances + extra)
        return GaussianLatent(Conditional(replace(arrays, errors=errors, conditional=lambda: products)))

    def _terms_given(self, arrays: ClassArrays, draw: UnevenDraw) -> ScoreTerms:
        products = [self._latent_given(arrays, draw).products()]
        return ScoreTerms(visit_terms(products), subject_terms(products))

    def _errors(self, arrays: ClassArrays, means: np.ndarray, curve: np.ndarray) -> np.ndarray:
        return arrays.y - curve


@cache
def _nodes(size: int, histories: int) -> np.ndarray:
    """(size · histories, 3) a Gauss–Hermite node, its log weight, and the number of a history."""
    return np.column_stack([np.tile(product_rule(size, 1), (histories, 1)), np.arange(histories).repeat(size)])
