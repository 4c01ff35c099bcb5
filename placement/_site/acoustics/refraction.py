"""Tracing the refracted direct ray between every beacon and every point.

A ray's direction is reported as its lift: the height to add to the beacon so that the straight line
from the point to the raised beacon has the ray's direction at the point.
"""

import math

from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._site.acoustics.arcs import Course, find_shadow
from placement._site.acoustics.eigenrays import direct_ray, least_run
from placement._site.acoustics.profile import DEPTH, GRADIENT, RADIUS_ABOVE, RADIUS_BELOW
from placement._site.acoustics.rays import (
    SAME_POINT,
    Ends,
    Ray,
    end_slopes,
    level_at,
    slope_derivatives,
)
from placement._site.terrain.line_of_sight import CLEAR, Terrain, is_buried

# The last axis of `details`: the lift, and its derivatives with respect to the horizontal distance,
# the beacon's z and the point's z.
LIFT, BY_DISTANCE, BY_BEACON_Z, BY_POINT_Z = range(4)


@compiled
def bent_links(
    terrain: Terrain,
    layers: ndarray,
    beacons: ndarray,
    points: ndarray,
    clearances: ndarray,
    reach: float,
    links: ndarray,
    details: ndarray,
    first: int,
) -> None:
    """Trace the refracted sound ray from each beacon to each point, and store its direction.

    Refraction makes a beacon seem higher or lower than it is. The direction is stored as a lift:
    the metres to add to the beacon's z to get its apparent position from the point.

    Args:
        terrain: The seabed.
        layers: The table of sound-speed layers, from `layers_of`.
        beacons: The (n, 3) positions of the beacons, in metres.
        points: The (p, 3) positions of the points, in metres.
        clearances: The (p,) heights, in metres, by which the paths to each point must clear the
            seabed.
        reach: The greatest slant range at which a beacon is heard, in metres.
        links: The output. The lift for beacon i and point j goes in `links[i, first + j]`. An entry
            that is already NaN is skipped, and the entry of an unheard pair is left unchanged.
        details: An output indexed like `links`, whose last axis takes the lift and its three
            derivatives. Pass an empty array to skip the derivatives.
        first: The column of the outputs that belongs to `points[0]`.
    """
    grid, deepest = terrain.grid, layers[-1, DEPTH]
    point, limit_depth = level_at(layers, 0.0, 0), _arching_depth_limit(layers)
    for i in range(len(beacons)):
        x, y, z = beacons[i, 0], beacons[i, 1], beacons[i, 2]
        u, v = (x - grid.x) / grid.dx, (y - grid.y) / grid.dy
        if not -z < deepest or is_buried(grid.z, u, v, min(z, 0.0)):
            continue
        beacon = level_at(layers, -z, 0)
        # Neighbouring paths tend to be blocked at the same fraction of the way, so test that first.
        blocked_at = CLEAR
        for j in range(len(points)):
            if math.isnan(links[i, first + j]):
                continue
            dx, dy, height = points[j, 0] - x, points[j, 1] - y, points[j, 2]
            square = dx * dx + dy * dy + (height - z) ** 2
            if not (square <= reach * reach and square < math.inf and -height < deepest):
                continue
            du, dv = dx / grid.dx, dy / grid.dy
            if is_buried(grid.z, u + du, v + dv, min(height, 0.0) - clearances[j]):
                continue
            point = level_at(layers, -height, point.layer)
            apart = max(math.sqrt(dx * dx + dy * dy), SAME_POINT)
            at_top = point.depth < beacon.depth - SAME_POINT
            if at_top:
                ends = Ends(point, beacon, apart)
                course = Course(terrain, u + du, v + dv, -du / apart, -dv / apart, clearances[j])
            else:
                is_lower = point.depth > beacon.depth + SAME_POINT
                ends = Ends(beacon, point if is_lower else beacon, apart)
                course = Course(terrain, u, v, du / apart, dv / apart, clearances[j])
            if blocked_at >= 0:
                blocked_at = find_shadow(
                    ends, course, _arch_bound(layers, ends, limit_depth), blocked_at
                )
                if blocked_at >= 0:
                    continue
            ray, found = direct_ray(layers, ends, course)
            blocked_at = CLEAR if found else 0.5
            if not found:
                continue
            links[i, first + j] = lift = _lift(ends, ray, at_top)
            if len(details):
                by_distance, by_beacon, by_point = _lift_derivatives(layers, ends, ray, at_top)
                details[i, first + j, LIFT] = lift
                details[i, first + j, BY_DISTANCE] = by_distance
                # An end above the water is traced from the surface, so its z has no effect.
                details[i, first + j, BY_BEACON_Z] = by_beacon * (z <= 0)
                details[i, first + j, BY_POINT_Z] = by_point * (height <= 0)


