"""Which models are so slow to fit that the search puts them off, or leaves them out.

Most likelihoods have a closed form. The others are integrals, and each further dimension multiplies their nodes.
"""

from core_fit import Fit, GrowthMixture
from ggmmdiag.changes.change import Change
from ggmmdiag.families import parts_of

_FINE_RULE = 150  # Nodes for two random effects.


def waits_for_a_check(change: Change, model: GrowthMixture) -> bool:
    """Whether it would make a score, a rating or a count so slow to fit that it waits for a check to ask for it.

    Each random effect is one more integral, and so are own variances. Outliers need more nodes in all of those.
    """
    if model.family.outcome == "continuous":
        return False
    arguments, effects = change.arguments(model), len(model.panel.random_terms)
    adds = _adds_random_effect(change) or arguments.get("own_variance") or arguments.get("outliers")
    with_outliers = model.outliers or arguments.get("outliers")
    if adds and effects + model.own_variance + model.outliers >= 3 and (model.classes > 1 or with_outliers):
        return True
    if _adds_random_effect(change) and effects >= 2:
        # One class must get its third, which stands in for a serial process. Yes/no answers would make it huge.
        return model.classes > 1 or model.family.name == "binary"
    return bool(arguments.get("own_variance") and model.classes > 1)


def has_nested_integrals(model: GrowthMixture) -> bool:
    """Whether it is a mixture that sums over both own variances and outliers, or integrates over three dimensions."""

    def is_nested(part: GrowthMixture) -> bool:
        if part.family.outcome == "continuous":
            return part.own_variance and part.outliers
        return len(part.panel.random_terms) + part.own_variance >= 3

    return model.classes > 1 and any(is_nested(part) for _, part in parts_of(model))


def is_too_slow(change: Change, fit: Fit) -> bool:
    """Whether it adds a third random effect where two need a fine rule already. The nodes would be thousands."""
    part = fit.by_outcome[change.outcome] if change.outcome else fit
    has_two = part.model.family.outcome != "continuous" and len(part.model.panel.random_terms) >= 2
    return _adds_random_effect(change) and has_two and part.solution.problem.node_count > _FINE_RULE


def _adds_random_effect(change: Change) -> bool:
    return any(term.argument == "random" for term in change.added)
