"""Signs that the data are not what the user takes them for, which a fit warns of.

They are an undeclared code for a missing value, doubled rows, a trait as the outcome, and late entry into a survival
model that has everyone at risk from time 0. A model would bend to fit each, so whatever draws conclusions from a fit
says them first.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common.wording import counted, plural
from .panel import Panel
from .survival import Events

# Nines as survey software writes them (-9, 99, -999, 9998, 999.9), and its other favourites.
_NINES = [10**digits - last for digits in range(2, 9) for last in (1, 2, 3)]
_OTHERS = [digit * (10**digits - 1) // 9 for digits in range(2, 7) for digit in (6, 7, 8)]
_POSITIVE = np.array([*_NINES, *_OTHERS, 99.9, 99.99, 999.9, 999.99, 9999.9])
_CODES = np.concatenate([_POSITIVE, -_POSITIVE, [-9, -8, -7]])
# Rows count as pasted twice if this share of the repeated visits are copies, and these are this share of all rows.
_MOSTLY_COPIES, _MANY_COPIES = 0.9, 0.01
_NO_CHANCE = 1e-6  # Independent visits would agree this rarely, if an outcome counts as unchanging.
_REMEDY = (
    "The model counts everyone as at risk from time 0. If subjects had to be free of the event to join the study, "
    "that biases the hazard ratios: name a column of entry times, on the scale of {time!r}, with "
    "gd.Survival(..., entry=...) or --survival-entry. If all were followed from time 0, give a column of zeros."
)


def suspect_codes(values: ArrayLike) -> list[float]:
    """The usual codes that occur, and lie further from all other values than those lie from each other."""
    numbers = np.asarray(values, float)
    numbers = numbers[np.isfinite(numbers)]
    coded = np.isin(numbers, _CODES)
    if coded.all() or not coded.any():
        return []
    low, high = numbers[~coded].min(), numbers[~coded].max()
    found = np.unique(numbers[coded])
    far = (found > high + (high - low)) | (found < low - (high - low))
    # A negative code among values that are otherwise never negative stands out however wide they range.
    far |= (found < 0) & (low >= 0) & (found < low - 0.5 * numbers[~coded].std() * (found > -90))
    return found[far].tolist()


class EntryError(NamedTuple):
    """One oddity of the data.

    Attributes:
        summary: What was seen, as a clause.
        warning: The same in whole sentences, with the remedy.
        grave: Whether the outcomes are all but surely wrong, so that a better fit would only fit the error.
    """

    summary: str
    warning: str
    grave: bool


def entry_errors(panel: Panel) -> list[EntryError]:
    """What looks wrongly entered in the rows and columns that a model uses, the grave errors first."""
    tests = unchanging_outcome, _missing_codes, _repeated_visits
    errors = dict.fromkeys(error for one in panel.outcomes for test in tests for error in test(one))
    return sorted(errors, key=lambda error: not error.grave)


def unchanging_outcome(panel: Panel) -> Iterator[EntryError]:
    """An outcome that is one value for each subject, or like an age only adds the time that has passed.

    With a random intercept its likelihood has no maximum. Without one, each visit counts as new evidence for classes.
    """
    later = np.flatnonzero((panel.visit > 0) & ~panel.repeated)
    if not len(later) or not (noise := 1e-10 * np.ptp(panel.y)):
        return
    rise, gap = panel.y[later] - panel.y[later - 1], panel.time[later] - panel.time[later - 1]
    slope = rise.sum() / gap.sum() if np.abs(rise).max() > noise else 0.0
    level = panel.y - slope * (panel.time - panel.times[0])
    if np.abs(np.diff(level)[panel.visit[1:] > 0]).max() > noise:
        return
    # A rare event, or a few second visits, can leave every subject unchanged by chance.
    shares = np.bincount(np.cumsum(np.diff(np.sort(level), prepend=level.min()) > noise)) / panel.nobs
    if (shares @ shares) ** (len(later) - 1) > _NO_CHANCE:
        return
    how = f"changes only in step with {panel.time_column!r}" if slope else "never changes"
    summary = f"the outcome {panel.outcome.terms[0]!r} {how} within a subject"
    yield EntryError(
        summary,
        f"T{summary[1:]}. Each subject's first visit says it all, so there is no growth to model, and any classes or "
        "variances would be false. Check that the formula names the repeated measurement, and that a merge has not "
        "copied one value to every visit.",
        grave=True,
    )


def _missing_codes(panel: Panel) -> Iterator[EntryError]:
    labels = [panel.survey.columns.get(argument) for argument in ("cluster", "strata")]
    for column in (column for column in panel.columns[1:] if column not in labels):
        values = panel.frame[column]
        if pd.api.types.is_numeric_dtype(values) and (codes := suspect_codes(values)):
            shown, rows = ", ".join(f"{code:.10g}" for code in codes), plural(int(values.isin(codes).sum()), "row")
            yield EntryError(
                f"{column!r} holds {shown} in {rows}, which looks like a missing-value code",
                f"Column {column!r} holds {shown} in {rows}, far from its other values. If that is a missing-value "
                "code, it is being fitted as data: declare it (missing= in read_table, --missing on the command "
                "line), or set it to NaN.",
                grave=column in panel.outcome.columns,
            )


def _repeated_visits(panel: Panel) -> Iterator[EntryError]:
    if not panel.repeated.any():
        return
    subjects = panel.ids[np.unique(panel.owner[panel.repeated])]
    copies = np.count_nonzero(panel.repeated[1:] & (np.diff(panel.y) == 0))
    pasted = copies >= max(_MOSTLY_COPIES * np.count_nonzero(panel.repeated), _MANY_COPIES * panel.nobs, 2)
    seen = f"{'is' if len(subjects) == 1 else 'are'} seen twice at one value of {panel.time_column!r}"
    yield EntryError(
        f"{plural(len(subjects), 'subject')} {seen}" + f", and {copies:,} rows look like duplicates" * bool(pasted),
        f"{counted(subjects.tolist(), 'subject', 3)} {seen}. Every row is used as a visit of its own. If the rows are "
        "duplicates, or two people share an id, correct the data.",
        grave=bool(pasted),
    )


def about_late_entry(panel: Panel) -> Iterator[str]:
    """A warning if the first visits suggest that `entry` is needed."""
    events = panel.events
    if events is None or events.source.entry is not None or not events.happened.any():
        return
    first, remedy = panel.time[panel.offsets[:-1]], _REMEDY.format(time=events.source.time)
    # Where most subjects start within one gap between visits, the others have probably just missed a visit.
    gap = np.median(panel.gap[panel.visit > 0]) if panel.visit.any() else 0.0
    together = np.median(np.abs(first - np.median(first))) <= gap / 2
    # Follow-up cannot end before the first visit, so if it often does, the two times are on different scales.
    comparable = np.mean(first <= events.time) > 0.9
    unseen = _unseen_shares(first, events)
    if comparable and unseen.mean() > (0.15 if together else 0.05):
        yield (
            f"{np.count_nonzero(unseen)} of {len(unseen)} events happen before other subjects' first visits: at an "
            f"average event, {unseen.mean():.0%} of those counted as at risk had not yet been seen. {remedy}"
        )
    elif not together and _leave_in_order_of_arrival(first, events.time):
        yield (
            f"Subjects who are first seen at a later {panel.time_column!r} also have a later {events.source.time!r}, "
            f"as when that is an age and they joined at different ages. {remedy}"
        )


def _unseen_shares(first: np.ndarray, events: Events) -> np.ndarray:
    """For each event, the share of its risk set whose first visit was still to come."""
    times = events.time[events.happened > 0]
    gone = np.searchsorted(np.sort(events.time), times)
    seen_or_gone = np.searchsorted(np.sort(np.minimum(first, np.nextafter(events.time, np.inf))), times, side="right")
    return (len(first) - seen_or_gone) / (len(first) - gone)


def _leave_in_order_of_arrival(first: np.ndarray, last: np.ndarray) -> bool:
    """Whether the rank correlation is large, and beyond chance. It holds whatever the origin and unit of each time."""
    if np.ptp(first) == 0 or np.ptp(last) == 0:
        return False
    correlation = np.corrcoef(pd.DataFrame({"first": first, "last": last}).rank().T)[0, 1]
    return bool(correlation > max(0.4, 4 / np.sqrt(len(first))))
