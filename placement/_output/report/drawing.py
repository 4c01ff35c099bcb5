"""The conversion of one view of the map to SVG paths and CSS positions."""

from collections.abc import Iterable

import numpy as np
import shapely
from numpy import ndarray

from placement._output.figures.atlas import Atlas
from placement._output.figures.colours import Scale
from placement._output.figures.relief import Relief
from placement._output.figures.views import View, round_values
from placement._output.sheet import Sheet

_UNITS = 1000
# Sizes are in CSS pixels. The font size and the print scale must match those in style.css.
_MAX_WIDTH, _MAX_HEIGHT, _FONT_SIZE = 780, 600, 11
_PHONE_WIDTH, _SIDE_BY_SIDE_WIDTH, _PRINT_SCALE = 280, 300, 0.68
_GRADIENT_STOPS = 16


class Drawing:
    """The overview or close-up of a map, converted to SVG coordinates for the HTML report.

    Shapes are in an SVG box 1000 units wide, with y downwards. Markers and text must keep their
    size when the map is resized, so their positions are percentages.

    Args:
        atlas: The map data.
        index: The index of the view in `atlas.views`. None gives a view of the region alone, for
            the depth slices.
    """

    def __init__(self, atlas: Atlas, index: int | None) -> None:
        raster = atlas.shading.view
        region_view = View.around(np.array([raster.lo, raster.hi]), raster.metres)
        self.name = "slice" if index is None else f"view-{index}"
        self.view = view = region_view if index is None else atlas.views[index]
        self.relief = Relief() if index is None else atlas.reliefs[index]
        # A depth slice uses the shapes of the last view, which has no box that marks a close-up.
        self.beneath, self.over = (
            atlas.shapes(-1 if index is None else index, beneath=beneath)
            for beneath in (True, False)
        )
        self.height = round(_UNITS * view.aspect, 2)
        self.widest = round(min(_MAX_WIDTH, _MAX_HEIGHT / view.aspect))
        self._atlas = atlas

    def path(self, shape: shapely.Geometry) -> str:
        """Return SVG path data for lines, or for polygons to be filled by the even-odd rule."""
        # Clip the shape, or a browser would compute every dash of an edge far outside the view.
        margin = self.view.hi - self.view.lo
        near = shapely.clip_by_rect(shape, *self.view.lo - margin, *self.view.hi + margin)
        if shapely.get_dimensions(near) == 1:
            return self.lines(map(shapely.get_coordinates, shapely.get_parts(near)))
        rings = shapely.get_rings(shapely.get_parts(near))
        return "".join(self.lines([shapely.get_coordinates(ring)]) + "Z" for ring in rings)

    def lines(self, lines: Iterable[ndarray]) -> str:
        """Return SVG path data for polylines, each a (k, 2) array in map coordinates."""
        paths = []
        for line in lines:
            drawn = shapely.linestrings(self._to_svg_units(line)).simplify(0.3)
            paths.append("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in drawn.coords))
        return "".join(paths)

    def percent(self, xy: ndarray) -> tuple[str, str]:
        """Return a map position as CSS percentages from the left and from the top of the view."""
        across, up = self.view.shares(xy)
        return f"{100 * across:.2f}%", f"{100 * (1 - up):.2f}%"

    @property
    def picture_transform(self) -> str:
        """The SVG transform that places the image of coloured values on the map.

        Before the transform, the image is a square 1000 units wide.
        """
        raster = self._atlas.shading.view
        (left, bottom), (right, top) = self._to_svg_units(np.array([raster.lo, raster.hi]))
        across, down = (right - left) / _UNITS, (bottom - top) / _UNITS
        return f"translate({left:.2f} {top:.2f}) scale({across:.6g} {down:.6g})"

    def ticks(self, axis: int) -> list[tuple[str, str]]:
        """Return (CSS percentage, text) for each tick of the x axis (0) or the y axis (1)."""
        max_ticks = 7 if axis or self.view.aspect < 1.5 else 3
        return [
            (self.percent(np.full(2, value))[axis], Sheet.tick_text(value))
            for value in round_values(self.view.lo[axis], self.view.hi[axis], max_ticks)
        ]

    def labels(self) -> list[tuple[str, str, str]]:
        """Return (CSS classes, CSS style, text) for each name on the map.

        Names are positioned twice, for a wide screen and for a phone, which has room for fewer.
        """
        texts, anchors = self._atlas.label_texts, self._atlas.anchors
        found = []
        wide = _SIDE_BY_SIDE_WIDTH if len(self._atlas.views) > 1 else _PRINT_SCALE * self.widest
        for screen, pixels in (("wide", wide), ("narrow", _PHONE_WIDTH)):
            width = min(pixels, self.widest) / _FONT_SIZE
            for label in self._atlas.labels(self.view, width, self._atlas.metric, texts):
                (left, top), (east, north) = self.percent(anchors[label.index]), label.offset
                style = f"left:calc({left} + {east:.2f}em);top:calc({top} - {north:.2f}em)"
                kind = " zone" if label.index < self._atlas.zone_count else ""
                found.append((screen + kind, style, label.text))
        return found

    def _to_svg_units(self, xy: ndarray) -> ndarray:
        return self.view.shares(xy) * [_UNITS, -self.height] + [0, self.height]


def gradient(scale: Scale) -> str:
    """Return the colours of a map's colour `scale` as the stops of a CSS gradient."""
    colours = ["#" + colour[:3].tobytes().hex() for colour in scale.colours]
    if not scale.counts:
        chosen = np.linspace(0, len(colours) - 1, _GRADIENT_STOPS).astype(int)
        return ",".join(colours[k] for k in chosen)
    edges = np.linspace(0, 100, len(colours) + 1)
    steps = zip(colours, edges, edges[1:], strict=False)
    return ",".join(f"{colour} {start:.2f}% {end:.2f}%" for colour, start, end in steps)
