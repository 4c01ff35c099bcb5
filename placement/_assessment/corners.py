"""The points where beacons' range circles cross each other, or cross the region's edge.

At one depth, each beacon is in range inside a circle. The circles cut the region into cells, and
all points of a cell have the same beacons in range. A cell that hears few beacons can be too small
to contain any sample point. Its corners can still be computed, so the worst case is sought there.
"""

import numpy as np
from numpy import ndarray

from placement._site.geometry.outline import edges_of
from placement._site.geometry.region import Prism, Region

# Each circle is enlarged by this fraction of the range, so that its corners are out of range. No
# `max_range` is known accurately enough for a smaller excess to matter.
_RANGE_EXCESS = 1e-4
_DEPTH_LEVELS = 5  # The number of depths at which corners are found, if the region is a volume.


def range_corners(region: Region, beacons: ndarray, reach: ndarray) -> ndarray:
    """Find the points of `region` where a range circle meets another circle or the region's edge.

    A range circle bounds the area, at one depth, in which a beacon is heard. The worst error often
    lies at one of these points.

    Args:
        region: The region to search. Only a `Prism`, which lies between two constant depths, gives
            any points.
        beacons: The beacons' positions (n, 3), in metres.
        reach: The range (n,) in metres beyond which each beacon is not heard.

    Returns:
        The points (k, 3). Each point is just out of range of the one or two beacons that define it.
    """
    found = [np.zeros((0, 3))]
    if isinstance(region, Prism) and np.isfinite(reach).any():
        edges = edges_of(region.outline.polygon)
        for z in np.unique(np.linspace(region.top, region.bottom, _DEPTH_LEVELS)):
            radii_squared = (reach * (1 + _RANGE_EXCESS)) ** 2 - (beacons[:, 2] - z) ** 2
            has_circle = (radii_squared > 0) & (radii_squared < np.inf)
            circles = beacons[has_circle, :2] @ [1, 1j], radii_squared[has_circle]
            crossings = _as_xy(_circle_crossings(*circles))
            inside = crossings[region.outline.signed_distance(crossings) <= 0]
            xy = np.vstack([inside, _as_xy(_edge_crossings(*circles, edges))])
            found.append(np.column_stack([xy, np.full(len(xy), z)]))
    return np.vstack(found)


def _as_xy(points: ndarray) -> ndarray:
    """Convert complex numbers x + iy (k,) to rows of x and y (k, 2)."""
    return np.column_stack([points.real, points.imag])


def _circle_crossings(centres: ndarray, radii_squared: ndarray) -> ndarray:
    """Return the points where any two circles cross, as complex numbers x + iy.

    Args:
        centres: The circles' centres (n,), as complex numbers.
        radii_squared: The squares (n,) of the circles' radii.
    """
    i, j = np.nonzero(np.triu(centres[:, None] != centres))
    step = centres[j] - centres[i]
    # A crossing lies `along` the line between two centres, and √across_squared to either side.
    # Both lengths are fractions of the distance between the centres.
    along = (1 + (radii_squared[i] - radii_squared[j]) / abs(step) ** 2) / 2
    across_squared = radii_squared[i] / abs(step) ** 2 - along**2
    fractions = along + np.sqrt(across_squared.clip(min=0)) * [[1j], [-1j]]
    return (centres[i] + step * fractions)[:, across_squared > 0].ravel()


def _edge_crossings(centres: ndarray, radii_squared: ndarray, edges: ndarray) -> ndarray:
    """Return the points where circles cross line segments, as complex numbers x + iy.

    Args:
        centres: The circles' centres (n,), as complex numbers.
        radii_squared: The squares (n,) of the circles' radii.
        edges: The segments (m, 4), each as the x and y of its start and then of its end.
    """
    starts, steps = edges[:, :2] @ [1, 1j], (edges[:, 2:] - edges[:, :2]) @ [1, 1j]
    starts, steps = starts[steps != 0], steps[steps != 0]
    # Express the centres in coordinates in which each edge runs from 0 to 1 along the real axis.
    local = (centres[:, None] - starts) / steps
    half_chords_squared = radii_squared[:, None] / abs(steps) ** 2 - local.imag**2
    fractions = local.real + np.sqrt(half_chords_squared.clip(min=0)) * [[[1]], [[-1]]]
    return (starts + steps * fractions)[
        (half_chords_squared > 0) & (fractions >= 0) & (fractions <= 1)
    ]
