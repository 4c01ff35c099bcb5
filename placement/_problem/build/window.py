"""The part of a grid that a job needs, in ground metres and with the file's own values."""

import math
from collections.abc import Callable

import numpy as np
from numpy import ndarray

from placement._limits import MAX_PROJECTED_RADIUS, MAX_WINDOW_CELLS
from placement._readers.grids.raster import Raster
from placement._site.geodesy.crs import is_geographic, same_crs
from placement._site.geodesy.frame import Frame, near_meridian
from placement._site.terrain.seabed import Grid

_MESH = 257
_ROWS_AT_ONCE = 128
# Resampling smooths; cells of half the size keep that small, where they cost little.
_MOST_CELLS_TO_HALVE = 1_000_000
# Inside a no-data cell, the cells around it have at most three quarters of the weight.
_LEAST_KNOWN_WEIGHT = 0.8


class Window:
    """Cuts boxes, given as the least and the greatest x and y in ground metres, from a raster."""

    def __init__(self, raster: Raster, crs: str | None, frame: Frame, centre: ndarray) -> None:
        self.raster, self.crs, self.frame, self.centre = raster, crs, frame, centre
        (dx, skew_x), (skew_y, dy) = raster.axes
        upright = skew_x == skew_y == 0
        self.as_it_is = upright and frame.is_identity and same_crs(crs, frame.crs)
        self.meridian, self.period, self.coarsened = None, 0, 1
        if is_geographic(crs):
            site = frame.to_crs(centre[None], crs)
            self.meridian = near_meridian(site, raster.bounds[:, 0].mean())[0, 0]
            if upright and raster.shape[1] >= (turn := round(360 / abs(dx))):
                self.period = turn  # The grid goes round the world, so its columns wrap.
        self.cell = abs(np.array([dx, dy])) if self.as_it_is else self._ground_cell()

    def cells(self, metres: ndarray) -> ndarray:
        """The column and the row at each place."""
        places = self.frame.to_crs(metres, self.crs)
        places = places if self.meridian is None else near_meridian(places, self.meridian)
        return self.raster.cells(places.clip(-1e12, 1e12))

    def holds(self, metres: ndarray) -> ndarray:
        return self._inside(self.cells(metres))

    def size(self, box: ndarray) -> float:
        """How many of the raster's cells lie in the box."""
        return float(np.prod(np.diff(self._overlap(box), axis=0).clip(0) / self.cell))

    def cut(self, box: ndarray, clean: Callable[[ndarray], ndarray]) -> Grid | None:
        """None if the box misses the raster. `clean` marks the unknown values of what is read."""
        box = self._overlap(box)
        if not (box[1] > box[0]).all():
            return None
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
        east, north = np.where(ends[1] > ends[0], 1, -1)
        x, y = ends.min(axis=0).tolist()
        dx, dy = (self.cell * [columns.step, rows.step]).tolist()
        return Grid(np.array(values[::north, ::east], float, order="C"), x, y, dx, dy)

    def _inside(self, cells: ndarray) -> ndarray:
        # An outer cell's value holds to its edge, so that resampling loses no cell's centre.
        inside = (cells > -0.51) & (cells < np.array(self.raster.shape[::-1]) - 0.49)
        return inside[:, 1] & (inside[:, 0] | bool(self.period))

    def _ground_cell(self) -> ndarray:
        """The metres east, and north, that it takes to cross one cell at the site."""
        cells = self.cells(self.centre + np.array([[0, 0], [1, 0], [0, 1]]))
        return 1 / np.hypot(*(cells[1:] - cells[0]).T).clip(1e-7, 1e7)

    def _overlap(self, box: ndarray) -> ndarray:
        if self.as_it_is:
            extent = self.raster.bounds
        else:
            extent = self.centre + np.array([[-1], [1]]) * 2 * MAX_PROJECTED_RADIUS
            size = np.array(self.raster.shape[::-1])
            if (size * self.cell.max()).max() < 4 * MAX_PROJECTED_RADIUS and not self.period:
                shares = np.stack(np.meshgrid(*[np.linspace(0, 1, 17)] * 2), -1).reshape(-1, 2)
                places = self.frame.from_crs(self.raster.places(shares * size - 0.5), self.crs)
                if np.isfinite(places).all():
                    extent = np.clip([places.min(axis=0), places.max(axis=0)], *extent)
        return np.array([np.maximum(box[0], extent[0]), np.minimum(box[1], extent[1])])

    def _read(self, rows: range, columns: range) -> ndarray:
        if not self.period:
            return self.raster.read(rows, columns)
        wrapped = np.array(columns) % self.period
        runs = np.split(wrapped, np.flatnonzero(np.diff(wrapped) != columns.step) + 1)
        return np.hstack(
            [self.raster.read(rows, range(r[0], r[-1] + 1, columns.step)) for r in runs]
        )

    def _resampled(self, values: ndarray, rows: range, columns: range, box: ndarray) -> Grid:
        from scipy.interpolate import RectBivariateSpline
        from scipy.ndimage import map_coordinates

        first, steps = np.array([columns[0], rows[0]]), np.array([columns.step, rows.step])
        cell = self.cell * steps.max() / (2 if values.size <= _MOST_CELLS_TO_HALVE else 1)
        cell *= max(1, math.sqrt(np.prod((box[1] - box[0]) / cell + 3) / MAX_WINDOW_CELLS))
        # Nodes start from one of the raster's own, so that an upright grid keeps its values.
        node = (self.cells(self.centre[None]) - first) // steps * steps + first
        anchor = self.frame.from_crs(self.raster.places(node), self.crs)[0]
        anchor = anchor if np.isfinite(anchor).all() else self.centre
        lo, hi = np.floor((box[0] - anchor) / cell), np.ceil((box[1] - anchor) / cell)
        x, y = (anchor[k] + cell[k] * np.arange(lo[k], hi[k] + 1) for k in range(2))

        # Projecting every node would be slow, and a projection is all but linear over a mesh.
        mesh_x, mesh_y = (np.linspace(v[0], v[-1], min(len(v), _MESH)) for v in (x, y))
        mesh = self.cells(np.stack(np.meshgrid(mesh_x, mesh_y), axis=-1).reshape(-1, 2))
        maps = [
            RectBivariateSpline(mesh_y, mesh_x, part.reshape(len(mesh_y), -1), kx=1, ky=1)
            for part in mesh.T
        ]
        known = np.isfinite(values).astype(np.float32)
        values = np.nan_to_num(values, copy=False)
        z = np.full((len(y), len(x)), np.nan)
        for start in range(0, len(y), _ROWS_AT_ONCE):
            block = slice(start, start + _ROWS_AT_ONCE)
            cells = np.column_stack([part(y[block], x).ravel() for part in maps])
            at = ((cells - first) / steps).T[::-1]
            total = map_coordinates(values, at, order=1, mode="nearest")
            weight = map_coordinates(known, at, float, order=1, mode="nearest")
            valid = self._inside(cells) & (weight >= _LEAST_KNOWN_WEIGHT)
            np.divide(total, weight, out=z[block].reshape(-1), where=valid)
        return Grid(z, float(x[0]), float(y[0]), float(cell[0]), float(cell[1]))
