"""Special functions: log gamma, log(1 + x), the Mills ratio, and the log distribution functions of the normal and t.

The families need them inside compiled code, on lanes, where scipy's cannot be called. Every argument and
result is one number in each lane.
"""

import numpy as np
from scipy.special import erfcx

from .jit import helper
from .lanes import exp, log, magnitude, spread, total, where
from .layout import Lanes

# log(erfcx(z)/t) is smooth in t = 2/(2 + z), so a Chebyshev series reaches double precision for all z >= 0.
_ERFC = np.polynomial.chebyshev.chebinterpolate(lambda u: np.log(erfcx(4 / (u + 1) - 2) * 2 / (u + 1)), 28)
# So is the Mills ratio over t = 4/(4 + z). These coefficients of the powers of 2t − 1 give it to 12 digits.
_MILLS = np.polynomial.chebyshev.cheb2poly(
    np.polynomial.chebyshev.chebinterpolate(
        lambda u: np.sqrt(np.pi / 2) * erfcx((8 / (u + 1) - 4) / np.sqrt(2)) * 2 / (u + 1), 17
    )
)


@helper
def log1p(x: Lanes) -> Lanes:
    """Return log(1 + x), with all its digits where x is tiny."""
    whole = 1.0 + x
    return log(whole) + (x - (whole - 1.0)) / whole


@helper
def mills_ratio(z: Lanes) -> Lanes:
    """Return Φ(−z)/φ(z), for z ≥ 0. The even and the odd powers are summed apart, which halves the wait."""
    t = 4.0 / (4.0 + z)
    u = 2.0 * t - 1.0
    square, even, odd = u * u, spread(0.0), spread(0.0)
    for j in range(_MILLS.size - 2, -1, -2):
        even, odd = even * square + _MILLS[j], odd * square + _MILLS[j + 1]
    return t * (even + u * odd)


@helper
def log_gamma(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return log Γ(x) and its derivative, the digamma function, for x > 0.

    Stirling's series is accurate for large arguments, so it is taken at x + 8:

        log Γ(x) = log Γ(x + 8) − log(x (x + 1) ... (x + 7))
    """
    product, slope = x, spread(1.0)
    for j in range(1, 8):
        slope = slope * (x + j) + product
        product = product * (x + j)
    z = x + 8.0
    log_z, r = log(z), 1.0 / z
    s = r * r
    series = r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s * (1 / 1188 - s * (691 / 360360))))))
    derived = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s * (1 / 132 - s * (691 / 32760))))))
    value = (z - 0.5) * log_z - z + 0.5 * np.log(2 * np.pi) + series - log(product)
    return value, log_z - 0.5 * r - derived - slope / product


@helper
def log_normal_cdf(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return the log of the standard normal distribution function Φ(x), and its derivative φ(x)/Φ(x).

    The smaller tail is computed on the log scale, so that it never underflows. With t = 2/(2 + |x|/√2):

        log Φ(−|x|) = log(t/2) + (the Chebyshev series `_ERFC` at 2t − 1) − x²/2
    """
    t = 2.0 / (2.0 + magnitude(x) * np.sqrt(0.5))
    u = 2.0 * t - 1.0
    last = before = spread(0.0)
    for j in range(_ERFC.size - 1, 0, -1):
        last, before = 2.0 * u * last - before + _ERFC[j], last
    log_tail = log(0.5 * t) + u * last - before + _ERFC[0] - 0.5 * x * x
    value = where(x < 0.0, log_tail, log(1.0 - exp(log_tail)))
    return value, exp(-0.5 * (x * x + np.log(2 * np.pi)) - value)


@helper
def log_t_cdf(s: Lanes, n: Lanes, log_gamma_half: Lanes, digamma_half: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the log of the t distribution function on n degrees of freedom at s √n, and its derivatives in s and n.

    With x = 1/(1 + s²) and I the regularised incomplete beta function:

        P(t > |s| √n) = I_x(n/2, 1/2)/2        P(|t| < |s| √n) = I_(1−x)(1/2, n/2)

    Each lane takes the one whose continued fraction is faster: the first where `outer`. The last two arguments are the
    results of `log_gamma(n / 2)`, which the caller has at hand.
    """
    half, square = 0.5 * n, s * s
    x = 1.0 / (1.0 + square)
    log_x = log(x)
    log_gamma_next, digamma_next = log_gamma(half + 0.5)
    log_front = log_gamma_next - log_gamma_half - 0.5 * np.log(np.pi) + half * log_x
    outer = (square > 1.0) + (square * half > 4.0) > 0.0
    alpha, beta = where(outer, half, 0.5), where(outer, 0.5, half)
    fraction, in_half = _beta_fraction(where(outer, x, square * x), alpha, beta, outer)

    # The incomplete beta function is exp(log_front) * rest; in_half becomes the derivative of its log.
    rest = magnitude(s) * exp(0.5 * log_x) * fraction / alpha
    in_half += digamma_next - digamma_half + log_x - outer / half
    mass = 0.5 * exp(log_front) * rest
    signed = where(s < 0.0, -mass, mass)
    far_left = outer * (s < 0.0)
    cdf = where(outer, 1.0 - signed, 0.5 + signed)
    value = log(where(far_left, 0.5 * rest, cdf)) + far_left * log_front
    in_n = 0.5 * in_half * where(far_left, 1.0, where(outer, -signed, signed) / cdf)
    return value, exp(log_front + 0.5 * log_x - value), in_n


@helper
def _beta_fraction(x: Lanes, a: Lanes, b: Lanes, in_a: Lanes) -> tuple[Lanes, Lanes]:
    """Return the continued fraction C of the incomplete beta function, and the derivative of log C in a or b.

        I_x(a, b) = C · x^a (1 − x)^b / (a B(a, b))        C = 1/(1 + term_1/(1 + term_2/(1 + ...)))

    The derivative is in a where `in_a` is 1, and in b where it is 0. Each approximation to C is top/bottom; the
    recurrences for both are differentiated term by term, in the names that start with `d_`.
    """
    in_b = 1.0 - in_a
    top = bottom = old_bottom = spread(1.0)
    old_top = d_top = d_old_top = d_bottom = d_old_bottom = spread(0.0)
    for step in range(400):
        m = (step + 1) // 2
        low = a + step
        inverse = 1.0 / (low * (low + 1.0))
        if step % 2:
            term, d_term = m * (b - m) * x * inverse, m * in_b * x * inverse
        else:
            term, d_term = -(a + m) * (a + b + m) * x * inverse, -(in_a * (a + b + m) + a + m) * x * inverse
        d_term -= in_a * term * (2.0 * low + 1.0) * inverse
        d_top, d_old_top = d_top + term * d_old_top + d_term * old_top, d_top
        d_bottom, d_old_bottom = d_bottom + term * d_old_bottom + d_term * old_bottom, d_bottom
        top, old_top = top + term * old_top, top
        bottom, old_bottom = bottom + term * old_bottom, bottom
        if step % 4 == 3:
            scale = 1.0 / bottom
            top, old_top, bottom, old_bottom = top * scale, old_top * scale, spread(1.0), old_bottom * scale
            d_top, d_old_top = d_top * scale, d_old_top * scale
            d_bottom, d_old_bottom = d_bottom * scale, d_old_bottom * scale
            if not total(magnitude(top * old_bottom - old_top) > 1e-12 * magnitude(old_top)) > 0:
                break
    return top / bottom, d_top / top - d_bottom / bottom
