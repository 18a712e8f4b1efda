"""The subject-level columns of an analysis: joined to the fit's subjects, checked, and made into designs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from formulaic.parser.types import Term
from pandas.api import types

from core_fit import Design, Fit, InputError, columns_of, listing, plain_column, plural, quote, suspect_codes

_MOST_CATEGORIES = 12


@dataclass(frozen=True, eq=False)
class Subjects:
    """The columns that some terms read, for the n subjects of a fit.

    Attributes:
        values: (n, columns) in the order of the panel, with missing values.
        used: (n,) who has them all.
        frame: The rows of those m subjects, in the types that formulas take.
        warnings: Who was left out, and values that look wrong.
    """

    values: pd.DataFrame
    used: np.ndarray
    frame: pd.DataFrame
    warnings: tuple[str, ...]

    @classmethod
    def read(cls, fit: Fit, terms: list[Term], data: pd.DataFrame | None, argument: str) -> "Subjects":
        """A column comes from `data` if it is there, and otherwise from the model's data."""
        own, subject, ids = fit.model.data, fit.model.subject, fit.solution.panel.ids
        extra = None if data is None else with_ids(data, subject)
        warnings = [] if extra is None else list(_match_ids(extra[subject], own[subject], ids))
        known = own.iloc[:0] if extra is None else pd.DataFrame(columns=[*extra, *(c for c in own if c not in extra)])
        try:
            columns = columns_of(terms, known, argument)
        except InputError as error:
            if data is not None or "not a column" not in str(error):
                raise
            raise InputError(f"{error} A column from another table comes in through data=.") from None
        sources = {name: extra if extra is not None and name in extra else own for name in columns}
        values = pd.DataFrame({name: _by_subject(rows, subject, name, ids) for name, rows in sources.items()}, ids)
        used = values.notna().all(axis=1).to_numpy()
        if not used.any():
            raise InputError(f"No subject of the fit has values for all of {listing(columns)}. Check those columns.")
        frame = pd.DataFrame({name: plain_column(values[name][used], numeric=False) for name in columns}, ids[used])
        return cls(values, used, frame, (*warnings, *_about_missing(values), *_about_codes(frame)))


def as_formula(text: str, fit: Fit, data: pd.DataFrame | None) -> str:
    """The text as a formula reads it. If it is the whole name of a column, such as "my age", it needs quoting."""
    return quote(text) if isinstance(text, str) and text in [*fit.model.data, *getattr(data, "columns", ())] else text


def require_intercept(formula: str, terms: list[Term]) -> None:
    if "1" not in map(str, terms):
        raise InputError(f"formula={formula!r} has no intercept, but each class needs its own. Remove the 0 or the -1.")


def with_ids(data: pd.DataFrame | pd.Series, subject: str) -> pd.DataFrame:
    """The user's table with the ids as a column."""
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data is a {type(data).__name__}. Give a pandas DataFrame with the column {subject!r}.")
    if subject not in data and subject in data.index.names:
        data = data.reset_index(subject)
    if list(data.columns).count(subject) != 1:
        raise InputError(
            f"data needs one column {subject!r}, by which it is joined to the fit's subjects. It has "
            f"{listing(data.columns)}: rename the one with the ids."
        )
    return data.reset_index(drop=True)


def _match_ids(given: pd.Series, own: pd.Series, fitted: pd.Index) -> Iterator[str]:
    """A table may cover more subjects than the fit, or fewer. If each has some that the other lacks, the ids differ."""
    if blank := int(given.isna().sum()):
        yield f"Left out: {plural(blank, 'row')} of data without a value of {given.name!r}."
    theirs = pd.Index(given.dropna().to_numpy(object)).unique()
    unknown = theirs[~theirs.isin(own.to_numpy(object))].tolist()
    lacking = sorted(fitted[~fitted.astype(object).isin(theirs)].tolist(), key=str)
    if unknown and lacking:
        raise InputError(
            f"The ids in data do not match the fit's. It has {plural(len(unknown), 'id')} that the fit lacks "
            f"({listing(unknown, 5)}), and lacks {len(lacking):,} of the fit's ({listing(lacking, 5)}). Give "
            f"{given.name!r} the same type and spelling in both, or remove the rows of subjects who were not fitted."
        )
    if unknown:
        yield f"Left out: {plural(len(unknown), 'subject')} of data that the fit lacks ({listing(unknown, 5)})."


