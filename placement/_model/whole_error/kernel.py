"""The compiled whole-error kernel, which computes values and gradients for one layout.

A sweep is one pass over the points, in blocks of eight. Every sweep needs the layout's adjusted
`Network`, which holds the covariance Σ of the beacons' coordinates.
"""

import math

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, in_parallel, inlined, spans
from placement._model.block import (
    Matrix,
    as_columns,
    as_compiled,
    beacons_short,
    drop_beacon,
    new_scratch,
    solve,
    sum_information,
)
from placement._model.calibration.adjustment import Network
from placement._model.gradient import accumulate, backward, metric_gradient, zero_without_fix
from placement._model.lanes import LANES, any_lane, broadcast, read, total, where, write
from placement._model.parameters import MetricParams
from placement._model.whole_error.propagation import backward_whole_error, whole_error

_NANOSECONDS = 10  # The rough time for one pair of a beacon and a point, for sharing out the work.


def values(
    layout: ndarray, points: ndarray, params: MetricParams, links: ndarray, network: Network
) -> ndarray:
    """Compute the position error of one beacon layout at every point, from all sources of error.

    The sources are range noise, the beacons' coordinates, the sound speed and the depth sensor. The
    work is shared among several threads.

    Args:
        layout: The beacons' positions (n, 3), in metres.
        points: The vehicle's positions (p, 3), in metres.
        params: Selects the metric.
        links: The traced sound paths (n, p), padded to whole blocks of eight points, or NO_LINKS if
            all paths are straight and clear.
        network: Holds the covariance of the beacons' coordinates, already computed for `layout`.

    Returns:
        The values (p,), with inf where there is no fix.
    """
    layout, columns = as_compiled(layout), as_columns(points)
    found = np.empty((1, columns.shape[1]))

    def sweep(span: tuple[int, int]) -> None:
        # Each thread needs its own copy of the network's scratch space.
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
    """Compute the position error from all sources at some of `points`, and write it into `found`.

    The sources are range noise, the beacons' coordinates, the sound speed and the depth sensor. The
    points are processed in blocks of eight.

    Args:
        sights: Scratch space for n beacons, from `new_scratch`.
        layout: The beacons' positions (n, 3), in metres.
        points: The vehicle's positions (3, p), padded to whole blocks.
        links: The traced sound paths (n, p), or NO_LINKS if all are straight and clear.
        params: Selects the metric.
        network: Holds the covariance of the beacons' coordinates. Its scratch space is overwritten.
        start: The first block.
        stop: The block after the last.
        found: Receives the values (1, p), including any penalty for hearing too few beacons.
    """
    for block in range(start, stop):
        sum_information(sights, layout, points, block, links, params)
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
    """Return a weighted sum of the position error from all sources, and compute its gradient.

    The sum runs over `points`, with the weights `cotangents`.

    If the beacons are calibrated, the gradient is not yet complete, because it treats the
    covariance Σ of their coordinates as constant. The derivative with respect to Σ is then added to
    `network.cotangent`. Call `backward_adjustment` afterwards to turn it into the missing part.

    Args:
        sights: Scratch space for n beacons, from `new_scratch`.
        gradients: Zeroed scratch space from `new_scratch(n, 3)`, which is left zeroed.
        layout: The beacons' positions (n, 3), in metres.
        points: The vehicle's positions (3, p), padded to whole blocks of eight.
        links: The traced sound paths (n, p), or NO_LINKS if all are straight and clear.
        params: Selects the metric, which must be an error in metres.
        network: Holds Σ, already computed for `layout`.
        cotangents: The derivative (1, p) of the loss with respect to each value.
        for_layout: Is overwritten with the gradient (n, 3) with respect to the beacons.
        for_points: Accumulates the gradient (3, p) with respect to the points. Pass an empty array
            to skip that gradient.
    """
    summed = broadcast(0)
    for block in range(points.shape[1] // LANES):
        cotangent = read(cotangents, 0, block)
        if not any_lane(cotangent != 0):
            continue
        information, heard = sum_information(sights, layout, points, block, links, params)
        if params.lose:
            information, heard = drop_beacon(sights, whole_error(sights, network, params)[2])
        ranging, d = solve(information, heard, params)
        d, gap = zero_without_fix(d, ranging), beacons_short(heard, params)
        value, c, added_g, on_points = backward_whole_error(
            sights, d, cotangent, network, params, gradients
        )
        value = where(ranging < math.inf, value, math.inf)
        summed = summed + cotangent * (value + params.gap_cost * gap)
        g = _sum(metric_gradient(d, c, value, cotangent, params), added_g)
        through_information = backward(
            g, where(gap > 0, cotangent * params.gap_cost, 0), sights, gradients, params
        )
        if for_points.size:
            for axis in range(3):
                accumulate(for_points, axis, block, on_points[axis] + through_information[axis])
    for i in range(len(layout)):
        for axis in range(3):
            for_layout[i, axis] = total(read(gradients, i, axis))
            write(gradients, i, axis, broadcast(0))
    return total(summed)
