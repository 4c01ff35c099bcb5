"""The table reader, which turns text into columns of numbers in metres and degrees."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from placement._errors import InputError
from placement._limits import MAX_BEACONS
from placement._readers.source import Source
from placement._readers.tables.body import DISABLING_MARKS, END_COMMENT, read_rows
from placement._readers.tables.cells import NOT_A_NUMBER, read_name
from placement._readers.tables.columns import (
    DECIMAL_COMMA_NOTE,
    count_angle_parts,
    read_columns,
    unpacked,
)
from placement._readers.tables.context import (
    SAME_LENGTH,
    check_second_depth,
    redundant_roles,
    settle_headings,
    table_remarks,
)
from placement._readers.tables.datums import settle_crs
from placement._readers.tables.header import Header, TableKind, find_header
from placement._readers.tables.headings import (
    ANGLES,
    LENGTHS,
    LOOSE_RANK,
    TEXT_ROLES,
    VERTICALS,
    Heading,
    read_heading,
    unit_name,
)
from placement._readers.tables.rows import GAPS, Row, records, split_line, unwrap_headings
from placement._readers.text import excerpt

# This matches a point or comma that cannot be a thousands separator, given the digits around it.
_PLAIN_DECIMAL = re.compile(r"[.,](?:\d{1,2}|\d{4,})\b|\d{4}[.,]")
# Two columns of the same angles may differ by this many degrees, through rounding.
_SAME_ANGLE = 1e-5
# Only this many lines of a workbook's sheet are examined to decide whether it holds a table.
_LINES_PROBED = 600
# The unused columns are examined in about this many rows, which covers every row of a layout.
_ROWS_SAMPLED = 2 * MAX_BEACONS + 2
_MISSING = -999999999
"""The replacement for words such as NaN in a table with gaps, so that every value is a number."""


@dataclass(frozen=True)
class Table:
    """A parsed table: its numeric columns, the names of its rows, and where each row came from."""

    source: Source
    columns: dict[str, np.ndarray]
    """The values by role, in metres, degrees or map units. NaN marks an allowed blank cell."""
    names: tuple[str, ...] | None
    lines: Sequence[int] = ()
    """The line of the file that each row came from. A map's features have names instead."""
    has_header: bool = True
    converted: frozenset[str] = frozenset()
    """The roles whose headings name a unit."""
    ignored: tuple[str, ...] = ()
    """The headings that were not understood."""
    statuses: tuple[str, ...] | None = None
    texts: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """For beacons and vertices, the heading and cells of each column with no number or name."""
    crs: str | None = None
    """The CRS that the table names for x and y, or None for the scenario's CRS."""
    lonlat_crs: str | None = None
    """The CRS that the table names for lon and lat, or None if it names none but the usual."""

    def refuse(self, role: str, wrong: np.ndarray, rule: str) -> None:
        """Raise an `InputError` for the first wrong row, if any, naming its line and its value.

        Args:
            role: The standard name of the column whose value is reported, such as "depth".
            wrong: A boolean array that is True for each wrong row.
            rule: The rest of the message, which follows an opening such as "depth is -30, ".
        """
        if wrong.any():
            raise self.source.error(*self.finding(role, int(wrong.argmax()), rule))

    def finding(self, role: str, row: int, rule: str) -> tuple[str, int | None]:
        """Return a message that gives the value of `role` in `row` and a `rule`, and its line."""
        owner = f" of {excerpt(self.names[row])}" if self.names and not self.lines else ""
        message = f"{role}{owner} is {self.columns[role][row]:.10g}, {rule}"
        return message, self.lines[row] if self.lines else None


class _Body(NamedTuple):
    """The lines under a table's header.

    Attributes:
        rows: The data rows. A long table of plain numbers has only a sample of its rows here.
        line_numbers: The line of every data row, counted from 1.
        filled: The indices of the columns that may hold something.
        skipped: The other lines, each as a row with one cell.
        values: The (rows, columns) values of a table of plain numbers, or else None.
    """

    rows: list[Row]
    line_numbers: Sequence[int]
    filled: list[int]
    skipped: list[Row]
    values: np.ndarray | None


