"""The test for a gap: are there fewer subjects between two classes than at either? After Hennig (2010).

Each subject has a place on the line between two classes. Three equally wide windows lie on that line: one at each
class, and one in the valley between them. If the subjects came from one continuum, the valley would hold no fewer than
the emptier of the other two. So only counts are compared, and the model need not be right.

`find_gaps` does this for all the classes of a fit, and `resolution` says how far apart two groups must be to show.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from math import ceil, inf
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.special import betainc, ndtr, ndtri, pdtrc, stdtrit

from core_fit import Effort, Engine, Fit, InputError, Lines, Solution, Survey, candidate_of
from ggmmdiag.checks.families import as_one_population
from ggmmdiag.random_streams import Stream

Pair = tuple[int, int]

_ALONG = np.linspace(0, 1, 201)
# The sample from one population has so many subjects, or four times those of the data.
_SIMULATED = 8000
# That population is only roughly the true one. So a valley must hold less than this share of what it has there.
_ALLOWANCE = 0.75
_POWER = 0.8


@dataclass(frozen=True, eq=False)
class Line:
    """The subjects of two classes, on the line from the first (at 0) to the second (at 1).

    Attributes:
        places: (sets, n) NaN for a subject who belongs to other classes. The first set is the data. Any others are
            simulated from one population.
        distance: From one class to the other, in SDs of a typical subject's place.
        valley: Where the two fitted classes together are thinnest.
    """

    places: np.ndarray
    distance: float
    valley: float

    @property
    def width(self) -> float:
        """That of each window: from the valley to the nearer class."""
        return min(self.valley, 1 - self.valley)

    def window(self, centre: float, width: float) -> np.ndarray:
        """(sets, n) who lies within it."""
        return (self.places >= centre - width / 2) & (self.places < centre + width / 2)


class Counts(NamedTuple):
    """A valley against the window at one class: the subjects in each, and the p-value."""

    between: int
    centre: int
    pvalue: float
    design_effect: float


@dataclass(frozen=True, eq=False)
class GapTest:
    """All that the test found. Classes are counted from 0.

    Attributes:
        lines, counts: By pair of classes. The counts set its valley against the first class, and against the second.
        pvalues: (K, K) that of the cut which parts each two classes, allowing for how many were looked for.
        sizes: (K,) the number of independent subjects that each class is worth.
        bounded: Whether the outcome has bounds or coarse steps, for which the test allowed.
        possible: False if it had to allow for those and could not, so that it shows no gap.
    """

    lines: dict[Pair, Line]
    counts: dict[Pair, tuple[Counts, Counts]]
    pvalues: np.ndarray
    sizes: np.ndarray
    bounded: bool = False
    possible: bool = True

    def neighbours(self) -> list[Pair]:
        """The fewest pairs that link all the classes, each the nearest that links two more."""
        distances = np.zeros((len(self.sizes),) * 2)  # A pair without a line stays at 0, which is no link.
        for pair, line in self.lines.items():
            distances[pair] = line.distance
        return sorted(zip(*(side.tolist() for side in minimum_spanning_tree(distances).nonzero()), strict=True))


def find_gaps(fit: Fit, seed: int) -> GapTest:
    """Look for the clearest gap among the fit's classes, and then within each side of it."""
    solution, survey = fit.solution, fit.model.panel.survey
    sizes = solution.posterior @ survey.weights
    if solution.classes == 1:
        return GapTest({}, {}, np.ones((1, 1)), sizes)
    simulated = _one_population(fit, seed)
    lines = _lines_of([solution, *(simulated or ())], sizes)

    @cache
    def compare(a: int, b: int, largest: int, beside: tuple[Pair, ...] = ()) -> Counts:
        """The valley between a and b, against an equally wide window at the largest class on a's side.

        The valleys of the pairs `beside` are counted with it.
        """
        line, other, *more = (lines[min(pair), max(pair)] for pair in [(a, b), (largest, b), *beside])
        between = np.any([each.window(each.valley, each.width) for each in [line, *more]], axis=0)
        centre = other.window(float(largest > b), line.width * line.distance / (other.distance or inf))
        found = _compare_counts(between, centre & ~between, survey)
        return found._replace(pvalue=1.0) if simulated is None else found

    # Cut the classes in two, and each side again. A cut stands only if those before it do, so p-values never fall.
    pvalues, sides = (
        np.zeros((solution.classes,) * 2),
        [(sorted(range(solution.classes), key=lambda k: -sizes[k]), 0.0)],
    )
    while sides:
        classes, earlier = sides.pop()
        side, least = _clearest_cut(classes, compare)
        pvalue = min(max(least * looks_among(len(classes)), earlier), 1.0)
        one, other = [k for k in classes if k in side], [k for k in classes if k not in side]
        pvalues[np.ix_(one, other)] = pvalues[np.ix_(other, one)] = pvalue
        sides += [(each, pvalue) for each in (one, other) if len(each) > 1]

    counts = {(a, b): (compare(a, b, a), compare(b, a, b)) for a, b in lines}
    effect = np.median([each.design_effect for pair in counts.values() for each in pair])
    return GapTest(lines, counts, pvalues + np.eye(len(sizes)), sizes / effect, simulated != [], simulated is not None)


