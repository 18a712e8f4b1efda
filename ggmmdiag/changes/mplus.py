"""A change to a model, written as an edit of the user's Mplus input.

The whole MODEL command is written anew. Statements to add would not do: the labels and class sections that the
user's input already has could override them. Of the options in VARIABLE and ANALYSIS, one that the input already has
right is left alone, and one that is set again keeps whatever else it said.
"""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core_fit import GrowthMixture, as_code, is_whole, joined
from ggmmdiag.changes.change import Change
from ggmmdiag.changes.mplus_model import WIDTH, Inexpressible, ModelWriter, wrapped
from ggmmdiag.families import facts_of
from ggmmdiag.io.mplus import MplusNames

#: The option of VARIABLE that declares each kind of outcome.
_DECLARATIONS = {"censored": "CENSORED", "category": "CATEGORICAL", "count": "COUNT"}
_MOST_CATEGORIES = 10
#: The settings of TYPE that a mixture keeps, by their first three letters. MIXTURE takes the place of the others.
_TYPES = {"com": "COMPLEX", "ran": "RANDOM", "mis": "MISSING"}


class MplusEdit(NamedTuple):
    """How to edit an Mplus input. Each option takes the place of any of that name.

    Comments among the lines say what to take out too, since JSON gives the lines without any words around them.
    """

    variable: tuple[str, ...]  # Lines for the VARIABLE command, such as "CLASSES = c(3);".
    analysis: tuple[str, ...]  # Lines for the ANALYSIS command.
    model: str  # The commands that replace MODEL and any MODEL CONSTRAINT.
    drop: tuple[str, ...]  # The options and commands to take out, such as "COUNT" and "MODEL TEST".


def as_mplus(change: Change, model: GrowthMixture, names: MplusNames) -> MplusEdit | None:
    """The edit that makes this change, or None if the changed model cannot be written.

    Mplus has no median, quantile or GED family. It censors at only one end and without a step, and takes at most ten
    categories; that end, or every category, must occur at each visit. Nor are these written: several outcomes, known
    classes, proportional random effects, survival, individual times, serial processes, variance terms, own variances,
    outliers, transforms, and whatever would need new variables, such as splines, categorical covariates, covariates
    that vary, and an exposure.
    """
    if len(model.outcomes) > 1 or model.known:
        return None
    try:
        writer = ModelWriter(change.apply(model), names)
        options = _Options(model, writer.model, names, writer.covariates, writer.class_variable)
        commands = writer.commands()
    except Inexpressible:
        return None
    outdated = names.about_the_model  # They refer to labels and paths that the new MODEL lacks.
    note = [f"! {line}" for line in textwrap.wrap(options.note, WIDTH - 2, break_on_hyphens=False)]
    return MplusEdit(
        (*_lines(options.variable), *note),
        _lines(options.analysis),
        "\n".join([commands, *_lines(dict.fromkeys(outdated))]),
        (*(name for name, value in (options.variable | options.analysis).items() if value is None), *outdated),
    )


def _lines(options: dict[str, str | None]) -> tuple[str, ...]:
    return tuple(wrapped(f"{name} = {value};") if value else f"! Take out {name}." for name, value in options.items())


