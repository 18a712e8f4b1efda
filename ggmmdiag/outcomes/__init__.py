"""What follows from the classes: how their curves differ, who their members are, what they predict, and the reverse.

`contrast` works from the fitted curves. `describe`, `distal` and `predictors` are three-step methods. The fit is the
first step, and each subject's likeliest class the second. The third relates those classes to other variables, and
corrects for the subjects that the second step put in a wrong class.

`variables` reads the subjects' columns, and `classification` is the second step. `regression` solves the third, and
`cox` that of a time to event. `cautions`, `curves` and `three_step` give the warnings, figures and text.
"""

from ggmmdiag.outcomes.baseline import Description, describe
from ggmmdiag.outcomes.class_predictors import Predictors, predictors
from ggmmdiag.outcomes.contrasts import Contrast, contrast
from ggmmdiag.outcomes.distal_outcomes import Distal, distal
from ggmmdiag.outcomes.time_to_event import TimeToEvent

__all__ = [
    "Contrast",
    "Description",
    "Distal",
    "Predictors",
    "TimeToEvent",
    "contrast",
    "describe",
    "distal",
    "predictors",
]
