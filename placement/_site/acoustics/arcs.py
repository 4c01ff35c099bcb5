"""Testing whether the seabed blocks a known ray, by following the ray one arc at a time.

The chord is the straight line between the ray's ends. The sag of a parabola between the same ends
is the b for which the parabola lies b·t·(1 − t) below the chord at a fraction t of the way.
`rays.py` defines the other terms, such as steepness and run.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._site.acoustics.profile import GRADIENT
from placement._site.acoustics.rays import Ends, Level, Ray, layer_top, steepness_at
from placement._site.terrain.line_of_sight import (
    CLEAR,
    GRAZE,
    Stretch,
    Terrain,
    find_blockage,
    is_buried,
)


class Course(NamedTuple):
    """The map line that a sound ray follows across the seabed grid, from its shallower end.

    Attributes:
        terrain: The seabed.
        u: The position of the shallower end, in grid columns.
        v: The position of the shallower end, in grid rows.
        du: The change in `u` for each horizontal metre towards the deeper end.
        dv: The change in `v` for each horizontal metre towards the deeper end.
        clearance: The least height, in metres, at which the ray may pass over the seabed.
    """

    terrain: Terrain
    u: float
    v: float
    du: float
    dv: float
    clearance: float


class Arc(NamedTuple):
    """A piece of a sound ray that stays in one water layer and goes only down or only up.

    Steepness here means the ray's slope times the local sound speed, positive downwards. It changes
    linearly with horizontal distance.

    Attributes:
        start: The depth and sound speed where the arc starts.
        stop: The depth and sound speed where the arc stops.
        before: The steepness at `start`, in m/s.
        after: The steepness at `stop`, in m/s.
        gone: The horizontal distance from the ray's shallower end to `start`, in metres.
        run: The horizontal length of the arc, in metres.
        layer: The index of the layer that holds the arc.
        heading: +1 if the arc goes down, and −1 if it goes up.
        turns: The number of times after `start` that the ray reverses between down and up.
    """

    start: Level
    stop: Level
    before: float
    after: float
    gone: float
    run: float
    layer: int
    heading: int
    turns: int


@inlined
def _first_arc(layers: ndarray, ends: Ends, ray: Ray) -> Arc:
    """Return the first piece of a sound ray, which starts at the shallower of its two `ends`.

    The piece stays within one of the sound-speed `layers`, and goes only down or only up.
    """
    steepness = ray.heading * steepness_at(ray, ends.top.speed)
    return _arc(layers, ends, ray, ends.top, steepness, 0.0, ends.top.layer, ray.heading, ray.turns)


@inlined
def _next_arc(layers: ndarray, ends: Ends, ray: Ray, arc: Arc) -> Arc:
    """Return the piece of a sound ray that follows the piece `arc`.

    A new piece starts where the ray reverses between down and up, or where it enters another of the
    sound-speed `layers`.
    """
    layer, heading, turns = arc.layer + arc.heading, arc.heading, arc.turns
    if _turns_in(ray, arc.layer, heading, turns):
        layer, heading, turns = arc.layer, -heading, turns - 1
    return _arc(layers, ends, ray, arc.stop, arc.after, arc.gone + arc.run, layer, heading, turns)


@inlined
def _turns_in(ray: Ray, layer: int, heading: int, turns: int) -> bool:
    """Tell whether a sound ray's next turning point lies in the water layer with index `layer`.

    At a turning point, the ray changes from going down to going up, or the reverse. `turns` is the
    number of turning points still ahead. `heading` is +1 if the ray is now going down, and −1 if it
    is going up.
    """
    return turns > 0 and layer == (ray.lower if heading > 0 else ray.upper)


@inlined
def _arrives(ends: Ends, arc: Arc) -> bool:
    """Tell whether `arc` is the last piece of a sound ray, which reaches the deeper of `ends`."""
    return arc.turns == 0 and arc.layer == ends.bottom.layer


@inlined
def _arc(
    layers: ndarray,
    ends: Ends,
    ray: Ray,
    start: Level,
    start_steepness: float,
    start_distance: float,
    layer: int,
    heading: int,
    turns: int,
) -> Arc:
    """Follow a sound ray from `start` through one water layer, and return that piece of the ray.

    The piece stops where the ray reverses between down and up, reaches its deeper end, or leaves
    the layer.

    Args:
        layers: The table of sound-speed layers.
        ends: The two positions that the ray joins.
        ray: The ray to follow.
        start: The depth and sound speed where the piece starts.
        start_steepness: The ray's slope times the sound speed at `start`, positive downwards.
        start_distance: The horizontal metres from the ray's shallower end to `start`.
        layer: The index of the layer that holds the piece.
        heading: +1 if the piece goes down, and −1 if it goes up.
        turns: The number of reversals that the ray has yet to make.
    """
    if _turns_in(ray, layer, heading, turns):
        speed, gradient = math.sqrt(start.speed**2 + start_steepness**2), layers[layer, GRADIENT]
        stop = Level(
            start.depth + start_steepness**2 / ((speed + start.speed) * gradient), speed, layer
        )
        stop_steepness, run = 0.0, start_steepness / gradient
    elif turns == 0 and layer == ends.bottom.layer:
        stop = ends.bottom
        stop_steepness, run = heading * steepness_at(ray, stop.speed), ends.apart - start_distance
    else:
        stop = layer_top(layers, layer + (heading > 0))
        stop_steepness = heading * steepness_at(ray, stop.speed)
        run = (
            (stop.depth - start.depth)
            * (start.speed + stop.speed)
            / (start_steepness + stop_steepness)
        )
    return Arc(
        start, stop, start_steepness, stop_steepness, start_distance, run, layer, heading, turns
    )


@inlined
def is_clear(layers: ndarray, ends: Ends, ray: Ray, course: Course) -> bool:
    """Tell whether a sound ray stays at least `course.clearance` metres above the seabed.

    `ray` joins the two `ends`, and is bent by the water `layers`. `course` holds the seabed, and
    the ray's line on the map.
    """
    if not len(course.terrain.grid.z):
        return True
    first = _first_arc(layers, ends, ray)
    least_sag, most_sag = _sag_bounds(layers, ends, ray, first)
    drop = ends.bottom.depth - ends.top.depth
    # If the parabola below the ray is clear, the ray is clear too.
    blocked_at = _blockage_on_piece(course, 0.0, ends.apart, ends.top.depth, drop, most_sag)
    if blocked_at < 0:
        return True
    # If the parabola above the ray is blocked, the ray is blocked too. Try the same spot first.
    u, v = (
        course.u + blocked_at * ends.apart * course.du,
        course.v + blocked_at * ends.apart * course.dv,
    )
    highest = -ends.top.depth - blocked_at * (drop + least_sag * (1 - blocked_at))
    if is_buried(course.terrain.grid.z, u, v, highest - course.clearance):
        return False
    if _blockage_on_piece(course, 0.0, ends.apart, ends.top.depth, drop, least_sag) >= 0:
        return False
    arc = first
    while not _is_blocked(arc, course):
        if _arrives(ends, arc):
            return True
        arc = _next_arc(layers, ends, ray, arc)
    return False


@inlined
def find_shadow(ends: Ends, course: Course, arch: float, guess: float) -> float:
    """Test quickly whether the seabed blocks every sound ray between two `ends`.

    No ray is traced. Instead, one parabola that lies above every possible ray is tested.

    Args:
        ends: The two positions that the sound must join.
        course: The seabed, and the line on the map from the shallower end to the deeper end.
        arch: How high the parabola rises. At a fraction t of the way, it is arch·t·(1 − t) metres
            above the straight line between the ends. Pass inf to skip the test.
        guess: The fraction of the way at which a blockage is most likely. It is tested first.

    Returns:
        If every ray is blocked, the approximate place of the blockage, as a fraction of the way.
        Otherwise `CLEAR` (−1), which means only that some ray might get through.
    """
    z, drop = course.terrain.grid.z, ends.bottom.depth - ends.top.depth
    if not len(z) or arch == math.inf:
        return CLEAR
    u, v = course.u + guess * ends.apart * course.du, course.v + guess * ends.apart * course.dv
    highest = -ends.top.depth - guess * (drop - arch * (1 - guess))
    if is_buried(z, u, v, highest - course.clearance):
        return guess
    blocked_at = _blockage_on_piece(course, 0.0, ends.apart, ends.top.depth, drop, -arch)
    cells = ends.apart * (abs(course.du) + abs(course.dv))
    return min(blocked_at + 1 / (cells + 1), (1 + blocked_at) / 2) if blocked_at >= 0 else CLEAR


@inlined
def _sag_bounds(layers: ndarray, ends: Ends, ray: Ray, arc: Arc) -> tuple[float, float]:
    """Find two parabolas that enclose a sound ray, one above it and one below it.

    Parabolas are quicker than the ray to test against the seabed. Both join the ray's `ends`. At a
    fraction t of the way, each is b·t·(1 − t) metres below the straight line between the ends.

    The ray is a chain of circular arcs, and `arc` must be the first of them. The bounds come from
    the arcs' Bézier control points.

    Returns:
        The coefficient b of the upper parabola, and then that of the lower parabola.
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
def _blockage_on_piece(
    course: Course, start_distance: float, run: float, depth: float, drop: float, sag: float
) -> float:
    """Find where the seabed blocks a parabolic piece of a sound path.

    Args:
        course: The path's line across the seabed grid, and the clearance that it needs.
        start_distance: The horizontal distance along `course` at which the piece starts, in metres.
        run: The horizontal length of the piece, in metres.
        depth: The depth at the start of the piece, in metres.
        drop: The depth at the end of the piece minus `depth`.
        sag: The piece is sag·t·(1 − t) metres below its chord at a fraction t of the way.

    Returns:
        A fraction of the piece at which it is blocked, or else `CLEAR` (−1).
    """
    u, v = course.u + start_distance * course.du, course.v + start_distance * course.dv
    path = Stretch(
        u, v, -depth - course.clearance, run * course.du, run * course.dv, -drop - sag, sag
    )
    return find_blockage(course.terrain, path)


