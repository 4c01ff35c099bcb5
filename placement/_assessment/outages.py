"""What the loss of each beacon does to the worst error, the coverage and every limit."""

import numpy as np

from placement._assessment.dense import DenseCheck, checks_of, failed
from placement._assessment.extrema import extreme, mean_of
from placement._assessment.results import Outage
from placement._compiled import in_parallel
from placement._model.block import in_blocks
from placement._problem.array import BeaconArray
from placement._problem.scene import Zone
from placement._problem.schema.problem import error_limits, error_metric
from placement._problem.terms import limits_of, region_and_zones
from placement._site.geometry.region import CHECK_SHIFT, DENSE

# The work grows as the square of the count, so larger arrays are checked on fewer points.
_FULLY_CHECKED, _FEWEST_POINTS, _ZONE_POINTS = 24, 1024, 4096
_NEAR_LIMIT = 0.8  # A scan's worst is climbed from if it passes this share of its limit.


def outages(check: DenseCheck, names: tuple[str, ...]) -> tuple[Outage, ...]:
    """Each loss is judged at the marks, and with no second loss."""
    scene = check.array.scene
    metric = error_metric(scene.objective, scene.ranging)
    parts = [_Losses(check, zone, metric) for zone in region_and_zones(scene)]
    # What drift alone breaks stays broken. With `lose`, the verdict is that of the worst loss.
    already = [] if scene.objective.lose or not scene.beacons.drift else check.missed()

    def outage(dead: int) -> Outage:
        found = [(part.zone, *part.without(dead)) for part in parts]
        missed = [
            name for zone, worst, gap in found for name in failed(zone, checks_of(zone, worst, gap))
        ]
        errors = {
            zone.label(limited): worst[limited]
            for zone, worst, _ in found
            for limited in error_limits(zone.require)
        }
        _, worst, gap = found[0]
        return Outage(
            names[dead], metric, worst[metric], gap, (*dict.fromkeys(missed + already),), errors
        )

    return tuple(in_parallel(outage, range(len(names))))


class _Losses:
    """One zone, or the whole region. A loss changes a fix only where the beacon was heard."""

    def __init__(self, check: DenseCheck, zone: Zone, lead: str) -> None:
        array, region, count = check.array, zone.region, len(check.array.beacons)
        self.array, self.zone = array, zone
        self.limits = {term.metric: term.limit for term in limits_of(zone)}
        metrics = {*self.limits} | ({lead} if not zone.name or not self.limits else set())
        size = max(_FEWEST_POINTS, int(DENSE * min(_FULLY_CHECKED / count, 1) ** 2))
        size = (
            DENSE
            if zone.name and region.is_discrete
            else min(size, _ZONE_POINTS)
            if zone.name
            else size
        )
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
        self.intact = {m: alive.metric_at(self.points, m, self.links) for m in metrics}
        self.worst_before = {
            m: values[values < np.inf].max(initial=0)
            if array.scene.objective.lose
            else check.worst(region, m)[0]
            for m, values in self.intact.items()
        }

    def without(self, dead: int) -> tuple[dict[str, float], float]:
        """The worst of each metric, and the share without a fix."""
        others, links = self.array.without(dead), self.links
        heard = self.array.hears(dead, self.points, links) | (not others.accuracy.is_pointwise)
        links = in_blocks(links[:, np.flatnonzero(heard)]) if len(links) and heard.any() else links
        worst, gap = {}, 0.0
        for metric, intact in self.intact.items():
            values = intact.copy()
            if heard.any():
                values[heard] = others.metric_at(self.points[heard], metric, links)
            gap = max(gap, mean_of(values, self.weights)[0])
            worst[metric] = self._worst(others, metric, values)
        return worst, gap

    def _worst(self, others: BeaconArray, metric: str, values: np.ndarray) -> float:
        if not (fix := values < np.inf).any():
            return np.inf
        worst, intact = values[fix].max(), self.intact[metric]
        if self.is_dense or _NEAR_LIMIT < worst / self.limits.get(metric, np.inf) <= 1:
            worst = extreme(others, metric, self.zone.region, self.points, values)[0]
        # Ground that loses its fix has not got better, so the old worst still counts.
        if (~fix & (intact < np.inf)).any():
            worst = max(worst, self.worst_before[metric])
        return float(worst)
