"""`replace` shares rows and designs with the first model, and must still give the model that is made afresh."""

import gc
import weakref

import numpy as np
import pytest

from core_fit import GrowthMixture
from tests.samples import model, two_classes

FIRST = {"formula": "y ~ t", "subject": "id", "time": "t", "classes": 2, "membership": "x"}


@pytest.mark.parametrize(
    ("changes", "shares_rows"),
    [
        ({"classes": 3, "family": "skew_t"}, True),
        ({"formula": "y ~ t + I(t**2)", "random": "1"}, True),
        ({"formula": "I(2 * y) ~ t"}, False),
        ({"formula": "y ~ 1", "common": "t"}, True),
        ({"common": "x", "membership": "I(x**2)"}, True),
        ({"common": "z"}, False),
        ({"membership": "1"}, False),
    ],
)
def test_a_replaced_model_is_the_one_made_afresh(changes, shares_rows):
    data = two_classes()
    data.loc[::9, "z"] = data.loc[data.id == 7, "x"] = np.nan
    first = GrowthMixture(data=data, **FIRST)
    replaced, fresh = first.replace(**changes), GrowthMixture(data=data, **FIRST | changes)
    assert (replaced.panel.rows is first.panel.rows) == shares_rows
    assert (replaced.code(), replaced.param_names) == (fresh.code(), fresh.param_names)
    assert replaced.panel.rows.dropped.equals(fresh.panel.rows.dropped)
    arrays = ((*each._problem.outcome.blocks, *each._problem.membership) for each in (replaced, fresh))
    for ours, theirs in zip(*arrays, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_other_data_share_nothing():
    data = two_classes()
    first = GrowthMixture(data=data, **FIRST)
    np.testing.assert_allclose(first.replace(data=data.assign(y=data.y + 1)).panel.y, first.panel.y + 1)


def test_relatives_share_a_design_only_while_it_is_in_use_and_for_the_same_rows():
    data = two_classes()
    data.loc[::9, "z"] = np.nan
    first, curved = GrowthMixture(data=data, **FIRST), {"formula": "y ~ bs(t, df=3)"}
    one, other = first.replace(**curved), first.replace(classes=3).replace(**curved)
    assert one.panel.mean is other.panel.mean
    fewer_rows = first.replace(variance="z", **curved)
    assert len(fewer_rows.panel.mean.scaled) == fewer_rows.panel.nobs < first.panel.nobs
    design = weakref.ref(one.panel.mean)
    del one, other
    gc.collect()
    assert design() is None


def test_large_models_of_one_panel_share_their_rows_only_where_those_are_equal():
    large = model(two_classes(9000))
    ours, same, other = (
        each._problem.outcome.blocks for each in (large, large.replace(family="t"), large.replace(formula="y ~ z"))
    )
    assert same.design is ours.design
    assert other.visits is ours.visits
    assert not np.array_equal(other.design, ours.design)
