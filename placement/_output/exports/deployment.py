"""The tables for the vessel: `beacons.csv` and `baselines.csv`."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._assessment.results import Assessment, array_of
from placement._output.sheet import Sheet, plain_number
from placement._output.text.names import printable

CLEAR, BLOCKED, TOO_FAR = "clear", "blocked", "out of range"

# A spreadsheet runs a cell as a formula if it starts with one of these, so such names get a leading
# apostrophe. The reader removes one apostrophe, so a name that starts with one needs a second.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
# This quotes more than the csv module would, because readers also split cells at ; | and tabs, and
# skip lines that look like comments or switched-off rows.
_NEEDS_QUOTES = re.compile(r'[,;|"#\t\r\n]|^(?:[\s%!*]|//|```)|\s$')
METRE_DECIMALS, DEGREE_DECIMALS = 6, 11  # Both give a precision of about a micrometre.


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
    """Return the text of `beacons.csv`, which lists the beacons' positions to a micrometre.

    The columns are `name,x,y,depth`, and `lon,lat` if the scenario has a coordinate reference
    system. Where they apply, further columns say which beacons are boxed in (surveyed from a
    vessel) and give each beacon's hardware and address. Box-ins that were only assumed are left
    blank. Assessing the file then gives the same result again.
    """
    xy_decimals = Sheet.of(result).decimals(METRE_DECIMALS)
    x, y, z = result.beacons.T
    columns = {
        "name": [_name_cell(name) for name in result.names],
        "x": [plain_number(value, xy_decimals) for value in x],
        "y": [plain_number(value, xy_decimals) for value in y],
        "depth": [plain_number(-value, METRE_DECIMALS) for value in z],
    }
    if result.lonlat is not None:
        for heading, degrees in zip(("lon", "lat"), result.lonlat.T, strict=True):
            columns[heading] = [plain_number(value, DEGREE_DECIMALS) for value in degrees]
    if result.problem.calibration is not None:
        columns["box_in"] = ["yes" if name in result.box_in else "no" for name in result.names]
    if result.box_in_assumed:
        columns["box_in"] = [""] * len(result.names)
    for key, values in result.specs.items():
        columns[key] = [repr(float(value)) if value < np.inf else "" for value in values]
    if result.addresses.keys() & result.names:
        columns["address"] = [_name_cell(result.addresses.get(name, "")) for name in result.names]
    return _csv_text([columns, *zip(*columns.values(), strict=True)])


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


def _name_cell(name: str) -> str:
    """Escape and quote a name or an address, so that it is safe in a CSV file and a spreadsheet."""
    cell = printable(name, keep="\t\r\n")
    cell = "'" + cell if cell.startswith(_FORMULA_STARTS) else cell
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
