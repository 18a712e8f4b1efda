"""How often default settings find the best known maximum: `python -m tests.studies.maxima`."""

import numpy as np

from tests.reference_data import MAXIMA, model_of, tolerance_of
from tests.studies.common import chosen, main, replicate, show


def _llf(model, seed):
    return model.fit(seed=seed, n_jobs=1, progress=False).llf


def seeds(options):
    count, rows = round(50 * options.share), []
    for name, (*_, reference, _) in chosen(MAXIMA, options):
        found = np.array(replicate(_llf, count, options.jobs, model_of(name)))
        best = max(found.max(), reference)
        rows.append(
            {
                "Model": name,
                "Reference": reference,
                "Best known": best,
                "Found": int((found > best - tolerance_of(name)).sum()),
            }
        )
        print(rows[-1], flush=True)
    show(f"Seeds out of {count} that reach the best known log-likelihood", rows)
    return all(row["Found"] >= 0.96 * count for row in rows)


if __name__ == "__main__":
    main(__doc__, {"seeds": seeds})
