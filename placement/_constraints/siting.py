"""Where on the map, and at what depth, each beacon may be."""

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
    broken,
    distance_verb,
    metres,
)
from placement._constraints.rules import Rules, edge_of, penalise, with_fence
from placement._problem.array import BeaconArray
from placement._site.geometry.outline import Outline


@dataclass(frozen=True)
class Fence(Constraint):
    """Stay inside an outline (`side` 1) or outside it (−1). An obstacle has the z of its `top`."""

    outline: Outline
    side: int
    key: str
    top: float = np.inf

    def impose(self, rules: Rules) -> Rules:
        return with_fence(rules, self.outline, self.side)

    def check(self, array: BeaconArray, names: Names) -> Violations:
        excess = self.side * self.outline.signed_distance(array.beacons[:, :2]) + array.drift
        is_over = array.beacons[:, 2] >= self.top
        # None is to be dropped on a structure, but one that is mounted on it does no harm.
        for i in broken(np.where(is_over & array.is_fixed, 0, excess)):
            side = (
                "outside" if self.side > 0 else "within the outline of" if is_over[i] else "inside"
            )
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
    squares = 0.0
    for k in range(1, len(rules.fences)):
        outside, ux, uy = edge_of(rules, k, layout[i, 0], layout[i, 1])
        side = rules.fences[k].side
        excess = side * outside + rules.limits.drift + margin
        squares += penalise(gradient, i, weight, excess, side * ux, side * uy, 0.0)
    return squares


@dataclass(frozen=True)
class Depths(Constraint):
    """It needs no penalty: the search's variables cannot leave the range."""

    shallowest: float
    deepest: float
    key = "depth"

    def impose(self, rules: Rules) -> Rules:
        rules.limits["top"], rules.limits["bottom"] = 0.0 - self.shallowest, 0.0 - self.deepest
        return rules

    def check(self, array: BeaconArray, names: Names) -> Violations:
        depths, low, high = 0.0 - array.beacons[:, 2], self.shallowest, self.deepest
        allowed = f"{high:g}" if low == high else f"[{low:g}, {high:g}]"
        for i in broken(np.maximum(low - depths, depths - high)):
            yield [i], f"{names[i]} is {metres(depths[i])} deep, but beacons.depth = {allowed}."


class Drift(Limit):
    """The watch circle has no penalty or check of its own: it tightens all the others."""

    key = "drift"

    def check(self, array: BeaconArray, names: Names) -> Violations:
        return iter(())
