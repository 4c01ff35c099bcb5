"""The units that a workbook shows only through the number formats of its cells, as in 0.0 "ft"."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from placement._readers.tables.cells import read_number
from placement._readers.tables.headings import DECIBARS, METRES_PER_UNIT

CELL = re.compile(rb"""<(?:\w+:)?c\b(?=[^>]*?\br=["']([A-Z]+)(\d+)["'])([^>]*)(?<!/)>""")
"""A filled cell in a sheet's XML. The groups are its column letters, row number and attributes."""
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_STYLE = re.compile(rb"""\bs=["'](\d+)""")
# A format's own text is in quotes, follows a backslash, or is written as a currency, as in [$ft].
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^-\]]*)')
# This matches the text that follows the digits in a FORMAT record of an .xls file.
_XLS_FORMAT = re.compile(rb'(?s)\x1e\x04.{0,40}?[0#] ?((?:"[ -~]{1,20}?"|\\[ -~]){1,20})')
_DEPTH_UNITS = ("ft", "usft", "fathom", "dm", "cm")  # Depths may well be in these, unlike km or mm.


def column_number(letters: bytes) -> int:
    """Convert a spreadsheet column's `letters` to its number, so that A gives 1 and AA gives 27."""
    return sum((letter - ord("@")) * 26**k for k, letter in enumerate(reversed(letters[:9])))


def show_units(rows: list[list[Any]], sheet: str, parts: dict[str, bytes]) -> None:
    """Write the units of an .xlsx or .ods sheet's number formats into its `rows`, in place.

    A unit that all the numbers of a column show is added to the heading above them. Any other unit
    is added to its own cell. `sheet` is the sheet's name, and `parts` holds the archive's files.
    """
    shown: dict[int, dict[int, str]] = defaultdict(dict)
    for row, column, unit in (_ods_units if "content.xml" in parts else _xlsx_units)(sheet, parts):
        cell = row < len(rows) and column < len(rows[row]) and read_number(str(rows[row][column]))
        if cell and not cell.scale:  # Text such as "12 ft" already has its unit.
            shown[column][row] = unit
    for column, by_row in shown.items():
        if not (with_unit := [row for row, unit in by_row.items() if unit]):
            continue
        first, unit = with_unit[0], by_row[with_unit[0]]
        above = next((row for row in rows[:first][::-1] if row[column] != ""), None)
        is_uniform = all(other == unit for row, other in by_row.items() if row >= first)
        if is_uniform and above and not read_number(str(above[column])):
            if unit not in re.findall(r"\w+", str(above[column]).lower()):
                above[column] = f"{above[column]} ({unit})"
        else:
            for row in with_unit:
                rows[row][column] = f"{rows[row][column]} {by_row[row]}"


def xls_asides(data: bytes) -> list[str]:
    """Return a remark for each unit of depth but the metre in the formats of an .xls file.

    The cells that use such a format are not identified, so the remark is never obeyed.
    """
    codes = _XLS_FORMAT.findall(data.replace(b"\0", b""))
    sizes = {METRES_PER_UNIT.get(_unit_of_format(code.decode())) for code in codes}
    units = [unit for unit in _DEPTH_UNITS if METRES_PER_UNIT[unit] in sizes]
    return [f"a cell format that may show depths in {unit}" for unit in units]


def _unit_of_format(code: str) -> str:
    """Return the unit of length or pressure that a number format's `code` shows, or ""."""
    return _unit_in("".join(map("".join, _LITERAL.findall(code.split(";")[0]))))


def _unit_in(text: str) -> str:
    """Return the unit of length or pressure with which the `text` after a number starts, or ""."""
    unit = text.lower().replace("us ft", "usft").strip(" .()[]").partition(" ")[0]
    unit = "ft" if unit == "'" else unit
    return unit if unit in METRES_PER_UNIT | DECIBARS else ""


def _xlsx_units(sheet: str, parts: dict[str, bytes]) -> Iterator[tuple[int, int, str]]:
    """Yield the row, the column and the unit or "" of each cell of an .xlsx sheet with any unit."""
    root = fromstring(parts.get("xl/styles.xml", b"<none/>"))
    formats = root.iterfind("{*}numFmts/{*}numFmt")
    by_id = {each.get("numFmtId"): _unit_of_format(each.get("formatCode", "")) for each in formats}
    styles = root.iterfind("{*}cellXfs/{*}xf")
    units = {index: by_id.get(each.get("numFmtId"), "") for index, each in enumerate(styles)}
    if any(units.values()):
        for letters, number, attributes in CELL.findall(_sheet_xml(sheet, parts)):
            style = _STYLE.search(attributes)
            unit = units.get(int(style[1]), "") if style else ""
            yield int(number) - 1, column_number(letters) - 1, unit


def _ods_units(sheet: str, parts: dict[str, bytes]) -> Iterator[tuple[int, int, str]]:
    """Yield the row, the column and the unit or "" of each number in an .ods sheet."""

    def numbered(elements: Iterable[Element], axis: str) -> Iterator[tuple[int, Element]]:
        start = 0
        for element in elements:  # Equal neighbours are stored once, with their number.
            count = int(element.get(f"{_ODS}number-{axis}-repeated", 1))
            if any(element.itertext()):
                yield from ((index, element) for index in range(start, start + count))
            start += count

    for table in fromstring(parts["content.xml"]).iterfind(f".//{_ODS}table"):
        rows = table.iter(f"{_ODS}table-row") if table.get(f"{_ODS}name") == sheet else ()
        for row, cells in numbered(rows, "rows"):
            for column, cell in numbered(cells, "columns"):
                shown = "".join(text for line in cell.findall("{*}p") for text in line.itertext())
                yield row, column, _unit_in(re.sub(r"^.*\d", "", shown))


def _sheet_xml(name: str, parts: dict[str, bytes]) -> bytes:
    """Return the XML of the sheet called `name`, from the files `parts` of an .xlsx archive."""
    sheets = fromstring(parts["xl/workbook.xml"]).iterfind("{*}sheets/{*}sheet")
    keys = next(each.attrib for each in sheets if each.get("name") == name)
    link = next(value for key, value in keys.items() if key.endswith("}id"))
    links = fromstring(parts["xl/_rels/workbook.xml.rels"])
    target = next(each.get("Target", "") for each in links if each.get("Id") == link)
    return parts.get(str(PurePosixPath("xl", target)).lstrip("/"), b"")
