"""R files as lcmm writes them, with likelihoods from dense formulas that use nothing of the package."""

import gzip
import struct
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np
import pandas as pd
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.special import logsumexp, ndtr


class Symbol(str):
    """A name in R."""


@dataclass
class Call:
    function: str
    args: tuple = ()
    named: dict = field(default_factory=dict)


@dataclass
class Classed:
    """A named list with a class."""

    members: dict
    classes: list


@dataclass
class Attributed:
    """A vector with attributes, such as a matrix or a factor with contrasts."""

    values: object
    attributes: dict


def _integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def _string(text):
    return _integers(9 | 8 << 12, len(text.encode())) + text.encode()


def _pairs(items, first=2):
    """A linked list of (name, value). A call's first link has the type 6."""
    links = [
        _integers((2 if place else first) | 1024 * bool(name)) + (_item(Symbol(name)) if name else b"") + _item(value)
        for place, (name, value) in enumerate(items)
    ]
    return b"".join(links) + _integers(254)


def _vector(kind, length, body, attributes):
    flags = kind | 512 * bool(attributes) | 256 * ("class" in attributes)
    return _integers(flags, length) + body + (_pairs(attributes.items()) if attributes else b"")


def _item(value, attributes=None):
    attributes = attributes or {}
    if value is None:
        return _integers(254)
    if isinstance(value, Symbol):
        return _integers(1) + _string(value)
    if isinstance(value, Call):
        return _pairs([("", Symbol(value.function)), *(("", part) for part in value.args), *value.named.items()], 6)
    if isinstance(value, Classed):
        return _item(value.members, {"class": value.classes})
    if isinstance(value, Attributed):
        return _item(value.values, value.attributes)
    if isinstance(value, pd.DataFrame):
        return _item(dict(value.items()), {"class": "data.frame", "row.names": np.arange(1, len(value) + 1)})
    if isinstance(value, dict):
        return _vector(19, len(value), b"".join(map(_item, value.values())), {"names": list(value)} | attributes)
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        return _item(value.cat.codes + 1, {"levels": list(value.cat.categories), "class": "factor"} | attributes)
    values = np.atleast_1d(value)
    if values.dtype.kind in "UO":
        return _vector(16, len(values), b"".join(map(_string, values)), attributes)
    kind, form = {"b": (10, ">i4"), "i": (13, ">i4"), "f": (14, ">f8")}[values.dtype.kind]
    return _vector(kind, len(values), values.astype(form).tobytes(), attributes)


def with_contrasts(data, name, contrasts):
    """The data frame after `contrasts(data$name) <- contrasts`, which is a matrix or the name of a function."""
    if not isinstance(contrasts, str):
        contrasts = Attributed(contrasts.ravel("F"), {"dim": np.array(contrasts.shape)})
    columns = dict(data.items()) | {name: Attributed(data[name], {"contrasts": contrasts})}
    return Attributed(columns, {"class": "data.frame", "row.names": np.arange(1, len(data) + 1)})


_HEADER = b"X\n" + _integers(2, 0x40202, 0x20300)


def save_rds(path, value):
    path.write_bytes(gzip.compress(_HEADER + _item(value), 1))
    return path


def save_workspace(path, **objects):
    path.write_bytes(gzip.compress(b"RDX2\n" + _HEADER + _pairs(objects.items()), 1))
    return path


def _m_spline(x, knots, i, order):
    """Ramsay's (1988) recursion."""
    if not knots[i] <= x < knots[i + order]:
        return 0.0
    width = knots[i + order] - knots[i]
    if order == 1:
        return 1 / width
    left, right = _m_spline(x, knots, i, order - 1), _m_spline(x, knots, i + 1, order - 1)
    return order * ((x - knots[i]) * left + (knots[i + order] - x) * right) / ((order - 1) * width)


def _spline(y, nodes, link):
    """H(y) and H′(y), where H′ is a sum of quadratic M-splines."""
    knots = [nodes[0]] * 2 + list(nodes) + [nodes[-1]] * 2

    def slope(x):
        return sum(b**2 * _m_spline(min(x, nodes[-1] - 1e-12), knots, i, 3) for i, b in enumerate(link[1:]))

    edges = np.unique([*nodes, *y])
    heights = np.cumsum([link[0], *(quad(slope, *ends)[0] for ends in pairwise(edges))])
    return np.interp(y, edges, heights), np.interp(y, edges, [slope(x) for x in edges])


