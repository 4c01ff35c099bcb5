"""The compiled steps of the Kalman filter and of the modified Bryson–Frazier smoother.

The filter updates the state covariance P in place. The smoother runs backwards, and updates the
adjoint matrix Λ, which holds the information from later ranges. Only the first `size` rows and
columns of a matrix are in use, and its rows are padded to whole blocks of eight numbers.

The transition matrix F and each range's row h have few non-zero entries. So a range costs one
rank-one update, and no product of two matrices is ever formed.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._model.lanes import LANES, broadcast, read, write

# The indices of the states. Each beacon in the state takes three, starting at FIRST_BEACON.
X, Y, SCALE, HEADING, SPEED, DEPTH, FIRST_BEACON = range(7)
# The effect of a lost beacon dies away along the track. The filter stops following the loss once it
# changes no state's variance by more than this fraction, which is far below any printed digit.
CONVERGED = 1e-7
# The scenario's `[dead_reckoning]` settings, with `heading_sigma` converted to radians.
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
    """The derivatives of one range to a beacon with respect to a Kalman filter's states.

    These are the non-zero entries of the range's row h of the design matrix. With u the unit vector
    towards the beacon, the derivatives are −u for the vehicle's x, y and depth, and u for the
    beacon's coordinates. The derivative for the relative sound-speed error is the range itself.

    Attributes:
        x: The east component of u.
        y: The north component of u.
        z: The upward component of u.
        range: The distance to the beacon, in metres.
        at: The index of the beacon's x in the state.
    """

    x: float
    y: float
    z: float
    range: float
    at: int


@inlined
def blocks_of(size: int) -> int:
    """Return how many blocks of eight numbers are needed to hold `size` numbers."""
    return (size + LANES - 1) // LANES


@inlined
def steady_state_sigma(vehicle: Any, params: Any, index: int) -> float:
    """Return the long-run standard deviation of one sensor bias that the Kalman filter estimates.

    `index` selects the bias. It is SCALE for the relative error in the distance travelled, or SPEED
    for the relative error in the sound speed. It is HEADING for the heading error in radians, or
    DEPTH for the depth error in metres. The values come from the settings in `vehicle` and
    `params`.
    """
    sigmas = (
        vehicle.scale_sigma,
        vehicle.heading_sigma,
        params.sound_speed_sigma,
        params.depth_sigma,
    )
    return sigmas[index - SCALE]


@inlined
def clear_states(matrix: ndarray, first: int, last: int, size: int) -> None:
    """Zero the rows and columns `first` to `last` − 1 of `matrix`.

    Only the first `size` rows and columns of the matrix are in use.
    """
    for index in range(first, last):
        for block in range(blocks_of(size)):
            write(matrix, index, block, broadcast(0))
        for row in range(size):
            matrix[row, index] = 0.0


@inlined
def set_prior(P: ndarray, vehicle: Any, params: Any) -> None:
    """Initialise the Kalman covariance `P` for the vehicle's position and sensor biases.

    That part of `P` becomes diagonal, with variances from the settings in `vehicle` and `params`.
    """
    clear_states(P, 0, FIRST_BEACON, FIRST_BEACON)
    P[X, X] = P[Y, Y] = vehicle.start_sigma**2
    for index in range(SCALE, FIRST_BEACON):
        P[index, index] = steady_state_sigma(vehicle, params, index) ** 2


@inlined
def predict(
    P: ndarray, size: int, dx: float, dy: float, decay: float, vehicle: Any, params: Any
) -> None:
    """Apply the Kalman prediction P ← F·P·Fᵀ + Q for one dead-reckoned step of a vehicle.

    A relative error k in the distance travelled and a heading error ψ add dx·k − dy·ψ to x, and
    dy·k + dx·ψ to y.

    Args:
        P: The state covariance, which is updated in place.
        size: The number of states in use.
        dx: The step east, in metres.
        dy: The step north, in metres.
        decay: The fraction of each sensor bias that persists over the step.
        vehicle: The dead-reckoning settings, as a VEHICLE record.
        params: Gives the errors of the sound speed and the depth sensor.
    """
    for block in range(blocks_of(size)):
        k, heading = read(P, SCALE, block), read(P, HEADING, block)
        write(P, X, block, read(P, X, block) + dx * k - dy * heading)
        write(P, Y, block, read(P, Y, block) + dy * k + dx * heading)
        for index in range(SCALE, FIRST_BEACON):
            write(P, index, block, decay * read(P, index, block))
    for row in range(size):
        k, heading = P[row, SCALE], P[row, HEADING]
        P[row, X] += dx * k - dy * heading
        P[row, Y] += dy * k + dx * heading
        for index in range(SCALE, FIRST_BEACON):
            P[row, index] *= decay
    walk_variance = vehicle.random_walk**2 * math.sqrt(dx * dx + dy * dy)
    P[X, X], P[Y, Y] = P[X, X] + walk_variance, P[Y, Y] + walk_variance
    for index in range(SCALE, FIRST_BEACON):
        P[index, index] += steady_state_sigma(vehicle, params, index) ** 2 * (1 - decay * decay)


@inlined
def update_with_range(
    P: ndarray, size: int, h: Row, variance: float, column: ndarray, into: int
) -> float:
    """Apply the Kalman update P ← P − P·hᵀ·h·P / S for one range, and return S.

    S = h·P·hᵀ + `variance` is the variance of the innovation.

    Args:
        P: The state covariance, which is updated in place.
        size: The number of states in use.
        h: The range's row of the design matrix.
        variance: The variance of the range's noise, in m².
        column: An array that receives P·hᵀ, computed before the update, in one of its rows.
        into: The index of that row.
    """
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
def smooth_over_step(adjoint: ndarray, size: int, dx: float, dy: float, decay: float) -> None:
    """Carry a Kalman smoother backwards over one step of a vehicle's track: Λ ← Fᵀ·Λ·F.

    Λ is `adjoint`, the information from later measurements, and is updated in place. Only its first
    `size` rows and columns are in use. F is the transition matrix for a step of (`dx`, `dy`)
    metres, over which the fraction `decay` of each sensor bias persists.
    """
    for block in range(blocks_of(size)):
        x, y = read(adjoint, X, block), read(adjoint, Y, block)
        write(adjoint, SCALE, block, decay * read(adjoint, SCALE, block) + dx * x + dy * y)
        write(adjoint, HEADING, block, decay * read(adjoint, HEADING, block) - dy * x + dx * y)
        for index in range(SPEED, FIRST_BEACON):
            write(adjoint, index, block, decay * read(adjoint, index, block))
    for row in adjoint[:size]:
        row[SCALE] = decay * row[SCALE] + dx * row[X] + dy * row[Y]
        row[HEADING] = decay * row[HEADING] - dy * row[X] + dx * row[Y]
        row[SPEED], row[DEPTH] = decay * row[SPEED], decay * row[DEPTH]


@inlined
def multiply(matrix: ndarray, size: int, vector: ndarray, into: ndarray) -> None:
    """Set `into[0]` to a symmetric `matrix` times `vector`, using their first `size` dimensions."""
    for block in range(blocks_of(size)):
        summed = broadcast(0)
        for k in range(size):
            summed = summed + vector[k] * read(matrix, k, block)
        write(into, 0, block, summed)


@inlined
def dot(first: ndarray, second: ndarray, size: int) -> float:
    """Return the dot product of the first `size` entries of two vectors."""
    summed = 0.0
    for k in range(size):
        summed += first[k] * second[k]
    return summed


@inlined
def smooth_over_range(
    adjoint: ndarray, size: int, h: Row, column: ndarray, variance: float, scratch: ndarray
) -> None:
    """Carry a Kalman smoother backwards over one range measurement.

    The update is Λ ← hᵀh / S + (I − K·h)ᵀ·Λ·(I − K·h), where K = P·hᵀ / S is the Kalman gain that
    the range had in the forward pass.

    Args:
        adjoint: Λ, the information from later ranges, which is updated in place.
        size: The number of states in use.
        h: The range's row of the design matrix.
        column: The vector P·hᵀ that `update_with_range` stored.
        variance: The innovation variance S that `update_with_range` returned.
        scratch: Scratch space for one row.
    """
    multiply(adjoint, size, column, scratch)
    w = scratch[0]
    half = (dot(w, column, size) / variance + 1) / 2
    indices = X, Y, SPEED, DEPTH, h.at, h.at + 1, h.at + 2
    entries = -h.x, -h.y, h.range, -h.z, h.x, h.y, h.z
    for k in range(len(entries)):
        w[indices[k]] -= half * entries[k]
    for k in range(len(entries)):
        index, factor = indices[k], entries[k] / variance
        for other in range(size):
            adjoint[index, other] -= factor * w[other]
            adjoint[other, index] -= factor * w[other]
