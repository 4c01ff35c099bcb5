"""Annealing over candidate sites, one beacon at a time.

Where hearing is partial, the objective jumps as a beacon drops out, and a gradient sees neither
the jumps nor the far side of a ridge. What each site can hear is worked out beforehand, and the
accuracy model prices each move.
"""

import math
from typing import Any

from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._constraints.spacing import bad_spacing
from placement._model.costs import Annealing
from placement._model.steps import layout_cost, move_cost
from placement._search.anneal_network import (
    Calibrating,
    begin_network,
    propose_swap,
    try_in_network,
)

_SWAPS = 0.05  # of the moves under a calibration, which hand a box-in to another beacon


@inlined
def _crowding(run: Annealing, beacon: int, site: int) -> float:
    """The metres by which `beacon` would break the separations at `site`."""
    sites, worst = run.sites, 0.0
    for other in range(len(run.chosen)):
        there = run.chosen[other]
        dx, dy = sites[site, 0] - sites[there, 0], sites[site, 1] - sites[there, 1]
        excess = bad_spacing(run.limits, other, dx, dy, sites[site, 2] - sites[there, 2], 0.0)[0]
        worst += excess if other != beacon else 0.0
    return worst


@inlined
def _propose(run: Annealing, draw: ndarray, far: float) -> tuple[int, int]:
    """A free beacon, and a site for it."""
    beacon = run.limits.fixed + int(draw[0] * (len(run.chosen) - run.limits.fixed))
    if draw[1] < far:
        return beacon, int(draw[2] * len(run.sites))
    return beacon, run.neighbours[run.chosen[beacon], int(draw[2] ** 2 * run.neighbours.shape[1])]


@inlined
def _threshold(draws: ndarray, move: int, hot: float, cold: float) -> float:
    """The greatest rise in cost at which this move is taken, by Metropolis's rule."""
    return -hot * (cold / hot) ** (move / len(draws)) * math.log(draws[move, 3] + 1e-300)


@compiled
def anneal(
    run: Annealing,
    prices: Any,
    calibrating: Calibrating | None,
    draws: ndarray,
    far: float,
    hot: float,
    cold: float,
    halt: ndarray,
) -> float:
    """Try one move for each row of four uniform `draws`. Returns the cost at the end.

    A share `far` of moves go to any site, and the rest to a neighbour. The temperature falls from
    `hot` to `cold`, as a share of the cost of a point of value 1. Without `calibrating`, the code
    for it is not even compiled.
    """
    chosen, cost = run.chosen, 0.0
    if calibrating is not None:
        cost = begin_network(run, calibrating)
    cost += layout_cost(prices, run)
    for move in range(len(draws)):
        if halt[0]:
            break
        beacon, new = _propose(run, draws[move], far)
        allowed, heir = _threshold(draws, move, hot, cold), -1
        if calibrating is not None:  # noqa: SIM102 (numba prunes only a bare test for None)
            if draws[move, 1] > 1 - _SWAPS:
                beacon, heir = propose_swap(calibrating, draws[move])
                if heir < 0:
                    continue
        old = chosen[beacon]
        if heir < 0:
            relief = _crowding(run, beacon, old) - _crowding(run, beacon, new)
            if new == old or new < run.limits.fixed or relief < 0:
                continue
            chosen[beacon], allowed = new, math.inf if relief > 0 else allowed
        if calibrating is None:
            change = move_cost(prices, run, beacon, old, allowed)
        else:
            change = try_in_network(run, prices, calibrating, beacon, old, heir, allowed, cost)
        if change == math.inf:
            chosen[beacon] = old
        else:
            cost += change
    return cost
