"""The table that says how each input file was understood."""

from collections.abc import Iterable

from placement._output.text.names import printable
from placement._output.text.tables import Row, TextTable
from placement._problem.reading import FileReading

# These are the fields of a `FileReading` in the order shown, each with its name in the table.
_ITEMS = {
    "use": "used as",
    "format": "format",
    "holds": "holds",
    "columns": "columns",
    "units": "units",
    "crs": "coordinate system",
    "extent": "extent",
    "depths": "depths",
    "skipped": "rows skipped",
}


def readings_table(readings: Iterable[FileReading]) -> TextTable:
    """Tabulate how each file was read, with one row for each fact. Its first row names a file."""
    rows: list[Row] = []
    for reading in readings:
        facts = [(item, getattr(reading, key)) for key, item in _ITEMS.items()]
        for item, text in filter(all, facts):
            file = printable(reading.file) if item == _ITEMS["use"] else ""
            rows.append((file, item, printable(text)))
    return TextTable(("file", "item", "as read"), rows)
