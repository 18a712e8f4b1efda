"""Fitting the models that the search asks about, each of them once.

Most get only a quick fit, which is enough to guide the search. A model whose BIC a user will read, or that may be kept,
is *confirmed*: it gets the fit that the user would get from `model.fit()`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf

from core_fit import (
    Effort,
    Engine,
    Estimate,
    Fit,
    GrowthMixture,
    InputError,
    Solution,
    candidate_of,
    default_starts,
    fit_of,
)
from ggmmdiag.mending.revisions import Revision

_NO_MAXIMUM = "it did not converge, or a class collapsed"
_HIGHER = 0.05  # A log-likelihood that is higher by this much belongs to another maximum.


@dataclass(frozen=True, eq=False)
class CandidateFit:
    """A revision with the best maximum that is known of its model.

    Attributes:
        model: None if the revision makes no model, as when it asks for a cubic through three times.
        solution, bic: The estimates and their BIC. Without any, BIC is infinite and `failure` is a clause on why.
        searched: Whether it has had a rough search from many starts.
        confirmed: Whether `model.fit()` has been run. The candidate then no longer changes.
        default: What that gave, if it converged.
        fit: The full fit at `solution`, if there is one yet. It is `default`, unless that missed this maximum.
    """

    revision: Revision
    model: GrowthMixture | None
    solution: Solution | None = None
    bic: float = inf
    failure: str | None = None
    searched: bool = False
    confirmed: bool = False
    default: Fit | None = None
    fit: Fit | None = None

    @property
    def measure(self) -> str | None:
        """Whether the likelihood is a density or a probability. BIC compares only candidates that agree in this."""
        return self.model.measure if self.model else None

    @property
    def worth_a_search(self) -> bool:
        """Whether more starts could still change it."""
        return not self.confirmed and self.failure in (None, _NO_MAXIMUM)


class CandidateFits:
    """The best fit so far of each model that was tried. Two revisions that lead to one model share its fit."""

    def __init__(self, original: GrowthMixture, engine: Engine, count: Callable[[int], object]) -> None:
        """`count` is told how many more fits have been made."""
        self.original, self._engine, self._count = original, engine, count
        self._known: dict[str, CandidateFit] = {}

    def __len__(self) -> int:
        """The number of models that were fitted, whether or not they had a maximum."""
        return sum(candidate.failure in (None, _NO_MAXIMUM) for candidate in self._known.values())

    def __iter__(self) -> Iterator[CandidateFit]:
        return iter(self._known.values())

    def key(self, revision: Revision) -> str:
        return revision.written(self.original)

    def follow(
        self, revisions: Sequence[Revision], like: CandidateFit, measure: str | None = None
    ) -> list[CandidateFit]:
        """Fit the revisions from the classes of `like`, or by a search where they have another number of classes.

        With `measure`, a model whose likelihood measures something else is not fitted.
        """
        keys = [self.key(revision) for revision in revisions]
        new = {
            key: self._model_of(revision)
            for key, revision in zip(keys, revisions, strict=True)
            if key not in self._known
        }
        others = {key: new.pop(key) for key in [*new] if measure and new[key].measure not in (None, measure)}
        for key in [
            key for key, candidate in new.items() if candidate.revision.classes not in (1, like.revision.classes)
        ]:
            self.search(new.pop(key).revision)
        usable = {key: candidate_of(t.model, like.solution) for key, t in new.items() if t.model and not t.failure}
        found = self._engine.rank(usable, Effort.QUICK)
        self._known |= {
            key: _with_best(candidate, found[key]) if key in found else candidate for key, candidate in new.items()
        }
        self._count(len(new))

        def result(key: str, revision: Revision) -> CandidateFit:
            candidate = replace(others.get(key) or self._known[key], revision=revision)
            if measure and candidate.measure not in (None, measure):
                return CandidateFit(
                    revision, candidate.model, failure="BIC cannot compare its probabilities with a density"
                )
            return candidate

        return [result(key, revision) for key, revision in zip(keys, revisions, strict=True)]

    def search(self, revision: Revision) -> CandidateFit:
        """Fit the revision from many starts, which grow from the fits of its structure with fewer classes."""
        candidate = self._known.get(self.key(revision)) or self._model_of(revision)
        if candidate.model and candidate.worth_a_search and not candidate.searched:
            candidate = replace(
                _with_best(candidate, self._engine.fit(candidate_of(candidate.model), Effort.ROUGH)), searched=True
            )
            self._count(1)
        self._known[self.key(revision)] = candidate
        return replace(candidate, revision=revision)

    def confirm(self, revision: Revision) -> CandidateFit:
        """Fit the revision as a user would. A higher maximum that is known already is kept beside that fit."""
        candidate = self._known.get(self.key(revision)) or self._model_of(revision)
        if candidate.model and candidate.worth_a_search:
            best = default = candidate.default or self._fitted(candidate.model, Effort.FULL)
            least = default.llf + _HIGHER if default else -inf
            if candidate.solution and candidate.solution.llf > least:
                higher = candidate.fit or self._fitted(candidate.model, Effort.NEAREST, candidate.solution)
                best = higher if higher and higher.llf > least else default
            candidate = CandidateFit(revision, candidate.model, failure=_NO_MAXIMUM, confirmed=True)
            if best:
                candidate = replace(
                    candidate, solution=best.solution, bic=best.bic, failure=None, default=default, fit=best
                )
            self._count(1)
        self._known[self.key(revision)] = candidate
        return replace(candidate, revision=revision)

    def learn(self, revision: Revision, fit: Fit) -> CandidateFit:
        """Take note of a fit that was made elsewhere. If that had the default search, it need not be made again."""
        usual = fit.seed == self._engine.seed and len(fit.starts) >= default_starts(fit.model)
        candidate = CandidateFit(revision, fit.model, fit.solution, fit.bic, default=fit if usual else None, fit=fit)
        self._known[self.key(revision)] = candidate
        return candidate

    def _fitted(self, model: GrowthMixture, effort: Effort, like: Solution | None = None) -> Fit | None:
        return fit_of(model, self._engine.fit(candidate_of(model, like), effort), self._engine.seed)

    def _model_of(self, revision: Revision) -> CandidateFit:
        try:
            model = revision.change(self.original).apply(self.original)
        except InputError as error:
            return CandidateFit(revision, None, failure=str(error))
        if len(model.panel.y) != len(self.original.panel.y):
            return CandidateFit(revision, model, failure="it would drop the rows that lack a covariate")
        if len(model.param_names) >= len(model.panel.y):
            return CandidateFit(revision, model, failure="it has more parameters than the data have rows")
        return CandidateFit(revision, model)


def _with_best(candidate: CandidateFit, found: Estimate) -> CandidateFit:
    """The candidate with this fit, unless it has one about as good: a quick fit should not displace a full one."""
    if found.bic < candidate.bic - 1:
        return replace(candidate, solution=found.solution, bic=found.bic, failure=None, fit=None)
    return candidate if candidate.solution else replace(candidate, failure=_NO_MAXIMUM)
