"""What a move does to a calibration: to its baselines, its box-ins and their covariance Σ.

A move takes back one beacon's baselines and takes in its new ones, which changes Σ by a low rank.
"""

import math
from typing import Any, NamedTuple

from numpy import ndarray

from placement._compiled import inlined
from placement._constraints.baselines import LOW_REDUNDANCY_WEIGHT
from placement._model.calibration.adjustment import (
    Network,
    adjust,
    copy_covariance,
    redundancy_shortfall,
    take_baseline,
    take_box_in,
)
from placement._model.costs import Annealing
from placement._model.steps import move_cost

_REFRESH = 64  # accepted moves after which Σ is worked out afresh, before rounding builds up
# A move that harms the network is not even priced unless this share of the whole cost would pay.
_GREATEST_GAIN = 0.05
_LACKING, _THIN, _ACCEPTED = range(3)


class Calibrating(NamedTuple):
    """What a run under a calibration needs beside `Annealing`."""

    network: Network
    site_baselines: ndarray  # (sites, sites)
    min_baselines: int
    least_redundancy: float
    baseline_price: float  # of each that is lacking
    may_swap: ndarray  # (n,) whether a beacon's box-in may go to another
    layout: ndarray
    saved: ndarray  # Σ before the move
    tally: ndarray  # (3,) the baselines lacking, the worth of the thin ones, and the moves accepted


@inlined
def begin_network(run: Annealing, calibrating: Calibrating) -> float:
    """Adjust the network of the chosen sites. Returns the price of its shortfall."""
    tally = calibrating.tally
    _refresh(run, calibrating)
    tally[_LACKING], tally[_THIN] = _lacking(run, calibrating), _thinness(calibrating)
    return calibrating.baseline_price * (tally[_LACKING] + tally[_THIN])


@inlined
def propose_swap(calibrating: Calibrating, draw: ndarray) -> tuple[int, int]:
    """A beacon that is boxed in, and one to hand that to; or −1 if it cannot be handed on."""
    boxed = calibrating.network.boxed
    heir, beacon = int(draw[0] * len(boxed)), int(draw[2] * len(boxed))
    for _ in range(len(boxed)):  # on to the next beacon that is boxed in
        beacon = beacon if boxed[beacon] else (beacon + 1) % len(boxed)
    may_swap = boxed[beacon] and calibrating.may_swap[beacon] and not boxed[heir]
    return beacon, heir if may_swap else -1


@inlined
def try_in_network(
    run: Annealing,
    prices: Any,
    calibrating: Calibrating,
    beacon: int,
    old: int,
    heir: int,
    allowed: float,
    cost: float,
) -> float:
    """As `move_cost`, with the network changed too, and put back if the move is refused."""
    network, tally, price = calibrating.network, calibrating.tally, calibrating.baseline_price
    lacking, hope = _lacking(run, calibrating), allowed + _GREATEST_GAIN * cost
    if price * (lacking - tally[_LACKING] - tally[_THIN]) > hope:
        return math.inf
    copy_covariance(network.covariance, calibrating.saved)
    _change_network(run, calibrating, beacon, old, heir)
    _seat(run, calibrating, beacon)
    thin, change = _thinness(calibrating), math.inf
    owed = price * (lacking - tally[_LACKING] + thin - tally[_THIN])
    if not owed > hope:
        change = move_cost(prices, run, beacon, old, allowed - owed)
    if change == math.inf:
        copy_covariance(calibrating.saved, network.covariance)
        run.chosen[beacon] = old
        _seat(run, calibrating, beacon)
        return math.inf
    if heir >= 0:
        network.boxed[beacon], network.boxed[heir] = False, True
    tally[_LACKING], tally[_THIN], tally[_ACCEPTED] = lacking, thin, tally[_ACCEPTED] + 1
    if tally[_ACCEPTED] % _REFRESH == 0:
        _refresh(run, calibrating)
    return change + owed


@inlined
def _lacking(run: Annealing, calibrating: Calibrating) -> int:
    lacking, least = 0, calibrating.min_baselines
    for site in run.chosen[: len(run.chosen) if least else 0]:
        count = 0
        for other in run.chosen:
            count += calibrating.site_baselines[site, other]
        lacking += max(least - count, 0)
    return lacking


@inlined
def _seat(run: Annealing, calibrating: Calibrating, i: int) -> None:
    """Give beacon `i` the place and the baselines of its chosen site."""
    for axis in range(3):
        calibrating.layout[i, axis] = run.sites[run.chosen[i], axis]
    for j in range(len(run.chosen)):
        has_one = calibrating.site_baselines[run.chosen[i], run.chosen[j]]
        calibrating.network.baselines[i, j] = calibrating.network.baselines[j, i] = has_one


@inlined
def _thinness(calibrating: Calibrating) -> float:
    return LOW_REDUNDANCY_WEIGHT * redundancy_shortfall(
        calibrating.network, calibrating.layout, calibrating.least_redundancy
    )


@inlined
def _refresh(run: Annealing, calibrating: Calibrating) -> None:
    for i in range(len(run.chosen)):
        _seat(run, calibrating, i)
    adjust(calibrating.network, calibrating.layout)


@inlined
def _change_network(
    run: Annealing, calibrating: Calibrating, beacon: int, old: int, heir: int
) -> None:
    """Hand `beacon`'s box-in to `heir`; or, if that is −1, move it from site `old`."""
    network, sites, chosen = calibrating.network, run.sites, run.chosen
    for times in (1.0, -1.0):  # New measurements go in first, so that Σ never grows large.
        site = chosen[beacon] if times > 0 else old
        if heir >= 0:
            take_box_in(network, heir if times > 0 else beacon, times)
        for j in range(len(chosen) if heir < 0 else 0):
            if j != beacon and calibrating.site_baselines[site, chosen[j]]:
                take_baseline(network, beacon, j, sites[site], sites[chosen[j]], times)
