"""The accuracy model of a vehicle that dead-reckons along a track."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray

from placement._errors import InputError
from placement._model.accuracy import AccuracyModel, ArrayInScene
from placement._model.block import as_columns, as_compiled, in_blocks
from placement._model.calibration.adjustment import Network
from placement._model.costs import Costs
from placement._model.dead_reckoning import hazards
from placement._model.dead_reckoning.kalman import VEHICLE
from placement._model.dead_reckoning.kernel import new_tracker, sweep_errors
from placement._model.dead_reckoning.simulation import run_errors
from placement._model.dead_reckoning.steps import TrackWorkspace
from placement._model.lanes import LANES
from placement._model.parameters import MetricParams

if TYPE_CHECKING:
    from torch import Tensor

    from placement._model.fisher import Ranges

# The search assumes that a beacon's effect on the error dies away within this many mean spacings
# between beacons. That distance is called the filter's memory.
_MEMORY_SPACINGS = 2.5
# The search can evaluate a move on a window of the track, but it must then filter the window twice.
# So it uses windows only if the track is at least this many times as long as the memory.
_LEAST_MEMORIES_FOR_WINDOWS = 8


@dataclass(frozen=True, eq=False)
class AlongTrack(AccuracyModel):
    """The position error of a Kalman filter that combines dead reckoning with ranges.

    The error is computed at the stations, which are the points of the track where the vehicle
    measures ranges. Any other point gets the error of the nearest station.

    Attributes:
        table: The scenario's `[dead_reckoning]` table.
        stations: The stations' positions (m, 3) in metres, in the order of travel. No two stations
            are identical.
        distances: Each station's distance (m,) along the track, in metres.
    """

    table: Any
    stations: ndarray
    distances: ndarray

    relative_cost = 30
    is_pointwise = False
    gains_from_every_range = True  # The Kalman filter weights every range optimally.
    reference_patterns = ("row",)

    def has(self, metric: str) -> bool:
        """Return whether `metric` is available for a vehicle that dead-reckons along a track.

        Three metrics are available: "gpa" (total error), "hpa" (horizontal error) and "thu" (95%
        horizontal error).
        """
        return metric in ("gpa", "hpa", "thu")

    @property
    def ranges_needed(self) -> int:
        """The number of beacons that the vehicle must hear to count as having a position.

        This is 0 unless `min_heard` is set, because dead reckoning always gives a position.
        """
        return self.ranging.min_heard or 0

    def receiver_positions(self, points: ndarray) -> ndarray:
        """Return every position (m, 3) on the track where the vehicle measures ranges.

        `points` is ignored, because a Kalman filter's error at any point also depends on the ranges
        measured elsewhere.
        """
        return self.stations

    def values(
        self, array: ArrayInScene, points: ndarray, params: MetricParams, links: ndarray
    ) -> ndarray:
        """Compute the position error (p,) at `points`, by Kalman filtering the vehicle's track.

        Each point gets the error at the nearest place on the track where ranges are measured.
        `array` is the beacon layout, `params` selects the error metric, and `links` holds the sound
        paths from the beacons to `points`.
        """
        links = links if points is self.stations else array.links(self.stations)
        return self._errors(array, params, links, self._vehicle)[self._nearest(points)]

    def covariance(
        self, ranges: "Ranges", points: "Tensor", params: MetricParams, of_beacons: "Tensor | None"
    ) -> "Tensor":
        """Compute in torch the Kalman filter's covariance (..., p, 2, 2) of the vehicle's x and y.

        The vehicle travels through `points` (p, 3) in order, and measures `ranges` there.
        `of_beacons` is the covariance of the beacons' coordinates, or None if those are exact.
        """
        from placement._model.dead_reckoning import definition  # It loads torch, which is slow.

        return definition.covariance(ranges, points, params, of_beacons, self.table)

    def gradient_workspace(self, array: ArrayInScene, costs: Costs) -> TrackWorkspace:
        """Allocate the Kalman filter's scratch space for gradient-based search near layout `array`.

        The result has its own copy of the covariance of the beacons' coordinates.
        """
        return self.annealing_workspace(array, costs, None)

    def annealing_workspace(
        self, array: ArrayInScene, costs: Costs, network: Network | None
    ) -> TrackWorkspace:
        """Allocate the Kalman filter's scratch space for annealing beacon layouts like `array`.

        `costs` gives the sample points. `network` holds the covariance of the beacons' coordinates.
        If it is None, that covariance is computed here.

        If the beacons are many and are not calibrated, each move of a beacon will be evaluated only
        on the nearby part of the track.
        """
        network = network or array.new_network()
        count, metrics = len(array.beacons), len(costs.param_rows)
        tracker = new_tracker(self._vehicle, *self._track, network, metrics)
        # Under a calibration, moving one beacon changes the error along the whole track.
        is_long = count >= _MEMORY_SPACINGS * _LEAST_MEMORIES_FOR_WINDOWS
        memory = 0
        if is_long and not network.survey["calibrates"]:
            memory = math.ceil(_MEMORY_SPACINGS * len(self.stations) / count / LANES)
        scratch = np.arange(count), np.zeros((metrics, LANES)), np.zeros(1)
        return TrackWorkspace(tracker, self._nearest(costs.points.T), memory, *scratch)

    def simulate(
        self, array: ArrayInScene, point: ndarray, trials: int, rng: np.random.Generator
    ) -> ndarray:
        """Simulate `trials` runs of a vehicle that navigates its track by extended Kalman filter.

        Returns:
            The position errors (t, 3) in metres, at the place nearest `point` where the vehicle
            measures ranges.
        """
        target = int(self._nearest(point[None])[0])
        return run_errors(array, self._vehicle, self.stations, self._track[1], target, trials, rng)

    def hazards(self, array: ArrayInScene, names: tuple[str, ...]) -> list[str]:
        """Return warnings about where the errors predicted along the vehicle's track may mislead.

        There are two possible warnings. The first is that a mirror image of the track fits the
        ranges too. The second is that the position error is too large for a linear model. Both
        checks assume that every beacon of `array` works, and that the track is not smoothed
        afterwards. `names` holds the beacons' names.
        """
        params, real_time, heard = array.params("hpa"), self._vehicle.copy(), self._heard(array)
        params["lose"] = params["min_heard"] = real_time["smoothed"] = 0
        after = self._errors(array, params, array.links(self.stations), real_time)
        # The error before a station's ranges is approximated by the previous station's error.
        before = np.r_[math.sqrt(2) * self.table.start_sigma, after[:-1]]
        warnings = []
        if ambiguous := hazards.find_side_ambiguity(heard, self.stations, array.beacons, before):
            beacon, station = ambiguous
            warnings.append(
                f"From {self._describe_station(station)}, the vehicle travels straight and hears "
                f"only {names[beacon]}. The ranges do not show which side of the track that "
                "beacon is on, because a mirror image of the track fits them too. Add a beacon "
                "there, or bend the track."
            )
        ranges = np.linalg.norm(array.beacons[:, None] - self.stations, axis=2)
        noise = array.hardware["sigma"][:, None] + params["sigma_per_metre"] * ranges
        if nonlinear := hazards.find_nonlinear_range(heard, ranges, noise, before):
            beacon, station = nonlinear
            warnings.append(
                f"At {self._describe_station(station)}, the position error is "
                f"{before[station]:.2g} m when the vehicle hears {names[beacon]} at a range of "
                f"{ranges[beacon, station]:.0f} m. That error is too large for a linear model, so "
                "a real filter may do worse than predicted. Use `assess --simulate` to check the "
                "prediction against a simulated filter."
            )
        return warnings

    def findings(self, array: ArrayInScene) -> list[str]:
        """Return a sentence about the longest stretch of track on which no beacon is heard."""
        begins, ends = hazards.longest_without_range(self._heard(array), self.distances)
        if begins == ends:
            finding = "The vehicle hears a beacon at every station of the track."
        else:
            finding = (
                f"The longest run without a range is {ends - begins:,.0f} m, from "
                f"{begins / 1000:.3f} to {ends / 1000:.3f} km along the track."
            )
        if self.table.smoothed:
            finding = f"The reported errors are those after post-processing. {finding}"
        return [finding]

    def result_fields(self, array: ArrayInScene) -> dict[str, Any]:
        """Return statistics of the vehicle's track for the report, under the key "track".

        They are the track's length, the number of places where ranges are measured, and the longest
        distance travelled without hearing a beacon of `array`.
        """
        begins, ends = hazards.longest_without_range(self._heard(array), self.distances)
        length, count = float(self.distances[-1]), len(self.stations)
        return {
            "track": {"length": length, "stations": count, "longest_without_range": ends - begins}
        }

    def _describe_station(self, station: int) -> str:
        return f"{self.distances[station] / 1000:.3f} km along the track"

    def _heard(self, array: ArrayInScene) -> ndarray:
        """Return whether each of n beacons is heard at each of the track's m points, as (n, m)."""
        links = array.links(self.stations)
        return np.array([array.hears(i, self.stations, links) for i in range(len(array.beacons))])

    def _errors(
        self, array: ArrayInScene, params: MetricParams, links: ndarray, vehicle: Any
    ) -> ndarray:
        """Run the compiled Kalman filter, and return the error (m,) at each point of the track.

        `array` is the beacon layout, and `params` selects the error metric. `links` holds the sound
        paths from the beacons to the track, and `vehicle` holds the dead-reckoning settings.

        Raises:
            InputError: If smoothing the track would need too much memory.
        """
        tracker, count = new_tracker(vehicle, *self._track, array.network, 1), len(array.beacons)
        blocks = tracker.stations.shape[1] // LANES
        if not sweep_errors(
            tracker,
            as_compiled(array.beacons),
            np.arange(count),
            links,
            np.array([params]),
            0,
            blocks,
        ):
            raise InputError(
                f"The track's {len(self.stations):,} stations and {count} beacons are too many to "
                "smooth within the memory limit. Use fewer stations, by raising "
                "dead_reckoning.spacing or listing fewer points, or set "
                "dead_reckoning.smoothed = false."
            )
        return tracker.errors[0, : len(self.stations)]

    def _nearest(self, points: ndarray) -> ndarray:
        """Return the index (p,) of the track point nearest to each of `points` (p, 3)."""
        if points.shape == self.stations.shape and (points == self.stations).all():
            return np.arange(len(points))
        return self._tree.query(points)[1]

    @cached_property
    def _tree(self) -> Any:
        """A k-d tree of the points of the track at which the vehicle measures ranges."""
        from scipy.spatial import KDTree

        return KDTree(self.stations)

    @cached_property
    def _vehicle(self) -> Any:
        """The `[dead_reckoning]` settings as a VEHICLE record, which compiled code can read."""
        vehicle = np.array(
            [tuple(getattr(self.table, key) for key in VEHICLE.names or ())], VEHICLE
        )[0]
        vehicle["heading_sigma"] = math.radians(self.table.heading_sigma)
        return vehicle

    @cached_property
    def _track(self) -> tuple[ndarray, ndarray]:
        """The track's points (3, m) and the steps (4, m) that lead to them, for compiled code.

        A step holds Δx, Δy, the fraction of a sensor bias that persists over the step, and 1 for a
        real point or 0 for padding.
        """
        columns = as_columns(self.stations)
        dx, dy = np.diff(columns[:2], prepend=columns[:2, :1])
        decay = np.exp(-np.hypot(dx, dy) / self.table.correlation_length)
        is_station = in_blocks(np.ones((1, len(self.stations))), 0)[0]
        return columns, np.array([dx, dy, decay, is_station])
