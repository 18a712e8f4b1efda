"""The sentences and tables of a mending, worded for a reader. The text, the screen and the page share them."""

import ast
from itertools import product
from math import isfinite, nan
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from core_fit import GrowthMixture, plural
from ggmmdiag.changes.notation import Instruction
from ggmmdiag.checks import title_of
from ggmmdiag.checks.causes import CAUSES
from ggmmdiag.report import answers, formatting, models_in_words
from ggmmdiag.report.answers import Answer, Tone
from ggmmdiag.tables.classes import landmark_times, members_seen
from ggmmdiag.verdict.calibration import CheckResult
from ggmmdiag.words import capitalised, p_is

if TYPE_CHECKING:
    from ggmmdiag.mending.result import Mending

NO_MAXIMUM = "no maximum"
_CLASSES: dict[str, tuple[str, Tone]] = {
    "hold": ("They hold", "ok"),
    "shift": ("They change with the model", "misfit"),
    "fewer": ("Fewer are enough", "misfit"),
    "more": ("More are needed", "misfit"),
    "undecided": ("Undecided", "open"),
}
_STABLE = {frozenset({True}): "They come back", frozenset({None}): "It could not be tested"}
_ONE_CLASS = {"hold": "It holds", "shift": "Its curve moves"}


class Stage(NamedTuple):
    """The given model or a step from it, as text. `gain` is the change in BIC, or why there is none."""

    title: str
    arguments: str
    bic: str
    gain: str
    flagged: str


def about_classes(mending: "Mending") -> Answer:
    """What became of the classes."""
    headline, tone = _CLASSES[mending.conclusion]
    several, record = mending.original.fit.model.classes > 1, mending._record
    if tone == "ok" and about_fit(mending).tone in ("misfit", "open"):
        tone = "caution"
    left_open = f" Plausible: {plausible(mending)}." * bool(record.plausible)
    return Answer(
        "Are your classes needed?" if several else "What becomes of your one class?",
        headline if several else _ONE_CLASS.get(mending.conclusion, headline),
        about_moves(mending) + left_open,
        tone,
    )


def about_moves(mending: "Mending") -> str:
    """Who changes class, and how far the curves move."""
    return (
        f"The mended model {mending._record.match.describe()}." if mending._changed else "Your model was left as it is."
    )


def three_answers(mending: "Mending") -> list[Answer]:
    """Whether the classes are needed, separate and stable. With one class throughout, only the first is asked."""
    gaps, stability = mending.gaps, mending.stability
    if gaps.fit.model.classes == 1:
        return [about_classes(mending)]
    whose = "the mended classes" if mending._changed and gaps.fit is mending.fit else "they"
    separate = answers.about_gaps(gaps, f"Are {whose} separate?")
    brief = " ".join(
        filter(None, [f"{capitalised(gaps._finding('them'))} ({p_is(gaps.pvalue)}).", gaps._about_small_classes()])
    )
    separate = separate if separate.tone == "open" else separate._replace(text=brief)
    question = f"Are {whose} stable?"
    if stability is None:
        return [about_classes(mending), separate, Answer(question, "Not tested", "No resamples were fitted.", "open")]
    found = set(stability._stable.values())
    headline = _STABLE.get(frozenset(found), "Only some are" if True in found else "No")
    # A tick would read as "real", which a stable band of a continuum is not.
    tone: Tone = "open" if found == {None} else "ok" if found == {True} and separate.tone == "ok" else "caution"
    text = " ".join(stability._about_resamples(with_warning=separate.tone != "ok"))
    return [about_classes(mending), separate, Answer(question, headline, text, tone)]


def plausible(mending: "Mending") -> str:
    """Such as "2 classes" or "1 to 3 classes"."""
    fewest, most = mending.plausible[0], mending.plausible[-1]
    return f"{fewest} {'or' if most == fewest + 1 else 'to'} " * (fewest < most) + plural(most, "class")


