"""
3. A prevention trial, mended step by step
==========================================

**The data in this lesson are simulated.** They imitate the Baltimore trial analysed by Wang et al. (2005), in which
teachers rated boys' aggression from first to seventh grade, and some classrooms played the Good Behavior Game. They are
drawn from that paper's Model 2. Nothing here is evidence about the real intervention.

You will learn to:

- let a treatment's effect differ by class, and check a model in each arm;
- mend a model one fault at a time, with the plot that shows each fault;
- share variances among some classes, and let chosen pairs of visits covary;
- see how the residual model changes the answer to the trial's question;
- compare a later outcome by class and arm.
"""

# %%
# The trial
# ---------
# Time is in years. Boys were rated in the autumn and spring of the first two grades, then once a year. ``arm`` is 1 for
# the intervention. Unlike real ratings, the simulated ones have no floor, no ceiling and no gaps.

import warnings
from textwrap import fill

import numpy as np
import pandas as pd

import ggmmdiag as gd

warnings.simplefilter("ignore", gd.FitWarning)  # check(), below, prints each fit's warnings.

data = gd.datasets.simulated("baltimore")
print("Times:", data["t"].unique())
print(data.groupby("arm")["id"].nunique().rename("boys"))

# %%
# Each class gets a quadratic curve, whose slope and bend the intervention may change. There is no term for ``arm``
# alone: the arms were randomised, so they start level.
#
# ``by="arm"`` splits the plots by arm, and checks for differences between the arms that the model has missed. For
# speed we use 99 simulations, and fit the remedies ourselves.

reports = {}


def check(name, model):
    """Fit and diagnose a model, keep its report, and print what was flagged."""
    report = reports[name] = gd.diagnose(model, by="arm", simulations=99, remedies=False, progress=False)
    print(f"{name}: BIC {report.fit.bic:.0f}, passes the checks: {report.ok} (p = {report.pvalue:.2f})")
    for result in report.checks.values():
        if result.flagged:
            print(fill(f"- {result.name}: {result.effect_text}", 88, subsequent_indent="  "))
    for warning in report.fit.warnings:
        print(fill(f"Warning: {warning}", 88))
    return report


formula = "y ~ t + I(t**2) + t:arm + I(t**2):arm"
model = gd.GrowthMixture(formula, data, subject="id", time="t", random_cov="diagonal")

# %%
# Step 1: one class
# -----------------
# Begin with the ordinary growth model. If the boys are one population, their random effects should look normal.

one = check("One class", model)
assert one.checks["level2_skew"].flagged
assert one.tables.qq(2).query("term == 'Intercept'")["outside"].any()
one.plot.qq(2)

# %%
# They do not. In both arms the intercepts bend away from the line, and the dark points leave the band: many boys start
# low, and a few very high. (The check's "own curves" combine intercept and slope, so its skew need not have the same
# sign.) Classes are one explanation, and skew is another (lesson 4). We follow the paper, and fit a high, a medium and
# a low class.
#
# Step 2: three classes
# ---------------------

model = model.replace(classes=3)
three = check("Three classes", model)
print(three.fit.class_shares.round(2).to_dict())
assert {finding.cause for finding in three.findings[:2]} == {"own_variance", "residual_by_class"}
assert three.fit.class_shares[3] > 0.7
assert three.tables.eqq("within")["outside"].any()
three.plot.eqq("within")

# %%
# One class holds most of the boys, and the classes differ in their residual variance. The plot compares the boys'
# scatter about their own curves, class against class, and should follow the diagonal. The low class has less scatter.
# That is to be expected of ratings: a boy who is never aggressive gets much the same rating each time. The
# same pattern flags the subjects' own variances. The paper gives each class its variance, and so do we.
#
# Step 3: variances by class
# --------------------------
# ``[[1, 2], [3]]`` lets the two higher classes share their variances, and gives the lowest its own. This grouping is
# the paper's, and costs fewer parameters than ``True``. Exercise 1 tests it.

model = model.replace(residual_by_class=[[1, 2], [3]], random_by_class=[[1, 2], [3]])
by_class = check("Variances by class", model)
print(by_class.fit.class_shares.round(2).to_dict())
assert by_class.fit.class_shares[3] < 0.5
assert by_class.checks["residual_over_time"].flagged
assert by_class.checks["serial_correlation"].flagged

# %%
# The class sizes have changed completely. A wrong variance does not only spoil standard errors: it changes who is
# grouped with whom. Among the flags that remain are a variance that changes with time, and serial correlation. Take the
# variance first, since correlations are measured against it.
#
# Step 4: variances by time
# -------------------------
# The plot shows the residual variance over what the model expects, so it should stay near 1.

model = model.replace(residual_cov="by_time")
by_time = check("Variances by time", model)
assert not by_time.checks["residual_over_time"].flagged
assert by_time.checks["serial_correlation"].flagged
assert abs(by_time.fit.bic - by_class.fit.bic) < 5
gd.side_by_side({"Constant": by_class, "By time": by_time}, "variance")

# %%
# That flag has gone, although BIC hardly moved: it charges heavily for so many variances. Serial correlation remains.
#
# Step 5: paired residuals
# ------------------------
# *Where* is the correlation? Each point below is that of a residual with the one before, less what the model expects.

serial = by_time.tables.serial()
peaks = serial[serial["correlation"] > serial["upper"]]
print("Above the band at times", sorted(set(peaks["time"])))
assert set(peaks["time"]) == {0.5, 1.5}
by_time.plot.serial()

# %%
# It peaks in the two springs. The design explains why: autumn and spring of one grade were rated by the same teacher.
# AR(1) would spread the correlation over all neighbours. ``residual_pairs`` puts it where it belongs.

