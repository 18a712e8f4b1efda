"""The base of the families whose curves are not on the outcome's own scale: censored values, categories and counts.

Given a subject's own curve η = μ + z'b, its visits are independent, each with a probability p(y | η). The normal random
effects b are integrated out by `kernels.quadrature`.

The checks need no random numbers here. Their terms are derivatives of the likelihood itself (see
`kernels.curve_scores`), which for a censored outcome are the expected Hermite polynomials of the hidden normal values.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ..common.errors import InputError
from ..common.wording import listing
from ..covariance import Structure
from ..data.panel import Panel
from ..kernels import layout, quadrature
from ..kernels.nodes import LADDERS, Accuracy, product_rule
from .arrays import ClassArrays, RowLaw
from .base import Family, FamilyPlugs, Numerics
from .latent import Latent, given_effects
from .margin import Margin
from .score_terms import Hermite, ScoreTerms, Terms, VisitTerms, directions_for

# A visit or a subject counts as having at least this share of the average information. A censored one has next to none.
_LEAST_INFORMATION = 0.05
_FARTHEST = 37.0
#: Takes a distribution about some locations (K, rows) to that of a visit drawn from each of some cells of those rows,
#: with any transform undone.
Mix = Callable[[Margin, np.ndarray], Margin]
_DISTANCE_DRAWS = 24


def linked_terms(rows: np.ndarray, subjects: np.ndarray, root: np.ndarray) -> ScoreTerms:
    """The checks' terms, from the results of `kernels.curve_scores` and the root L (K, q, q) of the Ψ that it used."""
    return ScoreTerms(_level1(rows), _level2(subjects, root))


def _level1(rows: np.ndarray) -> VisitTerms:
    """The terms at level 1. The product of two neighbours' scores has had its expectation taken out already."""
    return VisitTerms(Terms(rows[0], _floored(rows[0] ** 2 - rows[1]), rows[1:4]), np.zeros(rows.shape[1:]), rows[4])


def _floored(information: np.ndarray) -> np.ndarray:
    return np.maximum(information, _LEAST_INFORMATION * np.abs(information).mean(axis=-1, keepdims=True) + 1e-12)


def _level2(subjects: np.ndarray, root: np.ndarray) -> Terms:
    """(directions, K, n) the polynomials at each node, averaged with the nodes' probabilities.

    A shift along the random terms is one of their normal prior, whose score is Ψ⁻¹b with the variance Ψ⁻¹. A shift
    along the probe is one of the visits, and has third and fourth derivatives too.
    """
    q, inverse = root.shape[1], np.linalg.inv(root)
    weight, (first, second, third, fourth) = subjects[q], subjects[q + 1 :]
    scores = np.concatenate([np.einsum("kji,jgkn->igkn", inverse, subjects[:q]), first[None]])
    precision = inverse.swapaxes(1, 2) @ inverse

    def average(values: np.ndarray) -> np.ndarray:
        return np.einsum("gkn,gkn->kn", weight, values)

    centred = scores - np.einsum("gkn,igkn->ikn", weight, scores)[:, None]
    information = -np.einsum("igkn,jgkn->ijkn", centred * weight, centred)
    information[:q, :q] += np.moveaxis(precision, 0, -1)[..., None]
    information[q, q] -= average(second)

    terms = []
    for direction in directions_for(information).swapaxes(0, 1):  # (K, axes)
        probe, along = direction[:, q, None], direction[:, :q]
        v = np.einsum("ki,igkn->gkn", direction, scores)
        c = np.einsum("ki,kij,kj->k", along, precision, along)[:, None]
        if probe.any():
            node = Hermite.of(v, c - probe**2 * second)
            skew = probe**3 * third
            polynomials = *node[:2], node.third + skew, node.fourth + 4 * v * skew + probe**4 * fourth
        else:
            polynomials = Hermite.of(v, c)[:4]
        means = [average(polynomial) for polynomial in polynomials]
        terms.append([*means, _floored(means[0] ** 2 - means[1])])
    stacked = np.stack(terms, axis=1)
    return Terms(stacked[0], stacked[4], stacked[1:4])


