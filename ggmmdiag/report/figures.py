"""Chooses and draws the figures of a report's HTML page.

`Figures` holds those that suit one fit, each as a small PNG. `topics_of` groups them with the checks under the page's
questions, and `figures_for_findings` picks one for each finding. Their captions are in `templates/captions.html`,
under the same names.
"""

import base64
import io
import threading
from collections.abc import Callable, Collection, Container, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from PIL import Image

from core_fit import collector_paused
from ggmmdiag.checks import kind_of
from ggmmdiag.checks.causes import CAUSES
from ggmmdiag.manuscript import Illustration
from ggmmdiag.plots.plotter import Plotter
from ggmmdiag.tables.classes import likely_outliers
from ggmmdiag.tables.fit_tables import applies
from ggmmdiag.tables.residuals import covariates_of
from ggmmdiag.tables.retention import Leaving
from ggmmdiag.verdict.calibration import CheckResult
from ggmmdiag.verdict.findings import Finding


class Picture(NamedTuple):
    """A figure as a data URL, and its description for those who cannot see it."""

    source: str
    alt: str


_ALT = {
    "trajectories": "Fitted mean curves over the subjects' data",
    "percentiles": "Fitted percentile curves over the subjects' data",
    "transform": "The transform of the outcome beside a straight line",
    "random_effects": "Fitted densities of the random effects",
    "membership": "Class probabilities against the membership covariates",
    "survival": "Fitted and counted curves of the time to the event",
    "hazards": "Each class's hazard ratio in a few periods, and as fitted",
    "retention": "The share of each class that is still in the study",
    "time_trend": "Mean level-1 residual over time, with error bars",
    "variance": "Ratio of observed to expected residual variance over time",
    "spread": "Spread of the residuals against the subject's fitted level",
    "variogram": "Observed and fitted variogram of the residuals",
    "serial": "Excess covariance of neighbouring residuals over time",
    "distances": "Normal Q-Q plots of the distances",
    "eqq": "E-Q-Q plots of the distances for each pair of classes",
    "qq": "Normal Q-Q plots of level-1 residuals",
    "qq_by_time": "Normal Q-Q plots of level-1 residuals at each time",
    "qq_level2": "Normal Q-Q plots of level-2 residuals",
    "rootogram": "Rootogram of the observed and fitted counts",
    "category_shares": "Observed and fitted shares of the categories over time",
    "outcome": "Histogram of the outcome",
    "densities": "Fitted densities over the histogram of the outcome at each time",
    "covariate": "Mean level-1 residual against each covariate",
    "worst": "The data of the subjects that fit worst",
    "outliers": "The data of the subjects with the likeliest outliers",
    "posterior": "Histograms of the posterior probability of the likeliest class",
    "trace": "Each chain's draws over the iterations, beside their densities",
    "between_outcomes": "Subjects' means of one outcome against another's, in the data and as simulated",
}
# The figures that are a method of the plotter with options. They suit every family. Any other is the method of
# its name.
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "qq_by_time": ("qq", {"by_time": True}),
    "qq_level2": ("qq", {"level": 2}),
}
_DPI, _MAX_PIXELS = 180, 5e6
_ONE_AT_A_TIME = threading.Lock()  # A user may have chosen threads, which matplotlib does not allow for.


def _figure(plot: Plotter, name: str) -> Figure:
    method, options = _VARIANTS.get(name, (name, {}))
    return getattr(plot, method)(**options)


def _draw(plot: Plotter, name: str) -> Picture:
    with collector_paused():
        return Picture(png(_figure(plot, name)), _ALT[name])


def _draw_in_style(plot: Plotter, style: str, name: str) -> Picture | None:
    """The figure, unless this process would give it another look. It is then left to the user's own process."""
    with _ONE_AT_A_TIME:
        return _draw(plot, name) if style == _style() else None


def _style() -> str:
    """The settings and the fonts of matplotlib, which a user may have changed."""
    settings = {key: rcParams[key] for key in rcParams if not key.startswith(("backend", "interactive"))}
    return repr((settings, len(fontManager.ttflist)))


