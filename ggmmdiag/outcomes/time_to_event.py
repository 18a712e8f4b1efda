"""A time to event as the distal outcome: reading `Surv(...)`, estimating by `cox`, and `TimeToEvent`, the result."""

import ast
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from formulaic.parser.types import Term

from core_fit import (
    Design,
    Estimates,
    Events,
    Fit,
    InputError,
    Survival,
    listing,
    parse_terms,
    parts_of_name,
    ratio_tables,
)
from ggmmdiag.outcomes import cautions
from ggmmdiag.outcomes.classification import Classification
from ggmmdiag.outcomes.cox import ThreeStepCox, slopes
from ggmmdiag.outcomes.three_step import ThreeStep, all_alike
from ggmmdiag.outcomes.variables import Subjects, computed, require_intercept, term_columns, term_places
from ggmmdiag.pseudoclass.binning import Groups
from ggmmdiag.tables.survival import Cox, Errors, event_curves, numbers_at_risk, round_times
from ggmmdiag.words import event_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
_SURV = re.compile(rf"\s*Surv\s*\(((?:{_QUOTED}|[^~`\"'])*)\)\s*(?:~(.*))?", re.DOTALL)
_FLAT = 0.01  # The information along a direction in which the coefficients run off: a standard error of 10.
_REMEDY = "Check with diagnose that the growth model fits, and read the hazard ratios with care."


def is_time_to_event(formula: object) -> bool:
    return isinstance(formula, str) and bool(re.match(r"\s*Surv\s*\(", formula))


@dataclass(frozen=True, eq=False, repr=False)
class TimeToEvent(ThreeStep):
    """How the time to a later event differs between the classes. Print it, or call `plot`.

    `params` are log hazard ratios, named as in a joint model. The covariates have the same effect in all classes.

    Attributes:
        outcome: The event, as the formula has it.
        pvalue: Of the test that all classes have the same hazards.
        statistic: That test's Wald statistic.
        df: Its degrees of freedom.
    """

    _KEYS = (
        *("outcome", "kind", "quantity", "statistic", "df", "pvalue", "hazard_ratios", "covariate_ratios", "table"),
        *ThreeStep._KEYS,
    )
    kind = "hazard"

    outcome: str
    pvalue: float
    statistic: float
    df: int
    _by_class: Estimates  # As `ratio_tables` takes them.
    _cox: Cox
    _errors: Errors

    @property
    def hazard_ratios(self) -> pd.DataFrame:
        """Each class's hazard over the last one's: `estimate`, the 95% limits `lower` and `upper`, and `pvalue`.

        The index is the class, after any cause. A ratio of 0 or infinity is NaN.
        """
        return ratio_tables(self._by_class, self._cox.events)[0]

    @property
    def covariate_ratios(self) -> pd.DataFrame:
        """Likewise the hazard ratio for one unit of each covariate's term."""
        return ratio_tables(self._by_class, self._cox.events)[1]

    @property
    def curves(self) -> pd.DataFrame:
        """What `plot` draws, as in `report.tables.survival()`. Each class has its own subjects' covariates."""
        return self._event_curves.copy()

    @property
    def table(self) -> pd.DataFrame:
        """By class, after any cause: the `estimate` of the share with the event by one round `time`, and its limits."""
        events, curves = self._cox.events, self._event_curves
        if "survival" in curves:
            curves = curves.assign(
                incidence=1 - curves["survival"], lower=1 - curves["upper"], upper=1 - curves["lower"]
            )
        times = round_times(events.start.min(), events.time.max())
        time = times[np.abs(times - np.quantile(events.time, 0.6)).argmin()]
        keys = [key for key in ("cause", "class") if key in curves]
        table = curves[curves["time"] <= max(time, curves["time"].min())].groupby(keys, sort=False).tail(1)
        if "cause" in table:
            table = table.iloc[np.argsort(table["cause"].map(events.names.index), kind="stable")]
        return table.assign(time=time, estimate=table["incidence"]).set_index(keys)[
            ["time", "estimate", "lower", "upper"]
        ]

    @property
    def quantity(self) -> str:
        """What `hazard_ratios` holds, in words."""
        return f"Hazard ratio of {self._label}"

    @property
    def _label(self) -> str:
        return event_in_words(self._cox.events.source, self._fit.model)

    @cached_property
    def _everyone(self) -> Groups:
        return Groups(None, np.zeros(self.nsubjects, np.intp), ("all",))

    @cached_property
    def _event_curves(self) -> pd.DataFrame:
        return event_curves(self._cox, self._errors, self._everyone, 0.05)

    def plot(self) -> "Figure":
        """Each class's survival, or its cumulative incidence of each cause, with 95% bands and the numbers at risk."""
        from ggmmdiag.plots import Layout, events  # matplotlib is slow to import.

        at_risk, layout = numbers_at_risk(self._cox, self._everyone), Layout(self._fit, self._everyone)
        return events.survival(self._event_curves, at_risk, layout, self._cox.events.source.time)

    @property
    def _heading(self) -> str:
        return f"Distal outcome: {self.formula}, by a three-step Cox model"

    def _sections(self) -> list[str]:
        last = self._fit.naming.listed([self._fit.model.classes])
        ratios = self._section(f"Hazard ratios against {last}", self.hazard_ratios)
        if np.isfinite(self.pvalue):
            ratios += "\n" + all_alike(self.statistic, self.df, self.pvalue)
        return [
            ratios,
            self._section("Hazard ratios of the covariates", self.covariate_ratios),
            self._section("Share with the event", self.table),
        ]


