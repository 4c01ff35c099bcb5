"""Its steps for the search. A move changes the Fisher information by two rank-one terms, at only
those points in range."""

import math
from typing import NamedTuple

from numpy import ndarray

from placement._compiled import inlined
from placement._model import steps
from placement._model.block import Matrix, add, lacking, load, look, solve, store, zero_matrix
from placement._model.costs import (
    PASSES,
    AnnealingRun,
    is_hopeless,
    larger_terms,
    point_cost,
    reaches,
)
from placement._model.lanes import LANES, Lanes, broadcast, read, total, where, write
from placement._model.range_noise.kernel import sweep_gradients, sweep_values
from placement._model.steps import Sweep, implements

# What is kept for each block, after the Fisher information.
_HEARD, _COST, FIELDS = range(len(Matrix._fields), len(Matrix._fields) + 3)


class NoiseGradientWorkspace(NamedTuple):
    sights: ndarray
    gradients: ndarray


class NoiseAnnealingWorkspace(NamedTuple):
    state: ndarray  # (blocks, FIELDS)
    pending: ndarray  # the state under the move being tried
    touched: ndarray  # the blocks that the move changes


@inlined
def values_of(sights: ndarray, sweep: Sweep, k: int, found: ndarray) -> None:
    stop = sweep.points.shape[1] // LANES
    start = 0 * stop  # A literal 0 has a type of its own, and would compile the sweep again.
    sweep_values(
        sights, sweep.layouts, sweep.points, sweep.links, sweep.param_rows[k], start, stop, found
    )


@inlined
def gradients_of(
    sights: ndarray, gradients: ndarray, sweep: Sweep, k: int, cotangents: ndarray
) -> float:
    layouts, points, links, param_rows, for_layouts, for_points = sweep
    stop = points.shape[1] // LANES
    return sweep_gradients(
        sights, gradients, layouts, points, links, param_rows[k], 0 * stop, stop, cotangents,
        for_layouts, for_points,
    )  # fmt: skip


@implements(steps.begin_gradient, NoiseGradientWorkspace)
def _begin(workspace: NoiseGradientWorkspace, layout: ndarray) -> None:
    """The sweeps share nothing."""


@implements(steps.metric_values, NoiseGradientWorkspace)
def _values(workspace: NoiseGradientWorkspace, sweep: Sweep, k: int, found: ndarray) -> None:
    values_of(workspace.sights, sweep, k, found)


@implements(steps.metric_gradients, NoiseGradientWorkspace)
def _gradients(
    workspace: NoiseGradientWorkspace, sweep: Sweep, k: int, cotangents: ndarray
) -> float:
    return gradients_of(workspace.sights, workspace.gradients, sweep, k, cotangents)


@implements(steps.end_gradient, NoiseGradientWorkspace)
def _end(workspace: NoiseGradientWorkspace, layout: ndarray, gradient: ndarray) -> None:
    """Nor is anything left."""


@inlined
def _with(
    run: AnnealingRun, information: Matrix, heard: Lanes, site: int, block: int, times: float
) -> tuple[Matrix, Lanes]:
    """The information and the count heard, with a beacon at `site` counted `times` more."""
    sight = look(run.sites, site, run.costs.points, block, run.links, run.costs.param_rows[0])
    return add(information, sight, times), heard + times * sight.hearing


@inlined
def _block_cost(
    run: AnnealingRun, information: Matrix, heard: Lanes, block: int, into: ndarray
) -> Lanes:
    """A block's weighted cost. Stores it, and what it came from."""
    costs, params = run.costs, run.costs.param_rows[0]
    value = ratio = short = broadcast(0)
    for lost in range(len(run.chosen) if params.lose else 1):
        left, still_heard = information, heard
        if params.lose:
            left, still_heard = _with(run, left, heard, run.chosen[lost], block, -1.0)
        for k in range(len(costs.param_rows)):
            found = solve(left, still_heard, costs.param_rows[k])[0]
            value, ratio = larger_terms(costs, k, block, found, value, ratio)
        short = where(lacking(still_heard, params) > short, lacking(still_heard, params), short)
    cost = point_cost(costs, block, run.order, run.cap, value, ratio, short)
    store(into, block, information)
    write(into, block, _HEARD, heard)
    write(into, block, _COST, cost)
    return cost


@implements(steps.layout_cost, NoiseAnnealingWorkspace)
def _layout_cost(workspace: NoiseAnnealingWorkspace, run: AnnealingRun) -> float:
    cost = 0.0
    for block in range(len(workspace.state)):
        information, heard = zero_matrix(), broadcast(0)
        for site in run.chosen:
            if reaches(run, site, block):
                information, heard = _with(run, information, heard, site, block, 1.0)
        cost += total(_block_cost(run, information, heard, block, workspace.state))
    return cost


@implements(steps.move_cost, NoiseAnnealingWorkspace)
def _move_cost(
    workspace: NoiseAnnealingWorkspace, run: AnnealingRun, beacon: int, old: int, allowed: float
) -> float:
    (state, pending, touched), new = workspace, run.chosen[beacon]
    change, squares, count = 0.0, 0.0, 0
    for done in range(len(PASSES)):
        for block in range(PASSES[done], len(state), len(PASSES)):
            leaves, arrives = reaches(run, old, block), reaches(run, new, block)
            if leaves or arrives:
                information, heard = load(state, block), read(state, block, _HEARD)
                if leaves:
                    information, heard = _with(run, information, heard, old, block, -1.0)
                if arrives:
                    information, heard = _with(run, information, heard, new, block, 1.0)
                cost = _block_cost(run, information, heard, block, pending)
                step = total(cost - read(state, block, _COST))
                change, squares = change + step, squares + step * step
                touched[count] = block
                count += 1
        if is_hopeless(change, squares, done, allowed):
            return math.inf
    for block in touched[:count]:
        for k in range(FIELDS):
            write(state, block, k, read(pending, block, k))
    return change
