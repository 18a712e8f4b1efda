"""The parts of a model's likelihood: each outcome, and the follow-up. Given the class, they are independent.

A `Part` holds its data as the kernels read them. It never changes, so problems and threads can share it. To be
evaluated it makes a `Workspace`, which adds scratch arrays and belongs to one thread.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ..covariance import Process, Structure
from ..covariance.theta import variance_rows
from ..data.panel import Panel
from ..families import Family, Linked
from ..families.uneven import UnevenErrors
from ..kernels import layout, serial, uneven_draws
from ..kernels.conditional import PRODUCTS, conditional
from ..kernels.curve_scores import curve_scores
from ..kernels.follow_up import follow_up
from ..kernels.given import GivenPart, add_given
from ..kernels.integrate import draw_effects
from ..kernels.jit import plain
from ..kernels.lanes import WIDTH, zeros
from ..kernels.layout import Blocks, FollowUpPart, OutcomePart, Segments
from ..kernels.likelihood import store_part
from ..kernels.nodes import Accuracy
from ..kernels.outcome import plug_in_for
from ..kernels.records import allocate, size_of
from ..transforms import Scale
from .packing import Packing, Seats, shared

Record = TypeVar("Record", bound=tuple)
_UNSET: Any = None


class Workspace(Generic[Record]):
    """One part, ready to be evaluated: the `record` of its arrays, the `address` of that, and its plug-in."""

    def __init__(self, plug_in: Callable[..., None], record: Record) -> None:
        self._memory = np.zeros(size_of(type(record)), np.uint8)
        self._plug_in, self.address = plug_in, self._memory.ctypes.data
        self._hold(record)

    @property
    def addresses(self) -> tuple[int, int]:
        """Those of the plug-in and the record, as the mixture needs them. The first may have to be compiled."""
        return layout.PART.address(self._plug_in), self.address

    def _hold(self, record: Record) -> None:
        """Kernels reach the arrays through `_memory`, so they must live as long as it does."""
        self.record = record
        store_part(self._memory, record)


class Part(Protocol):
    """What a likelihood needs of each of its parts."""

    #: Whether it estimates something of its own from the other parts. Only the last part may.
    profiled: ClassVar[bool]

    def workspace(self, classes: int, at: Segments) -> Workspace:
        """Its arrays for so many classes, whose entries lie `at` these places."""

    def with_values(self, y: np.ndarray) -> "Part":
        """The same, in a model whose outcomes have other values."""


class Scales(NamedTuple):
    """Rough sizes from a least-squares fit, for units, starts and thresholds."""

    coefficients: np.ndarray
    total: float  # The variance about that fit.
    within: float  # Its part within subjects.
    gap: float  # A typical time between visits.

    @property
    def negligible(self) -> float:
        """A variance below this is at zero."""
        return max(1e-5 * self.within, 1e-9 * self.total)


class ResidualScales(NamedTuple):
    """Sizes of the structure's entries, which are variances or scales."""

    unit: float
    floor: float  # They stop here, since the kernels divide by them.
    negligible: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """One repeated outcome: how it is distributed within a class, and its rows."""

    profiled: ClassVar[bool] = False

    family: Family
    structure: Structure
    process: Process | None
    scale: Scale | None  # Its transform.
    schedule: Structure  # Which of the family's shapes each row has.
    # (variance terms,) what gives the orthogonalised variance terms their means back; zeros if they stay centred.
    variance_offset: np.ndarray
    scales: Scales
    # These three depend on the subjects, and `on` sets them.
    panel: Panel = _UNSET
    packing: Packing = _UNSET
    blocks: Blocks = _UNSET

    def on(self, panel: Panel, seats: Seats | None = None) -> "Outcome":
        """The same model of the outcome, with the rows of this panel."""
        packing, nodes = Packing(panel, seats), self.family.nodes(Accuracy.REPORTING, len(panel.random.terms))
        gap = self.process.gaps(panel) if self.process else panel.gap * self.structure.uses_gaps
        free = np.arange(1, len(panel.score_weights) + 1) @ panel.score_weights.round()
        columns = np.ones(panel.nobs), self.structure.occasions(panel), gap, free, self.schedule.occasions(panel)
        visits = packing.rows(np.column_stack([*columns, variance_rows(panel.variance.scaled, self.variance_offset)]))
        names = "random", "mean", "skew"
        designs = [*(getattr(panel, name).scaled for name in names), panel.missing_power("random")[1]]
        values = self._packed_values(packing, panel, panel.y)
        blocks = Blocks(
            first=packing.first,
            repeats=_repeats(visits, packing.first),
            counts=packing.subjects(panel.counts[None]),
            **values | {"outcome": shared(values["outcome"])},
            design=shared(packing.rows(np.column_stack(designs))),
            slope=packing.rows(np.hstack([panel.slopes[name] for name in names])) if panel.free else zeros(0, 0),
            visits=shared(visits),
            free_times=panel.free.times if panel.free else np.zeros(0),
            lookup=self.structure.lookup,
            nodes=nodes,
            # A different shift for each subject keeps their integration errors from adding up.
            jitter=np.random.default_rng(0).random((packing.blocks, nodes.shape[1], WIDTH)),
            factor_rule=np.zeros((0, 2)),  # A workspace fills it in, since it goes with the nodes.
            log_factors=zeros(0, 0),
        )
        return replace(self, panel=panel, packing=packing, blocks=blocks)

    def with_values(self, y: np.ndarray) -> "Outcome":
        """The same visits with other values y (N,), such as simulated ones. Only the blocks take them."""
        return self.with_blocks(**self._packed_values(self.packing, self.panel, y))

    def with_blocks(self, **arrays: np.ndarray) -> "Outcome":
        return replace(self, blocks=self.blocks._replace(**arrays))

    def _packed_values(self, packing: Packing, panel: Panel, y: np.ndarray) -> dict[str, np.ndarray]:
        """The fields of `Blocks` that depend on the outcome's values y (N,)."""
        family, scale = self.family, self.scale
        ends, response, least = [y], zeros(0, 0), scale.least if scale else -np.inf
        if isinstance(family, Linked):
            ends, response = family.ends(y, least), packing.rows(family.response(y, panel, least))

        def stacked(parts: list[np.ndarray]) -> np.ndarray:
            return packing.rows(parts[0]) if len(parts) == 1 else np.concatenate([packing.rows(part) for part in parts])

        outcome = stacked([scale.basis(end) for end in ends]) if scale else zeros(0, 0)
        return {"y": stacked(ends), "outcome": outcome, "response": response}

    def workspace(self, classes: int, at: Segments) -> "OutcomeWorkspace":
        return OutcomeWorkspace(self, classes, at)

    @property
    def uneven(self) -> UnevenErrors | None:
        """The family, if it has own variances or outliers."""
        return self.family if isinstance(self.family, UnevenErrors) else None

    def with_factors(self, log_factors: np.ndarray) -> "Outcome":
        """The same, with the log of each subject's own factor in each class (K, n) taken as known."""
        return self.with_blocks(log_factors=plain(self.packing.subjects(log_factors).swapaxes(0, 1)))

    @cached_property
    def probe(self) -> np.ndarray:
        """(N,) the lowest power of time that the random effects lack."""
        return self.packing.unpack_rows(self.blocks.design[:, -1])

    @cached_property
    def residual_scales(self) -> ResidualScales:
        within, power = self.scales.within, self.structure.power
        return ResidualScales(within**power, (1e-7 * within) ** power, self.scales.negligible**power)


