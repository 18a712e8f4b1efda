"""
Hazards that cross
==================

One class relapses early or not at all, and the other slowly but surely. A joint model gives them one hazard ratio for
the whole follow-up. It comes out near 1, as if the classes did not differ.
"""

# %%
# The picture
# -----------

from textwrap import fill

import numpy as np

import ggmmdiag as gd

data = gd.datasets.simulated("wang_brown", n=600)
first = data.groupby("id")["true_class"].first() == 1
waits = 8 * np.random.default_rng(0).weibull(np.where(first, 0.8, 1.8))  # A falling hazard, and a rising one.
people = first.to_frame("first").assign(stop=waits.clip(max=12), relapsed=waits < 12)
data = data.join(people, on="id")

growth = gd.GrowthMixture(
    "y ~ t", data, subject="id", time="t", classes=2, random_by_class=True, residual_by_class=True
)
wrong = gd.diagnose(growth.replace(survival=gd.Survival("stop", "relapsed")), simulations=99, progress=False)
wrong.plot.hazards()

# %%
# What to look for
# ----------------
# The ratio runs from one side of 1 to the other, and the dashed line of the fitted ratio misses its early and late
# bands. In the survival plot the thin Kaplan–Meier curves cross, which the thick fitted ones cannot.

wrong.plot.survival()

# %%
# What it is confused with
# ------------------------
# - :doc:`Chance <../not_misfit/plot_01_sampling_noise>`. Late in the follow-up few subjects are at risk, and
#   Kaplan–Meier curves often cross there. Look at the numbers under the plot, and go by the verdict.
# - A ratio that fades towards 1 without crossing it. That happens whenever the frailest of a class go first, and can
#   mean that a covariate of the hazard is missing.

# %%
# The verdict
# -----------

print(fill(wrong.verdict, 88), fill(wrong.checks["proportional_hazards"].effect_text, 88), sep="\n\n")
print(wrong.fit.hazard_ratios.round(2))
assert wrong.findings[0].cause == "hazards"

# %%
# The remedy
# ----------
# No one number describes these classes, so give a ratio for each period. Here the classes are formed without the event.
# The early period ends its follow-up at time 3, and the late one takes those who were still at risk then.

fit = growth.fit(progress=False)
early = gd.distal(fit, "Surv(np.minimum(stop, 3), relapsed & (stop <= 3))").hazard_ratios.loc[1]
late = gd.distal(fit, "Surv(np.minimum(stop, 3), stop, relapsed & (stop > 3))").hazard_ratios.loc[1]
for name, ratio in {"Up to time 3": early, "After it": late}.items():
    print(f"{name}: {ratio['estimate']:.2f} ({ratio['lower']:.2f} to {ratio['upper']:.2f})")
assert early["lower"] > 1 > late["upper"]
