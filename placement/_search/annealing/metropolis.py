"""Simulated annealing over candidate sites, moving one beacon at a time.

Where each point hears only some beacons, the objective jumps as a beacon drops out. A gradient sees
neither those jumps nor the far side of a ridge, but random moves do. The objective supplies the
cost of each move.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import compiled, inlined
from placement._constraints.spacing import separation_excess
from placement._model.costs import AnnealingRun
from placement._model.steps import RELOCATE, SKIP_MOVE, layout_cost, move_cost, propose_reassignment
from placement._objective.energy import Energy, TracedSites
from placement._problem.array import BeaconArray
from placement._search.space import Space


class Moves(NamedTuple):
    """The moves that one annealing run tries, and its cooling schedule.

    A move takes one beacon to another site, which is one of a list of candidate positions.

    Attributes:
        draws: Four uniform random numbers (moves, 4) for each move.
        neighbours: For each site, the indices (sites, k) of the sites that count as nearby.
        far_share: The share of moves that go to any site. The others go to a neighbour.
        first_temperature: The temperature of the first move, in the unit of the cost being
            minimised.
        last_temperature: The temperature of the last move. The cooling is geometric.
    """

    draws: ndarray
    neighbours: ndarray
    far_share: float
    first_temperature: float
    last_temperature: float


def anneal(
    space: Space, energy: Energy, sites: TracedSites, chosen: ndarray, moves: Moves, halt: ndarray
) -> tuple[float, BeaconArray]:
    """Improve a layout by simulated annealing, moving beacons among candidate positions.

    Args:
        space: Gives the limits on the distance between beacons. A move that would increase their
            violation is rejected.
        energy: The cost to minimise.
        sites: The candidate positions, with their sound paths.
        chosen: For each beacon, the index (n,) of its position in `sites`. It is changed in place.
        moves: The moves to try.
        halt: A flag (1,) that another thread sets to end the run.

    Returns:
        The final cost, and the final layout.
    """
    state = energy.begin(sites, chosen)
    # Any other type of argument would make numba compile the kernel again.
    neighbours = np.ascontiguousarray(moves.neighbours, np.int64)
    moves = Moves(moves.draws, neighbours, *map(float, moves[2:]))
    cost = metropolis(state.run, state.workspace, space.rules.limits, moves, halt)
    return cost, energy.array_at(state)


def energy_of(space: Space, energy: Energy, sites: TracedSites, chosen: ndarray) -> float:
    """Evaluate the annealing cost function `energy` for one layout of beacons.

    `sites` holds the candidate positions, and beacon i is at the one with the index `chosen[i]`.
    """
    # A run of no moves gives this value without another kernel to compile.
    no_moves = Moves(np.zeros((0, 4)), np.zeros((0, 0)), 0, 1, 1)
    return anneal(space, energy, sites, chosen, no_moves, halt=np.zeros(1, bool))[0]


@compiled
def metropolis(
    run: AnnealingRun, workspace: Any, limits: Any, moves: Moves, halt: ndarray
) -> float:
    """Run simulated annealing on a layout, and return the cost of the final layout.

    Each of the `moves` is accepted or rejected by the Metropolis rule. `run` holds the candidate
    positions and each beacon's current choice, which is changed in place. `workspace` is the
    objective's scratch space, and `limits` holds the constraints' values, as a record of
    `rules.LIMITS`. Setting `halt[0]` ends the run.
    """
    chosen, cost = run.chosen, layout_cost(workspace, run)
    for move in range(len(moves.draws)):
        if halt[0]:
            break
        allowed = _largest_accepted_rise(moves, move)
        beacon = propose_reassignment(workspace, moves.draws[move])
        if beacon == SKIP_MOVE:
            continue
        if beacon == RELOCATE:
            beacon, new = _propose_relocation(run, limits, moves, move)
            old = chosen[beacon]
            relief = _crowding(run, limits, beacon, old) - _crowding(run, limits, beacon, new)
            if new == old or new < limits.fixed or relief < 0:
                continue
            chosen[beacon] = new
            if relief > 0:  # A move that reduces a violation of the separations is always taken.
                allowed = math.inf
        else:
            old = chosen[beacon]
        change = move_cost(workspace, run, beacon, old, allowed)
        if change == math.inf:
            chosen[beacon] = old
        else:
            cost += change
    return cost


@inlined
def _crowding(run: AnnealingRun, limits: Any, beacon: int, site: int) -> float:
    """Measure how badly `beacon` would break the separation limits at candidate position `site`.

    The result is the violation in metres, summed over all the other beacons.
    """
    sites, summed = run.sites, 0.0
    for other in range(len(run.chosen)):
        there = run.chosen[other]
        dx, dy = sites[site, 0] - sites[there, 0], sites[site, 1] - sites[there, 1]
        excess = separation_excess(limits, other, dx, dy, sites[site, 2] - sites[there, 2], 0.0)[0]
        summed += excess if other != beacon else 0.0
    return summed


@inlined
def _propose_relocation(run: AnnealingRun, limits: Any, moves: Moves, move: int) -> tuple[int, int]:
    """Pick a movable beacon, and a candidate position to try it at, and return both indices.

    The choice comes from the random numbers `moves.draws[move]`.
    """
    draw, neighbours = moves.draws[move], moves.neighbours
    beacon = limits.fixed + int(draw[0] * (len(run.chosen) - limits.fixed))
    if draw[1] < moves.far_share:
        return beacon, int(draw[2] * len(run.sites))
    # Squaring the draw favours the first neighbours, which are the nearest.
    return beacon, neighbours[run.chosen[beacon], int(draw[2] ** 2 * neighbours.shape[1])]


@inlined
def _largest_accepted_rise(moves: Moves, move: int) -> float:
    """Return the largest rise in cost that the Metropolis rule accepts at annealing step `move`.

    The rise is −T·ln(u), for that step's temperature T and uniform random number u.
    """
    hot, cold, draws = moves.first_temperature, moves.last_temperature, moves.draws
    return -hot * (cold / hot) ** (move / len(draws)) * math.log(draws[move, 3] + 1e-300)
