"""Lists of positions, such as layouts and tracks, read from a table or from a result.json."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from placement._errors import InputError
from placement._limits import MAX_POINTS
from placement._readers.no_data import MARKERS, suspect_markers
from placement._readers.source import Source
from placement._readers.tables.body import DISABLING_MARKS
from placement._readers.tables.header import TableKind
from placement._readers.tables.headings import LENGTHS, SPECS, VERTICALS
from placement._readers.tables.parts import check_strays, part_names
from placement._readers.tables.result_json import parse_result
from placement._readers.tables.status import read_statuses
from placement._readers.tables.table import Table, parse_table
from placement._readers.text import excerpt, listed
from placement._site.geodesy.crs import WGS84

TRACK = TableKind((("x", "y"), ("lon", "lat")), ("x", "y", "depth"), "name,x,y,depth")
TRACK_WITHOUT_DEPTH = replace(TRACK, unused=(*TRACK.unused, *VERTICALS))
"""A track of which only the horizontal positions are read, because the scenario gives its depth."""
OUTLINE = replace(
    TRACK_WITHOUT_DEPTH, unused=(*TRACK_WITHOUT_DEPTH.unused, "weight"), has_parts=True
)
BEACONS = replace(TRACK, unused=("weight",), may_be_blank=(*VERTICALS, *SPECS), is_layout=True)
# Tide, heave and a mast can put a real position up to this many metres above the datum.
MAX_ABOVE_WATER = 5.0
# No map coordinate is this many metres, even with a zone number in front.
_LONGEST_LENGTH = 1e9
# An unused column with such a heading was probably meant as one of `SPECS`. The exceptions are
# sigma_x, sigma_y and sigma_depth, which placement itself writes as results.
_RESEMBLES_SPEC = re.compile(r"^(?!sigma_(?:x|y|depth)$).*(?:sigma|σ|range|box)", re.I)
_RESEMBLES_STATUS = re.compile(r"status|\b(?:state|condition|health|dead|alive|working)\b", re.I)
_FIX_ROW = "Correct or delete the row."


@dataclass(frozen=True)
class Places:
    """The n positions read from a file, with any further columns such as names and depths.

    A column that the file lacks is None. A beacon's depth, height or hardware setting is NaN where
    its cell is blank, and the scenario's value then applies.
    """

    xy: np.ndarray
    """The (n, 2) horizontal positions: easting and northing, or longitude and latitude."""
    crs: str | None = None
    """The CRS of `xy`, or None for the scenario's CRS."""
    lonlat: np.ndarray | None = None
    """The (n, 2) values of a table's lon and lat columns, in degrees."""
    depth: np.ndarray | None = None
    """The (n,) depths below the surface, in metres, positive down."""
    height: np.ndarray | None = None
    """The (n,) heights above the seabed, in metres."""
    names: tuple[str, ...] | None = None
    weights: np.ndarray | None = None
    """The (n,) relative importance of a track's points."""
    ignored: tuple[str, ...] = ()
    """A table's headings that were not understood."""
    specs: dict[str, np.ndarray] = field(default_factory=dict)
    """An (n,) array for each role in `SPECS` that the file has: metres, or 1 and 0 for box_in."""
    is_dead: np.ndarray | None = None
    """A mask (n,) of the beacons whose status says that they do not work."""
    unknown_statuses: tuple[str, ...] = ()
    """A quotation of each status in the file that is not understood, with its beacon."""
    texts: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """For beacons, the heading and the n cells of each column that gave no number or name."""
    lonlat_crs: str = WGS84
    """The CRS of `lonlat`."""
    parts: np.ndarray | None = None
    """The (n,) names of the lines or polygons that a table's vertices belong to, if several."""

    def select(self, rows: Sequence[int]) -> "Places":
        """Return the positions whose indices are `rows`, with all their columns."""
        columns: dict[str, Any] = {
            key: value[list(rows)]
            for key, value in vars(self).items()
            if isinstance(value, np.ndarray)
        }
        specs = {role: values[list(rows)] for role, values in self.specs.items()}
        names = self.names and tuple(self.names[row] for row in rows)
        texts = tuple((key, tuple(cells[row] for row in rows)) for key, cells in self.texts)
        return replace(self, names=names, specs=specs, texts=texts, **columns)


