"""An objective's terms as one smooth loss with its gradient, compiled from end to end."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._constraints.rules import Rules, edge_of
from placement._model.block import NO_LINKS, as_columns, in_blocks
from placement._model.costs import LIMIT_MARGIN, Costs, raised
from placement._model.lanes import LANES, any_lane, broadcast, largest, read, total, where, write
from placement._model.steps import (
    Sweep,
    begin_gradient,
    end_gradient,
    metric_gradients,
    metric_values,
)
from placement._problem.array import BeaconArray
from placement._problem.terms import Sample, Terms
from placement._search.space import Space

_LIMIT_WEIGHT = 10  # times the constraints' penalty weight: a limit pushes harder than a fence
_NEGLIGIBLE = -20  # the log of a share of the p-norm below which a point is not worth a gradient
_NUDGE = 1e-7  # of the scale, for finite differences


def costs_of(terms: Terms, models: ndarray, sample: Sample, unit: float = 1.0) -> Costs:
    """The terms on a sample, with the minimised ones counted in multiples of `unit`."""
    tables = terms.scales / unit, terms.per_limit[: len(models) * terms.enforces]
    scales, per_limit = (in_blocks(table[:, sample.parts]) for table in tables)
    weights = in_blocks(sample.weights[None], 0)
    return Costs(models, as_columns(sample.places), weights, scales, per_limit)


class Loss(NamedTuple):
    """What one descent minimises, with its scratch space.

    The last `followers` points follow the beacons: each is the point of the region nearest to one.
    The worst case often sits in a narrow peak there, and moves as the beacon does.
    """

    costs: Costs
    worst: bool
    excess_penalty: int
    offsets: ndarray  # (draws, n, 3) of drift, to average over
    followers: int
    values: ndarray
    cotangents: ndarray
    sweep: Sweep  # Its links are held as they are through the descent.
    slopes: Any  # the accuracy model's own


def new_loss(
    space: Space, array: BeaconArray, costs: Costs, offsets: ndarray, links: ndarray = NO_LINKS
) -> Loss:
    """For a descent that keeps this array's baselines and box-ins."""
    count, worst, scene = space.count, space.terms.worst, space.scene
    followers = count * (worst and not scene.paths and not scene.region.is_discrete)
    if followers:  # They begin as copies of a point of the scenario's own region, with no weight.
        size, first = costs.points.shape[1], costs.scales[0].argmax()
        columns = np.r_[np.arange(size), np.full(-(-count // LANES) * LANES, first)]
        costs = Costs(costs.models, *(np.ascontiguousarray(a[:, columns]) for a in costs[1:]))
        costs.weights[0, size:] = 0
    values, cotangents = np.zeros((2, *costs.scales.shape))
    layouts, for_layouts = np.zeros((2, 1, count, 3))
    for_points = np.zeros((3, costs.points.shape[1] if followers else 0))
    sweep = Sweep(layouts, costs.points, links, costs.models, for_layouts, for_points)
    scratch = values, cotangents, sweep, space.accuracy.slopes(array, costs)
    return Loss(costs, worst, space.terms.excess_penalty, offsets, followers, *scratch)


@compiled
def loss_at(
    loss: Loss, rules: Rules, layout: ndarray, order: int, penalty_weight: float, gradient: ndarray
) -> tuple[float, float]:
    """The log of the objective as softened, and the objective itself. Sets the first's gradient.

    A worst case is softened to the p-norm of that `order`, and an enforced limit to a penalty.
    """
    sweep, flat, found = loss.sweep, gradient.reshape(-1), loss.sweep.for_layouts.reshape(-1)
    for j in range(len(flat)):
        flat[j] = 0.0
    begin_gradient(loss.slopes, layout)
    softened = reported = 0.0
    for draw in range(len(loss.offsets)):
        _set_up(loss, rules, layout, draw)
        # A plain mean needs no values first: its cotangents are the weights.
        is_plain = not loss.worst and not len(loss.costs.per_limit)
        for k in range(0 if is_plain else len(sweep.models)):
            metric_values(loss.slopes, sweep, k, loss.values[k : k + 1])
        smooth, exact = _set_p_norm(loss, order) if loss.worst else _set_mean(loss)
        factor, excess = _add_limits(loss, smooth, _LIMIT_WEIGHT * penalty_weight)
        for k in range(len(sweep.models)):
            summed = metric_gradients(loss.slopes, sweep, k, loss.cotangents[k : k + 1])
            if is_plain:
                smooth = exact = summed
            for j in range(len(flat)):
                flat[j] += found[j]
        _add_followers(loss, rules, gradient)
        softened += smooth * factor
        reported += exact * (1 + loss.excess_penalty * excess)
    end_gradient(loss.slopes, layout, gradient)
    if not 0 < softened < math.inf:
        return math.inf, math.inf
    for j in range(len(flat)):
        flat[j] /= softened
    return math.log(softened), reported / len(loss.offsets)


@inlined
def _set_up(loss: Loss, rules: Rules, layout: ndarray, draw: int) -> None:
    """Move the beacons by one draw of the drift, and their followers after them."""
    drifted, first = loss.sweep.layouts[0], loss.costs.points.shape[1] - loss.followers
    for i in range(len(layout)):
        for axis in range(3):
            drifted[i, axis] = layout[i, axis] + loss.offsets[draw, i, axis]
    for i in range(loss.followers):
        nearest = _nearest_point(rules, drifted[i, 0], drifted[i, 1], drifted[i, 2])
        for axis in range(3):
            loss.costs.points[axis, first + i], loss.sweep.for_points[axis, first + i] = (
                nearest[axis],
                0.0,
            )


@inlined
def _add_followers(loss: Loss, rules: Rules, gradient: ndarray) -> None:
    """Add to each beacon's gradient what comes of its follower moving with it."""
    drifted, first = loss.sweep.layouts[0], loss.costs.points.shape[1] - loss.followers
    nudge = _NUDGE * rules.limits.scale
    for k in range(3 * loss.followers):
        i, axis = k // 3, k % 3
        x, y = drifted[i, 0] + nudge * (axis == 0), drifted[i, 1] + nudge * (axis == 1)
        nearest = _nearest_point(rules, x, y, drifted[i, 2] + nudge * (axis == 2))
        for other in range(3):
            moved = (nearest[other] - loss.costs.points[other, first + i]) / nudge
            gradient[i, axis] += loss.sweep.for_points[other, first + i] * moved


@inlined
def _nearest_point(rules: Rules, x: float, y: float, z: float) -> tuple[float, float, float]:
    outside, ux, uy = edge_of(rules, 0, x, y)
    z = min(max(z, rules.limits.region_bottom), rules.limits.region_top)
    return x - max(outside, 0.0) * ux, y - max(outside, 0.0) * uy, z


@inlined
def _set_mean(loss: Loss) -> tuple[float, float]:
    """Set the cotangents to the gradient of the mean. Returns that, as softened and as it is."""
    costs, summed = loss.costs, broadcast(0)
    for k in range(len(costs.models)):
        for block in range(costs.points.shape[1] // LANES):
            weight = read(costs.weights, 0, block) * read(costs.scales, k, block)
            summed = summed + weight * read(loss.values, k, block)
            write(loss.cotangents, k, block, weight)
    return total(summed), total(summed)


@inlined
def _set_p_norm(loss: Loss, order: int) -> tuple[float, float]:
    """Set the cotangents to the gradient of the p-norm. Returns that, and the largest value."""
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
            power = raised(power, order)
        summed = summed + power
        write(cotangents, 0, block, where(power > 0, power * scale / ratio, 0))
    norm = total(summed) ** (1 / order)
    for block in range(blocks):
        write(cotangents, 0, block, read(cotangents, 0, block) * (norm / total(summed)))
    return worst * norm, worst


@inlined
def _add_limits(loss: Loss, objective: float, weight: float) -> tuple[float, float]:
    """Make the cotangents those of the objective times (1 + the enforced limits' penalty).

    Returns that factor, and the largest share by which a limit is passed.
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
        slope = read(values, 0, block) * (2 * weight * objective)
        write(cotangents, 0, block, read(cotangents, 0, block) * factor + slope)
    return factor, max(largest(highest) - LIMIT_MARGIN, 0.0)