def standing(mending: "Mending") -> pd.DataFrame:
    """The three answers for each given class. It is empty if there is only one."""
    words = {True: "yes", False: "no", None: "open"}
    rows = [
        [mending.original.fit.naming.numbered(k), f"{share:.0%}", f"mended {becomes}", *map(words.get, answers)]
        for (k, becomes, *answers), share in zip(
            mending.standing.itertuples(), mending.original.fit.class_shares, strict=True
        )
    ]
    table = pd.DataFrame(
        rows if len(rows) > 1 else [], columns=["Your class", "Share", "Becomes", "Needed", "Separate", "Stable"]
    ).replace({"Separate": {"no": "not shown"}})
    return table.drop(columns=["Stable"] * (mending.stability is None) + ["Becomes"] * (not mending._changed))


def about_simplest(mending: "Mending") -> str:
    """What the simplest model with the same classes is, and what it costs."""
    simplest, best = mending._record.simplest, mending.fit
    same = "classes" if best.model.classes > 1 else "curve"
    if simplest is None:
        return f"No model with fewer of these changes was found to give the same {same}." * bool(
            mending._record.revision.steps
        )
    given, fit = mending.original.fit, simplest.fit
    which = (
        "Your own model" if fit is given else f"Your model with {models_in_words.difference(given.model, fit.model)}"
    )
    caution = {
        True: "It passes the checks too.",
        False: "It does not pass the checks: use it to describe, and take intervals and tests from the mended model.",
        None: "It could not be checked.",
    }
    return (
        f"{which} gives nearly the same {same}, with {plural(fit.nparams, 'parameter')} in place of {best.nparams}. "
        f"From it, the mended model {simplest.match.describe()}. {caution[simplest.verdict.ok]}"
    )


def both_models(mending: "Mending") -> pd.DataFrame:
    """The simplest model beside the best."""
    simplest, given = mending._record.simplest, mending.original.fit
    assert simplest is not None
    columns = {"Model": ["Changes to yours", "Parameters", "BIC", "Class shares", "Flagged checks"]}
    for name, fit, verdict in (
        ("The simplest", simplest.fit, simplest.verdict),
        ("The best", mending.fit, mending._record.end.verdict),
    ):
        columns[name] = [
            "none" if fit is given else models_in_words.difference(given.model, fit.model),
            str(fit.nparams),
            _bic(fit.bic) + " (on another scale)" * (fit.measure != mending.fit.measure),
            ", ".join(f"{share:.0%}" for share in fit.class_shares),
            _flags(verdict.flagged, fit.model),
        ]
    return pd.DataFrame(columns)


def about_fit(mending: "Mending") -> Answer:
    """The verdict on the last model, without the names of all the checks that it passed."""
    answer = answers.about_fit(mending.report)
    question = f"Does {'the mended' if mending._changed else 'your'} model fit?"
    return answer._replace(question=question, text=answer.text.partition(" Checked: ")[0])


def curves(mending: "Mending") -> pd.DataFrame:
    """Each class's share, and its mean at an early, a middle and a late time. A dash where few members are seen."""
    model = mending.original.fit.model
    times = landmark_times(model.panel)
    fits = {"Yours": mending.original.fit} | ({"Mended": mending.report.fit} if mending._changed else {})
    rows = []
    for outcome, (name, whole) in product(model.outcomes, fits.items()):
        fit = whole.by_outcome[outcome]
        label = name if fit.margins.statistic == "mean" else f"{name} ({fit.margins.statistic})"
        label = f"{model.label(outcome)}: {label.lower()}" if fit is not whole else label
        for k, curve in fit.trajectories(level=None).groupby("class"):
            means = np.interp(times, curve["time"], curve["mean"])
            beyond = members_seen(fit, k, times)[1]
            written = [
                "-" if far or np.isnan(m) else formatting.number(m) for m, far in zip(means, beyond, strict=True)
            ]
            rows.append([label, fit.naming.numbered(k), f"{fit.class_shares[k]:.1%}", *written])
    headings = [f"{model.label(model.time)} = {formatting.time(time)}" for time in times]
    return pd.DataFrame(rows, columns=["Model", "Class", "Share", *headings])


def bic_by_classes(mending: "Mending") -> pd.DataFrame:
    """A row for each model and a column for each number of classes. A star marks the lowest of a row."""
    alike = mending.classes["bic_before"].equals(mending.classes["bic_after"])  # At most their number changed.
    names = {"bic_after": "Yours"} if alike else {"bic_before": "Yours", "bic_after": "Mended"}
    rows = []
    for column, name in names.items():
        bics = mending.classes[column]
        rows.append([name, *(f"{'* ' if bic == bics.min() else ''}{_bic(bic)}" for bic in bics)])
    return pd.DataFrame(rows, columns=["Model", *(plural(k, "class") for k in mending.classes.index)])