class Figures:
    """The figures that have something to show of this fit, by name. Each is drawn once, when first asked for."""

    def __init__(self, plot: Plotter, whole: bool = True) -> None:
        """One of several outcomes is no `whole` fit, and leaves out the figures of the classes."""
        self._plot, self._drawn = plot, dict[str, Picture]()
        fit, groups = plot._layout.fit, plot._layout.groups
        model, panel = fit.model, fit.model.panel
        mixture, random = model.classes > 1, bool(panel.random_terms)
        of_classes = {
            "membership": mixture and panel.columns_of("membership") and panel.membership.is_row_wise,
            "survival": model.survival is not None,
            "hazards": model.survival is not None and mixture,
            "retention": whole and Leaving.of(model).left.any(),
            "posterior": mixture,
        }
        if len(model.outcomes) > 1:  # Each outcome has the other figures for itself.
            self._names = ["between_outcomes", *(name for name, suits in of_classes.items() if suits)]
            return
        # The plotter has these for any family, but they would be empty, or say less than another does.
        filled = {
            "random_effects": random,
            "qq_level2": random,
            **(of_classes if whole else dict.fromkeys(of_classes, False)),
            "outcome": not applies(model, "category_shares"),
            "eqq": mixture,
            "between_outcomes": False,
            "covariate": covariates_of(panel, groups),
            "outliers": model.outliers and len(likely_outliers(fit)),
            "trace": fit.method == "mcmc",
        }
        self._names = [name for name in _ALT if filled.get(name, True) and applies(model, name)]

    def __getitem__(self, name: str) -> Picture:
        if name not in self._drawn:
            self._drawn[name] = _draw(self._plot, name)
        return self._drawn[name]

    def draw_all(self, run: Callable[..., list]) -> None:
        """Draw every figure now, through a `run_tasks` that may share them between processes."""
        images = run(partial(_draw_in_style, self._plot, _style()), self._names, label="Figures")
        self._drawn = {name: image for name, image in zip(self._names, images, strict=True) if image}

    def illustrations(self) -> list[Illustration]:
        """All of them, to be saved as files."""
        return [Illustration(name, _ALT[name], partial(_figure, self._plot, name)) for name in self._names]

    def __contains__(self, name: object) -> bool:
        return name in self._names


