"""The sound-speed profile, and the table of layers through which rays are traced."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy import ndarray

PRESSURE_GRADIENT = 0.017
"""The rise in sound speed, in m/s per metre of depth, at constant temperature and salinity."""
TOLERANCE = 0.02
"""The difference in sound speed, in m/s, that is allowed between the layers and the profile."""
MAX_LAYERS = 300
"""The most layers that a profile is simplified to, even if the error then exceeds `TOLERANCE`."""

# The columns of the table that `layers_of` returns.
DEPTH, SPEED, GRADIENT, FASTEST_ABOVE, RADIUS_ABOVE, RADIUS_BELOW = range(6)
# The table continues this many metres below the profile, which is deeper than any ocean.
_EXTRA_DEPTH = 20_000.0


class Profile(NamedTuple):
    """The speed of sound as a piecewise linear function of depth.

    Attributes:
        depths: Depths in metres, strictly increasing from 0 to below the deepest part of the job.
        speeds: The speed of sound at each depth, in m/s.
    """

    depths: ndarray
    speeds: ndarray


def thin(profile: Profile) -> tuple[Profile, float]:
    """Simplify a sound-speed profile to fewer rows, by the Douglas–Peucker method.

    The result starts as the first and last rows. The worst-fitted row is then added repeatedly,
    until the error is within `TOLERANCE` m/s or there are `MAX_LAYERS` intervals between rows.

    Returns:
        The simplified profile, and its largest difference from `profile`, in m/s.
    """
    depths, speeds = (np.asarray(column, float) for column in profile)

    def largest_error(first: int, last: int) -> tuple[float, int, int, int]:
        """Find the row of a sound-speed profile that a straight line fits worst.

        The line runs from row `first` to row `last`. The result is an entry for a min-heap:
        (−error, `first`, the worst row, `last`).
        """
        ends, rows = [first, last], slice(first, last + 1)
        errors = np.abs(speeds[rows] - np.interp(depths[rows], depths[ends], speeds[ends]))
        return -float(errors.max()), first, first + int(errors.argmax()), last

    kept, heap = {0, len(depths) - 1}, [largest_error(0, len(depths) - 1)]
    while -heap[0][0] > TOLERANCE and len(kept) <= MAX_LAYERS:
        _, first, row, last = heapq.heappop(heap)
        kept.add(row)
        heapq.heappush(heap, largest_error(first, row))
        heapq.heappush(heap, largest_error(row, last))
    return Profile(depths[sorted(kept)], speeds[sorted(kept)]), -heap[0][0]


def layers_of(profile: Profile) -> ndarray:
    """Convert a sound-speed profile to the table of water layers that ray tracing uses.

    The profile is first simplified, and extended to a depth below any ocean.

    Returns:
        An array with one row for the top of each layer. A layer ends at the depth of the next row.
        The columns are:

        - `DEPTH`, in metres, and `SPEED`, in m/s, at the top of the layer.
        - `GRADIENT`: the change in speed per metre of depth within the layer.
        - `FASTEST_ABOVE`: the greatest speed at or above the top of the layer.
        - `RADIUS_ABOVE`: a lower bound on the radius of a ray that curves downwards in this layer
          or any layer above, in metres.
        - `RADIUS_BELOW`: a lower bound on the radius of a ray that curves upwards in this layer or
          any layer below, in metres.
    """
    depths, speeds = thin(profile)[0]
    slowest = speeds.min()
    depths = np.append(depths, depths[-1] + _EXTRA_DEPTH)
    speeds = np.append(speeds, speeds[-1] + PRESSURE_GRADIENT * _EXTRA_DEPTH)
    gradients = np.append(np.diff(speeds) / np.diff(depths), 0.0)
    above = np.maximum.accumulate(np.maximum(-gradients, 1e-30))
    below = np.maximum.accumulate(np.maximum(gradients, 1e-30)[::-1])[::-1]
    speed = slowest**2 / speeds.max()
    fastest = np.maximum.accumulate(speeds)
    return np.column_stack([depths, speeds, gradients, fastest, speed / above, speed / below])
