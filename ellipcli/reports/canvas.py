"""Matplotlib, set up so that figures never vary, and users' text stays text."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

BLUE = "#2a6fb0"
RED = "#c62f2f"
AMBER = "#b26a00"
GREY = "#6b7280"
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "ellipcli",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "legend.frameon": False,
}


@contextmanager
def canvas(width: float, height: float) -> Iterator[Figure]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # An SVG's text is set by the browser, which has the glyphs that Matplotlib's
        # font lacks.
        lacks_glyph = "Glyph .* missing|Matplotlib currently does not support"
        warnings.filterwarnings("ignore", lacks_glyph)
        yield Figure((width, height), layout="constrained")


def render(figure: Figure, image_format: str) -> bytes:
    buffer = BytesIO()
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
    metadata = undated.get(image_format)
    figure.savefig(buffer, format=image_format, dpi=120, metadata=metadata)
    return buffer.getvalue()
