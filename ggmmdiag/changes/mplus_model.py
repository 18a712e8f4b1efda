"""A model written as the MODEL command of Mplus, for the edits that `mplus.py` proposes.

`ModelWriter` writes the growth curve as a polynomial in time, with a factor for each power, and then a statement for
each parameter. `Sections` puts each statement under %OVERALL% or under the classes that need it.
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from itertools import combinations, pairwise, product
from typing import NamedTuple

from core_fit import GrowthMixture, quote, terms_in, time_label
from ggmmdiag.families import DISCRETE, facts_of
from ggmmdiag.io.mplus import MplusNames

_FACTORS = ("i", "s", "q", "cub")  # The usual names, by power of time. Higher powers are written with BY.
WIDTH = 80  # Mplus cuts off long lines.
#: The arguments of GrowthMixture that are written. A model that uses any other has no Mplus form here.
_WRITTEN = {
    *("formula", "data", "subject", "time", "classes", "common", "random", "membership", "random_cov"),
    *("random_by_class", "residual_cov", "residual_by_class", "residual_pairs", "fix", "equal", "family", "free_times"),
    *("weights", "cluster", "strata"),  # No change touches them, so the input's own options stand.
}
Sharing = bool | list[list[int]]  # As `residual_by_class` gives it.


class Inexpressible(Exception):
    """The model has a part that cannot be written as Mplus syntax."""


class _Term(NamedTuple):
    """A term of a formula: a power of time, perhaps times a covariate."""

    name: str  # As in the names of parameters.
    power: int
    covariate: str | None


class ModelWriter:
    """Writes one model's statements, a group of parameters at a time. Raises Inexpressible if it cannot."""

    def __init__(self, model: GrowthMixture, names: MplusNames) -> None:
        self.model, self.names = model, names
        self._require_expressible()
        self.specific, self.common, self.random = (
            self._terms(getattr(model, argument), argument) for argument in ("formula", "common", "random")
        )
        self.membership = self._terms(model.membership, "membership") if model.classes > 1 else []
        self.zero = self._terms(model.family.zero, "zero") if model.family.outcome == "count" else []
        terms = [*self.specific, *self.common, *self.random, *self.membership]
        self.covariates = list(dict.fromkeys(term.covariate for term in terms + self.zero if term.covariate))
        self._taken = {*names.spelling, names.class_variable, *names.factors}
        self.factors = [self._factor(power) for power in range(max([1, *(term.power for term in terms)]) + 1)]
        self.class_variable = names.class_variable or (self._unused("c") if model.classes > 1 else "")
        self.sections = Sections(model)
        self.constraints: list[str] = []

    def commands(self) -> str:
        """The text of MODEL, and of MODEL CONSTRAINT if it needs one."""
        self.sections.overall += self._growth()
        self._thresholds()
        self._coefficients("mean", self.factors, self.specific, self.common)
        self._random_effects()
        self._residuals()
        self._extra_zeros()
        self._membership()
        self._idle_covariates()
        self._shape()
        lines = ["MODEL:", *self.sections.lines(self.class_variable)]
        if self.constraints:
            lines += ["MODEL CONSTRAINT:", *self.constraints]
        return "\n".join(map(wrapped, lines))

    def _require_expressible(self) -> None:
        model = self.model
        others = [name for name in inspect.signature(GrowthMixture).parameters if name not in _WRITTEN]
        if (
            any(getattr(model, name) for name in others)
            or model.random_by_class == "proportional"
            or set(map(time_label, model.panel.times)) != set(map(time_label, self.names.times))
        ):
            raise Inexpressible

    def _terms(self, formula: str | None, argument: str) -> list[_Term]:
        panel, time, terms = self.model.panel, re.escape(quote(self.model.time)), []
        for text in terms_in(formula, argument, panel.frame):
            power, covariate = 0, None
            for part in [] if text == "1" else text.split(":"):
                if found := re.fullmatch(rf"{time}|I\({time} *\*\* *(\d+)\)", part):
                    power += int(found[1] or 1)
                elif covariate is None and self._is_covariate(part):
                    covariate = part
                else:
                    raise Inexpressible
            terms.append(_Term("Intercept" if text == "1" else text, power, covariate))
        return terms

    def _is_covariate(self, name: str) -> bool:
        """Whether it is a column that Mplus can use as it is: one number for each subject."""
        panel = self.model.panel
        return (
            name in self.names.available
            and name in panel.frame
            and panel.frame[name].dtype.kind in "iuf"
            and not panel.varies_within_subjects(name)
        )

    def _factor(self, power: int) -> str:
        if power < len(self.names.factors):
            return self.names.factors[power]
        return self._unused(_FACTORS[power] if power < len(_FACTORS) else f"pow{power}")

    def _unused(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _growth(self) -> Iterator[str]:
        """The statements that define the factors by their time scores."""
        visits = list(zip(self.names.outcomes, self.names.times, strict=True))
        free = set(map(time_label, self.model.free_times or ()))
        if free and len(self.factors) > 2:
            raise Inexpressible
        scores = [f"{y}{'*' if time_label(time) in free else '@'}{time_label(time)}" for y, time in visits]
        yield f"{' '.join(self.factors[: len(_FACTORS)])} | {' '.join(scores)};"
        for power in range(len(_FACTORS), len(self.factors)):
            yield f"{self.factors[power]} BY {' '.join(f'{y}@{time_label(time**power)}' for y, time in visits)};"

    def _coefficients(self, group: str, factors: list[str], specific: list[_Term], common: list[_Term]) -> None:
        """A power of time is a factor's mean, and its product with a covariate is the factor's regression on that."""
        for terms, by_class in (specific, True), (common, False):
            for term in terms:
                factor = factors[term.power]
                statement = f"{factor} ON {term.covariate}" if term.covariate else f"[{factor}]"
                self.sections.add(statement, f"{group}.{term.name}", by_class)
        present = {term.power for term in (*specific, *common) if not term.covariate}
        self.sections.overall += [f"[{factor}@0];" for power, factor in enumerate(factors) if power not in present]

    def _thresholds(self) -> None:
        """All visits and classes share them. A binary outcome's is 0, so that every class has its intercept."""
        model, outcomes = self.model, self.names.outcomes
        if "threshold" in facts_of(model.family).parameters:
            for c, y in product(range(1, len(model.family.levels)), outcomes):
                self.sections.add(f"[{y}${c}]", f"threshold({c})", False, label=f"tau{c}")
            self.sections.fix_absent("mean.Intercept", model.param_names)
        elif model.family.outcome == "category":
            self.sections.overall += [f"[{y}$1@0];" for y in outcomes]

    def _extra_zeros(self) -> None:
        """A second growth curve, with no variance, of the inflation variables y#1 (User's Guide, example 6.7)."""
        if not self.zero:
            return
        powers = max(1, *(term.power for term in self.zero)) + 1
        if powers > len(_FACTORS):
            raise Inexpressible
        factors = [self._unused(f"{name}i") for name in _FACTORS[:powers]]
        scores = [f"{y}#1@{time_label(time)}" for y, time in zip(self.names.outcomes, self.names.times, strict=True)]
        self.sections.overall.append(f"{' '.join(factors)} | {' '.join(scores)};")
        self.sections.overall += [f"[{y}#1@0];" for y in self.names.outcomes] + [f"{factor}@0;" for factor in factors]
        self._coefficients("zero", factors, self.zero, [])

    def _random_effects(self) -> None:
        if any(term.covariate for term in self.random):
            raise Inexpressible
        by_class, factors = self.model.random_by_class, {term.name: self.factors[term.power] for term in self.random}
        self.sections.overall += [f"{factor}@0;" for factor in self.factors if factor not in factors.values()]
        for name, factor in factors.items():
            self.sections.add(factor, f"random.var({name})", by_class)
        for a, b in combinations(factors, 2):
            if self.model.random_cov == "diagonal":
                self.sections.overall.append(f"{factors[a]} WITH {factors[b]}@0;")
            else:
                self.sections.add(f"{factors[a]} WITH {factors[b]}", f"random.cov({a},{b})", by_class)

    def _residuals(self) -> None:
        kind, by_class = self.model.residual_cov, self.model.residual_by_class
        outcomes = {time_label(time): y for time, y in sorted(zip(self.names.times, self.names.outcomes, strict=True))}
        if "dispersion" in facts_of(self.model.family).parameters:  # A count's name stands for its dispersion.
            for time, y in outcomes.items():
                name, label = ("dispersion", "disp") if kind == "constant" else (f"dispersion({time})", None)
                self.sections.add(y, name, by_class, label=label)
        if self.model.family.outcome in DISCRETE:
            return
        if kind == "ar1":
            self._autoregression(outcomes)
            return
        for time, y in outcomes.items():
            name = "residual.var" if kind == "constant" else f"residual.var({time})"
            self.sections.add(y, name, by_class, label="res" if kind == "constant" else None)
        listed = {frozenset(map(time_label, pair)) for pair in self.model.residual_pairs or ()}
        for s, t in combinations(outcomes, 2):
            if kind == "unstructured" or {s, t} in listed:
                self.sections.add(f"{outcomes[s]} WITH {outcomes[t]}", f"residual.cov({s},{t})", by_class)

    def _autoregression(self, outcomes: dict[str, str]) -> None:
        """Each covariance is the variance times a power of one correlation, as in the User's Guide, example 6.17.

        It is the correlation of the two nearest visits, so that its size does not depend on the unit of time.
        """
        by_class, least = self.model.residual_by_class, min(float(t) - float(s) for s, t in pairwise(outcomes))
        gaps: dict[str, str] = {}  # The label of the covariances at each gap in time, as a multiple of the least.
        for y in outcomes.values():
            self.sections.add(y, None, by_class, label="res")
        for s, t in combinations(outcomes, 2):
            label = gaps.setdefault(time_label((float(t) - float(s)) / least), f"lag{len(gaps) + 1}")
            self.sections.add(f"{outcomes[s]} WITH {outcomes[t]}", None, by_class, label=label)
        for ending in dict.fromkeys(self.sections.endings(by_class)):
            rho = self._unused(f"rho{ending}")
            self.constraints.append(f"NEW ({rho});")
            self.constraints += [f"{label}{ending} = res{ending}*{rho}**{gap};" for gap, label in gaps.items()]

    def _membership(self) -> None:
        if self.model.classes == 1:
            return
        if any(term.power for term in self.membership) or all(term.covariate for term in self.membership):
            raise Inexpressible
        if covariates := [term.covariate for term in self.membership if term.covariate]:
            self.sections.overall.append(f"{self.class_variable} ON {' '.join(covariates)};")

    def _idle_covariates(self) -> None:
        """Keep the input's covariates that the model does not use, with a coefficient of 0.

        Left in USEVARIABLES alone, Mplus would model them as outcomes. Taken out, the cases that lack them would join
        the sample.
        """
        if idle := [name for name in self.names.covariates if name not in self.covariates]:
            self.sections.overall.append("! Fixed at 0, and not left out, so that the same cases are analysed.")
            self.sections.overall += [f"{self.factors[0]} ON {name}@0;" for name in idle]

    def _shape(self) -> None:
        """The skew of each factor and the degrees of freedom, which Mplus writes in braces."""
        shapes = facts_of(self.model.family).parameters
        if "skew" in shapes:
            names = [*self.model.param_names, *(self.model.fix or ())]
            skewed = {name.partition(".")[2] for name in names if name.startswith("skew")}
            terms = [*self.specific, *self.common, *self.random]
            factors = {term.name: self.factors[term.power] for term in terms if not term.covariate}
            if not skewed <= factors.keys():
                raise Inexpressible
            factors = {name: factor for name, factor in factors.items() if name in skewed}
            for name, factor in factors.items():
                self.sections.add(f"{{{factor}}}", f"skew.{name}", True)
            symmetric = [name for name in (*self.factors, *self.names.outcomes) if name not in factors.values()]
            self.sections.overall.append(f"{{{' '.join(f'{name}@0' for name in symmetric)}}};")
        if "df" in shapes:
            self.sections.add("{df}", "df", True)


def wrapped(statement: str) -> str:
    """A statement on lines that are short enough for Mplus."""
    return textwrap.fill(statement, WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


class _Constraint(NamedTuple):
    """One name in a model's `fix` or `equal`."""

    parameter: str  # Without its classes and spaces, such as "random.var(t)".
    classes: frozenset[int]  # From 1.
    mark: str  # What Mplus writes after it: "@0", or a label such as " (eq1)".

    @classmethod
    def of(cls, name: str, mark: str, classes: int) -> "_Constraint":
        name = name.replace(" ", "")
        if found := re.fullmatch(r"(\w+)\[([\d,]+)\](.*)", name):
            return cls(found[1] + found[3], frozenset(map(int, found[2].split(","))), mark)
        return cls(name, frozenset(range(1, classes + 1)), mark)


class Sections:
    """Collects the statements of %OVERALL% and of each class.

    Mplus makes a parameter of %OVERALL% one for all classes, unless a class's section mentions it again. The exceptions
    are means and shapes, written in brackets or braces, which differ by class anyway. Parameters with one label are
    equal.
    """

    def __init__(self, model: GrowthMixture) -> None:
        self.overall: list[str] = []
        self._own: list[list[str]] = [[] for _ in range(model.classes)]
        marks = [(name, "@" + str(float(value)).removesuffix(".0")) for name, value in (model.fix or {}).items()]
        marks += [(name, f" (eq{i})") for i, names in enumerate(model.equal or (), 1) for name in names]
        self._constraints = [_Constraint.of(name, mark, model.classes) for name, mark in marks]
        self._unwritten = set(self._constraints)
        self._marks: dict[str, list[str]] = {}  # Of each statement so far, by class.

    def fix_absent(self, parameter: str, free: list[str]) -> None:
        """Fix a parameter at 0 in the classes for which neither the names in `free` nor `fix` have it."""
        named = [_Constraint.of(name, "", len(self._own)) for name in free]
        named += [one for one in self._constraints if one.mark.startswith("@")]
        covered = {k for one in named if one.parameter == parameter for k in one.classes}
        self._constraints.append(_Constraint(parameter, frozenset(range(1, len(self._own) + 1)) - covered, "@0"))

    def endings(self, by_class: Sharing) -> list[str]:
        """For each class, the ending of its labels. Classes that share their parameters have the same."""
        classes = range(1, len(self._own) + 1)
        if not by_class or len(classes) == 1:
            return ["" for _ in classes]
        groups = by_class if isinstance(by_class, list) else []
        return [f"_{min(next((group for group in groups if k in group), [k]))}" for k in classes]

    def add(self, statement: str, parameter: str | None, by_class: Sharing, label: str | None = None) -> None:
        """Write one parameter, such as "i WITH s", in the sections that need it.

        `parameter` is its name here without a class, by which `fix` and `equal` are looked up. Statements that
        are given one `label` are the same parameter.
        """
        endings, bracketed = self.endings(by_class), statement[0] in "[{"
        marks = []
        for k, ending in enumerate(endings, 1):
            # Classes that share need a label for it, unless %OVERALL% does the sharing.
            tied = endings.count(ending) > 1 and (bracketed or bool(ending))
            name = label or (f"p{len(self._marks) + 1}" if tied else None)
            marks.append(self._constraint(statement, parameter, k) or (f" ({name}{ending})" if name else ""))
        self._marks[statement] = marks
        if len(marks) == 1 or not (bracketed or by_class or len(set(marks)) > 1):
            self.overall.append(_marked(statement, marks[0]))
            return
        if " ON " in statement or " WITH " in statement:  # A class may only vary what the overall model has.
            self.overall.append(f"{statement};")
        for section, mark in zip(self._own, marks, strict=True):
            section.append(_marked(statement, mark))

    def _constraint(self, statement: str, parameter: str | None, k: int) -> str | None:
        """The mark that `fix` or `equal` gives the parameter in class k."""
        name = (parameter or "").replace(" ", "")
        found = {one for one in self._constraints if one.parameter == name and k in one.classes}
        self._unwritten -= found
        if " WITH " in statement and any(self._marks[part][k - 1] == "@0" for part in statement.split(" WITH ")):
            return "@0"  # What does not vary cannot covary.
        if len({one.mark for one in found}) > 1:
            raise Inexpressible
        return found.pop().mark if found else None

    def lines(self, class_variable: str) -> list[str]:
        """All the statements, under their headings if the model is a mixture."""
        if self._unwritten:
            raise Inexpressible
        lines = ["%OVERALL%", *self.overall] if class_variable else list(self.overall)
        for k, section in enumerate(self._own, 1):
            lines += [f"%{class_variable}#{k}%", *section] if section else []
        return lines


def _marked(statement: str, mark: str) -> str:
    """A fixed value goes inside any brackets, and a label after them: "[s@0];" and "[s] (p1);"."""
    if mark.startswith("@") and statement[-1] in "]}":
        return f"{statement[:-1]}{mark}{statement[-1]};"
    return f"{statement}{mark};"
