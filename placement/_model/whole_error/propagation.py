"""Propagation of all sources of error into a fix at one block of eight points, and its gradient.

Let D be the covariance of a fix from range noise alone. Range i has the length rᵢ, the unit vector
uᵢ, the weight wᵢ, and the row hᵢ of the design matrix. Its gain Kᵢ = wᵢ·D·hᵢ is how far the fix
moves for each metre of error in that range. The covariance of the fix is then

    C = D + (the sum over i and j of Mᵢⱼ·Kᵢ·Kⱼᵀ),
    Mᵢⱼ = uᵢᵀΣᵢⱼuⱼ + s²·rᵢ·rⱼ + d²·uᵢz·uⱼz.

M is the covariance of the range errors that the tracker does not model. Σᵢⱼ is the 3 × 3 covariance
between the coordinates of beacons i and j, s is the relative error of the sound speed, and d is the
error of the depth sensor.
"""

import math

from numpy import ndarray

from placement._compiled import inlined
from placement._model.block import (
    Matrix,
    Sight,
    add_information,
    beacons_short,
    is_heard,
    load_sight,
    metric_from_covariance,
    solve,
    zero_matrix,
)
from placement._model.calibration.adjustment import Network
from placement._model.gradient import accumulate, variance_derivatives
from placement._model.lanes import Lanes, broadcast, read, total, where, write
from placement._model.parameters import MetricParams

Vector = tuple[Lanes, Lanes, Lanes]
# The row of `network.gains` for beacon i holds four 3-vectors, which start at these blocks. They
# are the direction uᵢ, the gain Kᵢ, the sum over j of (uᵢᵀΣᵢⱼuⱼ)·Kⱼ, and half of the derivative of
# the loss with respect to uᵢ through those terms of M.
_DIRECTION, _GAIN, _COUPLED, _BY_DIRECTION = 0, 3, 6, 9


@inlined
def _get(gains: ndarray, row: int, first: int) -> Vector:
    """Read a 3-vector for each of eight points from `gains[row]`, from column 8 · `first` on."""
    return read(gains, row, first), read(gains, row, first + 1), read(gains, row, first + 2)


@inlined
def _put(gains: ndarray, row: int, first: int, vector: Vector) -> None:
    """Write a 3-`vector` for each of eight points into `gains[row]`, from column 8 · `first` on."""
    write(gains, row, first, vector[0])
    write(gains, row, first + 1, vector[1])
    write(gains, row, first + 2, vector[2])


@inlined
def _add_scaled(a: Vector, times: Lanes, b: Vector) -> Vector:
    """Return the vector a + times · b."""
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


@inlined
def _dot(a: Vector, b: Vector) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _times(m: Matrix, v: Vector) -> Vector:
    """Multiply the upper-left 3 × 3 part (x, y, z) of the matrix `m` by the vector `v`."""
    return _dot((m.xx, m.xy, m.xz), v), _dot((m.xy, m.yy, m.yz), v), _dot((m.xz, m.yz, m.zz), v)


@inlined
def _pair_times(sigma: ndarray, i: int, j: int, u: Vector) -> Vector:
    """Return Σᵢⱼ·u, where Σᵢⱼ is the 3 × 3 part of the covariance `sigma` for beacons i and j."""
    i, j = 3 * i, 3 * j
    x = sigma[i, j] * u[0] + sigma[i, j + 1] * u[1] + sigma[i, j + 2] * u[2]
    y = sigma[i + 1, j] * u[0] + sigma[i + 1, j + 1] * u[1] + sigma[i + 1, j + 2] * u[2]
    return x, y, sigma[i + 2, j] * u[0] + sigma[i + 2, j + 1] * u[1] + sigma[i + 2, j + 2] * u[2]


@inlined
def _sight_after_loss(sights: ndarray, i: int, lost: int, params: MetricParams) -> Sight:
    """Read beacon `i`'s direction, range and weight from `sights`, allowing for a failed beacon.

    `lost` is the index of the failed beacon, which counts as unheard and has a weight of 0. If
    `params` selects a dilution of precision, the stored weights are ignored, and every range that
    is heard gets the same weight.
    """
    u = load_sight(sights, i)
    weight = u.weight if params.in_metres else where(u.weight > 0, u.hearing, 0)
    survives = 0.0 if i == lost else 1.0
    return Sight(
        u.x,
        u.y,
        u.z,
        u.inverse_distance,
        u.range,
        survives * weight,
        u.weight_derivative,
        survives * u.hearing,
        u.hearing_derivative,
    )


