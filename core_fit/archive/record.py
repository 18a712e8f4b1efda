"""What a saved fit holds, in named and stable terms, and the checks that it holds together.

A record keeps the model's arguments, its data and the estimates by name, never an internal array. So any later release
can build the model again, and confirm that the estimates give the recorded log-likelihood.

An argument that is an object, such as a family, is saved as the fields of its dataclass. A file may lack an argument or
a field that was added after it was written: that takes its default. One that this release lacks calls for a newer one.
"""

import inspect
import io
import json
import numbers
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.errors import InputError, check_integer, check_seed
from ..common.files import check_writable, write_files
from ..data.survival import Survival
from ..families import FAMILIES, Quantile
from ..formulas import require_column
from ..formulas.reading import Reading, read_with
from ..mcmc.priors import Priors
from ..mcmc.sampler import posterior_means
from ..ml.search import START_COLUMNS
from ..parameters.entries import Spelling
from ..problem.accuracy import accurate
from ..problem.joint_specification import OF_OUTCOME
from ..problem.problem import Problem
from ..problem.solution import Solution
from ..transforms import BoxCox, Spline
from .container import FORMAT, NEWEST_FORMAT, Reader, Writer, needs_newer_release
from .formula_guard import FileScreen
from .frames import read_frame, write_frame

#: The frozen dataclasses that can be saved, by the name that files know them by. Never rename one.
OBJECTS: dict[str, Callable[..., Any]] = {
    **{name: kind for name, kind in FAMILIES.items() if name != "median"},
    "quantile": Quantile,
    "box_cox": BoxCox,
    "spline": Spline,
    "survival": Survival,
    "priors": Priors,
}
_BY_OUTCOME = "by_outcome"  # The one key under which a dict by outcome is kept, so that it cannot pass for an object.


def _write_value(value: Any, argument: str) -> Any:
    """The value of an argument as JSON. An object says its name, unless that is the argument's."""
    if is_dataclass(value):
        name = next((name for name, kind in OBJECTS.items() if type(value) is kind), None)
        if name is None:
            kind = type(value).__name__
            raise InputError(f"The {argument} {kind} is not one of the package's. Keep fit.params instead.")
        options = {one.name: _write_value(getattr(value, one.name), one.name) for one in fields(value) if one.init}
        return options if name == argument else {"name": name, **options}
    if isinstance(value, Mapping) and argument in OF_OUTCOME:
        return {_BY_OUTCOME: {name: _write_value(one, argument) for name, one in value.items()}}
    if isinstance(value, Mapping) and argument == "causes":  # JSON has no numbers as keys.
        return [list(item) for item in value.items()]
    if isinstance(value, Mapping):  # Numbers by the names of parameters.
        return {name: int(item) if isinstance(item, numbers.Integral) else float(item) for name, item in value.items()}
    return value


def _read_value(value: Any, argument: str) -> Any:
    """The value that `_write_value` wrote."""
    if isinstance(value, list) and argument == "causes":
        return dict(value)
    if isinstance(value, dict) and argument in OF_OUTCOME and _BY_OUTCOME in value:
        return {name: _read_value(one, argument) for name, one in value[_BY_OUTCOME].items()}
    if not isinstance(value, dict) or not (argument in OBJECTS or isinstance(value.get("name"), str)):
        return value
    options = dict(value)
    name = options.pop("name", argument)
    if name not in OBJECTS:
        raise needs_newer_release(f"the {argument} {name!r}")
    return OBJECTS[name](**_read_arguments(options, OBJECTS[name]))


def _read_arguments(saved: Mapping[str, Any], function: Callable[..., Any]) -> dict[str, Any]:
    """The keyword arguments for a class, from their JSON."""
    known = inspect.signature(function).parameters
    for name in saved:
        if name not in known:
            raise needs_newer_release(f"the argument {name!r} of {function.__name__}")
    return {name: _read_value(value, name) for name, value in saved.items()}


class Origin(NamedTuple):
    """Where a model was read from. It is kept and saved for the reader that made it, and means nothing here.

    Attributes:
        program: The name of the program whose file was read.
        columns: The columns of the data that the details refer to. They are saved with the fit.
        details: Whatever the reader wants to keep, as JSON would hold it. After loading, it must check them itself.
    """

    program: str
    columns: tuple[str, ...]
    details: dict[str, Any]


