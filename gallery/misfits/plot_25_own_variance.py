"""
Subjects with their own variance
================================

Some subjects are steady from visit to visit, and others erratic. The model gives them all the same residual variance.
"""

# %%
# The picture
# -----------

from textwrap import fill

import ggmmdiag as gd

data = gd.datasets.simulated("own_variance", n=800).query("true_class == 2")  # One class keeps it plain.
model = gd.GrowthMixture("y ~ t", data, subject="id", time="t")
wrong = gd.diagnose(model, simulations=99, progress=False)
mended = gd.diagnose(model.replace(own_variance=True), simulations=99, remedies=False, progress=False)

gd.side_by_side({"Wrong: one variance for all": wrong, "Mended: one for each subject": mended}, "distances")

# %%
# What to look for
# ----------------
# The *within* distance says how far a subject's visits scatter about its own curve. Its Q-Q plot is steeper than the
# line at both ends: too many subjects scatter much, and too many scatter little. Level 2 looks nearly right, since the
# subjects' curves themselves vary as the model says.

# %%
# What it is confused with
# ------------------------
# - :doc:`Outliers <plot_10_outliers>` also raise a subject's distance, but through a single visit. The check
#   ``own_variance`` discounts those.
# - :doc:`Classes with different variances <plot_06_equal_residual_variances>`. Such classes differ in their curves too.
#   Be wary of classes that differ in little but their noise: they may be cuts through this continuum.
# - The t family makes a whole subject outlying, in its curve as well as in its scatter.

# %%
# The verdict
# -----------

first = wrong.findings[0]
print(fill(wrong.verdict, 88), fill(first.explanation, 88), first.code or "", sep="\n\n")
assert wrong.checks["own_variance"].flagged
assert first.cause == "own_variance"

# %%
# The remedy
# ----------
# ``own_variance=True`` adds one parameter, ``residual.spread``: the SD of the logarithms of the subjects' SDs, which is
# 0.4 in this population. It does better than a second class with a variance of its own, which BIC would otherwise take.

two = model.replace(classes=2, residual_by_class=True).fit(progress=False)
print(fill(mended.verdict, 88), end="\n\n")
print(mended.fit.params[["residual.var", "residual.spread"]].round(2).to_string(), end="\n\n")
print(f"BIC: one class {wrong.fit.bic:.0f}, two classes {two.bic:.0f}, own variances {mended.fit.bic:.0f}")
assert mended.ok
assert mended.fit.bic < two.bic < wrong.fit.bic
