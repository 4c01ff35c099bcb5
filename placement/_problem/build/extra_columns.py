"""A layout's extra columns: text such as an address, which is carried but never computed with."""

import re
from collections.abc import Iterable, Mapping, Sequence

from placement._readers.tables.context import is_evidence
from placement._readers.tables.headings import (
    ANGLES,
    FROM_INPUT,
    SPECS,
    VERTICALS,
    is_minutes_or_seconds,
    read_heading,
)

ExtraColumns = dict[str, dict[str, str]]
"""For each heading, the text of each beacon whose cell is not blank, by the beacon's name."""

REPAIR_HEADING = "repair_task"  # In a repair's `beacons.csv`, this column lists the work to do.

_COORDINATES = ("x", "y", *ANGLES, *VERTICALS)
# `result.json` gives these results of the calibration beside each beacon's extra columns.
_CALIBRATION_RESULTS = ("baselines", "sigma_x", "sigma_y", "sigma_depth")
_ALONG_ROUTE = re.compile(r"(?:kp|offset)[\s_]*(?:[(\[]?k?m[)\]]?)?", re.I)


def extra_columns_of(
    texts: Iterable[tuple[str, Sequence[str]]], names: Sequence[str]
) -> ExtraColumns:
    """Select the columns of a file that are carried to the results.

    A column is left out if it is blank, or if the results have their own version of it. A repeated
    heading gets a suffix such as "(2)". A column that names a unit, a datum or a second depth would
    misdescribe the results' coordinates, so its heading gets a suffix that the readers respect.

    Args:
        texts: The heading and the cells of each column that gave no position and no name.
        names: The name of the beacon in each row.
    """
    columns, taken = ExtraColumns(), {"name"}
    for heading, cells in texts:
        if not (heading and any(cells)) or _is_recomputed(heading):
            continue
        heading += FROM_INPUT if is_evidence(heading, cells) else ""
        unique, number = heading, 1
        while unique.casefold() in taken:
            number += 1
            unique = f"{heading} ({number})"
        taken.add(unique.casefold())
        columns[unique] = {name: cell for name, cell in zip(names, cells, strict=True) if cell}
    return columns


def _is_recomputed(text: str) -> bool:
    """Return whether the heading `text` names a value that the results give in their own column."""
    heading = read_heading(text)
    return (
        heading.role in (*SPECS, "status")
        or (heading.role in _COORDINATES and heading.rank == 0)
        or is_minutes_or_seconds(text)
        or text in _CALIBRATION_RESULTS
    )


def describes_position(heading: str) -> bool:
    """Return whether a column, such as "Water depth" or "KP", goes stale if its beacon moves."""
    heading = heading.replace(FROM_INPUT, "")
    return read_heading(heading).role in _COORDINATES or bool(_ALONG_ROUTE.fullmatch(heading))


def renamed(columns: ExtraColumns, new_names: Mapping[str, str]) -> ExtraColumns:
    """Return the cells of the beacons that are keys of `new_names`, under their new names."""
    return {
        heading: {new_names[name]: cell for name, cell in cells.items() if name in new_names}
        for heading, cells in columns.items()
    }


def merged(*tables: ExtraColumns, has_route: bool) -> ExtraColumns:
    """Combine the extra columns of several layouts, and drop any column that has no cells.

    Headings that differ only in case are one column. A later table's cell replaces an earlier one.
    If the job `has_route`, the results compute KP and offset, so those columns are dropped too.
    So is the work that an earlier repair listed.
    """
    columns, spellings = ExtraColumns(), dict[str, str]()
    for table in tables:
        for heading, cells in table.items():
            is_stale = heading == REPAIR_HEADING or (has_route and _ALONG_ROUTE.fullmatch(heading))
            if cells and not is_stale:
                spelling = spellings.setdefault(heading.casefold(), heading)
                columns.setdefault(spelling, {}).update(cells)
    return columns
