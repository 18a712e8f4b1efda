"""The follow-up of a model with survival, as a part of the likelihood.

Each cause's baseline hazard is a step function that jumps at its event times (Breslow's estimator). It is estimated
anew at each value of the other parameters. Maximising over the jumps here, or *profiling* them out, keeps them from the
optimiser.
"""

import numpy as np

from .gaussian import combine
from .jit import helper
from .lanes import WIDTH, exp, gather, lanes, log, magnitude, maximum, spread, where
from .layout import BEGIN, DENSITIES, ENTERED, EXPOSURE, HAPPENED, HAZARD_TERMS, FollowUpPart, Lanes, Mixture
from .records import reader

_part_at = reader(FollowUpPart)


def follow_up(address: int, stage: int, mixture: Mixture, entries: np.ndarray, block: int, derive: bool) -> None:
    """The plug-in for `layout.PART`. It does all its work at the beginning, and the later stages only pass that on."""
    part = _part_at(address)
    if stage == BEGIN:
        _profile(part, mixture, entries)
        return
    subjects, terms, scores = lanes(part.subjects), lanes(part.terms), lanes(mixture.scores)
    width = subjects.shape[1] - HAZARD_TERMS
    for k in range(entries.shape[0]):
        if stage == DENSITIES:
            lanes(mixture.joint)[block, k] += terms[block, k, 0]
            continue
        score = scores[block * (scores.shape[0] > 1), k]
        for c in range(part.events.shape[0]):
            slope = lanes(mixture.posterior)[k] * terms[block, k, 2 + c]
            for j in range(width):
                score[part.first + c * width + j] += slope * subjects[block, HAZARD_TERMS + j]


@helper
def _profile(part: FollowUpPart, mixture: Mixture, entries: np.ndarray) -> None:
    """Find the jumps of the baseline hazards that maximise the likelihood, and with them each follow-up's likelihood.

    For one cause, let η be a subject's log hazard ratio in class k, δ be 1 if it had that event, and H be the sum of
    the jumps h_j while it was at risk. Then

        log-likelihood of the follow-up = Σ over the causes of δ (log h at the event + η) − H exp(η)
        h_j = (events at time j) / Σ over those at risk of Σ_k w_k exp(η_k)

    The jumps depend on the posterior w and the posterior on the jumps, so this alternates, as EM would. At the fixed
    point the likelihood is flat in the jumps, and its gradient in the entries ignores them.

    Reads `entries` (K, entries) and the other parts in `mixture.joint` (blocks, K). Fills `part.baseline`, and
    `part.terms` with the follow-up's log-likelihood and its derivative in each η, which is δ − H exp(η). Until then,
    those places hold Σ δη and each exp(η).
    """
    subjects, terms = lanes(part.subjects), lanes(part.terms)
    classes, blocks, causes = entries.shape[0], subjects.shape[0], part.events.shape[0]
    width = subjects.shape[1] - HAZARD_TERMS
    for block in range(blocks):
        for k in range(classes):
            terms[block, k, 0] = spread(0.0)
            for c in range(causes):
                first = part.first + c * width
                log_risk = combine(subjects, block, HAZARD_TERMS, entries[k], first, first + width)
                terms[block, k, 0] += _had(subjects, block, c) * log_risk
                terms[block, k, 2 + c] = exp(log_risk)
    for c in range(causes):
        for j in range(part.events.shape[1]):
            part.baseline[c, 1, j] = 0.0

    for _ in range(1000):
        _weigh_classes(part, mixture, classes)
        change = 0.0
        for c in range(causes):
            change = max(change, _update_jumps(part, c, classes))
        if not change > 1e-11:
            break

    for block in range(blocks):
        for c in range(causes):
            had, hazard = _had(subjects, block, c), _hazard_met(part, block, c)
            log_jump = log(where(had, gather(part.baseline[c, 0], subjects[block, EXPOSURE]), 1.0))
            for k in range(classes):
                expected = hazard * terms[block, k, 2 + c]
                terms[block, k, 0] += log_jump - expected
                terms[block, k, 2 + c] = had - expected


@helper
def _had(subjects: Lanes, block: int, cause: int) -> Lanes:
    """δ of a cause, counted from 0: 1 where HAPPENED holds its number, and 0 at any other whole number."""
    return maximum(1.0 - magnitude(subjects[block, HAPPENED] - (cause + 1.0)), 0.0)


@helper
def _hazard_met(part: FollowUpPart, block: int, cause: int) -> Lanes:
    """H of a cause."""
    subjects, cumulative = lanes(part.subjects), part.baseline[cause, 1]
    return gather(cumulative, subjects[block, EXPOSURE]) - gather(cumulative, subjects[block, ENTERED])


@helper
def _weigh_classes(part: FollowUpPart, mixture: Mixture, classes: int) -> None:
    """Put the posterior w under the present jumps, times the sampling weight, in place 1 of `part.terms`."""
    terms, joint, barred = lanes(part.terms), lanes(mixture.joint), lanes(mixture.barred)
    for block in range(terms.shape[0]):
        for k in range(classes):
            terms[block, k, 1] = joint[block, k] + barred[block, k] + terms[block, k, 0]
        for c in range(part.events.shape[0]):
            hazard = _hazard_met(part, block, c)
            for k in range(classes):
                terms[block, k, 1] -= hazard * terms[block, k, 2 + c]
        top, mass = spread(-np.inf), spread(0.0)
        for k in range(classes):
            top = maximum(top, terms[block, k, 1])
        for k in range(classes):
            terms[block, k, 1] = exp(maximum(terms[block, k, 1] - top, -200.0))
            mass += terms[block, k, 1]
        share = lanes(mixture.weights)[block] / mass
        for k in range(classes):
            terms[block, k, 1] *= share


@helper
def _update_jumps(part: FollowUpPart, cause: int, classes: int) -> float:
    """Find one cause's jumps from those weights, and return the largest relative change in their running sum."""
    jumps, cumulative, at_risk = part.baseline[cause, 0], part.baseline[cause, 1], part.baseline[cause, 2]
    entering = jumps  # Scratch: it is used up before the jumps are found.
    for j in range(jumps.size):
        at_risk[j] = entering[j] = 0.0
    for block in range(part.terms.shape[0]):
        for lane in range(WIDTH):
            first, last = int(part.subjects[block, ENTERED, lane]), int(part.subjects[block, EXPOSURE, lane])
            if last > first:
                risk = 0.0
                for k in range(classes):
                    risk += part.terms[block, k, 1, lane] * part.terms[block, k, 2 + cause, lane]
                at_risk[last] += risk
                entering[first] += risk
    # Back in time, subjects join the risk set at their last jump and leave it at their entry.
    for j in range(jumps.size - 2, 0, -1):
        at_risk[j] += max(at_risk[j + 1] - entering[j], 0.0)  # Rounding must not empty a risk set.
    change = jumps[0] = 0.0
    for j in range(1, jumps.size):
        jumps[j] = part.events[cause, j] / at_risk[j] if part.events[cause, j] else 0.0
        updated = cumulative[j - 1] + jumps[j]
        if updated:
            change = max(change, abs(updated - cumulative[j]) / updated)
        cumulative[j] = updated
    return change
