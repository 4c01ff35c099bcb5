"""The seabed in a view: depth contours, land, and cells with no data."""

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
_MOST_CONTOURS = 12
# As shares of the view: how far a depth's figure keeps from other marks, and from the frame.
_ROOM, _EDGE = 0.06, 0.05


@dataclass(frozen=True, eq=False)
class Relief:
    """All on the sheet.

    Attributes:
        lines: The contours, each (k, 2).
        soundings: A depth, and the place on its contour at which to write it.
    """

    lines: Sequence[ndarray] = ()
    soundings: Sequence[tuple[str, ndarray]] = ()
    land: shapely.Geometry | None = None
    no_data: shapely.Geometry | None = None

    @property
    def shapes(self) -> list[tuple[Style, shapely.Geometry]]:
        """Those that lie beneath the colours."""
        found = (LAND, self.land), (NO_DATA, self.no_data)
        return [(style, shape) for style, shape in found if shape is not None]


def relief_of(
    seabed: Grid | None, sheet: Sheet, view: View, marks: ndarray, within: View | None = None
) -> Relief:
    """The relief, with its figures clear of the (k, 2) `marks`, and `within` any smaller view."""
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

    # Past the window the file may well have depths, so that is left blank.
    cells = (ground - (seabed.x, seabed.y)) / (seabed.dx, seabed.dy)
    in_window = ((cells > 0) & (cells < np.subtract(seabed.z.shape[::-1], 1))).all(axis=1)
    unknown = np.isnan(depths) & in_window.reshape(depths.shape)

    lines: list[ndarray] = []
    soundings = []
    taken = marks
    for depth in _levels(max(shallowest, 0), deepest):
        found = [np.asarray(line) for line in tracer.lines(depth)]
        lines += found
        if found and (place := _roomiest(max(found, key=len), taken, within or view)) is not None:
            soundings.append((f"{depth:g}", place))
            taken = np.vstack([taken, place])
    return Relief(lines, soundings, below_zero(x, y, depths), below_zero(x, y, 0.5 - unknown))


def below_zero(x: ndarray, y: ndarray, values: ndarray) -> shapely.Geometry | None:
    if (least := np.nanmin(values)) >= 0:
        return None
    pieces = contour_generator(x, y, values, fill_type="OuterOffset").filled(least - 1, 0)
    rings = [np.split(points, offsets[1:-1]) for points, offsets in zip(*pieces, strict=True)]
    return shapely.MultiPolygon([(outer, holes) for outer, *holes in rings])


def _levels(shallowest: float, deepest: float) -> list[float]:
    if deepest - shallowest < 0.01:  # A flat seabed would show only rounding noise.
        return []
    values = round_values(shallowest, deepest, _MOST_CONTOURS)
    return [value for value in values if shallowest < value < deepest]


def _roomiest(line: ndarray, taken: ndarray, view: View) -> ndarray | None:
    shares = view.shares(line)
    inside = np.all((shares > _EDGE) & (shares < 1 - _EDGE), axis=1)
    room = np.linalg.norm((line[:, None] - taken) * view.metres, axis=2).min(axis=1) * inside
    return line[room.argmax()] if room.max() > _ROOM * view.size else None
