"""Monte Carlo for whole runs: an extended Kalman filter, on noisy odometry and noisy ranges.

The filter knows only its own estimates, and linearises about them. For a smoothed error it carries
a copy of its position at the station asked for, which the later ranges go on correcting.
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
from placement._model.lanes import LANES

_NUMBERS_AT_ONCE = 2**21  # Bounds the memory, whatever the number of trials.
_COPY = FIRST_BEACON  # where the copy of x and y is in the state. The beacons follow it.


class _Run(NamedTuple):
    """What every trial shares."""

    vehicle: Any
    params: Any
    steps: ndarray
    target: int  # the station asked for
    ranges: ndarray  # (k, 4): the station, the beacon, its place in the state, and 1 on its first
    chords: ndarray  # (k, 4): from the station to where the beacon seems to be, and the noise
    sigma: ndarray  # Σ
    is_linked: bool  # whether all the beacons are in the state from the start, by their rows
    size: int


def run_errors(
    array: ArrayInScene,
    vehicle: Any,
    stations: ndarray,
    steps: ndarray,
    target: int,
    trials: int,
    rng: np.random.Generator,
) -> ndarray:
    """(t, 3): the error at one station, in those runs whose calibration settles."""
    params, last = array.params("hpa"), len(stations) if vehicle["smoothed"] else target + 1
    chords, links = array.beacons - stations[:last, None], array.links(stations[:last])
    lengths = np.linalg.norm(chords, axis=2)
    chords[..., 2] += links[:, :last].T if len(links) else 0
    heard = [array.hears(i, stations[:last], links) for i in range(len(array.beacons))]
    at, of = np.nonzero(np.transpose(heard) & (lengths > 0))
    noise = array.hardware["sigma"][of] + params["sigma_per_metre"] * lengths[at, of]
    is_linked = bool(array.network.survey["calibrates"])
    slots = (
        np.arange(len(array.beacons)) if is_linked else _shared_slots(at, of, len(array.beacons))
    )
    is_first = np.isin(np.arange(len(of)), np.unique(of, return_index=True)[1])
    ranges = np.column_stack([at, of, _COPY + 2 + 3 * slots[of], is_first])
    size = _COPY + 2 + 3 * (int(slots.max()) + 1)
    chords = np.column_stack([chords[at, of], noise])
    run = _Run(
        vehicle,
        params,
        np.ascontiguousarray(steps[:, :last]),
        target,
        ranges,
        chords,
        array.network.covariance,
        is_linked,
        size,
    )
    misplaced = coordinate_errors(array, trials, rng)
    misplaced = np.ascontiguousarray(misplaced[~np.isnan(misplaced).any(axis=(1, 2))])
    width, errors = -(-size // LANES) * LANES, np.zeros((len(misplaced), 3))
    scratch = np.zeros((width, width)), np.zeros((3, width))
    batch = max(_NUMBERS_AT_ONCE // (6 * last + len(at)), 1)
    for k in range(0, len(errors), batch):
        draws = rng.standard_normal((len(errors[k : k + batch]), 6 * last + len(at)))
        _play(run, misplaced[k : k + batch], draws, *scratch, errors[k : k + batch])
    return errors


def _shared_slots(at: ndarray, of: ndarray, count: int) -> ndarray:
    """(n,) a place in the state for each beacon: that of one which will not be heard again."""
    slots, busy_until = np.zeros(count, int), np.full(count, -1)
    for beacon in dict.fromkeys(of.tolist()):
        heard = at[of == beacon]
        slots[beacon] = np.argmax(busy_until < heard[0])
        busy_until[slots[beacon]] = heard[-1]
    return slots


@compiled
def _play(
    run: _Run, misplaced: ndarray, draws: ndarray, P: ndarray, vectors: ndarray, errors: ndarray
) -> None:
    """The estimate's x, y and beacons are kept as their errors, which the filter never reads."""
    estimate, truth, size = vectors[0], vectors[1], run.size
    for trial in range(len(errors)):
        normal, k, linked = draws[trial], 0, size - _COPY - 2 if run.is_linked else 0
        kalman.forget(P, 0, size, size)
        kalman.start(P, run.vehicle, run.params)
        for index in range(size):
            estimate[index] = run.vehicle.start_sigma * normal[index] if index <= Y else 0.0
        for index in range(linked):
            estimate[_COPY + 2 + index] = misplaced[trial, index // 3, index % 3]
            for other in range(linked):
                P[_COPY + 2 + index, _COPY + 2 + other] = run.sigma[index, other]
        for t in range(run.steps.shape[1]):
            _move(run, t, normal[6 * t : 6 * t + 6], P, estimate, truth)
            while k < len(run.ranges) and run.ranges[k, 0] == t:
                beacon, at = run.ranges[k, 1], run.ranges[k, 2]
                if run.ranges[k, 3] and not run.is_linked:
                    kalman.forget(P, at, at + 3, size)
                    for axis in range(3):
                        estimate[at + axis] = misplaced[trial, beacon, axis]
                        P[at + axis, at + axis] = run.sigma[3 * beacon + axis, 3 * beacon + axis]
                _range(run, k, normal[6 * run.steps.shape[1] + k], P, vectors)
                k += 1
            for axis in range(2 if t == run.target else 0):
                estimate[_COPY + axis] = estimate[axis]
                for other in range(size):
                    P[_COPY + axis, other] = P[other, _COPY + axis] = P[axis, other]
                P[_COPY + axis, _COPY + axis] = P[axis, axis]
                errors[trial, 2] = truth[DEPTH]
        errors[trial, 0], errors[trial, 1] = estimate[_COPY], estimate[_COPY + 1]


@inlined
def _move(
    run: _Run, t: int, normal: ndarray, P: ndarray, estimate: ndarray, truth: ndarray
) -> None:
    """The step to station `t`, as the vehicle reckons it."""
    dx, dy, kept = run.steps[0, t], run.steps[1, t], run.steps[2, t] if t else 0.0
    if t:
        stretch, turn = (
            (1 + estimate[SCALE]) / (1 + truth[SCALE]),
            estimate[HEADING] - truth[HEADING],
        )
        walk = run.vehicle.random_walk * (dx * dx + dy * dy) ** 0.25
        ex = stretch * (dx * math.cos(turn) - dy * math.sin(turn)) + walk * normal[X]
        ey = stretch * (dy * math.cos(turn) + dx * math.sin(turn)) + walk * normal[Y]
        estimate[X], estimate[Y] = estimate[X] + ex - dx, estimate[Y] + ey - dy
        kalman.advance(P, run.size, ex, ey, kept, run.vehicle, run.params)
    for index in range(SCALE, FIRST_BEACON):
        fresh = kalman.steady_sigma(run.vehicle, run.params, index) * math.sqrt(1 - kept * kept)
        truth[index] = (kept * truth[index] if t else 0.0) + fresh * normal[index]
        estimate[index] *= kept


@inlined
def _range(run: _Run, k: int, normal: float, P: ndarray, vectors: ndarray) -> None:
    estimate, truth, at = vectors[0], vectors[1], run.ranges[k, 2]
    x, y, z, noise = run.chords[k, 0], run.chords[k, 1], run.chords[k, 2], run.chords[k, 3]
    measured = math.sqrt(x * x + y * y + z * z) * (1 + truth[SPEED]) + noise * normal
    x, y = x + estimate[at] - estimate[X], y + estimate[at + 1] - estimate[Y]
    z += estimate[at + 2] - estimate[DEPTH] + truth[DEPTH]
    length = math.sqrt(x * x + y * y + z * z) + 1e-30
    h = Row(x / length, y / length, z / length, length, at)
    surprise = measured - length * (1 + estimate[SPEED])
    variance = kalman.take_range(P, run.size, h, noise * noise, vectors, 2 + 0 * k)
    for index in range(run.size):
        estimate[index] += vectors[2, index] * surprise / variance
