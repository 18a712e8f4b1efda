"""Score terms and quantile residuals for the families with a link.

The checks need no random numbers here. Their terms are derivatives of the likelihood itself (see
`kernels.curve_scores`), which for a censored outcome are the expected Hermite polynomials of the hidden normal values.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from .score_terms import Hermite, ScoreTerms, Terms, VisitTerms, directions_for

# A visit or a subject counts as having at least this share of the average information. A censored one has next to none.
_LEAST_INFORMATION = 0.05
_FARTHEST = 37.0


def linked_terms(rows: np.ndarray, subjects: np.ndarray, root: np.ndarray) -> ScoreTerms:
    """From the results of `kernels.curve_scores`, and the root L (K, q, q) of the Ψ that they were computed with."""
    return ScoreTerms(linked_visit_terms(rows), _level2(subjects, root))


def linked_visit_terms(rows: np.ndarray) -> VisitTerms:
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
