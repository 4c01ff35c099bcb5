"""The compiled Kalman filter and smoother, which compute the errors along a stretch of track.

The track's nodes, which `course.py` defines, are processed in blocks of eight. A beacon is in the
filter's state only from the first block in its range to the last. The result is still exact, and
the work grows only with the track's length. Under a calibration the beacons' errors are correlated,
so they all enter the state at the start.

For smoothing, the forward pass records each event on a tape, which the backward pass then reads in
reverse.

To allow for a lost beacon, the pass with every beacon working saves its matrices at each block. The
pass without a beacon resumes from the block where that beacon comes into range, and stops once its
matrices have converged to the saved ones.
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
from placement._model.dead_reckoning.kalman import CONVERGED, FIRST_BEACON, Row, X, Y
from placement._model.lanes import LANES, broadcast, read, where, write

# The most numbers that the tape may hold, which is 2 GiB. The space is only reserved: a page uses
# memory once it is written to.
_LARGEST_TAPE = 2**28
# The most numbers that the saved matrices of either pass may hold, which is 128 MiB. If they need
# more, the whole track is filtered again for each lost beacon.
_LARGEST_SAVED = 2**24
# The rows of `Tracker.steps`. WANDER is the first of three rows.
DX, DY, DECAY, PINGS, WANDER = range(5)
# The rows of `Tracker.node_results`. A covariance takes three rows: xx, xy and yy.
_AFTER, _BEFORE, _HEARD, _HEARD_INTACT = 0, 3, 6, 7
# The rows of `Tracker.saved`: the filter's covariance, and the smoother's adjoint matrix.
_FORWARD, _BACKWARD = range(2)
# The kinds of event on the tape: a range, a beacon entering the state, and the end of a node.
_RANGE, _NEW_BEACON, _NODE = range(3)
# The columns of `Tracker.tape_labels`: the kind of event, and the beacon's state index or the
# node's index. A range also has its innovation variance, and then the x, y, z and range of its
# `Row`.
_KIND, _AT, _VARIANCE, _ROW = range(4)


class Tracker(NamedTuple):
    """The inputs, outputs and scratch space of the Kalman filter along a track, for one thread.

    The track is a series of m points called nodes, at some of which the vehicle measures ranges to
    the n beacons. Nodes are processed in blocks of eight, and arrays are padded to whole blocks.

    Attributes:
        vehicle: The dead-reckoning settings, as a VEHICLE record.
        nodes: The nodes' positions (3, m), in metres.
        steps: The step (7, m) that leads to each node. The rows are Δx and Δy in metres, the
            fraction of a sensor bias that persists, 1 if the vehicle pings at the node, and the xx,
            xy and yy of `Course.wander`.
        network: Holds the covariance of the beacons' coordinates.
        covariance: The filter's state covariance. The smoother reuses it for its adjoint matrix.
        spans: For each beacon (n, 2), the first block in its range and the block after the last.
        state_indices: The index (n,) of each beacon's x in the state, or −1 if it is never there.
        slot_ends: The block (n,) from which each slot of three states is free.
        near: The indices (n,) of the beacons in range of the current block.
        sights: For each beacon in `near`, its direction x, y and z, range and weight at the block.
        sizes: The number of states in use (blocks + 1,) as each block begins.
        saved: The matrices (2, ...) of the filter and the smoother at the start of each block, with
            every beacon working.
        tape: The vectors that the forward pass records for the smoother: P·hᵀ for each range, and
            the x and y rows of the covariance P for each node.
        tape_labels: For each row of `tape`, the kind of event and the event's scalar values.
        tape_starts: Each block's first row (2, blocks + 1) of `tape`, with every beacon working and
            then with one beacon lost.
        scratch: Scratch space for one row.
        node_results: For each node (8, m), its covariance in m² after and before its ranges, and
            the number of beacons heard at the last ping, in this pass and with all of them working.
        errors: The output (metrics, m): each metric at each node, in metres.
    """

    vehicle: Any
    nodes: ndarray
    steps: ndarray
    network: Network
    covariance: ndarray
    spans: ndarray
    state_indices: ndarray
    slot_ends: ndarray
    near: ndarray
    sights: ndarray
    sizes: ndarray
    saved: ndarray
    tape: ndarray
    tape_labels: ndarray
    tape_starts: ndarray
    scratch: ndarray
    node_results: ndarray
    errors: ndarray


def new_tracker(
    vehicle: Any, nodes: ndarray, steps: ndarray, network: Network, param_rows: ndarray
) -> Tracker:
    """Allocate the arrays for running a Kalman filter along one vehicle track, as a `Tracker`.

    `vehicle` holds the dead-reckoning settings, `nodes` (3, m) the track's points, and `steps`
    (7, m) the moves between them. `network` holds the covariance of the beacons' coordinates.
    `param_rows` holds the settings of each error metric to make room for. The history that
    smoothing needs gets its full length only if `vehicle["smoothed"]` is set.
    """
    count, length, loses = len(network.hardware), nodes.shape[1], param_rows["lose"].any()
    width, blocks = -(-(FIRST_BEACON + 3 * count) // LANES) * LANES, length // LANES
    rows = 0
    if vehicle["smoothed"]:
        # Each node takes two rows of the tape, and one more for each range.
        rows = min((length + LANES) * (2 + count) + 2 * count, _LARGEST_TAPE // width)
        rows *= 2 if loses else 1
    saved = min(blocks * width**2, _LARGEST_SAVED) if loses else 0
    state_indices, slot_ends, near = np.zeros((3, count), np.int64)
    return Tracker(
        vehicle, nodes, steps, network,
        np.zeros((width, width)), np.zeros((count, 2), np.int64), state_indices, slot_ends, near,
        np.zeros((count, 5 * LANES)), np.zeros(blocks + 1, np.int64), np.empty((2, saved)),
        np.empty((rows + 3, width)), np.empty((rows + 3, _ROW + 4)),
        np.zeros((2, blocks + 1), np.int64), np.zeros((1, width)), np.zeros((8, length)),
        np.zeros((len(param_rows), length)),
    )  # fmt: skip


@inlined
def blocks_in_reach(
    tracker: Tracker, sites: ndarray, site: int, params: Any, first: int, last: int
) -> tuple[int, int]:
    """Find the part of a vehicle's track that is in range of a beacon at `sites[site]`.

    The track's points, `tracker.nodes`, are counted in blocks of eight. Only the blocks `first`
    to `last` − 1 are searched. `params` gives the beacon's greatest range.

    Returns:
        The first block in range, and the block after the last one in range. The two numbers are
        equal if no block is in range.
    """
    while first < last and not in_reach(sites, site, tracker.nodes, first, params):
        first += 1
    while first < last and not in_reach(sites, site, tracker.nodes, last - 1, params):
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
    spans, params, results = tracker.spans, param_rows[0], tracker.node_results
    for i in range(len(chosen)):
        spans[i, 0], spans[i, 1] = blocks_in_reach(tracker, sites, chosen[i], params, first, last)
    _assign_states(tracker, first, last)
    resumes = params.lose > 0 and last * tracker.sizes[last] ** 2 <= tracker.saved.shape[1]
    for lost in range(-1, len(chosen) if params.lose else 0):
        if lost >= 0 and spans[lost, 0] == spans[lost, 1]:
            continue
        saves, is_resumed = resumes and lost < 0, resumes and lost >= 0
        begins, ends, starts = first, last, tracker.tape_starts[int(is_resumed)]
        if is_resumed:
            begins = spans[lost, 0]
            _restore(tracker, _FORWARD, begins, last)
            starts[begins] = tracker.tape_starts[0, last]
        else:
            kalman.set_prior(tracker.covariance, tracker.vehicle, params)
            starts[begins] = 0
        for block in range(begins, last):
            if saves:
                _save(tracker, _FORWARD, block, last)
            elif is_resumed and block > spans[lost, 1] and _matches(tracker, _FORWARD, block, last):
                ends = block
                break
            starts[block + 1] = _filter_block(
                tracker, sites, chosen, links, params, lost, first, block, starts[block]
            )
            if starts[block + 1] < 0:
                return False
        if tracker.vehicle.smoothed:
            begins = _smooth(tracker, saves, is_resumed, first, last, begins, ends)
        for block in range(begins, ends):
            _record_errors(tracker, param_rows, block, lost >= 0)
            if lost < 0:
                write(results, _HEARD_INTACT, block, read(results, _HEARD, block))
            else:
                write(results, _HEARD, block, read(results, _HEARD_INTACT, block))
    return True


@inlined
def _record_errors(tracker: Tracker, param_rows: ndarray, block: int, keeps_worse: bool) -> None:
    """Convert the covariances at one `block` of eight nodes to the metrics in `tracker.errors`.

    `param_rows` holds each metric's settings. With `keeps_worse`, a larger earlier value stays.
    """
    results, steps, zero = tracker.node_results, tracker.steps, broadcast(0)
    short = beacons_short(read(results, _HEARD, block), param_rows[0])
    for k in range(len(param_rows)):
        # A smoothed error does not jump at a ping.
        row = _BEFORE if param_rows[k].before_ping and not tracker.vehicle.smoothed else _AFTER
        # The tiny variance avoids 0 / 0 in the THU of a position that is exact.
        xx = read(results, row, block) + read(steps, WANDER, block) + 1e-30
        xy = read(results, row + 1, block) + read(steps, WANDER + 1, block)
        yy = read(results, row + 2, block) + read(steps, WANDER + 2, block)
        value = metric_from_covariance(
            Matrix(xx, xy, zero, zero, yy, zero, zero, zero, zero, zero), param_rows[k]
        )
        if param_rows[k].ridge:  # The search has softened the model.
            value = value + param_rows[k].gap_cost * short
        else:
            value = where(short > 0.5, math.inf, value)
        worst = read(tracker.errors, k, block) if keeps_worse else zero
        write(tracker.errors, k, block, where(worst > value, worst, value))


@inlined
def _entry_block(tracker: Tracker, i: int, first: int) -> int:
    """Return the block at which beacon `i` enters the state, or −1 if it is never in range.

    The filter starts at the block `first`.
    """
    if tracker.spans[i, 0] == tracker.spans[i, 1]:
        return -1
    return first if tracker.network.survey.calibrates else tracker.spans[i, 0]


@inlined
def _assign_states(tracker: Tracker, first: int, last: int) -> None:
    """Choose each beacon's place in the filter's state, for the blocks `first` to `last` − 1.

    A beacon takes the first three states that are free when it enters. The results go into
    `tracker.state_indices` and `tracker.sizes`.
    """
    for i in range(len(tracker.spans)):
        tracker.state_indices[i], tracker.slot_ends[i] = -1, first
    size = tracker.sizes[first] = FIRST_BEACON
    for block in range(first, last):
        for i in range(len(tracker.spans)):
            if block == _entry_block(tracker, i, first):
                slot = 0
                while tracker.slot_ends[slot] > block:
                    slot += 1
                tracker.slot_ends[slot] = tracker.spans[i, 1]
                tracker.state_indices[i] = FIRST_BEACON + 3 * slot
                size = max(size, tracker.state_indices[i] + 3)
        tracker.sizes[block + 1] = size


@inlined
def _save(tracker: Tracker, which: int, block: int, last: int) -> None:
    """Copy `tracker.covariance` to row `which` of `tracker.saved`, as the matrix at `block`.

    `last` is the block after the end of the stretch, whose number of states sets the stride.
    """
    size, at = tracker.sizes[block], block * tracker.sizes[last] ** 2
    for i in range(size):
        for j in range(size):
            tracker.saved[which, at + i * size + j] = tracker.covariance[i, j]


@inlined
def _restore(tracker: Tracker, which: int, block: int, last: int) -> None:
    """Set `tracker.covariance` to the matrix that `_save` stored with the same arguments."""
    size, at = tracker.sizes[block], block * tracker.sizes[last] ** 2
    for i in range(size):
        for j in range(size):
            tracker.covariance[i, j] = tracker.saved[which, at + i * size + j]


@inlined
def _matches(tracker: Tracker, which: int, block: int, last: int) -> bool:
    """Return whether `tracker.covariance` has converged to the matrix that `_save` stored.

    The loss of a beacon changes either matrix by a semidefinite matrix, so comparing the diagonals
    is enough. A change δ in the adjoint matrix changes a variance v by the fraction δ·v.
    """
    size, at, largest = tracker.sizes[block], block * tracker.sizes[last] ** 2, 0.0
    for i in range(size):
        variance = tracker.saved[_FORWARD, at + i * size + i]
        change = abs(tracker.covariance[i, i] - tracker.saved[which, at + i * size + i])
        if change:
            largest = max(largest, change * variance if which else change / (variance + 1e-300))
    return largest <= CONVERGED


@inlined
def _filter_block(
    tracker: Tracker,
    sites: ndarray,
    chosen: ndarray,
    links: ndarray,
    params: Any,
    lost: int,
    first: int,
    block: int,
    entry: int,
) -> int:
    """Advance the Kalman filter over one `block` of eight nodes, in a run that began at `first`.

    Beacon i is at `sites[chosen[i]]`. The beacon with the index `lost` gives no ranges, and −1
    means that all work. Each node's position covariances and number of beacons heard go into
    `tracker.node_results`. With smoothing, the events are recorded from row `entry` of the tape.

    Returns:
        The next free row of `tracker.tape`, or −1 if the events do not fit.
    """
    P, tape, sights, steps = tracker.covariance, tracker.tape, tracker.sights, tracker.steps
    results, size = tracker.node_results, tracker.sizes[block + 1]
    is_recording, near, heard = int(tracker.vehicle.smoothed), 0, broadcast(0)
    if is_recording and entry + LANES * (2 + len(chosen)) + len(chosen) > len(tape):
        return -1
    for i in range(len(chosen)):
        if tracker.state_indices[i] >= 0 and block == tracker.spans[i, 1]:
            kalman.clear_states(P, tracker.state_indices[i], tracker.state_indices[i] + 3, size)
    for i in range(len(chosen)):
        if block == _entry_block(tracker, i, first):
            _add_to_state(tracker, i, size)
            _label_tape(tracker, entry, _NEW_BEACON, tracker.state_indices[i])
            entry += is_recording
        is_near = i != lost and tracker.spans[i, 0] <= block < tracker.spans[i, 1]
        if is_near and in_reach(sites, chosen[i], tracker.nodes, block, params):
            sight = compute_sight(sites, chosen[i], tracker.nodes, block, links, params)
            fields = sight.x, sight.y, sight.z, sight.range, sight.weight
            for k in range(len(fields)):
                write(sights, near, k, fields[k])
            tracker.near[near], near, heard = i, near + 1, heard + sight.hearing
    write(results, _HEARD, block, heard)
    for lane in range(LANES):
        t = block * LANES + lane
        if t > first * LANES:
            kalman.predict(
                P, size, steps[DX, t], steps[DY, t], steps[DECAY, t], tracker.vehicle, params
            )
            if not steps[PINGS, t]:
                results[_HEARD, t] = results[_HEARD, t - 1]
        _store_position(results, _BEFORE, t, P)
        for j in range(near if steps[PINGS, t] else 0):
            weight = sights[j, 4 * LANES + lane]
            if weight > 0:
                x, y, z = sights[j, lane], sights[j, LANES + lane], sights[j, 2 * LANES + lane]
                h = Row(
                    x, y, z, sights[j, 3 * LANES + lane], tracker.state_indices[tracker.near[j]]
                )
                label = tracker.tape_labels[entry]
                label[_VARIANCE] = kalman.update_with_range(P, size, h, 1 / weight, tape, entry)
                label[_ROW], label[_ROW + 1], label[_ROW + 2], label[_ROW + 3] = x, y, z, h.range
                _label_tape(tracker, entry, _RANGE, h.at)
                entry += is_recording
        _store_position(results, _AFTER, t, P)
        if t == first * LANES:  # The error before the first ping is an input, and is not judged.
            _store_position(results, _BEFORE, t, P)
        if is_recording:
            for k in range(size):
                tape[entry, k], tape[entry + 1, k] = P[X, k], P[Y, k]
            _label_tape(tracker, entry + 1, _NODE, t)
            entry += 2
    return entry


@inlined
def _store_position(results: ndarray, row: int, node: int, P: ndarray) -> None:
    """Copy xx, xy and yy from the covariance `P` to the column `node` of `results`, from `row`."""
    results[row, node], results[row + 1, node], results[row + 2, node] = P[X, X], P[X, Y], P[Y, Y]


@inlined
def _label_tape(tracker: Tracker, entry: int, kind: int, at: int) -> None:
    """Note what row `entry` holds in `tracker.tape`, the filter history that the smoother replays.

    `kind` is the event: a range, a beacon entering the Kalman filter's state, or the end of a track
    point. `at` is the beacon's index in the state, or the track point's index.
    """
    tracker.tape_labels[entry, _KIND], tracker.tape_labels[entry, _AT] = kind, at


@inlined
def _add_to_state(tracker: Tracker, i: int, size: int) -> None:
    """Give beacon `i`'s coordinates in the filter's state their covariance in `tracker.network`.

    `size` is the number of states in use, including those of the beacon.
    """
    P, sigma, at = tracker.covariance, tracker.network.covariance, tracker.state_indices[i]
    kalman.clear_states(P, at, at + 3, size)
    for j in range(0 if tracker.network.survey.calibrates else i, i + 1):
        other = tracker.state_indices[j]
        if other >= 0:
            for a in range(3):
                for b in range(3):
                    P[at + a, other + b] = P[other + b, at + a] = sigma[3 * i + a, 3 * j + b]


@inlined
def _smooth(
    tracker: Tracker, saves: bool, is_resumed: bool, first: int, last: int, begins: int, ends: int
) -> int:
    """Improve the Kalman filter's position covariances with the ranges measured later on the track.

    The modified Bryson–Frazier smoother runs backwards from the block `ends` − 1.

    Args:
        tracker: Holds the filter's history, and receives the covariances.
        saves: Whether to save the smoother's matrix at each block.
        is_resumed: Whether the filter resumed from a saved matrix, to follow the loss of a beacon.
            The smoother then continues past `begins`, until the loss no longer has an effect.
        first: The first block of the stretch of track.
        last: The block after the end of the stretch.
        begins: The first block that the filter has just processed.
        ends: The block after the last one that the filter has just processed.

    Returns:
        The earliest block that was smoothed.
    """
    if ends < last:
        _restore(tracker, _BACKWARD, ends, last)
    else:
        kalman.clear_states(tracker.covariance, 0, tracker.sizes[last], tracker.sizes[last])
    for block in range(ends - 1, first - 1, -1):
        starts = tracker.tape_starts[int(is_resumed and block >= begins)]
        _smooth_block(tracker, tracker.sizes[block + 1], starts[block], starts[block + 1])
        if saves:
            _save(tracker, _BACKWARD, block, last)
        elif is_resumed and block < begins and _matches(tracker, _BACKWARD, block, last):
            return block
    return first


@inlined
def _smooth_block(tracker: Tracker, size: int, stop: int, entry: int) -> None:
    """Carry the smoother backwards over the rows `entry` − 1 down to `stop` of `tracker.tape`.

    Each node's covariance P in `tracker.node_results` becomes P − P·Λ·P, where the adjoint matrix Λ
    holds the information from later ranges. `size` is the number of states in use.
    """
    adjoint, tape, steps, scratch = tracker.covariance, tracker.tape, tracker.steps, tracker.scratch
    results = tracker.node_results
    while entry > stop:
        entry -= 1
        label = tracker.tape_labels[entry]
        at = int(label[_AT])
        if label[_KIND] == _NEW_BEACON:
            kalman.clear_states(adjoint, at, at + 3, size)
        elif label[_KIND] == _RANGE:
            h = Row(label[_ROW], label[_ROW + 1], label[_ROW + 2], label[_ROW + 3], at)
            kalman.smooth_over_range(adjoint, size, h, tape[entry], label[_VARIANCE], scratch)
        else:
            if at + 1 < steps.shape[1]:
                kalman.smooth_over_step(
                    adjoint, size, steps[DX, at + 1], steps[DY, at + 1], steps[DECAY, at + 1]
                )
            entry -= 1
            x, y = tape[entry], tape[entry + 1]
            kalman.multiply(adjoint, size, x, scratch)
            results[_AFTER, at] = max(x[X] - kalman.dot(x, scratch[0], size), 0.0)
            results[_AFTER + 1, at] = x[Y] - kalman.dot(y, scratch[0], size)
            kalman.multiply(adjoint, size, y, scratch)
            results[_AFTER + 2, at] = max(y[Y] - kalman.dot(y, scratch[0], size), 0.0)


def node_covariances(tracker: Tracker, params: Any) -> ndarray:
    """Return the covariance (m, 2, 2) of x and y at each node, after `sweep_errors` has run.

    `params` must be those of the sweep, and must not allow for a lost beacon.
    """
    row = _BEFORE if params["before_ping"] and not tracker.vehicle["smoothed"] else _AFTER
    entries = tracker.node_results[row : row + 3] + tracker.steps[WANDER : WANDER + 3]
    return entries.T[:, [[0, 1], [1, 2]]]
