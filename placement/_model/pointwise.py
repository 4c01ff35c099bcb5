"""What the two models of a single least-squares fix have in common."""

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray

from placement._model.accuracy import AccuracyModel, ArrayInScene
from placement._model.fix_covariance import fix_covariances
from placement._model.parameters import MetricParams
from placement._model.range_noise.simulation import fix_errors

if TYPE_CHECKING:
    from torch import Tensor

    from placement._model.fisher import Ranges


class PointwiseFix(AccuracyModel):
    """Base class for error models that solve each vehicle position separately, by least squares."""

    @property
    def ranges_needed(self) -> int:
        """The number of beacons that a point must hear to get a position fix.

        It is the number of unknowns, or the `min_heard` setting if that is larger.
        """
        unknowns = 3 - self.ranging.depth_known + self.ranging.clock_bias
        return max(unknowns, self.ranging.min_heard or 0)

    def covariance(
        self, ranges: "Ranges", points: "Tensor", params: MetricParams, of_beacons: "Tensor | None"
    ) -> "Tensor":
        """Compute the covariance (..., p, k, k) of each point's least-squares fix in torch."""
        from placement._model import fisher  # Importing it loads torch, which is slow.

        return fisher.covariance(ranges, params, of_beacons)

    def horizontal_covariances(
        self, array: ArrayInScene, points: ndarray, params: MetricParams, links: ndarray
    ) -> ndarray:
        """Compute the covariance (p, 2, 2) of x and y of each point's least-squares fix."""
        return fix_covariances(array, points, params, links)

    def simulate(
        self, array: ArrayInScene, point: ndarray, trials: int, rng: np.random.Generator
    ) -> ndarray:
        """Solve fixes from simulated ranges, and return their errors (t, 3) in metres."""
        return fix_errors(array, self.ranging, point, trials, rng)
