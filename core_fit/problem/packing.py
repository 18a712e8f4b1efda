"""Moves numbers between a panel's rows or subjects and the kernels' blocks, where 16 subjects lie side by side.

A *block* is WIDTH subjects, one in each lane. A *slab* is one visit of all the subjects of a block.
"""

import hashlib
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from ..data.panel import Panel
from ..kernels.lanes import WIDTH, zeros

_WORTH_SHARING = 2**20  # Bytes.
_in_use: WeakValueDictionary[tuple, np.ndarray] = WeakValueDictionary()


def shared(packed: np.ndarray) -> np.ndarray:
    """This array, which must never change, or an equal one that is in use. A search holds many models of one panel."""
    if packed.nbytes < _WORTH_SHARING:
        return packed
    return _in_use.setdefault((packed.shape, hashlib.sha256(packed.data).digest()), packed)


class Seats(NamedTuple):
    """Where one outcome's subjects and rows lie among those of several outcomes."""

    subjects: np.ndarray  # The place of each of its subjects.
    visit: np.ndarray  # Each row's slab within its block.
    lengths: np.ndarray  # How many slabs each of all the subjects needs.


class Packing:
    """Where each row and each subject sits among the lanes. Without `seats`, they follow one another."""

    def __init__(self, panel: Panel, seats: Seats | None = None) -> None:
        self._subjects = seats.subjects if seats else slice(panel.nsubjects)
        owner = seats.subjects[panel.owner] if seats else panel.owner
        visit, lengths = seats[1:] if seats else (panel.visit, panel.counts)
        longest = np.maximum.reduceat(lengths, np.arange(0, len(lengths), WIDTH)).clip(min=1)
        self.first = np.concatenate([[0], np.cumsum(longest)])
        self.blocks, self.slabs, self.longest = len(longest), int(self.first[-1]), int(longest.max())
        self._cell = (self.first[owner // WIDTH] + visit) * WIDTH + owner % WIDTH

    def rows(self, values: np.ndarray) -> np.ndarray:
        """Values of the rows laid out in slabs: (N,) as (slabs, WIDTH), or (N, c) as (slabs, c, WIDTH)."""
        packed = zeros(self.slabs, *values.shape[1:])
        if values.ndim == 1:
            packed.reshape(-1)[self._cell] = values
        else:
            packed[self._cell // WIDTH, :, self._cell % WIDTH] = values
        return packed

    def subjects(self, values: np.ndarray) -> np.ndarray:
        """Values of the subjects (c, n) laid out in blocks, (blocks, c, WIDTH)."""
        padded = np.zeros((len(values), self.blocks * WIDTH))
        padded[:, self._subjects] = values
        packed = zeros(self.blocks, len(values))
        packed[...] = padded.reshape(-1, self.blocks, WIDTH).swapaxes(0, 1)
        return packed

    def unpack_rows(self, packed: np.ndarray) -> np.ndarray:
        """Values in slabs (..., slabs, WIDTH) back in the order of the panel's rows, (..., N)."""
        return packed.reshape(*packed.shape[:-2], -1).take(self._cell, axis=-1)

    def unpack_subjects(self, packed: np.ndarray) -> np.ndarray:
        """Values in blocks (..., blocks, WIDTH) back in the order of the panel's subjects, (..., n)."""
        return packed.reshape(*packed.shape[:-2], self.blocks * WIDTH)[..., self._subjects]
