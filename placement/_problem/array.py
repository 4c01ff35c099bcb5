"""A layout in its scene: what each point hears of it, its baselines, and the metrics."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray

from placement._model.accuracy import AccuracyModel
from placement._model.block import NO_LINKS, as_compiled, in_blocks
from placement._model.calibration.adjustment import Network, adjust, new_network, redundancy_numbers
from placement._model.hearing import within_range
from placement._model.limits.catalogue import LIMIT_KINDS
from placement._model.parameters import MetricParams
from placement._problem import landing
from placement._problem.scene import Scene


@dataclass(frozen=True, eq=False)
class BeaconArray:
    """Beacons (n, 3) in ground metres, and what is known of each.

    Attributes:
        own_hardware: (n,) of HARDWARE. Without it, the scene's, with the fixed beacons first.
        box_in: (n,) whether each is boxed in. Without it none is: `with_box_in` chooses.
        dead: The index of a beacon that has failed since calibration. No second one is then lost.
        guaranteed_paths: Whether to count only the paths that hold wherever the beacons land.
        counts_losses: Whether metrics are those after the worst loss, if the objective has `lose`.
    """

    scene: Scene
    beacons: ndarray
    own_hardware: ndarray | None = None
    box_in: ndarray | None = None
    dead: int | None = None
    guaranteed_paths: bool = False
    counts_losses: bool = True

    @cached_property
    def hardware(self) -> ndarray:
        own = self.own_hardware
        return self.scene.hardware(len(self.beacons)) if own is None else own

    @cached_property
    def max_range(self) -> ndarray:
        """(n,) each beacon's, less the margin."""
        return self.hardware["max_range"] * self.scene.range_share

    def params(self, metric: str) -> MetricParams:
        params = self.scene.params(metric, self.hardware)
        if self.guaranteed_paths:
            params["reach"][: len(self.beacons)] = self.reach
            params["reach"][len(self.beacons) :] -= landing.SHARE_TRIED * self.scene.beacons.drift
        if not self.counts_losses:
            params["lose"] = 0
        if self.dead is not None:
            params["lose"], params["reach"][self.dead] = 0, np.nan  # No range is within it.
            params["min_heard"] = self.scene.ranges_needed
        return params

    @cached_property
    def reach(self) -> ndarray:
        """(n,) the range past which each beacon is not heard."""
        if not self.scene.range_limits_hearing:
            return np.full(len(self.beacons), np.inf)
        reach = self.max_range
        return (
            (reach - landing.SHARE_TRIED * self.drift).clip(min=1e-9)
            if self.guaranteed_paths
            else reach
        )

    @cached_property
    def is_fixed(self) -> ndarray:
        return self.scene.find_fixed(self.beacons) >= 0

    @cached_property
    def drift(self) -> ndarray:
        """(n,) how far each beacon may be from its place."""
        which = self.scene.find_fixed(self.beacons)  # −1, for a free one, reads the last entry.
        return self.scene.drift_of(len(self.scene.fixed) + 1)[which]

    @cached_property
    def planned_and_landed(self) -> tuple["BeaconArray", ...]:
        """The array with the paths of its marks; and last, with those that hold after any drift."""
        if not self.drift.any():
            return (self,)
        other = replace(self, guaranteed_paths=not self.guaranteed_paths)
        return (other, self) if self.guaranteed_paths else (self, other)

    def without(self, dead: int) -> "BeaconArray":
        """The same array, calibrated as before, once one beacon has failed."""
        return replace(self, dead=dead).with_network(self.network)

    def without_losses(self) -> "BeaconArray":
        """Return this array with every beacon working, even if the objective has `lose = 1`."""
        return replace(self, counts_losses=False).with_network(self.network)

    def with_network(self, network: Network) -> "BeaconArray":
        """The same array under this adjustment, which its owner may go on changing."""
        other = replace(self)
        vars(other)["network"] = network
        return other

    def without_baseline(self, first: int, second: int) -> "BeaconArray":
        """The same array, if one baseline is not measured or is thrown out."""
        other, baselines = replace(self), self.baselines.copy()
        baselines[first, second] = baselines[second, first] = False
        vars(other)["baselines"] = baselines
        return other

    def links(self, points: ndarray) -> ndarray:
        """The paths to `points`, as the kernel takes them. Range it can check by itself."""
        if not self.scene.paths:
            return NO_LINKS
        drift = self.drift if self.guaranteed_paths else np.zeros(len(self.beacons))
        return in_blocks(landing.links(self.scene, self.beacons, drift, points, self.reach.max()))

    def hears(self, beacon: int, points: ndarray, links: ndarray) -> ndarray:
        """Whether each point hears this beacon."""
        offsets = points - self.beacons[beacon]
        heard = within_range(np.einsum("pi,pi->p", offsets, offsets), self.reach[beacon])
        return heard & ~np.isnan(links[beacon, : len(points)]) if len(links) else heard

    def heard_at(self, points: ndarray, links: ndarray | None = None) -> ndarray:
        """How many beacons each point hears. Its `links` need not be traced again."""
        if self.scene.hears_every_beacon:
            return np.full(len(points), len(self.beacons))
        links, count = self.links(points) if links is None else links, np.zeros(len(points), int)
        for beacon in range(len(self.beacons)):
            count += self.hears(beacon, points, links)
        return count

    @cached_property
    def in_range(self) -> ndarray:
        """(n, n): whether two beacons are within the `max_range` of both."""
        return landing.in_range(self.beacons, self.drift * self.guaranteed_paths, self.max_range)

    @cached_property
    def baselines(self) -> ndarray:
        """(n, n): whether two beacons are in range, with a clear path between them."""
        return landing.clear_between(
            self.scene, self.beacons, self.drift * self.guaranteed_paths, self.in_range
        )

    @cached_property
    def accuracy(self) -> AccuracyModel:
        """The scene's model of the error, unless a table gives these beacons their own errors."""
        scene, own = self.scene, self.own_hardware
        return scene.accuracy if own is None else scene.accuracy_for(own)

    def new_network(self) -> Network:
        """The calibration, adjusted, for a caller that will change it."""
        calibration, count = self.scene.calibration, len(self.beacons)
        boxed = self.box_in if calibration and self.box_in is not None else np.zeros(count, bool)
        baselines = self.baselines if calibration else np.zeros((count, count), bool)
        network = new_network(self.scene.survey, self.hardware, boxed, baselines)
        adjust(network, as_compiled(self.beacons))
        return network

    network = cached_property(new_network)

    @property
    def errors(self) -> ndarray:
        """(n, 3): the standard deviation of each beacon's x, y and depth."""
        return np.sqrt(self.network.covariance.diagonal()[:-1].clip(min=0)).reshape(-1, 3)

    @cached_property
    def redundancy(self) -> ndarray:
        """(n, n): each baseline's redundancy number; NaN for a pair that the calibration lacks."""
        found = np.full(self.network.baselines.shape, np.nan)
        redundancy_numbers(self.network, as_compiled(self.beacons), found)
        return found

    @property
    def length_sigmas(self) -> ndarray:
        """(n, n): the standard deviation of each pair's horizontal distance."""
        count = len(self.beacons)
        plan = self.network.covariance[:-1, : 3 * count].reshape(count, 3, count, 3)[:, :2, :, :2]
        own = np.einsum("iaib->iab", plan)
        of_offset = own[:, None] + own - plan.transpose(0, 2, 1, 3) - plan.transpose(2, 0, 1, 3)
        dx, dy = (self.beacons[:, None, :2] - self.beacons[:, :2]).transpose(2, 0, 1)
        along = np.stack([np.cos(np.arctan2(dy, dx)), np.sin(np.arctan2(dy, dx))], axis=-1)
        return np.sqrt(np.einsum("ija,ijab,ijb->ij", along, of_offset, along).clip(min=0))

    def values(self, points: ndarray, params: MetricParams, links: ndarray) -> ndarray:
        """A model's metric at points (p, 3) whose `links` are known; inf without a fix."""
        return self.accuracy.values(self, points, params, links)

    def metrics_at(self, points: ndarray, metrics: Iterable[str]) -> dict[str, ndarray]:
        """Compute several metrics (p,) at `points` (p, 3), tracing the paths only once."""
        links = self.links(points)
        return {metric: self.metric_at(points, metric, links) for metric in metrics}

    def metric_at(self, points: ndarray, metric: str, links: ndarray | None = None) -> ndarray:
        """Compute a metric (p,) at `points` (p, 3), with inf where there is no fix.

        `metric` may also be the key of any kind of limit, whose severity is then returned. Pass
        `links` if the paths to the points are already traced.
        """
        links = self.links(points) if links is None else links
        if metric in LIMIT_KINDS:
            return LIMIT_KINDS[metric].severities(self, points, links)
        return self.values(points, self.params(metric), links)
