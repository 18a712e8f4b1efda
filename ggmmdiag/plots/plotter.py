"""Gives users `report.plot`. Each method fetches a table and has it drawn, or says why there is nothing to draw."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from ggmmdiag.plots import chains, class_curves, events, fitted, for_print, observed, residuals
from ggmmdiag.plots.canvas import message
from ggmmdiag.plots.layout import Layout
from ggmmdiag.tables.fit_tables import PERCENTS, Tables
from ggmmdiag.tables.retention import Leaving


@dataclass(frozen=True, eq=False, repr=False)
class Plotter:
    """Each method returns a new matplotlib ``Figure``.

    With simulations, a residual plot has a shaded band. If the model is right, the chance that any
    point of the figure leaves it is the report's ``level``.

    A figure that makes no sense for the family, such as a rootogram of ratings, raises an ``InputError``.

    With several outcomes, a figure shows each that it suits. The argument ``outcome=`` picks one.

    Example:
        >>> import ggmmdiag as gd
        >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim", n=60), subject="id", time="t")
        >>> report = gd.diagnose(model, simulations=19, remedies=False)
        >>> report.plot.time_trend().get_suptitle()
        'Level-1 residuals over time'
        >>> len(report.plot.qq(level=2).axes)  # A panel for each random effect.
        2
    """

    _tables: Tables
    _layout: Layout

    def trajectories(self) -> Figure:
        """The class curves with their intervals, over the data of the subjects likeliest to be in each."""
        curves = self._tables.trajectories()
        if self._layout.categories:
            return class_curves.category_trajectories(curves, self._tables.means(), self._layout)
        return class_curves.trajectories(curves, self._tables.visits(), self._layout)

    def classes(self, **options: Any) -> Figure:
        """All the class curves in one panel, for a paper. It takes the options of ``gd.plot_classes``."""
        own: dict[str, Any] = {"by": self._layout.groups.column, "level": self._tables._level}
        return for_print.plot_classes(self._layout.fit, **(own | options))

    def percentiles(self, q: float | Sequence[float] = PERCENTS) -> Figure:
        """Percentile curves by class, over the data of the subjects likeliest to be in each."""
        return class_curves.percentiles(self._tables.percentiles(q), self._tables.visits(), self._layout)

    def random_effects(self) -> Figure:
        """The fitted density of each random term's coefficient in each class, skew included."""
        table = self._tables.random_effects()
        if table.empty:
            return message("The model has no random effects.")
        return fitted.random_effects(table, self._layout)

    def densities(self) -> Figure:
        """The fitted mixture and its classes over the histogram of the outcome, by time."""
        return observed.densities(self._tables.densities(), self._layout)

    def membership(self, column: str | None = None) -> Figure:
        """Class probabilities with their intervals, against one membership covariate or against each."""
        table = self._tables.membership(column)
        if table.empty or self._layout.fit.model.classes == 1:
            return message("No covariate predicts the class. Fit several classes with membership=... to plot one.")
        return fitted.membership(table, self._layout)

    def survival(self) -> Figure:
        """Fitted survival by class with its band, beside Kaplan–Meier curves weighted by the posterior probabilities.

        Competing events get a panel of cumulative incidences for each cause. Below are the numbers at risk.
        """
        if (survival := self._layout.fit.model.survival) is None:
            return message("The model has no time to event. Add one with survival=gd.Survival(...).")
        return events.survival(self._tables.survival(), self._tables.at_risk(), self._layout, survival.time)

    def hazards(self) -> Figure:
        """Each class's hazard ratio in a few periods, with intervals, beside the one ratio that the model has."""
        survival = self._layout.fit.model.survival
        return events.hazards(self._tables.hazards(), self._layout, survival.time if survival else "")

    def retention(self) -> Figure:
        """The share of each class that is still in the study, with the numbers that remain."""
        return events.retention(self._tables.retention(), self._layout, Leaving.of(self._layout.fit.model).clock)

    def transform(self) -> Figure:
        """The estimated transform of the outcome beside a straight line. An InputError if the model has none."""
        return fitted.transform(self._tables.transform(), self._layout)

    def time_trend(self) -> Figure:
        """The mean level-1 residual by class and time, with Rubin's error bars."""
        return residuals.time_trend(self._tables.time_trend(), self._layout)

    def variance(self) -> Figure:
        """The variance of the level-1 residuals over what the model expects, by class and time."""
        return residuals.variance(self._tables.variance(), self._layout)

    def serial(self) -> Figure:
        """The covariance of neighbouring visits' standardized residuals beyond the model's, by class and time."""
        table = self._tables.serial()
        if table["correlation"].isna().all():
            return message("Too few subjects have two visits to show their correlation.")
        return residuals.serial(table, self._layout)

    def variogram(self) -> Figure:
        """How unlike a subject's residuals are against the time between them, observed and fitted, by class."""
        table = self._tables.variogram()
        if table["observed"].isna().all():
            return message("Too few subjects have two visits to show a variogram.")
        return residuals.variogram(table, self._layout)

    def spread(self) -> Figure:
        """The spread of the residuals against the subject's own fitted curve, observed and fitted, by class."""
        table = self._tables.spread()
        if table["level"].nunique() < 2:
            return message("The fitted level does not vary, or no scatter is left about it.")
        return residuals.spread(table, self._layout)

    def covariate(self, column: str | None = None) -> Figure:
        """The mean level-1 residual by class against one covariate of the model or ``by``, or against all."""
        table = self._tables.covariate(column)
        if table.empty:
            return message("The model has no covariate. Name a column in diagnose(fit, by=...) to plot against it.")
        return residuals.covariate(table, self._layout)

    def outcome(self) -> Figure:
        """The histogram of the outcome in the band of the simulated ones, which shows a floor or a ceiling."""
        return observed.histogram(self._tables.outcome(), self._layout)

    def rootogram(self) -> Figure:
        """For counts: how often each occurs, as bars that hang from the fitted frequencies and should end at zero."""
        return observed.rootogram(self._tables.rootogram(), self._layout)

    def category_shares(self, *, by_class: bool = False) -> Figure:
        """For categories: the observed and the fitted share of each over time, among all subjects or in each class."""
        return observed.category_shares(self._tables.category_shares(by_class=by_class), self._layout)

    def qq(self, level: int | str = 1, *, by_time: bool = False) -> Figure:
        """Normal Q-Q plots of the standardized residuals by class, at level 1 or 2."""
        table = self._tables.qq(level, by_time=by_time)
        if "term" in table and table.empty:
            return message("No random effect of this model varies, so there is nothing to draw at level 2.")
        return residuals.qq(table, self._layout)

    def eqq(self, level: int | str | None = None, *, score: str = "normal_score") -> Figure:
        """Paired-class E-Q-Q plots of the distances at level 1, 2 or "within"; by default at all three."""
        table = self._tables.eqq(level, score=score)
        if self._layout.fit.model.classes == 1:
            return message("An E-Q-Q plot compares two classes, and this model has one.")
        if table.empty:
            return message("No two classes have distances to compare at this level.")
        return residuals.eqq(table, self._layout, score)

    def distances(self, *, score: str = "normal_score") -> Figure:
        """Normal Q-Q plots of the Mahalanobis distances by class."""
        return residuals.distances(self._tables.distances(score=score), self._layout, score)

    def posterior(self) -> Figure:
        """Histograms of the probability of each subject's likeliest class."""
        return fitted.posterior(self._tables.posterior(), self._layout)

    def worst(self, count: int = 12) -> Figure:
        """The subjects that fit worst, each with the mean that its class expects of it."""
        return class_curves.subjects(self._tables.worst(count), self._layout, "The subjects that fit worst")

    def outliers(self, count: int = 12) -> Figure:
        """The subjects with the likeliest outliers, which are ringed."""
        if not self._layout.fit.model.outliers:
            return message("The model has no outliers. Fit it with outliers=True to find them.")
        if (table := self._tables.outliers(count)).empty:
            return message("No visit is likely to be an outlier.")
        return class_curves.subjects(table, self._layout, "The subjects with the likeliest outliers (ringed)")

    def trace(self, params: str | Iterable[str] | None = None) -> Figure:
        """The chains beside their densities: of the named parameters, of "all", or of the slowest twelve."""
        if self._layout.fit.method != "mcmc":
            return message('This fit has no chains to trace. Use model.fit(method="mcmc").')
        return chains.trace(self._tables.trace(params))