def analyse_time_to_event(fit: Fit, formula: str, data: pd.DataFrame | None, common: str | None) -> TimeToEvent:
    """What `distal` returns for `Surv(...)`, without raising its warnings."""
    survival, sources, terms = _parse(formula)
    terms += [term for term in parse_terms(common, "common", intercept=False) if term not in terms] if common else []
    subjects = Subjects.read(fit, [*sources.values(), *terms], data, "formula")
    follow_up = pd.DataFrame({name: _numbers(name, term, subjects.frame) for name, term in sources.items()})
    design, used = Design.build(terms, subjects.frame, "formula"), subjects.used
    events = Events.read(survival, follow_up, design).with_every_cause()
    classes, grouped_by = cautions.checked_classification(fit, subjects, design)
    model = ThreeStepCox(events, classes.chances[:, used], classes.weights[used])
    cox, estimates, endless, errors = _estimate(model, classes, used)

    written = design.inverse.copy()
    written[0, 1:] = 0.0  # The baseline hazard takes up the means of the covariates.
    matrix = np.concatenate(np.kron(np.eye(len(events.names)), written) @ model.selectors)
    moves = matrix / np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), 1e-300) @ endless
    by_class = estimates.combined(matrix).without(np.linalg.norm(moves, axis=1) > 0.1)
    places, unit = _places(events, fit.model.classes), np.eye(len(matrix))
    params = by_class.combined(unit[list(places.values())])
    overall = (
        params.combined(np.eye(len(places))[[not parts_of_name(name)[2] for name in places]]).wald() if places else {}
    )

    variables = {survival.event: _log_rank_scores(events)} | term_columns(term_places(terms, design), design)
    assumption = cautions.within_class_tests(classes, used, variables if fit.model.classes > 1 else {})
    warnings = (
        *subjects.warnings,
        *cautions.about_classes(classes, used),
        *_about_edge([name for name, value in zip(places, params.values, strict=True) if np.isnan(value)]),
        *cautions.about_model_columns(fit, subjects.frame.columns.difference(grouped_by)),
        *_about_visits(fit, events, used),
        *cautions.about_assumption(assumption.drop(index=list(variables)[1:], errors="ignore"), _REMEDY),
    )
    return TimeToEvent(
        formula=formula,
        nsubjects=int(used.sum()),
        nmissing=int((~used).sum()),
        warnings=tuple(map(fit.naming.in_text, warnings)),
        outcome=survival.event,
        pvalue=overall.get("pvalue", np.nan),
        statistic=overall.get("statistic", np.nan),
        df=int(overall.get("df", 0)),
        _names=pd.Index(list(places), dtype=object, name="parameter"),
        _params=params,
        _tests=pd.DataFrame([overall] if overall else [], columns=["statistic", "df", "pvalue"]),
        _assumption=assumption,
        _classes=classes,
        _used=used,
        _curves=None,
        _by_class=by_class,
        _cox=cox,
        _errors=errors,
    )


def _parse(formula: str) -> tuple[Survival, dict[str, Term], list[Term]]:
    """The follow-up by the names of its parts, the term that gives each part, and the covariates after an intercept."""
    error = InputError(
        f"{formula!r} cannot be read as a time to event. Write Surv(stop, died), or with late entry Surv(start, stop, "
        'died). Competing events are Surv(stop, status, causes={1: "transplant", 2: "death"}). Any covariates follow ~.'
    )
    if not (found := _SURV.fullmatch(formula)):
        raise error
    # Python cannot parse a name in backticks, so as many letters stand in for it.
    masked = "f(" + re.sub(_QUOTED, lambda q: "x" * len(q[0].encode()) if q[0][0] == "`" else q[0], found[1]) + ")"
    try:
        call: Any = ast.parse(masked.replace("\n", " "), mode="eval").body
        named = {keyword.arg: keyword.value for keyword in call.keywords}
        causes = ast.literal_eval(named.pop("causes")) if "causes" in named else None
        nodes = [*call.args, *(named.pop(name) for name in ("time", "time2", "event") if name in named)]
    except (SyntaxError, ValueError, TypeError, AttributeError):
        raise error from None
    if named or len(nodes) not in (2, 3):
        raise error
    texts = [f"f({found[1]})".encode()[node.col_offset : node.end_col_offset].decode() for node in nodes]
    sources = {
        text.strip("`") if isinstance(node, ast.Name) else text: parse_terms(
            text if isinstance(node, ast.Name) else f"I(1.0 * ({text}))", "formula", intercept=False
        )[0]
        for text, node in zip(texts, nodes, strict=True)
    }
    if len(sources) < len(nodes):
        raise error
    *entry, time, event = sources
    terms = parse_terms(found[2] or "1", "formula")
    require_intercept(formula, terms)
    return replace(Survival(time, event, causes=causes), entry=next(iter(entry), None)), sources, terms


