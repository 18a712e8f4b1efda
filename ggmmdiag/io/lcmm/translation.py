"""Writes lcmm's model as a `GrowthMixture`, its estimates as values of our parameters, and `posfix` as `fix`.

The two programs may code a factor or a spline differently. So each of lcmm's designs X is written as X = X' A in ours,
and its coefficients b become A b. Where no such A exists, the model is refused.

lcmm's latent process has N(0, 1) errors, and no intercept in its first class. Its link H takes the outcome there:

    linear      H(y) = (y − a) / b, which is a normal model of y itself
    splines     H(y) = a + Σ b[j]² I[j](y), with the I-splines of `gd.Spline`
    thresholds  y is in category c or below if the process is under a + b[1]² + … + b[c − 1]²
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from core_fit import Design, GrowthMixture, InputError, Ordinal, Spline
from ggmmdiag.io.files.names import a_few
from ggmmdiag.io.lcmm.expressions import column_text
from ggmmdiag.io.lcmm.rows import Rows, find_time
from ggmmdiag.io.lcmm.saved import KNOT_ROUNDING, StoredFit
from ggmmdiag.io.lcmm.terms import CONTRASTS, INTERCEPT, DesignColumn, DesignReader

_ROUNDING = 1e-7  # Relative to a column's length. Knots are written with 12 digits.


@dataclass(frozen=True, eq=False)
class Recoding:
    """One of lcmm's designs X, as our design X' times a matrix.

    Attributes:
        columns: Those of X.
        terms: The names of the columns of X'.
        matrix: (our terms, lcmm's columns) takes lcmm's coefficients to ours.
    """

    columns: list[DesignColumn]
    terms: tuple[str, ...]
    matrix: np.ndarray

    @property
    def values(self) -> np.ndarray:
        """lcmm's design matrix (rows, columns)."""
        return np.column_stack([column.values for column in self.columns])


@dataclass(frozen=True, eq=False)
class Translation:
    """A model without `fix`, its three designs, and what a user should know of it."""

    model: GrowthMixture
    mean: Recoding
    random: Recoding
    membership: Recoding
    notes: tuple[str, ...]


def possible_contrasts(saved: StoredFit, rows: Rows) -> list[str | None]:
    """R's default, and others if a column may be a numbered contrast. A fit does not record options(contrasts)."""
    pieces = {piece for name in saved.names for piece in name.split(":")}
    return [None, *CONTRASTS] if any(piece.endswith("1") and piece not in rows.data for piece in pieces) else [None]


def translate(saved: StoredFit, rows: Rows, time: str | None, contrasts: str | None) -> Translation:
    """Write the model with whole factors as terms if that gives lcmm's, and else with a term for each column."""
    hint = "Check the data. Or compute the term in R, and add it to the data as a column with that very name."
    if rows.table.is_own:
        hint = "In R, compute the term, add it to fit$data as a column with that very name, and save the fit again."
    reader = DesignReader(rows.scope, saved.names, saved.levels, rows.table.contrasts, contrasts, hint)
    columns = [reader.read(name) for name in saved.names]
    time, notes = find_time(saved, rows, columns, time)
    if coded := dict.fromkeys(part.reads[0] for column in columns for part in column.parts if part.is_contrast):
        notes.append(
            f"lcmm coded {a_few(coded)} by contrasts other than R's default. The model here is the same, but its "
            "coefficients may be coded otherwise: go by their names."
        )
    mean, random, membership = (
        [column for column, used in zip(columns, saved.role(role), strict=True) if used]
        for role in ("idg", "idea", "idprob")
    )
    if saved.classes == 1:  # A search for more classes then lets the curve differ, and not the covariates' effects.
        specific, membership = [column for column in mean if set(column.reads) <= {time}] or mean, []
    else:
        specific = [column for column, role in zip(columns, saved.role("idg"), strict=True) if role == 2]
        if saved.size("membership") > (saved.classes - 1) * len(membership):  # Older versions leave it unmarked.
            membership.insert(0, reader.read(INTERCEPT))
        if saved.size("membership") != (saved.classes - 1) * len(membership):
            raise InputError("The fit's estimates for classmb do not match its terms. In R, fit and save it again.")
    try:
        outcome = rows.scope.term(rows.outcome)
    except InputError as error:
        raise InputError(f"The outcome cannot be rebuilt: {error}. In R, fit it as a column of its own.") from None
    column_text(time)

    def attempt(alone: bool) -> Translation:
        model = GrowthMixture(
            f"{outcome} ~ {_terms(specific, alone)}",
            rows.data,
            subject=saved.subject,
            time=time,
            classes=saved.classes,
            common=" + ".join(dict.fromkeys(c.term(alone) for c in mean if c not in specific)) or None,
            random=_terms(random, alone),
            membership=_terms(membership, alone) if membership else "1",
            known=rows.known,
            **_options(saved),
        )
        panel, used = model.panel, rows.scope.rows
        if panel.nobs != len(used):
            raise InputError(f"The time {time!r} is missing in some rows that lcmm used. Fill it in, or name another.")
        means = _recode(mean, panel.mean, used, "fixed")
        own = np.array([f"mean[1].{term}" in model.param_names for term in means.terms])
        if saved.classes > 1 and means.matrix[~own][:, [column in specific for column in mean]].any():
            raise _inexpressible(specific, "mixture")
        effects = _recode(random, panel.random, used, "random")
        if saved.diagonal and ((effects.matrix != 0).sum(axis=0) > 1).any():
            raise _inexpressible(random, "random, with idiag,")
        logits = _recode(membership, panel.membership, used, "classmb")
        return Translation(model, means, effects, logits, tuple(notes))

    try:
        return attempt(alone=False)
    except InputError as error:
        try:
            return attempt(alone=True)
        except InputError:
            raise error from None


def _terms(columns: list[DesignColumn], alone: bool) -> str:
    terms = list(dict.fromkeys(column.term(alone) for column in columns))
    return " + ".join([term for term in terms if term != "1"] or ["1"] if "1" in terms else ["0", *terms])


def _options(saved: StoredFit) -> dict[str, Any]:
    """The arguments of `GrowthMixture` that are no formulas."""
    options: dict[str, Any] = {"process": (None, "brownian", "exponential")[saved.size("process")]}
    if saved.diagonal and saved.size("random") > 1:
        options["random_cov"] = "diagonal"
    if saved.size("scales"):
        options["random_by_class"] = "proportional"
    if saved.link == "splines":
        options["transform"] = Spline(saved.numbers("linknodes")[1:-1].tolist())
    if saved.link == "thresholds":
        options["family"] = Ordinal("probit")
    return options


def _recode(columns: list[DesignColumn], design: Design, rows: pd.DataFrame, argument: str) -> Recoding:
    if not columns:
        return Recoding([], (), np.zeros((0, 0)))
    theirs = np.column_stack([column.values for column in columns])
    scaled, lengths = design.apply(rows), np.linalg.norm(theirs, axis=0)
    weights = np.linalg.lstsq(scaled, theirs, rcond=None)[0]
    off = np.linalg.norm(scaled @ weights - theirs, axis=0) > _ROUNDING * lengths
    if off.any() or len(design.terms) != len(columns):
        raise _inexpressible([column for column, bad in zip(columns, off, strict=True) if bad] or columns, argument)
    ours, matrix = scaled @ design.basis, design.inverse @ weights
    # A column that both have needs no arithmetic, which in calendar years and their powers would lose digits.
    for j, column in enumerate(theirs.T):
        for i in np.flatnonzero(np.linalg.norm(ours - column[:, None], axis=0) < 1e-10 * lengths[j])[:1]:
            matrix[:, j] = np.arange(len(columns)) == i
    negligible = np.abs(matrix) * np.linalg.norm(ours, axis=0)[:, None] < 1e-10 * lengths
    return Recoding(columns, design.terms, np.where(negligible, 0.0, matrix))


def _inexpressible(columns: list[DesignColumn], argument: str) -> InputError:
    return InputError(
        f"No formula here gives the same model as the terms {a_few(column.name for column in columns)} of {argument} "
        "do. Compute each in R, and add it to the data as a column with that very name."
    )


Values = dict[str, float]


@dataclass(frozen=True, eq=False)
class Estimates:
    """Converts vectors laid out as `best`, but with the Cholesky factor that lcmm climbs and `posfix` holds.

    Attributes:
        vector: The estimates themselves.
        is_as_stored: Whether they needed no correction for `permut`.
    """

    saved: StoredFit
    translation: Translation
    vector: np.ndarray
    is_as_stored: bool = True

    @classmethod
    def candidates(cls, saved: StoredFit, translation: Translation) -> Iterator["Estimates"]:
        """The estimates as they are stored, and then as they would be meant after `permut(estim = FALSE)`.

        That function reorders the classes in `best`, but `cholesky` still belongs to the class that was last, and the
        link's origin can still be that of the class that was first. Either may have any place in the new order.
        """
        vector, part, q = saved.numbers("best").copy(), saved.parts["random"], len(translation.random.columns)
        if saved.diagonal:
            vector[part] = np.sqrt(np.abs(vector[part]))
        elif q:
            vector[part] = saved.numbers("cholesky", saved.size("random"))
        yield (stored := cls(saved, translation, vector))
        root = vector[part]
        if saved.diagonal and len(factor := saved.optional("cholesky")) == q * (q + 1) // 2:
            root = np.abs(factor[np.cumsum(np.arange(1, q + 1)) - 1])
        origins = stored.means(vector)[:, 0] if saved.has_link else [0.0]
        for origin, scale in product(dict.fromkeys(origins), dict.fromkeys(filter(None, stored.scales(vector)))):
            meant, link = vector.copy(), saved.parts["link"].start
            meant[part] = root / scale
            meant[link] += origin * (-abs(vector[link + 1]) if saved.link == "linear" else 1.0)
            if not np.allclose(meant, vector, rtol=1e-9, atol=0):
                yield replace(stored, vector=meant, is_as_stored=False)

    def depends_on_class_order(self, held: np.ndarray) -> bool:
        """Whether any of the `held` estimates means something else once the classes are reordered."""
        parts = ["membership", "means", "scales", *["random"] * bool(self.saved.size("scales"))]
        return any(self.part(held, name).any() for name in parts) or (
            self.saved.has_link and self.part(held, "link")[0]
        )

    @property
    def brownian_lead(self) -> float:
        """For how long lcmm's Brownian motion, which starts at time 0, has run when ours starts at the first visit."""
        model = self.translation.model
        return float(model.panel.time.min()) if model.process == "brownian" else 0.0

    @property
    def has_longer_spline(self) -> bool:
        """Whether lcmm's spline spans more than the outcome's range, as ours does not."""
        if self.saved.link != "splines":
            return False
        ends, y = self.saved.numbers("linknodes")[[0, -1]], self.translation.model.panel.y
        return bool(np.abs(ends - [y.min(), y.max()]).max() > KNOT_ROUNDING)

    def part(self, vector: np.ndarray, name: str) -> np.ndarray:
        return vector[self.saved.parts[name]]

    def means(self, vector: np.ndarray) -> np.ndarray:
        """The coefficients of the latent process (classes, lcmm's columns)."""
        saved, roles = self.saved, self.saved.role("idg")
        given = np.concatenate([[0.0] * saved.has_link, self.part(vector, "means")])
        pieces = np.split(given, np.cumsum(np.where(roles[roles > 0] == 2, saved.classes, 1))[:-1])
        return np.column_stack([np.broadcast_to(piece, saved.classes) for piece in pieces])

    def root(self, vector: np.ndarray) -> np.ndarray:
        """The Cholesky factor L (q, q) of the covariance L Lᵀ of the last class's random effects."""
        given, q = self.part(vector, "random"), len(self.translation.random.columns)
        root = np.zeros((q, q))
        root[np.diag_indices(q) if self.saved.diagonal else np.tril_indices(q)] = given
        return root

    def scales(self, vector: np.ndarray) -> np.ndarray:
        """The number by which each class multiplies the SDs of its random effects."""
        given = np.abs(self.part(vector, "scales"))
        return np.append(given, 1.0) if len(given) else np.ones(self.saved.classes)

    def logits(self, vector: np.ndarray) -> np.ndarray:
        """The coefficients of class membership (lcmm's columns, classes − 1)."""
        return self.part(vector, "membership").reshape(len(self.translation.membership.columns), self.saved.classes - 1)

    def thresholds(self, vector: np.ndarray) -> np.ndarray:
        """The thresholds between the categories. Neither program has one for a value that no row takes."""
        link = self.part(vector, "link")
        return np.cumsum([link[0], *link[1:] ** 2])

    def held_model(self, held: np.ndarray) -> tuple[GrowthMixture, Values]:
        """The model with the constraints of `posfix`, and the values of its free parameters.

        A parameter of ours is fixed if it stays put when all of lcmm's free ones move. That gives lcmm's model if it
        leaves as many free.
        """
        model, free = self.translation.model, int((~held).sum())
        moved = np.where(held, self.vector, (np.abs(self.vector) + 0.1) * np.sqrt(np.arange(2.0, len(held) + 2)))
        for last_at_zero in (True, False):
            values = self.values(self.vector, last_at_zero, exact=True)
            before, after = (self.values(vector, last_at_zero, exact=False) for vector in (self.vector, moved))
            names = values if not last_at_zero and self.saved.link == "thresholds" else model.param_names
            fix = {name: values[name] for name in names if held.any() and before[name] == after[name]}
            sets_scale = any(value and not name.startswith(("mean", "membership")) for name, value in fix.items())
            if self.saved.link == "splines" and sets_scale:
                fix["residual.var"] = 1.0
            with suppress(InputError):
                candidate = model.replace(fix=fix) if fix else model
                if len(candidate.param_names) == free:
                    return candidate, {name: values[name] for name in candidate.param_names}
        if not held.any():
            raise InputError(
                f"lcmm has {free} parameters, but the rebuilt model has {len(model.param_names)}. Check that the "
                "outcome has the categories that it had in R."
            )
        labels = np.array(self.saved.members["best"].texts("names") or np.arange(1, len(held) + 1))
        raise InputError(
            f"posfix holds {a_few(labels[held])}, which is no parameter here but a combination of them: lcmm holds "
            "the Cholesky factor of the random effects, and means on its link's scale. In R, fit again without it."
        )

    def notes(self) -> list[str]:
        """Where our model has the same likelihood at lcmm's estimates, but is written differently."""
        notes, model = [], self.translation.model
        if first := self.brownian_lead:
            notes.append(
                f"lcmm starts the Brownian motion at {model.time} = 0, and this fit at the first visit, {first:.6g}. "
                "The variance of the random intercept makes up the difference, and so is not lcmm's."
            )
        if self.has_longer_spline:
            ends, y = self.saved.numbers("linknodes")[[0, -1]], model.panel.y
            notes.append(
                f"lcmm's spline spans {ends[0]:g} to {ends[1]:g}, and this one the data's range, {y.min():g} to "
                f"{y.max():g}. It starts as the same curve, but need only rise within that range."
            )
        return notes

    def values(self, vector: np.ndarray, last_at_zero: bool = True, exact: bool = True) -> Values:
        """All our parameters by name, whether free or not.

        Args:
            last_at_zero: For thresholds, whether the last class has no intercept, as here, or the first, as in lcmm.
            exact: Whether to allow for a spline whose ends are not those of the data.
        """
        saved, mean, membership = self.saved, self.translation.mean, self.translation.membership
        means, link, stretch = self.means(vector), self.part(vector, "link"), 1.0
        values: Values = {}
        if saved.link is None:
            values["residual.var"] = link[0] ** 2
        elif saved.link == "linear":
            stretch = abs(link[1])
            means, values["residual.var"] = means * stretch, stretch**2
            means[:, 0] += link[0]
        elif saved.link == "splines":
            start, *rises = self._spline(link) if exact else [link[0], *link[1:] ** 2]
            means[:, 0] -= start
            values |= {f"transform.rise({j})": rise for j, rise in enumerate(rises, 1)}
        means = means @ mean.matrix.T
        if saved.link == "thresholds":
            level = means[-1, intercept := mean.terms.index("Intercept")] * last_at_zero
            means[:, intercept] -= level
            values |= {f"threshold({c})": cut - level for c, cut in enumerate(self.thresholds(vector), 1)}
        for term, column in zip(mean.terms, means.T, strict=True):
            if saved.classes == 1 or f"mean[1].{term}" not in self.translation.model.param_names:
                values[f"mean.{term}"] = column[0]
            else:
                values |= {f"mean[{k}].{term}": value for k, value in enumerate(column, 1)}
        for term, row in zip(membership.terms, membership.matrix @ self.logits(vector), strict=True):
            values |= {f"membership[{k}].{term}": value for k, value in enumerate(row, 1)}
        return {name: float(value) for name, value in (values | self._covariances(vector, stretch)).items()}

    def _covariances(self, vector: np.ndarray, stretch: float) -> Values:
        """The parameters of the random effects and of the process, on a scale `stretch` times lcmm's."""
        random, model = self.translation.random, self.translation.model
        root, process = stretch * self.root(vector), self.part(vector, "process")
        psi = root @ root.T
        values = {f"random[{k}].scale": abs(scale) for k, scale in enumerate(self.part(vector, "scales"), 1)}
        if model.process:
            values["process.var"] = (stretch * process[-1]) ** 2
        if model.process == "exponential":
            if process[0] <= 0:
                raise InputError(
                    f"cor = AR has the rate {process[0]:.3g}, so its correlation does not fall with time, which no "
                    "process allows. In R, fit again without it, or from another start."
                )
            values["process.range"] = 1 / process[0]
        if first := self.brownian_lead:
            # min(s, t) = (min(s, t) − first) + first, and a constant covariance is a random intercept.
            intercept = [j for j, column in enumerate(random.columns) if not column.parts]
            if self.saved.size("scales") or not intercept:
                raise InputError(
                    f"cor = BM starts at {model.time} = 0, and here a Brownian motion starts at the first visit, "
                    f"{first:.6g}. Only a random intercept without nwg can make up the difference. In R, count time "
                    "from the first visit, and fit again."
                )
            psi[intercept, intercept] += first * values["process.var"]
        psi = random.matrix @ psi @ random.matrix.T
        for i, term in enumerate(random.terms):
            values[f"random.var({term})"] = psi[i, i]
            if not self.saved.diagonal:
                values |= {f"random.cov({other},{term})": psi[i, j] for j, other in enumerate(random.terms[:i])}
        return values

    def _spline(self, link: np.ndarray) -> list[float]:
        """H at the lowest outcome, and its rises over the data's range, which may lie inside lcmm's."""
        knots, y = self.saved.numbers("linknodes"), self.translation.model.panel.y
        ours, steps = np.array([y.min(), *knots[1:-1], y.max()]), np.array([link[0], *link[1:] ** 2])
        if (ours == knots).all():
            return steps.tolist()
        grid = np.unique(np.linspace(ours[:-1], ours[1:], 5))
        theirs = BSpline(np.pad(knots, 3, "edge"), steps.cumsum(), 3)(grid)
        basis = BSpline(np.pad(ours, 3, "edge"), np.eye(len(link)), 3)(grid)
        coefficients = np.linalg.lstsq(basis, theirs, rcond=None)[0]
        return [coefficients[0], *np.maximum(np.diff(coefficients), 0.0)]
