"""Layouts and tracks: a list of places, from a table or from a result.json."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from placement._errors import InputError
from placement._limits import MAX_POINTS
from placement._readers.source import Source
from placement._readers.tables.header import Kind
from placement._readers.tables.headings import LENGTHS, SPECS, VERTICALS
from placement._readers.tables.result_json import parse_result
from placement._readers.tables.table import Table, parse_table
from placement._readers.text import excerpt
from placement._site.geodesy.crs import WGS84

TRACK = Kind((("x", "y"), ("lon", "lat")), ("x", "y", "depth"), "name,x,y,depth")
PLAN = replace(TRACK, unused=(*VERTICALS, *SPECS))
"""A track whose depth the scenario gives."""
OUTLINE = replace(PLAN, unused=(*PLAN.unused, "weight"))
BEACONS = replace(
    TRACK, unused=("weight",), may_be_blank=(*VERTICALS, *SPECS), needs_every_name=True
)
# Tide, heave and a mast put real positions this far above the datum, in metres.
ABOVE_WATER = 5.0
# No map coordinate is this large, even with a zone number in front.
_LONGEST_LENGTH = 1e9
_NO_DATA_MARKS = (9999, 32767, 32768, 99999, 999999)
_LIKE_A_SPEC = re.compile(r"^(?!sigma_(?:x|y|depth)$).*(?:sigma|σ|range|box)", re.I)
_FIX_ROW = "Correct or delete the row."


@dataclass(frozen=True)
class Places:
    """Positions in metres or degrees. A column that the file lacks is None.

    A beacon's depth, height or spec is NaN where its cell is blank: the scenario's then holds.
    """

    xy: np.ndarray
    """(n, 2): east and north, or lon and lat."""
    crs: str | None = None
    """Of `xy`; None for the scenario's own."""
    lonlat: np.ndarray | None = None
    depth: np.ndarray | None = None
    """Positive down."""
    height: np.ndarray | None = None
    """Above the seabed."""
    names: tuple[str, ...] | None = None
    weights: np.ndarray | None = None
    ignored: tuple[str, ...] = ()
    """A table's headings that were not understood."""
    specs: dict[str, np.ndarray] = field(default_factory=dict)
    """Those of `SPECS` that the file gives for each beacon, in metres; box_in as 1 or 0."""


def parse_places(text: str, kind: Kind, source: Source, degrees: bool) -> Places:
    """`degrees` says that the scenario's x and y are longitude and latitude."""
    if re.match(r'\s*\{\s*("|\}|$)', text):
        columns, names = parse_result(text, source)
        plan = np.column_stack([columns["x"], columns["y"]])
        lonlat, specs = _pair(columns, "lon", "lat"), specs_among(columns, names, source)
        return Places(plan, None, lonlat, columns["depth"], names=names, specs=specs)
    table = parse_table(text, kind, source, MAX_POINTS)
    for role in LENGTHS:
        if role in table.columns:
            too_long = np.abs(table.columns[role]) > _LONGEST_LENGTH
            table.refuse(role, too_long, f"more than any length on Earth. {_FIX_ROW}")
    _check_dropouts(table)
    xy = _pair(table.columns, "x", "y")
    try:
        lonlat = _lonlat(table)
    except InputError:
        if xy is None:
            raise
        lonlat = None
        source.note("lon and lat are out of the range of degrees, so only x and y were read.")
    if xy is not None and lonlat is None and not degrees:
        _check_metres(xy, table)
    positions = lonlat if xy is None else xy
    assert positions is not None
    depth, height, weights = _depth(table), _height(table), _weights(table)
    crs = WGS84 if xy is None else None
    specs = specs_among(table.columns, table.names, source)
    for heading in filter(_LIKE_A_SPEC.search, table.ignored if kind is BEACONS else ()):
        source.note(f"the column {excerpt(heading)} was not read. These are: {', '.join(SPECS)}.")
    return Places(positions, crs, lonlat, depth, height, table.names, weights, table.ignored, specs)


def specs_among(
    columns: dict[str, np.ndarray], names: tuple[str, ...] | None, source: Source
) -> dict[str, np.ndarray]:
    """The columns that hold for one beacon alone, once their values are checked."""
    specs = {role: columns[role] for role in SPECS if role in columns}
    for role, values in specs.items():
        if role == "box_in":
            rule, wrong = "yes or no", (abs(values) > 0) & (values != 1)
        elif role in ("sigma", "max_range"):
            rule, wrong = "a length above 0", (values <= 0) | (values > _LONGEST_LENGTH)
        else:
            rule, wrong = "a length of 0 or more", (values < 0) | (values > _LONGEST_LENGTH)
        for row in np.flatnonzero(wrong)[:1]:
            raise source.error(
                f"{role} of beacon {excerpt(names[row]) if names else row + 1} is "
                f"{values[row]:g}, but must be {rule}. Leave it blank for the scenario's value."
            )
    return specs


