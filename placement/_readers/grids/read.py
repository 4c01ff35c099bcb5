"""Opening of a bathymetry file in any supported format, detected from its first bytes."""

from dataclasses import replace
from pathlib import Path

from placement._limits import MAX_GRID_CELLS
from placement._readers.grids.esri import is_esri, open_esri
from placement._readers.grids.gdal import driver_of, open_with_gdal
from placement._readers.grids.netcdf import SIGNATURES, open_netcdf
from placement._readers.grids.raster import Raster
from placement._readers.grids.xyz import open_xyz
from placement._readers.source import Source
from placement._readers.text import read_start, read_text


def open_grid(path: Path, notes: list[str], source: Source | None = None) -> Raster:
    """Open a bathymetry file, and return a Raster that reads its cells on demand.

    If the file gives no coordinate reference system (CRS), a .prj file beside it supplies one.

    Args:
        path: An ESRI ASCII, GeoTIFF, BAG, Surfer or NetCDF grid, or a table of soundings.
        notes: The list to which notes for the user are appended.
        source: The same file, with what the scenario says about it. It collects the facts.

    Raises:
        InputError: If the file cannot be read, or the grid's size or position is impossible.
    """
    source = source or Source(path, notes, "bathymetry")
    start, prj = read_start(source), find_prj_file(path)
    if driver := driver_of(start, source):
        source.facts["format"] = {"GTiff": "GeoTIFF", "BAG": "BAG"}.get(driver, "Surfer grid")
        raster = open_with_gdal(source, driver)
    elif start.startswith(SIGNATURES):
        source.facts["format"], raster = "NetCDF", open_netcdf(source)
    elif is_esri(start):
        source.facts["format"], raster = "ESRI ASCII grid", open_esri(source)
    elif prj and "crs" not in source.settled and (crs := _read_prj(prj)):
        raster = open_xyz(replace(source, crs=crs, settled=(*source.settled, "crs")))
    else:
        raster = open_xyz(source)
    rows, columns = raster.shape
    if min(rows, columns) < 2 or rows * columns > MAX_GRID_CELLS:
        raise source.error(
            f"the grid is {columns:,} by {rows:,} cells. It must be at least 2 by 2, and at most "
            f"{MAX_GRID_CELLS:,} cells in all. Export an area within these limits."
        )
    (a, b), (c, d) = raster.axes.tolist()
    if not (1e-20 < abs(a * d - b * c) < 1e18 and abs(raster.bounds).max() < 1e10):
        raise source.error(
            "the grid's cell size or corner coordinates are impossible. Export the grid again."
        )
    return replace(raster, crs=_read_prj(prj)) if prj and raster.crs is None else raster


def _read_prj(path: Path) -> str | None:
    return read_text(Source(path, [], "projection")).strip() or None


def find_prj_file(path: Path) -> Path | None:
    """Return the path of the .prj file beside the grid file `path`, or None if there is none."""
    return next((p for p in map(path.with_suffix, (".prj", ".PRJ")) if p.is_file()), None)
