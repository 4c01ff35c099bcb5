"""The conversion of a workbook's sheets to text, so that the text table reader can parse them."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import replace

from placement._errors import InputError
from placement._limits import MAX_SHEET_CELLS
from placement._readers.archive import ZIP, unpack
from placement._readers.source import Source
from placement._readers.tables.cells import as_text
from placement._readers.tables.number_formats import CELL, column_number, show_units, xls_asides
from placement._readers.text import decode, excerpt, listed, read_bytes

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
# A cover sheet comes before the table's sheet or has such a name, and has at most this many lines.
_COVER_NAME = re.compile(r"cover|note|read ?me|info|about|meta|geode|param|project|header", re.I)
_MAX_COVER_LINES = 60
# This matches a cell that holds an error such as #REF!, or a formula with no saved value.
_NO_VALUE = re.compile(
    rb'<c r="(\w+)"[^>]*(?:t="e"|(?<!t="str")><f>[^<]*</f>(?:<v ?/>|<v></v>|</c>))'
)


def read_sheets(data: bytes, source: Source) -> dict[str, str] | None:
    """Convert each visible sheet of a workbook to tab-separated text, with one line per row.

    Return the texts by sheet name, or None if the file's bytes, `data`, are not a workbook. A unit
    that a number format shows is written into the text.
    """
    parts = {}
    if data.startswith(ZIP) and (b"xl/workbook.xml" in data or b".spreadsheet" in data[:200]):
        parts = unpack(data, lambda name: name.endswith((".xml", ".rels")), source)
        for name in filter(re.compile(r"worksheets/.*xml$").search, parts):
            _check_cells(parts[name], source)
    elif data.startswith(_XLS_SIGNATURE) and "Workbook".encode("utf-16-le") in data:
        source.asides.extend(xls_asides(data))
    else:
        return None
    for name in filter(re.compile(r"xl/comments.*xml$").search, parts):
        notes = re.findall(r"(?s)<text>(.*?)</text>", parts[name].decode(errors="replace"))
        source.asides.extend(re.sub(r"<[^>]*>", "", note) for note in notes)
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    sheets = {}
    with source.decoding("workbook"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for sheet in book.sheets_metadata:
            if sheet.visible == SheetVisibleEnum.Visible:
                rows, text = book.get_sheet_by_name(sheet.name).to_python(False), io.StringIO()
                show_units(rows, sheet.name, parts)
                writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                writer.writerows(
                    [" ".join(as_text(cell).splitlines()) for cell in row] for row in rows
                )
                sheets[sheet.name] = text.getvalue()
    return sheets


def choose_sheet(
    sheets: dict[str, str], probe: Callable[[str, Source], object], source: Source
) -> tuple[str, Source]:
    """Choose the first sheet that `probe` accepts, or the longest sheet if `probe` accepts none.

    Args:
        sheets: The text of each sheet, by name.
        probe: A function that takes a sheet's text and a source, and raises an `InputError` if the
            sheet does not hold the table that the caller wants.
        source: The workbook. If it has several sheets, a note says which sheet was chosen.

    Returns:
        The chosen sheet's text, and a copy of `source` whose messages name that sheet.
    """
    accepted = []
    if len(sheets) > 1:
        for name, text in sheets.items():
            try:
                probe(text, replace(source, notes=[], facts={}))
            except InputError:
                continue
            accepted.append(name)
    name = accepted[0] if accepted else max(sheets, key=lambda name: len(sheets[name]), default="")
    if len(accepted) > 1:
        source.note(
            f"the sheet {excerpt(name)} was read, and not {listed([*map(excerpt, accepted[1:])])}. "
            "To read another sheet, make it the first sheet of the workbook."
        )
    elif len(sheets) > 1:
        source.note(f"the sheet {excerpt(name)} was read.")
    source.facts["format"] = f"workbook, sheet {excerpt(name)}" if name else "text table"
    asides, titles = [*source.asides, name], list(sheets)
    for title, text in sheets.items():
        is_cover = titles.index(title) < titles.index(name) or _COVER_NAME.search(title)
        if is_cover and title not in (name, *accepted) and text.count("\n") <= _MAX_COVER_LINES:
            asides += text.splitlines()
    return sheets.get(name, ""), replace(source, sheet=name or None, asides=asides)


def read_table_text(source: Source, probe: Callable[[str, Source], object]) -> tuple[str, Source]:
    """Return the text of a table that is stored in a text file or in a workbook.

    `probe` tests a workbook's sheet, and raises an `InputError` if the sheet lacks the table. The
    first sheet that passes is read. The second result is `source`, with that sheet's name added for
    use in messages.
    """
    data = read_bytes(source)
    sheets = read_sheets(data, source)
    return choose_sheet({"": decode(data, source)} if sheets is None else sheets, probe, source)


def _check_cells(sheet: bytes, source: Source) -> None:
    """Refuse a sheet whose XML spans too many cells, and note any cells that have no value.

    A sheet is loaded as a full rectangle, so one stray cell far from the table could use all the
    memory.
    """
    addresses = [cell[:2] for cell in CELL.findall(sheet)] or [(b"A", b"1")]
    letters = max({column for column, _ in addresses}, key=lambda column: (len(column), column))
    width = column_number(letters)
    height = max(int(row[:12]) for _, row in addresses)
    if width * height > MAX_SHEET_CELLS:
        raise source.error(
            f"a sheet reaches column {letters[:9].decode()} and row {height:,}, which exceeds the "
            f"limit of {MAX_SHEET_CELLS:,} cells. Delete any stray cells far from the table, or "
            "save the table as CSV."
        )
    if cells := [cell.decode() for cell in _NO_VALUE.findall(sheet)]:
        source.note(
            "these cells hold an error or a formula with no saved value, and were read as empty: "
            f"{listed(cells)}."
        )
