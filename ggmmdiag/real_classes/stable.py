"""`stability`: whether the classes come back in other samples, with its result and the sentences that say so."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from core_fit import Fit, check_integer, check_jobs, check_seed, curves_under, plural, run_tasks, sharing_for
from ggmmdiag.io.files.source import Data
from ggmmdiag.io.fits import fitted
from ggmmdiag.json_values import plain
from ggmmdiag.real_classes.resampling import Refit, Refits, refit_all
from ggmmdiag.real_classes.showing import as_html, as_text
from ggmmdiag.saving import Savable
from ggmmdiag.verdict.class_match import HANDFUL
from ggmmdiag.words import capitalised, classes_in_words, in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A class whose mean Jaccard index reaches the first is stable, and one at the second has dissolved (Hennig, 2007).
STABLE, DISSOLVED = 0.75, 0.5
_MOST_CURVES = 60
_LEGENDS = (
    "Jaccard: of the subjects in a class or in its match in a resample, the share who are in both. A mean of 0.75 is "
    "stable, and one of 0.5 or less has dissolved. Recovered: the resamples in which it is over 0.75.",
    "The log-likelihood of each subject's outcomes under a fit to other subjects; higher is better. The SE is of the "
    "difference from the best. Any misfit that more classes can absorb makes them predict better.",
)


def stability(
    fit: object,
    *,
    resamples: int = 100,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    time: str | None = None,
    data: Data = None,
    name: str | None = None,
) -> "Stability":
    """Say whether each class comes back in resamples and in separate halves, and how many classes predict best.

    Stable does not mean real: bands of one continuum come back too. ``gaps`` tells those from groups.

    Args:
        fit: Whatever ``diagnose`` takes: a fit, a model, a statsmodels result, or the path of a saved fit, of an
            Mplus output or of a fit of lcmm.
        resamples: How many times to draw the subjects, or a survey's clusters, and fit again by maximum likelihood.
        seed: The same fit and seed give the same result, whatever ``n_jobs``.
        n_jobs, progress, time, data, name: As in ``diagnose``.

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.simulated("separate_groups")
        >>> fit = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2).fit()
        >>> bool(gd.stability(fit, resamples=10).classes["jaccard"].min() > 0.9)
        True
    """
    resamples, seed = check_integer(resamples, "resamples", 1), check_seed(seed)
    check_jobs(n_jobs)
    running: dict[str, Any] = {"seed": seed, "n_jobs": n_jobs, "progress": progress}
    return Stability.of(fitted(fit, time, data, name, **running), resamples, **running)


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Savable):
    """How well the classes come back, as ``stability`` found. Print it, ``plot`` it or ``save`` it.

    One class always comes back, so it is not resampled, and only ``held_out`` has numbers.
    """

    _NAMES = "the stability", "Are the classes stable?", "The class curves of the resamples, over those of the fit"

    fit: Fit
    seed: int
    _refits: Refits

    @classmethod
    def of(cls, fit: Fit, resamples: int, seed: int, n_jobs: int | None, progress: bool | None) -> "Stability":
        run = partial(run_tasks, label="Resamples", n_jobs=n_jobs, progress=progress, prefer=sharing_for(fit.nobs))
        return cls(fit, seed, refit_all(fit.solution, resamples, seed, run))

    @property
    def resamples(self) -> int:
        """The number of resamples, the failed ones included."""
        return len(self._refits.resamples)

    @property
    def failed(self) -> int:
        """The number of resamples without a maximum. All other numbers leave them out."""
        return self.resamples - len(self._found)

    @property
    def classes(self) -> pd.DataFrame:
        """A row for each class: ``jaccard``, ``recovered``, ``share_lower`` and ``share_upper``.

        They are its mean Jaccard index, the share of resamples in which that is over 0.75, and the limits within which
        its share lies in 95% of the resamples.
        """
        index = self.fit.class_shares.index
        jaccard, shares = (
            pd.DataFrame([getattr(refit, name) for refit in self._found], columns=index, dtype=float)
            for name in ("jaccard", "shares")
        )
        columns = {"jaccard": jaccard.mean(), "recovered": (jaccard > STABLE).mean()}
        return pd.DataFrame(columns | {"share_lower": shares.quantile(0.025), "share_upper": shares.quantile(0.975)})

    @property
    def subjects(self) -> pd.Series:
        """For each subject, the share of resamples that put it in its likeliest class."""
        panel = self.fit.model.panel
        kept = np.mean([refit.kept for refit in self._found] or [np.full(panel.nsubjects, np.nan)], axis=0)
        return pd.Series(kept[panel.by_id], panel.ids[panel.by_id], name="kept")

    @property
    def halves(self) -> float:
        """The share of all subjects whom fits to two separate halves put in the same class, averaged over splits."""
        return float(pd.Series(self._refits.halves, dtype=float).mean())

    @property
    def held_out(self) -> pd.DataFrame:
        """A row for each number of classes, up to one more than the fit's: ``llf`` and ``se``.

        They are the log-likelihood of subjects under fits that left them out, in five folds, and the standard error of
        its difference from the best. They are NaN for a number that has no maximum in some fold.
        """
        each, survey = self._refits.held_out, self.fit.model.panel.survey
        fitted_always = ~np.isnan(each).all(axis=1)
        # A subject with a value that no other has, such as a rare category, may be impossible under any fit.
        each = np.where(np.isfinite(each[fitted_always]).all(axis=0), each, 0.0)
        llf = np.where(fitted_always, each @ survey.weights, np.nan)
        differences = np.nan_to_num(each - each[np.nan_to_num(llf, nan=-np.inf).argmax()])
        se = np.sqrt(np.diag(survey.variance(differences.T))) + 0 * llf
        return pd.DataFrame({"llf": llf, "se": se}, pd.RangeIndex(1, len(llf) + 1, name="classes"))

    @property
    def sentence(self) -> str:
        """The answer in words."""
        return " ".join([*self._about_resamples(), *self._about_halves(), *self._about_prediction()])

    def plot(self) -> "Figure":
        """The class curves of up to 60 resamples, over those of the fit."""
        from ggmmdiag.plots import real_classes  # matplotlib is slow to import.

        curves = [
            table.assign(outcome=outcome, **{"class": np.argsort(refit.order)[table["class"] - 1] + 1})
            for refit in self._found[:_MOST_CURVES]
            for outcome, table in curves_under(self.fit, refit.entries).items()
        ]
        return real_classes.stability(self.fit, curves, self.classes["jaccard"])

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that is valid JSON: what is undefined is ``None``."""
        values = {name: getattr(self, name) for name in ("sentence", "resamples", "failed", "halves", "seed")}
        tables = {"classes": self.classes, "held_out": self.held_out, "subjects": self.subjects.rename_axis("subject")}
        return plain(values | {name: table.reset_index() for name, table in tables.items()})

    def __repr__(self) -> str:
        return as_text(self.sentence, self._shown())

    def _repr_html_(self) -> str:
        return as_html(self.sentence, self._shown())

    # The private members are no part of the stable interface. The writers of a mending read them.

    @cached_property
    def _found(self) -> list[Refit]:
        return [refit for refit in self._refits.resamples if refit]

    @property
    def _is_tested(self) -> bool:
        """Whether most resamples have a maximum. Otherwise those that do are the lucky ones."""
        return len(self._found) > self.failed

    @cached_property
    def _stable(self) -> dict[int, bool | None]:
        """For each class, whether it is stable. None if it is too small to test, or the resamples could not tell."""
        members = np.bincount(self.fit.solution.posterior.argmax(axis=0), minlength=self.fit.model.classes)
        return {
            k: bool(jaccard >= STABLE) if self._is_tested and (members[k - 1] >= HANDFUL or jaccard < STABLE) else None
            for k, jaccard in self.classes["jaccard"].round(2).items()  # As it is printed.
        }

    def _finding(self, them: str = "") -> str:
        """A clause on which classes come back. `them` stands for all the classes."""
        them = them or f"the {classes_in_words(self.fit.model.classes)}"
        if not self._is_tested:
            return f"whether {them} come back in resamples could not be tested"
        by_answer = {answer: [k for k, own in self._stable.items() if own is answer] for answer in (True, False, None)}
        if (stable := by_answer[True]) == [*self._stable]:
            return f"{them} come back in resamples"
        if (unstable := by_answer[False]) == [*self._stable]:
            return f"{them} do not come back reliably in resamples"
        parts = [f"{self.fit.naming.listed(stable)} come{'s' * (len(stable) == 1)} back in resamples"] * bool(stable)
        if unstable:
            verb = f"do{'es' * (len(unstable) == 1)} not"
            parts.append(
                f"{self.fit.naming.listed(unstable)} {verb}{' come back reliably in resamples' * (not stable)}"
            )
        if small := by_answer[None]:
            parts.append(f"{self.fit.naming.listed(small)} {'is' if len(small) == 1 else 'are'} too small to test")
        return ", but ".join(parts[:2]) + "".join(f", and {part}" for part in parts[2:])

    def _about_resamples(self, with_warning: bool = True) -> Iterator[str]:
        if self.fit.model.classes == 1:
            yield "The model has one class, which every resample gives back, so there is nothing to test."
            return
        jaccard = self.classes["jaccard"]
        values = f" (mean Jaccard index {', '.join(f'{value:.2f}' for value in jaccard)})" * self._is_tested
        yield f"{capitalised(self._finding())}{values}."
        if self._is_tested and (gone := [*jaccard.index[jaccard.round(2) <= DISSOLVED]]):
            yield f"{capitalised(self.fit.naming.listed(gone))} dissolve{'s' * (len(gone) == 1)}."
        if self.failed:
            yield f"Of {plural(self.resamples, 'resample')}, {self.failed} had no maximum, and could not be counted."
        if with_warning and any(self._stable.values()):
            yield "Coming back does not make a class real: bands of one continuum come back too."

    def _about_halves(self) -> Iterator[str]:
        splits, failed = len(self._refits.halves), int(np.isnan(self._refits.halves).sum())
        if failed < splits:
            left_out = f", in the {splits - failed} of {splits} splits in which both had a maximum" * bool(failed)
            yield f"Fits to separate halves agree on {self.halves:.0%} of subjects{left_out}."
        elif splits:
            yield "In no split into halves did both have a maximum."

    def _about_prediction(self) -> Iterator[str]:
        if (table := self.held_out.dropna()).empty:
            return
        best = int(table["llf"].idxmax())
        fewest = int(table.index[table["llf"].max() - table["llf"] <= 2 * table["se"]][0])
        most = ", the most that were tried" * (best > self.fit.model.classes)
        but = f", but not clearly better than by {in_words(fewest)}" * (fewest < best)
        yield f"Held-out subjects are predicted best by {classes_in_words(best)}{most}{but}."

    def _shown(self) -> list[tuple[pd.DataFrame, str]]:
        """The tables as a reader sees them, each with its legend."""
        classes = [
            (
                self.fit.naming.numbered(k),
                f"{share:.1%}",
                f"{row.share_lower:.1%} to {row.share_upper:.1%}",
                f"{row.jaccard:.2f}",
                f"{row.recovered:.0%}",
            )
            for (k, row), share in zip(self.classes.iterrows(), self.fit.class_shares, strict=True)
        ]
        held_out = self.held_out
        best, numbers = held_out["llf"].max(), []
        for k, llf, se in held_out.itertuples():
            cells = ("no maximum", "", "") if math.isnan(llf) else (f"{llf:,.1f}", f"{llf - best:,.1f}", f"{se:.1f}")
            numbers.append((str(k), *cells))
        tables = [
            pd.DataFrame(classes, columns=["Class", "Share", "In 95% of resamples", "Jaccard", "Recovered"]),
            pd.DataFrame(numbers, columns=["Classes", "Held-out log-likelihood", "Against the best", "SE"]),
        ]
        return list(zip(tables, _LEGENDS, strict=True))[not self._found :]
