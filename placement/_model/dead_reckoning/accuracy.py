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
from placement._model.dead_reckoning.course import Course
from placement._model.dead_reckoning.kalman import VEHICLE
from placement._model.dead_reckoning.kernel import (
    Tracker,
    new_tracker,
    node_covariances,
    sweep_errors,
)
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

    The stations are the points of the track where the vehicle pings, or measures ranges. A mean
    uses the error just after each ping. A worst case uses the error just before each ping but the
    first, and the error at the nodes of the course that lie between stations. Any other point gets
    the error of the nearest station.

    Attributes:
        table: The scenario's `[dead_reckoning]` table.
        stations: The stations' positions (m, 3) in metres, in the order of travel. No two stations
            are identical.
        distances: Each station's distance (m,) along the track, in metres.
        planned_course: The stations and the points between them at which the error is computed.
            None means straight steps from each station to the next.
    """

    table: Any
    stations: ndarray
    distances: ndarray
    planned_course: Course | None = None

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

    @cached_property
    def course(self) -> Course:
        """The points of the track at which the Kalman filter computes the error."""
        return self.planned_course or Course.through(self.stations, self.distances)

    def receiver_positions(self, points: ndarray) -> ndarray:
        """Return every position (k, 3) on the track at which the Kalman filter computes the error.

        `points` is ignored, because a Kalman filter's error at any point also depends on the ranges
        measured elsewhere.
        """
        return self.course.points

    def receiver_indices(self, points: ndarray) -> ndarray:
        """Return the node (p,) at which each of `points` (p, 3) pings, or −1 between stations."""
        nodes = self._nodes_at(points)
        return np.where(self.course.is_station[nodes], nodes, -1)

    def worst_case_params(self, params: MetricParams) -> MetricParams:
        """Return a copy of `params` that selects the error before each ping and between pings."""
        params = np.array([params])[0]
        params["before_ping"] = 1
        return params

    def values(
        self, array: ArrayInScene, points: ndarray, params: MetricParams, links: ndarray
    ) -> ndarray:
        """Compute the position error (p,) at `points`, by Kalman filtering the vehicle's track.

        Each point gets the error at the nearest station. In a worst case, a node of the course gets
        its own error. `array` is the beacon layout, `params` selects the error metric, and `links`
        holds the sound paths from the beacons to `points`.
        """
        tracker, nodes = self._filtered_at(array, points, params, links)
        return tracker.errors[0, nodes]

    def horizontal_covariances(
        self, array: ArrayInScene, points: ndarray, params: MetricParams, links: ndarray
    ) -> ndarray:
        """Compute the covariance (p, 2, 2) of x and y from which `values` gets its errors."""
        tracker, nodes = self._filtered_at(array, points, params, links)
        return node_covariances(tracker, params)[nodes]

    def covariance(
        self, ranges: "Ranges", points: "Tensor", params: MetricParams, of_beacons: "Tensor | None"
    ) -> "Tensor":
        """Compute in torch the Kalman filter's covariance (..., p, 2, 2) of the vehicle's x and y.

        The vehicle travels through `points` (p, 3) in order, and measures `ranges` there.
        `of_beacons` is the covariance of the beacons' coordinates, or None if those are exact.
        """
        from placement._model.dead_reckoning import definition  # It loads torch, which is slow.

        return definition.covariance(ranges, points, params, of_beacons, self.table, self.course)

    def metric(
        self, ranges: "Ranges", points: "Tensor", params: MetricParams, of_beacons: "Tensor | None"
    ) -> "Tensor":
        """Compute in torch the error (..., p) that `params` selects, along the track `points`.

        The vehicle measures `ranges` at `points` (p, 3). `of_beacons` is the covariance of the
        beacons' coordinates, or None if those are exact.
        """
        from placement._model.dead_reckoning import definition  # It loads torch, which is slow.

        return definition.metric(ranges, points, params, of_beacons, self.table, self.course)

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
        tracker = new_tracker(self._vehicle, *self._nodes_and_steps, network, costs.param_rows)
        # Under a calibration, moving one beacon changes the error along the whole track.
        is_long = count >= _MEMORY_SPACINGS * _LEAST_MEMORIES_FOR_WINDOWS
        memory = 0
        if is_long and not network.survey["calibrates"]:
            memory = math.ceil(_MEMORY_SPACINGS * len(self.course.points) / count / LANES)
        scratch = np.arange(count), np.zeros((metrics, LANES)), np.zeros(1)
        return TrackWorkspace(tracker, self._nodes_at(costs.points.T), memory, *scratch)

    def simulate(
        self, array: ArrayInScene, point: ndarray, trials: int, rng: np.random.Generator
    ) -> ndarray:
        """Simulate `trials` runs of a vehicle that navigates its track by extended Kalman filter.

        Returns:
            The position errors (t, 3) in metres, just after the ping nearest `point`.
        """
        target, steps = int(self._nearest_station(point[None])[0]), self._nodes_and_steps[1]
        return run_errors(array, self._vehicle, self.course.points, steps, target, trials, rng)

    def hazards(self, array: ArrayInScene, names: tuple[str, ...]) -> list[str]:
        """Return warnings about where the errors predicted along the vehicle's track may mislead.

        There are two possible warnings. The first is that a mirror image of the track fits the
        ranges too. The second is that the position error is too large for a linear model. Both
        checks assume that every beacon of `array` works, and that the track is not smoothed
        afterwards. `names` holds the beacons' names.
        """
        params, real_time, heard = array.params("hpa"), self._vehicle.copy(), self._heard(array)
        params["lose"] = params["min_heard"] = real_time["smoothed"] = 0
        links, params = array.links(self.course.points), self.worst_case_params(params)
        tracker = self._filtered(array, params, links, real_time)
        before = tracker.errors[0, self.course.station_nodes]
        before[0] = math.sqrt(2) * self.table.start_sigma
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
        """Return sentences on which errors are reported, and on the longest run without a range."""
        heard = self._heard(array)
        begins, ends = hazards.longest_without_range(heard, self.distances)
        if heard.any(axis=0).all():
            run = (
                "The vehicle hears a beacon at every station of the track, and travels up to "
                f"{ends - begins:,.0f} m between ranges."
            )
        else:
            run = (
                f"The longest run without a range is {ends - begins:,.0f} m, from "
                f"{begins / 1000:.3f} to {ends / 1000:.3f} km along the track."
            )
        if self.table.smoothed:
            judged = (
                "The reported errors are those after post-processing. Means are taken at the "
                "pings. Limits and worst errors also count the track between pings."
            )
        else:
            judged = (
                "Means are taken just after each ping. Limits and worst errors also count the "
                "error that builds up between pings, but not the error before the first ping."
            )
        return [judged, run]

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

    def _filtered_at(
        self, array: ArrayInScene, points: ndarray, params: MetricParams, links: ndarray
    ) -> tuple[Tracker, ndarray]:
        """Run the Kalman filter, and return its tracker with the node (p,) for each of `points`."""
        if not np.array_equal(points, self.course.points):
            links = array.links(self.course.points)
        nodes = self._nodes_at(points) if params["before_ping"] else self._nearest_station(points)
        return self._filtered(array, params, links, self._vehicle), nodes

    def _filtered(
        self, array: ArrayInScene, params: MetricParams, links: ndarray, vehicle: Any
    ) -> Tracker:
        """Run the compiled Kalman filter, and return the tracker that holds each node's error.

        `array` is the beacon layout, and `params` selects the error metric. `links` holds the sound
        paths from the beacons to the track, and `vehicle` holds the dead-reckoning settings.

        Raises:
            InputError: If smoothing the track would need too much memory.
        """
        param_rows, count = np.array([params]), len(array.beacons)
        tracker = new_tracker(vehicle, *self._nodes_and_steps, array.network, param_rows)
        blocks = tracker.nodes.shape[1] // LANES
        layout = as_compiled(array.beacons)
        if not sweep_errors(tracker, layout, np.arange(count), links, param_rows, 0, blocks):
            raise InputError(
                f"The track's {len(self.stations):,} stations and {count} beacons are too many to "
                "smooth within the memory limit. Use fewer stations, by raising "
                "dead_reckoning.spacing or listing fewer points, or set "
                "dead_reckoning.smoothed = false."
            )
        return tracker

    def _nearest_station(self, points: ndarray) -> ndarray:
        """Return the index (p,) among the nodes of the station nearest each of `points` (p, 3)."""
        nodes, count = self.course.station_nodes, len(self.stations)
        if not np.array_equal(points[:count], self.stations):
            return nodes[self._tree.query(points)[1]]
        # Most callers list all the stations first, which spares searching for them.
        if len(points) == count:
            return nodes.copy()
        return np.r_[nodes, nodes[self._tree.query(points[count:])[1]]]

    def _nodes_at(self, points: ndarray) -> ndarray:
        """Return the node (p,) that each of `points` (p, 3) is, or else the nearest station's."""
        nodes = self._nearest_station(points)
        others = np.flatnonzero((self.course.points[nodes] != points).any(axis=1))
        if len(others) and not self.course.is_station.all():
            offsets, nearest = self._node_tree.query(points[others])
            nodes[others] = np.where(offsets == 0, nearest, nodes[others])
        return nodes

    @cached_property
    def _node_tree(self) -> Any:
        """A k-d tree of the points of the track at which the Kalman filter computes the error."""
        from scipy.spatial import KDTree

        return KDTree(self.course.points)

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
    def _nodes_and_steps(self) -> tuple[ndarray, ndarray]:
        """The course's nodes (3, k) and the steps (7, k) that lead to them, as in a `Tracker`."""
        course, columns = self.course, as_columns(self.course.points)
        moves = np.diff(columns[:2], prepend=columns[:2, :1])
        wander = course.wander(self.table)[:, [0, 0, 1], [0, 1, 1]].T
        decays = in_blocks(course.decays(self.table)[None], 1)
        return columns, np.vstack(
            [moves, decays, in_blocks(np.vstack([course.is_station, wander]), 0)]
        )
