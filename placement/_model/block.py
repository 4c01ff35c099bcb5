"""The compiled steps that evaluate a least-squares fix at one block of eight points.

Every compiled loop over points is built from these steps. Each `Lanes` value holds one number for
each point of the block. The arguments have the same meaning throughout:

- `layout` (n, 3): the beacons' positions, in metres.
- `points` (3, p): the vehicle's positions, from `as_columns`. `block` selects eight of them.
- `links` (n, p): each path's lift, which is how many metres above its true position a bent ray
  makes the beacon appear. NaN marks a blocked path. NO_LINKS means straight, clear paths.
- `sights`: scratch space from `new_scratch`, in which row i holds the `Sight` of beacon i.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._limits import MAX_BEACONS
from placement._model.hearing import within_range_compiled
from placement._model.lanes import (
    LANES,
    Lanes,
    any_lane,
    broadcast,
    inverse_root,
    read,
    root,
    where,
    write,
)
from placement._model.parameters import RADIUS_95, SINGULAR, MetricParams

# Passed in place of traced links when every path is straight and clear.
NO_LINKS = np.zeros((0, 0), np.float32)


class Sight(NamedTuple):
    """The direction, distance and least-squares weight of one beacon, seen from eight points.

    The points are vehicle positions that are processed together. Each field holds eight numbers,
    one for each point.

    Attributes:
        x: The east component of the unit vector along which the ray leaves each point.
        y: The north component of that unit vector.
        z: The upward component of that unit vector.
        inverse_distance: 1 / the distance to the beacon's apparent position, in 1/m. A bent ray
            makes the beacon appear above or below its true position.
        range: The straight-line distance to the beacon's true position, in metres.
        weight: The range's least-squares weight, `hearing` / σ², where σ is the range's noise.
        weight_derivative: The derivative of `weight` with respect to the range.
        hearing: 1 where the beacon is heard and 0 where it is not. To get a gradient, the optimizer
            may make the value fall smoothly from 1 to 0 near the limit of range.
        hearing_derivative: The derivative of `hearing` with respect to the range.
    """

    x: Lanes
    y: Lanes
    z: Lanes
    inverse_distance: Lanes
    range: Lanes
    weight: Lanes
    weight_derivative: Lanes
    hearing: Lanes
    hearing_derivative: Lanes


# A stored `Sight` takes one block of eight numbers for each field, in the order of the fields.
_WEIGHT, _HEARING = map(Sight._fields.index, ("weight", "hearing"))
SIGHT_BLOCKS = len(Sight._fields)


class Matrix(NamedTuple):
    """Eight symmetric 4 × 4 matrices, one for each of eight points, stored as upper triangles.

    Each field is one entry, and holds eight numbers. The rows and columns are x, y, z and the clock
    bias t. A matrix may be a Fisher information, a covariance, or a derivative with respect to
    either.
    """

    xx: Lanes
    xy: Lanes
    xz: Lanes
    xt: Lanes
    yy: Lanes
    yz: Lanes
    yt: Lanes
    zz: Lanes
    zt: Lanes
    tt: Lanes


def in_blocks(columns: ndarray, fill: float | None = None) -> ndarray:
    """Return a copy of `columns` (rows, p), padded so that its width is a multiple of eight.

    Compiled loops read whole blocks of eight columns. The added columns hold `fill`, or repeat the
    last column if `fill` is None.
    """
    rows, size = columns.shape
    padded = np.empty((rows, -(-size // LANES) * LANES), columns.dtype)
    padded[:, :size] = columns
    padded[:, size:] = columns[:, -1:] if fill is None else fill
    return padded


def as_compiled(array: ndarray) -> ndarray:
    """Return `array` as a C-ordered, writable and aligned float64 array, copying only if needed.

    The numba functions here are compiled for this type of array. Any other type would make numba
    compile them again.
    """
    return np.require(array, float, ["C", "W", "A"])


def as_columns(points: ndarray) -> ndarray:
    """Transpose `points` (p, 3) to (3, p), and pad p to a multiple of eight for vectorised code."""
    return in_blocks(np.asarray(points, float).T)


def new_scratch(beacons: int, blocks: int = SIGHT_BLOCKS) -> ndarray:
    """Allocate zeroed scratch space for compiled code, with one row for each of the `beacons`.

    A row holds 8 · `blocks` numbers: `blocks` quantities, each at eight vehicle positions. The
    default has room for a beacon's direction, range and weight (a `Sight`). The array starts on a
    64-byte boundary, so that no group of eight straddles two cache lines.
    """
    size = beacons * blocks * LANES
    padded = np.zeros(size + LANES)
    return padded[-padded.ctypes.data % 64 // 8 :][:size].reshape(beacons, blocks * LANES)


@inlined
def offsets(layout: ndarray, i: int, points: ndarray, block: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return the x, y and z offsets in metres from eight points to the beacon at `layout[i]`.

    The points are the eight columns of `points` (3, p) that start at column 8 · `block`.
    """
    dx = layout[i, 0] - read(points, 0, block)
    dy = layout[i, 1] - read(points, 1, block)
    return dx, dy, layout[i, 2] - read(points, 2, block)


