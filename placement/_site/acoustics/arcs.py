"""Following a known ray arc by arc: whether the seabed blocks it, and how long it takes."""

import math
from typing import NamedTuple

from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._site.acoustics.profile import GRADIENT
from placement._site.acoustics.rays import Ends, Level, Ray, edge_of, steepness_at
from placement._site.terrain.line_of_sight import (
    CLEAR,
    GRAZE,
    Stretch,
    Terrain,
    is_buried,
    obstacle,
)


class Course(NamedTuple):
    """The top end in grid units, and their change with each metre towards the bottom end."""

    terrain: Terrain
    u: float
    v: float
    du: float
    dv: float
    clearance: float  # metres that the ray must keep above the seabed


class Arc(NamedTuple):
    """A ray within one layer. Its steepness is positive downwards, and linear in the run."""

    start: Level
    stop: Level
    before: float
    after: float
    gone: float  # horizontally, before it starts
    run: float
    layer: int
    heading: int
    turns: int  # still to come when it starts


@inlined
def _first_arc(layers: ndarray, ends: Ends, ray: Ray) -> Arc:
    steepness = ray.heading * steepness_at(ray, ends.top.speed)
    return _arc(layers, ends, ray, ends.top, steepness, 0.0, ends.top.layer, ray.heading, ray.turns)


@inlined
def _next_arc(layers: ndarray, ends: Ends, ray: Ray, arc: Arc) -> Arc:
    layer, heading, turns = arc.layer + arc.heading, arc.heading, arc.turns
    if _turns_in(ray, arc.layer, heading, turns):
        layer, heading, turns = arc.layer, -heading, turns - 1
    return _arc(layers, ends, ray, arc.stop, arc.after, arc.gone + arc.run, layer, heading, turns)


@inlined
def _turns_in(ray: Ray, layer: int, heading: int, turns: int) -> bool:
    return turns > 0 and layer == (ray.lower if heading > 0 else ray.upper)


@inlined
def _arrives(ends: Ends, arc: Arc) -> bool:
    return arc.turns == 0 and arc.layer == ends.bottom.layer


@inlined
def _arc(
    layers: ndarray,
    ends: Ends,
    ray: Ray,
    start: Level,
    before: float,
    gone: float,
    layer: int,
    heading: int,
    turns: int,
) -> Arc:
    """To a turn, to the bottom end, or to the layer's edge."""
    if _turns_in(ray, layer, heading, turns):
        speed, gradient = math.sqrt(start.speed**2 + before**2), layers[layer, GRADIENT]
        stop = Level(start.depth + before**2 / ((speed + start.speed) * gradient), speed, layer)
        after, run = 0.0, before / gradient
    elif turns == 0 and layer == ends.bottom.layer:
        stop = ends.bottom
        after, run = heading * steepness_at(ray, stop.speed), ends.apart - gone
    else:
        stop = edge_of(layers, layer + (heading > 0))
        after = heading * steepness_at(ray, stop.speed)
        run = (stop.depth - start.depth) * (start.speed + stop.speed) / (before + after)
    return Arc(start, stop, before, after, gone, run, layer, heading, turns)


@inlined
def is_clear(layers: ndarray, ends: Ends, ray: Ray, course: Course) -> bool:
    """Two parabolas, one under the ray and one over it, settle most cases at once."""
    if not len(course.terrain.grid.z):
        return True
    first = _first_arc(layers, ends, ray)
    least, most = _sags(layers, ends, ray, first)
    drop = ends.bottom.depth - ends.top.depth
    found = _obstacle(course, 0.0, ends.apart, ends.top.depth, drop, most)
    if found < 0:
        return True
    u, v = course.u + found * ends.apart * course.du, course.v + found * ends.apart * course.dv
    highest = -ends.top.depth - found * (drop + least * (1 - found))
    if is_buried(course.terrain.grid.z, u, v, highest - course.clearance):
        return False
    if _obstacle(course, 0.0, ends.apart, ends.top.depth, drop, least) >= 0:
        return False
    arc = first
    while not _is_blocked(arc, course):
        if _arrives(ends, arc):
            return True
        arc = _next_arc(layers, ends, ray, arc)
    return False


