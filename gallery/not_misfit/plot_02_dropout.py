"""
Dropout
=======

Subjects tend to leave this study after a high score. The model is right, and its estimates hold, yet some plots
look wrong.
"""

# %%
# The picture
# -----------
# The same simulated subjects are shown twice: with the visits that remain, and with all.

from textwrap import fill

import ggmmdiag as gd

reports = {}
for name, population in {"High scorers leave": "dropout", "Everyone stays": "wang_brown"}.items():
    data = gd.datasets.simulated(population, n=1000).dropna()
    model = gd.GrowthMixture(
        "y ~ t", data, subject="id", time="t", classes=2, random_by_class=True, residual_by_class=True
    )
    reports[name] = gd.diagnose(model, simulations=99, remedies=False, progress=False)
dropout, complete = reports.values()

gd.side_by_side(reports, "densities")

# %%
# Why it happens
# --------------
# At the late visits, the fitted density lies above the histogram at the high scores. The model describes everyone,
# and the histogram only those who stayed. The Q-Q plots and the distances can be distorted for the same reason.

# %%
# How to tell
# -----------
# Trust the verdict, and the ``variance`` and ``serial`` plots. They keep their expected values when leaving depends
# on *earlier, observed* scores. The estimates barely move.

print(fill(dropout.verdict, 88), end="\n\n")
means = complete.fit.params.filter(like="mean").to_frame("everyone").assign(dropout=dropout.fit.params)
print(means.round(2))
assert dropout.ok
assert (means["everyone"] - means["dropout"]).abs().max() < 0.1

# %%
# What no plot can tell
# ---------------------
# If subjects leave because of the score that they *would have had*, the estimates are biased, and the data cannot
# show it. That calls for a sensitivity analysis, as with :doc:`dropout by class <plot_07_dropout_by_class>`.
