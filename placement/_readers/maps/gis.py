"""Shapefiles and GeoPackages, through pyogrio."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from placement._limits import MAX_FEATURES
from placement._readers.maps.features import (
    Feature,
    fault_in,
    name_among,
    region_and_zones,
    too_many,
)
from placement._readers.source import Source
from placement._readers.text import code_page_of, listed
from placement._site.geodesy.libraries import geo_library, using_map_libraries

SHAPEFILE, SQLITE = b"\0\0\x27\x0a", b"SQLite format 3"
SIDE_FILES = (".shx", ".dbf", ".prj", ".cpg", ".gpkg-wal")
# The byte of a .dbf that names its code page, and the values that programs write for "any".
_LANGUAGE_BYTE, _ANY_LANGUAGE = 29, (0, 87)


def read_gis(name: str, data: bytes, sides: dict[str, bytes], source: Source) -> list[Feature]:
    """The features of every layer. `sides` are the files of the same `name`, by their endings."""
    pyogrio = geo_library("pyogrio", f"The file {source.path}")
    is_shapefile = data.startswith(SHAPEFILE)
    if is_shapefile and ".shx" not in sides:
        raise source.error(f"{name}.shx is missing. Keep all of a shapefile's files together.")
    if is_shapefile and ".dbf" not in sides:
        source.note(f"{name}.dbf is missing, so its features have no names or depths.")
    features: list[Feature] = []
    # From a copy, whose name leaves GDAL no choice of driver, and beside which it may write.
    with tempfile.TemporaryDirectory() as folder, using_map_libraries():
        path = Path(folder, "layer.shp" if is_shapefile else "layer.gpkg")
        for ending, content in (sides | {path.suffix: data}).items():
            path.with_suffix(ending).write_bytes(content)
        with source.decoding("shapefile" if is_shapefile else "GeoPackage"):
            options = {"encoding": _code_page(sides, source), "datetime_as_string": True}
            for layer in [layer for layer, kind in pyogrio.list_layers(path) if kind]:
                room = MAX_FEATURES + 1 - len(features)
                found = pyogrio.raw.read(path, layer=layer, max_features=room, **options)
                if len(found[2]) >= room:
                    raise too_many(source)
                features += _features(name if is_shapefile else layer, found, source)
    return features


def _features(layer: str, found: tuple, source: Source) -> Iterator[Feature]:
    about, _, geometries, columns = found
    # A GeoPackage has codes of its own for "no CRS".
    crs = about["crs"] if about["crs"] and "undefined" not in about["crs"][:50].lower() else None
    crs = None if crs and crs.startswith(("LOCAL_CS", "ENGCRS")) else crs
    if crs is None:
        source.note(f"the layer '{layer}' names no CRS, and was read in the scenario's.")
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb(geometries, on_invalid="fix")
    if lost := [str(k + 1) for k in np.flatnonzero(shapely.is_missing(shapes))]:
        source.note(f"these features of '{layer}' have no shape that can be read: {listed(lost)}.")
    rows = zip(shapes, *(column.tolist() for column in columns), strict=True)
    for number, (shape, *values) in enumerate(rows, 1):
        properties = dict(zip(about["fields"], values, strict=True))
        name = name_among(properties, number)
        for kind, parts in region_and_zones(shape).items():
            yield Feature(
                name, kind, parts, properties, (layer,), None, crs, layer, fault_in(parts)
            )


def _code_page(sides: dict[str, bytes], source: Source) -> str | None:
    """That of a shapefile's attributes; None where the file says."""
    table = sides.get(".dbf", b"")
    if len(table) <= _LANGUAGE_BYTE or ".cpg" in sides:
        return None
    if table[_LANGUAGE_BYTE] not in _ANY_LANGUAGE and not source.encoding:
        return None
    return code_page_of(table[int.from_bytes(table[8:10], "little") :], source)
