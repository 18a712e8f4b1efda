"""Checks that the rebuilt model gives all that lcmm stored, and says why its maximum is not exactly lcmm's.

The log-likelihood is not enough for the check. It is flat at its maximum, and does not depend on which subject has
which id. So the class probabilities, and each subject's outcomes and fitted means, are compared too.

Our climb from lcmm's estimates can gain for three reasons: lcmm stopped short, our model allows more than lcmm's, or
lcmm's integral is coarser. The first is told from the others by climbing lcmm's own likelihood in its own parameters.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations, product

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult, linear_sum_assignment, minimize
from scipy.special import log_softmax, logsumexp, ndtr, softmax

from core_fit import Fit, InputError, at_values, joined
from ggmmdiag.io.lcmm.rows import Rows, id_labels
from ggmmdiag.io.lcmm.translation import Estimates

# By the number of random effects, the nodes for each. With several effects, lcmm takes ever larger rules until 500
# points are spent. Once 30 are, it stops early if two rules in a row agree within _SETTLED, as when both give 0.
_RULES = {0: [1], 1: [30], 2: [3, 4, 5, 6, 7, 8, 9, 10], 3: [2, 3, 4, 5, 6]}
_SETTLED, _LEAST = 1e-100, 1e-300
_CERTAIN = 7.0  # Above this, lcmm's normal distribution function is exactly 1.
# The estimates are exact, so these leave room only for data that were rounded on their way through a text file.
TOLERANCE, _PROBABILITY = 0.01, 0.002
_OF_AN_SD = 0.002  # For a row's outcome and fitted mean, in SDs of the outcome.
_CONVERGED = ([1], [3])  # Values of `conv`. The second is convergence with `partialH`.
_STEP, _FLAT, _MOST_ITERATIONS = 1e-4, 1e-3, 30


def _class_chances(estimates: Estimates, rows: Rows, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two arrays (subjects, classes), in the order of the rows: log π, and whether `prior` gives that class."""
    saved, membership, used = estimates.saved, estimates.translation.membership, rows.scope.rows
    first = ~id_labels(used[saved.subject]).duplicated()
    logits = membership.values[first] @ estimates.logits(vector) if membership.columns else np.zeros((first.sum(), 0))
    known = used[rows.known].to_numpy()[first] if rows.known else np.zeros(first.sum())
    return log_softmax(np.pad(logits, ((0, 0), (0, 1))), axis=1), known[:, None] == np.arange(1, saved.classes + 1)


