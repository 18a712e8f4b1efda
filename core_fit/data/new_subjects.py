"""A fitted panel's terms on other subjects, for classifying them or imputing their outcomes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..formulas import Design, require_column
from .joint_panel import JointPanel, rows_of_any
from .outcome_kinds import as_numbers, is_whole
from .panel import Panel
from .rows import require_constant, select_rows
from .survey import Survey
from .survival import Events

_FEW_VALUES = 30  # A column with no more than these may hold categories.
_FEW_SUBJECTS = 20  # So many can be tried one at a time.


def panel_like(panel: Panel, data: pd.DataFrame) -> Panel:
    """The same terms on other subjects. Their follow-up is read if the data have it."""
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data is a {type(data).__name__}. Give a long pandas DataFrame like the fitted one.")
    # A subject's weight says nothing of it, and its class is what is asked.
    events, panel = panel.events, replace(panel, survey=Survey.simple(0), known=None)
    if events and not {events.source.time, events.source.event} & set(data.columns):
        panel, events = replace(panel, events=None), None
    if isinstance(panel, JointPanel):
        return _joint_like(panel, data)
    for column in panel.columns:
        require_column(data, column, "The model")
    data = as_numbers(data, panel.outcome.columns[0], panel.labels)
    numeric = [column for column in panel.columns[1:] if pd.api.types.is_numeric_dtype(panel.frame[column])]
    rows = select_rows(data, panel.subject_column, panel.time_column, panel.columns[1:], numeric)
    for column in panel.membership.columns + (events.columns if events else ()):
        require_constant(rows, column, "The model")

    subjects = rows.first
    return replace(
        panel,
        rows=rows,
        y=panel.outcome.apply(rows.frame, whole_subjects=True)[:, 0],
        mean=_moved(panel.mean, rows.frame),
        random=_moved(panel.random, rows.frame),
        skew=_moved(panel.skew, rows.frame),
        variance=_moved(panel.variance, rows.frame),
        shape=_moved(panel.shape, rows.frame),
        membership=_moved(panel.membership, subjects),
        survey=Survey.simple(len(subjects)),
        events=events and Events.read(events.source, subjects, _moved(events.design, subjects)),
    )


def _moved(design: Design, frame: pd.DataFrame) -> Design:
    return replace(design, scaled=design.apply(frame, whole_subjects=True))


def _joint_like(panel: JointPanel, data: pd.DataFrame) -> JointPanel:
    """`panel_like` for several outcomes. Each must be among the rows."""
    panels, events = [panel_like(replace(one, events=panel.events), data) for one in panel.outcomes], panel.events
    used = [*panel.membership.columns, *(events.columns if events else ())]
    rows = rows_of_any(data, panels, used, [name for name in used if pd.api.types.is_numeric_dtype(panel.frame[name])])
    return JointPanel.of(
        panels,
        rows,
        _moved(panel.membership, rows.first),
        survey=Survey.simple(len(rows.ids)),
        events=events and Events.read(events.source, rows.first, _moved(events.design, rows.first)),
    )


def with_every_outcome(panel: Panel, data: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The data, and a stand-in subject for each of several outcomes that nobody in them has; and the stand-ins' ids.

    No outcome's panel can be empty. A stand-in is one fitted visit, and has no bearing on the other subjects.
    """
    if not isinstance(panel, JointPanel) or not isinstance(data, pd.DataFrame) or panel.subject_column not in data:
        return data, []
    lacking = [one for one in panel.outcomes if data.reindex(columns=list(one.outcome.columns)).dropna().empty]
    if len(lacking) in (0, len(panel.outcomes)):
        return data, []
    ids = [f"\0{place}" for place in range(len(lacking))]
    rows = [
        one.frame[list(dict.fromkeys([*(name for name in one.frame if name in data), *one.outcome.columns]))]
        .head(1)
        .assign(**{name: list(one.labels or {})[:1] for name in one.outcome.columns if one.labels})
        .assign(**{panel.subject_column: id_})
        for one, id_ in zip(lacking, ids, strict=True)
    ]
    return pd.concat([data.dropna(axis=1, how="all"), *rows], ignore_index=True), ids


def classify_each(panel: Panel, data: pd.DataFrame, classify: Callable[[Panel], pd.DataFrame]) -> pd.DataFrame:
    """`classify` for the subjects of `data` that have a complete row, with NaN for those whose values are refused.

    One value that the model cannot give, such as a new category, makes `classify` refuse a whole frame. So the subjects
    are then tried in groups, by the ways in which their values differ from the fitted ones.
    """
    columns = replace(panel, survey=Survey.simple(0)).columns
    if isinstance(panel, JointPanel):  # A row need only be complete for one outcome.
        usable = [replace(one, survey=Survey.simple(0), events=panel.events).columns for one in panel.outcomes]
        data = data[np.any([data[own].notna().all(axis=1) for own in usable], axis=0)].reset_index(drop=True)
        columns = [name for name in columns if data[name].notna().all()]
    else:
        data = data[columns].dropna().reset_index(drop=True)
    ids = data[panel.subject_column].to_numpy()

    def attempt(rows: pd.DataFrame) -> list[pd.DataFrame]:
        try:
            with np.errstate(all="ignore"):
                return [classify(panel_like(panel, rows))]
        except InputError:
            return []

    def one_by_one(rows: pd.DataFrame) -> list[pd.DataFrame]:
        subjects = rows.groupby(ids[rows.index], sort=False)
        return [found for _, own in subjects for found in attempt(own)] if len(subjects) <= _FEW_SUBJECTS else []

    parts = attempt(data) if len(data) else []
    if len(data) and not parts:
        novelty = np.hstack([_novelty(panel, data[name]) for name in columns[1:]])
        of_subject = pd.DataFrame(novelty).groupby(ids, sort=False).transform("any").to_numpy()
        for _, rows in data.groupby(np.unique(of_subject, axis=0, return_inverse=True)[1].ravel()):
            parts += attempt(rows) or one_by_one(rows)
    everyone = pd.Index(pd.unique(ids), name=panel.subject_column, tupleize_cols=False)
    return pd.concat(parts).reindex(everyone) if parts else pd.DataFrame(index=everyone)


def _novelty(panel: Panel, values: pd.Series) -> np.ndarray:
    """(rows, ways) whether each value is below all the fitted ones, is above them all, or is not of their kind."""
    fitted = panel.frame[values.name]
    if panel.labels and values.name in panel.outcome.columns:
        fitted = pd.Series(list(panel.labels), dtype=object)
    unseen = ~values.isin(fitted.unique()).to_numpy()
    if not pd.api.types.is_numeric_dtype(fitted):
        return unseen[:, None]
    known, numbers = fitted.to_numpy(float), pd.to_numeric(values.astype(object), errors="coerce").to_numpy(float)
    strange = unseen if fitted.nunique() <= _FEW_VALUES else is_whole(known) & (numbers != np.round(numbers))
    return np.column_stack([numbers < known.min(), numbers > known.max(), strange, ~np.isfinite(numbers)])
