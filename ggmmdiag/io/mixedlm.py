"""Turns a statsmodels ``MixedLM`` result into a fit with one class, so that it can be judged like any other.

The model's rows have to be found in a data frame first. Neither an index nor a position proves which they are: sorting
a frame and resetting its index keeps both plausible. So the frame's values are compared with the model's outcome,
groups and design. Arrays have no trustworthy names (``np.log(df.y)`` is still called "y"), so these are looked for by
value, in any column.
"""

import copy
import re
import sys
from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from core_fit import Fit, GrowthMixture, InputError, announce, at_values, polish, quote, with_warnings

_REMEDY = "Give the frame that the model was fitted to, with its rows in the same order and its index unchanged."
_UNCHECKED = (
    "The rows of data could not be checked against the model's, and are taken to be in the same order. "
    "Include the outcome in data to have them checked."
)
_CHANGED = (
    "The model's data frame has been reordered or changed since statsmodels fitted it, so only the model's own terms "
    "are used. To use its other columns, fit the model again."
)


def is_mixedlm(result: object) -> bool:
    # statsmodels is slow to import, and whoever holds a result has imported it.
    module = sys.modules.get("statsmodels.regression.mixed_linear_model")
    return module is not None and isinstance(result, module.MixedLMResults | module.MixedLMResultsWrapper)


def from_mixedlm(result: Any, time: str | None = None, data: pd.DataFrame | None = None) -> Fit:
    """The same model at its maximum likelihood. ``data`` adds columns to the rows that statsmodels used."""
    source = result.model
    if source.endog is None:
        raise InputError("The MixedLM result has had its data removed. Fit it again, and leave out remove_data().")
    zeros = _zero_covariances(result)
    left, _, right = str(getattr(source, "formula", None) or "").partition("~")
    table = _Table(source, data, right)
    time = table.find_time() if time is None else time
    if time not in table.frame:
        names = ", ".join(map(repr, table.frame))
        raise InputError(f"time={time!r} is not among the columns {names}. Name one, or give the rows as data=.")

    outcome = table.outcome(left.strip(), time)
    mean = table.terms(right.strip(), table.fixed, outcome, time, exact=False)
    random = table.terms(_random_formula(table.random), table.random, outcome, time, exact=bool(zeros))
    places = abs(random.change).argmax(axis=0)
    held = [_covariance(random.names, *sorted(places[[i, j]])) for i, j in zeros]
    diagonal = bool(held) and len(held) == source.k_re * (source.k_re - 1) // 2
    model = GrowthMixture(
        f"{outcome} ~ {mean.formula}",
        table.frame,
        subject=table.subject,
        time=time,
        random=random.formula,
        random_cov="diagonal" if diagonal else "full",
        fix=None if diagonal else dict.fromkeys(held, 0.0),
    )

    params, expected = _starting_point(result, mean, random)
    params = {name: params[name] for name in model.param_names}
    found = at_values(model, params).llf
    if not abs(found - expected) <= 1e-3 + 1e-7 * abs(expected):
        raise InputError(
            f"The rebuilt model has a log-likelihood of {found:.3f} where statsmodels has {expected:.3f}, so it is "
            "not the same model. Centre the time and the covariates, or specify it with GrowthMixture."
        )
    fit = polish(model, params, table.notes)
    stopped = _by_ml(source).loglike(result.params_object, profile_fe=False)
    if result.method == "REML":
        note = "statsmodels used REML. The model was refitted by maximum likelihood, so its estimates differ a little."
    elif not abs(fit.llf - stopped) <= 0.01:
        note = f"statsmodels stopped at a log-likelihood of {stopped:.3f}. The maximum, {fit.llf:.3f}, is used here."
    else:
        return announce(fit)
    return announce(with_warnings(fit, (note, *fit.warnings)))


class _Terms(NamedTuple):
    """One of statsmodels' design matrices, as a formula and the names of its columns here."""

    formula: str
    names: tuple[str, ...]
    change: np.ndarray  # Takes statsmodels' coefficients to those of `names`.


