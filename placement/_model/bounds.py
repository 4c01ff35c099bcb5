"""The paper's bounds: the least value that a metric can take at one point."""

import math

from placement._model.parameters import RADIUS_95, MetricParams


def least_at_a_point(params: MetricParams, count: int, nearest: float = 0.0) -> float:
    """The bound for `count` beacons, none of them closer than `nearest`.

    The rows of H are unit vectors, so the diagonal of HᵀH sums to at most n, and k variances sum
    to at least k² / n. A clock's own variance is at least 1 / n.
    """
    horizontal = math.sqrt(params["horizontal"]) * (RADIUS_95[0] if params["radius_95"] else 1)
    axes = 2 * horizontal + math.sqrt(params["vertical"])
    noise = params["sigma"].min() + params["sigma_per_metre"] * nearest
    return float(noise * math.sqrt((axes**2 + params["time"]) / count))


def loss_factor(params: MetricParams, count: int) -> float:
    """The least by which losing the most harmful of `count` beacons multiplies a variance.

    Losing beacon i adds aᵢ / (1 − hᵢ), where the aᵢ sum to the variance and the leverages hᵢ to the
    k unknowns (Sherman and Morrison). So the largest adds at least the variance over n − k.
    """
    spare = max(count - (2 + params["solves_depth"] + params["solves_clock"]), 1)
    return float((spare + 1) / spare)
