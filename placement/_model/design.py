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
    """Compute the metric at each point when every site holds a fractional number of beacons.

    Args:
        sites: The candidate positions (s, 3), in metres.
        design: The amount (s,) of beacon at each site.
        columns: The points (3, p), padded to whole blocks of eight.
        links: The traced sound paths (s, p), or NO_LINKS if all are straight and clear.
        params: Selects the metric.

    Returns:
        The values (p,), and the matrices G = −∂value/∂information to pass to
        `sensitivity_of_sites`. Each row of the second array holds the `Matrix` of one block.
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
    """Return how fast the weighted sum of the metric falls as beacon weight is added at each site.

    Args:
        sites: The positions (s, 3) to evaluate, in metres.
        columns: The points (3, p), padded to whole blocks of eight.
        links: The traced sound paths (s, p), or NO_LINKS if all are straight and clear.
        params: Selects the metric.
        derivatives: The matrices G = −∂value/∂information, from `values_of_design`.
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
    """Compute the metric and its derivative for the blocks of points from `start` to `stop`.

    Site i counts as `design[i]` beacons. The metric goes into `values` (1, p), and each block's
    matrix G = −∂value/∂information goes into a row of `derivatives`.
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
    """Set `found[i]` to the sensitivity of site i, for the sites from `start` to `stop`.

    The sensitivity is the sum over the points of weights · w · hᵀGh. Here h and w are the row and
    the weight of the range to the site, and G = −∂value/∂information is read from `derivatives`.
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
