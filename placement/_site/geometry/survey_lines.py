"""The back-and-forth path of a survey over an area, and the stations along a path."""

import math

import numpy as np
import shapely
from numpy import ndarray

# An area's bounding rectangle counts as a square if the ratio of its sides is less than this.
_SQUARE_ASPECT_RATIO = 1.01
# An area counts as round if it fills less than this fraction of such a square. A disc fills π/4.
_ROUND_FILL_FRACTION = 0.8
# A path turns at a vertex if its direction changes by more than this many radians. A smaller change
# is rounding error.
_LEAST_TURN = 1e-9


def survey_lines(area: shapely.Geometry, spacing: float, bearing: float | None) -> ndarray:
    """Plan a path of parallel survey lines that run back and forth, centred on `area`.

    Each line runs from where it first enters the area to where it last leaves, crossing any holes.
    Each later line lies farther to port of the first line.

    Args:
        area: The polygon to survey, in metres.
        spacing: The distance between neighbouring lines, in metres.
        bearing: The heading of the first line, in degrees clockwise from north. None runs the lines
            along the area's long axis.

    Returns:
        The (k, 2) vertices of the path, in order.
    """
    heading = _long_axis(area) if bearing is None else 1j * np.exp(-1j * math.radians(bearing))
    centre = complex(*area.centroid.coords[0])

    def rotate_to_heading(xy: ndarray) -> ndarray:
        along = (xy @ [1, 1j] - centre) / heading
        return np.column_stack([along.real, along.imag])

    aligned = shapely.transform(area, rotate_to_heading)
    west, south, east, north = aligned.bounds
    count = max(math.ceil((north - south) / spacing - 1e-9), 1)
    vertices: list[complex] = []
    for y in (south + north) / 2 + spacing * (np.arange(count) - (count - 1) / 2):
        if not (line := shapely.LineString([(west - 1, y), (east + 1, y)]) & aligned).is_empty:
            ends = [complex(x, y) for x in line.bounds[::2]]
            # Every second line is run in the opposite direction.
            vertices += ends[::-1] if len(vertices) % 4 else ends
    path = centre + np.array(vertices or [west, east]) * heading
    return np.column_stack([path.real, path.imag])


def _long_axis(area: shapely.Geometry) -> complex:
    """Return the direction of the area's long axis, as a unit complex number x + iy.

    The direction never points west. A round area gives east, and a square gives the direction of
    the side that is nearest to east.
    """
    sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(area))[:3] @ [1, 1j])
    short, long = sorted(sides, key=abs)
    if abs(long) < _SQUARE_ASPECT_RATIO * abs(short):
        is_round = area.area < _ROUND_FILL_FRACTION * abs(short * long)
        long = 1 if is_round else max(sides, key=lambda side: abs(side.real))
    return complex(long / abs(long) * (1 if (long.real, long.imag) > (0, 0) else -1))


def stations_along(path: ndarray, spacing: float) -> tuple[ndarray, ndarray]:
    """Divide `path` into the fewest equal steps that are no longer than `spacing` metres.

    Returns:
        The positions that bound the steps, which include both ends of the path, and each position's
        horizontal distance along the path.
    """
    length = distances_along(path)[-1]
    distances = np.linspace(0, length, max(math.ceil(length / spacing - 1e-9), 1) + 1)
    return positions_along(path, distances), distances


def positions_along(path: ndarray, distances: ndarray) -> ndarray:
    """Return the positions that lie at the horizontal `distances` along the vertices `path`."""
    chainage = distances_along(path)
    return np.column_stack([np.interp(distances, chainage, axis) for axis in path.T])


def turns_along(path: ndarray) -> ndarray:
    """Return the horizontal distance along `path` to each vertex at which its direction changes."""
    steps = np.diff(path[:, :2] @ [1, 1j])
    ends, steps = distances_along(path)[1:][steps != 0], steps[steps != 0]
    return ends[:-1][abs(np.angle(steps[1:] / steps[:-1])) > _LEAST_TURN]


def crossings_along(path: ndarray, area: shapely.Geometry) -> ndarray:
    """Return the horizontal distances along `path` at which it meets the edge of `area`."""
    segments = shapely.linestrings(np.stack([path[:-1, :2], path[1:, :2]], axis=1))
    edge = area.boundary
    shapely.prepare(edge)
    crossing = np.flatnonzero(shapely.intersects(edge, segments))
    xy, index = shapely.get_coordinates(
        shapely.intersection(segments[crossing], edge), return_index=True
    )
    starts = crossing[index]
    return distances_along(path)[starts] + np.hypot(*(xy - path[starts, :2]).T)


def distances_along(path: ndarray) -> ndarray:
    """Return the horizontal distance along `path` from its first vertex to each vertex."""
    return np.r_[0, np.hypot(*np.diff(path[:, :2], axis=0).T).cumsum()]
