"""The classes that the user knows some subjects to be in. Such a subject adds π_k f_k(y) for its own class alone."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..common.wording import listing
from .rows import Rows, subject_values

#: The log likelihood of a class that a subject is known not to be in. Unlike −∞, it can be subtracted from itself.
_RULED_OUT = -1e30


class KnownClasses(NamedTuple):
    """The column that `known` names, and each subject's class (n,), from 0; -1 where it is not known."""

    column: str
    labels: np.ndarray

    @classmethod
    def read(cls, rows: Rows, column: str, classes: int) -> "KnownClasses":
        given = subject_values(rows, column, "known")
        numbers = pd.to_numeric(given.astype(object), errors="coerce").astype(float)
        if len(wrong := given[given.notna() & ~numbers.isin(range(1, classes + 1))].drop_duplicates()):
            raise InputError(
                f"known={column!r} holds {listing(wrong.tolist(), 4)}, but classes={classes}. It must hold the number "
                f"of a class, from 1 to {classes}, and be missing where the class is not known."
            )
        return cls(column, numbers.fillna(0).to_numpy().astype(int) - 1)

    def of(self, subjects: np.ndarray) -> "KnownClasses":
        """Those of some subjects, in the order given."""
        return self._replace(labels=self.labels[subjects])

    def members(self, classes: int) -> np.ndarray:
        """(K, n) who is known to be in each class. A search passes through too few classes, and then nobody is."""
        return (self.labels == np.arange(classes)[:, None]) & (self.labels.max() < classes)

    def log_terms(self, classes: int) -> np.ndarray:
        """(K, n) 0 for the classes that a subject can be in, and a vast negative number for the others."""
        members = self.members(classes)
        return np.where(members.any(axis=0) & ~members, _RULED_OUT, 0.0)