@inlined
def compute_sight(
    layout: ndarray, i: int, points: ndarray, block: int, links: ndarray, params: MetricParams
) -> Sight:
    """Compute the direction, range and least-squares weight of beacon `i` from eight points.

    The weight is 1 / σ² where the beacon is heard, and 0 where it is not. For gradients, `params`
    may make it fall smoothly to 0 near the limit of range. σ is the range's noise, `sigma` +
    `sigma_per_metre` · range. A beacon that coincides with a point counts as heard there, but has
    no direction and a weight of 0.

    Args:
        layout: The beacons' positions (n, 3), in metres.
        i: The beacon's row in `layout` and in `links`.
        points: The vehicle's positions (3, p), padded to whole blocks.
        block: Selects the points from 8 · block to 8 · block + 7.
        links: For each beacon and point (n, p), how many metres above its true position a bent ray
            makes the beacon appear, or NaN if the path is blocked. NO_LINKS means that all paths
            are straight and clear.
        params: Gives the noise model and each beacon's greatest range.
    """
    dx, dy, dz = offsets(layout, i, points, block)
    square, zero = dx * dx + dy * dy + dz * dz, broadcast(0)
    inverse_distance, entry = where(square > 0, inverse_root(square), 0), min(i, MAX_BEACONS)
    distance = square * inverse_distance
    weight, weight_derivative = where(square > 0, params.precision[entry], 0), zero
    if params.sigma_per_metre:
        noise = params.sigma[entry] + params.sigma_per_metre * distance
        precision = where(square > 0, 1 / noise, 0)
        weight = precision * precision
        weight_derivative = weight * precision * (-2 * params.sigma_per_metre)
    hearing, hearing_derivative = (
        where(within_range_compiled(square, params.reach[entry]), 1, 0),
        zero,
    )
    if params.fade:  # Hearing follows a smoothstep over the last `fade` metres of the range.
        ramp = (params.reach[entry] - distance) * (1 / params.fade)
        ramp = where(ramp < 1, ramp, 1) * hearing
        hearing = ramp * ramp * (3 - 2 * ramp)
        hearing_derivative = ramp * (ramp - 1) * (6 / params.fade)
    if len(links):
        lift = read(links, i, block)
        clear = lift == lift  # NaN, which marks a blocked path, is not equal to itself.
        hearing, hearing_derivative = where(clear, hearing, 0), where(clear, hearing_derivative, 0)
        if any_lane(lift * lift > 0):
            dz = dz + where(clear, lift, 0)
            inverse_distance = where(square > 0, inverse_root(dx * dx + dy * dy + dz * dz), 0)
    weight, weight_derivative = (
        hearing * weight,
        hearing * weight_derivative + hearing_derivative * weight,
    )
    x, y, z = dx * inverse_distance, dy * inverse_distance, dz * inverse_distance
    return Sight(
        x, y, z, inverse_distance, distance, weight, weight_derivative, hearing, hearing_derivative
    )


@inlined
def in_reach(layout: ndarray, i: int, points: ndarray, block: int, params: MetricParams) -> bool:
    """Return whether the beacon at `layout[i]` is in horizontal range of any of eight points.

    The points are the eight columns of `points` (3, p) that start at column 8 · `block`, and
    `params` gives the beacon's greatest range. This quick test lets a loop skip distant beacons,
    which in a large area are the majority.
    """
    dx, dy, _ = offsets(layout, i, points, block)
    return any_lane(within_range_compiled(dx * dx + dy * dy, params.reach[min(i, MAX_BEACONS)]))


@inlined
def is_heard(sights: ndarray, i: int) -> bool:
    """Return whether beacon `i` is heard at any of the eight points being evaluated.

    Row i of `sights` holds the beacon's direction, range and weight from those points. Read that
    row only if the result is true. Otherwise it may hold values left over from earlier points.
    """
    return any_lane(read(sights, i, _HEARING) > 0)


@inlined
def store_sight(sights: ndarray, i: int, sight: Sight) -> None:
    """Save `sight`, a beacon's direction, range and weight, in row `i` of the array `sights`."""
    for k in range(len(sight)):
        write(sights, i, k, sight[k])


