"""The report's tables for an array as laid: its addresses, and its differences from the plan."""

from placement._assessment.results import Assessment
from placement._output.text.names import printable
from placement._output.text.tables import Row, TextTable, metre_decimals


def addresses(result: Assessment) -> TextTable:
    """Tabulate each working beacon's extra columns. The table is empty if there are none."""
    columns = result.extra_columns
    rows: list[Row] = [
        (printable(name), *(printable(cells.get(name, "")) for cells in columns.values()))
        for name in result.names
    ]
    return TextTable(("Beacon", *map(printable, columns)), rows if columns else ())


def differences(result: Assessment) -> TextTable:
    """Tabulate each beacon's status and its displacement from the plan, if there is a plan."""
    keys, decimals = ("east", "north", "distance"), metre_decimals(result)
    rows: list[Row] = [
        (
            printable(name),
            each["status"],
            *(f"{each[key]:z.{decimals}f}" if key in each else "" for key in keys),
        )
        for name, each in (result.differences or {}).items()
    ]
    return TextTable(("Beacon", "status", *(f"{key} (m)" for key in keys)), rows)
