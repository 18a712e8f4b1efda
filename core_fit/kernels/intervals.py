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
        rate = 1.0 / known[t, UNIT]
        low, high, log_density, log_unit = _standardised(known[t], points[t, ETA], rate)
        front = exp(maximum(log_density - log_unit, -80.0))
        mass, slope, second, in_low, in_high = _normal(known[t, EXACT], low, high, front)
        inverse = 1.0 / mass
        each = rate * inverse
        points[t, VALUE] = known[t, CONSTANT] + log_unit + log(mass)
        points[t, SLOPE], points[t, CURVATURE] = each * slope, each * (rate * second - each * slope * slope)
        points[t, IN_LOW], points[t, IN_HIGH] = each * in_low, each * in_high
        points[t, IN_LOG_VARIANCE] = 0.5 * second * inverse


def with_outliers(known: Lanes, points: Lanes) -> None:
    """For normal errors of which a share are outliers, with a mean and a larger SD: P = (1 − share) P₀ + share P₁.

    Both parts, and their derivatives, are computed in the larger of their two units, and so can simply be added.
    """
    for t in range(known.shape[0]):
        rate, wide, share, exact = 1.0 / known[t, UNIT], known[t, OUTLIER_RATE], known[t, SHARE], known[t, EXACT]
        low, high, log_density, log_unit = _standardised(known[t], points[t, ETA], rate)
        far_low, far_high, far_density, far_unit = _standardised(known[t], points[t, ETA] + known[t, SHIFT], wide)
        common = maximum(log_unit, far_unit + known[t, OUTLIER_CONSTANT])
        front = exp(maximum(log_density - common, -80.0))
        far_front = exp(maximum(far_density + known[t, OUTLIER_CONSTANT] - common, -80.0))
        usual, slope, second, in_low, in_high = _normal(exact, low, high, front)
        outlying, far_slope, far_second, in_far_low, in_far_high = _normal(exact, far_low, far_high, far_front)
        mass = (1.0 - share) * usual + share * outlying
        inverse = 1.0 / mass
        one, other = (1.0 - share) * inverse * rate, share * inverse * wide
        mean_slope, in_extra = one * slope + other * far_slope, 0.5 * other * wide * far_second
        in_variance = 0.5 * one * rate * second + in_extra
        points[t, VALUE] = known[t, CONSTANT] + common + log(mass)
        points[t, SLOPE], points[t, CURVATURE] = mean_slope, 2.0 * in_variance - mean_slope * mean_slope
        points[t, IN_LOW], points[t, IN_HIGH] = one * in_low + other * in_far_low, one * in_high + other * in_far_high
        points[t, IN_LOG_VARIANCE] = in_variance * known[t, UNIT] * known[t, UNIT]
        points[t, IN_SHARE] = (outlying - usual) * inverse
        points[t, IN_SHIFT], points[t, IN_EXTRA] = other * far_slope, in_extra


@helper
def _standardised(known: Lanes, eta: Lanes, rate: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """One visit's two ends in SDs of 1/`rate`; log φ of the end nearer to 0; and the log of a unit for its P.

    The unit is that φ, which keeps the digits of P in the farthest tails. If the interval holds η, it is 1.
    """
    low, high = (known[LOW] - eta) * rate, (known[HIGH] - eta) * rate
    b = -maximum(low, -high)
    log_density = -0.5 * (b * b + np.log(2 * np.pi))
    return low, high, log_density, where(b > 0.0, 0.0, log_density)


@helper
def _normal(exact: Lanes, low: Lanes, high: Lanes, front: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """One visit's P, P′ and P″ in η, and the derivatives of P in the two ends. `front` is φ(b), in the unit of P.

    With a and b the standardised ends, P = Φ(b) − Φ(a), or φ(a) for an exact value. The interval is mirrored, if need
    be, so that b is the end nearer to 0. With M the Mills ratio and e = φ(a)/φ(b),

        P = 1 − φ(b) (M(b) + e M(−a))  if b > 0,        P = φ(b) (M(−b) − e M(−a))  otherwise
    """
    a, b = -maximum(high, -low), -maximum(low, -high)
    log_ratio = 0.5 * (b - a) * (b + a)
    ratio = where(log_ratio < -80.0, 0.0, exp(log_ratio))
    near, far, at_a = mills_ratio(magnitude(b)), ratio * mills_ratio(-a), ratio * front
    mirrored = low + high > 0.0
    at_low, at_high = where(mirrored, front, at_a), where(mirrored, at_a, front)
    return (
        where(exact, front, where(b > 0.0, 1.0 - front * (near + far), front * (near - far))),
        where(exact, low * front, at_low - at_high),
        where(exact, (low * low - 1.0) * front, a * at_a - b * front),
        -where(exact, low * front, at_low),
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


def logistic_with_one_end(known: Lanes, points: Lanes) -> None:
    """The same for a yes or a no, whose interval is open on one side: P = F(z), where z is b or −a.

    Its threshold is no parameter, so it gets no derivative.
    """
    for t in range(known.shape[0]):
        sign = where(known[t, HIGH] < OPEN, -1.0, 1.0)
        z = sign * (points[t, ETA] - where(sign < 0.0, known[t, HIGH], known[t, LOW]))
        odds = exp(maximum(-magnitude(z), -80.0))
        larger = 1.0 / (1.0 + odds)
        points[t, VALUE] = -log(1.0 + odds) - maximum(-z, 0.0)
        points[t, SLOPE], points[t, CURVATURE] = sign * where(z < 0.0, larger, odds * larger), -odds * larger * larger
