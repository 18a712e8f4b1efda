"""A model as numbers, as the optimiser and the sampler take it: its parameters, and its likelihood's parts."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ..common.errors import InputError
from ..covariance import Structure, Theta, build_process, build_structure
from ..data.panel import Panel
from ..families import Family, Linked
from ..families.arrays import Transformation
from ..families.base import Numerics
from ..families.uneven import UnevenErrors
from ..formulas.design import constant_coefficients
from ..kernels.lanes import zeros
from ..kernels.layout import Segments
from ..kernels.nodes import Accuracy
from ..parameters.entries import Kind, congruence, matrix_of, triangle_cells
from ..parameters.table import ParameterTable
from ..transforms import Scale
from ..transforms.base import variances_about_the_mean
from .documented import Documented
from .entry_table import EntryTable, build_table
from .packing import Packing
from .parts import FollowUp, Given, Outcome, Part, Scales
from .specification import Specification

#: An array of nodes, or with several outcomes a tuple of one for each.
Nodes = Any


class Membership(NamedTuple):
    """What the class probabilities depend on, packed in blocks. The fields are those of `layout.Mixture`."""

    weights: np.ndarray
    design: np.ndarray
    logit_offsets: np.ndarray


class Member(NamedTuple):
    """One outcome of a problem: its model by itself, and where its numbers lie among those of all the outcomes."""

    problem: "Problem"
    cells: np.ndarray  # The place of each of its entries in a class's row.
    subjects: np.ndarray | slice
    values: slice  # Its part of y.


class Covariance(NamedTuple):
    """A matrix (d, d) that must be positive semi-definite."""

    group: str  # "random", "residual", "process" or "outlier"
    cells: np.ndarray  # Its entries; -1 is a zero.
    units: np.ndarray  # (d,) a typical size of each variance, for the orthogonalised terms.
    basis: np.ndarray | None = None  # Of the design of random effects.
    floor: float = 0.0  # The least eigenvalue allowed.


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that estimation needs: a membership model, the parts that the classes explain, and the parameters.

    Users see *params*: the free parameters, for the terms as they wrote them. Kernels see *entries*
    (K, m): every number of every class, for the orthogonalised designs. One is linear in the other.

    With several outcomes it is a `JointProblem`, which has no one `outcome` or `family`. Code that serves both goes
    through `members`.
    """

    spec: Specification
    panel: Panel
    membership: Membership
    parts: tuple[Part, ...]  # The outcome, and then any known classes and follow-up.
    layout: EntryTable
    centred: bool  # Whether the variance terms are; see `documented`.
    least_gain: float = 0.0  # For a quick fit: a climb ends once it expects to gain less log-likelihood than this.

    @classmethod
    def build(cls, spec: Specification, panel: Panel) -> "Problem":
        """The problem of a specification and its panel, or an InputError if the arguments do not go together."""
        family = spec.whole_family
        for argument in "process", "variance", "transform":
            if getattr(spec, argument) is not None:
                family.require(argument)
        structure = family.adapt(build_structure(panel, spec.residual_cov, spec.residual_pairs))
        _require_free_variance_terms(spec, panel, structure)
        if structure.held and spec.residual_by_class:
            raise InputError(
                f"family={spec.family.code()} has no residual variance that could differ by class. Leave "
                "residual_by_class out; random_by_class lets the classes differ in spread."
            )
        process = build_process(panel, spec.process, structure)
        scale = spec.transform.scale_for(panel) if spec.transform else None
        schedule, layout = spec.family.shape_schedule(panel), build_table(spec, panel, structure, process, scale)
        documented = _documented(panel, layout, scale, centred=True)
        centred = not panel.variance.terms or documented.allows_centring()
        scale = scale.plain() if scale and not documented.allows_stretching() else scale
        offset = panel.variance.basis[:1, 1:].ravel() @ panel.variance.inverse[1:, 1:] * (not centred)
        outcome = Outcome(family, structure, process, scale, schedule, offset, _scales(panel, family, scale))
        return cls(spec, panel, *_packed(outcome, panel), layout, centred)

    @property
    def outcome(self) -> Outcome:
        assert isinstance(self.parts[0], Outcome)
        return self.parts[0]

    @property
    def members(self) -> tuple[Member, ...]:
        """One for each outcome."""
        return (Member(self, np.arange(self.at.end), slice(None), slice(None)),)

    @property
    def each(self) -> tuple["Problem", ...]:
        """Each outcome's model by itself."""
        return (self,)

    @property
    def is_joint(self) -> bool:
        """Whether it has several outcomes."""
        return len(self.each) > 1

    @property
    def outcome_parts(self) -> tuple[Part, ...]:
        """The parts that hold the outcomes."""
        return self.parts[:1]

    @property
    def packing(self) -> Packing:
        return self.outcome.packing

    @property
    def numerics(self) -> Numerics:
        return self.family.numerics

    @property
    def methods(self) -> tuple[str, ...]:
        """How it can be fitted, the default first."""
        return self.family.methods

    @property
    def nodes(self) -> Nodes:
        """The rule by which the random effects are integrated out, as `with_nodes` takes it."""
        return self.outcome.blocks.nodes

    @property
    def node_count(self) -> int:
        return sum(len(one.outcome.blocks.nodes) for one in self.each)

    @property
    def has_skew(self) -> bool:
        return any(one.panel.skew.terms for one in self.each)

    @property
    def known(self) -> np.ndarray | None:
        """(K, n) who is known to be in each class; None if nobody is."""
        members = self.panel.known and self.panel.known.members(self.classes)
        return members if members is not None and members.any() else None

    def require_enough_rows(self) -> None:
        """Refuse to estimate a model that has as many parameters as its data have rows."""
        if (count := len(self.table.names)) >= self.panel.nobs:
            raise InputError(
                f"The model has {count} parameters, more than {self.panel.nobs} rows of "
                f"{self.panel.outcome.terms[0]!r} can hold. Use fewer classes or terms."
            )

    def with_classes(self, classes: int) -> "Problem":
        """The nearest model with another number of classes; see `Specification.with_classes`."""
        spec = self.spec.with_classes(classes)
        return self if spec is self.spec else self.constrained(spec)

    def constrained(self, spec: Specification) -> "Problem":
        """The same terms and data, under a specification that differs only in its classes and constraints."""
        return replace(self, spec=spec, layout=self._layout_for(spec, self.panel))

    def on(self, panel: Panel) -> "Problem":
        """The same model for other subjects. Without their follow-up it has no hazard entries."""
        membership, parts = _packed(self.outcome, panel)
        moved = replace(self, panel=panel, membership=membership, parts=parts)
        if panel.events or not self.panel.events:
            return moved
        return replace(moved, layout=self._layout_for(replace(self.spec, fix=None, equal=None), panel))

    def _layout_for(self, spec: Specification, panel: Panel) -> EntryTable:
        return build_table(spec, panel, self.outcome.structure, self.outcome.process, self.outcome.scale)

    @property
    def table(self) -> ParameterTable:
        return self.layout.table

    @property
    def at(self) -> Segments:
        return self.layout.at

    @cached_property
    def documented(self) -> Documented:
        return _documented(self.panel, self.layout, self.outcome.scale, self.centred)

    def read(self, given: object, admissible: bool = True) -> np.ndarray:
        """(p,) the params, from the values that a user gives; see `ParameterTable.read`."""
        return self.documented.compute(self.table.read(given, admissible))

    def with_accuracy(self, accuracy: Accuracy) -> "Problem":
        """The same, with another number of nodes if the family integrates numerically."""
        return self.with_nodes(self.family.nodes(accuracy, len(self.panel.random.terms)))

    def with_nodes(self, nodes: Nodes) -> "Problem":
        """The same, with these nodes for integrating out the random effects."""
        same = nodes.shape == self.outcome.blocks.nodes.shape
        return self if same else replace(self, parts=(self.outcome.with_blocks(nodes=nodes), *self.parts[1:]))

    @property
    def link(self) -> Linked | None:
        """The family, if its curves are not on the outcome's own scale."""
        return self.family if isinstance(self.family, Linked) else None

    @property
    def uneven(self) -> UnevenErrors | None:
        """The family, if it has own variances or outliers."""
        return self.outcome.uneven

    def transformation(self, entries: np.ndarray) -> Transformation:
        """The outcome's transform at these entries; the identity if there is none."""
        return _transformation(self.outcome.scale, entries[0, self.part("transform")])

    @cached_property
    def level_move(self) -> np.ndarray:
        """(m,) in the user's terms, the change that adds 1 to a class's curve and to every threshold."""
        move = self.table.of_kind(Kind.THRESHOLD).astype(float)
        move[self.part("mean")] = constant_coefficients(self.panel.mean)
        return move

    def with_values(self, y: np.ndarray | None) -> "Problem":
        """The same, but its parts hold other outcomes y (N,), such as simulated ones. The panel keeps its own."""
        if y is None or y is self.panel.y:
            return self
        return replace(self, parts=tuple(part.with_values(y) for part in self.parts))

    def with_logit_offsets(self, offsets: np.ndarray) -> "Problem":
        """The same, with known `offsets` (K, n) added to the subjects' class logits."""
        packed = self.packing.subjects(offsets)
        return replace(self, membership=self.membership._replace(logit_offsets=packed))

    @cached_property
    def logit_offsets(self) -> np.ndarray | float:
        """(K, n), or 0 if there are none."""
        packed = self.membership.logit_offsets
        return self.packing.unpack_subjects(packed.swapaxes(0, 1)) if len(packed) else 0.0

    @property
    def classes(self) -> int:
        return self.spec.classes

    @property
    def family(self) -> Family:
        return self.outcome.family

    def part(self, name: str) -> slice:
        """The entries of one of the `Segments`."""
        position = Segments._fields.index(name)
        return slice(self.at[position], self.at[position + 1])

    @cached_property
    def random_cells(self) -> np.ndarray:
        """(q, q) the entries of Psi."""
        return triangle_cells(len(self.panel.random.terms)) + self.at.random

    @cached_property
    def residual_cells(self) -> np.ndarray:
        """The entries of the structure's matrix; -1 is a zero."""
        return np.where(self.outcome.structure.cells >= 0, self.outcome.structure.cells + self.at.residual, -1)

    @property
    def covariances(self) -> list[Covariance]:
        """Ψ, Θ, and each other variance as a matrix by itself."""
        outcome, errors = self.outcome, self.outcome.residual_scales
        random = np.full(len(self.random_cells), outcome.scales.total)
        alone = [("process", self.at.process)] * bool(outcome.process)
        alone += [("outlier", self.at.membership - 1)] * self.spec.outliers
        return [
            Covariance("random", self.random_cells, random, self.panel.random.basis),
            Covariance("residual", self.residual_cells, self.units[np.diag(self.residual_cells)], floor=errors.floor),
            *(Covariance(group, np.array([[j]]), self.units[[j]]) for group, j in alone),
        ]

    @cached_property
    def scaled_cells(self) -> dict[int, np.ndarray]:
        """For each entry that is a factor of random effects, the entries of the Ψ that it multiplies."""
        return {self.at.scale: np.unique(self.random_cells)}

    @property
    def proportions(self) -> list[int]:
        """The entries that hold the factors of proportional random effects."""
        scaled = (one for one in self.members if one.problem.spec.random_by_class == "proportional")
        return list({int(one.cells[one.problem.at.scale]): 0 for one in scaled if one.problem.panel.random.terms})

    @cached_property
    def basis(self) -> np.ndarray:
        """(m, m) takes a class's numbers from the user's terms to the orthogonalised ones."""
        return self._change("basis")

    @cached_property
    def inverse(self) -> np.ndarray:
        """(m, m) takes a class's numbers from the orthogonalised terms back to the user's."""
        return self._change("inverse")

    def _change(self, direction: str) -> np.ndarray:
        panel, at = self.panel, self.at
        return block_diag(
            getattr(panel.mean, direction),
            congruence(getattr(panel.random, direction)),
            np.eye(at.variance - at.scale),
            getattr(panel.variance, direction)[1:, 1:],
            np.eye(at.skew - at.process),
            getattr(panel.skew, direction),
            getattr(panel.shape, direction),
            np.eye(at.membership - at.shape - len(panel.shape.terms)),
            self._change_for_subjects(direction),
            np.eye(at.end - at.time),
        )

    def _change_for_subjects(self, direction: str) -> np.ndarray:
        """Of the membership and the hazard coefficients."""
        hazard = getattr(self.panel.events.design, direction).copy() if self.panel.events else np.eye(0)
        hazard[:1, 1:] = 0.0  # The baseline hazard takes up the means of the covariates.
        causes = len(self.panel.events.groups) if self.panel.events else 0
        return block_diag(getattr(self.panel.membership, direction), *[hazard] * causes)

    @property
    def against_last(self) -> list[int]:
        """The entries that are 0 in the last class: the membership coefficients, and the classes' log hazards."""
        at, events = self.at, self.panel.events
        return [*range(at.membership, at.hazard), *range(at.hazard, at.time, len(events.design.terms) if events else 1)]

    @cached_property
    def units(self) -> np.ndarray:
        """(m,) a typical size for each entry."""
        outcome, scales, units = self.outcome, self.outcome.scales, np.ones(self.at.end)
        units[self.part("mean")] = units[self.part("skew")] = np.sqrt(scales.total)
        units[self.part("random")] = scales.total
        units[self.part("residual")] = outcome.residual_scales.unit
        units[self.table.of_kind(Kind.DECAY)] = units[self.part("process")] = units[self.part("time")] = scales.gap
        if outcome.process:
            units[self.at.process] = scales.total * outcome.process.unit(self.panel)
        if self.spec.outliers:
            units[self.at.membership - 2 : self.at.membership] = np.sqrt(scales.within), scales.within
        return units

    def entries(self, params: np.ndarray) -> np.ndarray:
        """(..., K, m) the entries that the free parameters (..., p) give. A residual variance of 0 is at its floor."""
        entries, diagonal = self.table.fill(params) @ self.basis.T, np.diag(self.residual_cells)
        variances = entries[..., diagonal]
        entries[..., diagonal] = np.where(variances == 0, self.outcome.residual_scales.floor, variances)
        return entries

    def params(self, entries: np.ndarray) -> np.ndarray:
        """(..., p) the free parameters that give these entries (..., K, m)."""
        return (entries @ self.inverse.T)[..., self.table.owner, self.table.first]

    def theta(self, entries: np.ndarray) -> Theta:
        """The covariance of the errors in each class."""
        values = (entries[:, self.part(part)] for part in ("residual", "variance", "process"))
        return Theta(self.outcome.structure, self.outcome.process, self.outcome.variance_offset, *values)

    def psi(self, entries: np.ndarray) -> np.ndarray:
        """(K, q, q) the covariance of the random effects of the orthogonalised design."""
        return matrix_of(entries, self.random_cells) * entries[:, self.at.scale, None, None] ** 2


