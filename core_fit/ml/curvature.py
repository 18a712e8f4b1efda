"""Gives a fit its standard errors and intervals, from the observed information or the scores, by the delta method."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..optimise.coordinates import Coordinates
from ..optimise.optimiser import Optimiser
from ..problem.solution import Solution

# The least scaled information that differences can be trusted for, in a family whose likelihood is not smooth.
_LEAST_ROUGH = 0.02
# A quantity is not identified if more than this share of its squared movement is along flat directions.
_FREE_SHARE = 1e-4
_NEAR_ZERO = 0.05  # For the root of a variance, in the optimiser's coordinates.


class _Axes(NamedTuple):
    """Moves (p, r) that diagonalise the information, and its values along them on a scale near 1.

    If it could not be `measured`, they are all 0.
    """

    moves: np.ndarray
    values: np.ndarray
    measured: bool


def _diagonalise(information: np.ndarray, directions: np.ndarray) -> _Axes:
    """The axes of the information (r, r) along `directions` (p, r).

    Its asymmetry shows its numerical error, which is large where Theta is singular. A value within that error is 0.
    """
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-2))
    scaled = information * scale * scale[:, None]
    values, vectors = np.linalg.eigh((scaled + scaled.T) / 2)
    errors = np.linalg.norm((scaled - scaled.T) / 2 @ vectors, axis=0)
    flat = values <= errors
    measured = not (errors[flat] ** 2 > _FREE_SHARE).any()  # Or else one cannot tell what moves along the flat ones.
    return _Axes(directions * scale @ vectors, np.where(flat | (not measured), 0.0, values), measured)


class Curvature:
    """The shape of the log-likelihood around a solution, in the optimiser's coordinates.

    A parameter on a boundary does not move with x there, so the others' standard errors hold it fixed.
    """

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        # A chain's own coordinates hide its boundary, unless the last time is what makes it singular.
        self.coordinates = Coordinates(solution.problem, chains=False)
        self.x = self.coordinates.locate(solution.entries, margin=1e-14)

    @cached_property
    def _axes(self) -> _Axes:
        directions = self.coordinates.free_directions(self.x)
        optimiser = Optimiser(self.coordinates, self.solution.y)
        information = np.nan_to_num(optimiser.information(self.x, directions))
        if self.solution.problem.numerics.smooth:
            bends = self._false_bends(np.nan_to_num(optimiser.gradient(self.x)))
            return _diagonalise(information + directions.T * bends @ directions, directions)
        axes = _diagonalise((information + information.T) / 2, directions)
        if (axes.values < _LEAST_ROUGH).any():
            # The numerical error outweighs the curvature somewhere. The scores' outer product needs no differences.
            return _diagonalise(directions.T @ self._outer @ directions, directions)
        return axes

    def _false_bends(self, gradient: np.ndarray) -> np.ndarray:
        """(p,) how far the log-likelihood bends upwards along each coordinate only because that is a variance's root.

        A climb can end at a variance near zero when the top lies a hair further out. The slope that is left then shows
        as an upward bend of gradient / x, which would pass for a flat direction.
        """
        x, bends = self.x, np.zeros(len(self.x))
        for j in np.flatnonzero((np.abs(x) < _NEAR_ZERO) & (gradient * x > 0)):
            mirrored = np.where(np.arange(len(x)) == j, -x, x)
            if np.array_equal(self.coordinates.entries(mirrored), self.coordinates.entries(x)):
                bends[j] = gradient[j] / x[j]
        return bends

    @property
    def is_measurable(self) -> bool:
        """False where the likelihood has an edge so sharp that differences cannot follow it. Nothing then has an SE."""
        return self._axes.measured

    @cached_property
    def _informed(self) -> np.ndarray:
        return self._axes.values > 1e-6

    @cached_property
    def covariance(self) -> np.ndarray:
        """(p, p) the inverse information, within the directions that the data inform."""
        moves, values, _ = self._axes
        root = moves[:, self._informed] / np.sqrt(values[self._informed])
        return root @ root.T

    def jacobian(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """(..., p) the derivatives in x of a function of the entries."""
        entries = self.coordinates.entries
        columns = [
            (function(entries(self.x + h)) - function(entries(self.x - h))) / 2e-5 for h in 1e-5 * np.eye(len(self.x))
        ]
        return np.stack(columns, axis=-1) if columns else np.zeros((*function(self.solution.entries).shape, 0))

    @cached_property
    def _params_jacobian(self) -> np.ndarray:
        return self.jacobian(self.solution.problem.params)

    @cached_property
    def unidentified(self) -> np.ndarray:
        """(p,) which parameters can move without lowering the likelihood."""
        return self._moves_freely(self._params_jacobian)

    def _moves_freely(self, jacobian: np.ndarray) -> np.ndarray:
        moves = (jacobian @ self._axes.moves) ** 2
        return moves[..., ~self._informed].sum(axis=-1) > _FREE_SHARE * moves.sum(axis=-1)

    @cached_property
    def scores(self) -> np.ndarray:
        """(n, p) the derivatives in x of each subject's own log-likelihood, without its sampling weight."""
        solution = self.solution
        if solution.panel.events is None:
            return Optimiser(self.coordinates, solution.y).scores(self.x)
        # A subject's part of the profile likelihood also moves with the baseline hazard.
        return self.jacobian(lambda entries: replace(solution, entries=entries).subject_llf)

    @cached_property
    def _outer(self) -> np.ndarray:
        """(p, p) the weighted sum of the outer products of the subjects' scores, which estimates the information."""
        return (self.scores * self.solution.panel.survey.weights[:, None]).T @ self.scores

    @cached_property
    def _sandwich(self) -> np.ndarray:
        """(p, p) the variance of the total score under the design, between two inverses of the information."""
        survey = self.solution.panel.survey
        return self.covariance @ (survey.variance(self.scores) if survey.is_complex else self._outer) @ self.covariance

    def _of_kind(self, kind: str) -> np.ndarray:
        if kind == "observed":
            return self.covariance
        if kind == "sandwich":
            return self._sandwich
        moves = self._axes.moves[:, self._informed]
        return moves @ np.linalg.pinv(moves.T @ self._outer @ moves, rcond=1e-8, hermitian=True) @ moves.T

    def params_covariance(self, kind: str) -> np.ndarray:
        """(p, p), with NaN for parameters that are not identified."""
        jacobian = np.where(self.unidentified[:, None], np.nan, self._params_jacobian)
        return jacobian @ self._of_kind(kind) @ jacobian.T

    def standard_errors(self, function: Callable[[np.ndarray], np.ndarray], kind: str) -> np.ndarray:
        """Those of a function of the entries; NaN where it can move without lowering the likelihood."""
        jacobian = self.jacobian(function)
        errors = np.sqrt(np.maximum(((jacobian @ self._of_kind(kind)) * jacobian).sum(axis=-1), 0))
        return np.where(self._moves_freely(jacobian), np.nan, errors)

    def covariance_of(self, function: Callable[[np.ndarray], np.ndarray], kind: str) -> np.ndarray:
        """(m, m) likewise, the covariance matrix of a function's m values."""
        jacobian = self.jacobian(function)
        jacobian[self._moves_freely(jacobian)] = np.nan
        return jacobian @ self._of_kind(kind) @ jacobian.T


class OutcomeCurvature(Curvature):
    """That of a model with several outcomes, for functions of the entries of one: the `cells` of a class's row."""

    def __init__(self, whole: Curvature, solution: Solution, cells: np.ndarray) -> None:
        self.solution, self.x, self._whole, self._cells = solution, whole.x, whole, cells

    @cached_property
    def _axes(self) -> _Axes:
        return self._whole._axes

    def jacobian(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return self._whole.jacobian(lambda entries: function(entries[:, self._cells]))

    def _of_kind(self, kind: str) -> np.ndarray:
        return self._whole._of_kind(kind)
