"""The interface that every accuracy model implements.

An accuracy model predicts the position error that a layout gives. The objective, the dense check
and the outputs call the methods here, and never test which model they hold. The compiled half of
the interface is in `steps.py`.

A model gets the fast torch kernel and the lower bound only if it overrides `uses_fast_kernel` and
`bounding_params`. Without them it is slower and has no bound, but its results are still correct.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
from numpy import ndarray

from placement._model.calibration.adjustment import Network
from placement._model.costs import Costs
from placement._model.parameters import MetricParams

if TYPE_CHECKING:
    from torch import Tensor

    from placement._model.fisher import Ranges


class ArrayInScene(Protocol):
    """The interface through which a model of the position error reads a layout of beacons.

    `BeaconArray` implements this protocol, and documents each member in full.
    """

    @property
    def beacons(self) -> ndarray:
        """The beacons' positions (n, 3), in metres."""

    @property
    def hardware(self) -> ndarray:
        """Each beacon's range noise, greatest range and coordinate errors, as HARDWARE records."""

    @property
    def reach(self) -> ndarray:
        """The range (n,) in metres beyond which each beacon is not heard."""

    @property
    def position_doubt(self) -> ndarray:
        """The drift (n,) in metres that a cautious evaluation allows for. Otherwise it is 0."""

    @property
    def network(self) -> Network:
        """The covariance of the beacons' own coordinates, held in a `Network`.

        Every caller gets the same object, so do not change it.
        """

    def new_network(self) -> Network:
        """Compute the covariance of the beacons' coordinates, as a new, unshared `Network`.

        The caller may change the result.
        """

    def params(self, metric: str) -> MetricParams:
        """Return the settings that compiled code needs to compute `metric` for these beacons."""

    def links(self, points: ndarray) -> ndarray:
        """Trace the sound paths from every beacon to `points` (p, 3)."""

    def values(self, points: ndarray, params: MetricParams, links: ndarray) -> ndarray:
        """Compute a position error or dilution of precision at the vehicle positions `points`.

        `points` has shape (p, 3). `params` selects the quantity. `links` holds the sound paths from
        the beacons to the points, as `self.links(points)` traces them.
        """

    @property
    def accuracy(self) -> "AccuracyModel":
        """The model that computes the vehicle's position error from this layout."""

    def has_fix(self, points: ndarray, links: ndarray) -> ndarray:
        """Return whether the vehicle has a position at each of `points` (p, 3)."""

    def limit_params(self) -> MetricParams:
        """Return the parameters with which compiled code evaluates a geometric limit."""

    def hears(self, beacon: int, points: ndarray, links: ndarray) -> ndarray:
        """Return whether a vehicle at each of `points` (p, 3) hears the beacon of index `beacon`.

        `links` holds the sound paths from the beacons to the points, from `self.links(points)`.
        """


