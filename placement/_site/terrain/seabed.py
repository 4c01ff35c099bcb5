"""The seabed: a grid of elevations in ground metres, bilinear between the centres of its cells."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, inlined


class Grid(NamedTuple):
    """`z[row, column]` is the value at (x + column·dx, y + row·dy), and NaN where it is unknown.

    `z` is C-ordered float64, at least 2 x 2, with its first row to the south.
    """

    z: ndarray
    x: float
    y: float
    dx: float
    dy: float


NO_GRID = Grid(np.zeros((0, 0)), 0.0, 0.0, 1.0, 1.0)
_BEYOND_ANY_MAP = 4e9  # metres


def level_grid(depth: float) -> Grid:
    """A level seabed: one cell, wider than any coordinate can be."""
    return Grid(
        np.full((2, 2), 0.0 - depth), -_BEYOND_ANY_MAP, -_BEYOND_ANY_MAP, *[2 * _BEYOND_ANY_MAP] * 2
    )


def corners_of(grid: Grid) -> ndarray:
    """The least and the greatest x and y at which the grid has a value."""
    rows, columns = grid.z.shape
    east, north = grid.x + (columns - 1) * grid.dx, grid.y + (rows - 1) * grid.dy
    return np.array([[grid.x, grid.y], [east, north]])


def surface_at(grid: Grid, xy: ndarray) -> ndarray:
    """Rows of z and its slopes along x and y. NaN off the grid, and beside an unknown cell."""
    found = np.empty((len(xy), 3))
    _interpolate_each(grid, np.array(xy[:, :2], float, order="C"), found)
    lo, hi = corners_of(grid)
    found[((xy[:, :2] < lo - 1e-6) | (xy[:, :2] > hi + 1e-6)).any(axis=1)] = np.nan
    return found


@inlined
def interpolate(grid: Grid, x: float, y: float) -> tuple[float, float, float]:
    """z and its two slopes, at the nearest place on the grid."""
    rows, columns = grid.z.shape
    u = min(max((x - grid.x) / grid.dx, 0.0), columns - 1.0)
    v = min(max((y - grid.y) / grid.dy, 0.0), rows - 1.0)
    if math.isnan(u + v):
        return math.nan, math.nan, math.nan
    column, row = min(int(u), columns - 2), min(int(v), rows - 2)
    u, v = u - column, v - row
    corner = grid.z[row, column]
    east, north = grid.z[row, column + 1] - corner, grid.z[row + 1, column] - corner
    twist = grid.z[row + 1, column + 1] - corner - east - north
    z = corner + u * east + v * (north + u * twist)
    return z, (east + v * twist) / grid.dx, (north + u * twist) / grid.dy


@compiled
def _interpolate_each(grid: Grid, xy: ndarray, found: ndarray) -> None:
    for k in range(len(xy)):
        found[k, 0], found[k, 1], found[k, 2] = interpolate(grid, xy[k, 0], xy[k, 1])
