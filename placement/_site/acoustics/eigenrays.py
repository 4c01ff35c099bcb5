"""Finding the direct ray: of those that touch neither surface nor seabed, the least turning.

Among rays with as many turns, the flattest is taken. Their run is smooth in their steepness for
as long as they turn in the same layers, so each such band is searched in turn, flattest first.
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
from placement._site.acoustics.rays import SAME_PLACE, Ends, Ray, aimed, edge_of, overshoot, passes

MAX_TURNS = 8
_PIECES = 4  # The run may rise and fall again within a band; seldom within a piece of it.
_FLATTEST = 1e-9  # Not 0, at which a ray never leaves a layer of constant speed.


class Shot(NamedTuple):
    steepness: float
    miss: float
    rate: float


@inlined
def direct_ray(layers: ndarray, ends: Ends, course: Course) -> tuple[Ray, bool]:
    """The ray, and whether there is one."""
    fastest = max(ends.top.speed, ends.bottom.speed)
    for layer in range(ends.top.layer + 1, ends.bottom.layer + 1):
        fastest = max(fastest, layers[layer, SPEED])
    best, flattest = Ray(0, 1, ends.top.layer, ends.bottom.layer, fastest, 0.0), math.inf
    for turns in range(MAX_TURNS + 1):
        hopeful = True
        for side in range(2 if turns else 1):
            like = Ray(turns, 1 - 2 * side, ends.top.layer, ends.bottom.layer, fastest, 0.0)
            ray, found, falls_short = _first_clear(layers, ends, like, course)
            hopeful &= falls_short
            if found and ray.fastest**2 + ray.steepness**2 < flattest:
                best, flattest = ray, ray.fastest**2 + ray.steepness**2
        # One more turn only lengthens a ray.
        if flattest < math.inf or (turns and not hopeful):
            break
    return best, flattest < math.inf


@inlined
def _first_clear(layers: ndarray, ends: Ends, ray: Ray, course: Course) -> tuple[Ray, bool, bool]:
    """The flattest clear ray that turns like `ray`; if there is one; if any falls short."""
    falls_short = False
    while True:
        ray, ceiling, steepest = _next_band(layers, ends, ray)
        if ceiling == 0:
            return ray, False, falls_short
        low, last, pieces = _size_up(layers, ends, ray, steepest)
        falls_short |= min(low.miss, last.miss) <= 0
        high, piece = low, 0
        while piece < pieces or low.steepness < high.steepness:
            if low.steepness == high.steepness:
                piece += 1
                share = (piece / pieces) ** 2
                high = last if piece == pieces else _shoot(layers, ends, ray, steepest * share)
            middle = _past_fold(layers, ends, ray, low, high)
            falls_short |= middle.miss <= 0
            if low.miss * middle.miss <= 0:
                hit = aimed(ray, _home_in(layers, ends, ray, low, middle))
                if is_clear(layers, ends, hit, course):
                    return hit, True, True
            low = middle
        if ray.turns == 0:
            return ray, False, True
        ray = Ray(ray.turns, ray.heading, ray.upper, ray.lower, ceiling, 0.0)


@inlined
def _size_up(layers: ndarray, ends: Ends, ray: Ray, steepest: float) -> tuple[Shot, Shot, int]:
    """A band's flattest and steepest shots, and in how many pieces to search it, if at all."""
    if ray.turns == 0 and _is_level(layers, ends):
        return Shot(0.0, 0.0, 1.0), Shot(0.0, 0.0, 1.0), 1
    if not steepest > _FLATTEST * (_PIECES**2 if ray.turns else 1):
        return Shot(0.0, math.inf, 1.0), Shot(0.0, math.inf, 1.0), 0
    # Only the runs to the turns grow with steepness, and by no more than this.
    above, _, below = passes(ray.turns, ray.heading)
    growth = below / layers[ray.lower, GRADIENT] if below else 0.0
    growth = steepest * (growth - (above / layers[ray.upper, GRADIENT] if above else 0.0))
    high = _shoot(layers, ends, ray, steepest)
    if high.miss > growth:
        return high, high, 0
    low = _shoot(layers, ends, ray, _FLATTEST)
    return low, high, 0 if low.miss < -growth else _PIECES if ray.turns else 1


