"""The limit `blunder`: how far one bad range can move a fix before the tracker detects it.

Surveyors call this the external reliability. With H the design matrix, K the gain of the fix,
R = I − H·K, and C the covariance of the ranges' errors, the marginally detectable error of range i
and the resulting shift are

    MDEᵢ = δ · √((R·C·Rᵀ)ᵢᵢ) / Rᵢᵢ          blunder = max over i of ‖K[xy, i]‖ · MDEᵢ

C is W⁻¹ + M, where Mᵢⱼ = uᵢᵀΣᵢⱼuⱼ + s²·rᵢrⱼ + d²·uᵢz·uⱼz comes from the beacons' coordinates, the
sound speed and the depth sensor. With Aᵢ = Σⱼ Mᵢⱼ·Kⱼ and B = Σᵢ Kᵢ·Aᵢᵀ, the kernel computes

    (R·C·Rᵀ)ᵢᵢ = Rᵢᵢ / wᵢ + Mᵢᵢ − 2·hᵢᵀAᵢ + hᵢᵀB·hᵢ
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._model.accuracy import ArrayInScene
from placement._model.block import (
    Sight,
    add_information,
    is_heard,
    load_sight,
    new_scratch,
    solve,
    zero_matrix,
)
from placement._model.calibration.adjustment import Network
from placement._model.lanes import Lanes, broadcast, read, root, where, write
from placement._model.limits.geometric import GeometricLimit, block_severity
from placement._model.parameters import MetricParams
from placement._model.steps import implements

# δ for a two-sided test with 1% false alarms and a power of 80%, as UKOOA (1994) recommends.
NONCENTRALITY = 3.417
UNCHECKED = 1e-9  # No other range checks a range whose redundancy number Rᵢᵢ is below this.
# A severity must be finite, so this one stands for an infinite shift. Even averaged with finite
# values over hundreds of landings, it stays above the second number.
_INFINITE_SEVERITY, _LEAST_INFINITE = 1e12, 1e9

Row = tuple[Lanes, Lanes, Lanes, Lanes]  # The components x, y, z and clock, at eight points.
_GAIN, _COUPLED, _OWN_VARIANCE, _BLOCKS = 0, 4, 8, 9  # Where a range's Kᵢ, Aᵢ and Mᵢᵢ are stored.


class BlunderWorkspace(NamedTuple):
    """The scratch space for the shift from a blunder.

    Attributes:
        ranges: For each range in use, its Kᵢ, Aᵢ and Mᵢᵢ at eight points.
        used: The index of the beacon behind each of those ranges.
    """

    ranges: ndarray
    used: ndarray


class BlunderLimit(GeometricLimit):
    """A maximum on the horizontal shift, in metres, that one undetected bad range can cause."""

    key = "blunder"
    search_margin = 0.01

    def new_workspace(self, array: ArrayInScene) -> BlunderWorkspace:
        """Allocate room for every range's gain at eight points."""
        count = len(array.beacons)
        return BlunderWorkspace(new_scratch(count, _BLOCKS), np.zeros(count, np.int64))

    def value_of(self, severity: float) -> float:
        """Convert a severity to a shift in metres, which is inf if a range is unchecked."""
        return severity if severity < _LEAST_INFINITE else math.inf


@implements(block_severity, BlunderWorkspace)
def _severity(
    workspace: BlunderWorkspace, sights: ndarray, network: Network, params: MetricParams
) -> Lanes:
    """Compute the largest undetected shift at eight points, after any loss of one beacon."""
    worst, losses = broadcast(0), len(sights) if params.lose else 0
    for lost in range(-1, losses):
        if lost < 0 or is_heard(sights, lost):
            shift = _largest_shift(workspace, sights, lost, network, params)
            worst = where(shift > worst, shift, worst)
    return worst


