"""The arrays that kernels exchange, and the kinds of plug-in through which families and residual structures join in.

A model is a `Mixture`, which gives the classes their probabilities, and a list of *parts*: an `OutcomePart` for the
outcome, and a `FollowUpPart` in a model with survival. Each part has its own data and scratch arrays.

Subjects sit side by side in blocks of `WIDTH` (see `lanes`). A block has one *slab*, a row of all its subjects, for
each visit of its longest subject; shorter subjects are padded with zeros. The axis "lane" runs over the subjects of a
block, and is left out of the shapes in comments. The other symbols are listed in the package's docstring.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numba import types

from .jit import Slot
from .lanes import lanes_array
from .records import Array, type_of

#: An array of lanes, or one number in each lane, as compiled code sees it.
Lanes = Any

# The columns of `Blocks.visits`: 1 for a real visit and 0 for padding; which of the residual structure's times it has;
# the time since the previous visit; which free time score it has (0 for none); and which of the family's shapes.
# The design of the variance terms follows.
SEEN, OCCASION, GAP, FREE_TIME, SHAPE, VARIANCE_TERMS = range(6)
# The first columns of `FollowUpPart.subjects`; the hazard design follows. HAPPENED is the cause's number, or 0.
# A subject is at risk for the jumps of the baseline hazard after number ENTERED, up to number EXPOSURE.
HAPPENED, ENTERED, EXPOSURE, HAZARD_TERMS = range(4)
# What the mixture asks of a part; see PART.
BEGIN, DENSITIES, GRADIENT = range(3)
# The matrices of `Work.steps`; see `serial`. A process fills the first four: A, Q, and their derivatives in its range.
MOVE, NOISE, MOVE_SLOPE, NOISE_SLOPE, FILTERED, INFORMATION = range(6)
# The columns of `Work.gains`: 1/F, the diagonal of Θ⁻¹ and its cell with the previous visit, then the two of g.
WEIGHT, DIAGONAL, NEIGHBOUR, GAIN = range(4)
# The columns of `Work.points`: η, l = log p(y | η), l′ and l″; then the derivatives that are the family's own.
ETA, VALUE, SLOPE, CURVATURE, OWN = range(5)
# The layer of `Work.points` that ends up with each visit's derivatives, once the random effects are integrated out.
MEANS = 5
# The first rows of `Work.own`: the log of the subject's factor f, and the derivative of its log density in that.
LOG_FACTOR, IN_LOG_FACTOR = range(2)
# The columns of `Work.visit_means`: the derivative of the log density in the visit's curve; the probability that it is
# an outlier; and, if it is censored, the mean of its hidden error.
IN_CURVE, OUTLYING, HIDDEN_ERROR = range(3)
# The first column of `Work.known`: a change in η that matters to l. The other columns are the family's own.
UNIT = 0


class Segments(NamedTuple):
    """Where each part starts in one class's row of entries. A part ends where the next starts."""

    mean: int
    random: int  # The lower triangle of Psi, row by row.
    scale: int  # Multiplies the random effects of the class.
    residual: int
    variance: int  # The terms of the errors' log variance.
    process: int
    transform: int  # The same in every class.
    skew: int
    shape: int
    membership: int
    hazard: int
    time: int
    end: int


class Mixture(NamedTuple):
    """The membership model, the list of parts, and what one evaluation of the likelihood writes."""

    # For each part, the addresses of its plug-in (see PART) and of its record.
    parts: Annotated[Array, "parts, 2", np.intp]
    profiled: int  # 1 if the last part must see the `joint` of the others before it begins.
    membership: int  # Where the membership coefficients start in a class's entries.
    weights: Annotated[Array, "blocks, lane"]  # Sampling weights, and 0 in an empty lane.
    design: Annotated[Array, "blocks, terms, lane"]  # The membership terms.
    logit_offsets: Annotated[Array, "blocks or 0, K, lane"]  # A known part of the class logits.
    barred: Annotated[Array, "blocks, K, lane"]  # 0, or a vast negative number that keeps a subject from a class.
    prior: Annotated[Array, "K, lane"]  # π of the present block.
    posterior: Annotated[Array, "K, lane"]  # Its w, times the sampling weight.
    joint: Annotated[Array, "blocks, K, lane"]  # log(π_k f_k), without `barred`.
    scores: Annotated[Array, "1 or blocks, K, entries, lane"]  # Derivatives, summed over blocks or not.