@inlined
def _is_level(layers: ndarray, ends: Ends) -> bool:
    """Whether the ends are at one depth, in or on the edge of water that does not bend the ray."""
    layer = ends.top.layer
    beside = layer - (layer > 0 and ends.top.depth == edge_of(layers, layer).depth)
    gradient = min(abs(layers[layer, GRADIENT]), abs(layers[beside, GRADIENT]))
    still = ends.apart * gradient < SAME_PLACE or ends.apart <= SAME_PLACE
    return ends.top.depth == ends.bottom.depth and still


@inlined
def _next_band(layers: ndarray, ends: Ends, ray: Ray) -> tuple[Ray, float, float]:
    """The ray with the layers in which it turns, and the V at which those change (0: it cannot).

    Last comes the steepness past which no ray of the band can arrive.
    """
    top, bottom, apart = ends
    upper, lower, fastest = ray.upper, ray.lower, ray.fastest
    if ray.turns == 0:
        return ray, math.inf, 1.001 * (bottom.depth - top.depth) * fastest / apart + 2 * _FLATTEST
    above, _, below = passes(ray.turns, ray.heading)
    ceiling = square = math.inf
    if above:
        if layers[upper, FASTEST_ABOVE] <= fastest:
            return ray, 0.0, 0.0
        while layers[upper, SPEED] <= fastest:
            upper -= 1
        entry = top if upper == top.layer else edge_of(layers, upper + 1)
        if least_run(layers, ends, entry.depth, RADIUS_ABOVE) > apart:
            return ray, 0.0, 0.0
        ceiling = layers[upper, SPEED]
        square = (apart * layers[upper, GRADIENT] / above) ** 2 - (fastest**2 - entry.speed**2)
    if below:
        while lower < len(layers) - 1 and layers[lower + 1, SPEED] <= fastest:
            lower += 1
        entry = bottom if lower == bottom.layer else edge_of(layers, lower)
        if lower == len(layers) - 1 or least_run(layers, ends, entry.depth, RADIUS_BELOW) > apart:
            return ray, 0.0, 0.0
        ceiling = min(ceiling, layers[lower + 1, SPEED])
        room = (apart * layers[lower, GRADIENT] / below) ** 2 - (fastest**2 - entry.speed**2)
        square = min(square, room)
    square = min(1.001 * square + 1e-8, (ceiling - fastest) * (ceiling + fastest))
    band = Ray(ray.turns, ray.heading, upper, lower, fastest, 0.0)
    return band, ceiling, math.sqrt(max(square, 0.0))


@inlined
def least_run(layers: ndarray, ends: Ends, depth: float, radius: int) -> float:
    """No ray that turns beyond `depth` is shorter than the two horizons from there."""
    first = math.sqrt(2 * layers[ends.top.layer, radius] * abs(depth - ends.top.depth))
    return first + math.sqrt(2 * layers[ends.bottom.layer, radius] * abs(depth - ends.bottom.depth))


@compiled
def _shoot(layers: ndarray, ends: Ends, ray: Ray, steepness: float) -> Shot:
    miss, rate = overshoot(layers, ends, aimed(ray, steepness))
    return Shot(steepness, miss, rate)


@inlined
def _past_fold(layers: ndarray, ends: Ends, ray: Ray, low: Shot, high: Shot) -> Shot:
    """A shot between two that miss on the same side, which misses on the other; else `high`."""
    left, right = low, high
    if low.miss * high.miss > 0 and low.miss * low.rate < 0 < high.miss * high.rate:
        for _ in range(16):
            width = right.steepness - left.steepness
            if abs(left.miss / left.rate) + abs(right.miss / right.rate) > 2 * width:
                break  # Even the tangents come nowhere near.
            shot = _shoot(layers, ends, ray, left.steepness + 0.4 * width)
            if shot.miss * low.miss <= 0:
                return shot
            if shot.miss * shot.rate < 0:
                left = shot
            else:
                right = shot
    return high


@inlined
def _home_in(layers: ndarray, ends: Ends, ray: Ray, low: Shot, high: Shot) -> float:
    """Newton's method inside a bracket. A run that falls with steepness goes as its inverse."""
    left, right, apart = low.steepness, high.steepness, ends.apart
    if low.miss == 0:
        return left
    share = low.miss / (low.miss - high.miss)
    steepness = left + (right - left) * share * (1 + high.miss / apart if low.miss > 0 else 1.0)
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
