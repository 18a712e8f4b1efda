"""Shows the estimates of a third step: log odds as odds ratios, and p-values without their leading zero."""

import numpy as np
import pandas as pd

from ggmmdiag.words import journal_p


def exponentiated(table: pd.DataFrame) -> pd.DataFrame:
    """A table of log odds ratios as `odds_ratio`, `lower`, `upper` and `pvalue`."""
    with np.errstate(over="ignore"):
        ratios = np.exp(table[["estimate", "lower", "upper"]])
    return ratios.rename(columns={"estimate": "odds_ratio"}).assign(pvalue=table["pvalue"])


def p_is(pvalue: float) -> str:
    """A p-value within a sentence: "p = .012", or "p < .001"."""
    text = journal_p(pvalue)
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"