def _left_out(estimates: Estimates, rows: Rows, vector: np.ndarray) -> float:
    """The sum of log π over the subjects of known class, which our likelihood has and lcmm's has not."""
    chances, known = _class_chances(estimates, rows, vector)
    return float(chances[known].sum())


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Computes the likelihood of a model with thresholds as lcmm does, at any vector laid out as the `estimates`.

    lcmm integrates over the random effects by Gauss–Hermite rules whose nodes do not adapt to the subject. With large
    random effects its log-likelihood can be several units from the true one, so the data can be checked closely only by
    repeating its rule. The rule is that of `vraisobs` and `hermit` in lcmm's hetmixOrd.f90.
    """

    estimates: Estimates
    rows: Rows

    def llf(self, vector: np.ndarray) -> float:
        return float(logsumexp(self.joint(vector), axis=1).sum())

    def joint(self, vector: np.ndarray, scales: np.ndarray | None = None) -> pd.DataFrame:
        """The log P(class, outcomes) of each subject and class, by id. `scales` replace those of `nwg`."""
        scales = self.estimates.scales(vector) if scales is None else scales
        chances, known = _class_chances(self.estimates, self.rows, vector)
        chances = np.where(known.any(axis=1, keepdims=True), np.where(known, 0.0, -np.inf), chances)
        return pd.DataFrame(np.log(self._integrals(vector, scales, self._rules)) + chances, self._subjects[1])

    @cached_property
    def _subjects(self) -> tuple[np.ndarray, pd.Index]:
        """The number of each row's subject, and the subjects' ids."""
        return pd.factorize(id_labels(self.rows.scope.rows[self.estimates.saved.subject]))

    @cached_property
    def _categories(self) -> np.ndarray:
        return np.unique(self.rows.scope.numbers(self.rows.outcome), return_inverse=True)[1]

    @cached_property
    def _rules(self) -> list[int]:
        """The largest rule alone, which is quicker, unless lcmm stops early for some subject at its estimates."""
        vector, rules = self.estimates.vector, _RULES[len(self.estimates.translation.random.columns)]
        every, last = (self._integrals(vector, self.estimates.scales(vector), tried) for tried in (rules, rules[-1:]))
        return rules[-1:] if np.allclose(every.sum(axis=1), last.sum(axis=1), rtol=1e-6, atol=0) else rules

    def _integrals(self, vector: np.ndarray, scales: np.ndarray, rules: list[int]) -> np.ndarray:
        """P(outcomes | class) for each subject and class, by the last of the rules that lcmm gets to."""
        result = self._by_rule(vector, scales, rules[0])
        settled = np.zeros(result.shape, bool)
        for count in rules[1:]:
            finer = np.where(settled, result, self._by_rule(vector, scales, count))
            settled, result = np.abs(finer - result) <= _SETTLED, finer
        return np.maximum(result, _LEAST)

    def _by_rule(self, vector: np.ndarray, scales: np.ndarray, count: int) -> np.ndarray:
        """P(outcomes | class) for each subject and class, with `count` nodes for each random effect."""
        estimates, translation = self.estimates, self.estimates.translation
        owner, ids = self._subjects
        cuts = np.array([-np.inf, *estimates.thresholds(vector), np.inf])
        limits = np.array([cuts[self._categories], cuts[self._categories + 1]])
        effects = translation.random.values if translation.random.columns else np.zeros((len(owner), 0))
        loadings, curves = effects @ estimates.root(vector), estimates.means(vector) @ translation.mean.values.T
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        total = np.zeros((len(ids), len(curves)))
        for point in map(list, product(range(count), repeat=loadings.shape[1])):
            shift, weight = loadings @ nodes[point], np.prod(weights[point] / weights.sum())
            for k, (curve, scale) in enumerate(zip(curves, scales, strict=True)):
                scores = limits - (curve + scale * shift)
                below, above = np.where(scores > _CERTAIN, 1.0, ndtr(scores))
                total[:, k] += weight * np.exp(np.bincount(owner, np.log(np.maximum(above - below, _LEAST))))
        return total


@dataclass(frozen=True, eq=False)
class Candidate:
    """One way to understand a saved fit: its rows, its model and its estimates."""

    estimates: Estimates
    rows: Rows

    @cached_property
    def held(self) -> np.ndarray:
        return self.estimates.saved.held(self.rows.scope)

    @cached_property
    def given(self) -> Fit:
        """Our model at lcmm's estimates."""
        model, values = self.estimates.held_model(self.held)
        return at_values(model, values)

    @cached_property
    def quadrature(self) -> Quadrature | None:
        """With thresholds, lcmm's own likelihood, which is not quite ours."""
        return Quadrature(self.estimates, self.rows) if self.estimates.saved.link == "thresholds" else None

    @cached_property
    def llf_as_in_lcmm(self) -> float:
        """That of `given`, without the terms that lcmm leaves out."""
        return self.given.llf - _left_out(self.estimates, self.rows, self.estimates.vector)

    def verify(self) -> list[str]:
        """Raise an `InputError` with the likely cause of a mismatch. Otherwise return what a user should know."""
        saved = self.estimates.saved
        llf = self.quadrature.llf(self.estimates.vector) if self.quadrature else self.llf_as_in_lcmm
        if not abs(llf - saved.llf) <= TOLERANCE:
            raise self._mismatch(
                f"At lcmm's estimates these data have the log-likelihood {llf:.3f}, but lcmm stored {saved.llf:.3f}.",
                self._likely_cause(),
            )
        order = self._class_order()
        self._compare_subjects(first=order[0])
        in_order = order == sorted(order)
        is_permuted = not (in_order and self.estimates.is_as_stored) or saved.lost_its_variances
        if is_permuted and self.estimates.depends_on_class_order(self.held):
            raise InputError(
                "Its classes were reordered by permut(estim = FALSE), after which posfix points to other parameters. "
                "In R, save the fit as it was before permut, and reorder it here with fit.reorder."
            )
        note = (
            "The classes are in the order of the fit's $best, and not of its $pprob, as after permut(estim = FALSE). "
            f"The classes of $pprob are, in turn, {joined(str(k + 1) for k in order)} here."
        )
        return [] if in_order else [note]

    def _mismatch(self, fact: str, cause: str) -> InputError:
        """The error for a mismatch. `cause` blames the data, and is replaced if lcmm itself stored them."""
        if self.rows.table.is_own:
            cause = (
                "The data are the fit's own, so either the fit was edited after it was made, or R computed a term in a "
                "way that the file does not show."
            )
        return InputError(f"{fact} {cause} {self.rows.table.remedy}")

    def _class_order(self) -> list[int]:
        """For each class of `pprob`, the class of the estimates that has its probabilities."""
        saved = self.estimates.saved
        stored = saved.posterior.set_axis(id_labels(saved.posterior.index))
        stored = stored[np.isclose(stored.sum(axis=1), 1)]  # A fit that did not converge stores NA or zeros.
        misses = []
        for posterior in self._posteriors():
            gaps = np.abs(stored.to_numpy()[:, :, None] - posterior.reindex(stored.index).to_numpy()[:, None, :])
            worst = gaps.max(axis=0, initial=0.0)
            for order in list(range(saved.classes)), linear_sum_assignment(worst)[1].tolist():
                if (worst[:, order].diagonal() <= _PROBABILITY).all():
                    return order
            misses.append(pd.Series(gaps.diagonal(axis1=1, axis2=2).max(axis=1), stored.index))
        raise self._mismatch(
            f"The log-likelihood is lcmm's, but the class probabilities are not: those of {saved.subject} "
            f"{misses[0].idxmax()} differ by {misses[0].max():.3f}.",
            "The subjects may have been renumbered, or the fit's pprob edited.",
        )

    def _posteriors(self) -> Iterator[pd.DataFrame]:
        """The class probabilities (subjects, classes) by id, in each way that lcmm may have computed them.

        With thresholds and nwg, some versions of lcmm give the last class the scale of the one before it, in these
        probabilities only. After `permut`, those can be any two classes.
        """
        if not self.quadrature:
            yield self.given.posterior.set_axis(id_labels(self.given.posterior.index))
            return
        vector, scales = self.estimates.vector, self.estimates.scales(self.estimates.vector)
        pairs = permutations(reversed(range(len(scales))), 2) if self.estimates.saved.size("scales") else ()
        for borrower, lender in (0, 0), *pairs:
            joint = self.quadrature.joint(vector, np.where(np.arange(len(scales)) == borrower, scales[lender], scales))
            yield pd.DataFrame(softmax(joint.to_numpy(), axis=1), joint.index)

    def _compare_subjects(self, first: int) -> None:
        """Hold each subject to what lcmm stored of it. `first` is the class that comes first in `pprob`."""
        saved = self.estimates.saved
        differing = {
            "other outcomes": self._with_other_outcomes(),
            "other fitted means": self._with_other_means(first),
            "another share of it": self._with_another_likelihood(),
        }
        for what, ids in differing.items():
            if len(ids):
                raise self._mismatch(
                    f"The log-likelihood is lcmm's, but {saved.subject} {ids[0]} has {what} than lcmm stored.",
                    "The subjects may have been renumbered, or a variable recoded.",
                )

    def _with_other_outcomes(self) -> pd.Index:
        """The ids of the subjects whose outcomes differ. With a link, lcmm stores only transformed ones: none count."""
        if self.estimates.saved.has_link:
            return pd.Index([])
        return self._differing("obs", self.rows.scope.numbers(self.rows.outcome))

    def _with_other_means(self, first: int) -> pd.Index:
        """The ids of the subjects whose fitted means differ from lcmm's.

        With a link, the means count from one class's intercept, which `permut` can change.
        """
        estimates = self.estimates
        means = estimates.means(estimates.vector)
        curve, origins = estimates.translation.mean.values @ means[first], means[:, 0] * estimates.saved.has_link
        return min((self._differing("pred_m1", curve - origin) for origin in np.unique(origins)), key=len)

    def _with_another_likelihood(self) -> pd.Index:
        """The ids of the subjects whose share of the log-likelihood differs. lcmm stores it only with thresholds."""
        saved = self.estimates.saved
        stored, ids = saved.optional("IndivContrib"), id_labels(saved.posterior.index)
        if not (self.quadrature and len(stored) == len(ids) and abs(stored.sum() - saved.llf) <= TOLERANCE):
            return pd.Index([])
        ours = logsumexp(self.quadrature.joint(self.estimates.vector).reindex(ids), axis=1)
        return ids[np.abs(ours - stored) > TOLERANCE]

    def _differing(self, name: str, values: np.ndarray) -> pd.Index:
        """The ids of the subjects whose values, in any order, are not those in this column of lcmm's `pred`."""
        saved, stored = self.estimates.saved, self.estimates.saved.predictions
        if stored is None or name not in stored or not stored[name].fillna(0).any():  # Some fits leave it unfilled.
            return pd.Index([])
        ours = pd.DataFrame({"id": id_labels(self.rows.scope.rows[saved.subject]), "value": values})
        theirs = pd.DataFrame({"id": id_labels(stored.iloc[:, 0]), "value": stored[name].to_numpy()})
        ours, theirs = (table.sort_values(["id", "value"], ignore_index=True) for table in (ours, theirs))
        off = (ours["id"] != theirs["id"]) | ((ours["value"] - theirs["value"]).abs() > _OF_AN_SD * stored["obs"].std())
        return pd.Index(np.minimum(ours["id"], theirs["id"])[off].unique())

    def _likely_cause(self) -> str:
        """Why the log-likelihood may differ, from lcmm's table of predictions. A fit with thresholds has none."""
        saved, outcome = self.estimates.saved, self.estimates.translation.model.outcome
        stored = saved.predictions
        if stored is None or "pred_m1" not in stored or stored["pred_m1"].isna().any():
            return "The outcome or a covariate may have been recoded, centred or rescaled."
        if len(ids := self._with_other_outcomes()):
            y = self.rows.scope.numbers(self.rows.outcome)
            if np.allclose(np.sort(y), np.sort(stored["obs"])):
                return f"The outcomes are lcmm's, but some belong to other subjects, as for {saved.subject} {ids[0]}."
            return (
                f"The outcome differs: {outcome} has the mean {y.mean():.6g}, but lcmm had {stored['obs'].mean():.6g}."
            )
        if all(len(self._with_other_means(first)) for first in range(saved.classes)):
            return "The fitted means differ too, so the time or a covariate has another unit, origin or coding."
        suspects = f"{outcome}, or a variable" if saved.has_link else "a variable"
        return f"The fitted means agree, so {suspects} of classmb, random or cor differs, or rows are mixed up."


