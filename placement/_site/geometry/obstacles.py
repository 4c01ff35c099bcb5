"""Obstacles in the water, which are vertical prisms, and the paths of sound that they block."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._site.geometry.outline import Outline, edges_of
from placement._site.geometry.sampling import morton_order

_LEAF_SIZE = 4  # the number of edges in each leaf of the tree of bounding boxes


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A solid structure with vertical walls and a flat top, such as a pier.

    Attributes:
        outline: The structure's shape on the map.
        top: The z of the structure's top, in metres, or inf if it reaches the surface.
    """

    outline: Outline
    top: float


class Walls:
    """The walls of all the obstacles, indexed so that a path is tested only against nearby walls.

    The index is a binary tree of bounding boxes, stored in an array. Box 1 is the root, and box k
    contains boxes 2k and 2k + 1. A box is stored as its centre and its half-widths. A wall is
    stored as the x and y of both its ends, and the z of its top.
    """

    def __init__(self, obstacles: Sequence[Obstacle]) -> None:
        edges = [(edges_of(each.outline.polygon), each.top) for each in obstacles]
        walls = np.vstack([np.c_[rows, np.full(len(rows), top)] for rows, top in edges])
        leaves = 1 << (max(len(walls) - 1, 0) // _LEAF_SIZE).bit_length()
        walls = walls[morton_order(walls[:, :2] + walls[:, 2:4])]
        # Some walls are repeated, so that every leaf is full.
        self._walls = walls[np.linspace(0, len(walls) - 1, leaves * _LEAF_SIZE).round().astype(int)]
        ends = self._walls[:, :4].reshape(leaves, -1, 2)
        lo, hi = [ends.min(axis=1)], [ends.max(axis=1)]
        while len(lo[0]) > 1:
            lo.insert(0, lo[0].reshape(-1, 2, 2).min(axis=1))
            hi.insert(0, hi[0].reshape(-1, 2, 2).max(axis=1))
        least, most = np.vstack([lo[0], *lo]), np.vstack([hi[0], *hi])
        self._boxes = np.hstack([(most + least) / 2, (most - least) / 2 + 1e-6])
        self._solids = [
            Obstacle(
                Outline(shapely.union_all([o.outline.polygon for o in obstacles if o.top == top])),
                top,
            )
            for top in {each.top for each in obstacles}
        ]

    def headroom(self, positions: ndarray, submerged_only: bool = False) -> ndarray:
        """Return how far each of the (p, 3) `positions` is above the obstacle beneath it.

        The result is in metres, measured from the obstacle's top. It is negative inside an
        obstacle, and inf where there is no obstacle. With `submerged_only`, obstacles that reach
        the surface are ignored.
        """
        heights = np.full(len(positions), np.inf)
        for solid in self._solids:
            if solid.top < math.inf or not submerged_only:
                over = solid.outline.signed_distance(positions[:, :2]) < 0
                heights[over] = np.minimum(heights[over], positions[over, 2] - solid.top)
        return heights

    def block(
        self, beacons: ndarray, points: ndarray, clearances: ndarray, links: ndarray, first: int
    ) -> None:
        """Mark the sound paths that an obstacle's wall blocks, by setting them to NaN in `links`.

        Args:
            beacons: The (n, 3) positions of the beacons, in metres.
            points: The (p, 3) positions of the receivers, in metres.
            clearances: For each point, how far its paths must pass above a wall's top, in metres.
            links: The table of paths, with a row for each beacon and a column for each receiver. An
                entry describes how a path bends: it is the metres by which refraction makes the
                beacon seem higher.
            first: The column of `links` that belongs to `points[0]`.
        """
        _block(self._walls, self._boxes, beacons, points, clearances, links, first)


@inlined
def _crosses(wall: ndarray, point: tuple, dx: float, dy: float, dz: float, lift: float) -> bool:
    """Tell whether a vertical wall blocks the sound path from a receiver at `point` to a beacon.

    `wall` is (x0, y0, x1, y1, z of the top), and (dx, dy, dz) is the offset from the receiver to
    the beacon. Refraction makes the path leave the receiver towards a position `lift` metres above
    the beacon. The path is approximated by the parabola that starts in that direction.
    """
    ax, ay, bx, by = wall[0] - point[0], wall[1] - point[1], wall[2] - point[0], wall[3] - point[1]
    first, second = ax * dy - ay * dx, bx * dy - by * dx
    if (first > 0) == (second > 0):
        return False
    t = (ax * by - ay * bx) / (first - second)
    return 0 < t < 1 and point[2] + t * (dz + lift * (1 - t)) < wall[4]


@compiled
def _block(
    walls: ndarray,
    boxes: ndarray,
    beacons: ndarray,
    points: ndarray,
    clearances: ndarray,
    links: ndarray,
    first: int,
) -> None:
    """Mark the sound paths that a vertical wall blocks, by setting them to NaN in `links`.

    The path from `beacons[i]` to `points[j]` is at `links[i, first + j]`. It must pass at least
    `clearances[j]` metres above the top of each wall that it crosses. Each row of `walls` is (x0,
    y0, x1, y1, z of the top). `boxes` is a binary tree of the walls' bounding boxes, which is
    searched depth first.
    """
    # The wall that blocked the last path usually blocks the next path too, so it is tested first.
    leaves, last_blocker = len(boxes) // 2, 0
    for i in range(len(beacons)):
        for j in range(len(points)):
            lift, point = (
                links[i, first + j],
                (points[j, 0], points[j, 1], points[j, 2] - clearances[j]),
            )
            if math.isnan(lift):
                continue
            dx, dy, dz = (
                beacons[i, 0] - point[0],
                beacons[i, 1] - point[1],
                beacons[i, 2] - points[j, 2],
            )
            blocked, box = _crosses(walls[last_blocker], point, dx, dy, dz, lift), 1
            while box and not blocked:
                x, y = boxes[box, 0] - point[0] - dx / 2, boxes[box, 1] - point[1] - dy / 2
                half_x, half_y = boxes[box, 2], boxes[box, 3]
                touches = abs(x) <= half_x + abs(dx) / 2 and abs(y) <= half_y + abs(dy) / 2
                touches = touches and abs(x * dy - y * dx) <= half_x * abs(dy) + half_y * abs(dx)
                if touches and box < leaves:
                    box *= 2
                    continue
                for k in range((box - leaves) * _LEAF_SIZE, (box - leaves + touches) * _LEAF_SIZE):
                    if _crosses(walls[k], point, dx, dy, dz, lift):
                        blocked, last_blocker = True, k
                while box % 2:  # Climb out of finished subtrees, then step to the next sibling.
                    box //= 2
                box += box > 0
            if blocked:
                links[i, first + j] = math.nan
