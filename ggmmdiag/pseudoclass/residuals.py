"""A fit's pseudo-classes and residuals as frames for users, and the normal scores of its Mahalanobis distances.

A subject's distance is χ² under the model, with degrees of freedom that depend on its number of visits. As normal
scores, the distances of all subjects can share one plot.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from scipy import special

from core_fit import Fit, Residuals, Solution, check_integer, draw_classes, stacked
from ggmmdiag.io.fits import check_fit
from ggmmdiag.random_streams import Stream

LEVELS = ("level1", "level2", "within")
"""The distances, in the order of the first axis of ``Residuals.distance``."""

_FRAMES = "level1", "level2", "distances"
_UNDERFLOW = 1e-290
_LOG_DISTANCES = np.linspace(-37, 11, 2049)


def pseudo_classes(fit: Fit, draws: int = 20, seed: int = 0) -> pd.DataFrame:
    """Draw each subject's class, from 1 to K, from its posterior probabilities.

    Returns a frame of subjects × draws. ``diagnose`` uses these same draws for the same seed.

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.simulated("kim", n=100)
        >>> fit = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2).fit()
        >>> gd.pseudo_classes(fit, draws=5).shape
        (100, 5)
    """
    fit = check_fit(fit)
    draws = check_integer(draws, "draws", 1)
    drawn = draw_classes(fit.solution.posterior, Stream.CLASSES.generator(seed), draws)
    return pd.DataFrame(
        drawn.T[fit.solution.panel.by_id].astype(np.int64) + 1,
        index=fit.fitted_posterior.index,
        columns=pd.RangeIndex(1, draws + 1, name="draw"),
    )


@dataclass(frozen=True, eq=False, repr=False)
class ResidualFrames:
    """Every subject's residuals under every class, sorted by subject and then class.

    Each frame has ``subject``, ``class`` and ``posterior``. A residual means something only to the
    extent that the subject belongs to the class, so weight by ``posterior``. Several outcomes follow one another,
    under ``outcome``.
    """

    _solution: Solution
    _arrays: Residuals

    @cached_property
    def level1(self) -> pd.DataFrame:
        """Empirical Bayes residuals of the visits: ``time``, ``residual``, ``standardized``."""
        panel = self._solution.panel
        return self._tidy(
            panel.owner,
            {"time": panel.time},
            residual=self._arrays.level1,
            standardized=self._arrays.level1_standardized,
        )

    @cached_property
    def level2(self) -> pd.DataFrame:
        """Empirical Bayes random effects: ``term``, ``residual``, ``standardized``."""
        return self._by_subject(
            "term",
            self._solution.panel.random_terms,
            residual=self._arrays.level2,
            standardized=self._arrays.level2_standardized,
        )

    @cached_property
    def distances(self) -> pd.DataFrame:
        """Mahalanobis distances: ``level``, ``distance``, ``df``, ``wilson_hilferty``, ``normal_score``."""
        distance, df = np.moveaxis(self._arrays.distance, 0, -1), np.moveaxis(self._arrays.df, 0, -1)
        return self._by_subject(
            "level",
            LEVELS,
            distance=distance,
            df=df,
            wilson_hilferty=wilson_hilferty(distance, df),
            normal_score=normal_score(distance, df),
        )

    def __repr__(self) -> str:
        return f"<Residuals of {self._solution.panel.nsubjects:,} subjects: .level1, .level2, .distances>"

    def _by_subject(self, name: str, labels: tuple[str, ...], **values: np.ndarray) -> pd.DataFrame:
        """Each of ``values`` has shape (K, n, len(labels))."""
        classes, n = self._solution.posterior.shape
        return self._tidy(
            np.repeat(np.arange(n), len(labels)),
            {name: np.tile(np.array(labels, dtype=object), n)},
            **{key: value.reshape(classes, n * len(labels)) for key, value in values.items()},
        )

    def _tidy(self, owner: np.ndarray, labels: dict[str, np.ndarray], **values: np.ndarray) -> pd.DataFrame:
        """``owner`` and ``labels`` describe m items, and each of ``values`` has shape (K, m)."""
        panel = self._solution.panel
        k, item = np.indices((self._solution.classes, len(owner))).reshape(2, -1)
        order = np.argsort(np.argsort(panel.by_id)[owner[item]], kind="stable")
        k, item = k[order], item[order]
        return pd.DataFrame(
            {
                "subject": panel.ids.take(owner[item]),
                "class": k + 1,
                "posterior": self._solution.posterior[k, owner[item]],
                **{name: label[item] for name, label in labels.items()},
                **{name: value[k, item] for name, value in values.items()},
            }
        )


class StackedResidualFrames(ResidualFrames):
    """Those of several outcomes. Each outcome's residuals are given its own values, and its posterior given all."""

    def __init__(self, solution: Solution, parts: dict[str, ResidualFrames]) -> None:
        frames = {name: stacked({key: getattr(one, name) for key, one in parts.items()}) for name in _FRAMES}
        vars(self).update(frames, _solution=solution, _arrays=None)


