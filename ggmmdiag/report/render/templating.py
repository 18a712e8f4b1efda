"""What any page of the package is made with: the templates, and a frame for notebooks."""

import html
from functools import cache
from typing import Any

import jinja2

from core_fit import plural
from ggmmdiag.plots.palette import class_colour
from ggmmdiag.report.render import formatting
from ggmmdiag.report.render.pictures import png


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
