"""A comparison as a manuscript: the table of all models, and then the parts of the best one."""

from typing import TYPE_CHECKING, Any

from core_fit import joined, plural
from ggmmdiag.choosing.candidates import FitOrFailure
from ggmmdiag.diagnosis import diagnose
from ggmmdiag.manuscript import Illustration, Manuscript
from ggmmdiag.report import methods, paper, paper_tables
from ggmmdiag.report.models_in_words import difference
from ggmmdiag.words import journal_p

if TYPE_CHECKING:
    from ggmmdiag.choosing.comparison import Comparison


def manuscript(comparison: "Comparison", figure: dict[str, Any]) -> Manuscript:
    """The best model has not been checked, and the paragraph says so."""
    best, table, criterion = comparison.best, comparison.table, comparison.criterion.upper()

    def description(key: object, one: FitOrFailure) -> str:
        if one.fit is None:
            return f"{plural(one.classes, 'class')}, {one.family}"
        changes = difference(best.model, one.fit.model, same="", classes=False)
        words = str(key) if comparison._named else f"With {changes}" if changes else "As reported"
        return words + " *" * (one.fit is best)

    rows = [(description(key, one), one.fit) for key, one in comparison._results.items()]
    further = {"LMR p": list(map(journal_p, table["lmr_p"]))} if table["lmr_p"].notna().any() else {}
    further |= {"ICL": [f"{value:,.1f}" for value in table["icl"]]} if criterion == "ICL" else {}
    note = f"* The reported model, which has the lowest {criterion}."
    note += " LMR = Lo–Mendell–Rubin test against one class fewer." * ("LMR p" in further)
    numbers = sorted(set(table["classes"]))
    search = (
        f"Of {plural(len(rows), 'model')} with {joined(numbers)} class{'es' * (numbers != [1])} (Table 1), this one "
        f"had the lowest {criterion}."
    )
    report = diagnose(best, simulations=0, progress=False)
    first = [paper_tables.models(rows, note, further), *paper.about_classes(report)]
    whole = paper.assemble(report, methods.paragraph(report, search=search), first, figure, report.gaps)
    plot = Illustration("comparison", f"{criterion} by number of classes. Lower is better.", comparison.plot)
    return whole._replace(figures=[*whole.figures, plot])
