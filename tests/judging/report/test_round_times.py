"""Headings and labels show round times, whatever the unit, even if each subject has its own."""

import re

import numpy as np
import pytest

import ggmmdiag as gd
from ggmmdiag.report import formatting
from ggmmdiag.tables.classes import landmark_times
from tests.samples import model, quiet_fit, two_classes


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-3, 0), (365, 0), (1, 2000)])
def test_landmarks_are_round_and_lie_within_the_data(unit, origin):
    data = two_classes(irregular=True)
    data = data.assign(t=origin + unit * data.t)
    times = landmark_times(model(data).panel)
    assert data.t.min() <= times[0] < times[1] < times[2] <= data.t.max()
    assert times == pytest.approx(data.t.quantile([0.05, 0.5, 0.95]), abs=0.25 * unit)
    assert [float(formatting.time(t)) for t in times] == pytest.approx(
        [origin + float(f"{t - origin:.2g}") for t in times]
    )


def test_shared_waves_are_kept():
    data = two_classes(times=3, missing=0)
    assert landmark_times(model(data.assign(t=125 * data.t)).panel).tolist() == [0, 125, 250]


def test_bins_have_short_labels_that_tell_them_apart():
    fit = quiet_fit(model(two_classes(irregular=True)), starts=1, n_jobs=1)
    report = gd.diagnose(fit, simulations=0, draws=1)
    exact, shown = report.time_trend["time"], formatting.with_round_times(report.time_trend, report)["time"]
    assert shown.is_unique
    assert np.abs(shown - exact).max() <= np.diff(exact).min() / 4
    assert re.search(r"t = -?\d", str(report))
    assert not re.search(r"t = -?\d+\.\d\d", str(report))
