"""The dead-reckoning model's versions of the search steps that `_model/steps.py` declares.

A beacon's effect on the error dies away with distance along the track. So on a long track, a move
is evaluated only on a window around the stations that hear the beacon. The filter starts from its
prior at the window's edge, and runs twice: for the layouts before and after the move.

Expressions such as `0 * blocks` replace a literal 0, for which numba would compile a function
again.
"""

import math
from typing import Any, NamedTuple

from numpy import ndarray

from placement._compiled import inlined
from placement._model import steps
from placement._model.calibration.adjustment import adjust
from placement._model.costs import AnnealingRun, point_cost, update_largest_terms
from placement._model.dead_reckoning.kernel import Tracker, blocks_in_reach, sweep_errors
from placement._model.lanes import LANES, broadcast, read, total
from placement._model.steps import Sweep, implements

_DIFFERENCE_STEP = 1e-3  # The step of the finite differences, in metres.


class TrackWorkspace(NamedTuple):
    """Scratch space for optimizing a beacon layout for a vehicle that dead-reckons along a track.

    Both gradient-based search and simulated annealing use it.

    Attributes:
        tracker: The Kalman filter's inputs, outputs and scratch space.
        point_nodes: The index (p,) of the track point nearest each sample point.
        memory: The length of track over which a beacon's effect dies away, in blocks of eight track
            points. 0 means that every move of a beacon is evaluated on the whole track.
        beacon_indices: The numbers 0 to n − 1, for functions that take a layout as a list of
            positions and each beacon's index in that list.
        found: Scratch space (metrics, 8) for the errors at eight sample points.
        cost: The annealing cost (1,) of the current layout over the whole track.
    """

    tracker: Tracker
    point_nodes: ndarray
    memory: int
    beacon_indices: ndarray
    found: ndarray
    cost: ndarray


class Window(NamedTuple):
    """A stretch of a vehicle's track on which to run the Kalman filter.

    Only the errors on an inner part of the stretch are counted, because the filter needs some
    distance in which to converge.

    Attributes:
        first: The start of the stretch to filter, counted in blocks of eight track points.
        last: The block after the last block to filter.
        begins: The index of the first track point whose error is counted.
        ends: The index of the point after the last one whose error is counted.
    """

    first: int
    last: int
    begins: int
    ends: int


@inlined
def _window(workspace: TrackWorkspace, first: int, last: int) -> Window:
    """Return the stretch of track to evaluate again after the ranges on part of it change.

    The ranges changed in blocks `first` to `last` − 1, where a block is eight track points. The
    change affects the errors for `workspace.memory` blocks after that. With smoothing, it also
    affects as many blocks before. The result covers all those blocks, plus a margin in which the
    Kalman filter can converge. A `workspace.memory` of 0 selects the whole track.
    """
    blocks, memory = workspace.tracker.nodes.shape[1] // LANES, workspace.memory
    if not memory:
        return Window(0, blocks, 0, blocks * LANES)
    back = memory * int(workspace.tracker.vehicle.smoothed)
    begins, ends = max(first - back, 0), min(last + memory, blocks)
    return Window(max(begins - memory, 0), min(ends + back, blocks), begins * LANES, ends * LANES)


@inlined
def _site_blocks(
    workspace: TrackWorkspace, sites: ndarray, site: int, params: Any
) -> tuple[int, int]:
    """Find the part of the vehicle's track that is in range of a beacon at `sites[site]`.

    The result is a half-open range (first, last), counted in blocks of eight track points.
    """
    blocks = workspace.tracker.nodes.shape[1] // LANES
    return blocks_in_reach(workspace.tracker, sites, site, params, 0 * blocks, blocks)


@inlined
def _weighted_sum(
    workspace: TrackWorkspace, sweep: Sweep, k: int, cotangents: ndarray, window: Window
) -> float:
    """Return a weighted sum of the position errors on the stretch of track `window`.

    `sweep` holds the beacon layout, and `sweep.param_rows[k]` selects the error metric.
    `cotangents` (1, p) holds each sample point's weight. Any calibration of the beacons is first
    recomputed for the layout. The result is inf if the stretch is too long to smooth in memory.
    """
    tracker, summed = workspace.tracker, 0.0
    if tracker.network.survey.calibrates:
        adjust(tracker.network, sweep.layouts[0])
    param_rows = sweep.param_rows[k : k + 1]
    if not sweep_errors(
        tracker,
        sweep.layouts[0],
        workspace.beacon_indices,
        sweep.links,
        param_rows,
        window.first,
        window.last,
    ):
        return math.inf
    for point, row in enumerate(workspace.point_nodes):
        if window.begins <= row < window.ends and cotangents[0, point]:
            summed += cotangents[0, point] * tracker.errors[0, row]
    return summed


@implements(steps.begin_gradient, TrackWorkspace)
def _begin(workspace: TrackWorkspace, layout: ndarray) -> None:
    """Compute the covariance of the beacons' coordinates for `layout` (n, 3)."""
    adjust(workspace.tracker.network, layout)


