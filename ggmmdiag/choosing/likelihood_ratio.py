"""The parametric bootstrap likelihood ratio test (McLachlan, 1987).

Between mixtures with different numbers of classes, twice the gain in log-likelihood is not chi-square. Its
distribution is found instead by simulating data from the smaller model and fitting both models to each set.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from core_fit import (
    BoxCox,
    Fit,
    GrowthMixture,
    InputError,
    Solution,
    check_integer,
    check_seed,
    default_starts,
    refit,
    run_tasks,
    search,
    warn,
)
from ggmmdiag.choosing.candidates import ModelOrFit, model_of
from ggmmdiag.choosing.pairs import TIE, check_pair, describe_pair, fit_pair, twice_the_gain
from ggmmdiag.json_values import plain


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatioTest:
    """The result of ``blrt``.

    Attributes:
        smaller: The fit of the null hypothesis.
        larger: The fit of the alternative.
        statistic: Twice the gain in log-likelihood, and at least 0.
        simulated: The statistic of each simulated set; NaN where a model's best fit did not converge, or collapsed.
    """

    smaller: Fit
    larger: Fit
    statistic: float
    simulated: np.ndarray

    @property
    def simulations(self) -> int:
        """The number of simulated sets, failed ones included."""
        return len(self.simulated)

    @property
    def failed(self) -> int:
        """The number of simulated sets that gave no statistic. The p-value leaves them out."""
        return int(np.isnan(self.simulated).sum())

    @property
    def pvalue(self) -> float:
        """The share of sets, the observed one among them, whose statistic is at least the observed one."""
        usable = self.simulations - self.failed
        return (1 + self._reached) / (1 + usable) if usable else math.nan

    def to_dict(self) -> dict[str, Any]:
        """The test as plain data that is valid JSON."""
        fits = {"smaller": self.smaller, "larger": self.larger}
        models = {
            name: {"classes": fit.model.classes, "nparams": fit.nparams, "llf": fit.llf} for name, fit in fits.items()
        }
        return plain(models | {name: getattr(self, name) for name in ("statistic", "pvalue", "simulations", "failed")})

    @property
    def _reached(self) -> int:
        return int((self.simulated >= self.statistic - TIE).sum())

    def __repr__(self) -> str:
        lines = ["Bootstrap likelihood ratio test", *describe_pair(self.smaller, self.larger)]
        lines.append(
            f"Statistic {self.statistic:.2f}, p = {self.pvalue:.3g}: {self._reached} of "
            f"{self.simulations - self.failed} sets simulated from the smaller model gained as much."
        )
        return "\n".join(lines + [f"{self.failed} more could not be fitted."] * bool(self.failed))


def blrt(
    smaller: ModelOrFit,
    larger: ModelOrFit,
    simulations: int = 99,
    *,
    starts: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> LikelihoodRatioTest:
    """Test a model against a larger one that contains it, such as K classes against K + 1.

    Args:
        smaller, larger: Maximum-likelihood fits of the same data, or models, which are fitted so first.
        simulations: Sets to draw from ``smaller``, with new follow-up if it has survival.
            The least p-value is 1 / (simulations + 1).
        starts: Fresh starts for each model in each set, besides its estimates. A weak search makes the p-value
            too small. By default it goes on until several starts agree on the best maximum, or it has made as many as
            the model's own fit had, and at least the default of ``model.fit``.
        seed: The same fits and seed give the same result, whatever ``n_jobs``.

    Example:
        >>> import ggmmdiag as gd
        >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim", n=200), subject="id", time="t")
        >>> gd.blrt(model, model.replace(classes=2), simulations=19).pvalue
        0.05
    """
    simulations, seed = check_integer(simulations, "simulations", 1), check_seed(seed)
    starts = None if starts is None else check_integer(starts, "starts", 1)
    check_pair(smaller, larger, "blrt")
    for item in smaller, larger:
        model_of(item).panel.survey.refuse("blrt", "Use lmr, which allows for the design, or compare")
    null, alternative = fit_pair(smaller, larger, starts=starts, seed=seed, n_jobs=n_jobs, progress=progress)
    counts = starts or _enough_starts(null), starts or _enough_starts(alternative)
    simulated = run_tasks(
        partial(_statistic, null.solution, alternative.solution, counts, starts is None),
        np.random.SeedSequence(seed).spawn(simulations),
        label="Bootstrap",
        n_jobs=n_jobs,
        progress=progress,
        prefer="processes",
    )
    values = np.array(simulated)
    values.flags.writeable = False
    result = LikelihoodRatioTest(null, alternative, twice_the_gain(null, alternative), values)
    if result.failed:
        warn(
            f"{result.failed} of {simulations} simulated sets could not be fitted, and the p-value leaves them out. "
            + _advice_on_failures(null.model, alternative.model),
            stacklevel=2,
        )
    return result


def _advice_on_failures(smaller: GrowthMixture, larger: GrowthMixture) -> str:
    if isinstance(larger.transform, BoxCox) and smaller.transform is None:
        return (
            "The smaller model can simulate outcomes too low for the larger's transform. Give it "
            f"transform={BoxCox(1, larger.transform.shift).code()}, which fits alike and simulates none."
        )
    return "If they are many, use more starts or a simpler model."


def _enough_starts(fit: Fit) -> int:
    """The fit's own number of starts, but at least the default: a fit read from another program lists only one."""
    return max(len(fit.starts), default_starts(fit.model))


def _statistic(
    null: Solution, alternative: Solution, starts: tuple[int, int], may_stop: bool, seed: np.random.SeedSequence
) -> float:
    """The statistic of one data set simulated from `null`, or NaN if either model cannot be fitted to it.

    If the searches `may_stop`, each ends once enough starts share its best maximum. The larger model needs more of
    them: its maxima are many, and missing the highest would make the p-value too small.
    """
    agreeing = (3, max(6, starts[1] // 10)) if may_stop else (None, None)
    rng = np.random.default_rng(seed)
    drawn = null.new_sample(rng)[0]
    try:
        lower = _maximum(drawn, rng, starts=starts[0], agreeing=agreeing[0])
        larger = alternative.with_data_of(drawn)
        higher = lower and _maximum(larger, rng, starts=starts[1], agreeing=agreeing[1], smaller=lower)
    except (InputError, np.linalg.LinAlgError):
        return math.nan
    gain = higher.llf - lower.llf if higher and lower else math.nan
    return max(2 * gain, 0.0) if math.isfinite(gain) else math.nan


def _maximum(start: Solution, rng: np.random.Generator, **options: Any) -> Solution | None:
    """The highest maximum, from `start` and from a `search` with these options. None if it is not a proper one."""
    nearest, searched = refit(start), search(start, seed=int(rng.integers(2**32)), **options)
    if nearest is not None and nearest.llf >= searched.llf - TIE:
        return nearest
    # A search returns its best point even if that has collapsed or is still climbing; a refit does not.
    confirmed = refit(searched)
    return confirmed and max(confirmed, searched, key=lambda solution: solution.llf)
