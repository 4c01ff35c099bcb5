"""What a coordinate reference system (CRS) says, given as an EPSG code, WKT or a PROJ string."""

import re
from functools import lru_cache
from typing import Any

from placement._errors import InputError
from placement._site.geodesy.libraries import geo_library, has_pyproj

WGS84 = "EPSG:4326"
# The code of zone 0, and the zones that exist, of WGS 84 (north, south), ETRS89, NAD83, GDA94 and
# GDA2020. The codes beside these are other systems, some of them in feet.
_UTM_SERIES = {
    32600: range(1, 61),
    32700: range(1, 61),
    25800: range(28, 39),
    26900: range(1, 24),
    28300: range(48, 59),
    7800: range(46, 60),
}
_UTM_CODES = {f"EPSG:{base + zone}": zone for base, zones in _UTM_SERIES.items() for zone in zones}
_UTM_NAME = re.compile(r"utm[\W_]*(?:zone)?[\W_]*(\d+)", re.I)
_NOT_METRES = re.compile(r"foot|feet|(?<![a-z])ft|kilomet|\+units=(?!m\b)|\+to_meter", re.I)
_VERTICAL_PART = re.compile(r"VERT_?CR?S\[.*|\+vunits=\S+|\+vto_meter=\S+", re.S)


def is_geographic(crs: str | None) -> bool:
    if crs is None or crs == WGS84 or utm_zone(crs):
        return crs == WGS84
    return bool(parse_crs(crs).is_geographic)


def utm_zone(crs: str) -> int | None:
    """The zone, for a CRS that is plainly UTM in metres. It needs no pyproj."""
    horizontal = _VERTICAL_PART.sub("", crs)
    named = not _NOT_METRES.search(horizontal) and _UTM_NAME.search(horizontal)
    return int(named[1]) if named else _UTM_CODES.get(crs)


def same_crs(one: str | None, other: str | None) -> bool:
    if one is None or other is None or one == other:
        return True
    # Without pyproj, a code and a .prj file of one zone must pass. Two codes are known to differ.
    if not has_pyproj() and utm_zone(one) and not {one, other} <= _UTM_CODES.keys():
        return utm_zone(one) == utm_zone(other)
    return bool(parse_crs(one).equals(parse_crs(other), ignore_axis_order=True))


def map_unit(crs: str | None) -> float:
    """Metres per unit of a map's x and y; 1 for degrees, and for plain metres."""
    if crs is None or is_geographic(crs) or (utm_zone(crs) and not has_pyproj()):
        return 1.0
    return float(parse_crs(crs).axis_info[0].unit_conversion_factor)


def vertical_axis(crs: str | None) -> tuple[float | None, bool]:
    """Metres per unit of the CRS's heights, None if it has none; and whether they point down."""
    if crs is None or crs == WGS84 or crs in _UTM_CODES:
        return None, False
    if not has_pyproj():
        vertical = "".join(_VERTICAL_PART.findall(crs))
        unit = re.search(r'UNIT\["[^"]*", *(\d[\d.]*)', vertical)
        if unit or not vertical:
            down = re.search(r'(?i)\bdown\b|"Direction", *-1', vertical)
            return float(unit[1]) if unit else None, down is not None
    for axis in _parse_whole(crs).axis_info[2:]:
        return float(axis.unit_conversion_factor), axis.direction == "down"
    return None, False


def bounds_of(crs: str | None) -> list[list[float]] | None:
    """The least and the greatest x and y where a projected CRS is meant to be used, if known."""
    area = crs and has_pyproj() and parse_crs(crs).area_of_use
    if not area:
        return None
    own, pyproj = parse_crs(crs), geo_library("pyproj", "A CRS")
    to_map = pyproj.Transformer.from_crs(own.geodetic_crs, own, always_xy=True)
    west, south, east, north = to_map.transform_bounds(*area.bounds)
    return [[west, south], [east, north]]


def name_of(crs: str) -> str:
    return crs if len(crs) < 60 or not has_pyproj() else str(parse_crs(crs).name)


@lru_cache(maxsize=64)
def parse_crs(text: str) -> Any:
    """The horizontal part of a CRS, as pyproj's object."""
    return _parse_whole(text).to_2d()


@lru_cache(maxsize=64)
def _parse_whole(text: str) -> Any:
    shown = repr(text if len(text) < 60 else text[:57] + "...")
    pyproj = geo_library("pyproj", f"The CRS {shown}")
    try:
        crs = pyproj.CRS.from_user_input(text)
        if crs.to_2d().is_projected or crs.to_2d().is_geographic:
            return crs
    except (pyproj.exceptions.ProjError, ValueError, TypeError):
        pass
    raise InputError(
        f'{shown} is not a known map CRS. Give an EPSG code, such as "EPSG:32610" for UTM '
        'zone 10N or "EPSG:4326" for longitude and latitude, or a WKT or PROJ string.'
    )
