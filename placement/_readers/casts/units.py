"""The unit of a cast's depth or pressure column, from its heading or the file's other text."""

import re
from functools import partial

from placement._readers.casts.block import Block
from placement._readers.casts.columns import Column, columns_headed
from placement._readers.casts.headings import units_in
from placement._readers.claims import UNIT
from placement._readers.evidence import Remark, Scope, claims_in, line_remarks, settle
from placement._readers.tables.cells import read_number
from placement._readers.tables.context import cell_remarks
from placement._readers.tables.headings import DECIBARS, METRES_PER_UNIT, unit_name

# Only this many lines of text, and this many rows, are searched for a unit.
_MAX_REMARKS = 1000
# An MVP file gives its unit at the end of its first line.
_MVP_UNIT = re.compile(r"^\W*calc,.*,", re.I)
# These are the scenario's names for the units of pressure other than dbar.
_PRESSURE_KEYS = {"bar": "bar", "psi": "psi", "kpa": "kPa", "mpa": "MPa"}


def vertical_unit(depth: Column, columns: list[Column], speed_unit: str, block: Block) -> str:
    """Return the unit, such as "m" or "dbar", of `depth`, a cast's depth or pressure column.

    The default is metres for a depth, and dbar for a pressure.

    Raises:
        InputError: If the file leaves the unit in doubt, for example by a `speed_unit` of ft/s.
    """
    if own := units_in(depth.heading):
        return own[0]
    if (cell := read_number(block.rows[0].cells[depth.index])) and cell.scale:
        return unit_name(cell.scale)
    source, above = block.source, "\n".join(block.above[-_MAX_REMARKS:])
    decibars = min({"dbar", "decibar"} & {*units_in(above)}, default="")
    fix, remarks = partial(_advice, source.path.name), _remarks(depth, columns, block)
    stated = {role for r in remarks for c in claims_in(r, UNIT) if c.is_clear for role in c.roles}
    if depth.quantity == "pressure" and not decibars and re.search(r"[(\[;]\s*\w", depth.heading):
        raise source.error(
            f"{depth} has no known unit of pressure. Give the pressure in dbar, bar, kPa, MPa or "
            f"psi. {fix('dbar')}"
        )
    is_pressure = depth.quantity == "pressure" or (
        depth.quantity is None and "depth" not in stated and (decibars or "pressure" in stated)
    )
    role, assumed = ("pressure", "dbar") if is_pressure else ("depth", "m")
    is_known = (METRES_PER_UNIT | DECIBARS).__contains__
    unit = settle(
        UNIT, role, str(depth), remarks, source, assumed=assumed, fix=fix, can_obey=is_known
    )
    if unit != "m" or "depth" in stated:
        return unit
    may_be_pressure = not columns_headed(columns, "pressure")
    if other := "feet" if speed_unit == "ft/s" else may_be_pressure and decibars:
        raise source.error(f"{depth} has no unit, and may be in {other} or in metres. {fix(other)}")
    if depth.quantity is None and may_be_pressure and re.search(r"(?i)\bpress", above):
        source.note(
            f"{depth} was read as depth in m, but the header mentions a pressure. If the column is "
            f"in dbar, the depths are about 1% too great. {fix('dbar')}",
            is_doubt=True,
        )
    return unit


def _advice(file: str, unit: str) -> str:
    """Return the sentence that says how to state the `unit` of a cast's `file` in the scenario."""
    size = METRES_PER_UNIT.get(unit)
    key = unit_name(size) if size else _PRESSURE_KEYS.get(unit, "dbar")
    setting = f'sound_speed = {{ file = "{file}", unit = "{key}" }}'
    return f"State the unit under [site], as in {setting}."


def _remarks(depth: Column, columns: list[Column], block: Block) -> list[Remark]:
    """Collect the text of a cast's file that may give the unit of its `depth` column."""
    remarks = [Remark(text, None, Scope.WORKBOOK) for text in block.source.asides]
    texts = [(line, _MVP_UNIT.sub("Units: ", text)) for line, text in block.texts[:_MAX_REMARKS]]
    remarks += line_remarks(texts, block.rows[0].line, block.rows[-1].line)
    rows = block.rows[:: len(block.rows) // _MAX_REMARKS + 1][::-1]
    for column in columns:
        if column is not depth and not len(column.finite_values):
            remarks += cell_remarks(column.heading, {r.cells[column.index]: r.line for r in rows})
    return remarks
