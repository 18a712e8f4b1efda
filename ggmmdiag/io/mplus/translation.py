"""Writes the `GrowthMixture` that a user would have written for an Mplus model, with the printed values by its names.

Censored and categorical outcomes take part of their model from the data, as they do in Mplus. Whatever a
`GrowthMixture` cannot express is refused by name.
"""

from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from core_fit import (
    Binary,
    Censored,
    NegativeBinomial,
    Ordinal,
    Poisson,
    SkewNormal,
    SkewT,
    time_label,
)
from ggmmdiag.io.mplus.columns import LongTable, stem
from ggmmdiag.io.mplus.constraints import Constraints, Groups, Translated, absent, identity
from ggmmdiag.io.mplus.language import in_capitals, mismatch, unsupported
from ggmmdiag.io.mplus.origin import origin_for
from ggmmdiag.io.mplus.parameters import ZERO, Cell, Cells, Parameters, describe
from ggmmdiag.io.mplus.records import RIGHT_DATA
from ggmmdiag.io.mplus.settings import Lag, constrained


def translate(parameters: Parameters, cases: pd.DataFrame) -> Translated:
    """The model of one outcome."""
    constraints = Constraints(parameters.settings.classes)
    process = Process(parameters, cases, constraints)
    arguments = process.own_arguments() | process.shared_arguments()
    return constraints.translated(arguments, process.columns.frame(), origin_for(process.columns))


def term_name(term: str) -> str:
    return "Intercept" if term == "1" else term


def _formula(terms: Sequence[str], *, bare: bool = False) -> str:
    """Terms joined by +. If `bare`, the intercept is left implied."""
    others = [term for term in terms if term != "1"]
    return " + ".join(["0", *others] if "1" not in terms else others if bare and others else ["1", *others])