@inlined
def _propagate(
    sights: ndarray, lost: int, d: Matrix, network: Network, params: MetricParams
) -> tuple[Matrix, Vector, Vector, int]:
    """Add the errors of beacon position, sound speed and depth to a position fix's covariance.

    The result is the whole covariance C, at eight points. The gain Kᵢ of a range is how far the fix
    moves for each metre of error in that range. The direction and gain of each beacon that is heard
    are saved in a row of `network.gains`, and its index is saved in `network.heard`.

    Args:
        sights: Each beacon's direction uᵢ, range rᵢ and weight at the points.
        lost: The index of a beacon to leave out, or −1 to use all beacons.
        d: The covariance of the fix from range noise alone.
        network: Holds the covariance of the beacons' coordinates.
        params: Gives the errors of the sound speed and the depth sensor.

    Returns:
        Four values. The first is C, in which only xx, xy, yy and zz are set. The second is the sum
        of Kᵢ·rᵢ, which is the fix's response to a relative error in the sound speed. The third is
        the sum of Kᵢ·uᵢz, its response to a depth error. The last is the number of beacons used.
    """
    gains, sigma, order, count = network.gains, network.covariance, network.heard, 0
    xx = xy = yy = zz = zero = broadcast(0)
    by_speed = by_depth = zero, zero, zero
    for i in range(len(sights)):
        if i == lost or not is_heard(sights, i):
            continue
        sight = load_sight(sights, i)
        u, w = (sight.x, sight.y, sight.z), sight.weight
        k = _times(d, u)
        k = w * (k[0] + d.xt), w * (k[1] + d.yt), w * (k[2] + d.zt)
        by_speed, by_depth = (
            _add_scaled(by_speed, sight.range, k),
            _add_scaled(by_depth, sight.z, k),
        )
        # M is symmetric, so half of this beacon's own term and its pairs with the earlier beacons
        # give half of the double sum. Without a calibration, the terms for the pairs are 0.
        half = _add_scaled((zero, zero, zero), 0.5 * _dot(u, _pair_times(sigma, i, i, u)), k)
        if network.survey.calibrates:
            for row in range(count):
                m = _dot(u, _pair_times(sigma, i, order[row], _get(gains, row, _DIRECTION)))
                half = _add_scaled(half, m, _get(gains, row, _GAIN))
        xx, yy, zz = xx + k[0] * half[0], yy + k[1] * half[1], zz + k[2] * half[2]
        xy = xy + k[0] * half[1] + k[1] * half[0]
        _put(gains, count, _DIRECTION, u)
        _put(gains, count, _GAIN, k)
        order[count] = i
        count += 1
    with_ranging, s, z = params.ranging, params.sound_speed_sigma**2, params.depth_sigma**2
    v, b = by_speed, by_depth
    xx = with_ranging * d.xx + 2 * xx + s * v[0] * v[0] + z * b[0] * b[0]
    xy = with_ranging * d.xy + xy + s * v[0] * v[1] + z * b[0] * b[1]
    yy = with_ranging * d.yy + 2 * yy + s * v[1] * v[1] + z * b[1] * b[1]
    zz = with_ranging * d.zz + 2 * zz + s * v[2] * v[2]
    return Matrix(xx, xy, zero, zero, yy, zero, zero, zz, zero, zero), v, b, count


@inlined
def whole_error(
    sights: ndarray, network: Network, params: MetricParams
) -> tuple[Lanes, Lanes, Lanes]:
    """Compute the error metric of a position fix at eight points, counting all sources of error.

    The sources are range noise, the beacons' coordinates, the sound speed and the depth sensor. If
    `params.lose` is set, each beacon fails in turn after the calibration, and each point gets its
    worst case.

    Args:
        sights: Each beacon's direction, range and weight at the points.
        network: Holds the covariance of the beacons' coordinates.
        params: Selects the metric.

    Returns:
        Three values for each point. The first is the metric, including any penalty for hearing too
        few beacons. The second is how many beacons the point is short of `min_heard`. The third is
        the index of the beacon whose loss is worst, or −1 if no loss raises the metric.
    """
    worst, short, worst_beacon = broadcast(-1), broadcast(0), broadcast(-1)
    for lost in range(-1, len(sights) if params.lose else 0):
        if lost >= 0 and not is_heard(sights, lost):
            continue
        information, heard = zero_matrix(), broadcast(0)
        for i in range(len(sights)):
            if is_heard(sights, i):
                sight = _sight_after_loss(sights, i, lost, params)
                information, heard = add_information(information, sight, 1.0), heard + sight.hearing
        value, d = solve(information, heard, params)
        if params.in_metres:
            whole = metric_from_covariance(_propagate(sights, lost, d, network, params)[0], params)
            value = where(value < math.inf, whole, math.inf)
        gap = beacons_short(heard, params)
        value, short = value + params.gap_cost * gap, where(gap > short, gap, short)
        worst_beacon = where(value > worst, lost, worst_beacon)
        worst = where(value > worst, value, worst)
    return worst, short, worst_beacon


