"""Helpers that convert the report's styles and shapely's shapes to Bokeh plots and glyphs."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely
from bokeh.models import ColumnDataSource, CustomJSTickFormatter
from bokeh.plotting import figure

from placement._output.figures.colours import Marker, Style

_PIXELS_PER_POINT = 4 / 3
# Bokeh's name for each of matplotlib's marker codes that the planner uses.
_SYMBOLS = {
    "^": "triangle",
    "v": "inverted_triangle",
    "s": "square",
    "D": "diamond",
    "X": "circle_x",
    "o": "circle",
}
# These colours match the report's style sheet.
_LABEL_COLOUR, _FRAME_COLOUR = "#55636e", "#9aa7b1"
# Bokeh asks for Helvetica alone, which Firefox replaces with a serif font if it is not installed.
FONT = "helvetica, sans-serif"
# JavaScript that writes a tick as a full coordinate, without the scientific notation of Bokeh.
_FORMAT_TICK = 'return String(+tick.toFixed(8)).replace("-", "−")'

# The data to send with the next frame, as (data source's id, columns). The id is sent because the
# data source itself would make Bokeh traverse the whole document.
Outbox = list[tuple[str, dict[str, Any]]]


class GlyphData:
    """The data of one set of shapes in a Bokeh plot, whose changes reach the browser in batches.

    Changed data is appended to `outbox`, and the browser receives the whole outbox at once. Bokeh's
    own synchronization would send each change separately, and redraw the plot after each.

    Args:
        outbox: The list of updates that all the glyphs of a browser tab share.
        *names: The names of the columns.
    """

    def __init__(self, outbox: Outbox, *names: str) -> None:
        self.source = ColumnDataSource({name: [] for name in names}, syncable=False)
        self.is_empty, self._outbox, self._names = True, outbox, names
        self._last_key: object = []

    def show(self, rows: Iterable[tuple[Any, ...]], key: object = None) -> None:
        """Queue `rows` as the glyph's new data, unless the browser already has them.

        Args:
            rows: One tuple for each item to draw, with a value for each column.
            key: A value that changes whenever the rows do. By default the rows themselves are
                compared, so rows that hold arrays need a key.
        """
        if key is None:
            key = rows = list(rows)
        if key != self._last_key:
            self._last_key, columns = key, [*map(list, zip(*rows, strict=True))]
            if columns:
                self.send(columns)
            elif not self.is_empty:
                self.send([[] for _ in self._names])

    def clear(self) -> None:
        """Queue the removal of all the glyph's data."""
        self.show([], key=object())

    def send(self, columns: Sequence[Any]) -> None:
        """Queue `columns` to be sent to the browser as the data to draw, even if unchanged."""
        self.is_empty = not len(columns[0])
        self._outbox.append((self.source.id, dict(zip(self._names, columns, strict=True))))


def new_plot(name: str, **options: Any) -> figure:
    """Create an empty Bokeh plot in the report's style, with no tools and no grid."""
    plot = figure(
        name=name,
        sizing_mode="stretch_both",
        tools="",
        toolbar_location=None,
        x_range=(0, 1),
        y_range=(0, 1),
        outline_line_color=_FRAME_COLOUR,
        **options,
    )
    plot.grid.visible = False
    for axis in plot.axis:
        style_axis(axis)
    return plot


def style_axis(axis: Any) -> None:
    """Give a Bokeh axis the report's colours, fonts and number format."""
    axis.update(
        formatter=CustomJSTickFormatter(code=_FORMAT_TICK),
        axis_line_color=None,
        minor_tick_line_color=None,
        major_tick_line_color=_FRAME_COLOUR,
        major_tick_in=0,
        major_label_text_font=FONT,
        axis_label_text_font=FONT,
        major_label_text_color=_LABEL_COLOUR,
        axis_label_text_color=_LABEL_COLOUR,
        axis_label_text_font_style="normal",
        axis_label_text_font_size="11px",
        axis_label_standoff=2,
    )


def line_style(style: Style) -> dict[str, Any]:
    """Convert one of the report's styles to Bokeh's keyword arguments for a line."""
    return {
        "line_color": _colour(style.edge),
        "line_width": style.width * _PIXELS_PER_POINT,
        "line_dash": " ".join(str(round(_PIXELS_PER_POINT * dash)) for dash in style.dashes)
        or "solid",
    }


def area_style(style: Style) -> dict[str, Any]:
    """Convert one of the report's styles to Bokeh's keyword arguments for a filled area."""
    hatch = {"hatch_pattern": "/", "hatch_color": style.edge, "hatch_alpha": 0.45}
    return (
        line_style(style) | {"fill_color": _colour(style.fill)} | (hatch if style.hatched else {})
    )


def marker_row(kind: Marker, xy: np.ndarray, size: float) -> tuple[Any, ...]:
    """Return a marker's data row for Bokeh: x, y, symbol, size, fill colour and edge colour.

    `xy` is the marker's map position, and `size` is the size of a standard marker in pixels.
    """
    size *= kind.size * (1.3 if kind.symbol == "D" else 1)  # Bokeh draws its diamond narrow.
    x, y = xy.tolist()
    return x, y, _SYMBOLS[kind.symbol], size, _colour(kind.fill) or "#00000000", kind.edge


def polygon_rows(shapes: Iterable[shapely.Geometry]) -> Iterable[tuple[Any, Any]]:
    """Yield the x and y coordinates of each polygon and its holes, for Bokeh's `multi_polygons`."""
    for part in shapely.get_parts(list(shapes)):
        if isinstance(part, shapely.Polygon) and not part.is_empty:
            rings = [np.array(ring.coords).T.copy() for ring in shapely.get_rings(part)]
            yield [[ring[0] for ring in rings]], [[ring[1] for ring in rings]]


def _colour(colour: str) -> str | None:
    return None if colour == "none" else colour