def parse_places(text: str, kind: TableKind, source: Source, degrees: bool) -> Places:
    """Parse and check the positions in the text of a table or of a result.json.

    Args:
        text: The content of the file.
        kind: What the table holds: `BEACONS`, `TRACK`, `TRACK_WITHOUT_DEPTH` or `OUTLINE`.
        source: The file being read, for errors and for notes on anything that had to be inferred.
        degrees: Whether the scenario's x and y are longitude and latitude. If they are not, x and y
            that look like degrees give a note or an error.

    Raises:
        InputError: If the text cannot be parsed, or a value is impossible or ambiguous.
    """
    if re.match(r'\s*\{\s*("|\}|$)', text):
        columns, names, texts = parse_result(text, source, kind.is_layout)
        source.facts["format"] = "result.json"
        depth, statuses = columns.pop("depth"), texts.get("status")  # The depths need no repair.
        result = Table(source, columns, names, statuses=statuses, texts=(*texts.items(),))
        places = checked_places(result, np.column_stack([columns["x"], columns["y"]]), None)
        return replace(places, depth=depth, lonlat=_column_pair(columns, "lon", "lat"))
    table = parse_table(text, kind, source, MAX_POINTS)
    for role in LENGTHS:
        if role in table.columns:
            too_long = np.abs(table.columns[role]) > _LONGEST_LENGTH
            table.refuse(role, too_long, f"which exceeds any length on Earth. {_FIX_ROW}")
    check_strays(table)
    xy = _column_pair(table.columns, "x", "y")
    try:
        lonlat = _checked_lonlat(table)
    except InputError:
        if xy is None:
            raise
        lonlat = None
        source.note("lon or lat is outside the valid range of degrees, so only x and y were read.")
    if xy is not None and lonlat is None and not degrees and not table.crs:
        _check_metres(xy, table)
    positions = lonlat if xy is None else xy
    assert positions is not None
    lonlat_crs = table.lonlat_crs or WGS84
    places = checked_places(table, positions, lonlat_crs if xy is None else table.crs)
    if kind.is_layout:
        _note_unread_details(table)
    parts = part_names(table, positions) if kind.has_parts else None
    return replace(places, lonlat=lonlat, lonlat_crs=lonlat_crs, parts=parts)


def checked_places(table: Table, xy: np.ndarray, crs: str | None) -> Places:
    """Return the positions `xy` (n, 2) in `crs`, with a table's other columns, once checked.

    Raises:
        InputError: If a value is impossible or ambiguous.
    """
    _check_no_data(table)
    depth, height, names = _checked_depths(table), _checked_heights(table), table.names
    weights, specs = _checked_weights(table), _checked_specs(table)
    places = Places(xy, crs, None, depth, height, names, weights, table.ignored, specs)
    dead, unknown = read_statuses(table.statuses or (), names, table.source)
    return replace(places, is_dead=dead, unknown_statuses=unknown, texts=table.texts)


def _note_unread_details(table: Table) -> None:
    """Note the columns and marks in a table of beacons that the user may expect to have effect."""
    for heading in table.ignored:
        if _RESEMBLES_SPEC.search(heading):
            table.source.note(
                f"the column {excerpt(heading)} was not read. The headings for a beacon's own "
                f"settings are: {', '.join(SPECS)}."
            )
        elif _RESEMBLES_STATUS.search(heading) and table.statuses is None:
            table.source.note(
                f"the column {excerpt(heading)} was not read. To leave a beacon out, write dead "
                "in a column named status."
            )
    if marked := [excerpt(name) for name in table.names or () if name.startswith(DISABLING_MARKS)]:
        table.source.note(
            f"the mark in {listed(marked)} was read as part of the name. To leave a beacon out, "
            "write dead in a column named status."
        )


