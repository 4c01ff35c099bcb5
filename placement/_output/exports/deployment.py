"""The tables for the vessel: `beacons.csv` and `baselines.csv`."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._assessment.repair_tasks import repair_tasks
from placement._assessment.results import Assessment, array_of, scene_of_result
from placement._assessment.rounding import METRE_DECIMALS, written_layout
from placement._output.chainage import kp_and_offset
from placement._output.sheet import plain_number
from placement._output.text.names import printable
from placement._problem.build.extra_columns import REPAIR_HEADING

CLEAR, BLOCKED, TOO_FAR = "clear", "blocked", "out of range"

# A spreadsheet runs a cell as a formula if it starts with one of these, so such names get a leading
# apostrophe. The reader removes one apostrophe, so a name that starts with one needs a second.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
# This quotes more than the csv module would, because readers also split cells at ; | and tabs, and
# skip lines that look like comments or switched-off rows.
_NEEDS_QUOTES = re.compile(r'[,;|"#\t\r\n]|^(?:[\s%!*]|//|```)|\s$')
# A spreadsheet shows this as a number, and never runs it as a formula.
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(?:\.[0-9]+)?")
_LONLAT_DECIMALS = 9  # This rounds a position by less than 0.1 mm.
_KP_DECIMALS = METRE_DECIMALS + 3  # KP is in kilometres.


@dataclass(frozen=True, eq=False)
class Baselines:
    """The distance and line of sight between every pair of n beacons, with related values.

    Each attribute is an (n, n) array. A number is NaN or infinite where it does not apply.

    Attributes:
        ranges: The straight-line distance in metres.
        sight: Whether the pair can hear each other: CLEAR, BLOCKED or TOO_FAR. The scenario's
            safety margins are applied.
        clearances: The least height of the sound path above the seabed or an obstacle, in metres.
        redundancy: The redundancy number, from 0 to 1, of the range measured between the pair: the
            fraction of a blunder in that range that would show in its own residual.
        length_sigmas: The standard deviation of the pair's horizontal distance, in metres.
    """

    ranges: ndarray
    sight: ndarray
    clearances: ndarray
    redundancy: ndarray
    length_sigmas: ndarray

    @property
    def pairs(self) -> list[list[int]]:
        """The indices [i, j], with i < j, of each pair of beacons that has a clear path."""
        return np.argwhere(np.triu(self.sight == CLEAR, 1)).tolist()


def baselines_of(result: Assessment) -> Baselines:
    """Compute the distance and line of sight between every pair of a result's beacons.

    The returned value also gives each path's height above the seabed, and how well the other ranges
    between beacons check the pair's own range (its redundancy number).
    """
    array = array_of(result)
    sight = np.where(array.baselines, CLEAR, np.where(array.in_range, BLOCKED, TOO_FAR))
    np.fill_diagonal(sight, CLEAR)
    ranges, off_diagonal = array.scene.frame.ranges(array.beacons), ~np.eye(len(sight), dtype=bool)
    clearances = array.scene.clearances(array.beacons, array.in_range & off_diagonal)
    return Baselines(ranges, sight, clearances, array.redundancy, array.length_sigmas)


def beacons_csv(result: Assessment) -> str:
    """Return the text of `beacons.csv`, which lists the beacons' positions to the millimetre.

    The columns are `name,x,y,depth`, and `lon,lat` if the scenario has a coordinate reference
    system. Where they apply, further columns give the KP and offset, say which beacons are boxed in
    (surveyed from a vessel), and give each beacon's hardware, status and extra columns. Dead
    beacons come last. Assessing the file gives the same verdict again.
    """
    rows = _working_rows(result) + _dead_rows(result)
    table = [[*rows[0], *map(_name_cell, result.extra_columns)]]
    for name, row in zip((*result.names, *result.dead), rows, strict=True):
        own = [row.get(heading, "") for heading in rows[0]]
        table.append([*own, *map(_extra_cell, extra_cells(result, name).values())])
    return _csv_text(table)


def _working_rows(result: Assessment) -> list[dict[str, str]]:
    """Return each working beacon's cells by heading, without the extra columns."""
    scene, beacons = scene_of_result(result), written_layout(result).beacons
    columns = _position_columns(result, result.names, beacons[:, :2], -beacons[:, 2])
    if along_route := kp_and_offset(scene, scene.frame.to_metres(beacons)):
        columns["kp"] = _numbers(along_route[0], _KP_DECIMALS)
        columns["offset"] = _numbers(along_route[1], METRE_DECIMALS)
    if result.box_in_assumed:
        columns["box_in"] = [""] * len(result.names)
    elif result.problem.calibration is not None:
        columns["box_in"] = ["yes" if name in result.box_in else "no" for name in result.names]
    for key, values in result.specs.items():
        columns[key] = [repr(float(value)) if value < np.inf else "" for value in values]
    if scene.is_repair:
        columns[REPAIR_HEADING] = repair_tasks(array_of(result))
    if result.dead:
        columns["status"] = ["ok"] * len(result.names)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _dead_rows(result: Assessment) -> list[dict[str, str]]:
    """Return each dead beacon's name, position and status by heading.

    The rows have no depth, KP or box-in, so that they cannot be taken for beacons to lay.
    """
    if not result.dead:
        return []
    xy = np.array(list(result.dead.values()))
    columns = _position_columns(result, result.dead, xy, np.full(len(xy), np.nan))
    columns["status"] = ["dead"] * len(xy)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _position_columns(
    result: Assessment, names: Iterable[str], xy: ndarray, depths: ndarray
) -> dict[str, list[str]]:
    """Format the `names`, positions `xy` (n, 2) and `depths` (n,) of beacons, by heading."""
    frame, decimals = scene_of_result(result).frame, written_layout(result).decimals
    columns = {"name": [_name_cell(name) for name in names]}
    for heading, values, places in zip(("x", "y", "depth"), (*xy.T, depths), decimals, strict=True):
        columns[heading] = _numbers(values, places)
    if (lonlat := frame.lonlat(frame.to_metres(xy))) is not None:
        for heading, degrees in zip(("lon", "lat"), lonlat.T, strict=True):
            columns[heading] = _numbers(degrees, _LONLAT_DECIMALS)
    return columns