model = model.replace(residual_pairs=[(0, 0.5), (1, 1.5)])
final = check("Paired residuals", model)
assert final.ok
assert not final.tables.serial()["outside"].any()
final.plot.serial()

# %%
# No misfit is found. The flag for a missing random effect went too: it was an echo of the same fault.

steps = pd.DataFrame(
    [(r.fit.nparams, round(r.fit.bic), sum(c.flagged for c in r.checks.values())) for r in reports.values()],
    index=list(reports),
    columns=["parameters", "BIC", "flags"],
)
print(steps)
assert by_time.checks["random_effects"].flagged
assert steps["BIC"].idxmin() == "Paired residuals"

# %%
# Answer the trial's question
# ---------------------------
# Only now do we look at the effect.

final.plot.trajectories()

# %%
# The effect at time t is the ``t:arm`` coefficient times t, plus the ``I(t ** 2):arm`` coefficient times t². Its
# standard error follows from ``cov_params``. A negative effect means less aggression.


def effects(fit, t=3.5):
    """Intervention minus control in each class at time t, with a 95% interval."""
    weights, rows = np.array([t, t**2]), {}
    for k in fit.class_shares.index:
        names = [f"mean[{k}].t:arm", f"mean[{k}].I(t ** 2):arm"]
        effect = weights @ fit.params[names]
        margin = 1.96 * np.sqrt(weights @ fit.cov_params().loc[names, names] @ weights)
        rows[f"class {k}"] = fit.class_shares[k], effect, effect - margin, effect + margin
    return pd.DataFrame(rows, index=["share", "effect", "lower", "upper"]).T


estimates = effects(final.fit)
print(estimates.round(2))
assert (estimates["lower"] * estimates["upper"] < 0).all()
assert estimates["effect"].idxmin() == "class 1"
assert (estimates["upper"] - estimates["lower"]).idxmax() == "class 1"

# %%
# The estimated benefit is largest in the high class. So is its uncertainty, since that class is small and is split
# between two arms. Every interval includes zero, although the simulation does give the high class a benefit: a model
# that fits cannot make up for a small trial. The intervals also take no account of our search for the model. In a real
# trial, state the steps in advance, and report them all.
#
# A later outcome
# ---------------
# A prevention trial also asks what becomes of the boys. We invent such a *distal outcome*: an arrest by age 18. Its
# risk depends on a boy's true class, and the intervention lowers it in the high class alone.

boys = data.groupby("id")[["true_class", "arm"]].first()
risk = np.array([[0.75, 0.40], [0.35, 0.35], [0.20, 0.20]])  # Classes by arms.
boys["arrest"] = (np.random.default_rng(1).random(len(boys)) < risk[boys["true_class"] - 1, boys["arm"]]) * 1

# %%
# We do not know a real boy's class, and his likeliest one may be wrong. ``gd.distal`` corrects for that, and leaves the
# classes as they are. ``"arrest ~ arm"`` gives the intervention its own effect in each class.

arrests = gd.distal(final.fit, "arrest ~ arm", boys[["arrest"]])
print(arrests.by_level.round(2).to_string(index=False))
print(arrests.odds_ratios.round(2))
print(f"Same effect in all classes: p = {arrests.tests.loc['arm', 'pvalue']:.2f}")
assert not arrests.warnings
arrests.plot()

# %%
# Each dot is a boy, arrested (1) or not (0). In both arms the risk falls from the high class to the low one. But the
# benefit that we built into the high class does not show. The dots say why: it rests on about a dozen boys in each arm,
# and its odds ratio could lie anywhere from a large benefit to a large harm. Size a trial for the class that it is
# meant to help.
#
# The method assumes that, within a class, arrest is unrelated to a boy's own ratings. ``gd.distal`` tests that, and
# here has no warning. With real arrests, expect that test to matter.

assert arrests.table["estimate"].is_monotonic_decreasing
high = arrests.odds_ratios.loc["distal[1].arm"]
assert high["lower"] < 0.5 < 2 < high["upper"]

# %%
# Exercises
# ---------
# 1. Do the two higher classes need variances of their own? This was the paper's Model 3.
# 2. Use ``residual_cov="ar1"`` in place of steps 4 and 5. Does it fit?
# 3. What would you have reported about the middle class had you stopped at step 2?

# %%
# Answers
# -------
# **1.** No. The shared model passed its checks, and freeing the variances raises BIC.

free = model.replace(residual_by_class=True, random_by_class=True).fit(progress=False)
print(f"BIC: shared {final.fit.bic:.0f}, free {free.bic:.0f}")
assert free.bic > final.fit.bic

# %%
# **2.** It does not. The name of a finding says what kind of fault there is; the plot and the design say which remedy.

ar1 = check("AR(1)", model.replace(residual_cov="ar1", residual_pairs=None))
assert not ar1.ok
assert ar1.fit.bic > final.fit.bic

# %%
# **3.** A small middle class with a large and "significant" benefit. In the final model the middle class is several
# times as large, and its effect is near zero. The simulation's true classes show which grouping is nearer the truth.

early = effects(three.fit)
print(early.round(2))
truth = data.groupby("id")["true_class"].first()
correct = [(report.fit.posterior.idxmax(axis=1) == truth).mean() for report in (three, final)]
print(f"Boys in their true class: step 2 {correct[0]:.0%}, step 5 {correct[1]:.0%}")
assert early.loc["class 2", "upper"] < 0
assert correct[1] > correct[0] + 0.2
assert estimates.loc["class 2", "share"] > 3 * early.loc["class 2", "share"]
assert abs(early.loc["class 2", "effect"]) > 0.5 > 0.2 > abs(estimates.loc["class 2", "effect"])
