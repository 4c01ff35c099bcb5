"""The conversion of columns of cells to numbers, using the whole table to find the decimal mark."""

import re
from itertools import compress, takewhile

import numpy as np

from placement._readers.source import Source
from placement._readers.tables.cells import (
    NOT_GIVEN,
    Readings,
    read_angle,
    read_number,
    read_yes_no,
    tidy,
)
from placement._readers.tables.header import Header
from placement._readers.tables.headings import (
    ANGLES,
    LENGTHS,
    VERTICALS,
    Heading,
    hemispheres_of,
    is_minutes_or_seconds,
)
from placement._readers.tables.rows import Row
from placement._readers.text import excerpt

DECIMAL_COMMA_NOTE = "commas in numbers were read as decimal marks."
_DEEPER_THAN_ANY_SEA = 12_000.0  # Metres.
_WHOLE_DEGREES = re.compile(r"[NSEW]? ?[-+]?\d+°?")
# Charts and Google Earth print a map coordinate with its axis, as in "605100 m E". The pattern
# requires four digits, because a shorter number before E or N may be in degrees.
_WITH_AXIS = {
    role: re.compile(rf"(\d{{4,}}[\d.,]* ?m?) ?{letter}") for role, letter in ("xE", "yN")
}


def read_columns(
    rows: list[Row], header: Header, wanted: list[int], may_be_blank: tuple[str, ...] = ()
) -> dict[int, np.ndarray]:
    """Convert the wanted columns of a table to numbers, with lengths in m and angles in degrees.

    Args:
        rows: The data rows, each with one cell per heading.
        header: The table's header, which says what each column holds, and in which unit.
        wanted: The indices of the columns to convert.
        may_be_blank: The quantities, such as "depth", for which a blank cell becomes NaN instead of
            an error.

    Returns:
        An array with one value per row for each wanted column, keyed by the column's index.

    Raises:
        InputError: If a cell cannot be read, or its unit or its decimal mark is ambiguous.
    """
    columns, readings, given = {}, {}, {}
    for index in wanted:
        role = header.headings[index].role
        if role in ANGLES:
            are_whole = all(_WHOLE_DEGREES.fullmatch(row.cells[index]) for row in rows)
            parts = count_angle_parts(header, index) if are_whole else 0
            columns[index] = np.array([_read_angle_cell(row, index, parts, header) for row in rows])
            continue
        blanks = NOT_GIVEN if role in may_be_blank else ()
        given[index] = [not blanks or tidy(row.cells[index]) not in blanks for row in rows]
        readings[index] = [
            _read_number_cell(row, index, header) for row in compress(rows, given[index])
        ]
    marks = {index: _decimal_marks(column) for index, column in readings.items()}
    table_marks = set().union(*marks.values())
    table_marks |= {mark for index in columns for mark in ".," if mark in rows[0].cells[index]}
    if "," in table_marks:
        header.source.note(DECIMAL_COMMA_NOTE)
    for index, column in readings.items():
        filled = list(compress(rows, given[index]))
        mark = _choose_decimal_mark(column, marks[index] or table_marks, filled, index, header)
        scale = header.headings[index].scale or 1.0
        columns[index] = np.full(len(rows), np.nan)
        columns[index][given[index]] = [_value(c, mark) * (c.scale or scale) for c in column]
        units = {cell.scale or scale for cell in column}
        if len(units) > 1 and any(cell.scale is None for cell in column):
            row = next(r for r, cell in zip(filled, column, strict=True) if cell.scale)
            raise header.source.error(
                f"{excerpt(row.cells[index])} has a unit, but other values in its column have "
                "none. Use one unit for the column, and put it in the heading, as in depth (ft).",
                row.line,
            )
    return columns


def _read_number_cell(row: Row, index: int, header: Header) -> Readings:
    """Parse the number in column `index` of `row`, or raise an error that names the cell.

    In the yes-or-no column "box_in", yes gives 1 and no gives 0.
    """
    cell, heading = row.cells[index], header.headings[index]
    if heading.role == "box_in":
        if (answer := read_yes_no(cell)) is None:
            problem = f"{heading.text} is {excerpt(cell)}, but must be yes or no. Correct the cell."
            raise header.source.error(problem, row.line)
        return Readings(answer, answer)
    readings = read_number(cell)
    if readings and (readings.scale is None or heading.role in LENGTHS):
        return readings
    marked = heading.role in _WITH_AXIS and _WITH_AXIS[heading.role].fullmatch(cell)
    if marked and (readings := read_number(marked[1])):
        return readings
    problem = f"is {excerpt(cell)}, which is not a finite number" if cell else "is empty"
    fix = "Write a number there, or delete the row."
    if heading.role in ("x", "y") and (read_angle(cell, "ns") or read_angle(cell, "ew")):
        fix = "If the coordinates are in degrees, name the columns lon and lat."
    raise header.source.error(f"{heading.text} {problem}. {fix}", row.line)


def count_angle_parts(header: Header, index: int) -> int:
    """Count the columns after the angle in column `index` that may hold its minutes and seconds.

    Columns without a heading count too: a spreadsheet saves a heading that is merged across three
    columns above the first column, and leaves the other two headings empty.
    """
    following = header.headings[index + 1 : index + 3]
    return len(list(takewhile(lambda h: not h.text or is_minutes_or_seconds(h.text), following)))


