"""A figure as a small PNG that a page can hold within itself."""

import base64
import io

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ggmmdiag.plots.quick_ticks import use_quick_ticks

_DPI = 180
_MAX_PIXELS = 5e6


def png(figure: Figure) -> str:
    """A data URL whose size does not depend on how much is drawn: 256 colours, and a cap on the pixels.

    The figure is of no further use.
    """
    figure.set_dpi(min(_DPI, (_MAX_PIXELS / figure.get_size_inches().prod()) ** 0.5))
    use_quick_ticks(figure)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    buffer = io.BytesIO()
    with_palette(np.asarray(canvas.buffer_rgba())).save(buffer, format="png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def with_palette(pixels: np.ndarray) -> Image.Image:
    """RGBA `pixels` (height, width, 4) in 256 colours.

    A figure is mostly long runs of one colour, so only the first pixel of each run is looked at.
    """
    codes = pixels.view(np.uint32).ravel()
    starts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    colours, lengths = pixels.reshape(-1, 4)[starts, :3], np.diff(starts, append=len(codes))
    entry = np.asarray(Image.fromarray(colours[None]).quantize(method=Image.Quantize.FASTOCTREE))[0]
    totals = np.column_stack([np.bincount(entry, lengths * channel) for channel in colours.T])
    palette = np.rint(totals / np.maximum(np.bincount(entry, lengths), 1)[:, None])
    palette[palette > 250] = 255  # The background is averaged with its near neighbours, which would tint it.
    image = Image.fromarray(np.repeat(entry, lengths).reshape(pixels.shape[:2]))
    image.putpalette(palette.astype(np.uint8).tobytes())
    return image
