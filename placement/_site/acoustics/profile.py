"""The speed of sound against depth, and the layers that rays are traced through."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy import ndarray

PRESSURE_GRADIENT = 0.017
"""m/s gained with each metre down, in water of even temperature and salinity."""
TOLERANCE = 0.02
"""m/s by which the layers may differ from the profile."""
MAX_LAYERS = 300

# The columns of `layers_of`. A layer starts at its row's depth, and ends at the next row's.
DEPTH, SPEED, GRADIENT, FASTEST_ABOVE, RADIUS_ABOVE, RADIUS_BELOW = range(6)
_ABYSS = 20_000.0


class Profile(NamedTuple):
    """Linear between its rows. `depths` ascend strictly from 0, to below the whole job."""

    depths: ndarray
    speeds: ndarray


def thin(profile: Profile) -> tuple[Profile, float]:
    """The rows needed to stay within TOLERANCE, up to MAX_LAYERS; and the greatest error left."""
    depths, speeds = (np.asarray(column, float) for column in profile)

    def worst(first: int, last: int) -> tuple[float, int, int, int]:
        ends, rows = [first, last], slice(first, last + 1)
        errors = np.abs(speeds[rows] - np.interp(depths[rows], depths[ends], speeds[ends]))
        return -float(errors.max()), first, first + int(errors.argmax()), last

    kept, waiting = {0, len(depths) - 1}, [worst(0, len(depths) - 1)]
    while -waiting[0][0] > TOLERANCE and len(kept) <= MAX_LAYERS:
        _, first, row, last = heapq.heappop(waiting)
        kept.add(row)
        heapq.heappush(waiting, worst(first, row))
        heapq.heappush(waiting, worst(row, last))
    return Profile(depths[sorted(kept)], speeds[sorted(kept)]), -waiting[0][0]


def layers_of(profile: Profile) -> ndarray:
    """The thinned profile as a table, continued to below any ocean.

    The radii bound how tightly a ray can turn back in a layer or beyond it, above or below.
    """
    depths, speeds = thin(profile)[0]
    slowest = speeds.min()
    depths = np.append(depths, depths[-1] + _ABYSS)
    speeds = np.append(speeds, speeds[-1] + PRESSURE_GRADIENT * _ABYSS)
    gradients = np.append(np.diff(speeds) / np.diff(depths), 0.0)
    above = np.maximum.accumulate(np.maximum(-gradients, 1e-30))
    below = np.maximum.accumulate(np.maximum(gradients, 1e-30)[::-1])[::-1]
    speed = slowest**2 / speeds.max()
    fastest = np.maximum.accumulate(speeds)
    return np.column_stack([depths, speeds, gradients, fastest, speed / above, speed / below])
