"""The beacons in WGS 84, for a GIS (GeoJSON), Google Earth (KML) and a chart plotter (GPX)."""

import json
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from placement._assessment.results import Assessment
from placement._output.exports.deployment import extra_cells
from placement._output.folder import SIGNATURE
from placement._output.sheet import plain_number
from placement._output.text.names import printable

# Both give about a micrometre, so a file that is read back gets the verdict of the result.
_METRE_DECIMALS, _DEGREE_DECIMALS = 6, 11


def beacons_geojson(result: Assessment) -> str:
    """Return the beacons as GeoJSON points in WGS 84.

    Depth is a property, because a third coordinate would mean height above the ellipsoid.
    """
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [float(lon), float(lat)]},
            "properties": {"name": name, "depth": float(depth), **extra_cells(result, name)},
        }
        for name, lon, lat, depth, _ in _waypoints(result)
    ]
    collection = {"type": "FeatureCollection", "generator": SIGNATURE, "features": features}
    return json.dumps(collection, indent=2) + "\n"


def beacons_kml(result: Assessment) -> str:
    """Return the beacons as KML placemarks in WGS 84.

    No altitude mode is set, so viewers clamp the points to the surface, where they stay visible.
    """
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add_children(SubElement(root, "Document"), name="Beacons", description=SIGNATURE)
    for name, lon, lat, depth, elevation in _waypoints(result):
        placemark = _add_children(
            SubElement(document, "Placemark"),
            name=name,
            description=f"Depth {depth} m",
        )
        data = SubElement(placemark, "ExtendedData")
        for heading, cell in {"depth": depth, **extra_cells(result, name)}.items():
            _add_children(SubElement(data, "Data", name=printable(heading)), value=cell)
        _add_children(SubElement(placemark, "Point"), coordinates=f"{lon},{lat},{elevation}")
    return _xml_text(root)


def beacons_gpx(result: Assessment) -> str:
    """Return the beacons as GPX waypoints in WGS 84, with extra columns in the description."""
    root = Element(
        "gpx", xmlns="http://www.topografix.com/GPX/1/1", version="1.1", creator=SIGNATURE
    )
    for name, lon, lat, depth, elevation in _waypoints(result):
        # The GPX schema fixes the order of a waypoint's children, and excludes longitude +180.
        point = SubElement(root, "wpt", lat=lat, lon="-180" if lon == "180" else lon)
        cells = extra_cells(result, name).items()
        details = [f"Depth {depth} m", *(f"{heading}: {cell}" for heading, cell in cells if cell)]
        _add_children(point, ele=elevation, name=name, desc="; ".join(details))
    return _xml_text(root)


def _waypoints(result: Assessment) -> Iterator[tuple[str, ...]]:
    """Yield each beacon's name, longitude, latitude, depth and elevation, all as text."""
    assert result.lonlat is not None
    for name, lonlat, z in zip(result.names, result.lonlat, result.beacons[:, 2], strict=True):
        degrees = (plain_number(value, _DEGREE_DECIMALS) for value in lonlat)
        yield name, *degrees, *(plain_number(value, _METRE_DECIMALS) for value in (-z, z))


def _add_children(parent: Element, **children: str) -> Element:
    """Add a child element to `parent` for each tag and text in `children`, and return `parent`."""
    for tag, text in children.items():
        SubElement(parent, tag).text = printable(text)
    return parent


def _xml_text(root: Element) -> str:
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
