"""A time to event whose hazard differs by class (Muthén and Asparouhov, 2015): reading it, and simulating it.

Competing events have C causes, each with a hazard of its own. Any other event counts as one cause without a name.
New times of events and of censoring come from the conditional bootstrap (Davison and Hinkley, 1997, ch. 7).
"""

import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..common.errors import InputError, require_at_most
from ..common.wording import constructor_call, listing
from ..formulas import Design

_MOST_CAUSES = 10


@dataclass(frozen=True)
class Survival:
    """A Cox model joined to the growth mixture: the hazard is h(t) exp(hazard[k] + covariates).

    Args:
        time: The column with the time of the event or of censoring. One value a subject.
        event: The column that is 1 for an event and 0 for censoring.
        covariates: Subject-level terms, such as "age + sex".
        entry: The column with the time at which each subject came under observation, on the scale of `time`
            (delayed entry, or left truncation). A subject is at risk only after it, and the class shares are
            those at entry. By default everyone is at risk from time 0.
        causes: For competing events, the name of each code in `event`, such as {1: "transplant", 2: "death"}. 0 is
            censoring. Each cause has its own baseline and hazard ratios. Codes with one name are one cause.

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.simulated("dropout")
        >>> data["stop"] = data.groupby("id")["t"].transform("max") + 1
        >>> data["left"] = data["stop"] < 5
        >>> model = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2)
        >>> model.replace(survival=gd.Survival("stop", "left")).param_names[-1]
        'hazard[1]'
    """

    time: str
    event: str
    covariates: str | None = None
    entry: str | None = None
    causes: Mapping[int, str] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        if self.causes is not None:
            object.__setattr__(self, "causes", _checked_causes(self.causes))

    @property
    def _names(self) -> list[str]:
        """Of the causes. None has a name unless they are given."""
        return list(dict.fromkeys((self.causes or {1: ""}).values()))

    @property
    def _columns(self) -> tuple[str, ...]:
        """The columns that hold the follow-up itself."""
        return (self.time, self.event) if self.entry is None else (self.time, self.event, self.entry)

    def code(self) -> str:
        """This object as a user would write it."""
        return constructor_call(self)


def _checked_causes(causes: object) -> dict[int, str]:
    example = 'Give a name for each code but 0, which is censoring, such as {1: "transplant", 2: "death"}.'
    if not isinstance(causes, Mapping) or not causes:
        raise InputError(f"causes={causes!r:.60} cannot be used. {example}")
    for code, name in causes.items():
        if not (isinstance(code, numbers.Real) and code and float(code).is_integer()):
            raise InputError(f"causes has the code {code!r}, but a code is a whole number other than 0. {example}")
        if not isinstance(name, str) or not re.fullmatch(r"[^()\[\]\n]+", name.strip()):
            raise InputError(
                f"causes has the name {name!r}. A name is part of its parameters': give text without brackets."
            )
    checked = {int(code): " ".join(name.split()) for code, name in causes.items()}
    if len({name.replace(" ", "") for name in checked.values()}) < len(set(checked.values())):
        raise InputError("Two names in causes differ only in their spaces. Give them names that differ more.")
    require_at_most(len(set(checked.values())), _MOST_CAUSES, "The number of causes", "Give some of them one name")
    return checked


