"""The range-noise model's versions of the search steps that `_model/steps.py` declares.

For simulated annealing, the model stores every point's Fisher information. A move subtracts one
rank-one term and adds another, and only at the points in range of the old or the new site.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from placement._compiled import inlined
from placement._model import steps
from placement._model.block import (
    Matrix,
    add_information,
    beacons_short,
    compute_sight,
    load_matrix,
    solve,
    store_matrix,
    zero_matrix,
)
from placement._model.costs import (
    PASSES,
    AnnealingRun,
    point_cost,
    should_reject_move,
    site_in_reach,
    update_largest_terms,
)
from placement._model.lanes import LANES, Lanes, broadcast, read, total, where, write
from placement._model.range_noise.kernel import sweep_gradients, sweep_values
from placement._model.steps import Sweep, implements

# Each block's row of the annealing state holds the Fisher information, then the number of beacons
# heard, and then the cost. FIELDS is the total number of fields.
_HEARD, _COST, FIELDS = range(len(Matrix._fields), len(Matrix._fields) + 3)


class NoiseGradientWorkspace(NamedTuple):
    """Scratch space for computing errors and their gradients when range noise is the only error.

    Attributes:
        sights: Each beacon's direction, range and weight at the eight points being evaluated.
        gradients: Each beacon's x, y and z gradient (n, 3 · 8), kept separately for those eight
            points.
    """

    sights: ndarray
    gradients: ndarray


class NoiseAnnealingWorkspace(NamedTuple):
    """Scratch space for simulated annealing of a beacon layout when range noise is the only error.

    Attributes:
        state: For each block of eight sample points, a row (FIELDS · 8,) that holds the current
            layout's Fisher information, number of beacons heard, and cost.
        pending: The rows that `state` will get if the move being evaluated is accepted.
        touched: The indices of the blocks that the move changes.
    """

    state: ndarray
    pending: ndarray
    touched: ndarray


@inlined
def values_of(sights: ndarray, sweep: Sweep, k: int, found: ndarray) -> None:
    """Write the error metric at each sample point into `found` (1, p), counting only range noise.

    `sweep` holds the beacon layout and the p points, and `sweep.param_rows[k]` selects the metric.
    `sights` is scratch space for the layout's beacons, from `new_scratch`.
    """
    stop = sweep.points.shape[1] // LANES
    # Numba gives a literal 0 its own type, and would compile the kernel again for that type.
    start = 0 * stop
    sweep_values(
        sights, sweep.layouts, sweep.points, sweep.links, sweep.param_rows[k], start, stop, found
    )


@inlined
def gradients_of(
    sights: ndarray, gradients: ndarray, sweep: Sweep, k: int, cotangents: ndarray
) -> float:
    """Return a weighted sum of the error metric from range noise alone, and compute its gradient.

    `sweep` holds the beacon layout and the p points, and `sweep.param_rows[k]` selects the metric.
    The weights are `cotangents` (1, p), the derivative of the loss with respect to each value. The
    gradient goes into `sweep.for_layouts` for the beacons and `sweep.for_points` for the points.
    `sights` and `gradients` are scratch space.
    """
    layouts, points, links, param_rows, for_layouts, for_points = sweep
    stop = points.shape[1] // LANES
    return sweep_gradients(
        sights, gradients, layouts, points, links, param_rows[k], 0 * stop, stop, cotangents,
        for_layouts, for_points,
    )  # fmt: skip


@implements(steps.begin_gradient, NoiseGradientWorkspace)
def _begin(workspace: NoiseGradientWorkspace, layout: ndarray) -> None:
    """Prepare to compute gradients for a beacon `layout`, which needs no work in this model.

    With range noise as the only error, there is nothing to precompute.
    """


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
    """Finish the `gradient` for a beacon `layout`, which needs no work in this model.

    With range noise as the only error, `metric_gradients` already gives the whole gradient.
    """


@inlined
def _with_beacon(
    run: AnnealingRun, information: Matrix, heard: Lanes, site: int, block: int, times: float
) -> tuple[Matrix, Lanes]:
    """Add a beacon at `run.sites[site]` to the Fisher information at eight sample points.

    The points start at index 8 · `block`. Pass 1 as `times` to add the beacon, or −1 to remove it.
    The result is the new `information` and the new number of beacons `heard`.
    """
    sight = compute_sight(
        run.sites, site, run.costs.points, block, run.links, run.costs.param_rows[0]
    )
    return add_information(information, sight, times), heard + times * sight.hearing


@inlined
def _block_cost(
    run: AnnealingRun, information: Matrix, heard: Lanes, block: int, into: ndarray
) -> Lanes:
    """Return the weighted annealing costs of eight sample points, given their Fisher information.

    The points start at index 8 · `block`, and `heard` counts the beacons that each hears. If the
    objective allows for a failed beacon, each point is costed without the beacon that it needs
    most. The function stores `information`, `heard` and the costs in row `block` of `into`.
    """
    costs, params = run.costs, run.costs.param_rows[0]
    value = limit_ratio = short = broadcast(0)
    for lost in range(len(run.chosen) if params.lose else 1):
        remaining, still_heard = information, heard
        if params.lose:
            remaining, still_heard = _with_beacon(
                run, remaining, heard, run.chosen[lost], block, -1.0
            )
        for k in range(len(costs.param_rows)):
            found = solve(remaining, still_heard, costs.param_rows[k])[0]
            value, limit_ratio = update_largest_terms(costs, k, block, found, value, limit_ratio)
        short = where(
            beacons_short(still_heard, params) > short, beacons_short(still_heard, params), short
        )
    cost = point_cost(costs, block, run.order, run.cap, value, limit_ratio, short)
    store_matrix(into, block, information)
    write(into, block, _HEARD, heard)
    write(into, block, _COST, cost)
    return cost


@implements(steps.layout_cost, NoiseAnnealingWorkspace)
def _layout_cost(workspace: NoiseAnnealingWorkspace, run: AnnealingRun) -> float:
    """Return the annealing cost of the current beacon layout of `run`, from range noise alone.

    Every sample point's Fisher information is stored in `workspace`, for evaluating later moves.
    """
    cost = 0.0
    for block in range(len(workspace.state)):
        information, heard = zero_matrix(), broadcast(0)
        for site in run.chosen:
            if site_in_reach(run, site, block):
                information, heard = _with_beacon(run, information, heard, site, block, 1.0)
        cost += total(_block_cost(run, information, heard, block, workspace.state))
    return cost


@implements(steps.move_cost, NoiseAnnealingWorkspace)
def _move_cost(
    workspace: NoiseAnnealingWorkspace, run: AnnealingRun, beacon: int, old: int, allowed: float
) -> float:
    """Return the change in annealing cost from moving `beacon`, or inf to reject the move.

    The move is rejected if it raises the cost by more than `allowed`. If it is accepted, the Fisher
    information in `workspace` is updated.

    The beacon was at `run.sites[old]`, and `run.chosen` already holds its new position. Only the
    sample points in range of either position are evaluated, in groups of eight.
    """
    (state, pending, touched), new = workspace, run.chosen[beacon]
    change, squares, count = 0.0, 0.0, 0
    for done in range(len(PASSES)):
        for block in range(PASSES[done], len(state), len(PASSES)):
            leaves, arrives = site_in_reach(run, old, block), site_in_reach(run, new, block)
            if leaves or arrives:
                information, heard = load_matrix(state, block), read(state, block, _HEARD)
                if leaves:
                    information, heard = _with_beacon(run, information, heard, old, block, -1.0)
                if arrives:
                    information, heard = _with_beacon(run, information, heard, new, block, 1.0)
                cost = _block_cost(run, information, heard, block, pending)
                step = total(cost - read(state, block, _COST))
                change, squares = change + step, squares + step * step
                touched[count] = block
                count += 1
        if should_reject_move(change, squares, done, allowed):
            return math.inf
    for block in touched[:count]:
        for k in range(FIELDS):
            write(state, block, k, read(pending, block, k))
    return change
