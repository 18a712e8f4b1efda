"""The families with a link, from scipy's distributions and a fine grid over the random effects.

It takes parameters by name, and uses nothing of the package. Terms must be columns, "Intercept" or "I(t ** 2)".
"""

import re
from itertools import product

import numpy as np
from scipy import special, stats


class BruteForce:
    """A model at `params`. `kind` is the family's name, and `options` are its arguments."""

    def __init__(self, params, classes, kind, points=41, **options):
        self.params, self.classes, self.kind, self.points, self.options = dict(params), classes, kind, points, options

    def _of(self, group, k):
        """Class k's parameters of one group, by the rest of their names."""
        parts = {name: re.fullmatch(rf"{group}(?:\[([\d,]+)\])?\.?(.*)", name) for name in self.params}
        return {
            part[2]: self.params[name]
            for name, part in parts.items()
            if part and (not part[1] or str(k) in part[1].split(","))
        }

    def _linear(self, group, k, rows):
        return sum((value * _term(rows, term) for term, value in self._of(group, k).items()), np.zeros(len(rows)))

    def _curves(self, rows, k):
        """(rows, nodes) η, and (nodes,) the weights."""
        random = self._of("random", k)
        terms = [name[4:-1] for name in random if name.startswith("var")]
        psi = np.diag([random[f"var({term})"] for term in terms])
        for (i, a), (j, b) in product(enumerate(terms), repeat=2):
            if f"cov({a},{b})" in random:
                psi[i, j] = psi[j, i] = random[f"cov({a},{b})"]
        u = np.array(list(product(np.linspace(-6, 6, self.points), repeat=len(terms))))
        values, vectors = np.linalg.eigh(psi)
        design = np.array([_term(rows, term) for term in terms]).reshape(len(terms), len(rows)).T
        effects = design @ (vectors * np.sqrt(np.maximum(values, 0))) @ u.T
        return self._linear("mean", k, rows)[:, None] + effects, special.softmax(-(u**2).sum(axis=1) / 2)

    def _factors(self, k):
        """Values of a subject's own factor f, and their weights."""
        spread = self._of("residual", k).get("spread")
        u = np.linspace(-6, 6, 25 if spread else 1)
        return zip(np.exp((spread or 0) * u), special.softmax(-(u**2) / 2), strict=True)

    def _censored(self, y, mean, sd):
        options, half = self.options, self.options.get("step", 0) / 2
        low = np.where(y <= options["lower"], -np.inf, y - half)
        high = np.where(y >= options["upper"], np.inf, y + half)
        inside = special.ndtr((high - mean) / sd) - special.ndtr((low - mean) / sd)
        return np.where(low == high, np.exp(-(((y - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi)), inside)

    def _chances(self, y, eta, rows, k, f=1.0):
        """The probability of y given η and f, or its density where a censored value is exact."""
        options = self.options
        if self.kind == "censored":
            variance, outlier = self._of("residual", k)["var"], self._of("outlier", k)
            usual = self._censored(y, eta, f * np.sqrt(variance))
            if not outlier:
                return usual
            outlying = self._censored(y, eta + f * outlier["mean"], f * np.sqrt(variance + outlier["var"]))
            return usual + outlier["share"] * (outlying - usual)
        if self.kind in ("binary", "ordinal"):
            cdf = special.ndtr if options.get("link") == "probit" else special.expit
            cuts = np.array([-np.inf, *(self._of("threshold", k).values() or [0.0]), np.inf])
            code = (y - (self.kind == "ordinal")).astype(int)
            return cdf(cuts[code + 1] - eta) - cdf(cuts[code] - eta)
        mean = np.exp(eta) * (rows[[options["exposure"]]].to_numpy() if "exposure" in options else 1)
        size = 1 / self._of("dispersion", k)[""] if self.kind == "negative_binomial" else None
        chance = stats.nbinom.pmf(y, size, size / (size + mean)) if size else stats.poisson.pmf(y, mean)
        extra = special.expit(self._linear("zero", k, rows))[:, None] if "zero" in options else 0
        return extra * (y == 0) + (1 - extra) * chance

    def joint(self, data):
        """(n, K) the log of each class's probability times that of the subject's outcomes, in the order of the ids."""
        data = data.sort_values("id", kind="stable")
        first, logs, logits = np.unique(data.id, return_index=True)[1], [], []
        for k in range(1, self.classes + 1):
            eta, weights = self._curves(data, k)
            y, factors = data[["y"]].to_numpy(), self._factors(k)
            given = sum(w * np.multiply.reduceat(self._chances(y, eta, data, k, f), first) for f, w in factors)
            logs.append(np.log(given @ weights))
            logits.append(self._linear("membership", k, data.iloc[first]))
        return (logs + special.log_softmax(logits, axis=0)).T

    def distribution(self, row, k, values):
        """(values,) the probability of each value in class k, at a frame of one row."""
        eta, weights = self._curves(row, k)
        return (
            sum(w * self._chances(np.asarray(values)[:, None], eta, row, k, f) for f, w in self._factors(k)) @ weights
        )


def _term(rows, term):
    return np.ones(len(rows)) if term == "Intercept" else (rows.t**2 if term == "I(t ** 2)" else rows[term]).to_numpy()