class _Options:
    """What takes an input from the model `old` to the model `new`. Raises Inexpressible if Mplus lacks the family.

    Attributes:
        variable, analysis: The new value of each option that changes, or None if it is to be taken out.
        note: What the user loses by the edit, if anything.
    """

    def __init__(
        self, old: GrowthMixture, new: GrowthMixture, names: MplusNames, covariates: list[str], class_variable: str
    ) -> None:
        self._old, self._new, self._names = old, new, names
        self.variable: dict[str, str | None] = {}
        self.analysis: dict[str, str | None] = {}
        self.note = ""
        lowered = [name.lower() for name in covariates]
        self._use(lowered)
        self._auxiliary(lowered)
        self._classes(class_variable)
        if as_code(new.family) != as_code(old.family):
            self._family(names.outcomes)
        self._estimation(is_mixture=bool(class_variable))

    def _given(self, option: str) -> str:
        return self._names.analysis.get(option.lower(), "")

    def _take_out(self, *options: str) -> None:
        """Take out those of these options of ANALYSIS that the input has."""
        self.analysis |= {option: None for option in options if self._given(option)}

    def _use(self, covariates: list[str]) -> None:
        """Add the new covariates to all that is used already. The variables that DEFINE creates must come last."""
        names = self._names
        if new := [name for name in covariates if name not in names.used]:
            used = sorted([*names.used, *new], key=lambda name: name not in names.names)
            self.variable["USEVARIABLES"] = " ".join(names.spelling[name] for name in used)

    def _auxiliary(self, covariates: list[str]) -> None:
        """A covariate cannot be auxiliary too. And methods such as R3STEP need classes, and no integration."""
        names, old, new = self._names, self._old, self._new
        kept = {name: method.upper() for name, method in names.auxiliary.items() if name not in covariates}
        methods = joined(dict.fromkeys(filter(None, kept.values())))
        if methods and new.classes == 1 < old.classes:
            self.note = f"With one class, there is nothing for {methods} to compare."
        elif methods and _integrates(new) and not _integrates(old):
            self.note = (
                f"This model needs numerical integration, so AUXILIARY leaves out {methods}. To relate those "
                "variables to the new classes, name them in predictors= or distal= (--predictors, --distal)."
            )
        if self.note or len(kept) < len(names.auxiliary):
            marks = {name: f" ({method})" if method and not self.note else "" for name, method in kept.items()}
            self.variable["AUXILIARY"] = " ".join(names.spelling[name] + marks[name] for name in kept) or None

    def _classes(self, class_variable: str) -> None:
        if self._new.classes != self._old.classes:
            self.variable["CLASSES"] = f"{class_variable}({self._new.classes})"
        if class_variable and not self._names.class_variable:
            others = [_TYPES[word[:3]] for word in self._given("TYPE").split() if word[:3] in _TYPES]
            self.analysis["TYPE"] = " ".join([*others, "MIXTURE"])

    def _family(self, outcomes: Sequence[str]) -> None:
        family, before = self._new.family, self._old.family.outcome
        distribution = facts_of(family).mplus_distribution
        if before not in (family.outcome, "continuous"):
            self.variable[_DECLARATIONS[before]] = None
        if family.outcome != "continuous":
            mark = {"censored": _censoring, "category": _categories, "count": _counts}[family.outcome](self._new)
            self.variable[_DECLARATIONS[family.outcome]] = " ".join(name + mark for name in outcomes)
        elif family.name != "normal" and not distribution:
            raise Inexpressible
        else:
            self._take_out("ALGORITHM", "INTEGRATION")
        self._take_out("DISTRIBUTION", "LINK")
        if distribution:
            self.analysis["DISTRIBUTION"] = distribution
        if family.outcome == "category":
            self.analysis["LINK"] = family.link.upper()

    def _estimation(self, *, is_mixture: bool) -> None:
        """Maximum likelihood in a form that suits the model, from random starts."""
        family, estimator = self._new.family, self._given("ESTIMATOR")
        is_general = not is_mixture and family.name == "normal"
        # Outside a mixture, the default for censored and categorical outcomes is least squares.
        by_least_squares = not estimator and not is_mixture and family.outcome in ("censored", "category")
        if by_least_squares or (estimator.startswith("mlm") and not is_general):
            self.analysis["ESTIMATOR"] = "MLR"
        if self._given("INFORMATION").startswith("exp") and not is_general:
            self._take_out("INFORMATION")
        if _integrates(self._new) and "int" not in self._given("ALGORITHM"):
            self.analysis["ALGORITHM"] = "INTEGRATION"
        # These skip the search, for a seed or starting values that suited only the old model.
        self._take_out("OPTSEED")
        if self._given("STARTS").split()[:1] == ["0"]:
            self._take_out("STARTS")


def _integrates(model: GrowthMixture) -> bool:
    return model.family.outcome != "continuous" and bool(model.panel.random_terms)


def _values(model: GrowthMixture) -> np.ndarray:
    """All the outcomes that Mplus reads, which include those of the cases of weight 0."""
    return model.data[model.outcome].dropna().to_numpy()


def _censoring(model: GrowthMixture) -> str:
    """Mplus censors at one end, which is each variable's own extreme value, and does not round."""
    family, panel = model.family, model.panel
    reached = {mark: end for mark, end in zip((" (b)", " (a)"), family.bounds, strict=True) if end in panel.y}
    if family.step or len(reached) != 1:
        raise Inexpressible
    mark, end = reached.popitem()
    extreme = _values(model).min() if mark == " (b)" else _values(model).max()
    if end != extreme or len(np.unique(panel.occasion[panel.y == end])) < len(panel.times):
        raise Inexpressible
    return mark


def _categories(model: GrowthMixture) -> str:
    """Mplus numbers each variable's categories by the values that it has, so every visit must have them all."""
    panel, levels = model.panel, model.family.levels
    cells = np.unique(np.column_stack([panel.occasion, panel.y]), axis=0)
    if len(levels) > _MOST_CATEGORIES or not is_whole(panel.y) or len(cells) < len(levels) * len(panel.times):
        raise Inexpressible
    if not np.isin(_values(model), panel.y).all():
        raise Inexpressible
    return ""


def _counts(model: GrowthMixture) -> str:
    """An exposure would need new variables, for its logarithm at each visit."""
    marks = facts_of(model.family).mplus_counts
    if not marks or model.family.exposure or not is_whole(_values(model)) or _values(model).min() < 0:
        raise Inexpressible
    return marks[bool(model.family.zero)]
