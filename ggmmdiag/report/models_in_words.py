"""Describes models in words for the methods paragraph, since the software's names mean nothing to a paper's reader.

`specification` gives a model in enough detail to fit it again, which is items 6 to 8 of the GRoLTS checklist.
`parameter` and `priors` name its parts, and `difference` says how one model differs from another.
"""

import re
from collections.abc import Iterable, Iterator, Mapping

from core_fit import (
    BoxCox,
    ClassNames,
    GrowthMixture,
    Priors,
    Spline,
    as_code,
    column_in_words,
    joined,
    outcome_in_words,
    parts_of_name,
    plural,
    terms_in_words,
)
from ggmmdiag.families import DISCRETE, facts_of
from ggmmdiag.report.formatting import short
from ggmmdiag.words import capitalised, event_in_words, in_words

_OPTIONS = {
    "skew": "skew in {}",
    "lower": "a floor at {}",
    "upper": "a ceiling at {}",
    "step": "rounding to steps of {}",
    "exposure": "{} as the exposure",
    "zero": "extra zeros (Lambert, 1992) whose log odds had {}",
}
_RESIDUALS = {
    "constant": "were independent",
    "by_time": "were independent, with a variance for each time",
    "ar1": "were first-order autoregressive in continuous time",
    "unstructured": "had an unstructured covariance matrix",
}
_RELATIONS = {
    "none": "the outcomes were independent",
    "random": "the random effects of the outcomes were correlated",
    "full": "the random effects of the outcomes were correlated, and so were their residuals at one visit",
}
_TIES = {
    "none": "independent outcomes",
    "random": "random effects correlated across the outcomes",
    "full": "random effects and residuals correlated across the outcomes",
}
_PROCESSES = {
    "brownian": "Brownian motion (Taylor, Cumberland and Sy, 1994)",
    "exponential": "a serial process with exponential correlation (Diggle, 1988)",
    "smooth": "a smooth serial process (Matérn 3/2)",
}


def specification(model: GrowthMixture, lead: str, naming: ClassNames | None = None) -> Iterator[str]:
    """The sentences that specify the model. `lead` starts the first, as "The model was" does."""
    naming, mixture = naming or ClassNames(), model.classes > 1
    kind = "growth mixture model" if model.panel.random_terms else "latent class growth model"
    what = f"{kind} with {plural(model.classes, 'class')}" if mixture else "growth model with one class"
    yield f"{lead} a {what}{f', for {in_words(len(model.outcomes))} outcomes at once' * (len(model.outcomes) > 1)}."
    alike: dict[tuple[str, ...], list[str]] = {}
    for part in model.by_outcome.values():
        alike.setdefault(tuple(_of_outcome(part)), []).append(outcome(part))
    for (first, *others), names in alike.items():
        each = f"For {'each of ' * (len(names) > 1)}{joined(names)}, {first[0].lower()}{first[1:]}"
        yield from [each.replace(", its curve", ", the curve") if len(model.outcomes) > 1 else first, *others]
    if model.between_outcomes:
        yield capitalised(f"{'within a class, ' * mixture}{_RELATIONS[model.between_outcomes]}.")
    if model.known:
        count = plural(int((model.panel.known.labels >= 0).sum()), "subject") if model.panel.known else ""
        yield f"The class was taken as known for {count}, from {model.label(model.known)}."
    if mixture and model.panel.columns_of("membership"):
        yield (
            f"Class membership followed a multinomial logit with {_terms(model, model.membership, 'membership')}, "
            f"estimated in one step with the classes, with {naming.listed([model.classes])} as the reference."
        )
    if event := model.survival:
        terms = joined(["the class"] * mixture + terms_in_words(event.covariates or None, "common", model.labels))
        yield (
            f"The time to {event_in_words(event, model)} ({model.label(event.time)}) was modelled jointly, by "
            f"{'cause-specific ' * bool(event.causes)}proportional hazards with an "
            f"unspecified baseline{f' and effects of {terms}' * bool(terms)}"
            f"{f', allowing for late entry at {event.entry}' * bool(event.entry)}."
        )
    if held := "; ".join(_constraints(model)):
        yield f"{held[0].upper()}{held[1:]}."


