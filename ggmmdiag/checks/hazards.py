"""Are the classes' hazards proportional, as a joint model takes them to be?

The simulated sets keep the observed follow-up, and draw each class given it. So the check asks whether the outcomes
move the class probabilities in a way that changes with the time of the event. With b those probabilities before the
outcomes are seen and w after, it sums

    (w_k − b_k) (δ g(T) − ∫ g dΛ_k)

over the subjects, where Λ_k is the subject's cumulative hazard in class k, and g is a line or a parabola in the rank of
the event times. That is the score, given the follow-up, for a log hazard ratio that changes as g does.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri, softmax

from core_fit import Solution
from ggmmdiag.checks.base import Check, Effect, Proposal, largest
from ggmmdiag.checks.causes import propose
from ggmmdiag.checks.evidence import Evidence

_SMALL = 1.5  # The largest hazard ratio over the least.
_EVENTS_IN_PERIOD, _MOST_PERIODS = 30, 5
_PRIOR_EVENTS = 0.5  # In each class and period, at the fitted hazard. They keep a period without events finite.


class ProportionalHazards(Check):
    name = "proportional_hazards"
    title = "Proportional hazards"

    def applies(self) -> bool:
        return self.model.survival is not None and self.model.classes > 1

    def components(self, evidence: Evidence) -> list[np.ndarray]:
        """The sums of each cause and class for the line, and those for the line and the parabola."""
        line, parabola = (_z(evidence, power) for power in (1, 2))
        return [line, np.stack([line, parabola])]

    def effect(self, evidence: Evidence) -> Effect:
        events, last = evidence.solution.panel.events, self.model.classes
        assert events is not None
        _, c, k = largest(self.components(evidence)[1])
        table = ratios_by_period(evidence.solution, 0.05)
        table = table[(table["cause"] == events.names[c]) & np.isfinite(table["ratio"])]
        spans = table.groupby("class")["ratio"].agg(lambda ratios: ratios.max() / ratios.min())
        if spans.empty:
            return Effect(1.0, "The classes have too few events to compare their hazards over time.", True)
        k = k + 1 if k + 1 in spans else int(spans.idxmax())
        rows = table[table["class"] == k]
        rows = rows.loc[sorted([rows["ratio"].idxmin(), rows["ratio"].idxmax()])]
        time, what = self.model.label(events.source.time), f" of {events.names[c]}" * bool(events.names[c])
        first, second = (f"{row.ratio:.2g} at {time} = {row.start:.3g} to {row.stop:.3g}" for row in rows.itertuples())
        text = f"The ratio of the hazard{what} in class {k} to that in class {last} is about {first}, and {second}."
        return Effect(float(spans[k]), text, bool(spans[k] < _SMALL))

    def proposals(self, evidence: Evidence) -> Iterator[Proposal]:
        return propose(self.model, ["hazards"])


def _z(evidence: Evidence, power: int) -> np.ndarray:
    """(C, K) the standardised sums for g = the centred rank to this power."""
    solution = evidence.solution
    events, weights = solution.panel.events, solution.panel.survey.weights
    assert events is not None
    shares = events.counts / events.counts.sum(axis=1, keepdims=True)
    g = (shares.cumsum(axis=1) - shares / 2 - 0.5) ** power
    g -= (g * shares).sum(axis=1, keepdims=True)
    integral = np.cumsum(g * np.diff(solution.baseline, prepend=0), axis=1)
    expected = (integral[:, events.exposure] - integral[:, events.entered])[:, None] * solution.hazard_ratios()
    terms = (solution.posterior - solution.before_outcomes) * ((events.had * g[:, events.exposure])[:, None] - expected)
    # The floor silences a class without events, whose terms are rounding error.
    return evidence.standardised(terms * weights, (terms**2 * weights).sum(axis=-1) + 0.01 * g.var(axis=1)[:, None])


def ratios_by_period(solution: Solution, level: float) -> pd.DataFrame:
    """Each class's hazard `ratio` against the last in a few periods with equally many events, beside the `fitted` one.

    In each period, each class's hazard gets a factor of its own, by EM. All else stays as it was fitted, so the limits
    leave out its uncertainty. A ratio is NaN if either class has no events of that cause.
    """
    events, weights = solution.panel.events, solution.panel.survey.weights
    assert events is not None
    periods = [(c, *ends) for c, counts in enumerate(events.counts) for ends in _periods(counts)]
    risks, clipped = solution.hazard_ratios(), np.array([events.entered, events.exposure])
    had = np.array([events.had[c] * (events.exposure > a) * (events.exposure <= b) for c, a, b in periods])[:, None]
    expected = np.array([np.diff(solution.baseline[c, clipped.clip(a, b)], axis=0) * risks[c] for c, a, b in periods])
    factors, fitted = np.ones((*expected.shape[:2], 1)), np.log(np.maximum(solution.posterior, 1e-300))
    for _ in range(200):
        posterior = softmax(fitted + (had * np.log(factors) - (factors - 1) * expected).sum(axis=0), axis=0)
        seen, due = (((posterior * part) @ weights)[..., None] + _PRIOR_EVENTS for part in (had, expected))
        factors, before = seen / due, factors
        if np.allclose(factors, before, rtol=1e-4):
            break
    scores = (posterior * (had - factors * expected)).reshape(factors.size, -1).T
    covariance = np.linalg.inv((scores.T * weights) @ scores + _PRIOR_EVENTS * np.eye(factors.size))
    if solution.panel.survey.is_complex:
        covariance += covariance @ (solution.panel.survey.variance(scores) - (scores.T * weights) @ scores) @ covariance
    has_events, times = events.had @ solution.posterior.T >= 0.5, np.append(events.start.min(), events.times)
    rows, unit = [], np.eye(factors.size).reshape(*factors.shape[:2], -1)
    for (c, a, b), factor, pick in zip(periods, factors[..., 0], unit, strict=True):
        for k in range(solution.classes - 1):
            constant = risks[c, k, 0] / risks[c, -1, 0] if has_events[c, [k, -1]].all() else np.nan
            ratio, difference = constant * factor[k] / factor[-1], pick[k] - pick[-1]
            reach = np.exp(ndtri(1 - level / 2) * np.sqrt(max(difference @ covariance @ difference, 0)))
            rows.append((events.names[c], k + 1, times[a], times[b], ratio, ratio / reach, ratio * reach, constant))
    return pd.DataFrame(rows, columns=["cause", "class", "start", "stop", "ratio", "ci_lower", "ci_upper", "fitted"])


def _periods(counts: np.ndarray) -> list[tuple[int, int]]:
    """The jumps after which each period begins and at which it ends, given one cause's events at each jump."""
    number = int(np.clip(counts.sum() // _EVENTS_IN_PERIOD, 2, _MOST_PERIODS))
    ends = np.unique([0, *np.searchsorted(counts.cumsum(), counts.sum() * np.arange(1, number + 1) / number - 1e-9)])
    return list(zip(ends[:-1].tolist(), ends[1:].tolist(), strict=True))