@dataclass(frozen=True, eq=False)
class AccuracyModel(ABC):
    """A way to predict a vehicle's position error from the ranges that the vehicle measures.

    Attributes:
        ranging: The scenario's `[ranging]` table.
        relative_cost: The time to compute one value, as a multiple of the range-noise model's.
            The search chooses its settings by this number.
        is_pointwise: Whether the error at a point depends only on the ranges measured there.
            If not, a beacon that is out of range is just not heard, and the calibration network
            need not be rigid.
        counts_noise_alone: Whether every error equals a DOP times the range noise.
        gains_from_every_range: Whether one more range can never make an error larger. If not, a
            layout with margins must also meet its limits with the ranges that the margins exclude.
        reference_patterns: The regular layouts that a surveyor would consider under this model.
    """

    ranging: Any

    relative_cost: ClassVar[float]
    is_pointwise: ClassVar[bool] = True
    counts_noise_alone: ClassVar[bool] = False
    gains_from_every_range: ClassVar[bool] = False
    reference_patterns: ClassVar[tuple[str, ...]] = ("ring", "pattern")

    @property
    @abstractmethod
    def ranges_needed(self) -> int:
        """The number of beacons that a point must hear to have a position."""

    @abstractmethod
    def values(
        self, array: ArrayInScene, points: ndarray, params: MetricParams, links: ndarray
    ) -> ndarray:
        """Compute a position error or dilution of precision at each of `points` (p, 3).

        The work is done in compiled code.

        Args:
            array: The layout of beacons.
            points: The vehicle's positions, in metres.
            params: Selects the quantity to compute.
            links: The sound paths to the points, from `array.links(points)`.

        Returns:
            The values (p,), with inf where the vehicle has no position.
        """

    @abstractmethod
    def covariance(
        self, ranges: "Ranges", points: "Tensor", params: MetricParams, of_beacons: "Tensor | None"
    ) -> "Tensor":
        """Compute the covariance (..., p, k, k) of the vehicle's position in plain torch.

        This is the model's reference implementation, against which its compiled code is tested. The
        vehicle measures `ranges` at each of the p `points`, and solves for k unknowns. `of_beacons`
        is the covariance of the beacons' own coordinates, or None if those are exact.
        """

    @abstractmethod
    def horizontal_covariances(
        self, array: ArrayInScene, points: ndarray, params: MetricParams, links: ndarray
    ) -> ndarray:
        """Compute the covariance (p, 2, 2) of the vehicle's x and y at `points`, without torch.

        The arguments are those of `values`, but `params` must not allow for a lost beacon, and
        every point must have a position. The unit is m².
        """

    @abstractmethod
    def gradient_workspace(self, array: ArrayInScene, costs: Costs) -> Any:
        """Allocate the scratch space that gradient-based search needs to evaluate this model.

        The space suits beacon layouts close to `array`, evaluated at the sample points in `costs`.
        Pass it as the `workspace` argument of the functions in `steps.py`.
        """

    @abstractmethod
    def annealing_workspace(
        self, array: ArrayInScene, costs: Costs, network: Network | None
    ) -> Any:
        """Allocate the scratch space that simulated annealing needs to evaluate this model.

        The space suits beacon layouts like `array`, evaluated at the sample points in `costs`. Pass
        it as the `workspace` argument of `steps.layout_cost` and `steps.move_cost`.

        `network` holds the covariance of the beacons' coordinates, and the caller keeps it up to
        date as the beacons move. It is None if the beacons are not calibrated.
        """

    @abstractmethod
    def simulate(
        self, array: ArrayInScene, point: ndarray, trials: int, rng: np.random.Generator
    ) -> ndarray:
        """Simulate positioning a vehicle at `point` with noisy measurements, `trials` times.

        Each trial covers the whole job, including any calibration of the beacons in `array`. The
        result is the position errors (t, 3) in metres. Trials whose least-squares solution does not
        converge are left out, so t ≤ `trials`.
        """

    def metric(
        self, ranges: "Ranges", points: "Tensor", params: MetricParams, of_beacons: "Tensor | None"
    ) -> "Tensor":
        """Compute in plain torch the metric (..., p) that `params` selects, at `points` (p, 3).

        By default the metric comes from `covariance`, which is called once for each beacon that may
        be lost. `of_beacons` is the covariance of the beacons' coordinates, or None.
        """
        from placement._model import fisher  # It loads torch, which is slow.

        return fisher.metric(
            ranges, params, lambda case: self.covariance(case, points, params, of_beacons)
        )

    def uses_fast_kernel(self, params: MetricParams) -> bool:
        """Return whether fast compiled code may replace torch for the metric `params` selects.

        The fast code counts range noise as the only source of error. A subclass may return True
        only for a metric that its other sources of error do not affect.
        """
        return False

    def bounding_params(self, params: MetricParams) -> MetricParams | None:
        """Return the settings to use in computing a lower bound on the error metric `params`.

        The bound is computed as if range noise were the only source of error. Computed in that way,
        the metric with the returned settings must never exceed this model's own metric. The default
        implementation returns None, which means that the model has no lower bound.
        """
        return None

    def worst_case_params(self, params: MetricParams) -> MetricParams | None:
        """Return parameters for the largest error that the vehicle has at a point, if that differs.

        Limits and worst cases use these parameters, while means use `params`. The default, None,
        means that the vehicle has only one error at each point.
        """
        return None

    def values_of_many(
        self, layouts: ndarray, points: ndarray, params: MetricParams
    ) -> ndarray | None:
        """Compute the error metric (L, p) of L beacon `layouts` (L, n, 3) at p `points` at once.

        Every sound path is taken to be straight and clear. The default implementation returns None,
        which tells the caller to evaluate the layouts one at a time.
        """
        return None

    def has(self, metric: str) -> bool:
        """Return whether this model can compute the error metric named `metric`, such as "hdop".

        The caller must check separately that the scenario's `[ranging]` settings allow the metric.
        """
        return True

    def simplest_for(self, metrics: Iterable[str]) -> "AccuracyModel":
        """Return the cheapest model that gives the same values as this model for `metrics`."""
        return self

    def receiver_positions(self, points: ndarray) -> ndarray:
        """Return the positions (m, 3) whose ranges affect the vehicle's error at `points`.

        By default, only the ranges measured at `points` (p, 3) matter, so `points` is returned. A
        Kalman filter also uses ranges from elsewhere, so such a model returns the whole track.
        """
        return points

    def receiver_indices(self, points: ndarray) -> ndarray:
        """Return the row (p,) of `receiver_positions(points)` for each of `points` (p, 3).

        The row is −1 for a point that the vehicle passes without measuring ranges.
        """
        return np.arange(len(points))

    def budget(self, array: ArrayInScene, points: ndarray) -> dict[str, ndarray]:
        """Break down the horizontal position error (HPA) at `points` by source of error.

        The result maps each source's name to the error that the source would cause alone. The
        default is empty, for a model that cannot separate its sources.
        """
        return {}

    def hazards(self, array: ArrayInScene, names: tuple[str, ...]) -> list[str]:
        """Return warnings about where the errors predicted for the layout `array` may mislead.

        `names` holds the beacons' names, for use in the warnings.
        """
        return []

    def findings(self, array: ArrayInScene) -> list[str]:
        """Return this model's extra sentences for the printed summary of the layout `array`."""
        return []

    def result_fields(self, array: ArrayInScene) -> dict[str, Any]:
        """Return this model's extra fields for the `Assessment` (report) of the layout `array`."""
        return {}
