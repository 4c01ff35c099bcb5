"""Monte Carlo simulation of an extended Kalman filter, with noisy odometry and noisy ranges.

The filter knows only its own estimates, and linearises about them. The error is measured at one
target station. There the filter adds a copy of its position to the state. With smoothing, the later
ranges go on correcting that copy, which is the method called fixed-point smoothing.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._model.accuracy import ArrayInScene
from placement._model.calibration.simulation import coordinate_errors
from placement._model.dead_reckoning import kalman
from placement._model.dead_reckoning.kalman import (
    DEPTH,
    FIRST_BEACON,
    HEADING,
    SCALE,
    SPEED,
    Row,
    X,
    Y,
)
from placement._model.dead_reckoning.kernel import PINGS
from placement._model.lanes import LANES

_NUMBERS_AT_ONCE = 2**21  # This limits the memory for random numbers, however many trials run.
_COPY = FIRST_BEACON  # The state index of the copy of x and y. The beacons' states follow the copy.


class _Run(NamedTuple):
    """The inputs that all simulated runs of a vehicle's Kalman filter along one track share.

    A station is a point of the track at which the vehicle measures ranges to beacons.

    Attributes:
        vehicle: The dead-reckoning settings, as a VEHICLE record.
        params: Gives the errors of the sound speed and the depth sensor.
        steps: The step that leads to each of the track's points, as in `Tracker.steps`.
        target: The index of the track's point at which the error is measured.
        ranges: One row (r, 4) for each range, in the order of measurement. A row holds the index of
            the track's point, the beacon, the beacon's index in the state, and 1 if this is the
            beacon's first range.
        rays: One row (r, 4) for each range. A row holds the vector from the station to the beacon's
            apparent position, and the range's standard deviation, in metres.
        sigma: The covariance Σ of the beacons' coordinates.
        is_correlated: Whether a calibration correlates the beacons' errors. If so, all the beacons
            are in the state from the start, in the order of Σ.
        size: The number of states.
    """

    vehicle: Any
    params: Any
    steps: ndarray
    target: int
    ranges: ndarray
    rays: ndarray
    sigma: ndarray
    is_correlated: bool
    size: int


def run_errors(
    array: ArrayInScene,
    vehicle: Any,
    nodes: ndarray,
    steps: ndarray,
    target: int,
    trials: int,
    rng: np.random.Generator,
) -> ndarray:
    """Simulate a vehicle's extended Kalman filter on a track, and return its errors at one point.

    Args:
        array: The true layout of beacons.
        vehicle: The dead-reckoning settings, as a VEHICLE record.
        nodes: The track's points (m, 3), in the order of travel, in metres.
        steps: The step that leads to each of the track's points, as in `Tracker.steps`.
        target: The index of the track's point at which to measure the error.
        trials: The number of runs.
        rng: The source of the noise.

    Returns:
        The position errors (t, 3) in metres. Runs whose calibration does not converge are left out,
        so t ≤ `trials`.
    """
    params, last = array.params("hpa"), len(nodes) if vehicle["smoothed"] else target + 1
    rays, links = array.beacons - nodes[:last, None], array.links(nodes[:last])
    lengths = np.linalg.norm(rays, axis=2)
    if len(links):  # A bent ray makes a beacon appear higher or lower than it is.
        rays[..., 2] += links[:, :last].T
    heard = [array.hears(i, nodes[:last], links) for i in range(len(array.beacons))]
    station_of, beacon_of = np.nonzero(
        np.transpose(heard) & (lengths > 0) & (steps[PINGS, :last, None] > 0)
    )
    noise = (
        array.hardware["sigma"][beacon_of]
        + params["sigma_per_metre"] * lengths[station_of, beacon_of]
    )
    is_correlated = bool(array.network.survey["calibrates"])
    slots = (
        np.arange(len(array.beacons))
        if is_correlated
        else _shared_slots(station_of, beacon_of, len(array.beacons))
    )
    is_first = np.isin(np.arange(len(beacon_of)), np.unique(beacon_of, return_index=True)[1])
    ranges = np.column_stack([station_of, beacon_of, _COPY + 2 + 3 * slots[beacon_of], is_first])
    size = _COPY + 2 + 3 * (int(slots.max()) + 1)
    rays = np.column_stack([rays[station_of, beacon_of], noise])
    run = _Run(
        vehicle,
        params,
        np.ascontiguousarray(steps[:, :last]),
        target,
        ranges,
        rays,
        array.network.covariance,
        is_correlated,
        size,
    )
    beacon_errors = coordinate_errors(array, trials, rng)
    beacon_errors = np.ascontiguousarray(beacon_errors[~np.isnan(beacon_errors).any(axis=(1, 2))])
    width, errors = -(-size // LANES) * LANES, np.zeros((len(beacon_errors), 3))
    scratch = np.zeros((width, width)), np.zeros((3, width))
    batch = max(_NUMBERS_AT_ONCE // (6 * last + len(station_of)), 1)
    for k in range(0, len(errors), batch):
        draws = rng.standard_normal((len(errors[k : k + batch]), 6 * last + len(station_of)))
        _simulate_runs(run, beacon_errors[k : k + batch], draws, *scratch, errors[k : k + batch])
    return errors


def _shared_slots(station_of: ndarray, beacon_of: ndarray, count: int) -> ndarray:
    """Choose where each of `count` beacons keeps its coordinates in a Kalman filter's state.

    The state has slots that each hold one beacon's x, y and z. The result is each beacon's slot
    number (count,). To keep the state small, a slot is reused once its beacon will not be heard
    again. `station_of` and `beacon_of` give the track point and the beacon of each range, in the
    order of measurement.
    """
    slots, busy_until = np.zeros(count, int), np.full(count, -1)
    for beacon in dict.fromkeys(beacon_of.tolist()):
        heard = station_of[beacon_of == beacon]
        slots[beacon] = np.argmax(busy_until < heard[0])
        busy_until[slots[beacon]] = heard[-1]
    return slots


@compiled
def _simulate_runs(
    run: _Run, beacon_errors: ndarray, draws: ndarray, P: ndarray, vectors: ndarray, errors: ndarray
) -> None:
    """Simulate one run of the extended Kalman filter for each row of `errors`.

    For the position and the beacons, the state vector stores the estimate minus the true value.
    That is only a change of origin, and gives the filter no knowledge of the true values.

    Args:
        run: The inputs that all the runs share.
        beacon_errors: The errors (t, n, 3) in the beacon coordinates that the filter is given.
        draws: Standard normal numbers for each run: six for each point of the track, then one for
            each range.
        P: Scratch space for the state covariance.
        vectors: Three rows of scratch space: the estimated state, the true sensor biases, and P·hᵀ.
        errors: Receives each run's position error (t, 3) at the track point `run.target`, in
            metres.
    """
    estimate, truth, size = vectors[0], vectors[1], run.size
    for trial in range(len(errors)):
        normal, k, correlated = draws[trial], 0, size - _COPY - 2 if run.is_correlated else 0
        kalman.clear_states(P, 0, size, size)
        kalman.set_prior(P, run.vehicle, run.params)
        for index in range(size):
            estimate[index] = run.vehicle.start_sigma * normal[index] if index <= Y else 0.0
        for index in range(correlated):
            estimate[_COPY + 2 + index] = beacon_errors[trial, index // 3, index % 3]
            for other in range(correlated):
                P[_COPY + 2 + index, _COPY + 2 + other] = run.sigma[index, other]
        for t in range(run.steps.shape[1]):
            _simulate_step(run, t, normal[6 * t : 6 * t + 6], P, estimate, truth)
            while k < len(run.ranges) and run.ranges[k, 0] == t:
                beacon, at = run.ranges[k, 1], run.ranges[k, 2]
                if run.ranges[k, 3] and not run.is_correlated:
                    kalman.clear_states(P, at, at + 3, size)
                    for axis in range(3):
                        estimate[at + axis] = beacon_errors[trial, beacon, axis]
                        P[at + axis, at + axis] = run.sigma[3 * beacon + axis, 3 * beacon + axis]
                _simulate_range(run, k, normal[6 * run.steps.shape[1] + k], P, vectors)
                k += 1
            # At the target station, copy x and y so that later ranges can go on correcting them.
            if t == run.target:
                for axis in range(2):
                    estimate[_COPY + axis] = estimate[axis]
                    for other in range(size):
                        P[_COPY + axis, other] = P[other, _COPY + axis] = P[axis, other]
                    P[_COPY + axis, _COPY + axis] = P[axis, axis]
                    errors[trial, 2] = truth[DEPTH]
        errors[trial, 0], errors[trial, 1] = estimate[_COPY], estimate[_COPY + 1]


@inlined
def _simulate_step(
    run: _Run, t: int, normal: ndarray, P: ndarray, estimate: ndarray, truth: ndarray
) -> None:
    """Simulate dead reckoning to point `t` of the track, and apply the Kalman prediction step.

    The function updates the covariance `P`, the state `estimate` and the true sensor biases in
    `truth`. `normal` holds six standard normal numbers. If `t` is 0 the vehicle does not move, and
    the true biases are drawn from their steady-state distribution.
    """
    dx, dy, decay = run.steps[0, t], run.steps[1, t], run.steps[2, t] if t else 0.0
    if t:
        scale, turn = (
            (1 + estimate[SCALE]) / (1 + truth[SCALE]),
            estimate[HEADING] - truth[HEADING],
        )
        walk = run.vehicle.random_walk * (dx * dx + dy * dy) ** 0.25
        ex = scale * (dx * math.cos(turn) - dy * math.sin(turn)) + walk * normal[X]
        ey = scale * (dy * math.cos(turn) + dx * math.sin(turn)) + walk * normal[Y]
        estimate[X], estimate[Y] = estimate[X] + ex - dx, estimate[Y] + ey - dy
        kalman.predict(P, run.size, ex, ey, decay, run.vehicle, run.params)
    for index in range(SCALE, FIRST_BEACON):
        process_sigma = kalman.steady_state_sigma(run.vehicle, run.params, index) * math.sqrt(
            1 - decay * decay
        )
        truth[index] = (decay * truth[index] if t else 0.0) + process_sigma * normal[index]
        estimate[index] *= decay


@inlined
def _simulate_range(run: _Run, k: int, normal: float, P: ndarray, vectors: ndarray) -> None:
    """Simulate measuring the range `run.ranges[k]`, and apply the extended Kalman filter's update.

    `normal` is a standard normal number for the range's noise. The function updates the covariance
    `P` and the state estimate in `vectors[0]`. `vectors[1]` holds the true sensor biases.
    """
    estimate, truth, at = vectors[0], vectors[1], run.ranges[k, 2]
    x, y, z, noise = run.rays[k, 0], run.rays[k, 1], run.rays[k, 2], run.rays[k, 3]
    measured = math.sqrt(x * x + y * y + z * z) * (1 + truth[SPEED]) + noise * normal
    x, y = x + estimate[at] - estimate[X], y + estimate[at + 1] - estimate[Y]
    z += estimate[at + 2] - estimate[DEPTH] + truth[DEPTH]
    length = math.sqrt(x * x + y * y + z * z) + 1e-30
    h = Row(x / length, y / length, z / length, length, at)
    innovation = measured - length * (1 + estimate[SPEED])
    # `0 * k` stops numba from compiling another version of the step for the literal 2.
    variance = kalman.update_with_range(P, run.size, h, noise * noise, vectors, 2 + 0 * k)
    for index in range(run.size):
        estimate[index] += vectors[2, index] * innovation / variance
