"""Gridding of scattered soundings, by linear interpolation over a Delaunay triangulation."""

from typing import Any

import numpy as np
from numpy import ndarray

from placement._readers.grids.raster import OVERVIEW_SIDE, Raster
from placement._readers.source import Source

# The spacing is estimated from this many soundings, nearest to the middle of the survey.
_SPACING_SAMPLE = 20_000
# Triangulation takes about a kilobyte and ten microseconds per sounding, so more are thinned.
_MAX_TRIANGULATED = 300_000
# The seabed counts as known within this many typical gaps of a sounding. That fills the gaps
# between survey lines, but not larger holes.
_REACH_IN_GAPS = 1.25


def grid_scattered(xy: ndarray, z: ndarray, in_degrees: bool, source: Source) -> Raster:
    """Return a Raster that interpolates linearly between scattered soundings.

    Cells far from every sounding are NaN, so that no seabed is invented in unsurveyed areas.

    Args:
        xy: The positions of the soundings in the file's coordinates, shape (n, 2).
        z: The depths or elevations, shape (n,). At least 3 must be known, and the others NaN.
        in_degrees: Whether `xy` holds longitudes and latitudes.
        source: The file, for notes and errors.

    Raises:
        InputError: If the soundings lie along one line.
    """
    known = np.isfinite(z)
    if not known.all():
        source.note(f"{(~known).sum():,} sounding(s) without a depth were skipped.")
    origin, z = xy[known].min(axis=0), z[known]
    # A degree of longitude is shorter than a degree of latitude. Scale longitudes, so that the
    # triangulation sees the shapes that the triangles have on the ground.
    ground_scale = np.array([np.cos(np.radians(origin[1])) if in_degrees else 1.0, 1.0])
    positions = (xy[known] - origin) * ground_scale
    cell, reach = _cell_size_and_reach(positions, source)
    extent = positions.max(axis=0)
    counts = np.ceil(extent / cell).clip(1, 1e5)
    steps, unit = extent / counts, "degrees" if in_degrees else "map units"
    source.facts["holds"] = f"{len(z):,} scattered soundings"
    source.note(
        f"the {len(z):,} soundings are scattered, so the seabed is interpolated between them. "
        f"The seabed is treated as unknown farther than {reach:.3g} {unit} from any sounding."
    )

    def read(rows: range, columns: range) -> ndarray:
        from scipy.interpolate import LinearNDInterpolator
        from scipy.spatial import KDTree

        x, y = np.array(columns) * steps[0], np.array(rows) * steps[1]
        lo, hi = np.array([x[0], y[0]]) - 3 * reach, np.array([x[-1], y[-1]]) + 3 * reach
        near = ((positions >= lo) & (positions <= hi)).all(axis=1)
        values = np.full((len(y), len(x)), np.nan)
        points, depths, width = _average_in_bins(positions[near], z[near], cell / 100)
        if (mesh := _triangulate(points)) is not None:
            interpolate, tree = LinearNDInterpolator(mesh, depths), KDTree(points)
            for row, north in zip(values, y, strict=True):
                nodes = np.column_stack([x, np.full(len(x), north)])
                close = tree.query(nodes, distance_upper_bound=max(reach, 2 * width))[0] < np.inf
                row[close] = interpolate(nodes[close])
        return values

    shape, overview = (int(counts[1]) + 1, int(counts[0]) + 1), z[:: len(z) // OVERVIEW_SIDE**2 + 1]
    return Raster(shape, origin, np.diag(steps / ground_scale), read, lambda: overview)


def _cell_size_and_reach(positions: ndarray, source: Source) -> tuple[float, float]:
    """Choose the cell size for gridding soundings, and how far from a sounding to interpolate.

    Denser soundings get smaller cells, to keep their detail. The interpolation must bridge the gaps
    between survey lines. Those gaps are estimated from the longest sides of the triangles that join
    the soundings. Both results are in the unit of the (n, 2) `positions`.
    """
    squared_distances = np.square(positions - np.median(positions, axis=0)).sum(axis=1)
    mesh = _triangulate(positions[np.argsort(squared_distances)[:_SPACING_SAMPLE]])
    if mesh is None:
        raise source.error(
            "the soundings lie along one line. Give soundings that cover an area of the seabed."
        )
    corners = mesh.points[mesh.simplices]
    sides = corners - np.roll(corners, 1, axis=1)
    areas, longest = abs(np.linalg.det(sides[:, :2])), np.linalg.norm(sides, axis=2).max(axis=1)
    spacing = np.sqrt(np.median(areas))
    # The gaps between survey lines cover most of the area, so take the median weighted by area. A
    # large hole may also cover most of the area, but it has few triangles, so an unweighted
    # quantile caps the estimate.
    median_side = np.quantile(longest, 0.5, weights=areas, method="inverted_cdf")
    gap = min(median_side, np.quantile(longest, 0.97))
    cell = spacing / 2 if len(positions) < _MAX_TRIANGULATED else spacing
    return float(max(cell, gap / 50)), float(_REACH_IN_GAPS * gap)


def _average_in_bins(
    positions: ndarray, z: ndarray, width: float
) -> tuple[ndarray, ndarray, float]:
    """Average soundings in square bins, so that few enough remain to triangulate.

    The bins start at `width`, which is doubled until at most `_MAX_TRIANGULATED` bins are occupied.

    Returns:
        The bins' mean positions, shape (m, 2); their mean z, shape (m,); and the final width.
    """
    while True:
        bins = (positions // width).astype(np.int64)
        bin_index = np.unique(bins[:, 0] << 32 | bins[:, 1], return_inverse=True)[1]
        counts = np.bincount(bin_index)
        if len(counts) <= _MAX_TRIANGULATED:
            x, y, mean = (np.bincount(bin_index, values) / counts for values in (*positions.T, z))
            return np.column_stack([x, y]), mean, width
        width *= 2


def _triangulate(positions: ndarray) -> Any:
    """Return the Delaunay triangulation of (n, 2) positions, or None if they span no area."""
    from scipy.spatial import Delaunay, QhullError

    try:
        return Delaunay(positions)
    except (QhullError, ValueError):
        return None