class _Table:
    """The rows that statsmodels used, to which columns of its designs are added where a formula will not do."""

    def __init__(self, source: Any, data: pd.DataFrame | None, formula: str) -> None:
        self.source = source
        self.fixed = pd.DataFrame(source.exog, columns=source.exog_names)
        self.random = pd.DataFrame(source.exog_re, columns=source.data.exog_re_names)
        self.text = " ".join(map(str, (formula, *self.fixed)))
        self.frame, self.notes = model_rows(source, data)
        if formula and (xor := next(filter(_has_xor, (source.endog_names, *self.fixed, *self.random)), None)):
            self.notes.append(
                f"In {xor}, statsmodels read ^ as a bitwise exclusive or, not as a power. That model is the one used "
                "here. For a power, write ** and fit it again."
            )
        self.subject = self.column(np.asarray(source.groups), "subject")
        if not formula or self.frame.shape[1] == 1:
            for name, values in (*self.fixed.items(), *self.random.items()):
                if np.ptp(values) > 0 and not any(_power(values, self.frame[other]) for other in self.frame):
                    self.column(values.to_numpy(), name)

    def column(self, values: np.ndarray, name: object) -> str:
        """The column that holds these values. If none does, it is added."""
        for known, held in self.frame.items():
            if not held.hasnans and np.array_equal(held.to_numpy(), values):
                return str(known)
        new = re.sub(r"[`\\]", "", str(name)) or "x"
        while new in self.frame:
            new += "_"
        self.frame[new] = values
        return new

    def find_time(self) -> str:
        """The one column of the model that runs like a clock."""
        subjects = pd.factorize(self.frame[self.subject])[0]
        varying, clocks, slopes = [], [], []
        for name, values in self.frame.select_dtypes("number").items():
            in_random = _reads(self.random, " ".join(map(str, self.random)), values)
            if values.hasnans or not (in_random or _reads(self.fixed, self.text, values)):
                continue
            numbers = pd.Series(values.to_numpy(float))
            steps = numbers.groupby(subjects).diff().dropna()
            if not steps.any():
                continue
            varying.append(name)
            slopes += [name] * in_random
            distinct = numbers.groupby(subjects).nunique().sum() >= 0.95 * len(numbers)
            scheduled = numbers.nunique() <= 2 * np.bincount(subjects).max()
            if distinct and (scheduled or (steps >= 0).all()):
                clocks.append(name)
        for found in clocks, [name for name in clocks if name in slopes], slopes * (len(varying) == 1):
            if len(found) == 1:
                return str(found[0])
        options = f"It could be {' or '.join(map(repr, varying))}. " if varying else ""
        raise InputError(
            f"The MixedLM result does not show which column is the time. {options}Name it, as in "
            'diagnose(result, time="age"), and add data= if the model lacks that column.'
        )

    def outcome(self, text: str, time: str) -> str:
        y = self.source.endog
        model = self._model(f"{text} ~ 1", time) if text and not _has_xor(text) else None
        if model and np.allclose(model.panel.y, y[model.panel.source_rows], rtol=1e-10, atol=0):
            return text
        return quote(self.column(y, self.source.endog_names))

    def terms(self, text: str, design: pd.DataFrame, outcome: str, time: str, *, exact: bool) -> _Terms:
        """Terms that span the design: ``text`` if it does, else the columns. ``exact`` allows only another order."""
        target = design.to_numpy(float)
        model = self._model(f"{outcome} ~ {text}", time) if text and not any(map(_has_xor, design)) else None
        if model and (terms := _matched(text, model, target)):
            weights = abs(terms.change)
            if not exact or np.allclose(weights.sum(axis=0), weights.max(axis=0)):
                return terms
        parts = []
        for name, values in design.items():
            if not (values == 1).all():
                power = _power(values, self.frame[time])
                parts.append(f"I({quote(time)}**{power})" if power else quote(self.column(values.to_numpy(), name)))
        text = " + ".join(["1" if len(parts) < design.shape[1] else "0", *parts])
        model = GrowthMixture(f"{outcome} ~ {text}", self.frame, subject=self.subject, time=time, random="0")
        if terms := _matched(text, model, target):
            return terms
        raise InputError(f"The terms {text!r} repeat one another or hold missing values. Remove those, and fit again.")

    def _model(self, formula: str, time: str) -> GrowthMixture | None:
        """A model with this formula, or None if it means nothing here, as when it calls a function of the user's."""
        try:
            model = GrowthMixture(formula, self.frame, subject=self.subject, time=time, random="0")
        except InputError:
            return None
        return model if model.panel.nobs == len(self.frame) else None


