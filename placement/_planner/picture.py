"""One layer of the map as pixels, and the places that hear a beacon."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy import ndarray

from placement._assessment.results import Assessment
from placement._output.figures.colours import Scale, paint
from placement._output.figures.relief import below_zero
from placement._output.figures.shading import LEVELS, Canvas, Shading, gap_places, places_for
from placement._output.text.wording import HEARD, heard_needed
from placement._planner.figures import rough_size
from placement._planner.setting import Setting
from placement._problem.array import BeaconArray

# A rough map keeps the last scale while each end is within this share of its span of where it
# belongs. So a change of colour during a drag is a change of error.
_STEADY = 0.5


@dataclass(frozen=True, eq=False)
class Picture:
    """Rasters over `canvas.view`, from its south-west.

    Attributes:
        values: The layer; of a volume, the worst over depth. NaN outside, and inf for no fix.
        colours: (rows, columns, 4) RGBA bytes.
        small_gaps: (k, 2) places without a fix that would be overlooked. A rough map has none.
        links: The paths to each level of the canvas.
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

    def deaf_to(self, row: int) -> shapely.Geometry | None:
        """The places on the sheet that do not hear a beacon at every depth, if there are any."""
        levels = zip(self.canvas.levels, self.links, strict=True)
        hears = np.all([self.array.hears(row, points, links) for points, links in levels], axis=0)
        deaf, view = np.pad(self.canvas.paint(hears, HEARD) == 0, 1), self.canvas.view
        cell = (view.hi - view.lo) / self.values.shape[::-1]
        x, y = (view.lo[k] + cell[k] * (np.arange(deaf.shape[1 - k]) - 0.5) for k in range(2))
        shape = below_zero(x, y, 0.5 - deaf)
        return shape and shape.simplify(cell.min() / 2, preserve_topology=False)


def picture_of(
    setting: Setting,
    array: BeaconArray,
    layer: str,
    dense: Assessment | None = None,
    last_scale: Scale | None = None,
) -> Picture:
    """As fine as the report's, given the `dense` figures; otherwise rough."""
    metric, levels = setting.scene.objective.metric, LEVELS if array.scene.region.is_volume else 1
    canvas = setting.canvas(int(places_for(array) if dense else rough_size(array) / levels**0.5))
    links = [array.links(points) for points in canvas.levels]

    def raster(name: str) -> ndarray:
        traced = zip(canvas.levels, links, strict=True)
        if name == HEARD:
            return canvas.paint(np.min([array.heard_at(*each) for each in traced], axis=0), name)
        found = [array.values(points, array.params(name), paths) for points, paths in traced]
        return canvas.paint(np.max(found, axis=0), name)

    rasters = {name: raster(name) for name in {layer, metric}}
    values, small_gaps = rasters[layer], np.zeros((0, 2))
    scale = Scale.of(layer, values)
    if dense:
        shading = Shading(canvas.view, canvas.outline, {metric: rasters[metric][None]})
        expected = dense.no_fix_share > 0 or dense.heard_min < heard_needed(dense)
        small_gaps = gap_places(array, setting.sheet, shading, expected)
    elif scale and last_scale and layer != HEARD and _is_near(scale, last_scale):
        scale = Scale.of(layer, values, (last_scale.lo, last_scale.hi))
    gaps = np.isinf(rasters[metric if layer == HEARD else layer])
    indices, palette = paint(scale, values, gaps)
    has_gaps = bool(len(small_gaps) or np.isinf(rasters[metric]).any())
    return Picture(
        layer, canvas, values, palette[indices], scale, has_gaps, small_gaps, array, links
    )


def _is_near(scale: Scale, last: Scale) -> bool:
    return max(abs(scale.lo - last.lo), abs(scale.hi - last.hi)) < _STEADY * (last.hi - last.lo)
