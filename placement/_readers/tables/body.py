"""The rows under a header: which lines are data, and whether each has the right cell count."""

import re
from itertools import compress

from placement._readers.tables.cells import NOT_GIVEN, read_number, tidy
from placement._readers.tables.header import Header, TableKind, is_value
from placement._readers.tables.headings import ANGLES, hemispheres_of
from placement._readers.tables.rows import (
    GAPS,
    SPACES,
    WIDE_GAPS,
    Row,
    is_comment,
    records,
    split_line,
)
from placement._readers.text import excerpt, listed

SUMMARY = re.compile(r"(grand )?totals?:?|sum:?|mean:?|average:?", re.I)
"""The first cell of a row that sums up the rows above it."""
# A "!" or "*" in front of a row's first number switches the row off.
_DISABLED_ROW = re.compile(r"\s*[!*] *[-+]?\d")
DISABLING_MARKS = ("!", "*")
"""The marks that also switch a row off if they are in front of its name, outside any quotes."""
_NO_POSITION = (*NOT_GIVEN, "nan")
END_COMMENT = re.compile(r"\s(?:#|//)")
"""The start of a comment that follows the values on a line."""


def read_rows(lines: list[str], header: Header, kind: TableKind) -> list[Row]:
    """Return the data rows under `header`, each with exactly one cell per heading.

    Comments, repeated headers, footers and rows without a position are skipped. A note reports any
    skipped footer, commented-out row or row without a position.

    Raises:
        InputError: If there are no rows, or a row's cells cannot be matched to the columns.
    """
    width = len(header.headings)
    repeated_header = [heading.text for heading in header.headings]
    rows, commented, marked = [], [], []
    for number, text in records(lines, header.body_start, header.delimiter, header.source):
        cells = _split_row(text, header)
        if _DISABLED_ROW.match(text):
            commented.append(Row(number, cells))
        elif text.lstrip().startswith(DISABLING_MARKS) and sum(map(is_value, cells)) >= 2:
            marked.append(Row(number, cells))
        elif not is_comment(text):
            if cells != repeated_header:  # Files that were joined end to end repeat the header.
                rows.append(Row(number, cells))
        elif len(cells) == width and sum(read_number(cell) is not None for cell in cells) >= 2:
            commented.append(Row(number, cells))
    if marked and rows:
        # The mark may instead be part of a name, or point to a footnote, so this is a warning.
        header.source.note(
            "the rows that start with ! or * were skipped as switched off: "
            f"{listed([excerpt(row.cells[0]) for row in marked])}. To use such a row, delete its "
            "mark, or put its name between double quotes.",
            marked[0].line,
            is_doubt=True,
        )
    rows = rows or marked
    if commented:
        rows = _resolve_commented_rows(rows, commented, header)
    while len(rows) > 1 and _is_footer(rows[-1], lines):
        number = rows.pop().line
        footer = excerpt(lines[number - 1])
        header.source.note(f"the line {footer} was skipped as a footer.", number)
    has_position = [not _has_no_position(row, header, kind) for row in rows]
    if any(has_position) and not all(has_position):
        first = rows[has_position.index(False)].line
        header.source.note(
            f"{has_position.count(False):,} row(s) without a position were skipped. The first is "
            f"{excerpt(lines[first - 1])}.",
            first,
        )
        rows = list(compress(rows, has_position))
    if not rows:
        raise header.source.error("there are no rows under the header. Add at least one row.")
    return [row if len(row.cells) == width else _pad_or_trim(row, lines, header) for row in rows]


def _split_row(text: str, header: Header) -> list[str]:
    """Split a row's text into cells, aiming for one cell per heading.

    A trailing comment is dropped if the rest of the row is complete. Where whitespace separates the
    cells, a split may give the wrong number of them. Other splits are then tried, such as at wide
    gaps only.
    """
    width = len(header.headings)
    if comment := ("#" in text or "//" in text) and END_COMMENT.search(text):
        cells = _split_row(text[: comment.start()], header)
        if len(cells) == width and read_number(cells[-1]):
            return cells
    cells = split_line(text, header.delimiter)
    if len(cells) != width and header.delimiter in GAPS:
        other = split_line(text, SPACES if header.delimiter == WIDE_GAPS else WIDE_GAPS)
        if len(other) != width:
            other = _join_angles(split_line(text, SPACES), header)
        return other if len(other) == width else cells
    return cells


