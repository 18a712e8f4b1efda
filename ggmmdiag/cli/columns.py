"""Reading the columns that the flags name, even where the file spells them with another case or spacing."""

import re
import warnings
from typing import Any

import pandas as pd

from core_fit import InputError, listing, quote
from ggmmdiag.families import FAMILIES
from ggmmdiag.io.files.names import find, fold, loose_spelling, tidy
from ggmmdiag.io.files.source import Source
from ggmmdiag.io.tables import assemble, open_source, tell
from ggmmdiag.io.tables.assembly import positions
from ggmmdiag.io.tables.cells import is_number

_COLUMNS = ("time", "subject", "by", "survival_entry", "exposure", "weights", "cluster", "strata", "known")
_ENDS = "dropout", "end"  # Each is a column or a time.
_FORMULAS = ("formula", "common", "random", "membership", "skew", "zero", "variance", "survival_covariates")
# A name in backticks, in Q("...") or bare; not a string, a function, a keyword argument or a part of a dotted name.
_NAME = re.compile(
    r"""`(?P<ticked>[^`]*)`|\bQ\(\s*(["'])(?P<quoted>.*?)\2\s*\)|"[^"]*"|'[^']*'"""
    r"|(?<![\w.])(?P<bare>[^\W\d][\w.\u0300-\u036f]*+)(?!\s*(?:\(|=[^=]))"
)
_KEYWORDS = {"True", "False", "None", "and", "or", "not", "in", "is", "if", "else"}


def read_data(path: str, table: dict[str, Any], flags: dict[str, Any]) -> pd.DataFrame:
    """The columns that ``flags`` use. Where they spell one column in two ways, they are changed to the first."""
    each: list[dict[str, Any]] = [flags, *(own.__dict__ for own in flags.get("by_outcome", ()))]
    sides = [formula.partition("~")[0].strip() for formula in _each(flags["formula"])]
    outcome = _names(sides[0])
    terms = [name for one in each for flag in _FORMULAS for text in _each(one.get(flag)) for name in _names(text)]
    terms += related_columns(flags)
    plain = [one[flag] for one in each for flag in _COLUMNS if flag in one] + flags.get("survival", [])
    plain += [flags[flag] for flag in _ENDS if isinstance(flags.get(flag), str)]
    made: list[str] = []
    wide = {[*_names(side), "y"][0]: own["wide"] for side, own in zip(sides, each[1:], strict=False) if "wide" in own}
    if "wide" in table or wide:
        varying = {name: columns for name, *columns in table.pop("varying", [])}
        table["wide"] = ({[*outcome, "y"][0]: table["wide"]} if "wide" in table else {}) | wide | varying
        made = [flags["time"], *table["wide"], *([] if "subject" in flags else ["id"])]
    elif "varying" in table:
        raise InputError("--varying belongs to a wide file. Name the outcome's columns too, with --wide.")
    source = open_source(path, table | {"columns": terms + plain})
    tell(source)

    def identity(name: str) -> object:
        """What a name stands for: a column that is made, one of the file's, or nothing."""
        if name in made:
            return name
        if name not in source.names and (new := [other for other in made if fold(other) == fold(name)]):
            return new[0]
        return find(name, source.names, source.path)

    terms += [name for name in flags.get("column_labels", ()) if identity(name) is not None]
    first: dict[object, str] = {name: name for name in made}
    spelling = {
        name: first.setdefault(key, tidy(name)) for name in terms + plain if (key := identity(name)) is not None
    }
    for one in each:
        _respell(one, spelling)
    # An unknown name is refused by the reader, which can list the file's columns. `np.pi` is the formula's business.
    unknown = [name for name in terms + plain if name not in spelling and ("." not in name or name in plain)]
    used = {"columns": [*spelling.values(), *unknown], "subject": flags.get("subject"), "time": flags["time"]}
    used["numeric"] = [name for side in sides if _NAME.fullmatch(side) for name in _names(side) if not made]
    of_words = {name for name, facts in FAMILIES.items() if facts.takes_words}
    used["words"] = not of_words.isdisjoint(name for one in each for name in _each(one.get("family")))
    by = flags.get("by")
    if by and by not in made and by not in map(spelling.get, terms):
        used["labels"] = [*table.get("labels", []), by]
    try:
        frame = assemble(source, table | used)
    except InputError:
        if outcome and not used["words"]:
            _refuse_words(source, table | used, spelling.get(outcome[0], outcome[0]))
        raise
    tell(source)
    if made:
        visits = [column for name in _names(" ".join(sides)) or made[1:2] for column in table["wide"].get(name, ())]
        _warn_of_visits(source, visits, related_columns({**flags, "describe": ""}))
    flags.setdefault("subject", "id")
    return frame


def _each(formulas: str | list[str] | None) -> list[str]:
    """The formulas of a flag that may be given several."""
    return [formulas] if isinstance(formulas, str) else formulas or []


