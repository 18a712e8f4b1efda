"""What the analyses of a fit need of it, beyond what users see.

That is a way to simulate and refit it, its classes lined up with another fit's, how each subject moves a quantity that
is computed from its estimates, and whether it could be reported at all.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..ml.boundaries import boundaries_of
from ..ml.curvature import Curvature
from ..ml.replicate import Replicator
from ..parameters.entries import Kind
from ..predict.standardised import Standardised, curve_columns
from ..problem.ordering import by_level, order_like
from ..problem.solution import Solution
from .estimates import Estimates
from .fit import Fit
from .hypotheses import SIGNED
from .mcmc_fit import MCMCFit
from .ml_fit import MLFit

if TYPE_CHECKING:
    from ..model import GrowthMixture

_ONE_SD = 0.6827  # The level of an interval that reaches one standard error each way.
_MOST_DRAWS = 4000


def replicator(fit: Fit) -> Replicator:
    """The replicator that mirrors how `fit` was estimated."""
    return fit._replicator()


def align(fit: Fit, truth: Fit) -> pd.DataFrame:
    """`estimate`, `se`, `lower` and `upper` by parameter, with the classes numbered like those of `truth`."""
    ours, theirs = fit.solution, truth.solution
    if ours.classes == theirs.classes > 1 and ours.panel.nobs == theirs.panel.nobs:
        order = _matching_order(ours, theirs.with_data_of(ours))
        fit = fit if order is None else fit._relabelled(order, fit.model)
    return pd.concat([fit.params, fit.bse, fit.conf_int()], axis=1)


def presented_like(fit: Fit, given: Fit) -> Fit:
    """Another model's fit with the user's choices for `given`: its standard errors, and any order of classes."""
    ours, theirs = fit.solution, given.solution
    is_reordered = ours.classes == theirs.classes and (np.diff(by_level(theirs)) < 0).any()
    if is_reordered and (order := _matching_order(ours, theirs)) is not None:
        with suppress(InputError):  # A class without random effects cannot be a proportional model's reference.
            fit = fit.reorder((order + 1).tolist())
    return replace(fit, _sandwich=given._sandwich)


def _matching_order(ours: Solution, theirs: Solution) -> np.ndarray | None:
    """The relabelling that makes our classes most like theirs. Each solution has the subjects in its own order."""
    target = theirs.posterior.take(theirs.panel.by_id[np.argsort(ours.panel.by_id)], axis=1)
    return order_like(ours.problem, ours.posterior, target)


def scores_and_covariance(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Of a maximum-likelihood fit: each subject's unweighted scores (n, p), and the inverse information (p, p).

    Subjects are in the panel's order. Both are in the optimiser's coordinates, so they serve only for results that do
    not depend on how the parameters are written.
    """
    assert isinstance(fit, MLFit)
    return fit._curvature.scores, fit._curvature.covariance


def is_estimated(fit: Fit) -> bool:
    """Whether the parameters came from these data. Given values did if they are a maximum, as for the checks."""
    return fit.method != "given" or fit._replicator().refits


def influence(fit: Fit, function: Callable[[Solution], np.ndarray]) -> np.ndarray:
    """(n, m) each subject's influence on m smooth functions of the parameters, such as sums over the posterior.

    With V the inverse information, J the function's derivatives and s a subject's score, it is J V s. The error that
    the function owes to the parameters' being estimated is about Σ weight × influence. So an analysis that builds on
    the fit adds this to its own terms before it takes their variance.

    For an MCMC fit, V is the posterior covariance, which holds the priors too. On values that did not come from
    these data, no subject has any influence.
    """
    solution = fit.solution
    if not is_estimated(fit):
        return np.zeros((solution.panel.nsubjects, len(function(solution))))
    if isinstance(fit, MLFit):
        curvature, covariance = fit._curvature, fit._curvature.covariance
    else:
        assert isinstance(fit, MCMCFit)
        curvature = Curvature(solution)
        covariance = _covariance_of(fit._thinned(_MOST_DRAWS), curvature)
    slopes = curvature.jacobian(lambda entries: function(replace(solution, entries=entries)))
    return curvature.scores @ (covariance @ slopes.T)


