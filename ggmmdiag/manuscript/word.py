"""Writes a manuscript as a Word file, with real tables in a journal's three rules. Importing this loads python-docx."""

import io
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import docx
from docx.document import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor
from docx.table import _Cell

from ggmmdiag.manuscript.content import INDENT, Manuscript, Table, image, printed_width

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FONT = "Times New Roman"
_SIZES = {"Normal": 11, "Heading 1": 15, "Heading 2": 12, "Caption": 10}


def as_word(manuscript: Manuscript, figures: Sequence["Figure"]) -> bytes:
    """The content of a .docx file. `figures` are the manuscript's, once drawn."""
    document = _blank(_legal(manuscript.title))
    for heading, text in manuscript.sections.items():
        document.add_heading(heading, 2)
        document.add_paragraph(_legal(text))
    for number, table in enumerate(manuscript.tables, 1):
        _caption(document, f"Table {number}", table.caption).keep_with_next = True
        _add_table(document, table)
        note = document.add_paragraph()
        note.paragraph_format.space_before = Pt(4)
        note.add_run(_legal(table.note)).font.size = Pt(9)
    for number, (about, figure) in enumerate(zip(manuscript.figures, figures, strict=True), 1):
        picture = document.add_picture(io.BytesIO(image(figure, "png")), Inches(printed_width(figure)))
        picture._inline.docPr.set("descr", _legal(about.caption))  # For those who cannot see it.
        place = document.paragraphs[-1].paragraph_format
        place.keep_with_next, place.alignment, place.space_before = True, WD_ALIGN_PARAGRAPH.CENTER, Pt(18)
        _caption(document, f"Figure {number}", about.caption).space_before = Pt(0)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def _blank(title: str) -> Document:
    """A document in black type with its title, and without the library's own name and date."""
    document = docx.Document()
    page, facts = document.sections[0], document.core_properties
    page.left_margin = page.right_margin = Inches(1)
    facts.title, facts.author, facts.comments = title[:255], "", ""
    facts.created = facts.modified = datetime.now(UTC)
    for name, points in _SIZES.items():
        style: Any = document.styles[name]
        if style.element.rPr is not None:
            style.element.rPr._remove_rFonts()  # The theme's fonts would win over ours.
        style.font.name, style.font.size, style.font.color.rgb = _FONT, Pt(points), RGBColor(0, 0, 0)
        style.font.bold = name.startswith("Heading")
    document.add_heading(title, 1)
    return document


def _caption(document: Document, label: str, text: str) -> Any:
    """Add a caption, and return its format."""
    paragraph = document.add_paragraph(style="Caption")
    paragraph.add_run(f"{label}. ").bold = True
    paragraph.add_run(_legal(text))
    form = paragraph.paragraph_format
    form.space_before, form.space_after, form.keep_together = Pt(14), Pt(4), True
    return form


def _add_table(document: Document, table: Table) -> None:
    points, widths = table.layout()
    rows = [(list(table.cells.columns), False), *table.rows()]
    drawn = document.add_table(0, len(widths))
    drawn.autofit = False
    for column, width in zip(drawn.columns, widths, strict=True):
        column.width = Inches(width)
    for place, (texts, is_heading) in enumerate(rows):
        row = drawn.add_row()
        row._tr.get_or_add_trPr().extend(map(OxmlElement, ["w:cantSplit", *["w:tblHeader"] * (place == 0)]))
        cells = [row.cells[0].merge(row.cells[-1])] if is_heading else row.cells
        for column, (cell, text) in enumerate(zip(cells, texts, strict=False)):
            paragraph = cell.paragraphs[0]
            run, form = paragraph.add_run(_legal(text.removeprefix(INDENT))), paragraph.paragraph_format
            run.font.size, run.italic = Pt(points), is_heading
            form.left_indent = Pt(points) if text.startswith(INDENT) else None
            form.alignment = WD_ALIGN_PARAGRAPH.LEFT if column < table.left else WD_ALIGN_PARAGRAPH.RIGHT
            form.space_before, form.space_after, form.line_spacing = Pt(4 if is_heading else 1.5), Pt(1.5), 1
            form.keep_with_next = table.is_short or is_heading or place in (0, len(rows) - 1)
            _rule(cell, ["top", "bottom"] if place == 0 else ["bottom"] * (place == len(rows) - 1))


def _rule(cell: _Cell, edges: list[str]) -> None:
    """Draw thin lines along these edges of a cell."""
    if edges:
        borders = OxmlElement("w:tcBorders")
        borders.extend(OxmlElement(f"w:{edge}", {qn("w:val"): "single", qn("w:sz"): "6"}) for edge in edges)
        cell._tc.get_or_add_tcPr().append(borders)


def _legal(text: str) -> str:
    """The text without the characters that XML forbids, which a column's name or a category may hold."""
    return re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", text)
