"""The tables that have a row for each beacon, such as its position and its calibration.

Unless a function says otherwise, the rows are in the order of `result.names`, so that the tables
can be put side by side. A table that does not apply to a result has no rows.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from placement._assessment.cost import laying_order, new_box_ins
from placement._assessment.results import Assessment, array_of, scene_of_result
from placement._output.chainage import kp_and_offset
from placement._output.sheet import Sheet
from placement._output.text.names import printable
from placement._output.text.text_table import Row, TextTable, Words
from placement._output.text.wording import number_text
from placement._problem.box_in import already_boxed_in
from placement._site.terrain.seabed import surface_at

_TALLEST_STAND = 10  # A beacon more than this many metres above the seabed is moored or afloat.


def rows_to_lay(result: Assessment) -> list[int]:
    """Return the indices of the beacons that are still to be laid, in the order of laying."""
    if result.as_laid:
        return []
    if result.cost is None:
        return laying_order(array_of(result)).tolist()
    return [result.names.index(name) for name in result.cost["order"]]


def box_ins_to_do(result: Assessment) -> list[str]:
    """Return the names of the beacons that are still to be boxed in (surveyed from a vessel)."""
    return [] if result.as_laid else list(compress(result.names, new_box_ins(array_of(result))))


def in_laying_order(result: Assessment, table: TextTable) -> TextTable:
    """Sort a table of the beacons into the order of laying, and add a column that numbers them.

    The beacons that are already in place come last. If there are no others, the table is unchanged.
    """
    if not (new := rows_to_lay(result)):
        return table
    places = {row: str(place) for place, row in enumerate(new, 1)}
    places |= {row: "laid" for row in range(len(result.names)) if row not in places}
    numbers = by_beacon(result, ("order",), [(places[row],) for row in sorted(places)])
    return numbers.beside(table).with_rows(places)


def deployment(result: Assessment) -> dict[str, TextTable]:
    """Tabulate what the vessel needs to know of each beacon, with a table for each kind of beacon.

    Returns:
        The tables "new" for the beacons to lay, in the order of laying, "laid" for the working
        beacons that are in place, and "dead".
    """
    listing = beacons(result).beside(
        seabed(result),
        lonlats(result),
        chainages(result),
        box_ins(result),
        extra_columns(result, result.names),
    )
    new = rows_to_lay(result)
    return {
        "new": in_laying_order(result, listing).with_rows(range(len(new))),
        "laid": listing.with_rows(row for row in range(len(result.names)) if row not in new),
        "dead": dead_beacons(result).beside(extra_columns(result, [*result.dead])),
    }


def dead_beacons(result: Assessment) -> TextTable:
    """Tabulate the x and y of each beacon that is marked as dead."""
    cells = position_cells(result, [(x, y, 0) for x, y in result.dead.values()])
    rows: list[Row] = [
        (printable(name), *row[:2]) for name, row in zip(result.dead, cells, strict=True)
    ]
    return TextTable(("Beacon", *Sheet.of(result).headings), rows)


def extra_columns(result: Assessment, names: Sequence[str]) -> TextTable:
    """Tabulate the layout's columns that no calculation uses, for the beacons in `names`.

    A column that is blank for all of those beacons is left out.
    """
    columns = {
        printable(heading): [Words(printable(cells.get(name, ""))) for name in names]
        for heading, cells in result.extra_columns.items()
        if any(cells.get(name) for name in names)
    }
    rows: list[Row] = [*zip(map(printable, names), *columns.values(), strict=True)]
    return TextTable(("Beacon", *columns), rows if columns else ())


def seabed(result: Assessment) -> TextTable:
    """Tabulate the seabed's depth under each beacon, and the beacon's height above that depth.

    The cells are blank where the scenario's seabed has no data.
    """
    array, decimals = array_of(result), metre_decimals(result)
    if array.scene.seabed is None:
        return TextTable(())
    depths = -surface_at(array.scene.seabed, array.beacons)[:, 0]
    heights = array.beacons[:, 2] + depths
    cells = [
        tuple("" if np.isnan(value) else f"{value:z.{decimals}f}" for value in pair)
        for pair in zip(depths, heights, strict=True)
    ]
    height = "above seabed (m)" if (heights > _TALLEST_STAND).any() else "stand height (m)"
    return by_beacon(result, ("seabed depth (m)", height), cells)


def box_ins(result: Assessment) -> TextTable:
    """Tabulate which beacons are boxed in, which means surveyed from a vessel.

    A plan marks a box-in that is still to be done as "yes", and an earlier one as "done".
    """
    if result.problem.calibration is None:
        return TextTable(())
    marks = np.where(already_boxed_in(array_of(result)) & (not result.as_laid), "done", "yes")
    cells = [
        (("assumed" if result.box_in_assumed else str(mark)) if name in result.box_in else "",)
        for name, mark in zip(result.names, marks, strict=True)
    ]
    return by_beacon(result, ("box in",), cells)


def calibration(result: Assessment) -> TextTable:
    """Tabulate which beacons are boxed in, and how many baselines each beacon has."""
    if result.problem.calibration is None:
        return TextTable(())
    counts = [(str(count),) for count in array_of(result).baselines.sum(axis=1)]
    return box_ins(result).beside(by_beacon(result, ("baselines",), counts))


def calibrated_errors(result: Assessment) -> TextTable:
    """Tabulate each beacon's baselines, and its horizontal error after calibration."""
    if result.problem.calibration is None:
        return TextTable(())
    array = array_of(result)
    cells = [
        (str(count), number_text(math.hypot(x, y), 2))
        for count, (x, y, _) in zip(array.baselines.sum(axis=1), array.errors, strict=True)
    ]
    return by_beacon(result, ("baselines", "horizontal error (m)"), cells)


