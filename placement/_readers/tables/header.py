"""The search for a table's header: where the data starts, its delimiter, and its columns."""

import re
from dataclasses import dataclass, replace
from itertools import islice

from placement._readers.source import Source
from placement._readers.tables.cells import read_angle, read_number
from placement._readers.tables.headings import (
    ANGLES,
    LOOSE_RANK,
    SPECS,
    VERTICALS,
    WATER_DEPTH_RANK,
    Heading,
    is_unit,
    read_heading,
)
from placement._readers.tables.rows import (
    DELIMITERS,
    GAPS,
    WIDE_GAPS,
    is_blank,
    is_comment,
    split_line,
)
from placement._readers.text import excerpt

_COMMENT_MARK = re.compile(r"^\s*(?:#+|//|%)[ \t]*(?=\w)")
_COORDINATE_ROLES = ("x", "y", *ANGLES, *VERTICALS)
# These two limits keep the search for a header quick in a large file.
_LINES_SEARCHED = 300
_LONGEST_HEADER = 20_000  # Characters.
# A table without a header must have its first row within this many lines, not counting comments.
_MAX_TITLE_LINES = 20
Lines = list[tuple[int, str]]
"""Lines of a file as (index, text) pairs. The index counts from 0."""


@dataclass(frozen=True)
class TableKind:
    """The columns that one kind of table needs, such as a table of beacons or of soundings.

    Columns are identified by role: the standard name for what they hold, such as "x" or "depth".
    """

    needs: tuple[tuple[str, ...], ...]
    """Alternative sets of roles. The table must have every role of at least one set."""
    default_order: tuple[str, ...]
    """The roles of the numeric columns when there is no header."""
    example: str
    """A header row to suggest in errors."""
    needs_in_words: str = ""
    """A short description of `needs` for errors, if listing every set would be too long."""
    has_gaps: bool = False
    """Whether words such as NaN are read as a huge negative number instead of being refused."""
    unused: tuple[str, ...] = (*SPECS, "status")
    """Roles that the caller does not need. Their columns are not read, and may hold anything."""
    may_be_blank: tuple[str, ...] = ()
    """Roles whose empty cells are read as NaN."""
    is_layout: bool = False
    """Whether the rows are beacons, so that no named row is skipped and unused text is kept."""
    has_parts: bool = False
    """Whether the rows are vertices, which an unused column may divide among several lines."""
    is_seabed: bool = False
    """Whether the rows are soundings, so that a water depth is the depth that is wanted."""


@dataclass(frozen=True)
class Header:
    """A table's column headings, its delimiter, and where its data starts."""

    source: Source
    headings: list[Heading]
    delimiter: str
    body_start: int
    """Index of the first line after the header."""
    assumed: bool = False
    """Whether the file has no header row, so that the headings come from the default order."""
    title_end: int = 0
    """Index of the first line after any titles."""


def find_header(lines: list[str], kind: TableKind, source: Source) -> Header:
    """Find the header in a table's `lines`, or assume the default column order if there is none.

    Columns that this `kind` of table does not need are marked as unused.

    Raises:
        InputError: If the file is empty, the required columns cannot be identified, or skipping the
            lines above the header would lose a row.
    """
    filled = ((index, line) for index, line in enumerate(lines) if not is_blank(line))
    top = [(index, line[:_LONGEST_HEADER]) for index, line in islice(filled, _LINES_SEARCHED)]
    if not top:
        raise source.error(
            f"the file is empty. Add a header such as {kind.example}, with rows under it."
        )
    delimiters: tuple[str, ...] = DELIMITERS
    if declared := re.fullmatch(r'"?sep=([^\w"])"?[,;\s]*', top[0][1], re.I):
        delimiters, top = (declared[1], *DELIMITERS), top[1:]
    header = _find_written_header(top, delimiters, kind, source)
    header = header or _assumed_header(top, delimiters, kind, source)
    _check_no_row_above([item for item in top if item[0] < header.body_start], header)
    # One coordinate without its partner gives no position, so its column is ignored. Beside lon and
    # lat, for example, a column N is a count and not a northing.
    roles = {heading.role for heading in header.headings}
    unpaired = [role for pair in (("x", "y"), ANGLES) if not roles >= {*pair} for role in pair]
    unused = (*kind.unused, *unpaired)
    used = [Heading(h.text) if h.role in unused else h for h in header.headings]
    if kind.is_seabed and not any(h.role == "z" and h.rank == 0 for h in used):
        used = [replace(h, rank=0) if h.rank == WATER_DEPTH_RANK else h for h in used]
    return replace(header, headings=used)


