"""The compiled Kalman filter and smoother, which compute the errors along a stretch of track.

The stations are processed in blocks of eight. A beacon is in the filter's state only from the first
block in its range to the last. The result is still exact, and the work grows only with the track's
length. Under a calibration the beacons' errors are correlated, so they all enter the state at the
start.

For smoothing, the forward pass records each event on a tape, which the backward pass then reads in
reverse.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._model.block import (
    Matrix,
    beacons_short,
    compute_sight,
    in_reach,
    metric_from_covariance,
)
from placement._model.calibration.adjustment import Network
from placement._model.dead_reckoning import kalman
from placement._model.dead_reckoning.kalman import FIRST_BEACON, Row, X, Y
from placement._model.lanes import LANES, broadcast, read, where, write

# The most numbers that the tape may hold, which is 2 GiB. The space is only reserved: a page uses
# memory once it is written to.
_LARGEST_TAPE = 2**28
# The rows of `Tracker.station_results`.
_XX, _XY, _YY, _HEARD = range(4)
# The kinds of event on the tape: a range, a beacon entering the state, and the end of a station.
_RANGE, _NEW_BEACON, _STATION = range(3)
# The columns of `Tracker.tape_labels`: the kind of event, the number of states in use, and the
# beacon's state index or the station's index. A range also has its innovation variance, and then
# the x, y, z and range of its `Row`.
_KIND, _SIZE, _AT, _VARIANCE, _ROW = range(5)


class Tracker(NamedTuple):
    """The inputs, outputs and scratch space of the Kalman filter along a track, for one thread.

    A station is a point of the track at which the vehicle measures ranges to the n beacons. The m
    stations are processed in blocks of eight, and arrays over them are padded to whole blocks.

    Attributes:
        vehicle: The dead-reckoning settings, as a VEHICLE record.
        stations: The stations' positions (3, m), in metres.
        steps: The step (4, m) that leads to each station. The rows are Δx and Δy in metres, the
            fraction of a sensor bias that persists, and 1 for a real station or 0 for padding.
        network: Holds the covariance of the beacons' coordinates.
        covariance: The filter's state covariance. The smoother reuses it for its adjoint matrix.
        spans: For each beacon (n, 2), the first block in its range and the block after the last.
        state_indices: The index (n,) of each beacon's x in the state, or −1 if it is not there.
        slot_owners: The beacon (n,) that occupies each slot of three states, or −1 for a free slot.
        near: The indices (n,) of the beacons in range of the current block.
        sights: For each beacon in `near`, its direction x, y and z, range and weight at the block.
        tape: The vectors that the forward pass records for the smoother: P·hᵀ for each range, and
            the x and y rows of the covariance P for each station.
        tape_labels: For each row of `tape`, the kind of event and the event's scalar values.
        scratch: Scratch space for one row.
        station_results: For each station (4, m), the xx, xy and yy of its covariance in m², and the
            number of beacons that it hears.
        errors: The output (metrics, m): each metric at each station, in metres.
    """

    vehicle: Any
    stations: ndarray
    steps: ndarray
    network: Network
    covariance: ndarray
    spans: ndarray
    state_indices: ndarray
    slot_owners: ndarray
    near: ndarray
    sights: ndarray
    tape: ndarray
    tape_labels: ndarray
    scratch: ndarray
    station_results: ndarray
    errors: ndarray


def new_tracker(
    vehicle: Any, stations: ndarray, steps: ndarray, network: Network, metrics: int
) -> Tracker:
    """Allocate the arrays for running a Kalman filter along one vehicle track, as a `Tracker`.

    `vehicle` holds the dead-reckoning settings, `stations` (3, m) the track's points, and `steps`
    (4, m) the moves between them. `network` holds the covariance of the beacons' coordinates.
    `metrics` is the number of error metrics to make room for. Room for the filter's whole history
    is allocated only if `vehicle` asks for smoothing.
    """
    count, length = len(network.hardware), stations.shape[1]
    width = -(-(FIRST_BEACON + 3 * count) // LANES) * LANES
    rows = 0
    if vehicle["smoothed"]:
        # Each station takes two rows of the tape, and one more for each range.
        rows = min((length + LANES) * (2 + count) + 2 * count, _LARGEST_TAPE // width)
    state_indices, slot_owners, near = np.zeros((3, count), np.int64)
    return Tracker(
        vehicle, stations, steps, network,
        np.zeros((width, width)), np.zeros((count, 2), np.int64), state_indices, slot_owners, near,
        np.zeros((count, 5 * LANES)), np.empty((rows + 3, width)), np.empty((rows + 3, _ROW + 4)),
        np.zeros((1, width)), np.zeros((4, length)), np.zeros((metrics, length)),
    )  # fmt: skip


@inlined
def blocks_in_reach(
    tracker: Tracker, sites: ndarray, site: int, params: Any, first: int, last: int
) -> tuple[int, int]:
    """Find the part of a vehicle's track that is in range of a beacon at `sites[site]`.

    The track's points, `tracker.stations`, are counted in blocks of eight. Only the blocks `first`
    to `last` − 1 are searched. `params` gives the beacon's greatest range.

    Returns:
        The first block in range, and the block after the last one in range. The two numbers are
        equal if no block is in range.
    """
    while first < last and not in_reach(sites, site, tracker.stations, first, params):
        first += 1
    while first < last and not in_reach(sites, site, tracker.stations, last - 1, params):
        last -= 1
    return first, last


@compiled
def sweep_errors(
    tracker: Tracker,
    sites: ndarray,
    chosen: ndarray,
    links: ndarray,
    param_rows: ndarray,
    first: int,
    last: int,
) -> bool:
    """Run the Kalman filter over a stretch of track, and write the metrics to `tracker.errors`.

    The filter starts afresh at the start of the stretch. The errors are smoothed if the vehicle's
    settings ask for that. If `param_rows` says that a beacon may fail, the filter runs again
    without each beacon in turn. Each point of the track then gets its worst error.

    Args:
        tracker: The track, the vehicle and scratch space.
        sites: The candidate beacon positions (sites, 3), in metres.
        chosen: Each beacon's row (n,) in `sites`.
        links: The traced sound paths (sites, m), or NO_LINKS if all are straight and clear.
        param_rows: The settings of each error metric. The first record also sets the noise model.
        first: The start of the stretch, counted in blocks of eight track points.
        last: The block after the end of the stretch.

    Returns:
        True on success, and False if the stretch is too long to smooth in the memory allocated.
    """
    spans, station_results, zero = tracker.spans, tracker.station_results, broadcast(0)
    for i in range(len(chosen)):
        spans[i, 0], spans[i, 1] = blocks_in_reach(
            tracker, sites, chosen[i], param_rows[0], first, last
        )
    for lost in range(-1, len(chosen) if param_rows[0].lose else 0):
        if lost >= 0 and spans[lost, 0] == spans[lost, 1]:
            continue
        entries = _filter(tracker, sites, chosen, links, param_rows[0], lost, first, last)
        if entries < 0:
            return False
        _smooth(tracker, entries)
        for block in range(first, last):
            xx, xy, yy = (
                read(station_results, _XX, block),
                read(station_results, _XY, block),
                read(station_results, _YY, block),
            )
            short = beacons_short(read(station_results, _HEARD, block), param_rows[0])
            for k in range(len(param_rows)):
                # The tiny variance avoids 0 / 0 in the THU of a position that is exact.
                value = metric_from_covariance(
                    Matrix(xx + 1e-30, xy, zero, zero, yy, zero, zero, zero, zero, zero),
                    param_rows[k],
                )
                if param_rows[k].ridge:  # The search has softened the model.
                    value = value + param_rows[k].gap_cost * short
                else:
                    value = where(short > 0.5, math.inf, value)
                worst = read(tracker.errors, k, block) if lost >= 0 else zero
                write(tracker.errors, k, block, where(worst > value, worst, value))
    return True


@inlined
def _filter(
    tracker: Tracker,
    sites: ndarray,
    chosen: ndarray,
    links: ndarray,
    params: Any,
    lost: int,
    first: int,
    last: int,
) -> int:
    """Run the Kalman filter forwards along the track's points 8 · `first` to 8 · `last` − 1.

    Beacon i is at `sites[chosen[i]]`. The beacon with the index `lost` is left out, and −1 leaves
    out none. Each point's position covariance and number of beacons heard go into
    `tracker.station_results`.

    Returns:
        The number of rows of history recorded in `tracker.tape` for the smoother. The number is 0
        without smoothing, and −1 if the history does not fit.
    """
    P, tape, sights, steps, station_results = (
        tracker.covariance,
        tracker.tape,
        tracker.sights,
        tracker.steps,
        tracker.station_results,
    )
    kalman.set_prior(P, tracker.vehicle, params)
    size, entry, is_recording = FIRST_BEACON, 0, int(tracker.vehicle.smoothed)
    for i in range(len(chosen)):
        tracker.slot_owners[i] = tracker.state_indices[i] = -1
    for block in range(first, last):
        if is_recording and entry + LANES * (2 + len(chosen)) + len(chosen) > len(tape):
            return -1
        near, heard = 0, broadcast(0)
        for i in range(len(chosen)):
            if tracker.state_indices[i] >= 0 and block == tracker.spans[i, 1]:
                _remove_from_state(tracker, i, size)
        for i in range(len(chosen)):
            begins, ends = tracker.spans[i, 0], tracker.spans[i, 1]
            if i == lost or begins == ends:
                continue
            if block == (first if tracker.network.survey.calibrates else begins):
                size = _add_to_state(tracker, i, size)
                _label_tape(tracker, entry, _NEW_BEACON, size, tracker.state_indices[i])
                entry += is_recording
            if begins <= block < ends and in_reach(
                sites, chosen[i], tracker.stations, block, params
            ):
                sight = compute_sight(sites, chosen[i], tracker.stations, block, links, params)
                fields = sight.x, sight.y, sight.z, sight.range, sight.weight
                for k in range(len(fields)):
                    write(sights, near, k, fields[k])
                tracker.near[near], near, heard = i, near + 1, heard + sight.hearing
        write(station_results, _HEARD, block, heard)
        for lane in range(LANES):
            t = block * LANES + lane
            if t > first * LANES:
                kalman.predict(
                    P, size, steps[0, t], steps[1, t], steps[2, t], tracker.vehicle, params
                )
            # The last block is padded with copies of the last station, which measure no ranges.
            if steps[3, t]:
                for j in range(near):
                    weight = sights[j, 4 * LANES + lane]
                    if weight > 0:
                        x, y, z = (
                            sights[j, lane],
                            sights[j, LANES + lane],
                            sights[j, 2 * LANES + lane],
                        )
                        h = Row(
                            x,
                            y,
                            z,
                            sights[j, 3 * LANES + lane],
                            tracker.state_indices[tracker.near[j]],
                        )
                        variance = kalman.update_with_range(P, size, h, 1 / weight, tape, entry)
                        _label_tape(tracker, entry, _RANGE, size, h.at)
                        label = tracker.tape_labels[entry]
                        (
                            label[_VARIANCE],
                            label[_ROW],
                            label[_ROW + 1],
                            label[_ROW + 2],
                            label[_ROW + 3],
                        ) = (
                            variance,
                            x,
                            y,
                            z,
                            h.range,
                        )
                        entry += is_recording
            station_results[_XX, t], station_results[_XY, t], station_results[_YY, t] = (
                P[X, X],
                P[X, Y],
                P[Y, Y],
            )
            if is_recording:
                for k in range(size):
                    tape[entry, k], tape[entry + 1, k] = P[X, k], P[Y, k]
                _label_tape(tracker, entry + 1, _STATION, size, t)
                entry += 2
    return entry


@inlined
def _label_tape(tracker: Tracker, entry: int, kind: int, size: int, at: int) -> None:
    """Label one row of the Kalman filter's history, so that the smoother can replay it.

    `entry` is the row's index in `tracker.tape`. `kind` says what happened: a range was measured, a
    beacon entered the filter's state, or a track point was finished. `size` is the number of states
    in use. `at` is the beacon's index in the state, or the track point's index.
    """
    label = tracker.tape_labels[entry]
    label[_KIND], label[_SIZE], label[_AT] = kind, size, at


@inlined
def _add_to_state(tracker: Tracker, i: int, size: int) -> int:
    """Add beacon `i`'s coordinates to the Kalman filter's state, and return the state's new size.

    `size` is the number of states in use before. The coordinates take the first three free states,
    and start with their covariance in `tracker.network`.
    """
    P, sigma, slot = tracker.covariance, tracker.network.covariance, 0
    while tracker.slot_owners[slot] >= 0:
        slot += 1
    at = FIRST_BEACON + 3 * slot
    tracker.slot_owners[slot], tracker.state_indices[i], size = i, at, max(size, at + 3)
    kalman.clear_states(P, at, at + 3, size)
    for j in range(len(tracker.state_indices)):
        other = tracker.state_indices[j]
        if j == i or (other >= 0 and tracker.network.survey.calibrates):
            for a in range(3):
                for b in range(3):
                    P[at + a, other + b] = P[other + b, at + a] = sigma[3 * i + a, 3 * j + b]
    return size


@inlined
def _remove_from_state(tracker: Tracker, i: int, size: int) -> None:
    """Drop beacon `i`'s coordinates from the Kalman filter's state, to make room for others.

    `size` is the number of states in use.
    """
    at = tracker.state_indices[i]
    kalman.clear_states(tracker.covariance, at, at + 3, size)
    tracker.slot_owners[(at - FIRST_BEACON) // 3] = tracker.state_indices[i] = -1


@inlined
def _smooth(tracker: Tracker, entry: int) -> None:
    """Improve the Kalman filter's position covariances with the ranges measured later on the track.

    The modified Bryson–Frazier smoother runs backwards over the first `entry` rows of the filter's
    history, `tracker.tape`. Each covariance P in `tracker.station_results` becomes P − P·Λ·P, where
    the adjoint matrix Λ holds the information from later ranges. Nothing changes if `entry` is 0.
    """
    adjoint, tape, station_results, steps, scratch = (
        tracker.covariance,
        tracker.tape,
        tracker.station_results,
        tracker.steps,
        tracker.scratch,
    )
    if entry:
        size = int(tracker.tape_labels[entry - 1, _SIZE])
        kalman.clear_states(adjoint, 0, size, size)
    is_last = True
    while entry > 0:
        entry -= 1
        label = tracker.tape_labels[entry]
        size, at = int(label[_SIZE]), int(label[_AT])
        if label[_KIND] == _NEW_BEACON:
            kalman.clear_states(adjoint, at, at + 3, size)
        elif label[_KIND] == _RANGE:
            h = Row(label[_ROW], label[_ROW + 1], label[_ROW + 2], label[_ROW + 3], at)
            kalman.smooth_over_range(adjoint, size, h, tape[entry], label[_VARIANCE], scratch)
        else:
            if not is_last:
                kalman.smooth_over_step(
                    adjoint, size, steps[0, at + 1], steps[1, at + 1], steps[2, at + 1]
                )
            is_last, entry = False, entry - 1
            x, y = tape[entry], tape[entry + 1]
            kalman.multiply(adjoint, size, x, scratch)
            station_results[_XX, at] = max(
                station_results[_XX, at] - kalman.dot(x, scratch[0], size), 0.0
            )
            station_results[_XY, at] -= kalman.dot(y, scratch[0], size)
            kalman.multiply(adjoint, size, y, scratch)
            station_results[_YY, at] = max(
                station_results[_YY, at] - kalman.dot(y, scratch[0], size), 0.0
            )
