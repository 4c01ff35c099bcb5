"""The range-noise model for a design measure, which the lower bound optimizes.

A design measure, from the theory of optimal experiments, relaxes a layout: each candidate site
holds any non-negative amount of beacon. The Fisher information is the sum of the sites' information
times those amounts, which are called design weights.
"""

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, in_parallel, spans
from placement._model.block import (
    Matrix,
    add_information,
    as_compiled,
    compute_sight,
    in_reach,
    load_matrix,
    solve,
    store_matrix,
    zero_matrix,
)
from placement._model.gradient import metric_gradient, sensitivity
from placement._model.lanes import LANES, broadcast, read, total, write
from placement._model.parameters import MetricParams


def values_of_design(
    sites: ndarray, design: ndarray, columns: ndarray, links: ndarray, params: MetricParams
) -> tuple[ndarray, ndarray]:
    """Compute the error at each point when candidate positions hold fractional numbers of beacons.

    This is the continuous relaxation of a layout, as in the optimal design of experiments.

    Args:
        sites: The candidate positions (s, 3), in metres.
        design: The number (s,) of beacons at each candidate position, which need not be whole.
        columns: The vehicle's positions (3, p), padded to a multiple of eight.
        links: The traced sound paths (s, p), or NO_LINKS if all are straight and clear.
        params: Selects the error metric.

    Returns:
        The metric's values (p,), and the matrices G = −∂value/∂(Fisher information) to pass to
        `sensitivity_of_sites`. Each row of the second array holds the matrices of eight points.
    """
    sites, blocks = as_compiled(sites), columns.shape[1] // LANES
    values, derivatives = (
        np.empty((1, blocks * LANES)),
        np.empty((blocks, len(Matrix._fields) * LANES)),
    )
    in_parallel(
        lambda span: _solve_each(sites, design, columns, links, params, *span, values, derivatives),
        spans(blocks, cost=len(sites) * columns.shape[1]),
    )
    return values[0], derivatives


def sensitivity_of_sites(
    sites: ndarray,
    columns: ndarray,
    links: ndarray,
    params: MetricParams,
    derivatives: ndarray,
    weights: ndarray,
) -> ndarray:
    """Return how much adding a beacon at each of `sites` would lower the error, to first order.

    The error is a weighted sum of a metric over the vehicle's positions. The result is minus its
    derivative with respect to the number of beacons at each site, taken as a continuous variable.

    Args:
        sites: The candidate beacon positions (s, 3), in metres.
        columns: The vehicle's positions (3, p), padded to a multiple of eight.
        links: The traced sound paths (s, p), or NO_LINKS if all are straight and clear.
        params: Selects the metric.
        derivatives: Minus the derivative of the metric with respect to the Fisher information at
            each point, from `values_of_design`.
        weights: The weight (p,) of each point in the sum.

    Returns:
        The rate of decrease (s,) for each site, per beacon added.
    """
    sites, found = as_compiled(sites), np.empty(len(sites))
    in_parallel(
        lambda span: _sum_sensitivity(
            sites, columns, links, params, derivatives, weights[None], *span, found
        ),
        spans(len(sites), cost=len(sites) * columns.shape[1]),
    )
    return found


@compiled
def _solve_each(
    sites: ndarray,
    design: ndarray,
    points: ndarray,
    links: ndarray,
    params: MetricParams,
    start: int,
    stop: int,
    values: ndarray,
    derivatives: ndarray,
) -> None:
    """Compute the error metric and its derivative at some points, for fractional beacon counts.

    There are `design[i]` beacons at the position `sites[i]`. The `points` (3, p) are taken in
    groups of eight, from group `start` to group `stop` − 1. The metric goes into `values` (1, p).
    Each group's matrices −∂value/∂(Fisher information) go into a row of `derivatives`.
    """
    for block in range(start, stop):
        information = zero_matrix()
        for i in range(len(sites)):
            if in_reach(sites, i, points, block, params):
                information = add_information(
                    information, compute_sight(sites, i, points, block, links, params), design[i]
                )
        value, covariance = solve(information, broadcast(0), params)
        write(values, 0, block, value)
        store_matrix(
            derivatives, block, metric_gradient(covariance, covariance, value, broadcast(1), params)
        )


@compiled
def _sum_sensitivity(
    sites: ndarray,
    points: ndarray,
    links: ndarray,
    params: MetricParams,
    derivatives: ndarray,
    weights: ndarray,
    start: int,
    stop: int,
    found: ndarray,
) -> None:
    """Write into `found[i]` how fast the weighted error falls per beacon added at `sites[i]`.

    The index i runs from `start` to `stop` − 1. Each of the `points` contributes w·hᵀGh, multiplied
    by its entry in `weights`. Here h is the design-matrix row of the range to the new beacon, and w
    is that range's least-squares weight. G = −∂error/∂(Fisher information) is read from
    `derivatives`.
    """
    for i in range(start, stop):
        summed = broadcast(0)
        for block in range(len(derivatives)):
            if in_reach(sites, i, points, block, params):
                sight = compute_sight(sites, i, points, block, links, params)
                summed = summed + read(weights, 0, block) * sensitivity(
                    load_matrix(derivatives, block), sight
                )
        found[i] = total(summed)
