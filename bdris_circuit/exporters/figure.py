"""Matplotlib figures in one style, as SVG that is the same on every run."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import StringIO
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from bdris_circuit.exporters.folder import SIGNATURE

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#666666"
_STYLE: dict[Any, Any] = {
    "svg.hashsalt": "bdris",
    "svg.fonttype": "none",
    "svg.image_inline": True,
    "text.usetex": False,
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler("color", [BLUE, ORANGE, GREEN, RED, PURPLE, GREY]),
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
}


@contextmanager
def figure(width: float, height: float, *, layout: Any = "constrained") -> Iterator[Figure]:
    """Give a figure of this size in inches, without pyplot's global state. Call `to_svg` inside the block."""
    with mpl.rc_context(_STYLE):
        yield Figure(figsize=(width, height), layout=layout)


def to_svg(drawn: Figure) -> str:
    """Return the figure as an SVG document."""
    text = StringIO()
    drawn.savefig(text, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    svg = text.getvalue()
    return svg[svg.index("<svg") :].replace(">", f">\n<!-- {SIGNATURE} -->", 1)
