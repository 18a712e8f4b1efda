# The public names. No submodule may share a function's name: importing it would replace the function.
from . import datasets as datasets
from .choosing import (
    Comparison as Comparison,
    LikelihoodRatioTest as LikelihoodRatioTest,
    LoMendellRubinTest as LoMendellRubinTest,
    blrt as blrt,
    compare as compare,
    lmr as lmr,
)
from .diagnosis import diagnose as diagnose
from .fitting import (
    GED as GED,
    Binary as Binary,
    BoxCox as BoxCox,
    Censored as Censored,
    Fit as Fit,
    FitWarning as FitWarning,
    GrowthMixture as GrowthMixture,
    InputError as InputError,
    NegativeBinomial as NegativeBinomial,
    Ordinal as Ordinal,
    Poisson as Poisson,
    Priors as Priors,
    Quantile as Quantile,
    SkewNormal as SkewNormal,
    SkewT as SkewT,
    Spline as Spline,
    Survival as Survival,
    WaldTest as WaldTest,
)
from .io.fits import load as load
from .io.lcmm import read_lcmm as read_lcmm
from .io.mplus import read_mplus as read_mplus
from .io.tables import read_table as read_table
from .mending import Mending as Mending, mend as mend
from .outcomes import (
    Contrast as Contrast,
    Description as Description,
    Distal as Distal,
    Predictors as Predictors,
    TimeToEvent as TimeToEvent,
    contrast as contrast,
    describe as describe,
    distal as distal,
    predictors as predictors,
)
from .plots.chains import plot_trace as plot_trace
from .plots.for_print import plot_classes as plot_classes
from .pseudoclass.residuals import pseudo_classes as pseudo_classes, residuals as residuals
from .real_classes import (
    Dropout as Dropout,
    Gaps as Gaps,
    Stability as Stability,
    dropout as dropout,
    gaps as gaps,
    stability as stability,
)
from .report import Report as Report
from .report.side_by_side import side_by_side as side_by_side
from .studies import Study as Study, study as study
from .verdict.calibration import CheckResult as CheckResult
from .verdict.findings import Finding as Finding

__version__: str
