"""The base class of limits on a quantity that follows from the beacons that a point hears."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, in_parallel, spans
from placement._model.accuracy import ArrayInScene
from placement._model.block import as_columns, as_compiled, new_scratch, sum_information
from placement._model.calibration.adjustment import Network
from placement._model.lanes import LANES, write
from placement._model.limits.base import LimitKind
from placement._model.parameters import MetricParams

_NANOSECONDS = 10  # The rough time for one pair of a beacon and a point, for sharing out the work.


def block_severity(workspace: Any, sights: ndarray, network: Network, params: MetricParams) -> Any:
    """Compute a quantity's severity at one block of eight points, in compiled code.

    Each `GeometricLimit` registers its own version of this step with `steps.implements`.

    Args:
        workspace: The limit's scratch space. Its class selects the version.
        sights: The direction, range and weight of each beacon, from `block.sum_information`.
        network: Holds the covariance of the beacons' coordinates.
        params: The parameters of the horizontal error, which give the noise model and `lose`.
    """


class GeometricLimit(LimitKind):
    """A limit whose quantity one compiled function computes from the ranges that a point hears.

    A subclass sets `key` and `new_workspace`, and implements `block_severity` for the class of
    that workspace. The quantity needs no gradient, because the search enforces the limit by
    simulated annealing.

    Attributes:
        search_margin: The search aims this share below the limit, because the severity between
            its sample points can be higher than at them.
    """

    search_margin = 0.003

    @abstractmethod
    def new_workspace(self, array: ArrayInScene) -> Any:
        """Allocate the named tuple that `block_severity` gets for layouts like `array`."""

    def severities(self, array: ArrayInScene, points: ndarray, links: ndarray) -> ndarray:
        """Compute the severity (p,) at `points` (p, 3), with inf where there is no fix."""
        layout, columns, params = (
            as_compiled(array.beacons),
            as_columns(points),
            array.limit_params(),
        )
        found, count = np.empty((1, columns.shape[1])), len(layout)

        def sweep(span: tuple[int, int]) -> None:
            scratch = self.new_workspace(array), new_scratch(count)
            _sweep(*scratch, layout, columns, links, params, array.network, *span, found)

        in_parallel(sweep, spans(found.size // LANES, _NANOSECONDS * found.size * count))
        return np.where(array.has_fix(points, links), found[0, : len(points)], np.inf)


@compiled
def _sweep(
    workspace: Any,
    sights: ndarray,
    layout: ndarray,
    points: ndarray,
    links: ndarray,
    params: MetricParams,
    network: Network,
    start: int,
    stop: int,
    found: ndarray,
) -> None:
    """Write the severities of the blocks of `points` from `start` to `stop` into `found` (1, p)."""
    for block in range(start, stop):
        sum_information(sights, layout, points, block, links, params)
        write(found, 0, block, block_severity(workspace, sights, network, params))
