"""Shows an answer in a terminal or a notebook: its sentence, its tables with their notes, and any warnings."""

import textwrap
from collections.abc import Iterable
from html import escape

import pandas as pd

from ggmmdiag.words import aligned

_WIDTH = 88


def as_text(sentence: str, tables: Iterable[tuple[pd.DataFrame, str]], warnings: Iterable[str] = ()) -> str:
    parts = [textwrap.fill(sentence, _WIDTH)]
    for cells, note in tables:
        parts += [aligned(cells), textwrap.fill(note, _WIDTH)]
    parts += [textwrap.fill(f"Warning: {text}", _WIDTH, subsequent_indent="  ") for text in warnings]
    return "\n\n".join(parts)


def as_html(sentence: str, tables: Iterable[tuple[pd.DataFrame, str]], warnings: Iterable[str] = ()) -> str:
    parts = [f"{cells.to_html(index=False, border=0)}<p>{escape(note)}</p>" for cells, note in tables]
    parts += [f"<p>{escape(text)}</p>" for text in warnings]
    return f"<div><p><b>{escape(sentence)}</b></p>{''.join(parts)}</div>"
