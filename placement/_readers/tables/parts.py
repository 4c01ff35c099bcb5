"""Checks that the rows of a table belong together: no stray row, and no false leg between lines."""

import re
from itertools import accumulate, groupby

import numpy as np

from placement._readers.tables.table import Table
from placement._readers.text import excerpt

# Under such a heading, each value stands for a separate line or polygon.
_PART_HEADING = re.compile(
    r"(?:(?:flow|pipe|survey)?[ _]?line|route|pipe|cable|umbilical|track|polygon|poly|ring|part"
    r"|feature|shape|area|zone)[ _]?(?:name|id|no\.?|nr|number|#)?",
    re.I,
)
# A row is a stray if it is this many times as far from the middle as most of the rows are. It gives
# a warning beyond the first distance, in metres, and is refused beyond the second.
_STRAY_RATIO, _STRAY_DISTANCE, _IMPOSSIBLE_DISTANCE = 30, 2e4, 1e6
# A row at (0, 0) is a dropout if every other row is more than this many metres away.
_DROPOUT_DISTANCE = 1e5
_METRES_PER_DEGREE = 111_000
# A leg between two parts is false if it is this many times as long as any leg within them.
_FALSE_LEG_RATIO = 1.5


def check_strays(table: Table) -> None:
    """Question a row that lies far from the others, such as a count line or a logger's (0, 0)."""
    east, north = ("x", "y") if {"x", "y"} <= table.columns.keys() else ("lon", "lat")
    xy = np.column_stack([table.columns[east], table.columns[north]])
    fix = "Correct or delete the row."
    if table.source.path.suffix.lower() == ".bln" and xy[0, 0] < len(xy) and xy[0, 1] in (0, 1):
        rule = (
            "which is the count of vertices in a Surfer file. Delete that line, and put any "
            "further shape in a file of its own."
        )
        table.refuse(east, np.arange(len(xy)) == 0, rule)
    scale = 1 if east == "x" else _METRES_PER_DEGREE
    from_origin = np.hypot(*xy.T) * scale
    limit = _DROPOUT_DISTANCE * (1 if east == "x" else 5)
    if from_origin.any() and from_origin[from_origin > 0].min() > limit:
        rule = f"and so is {north}. That position is far from the other rows. {fix}"
        table.refuse(east, from_origin == 0, rule)
    offsets = xy - np.quantile(xy, 0.5, axis=0, method="lower")
    if east == "lon":
        offsets = (offsets + 180) % 360 - 180
    distances = np.hypot(*offsets.T) * scale
    outer = np.sort(distances)[len(xy) // 2 :]
    jumps = outer[1:][outer[1:] > np.maximum(_STRAY_RATIO * outer[:-1], _STRAY_DISTANCE)]
    if len(jumps):
        row = int(np.argmax(distances >= jumps[-1]))
        finding = (
            f"the position ({xy[row, 0]:.10g}, {xy[row, 1]:.10g}) is about "
            f"{distances[row] / 1000:,.0f} km from most of the other rows."
        )
        if distances[row] > _IMPOSSIBLE_DISTANCE:
            raise table.source.error(f"{finding} {fix}", table.lines[row])
        table.source.note(f"{finding} Check that row.", table.lines[row], is_doubt=True)


def part_names(table: Table, xy: np.ndarray) -> np.ndarray | None:
    """Return the name of the line or polygon of each of a table's vertices `xy` (n, 2).

    The names come from a column such as "Line", or from a name that consecutive rows share. Return
    None if the table is one part. If only a gap in the rows or an unknown column suggests several
    parts, the rows stay joined, with a warning.
    """
    legs = np.hypot(*np.diff(xy, axis=0).T)
    marks = {int(k) + 1: "a gap in the rows" for k in np.flatnonzero(np.diff(table.lines) > 1)}
    for heading, cells in (*table.texts, ("name", table.names or ())):
        is_part_column = _PART_HEADING.fullmatch(heading.strip())
        if is_part_column:  # A spreadsheet's merged cell names only the first of its rows.
            cells = tuple(accumulate(cells, lambda last, cell: cell or last))
        runs = [(name, len(list(rows))) for name, rows in groupby(cells)]
        are_parts = len(dict(runs)) == len(runs) > 1 and min(size for _, size in runs) > 1
        if are_parts and (is_part_column or heading == "name"):
            return np.array(cells, object)
        if are_parts or (is_part_column and len(runs) < len(cells)):
            ends = accumulate(size for _, size in runs)
            marks |= dict.fromkeys(ends, f"a change in {excerpt(heading)}")
    if len(xy) > 3 and (row := int(legs.argmax()) + 1) in marks and 1 < row < len(xy) - 1:
        table.source.note(
            f"the longest leg ends at this row, after {marks[row]}. If a separate line or polygon "
            "starts here, add a column named part, with a name for each.",
            table.lines[row],
            is_doubt=True,
        )
    return None


def is_one_line(xy: np.ndarray, starts: np.ndarray) -> bool:
    """Return whether the vertices `xy` (n, 2) keep their course at each of the rows `starts`.

    They do if the leg that ends at such a row is of a usual length, and turns by under 90 degrees
    at both its ends.
    """
    legs, joins = np.diff(xy, axis=0), starts - 1
    lengths, is_ahead = np.hypot(*legs.T), (legs[1:] * legs[:-1]).sum(axis=1) > 0
    is_usual = lengths[joins] <= _FALSE_LEG_RATIO * np.delete(lengths, joins).max()
    return bool((is_usual & is_ahead[joins - 1] & is_ahead[joins]).all())
