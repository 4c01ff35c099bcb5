"""A metric over the region: its values, its mean, and its true extremes."""

from functools import partial

import numpy as np
from numpy import ndarray

from placement._assessment.corners import range_corners
from placement._assessment.peaks import peaks
from placement._problem.array import BeaconArray
from placement._site.geometry.region import Region

# A peak this many times the least value is the flank of a singularity: it has no top.
_UNBOUNDED = 1000


def mean_of(values: ndarray, weights: ndarray) -> tuple[float, float]:
    """The share without a fix, and the mean over the rest. `values` may run on past `weights`."""
    values = values[: len(weights)]
    fix = np.isfinite(values)
    covered = weights[fix].sum()
    mean = (weights[fix] * values[fix]).sum() / covered if covered else np.inf
    return float(weights[~fix].sum() if covered else 1), float(mean)


def extreme(
    array: BeaconArray, metric: str, region: Region, points: ndarray, values: ndarray, sign: int = 1
) -> tuple[float, ndarray]:
    """The largest value over the places with a fix (the least, if `sign` is −1), and where.

    `values` is the metric at `points` of the region. Shadows come in slivers of any thinness, so
    with a seabed or obstacles there is no climbing past the points.
    """
    fix = np.isfinite(values)
    if not fix.any():
        return np.inf, points[0]
    places, heights = points[fix], sign * values[fix]
    if not array.scene.casts_shadows:
        places, heights = summits(array, metric, region, points, values, sign)
    value = sign * heights.max()
    unbounded = not region.is_discrete and value > _UNBOUNDED * values.min()
    return np.inf if unbounded else float(value), places[heights.argmax()]


def summits(
    array: BeaconArray,
    metric: str,
    region: Region,
    points: ndarray,
    values: ndarray,
    sign: int = 1,
    precision: float = 1e-6,
) -> tuple[ndarray, ndarray]:
    """The local maxima of the metric times `sign` between the `points`, and their heights."""
    field = partial(array.metric_at, metric=metric)
    if sign > 0 and len(corners := range_corners(region, array.beacons, array.reach)):
        points, values = np.vstack([points, corners]), np.r_[values, field(corners)]
    signed = sign * values
    return peaks(lambda at: sign * field(at), region, array.beacons, points, signed, precision)
