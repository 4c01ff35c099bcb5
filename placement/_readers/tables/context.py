"""What the rest of a table says about the columns that are read: their units, formats and rivals.

The functions take a `sample` of the table's rows, so that a long table is examined quickly.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

from placement._errors import InputError
from placement._readers.claims import (
    ANGLE_FORMAT,
    DECIMAL_DEGREES,
    LEVEL,
    PACKED_ANGLES,
    SEA_SURFACE,
    UNIT,
)
from placement._readers.evidence import Remark, Scope, claims_in, line_remarks, settle, stated_in
from placement._readers.source import Source
from placement._readers.tables.body import END_COMMENT
from placement._readers.tables.cells import read_number, tidy
from placement._readers.tables.columns import count_angle_parts
from placement._readers.tables.datums import names_crs
from placement._readers.tables.header import Header
from placement._readers.tables.headings import (
    ANGLES,
    FROM_INPUT,
    INSTRUMENT,
    LENGTHS,
    LOOSE_RANK,
    METRES_PER_UNIT,
    SPECS,
    VERTICALS,
    WATER_DEPTH_RANK,
    Heading,
    is_unit,
    read_heading,
    unit_name,
)
from placement._readers.tables.rows import Row, split_line
from placement._readers.text import excerpt
from placement._site.geodesy.crs import map_unit

# The cells under such a heading describe other columns.
_DESCRIBES = re.compile(
    r"unit|uom|einheit|datum|crs|srs|epsg|srid|zone|proj|format|system|ref", re.I
)
# Beside a plain depth, a depth with one of these words is not meant as the present depth.
_NOT_CURRENT = re.compile(r"plan|design|propos|target|nominal|predict|previous|old|orig", re.I)
# These words say that a depth is that of the position itself.
_OWN_DEPTH = re.compile(rf"{INSTRUMENT}|laid|deploy|install|measured|actual|final", re.I)
_OWN_LEVEL = re.compile(
    rf"(?:{_OWN_DEPTH.pattern}|[tr]x)\w*?[ _](?:z|dep|elev\w*)(?:[ _(\[]+m\W*)?$", re.I
)
_ABOVE_SEABED = re.compile(r"mooring|riser|tether|height|altitude|off.?bottom", re.I)
_TIDAL_DATUM = re.compile(r"\b(?:LAT|CD|MLL?WS?|NAVD ?88|(?i:chart datum))\b")
# In brackets after a coordinate, a single word other than these may be an unknown unit.
_HARMLESS = re.compile(
    rf"{_OWN_DEPTH.pattern}|{_NOT_CURRENT.pattern}|ed$|approx|est|calc|mean|true|usbl| ", re.I
)
_BATHYMETRY_UNITS = ("m", "cm", "ft", "usft", "fathom")  # The values of site.bathymetry_unit.
_FOOT_MARKS = ("'", "’", "′")
_MAX_SKIPPED = 1000  # Only this many skipped lines are examined.
SAME_LENGTH = 0.2
"""Two columns of the same lengths may differ by this many metres, through rounding."""


def table_remarks(
    lines: list[str], skipped: list[Row], header: Header, wanted: list[int], sample: list[Row]
) -> list[Remark]:
    """Collect all the text of a table's file that is not read as a heading, a value or a name.

    Args:
        lines: The lines of the file.
        skipped: The lines under the header that are not rows of data, each as a single cell.
        header: The table's header.
        wanted: The indices of the columns that are read.
        sample: Rows of data, including the first and the last.
    """
    headings = [heading.text for heading in header.headings]
    others = [(number, text) for number, (text,) in skipped[:_MAX_SKIPPED]]
    texts = [*enumerate(lines[: header.title_end], 1), *others]
    texts = [item for item in texts if split_line(item[1], header.delimiter) != headings]
    remarks = [Remark(text, None, Scope.WORKBOOK) for text in header.source.asides]
    remarks += line_remarks(texts, sample[0].line, sample[-1].line)
    for number in range(header.title_end + 2, header.body_start + 1):  # A second header row.
        cells = split_line(lines[number - 1], header.delimiter)
        pairs = zip(headings, cells, strict=False)
        remarks += [Remark(f"{top} {cell}", number) for top, cell in pairs if not is_unit(cell)]
    for row in sample:
        if comment := END_COMMENT.search(lines[row.line - 1]):
            remarks.append(Remark(comment.string[comment.end() :], row.line, Scope.ROW))
    return remarks + column_remarks(header, wanted, sample)


def column_remarks(header: Header, wanted: list[int], sample: list[Row]) -> list[Remark]:
    """Return the remarks of the columns that hold no names, and whose indices are not `wanted`."""
    return [
        remark
        for index, heading in enumerate(header.headings)
        if index not in wanted and heading.role != "name"
        for remark in cell_remarks(
            heading.text, {row.cells[index]: row.line for row in sample[::-1]}
        )
    ]


def cell_remarks(heading: str, cells: dict[str, int]) -> list[Remark]:
    """Return the remarks of an unused column, given its `heading` and the line of each cell."""
    if FROM_INPUT in heading:
        return []
    is_uniform = len({tidy(cell).strip(".") for cell in cells}) == 1
    remarks = [Remark(heading, None, Scope.COLUMN)]
    for cell, line in sorted(cells.items(), key=lambda item: item[1]):
        if cell and _DESCRIBES.search(heading):
            text = f"{heading}: {'ft' if cell in _FOOT_MARKS else cell}"
            remarks.append(Remark(text, line, Scope.FILE if is_uniform else Scope.ROW))
        elif any(map(str.isalpha, cell)):
            remarks.append(Remark(cell, line, Scope.ROW))
    return remarks


def is_evidence(heading: str, cells: Iterable[str]) -> bool:
    """Return whether an unused column could change or stop the reading of a table in metres."""
    remarks = cell_remarks(heading, dict.fromkeys(cells, 0))
    usual = {UNIT: "m", ANGLE_FORMAT: DECIMAL_DEGREES, LEVEL: SEA_SURFACE}
    return (
        _is_rival(read_heading(heading))
        or any(map(names_crs, remarks))
        or any(
            claim.roles and not topic.same(claim.value, value)
            for topic, value in usual.items()
            for remark in remarks
            for claim in claims_in(remark, topic)
        )
    )


def redundant_roles(roles: set[str | None]) -> set[str]:
    """Return the `roles` that a table can spare: a second vertical, or degrees beside x and y."""
    spare = [role for role in VERTICALS if role in roles][1:]
    return {*spare, *(ANGLES if roles >= {"x", "y"} else ())}


def settle_headings(
    header: Header, wanted: list[int], sample: list[Row], remarks: list[Remark]
) -> Header:
    """Return `header` with the unit or the format that the `remarks` give to each wanted column.

    Raises:
        InputError: If the remarks leave a column's unit, format or reference level in doubt.
    """
    headings, source = list(header.headings), header.source
    spare = redundant_roles({headings[index].role for index in wanted})
    with_unit = {headings[index].role for index in wanted if headings[index].scale}
    whole_table = [remark for remark in remarks if remark.scope is not Scope.COLUMN]
    for index in sorted(wanted, key=lambda index: headings[index].role not in VERTICALS):
        heading, cells = headings[index], [row.cells[index] for row in sample]
        numbers = [read_number(cell.strip("NSEW ")) for cell in cells if cell]
        siblings = [Remark(headings[k].text, None, Scope.COLUMN) for k in wanted if k != index]
        # One coordinate's heading may hold for another, but says nothing of a beacon's settings.
        relevant = whole_table if heading.role in SPECS else siblings + remarks
        cell_units = [number.scale for number in numbers if number]
        try:
            if heading.role in ANGLES and all(numbers) and not count_angle_parts(header, index):
                headings[index] = _with_angle_format(heading, relevant, source)
            if heading.role in ("depth", "z"):
                _check_level(heading, whole_table, source)
            if heading.role in LENGTHS and cell_units and all(cell_units):
                headings[index] = replace(heading, scale=cell_units[0])
            # A column without a unit beside its twin with a unit is checked by their values.
            elif heading.role in LENGTHS and (heading.scale or heading.role not in with_unit):
                headings[index] = _with_unit(heading, relevant, source)
        except InputError:
            if heading.role not in spare:
                raise
    return replace(header, headings=headings)


def _with_unit(heading: Heading, remarks: list[Remark], source: Source) -> Heading:
    """Return the `heading` of a column of lengths, with the unit that the `remarks` give to it.

    Raises:
        InputError: If the remarks leave the unit in doubt.
    """
    role, is_xy = str(heading.role), heading.role in ("x", "y")
    if "unit" in source.settled:
        return heading
    assumed = unit_name(heading.scale or (map_unit(source.crs) if is_xy else 1.0))

    def fix(unit: str) -> str:
        other = unit_name(METRES_PER_UNIT.get(unit, METRES_PER_UNIT["ft"]))
        if source.what == "bathymetry" and other in _BATHYMETRY_UNITS:
            return f'Give the unit of the depths under [site], as in bathymetry_unit = "{other}".'
        return f"Give the unit in each heading, as in {role} (m) or {role} ({other})."

    unit = settle(
        UNIT,
        role,
        f"the column {excerpt(heading.text)}",
        remarks,
        source,
        assumed=assumed,
        fix=fix,
        can_obey=METRES_PER_UNIT.__contains__,
        is_stated=heading.scale is not None,
    )
    if unit != assumed:
        return replace(heading, scale=METRES_PER_UNIT[unit])
    _note_unknown_unit(heading, unit, source)
    return heading


def _note_unknown_unit(heading: Heading, assumed: str, source: Source) -> None:
    """Tell the user of any words in a heading's brackets that could be an unknown unit."""
    remark = Remark(heading.text)
    is_known = names_crs(remark) or claims_in(remark, ANGLE_FORMAT)
    if heading.remark and not (is_known or _TIDAL_DATUM.search(heading.text)):
        source.note(
            f"the column {excerpt(heading.text)} names no known unit and was read in {assumed}.",
            is_doubt=not _HARMLESS.search(heading.remark),
        )


