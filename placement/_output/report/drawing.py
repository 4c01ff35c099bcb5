"""The conversion of one view of the map to SVG paths and CSS positions."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from numpy import ndarray

from placement._output.figures.atlas import Atlas
from placement._output.figures.colours import Scale
from placement._output.figures.labels import Label
from placement._output.figures.relief import Relief
from placement._output.figures.views import View, round_values
from placement._output.sheet import Sheet

_UNITS = 1000
_MAX_WIDTH, _MAX_HEIGHT = 780, 600  # The largest size of a map on a screen, in CSS pixels.
# Names are positioned once for each of these widths of a map, in font sizes. The style sheet shows
# the set for the greatest width that the map has room for.
LABEL_WIDTHS = 16, 25, 34, 46, 64
_GRADIENT_STOPS = 16


class Name(NamedTuple):
    """A name on a map: its text, CSS classes and CSS position, and the CSS of any leader line."""

    text: str
    classes: str
    style: str
    leader: str


class Drawing:
    """One view of the site, converted to SVG coordinates for the HTML report.

    Shapes are in an SVG box 1000 units wide, with y downwards. Markers and text must keep their
    size when the map is resized, so their positions are percentages.

    Args:
        view: The rectangle that is drawn.
    """

    def __init__(self, view: View) -> None:
        self.view, self.height = view, round(_UNITS * view.aspect, 2)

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

    def ticks(self, axis: int) -> list[tuple[str, str]]:
        """Return (CSS percentage, text) for each tick of the x axis (0) or the y axis (1)."""
        max_ticks = 7 if axis or self.view.aspect < 1.5 else 3
        return [
            (self.percent(np.full(2, value))[axis], Sheet.tick_text(value))
            for value in round_values(self.view.lo[axis], self.view.hi[axis], max_ticks)
        ]

    def name_at(self, anchor: ndarray, label: Label, classes: str = "") -> Name:
        """Convert the `label` of the map position `anchor` to CSS, with the CSS `classes`."""
        (left, top), (east, north), leader = self.percent(anchor), label.offset, ""
        if label.leader is not None:
            length, angle = np.hypot(*label.leader), -np.arctan2(*label.leader[::-1])
            leader = f"left:{left};top:{top};width:{length:.2f}em;rotate:{angle:.3f}rad"
        style = f"left:calc({left} + {east:.2f}em);top:calc({top} - {north:.2f}em)"
        return Name(label.text, classes, style, leader)

    def _to_svg_units(self, xy: ndarray) -> ndarray:
        return self.view.shares(xy) * [_UNITS, -self.height] + [0, self.height]


class MapDrawing(Drawing):
    """The overview or the close-up of a result's map, with its shapes, colours and names.

    Args:
        atlas: The map data.
        index: The index of the view in `atlas.views`. None gives a view of the region alone, for
            the depth slices.
    """

    def __init__(self, atlas: Atlas, index: int | None) -> None:
        raster = atlas.shading.view
        region_view = View.around(np.array([raster.lo, raster.hi]), raster.metres)
        super().__init__(region_view if index is None else atlas.views[index])
        self.name = "slice" if index is None else f"view-{index}"
        self.relief = Relief() if index is None else atlas.reliefs[index]
        # A depth slice uses the shapes of the last view, which has no box that marks a close-up.
        self.beneath, self.over = (
            atlas.shapes(-1 if index is None else index, beneath=beneath)
            for beneath in (True, False)
        )
        self.widest = round(min(_MAX_WIDTH, _MAX_HEIGHT / self.view.aspect))
        self._atlas = atlas

    @property
    def picture_transform(self) -> str:
        """The SVG transform that places the image of coloured values on the map.

        Before the transform, the image is a square 1000 units wide.
        """
        raster = self._atlas.shading.view
        (left, bottom), (right, top) = self._to_svg_units(np.array([raster.lo, raster.hi]))
        across, down = (right - left) / _UNITS, (bottom - top) / _UNITS
        return f"translate({left:.2f} {top:.2f}) scale({across:.6g} {down:.6g})"

    @cached_property
    def labels(self) -> list[Name]:
        """The names on the map, positioned once for each of the `LABEL_WIDTHS`."""
        atlas = self._atlas
        return [
            self.name_at(
                atlas.anchors[label.index],
                label,
                f"from-{width}" + (" zone" if label.index < atlas.zone_count else ""),
            )
            for width in LABEL_WIDTHS
            for label in atlas.labels(self.view, width, atlas.metric, atlas.label_texts)
        ]


def gradient(scale: Scale) -> str:
    """Return the colours of a map's colour `scale` as the stops of a CSS gradient."""
    colours = ["#" + colour[:3].tobytes().hex() for colour in scale.colours]
    if not scale.counts:
        chosen = np.linspace(0, len(colours) - 1, _GRADIENT_STOPS).astype(int)
        return ",".join(colours[k] for k in chosen)
    edges = np.linspace(0, 100, len(colours) + 1)
    steps = zip(colours, edges, edges[1:], strict=False)
    return ",".join(f"{colour} {start:.2f}% {end:.2f}%" for colour, start, end in steps)
