"""Turns the log hazard ratios of a Cox model with classes into the tables that users read."""

import numpy as np
import pandas as pd

from ..data.survival import Events
from .estimates import Estimates


def ratio_tables(coefficients: Estimates, events: Events) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The hazard ratios of the classes against the last, and those of the covariates.

    `coefficients` are for the user's terms, and laid out as the entries are: by class, then cause, then term. A class's
    own log hazard comes first among its terms.
    """
    terms, names = events.design.terms, events.names
    labels = [range(1, len(coefficients.values) // (len(names) * len(terms)) + 1), names, terms]
    table = coefficients.table(pd.MultiIndex.from_product(labels, names=["class", "cause", "term"]))
    with np.errstate(over="ignore"):
        table = np.exp(table[["estimate", "lower", "upper"]]).assign(pvalue=table["pvalue"])
    table = table.iloc[np.argsort(table.index.get_level_values("cause").map(names.index), kind="stable")].reset_index()
    is_last, is_class, keys = table["class"] == labels[0][-1], table["term"] == terms[0], ["cause"] * bool(names[0])
    classes, covariates = table[is_class & ~is_last].set_index([*keys, "class"]), table[~is_class & is_last]
    columns = ["estimate", "lower", "upper", "pvalue"]
    return classes[columns], covariates.set_index([*keys, "term"])[columns]
