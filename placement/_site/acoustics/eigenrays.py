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
    """Find the refracted sound ray that joins two positions without being blocked by the seabed.

    If there are several such rays, take those that reverse between down and up the fewest times,
    and among them the ray that is nearest to horizontal.

    Args:
        layers: The table of sound-speed layers, from `layers_of`.
        ends: The two ends to join.
        course: The line between the ends across the seabed grid.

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
    """Search one family of sound rays for the flattest that joins `ends` and clears the seabed.

    The family is the rays that start in the same direction as `ray`, down or up, and reverse that
    direction as many times. `course` is the line between the ends across the seabed grid.

    Returns:
        The ray, whether a ray was found, and whether any trial ray fell short of the far end.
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
    """Trace the two extremes of a range of sound rays, to see if a ray between can join `ends`.

    The range holds the rays that reverse between down and up in the same water layers as `ray`.
    Their steepness (slope times sound speed, in m/s) runs from almost 0 to `steepest`.

    Returns:
        The outcome of the flattest ray, the outcome of the steepest ray, and the number of
        subintervals into which to divide the search. That number is 0 if no ray can join the ends.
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
    """Tell whether a horizontal straight ray joins the two ends.

    The ends must be at the same depth, in or on the edge of a layer that does not bend the ray.
    """
    layer = ends.top.layer
    neighbour = layer - (layer > 0 and ends.top.depth == layer_top(layers, layer).depth)
    gradient = min(abs(layers[layer, GRADIENT]), abs(layers[neighbour, GRADIENT]))
    is_straight = ends.apart * gradient < SAME_POINT or ends.apart <= SAME_POINT
    return ends.top.depth == ends.bottom.depth and is_straight


@inlined
def _next_band(layers: ndarray, ends: Ends, ray: Ray) -> tuple[Ray, float, float]:
    """Find the next range of slopes to try in the search for a sound ray that joins `ends`.

    A ray reverses between down and up where the sound speed reaches a value V, which is greater for
    a steeper ray. The next range starts at V = `ray.fastest`, and lasts for as long as the
    reversals stay in the same water layers.

    Returns:
        Three items. The first is a copy of `ray` with the layers in which the range's rays reverse.
        The second is the V at which the range ends, or 0 if no further range can join the ends. The
        third is the greatest `ray.steepness` that is worth trying in the range.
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

    The ray starts at one of `ends` and finishes at the other. The result is a lower bound in
    metres: the sum, over both ends, of √(2·R·|depth − end depth|), where R is the least radius of
    curvature of a ray. `radius_column` is the column of the table `layers` that holds R:
    `RADIUS_ABOVE` for a turn above the ends, or `RADIUS_BELOW` for a turn below them.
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
    """Look for a trial sound ray that brackets a root hidden between the trials `low` and `high`.

    The root is the ray that joins `ends` exactly. `low` and `high` may both overshoot the far end,
    or both fall short, while a ray of intermediate slope misses on the other side.

    Returns:
        A trial that misses on the other side, or `high` if none is needed or found.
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
    """Solve for the `ray.steepness` (slope times sound speed) at which a sound ray joins `ends`.

    `low` and `high` are trial rays that bracket the root: one overshoots the deeper end, and the
    other falls short. The method is Newton's, safeguarded by bisection. Where a steeper ray covers
    less horizontal distance, that distance behaves like 1 / steepness, so there the method is
    applied to the reciprocal of the distance.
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
