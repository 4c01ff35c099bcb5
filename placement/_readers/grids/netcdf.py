"""NetCDF grids, by the CF conventions; and the older layout of GMT 3 and GEBCO.

Only the coordinate variables say where cells lie. Attributes that say so too go stale in a crop.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray

from placement._readers.grids.raster import Raster, direction_in, patches, seabed_among, unit_in
from placement._readers.source import Source
from placement._readers.tables.headings import length_unit
from placement._site.geodesy.crs import map_unit
from placement._site.geodesy.libraries import geo_library, using_map_libraries

SIGNATURES = (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF")
_EAST = re.compile(r"\b(?:x|lon|longitude|easting|projection_x_\w+|degrees?_?e(?:ast)?)\b", re.I)
_NORTH = re.compile(r"\b(?:y|lat|latitude|northing|projection_y_\w+|degrees?_?n(?:orth)?)\b", re.I)
_CRS_KEYS = ("crs_wkt", "spatial_ref", "esri_pe_string", "epsg_code", "proj4", "proj4text")
_NOT_PLACED = (
    "the grid does not say where it lies, or its rows and columns are not evenly spaced. "
    "Export it as a GeoTIFF with map coordinates, or as XYZ text."
)


def open_netcdf(source: Source) -> Raster:
    with _dataset(source) as data:
        stored = sum(each.size * np.dtype(each.dtype).itemsize for each in data.variables.values())
        said = [text for each in (data, *data.variables.values()) for text in vars(each).values()]
        stored += sum(len(text) for text in said if isinstance(text, str))
        # The library would make up zeros for what is missing.
        if data.disk_format == "NETCDF3" and stored > source.path.stat().st_size:
            raise source.error("the grid is cut short. Fetch or export it again.")
        if {"x_range", "y_range", "dimension", "z"} <= data.variables.keys():
            return _old_gmt(data, source)
        grids = {name: each for name, each in _variables(data) if _is_grid(each)}
        name = seabed_among(list(grids), source)
        grid, about = grids[name], vars(grids[name])
        on_map = _map_dimensions(grid)
        if grid.size > grid.shape[on_map[0]] * grid.shape[on_map[1]]:
            source.note(f"'{name}' holds several grids, and the first was used.")
        north, east = (_coordinate(grid, index, source) for index in on_map)
        if transposed := _is(_EAST, north) or _is(_NORTH, east):
            north, east = east, north
        crs = _crs(grid, data)
        (x, dx), (y, dy) = (_spacing(axis, crs, source) for axis in (east, north))
        shape, in_degrees = (north.size, east.size), _units(east).startswith("degree")
        words = " ".join(str(about.get(key, "")) for key in ("standard_name", "long_name"))
        unit, dimensions = unit_in(_units(grid), source), grid.ndim

    def cells(data: Any, rows: range, columns: range) -> ndarray:
        window: list[slice | int] = [0] * dimensions
        for index, span in zip(on_map, (rows, columns)[:: -1 if transposed else 1], strict=True):
            window[index] = slice(span.start, span.stop, span.step)
        values = _unpacked(data[name], data[name][tuple(window)])
        return values.T if transposed else values

    def read(rows: range, columns: range) -> ndarray:
        with _dataset(source) as data:
            return cells(data, rows, columns)

    def overview() -> ndarray:
        with _dataset(source) as data:
            return np.concatenate([cells(data, *patch).ravel() for patch in patches(shape)])

    positive = direction_in(str(about.get("positive", ""))) or direction_in(f"{words} {name}")
    place = np.array([x, y]), np.diag([dx, dy])
    return Raster(shape, *place, read, overview, crs, positive, unit, in_degrees)


@contextmanager
def _dataset(source: Source) -> Iterator[Any]:
    library = geo_library("netCDF4", f"The grid {source.path}")
    path = source.path.absolute()
    with using_map_libraries(), source.decoding("grid"), library.Dataset(path) as data:
        # The library's own masking passes over a mark whose type differs from the cells'.
        data.set_auto_maskandscale(False)
        yield data


def _variables(group: Any) -> Iterator[tuple[str, Any]]:
    """Every variable by its path, in all groups."""
    for name, variable in group.variables.items():
        yield f"{group.path}/{name}".lstrip("/"), variable
    for inner in group.groups.values():
        yield from _variables(inner)


def _is_grid(variable: Any) -> bool:
    is_axis = _EAST.fullmatch(variable.name) or _NORTH.fullmatch(variable.name)
    is_axis = is_axis or re.search(r"_b(?:ou)?nds$", variable.name)
    return variable.ndim >= 2 and np.dtype(variable.dtype).kind in "iuf" and not is_axis


def _map_dimensions(grid: Any) -> list[int]:
    """The two dimensions that lie on the map: the last two, but for any of length 1."""
    return sorted(sorted(range(grid.ndim), key=lambda index: grid.shape[index] > 1)[-2:])


def _coordinate(grid: Any, index: int, source: Source) -> Any:
    """The variable that gives the places along one of the grid's dimensions."""
    dimension = grid.get_dims()[index]
    along = [v for v in dimension.group().variables.values() if v.dimensions == (dimension.name,)]
    own = [variable for variable in along if variable.name == dimension.name]
    for variable in own + [v for v in along if _is(_EAST, v) or _is(_NORTH, v)]:
        return variable
    raise source.error(_NOT_PLACED)