def _numbers(name: str, term: Term, frame: pd.DataFrame) -> np.ndarray:
    values = frame[name] if name in frame else computed(term, frame)
    if not pd.api.types.is_numeric_dtype(values):
        raise InputError(
            f"{name!r} holds {listing(values.unique().tolist(), 3)}, but Surv needs numbers. Give the length of "
            f"follow-up, and for the event a comparison such as status == 'died'."
        )
    return values.to_numpy(float)


def _places(events: Events, classes: int) -> dict[str, int]:
    """Each parameter's name, and its place among the coefficients by class, cause and term."""
    terms, places = events.design.terms, dict[str, int]()
    for c, group in enumerate(events.groups):
        places |= {f"{group}[{k + 1}]": (k * len(events.groups) + c) * len(terms) for k in range(classes - 1)}
        places |= {f"{group}.{term}": c * len(terms) + j for j, term in enumerate(terms) if j}
    return places


def _estimate(
    model: ThreeStepCox, classes: Classification, used: np.ndarray
) -> tuple[Cox, Estimates, np.ndarray, Errors]:
    """The fitted model, its P coefficients, the directions (P, r) in which they run off, and its functions' errors."""
    coefficients, _ = model.solve()
    centre = model.at(coefficients)
    around = model.around(coefficients, centre)
    through_d = np.zeros((*classes.chances.shape, len(around)))
    through_d[:, used] = slopes([(up.per_chance, down.per_chance) for up, down in around], centre.per_chance.shape)
    total = classes.through_chances(through_d) if around else through_d[0]
    total[used] += slopes([(up.llf, down.llf) for up, down in around], centre.llf.shape)
    sizes, axes = np.linalg.eigh(model.information(around))
    flat = (sizes < _FLAT) | (np.abs(centre.gradient @ axes) > 0.1 * np.sqrt(np.abs(sizes)))  # Or not yet settled.
    inverse = axes[:, ~flat] / sizes[~flat] @ axes[:, ~flat].T
    estimates = Estimates.of(coefficients, total @ inverse, classes.fit.solution.panel.survey)
    return (
        centre.cox,
        estimates,
        axes[:, flat],
        _CurveErrors(centre.cox, [(u.cox, d.cox) for u, d in around], estimates),
    )


@dataclass(frozen=True, eq=False)
class _CurveErrors:
    """The delta method, from the model a small step to either side in each coefficient."""

    centre: Cox
    around: list[tuple[Cox, Cox]]
    estimates: Estimates

    def __call__(self, function: Callable[[Cox], np.ndarray]) -> np.ndarray:
        values = function(self.centre)
        moves = slopes([(function(up), function(down)) for up, down in self.around], values.shape)
        return np.sqrt(np.maximum(((moves @ self.estimates.covariance) * moves).sum(axis=1), 0))


def _log_rank_scores(events: Events) -> np.ndarray:
    """(m, C) each subject's events, less those that anyone followed as long would be expected to have."""
    hazard = np.cumsum(events.counts / np.maximum(events.at_risk(np.ones(len(events.time))), 1), axis=1)
    return (events.had - hazard[:, events.exposure] + hazard[:, events.entered]).T


def _about_edge(names: list[str]) -> Iterator[str]:
    if names:
        yield (
            f"There is no finite estimate of {listing(names, 6)}: a class or a category has no events, once errors of "
            "classification are allowed for. Those hazard ratios are left blank. Compare the curves instead."
        )


def _about_visits(fit: Fit, events: Events, used: np.ndarray) -> Iterator[str]:
    """If the event ends the visits, those who have it early are the ones whose class is least sure."""
    visits, times = pd.Series(fit.model.panel.counts[used]), pd.Series(events.time - events.start)
    if fit.model.classes > 1 and min(visits.nunique(), times.nunique()) > 1 and visits.rank().corr(times.rank()) > 0.5:
        yield (
            f"Subjects with a shorter {events.source.time!r} have fewer visits, so the event falls within the study "
            "and not after it. Errors of classification then depend on it, which can bias these hazard ratios. A joint "
            "model, with survival=gd.Survival(...), allows for that."
        )