class Process:
    """Works out the arguments of GrowthMixture for one outcome, a group of parameters at a time.

    Each step returns its arguments, and enters its parameters in `constraints`. Among parallel processes, one has the
    name of its `outcome` before those of its parameters.
    """

    def __init__(
        self, parameters: Parameters, cases: pd.DataFrame, constraints: Constraints, outcome: str = ""
    ) -> None:
        require_fixed_zero_curve(parameters)
        self.parameters, self.cases = parameters, with_common_categories(parameters, cases)
        self.settings, self.constraints = parameters.settings, constraints
        self.classes, self.each, self.together = constraints.classes, constraints.each, constraints.together
        outcomes = parameters.outcomes
        self.constant = len({identity(parameters["var", y]) for y in outcomes}) == 1
        self.pairs = [
            (i, j) for (i, a), (j, b) in combinations(enumerate(outcomes), 2) if not absent(parameters.covariance(a, b))
        ]
        self.thresholds = thresholds(parameters, self.cases)
        by_occasion, ending = bool(self.pairs) or not self.constant, outcome and f"_for_{outcome}"
        self.columns = LongTable(parameters, self.cases, by_occasion=by_occasion, outcome=outcome, ending=ending)
        self.prefix = outcome and f"{self.columns.outcome}:"

    def own_arguments(self, *, covaries: bool = False) -> dict[str, Any]:
        """The arguments that describe the outcome. If it `covaries` with another, its Ψ is a block of a full one."""
        columns = self.columns
        arguments = self._means() | self._random(covaries) | self._residuals() | self._family()
        for j, cell in columns.free.items():
            self._enter("time", f"({self._time(j)})", (cell,) * self.classes, self.together)
        return arguments | {"free_times": [float(columns.times[j]) for j in columns.free] or None}

    def shared_arguments(self) -> dict[str, Any]:
        """The arguments that describe the subjects."""
        columns, design = self.columns, self.settings.design | {"weights": self.settings.weights}
        named = {argument: columns.column(name) for argument, name in design.items() if name}
        return {"subject": columns.subject, "time": columns.time, **named, **self._membership()}

    @property
    def random_terms(self) -> dict[str, str]:
        """The term of each factor whose variance is not fixed at 0, with the intercept first."""
        terms = {f: term for f, term in self.columns.terms.items() if not absent(self.parameters["var", f])}
        return dict(sorted(terms.items(), key=lambda item: item[1] != "1"))

    def _enter(self, group: str, suffix: str, cells: Cells, groups: Groups, implied: Sequence[int] = ()) -> None:
        self.constraints.enter(self.prefix + group, suffix, cells, groups, implied)

    def _block(self, group: str, entries: dict[str, Cells], implied: dict[str, list[int]]) -> bool | Groups:
        return self.constraints.enter_matrix(self.prefix + group, entries, implied)

    def covariance(self, a: str, b: str) -> tuple[Cells, list[int]]:
        """The cells, and the classes in which a variance fixed at zero makes them zero."""
        parameters = self.parameters
        silent = [k for k in range(self.classes) if ZERO in (parameters["var", a][k], parameters["var", b][k])]
        return tuple(ZERO if k in silent else cell for k, cell in enumerate(parameters.covariance(a, b))), silent

    def _means(self) -> dict[str, Any]:
        """`formula` and `common`, from the factors' means and their regressions on covariates."""
        terms, anchor = self._terms(self.columns.terms), []
        if self.thresholds:  # Unless something else is fixed, the family itself holds the last intercept at 0.
            terms = {"1": (ZERO,)} | terms if self.classes == 1 else terms
            *others, last = terms.get("1", (None,))
            if last == ZERO and all(cell and cell.owner for cell in (*others, *(cut[0] for cut in self.thresholds))):
                anchor = [self.classes - 1]
        common = [term for term, cells in terms.items() if self.classes > 1 and len(set(identity(cells))) == 1]
        for term, cells in terms.items():
            groups = self.together if term in common else self.each
            self._enter("mean", f".{term_name(term)}", cells, groups, anchor if term == "1" else ())
        specific = _formula([term for term in terms if term not in common], bare=True)
        return {"formula": f"{self.columns.outcome} ~ {specific}", "common": " + ".join(common) or None}

    def _terms(self, factors: dict[str, str], ending: str = "") -> dict[str, Cells]:
        """The coefficient of each term of the curve; or with the `ending` "#1", of the logit of an extra zero."""
        parameters, columns = self.parameters, self.columns
        terms = {term: parameters["mean", factor] for factor, term in factors.items()}
        for x in parameters.covariates:
            for factor, term in factors.items():
                terms[columns.term(x) if term == "1" else f"{term}:{columns.term(x)}"] = parameters["on", factor, x]
        terms = {term: cells for term, cells in terms.items() if not absent(cells)}
        self._outcome_terms(terms, ending)
        return terms

    def _outcome_cells(self, ending: str) -> Iterator[tuple[tuple[str, ...], Cells]]:
        """The outcomes' intercepts and regressions, by keys with the outcomes' plain names."""
        plain = {y + ending: y for y in self.parameters.outcomes}
        for (kind, name, *x), cells in self.parameters.cells.items():
            if kind in ("mean", "on") and name in plain:
                yield (kind, plain[name], *x), cells
            elif kind == "mean" and name.endswith("$1") and name[:-2] in plain and not self.thresholds:
                # Minus a binary outcome's intercept.
                yield (kind, name[:-2]), tuple(Cell(0.0 - cell.value, cell.owner) for cell in cells)

    def _outcome_terms(self, terms: dict[str, Cells], ending: str) -> None:
        """Add the outcomes' intercepts and regressions. Those that are held equal share a column."""
        columns, outcomes = self.columns, self.parameters.outcomes
        spelling = self.settings.spelling
        sharing: dict[Hashable, tuple[Cells, list[tuple[str, ...]]]] = {}
        for key, cells in self._outcome_cells(ending):
            if not absent(cells):
                sharing.setdefault((key[0], identity(cells)), (cells, []))[1].append(key)
        for cells, keys in sharing.values():
            values = np.zeros((len(self.cases), len(outcomes)))
            for kind, y, *x in keys:
                values[:, outcomes.index(y)] += self.cases[x[0]] if kind == "on" else 1.0
            sources = list(dict.fromkeys(x for key in keys for x in key[2:]))
            everywhere, name = len(keys) == len(outcomes), f"at_{spelling[keys[0][1]]}"
            if everywhere and not sources and (merged := self._one_intercept(terms.get("1"), cells)):
                terms["1"] = merged
            elif everywhere and len(sources) == 1 and columns.term(sources[0]) not in terms:
                terms[columns.term(sources[0])] = cells
            else:
                if sources:
                    name = (len(sources) > 1 and stem(self.parameters, sources)) or f"{spelling[sources[0]]}_{name}"
                terms[columns.add_own(name, values)] = cells

    def _one_intercept(self, means: Cells | None, shared: Cells) -> Cells | None:
        """An intercept that all outcomes share, plus factor means that are zero in one class, is a mean a class."""
        if means is None:
            return shared
        free = [cell.owner for cell in means if cell != ZERO]
        fixed_threshold = self.parameters.scale.kind == "categorical" and set(shared) == {Cell(shared[0].value)}
        if fixed_threshold and len({cell.owner for cell in means}) == len(means):
            return tuple(Cell(cell.value + shared[0].value, cell.owner) for cell in means)
        if len(set(identity(shared))) > 1 or None in (*free, shared[0].owner) or ZERO not in means:
            return None
        return tuple(Cell(a.value + b.value, a.owner or b.owner) for a, b in zip(means, shared, strict=True))

    def _random(self, covaries: bool) -> dict[str, Any]:
        terms = self.random_terms
        entries = {f".var({term_name(term)})": self.parameters["var", factor] for factor, term in terms.items()}
        pairs = {
            f".cov({term_name(terms[a])},{term_name(terms[b])})": self.covariance(a, b)
            for a, b in combinations(terms, 2)
        }
        diagonal = bool(pairs) and not covaries and all(absent(cells) for cells, _ in pairs.values())
        if not diagonal:
            entries |= {suffix: cells for suffix, (cells, _) in pairs.items()}
        random = _formula(list(terms.values()))
        return {
            "random": None if random == f"1 + {self.columns.time}" else random,
            "random_cov": "diagonal" if diagonal else "full",
            "random_by_class": self._block("random", entries, {suffix: pair[1] for suffix, pair in pairs.items()}),
        }

    def _time(self, j: int) -> str:
        return time_label(self.columns.times[j])

    def _residuals(self) -> dict[str, Any]:
        """The residual covariance, from the outcomes' variances and the WITH statements among them."""
        outcomes, times, scale = self.parameters.outcomes, self.columns.times, self.parameters.scale
        if self.settings.lags:
            return self._autoregression()
        if not scale.has_variance and not self.pairs:
            return {}
        group, kind = ("dispersion", "") if scale.kind == "count" else ("residual", ".var")
        entries = {
            kind if self.constant else f"{kind}({self._time(j)})": self.parameters["var", y]
            for j, y in enumerate(outcomes)
        }
        pairs = [sorted(pair, key=lambda j: times[j]) for pair in self.pairs]
        implied = {}
        for i, j in pairs:
            suffix = f".cov({self._time(i)},{self._time(j)})"
            entries[suffix], implied[suffix] = self.covariance(outcomes[i], outcomes[j])
        return {
            "residual_cov": "constant" if self.constant else "by_time",
            "residual_pairs": [(float(times[i]), float(times[j])) for i, j in pairs] or None,
            "residual_by_class": self._block(group, entries, implied),
        }

    def _autoregression(self) -> dict[str, Any]:
        """AR(1) residuals. Where a unit of time is very long or short, the model names their range and not ρ."""
        rho = autocorrelations(self.parameters, self.columns.times)
        with np.errstate(divide="ignore"):
            ranges = tuple(Cell(-1 / np.log(max(cell.value, 1e-300))) for cell in rho)
        self.constraints.values[f"{self.prefix}residual.range"] = ranges
        entries = {".var": self.parameters["var", self.parameters.outcomes[0]], ".rho": rho}
        return {"residual_cov": "ar1", "residual_by_class": self._block("residual", entries, {})}

    def _membership(self) -> dict[str, Any]:
        parameters, logits = self.parameters, self.parameters.statements.logits
        terms = {"1": tuple(parameters["mean", logit][0] for logit in logits)}
        for x in parameters.covariates:
            if not absent(cells := tuple(parameters["on", logit, x][0] for logit in logits)):
                terms[self.columns.term(x)] = cells
        for term, cells in terms.items():
            self.constraints.enter("membership", f".{term_name(term)}", cells, self.each[:-1])
        return {"membership": _formula(list(terms), bare=True)}

    def _family(self) -> dict[str, Any]:
        """The family, from CENSORED, CATEGORICAL or COUNT."""
        kind, mark = self.parameters.scale
        if kind == "continuous":
            return self._distribution()
        if kind == "censored":
            return {"family": censoring(self.parameters, self.cases)}
        if kind == "categorical":
            for c, cells in enumerate(self.thresholds, 1):
                self._enter("threshold", f"({c})", cells, self.together)
            return {"family": (Ordinal if self.thresholds else Binary)(self.settings.link)}
        zero = None
        if self.parameters.scale.is_inflated:
            terms = self._terms(self.columns.zero_terms, "#1") or {"1": (ZERO,) * self.classes}
            for term, cells in terms.items():
                self._enter("zero", f".{term_name(term)}", cells, self.each)
            zero = _formula(list(terms), bare=True)
        return {"family": (NegativeBinomial if mark.startswith("nb") else Poisson)(zero)}

    def _distribution(self) -> dict[str, Any]:
        """The family of a continuous outcome, from DISTRIBUTION and the factors that have a skew."""
        parameters, family = self.parameters, self.settings.family
        if any(not absent(parameters["skew", y]) for y in parameters.outcomes):
            raise unsupported("Skew in the outcomes' residuals", "Let only the growth factors be skewed")
        skews = {term: parameters["skew", factor] for factor, term in self.columns.terms.items()}
        skews = {term: cells for term, cells in skews.items() if not absent(cells) and family.startswith("skew")}
        for term, cells in skews.items():
            self._enter("skew", f".{term_name(term)}", cells, self.each)
        heavy = family in ("t", "skew_t")
        if heavy:
            self._enter("df", "", parameters["skew", "df"], self.each)
        if not skews:
            return {"family": "t" if heavy else "normal"}
        return {"family": (SkewT if heavy else SkewNormal)(skew=_formula(list(skews)))}


