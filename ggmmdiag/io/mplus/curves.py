"""Finds the growth curves in an Mplus model: one, perhaps in pieces, or one for each of several parallel processes.

Parallel processes and factor analyses can be rewritten as a growth curve with the very same likelihood, so no check
of the numbers tells them apart. The pattern of loadings and intercepts does.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations, pairwise

from core_fit import InputError
from ggmmdiag.io.mplus.language import in_capitals, unsupported
from ggmmdiag.io.mplus.parameters import ZERO, Parameters, require_one_kind

#: A factor's loadings that are not zero, by outcome: a number, or the variable that holds individual times.
_Loadings = dict[str, float | str]


def processes_of(parameters: Parameters) -> tuple[list[Parameters], list[str]]:
    """The parameters of each outcome that grows, and a note where the reading rests on an assumption."""
    try:
        return [parameters], _require_one_curve(parameters)
    except InputError:
        parts = _without_shared_factors(parameters)
        if len(parts) == 1 or not any(_is_growth(parameters, factor) for factor in parameters.factors):
            raise
    notes = [note for part in parts for note in _require_one_curve(part)]
    if _numbered_on(parameters.outcomes):
        notes.append(
            f"{_ranges([part.outcomes for part in parts])} are read as different outcomes. If they are pieces of one "
            "outcome's curve, let the time scores carry on from piece to piece."
        )
    return parts, notes


def _without_shared_factors(parameters: Parameters) -> list[Parameters]:
    """The smallest parts of the model such that no factor loads on the outcomes of two."""
    sets: list[set[str]] = []
    loaded = {factor: set(_loadings(parameters, factor)) for factor in parameters.factors}
    for factor in parameters.zero_factors:
        loaded[factor] = {y for y in parameters.outcomes if ("by", factor, f"{y}#1") in parameters.cells}
    for factor, outcomes in loaded.items():
        joined = [one for one in sets if one & outcomes]
        sets = [*(one for one in sets if one not in joined), {factor}.union(outcomes, *joined)]
    parts = [
        replace(
            parameters,
            outcomes=[name for name in parameters.outcomes if name in one],
            latent=[name for name in parameters.latent if name in one],
        )
        for one in sets
    ]
    if not all(part.outcomes for part in parts) or sum(len(part.outcomes) for part in parts) < len(parameters.outcomes):
        return [parameters]
    return sorted(parts, key=lambda part: parameters.outcomes.index(part.outcomes[0]))


def _require_one_curve(parameters: Parameters) -> list[str]:
    """Refuse any other kind of model. Returns a note where the reading rests on an assumption."""
    require_one_kind(parameters.settings, parameters.outcomes)
    outcomes = parameters.outcomes
    loadings = {factor: _loadings(parameters, factor) for factor in parameters.factors}
    levels = [factor for factor in loadings if _is_level(parameters, factor, loadings[factor])]
    if any(len(loadings[factor]) == len(outcomes) for factor in levels):
        if _has_own_means(parameters) and not any(_is_growth(parameters, factor) for factor in loadings):
            raise _factor_analysis(parameters)
        if _repeats_every_time(outcomes, list(loadings.values())):
            raise _parallel("every time score belongs to several outcomes")
        return []
    sets = [set(loadings[factor]) for factor in levels]
    blocks = [list(block) for block in dict.fromkeys(tuple(y for y in outcomes if y in one) for one in sets)]
    # A level within a larger one, as in the scores 0 0 1, is a step. It starts no curve of its own.
    blocks = [block for block in blocks if not any(set(block) < other for other in sets)]
    if len(blocks) > 1 and sum(map(len, blocks)) == len(set().union(*blocks)) == len(outcomes):
        return [_require_pieces(parameters, blocks, list(loadings.values()))]
    if not _grows_without_level(parameters, loadings):
        raise _factor_analysis(parameters)
    return []


def _loadings(parameters: Parameters, factor: str) -> _Loadings:
    varying = parameters.statements.varying
    return {
        y: varying["by", factor, y][0] if ("by", factor, y) in varying else parameters["by", factor, y][0].value
        for y in parameters.outcomes
        if ("by", factor, y) in varying or parameters["by", factor, y][0] != ZERO
    }


def _fixed_scores(parameters: Parameters, factor: str) -> set[float]:
    """The values at which the input fixes a factor's loadings."""
    cells = [cells[0] for key, cells in parameters.cells.items() if key[:2] == ("by", factor)]
    return {cell.value for cell in cells if cell.owner is None}


def _is_level(parameters: Parameters, factor: str, loadings: _Loadings) -> bool:
    """Whether it is an intercept factor: fixed at one value on all the outcomes that it loads on."""
    cells = {parameters["by", factor, y][0] for y in loadings}
    return len(cells) == 1 and ZERO not in cells and cells.pop().owner is None


def _is_growth(parameters: Parameters, factor: str) -> bool:
    """Whether the input gives it time scores, or declares it as growth with |."""
    return factor in parameters.statements.intercepts or len(_fixed_scores(parameters, factor)) > 1


