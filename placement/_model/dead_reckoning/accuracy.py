"""The `AccuracyModel` of a dead-reckoned track: what the search, the check and the outputs ask."""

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

# A beacon's effect is taken to die away over this many of the array's mean spacings. Windows are
# filtered twice, so they are used only on a track this many times as long.
_MEMORY, _WORTH_WINDOWS = 2.5, 8


@dataclass(frozen=True, eq=False)
class AlongTrack(AccuracyModel):
    """The error at each station of a track. Any other point takes that of the nearest station."""

    table: Any  # the scenario's `[dead_reckoning]`
    stations: ndarray  # (m, 3), in order, and no two alike
    distances: ndarray  # (m,) along the track

    relative_cost = 30
    is_pointwise = False
    reference_patterns = ("row",)

    def has(self, metric: str) -> bool:
        return metric in ("gpa", "hpa", "thu")

    @property
    def ranges_needed(self) -> int:
        return self.ranging.min_heard or 0

    def receiver_positions(self, points: ndarray) -> ndarray:
        return self.stations

    def values(
        self, array: ArrayInScene, points: ndarray, params: MetricParams, links: ndarray
    ) -> ndarray:
        links = links if points is self.stations else array.links(self.stations)
        return self._errors(array, params, links, self._vehicle)[self._nearest(points)]

    def covariance(
        self, ranges: "Ranges", points: "Tensor", params: MetricParams, of_beacons: "Tensor | None"
    ) -> "Tensor":
        from placement._model.dead_reckoning import definition  # It loads torch.

        return definition.covariance(ranges, points, params, of_beacons, self.table)

    def gradient_workspace(self, array: ArrayInScene, costs: Costs) -> TrackWorkspace:
        return self.annealing_workspace(array, costs, None)

    def annealing_workspace(
        self, array: ArrayInScene, costs: Costs, network: Network | None
    ) -> TrackWorkspace:
        network, count, metrics = (
            network or array.new_network(),
            len(array.beacons),
            len(costs.param_rows),
        )
        tracker = new_tracker(self._vehicle, *self._track, network, metrics)
        is_local = count >= _MEMORY * _WORTH_WINDOWS and not network.survey["calibrates"]
        memory = math.ceil(_MEMORY * len(self.stations) / count / LANES) * is_local
        scratch = np.arange(count), np.zeros((metrics, LANES)), np.zeros(1)
        return TrackWorkspace(tracker, self._nearest(costs.points.T), memory, *scratch)

    def simulate(
        self, array: ArrayInScene, point: ndarray, trials: int, rng: np.random.Generator
    ) -> ndarray:
        target = int(self._nearest(point[None])[0])
        return run_errors(array, self._vehicle, self.stations, self._track[1], target, trials, rng)

    def hazards(self, array: ArrayInScene, names: tuple[str, ...]) -> list[str]:
        params, filtering, heard = array.params("hpa"), self._vehicle.copy(), self._heard(array)
        params["lose"] = params["min_heard"] = filtering["smoothed"] = 0
        after = self._errors(array, params, array.links(self.stations), filtering)
        before, found = np.r_[math.sqrt(2) * self.table.start_sigma, after[:-1]], []
        if side := hazards.unknown_side(heard, self.stations, array.beacons, before):
            found.append(
                f"From {self._place(side[1])} the track is straight and hears only "
                f"{names[side[0]]}, so its ranges do not tell which side that is on: a mirror "
                "track fits them too. Add a beacon there, or bend the track."
            )
        ranges = np.linalg.norm(array.beacons[:, None] - self.stations, axis=2)
        noise = array.hardware["sigma"][:, None] + params["sigma_per_metre"] * ranges
        if bent := hazards.beyond_linear(heard, ranges, noise, before):
            found.append(
                f"At {self._place(bent[1])} the error is {before[bent[1]]:.2g} m when "
                f"{names[bent[0]]} is heard from {ranges[bent]:.0f} m. That is too large for a "
                "linear model, so a real filter may do worse: `assess --simulate` plays one."
            )
        return found

    def findings(self, array: ArrayInScene) -> list[str]:
        begins, ends = hazards.longest_unheard(self._heard(array), self.distances)
        stage = "The errors are those after post-processing. " * self.table.smoothed
        if begins == ends:
            return [f"{stage}Every station hears a beacon."]
        where = f"from {begins / 1000:.3f} to {ends / 1000:.3f} km along the track"
        return [f"{stage}The longest run without a range is {ends - begins:,.0f} m, {where}."]

    def result_fields(self, array: ArrayInScene) -> dict[str, Any]:
        begins, ends = hazards.longest_unheard(self._heard(array), self.distances)
        length, count = float(self.distances[-1]), len(self.stations)
        return {
            "track": {"length": length, "stations": count, "longest_without_range": ends - begins}
        }

    def _place(self, station: int) -> str:
        return f"{self.distances[station] / 1000:.3f} km along the track"

    def _heard(self, array: ArrayInScene) -> ndarray:
        links = array.links(self.stations)
        return np.array([array.hears(i, self.stations, links) for i in range(len(array.beacons))])

    def _errors(
        self, array: ArrayInScene, params: MetricParams, links: ndarray, vehicle: Any
    ) -> ndarray:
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
                f"{len(self.stations):,} stations and {count} beacons are too many to smooth. "
                "Raise dead_reckoning.spacing, or set smoothed = false."
            )
        return tracker.errors[0, : len(self.stations)]

    def _nearest(self, points: ndarray) -> ndarray:
        if points.shape == self.stations.shape and (points == self.stations).all():
            return np.arange(len(points))
        return self._tree.query(points)[1]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.stations)

    @cached_property
    def _vehicle(self) -> Any:
        vehicle = np.array(
            [tuple(getattr(self.table, key) for key in VEHICLE.names or ())], VEHICLE
        )[0]
        vehicle["heading_sigma"] = math.radians(self.table.heading_sigma)
        return vehicle

    @cached_property
    def _track(self) -> tuple[ndarray, ndarray]:
        """The stations and the steps to them, as the kernel takes them."""
        columns = as_columns(self.stations)
        dx, dy = np.diff(columns[:2], prepend=columns[:2, :1])
        kept = np.exp(-np.hypot(dx, dy) / self.table.correlation_length)
        return columns, np.array([dx, dy, kept, in_blocks(np.ones((1, len(self.stations))), 0)[0]])
