"""The layout that the user edits: a tuple of named beacons in the scenario's coordinates.

Layouts are immutable and hashable, so they serve as undo steps and as cache keys. Dead beacons
always come last.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from placement._assessment.rounding import METRE_DECIMALS
from placement._errors import InputError
from placement._jobs.given_layout import Columns, given_layout
from placement._limits import MAX_PROJECTED_RADIUS
from placement._planner.scenario import LoadedScenario
from placement._problem.arguments import name_beacons
from placement._problem.array import BeaconArray
from placement._problem.build.extra_columns import ExtraColumns
from placement._site.terrain.seabed import surface_at

# Coordinates count as equal if they differ by less than this many metres, because a search and
# `beacons.csv` may each round a coordinate up or down to the millimetre.
SAME_COORDINATE = 2.5e-3
# Positions are held to this many decimals of a metre. That removes the noise of a projection, but
# unlike rounding to the millimetre, it does not push a beacon that lies on a limit over that limit.
HELD_DECIMALS = 6
# The greatest distance of a beacon from the region in metres, as for a beacon in a layout file.
_MAX_DISTANCE = 2 * MAX_PROJECTED_RADIUS


@dataclass(frozen=True)
class Beacon:
    """One beacon of the layout that the user edits.

    The field names are keys of the work file.

    Attributes:
        name: The beacon's name, which is unique in its layout.
        x: The east coordinate, in the scenario's coordinates.
        y: The north coordinate, in the scenario's coordinates.
        z: The height above the sea surface in metres, which is minus the depth.
        seated: Whether the beacon is at the default depth that the scenario gives at (x, y).
        pinned: Whether a search must leave the beacon where it is.
        boxed: Whether the beacon is boxed in (surveyed from the ship), or None if not yet decided.
        specs: The beacon's own hardware values, as pairs such as `("sigma", 0.3)`.
        columns: The beacon's cells in the extra columns of its file, such as `("address", "07")`.
        from_scenario: Whether the beacon entered the layout as one of the scenario's fixed beacons,
            or None if not yet decided. Such a beacon leaves when the scenario drops it.
        dead: Whether the layout file marked the beacon as dead. A dead beacon keeps its name, but
            is not edited and has no part in the statistics.
    """

    name: str
    x: float
    y: float
    z: float
    seated: bool = False
    pinned: bool = False
    boxed: bool | None = None
    specs: tuple[tuple[str, float], ...] = ()
    columns: tuple[tuple[str, str], ...] = ()
    from_scenario: bool | None = None
    dead: bool = False


Layout = tuple[Beacon, ...]


def working(layout: Layout) -> Layout:
    """Return the beacons of a layout that are not dead."""
    return tuple(beacon for beacon in layout if not beacon.dead)


def dead(layout: Layout) -> Layout:
    """Return the dead beacons of a layout."""
    return tuple(beacon for beacon in layout if beacon.dead)


def without_flags(layout: Layout) -> Layout:
    """Return the layout with every beacon's `pinned`, `seated` and `from_scenario` flags cleared.

    These flags affect neither the statistics nor the saved files, so layouts are compared and
    cached without them.
    """
    return tuple(replace(b, pinned=False, seated=False, from_scenario=None) for b in layout)


def is_same_position(scenario: LoadedScenario, one: Beacon, other: Beacon) -> bool:
    """Tell whether two beacons are at the same position, apart from rounding."""
    offset = np.diff(layout_positions((one, other)), axis=0) * [*scenario.sheet.metres, 1]
    return bool(abs(offset).max() < SAME_COORDINATE)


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
    """Convert a tuple of beacons to arrays of positions, names and other columns, for `assess`."""
    extra = ExtraColumns()
    for beacon in layout:
        for heading, text in beacon.columns:
            extra.setdefault(heading, {}).update({beacon.name: text} if text else {})
    lost, layout = {beacon.name: (beacon.x, beacon.y) for beacon in dead(layout)}, working(layout)
    own_specs = [dict(beacon.specs) for beacon in layout]
    keys = set().union(*own_specs)
    specs = {key: np.array([own.get(key, np.nan) for own in own_specs]) for key in keys}
    if scenario.scene.calibration and any(beacon.boxed is not None for beacon in layout):
        specs["box_in"] = np.array([bool(beacon.boxed) for beacon in layout], float)
    names = tuple(beacon.name for beacon in layout)
    return Columns(layout_positions(layout), names, specs, extra, lost)


def layout_to_array(scenario: LoadedScenario, layout: Layout) -> BeaconArray:
    """Convert a layout's working beacons to the form in which `assess` evaluates them."""
    check_near_region(scenario, working(layout))
    return given_layout(scenario.problem, layout_to_columns(scenario, layout)).array


