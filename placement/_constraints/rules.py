"""The constraints as plain numbers for compiled code, and the steps that their penalties share.

A penalty is the square of the metres by which its constraint, tightened by `margin`, is broken.
It adds `weight` times its gradient to `gradient` (n, 3).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._site.geometry.outline import Outline, nearest_edge
from placement._site.terrain.seabed import NO_GRID, Grid

LIMITS = np.dtype(
    [
        ("fixed", int),  # this many beacons, the first ones, never move
        ("laid", int),  # and this many of those do not drift
        ("scale", float),  # the size of the job, in metres
        ("top", float),
        ("bottom", float),
        ("height", float),  # above the seabed; NaN if `top` and `bottom` set the depth
        ("clearance", float),  # the least height above the seabed, in that case
        ("drift", float),
        ("max_range", float),
        ("min_range", float),
        ("min_separation", float),
        ("max_separation", float),
        ("draped", float),  # 1 if the next two are altitudes above the seabed
        ("region_top", float),
        ("region_bottom", float),
    ]
)
# `side` is 1 to stay inside and -1 to stay out. The edges are `segments[first:last]`.
FENCE = np.dtype(
    [("first", int), ("last", int), ("radius", float), ("filled", bool), ("side", float)],
    align=True,
)


class Rules(NamedTuple):
    limits: Any  # one record of LIMITS
    seabed: Grid
    bad_ground: Grid = NO_GRID
    fences: ndarray = np.zeros(0, FENCE)  # the first is the region's own outline
    segments: ndarray = np.zeros((0, 8))
    extremes: ndarray = np.zeros((0, 4))  # of the region
    track: ndarray = np.zeros((0, 3))  # the region's points, if it is no prism
    track_runs: ndarray = np.zeros((0, 4))  # a ball round each run of them: x, y, z, radius
    baseline_limits: ndarray = np.zeros((0, 4))  # the baselines to keep in range


def with_fence(rules: Rules, outline: Outline | None, side: int) -> Rules:
    fence, segments = np.zeros(1, FENCE), rules.segments
    if outline:
        segments = np.vstack([segments, outline.segments])
        fence[0] = len(rules.segments), len(segments), outline.radius, outline.filled, side
    return rules._replace(fences=np.append(rules.fences, fence), segments=segments)


@inlined
def edge_of(rules: Rules, k: int, x: float, y: float) -> tuple[float, float, float]:
    """How far a place is outside fence `k`, and the direction in which that grows."""
    fence = rules.fences[k]
    return nearest_edge(rules.segments[fence.first : fence.last], fence.radius, fence.filled, x, y)


@inlined
def penalise(
    gradient: ndarray, i: int, weight: float, excess: float, x: float, y: float, z: float
) -> float:
    """The square of any excess, whose gradient is (x, y, z), as a penalty on beacon `i`."""
    if not excess > 0:
        return 0.0
    gradient[i, 0] += 2 * weight * excess * x
    gradient[i, 1] += 2 * weight * excess * y
    gradient[i, 2] += 2 * weight * excess * z
    return excess * excess


@inlined
def span(dx: float, dy: float, dz: float, extra: float) -> tuple[float, float, float, float]:
    """The length of an offset whose level part is longer by `extra`, and the gradient of that."""
    plain = math.sqrt(dx * dx + dy * dy) + 1e-30
    level = max(plain + extra, 0.0)
    distance = math.sqrt(level * level + dz * dz) + 1e-30
    outward = level / (plain * distance)
    return distance, dx * outward, dy * outward, dz / distance
