"""The optimization problem that the race's competitors solve, coded as a user would code it.

The code evaluates a batch of layouts at once, and supports only the features that the raced cases
use. The same functions accept NumPy arrays and torch tensors, so Adam can use autograd on them.
"""

from itertools import combinations_with_replacement

import numpy as np
import torch

import placement as pl
from placement._constraints.baselines import lacking_baselines
from placement._problem.array import BeaconArray
from placement._problem.box_in import with_box_in
from placement._problem.build.builder import scene_of
from placement._site.terrain.seabed import corners_of, surface_at

COVERAGE_PENALTY = 10.0  # per beacon that a point lacks for a fix; it also caps the point's metric
VIOLATION_PENALTY = 5.0  # per unit of constraint violation, in scaled coordinates
BASELINE_PENALTY = 0.3  # per missing baseline, on a scale where the mean cost is about 1
# Batches are split into this many beacon-point pairs, so that NumPy's temporaries fit the cache.
_PAIRS_PER_BATCH = 2**15


def _library(array):
    """Return the module, `torch` or `numpy`, that operates on `array`."""
    return torch if torch.is_tensor(array) else np


def _like(array, values):
    """Convert `values` to a tensor of `array`'s type if `array` is a tensor."""
    return torch.as_tensor(values, dtype=array.dtype) if torch.is_tensor(array) else values


def _to_numpy(array):
    """Return `array` as a NumPy array, without any gradient."""
    return array.detach().double().numpy() if torch.is_tensor(array) else array