def _has_own_means(parameters: Parameters) -> bool:
    """Whether the outcomes have so many free intercepts that the factors say nothing about their means."""
    outcomes = parameters.outcomes
    ending = "$1" * (parameters.scale.kind == "categorical")
    free = {parameters["mean", y + ending][0].owner for y in outcomes} - {None}
    return len(free) >= max(2, len(outcomes) - len(parameters.factors))


def _repeats_every_time(outcomes: list[str], loadings: list[_Loadings]) -> bool:
    """Whether scores run like 0 1 2 0 1 2. A plateau (0 1 2 2) or an alternation (0 1 0 1) is one curve."""
    counts = Counter(tuple(factor.get(y, 0.0) for factor in loadings) for y in outcomes)
    return len(counts) > 2 and min(counts.values()) == max(counts.values()) > 1


def _grows_without_level(parameters: Parameters, loadings: dict[str, _Loadings]) -> bool:
    """Whether one factor is written on every outcome and carries their means, as in growth by a common ratio."""
    outcomes = parameters.outcomes
    return not _has_own_means(parameters) and any(
        all(("by", factor, y) in parameters.cells for y in outcomes)
        and len(loadings[factor]) >= len(outcomes) - 1
        and any(cell != ZERO for cell in parameters["mean", factor])
        for factor in loadings
    )


def _require_pieces(parameters: Parameters, blocks: list[list[str]], loadings: list[_Loadings]) -> str:
    """Sets of outcomes with an intercept each are pieces of one curve only if they follow one another in time."""
    if not any(_is_growth(parameters, factor) for factor in parameters.factors):
        raise _factor_analysis(parameters)
    sets = _ranges(blocks)
    spans = sorted(span for block in blocks if (span := _span(parameters, block, loadings)))
    gaps = [later[0] - earlier[1] for earlier, later in pairwise(spans)]
    carry_on = len(spans) == len(blocks) and min(gaps) > 0
    # Where a set has no time scores, or two sets share only their end, the loadings leave the question open.
    possible = bool(spans) and min(gaps, default=0) >= 0 and _numbered_on(parameters.outcomes)
    if not (carry_on or possible or (spans and _are_one_measure(parameters))):
        raise _parallel(f"{sets} have an intercept each, and time scores that do not follow one another")
    return (
        f"{sets} have an intercept each. They are read as successive pieces of one outcome's curve. "
        "If they measure different things, fit each by itself."
    )


def _are_one_measure(parameters: Parameters) -> bool:
    """Whether the names say so, as sci_07 to sci_12 do and y1 to y6 do not, and no two sets' residuals covary."""
    outcomes, parts = parameters.outcomes, _without_shared_factors(parameters)
    across = [(a, b) for one, other in combinations(parts, 2) for a in one.outcomes for b in other.outcomes]
    covary = any(cell != ZERO for pair in across for cell in parameters.covariance(*pair))
    return _numbered_on(outcomes) and sum(map(str.isalpha, outcomes[0])) > 1 and not covary


def _ranges(blocks: list[list[str]]) -> str:
    return " and ".join(f"{block[0]} to {block[-1]}".upper() for block in blocks)


def _span(parameters: Parameters, block: list[str], loadings: list[_Loadings]) -> tuple[float, float] | None:
    """The first and last time score of a set of outcomes, if it has fixed or estimated ones."""
    candidates: list[Mapping[str, object]] = [*loadings, parameters.statements.scores]
    for candidate in candidates:
        scores = [candidate.get(y, 0.0) for y in block]
        numbers = [score for score in scores if isinstance(score, float)]
        if len(numbers) == len(block) and min(numbers) < max(numbers):
            return min(numbers), max(numbers)
    return None


def _numbered_on(outcomes: list[str]) -> bool:
    """Whether the names count in even steps, as y1-y6 do, and y11-y13 y21-y23 do not."""
    parts = [re.fullmatch(r"(.*?)([0-9]+)([^0-9]*)", name) for name in outcomes]
    numbers = sorted(int(part[2]) for part in parts if part)
    stems = {(part[1], part[3]) for part in parts if part}
    return all(parts) and len(stems) == 1 and len({b - a for a, b in pairwise(numbers)}) == 1


def _parallel(evidence: str) -> InputError:
    return unsupported(
        f"Growth in several outcomes that share a factor (parallel processes: {evidence})",
        "Give each process its own growth factors. If they are pieces of one curve, let the time scores carry on from "
        "piece to piece, or let one intercept factor load on all the outcomes",
    )


def _factor_analysis(parameters: Parameters) -> InputError:
    factors = in_capitals(parameters.factors)
    return unsupported(
        f"A confirmatory factor analysis (CFA), or any model whose factors ({factors}) form no single growth curve,",
        "Give each outcome a growth model, such as i s | y1@0 y2@1 y3@2",
    )
