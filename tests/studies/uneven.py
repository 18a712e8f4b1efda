"""The verdict with own variances and with outlying visits: `python -m tests.studies.uneven`."""

from functools import partial

import pandas as pd

from tests import faulty
from tests.studies.common import main, show
from tests.studies.verdict import false_alarms, verdicts

FAULTS = "own_variance", "outliers"


def population(classes, fault, rng, n):
    return faulty.draw(classes, (fault,), rng.integers(2**31), n)


def alarms(options):
    table = {fault: (partial(population, 2, fault), 400, {fault: True}, 300, 0.02, 0.08) for fault in FAULTS}
    return false_alarms(options, table, {"formula": "y ~ t", "classes": 2})


def causes(options):
    rows = []
    for fault in FAULTS:
        for classes in 1, 2:
            model = {"formula": "y ~ t", "classes": classes}
            found = verdicts(options, 40, partial(population, classes, fault), 400, model, True)
            rows.append(
                {
                    "Fault": fault,
                    "Classes": classes,
                    "Alarms": found.alarm.mean(),
                    "own_variance flagged": found.flagged.map(lambda names: "own_variance" in names).mean(),
                    "True cause first": (found["first"] == fault).mean(),
                }
            )
    show("The first finding at n = 400", rows)
    return pd.DataFrame(rows)["True cause first"].min() >= 0.85


if __name__ == "__main__":
    main(__doc__, {"causes": causes, "false_alarms": alarms})
