"""The log probability that a hidden variable, η plus an error, lies in an interval: plug-ins for `layout.PROBABILITY`.

A censored or rounded value is such an interval, and so is a category between two thresholds.
"""

import numpy as np

from .jit import helper
from .lanes import exp, log, magnitude, maximum, where
from .layout import CURVATURE, ETA, OWN, SLOPE, UNIT, VALUE, Lanes
from .special import mills_ratio

# The columns of `Work.known` after the error's scale: the interval's ends; a constant to add to the log probability;
# 1 where the value is known exactly, and has a density; and for `logistic` 1/(exp(HIGH − LOW) − 1).
LOW, HIGH, CONSTANT, EXACT, NARROWNESS = range(UNIT + 1, UNIT + 6)
# The family's own derivatives: in the two ends, and in the log of the error's variance.
IN_LOW, IN_HIGH, IN_LOG_VARIANCE = range(OWN, OWN + 3)
# What `with_outliers` adds to each. Known are the share of outliers, their mean, 1 over their SD, and what that SD adds
# to the CONSTANT. The derivatives are in that share, that mean, and the variance that an outlier adds.
SHARE, SHIFT, OUTLIER_RATE, OUTLIER_CONSTANT = range(EXACT + 1, EXACT + 5)
IN_SHARE, IN_SHIFT, IN_EXTRA = range(OWN + 3, OWN + 6)
#: Stands for an end at infinity.
OPEN = 1e60


def normal(known: Lanes, points: Lanes) -> None:
    """For normal errors."""
    for t in range(known.shape[0]):
        rate, eta = 1.0 / known[t, UNIT], points[t, ETA]
        value, slope, second, in_low, in_high = _normal(known[t], eta, rate)
        points[t, VALUE] = known[t, CONSTANT] + value
        points[t, SLOPE], points[t, CURVATURE] = rate * slope, rate * rate * (second - slope * slope)
        points[t, IN_LOW], points[t, IN_HIGH], points[t, IN_LOG_VARIANCE] = rate * in_low, rate * in_high, 0.5 * second


def with_outliers(known: Lanes, points: Lanes) -> None:
    """For normal errors of which a share are outliers, with a mean and a larger SD: P = (1 − share) P₀ + share P₁.

    Each derivative of P, over P, is the average of those of the two parts, weighted by their posterior probabilities.
    """
    for t in range(known.shape[0]):
        rate, wide, share = 1.0 / known[t, UNIT], known[t, OUTLIER_RATE], known[t, SHARE]
        value, slope, second, in_low, in_high = _normal(known[t], points[t, ETA], rate)
        far, far_slope, far_second, far_low, far_high = _normal(known[t], points[t, ETA] + known[t, SHIFT], wide)
        lead = far + known[t, OUTLIER_CONSTANT] - value
        odds = exp(maximum(-magnitude(lead), -80.0))
        usual, outlying = where(lead > 0.0, odds, 1.0), where(lead > 0.0, 1.0, odds)
        mass = (1.0 - share) * usual + share * outlying
        inverse = 1.0 / mass
        one, other = (1.0 - share) * usual * inverse * rate, share * outlying * inverse * wide
        mean_slope, in_extra = one * slope + other * far_slope, 0.5 * other * wide * far_second
        in_variance = 0.5 * one * rate * second + in_extra
        points[t, VALUE] = known[t, CONSTANT] + value + maximum(lead, 0.0) + log(mass)
        points[t, SLOPE], points[t, CURVATURE] = mean_slope, 2.0 * in_variance - mean_slope * mean_slope
        points[t, IN_LOW], points[t, IN_HIGH] = one * in_low + other * far_low, one * in_high + other * far_high
        points[t, IN_LOG_VARIANCE] = in_variance * known[t, UNIT] * known[t, UNIT]
        points[t, IN_SHARE] = (outlying - usual) * inverse
        points[t, IN_SHIFT], points[t, IN_EXTRA] = other * far_slope, in_extra


@helper
def _normal(known: Lanes, eta: Lanes, rate: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """One visit's log P; then P′/P and P″/P in η, and the derivatives of log P in the two ends, all in SDs of 1/`rate`.

    With a and b the standardised ends, P = Φ(b) − Φ(a), or φ(a) for an exact value. The interval is mirrored, if need
    be, so that b is the end nearer to 0. With M the Mills ratio and e = φ(a)/φ(b),

        P = φ(b) (M(−b) − e M(−a))  if b < 0,        P = 1 − φ(b) (M(b) + e M(−a))  otherwise

    which keeps its digits in the farthest tails.
    """
    exact, low, high = known[EXACT], (known[LOW] - eta) * rate, (known[HIGH] - eta) * rate
    mirrored = low + high > 0.0
    a, b = where(mirrored, -high, low), where(mirrored, -low, high)
    log_ratio, log_density = 0.5 * (b - a) * (b + a), -0.5 * (b * b + np.log(2 * np.pi))
    ratio = where(log_ratio < -80.0, 0.0, exp(log_ratio))
    near, far, in_tail = mills_ratio(magnitude(b)), ratio * mills_ratio(-a), b < 0.0
    front = where(in_tail, 1.0, exp(maximum(log_density, -80.0)))
    rest = where(exact, 1.0, where(in_tail, near - far, 1.0 - front * (near + far)))
    at_b = front / rest
    at_a = ratio * at_b
    at_low, at_high = where(mirrored, at_b, at_a), where(mirrored, at_a, at_b)
    return (
        log(rest) + where(exact + in_tail, log_density, 0.0),
        where(exact, low, at_low - at_high),
        where(exact, low * low - 1.0, a * at_a - b * at_b),
        -where(exact, low, at_low),
        where(exact, 0.0, at_high),
    )


def logistic(known: Lanes, points: Lanes) -> None:
    """For logistic errors with distribution function F: P = F(b) − F(a) = F(b) F(−a) (1 − exp(a − b)).

    The last factor does not depend on η. Its log is the CONSTANT.
    """
    for t in range(known.shape[0]):
        a, b = known[t, LOW] - points[t, ETA], known[t, HIGH] - points[t, ETA]
        odds_a, odds_b = exp(maximum(-magnitude(a), -80.0)), exp(maximum(-magnitude(b), -80.0))
        larger_a, larger_b = 1.0 / (1.0 + odds_a), 1.0 / (1.0 + odds_b)
        under, over = where(a > 0.0, larger_a, odds_a * larger_a), where(b < 0.0, larger_b, odds_b * larger_b)
        points[t, VALUE] = known[t, CONSTANT] + log(larger_a * larger_b) - maximum(a, 0.0) - maximum(-b, 0.0)
        points[t, SLOPE] = under - over
        points[t, CURVATURE] = -odds_a * larger_a * larger_a - odds_b * larger_b * larger_b
        points[t, IN_LOW], points[t, IN_HIGH] = -under - known[t, NARROWNESS], over + known[t, NARROWNESS]
