"""The coloured image of one map layer, which is an error metric or the number of beacons heard."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy import ndarray

from placement._assessment.results import Assessment
from placement._output.figures.colours import Scale, paint
from placement._output.figures.relief import below_zero
from placement._output.figures.shading import (
    LEVELS,
    Canvas,
    Shading,
    map_point_count,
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
    """One map layer for one layout, as rasters that start at the south-west of `canvas.view`.

    Attributes:
        layer: The name of the layer: a metric such as "hpa", or `HEARD`.
        canvas: The raster's extent, and the points of the region that its cells show.
        values: (rows, columns) the layer's values, NaN outside the region and inf where there is no
            fix. For a volume, each cell holds the worst value over depth.
        colours: (rows, columns, 4) RGBA bytes.
        scale: The colour scale, or None if no cell has a value.
        has_gaps: Whether any position without a fix was found.
        small_gaps: (k, 2) map positions of areas without a fix that are too small to notice
            without a marker. A rough map has none.
        array: The layout that was evaluated.
        links: The acoustic paths from the beacons to the points of each depth level of the canvas.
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

    def unheard_area(self, row: int) -> shapely.Geometry | None:
        """Return the area of the map in which beacon number `row` is not heard, or None if empty.

        In a volume, the area includes each position at which any depth does not hear the beacon.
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
    """Evaluate one map layer over the region, and colour it.

    Args:
        scenario: The scenario, which supplies the grid of points.
        array: The layout to evaluate.
        layer: A metric such as "hpa", or `HEARD` for the number of beacons heard.
        dense: The result of the layout's dense check. If it is given, the map is as fine as the
            report's. Otherwise the map is rough.
        last_scale: The previous map's colour scale, which a rough map reuses if it nearly fits.
    """
    metric = scenario.scene.objective.metric
    levels = LEVELS if array.scene.region.is_volume else 1
    point_count = map_point_count(array) if dense else rough_sample_size(array) / levels**0.5
    canvas = scenario.canvas(int(point_count))
    links = [array.links(points) for points in canvas.levels]

    def raster(name: str) -> ndarray:
        traced = zip(canvas.levels, links, strict=True)
        if name == HEARD:
            return canvas.paint(np.min([array.heard_at(*each) for each in traced], axis=0), name)
        by_level = [array.values(points, array.params(name), paths) for points, paths in traced]
        return canvas.paint(np.max(by_level, axis=0), name)

    rasters = {name: raster(name) for name in {layer, metric}}
    values, small_gaps = rasters[layer], np.zeros((0, 2))
    scale = Scale.of(layer, values)
    if dense:
        shading = Shading(canvas.view, canvas.outline, {metric: rasters[metric][None]})
        expects_gaps = dense.no_fix_share > 0 or dense.heard_min < heard_needed(dense)
        small_gaps = small_gap_positions(array, scenario.sheet, shading, expects_gaps)
    elif scale and last_scale and layer != HEARD and _is_similar(scale, last_scale):
        scale = Scale.of(layer, values, (last_scale.lo, last_scale.hi))
    gaps = np.isinf(rasters[metric if layer == HEARD else layer])
    indices, palette = paint(scale, values, gaps)
    has_gaps = bool(len(small_gaps) or np.isinf(rasters[metric]).any())
    return Heatmap(
        layer, canvas, values, palette[indices], scale, has_gaps, small_gaps, array, links
    )


def _is_similar(scale: Scale, last: Scale) -> bool:
    shift = max(abs(scale.lo - last.lo), abs(scale.hi - last.hi))
    return shift < _SCALE_TOLERANCE * (last.hi - last.lo)