def _has_xor(term: object) -> bool:
    """Whether statsmodels evaluated a ^ in this term: an exclusive or there, but a power in our formulas."""
    code = re.sub(r"'[^']*'|\"[^\"]*\"|`[^`]*`|\[[^\[\]]*\](?=:|$)", "", str(term))  # Without names and levels.
    # Only inside a call: "C(t, Poly)^4" is the name of a contrast.
    return any(code.count("(", 0, at) > code.count(")", 0, at) for at, mark in enumerate(code) if mark == "^")


def _power(values: pd.Series, base: pd.Series) -> int | None:
    """2 or 3 if ``values`` is that power of ``base``, and not ``base`` itself."""
    if base.dtype.kind not in "iuf" or base.hasnans or np.array_equal(values, base):
        return None
    return next((p for p in (2, 3) if np.allclose(values, base.to_numpy(float) ** p, rtol=1e-13, atol=0)), None)


def _reads(design: pd.DataFrame, text: str, column: pd.Series) -> bool:
    named = re.search(rf"(?<![\w.]){re.escape(str(column.name))}(?![\w.(])", text)
    return bool(named) or any(np.array_equal(values, column) for _, values in design.items())


def _random_formula(design: pd.DataFrame) -> str:
    """statsmodels keeps no re_formula, but the names of the columns spell it."""
    names = [re.sub(r"\[[^\[\]]*\](?=:|$)", "", str(name)) for name, values in design.items() if (values != 1).any()]
    return " + ".join(["1" if len(names) < design.shape[1] else "0", *dict.fromkeys(names)])


def _matched(text: str, model: GrowthMixture, target: np.ndarray) -> _Terms | None:
    change = model.panel.in_mean_terms(target[model.panel.source_rows])
    return None if change is None else _Terms(text, tuple(change.index), change.to_numpy())


def _covariance(names: tuple[str, ...], i: int, j: int) -> str:
    return f"random.var({names[i]})" if i == j else f"random.cov({names[i]},{names[j]})"


def _zero_covariances(result: Any) -> list[tuple[int, int]]:
    """The covariances that ``free=`` holds at zero. Whatever else a growth mixture cannot express is refused."""
    source = result.model
    if source.k_vc:
        raise InputError(
            f"The MixedLM result has the variance components {', '.join(map(repr, source.exog_vc.names))}, which are "
            "not supported. Put the random effects of a subject in re_formula, and leave vc_formula out."
        )
    # The result of fit_regularized looks like any other, but for having no freepat.
    if result.method not in ("ML", "REML") or not hasattr(result, "freepat") or result.cov_pen or source.fe_pen:
        raise InputError("The MixedLM result is penalised, so it has no likelihood to check. Fit it without a penalty.")
    if (free := result.freepat) is None:
        return []
    covariance = np.asarray(result.cov_re)
    zeros = [(i, j) for i, j in combinations(range(source.k_re), 2) if not free.cov_re[j, i]]
    moved = any(abs(covariance[i, j]) > 1e-8 * np.sqrt(covariance[i, i] * covariance[j, j]) for i, j in zeros)
    if moved or not np.all(free.fe_params) or not np.diag(free.cov_re).all():
        raise InputError(
            "The MixedLM result has a free= that does more than hold covariances at zero, which is not supported. "
            "Specify the model with GrowthMixture, and hold parameters with fix=."
        )
    return zeros


