"""Lists every parameter of every class, and refuses variables that have no place in a growth model.

The statements of MODEL are completed by Mplus's defaults, and checked against the printed estimates.
"""

import math
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ggmmdiag.io.mplus.language import MOST_OUTCOMES, in_capitals, mismatch, require_at_most, unsupported
from ggmmdiag.io.mplus.output import WIDTH, Printed, Results, printed_key
from ggmmdiag.io.mplus.settings import Scale, Settings
from ggmmdiag.io.mplus.statements import MOST_THRESHOLDS, Key, Mention, Statements

#: The most that printing moves an estimate.
ROUNDING = 0.000501


class Cell(NamedTuple):
    """One parameter in one class."""

    value: float
    owner: Hashable = None  # Free cells with one owner are equal. None if fixed.

    @property
    def identity(self) -> Hashable:
        """Equal for two cells that are one free parameter, or are fixed at one value."""
        return self.value if self.owner is None else self.owner


ZERO = Cell(0.0)
Cells = tuple[Cell, ...]


@dataclass(frozen=True)
class Parameters:
    """An Mplus model, with its values. Index it by a key such as ("var", "i"); an absent parameter is 0.

    One of several parallel processes has only its own `outcomes` and `latent` variables, but all the `cells`.
    """

    settings: Settings
    statements: Statements
    outcomes: list[str]
    covariates: list[str]
    cells: dict[Key, Cells]  # One for each class.
    latent: list[str]

    def scale_of(self, outcome: str) -> Scale:
        return self.settings.scales.get(outcome, Scale())

    @property
    def scale(self) -> Scale:
        """The kind of a process's outcomes, which are all alike."""
        return self.scale_of(self.outcomes[0])

    @property
    def zero_factors(self) -> list[str]:
        return [name for name in self.latent if name in self.statements.zero_factors]

    @property
    def factors(self) -> list[str]:
        """The growth factors of the outcomes themselves, as against those of their extra zeros."""
        return [name for name in self.latent if name not in self.statements.zero_factors]

    def __getitem__(self, key: Key) -> Cells:
        return self.cells.get(key, (ZERO,) * self.settings.classes)

    def covariance(self, a: str, b: str) -> Cells:
        return self[("var", a) if a == b else ("with", *sorted([a, b]))]

    @property
    def count(self) -> int:
        """The number of free parameters, counting those that are held equal once.

        The covariances that follow from one autocorrelation count as that one parameter.
        """
        follows: dict[Hashable, str] = {("label", label): lag.correlation for label, lag in self.settings.lags.items()}
        return len({follows.get(cell.owner, cell.owner) for cells in self.cells.values() for cell in cells} - {None})

    def inadmissible(self) -> Iterator[str]:
        """What is wrong with Psi and Theta, beyond rounding."""
        classes = self.settings.classes
        for matrix, names in ("Ψ (PSI)", self.factors), ("Θ (THETA)", self.outcomes):
            values = np.array([[[cell.value for cell in self.covariance(a, b)] for a in names] for b in names])
            for k in range(classes):
                where = f"{matrix}{f' of class {k + 1}' * (classes > 1)} is not positive semi-definite"
                square = values[:, :, k]
                if negative := [
                    f"{name.upper()} is {v:g}" for name, v in zip(names, np.diag(square), strict=True) if v < 0
                ]:
                    yield f"{where}: the variance of {' and of '.join(negative)}"
                elif np.isfinite(square).all() and np.linalg.eigvalsh(square)[0] < -ROUNDING * len(names):
                    yield f"{where}: its covariances are too large for its variances, as with a correlation beyond 1"


def resolve(statements: Statements, results: Results) -> Parameters:
    """Give each parameter its printed value, and refuse an input and a print that disagree."""
    mentioned = list(dict.fromkeys(key for section in statements.mentions.values() for key in section))
    outcomes, covariates = _roles(statements, mentioned)
    factors, settings = statements.factors, statements.settings
    scales = _scales(settings, outcomes)
    for factor in factors:
        require_one_kind(settings, [name for name in outcomes if ("by", factor, name) in mentioned])
    keys = [
        *(("mean", name) for name in (*_levels(scales, results), *factors)),
        *(("var", name) for name in (*(y for y in outcomes if scales[y].has_variance), *factors)),
        *(("with", *sorted(pair)) for pair in combinations(factors, 2)),
        *(("mean", name) for name in statements.logits),
        *(("skew", name) for name in (*outcomes, *factors, "df") if settings.family != "normal"),
        *mentioned,
    ]
    keys = list(dict.fromkeys(keys))
    printed = _match(keys, results, statements)
    cells = {key: _cells(key, statements, printed[key]) for key in keys}
    parameters = Parameters(settings, statements, outcomes, covariates, cells, factors)
    first: dict[Hashable, tuple[Key, float]] = {}
    for key, cell in ((name, one) for name in keys for one in cells[name] if one.owner is not None):
        other, value = first.setdefault(cell.owner, (key, cell.value))
        if abs(value - cell.value) > 2 * ROUNDING:
            what = f"{describe(key)} across classes" if other == key else f"{describe(other)} and {describe(key)}"
            raise mismatch(f"the input holds {what} equal, but MODEL RESULTS has {value:g} and {cell.value:g}")
    if parameters.count != results.nparams:
        raise mismatch(f"the input gives {parameters.count} free parameters, but Mplus printed {results.nparams}")
    return parameters


