"""`beacons.dxf` for the navigation screen, in DXF release 12, which CAD programs widely read."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy import ndarray

from placement._output.folder import SIGNATURE
from placement._output.text.names import printable
from placement._site.geodesy.crs import map_unit

_LAYER_COLOURS = {"BEACONS": 1, "BEACON_NAMES": 7, "BASELINES": 4}  # Red, white and cyan.
# The height of a beacon's name, as a share of the array's extent.
_TEXT_HEIGHT = 1 / 60
# Non-ASCII characters, and those that start a code in CAD text: \P, ^J, %%d and %<field>%.
_NEEDS_ESCAPE = re.compile(r"[^ -~]|[\\^]|%(?=[%<])")


def beacons_dxf(
    names: Sequence[str], beacons: ndarray, pairs: Iterable[Sequence[int]], crs: str | None = None
) -> str:
    """Return an ASCII DXF drawing with the beacons, their names and the baselines on three layers.

    Args:
        names: The name of each beacon.
        beacons: (n, 3) positions in the scenario's own x and y, with z up in metres.
        pairs: The indices of the two beacons at the ends of each baseline.
        crs: The scenario's coordinate reference system. A drawing has only one unit, so z is
            converted to feet if the map is in feet.
    """
    beacons = beacons / [1, 1, map_unit(crs)]
    low, high = beacons.min(axis=0), beacons.max(axis=0)
    height = float((high - low)[:2].max() or 1) * _TEXT_HEIGHT
    tags: list[tuple[int, object]] = [(999, SIGNATURE), (0, "SECTION"), (2, "HEADER")]
    tags += [(9, "$ACADVER"), (1, "AC1009"), (9, "$DWGCODEPAGE"), (3, "ANSI_1252")]
    tags += [(9, "$EXTMIN"), *_point_tags(low), (9, "$EXTMAX"), *_point_tags(high)]
    tags += [(9, "$PDMODE"), (70, 34), (9, "$PDSIZE"), (40, height)]  # A cross in a circle.
    tags += [(0, "ENDSEC"), (0, "SECTION"), (2, "TABLES"), (0, "TABLE"), (2, "LTYPE"), (70, 1)]
    tags += [(0, "LTYPE"), (2, "CONTINUOUS"), (70, 0), (3, "Solid"), (72, 65), (73, 0), (40, 0.0)]
    tags += [(0, "ENDTAB"), (0, "TABLE"), (2, "LAYER"), (70, len(_LAYER_COLOURS))]
    for layer, colour in _LAYER_COLOURS.items():
        tags += [(0, "LAYER"), (2, layer), (70, 0), (62, colour), (6, "CONTINUOUS")]
    tags += [(0, "ENDTAB"), (0, "ENDSEC"), (0, "SECTION"), (2, "ENTITIES")]
    for name, beacon in zip(names, beacons, strict=True):
        text = _NEEDS_ESCAPE.sub(_unicode_escape, printable(name))
        tags += [(0, "POINT"), (8, "BEACONS"), *_point_tags(beacon)]
        tags += [(0, "TEXT"), (8, "BEACON_NAMES"), *_point_tags(beacon), (40, height), (1, text)]
    for one, other in pairs:
        tags += [
            (0, "LINE"),
            (8, "BASELINES"),
            *_point_tags(beacons[one]),
            *_point_tags(beacons[other], 11),
        ]
    tags += [(0, "ENDSEC"), (0, "EOF")]
    return "".join(f"{code}\n{value}\n" for code, value in tags)


def _point_tags(xyz: ndarray, code: int = 10) -> list[tuple[int, object]]:
    """Return the three DXF (group code, value) tags of a point, where `code` is the code of x."""
    numbers = (np.format_float_positional(value + 0.0, trim="0") for value in xyz)
    return list(zip((code, code + 10, code + 20), numbers, strict=True))


def _unicode_escape(match: re.Match[str]) -> str:
    r"""Return the matched character as DXF \U+XXXX escapes, one per UTF-16 code unit."""
    units = match[0].encode("utf-16-be").hex(" ", 2).upper()
    return "".join(f"\\U+{unit}" for unit in units.split())
