"""A reader for NetCDF grids, in the CF conventions or in the older format of GMT 3 and GEBCO.

A CF (Climate and Forecast) grid is positioned by its coordinate variables alone. Attributes such as
`actual_range` are ignored, because cropping a file often leaves them out of date.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray

from placement._readers.grids.raster import (
    Raster,
    choose_seabed_variable,
    parse_direction,
    parse_unit,
    sample_patches,
)
from placement._readers.source import Source
from placement._readers.tables.headings import length_unit
from placement._site.geodesy.crs import map_unit
from placement._site.geodesy.libraries import geo_library, using_map_libraries

SIGNATURES = (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF")
_EAST = re.compile(r"\b(?:x|lon|longitude|easting|projection_x_\w+|degrees?_?e(?:ast)?)\b", re.I)
_NORTH = re.compile(r"\b(?:y|lat|latitude|northing|projection_y_\w+|degrees?_?n(?:orth)?)\b", re.I)
_CRS_KEYS = ("crs_wkt", "spatial_ref", "esri_pe_string", "epsg_code", "proj4", "proj4text")
_NO_COORDINATES = (
    "the grid has no map coordinates, or its rows and columns are not evenly spaced. "
    "Export it as a GeoTIFF with map coordinates, or as XYZ text."
)


def open_netcdf(source: Source) -> Raster:
    """Open the seabed variable of a NetCDF file, and return a Raster that reads it on demand.

    Raises:
        InputError: If the file is damaged, the seabed variable cannot be identified, or the
            coordinates are missing or unevenly spaced.
    """
    with _dataset(source) as data:
        expected_bytes = sum(
            each.size * np.dtype(each.dtype).itemsize for each in data.variables.values()
        )
        attribute_values = [
            text for each in (data, *data.variables.values()) for text in vars(each).values()
        ]
        expected_bytes += sum(len(text) for text in attribute_values if isinstance(text, str))
        # The library would silently return zeros for the missing end of a NetCDF 3 file.
        if data.disk_format == "NETCDF3" and expected_bytes > source.path.stat().st_size:
            raise source.error("the grid is cut short. Download or export it again.")
        if {"x_range", "y_range", "dimension", "z"} <= data.variables.keys():
            return _open_old_gmt(data, source)
        grids = {name: each for name, each in _variables(data) if _is_grid(each)}
        name = choose_seabed_variable(list(grids), source)
        grid, attributes = grids[name], vars(grids[name])
        map_dimensions = _map_dimensions(grid)
        if grid.size > grid.shape[map_dimensions[0]] * grid.shape[map_dimensions[1]]:
            source.note(f"the variable '{name}' holds several grids, and the first was used.")
        north, east = (_coordinate_variable(grid, index, source) for index in map_dimensions)
        if transposed := _runs_along(_EAST, north) or _runs_along(_NORTH, east):
            north, east = east, north
        crs = _crs(grid, data)
        (x, dx), (y, dy) = (_start_and_step(axis, crs, source) for axis in (east, north))
        shape, in_degrees = (north.size, east.size), _units(east).startswith("degree")
        description = " ".join(
            str(attributes.get(key, "")) for key in ("standard_name", "long_name")
        )
        unit, dimensions = parse_unit(_units(grid), source), grid.ndim

    def read_window(data: Any, rows: range, columns: range) -> ndarray:
        window: list[slice | int] = [0] * dimensions
        spans = (columns, rows) if transposed else (rows, columns)
        for index, span in zip(map_dimensions, spans, strict=True):
            window[index] = slice(span.start, span.stop, span.step)
        values = _unpack(data[name], data[name][tuple(window)])
        return values.T if transposed else values

    def read(rows: range, columns: range) -> ndarray:
        with _dataset(source) as data:
            return read_window(data, rows, columns)

    def overview() -> ndarray:
        with _dataset(source) as data:
            return np.concatenate(
                [read_window(data, *patch).ravel() for patch in sample_patches(shape)]
            )

    positive = parse_direction(str(attributes.get("positive", ""))) or parse_direction(
        f"{description} {name}"
    )
    origin, axes = np.array([x, y]), np.diag([dx, dy])
    return Raster(shape, origin, axes, read, overview, crs, positive, unit, in_degrees)


@contextmanager
def _dataset(source: Source) -> Iterator[Any]:
    """Open a NetCDF file with automatic masking and scaling turned off, and yield the dataset."""
    library = geo_library("netCDF4", f"The grid {source.path}")
    path = source.path.absolute()
    with using_map_libraries(), source.decoding("grid"), library.Dataset(path) as data:
        # The library's own masking ignores a missing-data value whose type differs from that of the
        # cells, so `_unpack` does the masking and the scaling.
        data.set_auto_maskandscale(False)
        yield data


def _variables(group: Any) -> Iterator[tuple[str, Any]]:
    """Yield the path and the variable for every variable in a NetCDF group and its subgroups."""
    for name, variable in group.variables.items():
        yield f"{group.path}/{name}".lstrip("/"), variable
    for inner in group.groups.values():
        yield from _variables(inner)


def _is_grid(variable: Any) -> bool:
    """Return whether a variable is numeric, at least 2-D, and not coordinates or cell bounds."""
    is_axis = _EAST.fullmatch(variable.name) or _NORTH.fullmatch(variable.name)
    is_axis = is_axis or re.search(r"_b(?:ou)?nds$", variable.name)
    return variable.ndim >= 2 and np.dtype(variable.dtype).kind in "iuf" and not is_axis


def _map_dimensions(grid: Any) -> list[int]:
    """Return the indices of the two horizontal dimensions of a NetCDF variable.

    These are the last two dimensions that are longer than 1. If there are not two such dimensions,
    dimensions of length 1 make up the number.
    """
    return sorted(sorted(range(grid.ndim), key=lambda index: grid.shape[index] > 1)[-2:])


def _coordinate_variable(grid: Any, index: int, source: Source) -> Any:
    """Return the variable that holds the coordinates along dimension `index` of `grid`."""
    dimension = grid.get_dims()[index]
    along = [v for v in dimension.group().variables.values() if v.dimensions == (dimension.name,)]
    own = [variable for variable in along if variable.name == dimension.name]
    candidates = own + [v for v in along if _runs_along(_EAST, v) or _runs_along(_NORTH, v)]
    if not candidates:
        raise source.error(_NO_COORDINATES)
    return candidates[0]


def _runs_along(direction: re.Pattern[str], axis: Any) -> bool:
    """Return whether the NetCDF coordinate variable `axis` runs in a direction, east or north.

    `direction` is a regular expression for that direction's names, such as "lon" and "easting". It
    is sought in the variable's name and attributes.
    """
    labels = [str(vars(axis).get(key, "")) for key in ("axis", "standard_name", "units")]
    return direction.search(" ".join([axis.name, *labels])) is not None


def _units(variable: Any) -> str:
    return str(vars(variable).get("units", "")).lower()


def _start_and_step(axis: Any, crs: str | None, source: Source) -> tuple[float, float]:
    """Return the first value of a coordinate variable and its step, in the unit of the CRS.

    Raises:
        InputError: If a coordinate is more than about a quarter of a step from even spacing.
    """
    coordinates = _unpack(axis, axis[:])
    if _units(axis).startswith("degree") and len(coordinates) > 2:
        coordinates = np.unwrap(coordinates, period=360)
    elif unit := length_unit(set(re.findall(r"[a-z]+", _units(axis)))):
        ratio = unit / map_unit(crs) if crs or unit > 1 else 1
        # "ft" may mean the international or the US survey foot, so ignore so small a difference.
        if abs(ratio - 1) > 1e-5:
            coordinates *= ratio
    even, step = np.linspace(
        coordinates[0], coordinates[-1], max(len(coordinates), 2), retstep=True
    )
    if (
        not abs(coordinates - even).max()
        <= abs(step) / 4 + abs(coordinates).max() * np.finfo("f4").eps
    ):
        raise source.error(_NO_COORDINATES)
    return float(coordinates[0]), float(step)


def _crs(grid: Any, data: Any) -> str | None:
    """Return the coordinate reference system of the NetCDF variable `grid` as text, or None.

    A grid may refer to a "grid mapping", a variable that describes its projection. The text is
    sought in the attributes of that variable, then of `grid`, and then of the dataset `data`. If
    none has it, the text is built from the projection's parameters.
    """
    name = str(vars(grid).get("grid_mapping", "crs")).partition(":")[0].strip()
    mapping = (data.variables | grid.group().variables).get(name)
    mapping_attributes = {} if mapping is None else vars(mapping)
    for attributes in (mapping_attributes, vars(grid), vars(data)):
        for key in _CRS_KEYS:
            if text := str(attributes.get(key, "")).strip():
                return None if text.startswith(("LOCAL_CS", "ENGCRS")) else text
    if mapping_attributes.get(
        "grid_mapping_name", "latitude_longitude"
    ) != "latitude_longitude" or (
        mapping_attributes.keys() & {"horizontal_datum_name", "geographic_crs_name", "towgs84"}
    ):
        return str(geo_library("pyproj", "A NetCDF grid").CRS.from_cf(mapping_attributes).to_wkt())
    return None


@np.errstate(all="ignore")
def _unpack(variable: Any, stored: ndarray) -> ndarray:
    """Apply a variable's scale and offset to its `stored` numbers, with NaN for missing data.

    Section 2.5.1 of the CF conventions defines missing data: fill values, missing values, and
    values outside the valid range.
    """
    attributes, stored_type = vars(variable), stored.dtype
    unsigned = str(attributes.get("_Unsigned")).lower() == "true" and stored_type.kind == "i"

    def as_stored(given: Any) -> ndarray:
        """Round the numbers `given` as the grid's cells are rounded, so that they can be compared.

        For example, a file may give its no-data value, -999.9, in double precision, but store its
        cells in single precision. The result is an array of floats. It is empty if `given` is not
        numeric.
        """
        with suppress(ValueError):
            found = np.array(given, float, ndmin=1)
            found = found.astype(stored_type).astype(float) if stored_type.kind == "f" else found
            return found % 2 ** (8 * stored_type.itemsize) if unsigned else found
        return np.empty(0)

    packed = as_stored(stored)
    values = packed * float(attributes.get("scale_factor", 1)) + float(
        attributes.get("add_offset", 0)
    )
    default_fill = geo_library("netCDF4", "NetCDF").default_fillvals[stored_type.str[1:]]
    fill_values = attributes.get("_FillValue", default_fill if stored_type.itemsize > 1 else ())
    missing = np.isin(
        packed, [*as_stored(fill_values), *as_stored(attributes.get("missing_value", ()))]
    )
    bounds = attributes.get(
        "valid_range", (attributes.get("valid_min"), attributes.get("valid_max"))
    )
    for bound, is_beyond in zip(np.ravel(bounds), (np.less, np.greater), strict=False):
        # If the cells are integers but a limit is a float, the limit applies to the unpacked
        # values.
        limits_values = stored_type.kind != "f" and isinstance(bound, float | np.floating)
        if bound is not None:
            for limit in as_stored(bound):
                missing |= is_beyond(values if limits_values else packed, limit)
    return np.where(missing, np.nan, values)


def _open_old_gmt(data: Any, source: Source) -> Raster:
    """Return a Raster for a GMT 3 grid, which lists its cells row by row from the north-west."""
    width, height = map(int, data["dimension"][:])
    (west, east), (south, north) = (map(float, data[f"{axis}_range"][:]) for axis in "xy")
    # With pixel registration the ranges give the cells' outer edges. Otherwise they give the
    # centres.
    inset = 0.5 if vars(data["z"]).get("node_offset", 0) else 0.0
    dx, dy = (east - west) / (width - 1 + 2 * inset), (north - south) / (height - 1 + 2 * inset)

    def read(rows: range, columns: range) -> ndarray:
        with _dataset(source) as data:
            z, (first, last) = data["z"], (columns.start, columns[-1] + 1)
            lines = [z[r * width + first : r * width + last][:: columns.step].copy() for r in rows]
            return _unpack(z, np.array(lines))

    def overview() -> ndarray:
        return np.concatenate([read(*patch).ravel() for patch in sample_patches((height, width))])

    origin = np.array([west + inset * dx, north - inset * dy])
    raster = Raster((height, width), origin, np.diag([dx, -dy]), read, overview)
    return replace(raster, unit=parse_unit(_units(data["z_range"]), source))