def standard_errors_of(fit: Fit, function: Callable[[Solution], np.ndarray]) -> np.ndarray:
    """(m,) of m smooth functions of the parameters, from the fit's own covariance. Given values have none."""
    if not is_estimated(fit):
        return np.zeros(len(function(fit.solution)))
    _, lower, upper = fit._interval(lambda entries: function(replace(fit.solution, entries=entries)), _ONE_SD)
    return (upper - lower) / 2


def _covariance_of(draws: np.ndarray, curvature: Curvature) -> np.ndarray:
    """(p, p) of draws (draws, K, m) of the entries, carried to the coordinates in which the scores are."""
    moves = (draws - draws.mean(axis=0)).reshape(len(draws), -1)
    slopes = curvature.jacobian(np.ravel)
    size = np.linalg.norm(slopes, axis=1)
    free = size > 0
    x = np.linalg.lstsq(slopes[free] / size[free, None], (moves[:, free] / size[free]).T, rcond=None)[0]
    return x @ x.T / max(len(draws) - 1, 1)


def flaws_of(fit: Fit) -> list[str]:
    """Why nobody could report a maximum-likelihood fit, although it converged. Each reason is a clause.

    An estimate at a bound, such as a variance of zero, is no flaw: the fit is then just simpler than its model.
    """
    assert isinstance(fit, MLFit)
    problem, at_bound = fit.solution.problem, fit._names.isin(fit.at_bound)
    scales = np.array([kind is Kind.MULTIPLIER for kind in problem.table.kinds])
    extreme = at_bound | (fit.bse.isna() & ~fit.params.between(0.01, 100)).to_numpy()
    found = {
        "one class's random effects vanish beside another's": (scales & extreme).any(),
        "some estimates are too extreme to show": problem.documented.lost_digits(fit._params),
        "the data do not determine its estimates": (fit.bse.isna() & ~at_bound & ~fit._undetermined).any(),
    }
    return [flaw for flaw, present in found.items() if present]


def count_boundaries(fit: Fit) -> int:
    """In how many ways a fit lies on the edge of its model, as with a variance of zero or a singular covariance."""
    return sum(bool(boundary.text) for boundary in boundaries_of(fit.solution))


def curves_under(fit: Fit, entries: np.ndarray) -> dict[str, pd.DataFrame]:
    """Each outcome's `trajectories` without limits, for other values of the parameters, such as those of a resample."""
    tables = {}
    for (name, part), member in zip(fit.by_outcome.items(), fit.solution.problem.members, strict=True):
        means = replace(part._means, solution=replace(part.solution, entries=entries[:, member.cells]))
        tables[name] = means.over_time(np.ones(part.nsubjects, bool), 60, means.without_limits)
    return tables


def standardised_means(fit: Fit, times: Sequence[float], variable: str | None, values: Sequence) -> Estimates:
    """The K × values × times means of the classes, with `variable` set to each value, in the outcome's own units."""
    cells = Standardised.of(fit.solution.problem, times, variable, values)
    means = cells.means(fit._means)
    return fit._estimates_of(lambda entries: means(entries).ravel()).without(cells.unknown(fit._means).ravel())


def columns_of_curves(model: "GrowthMixture") -> list[str]:
    """The columns on which a class's mean depends, with the time first."""
    return list(dict.fromkeys(column for one in model._problem.each for column in curve_columns(one)))


def can_be_negative(fit: Fit) -> np.ndarray:
    """(p,) which parameters can lie on either side of 0. Only their `pvalues` are worth showing."""
    return np.array([kind in SIGNED for kind in fit.solution.problem.table.kinds], bool)
