"""The backward pass of the range-noise model at one block of eight points.

Let C be the covariance of a fix, and let S weight the variances that the metric counts. The metric
is then f = √tr(S·C). Its derivative with respect to the Fisher information is −G, where
G = C·S·C / (2f). A range with weight w and row h of the design matrix adds w·h·hᵀ to the
information, so

    ∂f/∂w = −hᵀGh    and    ∂f/∂h = −2w·Gh.

A cotangent is the derivative of the loss with respect to f at one point. The functions here carry
G times the cotangent, so that they produce gradients of the loss.
"""

import math

from numpy import ndarray

from placement._compiled import inlined
from placement._model.block import Matrix, Sight, is_heard, load_sight, radius_factor, zero_matrix
from placement._model.lanes import Lanes, broadcast, read, where, write
from placement._model.parameters import RADIUS_95, MetricParams


@inlined
def variance_derivatives(c: Matrix, params: MetricParams) -> tuple[Lanes, Lanes, Lanes]:
    """Differentiate the squared error metric with respect to the horizontal covariance.

    The result is the xx, xy and yy entries of ∂(metric²)/∂C at the covariance C = `c`. `params`
    selects the metric. The derivative is constant for every metric except the 95% horizontal error
    (THU), which depends on the error ellipse's shape.
    """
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
    """Backpropagate a loss from the error metric to the Fisher information, at eight points.

    The result is the matrix G = cotangent · D·S·D / (2 · value). Here D is the inverse of the
    Fisher information, and S is the derivative of the squared metric with respect to the
    covariance. If range noise is the only error, G equals −∂loss/∂(Fisher information). G is 0 at
    points without a position fix.

    Args:
        d: The inverse D of the Fisher information, at eight points.
        c: The covariance from which the metric was computed. It equals `d` if range noise is the
            only error.
        value: The metric.
        cotangent: The derivative of the loss with respect to `value`.
        params: Selects the metric.
    """
    scale, (sxx, sxy, syy) = 0.5 * cotangent / value, variance_derivatives(c, params)
    x, y, z, t = d.xx, d.xy, d.xz, d.xt
    if params.radius_95:  # S is not diagonal. Completing the square still gives two outer products.
        mix = sxy / sxx
        x, y, z, t = x + mix * d.xy, y + mix * d.yy, z + mix * d.yz, t + mix * d.yt
        syy = syy - mix * sxy
    g = _add_outer(zero_matrix(), scale * sxx, x, y, z, t, params)
    g = _add_outer(g, scale * syy, d.xy, d.yy, d.yz, d.yt, params)
    if params.vertical:
        g = _add_outer(g, scale * params.vertical, d.xz, d.yz, d.zz, d.zt, params)
    if params.time:
        g = _add_outer(g, scale * params.time, d.xt, d.yt, d.zt, d.tt, params)
    return zero_without_fix(g, value)


@inlined
def zero_without_fix(m: Matrix, value: Lanes) -> Matrix:
    """Return the matrix `m`, with zeros at the points whose metric `value` is inf (no fix)."""
    has_fix = value < math.inf
    xx, xy, xz = where(has_fix, m.xx, 0), where(has_fix, m.xy, 0), where(has_fix, m.xz, 0)
    yy, yz, zz = where(has_fix, m.yy, 0), where(has_fix, m.yz, 0), where(has_fix, m.zz, 0)
    xt, yt, zt = where(has_fix, m.xt, 0), where(has_fix, m.yt, 0), where(has_fix, m.zt, 0)
    return Matrix(xx, xy, xz, xt, yy, yz, yt, zz, zt, where(has_fix, m.tt, 0))