def _check_dropouts(table: Table) -> None:
    """Loggers write a mark for a depth that they lack, and zeros for a position."""
    columns = table.columns
    if role := next((role for role in VERTICALS if role in columns), None):
        marked = np.isin(abs(columns[role]), _NO_DATA_MARKS)
        table.refuse(role, marked, f"which is a mark for no data. {_FIX_ROW}")
    # No job reaches from the origin to this far off, in metres or degrees, with nothing between.
    east, north, far = ("x", "y", 1e5) if "x" in columns and "y" in columns else ("lon", "lat", 5)
    away = np.hypot(columns[east], columns[north])
    if away.any() and away[away > 0].min() > far:
        table.refuse(east, away == 0, f"and so is {north}, far from the other rows. {_FIX_ROW}")


def _pair(columns: dict[str, np.ndarray], first: str, second: str) -> np.ndarray | None:
    if first in columns and second in columns:
        return np.column_stack([columns[first], columns[second]])
    return None


def _lonlat(table: Table) -> np.ndarray | None:
    lonlat = _pair(table.columns, "lon", "lat")
    if lonlat is None:
        return None
    lon, lat = lonlat.T
    if np.abs(lon).max() <= 90 and np.abs(lat).max() <= 360:
        fix = "Longitude and latitude look swapped: swap their headings."
    else:
        fix = "Head metres x and y, and write degrees and minutes apart, as in 45 55.5 N."
    table.refuse("lat", np.abs(lat) > 90, f"outside -90 to 90 degrees. {fix}")
    table.refuse("lon", (lon < -180) | (lon > 360), f"outside -180 to 360 degrees. {fix}")
    lon[lon > 180] -= 360
    return lonlat


def _check_metres(xy: np.ndarray, table: Table) -> None:
    """Catch degrees, or row numbers, that stand where x and y are expected."""
    extent = np.abs(xy).max(axis=0)
    in_range = extent.max() <= 180 and extent.min() <= 90
    finer_than_millimetres = not np.allclose(xy, xy.round(3), rtol=0, atol=1e-9)
    if in_range and extent.max() > 2 and np.ptp(xy, axis=0).max() < 0.5 and finer_than_millimetres:
        doubt = f"x and y look like degrees ({xy[0, 0]:.10g}, {xy[0, 1]:.10g})."
        if not table.has_header:
            raise table.source.error(f"{doubt} Add a header, such as lon,lat,depth or x,y,depth.")
        table.source.note(f"{doubt} If they are, head the columns lon and lat.")
    counts_rows = len(xy) > 2 and np.array_equal(xy[:, 0], np.arange(1, len(xy) + 1))
    if not table.has_header and counts_rows and "depth" in table.columns:
        raise table.source.error(
            "the first column counts 1, 2, 3, so it may be a name or x. "
            "Add a header, such as name,x,y or x,y,depth."
        )


def _depth(table: Table) -> np.ndarray | None:
    columns = table.columns
    if "depth" in columns:
        depth = columns["depth"]
        below, above = np.nanmax(depth, initial=0), -np.nanmin(depth, initial=0)
        if above > 0 and (below <= 0 or below <= ABOVE_WATER < above):
            table.source.note("the depths are negative, so they were read as elevations (up).")
            depth = 0.0 - depth
        elif above > ABOVE_WATER:
            rule = "but other rows have the opposite sign. Make every depth positive down."
            # The rarer sign is the likelier slip.
            signed = depth if np.nanmedian(depth) >= 0 else -depth
            table.refuse("depth", signed < -ABOVE_WATER, rule)
        if "z" in columns:
            check_depth_against_z(depth, columns["z"], table.source)
        return depth
    if "z" not in columns:
        return None
    table.refuse(
        "z",
        columns["z"] > ABOVE_WATER,
        "which is above the water, since z and elevation point up. Head the column depth if it "
        "is positive down, or height if it is above the seabed; otherwise correct the sign.",
    )
    if (columns["z"] > 0).all():
        table.source.note("z points up, so every row is above the water. Is it a depth?")
    return 0.0 - columns["z"]


def check_depth_against_z(depth: np.ndarray, z: np.ndarray, source: Source) -> None:
    """Station lists give the seabed's elevation, and as the depth how deep each is buried in it."""
    gap = abs(abs(z) - abs(depth))
    for row in np.flatnonzero((gap > 2 * ABOVE_WATER) & (depth < -z / 2))[:1]:
        raise source.error(
            f"place number {row + 1} has a depth of {depth[row]:g} m and an elevation of "
            f"{z[row]:g} m, so its depth may start at the surface or at the seabed. Delete or "
            "rename the one of the two that does not give its level against the sea's surface."
        )
    if (gap > 0.01).any():
        source.note("depth and z differ; depth was used.", is_doubt=any(gap > ABOVE_WATER))


def _height(table: Table) -> np.ndarray | None:
    height = table.columns.get("height")
    if height is None or not (height < 0).any():
        return height
    if not table.columns.keys() & {"depth", "z"}:
        table.refuse(
            "height",
            height < 0,
            "but a height is measured up from the seabed. "
            "If it is measured from the surface, head the column elevation.",
        )
    table.source.note("height has negative values, so it is not above the seabed and was ignored.")
    return None


def _weights(table: Table) -> np.ndarray | None:
    weights = table.columns.get("weight")
    if weights is not None:
        table.refuse("weight", weights < 0, "but a weight cannot be negative. Use 0 or more.")
        if not weights.any():
            raise table.source.error("every weight is 0. Raise at least one, or delete the column.")
    return weights