def looks_among(classes: int) -> int:
    """The factor on a cut's p-value, which allows for how many gaps were looked for among so many classes.

    There are K − 1 borders. But each further class also lets a fit move them into chance dips, and with K − 1 alone a
    flat continuum shows a gap too often. So that is squared.
    """
    return max(classes - 1, 1) ** 2


def _one_population(fit: Fit, seed: int) -> list[Solution] | None:
    """The fit's classes, with outcomes from one population that has the same bounds and steps. None if that fails.

    Yes/no answers, or a floor and a ceiling, pile the subjects of any wide population up at both ends. These sets show
    how deep a valley that alone makes. An outcome without bounds or steps needs none. Several such outcomes cannot
    covary in a model, so they are simulated as alike as they could be, which makes the deepest valley.
    """
    if (change := as_one_population(fit.model)) is None:
        return []
    solution, rng = fit.solution.with_few_nodes(), Stream.ONE_POPULATION.generator(seed)
    try:
        if not (single := Engine(seed, 1).fit(candidate_of(change.apply(fit.model)), Effort.QUICK).solution):
            return None
        sets = (
            solution.with_data_of(single.resample_in_step(rng)) for _ in range(max(ceil(_SIMULATED / fit.nsubjects), 4))
        )
        ends = [[np.full(len(one.y), end(one.y)) for one in solution.alone()] for end in (np.min, np.max)]
        return [replace(solution, y=each.y.clip(*map(np.concatenate, ends))) for each in sets]
    except InputError:
        return None


def _lines_of(sets: list[Solution], sizes: np.ndarray) -> dict[Pair, Line]:
    """The line of each pair of classes. Its ends and its valley come from the first set, which is the data."""
    observed, pairs = sets[0], list(combinations(range(len(sizes)), 2))
    shares = {(a, b): (sizes[b] + 1e-9) / (sizes[a] + sizes[b] + 2e-9) for a, b in pairs}
    found = [{pair: each.between(*pair, shares[pair]) for pair in pairs} for each in map(Lines, sets)]
    # The curves of other models are not where their classes' places are centred, so the subjects must show that.
    curves_are_centres = not any(one.link or one.outcome.scale or one.has_skew for one in observed.problem.each)
    lines = {}
    for a, b in pairs:
        counted = np.array([each.posterior[a] + each.posterior[b] > 0.5 for each in sets])
        places = np.where(counted, [each[a, b].place for each in found], np.nan)
        weights = observed.posterior[[a, b]] * observed.panel.survey.weights
        low, middle, high = np.transpose([_quartiles(places[0], own) for own in weights])
        start, end = (0.0, 1.0) if curves_are_centres else middle
        if not (end - start > 1e-6 and np.isfinite(middle).all()):  # The two have one curve, or no subjects.
            lines[a, b] = Line(places * np.nan, 0.0, 0.5)
            continue
        distance = float(np.median(found[0][a, b].distance[np.isfinite(places[0])])) * (end - start)
        spreads = np.maximum((high - low) / 1.349 / (end - start), 0.02)
        lines[a, b] = Line((places - start) / (end - start), distance, _valley(sizes[[a, b]], spreads))
    return lines


