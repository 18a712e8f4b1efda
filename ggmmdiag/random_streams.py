"""Independent streams of random numbers, all from the user's one seed."""

from enum import IntEnum

import numpy as np

from core_fit import check_seed


class Stream(IntEnum):
    """Each use of randomness has a stream of its own, so that more draws for one use change nothing in another."""

    CLASSES = 1  # The pseudo-class draws.
    LATENT = 2  # The latent variables behind the residuals of families other than the normal.
    THINNING = 3  # Which subjects a crowded plot shows.
    SIMULATIONS = 4  # The data sets simulated from the fit.
    PERTURBATIONS = 5  # The changes to a survey's weights that show how wide its bands must be.
    ONE_POPULATION = 6  # The sample that shows how far an outcome's bounds alone make a gap.
    RESAMPLES = 7  # The resamples, halves and folds of `stability`.
    ONE_CLASS_FEWER = 8  # The sets by which `mend` tests whether one more class is plausible.
    PAIRS = 9  # The simulated set beside which the subjects' means of two outcomes are shown.
    LEAVING = 10  # When, between two visits, a subject left the study.

    def generator(self, seed: int, *task: int) -> np.random.Generator:
        """The stream's generator. `task` numbers a parallel task, so that the order of the work does not matter."""
        return np.random.default_rng([check_seed(seed), self.value, *task])
