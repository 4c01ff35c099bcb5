"""The objective as one differentiable loss, whose value and gradient compiled code computes."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._constraints.rules import Rules, fence_distance
from placement._model.accuracy import AccuracyModel
from placement._model.costs import LIMIT_MARGIN, Costs, to_power
from placement._model.lanes import LANES, any_lane, broadcast, largest, read, total, where, write
from placement._model.steps import (
    Sweep,
    begin_gradient,
    end_gradient,
    metric_gradients,
    metric_values,
)
from placement._problem.array import BeaconArray
from placement._problem.terms import Terms

# The penalty weight of an enforced limit, as a multiple of the constraints' penalty weight. It is
# larger, because no projection afterwards can repair a violated limit.
_LIMIT_WEIGHT = 10
# A point whose share of the p-norm's sum is below exp of this number gets no gradient.
_NEGLIGIBLE = -20
_DIFFERENCE_STEP = 1e-7  # The step of a finite difference, as a share of the job's scale.


class SmoothLoss(NamedTuple):
    """The loss that one local search minimises, with its scratch space. `loss_at` evaluates it.

    The error often has a narrow peak at the point of the region that is nearest to a beacon. A
    fixed sample of points would miss that peak as the beacon moves. So the sample ends with one
    extra point for each beacon, called a *follower*. At every evaluation, each follower is moved to
    the point of the region that is nearest to its beacon.
    """

    costs: Costs
    worst: bool  # Whether the objective is a worst case. If not, it is a mean.
    excess_penalty: int  # See `Terms.excess_penalty`.
    offsets: ndarray  # (draws, n, 3): the draws of the drift over which the loss is averaged.
    followers: int  # The number of followers: n, or 0 where none is needed.
    values: ndarray  # (metrics, p): each metric at each point.
    cotangents: ndarray  # (metrics, p): the derivative of the loss with respect to each value.
    sweep: Sweep
    workspace: Any  # The accuracy model's scratch space.


def new_smooth_loss(
    accuracy: AccuracyModel,
    terms: Terms,
    array: BeaconArray,
    costs: Costs,
    offsets: ndarray,
    links: ndarray,
) -> SmoothLoss:
    """Allocate the differentiable loss for a local search that starts from the layout `array`.

    `accuracy` is the error model, and `terms` the objective and its limits. `costs` holds the
    sample points, with their weights and limits. The loss is averaged over `offsets` (draws, n, 3),
    which are random displacements of the beacons. The sound paths `links` are not traced again as
    the beacons move.
    """
    count, scene = len(array.beacons), array.scene
    followers = count if terms.worst and not scene.paths and not scene.region.is_discrete else 0
    if followers:  # They begin as weightless copies of a point of the scenario's own region.
        size, first = costs.points.shape[1], costs.scales[0].argmax()
        columns = np.r_[np.arange(size), np.full(-(-count // LANES) * LANES, first)]
        costs = Costs(costs.param_rows, *(np.ascontiguousarray(a[:, columns]) for a in costs[1:]))
        costs.weights[0, size:] = 0
    values, cotangents = np.zeros((2, *costs.scales.shape))
    layouts, for_layouts = np.zeros((2, 1, count, 3))
    for_points = np.zeros((3, costs.points.shape[1] if followers else 0))
    return SmoothLoss(
        costs=costs,
        worst=terms.worst,
        excess_penalty=terms.excess_penalty,
        offsets=offsets,
        followers=followers,
        values=values,
        cotangents=cotangents,
        sweep=Sweep(layouts, costs.points, links, costs.param_rows, for_layouts, for_points),
        workspace=accuracy.gradient_workspace(array, costs),
    )


@compiled
def loss_at(
    loss: SmoothLoss,
    rules: Rules,
    layout: ndarray,
    order: int,
    penalty_weight: float,
    gradient: ndarray,
) -> tuple[float, float]:
    """Evaluate the loss for `layout` (n, 3), and write its gradient into `gradient` (n, 3).

    Args:
        loss: The loss and its scratch space.
        rules: The constraints, of which only the region's boundary and the job's typical length are
            used.
        layout: The beacons' positions, in metres.
        order: A worst case is approximated by the p-norm of this order, a power of two.
        penalty_weight: Scales the quadratic penalty for violating an enforced limit.
        gradient: Receives the gradient of the first value returned.

    Returns:
        The logarithm of the smoothed objective, and the objective itself on the sample.
    """
    sweep, flat, found = loss.sweep, gradient.reshape(-1), loss.sweep.for_layouts.reshape(-1)
    for j in range(len(flat)):
        flat[j] = 0.0
    begin_gradient(loss.workspace, layout)
    softened = reported = 0.0
    for draw in range(len(loss.offsets)):
        _apply_drift(loss, rules, layout, draw)
        # The cotangents of a mean without limits are the weights, so they need no values.
        is_plain = not loss.worst and not len(loss.costs.per_limit)
        if not is_plain:
            for k in range(len(sweep.param_rows)):
                metric_values(loss.workspace, sweep, k, loss.values[k : k + 1])
        smooth, exact = _set_p_norm(loss, order) if loss.worst else _set_mean(loss)
        factor, excess = _add_limit_penalty(loss, smooth, _LIMIT_WEIGHT * penalty_weight)
        for k in range(len(sweep.param_rows)):
            summed = metric_gradients(loss.workspace, sweep, k, loss.cotangents[k : k + 1])
            if is_plain:
                smooth = exact = summed
            for j in range(len(flat)):
                flat[j] += found[j]
        _add_follower_gradients(loss, rules, gradient)
        softened += smooth * factor
        reported += exact * (1 + loss.excess_penalty * excess)
    end_gradient(loss.workspace, layout, gradient)
    if not 0 < softened < math.inf:
        return math.inf, math.inf
    for j in range(len(flat)):
        flat[j] /= softened
    return math.log(softened), reported / len(loss.offsets)


@inlined
def _apply_drift(loss: SmoothLoss, rules: Rules, layout: ndarray, draw: int) -> None:
    """Displace `layout` by the random offsets `loss.offsets[draw]`, and store the result in `loss`.

    The error often peaks near a beacon, so each beacon may have a sample point that follows it.
    That point is moved to the position in the region that is nearest to the displaced beacon.
    """
    drifted, first = loss.sweep.layouts[0], loss.costs.points.shape[1] - loss.followers
    for i in range(len(layout)):
        for axis in range(3):
            drifted[i, axis] = layout[i, axis] + loss.offsets[draw, i, axis]
    for i in range(loss.followers):
        nearest = _nearest_point(rules, drifted[i, 0], drifted[i, 1], drifted[i, 2])
        for axis in range(3):
            loss.costs.points[axis, first + i] = nearest[axis]
            loss.sweep.for_points[axis, first + i] = 0.0


@inlined
def _add_follower_gradients(loss: SmoothLoss, rules: Rules, gradient: ndarray) -> None:
    """Add to `gradient` (n, 3) the effect of the sample points that move with the beacons.

    Each beacon may have one such point, at the position in the region that is nearest to it.
    """
    drifted, first = loss.sweep.layouts[0], loss.costs.points.shape[1] - loss.followers
    step = _DIFFERENCE_STEP * rules.limits.scale
    for k in range(3 * loss.followers):
        i, axis = k // 3, k % 3
        x, y = drifted[i, 0] + step * (axis == 0), drifted[i, 1] + step * (axis == 1)
        nearest = _nearest_point(rules, x, y, drifted[i, 2] + step * (axis == 2))
        for other in range(3):
            moved = (nearest[other] - loss.costs.points[other, first + i]) / step
            gradient[i, axis] += loss.sweep.for_points[other, first + i] * moved


@inlined
def _nearest_point(rules: Rules, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Return the point of the region that is nearest to the position (x, y, z)."""
    outside, ux, uy = fence_distance(rules, 0, x, y)
    z = min(max(z, rules.limits.region_bottom), rules.limits.region_top)
    return x - max(outside, 0.0) * ux, y - max(outside, 0.0) * uy, z