def _quartiles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The three quartiles of the values that are known. NaN if none has any weight."""
    known = np.isfinite(values) & (weights > 0)
    if not known.any():
        return np.full(3, np.nan)
    return np.quantile(values[known], [0.25, 0.5, 0.75], weights=weights[known], method="inverted_cdf")


def _valley(sizes: np.ndarray, spreads: np.ndarray) -> float:
    """The lowest point between two normal curves at 0 and 1, of these sizes and SDs. Without a dip, the middle."""
    distances = (_ALONG - np.array([[0], [1]])) / spreads[:, None]
    heights = np.logaddexp(*(np.log(sizes / spreads + 1e-300)[:, None] - distances**2 / 2))
    lowest = float(_ALONG[heights.argmin()])
    return lowest if 0.1 <= lowest <= 0.9 else 0.5


def _compare_counts(between: np.ndarray, centre: np.ndarray, survey: Survey) -> Counts:
    """A one-sided binomial test that the valley holds as many subjects as the other window. Both are (sets, n).

    Where the simulated sets have fewer there, it tests against their share instead.
    """
    inside, outside = between @ survey.weights, centre @ survey.weights
    odds = min(_ALLOWANCE * (inside[1:].sum() + 0.5) / (outside[1:].sum() + 0.5), 1.0) if len(inside) > 1 else 1.0
    share = odds / (1 + odds)
    effect = _design_effect((1 - share) * between[0] - share * centre[0], survey)
    pvalue = betainc(outside[0] / effect, inside[0] / effect + 1, 1 - share) if outside[0] else 1.0
    return Counts(int(between[0].sum()), int(centre[0].sum()), float(pvalue), effect)


def _design_effect(terms: np.ndarray, survey: Survey) -> float:
    """By how much weighted counts must be divided to vary like those of independent subjects. `terms` (n,) are summed.

    With few clusters their variance is itself uncertain, and that counts too (Korn and Graubard, 1998).
    """
    weights = survey.weights[terms != 0]
    if not (survey.is_complex and len(weights)):
        return 1.0
    effect, weighted = float(weights @ weights / weights.sum()), terms * survey.weights
    if "cluster" not in survey.columns:
        return effect
    clustering = (survey.contrasts(weighted[:, None]) ** 2).sum() / (len(terms) * weighted.var() + 1e-300)
    return effect * max(clustering * (stdtrit(survey.degrees_of_freedom, 0.975) / ndtri(0.975)) ** 2, 1.0)


def _clearest_cut(by_size: list[int], compare: Callable[..., Counts]) -> tuple[set[int], float]:
    """The side of the largest class in the cut with the least p-value, and that p-value.

    A cut divides the classes in two. Its p-value is the largest of any valley across it, against the largest class on
    either side. So a few outliers bridge nothing, and the ends of a curved continuum are joined through its middle.

    Classes that tile one wide population share its border, so that each valley has only a part of the subjects there.
    The worst valley is therefore tested once more, with all the others across the cut added to it.

    Not every cut need be tried. Given the largest class of the other side, the first side can only lower its p-value by
    taking in the class across its worst valley.
    """

    def pvalue(a: int, b: int, other: int, beside: tuple[Pair, ...] = ()) -> float:
        return max(compare(a, b, by_size[0], beside).pvalue, compare(b, a, other, beside).pvalue)

    cuts = []
    for place, other in enumerate(by_size[1:], 1):
        side = set(by_size[:place])
        while other not in side:
            valleys = tuple((a, b) for a in side for b in by_size if b not in side)
            _, a, b = max((pvalue(a, b, other), a, b) for a, b in valleys)
            cuts.append((side, max(pvalue(a, b, other), pvalue(a, b, other, valleys))))
            side = side | {b}
    return min(cuts, key=lambda cut: cut[1])


def resolution(sizes: np.ndarray, level: float) -> float:
    """The distance, in SDs, at which two normal classes of these sizes show a gap in 80% of samples. inf if none."""
    quantiles, z = ndtri((np.arange(50) + 0.5) / 50), -ndtri(level)

    def shortfall(distance: float) -> float:
        valley = _valley(sizes, np.full(2, 1 / distance))
        edges = np.array([0, valley, 1])[:, None] + min(valley, 1 - valley) * np.array([-0.5, 0.5])
        first, between, second = sizes @ [np.diff(ndtr((edges - k) * distance))[:, 0] for k in range(2)]
        seen = np.round(np.maximum(between + np.sqrt(between) * quantiles, 0))
        # The count at a class that makes the test significant, by the normal approximation.
        needed = np.ceil(seen + 1 + z**2 / 2 + z * np.sqrt(2 * seen + 1 + z**2 / 4))
        return float(np.mean(pdtrc(needed - 1, first) * pdtrc(needed - 1, second))) - _POWER

    return float(brentq(shortfall, 1, 40, xtol=0.01)) if shortfall(40) > 0 else inf
