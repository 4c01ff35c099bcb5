"""A case as a user would code it: coordinates, constraints and objective, for a batch of layouts.

It covers what the cases ask for, and no more. Given tensors, the same lines are plain autograd.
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

GAP_PENALTY = 10.0  # what a point costs for each beacon that it lacks; also the cap on its metric
BREACH_PRICE = 5.0  # per unit of the scaled coordinates
BASELINE_PRICE = 0.3  # for each that is lacking, where the mean costs about 1
_CACHE = 2**15  # beacon-point pairs to a pass, so that NumPy's temporaries stay in the cache


def _library(array):
    return torch if torch.is_tensor(array) else np


def _like(array, values):
    return torch.as_tensor(values, dtype=array.dtype) if torch.is_tensor(array) else values


def _plain(array):
    return array.detach().double().numpy() if torch.is_tensor(array) else array


class Course:
    """`x` is (layouts, size) in scaled coordinates; `beacons` is (layouts, count, 3) in metres."""

    def __init__(self, problem: pl.Problem) -> None:
        scene = scene_of(problem)
        self.scene, self.count = scene, scene.count()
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
        """As few points as let a search arrive. The boundary counts for worst cases and gaps."""
        region = self.scene.region
        size = 1500 if self.partial else 500 if self.count > 12 else 200
        points, weights = region.sample(size)
        if self.worst or self.partial:
            points = np.vstack([points, region.boundary(6 * size if region.is_volume else size)])
        return points, np.pad(weights, (0, len(points) - len(weights)))

    def _box(self):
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
        """Random layouts. With partial hearing, each is spread over the whole region."""
        if not self.partial:
            return 0.7 * rng.uniform(-self.limit, self.limit, (layouts, self.size))
        inside = self.points[self.weights > 0, :2]
        shares = (np.arange(self.count) + rng.random((layouts, self.count))) / self.count
        xy = inside[(shares * len(inside)).astype(int)]
        xy = xy + rng.normal(0, 0.2 * self.scene.reach, xy.shape)
        x = ((xy - self.origin[:2]) / self.scale).reshape(layouts, -1)
        return x.clip(-self.limit, self.limit)

    def beacons(self, x):
        places = x.reshape(len(x), -1, self.axes) * _like(x, self.units)
        if self.axes == 2:
            places = _library(x).concatenate([places, 0 * places[..., :1]], axis=-1)
        places = places + _like(x, self.origin)
        if self.scene.seabed is not None:
            floor = surface_at(self.scene.seabed, _plain(places).reshape(-1, 3))[:, 0]
            z = np.nan_to_num(floor, nan=self.scale) + self.scene.beacons.height
            places[..., 2] = _like(x, z.reshape(len(x), -1))
        return places

    def repaired(self, x):
        """The layouts moved into the box, out of the keep-out zones, and into range."""
        xp, limit = _library(x), _like(x, self.limit)
        beacons = self.beacons(x.clip(-limit, limit))
        xy, z = beacons[..., :2], beacons[..., 2:]
        for centre, radius in self.keep_out:
            away = xy - _like(x, centre)
            distance = xp.sqrt((away * away).sum(-1) + 1e-9)[..., None]
            xy = xy + away * (radius / distance - 1).clip(min=0)
        if not self.partial:
            # Pull each beacon towards the middle, until it is inside every disc of range.
            middle = self.scene.region.centre[:2]
            centres, radii = self._range_discs(z)
            out, centres = xy - _like(x, middle), centres - _like(x, middle)
            a, b = (out * out).sum(-1)[..., None] + 1e-9, out @ centres.T
            share = (b + xp.sqrt(b * b + a * (radii**2 - (centres * centres).sum(-1)))) / a
            xy = _like(x, middle) + out * xp.amin(share, -1)[..., None].clip(max=1)
        return xp.concatenate([xy, z], axis=-1)

    def _range_discs(self, z):
        far = _like(z, self.scene.region.extremes)
        level = _library(z).sqrt(self.scene.range_limit**2 - (z - far[:, 2]) ** 2)
        return far[:, :2], level - far[:, 3]

    def slack(self, beacons):
        """Metres to spare in each constraint: negative where it is broken."""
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

    def breach(self, beacons):
        return (-self.slack(beacons)).clip(min=0).sum(-1)

    def penalty(self, x, beacons):
        """The price of what repair left broken, and a gentle pull towards the repaired layouts."""
        moved = (beacons - _like(x, self.origin))[..., : self.axes] / _like(x, self.units)
        pull = ((moved.reshape(x.shape) - x) ** 2).sum(-1)
        return BREACH_PRICE * self.breach(beacons) / self.scale + 0.1 * pull

    def terms(self, beacons, fade=0.0):
        """What each beacon adds to each entry of HᵀWH at each point; last, whether it is heard.

        Hearing dies away over the last `fade` metres of range, so that autograd sees a slope.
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
                links = scene.links(_plain(beacons).reshape(-1, 3), self.points)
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
        """The metric from summed `terms`, by closed-form inverses, with the price of any gap."""
        xp = _library(sums[0])
        if self.partial:
            *sums, heard = sums
        if self.scene.ranging.clock_bias:  # The Schur complement takes the clock out.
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
        return self._priced(metric, heard) if self.partial else metric

    def _priced(self, metric, heard):
        # Boundary points have no weight in the mean, but they warn of gaps.
        lacking = (self.scene.ranges_needed - heard).clip(min=0)
        weights = self.weights.astype(np.float32)
        gap_weights = _like(metric, GAP_PENALTY * weights.clip(min=weights.max() / 3))
        return metric.clip(max=GAP_PENALTY) * _like(metric, weights) + lacking * gap_weights

    def field(self, beacons, fade=0.0):
        """(layouts, cases): the cost at each point, and with `lose`, for each dead beacon."""
        if self.scene.calibration:
            return np.array([self._whole_error(layout) for layout in beacons])
        batch = max(_CACHE // (self.count * len(self.points)), 1)
        if len(beacons) > batch and not torch.is_tensor(beacons):
            parts = [self.field(beacons[k : k + batch]) for k in range(0, len(beacons), batch)]
            return np.vstack(parts)
        terms = self.terms(beacons, fade)
        if self.scene.objective.lose:
            return self.costs([t.sum(1)[:, None] - t for t in terms]).reshape(len(beacons), -1)
        return self.costs([term.sum(1) for term in terms])

    def _whole_error(self, layout):
        """By the package's own compiled model. The last column is the price of the baselines."""
        array = with_box_in(BeaconArray(self.scene, layout), by_spacing=True)
        links, unit = array.links(self.points), self.scene.calibration.box_in_sigma
        metric = array.values(self.points, array.params(self.scene.objective.metric), links)
        costs = self._priced(metric / unit, array.heard_at(self.points, links))
        return np.r_[costs, BASELINE_PRICE * lacking_baselines(array)]

    def reduce(self, field):
        if self.worst:
            return _library(field).amax(field, -1)
        return field.sum(-1) if self.partial else field @ _like(field, self.weights)
