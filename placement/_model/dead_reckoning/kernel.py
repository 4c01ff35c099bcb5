"""The errors along a stretch of track, compiled.

A beacon is in the state only from the first block of stations in its range to the last, so the
work grows with the track's length alone. That is exact. Under a calibration the beacons' errors
are linked, so all are in it from the start.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._model.block import Matrix, error_of, in_reach, lacking, look
from placement._model.calibration.adjustment import Network
from placement._model.dead_reckoning import kalman
from placement._model.dead_reckoning.kalman import FIRST_BEACON, Row, X, Y
from placement._model.lanes import LANES, broadcast, read, where, write

_LARGEST_TAPE = 2**28  # numbers. It is only reserved: a page takes memory once it is written to.
_XX, _XY, _YY, _HEARD = range(4)
# What an entry of the smoother's tape stands for, and what is noted beside it.
_RANGE, _BIRTH, _STATION = range(3)
_KIND, _SIZE, _AT, _VARIANCE, _ROW = range(5)


class Tracker(NamedTuple):
    """A track, a vehicle and the beacons' covariance, with scratch space for one thread."""

    vehicle: Any
    stations: ndarray  # (3, m), in blocks
    steps: ndarray  # (4, m): Δx and Δy to each; the share of an error that persists; 0 for filling
    network: Network
    covariance: ndarray
    spans: ndarray  # (n, 2): the first block in each beacon's range, and the one past its last
    places: ndarray  # (n,) where each is in the state
    owners: ndarray  # (n,) and the beacon in each place; −1 if it is free
    near: ndarray  # (n,) the beacons in range of the block in hand
    sights: ndarray  # their x, y, z, range and weight
    tape: ndarray  # rows of the forward pass, for the backward one
    notes: ndarray
    scratch: ndarray
    plan: ndarray  # (4, m): each station's xx, xy and yy, and the beacons that it hears
    errors: ndarray  # (metrics, m)