def _find_written_header(
    top: Lines, delimiters: tuple[str, ...], kind: TableKind, source: Source
) -> Header | None:
    """Find the line of column headings among a file's `top` lines, or return None.

    Several lines may look like headings, because a title can also mention x and y. The last such
    line before the data is chosen. A commented-out line is chosen only if no ordinary line fits.
    """
    header: Header | None = None
    commented = True
    for position, (index, line) in enumerate(top):
        if header and not is_comment(line) and _is_row(line, header.delimiter):
            break
        found = _parse_header_line(line, delimiters, kind)
        if (
            found is None
            or (header and index < header.body_start)
            or (is_comment(line) and not commented)
        ):
            continue
        headings, delimiter = found
        if header and not commented and _is_subheading(headings, delimiter, header):
            header = _with_units(header, split_line(line, delimiter), index)
            continue
        below = [item for item in top[position + 1 :] if not is_comment(item[1])]
        if is_comment(line) and below:
            if _count_numbers(below[0][1], delimiter) == 0 and not _is_mostly_numbers(below[0][1]):
                continue
            # A commented header such as "# x y z" need not use the same delimiter as the values.
            delimiter = max((delimiter, *delimiters), key=lambda d: _count_numbers(below[0][1], d))
        widths = {len(split_line(text, delimiter)) for _, text in below} | {len(headings)}
        if delimiter == "\t" and len(widths) > 1 and _is_aligned(headings, below):
            headings, delimiter = [h for h in headings if h.text], WIDE_GAPS
        header = Header(source, headings, delimiter, index + 1, title_end=index)
        commented = is_comment(line)
        if below:
            header = _with_unit_row(header, *below[0])
    return header


def _is_subheading(headings: list[Heading], delimiter: str, header: Header) -> bool:
    """Return whether `headings` form a second header row, such as ",E,N,m", under `header`.

    A second header row has the same delimiter and number of columns, but names fewer quantities.
    """
    new, old = ({h.role for h in line} - {"name"} for line in (headings, header.headings))
    alike = delimiter == header.delimiter not in GAPS and len(headings) == len(header.headings)
    return alike and new | {None} < old | {None}


def _parse_header_line(
    line: str, delimiters: tuple[str, ...], kind: TableKind
) -> tuple[list[Heading], str] | None:
    """Parse a line as a table's header, and return its headings and its delimiter.

    Of the `delimiters`, the one that gives the most recognized headings is chosen. Return None if
    none gives the columns that this `kind` of table needs.
    """
    if not re.search(r"[^\W\d_]", line):
        return None
    best, most_roles = None, 0
    # Whitespace is tried last, because "x, y" contains a space but is separated by its comma.
    for delimiter in sorted(delimiters, key=lambda d: d in GAPS):
        if delimiter in GAPS and best and best[1] != WIDE_GAPS:
            break
        cells = split_line(_COMMENT_MARK.sub("", line), delimiter)
        headings = [read_heading(cell) for cell in cells]
        if kind.is_seabed and len(cells) == 3 and cells[2] and not headings[2].role:
            as_z = read_heading(f"z ({cells[2]})")
            headings[2] = Heading(cells[2], "z", LOOSE_RANK, as_z.scale, "", as_z.unreadable_unit)
        roles = {heading.role for heading in headings if heading.role}
        if len(roles) > most_roles and any(roles.issuperset(need) for need in kind.needs):
            best, most_roles = (headings, delimiter), len(roles)
    return best


def _is_aligned(headings: list[Heading], below: Lines) -> bool:
    """Return whether a table uses repeated tabs only to align columns, and not for empty cells.

    The test is that every line `below` the header has one filled cell for each non-empty heading.
    """
    width = sum(1 for heading in headings if heading.text)
    return all(sum(map(bool, split_line(line, "\t"))) == width for _, line in below)


def _with_unit_row(header: Header, index: int, line: str) -> Header:
    """Return `header` with the units from `line`, or unchanged if `line` is not a row of units.

    `index` is the index of `line` in the file.
    """
    cells = split_line(line, header.delimiter)
    only_marks = all(is_unit(cell) or not any(map(str.isalnum, cell)) for cell in cells)
    has_values = any(read_number(cell) or re.match(r"[-+]?\d", cell) for cell in cells)
    if has_values or (sum(map(is_unit, cells)) < 2 and not only_marks):
        return header
    missing = [""] * (len(header.headings) - len(cells))
    spaced = header.delimiter in GAPS
    if spaced and missing and (len(missing) > 1 or header.headings[0].role != "name"):
        # The units cannot be matched to their columns, so the line is left to be read as data.
        return header
    return _with_units(header, missing + cells if spaced else cells + missing, index)


