"""Which constraints a scene has, and all that a layout breaks of them."""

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
    beacons, ranging = scene.beacons, scene.ranging
    limits = (
        MaxRange(
            scene.range_limit,
            (scene.region, *(zone.region for zone in scene.zones)),
            scene.range_share,
        ),
        MinRange(ranging.min_range, scene.region),
        MinSeparation(beacons.min_separation),
        MaxSeparation(beacons.max_separation or 0),
        Drift(beacons.drift),
    )
    found: list[Constraint] = [Depths(*beacons.depth)] if beacons.depth else []
    # With no max_range of the scenario's, a beacon's table may still give it one.
    found += [limits[0]] if not scene.range_limits_hearing else []
    found += [limit for limit in limits[1:] if limit.value]
    found += [Fence(zone, -1, f"beacons.keep_out[{k}]") for k, zone in enumerate(scene.keep_out)]
    deepest = np.inf if beacons.depth is None else beacons.depth[1]
    solid = [(k, each) for k, each in enumerate(scene.obstacles) if -each.top <= deepest]
    found += [Fence(each.outline, -1, f"site.obstacles[{k}]", each.top) for k, each in solid]
    found += [Fence(scene.area, 1, "beacons.area")] if scene.area else []
    found += [Ground(scene)] if scene.seabed else []
    found += [MinBaselines()] if scene.calibration else []
    found += [Redundancy()] if scene.least_redundancy else []
    return tuple(found)


class Breaches(NamedTuple):
    """The rules that a layout breaks."""

    violations: list[str]  # as sentences
    keys: list[str]  # the names of those rules
    excused: list[str]  # siting rules that only beacons already in place break
    involved: list[list[int]]  # for each violation, the rows of its beacons


def find_breaches(array: BeaconArray, names: Names, constraints: Iterable[Constraint]) -> Breaches:
    scene, found = array.scene, Breaches([], [], [], [])
    present = scene.find_fixed(array.beacons)
    for name in (name for k, name in enumerate(scene.fixed_names) if k not in present):
        if scene.as_laid:
            found.excused.append(f"No beacon lies where the scenario fixes {name}.")
        else:
            found.violations.append(f"The fixed beacon {name} is not in the layout. Add it.")
            found.keys.append("fixed")
            found.involved.append([])
    for constraint in constraints:
        for involved, sentence in constraint.check(array, names):
            if constraint.binds_fixed or not (scene.as_laid or array.is_fixed[involved].all()):
                found.violations.append(sentence)
                found.keys.append(constraint.key)
                found.involved.append(involved)
            else:
                found.excused.append(
                    sentence + " Fixed beacons are kept as they are." * (not scene.as_laid)
                )
    return found
