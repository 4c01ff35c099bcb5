"""The rasters that colour a map: each metric and each integrity figure, over the region."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy import ndarray

from placement._model.limits.catalogue import LIMIT_KINDS
from placement._output.figures.colours import UNCHECKED
from placement._output.figures.views import View
from placement._output.sheet import Sheet
from placement._output.text.wording import AZIMUTH_GAP, BLUNDER, HEARD
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene
from placement._problem.schema.problem import integrity_limits
from placement._site.geometry.region import Prism, Region, Track

LEVELS = 6  # The number of depths at which a volume is mapped.
_MAX_CELLS_ACROSS = 720
_MIN_POINTS, _MAX_POINTS = 8_000, 70_000
# The number of (beacon, point) pairs that a map may evaluate. Tracing a sound path takes far longer
# than computing a range, so fewer pairs are allowed when paths are traced.
_MAX_PAIRS, _MAX_TRACED_PAIRS = 4_000_000, 500_000
_MAX_DOTS, _MAX_OUTLINED_DOTS = 50_000, 200
# These sizes are shares of the view. Anything narrower would be too thin to show a colour.
_MIN_REGION_WIDTH, _LARGE_DOT, _SMALL_DOT = 0.012, 0.011, 0.005
_GAP_MARKER_SPACING = 0.06
# If more than this share of the region has no fix, the gaps are visible without markers.
_OBVIOUS_GAP_SHARE = 0.005


@dataclass(frozen=True, eq=False)
class Shading:
    """The grids of values that colour a map, one for each mapped quantity.

    A cell is NaN outside the region, and `inf` where the vehicle gets no position fix.

    Attributes:
        view: The rectangle that the rasters cover. Row 0, column 0 is its south-west corner.
        outline: The edge of the coloured area in map coordinates. None for many separate points.
        slices: For each quantity, (depth levels, rows, columns) values from the top level down.
            Only a region that is a volume has more than one level.
    """

    view: View
    outline: shapely.Geometry | None
    slices: dict[str, ndarray]


@dataclass(frozen=True, eq=False)
class Canvas:
    """The points at which a map is evaluated, and the raster cells that show each point.

    Attributes:
        view: The rectangle that the raster covers.
        outline: The edge of the coloured area in map coordinates. None for many separate points.
        shape: The raster's (rows, columns).
        cells: Indices into the flattened raster. Cell `cells[k]` shows point `owners[k]`.
        owners: Indices into the points of a level.
        levels: For each depth level, its (points, 3) positions in ground metres.
    """

    view: View
    outline: shapely.Geometry | None
    shape: tuple[int, int]
    cells: ndarray
    owners: ndarray
    levels: list[ndarray]

    def paint(self, values: ndarray, layer: str) -> ndarray:
        """Arrange `values`, one for each evaluated point, as a grid of map cells.

        A cell with no point is NaN, and a cell with several points gets their worst value. `layer`
        names the quantity. For an error, the highest value is worst. For the number of beacons
        heard, the lowest is.
        """
        sign = -1 if layer == HEARD else 1
        worst = np.full(self.shape[0] * self.shape[1], -1e300)
        np.maximum.at(worst, self.cells, sign * values[self.owners].astype(float))
        return np.where(worst == -1e300, np.nan, sign * worst).reshape(self.shape)


def compute_shading(
    array: BeaconArray, sheet: Sheet, layers: Sequence[str], view_size: float
) -> Shading:
    """Compute the grids of values that colour a map of the accuracy that the beacons give.

    Args:
        array: The beacons and their surroundings.
        sheet: The map's coordinate system.
        layers: The quantities to compute: the names of metrics or of integrity figures.
        view_size: The longer side of the map in metres, which sets the resolution.
    """
    canvas = canvas_of(array.scene.region, sheet, view_size, map_point_count(array))
    found = [layers_at(array, points, layers) for points in canvas.levels]
    slices = {name: np.array([canvas.paint(at[name], name) for at in found]) for name in layers}
    return Shading(canvas.view, canvas.outline, slices)


def map_point_count(array: BeaconArray) -> float:
    """Return how many points to sample at each depth, so that an accuracy map is computed quickly.

    The count is lower if `array` has many beacons, or if its sound paths must be traced.
    """
    scene = array.scene
    pairs = _MAX_PAIRS if scene.paths is None else _MAX_TRACED_PAIRS
    point_count = pairs / len(array.beacons) / (LEVELS if scene.region.is_volume else 1)
    max_points = _MAX_POINTS // (3 if scene.region.is_volume else 1)
    return float(np.clip(point_count, _MIN_POINTS, max_points))


def canvas_of(region: Region, sheet: Sheet, view_size: float, point_count: float) -> Canvas:
    """Choose the points at which to evaluate a map of the region.

    Args:
        region: The region to map.
        sheet: The map's coordinate system.
        view_size: The longer side of the map, in metres.
        point_count: About how many points to use per depth level. It is ignored for a region of
            separate points.
    """
    if isinstance(region, Track):
        return _dot_canvas(region, sheet, view_size)
    assert isinstance(region, Prism)
    return _area_canvas(region, sheet, view_size, point_count)


def layers_at(array: BeaconArray, points: ndarray, layers: Sequence[str]) -> dict[str, ndarray]:
    """Compute each quantity in `layers` for a vehicle at (k, 3) `points`, given in metres.

    A quantity is a metric or an integrity figure. The sound paths to the beacons of `array` are
    traced once and shared by all the quantities.
    """
    links = array.links(points)
    return {layer: layer_at(array, points, layer, links) for layer in set(layers)}


def layer_at(array: BeaconArray, points: ndarray, layer: str, links: ndarray) -> ndarray:
    """Compute the values (k,) that a map or a chart shows for `layer` at (k, 3) `points`.

    Each value is the worst case that the limits judge. It is inf where there is no fix, and
    `UNCHECKED` for an infinite blunder shift. The beacons heard are counted everywhere, and before
    any loss. `links` are the sound paths to the points, from `array.links(points)`.
    """
    if layer == HEARD:
        return array.heard_at(points, links)
    values = array.worst_case_at(points, layer, links)
    if layer != BLUNDER:
        return values
    shifts = np.array([*map(LIMIT_KINDS[BLUNDER].value_of, values.tolist())])
    return np.where(np.isfinite(values), np.minimum(shifts, UNCHECKED), values)


def integrity_layers(scene: Scene) -> tuple[str, ...]:
    """Return the names of the integrity figures that apply. Dead reckoning has only "heard"."""
    return (HEARD, AZIMUTH_GAP, BLUNDER) if scene.accuracy.is_pointwise else (HEARD,)


def mapped_limit(scene: Scene, layer: str) -> float | None:
    """Return the region's limit on the integrity figure `layer` as a map shows it, or None.

    A map counts the beacons heard before any loss, so that limit includes a beacon to be lost.
    """
    limit = integrity_limits(scene.require).get(layer)
    return limit + scene.objective.lose if limit and layer == HEARD else limit


def small_gap_positions(
    array: BeaconArray, sheet: Sheet, shading: Shading, expects_gaps: bool
) -> ndarray:
    """Return (k, 2) map positions for markers on small patches where there is no position fix.

    The markers keep such patches from being overlooked. The array is empty if the patches are large
    enough to be obvious.

    Args:
        array: The beacons and their surroundings.
        sheet: The map's coordinate system.
        shading: The map's grids of values, in which `inf` means no position fix.
        expects_gaps: Whether such patches are thought to exist. If they are, but the grids show
            none, a large sample of the vehicle's region is searched for them.
    """
    metric, view = array.scene.objective.metric, shading.view
    raster = shading.slices[metric].max(axis=0)
    cells = np.argwhere(np.isinf(raster))[:, ::-1]
    xy = view.lo + (cells + 0.5) / raster.shape[::-1] * (view.hi - view.lo)
    if len(cells) > _OBVIOUS_GAP_SHARE * np.count_nonzero(~np.isnan(raster)):
        return xy[:0]
    if expects_gaps and not len(cells):
        points = array.scene.region.dense_with_boundary
        xy = sheet.from_ground(points[np.isinf(array.metric_at(points, metric))])
    marked = []
    while len(xy):
        marked.append(xy[0])
        xy = xy[np.hypot(*((xy - xy[0]) * view.metres).T) > _GAP_MARKER_SPACING * view.size]
    return np.reshape(marked, (-1, 2))


def widening(region: Region, view_size: float) -> float:
    """Return the metres that a map `view_size` metres across adds to the width of a thin `region`.

    The result is 0 if the region is drawn to scale, or consists of separate points.
    """
    if region.outline is None:
        return 0.0
    polygon = region.outline.polygon
    return max(_MIN_REGION_WIDTH * view_size - 2 * polygon.area / polygon.length, 0.0)


def _area_canvas(region: Prism, sheet: Sheet, view_size: float, point_count: float) -> Canvas:
    """Choose a grid of about `point_count` cells in which to evaluate a map of `region`.

    A region too thin to see on a map `view_size` metres across is widened.
    """
    polygon = region.outline.polygon
    extra_width = widening(region, view_size)
    drawn = polygon.buffer(extra_width / 2) if extra_width else polygon
    outline = sheet.shape(drawn)
    lo, hi = np.reshape(outline.bounds, (2, 2))
    view = View(lo, hi, sheet.metres)
    cell = max(np.sqrt(drawn.area / point_count), view.size / _MAX_CELLS_ACROSS)
    x, y = np.meshgrid(*view.centres(cell))
    xy = sheet.frame.to_metres(np.column_stack([x.ravel(), y.ravel()]))
    # Cells that only touch the region count too, so that colour reaches the outline.
    cells = np.flatnonzero(shapely.contains_xy(drawn.simplify(cell / 4).buffer(1.5 * cell), xy))
    xy = xy[cells]
    outside = ~shapely.contains_xy(polygon, xy)
    xy[outside] = region.outline.clamp(xy[outside])
    levels = [region.at(xy, at) for at in np.linspace(0, 1, LEVELS if region.is_volume else 1)]
    return Canvas(view, outline, x.shape, cells, np.arange(len(cells)), levels)


def _dot_canvas(region: Track, sheet: Sheet, view_size: float) -> Canvas:
    """Choose the map cells that show each of a region's separate points as a dot.

    `view_size` is the longer side of the map in metres.
    """
    points = region.points
    if len(points) > _MAX_DOTS:
        # Sample at random, because every k-th point of a survey grid would draw stripes.
        points = np.random.default_rng(0).choice(points, _MAX_DOTS, replace=False)
    few = len(points) <= _MAX_OUTLINED_DOTS
    radius = view_size * (_LARGE_DOT if few else _SMALL_DOT)
    outline = sheet.shape(shapely.multipoints(points[:, :2]).buffer(radius)) if few else None

    xy, margin = sheet.from_ground(points), 2 * radius / sheet.metres
    view = View(xy.min(axis=0) - margin, xy.max(axis=0) + margin, sheet.metres)
    cell = view_size / _MAX_CELLS_ACROSS
    size = np.array([len(centres) for centres in view.centres(cell)])
    radius_in_cells = radius / cell
    if few:
        radius_in_cells += 1.5  # Paint past the edge. The outline clips the excess.
    steps = np.arange(-int(radius_in_cells), int(radius_in_cells) + 1)
    disc = np.array([(i, j) for i in steps for j in steps if np.hypot(i, j) <= radius_in_cells])
    touched = ((view.shares(xy) * size).astype(int)[:, None] + disc).clip(0, size - 1)
    cells = (touched[..., 1] * size[0] + touched[..., 0]).ravel()
    owners = np.repeat(np.arange(len(points)), len(disc))
    return Canvas(view, outline, (size[1], size[0]), cells, owners, [points])
