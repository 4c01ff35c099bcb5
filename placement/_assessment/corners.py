"""Where the limits of beacons' ranges cross each other, or the region's edge.

Those limits cut the region into cells that each hear one set of beacons. A cell that hears few can
be too small for any scan to land in, but it still has corners.
"""

import numpy as np
from numpy import ndarray

from placement._site.geometry.outline import edges_of
from placement._site.geometry.region import Prism, Region

# Corners are taken this share out of range. No `max_range` is known well enough for less to count.
_BEYOND = 1e-4
_LEVELS = 5  # through a range of depths


def range_corners(region: Region, beacons: ndarray, reach: ndarray) -> ndarray:
    """(k, 3) points of a level region, each just out of `reach` (n,) of one beacon or of two."""
    found = [np.zeros((0, 3))]
    if isinstance(region, Prism) and np.isfinite(reach).any():
        edges = edges_of(region.outline.polygon)
        for z in np.unique(np.linspace(region.top, region.bottom, _LEVELS)):
            squares = (reach * (1 + _BEYOND)) ** 2 - (beacons[:, 2] - z) ** 2
            cuts = (squares > 0) & (squares < np.inf)
            circles = beacons[cuts, :2] @ [1, 1j], squares[cuts]
            crossings = _as_xy(_between_circles(*circles))
            inside = crossings[region.outline.signed_distance(crossings) <= 0]
            xy = np.vstack([inside, _as_xy(_on_edges(*circles, edges))])
            found.append(np.column_stack([xy, np.full(len(xy), z)]))
    return np.vstack(found)


def _as_xy(places: ndarray) -> ndarray:
    return np.column_stack([places.real, places.imag])


def _between_circles(centres: ndarray, squares: ndarray) -> ndarray:
    """Places are complex numbers, and `squares` are those of the radii."""
    i, j = np.nonzero(np.triu(centres[:, None] != centres))
    step = centres[j] - centres[i]
    along = (1 + (squares[i] - squares[j]) / abs(step) ** 2) / 2
    across = squares[i] / abs(step) ** 2 - along**2
    shares = along + np.sqrt(across.clip(min=0)) * [[1j], [-1j]]
    return (centres[i] + step * shares)[:, across > 0].ravel()


def _on_edges(centres: ndarray, squares: ndarray, edges: ndarray) -> ndarray:
    starts, steps = edges[:, :2] @ [1, 1j], (edges[:, 2:] - edges[:, :2]) @ [1, 1j]
    starts, steps = starts[steps != 0], steps[steps != 0]
    local = (centres[:, None] - starts) / steps  # where each edge runs from 0 to 1
    halves = squares[:, None] / abs(steps) ** 2 - local.imag**2
    shares = local.real + np.sqrt(halves.clip(min=0)) * [[[1]], [[-1]]]
    return (starts + steps * shares)[(halves > 0) & (shares >= 0) & (shares <= 1)]
