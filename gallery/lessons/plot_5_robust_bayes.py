"""
5. Robust Bayesian models
=========================

A few wild values can bend a normal model's curves and swell its variances. The median growth mixture model of Kim et
al. (2021) resists them. It is fitted by Markov chain Monte Carlo (MCMC), which brings new things to check. The data are
**simulated**, after that paper's design.

You will learn to:

- fit a median model, and read a posterior summary;
- tell whether the chains have converged;
- state priors, and test whether they matter;
- compare families by DIC, and see why the winner still needs checking.
"""

# %%
# Data with outliers
# ------------------
# There are two classes and four visits. Some subjects have one value that is far too high. We first fit the normal
# model by maximum likelihood, with 99 simulations and no remedies for speed.

import warnings
from textwrap import fill

import pandas as pd

import ggmmdiag as gd

warnings.simplefilter("ignore", gd.FitWarning)  # We print fit.warnings where they matter.

data = gd.datasets.simulated("kim_outliers", n=200)
model = gd.GrowthMixture("y ~ t", data, subject="id", time="t", classes=2)
quick = {"simulations": 99, "remedies": False, "progress": False}
report = gd.diagnose(model, **quick)
print(report.checks["level1_tails"].effect_text)
assert report.checks["level1_tails"].flagged
report.plot.worst(6)

# %%
# The subjects that fit worst each have a single spike. In real data, look such values up first: they may be errors of
# entry. If they are real, deleting them is hard to defend, and a model that expects them is better.
#
# Fit the median model
# --------------------
# The normal model charges for the *square* of each residual, so a spike pulls hard. The median model charges for its
# *size*. MCMC then explores the parameters at random, visiting values in proportion to how plausible they are. Each run
# is a *chain*, and its values are *draws* from the posterior distribution.
#
# We begin with chains that are too short, on purpose.

median = model.replace(family="median")
short = median.fit(chains=2, warmup=100, draws=40, progress=False)
print(f"Converged: {short.converged}", *(fill(warning, 88) for warning in short.warnings), sep="\n")
assert not short.converged

# %%
# Check convergence
# -----------------
# Two numbers decide. **R-hat** compares the chains with one another, and should be at most 1.01. The **effective sample
# size** (ESS) is the number of independent draws that the chains are worth, and should be at least 400. The remedy is
# usually a longer run. Here is the default one.

fit = median.fit(progress=False)
print(fit.convergence[["rhat", "ess_bulk", "ess_tail"]].round({"rhat": 3, "ess_bulk": 0, "ess_tail": 0}))
assert fit.converged
gd.plot_trace(fit, ["mean[1].Intercept", "mean[2].t", "scale"])

# %%
# This is how healthy chains look: level bands of noise that lie on top of one another, with the same density. Chains
# that drift, stick or stay apart are not ready. Convergence says that the computation worked, not that the model is
# right.
#
# Read the posterior
# ------------------

print(fit.summary())

# %%
# Given the model and the priors, each parameter lies in its interval with 95% probability. The draws also answer
# questions that no single parameter does, such as whether the higher class grows faster.

gap = fit.draws["mean[1].t"] - fit.draws["mean[2].t"]
print(f"Slopes differ by {gap.mean():.2f} ({gap.quantile(0.025):.2f} to {gap.quantile(0.975):.2f})")
print(f"Probability that class 1 grows faster: {(gap > 0).mean():.2f}")

# %%
# State priors, and vary them
# ---------------------------
# A prior says which values are plausible before the data are seen. The defaults are weak, and scale with the data. To
# learn whether they matter, fit again with others, such as those of Kim et al. ``mean`` is the mean and variance of a
# normal prior on each growth coefficient; :doc:`/bayes` explains the rest.
#
# From here on we run two shorter chains to save time. They may miss the limits above, but are enough to compare means.
# Use the default for a paper.

brief = {"chains": 2, "warmup": 200, "draws": 500, "progress": False}
kim = gd.Priors(mean=(0, 1000), random=(1, 2), scale=(0.001, 0.001), shares=10)
other = median.fit(priors=kim, **brief)
shift = (other.params - fit.params) / fit.bse
print(pd.DataFrame({"default": fit.params, "Kim et al.": other.params, "shift in SDs": shift}).round(2))
assert shift.filter(like="mean").abs().max() < 0.25 < shift.filter(like="random").abs().max()

# %%
# The curves hardly move. The random-effect variances move more, since four visits say little about them. Report such a
# table with any result that rests on those variances.
#
# Compare families by DIC
# -----------------------
# DIC is the mean deviance, a measure of misfit, plus ``pd``, the effective number of parameters. Lower is better. WAIC
# and LOO estimate the same thing, the error in predicting new subjects, in other ways. The t family is a second robust
# choice: it takes whole subjects to be erratic, where the median model takes single visits.