def censoring(parameters: Parameters, cases: pd.DataFrame) -> Censored:
    """Mplus censors each variable at its own lowest or highest value. A family has one bound for all times."""
    outcomes, below = cases[parameters.outcomes], parameters.scale.mark == "b"
    limits = (outcomes.min() if below else outcomes.max()).dropna()
    if limits.nunique() > 1:
        ends = " and ".join(f"{limits[name]:g} for {str(name).upper()}" for name in (limits.idxmin(), limits.idxmax()))
        raise unsupported(
            f"CENSORED with a limit that differs by time (Mplus takes each variable's own extreme: {ends})",
            "Write the model with GrowthMixture and gd.Censored, which has one limit",
        )
    return Censored(lower=limits.iloc[0]) if below else Censored(upper=limits.iloc[0])


def with_common_categories(parameters: Parameters, cases: pd.DataFrame) -> pd.DataFrame:
    """The cases, with a value meaning the same category at every time.

    Unless told otherwise by (*), Mplus numbers each variable's categories from the values that this variable has.
    """
    values = {name: np.unique(cases[name].dropna()) for name in parameters.outcomes}
    if parameters.scale.kind != "categorical" or parameters.scale.mark or len(set(map(tuple, values.values()))) == 1:
        return cases
    fewest, most = (pick(values, key=lambda name: len(values[name])) for pick in (min, max))
    if len(values[fewest]) < len(values[most]):
        raise unsupported(
            f"CATEGORICAL with a number of categories that differs by time ({len(values[fewest])} for "
            f"{fewest.upper()}, {len(values[most])} for {most.upper()})",
            "Add (*) to CATEGORICAL, so that Mplus numbers them alike, or merge the rare categories",
        )
    return cases.assign(**{name: cases[name].rank(method="dense") - 1 for name in values})


