"""The choice of a reader for a table, a map file or a drawing, based on the file's content."""

import re
from dataclasses import replace
from pathlib import Path, PurePosixPath

from numpy import ndarray

from placement._limits import MAX_MAP_BYTES
from placement._readers.archive import ZIP, unpack
from placement._readers.maps.dxf import DXF, read_dxf
from placement._readers.maps.features import Feature
from placement._readers.maps.geojson import parse_geojson
from placement._readers.maps.gis import SHAPEFILE, SIDE_FILES, SQLITE, read_gis
from placement._readers.maps.markup import parse_kmz, parse_markup
from placement._readers.source import Source
from placement._readers.tables.workbook import read_sheets
from placement._readers.text import decode, read_bytes
from placement._site.geodesy.crs import same_crs
from placement._site.geodesy.datum import locate, transform

_GEOJSON = re.compile(r'"(?:coordinates|features|geometry)"\s*:')
# JSON that was pasted into a file may come with comments and Markdown code fences.
_COMMENT_LINE = re.compile(r"^[ \t]*(?://|```).*", re.M)
_JSON_AFTER_COMMENTS = re.compile(r"(?:\s*+(?://|```).*+)+\s*+\{")
_RESULT = re.compile(r'"beacons"\s*:\s*\[')
_MARKUP = re.compile(r"\s*<(?:[?!]|(?:\w+:)?(?:kml|gpx|doc|fol|pla))", re.I)
_LAYER_SUFFIXES = (".shp", ".gpkg", ".dxf")


def read_content(
    source: Source, crs: str | None, region_corners: ndarray | None
) -> dict[str, str] | list[Feature]:
    """Detect a file's format from its bytes, and read the file.

    Args:
        source: The file to read.
        crs: The scenario's CRS, if it has one.
        region_corners: Two opposite corners of the scenario's region in `crs`, with shape (2, 2),
            or None if the region is not yet known. They are used to check a DXF drawing's unit.

    Returns:
        For a map file or a drawing, its features. For a workbook, the text of each sheet by name.
        For any other text file, its text under the name "".
    """
    data = read_bytes(source)
    if (sheets := read_sheets(data, source)) is not None:
        return sheets
    if data.startswith(ZIP):
        files = unpack(
            data, lambda name: name.endswith((".kml", *_LAYER_SUFFIXES, *SIDE_FILES)), source
        )
        if layers := [name for name in files if name.lower().endswith(_LAYER_SUFFIXES)]:
            return [
                feature
                for name in layers
                for feature in _read_layer_file(name, files, crs, region_corners, source)
            ]
        if documents := {name: files[name] for name in files if name.lower().endswith(".kml")}:
            source.facts["format"] = "KMZ"
            return parse_kmz(documents, source)
    if data.startswith((SHAPEFILE, SQLITE)) or DXF.match(data[:100_000]):
        if source.path.suffix.lower() == ".shx":
            raise source.error("the file is only a shapefile's index. Use the .shp file beside it.")
        files = {
            path.name: read_bytes(replace(source, path=path))
            for path in _side_file_paths(source.path)
        }
        _check_size(sum(map(len, [data, *files.values()])), source)
        return _read_layer_file(
            source.path.name, files | {source.path.name: data}, crs, region_corners, source
        )
    text = decode(data, source)
    if _JSON_AFTER_COMMENTS.match(text):
        text = _COMMENT_LINE.sub("", text)
    is_geojson = re.match(r"\s*\{", text) and _GEOJSON.search(text) and not _RESULT.search(text)
    if not is_geojson and not _MARKUP.match(text):
        if source.path.suffix.lower() == ".dxf" and not re.search(r"\d[,; \t]+[-\d]", text):
            problem = "does not start as a DXF drawing does" if text.strip() else "is empty"
            raise source.unusable(f"{problem}. Export the drawing again.")
        return {"": text}
    _check_size(len(text), source)
    source.facts["format"] = "GeoJSON" if is_geojson else "GPX" if "<gpx" in text else "KML"
    return parse_geojson(text, source) if is_geojson else parse_markup(text, source)


def _side_file_paths(path: Path) -> list[Path]:
    """Return the existing companion files of a map file, such as a shapefile's .prj and .dbf."""
    endings = [case for ending in SIDE_FILES for case in (ending, ending.upper())]
    return [side for side in map(path.with_suffix, endings) if side.is_file()]


def _read_layer_file(
    name: str,
    files: dict[str, bytes],
    crs: str | None,
    region_corners: ndarray | None,
    source: Source,
) -> list[Feature]:
    """Read the features of the shapefile, GeoPackage or DXF drawing in `files[name]`.

    Args:
        name: The name of the file to read.
        files: The bytes of that file and of any side files, such as its .prj, by file name.
        crs: The scenario's CRS, which applies to a drawing without a .prj file.
        region_corners: Two opposite corners of the scenario's region in `crs`, if known.
        source: The file being read, for error messages and notes to the user.
    """
    path, data = PurePosixPath(name), files[name]
    by_name = {other.lower(): content for other, content in files.items()}
    names = {ending: str(path.with_suffix(ending)).lower() for ending in SIDE_FILES}
    sides = {ending: by_name[side] for ending, side in names.items() if side in by_name}
    if data.startswith((SHAPEFILE, SQLITE)):
        source.facts["format"] = "shapefile" if data.startswith(SHAPEFILE) else "GeoPackage"
        return read_gis(path.stem, data, sides, source)
    source.facts["format"] = "DXF"
    file_crs = decode(sides.get(".prj", b""), source).strip() or None
    if region_corners is not None and crs and not same_crs(crs, file_crs):
        region_corners = transform(region_corners, crs, file_crs, locate(region_corners[0], crs))
    return [
        replace(feature, crs=file_crs)
        for feature in read_dxf(data, file_crs or crs, region_corners, source)
    ]


def _check_size(size: int, source: Source) -> None:
    if size > MAX_MAP_BYTES:
        raise source.error(
            f"the map is larger than the limit of {MAX_MAP_BYTES / 1e6:g} MB. "
            "Export only the layers or the area that you need."
        )
