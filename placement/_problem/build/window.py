"""Extracting the part of a grid file that a job needs, on a regular grid in ground metres."""

import math
from collections.abc import Callable

import numpy as np
from numpy import ndarray

from placement._limits import MAX_PROJECTED_RADIUS, MAX_WINDOW_CELLS
from placement._readers.grids.raster import Raster
from placement._site.geodesy.crs import is_geographic, same_crs
from placement._site.geodesy.frame import Frame, near_meridian
from placement._site.terrain.seabed import Grid

# Resampling projects a mesh of at most this many nodes a side, and interpolates between them.
_MESH_NODES = 257
# Resampling handles this many rows at a time, to limit the memory used.
_ROWS_AT_ONCE = 128
# Resampling smooths the seabed, and cells of half the size reduce the smoothing. Halving needs four
# times the memory, so it is done only up to this many cells.
_MAX_CELLS_TO_HALVE = 1_000_000
# A resampled value is kept only if known cells have at least this much of the bilinear weight.
# Inside a no-data cell their weight is at most 0.75, so such a position stays unknown.
_LEAST_KNOWN_WEIGHT = 0.8


class Window:
    """A reader of rectangular parts of a raster, which returns them as grids in ground metres.

    A box is a (2, 2) array of the lower and the upper corner, in ground metres. The values keep the
    file's sign.

    Attributes:
        raster: The grid file.
        crs: The raster's CRS, or None if it is the scenario's.
        frame: The transformation between map coordinates and ground metres.
        centre: (2,) the centre of the region, in ground metres.
        as_it_is: Whether the raster is already an unrotated grid in ground metres, and so needs
            no resampling.
        meridian: The region's longitude in the raster's convention, such as 0 to 360. None if the
            raster is not in degrees.
        period: The number of columns in 360 degrees if the raster circles the Earth, or else 0.
        coarsened: The stride, in cells, with which `cut` last read the raster.
        cell: (2,) the size of a cell at the region, east and north, in metres.
    """

    def __init__(self, raster: Raster, crs: str | None, frame: Frame, centre: ndarray) -> None:
        self.raster, self.crs, self.frame, self.centre = raster, crs, frame, centre
        (dx, skew_x), (skew_y, dy) = raster.axes
        is_unrotated = skew_x == skew_y == 0
        self.as_it_is = is_unrotated and frame.is_identity and same_crs(crs, frame.crs)
        self.meridian, self.period, self.coarsened = None, 0, 1
        if is_geographic(crs):
            site = frame.to_crs(centre[None], crs)
            self.meridian = near_meridian(site, raster.bounds[:, 0].mean())[0, 0]
            if is_unrotated and raster.shape[1] >= (full_circle := round(360 / abs(dx))):
                self.period = full_circle  # The grid circles the Earth, so its columns wrap around.
        self.cell = abs(np.array([dx, dy])) if self.as_it_is else self._ground_cell()

    def cells(self, metres: ndarray) -> ndarray:
        """Return the raster's fractional column and row (n, 2) at positions in ground metres."""
        places = self.frame.to_crs(metres, self.crs)
        places = places if self.meridian is None else near_meridian(places, self.meridian)
        return self.raster.cells(places.clip(-1e12, 1e12))

    def covers(self, metres: ndarray) -> ndarray:
        """Return an (n,) mask of the (n, 2) positions, in ground metres, that are on the raster."""
        return self._inside(self.cells(metres))

    def size(self, box: ndarray) -> float:
        """Return the approximate number of the raster's cells inside a box."""
        return float(np.prod(np.diff(self._overlap(box), axis=0).clip(0) / self.cell))

    def cut(self, box: ndarray, clean: Callable[[ndarray], ndarray]) -> Grid | None:
        """Read the part of the raster inside a box, as a grid in ground metres.

        A part with more than `MAX_WINDOW_CELLS` cells is coarsened by skipping rows and columns.

        Args:
            box: (2, 2) the lower and the upper corner, in ground metres.
            clean: A function that converts the raw values, and replaces unknown values by NaN.

        Returns:
            The grid, or None if the box does not overlap the raster.
        """
        box = self._overlap(box)
        if not (box[1] > box[0]).all():
            return None
        # The box may be curved on the raster, so a mesh over it finds the cells that it covers.
        mesh = np.stack(np.meshgrid(*np.linspace(box[0], box[1], 33).T), axis=-1).reshape(-1, 2)
        cells = self.cells(mesh)
        lo, hi = np.floor(cells.min(axis=0)) - 1, np.ceil(cells.max(axis=0)) + 2
        height, width = self.raster.shape
        lo = np.maximum(lo, [-width if self.period else 0, 0]).astype(int)
        hi = np.minimum(hi, [2 * width if self.period else width, height]).astype(int)
        if (hi - lo < 2).any():
            return None
        step = math.ceil(math.sqrt(np.prod((hi - lo).astype(float)) / MAX_WINDOW_CELLS))
        columns, rows = (range(a, b, min(step, b - a - 1)) for a, b in zip(lo, hi, strict=True))
        self.coarsened = step
        values = clean(self._read(rows, columns))
        if not self.as_it_is:
            return self._resampled(values, rows, columns, box)
        ends = self.raster.places(np.array([[columns[0], rows[0]], [columns[-1], rows[-1]]]))
        # A step of −1 reverses an axis that the file stores from east to west or north to south.
        east, north = np.where(ends[1] > ends[0], 1, -1)
        x, y = ends.min(axis=0).tolist()
        dx, dy = (self.cell * [columns.step, rows.step]).tolist()
        return Grid(np.array(values[::north, ::east], float, order="C"), x, y, dx, dy)

    def _inside(self, cells: ndarray) -> ndarray:
        """Return an (n,) mask of the fractional (column, row) pairs that are on the raster."""
        # The raster extends half a cell past its outer centres, so that resampling loses no centre.
        inside = (cells > -0.51) & (cells < np.array(self.raster.shape[::-1]) - 0.49)
        return inside[:, 1] & (inside[:, 0] | bool(self.period))

    def _ground_cell(self) -> ndarray:
        """Return the (2,) size in metres, east and north, of a raster cell at the work area."""
        cells = self.cells(self.centre + np.array([[0, 0], [1, 0], [0, 1]]))
        return 1 / np.hypot(*(cells[1:] - cells[0]).T).clip(1e-7, 1e7)

    def _overlap(self, box: ndarray) -> ndarray:
        """Clip a box to the raster's bounding box in ground metres. The result may be empty."""
        if self.as_it_is:
            extent = self.raster.bounds
        else:
            extent = self.centre + np.array([[-1], [1]]) * 2 * MAX_PROJECTED_RADIUS
            size = np.array(self.raster.shape[::-1])
            # Only a raster of modest extent can be projected whole to find its bounding box.
            if (size * self.cell.max()).max() < 4 * MAX_PROJECTED_RADIUS and not self.period:
                fractions = np.stack(np.meshgrid(*[np.linspace(0, 1, 17)] * 2), -1).reshape(-1, 2)
                places = self.frame.from_crs(self.raster.places(fractions * size - 0.5), self.crs)
                if np.isfinite(places).all():
                    extent = np.clip([places.min(axis=0), places.max(axis=0)], *extent)
        return np.array([np.maximum(box[0], extent[0]), np.minimum(box[1], extent[1])])

    def _read(self, rows: range, columns: range) -> ndarray:
        """Read the raster's values, wrapping the columns if the raster circles the Earth."""
        if not self.period:
            return self.raster.read(rows, columns)
        wrapped = np.array(columns) % self.period
        runs = np.split(wrapped, np.flatnonzero(np.diff(wrapped) != columns.step) + 1)
        return np.hstack(
            [self.raster.read(rows, range(r[0], r[-1] + 1, columns.step)) for r in runs]
        )

    def _resampled(self, values: ndarray, rows: range, columns: range, box: ndarray) -> Grid:
        """Resample raster values bilinearly onto an unrotated grid in ground metres.

        `values` holds the raster's `rows` and `columns`, with NaN for no-data. The new grid covers
        `box`, and is NaN wherever it is off the raster or too close to a no-data cell.
        """
        from scipy.interpolate import RectBivariateSpline
        from scipy.ndimage import map_coordinates

        first, steps = np.array([columns[0], rows[0]]), np.array([columns.step, rows.step])
        cell = self.cell * steps.max() / (2 if values.size <= _MAX_CELLS_TO_HALVE else 1)
        cell *= max(1, math.sqrt(np.prod((box[1] - box[0]) / cell + 3) / MAX_WINDOW_CELLS))
        # The new nodes are aligned with a raster node, so an unrotated grid keeps its values.
        node = (self.cells(self.centre[None]) - first) // steps * steps + first
        anchor = self.frame.from_crs(self.raster.places(node), self.crs)[0]
        anchor = anchor if np.isfinite(anchor).all() else self.centre
        lo, hi = np.floor((box[0] - anchor) / cell), np.ceil((box[1] - anchor) / cell)
        x, y = (anchor[k] + cell[k] * np.arange(lo[k], hi[k] + 1) for k in range(2))

        # Projecting every node would be slow. A projection is almost linear over a short distance,
        # so only a coarse mesh is projected, and the other nodes are interpolated.
        mesh_x, mesh_y = (np.linspace(v[0], v[-1], min(len(v), _MESH_NODES)) for v in (x, y))
        mesh = self.cells(np.stack(np.meshgrid(mesh_x, mesh_y), axis=-1).reshape(-1, 2))
        interpolators = [
            RectBivariateSpline(mesh_y, mesh_x, part.reshape(len(mesh_y), -1), kx=1, ky=1)
            for part in mesh.T
        ]
        known = np.isfinite(values).astype(np.float32)
        values = np.nan_to_num(values, copy=False)
        z = np.full((len(y), len(x)), np.nan)
        for start in range(0, len(y), _ROWS_AT_ONCE):
            block = slice(start, start + _ROWS_AT_ONCE)
            cells = np.column_stack([part(y[block], x).ravel() for part in interpolators])
            at = ((cells - first) / steps).T[::-1]
            total = map_coordinates(values, at, order=1, mode="nearest")
            weight = map_coordinates(known, at, float, order=1, mode="nearest")
            valid = self._inside(cells) & (weight >= _LEAST_KNOWN_WEIGHT)
            np.divide(total, weight, out=z[block].reshape(-1), where=valid)
        return Grid(z, float(x[0]), float(y[0]), float(cell[0]), float(cell[1]))