class OutcomeWorkspace(Workspace[OutcomePart]):
    """An outcome's arrays. Besides the likelihood, they serve the kernels that describe each subject in each class."""

    def __init__(self, outcome: Outcome, classes: int, at: Segments) -> None:
        self.outcome, self.classes, self._at = outcome, classes, at
        data, scale, uneven = outcome.blocks, outcome.scale, outcome.uneven
        if uneven and uneven.own_variance:
            data = data._replace(factor_rule=plain(uneven.factor_rule(data.nodes)))
        work = self._work(len(data.factor_rule), probe=False)
        transform = layout.TRANSFORM.address(type(scale).plug_in) if scale else 0
        of_family = outcome.family.plugs_for(outcome.structure, work.root.shape[1], outcome.process)
        plugs = layout.Plugs(*of_family, *_process_plugs(outcome.process), transform)
        data = data._replace(y=zeros(len(data.y))) if scale else data  # The transform writes to it.
        super().__init__(plug_in_for(work), OutcomePart(data, work, plugs, at))

    def _work(self, factor_nodes: int, probe: bool) -> layout.Work:
        outcome, at, uneven = self.outcome, self._at, self.outcome.uneven
        panel, data, visits = outcome.panel, outcome.blocks, outcome.packing.longest
        q, linked = len(panel.random.terms), len(data.response) > 0
        histories = uneven.histories(data.nodes) if uneven and not probe else 0
        states = outcome.process.states if outcome.process else 0
        sizes = {
            "K": self.classes,
            "K + 1": self.classes + 1,
            "T": visits,
            "T if varying": visits * bool(panel.variance.terms),
            "T if serial": visits * bool(outcome.process),
            "T if linked": visits * linked,
            "blocks if linked": outcome.packing.blocks * linked,
            "T if on a lattice": visits * (not linked and not uneven),
            "T if uneven": visits * bool(uneven),
            "T if filtered": visits * bool(histories),
            "point": 10 if uneven and uneven.outliers else 7,
            "U": factor_nodes,
            "H": histories,
            "2 H": 2 * histories,
            "D + 1": q + states + 1,
            "D + 2": q + states + 2,
            "D + process states": q + 2 * states,
            "entries if uneven": at.end * bool(uneven),
            "q": q,
            "q + 1": q + 1,
            "m": q + 1 + bool(panel.skew.terms) + probe,
            "band": min(outcome.structure.band, max(visits, 2)),
            "G": len(data.nodes),
            "entries": at.end,
            "free times + 1": len(data.free_times) + 1,
            "transformed slabs": len(data.outcome),
            "1 + 2 transform entries": 1 + 2 * (at.skew - at.transform),
        }
        work = allocate(layout.Work, sizes)
        work.root[-1] = np.eye(q)
        return work

    def shift_nodes(self, jitter: np.ndarray) -> None:
        """Use this array for `Blocks.jitter`. Later changes to it take effect too."""
        self._hold(self.record._replace(data=self.record.data._replace(jitter=jitter)))

    def conditional(
        self, entries: np.ndarray, hidden: np.ndarray | None = None, *, with_design: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows (fields, K, N) and the forms (m, m, K, n) of `kernels.conditional`, given any `hidden` (3, K, N).

        `with_design` asks for the rows of Θ⁻¹Z too.
        """
        part = self.record._replace(work=self._work(0, probe=True))
        panel, packing, m = self.outcome.panel, self.outcome.packing, part.work.gram.shape[1]
        known = zeros(0, 0, 0)
        if hidden is not None:
            known = packing.rows(hidden.T.reshape(panel.nobs, -1)).reshape(packing.slabs, self.classes, 3, WIDTH)
            part = part._replace(data=part.data._replace(repeats=np.zeros(packing.blocks, bool)))
        fields = PRODUCTS + (4 if panel.skew.terms else 2) + len(panel.random.terms) * with_design
        rows = np.empty((fields, self.classes, panel.nobs))
        scratch, forms = zeros(len(rows), packing.longest), zeros(m, m, self.classes, packing.blocks)
        offsets, entries = plain(panel.offsets, np.intp), plain(entries)
        conditional(*part, entries, known, offsets, scratch, rows, forms)
        return rows, packing.unpack_subjects(forms)

    def draw_effects(self, entries: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
        """(1 + draws, q, K, n) for an integrated family: the posterior mean of b, then a draw for each uniform."""
        packing, (draws, classes, n), q = self.outcome.packing, uniforms.shape, self.record.work.root.shape[1]
        chance, effects = zeros(draws, classes, packing.blocks), zeros(1 + draws, q, classes, packing.blocks)
        chance.reshape(draws, classes, -1)[..., :n] = uniforms
        draw_effects(*self.record, plain(entries), chance, effects)
        return packing.unpack_subjects(effects)

    def curve_scores(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows (5, K, N) and the subjects (q + 5, G, K, n) of `kernels.curve_scores`, and Ψ's root (K, q, q)."""
        packing, q = self.outcome.packing, self.record.work.root.shape[1]
        rows = zeros(5, self.classes, packing.slabs)
        subjects = zeros(q + 5, len(self.record.data.nodes), self.classes, packing.blocks)
        curve_scores(*self.record, plain(entries), rows, subjects)
        rows, subjects = packing.unpack_rows(rows), packing.unpack_subjects(subjects)
        # In a class that cannot give a subject's outcomes, its nodes have the probabilities 0/0. It has no say there.
        impossible = np.isnan(subjects[q]).any(axis=0)
        subjects[:, :, impossible], rows[:, impossible[:, self.outcome.panel.owner]] = 0.0, 0.0
        return rows, subjects, self.record.work.root[:-1].swapaxes(1, 2)

    def visit_means(self, entries: np.ndarray) -> np.ndarray:
        """(3, K, N) with uneven errors, the columns of `Work.visit_means`."""
        means = zeros(3, self.classes, self.outcome.packing.slabs)
        uneven_draws.visit_means(*self.record, plain(entries), means)
        return np.nan_to_num(self.outcome.packing.unpack_rows(means))

    def draw_uneven(
        self, entries: np.ndarray, shifts: np.ndarray, subjects: np.ndarray, rows: np.ndarray, spacing: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Posterior draws of log f (draws, K, n) and h (draws, K, N), from uniform numbers of those shapes.

        u is drawn among values that lie `spacing` posterior SDs apart, moved by each subject's uniform `shifts` (n,).
        """
        packing, part, leading = self.outcome.packing, self.record, subjects.shape[:2]
        if len(part.data.factor_rule):
            nodes = np.arange(-5.5, 5.5, spacing)
            rule = np.column_stack([nodes, np.zeros(len(nodes))])
            work = part.work._replace(factor_nodes=zeros(len(nodes), 2), own=zeros(len(part.work.own)))
            part = part._replace(data=part.data._replace(factor_rule=rule), work=work)
        factors, outlying = zeros(*leading, packing.blocks), zeros(0, 0, 0)
        factors.reshape(*leading, -1)[..., : len(shifts)] = subjects
        if filtered := part.work.beliefs.size:
            outlying = plain(packing.rows(rows.reshape(-1, rows.shape[2]).T).swapaxes(0, 1)).reshape(
                *leading, -1, WIDTH
            )
        moved = plain(packing.subjects(spacing * shifts[None])[:, 0])
        uneven_draws.draw_uneven(*part, plain(entries), moved, factors, outlying)
        drawn = packing.unpack_rows(outlying) if filtered else np.zeros(rows.shape)
        return np.nan_to_num(packing.unpack_subjects(factors)), drawn

    def draw_process(self, entries: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """(K, N) a path of each class's serial process, from standard normal numbers (N, 2)."""
        packing = self.outcome.packing
        paths, entries = zeros(self.classes, packing.slabs), plain(entries)
        serial.draw_process(*self.record, entries, packing.rows(normals), paths)
        return packing.unpack_rows(paths)


@dataclass(frozen=True, eq=False)
class FollowUp:
    """The times to event of a model with survival. The fields are those of `layout.FollowUpPart`."""

    profiled: ClassVar[bool] = True

    subjects: np.ndarray
    events: np.ndarray

    @classmethod
    def of(cls, panel: Panel, packing: Packing) -> "FollowUp | None":
        if (events := panel.events) is None:
            return None
        columns = np.vstack([events.cause, events.entered, events.exposure, *events.design.scaled.T])
        return cls(packing.subjects(columns), events.by_time(panel.survey.weights))

    def workspace(self, classes: int, at: Segments) -> Workspace[FollowUpPart]:
        causes, jumps = self.events.shape
        sizes = {"blocks": len(self.subjects), "K": classes, "jumps + 1": jumps}
        sizes |= {"causes": causes, "2 + causes": 2 + causes}
        return Workspace(follow_up, allocate(FollowUpPart, sizes, first=at.hazard, **vars(self)))

    def with_values(self, y: np.ndarray) -> "FollowUp":
        return self


@dataclass(frozen=True, eq=False)
class Given:
    """What is known of the subjects' classes from elsewhere. `terms(K)` gives it as log likelihoods (K, n)."""

    profiled: ClassVar[bool] = False

    terms: Callable[[int], np.ndarray]
    packing: Packing

    def workspace(self, classes: int, at: Segments) -> Workspace[GivenPart]:
        return Workspace(add_given, GivenPart(classes, self.packing.subjects(self.terms(classes))))

    def with_values(self, y: np.ndarray) -> "Given":
        return self


def _repeats(visits: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Which blocks have, lane for lane, the visits of the block before."""
    lengths = np.diff(first)
    earlier = np.maximum(np.arange(len(visits)) - np.repeat(lengths, lengths), 0)
    same = np.logical_and.reduceat((visits == visits[earlier]).all(axis=(1, 2)), first[:-1])
    return same & (np.diff(lengths, prepend=-1) == 0)


def _process_plugs(process: Process | None) -> tuple[int, int, int]:
    """The `steps`, `solve` and `derive` of `layout.Plugs`."""
    if process is None:
        return 0, 0, 0
    solve, derive = (
        (serial.solve_one, serial.derive_one) if process.states == 1 else (serial.solve_two, serial.derive_two)
    )
    return layout.STEPS.address(type(process).steps), layout.SOLVE.address(solve), layout.DERIVE.address(derive)
