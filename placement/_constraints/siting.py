"""Constraints on where on the map, and at what depth, each beacon may be."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._constraints.base import (
    Constraint,
    Limit,
    Names,
    Violations,
    Works,
    distance_verb,
    metres,
    violating_indices,
)
from placement._constraints.rules import Rules, add_penalty, fence_distance, with_fence
from placement._problem.array import BeaconArray
from placement._site.geometry.outline import Outline


@dataclass(frozen=True)
class Fence(Constraint):
    """The constraint that every beacon stays inside, or stays outside, a shape on the map.

    Attributes:
        outline: The allowed area, the keep-out zone or the obstacle.
        side: 1 if beacons must stay inside, and −1 if they must stay outside.
        key: The outline's name in the scenario, such as "beacons.area".
        top: The z of an obstacle's top. A fixed beacon at or above this z may be in the outline.
    """

    outline: Outline
    side: int
    key: str
    top: float = np.inf

    def impose(self, rules: Rules) -> Rules:
        return with_fence(rules, self.outline, self.side)

    def check(self, array: BeaconArray, names: Names) -> Violations:
        excess = self.side * self.outline.signed_distance(array.beacons[:, :2]) + array.drift
        is_over = array.beacons[:, 2] >= self.top
        # A new beacon must not be dropped on a structure, but a fixed one may be mounted on top.
        for i in violating_indices(np.where(is_over & array.is_fixed, 0, excess)):
            if self.side > 0:
                side = "outside"
            elif is_over[i]:
                side = "within the outline of"
            else:
                side = "inside"
            where = f"{side} {self.key}"
            yield [i], f"{names[i]} {distance_verb(array.drift[i])} {metres(excess[i])} {where}."

    def remedy(self, works: Works, far: float) -> str | None:
        if self.side < 0:
            return f"shrink {self.key}" if works(None) else None
        anywhere = replace(self, outline=Outline(self.outline.core.centroid, far))
        return f"enlarge or move {self.key}" if works(anywhere) else None


@inlined
def fence_penalty(
    rules: Rules, layout: ndarray, i: int, margin: float, weight: float, gradient: ndarray
) -> float:
    """Return the penalty for beacon `i` being outside its allowed area, or in a forbidden one.

    The areas are `rules.fences`. The penalty is the sum of the squared distances, in metres, by
    which the beacon could cross their edges when it drifts. The constraint is first tightened by
    `margin` metres. `weight` times the penalty's gradient is added to `gradient`, which is (n, 3)
    like `layout`.
    """
    squares = 0.0
    for k in range(1, len(rules.fences)):
        outside, ux, uy = fence_distance(rules, k, layout[i, 0], layout[i, 1])
        side = rules.fences[k].side
        excess = side * outside + rules.limits.drift + margin
        squares += add_penalty(gradient, i, weight, excess, side * ux, side * uy, 0.0)
    return squares


@dataclass(frozen=True)
class Depths(Constraint):
    """The constraint that every beacon's depth is between `shallowest` and `deepest`, in metres.

    No penalty is needed, because the search's variables cannot give a depth outside the range.
    """

    shallowest: float
    deepest: float
    key = "depth"

    def impose(self, rules: Rules) -> Rules:
        rules.limits["top"], rules.limits["bottom"] = 0.0 - self.shallowest, 0.0 - self.deepest
        return rules

    def check(self, array: BeaconArray, names: Names) -> Violations:
        depths, low, high = 0.0 - array.beacons[:, 2], self.shallowest, self.deepest
        allowed = f"{high:g}" if low == high else f"[{low:g}, {high:g}]"
        for i in violating_indices(np.maximum(low - depths, depths - high)):
            yield [i], f"{names[i]} is {metres(depths[i])} deep, but beacons.depth = {allowed}."


class Drift(Limit):
    """The distance that a movable beacon may drift or land from its planned position.

    This is not a constraint of its own, so it has no penalty and no check. It only tightens the
    other constraints. It is a `Limit` so that, if no layout is feasible, the advice can suggest
    less drift.
    """

    key = "drift"

    def check(self, array: BeaconArray, names: Names) -> Violations:
        return iter(())
