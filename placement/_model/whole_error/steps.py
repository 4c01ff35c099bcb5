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
    Annealing,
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


class WholeSlopes(NamedTuple):
    sights: ndarray
    gradients: ndarray
    network: Network


class WholePrices(NamedTuple):
    network: Network
    model: ndarray  # one, of an error in metres: it gives the sights their weights
    sights: ndarray  # (blocks, n, ...)
    block_costs: ndarray  # (2, blocks): now, and under the move being tried
    touched: ndarray  # the blocks whose sights the move changes


def new_prices(array: ArrayInScene, costs: Costs, network: Network | None) -> WholePrices:
    blocks, count = costs.points.shape[1] // LANES, len(array.beacons)
    sights = new_scratch(blocks * count).reshape(blocks, count, -1)
    scratch = sights, np.zeros((2, blocks)), np.zeros(blocks, np.int64)
    return WholePrices(network or array.new_network(), np.array([array.model("hpa")]), *scratch)


@implements(steps.begin_gradient, WholeSlopes)
def _begin(slopes: WholeSlopes, layout: ndarray) -> None:
    adjust(slopes.network, layout)


@implements(steps.metric_values, WholeSlopes)
def _values(slopes: WholeSlopes, sweep: Sweep, k: int, found: ndarray) -> None:
    layouts, points, links, models, _, _ = sweep
    if not models[k].in_metres:
        range_noise.values_of(slopes.sights, sweep, k, found)
        return
    stop = points.shape[1] // LANES
    sweep_values(
        slopes.sights, layouts[0], points, links, models[k], slopes.network, 0 * stop, stop, found
    )


@implements(steps.metric_gradients, WholeSlopes)
def _gradients(slopes: WholeSlopes, sweep: Sweep, k: int, cotangents: ndarray) -> float:
    sights, gradients, network = slopes
    layouts, points, links, models, for_layouts, for_points = sweep
    if not models[k].in_metres:
        return range_noise.gradients_of(sights, gradients, sweep, k, cotangents)
    return sweep_gradients(
        sights, gradients, layouts[0], points, links, models[k], network, cotangents,
        for_layouts[0], for_points,
    )  # fmt: skip


@implements(steps.end_gradient, WholeSlopes)
def _end(slopes: WholeSlopes, layout: ndarray, gradient: ndarray) -> None:
    if slopes.network.survey.calibrates:
        backward_adjustment(slopes.network, layout, gradient)


@inlined
def _price(run: Annealing, prices: WholePrices, block: int) -> float:
    value = load = short = broadcast(0)
    for k in range(len(run.costs.models)):
        found, short, _ = whole_error(prices.sights[block], prices.network, run.costs.models[k])
        value, load = larger_terms(run.costs, k, block, found, value, load)
    return total(point_cost(run.costs, block, run.order, run.cap, value, load, short))


@inlined
def _look(run: Annealing, prices: WholePrices, beacon: int, site: int, block: int) -> None:
    sight = look(run.sites, site, run.costs.points, block, run.links, prices.model[0])
    remember(prices.sights[block], beacon, sight)


@implements(steps.layout_cost, WholePrices)
def _price_layout(prices: WholePrices, run: Annealing) -> float:
    cost = 0.0
    for block in range(len(prices.sights)):
        for i in range(len(run.chosen)):
            _look(run, prices, i, run.chosen[i], block)
        prices.block_costs[0, block] = _price(run, prices, block)
        cost += prices.block_costs[0, block]
    return cost


@implements(steps.move_cost, WholePrices)
def _price_move(
    prices: WholePrices, run: Annealing, beacon: int, old: int, allowed: float
) -> float:
    costs, new, change, squares, count = prices.block_costs, run.chosen[beacon], 0.0, 0.0, 0
    for done in range(len(PASSES)):
        for block in range(PASSES[done], costs.shape[1], len(PASSES)):
            is_touched = new != old and (reaches(run, old, block) or reaches(run, new, block))
            if is_touched:
                _look(run, prices, beacon, new, block)
                prices.touched[count] = block
                count += 1
            costs[1, block] = costs[0, block]
            if is_touched or prices.network.survey.calibrates:
                costs[1, block] = _price(run, prices, block)
            step = costs[1, block] - costs[0, block]
            change, squares = change + step, squares + step * step
        if is_hopeless(change, squares, done, allowed):
            for block in prices.touched[:count]:
                _look(run, prices, beacon, old, block)
            return math.inf
    for block in range(costs.shape[1]):
        costs[0, block] = costs[1, block]
    return change
