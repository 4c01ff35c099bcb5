"""The comparison of each beacon's position with its position in a plan."""

from placement._assessment.differences import TOLERANCE
from placement._assessment.results import Assessment
from placement._output.sheet import Sheet
from placement._output.text.beacon_tables import metre_decimals, position_cells
from placement._output.text.names import printable
from placement._output.text.text_table import Row, TextTable, Words
from placement._output.text.wording import number_text


def differences(result: Assessment) -> TextTable:
    """Tabulate each beacon's status, its planned and its laid position, and their difference.

    The table is empty without a plan. A result that did not record the planned positions has no
    columns for them.
    """
    if not result.differences:
        return TextTable(())
    layouts = {"planned": result.planned["beacons"]} if result.planned else {}
    layouts["laid"] = dict(zip(result.names, result.beacons, strict=True)) | result.dead
    headings = [f"{kind} {axis}" for kind in layouts for axis in Sheet.of(result).headings]
    keys, decimals = ("east", "north", "distance"), metre_decimals(result)
    rows: list[Row] = []
    for name, each in result.differences.items():
        status = "laid, displaced" if _is_displaced(result, name) else each["status"]
        row = [printable(name), Words(status)]
        for layout in layouts.values():
            at = layout.get(name)
            row += ("", "") if at is None else position_cells(result, [(*at[:2], 0)])[0][:2]
        rows.append((*row, *(f"{each[key]:z.{decimals}f}" if key in each else "" for key in keys)))
    return TextTable(("Beacon", "status", *headings, *(f"{key} (m)" for key in keys)), rows)


def deviation_text(result: Assessment, name: str) -> str:
    """Say how a working beacon departs from the plan, as in "extra" or "40 m off", or return ""."""
    each = (result.differences or {}).get(name, {})
    if _is_displaced(result, name):
        return f"{number_text(each['distance'], 3)} m off"
    return "extra" if each.get("status") == "extra" else ""


def _is_displaced(result: Assessment, name: str) -> bool:
    """Return whether a working beacon lies further from the plan than `beacons.drift` allows."""
    each, drift = (result.differences or {}).get(name, {}), result.problem.beacons.drift
    return each.get("status") == "laid" and each["distance"] > drift + TOLERANCE
