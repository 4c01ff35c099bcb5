"""Its steps for the search.

A beacon's effect dies away along the track. So on a long one, a move is priced on a window round
what the beacon hears: the filter starts afresh at the window's edge, once for each layout.
"""

import math
from typing import Any, NamedTuple

from numpy import ndarray

from placement._compiled import inlined
from placement._model import steps
from placement._model.calibration.adjustment import adjust
from placement._model.costs import AnnealingRun, larger_terms, point_cost
from placement._model.dead_reckoning.kernel import Tracker, span_of, sweep_errors
from placement._model.lanes import LANES, broadcast, read, total
from placement._model.steps import Sweep, implements

_NUDGE = 1e-3  # metres, for finite differences


class TrackWorkspace(NamedTuple):
    """What both a descent and annealing work on."""

    tracker: Tracker
    rows: ndarray  # (p,) the station of each point of the sample
    memory: int  # the blocks over which a beacon's effect dies away; 0 to price the whole track
    own: ndarray  # (n,) 0, 1, 2 and so on: a layout as its own sites
    found: ndarray  # (metrics, 8): the errors at one block of the sample's points
    cost: ndarray  # (1,) that of the whole track, as it stands


class Window(NamedTuple):
    """The blocks that are filtered, and the stations among them that count."""

    first: int
    last: int
    begins: int
    ends: int


@inlined
def _window(state: TrackWorkspace, first: int, last: int) -> Window:
    """For a change in what these blocks hear. Its ends do not count: the filter settles there."""
    blocks, memory = state.tracker.stations.shape[1] // LANES, state.memory
    if not memory:
        return Window(0, blocks, 0, blocks * LANES)
    back = memory * int(state.tracker.vehicle.smoothed)
    begins, ends = max(first - back, 0), min(last + memory, blocks)
    return Window(max(begins - memory, 0), min(ends + back, blocks), begins * LANES, ends * LANES)


@inlined
def _span(state: TrackWorkspace, sites: ndarray, site: int, params: Any) -> tuple[int, int]:
    blocks = state.tracker.stations.shape[1] // LANES
    return span_of(state.tracker, sites, site, params, 0 * blocks, blocks)


@inlined
def _weighted(
    state: TrackWorkspace, sweep: Sweep, k: int, cotangents: ndarray, window: Window
) -> float:
    """The sum of cotangents × metric `k`, over the points in the window."""
    tracker, summed = state.tracker, 0.0
    if tracker.network.survey.calibrates:
        adjust(tracker.network, sweep.layouts[0])
    param_rows = sweep.param_rows[k : k + 1]
    if not sweep_errors(
        tracker, sweep.layouts[0], state.own, sweep.links, param_rows, window.first, window.last
    ):
        return math.inf
    for point, row in enumerate(state.rows):
        if window.begins <= row < window.ends and cotangents[0, point]:
            summed += cotangents[0, point] * tracker.errors[0, row]
    return summed


@implements(steps.begin_gradient, TrackWorkspace)
def _begin(state: TrackWorkspace, layout: ndarray) -> None:
    adjust(state.tracker.network, layout)


@implements(steps.metric_values, TrackWorkspace)
def _values(state: TrackWorkspace, sweep: Sweep, k: int, found: ndarray) -> None:
    tracker, param_rows = state.tracker, sweep.param_rows[k : k + 1]
    blocks = tracker.stations.shape[1] // LANES
    fits = sweep_errors(
        tracker, sweep.layouts[0], state.own, sweep.links, param_rows, 0 * blocks, blocks
    )
    for point, row in enumerate(state.rows):
        found[0, point] = tracker.errors[0, row] if fits else math.inf


@implements(steps.metric_gradients, TrackWorkspace)
def _gradients(state: TrackWorkspace, sweep: Sweep, k: int, cotangents: ndarray) -> float:
    """By finite differences, which serve the smoother, a loss and a calibration alike."""
    layout, blocks = sweep.layouts[0], state.tracker.stations.shape[1] // LANES
    whole = before = _weighted(state, sweep, k, cotangents, Window(0, blocks, 0, blocks * LANES))
    for i in range(len(layout)):
        first, last = _span(state, layout, i, sweep.param_rows[k])
        window = _window(state, first, last)
        if state.memory:
            before = _weighted(state, sweep, k, cotangents, window)
        for axis in range(3):
            place = layout[i, axis]
            layout[i, axis] += _NUDGE
            after = _weighted(state, sweep, k, cotangents, window)
            layout[i, axis], sweep.for_layouts[0, i, axis] = place, (after - before) / _NUDGE
    return whole


@implements(steps.end_gradient, TrackWorkspace)
def _end(state: TrackWorkspace, layout: ndarray, gradient: ndarray) -> None:
    """The differences went through Σ already."""


@inlined
def _cost(state: TrackWorkspace, run: AnnealingRun, window: Window) -> float:
    tracker, costs, cost = state.tracker, run.costs, 0.0
    if not sweep_errors(
        tracker, run.sites, run.chosen, run.links, costs.param_rows, window.first, window.last
    ):
        return math.inf
    for block in range(len(state.rows) // LANES):
        counted = 0
        for lane in range(LANES):
            row = state.rows[block * LANES + lane]
            counts = window.begins <= row < window.ends
            counted += counts
            for k in range(len(costs.param_rows)):
                state.found[k, lane] = tracker.errors[k, row] if counts else 0.0
        value = load = broadcast(0)
        for k in range(len(costs.param_rows) if counted else 0):
            value, load = larger_terms(costs, k, block, read(state.found, k, 0), value, load)
        if counted:
            cost += total(point_cost(costs, block, run.order, run.cap, value, load, broadcast(0)))
    return cost


@implements(steps.layout_cost, TrackWorkspace)
def _layout_cost(state: TrackWorkspace, run: AnnealingRun) -> float:
    blocks = state.tracker.stations.shape[1] // LANES
    state.cost[0] = _cost(state, run, Window(0, blocks, 0, blocks * LANES))
    return state.cost[0]


@implements(steps.move_cost, TrackWorkspace)
def _move_cost(
    state: TrackWorkspace, run: AnnealingRun, beacon: int, old: int, allowed: float
) -> float:
    new, params, change = run.chosen[beacon], run.costs.param_rows[0], 0.0
    (a, b), (c, d) = _span(state, run.sites, old, params), _span(state, run.sites, new, params)
    windows = _window(state, a, b), _window(state, c, d)
    are_apart = windows[0].ends < windows[1].begins or windows[1].ends < windows[0].begins
    for k in range(2 if are_apart else 1):
        window = windows[k] if are_apart else _window(state, min(a, c), max(b, d))
        run.chosen[beacon] = old
        change -= _cost(state, run, window) if state.memory else state.cost[0]
        run.chosen[beacon] = new
        change += _cost(state, run, window)
    if not change <= allowed or change == math.inf:
        return math.inf
    state.cost[0] += change
    return change