def set_words_apart(flags: dict[str, Any], is_table: bool) -> None:
    """Move the words of `fit.named` out of two flags that serve a table too, to `class_names` and `column_labels`.

    A label has an equals sign. Names are a table's only if one of them is a column that the model needs.
    """
    labels = flags.pop("labels", [])
    flags["column_labels"] = dict(word.split("=", 1) for word in labels if "=" in word)
    if columns := [word for word in labels if "=" not in word]:
        flags["labels"] = columns
    visits = [end for word in flags.get("wide", []) for end in (word, *word.split("-"))]
    needed = {loose_spelling(name) for name in visits or [flags.get("subject", ""), flags.get("time", "")]}
    is_header = is_table and (
        "class_names" in flags or not needed.isdisjoint(map(loose_spelling, flags.get("names", [])))
    )
    if "names" in flags and "class_names" not in flags and not is_header:
        flags["class_names"] = flags.pop("names")


def _refuse_words(source: Source, request: dict[str, Any], outcome: str) -> None:
    """If the outcome is all words, it needs a family for categories. Declaring its values missing would not help."""
    try:
        values = assemble(source, request | {"words": True}).get(outcome)
    except InputError:
        return
    found = pd.Series([] if values is None else values.dropna().unique(), dtype=object).map(str)
    if len(found) < 2 or found.map(is_number).any():
        return
    remedy = (
        "Give --family binary" if len(found) == 2 else "For ratings, number them in order and give --family ordinal"
    )
    raise InputError(f"The outcome {outcome!r} has categories, not numbers: {listing(sorted(found), 6)}. {remedy}.")


def _warn_of_visits(source: Source, wide: list[str], related: list[str]) -> None:
    """The three steps assume that a variable is unrelated to the outcome within a class, which no visit of it is."""
    visits = positions(wide, source)
    for name in related:
        if find(name, source.names, source.path) in visits:
            warnings.warn(
                f"Column {name!r} is also one of the outcome's visits, so it helped to form the classes. Its relation "
                "to them is no evidence for them. For that, leave it out of --wide.",
                stacklevel=1,
            )


def related_columns(flags: dict[str, Any]) -> list[str]:
    """The names in --distal, --predictors and --describe that --distal-data, once read, does not supply."""
    elsewhere = list(flags["distal_data"]) if isinstance(flags.get("distal_data"), pd.DataFrame) else []
    return [name for name in _related_names(flags) if name not in elsewhere]


def read_related(flags: dict[str, Any], subject: str, missing: dict[str | None, list[str]]) -> None:
    """Put the table of --distal-data in place of its path. It takes its own columns' codes out of `missing`."""
    source = open_source(flags["distal_data"], {})
    if "encoding" in flags and any("--encoding" in note for note in source.notes):  # It replaces only a guess.
        source = open_source(flags["distal_data"], {"encoding": flags["encoding"]})
    columns = [name for name in _related_names(flags) if find(name, source.names, source.path) is not None]
    codes = {name: missing[name] for name in missing if name is None or name in columns}
    for name in set(codes) - {None}:
        del missing[name]
    flags["distal_data"] = assemble(source, {"columns": [subject, *columns], "subject": subject, "missing": codes})
    tell(source)


def respell_related(flags: dict[str, Any], columns: list[str], path: str) -> None:
    """Spell the names in --by and in the further analyses as a model's `columns` do."""
    names = [*related_columns(flags), *filter(None, [flags.get("by")])]
    places = {name: find(name, columns, path) for name in names}
    _respell(flags, {name: columns[place] for name, place in places.items() if place is not None})


def respell_words(flags: dict[str, Any], columns: list[str], path: str) -> None:
    """Likewise the columns that --labels and --contrast name."""

    def spelled(name: str) -> str:
        place = find(name, columns, path)
        return name if place is None else columns[place]

    flags["column_labels"] = {spelled(name): label for name, label in flags.get("column_labels", {}).items()}
    if "contrast" in flags:
        parts = ((word or "").partition("=") for word in flags["contrast"])
        flags["contrast"] = [spelled(name) + sign + values for name, sign, values in parts]


def _related_names(flags: dict[str, Any]) -> list[str]:
    formulas = [*flags.get("distal", []), flags.get("predictors", ""), flags.get("describe", "")]
    return list(dict.fromkeys(name for formula in formulas for name in _names(formula)))


def _name(found: re.Match[str]) -> str | None:
    return found["ticked"] or found["quoted"] or (None if found["bare"] in _KEYWORDS else found["bare"])


def _names(formula: str) -> list[str]:
    """The names of the columns that a formula reads."""
    return [name for found in _NAME.finditer(formula) if (name := _name(found))]


def _respell(flags: dict[str, Any], spelling: dict[str, str]) -> None:
    """Replace each column's name in the flags, formulas included, by its `spelling`."""

    def respelled(found: re.Match[str]) -> str:
        name = _name(found) or ""
        return found[0] if spelling.get(name, name) == name else quote(spelling[name])

    for flag in flags.keys() & {*_FORMULAS, "predictors", "describe", "distal"}:
        formulas = [_NAME.sub(respelled, formula) for formula in _each(flags[flag])]
        flags[flag] = formulas[0] if isinstance(flags[flag], str) else formulas
    for flag in flags.keys() & {*_COLUMNS, *_ENDS}:
        flags[flag] = spelling.get(flags[flag], flags[flag])
    if "survival" in flags:
        flags["survival"] = [spelling.get(name, name) for name in flags["survival"]]
