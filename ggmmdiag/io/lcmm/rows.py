"""Finds the data of a fit, chooses the rows that lcmm used, and tells which columns are the outcome and the time."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from core_fit import InputError, plural
from ggmmdiag.io.files.names import a_few
from ggmmdiag.io.lcmm.expressions import Call, Name, Scope, Tree, names_in, tree_of
from ggmmdiag.io.lcmm.saved import KNOT_ROUNDING, StoredFit
from ggmmdiag.io.lcmm.terms import INTERCEPT, DesignColumn, label_of
from ggmmdiag.io.r_data import RValue, as_frame, contrasts_of

_RIGHT_DATA = "Give the data as they were when lcmm fitted them (data=, --data)."
_FIT_AGAIN = "In R, fit again with each term as a numeric column of the data, and save the result unchanged."


@dataclass(frozen=True, eq=False)
class CandidateData:
    """A table that may be the fit's data.

    Attributes:
        is_own: Whether lcmm itself stored it in the fit. Then a mismatch is no fault of the data.
        remedy: What to do about a mismatch.
        contrasts: Those that its factors carried in R.
        notes: What a user should know of it.
    """

    frame: pd.DataFrame
    is_own: bool
    remedy: str
    contrasts: dict[str, np.ndarray | str]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of one fit.

    Attributes:
        table: Where they come from.
        data: Those that were given to lcmm, with any that lack a value.
        scope: Those that it used.
        notes: Which rows of the table were left out.
        known: If the fit has a `prior`, a column that is added to `data` and `scope`, with the known classes.
    """

    table: CandidateData
    data: pd.DataFrame
    scope: Scope
    outcome: Tree
    notes: tuple[str, ...]
    known: str | None = None


def tables(saved: StoredFit, objects: dict[str, RValue], data: pd.DataFrame | None) -> Iterator[CandidateData]:
    """The tables that may be the fit's data, the likeliest first."""
    own = saved.members.get("data")
    own = own if own and "data.frame" in own.classes else None
    if data is not None:
        if not isinstance(data, pd.DataFrame):
            raise InputError(f"data is a {type(data).__name__}. Give a DataFrame with a row for each visit, or a path.")
        remedy = "The fit holds its own data: to use those, leave out data= or --data." if own else _RIGHT_DATA
        yield CandidateData(data, False, remedy, contrasts_of(own) if own else {})
        return
    if own:
        yield CandidateData(as_frame(own), True, _FIT_AGAIN, contrasts_of(own))
        return
    called = list(names_in(saved.argument("data")))[:1]
    frames = [name for name, item in objects.items() if item.kind == "list" and "data.frame" in item.classes]
    if not frames:
        raise InputError(
            f"It holds the fit, but not its data{''.join(f', {name!r}' for name in called)}. Give them with "
            "gd.read_lcmm(path, data=...) or --data. Or in R, fit with returndata = TRUE, or save both with save()."
        )
    for name in sorted(frames, key=lambda name: name not in called):
        remedy = (
            f"The file's data frame {name!r} was used. If it changed after the fit, give the data of the fit (data=, "
            "--data), or in R fit again with returndata = TRUE."
        )
        notes = (f"The data are the file's data frame {name!r}.",) * (name not in called)
        yield CandidateData(as_frame(objects[name]), False, remedy, contrasts_of(objects[name]), notes)


def written_outcome(saved: StoredFit, objects: dict[str, RValue]) -> Tree:
    """The left side of `fixed`, from the call or the workspace's variable that it names. None if it is gone."""
    fixed = saved.argument("fixed")
    if isinstance(fixed, Name) and fixed.text in objects:
        fixed = tree_of(objects[fixed.text])
    if isinstance(fixed, Call) and fixed.function == "~" and len(fixed.args) == 2:
        return fixed.args[0]
    return None


def possible_outcomes(saved: StoredFit, table: CandidateData) -> list[Name]:
    """The columns that agree with what lcmm stored of the outcome."""
    frame = _with_r_names(table.frame, [saved.subject])
    numbers = frame.select_dtypes(["number", "bool"]).astype(float)
    return [
        Name(str(name))
        for name, values in numbers.items()
        if name not in (saved.subject, *saved.texts("Xnames2")) and _may_be_outcome(saved, frame, values)
    ]


