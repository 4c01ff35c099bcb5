"""Where on the seabed a beacon may stand, and the summits that the search can try."""

import numpy as np
from numpy import ndarray

from placement._site.terrain.seabed import Grid

# `summits` divides its box into about this many patches along the longer side.
_PATCHES = 48
_COMPASS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])


def bad_ground(seabed: Grid, highest: float, max_slope: float | None, setback: float) -> Grid:
    """Build a grid of the approximate distance, in metres, to seabed where a beacon may stand.

    The optimizer follows the gradient of this distance to move beacons onto allowed seabed. The
    distance is negative well inside the allowed seabed. It is never negative in a cell that is even
    partly forbidden. The area just outside the `seabed` grid counts as forbidden.

    Args:
        seabed: The grid of the seabed's z. A cell with an unknown corner is forbidden.
        highest: A cell is forbidden if any part of it reaches this z.
        max_slope: A cell is forbidden if it is steeper than this, in degrees. None means no limit.
        setback: A cell is also forbidden if it is within this many metres of a cell that the rules
            above forbid.
    """
    good = _corners(seabed.z < highest).all(axis=0)
    if max_slope is not None:
        # A bilinear cell is steepest at one of its corners, so only the corners are tested.
        along_x = np.square(np.diff(seabed.z, axis=1) / seabed.dx)
        along_y = np.square(np.diff(seabed.z, axis=0) / seabed.dy)
        steepest = np.maximum(along_x[:-1], along_x[1:]) + np.maximum(
            along_y[:, :-1], along_y[:, 1:]
        )
        good &= steepest <= np.tan(np.radians(max_slope)) ** 2
    cell, all_good = max(seabed.dx, seabed.dy), good.all()
    good = np.pad(good, 1)
    if setback:
        good = _metres_to(~good, seabed) > setback + cell * np.sqrt(2) * (1 - 1e-9)
    distance_to_good = (
        0.0 if (all_good and not setback) or not good.any() else _metres_to(good, seabed)
    )
    # At a bad cell's corner, interpolation may average one bad value with three good values. The
    # bad value must be over three times as large as the good value to keep that corner positive.
    field = np.where(good, -0.5 * cell, 1.6 * cell + distance_to_good)
    return Grid(field, seabed.x - seabed.dx / 2, seabed.y - seabed.dy / 2, seabed.dx, seabed.dy)


def summits(seabed: Grid, box: ndarray) -> ndarray:
    """Find the local maxima of the seabed within a box, the most prominent first.

    The box is divided into patches, and each patch gives at most one summit, so that one rough area
    cannot supply them all. A summit's prominence is its mean height above the seabed one patch away
    to the north, south, east and west.

    Args:
        seabed: The seabed's elevations.
        box: The corners [[west, south], [east, north]], in metres.

    Returns:
        The (k, 2) x and y of the summits.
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
    prominences = np.nan_to_num(heights[:, None] - z[ring[..., 0], ring[..., 1]]).mean(axis=1)
    nodes = nodes[np.argsort(-prominences, kind="stable")[: np.count_nonzero(prominences > 0)]]
    first = np.unique(nodes // patch, axis=0, return_index=True)[1]
    return origin + (nodes[np.sort(first), ::-1] + [west, south]) * cell


def _corners(nodes: ndarray) -> ndarray:
    """Stack the values at the four corners of every cell, as (4, rows − 1, columns − 1)."""
    return np.array([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, :-1], nodes[1:, 1:]])


def _metres_to(cells: ndarray, seabed: Grid) -> ndarray:
    """Return the distance in metres from every cell to the nearest true cell in `cells`."""
    from scipy.ndimage import distance_transform_edt

    return distance_transform_edt(~cells, sampling=(seabed.dy, seabed.dx))
