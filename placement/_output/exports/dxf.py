"""`beacons.dxf` for the navigation screen, in DXF release 12, which CAD programs widely read."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._output.folder import SIGNATURE
from placement._output.text.names import printable
from placement._site.geodesy.crs import map_unit

# AutoCAD's colours are 1 red, 2 yellow, 3 green, 4 cyan, 6 magenta, 7 white, 8 grey, 30 orange.
_LAYER_COLOURS = {
    "BEACONS": 1,
    "BEACON_NAMES": 7,
    "BASELINES": 4,
    "REGION": 3,
    "KP": 8,
    "ZONES": 6,
    "KEEP_OUT": 30,
    "BOX_INS": 2,
}
_ARRAY_LAYERS = ("BEACONS", "BEACON_NAMES", "BASELINES")  # Every drawing defines these layers.
# The height of a beacon's name, as a share of the array's extent.
_TEXT_HEIGHT = 1 / 60
# Non-ASCII characters, and those that start a code in CAD text: \P, ^J, %%d and %<field>%.
_NEEDS_ESCAPE = re.compile(r"[^ -~]|[\\^]|%(?=[%<])")

Tags = list[tuple[int, object]]


class Entity(NamedTuple):
    """One object of a drawing.

    Attributes:
        layer: The name of the object's layer.
        points: The (k, 2 or 3) positions that the drawing's extent must include.
        tags: The object's DXF (group code, value) tags.
    """

    layer: str
    points: ndarray
    tags: Tags


def beacons_dxf(
    names: Sequence[str],
    beacons: ndarray,
    pairs: Iterable[Sequence[int]],
    crs: str | None = None,
    site: Sequence[Entity] = (),
) -> str:
    """Return an ASCII DXF drawing of the beacons, their names and the baselines.

    Args:
        names: The name of each beacon.
        beacons: (n, 3) positions in the scenario's own x and y, with z up in metres.
        pairs: The indices of the two beacons at the ends of each baseline.
        crs: The scenario's coordinate reference system. A drawing has only one unit, so z is
            converted to feet if the map is in feet.
        site: Further objects, such as the region's outline, which are drawn under the array.
    """
    beacons, height, entities = beacons / [1, 1, map_unit(crs)], text_height(beacons), [*site]
    for name, beacon in zip(names, beacons, strict=True):
        entities.append(_entity("POINT", "BEACONS", beacon[None], _point_tags(beacon)))
        entities.append(text("BEACON_NAMES", beacon, height, name))
    for ends in (beacons[list(pair)] for pair in pairs):
        line = [*_point_tags(ends[0]), *_point_tags(ends[1], 11)]
        entities.append(_entity("LINE", "BASELINES", ends, line))
    tags: Tags = [(999, SIGNATURE), *_header_tags(entities, height), *_table_tags(entities)]
    tags += [(0, "SECTION"), (2, "ENTITIES"), *(tag for each in entities for tag in each.tags)]
    tags += [(0, "ENDSEC"), (0, "EOF")]
    return "".join(f"{code}\n{value}\n" for code, value in tags)


def text_height(beacons: ndarray) -> float:
    """Return the height of the names in a drawing of `beacons` (n, 3), in the unit of x and y."""
    return float(np.ptp(beacons[:, :2], axis=0).max() or 1) * _TEXT_HEIGHT


def text(
    layer: str,
    position: ndarray,
    height: float,
    words: str,
    angle: float = 0,
    ends_there: bool = False,
) -> Entity:
    """Return a line of text that starts at `position`, turned `angle` degrees anticlockwise.

    With `ends_there`, the text ends at `position` instead.
    """
    escaped = _NEEDS_ESCAPE.sub(_unicode_escape, printable(words))
    tags = [*_point_tags(position), (40, _number(height)), (1, escaped), (50, _number(angle))]
    if ends_there:
        tags += [(72, 2), *_point_tags(position, 11)]
    return _entity("TEXT", layer, position[None], tags)


def circle(layer: str, centre: ndarray, radius: float) -> Entity:
    """Return a circle round `centre` (2,)."""
    corners = np.array([centre - radius, centre + radius])
    return _entity("CIRCLE", layer, corners, [*_point_tags(centre), (40, _number(radius))])


def polyline(layer: str, vertices: ndarray) -> Entity:
    """Return a line through `vertices` (k, 2), which is closed if its ends are the same."""
    is_closed = len(vertices) > 3 and np.array_equal(vertices[0], vertices[-1])
    tags: Tags = [(66, 1), *_point_tags(np.zeros(3)), (70, int(is_closed))]
    for vertex in vertices[:-1] if is_closed else vertices:
        tags += [(0, "VERTEX"), (8, layer), *_point_tags(vertex)]
    return _entity("POLYLINE", layer, vertices, [*tags, (0, "SEQEND"), (8, layer)])


def _entity(kind: str, layer: str, points: ndarray, tags: Tags) -> Entity:
    return Entity(layer, points, [(0, kind), (8, layer), *tags])


def _header_tags(entities: Sequence[Entity], point_size: float) -> Tags:
    """Return the HEADER section, with the extent of the `entities` and the symbol for a point."""
    points = np.vstack([np.pad(e.points, ((0, 0), (0, 3 - e.points.shape[1]))) for e in entities])
    tags: Tags = [(0, "SECTION"), (2, "HEADER")]
    tags += [(9, "$ACADVER"), (1, "AC1009"), (9, "$DWGCODEPAGE"), (3, "ANSI_1252")]
    tags += [(9, "$EXTMIN"), *_point_tags(points.min(axis=0))]
    tags += [(9, "$EXTMAX"), *_point_tags(points.max(axis=0))]
    tags += [(9, "$PDMODE"), (70, 34)]  # A cross in a circle.
    return [*tags, (9, "$PDSIZE"), (40, _number(point_size)), (0, "ENDSEC")]


def _table_tags(entities: Sequence[Entity]) -> Tags:
    """Return the TABLES section, which defines the layers that the `entities` use."""
    layers = dict.fromkeys([*_ARRAY_LAYERS, *(each.layer for each in entities)])
    tags: Tags = [(0, "SECTION"), (2, "TABLES"), (0, "TABLE"), (2, "LTYPE"), (70, 1)]
    tags += [(0, "LTYPE"), (2, "CONTINUOUS"), (70, 0), (3, "Solid"), (72, 65), (73, 0), (40, 0.0)]
    tags += [(0, "ENDTAB"), (0, "TABLE"), (2, "LAYER"), (70, len(layers))]
    for layer in layers:
        tags += [(0, "LAYER"), (2, layer), (70, 0), (62, _LAYER_COLOURS[layer]), (6, "CONTINUOUS")]
    return [*tags, (0, "ENDTAB"), (0, "ENDSEC")]


def _point_tags(point: ndarray, code: int = 10) -> Tags:
    """Return the three tags of a point (2,) or (3,), where `code` is the group code of x."""
    x, y, z, *_ = *point, 0.0
    return [(code, _number(x)), (code + 10, _number(y)), (code + 20, _number(z))]


def _number(value: float) -> str:
    return np.format_float_positional(value + 0.0, trim="0")


def _unicode_escape(match: re.Match[str]) -> str:
    r"""Return the matched character as DXF \U+XXXX escapes, one per UTF-16 code unit."""
    units = match[0].encode("utf-16-be").hex(" ", 2).upper()
    return "".join(f"\\U+{unit}" for unit in units.split())
