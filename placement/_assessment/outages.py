"""The effect of losing each beacon on the worst error, the coverage and every limit."""

from typing import NamedTuple

import numpy as np

from placement._assessment.dense import DenseCheck, checks_of, failed
from placement._assessment.extrema import extreme, mean_of
from placement._assessment.results import Outage
from placement._compiled import in_parallel
from placement._model.block import in_blocks
from placement._model.limits.catalogue import LIMIT_KINDS
from placement._problem.array import BeaconArray
from placement._problem.scene import Zone
from placement._problem.schema.problem import error_limits, error_metric, integrity_limits
from placement._problem.terms import limits_of, region_and_zones
from placement._site.geometry.region import CHECK_SHIFT, DENSE

# The time taken grows as the square of the number of beacons. So only layouts of up to
# `_MAX_DENSE_COUNT` beacons get the dense sample. Larger layouts get fewer points, down to
# `_MIN_POINTS`.
_MAX_DENSE_COUNT, _MIN_POINTS = 24, 1024
_MAX_ZONE_POINTS = 4096  # A zone's sample is no larger than this, unless the zone lists its points.
# A small sample can miss a peak that breaks a limit. So if the sample's worst value lies between
# this share of the limit and the limit itself, a pattern search refines that value.
_NEAR_LIMIT = 0.8


def outages(check: DenseCheck, names: tuple[str, ...]) -> tuple[Outage, ...]:
    """Evaluate a layout without each of its beacons in turn, and return one `Outage` for each.

    The other beacons stay at their planned positions. Each evaluation removes exactly one beacon.
    If the objective itself allows for a failed beacon, no second failure is added.

    Args:
        check: The evaluator that holds the complete layout and its cached results.
        names: The name of each beacon.
    """
    scene = check.array.scene
    metric = error_metric(scene.objective, scene.ranging)
    evaluators = [_Losses(check, zone, metric) for zone in region_and_zones(scene)]
    # Losses are evaluated without drift, so add the limits that are broken under drift with no
    # loss. With `lose`, the dense check already includes the worst loss, so it cannot supply them.
    already_missed = [] if scene.objective.lose or not scene.beacons.drift else check.missed()

    nearby_metric = next(iter(error_limits(scene.require)), metric)

    def outage(dead: int) -> Outage:
        found = [(each.zone, each.without(dead)) for each in evaluators]
        missed = [
            name
            for zone, left in found
            for name in failed(zone, checks_of(zone, left.worst, left.no_fix_share))
        ]
        errors = {
            zone.label(key): left.worst[key]
            for zone, left in found
            for key in error_limits(zone.require)
        }
        integrity = {
            zone.label(key): LIMIT_KINDS[key].value_of(left.worst[key])
            for zone, left in found
            for key in integrity_limits(zone.require)
        }
        in_region = found[0][1]
        return Outage(
            names[dead],
            metric,
            in_region.worst[metric],
            in_region.no_fix_share,
            (*dict.fromkeys(missed + already_missed),),
            errors,
            integrity,
            {zone.name: left.no_fix_share for zone, left in found[1:]},
            in_region.worst_nearby.get(nearby_metric),
        )

    return tuple(in_parallel(outage, range(len(names))))


class _AfterLoss(NamedTuple):
    """What is left in one zone, or in the whole region, after one beacon has failed.

    Attributes:
        worst: The worst value of each metric, or the worst severity of each limit, by key.
        worst_nearby: The worst values among the points that heard the beacon and still have a fix.
            It is empty if there is no such point.
        no_fix_share: The share of the zone without a fix.
    """

    worst: dict[str, float]
    worst_nearby: dict[str, float]
    no_fix_share: float


class _Losses:
    """An evaluator of the errors in one zone, or in the whole region, after any one beacon fails.

    The errors are first computed with every beacon working. After a failure, they are recomputed
    only at the points that heard the failed beacon. Under dead reckoning, all are recomputed.

    Args:
        check: The evaluator that holds the complete layout and its cached results.
        zone: The zone. The whole region is a zone with no name.
        main_metric: The error metric that `Outage.worst` reports.
    """

    def __init__(self, check: DenseCheck, zone: Zone, main_metric: str) -> None:
        array, region, count = check.array, zone.region, len(check.array.beacons)
        self.array, self.zone = array, zone
        self.limits = {term.metric: term.limit for term in limits_of(zone)}
        metrics = set(self.limits)
        if not zone.name or not self.limits:
            metrics.add(main_metric)
        size = max(_MIN_POINTS, int(DENSE * min(_MAX_DENSE_COUNT / count, 1) ** 2))
        if zone.name:
            size = DENSE if region.is_discrete else min(size, _MAX_ZONE_POINTS)
        self.is_dense = size == DENSE
        if self.is_dense:
            self.points, self.weights = region.dense_with_boundary, region.dense[1]
            self.links = check.links(region)
        else:
            points, self.weights = region.sample(size, CHECK_SHIFT)
            peaks = [check.worst(region, metric)[1] for metric in metrics]
            self.points = np.vstack([points, region.boundary(size), *peaks])
            self.links = array.links(self.points)
        alive = array.without_losses()
        self.intact = {m: alive.worst_case_at(self.points, m, self.links) for m in metrics}
        self.worst_before = {
            m: values[values < np.inf].max(initial=0)
            if array.scene.objective.lose
            else check.worst(region, m)[0]
            for m, values in self.intact.items()
        }

    def without(self, dead: int) -> _AfterLoss:
        """Evaluate the zone without the beacon whose index is `dead`."""
        others, links = self.array.without(dead), self.links
        heard = self.array.hears(dead, self.points, links) | (not others.accuracy.is_pointwise)
        if self.array.scene.without_margins:  # The vehicle may hear it where a margin says not.
            distances = np.linalg.norm(self.points - self.array.beacons[dead], axis=1)
            heard |= distances <= self.array.traced_range
        links = in_blocks(links[:, np.flatnonzero(heard)]) if len(links) and heard.any() else links
        worst, nearby, gap = {}, {}, 0.0
        for metric, intact in self.intact.items():
            values = intact.copy()
            if heard.any():
                values[heard] = others.worst_case_at(self.points[heard], metric, links)
            gap = max(gap, mean_of(values, self.weights)[0])
            worst[metric] = self._worst(others, metric, values)
            has_fix = values < np.inf
            if (heard & has_fix).any():
                nearby[metric] = float(values[heard & has_fix].max())
                # If the zone's worst point is one of these, `worst` has refined its value, unless
                # `worst` only repeats the value from before the loss.
                lost_fix = (~has_fix & (intact < np.inf)).any()
                is_refined = not lost_fix or worst[metric] > self.worst_before[metric]
                if is_refined and nearby[metric] == values[has_fix].max():
                    nearby[metric] = worst[metric]
        return _AfterLoss(worst, nearby, gap)

    def _worst(self, others: BeaconArray, metric: str, values: np.ndarray) -> float:
        """Find the worst value of `metric` in the zone, after one beacon has failed.

        `others` is the layout without that beacon, and `values` is its metric at the sample points.
        """
        if not (has_fix := values < np.inf).any():
            return np.inf
        worst, intact = values[has_fix].max(), self.intact[metric]
        if self.is_dense or _NEAR_LIMIT < worst / self.limits.get(metric, np.inf) <= 1:
            worst = extreme(others, metric, self.zone.region, self.points, values)[0]
        # If the worst points lose their fix, the worst of the rest is lower, but the layout is no
        # better. So when any point loses its fix, the worst value before the loss still counts.
        if (~has_fix & (intact < np.inf)).any():
            worst = max(worst, self.worst_before[metric])
        return float(worst)
