"""What lcmm stored of a fit, picked from the objects of an R file and checked for consistency.

`best` holds the estimates in this order. `N` has the lengths of the first four parts.

    membership     for each term, the classes but the last
    means          for each column of the design, one value, or one for each class; `lcmm` leaves out the first, at 0
    random         the upper triangle of their covariance matrix by columns, or with `idiag` its diagonal
    scales         with `nwg`, the factor of the SDs of each class but the last
    then, in hlme  the process, and the residual SD
    or, in lcmm    the link, and the process
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from core_fit import InputError, plural
from ggmmdiag.io.files.names import a_few, choose
from ggmmdiag.io.lcmm.expressions import Call, Scope, Tree, tree_of
from ggmmdiag.io.r_data import RValue, as_frame

KNOT_ROUNDING = 0.0011  # lcmm rounds the ends of the outcome's range outwards, to three decimals.
_REFUSED = {
    "externVar": "a secondary model of externVar. Read the primary model, and use gd.distal or gd.predictors",
    "multlcmm": (
        "a fit of multlcmm, whose outcomes measure one latent process. No model here does. The nearest gives each "
        'outcome a curve: gd.GrowthMixture(["a ~ t", "b ~ t"], ..., transform="spline", between_outcomes="random")'
    ),
    "Jointlcmm": "a fit of Jointlcmm, whose hazards are parametric. Fit the model here, with survival=gd.Survival(...)",
    "mpjlcmm": (
        "a fit of mpjlcmm, which joins several models. Fit it here, with a formula for each: "
        'gd.GrowthMixture(["a ~ t", "b ~ t"], ..., between_outcomes="none"), or --formula repeated'
    ),
}
_CLASSES = {"hlme", "lcmm", *_REFUSED}
_LINKS = {0: "linear", 1: "beta", 2: "splines", 3: "thresholds"}


def contents(objects: dict[str, RValue]) -> dict[str, RValue]:
    """A file's objects, with the members of plain lists under names such as models$two and models[[2]]."""
    found = {}
    for name, item in objects.items():
        if item.kind != "list" or item.classes:
            found[name] = item
            continue
        for place, (key, member) in enumerate(item.items(), 1):
            inner = f"{name}${key}" if key else f"{name}[[{place}]]"
            found[inner if name else key or str(place)] = member
    return found


def fits_among(objects: dict[str, RValue]) -> dict[str, RValue]:
    return {name: item for name, item in objects.items() if item.kind == "list" and _CLASSES & set(item.classes)}


def pick(objects: dict[str, RValue], name: str | int | None) -> "StoredFit":
    """The fit of this name, or the only one."""
    fits = fits_among(objects)
    if not fits:
        held = dict.fromkeys((item.classes or [item.kind])[0] for item in objects.values())
        table = " To fit a model to a table, use gd.read_table and gd.GrowthMixture." * ("data.frame" in held)
        raise InputError(
            f"It holds no fit of hlme or lcmm, only objects of class {a_few(held or ['NULL'])}. In R, save one with "
            f'saveRDS(fit, "fit.rds").{table}'
        )
    if name is not None and "" in fits:
        raise InputError("It holds one fit, which has no name. Leave the name out.")
    if name is None and len(fits) > 1:
        raise InputError(f"It holds several fits: {a_few(fits, 20)}. Name the one to read (name=, --name).")
    chosen = next(iter(fits)) if name is None else name if name in fits else choose(name, list(fits), "It", "fit")
    item = fits[str(chosen)]
    for kind, why in _REFUSED.items():
        if kind in item.classes:
            raise InputError(f"It holds {why}.")
    return StoredFit(dict(item.items()), "lcmm" in item.classes)


