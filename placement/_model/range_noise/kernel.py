"""The fused kernel: values and gradients for many layouts and points.

Its work comes in jobs, each one layout on one block of points, so that threads can share it out.
"""

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, in_parallel, inlined, spans
from placement._model.block import (
    NO_LINKS,
    Matrix,
    as_columns,
    as_compiled,
    gather,
    lacking,
    most_harmful,
    new_scratch,
    silence,
    solve,
)
from placement._model.gradient import accumulate, backward, metric_gradient
from placement._model.lanes import LANES, Lanes, any_lane, broadcast, read, total, where, write
from placement._model.parameters import MetricParams
from placement._model.range_noise.open_water import backward_open, gather_open, is_open


def values(
    layouts: ndarray, points: ndarray, params: MetricParams, links: ndarray = NO_LINKS
) -> ndarray:
    """The metric for layouts (L, n, 3) at points (p, 3), as (L, p). Links are in blocks."""
    layouts, columns = as_compiled(layouts), as_columns(points)
    found = np.empty((len(layouts), columns.shape[1]))

    def sweep(span: tuple[int, int]) -> None:
        sweep_values(new_scratch(layouts.shape[1]), layouts, columns, links, params, *span, found)

    in_parallel(sweep, spans(found.size // LANES, cost=found.size * layouts.shape[1]))
    return np.ascontiguousarray(found[:, : len(points)])


@inlined
def _gather(
    sights: ndarray,
    layout: ndarray,
    points: ndarray,
    block: int,
    links: ndarray,
    params: MetricParams,
) -> tuple[Matrix, Lanes]:
    """`gather`, by the quicker loop where that applies, and after any loss."""
    if is_open(links, params):
        return gather_open(sights, layout, points, block, params), broadcast(len(layout))
    information, heard = gather(sights, layout, points, block, links, params)
    if params.lose:
        return silence(sights, most_harmful(information, heard, sights, params))
    return information, heard


@compiled
def sweep_values(
    sights: ndarray,
    layouts: ndarray,
    points: ndarray,
    links: ndarray,
    params: MetricParams,
    start: int,
    stop: int,
    found: ndarray,
) -> None:
    """Fill `found` (L, p) for the jobs from `start` to `stop`. `points` is (3, p), in blocks."""
    blocks = points.shape[1] // LANES
    for k in range(len(layouts)):
        layout = layouts[k]
        for block in range(max(start - k * blocks, 0), min(stop - k * blocks, blocks)):
            information, heard = _gather(sights, layout, points, block, links, params)
            value = solve(information, heard, params)[0]
            write(found, k, block, value + params.gap_cost * lacking(heard, params))


@compiled
def sweep_gradients(
    sights: ndarray,
    gradients: ndarray,
    layouts: ndarray,
    points: ndarray,
    links: ndarray,
    params: MetricParams,
    start: int,
    stop: int,
    cotangents: ndarray,
    for_layouts: ndarray,
    for_points: ndarray,
) -> float:
    """`sum(cotangents * values)`. Sets its gradient `for_layouts`, and adds it to `for_points`."""
    blocks, summed = points.shape[1] // LANES, broadcast(0)
    for k in range(len(layouts)):
        layout = layouts[k]
        for block in range(max(start - k * blocks, 0), min(stop - k * blocks, blocks)):
            cotangent = read(cotangents, k, block)
            if not any_lane(cotangent != 0):
                continue
            information, heard = _gather(sights, layout, points, block, links, params)
            value, covariance = solve(information, heard, params)
            gap = lacking(heard, params)
            summed = summed + cotangent * (value + params.gap_cost * gap)
            g = metric_gradient(covariance, covariance, value, cotangent, params)
            if is_open(links, params):
                on_points = backward_open(g, sights, gradients, params)
            else:
                gap_slope = where(gap > 0, cotangent * params.gap_cost, 0)
                on_points = backward(g, gap_slope, sights, gradients, params)
            for axis in range(3 if for_points.size else 0):
                accumulate(for_points, axis, block, on_points[axis])
        for i in range(len(layout)):
            for axis in range(3):
                for_layouts[k, i, axis] = total(read(gradients, i, axis))
                write(gradients, i, axis, broadcast(0))
    return total(summed)
