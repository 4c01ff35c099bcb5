"""The `AccuracyModel` of range noise alone: what the search, the check and the outputs ask."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray

from placement._model.accuracy import AccuracyModel, ArrayInScene
from placement._model.block import new_scratch
from placement._model.calibration.adjustment import Network
from placement._model.costs import Costs
from placement._model.effort import Effort
from placement._model.lanes import LANES
from placement._model.parameters import MetricParams
from placement._model.range_noise import kernel
from placement._model.range_noise.simulation import fix_errors
from placement._model.range_noise.steps import FIELDS, NoisePrices, NoiseSlopes
from placement._model.whole_error.steps import new_prices

if TYPE_CHECKING:
    from torch import Tensor

    from placement._model.fisher import Ranges


class RangeNoise(AccuracyModel):
    """The paper's model: a weighted least-squares fix from each point's own ranges."""

    effort, work, counts_noise_alone = Effort(), 1, True

    @property
    def ranges_needed(self) -> int:
        unknowns = 3 - self.ranging.depth_known + self.ranging.clock_bias
        return max(unknowns, self.ranging.min_heard or 0)

    def values(
        self, array: ArrayInScene, points: ndarray, model: MetricParams, links: ndarray
    ) -> ndarray:
        return kernel.values(array.beacons[None], points, model, links)[0]

    def values_of_many(
        self, layouts: ndarray, points: ndarray, model: MetricParams
    ) -> ndarray | None:
        return kernel.values(layouts, points, model)

    def covariance(
        self, ranges: "Ranges", points: "Tensor", model: MetricParams, of_beacons: "Tensor | None"
    ) -> "Tensor":
        from placement._model import fisher  # It loads torch.

        return fisher.covariance(ranges, model, of_beacons)

    def slopes(self, array: ArrayInScene, costs: Costs) -> Any:
        return NoiseSlopes(new_scratch(len(array.beacons)), new_scratch(len(array.beacons), 3))

    def prices(self, array: ArrayInScene, costs: Costs, network: Network | None) -> Any:
        if np.ptp(costs.models["in_metres"]):  # One Fisher information cannot serve a DOP too.
            return new_prices(array, costs, network)
        blocks = costs.points.shape[1] // LANES
        state, pending = np.zeros((2, blocks, FIELDS * LANES))
        return NoisePrices(state, pending, np.zeros(blocks, np.int64))

    def simulate(
        self, array: ArrayInScene, point: ndarray, trials: int, rng: np.random.Generator
    ) -> ndarray:
        return fix_errors(array, self.ranging, point, trials, rng)
