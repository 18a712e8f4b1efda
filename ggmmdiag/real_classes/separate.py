"""`gaps`: whether the classes are separate, with its result and the sentences that say so."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from core_fit import Fit, check_seed, entry_errors, joined
from ggmmdiag.io.files.source import Data
from ggmmdiag.io.fits import fitted
from ggmmdiag.json_values import plain
from ggmmdiag.real_classes.showing import as_html, as_text
from ggmmdiag.real_classes.valleys import GapTest, find_gaps, looks_among, resolution
from ggmmdiag.saving import Savable
from ggmmdiag.verdict.judge import check_level
from ggmmdiag.words import capitalised, classes_in_words, in_words, p_is, p_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With a p-value under the first, or a resolution over the second, to say that no gap is there would be too sure.
_SUGGESTIVE, _COARSE = 0.2, 6.0
_LEGEND = (
    "Distances are in SDs within a class. The counts are of the subjects in three equally wide windows: at the first "
    "class, between the two, and at the second. Only their own members are counted, but the p-values allow for any "
    "class that lies between them."
)


def gaps(
    fit: object,
    *,
    level: float = 0.05,
    seed: int = 0,
    time: str | None = None,
    data: Data = None,
    name: str | None = None,
) -> "Gaps":
    """Say whether the classes are separate: whether there are fewer subjects between two classes than at either.

    It only counts subjects, so it needs no model to be right. Bands of one continuum have no gap between them.

    Args:
        fit: Whatever ``diagnose`` takes: a fit, a model, a statsmodels result, or the path of a saved fit, of an
            Mplus output or of a fit of lcmm.
        level: The most that the chance of showing a gap in one continuum may be.
        seed: For an outcome with bounds, one population with the same bounds is simulated. It also fits a model.
        time, data, name: As in ``diagnose``.

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.simulated("separate_groups")
        >>> gd.gaps(gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2)).groups
        [[1], [2]]
    """
    level, seed = check_level(level), check_seed(seed)
    return Gaps.of(fitted(fit, time, data, name, seed=seed), level, seed)


@dataclass(frozen=True, eq=False, repr=False)
class Gaps(Savable):
    """Which classes are separate, as ``gaps`` found. Print it, ``plot`` it or ``save`` it."""

    _NAMES = "the gaps", "Are the classes separate?", "The subjects along the line between neighbouring classes"

    fit: Fit
    level: float
    _test: GapTest

    @classmethod
    def of(cls, fit: Fit, level: float, seed: int) -> "Gaps":
        return cls(fit, level, find_gaps(fit, seed))

    @property
    def groups(self) -> list[list[int]]:
        """The classes, joined wherever no gap is shown, such as ``[[1], [2, 3]]``."""
        joined_to_each = {tuple(np.flatnonzero(row > self.level).tolist()) for row in self._test.pvalues}
        return [[k + 1 for k in group] for group in sorted(joined_to_each)]

    @property
    def pvalue(self) -> float:
        """The p-value of the clearest gap, allowing for how many were looked for. With one class it is 1."""
        return float(self._test.pvalues.min())

    @property
    def table(self) -> pd.DataFrame:
        """A row for each pair of classes: ``distance``, the counts ``first``, ``between`` and ``second``, ``pvalue``.

        The distance is in SDs within a class. The p-value allows for the other classes: it is large for two
        ends of a continuum, whose valley is empty only because a third class lies there.
        """
        test = self._test
        rows = [
            (a + 1, b + 1, test.lines[a, b].distance, one.centre, one.between, two.centre, test.pvalues[a, b])
            for (a, b), (one, two) in test.counts.items()
        ]
        columns = ["class", "versus", "distance", "first", "between", "second", "pvalue"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:2])

    @cached_property
    def resolution(self) -> float:
        """The distance, in SDs, at which a gap would have shown in 80% of samples of this size and these shares.

        It is for normal groups the size of the two largest classes, or of two halves of a single one. It is infinite
        if those are too small for any gap to show.
        """
        sizes = np.sort(self._test.sizes)[-2:]
        return resolution(sizes if len(sizes) > 1 else np.repeat(sizes / 2, 2), self._level_of_a_cut)

    @property
    def sentence(self) -> str:
        """The answer in words."""
        if self.fit.model.classes == 1:
            return "The model has one class, so there are no two classes for a gap to separate."
        tested = self._test.possible and not self._untestable
        parts = [f"Check the data first: {error.summary}." for error in entry_errors(self.fit.model.panel)[:1]]
        parts += [f"{capitalised(self._finding())}{f' ({p_is(self.pvalue)})' * tested}.", self._warning()]
        return " ".join(filter(None, [*parts, self._about_small_classes(), self._about_resolution()]))

    def plot(self) -> "Figure":
        """The subjects along the line between neighbouring classes, with the three windows and their counts."""
        return self._figure()

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that is valid JSON. An infinite resolution is ``None``."""
        values = {name: getattr(self, name) for name in ("sentence", "groups", "pvalue", "resolution", "level")}
        return plain(values | {"table": self.table.reset_index(), "too_small": self._too_small})

    def __repr__(self) -> str:
        return as_text(self.sentence, self._tables())

    def _repr_html_(self) -> str:
        return as_html(self.sentence, self._tables())

    # The private members are no part of the stable interface. The writers of a report and of a mending read them.

    @property
    def _level_of_a_cut(self) -> float:
        return self.level / looks_among(self.fit.model.classes)

    @cached_property
    def _too_small(self) -> list[int]:
        """The classes that are not shown to be separate, and whose subjects are too few for that at any distance."""
        sizes = self._test.sizes
        joined_to_others = (k for group in self.groups for k in group if len(group) > 1)
        return [k for k in joined_to_others if math.isinf(resolution(sizes[[k - 1, k - 1]], self._level_of_a_cut))]

    @property
    def _untestable(self) -> bool:
        """Whether no gap is shown, and at most one class is large enough to test."""
        return len(self.groups) == 1 and self.fit.model.classes - len(self._too_small) < 2

    @property
    def _are_bands(self) -> bool:
        """Whether the classes could be tested, and no gap is shown between any."""
        return len(self.groups) == 1 and self._test.possible and not self._untestable

    def _is_separate(self, k: int, others: set[int]) -> bool | None:
        """Whether a gap lies between class k and all of the `others`. None if the test could not tell."""
        (group,) = (group for group in self.groups if k in group)
        if not (beside := others.intersection(group) - {k}):
            return True
        return None if not self._test.possible or k in self._too_small or beside <= {*self._too_small} else False

    def _finding(self, them: str = "") -> str:
        """A clause on where the gaps are. `them` stands for all the classes."""
        groups, them = self.groups, them or f"the {classes_in_words(self.fit.model.classes)}"
        if not self._test.possible or self._untestable:
            return f"whether a gap separates {them} could not be tested"
        if len(groups) == 1:
            doubtful = self.pvalue < _SUGGESTIVE or self.resolution > _COARSE
            return f"no gap could be shown between {them}" if doubtful else f"no gap separates {them}"
        if len(groups) == self.fit.model.classes:
            return f"a gap separates {them}" if len(groups) == 2 else f"gaps separate {them} from one another"
        if len(groups) == 2:
            return f"a gap separates {self.fit.naming.listed(groups[0])} from {self.fit.naming.listed(groups[1])}"
        listed = "; ".join(map(self.fit.naming.listed, groups))
        return f"gaps divide the classes into {in_words(len(groups))} groups: {listed}"

    def _warning(self) -> str:
        """What must not be said of classes without a gap between them."""
        if not self._test.possible:
            return "The outcome has bounds, which can make a gap, and no one population with those could be fitted."
        if self._untestable or not (bands := [group for group in self.groups if len(group) > 1]):
            return ""
        who = (
            "They" if len(self.groups) == 1 else capitalised(", and likewise ".join(map(self.fit.naming.listed, bands)))
        )
        return (
            f"{who}{',' * (len(bands) > 1)} may be bands of one continuum, so do not describe them as distinct kinds."
        )

    def _about_small_classes(self) -> str:
        if not (small := self._too_small):
            return ""
        survey = ", given the survey's design" * self.fit.model.panel.survey.is_complex
        who = capitalised(self.fit.naming.listed(small))
        return f"{who} {'is' if len(small) == 1 else 'are'} too small for any gap to show{survey}."

    def _about_resolution(self) -> str:
        """How close two groups could be without showing, if some classes are not shown to be separate."""
        classes = self.fit.model.classes
        if len(self.groups) == classes > 1 or math.isinf(self.resolution) or not self._test.possible:
            return ""
        which = {1: "two equal groups", 2: "groups of these sizes"}.get(classes, "groups the size of the largest two")
        further = ", or further, since the outcome has bounds" * self._test.bounded
        return f"Groups are not ruled out: {which} could lie up to {self.resolution:.1f} SDs apart unseen{further}."

    @property
    def _legend(self) -> str:
        allowed = ["the outcome's bounds and steps"] * self._test.bounded
        allowed += ["the survey's design"] * self.fit.model.panel.survey.is_complex
        return _LEGEND + f" They allow for {joined(allowed)}." * bool(allowed)

    def _tables(self) -> list[tuple[pd.DataFrame, str]]:
        return [(self._shown(), self._legend)] if self._test.lines else []

    def _shown(self) -> pd.DataFrame:
        """The table as a reader sees it."""
        rows = [
            (
                joined(map(self.fit.naming.numbered, (a, b))),
                f"{distance:.1f}",
                *(f"{count:,}" for count in counts),
                p_text(pvalue),
            )
            for (a, b), distance, *counts, pvalue in self.table.itertuples()
        ]
        return pd.DataFrame(rows, columns=["Classes", "Distance", "At the first", "Between", "At the second", "p"])

    def _figure(self, narrow: bool = False) -> "Figure":
        from ggmmdiag.plots import real_classes  # matplotlib is slow to import.

        likeliest, panels = self.fit.solution.posterior, []
        for a, b in self._test.neighbours():
            line, counts = self._test.lines[a, b], self.table.loc[a + 1, b + 1][["first", "between", "second"]]
            labels = np.where(likeliest[a] >= likeliest[b], a + 1, b + 1)
            gap = self._is_separate(a + 1, {b + 1})
            panels.append(real_classes.Pair((a + 1, b + 1), line.places[0], labels, line.valley, [*counts], gap))
        return real_classes.gaps(panels, self.fit.naming, narrow)
