"""Data with several outcomes, and the direct formula for their likelihood."""

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

import ggmmdiag as gd
from tests.dense import Dense


def outcomes(n=120, times=5, classes=2, apart=3.0, effects=0.6, errors=0.0, missing=0.0, seed=0):
    """Normal `a` and `b`, a count `c` and a rating `d`. `effects` and `errors` are the correlations of a with b.

    `missing` is the share of each outcome's values that is lost. A fifth as many subjects lose one altogether.
    """
    rng = np.random.default_rng(seed)
    k, t = rng.integers(classes, size=(n, 1)), np.arange(times, dtype=float)

    def correlated(correlation, *shape):
        first, other = rng.normal(size=(2, *shape))
        return first, correlation * first + np.sqrt(1 - correlation**2) * other

    levels, slopes, noise = correlated(effects, n, 1), correlated(effects, n, 1), correlated(errors, n, times)
    columns = {
        "id": np.arange(n)[:, None] + 1,
        "t": t,
        "a": 12 + apart * k + levels[0] + (0.4 + 0.3 * slopes[0]) * t + 0.8 * noise[0],
        "b": 50 + 5 * (levels[1] + (0.1 * apart * k - 0.3 + 0.3 * slopes[1]) * t + 0.7 * noise[1]),
        "c": rng.poisson(np.exp(0.7 + 0.25 * apart * k + 0.1 * t + 0.4 * rng.normal(size=(n, 1)))),
        "d": np.digitize(k + rng.normal(size=(n, 1)) + rng.logistic(size=(n, times)), [-1, 0.5, 2]),
        "x": rng.normal(size=(n, 1)) + 0.5 * k,
        "stop": times + rng.exponential(3 / (1 + k)),
        "died": rng.random((n, 1)) < 0.7,
        "true_class": classes - k,
    }
    data = pd.DataFrame({name: np.broadcast_to(value, (n, times)).ravel() for name, value in columns.items()})
    lacking = rng.integers(4, size=n).repeat(times) - 9 * (rng.random(n) > 0.8 * missing).repeat(times)
    for place, name in enumerate("abcd"):
        data[name] = data[name].mask((rng.random(len(data)) < missing) | (lacking == place))
    return data.astype({"died": int})


def model(data, formula=("a ~ t", "b ~ t"), **arguments):
    return gd.GrowthMixture(list(formula), data, subject="id", time="t", **arguments)


class DenseOutcomes:
    """Normal outcomes stacked, one subject at a time. It reads a fit only through its named parameters."""

    def __init__(self, model, params):
        self.model, values = model, {**(model.fix or {}), **dict(params)}
        shared = {name: value for name, value in values.items() if not name.startswith(tuple(model.outcomes))}
        self.each = {}
        for name, part in model.by_outcome.items():
            own = {key.removeprefix(f"{name}:"): value for key, value in values.items() if key.startswith(f"{name}:")}
            self.each[name] = Dense(part, shared | own)
        self.any = next(iter(self.each.values()))
        self.first = model.data.dropna(subset=model.outcomes, how="all").groupby(model.subject).first()

    def between(self, group, k, a, b):
        return self.any.get(group, k, f".cov({a},{b})") + self.any.get(group, k, f".cov({b},{a})")

    def stacked(self, subject, k):
        """The residuals of all the subject's outcomes, their covariance matrix, and each one's outcome and row."""
        rows = {name: one.subjects[subject] for name, one in self.each.items() if subject in one.subjects}
        r, Z, psi, theta = zip(*(self.each[name].parts(own, k) for name, own in rows.items()), strict=True)
        terms = [f"{name}:{term}" for name in rows for term in self.each[name].Z.columns]
        cross = np.reshape([self.between("random", k, a, b) for a in terms for b in terms], (len(terms), len(terms)))
        psi = linalg.block_diag(*psi) + cross * self.any.get("random", k, ".scale", 1.0) ** 2
        values = [(name, row) for name, own in rows.items() for row in own]
        errors = np.array([[self.between("residual", k, a, b) * (i == j) for a, i in values] for b, j in values])
        design = linalg.block_diag(*Z)
        return np.concatenate(r), design @ psi @ design.T + linalg.block_diag(*theta) + errors, values

    def joint(self):
        """(subjects, K), in the order of the ids, without any follow-up."""
        design, classes, found = self.any.W.columns, range(1, self.model.classes + 1), []
        for subject, row in self.first.assign(Intercept=1.0).iterrows():
            logits = [row[design] @ self.any.coefficients("membership", k, self.any.W) for k in classes]
            stacks = [self.stacked(subject, k) for k in classes]
            slopes = sum(self.each[name].log_slope[index] for name, index in stacks[0][2])
            densities = [stats.multivariate_normal.logpdf(r, cov=omega) for r, omega, _ in stacks]
            found.append(special.log_softmax(logits) + densities + slopes)
        return np.array(found)

    def llf(self):
        return special.logsumexp(self.joint(), axis=1).sum()