def png(figure: Figure) -> str:
    """A data URL whose size does not depend on how much is drawn: 256 colours, and a cap on the pixels."""
    figure.set_dpi(min(_DPI, (_MAX_PIXELS / figure.get_size_inches().prod()) ** 0.5))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    buffer = io.BytesIO()
    with_palette(np.asarray(canvas.buffer_rgba())).save(buffer, format="png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def with_palette(pixels: np.ndarray) -> Image.Image:
    """RGBA `pixels` (height, width, 4) in 256 colours.

    A figure is mostly long runs of one colour, so only the first pixel of each run is looked at.
    """
    codes = pixels.view(np.uint32).ravel()
    starts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    colours, lengths = pixels.reshape(-1, 4)[starts, :3], np.diff(starts, append=len(codes))
    entry = np.asarray(Image.fromarray(colours[None]).quantize(method=Image.Quantize.FASTOCTREE))[0]
    totals = np.column_stack([np.bincount(entry, lengths * channel) for channel in colours.T])
    palette = np.rint(totals / np.maximum(np.bincount(entry, lengths), 1)[:, None])
    palette[palette > 250] = 255  # The background is averaged with its near neighbours, which would tint it.
    image = Image.fromarray(np.repeat(entry, lengths).reshape(pixels.shape[:2]))
    image.putpalette(palette.astype(np.uint8).tobytes())
    return image


class Topic(NamedTuple):
    """A section of the page: a question, the checks that answer it, and their figures.

    The figures in `more` are folded away. The first that suits the fit moves up if none of `figures` does.
    """

    anchor: str
    question: str
    checks: tuple[str, ...]
    figures: tuple[str, ...]
    more: tuple[str, ...] = ()


_TOPICS = (
    Topic("trend", "Do the curves have the right shape?", ("mean",), ("time_trend",)),
    Topic("variance", "Is the residual variance right?", ("residual_by_class", "residual_over_time"), ("variance",)),
    Topic("scale", "Does the scatter depend on the level?", ("scale",), ("spread",)),
    Topic("serial", "Are neighbouring visits too alike?", ("serial_correlation",), ("variogram",), ("serial",)),
    Topic(
        "spread",
        "Do subjects vary as much as the model says?",
        ("random_by_class", "random_effects", "own_variance"),
        ("distances",),
        ("eqq",),
    ),
    Topic("shape", "Do the residuals have the right shape?", ("level1_skew", "level1_tails"), ("qq",), ("qq_by_time",)),
    Topic("subjects", "Is each class one group of subjects?", ("level2_skew", "level2_tails"), ("qq_level2",)),
    Topic(
        "outcome",
        "Does the model give the values that were seen?",
        ("floor_ceiling", "zeros", "dispersion"),
        (),
        ("rootogram", "category_shares", "outcome", "densities"),
    ),
    Topic("covariate", "Do the residuals depend on a covariate?", ("covariate",), ("covariate",)),
    Topic("between", "Do the outcomes go together as the model says?", ("between_outcomes",), ("between_outcomes",)),
    Topic("hazards", "Does each class keep one hazard ratio?", ("proportional_hazards",), ("hazards",)),
)
# Takes the checks that no topic names: those of ties and the like are all about the outcome's values.
_DEFAULT = "outcome"
# For a topic whose own figures do not suit the fit, as Q-Q plots of random effects do not suit a model with none.
_STAND_INS = {"subjects": ("distances",), "variance": ("distances",), "scale": ("qq",)}


def topics_of(checks: Mapping[str, CheckResult], figures: Container[str]) -> list[Topic]:
    """The topics for which this fit has a check or a figure, with only those that it has."""
    topics = []
    for topic in _TOPICS:
        names = tuple(name for name in checks if _topic_of(name) is topic)
        first, more = (tuple(name for name in part if name in figures) for part in (topic.figures, topic.more))
        if not first:
            spare = more or tuple(name for name in _STAND_INS.get(topic.anchor, ()) if names and name in figures)
            first, more = spare[:1], spare[1:]
        if names or first:
            topics.append(topic._replace(checks=names, figures=first, more=more))
    return topics


def figures_for_findings(findings: Iterable[Finding], figures: Container[str]) -> list[str]:
    """For each finding, the figure that shows it best. It is another than an earlier finding's, where there is one."""
    chosen: list[str] = []
    for finding in findings:
        topics = [_topic_of(name) for name in finding.checks]
        of_checks = [name for topic in topics for name in (*topic.figures, *topic.more)]
        spare = [name for topic in topics for name in _STAND_INS.get(topic.anchor, ())]
        suited = [name for name in (*CAUSES[finding.cause].figures, *of_checks, *spare) if name in figures]
        chosen.append(next((name for name in suited if name not in chosen), suited[0] if suited else "trajectories"))
    return chosen


def figure_for_cause(cause: str, among: Collection[Container[str]]) -> str:
    """The figure that shows a cause best, of those that all the fits have."""
    topics = [_topic_of(CAUSES[cause].check)] if CAUSES[cause].check else []
    names = [*CAUSES[cause].figures, *(name for topic in topics for name in (*topic.figures, *topic.more))]
    # A panel for each time would say too much here.
    suited = (name for name in names if name != "densities" and all(name in figures for figures in among))
    return next(suited, "trajectories")


def _topic_of(check: str) -> Topic:
    named = (topic for topic in _TOPICS if kind_of(check) in topic.checks)
    return next(named, None) or next(topic for topic in _TOPICS if topic.anchor == _DEFAULT)
