"""Points spread evenly over a polygon, and along its edge."""

import numpy as np
import shapely
from numpy import ndarray

from placement._site.geometry.outline import edges_of

_GOLDEN = ((np.sqrt(5) - 1) / 2, np.sqrt(2) - 1)
_PLASTIC = (0.7548776662466927, 0.5698402909980532)


def lattice(size: int, solid: bool, shift: float) -> ndarray:
    """(size, 3) even points in the unit cube: best in three dimensions if `solid`, else in two.

    Unlike a grid, it stays even however far it is stretched. Another `shift` gives other points.
    """
    index = np.arange(size)[:, None]
    others = (index * (_PLASTIC if solid else _GOLDEN) + shift + 0.5 / size) % 1
    return np.hstack([(index + 0.5) / size, others])


def fill(polygon: shapely.Geometry, unit: ndarray) -> ndarray:
    """Map the unit square onto a polygon, keeping areas. `unit[:, 0]` must ascend.

    The first coordinate picks a north-south line, by the share of the area to its west. The second
    picks a place along the parts of that line that are inside. No point is ever rejected, so a
    thin, winding corridor costs no more than a box.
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
    """The inside parts of the north-south lines at ascending `x`: line, south end, north end."""
    first, last = np.searchsorted(x, np.sort(edges[:, ::2], axis=1).T)
    counts = last - first
    line = np.arange(counts.sum()) + np.repeat(first - counts.cumsum() + counts, counts)
    x0, y0, x1, y1 = np.repeat(edges, counts, axis=0).T
    y = y0 + (x[line] - x0) / (x1 - x0) * (y1 - y0)
    order = np.lexsort((y, line))
    return line[order][::2], y[order][::2], y[order][1::2]


def rim(polygon: shapely.Geometry, size: int) -> ndarray:
    """About `size` places along the edge, its corners among them."""
    spacing = polygon.length / size
    corners = shapely.get_coordinates(polygon.simplify(spacing / 8))
    steps = shapely.line_interpolate_point(polygon.boundary, np.arange(size) * spacing)
    return np.unique(np.vstack([corners, shapely.get_coordinates(steps)]), axis=0)


def nearby_order(points: ndarray) -> ndarray:
    """An order in which neighbours on the map stay together (Morton's)."""
    xy = points[:, :2] - points[:, :2].min(axis=0)
    cells = (xy * (1023 / max(xy.max(), 1e-9))).astype(np.int64)
    for shift, mask in ((8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        cells = (cells | cells << shift) & mask
    return np.argsort(cells[:, 0] | cells[:, 1] << 1, kind="stable")


def importance_sample(need: ndarray, size: int, shift: float) -> tuple[ndarray, ndarray]:
    """Which of the points to keep, about `size` evenly down their order; and each one's chance."""
    chance = np.minimum(need * size / need.sum(), 1)
    return np.diff(np.floor(chance.cumsum() + shift), prepend=0) > 0, chance