def convergence_notes(candidate: Candidate, fit: Fit) -> list[str]:
    """What a user should know of the way from lcmm's estimates to this fit, the most important first."""
    saved, start = candidate.estimates.saved, candidate.given.llf
    notes = []
    if abs(start - candidate.llf_as_in_lcmm) > TOLERANCE:
        notes.append(
            "A subject whose class is known (prior) counts here towards the size of that class, and in lcmm does not. "
            f"So at lcmm's estimates the log-likelihood is {start:.3f}, where lcmm stored {saved.llf:.3f}. Do not "
            "compare a log-likelihood or BIC from here with one from lcmm."
        )
    if candidate.quadrature and abs(candidate.llf_as_in_lcmm - saved.llf) > TOLERANCE:
        notes.append(
            f"At lcmm's estimates the log-likelihood is {candidate.llf_as_in_lcmm:.3f}, but lcmm stored "
            f"{saved.llf:.3f}. lcmm integrates over the random effects with few points, and its rule gives its value "
            "on these data. The rule here is finer, so do not compare a log-likelihood or BIC from here with one from "
            "lcmm."
        )
    if fit.llf <= start + TOLERANCE:
        return notes
    climb = f"Its estimates have the log-likelihood {start:.3f}, and this fit climbs from them to {fit.llf:.3f}."
    difference = _difference(candidate)
    if saved.optional("conv").tolist() not in _CONVERGED:
        what = "did not converge"
    elif not difference or _can_climb(_own_likelihood(candidate), candidate.estimates.vector, ~candidate.held):
        what = "stopped short of the maximum"
    else:
        return [f"lcmm converged, but {difference}. {climb} The estimates here are therefore not quite lcmm's.", *notes]
    also = f" Some of the gain may be because {difference}." * bool(difference)
    return [f"lcmm {what}. {climb}{also} Report this fit's estimates.", *notes]


