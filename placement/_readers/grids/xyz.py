"""A reader for XYZ tables of soundings, which may lie on a regular lattice or be scattered."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy import ndarray

from placement._limits import MAX_SOUNDINGS
from placement._readers.formats import explain_wrong_format
from placement._readers.grids.raster import OVERVIEW_SIDE, Raster, is_far_from_origin
from placement._readers.grids.scatter import grid_scattered
from placement._readers.no_data import without_markers
from placement._readers.source import Source
from placement._readers.tables.header import TableKind
from placement._readers.tables.headings import ANGLES, SPECS, VERTICALS
from placement._readers.tables.table import parse_table, require_table
from placement._readers.tables.workbook import read_table_text
from placement._site.geodesy.crs import is_geographic

_SOUNDINGS = TableKind(
    needs=tuple((*pair, up) for pair in (("x", "y"), ("lon", "lat")) for up in VERTICALS),
    default_order=("x", "y", "z"),
    example="x,y,depth",
    needs_in_words="x, y and depth (or lon, lat and depth)",
    has_gaps=True,
    may_be_blank=VERTICALS,
    is_seabed=True,
    unused=(*SPECS, "weight", "status"),
)


def open_xyz(source: Source) -> Raster:
    """Read a table of soundings from a text file or a workbook, and return it as a Raster.

    Soundings on a regular lattice become the grid's cells directly. Scattered soundings are
    interpolated.

    Raises:
        InputError: If the table cannot be read, or has too many rows or too few soundings.
    """
    text, source = read_table_text(source, partial(require_table, _SOUNDINGS))
    if text.count("\n") > 2 * MAX_SOUNDINGS:
        raise source.error(
            f"the file has more rows than the limit of {MAX_SOUNDINGS:,}. "
            "Grid the soundings, and export the grid."
        )
    with explain_wrong_format(source):
        table = parse_table(text, _SOUNDINGS, source, MAX_SOUNDINGS)
    columns = table.columns
    pair = ("x", "y") if {"x", "y"} <= columns.keys() else ("lon", "lat")
    role = next(role for role in VERTICALS if role in columns)
    xy, z = np.column_stack([columns[axis] for axis in pair]), columns[role]
    has_position = (abs(xy) < 1e8).all(axis=1)
    if not has_position.all():
        source.note(f"{(~has_position).sum():,} row(s) without a position were skipped.")
    xy, z = xy[has_position], np.where(abs(z) < 1e5, z, np.nan)[has_position]
    z = without_markers(z, source)
    if np.isfinite(z).sum() < 3:
        raise source.error("there are fewer than 3 soundings with a depth. Check the columns.")
    lon, lat = xy.T
    if abs(lat).max() <= 90 and (abs(abs(lon) - 150) <= 30).all() and np.ptp(lon) > 300:
        xy[:, 0] %= 360  # The survey straddles the antimeridian.
    # Without a CRS, small coordinates near the origin are those of a test tank, in metres.
    in_degrees = bool((abs(xy) <= (360, 90)).all()) and (bool(source.crs) or is_far_from_origin(xy))
    if "crs" in source.settled:
        in_degrees = in_degrees and is_geographic(source.crs)
    raster = _lattice_raster(xy, z) or grid_scattered(xy, z, in_degrees or pair == ANGLES, source)
    return replace(
        raster,
        crs=table.lonlat_crs if pair == ANGLES else table.crs,
        positive="down" if role == "depth" else None,
        unit=1.0 if role in table.converted else None,
        in_degrees=pair[0] == "lon",
    )


def _lattice_raster(xy: ndarray, z: ndarray) -> Raster | None:
    """Return soundings as a Raster if they are nodes of a regular lattice, or else None.

    `xy` has shape (n, 2) and `z` has shape (n,). A node without a sounding is NaN, and several
    soundings at one node are averaged.
    """
    along_x, along_y = _lattice_indices(xy[:, 0]), _lattice_indices(xy[:, 1])
    if along_x is None or along_y is None:
        return None
    (column, dx), (row, dy) = along_x, along_y
    height, width = int(row.max()) + 1, int(column.max()) + 1
    nodes, node_index = np.unique(row * (width + 1) + column, return_inverse=True)
    # Scattered soundings that were rounded to whole metres also lie on a lattice, but few of them
    # have neighbours on it. So require that most nodes have a neighbour to the east and to the
    # north, or that the lattice is nearly full.
    has_neighbours = np.isin(nodes + 1, nodes) & np.isin(nodes + width + 1, nodes)
    if has_neighbours.mean() < 0.6 and len(nodes) < 0.8 * height * width:
        return None
    row, column = np.divmod(nodes, width + 1)
    with np.errstate(invalid="ignore"):
        means = np.bincount(node_index, np.nan_to_num(z)) / np.bincount(node_index, np.isfinite(z))

    def read(rows: range, columns: range) -> ndarray:
        row_index, off_row = np.divmod(row - rows.start, rows.step)
        column_index, off_column = np.divmod(column - columns.start, columns.step)
        wanted = (off_row == 0) & (row_index >= 0) & (row_index < len(rows))
        wanted &= (off_column == 0) & (column_index >= 0) & (column_index < len(columns))
        values = np.full((len(rows), len(columns)), np.nan)
        values[row_index[wanted], column_index[wanted]] = means[wanted]
        return values

    overview = means[:: len(means) // OVERVIEW_SIDE**2 + 1]
    return Raster((height, width), xy.min(axis=0), np.diag([dx, dy]), read, lambda: overview)


def _lattice_indices(values: ndarray) -> tuple[ndarray, float] | None:
    """Return each coordinate's index on an evenly spaced axis, and the spacing of that axis.

    Return None if the coordinates are not evenly spaced. A coordinate may be off by 15% of the
    spacing, because numbers in a text file are rounded.
    """
    distinct = np.unique(values)
    if len(distinct) < 2:
        return None
    gaps = np.diff(distinct)
    count = np.round(gaps / max(np.quantile(gaps, 0.5, method="lower"), 1e-12)).sum()
    step = (distinct[-1] - distinct[0]) / max(count, 1)
    index = (values - distinct[0]) / step
    if not 1 <= count < 1e6 or abs(index - index.round()).max() > 0.15:
        return None
    return index.round().astype(np.int64), float(step)