@inlined
def _is_blocked(arc: Arc, course: Course) -> bool:
    """Tell whether the seabed blocks `arc`, a circular piece of a sound ray.

    `course` holds the seabed, and the ray's line on the map. For the test, the arc is approximated
    to about 1 mm by a chain of at most 100 parabolas.
    """
    depth, speed, steepness = arc.start.depth, arc.start.speed, arc.before
    slope, last_slope = steepness / speed, arc.after / arc.stop.speed
    cubic = abs(arc.run * (slope + last_slope) - 2 * (arc.stop.depth - depth)) / 20
    error = cubic + arc.run * abs(last_slope - slope) ** 3 / 16
    pieces = 1
    while error > GRAZE * pieces**3 and pieces < 100:
        pieces += 1
    start_distance, run = arc.gone, arc.run / pieces
    for pieces_left in range(pieces - 1, -1, -1):
        drop, next_slope = arc.stop.depth - depth, last_slope
        if pieces_left:
            next_steepness = steepness + (arc.after - arc.before) / pieces
            next_speed = math.sqrt(
                speed**2 + (steepness - next_steepness) * (steepness + next_steepness)
            )
            drop, next_slope = (
                run * (steepness + next_steepness) / (speed + next_speed),
                next_steepness / next_speed,
            )
            speed, steepness = next_speed, next_steepness
        if (
            _blockage_on_piece(
                course, start_distance, run, depth, drop, (slope - next_slope) * run / 2
            )
            >= 0
        ):
            return True
        depth, slope, start_distance = depth + drop, next_slope, start_distance + run
    return False
