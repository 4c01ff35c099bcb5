"""Constraints on the greatest and the least distance between a beacon and the region."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._constraints.base import (
    Limit,
    Names,
    Violations,
    distance_verb,
    metres,
    violating_indices,
)
from placement._constraints.range_advice import more_level_advice, range_text
from placement._constraints.rules import Rules, add_penalty, drifted_length, fence_distance
from placement._problem.array import BeaconArray
from placement._problem.sonar import Sonar
from placement._site.geometry.region import Drape, Region, Track
from placement._site.terrain.seabed import interpolate

# The points of a track are grouped by this many, so that the search for the nearest point can skip
# a whole group whose bounding sphere is too far away.
_GROUP_SIZE = 256


@dataclass(frozen=True)
class MaxRange(Limit):
    """The constraint that every beacon is within range of the whole region and of every zone."""

    regions: tuple[Region, ...]
    share: float  # the fraction of max_range that is left after margins.range
    sonar: Sonar | None = None  # the sonar equation that gave the range, if there is one
    key = "max_range"
    binds_fixed = True

    def impose(self, rules: Rules) -> Rules:
        extremes = np.vstack([region.extremes for region in self.regions])
        rules.limits[self.key] = self.share * self.value
        return rules._replace(extremes=np.ascontiguousarray(extremes))

    def check(self, array: BeaconArray, names: Names) -> Violations:
        farthest = np.max([each.farthest(array.beacons, array.drift) for each in self.regions], 0)
        for i in violating_indices(farthest - array.max_range):
            where = f"{distance_verb(array.drift[i])} {metres(farthest[i])} from the farthest part"
            limit = range_text(array.scene, array.hardware["max_range"][i])
            caveat = f"The reported accuracy treats {names[i]} as if it were in range."
            yield [i], f"{names[i]} {where} of the region, beyond {limit}. {caveat}"

    def advice(self, relaxed: Limit) -> str:
        if self.sonar is None:
            return super().advice(relaxed)
        return more_level_advice(self.sonar, relaxed.value)


@inlined
def max_range_penalty(
    rules: Rules, layout: ndarray, i: int, margin: float, weight: float, gradient: ndarray
) -> float:
    """Return the penalty for beacon `i` being out of range of any part of the region.

    `rules.extremes` lists the outermost parts of the region. The penalty sums the squares of the
    distances, in metres, by which they are out of range. The range is first shortened by `margin`
    metres. `weight` times the penalty's gradient is added to `gradient`, which is (n, 3) like
    `layout`.
    """
    limits, x, y, z, squares = rules.limits, layout[i, 0], layout[i, 1], layout[i, 2], 0.0
    if limits.max_range < math.inf:
        for k in range(len(rules.extremes)):
            disc = rules.extremes[k]
            distance, ux, uy, uz = drifted_length(
                x - disc[0], y - disc[1], z - disc[2], disc[3] + limits.drift
            )
            squares += add_penalty(
                gradient, i, weight, distance - limits.max_range + margin, ux, uy, uz
            )
    return squares


@dataclass(frozen=True)
class MinRange(Limit):
    """The constraint that every beacon is at least `min_range` from every part of the region."""

    region: Region
    key = "min_range"

    def impose(self, rules: Rules) -> Rules:
        cloud = self.region.cloud if isinstance(self.region, Drape) else self.region
        if isinstance(cloud, Track):
            track, firsts = cloud.in_order, np.arange(0, len(cloud.points), _GROUP_SIZE)
            lo, hi = np.minimum.reduceat(track, firsts), np.maximum.reduceat(track, firsts)
            runs = np.column_stack([(lo + hi) / 2, np.linalg.norm(hi - lo, axis=1) / 2])
            rules = rules._replace(track=track, track_runs=runs)
        return super().impose(rules)

    def check(self, array: BeaconArray, names: Names) -> Violations:
        nearest = self.region.nearest(array.beacons, array.drift)
        for i in violating_indices(self.value - nearest):
            gap = f"{distance_verb(array.drift[i])} {metres(nearest[i])}"
            yield [i], f"{names[i]} {gap} from the region, less than min_range = {self.value:g}."


@inlined
def min_range_penalty(
    rules: Rules, layout: ndarray, i: int, margin: float, weight: float, gradient: ndarray
) -> float:
    """Return the penalty for beacon `i` being nearer to the region than `min_range`.

    The penalty is the square of the shortfall in metres, after `margin` metres are added to
    `min_range`. It is larger if the beacon is, or could drift, directly above or below the region,
    so that the gradient leads away sideways. `weight` times the penalty's gradient is added to
    `gradient`, which is (n, 3) like `layout`.
    """
    limits, x, y, z = rules.limits, layout[i, 0], layout[i, 1], layout[i, 2]
    if not limits.min_range:
        return 0.0
    required = limits.min_range + margin
    square, outside, ux, uy, dz = math.inf, 0.0, 0.0, 0.0, 0.0
    if limits.draped or not len(rules.track):
        outside, ux, uy = fence_distance(rules, 0, x, y)
        above, beside = z, max(outside, 0.0)
        if limits.draped:
            above -= interpolate(rules.seabed, x - beside * ux, y - beside * uy)[0]
        dz = above - min(max(above, limits.region_bottom), limits.region_top)
        square = max(outside - limits.drift, 0.0) ** 2 + dz * dz
    for group in range(len(rules.track_runs)):
        sphere = rules.track_runs[group]
        apart = math.sqrt((x - sphere[0]) ** 2 + (y - sphere[1]) ** 2 + (z - sphere[2]) ** 2)
        if apart - sphere[3] - limits.drift > min(required, math.sqrt(square)):
            continue
        for k in range(group * _GROUP_SIZE, min((group + 1) * _GROUP_SIZE, len(rules.track))):
            ax, ay, az = x - rules.track[k, 0], y - rules.track[k, 1], z - rules.track[k, 2]
            horizontal = math.sqrt(ax * ax + ay * ay) + 1e-30
            if max(horizontal - limits.drift, 0.0) ** 2 + az * az < square:
                square = max(horizontal - limits.drift, 0.0) ** 2 + az * az
                outside, ux, uy, dz = horizontal, ax / horizontal, ay / horizontal, az
    if square >= required * required:
        return 0.0
    horizontal_gap, overlap = max(outside - limits.drift, 0.0), max(limits.drift - outside, 0.0)
    distance = math.sqrt(horizontal_gap * horizontal_gap + dz * dz) + 1e-30
    shortfall = max(required - distance, 0.0)
    # Directly above or below the region, the distance has no horizontal gradient. The violation is
    # scaled up with the distance inside the outline, so that the gradient still leads outwards.
    growth = 1 + overlap / required
    outward = -shortfall / required if overlap > 0 else -horizontal_gap / distance
    ux, uy, uz = outward * ux, outward * uy, -growth * dz / distance
    return add_penalty(gradient, i, weight, shortfall * growth, ux, uy, uz)
