"""Constraints on the baselines, which are the ranges between beacons that a calibration measures.

A pair of beacons either has a baseline or does not, so no gradient can lead to a new baseline.
Simulated annealing therefore adds a penalty for each missing baseline. The local search has a
penalty that only keeps the existing baselines within range.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._constraints.base import Constraint, Names, Violations
from placement._constraints.range_advice import baseline_range_text
from placement._constraints.rules import Rules, add_penalty, drifted_length
from placement._problem.array import BeaconArray
from placement._problem.box_in import with_box_in

# A motion of the beacons counts as unconstrained if it changes the baseline lengths by less than
# this fraction of its own size.
_FREE_MOTION = 1e-6
# A baseline with no redundancy counts as this fraction of a missing baseline. With a weight of 1,
# the search would be as willing to leave a beacon without baselines as to make them redundant.
LOW_REDUNDANCY_WEIGHT = 0.3


@dataclass(frozen=True)
class MinBaselines(Constraint):
    """The constraint that every beacon can range to at least `min_baselines` other beacons.

    Such a range is called a baseline, and is used to calibrate the beacons' coordinates. This class
    suggests no remedy if the constraint cannot be met. `_search/infeasibility.py` does that.
    """

    key = "min_baselines"
    binds_fixed = True

    def check(self, array: BeaconArray, names: Names) -> Violations:
        required, counts = (
            array.scene.min_baselines(len(names)),
            _guaranteed_baselines(array).sum(axis=1),
        )
        for i in np.flatnonzero(counts < required).tolist():
            noun = "baseline" if counts[i] == 1 else "baselines"
            message = f"{names[i]} has {counts[i]} {noun}, fewer than min_baselines = {required}."
            if array.scene.baseline_range:
                message += f" A baseline is limited to {baseline_range_text(array.scene)}."
            if array.drift.any():
                message += " A baseline counts only if it holds wherever the beacons land."
            yield [i], message


@dataclass(frozen=True)
class Redundancy(Constraint):
    """The constraint that other measurements check each range between two beacons well enough.

    Such a range is called a baseline. Its redundancy number, from 0 to 1, must be at least
    `margins.redundancy`. If the number is high, a blunder in the baseline shows in the residuals,
    and losing the baseline does little harm.
    """

    key = "redundancy"
    binds_fixed = True

    def check(self, array: BeaconArray, names: Names) -> Violations:
        required, numbers = array.scene.least_redundancy, least_redundancy(array)
        too_low = np.argwhere(np.triu(numbers < required))
        if len(too_low):
            i, j = too_low[numbers[tuple(too_low.T)].argmin()]
            subject = "1 baseline has" if len(too_low) == 1 else f"{len(too_low)} baselines have"
            message = (
                f"{subject} a redundancy number less than margins.redundancy = {required:g}. The "
                f"lowest number is {rounded_down(numbers[i, j]):g}, for the baseline between "
                f"{names[i]} and {names[j]}."
            )
            if numbers[i, j] != array.redundancy[i, j]:
                message += " That number counts only baselines that hold wherever the beacons land."
            yield np.unique(too_low).tolist(), message


def least_redundancy(array: BeaconArray) -> ndarray:
    """Return how well other measurements check each range between two beacons, allowing for drift.

    The measure is the range's redundancy number, from 0 to 1. It is computed twice: with all the
    planned ranges, and with only those that can still be measured wherever the beacons drift.

    Returns:
        The lower of the two numbers for each pair of beacons (n, n). It is NaN for a pair that
        measures no range.
    """
    return np.fmin.reduce([each.redundancy for each in array.planned_and_landed])


def rounded_down(redundancy: float) -> float:
    """Round a redundancy number down to three decimal places."""
    return math.floor(1000 * redundancy) / 1000


def baseline_range_limits(array: BeaconArray) -> ndarray:
    """List the pairs of beacons that a local search must keep within range of each other.

    These are the pairs in `array` that range to each other for calibration. A pair is left out if
    both beacons are fixed, or if its range has no limit.

    Returns:
        A (k, 4) array. Each row holds the higher beacon index, the lower beacon index, the range
        limit in metres, and the sum of the two beacons' drift radii in metres.
    """
    later, earlier = np.nonzero(np.tril(array.baselines))
    ranges, drift = array.baseline_range, array.drift
    limits = np.minimum(ranges[later], ranges[earlier])
    rows = np.column_stack([later, earlier, limits, drift[later] + drift[earlier]])
    return rows[~array.is_fixed[later] & (limits < np.inf)]


@inlined
def baseline_range_penalty(
    rules: Rules, layout: ndarray, margin: float, weight: float, gradient: ndarray
) -> float:
    """Return the penalty for pairs of beacons that are too far apart to range to each other.

    `rules.baseline_limits` lists the pairs and their range limits. Each limit is first shortened by
    `margin` metres. The penalty is the sum of the squared excess distances. `weight` times its
    gradient is added to `gradient`, which is (n, 3) like `layout`.
    """
    baseline_limits, squares = rules.baseline_limits, 0.0
    for k in range(len(baseline_limits)):
        i, j = int(baseline_limits[k, 0]), int(baseline_limits[k, 1])
        dx, dy = layout[i, 0] - layout[j, 0], layout[i, 1] - layout[j, 1]
        length, ux, uy, uz = drifted_length(
            dx, dy, layout[i, 2] - layout[j, 2], baseline_limits[k, 3]
        )
        squares += add_penalty(
            gradient, i, weight, length - baseline_limits[k, 2] + margin, ux, uy, uz
        )
        add_penalty(gradient, j, -weight, length - baseline_limits[k, 2] + margin, ux, uy, uz)
    return squares


def _guaranteed_baselines(array: BeaconArray) -> ndarray:
    """Return an (n, n) mask of the beacon pairs that can range to each other wherever they land."""
    return array.planned_and_landed[-1].baselines


def lacking_baselines(array: BeaconArray) -> int:
    """Count the ranges between beacons that the calibration requires but the layout lacks.

    Each beacon must range to `min_baselines` others. The result sums the beacons' shortfalls.
    """
    required = array.scene.min_baselines(len(array.beacons))
    return (
        int((required - _guaranteed_baselines(array).sum(axis=1)).clip(min=0).sum())
        if required
        else 0
    )


def network_shortfall(array: BeaconArray) -> float:
    """Measure how far a layout is from meeting the requirements on its calibration.

    The calibration uses baselines, which are ranges between two beacons. There are two
    requirements, and the result is 0 if both are met.

    Each beacon needs `min_baselines` baselines, and adds 1 for each that it lacks. Each baseline
    needs a redundancy number (how well other measurements check it) of `margins.redundancy`. A
    baseline below that adds its relative deficit times `LOW_REDUNDANCY_WEIGHT`.
    """
    if not (required := array.scene.least_redundancy):
        return lacking_baselines(array)
    deficit = np.nansum((1 - least_redundancy(with_box_in(array)) / required).clip(min=0)) / 2
    return lacking_baselines(array) + LOW_REDUNDANCY_WEIGHT * float(deficit)


def violated_network_keys(array: BeaconArray) -> list[str]:
    """Return the names of the calibration requirements that the layout `array` violates.

    "min_baselines" means that a beacon ranges to too few other beacons. "redundancy" means that
    such a range is too weakly checked by the other measurements.
    """
    required = array.scene.least_redundancy
    has_low_redundancy = bool(required and (least_redundancy(array) < required).any())
    keys = []
    if lacking_baselines(array):
        keys.append(MinBaselines.key)
    if has_low_redundancy:
        keys.append(Redundancy.key)
    return keys


def network_faults(array: BeaconArray) -> tuple[float, bool]:
    """Check whether the beacons of `array` can be calibrated well by ranging to each other.

    Returns:
        A number and a flag. The number is 0 if the calibration's requirements are met. It grows
        with each required range that is missing, or that other measurements check too weakly. The
        flag is true if the ranges leave the layout's horizontal shape undetermined. It is always
        false for a vehicle that dead-reckons. Without a calibration, the result is (0, False).
    """
    if not array.scene.calibration:
        return 0, False
    is_loose = (
        array.accuracy.is_pointwise
        and loose_beacons(array.beacons, _guaranteed_baselines(array)).any()
    )
    return network_shortfall(array), bool(is_loose)


def loose_beacons(beacons: ndarray, baselines: ndarray) -> ndarray:
    """Find the beacons whose positions relative to the rest are not fixed by ranges between them.

    Those ranges are called baselines. A group of beacons is rigid if the baselines determine its
    horizontal shape. The beacons outside the largest rigid group are the ones reported.

    The whole layout is rigid if its rigidity matrix has rank 2n − 3. Otherwise a random motion is
    taken from that matrix's null space. Beacons whose distances from each other do not change under
    that motion form a rigid group.

    Args:
        beacons: The (n, 3) positions, in metres.
        baselines: An (n, n) symmetric mask of the pairs that have a baseline.

    Returns:
        An (n,) mask that is true for each beacon outside the largest rigid group.
    """
    count, (first, second) = len(beacons), np.nonzero(np.triu(baselines))
    offsets = beacons[:, None, :2] - beacons[:, :2]
    directions = offsets / (np.linalg.norm(offsets, axis=2, keepdims=True) + 1e-30)
    # Build RᵀR instead of R, because its size does not grow with the number of baselines.
    rigidity = np.zeros((count, 2, count, 2))
    outer = baselines[..., None, None] * directions[..., None] * directions[..., None, :]
    rigidity -= outer.transpose(0, 2, 1, 3)
    rigidity[range(count), :, range(count)] = outer.sum(axis=1)
    stiffness, modes = np.linalg.eigh(rigidity.reshape(2 * count, -1))
    free_modes = modes[:, stiffness < _FREE_MOTION**2]
    if free_modes.shape[1] <= 3:  # Two translations and a rotation are always free.
        return np.zeros(count, bool)
    motion = (free_modes @ np.random.default_rng(0).normal(size=free_modes.shape[1])).reshape(
        count, 2
    )
    keeps_distance = abs((directions * (motion[:, None] - motion)).sum(axis=2)) < _FREE_MOTION
    parts = np.unique(keeps_distance[first] & keeps_distance[second], axis=0)
    loose = ~parts[parts.sum(axis=1).argmax()] if len(parts) else np.ones(count, bool)
    # Beacons in a straight line keep their distances to first order, yet the line can bend.
    return loose if loose.any() else ~loose