candidates = {"normal": model, "t": model.replace(family="t"), "median": fit}
comparison = gd.compare(candidates, method="mcmc", **brief)
table = comparison.table[["mean_deviance", "pd", "dic", "waic", "loo"]]
print(table.round(1))
for criterion in ("dic", "waic", "loo"):
    assert table.loc["normal", criterion] > table.loc[["t", "median"], criterion].max() + 100
assert table["waic"].idxmin() == table["loo"].idxmin() == "median"

# %%
# Both robust families beat the normal by far, on all three criteria. By WAIC and LOO the median model leads, by a much
# smaller margin. Differences of a few points mean little, and change from one run of the chains to the next.
#
# Look at ``pd`` before you trust DIC. Here the t model can give its heavy tails to either class. If its chains visit
# both answers, their mean fits neither: ``pd`` falls below zero, and DIC flatters the model. WAIC and LOO do not.
#
# What did the median model buy? The spikes swell the normal model's residual variance, and with it the uncertainty of
# every curve. Here are the posterior SDs.

spread = pd.DataFrame({name: comparison.fits[name].bse.filter(like="mean") for name in ("normal", "median")})
print(spread.round(3))
assert (spread["median"] < spread["normal"]).all()

# %%
# Check the winner
# ----------------

robust = gd.diagnose(fit, **quick)
print(f"Passes the checks: {robust.ok} (p = {robust.pvalue:.2f})")
print(robust.checks["level1_skew"].effect_text)
assert robust.checks["level1_skew"].flagged
assert robust.tables.qq(1)["observed"].max() < report.tables.qq(1)["observed"].max() - 1
gd.side_by_side({"Normal": report, "Median": robust}, "qq", level=1)

# %%
# The upper tail is nearer the line, but the model is still rejected, and rightly. It expects large errors in both
# directions, and these are all upward. A robust model limits the harm that outliers do. It need not describe them.
#
# Exercises
# ---------
# 1. Someone states ``mean=(0, 1)`` as a "standard" prior. What happens to the intercepts? Does R-hat warn of it?
# 2. Which family's class shares are nearest the truth? Look at ``df`` in the t model to explain the worst.
# 3. Does DIC support two median classes over one?

# %%
# Answers
# -------
# **1.** That prior says that the intercepts are near zero, which on this scale is a strong and false claim. It drags
# them far down. The chains agree with one another all the same, so R-hat cannot reveal a bad prior. We use the normal
# family here, for speed.

tight = model.fit("mcmc", priors=gd.Priors(mean=(0, 1)), **brief)
names = ["mean[1].Intercept", "mean[2].Intercept"]
usual = comparison.fits["normal"].params[names]
rhat = tight.convergence.loc[names, "rhat"]
print(pd.DataFrame({"default": usual, "tight": tight.params[names], "its R-hat": rhat}).round(2))
assert tight.params[names].mean() < usual.mean() - 2
assert rhat.max() < 1.05

# %%
# **2.** The normal and median models are close, and the t model is furthest off. It gives class 1 very heavy tails, and
# moves subjects with a spike into it. A good DIC does not ensure that the classes mean what you think. Its chains can
# mix two answers, so we take the likelier one, by maximum likelihood.

true_class = data.groupby("id")["true_class"].first()
truth = (true_class == 1).mean()
fits = {**comparison.fits, "t": candidates["t"].fit(progress=False)}
shares = pd.Series({name: each.class_shares[1] for name, each in fits.items()})
df = fits["t"].params[["df[1]", "df[2]"]]
print(f"True share of class 1: {truth:.2f}", shares.round(2).to_dict(), df.round(1).to_dict(), sep="\n")
spike = data.groupby("id")["y"].max() - data.groupby("id")["y"].median()
moved = (true_class == 2) & (fits["t"].posterior[1] > 0.5)
print(f"Highest value above own median: {spike[moved].mean():.1f} if moved, {spike[~moved].mean():.1f} if not")
assert spike[moved].mean() > 2 * spike[~moved].mean()
assert (shares - truth).abs().idxmax() == "t"
assert shares["t"] > truth
assert df["df[1]"] < 4 < df["df[2]"]

# %%
# **3.** Yes, clearly.

counts = gd.compare({"one class": median.replace(classes=1), "two classes": fit}, **brief)
print(counts.table["dic"].round(1))
assert counts.table.loc["two classes", "dic"] < counts.table.loc["one class", "dic"] - 10
