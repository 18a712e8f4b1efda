"""The page's figures are the ones that `report.plot` gives, however quickly and wherever they are drawn."""

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import ggmmdiag as gd
from ggmmdiag.plots.quick_ticks import use_quick_ticks
from ggmmdiag.report.render.figures import Figures


def pixels(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba()).astype(int)


@pytest.mark.parametrize("name", ["trajectories", "distances", "posterior", "covariate"])
@pytest.mark.parametrize("unit", [1, 1e9])
def test_quick_ticks_change_nothing(data, fitted, name, unit):
    fit = fitted(data.assign(y=data.y * unit), classes=2, common="arm")
    plot = getattr(gd.diagnose(fit, simulations=0).plot, name)
    use_quick_ticks(quick := plot())
    assert unit > 1 or not all(axis.get_visible() for ax in quick.axes for axis in (ax.xaxis, ax.yaxis))
    assert np.abs(pixels(quick) - pixels(plot())).max() <= 2


def test_a_process_with_another_style_leaves_its_figures_to_the_users(report):
    def elsewhere(function, names, label):
        with mpl.rc_context({"font.family": "serif"}):
            return [function(name) for name in names]

    here, shared = (Figures(report.fit, report.plot, report._sample.strata) for _ in range(2))
    shared.draw_all(elsewhere)
    assert shared["posterior"] == here["posterior"]