def randomised_scores(low: np.ndarray, high: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Standard normal values, drawn between `low` and `high`. The lower tail is used, to keep the digits."""
    low, high = np.clip(low, -_FARTHEST, None), np.clip(high, None, _FARTHEST)
    sign = np.where(low + high > 0, -1.0, 1.0)
    outer, inner = (log_ndtr(end(sign * low, sign * high)) for end in (np.minimum, np.maximum))
    return sign * ndtri_exp(inner + np.log1p(rng.random(low.shape) * np.expm1(outer - inner)))


@dataclass(frozen=True)
class Linked(Family):
    """A family that is defined by a smooth log p(y | η). In the abstract methods, the `predictor` η is (K, N)."""

    methods = ("ml",)
    # The gradient takes some derivatives by differences, so an ascent would crawl after gains below the noise.
    numerics = Numerics(noise=1e-6, settled=1e-4, drift=1e-3, starts=10)
    about_residuals = (
        "Standardized residuals and distances are randomised quantile residuals (Dunn and Smyth, 1996), given one "
        "posterior draw of each subject's random effects. If the model is right they are standard normal. The "
        "within-subject distance has a degree of freedom for each visit, and the level-1 distance one more for each "
        "random effect."
    )

    #: The plug-ins for `kernels.layout.DESCRIBE`.
    _describe: ClassVar[Callable[..., None]]
    _pull: ClassVar[Callable[..., None]]

    @abstractmethod
    def _probability(self) -> Callable[..., None]:
        """The plug-in for `kernels.layout.PROBABILITY`."""

    @abstractmethod
    def response(self, y: np.ndarray, panel: Panel, least: float) -> np.ndarray:
        """(N, columns) what `_describe` needs of each visit. Any transform is defined above `least`."""

    def ends(self, y: np.ndarray, least: float) -> list[np.ndarray]:
        """The values (N,) that the kernels read as `Blocks.y`, and put through any transform."""
        return [np.zeros_like(y)]

    @abstractmethod
    def mean(self, law: RowLaw) -> np.ndarray:
        """(K, rows) the mean of the outcome, averaged over the random effects."""

    @abstractmethod
    def distribution(self, law: RowLaw, mix: Mix) -> Margin:
        """(K, cells) that of the outcome. Its `pdf` is a probability at the values that have one."""

    @abstractmethod
    def score_limits(self, y: np.ndarray, predictor: np.ndarray, law: RowLaw) -> tuple[np.ndarray, np.ndarray]:
        """(K, N) Φ⁻¹ of the chance of a value below y, and of one that is at most y, given η."""

    def errors(self, arrays: ClassArrays, law: RowLaw) -> np.ndarray:
        """(K, N) the raw level-1 residuals: by default, y less the posterior mean of E(y | η).

        They average 0 under the model. With E(y | η) at the posterior mean of η they would not, since it is curved.
        """
        _, nodes, root = arrays.curve_scores()
        q, errors = root.shape[1], arrays.recorded + np.zeros_like(law.location)
        for node in np.moveaxis(nodes, 1, 0):
            predictor = arrays.predictor(np.einsum("kij,jkn->ikn", root, node[:q]))
            mean = self.mean(law._replace(location=predictor, between=np.zeros_like(predictor)))
            errors -= node[q].take(arrays.visits.owner, axis=1) * mean
        return errors

    def own_curve(self, predictor: np.ndarray) -> np.ndarray | None:
        """`Residuals.curve`, given the posterior mean of η."""
        return None

    def measure(self, y: np.ndarray) -> str:
        return "a probability"

    @property
    def support(self) -> tuple[object, ...]:
        return self.outcome, *self.bounds

    def settled(self, panel: Panel) -> Family:
        if len(panel.random.terms) >= len(LADDERS):
            raise InputError(
                f"family={self.code()} takes at most {len(LADDERS) - 1} random effects, which it must integrate out "
                f"numerically, and random has {len(panel.random.terms)}: {listing(panel.random.terms)}. Use fewer."
            )
        settled = self._learn(panel)
        settled.check_outcomes(panel)
        return settled

    def _learn(self, panel: Panel) -> "Linked":
        """The family with any options that it takes from the data."""
        return self

    def _refuse(self, panel: Panel, rows: np.ndarray, need: str, remedy: str) -> None:
        """If the mask `rows` (N,) marks any, raise an error that says what the family needs and names those rows."""
        if rows.any():
            found = f"{panel.outcome.terms[0]!r} is {panel.spell(np.unique(panel.y[rows]))} in {panel.spell_rows(rows)}"
            raise InputError(f"family={self.code()} needs {need}, but {found}. {remedy}")

    def adapt(self, structure: Structure) -> Structure:
        """The chances themselves set the scatter of the visits, so Theta has no parameters."""
        if structure.band > 1 or structure.times is not None:
            raise InputError(
                f"family={self.code()} has no residual variances or covariances, so it cannot take residual_cov or "
                "residual_pairs. Leave them out; random effects make a subject's visits go together."
            )
        held = copy(structure)
        held.held = True
        return held

    def require(self, argument: str) -> None:
        other = {
            "process": 'Use more random effects, as in random="1 + t + I(t**2)"',
            "variance": 'Leave it out, or use family="censored"',
            "transform": 'Leave it out, or use family="censored"',
        }
        raise InputError(
            f"family={self.code()} cannot take {argument}, which needs normal errors at each visit"
            f"{' that are seen in full' * (argument == 'process')}. {other[argument]}."
        )

    def plugs(self, structure: Structure) -> FamilyPlugs:
        return FamilyPlugs(
            integrand=layout.INTEGRAND.address(quadrature.integrand),
            describe=layout.DESCRIBE.address(type(self)._describe),
            probability=layout.PROBABILITY.address(self._probability()),
            pull=layout.DESCRIBE.address(type(self)._pull),
        )

    def nodes(self, accuracy: Accuracy, dimensions: int) -> np.ndarray:
        ladder = LADDERS[dimensions]
        return product_rule(ladder[min(4 if accuracy is Accuracy.REPORTING else 1, len(ladder) - 1)], dimensions)

    def rules(self, dimensions: int) -> Iterator[np.ndarray]:
        return (product_rule(size, dimensions) for size in LADDERS[dimensions] if dimensions)

    def latents(self, arrays: ClassArrays, rng: np.random.Generator) -> Iterator[Latent]:
        yield _DrawnVisits(self, arrays, rng)

    def mean_distances(self, arrays: ClassArrays, rng: np.random.Generator) -> np.ndarray:
        visits = _DrawnVisits(self, arrays, rng, _DISTANCE_DRAWS)
        return np.mean([visits.standardized(draw)[2] for draw in range(_DISTANCE_DRAWS)], axis=0)

    def score_terms(self, arrays: ClassArrays, rng: np.random.Generator) -> ScoreTerms:
        return linked_terms(*arrays.curve_scores())

    def visit_terms(self, arrays: ClassArrays, rng: np.random.Generator) -> VisitTerms:
        return _level1(arrays.curve_scores()[0])


class _DrawnVisits(Latent):
    """The posterior mean of each subject's random effects in each class, and draws of them."""

    def __init__(self, family: Linked, arrays: ClassArrays, rng: np.random.Generator, draws: int = 1) -> None:
        self.family, self.arrays, self.rng = family, arrays, rng
        uniforms = rng.random((draws, len(arrays.location), len(arrays.visits.counts)))
        self.mean, *self.drawn = arrays.sample_random_effects(uniforms)  # Each (q, K, n).

    @cached_property
    def law(self) -> RowLaw:
        return self.arrays.law()

    def raw(self) -> tuple[np.ndarray, np.ndarray]:
        return self.family.errors(self.arrays, self.law), self.arrays.in_terms(self.mean)

    def curve(self) -> np.ndarray | None:
        return self.family.own_curve(self.arrays.predictor(self.mean))

    def standardized(self, draw: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        arrays = self.arrays
        limits = self.family.score_limits(arrays.recorded, arrays.predictor(self.drawn[draw]), self.law)
        return given_effects(arrays, self.drawn[draw], randomised_scores(*limits, self.rng))
