import pytest

import ggmmdiag as gd

AWKWARD = ["Chronic & <5% $x_1$", "_Mild [a] #~^\\{}"]


@pytest.fixture(scope="session")
def trial():
    return gd.datasets.simulated("trial")


@pytest.fixture(scope="session")
def plain(trial):
    return gd.GrowthMixture("y ~ t + t:arm", trial, subject="id", time="t", classes=2).fit(starts=4)


@pytest.fixture(scope="session")
def named(plain):
    return plain.named(AWKWARD, labels={"t": "Months", "y": "Score in $ & %", "arm": "Trial arm"})
