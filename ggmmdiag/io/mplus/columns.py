"""Makes the long table from Mplus's wide cases, and finds the term that stands for each growth factor."""

import keyword
import os
import re

import numpy as np
import pandas as pd

from core_fit import quote
from ggmmdiag.io.mplus.language import in_capitals, unsupported
from ggmmdiag.io.mplus.parameters import Cell, Cells, Parameters


class LongTable:
    """Builds the long table, with a row for each case and outcome.

    Generated columns get names that the user's variables do not have. `terms` gives each growth factor's term in a
    formula: a power of time if its loadings are one, and otherwise a column that holds the loadings. `zero_terms`
    does the same for the factors of the extra zeros.
    """

    def __init__(
        self, parameters: Parameters, cases: pd.DataFrame, *, by_occasion: bool, outcome: str = "", ending: str = ""
    ) -> None:
        """One of several processes names its `outcome`, and has an `ending` for the columns that are its alone."""
        self.parameters, self.cases, self._ending = parameters, cases, ending
        statements, outcomes = parameters.statements, parameters.outcomes
        settings = statements.settings
        self._columns: dict[str, np.ndarray] = {}
        ids = cases.get(settings.subject or "")
        if ids is None or ids.isna().any() or not ids.is_unique:
            ids = None
        elif ids.dtype == float and (ids % 1 == 0).all() and ids.abs().max() < 2**53:
            ids = ids.astype("int64")
        skipped = {*outcomes, *([] if ids is None else [settings.subject])} - {
            *parameters.covariates,
            *settings.design.values(),
        }
        self._names = {
            name: self.add(settings.spelling.get(name, name), cases[[name]].to_numpy())
            for name in cases
            if name not in skipped
        }
        subject = "id" if ids is None else settings.spelling[str(ids.name)]
        self.subject = self.add(subject, (cases.index if ids is None else ids).to_numpy()[:, None])
        self.outcome = self.add(outcome or stem(parameters, outcomes) or "y", cases[outcomes].to_numpy())

        loadings = {factor: self._loadings(factor) for factor in parameters.factors}
        #: The estimated time scores, by outcome.
        self.free: dict[int, Cell] = {}
        free = [factor for factor in loadings if any(cell.owner for cell in self._cells(factor))]
        if len(free) > 1:
            raise unsupported(f"Free time scores on more than one factor ({in_capitals(free)})")
        #: The time of each outcome, for the names of parameters.
        self.times = self._free_scores(free[0]) if free else self._schedule(loadings)
        individual = [key[1] for key, (name, _) in statements.varying.items() if name not in statements.slopes_on]
        individual = [factor for factor in individual if factor in loadings]
        if individual and free:
            raise unsupported("Free time scores together with individual times (AT)")
        clock = loadings[individual[0]] if individual else self.times
        self.time = t = self.add("t", clock)
        if individual and by_occasion:  # Residual parameters belong to occasions, not to individual times.
            self.time = self.add("occasion", self.times)

        self.terms = self._terms(loadings, t, clock, free)
        # The extra zeros follow the times as they are given, even where the curve's scores are estimated.
        self.zero_terms = self._terms({f: self._loadings(f, "#1") for f in parameters.zero_factors}, t, clock, [])

    def _terms(self, loadings: dict[str, np.ndarray], t: str, clock: np.ndarray, free: list[str]) -> dict[str, str]:
        """Each factor's term. The column `t` holds `clock`, whose scores the `free` factor estimates."""
        terms: dict[str, str] = {}
        powers = {"1": 0} if free else {"1": 0, t: 1} | {f"I({t}**{p})": p for p in range(2, len(loadings) + 1)}
        for factor, values in loadings.items():
            with np.errstate(all="ignore"):
                same = (term for term, p in powers.items() if np.allclose(values, clock**p, 1e-12, 0, equal_nan=True))
                term = t if factor in free else next(same, None)
            terms[factor] = self.add(factor, values) if term is None or term in terms.values() else term
        return terms

    def add(self, name: str, values: np.ndarray) -> str:
        """Add a column from values that broadcast to (cases, outcomes), and return its name."""
        name = re.sub(r"\W", "_", name)
        while name in self._columns or name in ("Intercept", "I", "C", "np") or keyword.iskeyword(name):
            name += "_"
        self._columns[name] = np.broadcast_to(values, (len(self.cases), len(self.parameters.outcomes))).ravel()
        return name

    def add_own(self, name: str, values: np.ndarray) -> str:
        """`add` for a column that another process could give the same name, and other values."""
        return self.add(name + self._ending, values)

    def column(self, variable: str) -> str | None:
        """The column that holds one of Mplus's variables, if any does."""
        return self._names.get(variable)

    def term(self, variable: str) -> str:
        return quote(self._names[variable])

    def frame(self) -> pd.DataFrame:
        first = [self.subject, self.time, self.outcome]
        return pd.DataFrame({name: self._columns[name] for name in (*first, *self._columns)})

    def _cells(self, factor: str, ending: str = "") -> Cells:
        rows = [self.parameters["by", factor, outcome + ending] for outcome in self.parameters.outcomes]
        if any(len({cell.identity for cell in cells}) > 1 for cells in rows):
            raise unsupported(f"A growth factor whose time scores differ by class ({factor.upper()})")
        return tuple(cells[0] for cells in rows)

    def _loadings(self, factor: str, ending: str = "") -> np.ndarray:
        """A factor's loadings: (outcomes,), or (cases, outcomes) if they are variables.

        With the `ending` "#1", they are its loadings on the extra zeros.
        """
        values = np.array([cell.value for cell in self._cells(factor, ending)])
        for j, outcome in enumerate(self.parameters.outcomes):
            if source := self.parameters.statements.varying.get(("by", factor, outcome + ending)):
                values = np.array(np.broadcast_to(values, (len(self.cases), values.shape[-1])))
                values[:, j] = self.cases[source[0]] ** source[1]
        return values

    def _schedule(self, loadings: dict[str, np.ndarray]) -> np.ndarray:
        """The slope's scores, the sum of the pieces' scores, or else a count, whichever tells the outcomes apart."""
        statements, outcomes = self.parameters.statements, self.parameters.outcomes
        slopes = [v for f, v in loadings.items() if v.ndim == 1 and f not in statements.higher and set(v) != {1.0}]
        written = np.array([statements.scores.get(outcome) for outcome in outcomes], float)
        for times in (*slopes[:1], sum(slopes, np.zeros(len(outcomes))), written):
            if _distinct(times) and (len(slopes) < 2 or abs(np.sign(np.diff(times)).sum()) == len(times) - 1):
                return times
        return np.arange(len(outcomes), dtype=float)

    def _free_scores(self, factor: str) -> np.ndarray:
        """Times that keep the fixed scores, with the free ones evenly spaced between and beyond them."""
        cells = self._cells(factor)
        index = times = np.arange(len(cells), dtype=float)
        fixed = [j for j, cell in enumerate(cells) if cell.owner is None]
        scores = np.array([cells[j].value for j in fixed])
        if len(fixed) > 1 and (np.diff(scores) > 0).all():
            step = (scores[-1] - scores[0]) / (fixed[-1] - fixed[0])
            times = (np.interp(index, fixed, scores) + step * (index - index.clip(fixed[0], fixed[-1]))).round(4)
            times[fixed] = scores
            times = times if _distinct(times) else index
        self.free = {j: cell for j, cell in enumerate(cells) if cell.owner or cell.value != times[j]}
        return times


def stem(parameters: Parameters, variables: list[str]) -> str:
    """What the names start with: MMSE for MMSE_0 and MMSE_1."""
    start = os.path.commonprefix([parameters.settings.spelling[name] for name in variables])  # noqa: RUF071 (not paths)
    start = start.rstrip("0123456789_")
    return "" if start.lower() == "t" else re.sub(r"_[tTwW]$", "", start)


def _distinct(times: np.ndarray) -> bool:
    return bool(np.isfinite(times).all() and (np.diff(np.sort(times)) > 1e-8 * np.abs(times).max()).all())
