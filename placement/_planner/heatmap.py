"""The coloured image of one map layer, which is an error metric or an integrity figure."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy import ndarray

from placement._assessment.results import Assessment
from placement._output.figures.colours import Scale, Style, paint, special_styles
from placement._output.figures.relief import below_zero
from placement._output.figures.shading import (
    LEVELS,
    Canvas,
    Shading,
    layer_at,
    map_point_count,
    mapped_limit,
    small_gap_positions,
)
from placement._output.text.wording import HEARD, heard_needed
from placement._planner.scenario import LoadedScenario
from placement._planner.statistics import rough_sample_size
from placement._problem.array import BeaconArray

# A rough map reuses the previous colour scale while neither end would move by this share of the
# scale's span. Then a change of colour during a drag shows a change of error, and not of scale.
_SCALE_TOLERANCE = 0.5


@dataclass(frozen=True, eq=False)
class Heatmap:
    """A coloured map of one quantity, such as the position error, for one layout of beacons.

    The rasters start at the south-west corner of `canvas.view`.

    Attributes:
        layer: The quantity: an error measure such as "hpa", or an integrity figure.
        canvas: The raster's extent, and the vehicle positions that its cells show.
        values: (rows, columns) the quantity, NaN outside the work area and inf where there is no
            position fix. For a volume, each cell holds the worst value over depth.
        colours: (rows, columns, 4) RGBA bytes.
        scale: The colour scale, or None if no cell has a value.
        has_gaps: Whether any position without a fix was found.
        small_gaps: (k, 2) map positions of areas without a fix that are too small to notice
            without a marker. A quick, coarse map has none.
        array: The layout that was evaluated.
        links: The traced sound paths from the beacons to the cells, one array for each depth.
        styles: The legend's entries for cells that have no spare range, or break the limit.
    """

    layer: str
    canvas: Canvas
    values: ndarray
    colours: ndarray
    scale: Scale | None
    has_gaps: bool
    small_gaps: ndarray
    array: BeaconArray
    links: list[ndarray]
    styles: list[Style]

    def unheard_area(self, row: int) -> shapely.Geometry | None:
        """Return the part of the map where the beacon with index `row` is not heard, or None.

        If the vehicle works over a range of depths, a position is included when the beacon is
        unheard at any of those depths.
        """
        levels = zip(self.canvas.levels, self.links, strict=True)
        hears = np.all([self.array.hears(row, points, links) for points, links in levels], axis=0)
        # A border of one cell closes the contours at the edge of the raster.
        unheard, view = np.pad(self.canvas.paint(hears, HEARD) == 0, 1), self.canvas.view
        cell = (view.hi - view.lo) / self.values.shape[::-1]
        x, y = (view.lo[k] + cell[k] * (np.arange(unheard.shape[1 - k]) - 0.5) for k in range(2))
        shape = below_zero(x, y, 0.5 - unheard)
        return shape and shape.simplify(cell.min() / 2, preserve_topology=False)


def build_heatmap(
    scenario: LoadedScenario,
    array: BeaconArray,
    layer: str,
    dense: Assessment | None = None,
    last_scale: Scale | None = None,
) -> Heatmap:
    """Compute and colour a map of one quantity, such as the position error, over the work area.

    Args:
        scenario: The scenario, which supplies the grid of points.
        array: The layout of beacons to evaluate.
        layer: An error measure such as "hpa", or an integrity figure.
        dense: The layout's final assessment. If it is given, the map is as fine as the one in the
            saved report. Otherwise the map is quick and coarse.
        last_scale: The previous map's colour scale, which a coarse map reuses if it nearly fits.
    """
    metric = scenario.scene.objective.metric
    levels = LEVELS if array.scene.region.is_volume else 1
    point_count = map_point_count(array) if dense else rough_sample_size(array) / levels**0.5
    canvas = scenario.canvas(int(point_count))
    links = [array.links(points) for points in canvas.levels]

    def raster(name: str) -> ndarray:
        traced = zip(canvas.levels, links, strict=True)
        by_level = [layer_at(array, points, name, paths) for points, paths in traced]
        worst = np.min if name == HEARD else np.max
        return canvas.paint(worst(by_level, axis=0), name)

    rasters = {name: raster(name) for name in {layer, metric}}
    values, small_gaps = rasters[layer], np.zeros((0, 2))
    limit = mapped_limit(scenario.scene, layer)
    scale = Scale.of(layer, values, limit=limit)
    if dense:
        shading = Shading(canvas.view, canvas.outline, {metric: rasters[metric][None]})
        expects_gaps = dense.no_fix_share > 0 or dense.heard_min < heard_needed(dense)
        small_gaps = small_gap_positions(array, scenario.sheet, shading, expects_gaps)
    elif scale and last_scale and layer != HEARD and _is_similar(scale, last_scale):
        scale = Scale.of(layer, values, (last_scale.lo, last_scale.hi), limit)
    gaps = np.isinf(rasters[metric if layer == HEARD else layer])
    indices, palette = paint(scale, values, gaps)
    has_gaps = bool(len(small_gaps) or np.isinf(rasters[metric]).any())
    styles = special_styles(scale, values, gaps)
    return Heatmap(
        layer, canvas, values, palette[indices], scale, has_gaps, small_gaps, array, links, styles
    )


def _is_similar(scale: Scale, last: Scale) -> bool:
    shift = max(abs(scale.lo - last.lo), abs(scale.hi - last.hi))
    return shift < _SCALE_TOLERANCE * (last.hi - last.lo)