def _by_ml(source: Any) -> Any:
    """A copy that computes the plain likelihood. Each fit() sets these anew, for the model's earlier results too."""
    source = copy.copy(source)
    source.reml, source.cov_pen, source.fe_pen = False, None, None
    return source


def _starting_point(result: Any, mean: _Terms, random: _Terms) -> tuple[dict[str, float], float]:
    """Parameters beside statsmodels' estimates, and its own log-likelihood there, by ML."""
    source, point = _by_ml(result.model), copy.deepcopy(result.params_object)
    # Its likelihood is wrong at a singular covariance, so step inside.
    point.cov_re = point.cov_re + np.diag(0.01 / np.mean(source.exog_re**2, axis=0))
    scale = source.get_scale(point.fe_params, point.cov_re, point.vcomp)
    psi = random.change @ (scale * point.cov_re) @ random.change.T
    params = {f"mean.{name}": value for name, value in zip(mean.names, mean.change @ point.fe_params, strict=True)}
    params |= {_covariance(random.names, i, j): psi[i, j] for i, j in np.ndindex(psi.shape) if i <= j}
    return params | {"residual.var": scale}, float(source.loglike(point, profile_fe=False))


def model_rows(source: Any, data: pd.DataFrame | None) -> tuple[pd.DataFrame, list[str]]:
    """A row for each of the model's, with the columns of its own frame and of ``data``, and notes for the user."""
    frame, notes = _own_frame(source)
    if data is None:
        return frame, notes
    data = _usable_columns(data)
    shared = [name for name in frame if name in data]
    faults = []
    for rows in _alignments(source, data, shared):
        evidence = _Evidence(source, rows, shared)
        differing = next((name for name in shared if not _equal(frame[name], rows[name])), None)
        if fault := differing or evidence.misplaced() or evidence.disguised_outcome():
            faults.append(fault)
            continue
        added = rows.drop(columns=shared).set_axis(frame.index)
        notes += [_UNCHECKED] * (not evidence.suffices and not added.columns.empty)
        return pd.concat([frame, added], axis=1), notes
    if faults:
        raise InputError(
            f"data does not match the model's rows: {faults[0]!r} differs, or is sorted otherwise. {_REMEDY}"
        )
    raise InputError(f"data does not match the model's {len(source.endog)} rows: it has {len(data)}. {_REMEDY}")


def _own_frame(source: Any) -> tuple[pd.DataFrame, list[str]]:
    """The frame of a formula. statsmodels keeps no copy, so the user may have sorted it in place since."""
    labels, frame = source.data.row_labels, getattr(source.data, "frame", None)
    empty = pd.DataFrame(index=pd.RangeIndex(len(source.endog)) if labels is None else labels)
    if not isinstance(frame, pd.DataFrame):
        return empty, []
    for rows in _alignments(source, _usable_columns(frame), []):
        if not _Evidence(source, rows, []).misplaced():
            return rows.copy(), []
    return empty, [_CHANGED]