@dataclass(frozen=True, eq=False)
class Events:
    """Each subject's follow-up, which runs from just after `entry` up to and including `time`.

    The design's first column is 1, for the class; the others are centred.
    """

    source: Survival
    entry: np.ndarray  # (n,) -inf without an entry column, so that an event at time 0 counts.
    time: np.ndarray  # (n,)
    cause: np.ndarray  # (n,) the number of the event's cause, from 1; 0 for censoring.
    design: Design

    @classmethod
    def read(cls, source: Survival, subjects: pd.DataFrame, design: Design) -> "Events":
        """The checked follow-up in a frame with one row a subject."""
        time, cause = _read_times(subjects, source.time, "survival"), _read_causes(subjects, source)
        if source.entry is None:
            return cls(source, np.full(len(time), -np.inf), time, cause, design)
        entry = _read_times(subjects, source.entry, "entry")
        if (bad := entry > time).any():
            raise InputError(
                f"The entry time {source.entry!r} is after the survival time {source.time!r} for {bad.sum()} subjects "
                f"(such as {entry[bad][0]:g} and {time[bad][0]:g}). Put both on one scale, such as the age at entry "
                "and the age at the event or at censoring."
            )
        if (bad := (entry == time) & (cause > 0)).any():
            raise InputError(
                f"{bad.sum()} subjects have their event at their entry time ({source.time!r} equals {source.entry!r}), "
                "but are at risk only after it. Leave out those who had the event before they entered. If the times "
                "are rounded, move these entries a little earlier."
            )
        return cls(source, entry, time, cause, design)

    def with_every_cause(self) -> "Events":
        """Itself, unless a cause has no event, from which to estimate its hazard."""
        source = self.source
        for name in np.array(source._names, object)[self.had.sum(axis=1) == 0]:
            if not source.causes:
                raise InputError(
                    f"The event column {source.event!r} has no events: it is 0 for every subject. Code events as 1, "
                    "or leave survival out."
                )
            codes = " or ".join(str(code) for code, own in source.causes.items() if own == name)
            raise InputError(
                f"The cause {name!r} has no events: {source.event!r} is not {codes} for any subject who is analysed. "
                "Check its code, or take it out of causes."
            )
        return self

    def of(self, subjects: np.ndarray) -> "Events":
        """The follow-up of some subjects, in the order given."""
        design = replace(self.design, scaled=self.design.scaled[subjects])
        return Events(self.source, self.entry[subjects], self.time[subjects], self.cause[subjects], design)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.source._columns, *self.design.columns)

    @property
    def names(self) -> list[str]:
        """The name of each cause. Without `causes` it is empty."""
        return self.source._names

    @property
    def groups(self) -> list[str]:
        """What each cause's parameters begin with."""
        return [f"hazard({name})" if name else "hazard" for name in self.names]

    @property
    def in_words(self) -> list[str]:
        return [f"event {name!r}" if name else "event" for name in self.names]

    @cached_property
    def happened(self) -> np.ndarray:
        """(n,) 1.0 after an event of any cause, and 0.0 after censoring."""
        return (self.cause > 0).astype(float)

    @cached_property
    def had(self) -> np.ndarray:
        """(C, n) likewise for each cause."""
        return (self.cause == np.arange(1, len(self.names) + 1)[:, None]).astype(float)

    @property
    def codes(self) -> np.ndarray:
        """(n,) `cause` as the event column has it."""
        first = {name: code for code, name in reversed(list((self.source.causes or {1: ""}).items()))}
        return np.array([0, *map(first.get, self.names)])[self.cause]

    @property
    def start(self) -> np.ndarray:
        """(n,) when each subject's follow-up began: its entry, or else 0."""
        return np.maximum(self.entry, 0.0)

    @cached_property
    def times(self) -> np.ndarray:
        """The distinct times of events, where a baseline hazard can jump."""
        return np.unique(self.time[self.happened > 0])

    @cached_property
    def entered(self) -> np.ndarray:
        """(n,) how many of the jumps had passed when each subject entered."""
        return np.searchsorted(self.times, self.entry, side="right")

    @cached_property
    def exposure(self) -> np.ndarray:
        """(n,) how many of the jumps had passed when each subject left."""
        return np.searchsorted(self.times, self.time, side="right")

    @cached_property
    def counts(self) -> np.ndarray:
        """(C, jumps + 1) each cause's events at each jump, after a leading 0."""
        return self.by_time(1.0)

    def by_time(self, weights: np.ndarray | float) -> np.ndarray:
        """`counts`, for subjects with these weights (n,)."""
        return np.array([np.bincount(self.exposure, weights * had, len(self.times) + 1) for had in self.had])

    def at_risk(self, weights: np.ndarray) -> np.ndarray:
        """(jumps + 1,) the sum of the weights (n,) of those who are at risk at each jump."""
        left, entered = (np.bincount(at, weights, len(self.times) + 1) for at in (self.exposure, self.entered))
        ending = np.bincount(self.exposure, weights * self.happened, len(left))
        return np.maximum((left - entered)[::-1].cumsum()[::-1], ending)  # Rounding must not empty a risk set.

    def log_risks(self, coefficients: np.ndarray) -> np.ndarray:
        """(C, K, n) the log hazard ratios against the baselines. `coefficients` (K, C terms) has each cause in turn."""
        return coefficients.reshape(len(coefficients), len(self.names), -1).swapaxes(0, 1) @ self.design.scaled.T

    def log_terms(self, coefficients: np.ndarray, times: np.ndarray, baseline: np.ndarray) -> np.ndarray:
        """(K, n) the log likelihood of the follow-up in each class, less the part that all classes share.

        `baseline` has the cumulative baseline hazards: for each cause 0, then its value at each of `times`.
        """
        at_entry, at_exit = (baseline[:, None, np.searchsorted(times, at, "right")] for at in (self.entry, self.time))
        log_risks = self.log_risks(coefficients)
        return (self.had[:, None] * log_risks - (at_exit - at_entry) * np.exp(log_risks)).sum(axis=0)