@np.errstate(over="ignore", invalid="ignore")  # Callers refuse or skip values that overflow.
def parse_table(text: str, kind: TableKind, source: Source, max_rows: int) -> Table:
    """Parse the text of a table into columns of numbers, with lengths in m and angles in degrees.

    Args:
        text: The whole table, including any titles and its header.
        kind: The columns that the caller needs, and how to treat blank cells.
        source: The file being read, for errors and for notes on anything that had to be inferred.
        max_rows: The largest number of rows allowed.

    Raises:
        InputError: If the table is unreadable, ambiguous or too long, or lacks a required column.
    """
    if kind.has_gaps:
        text = NOT_A_NUMBER.sub(str(_MISSING), text)
    lines = text.rstrip().split("\n")
    unwrap_headings(lines)
    header = find_header(lines, kind, source)
    if len(lines) - lines.count("") - header.body_start > max_rows:
        raise source.error(
            f"the table has more rows than the limit of {max_rows:,}. Remove some rows."
        )
    body = _read_body(lines, header, kind)
    wanted = best_columns(header, body.filled)
    name_column = next((i for i in wanted if header.headings[i].role == "name"), None)
    names = None if name_column is None else _read_names(body.rows, name_column, source)
    statuses = _read_statuses(body.rows, header, wanted)
    wanted = [i for i in wanted if header.headings[i].role not in TEXT_ROLES]

    sample = [*body.rows[: -1 : len(body.rows) // _ROWS_SAMPLED + 1], body.rows[-1]]
    remarks = table_remarks(lines, body.skipped, header, wanted, sample)
    header = settle_headings(header, wanted, sample, remarks)
    if not kind.is_seabed:
        check_second_depth(header, wanted, sample)
    if body.values is None:
        read = partial(read_columns, body.rows, header, may_be_blank=kind.may_be_blank)
    else:
        read = partial(_scaled_columns, body.values, header)
    columns = read_with_fallback(read, header, wanted)
    if not any(columns.keys() >= set(need) for need in kind.needs):
        exempt = (*columns, *TEXT_ROLES)
        empty = [h.text for h in header.headings if h.role and h.role not in exempt]
        raise source.error(f"there are no values under {', '.join(empty)}. Fill in the cells.")
    used = [header.headings[index] for index in wanted]
    crs, lonlat_crs = settle_crs(columns, used, remarks, kind, source)
    _record_facts(header, [heading for heading in used if heading.role in columns], body.skipped)

    converted = frozenset(h.role for h in header.headings if h.role and h.scale)
    if not names and (names := _names_in_first_column(body.rows, header)):
        name_column = 0
    # The first column may have supplied the names under an unknown heading.
    remaining = header.headings[1:] if names else header.headings
    others = [h.text for h in remaining if h.text and not h.role]
    ignored = tuple(text for text in others if not read_heading(text).role)
    texts = tuple(
        (read_name(heading.text), tuple(read_name(row.cells[index]) for row in body.rows))
        for index, heading in enumerate(header.headings)
        if (kind.is_layout or kind.has_parts) and index not in (*wanted, name_column)
    )
    table = Table(source, columns, names, body.line_numbers, not header.assumed, converted, ignored)
    return replace(table, statuses=statuses, texts=texts, crs=crs, lonlat_crs=lonlat_crs)


def _read_body(lines: list[str], header: Header, kind: TableKind) -> _Body:
    """Collect the rows under a table's `header`, quickly if they hold only plain numbers."""
    everything = range(len(header.headings))
    if (values := _read_plain_numbers(lines, header)) is None:
        rows = read_rows(lines, header, kind)
        used = {row.line for row in rows}
        found = records(lines, header.body_start, header.delimiter, header.source)
        skipped = [Row(number, [line]) for number, line in found if number not in used]
        filled = [index for index in everything if any(row.cells[index] for row in rows)]
        return _Body(rows, [row.line for row in rows], filled, skipped, None)
    numbers: Sequence[int] = range(header.body_start + 1, len(lines) + 1)
    if len(numbers) != len(values):
        numbers = [number for number in numbers if lines[number - 1].strip()]
    step = 1 if kind.is_layout or kind.has_parts else len(numbers) // _ROWS_SAMPLED + 1
    delimiter = None if header.delimiter in GAPS else header.delimiter
    rows = [Row(n, [*map(str.strip, lines[n - 1].split(delimiter))]) for n in numbers[::step]]
    return _Body(rows, numbers, list(everything), [], values)


def _record_facts(header: Header, headings: list[Heading], skipped: list[Row]) -> None:
    """Record in the table's source which `headings` were read, and which lines were `skipped`."""
    columns, units = [], defaultdict(list)
    for heading in headings:
        role = str(heading.role)
        columns.append(role if heading.text == role else f"{excerpt(heading.text)} as {role}")
        if role in ANGLES:
            units[heading.packing or "degrees"].append(role)
        elif role in ("x", "y") and not heading.scale:
            units["the coordinate system's unit"].append(role)
        elif role in LENGTHS:
            units[unit_name(heading.scale or 1.0)].append(role)
    header.source.facts.update(
        columns=", ".join(columns) + (" (no header)" if header.assumed else ""),
        units="; ".join(f"{', '.join(roles)} in {unit}" for unit, roles in units.items()),
        skipped=f"{len(skipped):,}, from line {skipped[0].line}" if skipped else "none",
    )


def require_table(kind: TableKind, text: str, source: Source) -> None:
    """Raise an `InputError` unless `text` has a header with at least one position under it.

    This quick test tells a workbook's data sheets from its cover sheets and empty forms.
    """
    lines = text.split("\n", _LINES_PROBED)[:_LINES_PROBED]
    header = find_header(lines, kind, source)
    position = [k for k, h in enumerate(header.headings) if h.role in ("x", "y", *ANGLES)]
    rows = (split_line(line, header.delimiter) for line in lines[header.body_start :])
    if header.assumed or not any(row[k] for row in rows for k in position if k < len(row)):
        raise source.error(f"there is no table with a header such as {kind.example}.")


def _scaled_columns(values: np.ndarray, header: Header, wanted: list[int]) -> dict[int, np.ndarray]:
    """Return the `wanted` columns of `values` by index, each converted from its heading's unit."""
    return {index: values[:, index] * (header.headings[index].scale or 1.0) for index in wanted}


def read_with_fallback(
    read: Callable[[list[int]], dict[int, np.ndarray]], header: Header, wanted: list[int]
) -> dict[str, np.ndarray]:
    """Read the wanted columns of a table, and retry without the redundant columns if that fails.

    A bad cell in a redundant column thus gives a note instead of an error.

    Args:
        read: A function that takes column indices, and returns the columns' values by index.
        header: The table's header.
        wanted: The indices of the columns to read.

    Returns:
        The columns' values, keyed by standard name such as "x" or "depth".
    """
    try:
        return _columns_by_role(read(wanted), header)
    except InputError:
        roles = {header.headings[index].role for index in wanted}
        if not roles & (redundant := redundant_roles(roles)):
            raise
    needed = [index for index in wanted if header.headings[index].role not in redundant]
    columns = _columns_by_role(read(needed), header)
    dropped = " and ".join(excerpt(header.headings[i].text) for i in wanted if i not in needed)
    header.source.note(f"{dropped} could not be read in every row, so the other columns were used.")
    return columns


def _names_in_first_column(rows: list[Row], header: Header) -> tuple[str, ...] | None:
    """Return the first cells of the data `rows` as names, if they look like names, or else None.

    This finds names under an unknown heading, in any language. The cells must all differ and start
    with a letter, after any ! or *. There must be no more than `MAX_BEACONS` of them.
    """
    if header.headings[0].role or len(rows) > MAX_BEACONS:
        return None
    names = tuple(read_name(row.cells[0]) for row in rows)
    are_words = all(name.lstrip("".join(DISABLING_MARKS))[:1].isalpha() for name in names)
    return names if are_words and len(set(names)) == len(names) else None


def _read_plain_numbers(lines: list[str], header: Header) -> np.ndarray | None:
    """Read all data rows quickly with `numpy.loadtxt`, if the used columns hold only plain numbers.

    Returns:
        An array of shape (rows, columns) in the file's own units, with zeros in the unused columns.
        None if the table needs the slower reader, which parses each cell separately.
    """
    body, headings = lines[header.body_start :], header.headings
    if not any(map(str.strip, body)) or any(h.role in TEXT_ROLES for h in headings):
        return None
    if any(h.role in ANGLES and count_angle_parts(header, i) for i, h in enumerate(headings)):
        return None
    if not headings[0].role and any(line.lstrip().startswith(DISABLING_MARKS) for line in body):
        return None
    sample = "\n".join(body[:1000])
    decimal_commas = header.delimiter != "," and "," in sample
    if (decimal_commas or header.delimiter == ";") and not _PLAIN_DECIMAL.search(sample):
        return None
    if decimal_commas:
        if any("." in line for line in body):
            return None
        body = [line.replace(",", ".") for line in body]
    # Unused columns are cut to two characters. That is enough to detect what needs the slow path: a
    # quote, a comment mark, a hemisphere letter, or the start of a word such as "Total" or "Mean".
    fields = [(str(i), "f8" if h.role else "U2") for i, h in enumerate(headings)]
    delimiter = None if header.delimiter in GAPS else header.delimiter
    try:
        loaded = np.loadtxt(body, dtype=fields, delimiter=delimiter, comments=None, ndmin=1)
    except ValueError:
        return None
    values = np.zeros((len(loaded), len(headings)))
    for index, heading in enumerate(headings):
        column = loaded[str(index)]
        if heading.role:
            values[:, index] = column
        elif any(
            re.search(r'["#%]|//|^\s*[nsew]\s*$|^(to|su|me|av|gr)', cell, re.I)
            for cell in set(column.tolist())
        ):
            return None
    signed = any(h.role in ANGLES and h.scale for h in headings)
    if signed or not np.isfinite(values).all():
        return None
    if decimal_commas:
        header.source.note(DECIMAL_COMMA_NOTE)
    return values


def best_columns(header: Header, indices: list[int]) -> list[int]:
    """Select, from the columns at `indices`, the most plainly headed one for each quantity.

    For example, "Depth" is preferred to "Water depth". Columns that tie are all returned, so that
    their values can be compared.
    """
    headings = header.headings
    best_rank: dict[str, int] = {}
    for heading in (headings[index] for index in indices):
        if heading.role:
            best_rank[heading.role] = min(heading.rank, best_rank.get(heading.role, heading.rank))
    # Beside a depth, a column such as "Up" may mean something else. Only z or elevation is kept.
    if best_rank.get("depth", LOOSE_RANK) < LOOSE_RANK and best_rank.get("z"):
        del best_rank["z"]
    # A loose heading such as "Water depth" is dropped if plain headings give the same information.
    for related in (VERTICALS, ("x", "y", *ANGLES)):
        plain = [role for role in related if best_rank.get(role, LOOSE_RANK) < LOOSE_RANK]
        if len(plain) >= (1 if related is VERTICALS else 2):
            best_rank = {r: rank for r, rank in best_rank.items() if r in plain or r not in related}
    return [i for i in indices if best_rank.get(headings[i].role or "") == headings[i].rank]


def _columns_by_role(by_index: dict[int, np.ndarray], header: Header) -> dict[str, np.ndarray]:
    """Return the columns in `by_index` keyed by what they hold, such as "depth", instead of index.

    The user gets a note for each heading whose meaning was guessed, or whose unit was converted.

    Raises:
        InputError: If a heading's unit cannot be converted, or two columns that hold the same
            quantity disagree.
    """
    columns: dict[str, np.ndarray] = {}
    for index, values in sorted(by_index.items()):
        heading = header.headings[index]
        role, title = str(heading.role), excerpt(heading.text)
        if heading.unreadable_unit:
            raise header.source.error(
                f"the column {title} is in {heading.unreadable_unit}, which cannot be converted. "
                "Give lengths in m, km, ft or fathoms, errors as one sigma, and angles in degrees."
            )
        if heading.packing:
            values = unpacked(values, heading, header.source)
        tolerance = SAME_LENGTH if role in ("x", "y", *VERTICALS) else _SAME_ANGLE
        if (abs(columns.setdefault(role, values) - values) > tolerance).any():
            raise _disagreement_error(role, header)
        if heading.rank >= LOOSE_RANK:
            header.source.note(f"the column {title} was read as {role}.")
        if role in LENGTHS and heading.scale not in (None, 1.0):
            header.source.note(f"the column {title} was converted to metres.")
    return columns


def _read_names(rows: list[Row], index: int, source: Source) -> tuple[str, ...]:
    """Return the names in column `index`. A row without a name gets its row number, from 1."""
    if unnamed := [row.line for row in rows if not row.cells[index]]:
        source.note("each row without a name was named after its row number.", unnamed[0])
    return tuple(read_name(row.cells[index]) or str(number) for number, row in enumerate(rows, 1))


def _read_statuses(rows: list[Row], header: Header, wanted: list[int]) -> tuple[str, ...] | None:
    """Return each row's status from the `wanted` columns, and refuse columns that disagree."""
    columns = {
        tuple(END_COMMENT.split(read_name(row.cells[index]))[0] for row in rows)
        for index in wanted
        if header.headings[index].role == "status"
    }
    if len(columns) > 1:
        raise _disagreement_error("status", header)
    return next(iter(columns), None)


def _disagreement_error(role: str, header: Header) -> InputError:
    """Return the error for a table in which several columns give different values for `role`."""
    duplicates = [excerpt(h.text) for h in header.headings if h.role == role]
    return header.source.error(
        f"the columns {' and '.join(duplicates)} each give {role}, but their values "
        "differ. Delete or rename the column that does not apply."
    )
