"""`contrast` gives differences between classes, or a variable's effect in each, in the outcome's own units.

Every difference is between two standardised means: averages over the same subjects' covariates. They are linear
combinations of those means, so the fit's `Estimates` of the means give all the intervals and tests.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from core_fit import (
    Estimates,
    Fit,
    columns_of_curves,
    stacked,
    standardised_means,
    warn,
)
from ggmmdiag.io.fits import read_fit
from ggmmdiag.json_values import plain
from ggmmdiag.manuscript import Table
from ggmmdiag.outcomes.contrast_points import checked_points, outcomes_with, require_classes
from ggmmdiag.saving import Savable
from ggmmdiag.tables.classes import members_seen
from ggmmdiag.verdict.judge import check_level
from ggmmdiag.words import as_typed, coverage, decimals_for, interval, journal_p, journal_p_is, rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A difference whose SE is under this share of the means' own is zero by the model's form, but for rounding.
_EXACT = 1e-6
# Through a link or a transform, differences at many times are curved functions of a few parameters. The delta method
# holds only along the main axes of their correlation matrix: those whose eigenvalue is above this.
_MAIN_AXES = 0.02


def contrast(
    fit: Fit | str | PathLike[str],
    variable: str | None = None,
    *,
    times: float | Iterable[float] | None = None,
    values: Iterable[Any] | None = None,
    level: float = 0.05,
) -> "Contrast":
    """Differences in the outcome's own units, averaged over the subjects' other covariates.

    With several outcomes, it is of each one whose curves have the variable.

    Args:
        fit: Any fit that `diagnose` takes, or the path of its file.
        variable: A column of the curves' terms, such as the trial arm, for its effect in each class. The time gives
            each class's change. Without one, the classes are compared with each other.
        times: By default every wave, or about five round times if there are many.
        values: Those of `variable`, of which the first is the one that the others are set against. By default all, in
            their order; or the two quartiles, for a number with many values.
        level: Intervals cover 1 − `level`.

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.simulated("trial")
        >>> fit = gd.GrowthMixture("y ~ t + t:arm", data, subject="id", time="t", classes=2).fit()
        >>> gd.contrast(fit, "arm", times=8).table.iloc[:, :4].round()
           class              versus  time  estimate
        0      1  therapy vs control   8.0      -1.0
        1      2  therapy vs control   8.0      -7.0
    """
    result = analyse_contrast(read_fit(fit), variable, times, values, level)
    warn(*result.warnings, stacklevel=2)
    return result


def analyse_contrast(
    fit: Fit, variable: str | None = None, times: object = None, values: object = None, level: float = 0.05
) -> "Contrast":
    """What `contrast` returns, without raising its warnings."""
    if len(fit.by_outcome) > 1:
        checked_points(fit.model, variable, times, values)
        parts = [fit.by_outcome[name] for name in outcomes_with(fit.model, variable)]
        each = {part.model.outcome: analyse_contrast(part, variable, times, values, level) for part in parts}
        first = next(iter(each.values()))
        return JointContrast(fit, variable, first.times, first.values, first.level, first._means, each)
    times, values = checked_points(fit.model, variable, times, values)
    require_classes(fit.model, variable)
    covariate = None if variable == fit.model.time else variable
    return Contrast(fit, variable, times, values, check_level(level), standardised_means(fit, times, covariate, values))


@dataclass(frozen=True, eq=False, repr=False)
class Contrast(Savable):
    """Differences with their intervals, as `contrast` found them. Print it, `plot` it or `save` it.

    Attributes:
        variable: The column whose effect it is, or None for differences between classes.
        times: Those of the table.
        values: Those of the variable. The first is the one that the others are set against.
        level: Intervals cover 1 − `level`.
    """

    _NAMES = "a contrast", "Contrast", "The differences over time, with their intervals"

    fit: Fit
    variable: str | None
    times: tuple[float, ...]
    values: tuple[Any, ...]
    level: float
    _means: Estimates  # By class, then value, then time.

    @property
    def table(self) -> pd.DataFrame:
        """`class`, `versus`, `time`, `estimate`, `se`, `lower`, `upper` and `pvalue`, which is not adjusted.

        With a variable, `versus` names its two values, such as "therapy vs control" for the first less the second.
        Without, it is the class whose mean is subtracted.
        """
        labels, matrix = self._comparisons
        return labels.join(self._combined(matrix).table(level=self.level))

    @property
    def pvalue(self) -> float:
        """Of the Wald test that the effect is the same in all classes, at all these times.

        Without a variable, it is the mean that is the same. NaN if there is one class, or if the model itself makes
        them the same.
        """
        return float(self._test["pvalue"])

    @property
    def statistic(self) -> float:
        """That test's Wald statistic."""
        return float(self._test["statistic"])

    @property
    def df(self) -> int:
        """Its degrees of freedom; 0 if there is no test."""
        return 0 if np.isnan(self.pvalue) else int(self._test["df"])

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The text of every `FitWarning`: where a difference rests on the model's formula more than on data."""
        return tuple(self._doubts())

    def plot(self, size: tuple[float, float] | None = None) -> "Figure":
        """The differences over time, with their intervals. `size` is the width and the height in inches."""
        from ggmmdiag.plots.for_print import differences  # matplotlib is slow to import.

        return differences([(part.table, part.fit) for part in self._parts], self.variable, size)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that is valid JSON: what is undefined is `None`."""
        names = "variable", "level", "table", "statistic", "df", "pvalue", "warnings"
        return plain({name: getattr(self, name) for name in names})

    def __repr__(self) -> str:
        return self._shown().as_text()

    def _repr_html_(self) -> str:
        return self._shown().as_html()

    # The private members are no part of the stable interface. The writers of a report read them.

    @property
    def _parts(self) -> list["Contrast"]:
        """That of each outcome."""
        return [self]

    @cached_property
    def _comparisons(self) -> tuple[pd.DataFrame, np.ndarray]:
        """The labels of the table's rows, and the matrix that takes the means to its differences."""
        classes = range(self.fit.model.classes)
        mean = np.eye(len(self._means.values)).reshape(len(classes), len(self.values), len(self.times), -1)
        times, values = list(enumerate(self.times)), list(enumerate(self.values))
        rows: list[tuple[Any, ...]]
        if self.variable is None:
            pairs = product(combinations(classes, 2), times)
            rows = [(k + 1, j + 1, time, mean[k, 0, t] - mean[j, 0, t]) for (k, j), (t, time) in pairs]
        elif self.variable == self.fit.model.time:
            rows = [
                (k + 1, f"change from {as_typed(self.times[0])}", time, mean[k, 0, t] - mean[k, 0, 0])
                for k, (t, time) in product(classes, times[1:])
            ]
        else:
            rows = [
                (k + 1, f"{as_typed(value)} vs {as_typed(self.values[0])}", time, mean[k, v, t] - mean[k, 0, t])
                for k, (v, value), (t, time) in product(classes, values[1:], times)
            ]
        labels = pd.DataFrame([row[:3] for row in rows], columns=["class", "versus", "time"])
        return labels, np.array([row[3] for row in rows])

    def _combined(self, matrix: np.ndarray) -> Estimates:
        """Differences of the means. One that the model makes zero, as between arms at the start, is exactly that."""
        found, size = self._means.combined(matrix), np.abs(matrix) @ np.nan_to_num(self._means.se)
        is_exact = (found.se < _EXACT * size) & (np.abs(found.values) < _EXACT * size)
        return self._means.combined(matrix * ~is_exact[:, None])

    @cached_property
    def _test(self) -> dict[str, float]:
        labels, matrix = self._comparisons
        last = self.fit.model.classes
        if self.variable is None:
            matrix = matrix[labels["versus"] == last]
        else:
            by_class = matrix.reshape(last, -1, matrix.shape[1])
            matrix = (by_class[:-1] - by_class[-1]).reshape(-1, matrix.shape[1])
        differences = self._combined(matrix)
        is_curved = self.fit.model.transform or self.fit.model.family.outcome != "continuous"
        return differences.wald(_MAIN_AXES) if is_curved else differences.wald()

    def _doubts(self) -> Iterator[str]:
        fit, times = self.fit, np.array(self.times)
        model, panel = fit.model, fit.model.panel
        if not fit.converged:
            yield "The fit did not converge, so these differences are in doubt."
        yield from _beyond(model.label(model.time), times, panel.times)
        if self.variable not in (None, model.time) and (seen := panel.frame[self.variable]).dtype.kind in "iuf":
            yield from _beyond(model.label(str(self.variable)), self.values, seen.to_numpy())
        within = (times >= panel.times[0]) & (times <= panel.times[-1])
        for k in fit.class_shares.index:
            if len(thin := times[members_seen(fit, k, times)[1] & within]):
                whose = f"members of {fit.naming.listed([k])}" if model.classes > 1 else "subjects"
                yield (
                    f"Few {whose} were seen at {model.label(model.time)} = {', '.join(map(as_typed, thin))}, so the "
                    "differences there rest on the shape of the curve."
                )
        if self.table["se"].isna().any():
            yield "The data do not determine some of the differences, which are left blank."

    @property
    def _heading(self) -> str:
        """What the differences are of, without a full stop."""
        model = self.fit.model
        outcome = f"{self.fit.margins.statistic} {model.label(model.outcome)}"
        where = " in each class" * (model.classes > 1)
        if self.variable is None:
            return f"Differences between the classes in {outcome}"
        if self.variable == model.time:
            return f"Change in {outcome}{where}"
        return f"Differences in {outcome} by {model.label(self.variable)}{',' * bool(where)}{where}"

    @property
    def _about_test(self) -> str:
        """The test between the classes as a sentence, or why there is none."""
        if self.fit.model.classes == 1 or self.table["se"].isna().any():
            return ""
        if not self.df:
            return "The model makes these the same in all classes."
        result = f"Wald χ²({self.df}) = {self.statistic:.2f}, {journal_p_is(self.pvalue)}"
        if self.variable is None:
            return (
                f"Equal in all classes: {result}. Classes are formed so as to differ, so that is no evidence for them."
            )
        return f"Test that these are the same in all classes: {result}."

    def _brief(self) -> str:
        """The differences at the latest time, for a screen that has no room for the table."""
        fit, table = self.fit, self.table[self.table["time"] == self.table["time"].max()]
        decimals, title, only = decimals_for(table["se"].median()), fit.naming.title, table["versus"].unique()
        shared = f" ({only[0]})" * (self.variable is not None and len(only) == 1)
        parts = []
        for k, versus, _, estimate, _, lower, upper, _ in table.itertuples(index=False):
            words = [title(k)] if fit.model.classes > 1 else []
            if not shared:
                words.append(versus if self.variable else f"vs {title(versus)}")
            parts.append(" ".join([*words, rounded(estimate, decimals), f"({interval(lower, upper, decimals)})"]))
        test = f" The same in all classes: {journal_p_is(self.pvalue)}." * bool(self.df and self.variable)
        when = f"{fit.model.label(fit.model.time)} = {as_typed(table['time'].max())}"
        return f"{self._heading}{shared}, at {when}: {'; '.join(parts)}.{test}".replace("−", "-")

    def _shown(self) -> Table:
        """The table as a reader sees it."""
        model, title, table = self.fit.model, self.fit.naming.title, self.table
        decimals = decimals_for(table["se"][table["se"] > 0].median())
        if self.variable is None:
            labels = {"Classes": [f"{title(k)} vs {title(j)}" for k, j in table[["class", "versus"]].to_numpy()]}
        else:
            what = "Comparison" if self.variable == model.time else model.label(self.variable)
            labels = ({"Class": table["class"].map(title)} if model.classes > 1 else {}) | {what: table["versus"]}
        first = pd.DataFrame(labels)
        kind = "credible interval" if self.fit.method == "mcmc" else "CI"
        numbers = {
            model.label(model.time): table["time"].map(as_typed),
            "Difference": [rounded(value, decimals) for value in table["estimate"]],
            f"{coverage(self.level)} {kind}": [
                interval(row.lower, row.upper, decimals) if row.se else "–" for row in table.itertuples()
            ],
            "p": table["pvalue"].map(journal_p),
        }
        others = set(columns_of_curves(model)) - {model.time, self.variable}
        notes = [
            "Differences are in the outcome's own units"
            + ", averaged over the subjects' other covariates" * bool(others),
            *["A difference without an interval is fixed by the form of the model"] * bool((table["se"] == 0).any()),
            *["The p-values are not adjusted for their number"] * (len(table) > 1),
        ]
        note = " ".join(filter(None, [". ".join(notes) + ".", self._about_test, *self.warnings]))
        cells = pd.concat([first.mask(first.duplicated(), "", axis=0), pd.DataFrame(numbers)], axis=1)
        return Table(f"{self._heading}.", cells, note, len(labels))


