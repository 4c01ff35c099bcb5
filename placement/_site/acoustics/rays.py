"""The geometry of one ray in layered water.

Within a layer the sound speed is linear in depth, so a ray is an arc of a circle. These terms are
used throughout the ray tracer:

- The turning speed V is the sound speed at which the ray would be horizontal. By Snell's law, V is
  constant along a ray.
- The steepness is s = √(V² − c²), in m/s, where the sound speed is c. The ray's slope is s / c.
- A turn is a point where the ray is horizontal, and changes between going down and going up.
- A run is a horizontal distance. The run across a layer is Δdepth·(c₁ + c₂) / (s₁ + s₂), which also
  holds for a gradient of zero. The run to a turn is s / gradient.

The argument `layers` is always the table that `profile.layers_of` returns.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._site.acoustics.profile import DEPTH, GRADIENT, SPEED

SAME_POINT = 1e-6
"""Positions within this many metres count as equal, since rounding hides their speed difference."""


class Level(NamedTuple):
    """A depth in metres, with the sound speed there in m/s and the index of its layer."""

    depth: float
    speed: float
    layer: int


class Ends(NamedTuple):
    """The two ends that a ray must join. A ray is always traced from the shallower end.

    Attributes:
        top: The shallower end.
        bottom: The deeper end.
        apart: The horizontal distance between the ends, in metres.
    """

    top: Level
    bottom: Level
    apart: float


class Ray(NamedTuple):
    """A sound ray between two ends, which curves because the sound speed varies with depth.

    The water is divided into horizontal layers. The ray may have turning points, at which it
    changes between going down and going up.

    Attributes:
        turns: The number of turning points.
        heading: +1 if the ray leaves its shallower end downwards, and −1 if upwards.
        upper: The index of the layer in which the ray turns downwards, if it does.
        lower: The index of the layer in which the ray turns upwards, if it does.
        fastest: The greatest sound speed at the ends and at the layer edges that the ray crosses.
        steepness: The ray's slope times the sound speed, in m/s, taken where that speed is
            `fastest`. The ray is horizontal where the speed is √(fastest² + steepness²). Storing
            only that speed would lose all precision for a nearly horizontal ray.
    """

    turns: int
    heading: int
    upper: int
    lower: int
    fastest: float
    steepness: float


@inlined
def level_at(layers: ndarray, depth: float, layer: int) -> Level:
    """Find the water layer that holds `depth`, and the sound speed at that depth.

    `layer` is a guess at the layer's index, and a good guess saves time. A depth that is almost
    exactly at a layer's top is rounded to that top. A depth above the water counts as the surface.
    """
    while layer > 0 and depth < layers[layer, DEPTH] - SAME_POINT:
        layer -= 1
    while layer < len(layers) - 2 and depth >= layers[layer + 1, DEPTH] - SAME_POINT:
        layer += 1
    edge = layer_top(layers, layer)
    if depth < edge.depth + SAME_POINT:
        return edge
    return Level(depth, edge.speed + layers[layer, GRADIENT] * (depth - edge.depth), layer)


@inlined
def layer_top(layers: ndarray, layer: int) -> Level:
    """Return the depth and the sound speed at the top of `layer`."""
    return Level(layers[np.uint64(layer), DEPTH], layers[np.uint64(layer), SPEED], layer)


@inlined
def steepness_at(ray: Ray, speed: float) -> float:
    """Return a sound ray's steepness at a depth where the sound speed is `speed`.

    Steepness is the ray's slope times the sound speed. By Snell's law it equals √(V² − speed²),
    where V is the sound speed at which `ray` would be horizontal.
    """
    extra_square = max((ray.fastest - speed) * (ray.fastest + speed), 0.0)
    return math.sqrt(ray.steepness * ray.steepness + extra_square)


@inlined
def with_steepness(ray: Ray, steepness: float) -> Ray:
    """Return a copy of `ray` with a different `steepness`."""
    return Ray(ray.turns, ray.heading, ray.upper, ray.lower, ray.fastest, steepness)


@inlined
def crossing_counts(turns: int, heading: int) -> tuple[int, int, int]:
    """Count how often a sound ray crosses the depths above, between and below its two ends.

    `turns` is the number of times that the ray changes between going down and going up. `heading`
    is +1 if the ray leaves its shallower end downwards, and −1 if upwards.

    Returns:
        Three counts: for the water above both ends, between the ends, and below both ends.
    """
    odd = turns & 1
    return turns - heading * odd, turns + heading * (1 - odd), turns + heading * odd


@inlined
def overshoot(layers: ndarray, ends: Ends, ray: Ray) -> tuple[float, float]:
    """Compute the horizontal distance by which a trial sound ray misses its target.

    `ray` starts at the shallower of `ends`, and its target is the deeper. The miss is measured
    where the ray, after all its turns, reaches the target's depth.

    Returns:
        The overshoot in metres, which is negative if the ray falls short, and the derivative of the
        overshoot with respect to `ray.steepness`.
    """
    above, between, below = crossing_counts(ray.turns, ray.heading)
    run, rate = _run_between(layers, ends.top, ends.bottom, ray)
    run, rate = between * run, between * rate
    if above:
        entry = ends.top if ray.upper == ends.top.layer else layer_top(layers, ray.upper + 1)
        extra_run, extra_rate = _run_between(layers, entry, ends.top, ray)
        steepness, radius = steepness_at(ray, entry.speed), -1 / layers[ray.upper, GRADIENT]
        run += above * (extra_run + radius * steepness)
        rate += above * (extra_rate + radius * ray.steepness / steepness)
    if below:
        entry = ends.bottom if ray.lower == ends.bottom.layer else layer_top(layers, ray.lower)
        extra_run, extra_rate = _run_between(layers, ends.bottom, entry, ray)
        steepness, radius = steepness_at(ray, entry.speed), 1 / layers[ray.lower, GRADIENT]
        run += below * (extra_run + radius * steepness)
        rate += below * (extra_rate + radius * ray.steepness / steepness)
    return run - ends.apart, rate


@inlined
def _run_between(layers: ndarray, top: Level, bottom: Level, ray: Ray) -> tuple[float, float]:
    """Compute the horizontal distance that `ray` covers between the depths `top` and `bottom`.

    Returns:
        The distance in metres, and its derivative with respect to `ray.steepness`.
    """
    run = rate = 0.0
    if top.depth == bottom.depth:
        return run, rate
    before = steepness_at(ray, top.speed)
    for layer in range(top.layer, bottom.layer + 1):
        level = bottom if layer == bottom.layer else layer_top(layers, layer + 1)
        after = steepness_at(ray, level.speed)
        product = before * after
        run_per_product = (
            (level.depth - top.depth) * (level.speed + top.speed) / ((before + after) * product)
        )
        run, rate = run + run_per_product * product, rate - run_per_product
        top, before = level, after
    return run, rate * ray.steepness


@inlined
def end_slopes(ends: Ends, ray: Ray) -> tuple[float, float]:
    """Return the slopes of `ray` at its shallower end and at its deeper end.

    A slope is the metres of descent for each horizontal metre towards the deeper end.
    """
    arrival = -ray.heading if ray.turns & 1 else ray.heading
    return (
        ray.heading * steepness_at(ray, ends.top.speed) / ends.top.speed,
        arrival * steepness_at(ray, ends.bottom.speed) / ends.bottom.speed,
    )


@inlined
def slope_derivatives(
    layers: ndarray, ends: Ends, ray: Ray, at_top: bool
) -> tuple[float, float, float]:
    """Compute how the slope at one end of a sound ray changes when the ray's `ends` move.

    `at_top` selects the shallower end if true, and the deeper end if false.

    Returns:
        The derivatives of the slope with respect to the horizontal distance between the ends, the
        depth of the shallower end, and the depth of the deeper end.
    """
    leaving, arriving = end_slopes(ends, ray)
    end, slope = (ends.top, leaving) if at_top else (ends.bottom, arriving)
    by_apart = ray.steepness / (overshoot(layers, ends, ray)[1] * end.speed**2 * slope)
    bending = -(1 + slope * slope) * layers[end.layer, GRADIENT] / (end.speed * slope)
    by_top, by_bottom = by_apart / leaving, -by_apart / arriving
    return by_apart, by_top + bending * at_top, by_bottom + bending * (not at_top)
