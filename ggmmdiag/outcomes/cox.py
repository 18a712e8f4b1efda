"""The third step for a time to event: a Cox model on classes that are known only through the likeliest one.

BCH's negative weights do not suit a Cox model. So this maximises

    Σ v log Σₖ πₖ(x) D[k, s] f(stop, event | k, x)

where s is a subject's likeliest class, D is as in `classification`, and f has proportional hazards. The class
probabilities π follow the covariates x, since otherwise the classes would be credited with their effects. The baseline
hazards are profiled out, as in a joint model. In the shapes, C counts causes, K classes, m subjects, p a design's
columns and P all the coefficients.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from core_fit import Events
from ggmmdiag.outcomes.regression import Point, by_term, class_probabilities, climb
from ggmmdiag.tables.survival import Cox

_STEP = 1e-4
_RIDGE = 1e-4  # It stops the coefficient of a class without events near −10, and moves no other.


class Profile(NamedTuple):
    """The model at some coefficients, with the baselines that are best for them.

    Attributes:
        llf: (m,) each subject's log-likelihood.
        per_chance: (K, m) its derivatives in the subject's `chances`.
        gradient: (P,) of the weighted sum.
    """

    cox: Cox
    llf: np.ndarray
    per_chance: np.ndarray
    gradient: np.ndarray


@dataclass(frozen=True, eq=False)
class ThreeStepCox:
    """The coefficients are those of π, and then for each cause the classes' log hazards and the covariates'.

    Attributes:
        chances: (K, m) D[k, s], the chance in each true class of the subject's likeliest class.
        weights: (m,) the sampling weights.
    """

    events: Events
    chances: np.ndarray
    weights: np.ndarray

    @cached_property
    def selectors(self) -> np.ndarray:
        """(K, C p, P) picks each class's hazard coefficients. The last class's own log hazards are 0."""
        classes, terms, causes = len(self.chances), len(self.events.design.terms), len(self.events.names)
        own = np.zeros((classes, terms, classes + terms - 2))
        own[:-1, 0, : classes - 1], own[:, 1:, classes - 1 :] = np.eye(classes - 1), np.eye(terms - 1)
        each = np.array([np.kron(np.eye(causes), one) for one in own])
        return np.pad(each, ((0, 0), (0, 0), ((classes - 1) * terms, 0)))

    def at(self, coefficients: np.ndarray, near: Profile | None = None) -> Profile:
        """Alternate between the posterior and Breslow's baselines, from those of `near`, until they agree."""
        events, x, weights = self.events, self.events.design.scaled, self.weights
        prior = class_probabilities(coefficients[: (len(self.chances) - 1) * x.shape[1]], x).T
        log_risks, counts = events.log_risks(self.selectors @ coefficients), events.by_time(weights)
        risks, base = np.exp(log_risks), np.log(prior + 1e-300) + (events.had[:, None] * log_risks).sum(axis=0)
        log_chances = np.log(self.chances + 1e-300)
        baseline = near.cox.baseline if near else np.zeros(counts.shape)
        for _ in range(1000):
            expected = (baseline[:, events.exposure] - baseline[:, events.entered])[:, None] * risks
            terms = base - expected.sum(axis=0)
            total = logsumexp(terms + log_chances, axis=0)
            posterior = np.exp(terms + log_chances - total)
            at_risk = np.array([events.at_risk(weights * (posterior * own).sum(axis=0)) for own in risks])
            jumps = counts / np.where(counts > 0, at_risk, 1.0)
            baseline, before = jumps.cumsum(axis=1), baseline
            if (np.abs(baseline - before) <= 1e-12 * baseline).all():
                break
        llf = total + np.log(np.where(events.had > 0, jumps[:, events.exposure], 1.0)).sum(axis=0)
        by_class = (posterior * (events.had[:, None] - expected) * weights @ x).swapaxes(0, 1).reshape(len(prior), -1)
        gradient = np.einsum("kj,kjp->p", by_class, self.selectors)
        gradient[: (len(prior) - 1) * x.shape[1]] = weights @ by_term((posterior - prior)[:-1].T, x)
        return Profile(Cox(events, baseline, risks, posterior, weights), llf, np.exp(terms - total), gradient)

    def around(self, coefficients: np.ndarray, centre: Profile) -> list[tuple[Profile, Profile]]:
        """The model a small step to either side in each coefficient, for `slopes`."""
        steps = _STEP * np.eye(len(coefficients))
        return [(self.at(coefficients + step, centre), self.at(coefficients - step, centre)) for step in steps]

    def information(self, around: list[tuple[Profile, Profile]]) -> np.ndarray:
        """(P, P) minus the second derivatives of the profile likelihood."""
        second = slopes([(up.gradient, down.gradient) for up, down in around], (len(around),))
        return _RIDGE * np.eye(len(around)) - (second + second.T) / 2

    def solve(self) -> tuple[np.ndarray, bool]:
        """The coefficients, and whether they are a maximum."""
        size, total = self.selectors.shape[2], self.weights.sum()

        def objective(coefficients: np.ndarray) -> Point:
            here = self.at(coefficients)
            value = self.weights @ here.llf - _RIDGE * coefficients @ coefficients / 2
            information = self.information(self.around(coefficients, here))
            return Point(value / total, (here.gradient - _RIDGE * coefficients) / total, information / total)

        return climb(objective, size) if size else (np.zeros(0), True)


def slopes(pairs: list[tuple[np.ndarray, np.ndarray]], shape: tuple[int, ...]) -> np.ndarray:
    """(*shape, P) the derivatives of some values, from what they are in each pair of `around`."""
    return np.moveaxis(np.reshape([up - down for up, down in pairs], (len(pairs), *shape)), 0, -1) / (2 * _STEP)