class _Mismatch(ValueError):
    """The model, the data and the estimates do not give the recorded numbers."""


class Sampling(NamedTuple):
    """What a fit by MCMC adds."""

    priors: Priors
    warmup: int
    divergences: int
    draws: np.ndarray  # (chains, draws, p) as `fit.draws` shows them, in the order of the record's `params`.


def _installed_version() -> str:
    try:
        return metadata.version("ggmmdiag")
    except metadata.PackageNotFoundError:
        return "unknown"


@dataclass(frozen=True)
class Record:
    """The content of a saved fit."""

    arguments: dict[str, Any]  # Of the model, without the data.
    data: pd.DataFrame
    method: str
    params: dict[str, float]
    llf: float
    converged: bool
    seed: int | None
    warnings: tuple[str, ...]
    starts: pd.DataFrame
    sampling: Sampling | None
    old_formulas: bool  # Whether the formulas are to be read as format 1 read them.
    blanks: bool  # Whether `fit.params` leaves undetermined estimates blank. A format-1 fit shows all that it stored.
    sandwich: bool = False  # Whether the user asked for sandwich standard errors.
    origin: Origin | None = None
    names: Sequence[str] = ()  # Of the classes.
    labels: Mapping[str, str] = field(default_factory=dict)  # Of columns.
    format: int = FORMAT
    version: str = field(default_factory=_installed_version)

    def to_bytes(self) -> bytes:
        writer = Writer()
        record = {
            "version": self.version,
            "model": {name: _write_value(value, name) for name, value in self.arguments.items()},
            **{name: getattr(self, name) for name in ("method", "params", "llf", "converged", "seed", "warnings")},
            "starts": write_frame(self.starts, writer),
            "data": write_frame(self.data, writer),
        }
        if self.old_formulas:
            record["formulas_as_format_1"] = True
        if not self.blanks:
            record["shows_undetermined"] = True
        if self.sandwich:
            record["se"] = "sandwich"
        if self.origin:
            record["origin"] = self.origin._asdict()
        record |= {name: words for name in ("names", "labels") if (words := getattr(self, name))}
        if self.sampling:
            priors, draws = _write_value(self.sampling.priors, "priors"), writer.add(self.sampling.draws)
            record["mcmc"] = self.sampling._asdict() | {"priors": priors, "draws": draws}
        return writer.pack(record, self.format)

    @classmethod
    def read(cls, file: IO[bytes], model_class: Callable[..., Any]) -> "Record":
        """The record in a file. An argument that `model_class` does not take calls for a newer release."""
        reader = Reader(file)
        record, method = reader.record, reader.record["method"]
        if method not in ("ml", "given", "mcmc"):
            raise needs_newer_release(f"the method {method!r}")
        starts = read_frame(record["starts"], reader)
        if not set(START_COLUMNS) <= set(starts):
            raise ValueError("its table of starts lacks columns")
        arguments, data = _read_arguments(record["model"], model_class), read_frame(record["data"], reader)
        return cls(
            arguments=arguments,
            data=data,
            method=method,
            params=dict(record["params"]),
            llf=record["llf"],
            converged=bool(record["converged"]),
            seed=None if method == "given" else check_seed(record["seed"]),
            warnings=tuple(map(str, record["warnings"])),
            starts=starts,
            sampling=_read_sampling(record["mcmc"], reader) if method == "mcmc" else None,
            old_formulas=record["format"] == 1 or record.get("formulas_as_format_1") is True,
            blanks=record["format"] > 1 and record.get("shows_undetermined") is not True,
            sandwich=record.get("se") == "sandwich",
            origin=_read_origin(record["origin"], data) if record["format"] >= 3 and "origin" in record else None,
            names=record.get("names", ()),
            labels=record.get("labels", {}),
            format=record["format"],
            version=str(record["version"]),
        )

    def rebuild(self, model_class: type[Any]) -> tuple[Any, Solution, np.ndarray, np.ndarray | None]:
        """Build the model, and check the estimates against it. `GrowthMixture` lies in a higher layer, so is passed in.

        Returns the model, its solution, and the estimates (p,) and any draws in the form that is computed with.
        """
        model = self._model(model_class)
        problem = model._problem
        # An estimate on a bound may lie a rounding error beyond it.
        params = problem.read(self.params, admissible=False)
        solution = accurate(Solution(problem, problem.entries(params), problem.panel.y))
        drift = problem.numerics.drift * problem.panel.nsubjects * (self.version != _installed_version())
        if not abs(solution.llf - self.llf) <= 1e-3 + 1e-8 * abs(solution.llf) + drift:
            raise _Mismatch(f"its data and estimates give a log-likelihood of {solution.llf:.3f}, not {self.llf:.3f}")
        draws = _checked_draws(self.sampling.draws, list(self.params), problem, params) if self.sampling else None
        return model, solution, params, draws

    def _model(self, model_class: type[Any]) -> Any:
        arguments = self.arguments
        free_time = arguments["time"] if self.old_formulas and arguments.get("free_times") else None
        reading = Reading(FileScreen(self.data), self.old_formulas, free_time)
        has_weightless = self.format < NEWEST_FORMAT and arguments.get("weights") is not None
        build = model_class._keeping_weightless if has_weightless else model_class
        try:
            with read_with(reading):
                model = build(data=self.data, **arguments)
        except InputError as error:
            if self.version == _installed_version():
                raise
            # A later release may allow a value, such as a structure of the residuals, that this one does not.
            raise InputError(
                f"{error} It was saved by release {self.version[:20]} and this is {_installed_version()}, "
                "so it may need a newer release."
            ) from None
        # The model keeps its reading for new rows, which need the old rules only if they changed a term.
        reading.screen, reading.as_format_1 = None, bool(reading.misread)
        return model


