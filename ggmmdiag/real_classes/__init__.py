"""Are the classes real? Two of the three questions that a reviewer asks: are they separate, and are they stable?

`gaps` counts the subjects between the classes (`valleys` has the test), and `stability` fits the model again to
resamples (`resampling`). The third question, whether the classes are needed, is that of `mend`.
`dropout` asks whether they survive other assumptions about those who leave.
"""

from ggmmdiag.real_classes.leaving import Dropout, dropout
from ggmmdiag.real_classes.separate import Gaps, gaps
from ggmmdiag.real_classes.stable import Stability, stability

__all__ = ["Dropout", "Gaps", "Stability", "dropout", "gaps", "stability"]