def select(saved: StoredFit, objects: dict[str, RValue], table: CandidateData, outcome: Tree) -> Rows:
    """The rows that lcmm used: those of its subjects that `subset` keeps and that lack no value."""
    plain = {name: item for name, item in objects.items() if item.kind in ("integer", "double") and not item.classes}
    constants = {name: item.floats() for name, item in plain.items()}  # The workspace's own numbers, such as knots.
    process = compress(saved.names, saved.role("idcor"))
    wanted = [saved.subject, *names_in(outcome), *saved.texts("Xnames2"), *process]
    prior = _prior_column(saved, objects)
    frame, known = _with_known(_with_r_names(table.frame, [*wanted, prior or ""]), prior, saved.subject)
    needed = [name for name in dict.fromkeys(wanted) if name in frame or name not in (INTERCEPT, *constants)]
    if (absent := [name for name in needed if name not in frame]) and table.is_own:
        raise InputError(
            f"The model uses {a_few(absent, 10)}, which R took from outside the data, or which is no plain column. "
            f"{_FIT_AGAIN}"
        )
    if absent:
        raise InputError(
            f"The data lack {a_few(absent, 10)}, which the model uses. Add what was computed in R before the fit."
        )
    notes, complete = [], frame[needed].notna().all(axis=1).to_numpy()
    if saved.argument("subset") is not None:
        kept = _subset(saved, Scope(frame, constants), complete, outcome, table)
        notes += [f"{plural(int((~kept).sum()), 'row')} outside lcmm's subset are left out."] * (not kept.all())
        frame, complete = frame[kept], complete[kept]
    ids, fitted = id_labels(frame[saved.subject]), id_labels(saved.posterior.index)
    edited = "The data are the fit's own, so the fit may have been edited after it was made."
    if len(lacking := fitted.difference(ids[complete])):
        raise InputError(
            f"The data have no complete row for {len(lacking):,} of the fit's {len(fitted):,} subjects, such as "
            f"{saved.subject} {a_few(lacking, 3)}. {f'{edited} ' * table.is_own}{table.remedy}"
        )
    if len(others := ids[complete].difference(fitted)):
        notes.append(f"The fit does not have {plural(len(others), 'subject')} of the data, who are left out.")
    kept = ~ids.isin(others)
    used = frame.loc[kept & complete, [name for name in frame if name in (*needed, known) or _is_term(name, saved)]]
    if saved.nobs not in (None, len(used)):
        cause = "Rows may have been left out in R, or a missing-value code may be undeclared."
        if table.is_own:
            cause = "The data are the fit's own, so a term may be undefined in some rows, or the fit was edited."
        raise InputError(
            f"lcmm used {saved.nobs:,} rows, but the data have {len(used):,} complete rows for its subjects. {cause} "
            f"{table.remedy}"
        )
    return Rows(table, frame[kept], Scope(used, constants), outcome, tuple(notes), known)


def _prior_column(saved: StoredFit, objects: dict[str, RValue]) -> str | None:
    """The column that `prior` names, in quotes or through a variable of the workspace."""
    given = saved.argument("prior") if saved.classes > 1 else None
    if isinstance(given, Name):
        held = objects.get(given.text)
        return held.values[0] if held and held.kind == "character" and len(held.values) else given.text
    if given is None or isinstance(given, str):
        return given
    raise InputError('prior cannot be read. In R, fit again with the name of its column typed out, as prior = "group".')


def _with_known(frame: pd.DataFrame, prior: str | None, subject: str) -> tuple[pd.DataFrame, str | None]:
    """The table with a column for `known`, and its name. Where a class is not known, lcmm has 0 or NA."""
    if prior is None or subject not in frame:
        return frame, None
    if prior not in frame:
        raise InputError(f"The data lack {prior!r}, which prior names. Add the known classes as they were in R.")
    name = "known_class"
    while name in frame:
        name += "_"
    numbers = pd.to_numeric(frame[prior].astype(object), errors="coerce").astype(float)
    return frame.assign(**{name: numbers.where(numbers > 0).groupby(frame[subject]).transform("first")}), name


def id_labels(ids: pd.Series | pd.Index) -> pd.Index:
    """Ids in one spelling, whether they are numbers or text: 7, 7.0 and "007" are one subject."""
    codes, distinct = pd.factorize(np.asarray(ids, object), use_na_sentinel=False)
    numbers = pd.to_numeric(pd.Series(distinct), errors="coerce").astype(float)
    labels = [label_of(given if np.isnan(number) else number) for given, number in zip(distinct, numbers, strict=True)]
    return pd.Index(labels, dtype=object)[codes]


def find_time(saved: StoredFit, rows: Rows, columns: list[DesignColumn], given: str | None) -> tuple[str, list[str]]:
    """The column of times, which lcmm does not need to know, and a note if it had to be guessed among several."""
    by_role = [column for role in ("idcor", "idea", "idg") for column in compress(columns, saved.role(role))]
    if saved.role("idcor").any() and by_role[0].reads:
        if given not in (None, time := by_role[0].reads[0]):
            raise InputError(f"The time must be {time!r}, which cor uses, and not {given!r}. Leave time out.")
        return time, []
    if given is not None:
        return given, []
    used = rows.scope.rows
    varying = [
        name
        for name in dict.fromkeys(name for column in by_role for name in column.reads)
        if pd.to_numeric(used[name].astype(object), errors="coerce").notna().all()
        and used[name].groupby(used[saved.subject].to_numpy()).nunique().max() > 1
    ]
    for name in saved.texts("var.time"):
        if name in varying or (name in rows.data and not varying):
            return name, []
    if not varying:
        raise InputError("No numeric term changes within subjects, so the time is unknown. Name it (time=, --time).")
    note = f"{varying[0]!r} is taken as the time. If it is another of {a_few(varying)}, name it (time=, --time)."
    return varying[0], [note] * (len(varying) > 1)


