"""Writes a manuscript as a LaTeX document that compiles as it is, with the packages of any installation."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from core_fit import listing, warn
from ggmmdiag.manuscript.content import INDENT, TEXT_WIDTH, Manuscript, Table, printed_width

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[margin=1in]{geometry}
\usepackage{array,booktabs,graphicx,iftex,longtable}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
%s\fi
\newcolumntype{L}[1]{>{\raggedright\arraybackslash}p{\dimexpr#1\linewidth-2\tabcolsep}}
\newcolumntype{R}[1]{>{\raggedleft\arraybackslash}p{\dimexpr#1\linewidth-2\tabcolsep}}
\setlength{\tabcolsep}{3pt}
\setlength{\LTcapwidth}{\linewidth}
\setlength{\LTpost}{4pt}
\setlength{\emergencystretch}{3em}
\begin{document}"""

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau upsilon"
_CAPITALS = "Gamma", "Delta", "Theta", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"
_MATHS = {
    **{chr(0x3B1 + i): "\\" * (name != "o") + name for i, name in enumerate(f"{_GREEK} phi chi psi omega".split())},
    **{unicodedata.lookup(f"GREEK CAPITAL LETTER {name}"): f"\\{name}" for name in _CAPITALS},
    **{"Λ": r"\Lambda", "−": "-", "×": r"\times", "≥": r"\geq", "≤": r"\leq", "≠": r"\neq", "≈": r"\approx"},
    **{"→": r"\rightarrow", "↑": r"\uparrow", "↓": r"\downarrow", "∞": r"\infty", "²": "^2"},
}
_NAMED = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater", "|": "bar"}
_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        **{sign: f"\\text{name}{{}}" for sign, name in _NAMED.items()},
        # After the end of a row, the first two would be read as its options.
        **{sign: f"{{{sign}}}" for sign in "[*`"},
        **{sign: f"\\ensuremath{{{code}}}" for sign, code in _MATHS.items()},
        **dict.fromkeys(map(chr, [*range(32), 127]), " "),
        "\N{NO-BREAK SPACE}": "~",
    }
)


def as_latex(manuscript: Manuscript, figures: Mapping[str, "Figure"]) -> str:
    """The content of a .tex file. `figures` are the manuscript's, once drawn, by the names of their files."""
    parts = [rf"\section*{{{escaped(manuscript.title)}}}"]
    parts += [rf"\subsection*{{{heading}}}" + f"\n{escaped(text)}" for heading, text in manuscript.sections.items()]
    parts += ["\n".join(_table(table)) for table in manuscript.tables]
    for about, (name, figure) in zip(manuscript.figures, figures.items(), strict=True):
        picture = rf"\includegraphics[width={printed_width(figure) / TEXT_WIDTH:.3f}\linewidth]{{{name}}}"
        caption = rf"\caption{{{escaped(about.caption)}}}"
        parts.append("\n".join([r"\begin{figure}[!htbp]", r"\centering", picture, caption, r"\end{figure}"]))
    body = "\n\n".join(parts)
    return "\n\n".join([_PREAMBLE % _stand_ins(body), body, "\\end{document}\n"])


def escaped(text: str) -> str:
    r"""LaTeX that prints this text.

    Example:
        >>> print(escaped("R&D <5% of $_a$"))
        R\&D \textless{}5\% of \$\_a\$
    """
    return re.sub(r"([-,'])(?=\1)", r"\1{}", unicodedata.normalize("NFC", text).translate(_ESCAPES))


def _table(table: Table) -> Iterator[str]:
    """A short table is kept on one page with its note. A long one repeats its head on each."""
    points, widths = table.layout()
    columns = "".join(f"{'LR'[j >= table.left]}{{{width / TEXT_WIDTH - 5e-4:.4f}}}" for j, width in enumerate(widths))
    head = r"\toprule " + " & ".join(map(escaped, table.cells.columns)) + r" \\ \midrule"
    size, caption = rf"\fontsize{{{points}}}{{{points + 2.5}}}\selectfont", rf"\caption{{{escaped(table.caption)}}}"
    note, is_short = rf"\noindent{{\footnotesize {escaped(table.note)}\par}}", table.is_short
    if is_short:
        yield from (r"\begin{table}[!htbp]", caption + r"\smallskip", rf"{{{size}\begin{{tabular}}{{{columns}}}", head)
    else:
        yield from (r"\clearpage", rf"{{{size}\begin{{longtable}}{{{columns}}}", caption + r"\\")
        yield from (head + r" \endfirsthead", head + r" \endhead")
    for cells, is_heading in table.rows():
        if is_heading:
            yield rf"\addlinespace \multicolumn{{{len(cells)}}}{{l}}{{\textit{{{escaped(cells[0])}}}}} \\"
        else:
            yield r"\hangindent=1.5em " * cells[0].startswith(INDENT) + " & ".join(map(escaped, cells)) + r" \\"
    yield r"\bottomrule"
    yield from (r"\end{tabular}}\par\smallskip", note, r"\end{table}") if is_short else (r"\end{longtable}}", note)


def _stand_ins(body: str) -> str:
    """pdfLaTeX stops at a letter of another script. So it is told to print that letter's number."""
    known = {letter for encoding in ("cp1252", "iso8859_2", "iso8859_9") for letter in _letters_of(encoding)}
    if others := sorted(set(body) - known):
        warn(
            f"pdfLaTeX has no type for {listing(others, 6)}, and prints numbers in their place. Compile with XeLaTeX "
            "or LuaLaTeX and a font that has them, or save as .docx.",
            stacklevel=6,
        )
    return "".join(f"  \\DeclareUnicodeCharacter{{{ord(sign):04X}}}{{[U+{ord(sign):04X}]}}\n" for sign in others)


def _letters_of(encoding: str) -> str:
    return bytes([*range(128), *range(128 if encoding == "cp1252" else 160, 256)]).decode(encoding, "ignore")
