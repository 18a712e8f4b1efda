"""Whether `mend` finds the true number of classes, and mends real panels: `python -m tests.studies.mending`.

Each simulated set has 400 subjects, and starts from the linear normal mixture of 1 to 5 classes that BIC picks.
"""

from time import process_time

import pandas as pd

import ggmmdiag as gd
from ggmmdiag.mending.conclusion import conclude
from ggmmdiag.mending.review import search_and_review
from ggmmdiag.mending.search import Settings
from tests import faulty, reference_data
from tests.studies.common import chosen, count_of, main, replicate, show

QUIET = {"n_jobs": 1, "progress": False}
ANY, OWN, OUTLIERS = faulty.COMBINATIONS, [("own_variance", "process")], [("outliers", "process")]

# name: the true numbers of classes in turn, how far apart they are, the faults in turn, sets, the least rates
POPULATIONS = {
    "One class, with faults": ((1,), 0, ANY, 40, {"right": 0.85}),
    "Two or three classes, with faults": ((2, 3), 5, ANY, 40, {"right": 0.85, "alone": 0.8}),
    "A correct model": ((1, 2, 3), 5, [()], 40, {"right": 0.9}),
    "Overlap: 4 SDs apart": ((2, 3), 4, ANY, 40, {}),
    "Overlap: 3 SDs apart": ((2, 3), 3, ANY, 40, {"holds": 0.7}),
    "One class, own variances and a process": ((1,), 0, OWN, 20, {"right": 0.85}),
    "One class, outliers and a process": ((1,), 0, OUTLIERS, 20, {"right": 0.85}),
    "Two classes, own variances and a process": ((2,), 5, OWN, 20, {"right": 0.85}),
    "Two classes, outliers and a process": ((2,), 5, OUTLIERS, 20, {"right": 0.85}),
}


def mended(numbers, apart, faults, simulations, seed):
    """What `mend` decides for one set. Its account of the steps decides nothing, and is left out to save time."""
    classes = numbers[(seed + seed // len(faulty.COMBINATIONS)) % len(numbers)]
    faults = faults[13 * seed % len(faults)]
    model = gd.GrowthMixture("y ~ t", faulty.draw(classes, faults, seed, apart=apart), subject="id", time="t")
    fits = (each.fit(seed=seed, **QUIET) for each in model.grid(classes=range(1, 6)))
    fit, began = min((fit for fit in fits if fit.converged), key=lambda fit: fit.bic), process_time()
    record = search_and_review(fit, Settings(frozenset(), 10, simulations, 0, None, 0.05, seed, 1), with_steps=False)
    end, conclusion = record.end, conclude(record)
    row = {
        "faults": " ".join(faults),
        "true": classes,
        "before": fit.model.classes,
        "after": end.fit.model.classes,
        "conclusion": conclusion,
        "right": end.fit.model.classes == classes and (bool(faults) or (end.fit is fit and conclusion == "hold")),
        "plausible": record.plausible,
        "holds": classes in record.plausible,
        "alone": record.plausible == (classes,),
        "fits": not end.serious,
        "seconds": round(process_time() - began),
    }
    print(seed, *row.values(), end.candidate.revision.change(fit.model).python(fit.model), flush=True)
    return row


def simulated(options):
    rows = []
    for name, (*population, sets, least) in chosen(POPULATIONS, options):
        count = count_of(sets, options)
        found = pd.DataFrame(replicate(mended, count, options.jobs, *population, options.simulations))
        rows.append(
            {
                "Population": name,
                "Sets": count,
                "BIC right before": (found.before == found.true).mean(),
                "Right after": found.right.mean(),
                "Too few": (found.after < found.true).mean(),
                "Too many": (found.after > found.true).mean(),
                "Plausible holds it": found.holds.mean(),
                "It alone": found.alone.mean(),
                "Undecided": (found.conclusion == "undecided").mean(),
                "No serious misfit": found.fits.mean(),
                "Median seconds": found.seconds.median(),
                "Met": all(found[column].mean() >= rate for column, rate in least.items()),
            }
        )
        print(rows[-1], flush=True)
    show("The number of classes after mend", rows)
    return all(row["Met"] for row in rows)


def _paquid(score):
    return lambda: reference_data.paquid().assign(y=lambda data: data[score]).dropna(subset="y")


# name: the data, and the BIC that following the first remedy again and again reaches, where that is known
PANELS = {
    "pbc": (reference_data.pbc, 2545),
    "fertility": (reference_data.fertility, 1009),
    "cholesterol": (reference_data.cholesterol, 321),
    "restaurants": (reference_data.restaurants, 28595),
    **{score: (_paquid(score), None) for score in ("IST", "MMSE", "CESD")},
    **{name: (getattr(reference_data, name), None) for name in ("seizures", "wheeze", "arthritis")},
    **{name: (getattr(reference_data, name), None) for name in ("btheb", "alcohol", "montreal", "maths")},
}


def _panel(data, simulations, seed):
    began, model = process_time(), gd.GrowthMixture("y ~ t", data(), subject="id", time="t", classes=2)
    mending = gd.mend(model, simulations=simulations, resamples=0, seed=seed, **QUIET)
    print(mending, flush=True)
    return summary_of(mending) | {"Seconds": round(process_time() - began)}


def summary_of(mending):
    flagged = [check for check in mending.report.checks.values() if check.flagged]
    return {
        "BIC before": round(mending.original.fit.bic),
        "BIC after": round(mending.fit.bic),
        "Classes": mending.fit.model.classes,
        "Conclusion": mending.conclusion,
        "Serious": ", ".join(check.name for check in flagged if not check.small),
        "Small": ", ".join(check.name for check in flagged if check.small),
        "Model": mending.code,
    }


def real(options):
    rows = []
    for name, (data, by_hand) in chosen(PANELS, options):
        (row,) = replicate(_panel, 1, 1, data, options.simulations)
        rows.append({"Panel": name, **row, "Met": row["BIC after"] <= (by_hand or row["BIC after"])})
        print(rows[-1], flush=True)
    show("From two linear normal classes", rows)
    return all(row["Met"] for row in rows) and sum(bool(row["Serious"]) for row in rows) <= 4


if __name__ == "__main__":
    main(__doc__, {"simulated": simulated, "real": real})
