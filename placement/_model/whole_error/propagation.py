"""The whole error on one block of points, and its gradient.

With D the covariance from ranging alone and Kᵢ = wᵢ·D·hᵢ the gain of range i, the covariance of a
fix is C = D + Σᵢⱼ Mᵢⱼ·Kᵢ·Kⱼᵀ. M is the covariance of the errors in the ranges that the tracker does
not know of. The beacons, the sound speed and the depth give Mᵢⱼ = uᵢᵀΣᵢⱼuⱼ + s²·rᵢrⱼ + d²·uᵢz·uⱼz.
"""

import math

from numpy import ndarray

from placement._compiled import inlined
from placement._model.block import (
    Matrix,
    Sight,
    add,
    error_of,
    is_heard,
    lacking,
    recall,
    solve,
    zero_matrix,
)
from placement._model.calibration.adjustment import Network
from placement._model.gradient import accumulate, variance_slopes
from placement._model.lanes import Lanes, broadcast, read, total, where, write
from placement._model.parameters import MetricParams

Vector = tuple[Lanes, Lanes, Lanes]
# Where a row of `network.gains` keeps three blocks each: u, K, Σⱼ Mᵢⱼ·Kⱼ and the gradient for u.
_DIRECTION, _GAIN, _COUPLED, _TURN = 0, 3, 6, 9


@inlined
def _get(gains: ndarray, row: int, first: int) -> Vector:
    return read(gains, row, first), read(gains, row, first + 1), read(gains, row, first + 2)


@inlined
def _put(gains: ndarray, row: int, first: int, vector: Vector) -> None:
    write(gains, row, first, vector[0])
    write(gains, row, first + 1, vector[1])
    write(gains, row, first + 2, vector[2])


@inlined
def _plus(a: Vector, times: Lanes, b: Vector) -> Vector:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


@inlined
def _dot(a: Vector, b: Vector) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _times(m: Matrix, v: Vector) -> Vector:
    """The position part of a matrix times a vector."""
    return _dot((m.xx, m.xy, m.xz), v), _dot((m.xy, m.yy, m.yz), v), _dot((m.xz, m.yz, m.zz), v)


@inlined
def _between(sigma: ndarray, i: int, j: int, u: Vector) -> Vector:
    """Σᵢⱼ·u."""
    i, j = 3 * i, 3 * j
    x = sigma[i, j] * u[0] + sigma[i, j + 1] * u[1] + sigma[i, j + 2] * u[2]
    y = sigma[i + 1, j] * u[0] + sigma[i + 1, j + 1] * u[1] + sigma[i + 1, j + 2] * u[2]
    return x, y, sigma[i + 2, j] * u[0] + sigma[i + 2, j + 1] * u[1] + sigma[i + 2, j + 2] * u[2]


@inlined
def _surviving(sights: ndarray, i: int, lost: int, params: MetricParams) -> Sight:
    """Sights are kept with the weights of an error in metres. A DOP weighs all ranges alike."""
    u = recall(sights, i)
    weight = u.weight if params.in_metres else where(u.weight > 0, u.hearing, 0)
    alive = 0.0 if i == lost else 1.0
    return Sight(
        u.x,
        u.y,
        u.z,
        u.nearness,
        u.range,
        alive * weight,
        u.weight_slope,
        alive * u.hearing,
        u.hearing_slope,
    )