def residual_frames(solution: Solution, residuals: Sequence[Residuals]) -> ResidualFrames:
    """The frames of a solution, given the residuals of each of its outcomes."""
    parts = {
        one.panel.outcome.terms[0]: ResidualFrames(one, own)
        for one, own in zip(solution.outcomes, residuals, strict=True)
    }
    return StackedResidualFrames(solution, parts) if len(parts) > 1 else parts.popitem()[1]


def residuals(fit: Fit, seed: int = 0) -> ResidualFrames:
    """The level-1 and level-2 residuals and the distances of a fit, as three tidy frames.

    ``seed`` matters only to a family whose residuals need latent draws; the normal family's do not.

    Example:
        >>> import ggmmdiag as gd
        >>> data = gd.datasets.simulated("kim", n=100)
        >>> fit = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2).fit()
        >>> gd.residuals(fit).level1.columns.tolist()
        ['subject', 'class', 'posterior', 'time', 'residual', 'standardized']
    """
    solution = check_fit(fit).solution
    return residual_frames(solution, [one.residuals(Stream.LATENT.generator(seed)) for one in solution.outcomes])


def wilson_hilferty(distance: np.ndarray, df: np.ndarray) -> np.ndarray:
    """The cube-root approximation to ``normal_score``; NaN where ``df`` is 0."""
    df = np.where(df > 0, df, np.nan)
    return (np.cbrt(distance / df) - 1 + 2 / (9 * df)) * np.sqrt(4.5 * df)


def normal_score(distance: np.ndarray, df: np.ndarray) -> np.ndarray:
    """Φ⁻¹(F(distance)) for F the χ² distribution, finite in both tails; NaN where ``df`` is 0."""
    # A distance below rounding error cannot be told from zero, whose score is infinite.
    a, x = np.broadcast_arrays(np.where(df > 0, df / 2, np.nan), np.maximum(distance, 1e-16) / 2)
    upper = x > a
    tail = np.empty(x.shape)
    tail[upper] = special.gammaincc(a[upper], x[upper])
    tail[~upper] = special.gammainc(a[~upper], x[~upper])
    log_tail = np.log(np.maximum(tail, _UNDERFLOW))
    far = tail < _UNDERFLOW
    log_tail[far] = _log_far_tail(a[far], x[far])
    return np.where(upper, -1, 1) * special.ndtri_exp(log_tail)


def tabulated_normal_score(distance: np.ndarray, df: np.ndarray) -> np.ndarray:
    """``normal_score`` by interpolation: several times faster, and within 0.001 up to 1,000 ``df``."""
    grid, df = _LOG_DISTANCES, df.astype(np.intp, copy=False)
    table = _score_table(int(df.max()))
    position = np.minimum((np.log(np.fmax(distance, 1e-16)) - grid[0]) / (grid[1] - grid[0]), len(grid) - 2)
    whole = position.astype(np.intp)
    at = df * len(grid) + whole
    below = table.take(at)
    return below + (position - whole) * (table.take(at + 1) - below)


@lru_cache(maxsize=4)
def _score_table(most: int) -> np.ndarray:
    """(most + 1, grid) the normal score for each number of degrees of freedom and each tabulated distance."""
    return normal_score(np.exp(_LOG_DISTANCES), np.arange(most + 1)[:, None])


def _log_far_tail(a: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The log of the nearer tail of a gamma(a) variable, from the first term of its continued fraction."""
    denominator = np.where(x > a, x + 1 - a, a * (1 - x / (a + 1)))
    return a * np.log(x) - x - special.gammaln(a) - np.log(denominator)
