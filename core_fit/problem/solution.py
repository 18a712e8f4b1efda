"""The `Solution`: parameter values together with one vector of outcomes, observed or simulated.

It is what a search returns, and what lies behind a fit. Diagnostics read it as `fit.solution`, for class probabilities,
residuals, score terms and simulated outcomes, and so need to know nothing of the family or of the structure of Θ.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import zip_longest

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..common.probability import draw_classes, log_sum
from ..data.panel import Panel
from ..data.survival import Events, draw_follow_up
from ..families.arrays import (
    ClassArrays,
    ErrorPart,
    NormalDraws,
    RandomPart,
    RowLaw,
    SubjectEffects,
    UnevenKernels,
    Visits,
)
from ..families.latent import Residuals
from ..families.score_terms import Scores, ScoreTerms, VisitTerms
from ..kernels.layout import OUTLYING
from ..kernels.nodes import FOR_SCORES, Accuracy, product_rule
from ..parameters.entries import matrix_root
from ..transforms.base import lacks_mean
from .joint import JointProblem
from .likelihood import Likelihood
from .outcome_law import outcome_means, row_distribution, row_shapes
from .parts import Given
from .problem import Nodes, Problem


@dataclass(frozen=True, eq=False)
class Solution:
    """Parameter values with one vector of outcomes. It is no stable interface for users.

    Shapes use K classes, counted from 0, and n subjects and N rows in the panel's order. `entries` are opaque outside
    `core_fit`, and only to be handed back to `Replicator.restore`.

    With several outcomes, what describes an outcome's rows must be asked of one of the `outcomes`.
    """

    problem: Problem
    entries: np.ndarray  # (K, m)
    y: np.ndarray  # (N,) observed or simulated.
    #: Entries whose transform gives residuals their unit, in place of these. Simulated sets keep the observed one's.
    scale_from: np.ndarray | None = None

    @property
    def panel(self) -> Panel:
        return self.problem.panel

    @property
    def classes(self) -> int:
        return self.problem.classes

    def part(self, name: str) -> np.ndarray:
        """(K, ...) one segment of the entries, such as "mean" or "residual"."""
        return self.entries[:, self.problem.part(name)]

    def alone(self) -> list["Solution"]:
        """For each outcome, its parameters and values as if there were no other."""
        if not self.problem.is_joint:
            return [self]
        unit = self.scale_from
        return [
            Solution(problem, self.entries[:, cells], self.y[values], None if unit is None else unit[:, cells])
            for problem, cells, _, values in self.problem.members
        ]

    @property
    def outcomes(self) -> tuple["Solution", ...]:
        """For each outcome, a solution of that one alone, but with the class probabilities given all the data."""
        return self._outcomes if self.problem.is_joint else (self,)

    @cached_property
    def _outcomes(self) -> tuple["Solution", ...]:
        def informed(alone: Solution, joint: np.ndarray) -> Solution:
            parts = (*alone.problem.parts, Given(partial(_what_others_say, alone, joint), alone.problem.packing))
            return replace(alone, problem=replace(alone.problem, parts=parts)).knowing(joint)

        return tuple(map(informed, self.alone(), (self.joint[:, one.subjects] for one in self.problem.members)))

    def with_nodes(self, nodes: Nodes) -> "Solution":
        """The same, with another rule for integrating out the random effects."""
        return replace(self, problem=self.problem.with_nodes(nodes))

    def with_few_nodes(self) -> "Solution":
        """The same, with a rule of integration that is good enough to classify the subjects."""
        return replace(self, problem=self.problem.with_accuracy(Accuracy.CLIMBING))

    def likelihood(self) -> Likelihood:
        """A new workspace for evaluating the likelihood of these outcomes."""
        return Likelihood(self._on_its_values)

    @cached_property
    def _on_its_values(self) -> Problem:
        """Packing simulated values costs as much as a likelihood, so it is done once."""
        return self.problem.with_values(self.y)

    @cached_property
    def joint(self) -> np.ndarray:
        """(K, n) the log probability of each class and each subject's data."""
        return self.likelihood().joint(self.entries)

    def knowing(self, joint: np.ndarray) -> "Solution":
        """This solution, which will take `joint` as given and not compute it again."""
        vars(self)["joint"] = joint
        return self

    @cached_property
    def subject_llf(self) -> np.ndarray:
        """(n,) each subject's log-likelihood, without its sampling weight."""
        return log_sum(self.joint)

    @property
    def llf(self) -> float:
        """The log-likelihood: the sum of the subjects' own, each times its sampling weight."""
        return float((self.panel.survey.weights * self.subject_llf).sum())

    def parameter_scores(self) -> np.ndarray:
        """(n, p) the derivatives of each subject's log-likelihood in the free parameters; any baseline hazard held."""
        table = self.problem.table
        moves = (table.fill(np.eye(len(table.names))) - table.constant) @ self.problem.basis.T
        return self.likelihood().scores(self.entries) @ moves.reshape(-1, self.entries.size).T

    @cached_property
    def posterior(self) -> np.ndarray:
        """(K, n) class probabilities given the data."""
        return np.exp(self.joint - self.subject_llf)

    @cached_property
    def log_prior(self) -> np.ndarray:
        """(K, n) log class probabilities given the membership covariates alone."""
        logits = self.part("membership") @ self.panel.membership.scaled.T + self.problem.logit_offsets
        return logits - log_sum(logits)

    @cached_property
    def baseline(self) -> np.ndarray:
        """With survival: (causes, jumps + 1) the cumulative baseline hazards, 0 and then at each time of an event."""
        return self.likelihood().baseline(self.entries)

    @property
    def _log_prior_or_known(self) -> np.ndarray:
        if (known := self.problem.known) is None:
            return self.log_prior
        return np.where(known.any(axis=0), np.where(known, 0.0, -np.inf), self.log_prior)

    @cached_property
    def before_outcomes(self) -> np.ndarray:
        """(K, n) class probabilities given the covariates, any follow-up and any known class, but not the outcomes."""
        logits, events = self._log_prior_or_known, self.panel.events
        if events:
            logits = logits + events.log_terms(self.part("hazard"), events.times, self.baseline)
        return np.exp(logits - log_sum(logits))

    def of_outcomes(self, panel: Panel) -> "Solution":
        """These parameters with the outcomes of any subjects, but without their follow-up or known classes."""
        for one, own in zip(self.problem.each, panel.outcomes, strict=True):
            if one.outcome.scale:
                one.outcome.scale.check_domain(own)
            one.family.check_outcomes(own)
        problem, keep = self.problem.on(replace(panel, events=None, known=None)), np.ones(self.problem.at.end, bool)
        keep[self.problem.part("hazard")] = False
        if any(one.link for one in problem.each):  # The rule that the fit found it needed.
            problem = problem.with_nodes(self.problem.nodes)
        return Solution(problem, self.entries[:, keep], panel.y)

    def classify(self, panel: Panel) -> np.ndarray:
        """(K, n) the posterior of other subjects. Their follow-up meets the fitted baseline hazard."""
        joint = self.of_outcomes(panel).joint
        if panel.events and self.panel.events:
            joint = joint + panel.events.log_terms(self.part("hazard"), self.panel.events.times, self.baseline)
        return np.exp(joint - log_sum(joint))

    def design(self, part: str) -> np.ndarray:
        """(N, terms) the orthogonalised "mean", "random" or "skew" design, at the estimated time scores."""
        return self.panel.design_at(part, self.part("time")[0])

    def random_design(self) -> np.ndarray:
        """(N, q) the values of the random terms, as the user wrote them."""
        return self.design("random") @ self.panel.random.basis

    def hazard_ratios(self) -> np.ndarray:
        """With survival: (causes, K, n) each subject's hazard in each class, relative to the baseline."""
        assert self.panel.events is not None
        return np.exp(self.panel.events.log_risks(self.part("hazard")))

    def location(self) -> np.ndarray:
        """(K, N) each class's curve, μ."""
        curves = self.part("mean") @ self.design("mean").T
        return curves + self.panel.offset if self.panel.exposure else curves

    def skew(self) -> np.ndarray:
        """(K, N) each class's skew, d."""
        if not self.panel.skew.terms:
            return np.broadcast_to(0.0, (self.classes, self.panel.nobs))
        return self.part("skew") @ self.design("skew").T

    @cached_property
    def modelled(self) -> np.ndarray:
        """(N,) the outcomes on the scale that the model describes: H(y), or y; see `Family.modelled`.

        They are in the unit of `scores`, which may differ from that of `transformed`.
        """
        return self.problem.family.modelled(self.y, self.problem.transformation(self.entries), self.panel.offset)

    @cached_property
    def inflation(self) -> float:
        """How many times the variances in `Outcome.scales` have grown, as a spline stretched from its start."""
        scale = self.problem.outcome.scale
        if scale is None or not scale.stretches:
            return 1.0
        with np.errstate(over="ignore"):  # In a fit that has collapsed.
            return float(self.modelled.var() / scale.forward(scale.start, self.y).var())

    def level(self) -> np.ndarray:
        """(K, N) the mean of each row in each class on that scale; its location where there is no mean."""
        return self.problem.family.expectation(self.location(), self.skew(), self.part("shape"))

    @cached_property
    def stretch_and_shift(self) -> tuple[float, float]:
        """a and b such that a · `modelled` + b is the transformed outcome as users know it; see `documented`."""
        if self.problem.outcome.scale is None:
            return 1.0, 0.0
        entries = self.entries if self.scale_from is None else self.scale_from
        return self.problem.documented.stretch_and_shift(entries @ self.problem.inverse.T)

    def deviations(self) -> np.ndarray:
        """(K, N) how far each transformed outcome lies from each class's mean of it; with a link, each outcome."""
        if self.problem.link:
            return self.y - self.expected()
        return (self.modelled - self.level()) * self.stretch_and_shift[0]

    def transformed(self, y: np.ndarray) -> np.ndarray:
        """Any outcomes under the estimated transform, if any, as users know it. Residuals are on this scale."""
        scale, (stretch, shift) = self.problem.outcome.scale, self.stretch_and_shift
        return stretch * scale.forward(self.part("transform")[0], y) + shift if scale else y

    def transform_slopes(self, y: np.ndarray) -> pd.DataFrame:
        """The derivative of `transformed(y)` in each of the transform's parameters as users know them, by name."""
        problem, scale = self.problem, self.problem.outcome.scale
        assert scale is not None

        def curve(values: np.ndarray) -> np.ndarray:
            stretch, shift = scale.as_documented(values)
            return stretch * scale.forward(values, y) + shift

        values = problem.documented.filled(self.entries @ problem.inverse.T)[0, problem.part("transform")]
        steps = 1e-5 * np.eye(len(values))
        slopes = np.column_stack([(curve(values + step) - curve(values - step)) / 2e-5 for step in steps])
        return pd.DataFrame(slopes, columns=[entry.group + entry.suffix for entry in scale.entries])

    @cached_property
    def lacks_mean(self) -> np.ndarray:
        """(K,) in which classes a transform leaves the outcome without a mean."""
        scale, tails = self.problem.outcome.scale, self.problem.family.tail_index(self.part("shape"))
        return lacks_mean(scale, self.part("transform")[0], tails) if scale else np.zeros(self.classes, bool)

    @cached_property
    def stand_in(self) -> str | None:
        """What the curves show if any class has no mean: the "median" after a transform, and otherwise the "location".

        It then serves for every class, since one class's mean cannot be compared with another's median.
        """
        if self.problem.outcome.scale:
            return "median" if self.lacks_mean.any() else None
        return "location" if (self.problem.family.tail_index(self.part("shape")) <= 1).any() else None

    def expected(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(K, rows) the mean of the outcome itself at some of the rows, in each class. With a transform it is costly.

        If any class has no mean, it is the `stand_in`.
        """
        problem = self.problem
        if problem.outcome.scale is None and not problem.link:
            return (self.location() if self.stand_in else self.level())[:, rows]
        return outcome_means(problem, self.entries, self.law(rows), medians=bool(self.stand_in))

    def cumulative(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(values, K, rows) the chance that the outcome is at most each value, at some of the rows, in each class."""
        law = self.law(rows)
        return row_distribution(self.problem, self.entries, law).cdf(
            values[:, None, None] + np.zeros_like(law.location)
        )

    def law(self, rows: np.ndarray | slice = slice(None)) -> RowLaw:
        """What the outcome's distribution depends on at some of the rows."""
        problem, panel, design = self.problem, self.panel, self.design("random")[rows]
        occasions = problem.outcome.structure.occasions(panel)[rows]
        return RowLaw(
            self.location()[:, rows],
            np.maximum(np.einsum("ri,kij,rj->kr", design, problem.psi(self.entries), design), 0.0),
            problem.theta(self.entries).diagonal(occasions, panel.variance.scaled[rows], panel.time[rows]),
            self.skew()[:, rows],
            row_shapes(problem, self.entries, panel.shape.scaled[rows]),
            problem.transformation(self.entries),
        )

    def noise_variances(self) -> np.ndarray:
        """(K, N) the variance of the errors without any process."""
        occasions = self.problem.outcome.structure.occasions(self.panel)
        return self.problem.theta(self.entries).noise(occasions, self.panel.variance.scaled)

    def arrays(self) -> ClassArrays:
        """This solution in the form that the family's methods take."""
        problem, panel, psi = self.problem, self.panel, self.problem.psi(self.entries)
        to_user, negligible = panel.random.inverse, problem.outcome.scales.negligible
        theta, workspace = problem.theta(self.entries), cache(lambda: self.likelihood().outcome)
        variances = np.einsum("ai,kij,aj->ka", to_user, psi, to_user)
        variances[variances * (panel.random.basis**2).sum(axis=0) < negligible] = np.nan
        return ClassArrays(
            y=self.modelled,
            visits=Visits(panel.owner, panel.counts, panel.offsets),
            location=self.location(),
            skew=self.skew(),
            shapes=self.part("shape"),
            shape_of_row=problem.outcome.schedule.occasions(panel),
            random=RandomPart(self.design("random"), psi, negligible, to_user, variances, problem.outcome.probe),
            errors=ErrorPart(
                theta.diagonal(problem.outcome.structure.occasions(panel), panel.variance.scaled, panel.time),
                problem.outcome.structure.band == 1 and problem.outcome.process is None,
                partial(theta.matrices, panel),
            ),
            conditional=cache(lambda: workspace().conditional(self.entries)),
            sample_random_effects=self._sample_random_effects,
            recorded=self.y,
            law=self.law,
            curve_scores=self._curve_scores,
            uneven=UnevenKernels(
                lambda: workspace().visit_means(self.entries),
                lambda *uniforms: workspace().draw_uneven(self.entries, *uniforms),
                lambda hidden: workspace().conditional(self.entries, hidden),
                lambda log_factors: self.with_factors(log_factors).arrays(),
            ),
        )

    def with_factors(self, log_factors: np.ndarray) -> "Solution":
        """With own variances: the same, but with the log of each subject's factor (K, n) taken as known."""
        parts = self.problem.outcome.with_factors(log_factors), *self.problem.parts[1:]
        return replace(self, problem=replace(self.problem, parts=parts))

    @cached_property
    def outlying(self) -> np.ndarray:
        """(N,) with outliers: the probability that each visit is one, given all of its subject's data."""
        chances = self.likelihood().outcome.visit_means(self.entries)[OUTLYING]
        return np.clip((chances * self.posterior[:, self.panel.owner]).sum(axis=0), 0.0, 1.0)

    def _sample_random_effects(self, uniforms: np.ndarray) -> np.ndarray:
        """Draws are made among the nodes. Those of a Gauss–Hermite rule are too few and too regular for that."""
        q = len(self.panel.random.terms)
        solution = self.with_nodes(Accuracy.CLIMBING.nodes(q)) if self.problem.link else self
        return solution.likelihood().outcome.draw_effects(self.entries, uniforms)

    def _curve_scores(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The scores of the random effects divide by Ψ, so a direction without variance gets a little."""
        problem, entries, q = self.problem, self.entries.copy(), len(self.panel.random.terms)
        values, vectors = np.linalg.eigh(problem.psi(entries))
        values = np.maximum(values, 1e-4 * problem.outcome.scales.within)
        entries[:, problem.random_cells] = vectors * values[:, None] @ vectors.swapaxes(1, 2)
        entries[:, problem.at.scale] = 1.0
        return self.with_nodes(product_rule(FOR_SCORES[q], q)).likelihood().outcome.curve_scores(entries)

    def residuals(self, rng: np.random.Generator) -> Residuals:
        """Residuals at both levels, for every subject in every class."""
        return self._residuals(self.arrays(), rng)

    def residuals_and_terms(self, rng: np.random.Generator) -> tuple[Residuals, VisitTerms]:
        """`residuals` and `score_terms(...).visits`, each from the generator as it is now. They share much work."""
        arrays, state = self.arrays(), rng.bit_generator.state
        residuals = self._residuals(arrays, rng)
        rng.bit_generator.state = state
        return residuals, self.problem.family.visit_terms(arrays, rng)

    def _residuals(self, arrays: ClassArrays, rng: np.random.Generator) -> Residuals:
        residuals = self.problem.family.residuals(arrays, rng)
        if self.problem.outcome.scale is None:
            return residuals
        stretch, shift = self.stretch_and_shift
        curve = None if residuals.curve is None else stretch * residuals.curve + shift
        return residuals._replace(level1=stretch * residuals.level1, level2=stretch * residuals.level2, curve=curve)

    def mean_distances(self, rng: np.random.Generator) -> np.ndarray | None:
        """(3, K, n) the distances averaged over many draws, in a family where one draw says little about a subject."""
        return self.problem.family.mean_distances(self.arrays(), rng)

    def score_terms(self, rng: np.random.Generator) -> ScoreTerms:
        """The terms that the checks sum, for every subject in every class, in the form that is quickest to sum."""
        return self.problem.family.score_terms(self.arrays(), rng)

    def scores(self, rng: np.random.Generator) -> Scores:
        """The same, with every term written out."""
        return self.score_terms(rng).in_full(self.panel.visit > 0)

    def draw_effects(self, rng: np.random.Generator) -> SubjectEffects:
        """One draw of each subject's class and effects, given its outcomes."""
        labels = draw_classes(self.posterior, rng) if self.classes > 1 else np.zeros(self.panel.nsubjects, int)
        return self.problem.family.draw_effects(self.arrays(), labels, rng)

    def same_data(self, other: "Solution") -> bool:
        """Whether the two likelihoods are of the same outcomes, and so can be compared.

        The ids, the order of the rows and the unit of time do not matter.
        """
        ours, theirs = self._fingerprint(), other._fingerprint()
        return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=1e-9 * self.y.std())

    def _fingerprint(self) -> np.ndarray:
        events, known = self.panel.events, self.problem.known
        parts = [*events.counts, np.sort(events.exposure - events.entered)] if events else []
        parts += [] if known is None else [np.sort(np.trim_zeros(known.sum(axis=1), "b"))]
        for one in sorted(self.alone(), key=lambda one: one.panel.outcome.terms):
            sums = np.bincount(one.panel.owner, one.y)
            parts += map(np.sort, [one.y, sums, sums * one.panel.survey.weights, one.panel.counts])
        return np.concatenate(parts)

    def with_data_of(self, other: "Solution") -> "Solution":
        """These parameters with the outcomes and the follow-up of a solution on the same subjects and visits."""
        pairs = (sorted(each.alone(), key=lambda one: one.panel.outcome.terms) for each in (self, other))
        values = {}
        for one, source in zip_longest(*pairs):
            visits = [each.panel.visit[each.panel.rows_by_id] for each in (one, source) if each]
            if len(visits) < 2 or not np.array_equal(*visits):
                raise InputError("The two fits have different subjects or visits. Fit both to the same data frame.")
            values[one.panel.outcome.terms] = source.y[source.panel.rows_by_id][np.argsort(one.panel.rows_by_id)]
        y = np.concatenate([values[one.outcome.terms] for one in self.panel.outcomes])
        if not (self.panel.events and other.panel.events):
            return replace(self, y=y)
        events = other.panel.events.of(other.panel.by_id[np.argsort(self.panel.by_id)])
        return self._with_follow_up(replace(events, design=self.panel.events.design), y)

    def _with_follow_up(self, events: Events, y: np.ndarray) -> "Solution":
        return Solution(self.problem.on(replace(self.panel, events=events)), self.entries, y)

    def new_sample(self, rng: np.random.Generator) -> tuple["Solution", np.ndarray]:
        """These parameters with a sample from the whole model, and the classes (n,), from 0, of its subjects.

        Classes come from the membership model. Outcomes, and any follow-up, are drawn given them.
        Only the covariates, the visits, the times of entry and any known classes stay as they were.
        """
        labels = draw_classes(np.exp(self._log_prior_or_known), rng)
        y, events = self.simulate_in(labels, rng), self.panel.events
        if events is None:
            return replace(self, y=y), labels
        log_risks = events.log_risks(self.part("hazard"))[:, labels, np.arange(len(labels))]
        return self._with_follow_up(draw_follow_up(events, self.baseline, log_risks, rng), y), labels

    def resample(self, rng: np.random.Generator) -> "Solution":
        """These parameters with simulated outcomes."""
        return replace(self, y=self.simulate(rng)[0])

    def resample_in_step(self, rng: np.random.Generator) -> "Solution":
        """The same, but independent outcomes get random effects that rise and fall together, as far as any could.

        An outcome whose subjects' means go against those of the first outcome gets the opposite ones.
        """
        if not isinstance(problem := self.problem, JointProblem) or problem.covaries:
            return self.resample(rng)
        labels, each = draw_classes(self.before_outcomes, rng), self.alone()
        normal = rng.standard_normal((len(labels), max(len(one.panel.random.terms) for one in each)))
        levels, values = np.zeros((len(each), len(labels))), []
        for j, (one, subjects) in enumerate(zip(each, problem.panel.subjects, strict=True)):
            levels[j, subjects] = np.bincount(one.panel.owner, one.y - one.y.mean()) / one.panel.counts
            roots = matrix_root(one.problem.psi(one.entries))[labels[subjects]] * np.copysign(1, levels[j] @ levels[0])
            effects = np.einsum("nij,nj->ni", roots, normal[subjects, : roots.shape[1]])
            values.append(one._simulate_given(labels[subjects], rng, effects))
        return replace(self, y=np.concatenate(values))

    def simulate(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """New outcomes (N,) on the same design, and the classes (n,), from 0, that they came from.

        Follow-up is part of the design, since it ends the visits: classes are drawn given it.
        """
        labels = draw_classes(self.before_outcomes, rng)
        return self.simulate_in(labels, rng), labels

    def simulate_in(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(N,) new outcomes on the same design, for subjects in the classes `labels` (n,), counted from 0."""
        if not isinstance(problem := self.problem, JointProblem):
            return self._simulate_given(labels, rng)
        effects = _draw_normal(problem.psi(self.entries), labels, rng) if problem.covaries else None
        matrices, first, values = problem.errors(self.entries), 0, []
        errors = _draw_normal(matrices, labels[self.panel.owner], rng) if matrices.size else None
        for j, (one, subjects) in enumerate(zip(self.alone(), problem.panel.subjects, strict=True)):
            terms = slice(first, first := first + len(one.panel.random.terms))
            own_effects = None if effects is None else effects[subjects, terms]
            own_errors = None if errors is None else errors[problem.panel.places[j], j]
            values.append(one._simulate_given(labels[subjects], rng, own_effects, own_errors))
        return np.concatenate(values)

    def _simulate_given(
        self,
        labels: np.ndarray,
        rng: np.random.Generator,
        effects: np.ndarray | None = None,
        errors: np.ndarray | None = None,
    ) -> np.ndarray:
        """One outcome, whose random `effects` (n, q) and `errors` (N,) may have been drawn with those of others."""
        problem, panel, arrays = self.problem, self.panel, self.arrays()
        effects = _draw_normal(arrays.random.psi, labels, rng) if effects is None else effects
        draws = NormalDraws(
            labels=labels,
            location=arrays.visits.in_own_class(arrays.location, labels),
            random=np.einsum("rj,rj->r", arrays.random.design, effects.take(panel.owner, axis=0)),
            errors=self._draw_errors(arrays.visits, labels, rng) if errors is None else errors,
        )
        modelled = problem.family.simulate(arrays, draws, rng)
        return problem.family.record(problem.transformation(self.entries).inverse(modelled))

    def _draw_errors(self, visits: Visits, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(N,) normal errors with the covariance Theta of each subject's class."""
        problem, panel = self.problem, self.panel
        errors = problem.outcome.structure.correlate(self.part("residual"), labels, panel, rng)
        if panel.variance.terms:
            errors *= np.sqrt(visits.in_own_class(problem.theta(self.entries).stretch(panel.variance.scaled), labels))
        if problem.outcome.process:
            paths = Likelihood(problem).outcome.draw_process(self.entries, rng.standard_normal((panel.nobs, 2)))
            errors += visits.in_own_class(paths, labels)
        return errors


def _draw_normal(covariances: np.ndarray, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(labels, d) normal vectors, each with the covariance matrix (K, d, d) of its class."""
    roots = matrix_root(covariances)
    return np.einsum("nij,nj->ni", roots[labels], rng.standard_normal((len(labels), roots.shape[1])))


def _what_others_say(alone: Solution, joint: np.ndarray, classes: int) -> np.ndarray:
    """(K, n) the log likelihood of all else that is known of an outcome's subjects, given it and the class."""
    return np.nan_to_num(joint - alone.joint, posinf=0.0, neginf=-1e30)
