"""`report.tables`: a method for the table behind each plot, which checks its arguments and adds the band.

`applies` says which figures make sense for a model. A report leaves out the others, and asking for one says why.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from core_fit import Fit, GrowthMixture, InputError, check_integer
from ggmmdiag.checks.hazards import ratios_by_period
from ggmmdiag.families import DISCRETE
from ggmmdiag.pseudoclass.residuals import LEVELS
from ggmmdiag.pseudoclass.sample import Sample
from ggmmdiag.random_streams import Stream
from ggmmdiag.tables import chains, classes, distributions, frequencies, pooled, qq, residuals, survival
from ggmmdiag.tables.bands import CurveCache
from ggmmdiag.tables.envelope import envelope
from ggmmdiag.tables.retention import Leaving

PERCENTS = (5, 25, 50, 75, 95)


@dataclass(frozen=True, eq=False, repr=False)
class Tables:
    """The numbers behind each plot: ``report.tables.qq(2)`` is what ``report.plot.qq(2)`` draws.

    With simulations, a residual table has the simultaneous band of its figure in ``lower`` and ``upper``,
    and marks the points that lie ``outside`` it. With several outcomes, a table has each that it suits in turn, under
    ``outcome``; the argument ``outcome=`` picks one.

    Example:
        >>> import ggmmdiag as gd
        >>> fit = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim", n=100), subject="id", time="t").fit()
        >>> gd.diagnose(fit, simulations=19, remedies=False).tables.variance().columns.tolist()
        ['class', 'time', 'n', 'ratio', 'lower', 'upper', 'outside']
    """

    _fit: Fit
    _curves: CurveCache
    _level: float
    _seed: int

    def trajectories(self) -> pd.DataFrame:
        """The class curves with their intervals, averaged over the covariates of each group's subjects.

        ``members`` counts those of the class who are seen so early or so late. Where they are ``thin``, curves fade.
        """
        groups = self._sample.binning.groups
        by = pd.Series(groups.index, self._fit.model.panel.ids)
        curves = self._fit.trajectories(level=1 - self._level, by=by)
        return groups.label(classes.with_members_seen(curves, self._fit, groups.index))

    def visits(self) -> pd.DataFrame:
        """The data drawn behind the class curves."""
        return classes.shown_visits(self._sample, Stream.THINNING.generator(self._seed))

    def means(self) -> pd.DataFrame:
        """The observed ``mean`` by class and time, weighted by the posterior. For categories, the curves' data."""
        return classes.observed_means(self._sample)

    def percentiles(self, q: float | Sequence[float] = PERCENTS) -> pd.DataFrame:
        """The ``value`` of each ``percentile`` by class and time, among subjects with the observed covariates."""
        require(self._fit.model, "percentiles")
        return distributions.percentile_curves(self._fit, self._sample.binning, q)

    def random_effects(self) -> pd.DataFrame:
        """The ``density`` of each term's coefficient by class. One that does not vary has one row, with infinity."""
        return distributions.effect_densities(self._fit)

    def densities(self) -> pd.DataFrame:
        """By period: each class's part of the ``density``, their sum (``mixture``) and the ``observed`` histogram."""
        require(self._fit.model, "densities")
        return distributions.outcome_densities(self._fit, self._sample.binning)

    def membership(self, column: str | None = None) -> pd.DataFrame:
        """Each class's ``probability`` against one membership covariate, or against each, with its interval."""
        columns = self._fit.model.panel.columns_of("membership") if column is None else [column]
        tables = [self._fit.class_probabilities(name, level=1 - self._level) for name in columns]
        if not tables:
            return pd.DataFrame(columns=["covariate", "class", "value", "discrete", "probability", "lower", "upper"])
        # Numbers and categories share the column of values, and each must keep its type.
        tables = [table.astype({"value": object}) for table in tables] if len(tables) > 1 else tables
        return pd.concat(tables, keys=columns, names=["covariate"]).reset_index("covariate").reset_index(drop=True)

    def survival(self) -> pd.DataFrame:
        """The fitted ``survival`` by class and time, its ``kaplan_meier`` estimate, and the subjects ``at_risk``.

        Competing events have a ``cause``, its cumulative ``incidence`` and its ``aalen_johansen`` estimate instead.
        ``lower`` and ``upper`` are pointwise limits of the fitted curve.
        """
        return survival.survival_curves(self._fit, self._sample.binning.groups, self._level)

    def at_risk(self) -> pd.DataFrame:
        """The expected number of each class's subjects who are ``at_risk`` of the event, at round times."""
        if self._fit.model.survival is None:
            return pd.DataFrame(columns=["class", "time", "at_risk"])
        return survival.numbers_at_risk(survival.Cox.of(self._fit.solution), self._sample.binning.groups)

    def hazards(self) -> pd.DataFrame:
        """Each class's hazard ``ratio`` against the last from ``start`` to ``stop``, beside the ``fitted`` ratio."""
        if self._fit.model.survival is None:
            return pd.DataFrame(columns=["cause", "class", "start", "stop", "ratio", "ci_lower", "ci_upper", "fitted"])
        return ratios_by_period(self._fit.solution, self._level)

    def retention(self) -> pd.DataFrame:
        """By class and time, the share that has not left the study (``retention``), and the number ``remaining``."""
        return Leaving.of(self._fit.model).retention(self._fit)

    def transform(self) -> pd.DataFrame:
        """Each ``value`` of the outcome ``transformed``, with an interval for the shape and a straight ``line``."""
        require(self._fit.model, "transform")
        return distributions.transform_curve(self._fit, self._level)

    def time_trend(self) -> pd.DataFrame:
        """The mean level-1 residual by class and time."""
        return self._banded(pooled.time_trend(self._sample, self._level), "mean", "time_trend")

    def variance(self) -> pd.DataFrame:
        """The ``ratio`` of the level-1 residuals' variance to what the model expects, by class and time."""
        require(self._fit.model, "variance")
        n, ratio = residuals.variance_ratio(self._sample)
        return self._banded(self._sample.over_time(n=n, ratio=ratio), "ratio", "variance", root=3)

    def serial(self) -> pd.DataFrame:
        """The ``correlation`` of a residual with the one before, beyond the model's, by class and time."""
        n, correlation = residuals.excess_correlation(self._sample)
        return self._banded(self._sample.over_time(n=n, correlation=correlation), "correlation", "serial")

    def variogram(self) -> pd.DataFrame:
        """The ``observed`` and ``fitted`` semivariance of the standardized level-1 residuals, by class and ``lag``."""
        count, observed = residuals.semivariances(self._sample, self._curves.pairs)
        table = self._sample.table(lag=self._curves.pairs.lags, pairs=count, observed=observed)
        return self._beside_fitted(table, "variogram", most=2)

    def spread(self) -> pd.DataFrame:
        """The ``observed`` and ``fitted`` spread of the standardized level-1 residuals, by class and ``level``."""
        require(self._fit.model, "spread")
        n, level, observed = residuals.spread_by_level(self._sample)
        return self._beside_fitted(self._sample.table(level=level, n=n, observed=observed)[n >= 1], "spread")

    def covariate(self, column: str | None = None) -> pd.DataFrame:
        """The mean level-1 residual by class against one covariate of the model or ``by``, or against all."""
        known = [covariate.column for covariate in self._curves.covariates]
        if column is not None and (not isinstance(column, str) or column not in known):
            choices = f"Use one of {', '.join(map(repr, known))}, or name" if known else "Name"
            raise InputError(
                f"column: {column!r} is not a covariate of the model. "
                f"{choices} a subject-level column in diagnose(fit, by=...)."
            )
        table = residuals.covariate_table(self._sample, self._curves.covariates)
        return self._banded(table if column is None else table[table["covariate"] == column], "mean", "covariate")

    def outcome(self) -> pd.DataFrame:
        """The ``visits`` whose outcome lies from ``left`` to ``right``."""
        # The root of a Poisson count has SD ½, which also serves the bins that are nearly always empty.
        table = distributions.outcome_table(self._sample, self._curves.edges)
        return self._banded(table, "visits", "outcome", root=2, least_sd=0.4)

    def rootogram(self) -> pd.DataFrame:
        """For counts: the ``observed`` and ``fitted`` number of visits with each ``count``, or range of counts."""
        require(self._fit.model, "rootogram")
        table = frequencies.rootogram_table(self._sample, self._curves.counters["rootogram"])
        table = self._with_frequency_band(table, "rootogram")
        return table.assign(**table.filter(["lower", "upper"]).mul(table["n"], axis=0)).drop(columns="n")

    def category_shares(self, *, by_class: bool = False) -> pd.DataFrame:
        """For categories: the ``observed`` and ``fitted`` share of each ``category`` by time, overall or by class."""
        require(self._fit.model, "category_shares")
        curve = "shares by class" if by_class else "shares"
        return self._with_frequency_band(frequencies.shares_table(self._sample, self._curves.counters[curve]), curve)

    def qq(self, level: int | str = 1, *, by_time: bool = False) -> pd.DataFrame:
        """Mean quantiles of the standardized residuals at level 1 or 2, against normal ones."""
        series = _level_name(level, LEVELS[:2])
        if by_time and series == "level2":
            raise InputError("by_time: level-2 residuals have no time. Use level=1, or leave by_time out.")
        return self._normal_qq("by_time" if by_time else series)

    def eqq(self, level: int | str | None = None, *, score: str = "normal_score") -> pd.DataFrame:
        """Mean quantiles of the distances, class against class, at one level or at all."""
        levels = LEVELS if level is None else [_level_name(level, LEVELS)]
        found = self._curves.distribution(_score_name(score))
        table = qq.paired_qq(self._sample, score, found, self._curves.points(score, True))
        if levels == ["within"] and not self._sample.solution.panel.random_terms:
            # Without random effects the two are the same distance.
            table = table.assign(level="within")
        return self._banded(table[table["level"].isin(levels)], "y", f"paired {score}", origin="x")

    def distances(self, *, score: str = "normal_score") -> pd.DataFrame:
        """Mean quantiles of the distances, against normal ones."""
        return self._normal_qq(_score_name(score))

    def posterior(self) -> pd.DataFrame:
        """A histogram of the probability of each subject's likeliest class."""
        return classes.posterior_histogram(self._sample)

    def worst(self, count: int = 12) -> pd.DataFrame:
        """The visits of the subjects that fit worst."""
        return classes.worst_visits(self._sample, check_integer(count, "count", 1))

    def outliers(self, count: int = 12) -> pd.DataFrame:
        """The visits of the subjects with the likeliest outliers. ``outlier`` marks those."""
        return classes.visits_with_outliers(self._sample, check_integer(count, "count", 1))

    def trace(self, params: str | Iterable[str] | None = None) -> pd.DataFrame:
        """The ``value`` of each ``parameter`` by ``chain`` and ``draw``, with its ``rhat`` and ``ess``."""
        return chains.traces(self._fit, params)

    def _of(self, outcome: str) -> "Tables":
        """Those of one outcome."""
        return self

    @property
    def _sample(self) -> Sample:
        return self._curves.sample

    def _normal_qq(self, series: str) -> pd.DataFrame:
        found, at = self._curves.distribution(series), self._curves.points(series, False)
        return self._banded(qq.normal_qq(self._sample, series, found, at), "observed", series)

    def _beside_fitted(self, table: pd.DataFrame, curve: str, most: float = np.inf) -> pd.DataFrame:
        """A table of `observed` values, which lie from 0 to `most`, with the `fitted` ones and the band."""
        fitted = self._curves.fitted(curve)[table.index.to_numpy(int)]
        table = self._banded(table.assign(fitted=fitted), "observed", curve)
        return table.assign(**table.filter(["lower", "upper"]).clip(0, most))

    def _with_frequency_band(self, table: pd.DataFrame, curve: str) -> pd.DataFrame:
        """A table of frequencies with its band, as shares. Its index gives each row's place in the simulated curves."""
        if (records := self._curves.simulated) is None:
            return table.reset_index(drop=True)
        counter, rows = self._curves.counters[curve], table.index.to_numpy(int)
        lower, upper, outside = (values[rows] for values in counter.band(self._sample, records[curve], self._level))
        return table.assign(lower=lower, upper=upper, outside=outside).reset_index(drop=True)

    def _prepared_for_sharing(self) -> Callable[..., list] | None:
        """Compute the bands, which each process would otherwise repeat, and return the verdict's way to run tasks."""
        curves = self._curves
        return curves.calibration.run if curves.calibration and curves.simulated is not None else None

    def _banded(
        self,
        table: pd.DataFrame,
        column: str,
        curve: str,
        *,
        origin: str | None = None,
        root: int = 1,
        least_sd: float = 0.0,
    ) -> pd.DataFrame:
        """The table with its simultaneous band in `lower` and `upper`, and `outside` for the points that leave it.

        Args:
            table: Its index gives each row's place in the simulated curves.
            column: The plotted values.
            curve: The name of the simulated curves, as in `CurvePositions.curves`.
            origin: A column that those curves are measured from, as y is from x in an E-Q-Q plot.
            root: The band is found for this root of the values, which makes a skewed quantity symmetric.
            least_sd: A floor for the SD of a point, on the scale of that root.
        """
        if (records := self._curves.simulated) is None:
            return table.reset_index(drop=True)
        start = 0.0 if origin is None else table[origin].to_numpy(float)
        values = table[column].to_numpy(float)
        curves = values - start, records[curve][:, table.index.to_numpy(int)]
        if root == 1:
            limits = envelope(*curves, self._level, least_sd)
        else:
            observed, simulated = (np.maximum(x, 0) ** (1 / root) for x in curves)
            limits = np.maximum(envelope(observed, simulated, self._level, least_sd), 0) ** root
        lower, upper = start + limits
        table = table.assign(lower=lower, upper=upper, outside=(values < lower) | (values > upper))
        return table.reset_index(drop=True)


