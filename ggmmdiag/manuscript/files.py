"""Makes the files of a manuscript, or of a folder of its figures. The caller writes them."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ggmmdiag.manuscript.content import Illustration, Manuscript, image
from ggmmdiag.manuscript.latex import as_latex

MANUSCRIPT_ENDINGS = (".docx", ".tex")


def manuscript_files(manuscript: Manuscript, path: Path) -> dict[Path, bytes]:
    """A Word file holds its figures. Those of "paper.tex" lie beside it, as "paper-figure1.pdf" and so on."""
    figures = [each.draw() for each in manuscript.figures]
    for figure in figures:
        figure.suptitle("")  # The caption says it.
    if path.suffix.lower() == ".docx":
        from ggmmdiag.manuscript.word import as_word  # python-docx is slow to import.

        return {path: as_word(manuscript, figures)}
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", path.stem).lstrip("-")
    named = {f"{stem or 'paper'}-figure{number}.pdf": figure for number, figure in enumerate(figures, 1)}
    beside = {path.with_name(name): image(figure, "pdf") for name, figure in named.items()}
    return {path: as_latex(manuscript, named).encode(errors="replace"), **beside}


def figure_files(figures: Iterable[Illustration], folder: Path, kinds: Sequence[str]) -> dict[Path, bytes]:
    """Each figure under its name, as a file of each kind."""
    drawn = ((each.name, each.draw()) for each in figures)
    return {folder / f"{name}.{kind}": image(figure, kind) for name, figure in drawn for kind in kinds}
