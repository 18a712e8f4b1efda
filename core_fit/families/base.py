"""What a family must provide. The rest of the package knows a family only through this interface."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from ..common.wording import constructor_call
from ..covariance import Process, Structure
from ..covariance.diagonal import Constant
from ..data.panel import Panel
from ..kernels.nodes import Accuracy
from ..parameters.entries import Entry
from .arrays import ClassArrays, NormalDraws, RowLaw, SubjectEffects, Transformation
from .latent import Latent, Residuals, residuals_of
from .margin import Margin, NormalMargin
from .score_terms import ScoreTerms, VisitTerms, subject_terms, visit_terms


class Numerics(NamedTuple):
    """How exact and how cheap a family's likelihood is. The defaults suit one that has a closed form."""

    noise: float = 0.0  # A gain in log-likelihood this small may be numerical error.
    settled: float = 1e-5  # Two ascents that end this close have found the same point.
    smooth: bool = True  # Whether differences of the gradient give the Hessian.
    drift: float = 0.0  # How far a later release may move a subject's log-likelihood, by computing it more finely.
    batch: int = 1024  # Subjects to handle at a time where each needs work for every posterior draw.
    starts: int = 20  # The default number of starts for each class of a mixture.
    single_starts: int = 12  # The most that a model with one class gets by default.
    tolerated: float = 0.0  # The change in the log-likelihood, for 2,000 rows, that is not worth a finer rule.


class FamilyPlugs(NamedTuple):
    """The addresses of a family's compiled code, or 0 for what it lacks; see `kernels.layout.Plugs`."""

    density: int = 0
    integrand: int = 0
    precision: int = 0
    pullback: int = 0
    describe: int = 0
    probability: int = 0
    pull: int = 0
    given_factor: int = 0


