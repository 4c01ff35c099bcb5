"""GeoJSON (RFC 7946), and the `crs` member that older files and QGIS exports have."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from placement._readers.maps.features import Feature, chains_of, name_among
from placement._readers.source import Source
from placement._readers.text import excerpt
from placement._site.geodesy.crs import WGS84

# The kind of each geometry, and its coordinates nested as a MultiPolygon's are.
_GEOMETRIES = {
    "point": ("point", lambda c: [[[c]]]),
    "multipoint": ("point", lambda c: [[c]]),
    "linestring": ("line", lambda c: [[c]]),
    "multilinestring": ("line", lambda c: [[part] for part in c]),
    "polygon": ("polygon", lambda c: [c]),
    "multipolygon": ("polygon", lambda c: c),
}


def parse_geojson(text: str, source: Source) -> list[Feature]:
    try:
        document = json.loads(text, strict=False)
        features = list(_features(document, source))
        declared = ((document.get("crs") or {}).get("properties") or {}).get("name")
    except json.JSONDecodeError as error:
        raise source.error(
            f"this is not valid JSON ({error.msg}). Export it again.", error.lineno
        ) from None
    except (AttributeError, TypeError, RecursionError, OverflowError):
        raise source.error(
            "this is not GeoJSON: it needs a FeatureCollection, a Feature or a geometry."
        ) from None
    crs: str | None = WGS84
    if isinstance(declared, str):
        crs = WGS84 if declared.upper().endswith(("CRS84", ":4326")) else declared
    elif 2 * sum(abs(f.vertices[:, :2]).max() > 360 for f in features) >= max(len(features), 1):
        source.note("the coordinates are too large for degrees, and were read as the scenario's.")
        crs = None
    return [replace(feature, crs=crs) for feature in features]


def _features(document: Any, source: Source) -> Iterator[Feature]:
    for number, item in enumerate(document.get("features", [document]), 1):
        properties = {key.strip().lower(): v for key, v in (item.get("properties") or {}).items()}
        own_id = str(number if item.get("id") in (None, "") else item["id"]).strip()
        name = name_among(properties, own_id)
        # Its id or number picks it too, and so does the layer that an export from CAD notes.
        groups = (own_id, str(properties.get("layer") or ""))
        for geometry in _geometries(item.get("geometry", item)):
            form = str(geometry.get("type")).strip().lower()
            if form not in _GEOMETRIES:
                raise source.error(
                    f"{excerpt(name)} has the geometry type {excerpt(form)}. "
                    "Use a Point, a LineString, a Polygon or one of their Multi forms."
                )
            kind, as_parts = _GEOMETRIES[form]
            if coordinates := geometry.get("coordinates"):
                parts, fault = chains_of(as_parts(coordinates))
                if all(parts):
                    yield Feature(name, kind, parts, properties, groups, fault=fault)


def _geometries(geometry: Any) -> Iterator[Any]:
    if geometry and "geometries" in geometry:
        for member in geometry["geometries"]:
            yield from _geometries(member)
    elif geometry:
        yield geometry