def new_tracker(
    vehicle: Any, stations: ndarray, steps: ndarray, network: Network, metrics: int
) -> Tracker:
    count, length = len(network.hardware), stations.shape[1]
    width = -(-(FIRST_BEACON + 3 * count) // LANES) * LANES
    rows = (
        min((length + LANES) * (2 + count) + 2 * count, _LARGEST_TAPE // width)
        if vehicle["smoothed"]
        else 0
    )
    places, owners, near = np.zeros((3, count), np.int64)
    return Tracker(
        vehicle, stations, steps, network,
        np.zeros((width, width)), np.zeros((count, 2), np.int64), places, owners, near,
        np.zeros((count, 5 * LANES)), np.empty((rows + 3, width)), np.empty((rows + 3, _ROW + 4)),
        np.zeros((1, width)), np.zeros((4, length)), np.zeros((metrics, length)),
    )  # fmt: skip


@inlined
def span_of(
    tracker: Tracker, sites: ndarray, site: int, params: Any, first: int, last: int
) -> tuple[int, int]:
    """The least stretch of these blocks that holds all those in a site's range."""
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
    """Set `tracker.errors` in these blocks, for beacons at the `chosen` sites, from `first` on.

    It is false if the smoother's tape is too short.
    """
    spans, plan, zero = tracker.spans, tracker.plan, broadcast(0)
    for i in range(len(chosen)):
        spans[i, 0], spans[i, 1] = span_of(tracker, sites, chosen[i], param_rows[0], first, last)
    for dead in range(-1, len(chosen) if param_rows[0].lose else 0):
        if dead >= 0 and spans[dead, 0] == spans[dead, 1]:
            continue
        entries = _filter(tracker, sites, chosen, links, param_rows[0], dead, first, last)
        if entries < 0:
            return False
        _smooth(tracker, entries)
        for block in range(first, last):
            xx, xy, yy = read(plan, _XX, block), read(plan, _XY, block), read(plan, _YY, block)
            short = lacking(read(plan, _HEARD, block), param_rows[0])
            for k in range(len(param_rows)):
                value = error_of(
                    Matrix(xx + 1e-30, xy, zero, zero, yy, zero, zero, zero, zero, zero),
                    param_rows[k],
                )
                if param_rows[k].ridge:  # The search has softened it.
                    value = value + param_rows[k].gap_cost * short
                else:
                    value = where(short > 0.5, math.inf, value)
                worst = read(tracker.errors, k, block) if dead >= 0 else zero
                write(tracker.errors, k, block, where(worst > value, worst, value))
    return True


@inlined
def _filter(
    tracker: Tracker,
    sites: ndarray,
    chosen: ndarray,
    links: ndarray,
    params: Any,
    dead: int,
    first: int,
    last: int,
) -> int:
    """The forward pass. Returns how many entries it put on the tape; −1 if they do not fit."""
    P, tape, sights, steps, plan = (
        tracker.covariance,
        tracker.tape,
        tracker.sights,
        tracker.steps,
        tracker.plan,
    )
    kalman.start(P, tracker.vehicle, params)
    size, entry, keeps = FIRST_BEACON, 0, int(tracker.vehicle.smoothed)
    for i in range(len(chosen)):
        tracker.owners[i] = tracker.places[i] = -1
    for block in range(first, last):
        if keeps and entry + LANES * (2 + len(chosen)) + len(chosen) > len(tape):
            return -1
        near, heard = 0, broadcast(0)
        for i in range(len(chosen)):
            if tracker.places[i] >= 0 and block == tracker.spans[i, 1]:
                _leave(tracker, i, size)
        for i in range(len(chosen)):
            begins, ends = tracker.spans[i, 0], tracker.spans[i, 1]
            if i == dead or begins == ends:
                continue
            if block == (first if tracker.network.survey.calibrates else begins):
                size = _enter(tracker, i, size)
                _note(tracker, entry, _BIRTH, size, tracker.places[i])
                entry += keeps
            if begins <= block < ends and in_reach(
                sites, chosen[i], tracker.stations, block, params
            ):
                sight = look(sites, chosen[i], tracker.stations, block, links, params)
                fields = sight.x, sight.y, sight.z, sight.range, sight.weight
                for k in range(len(fields)):
                    write(sights, near, k, fields[k])
                tracker.near[near], near, heard = i, near + 1, heard + sight.hearing
        write(plan, _HEARD, block, heard)
        for lane in range(LANES):
            t = block * LANES + lane
            if t > first * LANES:
                kalman.advance(
                    P, size, steps[0, t], steps[1, t], steps[2, t], tracker.vehicle, params
                )
            # The last block is filled out with copies of the last station, which measure nothing.
            for j in range(near if steps[3, t] else 0):
                weight = sights[j, 4 * LANES + lane]
                if weight > 0:
                    x, y, z = sights[j, lane], sights[j, LANES + lane], sights[j, 2 * LANES + lane]
                    h = Row(x, y, z, sights[j, 3 * LANES + lane], tracker.places[tracker.near[j]])
                    variance = kalman.take_range(P, size, h, 1 / weight, tape, entry)
                    _note(tracker, entry, _RANGE, size, h.at)
                    note = tracker.notes[entry]
                    note[_VARIANCE], note[_ROW], note[_ROW + 1], note[_ROW + 2], note[_ROW + 3] = (
                        variance,
                        x,
                        y,
                        z,
                        h.range,
                    )
                    entry += keeps
            plan[_XX, t], plan[_XY, t], plan[_YY, t] = P[X, X], P[X, Y], P[Y, Y]
            if keeps:
                for k in range(size):
                    tape[entry, k], tape[entry + 1, k] = P[X, k], P[Y, k]
                _note(tracker, entry + 1, _STATION, size, t)
                entry += 2
    return entry


@inlined
def _note(tracker: Tracker, entry: int, kind: int, size: int, at: int) -> None:
    note = tracker.notes[entry]
    note[_KIND], note[_SIZE], note[_AT] = kind, size, at


@inlined
def _enter(tracker: Tracker, i: int, size: int) -> int:
    """Give a beacon the first free place, and its prior. Returns the state's new size."""
    P, sigma, slot = tracker.covariance, tracker.network.covariance, 0
    while tracker.owners[slot] >= 0:
        slot += 1
    at = FIRST_BEACON + 3 * slot
    tracker.owners[slot], tracker.places[i], size = i, at, max(size, at + 3)
    kalman.forget(P, at, at + 3, size)
    for j in range(len(tracker.places)):
        other = tracker.places[j]
        for a in range(3 if j == i or (other >= 0 and tracker.network.survey.calibrates) else 0):
            for b in range(3):
                P[at + a, other + b] = P[other + b, at + a] = sigma[3 * i + a, 3 * j + b]
    return size


@inlined
def _leave(tracker: Tracker, i: int, size: int) -> None:
    at = tracker.places[i]
    kalman.forget(tracker.covariance, at, at + 3, size)
    tracker.owners[(at - FIRST_BEACON) // 3] = tracker.places[i] = -1


@inlined
def _smooth(tracker: Tracker, entry: int) -> None:
    """The backward pass over the tape: each station's covariance loses P·Λ·P."""
    later, tape, plan, steps, scratch = (
        tracker.covariance,
        tracker.tape,
        tracker.plan,
        tracker.steps,
        tracker.scratch,
    )
    if entry:
        size = int(tracker.notes[entry - 1, _SIZE])
        kalman.forget(later, 0, size, size)
    is_last = True
    while entry > 0:
        entry -= 1
        note = tracker.notes[entry]
        size, at = int(note[_SIZE]), int(note[_AT])
        if note[_KIND] == _BIRTH:
            kalman.forget(later, at, at + 3, size)
        elif note[_KIND] == _RANGE:
            h = Row(note[_ROW], note[_ROW + 1], note[_ROW + 2], note[_ROW + 3], at)
            kalman.recall_range(later, size, h, tape[entry], note[_VARIANCE], scratch)
        else:
            if not is_last:
                kalman.retreat(later, size, steps[0, at + 1], steps[1, at + 1], steps[2, at + 1])
            is_last, entry = False, entry - 1
            x, y = tape[entry], tape[entry + 1]
            kalman.times(later, size, x, scratch)
            plan[_XX, at] = max(plan[_XX, at] - kalman.dot(x, scratch[0], size), 0.0)
            plan[_XY, at] -= kalman.dot(y, scratch[0], size)
            kalman.times(later, size, y, scratch)
            plan[_YY, at] = max(plan[_YY, at] - kalman.dot(y, scratch[0], size), 0.0)
