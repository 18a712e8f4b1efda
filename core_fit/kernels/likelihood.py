"""The log-likelihood of the mixture, and its gradient in the entries.

A subject with class probabilities π_k and density f_k in class k adds log Σ_k π_k f_k. Given the class, the parts of a
model are independent, so f_k is the product of their densities. This module knows a part only as a plug-in
(`layout.PART`): `outcome`, `covarying`, `given` and `follow_up` have the kinds.
"""

import numpy as np

from .gaussian import combine
from .jit import helper, kernel
from .lanes import exp, lanes, log, magnitude, maximum, spread, total, where
from .layout import BEGIN, DENSITIES, GRADIENT, PART, Lanes, Mixture
from .records import write_to

_run_part = PART.call


@kernel
def store_part(memory: np.ndarray, part: tuple) -> None:
    """Write a part's record to `memory`, whose address can then stand in `Mixture.parts`."""
    write_to(memory, part)


@kernel
def run_log_likelihood(mixture: Mixture, entries: np.ndarray, derive: bool) -> float:
    """`log_likelihood`, for Python to call."""
    return log_likelihood(mixture, entries, derive)


@helper
def log_likelihood(mixture: Mixture, entries: np.ndarray, derive: bool) -> float:
    """Return the log-likelihood at `entries` (K, entries): the weighted sum over subjects of log Σ_k π_k f_k.

    Fills `mixture.joint` with log(π_k f_k) and, if `derive`, `mixture.scores` with the derivatives.
    """
    parts, llf = mixture.parts.shape[0], 0.0
    for used in range(parts - mixture.profiled, parts + 1):  # A profiled part needs a first pass without it.
        llf = _sweep(mixture, used, entries, derive and used == parts)
    return llf


@helper
def _sweep(mixture: Mixture, parts: int, entries: np.ndarray, derive: bool) -> float:
    """Go once through the blocks with the first so many `parts`, and return the log-likelihood.

    For each subject, with v its membership covariates:

        π = softmax(v'γ_k + known offsets)                   `prior` (K,)
        w_k = π_k f_k / Σ_j π_j f_j                          `posterior` (K,)
        derivative in the membership coefficients γ_k        (w_k − π_k) v
        derivative in any other entry of class k             w_k · (the derivative of log f_k), which its part adds
    """
    design, barred, joint = lanes(mixture.design), lanes(mixture.barred), lanes(mixture.joint)
    prior, posterior, scores = lanes(mixture.prior), lanes(mixture.posterior), lanes(mixture.scores)
    classes, first, terms = entries.shape[0], mixture.membership, design.shape[1]

    _ask_parts(mixture, parts, BEGIN, entries, 0, derive)
    for block in range(scores.shape[0]):
        for k in range(classes):
            for j in range(entries.shape[1]):
                scores[block, k, j] = spread(0.0)

    llf = normaliser = spread(0.0)
    for block in range(joint.shape[0]):
        for k in range(classes):
            joint[block, k] = combine(design, block, 0, entries[k], first, first + terms)
            if mixture.logit_offsets.shape[0]:
                joint[block, k] += lanes(mixture.logit_offsets)[block, k]
        if _has_new_prior(mixture, block):
            for k in range(classes):
                prior[k] = joint[block, k]
            normaliser = _softmax(prior)

        _ask_parts(mixture, parts, DENSITIES, entries, block, derive)
        for k in range(classes):
            posterior[k] = joint[block, k] + barred[block, k]
            joint[block, k] -= normaliser
        weight = lanes(mixture.weights)[block]
        llf += where(weight, weight * (_softmax(posterior) - normaliser), 0.0)

        if derive:
            for k in range(classes):
                posterior[k] *= weight
                score, surprise = scores[block * (scores.shape[0] > 1), k], posterior[k] - weight * prior[k]
                for j in range(terms):
                    score[first + j] += surprise * design[block, j]
            _ask_parts(mixture, parts, GRADIENT, entries, block, derive)
    return total(llf)


@helper
def _ask_parts(mixture: Mixture, parts: int, stage: int, entries: np.ndarray, block: int, derive: bool) -> None:
    """Have each of the first so many `parts` do one stage."""
    for part in range(parts):
        _run_part(mixture.parts[part, 0], (mixture.parts[part, 1], stage, mixture, entries, block, derive))


@helper
def _has_new_prior(mixture: Mixture, block: int) -> bool:
    """Whether π may differ from that of the block before. Without membership covariates it need be found only once."""
    if block == 0 or mixture.logit_offsets.shape[0]:
        return True
    design, change = lanes(mixture.design), spread(0.0)
    for j in range(design.shape[1]):
        change += magnitude(design[block, j] - design[block - 1, j])
    return total(change) > 0


@helper
def _softmax(values: Lanes) -> Lanes:
    """Replace log weights v (K,) by the probabilities exp(v_k)/Σ exp(v), and return log Σ exp(v)."""
    top = values[0]
    for k in range(1, values.size):
        top = maximum(top, values[k])
    mass = spread(0.0)
    for k in range(values.size):
        gap = values[k] - top
        values[k] = where(gap < -80.0, 0.0, exp(gap))  # Subnormal products are very slow.
        mass += values[k]
    share = 1.0 / mass
    for k in range(values.size):
        values[k] *= share
    return top + log(mass)
