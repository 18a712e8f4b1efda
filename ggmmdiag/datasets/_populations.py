"""The populations that `simulated` draws from, in the order in which `populations` lists them.

Each is a function that draws the data. Its decorator enters it in `POPULATIONS` under the function's name, with a
description, a model that suits it and the models that do not. There are four groups: the population of Wang and Brown
(2002 draft) with variations that each change one thing, populations from other papers, discrete outcomes, and
two that differ only in whether they have a gap.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from core_fit import Censored, Poisson, SkewNormal
from ggmmdiag.datasets._growth import draw_classes, draw_ged, draw_normal, long_frame, polynomial

Arguments = dict[str, Any]


class Population(NamedTuple):
    """A population to simulate. `draw(rng, n)` makes its data; `populations` explains the other fields."""

    draw: Callable[[Generator, int], pd.DataFrame]
    description: str
    n: int
    right: Arguments
    wrong: dict[str, Arguments]


POPULATIONS: dict[str, Population] = {}

_LINE: Arguments = {"formula": "y ~ t", "subject": "id", "time": "t"}
_GED = _LINE | {"family": "ged"}
_TWO = _LINE | {"classes": 2}
_FREE = _TWO | {"random_by_class": True, "residual_by_class": True}
_LEVELS = _TWO | {"random": "1"}
_COUNTS = _LEVELS | {"family": "poisson"}
_TRIAL = _LINE | {
    "formula": "y ~ t + I(t**2) + t:arm + I(t**2):arm",
    "classes": 3,
    "random_cov": "diagonal",
    "random_by_class": [[1, 2], [3]],
    "residual_cov": "by_time",
    "residual_pairs": [(0, 0.5), (1, 1.5)],
}
_OCCASIONS = _LINE | {
    "formula": "y ~ 0 + C(t) + C(t):x",
    "classes": 3,
    "random": "0",
    "membership": "w",
    "residual_cov": "unstructured",
    "residual_by_class": True,
}


def _population(
    description: str, right: Arguments, n: int = 500, wrap: Callable = lambda draw: draw, **wrong: Arguments
) -> Callable:
    """Enter a function in `POPULATIONS`. `wrong` has a model for each cause of misfit that the population shows.

    If the function draws only a part of the data, `wrap` makes of it one that draws them all.
    """

    def enter(function: Callable) -> Callable:
        POPULATIONS[function.__name__] = Population(wrap(function), description, n, right, wrong)
        return function

    return enter


_TIMES = np.arange(5.0)
_MEANS = np.array([[2, 1], [0, 0.3]])
_RANDOM_VARIANCES = np.array([[0.15, 0.075], [0.30, 0.15]])
_RESIDUAL_VARIANCES = np.array([0.35, 0.70])


@dataclass(frozen=True)
class _Subjects:
    """Subjects of Wang and Brown's population, kept in parts so that a variation can replace one.

    With `k` the class, y = (class intercept + effects[0]) + (class slope + effects[1]) t + errors.
    """

    k: np.ndarray  # (n,)
    t: np.ndarray  # (T,) or (n, T)
    effects: np.ndarray  # (n, 2)
    errors: np.ndarray  # (n, T)

    @classmethod
    def of(cls, rng: Generator, n: int) -> "_Subjects":
        k = draw_classes(rng, n, [0.5, 0.5])
        effects = rng.normal(0, np.sqrt(_RANDOM_VARIANCES[k]))
        return cls(k, _TIMES, effects, rng.normal(0, np.sqrt(_RESIDUAL_VARIANCES[k, None]), (n, len(_TIMES))))

    def at_irregular_times(self, rng: Generator) -> "_Subjects":
        return replace(self, t=_TIMES + rng.uniform(-0.45, 0.45, self.errors.shape))

    @property
    def y(self) -> np.ndarray:
        return polynomial(_MEANS[self.k] + self.effects, self.t) + self.errors

    def frame(self, y: np.ndarray | None = None, **covariates: np.ndarray) -> pd.DataFrame:
        return long_frame(self.t, self.y if y is None else y, self.k, **covariates)


def _variation(description: str, cause: str | None = None, **remedy: Any) -> Callable:
    """Enter a function that alters Wang and Brown's subjects. Their model then misfits by `cause`, until `remedy`."""

    def wrap(alter: Callable) -> Callable:
        return lambda rng, n: alter(rng, _Subjects.of(rng, n))

    return _population(description, _FREE | remedy, 500, wrap, **({cause: _FREE} if cause else {}))


