"""The methods paragraph for a paper, written from what was really run.

It has what a program can know of the GRoLTS checklist (van de Schoot et al., 2017). Each function in these modules
yields the sentences on one subject, and names the checklist's items that they answer.
"""

from ggmmdiag.report.contents import Contents
from ggmmdiag.report.methods import data, model, results

__all__ = ["paragraph"]


def paragraph(report: Contents, given: Contents | None = None, search: str = "") -> str:
    """On the report's fit. After `mend`, `search` tells the way to it from the `given` one, if that is another."""
    fit = report.fit
    sentences = [*data.sample(fit), *data.times(fit), *data.outcome(fit), *data.missing(fit), *data.survey(fit)]
    if given:
        sentences += model.specification(given.fit.model, "The initial model was")
        sentences += results.second_search(given)
        sentences += [*results.checks(given), search, *model.specification(fit.model, "The final model was")]
    else:
        sentences += model.specification(fit.model, "The model was")
    sentences += [*results.estimation(fit), *results.second_search(report), *results.classes(fit)]
    sentences += results.verdict(report, "the final model") if given else results.checks(report)
    sentences += [search] if search and not given else results.remedies(report) if not search else []
    sentences += [*results.after_classes(report), *results.software()]
    return " ".join(sentences)
