"""The layout that the user edits: a tuple of named beacons in the scenario's coordinates.

Layouts are immutable and hashable, so they serve as undo steps and as cache keys.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy import ndarray

from placement._assessment.rounding import METRE_DECIMALS
from placement._errors import InputError
from placement._jobs.given_layout import Columns, given_layout
from placement._limits import MAX_PROJECTED_RADIUS
from placement._planner.scenario import LoadedScenario
from placement._problem.arguments import as_layout, name_beacons
from placement._problem.build.builder import read_layout
from placement._readers.text import excerpt
from placement._site.terrain.seabed import surface_at

# Depths that differ by less than this many metres count as equal, because `beacons.csv` is rounded.
_DEPTH_TOLERANCE = 2.5e-3
# The greatest distance of a beacon from the region in metres, as for a beacon in a layout file.
_MAX_DISTANCE = 2 * MAX_PROJECTED_RADIUS
# The greatest depth that the user may type, in metres. No sea is deeper.
_MAX_DEPTH = 12_000


@dataclass(frozen=True)
class Beacon:
    """One beacon of the layout that the user edits.

    The position is rounded as in `beacons.csv`, so the saved layout has the same statistics as the
    layout on the page. The field names are keys of the JSON file that stores the user's edits, so
    they must not change.

    Attributes:
        name: The beacon's name, which is unique in its layout.
        x: The east coordinate, in the scenario's coordinates.
        y: The north coordinate, in the scenario's coordinates.
        z: The height above the sea surface in metres, which is minus the depth.
        seated: Whether the beacon is at the default depth that the scenario gives at (x, y).
        pinned: Whether a search must leave the beacon where it is.
        boxed: Whether the beacon is boxed in (surveyed from the ship), or None if not yet decided.
        specs: The beacon's own hardware values, as pairs such as `("sigma", 0.3)`.
    """

    name: str
    x: float
    y: float
    z: float
    seated: bool = False
    pinned: bool = False
    boxed: bool | None = None
    specs: tuple[tuple[str, float], ...] = ()


Layout = tuple[Beacon, ...]


def without_flags(layout: Layout) -> Layout:
    """Return the layout with every beacon's `pinned` and `seated` flags cleared.

    These flags do not affect the statistics, so layouts are compared and cached without them.
    """
    return tuple(replace(beacon, pinned=False, seated=False) for beacon in layout)


def layout_positions(layout: Layout) -> ndarray:
    """Return the (n, 3) x, y and z of the layout's beacons, in the scenario's coordinates."""
    return np.reshape([(beacon.x, beacon.y, beacon.z) for beacon in layout], (-1, 3))


def fixed_indices(scenario: LoadedScenario, layout: Layout) -> ndarray:
    """Return each beacon's index among the scenario's fixed beacons, or −1 if it is not fixed."""
    scene = scenario.scene
    if not (layout and len(scene.fixed)):
        return np.full(len(layout), -1)
    return scene.find_fixed(scene.frame.to_metres(layout_positions(layout)))


def layout_to_columns(scenario: LoadedScenario, layout: Layout) -> Columns:
    """Convert a tuple of beacons to arrays of positions, names and hardware, for assessment."""
    own_specs = [dict(beacon.specs) for beacon in layout]
    keys = set().union(*own_specs)
    specs = {key: np.array([own.get(key, np.nan) for own in own_specs]) for key in keys}
    if scenario.scene.calibration and any(beacon.boxed is not None for beacon in layout):
        specs["box_in"] = np.array([bool(beacon.boxed) for beacon in layout], float)
    return Columns(layout_positions(layout), tuple(beacon.name for beacon in layout), specs)


def load_layout(scenario: LoadedScenario, path: Path) -> tuple[Layout, tuple[str, ...]]:
    """Read a layout file, and return the layout with notes on what the reader had to infer."""
    positions, names, notes, specs = read_layout(path, scenario.problem)
    columns = Columns(as_layout(positions), names or name_beacons((), len(positions)), specs)
    return layout_from_columns(scenario, columns), notes


def layout_from_columns(scenario: LoadedScenario, columns: Columns) -> Layout:
    """Build a layout from columns of positions, names and hardware, rounding the positions."""
    specs, decimals = dict(columns.specs), scenario.sheet.decimals(METRE_DECIMALS)
    boxed, default_z = specs.pop("box_in", None), _default_z(scenario, columns.beacons)
    return tuple(
        Beacon(
            name,
            round(x, decimals),
            round(y, decimals),
            round(z, METRE_DECIMALS),
            seated=bool(abs(z - default_z[row]) < _DEPTH_TOLERANCE),
            boxed=None if boxed is None else bool(boxed[row] == 1),
            specs=tuple((k, float(v[row])) for k, v in specs.items() if not np.isnan(v[row])),
        )
        for row, (name, (x, y, z)) in enumerate(
            zip(columns.names, columns.beacons.tolist(), strict=True)
        )
    )


def adapt_layout(scenario: LoadedScenario, layout: Layout) -> Layout:
    """Return a layout of beacons brought up to date with a scenario that may have changed.

    Up to three things change:

    - Beacons at the old default depth move to the new one, unless a range of depths is allowed.
    - Beacons that the scenario fixes are added, if the layout lacks them.
    - The beacons to survey from the ship are chosen, if that choice is needed and not yet made.
    """
    indices = fixed_indices(scenario, layout)
    if layout and not _has_depth_range(scenario):
        default_z = _default_z(scenario, layout_positions(layout)).tolist()
        layout = tuple(
            replace(beacon, z=z) if beacon.seated and index < 0 and math.isfinite(z) else beacon
            for beacon, z, index in zip(layout, default_z, indices, strict=True)
        )
    if any(k not in indices for k in range(len(scenario.scene.fixed))):
        layout = _add_fixed_beacons(scenario, layout, indices)
    lacks_box_ins = layout and all(beacon.boxed is None for beacon in layout)
    if scenario.scene.calibration and lacks_box_ins and not _are_too_far(scenario, layout).any():
        chosen = given_layout(scenario.problem, layout_to_columns(scenario, layout)).array.box_in
        assert chosen is not None
        layout = tuple(replace(b, boxed=bool(on)) for b, on in zip(layout, chosen, strict=True))
    return layout


def _add_fixed_beacons(scenario: LoadedScenario, layout: Layout, indices: ndarray) -> Layout:
    """Return the layout with the scenario's missing fixed beacons added at the front.

    `indices` gives each beacon's index among the fixed beacons, or −1 if it is not fixed.
    """
    scene, specs = scenario.scene, {}
    if layout and "box_in" in scene.fixed_specs:
        specs["box_in"] = scene.fixed_specs["box_in"]
    columns = Columns(scene.frame.from_metres(scene.fixed), scene.fixed_names, specs)
    fixed = layout_from_columns(scenario, columns)
    missing = {beacon.name: beacon for k, beacon in enumerate(fixed) if k not in indices}
    # A free beacon with the name of a missing one is taken to be that beacon, moved by an edit to
    # the scenario. It is replaced in its own row.
    kept = [missing.pop(b.name, b) if k < 0 else b for b, k in zip(layout, indices, strict=True)]
    return (*_rename_duplicates(missing.values(), kept), *kept)


def _rename_duplicates(fixed: Iterable[Beacon], others: Iterable[Beacon]) -> list[Beacon]:
    """Return the `fixed` beacons, adding " (fixed)" to any name that is used among `others`."""
    taken = {beacon.name for beacon in others}
    return [replace(b, name=f"{b.name} (fixed)") if b.name in taken else b for b in fixed]


def new_beacon(scenario: LoadedScenario, layout: Layout, x: float, y: float) -> Beacon:
    """Create a beacon at (x, y), at the default depth and with a name that `layout` lacks."""
    name = name_beacons(tuple(beacon.name for beacon in layout), len(layout) + 1)[-1]
    # The beacon stays at the depth of the region's centre only if there is no default depth.
    z = float(scenario.scene.region.centre[2])
    boxed = False if scenario.scene.calibration else None
    return move_beacon(scenario, Beacon(name, x, y, z, seated=True, boxed=boxed), x, y)


def move_beacon(scenario: LoadedScenario, beacon: Beacon, x: float, y: float) -> Beacon:
    """Return the beacon moved to (x, y), at the scenario's default depth for that position.

    There is one exception. If the scenario allows a range of depths, a beacon that has a depth of
    its own keeps it, provided that the new position is deep enough.
    """
    decimals = scenario.sheet.decimals(METRE_DECIMALS)
    x, y = round(x, decimals), round(y, decimals)
    check_near_region(scenario, (replace(beacon, x=x, y=y),))
    (default_z,) = _default_z(scenario, np.array([[x, y, beacon.z]])).tolist()
    if _has_depth_range(scenario) and not beacon.seated and beacon.z > default_z:
        return replace(beacon, x=x, y=y)
    z = beacon.z if math.isnan(default_z) else default_z
    return replace(beacon, x=x, y=y, z=z, seated=True)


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
    return replace(beacon, z=round(0.0 - value, METRE_DECIMALS), seated=False)


def _has_depth_range(scenario: LoadedScenario) -> bool:
    depth = scenario.scene.beacons.depth
    return depth is not None and depth[0] != depth[1]


def _default_z(scenario: LoadedScenario, positions: ndarray) -> ndarray:
    """Return the default z, in metres, of a beacon at each of the (n, 3) `positions`.

    If the scenario gives a depth or a range of depths, the beacon goes as deep as that and the
    seabed allow. If it gives a height above the seabed, the beacon goes at that height, and z is
    NaN where the seabed is unknown.
    """
    scene, seabed_z = scenario.scene, np.full(len(positions), np.nan)
    if scene.seabed is not None:
        seabed_z = surface_at(scene.seabed, scene.frame.to_metres(positions))[:, 0]
    if (depth := scene.beacons.depth) is None:
        default_z = seabed_z + scene.stand_height
    else:
        default_z = np.fmax(seabed_z + scene.margins.clearance, -depth[1]).clip(max=-depth[0])
    # Adding 0.0 turns a negative zero into a plain zero.
    return np.array([round(z, METRE_DECIMALS) + 0.0 for z in default_z.tolist()])


def check_near_region(scenario: LoadedScenario, layout: Layout) -> None:
    """Raise InputError if any beacon is more than `_MAX_DISTANCE` metres from the region.

    At such a distance the map coordinates are meaningless, and the saved layout could not be read.
    """
    for beacon, is_too_far in zip(layout, _are_too_far(scenario, layout), strict=True):
        if is_too_far:
            x_heading, y_heading = scenario.sheet.headings
            raise InputError(
                f"{beacon.name} at {x_heading} = {beacon.x:.10g}, {y_heading} = {beacon.y:.10g} "
                f"is more than {_MAX_DISTANCE / 1000:,.0f} km from the region, which is too far. "
                "Check the digits, the signs and the scenario's coordinate system."
            )


def _are_too_far(scenario: LoadedScenario, layout: Layout) -> ndarray:
    region = scenario.scene.region
    offsets = scenario.scene.frame.to_metres(layout_positions(layout)) - region.centre
    # The comparison is negated so that a NaN distance counts as too far.
    return ~(np.hypot(offsets[:, 0], offsets[:, 1]) <= _MAX_DISTANCE + region.radius)