def _read_origin(origin: Any, data: pd.DataFrame) -> Origin:
    match origin:
        case {"program": str(program), "columns": list(columns), "details": dict(details)}:
            json.dumps(details, allow_nan=False)  # Python reads NaN, which is no JSON and could not be saved again.
            if all(isinstance(name, str) and name in data for name in columns):
                return Origin(program, tuple(columns), details)
    raise ValueError("its origin is not a program's name, some of its columns and their details")


def _read_sampling(mcmc: dict[str, Any], reader: Reader) -> Sampling:
    warmup, divergences = (check_integer(mcmc[name], name, 0) for name in ("warmup", "divergences"))
    return Sampling(_read_value(dict(mcmc["priors"]), "priors"), warmup, divergences, reader.array(mcmc["draws"]))


def _checked_draws(stored: np.ndarray, names: list[str], problem: Problem, params: np.ndarray) -> np.ndarray:
    """(chains, draws, p) in the model's order, if their means are the estimates."""
    spelling = Spelling(problem.table.spelled_as(names), problem.table.decays)
    if stored.ndim != 3:
        raise _Mismatch("its draws are not chains of parameters")
    shown = stored.astype(float).take([names.index(name) for name in spelling.names], axis=2)
    draws = problem.documented.compute(spelling.computed(shown))
    # Format 1 averaged an AR(1) correlation per unit of time, like any other parameter.
    means = posterior_means(problem, draws), spelling.computed(shown.mean(axis=(0, 1)))
    tolerance = np.where(problem.table.decays, 1e-5, 1e-9) * abs(draws).max(axis=(0, 1))
    if not any((abs(mean - params) <= tolerance).all() for mean in means):
        raise _Mismatch("the means of its draws are not its estimates")
    return draws


def as_path(path: object) -> Path:
    """A user's name for a file as a path, or an InputError."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f'path={path!r} cannot be used. Give the name of a file, such as "model.ggmm".')
    return Path(os.path.expanduser(path))


def write_record(record: Record, model_class: type[Any], path: object, needed: Iterable[str], extra: object) -> Path:
    """Write the record with the `needed` columns of its data, and those that the user named as `extra`."""
    destination, data = as_path(path), record.data
    check_writable(destination)
    names = extra if isinstance(extra, Iterable) and not isinstance(extra, str) else [extra]
    needed = [*needed, *(record.origin.columns if record.origin else ())]
    kept = {*needed, *(require_column(data, name, "columns") for name in names if name is not None)}
    try:
        content = replace(record, data=data[[name for name in data.columns if name in kept]]).to_bytes()
        Record.read(io.BytesIO(content), model_class).rebuild(model_class)  # A file that would not open is not written.
    except _Mismatch:
        raise InputError(
            f"Cannot save {destination}: the estimates lose too many digits on the scale of the terms. Centre the "
            "time and the covariates, and fit again."
        ) from None
    except InputError as error:
        raise InputError(f"Cannot save {destination}. {error}") from None
    write_files({destination: content})
    return destination
