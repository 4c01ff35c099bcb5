"""The `AccuracyModel` of the whole error: what the search, the check and the outputs ask."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray

from placement._model.accuracy import AccuracyModel, ArrayInScene
from placement._model.calibration.adjustment import Network
from placement._model.costs import GAP_PENALTY, Costs
from placement._model.effort import Effort, Round
from placement._model.parameters import MetricParams
from placement._model.range_noise.accuracy import RangeNoise
from placement._model.whole_error import kernel
from placement._model.whole_error.steps import WholeSlopes, new_prices

# The field of a model that switches each source off. The beacons' is the network's covariance.
_SWITCHES = {"ranging": "ranging", "sound_speed": "sound_speed_sigma", "depth": "depth_sigma"}


@dataclass(frozen=True, eq=False)
class WholeError(RangeNoise):
    """The same fix, by a tracker that takes the beacons, the sound speed and the depth as exact."""

    is_calibrated: bool

    work, counts_noise_alone = 3, False
    # A move costs several times as much, and the field is smoother. So there are fewer, longer runs
    # on fewer points, and finishing leans on the descent.
    effort = Effort(
        may_agree=False,
        starts=((14, 9), (24, 6), (float("inf"), 4)),
        points_per_beacon=40,
        points=(512, 4096),
        moves_per_beacon=750,
        # Few sites can be paired for baselines, so they lie far apart: one round is wide.
        levels=(
            (2, (Round(0.05, 16),)),
            (2, (Round(0.15, 16, more_sites=5, more_moves=15), Round(0.05, 32))),
            (5, (Round(0.03, 32), Round(0.012, 32), Round(0.005, 64))),
        ),
        far_share=0.15,
        doublings=(1, 1, 2, 2, 3, 3),
        gap_price=(2, 0.48 * GAP_PENALTY),  # It varies little over a region, so less is enough.
        finishing_moves_per_beacon=60,
    )

    def serving(self, metrics: Iterable[str]) -> AccuracyModel:
        is_geometry = all(metric.endswith("dop") for metric in metrics)
        return RangeNoise(self.ranging) if is_geometry and not self.is_calibrated else self

    def values(
        self, array: ArrayInScene, points: ndarray, model: MetricParams, links: ndarray
    ) -> ndarray:
        if not model["in_metres"]:
            return super().values(array, points, model, links)
        return kernel.values(array.beacons, points, model, links, array.network)

    def values_of_many(self, layouts: ndarray, points: ndarray, model: MetricParams) -> None:
        return None

    def slopes(self, array: ArrayInScene, costs: Costs) -> Any:
        sights, gradients = super().slopes(array, costs)
        return WholeSlopes(sights, gradients, array.new_network())

    def prices(self, array: ArrayInScene, costs: Costs, network: Network | None) -> Any:
        return new_prices(array, costs, network)

    def budget(self, array: ArrayInScene, points: ndarray) -> dict[str, ndarray]:
        links, surveyed, found = array.links(points), array.network, {}
        exact = surveyed._replace(covariance=np.zeros(surveyed.covariance.shape))
        for source in ("ranging", "beacons", "sound_speed", "depth"):
            model, network = array.model("hpa"), surveyed if source == "beacons" else exact
            for other in _SWITCHES.keys() - {source}:
                model[_SWITCHES[other]] = 0
            found[source] = kernel.values(array.beacons, points, model, links, network)
        return found