def _join_angles(words: list[str], header: Header) -> list[str]:
    """Rejoin the words of each angle, such as "36 47.7 N", in a row that was split at spaces.

    An angle ends at its hemisphere letter. `words` is changed in place and returned.
    """
    for index, heading in enumerate(header.headings):
        if heading.role not in ANGLES:
            continue
        # An angle has up to four words: degrees, minutes, seconds and the hemisphere.
        for end in range(index + 1, index + 5):
            angle = " ".join(words[index:end])
            if angle.lower().endswith(tuple(hemispheres_of(heading.role))):
                words[index:end] = [angle]
                break
    return words


def _resolve_commented_rows(rows: list[Row], commented: list[Row], header: Header) -> list[Row]:
    """Return a table's data rows, after deciding whether the rows that start with # are data.

    `commented` holds the rows that start with #, and `rows` holds the others. The commented rows
    are normally skipped, with a note. But a beacon may have a name such as #1. So they are taken as
    data if every row is commented and the first column holds names.

    Raises:
        InputError: If only some rows are commented, and one of those starts with a name such as #1.
    """
    if header.headings[0].role == "name":
        if not rows:
            return commented
        for row in commented:
            if re.match(r"#\d", row.cells[0]):
                raise header.source.error(
                    f"{excerpt(row.cells[0])} may be a name or start a comment. If it is a name, "
                    "put it between double quotes. If it is a comment, put a space after the #.",
                    row.line,
                )
    header.source.note(f"{len(commented)} commented-out row(s) were skipped.", commented[0].line)
    return rows


def _is_footer(row: Row, lines: list[str]) -> bool:
    """Return whether a table's last row is a footer: empty, a total, an end mark, or prose.

    Prose counts only if it is a single cell or follows a blank line. `lines` are the file's lines.
    """
    filled = [cell for cell in row.cells if cell]
    if not filled or SUMMARY.fullmatch(filled[0]):
        return True
    if len(filled) == 1 and filled[0].lower() in ("end", "eof"):
        return True
    return (len(row.cells) == 1 or not lines[row.line - 2].strip(",;\t ")) and _is_prose(filled)


def _has_no_position(row: Row, header: Header, kind: TableKind) -> bool:
    """Return whether a row clearly gives no position, and so can be skipped.

    Examples are the row for a leg between two waypoints, and a logger's status line. A named row in
    a table of beacons is kept, so that its missing position is reported as an error.
    """
    cells = list(zip(header.headings, row.cells, strict=False))
    position = [cell for heading, cell in cells if heading.role in ("x", "y", *ANGLES)]
    if any(map(is_value, position)):
        return False
    filled = [cell for cell in row.cells if cell]
    if (len(filled) == 1 or header.delimiter in GAPS) and _is_prose(filled):
        return True
    is_named = row.cells[0] or any(cell for heading, cell in cells if heading.role == "name")
    is_blank = all(tidy(cell) in _NO_POSITION for cell in position) and len(row.cells) > 1
    return not (kind.is_layout and is_named) and (is_blank or _is_prose(position))


def _is_prose(cells: list[str]) -> bool:
    """Return whether the cells hold ordinary text: two or more words, and few numbers.

    A single word is not prose, because it may name a beacon whose position is missing. Text with
    many numbers is not prose either, because it may be a damaged row.
    """
    text = " ".join(cells)
    words, numbers = re.findall(r"[^\W\d_]{3,}", text), re.findall(r"\d+", text)
    return len(words) >= 2 and len(numbers) <= 3 * len(words) and not any(map(is_value, cells))


def _pad_or_trim(row: Row, lines: list[str], header: Header) -> Row:
    """Pad a short row with empty cells, or trim the empty cells at the end of a long row.

    Raises:
        InputError: If the row's values may have shifted into the wrong columns.
    """
    width, cells = len(header.headings), row.cells
    spaced = header.delimiter in GAPS
    if len(cells) < width:
        if not spaced and len(cells) > 1:
            return Row(row.line, cells + [""] * (width - len(cells)))
        fix = "Give every column a value, and use the same separator as in the other rows."
    else:
        # A number in an unused last column may have been pushed there from an earlier column.
        spilled = header.headings[-1].role is None and read_number(cells[width - 1])
        if not any(cells[width:]) and not spilled:
            return Row(row.line, cells[:width])
        separator = "a space" if spaced else repr(header.delimiter)
        fix = (
            "Give every column a heading, and put double quotes around any value that contains "
            f"{separator}."
        )
        if header.delimiter == ",":
            fix += " If the numbers have decimal commas, separate the columns with semicolons."
    raise header.source.error(
        f"the row {excerpt(lines[row.line - 1])} has {len(cells)} value(s), but the table has "
        f"{width} columns. {fix}",
        row.line,
    )