def _checked_specs(table: Table) -> dict[str, np.ndarray]:
    """Return a table's per-beacon settings, such as "sigma", and refuse a value out of range."""
    specs = {role: table.columns[role] for role in SPECS if role in table.columns}
    for role, values in specs.items():
        if role == "box_in":
            rule, wrong = "yes or no", (abs(values) > 0) & (values != 1)
        elif role in ("sigma", "max_range"):
            rule, wrong = "a length above 0", (values <= 0) | (values > _LONGEST_LENGTH)
        else:
            rule, wrong = "a length of 0 or more", (values < 0) | (values > _LONGEST_LENGTH)
        fix = "Correct it, or leave it blank to use the scenario's value."
        table.refuse(role, wrong, f"but must be {rule}. {fix}")
    return specs


def _check_no_data(table: Table) -> None:
    """Refuse a depth such as 9999, which loggers write for no data, and warn of one such as 999."""
    if role := next((role for role in VERTICALS if role in table.columns), None):
        values, rule = table.columns[role], "which loggers write when they have no data."
        table.refuse(role, np.isin(abs(values), MARKERS), f"{rule} {_FIX_ROW}")
        for value in suspect_markers(values):
            finding = table.finding(
                role, int(np.argmax(values == value)), f"{rule} Check that row."
            )
            table.source.note(*finding, is_doubt=True)


def _column_pair(columns: dict[str, np.ndarray], first: str, second: str) -> np.ndarray | None:
    """Stack two columns into an (n, 2) array, or return None if either column is missing."""
    if first in columns and second in columns:
        return np.column_stack([columns[first], columns[second]])
    return None


def _checked_lonlat(table: Table) -> np.ndarray | None:
    """Return the (n, 2) longitudes and latitudes, or None if the table lacks either column.

    Longitudes from 180 to 360 degrees are made negative. An angle out of range is refused.
    """
    lonlat = _column_pair(table.columns, "lon", "lat")
    if lonlat is None:
        return None
    lon, lat = lonlat.T
    if np.abs(lon).max() <= 90 and np.abs(lat).max() <= 360:
        fix = "Longitude and latitude look swapped. If they are, swap their headings."
    else:
        fix = (
            "If the values are in metres, name the columns x and y. If they are degrees and "
            "minutes, separate the two, as in 45 55.5 N."
        )
    table.refuse("lat", np.abs(lat) > 90, f"which is outside -90 to 90 degrees. {fix}")
    table.refuse("lon", (lon < -180) | (lon > 360), f"which is outside -180 to 360 degrees. {fix}")
    lon[lon > 180] -= 360
    return lonlat


def _check_metres(xy: np.ndarray, table: Table) -> None:
    """Check that a table's (n, 2) `xy` values are map coordinates, not degrees or row numbers.

    If the table has no header, suspect values raise an InputError. If it has one, values that look
    like degrees only give a note for the user.
    """
    # Degrees are within the range of angles, span little, and are written with many decimals.
    extent = np.abs(xy).max(axis=0)
    in_range = extent.max() <= 180 and extent.min() <= 90
    finer_than_millimetres = not np.allclose(xy, xy.round(3), rtol=0, atol=1e-9)
    if in_range and extent.max() > 2 and np.ptp(xy, axis=0).max() < 0.5 and finer_than_millimetres:
        doubt = f"x and y look like degrees ({xy[0, 0]:.10g}, {xy[0, 1]:.10g})."
        if not table.has_header:
            raise table.source.error(f"{doubt} Add a header, such as lon,lat,depth or x,y,depth.")
        table.source.note(f"{doubt} If they are, name the columns lon and lat.")
    counts_rows = len(xy) > 2 and np.array_equal(xy[:, 0], np.arange(1, len(xy) + 1))
    if not table.has_header and counts_rows and "depth" in table.columns:
        raise table.source.error(
            "the first column counts 1, 2, 3, so it is unclear whether it holds a name or x. "
            "Add a header, such as name,x,y or x,y,depth."
        )


