"""The direct ray between every beacon and every point."""

import math

from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._site.acoustics.arcs import Course, shadow_on
from placement._site.acoustics.eigenrays import direct_ray, least_run
from placement._site.acoustics.profile import DEPTH, GRADIENT, RADIUS_ABOVE, RADIUS_BELOW
from placement._site.acoustics.rays import SAME_PLACE, Ends, Ray, end_slopes, level_at, slope_rates
from placement._site.terrain.line_of_sight import CLEAR, Terrain, is_buried

# What `details` holds for each pair. The last three are derivatives of the lift.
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
    """Set `links[i, first + j]` for each pair that is heard, and `details` unless it is empty.

    The rays to point j must stay `clearances[j]` above the seabed. Links that are NaN already are
    passed over.
    """
    grid, deepest = terrain.grid, layers[-1, DEPTH]
    point, lifting = level_at(layers, 0.0, 0), _deepest_lifting(layers)
    for i in range(len(beacons)):
        x, y, z = beacons[i, 0], beacons[i, 1], beacons[i, 2]
        u, v = (x - grid.x) / grid.dx, (y - grid.y) / grid.dy
        if not -z < deepest or is_buried(grid.z, u, v, min(z, 0.0)):
            continue
        beacon = level_at(layers, -z, 0)
        blocker = CLEAR  # Where the last path was blocked, the next mostly is too.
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
            apart = max(math.sqrt(dx * dx + dy * dy), SAME_PLACE)
            at_top = point.depth < beacon.depth - SAME_PLACE
            if at_top:
                ends = Ends(point, beacon, apart)
                course = Course(terrain, u + du, v + dv, -du / apart, -dv / apart, clearances[j])
            else:
                is_lower = point.depth > beacon.depth + SAME_PLACE
                ends = Ends(beacon, point if is_lower else beacon, apart)
                course = Course(terrain, u, v, du / apart, dv / apart, clearances[j])
            if blocker >= 0:
                blocker = shadow_on(ends, course, _highest_arch(layers, ends, lifting), blocker)
                if blocker >= 0:
                    continue
            ray, found = direct_ray(layers, ends, course)
            blocker = CLEAR if found else 0.5
            if not found:
                continue
            links[i, first + j] = lift = _lift(ends, ray, at_top)
            if len(details):
                by_distance, by_beacon, by_point = _lift_slopes(layers, ends, ray, at_top)
                details[i, first + j, LIFT] = lift
                details[i, first + j, BY_DISTANCE] = by_distance
                # An end in the air is traced from the surface, however high it is.
                details[i, first + j, BY_BEACON_Z] = by_beacon * (z <= 0)
                details[i, first + j, BY_POINT_Z] = by_point * (height <= 0)


@inlined
def _deepest_lifting(layers: ndarray) -> float:
    """The depth below which speed never falls, so that no ray there arches above its chord."""
    layer = len(layers) - 1
    while layer > 0 and layers[layer - 1, GRADIENT] >= 0:
        layer -= 1
    return layers[layer, DEPTH]


@inlined
def _highest_arch(layers: ndarray, ends: Ends, lifting: float) -> float:
    """A b such that no ray is more than b·t·(1 − t) above the chord; inf if none is of use."""
    if ends.top.depth >= lifting and least_run(layers, ends, lifting, RADIUS_ABOVE) > ends.apart:
        return 0.0
    turn = ends.apart / layers[-1, RADIUS_ABOVE]
    swing = max(turn, ends.apart / layers[0, RADIUS_BELOW])
    # A ray that stays within 45° of level bends at most twice as fast as its circle does.
    is_flat = (ends.bottom.depth - ends.top.depth) / ends.apart + swing < math.pi / 4
    return turn * ends.apart if is_flat else math.inf


@inlined
def _lift(ends: Ends, ray: Ray, at_top: bool) -> float:
    """`at_top` says that the point is the shallower end."""
    if ends.apart <= SAME_PLACE:
        return 0.0
    leaving, arriving = end_slopes(ends, ray)
    drop = ends.bottom.depth - ends.top.depth
    return drop - leaving * ends.apart if at_top else arriving * ends.apart - drop


@inlined
def _lift_slopes(layers: ndarray, ends: Ends, ray: Ray, at_top: bool) -> tuple[float, float, float]:
    """By the distance, the beacon's z and the point's z."""
    leaving, arriving = end_slopes(ends, ray)
    by_apart, by_top, by_bottom = slope_rates(layers, ends, ray, at_top)
    apart = ends.apart
    if apart <= SAME_PLACE or not abs(by_apart + by_top + by_bottom) < math.inf:
        return 0.0, 0.0, 0.0
    if at_top:
        return -leaving - apart * by_apart, apart * by_bottom - 1, apart * by_top + 1
    return arriving + apart * by_apart, -apart * by_top - 1, 1 - apart * by_bottom
