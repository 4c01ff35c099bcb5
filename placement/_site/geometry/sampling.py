"""Evenly spread sample points inside a polygon and along its edge."""

import numpy as np
import shapely
from numpy import ndarray

from placement._site.geometry.outline import edges_of

# The irrational steps of the lattice along its second and third axes. The golden ratio spreads
# points best in two dimensions. The powers of the plastic number, 1/ρ and 1/ρ², serve for three.
_GOLDEN = ((np.sqrt(5) - 1) / 2, np.sqrt(2) - 1)
_PLASTIC = (0.7548776662466927, 0.5698402909980532)


def lattice(size: int, is_volume: bool, shift: float) -> ndarray:
    """Return (size, 3) low-discrepancy points in the unit cube, from a Kronecker lattice.

    Unlike a regular grid, the points stay evenly spread when the cube is stretched along an axis.
    The first coordinate is in ascending order.

    Args:
        size: The number of points.
        is_volume: True for the most even spread in all three coordinates, and False for the most
            even spread in the first two.
        shift: An offset added to the last two coordinates, modulo 1, to get different points.
    """
    index = np.arange(size)[:, None]
    others = (index * (_PLASTIC if is_volume else _GOLDEN) + shift + 0.5 / size) % 1
    return np.hstack([(index + 0.5) / size, others])


def fill(polygon: shapely.Geometry, unit: ndarray) -> ndarray:
    """Map points from the unit square into a polygon, so that evenly spread points stay even.

    A point's first coordinate selects a north-south line, by the fraction of the polygon's area
    that lies west of the line. Its second coordinate selects a position along the parts of that
    line that are inside the polygon. No point is rejected, so a thin, winding corridor costs no
    more than a box.

    Args:
        polygon: The polygon to fill.
        unit: Points whose first two columns are from 0 to 1. The first column must be ascending.

    Returns:
        The (p, 2) x and y of the points in the polygon.
    """
    edges = edges_of(polygon)
    corners = np.unique(edges[:, 0])
    cuts = np.union1d(corners, np.linspace(corners[0], corners[-1], 3 + min(len(unit) // 2, 2046)))
    line, south, north = _crossings(edges, (cuts[:-1] + cuts[1:]) / 2)
    areas = np.bincount(line, north - south, len(cuts) - 1) * np.diff(cuts)
    x = np.interp(unit[:, 0] * areas.sum(), np.r_[0, areas.cumsum()], cuts)

    line, south, north = _crossings(edges, x)
    ends = (north - south).cumsum()
    lengths = np.bincount(line, north - south, len(x))
    along = lengths.cumsum() - lengths * (1 - unit[:, 1])
    first, last = np.searchsorted(line, np.arange(len(x)) + np.array([[0], [1]]))
    part = np.searchsorted(ends, along).clip(first, last - 1)
    return np.column_stack([x, np.clip(north[part] - ends[part] + along, south[part], north[part])])


def _crossings(edges: ndarray, x: ndarray) -> tuple[ndarray, ndarray, ndarray]:
    """Intersect north-south lines with a polygon, to find the intervals that are inside it.

    Args:
        edges: The polygon's (m, 4) edges, as x0, y0, x1 and y1.
        x: The x of each line, in ascending order.

    Returns:
        Three arrays with an entry for each interval: the index of its line, the y of its south end,
        and the y of its north end.
    """
    first, last = np.searchsorted(x, np.sort(edges[:, ::2], axis=1).T)
    counts = last - first
    line = np.arange(counts.sum()) + np.repeat(first - counts.cumsum() + counts, counts)
    x0, y0, x1, y1 = np.repeat(edges, counts, axis=0).T
    y = y0 + (x[line] - x0) / (x1 - x0) * (y1 - y0)
    order = np.lexsort((y, line))
    return line[order][::2], y[order][::2], y[order][1::2]


def perimeter_points(polygon: shapely.Geometry, size: int) -> ndarray:
    """Return (k, 2) positions on a polygon's edge: `size` evenly spaced, plus its main corners."""
    spacing = polygon.length / size
    corners = shapely.get_coordinates(polygon.simplify(spacing / 8))
    steps = shapely.line_interpolate_point(polygon.boundary, np.arange(size) * spacing)
    return np.unique(np.vstack([corners, shapely.get_coordinates(steps)]), axis=0)


def morton_order(points: ndarray) -> ndarray:
    """Return the indices that sort `points` in Morton order, which groups neighbours on the map."""
    xy = points[:, :2] - points[:, :2].min(axis=0)
    cells = (xy * (1023 / max(xy.max(), 1e-9))).astype(np.int64)
    for shift, mask in ((8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        cells = (cells | cells << shift) & mask
    return np.argsort(cells[:, 0] | cells[:, 1] << 1, kind="stable")


def importance_sample(importance: ndarray, size: int, shift: float) -> tuple[ndarray, ndarray]:
    """Select points with probability proportional to `importance`, by systematic sampling.

    Args:
        importance: The (p,) non-negative importance of each point.
        size: The target number of points. Fewer are selected if any probability is capped at 1.
        shift: The offset of the systematic sample, from 0 to 1.

    Returns:
        A (p,) mask of the selected points, and each point's (p,) probability of being selected.
    """
    probability = np.minimum(importance * size / importance.sum(), 1)
    return np.diff(np.floor(probability.cumsum() + shift), prepend=0) > 0, probability