def _is_term(column: object, saved: StoredFit) -> bool:
    """Whether the user added this column to stand for a call that cannot be rebuilt."""
    return isinstance(column, str) and "(" in column and any(column in name for name in saved.names)


def _may_be_outcome(saved: StoredFit, frame: pd.DataFrame, values: pd.Series) -> bool:
    """hlme stores each subject's outcomes. With a link, only their range is known."""
    if saved.has_link:
        low, high = saved.numbers("linknodes")[[0, -1]]
        reaches_ends = saved.link != "thresholds" or {low, high} <= set(values)
        return reaches_ends and values.between(low - KNOT_ROUNDING, high + KNOT_ROUNDING).sum() >= (saved.nobs or 0)
    if saved.predictions is None or saved.subject not in frame:
        return False
    return Counter(_stored_visits(saved.predictions)) <= Counter(_visits(frame[saved.subject], values))


def _visits(ids: pd.Series, outcomes: pd.Series | np.ndarray) -> list[tuple[str, float]]:
    """Each row's id and outcome, with no more digits than survive a text file."""
    return list(zip(id_labels(ids), np.asarray(outcomes, np.float32).tolist(), strict=True))


def _stored_visits(predictions: pd.DataFrame) -> list[tuple[str, float]]:
    return _visits(predictions.iloc[:, 0], predictions["obs"])


def _with_r_names(table: pd.DataFrame, wanted: list[str]) -> pd.DataFrame:
    """R's read.csv turns a header such as "body mass" into body.mass."""
    dotted = {name: re.sub(r"[^\w.]", ".", str(name)) for name in table}
    table = table.rename(columns={old: new for old, new in dotted.items() if new in wanted and new not in table})
    if len(twice := table.columns[table.columns.duplicated()].intersection(wanted)):
        raise InputError(f"The data have several columns named {twice[0]!r}. Keep one.")
    return table


def _subset(saved: StoredFit, scope: Scope, complete: np.ndarray, outcome: Tree, table: CandidateData) -> np.ndarray:
    """A mask of the rows that lcmm's `subset` keeps.

    It may use a function or a variable that is not to be had, or number the rows in an order that they have lost. So
    the rows with the outcomes that hlme stored are tried too, and then all rows, as the data may be the subset itself.
    """
    computed, by_outcome, why = None, None, "it keeps other rows here than it did in R"
    try:
        computed = _rows_kept(scope, saved.argument("subset"))
    except InputError as error:
        why = str(error)
    ids, fitted = id_labels(scope.rows[saved.subject]), id_labels(saved.posterior.index)
    usable = complete & ids.isin(fitted)
    if saved.predictions is not None and not saved.has_link:
        with suppress(InputError):  # An outcome that cannot be computed is refused later, by name.
            stored = set(_stored_visits(saved.predictions))
            visits = _visits(scope.rows[saved.subject], scope.numbers(outcome))
            by_outcome = np.array([visit in stored for visit in visits], bool)
    fitting = [
        kept
        for kept in (computed, by_outcome, np.ones(len(ids), bool))
        if kept is not None and saved.nobs in (None, (kept & usable).sum()) and fitted.isin(ids[kept & usable]).all()
    ]
    if fitting:
        with_stored_outcomes = (kept for kept in fitting if by_outcome is None or by_outcome[kept & usable].all())
        return next(with_stored_outcomes, fitting[0])
    if computed is not None and not table.is_own:  # The data are the likelier cause, which the checks that follow name.
        return computed
    raise InputError(
        f"The rows of its subset cannot be told: {why}. Give only those rows (data=, --data). Or in R, take the subset "
        "of the data first, and fit without that argument."
    )


def _rows_kept(scope: Scope, subset: Tree) -> np.ndarray:
    """A mask of rows from a condition, the numbers of the rows to keep, or minus those of the rows to leave out."""
    value, numbers = np.asarray(scope.value(subset)), np.arange(1, len(scope.rows) + 1)
    if value.dtype.kind == "b" and value.shape == numbers.shape:
        return value
    if value.dtype.kind not in "if":
        raise InputError("it is neither a condition nor the numbers of rows")
    if len(np.unique(value)) < value.size and (value > 0).all():
        raise InputError("it takes some rows more than once")
    return ~np.isin(-numbers, value) if (value < 0).any() else np.isin(numbers, value)
