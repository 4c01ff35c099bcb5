"""The table of a scenario's assumptions, in words and units."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from placement._assessment.results import Assessment, scene_of_result
from placement._output.text.key_wording import KEYS, TABLES, Derived, value_of
from placement._output.text.names import shortened
from placement._problem.schema.table import Table

GIVEN, DEFAULT, DERIVED = "given", "default", "derived"
# A longer list of obstacles or keep-out zones is counted. The map shows every one of them.
_MAX_SHAPES = 6
_MAX_VALUE_LENGTH = 300  # In characters. Only the full text of a CRS is likely to be longer.


class Assumption(NamedTuple):
    """One row of the table of assumptions.

    Attributes:
        label: What is assumed, in words.
        value: The value, with its unit.
        source: `GIVEN` by the scenario, a `DEFAULT`, or `DERIVED` from other inputs.
        key: The scenario's key, such as "ranging.sigma".
    """

    label: str
    value: str
    source: str
    key: str


def assumptions(result: Assessment) -> dict[str, list[Assumption]]:
    """List every setting of the scenario that affects `result`, under a heading for each table."""
    tables, found = dict(result.problem), {}
    for name, (heading, if_absent) in TABLES.items():
        table = tables.get(name)
        if name in KEYS:  # The region and the zones are shapes, and are each described whole.
            rows = [*_rows_of(result, name, table, GIVEN)]
        elif table is None:
            rows = [Assumption(heading, if_absent, DEFAULT, name)] if if_absent else []
        else:
            rows = [*_rows_of_table(result, name, table)]
        if rows:
            found[heading] = rows
    return found


def _rows_of_table(result: Assessment, name: str, table: Table) -> Iterator[Assumption]:
    """Yield the rows for the keys of the scenario's `table`, whose name is `name`."""
    values = dict(table)
    if name == "beacons" and scene_of_result(result).is_repair:
        values["fixed"] = ()  # The array as laid replaces the scenario's fixed beacons.
    for path in KEYS:
        table_name, _, key = path.partition(".")
        if table_name == name and key in values:
            source = GIVEN if key in table.model_fields_set else DEFAULT
            yield from _rows_of(result, path, values[key], source)


def _rows_of(result: Assessment, path: str, value: Any, source: str) -> Iterator[Assumption]:
    """Yield the row for the key at `path`, or a row for each shape if its `value` lists shapes."""
    key = KEYS[path]
    if not key.applies(result):
        return
    if value is None or value == ():
        if text := key.unset if isinstance(key.unset, str) else key.unset(result):
            yield Assumption(
                key.label, text, DERIVED if isinstance(text, Derived) else DEFAULT, path
            )
        return
    values = value if isinstance(value, tuple) and isinstance(value[0], Table) else (value,)
    shown = values if path == "zones" else values[:_MAX_SHAPES]
    for number, each in enumerate(shown, 1):
        label = f"{key.label} {number}" if len(values) > 1 else key.label
        yield Assumption(label, shortened(value_of(key, each), _MAX_VALUE_LENGTH), source, path)
    if more := len(values) - len(shown):
        yield Assumption(f"{more:,} more", "listed in the scenario's text", source, path)
