"""The seabed under each beacon: known, under water, and not too steep."""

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
from placement._constraints.rules import Rules, penalise
from placement._problem.array import BeaconArray
from placement._problem.scene import Scene
from placement._site.terrain.seabed import interpolate, surface_at

_HEIGHT_TOLERANCE = 0.05  # metres: charts and depth sensors disagree by more than rounding does
_RESEAT = (
    " If you moved it and kept its old depth, re-seat it: leave its depth blank, or delete the"
    " depth column, and it will stand at beacons.height."
)


@dataclass(frozen=True)
class Ground(Constraint):
    scene: Scene
    key = "seabed"

    def impose(self, rules: Rules) -> Rules:
        return rules._replace(bad_ground=self.scene.bad_ground)

    def faults(self, sites: ndarray) -> dict[str, ndarray]:
        """For each rule about the ground, which sites break it."""
        assert self.scene.seabed
        floor, *slopes = surface_at(self.scene.seabed, sites).T
        steepest, height = self.scene.beacons.max_slope or 90, self.scene.beacons.height
        above = sites[:, 2] - floor
        faults = {
            "off the seabed grid, or where it has no data": np.isnan(floor),
            "on land, or out of the water": (floor >= 0) | (sites[:, 2] > TOLERANCE),
            "under the seabed": (floor < 0) & (above < -TOLERANCE),
            f"on ground steeper than max_slope = {steepest:g}": (
                np.degrees(np.arctan(np.hypot(*slopes))) > steepest + 1e-6
            ),
        }
        if clearance := self.scene.margins.clearance:
            is_low = above < clearance - TOLERANCE
            faults[f"less than margins.clearance = {clearance:g} above the seabed"] = is_low
        if height is not None:
            is_off = abs(above - height) > _HEIGHT_TOLERANCE
            faults[f"not at height = {height:g} above the seabed"] = is_off
        return faults

    def check(self, array: BeaconArray, names: Names) -> Violations:
        assert self.scene.seabed
        faults = self.faults(array.beacons)
        depths, floors = 0.0 - array.beacons[:, 2], -surface_at(self.scene.seabed, array.beacons)
        for i, (depth, floor) in enumerate(zip(depths, floors[:, 0], strict=True)):
            if fault := next((fault for fault in faults if faults[fault][i]), None):
                more = f" It is {metres(depth)} deep, and the seabed {metres(floor)}."
                if (
                    self.scene.beacons.height is not None
                    and "seabed" in fault
                    and not self.scene.as_laid
                ):
                    more += _RESEAT
                yield [i], f"{names[i]} is {fault}.{more if floor > 0 else ''}"

    def remedy(self, works: Works, far: float) -> str | None:
        def works_on(slope: float) -> bool:
            beacons = self.scene.beacons.replace(max_slope=slope)
            return works(Ground(self.scene.changed(beacons=beacons)))

        if self.scene.seabed_depth or not works(None):
            return None
        if (slope := self.scene.beacons.max_slope) and works_on(90):
            least = rounded(bisect(works_on, slope, 90), up=True)
            return f"raise max_slope from {slope:g} to at least {least:.10g}"
        return (
            "allow sites where site.bathymetry has data, and water deep enough for the beacons' "
            "depth or height"
        )


@inlined
def ground_penalty(
    rules: Rules, layout: ndarray, i: int, margin: float, weight: float, gradient: ndarray
) -> float:
    field, x, y = rules.bad_ground, layout[i, 0], layout[i, 1]
    if not field.z.size:
        return 0.0
    rows, columns = field.z.shape
    excess, ux, uy = interpolate(field, x, y)
    dx = x - min(max(x, field.x), field.x + (columns - 1) * field.dx)
    dy = y - min(max(y, field.y), field.y + (rows - 1) * field.dy)
    beyond = math.sqrt(dx * dx + dy * dy)
    ux, uy = dx / beyond if dx else ux, dy / beyond if dy else uy
    return penalise(gradient, i, weight, excess + beyond + margin, ux, uy, 0.0)
