"""A reader for GeoTIFF, BAG and Surfer grids, which uses GDAL through rasterio."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numpy import ndarray

from placement._readers.grids.raster import (
    Raster,
    is_seabed_name,
    parse_direction,
    parse_unit,
    sample_patches,
)
from placement._readers.source import Source
from placement._site.geodesy.crs import vertical_axis
from placement._site.geodesy.libraries import geo_library, using_map_libraries

# GDAL's drivers, by the first bytes of their files. Only these and BAG are tried, because files for
# other drivers can refer to further files or to the network.
_DRIVERS = {
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): "GTiff",
    (b"DSAA",): "GSAG",
    (b"DSBB",): "GSBG",
    (b"DSRB",): "GS7BG",
}
# A variable-resolution BAG opens by default as its coarse overview, so its refined cells are read
# in two modes. Interpolation fills the finest grid where the refinements are coarser, but omits
# their outer nodes. Resampling supplies those nodes.
_REFINEMENT_MODES = (
    {"MODE": "INTERPOLATED"},
    {"MODE": "RESAMPLED_GRID", "VALUE_POPULATION": "MEAN"},
)
# A band with one of these colour interpretations belongs to a picture.
_COLOURS = {"palette", "red", "green", "blue", "cyan", "hue", "Y"}
# This caps the memory that GDAL uses to cache blocks of the file.
_CACHE_BYTES = 128_000_000


def driver_of(start: bytes, source: Source) -> str | None:
    """Return the name of the GDAL driver for a file whose first bytes are `start`, or None."""
    if start.startswith(b"\x89HDF") and (source.path.suffix.lower() == ".bag" or b"BAG_" in start):
        return "BAG"
    return next(
        (name for signatures, name in _DRIVERS.items() if start.startswith(signatures)), None
    )


def open_with_gdal(source: Source, driver: str) -> Raster:
    """Open a grid with the named GDAL `driver`, and return a Raster that reads it on demand.

    The seabed is the first band whose description names a depth or an elevation, or else the first
    band.

    Raises:
        InputError: If the file is damaged, is a picture or has no map coordinates.
    """
    with _open_datasets(source, driver, ({},)) as (data,):
        modes = _REFINEMENT_MODES if data.tags().get("HAS_SUPERGRIDS") == "TRUE" else ({},)
    with _open_datasets(source, driver, modes) as (data, *_):
        is_bytes = data.dtypes[0] == "uint8"
        if data.colorinterp[0].name in _COLOURS or (is_bytes and data.count >= 3):
            raise source.error(
                "the file is a picture and holds no depths. Export the grid's values."
            )
        if (transform := data.transform).is_identity:
            raise source.error("the grid has no map coordinates. Export it as a GeoTIFF with them.")
        band = next(
            (k for k, name in enumerate(data.descriptions) if is_seabed_name(name or "")), 0
        )
        alpha_bands = [
            k for k, each in enumerate(data.colorinterp) if each.name == "alpha" and k != band
        ]
        tags = {key.lower(): value for key, value in data.tags(band + 1).items()}
        description = " ".join(tags.get(key, "") for key in ("standard_name", "long_name"))
        description += f" {tags.get('netcdf_varname', '')} {data.descriptions[band] or ''}"
        wkt = data.crs.to_wkt() if data.crs else "LOCAL_CS"
        unit = parse_unit(data.units[band] or tags.get("units", ""), source)
        shape, scale, offset = data.shape, data.scales[band], data.offsets[band]
    if len(modes) > 1:
        source.note(
            "the grid has variable resolution. Its refinements were resampled to cells of "
            f"{abs(transform.a):.3g} map units."
        )
    if is_bytes and scale == 1 and not unit:
        source.note(
            "the cells hold whole numbers from 0 to 255, as in a greyscale picture. "
            "They were read as lengths, which are in metres unless a unit is given."
        )

    def read_window(datasets: list[Any], rows: range, columns: range) -> ndarray:
        """Read the seabed values in the given `rows` and `columns`, with NaN where there is none.

        `datasets` are views of the same grid file. Each cell comes from the first one that has a
        value for it. The rows must be consecutive.
        """
        window = (rows[0], rows[-1] + 1), (columns[0], columns[-1] + 1)
        merged = np.full(np.diff(window).ravel(), np.nan)
        for data in datasets:
            values = data.read(band + 1, window=window, masked=True, out_dtype="float64")
            # GDAL's mask uses only one of a file's ways to mark missing data, and ignores an alpha
            # band of floats. So check the no-data value and the alpha bands too.
            missing = values.mask | (values.data == data.nodatavals[band])
            for alpha in alpha_bands:
                missing |= ~(data.read(alpha + 1, window=window) > 0)
            np.copyto(merged, values.data, where=np.isnan(merged) & ~missing)
        return merged[:, :: columns.step] * scale + offset

    def read(rows: range, columns: range) -> ndarray:
        strips = [rows] if rows.step == 1 else [range(row, row + 1) for row in rows]
        with _open_datasets(source, driver, modes) as datasets:
            return np.vstack([read_window(datasets, strip, columns) for strip in strips])

    def overview() -> ndarray:
        with _open_datasets(source, driver, modes) as datasets:
            return np.concatenate(
                [read_window(datasets, *patch).ravel() for patch in sample_patches(shape)]
            )

    crs = None if wkt.startswith(("LOCAL_CS", "ENGCRS")) else wkt
    crs_unit, points_down = vertical_axis(crs) if "VERT" in wkt else (None, False)
    positive = parse_direction(tags.get("positive", "")) or parse_direction(description)
    if not positive and crs_unit:
        positive = "down" if points_down else "up"
    if driver == "BAG":
        # A BAG holds elevations by its specification, whatever its vertical CRS says.
        positive = "up"
    axes = np.array([[transform.a, transform.b], [transform.d, transform.e]])
    origin = (
        np.array([transform.c, transform.f]) + axes.sum(axis=1) / 2
    )  # GDAL gives the cell's corner.
    return Raster(shape, origin, axes, read, overview, crs, positive, unit or crs_unit)


@contextmanager
def _open_datasets(
    source: Source, driver: str, modes: tuple[dict[str, str], ...]
) -> Iterator[list[Any]]:
    """Open the file once for each set of GDAL options in `modes`, and yield the datasets."""
    rasterio = geo_library("rasterio", f"The grid {source.path}")
    settings = rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GTIFF_REPORT_COMPD_CS="YES")
    with using_map_libraries(), source.decoding("grid"), settings, ExitStack() as stack:
        stack.enter_context(np.errstate(all="ignore"))
        path = source.path.absolute()
        yield [stack.enter_context(rasterio.open(path, driver=driver, **mode)) for mode in modes]
