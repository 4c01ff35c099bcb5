"""The choice of a position for a new beacon, when the user has not pointed at one."""

import numpy as np
from numpy import ndarray

from placement._constraints.baselines import MinBaselines, Redundancy
from placement._constraints.catalogue import constraints_of
from placement._errors import InputError
from placement._planner.beacon_edits import new_beacon
from placement._planner.layout import Beacon, Layout, are_too_far, layout_positions, working
from placement._planner.scenario import LoadedScenario
from placement._problem.array import BeaconArray

# Positions are tried on a grid with this many points along each side of a view. The number is odd,
# so that the grid includes the middle, and small, because each point takes about a millisecond.
_GRID_POINTS = 21
# The grid stays this share of the view inside the view's edges, to leave room for the label.
_EDGE = 0.06


def free_position(
    scenario: LoadedScenario, layout: Layout, corners: ndarray
) -> tuple[float, float]:
    """Return an (x, y) at which a new beacon breaks no rule on where beacons may go.

    The position is as near as possible to the middle of the rectangle with the (2, 2) `corners`,
    which is the visible map. If that rectangle has no room, the whole site is tried.

    Raises:
        InputError: If no such position was found.
    """
    layout = working(layout)
    xy = scenario.sheet.unwrapped(layout_positions(layout))
    site, steps = scenario.view(xy), np.linspace(_EDGE, 1 - _EDGE, _GRID_POINTS)
    grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    grid = grid[np.linalg.norm(grid - 0.5, axis=1).argsort(kind="stable")]
    for lo, hi in (corners, (site.lo, site.hi)):
        # A position within one grid step of a beacon would hide that beacon on the map.
        is_clear = abs(grid[:, None] - (xy - lo) / (hi - lo)).max(axis=2) >= steps[1] - steps[0]
        for x, y in (lo + grid[is_clear.all(axis=1)] * (hi - lo)).round(scenario.decimals).tolist():
            is_too_far = are_too_far(scenario, (Beacon("", x, y, 0),)).any()
            if not is_too_far and _fits(scenario, (*layout, new_beacon(scenario, layout, x, y))):
                return x, y
    raise InputError(
        "The planner found no position at which another beacon meets the constraints. "
        "Double-click on the map to add a beacon where you choose."
    )


def _fits(scenario: LoadedScenario, layout: Layout) -> bool:
    """Tell whether the last beacon of `layout` meets the constraints on its position.

    The constraints on baselines are left out, because they take long to check, and the first few
    beacons of a layout cannot meet them anywhere.
    """
    scene, names = scenario.scene, tuple(beacon.name for beacon in layout)
    array = BeaconArray(scene, scene.frame.to_metres(layout_positions(layout)))
    return not any(
        len(layout) - 1 in involved
        for constraint in constraints_of(scene)
        if not isinstance(constraint, MinBaselines | Redundancy)
        for involved, _ in constraint.check(array, names)
    )
