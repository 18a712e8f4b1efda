"""Rebuilds a fit from an Mplus output and its data. `reader` runs these steps in turn:

1. `output` cuts the file into the echoed input and the printed results.
2. `language` splits the input, `statements` reads its MODEL command, and `settings` the others.
3. `parameters` matches those with the printed estimates, and refuses what is not the growth of one outcome.
4. `records` reads the data, `define` runs DEFINE, and `cases` leaves out what Mplus left out.
5. `columns` makes the cases long, and `translation` writes the model, with the input's names in its `origin`.

The fit must then give the log-likelihood that Mplus printed. `model_test` repeats any MODEL TEST on it.
"""

from ggmmdiag.io.mplus.origin import MplusNames, check_origin, mplus_auxiliary, mplus_names, mplus_test
from ggmmdiag.io.mplus.reader import data_file, read_mplus

__all__ = ["MplusNames", "check_origin", "data_file", "mplus_auxiliary", "mplus_names", "mplus_test", "read_mplus"]
