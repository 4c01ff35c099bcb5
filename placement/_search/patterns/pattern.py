"""Regular layouts that a surveyor would draw: a ladder along a corridor, or a lattice elsewhere."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import shapely
from numpy import ndarray

from placement._search.patterns.grid_search import GridSearch
from placement._search.space import Space
from placement._search.strategies.base import Strategy
from placement._site.geometry.survey_lines import distances_along

Plan = Callable[[ndarray], ndarray]  # Turns rows of parameters into the free beacons' x and y.
# The named variants of one kind of pattern, and the values of each parameter on the coarse grid.
Families = tuple[list[tuple[str, Plan]], list[ndarray]]

# Patterns have more parameters and variants than the ring, so each gets a smaller search.
_SEARCH = GridSearch(refinements=4, first_step=0.5, shrinkage=2, nodes=3, fine_points=512)
_SIZES = 12  # The coarse grid has this many offsets or spacings.
_REFINED_VARIANTS = 2  # Variants that are close on the coarse grid may change places once refined.
# The range of a ladder's offset from the route, in scales, and of its overhang, in rung spacings.
_MIN_OFFSET, _MAX_OFFSET = 0.04, 1.5
_MIN_OVERHANG, _MAX_OVERHANG = -1, 1
# A row must stay in range of the track, and its ends lie inside those of the track.
_MIN_ROW_OFFSET, _MAX_ROW_OFFSET = 0.08, 0.8
_MIN_ROW_OVERHANG, _MAX_ROW_OVERHANG = -0.9, 0.1
# The range of a lattice's spacing, as multiples of the spacing that would just fill the region.
_MIN_SPACING, _MAX_SPACING = 0.3, 2.5


def best_pattern(strategy: Strategy) -> tuple[str, ndarray] | None:
    """Find the best regular pattern of beacons, tuning its spacing and offset to the objective.

    A pattern is a ladder (two parallel rows), a zigzag row or a lattice. If it puts a beacon in a
    forbidden place, that beacon moves to the nearest allowed position.

    Returns:
        The pattern's name and its layout (n, 3), or None if the constraints allow no pattern.
    """
    space = strategy.space
    if space.free < 1:
        return None

    def layouts(plan: Plan, parameters: ndarray) -> ndarray:
        sites = space.sites_at(plan(parameters[:, :-1]), parameters[:, -1:].clip(0, 1))
        return space.with_fixed(space.projected_sites(sites.reshape(-1, 3))[0].reshape(sites.shape))

    line = space.scene.route_line
    along = _rows if "row" in space.objective.accuracy.reference_patterns else _ladders
    plans, axes = _lattices(space) if line is None else along(space, line)
    axes.append(np.linspace(0, 1, 3 if space.has_depth_range else 1))
    found = []
    for name, plan in plans:
        family = partial(layouts, plan)
        if best := _SEARCH.coarse(strategy, family, axes):
            found.append((best[0], name, family, best[1]))
    if not found:
        return None
    found = sorted(found, key=lambda each: each[0])[:_REFINED_VARIANTS]
    tuned = [(_SEARCH.refine(strategy, family, axes, at), name) for _, name, family, at in found]
    (_, layout), name = min(tuned, key=lambda each: each[0][0])
    return name, layout


def _ladders(space: Space, line: shapely.LineString) -> Families:
    """List the ladder layouts to try along `line`: two rows of beacons, paired or staggered.

    A ladder has two parameters. One is the logarithm of the rows' distance from the line. The other
    is how far the rows extend past both ends of the line.

    Returns:
        Each variant's name and the function that builds it, and the values to try for each
        parameter.
    """
    index = np.arange(space.free)
    sides = 1 - 2 * (index % 2)
    plans: list[tuple[str, Plan]] = [("paired ladder", partial(_rungs, line, index // 2, sides))]
    plans += [("staggered ladder", partial(_rungs, line, index, way * sides)) for way in (1, -1)]
    offsets = np.log(space.scale * np.geomspace(_MIN_OFFSET, _MAX_OFFSET, _SIZES))
    return plans, [offsets, np.linspace(_MIN_OVERHANG, _MAX_OVERHANG, 5)]


def _rows(space: Space, line: shapely.LineString) -> Families:
    """List the zigzag layouts of beacons to try along `line`.

    The beacons alternate between the two sides of the line. One variant starts with a beacon on
    each side. A layout has three parameters. The first is the logarithm of the beacons' distance
    from the line. The other two say how far the zigzag extends past each end of the line.

    Returns:
        Each variant's name and the function that builds it, and the values to try for each
        parameter.
    """
    index = np.arange(space.free)
    plans: list[tuple[str, Plan]] = [
        ("staggered row", partial(_rungs, line, rungs, way * (1 - 2 * (index % 2))))
        for rungs in (index, (index - 1).clip(min=0))
        for way in (1, -1)
    ]
    offsets = np.log(space.scale * np.geomspace(_MIN_ROW_OFFSET, _MAX_ROW_OFFSET, _SIZES // 2))
    return plans, [offsets, *[np.linspace(_MIN_ROW_OVERHANG, _MAX_ROW_OVERHANG, 5)] * 2]


def _rungs(
    line: shapely.LineString, rungs: ndarray, sides: ndarray, parameters: ndarray
) -> ndarray:
    """Compute the x and y (L, n, 2) of beacons beside evenly spaced points (rungs) on `line`.

    Args:
        line: The centre line.
        rungs: The number (n,) of each beacon's rung.
        sides: 1 for each beacon (n,) on the left of the line, and −1 for one on the right.
        parameters: One row for each layout. It holds the logarithm of the beacons' distance from
            the line, and then how far the rungs extend past the line's ends, in rung spacings.
    """
    vertices, length = shapely.get_coordinates(line), line.length
    chainage, spacing = distances_along(vertices), length / (rungs.max() + 1)

    def on_line(along: ndarray) -> ndarray:
        return np.stack([np.interp(along, chainage, axis) for axis in vertices.T], axis=-1)

    before, after = parameters[:, 1:2] * spacing, parameters[:, -1:] * spacing
    along = (rungs / max(rungs.max(), 1)) * (length + before + after) - before
    within = along.clip(0, length)
    # The heading is that of a chord, so that rungs turn smoothly around a bend.
    heading = on_line(within + spacing / 2) - on_line(within - spacing / 2)
    heading /= np.linalg.norm(heading, axis=-1, keepdims=True) + 1e-30
    across = (np.exp(parameters[:, :1]) * sides)[..., None] * heading[..., ::-1] * [-1, 1]
    return on_line(within) + (along - within)[..., None] * heading + across


def _lattices(space: Space) -> Families:
    """List the square and triangular lattices of beacons to try, aligned with the region.

    A lattice's parameters are the logarithm of its spacing, and its shifts along and across the
    region.

    Returns:
        Each variant's name and the function that builds it, and the values to try for each
        parameter.
    """
    region, count = space.scene.region, space.free
    points = region.extremes[:, :2] if region.outline is None else None
    shape = region.outline.polygon if region.outline else shapely.MultiPoint(points)
    corners = shapely.get_coordinates(
        shapely.oriented_envelope(shape.buffer(1e-6 * space.scale, cap_style="square"))
    )
    sides = sorted(np.diff(corners[:3], axis=0), key=np.linalg.norm, reverse=True)
    frame = np.array([side / np.linalg.norm(side) for side in sides])
    aspect = min(math.hypot(*sides[0]) / math.hypot(*sides[1]), count)
    along, across = (math.ceil(math.sqrt(count * stretch)) + 1 for stretch in (aspect, 1))
    square = np.mgrid[-along : along + 1, -across : across + 1].reshape(2, -1).T.astype(float)

    def lattice(nodes: ndarray, parameters: ndarray) -> ndarray:
        """Return the beacons' x and y for a lattice, for each row of `parameters`.

        `nodes` is the lattice at a spacing of 1. Each row of `parameters` holds the logarithm of
        the spacing, and two shifts. The beacons take the nodes that are nearest to the region. Ties
        go to the nodes nearest to the region's middle.
        """
        offsets = np.exp(parameters[:, :1, None]) * (nodes + parameters[:, None, 1:]) @ frame
        xy, keys = corners[:4].mean(axis=0) + offsets, np.linalg.norm(offsets, axis=2)
        if region.outline:
            outside = region.outline.signed_distance(xy.reshape(-1, 2)).reshape(keys.shape)
            keys = outside.clip(min=0) + 1e-3 * keys
        return np.take_along_axis(xy, np.argsort(keys)[:, :count, None], axis=1)

    plans: list[tuple[str, Plan]] = [("square lattice", partial(lattice, square))]
    for rows in (0, 1):  # Every other row, or column, is shifted by half.
        nodes = square.copy()
        nodes[:, 1 - rows] += square[:, rows] % 2 / 2
        nodes[:, rows] *= math.sqrt(3) / 2
        plans.append(("triangular lattice", partial(lattice, nodes)))
    typical = 2 * max(space.scale, region.radius) / math.sqrt(count)
    spacings = np.log(typical * np.geomspace(_MIN_SPACING, _MAX_SPACING, _SIZES))
    return plans, [spacings, np.array([0, 0.5]), np.array([0, 0.5])]
