"""The changes that a user can make to one beacon, and the checks on what the user types."""

import math
from dataclasses import replace

import numpy as np

from placement._errors import InputError
from placement._output.text.names import printable
from placement._planner.layout import (
    HELD_DECIMALS,
    Beacon,
    Layout,
    check_near_region,
    dead,
    default_z,
    has_depth_range,
    is_same_position,
    unused_names,
)
from placement._planner.scenario import LoadedScenario
from placement._problem.arguments import name_key
from placement._problem.build.extra_columns import describes_position
from placement._readers.text import excerpt

# The greatest depth that the user may type, in metres. No sea is deeper.
_MAX_DEPTH = 12_000


def relocated(scenario: LoadedScenario, beacon: Beacon, x: float, y: float, z: float) -> Beacon:
    """Return the beacon at (x, y, z). A move blanks its cells in columns such as "Water depth"."""
    moved = replace(beacon, x=x, y=y, z=z)
    if is_same_position(scenario, beacon, moved):
        return moved
    cells = tuple((key, "" if describes_position(key) else text) for key, text in beacon.columns)
    return replace(moved, columns=cells)


def new_beacon(scenario: LoadedScenario, layout: Layout, x: float, y: float) -> Beacon:
    """Create a beacon at (x, y), at the default depth and with a name that `layout` lacks."""
    (name,) = unused_names(scenario, layout, 1)
    # The beacon stays at the depth of the region's centre only if there is no default depth.
    z = float(scenario.scene.region.centre[2])
    boxed = False if scenario.scene.calibration else None
    beacon = Beacon(name, x, y, z, seated=True, boxed=boxed, from_scenario=False)
    return move_beacon(scenario, beacon, x, y)


def move_beacon(scenario: LoadedScenario, beacon: Beacon, x: float, y: float) -> Beacon:
    """Return the beacon moved to (x, y), at the scenario's default depth for that position.

    There is one exception. If the scenario allows a range of depths, a beacon that has a depth of
    its own keeps it, provided that the new position is deep enough.
    """
    decimals = scenario.sheet.decimals(HELD_DECIMALS)
    x, y = round(x, decimals), round(y, decimals)
    check_near_region(scenario, (replace(beacon, x=x, y=y),))
    (usual_z,) = default_z(scenario, np.array([[x, y, beacon.z]])).tolist()
    if has_depth_range(scenario) and not beacon.seated and beacon.z > usual_z:
        return relocated(scenario, beacon, x, y, beacon.z)
    z = beacon.z if math.isnan(usual_z) else usual_z
    return replace(relocated(scenario, beacon, x, y, z), seated=True)


def with_name(scenario: LoadedScenario, layout: Layout, beacon: Beacon, text: str) -> Beacon:
    """Return a beacon of `layout` with the name that the user typed, less any spaces around it.

    Raises:
        InputError: If the name is blank, has a control character, or belongs to another beacon.
    """
    if not (name := text.strip()) or printable(name) != name:
        raise InputError(
            f"{excerpt(text)} cannot be a beacon's name. Type a name of letters, digits or signs."
        )
    for other in (*(each.name for each in dead(layout)), *scenario.scene.dead):
        if name_key(other) == name_key(name):
            raise InputError(
                f"A dead beacon is named {excerpt(other)}. Type a name that cannot be taken for it."
            )
    if any(other.name == name and other is not beacon for other in layout):
        raise InputError(f"Another beacon is named {excerpt(name)}. Type a different name.")
    return replace(beacon, name=name)


def with_coordinate(scenario: LoadedScenario, beacon: Beacon, field: str, text: str) -> Beacon:
    """Return the beacon with one coordinate set to the number that the user typed.

    Args:
        scenario: The scenario, which gives the coordinate system and the default depth.
        beacon: The beacon to change.
        field: "x", "y" or "depth".
        text: The typed text. A blank depth restores the scenario's default depth.

    Raises:
        InputError: If the text is not a number, or the number is out of range.
    """
    if field == "depth" and not text.strip():
        return move_beacon(scenario, replace(beacon, seated=True), beacon.x, beacon.y)
    heading = dict(zip("xy", scenario.sheet.headings, strict=True)).get(field, "depth (m)")
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(
            f"{heading} = {excerpt(text)} is not a number. Type a number such as 12.5, with a "
            "point before the decimals."
        )
    if field != "depth":
        x, y = (value, beacon.y) if field == "x" else (beacon.x, value)
        return move_beacon(scenario, beacon, x, y)
    if not 0 <= value <= _MAX_DEPTH:
        raise InputError(
            f"{heading} = {value:g} is out of range. Depth is positive down, from 0 to "
            f"{_MAX_DEPTH:,} m. Type another depth, or leave the field blank to use the "
            "scenario's depth."
        )
    z = round(0.0 - value, HELD_DECIMALS)
    return replace(relocated(scenario, beacon, beacon.x, beacon.y, z), seated=False)
