"""Fits growth mixture models. These are the names that `ggmmdiag` may use.

Users import `ggmmdiag`, which passes on the stable ones. The others may change in any release.
"""

from .archive.container import is_saved_fit
from .archive.record import Origin
from .common.errors import (
    FitWarning,
    InputError,
    check_choice,
    check_integer,
    check_probability,
    check_seed,
    warn,
)
from .common.files import check_destination, check_writable, write_files
from .common.parallel import check_jobs, run_tasks, sharing_for
from .common.probability import draw_classes
from .common.wording import as_code, did_you_mean, joined, listing, plural, suggestion
from .data.entry_errors import entry_errors, suspect_codes
from .data.outcome_kinds import is_whole, piles, spacing
from .data.panel import Panel, time_label
from .data.rows import plain_column
from .data.survey import WEIGHT_0, Survey
from .data.survival import Events, Survival
from .data.ties import ConstantVisits, binary_sentence, constant_visits, unchanging_subjects
from .families import GED, Binary, Censored, NegativeBinomial, Ordinal, Poisson, Quantile, SkewNormal, SkewT
from .families.latent import Residuals
from .families.score_terms import Hermite, PolynomialSums, Scores, ScoreTerms, VisitTerms
from .families.uneven import has_visits_to_spare
from .formulas import Design, columns_of, parse_formula, parse_terms, quote
from .formulas.editing import edit_terms, terms_in
from .formulas.in_words import column_in_words, outcome_in_words, terms_in_words
from .kernels.caching import cache_folder
from .kernels.jit import collector_paused, on_compiling, plain
from .kernels.quantiles import fill_histograms, sum_quantiles
from .kernels.sums import Cells
from .loading import load
from .mcmc.priors import Priors
from .ml.refit import refit, search
from .ml.replicate import Replicator
from .ml.selection import COLLAPSED, NOT_CONVERGED, Alternatives, Candidate, Effort, Engine, Estimate
from .model import (
    GrowthMixture,
    announce,
    at_values,
    can_be_sampled,
    candidate_of,
    check_constraints,
    check_prediction_times,
    compile_likelihood,
    default_starts,
    estimate,
    fit_of,
    origin_of,
    polish,
    with_origin,
    with_se,
    with_warnings,
)
from .parameters.table import parts_of_name
from .problem.joint_scores import Crossed, PairTerms, joint_terms
from .problem.joint_specification import BETWEEN_OUTCOMES, OF_OUTCOME, one_or_each, outcomes_of, without_defaults
from .problem.ordering import read_order
from .problem.places import Lines
from .problem.solution import Solution
from .results.estimates import Estimates
from .results.fit import Fit, wald_test
from .results.hazards import ratio_tables
from .results.hypotheses import Hypothesis, WaldTest, equations
from .results.internals import (
    align,
    can_be_negative,
    columns_of_curves,
    count_boundaries,
    curves_under,
    flaws_of,
    influence,
    is_estimated,
    presented_like,
    replicator,
    scores_and_covariance,
    standard_errors_of,
    standardised_means,
)
from .results.joint_fit import RELATIONS, stacked
from .results.mcmc_fit import MCMCFit
from .results.ml_fit import starts_at_maximum
from .results.naming import ClassNames, checked_labels
from .results.summary import odds_of_correct, odds_text
from .transforms import BoxCox, Spline