@inlined
def backward_whole_error(
    sights: ndarray,
    d: Matrix,
    cotangent: Lanes,
    network: Network,
    params: MetricParams,
    gradients: ndarray,
) -> tuple[Lanes, Matrix, Matrix, Vector]:
    """Compute the position error at eight points, and one part of its gradient.

    The covariance of a position fix is C = D + K·M·Kᵀ. D comes from range noise. M is the
    covariance of the other range errors, which come from the beacons' coordinates, the sound speed
    and the depth. The gain K says how far the fix moves per metre of error in each range.

    This function backpropagates through K·M·Kᵀ, with D held constant. The caller adds the part that
    acts through D, by calling `gradient.backward`.

    Args:
        sights: Each beacon's direction, range and weight at the points.
        d: The covariance D from range noise alone, with 0 at points without a fix.
        cotangent: The derivative of the loss with respect to the metric at each point.
        network: Holds the covariance Σ of the beacons' coordinates. Under a calibration, ∂loss/∂Σ
            is added to `network.cotangent`.
        params: Selects the metric.
        gradients: An array (n, 3 · 8) to which each beacon's x, y and z gradient is added.

    Returns:
        Four values. The first two are the metric and the covariance C. The third is a term that the
        caller must add to −∂loss/∂(Fisher information). The last is this function's part of the
        gradient with respect to the points.
    """
    gains, order, zero = network.gains, network.heard, broadcast(0)
    c, by_speed, by_depth, count = _propagate(sights, -1, d, network, params)
    value = metric_from_covariance(c, params)
    scale = where(value > 0, 0.5 * cotangent / value, 0)
    sxx, sxy, syy = variance_derivatives(c, params)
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
        _put(gains, row, _BY_DIRECTION, (zero, zero, zero))
    for row in range(count):
        for other in range(0 if network.survey.calibrates else row, row + 1):
            _backward_pair(network, s, row, other)

    xx, xy, xz, xt, yy, yz, yt, zz, zt, tt = zero_matrix()
    for_points = zero, zero, zero
    speed_variance, depth_variance = params.sound_speed_sigma**2, params.depth_sigma**2
    for row in range(count):
        sight, k = load_sight(sights, order[row]), _get(gains, row, _GAIN)
        u, w, sk = _get(gains, row, _DIRECTION), sight.weight, _times(s, k)
        coupled = _add_scaled(_get(gains, row, _COUPLED), speed_variance * sight.range, by_speed)
        # This vector is half of ∂loss/∂K for the beacon.
        half = _times(s, _add_scaled(coupled, depth_variance * sight.z, by_depth))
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

        by_direction = _add_scaled(
            _get(gains, row, _BY_DIRECTION), w, y
        )  # This is half of ∂loss/∂u.
        by_direction = (
            by_direction[0],
            by_direction[1],
            by_direction[2] + depth_variance * _dot(sk, by_depth),
        )
        radial = (
            speed_variance * _dot(sk, by_speed) + (_dot(y, u) + y_clock) * sight.weight_derivative
        )
        radial = 2 * (radial - _dot(by_direction, u) * sight.inverse_distance)
        gradient = _add_scaled(
            _add_scaled((zero, zero, zero), 2 * sight.inverse_distance, by_direction), radial, u
        )
        for axis in range(3):
            accumulate(gradients, order[row], axis, gradient[axis])
        for_points = _add_scaled(for_points, broadcast(-1), gradient)
    return value, c, Matrix(xx, xy, xz, xt, yy, yz, yt, zz, zt, tt), for_points


@inlined
def _backward_pair(network: Network, s: Matrix, row: int, other: int) -> None:
    """Backpropagate a loss through the effect of two beacons' coordinate errors on a position fix.

    Those errors give the ranges to beacons i and j the covariance uᵢᵀΣᵢⱼuⱼ. Here u is the direction
    of a beacon, and Σᵢⱼ is the covariance between the two beacons' coordinates. `s` is the
    derivative of the loss with respect to the covariance of the fix.

    `row` and `other` are the beacons' rows in `network.gains`, and may be equal. The function adds
    to the running sums in those rows. If the beacons are calibrated, it also adds ∂loss/∂Σᵢⱼ and
    ∂loss/∂Σⱼᵢ to `network.cotangent`.
    """
    gains, sigma, i, j = network.gains, network.covariance, network.heard[row], network.heard[other]
    u, v = _get(gains, row, _DIRECTION), _get(gains, other, _DIRECTION)
    k, other_k = _get(gains, row, _GAIN), _get(gains, other, _GAIN)
    by_m, to_i = _dot(_times(s, k), other_k), _pair_times(sigma, i, j, v)
    m = _dot(u, to_i)
    _put(gains, row, _COUPLED, _add_scaled(_get(gains, row, _COUPLED), m, other_k))
    _put(gains, row, _BY_DIRECTION, _add_scaled(_get(gains, row, _BY_DIRECTION), by_m, to_i))
    if row != other:
        _put(gains, other, _COUPLED, _add_scaled(_get(gains, other, _COUPLED), m, k))
        _put(
            gains,
            other,
            _BY_DIRECTION,
            _add_scaled(_get(gains, other, _BY_DIRECTION), by_m, _pair_times(sigma, j, i, u)),
        )
    if network.survey.calibrates:
        for a in range(3):
            for b in range(3):
                summed = total(by_m * u[a] * v[b])
                network.cotangent[3 * i + a, 3 * j + b] += summed
                network.cotangent[3 * j + b, 3 * i + a] += summed if row != other else 0.0