def _checked_depths(table: Table) -> np.ndarray | None:
    """Return a table's depths in metres, positive down, or None if the table gives none.

    They come from the depth column, or else from the z column, which is positive up. If the depth
    column is negative, it is taken to be positive up too.

    Raises:
        InputError: If the depths have mixed signs, or a z is well above the water. Also if the two
            columns differ so much that a depth may be measured from the seabed.
    """
    columns = table.columns
    if "depth" in columns:
        depth = columns["depth"]
        below, above = np.nanmax(depth, initial=0), -np.nanmin(depth, initial=0)
        if above > 0 and (below <= 0 or below <= MAX_ABOVE_WATER < above):
            finding = "the depths are negative, so they were read as elevations (positive up)."
            if count := int((depth > 0).sum()):
                finding = (
                    "the depths have both signs, and the negative ones are the larger, so all were "
                    f"read as elevations (positive up). That puts {count:,} position(s) above the "
                    "surface."
                )
            table.source.note(finding, is_doubt=2 * count > len(depth))
            depth = 0.0 - depth
        elif above > MAX_ABOVE_WATER:
            rule = "but other rows have the opposite sign. Make every depth positive down."
            # The error names a row with the less common sign, which is more likely the mistake.
            signed = depth if np.nanmedian(depth) >= 0 else -depth
            table.refuse("depth", signed < -MAX_ABOVE_WATER, rule)
        if "z" in columns:
            _check_depth_against_z(depth, columns["z"], table.source)
        return depth
    if "z" not in columns:
        return None
    table.refuse(
        "z",
        columns["z"] > MAX_ABOVE_WATER,
        "which is above the water, because z and elevation are positive up. Name the column depth "
        "if its values are positive down, or height if they are measured from the seabed. "
        "Otherwise, correct the sign.",
    )
    if (columns["z"] > 0).all():
        table.source.note(
            "z is positive up, so every row is above the water. "
            "If the values are depths, name the column depth."
        )
    return 0.0 - columns["z"]


def _check_depth_against_z(depth: np.ndarray, z: np.ndarray, source: Source) -> None:
    """Check that each position's `depth` agrees with its `z`, and note any difference.

    Both are in metres. `depth` is positive down, and `z` is positive up.

    Raises:
        InputError: If a depth is much shallower than its z implies. The file may then mean z for
            the seabed, and "depth" for how far an instrument is buried in it.
    """
    gap = abs(abs(z) - abs(depth))
    may_be_burial = (gap > 2 * MAX_ABOVE_WATER) & (depth < -z / 2)
    if may_be_burial.any():
        row = int(may_be_burial.argmax())
        raise source.error(
            f"position number {row + 1} has a depth of {depth[row]:g} m and an elevation of "
            f"{z[row]:g} m, so the depth may be measured from the surface or from the seabed. "
            "Keep the column that gives the position relative to the sea surface, and delete or "
            "rename the other."
        )
    if (gap > 0.01).any():
        source.note("depth and z differ. The depth was used.", is_doubt=any(gap > MAX_ABOVE_WATER))


def _checked_heights(table: Table) -> np.ndarray | None:
    """Return a table's column of heights above the seabed in metres, or None if it has none.

    A negative height makes the column unusable. The result is then None if the table also has a
    depth or z column. Otherwise an InputError is raised.
    """
    height = table.columns.get("height")
    if height is None or not (height < 0).any():
        return height
    if not table.columns.keys() & {"depth", "z"}:
        table.refuse(
            "height",
            height < 0,
            "but a height is measured up from the seabed. "
            "If the values are measured from the surface, name the column elevation.",
        )
    table.source.note(
        "the height column was ignored, because its negative values cannot be heights above "
        "the seabed."
    )
    return None


def _checked_weights(table: Table) -> np.ndarray | None:
    """Return the table's column of weights for its points, or None if it has no such column.

    Raises:
        InputError: If a weight is negative, or all the weights are 0.
    """
    weights = table.columns.get("weight")
    if weights is not None:
        table.refuse("weight", weights < 0, "but a weight cannot be negative. Use 0 or more.")
        if not weights.any():
            raise table.source.error(
                "every weight is 0. Make at least one weight positive, or delete the column."
            )
    return weights
