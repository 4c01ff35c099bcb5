"""Line of sight: whether a path clears the seabed, exactly, against the bilinear surface.

Along a line or a parabola, the clearance over one cell is a quadratic, whose least value is
known. Most cells are never visited: tilted lids over ever larger squares let a path skip them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._site.terrain.seabed import Grid

GRAZE = 1e-3
"""Metres by which a path may dip into the seabed, so that an end lying on it is heard."""
CLEAR = -1.0
_FINEST = 2  # The smallest lids carry a path 2² cells on.


class Terrain(NamedTuple):
    """The seabed with its lids. At level k, a lid covers 2·2ᵏ cells each way, one every 2ᵏ."""

    grid: Grid
    lids: ndarray  # rows of a plane's height at the square's south-west node, and its two slopes
    levels: ndarray  # rows of a level's first lid, and of its lids to a row


class Stretch(NamedTuple):
    """A path in grid units. At t from 0 to 1 it is at u + t·du, v + t·dv, z + t·(dz + t·bend)."""

    u: float
    v: float
    z: float
    du: float
    dv: float
    dz: float
    bend: float


def terrain_of(grid: Grid) -> Terrain:
    rows, columns = grid.z.shape
    levels = np.zeros((max(max(rows, columns).bit_length(), _FINEST + 1), 2), np.int64)
    count = 0
    for level in range(_FINEST, len(levels)):
        levels[level] = count, (columns >> level) + 1
        count += ((rows >> level) + 1) * ((columns >> level) + 1)
    lids = np.empty((count, 3))
    for level in range(_FINEST, len(levels) if rows else 0):
        _fit_lids(grid.z, 1 << level, lids[levels[level, 0] :])
    return Terrain(grid, lids, levels)


@compiled
def _fit_lids(z: ndarray, step: int, lids: ndarray) -> None:
    """A plane above every node of a square is above the bilinear surface too."""
    rows, columns = z.shape
    across = columns // step + 1
    for k in range((rows // step + 1) * across):
        south, west = k // across * step, k % across * step
        north, east = min(south + 2 * step, rows - 1), min(west + 2 * step, columns - 1)
        along_u = along_v = 0.0
        if north > south and east > west:
            rise, fall = z[north, east] - z[south, west], z[south, east] - z[north, west]
            along_u, along_v = (
                (rise + fall) / (east - west) / 2,
                (rise - fall) / (north - south) / 2,
            )
        top = -math.inf
        for row in range(south, north + 1):
            for column in range(west, east + 1):
                excess = z[row, column] - along_u * (column - west) - along_v * (row - south)
                top = max(top, excess) if excess == excess else math.inf
        lids[k, 0], lids[k, 1], lids[k, 2] = top, along_u, along_v


@inlined
def is_buried(z: ndarray, u: float, v: float, height: float) -> bool:
    """Whether a place in grid units is under the seabed, or over an unknown cell."""
    if not (0 <= u < z.shape[1] - 1 and 0 <= v < z.shape[0] - 1):
        return False
    column, row = np.uint64(u), np.uint64(v)
    east, north, twist = _shape(z, row, column)
    u, v = u - column, v - row
    return not height + GRAZE >= z[row, column] + u * east + v * (north + u * twist)


@inlined
def _shape(z: ndarray, row: np.uint64, column: np.uint64) -> tuple[float, float, float]:
    """A cell's rise to the east, to the north, and its twist. Unsigned indices are faster."""
    one = np.uint64(1)
    corner = z[row, column]
    east, north = z[row, column + one] - corner, z[row + one, column] - corner
    return east, north, z[row + one, column + one] - corner - east - north


@inlined
def obstacle(terrain: Terrain, path: Stretch) -> float:
    """A value of t at which the path is blocked, or CLEAR."""
    z = terrain.grid.z
    per_u = 1 / path.du if abs(path.du) > 1e-30 else 1e30
    per_v = 1 / path.dv if abs(path.dv) > 1e-30 else 1e30
    last_u, last_v = z.shape[1] - 1.0, z.shape[0] - 1.0
    # The margin keeps a path that runs along the grid's edge on the grid.
    west, east = (-1e-9 - path.u) * per_u, (last_u + 1e-9 - path.u) * per_u
    south, north = (-1e-9 - path.v) * per_v, (last_v + 1e-9 - path.v) * per_v
    t = max(0.0, max(min(west, east), min(south, north)))
    end = min(1.0, min(max(west, east), max(south, north)))
    per_cell = min(abs(per_u), abs(per_v))
    level, coarsest = _FINEST, len(terrain.levels) - 1
    while t < end:
        stop = min(t + per_cell * (1 << level), end)
        if not stop > t:  # Ends so far off that a cell is lost in rounding.
            return t
        if _is_above_lid(terrain, level, path, t, stop):
            t, level = stop, min(level + 1, coarsest)
        elif level > _FINEST:
            level -= 1
        else:
            found = _walk(z, path, per_u, per_v, t, stop)
            if found >= 0:
                return found
            t = stop
    return CLEAR


