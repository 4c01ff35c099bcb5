"""The sound paths that stay in range and clear when beacons land off their planned positions.

Clearance cannot be tested at every possible landing position. So each beacon is moved east, north,
west and south in turn, and a path counts only if it is clear every time.
"""

import math

import numpy as np
from numpy import ndarray

from placement._compiled import compiled
from placement._model.block import as_compiled
from placement._problem.scene import Scene

# Paths to the vehicle are tested with each beacon moved by this share of its drift. A beacon
# that lands farther out loses only a thin strip of its coverage. A baseline is either measured or
# lost entirely, so baselines are tested at the full drift.
TESTED_DRIFT_SHARE = 0.8
_COMPASS = np.array([[1.0, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])


def links(scene: Scene, beacons: ndarray, drift: ndarray, points: ndarray, reach: float) -> ndarray:
    """Trace the sound paths from beacons to points, allowing for beacons that land off target.

    Each beacon is tested at its planned position, and also moved east, north, west and south. Each
    move is the fraction `TESTED_DRIFT_SHARE` of its `drift`. A path must be clear in all five
    tests.

    Args:
        scene: The problem's geometry and settings.
        beacons: The planned positions (n, 3), in metres.
        drift: The distance (n,) in metres that each beacon may land from its planned position.
        points: The vehicle's positions (p, 3).
        reach: The longest range that is heard from a planned position, in metres.

    Returns:
        An (n, p) array of the metres by which refraction makes each beacon seem higher from each
        point. An entry is NaN if the path is out of range, or is blocked in any test.
    """
    found = scene.links(scene.path_origins(beacons), points, reach)
    if drift.any() and scene.paths:
        for direction in _COMPASS:
            landed = scene.landed(beacons, TESTED_DRIFT_SHARE * drift[:, None] * direction)
            moved = scene.paths.links(landed, points, np.inf, wanted=~np.isnan(found))
            found[np.isnan(moved)] = np.nan
    return found


def in_range(beacons: ndarray, drift: ndarray, max_range: ndarray) -> ndarray:
    """Return a mask (n, n) of the pairs of beacons that stay in range wherever they land.

    Args:
        beacons: The planned positions (n, 3), in metres.
        drift: The distance (n,) in metres that each beacon may land from its planned position.
        max_range: Each beacon's range (n,) in metres. A pair must be within both beacons' ranges.
    """
    found = np.zeros((len(beacons), len(beacons)), bool)
    _mark_in_range(as_compiled(beacons), as_compiled(drift), as_compiled(max_range), found)
    return found


@compiled
def _mark_in_range(beacons: ndarray, drift: ndarray, max_range: ndarray, found: ndarray) -> None:
    """Fill the mask `found` (n, n) with the pairs of beacons that stay in range of each other.

    The test moves the two beacons of a pair directly apart, each horizontally by its `drift` in
    metres. Their distance must then be within the `max_range` of both.
    """
    for i in range(len(beacons)):
        for j in range(i):
            dx, dy = beacons[i, 0] - beacons[j, 0], beacons[i, 1] - beacons[j, 1]
            horizontal = math.sqrt(dx * dx + dy * dy) + drift[i] + drift[j]
            square = horizontal * horizontal + (beacons[i, 2] - beacons[j, 2]) ** 2
            found[i, j] = found[j, i] = square <= min(max_range[i], max_range[j]) ** 2


def clear_between(scene: Scene, beacons: ndarray, drift: ndarray, pairs: ndarray) -> ndarray:
    """Find the `pairs` of beacons whose sound path stays clear even if they land off target.

    The result is an (n, n) mask. Each path is tested first at the planned positions. One beacon is
    then moved by its full `drift` to the east, north, west and south in turn. For each of those
    moves, the other beacon is moved the same way, and then the opposite way.

    Args:
        scene: The problem's geometry and settings.
        beacons: The planned positions (n, 3), in metres.
        drift: The distance (n,) in metres that each beacon may land from its planned position.
        pairs: A symmetric mask (n, n) of the pairs to test.
    """
    if not scene.paths:
        return pairs
    ends = scene.path_origins(beacons)
    clear = np.isfinite(scene.paths.links(ends, ends, np.inf, wanted=np.triu(pairs)))
    landed = [
        scene.landed(beacons, drift[:, None] * direction) for direction in _COMPASS if drift.any()
    ]
    for turn in (0, 2):  # Two quarter turns move the second end in the opposite direction.
        for first, second in zip(landed, landed[turn:] + landed[:turn], strict=True):
            clear = np.isfinite(scene.paths.links(first, second, np.inf, wanted=clear))
    return clear | clear.T
