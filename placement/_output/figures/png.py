"""Rendering of the plots as PNG images. This module is slow to import, as it loads matplotlib."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from placement._output.figures.map import draw_map
from placement._output.figures.route_chart import draw_route
from placement._output.figures.sizing import draw_sizing
from placement._output.figures.sizing_data import SizingChart
from placement._output.figures.trade_off import draw_trade_off
from placement._output.folder import SIGNATURE
from placement._output.text.wording import HEARD


def _draw_sizing_chart(chart: SizingChart) -> Figure:
    if chart.is_trade_off:
        return draw_trade_off(chart.attempts, chart.chosen)
    return draw_sizing(chart.attempts, chart.require, chart.chosen.count)


_DRAWERS: dict[str, Callable[[Any], Figure]] = {
    "map.png": lambda atlas: draw_map(atlas, atlas.metric),
    "heard.png": lambda atlas: draw_map(atlas, HEARD),
    "route.png": draw_route,
    "sizing.png": _draw_sizing_chart,
}
_MISSING_GLYPH_WARNING = "Glyph .* missing|Matplotlib currently does not support"
_DOTS_PER_INCH = 150
_COMPRESSION = {"compress_level": 2}  # Much faster than the default, and only a little larger.


def render_png(name: str, data: object) -> bytes:
    """Draw the plot for the file `name`, such as "map.png", from `data`, and return the PNG."""
    figure, image = _DRAWERS[name](data), io.BytesIO()
    # A character that no font has is drawn as a box, and the tables have the full name, so the
    # warning is not needed. `catch_warnings` is not thread-safe, so filter by module instead.
    warnings.filterwarnings("ignore", _MISSING_GLYPH_WARNING, module=re.escape(__name__))
    metadata = {"Comment": SIGNATURE}
    figure.savefig(
        image, format="png", dpi=_DOTS_PER_INCH, metadata=metadata, pil_kwargs=_COMPRESSION
    )
    return image.getvalue()