def describe(key: Key) -> str:
    """A parameter as the language writes it."""
    kind, *names = (part.upper() for part in key)
    forms = {"MEAN": "[{}]", "VAR": "the variance of {}", "SKEW": "{{{}}}"}
    return forms[kind].format(*names) if kind in forms else f" {kind} ".join(names)


def _scales(settings: Settings, outcomes: list[str]) -> dict[str, Scale]:
    """The kind of each outcome."""
    for name, scale in settings.scales.items():
        if name not in outcomes:
            what = (
                f"A distal outcome or other variable outside the growth model ({scale.kind.upper()} = {name.upper()})"
            )
            raise unsupported(what, "Take it out of USEVARIABLES, and name it in AUXILIARY with (BCH)")
    return {name: settings.scales.get(name, Scale()) for name in outcomes}


def require_one_kind(settings: Settings, outcomes: list[str]) -> None:
    """The outcomes of one curve must all be declared alike."""
    scales = settings.scales
    if odd := [name for name in outcomes if scales.get(name) != scales.get(outcomes[0])]:
        option = next(scales[name].kind for name in outcomes if name in scales).upper()
        raise unsupported(
            f"{option} that makes the outcomes of different kinds ({in_capitals([outcomes[0], odd[0]])})",
            "Declare them all alike. A mark in parentheses holds only for the name or range before it",
        )


def _levels(scales: dict[str, Scale], results: Results) -> list[str]:
    """The names whose means are the outcomes' intercepts, their printed thresholds, or their logits of extra zeros."""
    rated = [name for name, scale in scales.items() if scale.kind == "categorical"]
    thresholds = (f"{name}${c}" for c in range(1, MOST_THRESHOLDS + 1) for name in rated)
    return [
        *(name for name in scales if name not in rated),
        *(f"{name}#1" for name, scale in scales.items() if scale.is_inflated),
        *(name for name in thresholds if (0, printed_key(("mean", name))) in results.estimates),
    ]


def _roles(statements: Statements, mentioned: list[Key]) -> tuple[list[str], list[str]]:
    """The outcomes and the covariates. Anything else in the model is refused."""
    factors, logits, settings = statements.factors, statements.logits, statements.settings
    outcomes = list(dict.fromkeys(key[2] for key in (*mentioned, *statements.varying) if key[0] == "by"))
    if any("$" in name for name in outcomes):
        raise unsupported("A factor that loads on thresholds")
    outcomes = [name for name in outcomes if not name.endswith("#1") or name in logits]
    if not outcomes:
        raise unsupported(
            "A model with no growth factors, such as a latent profile analysis or a path model,",
            "Write the growth model with | or BY",
        )
    require_at_most(len(outcomes), MOST_OUTCOMES, "outcomes")
    if latent := [name for name in outcomes if name not in settings.spelling]:
        raise unsupported(f"Growth in latent variables (second-order factors: {in_capitals(latent)})")
    covariates = list(dict.fromkeys([*(key[2] for key in mentioned if key[0] == "on"), *statements.slopes_on]))
    endings = ["", "#1", *(f"${c}" for c in range(1, MOST_THRESHOLDS + 1))]
    modelled = {*(name + ending for name in outcomes for ending in endings), *factors}
    for key in [*mentioned, *(("on", factors[0], name) for name in statements.slopes_on)]:
        kind, *names = key
        if kind == "on" and (names[1] in modelled or names[1] not in settings.spelling):
            raise unsupported(f"A regression on an outcome or a latent variable ({describe(key)})")
        for name in names[:1] if kind == "on" else names:
            if name in covariates and name not in modelled and kind != "on":
                raise unsupported(f"A covariate's own mean, variance or covariance ({describe(key)})")
            if not (name in modelled or (name in logits and kind in ("on", "mean")) or key == ("skew", "df")):
                raise unsupported(f"A distal outcome or other variable outside the growth model ({describe(key)})")
        if kind == "with" and (names[0] in factors) != (names[1] in factors):
            raise unsupported(f"A covariance of a growth factor with a residual ({describe(key)})")
    return outcomes, covariates


