"""`dropout` asks whether the classes survive other assumptions about those who leave the study.

A fit takes missed visits as missing at random: given what was seen of a subject, its leaving says nothing more. The two
refits let leaving tell of the class too. In one, each class has its own hazard of leaving. In the other, the time of
leaving predicts the class (Roy, 2003). The data cannot say which of the three is right, only whether it matters.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from core_fit import Fit, GrowthMixture, InputError, Survival, check_jobs, check_seed, estimate, joined, warn
from ggmmdiag.io.files.source import Data
from ggmmdiag.io.fits import fitted
from ggmmdiag.json_values import plain
from ggmmdiag.manuscript import Table
from ggmmdiag.pseudoclass.binning import Groups
from ggmmdiag.random_streams import Stream
from ggmmdiag.real_classes.showing import as_html, as_text
from ggmmdiag.saving import Savable
from ggmmdiag.tables.classes import with_members_seen
from ggmmdiag.tables.retention import Leaving
from ggmmdiag.verdict.class_match import ClassMatch, match_classes
from ggmmdiag.words import capitalised, journal_p, rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Each other assumption, as a clause.
ASSUMPTIONS = {"hazard": "each class leaves at its own rate", "pattern": "the time of leaving predicts the class"}
_AT_RANDOM = "Missing at random"
_LARGEST_CHANGE = 0.05  # In a class's share.


def dropout(
    fit: object,
    *,
    end: float | str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    time: str | None = None,
    data: Data = None,
    name: str | None = None,
) -> "Dropout":
    """Say how many of each class leave, and whether the classes and their curves survive other assumptions about that.

    Args:
        fit: Whatever ``diagnose`` takes: a fit, a model, a statsmodels result, or the path of a saved fit, of an
            Mplus output or of a fit of lcmm.
        end: The time of the last planned visit, or a column with each subject's. By default it is taken from the
            longest follow-ups, or from rows that were planned and have no outcome.
        seed: The same fit and seed give the same result.
        n_jobs, progress, time, data, name: As in ``diagnose``.

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.simulated("uneven_dropout")
        >>> fit = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2).fit()
        >>> gd.dropout(fit).table.index.tolist()
        ['hazard', 'pattern']
    """
    check_jobs(n_jobs)
    running: dict[str, Any] = {"seed": check_seed(seed), "n_jobs": n_jobs, "progress": progress}
    result = Dropout.of(fitted(fit, time, data, name, **running), end, **running)
    warn(*result.warnings, stacklevel=2)
    return result


@dataclass(frozen=True, eq=False, repr=False)
class Dropout(Savable):
    """What leaving does to the classes, as ``dropout`` found. Print it, ``plot`` it or ``save`` it.

    Attributes:
        fits: The refit under each assumption, "hazard" and "pattern", with its classes numbered like the fit's. One
            that failed is left out. There are none if the fit has one class, or if nobody left.
        warnings: The text of every `FitWarning`.
    """

    _NAMES = "the dropout", "Do the classes survive dropout?", "Retention, and the curves under each assumption"

    fit: Fit
    fits: dict[str, Fit]
    warnings: tuple[str, ...]
    _leaving: Leaving

    @classmethod
    def of(cls, fit: Fit, end: object, seed: int, n_jobs: int | None, progress: bool | None) -> "Dropout":
        leaving, fits = Leaving.of(fit.model, end), {}
        if fit.model.classes == 1 or not leaving.left.any():
            return cls(fit, {}, (), leaving)
        warnings = list(_about_setting(fit, leaving))
        for key, arguments in _other_models(fit.model, leaving, Stream.LEAVING.generator(seed)).items():
            try:
                refit = estimate(
                    fit.model.replace(**arguments), method="ml", seed=seed, n_jobs=n_jobs, progress=progress
                )
            except InputError as error:
                warnings.append(f"The model in which {ASSUMPTIONS[key]} could not be fitted. {error}")
                continue
            if refit.converged:
                fits[key] = _numbered_like(refit, fit)
            else:
                warnings.append(f"The model in which {ASSUMPTIONS[key]} did not converge.")
        return cls(fit, fits, tuple(warnings), leaving)

    @property
    def left(self) -> pd.Series:
        """For each subject, whether it left before the end of its study."""
        panel = self.fit.model.panel
        return pd.Series(self._leaving.left[panel.by_id], panel.ids[panel.by_id], name="left")

    @property
    def retention(self) -> pd.DataFrame:
        """By ``class`` and ``time``, the share that has not left (``retention``), and the number ``remaining``."""
        return self._leaving.retention(self.fit)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each other assumption: ``agreement``, ``shift``, ``share_change``, ``holds`` and ``pvalue``.

        They are the share of subjects who keep their class; the largest move of a curve, in SDs of the outcome; the
        largest change in a class's share; whether all three are slight; and the Wald test that leaving is unrelated
        to the class.
        """
        rows = {
            key: (match.agreement, match.shift, self._share_change(key), self._holds(key), self._pvalue(key))
            for key, match in self._matches.items()
        }
        table = pd.DataFrame.from_dict(rows, "index", columns=["agreement", "shift", "share_change", "holds", "pvalue"])
        return table.rename_axis("assumption")

    @property
    def sentence(self) -> str:
        """Whether the classes and their curves survive the other assumptions."""
        if not self._leaving.left.any():
            return "No subject left before the end, so the classes rest on no assumption about dropout."
        return f"{self._finding} {self._leaving.in_words(self.fit)}"

    def plot(self) -> "Figure":
        """Retention by class, over the class curves under each assumption. A curve ends where its class thins out."""
        from ggmmdiag.plots import Layout, events  # matplotlib is slow to import.

        curves = {
            words: pd.concat(
                with_members_seen(part.trajectories(level=None), part).query("not thin").assign(outcome=name)
                for name, part in fit.by_outcome.items()
            )
            for words, fit in self._each.items()
        }
        layout = Layout(self.fit, Groups.of(self.fit.model.panel, None))
        return events.dropout(self.retention, curves, layout, self._leaving.clock)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that is valid JSON: what is undefined is ``None``."""
        shares = {key: fit.class_shares.tolist() for key, fit in self.fits.items()}
        values = {"sentence": self.sentence, "left": self._leaving.share, "warnings": self.warnings, "shares": shares}
        return plain(values | {"table": self.table.reset_index(), "retention": self.retention})

    def __repr__(self) -> str:
        return as_text(self.sentence, self._tables(), self.warnings)

    def _repr_html_(self) -> str:
        return as_html(self.sentence, self._tables(), self.warnings)

    # The private members are no part of the stable interface. The writers of a report read them.

    @property
    def _each(self) -> dict[str, Fit]:
        return {_AT_RANDOM: self.fit} | {capitalised(ASSUMPTIONS[key]): fit for key, fit in self.fits.items()}

    @cached_property
    def _matches(self) -> dict[str, ClassMatch]:
        return {key: match_classes(self.fit, refit) for key, refit in self.fits.items()}

    def _share_change(self, key: str) -> float:
        before, after = self.fit.class_shares, self.fits[key].class_shares
        return max(abs(before[k] - after[j]) for k, j in self._matches[key].pairs)

    def _holds(self, key: str) -> bool:
        return self._matches[key].holds and self._share_change(key) <= _LARGEST_CHANGE

    def _pvalue(self, key: str) -> float:
        refit = self.fits[key]
        added = (
            ~refit.params.index.isin(self.fit.params.index)
            if key == "pattern"
            else refit.params.index.str.startswith("hazard")
        )
        try:
            return refit.wald_test(np.eye(refit.nparams)[added]).pvalue
        except InputError:  # Nobody of some class left.
            return np.nan

    @property
    def _finding(self) -> str:
        if self.fit.model.classes == 1:
            return "The other assumptions about dropout act through the classes, so with one class they change nothing."
        if not self.fits:
            return "Neither other assumption about dropout could be fitted, so it is open whether the classes survive."
        if failing := [key for key in self.fits if not self._holds(key)]:
            effects = (
                f"If {ASSUMPTIONS[key]}, the refit {self._matches[key].describe()}; a class's share changes by up to "
                f"{100 * self._share_change(key):.0f} percentage points."
                for key in failing
            )
            return " ".join(["The classes depend on what is assumed about dropout.", *effects])
        clauses = joined(f"if {ASSUMPTIONS[key]}" for key in self.fits)
        return (
            f"The classes and their curves stay nearly the same {clauses}. That leaves open whether, within a class, "
            "subjects leave because of values that were never seen."
        )

    def _tables(self) -> list[tuple[pd.DataFrame, str]]:
        if not self.fits:
            return []
        shown = self._shown()
        return [(shown.cells, shown.note)]

    def _shown(self) -> Table:
        """The table for a reader."""
        table, rows = self.table, []
        for key, (words, fit) in zip([None, *self.fits], self._each.items(), strict=True):
            cells = ["", "", ""]
            if key:
                row = table.loc[key]
                cells = [f"{row['agreement']:.0%}", rounded(row["shift"], 2), journal_p(row["pvalue"])]
            rows.append([words, *(f"{share:.1%}" for share in fit.class_shares), *cells])
        titles = map(self.fit.naming.title, self.fit.class_shares.index)
        note = (
            "The percentages under the classes are their shares. Same class: the subjects who keep their likeliest "
            "class. Shift: the largest move of a class's curve, in SDs of the outcome. The p-value is of a Wald test "
            "that leaving is unrelated to the class."
        )
        cells = pd.DataFrame(rows, columns=["Assumption", *titles, "Same class", "Shift", "p"])
        return Table("The classes under other assumptions about dropout.", cells, note)


def _other_models(model: GrowthMixture, leaving: Leaving, rng: np.random.Generator) -> dict[str, dict[str, Any]]:
    """The arguments of `replace` for each assumption.

    A subject left at some time between its last visit and the next that was due, and one is drawn evenly. Taking the
    visit itself would tie all who leave after one wave, and ties pull a Cox model's hazard ratios towards 1.
    """
    start = leaving.times[0]
    stay = leaving.last + rng.random(len(leaving.last)) * np.where(leaving.left, leaving.due - leaving.last, 0)
    seen = np.where(leaving.left, leaving.last, leaving.last.max())
    data, names = model.data, []
    for name, values in (
        ("stayed", np.maximum(stay - start, 0)),
        ("left", leaving.left.astype(int)),
        ("last_seen", seen - start),
    ):
        while name in data:
            name += "_"
        data[name] = pd.Series(values, model.panel.ids).reindex(data[model.subject]).to_numpy()
        names.append(name)
    fix = {key: value for key, value in (model.fix or {}).items() if not key.startswith("hazard")}
    equal = [group for group in model.equal or () if not any(key.startswith("hazard") for key in group)]
    membership = names[2] if model.membership in (None, "1") else f"{model.membership} + {names[2]}"
    # Neither keeps the model's own event. One that ends the visits would count twice, and form the classes by itself.
    both = {"data": data, "fix": fix or None, "equal": equal or None}
    return {
        "hazard": both | {"survival": Survival(names[0], names[1])},
        "pattern": both | {"survival": None, "membership": membership},
    }


def _numbered_like(refit: Fit, fit: Fit) -> Fit:
    """The refit with the fit's labels, and with its numbers and names of classes unless a constraint forbids them."""
    names = None
    with suppress(InputError):
        refit = refit.reorder([after for _, after in match_classes(fit, refit).pairs])
        names = fit.class_names
    return refit.named(names, fit.model.labels or None)


def _about_setting(fit: Fit, leaving: Leaving) -> Iterator[str]:
    if leaving.guessed:
        yield (
            "The subjects share no schedule, so the end of the study was taken from the longest follow-ups. If some "
            "were followed for less time by design, they count as having left: give each subject's planned end with "
            "end=."
        )
    if fit.model.survival:
        yield "In the refits for dropout, leaving for any reason takes the place of the model's own event."
    if fit.method != "ml":
        yield "The refits are by maximum likelihood and your fit is not, which can account for part of any difference."
