"""Writes simulated or imputed outcomes into a frame that the same model can read again, as `fit.simulate` returns."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..data.joint_panel import JointPanel
from ..data.outcome_kinds import as_labels, is_whole
from ..data.panel import Panel
from ..problem.solution import Solution

_INVERSES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "log": np.exp,
    "log2": np.exp2,
    "log10": lambda y: 10**y,
    "log1p": np.expm1,
}


def simulated_frame(solution: Solution, rng: np.random.Generator) -> pd.DataFrame:
    """The panel's rows in the data's order, with new outcomes, any new follow-up, and the column `true_class`."""
    panel = solution.panel
    sample, labels = solution.new_sample(rng)
    frame = panel.frame.copy()
    if isinstance(panel, JointPanel):
        _write_outcomes(frame, panel, sample.y)
    else:
        write_outcome(frame, panel, sample.y)
    if events := sample.panel.events:
        frame[events.source.time] = events.time[panel.owner]
        frame[events.source.event] = events.codes[panel.owner]
    frame["true_class"] = labels[panel.owner] + 1
    return frame.iloc[np.argsort(panel.source_rows)]


def _write_outcomes(frame: pd.DataFrame, panel: JointPanel, y: np.ndarray) -> None:
    """Each of several outcomes is missing at the visits at which it was not modelled."""
    for one, places, values in zip(panel.outcomes, panel.places, panel.values, strict=True):
        own = one.frame.set_axis(places)
        write_outcome(own, one, y[values])
        for column in dict.fromkeys([*one.outcome.columns, *one.outcome.terms]):
            if column in own:
                frame[column] = own[column].reindex(range(panel.nobs)).array
            elif column in frame and column not in panel.columns_of("mean", "random"):
                del frame[column]


def write_outcome(frame: pd.DataFrame, panel: Panel, y: np.ndarray) -> None:
    """An outcome such as log(bili) gets a column of that name, and bili follows if it can be worked out.

    Otherwise the source columns go, so that observed values cannot pass for simulated ones.
    """
    name, columns = panel.outcome.terms[0], panel.outcome.columns
    stored_whole = name in frame and frame[name].dtype.kind == "i" and is_whole(y) and np.abs(y).max() < 2**53
    frame[name] = as_labels(y, panel.labels) if panel.labels else y.astype(np.int64) if stored_whole else y
    if name in columns:
        return
    call = re.fullmatch(r"(?:np\.)?(\w+)\(`?(.+?)`?\)", name)
    if call and call[1] in _INVERSES and call[2] in columns:
        frame[call[2]] = _INVERSES[call[1]](y)
    else:
        others = {panel.subject_column, panel.time_column, *panel.columns_of("mean", "random", "membership")}
        others.update(panel.events.columns if panel.events else ())
        for column in set(columns) - others:
            del frame[column]