def _is(direction: re.Pattern[str], axis: Any) -> bool:
    said = [str(vars(axis).get(key, "")) for key in ("axis", "standard_name", "units")]
    return direction.search(" ".join([axis.name, *said])) is not None


def _units(variable: Any) -> str:
    return str(vars(variable).get("units", "")).lower()


def _spacing(axis: Any, crs: str | None, source: Source) -> tuple[float, float]:
    """The first place along an axis and the step, in the unit of the CRS."""
    places = _unpacked(axis, axis[:])
    if _units(axis).startswith("degree") and len(places) > 2:
        places = np.unwrap(places, period=360)
    elif unit := length_unit(set(re.findall(r"[a-z]+", _units(axis)))):
        ratio = unit / map_unit(crs) if crs or unit > 1 else 1
        places *= ratio if abs(ratio - 1) > 1e-5 else 1  # "ft" serves for both kinds of foot.
    even, step = np.linspace(places[0], places[-1], max(len(places), 2), retstep=True)
    if not abs(places - even).max() <= abs(step) / 4 + abs(places).max() * np.finfo("f4").eps:
        raise source.error(_NOT_PLACED)
    return float(places[0]), float(step)


def _crs(grid: Any, data: Any) -> str | None:
    name = str(vars(grid).get("grid_mapping", "crs")).partition(":")[0].strip()
    mapping = (data.variables | grid.group().variables).get(name)
    about = {} if mapping is None else vars(mapping)
    for said in (about, vars(grid), vars(data)):
        for key in _CRS_KEYS:
            if text := str(said.get(key, "")).strip():
                return None if text.startswith(("LOCAL_CS", "ENGCRS")) else text
    if about.get("grid_mapping_name", "latitude_longitude") != "latitude_longitude" or (
        about.keys() & {"horizontal_datum_name", "geographic_crs_name", "towgs84"}
    ):
        return str(geo_library("pyproj", "A NetCDF grid").CRS.from_cf(about).to_wkt())
    return None


@np.errstate(all="ignore")
def _unpacked(variable: Any, stored: ndarray) -> ndarray:
    """Values from stored numbers, with NaN for all that CF's section 2.5.1 calls missing."""
    about, kind = vars(variable), stored.dtype
    unsigned = str(about.get("_Unsigned")).lower() == "true" and kind.kind == "i"

    def numbers(given: Any) -> ndarray:
        """Numbers as the cells would hold them: a mark of -999.9 may be written as a double."""
        with suppress(ValueError):
            found = np.array(given, float, ndmin=1)
            found = found.astype(kind).astype(float) if kind.kind == "f" else found
            return found % 2 ** (8 * kind.itemsize) if unsigned else found
        return np.empty(0)

    packed = numbers(stored)
    values = packed * float(about.get("scale_factor", 1)) + float(about.get("add_offset", 0))
    unwritten = geo_library("netCDF4", "NetCDF").default_fillvals[kind.str[1:]]
    marks = about.get("_FillValue", unwritten if kind.itemsize > 1 else ())
    missing = np.isin(packed, [*numbers(marks), *numbers(about.get("missing_value", ()))])
    bounds = about.get("valid_range", (about.get("valid_min"), about.get("valid_max")))
    for bound, is_past in zip(np.ravel(bounds), (np.less, np.greater), strict=False):
        # Limits of packed whole numbers that are not whole numbers apply to the values.
        is_value = kind.kind != "f" and isinstance(bound, float | np.floating)
        for limit in numbers(() if bound is None else bound):
            missing |= is_past(values if is_value else packed, limit)
    return np.where(missing, np.nan, values)


def _old_gmt(data: Any, source: Source) -> Raster:
    """All cells stand in one long list, from the north-west."""
    width, height = map(int, data["dimension"][:])
    (west, east), (south, north) = (map(float, data[f"{axis}_range"][:]) for axis in "xy")
    # With pixel registration the ranges are the cells' outer edges, else their centres.
    inset = 0.5 * bool(vars(data["z"]).get("node_offset", 0))
    dx, dy = (east - west) / (width - 1 + 2 * inset), (north - south) / (height - 1 + 2 * inset)

    def read(rows: range, columns: range) -> ndarray:
        with _dataset(source) as data:
            z, (first, last) = data["z"], (columns.start, columns[-1] + 1)
            lines = [z[r * width + first : r * width + last][:: columns.step].copy() for r in rows]
            return _unpacked(z, np.array(lines))

    def overview() -> ndarray:
        return np.concatenate([read(*patch).ravel() for patch in patches((height, width))])

    origin = np.array([west + inset * dx, north - inset * dy])
    raster = Raster((height, width), origin, np.diag([dx, -dy]), read, overview)
    return replace(raster, unit=unit_in(_units(data["z_range"]), source))