def _ordinal(y, cuts, mean, loadings, nodes):
    """log P(y) of one subject, by a Gauss–Hermite rule that does not adapt. `y` counts from 0."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    grid = np.array(list(product(range(nodes), repeat=loadings.shape[1])), int)
    curves = mean + points[grid] @ loadings.T
    chances = (ndtr(cuts[y + 1] - curves) - ndtr(cuts[y] - curves)).prod(axis=1)
    return np.log(chances @ (weights / weights.sum())[grid].prod(axis=1))


def lcmm_fit(
    data,
    means,
    *,
    random=("intercept", "t"),
    root=((0.5, 0.0), (0.05, 0.3)),
    logits=None,
    scales=(),
    cor=(),
    link=None,
    ends=(0.7,),
    nodes=None,
    idiag=False,
    posfix=(),
    columns=None,
    outcome="y",
    prior=None,
    call=None,
):
    """An object of class hlme, or with `link` of class lcmm, at the given values.

    Args:
        data: The rows that lcmm uses, with the columns id and t.
        means: By R's name of a column: one coefficient, or a list with one for each class.
        root: The lower Cholesky factor of the random effects.
        logits: By name, a value for each class but the last.
        cor: (SD,) for BM(t), or (rate, SD) for AR(t).
        ends: The residual SD, or the link's parameters.
        nodes: A spline's knots with its ends. For thresholds, the nodes for each random effect.
        prior: The column with the known classes, or 0.
        columns: The values of the columns that are not in `data`.
    """
    classes = max(np.size(value) for value in means.values())
    logits = {"intercept": [0.1] * (classes - 1)} if logits is None else logits
    names = list(dict.fromkeys([*means, *random, *(logits if classes > 1 else ()), *["t"] * bool(cor)]))
    known = {"intercept": np.ones(len(data)), **dict(data.items()), **(columns or {})}

    def design(chosen):
        return np.array([known[name] for name in chosen], float).reshape(len(chosen), len(data)).T

    curves = design(means) @ np.array([np.broadcast_to(value, classes) for value in means.values()])
    root = np.array(root, float).reshape(len(random), len(random))
    odds = np.zeros((len(data), classes))
    odds[:, :-1] = design(logits) @ np.array(list(logits.values())) if classes > 1 else 0.0
    y, t, loadings = np.asarray(known[outcome], float), data["t"].to_numpy(), design(random) @ root
    latent, slope, sd = y, np.ones(len(y)), 1.0 if link else ends[0]
    if link == "linear":
        latent, slope = (y - ends[0]) / ends[1], slope / ends[1]
    elif link == "splines":
        latent, slope = _spline(y, nodes, ends)
    cuts, category = (
        np.array([-np.inf, *np.cumsum([ends[0], *np.square(ends[1:])]), np.inf]),
        np.unique(y).searchsorted(y),
    )

    ids = np.unique(data["id"])
    joint = np.empty((len(ids), classes))
    for i, k in product(range(len(ids)), range(classes)):
        own = np.flatnonzero(data["id"].to_numpy() == ids[i])
        z, s = loadings[own] * [*(scales or [1] * (classes - 1)), 1][k], t[own]
        joint[i, k] = odds[own[0], k] - np.log(np.exp(odds[own[0]]).sum())
        if prior and (given := data[prior].iloc[own[0]]) > 0:
            joint[i, k] = 0.0 if given == k + 1 else -np.inf
        if link == "thresholds":
            joint[i, k] += _ordinal(category[own], cuts, curves[own, k], z, nodes)
            continue
        omega = z @ z.T + sd**2 * np.eye(len(own))
        if cor:
            shape = np.minimum.outer(s, s) if len(cor) == 1 else np.exp(-cor[0] * np.abs(s[:, None] - s))
            omega += cor[-1] ** 2 * shape
        r = latent[own] - curves[own, k]
        joint[i, k] += np.log(slope[own]).sum()
        joint[i, k] -= (np.linalg.slogdet(2 * np.pi * omega)[1] + r @ np.linalg.solve(omega, r)) / 2
    each = logsumexp(joint, axis=1)
    posterior = np.exp(joint - each[:, None])

    lower = np.tril_indices(len(random))
    parts = [
        np.ravel(list(logits.values())),
        np.hstack(list(means.values()))[bool(link) :],
        np.diag(root) ** 2 if idiag else (root @ root.T)[lower],
        scales,
    ]
    best = np.hstack([*parts, *([ends, cor] if link else [cor, ends])]).astype(float)
    variances = np.diag([float(j + 1 not in posfix) for j in range(len(best))])
    predictions = pd.DataFrame({"id": data["id"].to_numpy(float), "obs": latent, "pred_m1": curves[:, 0]})
    arguments = {"fixed": Call("~", (Symbol(outcome), Symbol("t"))), "subject": "id", "data": Symbol("visits")}
    arguments |= {"posfix": Symbol("held")} if posfix else {}
    arguments |= {"prior": prior} if prior else {}
    members = {
        "ns": len(ids),
        "ng": float(classes),
        "idea0": [float(name in random) for name in names],
        "idprob0": [float(name in logits) for name in names],
        "idg0": [float(min(np.size(means.get(name, [])), 2)) for name in names],
        "idcor0": [float(name == "t" and bool(cor)) for name in names],
        "loglik": each.sum(),
        "best": best,
        "V": variances[np.tril_indices(len(best))],
        "conv": 1.0,
        "call": Call("lcmm" if link else "hlme", named=arguments | (call or {})),
        "N": [float(count) for count in (*map(len, parts), *[len(data)] * bool(link), len(cor))],
        "idiag": int(idiag),
        "pred": None if link == "thresholds" else predictions,
        "pprob": pd.DataFrame(
            {"id": ids.astype(float), "class": posterior.argmax(axis=1) + 1}
            | {f"prob{k + 1}": posterior[:, k] for k in range(classes)}
        ),
        "Xnames": names,
        "Xnames2": ["intercept", *(name for name in data if name not in ("id", outcome) and name in " ".join(names))],
        "cholesky": root[lower],
        "AIC": 2 * (len(best) - len(posfix) - each.sum()),
        "data": None,
    }
    if link:
        members["linktype"] = float(["linear", "beta", "splines", "thresholds"].index(link))
        members["linknodes"] = np.array(nodes if link == "splines" else [y.min(), y.max()], float)
        members["IndivContrib"] = each * (link == "thresholds")
    return Classed(members, ["lcmm" if link else "hlme"])


def at_maximum(build, start):
    """The fit at the maximum of its own likelihood, where `build` makes an `lcmm_fit` from a vector."""
    return build(minimize(lambda x: -build(x).members["loglik"], start, method="SLSQP", tol=1e-7).x)
