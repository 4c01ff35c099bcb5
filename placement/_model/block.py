"""The model on one block of eight points: the steps that every compiled loop is built from."""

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

NO_LINKS = np.zeros((0, 0), np.float32)


class Sight(NamedTuple):
    """One beacon as the points see it. Slopes are along the range."""

    x: Lanes
    y: Lanes
    z: Lanes
    nearness: Lanes  # 1 / the distance to where it seems to be
    range: Lanes
    weight: Lanes
    weight_slope: Lanes
    hearing: Lanes
    hearing_slope: Lanes


_WEIGHT, _HEARING = map(Sight._fields.index, ("weight", "hearing"))
SIGHT_BLOCKS = len(Sight._fields)


class Matrix(NamedTuple):
    """A symmetric 4 x 4 matrix, t being the clock."""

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
    """A copy of (rows, p), filled to whole blocks with `fill` or else with its last column."""
    rows, size = columns.shape
    padded = np.empty((rows, -(-size // LANES) * LANES), columns.dtype)
    padded[:, :size] = columns
    padded[:, size:] = columns[:, -1:] if fill is None else fill
    return padded


def as_compiled(array: ndarray) -> ndarray:
    """The one kind of array that the loops are compiled for; any other would compile them anew."""
    return np.require(array, float, ["C", "W", "A"])


def as_columns(points: ndarray) -> ndarray:
    """Points (p, 3) as the loops take them: (3, p), in whole blocks."""
    return in_blocks(np.asarray(points, float).T)


def new_scratch(beacons: int, blocks: int = SIGHT_BLOCKS) -> ndarray:
    """Zeroed blocks for each beacon, on cache lines so that no read straddles two."""
    size = beacons * blocks * LANES
    padded = np.zeros(size + LANES)
    return padded[-padded.ctypes.data % 64 // 8 :][:size].reshape(beacons, blocks * LANES)


@inlined
def offsets(layout: ndarray, i: int, points: ndarray, block: int) -> tuple[Lanes, Lanes, Lanes]:
    dx = layout[i, 0] - read(points, 0, block)
    dy = layout[i, 1] - read(points, 1, block)
    return dx, dy, layout[i, 2] - read(points, 2, block)


@inlined
def look(
    layout: ndarray, i: int, points: ndarray, block: int, links: ndarray, params: MetricParams
) -> Sight:
    """Beacon `i` from a block of `points` (3, p).

    `links` is NO_LINKS for straight, open paths. Otherwise it holds (n, p) how far above its
    true place each beacon seems to be, and NaN where the path is blocked.
    """
    dx, dy, dz = offsets(layout, i, points, block)
    square, zero = dx * dx + dy * dy + dz * dz, broadcast(0)
    nearness, own = where(square > 0, inverse_root(square), 0), min(i, MAX_BEACONS)
    distance = square * nearness
    weight, weight_slope = where(square > 0, params.precision[own], 0), zero
    if params.sigma_per_metre:
        noise = params.sigma[own] + params.sigma_per_metre * distance
        precision = where(square > 0, 1 / noise, 0)
        weight = precision * precision
        weight_slope = weight * precision * (-2 * params.sigma_per_metre)
    hearing, hearing_slope = where(within_range_compiled(square, params.reach[own]), 1, 0), zero
    if params.fade:
        within = (params.reach[own] - distance) * (1 / params.fade)
        within = where(within < 1, within, 1) * hearing
        hearing = within * within * (3 - 2 * within)
        hearing_slope = within * (within - 1) * (6 / params.fade)
    if len(links):
        lift = read(links, i, block)
        clear = lift == lift
        hearing, hearing_slope = where(clear, hearing, 0), where(clear, hearing_slope, 0)
        if any_lane(lift * lift > 0):
            dz = dz + where(clear, lift, 0)
            nearness = where(square > 0, inverse_root(dx * dx + dy * dy + dz * dz), 0)
    weight, weight_slope = hearing * weight, hearing * weight_slope + hearing_slope * weight
    x, y, z = dx * nearness, dy * nearness, dz * nearness
    return Sight(x, y, z, nearness, distance, weight, weight_slope, hearing, hearing_slope)


@inlined
def in_reach(layout: ndarray, i: int, points: ndarray, block: int, params: MetricParams) -> bool:
    """Whether beacon `i` is in range of any point of the block. On a large site, few are."""
    dx, dy, _ = offsets(layout, i, points, block)
    return any_lane(within_range_compiled(dx * dx + dy * dy, params.reach[min(i, MAX_BEACONS)]))


@inlined
def is_heard(sights: ndarray, i: int) -> bool:
    """If not, the rest of the beacon's sight may be left over from another block."""
    return any_lane(read(sights, i, _HEARING) > 0)


@inlined
def remember(sights: ndarray, i: int, sight: Sight) -> None:
    for k in range(len(sight)):
        write(sights, i, k, sight[k])


@inlined
def recall(sights: ndarray, i: int) -> Sight:
    x, y, z, near = read(sights, i, 0), read(sights, i, 1), read(sights, i, 2), read(sights, i, 3)
    r, w, dw, h = read(sights, i, 4), read(sights, i, 5), read(sights, i, 6), read(sights, i, 7)
    return Sight(x, y, z, near, r, w, dw, h, read(sights, i, 8))


@inlined
def store(state: ndarray, b: int, matrix: Matrix) -> None:
    for k in range(len(matrix)):
        write(state, b, k, matrix[k])


@inlined
def load(state: ndarray, b: int) -> Matrix:
    xx, xy, xz, xt = read(state, b, 0), read(state, b, 1), read(state, b, 2), read(state, b, 3)
    yy, yz, yt, zz = read(state, b, 4), read(state, b, 5), read(state, b, 6), read(state, b, 7)
    return Matrix(xx, xy, xz, xt, yy, yz, yt, zz, read(state, b, 8), read(state, b, 9))


@inlined
def zero_matrix() -> Matrix:
    o = broadcast(0)
    return Matrix(o, o, o, o, o, o, o, o, o, o)


@inlined
def add(information: Matrix, sight: Sight, times: Lanes) -> Matrix:
    """The Fisher information with this beacon counted `times` more. −1 takes it away."""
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
    """The metric, inf without a fix, and the covariance, for points that hear `heard` beacons.

    The clock is eliminated first, and a known depth stands in as a 1 on the diagonal, so every
    model is one 3 x 3 inverse by cofactors.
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
    # xx times the determinant, by elimination: expanded, it cannot tell a matrix of rank 1.
    pivot = cyy * czz - cyz * cyz
    fix = (xx > 0) & (cxx > 0) & (czz > 0) & (pivot > 0)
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
        fix = fix & ((cxx + cyy + czz) * weight < SINGULAR) & (lacking(heard, params) < 0.5)
    covariance = Matrix(cxx, cxy, cxz, cxt, cyy, cyz, cyt, czz, czt, ctt)
    return where(fix, error_of(covariance, params), math.inf), covariance


@inlined
def error_of(c: Matrix, params: MetricParams) -> Lanes:
    """The metric from a covariance."""
    level = c.xx + c.yy
    if params.radius_95:
        factor = radius_factor(c)[1]
        level = level * factor * factor
    return root(
        params.horizontal * level + params.vertical * c.zz + params.time * c.tt + params.floor
    )


@inlined
def radius_factor(c: Matrix) -> tuple[Lanes, Lanes]:
    """The error ellipse's elongation e, and the polynomial RADIUS_95 there."""
    trace, difference = c.xx + c.yy, c.xx - c.yy
    e = (difference * difference + 4 * c.xy * c.xy) / (trace * trace)
    return e, RADIUS_95[0] + e * (RADIUS_95[1] + e * RADIUS_95[2])


@inlined
def lacking(heard: Lanes, params: MetricParams) -> Lanes:
    """How many more beacons a fix needs."""
    return where(heard < params.min_heard, params.min_heard - heard, 0)


@inlined
def gather(
    sights: ndarray,
    layout: ndarray,
    points: ndarray,
    block: int,
    links: ndarray,
    params: MetricParams,
) -> tuple[Matrix, Lanes]:
    """A layout's Fisher information, and the count heard. Each beacon's sight goes in `sights`."""
    information, heard = zero_matrix(), broadcast(0)
    for i in range(len(layout)):
        if not in_reach(layout, i, points, block, params):
            write(sights, i, _HEARING, broadcast(0))
            continue
        sight = look(layout, i, points, block, links, params)
        remember(sights, i, sight)
        information, heard = add(information, sight, 1.0), heard + sight.hearing
    return information, heard


@inlined
def most_harmful(information: Matrix, heard: Lanes, sights: ndarray, params: MetricParams) -> Lanes:
    """At each point, the index of the beacon whose loss does most harm."""
    worst, lost = broadcast(-1), broadcast(-1)
    for i in range(len(sights)):
        if is_heard(sights, i):
            sight = recall(sights, i)
            value = solve(add(information, sight, -1.0), heard - sight.hearing, params)[0]
            value = value + params.gap_cost * lacking(heard - sight.hearing, params)
            worst, lost = where(value > worst, value, worst), where(value > worst, i, lost)
    return lost


@inlined
def silence(sights: ndarray, lost: Lanes) -> tuple[Matrix, Lanes]:
    """Strike beacon `lost` from each point's sights, and gather the others again."""
    information, heard = zero_matrix(), broadcast(0)
    for i in range(len(sights)):
        if is_heard(sights, i):
            for k in range(_WEIGHT, SIGHT_BLOCKS):
                write(sights, i, k, where(lost == i, 0, read(sights, i, k)))
            sight = recall(sights, i)
            information, heard = add(information, sight, 1.0), heard + sight.hearing
    return information, heard
