"""Fits of the R package lcmm, read without R.

`saved` takes what lcmm stored out of the file, and `rows` finds the data. `terms` rebuilds the columns of its design,
`model` makes a verified model of them, and `reader` runs those steps.
"""

from ggmmdiag.io.lcmm.reader import lcmm_reader, read_lcmm

__all__ = ["lcmm_reader", "read_lcmm"]
