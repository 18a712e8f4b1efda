"""Gives users `side_by_side`, which checks its arguments and has `plots.shared_figure` arrange the plots."""

from collections.abc import Mapping
from inspect import signature
from operator import methodcaller
from typing import Any

from matplotlib.figure import Figure

from core_fit import InputError
from ggmmdiag.plots.plotter import Plotter
from ggmmdiag.plots.shared_figure import together
from ggmmdiag.report.report import Report
from ggmmdiag.tables.several import OF_CLASSES, chosen

# Two models' chains have no scale in common.
_PLOTS = [name for name in vars(Plotter) if not name.startswith("_") and name != "trace"]


def side_by_side(reports: Mapping[str, Report], plot: str, /, **options: Any) -> Figure:
    """The same plot of several reports in one figure, on the same scales, each with its own band.

    Where the models differ in their transform or link, an axis that is not in the outcome's units is not shared.

    Args:
        reports: Reports from ``diagnose``, by the names to show.
        plot: The name of a method of ``report.plot``, such as "qq" or "time_trend". Not "trace".
        options: The arguments of that method. Reports of several outcomes need ``outcome=``.

    Example:
        >>> import ggmmdiag as gd
        >>> model = gd.GrowthMixture("y ~ t", gd.datasets.simulated("kim"), subject="id", time="t")
        >>> one, two = (gd.diagnose(model.replace(classes=k), simulations=0) for k in (1, 2))
        >>> len(gd.side_by_side({"One class": one, "Two classes": two}, "qq", level=2).axes)
        6
    """
    if not isinstance(reports, Mapping) or not reports:
        raise InputError('reports must be a dict of names and reports, such as {"Before": first, "After": second}.')
    for name, report in reports.items():
        if not isinstance(report, Report):
            raise InputError(f"{name!r} is a {type(report).__name__}, not a report. Pass it to gd.diagnose first.")
    if not isinstance(plot, str) or plot not in _PLOTS:
        raise InputError(f"{plot!r} is not a plot that can be set side by side. Choose one of {', '.join(_PLOTS)}.")
    outcome = options.pop("outcome", None)
    if plot not in OF_CLASSES:
        reports = {name: _of_outcome(report, outcome) for name, report in reports.items()}
    known = list(signature(getattr(Plotter, plot)).parameters)[1:]
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"The plot {plot!r} has no option {unknown[0]!r}. It takes {', '.join(known) or 'none'}.")
    return together({str(name): report.plot for name, report in reports.items()}, methodcaller(plot, **options))


def _of_outcome(report: Report, outcome: object) -> Report:
    first, *others = chosen(report.by_outcome, outcome).values()
    if others:
        raise InputError(
            f'The model has several outcomes. Name the one to show, as in outcome="{first.fit.model.outcome}".'
        )
    return first
