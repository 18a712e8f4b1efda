"""Compiling numerical code before it is needed: on a second core, while a job runs.

Each family, process and transform is compiled when a model first uses it, and kept on disk. A first verdict's remedies
use many, and would wait for one after another.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from core_fit import GrowthMixture, InputError, compile_likelihood, on_compiling
from ggmmdiag.checks.causes import CAUSES
from ggmmdiag.families import parts_of

# These causes' code takes longest, and the job itself comes to it last.
_SLOWEST = "outliers", "serial_correlation", "own_variance"


@contextmanager
def compiling_ahead(model: GrowthMixture, n_jobs: int | None, *, wanted: bool = True) -> Iterator[None]:
    """Run a job that will try changes to this model. Once it has to compile, another process compiles for those.

    That process only fills the cache, so it can be stopped at any time, and nothing waits for it.
    """
    pools: list[ProcessPoolExecutor] = []

    @cache
    def begin() -> None:
        if wanted and joblib.effective_n_jobs(n_jobs or -1) > 1:
            pools.append(ProcessPoolExecutor(1))
            pools[0].submit(compile_changes, model)

    try:
        with on_compiling(begin):
            yield
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def compile_changes(model: GrowthMixture) -> None:
    """Compile the likelihoods of the model's remedies, and then of those beside outliers, which `mend` reaches."""
    for _, part in parts_of(model):
        changed = list(_compiled_changes(part))
        for robust in [each for each in changed if each.outliers and not part.outliers][:1]:
            list(_compiled_changes(robust))


def _compiled_changes(model: GrowthMixture) -> Iterator[GrowthMixture]:
    causes = (CAUSES[name] for name in dict.fromkeys([*_SLOWEST, *CAUSES]))
    causes = (cause for cause in causes if model.family.outcome in cause.outcomes)
    for change in (change for cause in causes for change in cause.changes(model)):
        with suppress(InputError):
            compile_likelihood(changed := change.apply(model))
            yield changed
