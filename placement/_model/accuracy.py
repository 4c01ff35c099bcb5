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
    """The parts of a `BeaconArray` that a model may use. `BeaconArray` documents each in full."""

    @property
    def beacons(self) -> ndarray:
        """The beacons' positions (n, 3), in metres."""

    @property
    def hardware(self) -> ndarray:
        """One HARDWARE record for each beacon."""

    @property
    def reach(self) -> ndarray:
        """The range (n,) in metres beyond which each beacon is not heard."""

    @property
    def position_doubt(self) -> ndarray:
        """The drift (n,) in metres that a cautious evaluation allows for. Otherwise it is 0."""

    @property
    def network(self) -> Network:
        """The adjusted calibration network, which is shared and must not be changed."""

    def new_network(self) -> Network:
        """Return an adjusted calibration network that the caller may change."""

    def params(self, metric: str) -> MetricParams:
        """Return the parameters that compiled code needs to compute `metric` for this array."""

    def links(self, points: ndarray) -> ndarray:
        """Trace the sound paths from every beacon to `points` (p, 3)."""

    def values(self, points: ndarray, params: MetricParams, links: ndarray) -> ndarray:
        """Compute the metric that `params` selects at `points` (p, 3), given the traced `links`."""

    def has_fix(self, points: ndarray, links: ndarray) -> ndarray:
        """Return whether the vehicle has a position at each of `points` (p, 3)."""

    def limit_params(self) -> MetricParams:
        """Return the parameters with which compiled code evaluates a geometric limit."""

    def hears(self, beacon: int, points: ndarray, links: ndarray) -> ndarray:
        """Return whether each of `points` (p, 3) hears one beacon, given the traced `links`."""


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
        """Compute a metric at `points` (p, 3) with compiled code.

        Args:
            array: The layout.
            points: The vehicle's positions, in metres.
            params: Selects the metric.
            links: The sound paths to the points, from `array.links(points)`.

        Returns:
            The values (p,), with inf where the vehicle has no position.
        """

    @abstractmethod
    def covariance(
        self, ranges: "Ranges", points: "Tensor", params: MetricParams, of_beacons: "Tensor | None"
    ) -> "Tensor":
        """Compute the covariance (..., p, k, k) of the vehicle's position in plain torch.

        This method defines the model, and the compiled code is tested against it. `of_beacons` is
        the covariance of the beacons' own coordinates, or None if those are exact.
        """

    @abstractmethod
    def gradient_workspace(self, array: ArrayInScene, costs: Costs) -> Any:
        """Allocate the scratch space for the gradient steps in `steps.py`.

        The workspace serves layouts near `array`, on the sample of points in `costs`.
        """

    @abstractmethod
    def annealing_workspace(
        self, array: ArrayInScene, costs: Costs, network: Network | None
    ) -> Any:
        """Allocate the scratch space for the steps `layout_cost` and `move_cost` in `steps.py`.

        Under a calibration, `network` is the network that the caller keeps adjusted as beacons
        move. Otherwise `network` is None.
        """

    @abstractmethod
    def simulate(
        self, array: ArrayInScene, point: ndarray, trials: int, rng: np.random.Generator
    ) -> ndarray:
        """Simulate whole jobs, and return the position errors (t, 3) at `point` in metres.

        Trials whose least-squares solution does not converge are left out, so t ≤ `trials`.
        """

    def uses_fast_kernel(self, params: MetricParams) -> bool:
        """Return whether torch may compute this metric with the compiled range-noise kernel.

        Override this method only for metrics whose values equal those of the range-noise model.
        """
        return False

    def bounding_params(self, params: MetricParams) -> MetricParams | None:
        """Return range-noise parameters whose metric never exceeds this model's metric `params`.

        The lower bound is proved for the range-noise model, so it holds for any model that can
        name such parameters. The default, None, means that the model has no lower bound.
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
        """Compute a metric (L, p) for many layouts (L, n, 3) whose paths are straight and clear.

        The default, None, tells the caller to evaluate the layouts one at a time.
        """
        return None

    def has(self, metric: str) -> bool:
        """Return whether the model defines `metric`, given that `[ranging]` allows the metric."""
        return True

    def simplest_for(self, metrics: Iterable[str]) -> "AccuracyModel":
        """Return the cheapest model that gives the same values as this model for `metrics`."""
        return self

    def receiver_positions(self, points: ndarray) -> ndarray:
        """Return the positions (m, 3) whose ranges determine the errors at `points` (p, 3)."""
        return points

    def budget(self, array: ArrayInScene, points: ndarray) -> dict[str, ndarray]:
        """Return the HPA at `points` from each source of error alone, by the source's name.

        The default is empty, for a model that cannot separate its sources.
        """
        return {}

    def hazards(self, array: ArrayInScene, names: tuple[str, ...]) -> list[str]:
        """Return warnings about where the model's predictions for this array may mislead."""
        return []

    def findings(self, array: ArrayInScene) -> list[str]:
        """Return the sentences that the model adds to the printed summary of this array."""
        return []

    def result_fields(self, array: ArrayInScene) -> dict[str, Any]:
        """Return the fields that the model adds to the `Assessment` of this array."""
        return {}
