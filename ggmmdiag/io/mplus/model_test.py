"""Repeats an input's MODEL TEST on the rebuilt fit.

The test is made once, as the output is read, and its result is kept with the model's origin. So it needs no new words
when the classes are renumbered.
"""

import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from core_fit import Fit, InputError, equations, wald_test
from ggmmdiag.io.mplus.language import NAME, excerpt
from ggmmdiag.io.mplus.parameters import Parameters

_ERRORS = {"ml": "observed", "mlf": "opg"}  # Mplus's other estimators have the sandwich.
_LONGEST = 10_000


def repeated_test(fit: Fit, parameters: Parameters, start: Mapping[str, float], labelled: Mapping[str, str]) -> Any:
    """The fields of the `WaldTest`, or a sentence on why there is none. None if the input has no MODEL TEST.

    `start` has the printed estimates, and `labelled` the name of the parameter that each label stands for.
    """
    settings = parameters.settings
    if not settings.test:
        return None
    printed = {cell.owner: cell.value for cells in parameters.cells.values() for cell in cells}
    # A binary outcome's threshold is minus our intercept. Where two of Mplus's parameters are one of ours, none suits.
    signs = {label: _sign(printed["label", label], start.get(name, np.nan)) for label, name in labelled.items()}
    labels = [label for label, sign in signs.items() if sign and re.fullmatch(NAME, label)]
    text = ", ".join(" ".join(statement.split()) for statement in settings.test)
    estimator = settings.analysis.get("estimator", "mlr" if settings.classes > 1 else "ml").strip()
    kind = "sandwich" if fit.model.panel.survey.is_complex else _ERRORS.get(estimator, "sandwich")
    try:
        rows = equations(_spelled_out(text, settings.new), {label: j for j, label in enumerate(labels)}, labels)
        unit, places = np.eye(fit.nparams), fit.model.param_names
        matrix = sum(np.outer(rows[:, j], signs[x] * unit[places.index(labelled[x])]) for j, x in enumerate(labels))
        return asdict(wald_test(fit, (matrix, -rows[:, -1]), kind)[0]) | {"constraints": excerpt(text, 200)}
    except InputError:
        return (
            f"Its constraints ({excerpt(text)}) are not linear in parameters that this fit has with standard errors. "
            "Take the test from the Mplus output."
        )


def _sign(theirs: float, ours: float) -> int:
    return 1 if theirs == ours else -1 if theirs == -ours else 0


def _spelled_out(text: str, definitions: Mapping[str, str]) -> str:
    """The text with each NEW parameter replaced by its definition, which may use earlier ones."""
    for name, definition in reversed(list(definitions.items())):
        text = f"({definition})".join(re.split(rf"(?<![\w.]){re.escape(name)}(?![\w.])", text))[:_LONGEST]
    return text
