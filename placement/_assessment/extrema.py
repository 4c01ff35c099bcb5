"""The mean and the extremes of a metric over a region, given its values at sample points."""

from functools import partial

import numpy as np
from numpy import ndarray

from placement._assessment.corners import range_corners
from placement._assessment.peaks import peaks
from placement._problem.array import BeaconArray
from placement._site.geometry.region import Region

# A maximum above this multiple of the smallest value is taken to lie beside a singular geometry.
# The error there grows without limit, so the maximum is reported as inf.
_UNBOUNDED_RATIO = 1000


def mean_of(values: ndarray, weights: ndarray) -> tuple[float, float]:
    """Return the share of a region without a fix, and the weighted mean of `values` over the rest.

    Args:
        values: A metric at sample points, with inf where there is no fix. Any values beyond the
            length of `weights`, such as those of boundary points, are ignored.
        weights: The share (p,) of the region that each point represents.

    Returns:
        The share, from 0 to 1, and the mean. If no point has a fix, these are 1 and inf.
    """
    values = values[: len(weights)]
    has_fix = np.isfinite(values)
    covered = weights[has_fix].sum()
    mean = (weights[has_fix] * values[has_fix]).sum() / covered if covered else np.inf
    return float(weights[~has_fix].sum() if covered else 1), float(mean)


def extreme(
    array: BeaconArray, metric: str, region: Region, points: ndarray, values: ndarray, sign: int = 1
) -> tuple[float, ndarray]:
    """Find the largest or smallest value of a metric over the part of a region that has a fix.

    The search starts from the most extreme sample points, and refines them by a pattern search. If
    a seabed or obstacles can block sound, only the sample points are used, because an acoustic
    shadow can be arbitrarily thin.

    Args:
        array: The layout.
        metric: The metric's name.
        region: The region to search.
        points: Sample points (p, 3) of the region.
        values: The metric (p,) at `points`, with inf where there is no fix.
        sign: 1 for the largest value, or −1 for the smallest.

    Returns:
        The value, and the point (3,) where it occurs. The value is inf if no point has a fix, or if
        the metric appears to grow without limit near a singular geometry.
    """
    has_fix = np.isfinite(values)
    if not has_fix.any():
        return np.inf, points[0]
    candidates, heights = points[has_fix], sign * values[has_fix]
    if not array.scene.casts_shadows:
        candidates, heights = metric_maxima(array, metric, region, points, values, sign)
    value = sign * heights.max()
    unbounded = not region.is_discrete and value > _UNBOUNDED_RATIO * values.min()
    return np.inf if unbounded else float(value), candidates[heights.argmax()]


def metric_maxima(
    array: BeaconArray,
    metric: str,
    region: Region,
    points: ndarray,
    values: ndarray,
    sign: int = 1,
    precision: float = 1e-6,
) -> tuple[ndarray, ndarray]:
    """Find the highest local maxima of `sign` times a metric, starting from a sample of a region.

    Args:
        array: The layout.
        metric: The metric's name.
        region: The region to search.
        points: Sample points (p, 3) of the region.
        values: The metric (p,) at `points`, with inf where there is no fix.
        sign: 1 to find the metric's maxima, or −1 to find its minima.
        precision: The step at which the search stops, as a fraction of the region's radius.

    Returns:
        The positions (k, 3) of the maxima, and `sign` times the metric (k,) at those positions.
    """
    field = partial(array.worst_case_at if sign > 0 else array.metric_at, metric=metric)
    if sign > 0 and len(corners := range_corners(region, array.beacons, array.reach)):
        points, values = np.vstack([points, corners]), np.r_[values, field(corners)]
    signed = sign * values
    return peaks(lambda at: sign * field(at), region, array.beacons, points, signed, precision)
