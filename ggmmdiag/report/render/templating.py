"""What any page of the package is made with: the templates, figures as data, and a frame for notebooks."""

import base64
import html
import io
from functools import cache
from typing import Any

import jinja2
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from core_fit import plural
from ggmmdiag.plots.palette import class_colour
from ggmmdiag.plots.quick_ticks import use_quick_ticks
from ggmmdiag.report.render import formatting

_DPI = 180
_MAX_PIXELS = 5e6


def fill(template: str, /, **values: Any) -> str:
    """A file of `report/templates`, filled in. Any text among the values is escaped."""
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ggmmdiag.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"png": png, "written": formatting.written, "plural": plural}
    environment.globals |= {"class_colour": class_colour, "formatting": formatting}
    return environment


def framed(page: str) -> str:
    """The page in a frame, which keeps its styles and a notebook's apart."""
    style = "width:100%;height:80vh;min-height:600px;border:1px solid #c5ccd3;resize:vertical"
    # A link within a srcdoc frame would load the notebook's own address into it.
    source = html.escape(page.replace('href="#', 'href="about:srcdoc#'))
    return f'<iframe title="Growth mixture report" sandbox style="{style}" srcdoc="{source}"></iframe>'


def png(figure: Figure) -> str:
    """A data URL whose size does not depend on how much is drawn: 256 colours, and a cap on the pixels.

    The figure is of no further use.
    """
    figure.set_dpi(min(_DPI, (_MAX_PIXELS / figure.get_size_inches().prod()) ** 0.5))
    use_quick_ticks(figure)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image = image.quantize(method=Image.Quantize.FASTOCTREE)
    # Quantizing averages the background with its near neighbours, which would tint it.
    image.putpalette([255 if value > 250 else value for value in image.getpalette() or []])
    buffer = io.BytesIO()
    image.save(buffer, format="png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
