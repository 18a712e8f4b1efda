"""Gives a new model its `Panel`: it checks the data against the specification, and builds a design for each formula."""

from dataclasses import replace

import numpy as np
import pandas as pd
from formulaic.parser.types import Term

from ..common.errors import MOST_RANDOM_TERMS, MOST_VISITS, InputError, require_at_most
from ..data.joint_panel import JointPanel, rows_of_any
from ..data.known_classes import KnownClasses
from ..data.outcome_kinds import as_numbers, labels_of, refuse_words
from ..data.panel import DesignsInUse, FreeTimes, Panel
from ..data.rows import Rows, require_constant, select_rows, selection_of
from ..data.survey import Survey, weightless_rows
from ..data.survival import Events, Survival
from ..formulas import Design, Recipe, columns_of, parse_formula, parse_terms, require_column
from ..formulas.parsing import term_text
from .joint_specification import JointSpecification
from .specification import Specification


def build_panel(
    data: pd.DataFrame, spec: Specification, like: Panel | None = None, keep_weightless: bool = False
) -> Panel:
    """The panel of a model. It shares what it can with `like`, the panel of another model of the same data.

    Subjects of weight 0 leave before anything is read from the data's values, so that nothing can depend on them.
    `keep_weightless` is for the model of a fit that was saved with them in.
    """
    if isinstance(spec, JointSpecification):
        return _joint_panel(data, spec, like)
    like = None if isinstance(like, JointPanel) else like
    outcome, terms = _parse(spec)
    if require_column(data, spec.subject, "subject") == require_column(data, spec.time, "time"):
        raise InputError(f"subject and time both name {spec.time!r}. Name the column of ids and the column of times.")
    outcome_columns = columns_of([outcome], data, "formula")
    used = {argument: columns_of(part, data, argument) for argument, part in terms.items()}
    if outcome_columns and set(outcome_columns) <= set(used["variance"]):
        raise InputError(
            f"variance={spec.variance!r} uses the outcome, which cannot explain its own variance. If the spread grows "
            'with the level, use transform="box_cox" instead.'
        )
    shape, shape_terms = spec.family.shape_formula()
    if outcome_columns and set(outcome_columns) <= set(used[shape]):
        raise InputError(f"{shape}={shape_terms!r} uses the outcome, which cannot explain itself. Leave that term out.")
    numeric = [name for name in outcome_columns if name == outcome.factors[0].expr]
    may_have_labels = bool(numeric) and spec.family.outcome == "category"
    if exposure := spec.family.exposure_column():
        used["exposure"] = [require_column(data, exposure, "exposure")]
        numeric.append(exposure)
    if spec.survival:
        follow_up = [require_column(data, name, "survival") for name in spec.survival._columns]
        used["survival"] += follow_up
        numeric += follow_up
    columns = [*outcome_columns, *(name for names in used.values() for name in names)]
    weightless = np.zeros(len(data), bool)
    if spec.weights is not None and not keep_weightless:
        weightless = weightless_rows(data, spec.subject, spec.weights, [spec.time, *columns])
    data, outside = (data[~weightless], data[weightless]) if weightless.any() else (data, data.iloc[:0])
    labels = labels_of(data[numeric[0]]) if may_have_labels else None
    if numeric and numeric[0] in outcome_columns and not may_have_labels:
        refuse_words(data[numeric[0]])
    data = as_numbers(data, outcome_columns[0], labels) if labels else data
    selection = spec.subject, spec.time, columns, numeric
    if like and (labels or like.labels or like.rows.selection != selection_of(*selection)):
        like = None
    if like and not np.array_equal(like.rows.weightless, np.flatnonzero(weightless)):
        like = None
    rows = like.rows if like else select_rows(data, *selection).among(weightless)
    survey = Survey.read(rows, spec.survey_columns, outside)
    visits = int(np.bincount(rows.owner).max())
    remedy = f"Check that {spec.subject!r} identifies the subjects, or average the visits within periods"
    require_at_most(visits, MOST_VISITS, "The largest number of visits of one subject", remedy)
    for argument in "membership", "survival":
        for column in used[argument]:
            require_constant(rows, column, argument)

    designs = like.designs if like else DesignsInUse()

    def design(part: str, terms: list[Term], argument: str) -> Design:
        key = argument, *map(term_text, terms)
        for known in getattr(like, part, None), designs.get(key):
            if known and known.was_built_from(terms, argument):
                return known
        frame, subject = (rows.first, None) if part == "membership" else (rows.frame, spec.subject)
        built = Design.build(terms, frame, argument, subject)
        designs[key] = built
        return built

    same_outcome = like and like.outcome.was_built_from([outcome], "formula")
    y, outcome_design = (like.y, like.outcome) if like and same_outcome else _outcome(outcome, rows.frame, spec.subject)
    label = "formula and common" if spec.common else "formula"
    mean = design("mean", terms["formula"] + terms["common"], label)
    panel = Panel(
        subject_column=spec.subject,
        time_column=spec.time,
        outcome=outcome_design,
        rows=rows,
        y=y,
        mean=mean,
        specific=sum(mean.recipe.widths[: len(terms["formula"])]) if mean.recipe else 0,
        random=design("random", terms["random"], "random"),
        skew=design("skew", terms["skew"], "skew"),
        variance=design("variance", terms["variance"], "variance"),
        shape=design("shape", terms[shape], shape),
        membership=design("membership", terms["membership"], "membership"),
        survey=survey,
        events=_events(spec.survival, terms["survival"], rows) if spec.survival else None,
        exposure=exposure,
        labels=labels,
        designs=designs,
        known=_known(rows, spec),
    )
    require_at_most(len(panel.random.terms), MOST_RANDOM_TERMS, "The number of random effects", "Use fewer")
    return replace(panel, free=_free_times(panel, spec)) if spec.free_times else panel


