"""Faster loops over the beacons for open water, where every beacon is heard along a straight path.

These loops give the same results as `sum_information` in `block.py` and `backward` in
`gradient.py`, with less arithmetic. In place of a range's row h of the design matrix they use r·h,
which holds the offset to the beacon and the range r. So they need a square root only for a clock
bias, or for noise that grows with range.
"""

from numpy import ndarray

from placement._compiled import inlined
from placement._model.block import Matrix, offsets, zero_matrix
from placement._model.gradient import accumulate
from placement._model.lanes import Lanes, broadcast, inverse_root, read, where, write
from placement._model.parameters import MetricParams

# The fields that are saved for each beacon: the offset to the beacon, the range r, 1 / r²,
# weight / r², and the fraction of the range's noise that is proportional to r.
_X, _Y, _Z, _RANGE, _PER_SQUARE, _WEIGHT_PER_SQUARE, _GROWTH = range(7)


@inlined
def is_open(links: ndarray, params: MetricParams) -> bool:
    """Return whether every beacon is heard along a straight path, so that faster loops apply.

    Three conditions must hold. `links` has no bent or blocked paths. `params.min_heard`, the least
    number of beacons that a point must hear, is not set. `params.lose`, which allows for a failed
    beacon, is not set either.
    """
    return not params.min_heard and not len(links) and not params.lose


@inlined
def sum_information_open(
    saved: ndarray, layout: ndarray, points: ndarray, block: int, params: MetricParams
) -> Matrix:
    """Sum the Fisher information at eight points, with every beacon heard along a straight path.

    The beacons are at `layout` (n, 3). The points are the eight columns of `points` that start at
    column 8 · `block`. Row i of `saved` receives the offset, range and weight of beacon i, from
    which `backward_open` computes gradients.
    """
    depth, clock, growth = params.solves_depth > 0, params.solves_clock > 0, params.sigma_per_metre
    xx, xy, xz, xt, yy, yz, yt, zz, zt, tt = zero_matrix()
    for i in range(len(layout)):
        x, y, z = offsets(layout, i, points, block)
        square = x * x + y * y + z * z
        weight = where(square > 0, params.precision[i], 0)
        if clock or growth > 0:
            inverse_distance = where(square > 0, inverse_root(square), 0)
            r, per_square = square * inverse_distance, inverse_distance * inverse_distance
            write(saved, i, _RANGE, r)
        else:
            r, per_square = broadcast(0), where(square > 0, 1 / square, 0)
        if growth > 0:
            per_noise = where(square > 0, 1 / (params.sigma[i] + growth * r), 0)
            weight = per_noise * per_noise
            write(saved, i, _GROWTH, growth * r * per_noise)
        w = weight * per_square
        write(saved, i, _X, x)
        write(saved, i, _Y, y)
        write(saved, i, _Z, z)
        write(saved, i, _PER_SQUARE, per_square)
        write(saved, i, _WEIGHT_PER_SQUARE, w)
        wx, wy, wz = w * x, w * y, w * z
        xx, xy, yy, tt = xx + wx * x, xy + wx * y, yy + wy * y, tt + weight
        if depth:
            xz, yz, zz = xz + wx * z, yz + wy * z, zz + wz * z
        if clock:
            xt, yt, zt = xt + wx * r, yt + wy * r, zt + wz * r
    return Matrix(xx, xy, xz, xt, yy, yz, yt, zz, zt, tt)


@inlined
def backward_open(
    g: Matrix, saved: ndarray, gradients: ndarray, params: MetricParams
) -> tuple[Lanes, Lanes, Lanes]:
    """Backpropagate a loss from the Fisher information to the beacons' and the points' positions.

    This faster version applies when every beacon is heard along a straight path.

    Args:
        g: Minus the derivative of the loss with respect to the Fisher information, at eight points.
        saved: Each beacon's offset, range and weight, as `sum_information_open` stored them.
        gradients: An array (n, 3 · 8) to which each beacon's x, y and z gradient is added. Each of
            the eight points has its own entries, which the caller sums.
        params: Gives the unknowns and the noise model.

    Returns:
        The gradient of the loss with respect to the x, y and z of the eight points.
    """
    depth, clock, noise_grows = (
        params.solves_depth > 0,
        params.solves_clock > 0,
        params.sigma_per_metre > 0,
    )
    px = py = pz = broadcast(0)
    for i in range(len(saved)):
        x, y, z = read(saved, i, _X), read(saved, i, _Y), read(saved, i, _Z)
        qx, qy, qz = g.xx * x + g.xy * y, g.xy * x + g.yy * y, broadcast(0)  # q is r·Gh.
        if depth:
            qx, qy, qz = qx + g.xz * z, qy + g.yz * z, g.xz * x + g.yz * y + g.zz * z
        if clock:
            r = read(saved, i, _RANGE)
            qx, qy, qz = qx + g.xt * r, qy + g.yt * r, qz + g.zt * r
        per_square = read(saved, i, _PER_SQUARE)
        radial = quadratic = (qx * x + qy * y + qz * z) * per_square
        if noise_grows:
            if clock:  # Add the clock's terms to complete hᵀGh.
                along = g.xt * x + g.yt * y + g.zt * z
                quadratic = quadratic + along * read(saved, i, _RANGE) * per_square + g.tt
            radial = radial + quadratic * read(saved, i, _GROWTH)
        factor = 2 * read(saved, i, _WEIGHT_PER_SQUARE)
        gx, gy, gz = (
            factor * (radial * x - qx),
            factor * (radial * y - qy),
            factor * (radial * z - qz),
        )
        accumulate(gradients, i, 0, gx)
        accumulate(gradients, i, 1, gy)
        accumulate(gradients, i, 2, gz)
        px, py, pz = px - gx, py - gy, pz - gz
    return px, py, pz
