"""Exact tests of whether a straight or parabolic path clears the bilinear seabed.

Over one cell, the path's height above the seabed is a quadratic, whose minimum has a closed form.
Most cells are never visited, thanks to a hierarchy of bounding planes called lids. A lid is a
tilted plane that lies above the seabed throughout a square of cells, so a path that is above the
lid can skip the square.

Grid units measure u in columns and v in rows from the grid's south-west node. z stays in metres.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._site.terrain.seabed import Grid

GRAZE = 1e-3
"""The metres by which a path may dip into the seabed, so that an end on the seabed is heard."""
CLEAR = -1.0
"""The value returned in place of a fraction of the way when a path is not blocked."""
_FINEST_LEVEL = 2  # The level of the smallest lids, each of which lets a path skip 2² cells.


class Terrain(NamedTuple):
    """A seabed grid that is prepared for fast tests of whether it blocks a sound path.

    Each square of cells has a lid: a tilted plane that lies above the seabed throughout the square.
    A path that is above the lid can skip the square. The squares come in several sizes, or levels.
    At level k they are 2·2ᵏ cells a side and start every 2ᵏ cells, so neighbours overlap by half.

    Attributes:
        grid: The seabed's elevations.
        lids: One row for each lid: its z at the square's south-west node, its rise per column and
            its rise per row.
        levels: One row for each level: the index of the level's first lid, and the number of lids
            from west to east.
    """

    grid: Grid
    lids: ndarray
    levels: ndarray


class Stretch(NamedTuple):
    """A straight or parabolic sound path over the seabed grid.

    As t goes from 0 to 1, the path is at (u + t·du, v + t·dv, z + t·dz + t²·bend). u and v are in
    grid columns and rows, and z is in metres.
    """

    u: float
    v: float
    z: float
    du: float
    dv: float
    dz: float
    bend: float


def terrain_of(grid: Grid) -> Terrain:
    """Prepare a seabed grid for line-of-sight tests, by fitting its bounding planes."""
    rows, columns = grid.z.shape
    levels = np.zeros((max(max(rows, columns).bit_length(), _FINEST_LEVEL + 1), 2), np.int64)
    count = 0
    for level in range(_FINEST_LEVEL, len(levels)):
        levels[level] = count, (columns >> level) + 1
        count += ((rows >> level) + 1) * ((columns >> level) + 1)
    lids = np.empty((count, 3))
    for level in range(_FINEST_LEVEL, len(levels) if rows else 0):
        _fit_lids(grid.z, 1 << level, lids[levels[level, 0] :])
    return Terrain(grid, lids, levels)


@compiled
def _fit_lids(z: ndarray, step: int, lids: ndarray) -> None:
    """Fit a plane above each square of a seabed grid, to speed up line-of-sight tests.

    A path that stays above a square's plane cannot touch the seabed in that square. A square with
    an unknown elevation gets an infinitely high plane.

    Args:
        z: The grid of the seabed's elevations.
        step: The spacing of the squares, in cells. Each is twice that wide, so they overlap.
        lids: The output, with a row for each plane: its elevation at the square's south-west
            corner, its rise per column and its rise per row.
    """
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
                top = max(top, excess) if excess == excess else math.inf  # NaN is an unknown node.
        lids[k, 0], lids[k, 1], lids[k, 2] = top, along_u, along_v


@inlined
def is_buried(z: ndarray, u: float, v: float, height: float) -> bool:
    """Tell whether a position is under the seabed, or is where the seabed is unknown.

    `z` is the grid of the seabed's elevations. The position is at column `u` and row `v` of that
    grid, and `height` is its own elevation. A position outside the grid gives False.
    """
    if not (0 <= u < z.shape[1] - 1 and 0 <= v < z.shape[0] - 1):
        return False
    column, row = np.uint64(u), np.uint64(v)
    east, north, twist = _cell_coefficients(z, row, column)
    u, v = u - column, v - row
    return not height + GRAZE >= z[row, column] + u * east + v * (north + u * twist)


@inlined
def _cell_coefficients(z: ndarray, row: np.uint64, column: np.uint64) -> tuple[float, float, float]:
    """Return the bilinear coefficients (east, north, twist) of one cell of the elevations `z`.

    Within the cell, the surface is z[row, column] + east·u + north·v + twist·u·v, for u and v from
    0 to 1. The indices are unsigned because numba indexes faster with unsigned integers.
    """
    one = np.uint64(1)
    corner = z[row, column]
    east, north = z[row, column + one] - corner, z[row + one, column] - corner
    return east, north, z[row + one, column + one] - corner - east - north


@inlined
def find_blockage(terrain: Terrain, path: Stretch) -> float:
    """Find where the seabed blocks `path`.

    Returns:
        A fraction of the way, from 0 to 1, at which the path is blocked, or else `CLEAR` (−1).
    """
    z = terrain.grid.z
    per_u = 1 / path.du if abs(path.du) > 1e-30 else 1e30
    per_v = 1 / path.dv if abs(path.dv) > 1e-30 else 1e30
    last_u, last_v = z.shape[1] - 1.0, z.shape[0] - 1.0
    # Clip the path to the grid. The margin of 1e-9 keeps a path along the very edge on the grid.
    west, east = (-1e-9 - path.u) * per_u, (last_u + 1e-9 - path.u) * per_u
    south, north = (-1e-9 - path.v) * per_v, (last_v + 1e-9 - path.v) * per_v
    t = max(0.0, max(min(west, east), min(south, north)))
    end = min(1.0, min(max(west, east), max(south, north)))
    per_cell = min(abs(per_u), abs(per_v))
    level, coarsest = _FINEST_LEVEL, len(terrain.levels) - 1
    while t < end:
        stop = min(t + per_cell * (1 << level), end)
        if not stop > t:  # The ends are so far apart that a step is lost in rounding.
            return t
        if _is_above_lid(terrain, level, path, t, stop):
            t, level = stop, min(level + 1, coarsest)
        elif level > _FINEST_LEVEL:
            level -= 1
        else:
            blocked_at = _walk_cells(z, path, per_u, per_v, t, stop)
            if blocked_at >= 0:
                return blocked_at
            t = stop
    return CLEAR


@inlined
def _is_above_lid(terrain: Terrain, level: int, path: Stretch, start: float, stop: float) -> bool:
    """Test quickly whether part of a sound path is certainly above the seabed.

    The part runs from the fraction `start` to the fraction `stop` of `path`. It may cross at most
    2**`level` grid cells along each axis.

    The test compares the part with a precomputed plane that lies above the seabed. So True proves
    that the part is clear, but False proves nothing.
    """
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
def _walk_cells(
    z: ndarray, path: Stretch, per_u: float, per_v: float, t: float, stop: float
) -> float:
    """Find where the seabed blocks part of a sound path, by testing each grid cell that it crosses.

    `z` holds the seabed's elevations. The part runs from the fraction `t` to the fraction `stop` of
    `path`. `per_u` and `per_v` are the reciprocals of `path.du` and `path.dv`.

    Returns:
        A fraction of the way at which the path is blocked, or else `CLEAR` (−1).
    """
    last_column, last_row = z.shape[1] - 2, z.shape[0] - 2
    column = min(max(int(path.u + t * path.du), 0), last_column)
    row = min(max(int(path.v + t * path.dv), 0), last_row)
    step_u, step_v = 1 if per_u > 0 else -1, 1 if per_v > 0 else -1
    leave_u = (column + (per_u > 0) - path.u) * per_u if abs(per_u) < 1e30 else math.inf
    leave_v = (row + (per_v > 0) - path.v) * per_v if abs(per_v) < 1e30 else math.inf
    while True:
        leave = min(min(leave_u, leave_v), stop)
        east, north, twist = _cell_coefficients(z, np.uint64(row), np.uint64(column))
        u, v = path.u + t * path.du - column, path.v + t * path.dv - row
        seabed_z = z[np.uint64(row), np.uint64(column)] + u * east + v * (north + u * twist)
        gap = path.z + GRAZE + t * (path.dz + t * path.bend) - seabed_z
        climb = path.dz + 2 * t * path.bend
        climb -= path.du * (east + v * twist) + path.dv * (north + u * twist)
        curve, span = path.bend - twist * path.du * path.dv, leave - t
        if not gap >= 0:
            return t
        if gap + span * (climb + span * curve) < 0:
            return leave
        if (climb < 0) & (-climb < 2 * curve * span) & (4 * curve * gap < climb * climb):
            return t - climb / (2 * curve)
        crosses_column = leave_u < leave_v
        column, row = column + step_u * crosses_column, row + step_v * (not crosses_column)
        leave_u += abs(per_u) if crosses_column else 0.0
        leave_v += 0.0 if crosses_column else abs(per_v)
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
    """Test the straight line of sight from each beacon to each point, and store the results.

    Args:
        terrain: The seabed.
        beacons: The (n, 3) positions of the beacons, in metres.
        points: The (p, 3) positions of the points, in metres.
        clearances: The (p,) heights, in metres, by which the paths to each point must clear the
            seabed.
        reach: The greatest slant range at which a beacon is heard, in metres.
        links: The output. `links[i, first + j]` is set to 0 if point j hears beacon i, and to NaN
            if not. An entry that is already NaN is skipped.
        first: The column of `links` that belongs to `points[0]`.
    """
    grid = terrain.grid
    per_x, per_y = 1 / grid.dx, 1 / grid.dy
    for i in range(len(beacons)):
        x, y, z = beacons[i, 0], beacons[i, 1], beacons[i, 2]
        u, v, start = (x - grid.x) * per_x, (y - grid.y) * per_y, min(z, 0.0)
        # `t` is a fraction of the way just inside whatever blocked the last path. The same spot
        # usually blocks the next path too, so it is tested first.
        t = 0.0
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
                    blocked_at = find_blockage(terrain, Stretch(u, v, lowered, du, dv, dz, 0.0))
                    if blocked_at < 0:
                        link = 0.0
                    else:
                        t = min(blocked_at + 2 / (abs(du) + abs(dv) + 1), (1 + blocked_at) / 2)
            links[i, first + j] = link
