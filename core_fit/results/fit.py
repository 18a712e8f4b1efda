"""The `Fit`: all that users can ask of a fitted model, however it was estimated.

It checks their arguments and labels the answers; the layers below compute them. `MLFit` and `MCMCFit` supply the
uncertainty.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from scipy.special import expit, xlogy

from ..archive.container import FORMAT, NEWEST_ARGUMENTS, NEWEST_FORMAT
from ..archive.record import Record, Sampling, write_record
from ..common.errors import InputError, check_integer, check_probability, check_seed, warn
from ..common.wording import listing, plural
from ..data.new_subjects import classify_each, panel_like, with_every_outcome
from ..data.panel import Panel
from ..data.rows import identify
from ..data.survey import WEIGHT_0
from ..ml.boundaries import spelling_for
from ..ml.replicate import Replicator
from ..parameters.entries import Spelling
from ..predict.class_means import ClassMeans, Interval
from ..predict.curves import Sweep
from ..predict.margins import Margins, read_percents
from ..predict.simulate import simulated_frame
from ..predict.subject_curves import SubjectCurves
from ..problem.joint_names import measure_of
from ..problem.ordering import read_order, require_reference
from ..problem.solution import Solution
from ..problem.undetermined import Absence, absences_of
from .estimates import Estimates
from .fit_warnings import about_data, about_missing_mean, about_new_subjects, reworded, visits_beyond
from .hazards import ratio_tables
from .hypotheses import Constraints, Hypothesis, WaldTest
from .naming import ClassNames, checked_labels
from .summary import Summary, classes_table, paragraph

if TYPE_CHECKING:
    from ..model import GrowthMixture


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ABC):
    """The result of `model.fit()` or `model.at(params)`. It never changes; its tables are copies.

    With several outcomes, a table of curves, predictions or visits has each in turn, in a first column `outcome`.

    Attributes:
        model: The model that was fitted.
        solution: The arrays behind the fit, for diagnostics. Not a stable interface.
        converged: Whether estimation reached its goal.
        seed: The seed of the estimation, or None for a fit at given values.
        naming: The classes' names as texts and figures need them. Not a stable interface.
    """

    model: GrowthMixture
    solution: Solution
    converged: bool
    seed: int | None
    _warnings: tuple[str, ...] | None  # None until they are first asked for.
    _params: np.ndarray
    _starts: pd.DataFrame
    # Whether `params` leaves undetermined estimates blank. A fit from an old file shows all that it stored.
    _blanks: bool = field(default=True, kw_only=True)
    _sandwich: bool = field(default=False, kw_only=True)  # Whether the user asked for such standard errors.
    naming: ClassNames = field(default_factory=ClassNames, kw_only=True)

    @property
    @abstractmethod
    def method(self) -> str:
        """How the parameters were found: "ml", "mcmc", or "given" for `model.at`."""

    @abstractmethod
    def cov_params(self, kind: str | None = None) -> pd.DataFrame:
        """The covariance matrix of the estimates.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t")
            >>> model.fit().cov_params().shape
            (6, 6)
        """

    @abstractmethod
    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals of level 1 - alpha, in the columns `lower` and `upper`.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t")
            >>> model.fit().conf_int().loc["mean.t"].round(1).to_dict()
            {'lower': 0.3, 'upper': 0.5}
        """

    @abstractmethod
    def _interval(self, function: Callable[[np.ndarray], np.ndarray], level: float) -> tuple[np.ndarray, ...]:
        """The estimate, and the lower and upper limits, of a function of the entries."""

    @abstractmethod
    def _estimates_of(self, function: Callable[[np.ndarray], np.ndarray]) -> Estimates:
        """The values (m,) of a function of the entries, with their joint uncertainty."""

    @abstractmethod
    def _estimation_lines(self) -> list[str]:
        """For the summary: how the estimation went."""

    @abstractmethod
    def _estimates_text(self, table: pd.DataFrame) -> str:
        """For the summary: the estimates, their standard errors and their limits, laid out."""

    @abstractmethod
    def _replicator(self) -> Replicator:
        """What simulates data sets from the fit, and estimates each in a way that mirrors how this one was."""

    @abstractmethod
    def _relabelled(self, order: np.ndarray, model: GrowthMixture) -> Self:
        """The same estimates with class k taken from order[k], as those of a `model` whose constraints allow that."""

    @abstractmethod
    def _estimation_warnings(self) -> Iterator[str]:
        """The reasons to doubt the estimates, as opposed to the data."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of every `FitWarning`."""
        if self._warnings is None:  # They need the curvature, which a fit that serves only for its BIC is spared.
            vars(self)["_warnings"] = (*about_data(self.solution.problem), *self._estimation_warnings())
        return vars(self)["_warnings"]

    @property
    def by_outcome(self) -> dict[str, Fit]:
        """Each outcome as a fit of that one alone, but with the classes of all. Not a stable interface."""
        return {self.model.outcome: self}

    @property
    def llf(self) -> float:
        """The log-likelihood, with every constant."""
        return self.solution.llf

    @property
    def measure(self) -> str:
        """What `llf` is the logarithm of, such as "a density". Only fits that agree in it can be compared."""
        return measure_of(self.solution.problem, self.solution.y)

    @property
    def nparams(self) -> int:
        """The number of free parameters."""
        return len(self._params)

    @property
    def nsubjects(self) -> int:
        """The number of subjects used. Those of weight 0 are not."""
        return self.solution.panel.nsubjects

    @property
    def nobs(self) -> int:
        """The number of rows used. With several outcomes, those that have any."""
        return self.solution.panel.nobs

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return -2 * self.llf + 2 * self.nparams

    @property
    def bic(self) -> float:
        """BIC, with n the number of subjects."""
        return -2 * self.llf + self.nparams * float(np.log(self.nsubjects))

    @property
    def sabic(self) -> float:
        """BIC with (n + 2)/24 in place of n (Sclove, 1987)."""
        return -2 * self.llf + self.nparams * float(np.log((self.nsubjects + 2) / 24))

    @property
    def icl(self) -> float:
        """BIC plus twice the entropy of the posterior probabilities."""
        return self.bic + 2 * self._uncertainty

    @property
    def entropy(self) -> float:
        """Relative entropy: 1 when every subject's class is certain, and so 1 with one class."""
        classes = self.solution.classes
        return 1.0 if classes == 1 else 1 - self._uncertainty / float(self._weights.sum() * np.log(classes))

    @cached_property
    def _uncertainty(self) -> float:
        return float(-(self._weights * xlogy(self.solution.posterior, self.solution.posterior)).sum())

    @property
    def _weights(self) -> np.ndarray:
        return self.solution.panel.survey.weights

    @cached_property
    def _spelling(self) -> Spelling:
        return spelling_for(self.solution.problem, self._params)

    def _shown(self, params: np.ndarray) -> np.ndarray:
        """Estimates or draws (..., p) as users see them."""
        return self._spelling.shown(self.solution.problem.documented.show(params))

    @property
    def _names(self) -> pd.Index:
        return pd.Index(self._spelling.names, dtype=object)

    @cached_property
    def _absences(self) -> list[Absence]:
        """The categories that a class lacks. Given values do not depend on the data, and so have none."""
        return [] if self.method == "given" else absences_of(self.solution)

    @property
    def _undetermined(self) -> np.ndarray:
        """(p,) which parameters the data do not determine, since a class lacks a category."""
        return np.isin(np.arange(self.nparams), [i for absence in self._absences for i in absence.params])

    @property
    def _all_params(self) -> pd.Series:
        """`params` without blanks: the point at which the likelihood is evaluated."""
        return pd.Series(self._shown(self._params), self._names, name="estimate")

    @property
    def params(self) -> pd.Series:
        """The free parameters on their natural scale. NaN for a class's coefficient of a category that it lacks."""
        # An empty class keeps its numbers, so that `model.at` can still take them. It has its own warning.
        blank = [i for absence in self._absences if absence.label and self._blanks for i in absence.params]
        return self._all_params.mask(np.isin(np.arange(self.nparams), blank))

    @property
    @abstractmethod
    def bse(self) -> pd.Series:
        """Standard errors. NaN for a parameter in `at_bound`, or one that the data do not identify."""

    @property
    def pvalues(self) -> pd.Series:
        """For each parameter, the two-sided p-value of a true value of 0. NaN where `bse` is.

        With MCMC it is twice the posterior probability of the less likely sign. For a variance, which cannot go below
        0, it is no valid test: use `gd.blrt`.
        """
        return self._estimates().table(self._names)["pvalue"]

    @property
    def hazard_ratios(self) -> pd.DataFrame | None:
        """With survival, each class's hazard over the last one's: `estimate`, 95% `lower` and `upper`, and `pvalue`.

        The index is the class, after any cause. A ratio of 0 or infinity is NaN. Without survival, this is None.
        """
        return ratios[0] if (ratios := self._hazard_ratios()) else None

    @property
    def covariate_ratios(self) -> pd.DataFrame | None:
        """Likewise the hazard ratio for one unit of each term of the survival model's `covariates`."""
        return ratios[1] if (ratios := self._hazard_ratios()) else None

    def _hazard_ratios(self) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        problem, events = self.solution.problem, self.solution.panel.events
        if events is None:
            return None
        index, fixed = (part[:, problem.part("hazard")] for part in (problem.table.index, problem.table.constant))
        free = self._estimates().without(self.params.index.isin(self.at_bound))
        cells = free.combined(np.eye(self.nparams + 1)[index.ravel(), :-1])
        return ratio_tables(replace(cells, values=cells.values + fixed.ravel()), events)

    def _estimates(self, kind: str | None = None) -> Estimates:
        """`params` with their joint uncertainty."""
        return Estimates(self.params.to_numpy(), self.cov_params(kind).to_numpy())

    def wald_test(self, constraints: Constraints, kind: str | None = None) -> WaldTest:
        """Test linear constraints on the parameters. The result has `statistic`, `df` and `pvalue`.

        Args:
            constraints: As in statsmodels: equations in the names of `params`, such as
                "mean[1].t = mean[2].t, mean.age = 0"; a list of them; a matrix R; or (R, q) for R params = q.
            kind: That of `cov_params`. "sandwich" gives the test of Mplus's MLR. With MCMC, the test takes the
                posterior distribution as normal.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t", classes=2)
            >>> model.fit(starts=4).wald_test("mean[1].t = mean[2].t = 0").df
            2
        """
        test, _, doubts = wald_test(self, constraints, kind)
        warn(*doubts, stacklevel=2)
        return test

    @property
    @abstractmethod
    def at_bound(self) -> tuple[str, ...]:
        """The parameters whose estimates lie on the edge of their range."""

    @property
    def posterior(self) -> pd.DataFrame:
        """Each subject's class probabilities: subjects × classes 1…K.

        Subjects of weight 0 are classified as new ones are. They get NaN if the model cannot give their values.
        """
        if not len(self.solution.panel.rows.weightless):
            return self.fitted_posterior
        both = pd.concat([self.fitted_posterior, self._weightless_posterior])
        places, ids = identify(both.index.to_series())
        return both.iloc[np.argsort(places)].set_axis(ids)

    @property
    def fitted_posterior(self) -> pd.DataFrame:
        """`posterior` without the subjects of weight 0, for diagnostics. Not a stable interface."""
        return _posterior_frame(self.solution.posterior, self.solution.panel)

    @property
    def _weightless_rows(self) -> pd.DataFrame:
        return self.model._data.iloc[self.solution.panel.rows.weightless]

    @cached_property
    def _weightless_posterior(self) -> pd.DataFrame:
        found = classify_each(self.solution.panel, self._weightless_rows, self._posterior_of)
        return found.reindex(columns=_class_index(self.solution.classes))

    def _posterior_of(self, panel: Panel) -> pd.DataFrame:
        """The class probabilities of subjects who had no part in the fit."""
        return _posterior_frame(self.solution.classify(panel), panel)

    @property
    def class_shares(self) -> pd.Series:
        """The estimated share of each class, averaged over the membership covariates."""
        shares = np.average(np.exp(self.solution.log_prior), axis=1, weights=self._weights)
        return pd.Series(shares, _class_index(self.solution.classes), name="share")

    @property
    def starts(self) -> pd.DataFrame:
        """A row for every start: its origin, log-likelihood, iterations and status."""
        return self._starts.copy()

    @property
    def dropped(self) -> pd.DataFrame:
        """The rows left out: their index label (`row`), `subject` and `reason`."""
        incomplete, rows = self.solution.panel.rows.dropped, self._weightless_rows
        if rows.empty:
            return incomplete.copy()
        columns = {"row": list(rows.index), "subject": rows[self.model.subject].to_numpy(), "reason": WEIGHT_0}
        weightless = pd.DataFrame(columns)
        return pd.concat([incomplete, weightless], ignore_index=True) if len(incomplete) else weightless

    @property
    def outliers(self) -> pd.DataFrame | None:
        """Each visit's probability of being an outlier, given all of its subject's data. None without `outliers=True`.

        The columns are `row` (the index of the data), the subject, the time, the outcome and `probability`. The rows
        are those that were fitted, in the order of the data.

        Example:
            >>> import ggmmdiag as gd
            >>> data = gd.datasets.simulated("kim", n=100)
            >>> data.loc[5, "y"] += 40
            >>> fit = gd.GrowthMixture("y ~ t", data, subject="id", time="t", outliers=True).fit()
            >>> fit.outliers.query("probability > 0.9")[["row", "id", "t"]]
               row  id    t
            5    5   2  1.0
        """
        if not self.model.outliers:
            return None
        panel = self.solution.panel
        order, rows = np.argsort(panel.rows.source), panel.rows.in_given_order
        names = "row", self.model.subject, self.model.time, self.model.outcome, "probability"
        columns = [list(rows.index), *(rows[name].array for name in names[1:3]), panel.y[order]]
        return pd.DataFrame(dict(enumerate([*columns, self.solution.outlying[order]]))).set_axis(list(names), axis=1)

    @property
    def about_residuals(self) -> str:
        """What a reader must know of the residuals, beyond the normal model. Not a stable interface."""
        return self.solution.problem.family.about_residuals

    @property
    def about_parameters(self) -> str:
        """What a reader must know of the parameters, beyond the normal model. Not a stable interface."""
        problem = self.solution.problem
        scale = problem.outcome.scale.about(self.model.outcome) if problem.outcome.scale else ""
        codes = ", ".join(
            f"{number:g} for {listing([label])}" for label, number in (problem.panel.labels or {}).items()
        )
        coding = f"{self.model.outcome!r} counts as {codes}." if codes else ""
        return " ".join(filter(None, [scale, coding, problem.family.about_parameters]))

    def summary(self) -> Summary:
        """The fit as text.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t", classes=2)
            >>> print(model.fit(starts=4).summary())  # doctest: +ELLIPSIS
            Growth mixture model: y ~ t, normal, 2 classes
            500 subjects, 2,000 observations, 9 parameters
            ...
        """
        model, events = self.model, self.solution.panel.events
        heading = [
            *self._heading(),
            *self._estimation_lines(),
            *(f"Left out: {count:,} rows with {why}" for why, count in self.dropped["reason"].value_counts().items()),
        ]
        if events:
            counts = ", ".join(f"{name} {had.sum():,.0f}" for name, had in zip(events.names, events.had, strict=True))
            count = f"{events.happened.sum():,.0f} events" + f" ({counts})" * bool(events.source.causes)
            heading.insert(len(self._heading()), f"Joint survival: {count}; hazard parameters are log hazard ratios")
        if (known := self.solution.problem.known) is not None:
            heading.insert(
                len(self._heading()), f"The class is known for {plural(known.sum(), 'subject')} ({model.known})"
            )
        return Summary.of(
            "\n".join(heading),
            self._estimates_text(pd.concat([self.params, self.bse, self.conf_int()], axis=1)),
            paragraph(self.about_parameters),
            classes_table(self.solution, self.class_shares, self.entropy, self.naming) if model.classes > 1 else "",
            "\n".join(paragraph(f"Warning: {self.naming.in_text(text)}", hanging=True) for text in self.warnings),
        )

    def _heading(self) -> list[str]:
        return [
            f"Growth mixture model: {self.model.formula}, {self.model.family}, {plural(self.model.classes, 'class')}",
            f"{self.nsubjects:,} subjects, {self.nobs:,} observations, {self.nparams} parameters",
        ]

    def predict(self, data: pd.DataFrame | None = None, level: float = 0.95) -> pd.DataFrame:
        """The mean of each class at each row of `data`, with an interval for that mean.

        With a transform, and for censored values, categories and counts, it is the mean of the outcome itself, over the
        random effects and the errors. `data` then needs the columns that the spread depends on, and any exposure.

        `data` needs the columns of the mean's terms. It defaults to the rows that were fitted. The result has the
        columns `row` (the index of `data`), `class`, the time, `mean`, `lower` and `upper`, class by class. What the
        data do not determine is NaN.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t", classes=2)
            >>> fit = model.fit(starts=4)
            >>> fit.predict(model.data.head(1))[["class", "t", "mean"]].round()
               class    t  mean
            0      1  0.0  18.0
            1      2  0.0  10.0
        """
        warn(*about_missing_mean(self.solution), stacklevel=2)
        data = self.solution.panel.rows.in_given_order if data is None else data
        return self._beside(data, self._means.at_rows(data, self._interval_at(level)))

    def predict_subjects(
        self, data: pd.DataFrame | None = None, times: float | Iterable[float] | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each subject's own curve given its visits, averaged over its classes, on the outcome's own scale.

        The columns are the subject, the time, `mean`, and the limits `lower` and `upper` within which a new outcome
        of that subject falls with the probability `level`. They take the estimates as known.

        Args:
            data: A long frame like the fitted one, of the same or of new subjects; by default the fitted rows. A row
                whose outcome is missing is predicted from the subject's other rows.
            times: The times at which to predict for every subject. By default there is a prediction for each row of
                `data`, whose index is in the column `row`.
            level: The coverage of the interval.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t", classes=2)
            >>> model.fit(starts=4).predict_subjects(times=5).head(2).round()
               id  t  mean  lower  upper
            0   1  5  16.0   10.0   21.0
            1   2  5  19.0   14.0   25.0
        """
        curves, level = SubjectCurves.of(self.solution, data, times), check_probability(level, "level")
        doubts = [*(about_new_subjects(curves.panel) if data is not None else ()), *curves.warnings()]
        warn(*doubts, *(about_missing_mean(self.solution) if self.model.transform else ()), stacklevel=2)
        return curves.table(level)

    def percentiles(
        self, data: pd.DataFrame | None = None, q: float | Sequence[float] = (5, 25, 50, 75, 95)
    ) -> pd.DataFrame:
        """Percentiles of the outcome in each class at each row of `data`, by default the rows that were fitted.

        `q` holds percents, or fractions if all lie strictly between 0 and 1. The result has the columns
        `row`, `class`, the time, `percentile` (in percent) and `value`: by class, then percentile, then row.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t")
            >>> model.fit().percentiles(model.data.head(1), q=[10, 90]).round()
               row  class    t  percentile  value
            0    0      1  0.0        10.0    6.0
            1    0      1  0.0        90.0   18.0
        """
        data, percents = self.solution.panel.rows.in_given_order if data is None else data, read_percents(q)
        values = self.margins.quantiles(data, percents / 100).swapaxes(0, 1)
        values = np.where(self._means.unknown_at(data)[:, None], np.nan, values)
        k, p, _ = np.indices(values.shape).reshape(3, -1)
        return self._beside(data, pd.DataFrame({"class": k + 1, "percentile": percents[p], "value": values.ravel()}))

    @property
    def margins(self) -> Margins:
        """The distributions behind `percentiles`, for diagnostics. Not a stable interface."""
        return Margins(self.solution)

    def _beside(self, data: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
        """Add the index and the time of `data` to a table that runs through its rows again and again."""
        time, repeats = self.solution.panel.time_column, len(table) // max(len(data), 1)
        if time in data and time not in (*table, "row"):
            table.insert(1, time, np.tile(data[time], repeats))
        table.insert(0, "row", list(data.index) * repeats)
        return table

    def class_probabilities(self, column: str, points: int = 40, level: float = 0.95) -> pd.DataFrame:
        """Each class's probability over the range of one membership covariate, averaged over the others.

        The columns are `class`, `value`, `discrete` (whether the values are categories), `probability`,
        `lower` and `upper`.

        Example:
            >>> import ggmmdiag as gd
            >>> data = gd.datasets.simulated("allen", n=200)
            >>> fit = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2, membership="w").fit(starts=4)
            >>> fit.class_probabilities("w", points=2)[["class", "value", "probability"]].round(1)
               class  value  probability
            0      1   -3.8          0.0
            1      1    3.1          1.0
            2      2   -3.8          1.0
            3      2    3.1          0.0
        """
        panel = self.solution.panel
        known = panel.membership.columns
        if not isinstance(column, str) or column not in known:
            remedy = f"Use one of {listing(known)}" if known else "Add it to the model's membership"
            raise InputError(f"column={column!r} is not a membership covariate. {remedy}.")
        sweep = Sweep.of(panel, column, check_integer(points, "points", 2))
        limits = self._interval_at(level)(partial(sweep.log_odds, self.solution.problem))
        k, j = np.indices(limits[0].shape).reshape(2, -1)
        table = pd.DataFrame({"class": k + 1, "value": sweep.values[j], "discrete": sweep.discrete})
        table[["probability", "lower", "upper"]] = expit(limits).reshape(3, -1).T
        return table

    def trajectories(
        self, points: int = 60, level: float | None = 0.95, by: str | pd.Series | None = None
    ) -> pd.DataFrame:
        """Each class's mean over the range of time, averaged over the subjects' covariates.

        The columns are `class`, `time`, `mean`, `lower` and `upper`. With `by`, a subject-level
        column or a Series indexed by subject, each value gets its own curves, in the column `group`.
        A class that lacks a category of subjects is averaged over the others. `level=None` leaves the limits NaN,
        which saves much time with a transform or a link.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t", classes=2)
            >>> model.fit(starts=4).trajectories(points=2)[["class", "time", "mean"]].round()
               class  time  mean
            0      1   0.0  18.0
            1      1   3.0  20.0
            2      2   0.0  10.0
            3      2   3.0  11.0
        """
        panel, points = self.solution.panel, check_integer(points, "points", 2)
        interval = self._means.without_limits if level is None else self._interval_at(level)
        curves = partial(self._means.over_time, points=points, interval=interval)
        if by is None:
            return curves(np.ones(panel.nsubjects, bool))
        values = by.reindex(panel.ids) if isinstance(by, pd.Series) else panel.subject_values(by)
        codes, groups = pd.factorize(values, sort=True)
        return pd.concat([curves(codes == i).assign(group=group) for i, group in enumerate(groups)], ignore_index=True)

    @property
    def _means(self) -> ClassMeans:
        return ClassMeans(self.solution, self._absences)

    def _interval_at(self, level: float) -> Interval:
        return partial(self._interval, level=check_probability(level, "level"))

    def classify(self, data: pd.DataFrame) -> pd.DataFrame:
        """The posterior class probabilities of new subjects, from a long frame like the fitted one.

        With survival, their follow-up counts if the frame has its columns. If the model says nothing of times beyond
        the fitted ones, as with a mean for each time, later visits are left out, with a warning.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t", classes=2)
            >>> fit = model.fit(starts=4)
            >>> fit.classify(gd.datasets.simulated("kim", seed=1, n=2)).round(1).to_numpy().tolist()
            [[0.0, 1.0], [0.0, 1.0]]
        """
        left_out: list[str] = []
        data, stand_ins = with_every_outcome(self.solution.panel, data)
        try:
            posterior = self._posterior_of(panel := panel_like(self.solution.panel, data))
        except InputError:
            if (beyond := visits_beyond(self.solution.panel, data)) is None:
                raise
            rows, *left_out = beyond
            posterior = self._posterior_of(panel := panel_like(self.solution.panel, data[~rows]))
        warn(*about_new_subjects(panel), *left_out, stacklevel=2)
        if stand_ins:
            posterior = posterior.drop(stand_ins)
            posterior.index = posterior.index.infer_objects()
        return posterior

    def reorder(self, order: Sequence[int]) -> Self:
        """The same fit with its classes renumbered: with [2, 3, 1], class 2 becomes class 1, and class 1 the last.

        The last class is the reference, so this also chooses what the odds and the hazards are relative to. Nothing
        is estimated again. The new fit's model has any `fix`, `equal` and groups of classes under the new numbers.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t", classes=2)
            >>> model.fit(starts=4).reorder([2, 1]).class_shares.round(1).tolist()
            [0.7, 0.3]
        """
        indices = read_order(order, self.solution.classes)
        require_reference(self.solution.problem, self.solution.entries, indices[-1])
        fit = replace(self._relabelled(indices, self.model._renumbered(indices)), naming=self.naming.reordered(indices))
        before, after = (list(one._estimation_warnings()) for one in (self, fit))
        return self if (np.diff(indices) > 0).all() else replace(fit, _warnings=reworded(self.warnings, before, after))

    def named(self, names: Sequence[str] | None = None, labels: Mapping[str, str] | None = None) -> Self:
        """The same fit, with your words for its classes and its columns in every text, table and figure.

        Indexes and parameters keep the classes' numbers. The names follow `reorder`, and `save` keeps both.

        Args:
            names: One for each class, in their order.
            labels: Words for columns of the data, such as the time, the outcome and covariates. They join any earlier.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t", classes=2)
            >>> fit = model.fit(starts=4).named(["High", "Low"], labels={"t": "Years"})
            >>> fit.reorder([2, 1]).class_names
            ['Low', 'High']
        """
        model = self.model
        naming = self.naming if names is None else ClassNames.checked(names, model.classes)
        if labels is not None:
            model = model._with(_labels=model.labels | checked_labels(labels, [*model.outcomes, *model._data]))
        return replace(self, model=model, naming=naming)

    @property
    def class_names(self) -> list[str] | None:
        """The names that `named` gave the classes, or None."""
        return list(self.naming.names) or None

    def simulate(self, seed: int = 0) -> pd.DataFrame:
        """The fitted rows with new outcomes drawn from the fit, and each subject's `true_class`.

        Example:
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t")
            >>> list(model.fit().simulate(seed=1))
            ['id', 't', 'y', 'true_class']
        """
        return simulated_frame(self.solution, np.random.default_rng(check_seed(seed)))

    def save(self, path: str | PathLike[str], columns: str | Sequence[str] | None = None) -> Path:
        """Write the fit to one file, such as "model.ggmm", for `gd.load`, and return the path.

        The file holds the data: every row of the columns that the model uses, and of any that another program's
        input names for further analyses. `columns` adds others, such as one to give to `diagnose` as `by`.

        Example:
            >>> import tempfile
            >>> import ggmmdiag as gd
            >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t")
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     path = model.fit().save(f"{folder}/model.ggmm", columns="true_class")
            ...     list(gd.load(path).model.data)
            ['id', 't', 'y', 'true_class']
        """
        panel = self.solution.panel
        if cause := self.solution.problem.documented.lost_digits(self._params):
            raise InputError(f"Cannot save {path}: some estimates are too extreme. {cause}, and fit again.")
        # With the bounds that "censored" found, which a later release might look for in another way.
        given = self.model._given | {"family": self.model.family, "between_outcomes": self.model.between_outcomes}
        arguments = {name: value for name, value in given.items() if value or name not in NEWEST_ARGUMENTS}
        additions = len(panel.rows.weightless), self.model._origin, self.naming, self.model.labels
        is_newest = any(additions) or not NEWEST_ARGUMENTS.isdisjoint(arguments)
        record = Record(
            arguments=arguments,
            data=self.model.data,
            method=self.method,
            params=self._all_params.to_dict(),
            llf=self.llf,
            converged=bool(self.converged),
            seed=self.seed,
            warnings=self.warnings,
            starts=self._starts,
            sampling=self._sampling(),
            old_formulas=bool(panel.reading.misread),
            blanks=self._blanks,
            sandwich=self._sandwich,
            origin=self.model._origin,
            names=self.naming.names,
            labels=self.model.labels,
            format=NEWEST_FORMAT if is_newest else FORMAT,
        )
        return write_record(record, type(self.model), path, panel.saved_columns, columns)

    def _sampling(self) -> Sampling | None:
        """What a saved fit keeps of the sampler's run."""
        return None

    def __repr__(self) -> str:
        return (
            f"<Fit of {self.model.formula!r}: {self.model.family}, {plural(self.solution.classes, 'class')}, "
            f"llf={self.llf:.3f}, bic={self.bic:.3f}>"
        )


def wald_test(fit: Fit, constraints: object, kind: str | None = None) -> tuple[WaldTest, Hypothesis, tuple[str, ...]]:
    """What `fit.wald_test` returns, with the constraints as they were read, and its warnings, which are not raised."""
    table = fit.solution.problem.table
    hypothesis = Hypothesis.read(constraints, table, list(fit._names))
    return hypothesis.test(fit._estimates(kind)), hypothesis, tuple(hypothesis.doubts(table.kinds))


def _class_index(classes: int) -> pd.Index:
    return pd.RangeIndex(1, classes + 1, name="class")


def _posterior_frame(posterior: np.ndarray, panel: Panel) -> pd.DataFrame:
    return pd.DataFrame(posterior.T[panel.by_id], panel.ids[panel.by_id], _class_index(len(posterior)))
