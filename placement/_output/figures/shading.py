"""The metrics over the region, and the beacons heard, as rasters to draw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy import ndarray

from placement._output.figures.views import View
from placement._output.sheet import Sheet
from placement._output.text.wording import HEARD
from placement._problem.array import BeaconArray
from placement._site.geometry.region import Prism, Region, Track

LEVELS = 6
_MOST_CELLS_ACROSS = 720
_FEWEST_PLACES, _MOST_PLACES = 8_000, 70_000
# Pairs of a beacon and a place that a map may cost. Tracing a path takes far longer than a range.
_PAIRS, _TRACED_PAIRS = 4_000_000, 500_000
_MOST_DOTS, _MOST_OUTLINED_DOTS = 50_000, 200
# As shares of the view. Anything narrower would be too thin to show a colour.
_THINNEST, _LARGE_DOT, _SMALL_DOT = 0.012, 0.011, 0.005
_GAP_MARKS_APART = 0.06
_PLAIN_GAP = 0.005  # A share of the region without a fix that is seen at a glance.


@dataclass(frozen=True, eq=False)
class Shading:
    """Rasters over `view`, from its south-west: NaN outside the region, `inf` for no fix.

    Attributes:
        outline: Where the colour ends, on the sheet; None for a crowd of separate points.
        slices: By layer, (levels, rows, columns) from the top down. Only a volume has several.
    """

    view: View
    outline: shapely.Geometry | None
    slices: dict[str, ndarray]


@dataclass(frozen=True, eq=False)
class Canvas:
    """Cell `cells[k]` of the flattened raster shows point `owners[k]` of each of the `levels`."""

    view: View
    outline: shapely.Geometry | None
    shape: tuple[int, int]
    cells: ndarray
    owners: ndarray
    levels: list[ndarray]

    def paint(self, values: ndarray, layer: str) -> ndarray:
        sign = -1 if layer == HEARD else 1
        worst = np.full(self.shape[0] * self.shape[1], -1e300)
        np.maximum.at(worst, self.cells, sign * values[self.owners].astype(float))
        return np.where(worst == -1e300, np.nan, sign * worst).reshape(self.shape)


def shade(array: BeaconArray, sheet: Sheet, layers: Sequence[str], view_size: float) -> Shading:
    """The layers as they are best seen in a view this many metres across."""
    canvas = canvas_of(array.scene.region, sheet, view_size, places_for(array))
    found = [layers_at(array, points, layers) for points in canvas.levels]
    slices = {name: np.array([canvas.paint(at[name], name) for at in found]) for name in layers}
    return Shading(canvas.view, canvas.outline, slices)


def places_for(array: BeaconArray) -> float:
    """How many places a map can afford at each level."""
    scene = array.scene
    pairs = _PAIRS if scene.paths is None else _TRACED_PAIRS
    places = pairs / len(array.beacons) / (LEVELS if scene.region.is_volume else 1)
    most = _MOST_PLACES // (3 if scene.region.is_volume else 1)
    return float(np.clip(places, _FEWEST_PLACES, most))


def canvas_of(region: Region, sheet: Sheet, view_size: float, places: float) -> Canvas:
    if isinstance(region, Track):
        return _dots(region, sheet, view_size)
    assert isinstance(region, Prism)
    return _area(region, sheet, view_size, places)


def layers_at(array: BeaconArray, points: ndarray, layers: Sequence[str]) -> dict[str, ndarray]:
    """Each layer at the points, from one tracing of the paths."""
    links = array.links(points)
    found = {m: array.values(points, array.params(m), links) for m in set(layers) - {HEARD}}
    return found | ({HEARD: array.heard_at(points, links)} if HEARD in layers else {})


def gap_places(array: BeaconArray, sheet: Sheet, shading: Shading, expected: bool) -> ndarray:
    """(k, 2) places on the sheet to mark, if those without a fix are too few to catch the eye.

    Gaps that are `expected` may all fall between the cells. The dense check's points have them.
    """
    metric, view = array.scene.objective.metric, shading.view
    raster = shading.slices[metric].max(axis=0)
    cells = np.argwhere(np.isinf(raster))[:, ::-1]
    xy = view.lo + (cells + 0.5) / raster.shape[::-1] * (view.hi - view.lo)
    if len(cells) > _PLAIN_GAP * np.count_nonzero(~np.isnan(raster)):
        return xy[:0]
    if expected and not len(cells):
        points = array.scene.region.dense_with_boundary
        xy = sheet.from_ground(points[np.isinf(array.metric_at(points, metric))])
    marked = []
    while len(xy):
        marked.append(xy[0])
        xy = xy[np.hypot(*((xy - xy[0]) * view.metres).T) > _GAP_MARKS_APART * view.size]
    return np.reshape(marked, (-1, 2))


def _area(region: Prism, sheet: Sheet, view_size: float, places: float) -> Canvas:
    polygon = region.outline.polygon
    lacking = _THINNEST * view_size - 2 * polygon.area / polygon.length
    drawn = polygon.buffer(lacking / 2) if lacking > 0 else polygon
    outline = sheet.shape(drawn)
    lo, hi = np.reshape(outline.bounds, (2, 2))
    view = View(lo, hi, sheet.metres)
    cell = max(np.sqrt(drawn.area / places), view.size / _MOST_CELLS_ACROSS)
    x, y = np.meshgrid(*view.centres(cell))
    xy = sheet.frame.to_metres(np.column_stack([x.ravel(), y.ravel()]))
    # Cells that only touch the region count too, so that colour reaches the outline.
    cells = np.flatnonzero(shapely.contains_xy(drawn.simplify(cell / 4).buffer(1.5 * cell), xy))
    xy = xy[cells]
    outside = ~shapely.contains_xy(polygon, xy)
    xy[outside] = region.outline.clamp(xy[outside])
    levels = [region.at(xy, at) for at in np.linspace(0, 1, LEVELS if region.is_volume else 1)]
    return Canvas(view, outline, x.shape, cells, np.arange(len(cells)), levels)


def _dots(region: Track, sheet: Sheet, view_size: float) -> Canvas:
    points = region.points
    if len(points) > _MOST_DOTS:
        # Every k-th point of a survey grid would draw stripes.
        points = np.random.default_rng(0).choice(points, _MOST_DOTS, replace=False)
    few = len(points) <= _MOST_OUTLINED_DOTS
    radius = view_size * (_LARGE_DOT if few else _SMALL_DOT)
    outline = sheet.shape(shapely.multipoints(points[:, :2]).buffer(radius)) if few else None

    xy, margin = sheet.from_ground(points), 2 * radius / sheet.metres
    view = View(xy.min(axis=0) - margin, xy.max(axis=0) + margin, sheet.metres)
    cell = view_size / _MOST_CELLS_ACROSS
    size = np.array([len(centres) for centres in view.centres(cell)])
    reach = radius / cell + 1.5 * few  # An outline trims the rest.
    steps = np.arange(-int(reach), int(reach) + 1)
    brush = np.array([(i, j) for i in steps for j in steps if np.hypot(i, j) <= reach])
    touched = ((view.shares(xy) * size).astype(int)[:, None] + brush).clip(0, size - 1)
    cells = (touched[..., 1] * size[0] + touched[..., 0]).ravel()
    owners = np.repeat(np.arange(len(points)), len(brush))
    return Canvas(view, outline, (size[1], size[0]), cells, owners, [points])
