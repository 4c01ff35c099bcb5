"""The penalty that simulated annealing adds for violating a geometric limit.

The workspace here wraps the workspace of the accuracy model and any calibration, so the penalty
works with any model.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import literal_unroll
from numpy import ndarray

from placement._compiled import inlined
from placement._model import steps
from placement._model.block import (
    as_columns,
    compute_sight,
    in_blocks,
    in_reach,
    new_scratch,
    store_sight,
)
from placement._model.calibration.adjustment import Network
from placement._model.costs import AnnealingRun, limit_penalty
from placement._model.lanes import LANES, any_lane, broadcast, read, total, where
from placement._model.limits.catalogue import geometric_kinds
from placement._model.limits.geometric import block_severity
from placement._model.steps import implements, layout_cost, move_cost, propose_reassignment
from placement._problem.array import BeaconArray
from placement._problem.terms import Sample, Terms

# The penalty counts on this share less range than the beacons have. Otherwise the search would
# leave thin areas between its points, just beyond the range of two beacons.
_RANGE_RESERVE = 0.004


class LimitWorkspace(NamedTuple):
    """The scratch space in which annealing computes its penalty for poor beacon geometry.

    The penalty applies at each vehicle position where the geometry violates a required limit.
    """

    inner: Any  # The workspace that gives the rest of the cost.
    kinds: Any  # A tuple with the workspace of each kind of geometric limit.
    points: ndarray  # (3, p): where the vehicle measures ranges, in the order of the run's links.
    per_limit: ndarray  # (kinds, p): 1 / the limit at each point, or 0 where there is no limit.
    weights: ndarray  # (1, p): the weight of each point's penalty.
    network: Network
    params: ndarray  # (1,): the parameters of the horizontal error.
    sights: ndarray  # (blocks, n, ...): every beacon as each block of points sees it.
    penalties: ndarray  # (2, blocks): the current penalty, and that after the move being tried.
    touched: ndarray  # (blocks,): the indices of the blocks that the move affects.


def with_geometric_limits(
    inner: Any,
    terms: Terms,
    array: BeaconArray,
    sample: Sample,
    network: Network | None,
    weights: ndarray,
) -> LimitWorkspace:
    """Extend an annealing cost with a penalty for violating the limits on beacon geometry.

    `inner` is the workspace that computes the accuracy model's cost, and the result wraps it.
    `terms` holds the limits, and `array` is the starting layout. `network` holds the covariance of
    the beacons' coordinates, which the run keeps up to date. It is None if the beacons are not
    calibrated. `weights` (p,) scale the penalty at each point of `sample`.
    """
    # Every kind is passed, used or not, so that one compiled kernel serves every scenario.
    kinds, count = geometric_kinds(), len(array.beacons)
    per_limit = np.zeros((len(kinds), len(sample.points)))
    for row, kind in enumerate(kinds):
        if kind.key in terms.geometric_keys:
            per_limit[row] = terms.per_limit[terms.metrics.index(kind.key), sample.region_indices]
            per_limit[row] *= 1 + kind.search_margin
    # On a track, the paths are traced to the track's own points, and not to the sample's.
    points = array.accuracy.receiver_positions(sample.points)
    rows = array.accuracy.receiver_indices(sample.points)
    pings, strictest = rows >= 0, np.zeros((len(points), len(kinds)))
    np.maximum.at(strictest, rows[pings], per_limit.T[pings])
    weights = np.bincount(rows[pings], weights[pings], len(points))
    per_limit = in_blocks(strictest.T, 0)
    blocks, params = per_limit.shape[1] // LANES, array.limit_params()
    params["reach"] *= 1 - _RANGE_RESERVE
    return LimitWorkspace(
        inner=inner,
        kinds=tuple(kind.new_workspace(array) for kind in kinds),
        points=as_columns(points),
        per_limit=per_limit,
        weights=in_blocks(weights[None], 0),
        network=network or array.new_network(),
        params=np.array([params]),
        sights=new_scratch(blocks * count).reshape(blocks, count, -1),
        penalties=np.zeros((2, blocks)),
        touched=np.zeros(blocks, np.int64),
    )


@inlined
def _place(
    run: AnnealingRun, workspace: LimitWorkspace, beacon: int, site: int, block: int
) -> None:
    """Store in `workspace` the direction and range of `beacon` from a batch of vehicle positions.

    The beacon is taken to be at the candidate position with the index `site`. `block` is the index
    of the batch, whose points are evaluated together.
    """
    sight = compute_sight(run.sites, site, workspace.points, block, run.links, workspace.params[0])
    store_sight(workspace.sights[block], beacon, sight)


@inlined
def _block_penalty(run: AnnealingRun, workspace: LimitWorkspace, block: int) -> float:
    """Sum the weighted penalties for violated geometric limits, over one batch of points.

    `block` is the index of the batch: a few vehicle positions that are evaluated together.
    """
    kinds, sights, penalty, row = workspace.kinds, workspace.sights[block], broadcast(0), 0
    for kind in literal_unroll(kinds):
        per_limit = read(workspace.per_limit, row, block)
        if any_lane(per_limit > 0):
            severity = block_severity(kind, sights, workspace.network, workspace.params[0])
            excess = severity * per_limit - 1
            penalty = penalty + limit_penalty(where(excess < 1, excess, 1), 1.0)
        row += 1  # noqa: SIM113 (numba cannot enumerate an unrolled loop)
    return total(penalty * read(workspace.weights, 0, block))


@implements(steps.layout_cost, LimitWorkspace)
def _layout_cost(workspace: LimitWorkspace, run: AnnealingRun) -> float:
    cost = layout_cost(workspace.inner, run)
    for block in range(len(workspace.sights)):
        for beacon in range(len(run.chosen)):
            _place(run, workspace, beacon, run.chosen[beacon], block)
        workspace.penalties[0, block] = _block_penalty(run, workspace, block)
        cost += workspace.penalties[0, block]
    return cost


@implements(steps.propose_reassignment, LimitWorkspace)
def _propose_reassignment(workspace: LimitWorkspace, draw: ndarray) -> int:
    return propose_reassignment(workspace.inner, draw)


@implements(steps.move_cost, LimitWorkspace)
def _move_cost(
    workspace: LimitWorkspace, run: AnnealingRun, beacon: int, old: int, allowed: float
) -> float:
    """Return the change in cost after `beacon` moved from site `old`, or inf to reject the move.

    The limits are expensive, and the rest of the cost rejects most moves. So that rest is evaluated
    first, and the move is undone if the limits then reject it. Only the points in range of the
    beacon are evaluated again, although a calibration changes `blunder` slightly everywhere.
    """
    new, count, removable = run.chosen[beacon], 0, 0.0
    points, longest = workspace.points, run.costs.param_rows[-1]
    for block in range(len(workspace.sights)):
        if new != old and (
            in_reach(run.sites, old, points, block, longest)
            or in_reach(run.sites, new, points, block, longest)
        ):
            removable += workspace.penalties[0, block]
            workspace.touched[count] = block
            count += 1
    origin, tolerable = old, allowed + removable
    for is_undoing in (False, True):  # The loop spares compiling the inner step twice.
        change = move_cost(workspace.inner, run, beacon, origin, tolerable)
        if is_undoing or change == math.inf:
            break
        penalty = _penalty_after_move(run, workspace, beacon, old, count, tolerable - change)
        if penalty < math.inf:
            return change + penalty - removable
        run.chosen[beacon], origin, tolerable = old, new, math.inf
    return math.inf


@inlined
def _penalty_after_move(
    run: AnnealingRun, workspace: LimitWorkspace, beacon: int, old: int, count: int, most: float
) -> float:
    """Sum and store the penalties at the points that `beacon` affects, now that it has moved.

    Those points are the first `count` blocks of eight that `workspace.touched` lists.

    As soon as the sum exceeds `most`, the beacon is put back at site `old`, and inf is returned.
    """
    penalties, touched, summed = workspace.penalties, workspace.touched, 0.0
    for done in range(count):
        _place(run, workspace, beacon, run.chosen[beacon], touched[done])
        penalties[1, touched[done]] = _block_penalty(run, workspace, touched[done])
        summed += penalties[1, touched[done]]
        if summed > max(most, 0.0):
            for block in touched[: done + 1]:
                _place(run, workspace, beacon, old, block)
            return math.inf
    for block in touched[:count]:
        penalties[0, block] = penalties[1, block]
    return summed
