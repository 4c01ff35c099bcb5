"""The seabed as a grid of elevations in ground metres, and its bilinear interpolation."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, inlined


class Grid(NamedTuple):
    """A regular grid of values, such as seabed elevations, that is bilinear between its nodes.

    `z[row, column]` is the value at (x + column·dx, y + row·dy), or NaN if the value is unknown.
    `z` is C-ordered float64 and at least 2 × 2, and its first row is the southernmost. The one
    exception is `NO_GRID`, which is empty and stands for the absence of a grid.
    """

    z: ndarray
    x: float
    y: float
    dx: float
    dy: float


NO_GRID = Grid(np.zeros((0, 0)), 0.0, 0.0, 1.0, 1.0)
_BEYOND_ANY_MAP = 4e9  # more metres than any map coordinate


def level_grid(depth: float) -> Grid:
    """Build a flat seabed `depth` metres deep, as one cell that covers every map coordinate."""
    corner, width = -_BEYOND_ANY_MAP, 2 * _BEYOND_ANY_MAP
    return Grid(np.full((2, 2), 0.0 - depth), corner, corner, width, width)


def corners_of(grid: Grid) -> ndarray:
    """Return the extent of the grid's nodes, as [[west, south], [east, north]]."""
    rows, columns = grid.z.shape
    east, north = grid.x + (columns - 1) * grid.dx, grid.y + (rows - 1) * grid.dy
    return np.array([[grid.x, grid.y], [east, north]])


def surface_at(grid: Grid, xy: ndarray) -> ndarray:
    """Interpolate `grid` at the positions in the first two columns of `xy`.

    Returns:
        A (p, 3) array of z, dz/dx and dz/dy. A row is NaN if its position is outside the grid, or
        is in a cell that has an unknown corner.
    """
    values = np.empty((len(xy), 3))
    _interpolate_each(grid, np.array(xy[:, :2], float, order="C"), values)
    lo, hi = corners_of(grid)
    values[((xy[:, :2] < lo - 1e-6) | (xy[:, :2] > hi + 1e-6)).any(axis=1)] = np.nan
    return values


@inlined
def interpolate(grid: Grid, x: float, y: float) -> tuple[float, float, float]:
    """Return z, dz/dx and dz/dy at (x, y), by bilinear interpolation of `grid`.

    A position outside the grid is first moved to the nearest position on the grid's edge.
    """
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
def _interpolate_each(grid: Grid, xy: ndarray, values: ndarray) -> None:
    """Fill the (p, 3) array `values` with z, dz/dx and dz/dy at the (p, 2) positions `xy`."""
    for k in range(len(xy)):
        values[k, 0], values[k, 1], values[k, 2] = interpolate(grid, xy[k, 0], xy[k, 1])