class RaceProblem:
    """The variables, constraints and objective of one case, for a batch of layouts.

    In every method, `x` is an array (layouts, size) of scaled coordinates within ±`limit`, and
    `beacons` is an array (layouts, count, 3) of positions in ground metres.

    Attributes:
        worst: Whether the objective is the worst case rather than the mean.
        partial: Whether hearing is partial, so that some points do not hear every beacon.
        axes: The coordinates per beacon: 3 if the beacons' depth is free, and otherwise 2.
        origin: The position (3,) in metres at which the scaled coordinates are zero.
        scale: The metres per unit of a scaled horizontal coordinate.
        units: The metres per unit of each of a beacon's scaled coordinates, (axes,).
        limit: The largest magnitude of each scaled coordinate, (size,).
    """

    def __init__(self, problem: pl.Problem) -> None:
        scene = scene_of(problem)
        self.problem, self.scene, self.count = problem, scene, scene.count()
        self.worst, self.partial = scene.objective.reduce == "worst", not scene.hears_every_beacon
        self.keep_out = [(np.array(zone.core.coords[0]), zone.radius) for zone in scene.keep_out]
        self.pairs = np.triu_indices(self.count, 1)
        self.points, self.weights = self._sample()

        lo, hi = self._box()
        self.origin, self.scale = (lo + hi) / 2, (hi - lo)[:2].max() / 2
        self.axes = 3 if hi[2] > lo[2] else 2
        self.units = np.array([self.scale, self.scale, (hi - lo)[2] / 2])[: self.axes]
        self.limit = np.tile((hi - lo)[: self.axes] / 2 / self.units, self.count)
        self.size = len(self.limit)

    def _sample(self):
        """Return the points (p, 3) and weights (p,) on which the competitors evaluate a layout.

        The sample is as small as still lets a search reach the target. Boundary points of zero
        weight are added for a worst case and for partial hearing.
        """
        region = self.scene.region
        size = 1500 if self.partial else 500 if self.count > 12 else 200
        points, weights = region.sample(size)
        if self.worst or self.partial:
            points = np.vstack([points, region.boundary(6 * size if region.is_volume else size)])
        return points, np.pad(weights, (0, len(points) - len(weights)))

    def _box(self):
        """Return the lowest and highest corners of the box in which beacons may lie, in metres."""
        scene = self.scene
        least, most = scene.region.bounds[:, :2]
        if self.partial:
            lo, hi = least - 0.6 * scene.reach, most + 0.6 * scene.reach
        else:
            lo, hi = most - scene.range_limit, least + scene.range_limit
        boxes = [np.reshape(scene.area.polygon.bounds, (2, 2))] if scene.area else []
        boxes += [] if scene.seabed is None else [corners_of(scene.seabed)]
        for box in boxes:
            lo, hi = np.maximum(lo, box[0]), np.minimum(hi, box[1])
        shallowest, deepest = scene.beacons.depth or (0, 0)
        return np.r_[lo, -deepest], np.r_[hi, -shallowest]

    def starts(self, rng, layouts):
        """Return `layouts` random starting layouts, in scaled coordinates.

        With partial hearing, each layout's beacons are spread over the whole region.
        """
        if not self.partial:
            return 0.7 * rng.uniform(-self.limit, self.limit, (layouts, self.size))
        inside = self.points[self.weights > 0, :2]
        shares = (np.arange(self.count) + rng.random((layouts, self.count))) / self.count
        xy = inside[(shares * len(inside)).astype(int)]
        xy = xy + rng.normal(0, 0.2 * self.scene.reach, xy.shape)
        x = ((xy - self.origin[:2]) / self.scale).reshape(layouts, -1)
        return x.clip(-self.limit, self.limit)

    def beacons(self, x):
        """Convert scaled coordinates to metres. Over a seabed, z follows the seabed."""
        positions = x.reshape(len(x), -1, self.axes) * _like(x, self.units)
        if self.axes == 2:
            positions = _library(x).concatenate([positions, 0 * positions[..., :1]], axis=-1)
        positions = positions + _like(x, self.origin)
        if self.scene.seabed is not None:
            floor = surface_at(self.scene.seabed, _to_numpy(positions).reshape(-1, 3))[:, 0]
            z = np.nan_to_num(floor, nan=self.scale) + self.scene.beacons.height
            positions[..., 2] = _like(x, z.reshape(len(x), -1))
        return positions

    def repaired(self, x):
        """Convert `x` to metres, and move each beacon towards an allowed position.

        Beacons are moved into the search box and out of the keep-out zones. Unless hearing is
        partial, they are also moved into range of the whole region.
        """
        xp, limit = _library(x), _like(x, self.limit)
        beacons = self.beacons(x.clip(-limit, limit))
        xy, z = beacons[..., :2], beacons[..., 2:]
        for centre, radius in self.keep_out:
            away = xy - _like(x, centre)
            distance = xp.sqrt((away * away).sum(-1) + 1e-9)[..., None]
            xy = xy + away * (radius / distance - 1).clip(min=0)
        if not self.partial:
            # Move each beacon towards the region's centre until the whole region is in range.
            middle = self.scene.region.centre[:2]
            centres, radii = self._range_discs(z)
            out, centres = xy - _like(x, middle), centres - _like(x, middle)
            a, b = (out * out).sum(-1)[..., None] + 1e-9, out @ centres.T
            share = (b + xp.sqrt(b * b + a * (radii**2 - (centres * centres).sum(-1)))) / a
            xy = _like(x, middle) + out * xp.amin(share, -1)[..., None].clip(max=1)
        return xp.concatenate([xy, z], axis=-1)

    def _range_discs(self, z):
        """Return the centres and radii of the discs that a beacon at level `z` must lie within.

        There is one disc for each extreme point of the region. A beacon inside every disc is in
        range of the whole region.
        """
        far = _like(z, self.scene.region.extremes)
        level = _library(z).sqrt(self.scene.range_limit**2 - (z - far[:, 2]) ** 2)
        return far[:, :2], level - far[:, 3]

    def slack(self, beacons):
        """Return each constraint's slack in metres, (layouts, constraints).

        The slack is negative where the constraint is violated.
        """
        xp, scene = _library(beacons), self.scene
        xy, z = beacons[..., :2], beacons[..., 2:]

        def length(offsets):
            return xp.sqrt((offsets * offsets).sum(-1) + 1e-9)

        parts = [length(xy - _like(xy, centre)) - radius for centre, radius in self.keep_out]
        if self.partial:
            parts.append(-z)
        else:
            centres, radii = self._range_discs(z)
            parts.append(radii - length(xy[:, :, None] - centres))
        if scene.area:
            box = _like(xy, np.array(scene.area.polygon.bounds))
            parts += [xy - box[:2], box[2:] - xy]
        if apart := scene.beacons.min_separation:
            parts.append(length(beacons[:, self.pairs[0]] - beacons[:, self.pairs[1]]) - apart)
        return xp.concatenate([part.reshape(len(beacons), -1) for part in parts], axis=1)

    def violation(self, beacons):
        """Return each layout's total constraint violation in metres, (layouts,)."""
        return (-self.slack(beacons)).clip(min=0).sum(-1)

    def penalty(self, x, beacons):
        """Return each layout's penalty, given `x` and the repaired layouts `beacons`.

        One term penalizes the violations that remain after the repair. A weaker term penalizes the
        squared distance from `x` to its repaired layout, which draws `x` towards that layout.
        """
        moved = (beacons - _like(x, self.origin))[..., : self.axes] / _like(x, self.units)
        pull = ((moved.reshape(x.shape) - x) ** 2).sum(-1)
        return VIOLATION_PENALTY * self.violation(beacons) / self.scale + 0.1 * pull

    def information_terms(self, beacons, fade=0.0):
        """Return each beacon's contribution to the information matrix HᵀWH at each point.

        Args:
            beacons: The layouts, (layouts, count, 3) in metres.
            fade: The distance in metres over which a beacon fades out at the limit of its range.
                Fading gives autograd a gradient where hearing would otherwise be a step.

        Returns:
            A list with an array (layouts, count, p) for each entry of the matrix's upper triangle.
            With partial hearing, one more array says whether each beacon is heard.
        """
        xp, scene, ranging = _library(beacons), self.scene, self.scene.ranging
        columns = _like(beacons, self.points.T.copy())
        offsets = [beacons[..., k, None] - columns[k] for k in range(3)]
        squares = offsets[0] ** 2 + offsets[1] ** 2 + offsets[2] ** 2 + 1e-6
        weight, heard = 1 / squares, []
        if scene.objective.metric.endswith("pa"):
            weight = weight / (ranging.sigma + ranging.sigma_per_metre * xp.sqrt(squares)) ** 2
        if self.partial:
            if scene.paths:
                links = scene.links(_to_numpy(beacons).reshape(-1, 3), self.points)
                audible = _like(beacons, np.isfinite(links).reshape(squares.shape))
            else:
                audible = squares <= scene.reach**2
            if fade:
                audible = audible * ((scene.reach - xp.sqrt(squares)) / fade).clip(0, 1)
            weight, heard = weight * audible, [audible]
        rows = offsets[: 2 if ranging.depth_known else 3]
        if ranging.clock_bias:
            rows.append(xp.sqrt(squares))
        weighted = [weight * row for row in rows]
        entries = combinations_with_replacement(range(len(rows)), 2)
        return [weighted[i] * rows[j] for i, j in entries] + heard

    def costs(self, sums):
        """Return the cost at each point, from `information_terms` summed over the beacons.

        The cost is the metric, computed with a closed-form inverse. With partial hearing, the cost
        is weighted by the point's weight and includes the coverage penalty.
        """
        xp = _library(sums[0])
        if self.partial:
            *sums, heard = sums
        if self.scene.ranging.clock_bias:  # The Schur complement eliminates the clock bias.
            a, b, c, p, d, e, q, f, r, n = sums
            u, v, w = p / n, q / n, r / n
            sums = [a - p * u, b - p * v, c - p * w, d - q * v, e - q * w, f - r * w]
        if len(sums) == 3:
            a, b, d = sums
            trace, determinant = a + d, a * d - b * b
        else:
            a, b, c, d, e, f = sums
            minor = d * f - e * e
            trace = minor + a * (d + f) - b * b - c * c
            determinant = a * minor - b * (b * f - c * e) + c * (b * e - c * d)
        metric = xp.sqrt(trace.clip(min=1e-6) / determinant.clip(min=1e-12))
        return self._with_coverage_penalty(metric, heard) if self.partial else metric

    def _with_coverage_penalty(self, metric, heard):
        """Cap and weight the metric, and add a penalty for each beacon that a point lacks."""
        # Boundary points have no weight in the mean, but they do count in the coverage penalty.
        lacking = (self.scene.ranges_needed - heard).clip(min=0)
        weights = self.weights.astype(np.float32)
        coverage_weights = _like(metric, COVERAGE_PENALTY * weights.clip(min=weights.max() / 3))
        return (
            metric.clip(max=COVERAGE_PENALTY) * _like(metric, weights) + lacking * coverage_weights
        )

    def point_costs(self, beacons, fade=0.0):
        """Return each layout's cost at every point, as an array (layouts, costs).

        With `lose`, there is a cost for every pair of a point and a lost beacon. `fade` is the
        distance in metres over which a beacon fades out at the limit of its range.
        """
        if self.scene.calibration:
            return np.array([self._whole_error(layout) for layout in beacons])
        batch = max(_PAIRS_PER_BATCH // (self.count * len(self.points)), 1)
        if len(beacons) > batch and not torch.is_tensor(beacons):
            parts = [
                self.point_costs(beacons[k : k + batch]) for k in range(0, len(beacons), batch)
            ]
            return np.vstack(parts)
        terms = self.information_terms(beacons, fade)
        if self.scene.objective.lose:
            return self.costs([t.sum(1)[:, None] - t for t in terms]).reshape(len(beacons), -1)
        return self.costs([term.sum(1) for term in terms])

    def _whole_error(self, layout):
        """Return one layout's cost at each point, from the package's compiled whole-error model.

        One extra entry at the end is the penalty for missing baselines.
        """
        array = with_box_in(BeaconArray(self.scene, layout), by_spacing=True)
        links, unit = array.links(self.points), self.scene.calibration.box_in_sigma
        metric = array.values(self.points, array.params(self.scene.objective.metric), links)
        costs = self._with_coverage_penalty(metric / unit, array.heard_at(self.points, links))
        return np.r_[costs, BASELINE_PENALTY * lacking_baselines(array)]

    def reduce(self, point_costs):
        """Reduce the costs at all points to the objective, (layouts,): the worst or the mean."""
        if self.worst:
            return _library(point_costs).amax(point_costs, -1)
        return (
            point_costs.sum(-1) if self.partial else point_costs @ _like(point_costs, self.weights)
        )