def _read_causes(subjects: pd.DataFrame, source: Survival) -> np.ndarray:
    number_of = {0: 0} | {code: source._names.index(name) + 1 for code, name in (source.causes or {1: ""}).items()}
    codes = pd.Series(subjects[source.event].to_numpy(float))
    if len(unknown := np.unique(codes[~codes.isin(number_of)])):
        remedy = "Recode it to 1 for the event and 0 for censoring, or name competing events with causes=."
        if source.causes:
            remedy = (
                f"causes lists only {listing(source.causes)}. Name each code there, or recode it to 0 for censoring."
            )
        raise InputError(f"The event column {source.event!r} holds {listing(f'{x:g}' for x in unknown)}. {remedy}")
    return codes.map(number_of).to_numpy(int)


def _read_times(subjects: pd.DataFrame, column: str, kind: str) -> np.ndarray:
    times = subjects[column].to_numpy(float)
    if (bad := ~(np.isfinite(times) & (times >= 0))).any():
        raise InputError(
            f"The {kind} time {column!r} is negative or infinite for {bad.sum()} subjects "
            f"({listing(times[bad], 3)}). Measure it from the start of follow-up or from birth, "
            "and blank missing-value codes."
        )
    return times


def draw_follow_up(events: Events, baseline: np.ndarray, log_risks: np.ndarray, rng: np.random.Generator) -> Events:
    """New follow-up for the same subjects, from the same times of entry.

    Args:
        events: The observed follow-up.
        baseline: (C, jumps + 1) the cumulative baseline hazards: 0, then their values at each of `events.times`.
        log_risks: (C, n) each subject's log hazard ratios against those.
    """
    each = np.array([_event_times(events, *own, rng) for own in zip(baseline, log_risks, strict=True)])
    first, censoring = each.min(axis=0), _censoring_times(events, rng)
    return replace(events, time=np.minimum(first, censoring), cause=(first <= censoring) * (each.argmin(axis=0) + 1))


def _event_times(events: Events, baseline: np.ndarray, log_risks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(n,) when the hazard that a subject has met since entry reaches an exponential draw; inf if it never does.

    Each jump is spread evenly over the time since the one before. Events drawn at the jumps themselves would
    tie far more often than the observed ones, and ties pull Breslow's estimates towards 0.
    """
    own = np.append(True, np.diff(baseline) > 0)  # At the other times, another cause has its events.
    knots, baseline = np.append(events.start.min(), events.times)[own], baseline[own]
    with np.errstate(over="ignore"):  # A risk of next to nothing means no event.
        to_meet = rng.standard_exponential(len(log_risks)) * np.exp(-log_risks)
    times = np.interp(np.interp(events.entry, knots, baseline) + to_meet, baseline, knots, right=np.inf)
    return np.maximum(times, np.nextafter(events.entry, np.inf))


def _censoring_times(events: Events, rng: np.random.Generator) -> np.ndarray:
    """(n,) a censored subject's own time, and for the others a draw of how much longer they would have been followed.

    The draw is from the reverse Kaplan-Meier estimate of the length of follow-up. Lengths count from entry,
    because a study ends some years after it recruits, whatever the subjects' ages.
    """
    lengths, own = np.unique(events.time - events.start, return_inverse=True)
    censored = np.bincount(own, 1 - events.happened)
    # An event comes before a censoring at the same time, so its subject could still have been censored then.
    at_risk = len(own) - np.bincount(own).cumsum() + censored
    still_followed = np.cumprod(1 - censored / np.maximum(at_risk, 1))
    level = np.append(1.0, still_followed)[own] * rng.random(len(own))
    drawn = lengths[np.minimum(np.searchsorted(-still_followed, -level), len(lengths) - 1)]
    return np.where(events.happened > 0, np.clip(events.start + drawn, events.time, events.time.max()), events.time)
