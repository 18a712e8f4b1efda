"""Slow, direct formulas that read a fit only through its named parameters."""

import re
from itertools import product

import formulaic
import numpy as np
from scipy import interpolate, special, stats


class Dense:
    """One subject at a time, with full T × T matrices."""

    def __init__(self, model, params):
        self.model, self.values = model, {**(model.fix or {}), **dict(params)}
        for group in model.equal or ():
            known = [value for name in group if (value := self._named(name)) is not None]
            self.values.update(dict.fromkeys(group, known[0]))
        self.data = model.data.drop(index=model.panel.rows.dropped["row"]).sort_values([model.subject, model.time])
        scores = {time: self.values[f"time({time:g})"] for time in model.free_times or ()}
        self.times = self.data[model.time]
        self.V = self.matrix(model.variance or "1").drop(columns="Intercept")
        self.data = self.data.assign(**{model.time: self.times.replace(scores)})
        self.S = self.matrix(getattr(model.family, "skew", "0") or (model.random if model.random != "0" else "1"))
        self.y = self.matrix(f"0 + {model.outcome}").iloc[:, 0]
        self.y, self.log_slope = self.transformed(self.y)
        self.X = self.matrix(model.formula.split("~")[1] + (f" + {model.common}" if model.common else ""))
        self.Z, self.W = self.matrix(model.random), self.matrix(model.membership)
        self.subjects = self.data.groupby(model.subject).groups

    def _named(self, name):
        group, classes, suffix = re.fullmatch(r"([a-z]+)(?:\[([\d,]+)\])?(.*)", name).groups()
        return self.get(group, int((classes or "1").split(",")[0]), suffix, None)

    def matrix(self, terms):
        return formulaic.model_matrix(terms, self.data, context={})

    def get(self, group, k, suffix, default=0.0):
        for name, value in self.values.items():
            found = re.fullmatch(rf"{re.escape(group)}(?:\[([\d,]+)\])?{re.escape(suffix)}", name)
            if found and (found[1] is None or str(k) in found[1].split(",")):
                return value
        return default

    def coefficients(self, group, k, design):
        return np.array([self.get(group, k, f".{term}") for term in design.columns])

    def psi(self, k):
        def cell(a, b):
            if a == b:
                return self.get("random", k, f".var({a})")
            return self.get("random", k, f".cov({a},{b})") + self.get("random", k, f".cov({b},{a})")

        terms = self.Z.columns
        cells = np.reshape([cell(a, b) for a in terms for b in terms], (len(terms), len(terms)))
        return cells * self.get("random", k, ".scale", 1.0) ** 2

    def transformed(self, y):
        """H(y), and the log of its slope."""
        transform = self.model.transform
        if transform is None:
            return y, 0 * y
        if hasattr(transform, "power"):
            power = self.values.get("transform.power", transform.power)
            return special.boxcox(y + transform.shift, power), (power - 1) * np.log(y + transform.shift)
        inner = transform.knots if transform.knots is not None else sorted(set(y.quantile([0.25, 0.5, 0.75])))
        rises = [self.values[f"transform.rise({j + 1})"] for j in range(len(inner) + 3)]
        spline = [*[y.min()] * 4, *inner, *[y.max()] * 4], np.cumsum([0, *rises]), 3
        return 0 * y + interpolate.splev(y, spline), 0 * y + np.log(interpolate.splev(y, spline, der=1))

    def theta(self, k, times):
        def variance(time):  # The one that a spline fixes at 1 has no name.
            return self.get("residual", k, ".var", self.get("residual", k, f".var({time:g})", 1.0))

        def cell(a, b):
            if self.model.residual_cov == "ar1":
                return variance(a) * self.get("residual", k, ".rho") ** abs(a - b)
            return self.get("residual", k, f".cov({min(a, b):g},{max(a, b):g})")

        t = times.to_numpy(float)
        errors = np.array([[variance(a) if i == j else cell(a, b) for j, b in enumerate(t)] for i, a in enumerate(t)])
        root = np.exp(self.V.loc[times.index].to_numpy() @ self.coefficients("variance", k, self.V) / 2)
        x = np.abs(t[:, None] - t) / self.get("process", k, ".range", 1.0)
        shape = {
            "brownian": np.minimum.outer(t, t) - self.times.min(),
            "exponential": np.exp(-x),
            "smooth": (1 + np.sqrt(3) * x) * np.exp(-np.sqrt(3) * x),
        }
        return errors * np.outer(root, root) + self.get("process", k, ".var") * shape.get(self.model.process, 0)

    def parts(self, rows, k):
        """r, Z, Psi and Theta."""
        residual = self.y[rows].to_numpy() - self.X.loc[rows].to_numpy() @ self.coefficients("mean", k, self.X)
        return (
            residual,
            self.Z.loc[rows].to_numpy(),
            self.psi(k),
            self.theta(k, self.times[rows]),
        )

    def uneven_terms(self, rows, k):
        """For each value of u on a grid and each pattern h of outliers: log P(u, h, y), h, and E(b | u, h, y)."""
        residual, Z, psi, theta = self.parts(rows, k)
        u = np.linspace(-7, 7, 57 if self.model.own_variance else 1)
        f = np.exp(self.get("residual", k, ".spread") * u)[:, None, None]
        h = np.array(list(product(range(1 + self.model.outliers), repeat=len(rows))))
        share, mean, variance = (self.get("outlier", k, name) for name in (".share", ".mean", ".var"))
        omega = Z @ psi @ Z.T + f[..., None] ** 2 * (theta + variance * h[:, None] * np.eye(len(rows)))
        left = residual - f * h * mean
        solved = np.linalg.solve(omega, left[..., None])[..., 0]
        logs = -((left * solved).sum(axis=-1) + np.linalg.slogdet(2 * np.pi * omega)[1]) / 2
        logs += special.log_softmax(-(u**2) / 2)[:, None] + stats.bernoulli.logpmf(h, share).sum(axis=1)
        return logs, h, solved @ Z @ psi

    def log_density(self, rows, k):
        if self.model.own_variance or self.model.outliers:
            return special.logsumexp(self.uneven_terms(rows, k)[0])
        residual, Z, psi, theta = self.parts(rows, k)
        d, df = self.S.loc[rows].to_numpy() @ self.coefficients("skew", k, self.S), self.get("df", k, "", None)
        omega = Z @ psi @ Z.T + theta + np.outer(d, d)
        # Equations 15 to 21 of Muthén and Asparouhov (2015).
        solved = np.linalg.solve(omega, np.column_stack([residual, d]))
        lean = d @ solved[:, 0] / np.sqrt(1 - d @ solved[:, 1])
        if df is None:
            return stats.multivariate_normal.logpdf(residual, cov=omega) + np.log(2) + stats.norm.logcdf(lean)
        lean *= np.sqrt((df + len(d)) / (df + residual @ solved[:, 0]))
        return stats.multivariate_t.logpdf(residual, shape=omega, df=df) + np.log(2) + stats.t.logcdf(lean, df + len(d))

    def joint(self):
        """(subjects, K), in the order of the ids."""
        classes = range(1, self.model.classes + 1)
        growth = np.array(
            [
                special.log_softmax([self.W.loc[rows[0]] @ self.coefficients("membership", k, self.W) for k in classes])
                + [self.log_density(rows, k) + self.log_slope[rows].sum() for k in classes]
                for rows in self.subjects.values()
            ]
        )

        return growth if self.model.survival is None else growth + self.follow_up(growth)

    def follow_up(self, growth):
        """The Cox terms, with Breslow jumps found by EM."""
        survival, first = self.model.survival, [rows[0] for rows in self.subjects.values()]
        stop, status = (self.data.loc[first, column].to_numpy(float) for column in (survival.time, survival.event))
        X = self.matrix(survival.covariates or "1").loc[first]
        classes = range(1, self.model.classes + 1)
        entry = self.data.loc[first, survival.entry].to_numpy(float) if survival.entry else -np.inf

        def of_cause(group, died, posterior):
            eta = np.column_stack([self.get(group, k, "") + X @ self.coefficients(group, k, X) for k in classes])
            times, counts = np.unique(stop[died], return_counts=True)
            at_risk = (entry < times[:, None]) & (times[:, None] <= stop)
            jumps = counts / (at_risk @ (posterior * np.exp(eta)).sum(axis=1))
            own = np.where(died, (stop[:, None] == times) @ jumps, 1.0)
            return died[:, None] * (np.log(own)[:, None] + eta) - (jumps @ at_risk)[:, None] * np.exp(eta)

        groups = {f"hazard({name})": code for code, name in (survival.causes or {}).items()} or {"hazard": 1}
        terms = np.zeros_like(growth)
        for _ in range(300):
            posterior = special.softmax(growth + terms, axis=1)
            terms = sum(of_cause(group, status == code, posterior) for group, code in groups.items())
        return terms

    def llf(self):
        return special.logsumexp(self.joint(), axis=1).sum()
