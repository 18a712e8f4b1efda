"""The causes of misfit, each with its words, the changes that mend it, its figures and its traits.

A check names the causes that it points to, and findings, the report and `mend` read everything else from `CAUSES`. To
add a cause, add its record here and name it in the `proposals` of a check.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from core_fit import GrowthMixture
from ggmmdiag.checks import curves, families
from ggmmdiag.checks.base import Proposal
from ggmmdiag.checks.families import alternatives, starts_at_a_code
from ggmmdiag.families import DISCRETE, MEASURED


@dataclass(frozen=True)
class Opposite:
    """What differs when a misfit runs against its usual direction, as with too few zeros.

    `below` gives the checks that can show this, each with the effect under which it does. The other attributes replace
    those of the `Cause`, unless they are empty.
    """

    below: Mapping[str, float]
    title: str = ""
    meaning: str = ""
    advice: str = ""
    changes: families.Changes | None = None


@dataclass(frozen=True)
class Cause:
    """One cause of misfit. `Finding.cause` is its key in `CAUSES`.

    Attributes:
        title: The heading of its finding.
        meaning: The first sentences of its finding.
        advice: What to do when no change to the model's arguments applies.
        gallery: The title and the script of the page that shows it.
        changes: Gives the changes to a model that could mend it. A check may add some that depend on what it found.
        outcomes: The kinds of outcome that can have it, as `Family.outcome` names them.
        figures: The figures that show it better than those of its checks do, the best first.
        check: The check that shows it most directly, whose figure serves if `mend` makes the change unasked.
        feature: What its remedy gives a model, in the sentences of `mend`. Without it, the new family's words serve.
        advice_in_mend: Replaces `advice` when `mend` may make no change that mends it.
        argument: The argument of `GrowthMixture` that mends it when it is switched on or gains a term, whichever check
            asked for that.
        settles_kind: Whether its remedy settles the kind of outcome. Such a cause distorts everything else, and its
            remedy changes what the likelihood measures. It has the name of its check.
        hidden_by_classes: Whether extra classes hide it from the checks, so that `mend` tries its remedies unasked.
        mimicked_by_classes: Whether extra classes can stand in for it. A flagged check whose name ends in the cause's
            then hints that the classes are spurious.
        chases_pile: Whether its remedy would gain most by bending the density around a pile of equal values, which
            mends nothing.
        opposite: What differs when the misfit runs against its usual direction.
    """

    title: str
    meaning: str
    advice: str
    gallery: str
    changes: families.Changes = lambda model: iter(())
    outcomes: tuple[str, ...] = MEASURED + DISCRETE
    figures: tuple[str, ...] = ()
    check: str = ""
    feature: str = ""
    advice_in_mend: str = ""
    argument: str = ""
    settles_kind: bool = False
    hidden_by_classes: bool = False
    mimicked_by_classes: bool = False
    chases_pile: bool = False
    opposite: Opposite = Opposite({})

    def reversed(self) -> Self:
        """The cause with the words and the changes for its less usual direction."""
        return replace(self, **{key: value for key, value in vars(self.opposite).items() if value and key != "below"})

    def as_found(self, check: str, effect: float) -> Self:
        """The cause in the direction in which a check found the misfit.

        Example:
            >>> CAUSES["zeros"].as_found("zeros", -0.1).title
            'There are fewer zeros than the family expects'
        """
        below = self.opposite.below
        return self.reversed() if check in below and effect < below[check] else self


#: The order affects results. `mend` tries the causes that are `hidden_by_classes` in this order, and it breaks ties
#: between findings that settle the kind of outcome.
CAUSES = {
    "estimates": Cause(
        "The given values do not suit these data",
        "The parameters were given, not estimated from these data, and other values describe the data better.",
        "Estimate them again, and diagnose that fit.",
        "Values from another sample (gallery/misfits/plot_14_given_values.py)",
    ),
    "floor_ceiling": Cause(
        "The outcome has a floor or a ceiling",
        "Values pile up at the end of the scale. That can cause other flags, and can appear as a class.",
        'Try family="censored", with fewer random effects.',
        "A floor or a ceiling (gallery/misfits/plot_12_floor_ceiling.py)",
        check="floor_ceiling",
        changes=families.censored,
        settles_kind=True,
    ),
    "discrete": Cause(
        "The outcome is a count or a category",
        "The model is for a continuous outcome. Extra classes would mimic the steps and the bounds of this one "
        "without being real groups, and other flags may follow from it.",
        'Try family="binary", "ordinal" or "negative_binomial", with fewer random effects.',
        "A binary outcome (gallery/misfits/plot_15_binary_outcome.py)",
        changes=families.discrete_families,
        figures=("rootogram", "category_shares", "outcome"),
        advice_in_mend="Let the family change.",
        settles_kind=True,
    ),
    "constant_time": Cause(
        "The outcome does not vary at one time",
        "Values that are equal by construction, such as a change from baseline at baseline, are not measurements.",
        "Drop those rows and fit again, or model the outcome itself rather than its change. The other flags may "
        "follow from this. If it varies at no time, check that the formula names the right outcome.",
        "Change from baseline (gallery/misfits/plot_16_change_from_baseline.py)",
        figures=("densities",),
    ),
    "missing_code": Cause(
        "A missing-value code may be among the outcomes",
        "The lowest or the highest value is a usual code for a missing one, and lies far from all the others.",
        "If it is such a code, declare it (missing= in read_table, --missing on the command line) and fit again.",
        "Outliers (gallery/misfits/plot_10_outliers.py)",
    ),
    "trajectory": Cause(
        "The curves have the wrong shape",
        "The formula cannot follow how the mean changes with time.",
        "Try a spline in the formula, such as bs(t, df=4), or another class.",
        "A missing curve (gallery/misfits/plot_02_missing_curve.py)",
        check="mean",
        changes=curves.trajectory,
        feature="a freer curve",
        hidden_by_classes=True,
    ),
    "serial_correlation": Cause(
        "Neighbouring residuals are correlated",
        "A subject's residuals at neighbouring visits go together in a way that the model does not allow for.",
        "Try another random effect, or a more flexible curve.",
        "Serial correlation (gallery/misfits/plot_09_serial_correlation.py)",
        check="serial_correlation",
        changes=curves.serial_correlation,
        feature="correlated residuals",
        argument="process",
        hidden_by_classes=True,
        mimicked_by_classes=True,
        opposite=Opposite(
            {"serial_correlation": 0},
            title="Neighbouring residuals are less alike than the model expects",
            meaning="A high visit is followed by a low one more often than the model allows for.",
            advice="Look for a cycle, or for an outcome that is a difference between successive measurements. A "
            "process or a further random effect cannot give a negative correlation.",
            changes=curves.opposed_neighbours,
        ),
    ),
    "random_effects": Cause(
        "A random effect is missing",
        "Subjects differ from one another in a way that the random effects leave out.",
        "No further random effect or process can be added; try a freer residual_cov.",
        "A missing random effect (gallery/misfits/plot_03_missing_random_effect.py)",
        check="random_effects",
        changes=curves.random_effects,
        feature="freer random effects",
        argument="random",
        hidden_by_classes=True,
        mimicked_by_classes=True,
        opposite=Opposite(
            {"random_effects": 1},
            title="The random effects do not match the subjects' curves",
            meaning="In one respect, the subjects' own curves differ less than the model expects.",
            advice="Mend any other finding first. For a continuous outcome, try a freer residual_cov.",
            changes=partial(curves.released, group="random"),  # A further one could only add variance.
        ),
    ),
    "residual_over_time": Cause(
        "Residual variance changes over time",
        "The scatter about each subject's own curve is larger at some times than at others.",
        "Try another term in variance, or a transform of the outcome.",
        "Variance that changes over time (gallery/misfits/plot_08_changing_variance.py)",
        check="residual_over_time",
        changes=partial(families.rounded_if_ratings, curves.residual_over_time),
        feature="a variance that changes over time",
        argument="variance",
        hidden_by_classes=True,
    ),
    "scale": Cause(
        "The outcome may need a transform",
        "The residuals are skewed, or their spread changes with the level, as when an outcome grows by proportions. "
        "Extra classes would mimic that without being real groups.",
        "This model takes no freer transform. Try a skewed family, or normal errors and gd.Spline with more knots.",
        "An outcome on the wrong scale (gallery/misfits/plot_17_wrong_scale.py)",
        check="scale",
        changes=families.transforms,
        outcomes=MEASURED,
        feature="a transformed outcome",
        argument="transform",
        hidden_by_classes=True,
        mimicked_by_classes=True,
        chases_pile=True,
        opposite=Opposite(
            {"scale": 1, "level1_skew": 0},
            meaning="The residuals lean to the left, or their spread shrinks as the level rises, as when a score "
            "nears its top. Extra classes would mimic that without being real groups.",
            changes=partial(families.transforms, powers=(None,)),  # A logarithm would stretch a lower tail further.
        ),
    ),
    "skew": Cause(
        "There is skew that the model lacks",
        "One tail is longer than the model allows. Extra classes would mimic that without being real groups.",
        "Try a family with another skew, or a transform of the outcome.",
        "Spurious classes from skew (gallery/misfits/plot_05_spurious_classes.py)",
        check="level1_skew",
        changes=partial(families.alternatives, "skew"),
        outcomes=MEASURED,
        hidden_by_classes=True,
        mimicked_by_classes=True,
        chases_pile=True,
    ),
    "tails": Cause(
        "The tails do not match the family",
        "Extreme values are more common than the model allows.",
        "Look at the subjects that fit worst for errors of entry.",
        "Light and heavy tails by time (gallery/misfits/plot_11_tails_by_time.py)",
        check="level1_tails",
        changes=partial(families.alternatives, "tails"),
        outcomes=MEASURED,
        hidden_by_classes=True,
        mimicked_by_classes=True,
        chases_pile=True,
        opposite=Opposite(
            {"level1_tails": 0, "level2_tails": 0},
            meaning="Extreme values are rarer than the model expects.",
            advice="Look for a limit to the scale, for values that were trimmed, or for two groups within a class.",
        ),
    ),
    "own_variance": Cause(
        "Some subjects scatter more than others",
        "The model gives all the subjects of a class the same scatter about their own curves, but some are steady and "
        "others erratic. Extra classes would mimic that without being real groups.",
        "Try terms in variance for what could explain the scatter, or a transform of the outcome.",
        "Subjects with their own variance (gallery/misfits/plot_25_own_variance.py)",
        check="own_variance",
        changes=families.own_variances,
        outcomes=MEASURED,
        feature="a variance for each subject",
        argument="own_variance",
        hidden_by_classes=True,
        mimicked_by_classes=True,
        chases_pile=True,
    ),
    "outliers": Cause(
        "Some single visits are outliers",
        "A few visits lie far from their subject's other visits, as after an error of entry or a bad day. Extra "
        "classes would collect those subjects without being real groups.",
        "Look at the subjects that fit worst for errors of entry.",
        "Outliers (gallery/misfits/plot_10_outliers.py)",
        check="level1_tails",
        changes=families.outlying_visits,
        outcomes=MEASURED,
        feature="outlying visits",
        argument="outliers",
        hidden_by_classes=True,
        chases_pile=True,
    ),
    "residual_by_class": Cause(
        "Residual variance differs by class",
        "The model gives the classes the same scatter about each subject's own curve, and they differ.",
        "Let go of the constraints on the residual variances.",
        "Equal residual variances (gallery/misfits/plot_06_equal_residual_variances.py)",
        check="residual_by_class",
        changes=partial(families.rounded_if_ratings, curves.residual_by_class),
        feature="variances that differ by class",
        argument="residual_by_class",
        hidden_by_classes=True,
    ),
    "random_by_class": Cause(
        "Random-effect variance differs by class",
        "The model makes the subjects of each class equally alike, and some classes are more uniform than others.",
        "Let go of the constraints on the random-effect variances.",
        "Equal random-effect variances (gallery/misfits/plot_07_equal_random_variances.py)",
        check="random_by_class",
        changes=curves.random_by_class,
        figures=("eqq",),
        feature="variances that differ by class",
        argument="random_by_class",
        hidden_by_classes=True,
    ),
    "zeros": Cause(
        "The number of zeros does not match the family",
        "Some visits may be zero for a reason of their own, whatever the subject's usual count. Extra classes would "
        "mimic that without being real groups.",
        "Give the zero terms of the family a covariate.",
        "Extra zeros (gallery/misfits/plot_22_extra_zeros.py)",
        check="zeros",
        changes=families.extra_zeros,
        outcomes=("count",),
        figures=("rootogram",),
        feature="extra zeros",
        hidden_by_classes=True,
        mimicked_by_classes=True,
        opposite=Opposite(
            {"zeros": 0},
            title="There are fewer zeros than the family expects",
            meaning="Zeros are rarer than the other counts imply, as when a count cannot be 0 or varies little.",
            advice='If the count cannot be 0, model the count less 1. Otherwise try family="ordinal" or "censored".',
            changes=families.too_few_zeros,
        ),
    ),
    "dispersion": Cause(
        "The counts scatter more or less than the family allows",
        "The family ties the variance of a count to its mean, and these counts vary more than that. Extra classes "
        "would mimic a larger variance without being real groups.",
        'Try a dispersion for each time, with residual_cov="by_time", or another random effect.',
        "Overdispersed counts (gallery/misfits/plot_23_overdispersion.py)",
        check="dispersion",
        changes=families.dispersion,
        outcomes=("count",),
        figures=("rootogram",),
        feature="a freer variance",
        hidden_by_classes=True,
        mimicked_by_classes=True,
        opposite=Opposite(
            {"dispersion": 1},
            title="The counts scatter less than the family allows",
            meaning="The family ties the variance of a count to its mean, and these counts vary less than that, as "
            "when they have a limit or come at regular intervals.",
            advice='Try family="ordinal" or "censored", whose scatter does not follow from the mean.',
            changes=families.too_little_scatter,
        ),
    ),
    "covariate": Cause(
        "A covariate's effect is missing",
        "The residuals or the classes follow a covariate in a way that the model leaves out.",
        "Try fitting its groups separately.",
        "An omitted covariate (gallery/misfits/plot_13_omitted_covariate.py)",
        check="covariate",
        feature="a covariate's effect",
    ),
    "between_outcomes": Cause(
        "The outcomes are correlated within classes",
        "A subject who is high on one outcome tends to be high or low on another, in a way that the model leaves out. "
        "Extra classes would mimic that without being real groups.",
        "Only normal outcomes can covary within a class. If these cannot be normal after a transform, fit each outcome "
        "by itself, and see whether it gives the same classes.",
        "Classes from correlated outcomes (gallery/misfits/plot_26_correlated_outcomes.py)",
        check="between_outcomes",
        changes=families.covarying_outcomes,
        feature="correlated outcomes",
        figures=("between_outcomes",),
        argument="between_outcomes",
        hidden_by_classes=True,
        mimicked_by_classes=True,
    ),
    "hazards": Cause(
        "The classes' hazards are not proportional",
        "The model gives each class one hazard ratio for the whole follow-up, but the ratio changes with time. That "
        "one number is then an average, and the fitted curves are wrong at some times.",
        "Report the classes' Kaplan–Meier curves or their ratios by period, in place of one ratio. Or end the "
        "follow-up before the ratio changes. To keep the event from shaping the classes, fit without survival.",
        "Hazards that cross (gallery/misfits/plot_27_crossing_hazards.py)",
        check="proportional_hazards",
        figures=("hazards", "survival"),
    ),
    "classes": Cause(
        "A class may be missing",
        "Within a class, the subjects do not look like one group.",
        "Try one more class.",
        "Too few classes (gallery/misfits/plot_04_too_few_classes.py)",
        changes=families.more_classes,
        figures=("qq_level2", "densities", "category_shares"),
        chases_pile=True,
    ),
    "spurious_classes": Cause(
        "The classes may not be real",
        "Fewer classes describe the data better once they allow for something else, such as skew, a serial process or "
        "overdispersion. The extra classes may only stand in for that.",
        "Compare with such a model that has fewer classes.",
        "Spurious classes from skew (gallery/misfits/plot_05_spurious_classes.py)",
        changes=families.fewer_classes,
        figures=("densities", "category_shares"),
    ),
}

#: The names of the causes that settle the kind of outcome.
KINDS_OF_OUTCOME = tuple(name for name, cause in CAUSES.items() if cause.settles_kind)


def propose(
    model: GrowthMixture, direct: list[str], mimics: tuple[str, ...] = (), opposite: bool = False
) -> Iterator[Proposal]:
    """The proposals for the causes that a check points to (`direct`), and for those that can look like them.

    A direct cause that no change can mend is still proposed, with None for its change, so that the user hears of it.
    `opposite` says that the misfit runs against its usual direction, as with too few zeros, and needs other remedies.
    """
    for name in dict.fromkeys([*direct, *mimics]):
        cause = CAUSES[name].reversed() if opposite else CAUSES[name]
        if not any(part.family.outcome in cause.outcomes for part in model.by_outcome.values()):
            continue
        options = list(cause.changes(model))
        yield from (Proposal(name, change, name in direct) for change in options)
        if not options and name in direct:
            yield Proposal("missing_code" if name == "scale" and starts_at_a_code(model) else name, None)


def other_family(model: GrowthMixture, trouble: str) -> Iterator[Proposal]:
    """Proposals for one of the forms of the cause "tails": "outliers" or "tails_by_time"."""
    return (Proposal("tails", change) for change in alternatives(trouble, model))