@dataclass(frozen=True, eq=False, repr=False)
class JointContrast(Contrast):
    """The same contrast of several outcomes. `by_outcome` has each one's, and `table` has them all.

    Its test is that of the outcome with the smallest p-value, which is multiplied by the number of outcomes tested.
    """

    by_outcome: dict[str, Contrast]

    @property
    def table(self) -> pd.DataFrame:
        return stacked({name: part.table for name, part in self.by_outcome.items()})

    @property
    def _parts(self) -> list[Contrast]:
        return list(self.by_outcome.values())

    @cached_property
    def _test(self) -> dict[str, float]:
        tests = [part._test for part in self._parts if part.df] or [self._parts[0]._test]
        strongest = min(tests, key=lambda test: test["pvalue"])
        return strongest | {"pvalue": float(np.minimum(len(tests) * strongest["pvalue"], 1.0))}

    def _doubts(self) -> Iterator[str]:
        return iter(dict.fromkeys(text for part in self._parts for text in part.warnings))

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self._parts))

    def _repr_html_(self) -> str:
        return "".join(part._repr_html_() for part in self._parts)


def _beyond(name: str, wanted: Sequence[float] | np.ndarray, seen: np.ndarray) -> Iterator[str]:
    """A warning if some values lie outside the range of the data."""
    low, high = seen.min(), seen.max()
    if far := [value for value in wanted if not low - 1e-9 * (high - low) <= value <= high + 1e-9 * (high - low)]:
        yield (
            f"{name} = {', '.join(map(as_typed, far))} is beyond the data, which run from {as_typed(low)} to "
            f"{as_typed(high)}. Differences there are extrapolated."
        )