def _usable_columns(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.loc[:, ~frame.columns.duplicated() & np.array([isinstance(name, str) for name in frame], bool)]


def _alignments(source: Any, frame: pd.DataFrame, shared: list[str]) -> Iterator[pd.DataFrame]:
    """The rows that might be the model's: by index, by position, and by position among the complete rows."""
    labels, count = source.data.row_labels, len(source.endog)
    if labels is not None and frame.index.is_unique and set(labels) <= set(frame.index):
        yield frame.loc[labels]
    if len(frame) == count:
        yield frame
    elif len(complete := frame.dropna(subset=shared)) == count:
        yield complete


class _Evidence:
    """What the values in some rows say about their being the model's rows, in the model's order."""

    def __init__(self, source: Any, rows: pd.DataFrame, shared: list[str]) -> None:
        self.columns = {str(name): column.reset_index(drop=True) for name, column in rows.items() if not column.hasnans}
        self.outcome = pd.Series(source.endog)
        design = [pd.Series(values) for values in np.c_[source.exog, source.exog_re].T if np.ptp(values) > 0]
        vectors = [self.outcome, pd.Series(np.asarray(source.groups)), *design]
        found = [vector for vector in vectors if self._holds(vector)]
        self.lacking = [vector for vector in vectors if not any(vector is other for other in found)]
        # An outcome that agrees in every row is proof, unless both were sorted by it.
        has_outcome = any(vector is self.outcome for vector in found) and not self.outcome.is_monotonic_increasing
        found += [self.columns[name] for name in shared if name in self.columns]
        #: Whether the outcome agrees, or what does agree tells the rows apart as well as the whole model does.
        self.suffices = has_outcome or _distinct_rows(found) == _distinct_rows([*found, *vectors])

    def _holds(self, vector: pd.Series) -> bool:
        """Whether a column is the vector, or its source by a transformation that keeps the order."""
        # Time run backwards would pass for a decreasing transformation, so only the outcome may have one.
        forms = [vector, -vector] if vector is self.outcome else [vector]
        if vector.is_monotonic_increasing:  # It rises with any row counter, which shows nothing.
            forms = []

        def agrees(column: pd.Series, rows: slice) -> bool:
            part = column.iloc[rows]
            return _equal(vector.iloc[rows], part) or any(_rises_with(form.iloc[rows], part) for form in forms)

        # The first rows rule out most columns cheaply.
        return any(agrees(column, slice(200)) and agrees(column, slice(None)) for column in self.columns.values())

    def misplaced(self) -> str | None:
        """A column that has the values of the outcome, the groups or a term, but in other rows."""
        # Two terms can have the same values by chance, as two balanced dummies do.
        for vector in (vector for vector in self.lacking if vector is self.outcome or not self.suffices):
            for name, column in self.columns.items():
                if _equal(_in_order(vector), _in_order(column)):
                    return name
        return None

    def disguised_outcome(self) -> str | None:
        """Where nothing vouches for the rows: a column whose ties are those of the outcome, in other rows."""
        if self.suffices:
            return None
        ties = self.outcome.value_counts().sort_index().to_numpy()
        for name, column in self.columns.items():
            if _is_number(column) and np.array_equal(ties, column.value_counts().sort_index().to_numpy()):
                return name
        return None


def _is_number(values: pd.Series) -> bool:
    return values.dtype.kind in "iufb"


def _in_order(values: pd.Series) -> pd.Series:
    return (values if _is_number(values) else values.astype(str)).sort_values()


def _distinct_rows(vectors: list[pd.Series]) -> int:
    codes = pd.DataFrame({j: pd.factorize(vector.astype(str))[0] for j, vector in enumerate(vectors)})
    return len(codes.drop_duplicates())


def _equal(a: pd.Series, b: pd.Series) -> bool:
    """Whether two columns agree row by row, whatever their types, and to the precision of a 32-bit float."""
    seen = a.notna().to_numpy()
    if not np.array_equal(seen, b.notna().to_numpy()):
        return False
    a, b = (side[seen] if _is_number(side) else side[seen].astype(object).infer_objects() for side in (a, b))
    if _is_number(a) and _is_number(b):
        x, y = a.to_numpy(float), b.to_numpy(float)
        return np.allclose(x, y, rtol=0 if np.array_equal(x, x.round()) else 2e-7, atol=0)
    return np.array_equal(a.astype(str), b.astype(str))


def _rises_with(vector: pd.Series, column: pd.Series) -> bool:
    """Whether the vector is a function of the column that never falls, as a logarithm or a centring is."""
    if not (_is_number(vector) and _is_number(column)):
        return False
    order = np.argsort(column.to_numpy(float))
    rises, steps = np.diff(vector.to_numpy(float)[order]), np.diff(column.to_numpy(float)[order])
    return bool((rises >= 0).all() and not rises[steps == 0].any())
