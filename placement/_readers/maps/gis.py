"""The reader for shapefiles and GeoPackages, which uses pyogrio."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from placement._limits import MAX_FEATURES
from placement._readers.maps.features import (
    Feature,
    coordinate_fault,
    name_from_properties,
    parts_by_kind,
    too_many_features_error,
)
from placement._readers.source import Source
from placement._readers.text import code_page_of, listed
from placement._site.geodesy.libraries import geo_library, using_map_libraries

SHAPEFILE, SQLITE = b"\0\0\x27\x0a", b"SQLite format 3"
SIDE_FILES = (".shx", ".dbf", ".prj", ".cpg", ".gpkg-wal")
# The byte at this offset in a .dbf file identifies its code page.
_LANGUAGE_BYTE = 29
# Programs write these values in that byte whichever code page they use.
_ANY_LANGUAGE = (0, 87)


def read_gis(name: str, data: bytes, sides: dict[str, bytes], source: Source) -> list[Feature]:
    """Read the features of every layer in a shapefile or a GeoPackage.

    Args:
        name: The file's name without its suffix. A shapefile's single layer gets this name.
        data: The bytes of the .shp or .gpkg file.
        sides: The bytes of each side file, keyed by its suffix, such as ".dbf".
        source: The file being read, for error messages and notes to the user.

    Raises:
        InputError: If the file is damaged, has too many features, or is a shapefile without a .shx.
    """
    pyogrio = geo_library("pyogrio", f"The file {source.path}")
    is_shapefile = data.startswith(SHAPEFILE)
    if is_shapefile and ".shx" not in sides:
        raise source.error(f"{name}.shx is missing. Keep all of a shapefile's files together.")
    if is_shapefile and ".dbf" not in sides:
        source.note(f"{name}.dbf is missing, so its features have no names or depths.")
    features: list[Feature] = []
    # GDAL reads a temporary copy. The copy's suffix selects the right driver, and any files that
    # GDAL writes stay out of the user's folder.
    with tempfile.TemporaryDirectory() as folder, using_map_libraries():
        path = Path(folder, "layer.shp" if is_shapefile else "layer.gpkg")
        for ending, content in (sides | {path.suffix: data}).items():
            path.with_suffix(ending).write_bytes(content)
        with source.decoding("shapefile" if is_shapefile else "GeoPackage"):
            options = {"encoding": _code_page(sides, source), "datetime_as_string": True}
            for layer in [layer for layer, kind in pyogrio.list_layers(path) if kind]:
                max_count = MAX_FEATURES + 1 - len(features)
                raw_layer = pyogrio.raw.read(path, layer=layer, max_features=max_count, **options)
                if len(raw_layer[2]) >= max_count:
                    raise too_many_features_error(source)
                features += _layer_features(name if is_shapefile else layer, raw_layer, source)
    return features


def _layer_features(layer: str, raw_layer: tuple, source: Source) -> Iterator[Feature]:
    """Yield the features of one `layer` from `raw_layer`, the result of `pyogrio.raw.read`."""
    metadata, _, geometries, columns = raw_layer
    # A GeoPackage marks a missing CRS with a placeholder, such as an "undefined" or local CRS.
    crs = (
        metadata["crs"]
        if metadata["crs"] and "undefined" not in metadata["crs"][:50].lower()
        else None
    )
    crs = None if crs and crs.startswith(("LOCAL_CS", "ENGCRS")) else crs
    if crs is None:
        source.note(f"the layer '{layer}' names no CRS, so the scenario's CRS was assumed.")
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb(geometries, on_invalid="fix")
    if unreadable := [str(k + 1) for k in np.flatnonzero(shapely.is_missing(shapes))]:
        source.note(
            f"these features of the layer '{layer}' have no readable shape, and were left out: "
            f"{listed(unreadable)}."
        )
    rows = zip(shapes, *(column.tolist() for column in columns), strict=True)
    for number, (shape, *values) in enumerate(rows, 1):
        properties = dict(zip(metadata["fields"], values, strict=True))
        name = name_from_properties(properties, number)
        for kind, parts in parts_by_kind(shape).items():
            yield Feature(
                name, kind, parts, properties, (layer,), None, crs, layer, coordinate_fault(parts)
            )


def _code_page(sides: dict[str, bytes], source: Source) -> str | None:
    """Return the text encoding of a shapefile's attributes, or None to leave the choice to GDAL.

    `sides` holds the bytes of the shapefile's companion files, by suffix. GDAL chooses if there is
    a .cpg file. It also chooses if the .dbf header declares an encoding and the scenario names
    none. Otherwise the result is UTF-8 if the text is valid UTF-8, then the scenario's encoding,
    and finally a guess.
    """
    table = sides.get(".dbf", b"")
    if len(table) <= _LANGUAGE_BYTE or ".cpg" in sides:
        return None
    if table[_LANGUAGE_BYTE] not in _ANY_LANGUAGE and not source.encoding:
        return None
    return code_page_of(table[int.from_bytes(table[8:10], "little") :], source)
