"""Independent errors, so that Θ is diagonal: with one variance ("constant"), or one for each time ("by_time")."""

import numpy as np

from ..data.panel import Panel, time_label
from ..kernels.lanes import gather, log, scatter_add, spread
from ..kernels.layout import OCCASION, SEEN, Lanes
from ..parameters.entries import Entry, Kind
from .base import Structure, require_shared_times


class _Diagonal(Structure):
    """What the structures with independent errors share: how to simulate them."""

    def correlate(self, values: np.ndarray, labels: np.ndarray, panel: Panel, rng: np.random.Generator) -> np.ndarray:
        errors, sds = rng.standard_normal(panel.nobs), np.sqrt(values).take(labels, axis=0)
        errors *= sds.take(panel.owner) if self.times is None else sds[panel.owner, self.occasions(panel)]
        return errors


class Constant(_Diagonal):
    """The same variance σ² at every visit: Θ = σ² I."""

    def __init__(self, panel: Panel) -> None:
        self.entries = [Entry("residual", ".var", Kind.VARIANCE)]
        self.cells = np.zeros((1, 1), int)

    @staticmethod
    def precision(values: np.ndarray, _: np.ndarray, visits: Lanes, out: Lanes, carried: Lanes, __: Lanes) -> None:
        """Fill the diagonal of Θ⁻¹, `out` (T, 1), with 1/σ², and give log det Θ = (number of visits) · log σ²."""
        count = spread(0.0)
        for t in range(visits.shape[0]):
            out[t, 0] = spread(1 / values[0])
            count += visits[t, SEEN]
        carried[0] = count * np.log(values[0])

    @staticmethod
    def pullback(
        values: np.ndarray,
        _: np.ndarray,
        visits: Lanes,
        __: Lanes,
        adjoint: Lanes,
        carried: Lanes,
        ___: Lanes,
        out: Lanes,
    ) -> None:
        """Add the derivative in σ² to `out` (1,): −Σ_t (A[t, t]/σ⁴ + w/(2σ²))."""
        inverse = 1 / values[0]
        for t in range(visits.shape[0]):
            out[0] -= (adjoint[t, 0] * inverse + 0.5 * carried[1] * visits[t, SEEN]) * inverse


class ByTime(_Diagonal):
    """A variance for each of the times that subjects share: Θ[t, t] = σ_t²."""

    def __init__(self, panel: Panel, what: str = 'residual_cov="by_time"') -> None:
        require_shared_times(panel, what)
        self.times = panel.times
        self.entries = [Entry("residual", f".var({time_label(time)})", Kind.VARIANCE) for time in panel.times]
        self.cells = np.diag(np.arange(len(panel.times)) + 1) - 1

    @staticmethod
    def precision(values: np.ndarray, _: np.ndarray, visits: Lanes, out: Lanes, carried: Lanes, __: Lanes) -> None:
        """Fill the diagonal of Θ⁻¹, `out` (T, 1), with 1/σ_t², and give log det Θ = Σ log σ_t²."""
        carried[0] = spread(0.0)
        for t in range(visits.shape[0]):
            variance = gather(values, visits[t, OCCASION])
            out[t, 0] = 1.0 / variance
            carried[0] += visits[t, SEEN] * log(variance)

    @staticmethod
    def pullback(
        _: np.ndarray,
        __: np.ndarray,
        visits: Lanes,
        inverse: Lanes,
        adjoint: Lanes,
        carried: Lanes,
        ___: Lanes,
        out: Lanes,
    ) -> None:
        """For each visit, add −(A[t, t]/σ_t⁴ + w/(2σ_t²)) to the derivative in its time's variance, in `out`."""
        for t in range(visits.shape[0]):
            slope = (adjoint[t, 0] * inverse[t, 0] + 0.5 * carried[1] * visits[t, SEEN]) * inverse[t, 0]
            scatter_add(out, visits[t, OCCASION], -slope)