def _with_angle_format(heading: Heading, remarks: list[Remark], source: Source) -> Heading:
    """Return the `heading` of a longitude or a latitude, with the format of its plain numbers."""
    examples = " or ".join(f"lat ({form})" for form in (DECIMAL_DEGREES, *PACKED_ANGLES))
    form = settle(
        ANGLE_FORMAT,
        str(heading.role),
        f"the column {excerpt(heading.text)}",
        stated_in([heading.text], ANGLE_FORMAT) or remarks,
        source,
        assumed=DECIMAL_DEGREES,
        can_obey=PACKED_ANGLES.__contains__,
        fix=lambda _: f"Give one format in both headings, as in {examples}.",
    )
    _note_unknown_unit(heading, form, source)
    return replace(heading, packing=form if form in PACKED_ANGLES else "")


def _check_level(heading: Heading, remarks: list[Remark], source: Source) -> None:
    """Refuse a column of depths or elevations that may not be measured from the sea surface."""
    role = str(heading.role)
    fixed = "depth below surface" if role == "depth" else "z above surface"
    settle(
        LEVEL,
        role,
        f"the column {excerpt(heading.text)}",
        stated_in([heading.text], LEVEL) or remarks,
        source,
        assumed=SEA_SURFACE,
        can_obey=lambda _: False,
        fix=lambda _: f"Give values measured from the sea surface, under the heading '{fixed}'.",
    )
    for remark in (Remark(heading.text), *remarks):
        datum = _TIDAL_DATUM.search(remark.text)
        if datum and re.search(r"(?i)depth|elev|datum", remark.text) and "LON" not in remark.text:
            source.note(f"the level {datum[0]} was taken as the sea surface. No tide was applied.")


