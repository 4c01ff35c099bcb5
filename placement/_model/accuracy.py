"""The interface between an accuracy model and all that uses one.

A model says what error a layout gives. The search, the dense check, sizing and the outputs ask it,
and never ask which model it is. Its compiled half is in `steps.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
from numpy import ndarray

from placement._model.calibration.adjustment import Network
from placement._model.costs import Costs
from placement._model.effort import Effort
from placement._model.parameters import MetricParams

if TYPE_CHECKING:
    from torch import Tensor

    from placement._model.fisher import Ranges


class ArrayInScene(Protocol):
    """What a model may ask of a layout in its scene. `BeaconArray` explains each."""

    @property
    def beacons(self) -> ndarray: ...
    @property
    def hardware(self) -> ndarray: ...
    @property
    def reach(self) -> ndarray: ...
    @property
    def network(self) -> Network: ...
    def new_network(self) -> Network: ...
    def model(self, metric: str) -> MetricParams: ...
    def links(self, points: ndarray) -> ndarray: ...
    def hears(self, beacon: int, points: ndarray, links: ndarray) -> ndarray: ...


@dataclass(frozen=True, eq=False)
class AccuracyModel(ABC):
    """One way to get from ranges to a position's error, under a scenario's `ranging`."""

    ranging: Any

    effort: ClassVar[Effort]  # how hard annealing looks
    work: ClassVar[float]  # of one value, as a multiple of that for range noise alone
    # Whether each point's error comes from its own ranges alone. If not, there is no bound, no
    # need for a rigid network, and a beacon out of range is simply not heard.
    is_pointwise: ClassVar[bool] = True
    counts_noise_alone: ClassVar[bool] = False  # If so, an error is a DOP times the ranges' noise.
    reference_patterns: ClassVar[tuple[str, ...]] = ("ring", "pattern")  # what a surveyor would lay

    def has(self, metric: str) -> bool:
        """Whether it gives this metric, of those that the way of ranging has."""
        return True

    @property
    @abstractmethod
    def ranges_needed(self) -> int:
        """How many beacons a point must hear to have a position."""

    def serving(self, metrics: Iterable[str]) -> "AccuracyModel":
        """The quickest model that gives the same values for these metrics."""
        return self

    def receiver_positions(self, points: ndarray) -> ndarray:
        """The places whose ranges decide the errors at these points. Links are traced to them."""
        return points

    @abstractmethod
    def values(
        self, array: ArrayInScene, points: ndarray, model: MetricParams, links: ndarray
    ) -> ndarray:
        """(p,) the model's metric at points whose own `links` are known; inf without a position."""

    def values_of_many(
        self, layouts: ndarray, points: ndarray, model: MetricParams
    ) -> ndarray | None:
        """(L, p) the same for many layouts in open water; None if one by one is as quick."""
        return None

    @abstractmethod
    def covariance(
        self, ranges: "Ranges", points: "Tensor", model: MetricParams, of_beacons: "Tensor | None"
    ) -> "Tensor":
        """The definition, in torch: (..., p, k, k). `of_beacons` is Σ, unless that is 0."""

    @abstractmethod
    def slopes(self, array: ArrayInScene, costs: Costs) -> Any:
        """The scratch space on which its steps of a descent work, from near this array."""

    @abstractmethod
    def prices(self, array: ArrayInScene, costs: Costs, network: Network | None) -> Any:
        """Likewise for annealing. A `network` is one that the annealer keeps adjusted."""

    @abstractmethod
    def simulate(
        self, array: ArrayInScene, point: ndarray, trials: int, rng: np.random.Generator
    ) -> ndarray:
        """(t, 3) the errors at a point in whole simulated jobs, less those that do not settle."""

    def budget(self, array: ArrayInScene, points: ndarray) -> dict[str, ndarray]:
        """The HPA at the points from each source of error alone; empty if it is not split up."""
        return {}

    def hazards(self, array: ArrayInScene, names: tuple[str, ...]) -> list[str]:
        """Warnings of its own about where its figures may mislead."""
        return []

    def findings(self, array: ArrayInScene) -> list[str]:
        """Sentences of its own for the summary."""
        return []

    def figures(self, array: ArrayInScene) -> dict[str, Any]:
        """Fields of its own for a result."""
        return {}