def thresholds(parameters: Parameters, cases: pd.DataFrame) -> list[Cells]:
    """The thresholds of an ordinal outcome, which all times and classes must share. A binary outcome has none."""
    outcomes = parameters.outcomes
    if parameters.scale.kind != "categorical":
        return []
    count = cases[outcomes].melt()["value"].nunique() - 1
    means = [key[1].partition("$") for key in parameters.cells if key[0] == "mean"]
    printed = len({number for name, _, number in means if number and name in outcomes})
    if count != printed:
        raise mismatch(f"the outcomes have {count + 1} categories, but Mplus printed {printed} thresholds", RIGHT_DATA)
    cuts = [[parameters["mean", f"{y}${c}"] for y in outcomes] for c in range(1, count + 1)] if count > 1 else []
    for c, rows in enumerate(cuts, 1):
        if len({cell.identity for cells in rows for cell in cells}) > 1:
            raise unsupported(
                f"An ordinal outcome whose thresholds differ by time or class (${c})",
                "Hold them equal, as the | statement does by default",
            )
    return [rows[0] for rows in cuts]


def require_fixed_zero_curve(parameters: Parameters) -> None:
    """The logit of an extra zero has coefficients, but no random effects or estimated time scores."""
    factors = parameters.zero_factors
    if varying := [name for name in factors if set(parameters["var", name]) != {ZERO}]:
        raise unsupported(
            f"A random effect in the inflation part of a count (the variance of {in_capitals(varying)})",
            "Fix those variances at 0",
        )
    for key, cells in parameters.cells.items():
        if key[0] == "by" and key[1] in factors and (any(cell.owner for cell in cells) or "#" not in key[2]):
            raise unsupported(f"A free or shared loading in the inflation part of a count ({describe(key)})")