@inlined
def _arching_depth_limit(layers: ndarray) -> float:
    """Return the depth below which the sound speed never decreases with depth.

    A ray that stays below this depth can only curve upwards, so it never rises above the straight
    line between its ends.
    """
    layer = len(layers) - 1
    while layer > 0 and layers[layer - 1, GRADIENT] >= 0:
        layer -= 1
    return layers[layer, DEPTH]


@inlined
def _arch_bound(layers: ndarray, ends: Ends, limit_depth: float) -> float:
    """Bound how far any sound ray between `ends` can rise above the straight line between them.

    `limit_depth` is the depth below which the sound speed never decreases with depth.

    Returns:
        A coefficient b, or inf if no useful bound is known. At a fraction t of the way, no ray is
        more than b·t·(1 − t) metres above the line.
    """
    if (
        ends.top.depth >= limit_depth
        and least_run(layers, ends, limit_depth, RADIUS_ABOVE) > ends.apart
    ):
        return 0.0
    turn = ends.apart / layers[-1, RADIUS_ABOVE]
    swing = max(turn, ends.apart / layers[0, RADIUS_BELOW])
    # Within 45° of horizontal, a ray's slope changes at most twice as fast as its angle does.
    is_flat = (ends.bottom.depth - ends.top.depth) / ends.apart + swing < math.pi / 4
    return turn * ends.apart if is_flat else math.inf


@inlined
def _lift(ends: Ends, ray: Ray, at_top: bool) -> float:
    """Return the metres by which refraction makes a beacon seem higher than it is to a receiver.

    `ray` joins the beacon and the receiver, which are its `ends`. The beacon seems to lie on the
    ray's tangent at the receiver. `at_top` is true if the receiver is the shallower end.
    """
    if ends.apart <= SAME_POINT:
        return 0.0
    leaving, arriving = end_slopes(ends, ray)
    drop = ends.bottom.depth - ends.top.depth
    return drop - leaving * ends.apart if at_top else arriving * ends.apart - drop


@inlined
def _lift_derivatives(
    layers: ndarray, ends: Ends, ray: Ray, at_top: bool
) -> tuple[float, float, float]:
    """Differentiate the height by which refraction makes a beacon seem raised to a receiver.

    `ray` joins the beacon and the receiver, which are its `ends`. `at_top` is true if the receiver
    is the shallower end.

    Returns:
        The derivatives with respect to the horizontal distance, the beacon's z and the receiver's
        z. All three are 0 for a vertical ray, or where a derivative is not finite.
    """
    leaving, arriving = end_slopes(ends, ray)
    by_apart, by_top, by_bottom = slope_derivatives(layers, ends, ray, at_top)
    apart = ends.apart
    if apart <= SAME_POINT or not abs(by_apart + by_top + by_bottom) < math.inf:
        return 0.0, 0.0, 0.0
    if at_top:
        return -leaving - apart * by_apart, apart * by_bottom - 1, apart * by_top + 1
    return arriving + apart * by_apart, -apart * by_top - 1, 1 - apart * by_bottom
