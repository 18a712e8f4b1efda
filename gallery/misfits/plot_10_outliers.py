"""
Outliers
========

A few single measurements are wild, as after errors of entry. The model takes all residuals as normal.
"""

# %%
# The picture
# -----------

from textwrap import fill

import ggmmdiag as gd

data = gd.datasets.simulated("outliers", n=500).query("true_class == 2")  # One class keeps it plain.
model = gd.GrowthMixture("y ~ t", data, subject="id", time="t")
wrong = gd.diagnose(model, simulations=99, progress=False)
mended = gd.diagnose(wrong.findings[0].remedy, simulations=99, remedies=False, progress=False)

gd.side_by_side({"Wrong: normal errors": wrong, "Mended: outliers allowed for": mended}, "qq", level=1)

# %%
# What to look for
# ----------------
# The middle of the Q-Q plot is straight, and a few points fly off at the ends. The middle is also a little too
# flat, because the outliers have inflated the variance.

# %%
# What it is confused with
# ------------------------
# - :doc:`Heavy tails at some times <plot_11_tails_by_time>` bend the whole curve, and only at those times.
# - :doc:`Subjects with their own variance <plot_25_own_variance>` give heavy tails too. But their extreme residuals
#   come together in the same subjects, while an outlier stands alone among ordinary visits.
# - :doc:`Another class <plot_04_too_few_classes>` can lower BIC by collecting the subjects with an outlier. It
#   shows as a small class with a large residual variance.

# %%
# The verdict
# -----------
# Outliers trip checks of variance and skew too. The report refits several remedies, and the one that allows for
# outlying visits has the lowest BIC.

first = wrong.findings[0]
print(fill(wrong.verdict, 88), fill(first.explanation, 88), first.code or "", sep="\n\n")
assert not wrong.ok
assert first.cause == "outliers"

# %%
# The remedy
# ----------
# With ``outliers=True``, each visit gets a probability of being an outlier, and pulls on the curves the less for it.
# Look up the likely ones, and correct what is an error. The others can stay. The estimated share is larger than that of
# the listed visits, since many outliers happen to land near their subject's curve.

print(fill(mended.verdict, 88), end="\n\n")
print(mended.fit.params.filter(like="outlier").round(2).to_string(), end="\n\n")
print(mended.outliers.head().round(2).to_string(index=False))
assert mended.ok

mended.plot.outliers(8)
