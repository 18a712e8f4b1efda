"""A mending as text: all of it for `print`, and one screen of it for the command line. Neither draws anything."""

import textwrap
from typing import TYPE_CHECKING

import pandas as pd

from core_fit import plural
from ggmmdiag.mending import wording
from ggmmdiag.mending.standing import claim
from ggmmdiag.report.text import fits, full_text, higher_maximum, related, wrapped
from ggmmdiag.words import aligned

if TYPE_CHECKING:
    from ggmmdiag.mending.result import Mending


def mending_text(mending: "Mending") -> str:
    """The conclusion, what it rests on, and last the report of the mended model."""
    fit, whose = wording.about_fit(mending), "The mended model" if mending._changed else "Your model"
    gaps, stability = mending.gaps, mending.stability
    tested = "The mended" if mending._changed and gaps.fit is mending.fit else "Your"
    sections = {
        "Class by class": [_standing(mending)],
        "What you can claim": [wrapped(claim(mending._record))],
        "The curves": [
            wrapped(f"Each class's share, and its curve of {mending.fit.model.label(mending.fit.model.outcome)}:"),
            aligned(wording.curves(mending)),
        ],
        "BIC by number of classes": [aligned(wording.bic_by_classes(mending)), wrapped(wording.bic_notes(mending))],
        "Who changes class" if mending._mixture else "How far the curve moves": _crosstab(mending),
        f"{tested} classes: are they separate?": [str(gaps)] * (gaps.fit.model.classes > 1),
        f"{tested} classes: are they stable?": [str(stability)] * bool(stability and gaps.fit.model.classes > 1),
        "The steps": [wrapped(wording.steps_note(mending)), _steps(mending)],
        "Why the search stopped": [wrapped(mending.stopped)],
        whose: [final_model(mending)],
        "The simplest model that says the same": [
            wrapped(wording.about_simplest(mending)),
            *[final_model(mending, simplest=True)] * bool(mending._record.simplest),
        ],
        "Misfit that remains": _remaining(mending),
        "Before you rely on this": ["\n".join(wrapped(f"- {note}", "  ") for note in mending.notes)],
    }
    parts = [higher_maximum(mending.original, brief=False)] * bool(mending.original.higher_maximum)
    parts += [wrapped(mending.sentence), wrapped(f"{fit.question} {fit.text}")]
    parts += [_section(title, body) for title, body in sections.items() if any(body)]
    report = full_text(mending.report, embedded=True)
    return "\n\n".join([*parts, _section(f"{whose}'s report", [report], "=")])


def final_model(mending: "Mending", heading: str = "", simplest: bool = False) -> str:
    """The code is never wrapped, so that it can be copied."""
    lead, code = wording.final_model(mending, simplest)
    return wrapped(f"{heading}{lead}:") + "\n" + textwrap.indent(code, "  ") if code else wrapped(f"{heading}{lead}.")


def _section(title: str, body: list[str], rule: str = "-") -> str:
    return f"{title}\n{rule * len(title)}\n" + "\n\n".join(body)


def _standing(mending: "Mending") -> str:
    rows = wording.standing(mending)
    lines = [] if rows.empty else [aligned(rows)]
    if mending.plausible:
        lines.append(f"Plausible: {wording.plausible(mending)}.")
    return "\n".join(lines)


def _crosstab(mending: "Mending") -> list[str]:
    if not mending._changed:
        return []
    counts = mending._record.match.crosstab
    rows = [
        [f"Your class {mending.original.fit.naming.numbered(k)}", *(f"{n:,}" for n in row)]
        for k, row in counts.iterrows()
    ]
    frame = pd.DataFrame(
        rows, columns=["Subjects", *(f"Mended {mending.fit.naming.numbered(j)}" for j in counts.columns)]
    )
    return [wrapped(wording.about_moves(mending)), *[aligned(frame)] * mending._mixture]


def _steps(mending: "Mending") -> str:
    lines = []
    for place, stage in enumerate(wording.stages(mending)):
        gain = f" ({stage.gain})" if stage.gain else ""
        lines += [f"{place}. {stage.title}", *[f"   {stage.arguments}"] * bool(stage.arguments)]
        lines.append(wrapped(f"   BIC: {stage.bic}{gain}. Flagged: {stage.flagged}.", "   "))
    return "\n".join(lines)


def _remaining(mending: "Mending") -> list[str]:
    parts = []
    for check, tried in mending._record.remaining:
        lines = [wrapped(f"{check.title} ({wording.evidence(check)}). {check.effect_text}")]
        lines.append("What was tried, and why it was not taken:" if tried else wrapped(wording.untried(mending)))
        lines += [wrapped(f"- {wording.arguments(code)}: {why.rstrip('.')}.", "  ") for code, why in tried]
        parts.append("\n".join(lines))
    return parts


def on_one_screen(mending: "Mending") -> str:
    """What a terminal shows: all that there is room for. The conclusion and the verdict always show."""
    fit, bics = wording.about_fit(mending), wording.bic_by_classes(mending).rename(columns={"Model": "BIC"})
    apart = "" if mending._comparable else "\nThe rows are on different scales, and cannot be compared."
    merged = mending._mixture and mending.report.fit.model.classes == 1  # Who moves then goes without saying.
    moves = [wording.about_moves(mending)] * (mending._changed and not merged)
    parts = {
        "maximum": higher_maximum(mending.original),
        "conclusion": wrapped(mending.sentence),
        "verdict": wrapped(" ".join([f"{fit.question} {fit.text}", *moves])),
        "the further analyses": related(mending.report),
        "the classes one by one": _standing(mending),
        "BIC by classes": aligned(bics) + apart,
        "the steps": _step_titles(mending),
        "why it stopped": wrapped(f"The search stopped. {mending.stopped}"),
        "the model": final_model(mending, "The mended model. ") if mending._changed else "",
    }
    rest = ["the simplest model"] * bool(mending._record.simplest)
    rest += ["what was tried"] * bool(mending._record.remaining)
    rest += [plural(len(mending.notes), "caution")] * bool(mending.notes)
    spare = ["the steps", "BIC by classes", "why it stopped", "the further analyses", "the classes one by one"]
    # A whole Mplus model would take the screen.
    spare.insert(0 if parts["the model"].count("\n") > 6 else len(spare), "the model")
    while not fits(screen := _joined(parts, rest)) and spare:
        if parts.pop(name := spare.pop(0)):
            rest.insert(0, name)
    return screen


def _joined(parts: dict[str, str], rest: list[str]) -> str:
    more = wrapped(f"--full prints {', '.join([*rest, 'the curves'])} and the report.")
    groups = [
        ["maximum"],
        ["conclusion"],
        ["the classes one by one"],
        ["verdict"],
        ["BIC by classes"],
        ["the steps", "why it stopped"],
    ]
    groups += [["the model"], ["the further analyses"]]
    paragraphs = ("\n".join(filter(None, map(parts.get, names))) for names in groups)
    return "\n\n".join(filter(None, paragraphs)) + f"\n{more}"


def _step_titles(mending: "Mending") -> str:
    lines = []
    for place, stage in enumerate(wording.stages(mending)[1:], 1):
        gain = f" (BIC {stage.gain})" if stage.gain.startswith(("+", "-")) else ""
        lines.append(wrapped(f"Step {place}. {stage.title}{gain}", "  "))
    return "\n".join(lines)