def _joint_panel(data: pd.DataFrame, spec: JointSpecification, like: Panel | None) -> JointPanel:
    """A panel for each outcome, and what belongs to the subjects of all."""
    members = [replace(member, survival=spec.survival) for member in spec.members]
    earlier = {one.outcome.terms[0]: one for one in like.outcomes} if isinstance(like, JointPanel) else {}
    panels = [build_panel(data, one, earlier.get(name)) for name, one in zip(spec.outcomes, members, strict=True)]
    terms, follow_up = _parse(members[0])[1], list(spec.survival._columns) if spec.survival else []
    used = {argument: columns_of(terms[argument], data, argument) for argument in ("membership", "survival")}
    used["survival"] += follow_up
    rows = rows_of_any(data, panels, [*used["membership"], *used["survival"]], follow_up)
    for argument, columns in used.items():
        for column in columns:
            require_constant(rows, column, argument)
    return JointPanel.of(
        panels,
        rows,
        Design.build(terms["membership"], rows.first, "membership"),
        survey=Survey.read(rows, spec.survey_columns, data.iloc[rows.weightless]),
        events=_events(spec.survival, terms["survival"], rows) if spec.survival else None,
        known=_known(rows, spec),
    )


def _known(rows: Rows, spec: Specification) -> KnownClasses | None:
    return None if spec.known is None else KnownClasses.read(rows, spec.known, spec.classes)


def _parse(spec: Specification) -> tuple[Term, dict[str, list[Term]]]:
    outcome, specific = parse_formula(spec.formula)
    skew = spec.family.skew_formula(spec.random)
    shape, shape_terms = spec.family.shape_formula()
    terms = {
        "formula": specific,
        "common": [] if spec.common is None else parse_terms(spec.common, "common", intercept=False),
        "random": parse_terms(spec.random, "random"),
        "skew": [] if skew is None else parse_terms(skew, "skew"),
        shape: parse_terms(shape_terms, shape) if shape_terms else [],
        "membership": parse_terms(spec.membership, "membership"),
        # These intercepts stand for the residual variance and the class effect, whatever the formulas say of them.
        "variance": [] if spec.variance is None else _after_intercept(spec.variance, "variance"),
        "survival": _after_intercept(spec.survival.covariates or "1", "survival") if spec.survival else [],
    }
    if skew is not None and not terms["skew"]:
        raise InputError(f'skew={skew!r} has no terms. Use skew="1", or a family without skew.')
    if shape_terms and not terms[shape]:
        raise InputError(f'{shape}={shape_terms!r} has no terms. Use {shape}="1", or leave it out.')
    for term in terms["common"]:
        if term in specific:
            raise InputError(
                f"{str(term)!r} is in both formula and common, which makes them collinear. Keep it in formula if "
                'its effect differs by class, and otherwise in common (write "y ~ 0 + ..." for a common intercept).'
            )
    return outcome, terms


def _after_intercept(text: str, argument: str) -> list[Term]:
    return list(dict.fromkeys(parse_terms("1", argument) + parse_terms(text, argument)))


def _outcome(term: Term, frame: pd.DataFrame, subject: str) -> tuple[np.ndarray, Design]:
    recipe, matrix = Recipe.learn([term], frame, "formula", subject)
    if matrix.shape[1] != 1 or not recipe.columns:
        raise InputError(f"The outcome {str(term)!r} is not one numeric column. Name a column of numbers.")
    name = recipe.names[0]
    if np.ptp(matrix) == 0:
        raise InputError(
            f"The outcome {name!r} is constant ({matrix[0, 0]:g} in every row), so there is no change to model. "
            "Check that the formula names the right column."
        )
    return matrix[:, 0], Design("formula", (name,), recipe.columns, matrix, np.eye(1), recipe)


def _events(survival: Survival, terms: list[Term], rows: Rows) -> Events:
    subjects = rows.first
    return Events.read(survival, subjects, Design.build(terms, subjects, "survival")).with_every_cause()


def _free_times(panel: Panel, spec: Specification) -> FreeTimes:
    found = sorted({panel.find_time(time, "free_times") for time in spec.free_times or ()})
    if len(panel.times) - len(found) < 2 and not spec.fix:
        raise InputError(
            f"free_times leaves fewer than two values of {spec.time!r} fixed, so the slope has no unit. "
            "Keep two fixed, such as the first and the last."
        )
    if spec.time not in panel.mean.columns + panel.random.columns:
        raise InputError(f"free_times has no effect, since no term uses {spec.time!r}. Add it to the formula.")
    return FreeTimes(spec.time, panel.times[found], panel.times)
