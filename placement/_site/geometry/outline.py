"""Shapes on the map. Each is a core (a point, a path or a polygon) grown by a radius."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy import ndarray

from placement._compiled import compiled, inlined

_RUN = 64  # edges, passed over together if their box is out of the way


@dataclass(frozen=True, eq=False)
class Outline:
    """Distances are exact, so a disc is round; only sampling and drawing use `polygon`."""

    core: shapely.Geometry
    radius: float = 0.0

    @cached_property
    def polygon(self) -> shapely.Geometry:
        return self.core.buffer(self.radius, quad_segs=90) if self.radius else self.core

    @cached_property
    def filled(self) -> bool:
        return bool(shapely.get_dimensions(self.core) == 2)

    @cached_property
    def segments(self) -> ndarray:
        """The core's edges, as rows of x, y, x, y. The first row of each run adds the run's box."""
        edges = edges_of(self.core)
        firsts, boxes = np.arange(0, len(edges), _RUN), np.zeros(edges.shape)
        boxes[firsts, :2] = np.minimum.reduceat(np.minimum(edges[:, :2], edges[:, 2:]), firsts)
        boxes[firsts, 2:] = np.maximum.reduceat(np.maximum(edges[:, :2], edges[:, 2:]), firsts)
        return np.hstack([edges, boxes])

    def signed_distance(self, xy: ndarray) -> ndarray:
        """From each place to the edge: negative inside."""
        return self._nearest(xy)[:, 0]

    def clamp(self, xy: ndarray) -> ndarray:
        """The nearest places inside."""
        found = self._nearest(xy)
        return xy - np.maximum(found[:, :1], 0) * found[:, 1:]

    def _nearest(self, xy: ndarray) -> ndarray:
        found = np.empty((len(xy), 3))
        _nearest_to_each(
            self.segments, self.radius, self.filled, np.array(xy, float, order="C"), found
        )
        return found


def edges_of(geometry: shapely.Geometry) -> ndarray:
    """Every edge as a row of x, y, x, y. A lone point is an edge of no length."""
    lines = geometry.boundary if shapely.get_dimensions(geometry) == 2 else geometry
    chains = [shapely.get_coordinates(part) for part in shapely.get_parts(lines)]
    return np.vstack([np.hstack([xy[:-1], xy[1:]] if len(xy) > 1 else [xy, xy]) for xy in chains])


@inlined
def nearest_edge(
    segments: ndarray, radius: float, filled: bool, x: float, y: float
) -> tuple[float, float, float]:
    """The signed distance from an outline's edge, and the direction in which it grows."""
    least, away_x, away_y, inside = math.inf, 0.0, 0.0, False
    for first in range(0, len(segments), _RUN):
        dx, dy = x - segments[first, 0], y - segments[first, 1]
        if dx * dx + dy * dy < least:
            least, away_x, away_y = dx * dx + dy * dy, dx, dy
    for first in range(0, len(segments), _RUN):
        off_x = max(segments[first, 4] - x, x - segments[first, 6], 0.0)
        off_y = max(segments[first, 5] - y, y - segments[first, 7], 0.0)
        may_cross = filled and off_y == 0 and x <= segments[first, 6]
        if off_x * off_x + off_y * off_y > least and not may_cross:
            continue
        for k in range(first, min(first + _RUN, len(segments))):
            px, py = x - segments[k, 0], y - segments[k, 1]
            ex, ey = segments[k, 2] - segments[k, 0], segments[k, 3] - segments[k, 1]
            along = min(max((px * ex + py * ey) / (ex * ex + ey * ey + 1e-300), 0.0), 1.0)
            dx, dy = px - along * ex, py - along * ey
            if dx * dx + dy * dy < least:
                least, away_x, away_y = dx * dx + dy * dy, dx, dy
            if (segments[k, 1] > y) != (segments[k, 3] > y) and px < ex * py / ey:
                inside = not inside
    if least == 0:
        return -radius, 0.6, 0.8  # On the core itself, any way will do.
    distance = -math.sqrt(least) if filled and inside else math.sqrt(least)
    return distance - radius, away_x / distance, away_y / distance


@compiled
def _nearest_to_each(
    segments: ndarray, radius: float, filled: bool, xy: ndarray, found: ndarray
) -> None:
    for k in range(len(xy)):
        distance, away_x, away_y = nearest_edge(segments, radius, filled, xy[k, 0], xy[k, 1])
        found[k, 0], found[k, 1], found[k, 2] = distance, away_x, away_y
