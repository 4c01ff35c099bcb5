"""Which reader a file of places or shapes needs, told by its content."""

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
# Comments and code fences come along with pasted JSON.
_REMARK = re.compile(r"^[ \t]*(?://|```).*", re.M)
_JSON_AFTER_REMARKS = re.compile(r"(?:\s*+(?://|```).*+)+\s*+\{")
_RESULT = re.compile(r'"beacons"\s*:\s*\[')
_MARKUP = re.compile(r"\s*<(?:[?!]|(?:\w+:)?(?:kml|gpx|doc|fol|pla))", re.I)
_LAYERS = (".shp", ".gpkg", ".dxf")


def read_content(
    source: Source, crs: str | None, job: ndarray | None
) -> dict[str, str] | list[Feature]:
    """The text of each table by its sheet's name, or a map's features.

    `crs` is the scenario's, and `job` two corners of its region, once that is known.
    """
    data = read_bytes(source)
    if (sheets := read_sheets(data, source)) is not None:
        return sheets
    if data.startswith(ZIP):
        files = unpack(data, lambda name: name.endswith((".kml", *_LAYERS, *SIDE_FILES)), source)
        if layers := [name for name in files if name.lower().endswith(_LAYERS)]:
            return [
                feature for name in layers for feature in _layers(name, files, crs, job, source)
            ]
        if documents := {name: files[name] for name in files if name.lower().endswith(".kml")}:
            return parse_kmz(documents, source)
    if data.startswith((SHAPEFILE, SQLITE)) or DXF.match(data[:100_000]):
        if source.path.suffix.lower() == ".shx":
            raise source.error("this is only a shapefile's index. Name the .shp beside it.")
        files = {path.name: read_bytes(replace(source, path=path)) for path in _beside(source.path)}
        _check_size(sum(map(len, [data, *files.values()])), source)
        return _layers(source.path.name, files | {source.path.name: data}, crs, job, source)
    text = decode(data, source)
    if _JSON_AFTER_REMARKS.match(text):
        text = _REMARK.sub("", text)
    is_geojson = re.match(r"\s*\{", text) and _GEOJSON.search(text) and not _RESULT.search(text)
    if not is_geojson and not _MARKUP.match(text):
        return {"": text}
    _check_size(len(text), source)
    return parse_geojson(text, source) if is_geojson else parse_markup(text, source)


def _beside(path: Path) -> list[Path]:
    endings = [case for ending in SIDE_FILES for case in (ending, ending.upper())]
    return [side for side in map(path.with_suffix, endings) if side.is_file()]


def _layers(
    name: str, files: dict[str, bytes], crs: str | None, job: ndarray | None, source: Source
) -> list[Feature]:
    """The features of one of the `files`, read with those beside it."""
    path, data = PurePosixPath(name), files[name]
    by_name = {other.lower(): content for other, content in files.items()}
    names = {ending: str(path.with_suffix(ending)).lower() for ending in SIDE_FILES}
    sides = {ending: by_name[side] for ending, side in names.items() if side in by_name}
    if data.startswith((SHAPEFILE, SQLITE)):
        return read_gis(path.stem, data, sides, source)
    own = decode(sides.get(".prj", b""), source).strip() or None
    if job is not None and crs and not same_crs(crs, own):
        job = transform(job, crs, own, locate(job[0], crs))
    return [replace(feature, crs=own) for feature in read_dxf(data, own or crs, job, source)]


def _check_size(size: int, source: Source) -> None:
    if size > MAX_MAP_BYTES:
        raise source.error(f"it is over the limit of {MAX_MAP_BYTES / 1e6:g} MB. Export less.")
