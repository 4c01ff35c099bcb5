"""The units that a workbook shows only through the number formats of its cells, as in 0.0 "ft"."""

import re
from collections import defaultdict
from pathlib import PurePosixPath
from typing import Any
from xml.etree.ElementTree import fromstring

from placement._readers.tables.cells import read_number
from placement._readers.tables.headings import DECIBARS, METRES_PER_UNIT

CELL = re.compile(rb"""<(?:\w+:)?c\b(?=[^>]*?\br=["']([A-Z]+)(\d+)["'])([^>]*)(?<!/)>""")
"""A filled cell in a sheet's XML. The groups are its column letters, row number and attributes."""
_STYLE = re.compile(rb"""\bs=["'](\d+)""")
# A format's own text is in quotes, or has a backslash before each character.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')
# This matches feet or fathoms in a number format of an .ods or an .xls file.
_IMPERIAL_FORMAT = re.compile(rb'(?i)(?:<number:text>|[0#][ \\]*") ?(ft|feet|fathoms) ?[<"]')


def column_number(letters: bytes) -> int:
    """Convert a spreadsheet column's `letters` to its number, so that A gives 1 and AA gives 27."""
    return sum((letter - ord("@")) * 26**k for k, letter in enumerate(reversed(letters[:9])))


def show_units(rows: list[list[Any]], sheet: str, parts: dict[str, bytes]) -> None:
    """Write the units of an .xlsx sheet's number formats into its `rows`, in place.

    A unit that all the numbers of a column show is added to the heading above them. Any other unit
    is added to its own cell. `sheet` is the sheet's name, and `parts` holds the archive's files.
    """
    if not (units := _units_by_style(parts.get("xl/styles.xml", b"<none/>"))):
        return
    shown: dict[int, dict[int, str]] = defaultdict(dict)
    for letters, number, attributes in CELL.findall(_sheet_xml(sheet, parts)):
        row, column, style = int(number) - 1, column_number(letters) - 1, _STYLE.search(attributes)
        if row < len(rows) and column < len(rows[row]) and read_number(str(rows[row][column])):
            shown[column][row] = units.get(int(style[1]), "") if style else ""
    for column, by_row in shown.items():
        if not (with_unit := [row for row, unit in by_row.items() if unit]):
            continue
        first, unit = with_unit[0], by_row[with_unit[0]]
        above = next((row for row in rows[:first][::-1] if row[column] != ""), None)
        is_uniform = all(other == unit for row, other in by_row.items() if row >= first)
        if (
            is_uniform
            and above
            and isinstance(above[column], str)
            and not read_number(above[column])
        ):
            if unit not in re.findall(r"\w+", above[column].lower()):
                above[column] += f" ({unit})"
        else:
            for row in with_unit:
                rows[row][column] = f"{rows[row][column]} {by_row[row]}"


def format_asides(data: bytes) -> list[str]:
    """Return a remark for feet or fathoms in the number formats of an .xls or .ods file's `data`.

    The cells that use such a format are not identified, so the remark is never obeyed.
    """
    found = _IMPERIAL_FORMAT.search(data.replace(b"\0", b""))
    return [f"a cell format with {found[1].decode().lower()}"] if found else []


def _units_by_style(styles: bytes) -> dict[int, str]:
    """Return the unit of length or pressure of each cell style that shows one, by style index."""
    root = fromstring(styles)
    units = {}
    for each in root.iterfind("{*}numFmts/{*}numFmt"):
        pieces = _LITERAL.findall(each.get("formatCode", "").split(";")[0])
        text = "".join(quoted + escaped for quoted, escaped in pieces).lower()
        text = re.sub(r"^'$", "ft", text.replace("us ft", "usft").strip(" .()[]"))
        if (unit := text.partition(" ")[0]) in METRES_PER_UNIT | DECIBARS:
            units[each.get("numFmtId")] = unit
    formats = (each.get("numFmtId") for each in root.iterfind("{*}cellXfs/{*}xf"))
    return {index: units[number] for index, number in enumerate(formats) if number in units}


def _sheet_xml(name: str, parts: dict[str, bytes]) -> bytes:
    """Return the XML of the sheet called `name`, from the files `parts` of an .xlsx archive."""
    sheets = fromstring(parts["xl/workbook.xml"]).iterfind("{*}sheets/{*}sheet")
    keys = next(each.attrib for each in sheets if each.get("name") == name)
    link = next(value for key, value in keys.items() if key.endswith("}id"))
    links = fromstring(parts["xl/_rels/workbook.xml.rels"])
    target = next(each.get("Target", "") for each in links if each.get("Id") == link)
    return parts.get(str(PurePosixPath("xl", target)).lstrip("/"), b"")
