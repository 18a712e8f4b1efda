"""A model on some of its subjects: a subsample, or a batch at a time to bound the memory."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..data.joint_panel import JointPanel
from ..data.panel import Panel
from ..data.rows import Rows
from ..formulas import Design
from ..kernels.lanes import WIDTH
from .problem import Problem


def batches(problem: Problem, subjects: np.ndarray) -> list[np.ndarray]:
    """`subjects` in runs of whole blocks, as long as suits the family."""
    size = WIDTH * (problem.family.numerics.batch // WIDTH)
    return [subjects[first : first + size] for first in range(0, len(subjects), size)]


def rows_of(panel: Panel, subjects: np.ndarray) -> np.ndarray:
    """The rows of these subjects, in their order."""
    counts = panel.counts[subjects]
    return np.repeat(panel.offsets[subjects] - (counts.cumsum() - counts), counts) + np.arange(counts.sum())


def values_of(panel: Panel, subjects: np.ndarray) -> np.ndarray:
    """The places in y of these subjects' values, as `part_of` orders them."""
    if not isinstance(panel, JointPanel):
        return rows_of(panel, subjects)
    parts = zip(panel.outcomes, _own_subjects(panel, subjects), panel.values, strict=True)
    return np.concatenate([values.start + rows_of(one, own[own >= 0]) for one, own, values in parts])


def part_of(problem: Problem, panel: Panel, subjects: np.ndarray) -> Problem:
    """The model for some subjects of a panel, in the order given."""
    return problem.on(_among(panel, subjects))


def _own_subjects(panel: JointPanel, subjects: np.ndarray) -> list[np.ndarray]:
    """For each outcome, these subjects' places in its panel; -1 for those who lack it."""
    return [pd.Index(among_all).get_indexer(subjects) for among_all in panel.subjects]


def _among(panel: Panel, subjects: np.ndarray) -> Panel:
    rows, whole = rows_of(panel, subjects), panel.rows

    def cut(design: Design, kept: np.ndarray) -> Design:
        return replace(design, scaled=design.scaled[kept])

    owner = np.repeat(np.arange(len(subjects)), panel.counts[subjects])
    by_id = np.argsort(np.argsort(whole.by_id)[subjects])
    part = replace(
        panel,
        rows=Rows(whole.frame.iloc[rows], whole.source[rows], owner, whole.ids[subjects], by_id, whole.dropped),
        events=panel.events and panel.events.of(subjects),
        known=panel.known and panel.known.of(subjects),
        y=panel.y[values_of(panel, subjects)],
        survey=panel.survey.of(subjects),
        mean=cut(panel.mean, rows),
        random=cut(panel.random, rows),
        skew=cut(panel.skew, rows),
        variance=cut(panel.variance, rows),
        shape=cut(panel.shape, rows),
        membership=cut(panel.membership, subjects),
    )
    if not (isinstance(panel, JointPanel) and isinstance(part, JointPanel)):
        return part
    places = _own_subjects(panel, subjects)
    each = [(one, own[own >= 0], visits) for one, own, visits in zip(panel.outcomes, places, panel.visits, strict=True)]
    for one, own, _ in each:
        if not len(own):
            raise InputError(f"So few subjects have {one.outcome.terms[0]!r} that a sample of them all may have none.")
    return replace(
        part,
        panels=tuple(_among(one, own) for one, own, _ in each),
        subjects=tuple(np.flatnonzero(own >= 0) for own in places),
        visits=tuple(visits[rows_of(one, own)] for one, own, visits in each),
    )
