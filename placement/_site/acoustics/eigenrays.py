"""Finding the direct ray, or eigenray, between two positions by the shooting method.

The direct ray touches neither the surface nor the seabed. If there are several such rays, the ray
with the fewest turning points is taken, and among those the flattest.

A band is a range of steepness over which a ray turns in the same layers. Within a band the ray's
horizontal run is a smooth function of its steepness, so root finding works. The bands are searched
in turn, flattest first. `rays.py` defines steepness and run.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._site.acoustics.arcs import Course, is_clear
from placement._site.acoustics.profile import (
    FASTEST_ABOVE,
    GRADIENT,
    RADIUS_ABOVE,
    RADIUS_BELOW,
    SPEED,
)
from placement._site.acoustics.rays import (
    SAME_POINT,
    Ends,
    Ray,
    crossing_counts,
    layer_top,
    overshoot,
    with_steepness,
)

MAX_TURNS = 8  # A ray with more turning points than this is not searched for.
# Each band is searched in this many pieces. The run can rise and fall again within a whole band,
# but seldom does so within one piece.
_PIECES = 4
# The least steepness to try, in m/s. A ray of steepness 0 never leaves a layer of constant speed.
_FLATTEST = 1e-9


class Shot(NamedTuple):
    """The outcome of one trial in the search for the sound ray that joins two positions.

    Attributes:
        steepness: The value that was tried for the ray's slope times the sound speed, in m/s.
        miss: The horizontal metres by which the ray overshoots its target. Negative is short.
        rate: The derivative of `miss` with respect to `steepness`.
    """

    steepness: float
    miss: float
    rate: float


@inlined
def direct_ray(layers: ndarray, ends: Ends, course: Course) -> tuple[Ray, bool]:
    """Find a refracted sound ray that joins two positions and passes above the seabed.

    If several rays qualify, the ray with the fewest turning points is chosen. A turning point is a
    change between going down and going up. A tie goes to the ray that is nearest to horizontal.

    Args:
        layers: The table of water layers and their sound speeds.
        ends: The two positions to join.
        course: The seabed, and the line between the ends on the map.

    Returns:
        The ray, and whether a ray was found. The ray has no meaning if none was found.
    """
    fastest = max(ends.top.speed, ends.bottom.speed)
    for layer in range(ends.top.layer + 1, ends.bottom.layer + 1):
        fastest = max(fastest, layers[layer, SPEED])
    best, flattest = Ray(0, 1, ends.top.layer, ends.bottom.layer, fastest, 0.0), math.inf
    for turns in range(MAX_TURNS + 1):
        both_fall_short = True
        for side in range(2 if turns else 1):
            template = Ray(turns, 1 - 2 * side, ends.top.layer, ends.bottom.layer, fastest, 0.0)
            ray, found, falls_short = _first_clear_ray(layers, ends, template, course)
            both_fall_short &= falls_short
            if found and ray.fastest**2 + ray.steepness**2 < flattest:
                best, flattest = ray, ray.fastest**2 + ray.steepness**2
        # Another turn only lengthens a ray, so stop once all the rays of one heading overshoot.
        if flattest < math.inf or (turns and not both_fall_short):
            break
    return best, flattest < math.inf


@inlined
def _first_clear_ray(
    layers: ndarray, ends: Ends, ray: Ray, course: Course
) -> tuple[Ray, bool, bool]:
    """Find the flattest sound ray of one kind that joins `ends` and passes above the seabed.

    The argument `ray` sets the kind: whether a ray starts downwards or upwards, and how many times
    it changes between the two. `course` holds the seabed, and the line between the ends on the map.

    Returns:
        Three items: the ray, whether a ray was found, and whether any trial ray fell short of the
        far end.
    """
    falls_short = False
    while True:
        ray, ceiling, steepest = _next_band(layers, ends, ray)
        if ceiling == 0:
            return ray, False, falls_short
        low, last, pieces = _bracket_band(layers, ends, ray, steepest)
        falls_short |= min(low.miss, last.miss) <= 0
        high, piece = low, 0
        while piece < pieces or low.steepness < high.steepness:
            if low.steepness == high.steepness:
                piece += 1
                fraction = (piece / pieces) ** 2
                high = last if piece == pieces else _shoot(layers, ends, ray, steepest * fraction)
            middle = _find_sign_change(layers, ends, ray, low, high)
            falls_short |= middle.miss <= 0
            if low.miss * middle.miss <= 0:
                hit = with_steepness(ray, _solve_steepness(layers, ends, ray, low, middle))
                if is_clear(layers, ends, hit, course):
                    return hit, True, True
            low = middle
        if ray.turns == 0:
            return ray, False, True
        ray = Ray(ray.turns, ray.heading, ray.upper, ray.lower, ceiling, 0.0)


@inlined
def _bracket_band(layers: ndarray, ends: Ends, ray: Ray, steepest: float) -> tuple[Shot, Shot, int]:
    """Bracket the search for a sound ray that joins `ends`, by tracing a flat and a steep trial.

    A ray's steepness is its slope times the sound speed, in m/s. Both trials are copies of `ray`.
    The flat trial has a steepness of almost 0, and the steep trial has the steepness `steepest`.

    Returns:
        Three items. The first two say how the flat trial and the steep trial miss the far end. The
        third is the number of subintervals to search between the trials. It is 0 if no ray between
        them can join the ends.
    """
    if ray.turns == 0 and _is_level(layers, ends):
        return Shot(0.0, 0.0, 1.0), Shot(0.0, 0.0, 1.0), 1
    if not steepest > _FLATTEST * (_PIECES**2 if ray.turns else 1):
        return Shot(0.0, math.inf, 1.0), Shot(0.0, math.inf, 1.0), 0
    # Only the runs to the turning points grow with steepness. `growth` bounds that increase over
    # the band, so a miss greater than `growth` can rule the whole band out.
    above, _, below = crossing_counts(ray.turns, ray.heading)
    growth = below / layers[ray.lower, GRADIENT] if below else 0.0
    growth = steepest * (growth - (above / layers[ray.upper, GRADIENT] if above else 0.0))
    high = _shoot(layers, ends, ray, steepest)
    if high.miss > growth:
        return high, high, 0
    low = _shoot(layers, ends, ray, _FLATTEST)
    return low, high, 0 if low.miss < -growth else _PIECES if ray.turns else 1


@inlined
def _is_level(layers: ndarray, ends: Ends) -> bool:
    """Tell whether sound can travel between the two `ends` along a straight, horizontal line.

    The ends must be at the same depth. That depth must be in or beside a water layer whose sound
    speed is constant, so that the sound does not bend.
    """
    layer = ends.top.layer
    neighbour = layer - (layer > 0 and ends.top.depth == layer_top(layers, layer).depth)
    gradient = min(abs(layers[layer, GRADIENT]), abs(layers[neighbour, GRADIENT]))
    is_straight = ends.apart * gradient < SAME_POINT or ends.apart <= SAME_POINT
    return ends.top.depth == ends.bottom.depth and is_straight


@inlined
def _next_band(layers: ndarray, ends: Ends, ray: Ray) -> tuple[Ray, float, float]:
    """Find the next range of slopes to try in the search for a sound ray that joins `ends`.

    A ray becomes horizontal, and turns back, where the sound speed reaches some value V. A steeper
    ray has a greater V, so a range of slopes is also a range of V. The new range starts at V =
    `ray.fastest`. It ends where a turning point would move into another water layer.

    Returns:
        Three items. The first is a copy of `ray`, updated with the layers of the new range's
        turning points. The second is the V at the end of the range, or 0 if no range is left to
        try. The third is the greatest `ray.steepness` (slope times sound speed) worth trying.
    """
    top, bottom, apart = ends
    upper, lower, fastest = ray.upper, ray.lower, ray.fastest
    if ray.turns == 0:
        return ray, math.inf, 1.001 * (bottom.depth - top.depth) * fastest / apart + 2 * _FLATTEST
    above, _, below = crossing_counts(ray.turns, ray.heading)
    ceiling = square = math.inf
    if above:
        if layers[upper, FASTEST_ABOVE] <= fastest:
            return ray, 0.0, 0.0
        while layers[upper, SPEED] <= fastest:
            upper -= 1
        entry = top if upper == top.layer else layer_top(layers, upper + 1)
        if least_run(layers, ends, entry.depth, RADIUS_ABOVE) > apart:
            return ray, 0.0, 0.0
        ceiling = layers[upper, SPEED]
        square = (apart * layers[upper, GRADIENT] / above) ** 2 - (fastest**2 - entry.speed**2)
    if below:
        while lower < len(layers) - 1 and layers[lower + 1, SPEED] <= fastest:
            lower += 1
        entry = bottom if lower == bottom.layer else layer_top(layers, lower)
        if lower == len(layers) - 1 or least_run(layers, ends, entry.depth, RADIUS_BELOW) > apart:
            return ray, 0.0, 0.0
        ceiling = min(ceiling, layers[lower + 1, SPEED])
        room = (apart * layers[lower, GRADIENT] / below) ** 2 - (fastest**2 - entry.speed**2)
        square = min(square, room)
    square = min(1.001 * square + 1e-8, (ceiling - fastest) * (ceiling + fastest))
    band = Ray(ray.turns, ray.heading, upper, lower, fastest, 0.0)
    return band, ceiling, math.sqrt(max(square, 0.0))


@inlined
def least_run(layers: ndarray, ends: Ends, depth: float, radius_column: int) -> float:
    """Return the least horizontal distance that a sound ray needs to reach `depth` and turn back.

    The ray runs from one of `ends`, by way of `depth`, to the other. The result is a lower bound in
    metres. Each end contributes √(2·R·h), where h is its vertical distance from `depth`, and R is
    the tightest radius with which a ray can curve.

    R is read from the column `radius_column` of the table `layers`. Pass `RADIUS_ABOVE` if `depth`
    is above the ends, and `RADIUS_BELOW` if it is below them.
    """
    first = math.sqrt(2 * layers[ends.top.layer, radius_column] * abs(depth - ends.top.depth))
    return first + math.sqrt(
        2 * layers[ends.bottom.layer, radius_column] * abs(depth - ends.bottom.depth)
    )


@compiled
def _shoot(layers: ndarray, ends: Ends, ray: Ray, steepness: float) -> Shot:
    """Trace a trial sound ray from the shallower of `ends`, and measure how it misses the other.

    The trial is `ray` with its steepness (slope times sound speed, in m/s) set to `steepness`.
    """
    miss, rate = overshoot(layers, ends, with_steepness(ray, steepness))
    return Shot(steepness, miss, rate)


@inlined
def _find_sign_change(layers: ndarray, ends: Ends, ray: Ray, low: Shot, high: Shot) -> Shot:
    """Look for a trial sound ray that misses its target on the other side from the trial `low`.

    Two such trials bracket the ray that joins `ends` exactly. `low` and `high` are earlier trials,
    which differ from `ray` only in slope. Even if both overshoot, a ray with a slope between theirs
    may fall short, and the reverse.

    Returns:
        The new trial. `high` is returned instead if it already misses on the other side, or if the
        search finds nothing.
    """
    left, right = low, high
    if low.miss * high.miss > 0 and low.miss * low.rate < 0 < high.miss * high.rate:
        for _ in range(16):
            width = right.steepness - left.steepness
            if abs(left.miss / left.rate) + abs(right.miss / right.rate) > 2 * width:
                break  # Even the tangents at the two ends are far from reaching a miss of 0.
            shot = _shoot(layers, ends, ray, left.steepness + 0.4 * width)
            if shot.miss * low.miss <= 0:
                return shot
            if shot.miss * shot.rate < 0:
                left = shot
            else:
                right = shot
    return high


@inlined
def _solve_steepness(layers: ndarray, ends: Ends, ray: Ray, low: Shot, high: Shot) -> float:
    """Find the steepness at which a sound `ray` joins its two `ends` exactly.

    Steepness is the ray's slope times the sound speed. `low` and `high` are two trial rays that
    bracket the answer: one overshoots the deeper end, and the other falls short.

    The method is Newton's, safeguarded by bisection. Where a ray's horizontal length falls with
    steepness, the method works on the reciprocal of that length, which is more nearly linear.
    """
    left, right, apart = low.steepness, high.steepness, ends.apart
    if low.miss == 0:
        return left
    fraction = low.miss / (low.miss - high.miss)
    steepness = left + (right - left) * fraction * (1 + high.miss / apart if low.miss > 0 else 1.0)
    for _ in range(100):
        _, miss, rate = _shoot(layers, ends, ray, steepness)
        step = miss / rate * (1 + miss / apart if rate < 0 else 1.0)
        if abs(step) <= 1e-7 * steepness:
            return steepness - step
        if abs(miss) <= 1e-14 * apart:
            break
        if miss * low.miss > 0:
            left = steepness
        else:
            right = steepness
        steepness = steepness - step if left < steepness - step < right else (left + right) / 2
    return steepness
