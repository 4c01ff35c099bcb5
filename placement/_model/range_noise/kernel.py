"""The compiled range-noise kernel, which computes values and gradients for many layouts at once.

A sweep is one pass over the points, eight at a time. A job is one layout at one block of eight
points. Jobs are numbered layout by layout, so that each thread can take a consecutive range.
"""

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, in_parallel, inlined, spans
from placement._model.block import (
    NO_LINKS,
    Matrix,
    as_columns,
    as_compiled,
    beacons_short,
    drop_beacon,
    most_harmful_beacon,
    new_scratch,
    solve,
    sum_information,
)
from placement._model.gradient import accumulate, backward, metric_gradient
from placement._model.lanes import LANES, Lanes, any_lane, broadcast, read, total, where, write
from placement._model.parameters import MetricParams
from placement._model.range_noise.open_water import backward_open, is_open, sum_information_open


def values(
    layouts: ndarray, points: ndarray, params: MetricParams, links: ndarray = NO_LINKS
) -> ndarray:
    """Compute the error metric of every beacon layout at every point, from range noise alone.

    The work is shared among several threads.

    Args:
        layouts: The beacons' positions (L, n, 3), in metres.
        points: The vehicle's positions (p, 3), in metres.
        params: Selects the metric.
        links: The traced sound paths (n, p), padded to whole blocks of eight points, which all
            layouts share. By default every path is straight and clear.

    Returns:
        The values (L, p), with inf where there is no fix.
    """
    layouts, columns = as_compiled(layouts), as_columns(points)
    found = np.empty((len(layouts), columns.shape[1]))

    def sweep(span: tuple[int, int]) -> None:
        sweep_values(new_scratch(layouts.shape[1]), layouts, columns, links, params, *span, found)

    in_parallel(sweep, spans(found.size // LANES, cost=found.size * layouts.shape[1]))
    return np.ascontiguousarray(found[:, : len(points)])


@inlined
def _information_at(
    sights: ndarray,
    layout: ndarray,
    points: ndarray,
    block: int,
    links: ndarray,
    params: MetricParams,
) -> tuple[Matrix, Lanes]:
    """Return the Fisher information of `layout` and the number of beacons heard, at eight points.

    The points are the eight columns of `points` that start at column 8 · `block`. If `params.lose`
    is set, each point loses the beacon that it needs most. A faster loop is used if every beacon is
    heard along a straight path. `sights` receives each beacon's geometry and weight, for a later
    gradient computation.
    """
    if is_open(links, params):
        return sum_information_open(sights, layout, points, block, params), broadcast(len(layout))
    information, heard = sum_information(sights, layout, points, block, links, params)
    if params.lose:
        return drop_beacon(sights, most_harmful_beacon(information, heard, sights, params))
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
    """Compute the error metric from range noise alone, for one thread's share of the work.

    The work is divided into jobs, each of which evaluates one layout at a block of eight points.
    With B blocks, job number k · B + b evaluates layout k at block b.

    Args:
        sights: Scratch space for n beacons, from `new_scratch`.
        layouts: The beacons' positions (L, n, 3), in metres.
        points: The vehicle's positions (3, p), padded to whole blocks.
        links: The traced sound paths (n, p), or NO_LINKS if all are straight and clear.
        params: Selects the metric.
        start: The first job.
        stop: The job after the last.
        found: Receives the values (L, p), including any penalty for hearing too few beacons.
    """
    blocks = points.shape[1] // LANES
    for k in range(len(layouts)):
        layout = layouts[k]
        for block in range(max(start - k * blocks, 0), min(stop - k * blocks, blocks)):
            information, heard = _information_at(sights, layout, points, block, links, params)
            value = solve(information, heard, params)[0]
            write(found, k, block, value + params.gap_cost * beacons_short(heard, params))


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
    """Return a weighted sum of the error metric from range noise alone, and compute its gradient.

    The weights are `cotangents`. The sum covers a range of jobs, each of which evaluates one layout
    at a block of eight points. With B blocks, job number k · B + b evaluates layout k at block b.
    Blocks whose weights are all 0 are skipped.

    Args:
        sights: Scratch space for n beacons, from `new_scratch`.
        gradients: Zeroed scratch space from `new_scratch(n, 3)`, which is left zeroed.
        layouts: The beacons' positions (L, n, 3), in metres.
        points: The vehicle's positions (3, p), padded to whole blocks.
        links: The traced sound paths (n, p), or NO_LINKS if all are straight and clear.
        params: Selects the metric.
        start: The first job.
        stop: The job after the last.
        cotangents: The derivative (L, p) of the loss with respect to each value.
        for_layouts: Is overwritten with the gradient (L, n, 3) with respect to the beacons.
        for_points: Accumulates the gradient (3, p) with respect to the points. Pass an empty array
            to skip that gradient.
    """
    blocks, summed = points.shape[1] // LANES, broadcast(0)
    for k in range(len(layouts)):
        layout = layouts[k]
        for block in range(max(start - k * blocks, 0), min(stop - k * blocks, blocks)):
            cotangent = read(cotangents, k, block)
            if not any_lane(cotangent != 0):
                continue
            information, heard = _information_at(sights, layout, points, block, links, params)
            value, covariance = solve(information, heard, params)
            gap = beacons_short(heard, params)
            summed = summed + cotangent * (value + params.gap_cost * gap)
            g = metric_gradient(covariance, covariance, value, cotangent, params)
            if is_open(links, params):
                on_points = backward_open(g, sights, gradients, params)
            else:
                gap_derivative = where(gap > 0, cotangent * params.gap_cost, 0)
                on_points = backward(g, gap_derivative, sights, gradients, params)
            if for_points.size:
                for axis in range(3):
                    accumulate(for_points, axis, block, on_points[axis])
        for i in range(len(layout)):
            for axis in range(3):
                for_layouts[k, i, axis] = total(read(gradients, i, axis))
                write(gradients, i, axis, broadcast(0))
    return total(summed)
