"""The `Raster` that every bathymetry reader returns, and helpers that the readers share."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy import ndarray

from placement._readers.source import Source
from placement._readers.tables.headings import length_unit
from placement._readers.text import excerpt

OVERVIEW_SIDE = 200
"""Soundings are thinned to at most this number squared for `Raster.overview`."""
# A grid file is sampled in about this many square patches along each axis, of this many cells a
# side.
_PATCHES_PER_AXIS, _PATCH_CELLS = 12, 16
_SEABED_NAME = re.compile(r"z|band1|(?:sea_?floor_|water_)?(?:elev|depth|dept|bath|topo|height).*")
# Names such as "depth_error" and "elevation_max" are statistics of the seabed, not the seabed.
_STATISTIC_NAME = re.compile(r".*(?:min|max|std|stdev|err|error|uncertainty|smoothed|count)")


@dataclass(frozen=True, eq=False)
class Raster:
    """A bathymetry grid whose position is known and whose cells are read on demand.

    The centre of a cell is at `origin + axes @ (column, row)`, in the file's coordinates.

    Attributes:
        shape: The numbers of rows and of columns.
        origin: The x, y of the centre of the first cell, shape (2,).
        axes: The steps in x, y from one column to the next and from one row to the next, as the two
            columns of a (2, 2) matrix.
        read: Takes ascending ranges of rows and of columns, and returns those cells' values, shape
            (rows, columns). The values keep the file's sign and unit, and are NaN where unknown.
        overview: Returns a flat sample of values from all over the file. The sample is used to
            decide whether the values are depths or elevations.
        crs: The coordinate reference system, or None if the file gives none.
        positive: "up" for elevations, "down" for depths, or None if the file does not say.
        unit: Metres per unit of the values, or None if the file does not say.
        in_degrees: Whether the file says that its coordinates are longitude and latitude.
    """

    shape: tuple[int, int]
    origin: ndarray
    axes: ndarray
    read: Callable[[range, range], ndarray]
    overview: Callable[[], ndarray]
    crs: str | None = None
    positive: str | None = None
    unit: float | None = None
    in_degrees: bool = False

    def places(self, cells: ndarray) -> ndarray:
        """Convert (n, 2) indices of column, row to (n, 2) x, y in the file's coordinates."""
        return self.origin + cells @ self.axes.T

    def cells(self, positions: ndarray) -> ndarray:
        """Convert (n, 2) x, y in the file's coordinates to fractional indices of column, row."""
        return (positions - self.origin) @ np.linalg.inv(self.axes).T

    @property
    def bounds(self) -> ndarray:
        """The extent of the cell centres, as [[min x, min y], [max x, max y]]."""
        rows, columns = self.shape
        corners = self.places(np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * [columns - 1, rows - 1])
        return np.array([corners.min(axis=0), corners.max(axis=0)])


def is_far_from_origin(xy: ndarray) -> bool:
    """Return whether (n, 2) positions are far from the origin compared with their own extent.

    That is nearly always true of a site in degrees, and seldom true of a site in local metres.
    """
    return bool(abs(xy).min(axis=0).max() > max(2, 3 * np.ptp(xy, axis=0).max()))


def sample_patches(shape: tuple[int, int]) -> Iterator[tuple[range, ...]]:
    """Return small windows spread over a grid of `shape`, each as ranges of rows and columns.

    The windows give a cheap sample of a large file. Reading every n-th cell instead would
    decompress the whole file.
    """
    spans = [
        [
            range(k, min(k + _PATCH_CELLS, size))
            for k in range(0, size, max(size // _PATCHES_PER_AXIS, _PATCH_CELLS))
        ]
        for size in shape
    ]
    return product(*spans)


def is_seabed_name(name: str) -> bool:
    """Return whether a variable or band with this name holds the seabed's depth or elevation."""
    name = name.rpartition("/")[2].lower()
    return bool(_SEABED_NAME.fullmatch(name) and not _STATISTIC_NAME.fullmatch(name))


def choose_seabed_variable(names: list[str], source: Source) -> str:
    """Return the name of the variable that holds the seabed, among a file's gridded variables.

    Raises:
        InputError: If `names` is empty, or has several names of which none or more than one
            suggests the seabed.
    """
    likely = list(filter(is_seabed_name, names)) or names
    if len(likely) != 1:
        raise source.error(
            f"the seabed cannot be identified among the file's grids: {', '.join(names) or 'none'}."
            " Export the seabed's grid alone, or name it elevation or depth."
        )
    if len(names) > 1:
        source.note(f"the variable '{likely[0]}' was read as the seabed.")
    return likely[0]


def parse_unit(text: str, source: Source) -> float | None:
    """Return the metres per unit for a unit name such as "feet", or None if it is unknown.

    An unknown unit is recorded as a note, unless `text` is empty or a placeholder such as "none".
    """
    words = set(re.findall(r"[a-z]+", text.lower()))
    unit = length_unit(words)
    if unit is None and words - {"z", "user", "unit", "unknown", "unspecified", "none"}:
        source.note(f"the grid's unit is {excerpt(text)}, which is not a known unit of length.")
    return unit


def parse_direction(text: str) -> str | None:
    """Return "up" if `text` describes elevations, "down" if it describes depths, else None."""
    words = set(re.findall(r"[a-z]+", text.lower()))
    up, down = words & {"up", "elevation", "height", "altitude"}, words & {"down", "depth"}
    if bool(up) == bool(down):
        return None
    return "up" if up else "down"