@inlined
def _propagate(
    sights: ndarray, lost: int, d: Matrix, network: Network, params: MetricParams
) -> tuple[Matrix, Vector, Vector, int]:
    """The entries of C that metrics read; Σ Kᵢ·rᵢ; Σ Kᵢ·uᵢz; and how many beacons are heard."""
    gains, sigma, order, count = network.gains, network.covariance, network.heard, 0
    xx = xy = yy = zz = zero = broadcast(0)
    by_speed = by_depth = zero, zero, zero
    for i in range(len(sights)):
        if i == lost or not is_heard(sights, i):
            continue
        sight = recall(sights, i)
        u, w = (sight.x, sight.y, sight.z), sight.weight
        k = _times(d, u)
        k = w * (k[0] + d.xt), w * (k[1] + d.yt), w * (k[2] + d.zt)
        by_speed, by_depth = _plus(by_speed, sight.range, k), _plus(by_depth, sight.z, k)
        # M is symmetric: the pairs before this beacon and half its own term give half of the sum.
        half = _plus((zero, zero, zero), 0.5 * _dot(u, _between(sigma, i, i, u)), k)
        for row in range(count if network.survey.calibrates else 0):
            m = _dot(u, _between(sigma, i, order[row], _get(gains, row, _DIRECTION)))
            half = _plus(half, m, _get(gains, row, _GAIN))
        xx, yy, zz = xx + k[0] * half[0], yy + k[1] * half[1], zz + k[2] * half[2]
        xy = xy + k[0] * half[1] + k[1] * half[0]
        _put(gains, count, _DIRECTION, u)
        _put(gains, count, _GAIN, k)
        order[count] = i
        count += 1
    own, s, z = params.ranging, params.sound_speed_sigma**2, params.depth_sigma**2
    v, b = by_speed, by_depth
    xx = own * d.xx + 2 * xx + s * v[0] * v[0] + z * b[0] * b[0]
    xy = own * d.xy + xy + s * v[0] * v[1] + z * b[0] * b[1]
    yy = own * d.yy + 2 * yy + s * v[1] * v[1] + z * b[1] * b[1]
    zz = own * d.zz + 2 * zz + s * v[2] * v[2]
    return Matrix(xx, xy, zero, zero, yy, zero, zero, zz, zero, zero), v, b, count


@inlined
def whole_error(
    sights: ndarray, network: Network, params: MetricParams
) -> tuple[Lanes, Lanes, Lanes]:
    """The metric with any gap's cost; the beacons that a fix lacks; and the one lost, or −1.

    With `lose`, each beacon fails in turn after the calibration, and the worst case counts.
    """
    worst, short, most_harmful = broadcast(-1), broadcast(0), broadcast(-1)
    for lost in range(-1, len(sights) if params.lose else 0):
        if lost >= 0 and not is_heard(sights, lost):
            continue
        information, heard = zero_matrix(), broadcast(0)
        for i in range(len(sights)):
            if is_heard(sights, i):
                sight = _surviving(sights, i, lost, params)
                information, heard = add(information, sight, 1.0), heard + sight.hearing
        value, d = solve(information, heard, params)
        if params.in_metres:
            whole = error_of(_propagate(sights, lost, d, network, params)[0], params)
            value = where(value < math.inf, whole, math.inf)
        gap = lacking(heard, params)
        value, short = value + params.gap_cost * gap, where(gap > short, gap, short)
        most_harmful = where(value > worst, lost, most_harmful)
        worst = where(value > worst, value, worst)
    return worst, short, most_harmful


