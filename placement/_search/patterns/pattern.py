"""The layouts that a surveyor would draw: a ladder along a corridor, a lattice over an area."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely
from numpy import ndarray

from placement._search.patterns.grid_search import Tuning, scanned, zoomed
from placement._search.space import Space
from placement._search.strategies.base import Strategy
from placement._site.geometry.survey_lines import distances_along

Plan = Callable[[ndarray], ndarray]  # from rows of parameters to the free beacons' x and y
Families = tuple[list[tuple[str, Plan]], list[ndarray]]  # by name; and the axes of their parameters


@dataclass(frozen=True)
class _PatternsSettings(Tuning):
    """Ladders and lattices have more parameters and families, so each gets fewer trials."""

    sizes: int = 12
    zooms: int = 4
    zoom: float = 2
    first_step: float = 0.5
    stencil: int = 3
    points: tuple[int, int] = (256, 512)
    tuned_families: int = 2
    offsets: tuple[float, float] = (0.04, 1.5)  # of a ladder's rails from the route
    overhangs: tuple[float, float] = (-1, 1)  # of its ends, in rungs
    row_offsets: tuple[float, float] = (0.08, 0.8)  # A row has its own: it keeps in range, and
    row_overhangs: tuple[float, float] = (-0.9, 0.1)  # its ends lie inside those of the track.
    spacings: tuple[float, float] = (0.3, 2.5)  # times that of a lattice that just fills the job


PATTERNS = _PatternsSettings()


def best_pattern(strategy: Strategy) -> tuple[str, ndarray] | None:
    """The best pattern's name and layout, its spacing and offset tuned. None if none is allowed.

    A beacon whose place is not allowed moves to the nearest that is, as it would on a chart.
    """
    space = strategy.space
    if space.free < 1:
        return None

    def layouts(plan: Plan, shapes: ndarray) -> ndarray:
        sites = space.at(plan(shapes[:, :-1]), shapes[:, -1:].clip(0, 1))
        return space.with_fixed(space.snapped(sites.reshape(-1, 3))[0].reshape(sites.shape))

    line = space.scene.route_line
    along = _rows if "row" in space.accuracy.reference_patterns else _ladders
    plans, axes = _lattices(space) if line is None else along(space, line)
    axes.append(np.linspace(0, 1, 3 if space.has_depth_range else 1))
    found = []
    for name, plan in plans:
        family = partial(layouts, plan)
        if best := scanned(strategy, family, axes, PATTERNS.points[0]):
            found.append((best[0], name, family, best[1]))
    if not found:
        return None
    # Families that are close after the scan may change places once tuned.
    found = sorted(found, key=lambda each: each[0])[: PATTERNS.tuned_families]
    tuned = [(zoomed(strategy, family, axes, at, PATTERNS), name) for _, name, family, at in found]
    (_, layout), name = min(tuned, key=lambda each: each[0][0])
    return name, layout


def _ladders(space: Space, line: shapely.LineString) -> Families:
    """Their parameters are the log of the offset to each side, and the overhang at both ends."""
    index = np.arange(space.free)
    sides = 1 - 2 * (index % 2)
    plans: list[tuple[str, Plan]] = [("paired ladder", partial(_rungs, line, index // 2, sides))]
    plans += [("staggered ladder", partial(_rungs, line, index, way * sides)) for way in (1, -1)]
    offsets = np.log(space.scale * np.geomspace(*PATTERNS.offsets, PATTERNS.sizes))
    return plans, [offsets, np.linspace(*PATTERNS.overhangs, 5)]


def _rows(space: Space, line: shapely.LineString) -> Families:
    """Likewise, with an overhang for each end. A row may start with two beacons abreast."""
    index = np.arange(space.free)
    plans: list[tuple[str, Plan]] = [
        ("staggered row", partial(_rungs, line, rungs, way * (1 - 2 * (index % 2))))
        for rungs in (index, (index - 1).clip(min=0))
        for way in (1, -1)
    ]
    offsets = np.log(space.scale * np.geomspace(*PATTERNS.row_offsets, PATTERNS.sizes // 2))
    return plans, [offsets, *[np.linspace(*PATTERNS.row_overhangs, 5)] * 2]


def _rungs(line: shapely.LineString, rungs: ndarray, sides: ndarray, shapes: ndarray) -> ndarray:
    """Beacons to these `sides` of a line, abreast of evenly spaced `rungs`."""
    vertices, length = shapely.get_coordinates(line), line.length
    chainage, spacing = distances_along(vertices), length / (rungs.max() + 1)

    def on_line(along: ndarray) -> ndarray:
        return np.stack([np.interp(along, chainage, axis) for axis in vertices.T], axis=-1)

    before, after = shapes[:, 1:2] * spacing, shapes[:, -1:] * spacing
    along = (rungs / max(rungs.max(), 1)) * (length + before + after) - before
    within = along.clip(0, length)
    # The heading is that of a chord, so that rungs fan out smoothly round a bend.
    heading = on_line(within + spacing / 2) - on_line(within - spacing / 2)
    heading /= np.linalg.norm(heading, axis=-1, keepdims=True) + 1e-30
    across = (np.exp(shapes[:, :1]) * sides)[..., None] * heading[..., ::-1] * [-1, 1]
    return on_line(within) + (along - within)[..., None] * heading + across


def _lattices(space: Space) -> Families:
    """Their parameters are the log of the spacing, and the shift along and across the region."""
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

    def lattice(nodes: ndarray, shapes: ndarray) -> ndarray:
        """The nodes nearest to the region, and of those inside it, nearest to its middle."""
        offsets = np.exp(shapes[:, :1, None]) * (nodes + shapes[:, None, 1:]) @ frame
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
    spacings = np.log(typical * np.geomspace(*PATTERNS.spacings, PATTERNS.sizes))
    return plans, [spacings, np.array([0, 0.5]), np.array([0, 0.5])]
