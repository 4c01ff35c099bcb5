"""The constraints as plain arrays for compiled code, and the helpers that their penalties share.

All compiled penalties follow one convention. The constraint is tightened by `margin` metres, and
the function returns the sum of the squared violations, in square metres. The function also adds
`weight` times the gradient of that sum to the (n, 3) array `gradient`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._site.geometry.outline import Outline, nearest_edge
from placement._site.terrain.seabed import NO_GRID, Grid

# The scalar values of the constraints. Lengths are in metres, and z points up.
LIMITS = np.dtype(
    [
        ("fixed", int),  # the number of beacons that never move, which come first in a layout
        ("laid", int),  # the number of fixed beacons that do not drift, which come first of all
        ("scale", float),  # the size of the job
        ("top", float),  # the highest z that a beacon may have
        ("bottom", float),  # the lowest z that a beacon may have
        ("height", float),  # the height above the seabed, or NaN if `top` and `bottom` apply
        ("clearance", float),  # the least height above the seabed, if `top` and `bottom` apply
        ("drift", float),  # the radius of a free beacon's watch circle
        ("max_range", float),
        ("min_range", float),
        ("min_separation", float),
        ("max_separation", float),
        ("draped", float),  # 1 if the next two fields are altitudes above the seabed, 0 if z
        ("region_top", float),
        ("region_bottom", float),
    ]
)
# A fence is an outline that beacons must stay inside (`side` 1) or outside (`side` −1). Its edges
# are `Rules.segments[first:last]`. `radius` and `filled` are those of its `Outline`.
FENCE = np.dtype(
    [("first", int), ("last", int), ("radius", float), ("filled", bool), ("side", float)],
    align=True,
)


class Rules(NamedTuple):
    """The data of all the constraints on a layout, in a form that compiled code can read.

    Attributes:
        limits: One record of dtype `LIMITS`.
        seabed: The seabed's elevations.
        bad_ground: A field that is negative where the seabed allows a beacon.
        fences: The boundaries on the map that beacons must not cross, as records of dtype `FENCE`.
            The first record is an exception. It is the outline of the vehicle's region, and is used
            only to measure distances.
        segments: The edges of all the fences, in the format of `Outline.segments`.
        extremes: The outermost parts of the region, as horizontal discs (x, y, z, radius). From any
            position, the farthest point of the region lies on one of them.
        track: The points that stand for the region, if it is a set of points or follows the seabed.
        track_runs: A bounding sphere (x, y, z, radius) for each group of points in `track`.
        baseline_limits: The pairs of beacons that must stay within range of each other for
            calibration, in the format of `baseline_range_limits`.
    """

    limits: Any
    seabed: Grid
    bad_ground: Grid = NO_GRID
    fences: ndarray = np.zeros(0, FENCE)
    segments: ndarray = np.zeros((0, 8))
    extremes: ndarray = np.zeros((0, 4))
    track: ndarray = np.zeros((0, 3))
    track_runs: ndarray = np.zeros((0, 4))
    baseline_limits: ndarray = np.zeros((0, 4))


def with_fence(rules: Rules, outline: Outline | None, side: int) -> Rules:
    """Return `rules` with one more boundary on the map that beacons must not cross.

    `outline` is the shape. `side` is 1 to keep beacons inside it, and −1 to keep them outside. An
    `outline` of None adds an empty placeholder.
    """
    fence, segments = np.zeros(1, FENCE), rules.segments
    if outline:
        segments = np.vstack([segments, outline.segments])
        fence[0] = len(rules.segments), len(segments), outline.radius, outline.filled, side
    return rules._replace(fences=np.append(rules.fences, fence), segments=segments)


@inlined
def fence_distance(rules: Rules, k: int, x: float, y: float) -> tuple[float, float, float]:
    """Return the signed distance from (x, y) to the edge of the shape `rules.fences[k]`.

    The shape is an area on the map, such as a keep-out zone.

    Returns:
        The distance in metres, which is positive outside the shape, and its derivatives with
        respect to x and y.
    """
    fence = rules.fences[k]
    return nearest_edge(rules.segments[fence.first : fence.last], fence.radius, fence.filled, x, y)


@inlined
def add_penalty(
    gradient: ndarray, i: int, weight: float, excess: float, x: float, y: float, z: float
) -> float:
    """Return the quadratic penalty max(excess, 0)², and add its weighted gradient for beacon `i`.

    Args:
        gradient: The (n, 3) array to whose row `i` the gradient is added.
        i: The index of the beacon.
        weight: The factor on the gradient. The returned penalty is not weighted.
        excess: The violation in metres, which is zero or negative if the constraint is met.
        x: The derivative of `excess` with respect to the beacon's x.
        y: The derivative of `excess` with respect to the beacon's y.
        z: The derivative of `excess` with respect to the beacon's z.
    """
    if not excess > 0:
        return 0.0
    gradient[i, 0] += 2 * weight * excess * x
    gradient[i, 1] += 2 * weight * excess * y
    gradient[i, 2] += 2 * weight * excess * z
    return excess * excess


@inlined
def drifted_length(
    dx: float, dy: float, dz: float, extra: float
) -> tuple[float, float, float, float]:
    """Return the distance between two points (dx, dy, dz) apart, allowing for horizontal drift.

    `extra` metres are added to the horizontal distance, which is never taken below 0. A positive
    `extra` gives the greatest distance that drift can cause, and a negative `extra` the least.

    Returns:
        The length, followed by its derivatives with respect to `dx`, `dy` and `dz`.
    """
    horizontal = math.sqrt(dx * dx + dy * dy) + 1e-30
    adjusted = max(horizontal + extra, 0.0)
    distance = math.sqrt(adjusted * adjusted + dz * dz) + 1e-30
    outward = adjusted / (horizontal * distance)
    return distance, dx * outward, dy * outward, dz / distance