def specs(result: Assessment) -> TextTable:
    """Tabulate each beacon's hardware values, such as `sigma`, that differ from the defaults."""
    if not result.specs:
        return TextTable(())
    default = scene_of_result(result).default_hardware(1)[0]
    cells = [
        (", ".join(f"{key} {v[k]:g}" for key, v in result.specs.items() if v[k] != default[key]),)
        for k in range(len(result.names))
    ]
    return by_beacon(result, ("own hardware",), cells)


def chainages(result: Assessment) -> TextTable:
    """Tabulate each beacon's kilometre point (KP) along the route, and its offset from the route.

    Offsets are to port (P) or starboard (S). For a beacon beyond either end, the route is extended
    in a straight line. The table is empty if the region is not a route.
    """
    if (located := kp_and_offset(scene_of_result(result), array_of(result).beacons)) is None:
        return TextTable(())
    (kps, offsets), decimals = located, metre_decimals(result) - 1
    cells = [
        (f"{kp:z.{decimals + 3}f}", f"{abs(off):.{decimals}f} {'S' if off > 0 else 'P'}")
        for kp, off in zip(kps, offsets, strict=True)
    ]
    return by_beacon(result, ("KP (km)", "offset (m)"), cells)


def beacons(result: Assessment) -> TextTable:
    """Tabulate each beacon's position and depth in the scenario's coordinates."""
    return by_beacon(
        result, (*Sheet.of(result).headings, "depth (m)"), position_cells(result, result.beacons)
    )


def lonlats(result: Assessment) -> TextTable:
    """Tabulate each beacon's latitude and longitude in degrees and minutes, as a vessel uses them.

    The table is empty if the scenario has no coordinate reference system (CRS).
    """
    lonlat = () if result.lonlat is None else result.lonlat
    cells = [
        (degrees_and_minutes(lat, "NS"), degrees_and_minutes(lon, "EW")) for lon, lat in lonlat
    ]
    return by_beacon(result, ("latitude (WGS 84)", "longitude (WGS 84)"), cells)


def degrees_and_minutes(degrees: float, hemispheres: str) -> str:
    """Format an angle as degrees and decimal minutes, to about 0.2 m on the ground.

    `hemispheres` holds the letters for a positive and a negative angle: "NS" or "EW".

    >>> degrees_and_minutes(-121.8125, "EW"), degrees_and_minutes(9.9999999, "NS")
    ('121° 48.7500′ W', '10° 00.0000′ N')
    """
    whole, minutes = divmod(round(abs(degrees) * 600_000), 600_000)
    return f"{whole}° {minutes / 10_000:07.4f}′ {hemispheres[int(degrees < 0)]}"


def metre_decimals(result: Assessment) -> int:
    """Return the decimal places to print for metres: 1 for a job over 100 m across, or else 3."""
    scene = scene_of_result(result)
    positions = np.vstack([scene.region.bounds, scene.frame.to_metres(result.beacons)])
    return 1 if np.ptp(positions, axis=0).max() > 100 else 3


def by_beacon(result: Assessment, headings: Iterable[str], cells: Iterable[Row]) -> TextTable:
    """Build a table from one row of `cells` per beacon, with the beacons' names in front."""
    rows = [(printable(name), *row) for name, row in zip(result.names, cells, strict=False)]
    return TextTable(("Beacon", *headings), rows)


def position_cells(result: Assessment, points: Iterable[Iterable[float]]) -> list[Row]:
    """Format (x, y, z) points, with z up, as cells for x, y and depth."""
    depth_decimals = metre_decimals(result)
    xy_decimals = Sheet.of(result).decimals(depth_decimals)
    return [
        (f"{x:z.{xy_decimals}f}", f"{y:z.{xy_decimals}f}", f"{-z:z.{depth_decimals}f}")
        for x, y, z in points
    ]
