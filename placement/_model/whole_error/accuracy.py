"""The accuracy model that counts every source of error in a single fix."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, final

import numpy as np
from numpy import ndarray

from placement._model.accuracy import AccuracyModel, ArrayInScene
from placement._model.block import new_scratch
from placement._model.calibration.adjustment import Network
from placement._model.costs import Costs
from placement._model.parameters import MetricParams
from placement._model.pointwise import PointwiseFix
from placement._model.range_noise.accuracy import RangeNoise
from placement._model.whole_error import kernel
from placement._model.whole_error.steps import WholeGradientWorkspace, new_annealing_workspace

# For each source of error, the parameter that switches the source off when set to 0. The fourth
# source, the beacons' coordinates, is switched off by zeroing the network's covariance.
_SWITCHES = {"ranging": "ranging", "sound_speed": "sound_speed_sigma", "depth": "depth_sigma"}


@final  # A subclass with other errors would wrongly inherit the fast kernel and the bound.
@dataclass(frozen=True, eq=False)
class WholeError(PointwiseFix):
    """A least-squares fix with errors in the ranges, the beacons, the sound speed and the depth.

    The tracker treats the beacons' coordinates, the sound speed and the depth sensor as exact, so
    their errors pass into the fix.

    Attributes:
        is_calibrated: Whether a baseline calibration determines the beacons' coordinates.
    """

    is_calibrated: bool

    relative_cost = 3

    def values(
        self, array: ArrayInScene, points: ndarray, params: MetricParams, links: ndarray
    ) -> ndarray:
        """Compute a metric (p,) at `points` (p, 3). A DOP depends on the geometry alone."""
        if not params["in_metres"]:
            return RangeNoise(self.ranging).values(array, points, params, links)
        return kernel.values(array.beacons, points, params, links, array.network)

    def uses_fast_kernel(self, params: MetricParams) -> bool:
        """Return whether the metric is a DOP, which the other sources of error do not affect."""
        return not params["in_metres"]

    def bounding_params(self, params: MetricParams) -> MetricParams:
        """Return `params` unchanged, because the other sources only add to the range noise."""
        return params

    def simplest_for(self, metrics: Iterable[str]) -> AccuracyModel:
        """Return the range-noise model if all `metrics` are DOPs and there is no calibration."""
        are_dops = all(metric.endswith("dop") for metric in metrics)
        return RangeNoise(self.ranging) if are_dops and not self.is_calibrated else self

    def gradient_workspace(self, array: ArrayInScene, costs: Costs) -> Any:
        """Allocate room for each beacon's direction and gradient, and a network to adjust."""
        count = len(array.beacons)
        return WholeGradientWorkspace(
            new_scratch(count), new_scratch(count, 3), array.new_network()
        )

    def annealing_workspace(
        self, array: ArrayInScene, costs: Costs, network: Network | None
    ) -> Any:
        """Allocate room for the direction and weight of every range at every point."""
        return new_annealing_workspace(array, costs, network)

    def budget(self, array: ArrayInScene, points: ndarray) -> dict[str, ndarray]:
        """Return the HPA (p,) at `points` from each of the four sources of error alone."""
        links, surveyed, by_source = array.links(points), array.network, {}
        exact = surveyed._replace(covariance=np.zeros(surveyed.covariance.shape))
        for source in ("ranging", "beacons", "sound_speed", "depth"):
            params, network = array.params("hpa"), surveyed if source == "beacons" else exact
            for other in _SWITCHES.keys() - {source}:
                params[_SWITCHES[other]] = 0
            by_source[source] = kernel.values(array.beacons, points, params, links, network)
        return by_source
