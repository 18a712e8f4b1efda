"""
Classes from correlated outcomes
================================

People who are more anxious are also more depressed. A model that takes the two as independent within a class can only
give that correlation by cutting the one population into a "low", a "middle" and a "high" class.
"""

# %%
# The picture
# -----------

from textwrap import fill

import numpy as np
import pandas as pd

import ggmmdiag as gd

rng = np.random.default_rng(1)
ids, t = np.indices((400, 5))
shared = rng.normal(size=(400, 1))  # One population, in which the two levels correlate at 0.8.
data = pd.DataFrame({"id": ids.ravel(), "t": t.ravel()})
for name in "anxiety", "depression":
    level, slope = 2 * shared + rng.normal(size=(400, 1)), rng.normal(-0.3, 0.4, (400, 1))
    data[name] = (10 + level + slope * t + rng.normal(size=t.shape)).ravel()

model = gd.GrowthMixture(["anxiety ~ t", "depression ~ t"], data, subject="id", time="t", between_outcomes="none")
chosen = gd.compare(model.grid(classes=range(1, 6)), progress=False).best
print(f"BIC picks {chosen.model.classes} classes, with an entropy of {chosen.entropy:.2f}.")
assert chosen.model.classes > 2

wrong = gd.diagnose(model.replace(classes=2), simulations=99, progress=False)
wrong.plot.between_outcomes()

# %%
# What to look for
# ----------------
# The data are one tilted cloud, and the classes lie in a row along it. In the simulated set each class is round, and
# the corners between them fill up. The more classes there are, the better a row of round clouds passes for a tilted
# one, so look at two classes first.

# %%
# What it is confused with
# ------------------------
# - Real groups that differ in both outcomes also make the outcomes correlate. But then the correlation is gone within
#   the classes, and there is :doc:`a gap <../not_misfit/plot_06_a_real_gap>` between them.
# - :doc:`A missing random effect <plot_03_missing_random_effect>` makes bands in the same way, within one outcome.

# %%
# The verdict
# -----------

first = wrong.findings[0]
print(fill(wrong.verdict, 88), fill(first.explanation, 88), first.code or "", sep="\n\n")
assert wrong.checks["between_outcomes"].flagged
assert first.cause in ("spurious_classes", "between_outcomes")

# %%
# The remedy
# ----------
# ``between_outcomes="random"`` lets the outcomes' random effects covary, and is the default for normal outcomes. One
# class is then enough.

mended = gd.diagnose(model.replace(between_outcomes="random"), simulations=99, remedies=False, progress=False)
print(fill(mended.verdict, 88), end="\n\n")
print(f"BIC: {chosen.model.classes} independent classes {chosen.bic:.0f}, one with covariances {mended.fit.bic:.0f}")
assert mended.ok
assert mended.fit.bic < chosen.bic - 10
mended.plot.between_outcomes()
