"""A problem's likelihood, ready to be evaluated at any entries: the class of each subject, and the gradient."""

import numpy as np

from ..kernels.jit import plain
from ..kernels.lanes import zeros
from ..kernels.layout import Mixture
from ..kernels.likelihood import run_log_likelihood
from ..kernels.records import allocate
from .parts import OutcomeWorkspace
from .problem import Problem


class Likelihood:
    """The mixture and a workspace for each of its parts. Each thread needs its own. `y` replaces the outcomes."""

    def __init__(self, problem: Problem, y: np.ndarray | None = None) -> None:
        self.problem, self._packing = problem, problem.packing
        parts = problem.with_values(y).parts
        self.parts = [part.workspace(problem.classes, problem.at) for part in parts]
        self.mixture = allocate(
            Mixture,
            {"blocks": self._packing.blocks, "1 or blocks": 1, "K": problem.classes, "entries": problem.at.end},
            parts=np.array([part.addresses for part in self.parts], np.intp),
            profiled=int(parts[-1].profiled),
            membership=problem.at.membership,
            **problem.membership._asdict(),
        )

    @property
    def outcome(self) -> OutcomeWorkspace:
        assert isinstance(self.parts[0], OutcomeWorkspace)
        return self.parts[0]

    def restrict(self, allowed: np.ndarray | None) -> None:
        """Bar each subject from the classes where `allowed` (K, n) is false. None lifts the bar."""
        self.mixture.barred[...] = 0.0 if allowed is None else self._packing.subjects(np.where(allowed, 0.0, -1e30))

    def joint(self, entries: np.ndarray) -> np.ndarray:
        """(K, n) the log probability of each class and each subject's data."""
        run_log_likelihood(self.mixture, plain(entries), False)
        return self.last_joint()

    def last_joint(self) -> np.ndarray:
        """`joint` of the latest evaluation."""
        return self._packing.unpack_subjects(self.mixture.joint.swapaxes(0, 1)).copy()

    def gradient(self, entries: np.ndarray) -> np.ndarray:
        """(K, m) the derivatives of the log-likelihood in the entries."""
        run_log_likelihood(self.mixture, plain(entries), True)
        return self.mixture.scores[0].sum(axis=-1)

    def scores(self, entries: np.ndarray) -> np.ndarray:
        """(n, K m) the gradient of each subject's own log-likelihood, without its sampling weight."""
        scores = zeros(self._packing.blocks, *entries.shape)
        run_log_likelihood(self.mixture._replace(scores=scores), plain(entries), True)
        # Each column is kept contiguous, since numpy is slow along short rows.
        weighted = self._packing.unpack_subjects(scores.transpose(1, 2, 0, 3)).reshape(entries.size, -1)
        return (weighted / self.problem.panel.survey.weights).T

    def baseline(self, entries: np.ndarray) -> np.ndarray:
        """(causes, jumps + 1) with survival: the cumulative baseline hazards that are best at these entries."""
        self.joint(entries)
        return self.parts[-1].record.baseline[:, 1]
