"""The kilometre point (KP) and the offset of positions along a route."""

import numpy as np
import shapely
from numpy import ndarray

from placement._problem.scene import Scene

# The route's direction at a point is measured over this share of its length on either side.
_TANGENT_STEP = 1e-6


def kp_and_offset(scene: Scene, xy_metres: ndarray) -> tuple[ndarray, ndarray] | None:
    """Locate positions along the route of `scene`, or return None if the region is not a route.

    For a position beyond either end, the route is extended in a straight line.

    Args:
        scene: The job, whose region may be a corridor or a dead-reckoning track.
        xy_metres: The (n, 2) positions in ground metres. A third column is ignored.

    Returns:
        The (n,) distances along the route from its first point, in kilometres, and the (n,) offsets
        from the route in metres, positive to starboard.
    """
    if (line := scene.route_line) is None:
        return None
    xy = xy_metres[:, :2]
    along = shapely.line_locate_point(line, shapely.points(xy))
    # Positions are complex numbers, x + iy, so that a multiplication rotates them.
    behind, at, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(line, (along + step).clip(min=0)))
        @ [1, 1j]
        for step in np.array([-1, 0, 1]) * _TANGENT_STEP * line.length
    )
    # The real part is the distance ahead, and the imaginary part is the distance to port.
    local = (xy @ [1, 1j] - at) * np.exp(-1j * np.angle(ahead - behind))
    is_past = (along <= 0) | (along >= line.length)
    offsets = np.where(is_past, -local.imag, np.copysign(abs(local), -local.imag))
    return (along + is_past * local.real) / 1000, offsets
