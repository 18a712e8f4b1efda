"""The sentences that specify a model (items 6 to 8), in enough detail to fit it again."""

from collections.abc import Iterator

from core_fit import BoxCox, GrowthMixture, Spline, joined, plural
from ggmmdiag.report.methods.words import short

# By the family's name. The braces take its options. A family that is not listed is called by its name.
_FAMILIES = {
    "normal": "normal",
    "t": "multivariate t (Muthén and Asparouhov, 2015)",
    "skew_normal": "skew-normal (Muthén and Asparouhov, 2015)",
    "skew_t": "skew-t (Muthén and Asparouhov, 2015)",
    "median": "modelled by its median, with Laplace errors (Kim et al., 2021)",
    "quantile": "modelled by its {tau:g} quantile, with asymmetric Laplace errors (Kim et al., 2021)",
    "ged": "modelled with generalised errors (Zhang, 2013)",
    "censored": "censored normal (Tobin, 1958)",
    "binary": "binary, with a {link} link",
    "ordinal": "ordinal, with a cumulative {link} link and thresholds shared by the classes (McCullagh, 1980)",
    "poisson": "Poisson, with a log link",
    "negative_binomial": "negative binomial, with a log link",
}
_OPTIONS = {
    "skew": "skew in the terms {}",
    "lower": "a floor at {}",
    "upper": "a ceiling at {}",
    "step": "rounding to steps of {}",
    "exposure": "the exposure {}",
    "zero": "extra zeros (Lambert, 1992) whose log odds had the terms {}",
}
_RESIDUALS = {
    "constant": "were independent",
    "by_time": "were independent, with a variance for each time",
    "ar1": "were first-order autoregressive in continuous time",
    "unstructured": "had an unstructured covariance matrix",
}
_PROCESSES = {
    "brownian": "Brownian motion",
    "exponential": "a serial process with exponential correlation",
    "smooth": "a smooth serial process (Matérn 3/2)",
}


def specification(model: GrowthMixture, lead: str) -> Iterator[str]:
    """`lead` starts the first sentence, as "The model was" does."""
    mixture = model.classes > 1
    kind = "growth mixture model" if model.panel.random_terms else "latent class growth model"
    what = f"{kind} with {plural(model.classes, 'class')}" if mixture else "growth model with one class"
    common = f", plus {model.common}{' with coefficients common to all classes' * mixture}" if model.common else ""
    yield f"{lead} a {what} and the mean structure {model.formula}{' in each class' * mixture}{common}."
    if model.free_times:
        yield f"The time scores at {joined(map(short, model.free_times))} were estimated."
    yield _distribution(model)
    yield from _random_effects(model)
    yield from _residuals(model)
    if mixture and model.panel.columns_of("membership"):
        yield (
            f"Class membership followed a multinomial logit in {model.membership}, estimated in one step with the "
            f"classes, with class {model.classes} as the reference."
        )
    if event := model.survival:
        terms = joined(filter(None, ["the class" * mixture, event.covariates]))
        yield (
            f"The time to the event {event.event} ({event.time}) was modelled jointly, by proportional hazards with an "
            f"unspecified baseline{f' and effects of {terms}' * bool(terms)}"
            f"{f', allowing for late entry at {event.entry}' * bool(event.entry)}."
        )
    held = [f"{name} = {value:g}" for name, value in (model.fix or {}).items()]
    if held := held + [" = ".join(names) for names in model.equal or ()]:
        yield f"The constraint{'s were' if len(held) > 1 else ' was'} {joined(held)}."


def _distribution(model: GrowthMixture) -> str:
    family, options = model.family, vars(model.family)
    name = _FAMILIES.get(family.name.partition("(")[0], family.name).format(**options)
    further = [words.format(options[option]) for option, words in _OPTIONS.items() if options.get(option) is not None]
    shapes = [name for name in model.param_names if name.startswith("shape")]
    further += ["a shape for each time"] * any("(" in shape for shape in shapes)
    where = "Within a class, the" if model.classes > 1 else "The"
    return f"{where} outcome was {name}{_transform(model)}{f'; it had {joined(further)}' * bool(further)}."


def _transform(model: GrowthMixture) -> str:
    transform = model.transform
    if isinstance(transform, BoxCox):
        shift = f" of the outcome plus {transform.shift:g}" if transform.shift else ""
        if transform.power == 0:
            return f" after a log transform{shift}"
        power = "an estimated power" if transform.power is None else f"the power {transform.power:g}"
        return f" after a Box–Cox transform{shift} with {power} (Box and Cox, 1964)"
    if isinstance(transform, Spline):
        knots = "the quartiles" if transform.knots is None else joined(map(short, transform.knots))
        where = f"inner knots at {knots}" if knots else "no inner knots"
        return f" after an estimated monotone spline transform with {where} (Proust-Lima et al., 2013)"
    return f" after the transform {transform}" if transform else ""


def _sharing(sharing: object) -> str:
    if isinstance(sharing, list):
        return f"shared within the groups of classes {joined('{' + ', '.join(map(str, g)) + '}' for g in sharing)}"
    if sharing == "proportional":
        return "proportional across classes"
    return "free to differ by class" if sharing else "equal across classes"


def _random_effects(model: GrowthMixture) -> Iterator[str]:
    terms = ["the intercept" if term == "Intercept" else term for term in model.panel.random_terms]
    if not terms:
        yield "There were no random effects."
        return
    effects = (
        "a random effect" if len(terms) == 1 else f"{'un' * (model.random_cov == 'diagonal')}correlated random effects"
    )
    sizes = (
        "its variance"
        if len(terms) == 1
        else "their variances"
        if model.random_cov == "diagonal"
        else "their covariance matrix"
    )
    shared = f", with {sizes} {_sharing(model.random_by_class)}" if model.classes > 1 else ""
    yield f"Subjects had {effects} for {joined(terms)}{shared}."


def _residuals(model: GrowthMixture) -> Iterator[str]:
    sharing = _sharing(model.residual_by_class)
    if model.family.outcome in ("category", "count"):
        if model.residual_cov == "by_time":
            yield "Each time had its own dispersion."
        if model.classes > 1 and any(name.startswith("dispersion") for name in model.param_names):
            yield f"The dispersion was {sharing}."
        return
    pairs = joined(f"({short(first)}, {short(second)})" for first, second in model.residual_pairs or ())
    parts = [
        _RESIDUALS.get(model.residual_cov, model.residual_cov),
        pairs and f"except at the pairs of times {pairs}",
        model.variance and f"with a log variance in the terms {model.variance}",
        model.process and f"and were added to {_PROCESSES.get(model.process, model.process)} (Diggle, 1988)",
    ]
    yield f"Residuals {', '.join(filter(None, parts))}{f'; their parameters were {sharing}' * (model.classes > 1)}."
