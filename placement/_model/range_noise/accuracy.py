"""The accuracy model in which the noise of the ranges is the only error."""

from typing import Any, final

import numpy as np
from numpy import ndarray

from placement._model.accuracy import ArrayInScene
from placement._model.block import new_scratch
from placement._model.calibration.adjustment import Network
from placement._model.costs import Costs
from placement._model.lanes import LANES
from placement._model.parameters import MetricParams
from placement._model.pointwise import PointwiseFix
from placement._model.range_noise import kernel
from placement._model.range_noise.steps import (
    FIELDS,
    NoiseAnnealingWorkspace,
    NoiseGradientWorkspace,
)
from placement._model.whole_error.steps import new_annealing_workspace


@final  # A subclass with other errors would wrongly inherit the fast kernel and the bound.
class RangeNoise(PointwiseFix):
    """The error model for a least-squares position fix in which range noise is the only error.

    The beacons' coordinates are taken as exact. This is the model of Zhao et al. (2020).
    """

    relative_cost = 1
    counts_noise_alone = True
    gains_from_every_range = True

    def values(
        self, array: ArrayInScene, points: ndarray, params: MetricParams, links: ndarray
    ) -> ndarray:
        """Compute a metric (p,) at `points` (p, 3) from the Fisher information of the ranges."""
        return kernel.values(array.beacons[None], points, params, links)[0]

    def values_of_many(self, layouts: ndarray, points: ndarray, params: MetricParams) -> ndarray:
        """Compute the error metric (L, p) of L beacon `layouts` (L, n, 3) at p `points` at once."""
        return kernel.values(layouts, points, params)

    def uses_fast_kernel(self, params: MetricParams) -> bool:
        """Return True: the torch functions may use fast compiled code for any metric `params`.

        That code counts range noise as the only error, exactly as this model does.
        """
        return True

    def bounding_params(self, params: MetricParams) -> MetricParams:
        """Return `params` unchanged, as the settings for computing a lower bound on the error.

        The bound counts only range noise, exactly as this model does.
        """
        return params

    def gradient_workspace(self, array: ArrayInScene, costs: Costs) -> Any:
        """Allocate scratch space for computing the error's gradient for layouts like `array`.

        It holds each beacon's direction and gradient at eight points at a time.
        """
        count = len(array.beacons)
        return NoiseGradientWorkspace(new_scratch(count), new_scratch(count, 3))

    def annealing_workspace(
        self, array: ArrayInScene, costs: Costs, network: Network | None
    ) -> Any:
        """Allocate scratch space for simulated annealing of beacon layouts like `array`.

        The space holds the Fisher information at every sample point in `costs`. When a beacon
        moves, that information is updated instead of being computed from scratch.
        """
        # A DOP and an error in metres weight the ranges differently, so they cannot share one
        # information matrix. The whole-error workspace keeps each range separately.
        if np.ptp(costs.param_rows["in_metres"]):
            return new_annealing_workspace(array, costs, network)
        blocks = costs.points.shape[1] // LANES
        state, pending = np.zeros((2, blocks, FIELDS * LANES))
        return NoiseAnnealingWorkspace(state, pending, np.zeros(blocks, np.int64))
