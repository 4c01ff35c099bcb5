"""The compiled network adjustment, which gives the covariance Σ of the beacons' coordinates.

The unknowns are each beacon's x, y and z, and then the scale error that all baselines share. Σ
starts from the priors and is updated with one measurement at a time, as in a Kalman filter. For a
measurement with noise σ and row a of the design matrix, the update is

    Σ ← Σ − Σa·aᵀΣ / (aᵀΣa + σ²).

This form allows priors of 0. Negating σ² removes a measurement, so simulated annealing can replace
the baselines of a beacon that it moves without a full adjustment.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._model.lanes import LANES, broadcast, read, write

# The settings of a calibration. Each sigma is one standard deviation.
SURVEY = np.dtype(
    [
        ("calibrates", bool),  # Without a calibration, Σ is diagonal.
        ("box_in_sigma", float),  # The error of a box-in's x and y, in metres.
        ("sigma", float),  # A baseline's noise in metres, or 0 to use that of its noisier beacon.
        ("sigma_per_metre", float),  # The growth of that noise for each metre of length.
        ("scale_sigma", float),  # The scale error that all baselines share, as a fraction.
    ],
    align=True,
)
# Priors are capped at this multiple of a baseline's noise. Such a prior carries no information, and
# a wider prior would only lose precision.
_WIDEST_PRIOR = 1e5
_TYPICAL_BASELINE = 1000  # The length in metres at which that noise is evaluated.
_GAIN_BLOCKS = 12  # `whole_error/propagation.py` stores four 3-vectors for each beacon.


class Network(NamedTuple):
    """The survey that calibrates n beacons' coordinates, with its result and scratch space.

    A baseline is a range measured between two beacons. The matrices have 3n + 1 rows: each beacon's
    x, y and z, and then a scale error that all baselines share. Each row is padded to a multiple of
    eight numbers. Only one thread may use a network at a time.

    Attributes:
        survey: The calibration's settings, as one SURVEY record.
        hardware: One HARDWARE record (n,) for each beacon.
        boxed: Whether each beacon (n,) is boxed in, meaning that its x and y are surveyed from a
            ship.
        baselines: Whether a baseline is measured between each pair (n, n) of beacons.
        covariance: The covariance Σ of the unknowns, which `adjust` computes.
        cotangent: The derivative ∂loss/∂Σ, summed over the vehicle's positions by backpropagation.
        product: Scratch space for a product of two matrices.
        column: Scratch space for one row: Σ times a measurement's row of the design matrix.
        gains: Scratch space for the direction and least-squares gain of each beacon that is heard
            at the eight vehicle positions being evaluated.
        heard: Scratch space for the index of the beacon in each row of `gains`.
    """

    survey: Any
    hardware: ndarray
    boxed: ndarray
    baselines: ndarray
    covariance: ndarray
    cotangent: ndarray
    product: ndarray
    column: ndarray
    gains: ndarray
    heard: ndarray


def new_network(survey: Any, hardware: ndarray, boxed: ndarray, baselines: ndarray) -> Network:
    """Allocate a `Network`, which describes the survey that calibrates the beacons' coordinates.

    The covariance of the coordinates starts as 0. Call `adjust` to compute it.

    Args:
        survey: The calibration's settings, as one SURVEY record.
        hardware: One HARDWARE record (n,) for each beacon.
        boxed: Whether each beacon (n,) is boxed in, meaning that its x and y are surveyed from a
            ship.
        baselines: Whether a range is measured between each pair (n, n) of beacons.
    """
    count = len(hardware)
    size = 3 * count + 1
    covariance, cotangent, product = np.zeros((3, size, -(-size // LANES) * LANES))
    column, gains = np.zeros((1, product.shape[1])), np.zeros((count, _GAIN_BLOCKS * LANES))
    given = np.array(hardware), np.array(boxed), np.array(baselines, order="C")
    heard = np.zeros(count, np.int64)
    return Network(survey, *given, covariance, cotangent, product, column, gains, heard)


def priors_of(survey: Any, hardware: ndarray) -> ndarray:
    """Return the standard deviations (3n + 1,) of a calibration's unknowns, before it is made.

    The first 3n entries are for each beacon's x, y and z, in metres, and come from `hardware`. The
    last entry is for a scale error that all ranges between beacons share. It comes from the
    calibration settings, `survey`.
    """
    priors = np.column_stack([*[hardware["position_sigma"]] * 2, hardware["depth_sigma"]])
    if survey["calibrates"]:
        constant_noise = survey["sigma"] or hardware["sigma"][:, None]
        noise = constant_noise + survey["sigma_per_metre"] * _TYPICAL_BASELINE
        priors = priors.clip(max=_WIDEST_PRIOR * noise)
    return np.append(priors, survey["scale_sigma"])


@inlined
def _baseline(
    network: Network, i: int, j: int, a: ndarray, b: ndarray
) -> tuple[float, float, float, float, float]:
    """Compute the direction, length and noise of the range measured between two beacons.

    The beacons have the indices `i` and `j`, and are at the positions `a` and `b`.

    Returns:
        The x, y and z of the unit vector from `b` to `a`, the length in metres, and the standard
        deviation of the measured length in metres.
    """
    dx, dy, dz = a[0] - b[0], a[1] - b[1], a[2] - b[2]
    length = math.sqrt(dx * dx + dy * dy + dz * dz) + 1e-30
    noise = network.survey.sigma or max(network.hardware[i].sigma, network.hardware[j].sigma)
    noise += network.survey.sigma_per_metre * length
    return dx / length, dy / length, dz / length, length, max(noise, 1e-9)


@inlined
def _times_row(
    matrix: ndarray, i: int, j: int, x: float, y: float, z: float, length: float, into: ndarray
) -> float:
    """Multiply the symmetric `matrix` by a, the design-matrix row of a range between two beacons.

    The product is written into `into`, and aᵀ·matrix·a is returned.

    The row a is mostly zeros. It has the unit vector (x, y, z) in the columns of beacon `i`, and
    the opposite vector in those of beacon `j`. Its last entry is the range's `length`, which is the
    derivative with respect to the scale error.
    """
    i, j, scale = 3 * i, 3 * j, len(matrix) - 1
    for k in range(matrix.shape[1]):
        along = x * (matrix[i, k] - matrix[j, k]) + y * (matrix[i + 1, k] - matrix[j + 1, k])
        into[k] = along + z * (matrix[i + 2, k] - matrix[j + 2, k]) + length * matrix[scale, k]
    along = x * (into[i] - into[j]) + y * (into[i + 1] - into[j + 1])
    return along + z * (into[i + 2] - into[j + 2]) + length * into[scale]


@inlined
def _update(covariance: ndarray, column: ndarray, variance: float) -> None:
    """Reduce `covariance` in place, to account for one more measurement.

    This is the Sherman–Morrison update Σ ← Σ − c·cᵀ / `variance`. `column` holds c = Σa, where a is
    the measurement's row of the design matrix. `variance` is aᵀΣa + σ², where σ is the
    measurement's noise.
    """
    gain = -1 / variance
    for row in range(len(covariance)):
        factor = broadcast(gain * column[0, row])
        for block in range(covariance.shape[1] // LANES):
            write(
                covariance,
                row,
                block,
                read(covariance, row, block) + factor * read(column, 0, block),
            )


@inlined
def update_with_baseline(
    network: Network, i: int, j: int, a: ndarray, b: ndarray, times: float
) -> None:
    """Update the covariance of the beacons' coordinates with a range between beacons `i` and `j`.

    `network.covariance` is changed in place. `a` and `b` are the positions (3,) of beacons `i` and
    `j`. Pass 1 as `times` to add the measurement, or −1 to remove one that was added before.
    """
    x, y, z, length, noise = _baseline(network, i, j, a, b)
    predicted = _times_row(network.covariance, i, j, x, y, z, length, network.column[0])
    _update(network.covariance, network.column, predicted + times * noise * noise)


@inlined
def update_with_box_in(network: Network, i: int, times: float) -> None:
    """Update the covariance of the beacons' coordinates with a ship's survey of beacon `i`.

    The survey, called a box-in, measures the beacon's x and y. `network.covariance` is changed in
    place. Pass 1 as `times` to add the box-in, or −1 to remove one that was added before.
    """
    covariance, column = network.covariance, network.column
    for row in range(3 * i, 3 * i + 2):
        for block in range(covariance.shape[1] // LANES):
            write(column, 0, block, read(covariance, row, block))
        _update(covariance, column, column[0, row] + times * network.survey.box_in_sigma**2)


@compiled
def adjust(network: Network, layout: ndarray) -> None:
    """Compute the covariance of the beacons' coordinates after a least-squares calibration.

    The beacons are at `layout` (n, 3), and the result goes into `network.covariance`. It is reset
    to the priors, and then updated with each measurement that `network` lists: surveys of single
    beacons from a ship, and ranges between beacons.
    """
    covariance, survey, hardware = network.covariance, network.survey, network.hardware
    for row in range(len(covariance)):
        for block in range(covariance.shape[1] // LANES):
            write(covariance, row, block, broadcast(0))
    covariance[len(covariance) - 1, len(covariance) - 1] = survey.scale_sigma**2
    for i in range(len(layout)):
        noise = (survey.sigma or hardware[i].sigma) + survey.sigma_per_metre * _TYPICAL_BASELINE
        widest = _WIDEST_PRIOR * noise if survey.calibrates else math.inf
        for axis in range(3):
            prior = hardware[i].depth_sigma if axis == 2 else hardware[i].position_sigma
            covariance[3 * i + axis, 3 * i + axis] = min(prior, widest) ** 2
        if network.boxed[i]:
            update_with_box_in(network, i, 1.0)
        for j in range(i):
            if network.baselines[i, j]:
                update_with_baseline(network, i, j, layout[i], layout[j], 1.0)


@inlined
def _redundancy(network: Network, i: int, j: int, a: ndarray, b: ndarray) -> float:
    """Return how well the other measurements check the range between beacons `i` and `j`.

    The result is Baarda's redundancy number, the fraction of a blunder in the range that appears in
    its residual. It is r = 1 − hᵀΣh / σ², where h is the range's row of the design matrix and σ is
    its noise. Σ is `network.covariance`, which `adjust` must have computed. `a` and `b` are the
    positions of the two beacons.
    """
    x, y, z, length, noise = _baseline(network, i, j, a, b)
    sigma, scale, direction = network.covariance, len(network.covariance) - 1, (x, y, z)
    variance = length * length * sigma[scale, scale]
    for k in range(3):
        first, second = sigma[3 * i + k], sigma[3 * j + k]
        row = 2 * length * (first[scale] - second[scale])
        for m in range(3):
            across = first[3 * i + m] - first[3 * j + m] - second[3 * i + m] + second[3 * j + m]
            row += direction[m] * across
        variance += direction[k] * row
    return min(max(1 - variance / (noise * noise), 0.0), 1.0)


@compiled
def redundancy_numbers(network: Network, layout: ndarray, found: ndarray) -> None:
    """Write into `found` (n, n) how well other measurements check each range between two beacons.

    Each entry is a redundancy number from 0 to 1: the fraction of a blunder in the range that
    appears in its residual. Entries for pairs that measure no range are left unchanged. `adjust`
    must have been called on `network` for the beacon positions `layout` (n, 3).
    """
    for i in range(len(layout)):
        for j in range(i):
            if network.baselines[i, j]:
                found[i, j] = found[j, i] = _redundancy(network, i, j, layout[i], layout[j])


@compiled
def redundancy_shortfall(network: Network, layout: ndarray, least: float) -> float:
    """Measure how far the ranges between beacons fall short of the required redundancy `least`.

    A range's redundancy number r says how well other measurements check it. It is the fraction of a
    blunder that would appear in the range's residual. Each range with r below `least` adds 1 − r /
    `least` to the result. First call `adjust` on `network`, for the beacon positions `layout` (n,
    3).
    """
    short = 0.0
    if least:
        for i in range(len(layout)):
            for j in range(i):
                if network.baselines[i, j]:
                    short += max(1 - _redundancy(network, i, j, layout[i], layout[j]) / least, 0.0)
    return short


@inlined
def copy_covariance(source: ndarray, target: ndarray) -> None:
    """Copy the matrix `source` into `target`. The row length must be a multiple of eight."""
    for row in range(len(source)):
        for block in range(source.shape[1] // LANES):
            write(target, row, block, read(source, row, block))


@compiled
def box_in(network: Network, before: ndarray, beacons: ndarray) -> None:
    """Compute the covariance of the beacons' coordinates after a ship surveys some beacons.

    `beacons` holds the indices of the beacons whose x and y are surveyed (boxed in). `before` is
    the covariance without those surveys. The result goes into `network.covariance`, and
    `network.boxed` is not changed.
    """
    copy_covariance(before, network.covariance)
    for i in beacons:
        update_with_box_in(network, i, 1.0)


@inlined
def _multiply(first: ndarray, second: ndarray, into: ndarray) -> None:
    """Set `into` to the product of two square matrices, with rows padded to a multiple of eight."""
    for row in range(len(first)):
        for block in range(first.shape[1] // LANES):
            summed = broadcast(0)
            for k in range(len(first)):
                summed = summed + first[row, k] * read(second, k, block)
            write(into, row, block, summed)


@compiled
def backward_adjustment(network: Network, layout: ndarray, gradient: ndarray) -> None:
    """Backpropagate a loss from the covariance Σ of the beacons' coordinates to their positions.

    The beacons are calibrated by measuring ranges between them. Moving a beacon changes those
    ranges, and so changes Σ. The gradient with respect to `layout` (n, 3) is added to `gradient`
    (n, 3). `network.cotangent` must hold ∂loss/∂Σ, and is reset to 0 afterwards.

    With Q = Σ·(∂loss/∂Σ)·Σ held constant, a range with weight w and row a of the design matrix
    contributes the gradient of −w·aᵀQa.
    """
    q, column = network.cotangent, network.column[0]
    _multiply(network.covariance, q, network.product)
    _multiply(network.product, network.covariance, q)
    for i in range(len(layout)):
        for j in range(i):
            if not network.baselines[i, j]:
                continue
            x, y, z, length, noise = _baseline(network, i, j, layout[i], layout[j])
            quadratic, weight = _times_row(q, i, j, x, y, z, length, column), 1 / noise**2
            gx, gy = column[3 * i] - column[3 * j], column[3 * i + 1] - column[3 * j + 1]
            gz = column[3 * i + 2] - column[3 * j + 2]
            angular = -2 * weight / length
            radial = quadratic * network.survey.sigma_per_metre / noise - column[len(q) - 1]
            radial = 2 * weight * radial - angular * (gx * x + gy * y + gz * z)
            components = (
                angular * gx + radial * x,
                angular * gy + radial * y,
                angular * gz + radial * z,
            )
            for axis in range(3):
                gradient[i, axis] += components[axis]
                gradient[j, axis] -= components[axis]
    for row in range(len(q)):
        for block in range(q.shape[1] // LANES):
            write(q, row, block, broadcast(0))
