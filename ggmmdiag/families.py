"""What `ggmmdiag` knows of each family: its words, the families that could replace it, its flags and its Mplus syntax.

The family itself is in `core_fit.families`, and declares what kind of `outcome` it describes. To add one here, add a
record to `FAMILIES`. This module imports no numerical library, so the command line can read it while it starts.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from core_fit import Fit, GrowthMixture

#: The kinds of outcome, as `Family.outcome` names them, in which each visit has an error with a variance and a shape.
MEASURED = ("continuous", "censored")
#: The other kinds, whose scatter follows from the mean.
DISCRETE = ("category", "count")


@dataclass(frozen=True)
class FamilyFacts:
    """The facts about one family.

    Attributes:
        description: What follows "the outcome was" in the methods paragraph. Braces take the family's options.
        feature: What a model gains by changing to it, in the sentences of `mend`.
        label: Its name in "a Poisson model", if that is not the name that `family=` takes, with hyphens.
        alternatives: For each trouble with its shape, the families to try instead, in this order. The troubles are
            the causes "skew", "tails" and "spurious_classes", and two forms of "tails": "outliers" and "tails_by_time".
        parameters: Which of "skew", "df", "threshold" and "dispersion" it has among its parameters.
        takes_words: Whether its outcome may be text, such as "yes" and "no".
        class_name: The class by which users set its options, such as `gd.SkewT`.
        flags: The flags of the command line that set those options.
        mplus_distribution: Its value of DISTRIBUTION in Mplus, if it needs one there.
        mplus_counts: What follows a variable's name under COUNT in Mplus: without extra zeros, and with them.
    """

    description: str
    feature: str = "another family"
    label: str = ""
    alternatives: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    parameters: tuple[str, ...] = ()
    takes_words: bool = False
    class_name: str = ""
    flags: tuple[str, ...] = ()
    mplus_distribution: str = ""
    mplus_counts: tuple[str, ...] = ()


FAMILIES = {
    "normal": FamilyFacts(
        "normal",
        alternatives={
            "skew": ("skew_t", "skew_normal"),
            "tails": ("t",),
            "outliers": ("median",),
            "tails_by_time": ("ged",),
            "spurious_classes": ("skew_t", "t"),
        },
    ),
    "t": FamilyFacts(
        "multivariate t (Muthén and Asparouhov, 2015)",
        feature="heavy tails",
        alternatives={
            "skew": ("skew_t",),
            "outliers": ("median",),
            "tails_by_time": ("ged",),
            "spurious_classes": ("skew_t",),
        },
        parameters=("df",),
        mplus_distribution="TDIST",
    ),
    "skew_normal": FamilyFacts(
        "skew-normal (Muthén and Asparouhov, 2015)",
        feature="skew",
        alternatives={"tails": ("skew_t",), "spurious_classes": ("skew_t",)},
        parameters=("skew",),
        class_name="SkewNormal",
        flags=("skew",),
        mplus_distribution="SKEWNORMAL",
    ),
    "skew_t": FamilyFacts(
        "skew-t (Muthén and Asparouhov, 2015)",
        feature="skew and heavy tails",
        parameters=("skew", "df"),
        class_name="SkewT",
        flags=("skew",),
        mplus_distribution="SKEWT",
    ),
    "median": FamilyFacts(
        "modelled by its median, with Laplace errors (Kim et al., 2021)",
        feature="errors that resist outliers",
        alternatives={"tails_by_time": ("ged",)},
    ),
    "quantile": FamilyFacts(
        "modelled by its {tau:g} quantile, with asymmetric Laplace errors (Geraci and Bottai, 2007)",
        alternatives={"tails_by_time": ("ged",)},
        class_name="Quantile",
    ),
    "ged": FamilyFacts(
        "modelled with generalised errors (Zhang, 2013)",
        feature="tails that change over time",
        label="GED",
        class_name="GED",
        flags=("ged_shape",),
    ),
    "censored": FamilyFacts(
        "censored normal (Tobin, 1958)",
        feature="a family for bounded scores",
        class_name="Censored",
        flags=("lower", "upper", "step"),
    ),
    "binary": FamilyFacts(
        "binary, with a {link} link",
        feature="a family for yes/no outcomes",
        takes_words=True,
        class_name="Binary",
        flags=("link",),
    ),
    "ordinal": FamilyFacts(
        "ordinal, with a cumulative {link} link and thresholds shared by the classes (McCullagh, 1980)",
        feature="a family for ratings",
        parameters=("threshold",),
        takes_words=True,
        class_name="Ordinal",
        flags=("link",),
    ),
    "poisson": FamilyFacts(
        "Poisson, with a log link",
        feature="Poisson counts",
        label="Poisson",
        class_name="Poisson",
        flags=("zero", "exposure"),
        mplus_counts=("", " (i)"),
    ),
    "negative_binomial": FamilyFacts(
        "negative binomial, with a log link",
        feature="overdispersed counts",
        parameters=("dispersion",),
        class_name="NegativeBinomial",
        flags=("zero", "exposure"),
        mplus_counts=(" (nb)", " (nbi)"),
    ),
}


def facts_of(family: Any) -> FamilyFacts:
    """The record of a model's family. One that has none is described by its name.

    Example:
        >>> import ggmmdiag as gd
        >>> facts_of(gd.Quantile(0.8)).alternatives
        {'tails_by_time': ('ged',)}
    """
    return FAMILIES.get(family.name.partition("(")[0]) or FamilyFacts(family.name)


def has_residual_variance(family: Any) -> bool:
    """Whether the scatter of the visits has a parameter. In the other families it follows from the mean."""
    return family.outcome in MEASURED or "dispersion" in facts_of(family).parameters


def parts_of(model: "GrowthMixture") -> list[tuple[str | None, "GrowthMixture"]]:
    """Each outcome's model by itself, with the outcome's name if there are several and otherwise None."""
    return [(name if part is not model else None, part) for name, part in model.by_outcome.items()]


def family_name(model: "GrowthMixture") -> str:
    """The family as a table shows it. Those of several outcomes are listed if they differ."""
    names = [str(part.family) for part in model.by_outcome.values()]
    return names[0] if len(set(names)) == 1 else " + ".join(names)


def has_categories(model: "GrowthMixture") -> bool:
    """Whether any outcome is binary or ordinal."""
    return any(part.family.outcome == "category" for part in model.by_outcome.values())


def statistic_of(*fits: "Fit") -> str:
    """What these fits' class curves show, such as the "mean"; or "curve", if they differ in that."""
    statistics = {part.margins.statistic for fit in fits for part in fit.by_outcome.values()}
    return statistics.pop() if len(statistics) == 1 else "curve"
