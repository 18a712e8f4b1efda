"""
Dropout that depends on the class
=================================

The subjects of one class leave six times as fast as the others, whatever their own scores. The model of the outcomes is
right, and the verdict finds nothing. But leaving early now tells of a subject's class, and the fit ignores that.
"""

# %%
# The picture
# -----------

from textwrap import fill

import numpy as np
import pandas as pd

import ggmmdiag as gd

rng = np.random.default_rng(0)
ids, t = np.indices((1000, 6))
chronic = rng.random((1000, 1)) < 0.4
y = 10 + rng.normal(size=(1000, 1)) + np.where(chronic, 0.5, -0.7 * t) + rng.normal(size=t.shape)
stay = rng.exponential(np.where(chronic, 2, 12))
data = pd.DataFrame({"id": ids.ravel(), "t": t.ravel(), "y": y.ravel()})[(t < stay).ravel()]

fit = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2, random="1").fit(progress=False)
report = gd.diagnose(fit, simulations=99, remedies=False, progress=False)
print(fill(report.verdict, 88))
assert report.ok
report.plot.retention()

# %%
# Why it matters
# --------------
# The classes start close together, so the scores of those who left after one or two visits say little of their class.
# The fit shares them out as it does everyone else. Most were chronic, so that class comes out too small. For the
# same reason, the picture understates how much the classes differ in leaving.

leaving = gd.dropout(fit, progress=False)
print(leaving)
leaving.plot()

# %%
# How to tell
# -----------
# ``gd.dropout`` lets leaving tell of the class, in two ways. Here the first refit is the model that made the data.

refit = leaving.fits["hazard"]
print(f"The chronic class has {chronic.mean():.0%} of the subjects.")
print(f"The fit says {fit.class_shares.min():.0%}, and the first refit {refit.class_shares.min():.0%}.")
assert fit.class_shares.min() < chronic.mean() - 0.05
assert abs(refit.class_shares.min() - chronic.mean()) < 0.05
assert not leaving.table["holds"].any()

# %%
# What no refit can tell
# ----------------------
# With real data, nothing says which assumption is right. A class can also seem to leave faster only because
# :doc:`high scorers leave <plot_02_dropout>`, and then the plain fit is the right one. If the results differ, report
# them side by side, and argue from what you know of why people left.
