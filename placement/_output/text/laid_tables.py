"""The report's tables for an array as laid: its addresses, and its differences from the plan."""

from placement._assessment.results import Assessment
from placement._output.text.beacon_tables import metre_decimals
from placement._output.text.names import printable
from placement._output.text.text_table import Row, TextTable


def addresses(result: Assessment) -> TextTable:
    """Tabulate each working beacon's acoustic address. The table is empty if none has one."""
    cells = [printable(result.addresses.get(name, "")) for name in result.names]
    rows: list[Row] = [*zip(map(printable, result.names), cells, strict=True)]
    return TextTable(("Beacon", "address"), rows if any(cells) else ())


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
