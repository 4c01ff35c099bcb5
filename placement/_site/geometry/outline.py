"""Shapes on the map, and the signed distance to their edges."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy import ndarray

from placement._compiled import compiled, inlined

# Edges are grouped by this many, so that the search for the nearest edge can skip a whole group
# whose bounding box is too far away.
_GROUP_SIZE = 64


@dataclass(frozen=True, eq=False)
class Outline:
    """A shape on the map: all positions within `radius` metres of a `core` geometry.

    The core is a point for a disc, a path for a corridor, or a polygon. Distances are computed from
    the core, so they are exact and a disc is truly round.
    """

    core: shapely.Geometry
    radius: float = 0.0

    @cached_property
    def polygon(self) -> shapely.Geometry:
        """The shape as a polygon, whose short edges approximate any curves."""
        return self.core.buffer(self.radius, quad_segs=90) if self.radius else self.core

    @cached_property
    def filled(self) -> bool:
        """Whether the shape is built on a polygon, rather than by widening a point or a path."""
        return bool(shapely.get_dimensions(self.core) == 2)

    @cached_property
    def segments(self) -> ndarray:
        """A table of line segments, (m, 8), from which distances to this shape are computed.

        The segments are the edges of the polygon, path or point on which the shape is built. The
        first four columns are x0, y0, x1 and y1. The rows form groups of 64, so that a search can
        skip a distant group. A group's first row holds the group's bounding box in its last four
        columns: west, south, east and north.
        """
        edges = edges_of(self.core)
        firsts, boxes = np.arange(0, len(edges), _GROUP_SIZE), np.zeros(edges.shape)
        boxes[firsts, :2] = np.minimum.reduceat(np.minimum(edges[:, :2], edges[:, 2:]), firsts)
        boxes[firsts, 2:] = np.maximum.reduceat(np.maximum(edges[:, :2], edges[:, 2:]), firsts)
        return np.hstack([edges, boxes])

    def signed_distance(self, xy: ndarray) -> ndarray:
        """Return the distance from each of the (p, 2) positions to the edge, negative inside."""
        return self._nearest(xy)[:, 0]

    def clamp(self, xy: ndarray) -> ndarray:
        """Return the nearest position within the shape to each of the (p, 2) positions `xy`."""
        nearest = self._nearest(xy)
        return xy - np.maximum(nearest[:, :1], 0) * nearest[:, 1:]

    def _nearest(self, xy: ndarray) -> ndarray:
        """Compute the signed distance from each of the (p, 2) positions `xy` to the shape's edge.

        The result is (p, 3): the distance, which is negative inside, and its gradient in x and y.
        """
        nearest = np.empty((len(xy), 3))
        _nearest_to_each(
            self.segments, self.radius, self.filled, np.array(xy, float, order="C"), nearest
        )
        return nearest


def edges_of(geometry: shapely.Geometry) -> ndarray:
    """Return the edges of a geometry as an (m, 4) array of x0, y0, x1 and y1.

    A single point gives an edge of length zero.
    """
    lines = geometry.boundary if shapely.get_dimensions(geometry) == 2 else geometry
    chains = [shapely.get_coordinates(part) for part in shapely.get_parts(lines)]
    return np.vstack([np.hstack([xy[:-1], xy[1:]] if len(xy) > 1 else [xy, xy]) for xy in chains])


@inlined
def nearest_edge(
    segments: ndarray, radius: float, filled: bool, x: float, y: float
) -> tuple[float, float, float]:
    """Compute the signed distance from (x, y) to the edge of a 2-D shape, and its gradient.

    The shape is every position within `radius` metres of a point, a path or a polygon. `segments`
    is the table of that geometry's edges, from `Outline.segments`. `filled` is true for a polygon,
    whose interior is part of the shape.

    Returns:
        The distance in metres, which is negative inside the shape, and the x and y of the unit
        vector along which the distance increases.
    """
    least_square, away_x, away_y, inside = math.inf, 0.0, 0.0, False
    # The first vertex of each group gives an upper bound, which lets most groups be skipped below.
    for first in range(0, len(segments), _GROUP_SIZE):
        dx, dy = x - segments[first, 0], y - segments[first, 1]
        if dx * dx + dy * dy < least_square:
            least_square, away_x, away_y = dx * dx + dy * dy, dx, dy
    for first in range(0, len(segments), _GROUP_SIZE):
        off_x = max(segments[first, 4] - x, x - segments[first, 6], 0.0)
        off_y = max(segments[first, 5] - y, y - segments[first, 7], 0.0)
        may_cross = filled and off_y == 0 and x <= segments[first, 6]
        if off_x * off_x + off_y * off_y > least_square and not may_cross:
            continue
        for k in range(first, min(first + _GROUP_SIZE, len(segments))):
            px, py = x - segments[k, 0], y - segments[k, 1]
            ex, ey = segments[k, 2] - segments[k, 0], segments[k, 3] - segments[k, 1]
            along = min(max((px * ex + py * ey) / (ex * ex + ey * ey + 1e-300), 0.0), 1.0)
            dx, dy = px - along * ex, py - along * ey
            if dx * dx + dy * dy < least_square:
                least_square, away_x, away_y = dx * dx + dy * dy, dx, dy
            # The position is inside if a line from it to the east crosses an odd number of edges.
            if (segments[k, 1] > y) != (segments[k, 3] > y) and px < ex * py / ey:
                inside = not inside
    if least_square == 0:
        return -radius, 0.6, 0.8  # Exactly on an edge of the core, any unit vector serves.
    distance = -math.sqrt(least_square) if filled and inside else math.sqrt(least_square)
    return distance - radius, away_x / distance, away_y / distance


@compiled
def _nearest_to_each(
    segments: ndarray, radius: float, filled: bool, xy: ndarray, nearest: ndarray
) -> None:
    """Compute the signed distance from each of the (p, 2) positions `xy` to a 2-D shape's edge.

    The shape is every position within `radius` of the edges `segments`, and also their interior if
    `filled`. Each row of the (p, 3) output `nearest` gets the distance, which is negative inside,
    and its gradient in x and y.
    """
    for k in range(len(xy)):
        distance, away_x, away_y = nearest_edge(segments, radius, filled, xy[k, 0], xy[k, 1])
        nearest[k, 0], nearest[k, 1], nearest[k, 2] = distance, away_x, away_y
