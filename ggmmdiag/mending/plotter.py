"""``mending.plot``: the given model beside the mended one."""

from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from ggmmdiag.plots import comparisons
from ggmmdiag.plots.comparisons import Side
from ggmmdiag.report import Report
from ggmmdiag.verdict.class_match import ClassMatch

_NAMES = ["Your model", "Mended model"]


@dataclass(frozen=True, eq=False, repr=False)
class MendingPlotter:
    """Each method returns a new matplotlib ``Figure``."""

    _before: Report
    _after: Report
    _classes: pd.DataFrame
    _match: ClassMatch

    def curves(self) -> Figure:
        """The class curves before and after, over the data. Each of several outcomes has a row.

        The mended classes have the colours of their report, and each given class that of the one it is matched with.
        """
        reports = [self._before, *[self._after] * (self._after.fit is not self._before.fit)]
        sides = [Side(name, report.fit, report.tables) for name, report in zip(_NAMES, reports, strict=False)]
        return comparisons.curves(sides, self._pairs, self._after.level)

    def classes(self) -> Figure:
        """BIC by number of classes, before and after. Each has its own axis if the two cannot be compared."""
        bics = self._classes[["bic_before", "bic_after"]].set_axis(_NAMES, axis=1)
        shown = 1 if self._classes["bic_before"].equals(self._classes["bic_after"]) else 2
        measures = self._before.fit.measure, self._after.fit.measure
        return comparisons.bic_by_classes(bics.iloc[:, :shown], measures[:shown])

    def crosstab(self) -> Figure:
        """A heat map of the subjects, by their likeliest class before and after."""
        return comparisons.crosstab(self._match.crosstab, self._pairs, self._before.fit.naming, self._after.fit.naming)

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        """Two classes that were only left over, and share no subject, are not shown as a match."""
        return [(k, j) for k, j in self._match.pairs if self._match.crosstab.loc[k, j]]
