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
    """Compute a measure of poor beacon geometry at eight vehicle positions. Larger is worse.

    This function is only a declaration for compiled code, and has no body. Each kind of limit on
    the geometry (`GeometricLimit`) registers its own version with `steps.implements`.

    Args:
        workspace: The limit's scratch space. Its class selects the version.
        sights: The direction, range and weight of each beacon, from `block.sum_information`.
        network: Holds the covariance of the beacons' coordinates.
        params: The settings of the horizontal error, which give the noise model and say whether one
            beacon may fail.
    """


class GeometricLimit(LimitKind):
    """Base class for a limit on the geometry of the beacons that the vehicle hears.

    A subclass sets `key`, the limit's name in a scenario file. It defines `new_workspace`, which
    allocates scratch space. It also registers a version of the compiled function `block_severity`,
    which computes the limited quantity. No gradient is needed, because the optimizer enforces the
    limit by simulated annealing.

    Attributes:
        search_margin: The optimizer aims this fraction below the limit, because the quantity can be
            worse between its sample points than at them.
    """

    search_margin = 0.003

    @abstractmethod
    def new_workspace(self, array: ArrayInScene) -> Any:
        """Allocate the named tuple that `block_severity` gets for layouts like `array`."""

    def severities(self, array: ArrayInScene, points: ndarray, links: ndarray) -> ndarray:
        """Compute the quantity that this limit restricts, at `points` (p, 3), for layout `array`.

        The values (p,) are in a form in which larger is worse. They are inf where there is no
        position fix. `links` are the sound paths to the points, from `array.links(points)`.
        """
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
    """Compute a measure of poor beacon geometry at some `points`, and write it into `found` (1, p).

    The points are the columns 8 · `start` to 8 · `stop` − 1, and the beacons are at `layout`. The
    class of `workspace` selects the measure, for which larger is worse. `sights` is scratch space.
    """
    for block in range(start, stop):
        sum_information(sights, layout, points, block, links, params)
        write(found, 0, block, block_severity(workspace, sights, network, params))