def _difference(candidate: Candidate) -> str:
    """What could put our maximum elsewhere than lcmm's, as a clause. Empty if the two likelihoods are the same."""
    estimates = candidate.estimates
    if candidate.quadrature and estimates.translation.random.columns:
        return "the random effects are integrated out more accurately here, which moves the maximum"
    if candidate.rows.known:
        return "subjects of known class count here towards the sizes of the classes, which moves the maximum"
    wider = []
    if estimates.brownian_lead > 0:
        wider.append("its random intercept may vary less than lcmm's Brownian motion does by the first visit")
    if estimates.has_longer_spline:
        wider.append("its spline need not rise beyond the range of the data")
    return f"the model here is wider: {', and '.join(wider)}" * bool(wider)


def _own_likelihood(candidate: Candidate) -> Callable[[np.ndarray], float]:
    """lcmm's log-likelihood, as a function of its own parameters."""
    if candidate.quadrature:
        return candidate.quadrature.llf
    estimates, model = candidate.estimates, candidate.estimates.translation.model

    def llf(vector: np.ndarray) -> float:
        try:
            values = estimates.values(vector)
            ours = at_values(model, {name: values[name] for name in model.param_names}).llf
            return ours - _left_out(estimates, candidate.rows, vector)
        except InputError:  # A step left the values that a model allows.
            return -np.inf

    return llf


