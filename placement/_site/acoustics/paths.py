"""Which beacons each point hears, and from what direction."""

import math
from collections.abc import Callable, Sequence
from copy import copy

import numpy as np
from numpy import ndarray
from numpy.typing import DTypeLike

from placement._compiled import CORES, in_parallel, spans
from placement._site.acoustics.profile import Profile, layers_of
from placement._site.acoustics.refraction import BY_DISTANCE, LIFT, bent_links
from placement._site.geometry.obstacles import Obstacle, Walls
from placement._site.terrain.line_of_sight import straight_links, terrain_of
from placement._site.terrain.seabed import NO_GRID, Grid

_NO_DETAILS = np.zeros((0, 0, 0))
_TO_TRACE = np.inf  # marks a link that is wanted, and not yet found
_STRAIGHT_NANOSECONDS, _BENT_NANOSECONDS = 50, 400
# A path's clearance is bisected from more than any ocean's depth down to half a millimetre.
_GREATEST_CLEARANCE, _BISECTIONS = 2.0**14, 25


class Paths:
    """The direct paths of sound at a site. Immutable, so threads may share it.

    Beacons are (n, 3) and points (p, 3), with z up. An end in the air counts as on the surface.
    Unknown cells block a path, as they are often land. Off the grid, nothing does.
    """

    def __init__(
        self, seabed: Grid | None, profile: Profile | None, obstacles: Sequence[Obstacle] = ()
    ) -> None:
        self._walls = Walls(obstacles) if obstacles else None
        z, x, y, dx, dy = NO_GRID if seabed is None else seabed
        self._terrain = terrain_of(Grid(_floats(z), float(x), float(y), float(dx), float(dy)))
        self._layers = None if profile is None else layers_of(profile)
        self.bends = profile is not None
        self._clearance = 0.0

    def keeping(self, clearance: float) -> "Paths":
        """Only those paths that stay this many metres above the seabed and the obstacles' tops."""
        fewer = copy(self)
        fewer._clearance = clearance
        return fewer

    def clearances(self, beacon: ndarray, points: ndarray) -> ndarray:
        """(p,) the least height of each path from one beacon above the seabed or an obstacle.

        It is NaN if the path is blocked, and inf if it passes over nothing.
        """

        def clears(heights: ndarray) -> ndarray:
            return np.isfinite(self._trace(beacon[None], points, np.inf, clearances=heights)[0])

        found, step = np.zeros(len(points)), _GREATEST_CLEARANCE
        is_clear, is_free = clears(found), clears(found + step)
        for _ in range(_BISECTIONS):
            step /= 2
            found += step * clears(found + step)
        return np.where(is_free, np.inf, np.where(is_clear, found, np.nan))

    def links(
        self,
        beacons: ndarray,
        points: ndarray,
        reach: float,
        dtype: DTypeLike = np.float32,
        wanted: ndarray | None = None,
    ) -> ndarray:
        """(n, p) lifts; NaN where the slant range exceeds `reach`, or there is no direct path.

        Add the lift to the beacon's z, and the straight line from the point to it has the ray's
        direction at the point. It is fastest when each point lies near the one before.
        With `wanted` (n, p), only those paths are traced, and the rest are NaN.
        """
        if self._layers is None or np.dtype(dtype) == np.float32:
            return self._trace(beacons, points, reach, wanted).astype(dtype, copy=False)
        return self._details(beacons, points, reach)[..., LIFT].astype(dtype)

    def lift_slopes(self, beacons: ndarray, points: ndarray, reach: float = math.inf) -> ndarray:
        """(n, p, 3) derivatives of the lift by horizontal distance, beacon z and point z.

        They are 0 where the path is unheard, straight or vertical.
        """
        if self._layers is None:
            return np.zeros((len(beacons), len(points), 3))
        return np.nan_to_num(self._details(beacons, points, reach)[..., BY_DISTANCE:])

    def _details(self, beacons: ndarray, points: ndarray, reach: float) -> ndarray:
        details = np.full((len(beacons), len(points), 4), np.nan)
        details[np.isnan(self._trace(beacons, points, reach, None, details))] = np.nan
        return details

    def _trace(
        self,
        beacons: ndarray,
        points: ndarray,
        reach: float,
        wanted: ndarray | None = None,
        details: ndarray = _NO_DETAILS,
        clearances: ndarray | None = None,
    ) -> ndarray:
        beacons, points, reach, walls = _floats(beacons), _floats(points), float(reach), self._walls
        links = np.full((len(beacons), len(points)), _TO_TRACE, np.float32)
        if wanted is not None:
            links[~wanted] = np.nan
        if clearances is None:
            clearances = np.full(len(points), self._clearance, float)
        if walls:  # Any other end inside an obstacle is behind a wall.
            links[walls.headroom(beacons)[:, None] < clearances] = np.nan
            links[:, walls.headroom(points, submerged_only=True) < clearances] = np.nan

        def fill(rows: slice, columns: slice) -> None:
            ends = beacons[rows], points[columns], clearances[columns]
            found, first = links[rows], columns.start
            if self._layers is None:
                straight_links(self._terrain, *ends, reach, found, first)
            else:
                bent_links(self._terrain, self._layers, *ends, reach, found, details[rows], first)
                found[:, columns][found[:, columns] == _TO_TRACE] = np.nan
            if walls:
                walls.block(*ends, found, first)

        _share(fill, links, _BENT_NANOSECONDS if self.bends else _STRAIGHT_NANOSECONDS)
        return links


def _floats(array: ndarray) -> ndarray:
    """Any other layout, or a read-only array, would be compiled for anew."""
    array = np.ascontiguousarray(array, float)
    return array if array.flags.writeable else array.copy()


def _share(fill: Callable[[slice, slice], None], links: ndarray, nanoseconds: float) -> None:
    """Several parts to a core, since some stretches of seabed take much longer than others."""
    cost, whole = nanoseconds * links.size, slice(0, None)
    by_beacon = len(links) >= 4 * CORES
    parts = [slice(*span) for span in spans(links.shape[not by_beacon], cost / 2, 4 * CORES)]
    in_parallel(lambda part: fill(part, whole) if by_beacon else fill(whole, part), parts)