@implements(steps.metric_values, TrackWorkspace)
def _values(workspace: TrackWorkspace, sweep: Sweep, k: int, found: ndarray) -> None:
    """Kalman filter the whole track, and write the error at each sample point into `found` (1, p).

    `sweep` holds the beacon layout, and `sweep.param_rows[k]` selects the error metric. Every value
    is inf if the track is too long to smooth in memory.
    """
    tracker, param_rows = workspace.tracker, sweep.param_rows[k : k + 1]
    blocks = tracker.nodes.shape[1] // LANES
    fits = sweep_errors(
        tracker,
        sweep.layouts[0],
        workspace.beacon_indices,
        sweep.links,
        param_rows,
        0 * blocks,
        blocks,
    )
    for point, row in enumerate(workspace.point_nodes):
        found[0, point] = tracker.errors[0, row] if fits else math.inf


@implements(steps.metric_gradients, TrackWorkspace)
def _gradients(workspace: TrackWorkspace, sweep: Sweep, k: int, cotangents: ndarray) -> float:
    """Return a weighted sum of the position errors along a track, and compute its gradient.

    `sweep` holds the beacon layout, and `sweep.param_rows[k]` selects the error metric.
    `cotangents` (1, p) holds each sample point's weight.

    The gradient with respect to the beacons goes into `sweep.for_layouts`. It is estimated by
    forward differences. No gradient is computed for the points.
    """
    layout, blocks = sweep.layouts[0], workspace.tracker.nodes.shape[1] // LANES
    whole = before = _weighted_sum(
        workspace, sweep, k, cotangents, Window(0, blocks, 0, blocks * LANES)
    )
    for i in range(len(layout)):
        first, last = _site_blocks(workspace, layout, i, sweep.param_rows[k])
        window = _window(workspace, first, last)
        if workspace.memory:
            before = _weighted_sum(workspace, sweep, k, cotangents, window)
        for axis in range(3):
            original = layout[i, axis]
            layout[i, axis] += _DIFFERENCE_STEP
            after = _weighted_sum(workspace, sweep, k, cotangents, window)
            layout[i, axis], sweep.for_layouts[0, i, axis] = (
                original,
                (after - before) / _DIFFERENCE_STEP,
            )
    return whole


@implements(steps.end_gradient, TrackWorkspace)
def _end(workspace: TrackWorkspace, layout: ndarray, gradient: ndarray) -> None:
    """Complete the `gradient` of the error along a track. In this model it is already complete.

    Other error models use this step to add the effect of the beacons' calibration. This model
    computes its gradient by finite differences, which include that effect.
    """


@inlined
def _window_cost(workspace: TrackWorkspace, run: AnnealingRun, window: Window) -> float:
    """Return the annealing cost of the current layout of `run`, on the stretch of track `window`.

    The errors come from running the Kalman filter over that stretch. The result is inf if the
    stretch is too long to smooth in memory.
    """
    tracker, costs, cost = workspace.tracker, run.costs, 0.0
    if not sweep_errors(
        tracker, run.sites, run.chosen, run.links, costs.param_rows, window.first, window.last
    ):
        return math.inf
    for block in range(len(workspace.point_nodes) // LANES):
        counted = 0
        for lane in range(LANES):
            row = workspace.point_nodes[block * LANES + lane]
            counts = window.begins <= row < window.ends
            counted += counts
            for k in range(len(costs.param_rows)):
                workspace.found[k, lane] = tracker.errors[k, row] if counts else 0.0
        value = limit_ratio = broadcast(0)
        if counted:
            for k in range(len(costs.param_rows)):
                value, limit_ratio = update_largest_terms(
                    costs, k, block, read(workspace.found, k, 0), value, limit_ratio
                )
        if counted:
            cost += total(
                point_cost(costs, block, run.order, run.cap, value, limit_ratio, broadcast(0))
            )
    return cost


@implements(steps.layout_cost, TrackWorkspace)
def _layout_cost(workspace: TrackWorkspace, run: AnnealingRun) -> float:
    """Return the annealing cost of the current beacon layout of `run`, over the whole track.

    The cost is also stored in `workspace.cost`.
    """
    blocks = workspace.tracker.nodes.shape[1] // LANES
    workspace.cost[0] = _window_cost(workspace, run, Window(0, blocks, 0, blocks * LANES))
    return workspace.cost[0]


@implements(steps.move_cost, TrackWorkspace)
def _move_cost(
    workspace: TrackWorkspace, run: AnnealingRun, beacon: int, old: int, allowed: float
) -> float:
    """Return the change in annealing cost from moving `beacon`, or inf if it exceeds `allowed`.

    The beacon was at `run.sites[old]`, and `run.chosen` already holds its new position. The error
    is computed again on the stretches of the vehicle's track that the old and the new position
    affect.
    """
    new, params, change = run.chosen[beacon], run.costs.param_rows[0], 0.0
    (a, b), (c, d) = (
        _site_blocks(workspace, run.sites, old, params),
        _site_blocks(workspace, run.sites, new, params),
    )
    windows = _window(workspace, a, b), _window(workspace, c, d)
    are_apart = windows[0].ends < windows[1].begins or windows[1].ends < windows[0].begins
    for k in range(2 if are_apart else 1):
        window = windows[k] if are_apart else _window(workspace, min(a, c), max(b, d))
        run.chosen[beacon] = old
        change -= _window_cost(workspace, run, window) if workspace.memory else workspace.cost[0]
        run.chosen[beacon] = new
        change += _window_cost(workspace, run, window)
    if not change <= allowed or change == math.inf:
        return math.inf
    workspace.cost[0] += change
    return change
