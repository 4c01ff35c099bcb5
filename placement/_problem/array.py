"""The `BeaconArray`: a layout in its scene, with its sound paths, baselines and metrics."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray

from placement._model.accuracy import AccuracyModel
from placement._model.block import NO_LINKS, as_compiled, in_blocks
from placement._model.calibration.adjustment import Network, adjust, new_network, redundancy_numbers
from placement._model.hearing import within_range
from placement._model.limits.catalogue import LIMIT_KINDS
from placement._model.limits.position_error import PositionErrorLimit
from placement._model.parameters import MetricParams
from placement._problem import landing
from placement._problem.scene import FULL_RANGE, HALF_MARGIN, WORST_MOMENT, Scene

# To limit memory, distances are computed for this many pairs of a beacon and a point at a time.
_PAIRS_AT_ONCE = 250_000


@dataclass(frozen=True, eq=False)
class BeaconArray:
    """A layout of n beacons, with all that is needed to compute a vehicle's position error.

    The object is immutable. It caches what it computes, such as which beacons can range to each
    other, and the errors of the survey that calibrates the beacons' positions.

    Attributes:
        scene: The problem's geometry and settings.
        beacons: The beacons' positions (n, 3), in ground metres.
        own_hardware: Each beacon's noise, range and position errors, as a HARDWARE record. None
            means the scene's values, with the fixed beacons first.
        box_in: A mask (n,) of the beacons that are boxed in, which means surveyed from the ship.
            With None, no beacon is boxed in until `with_box_in` chooses some.
        dead: The index of a beacon that has failed since the calibration, or None. If it is set, no
            second failure is assumed, even if the objective allows for one failure.
        guaranteed_paths: Whether to count only the sound paths that stay in range and unblocked
            when the beacons land off their planned positions.
        counts_losses: Whether the errors allow for the most harmful failure of one beacon, if the
            objective asks for that (`lose = 1`).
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
        """Each beacon's range noise, greatest range and uncalibrated position errors, as (n,)."""
        own = self.own_hardware
        return self.scene.hardware(len(self.beacons)) if own is None else own

    @cached_property
    def max_range(self) -> ndarray:
        """Each beacon's greatest range (n,) to the vehicle in metres, less the safety margin."""
        return self.hardware["max_range"] * self.scene.range_share

    @cached_property
    def baseline_range(self) -> ndarray:
        """Each beacon's greatest range (n,) to another beacon in metres, less the safety margin."""
        return self.scene.baseline_ranges(self.hardware) * self.scene.range_share

    def __getstate__(self) -> dict[str, Any]:
        # These caches are left out, because they are large, and a later release may change them.
        caches = "_params", "_without_margins", "_intact", "_recent_links"
        return {name: value for name, value in vars(self).items() if name not in caches}

    def params(self, metric: str) -> MetricParams:
        """Pack the settings that compiled code needs to compute the error measure `metric`."""
        if metric not in self._params:
            self._params[metric] = self._new_params(metric)
        return self._params[metric].copy()  # The caller may change the copy.

    @cached_property
    def _params(self) -> dict[str, MetricParams]:
        return {}

    def _new_params(self, metric: str) -> MetricParams:
        params = self.scene.params(metric, self.hardware)
        if self.guaranteed_paths and metric.endswith(FULL_RANGE):  # A beacon may also land nearer.
            params["reach"] += landing.TESTED_DRIFT_SHARE * self.scene.beacons.drift
        elif self.guaranteed_paths and not metric.endswith(HALF_MARGIN):
            params["reach"][: len(self.beacons)] = self.reach
            params["reach"][len(self.beacons) :] -= (
                landing.TESTED_DRIFT_SHARE * self.scene.beacons.drift
            )
        if not self.counts_losses:
            params["lose"] = 0
        if self.dead is not None:
            params["lose"] = 0
            params["reach"][self.dead] = np.nan  # No distance is within a reach of NaN.
            params["min_heard"] = self.scene.ranges_needed
        return params

    @cached_property
    def reach(self) -> ndarray:
        """The range (n,) in metres beyond which each beacon is treated as unheard.

        Some problems require every beacon to be in range of the vehicle everywhere. The result is
        then inf, because a separate constraint checks the range.
        """
        if not self.scene.range_limits_hearing:
            return np.full(len(self.beacons), np.inf)
        reach = self.max_range
        return (
            (reach - landing.TESTED_DRIFT_SHARE * self.drift).clip(min=1e-9)
            if self.guaranteed_paths
            else reach
        )

    @cached_property
    def is_fixed(self) -> ndarray:
        """A mask (n,) of the beacons whose positions are given, and may not be optimized."""
        return self.scene.find_fixed(self.beacons) >= 0

    @cached_property
    def drift(self) -> ndarray:
        """The distance (n,) in metres that each beacon may be from its planned position."""
        # A free beacon has the index −1, which selects the extra entry after the fixed beacons.
        fixed_index = self.scene.find_fixed(self.beacons)
        return self.scene.drift_of(len(self.scene.fixed) + 1)[fixed_index]

    @property
    def position_doubt(self) -> ndarray:
        """The drift (n,) in metres if this array counts only guaranteed paths, and otherwise 0."""
        return self.drift if self.guaranteed_paths else np.zeros(len(self.beacons))

    def limit_params(self) -> MetricParams:
        """Return the parameters with which compiled code evaluates a geometric limit.

        One landing that loses a range can break such a limit. So with `guaranteed_paths`, the range
        is reduced by the whole drift, and not by the share that suffices for an error.
        """
        params = self.params("hpa")
        if self.guaranteed_paths:
            params["reach"] -= (1 - landing.TESTED_DRIFT_SHARE) * self.scene.beacons.drift
        return params

    @cached_property
    def planned_and_landed(self) -> tuple["BeaconArray", ...]:
        """Two versions of this layout: without and with an allowance for landing off target.

        The first version uses every sound path from the beacons' planned positions. The second uses
        only the paths that still work if the beacons land off target. If the beacons always land
        exactly, the tuple holds just this layout.
        """
        if not self.drift.any():
            return (self,)
        other = replace(self, guaranteed_paths=not self.guaranteed_paths)
        return (other, self) if self.guaranteed_paths else (self, other)

    def without(self, dead: int) -> "BeaconArray":
        """Return a copy of this layout in which the beacon with index `dead` has failed.

        The failure comes after the calibration survey, so the beacons' position errors are kept.
        """
        return replace(self, dead=dead).with_network(self.network)

    def without_losses(self) -> "BeaconArray":
        """Return a copy of this layout whose errors assume that every beacon works.

        This overrides an objective that allows for the failure of one beacon.
        """
        return replace(self, counts_losses=False).with_network(self.network)

    def with_network(self, network: Network) -> "BeaconArray":
        """Return a copy of this layout that takes the beacons' position errors from `network`.

        `network` is the least-squares adjustment of the calibration survey. It is not copied, so
        the new layout sees any later change that the caller makes to it.
        """
        other = replace(self)
        vars(other)["network"] = network
        return other

    def without_baseline(self, first: int, second: int) -> "BeaconArray":
        """Return a copy of this layout whose calibration omits one range between two beacons.

        `first` and `second` are the indices of the two beacons.
        """
        other, baselines = replace(self), self.baselines.copy()
        baselines[first, second] = baselines[second, first] = False
        vars(other)["baselines"] = baselines
        return other

    def links(self, points: ndarray) -> ndarray:
        """Trace the sound path from each beacon to each of `points` (p, 3).

        Returns:
            An array with a row for each beacon and a column for each point. An entry is the metres
            by which refraction makes the beacon seem higher, or NaN if the beacon is not heard. For
            compiled code, the columns are padded to a multiple of eight. The array is empty if
            nothing can bend or block sound, since no tracing is then needed.
        """
        if not self.scene.paths:
            return NO_LINKS
        drift = self.position_doubt
        return in_blocks(landing.links(self.scene, self.beacons, drift, points, self.traced_range))

    @cached_property
    def traced_range(self) -> float:
        """The length in metres up to which paths are traced, whatever a margin excludes."""
        if self.scene.hides_long_ranges:
            return float(self.hardware["max_range"].max() + self.position_doubt.max())
        return float(self.reach.max())

    def hears(self, beacon: int, points: ndarray, links: ndarray) -> ndarray:
        """Return whether each of `points` (p, 3) hears the beacon whose index is `beacon`.

        `links` are the sound paths to the points, from `self.links(points)`.
        """
        offsets = points - self.beacons[beacon]
        heard = within_range(np.einsum("pi,pi->p", offsets, offsets), self.reach[beacon])
        return heard & ~np.isnan(links[beacon, : len(points)]) if len(links) else heard

    def heard_at(self, points: ndarray, links: ndarray | None = None) -> ndarray:
        """Count the beacons (p,) that each of `points` (p, 3) hears.

        Pass `links` if the paths to the points are already traced.
        """
        if self.scene.hears_every_beacon:
            return np.full(len(points), len(self.beacons))
        links, count = self.links(points) if links is None else links, np.zeros(len(points), int)
        for beacon in range(len(self.beacons)):
            count += self.hears(beacon, points, links)
        return count

    @cached_property
    def in_range(self) -> ndarray:
        """A mask (n, n) of the pairs of beacons that are within the `baseline_range` of both."""
        return landing.in_range(self.beacons, self.position_doubt, self.baseline_range)

    @cached_property
    def baselines(self) -> ndarray:
        """A mask (n, n) of the pairs of beacons that are in range and have a clear path."""
        return landing.clear_between(
            self.scene, self.beacons, self.drift * self.guaranteed_paths, self.in_range
        )

    @cached_property
    def accuracy(self) -> AccuracyModel:
        """The model that computes the vehicle's position error from this layout of beacons.

        If the beacons have hardware values of their own, the model is chosen to suit those values.
        """
        scene, own = self.scene, self.own_hardware
        return scene.accuracy if own is None else scene.accuracy_for(own)

    def new_network(self) -> Network:
        """Compute the beacons' position errors, by a least-squares adjustment of their survey.

        The result is a new object, which the caller may change. The cached property `network` holds
        the same result, but is shared and must not be changed.
        """
        calibration, count = self.scene.calibration, len(self.beacons)
        boxed = self.box_in if calibration and self.box_in is not None else np.zeros(count, bool)
        baselines = self.baselines if calibration else np.zeros((count, count), bool)
        network = new_network(self.scene.survey, self.hardware, boxed, baselines)
        adjust(network, as_compiled(self.beacons))
        return network

    network = cached_property(new_network)

    @property
    def errors(self) -> ndarray:
        """The standard deviations (n, 3) of each beacon's x, y and depth, in metres."""
        return np.sqrt(self.network.covariance.diagonal()[:-1].clip(min=0)).reshape(-1, 3)

    @cached_property
    def redundancy(self) -> ndarray:
        """The redundancy number (n, n) of each range measured between two beacons, or else NaN.

        The number is the fraction of a blunder in that range that would show in its own residual.
        """
        found = np.full(self.network.baselines.shape, np.nan)
        redundancy_numbers(self.network, as_compiled(self.beacons), found)
        return found

    @property
    def length_sigmas(self) -> ndarray:
        """The standard deviation (n, n) of the horizontal distance between beacons, in metres."""
        # The variance is uᵀ(Σᵢᵢ + Σⱼⱼ − Σᵢⱼ − Σⱼᵢ)u, where u is the unit vector between the pair.
        count = len(self.beacons)
        xy = self.network.covariance[:-1, : 3 * count].reshape(count, 3, count, 3)[:, :2, :, :2]
        own = np.einsum("iaib->iab", xy)
        of_offset = own[:, None] + own - xy.transpose(0, 2, 1, 3) - xy.transpose(2, 0, 1, 3)
        dx, dy = (self.beacons[:, None, :2] - self.beacons[:, :2]).transpose(2, 0, 1)
        along = np.stack([np.cos(np.arctan2(dy, dx)), np.sin(np.arctan2(dy, dx))], axis=-1)
        return np.sqrt(np.einsum("ija,ijab,ijb->ij", along, of_offset, along).clip(min=0))

    def values(self, points: ndarray, params: MetricParams, links: ndarray) -> ndarray:
        """Compute one measure of the vehicle's position error at each of `points` (p, 3).

        `params` selects the measure, and comes from `self.params(metric)`. `links` are the sound
        paths to the points, from `self.links(points)`.

        Returns:
            The values (p,), with inf where the vehicle has no position fix.
        """
        return self.accuracy.values(self, points, params, links)

    def metrics_at(self, points: ndarray, metrics: Iterable[str]) -> dict[str, ndarray]:
        """Compute the named measures of position error, such as "hpa", at `points` (p, 3).

        The result maps each name to its (p,) values. The sound paths are traced only once.
        """
        links = self.links(points)
        return {metric: self.metric_at(points, metric, links) for metric in metrics}

    def metric_at(self, points: ndarray, metric: str, links: ndarray | None = None) -> ndarray:
        """Compute a measure of position error, such as "hpa", at each of `points` (p, 3).

        The result is (p,), with inf where there is no position fix. To save time, pass `links` if
        the sound paths to the points are already traced.

        `metric` may instead name another quantity that a scenario can limit. Its values are then
        converted so that larger always means worse.
        """
        links = self.links(points) if links is None else links
        if metric in LIMIT_KINDS:
            return LIMIT_KINDS[metric].severities(self, points, links)
        return self.values(points, self.params(metric), links)

    def has_fix(self, points: ndarray, links: ndarray) -> ndarray:
        """Return whether the vehicle has a position at each of `points` (p, 3), given `links`."""
        cheapest = "hdop" if self.accuracy.has("hdop") else "hpa"
        return np.isfinite(self.values(points, self.params(cheapest), links))

    def worst_case_at(
        self,
        points: ndarray,
        metric: str,
        links: ndarray | None = None,
        usual: ndarray | None = None,
    ) -> ndarray:
        """Compute the largest value (p,) of a metric that the vehicle can have at `points` (p, 3).

        Limits and worst cases use this value. It exceeds that of `metric_at` in two situations.
        A dead-reckoned error is largest just before a ping. And a range that a margin excludes can
        make a fix worse, because the tracker weights that range by its noise alone.

        Args:
            points: The vehicle's positions, in metres.
            metric: The name of a metric, or the key of a limit.
            links: The sound paths to the points, if they are already traced.
            usual: The values from `metric_at`, if they are already computed.
        """
        links, kind = self.links(points) if links is None else links, LIMIT_KINDS.get(metric)
        if (moment := self._at_worst_moment(metric)) != metric:
            return self.metric_at(points, moment, links)
        values = self.metric_at(points, metric, links) if usual is None else usual
        is_optimal = isinstance(kind, PositionErrorLimit) and self.accuracy.gains_from_every_range
        if kind is None or kind.improves_with_every_range or is_optimal:
            return values
        return np.maximum(values, self._worst_without_margins(points, metric, links))

    def worst_without_reserves(self, points: ndarray, metric: str) -> ndarray:
        """Compute the largest `metric` (p,) at `points` (p, 3) if a reserve is not needed.

        The reserves are the margins and the assumed loss of a beacon. Without them, the vehicle can
        have a fix at points where this layout has none. The result is 0 where no such case gives a
        fix.
        """
        links = self.links(points)
        found = [self._worst_without_margins(points, metric, links)]
        if self.scene.objective.lose:
            found += [self._intact.metric_at(points, self._at_worst_moment(metric), links)]
            found += [self._intact._worst_without_margins(points, metric, links)]
        return np.where(np.isfinite(found), found, 0).max(axis=0)

    _intact = cached_property(without_losses)

    def _at_worst_moment(self, metric: str) -> str:
        """Return the case of `metric` for the moment at which it is largest, as just before a ping.

        If the metric does not vary between pings, the result is `metric` itself.
        """
        moment = f"{metric}@{WORST_MOMENT}"
        is_error = isinstance(LIMIT_KINDS.get(metric), PositionErrorLimit)
        return moment if is_error and moment in self.scene.worst_case_metrics(metric) else metric

    def _worst_without_margins(self, points: ndarray, metric: str, links: ndarray) -> ndarray:
        """Compute the largest `metric` (p,) at `points` (p, 3) with ranges that margins exclude.

        `links` are this layout's sound paths. The result is 0 where no such case gives a fix.
        """
        worst, traced = np.zeros(len(points)), {self.scene.margins.clearance: links}
        for other in self._without_margins:
            clearance = other.scene.margins.clearance
            if clearance not in traced:
                traced[clearance] = other._remembered_links(points)
            paths = traced[clearance]
            if not self.accuracy.is_pointwise:
                values = other.worst_case_at(points, metric, paths)
            elif other.scene.margins.range == self.scene.margins.range:
                values = other.metric_at(points, metric, paths)
            else:
                values = other._worst_over_ranges(points, metric, paths, self.scene.range_share)
            worst = np.maximum(worst, np.where(np.isfinite(values), values, 0))
        return worst

    def _remembered_links(self, points: ndarray) -> ndarray:
        """Trace the paths to `points`, unless that same array of points was among the last two.

        Several metrics are usually evaluated at the same points, and tracing is their main cost.
        """
        recent = vars(self).get("_recent_links", ())
        for earlier, links in recent:
            if earlier is points:
                return links
        links = self.links(points)
        vars(self)["_recent_links"] = ((points, links), *recent[:1])
        return links

    def _worst_over_ranges(
        self, points: ndarray, metric: str, links: ndarray, least_share: float
    ) -> ndarray:
        """Compute the largest `metric` (p,) at `points` (p, 3) as all the beacons' ranges grow.

        The ranges grow together, from `least_share` of their full values to the whole. A point's
        fix changes only when one more beacon comes into range, so each such fix is evaluated. The
        result is 0 at a point that gains no beacon. `links` must be traced to the full range.
        """
        worst, step = np.zeros(len(points)), max(_PAIRS_AT_ONCE // len(self.beacons), 1)
        for start in range(0, len(points), step):
            offsets = self.beacons[:, None] - points[start : start + step]
            shares = np.sqrt(np.einsum("npi,npi->np", offsets, offsets)) / self.max_range[:, None]
            last, column = np.nonzero((shares > least_share) & (shares <= 1))
            if len(column):
                index = start + column
                lifts = links[:, index] if len(links) else np.float32(0)
                cut = np.where(shares[:, column] <= shares[last, column], lifts, np.float32(np.nan))
                values = self.metric_at(points[index], metric, in_blocks(cut))
                np.maximum.at(worst, index, np.where(np.isfinite(values), values, 0))
        return worst

    @cached_property
    def _without_margins(self) -> tuple["BeaconArray", ...]:
        # The calibration keeps its margins, because the crew may measure only planned baselines.
        scenes = self.scene.without_margins
        return tuple(replace(self, scene=scene).with_network(self.network) for scene in scenes)