@inlined
def backward_budget(
    sights: ndarray,
    d: Matrix,
    cotangent: Lanes,
    network: Network,
    params: MetricParams,
    gradients: ndarray,
) -> tuple[Lanes, Matrix, Matrix, Vector]:
    """The part of the backward pass that goes through the gains K and through M.

    It adds to the beacons' `gradients` and to the network's cotangent. It returns the metric, C,
    what to add to G (see `gradient.py`), and the points' gradient.
    """
    gains, order, zero = network.gains, network.heard, broadcast(0)
    c, by_speed, by_depth, count = _propagate(sights, -1, d, network, params)
    value = error_of(c, params)
    scale = where(value > 0, 0.5 * cotangent / value, 0)
    sxx, sxy, syy = variance_slopes(c, params)
    sxx, sxy, syy = where(value > 0, sxx, 0), where(value > 0, sxy, 0), where(value > 0, syy, 0)
    s = Matrix(
        scale * sxx,
        scale * sxy,
        zero,
        zero,
        scale * syy,
        zero,
        zero,
        scale * params.vertical,
        zero,
        zero,
    )

    for row in range(count):
        _put(gains, row, _COUPLED, (zero, zero, zero))
        _put(gains, row, _TURN, (zero, zero, zero))
    for row in range(count):
        for other in range(0 if network.survey.calibrates else row, row + 1):
            _backward_pair(network, s, row, other)

    xx, xy, xz, xt, yy, yz, yt, zz, zt, tt = zero_matrix()
    for_points = zero, zero, zero
    speed_variance, depth_variance = params.sound_speed_sigma**2, params.depth_sigma**2
    for row in range(count):
        sight, k = recall(sights, order[row]), _get(gains, row, _GAIN)
        u, w, sk = _get(gains, row, _DIRECTION), sight.weight, _times(s, k)
        coupled = _plus(_get(gains, row, _COUPLED), speed_variance * sight.range, by_speed)
        half = _times(s, _plus(coupled, depth_variance * sight.z, by_depth))  # of ∂loss/∂K
        y, y_clock, kt = (
            _times(d, half),
            _dot((d.xt, d.yt, d.zt), half),
            w * (_dot((d.xt, d.yt, d.zt), u) + d.tt),
        )
        xx, yy, zz, tt = (
            xx + 2 * y[0] * k[0],
            yy + 2 * y[1] * k[1],
            zz + 2 * y[2] * k[2],
            tt + 2 * y_clock * kt,
        )
        xy, xz = xy + y[0] * k[1] + y[1] * k[0], xz + y[0] * k[2] + y[2] * k[0]
        yz, xt = yz + y[1] * k[2] + y[2] * k[1], xt + y[0] * kt + y_clock * k[0]
        yt, zt = yt + y[1] * kt + y_clock * k[1], zt + y[2] * kt + y_clock * k[2]

        turn = _plus(_get(gains, row, _TURN), w, y)  # half of ∂loss/∂u
        turn = turn[0], turn[1], turn[2] + depth_variance * _dot(sk, by_depth)
        radial = speed_variance * _dot(sk, by_speed) + (_dot(y, u) + y_clock) * sight.weight_slope
        radial = 2 * (radial - _dot(turn, u) * sight.nearness)
        slope = _plus(_plus((zero, zero, zero), 2 * sight.nearness, turn), radial, u)
        for axis in range(3):
            accumulate(gradients, order[row], axis, slope[axis])
        for_points = _plus(for_points, broadcast(-1), slope)
    return value, c, Matrix(xx, xy, xz, xt, yy, yz, yt, zz, zt, tt), for_points


@inlined
def _backward_pair(network: Network, s: Matrix, row: int, other: int) -> None:
    """The share of Mᵢⱼ and Mⱼᵢ, for two heard beacons, given S = ∂loss/∂C."""
    gains, sigma, i, j = network.gains, network.covariance, network.heard[row], network.heard[other]
    u, v = _get(gains, row, _DIRECTION), _get(gains, other, _DIRECTION)
    k, other_k = _get(gains, row, _GAIN), _get(gains, other, _GAIN)
    share, to_i = _dot(_times(s, k), other_k), _between(sigma, i, j, v)
    m = _dot(u, to_i)
    _put(gains, row, _COUPLED, _plus(_get(gains, row, _COUPLED), m, other_k))
    _put(gains, row, _TURN, _plus(_get(gains, row, _TURN), share, to_i))
    if row != other:
        _put(gains, other, _COUPLED, _plus(_get(gains, other, _COUPLED), m, k))
        _put(gains, other, _TURN, _plus(_get(gains, other, _TURN), share, _between(sigma, j, i, u)))
    for a in range(3 if network.survey.calibrates else 0):
        for b in range(3):
            summed = total(share * u[a] * v[b])
            network.cotangent[3 * i + a, 3 * j + b] += summed
            network.cotangent[3 * j + b, 3 * i + a] += summed if row != other else 0.0