@inlined
def load_sight(sights: ndarray, i: int) -> Sight:
    """Read the direction, range and weight of beacon `i` that `store_sight` saved in `sights`."""
    x, y, z, near = read(sights, i, 0), read(sights, i, 1), read(sights, i, 2), read(sights, i, 3)
    r, w, dw, h = read(sights, i, 4), read(sights, i, 5), read(sights, i, 6), read(sights, i, 7)
    return Sight(x, y, z, near, r, w, dw, h, read(sights, i, 8))


@inlined
def store_matrix(state: ndarray, b: int, matrix: Matrix) -> None:
    """Save `matrix`, a symmetric 4 × 4 matrix at each of eight points, in row `b` of `state`.

    The ten entries of the upper triangle go at the start of the row, as eight numbers each.
    """
    for k in range(len(matrix)):
        write(state, b, k, matrix[k])


@inlined
def load_matrix(state: ndarray, b: int) -> Matrix:
    """Read the symmetric 4 × 4 matrices that `store_matrix` saved in row `b` of `state`."""
    xx, xy, xz, xt = read(state, b, 0), read(state, b, 1), read(state, b, 2), read(state, b, 3)
    yy, yz, yt, zz = read(state, b, 4), read(state, b, 5), read(state, b, 6), read(state, b, 7)
    return Matrix(xx, xy, xz, xt, yy, yz, yt, zz, read(state, b, 8), read(state, b, 9))


@inlined
def zero_matrix() -> Matrix:
    """Return a `Matrix` of zeros."""
    o = broadcast(0)
    return Matrix(o, o, o, o, o, o, o, o, o, o)


@inlined
def add_information(information: Matrix, sight: Sight, times: Lanes) -> Matrix:
    """Add the range to one beacon to the Fisher `information`, and return the sum.

    Pass 1 as `times` to add the range, or −1 to remove it. The added term is times · w · h·hᵀ.
    `sight` gives the range's weight w and its direction (x, y, z), and h = (x, y, z, 1).
    """
    w = times * sight.weight
    wx, wy, wz = w * sight.x, w * sight.y, w * sight.z
    return Matrix(
        information.xx + wx * sight.x,
        information.xy + wx * sight.y,
        information.xz + wx * sight.z,
        information.xt + wx,
        information.yy + wy * sight.y,
        information.yz + wy * sight.z,
        information.yt + wy,
        information.zz + wz * sight.z,
        information.zt + wz,
        information.tt + w,
    )


@inlined
def solve(information: Matrix, heard: Lanes, params: MetricParams) -> tuple[Lanes, Matrix]:
    """Compute the position error at eight points, by inverting their Fisher `information`.

    The inverse is the covariance of a least-squares position fix, and the error metric follows from
    it. Only a 3 × 3 inverse is ever needed. Any clock bias is first eliminated by the Schur
    complement, and a known depth gets the row and column of the identity matrix.

    Args:
        information: The Fisher information HᵀWH of each point's ranges.
        heard: The number of beacons that each point hears.
        params: Selects the error metric and the unknowns.

    Returns:
        The metric, which is inf at points without a fix, and the covariance of the fix. The
        covariance is meaningless at points without a fix.
    """
    ridge = params.ridge
    xx, xy, xz, xt, yy, yz, yt, zz, zt, weight = information
    xx, yy, zz, weight = xx + ridge, yy + ridge, zz + ridge, weight + ridge
    mx = my = mz = per_weight = zero = broadcast(0)
    if params.solves_clock:
        per_weight = 1 / weight
        mx, my, mz = xt * per_weight, yt * per_weight, zt * per_weight
        xx, xy, xz = xx - mx * xt, xy - mx * yt, xz - mx * zt
        yy, yz, zz = yy - my * yt, yz - my * zt, zz - mz * zt
    if not params.solves_depth:
        xz, yz, zz, mz = zero, zero, broadcast(1), zero

    cxx, cxy, cxz = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    cyy, cyz, czz = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    # The pivot is xx times the determinant, computed by elimination. Rounding would keep the usual
    # expansion of the determinant from detecting a matrix of rank 1.
    pivot = cyy * czz - cyz * cyz
    has_fix = (xx > 0) & (cxx > 0) & (czz > 0) & (pivot > 0)
    scale = xx / pivot
    cxx, cxy, cxz, cyy, cyz = cxx * scale, cxy * scale, cxz * scale, cyy * scale, cyz * scale
    czz = czz * params.solves_depth * scale
    cxt = cyt = czt = ctt = zero
    if params.solves_clock:
        cxt = 0 - (cxx * mx + cxy * my + cxz * mz)
        cyt = 0 - (cxy * mx + cyy * my + cyz * mz)
        czt = 0 - (cxz * mx + cyz * my + czz * mz)
        ctt = per_weight - (cxt * mx + cyt * my + czt * mz)

    if not ridge:
        has_fix = (
            has_fix & ((cxx + cyy + czz) * weight < SINGULAR) & (beacons_short(heard, params) < 0.5)
        )
    covariance = Matrix(cxx, cxy, cxz, cxt, cyy, cyz, cyt, czz, czt, ctt)
    return where(has_fix, metric_from_covariance(covariance, params), math.inf), covariance