@inlined
def _is_above_lid(terrain: Terrain, level: int, path: Stretch, start: float, stop: float) -> bool:
    u0, u1 = path.u + start * path.du, path.u + stop * path.du
    v0, v1 = path.v + start * path.dv, path.v + stop * path.dv
    rows, columns = terrain.grid.z.shape
    column = min(max(int(min(u0, u1)), 0), columns - 1) >> level
    row = min(max(int(min(v0, v1)), 0), rows - 1) >> level
    at = np.uint64(level)
    lid = np.uint64(terrain.levels[at, 0] + row * terrain.levels[at, 1] + column)
    along_u, along_v = terrain.lids[lid, 1], terrain.lids[lid, 2]
    gap = path.z + GRAZE - terrain.lids[lid, 0]
    gap -= along_u * (path.u - (column << level)) + along_v * (path.v - (row << level))
    climb = path.dz - along_u * path.du - along_v * path.dv
    least = min(start * (climb + start * path.bend), stop * (climb + stop * path.bend))
    return gap + least >= max(path.bend, 0.0) * (stop - start) * (stop - start) * 0.25


@inlined
def _walk(z: ndarray, path: Stretch, per_u: float, per_v: float, t: float, stop: float) -> float:
    """Cell by cell from `t` to `stop`."""
    last_column, last_row = z.shape[1] - 2, z.shape[0] - 2
    column = min(max(int(path.u + t * path.du), 0), last_column)
    row = min(max(int(path.v + t * path.dv), 0), last_row)
    step_u, step_v = 1 if per_u > 0 else -1, 1 if per_v > 0 else -1
    leave_u = (column + (per_u > 0) - path.u) * per_u if abs(per_u) < 1e30 else math.inf
    leave_v = (row + (per_v > 0) - path.v) * per_v if abs(per_v) < 1e30 else math.inf
    while True:
        leave = min(min(leave_u, leave_v), stop)
        east, north, twist = _shape(z, np.uint64(row), np.uint64(column))
        u, v = path.u + t * path.du - column, path.v + t * path.dv - row
        floor = z[np.uint64(row), np.uint64(column)] + u * east + v * (north + u * twist)
        gap = path.z + GRAZE + t * (path.dz + t * path.bend) - floor
        climb = path.dz + 2 * t * path.bend
        climb -= path.du * (east + v * twist) + path.dv * (north + u * twist)
        curve, span = path.bend - twist * path.du * path.dv, leave - t
        if not gap >= 0:
            return t
        if gap + span * (climb + span * curve) < 0:
            return leave
        if (climb < 0) & (-climb < 2 * curve * span) & (4 * curve * gap < climb * climb):
            return t - climb / (2 * curve)
        sideways = leave_u < leave_v
        column, row = column + step_u * sideways, row + step_v * (not sideways)
        leave_u += abs(per_u) if sideways else 0.0
        leave_v += 0.0 if sideways else abs(per_v)
        if leave >= stop or np.uint64(column) > last_column or np.uint64(row) > last_row:
            return CLEAR
        t = leave


@compiled
def straight_links(
    terrain: Terrain,
    beacons: ndarray,
    points: ndarray,
    clearances: ndarray,
    reach: float,
    links: ndarray,
    first: int,
) -> None:
    """Fill `links[i, first + j]` with 0 where beacon i sees point j, and with NaN elsewhere.

    The paths to point j must stay `clearances[j]` above the seabed. Links that are NaN already are
    passed over.
    """
    grid = terrain.grid
    per_x, per_y = 1 / grid.dx, 1 / grid.dy
    for i in range(len(beacons)):
        x, y, z = beacons[i, 0], beacons[i, 1], beacons[i, 2]
        u, v, start = (x - grid.x) * per_x, (y - grid.y) * per_y, min(z, 0.0)
        t = 0.0  # Just inside what blocked the last path, which mostly blocks the next too.
        for j in range(len(points)):
            if math.isnan(links[i, first + j]):
                continue
            dx, dy, dz = points[j, 0] - x, points[j, 1] - y, points[j, 2] - z
            link = math.nan
            square = dx * dx + dy * dy + dz * dz
            if square <= reach * reach and square < math.inf:
                du, dv, dz = dx * per_x, dy * per_y, min(points[j, 2], 0.0) - start
                lowered = start - clearances[j]
                if not len(grid.z):
                    link = 0.0
                elif not is_buried(grid.z, u + t * du, v + t * dv, lowered + t * dz):
                    found = obstacle(terrain, Stretch(u, v, lowered, du, dv, dz, 0.0))
                    if found < 0:
                        link = 0.0
                    else:
                        t = min(found + 2 / (abs(du) + abs(dv) + 1), (1 + found) / 2)
            links[i, first + j] = link
