"""Where on the seabed a beacon may stand, as a field that a descent can follow."""

import numpy as np
from numpy import ndarray

from placement._site.terrain.seabed import Grid

_PATCHES = 48  # along the longer side of a box
_COMPASS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])


def bad_ground(seabed: Grid, highest: float, max_slope: float | None, clearance: float) -> Grid:
    """Roughly the metres to good ground: never below 0 in a cell that is bad anywhere.

    A cell is good if all of it is known, below `highest`, no steeper than `max_slope` degrees, and
    `clearance` away from any cell that is not. The field ends on a bad border, just off the grid.
    """
    good = _corners(seabed.z < highest).all(axis=0)
    if max_slope is not None:
        # A bilinear cell is steepest at a corner.
        along_x = np.square(np.diff(seabed.z, axis=1) / seabed.dx)
        along_y = np.square(np.diff(seabed.z, axis=0) / seabed.dy)
        steepest = np.maximum(along_x[:-1], along_x[1:]) + np.maximum(
            along_y[:, :-1], along_y[:, 1:]
        )
        good &= steepest <= np.tan(np.radians(max_slope)) ** 2
    cell, all_good = max(seabed.dx, seabed.dy), good.all()
    good = np.pad(good, 1)
    if clearance:
        good = _metres_to(~good, seabed) > clearance + cell * np.sqrt(2) * (1 - 1e-9)
    far = 0.0 if (all_good and not clearance) or not good.any() else _metres_to(good, seabed)
    # Over three times the good value, or interpolation would cut the corners of a bad cell.
    field = np.where(good, -0.5 * cell, 1.6 * cell + far)
    return Grid(field, seabed.x - seabed.dx / 2, seabed.y - seabed.dy / 2, seabed.dx, seabed.dy)


def summits(seabed: Grid, box: ndarray) -> ndarray:
    """The x and y of the seabed's summits in a box, those that stand out most first.

    Each patch of the box gives at most one, so that a rough corner does not give them all.
    """
    origin, cell = np.array([seabed.x, seabed.y]), np.array([seabed.dx, seabed.dy])
    (west, south), (east, north) = ((box - origin) // cell + [[0], [2]]).clip(0).astype(int)
    z = seabed.z[south:north, west:east]
    if min(z.shape) < 3:
        return np.zeros((0, 2))
    inner, (rows, columns) = z[1:-1, 1:-1], z.shape
    around = [z[j : rows - 2 + j, i : columns - 2 + i] for j in range(3) for i in range(3)]
    nodes = np.argwhere(np.all([inner >= other for other in around], axis=0)) + 1
    patch = max(max(z.shape) // _PATCHES, 1)
    ring = (nodes[:, None] + patch * _COMPASS).clip(0, np.subtract(z.shape, 1))
    heights = z[tuple(nodes.T)]
    rises = np.nan_to_num(heights[:, None] - z[ring[..., 0], ring[..., 1]]).mean(axis=1)
    nodes = nodes[np.argsort(-rises, kind="stable")[: np.count_nonzero(rises > 0)]]
    first = np.unique(nodes // patch, axis=0, return_index=True)[1]
    return origin + (nodes[np.sort(first), ::-1] + [west, south]) * cell


def _corners(nodes: ndarray) -> ndarray:
    return np.array([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, :-1], nodes[1:, 1:]])


def _metres_to(cells: ndarray, seabed: Grid) -> ndarray:
    from scipy.ndimage import distance_transform_edt

    return distance_transform_edt(~cells, sampling=(seabed.dy, seabed.dx))
