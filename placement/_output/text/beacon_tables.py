"""The tables that have a row for each beacon, such as its position and its calibration.

Unless a function says otherwise, the rows are in the order of `result.names`, so that the tables
can be put side by side. A table that does not apply to a result has no rows.
"""

import math
from collections.abc import Iterable

import numpy as np

from placement._assessment.cost import laying_order
from placement._assessment.results import Assessment, array_of, scene_of_result
from placement._output.chainage import kp_and_offset
from placement._output.sheet import Sheet
from placement._output.text.names import printable
from placement._output.text.text_table import Row, TextTable
from placement._output.text.wording import number_text


def rows_to_lay(result: Assessment) -> list[int]:
    """Return the indices of the beacons that are still to be laid, in the order of laying."""
    if result.as_laid:
        return []
    if result.cost is None:
        return laying_order(array_of(result)).tolist()
    return [result.names.index(name) for name in result.cost["order"]]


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


def calibration(result: Assessment) -> TextTable:
    """Tabulate how each beacon's own position is to be surveyed.

    The columns say whether the beacon is boxed in (surveyed from a vessel), and how many baselines
    (ranges to other beacons) it has.
    """
    if result.problem.calibration is None:
        return TextTable(())
    counts = array_of(result).baselines.sum(axis=1)
    mark = "assumed" if result.box_in_assumed else "yes"
    cells = [
        (mark if name in result.box_in else "", str(n))
        for name, n in zip(result.names, counts, strict=True)
    ]
    return by_beacon(result, ("box in", "baselines"), cells)


def calibrated_errors(result: Assessment) -> TextTable:
    """Tabulate the horizontal error of each beacon's coordinates after calibration."""
    errors = array_of(result).errors if result.problem.calibration else ()
    cells = [(number_text(math.hypot(x, y), 2),) for x, y, _ in errors]
    return by_beacon(result, ("horizontal error (m)",), cells)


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