@inlined
def metric_from_covariance(c: Matrix, params: MetricParams) -> Lanes:
    """Reduce the covariance `c` of a position fix to the error metric that `params` selects.

    The metric is the square root of a weighted sum of the variances in `c`, plus a constant. The
    weights are the fields `horizontal`, `vertical` and `time` of `params`, and the constant is its
    field `floor`. For the 95% horizontal error (THU), the horizontal variances are scaled so that
    the result is the radius that holds 95% of fixes.
    """
    horizontal = c.xx + c.yy
    if params.radius_95:
        factor = radius_factor(c)[1]
        horizontal = horizontal * factor * factor
    return root(
        params.horizontal * horizontal + params.vertical * c.zz + params.time * c.tt + params.floor
    )


@inlined
def radius_factor(c: Matrix) -> tuple[Lanes, Lanes]:
    """Compute the factor that turns a root-mean-square horizontal error into a 95% radius.

    The factor depends on the elongation e = ((λ₁ − λ₂) / (λ₁ + λ₂))² of the error ellipse. λ₁ and
    λ₂ are the horizontal eigenvalues of the position covariance `c`.

    Returns:
        The elongation e, and the factor, which is a polynomial in e with the coefficients
        RADIUS_95.
    """
    trace, difference = c.xx + c.yy, c.xx - c.yy
    e = (difference * difference + 4 * c.xy * c.xy) / (trace * trace)
    return e, RADIUS_95[0] + e * (RADIUS_95[1] + e * RADIUS_95[2])


@inlined
def beacons_short(heard: Lanes, params: MetricParams) -> Lanes:
    """Return how many more beacons each point must hear to reach `params.min_heard`, or 0."""
    return where(heard < params.min_heard, params.min_heard - heard, 0)


@inlined
def sum_information(
    sights: ndarray,
    layout: ndarray,
    points: ndarray,
    block: int,
    links: ndarray,
    params: MetricParams,
) -> tuple[Matrix, Lanes]:
    """Sum the Fisher information of all the beacons in `layout` at a block of eight points.

    The points are the eight columns of `points` (3, p) that start at column 8 · `block`. `links`
    (n, p) says how each sound path is bent or blocked, and `params` gives the noise model. The
    function also saves the direction, range and weight of beacon i in row i of `sights`.

    Returns:
        The Fisher information HᵀWH, and the number of beacons that each point hears.
    """
    information, heard = zero_matrix(), broadcast(0)
    for i in range(len(layout)):
        if not in_reach(layout, i, points, block, params):
            write(sights, i, _HEARING, broadcast(0))
            continue
        sight = compute_sight(layout, i, points, block, links, params)
        store_sight(sights, i, sight)
        information, heard = add_information(information, sight, 1.0), heard + sight.hearing
    return information, heard


@inlined
def most_harmful_beacon(
    information: Matrix, heard: Lanes, sights: ndarray, params: MetricParams
) -> Lanes:
    """Return the index of the beacon whose failure raises the error most, at each of eight points.

    `information` is the Fisher information with every beacon working, and `heard` counts the
    beacons that each point hears. `sights` holds each beacon's direction, range and weight.
    `params` selects the error metric. The index is −1 if none of the points hears any beacon.
    """
    worst, lost = broadcast(-1), broadcast(-1)
    for i in range(len(sights)):
        if is_heard(sights, i):
            sight = load_sight(sights, i)
            value = solve(add_information(information, sight, -1.0), heard - sight.hearing, params)[
                0
            ]
            value = value + params.gap_cost * beacons_short(heard - sight.hearing, params)
            worst, lost = where(value > worst, value, worst), where(value > worst, i, lost)
    return lost


@inlined
def drop_beacon(sights: ndarray, lost: Lanes) -> tuple[Matrix, Lanes]:
    """Compute the Fisher information at eight points after one beacon fails at each point.

    `lost` is the index of the failed beacon at each point. `sights` holds each beacon's direction,
    range and weight. The failed beacon is marked there as unheard, with a weight of 0, so that a
    later gradient computation ignores it too.

    Returns:
        The remaining Fisher information, and the number of beacons that each point still hears.
    """
    information, heard = zero_matrix(), broadcast(0)
    for i in range(len(sights)):
        if is_heard(sights, i):
            for k in range(_WEIGHT, SIGHT_BLOCKS):
                write(sights, i, k, where(lost == i, 0, read(sights, i, k)))
            sight = load_sight(sights, i)
            information, heard = add_information(information, sight, 1.0), heard + sight.hearing
    return information, heard