@inlined
def _set_mean(loss: SmoothLoss) -> tuple[float, float]:
    """Compute the weighted mean of `loss.values`, and store its gradient in `loss.cotangents`.

    The gradient is with respect to the values.

    Returns:
        The mean, twice. The caller expects a smoothed objective and an exact one, and a mean needs
        no smoothing.
    """
    costs, summed = loss.costs, broadcast(0)
    for k in range(len(costs.param_rows)):
        for block in range(costs.points.shape[1] // LANES):
            weight = read(costs.weights, 0, block) * read(costs.scales, k, block)
            summed = summed + weight * read(loss.values, k, block)
            write(loss.cotangents, k, block, weight)
    return total(summed), total(summed)


@inlined
def _set_p_norm(loss: SmoothLoss, order: int) -> tuple[float, float]:
    """Approximate the largest of `loss.values` by their p-norm, which is differentiable.

    The p-norm's gradient with respect to the values is stored in `loss.cotangents`.

    Returns:
        The p-norm of this `order`, and the largest value, which the p-norm approximates.
    """
    values, scales = loss.values.reshape(1, -1), loss.costs.scales.reshape(1, -1)
    cotangents, blocks = loss.cotangents.reshape(1, -1), values.shape[1] // LANES
    highest = summed = broadcast(0)
    for block in range(blocks):
        value = read(values, 0, block) * read(scales, 0, block)
        highest = where(value > highest, value, highest)
    worst, negligible = largest(highest), math.exp(_NEGLIGIBLE / order)
    for block in range(blocks):
        scale = read(scales, 0, block)
        ratio = read(values, 0, block) * scale * (1 / worst)
        power = where(ratio > negligible, ratio, 0)
        if any_lane(power > 0):
            power = to_power(power, order)
        summed = summed + power
        write(cotangents, 0, block, where(power > 0, power * scale / ratio, 0))
    norm = total(summed) ** (1 / order)
    for block in range(blocks):
        write(cotangents, 0, block, read(cotangents, 0, block) * (norm / total(summed)))
    return worst * norm, worst


@inlined
def _add_limit_penalty(loss: SmoothLoss, objective: float, weight: float) -> tuple[float, float]:
    """Compute the factor by which `objective` is multiplied to penalize errors above their limits.

    A point's excess is the fraction by which its error is over the limit. The factor is 1 +
    `weight` × the sum of the squared excesses. `loss.cotangents` holds the objective's gradient
    with respect to each point's error, and is updated to include the penalty.

    Returns:
        The factor, and the largest excess.
    """
    values, per_limit = loss.values.reshape(1, -1), loss.costs.per_limit
    squares = highest = broadcast(0)
    for k in range(len(per_limit)):
        for block in range(per_limit.shape[1] // LANES):
            excess = read(loss.values, k, block) * read(per_limit, k, block) - (1 - LIMIT_MARGIN)
            excess = where(excess > 0, excess, 0)
            squares, highest = squares + excess * excess, where(excess > highest, excess, highest)
            write(loss.values, k, block, excess * read(per_limit, k, block))
    factor, cotangents = 1 + weight * total(squares), loss.cotangents.reshape(1, -1)
    for block in range(per_limit.size // LANES):
        derivative = read(values, 0, block) * (2 * weight * objective)
        write(cotangents, 0, block, read(cotangents, 0, block) * factor + derivative)
    return factor, max(largest(highest) - LIMIT_MARGIN, 0.0)