def _documented(panel: Panel, layout: EntryTable, scale: Scale | None, centred: bool) -> Documented:
    constant = constant_coefficients(panel.mean) if scale else np.zeros(0)
    return Documented(layout, scale, panel.variance.basis[:1, 1:].ravel() * centred, constant)


def _packed(outcome: Outcome, panel: Panel) -> tuple[Membership, tuple[Part, ...]]:
    """The membership model and the parts, for the subjects of a panel."""
    outcome = outcome.on(panel)
    membership, others = packed_subjects(panel, outcome.packing)
    return membership, (outcome, *others)


def packed_subjects(panel: Panel, packing: Packing) -> tuple[Membership, tuple[Part, ...]]:
    """The membership model, and the parts that are no outcome."""
    weights = packing.subjects(panel.survey.weights[None])[:, 0]
    membership = Membership(weights, packing.subjects(panel.membership.scaled.T), zeros(0, 0))
    parts = [Given(panel.known.log_terms, packing) if panel.known else None, FollowUp.of(panel, packing)]
    return membership, tuple(part for part in parts if part)


def _transformation(scale: Scale | None, values: np.ndarray) -> Transformation:
    if scale is None:
        return Transformation()
    return Transformation(partial(scale.forward, values), partial(scale.inverse, values), scale.least)


def _scales(panel: Panel, family: Family, scale: Scale | None) -> Scales:
    modelled = family.modelled(panel.y, _transformation(scale, scale.start if scale else np.zeros(0)), panel.offset)
    low, high = np.quantile(modelled, [0.1, 0.9])
    if isinstance(family, UnevenErrors) and high > low:  # It allows for gross errors, so they must not set the units.
        modelled = modelled.clip(low - 5 * (high - low), high + 5 * (high - low))
    return Scales(*variances_about_the_mean(panel, modelled), panel.typical_gap)


def _require_free_variance_terms(spec: Specification, panel: Panel, structure: Structure) -> None:
    """A variance for each time already is any function of time."""
    terms = panel.variance.scaled[:, 1:]
    if not terms.size or len(set(np.diag(structure.cells))) == 1 or spec.fix or spec.equal:
        return
    within = terms - pd.DataFrame(terms).groupby(panel.occasion).transform("mean").to_numpy()
    if np.linalg.eigvalsh(within.T @ within / panel.nobs)[0] < 1e-10:
        raise InputError(
            f"variance={spec.variance!r} has a term of time alone, and residual_cov={spec.residual_cov!r} already "
            'gives each time its own variance. Keep only terms with covariates, or use residual_cov="constant".'
        )