def outcome(model: GrowthMixture) -> str:
    """The one outcome of a model in words."""
    return model.labels.get(model.outcome) or outcome_in_words(model.formula, model.labels)


def _of_outcome(model: GrowthMixture) -> Iterator[str]:
    """The sentences on one outcome's curves, distribution, random effects and errors."""
    mixture, curve = model.classes > 1, _terms(model, model.formula, "formula") or "no terms"
    shared = _terms(model, model.common, "common")
    common = f", plus {shared}{', with coefficients common to all classes' * mixture}" * bool(shared)
    yield f"{'Each class had its own curve, with' if mixture else 'Its curve had'} {curve}{common}."
    if model.free_times:
        yield f"The time scores at {joined(map(short, model.free_times))} were estimated."
    transformed = f", after {_transform(model)}" if model.transform else ""
    yield f"{'Within a class, the' if mixture else 'The'} outcome was {_family(model)}{transformed}."
    yield from _random_effects(model)
    yield from _residuals(model)


def _terms(model: GrowthMixture, text: str | None, argument: str) -> str:
    return joined(terms_in_words(text, argument, model.labels))


def _family(model: GrowthMixture) -> str:
    """The distribution with its options, as it can follow "the outcome was"."""
    options = {name: value for name, value in vars(model.family).items() if value is not None}
    name = facts_of(model.family).description.format(**options)
    options |= {option: _terms(model, options[option], option) for option in ("skew", "zero") if option in options}
    options |= {option: short(options[option]) for option in ("lower", "upper", "step") if option in options}
    further = [words.format(options[option]) for option, words in _OPTIONS.items() if option in options]
    further += ["a shape for each time"] * any(re.match(r"shape.*\(", name) for name in model.param_names)
    return name + f"{', and' if ' with ' in name else ''} with {joined(further)}" * bool(further)


def _transform(model: GrowthMixture) -> str:
    """The transform in words, such as "a log transform". Empty if the model has none."""
    given, words = model.transform, ""
    if isinstance(given, BoxCox):
        shift = f" of the outcome plus {given.shift:g}" if given.shift else ""
        power = "an estimated power" if given.power is None else f"the power {given.power:g}"
        box_cox = f"a Box–Cox transform{shift} with {power} (Box and Cox, 1964)"
        words = f"a log transform{shift}" if given.power == 0 else box_cox
    elif isinstance(given, Spline):
        knots = "the quartiles" if given.knots is None else joined(map(short, given.knots))
        where = f"inner knots at {knots}" if knots else "no inner knots"
        words = f"an estimated monotone spline transform with {where} (Proust-Lima et al., 2013)"
    return words


def _process(model: GrowthMixture) -> str:
    """The serial process in words, such as "Brownian motion"."""
    return _PROCESSES[model.process] if model.process else "no serial process"


def _sharing(groups: object) -> str:
    """How the classes share some parameters."""
    if isinstance(groups, list):
        return f"shared within the groups of classes {joined('{' + ', '.join(map(str, g)) + '}' for g in groups)}"
    if groups == "proportional":
        return "proportional across classes"
    return "free to differ by class" if groups else "equal across classes"


def _pairs_of_times(model: GrowthMixture) -> str:
    """The pairs of times at which the residuals may covary."""
    return joined(f"({short(first)}, {short(second)})" for first, second in model.residual_pairs or ())


def _random_effects(model: GrowthMixture) -> Iterator[str]:
    terms = [
        term.replace("an intercept", "the intercept") for term in terms_in_words(model.random, "random", model.labels)
    ]
    if not terms:
        yield "There were no random effects."
        return
    single = len(model.panel.random_terms) == 1
    effects = "a random effect" if single else f"{'un' * (model.random_cov == 'diagonal')}correlated random effects"
    sizes = (
        "its variance" if single else "their variances" if model.random_cov == "diagonal" else "their covariance matrix"
    )
    shared = f", with {sizes} {_sharing(model.random_by_class)}" if model.classes > 1 else ""
    yield f"Subjects had {effects} for {joined(terms)}{shared}."


