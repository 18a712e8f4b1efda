"""The search for a model that fits.

Spurious classes hide the misfit that made them. So a search that only followed the flags, or added a class first, would
go wrong. This one:

1. settles the kind of outcome: a rating, a count, a bounded score, or continuous;
2. mends within the classes by BIC, both at the given number of classes and from one class;
3. chooses the number of classes again under the mended structure, and goes back to 2 if that changed;
4. checks the better of the two results. It sets a model aside that could not be reported or checked, and otherwise
   tries the remedies of any check that is still flagged;
5. looks for gaps in the fits that it has seen. If they divide the subjects into more groups than it has classes, a
   flexible model has swallowed real groups, and it goes back to 2 with at least that many classes.

It always ends. Steps 2 and 3 only ever lower a cost, among finitely many models. Step 4 may raise it, but it goes on
from no model twice, and has a fixed number of rounds. Step 5 only ever raises the least number of classes.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from math import inf, log

from core_fit import Engine, Fit, GrowthMixture, Solution, count_boundaries, entry_errors, flaws_of, presented_like
from ggmmdiag.changes.change import Change
from ggmmdiag.checks import Check
from ggmmdiag.checks.causes import KINDS_OF_OUTCOME
from ggmmdiag.checks.families import with_classes
from ggmmdiag.mending.candidates import CandidateFit, CandidateFits
from ggmmdiag.mending.costs import has_nested_integrals, is_too_slow
from ggmmdiag.mending.record import Checked
from ggmmdiag.mending.revisions import Revision, Step, by_cause, kinds_of_outcome, within_classes
from ggmmdiag.pseudoclass.binning import Binning
from ggmmdiag.real_classes import Gaps
from ggmmdiag.verdict.class_match import DECISIVE_BIC
from ggmmdiag.verdict.judge import Verdict, judge
from ggmmdiag.verdict.remedies import PossibleCause, possible_causes


@dataclass(frozen=True)
class Settings:
    """The arguments of `mend`, once checked. The search tells `announce` each stage, and `count` each further fit."""

    keep: frozenset[str]
    steps: int
    simulations: int
    resamples: int
    by: str | None
    level: float
    seed: int
    n_jobs: int | None
    announce: Callable[[str], object] = lambda _: None
    count: Callable[[int], object] = lambda _: None

    def judge(self, fit: Fit) -> Verdict:
        """The verdict on a fit, without refitting any remedy: the search does that."""
        return judge(
            fit,
            Binning.of(fit.model.panel, self.by),
            simulations=self.simulations,
            level=self.level,
            remedies=False,
            seed=self.seed,
            n_jobs=self.n_jobs,
            progress=False,
        )


_POSITIVE = 2.0  # The least difference in BIC that counts as evidence (Raftery, 1995).
_MOST_CLASSES = 6  # Or one more than was given.
_MANY_CLASSES = 4
_RIVALS = 2  # How many remedies that raise BIC are checked, in case they clear a flag.
_MOST_ROUNDS = 20  # Of step 4.
_CONTENDS = 20  # A model whose quick fit comes this near in BIC is worth a full one.


@dataclass
class Search:
    """One search, from a fit and its verdict.

    Attributes:
        higher: A fit of the given model at a higher maximum, if one is known.
        flaws: For each model that was set aside, by its key: a clause on why it could not be reported or checked.
        hit_limit: Whether a change that would have been tried was ruled out by `settings.steps`.
        out_of_rounds: Whether it ended with remedies still to try.
        blocked: A flagged check that no change can mend, and that makes all the others meaningless.
        least_classes: The most groups that gaps have shown in any fit, or the highest class that is known. No model
            with fewer classes is kept.
        overruled: Whether the search would otherwise have ended with fewer.
        began: False if it tried nothing, because of such a check or of an error in the data.
    """

    given: Fit
    verdict: Verdict
    settings: Settings
    candidates: CandidateFits
    higher: Fit | None = None
    flaws: dict[str, str] = field(default_factory=dict)
    hit_limit: bool = False
    out_of_rounds: bool = False
    blocked: Check | None = None
    began: bool = False
    least_classes: int = 1
    overruled: bool = False
    _verdicts: dict[Solution, Verdict] = field(default_factory=dict)
    _gaps: dict[Fit, Gaps] = field(default_factory=dict)
    _checked: dict[str, Checked] = field(default_factory=dict)
    _followed: set[str] = field(default_factory=set)  # The models that step 4 has gone on from.
    # Each change that led to a flawed model, and the least number of classes with which it did.
    _flawed_changes: dict[Change, int] = field(default_factory=dict)
    _flawed_numbers: set[int] = field(default_factory=set)

    @classmethod
    def of(cls, fit: Fit, settings: Settings, higher: Fit | None = None) -> "Search":
        candidates = CandidateFits(fit.model, Engine(settings.seed, settings.n_jobs), settings.count)
        least = 1 + max(int(known.labels.max()), 0) if (known := fit.model.panel.known) else 1
        return cls(fit, settings.judge(fit), settings, candidates, higher, least_classes=least)

    @property
    def original(self) -> GrowthMixture:
        return self.given.model

    def run(self) -> Checked:
        """The mended model. It is the given one if the search finds no better one that it can keep."""
        start, self._verdicts[self.given.solution] = self._start(), self.verdict
        kinds = [step for step in kinds_of_outcome(self.original, self.verdict.checks) if self._keeps(start, step)]
        end = Checked(start, self.given, self.verdict)
        mendable = {("discrete", step.change.outcome) for step in kinds}
        unmendable = (c for c in end.flagged if c.explains_all and (c.kind, c.of_outcome) not in mendable)
        self.blocked = next(unmendable, None)
        if self.blocked or any(error.grave for error in entry_errors(self.original.panel)):
            return end

        self.began = True
        given, end = end, self._rounds(self._first_choice(start, kinds), end, start, kinds)
        while (groups := self._most_groups(end)) > self.least_classes:
            self.least_classes = groups
            if self._classes_free and end.fit.model.classes < groups:
                self.overruled = True
                larger = self.candidates.search(end.candidate.revision.at(groups))
                choices = [self._first_choice(start, kinds), self._improve(larger) if larger.solution else None]
                fallback = given if self.original.classes >= groups else end
                end = self._rounds(self._cheapest(choices), fallback, start, kinds)
        return end

    def _rounds(self, candidate: CandidateFit | None, end: Checked, start: CandidateFit, kinds: list[Step]) -> Checked:
        """Step 4, from a first choice. It returns `end` if it finds nothing that it can keep."""
        kept: list[CandidateFit] = []
        for _ in range(_MOST_ROUNDS):
            if candidate is None:
                return end
            candidate = self._settle_classes(candidate)
            if checked := self._check(candidate):
                end, kept = checked, [checked.candidate]
                candidate = self._follow_flags(end) or self._without_idle_step(end) or self._better_rival(end)
            else:
                sound = [self._improve(each) for each in self._step_back(candidate.revision)]
                candidate = self._cheapest([self._first_choice(start, kinds), *sound, *kept])
        self.out_of_rounds = candidate is not None
        return end

    def gaps(self, fit: Fit) -> Gaps:
        if fit not in self._gaps:
            self._gaps[fit] = Gaps.of(fit, self.settings.level, self.settings.seed)
        return self._gaps[fit]

    def _most_groups(self, end: Checked) -> int:
        """The most groups that gaps show: in the last fit, or in any full fit that has more classes than it."""
        self.settings.announce("Looking for gaps between the classes")
        seen = [self.given, *(candidate.fit for candidate in self.candidates if candidate.fit)]
        larger = [fit for fit in seen if fit.model.classes > end.fit.model.classes]
        return max(len(self.gaps(fit).groups) for fit in [end.fit, *larger])

    def by_classes(self, candidate: CandidateFit, most: int) -> list[CandidateFit]:
        """The candidate's structure with 1 to `most` classes. The given fit's classes are one of the starts."""
        self.candidates.follow([candidate.revision.at(self.original.classes)], self.given_classes)
        return [self.candidates.search(candidate.revision.at(classes)) for classes in range(1, most + 1)]

    def most_classes(self, candidate: CandidateFit) -> int:
        """How many classes a table must go up to, to show the given number and that the candidate's is the best."""
        return min(max(self.original.classes, candidate.revision.classes + 1), self.class_limit)

    @property
    def class_limit(self) -> int:
        return max(min(_MOST_CLASSES, self.given.nsubjects // 10), self.original.classes + 1)

    def rival(self, end: Checked) -> CandidateFit | None:
        """The best model that would lead to another conclusion, whatever its structure.

        It has the given number of classes or, if the search ends with that number, any other.
        """
        given, unchanged = self.original.classes, end.candidate.revision.classes == self.original.classes
        while True:
            others = (t for t in self.candidates if (t.revision.classes == given) != unchanged and t.solution)
            others = (t for t in others if t.revision.classes >= self.least_classes)
            best = min((t for t in others if t.measure == end.candidate.measure), key=lambda t: t.bic, default=None)
            if best is None or best.confirmed or best.bic > end.candidate.bic + _CONTENDS:
                return best
            self.candidates.confirm(best.revision)

    # Steps 1 to 3.

    @property
    def given_classes(self) -> CandidateFit:
        return CandidateFit(Revision((), self.original.classes), self.original, self.given.solution)

    def _start(self) -> CandidateFit:
        """The given model at its maximum, which a fit by MCMC or at given values is not."""
        revision = self.given_classes.revision
        if self.higher or (self.given.method == "ml" and self.given.converged):
            return self.candidates.learn(revision, self.higher or self.given)
        self.candidates.follow([revision], self.given_classes)
        return self.candidates.search(revision)

    def _first_choice(self, start: CandidateFit, kinds: list[Step]) -> CandidateFit | None:
        """The best model that steps 1 to 3 reach. None if no model has a maximum."""
        numbers = [max(self.original.classes, self.least_classes)] + [self.least_classes] * self._classes_free
        starts = [self._with_kind(start, kinds, classes) for classes in dict.fromkeys(numbers)]
        starts = [candidate for candidate in starts if candidate.solution] or [start]
        if starts[0].solution is None or not self._allowed([starts[0].revision]):
            return None
        if kinds:  # The given number of classes was chosen for another kind of outcome, and is costly to keep.
            starts[0] = self._choose_classes(starts[0], most=starts[0].revision.classes)
        first = self._improve(starts[0])
        # The way from one class is there to find fewer classes, or other changes. It need not look for more.
        most = max(first.revision.classes, numbers[0])
        return self._cheapest([first, *(self._improve(t, most) for t in starts[1:] if t.measure == first.measure)])

    def _with_kind(self, start: CandidateFit, kinds: list[Step], classes: int) -> CandidateFit:
        """The model with this many classes, in the best of the families that suit each outcome."""
        best = CandidateFit(start.revision.at(classes), None)
        for outcome in dict.fromkeys(step.change.outcome for step in kinds) or [None]:
            revision = best.revision
            revisions = [revision.plus(step) for step in kinds if step.change.outcome == outcome] or [revision]
            found = self._cheapest(self.candidates.follow(self._allowed(revisions), self.given_classes))
            if found is None:
                return CandidateFit(revision, None)
            best = found
        return best

    def _improve(self, candidate: CandidateFit, most: int | None = None) -> CandidateFit:
        while True:
            candidate = self._mend_within(candidate)
            chosen = self._choose_classes(candidate, most)
            if chosen.bic >= candidate.bic:
                return candidate
            candidate = chosen

    def _mend_within(self, candidate: CandidateFit) -> CandidateFit:
        """Take the change that lowers BIC most, or drop an earlier one, until neither pays.

        While they last, only the causes whose changes paid in the round before are tried again.
        """
        promising: set[tuple[str, str | None]] = set()
        while True:
            assert candidate.model is not None
            self.settings.announce(
                f"Mending {candidate.revision.classes} class{'es' * (candidate.revision.classes > 1)}"
            )
            steps = within_classes(candidate.model, other_kinds=not self.verdict.ok)
            steps = [
                step for step in steps if self._keeps(candidate, step) and (_job_of(step) in promising or not promising)
            ]
            larger = self._allowed([candidate.revision.plus(step) for step in steps])
            results = self.candidates.follow(
                larger + self._allowed(candidate.revision.shorter()), candidate, candidate.measure
            )
            better = [other for other in results if self._cost(other) < self._cost(candidate)]
            if not (better or promising):
                return candidate
            promising = {_job_of(other.revision.steps[-1]) for other in better if other.revision in larger}
            candidate = self._pruned(min(better, key=self._cost, default=candidate))

    def _choose_classes(self, candidate: CandidateFit, most: int | None = None) -> CandidateFit:
        """The number of classes with the lowest BIC. Classes are added until one is clearly of no use."""
        best, last = candidate, inf
        self.settings.announce("Choosing the number of classes")
        for classes in range(1, (most or self.class_limit) + 1):
            beyond = classes - best.revision.classes
            if not self._classes_free or beyond > 2 or (beyond == 2 and last > best.bic + DECISIVE_BIC):
                break
            if self._allowed([candidate.revision.at(classes)]):
                other = self.candidates.search(candidate.revision.at(classes))
                best, last = min(best, other, key=lambda each: each.bic), other.bic
        return best

    def _settle_classes(self, candidate: CandidateFit) -> CandidateFit:
        """Go on until no number of classes in the final table does better."""
        while True:
            table = self.by_classes(candidate, self.most_classes(candidate))
            candidate = self.candidates.search(candidate.revision)
            best = self._cheapest(other for other in table if self._allowed([other.revision]))
            if best is None or best.bic >= candidate.bic:
                return candidate
            candidate = self._improve(best)

    def _cost(self, candidate: CandidateFit) -> float:
        """BIC, and a penalty for each step: among many changes, one will lower BIC a little by chance.

        The penalty is higher where the checks found nothing wrong with the given model.
        """
        return candidate.bic + (DECISIVE_BIC if self.verdict.ok else _POSITIVE) * len(candidate.revision.steps)

    def _cheapest(self, candidates: Iterable[CandidateFit | None]) -> CandidateFit | None:
        """The one of least cost, among those that have a fit and whose BIC can be compared with the first's."""
        fitted = [candidate for candidate in candidates if candidate and candidate.solution]
        return min(
            (candidate for candidate in fitted if candidate.measure == fitted[0].measure), key=self._cost, default=None
        )

    def _pruned(self, candidate: CandidateFit) -> CandidateFit:
        """The same model, without the steps that later ones have overridden."""
        revision = candidate.revision
        for i in reversed(range(len(revision.steps))):
            if self.candidates.key(shorter := revision.without(i)) == self.candidates.key(revision):
                revision = shorter
        return replace(candidate, revision=revision)

    # Step 4: checking a model.

    def _check(self, candidate: CandidateFit) -> Checked | None:
        """The model's full fit and verdict. None if it has a flaw, which `flaws` then holds."""
        key = self.candidates.key(candidate.revision)
        if key not in self._checked and key not in self.flaws:
            self.settings.announce("Checking the mended model")
            outcome = self._fit_and_judge(self.candidates.confirm(candidate.revision))
            if isinstance(outcome, str):
                self.flaws[key] = outcome
            else:
                self._checked[key] = outcome
        checked = self._checked.get(key)
        return checked._replace(candidate=replace(checked.candidate, revision=candidate.revision)) if checked else None

    def verdict_on(self, fit: Fit) -> Verdict:
        """The verdict on a fit. Each is reached only once."""
        if fit.solution not in self._verdicts:
            self._verdicts[fit.solution] = self.settings.judge(fit)
        return self._verdicts[fit.solution]

    def _fit_and_judge(self, candidate: CandidateFit) -> Checked | str:
        """The given fit passes as it is. Any other must be one that a user could report, and must get a verdict."""
        given, unchanged = self.given, not candidate.revision.change(self.original).arguments(self.original)
        if unchanged and given.converged and (given.method == "mcmc" or given.bic < candidate.bic + _POSITIVE):
            return Checked(candidate, given, self.verdict)
        if candidate.fit is None:
            return candidate.failure or "it did not converge"
        inherited = flaws_of(given) if given.method == "ml" and given.converged else []
        if flaws := [flaw for flaw in flaws_of(candidate.fit) if flaw not in inherited]:
            return flaws[0]
        fit = presented_like(candidate.fit, given)
        verdict = self.verdict_on(fit)
        if verdict.ok is None or verdict.calibration.many_failed:
            calibration = verdict.calibration
            return f"it cannot be checked, since {calibration.failed} of {calibration.simulations} refits failed"
        return Checked(candidate, fit, verdict)

    def _step_back(self, revision: Revision) -> list[CandidateFit]:
        """Take a flawed revision's steps back until its model is sound, and rule out the step that brought the flaw.

        It returns that sound model. If there is none, the number of classes is to blame, and is ruled out.
        """
        while revision.steps and revision.steps[-1].cause not in KINDS_OF_OUTCOME:
            change, revision = revision.steps[-1].change, revision.without(len(revision.steps) - 1)
            if checked := self._check(CandidateFit(revision, None)):
                self._flawed_changes[change] = min(revision.classes, self._flawed_changes.get(change, revision.classes))
                return [checked.candidate] * bool(checked.candidate.solution)
        most = self.class_limit if revision.classes > self.original.classes else revision.classes
        self._flawed_numbers.update(range(revision.classes, most + 1))
        return []

    # Step 4: going on from a checked model.

    def _follow_flags(self, checked: Checked) -> CandidateFit | None:
        """A model with one more step, which lowers BIC or else clears a serious flag. None if there is none."""
        self._followed.add(self.candidates.key(checked.candidate.revision))
        self.settings.announce("Trying remedies for what is still flagged")
        bar = checked.candidate.bic - (0 if checked.serious else _POSITIVE)
        if not any(remedy.bic < bar for remedy in self._new_remedies(checked)):
            for remedy in self._near_misses(checked):
                self.candidates.confirm(remedy.revision)
        remedies = self._new_remedies(checked)
        if best := self._cheapest(remedy for remedy in remedies if remedy.bic < bar):
            return self._improve(self._going_on_from(best))
        return self._clearing_a_flag(checked, remedies)

    def _near_misses(self, checked: Checked) -> list[CandidateFit]:
        """The best remedy of each cause, if it is worth a full fit, since its quick one may have missed the maximum.

        A full fit takes minutes with many classes, or with one integral inside another. So the bar is higher there.
        """
        candidate = checked.candidate
        near = [
            remedy
            for _, remedy in self.best_remedies(checked)
            if remedy and remedy.model
            if remedy.bic < candidate.bic + (_POSITIVE if has_nested_integrals(remedy.model) else _CONTENDS)
        ]
        return sorted(near, key=lambda each: each.bic)[: 1 if candidate.revision.classes >= _MANY_CLASSES else None]

    def _going_on_from(self, candidate: CandidateFit) -> CandidateFit:
        self._followed.add(self.candidates.key(candidate.revision))
        return self._pruned(candidate)

    def _is_new(self, candidate: CandidateFit) -> bool:
        return self.candidates.key(candidate.revision) not in self._followed and bool(
            self._allowed([candidate.revision])
        )

    def _new_remedies(self, checked: Checked) -> list[CandidateFit]:
        """Those that have a fit and were not followed before. Another number of classes alone was weighed already."""
        remedies = (candidate for check in checked.flagged for candidate in self.remedies(check, checked).values())
        return [
            t
            for t in remedies
            if t.solution and t.revision.steps != checked.candidate.revision.steps and self._is_new(t)
        ]

    def remedies(self, check: Check, checked: Checked) -> dict[Change, CandidateFit]:
        """All that a flagged check proposes and that makes a model, each with its candidate."""
        revisions: dict[Change, Revision] = {}
        candidate, refused = checked.candidate, {}
        for cause, change, _ in check.proposals(checked.verdict.calibration.evidence):
            if change is None or not change.arguments(checked.fit.model):
                continue
            revision = _with_remedy(candidate.revision, checked.fit.model, cause, change)
            if not self._keeps(candidate, Step(cause, change)):
                refused[change] = CandidateFit(revision, candidate.model, failure="keep rules it out")
            elif revision.classes > self.class_limit or not self._within_limit(revision):
                refused[change] = CandidateFit(
                    revision, candidate.model, failure="it would pass the limit on steps or classes"
                )
            elif is_too_slow(change, checked.fit):
                failure = "the random effects are so large that a third would take too long to integrate"
                refused[change] = CandidateFit(revision, candidate.model, failure=failure)
            else:
                revisions.setdefault(change, revision)
        fitted = dict(
            zip(revisions, self.candidates.follow([*revisions.values()], candidate, candidate.measure), strict=True)
        )
        return {change: other for change, other in (fitted | refused).items() if other.model}

    def best_remedies(self, checked: Checked) -> list[tuple[PossibleCause, CandidateFit | None]]:
        """Each cause of the flags. One that a check points to has the change with the lowest BIC, and its candidate."""
        candidates = {
            change: candidate
            for check in checked.flagged
            for change, candidate in self.remedies(check, checked).items()
        }
        found: list[tuple[PossibleCause, CandidateFit | None]] = []
        for possible in possible_causes(checked.verdict.calibration) if checked.flagged else ():
            options = (change for change in possible.options if change in candidates and possible.direct)
            possible.change = min(options, key=lambda change: candidates[change].bic, default=None)
            found.append((possible, candidates[possible.change] if possible.change else None))
        return found

    def _clearing_a_flag(self, checked: Checked, remedies: list[CandidateFit]) -> CandidateFit | None:
        """BIC can miss real misfit. So a remedy that it does not favour is taken if it clears a serious flag.

        The flag must be beyond doubt, AIC must favour the remedy, and BIC must stay below that of the given fit.
        """
        candidate, level = checked.candidate, self.settings.level
        clear = max(level / 5, 1.01 / (self.settings.simulations + 1))
        certain = [check for check in checked.serious if checked.verdict.checks[check.name].pvalue <= clear]
        revisions = {other.revision for check in certain for other in self.remedies(check, checked).values()}
        ceiling = self.given.bic if self.given.measure == candidate.measure else inf
        rivals = {
            self.candidates.key(t.revision): t
            for t in remedies
            if t.revision in revisions and t.revision.classes == candidate.revision.classes and t.bic < ceiling
            if _aic(t) < _aic(candidate) - DECISIVE_BIC
        }
        for rival in sorted(rivals.values(), key=_aic)[:_RIVALS]:
            other = self._check(self._going_on_from(rival))
            if other and _is_worth_its_step(other, checked):
                return other.candidate
        return None

    def _without_idle_step(self, checked: Checked) -> CandidateFit | None:
        """The model less a change that is of no use: it raises BIC, and clears no flag.

        That can be a remedy that later changes have made needless, or half of one. It can also be the last change, if a
        quick fit of the model without it fell short.
        """
        revision = by_cause(checked.candidate.revision, self.original)
        doubtful = [i for i in revision.loose_steps() if revision.steps[i].needed or i == len(revision.steps) - 1]
        shorter = self._allowed(
            [revision.without(i) for i in doubtful if revision.steps[i].cause not in KINDS_OF_OUTCOME]
        )
        for candidate in self.candidates.follow(shorter, checked.candidate, checked.candidate.measure):
            if candidate.measure != checked.candidate.measure:
                continue
            if candidate.revision.steps == revision.steps[:-1] or candidate.bic < checked.candidate.bic + _CONTENDS:
                candidate = self.candidates.confirm(candidate.revision)
            other = self._check(candidate) if candidate.bic < checked.candidate.bic else None
            if other and not _is_worth_its_step(checked, other):
                return other.candidate
        return None

    def _better_rival(self, checked: Checked) -> CandidateFit | None:
        """Confirm the models that the conclusion rests on. A full fit may show that one of them does better."""
        self.settings.announce("Confirming the number of classes")
        candidate = checked.candidate
        table = [
            self.candidates.confirm(candidate.revision.at(classes + 1))
            for classes in range(self.most_classes(candidate))
        ]
        best = self._cheapest(other for other in [*table, self.rival(checked)] if other and self._is_new(other))
        return self._improve(self._going_on_from(best)) if best and self._cost(best) < self._cost(candidate) else None

    # What the user allows, and what has proved flawed.

    @property
    def _classes_free(self) -> bool:
        return "classes" not in self.settings.keep

    def _keeps(self, candidate: CandidateFit, step: Step) -> bool:
        assert candidate.model is not None
        return not self.settings.keep & step.change.arguments(candidate.model).keys()

    def _within_limit(self, revision: Revision) -> bool:
        within = revision.size(self.original) <= self.settings.steps
        self.hit_limit |= not within
        return within

    def _may_have(self, classes: int) -> bool:
        return classes >= self.least_classes if self._classes_free else classes == self.original.classes

    def _allowed(self, revisions: list[Revision]) -> list[Revision]:
        kept = (revision for revision in revisions if self._may_have(revision.classes))
        return [revision for revision in kept if self._within_limit(revision) and not self.why_flawed(revision)]

    def why_flawed(self, revision: Revision) -> str | None:
        """A clause on why the revision is ruled out, by a flaw in its model or in one like it. None if it is not."""
        if self.flaws and (flaw := self.flaws.get(self.candidates.key(revision))):
            return flaw
        changes = any(self._flawed_changes.get(step.change, inf) <= revision.classes for step in revision.steps)
        if changes or (revision.classes in self._flawed_numbers and revision != self.given_classes.revision):
            return "a model like it could not be reported or checked"
        return None


def _job_of(step: Step) -> tuple[str, str | None]:
    return step.cause, step.change.outcome


def _is_worth_its_step(larger: Checked, smaller: Checked) -> bool:
    """A step must lower BIC; or else clear a flag, without taking the fit to the edge of its model."""
    if larger.candidate.bic <= smaller.candidate.bic:
        return True
    return larger.clears_a_flag_of(smaller) and count_boundaries(larger.fit) <= count_boundaries(smaller.fit)


def _with_remedy(revision: Revision, model: GrowthMixture, cause: str, change: Change) -> Revision:
    """The revision of `model` with a check's proposal, which may also change the number of classes."""
    classes = next((setting.value for setting in change.settings if setting.argument == "classes"), None)
    if classes is None:
        return revision.plus(Step(cause, change, needed=True))
    own = tuple(setting for setting in change.settings if setting not in with_classes(model, classes).settings)
    rest, revision = replace(change, settings=own), revision.at(classes)
    if not rest.arguments(model):
        return revision
    return revision.plus(Step(own[0].argument if cause == "classes" else cause, rest, needed=True))


def _aic(candidate: CandidateFit) -> float:
    assert candidate.model is not None
    return candidate.bic + (2 - log(candidate.model.panel.nsubjects)) * len(candidate.model.param_names)