def _score_name(score: str) -> str:
    if score not in qq.SCORES:
        raise InputError(f"score: {score!r} is unknown. Use 'normal_score' or 'wilson_hilferty'.")
    return score


def _level_name(level: int | str, allowed: tuple[str, ...]) -> str:
    for name in (str(level), f"level{level}"):
        if name in allowed:
            return name
    choices = "1, 2 or 'within'" if "within" in allowed else "1 or 2"
    raise InputError(f"level: {level!r} is not a level of this plot. Use {choices}.")


_ON_A_SCALE = "percentiles", "densities", "spread"


def applies(model: GrowthMixture, figure: str) -> bool:
    """Whether the model has this figure, named as in `report.plot`."""
    return _objection(model, figure) is None


def require(model: GrowthMixture, figure: str) -> None:
    """Refuse a figure that makes no sense for the model, and name one that does."""
    if objection := _objection(model, figure):
        raise InputError(objection)


def _objection(model: GrowthMixture, figure: str) -> str | None:
    kind, family = model.family.outcome, f"family={model.family.code()}"
    instead = {"count": "rootogram", "category": "category_shares"}.get(kind, "densities")
    remedy = f"To set the fitted distribution against the data, use report.plot.{instead}()."
    if figure == "rootogram" and kind != "count":
        return f'rootogram() is for counts, with family="poisson" or "negative_binomial", not for {family}. {remedy}'
    if figure == "category_shares" and kind != "category":
        return f'category_shares() is for family="binary" or "ordinal", not for {family}. {remedy}'
    if figure in _ON_A_SCALE and kind == "category":
        return f"{figure}() needs an outcome on a scale, and {family} has only categories. {remedy}"
    if figure == "variance" and kind == "category" and len(np.unique(model.panel.y)) <= 2:
        return f"variance() says nothing of an outcome with two values, whose variance follows from its mean. {remedy}"
    if figure == "transform" and model.transform is None:
        if kind in DISCRETE:
            return f"The model has no transform to show, and {family} takes none. {remedy}"
        return (
            'The model has no transform to show. Fit one with model.replace(transform="box_cox") or "spline". '
            "report.plot.spread() shows whether it needs one."
        )
    return None