class Blocks(NamedTuple):
    """One outcome's data, packed in blocks. Kernels only read it, but for a transformed `y`."""

    first: Annotated[Array, "blocks + 1", np.intp]  # Each block's first slab.
    repeats: Annotated[Array, "blocks", bool]  # Whether Θ is that of the previous block.
    counts: Annotated[Array, "blocks, 1, lane"]  # The number of visits.
    # For intervals, the slabs of their lower ends and then of their upper ends. With a transform, scratch for H(y).
    y: Annotated[Array, "slabs or 2 slabs, lane"]
    outcome: Annotated[Array, "as many or 0, columns, lane"]  # What a transform needs of y.
    response: Annotated[Array, "slabs or 0, columns, lane"]  # What a family with a link needs of each visit.
    design: Annotated[Array, "slabs, columns, lane"]  # Random, mean and skew terms, then a probe column.
    slope: Annotated[Array, "slabs or 0, columns, lane"]  # With free times, the derivative of `design` in the score.
    visits: Annotated[Array, "slabs, 5 + variance terms, lane"]
    free_times: Annotated[Array, "free times"]  # The times that the free scores replace.
    lookup: Annotated[Array, "any"]  # Whatever table the residual structure needs.
    # If the family integrates numerically: a lattice (q columns), or a Gauss–Hermite rule (q + 1).
    nodes: Annotated[Array, "G, columns"]
    jitter: Annotated[Array, "blocks, q, lane"]  # Each subject's shift of a lattice.
    # With own variances: the Gauss–Hermite rule for u, and the values of log f if they are to be taken as known.
    factor_rule: Annotated[Array, "U, 2"]
    log_factors: Annotated[Array, "K or 0, blocks, lane"]


class Plugs(NamedTuple):
    """The addresses of the compiled functions that fill an outcome's slots; see the end of this module."""

    density: int  # A family has this or the next; the other is 0.
    integrand: int
    precision: int
    pullback: int
    describe: int  # This and the next two are 0 but in a family with a link.
    probability: int
    pull: int
    given_factor: int  # With own variances, the INTEGRAND of a subject whose factor is known; or 0.
    steps: int  # This and the next two are 0 without a process.
    solve: int
    derive: int
    transform: int  # 0 without one.


class Work(NamedTuple):
    """An outcome's scratch space for one block. W = [Z, r, d, probe] has m columns; Z has q.

    An axis such as "T if linked" is empty in a model that has no use for it. `problem.parts` gives the sizes.
    """

    columns: Annotated[Array, "K, T, m, lane"]  # W
    solved: Annotated[Array, "K, T, m, lane"]  # Θ⁻¹W
    gram: Annotated[Array, "K, m, m, lane"]  # W'Θ⁻¹W, then W'PW
    root: Annotated[Array, "K + 1, q, q"]  # Row j is column j of a root of Ψ. The last is I.
    basis: Annotated[Array, "K, q, q, lane"]  # N, where N'N is the covariance of b given the data.
    image: Annotated[Array, "K, q, m, lane"]  # N Z'Θ⁻¹W
    precision: Annotated[Array, "K, T, band, lane"]  # [t, lag] is Θ⁻¹[t, t - lag].
    adjoint: Annotated[Array, "K, T, band, lane"]  # The derivative in `precision`.
    carried: Annotated[Array, "K, 3, lane"]  # log det Θ without a process, the weight behind `adjoint`, and with one.
    density: Annotated[Array, "K, 8, lane"]  # See DENSITY.
    small: Annotated[Array, "8, m, m, lane"]
    square: Annotated[Array, "1, band, band, lane"]  # For the structure's own use.
    shifts: Annotated[Array, "free times + 1"]  # 0, then each score minus its time.
    factors: Annotated[Array, "K, T if varying, lane"]  # See `gaussian.apply_variance_terms`.
    warp: Annotated[Array, "transformed slabs, 1 + 2 transform entries, lane"]  # See TRANSFORM.
    # The next three are for `kernels.serial`.
    steps: Annotated[Array, "K, T if serial, 6, 2, 2, lane"]
    states: Annotated[Array, "K, T if serial, 2, m, 2, lane"]  # The filter's means, and the smoother's scores.
    gains: Annotated[Array, "K, T if serial, 5, lane"]
    # The rest is for `kernels.integrate` and `kernels.quadrature`, which sum over G nodes.
    known: Annotated[Array, "T if linked, 9, lane"]  # See DESCRIBE.
    points: Annotated[Array, "6, T if linked, point, lane"]  # See PROBABILITY.
    modes: Annotated[Array, "blocks if linked, K, q, lane"]  # Each subject's last mode, where the next search begins.
    errors: Annotated[Array, "T if on a lattice, 10, lane"]
    grid: Annotated[Array, "G, q + 1, lane"]  # Standard nodes and their log weights.
    nodes: Annotated[Array, "G, q + 1, lane"]  # u, and its posterior probability.
    terms: Annotated[Array, "G, T if on a lattice, 3, lane"]  # e, |e/α|^β and log |e/α|.
    partial: Annotated[Array, "K, entries, lane"]  # The derivatives of each class's log density.
    # These are for `kernels.own_variance`, which sums over U nodes.
    own: Annotated[Array, "10, lane"]
    rough: Annotated[Array, "1"]  # 1 while a rough density will do.
    factor_nodes: Annotated[Array, "U, 2, lane"]  # log f, and its posterior probability.
    summed: Annotated[Array, "entries if uneven, lane"]  # `partial`, over those nodes.
    visit_means: Annotated[Array, "2, T if uneven, 3, lane"]  # The results, and their sums over those nodes.
    # These are for `kernels.outliers`, whose filter has a state of D numbers and follows H histories.
    beliefs: Annotated[Array, "T if filtered, H, D + process states, D + 1, lane"]
    forecasts: Annotated[Array, "T if filtered, H, D + 1, lane"]
    branches: Annotated[Array, "T if filtered, 2 H, 5, lane"]
    in_beliefs: Annotated[Array, "2, H, D + 2, D + 2, lane"]


