"""A paper's text, tables and figures as a value, and that value as a Word or a LaTeX file.

Reports, mendings and comparisons each say what goes in. Nothing here knows about growth mixtures.
"""

from ggmmdiag.manuscript.content import INDENT, Illustration, Manuscript, Table
from ggmmdiag.manuscript.files import MANUSCRIPT_ENDINGS, figure_files, manuscript_files

__all__ = ["INDENT", "MANUSCRIPT_ENDINGS", "Illustration", "Manuscript", "Table", "figure_files", "manuscript_files"]