def autocorrelations(parameters: Parameters, times: np.ndarray) -> Cells:
    """Each class's correlation of residuals one unit of time apart, where MODEL CONSTRAINT makes them AR(1).

    That is example 6.17 of the User's Guide: the residuals have one variance, and each covariance is that variance
    times a power of one correlation. The powers must be proportional to the gaps between the outcomes' `times`.
    """
    outcomes, settings = parameters.outcomes, parameters.settings
    lags: dict[Hashable, Lag] = {("label", label): lag for label, lag in settings.lags.items()}
    pairs = sorted((abs(s - t), a, b) for (a, s), (b, t) in combinations(zip(outcomes, times, strict=True), 2))
    refusal = constrained("covariances that are not those of one AR(1) process")
    tied = {key for key, cells in parameters.cells.items() if any(cell.owner in lags for cell in cells)}
    if not pairs or tied != {("with", *sorted(pair[1:])) for pair in pairs}:
        raise refusal
    rates: dict[str, float] = {}
    found = []
    for k in range(settings.classes):
        variances = [parameters["var", y][k] for y in outcomes]
        covariances = [parameters.covariance(a, b)[k] for _, a, b in pairs]
        if not (first := lags.get(covariances[0].owner)):
            raise refusal
        rate = rates.setdefault(first.correlation, first.power / pairs[0][0])
        for (gap, *_), cell in zip(pairs, covariances, strict=True):
            lag = lags.get(cell.owner)
            if not lag or lag[:2] != first[:2] or not np.isclose(lag.power, rate * gap):
                raise refusal
        if {cell.owner for cell in variances} != {("label", first.variance)}:
            raise refusal
        if covariances[0].value < 0:
            raise unsupported("A negative autocorrelation of the residuals", "Run the model without it")
        nearest = np.clip(covariances[0].value / (variances[0].value or np.nan), 0.001, 0.999)
        found.append(Cell(float(nearest ** (1 / pairs[0][0])), ("label", first.correlation)))
    return tuple(found)