def check_second_depth(header: Header, wanted: list[int], sample: list[Row]) -> None:
    """Refuse a table of positions in which another column may hold the depth that is meant.

    A bare "Depth" beside "Receiver depth" may be the water depth. And a depth of unknown meaning,
    far above the water depth beside it, may be measured from the seabed. A second depth of unknown
    meaning, such as "Thermocline depth", gives only a warning.
    """
    headings = header.headings
    chosen = next((index for index in wanted if headings[index].role == "depth"), None)
    if chosen is None or _OWN_DEPTH.search(headings[chosen].text):
        return
    for index, other in enumerate(headings):
        if headings[chosen].rank == WATER_DEPTH_RANK and _ABOVE_SEABED.search(other.text):
            header.source.note(
                f"the water depth was used, without {excerpt(other.text)}. If the positions are "
                "above the seabed, give their own depths in a column named depth.",
                is_doubt=True,
            )
        if index in wanted or not (other.role == "depth" or _is_rival(other)):
            continue
        sizes = ([_size(row, k, header) for k in (chosen, index)] for row in sample)
        pairs = [(own, rival) for own, rival in sizes if own is not None and rival is not None]
        if other.rank == WATER_DEPTH_RANK:
            is_doubtful = headings[chosen].rank >= LOOSE_RANK and any(a < b / 2 for a, b in pairs)
        else:
            is_doubtful = _is_rival(other) and any(abs(a - b) > SAME_LENGTH for a, b in pairs)
        if not is_doubtful:
            continue
        finding = (
            f"the columns {excerpt(headings[chosen].text)} and {excerpt(other.text)} could each be "
            "the depth, but their values differ."
        )
        fix = "Delete or rename the column that does not apply, so that one heading names a depth."
        is_switch = all(rival in (0, 1) for _, rival in pairs)  # As in "Depth sensor", on or off.
        if other.rank != LOOSE_RANK or (_OWN_DEPTH.search(other.text) and not is_switch):
            raise header.source.error(f"{finding} {fix}")
        header.source.note(f"{finding} The first was used. {fix}", is_doubt=True)


def _is_rival(heading: Heading) -> bool:
    """Return whether a column could be the depth that is meant, although another is plainer."""
    is_depth = heading.role == "depth" and heading.rank != WATER_DEPTH_RANK
    is_depth = is_depth or (not heading.role and bool(_OWN_LEVEL.search(heading.text)))
    return is_depth and not _NOT_CURRENT.search(heading.text)


def _size(row: Row, index: int, header: Header) -> float | None:
    """Return the size in metres of the number in column `index` of `row`, or None for text."""
    if (cell := read_number(row.cells[index])) is None:
        return None
    return abs(cell.point or cell.comma or 0.0) * (cell.scale or header.headings[index].scale or 1)
