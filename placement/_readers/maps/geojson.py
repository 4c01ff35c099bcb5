"""The reader for GeoJSON (RFC 7946), including the `crs` member of older files and QGIS exports."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from placement._readers.maps.features import Feature, name_from_properties, parts_from_coordinates
from placement._readers.source import Source
from placement._readers.text import excerpt
from placement._site.geodesy.crs import WGS84

# Each geometry type maps to a kind of feature, and to a function that nests its coordinates like a
# MultiPolygon's: parts, then rings or lines, then vertices.
_GEOMETRIES = {
    "point": ("point", lambda c: [[[c]]]),
    "multipoint": ("point", lambda c: [[c]]),
    "linestring": ("line", lambda c: [[c]]),
    "multilinestring": ("line", lambda c: [[part] for part in c]),
    "polygon": ("polygon", lambda c: [c]),
    "multipolygon": ("polygon", lambda c: c),
}


def parse_geojson(text: str, source: Source) -> list[Feature]:
    """Parse GeoJSON text into features.

    The CRS is WGS 84 unless the file declares another. If the file declares none, and at least half
    of its features have coordinates too large for degrees, the scenario's CRS is assumed.

    Raises:
        InputError: If the text is not valid GeoJSON.
    """
    try:
        document = json.loads(text, strict=False)
        features = list(_features(document, source))
        declared = ((document.get("crs") or {}).get("properties") or {}).get("name")
    except json.JSONDecodeError as error:
        raise source.error(
            f"the file is not valid JSON ({error.msg}). Export it again.", error.lineno
        ) from None
    except (AttributeError, TypeError, RecursionError, OverflowError):
        raise source.error(
            "the file is not valid GeoJSON. It must hold a FeatureCollection, a Feature or a "
            "geometry. Export it again."
        ) from None
    crs: str | None = WGS84
    if isinstance(declared, str):
        crs = WGS84 if declared.upper().endswith(("CRS84", ":4326")) else declared
    elif 2 * sum(abs(f.vertices[:, :2]).max() > 360 for f in features) >= max(len(features), 1):
        source.note(
            "the coordinates are too large to be degrees, so the scenario's CRS was assumed."
        )
        crs = None
    return [replace(feature, crs=crs) for feature in features]


def _features(document: Any, source: Source) -> Iterator[Feature]:
    """Yield a feature for each non-empty geometry in a parsed GeoJSON document."""
    for number, item in enumerate(document.get("features", [document]), 1):
        properties = {key.strip().lower(): v for key, v in (item.get("properties") or {}).items()}
        feature_id = str(number if item.get("id") in (None, "") else item["id"]).strip()
        name = name_from_properties(properties, feature_id)
        # A feature can also be selected by its id or number, or by the layer in a CAD export.
        groups = (feature_id, str(properties.get("layer") or ""))
        for geometry in _geometries(item.get("geometry", item)):
            geometry_type = str(geometry.get("type")).strip().lower()
            if geometry_type not in _GEOMETRIES:
                raise source.error(
                    f"the feature {excerpt(name)} has the unknown geometry type "
                    f"{excerpt(geometry_type)}. "
                    "Use a Point, a LineString, a Polygon or one of their Multi forms."
                )
            kind, as_parts = _GEOMETRIES[geometry_type]
            if coordinates := geometry.get("coordinates"):
                parts, fault = parts_from_coordinates(as_parts(coordinates))
                if all(parts):
                    yield Feature(name, kind, parts, properties, groups, fault=fault)


def _geometries(geometry: Any) -> Iterator[Any]:
    """Yield a geometry itself or, for a GeometryCollection, every geometry nested inside it."""
    if geometry and "geometries" in geometry:
        for member in geometry["geometries"]:
            yield from _geometries(member)
    elif geometry:
        yield geometry