def _residuals(model: GrowthMixture) -> Iterator[str]:
    shared = _sharing(model.residual_by_class)
    if model.family.outcome in DISCRETE:
        if model.residual_cov == "by_time":
            yield "Each time had its own dispersion."
        if model.classes > 1 and any(name.startswith("dispersion") for name in model.param_names):
            yield f"The dispersion was {shared}."
        return
    pairs = _pairs_of_times(model)
    parts = [
        _RESIDUALS[model.residual_cov],
        pairs and f"except at the pairs of times {pairs}",
        model.variance and f"with a log variance that followed {_terms(model, model.variance, 'variance')}",
        model.process and f"and were added to {_process(model)}",
    ]
    yield f"Residuals {', '.join(filter(None, parts))}{f'; their parameters were {shared}' * (model.classes > 1)}."
    alike = ", with a spread common to all classes" * (model.classes > 1)
    if model.own_variance:
        yield f"Each subject's residual SD had a lognormal factor of its own{alike} (Hedeker et al., 2008)."
    if model.outliers:
        alike = ", all common to the classes" * (model.classes > 1)
        yield (
            "Any visit could be an outlier, whose residual had a further normal part; the probability of that and the "
            f"part's mean and variance were parameters{alike}."
        )


# By the pattern of a name without its classes. The braces take the terms or the times in it.
_PARAMETERS = {
    r"mean\.(Intercept)": "the mean intercept",
    r"mean\.(.+)": "the coefficient of {}",
    r"membership\.(.+)": "the membership coefficient of {}",
    r"random\.var\((.+)\)": "the variance of the random effect for {}",
    r"random\.cov\((.+?),(?! )(.+)\)": "the covariance of the random effects for {} and {}",
    r"random\.scale": "the scale of the random effects",
    r"residual\.var": "the residual variance",
    r"residual\.var\((.+)\)": "the residual variance at time {}",
    r"residual\.cov\((.+),(.+)\)": "the residual covariance of times {} and {}",
    r"residual\.rho": "the residual autocorrelation",
    r"residual\.range": "the range of the residual autocorrelation",
    r"residual\.spread": "the SD of the subjects' log residual SDs",
    r"outlier\.share": "the share of outliers",
    r"outlier\.mean": "the mean of an outlier's further error",
    r"outlier\.var": "the variance of an outlier's further error",
    r"process\.var": "the variance of the serial process",
    r"process\.range": "the range of the serial process",
    r"variance\.(.+)": "the coefficient of {} in the log residual variance",
    r"skew\.(.+)": "the skew of {}",
    r"df": "the degrees of freedom",
    r"(?:scale|shape|dispersion)": "the {group}",
    r"(?:scale|shape|dispersion)\((.+)\)": "the {group} at time {}",
    r"hazard": "the log hazard ratio",
    r"hazard\.(.+)": "the log hazard ratio of {}",
    r"time\((.+)\)": "the time score at {}",
    r"threshold\((.+)\)": "threshold {}",
    r"zero\.(.+)": "the coefficient of {} in the log odds of an extra zero",
    r"transform\.power": "the power of the transform",
    r"transform\.rise\((.+)\)": "rise {} of the transform's spline",
}
_PRIORS = {
    "mean": "normal with mean {} and variance {} for the curves' coefficients",
    "skew": "normal with mean {} and variance {} for the skew",
    "membership": "normal with mean {} and variance {} for the membership coefficients",
    "random": "inverse Wishart with scale {} and {} degrees of freedom for the random effects' covariance",
    "residual": "inverse gamma with shape {} and scale {} for the residual variances",
    "residual_matrix": "inverse Wishart with scale {} and {} degrees of freedom for the residuals' covariance",
    "scale": "inverse gamma with shape {} and scale {} for the errors' scale",
    "shares": "Dirichlet with concentration {} for the class shares",
    "df": "gamma with shape {} and rate {} for the degrees of freedom",
    "shape": "beta with parameters {} and {}, stretched from −1 to 5, for the errors' shape",
    "time": "normal with variance {} for the time scores",
}


