"""Functions that split a table's lines into rows of cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from placement._readers.source import Source
from placement._readers.text import excerpt

SPACES = " "
"""The delimiter of columns that are separated by any number of spaces or tabs."""
WIDE_GAPS = "  "
"""The delimiter of columns aligned with tabs or runs of spaces. A cell may hold single spaces."""
GAPS = (WIDE_GAPS, SPACES)
"""The two whitespace delimiters, which have no way to show an empty cell without quotes."""
DELIMITERS = ("\t", ";", "|", *GAPS, ",")
_COMMENT_MARKS = ("#", "//", "%", "```")
# Spreadsheets write #DIV/0!, #N/A or ##### in place of a value. Treating such a line as a comment
# would silently lose a row.
_SPREADSHEET_ERROR = re.compile(
    r"\s*#(?:[A-Z/\d]{3,}[!?]|N/[AD]|NV|#{2,}(?=[,;\t]+[-\d]))(?:[,;\s]|(?=\Z))"
)
# A wrapped header must start within this many lines, and may span this many lines.
_MAX_WRAPPED_LINES = 30
_ENDS_INSIDE_QUOTES = re.compile(r'(?:^|[,;\t])"[^"]*$')
_NUMBER_CELL = re.compile(r'[,;\t]"?[-+]?\d')

# This matches one cell between spaces. A unit in brackets stays with the heading before it.
_WORD = re.compile(r'"([^"]*)"|([^ \t]+(?: [(\[](?:[^\W\d]|°)[^)\]]{0,40}[)\]])?)')


class Row(NamedTuple):
    """The cells of one row, and the row's line number in the file, counted from 1."""

    line: int
    cells: list[str]


def split_line(line: str, delimiter: str) -> list[str]:
    """Split one line into cells, and remove each cell's quotes and padding."""
    if delimiter == SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    if delimiter == WIDE_GAPS:
        return [cell.strip('"') for cell in re.split(r"[ \t]{2,}|\t", line.strip())]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    if len(cells) == 1 and cells[0] != line and delimiter in cells[0]:
        # A spreadsheet that imported each line as a single cell saves the whole line in quotes.
        return split_line(cells[0], delimiter)
    return [cell.strip() for cell in cells]


def is_blank(line: str) -> bool:
    """Return whether a line holds nothing but whitespace, delimiters or a horizontal rule.

    Spreadsheets save an empty row as a line of delimiters, and reports draw rules with dashes.
    """
    return not line.strip(' \t,;|"\u00a0\f') or re.fullmatch(r"[-=_+|: \t]{6,}", line) is not None


def is_comment(line: str) -> bool:
    """Return whether a line starts with a comment mark, and not with an error such as #N/A."""
    return line.lstrip().startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def unwrap_headings(lines: list[str]) -> None:
    """Join a header that spans several lines because its quoted cells contain line breaks.

    `lines` is changed in place. The joined header replaces its last line, and its earlier lines
    become empty, so that every line keeps its number.
    """
    for start, line in enumerate(lines[:_MAX_WRAPPED_LINES]):
        if _NUMBER_CELL.search(line) or is_comment(line) or not _ENDS_INSIDE_QUOTES.search(line):
            continue
        for end in range(start, min(start + _MAX_WRAPPED_LINES, len(lines))):
            joined = " ".join(lines[start : end + 1])
            if joined.count('"') % 2 == 0:
                if not _NUMBER_CELL.search(joined):
                    lines[start : end + 1] = [""] * (end - start) + [joined]
                break
        return


def records(
    lines: list[str], start: int, delimiter: str, source: Source
) -> Iterator[tuple[int, str]]:
    """Yield the line number and text of each row that is not blank, from `lines[start]` on.

    Line numbers count from 1. If a quoted cell contains a line break, the row's lines are joined.

    Raises:
        InputError: If a quote is never closed.
    """
    sep = re.escape(delimiter)
    quoted = r'"(?:[^"]|"")*+'
    # This matches a line whose last cell opens a quote and does not close it.
    left_open = re.compile(rf'(?: *{quoted}"[^{sep}]*{sep}|(?! *")[^{sep}]*{sep})*+ *{quoted}')
    numbered = enumerate(lines[start:], start + 1)
    for number, line in numbered:
        pieces = [line]
        is_open = '"' in line and not is_comment(line) and left_open.fullmatch(line)
        while is_open:
            _, following = next(numbered, (0, None))
            if following is None:
                raise source.error(
                    f"the row {excerpt(line)} opens a quote that is never closed. "
                    "Close the quote or remove it.",
                    number,
                )
            pieces.append(following)
            is_open = left_open.fullmatch('"' + following)
        if not is_blank(line):
            yield number, "\n".join(pieces)
