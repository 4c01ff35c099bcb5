"""The path of a survey over an area, and the stations along a path."""

import math

import numpy as np
import shapely
from numpy import ndarray

# An area whose sides differ by less is square, and one that fills less of that square is round.
_SQUARE, _ROUND = 1.01, 0.8


def survey_lines(area: shapely.Geometry, spacing: float, bearing: float | None) -> ndarray:
    """(k, 2): the vertices of parallel lines flown to and fro, centred on the area.

    Each runs from the area's first edge to its last, over any hole. The first heads on the
    `bearing`, in degrees from north, and the others follow to port of it.
    """
    heading = _length_of(area) if bearing is None else 1j * np.exp(-1j * math.radians(bearing))
    centre = complex(*area.centroid.coords[0])

    def turned(xy: ndarray) -> ndarray:
        along = (xy @ [1, 1j] - centre) / heading
        return np.column_stack([along.real, along.imag])

    aligned = shapely.transform(area, turned)
    west, south, east, north = aligned.bounds
    count = max(math.ceil((north - south) / spacing - 1e-9), 1)
    vertices: list[complex] = []
    for y in (south + north) / 2 + spacing * (np.arange(count) - (count - 1) / 2):
        if not (line := shapely.LineString([(west - 1, y), (east + 1, y)]) & aligned).is_empty:
            ends = [complex(x, y) for x in line.bounds[::2]]
            vertices += ends[::-1] if len(vertices) % 4 else ends
    path = centre + np.array(vertices or [west, east]) * heading
    return np.column_stack([path.real, path.imag])


def _length_of(area: shapely.Geometry) -> complex:
    """The direction of the area's length: east, if it has none to speak of."""
    sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(area))[:3] @ [1, 1j])
    short, long = sorted(sides, key=abs)
    if abs(long) < _SQUARE * abs(short):
        is_round = area.area < _ROUND * abs(short * long)
        long = 1 if is_round else max(sides, key=lambda side: abs(side.real))
    return complex(long / abs(long) * (1 if (long.real, long.imag) > (0, 0) else -1))


def stations_along(path: ndarray, spacing: float) -> tuple[ndarray, ndarray]:
    """The ends of the fewest equal steps, none over `spacing`; and each one's distance along."""
    chainage = distances_along(path)
    distances = np.linspace(0, chainage[-1], math.ceil(chainage[-1] / spacing - 1e-9) + 1)
    return np.column_stack([np.interp(distances, chainage, axis) for axis in path.T]), distances


def distances_along(path: ndarray) -> ndarray:
    return np.r_[0, np.hypot(*np.diff(path[:, :2], axis=0).T).cumsum()]
