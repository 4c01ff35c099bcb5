"""The limit `azimuth_gap`: the widest horizontal angle between neighbouring beacons heard.

The angle is seen from the vehicle, in degrees. A gap of at most 180° means that the vehicle is
inside the array.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._model.accuracy import ArrayInScene
from placement._model.block import is_heard, load_sight, new_scratch
from placement._model.calibration.adjustment import Network
from placement._model.lanes import Lanes, broadcast, read, root, where, write
from placement._model.limits.geometric import GeometricLimit, block_severity
from placement._model.parameters import MetricParams
from placement._model.steps import implements

INSIDE_ARRAY = 180.0  # The widest gap, in degrees, of a point inside the array or on its edge.
_ROUNDING = 1e-6  # A gap within this many degrees of its limit meets the limit.
_OVERHEAD = 1e-9  # A beacon within this angle of the vertical, in radians, has no azimuth.
# A cautious evaluation widens each gap by the angle that this share of the drift subtends. The
# limit applies to the mean over many landings, so the whole drift would be too cautious.
_DRIFT_SHARE = 0.7
_MAX_DOUBT = 20.0  # It ignores a beacon so close that this angle is more than this many degrees.
_AZIMUTH, _DOUBT = range(2)


class AzimuthWorkspace(NamedTuple):
    """The scratch space for the azimuth gap.

    Attributes:
        angles: For each beacon heard, its azimuth and the doubt in that azimuth, at eight points.
        doubt: The distance (n,) in metres by which each beacon may be off its position.
    """

    angles: ndarray
    doubt: ndarray


class AzimuthGapLimit(GeometricLimit):
    """A maximum on the widest angle, in degrees, between neighbouring beacons heard."""

    key = "azimuth_gap"
    improves_with_every_range = True

    def new_workspace(self, array: ArrayInScene) -> AzimuthWorkspace:
        """Allocate room for every beacon's azimuth at eight points."""
        doubt = np.ascontiguousarray(_DRIFT_SHARE * array.position_doubt, float)
        return AzimuthWorkspace(new_scratch(len(array.beacons), 2), doubt)

    def severity_of(self, value: float) -> float:
        """Convert a limit in degrees to the severity that just meets it, allowing for rounding."""
        return value + _ROUNDING


@implements(block_severity, AzimuthWorkspace)
def _severity(
    workspace: AzimuthWorkspace, sights: ndarray, network: Network, params: MetricParams
) -> Lanes:
    """Compute the widest gap in degrees at each of eight points, after any loss of one beacon."""
    angles, count = workspace.angles, 0
    for i in range(len(sights)):
        if is_heard(sights, i):
            sight = load_sight(sights, i)
            level = root(sight.x * sight.x + sight.y * sight.y)
            doubt = math.degrees(workspace.doubt[i]) * sight.inverse_distance / level
            counts = (sight.hearing > 0) & (level > _OVERHEAD) & (doubt < _MAX_DOUBT)
            # A NaN fails every comparison below, so such a beacon is skipped at that point.
            azimuth = where(counts, _azimuth(sight.x, sight.y, level), math.nan)
            write(angles, count, _AZIMUTH, azimuth)
            write(angles, count, _DOUBT, doubt)
            count += 1

    widest = broadcast(0)
    for i in range(count):
        own, nearest, second = read(angles, i, _AZIMUTH), broadcast(360), broadcast(360)
        for j in range(count):
            turn = read(angles, j, _AZIMUTH) - own
            # Of two beacons on the same azimuth, the one with the higher index comes next.
            turn = where(turn < 0 if j > i else turn <= 0, turn + 360, turn)
            turn = turn + read(angles, i, _DOUBT) + read(angles, j, _DOUBT)
            second = where(turn < nearest, nearest, where(turn < second, turn, second))
            nearest = where(turn < nearest, turn, nearest)
        gap = second if params.lose else nearest  # Losing the next beacon joins two gaps.
        widest = where((own == own) & (gap > widest), gap, widest)
    return where(widest > 0, widest, 360)


@inlined
def _azimuth(x: Lanes, y: Lanes, length: Lanes) -> Lanes:
    """Return the angle of the vector (x, y), whose `length` is given, in degrees from −90 to 270.

    Vector units have no arctangent. So the angle is halved three times, which makes it small
    enough for the Taylor series to give it to 10⁻⁹ degrees.
    """
    tangent = y / (length + where(x < 0, 0 - x, x))
    for _ in range(2):
        tangent = tangent / (1 + root(1 + tangent * tangent))
    square, series = tangent * tangent, broadcast(0)
    for odd in range(15, 0, -2):
        series = 1 / odd - square * series
    angle = math.degrees(8) * tangent * series
    return where(x < 0, 180 - angle, angle)