def _with_units(header: Header, cells: list[str], index: int) -> Header:
    """Return `header` with each unit in `cells` added to the heading of its column.

    `cells` come from the line at `index`, so the data starts on the line after that.
    """
    headings = [
        read_heading(f"{heading.text} ({unit.strip('()[]')})") if is_unit(unit) else heading
        for heading, unit in zip(header.headings, cells, strict=False)
    ]
    return replace(header, headings=headings, body_start=index + 1)


def _assumed_header(
    top: Lines, delimiters: tuple[str, ...], kind: TableKind, source: Source
) -> Header:
    """Make up a header for a table that has none, by assuming the usual order of columns.

    That order is an optional name, and then `kind.default_order`. `top` holds the file's first
    lines, and `delimiters` the separators to try.

    Raises:
        InputError: If the first row does not fit that order, or has unrecognized headings above it.
    """
    content = [item for item in top if not is_comment(item[1])] or top or [(0, "")]
    index, line = content[0]
    first = next((item for item in content[:_MAX_TITLE_LINES] if _is_mostly_numbers(item[1])), None)
    if first:
        delimiter = max(delimiters, key=lambda d: _count_numbers(first[1], d))
        cells = split_line(first[1].rstrip(",;\t "), delimiter)
        numeric = [read_number(cell) is not None for cell in cells]
        roles = kind.default_order if numeric[0] else ("name", *kind.default_order)
        # A line of several cells just above the first row is an unrecognized header or a damaged
        # row. In either case, the default order cannot be trusted.
        index, line = content[max(content.index(first) - 1, 0)]
        above = [cell for cell in split_line(line, delimiter) if cell]
        has_no_headings = index == first[0] or len(above) < 2
        # Soundings often have further columns, such as backscatter, but may start with a count.
        following = [split_line(text, delimiter)[0] for k, text in content if k >= first[0]][:3]
        is_counted = following in (["0", "1", "2"], ["1", "2", "3"])
        extra = max(len(cells) - len(roles), 0)
        fits = all(numeric[1 : len(roles)]) and (not extra or (kind.is_seabed and not is_counted))
        if has_no_headings and fits:
            roles = roles[: len(cells)]
            which = f"first {len(roles)} of the {len(cells)} columns" if extra else "columns"
            source.note(f"there is no header, so the {which} were read as {', '.join(roles)}.")
            headings = [*map(read_heading, roles), *[Heading("")] * extra]
            return Header(source, headings, delimiter, first[0], True, first[0])
        if has_no_headings:
            index, line = first
    needs = kind.needs_in_words or ", or ".join(" and ".join(need) for need in kind.needs)
    raise source.error(
        f"the line {excerpt(line)} does not say which columns are {needs}. "
        f"Start the table with a header such as {kind.example}.",
        index + 1,
    )


def _check_no_row_above(above: Lines, header: Header) -> None:
    """Raise an error if skipping the lines `above` the header would lose a data row."""
    numeric = [i for i, h in enumerate(header.headings) if h.role in _COORDINATE_ROLES]
    for index, line in above:
        cells = split_line(line, header.delimiter)
        if [heading.text for heading in header.headings] == cells:
            continue
        if is_comment(line) or len(cells) <= max(numeric):
            continue
        if all(is_value(cells[column]) for column in numeric):
            raise header.source.error(
                f"the line {excerpt(line)} looks like a row of data, but is above the header. "
                "Move the header to the top, or start this line with #.",
                index + 1,
            )


def _is_row(line: str, delimiter: str) -> bool:
    """Return whether a line holds at least two numbers or angles, as a data row does."""
    return sum(map(is_value, split_line(line, delimiter))) >= 2


def is_value(cell: str) -> bool:
    """Return whether a cell holds a number or an angle."""
    return bool(read_number(cell) or read_angle(cell, "ns") or read_angle(cell, "ew"))


def _count_numbers(line: str, delimiter: str) -> int:
    return sum(read_number(cell) is not None for cell in split_line(line, delimiter))


def _is_mostly_numbers(line: str) -> bool:
    """Return whether a line could be a data row, under any delimiter.

    The line must hold at least two numbers, and at least half of its filled cells must be numbers.
    """
    return any(
        max(2, sum(map(bool, split_line(line, d))) / 2) <= _count_numbers(line, d)
        for d in DELIMITERS
    )
