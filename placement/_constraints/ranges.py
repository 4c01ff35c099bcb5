"""How far from the region, and how near to it, each beacon may be."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._constraints.base import Limit, Names, Violations, broken, distance_verb, metres
from placement._constraints.rules import Rules, edge_of, penalise, span
from placement._problem.array import BeaconArray
from placement._site.geometry.region import Drape, Region, Track
from placement._site.terrain.seabed import interpolate

_RUN = 256  # points of a track, passed over together if the ball round them is out of the way


@dataclass(frozen=True)
class MaxRange(Limit):
    """Every beacon is within range of the whole region, and of the zones."""

    regions: tuple[Region, ...]
    share: float  # of the range that is counted on
    key = "max_range"
    binds_fixed = True

    def impose(self, rules: Rules) -> Rules:
        extremes = np.vstack([region.extremes for region in self.regions])
        rules.limits[self.key] = self.share * self.value
        return rules._replace(extremes=np.ascontiguousarray(extremes))

    def check(self, array: BeaconArray, names: Names) -> Violations:
        farthest = np.max([each.farthest(array.beacons, array.drift) for each in self.regions], 0)
        for i in broken(farthest - array.max_range):
            where = f"{distance_verb(array.drift[i])} {metres(farthest[i])} from the farthest part"
            limit = range_text(array.hardware["max_range"][i], self.share)
            beyond = f"beyond {limit}. The figures count it as heard."
            yield [i], f"{names[i]} {where} of the region, {beyond}"


def range_text(max_range: float, share: float) -> str:
    return f"max_range = {max_range:g}" + f" less its margin of {100 * (1 - share):.3g}%" * (
        share < 1
    )


@inlined
def max_range_penalty(
    rules: Rules, layout: ndarray, i: int, margin: float, weight: float, gradient: ndarray
) -> float:
    limits, x, y, z, squares = rules.limits, layout[i, 0], layout[i, 1], layout[i, 2], 0.0
    for k in range(len(rules.extremes) if limits.max_range < math.inf else 0):
        far = rules.extremes[k]
        distance, ux, uy, uz = span(x - far[0], y - far[1], z - far[2], far[3] + limits.drift)
        squares += penalise(gradient, i, weight, distance - limits.max_range + margin, ux, uy, uz)
    return squares


@dataclass(frozen=True)
class MinRange(Limit):
    region: Region
    key = "min_range"

    def impose(self, rules: Rules) -> Rules:
        cloud = self.region.cloud if isinstance(self.region, Drape) else self.region
        if isinstance(cloud, Track):
            track, firsts = cloud.in_order, np.arange(0, len(cloud.points), _RUN)
            lo, hi = np.minimum.reduceat(track, firsts), np.maximum.reduceat(track, firsts)
            runs = np.column_stack([(lo + hi) / 2, np.linalg.norm(hi - lo, axis=1) / 2])
            rules = rules._replace(track=track, track_runs=runs)
        return super().impose(rules)

    def check(self, array: BeaconArray, names: Names) -> Violations:
        nearest = self.region.nearest(array.beacons, array.drift)
        for i in broken(self.value - nearest):
            gap = f"{distance_verb(array.drift[i])} {metres(nearest[i])}"
            yield [i], f"{names[i]} {gap} from the region, within min_range = {self.value:g}."


@inlined
def min_range_penalty(
    rules: Rules, layout: ndarray, i: int, margin: float, weight: float, gradient: ndarray
) -> float:
    limits, x, y, z = rules.limits, layout[i, 0], layout[i, 1], layout[i, 2]
    if not limits.min_range:
        return 0.0
    least = limits.min_range + margin
    square, outside, ux, uy, dz = math.inf, 0.0, 0.0, 0.0, 0.0
    if limits.draped or not len(rules.track):
        outside, ux, uy = edge_of(rules, 0, x, y)
        above, beside = z, max(outside, 0.0)
        if limits.draped:
            above -= interpolate(rules.seabed, x - beside * ux, y - beside * uy)[0]
        dz = above - min(max(above, limits.region_bottom), limits.region_top)
        square = max(outside - limits.drift, 0.0) ** 2 + dz * dz
    for run in range(len(rules.track_runs)):
        ball = rules.track_runs[run]
        apart = math.sqrt((x - ball[0]) ** 2 + (y - ball[1]) ** 2 + (z - ball[2]) ** 2)
        if apart - ball[3] - limits.drift > min(least, math.sqrt(square)):
            continue
        for k in range(run * _RUN, min((run + 1) * _RUN, len(rules.track))):
            ax, ay, az = x - rules.track[k, 0], y - rules.track[k, 1], z - rules.track[k, 2]
            plain = math.sqrt(ax * ax + ay * ay) + 1e-30
            if max(plain - limits.drift, 0.0) ** 2 + az * az < square:
                square = max(plain - limits.drift, 0.0) ** 2 + az * az
                outside, ux, uy, dz = plain, ax / plain, ay / plain, az
    if square >= least * least:
        return 0.0
    level, within = max(outside - limits.drift, 0.0), max(limits.drift - outside, 0.0)
    distance = math.sqrt(level * level + dz * dz) + 1e-30
    short = max(least - distance, 0.0)
    # Right over the region the distance has no level slope, so the excess grows inwards instead.
    growth = 1 + within / least
    outward = -short / least if within > 0 else -level / distance
    ux, uy, uz = outward * ux, outward * uy, -growth * dz / distance
    return penalise(gradient, i, weight, short * growth, ux, uy, uz)
