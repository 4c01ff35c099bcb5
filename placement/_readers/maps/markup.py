"""The readers for KML, KMZ and GPX. All three formats use WGS 84 by definition."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from placement._readers.maps.features import Feature, parts_from_coordinates
from placement._readers.source import Source
from placement._readers.text import decode, excerpt

_TAGS = {"point": ["point"], "line": ["linestring", "track", "multitrack"], "polygon": ["polygon"]}
# KML's altitudeMode says whether a third coordinate is an elevation or a height above the seabed.
_Z_ROLES = {"absolute": "z", "relativetoseafloor": "height"}


def parse_kmz(documents: dict[str, bytes], source: Source) -> list[Feature]:
    """Parse the features of a KMZ archive's main document, and of the documents that it links to.

    `documents` holds the bytes of each KML file in the archive, by name. The main document is
    doc.kml, or else the first document. Links that lead out of the archive are not followed.
    """
    unread = dict(documents)

    def load_with_links(name: str) -> Element:
        """Parse a document, and turn each link within the archive into a folder of its content."""
        root = _parse_xml(decode(unread.pop(name), source), source)
        for link in list(root.iter("networklink")):
            href = _text(link, "link/href") or _text(link, "url/href")
            address = unquote(href).replace("\\", "/")
            target = posixpath.normpath(posixpath.join(posixpath.dirname(name), address))
            if target in documents:
                link.tag = "folder"
                if target in unread:
                    link.append(load_with_links(target))
        return root

    with source.decoding("KMZ"):
        return list(
            _kml_features(
                load_with_links("doc.kml" if "doc.kml" in unread else next(iter(unread))), source
            )
        )


def parse_markup(text: str, source: Source) -> list[Feature]:
    """Parse the text of a KML or GPX file into features, and refuse any other XML."""
    root = _parse_xml(text, source)
    if root.tag == "gpx":
        return list(_gpx_features(root))
    if root.tag not in ("kml", "document", "folder", "placemark"):
        raise source.error(
            f"the XML starts with the element {excerpt(root.tag)}, so it is not KML or GPX. "
            "Export the data as KML, GPX, a GeoPackage, a shapefile or DXF."
        )
    return list(_kml_features(root, source))


def _parse_xml(text: str, source: Source) -> Element:
    """Parse XML into a tree whose tags are in lower case and have no namespace prefix.

    Namespaces are ignored because files often use a prefix that they never declare.

    Raises:
        InputError: If the XML is invalid or defines entities.
    """
    builder, parser = TreeBuilder(), expat.ParserCreate()

    def refuse_entity(*_: object) -> None:
        raise source.error(
            "the file defines XML entities, which are not accepted in KML or GPX. Export it again."
        )

    def bare_tag(tag: str) -> str:
        return tag.rpartition(":")[2].lower()

    parser.StartElementHandler = lambda tag, attributes: builder.start(bare_tag(tag), attributes)
    parser.EndElementHandler = lambda tag: builder.end(bare_tag(tag))
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    body = text.lstrip()
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        line = error.lineno + text.count("\n", 0, len(text) - len(body))
        reason = expat.ErrorString(error.code)
        raise source.error(
            f"the file is not valid XML ({reason}). Export it again.", line
        ) from None
    return builder.close()


def _text(element: Element, path: str) -> str:
    """Return the stripped text of the first element that matches `path`, or "" if none does."""
    return (element.findtext(path) or "").strip()


def _kml_features(root: Element, source: Source) -> Iterator[Feature]:
    """Yield the features of every placemark under `root`, with their folders' names as groups."""
    pending: list[tuple[Element, tuple[str, ...]]] = [(root, ())]
    number = 0
    while pending:
        element, folders = pending.pop()
        if element.tag == "placemark":
            number += 1
            yield from _placemark_features(element, _text(element, "name") or str(number), folders)
            continue
        if element.tag == "networklink":
            address = excerpt(_text(element, ".//href"))
            source.note(f"the link to {address} leaves the file, so it was not followed.")
        if element.tag == "folder":
            folders = (*folders[-8:], _text(element, "name"))
        pending += [(child, folders) for child in reversed(element)]


def _placemark_features(
    placemark: Element, name: str, folders: tuple[str, ...]
) -> Iterator[Feature]:
    """Yield one feature for each kind of geometry (point, line, polygon) in a KML placemark."""

    def chains(element: Element, path: str) -> list:
        texts = [re.sub(r"\s*,\s*", ",", found.text or "") for found in element.iterfind(path)]
        rows = [[vertex.rstrip(",").split(",") for vertex in text.split()] for text in texts]
        # More than three numbers suggest decimal commas, or vertices that were run together. Such a
        # vertex is passed on as text, so that it is reported as unreadable.
        return [
            [p if len(p) <= 3 else ",".join(p) for p in vertices] for vertices in rows if vertices
        ]

    tracks = [
        [(vertex.text or "").split() for vertex in track.iter("coord") if vertex.text]
        for track in placemark.iter("track")
    ]
    parts = {
        "point": [chains(point, "coordinates") for point in placemark.iter("point")],
        "line": [chains(line, "coordinates") for line in placemark.iter("linestring")]
        + [chains(placemark, "linearring/coordinates")]
        + [[track] for track in tracks if track],
        "polygon": [
            chains(polygon, "outerboundaryis//coordinates")
            + chains(polygon, "innerboundaryis//coordinates")
            for polygon in placemark.iter("polygon")
        ],
    }
    properties: dict[str, object] = {
        item.get("name", ""): _text(item, "value" if item.tag == "data" else ".")
        for item in (*placemark.iter("data"), *placemark.iter("simpledata"))
    }
    for kind, found in parts.items():
        if any(found):
            # Only the geometry's altitudeMode counts. A camera or a KML region may have one too.
            modes = (_text(placemark, f".//{tag}/altitudemode").lower() for tag in _TAGS[kind])
            z_role = _Z_ROLES.get(next(filter(None, modes), ""))
            read, fault = parts_from_coordinates(list(filter(None, found)))
            feature = Feature(name, kind, read, properties, folders, z_role, fault=fault)
            yield replace(feature, description=_text(placemark, "description"))


def _gpx_features(root: Element) -> Iterator[Feature]:
    """Yield a point for each GPX waypoint, and a line for each route or track."""
    items = [item for item in root if item.tag in ("wpt", "rte", "trk")]
    for number, item in enumerate(items, 1):
        name = _text(item, "name") or str(number)
        groups = {"wpt": [[item]], "rte": [item.findall("rtept")]}.get(item.tag) or [
            segment.findall("trkpt") for segment in item.iter("trkseg")
        ]
        rows = [[[p.get("lon"), p.get("lat"), _text(p, "ele") or None] for p in g] for g in groups]
        parts, fault = parts_from_coordinates([[vertices] for vertices in rows if vertices])
        if item.tag == "wpt":  # Chart plotters store the depth in an extension element.
            yield Feature(name, "point", parts, {"depth": _text(item, ".//depth")}, fault=fault)
        elif parts:
            yield Feature(name, "line", parts, {}, fault=fault)