@inlined
def _add_outer(
    m: Matrix, w: Lanes, x: Lanes, y: Lanes, z: Lanes, t: Lanes, params: MetricParams
) -> Matrix:
    """Return the symmetric matrix `m` plus the weighted outer product w·v·vᵀ, for v = (x, y, z, t).

    The t row and column belong to the clock bias. They are left unchanged unless `params` solves
    for that bias.
    """
    wx, wy, wz = w * x, w * y, w * z
    xt, yt, zt, tt = m.xt, m.yt, m.zt, m.tt
    if params.solves_clock:
        xt, yt, zt, tt = xt + wx * t, yt + wy * t, zt + wz * t, tt + w * t * t
    xx, xy, xz = m.xx + wx * x, m.xy + wx * y, m.xz + wx * z
    return Matrix(xx, xy, xz, xt, m.yy + wy * y, m.yz + wy * z, yt, m.zz + wz * z, zt, tt)


@inlined
def _times_row(g: Matrix, u: Sight) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Multiply the 4 × 4 matrix G = `g` by h, the design-matrix row of one range to a beacon.

    `u` gives the unit vector towards the beacon, and h = (u.x, u.y, u.z, 1).

    Returns:
        The x, y and z components of G·h, their dot product with the unit vector, and hᵀGh.
    """
    qx = g.xt + g.xx * u.x + g.xy * u.y + g.xz * u.z
    qy = g.yt + g.xy * u.x + g.yy * u.y + g.yz * u.z
    qz = g.zt + g.xz * u.x + g.yz * u.y + g.zz * u.z
    along = qx * u.x + qy * u.y + qz * u.z
    return qx, qy, qz, along, along + g.tt + g.xt * u.x + g.yt * u.y + g.zt * u.z


@inlined
def sensitivity(g: Matrix, u: Sight) -> Lanes:
    """Return how fast the loss falls per extra beacon at one position, to first order.

    The number of beacons there is treated as a continuous variable. The rate is w·hᵀGh. `g` is G =
    −∂loss/∂(Fisher information). `u` describes the range to that position, and gives the range's
    least-squares weight w and its row h of the design matrix.
    """
    return _times_row(g, u)[4] * u.weight


@inlined
def accumulate(array: ndarray, row: int, block: int, lanes: Lanes) -> None:
    """Add `lanes` to the eight numbers `array[row, 8 * block : 8 * block + 8]`."""
    write(array, row, block, read(array, row, block) + lanes)


@inlined
def backward(
    g: Matrix, gap_derivative: Lanes, sights: ndarray, gradients: ndarray, params: MetricParams
) -> tuple[Lanes, Lanes, Lanes]:
    """Backpropagate a loss from the Fisher information to the beacons' and the points' positions.

    Moving a beacon across the line of sight changes the range's direction. Moving a beacon along
    that line changes the range's weight, if the noise grows with range or if the weight is tapered
    near the limit of range.

    Args:
        g: Minus the derivative of the loss with respect to the Fisher information, at eight points.
        gap_derivative: The rate at which the loss falls as each point hears more beacons.
        sights: Each beacon's direction, range and weight, as `sum_information` stored them.
        gradients: An array (n, 3 · 8) to which each beacon's x, y and z gradient is added. Each of
            the eight points has its own entries, which the caller sums.
        params: Gives the noise model.

    Returns:
        The gradient of the loss with respect to the x, y and z of the eight points.
    """
    px = py = pz = broadcast(0)
    may_be_unheard = params.min_heard > 0
    varies_with_range = params.sigma_per_metre > 0 or params.fade > 0
    for i in range(len(sights)):
        if may_be_unheard and not is_heard(sights, i):
            continue
        u = load_sight(sights, i)
        qx, qy, qz, along, quadratic = _times_row(g, u)
        angular = (u.weight + u.weight) * u.inverse_distance
        radial = angular * along
        if varies_with_range:
            radial = (
                radial - quadratic * u.weight_derivative - gap_derivative * u.hearing_derivative
            )
        gx, gy, gz = (
            radial * u.x - angular * qx,
            radial * u.y - angular * qy,
            radial * u.z - angular * qz,
        )
        accumulate(gradients, i, 0, gx)
        accumulate(gradients, i, 1, gy)
        accumulate(gradients, i, 2, gz)
        px, py, pz = px - gx, py - gy, pz - gz
    return px, py, pz