@_population(
    "Wang and Brown's two linear classes, the lower with twice the variances of the higher.",
    _FREE,
    trajectory=_FREE | {"formula": "y ~ 1", "random": "1"},
    random_effects=_FREE | {"random": "1"},
    classes=_LINE,
    residual_by_class=_FREE | {"residual_by_class": False},
    random_by_class=_FREE | {"random_by_class": False},
)
def wang_brown(rng: Generator, n: int) -> pd.DataFrame:
    return _Subjects.of(rng, n).frame()


@_variation("wang_brown, with each visit up to 0.45 early or late.")
def irregular_times(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    return subjects.at_irregular_times(rng).frame()


@_variation("wang_brown, with no variance in the slopes.")
def zero_variance(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    return replace(subjects, effects=subjects.effects * [1, 0]).frame()


@_variation("wang_brown; about 45% leave, more often after a high outcome.")
def dropout(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    return subjects.frame(_after_dropout(rng, subjects.y, 0.8, -4.0))


@_population(
    "Two classes with equal variances and six times. About 45% leave, nearly all from the higher class.", _TWO, n=300
)
def uneven_dropout(rng: Generator, n: int) -> pd.DataFrame:
    k, t = draw_classes(rng, n, [0.5, 0.5]), np.arange(6.0)
    means = np.array([[3.5, 1], [0, 0.3]])
    y = polynomial(means[k] + rng.normal(0, np.sqrt(_RANDOM_VARIANCES[0]), (n, 2)), t) + rng.normal(0, 0.7, (n, len(t)))
    return long_frame(t, _after_dropout(rng, y, 0.6, -4.2), k)


def _after_dropout(rng: Generator, y: np.ndarray, slope: float, intercept: float) -> np.ndarray:
    """The outcomes (n, T) with NaN once a subject has left. The log odds of leaving are linear in the last outcome."""
    leaves = rng.logistic(size=y[:, :-1].shape) < slope * y[:, :-1] + intercept
    y[:, 1:][leaves.cumsum(axis=1) > 0] = np.nan
    return y


@_variation("wang_brown, with -0.1 t² and -0.05 t² added to the means.", "trajectory", formula="y ~ t + I(t**2)")
def quadratic(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    return subjects.frame(subjects.y + np.array([-0.1, -0.05])[subjects.k, None] * _TIMES**2)


@_variation("wang_brown, with AR(1) residuals of correlation 0.3.", "serial_correlation", residual_cov="ar1")
def serial_correlation(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    root = np.linalg.cholesky(0.3 ** np.abs(_TIMES[:, None] - _TIMES))
    return replace(subjects, errors=subjects.errors @ root.T).frame()


@_variation(
    "wang_brown, with residual variances that triple from the first time to the last.",
    "residual_over_time",
    residual_cov="by_time",
)
def changing_variance(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    return replace(subjects, errors=subjects.errors * np.sqrt(np.linspace(0.5, 1.5, len(_TIMES)))).frame()


@_variation(
    "irregular_times, with residual variances that triple from time 0 to time 4.", "residual_over_time", variance="t"
)
def irregular_variance(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    subjects = subjects.at_irregular_times(rng)
    return replace(subjects, errors=subjects.errors * np.sqrt(3 ** (subjects.t / 4 - 0.5))).frame()


@_variation(
    "irregular_times, with residuals half as large, and a random walk of variance 0.7 or 1.4 a unit of time.",
    "serial_correlation",
    process="brownian",
)
def brownian(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    subjects = subjects.at_irregular_times(rng)
    gaps = np.diff(subjects.t, prepend=subjects.t.min())
    walks = rng.normal(0, np.sqrt(2 * _RESIDUAL_VARIANCES[subjects.k, None] * gaps)).cumsum(axis=1)
    return replace(subjects, errors=subjects.errors / 2 + walks).frame()


@_variation("exp(y / 4), where y is from wang_brown.", "scale", transform="log")
def lognormal(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    return subjects.frame(np.exp(subjects.y / 4))


@_variation("wang_brown, with a random effect of (t - 2)², of SD 0.2.", "random_effects", random="1 + t + I(t**2)")
def random_quadratic(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    return subjects.frame(subjects.y + rng.normal(0, 0.2, (len(subjects.k), 1)) * (_TIMES - _TIMES.mean()) ** 2)


@_variation("wang_brown; 3% of residuals are 4 times as large.", "outliers", outliers=True)
def outliers(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    return replace(subjects, errors=subjects.errors * np.where(rng.random(subjects.errors.shape) < 0.03, 4, 1)).frame()


@_variation("wang_brown; the log of each subject's residual SD has an SD of 0.4.", "own_variance", own_variance=True)
def own_variance(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    return replace(subjects, errors=subjects.errors * rng.lognormal(0, 0.4, (len(subjects.k), 1))).frame()


@_variation("wang_brown, with outcomes below 0 set to 0.", "floor_ceiling", family=Censored(lower=0))
def floor(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    return subjects.frame(np.maximum(subjects.y, 0))


@_variation("wang_brown, with outcomes above 5 set to 5.", "floor_ceiling", family=Censored(upper=5))
def ceiling(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    return subjects.frame(np.minimum(subjects.y, 5))


@_variation(
    "wang_brown, with slopes lower by 0.25 where arm is 1. Diagnose with by='arm'.", "covariate", common="t:arm"
)
def covariate(rng: Generator, subjects: _Subjects) -> pd.DataFrame:
    arm = rng.integers(2, size=len(subjects.k))
    return subjects.frame(subjects.y - 0.25 * arm[:, None] * _TIMES, arm=arm)


@_population(
    "One class with skew-normal intercepts and slopes.",
    _LINE | {"family": "skew_normal"},
    skew=_LINE,
    spurious_classes=_TWO,
)
def skewed(rng: Generator, n: int) -> pd.DataFrame:
    t, k = np.arange(5.0), np.zeros(n, int)
    growth = [0, 0.3] + np.abs(rng.standard_normal((n, 1))) * [3, 0.6] + rng.normal(0, [0.3, 0.15], (n, 2))
    return long_frame(t, polynomial(growth, t) + rng.normal(0, np.sqrt(0.35), (n, len(t))), k)


@_population(
    "One class with generalised errors: heavy tails at times 0 and 4, light ones at 1 and 3.", _GED, tails=_LINE
)
def tails_by_time(rng: Generator, n: int) -> pd.DataFrame:
    t, k = np.arange(5.0), np.zeros(n, int)
    growth = rng.normal([2, 1], np.sqrt([0.3, 0.075]), (n, 2))
    return long_frame(t, polynomial(growth, t) + draw_ged(rng, n, [1.5, -0.8, 0, -0.8, 1.5]), k)


@_population(
    "Wang and Brown's Model 2 of a prevention trial: three quadratic classes, two arms and nine times.",
    _TRIAL | {"residual_by_class": [[1, 2], [3]]},
    n=199,
    residual_by_class=_TRIAL,
)
def baltimore(rng: Generator, n: int) -> pd.DataFrame:
    """Model 2 of Wang and Brown's draft, Tables 4 to 6. Its two higher classes share their variances."""
    t = np.array([0, 0.5, 1, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5])
    control = np.array([[4.275, 0.288, -0.072], [2.386, 0.190, -0.018], [1.477, 0.047, -0.007]])
    treatment = np.array([[0, -0.411, 0.057], [0, -0.070, 0.008], [0, -0.039, 0.009]])
    psi = [np.diag([0.079, 0.010]), np.diag([0.004, 0.005])]
    higher = [0.941, 0.597, 0.593, 0.722, 1.277, 0.942, 0.773, 1.128, 0.932]
    lowest = [0.161, 0.190, 0.239, 0.247, 0.197, 0.320, 0.210, 0.154, 0.104]
    theta = np.array([np.diag(higher), np.diag(lowest)])
    theta[:, [0, 1], [1, 0]], theta[:, [2, 3], [3, 2]] = 0.136, 0.183
    k, arm = draw_classes(rng, n, [0.135, 0.510, 0.355]), (rng.random(n) < 119 / 199).astype(int)
    mean = polynomial(control[k] + arm[:, None] * treatment[k], t)
    y = mean + polynomial(draw_normal(rng, psi, k // 2), t) + draw_normal(rng, theta, k // 2)
    return long_frame(t, y, k, arm=arm)


@_population(
    "A trial for depression in which therapy helps one of two classes, with baseline covariates and a later relapse.",
    _TWO | {"formula": "y ~ t + t:arm"},
    n=300,
)
def trial(rng: Generator, n: int) -> pd.DataFrame:
    """Visits are two months apart, and at each about one in twelve leaves for good. The higher class is older."""
    t, k, treated = np.arange(0.0, 10, 2), draw_classes(rng, n, [0.35, 0.65]), rng.random(n) < 0.5
    lines = np.array([[38, -0.2], [24, -0.6]])[k] + treated[:, None] * np.array([[0, -0.1], [0, -1.0]])[k]
    y = polynomial(lines + rng.normal(0, [2.5, 0.25], (n, 2)), t) + rng.normal(0, 2.5, (n, len(t)))
    y[np.arange(len(t)) >= rng.geometric(0.08, (n, 1))] = np.nan
    return long_frame(
        t,
        y.round(2),
        k,
        arm=np.where(treated, "therapy", "control"),
        age=rng.normal(np.array([46, 40])[k], 9).round(),
        sex=np.where(rng.random(n) < 0.6, "female", "male"),
        relapse=(rng.random(n) < np.array([0.55, 0.2])[k]).astype(int),
    )


@_population(
    "Muthén and Asparouhov's (2015) two skew-t classes, with 5 degrees of freedom.",
    _TWO | {"family": "skew_t"},
    n=2000,
    skew=_TWO,
    spurious_classes=_LINE | {"classes": 4},
)
def muthen_asparouhov(rng: Generator, n: int) -> pd.DataFrame:
    """Muthén and Asparouhov (2015), Table C1."""
    t, k = np.arange(8) / 10, draw_classes(rng, n, [0.5, 0.5])
    effects = np.abs(rng.standard_normal((n, 1))) * [2, 2] + rng.normal(0, np.sqrt([1, 0.7]), (n, 2))
    deviations = polynomial(effects, t) + rng.normal(0, np.sqrt(0.5), (n, len(t)))
    location = polynomial(np.array([[4.0, 1], [0, 0]])[k], t)
    return long_frame(t, location + deviations / np.sqrt(rng.gamma(5 / 2, 2 / 5, (n, 1))), k)


@_population("Two well separated classes of Kim et al. (2021), with shares .3 and .7.", _TWO)
def kim(rng: Generator, n: int, contaminated: float = 0.0) -> pd.DataFrame:
    """Kim et al. (2021): high separation, unbalanced shares, and one outlier in a share of the subjects."""
    t, k = np.arange(4.0), draw_classes(rng, n, [0.3, 0.7])
    growth = np.array([[18, 0.8], [10, 0.3]])[k] + draw_normal(rng, [[[6, -0.27], [-0.27, 0.3]]] * 2, k)
    errors = rng.standard_normal((n, len(t)))
    chosen = rng.choice(n, round(contaminated * n), replace=False)
    errors[chosen, rng.integers(len(t), size=len(chosen))] += rng.choice([5, 8, 10], len(chosen), p=[0.2, 0.5, 0.3])
    return long_frame(t, polynomial(growth, t) + 2 * errors, k)


@_population("kim; 10% of subjects have one high outlier.", _TWO | {"family": "median"}, outliers=_TWO)
def kim_outliers(rng: Generator, n: int) -> pd.DataFrame:
    return kim(rng, n, contaminated=0.1)


@_population(
    "Zhang's (2013) growth curve: one class, with generalised errors of a different shape at each time.",
    _GED,
    n=563,
    tails=_LINE,
)
def zhang(rng: Generator, n: int) -> pd.DataFrame:
    """Zhang (2013), Table 3."""
    t, k = np.arange(4.0), np.zeros(n, int)
    growth = np.array([2.354, 2.364]) + draw_normal(rng, [[[8.911, -0.654], [-0.654, 0.242]]], k)
    return long_frame(t, polynomial(growth, t) + np.sqrt(2.444) * draw_ged(rng, n, [0.599, -0.196, 0.091, 0.649]), k)


@_population(
    "Three skew-normal classes at four occasions, after Allen et al.: x moves the outcome, w the class.",
    _OCCASIONS | {"family": SkewNormal(skew="0 + C(t)")},
    n=1000,
    skew=_OCCASIONS,
)
def allen(rng: Generator, n: int) -> pd.DataFrame:
    """The design of Allen et al., who give no values."""
    t = np.arange(4.0)
    location = np.array([[6, 7, 8, 9], [3, 3, 3, 3], [0, -0.5, -1, -1.5]])
    slope = np.array([[1, 1, 0.5, 0.5], [-0.5, -0.5, -1, -1], [0.5, 0, 0, -0.5]])
    skew = np.array([[2, 2, 1.5, 1.5], [1, 1, 1.5, 1.5], [-1.5, -1.5, -2, -2]])
    sigma = [variance * rho ** np.abs(t[:, None] - t) for variance, rho in [(0.4, 0.5), (0.25, 0.3), (0.3, 0.4)]]
    x, w = rng.standard_normal(n), rng.standard_normal(n)
    odds = np.exp(np.array([-0.25, 0.25, 0]) + np.outer(w, [1, -0.5, 0]))
    k = draw_classes(rng, n, odds / odds.sum(axis=1, keepdims=True))
    y = location[k] + slope[k] * x[:, None] + skew[k] * np.abs(rng.standard_normal((n, 1))) + draw_normal(rng, sigma, k)
    return long_frame(t, y, k, x=x, w=w)


SHARES = 0.4, 0.6
ERROR_SD = 2.0
THRESHOLDS = -1.5, 0.0, 1.5, 3.0
DISPERSION = 0.3
EXTRA_ZEROS = 0.15
_LOG_COUNTS = (1.5, 0.2), (0.7, -0.15)


@dataclass(frozen=True)
class Design:
    """A population of two classes with a discrete outcome. Calling it draws `n` subjects.

    Each subject has a curve η of its own, on a hidden scale, and its outcome is drawn from η at each visit.

    Args:
        outcome: Draws the outcomes (n, T), given η (n, T).
        means: Each class's coefficients of 1, t, t², ...
        random_sds: The SDs of the independent random effects of 1, t, ...
        times: The number of visits, at t = 0, 1, ...
    """

    outcome: Callable[[Generator, np.ndarray], np.ndarray]
    means: tuple[tuple[float, ...], ...]
    random_sds: tuple[float, ...]
    times: int = 5

    def __call__(self, rng: Generator, n: int) -> pd.DataFrame:
        t, k = np.arange(float(self.times)), draw_classes(rng, n, SHARES)
        effects = rng.normal(0, self.random_sds, (n, len(self.random_sds)))
        curves = polynomial(np.array(self.means)[k], t) + polynomial(effects, t)
        return long_frame(t, self.outcome(rng, curves).astype(int), k)


def _discrete(
    description: str, family: object, means: tuple, sd: float, times: int = 5, **wrong: Arguments
) -> Callable:
    """Enter a function that draws outcomes from curves, which have these `means` and a random intercept of this SD."""
    wrap = partial(Design, means=means, random_sds=(sd,), times=times)
    return _population(description, _LEVELS | {"family": family}, 500, wrap, **wrong)


@_discrete(
    "Two classes of whole-number scores with a floor at 0.",
    Censored(0, step=1),
    means=((6, 1), (2, -0.5)),
    sd=2,
    floor_ceiling=_LEVELS,
)
def symptom_score(rng: Generator, curves: np.ndarray) -> np.ndarray:
    return np.maximum(np.round(rng.normal(curves, ERROR_SD)), 0)


@_discrete(
    "Two classes of a yes/no outcome, at eight times.",
    "binary",
    means=((-0.5, 0.5), (-1, -0.2)),
    sd=0.8,
    times=8,
    discrete=_LEVELS,
)
def binary(rng: Generator, curves: np.ndarray) -> np.ndarray:
    return rng.logistic(curves) > 0


@_discrete("Two classes of ratings from 1 to 5.", "ordinal", means=((1, 0.6), (0, -0.3)), sd=1, discrete=_LEVELS)
def ordinal(rng: Generator, curves: np.ndarray) -> np.ndarray:
    return 1 + np.searchsorted(THRESHOLDS, rng.logistic(curves))


@_discrete("Two classes of Poisson counts.", "poisson", _LOG_COUNTS, sd=0.35, discrete=_LEVELS)
def poisson(rng: Generator, curves: np.ndarray) -> np.ndarray:
    return rng.poisson(np.exp(curves))


@_discrete(
    "poisson, with negative binomial counts of dispersion 0.3.",
    "negative_binomial",
    _LOG_COUNTS,
    sd=0.35,
    dispersion=_COUNTS,
)
def overdispersed(rng: Generator, curves: np.ndarray) -> np.ndarray:
    return rng.negative_binomial(1 / DISPERSION, 1 / (1 + DISPERSION * np.exp(curves)))


@_discrete("poisson, with 15% of the counts set to 0.", Poisson(zero="1"), _LOG_COUNTS, sd=0.35, zeros=_COUNTS)
def extra_zeros(rng: Generator, curves: np.ndarray) -> np.ndarray:
    return poisson(rng, curves) * (rng.random(curves.shape) >= EXTRA_ZEROS)


@_population("One normal population. Without random effects, a mixture cuts it into bands.", _LINE, n=350)
def continuum(rng: Generator, n: int) -> pd.DataFrame:
    return _around(rng, np.array([[5, 0.2]]), np.zeros(n, int), spread=2)


@_population("Two groups, 5 SDs of the random effects apart, with few subjects between them.", _TWO, n=350)
def separate_groups(rng: Generator, n: int) -> pd.DataFrame:
    return _around(rng, np.array([[7.4, 0.56], [3.4, -0.04]]), draw_classes(rng, n, [0.4, 0.6]), spread=1)


def _around(rng: Generator, means: np.ndarray, k: np.ndarray, spread: float) -> pd.DataFrame:
    """Seven visits of subjects whose levels and slopes vary about those of their classes."""
    t, effects = np.arange(7.0), spread * rng.normal(0, [1, 0.2], (len(k), 2))
    return long_frame(t, polynomial(means[k] + effects, t) + rng.normal(0, 0.5, (len(k), len(t))), k)
