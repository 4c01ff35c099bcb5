"""The whole-error model's versions of the search steps that `_model/steps.py` declares.

For simulated annealing, the model stores the direction, range and weight (the `Sight`) of every
beacon at every point. Under a calibration, a move changes the covariance Σ of all the beacons'
coordinates, and so changes the error everywhere. Every point's cost is then recomputed from the
stored sights.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._model import steps
from placement._model.accuracy import ArrayInScene
from placement._model.block import compute_sight, new_scratch, store_sight
from placement._model.calibration.adjustment import Network, adjust, backward_adjustment
from placement._model.costs import (
    PASSES,
    AnnealingRun,
    Costs,
    point_cost,
    should_reject_move,
    site_in_reach,
    update_largest_terms,
)
from placement._model.lanes import LANES, broadcast, total, where
from placement._model.range_noise import steps as range_noise
from placement._model.steps import Sweep, implements
from placement._model.whole_error.kernel import sweep_gradients, sweep_values
from placement._model.whole_error.propagation import whole_error


class WholeGradientWorkspace(NamedTuple):
    """Scratch space for computing position errors and their gradients, with all sources of error.

    Attributes:
        sights: Each beacon's direction, range and weight at the eight points being evaluated.
        gradients: Each beacon's x, y and z gradient (n, 3 · 8), kept separately for those eight
            points.
        network: Holds the covariance of the beacons' coordinates, which is recomputed for each
            layout.
    """

    sights: ndarray
    gradients: ndarray
    network: Network


class WholeAnnealingWorkspace(NamedTuple):
    """Scratch space for simulated annealing of a beacon layout, with all sources of error counted.

    Attributes:
        network: The calibration network. Under a calibration, the caller keeps it adjusted.
        params: The HPA's parameters, which set the weights in `sights`. There is one record for
            each range limit that the metrics use. There are several if a margin shortens the range.
        range_of_metric: For each metric, the index of its record in `params`.
        sights: Each beacon's direction, range and weight at each block of eight points. The first
            three axes are (records, blocks, n).
        block_costs: Each block's cost (2, blocks). Row 0 is for the current layout, and row 1 is
            for the move being evaluated.
        touched: The indices of the blocks whose entries in `sights` the move changes.
    """

    network: Network
    params: ndarray
    range_of_metric: ndarray
    sights: ndarray
    block_costs: ndarray
    touched: ndarray


def new_annealing_workspace(
    array: ArrayInScene, costs: Costs, network: Network | None
) -> WholeAnnealingWorkspace:
    """Allocate scratch space for annealing beacon layouts like `array` on the points in `costs`.

    `network` holds the covariance of the beacons' coordinates, and the caller keeps it up to date
    as they move. If `network` is None, that covariance is computed here, for `array`.
    """
    blocks, count = costs.points.shape[1] // LANES, len(array.beacons)
    reaches, range_of_metric = np.unique(costs.param_rows["reach"], axis=0, return_inverse=True)
    params = np.array([array.params("hpa")] * len(reaches))
    params["reach"] = reaches
    sights = new_scratch(len(params) * blocks * count).reshape(len(params), blocks, count, -1)
    scratch = sights, np.zeros((2, blocks)), np.zeros(blocks, np.int64)
    return WholeAnnealingWorkspace(
        network or array.new_network(), params, range_of_metric.ravel(), *scratch
    )


@implements(steps.begin_gradient, WholeGradientWorkspace)
def _begin(workspace: WholeGradientWorkspace, layout: ndarray) -> None:
    """Compute the covariance of the coordinates of beacons at `layout` (n, 3), in `workspace`."""
    adjust(workspace.network, layout)


@implements(steps.metric_values, WholeGradientWorkspace)
def _values(workspace: WholeGradientWorkspace, sweep: Sweep, k: int, found: ndarray) -> None:
    """Write the error at each sample point into `found` (1, p), counting all sources of error.

    `sweep` holds the beacon layout and the p points, and `sweep.param_rows[k]` selects the error
    metric. A dilution of precision is computed by the faster code for range noise alone.
    """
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
    """Return a weighted sum of the position error from all sources, and compute its gradient.

    `sweep` holds the beacon layout and the p points, and `sweep.param_rows[k]` selects the error
    metric. `cotangents` (1, p) holds each point's weight. The gradient goes into
    `sweep.for_layouts` for the beacons and `sweep.for_points` for the points. A dilution of
    precision is computed by the faster code for range noise alone.
    """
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
    """Complete `gradient` (n, 3), the gradient of the loss with respect to the beacon `layout`.

    Beacons may be calibrated by measuring the ranges between them. Moving a beacon then changes how
    accurately all their coordinates are known, which changes the loss. This function adds that
    effect. Without a calibration, it does nothing.
    """
    if workspace.network.survey.calibrates:
        backward_adjustment(workspace.network, layout, gradient)


@inlined
def _block_cost(run: AnnealingRun, workspace: WholeAnnealingWorkspace, block: int) -> float:
    """Return the total weighted annealing cost of the eight sample points from index 8 · `block`.

    The beacons' directions, ranges and weights are read from `workspace.sights`.
    """
    value = limit_ratio = short = broadcast(0)
    for k in range(len(run.costs.param_rows)):
        sights = workspace.sights[workspace.range_of_metric[k], block]
        found, missing, _ = whole_error(sights, workspace.network, run.costs.param_rows[k])
        short = where(missing > short, missing, short)
        value, limit_ratio = update_largest_terms(run.costs, k, block, found, value, limit_ratio)
    return total(point_cost(run.costs, block, run.order, run.cap, value, limit_ratio, short))


@inlined
def _store_sight_at(
    run: AnnealingRun, workspace: WholeAnnealingWorkspace, beacon: int, site: int, block: int
) -> None:
    """Store the direction, range and weight of `beacon` at `site`, for one block of points."""
    for k in range(len(workspace.params)):
        sight = compute_sight(
            run.sites, site, run.costs.points, block, run.links, workspace.params[k]
        )
        store_sight(workspace.sights[k, block], beacon, sight)


@implements(steps.layout_cost, WholeAnnealingWorkspace)
def _layout_cost(workspace: WholeAnnealingWorkspace, run: AnnealingRun) -> float:
    """Return the annealing cost of the current beacon layout of `run`, from all sources of error.

    For evaluating later moves, `workspace` keeps the direction and weight of every range, and the
    cost of each group of eight sample points.
    """
    cost = 0.0
    for block in range(workspace.sights.shape[1]):
        for i in range(len(run.chosen)):
            _store_sight_at(run, workspace, i, run.chosen[i], block)
        workspace.block_costs[0, block] = _block_cost(run, workspace, block)
        cost += workspace.block_costs[0, block]
    return cost


@implements(steps.move_cost, WholeAnnealingWorkspace)
def _move_cost(
    workspace: WholeAnnealingWorkspace, run: AnnealingRun, beacon: int, old: int, allowed: float
) -> float:
    """Return the change in annealing cost from moving `beacon`, or inf to reject the move.

    The move is rejected if it raises the cost by more than `allowed`. The beacon's old directions
    and weights are then restored in `workspace`.

    The beacon was at `run.sites[old]`, and `run.chosen` already holds its new position. If the
    beacons are calibrated, the move affects every sample point. Otherwise only the points in range
    of the old or the new position are evaluated, in groups of eight.
    """
    costs, new, change, squares, count = workspace.block_costs, run.chosen[beacon], 0.0, 0.0, 0
    for done in range(len(PASSES)):
        for block in range(PASSES[done], costs.shape[1], len(PASSES)):
            is_touched = new != old and (
                site_in_reach(run, old, block) or site_in_reach(run, new, block)
            )
            if is_touched:
                _store_sight_at(run, workspace, beacon, new, block)
                workspace.touched[count] = block
                count += 1
            costs[1, block] = costs[0, block]
            if is_touched or workspace.network.survey.calibrates:
                costs[1, block] = _block_cost(run, workspace, block)
            step = costs[1, block] - costs[0, block]
            change, squares = change + step, squares + step * step
        if should_reject_move(change, squares, done, allowed):
            for block in workspace.touched[:count]:
                _store_sight_at(run, workspace, beacon, old, block)
            return math.inf
    for block in range(costs.shape[1]):
        costs[0, block] = costs[1, block]
    return change
