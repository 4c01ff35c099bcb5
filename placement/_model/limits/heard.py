"""The limit `heard`: the fewest beacons that any point with a fix may hear."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._model.accuracy import ArrayInScene
from placement._model.block import is_heard, load_sight
from placement._model.calibration.adjustment import Network
from placement._model.lanes import Lanes, broadcast, where
from placement._model.limits.geometric import GeometricLimit, block_severity
from placement._model.parameters import MetricParams
from placement._model.steps import implements

_ROUNDING = 1e-6  # A count that equals its limit must meet it, even after averaging over drift.


class HeardWorkspace(NamedTuple):
    """Selects the compiled code of this limit, which needs no scratch space."""

    unused: int = 0


class HeardLimit(GeometricLimit):
    """A minimum number of beacons heard. Its severity is 1 / (1 + that number)."""

    key = "heard"
    improves_with_every_range = True
    search_margin = 0.0  # The count is a whole number, so any margin would ask for one more beacon.

    def new_workspace(self, array: ArrayInScene) -> HeardWorkspace:
        """Return the tuple that selects this limit's compiled code."""
        return HeardWorkspace()

    def severities(self, array: ArrayInScene, points: ndarray, links: ndarray) -> ndarray:
        """Compute the severity (p,) at `points` (p, 3), given the sound paths `links` to them.

        The limit does not apply between the pings of a vehicle that dead-reckons. So a point there
        gets the least severity, which is that of hearing every beacon.
        """
        found = super().severities(array, points, links)
        is_exempt = (array.accuracy.receiver_indices(points) < 0) & np.isfinite(found)
        return np.where(is_exempt, 1 / (1 + len(array.beacons)), found)

    def severity_of(self, value: float) -> float:
        """Convert a number of beacons to a severity, which is larger for fewer beacons."""
        return 1 / (1 + value - _ROUNDING)

    def value_of(self, severity: float) -> float:
        """Convert a severity to a number of beacons, rounding an average over drift down."""
        return max(math.floor(1 / severity - 1 + _ROUNDING), 0)


@implements(block_severity, HeardWorkspace)
def _severity(
    workspace: HeardWorkspace, sights: ndarray, network: Network, params: MetricParams
) -> Lanes:
    """Count the beacons that each of eight points hears, less any lost one, as a severity."""
    count = broadcast(-params.lose)
    for i in range(len(sights)):
        if is_heard(sights, i):
            count = count + load_sight(sights, i).hearing
    return 1 / (1 + where(count > 0, count, 0))
