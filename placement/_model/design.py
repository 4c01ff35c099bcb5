"""The model for a design measure: sites that each count any positive number of times."""

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, in_parallel, spans
from placement._model.block import (
    Matrix,
    add,
    as_compiled,
    in_reach,
    load,
    look,
    solve,
    store,
    zero_matrix,
)
from placement._model.gradient import metric_gradient, sensitivity
from placement._model.lanes import LANES, broadcast, read, total, write
from placement._model.parameters import MetricParams


def values_of_design(
    sites: ndarray, design: ndarray, columns: ndarray, links: ndarray, params: MetricParams
) -> tuple[ndarray, ndarray]:
    """The metric at `columns` (3, p) under the `design` weights, and its G at each point."""
    sites, blocks = as_compiled(sites), columns.shape[1] // LANES
    values, slopes = np.empty((1, blocks * LANES)), np.empty((blocks, len(Matrix._fields) * LANES))
    in_parallel(
        lambda span: _solve_each(sites, design, columns, links, params, *span, values, slopes),
        spans(blocks, cost=len(sites) * columns.shape[1]),
    )
    return values[0], slopes


def sensitivity_of_sites(
    sites: ndarray,
    columns: ndarray,
    links: ndarray,
    params: MetricParams,
    slopes: ndarray,
    weights: ndarray,
) -> ndarray:
    """How fast the weighted sum of the metric falls as design weight is added at each site."""
    sites, found = as_compiled(sites), np.empty(len(sites))
    in_parallel(
        lambda span: _sum_sensitivity(
            sites, columns, links, params, slopes, weights[None], *span, found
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
    slopes: ndarray,
) -> None:
    for block in range(start, stop):
        information = zero_matrix()
        for i in range(len(sites)):
            if in_reach(sites, i, points, block, params):
                information = add(
                    information, look(sites, i, points, block, links, params), design[i]
                )
        value, covariance = solve(information, broadcast(0), params)
        write(values, 0, block, value)
        store(slopes, block, metric_gradient(covariance, covariance, value, broadcast(1), params))


@compiled
def _sum_sensitivity(
    sites: ndarray,
    points: ndarray,
    links: ndarray,
    params: MetricParams,
    slopes: ndarray,
    weights: ndarray,
    start: int,
    stop: int,
    found: ndarray,
) -> None:
    for i in range(start, stop):
        summed = broadcast(0)
        for block in range(len(slopes)):
            if in_reach(sites, i, points, block, params):
                sight = look(sites, i, points, block, links, params)
                summed = summed + read(weights, 0, block) * sensitivity(load(slopes, block), sight)
        found[i] = total(summed)
