"""The kernel's sweeps for the whole error. They take one layout, and its adjusted `Network`."""

import math

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, in_parallel, inlined, spans
from placement._model.block import (
    Matrix,
    as_columns,
    as_compiled,
    gather,
    lacking,
    new_scratch,
    silence,
    solve,
)
from placement._model.calibration.adjustment import Network
from placement._model.gradient import accumulate, backward, masked, metric_gradient
from placement._model.lanes import LANES, any_lane, broadcast, read, total, where, write
from placement._model.parameters import MetricParams
from placement._model.whole_error.propagation import backward_budget, whole_error

_NANOSECONDS = 10  # roughly, for each pair of a beacon and a point


def values(
    layout: ndarray, points: ndarray, params: MetricParams, links: ndarray, network: Network
) -> ndarray:
    """The metric for a layout (n, 3) at points (p, 3). Links are in blocks."""
    layout, columns = as_compiled(layout), as_columns(points)
    found = np.empty((1, columns.shape[1]))

    def sweep(span: tuple[int, int]) -> None:
        own = network._replace(gains=network.gains.copy(), heard=network.heard.copy())
        sweep_values(new_scratch(len(layout)), layout, columns, links, params, own, *span, found)

    in_parallel(sweep, spans(found.size // LANES, _NANOSECONDS * found.size * len(layout)))
    return found[0, : len(points)]


@compiled
def sweep_values(
    sights: ndarray,
    layout: ndarray,
    points: ndarray,
    links: ndarray,
    params: MetricParams,
    network: Network,
    start: int,
    stop: int,
    found: ndarray,
) -> None:
    """Fill `found` (1, p) for the blocks from `start` to `stop`."""
    for block in range(start, stop):
        gather(sights, layout, points, block, links, params)
        write(found, 0, block, whole_error(sights, network, params)[0])


@inlined
def _sum(a: Matrix, b: Matrix) -> Matrix:
    xx, xy, xz, xt, yy = a.xx + b.xx, a.xy + b.xy, a.xz + b.xz, a.xt + b.xt, a.yy + b.yy
    return Matrix(
        xx, xy, xz, xt, yy, a.yz + b.yz, a.yt + b.yt, a.zz + b.zz, a.zt + b.zt, a.tt + b.tt
    )


@compiled
def sweep_gradients(
    sights: ndarray,
    gradients: ndarray,
    layout: ndarray,
    points: ndarray,
    links: ndarray,
    params: MetricParams,
    network: Network,
    cotangents: ndarray,
    for_layout: ndarray,
    for_points: ndarray,
) -> float:
    """As `kernel.sweep_gradients`. What goes through Σ is left in the network's cotangent."""
    summed = broadcast(0)
    for block in range(points.shape[1] // LANES):
        cotangent = read(cotangents, 0, block)
        if not any_lane(cotangent != 0):
            continue
        information, heard = gather(sights, layout, points, block, links, params)
        if params.lose:
            information, heard = silence(sights, whole_error(sights, network, params)[2])
        ranging, d = solve(information, heard, params)
        d, gap = masked(d, ranging), lacking(heard, params)
        value, c, more, on_points = backward_budget(
            sights, d, cotangent, network, params, gradients
        )
        value = where(ranging < math.inf, value, math.inf)
        summed = summed + cotangent * (value + params.gap_cost * gap)
        g = _sum(metric_gradient(d, c, value, cotangent, params), more)
        rest = backward(
            g, where(gap > 0, cotangent * params.gap_cost, 0), sights, gradients, params
        )
        for axis in range(3 if for_points.size else 0):
            accumulate(for_points, axis, block, on_points[axis] + rest[axis])
    for i in range(len(layout)):
        for axis in range(3):
            for_layout[i, axis] = total(read(gradients, i, axis))
            write(gradients, i, axis, broadcast(0))
    return total(summed)
