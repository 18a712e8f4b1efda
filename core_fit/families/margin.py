"""Gives predictions their distributions: a `Margin` is an array of distributions of one variable, with their quantiles.

A family says which it has. `Blend` mixes those of several rows, as when a curve is averaged over covariates.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import ClassVar

import numpy as np
from scipy import special

_MOST_SLANT = 1e8
_FARTHEST = 300.0  # On the asinh scale.


class Margin(ABC):
    """An array of distributions. Arguments broadcast against it."""

    _nodes: ClassVar[int] = 61

    @abstractmethod
    def pdf(self, x: np.ndarray) -> np.ndarray:
        """The density at x."""

    @abstractmethod
    def cdf(self, x: np.ndarray) -> np.ndarray:
        """The chance of a value that is at most x."""

    @abstractmethod
    def extent(self) -> tuple[np.ndarray | float, np.ndarray]:
        """A rough centre and a rough positive scale, where the search for a quantile starts."""

    def quadrature(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Values and their weights, up to a factor, for taking expectations: the trapezoid rule on the asinh scale."""
        centre, scale = self.extent()
        for u in np.linspace(-1, 1, self._nodes):
            x = centre + scale * np.sinh(u * self._reach())
            yield x, self.pdf(x) * np.cosh(u * self._reach())

    def _reach(self) -> np.ndarray | float:
        """How far the quadrature goes on the asinh scale."""
        return np.arcsinh(10.0)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        """Newton's method within a bracket, on the asinh scale, where even the heaviest tails are short."""
        centre, scale = self.extent()
        u = np.arcsinh(special.ndtri(p)) + np.zeros_like(scale)
        low, high, moved = np.full_like(u, -_FARTHEST), np.full_like(u, _FARTHEST), np.full_like(u, np.inf)
        for _ in range(200):
            x = centre + scale * np.sinh(u)
            with np.errstate(all="ignore"):
                miss = self.cdf(x) - p
                step = np.clip(miss / (self.pdf(x) * scale * np.cosh(u)), -1 - np.abs(u), 1 + np.abs(u))
            low, high = np.where(miss < 0, u, low), np.where(miss > 0, u, high)
            # A step back that is as long as the last one would cycle.
            trusted = (low <= u - step) & (u - step <= high) & (np.abs(step) < 0.9 * (high - low))
            moved = np.where(np.abs(moved) < 1e-9, 0.0, np.where(trusted, -step, (low + high) / 2 - u))
            u = u + moved
            if np.abs(moved).max(initial=0.0) < 1e-9:
                break
        return centre + scale * np.sinh(u)


@dataclass(frozen=True, eq=False)
class NormalMargin(Margin):
    """Normal distributions with mean 0."""

    sd: np.ndarray

    def pdf(self, x: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * (x / self.sd) ** 2) / (np.sqrt(2 * np.pi) * self.sd)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return special.ndtr(x / self.sd)

    def extent(self) -> tuple[float, np.ndarray]:
        return 0.0, self.sd


@dataclass(frozen=True, eq=False)
class NormalMixture(Margin):
    """Mixtures of normal distributions. Each of the `parts` has a weight, a mean and an SD."""

    parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]]

    _nodes = 121

    def pdf(self, x: np.ndarray) -> np.ndarray:
        return reduce(np.add, (weight * NormalMargin(sd).pdf(x - mean) for weight, mean, sd in self.parts))

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return reduce(np.add, (weight * special.ndtr((x - mean) / sd) for weight, mean, sd in self.parts))

    def extent(self) -> tuple[float, np.ndarray]:
        return 0.0, np.sqrt(reduce(np.add, (weight * (mean**2 + sd**2) for weight, mean, sd in self.parts)))

    def _reach(self) -> float:
        return np.arcsinh(20.0)


class SkewTMargin(Margin):
    """(skew |u| + a normal of this variance)/√g (Azzalini and Capitanio, 2003). Without `df`, g is 1.

    With no variance it is a half-t.
    """

    _nodes = 121

    def __init__(self, variance: np.ndarray, skew: np.ndarray, df: np.ndarray | None) -> None:
        self.scale, self.df = np.sqrt(variance + skew**2), df
        self.slant = skew / np.maximum(np.sqrt(variance), self.scale / _MOST_SLANT)

    def pdf(self, x: np.ndarray) -> np.ndarray:
        z, df = x / self.scale, self.df
        if df is None:
            return 2 * NormalMargin(self.scale).pdf(x) * special.ndtr(self.slant * z)
        symmetric = np.exp(-special.betaln(0.5, df / 2) - (df + 1) / 2 * np.log1p(z**2 / df)) / np.sqrt(df)
        return 2 * symmetric * special.stdtr(df + 1, self.slant * z * np.sqrt((df + 1) / (df + z**2))) / self.scale

    def cdf(self, x: np.ndarray) -> np.ndarray:
        z, df = x / self.scale, self.df
        if df is None:
            return special.ndtr(z) - 2 * special.owens_t(z, self.slant)
        # T(z) - 1/π ∫ (1 + z²/(ν cos²φ))^(-ν/2) dφ up to atan(slant). With tan φ = sinh v, the integrand
        # stays smooth however large the slant is.
        end, ratio, total = np.arcsinh(self.slant), z**2 / df, 0.0
        longest = np.abs(end).max(initial=0.0)
        for node, weight in zip(*special.roots_legendre(20 + int(5 * longest) if longest else 1), strict=True):
            cosh = np.cosh(end * (node + 1) / 2)
            total += weight / cosh * np.exp(-df / 2 * np.log1p(ratio * cosh**2))
        return special.stdtr(df, z) - total * end / (2 * np.pi)

    def extent(self) -> tuple[float, np.ndarray]:
        return 0.0, self.scale

    def _reach(self) -> np.ndarray | float:
        return super()._reach() if self.df is None else np.arcsinh(np.maximum(-special.stdtrit(self.df, 1e-11), 10))


@dataclass(frozen=True, eq=False)
class Blend(Margin):
    """(K, cells) mixtures of the (K, rows) `parts`, each moved to its location. Rows are sorted by cell."""

    parts: Margin
    location: np.ndarray
    weights: np.ndarray  # They sum to 1 in each cell.
    cell: np.ndarray  # (rows,)

    def pdf(self, x: np.ndarray) -> np.ndarray:
        return self._average(self.parts.pdf(x[..., self.cell] - self.location))

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self._average(self.parts.cdf(x[..., self.cell] - self.location))

    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        offset, scale = self.parts.extent()
        centre = self._average(self.location + offset)
        return centre, self._average(np.hypot(scale, self.location + offset - centre[:, self.cell]))

    def _average(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values * self.weights, np.flatnonzero(np.diff(self.cell, prepend=-1)), axis=-1)