def extra_cells(result: Assessment, name: str) -> dict[str, str]:
    """Return the text of the beacon `name` in each extra column, with "" for a blank cell."""
    return {heading: cells.get(name, "") for heading, cells in result.extra_columns.items()}


def _numbers(values: ndarray, decimals: int) -> list[str]:
    """Format `values` to at most `decimals` places, with a blank for NaN."""
    return ["" if math.isnan(value) else plain_number(value, decimals) for value in values]


def baselines_csv(result: Assessment, baselines: Baselines) -> str:
    """Return the text of `baselines.csv`, which has one row for each pair of beacons."""
    names = [_name_cell(name) for name in result.names]
    ends = np.triu_indices(len(names), 1)

    def cells(values: ndarray, decimals: int) -> list[str]:
        return [f"{v:.{decimals}f}" if math.isfinite(v) else "" for v in values[ends].tolist()]

    columns = {
        "from": [names[a] for a in ends[0]],
        "to": [names[b] for b in ends[1]],
        "range": cells(baselines.ranges, 3),
        "path": baselines.sight[ends].tolist(),
        "clearance": cells(baselines.clearances, 2),
        "redundancy": cells(baselines.redundancy, 5),
        "length_sigma": cells(baselines.length_sigmas, 5),
    }
    return _csv_text([columns, *zip(*columns.values(), strict=True)])


def _csv_text(rows: Iterable[Iterable[str]]) -> str:
    return "".join(",".join(row) + "\n" for row in rows)


def _extra_cell(text: str) -> str:
    """Escape the `text` of an extra column like a name, but leave a negative number as it is."""
    return text if _NEGATIVE_NUMBER.fullmatch(text) else _name_cell(text)


def _name_cell(name: str) -> str:
    """Escape and quote a user's text, so that it is safe in a CSV file and a spreadsheet."""
    cell = printable(name, keep="\t\r\n")
    cell = "'" + cell if cell.startswith(_FORMULA_STARTS) else cell
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
