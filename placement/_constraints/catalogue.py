"""Listing the constraints of a scene, and checking a layout against all of them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from placement._constraints.base import Constraint, Names
from placement._constraints.baselines import MinBaselines, Redundancy
from placement._constraints.ground import Ground
from placement._constraints.ranges import MaxRange, MinRange
from placement._constraints.siting import Depths, Drift, Fence
from placement._constraints.spacing import MaxSeparation, MinSeparation
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene


def constraints_of(scene: Scene) -> tuple[Constraint, ...]:
    """Build the constraints that a layout must meet in `scene`."""
    beacons, ranging = scene.beacons, scene.ranging
    constraints: list[Constraint] = []
    if beacons.depth:
        constraints.append(Depths(*beacons.depth))
    # MaxRange is added even if the scenario sets no max_range, because a table of beacons may give
    # a beacon a range of its own.
    if not scene.range_limits_hearing:
        regions = (scene.region, *(zone.region for zone in scene.zones))
        constraints.append(MaxRange(scene.range_limit, regions, scene.range_share, scene.sonar))
    optional_limits = (
        MinRange(ranging.min_range, scene.region),
        MinSeparation(beacons.min_separation),
        MaxSeparation(beacons.max_separation or 0),
        Drift(beacons.drift),
    )
    constraints += [limit for limit in optional_limits if limit.value]
    for k, zone in enumerate(scene.keep_out):
        constraints.append(Fence(zone, -1, f"beacons.keep_out[{k}]"))
    deepest = np.inf if beacons.depth is None else beacons.depth[1]
    for k, obstacle in enumerate(scene.obstacles):
        if -obstacle.top <= deepest:  # An obstacle below every allowed depth is not in the way.
            constraints.append(Fence(obstacle.outline, -1, f"site.obstacles[{k}]", obstacle.top))
    if scene.area:
        constraints.append(Fence(scene.area, 1, "beacons.area"))
    if scene.seabed:
        constraints.append(Ground(scene))
    if scene.calibration:
        constraints.append(MinBaselines())
    if scene.least_redundancy:
        constraints.append(Redundancy())
    return tuple(constraints)


class Breaches(NamedTuple):
    """The result of checking a layout against its constraints.

    Attributes:
        violations: A message for each violation.
        keys: For each violation, the name of the constraint.
        excused: Messages about beacons that are already in place but are not where the scenario
            would allow or expect them. These messages are warnings, not violations.
        involved: For each violation, the indices of the beacons involved.
    """

    violations: list[str]
    keys: list[str]
    excused: list[str]
    involved: list[list[int]]


def find_breaches(array: BeaconArray, names: Names, constraints: Iterable[Constraint]) -> Breaches:
    """Check a layout against `constraints`, and check that it includes the scene's fixed beacons.

    Beacons that are already in place cannot be moved. These are the fixed beacons, or all of them
    if the layout is assessed as laid. If only such beacons break a constraint on where beacons may
    be put, the result is a warning and not a violation.

    Args:
        array: The layout to check, in its scene.
        names: The name of each beacon, for the messages.
        constraints: The constraints to check.
    """
    scene, breaches = array.scene, Breaches([], [], [], [])
    present = scene.find_fixed(array.beacons)
    for name in (name for k, name in enumerate(scene.fixed_names) if k not in present):
        if scene.as_laid:
            breaches.excused.append(
                f"No beacon lies at the position that the scenario gives the fixed beacon {name}."
            )
        else:
            breaches.violations.append(
                f"The fixed beacon {name} is not in the layout. Add it to the layout."
            )
            breaches.keys.append("fixed")
            breaches.involved.append([])
    for constraint in constraints:
        for involved, sentence in constraint.check(array, names):
            if constraint.binds_fixed or not (scene.as_laid or array.is_fixed[involved].all()):
                breaches.violations.append(sentence)
                breaches.keys.append(constraint.key)
                breaches.involved.append(involved)
            elif scene.as_laid:
                breaches.excused.append(sentence)
            else:
                breaches.excused.append(f"{sentence} Fixed beacons are kept where they are.")
    return breaches