@dataclass(frozen=True, eq=False)
class StoredFit:
    """The members of an object of class "hlme", or of class "lcmm" if it `has_link`."""

    members: dict[str, RValue]
    has_link: bool

    def numbers(self, name: str, length: int | None = None) -> np.ndarray:
        """The values of a numeric member that the fit must have."""
        values = self.optional(name)
        if not len(values) or not np.isfinite(values).all() or length not in (None, len(values)):
            raise _damaged(f"its {name} is missing or has no usable values")
        return values

    def optional(self, name: str) -> np.ndarray:
        item = self.members.get(name)
        if item is None or item.kind not in ("logical", "integer", "double"):
            return np.zeros(0)
        return item.floats()

    def texts(self, name: str) -> list[str]:
        item = self.members.get(name)
        return [text or "" for text in item.values] if item and item.kind == "character" else []

    def frame(self, name: str) -> pd.DataFrame | None:
        item = self.members.get(name)
        return as_frame(item) if item and "data.frame" in item.classes else None

    def argument(self, name: str) -> Tree:
        """An argument of the call as the user typed it. None if it was left out."""
        call = self.members.get("call")
        given = dict(call.items()).get(name) if call and call.kind == "call" else None
        return tree_of(given) if given else None

    @property
    def llf(self) -> float:
        return self.numbers("loglik", 1).item()

    @property
    def classes(self) -> int:
        return int(self.numbers("ng", 1).item())

    @property
    def diagonal(self) -> bool:
        return bool(self.numbers("idiag", 1).item())

    @property
    def link(self) -> str | None:
        return _LINKS.get(int(self.numbers("linktype", 1).item()), "unknown") if self.has_link else None

    @cached_property
    def names(self) -> list[str]:
        """The names of the design's columns."""
        return self.texts("Xnames")

    def role(self, name: str) -> np.ndarray:
        """What each column of the design does in one part of the model.

        Under "idg" it has 1 for a common coefficient of the mean, and 2 for one in each class. Under "idea" (random),
        "idprob" (membership) and "idcor" (the process) it has 1 if it is used there.
        """
        if name == "idcor" and not len(self.optional("idcor0")):
            return np.zeros(len(self.names), int)
        return self.numbers(f"{name}0", len(self.names)).astype(int)

    @cached_property
    def posterior(self) -> pd.DataFrame:
        """The class probabilities (subjects, classes), indexed by id under the name of the subject's column."""
        table = self.frame("pprob")
        if (
            table is None
            or not table.shape[1] - 2 == table.iloc[:, 2:].select_dtypes("number").shape[1] == self.classes
        ):
            raise _damaged("its pprob is missing or does not have a column for each class")
        return table.iloc[:, 2:].astype(float).set_axis(pd.Index(table.iloc[:, 0]))

    @property
    def subject(self) -> str:
        return str(self.posterior.index.name)

    @cached_property
    def nobs(self) -> int | None:
        if self.has_link:
            return int(self.numbers("N")[4])
        return None if self.predictions is None else len(self.predictions)

    @cached_property
    def predictions(self) -> pd.DataFrame | None:
        """For each row that lcmm used: the id first, the outcome as `obs`, and fitted values. None with thresholds."""
        table = self.frame("pred")
        usable = table is not None and "obs" in table.select_dtypes("number")
        return table if usable and self.link != "thresholds" else None

    @property
    def lost_its_variances(self) -> bool:
        """Whether a mixture converged but has only NA in `V`, which is how `permut(estim = FALSE)` leaves it."""
        variances, converged = self.optional("V"), self.optional("conv").tolist() == [1]
        return self.classes > 1 and converged and bool(len(variances)) and bool(np.isnan(variances).all())

    @property
    def levels(self) -> dict[str, list[str]]:
        """The categories of the variables that were factors. Older versions of lcmm do not store them."""
        item = self.members.get("levels")
        of_data = dict(item.items()).get("levelsdata") if item and item.kind == "list" else None
        listed = of_data.items() if of_data and of_data.kind == "list" else []
        return {name: levels.values for name, levels in listed if levels.kind == "character"}

    @cached_property
    def parts(self) -> dict[str, slice]:
        """Where each part lies in `best`. The "link" of hlme is its residual SD."""
        counts, total = self.numbers("N").astype(int).tolist(), len(self.numbers("best"))
        if len(counts) < (5 if self.has_link else 4):
            raise _damaged("its N is too short")
        sizes = dict(zip(("membership", "means", "random", "scales"), counts, strict=False))
        process = sum(counts[5:6] if self.has_link else counts[4:5])
        link = total - sum(sizes.values()) - process
        sizes |= {"link": link, "process": process} if self.has_link else {"process": process, "link": link}
        roles, q = self.role("idg"), int(self.role("idea").sum())
        allowed = {
            "means": [(roles == 1).sum() + self.classes * (roles == 2).sum() - self.has_link],
            "random": [q if self.diagonal else q * (q + 1) // 2],
            "scales": [0, self.classes - 1],
            "process": [1, 2] if self.role("idcor").any() else [0],
            "link": {None: [1], "linear": [2], "splines": [len(self.optional("linknodes")) + 2]}.get(
                self.link, range(1, total + 1)
            ),
        }
        if sizes["membership"] < 0 or any(sizes[name] not in counts for name, counts in allowed.items()):
            raise _damaged("the number of its estimates is not that of its terms")
        ends = np.cumsum(list(sizes.values())).tolist()
        return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}

    def size(self, part: str) -> int:
        return self.parts[part].stop - self.parts[part].start

    def held(self, scope: Scope) -> np.ndarray:
        """Which of the estimates `posfix` held. lcmm gives them a variance of 0, and leaves them out of its AIC."""
        count = len(self.numbers("best"))
        held, given = np.zeros(count, bool), self.argument("posfix")
        if given is None or given == Call("c", ()):
            return held
        if len(covariances := self.optional("V")) == count * (count + 1) // 2 and len(aic := self.optional("AIC")):
            held = covariances[np.cumsum(np.arange(1, count + 1)) - 1] == 0
            if abs(count - held.sum() - aic[0] / 2 - self.llf) < 0.01:
                return held
        try:
            return np.isin(np.arange(1, count + 1), scope.numbers(given))
        except InputError as error:
            raise InputError(f"posfix cannot be read: {error}. In R, fit again with its numbers typed out.") from None

    def require_supported(self) -> None:
        """Refuse by name what no `GrowthMixture` can express, before any data are looked for."""
        if self.link in ("beta", "unknown"):
            raise InputError(
                f'link = "{self.link}" is not supported. In R, fit again with "splines", "linear" or "thresholds".'
            )
        if self.classes < 1:
            raise _damaged("it has no class")
        if self.link == "splines" and (np.diff(self.numbers("linknodes")) <= 0).any():
            raise _damaged("its linknodes do not rise")
        if self.llf <= -1e9:
            raise _damaged("lcmm could not compute its log-likelihood")
        if self.argument("pprior") is not None:
            raise InputError(
                "pprior is not supported, as models here have no given class probabilities. In R, fit again without it."
            )
        if self.classes > 1 and not self.size("membership"):
            raise InputError(
                f"classmb = ~ -1 is not supported: it leaves the sizes of the {plural(self.classes, 'class')} without "
                "a parameter. In R, fit again without it."
            )


def _damaged(fault: str) -> InputError:
    return InputError(f"The fit cannot be used: {fault}. In R, check that summary() shows it, and save it again.")
