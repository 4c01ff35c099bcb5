"""The filter's steps on one covariance, compiled. Only its first `size` rows are in use.

Each row and each step touches a few entries, so a range costs one rank-one update, and no product
of matrices is ever formed.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._model.lanes import LANES, broadcast, read, write

X, Y, SCALE, HEADING, SPEED, DEPTH, FIRST_BEACON = range(7)
# The scenario's `[dead_reckoning]`, with the heading in radians.
VEHICLE = np.dtype(
    [
        (key, float)
        for key in (
            "scale_sigma",
            "heading_sigma",
            "correlation_length",
            "random_walk",
            "start_sigma",
            "smoothed",
        )
    ]
)


class Row(NamedTuple):
    """A range's row of the design matrix."""

    x: float  # the unit vector towards the beacon
    y: float
    z: float
    range: float
    at: int  # the index in the state of the beacon's x


@inlined
def blocks_of(size: int) -> int:
    return (size + LANES - 1) // LANES


@inlined
def steady_sigma(vehicle: Any, params: Any, index: int) -> float:
    """That of the scale, the heading, the sound speed or the depth sensor."""
    sigmas = (
        vehicle.scale_sigma,
        vehicle.heading_sigma,
        params.sound_speed_sigma,
        params.depth_sigma,
    )
    return sigmas[index - SCALE]


@inlined
def forget(matrix: ndarray, first: int, last: int, size: int) -> None:
    """Set these rows and columns to 0."""
    for index in range(first, last):
        for block in range(blocks_of(size)):
            write(matrix, index, block, broadcast(0))
        for row in range(size):
            matrix[row, index] = 0.0


@inlined
def start(P: ndarray, vehicle: Any, params: Any) -> None:
    """Set the vehicle's part, before the first range."""
    forget(P, 0, FIRST_BEACON, FIRST_BEACON)
    P[X, X] = P[Y, Y] = vehicle.start_sigma**2
    for index in range(SCALE, FIRST_BEACON):
        P[index, index] = steady_sigma(vehicle, params, index) ** 2


@inlined
def advance(
    P: ndarray, size: int, dx: float, dy: float, kept: float, vehicle: Any, params: Any
) -> None:
    """P ← F·P·Fᵀ + Q, for a step over which the share `kept` of each steady error persists."""
    for block in range(blocks_of(size)):
        k, turn = read(P, SCALE, block), read(P, HEADING, block)
        write(P, X, block, read(P, X, block) + dx * k - dy * turn)
        write(P, Y, block, read(P, Y, block) + dy * k + dx * turn)
        for index in range(SCALE, FIRST_BEACON):
            write(P, index, block, kept * read(P, index, block))
    for row in range(size):
        k, turn = P[row, SCALE], P[row, HEADING]
        P[row, X] += dx * k - dy * turn
        P[row, Y] += dy * k + dx * turn
        for index in range(SCALE, FIRST_BEACON):
            P[row, index] *= kept
    walked = vehicle.random_walk**2 * math.sqrt(dx * dx + dy * dy)
    P[X, X], P[Y, Y] = P[X, X] + walked, P[Y, Y] + walked
    for index in range(SCALE, FIRST_BEACON):
        P[index, index] += steady_sigma(vehicle, params, index) ** 2 * (1 - kept * kept)


@inlined
def take_range(P: ndarray, size: int, h: Row, variance: float, column: ndarray, into: int) -> float:
    """Take in one range. Returns its variance S, and puts P·hᵀ in row `into` of `column`."""
    for block in range(blocks_of(size)):
        along = h.x * (read(P, h.at, block) - read(P, X, block)) + h.range * read(P, SPEED, block)
        along = along + h.y * (read(P, h.at + 1, block) - read(P, Y, block))
        write(column, into, block, along + h.z * (read(P, h.at + 2, block) - read(P, DEPTH, block)))
    c = column[into]
    variance += h.x * (c[h.at] - c[X]) + h.y * (c[h.at + 1] - c[Y]) + h.z * (c[h.at + 2] - c[DEPTH])
    variance += h.range * c[SPEED]
    gain = -1 / variance
    for row in range(size):
        factor = broadcast(gain * c[row])
        for block in range(blocks_of(size)):
            write(P, row, block, read(P, row, block) + factor * read(column, into, block))
    return variance


@inlined
def retreat(later: ndarray, size: int, dx: float, dy: float, kept: float) -> None:
    """Λ ← Fᵀ·Λ·F: what the later ranges know, one station earlier."""
    for block in range(blocks_of(size)):
        x, y = read(later, X, block), read(later, Y, block)
        write(later, SCALE, block, kept * read(later, SCALE, block) + dx * x + dy * y)
        write(later, HEADING, block, kept * read(later, HEADING, block) - dy * x + dx * y)
        for index in range(SPEED, FIRST_BEACON):
            write(later, index, block, kept * read(later, index, block))
    for row in later[:size]:
        row[SCALE] = kept * row[SCALE] + dx * row[X] + dy * row[Y]
        row[HEADING] = kept * row[HEADING] - dy * row[X] + dx * row[Y]
        row[SPEED], row[DEPTH] = kept * row[SPEED], kept * row[DEPTH]


@inlined
def times(matrix: ndarray, size: int, vector: ndarray, into: ndarray) -> None:
    """Set `into` (1, size) to a symmetric matrix times a vector."""
    for block in range(blocks_of(size)):
        summed = broadcast(0)
        for k in range(size):
            summed = summed + vector[k] * read(matrix, k, block)
        write(into, 0, block, summed)


@inlined
def dot(first: ndarray, second: ndarray, size: int) -> float:
    summed = 0.0
    for k in range(size):
        summed += first[k] * second[k]
    return summed


@inlined
def recall_range(
    later: ndarray, size: int, h: Row, column: ndarray, variance: float, scratch: ndarray
) -> None:
    """Λ ← hᵀh / S + (I − K·h)ᵀ·Λ·(I − K·h), from what `take_range` gave."""
    times(later, size, column, scratch)
    w = scratch[0]
    half = (dot(w, column, size) / variance + 1) / 2
    indices = X, Y, SPEED, DEPTH, h.at, h.at + 1, h.at + 2
    entries = -h.x, -h.y, h.range, -h.z, h.x, h.y, h.z
    for k in range(len(entries)):
        w[indices[k]] -= half * entries[k]
    for k in range(len(entries)):
        index, factor = indices[k], entries[k] / variance
        for other in range(size):
            later[index, other] -= factor * w[other]
            later[other, index] -= factor * w[other]
