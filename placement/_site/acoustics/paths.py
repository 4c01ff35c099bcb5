"""The direct paths of sound: which beacons each point hears, and from what direction."""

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
_TO_TRACE = np.inf  # marks a link that is wanted but has not been traced yet
# Rough times to trace one path, which decide how many threads are worth using.
_STRAIGHT_NANOSECONDS, _BENT_NANOSECONDS = 50, 400
# The bisection for a path's clearance starts from more metres than any ocean is deep, and ends with
# steps of half a millimetre.
_GREATEST_CLEARANCE, _BISECTIONS = 2.0**14, 25


class Paths:
    """A tracer of the direct paths of sound between beacons and points at one site.

    Beacons are (n, 3) arrays and points are (p, 3) arrays, in metres with z up. An end above the
    water is treated as being on the surface. Unknown seabed cells block a path, because they are
    often land. Outside the grid, the seabed blocks nothing. A `Paths` is never changed after it is
    built, so threads may share it.

    Args:
        seabed: The seabed's elevations, or None for open water.
        profile: The sound-speed profile, or None for straight paths.
        obstacles: The structures that block sound.

    Attributes:
        bends: Whether the paths are refracted by a sound-speed profile.
    """

    def __init__(
        self, seabed: Grid | None, profile: Profile | None, obstacles: Sequence[Obstacle] = ()
    ) -> None:
        self._walls = Walls(obstacles) if obstacles else None
        z, x, y, dx, dy = NO_GRID if seabed is None else seabed
        self._terrain = terrain_of(
            Grid(_as_kernel_array(z), float(x), float(y), float(dx), float(dy))
        )
        self._layers = None if profile is None else layers_of(profile)
        self.bends = profile is not None
        self._clearance = 0.0

    def with_clearance(self, clearance: float) -> "Paths":
        """Return a copy of this tracer that also blocks the paths with too little clearance.

        A path must then pass at least `clearance` metres above the seabed and the obstacles' tops.
        """
        paths = copy(self)
        paths._clearance = clearance
        return paths

    def clearances(self, beacon: ndarray, points: ndarray) -> ndarray:
        """Find the least height at which each path passes over the seabed or an obstacle.

        Args:
            beacon: The (3,) position of one beacon.
            points: The (p, 3) positions of the other ends.

        Returns:
            The (p,) heights in metres, found by bisection. A height is NaN if the path is blocked,
            and inf if the path passes over nothing.
        """

        def clears(heights: ndarray) -> ndarray:
            return np.isfinite(self._trace(beacon[None], points, np.inf, clearances=heights)[0])

        heights_cleared, step = np.zeros(len(points)), _GREATEST_CLEARANCE
        is_clear, is_unlimited = clears(heights_cleared), clears(heights_cleared + step)
        for _ in range(_BISECTIONS):
            step /= 2
            heights_cleared += step * clears(heights_cleared + step)
        return np.where(is_unlimited, np.inf, np.where(is_clear, heights_cleared, np.nan))

    def links(
        self,
        beacons: ndarray,
        points: ndarray,
        reach: float,
        dtype: DTypeLike = np.float32,
        wanted: ndarray | None = None,
    ) -> ndarray:
        """Find which beacons each point hears, and from what direction their sound arrives.

        Refraction makes a beacon seem higher or lower than it is. So each direction is given as the
        metres by which the beacon seems higher from the point. A straight path gives 0. Tracing is
        fastest if consecutive points are close together.

        Args:
            beacons: The (n, 3) positions of the beacons.
            points: The (p, 3) positions of the receivers.
            reach: The greatest slant range at which a beacon is heard, in metres.
            dtype: The type of the result.
            wanted: An (n, p) mask of the paths to trace. The other paths give NaN. Refracted paths
                obey the mask only if `dtype` is float32.

        Returns:
            An (n, p) array of the metres by which each beacon seems higher. An entry is NaN if the
            beacon is beyond `reach`, or if there is no direct path.
        """
        if self._layers is None or np.dtype(dtype) == np.float32:
            return self._trace(beacons, points, reach, wanted).astype(dtype, copy=False)
        return self._details(beacons, points, reach)[..., LIFT].astype(dtype)

    def lift_derivatives(
        self, beacons: ndarray, points: ndarray, reach: float = math.inf
    ) -> ndarray:
        """Compute how refraction's shift of each beacon changes as the beacon or a receiver moves.

        The shift, called the lift, is the metres by which a beacon seems higher than it is because
        the sound ray bends. `beacons` is (n, 3), and `points` holds the (p, 3) receivers. A beacon
        is not heard beyond `reach` metres.

        Returns:
            An (n, p, 3) array of the lift's derivatives with respect to the horizontal distance,
            the beacon's z and the receiver's z. They are 0 if the path is straight or vertical, or
            if the beacon is not heard.
        """
        if self._layers is None:
            return np.zeros((len(beacons), len(points), 3))
        return np.nan_to_num(self._details(beacons, points, reach)[..., BY_DISTANCE:])

    def _details(self, beacons: ndarray, points: ndarray, reach: float) -> ndarray:
        """Compute how much higher refraction makes each beacon seem, with the derivatives.

        Returns:
            An (n, p, 4) array for the n `beacons` and the p `points`. The last axis holds the
            apparent rise in metres, and its derivatives with respect to the horizontal distance,
            the beacon's z and the point's z. All four are NaN if the beacon is not heard.
        """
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
        """Trace the sound path from every beacon to every point, using several threads.

        Args:
            beacons: The (n, 3) positions of the beacons.
            points: The (p, 3) positions of the points.
            reach: The greatest slant range at which a beacon is heard, in metres.
            wanted: An (n, p) mask of the paths to trace, or None for all.
            details: An (n, p, 4) array to fill with each bent path's result and its three
                derivatives. An empty array skips that work.
            clearances: The (p,) metres by which the paths to each point must clear the seabed and
                the obstacles. None uses this tracer's own clearance.

        Returns:
            An (n, p) float32 array of the metres by which refraction makes each beacon seem higher
            from each point. An entry is NaN if the beacon is not heard.
        """
        beacons, points, reach, walls = (
            _as_kernel_array(beacons),
            _as_kernel_array(points),
            float(reach),
            self._walls,
        )
        links = np.full((len(beacons), len(points)), _TO_TRACE, np.float32)
        if wanted is not None:
            links[~wanted] = np.nan
        if clearances is None:
            clearances = np.full(len(points), self._clearance, float)
        if walls:
            # Drop the ends that are inside an obstacle, or too close above one. A point inside an
            # obstacle that reaches the surface needs no test, because a wall blocks its paths.
            links[walls.headroom(beacons)[:, None] < clearances] = np.nan
            links[:, walls.headroom(points, submerged_only=True) < clearances] = np.nan

        def fill(rows: slice, columns: slice) -> None:
            ends = beacons[rows], points[columns], clearances[columns]
            row_links, first = links[rows], columns.start
            if self._layers is None:
                straight_links(self._terrain, *ends, reach, row_links, first)
            else:
                bent_links(
                    self._terrain, self._layers, *ends, reach, row_links, details[rows], first
                )
                row_links[:, columns][row_links[:, columns] == _TO_TRACE] = np.nan
            if walls:
                walls.block(*ends, row_links, first)

        _fill_in_parallel(fill, links, _BENT_NANOSECONDS if self.bends else _STRAIGHT_NANOSECONDS)
        return links


def _as_kernel_array(array: ndarray) -> ndarray:
    """Return `array` as writable, C-ordered float64, copying it only if needed.

    Numba would compile the kernels again for any other memory order, or for a read-only array.
    """
    array = np.ascontiguousarray(array, float)
    return array if array.flags.writeable else array.copy()


def _fill_in_parallel(
    fill: Callable[[slice, slice], None], links: ndarray, nanoseconds: float
) -> None:
    """Fill `links`, a (beacons, points) table of sound paths, using several threads.

    `fill(rows, columns)` traces the paths of one part of the table. Each core gets several parts,
    because some areas of seabed take much longer than others. `nanoseconds` is the estimated time
    to trace one path.
    """
    cost, whole = nanoseconds * links.size, slice(0, None)
    by_beacon = len(links) >= 4 * CORES
    size = links.shape[0] if by_beacon else links.shape[1]
    parts = [slice(*span) for span in spans(size, cost / 2, 4 * CORES)]
    in_parallel(lambda part: fill(part, whole) if by_beacon else fill(whole, part), parts)
