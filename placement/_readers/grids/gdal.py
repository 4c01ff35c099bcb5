"""GeoTIFF, BAG and Surfer grids, through rasterio."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numpy import ndarray

from placement._readers.grids.raster import Raster, direction_in, names_seabed, patches, unit_in
from placement._readers.source import Source
from placement._site.geodesy.crs import vertical_axis
from placement._site.geodesy.libraries import geo_library, using_map_libraries

# Only these drivers are tried: others can point at further files, or at the network.
_DRIVERS = {
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): "GTiff",
    (b"DSAA",): "GSAG",
    (b"DSBB",): "GSBG",
    (b"DSRB",): "GS7BG",
}
# A variable-resolution BAG opens as its coarse overview. Interpolating its refinements fills the
# finest grid where they are coarser, but leaves out their outer nodes, which resampling keeps.
_REFINEMENTS = ({"MODE": "INTERPOLATED"}, {"MODE": "RESAMPLED_GRID", "VALUE_POPULATION": "MEAN"})
_COLOURS = {"palette", "red", "green", "blue", "cyan", "hue", "Y"}
_CACHE_BYTES = 128_000_000


def driver_of(start: bytes, source: Source) -> str | None:
    if start.startswith(b"\x89HDF") and (source.path.suffix.lower() == ".bag" or b"BAG_" in start):
        return "BAG"
    return next((name for marks, name in _DRIVERS.items() if start.startswith(marks)), None)


def open_with_gdal(source: Source, driver: str) -> Raster:
    with _views(source, driver, ({},)) as (data,):
        modes = _REFINEMENTS if data.tags().get("HAS_SUPERGRIDS") == "TRUE" else ({},)
    with _views(source, driver, modes) as (data, *_):
        is_bytes = data.dtypes[0] == "uint8"
        if data.colorinterp[0].name in _COLOURS or (is_bytes and data.count >= 3):
            raise source.error("this is a picture, without depths. Export the grid's values.")
        if (grid := data.transform).is_identity:
            raise source.error("the grid does not say where it lies. Export it as a GeoTIFF.")
        band = next((k for k, name in enumerate(data.descriptions) if names_seabed(name or "")), 0)
        alphas = [
            k for k, each in enumerate(data.colorinterp) if each.name == "alpha" and k != band
        ]
        tags = {key.lower(): value for key, value in data.tags(band + 1).items()}
        words = " ".join(tags.get(key, "") for key in ("standard_name", "long_name"))
        words += f" {tags.get('netcdf_varname', '')} {data.descriptions[band] or ''}"
        wkt = data.crs.to_wkt() if data.crs else "LOCAL_CS"
        unit = unit_in(data.units[band] or tags.get("units", ""), source)
        shape, scale, offset = data.shape, data.scales[band], data.offsets[band]
    if len(modes) > 1:
        source.note(f"its refinements were read, on cells of {abs(grid.a):.3g} map units.")
    if is_bytes and scale == 1 and not unit:
        source.note("its cells hold 0 to 255, as a grey picture's do, and were read as metres.")

    def cells(views: list[Any], rows: range, columns: range) -> ndarray:
        window = (rows[0], rows[-1] + 1), (columns[0], columns[-1] + 1)
        found = np.full(np.diff(window).ravel(), np.nan)
        for data in views:
            values = data.read(band + 1, window=window, masked=True, out_dtype="float64")
            # GDAL's mask heeds only one of a file's marks, and no alpha band of floats.
            missing = values.mask | (values.data == data.nodatavals[band])
            for alpha in alphas:
                missing |= ~(data.read(alpha + 1, window=window) > 0)
            np.copyto(found, values.data, where=np.isnan(found) & ~missing)
        return found[:, :: columns.step] * scale + offset

    def read(rows: range, columns: range) -> ndarray:
        strips = [rows] if rows.step == 1 else [range(row, row + 1) for row in rows]
        with _views(source, driver, modes) as views:
            return np.vstack([cells(views, strip, columns) for strip in strips])

    def overview() -> ndarray:
        with _views(source, driver, modes) as views:
            return np.concatenate([cells(views, *patch).ravel() for patch in patches(shape)])

    crs = None if wkt.startswith(("LOCAL_CS", "ENGCRS")) else wkt
    crs_unit, points_down = vertical_axis(crs) if "VERT" in wkt else (None, False)
    positive = direction_in(tags.get("positive", "")) or direction_in(words)
    positive = positive or (("down" if points_down else "up") if crs_unit else None)
    # A BAG holds elevations by its specification, whatever its vertical CRS says.
    positive = "up" if driver == "BAG" else positive
    axes = np.array([[grid.a, grid.b], [grid.d, grid.e]])
    origin = np.array([grid.c, grid.f]) + axes.sum(axis=1) / 2  # GDAL gives the cell's corner.
    return Raster(shape, origin, axes, read, overview, crs, positive, unit or crs_unit)


@contextmanager
def _views(source: Source, driver: str, modes: tuple[dict[str, str], ...]) -> Iterator[list[Any]]:
    """The file, opened once with each set of GDAL's options."""
    rasterio = geo_library("rasterio", f"The grid {source.path}")
    settings = rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GTIFF_REPORT_COMPD_CS="YES")
    with using_map_libraries(), source.decoding("grid"), settings, ExitStack() as stack:
        stack.enter_context(np.errstate(all="ignore"))
        path = source.path.absolute()
        yield [stack.enter_context(rasterio.open(path, driver=driver, **mode)) for mode in modes]