def _match(keys: list[Key], results: Results, statements: Statements) -> dict[Key, list[Printed | None]]:
    """Each key's printed row in each class.

    Among names that print alike, means and variances come in the order of the variables, and the rest as written.
    """
    settings = statements.settings
    place = {name: i for i, name in enumerate([*settings.used, *statements.factors])}
    alike: dict[Key, list[Key]] = {}
    for key in sorted(keys, key=lambda key: place.get(re.split("[#$]", key[1])[0], 0) if len(key) == 2 else 0):
        alike.setdefault(printed_key(key, logit=key[1] in statements.logits), []).append(key)
    printed: dict[Key, list[Printed | None]] = {key: [None] * settings.classes for key in keys}
    for (k, short), rows in results.estimates.items():
        if not 0 <= k < settings.classes:
            raise mismatch(f"the input has {settings.classes} classes, but MODEL RESULTS has a class {k + 1}")
        candidates = alike.get(short, [])
        if len(candidates) == len(rows):
            for key, row in zip(candidates, rows, strict=True):
                printed[key][k] = row
        elif any(row.free or row.value != 0 for row in rows):
            modelled = {name[:WIDTH] for key in keys for name in key[1:]}
            if stray := [name for name in settings.used if name[:WIDTH] in short[1:] and name[:WIDTH] not in modelled]:
                raise unsupported(
                    f"A used variable outside the growth model ({in_capitals(stray)})", "Take it out of USEVARIABLES"
                )
            if len(short) == (2 if short[0] in ("mean", "var", "skew") else 3):
                raise mismatch(f"MODEL RESULTS has {describe(short)}, which the input does not account for")
    return printed


def _cells(key: Key, statements: Statements, printed: list[Printed | None]) -> Cells:
    """One parameter in each class. A class's own mention comes first, then the overall one, then Mplus's default."""
    classes, logit = len(printed), key[1] in statements.logits
    overall = statements.mentions.get(None, {}).get(key)
    own = [statements.mentions.get(k, {}).get(key) for k in range(classes)]
    if logit:  # They belong to no class, and are printed once.
        printed, own = printed[:1] * classes, [None] * classes
    # A parameter of the overall model is one for all the classes that do not mention it, but for means and shapes.
    # Whether an outcome's intercept or a mean of the extra zeros is depends on the rest, so its print decides.
    inherited = {row for row, mention in zip(printed, own, strict=True) if mention is None}
    stem, *ending = re.split("(?=[#$])", key[1])
    by_print = stem in statements.settings.used or stem in statements.zero_factors
    loadings = (("by", factor, key[1].partition("$")[0]) for factor in statements.intercepts)
    in_growth = any(loading in statements.mentions.get(None, {}) for loading in loadings)
    shared = logit or key[0] not in ("mean", "skew") or (by_print and len(inherited) == 1)
    cells = []
    for k, row in enumerate(printed):
        mention = own[k] or overall or _default(key, statements, row)
        where = f"{describe(key)}{f' in class {k + 1}' * (classes > 1 and not logit)}"
        if key[0] == "with" and mention.value is None and (row is None or row[:2] == (0, False)):
            mention = Mention(0.0) if _has_no_variance(key, statements, k) else mention
        if row is None and (mention.value is None or math.isnan(mention.value)):
            raise mismatch(f"the input has {where}, but MODEL RESULTS lacks it")
        if row and mention.value is None:
            owner: Hashable = ("label", mention.label) if mention.label else (key, None if shared and not own[k] else k)
            # | holds thresholds and logits of extra zeros equal over time. Rows that print alike are taken as held
            # so, and the count of parameters checks it. At ±15 Mplus stops them, and prints no standard error.
            by_default = in_growth and not (own[k] or overall)
            if key[0] == "mean" and ending and not logit and not mention.label and (row.free or by_default):
                owner = (*ending, row) if row.free or shared else (*ending, row, k)
            cells.append(Cell(row.value, owner))
            continue
        value = row.value if row and math.isnan(mention.value or 0) else mention.value or 0.0
        if row and (row.free or abs(row.value - value) > ROUNDING + 1e-6 * abs(value) or math.isnan(value)):
            state = "estimates it as" if row.free else "has"
            raise mismatch(f"the input fixes {where} at {value:g}, but MODEL RESULTS {state} {row.value:g}")
        cells.append(Cell(value))
    return tuple(cells)


def _has_no_variance(key: Key, statements: Statements, k: int) -> bool:
    """Mplus fixes at zero the covariances of a variable whose variance is."""
    sections = statements.mentions.get(None, {}) | statements.mentions.get(k, {})
    return any(sections.get(("var", name), Mention(None)).value == 0 for name in key[1:])


def _default(key: Key, statements: Statements, row: Printed | None) -> Mention:
    """A parameter that no statement mentions."""
    # Outcomes that are not continuous have factors without variance, unless Mplus integrates.
    may_be_absent = key[1] in statements.factors and statements.settings.scales
    if (key[0] == "var" and not may_be_absent) or (key[0] == "mean" and key[1] in statements.logits):
        return Mention(None)
    # Which means, covariances and skews are free depends on | or BY, the type of analysis and the version of
    # Mplus. The print says it, and the count of parameters checks it.
    return Mention(None if row and (row.free or row.value != 0) and key[0] != "by" else 0.0)