@inlined
def shadow_on(ends: Ends, course: Course, arch: float, guess: float) -> float:
    """A share of the way at which the seabed blocks an `arch` above the chord, or CLEAR."""
    z, drop = course.terrain.grid.z, ends.bottom.depth - ends.top.depth
    if not len(z) or arch == math.inf:
        return CLEAR
    u, v = course.u + guess * ends.apart * course.du, course.v + guess * ends.apart * course.dv
    highest = -ends.top.depth - guess * (drop - arch * (1 - guess))
    if is_buried(z, u, v, highest - course.clearance):
        return guess
    found = _obstacle(course, 0.0, ends.apart, ends.top.depth, drop, -arch)
    cells = ends.apart * (abs(course.du) + abs(course.dv))
    return min(found + 1 / (cells + 1), (1 + found) / 2) if found >= 0 else CLEAR


@inlined
def _sags(layers: ndarray, ends: Ends, ray: Ray, arc: Arc) -> tuple[float, float]:
    """Bounds on b, where at a share t of the way the ray is b·t·(1 − t) below its chord.

    A smooth chain of arcs keeps to one side of a parabola if the Bézier points of each arc do.
    """
    least, most = math.inf, -math.inf
    per_metre, drop = 1 / ends.apart, ends.bottom.depth - ends.top.depth
    slope = arc.before / arc.start.speed
    while True:
        last_slope = arc.after / arc.stop.speed
        first, last = arc.gone * per_metre, (arc.gone + arc.run) * per_metre
        chord = ends.top.depth + drop * (first + last) / 2
        ahead = arc.start.depth + slope * arc.run / 2 - chord
        behind = arc.stop.depth - last_slope * arc.run / 2 - chord
        slack = arc.run * abs(last_slope - slope) ** 3 / 8
        scale = 1 / max((first + last) / 2 - first * last, 1e-9)
        if arc.run > 0:
            least = min(least, (min(ahead, behind) - slack) * scale)
            most = max(most, (max(ahead, behind) + slack) * scale)
        if _arrives(ends, arc):
            return least, most
        arc, slope = _next_arc(layers, ends, ray, arc), last_slope


@compiled
def _obstacle(
    course: Course, gone: float, run: float, depth: float, drop: float, sag: float
) -> float:
    u, v = course.u + gone * course.du, course.v + gone * course.dv
    path = Stretch(
        u, v, -depth - course.clearance, run * course.du, run * course.dv, -drop - sag, sag
    )
    return obstacle(course.terrain, path)


@inlined
def _is_blocked(arc: Arc, course: Course) -> bool:
    """The arc is cut into parabolas that keep within GRAZE of it."""
    depth, speed, steepness = arc.start.depth, arc.start.speed, arc.before
    slope, last_slope = steepness / speed, arc.after / arc.stop.speed
    cubic = abs(arc.run * (slope + last_slope) - 2 * (arc.stop.depth - depth)) / 20
    error = cubic + arc.run * abs(last_slope - slope) ** 3 / 16
    pieces = 1
    while error > GRAZE * pieces**3 and pieces < 100:
        pieces += 1
    gone, run = arc.gone, arc.run / pieces
    for left in range(pieces - 1, -1, -1):
        drop, next_slope = arc.stop.depth - depth, last_slope
        if left:
            steeper = steepness + (arc.after - arc.before) / pieces
            faster = math.sqrt(speed**2 + (steepness - steeper) * (steepness + steeper))
            drop, next_slope = run * (steepness + steeper) / (speed + faster), steeper / faster
            speed, steepness = faster, steeper
        if _obstacle(course, gone, run, depth, drop, (slope - next_slope) * run / 2) >= 0:
            return True
        depth, slope, gone = depth + drop, next_slope, gone + run
    return False
