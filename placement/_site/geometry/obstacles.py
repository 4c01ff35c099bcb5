"""Solid things in the water, and the paths that they block. Each is an upright prism."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._site.geometry.outline import Outline, edges_of
from placement._site.geometry.sampling import nearby_order

_LEAF = 4  # edges under each of the smallest boxes


@dataclass(frozen=True, eq=False)
class Obstacle:
    outline: Outline
    top: float  # its z; inf if it reaches the surface


class Walls:
    """The obstacles' edges under a binary tree of boxes, so that a path tests only those near it.

    Box 1 is the root, and box k holds boxes 2k and 2k + 1.
    """

    def __init__(self, obstacles: Sequence[Obstacle]) -> None:
        edges = [(edges_of(each.outline.polygon), each.top) for each in obstacles]
        walls = np.vstack([np.c_[rows, np.full(len(rows), top)] for rows, top in edges])
        leaves = 1 << (max(len(walls) - 1, 0) // _LEAF).bit_length()
        walls = walls[nearby_order(walls[:, :2] + walls[:, 2:4])]
        self._walls = walls[np.linspace(0, len(walls) - 1, leaves * _LEAF).round().astype(int)]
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

    def headroom(self, places: ndarray, submerged_only: bool = False) -> ndarray:
        """How far each place is above an obstacle's top: negative inside it, and inf beside it."""
        found = np.full(len(places), np.inf)
        for solid in self._solids:
            if solid.top < math.inf or not submerged_only:
                over = solid.outline.signed_distance(places[:, :2]) < 0
                found[over] = np.minimum(found[over], places[over, 2] - solid.top)
        return found

    def block(
        self, beacons: ndarray, points: ndarray, clearances: ndarray, links: ndarray, first: int
    ) -> None:
        """Set `links[i, first + j]` to NaN unless the path clears each wall by `clearances[j]`."""
        _block(self._walls, self._boxes, beacons, points, clearances, links, first)


@inlined
def _crosses(wall: ndarray, point: tuple, dx: float, dy: float, dz: float, lift: float) -> bool:
    """A bent ray is taken as the parabola that has its direction at the point."""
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
    leaves, last = len(boxes) // 2, 0  # The wall that blocked the last path mostly blocks the next.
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
            blocked, box = _crosses(walls[last], point, dx, dy, dz, lift), 1
            while box and not blocked:
                x, y = boxes[box, 0] - point[0] - dx / 2, boxes[box, 1] - point[1] - dy / 2
                wide, high = boxes[box, 2], boxes[box, 3]
                touches = abs(x) <= wide + abs(dx) / 2 and abs(y) <= high + abs(dy) / 2
                touches = touches and abs(x * dy - y * dx) <= wide * abs(dy) + high * abs(dx)
                if touches and box < leaves:
                    box *= 2
                    continue
                for k in range((box - leaves) * _LEAF, (box - leaves + touches) * _LEAF):
                    if _crosses(walls[k], point, dx, dy, dz, lift):
                        blocked, last = True, k
                while box % 2:  # On to the next box that is not below this one.
                    box //= 2
                box += box > 0
            if blocked:
                links[i, first + j] = math.nan