def _by_subject(rows: pd.DataFrame, subject: str, name: str, ids: pd.Index) -> pd.Series:
    """Each subject's one value. It may be blank in some of the rows, and may be in a row that the fit left out."""
    owner = ids.astype(object).get_indexer(pd.Index(rows[subject].to_numpy(object), tupleize_cols=False))
    values = rows[name].set_axis(owner)[owner >= 0].dropna()
    if not types.is_numeric_dtype(values):
        values = values[values.astype(str).str.strip() != ""]
    distinct = values.groupby(level=0).nunique()
    if len(varying := ids[distinct.index[distinct > 1]]):
        raise InputError(
            f"{name!r} varies within {plural(len(varying), 'subject')} ({listing(sorted(varying, key=str), 5)}). "
            "It needs one value a subject: use the last visit's value, say, or the subject's mean."
        )
    first = values[~values.index.duplicated()]
    # Whole numbers and booleans keep their type beside missing values only as objects.
    first = first if isinstance(first.dtype, pd.CategoricalDtype) or first.dtype.kind in "mM" else first.astype(object)
    return first.reindex(range(len(ids))).set_axis(ids)


def _about_missing(values: pd.DataFrame) -> Iterator[str]:
    missing = values.isna()
    if len(lost := values.index[missing.any(axis=1)]):
        counts = ", ".join(f"{name!r} ({count:,})" for name, count in missing.sum().items() if count)
        yield (
            f"Left out: {len(lost):,} of {len(values):,} subjects ({listing(sorted(lost, key=str), 3)}), for missing "
            f"values of {counts}."
        )


def _about_codes(frame: pd.DataFrame) -> Iterator[str]:
    for name, values in frame.items():
        if types.is_numeric_dtype(values) and (codes := suspect_codes(values)):
            yield (
                f"{name!r} holds {listing(f'{code:g}' for code in codes)}, far from its other values. If that is a "
                "code for a missing value, set it to missing."
            )


@dataclass(frozen=True, eq=False)
class Response:
    """A distal outcome of m subjects, as J columns.

    Attributes:
        name: As the formula has it.
        sources: The data's columns that it is made from.
        categories: In order, or none for a number.
        columns: (m, J) the number, or an indicator for each category.
    """

    name: str
    sources: list[str]
    categories: tuple[object, ...]
    columns: np.ndarray

    @classmethod
    def read(cls, term: Term, frame: pd.DataFrame) -> "Response":
        """Text, `C(column)` and anything with two values are categories."""
        name, columns = str(term), columns_of([term], frame, "formula")
        plain = [column for column in columns if name in (column, f"`{column}`")]
        coded = [column for column in columns if name in (f"C({column})", f"C(`{column}`)")]
        if plain or coded:
            name = (plain or coded)[0]
            values = frame[name]
        else:
            values = computed(term, frame)
        is_number = types.is_numeric_dtype(values) and not coded
        if is_number and not np.isfinite(values.to_numpy(float)).all():
            wrong = frame.index[~np.isfinite(values.to_numpy(float))]
            raise InputError(f"{name!r} is infinite for {listing(wrong, 5)}. Correct it, or set it to missing.")
        codes, levels = pd.factorize(values, sort=True)
        if len(levels) < 2:
            raise InputError(
                f"{name!r} is {listing(levels.tolist())} for every subject who has it, so the classes cannot differ in "
                "it. Check that the formula names the right column."
            )
        if is_number and len(levels) > 2:
            return cls(name, columns, (), values.to_numpy(float)[:, None])
        if len(levels) > _MOST_CATEGORIES:
            raise InputError(
                f"{name!r} has {len(levels):,} categories ({listing(levels.tolist(), 3)}), and at most "
                f"{_MOST_CATEGORIES} can be compared. Merge some, or if they are numbers, use pandas.to_numeric."
            )
        return cls(name, columns, tuple(map(whole, levels.tolist())), np.eye(len(levels))[codes])

    @property
    def kind(self) -> str:
        """What is estimated in each class: "mean", "probability" or "share"."""
        return {0: "mean", 2: "probability"}.get(len(self.categories), "share")

    @property
    def modelled(self) -> np.ndarray:
        """The columns that have coefficients. The first category is the reference."""
        return self.columns[:, 1:] if self.categories else self.columns


def whole(value: object) -> object:
    """A label as it was typed, where missing values made a float of it."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def computed(term: Term, frame: pd.DataFrame) -> pd.Series:
    """The values of a term that is one number, such as log(cost)."""
    design = Design.build([term], frame, "formula")
    if len(design.terms) != 1 or not design.columns:
        raise InputError(
            f"The outcome {str(term)!r} is not one column. Name a column, or a number that is computed from some, "
            "such as log(cost)."
        )
    assert design.recipe is not None
    return pd.Series(design.recipe.matrix(frame, whole_subjects=True)[:, 0])


def term_places(terms: list[Term], design: Design) -> dict[str, range]:
    """Each term's columns in its design."""
    assert design.recipe is not None
    ends = np.cumsum(design.recipe.widths)
    names = ("Intercept" if str(term) == "1" else str(term) for term in terms)
    return {name: range(end - width, end) for name, width, end in zip(names, design.recipe.widths, ends, strict=True)}


def term_columns(places: dict[str, range], design: Design) -> dict[str, np.ndarray]:
    """(m, columns) the values of each term but the intercept."""
    return {name: design.scaled @ design.basis[:, place] for name, place in places.items() if name != "Intercept"}