def layout_from_columns(scenario: LoadedScenario, columns: Columns) -> Layout:
    """Build a layout from arrays of positions, names and other columns. The dead come last."""
    specs, decimals = dict(columns.specs), scenario.sheet.decimals(HELD_DECIMALS)
    boxed, usual_z = specs.pop("box_in", None), default_z(scenario, columns.beacons)

    def cells(name: str) -> tuple[tuple[str, str], ...]:
        # Blank cells are kept too, so that the columns keep their order.
        return tuple((key, texts.get(name, "")) for key, texts in columns.extra_columns.items())

    beacons = [
        Beacon(
            name,
            round(x, decimals),
            round(y, decimals),
            round(z, HELD_DECIMALS),
            seated=bool(abs(z - usual_z[row]) < SAME_COORDINATE),
            boxed=None if boxed is None else bool(boxed[row] == 1),
            specs=tuple((k, float(v[row])) for k, v in specs.items() if not np.isnan(v[row])),
            columns=cells(name),
        )
        for row, (name, (x, y, z)) in enumerate(
            zip(columns.names, columns.beacons.tolist(), strict=True)
        )
    ]
    beacons += [Beacon(n, *xy, 0.0, columns=cells(n), dead=True) for n, xy in columns.dead.items()]
    return tuple(beacons)


def unused_names(scenario: LoadedScenario, layout: Layout, count: int) -> tuple[str, ...]:
    """Return `count` names such as B1, which no beacon of `layout` has, and no dead beacon had."""
    return name_beacons((), count, [*(beacon.name for beacon in layout), *scenario.scene.dead])


def has_depth_range(scenario: LoadedScenario) -> bool:
    """Tell whether the scenario lets a beacon be at any depth within a range."""
    depth = scenario.scene.beacons.depth
    return depth is not None and depth[0] != depth[1]


def default_z(scenario: LoadedScenario, positions: ndarray) -> ndarray:
    """Return the default z, in metres, of a beacon at each of the (n, 3) `positions`.

    If the scenario gives a depth or a range of depths, the beacon goes as deep as that and the
    seabed allow. If it gives a height above the seabed, the beacon goes at that height, and z is
    NaN where the seabed is unknown.
    """
    scene, seabed_z = scenario.scene, np.full(len(positions), np.nan)
    if scene.seabed is not None:
        seabed_z = surface_at(scene.seabed, scene.frame.to_metres(positions))[:, 0]
    if (depth := scene.beacons.depth) is None:
        usual_z = seabed_z + scene.stand_height
    else:
        usual_z = np.fmax(seabed_z + scene.margins.clearance, -depth[1]).clip(max=-depth[0])
    # Adding 0.0 turns a negative zero into a plain zero.
    return np.array([round(z, METRE_DECIMALS) + 0.0 for z in usual_z.tolist()])


def check_near_region(scenario: LoadedScenario, layout: Layout) -> None:
    """Raise InputError if any beacon is more than `_MAX_DISTANCE` metres from the region.

    At such a distance the map coordinates are meaningless, and the saved layout could not be read.
    """
    for beacon, is_too_far in zip(layout, are_too_far(scenario, layout), strict=True):
        if is_too_far:
            x_heading, y_heading = scenario.sheet.headings
            raise InputError(
                f"{beacon.name} at {x_heading} = {beacon.x:.10g}, {y_heading} = {beacon.y:.10g} "
                f"is more than {_MAX_DISTANCE / 1000:,.0f} km from the region, which is too far. "
                "Check the digits, the signs and the scenario's coordinate system."
            )


def are_too_far(scenario: LoadedScenario, layout: Layout) -> ndarray:
    """Return an (n,) mask of the beacons that are over `_MAX_DISTANCE` metres from the region."""
    region = scenario.scene.region
    offsets = scenario.scene.frame.to_metres(layout_positions(layout)) - region.centre
    # The comparison is negated so that a NaN distance counts as too far.
    return ~(np.hypot(offsets[:, 0], offsets[:, 1]) <= _MAX_DISTANCE + region.radius)