def bic_notes(mending: "Mending") -> str:
    """How to read that table."""
    notes = ["Lower is better, and a star marks the lowest of a row."]
    if not mending._comparable:
        notes.append("The rows cannot be compared, since the mended model has probabilities where yours has densities.")
    if mending.classes.isna().any(axis=None):
        notes.append("A model has no maximum if it did not converge, or if a class collapsed.")
    return " ".join(notes)


def stages(mending: "Mending") -> list[Stage]:
    """The given model, and then each step. A BIC is set against the one before only if they measure the same."""
    given = mending.original
    flagged, model = mending._record.given.verdict.flagged, given.fit.model
    # The steps are at their maxima, and a posterior mean is not.
    last = (
        mending.classes["bic_before"].get(given.fit.model.classes, nan) if given.fit.method == "mcmc" else given.fit.bic
    )
    rows, measure = [Stage("Your model", "", _bic(last), "", _flags(flagged, model))], model.measure
    for step in mending._record.steps:
        gain = f"{step.bic - last:+,.1f}" if isfinite(step.bic - last) else ""
        gain = gain if step.model.measure == measure else "new scale"
        title = CAUSES[step.cause].title + f" ({model.label(str(step.outcome))})" * bool(step.outcome)
        rows.append(Stage(title, arguments(step.code), _bic(step.bic), gain, _flags(step.flagged, model)))
        last, measure = step.bic, step.model.measure
    return rows


def steps_note(mending: "Mending") -> str:
    """How to read the steps."""
    if mending.steps.empty:
        return "No change was made."
    note = "Each step changes the model before it, and shows the BIC and the flags that you get by fitting that."
    divide = " On a new scale the likelihood measures something else, so BIC cannot be compared with the one before."
    rises = any(stage.gain.startswith("+") for stage in stages(mending))
    dear = " A step that raises BIC is there because it clears a flag, or pays once a later step is taken."
    passed = mending.report.ok is False and any(flagged == () for flagged in mending.steps["flagged"])
    later = " A later model can fail a check that an earlier one passed. The one with the lower BIC is still closer."
    return note + divide * (not mending._comparable) + dear * rises + later * passed


def arguments(code: str) -> str:
    """What a call of `model.replace` sets, without the call around it."""
    return ", ".join(_arguments(code).values()) or "the same model, fitted again"


def _arguments(code: str) -> dict[str | None, str]:
    call = ast.parse(code, mode="eval").body
    assert isinstance(call, ast.Call)
    return {keyword.arg: ast.get_source_segment(code, keyword) or "" for keyword in call.keywords}


def _bic(value: float) -> str:
    return f"{value:,.1f}" if isfinite(value) else NO_MAXIMUM


def _flags(names: tuple[str, ...] | None, model: GrowthMixture) -> str:
    if names is None:
        return "could not be checked"
    titles = [title_of(name, model) for name in names]
    return "; ".join(title[0].lower() + title[1:] for title in titles) or "none"


def final_model(mending: "Mending", simplest: bool = False) -> Instruction:
    """How to get the last model, or the `simplest`, in the form that the reader works in."""
    other = mending._record.simplest if simplest else None
    fit, change = (other.fit, other.change) if other else (mending.fit, mending._record.change)
    notation, model = mending.original._notation, mending.original.fit.model
    if not (notation.command or notation.mplus):
        return Instruction("In Python, where data is the data frame of your model", f"gd.{fit.model.code()}")
    if not change.arguments(model):
        return Instruction(
            "It is the model that you gave" + ", with new estimates" * (fit is not mending.original.fit), ""
        )
    return notation.write(change, model)


def untried(mending: "Mending") -> str:
    """What to say of a flag for which no remedy was tried."""
    if mending._record.remedies_sought:
        return "No remedy exists for it in this model: ggmmdiag knows no further change that could mend it."
    return "No remedy was tried, since the search stopped before it came to this."


def evidence(check: CheckResult) -> str:
    """A flagged check's p-value, and whether the misfit is small."""
    return p_is(check.pvalue) + ", small" * bool(check.small)
