"""Its steps for the search. A move that changes Σ changes the error everywhere, so every block is
then priced again, from the sights that it keeps."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._model import steps
from placement._model.accuracy import ArrayInScene
from placement._model.block import look, new_scratch, remember
from placement._model.calibration.adjustment import Network, adjust, backward_adjustment
from placement._model.costs import (
    PASSES,
    AnnealingRun,
    Costs,
    is_hopeless,
    larger_terms,
    point_cost,
    reaches,
)
from placement._model.lanes import LANES, broadcast, total
from placement._model.range_noise import steps as range_noise
from placement._model.steps import Sweep, implements
from placement._model.whole_error.kernel import sweep_gradients, sweep_values
from placement._model.whole_error.propagation import whole_error


class WholeGradientWorkspace(NamedTuple):
    sights: ndarray
    gradients: ndarray
    network: Network


class WholeAnnealingWorkspace(NamedTuple):
    network: Network
    params: ndarray  # one, of an error in metres: it gives the sights their weights
    sights: ndarray  # (blocks, n, ...)
    block_costs: ndarray  # (2, blocks): now, and under the move being tried
    touched: ndarray  # the blocks whose sights the move changes


def new_annealing_workspace(
    array: ArrayInScene, costs: Costs, network: Network | None
) -> WholeAnnealingWorkspace:
    blocks, count = costs.points.shape[1] // LANES, len(array.beacons)
    sights = new_scratch(blocks * count).reshape(blocks, count, -1)
    scratch = sights, np.zeros((2, blocks)), np.zeros(blocks, np.int64)
    return WholeAnnealingWorkspace(
        network or array.new_network(), np.array([array.params("hpa")]), *scratch
    )


@implements(steps.begin_gradient, WholeGradientWorkspace)
def _begin(workspace: WholeGradientWorkspace, layout: ndarray) -> None:
    adjust(workspace.network, layout)


@implements(steps.metric_values, WholeGradientWorkspace)
def _values(workspace: WholeGradientWorkspace, sweep: Sweep, k: int, found: ndarray) -> None:
    layouts, points, links, param_rows, _, _ = sweep
    if not param_rows[k].in_metres:
        range_noise.values_of(workspace.sights, sweep, k, found)
        return
    stop = points.shape[1] // LANES
    sweep_values(
        workspace.sights,
        layouts[0],
        points,
        links,
        param_rows[k],
        workspace.network,
        0 * stop,
        stop,
        found,
    )


@implements(steps.metric_gradients, WholeGradientWorkspace)
def _gradients(
    workspace: WholeGradientWorkspace, sweep: Sweep, k: int, cotangents: ndarray
) -> float:
    sights, gradients, network = workspace
    layouts, points, links, param_rows, for_layouts, for_points = sweep
    if not param_rows[k].in_metres:
        return range_noise.gradients_of(sights, gradients, sweep, k, cotangents)
    return sweep_gradients(
        sights, gradients, layouts[0], points, links, param_rows[k], network, cotangents,
        for_layouts[0], for_points,
    )  # fmt: skip


@implements(steps.end_gradient, WholeGradientWorkspace)
def _end(workspace: WholeGradientWorkspace, layout: ndarray, gradient: ndarray) -> None:
    if workspace.network.survey.calibrates:
        backward_adjustment(workspace.network, layout, gradient)


@inlined
def _block_cost(run: AnnealingRun, workspace: WholeAnnealingWorkspace, block: int) -> float:
    value = load = short = broadcast(0)
    for k in range(len(run.costs.param_rows)):
        found, short, _ = whole_error(
            workspace.sights[block], workspace.network, run.costs.param_rows[k]
        )
        value, load = larger_terms(run.costs, k, block, found, value, load)
    return total(point_cost(run.costs, block, run.order, run.cap, value, load, short))


@inlined
def _look(
    run: AnnealingRun, workspace: WholeAnnealingWorkspace, beacon: int, site: int, block: int
) -> None:
    sight = look(run.sites, site, run.costs.points, block, run.links, workspace.params[0])
    remember(workspace.sights[block], beacon, sight)


@implements(steps.layout_cost, WholeAnnealingWorkspace)
def _layout_cost(workspace: WholeAnnealingWorkspace, run: AnnealingRun) -> float:
    cost = 0.0
    for block in range(len(workspace.sights)):
        for i in range(len(run.chosen)):
            _look(run, workspace, i, run.chosen[i], block)
        workspace.block_costs[0, block] = _block_cost(run, workspace, block)
        cost += workspace.block_costs[0, block]
    return cost


@implements(steps.move_cost, WholeAnnealingWorkspace)
def _move_cost(
    workspace: WholeAnnealingWorkspace, run: AnnealingRun, beacon: int, old: int, allowed: float
) -> float:
    costs, new, change, squares, count = workspace.block_costs, run.chosen[beacon], 0.0, 0.0, 0
    for done in range(len(PASSES)):
        for block in range(PASSES[done], costs.shape[1], len(PASSES)):
            is_touched = new != old and (reaches(run, old, block) or reaches(run, new, block))
            if is_touched:
                _look(run, workspace, beacon, new, block)
                workspace.touched[count] = block
                count += 1
            costs[1, block] = costs[0, block]
            if is_touched or workspace.network.survey.calibrates:
                costs[1, block] = _block_cost(run, workspace, block)
            step = costs[1, block] - costs[0, block]
            change, squares = change + step, squares + step * step
        if is_hopeless(change, squares, done, allowed):
            for block in workspace.touched[:count]:
                _look(run, workspace, beacon, old, block)
            return math.inf
    for block in range(costs.shape[1]):
        costs[0, block] = costs[1, block]
    return change