def _read_angle_cell(row: Row, index: int, parts: int, header: Header) -> float:
    """Parse the angle in column `index` of `row` into degrees, or raise an error that names it.

    `parts` is the number of following columns that hold the angle's minutes and seconds.
    """
    heading = header.headings[index]
    cell = " ".join(filter(None, row.cells[index : index + 1 + parts]))
    hemispheres = hemispheres_of(heading.role)
    others = hemispheres_of("lat" if heading.role == "lon" else "lon")
    # GPS loggers give the hemisphere a column of its own.
    following = "".join(row.cells[index + 1 + parts : index + 2 + parts])
    if following.lower() in tuple(hemispheres):
        cell += " " + following
    degrees = read_angle(cell, hemispheres, heading.scale or 1.0)
    if degrees is not None:
        return degrees
    fix = "Write the angle in a form such as -45.925, 45°55.5'S or 45 55 30 S."
    if read_angle(cell, others) is not None:
        fix = "Longitude and latitude look swapped. If they are, swap their headings."
    raise header.source.error(
        f"{heading.text} is {excerpt(cell)}, which is not a valid angle. {fix}", row.line
    )


def unpacked(numbers: np.ndarray, heading: Heading, source: Source) -> np.ndarray:
    """Convert a column of `numbers` in the heading's format, such as "dd.mmss", to degrees."""
    digits = (abs(numbers) * (1e4 if heading.packing == "dd.mmss" else 1)).round(8)
    digits, seconds = np.divmod(digits, 100) if "ss" in heading.packing else (digits, 0 * digits)
    degrees, minutes = np.divmod(digits, 100)
    if (wrong := np.maximum(minutes, seconds) > 60).any():
        raise source.error(
            f"{heading.text} is {numbers[wrong][0]:.12g}, but the format {heading.packing} allows "
            "at most 60 minutes and 60 seconds. Correct the value or the stated format."
        )
    return np.sign(numbers) * (degrees + minutes / 60 + seconds / 3600)


def _decimal_marks(column: list[Readings]) -> set[str]:
    """Return the decimal marks ("." or ",") that the unambiguous cells of a `column` use.

    A cell such as "1.5" is unambiguous, whereas "1,345" may mean 1345 or 1.345.
    """
    return {"." if c.comma is None else "," for c in column if c.comma is None or c.point is None}


def _choose_decimal_mark(
    column: list[Readings], marks: set[str], rows: list[Row], index: int, header: Header
) -> str:
    """Choose "." or "," as the decimal mark of a column with ambiguous cells such as "1,345".

    Args:
        column: The two readings of each filled cell in the column.
        marks: The decimal marks of the unambiguous cells in this column or, if it has no such
            cells, in the whole table.
        rows: The rows that the readings came from, in the same order.
        index: The index of the column.
        header: The table's header.

    Raises:
        InputError: If the table does not show which reading is meant.
    """
    ambiguous = [
        row
        for row, cell in zip(rows, column, strict=True)
        if cell.point is not None and cell.comma is not None and cell.point != cell.comma
    ]
    if not ambiguous:
        return "."
    # Without other evidence, a point is a decimal mark. The exception is a table with semicolons,
    # which are used in the countries where a point may separate thousands.
    if not marks and header.delimiter != ";" and not any("," in r.cells[index] for r in ambiguous):
        return "."
    row = ambiguous[0]
    if len(marks) == 1:
        (mark,) = marks
        grouped = [row for row in ambiguous if mark not in tidy(row.cells[index])]
        if not grouped:
            return mark
        row = grouped[0]
        # A column that separates thousands does so in every cell, so it cannot also hold "1400".
        if not any(tidy(r.cells[index]).lstrip("+-")[:4].rjust(4).isdigit() for r in rows):
            header.source.note(
                f"the mark in {excerpt(row.cells[index])} was read as a thousands separator.",
                row.line,
            )
            return mark
    heading = header.headings[index]
    if heading.role in VERTICALS and len(marks) != 1:
        # A mark must be decimal if reading it as a thousands separator gives an impossible depth.
        for mark, other_mark in ((".", ","), (",", ".")):
            as_thousands = max(abs(_value(cell, other_mark)) for cell in column)
            is_only_mark = all(mark in row.cells[index] for row in ambiguous)
            if is_only_mark and as_thousands * (heading.scale or 1.0) > _DEEPER_THAN_ANY_SEA:
                if mark == ",":
                    header.source.note(DECIMAL_COMMA_NOTE)
                return mark
    cell = row.cells[index]
    without_mark = cell.replace(",", "").replace(".", "")
    raise header.source.error(
        f"{heading.text} is {excerpt(cell)}, in which the mark may be for decimals or for "
        f"thousands. Write {cell}0 for decimals, or {without_mark} for thousands. "
        "Use the same decimal mark throughout the table.",
        row.line,
    )


def _value(cell: Readings, mark: str) -> float:
    """Return the number in a table cell, taking `mark` ("." or ",") as the decimal mark.

    If the cell cannot be read with that mark, the other mark is used.
    """
    preferred, other = (cell.point, cell.comma) if mark == "." else (cell.comma, cell.point)
    return (other or 0.0) if preferred is None else preferred
