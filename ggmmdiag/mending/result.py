"""`Mending`, the object that `mend` returns: the record of its search, both reports, and the ways to save them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from core_fit import Fit
from ggmmdiag.changes.notation import Command
from ggmmdiag.manuscript import Manuscript
from ggmmdiag.mending import documents, paper, text
from ggmmdiag.mending.conclusion import cautions, headline
from ggmmdiag.mending.naming import carried_back
from ggmmdiag.mending.record import Record
from ggmmdiag.mending.standing import standing
from ggmmdiag.real_classes import Gaps, Stability
from ggmmdiag.report.report import Report, asked_by, save_as, save_figures, with_fit
from ggmmdiag.verdict.class_match import Conclusion

if TYPE_CHECKING:
    from ggmmdiag.mending.plotter import MendingPlotter  # matplotlib is slow to import.


@dataclass(frozen=True, eq=False, repr=False)
class Mending:
    """The model that ``mend`` found, how it got there, and what became of the classes.

    Print it, show it in a notebook or ``save`` it.

    Attributes:
        report: The report of the mended fit.
        original: The report of the fit that was given. Its remedies are named but not refitted.
        conclusion: "hold", "shift", "fewer", "more" or "undecided".
        sentence: The conclusion in words, with whether the classes are separate and stable.
        stopped: Why the search stopped.
        notes: What qualifies the conclusion.
        steps: A row for each change: its ``cause``, its ``code``, and the ``bic`` and the ``flagged`` checks after it.
            ``flagged`` is None where that model could not be checked.
        classes: A row for each number of classes: ``bic_before`` of the given model and ``bic_after`` of the mended
            one. NaN stands for a model that has no maximum.
    """

    report: Report
    original: Report
    conclusion: Conclusion
    sentence: str
    stopped: str
    notes: tuple[str, ...]
    steps: pd.DataFrame
    classes: pd.DataFrame
    _record: Record

    @property
    def fit(self) -> Fit:
        """The mended fit. It is the given one if nothing was changed."""
        return self.report.fit

    @property
    def code(self) -> str:
        """The call that makes the mended model from ``data``, after ``import ggmmdiag as gd``."""
        return f"gd.{self.fit.model.code()}"

    @property
    def gaps(self) -> Gaps:
        """Whether the mended classes are separate; or the given ones, if the mended model has a single class."""
        return self._record.gaps

    @property
    def stability(self) -> Stability | None:
        """Whether those same classes are stable. None with ``resamples=0``, or if the search could not begin."""
        return self._record.stability

    @property
    def standing(self) -> pd.DataFrame:
        """A row for each given class: ``becomes`` (its mended class), ``needed``, ``separate`` and ``stable``.

        Each answer is True or False, or None where it is open or was not tested. A class is needed if the mended model
        keeps a class for it, and separate if a gap lies between that and each of the other given classes.
        """
        return standing(self._record)

    @property
    def plausible(self) -> list[int]:
        """The numbers of classes that the data leave open, such as ``[1, 2]``. Empty if the search could not tell."""
        return list(self._record.plausible)

    @property
    def simplest(self) -> Fit:
        """The fit with the fewest changes whose classes hold against the mended ones. It may be ``fit``."""
        return self._record.simplest.fit if self._record.simplest else self.fit

    @property
    def crosstab(self) -> pd.DataFrame:
        """The number of subjects by their likeliest class before (rows) and after (columns)."""
        return self._record.match.crosstab.copy()

    @property
    def agreement(self) -> float:
        """The share of subjects whose class is the same, once the classes are matched."""
        return self._record.match.agreement

    @property
    def shift(self) -> float:
        """The largest move of a matched class's mean curve, in SDs of the outcome."""
        return self._record.match.shift

    @property
    def plot(self) -> "MendingPlotter":
        """The figures: ``curves()``, ``classes()`` and ``crosstab()``. Those of the fit are in ``report.plot``."""
        from ggmmdiag.mending.plotter import MendingPlotter  # matplotlib is slow to import.

        return MendingPlotter(self.original, self.report, self.classes, self._record.match)

    def methods(self) -> str:
        """A paragraph for the paper, as from ``Report.methods``, which also tells the search and both models."""
        return documents.paragraph(self)

    def to_dict(self) -> dict[str, Any]:
        """All of it, with both reports, as plain data that is valid JSON: what is undefined is ``None``."""
        return documents.as_dict(self)

    def to_json(self) -> str:
        """``to_dict`` as JSON text."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_html(self) -> str:
        """One page that needs no other file. It ends with the mended model's report."""
        from ggmmdiag.mending.page import mending_page  # matplotlib is slow to import.

        return mending_page(self)

    def save(self, path: str | PathLike[str], **figure: Any) -> Path:
        """As ``Report.save``. A paper also has the steps and the three answers. ``fit.save`` saves the mended fit."""
        return save_as(self, path, figure)

    def save_figures(self, folder: str | PathLike[str], **figure: Any) -> list[Path]:
        """As ``Report.save_figures``, for the mended model."""
        return save_figures(self._manuscript(figure), self.report, folder)

    def named(self, names: Sequence[str] | None = None, labels: Mapping[str, str] | None = None) -> "Mending":
        """The same result, with the words of ``fit.named`` for the mended classes and the columns."""
        record = carried_back(self._record, self.fit.named(names, labels))
        report, original = with_fit(self.report, record.end.fit), with_fit(self.original, record.given.fit)
        notes = tuple(cautions(record))
        return replace(self, report=report, original=original, sentence=headline(record), notes=notes, _record=record)

    # The private members are no part of the stable interface. The modules that write a mending out read them.

    def _manuscript(self, figure: dict[str, Any]) -> Manuscript:
        return paper.manuscript(self, figure)

    @property
    def _changed(self) -> bool:
        """Whether the search ended with another fit than it was given."""
        return self.fit is not self.original.fit

    @property
    def _comparable(self) -> bool:
        """Whether BIC can compare the two fits. It cannot set a probability against a density."""
        return self.fit.measure == self.original.fit.measure

    @property
    def _mixture(self) -> bool:
        """Whether either fit has several classes."""
        return self._record.match.crosstab.size > 1

    def __repr__(self) -> str:
        return text.mending_text(self)

    def _repr_html_(self) -> str:
        from ggmmdiag.report.page import framed  # matplotlib is slow to import.

        return framed(self.to_html())


def for_command(mending: Mending, command: Command) -> Mending:
    """The same result, with its code worded for the command line that asked for it."""
    own: Command | None = command
    if mending.fit is not mending.original.fit:  # Neither the flags that were typed nor the file give this model.
        own = None if command.reader else Command(command.mend)
    return replace(mending, original=asked_by(mending.original, command), report=asked_by(mending.report, own))
