"""The loops over beacons for the commonest case: every beacon heard, along a straight line.

They give what `gather` and `backward` give, with less arithmetic. They use r·h, which is the offset
to the beacon and its range r, in place of the row h. So only a clock or growing noise needs a root.
"""

from numpy import ndarray

from placement._compiled import inlined
from placement._model.block import Matrix, offsets, zero_matrix
from placement._model.gradient import accumulate
from placement._model.lanes import Lanes, broadcast, inverse_root, read, where, write
from placement._model.parameters import MetricParams

# What is kept of each beacon. `_GROWTH` is the share of its noise that grows with range.
_X, _Y, _Z, _RANGE, _PER_SQUARE, _WEIGHT_PER_SQUARE, _GROWTH = range(7)


@inlined
def is_open(links: ndarray, params: MetricParams) -> bool:
    return not params.min_heard and not len(links) and not params.lose


@inlined
def gather_open(
    kept: ndarray, layout: ndarray, points: ndarray, block: int, params: MetricParams
) -> Matrix:
    """A layout's Fisher information. What `backward_open` needs of each beacon goes in `kept`."""
    depth, clock, growth = params.solves_depth > 0, params.solves_clock > 0, params.sigma_per_metre
    xx, xy, xz, xt, yy, yz, yt, zz, zt, tt = zero_matrix()
    for i in range(len(layout)):
        x, y, z = offsets(layout, i, points, block)
        square = x * x + y * y + z * z
        weight = where(square > 0, params.precision[i], 0)
        if clock or growth > 0:
            nearness = where(square > 0, inverse_root(square), 0)
            r, per_square = square * nearness, nearness * nearness
            write(kept, i, _RANGE, r)
        else:
            r, per_square = broadcast(0), where(square > 0, 1 / square, 0)
        if growth > 0:
            per_noise = where(square > 0, 1 / (params.sigma[i] + growth * r), 0)
            weight = per_noise * per_noise
            write(kept, i, _GROWTH, growth * r * per_noise)
        w = weight * per_square
        write(kept, i, _X, x)
        write(kept, i, _Y, y)
        write(kept, i, _Z, z)
        write(kept, i, _PER_SQUARE, per_square)
        write(kept, i, _WEIGHT_PER_SQUARE, w)
        wx, wy, wz = w * x, w * y, w * z
        xx, xy, yy, tt = xx + wx * x, xy + wx * y, yy + wy * y, tt + weight
        if depth:
            xz, yz, zz = xz + wx * z, yz + wy * z, zz + wz * z
        if clock:
            xt, yt, zt = xt + wx * r, yt + wy * r, zt + wz * r
    return Matrix(xx, xy, xz, xt, yy, yz, yt, zz, zt, tt)


@inlined
def backward_open(
    g: Matrix, kept: ndarray, gradients: ndarray, params: MetricParams
) -> tuple[Lanes, Lanes, Lanes]:
    """As `backward`, from what `gather_open` kept."""
    depth, clock, noisy = (
        params.solves_depth > 0,
        params.solves_clock > 0,
        params.sigma_per_metre > 0,
    )
    px = py = pz = broadcast(0)
    for i in range(len(kept)):
        x, y, z = read(kept, i, _X), read(kept, i, _Y), read(kept, i, _Z)
        qx, qy, qz = g.xx * x + g.xy * y, g.xy * x + g.yy * y, broadcast(0)  # of r·Gh
        if depth:
            qx, qy, qz = qx + g.xz * z, qy + g.yz * z, g.xz * x + g.yz * y + g.zz * z
        if clock:
            r = read(kept, i, _RANGE)
            qx, qy, qz = qx + g.xt * r, qy + g.yt * r, qz + g.zt * r
        per_square = read(kept, i, _PER_SQUARE)
        radial = quadratic = (qx * x + qy * y + qz * z) * per_square
        if noisy:
            if clock:  # the rest of hᵀGh
                along = g.xt * x + g.yt * y + g.zt * z
                quadratic = quadratic + along * read(kept, i, _RANGE) * per_square + g.tt
            radial = radial + quadratic * read(kept, i, _GROWTH)
        turn = 2 * read(kept, i, _WEIGHT_PER_SQUARE)
        gx, gy, gz = turn * (radial * x - qx), turn * (radial * y - qy), turn * (radial * z - qz)
        accumulate(gradients, i, 0, gx)
        accumulate(gradients, i, 1, gy)
        accumulate(gradients, i, 2, gz)
        px, py, pz = px - gx, py - gy, pz - gz
    return px, py, pz
