"""The geometry of one ray, in layers where the speed is linear in depth and rays are circles.

By Snell's law a ray keeps one number: the speed V at which it would be level. Where the speed is
c, its slope is s / c, with the "steepness" s = √(V² − c²). Across a layer it runs
Δdepth·(c₁ + c₂) / (s₁ + s₂), which holds at zero gradient too; to a turn, it runs s / gradient.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._site.acoustics.profile import DEPTH, GRADIENT, SPEED

SAME_PLACE = 1e-6
"""Metres. Over less, a change of speed is lost in rounding."""


class Level(NamedTuple):
    depth: float
    speed: float
    layer: int


class Ends(NamedTuple):
    """What a ray must join. It is followed from the shallower end."""

    top: Level
    bottom: Level
    apart: float  # horizontally


class Ray(NamedTuple):
    """V is held as the steepness at a speed close to it, lest nearly level rays lose all digits."""

    turns: int
    heading: int  # +1 if it leaves the top end downwards, −1 if upwards
    upper: int  # the layer in which it turns down, if it does
    lower: int  # and up
    fastest: float  # the greatest speed at the ends, and at the edges of layers that it crosses
    steepness: float  # at that speed


@inlined
def level_at(layers: ndarray, depth: float, layer: int) -> Level:
    """The search for the layer starts at `layer`."""
    while layer > 0 and depth < layers[layer, DEPTH] - SAME_PLACE:
        layer -= 1
    while layer < len(layers) - 2 and depth >= layers[layer + 1, DEPTH] - SAME_PLACE:
        layer += 1
    edge = edge_of(layers, layer)
    if depth < edge.depth + SAME_PLACE:
        return edge
    return Level(depth, edge.speed + layers[layer, GRADIENT] * (depth - edge.depth), layer)


@inlined
def edge_of(layers: ndarray, layer: int) -> Level:
    """The top of a layer."""
    return Level(layers[np.uint64(layer), DEPTH], layers[np.uint64(layer), SPEED], layer)


@inlined
def steepness_at(ray: Ray, speed: float) -> float:
    slower = max((ray.fastest - speed) * (ray.fastest + speed), 0.0)
    return math.sqrt(ray.steepness * ray.steepness + slower)


@inlined
def aimed(ray: Ray, steepness: float) -> Ray:
    return Ray(ray.turns, ray.heading, ray.upper, ray.lower, ray.fastest, steepness)


@inlined
def passes(turns: int, heading: int) -> tuple[int, int, int]:
    """How often a ray runs through the water above both ends, between them, and below both."""
    odd = turns & 1
    return turns - heading * odd, turns + heading * (1 - odd), turns + heading * odd


@inlined
def overshoot(layers: ndarray, ends: Ends, ray: Ray) -> tuple[float, float]:
    """How far past the bottom end the ray arrives, and the derivative of that by its steepness."""
    above, between, below = passes(ray.turns, ray.heading)
    run, rate = _across(layers, ends.top, ends.bottom, ray)
    run, rate = between * run, between * rate
    if above:
        entry = ends.top if ray.upper == ends.top.layer else edge_of(layers, ray.upper + 1)
        more, faster = _across(layers, entry, ends.top, ray)
        steepness, radius = steepness_at(ray, entry.speed), -1 / layers[ray.upper, GRADIENT]
        run += above * (more + radius * steepness)
        rate += above * (faster + radius * ray.steepness / steepness)
    if below:
        entry = ends.bottom if ray.lower == ends.bottom.layer else edge_of(layers, ray.lower)
        more, faster = _across(layers, ends.bottom, entry, ray)
        steepness, radius = steepness_at(ray, entry.speed), 1 / layers[ray.lower, GRADIENT]
        run += below * (more + radius * steepness)
        rate += below * (faster + radius * ray.steepness / steepness)
    return run - ends.apart, rate


@inlined
def _across(layers: ndarray, top: Level, bottom: Level, ray: Ray) -> tuple[float, float]:
    """The horizontal run between two levels, and its derivative."""
    run = rate = 0.0
    if top.depth == bottom.depth:
        return run, rate
    before = steepness_at(ray, top.speed)
    for layer in range(top.layer, bottom.layer + 1):
        level = bottom if layer == bottom.layer else edge_of(layers, layer + 1)
        after = steepness_at(ray, level.speed)
        product = before * after
        share = (level.depth - top.depth) * (level.speed + top.speed) / ((before + after) * product)
        run, rate = run + share * product, rate - share
        top, before = level, after
    return run, rate * ray.steepness


@inlined
def end_slopes(ends: Ends, ray: Ray) -> tuple[float, float]:
    """Metres down for each metre on, at the top end and at the bottom end."""
    arrival = -ray.heading if ray.turns & 1 else ray.heading
    return (
        ray.heading * steepness_at(ray, ends.top.speed) / ends.top.speed,
        arrival * steepness_at(ray, ends.bottom.speed) / ends.bottom.speed,
    )


@inlined
def slope_rates(layers: ndarray, ends: Ends, ray: Ray, at_top: bool) -> tuple[float, float, float]:
    """Derivatives of one end's slope by `apart` and the two depths, as the ray follows its ends."""
    leaving, arriving = end_slopes(ends, ray)
    end, slope = (ends.top, leaving) if at_top else (ends.bottom, arriving)
    by_apart = ray.steepness / (overshoot(layers, ends, ray)[1] * end.speed**2 * slope)
    bending = -(1 + slope * slope) * layers[end.layer, GRADIENT] / (end.speed * slope)
    by_top, by_bottom = by_apart / leaving, -by_apart / arriving
    return by_apart, by_top + bending * at_top, by_bottom + bending * (not at_top)
