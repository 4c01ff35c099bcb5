"""Lower bounds on a metric at a single point, after Zhao et al. (2020)."""

import math

from placement._model.parameters import RADIUS_95, MetricParams


def least_at_a_point(params: MetricParams, count: int, nearest: float = 0.0) -> float:
    """Return a lower bound on the position error at a point, over all layouts of `count` beacons.

    The position part of each row of the design matrix H is a unit vector. So for n beacons the
    position diagonal of HᵀH sums to at most n, and the variances of k coordinates sum to at least
    k² / n. The variance of a clock bias is at least 1 / n. For example, GDOP ≥ 3 / √n in three
    dimensions without a clock bias.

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
    """Return a lower bound on the factor by which one beacon's failure raises a fix's variance.

    The failed beacon is the worst case among n = `count` beacons. With k unknowns, which `params`
    gives, the factor is (n − k + 1) / (n − k), with n − k taken as at least 1.

    By the Sherman–Morrison formula, losing beacon i adds aᵢ / (1 − hᵢ) to the variance. Here aᵢ is
    the beacon's share of the variance, and hᵢ is its leverage. The aᵢ sum to the variance, and the
    hᵢ sum to k. So the largest increase is at least the variance divided by n − k.
    """
    spare = max(count - (2 + params["solves_depth"] + params["solves_clock"]), 1)
    return float((spare + 1) / spare)