@inlined
def _largest_shift(
    workspace: BlunderWorkspace, sights: ndarray, lost: int, network: Network, params: MetricParams
) -> Lanes:
    """Compute the largest undetected shift at eight points, without beacon `lost` (−1 for none)."""
    ranges, used, count = workspace.ranges, workspace.used, 0
    information, heard = zero_matrix(), broadcast(0)
    for i in range(len(sights)):
        if i != lost and is_heard(sights, i):
            sight = load_sight(sights, i)
            information, heard = add_information(information, sight, 1.0), heard + sight.hearing
            used[count] = i
            count += 1
    error, d = solve(information, heard, params)

    zero = broadcast(0)
    for row in range(count):
        sight = load_sight(sights, used[row])
        h, weight = _design_row(sight), sight.weight
        gain = (
            weight * _dot((d.xx, d.xy, d.xz, d.xt), h),
            weight * _dot((d.xy, d.yy, d.yz, d.yt), h),
            weight * _dot((d.xz, d.yz, d.zz, d.zt), h),
            weight * _dot((d.xt, d.yt, d.zt, d.tt), h),
        )
        _put(ranges, row, _GAIN, gain)
        own = _range_covariance(sights, used[row], used[row], network, params)
        write(ranges, row, _OWN_VARIANCE, own)
        coupled = _add_scaled((zero, zero, zero, zero), own, gain)
        for other in range(row):
            shared = _range_covariance(sights, used[row], used[other], network, params)
            coupled = _add_scaled(coupled, shared, _get(ranges, other, _GAIN))
            _put(ranges, other, _COUPLED, _add_scaled(_get(ranges, other, _COUPLED), shared, gain))
        _put(ranges, row, _COUPLED, coupled)

    bx = by = bz = bt = (zero, zero, zero, zero)  # The rows of B.
    for row in range(count):
        k, a = _get(ranges, row, _GAIN), _get(ranges, row, _COUPLED)
        bx, by = _add_scaled(bx, k[0], a), _add_scaled(by, k[1], a)
        bz, bt = _add_scaled(bz, k[2], a), _add_scaled(bt, k[3], a)

    largest = zero  # The square of the shift, without the factor δ.
    spare = broadcast(-2 - params.solves_depth - params.solves_clock)
    for row in range(count):
        sight, k = load_sight(sights, used[row]), _get(ranges, row, _GAIN)
        h = _design_row(sight)
        redundancy = 1 - _dot(h, k)
        variance = redundancy / sight.weight + read(ranges, row, _OWN_VARIANCE)
        variance = variance - 2 * _dot(h, _get(ranges, row, _COUPLED))
        variance = variance + _dot(h, (_dot(bx, h), _dot(by, h), _dot(bz, h), _dot(bt, h)))
        square = (k[0] * k[0] + k[1] * k[1]) * variance / (redundancy * redundancy)
        square = where((redundancy > UNCHECKED) & (variance > 0), square, math.inf)
        spare = spare + where(sight.weight > 0, 1, 0)
        largest = where((sight.weight > 0) & (square > largest), square, largest)
    # Rounding can make a redundancy number of 0 seem positive, so the ranges are counted too.
    is_finite = (error < math.inf) & (largest < math.inf) & (spare > 0)
    return where(is_finite, NONCENTRALITY * root(largest), _INFINITE_SEVERITY)


@inlined
def _range_covariance(
    sights: ndarray, i: int, j: int, network: Network, params: MetricParams
) -> Lanes:
    """Return Mᵢⱼ, the covariance of the ranges to beacons i and j, without their noise."""
    u, v, sigma = load_sight(sights, i), load_sight(sights, j), network.covariance
    shared = params.sound_speed_sigma**2 * u.range * v.range + params.depth_sigma**2 * u.z * v.z
    if i == j or network.survey.calibrates:
        direction = u.x, u.y, u.z
        for axis in range(3):
            row = sigma[3 * i + axis]
            along = row[3 * j] * v.x + row[3 * j + 1] * v.y + row[3 * j + 2] * v.z
            shared = shared + direction[axis] * along
    return shared


@inlined
def _design_row(sight: Sight) -> Row:
    """Return a range's row of the design matrix. The gain is 0 for unknowns that are not solved."""
    return sight.x, sight.y, sight.z, broadcast(1)


@inlined
def _dot(a: Row, b: Row) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@inlined
def _add_scaled(a: Row, factor: Lanes, b: Row) -> Row:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


@inlined
def _get(ranges: ndarray, row: int, first: int) -> Row:
    x, y = read(ranges, row, first), read(ranges, row, first + 1)
    return x, y, read(ranges, row, first + 2), read(ranges, row, first + 3)


@inlined
def _put(ranges: ndarray, row: int, first: int, vector: Row) -> None:
    for k in range(4):
        write(ranges, row, first + k, vector[k])
