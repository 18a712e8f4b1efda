"""Puts the changes to each of several outcomes together, as arguments of the one model that has them all.

Outcomes that covary allow less than they would alone. So a change that needs it also loosens their tie, as when one
gets a family that is not normal. Whether that pays is for BIC to say.
"""

from collections.abc import Callable, Mapping
from typing import Any

from core_fit import OF_OUTCOME, GrowthMixture, as_code, without_defaults

#: Gives the arguments that a change has for one outcome, from its name, its model and any values that replace that's.
OwnValues = Callable[[str, GrowthMixture, dict[str, Any]], dict[str, Any]]


def merged_arguments(model: GrowthMixture, of_all: dict[str, Any], own_values: OwnValues) -> dict[str, Any]:
    """The arguments for `model.replace`, given those that a change sets for the whole model and for each outcome."""
    if of_all.get("classes", model.classes) != model.classes:
        of_all = model.arguments_for(of_all["classes"]) | of_all
    each, own, result = {}, {}, dict(of_all)
    for name, part in model.by_outcome.items():
        present = {argument: getattr(part, argument) for argument in ("formula", *OF_OUTCOME)}
        present |= {
            argument: value.get(name, OF_OUTCOME[argument]) if isinstance(value, Mapping) else value
            for argument, value in of_all.items()
            if argument in OF_OUTCOME
        }
        own[name] = own_values(name, part, present)
        each[name] = present | own[name]
        result |= _with_constraints(model, name, own[name], result)
    changed = [argument for values in own.values() for argument in values if argument not in ("fix", "equal")]
    between = of_all.get("between_outcomes") or model.between_outcomes
    if (allowed := _most_allowed(between, list(each.values()))) != between:
        result["between_outcomes"] = allowed
    for argument in ["random_by_class"] * (allowed != "none") + ["residual_by_class"] * (allowed == "full"):
        asked = [values[argument] for values in [*own.values(), *each.values()] if values.get(argument)]
        for values in each.values() if asked else ():
            values[argument] = asked[0]
        changed += [argument] * bool(asked)
    for argument in dict.fromkeys(changed):
        values = {name: values[argument] for name, values in each.items()}
        if argument == "formula":
            result[argument] = list(values.values())
        else:
            alike = len(set(map(as_code, values.values()))) == 1
            result[argument] = next(iter(values.values())) if alike else without_defaults(argument, values)
    return result


def _with_constraints(
    model: GrowthMixture, outcome: str, own: dict[str, Any], so_far: dict[str, Any]
) -> dict[str, Any]:
    """`fix` and `equal` of the whole model, with any of one outcome's `own` in place of those that it had."""

    def is_own(name: str) -> bool:
        return model.split_name(name)[0] == outcome

    found: dict[str, Any] = {}
    if "fix" in own:
        others = {name: value for name, value in (so_far.get("fix", model.fix) or {}).items() if not is_own(name)}
        found["fix"] = others | {f"{outcome}:{name}": value for name, value in (own["fix"] or {}).items()} or None
    if "equal" in own:
        groups = [names for names in so_far.get("equal", model.equal) or () if not all(map(is_own, names))]
        found["equal"] = groups + [[f"{outcome}:{name}" for name in names] for names in own["equal"] or ()] or None
    return found


def _most_allowed(between: str, each: list[dict[str, Any]]) -> str:
    """`between_outcomes`, or else the closest tie that outcomes with these arguments can have."""
    if any(as_code(one["family"]) != as_code("normal") or one["own_variance"] or one["outliers"] for one in each):
        return "none"
    plain = all(one["residual_cov"] == "constant" and not (one["process"] or one["variance"]) for one in each)
    plain = plain and not any(one["residual_pairs"] for one in each)
    return "random" if between == "full" and not plain else between
