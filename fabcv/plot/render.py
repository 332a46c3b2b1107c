"""Figures to PNG bytes, outside pyplot, so that nothing is shown and nothing piles up."""

import io
import warnings
from collections.abc import Callable

from matplotlib.figure import Figure


def to_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A label in a script that the font lacks still appears in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format="png", dpi=100, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def png_of(draw: Callable[..., object], size: tuple[float, float]) -> bytes:
    """`draw` takes `ax`, as every plot does."""
    figure = Figure(figsize=size, layout="constrained")
    draw(ax=figure.add_subplot())
    return to_png(figure)
