"""A part of the likelihood that has no parameters: what is known of each subject's class from elsewhere."""

from typing import Annotated, NamedTuple

import numpy as np

from .lanes import lanes
from .layout import DENSITIES, Mixture
from .records import Array, reader


class GivenPart(NamedTuple):
    """A log likelihood for each subject in each of so many classes."""

    classes: int
    terms: Annotated[Array, "blocks, K, lane"]


_part_at = reader(GivenPart)


def add_given(address: int, stage: int, mixture: Mixture, entries: np.ndarray, block: int, derive: bool) -> None:
    """The plug-in for `layout.PART`."""
    part = _part_at(address)
    if stage == DENSITIES:
        for k in range(part.classes):
            lanes(mixture.joint)[block, k] += lanes(part.terms)[block, k]
