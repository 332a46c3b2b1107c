"""Figures to PNG bytes, outside pyplot, so that nothing is shown and nothing piles up."""

import io
import warnings
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure


def to_png(figure: Figure, dpi: int = 100) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A label in a script that the font lacks still appears in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def png_of(draw: Callable[[Axes], object], size: tuple[float, float]) -> bytes:
    figure = Figure(figsize=size, layout="constrained")
    draw(figure.add_subplot())
    return to_png(figure)
