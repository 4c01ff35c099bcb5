"""The seabed as a map shows it: depth contours, land, and areas with no data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from contourpy import contour_generator
from numpy import ndarray

from placement._output.figures.colours import LAND, NO_DATA, Style
from placement._output.figures.views import View, round_values
from placement._output.sheet import Sheet
from placement._site.terrain.seabed import Grid, surface_at

_CELLS_ACROSS = 200
_MAX_CONTOURS = 12
# A contour's label keeps these shares of the view away from other marks and from the frame.
_LABEL_SPACING, _LABEL_EDGE_MARGIN = 0.06, 0.05


@dataclass(frozen=True, eq=False)
class Relief:
    """The depth contours, land and unsurveyed areas to draw on a map, in map coordinates.

    Attributes:
        lines: The depth contours, each a (k, 2) array.
        soundings: The label of each contour, as its depth in metres and the position of the text.
        land: The area above sea level, if any.
        no_data: The area where the seabed grid has no data, if any.
    """

    lines: Sequence[ndarray] = ()
    soundings: Sequence[tuple[str, ndarray]] = ()
    land: shapely.Geometry | None = None
    no_data: shapely.Geometry | None = None

    @property
    def shapes(self) -> list[tuple[Style, shapely.Geometry]]:
        """The (style, geometry) pairs of the land and of the area with no data."""
        found = (LAND, self.land), (NO_DATA, self.no_data)
        return [(style, shape) for style, shape in found if shape is not None]


def relief_of(
    seabed: Grid | None, sheet: Sheet, view: View, avoid: ndarray, within: View | None = None
) -> Relief:
    """Trace the seabed's depth contours, land and missing data in a view.

    Args:
        seabed: The seabed grid. With None, the relief is empty.
        sheet: The map's coordinate system.
        view: The area to trace.
        avoid: (k, 2) positions, such as the beacons, that contour labels keep away from.
        within: A smaller view that must contain the labels, if any.
    """
    if seabed is None:
        return Relief()
    x, y = view.centres(view.size / _CELLS_ACROSS)
    x[[0, -1]], y[[0, -1]] = (view.lo[0], view.hi[0]), (view.lo[1], view.hi[1])
    xy = np.column_stack([axis.ravel() for axis in np.meshgrid(x, y)])
    ground = sheet.frame.to_metres(xy)
    depths = -surface_at(seabed, ground)[:, 0].reshape(len(y), len(x))
    if np.isnan(depths).all():
        return Relief()
    tracer = contour_generator(x, y, depths, line_type="Separate")
    shallowest, deepest = np.nanmin(depths), np.nanmax(depths)

    # Only a window of the grid file is loaded. The file may have depths outside that window, so
    # the area outside is not marked "no seabed data".
    cells = (ground - (seabed.x, seabed.y)) / (seabed.dx, seabed.dy)
    in_window = ((cells > 0) & (cells < np.subtract(seabed.z.shape[::-1], 1))).all(axis=1)
    unknown = np.isnan(depths) & in_window.reshape(depths.shape)

    lines: list[ndarray] = []
    soundings = []
    occupied = avoid
    for depth in _contour_depths(max(shallowest, 0), deepest):
        found = [np.asarray(line) for line in tracer.lines(depth)]
        lines += found
        if (
            found
            and (position := _label_position(max(found, key=len), occupied, within or view))
            is not None
        ):
            soundings.append((f"{depth:g}", position))
            occupied = np.vstack([occupied, position])
    return Relief(lines, soundings, below_zero(x, y, depths), below_zero(x, y, 0.5 - unknown))


def below_zero(x: ndarray, y: ndarray, values: ndarray) -> shapely.Geometry | None:
    """Return the area where a gridded field is negative, or None if it is nowhere negative.

    `values` has shape (len(y), len(x)), where `x` and `y` are the grid's coordinates.
    """
    if (least := np.nanmin(values)) >= 0:
        return None
    pieces = contour_generator(x, y, values, fill_type="OuterOffset").filled(least - 1, 0)
    rings = [np.split(points, offsets[1:-1]) for points, offsets in zip(*pieces, strict=True)]
    return shapely.MultiPolygon([(outer, holes) for outer, *holes in rings])


def _contour_depths(shallowest: float, deepest: float) -> list[float]:
    if deepest - shallowest < 0.01:  # A flat seabed would show only rounding noise.
        return []
    values = round_values(shallowest, deepest, _MAX_CONTOURS)
    return [value for value in values if shallowest < value < deepest]


def _label_position(line: ndarray, occupied: ndarray, view: View) -> ndarray | None:
    """Choose where to label the contour `line`: at its point farthest from the `occupied` points.

    Return None if even that point is too near to one of them, relative to the size of `view`.
    """
    shares = view.shares(line)
    inside = np.all((shares > _LABEL_EDGE_MARGIN) & (shares < 1 - _LABEL_EDGE_MARGIN), axis=1)
    distances = (
        np.linalg.norm((line[:, None] - occupied) * view.metres, axis=2).min(axis=1) * inside
    )
    return line[distances.argmax()] if distances.max() > _LABEL_SPACING * view.size else None