@dataclass(frozen=True)
class Family(ABC):
    """The distribution of a subject's outcomes, given the curve of its class.

    Users make a family and pass it as `family=`. Its methods serve the package, and are no stable interface.
    Every family derives from `NormalErrors`, `IndependentErrors` or `Linked`, which supply half of them.
    """

    #: The name that `family=` takes.
    name: ClassVar[str]
    #: The ways to fit it; the first is the default.
    methods: ClassVar[tuple[str, ...]] = ("ml", "mcmc")
    numerics: ClassVar[Numerics] = Numerics()
    #: The kind of outcome that it describes.
    outcome: ClassVar[Literal["continuous", "censored", "category", "count"]] = "continuous"

    #: What a reader must know of the parameters, and of the residuals, beyond the normal model.
    about_parameters: ClassVar[str] = ""
    about_residuals: ClassVar[str] = ""

    def __str__(self) -> str:
        return self.name

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest value that the outcome can have."""
        return -np.inf, np.inf

    @property
    def scale_name(self) -> str:
        """The name of the scale that the means and random effects are on, such as "log", if not the outcome's own."""
        return ""

    def code(self) -> str:
        """The family as a user would write it."""
        return constructor_call(self, f'"{self.name}"')

    def measure(self, y: np.ndarray) -> str:
        """What its likelihood gives the outcomes y, in words. Two likelihoods can be compared only if this agrees."""
        return "a density"

    @property
    def support(self) -> tuple[object, ...]:
        """Equal in two `settled` families if each can take any outcomes that the other simulates."""
        return (self.outcome,)

    @property
    def curve_scale(self) -> tuple[object, ...]:
        """Equal in two `settled` families if their means and random effects are in one unit, from one origin."""
        return ()

    # Its part in building a model.

    def settled(self, panel: Panel) -> "Family":
        """The family with what it learns from the data, such as their categories. An InputError if they do not suit."""
        return self

    def check_outcomes(self, panel: Panel) -> None:
        """Refuse outcomes that a `settled` family cannot have."""
        return

    def doubts(self, panel: Panel) -> Iterator[str]:
        """A warning for each way in which the outcomes, though possible, do not look as a `settled` family expects."""
        return iter(())

    def shape_formula(self) -> tuple[str, str | None]:
        """If its shapes are the coefficients of some terms: the argument's name, and the terms. Otherwise no terms."""
        return "shape", None

    def exposure_column(self) -> str | None:
        """The column whose logarithm is added to the curves, if any."""
        return None

    def skew_formula(self, random: str) -> str | None:
        """The terms that carry skew, if any, given the model's `random`."""
        return None

    def shape_entries(self, panel: Panel) -> list[Entry]:
        """The family's own parameters, its *shapes*. Each class has its own copy, but for thresholds."""
        return []

    def shape_start(self, panel: Panel) -> np.ndarray:
        """Values for the first few shapes, from which the search sets out."""
        return np.zeros(0)

    def constants(self) -> tuple[float, ...]:
        """Fixed numbers that the compiled code needs. They follow the shapes."""
        return ()

    def shape_schedule(self, panel: Panel) -> Structure:
        """A structure whose `occasions` say which shape each row has."""
        return Constant(panel)

    def adapt(self, structure: Structure) -> Structure:
        """The structure of Theta as this family reads it, or an InputError if it cannot."""
        return structure

    def require(self, argument: str) -> None:
        """Refuse `process`, `variance` or `transform`, if the family cannot take it."""
        return

    # Its likelihood.

    @abstractmethod
    def plugs(self, structure: Structure) -> FamilyPlugs:
        """Compile what the likelihood needs."""

    def plugs_for(self, structure: Structure, q: int, process: Process | None) -> FamilyPlugs:
        """`plugs`, in a family whose code also depends on the number of random effects and on the process."""
        return self.plugs(structure)

    def nodes(self, accuracy: Accuracy, dimensions: int) -> np.ndarray:
        """(nodes, dimensions) for integrating over the random effects; none if that has a closed form."""
        return np.zeros((0, 0))

    def rules(self, dimensions: int) -> Iterator[np.ndarray]:
        """Ever finer `nodes`, if the number that is needed depends on the parameters; see `problem.accuracy`."""
        return iter(())

    def noise_with(self, nodes: np.ndarray) -> float:
        """`Numerics.noise`, in a family where that depends on the nodes."""
        return self.numerics.noise

    def modelled(self, y: np.ndarray, transformation: Transformation, offset: np.ndarray | float) -> np.ndarray:
        """(N,) the outcomes on the scale of the curves, or with a link rough stand-ins for them."""
        return transformation.forward(y)

    # What it predicts.

    def expectation(self, location: np.ndarray, skew: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """(K, rows) the mean of the outcome; the location where there is no mean. `shapes` is (K, shapes)."""
        return location

    def tail_index(self, shapes: np.ndarray) -> np.ndarray:
        """(K,) the order from which its moments are infinite."""
        return np.full(len(shapes), np.inf)

    def missing_moments(self, shapes: np.ndarray, order: int) -> Iterator[str]:
        """A sentence for each class whose first missing moment is the mean (order 1) or the variance (2)."""
        return iter(())

    def margin(self, law: RowLaw) -> Margin:
        """(K, rows) the distribution of one outcome about its location. A `Linked` family gives `distribution`."""
        raise NotImplementedError

    def effect_margin(self, variance: np.ndarray, skew: np.ndarray, shapes: np.ndarray) -> Margin:
        """The distribution of a random effect that has this variance, and any skew. `shapes` is (K, 1, shapes)."""
        return NormalMargin(np.sqrt(variance))

    @abstractmethod
    def simulate(self, arrays: ClassArrays, draws: NormalDraws, rng: np.random.Generator) -> np.ndarray:
        """(N,) new outcomes on the scale that is modelled, from the normal `draws` and any others that it needs."""

    def record(self, y: np.ndarray) -> np.ndarray:
        """What would be written down of simulated outcomes, once any transform is undone."""
        return y

    # What the data say of each subject.

    @abstractmethod
    def latents(self, arrays: ClassArrays, rng: np.random.Generator) -> Iterator[Latent]:
        """Errors and random effects given the data, for the diagnostics: one exact answer, or draws to average."""

    def residuals(self, arrays: ClassArrays, rng: np.random.Generator) -> Residuals:
        """The residuals at both levels."""
        return residuals_of(self.latents(arrays, rng))

    def score_terms(self, arrays: ClassArrays, rng: np.random.Generator) -> ScoreTerms:
        """The terms that the checks sum."""
        draws = [latent.products() for latent in self.latents(arrays, rng)]
        return ScoreTerms(visit_terms(draws), subject_terms(draws))

    def visit_terms(self, arrays: ClassArrays, rng: np.random.Generator) -> VisitTerms:
        """Those at level 1 alone, which are all that the plots need."""
        return visit_terms([latent.products() for latent in self.latents(arrays, rng)])

    def mean_distances(self, arrays: ClassArrays, rng: np.random.Generator) -> np.ndarray | None:
        """(3, K, n) `Residuals.distance` averaged over many draws, if one draw says little about a subject."""
        return None

    # Only a family that MCMC can fit needs the rest.

    def draw_effects(self, arrays: ClassArrays, labels: np.ndarray, rng: np.random.Generator) -> SubjectEffects:
        """One draw of each subject's effects, given its outcomes and its class."""
        raise NotImplementedError

    def log_density_given(self, arrays: ClassArrays, effects: SubjectEffects) -> float:
        """The log density of all the outcomes, given the effects."""
        raise NotImplementedError

    def impute(
        self, arrays: ClassArrays, effects: SubjectEffects, missing: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """New outcomes for the rows in the mask `missing`, given the effects and the outcomes of the other rows."""
        raise NotImplementedError
