"""A mending as a manuscript: the steps of the search, the three answers, and then the mended model's own parts."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import pandas as pd

from core_fit import Fit
from ggmmdiag.manuscript import Manuscript, Table
from ggmmdiag.mending import wording
from ggmmdiag.report import paper, paper_tables
from ggmmdiag.report.models_in_words import difference
from ggmmdiag.verdict.class_match import DECISIVE_BIC
from ggmmdiag.words import classes_in_words, rounded

if TYPE_CHECKING:
    from ggmmdiag.mending.result import Mending

_NEEDED = {
    "hold": "Yes",
    "shift": "Their number is, but they change with the model",
    "fewer": "No, fewer are enough",
    "more": "Yes, and more",
    "undecided": "Undecided",
}
_ENOUGH = {"hold": "Yes", "shift": "Yes", "more": "No", "undecided": "Undecided"}


def manuscript(mending: "Mending", figure: dict[str, Any]) -> Manuscript:
    tables = [
        _steps(mending),
        _by_classes(mending),
        paper.answers_table([*_answers(mending), *paper.about_outcomes(mending.report)], _initial(mending)),
    ]
    gaps = mending.gaps if mending.gaps.fit.model.classes > 1 else None
    return paper.assemble(mending.report, mending.methods(), tables, figure, gaps)


def _steps(mending: "Mending") -> Table:
    """The given model, and then each step."""
    given, steps = mending.original.fit, mending._record.steps
    changes = [difference(*pair) for pair in pairwise([given.model, *(step.model for step in steps)])]
    rows: list[tuple[str, Fit | None]] = [("Initial model" if steps else "The reported model", given)]
    rows += [
        (f"{place}. With {words}", step.fit) for place, (words, step) in enumerate(zip(changes, steps, strict=True), 1)
    ]
    flags = [mending._record.given.verdict.flagged, *(step.flagged for step in steps)]
    note = "Each step changes the model above it, and the last is the final model. " * bool(steps)
    counts = ["–" if names is None else str(len(names)) for names in flags]
    return paper_tables.models(rows, note + "Flags = checks that found misfit.", {"Flags": counts})


def _by_classes(mending: "Mending") -> Table:
    columns = {"Initial specification": "bic_before", "Final specification": "bic_after"}
    if mending.classes["bic_before"].equals(mending.classes["bic_after"]):
        columns = {"BIC": "bic_after"}
    cells = {"Classes": list(map(str, mending.classes.index))}
    for heading, column in columns.items():
        bics = mending.classes[column]
        cells[heading] = ["* " * bool(bic == bics.min()) + rounded(bic, 1) for bic in bics]
    notes = [
        f"* The lowest. A difference under {DECISIVE_BIC} does not decide between two numbers of classes.",
        "A dash stands for a model that had no maximum." * bool(mending.classes.isna().any(axis=None)),
        "The columns cannot be compared: one model gives densities, and the other probabilities."
        * (not mending._comparable),
    ]
    return Table("BIC by number of classes.", pd.DataFrame(cells), " ".join(filter(None, notes)))


def _answers(mending: "Mending") -> Iterator[paper.Answered]:
    """Whether the final model fits, and whether the classes are needed, separate and stable."""
    given, gaps, changed = mending.original.fit.model.classes, mending.gaps, mending._changed
    yield from paper.about_fit(mending.report, "the final model" if changed else "the model")
    evidence = f"The final model {mending._record.match.describe()}." if changed else "The search kept the model."
    evidence += f" Plausible: {wording.plausible(mending)}." if mending.plausible else ""
    if not mending._record.remedies_sought:
        yield "Are the classes needed?", "Not tested", "The search could not go far enough to say."
    elif given == 1:
        yield "Is one class enough?", _ENOUGH[mending.conclusion], evidence
    else:
        yield f"Are the {'initial ' * changed}{classes_in_words(given)} needed?", _NEEDED[mending.conclusion], evidence
    if gaps.fit.model.classes > 1:
        them = "the classes" if not changed else f"the {'final' if gaps.fit is mending.fit else 'initial'} classes"
        yield from paper.about_gaps(gaps, them)
        stable = wording.three_answers(mending)[-1]
        yield f"Are {them} stable?", stable.headline, stable.text


def _initial(mending: "Mending") -> str:
    """The note under the answers."""
    return "The final model was chosen on these same data, which its p-values do not allow for." * mending._changed
