"""The backward pass on one block of points.

With C the covariance and S the parts that the metric counts, the metric is f = √tr(S·C). A row
h of H with weight w then has ∂f/∂w = −hᵀGh and ∂f/∂h = −2w·Gh, where G = C·S·C / 2f.
"""

import math

from numpy import ndarray

from placement._compiled import inlined
from placement._model.block import Matrix, Sight, is_heard, radius_factor, recall, zero_matrix
from placement._model.lanes import Lanes, broadcast, read, where, write
from placement._model.parameters import RADIUS_95, MetricParams


@inlined
def variance_slopes(c: Matrix, params: MetricParams) -> tuple[Lanes, Lanes, Lanes]:
    """The horizontal part of S, as xx, xy and yy: the slopes of the metric's square along C."""
    if not params.radius_95:
        return broadcast(params.horizontal), broadcast(0), broadcast(params.horizontal)
    e, factor = radius_factor(c)
    growth = 4 * factor * (RADIUS_95[1] + 2 * RADIUS_95[2] * e)
    even, skew = factor * factor - growth * e, growth / (c.xx + c.yy)
    return even + skew * (c.xx - c.yy), 2 * skew * c.xy, even - skew * (c.xx - c.yy)


@inlined
def metric_gradient(
    d: Matrix, c: Matrix, value: Lanes, cotangent: Lanes, params: MetricParams
) -> Matrix:
    """G times the `cotangent`, ∂loss/∂value. `d` is the inverse of the information, and `c` the
    covariance that the metric reads, which is the same but for the whole error."""
    scale, (sxx, sxy, syy) = 0.5 * cotangent / value, variance_slopes(c, params)
    x, y, z, t = d.xx, d.xy, d.xz, d.xt
    if params.radius_95:  # Completing the square leaves two outer products, as without it.
        mix = sxy / sxx
        x, y, z, t = x + mix * d.xy, y + mix * d.yy, z + mix * d.yz, t + mix * d.yt
        syy = syy - mix * sxy
    g = _add_outer(zero_matrix(), scale * sxx, x, y, z, t, params)
    g = _add_outer(g, scale * syy, d.xy, d.yy, d.yz, d.yt, params)
    if params.vertical:
        g = _add_outer(g, scale * params.vertical, d.xz, d.yz, d.zz, d.zt, params)
    if params.time:
        g = _add_outer(g, scale * params.time, d.xt, d.yt, d.zt, d.tt, params)
    return masked(g, value)


@inlined
def masked(m: Matrix, value: Lanes) -> Matrix:
    """The matrix, but 0 at the points without a fix."""
    fix = value < math.inf
    xx, xy, xz = where(fix, m.xx, 0), where(fix, m.xy, 0), where(fix, m.xz, 0)
    yy, yz, zz = where(fix, m.yy, 0), where(fix, m.yz, 0), where(fix, m.zz, 0)
    xt, yt, zt = where(fix, m.xt, 0), where(fix, m.yt, 0), where(fix, m.zt, 0)
    return Matrix(xx, xy, xz, xt, yy, yz, yt, zz, zt, where(fix, m.tt, 0))


@inlined
def _add_outer(
    m: Matrix, w: Lanes, x: Lanes, y: Lanes, z: Lanes, t: Lanes, params: MetricParams
) -> Matrix:
    wx, wy, wz = w * x, w * y, w * z
    xt, yt, zt, tt = m.xt, m.yt, m.zt, m.tt
    if params.solves_clock:
        xt, yt, zt, tt = xt + wx * t, yt + wy * t, zt + wz * t, tt + w * t * t
    xx, xy, xz = m.xx + wx * x, m.xy + wx * y, m.xz + wx * z
    return Matrix(xx, xy, xz, xt, m.yy + wy * y, m.yz + wy * z, yt, m.zz + wz * z, zt, tt)


@inlined
def _times(g: Matrix, u: Sight) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The position part of Gh, its length along the line of sight, and hᵀGh."""
    qx = g.xt + g.xx * u.x + g.xy * u.y + g.xz * u.z
    qy = g.yt + g.xy * u.x + g.yy * u.y + g.yz * u.z
    qz = g.zt + g.xz * u.x + g.yz * u.y + g.zz * u.z
    along = qx * u.x + qy * u.y + qz * u.z
    return qx, qy, qz, along, along + g.tt + g.xt * u.x + g.yt * u.y + g.zt * u.z


@inlined
def sensitivity(g: Matrix, u: Sight) -> Lanes:
    """How fast the loss falls as a beacon is counted more times."""
    return _times(g, u)[4] * u.weight


@inlined
def accumulate(array: ndarray, row: int, block: int, lanes: Lanes) -> None:
    write(array, row, block, read(array, row, block) + lanes)


@inlined
def backward(
    g: Matrix, gap_slope: Lanes, sights: ndarray, gradients: ndarray, params: MetricParams
) -> tuple[Lanes, Lanes, Lanes]:
    """Add each beacon's gradient to its three blocks of `gradients`. Returns the points' gradient.

    `gap_slope` is how fast the loss falls as a point hears more beacons.
    """
    px = py = pz = broadcast(0)
    some_unheard = params.min_heard > 0
    sloped = params.sigma_per_metre > 0 or params.fade > 0
    for i in range(len(sights)):
        if some_unheard and not is_heard(sights, i):
            continue
        u = recall(sights, i)
        qx, qy, qz, along, quadratic = _times(g, u)
        turn = (u.weight + u.weight) * u.nearness
        radial = turn * along
        if sloped:
            radial = radial - quadratic * u.weight_slope - gap_slope * u.hearing_slope
        gx, gy, gz = radial * u.x - turn * qx, radial * u.y - turn * qy, radial * u.z - turn * qz
        accumulate(gradients, i, 0, gx)
        accumulate(gradients, i, 1, gy)
        accumulate(gradients, i, 2, gz)
        px, py, pz = px - gx, py - gy, pz - gz
    return px, py, pz
