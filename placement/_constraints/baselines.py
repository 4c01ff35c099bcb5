"""The baselines that a calibration needs.

Whether a pair has one is all or nothing, so no gradient can make one: annealing prices each that
is lacking. A descent's penalty keeps those that there are within range.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._constraints.base import Constraint, Names, Violations
from placement._constraints.rules import Rules, penalise, span
from placement._problem.array import BeaconArray
from placement._problem.box_in import with_box_in

# A motion that changes no baseline by more than this share of itself is free.
_FREE_MOTION = 1e-6
# An unchecked baseline counts as this share of a lacking one. At 1, a search would as soon strand a
# beacon as check its baselines.
LOW_REDUNDANCY_WEIGHT = 0.3


@dataclass(frozen=True)
class MinBaselines(Constraint):
    """Its remedy takes whole searches to find: see `_search/infeasibility.py`."""

    key = "min_baselines"
    binds_fixed = True

    def check(self, array: BeaconArray, names: Names) -> Violations:
        least, counts = array.scene.min_baselines(len(names)), _sure(array).sum(axis=1)
        sure = " that hold wherever the beacons land" * bool(array.drift.any())
        for i in np.flatnonzero(counts < least).tolist():
            has = f"{names[i]} has {counts[i]} baseline(s){sure}"
            yield [i], f"{has}, fewer than min_baselines = {least}."


@dataclass(frozen=True)
class Redundancy(Constraint):
    """The others check every baseline, so that a blunder in it shows, and its loss does little."""

    key = "redundancy"
    binds_fixed = True

    def check(self, array: BeaconArray, names: Names) -> Violations:
        least, numbers = array.scene.least_redundancy, least_redundancy(array)
        thin = np.argwhere(np.triu(numbers < least))
        if len(thin):
            i, j = thin[numbers[tuple(thin.T)].argmin()]
            landed = " once the beacons land" * bool(numbers[i, j] != array.redundancy[i, j])
            yield (
                np.unique(thin).tolist(),
                f"{len(thin)} baseline(s) have less than margins.redundancy = {least:g}. The "
                f"least is {rounded_down(numbers[i, j]):g}, between {names[i]} and "
                f"{names[j]}{landed}.",
            )


def least_redundancy(array: BeaconArray) -> ndarray:
    """(n, n): each baseline's redundancy number, or what drift may leave of it; else NaN."""
    return np.fmin.reduce([each.redundancy for each in array.planned_and_landed])


def rounded_down(redundancy: float) -> float:
    return math.floor(1000 * redundancy) / 1000


def baseline_range_limits(array: BeaconArray) -> ndarray:
    """For each baseline: its later beacon, its earlier one, its range limit and their drift."""
    later, earlier = np.nonzero(np.tril(array.baselines))
    ranges, drift = array.max_range, array.drift
    limits = np.minimum(ranges[later], ranges[earlier])
    rows = np.column_stack([later, earlier, limits, drift[later] + drift[earlier]])
    return rows[~array.is_fixed[later] & (limits < np.inf)]


@inlined
def baseline_range_penalty(
    rules: Rules, layout: ndarray, margin: float, weight: float, gradient: ndarray
) -> float:
    baseline_limits, squares = rules.baseline_limits, 0.0
    for k in range(len(baseline_limits)):
        i, j = int(baseline_limits[k, 0]), int(baseline_limits[k, 1])
        dx, dy = layout[i, 0] - layout[j, 0], layout[i, 1] - layout[j, 1]
        length, ux, uy, uz = span(dx, dy, layout[i, 2] - layout[j, 2], baseline_limits[k, 3])
        squares += penalise(
            gradient, i, weight, length - baseline_limits[k, 2] + margin, ux, uy, uz
        )
        penalise(gradient, j, -weight, length - baseline_limits[k, 2] + margin, ux, uy, uz)
    return squares


def _sure(array: BeaconArray) -> ndarray:
    return array.planned_and_landed[-1].baselines


def lacking_baselines(array: BeaconArray) -> int:
    least = array.scene.min_baselines(len(array.beacons))
    return int((least - _sure(array).sum(axis=1)).clip(min=0).sum()) if least else 0


def network_shortfall(array: BeaconArray) -> float:
    """The baselines that a calibration lacks, with a part of one for each short of redundancy."""
    if not (least := array.scene.least_redundancy):
        return lacking_baselines(array)
    thin = np.nansum((1 - least_redundancy(with_box_in(array)) / least).clip(min=0)) / 2
    return lacking_baselines(array) + LOW_REDUNDANCY_WEIGHT * float(thin)


def network_misses(array: BeaconArray) -> list[str]:
    """The keys of the constraints behind that shortfall."""
    least = array.scene.least_redundancy
    is_thin = bool(least and (least_redundancy(array) < least).any())
    return [MinBaselines.key] * bool(lacking_baselines(array)) + [Redundancy.key] * is_thin


def network_faults(array: BeaconArray) -> tuple[float, bool]:
    """A calibration's shortfall, and whether it leaves the array's shape unfixed."""
    if not array.scene.calibration:
        return 0, False
    is_loose = array.accuracy.is_pointwise and loose_beacons(array.beacons, _sure(array)).any()
    return network_shortfall(array), bool(is_loose)


def loose_beacons(beacons: ndarray, baselines: ndarray) -> ndarray:
    """(n,) whether each lies outside the largest part whose shape in plan the baselines fix.

    None does if the rigidity matrix has rank 2n − 3. Otherwise its null space holds motions that
    bend the array, and a rigid part is one in which they change no distance.
    """
    count, (first, second) = len(beacons), np.nonzero(np.triu(baselines))
    offsets = beacons[:, None, :2] - beacons[:, :2]
    units = offsets / (np.linalg.norm(offsets, axis=2, keepdims=True) + 1e-30)
    rigidity = np.zeros((count, 2, count, 2))  # RᵀR, which is small however many the baselines
    outer = baselines[..., None, None] * units[..., None] * units[..., None, :]
    rigidity -= outer.transpose(0, 2, 1, 3)
    rigidity[range(count), :, range(count)] = outer.sum(axis=1)
    stiffness, modes = np.linalg.eigh(rigidity.reshape(2 * count, -1))
    free = modes[:, stiffness < _FREE_MOTION**2]
    if free.shape[1] <= 3:
        return np.zeros(count, bool)
    motion = (free @ np.random.default_rng(0).normal(size=free.shape[1])).reshape(count, 2)
    keeps_distance = abs((units * (motion[:, None] - motion)).sum(axis=2)) < _FREE_MOTION
    parts = np.unique(keeps_distance[first] & keeps_distance[second], axis=0)
    loose = ~parts[parts.sum(axis=1).argmax()] if len(parts) else np.ones(count, bool)
    return loose if loose.any() else ~loose  # Beacons in a line all bend with it.