class OutcomePart(NamedTuple):
    """All that the kernels know of one outcome. `at` says where its entries lie among those of a class."""

    data: Blocks
    work: Work
    plugs: Plugs
    at: Segments


class FollowUpPart(NamedTuple):
    """The times to event of a model with survival, and their scratch space; see `kernels.follow_up`."""

    first: int  # Where the hazard coefficients start in a class's entries. Each cause has its own in turn.
    subjects: Annotated[Array, "blocks, columns, lane"]
    events: Annotated[Array, "causes, jumps + 1"]  # 0, then the weighted events at each time of any event.
    terms: Annotated[Array, "blocks, K, 2 + causes, lane"]  # The log-likelihood, scratch, and each cause's derivative.
    baseline: Annotated[Array, "causes, 3, jumps + 1"]  # The jumps of the baseline hazard, their sums, scratch.


_values = types.float64[::1]

#: A family's log density as a function of the forms r'Pr, d'Pr and d'Pd, less -(log det Omega)/2.
#: Arguments: shape entries, visit counts, and eight lanes: the three forms in; the value, its
#: three derivatives in the forms, and its derivative in the first shape entry out.
DENSITY = Slot(_values, lanes_array(1), lanes_array(1))

#: Fill Theta^-1 (T, band) and log det Theta. Arguments: entries, lookup, visits, precision,
#: carried, square.
PRECISION = Slot(_values, _values, lanes_array(2), lanes_array(2), lanes_array(1), lanes_array(3))

#: Add to the derivatives of the entries, given those of each cell of Theta^-1 (both triangles
#: count) and the weight of -(log det Theta)/2. Arguments: entries, lookup, visits, precision,
#: adjoint, carried, square, derivatives.
PULLBACK = Slot(
    _values,
    _values,
    lanes_array(2),
    lanes_array(2),
    lanes_array(2),
    lanes_array(1),
    lanes_array(3),
    lanes_array(1),
)

#: Fill a process's part of `Work.steps` for one class. Arguments: its entries, visits, and steps (T, 6, 2, 2).
STEPS = Slot(_values, lanes_array(2), lanes_array(4))

#: Transform every outcome. Arguments: the transform's entries and `Blocks.outcome`; then `Blocks.y` to fill with
#: H(y), and `Work.warp` to fill with log H'(y), the derivatives of H in the entries, and those of log H'.
TRANSFORM = Slot(_values, lanes_array(2), lanes_array(1), lanes_array(2))

#: The log probability of each visit of a block. Arguments: `Work.known` (T, 9), and a layer of `Work.points`,
#: whose first column holds η and whose others are to be filled. They must be finite at padded visits too.
PROBABILITY = Slot(lanes_array(2), lanes_array(2))

_BLOCKS, _WORK, _PLUGS, _SEGMENTS = type_of(OutcomePart)

#: One part of the likelihood. Arguments: the address of its record, the stage, the mixture, the entries (K, entries),
#: the block, and whether a gradient is wanted. The stages of one evaluation are:
#:
#:     BEGIN       once: compute what all subjects share at these entries
#:     DENSITIES   for each block: add the log density of its subjects in each class to `Mixture.joint`
#:     GRADIENT    for the same block: add that density's derivatives, times `Mixture.posterior`, to `Mixture.scores`
PART = Slot(types.intp, types.intp, type_of(Mixture), types.float64[:, ::1], types.intp, types.boolean)

#: Fill `Work.solved` with Theta^-1 W, where Theta has a process; see `kernels.serial`. Arguments: work, visits, the
#: process's variance, and the class.
SOLVE = Slot(_WORK, lanes_array(2), types.float64, types.intp)

#: Its derivatives. Further arguments: the posterior weight (1,), whether to add to `Work.adjoint`, and the derivatives.
DERIVE = Slot(_WORK, lanes_array(2), types.float64, types.intp, lanes_array(1), types.boolean, lanes_array(1))

#: A family's log density by numerical integration; see `kernels.integrate`. Arguments: data, work, plugs,
#: segments, one class's entries, block, class, and whether to derive.
INTEGRAND = Slot(_BLOCKS, _WORK, _PLUGS, _SEGMENTS, _values, types.intp, types.intp, types.boolean)

#: A family with a link fills this twice. `describe` writes to `Work.known` all that PROBABILITY needs of each visit
#: besides η. `pull` is its chain rule: it takes the family's own derivatives in `Work.points[MEANS]` on to the entries,
#: in `Work.partial`. Arguments: data, work, segments, one class's entries, the block's first slab, its slabs, class.
DESCRIBE = Slot(_BLOCKS, _WORK, _SEGMENTS, _values, types.intp, types.intp, types.intp)