def parameter(name: str, labels: Mapping[str, str] | None = None) -> str:
    """What a parameter is.

    Example:
        >>> parameter("random[1,2].var(I(t ** 2))")
        'the variance of the random effect for t squared in classes 1 and 2'
    """
    group, owners, rest = parts_of_name(name)
    group, _, cause = group.removesuffix(")").partition("(")
    classes = re.findall(r"\d+", owners)
    where = f" in class{'es' * (len(classes) > 1)} {joined(classes)}" * bool(classes)
    where = f" for {cause}" * bool(cause) + where
    for pattern, words in _PARAMETERS.items():
        if found := re.fullmatch(pattern, group + rest, re.DOTALL):
            return words.format(*(column_in_words(part, labels) for part in found.groups()), group=group) + where
    return name


def parameter_of(model: GrowthMixture, name: str) -> str:
    """What a parameter of the model is, with its outcome if there are several."""
    own, rest = model.split_name(name)
    if own:
        return f"{parameter(rest, model.labels)} for {model.label(own)}"
    found = re.fullmatch(r"(random|residual)(\[[\d,]+\])?\.cov\((.+)\)", name) if len(model.outcomes) > 1 else None
    if not found:
        return parameter(name, model.labels)
    where = parameter(f"df{found[2] or ''}").removeprefix(parameter("df"))
    colon = ":" * (found[1] == "random")
    halves = ((found[3][:at] + ":" * (not colon), found[3][at + 1 :] + ":" * (not colon)) for at in _commas(found[3]))
    readings = ([model.split_name(side) for side in half] for half in halves)  # A term may hold commas of its own.
    pair = next(both for both in readings if all(own for own, _ in both))
    a, b = (f"{column_in_words(term, model.labels)} of " * bool(term) + model.label(str(own)) for own, term in pair)
    what = "covariance of the random effects for" if colon else "residual covariance of"
    return f"the {what} {a} and {b}{where}"


def _commas(text: str) -> list[int]:
    return [place for place, sign in enumerate(text) if sign == ","]


def _constraints(model: GrowthMixture) -> Iterator[str]:
    """A clause for each of `fix` and `equal`."""
    yield from (f"{parameter_of(model, name)} was fixed at {value:g}" for name, value in (model.fix or {}).items())
    for names in model.equal or ():
        words = joined(parameter_of(model, name) for name in names)
        yield f"{words} {'were held equal' if len(names) > 1 else 'was equal across classes'}"


def priors(given: Priors) -> str:
    """The sentence on the priors of a sampled fit."""

    def written(value: float | tuple) -> str:
        return short(value) if isinstance(value, float) else f"({', '.join(map(written, value))})"

    stated = [
        words.format(*map(written, [value] if words.count("{}") == 1 else value))
        for name, words in _PRIORS.items()
        if (value := getattr(given, name)) is not None
    ]
    if not stated:
        return "All priors were the software's defaults, which are weak and scale with the data."
    return f"The priors were {'; '.join(stated)}; and otherwise the software's weak defaults."


#: What each argument of GrowthMixture settles. One that is not listed is called by its name.
_SETTLES = {
    "formula": "curves",
    "common": "terms common to all classes",
    "classes": "number of classes",
    "random": "random effects",
    "random_cov": "correlations of the random effects",
    "random_by_class": "sharing of random-effect variances between classes",
    "residual_cov": "residual covariance structure",
    "residual_by_class": "sharing of residual variances between classes",
    "residual_pairs": "pairs of correlated residuals",
    "membership": "predictors of class membership",
    "fix": "fixed parameters",
    "equal": "equality constraints",
    "family": "outcome distribution",
    "free_times": "time scores",
    "process": "serial process",
    "variance": "terms of the residual variance",
    "own_variance": "subjects' own variances",
    "outliers": "allowance for outliers",
    "between_outcomes": "correlation between the outcomes",
}
# For each formula: how to say that it has gained terms, and that it has lost some.
_TERMS = {
    "formula": ("{} added to the curves", "{} removed from the curves"),
    "common": ("{} added, with coefficients common to all classes", "{} removed from the common terms"),
    "random": ("{} added to the random effects", "{} removed from the random effects"),
    "membership": ("{} added to the predictors of class", "{} removed from the predictors of class"),
    "variance": ("a log residual variance that follows {}", "{} removed from the residual variance"),
}


