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
    """The error model for a least-squares position fix with four sources of error.

    The sources are range noise, and errors in the beacons' coordinates, the sound speed and the
    depth sensor. The vehicle takes its beacon coordinates, sound speed and depth to be exact, so
    any error in them becomes an error in its position.

    Attributes:
        is_calibrated: Whether the beacons' coordinates are calibrated with ranges between beacons.
    """

    is_calibrated: bool

    relative_cost = 3

    def values(
        self, array: ArrayInScene, points: ndarray, params: MetricParams, links: ndarray
    ) -> ndarray:
        """Compute the position error (p,) at `points` (p, 3), counting every source of error.

        If `params` selects a dilution of precision, only the geometry of the beacons counts.
        """
        if not params["in_metres"]:
            return RangeNoise(self.ranging).values(array, points, params, links)
        return kernel.values(array.beacons, points, params, links, array.network)

    def uses_fast_kernel(self, params: MetricParams) -> bool:
        """Return whether fast code that counts only range noise can compute the metric `params`.

        The result is true only for a dilution of precision, which depends on the geometry alone.
        """
        return not params["in_metres"]

    def bounding_params(self, params: MetricParams) -> MetricParams:
        """Return `params` unchanged, as the settings for computing a lower bound on the error.

        The bound counts only range noise. It holds for this model too, because the other sources
        can only increase the error.
        """
        return params

    def simplest_for(self, metrics: Iterable[str]) -> AccuracyModel:
        """Return the cheapest error model that gives the same values as this one for `metrics`.

        That is the model of range noise alone if every metric is a dilution of precision and the
        beacons are not calibrated. Otherwise it is this model.
        """
        are_dops = all(metric.endswith("dop") for metric in metrics)
        return RangeNoise(self.ranging) if are_dops and not self.is_calibrated else self

    def gradient_workspace(self, array: ArrayInScene, costs: Costs) -> Any:
        """Allocate scratch space for computing the error's gradient for layouts like `array`.

        It holds each beacon's direction and gradient, and its own copy of the covariance of the
        beacons' coordinates.
        """
        count = len(array.beacons)
        return WholeGradientWorkspace(
            new_scratch(count), new_scratch(count, 3), array.new_network()
        )

    def annealing_workspace(
        self, array: ArrayInScene, costs: Costs, network: Network | None
    ) -> Any:
        """Allocate scratch space for simulated annealing of beacon layouts like `array`.

        It holds the direction and weight of the range from every sample point in `costs` to every
        beacon.
        """
        return new_annealing_workspace(array, costs, network)

    def budget(self, array: ArrayInScene, points: ndarray) -> dict[str, ndarray]:
        """Break down the horizontal position error (HPA) at `points` by source of error.

        The result maps "ranging", "beacons", "sound_speed" and "depth" to the error (p,) that each
        of those sources would cause alone.
        """
        links, surveyed, by_source = array.links(points), array.network, {}
        exact = surveyed._replace(covariance=np.zeros(surveyed.covariance.shape))
        for source in ("ranging", "beacons", "sound_speed", "depth"):
            params, network = array.params("hpa"), surveyed if source == "beacons" else exact
            for other in _SWITCHES.keys() - {source}:
                params[_SWITCHES[other]] = 0
            by_source[source] = kernel.values(array.beacons, points, params, links, network)
        return by_source
