"""The distributions that a class can have. Each is one file, and one line in `FAMILIES`.

`base.Family` is the interface, and `arrays` what its methods are given.
"""

from collections.abc import Callable

from ..common.errors import InputError, check_choice
from .base import Family
from .categories import Binary, Ordinal
from .censored import Censored
from .ged import GED
from .linked import Linked
from .negative_binomial import NegativeBinomial
from .normal import Normal
from .poisson import Poisson
from .quantile import Quantile
from .skew_t import SkewNormal, SkewT, StudentT
from .uneven import UnevenNormal
from .uneven_censored import UnevenCensored

FAMILIES: dict[str, Callable[[], Family]] = {
    "normal": Normal,
    "t": StudentT,
    "skew_normal": SkewNormal,
    "skew_t": SkewT,
    "median": Quantile,
    "ged": GED,
    "censored": Censored,
    "binary": Binary,
    "ordinal": Ordinal,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
}


def resolve_family(family: object) -> Family:
    """The family that a name or an object stands for."""
    return family if isinstance(family, Family) else FAMILIES[check_choice(family, "family", FAMILIES)]()


def with_uneven_errors(family: Family, own_variance: bool, outliers: bool) -> Family:
    """The family that a model computes with, given those two of its arguments."""
    if not (own_variance or outliers):
        return family
    if isinstance(family, Censored):
        return UnevenCensored.of(family, own_variance, outliers)
    if isinstance(family, Normal):
        return UnevenNormal(plain=family, own_variance=own_variance, outliers=outliers)
    argument = "own_variance" if own_variance else "outliers"
    raise InputError(
        f'family={family.code()} cannot take {argument}, which needs normal errors. Use family="normal" or "censored", '
        f"or leave {argument} out."
    )
