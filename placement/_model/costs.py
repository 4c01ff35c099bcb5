"""What the points of a sample cost a search, in the form that every model's kernel takes."""

import math
from typing import NamedTuple

from numpy import ndarray

from placement._compiled import inlined
from placement._model.block import in_reach
from placement._model.lanes import Lanes, read, where

# Ground without a fix costs this many times as much typical ground: more than giving up the hardest
# points could gain. Each beacon that it is short of adds a share, which leads the way into a gap
# that no one move could close.
GAP_PENALTY, PER_BEACON_SHORT = 25.0, 0.25
# An enforced term is held this far below its limit, since a penalty always gives a little.
LIMIT_MARGIN = 3e-4
# A point over an enforced limit costs this share of a gap, and more by the slope times its excess.
_OVER_LIMIT, _OVER_LIMIT_SLOPE = 0.1, 2.0
# Blocks are visited in interleaved passes, and a move is dropped as soon as its cost so far is
# this many standard errors too high.
PASSES, _HOPELESS = (0, 4, 2, 6, 1, 5, 3, 7), 1.5


class Costs(NamedTuple):
    """Terms on a sample, as compiled code takes them. The last axis is the points, in blocks."""

    param_rows: ndarray  # one for each metric
    points: ndarray  # (3, p)
    weights: ndarray  # (1, p)
    scales: ndarray  # (metrics, p), as in `Terms`
    per_limit: ndarray  # likewise; it has no rows if no limit is enforced


class AnnealingRun(NamedTuple):
    """The sites, the points, and the layout of one run.

    A point costs its value to the power `order`, up to `cap`. With no fix it costs more.
    """

    costs: Costs
    order: int
    cap: float
    sites: ndarray
    links: ndarray  # (sites, places ranged from), or NO_LINKS
    chosen: ndarray  # the site of each beacon


@inlined
def raised(value: Lanes, order: int) -> Lanes:
    """To a power that is a power of two."""
    while order > 1:
        value, order = value * value, order // 2
    return value


@inlined
def reaches(run: AnnealingRun, site: int, block: int) -> bool:
    """Whether a site is in range of any point of the block."""
    return in_reach(run.sites, site, run.costs.points, block, run.costs.param_rows[0])


@inlined
def larger_terms(
    costs: Costs, k: int, block: int, found: Lanes, value: Lanes, load: Lanes
) -> tuple[Lanes, Lanes]:
    """The largest minimised term and enforced term, once metric `k` is `found` too."""
    scaled = where(found < math.inf, found * read(costs.scales, k, block), math.inf)
    value = where(scaled > value, scaled, value)
    if len(costs.per_limit):
        scaled = found * read(costs.per_limit, k, block)
        load = where(scaled > load, scaled, load)
    return value, load


@inlined
def limit_penalty(excess: Lanes, cap: float) -> Lanes:
    """Return the cost of points that exceed a limit by the share `excess`, or 0 where they do not.

    `cap` is the cost of a point without a fix.
    """
    return where(excess > 0, cap * (_OVER_LIMIT + _OVER_LIMIT_SLOPE * excess), 0)


@inlined
def point_cost(
    costs: Costs, block: int, order: int, cap: float, value: Lanes, load: Lanes, short: Lanes
) -> Lanes:
    """The weighted cost of points with those terms, that are `short` of so many beacons."""
    cost, excess = raised(value, order), load - (1 - LIMIT_MARGIN)
    cost = cost + limit_penalty(excess, cap)
    cost = where(cost < cap, cost, cap * (1 + PER_BEACON_SHORT * short))
    return cost * read(costs.weights, 0, block)


@inlined
def is_hopeless(change: float, squares: float, done: int, allowed: float) -> bool:
    """Whether to drop a move after pass `done`, from the sums of its changes and their squares."""
    share = (done + 1) / len(PASSES)
    return change - _HOPELESS * math.sqrt(squares * (1 - share)) > allowed * share
