"""Fonts for names in scripts that matplotlib's own font lacks, such as Chinese."""

from collections.abc import Iterator
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def with_fallbacks(figure: Figure) -> None:
    """Let each text of the figure fall back on installed fonts that have its characters."""
    for text in _texts(figure):
        if text.get_text().isascii():
            continue
        own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        lacking = [code for code in map(ord, text.get_text()) if code > 127 and not own.get_char_index(code)]
        if families := list(filter(None, map(_family_with, lacking))):
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))


def _texts(artist: Artist) -> Iterator[Text]:
    """The texts that will be drawn. An axis makes its ticks when asked for them, so a hidden one is not asked."""
    if isinstance(artist, Text):
        yield artist
    for child in artist.get_children():
        if child.get_visible():
            yield from _texts(child)


@cache
def _family_with(code: int) -> str | None:
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: ("Sans" not in entry.name, entry.name)):
        # A font of last resort has a box for every character.
        if entry.style != "normal" or "lastresort" in entry.name.replace(" ", "").lower():
            continue
        try:
            if FT2Font(entry.fname).get_char_index(code):
                return entry.name
        except (OSError, RuntimeError):  # Matplotlib's list of fonts may be out of date.
            continue
    return None
