"""Queries about a coordinate reference system (CRS), given as an EPSG code, WKT or a PROJ string.

A CRS of None means plain metres. Most queries about WGS 84 and UTM work without pyproj.
"""

import re
from functools import lru_cache
from typing import Any

from placement._errors import InputError
from placement._site.geodesy.libraries import geo_library, has_pyproj

WGS84 = "EPSG:4326"
# The EPSG code of a UTM zone is a base code plus the zone number. These are the base codes and the
# valid zones for WGS 84 north, WGS 84 south, ETRS89, NAD83, GDA94 and GDA2020. The codes just
# outside these ranges belong to other systems, some of which are in feet.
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
    """Tell whether the coordinates of `crs` are longitude and latitude."""
    if crs is None or crs == WGS84 or utm_zone(crs):
        return crs == WGS84
    return bool(parse_crs(crs).is_geographic)


def utm_zone(crs: str) -> int | None:
    """Return the zone number if `crs` is recognizably UTM in metres, and otherwise None.

    The zone is read from the EPSG code or from the name, so pyproj is not needed.
    """
    horizontal = _VERTICAL_PART.sub("", crs)
    named = not _NOT_METRES.search(horizontal) and _UTM_NAME.search(horizontal)
    return int(named[1]) if named else _UTM_CODES.get(crs)


def same_crs(one: str | None, other: str | None) -> bool:
    """Tell whether two CRSs have the same horizontal coordinates, ignoring the order of the axes.

    A CRS of None matches any CRS.
    """
    if one is None or other is None or one == other:
        return True
    # Without pyproj, only the UTM zones can be compared. That lets an EPSG code match a .prj file
    # for the same zone. Two different EPSG codes are known to differ, so this shortcut skips them.
    if not has_pyproj() and utm_zone(one) and not {one, other} <= _UTM_CODES.keys():
        return utm_zone(one) == utm_zone(other)
    return bool(parse_crs(one).equals(parse_crs(other), ignore_axis_order=True))


def map_unit(crs: str | None) -> float:
    """Return the metres per unit of x and y in `crs`, or 1 if `crs` is None or in degrees."""
    if crs is None or is_geographic(crs) or (utm_zone(crs) and not has_pyproj()):
        return 1.0
    return float(parse_crs(crs).axis_info[0].unit_conversion_factor)


def vertical_axis(crs: str | None) -> tuple[float | None, bool]:
    """Read the unit and the direction of the vertical axis of `crs`.

    Returns:
        The metres per vertical unit, or None if the CRS has no vertical axis, and whether the axis
        is positive downwards.
    """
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
    """Return the area in which a projected CRS is meant to be used, in its own coordinates.

    Returns:
        [[west, south], [east, north]], or None if the area is unknown or pyproj is not installed.
    """
    area = crs and has_pyproj() and parse_crs(crs).area_of_use
    if not area:
        return None
    parsed, pyproj = parse_crs(crs), geo_library("pyproj", "A CRS")
    to_map = pyproj.Transformer.from_crs(parsed.geodetic_crs, parsed, always_xy=True)
    west, south, east, north = to_map.transform_bounds(*area.bounds)
    return [[west, south], [east, north]]


def name_of(crs: str) -> str:
    """Return a name for `crs` in messages: the text itself if short, or else pyproj's name."""
    return crs if len(crs) < 60 or not has_pyproj() else str(parse_crs(crs).name)


@lru_cache(maxsize=64)
def parse_crs(text: str) -> Any:
    """Parse a CRS, and return its horizontal part as a `pyproj.CRS`.

    Raises:
        InputError: The text is not a projected or geographic CRS, or pyproj is not installed.
    """
    return _parse_whole(text).to_2d()


@lru_cache(maxsize=64)
def _parse_whole(text: str) -> Any:
    """Parse a projected or geographic CRS into a `pyproj.CRS`, keeping any vertical axis."""
    shown = repr(text if len(text) < 60 else text[:57] + "...")
    pyproj = geo_library("pyproj", f"The CRS {shown}")
    try:
        crs = pyproj.CRS.from_user_input(text)
        if crs.to_2d().is_projected or crs.to_2d().is_geographic:
            return crs
    except (pyproj.exceptions.ProjError, ValueError, TypeError):
        pass
    raise InputError(
        f"{shown} is not a known map CRS. Give an EPSG code, a WKT string or a PROJ string. For "
        'example, "EPSG:32610" is UTM zone 10N, and "EPSG:4326" is longitude and latitude.'
    )