def aspects(arguments: Iterable[str]) -> str:
    """The parts of a model that these arguments settle, as within a sentence."""
    return joined(_SETTLES.get(name, name) for name in arguments)


def difference(old: GrowthMixture, new: GrowthMixture, same: str = "new estimates", classes: bool = True) -> str:
    """What `new` has in place of what `old` had, as a phrase that can follow "a model with"; or else `same`.

    Without `classes`, their number is passed over.
    """
    if len(new.outcomes) == 1 or set(old.outcomes) != set(new.outcomes):
        return joined([*_other_terms(old, new), *_other_options(old, new, classes)]) or same
    whose: dict[str, list[str]] = {}
    for name, part in new.by_outcome.items():
        for phrase in *_other_terms(old.by_outcome[name], part), *_other_options(old.by_outcome[name], part, classes):
            whose.setdefault(phrase, []).append(new.label(name))
    phrases = [phrase + f" for {joined(names)}" * (len(names) < len(new.outcomes)) for phrase, names in whose.items()]
    return joined(phrases + [_TIES[new.between_outcomes]] * (new.between_outcomes != old.between_outcomes)) or same


def _other_terms(old: GrowthMixture, new: GrowthMixture) -> Iterator[str]:
    curves = terms_in_words(new.formula, "formula", new.labels)
    for argument, (gained, lost) in _TERMS.items():
        before, after = (terms_in_words(getattr(model, argument), argument, new.labels) for model in (old, new))
        added = [term for term in after if term not in before]
        removed = [term for term in before if term not in after and not (argument == "common" and term in curves)]
        yield from (words.format(joined(terms)) for words, terms in [(gained, added), (lost, removed)] if terms)


def _other_options(old: GrowthMixture, new: GrowthMixture, classes: bool) -> Iterator[str]:
    freer = len(new.fix or ()) + sum(map(len, new.equal or ())) < len(old.fix or ()) + sum(map(len, old.equal or ()))
    pairs = _pairs_of_times(new)
    phrases = {
        "classes": plural(new.classes, "class") * classes,
        "family": f"an outcome that was {_family(new)}",
        "transform": _transform(new) or "no transform",
        "free_times": f"estimated time scores at {joined(map(short, new.free_times or ()))}",
        "random_cov": f"{'un' * (new.random_cov == 'diagonal')}correlated random effects",
        "random_by_class": f"random-effect variances {_sharing(new.random_by_class)}",
        "residual_cov": f"residuals that {_RESIDUALS[new.residual_cov]}",
        "residual_pairs": f"residuals correlated at the pairs of times {pairs}" if pairs else "",
        "process": _process(new),
        "own_variance": "a residual variance for each subject" if new.own_variance else "no variance for each subject",
        "outliers": f"{'an' if new.outliers else 'no'} allowance for outlying visits",
        "residual_by_class": f"residual variances {_sharing(new.residual_by_class)}",
        **dict.fromkeys(["fix", "equal"], "fewer constraints" if freer else "other constraints"),
    }
    if not new.free_times:
        phrases["free_times"] = "fixed time scores"
    if new.classes == 1:
        phrases |= dict.fromkeys(["random_by_class", "residual_by_class"], "")
    changed = (name for name in phrases if as_code(getattr(old, name)) != as_code(getattr(new, name)))
    for phrase in filter(None, dict.fromkeys(phrases[name] for name in changed)):
        yield re.sub(r" \([A-Z][^()]*, \d{4}\)", "", phrase)  # Sources are cited only where a model is specified.