def _can_climb(llf: Callable[[np.ndarray], float], vector: np.ndarray, free: np.ndarray) -> bool:
    """Whether an ascent from `vector` in its `free` entries gains more than the tolerance. It ends once it has."""
    start, axes = llf(vector), np.eye(len(vector))[free]
    # Each entry is measured in about its standard error, so that one limit on the gradient suits them all.
    steps = _STEP * np.maximum(np.abs(vector[free]), 0.1)[:, None] * axes
    up, down = (np.array([llf(vector + sign * step) for step in steps]) - start for sign in (1, -1))
    units = 1 / np.sqrt(np.clip(np.abs(up + down), _STEP**2, 1 / _STEP))
    if (np.abs(up - down) / 2 * units <= _FLAT).all():
        return False

    def stop_on_a_gain(intermediate_result: OptimizeResult) -> None:
        if intermediate_result.fun < -TOLERANCE:
            raise StopIteration

    with np.errstate(all="ignore"):
        result = minimize(
            lambda x: start - llf(vector + (x * units) @ steps),
            np.zeros(len(steps)),
            method="BFGS",
            callback=stop_on_a_gain,
            options={"gtol": _FLAT, "eps": _STEP, "maxiter": _MOST_ITERATIONS},
        )
    return bool(result.fun < -TOLERANCE)
