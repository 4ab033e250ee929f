"""Self-contained HTML pages."""

import re
import zlib
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from bdris_circuit.exporters.escape import one_line
from bdris_circuit.exporters.folder import SIGNATURE

_ID_OR_ITS_USE = re.compile(r'( id="|href="#|url\(#)(?=[^<>]*>)')
_STYLE_SHEET = re.compile(r"<style\b.*?</style>", re.DOTALL)


def render(template: str, **context: object) -> str:
    """Fill a template that extends `page.html`. Text is escaped; `{{ drawing | svg }}` inlines one of our SVGs."""
    return _templates().get_template(template).render(signature=SIGNATURE, **context)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("bdris_circuit.exporters"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: one_line(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["svg"] = _inline
    return templates


def _inline(svg: str) -> Markup:
    """Return an SVG with ids of its own and no style sheet, since both would act on the whole page."""
    prefix = f"d{zlib.crc32(svg.encode()):08x}-"
    element = _STYLE_SHEET.sub("", svg[svg.index("<svg") :])
    return Markup(_ID_OR_ITS_USE.sub(rf"\g<1>{prefix}", element))
