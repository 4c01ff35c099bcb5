"""Constraints on the least and the greatest distance between two beacons."""

import math
from typing import Any

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._constraints.base import Limit, Names, Violations, metres, violating_indices
from placement._constraints.rules import Rules, add_penalty, drifted_length
from placement._problem.array import BeaconArray


class Separation(Limit):
    """A limit on the distance between every pair of beacons, allowing for their drift."""

    def check(self, array: BeaconArray, names: Names) -> Violations:
        sign, comparison = (1, "more") if self.is_ceiling else (-1, "less")
        drift = array.drift
        first, second, distances = separations(array.beacons, sign * drift)
        excess = sign * (distances - self.value)
        for k in np.argsort(-excess)[: len(violating_indices(excess))]:
            i, j = first[k], second[k]
            verb = "can drift to" if drift[i] + drift[j] else "are"
            pair = f"{names[i]} and {names[j]} {verb}"
            limit = f"{self.key} = {self.value:g}"
            yield [i, j], f"{pair} {metres(distances[k])} apart, {comparison} than {limit}."


class MinSeparation(Separation):
    """The constraint that no two beacons are nearer to each other than `min_separation`."""

    key = "min_separation"


class MaxSeparation(Separation):
    """The constraint that no two beacons are farther apart than `max_separation`."""

    key = "max_separation"


def separations(beacons: ndarray, outward: ndarray) -> tuple[ndarray, ndarray, ndarray]:
    """Compute the distance between every pair of beacons, allowing for drift.

    Args:
        beacons: The (n, 3) positions, in metres.
        outward: For each beacon, the metres that it moves horizontally away from the other beacon
            of a pair. A negative value moves it towards the other beacon.

    Returns:
        Three arrays with an entry for each pair: the first index, the second index, the distance.
    """
    first, second = np.triu_indices(len(beacons), 1)
    dx, dy, dz = (beacons[first] - beacons[second]).T
    horizontal = (np.hypot(dx, dy) + outward[first] + outward[second]).clip(min=0)
    return first, second, np.hypot(horizontal, dz)


@inlined
def separation_penalty(
    rules: Rules, layout: ndarray, i: int, margin: float, weight: float, gradient: ndarray
) -> float:
    """Return the penalty for beacon `i` being too near to, or too far from, the beacons before it.

    The penalty is the sum of the squared violations, in metres, of `min_separation` and
    `max_separation`. Only beacons with a lower index are paired with `i`, so no pair counts twice.
    The constraint is first tightened by `margin` metres. `weight` times the penalty's gradient is
    added to `gradient`, which is (n, 3) like `layout`.
    """
    limits, x, y, z, squares = rules.limits, layout[i, 0], layout[i, 1], layout[i, 2], 0.0
    if limits.min_separation > 0 or limits.max_separation < math.inf:
        for j in range(i):
            dx, dy, dz = x - layout[j, 0], y - layout[j, 1], z - layout[j, 2]
            if dx == 0 and dy == 0:  # Beacons at the same x and y need a direction to separate in.
                dx, dy = 1e-9 * math.cos(i + j), 1e-9 * math.sin(i + j)
            excess, ux, uy, uz = separation_excess(limits, j, dx, dy, dz, margin)
            squares += add_penalty(gradient, i, weight, excess, ux, uy, uz)
            add_penalty(gradient, j, -weight, excess, ux, uy, uz)
    return squares


@inlined
def separation_excess(
    limits: Any, other: int, dx: float, dy: float, dz: float, margin: float
) -> tuple[float, float, float, float]:
    """Measure how far a free beacon breaks a separation limit with one other beacon.

    Args:
        limits: One record of dtype `LIMITS`.
        other: The index of the other beacon, which tells whether that beacon drifts too.
        dx: The free beacon's x minus the other beacon's x, in metres.
        dy: The same difference in y.
        dz: The same difference in z.
        margin: The metres by which both limits are tightened.

    Returns:
        The violation in metres, or 0 if there is none, followed by the violation's derivatives with
        respect to `dx`, `dy` and `dz`.
    """
    drift = limits.drift * (1 if other < limits.laid else 2)
    square = dx * dx + dy * dy + dz * dz
    if limits.min_separation > 0 and square < (limits.min_separation + margin + drift) ** 2:
        distance, ux, uy, uz = drifted_length(dx, dy, dz, -drift)
        excess = limits.min_separation + margin - distance
        horizontal = math.sqrt(dx * dx + dy * dy) + 1e-30
        # Where the watch circles overlap, the least distance has no horizontal gradient. Adding the
        # overlap to the violation gives a gradient that separates the beacons.
        if excess > 0 and horizontal < drift:
            return excess + drift - horizontal, -dx / horizontal, -dy / horizontal, -uz
        if excess > 0:
            return excess, -ux, -uy, -uz
    if square > max(limits.max_separation - margin - drift, 0.0) ** 2:
        distance, ux, uy, uz = drifted_length(dx, dy, dz, drift)
        return max(distance - limits.max_separation + margin, 0.0), ux, uy, uz
    return 0.0, 0.0, 0.0, 0.0
