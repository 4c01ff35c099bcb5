"""Lower bounds on a metric at a single point, after Zhao et al. (2020)."""

import math

from placement._model.parameters import RADIUS_95, MetricParams


def least_at_a_point(params: MetricParams, count: int, nearest: float = 0.0) -> float:
    """Return a lower bound on the position error at a point, over all layouts of `count` beacons.

    For example, the geometric dilution of precision (GDOP) of n beacons is at least 3 / √n, in
    three dimensions without a clock bias.

    The bound holds because each row of the design matrix H has a unit vector as its position part.
    The variances of k coordinates therefore sum to at least k² / n, for unit noise. The variance of
    a clock bias is at least 1 / n.

    Args:
        params: Selects the error metric or dilution of precision, and gives the range noise.
        count: The number of beacons, n.
        nearest: The least distance from the point to any beacon, in metres. It matters only if
            the noise grows with range.
    """
    horizontal = math.sqrt(params["horizontal"]) * (RADIUS_95[0] if params["radius_95"] else 1)
    axes = 2 * horizontal + math.sqrt(params["vertical"])
    noise = params["sigma"].min() + params["sigma_per_metre"] * nearest
    return float(noise * math.sqrt((axes**2 + params["time"]) / count))


def loss_factor(params: MetricParams, count: int) -> float:
    """Return the least factor by which losing the most needed beacon raises a position's variance.

    With n = `count` beacons and k unknowns, the factor is 1 + 1 / max(n − k, 1). `params` gives the
    unknowns.

    To see why, let aᵢ be beacon i's part of the variance, and hᵢ its leverage. By the
    Sherman–Morrison formula, losing the beacon adds aᵢ / (1 − hᵢ). The aᵢ sum to the variance, and
    the hᵢ sum to k. So the largest increase is at least the variance divided by n − k.
    """
    spare = max(count - (2 + params["solves_depth"] + params["solves_clock"]), 1)
    return float((spare + 1) / spare)
