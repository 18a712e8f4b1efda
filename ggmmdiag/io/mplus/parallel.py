"""Writes parallel processes as one `GrowthMixture` with several outcomes.

Each process is translated as it would be alone. This adds the covariances between them, and joins their long tables.
"""

from itertools import combinations, product

import pandas as pd

from core_fit import OF_OUTCOME, one_or_each
from ggmmdiag.io.mplus.columns import stem
from ggmmdiag.io.mplus.constraints import Constraints, Translated, absent, identity
from ggmmdiag.io.mplus.language import in_capitals, unsupported
from ggmmdiag.io.mplus.origin import origin_for
from ggmmdiag.io.mplus.parameters import Cells, Parameters
from ggmmdiag.io.mplus.translation import Process, term_name


def translate_all(each: list[Parameters], cases: pd.DataFrame) -> Translated:
    """The model of several processes, given the parameters of each."""
    settings = each[0].settings
    if settings.family != "normal":
        raise unsupported("DISTRIBUTION with parallel processes", "Run it with normal distributions")
    constraints, processes = Constraints(settings.classes), []
    for parameters, name in zip(each, _outcome_names(each), strict=True):
        others = [y for other in each if other is not parameters for y in other.outcomes]
        processes.append(Process(parameters, cases.drop(columns=others), constraints, name))
    between = _enter_covariances(processes, constraints)
    own = [process.own_arguments(covaries=between != "none") for process in processes]
    names = [process.columns.outcome for process in processes]
    arguments = {
        argument: one_or_each(names, [one.get(argument, default) for one in own])
        for argument, default in OF_OUTCOME.items()
    }
    arguments |= {"formula": [one["formula"] for one in own], "between_outcomes": between}
    arguments |= processes[0].shared_arguments()
    return constraints.translated(arguments, _joined(processes), origin_for(processes[0].columns, parallel=True))


def _outcome_names(each: list[Parameters]) -> list[str]:
    """What each process's variables start with. If that does not tell them apart, its first factor is added."""
    stems = [stem(one, one.outcomes) or "y" for one in each]
    if len({name.lower() for name in stems}) == len(stems):
        return stems
    return [f"{name}_{one.factors[0]}" for name, one in zip(stems, each, strict=True)]


def _enter_covariances(processes: list[Process], constraints: Constraints) -> str:
    """Enter the covariances between the processes, and return the `between_outcomes` that has them."""
    effects, errors, implied = {}, {}, {}
    for one, other in combinations(processes, 2):
        errors[f".cov({one.columns.outcome},{other.columns.outcome})"] = _at_one_visit(one, other)
        for (a, first), (b, second) in product(one.random_terms.items(), other.random_terms.items()):
            suffix = f".cov({one.prefix}{term_name(first)},{other.prefix}{term_name(second)})"
            effects[suffix], implied[suffix] = one.covariance(a, b)
    between = "full" if not all(map(absent, errors.values())) else "random"
    if between == "random" and all(map(absent, effects.values())):
        return "none"
    if odd := [process.parameters for process in processes if process.parameters.scale.kind != "continuous"]:
        raise unsupported(
            f"A covariance between processes of which one is {odd[0].scale.kind.upper()} "
            f"({in_capitals(odd[0].factors)})",
            "Fix those covariances at 0, or treat the outcomes as continuous",
        )
    parameters = processes[0].parameters
    factors = [factor for process in processes for factor in process.random_terms]
    constraints.whole["random"] = [parameters.covariance(a, b) for a in factors for b in factors]
    constraints.enter_matrix("random", effects, implied)
    if between == "full":
        variances = [parameters["var", process.parameters.outcomes[0]] for process in processes]
        constraints.whole["residual"] = [*errors.values(), *variances]
        constraints.enter_matrix("residual", errors, {})
    return between


def _at_one_visit(one: Process, other: Process) -> Cells:
    """The covariance of two processes' residuals at the same time, which must be the same at all times."""
    timed = [zip(process.parameters.outcomes, process.columns.times, strict=True) for process in (one, other)]
    same_time: list[Cells] = []
    apart: list[Cells] = []
    for (a, s), (b, t) in product(*timed):
        (same_time if s == t else apart).append(one.parameters.covariance(a, b))
    plain = all(process.constant and not process.pairs for process in (one, other))
    if all(map(absent, apart)) and (all(map(absent, same_time)) or (plain and len(set(map(identity, same_time))) == 1)):
        return [*same_time, *apart][0]
    raise unsupported(
        f"A covariance between the residuals of {one.columns.outcome} and {other.columns.outcome} that is not the same "
        "at every visit, or whose variances are not,",
        "Hold each process's residual variances equal over time, and the covariances at one time equal too",
    )


def _joined(processes: list[Process]) -> pd.DataFrame:
    """One long table, with a row for each subject and time."""
    first = processes[0].columns
    frames = [
        process.columns.frame().dropna(subset=first.time) for process in processes if process.columns.time == first.time
    ]
    keys = [first.subject, first.time]
    stacked = pd.concat(frame.set_index([*keys, frame.groupby(keys).cumcount()]) for frame in frames)
    visits = stacked.groupby(level=[0, 1, 2])
    if len(frames) < len(processes) or (visits.nunique() > 1).to_numpy().any():
        raise unsupported("Parallel processes whose individual times (AT) differ", "Give all the same TSCORES")
    return visits.first().droplevel(2).reset_index()
