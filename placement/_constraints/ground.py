"""The constraint that the seabed under each beacon is known, under water and not too steep."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._constraints.base import (
    TOLERANCE,
    Constraint,
    Names,
    Violations,
    Works,
    bisect,
    metres,
    rounded,
)
from placement._constraints.rules import Rules, add_penalty
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene
from placement._site.terrain.seabed import interpolate, surface_at

# A beacon may be this many metres from beacons.height. The tolerance is wider than TOLERANCE,
# because seabed grids and depth sensors disagree by more than rounding error.
_HEIGHT_TOLERANCE = 0.05
_STALE_DEPTH_ADVICE = (
    " If you moved the beacon and kept its old depth, leave its depth blank. The beacon will then"
    " be placed at beacons.height above the seabed."
)


@dataclass(frozen=True)
class Ground(Constraint):
    """The constraint that each beacon is over suitable seabed, and at a valid height above it.

    The seabed must be known, under water, and no steeper than `beacons.max_slope`.
    """

    scene: Scene
    key = "seabed"

    def impose(self, rules: Rules) -> Rules:
        return rules._replace(bad_ground=self.scene.bad_ground)

    def faults(self, positions: ndarray) -> dict[str, ndarray]:
        """Test (n, 3) beacon positions against each of the rules about the seabed.

        Returns:
            For each rule, an (n,) mask of the positions that break it. The key is a phrase that
            completes the sentence "The beacon is ...".
        """
        assert self.scene.seabed
        seabed_z, *slopes = surface_at(self.scene.seabed, positions).T
        steepest, height = self.scene.beacons.max_slope or 90, self.scene.beacons.height
        above_seabed = positions[:, 2] - seabed_z
        faults = {
            "off the seabed grid, or where the grid has no data": np.isnan(seabed_z),
            "on land, or out of the water": (seabed_z >= 0) | (positions[:, 2] > TOLERANCE),
            "under the seabed": (seabed_z < 0) & (above_seabed < -TOLERANCE),
            f"on ground steeper than max_slope = {steepest:g}": (
                np.degrees(np.arctan(np.hypot(*slopes))) > steepest + 1e-6
            ),
        }
        if clearance := self.scene.margins.clearance:
            is_low = above_seabed < clearance - TOLERANCE
            faults[f"less than margins.clearance = {clearance:g} above the seabed"] = is_low
        if height is not None:
            is_wrong_height = abs(above_seabed - height) > _HEIGHT_TOLERANCE
            faults[f"not at height = {height:g} above the seabed"] = is_wrong_height
        return faults

    def check(self, array: BeaconArray, names: Names) -> Violations:
        assert self.scene.seabed
        faults = self.faults(array.beacons)
        depths, seabed_depths = (
            0.0 - array.beacons[:, 2],
            -surface_at(self.scene.seabed, array.beacons),
        )
        for i, (depth, seabed_depth) in enumerate(zip(depths, seabed_depths[:, 0], strict=True)):
            if fault := next((fault for fault in faults if faults[fault][i]), None):
                message = f"{names[i]} is {fault}."
                if seabed_depth > 0:  # The seabed is known here, and is under water.
                    message += (
                        f" The beacon is {metres(depth)} deep, and the seabed there is "
                        f"{metres(seabed_depth)} deep."
                    )
                    has_stand = self.scene.beacons.height is not None
                    if has_stand and "seabed" in fault and not self.scene.as_laid:
                        message += _STALE_DEPTH_ADVICE
                yield [i], message

    def remedy(self, works: Works, far: float) -> str | None:
        def works_with_slope(slope: float) -> bool:
            beacons = self.scene.beacons.replace(max_slope=slope)
            return works(Ground(self.scene.changed(beacons=beacons)))

        if self.scene.seabed_depth or not works(None):
            return None
        if (slope := self.scene.beacons.max_slope) and works_with_slope(90):
            least = rounded(bisect(works_with_slope, slope, 90), up=True)
            return f"raise max_slope from {slope:g} to at least {least:.10g}"
        return (
            "allow positions where site.bathymetry has data and the water is deep enough for the "
            "beacons' depth or height"
        )


@inlined
def ground_penalty(
    rules: Rules, layout: ndarray, i: int, margin: float, weight: float, gradient: ndarray
) -> float:
    """Return the penalty for beacon `i` being over seabed where no beacon is allowed.

    The penalty is the square of the approximate distance to allowed seabed, in metres, which is
    read from the grid `rules.bad_ground`. The constraint is first tightened by `margin` metres.
    `weight` times the penalty's gradient is added to `gradient`, which is (n, 3) like `layout`.
    """
    field, x, y = rules.bad_ground, layout[i, 0], layout[i, 1]
    if not field.z.size:
        return 0.0
    rows, columns = field.z.shape
    excess, ux, uy = interpolate(field, x, y)
    # Outside the field, the distance to its edge is added, which leads the beacon back.
    dx = x - min(max(x, field.x), field.x + (columns - 1) * field.dx)
    dy = y - min(max(y, field.y), field.y + (rows - 1) * field.dy)
    beyond = math.sqrt(dx * dx + dy * dy)
    ux, uy = dx / beyond if dx else ux, dy / beyond if dy else uy
    return add_penalty(gradient, i, weight, excess + beyond + margin, ux, uy, 0.0)
