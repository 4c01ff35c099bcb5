"""The cost that the search assigns to each sample point, in the form that the kernels use.

An objective has minimised terms and enforced terms. Each term is a metric over a region, divided by
a limit. At each point only the largest term of each kind counts.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from placement._compiled import inlined
from placement._model.block import in_reach
from placement._model.lanes import Lanes, read, where

# A point without a fix costs this many times as much as a typical point. That is more than the
# search could gain by giving up the hardest points.
GAP_PENALTY = 25.0
# The cost of such a point rises by this fraction for each beacon that it is short of `min_heard`.
# The search is then rewarded for progress on a gap that no single move could close.
PER_BEACON_SHORT = 0.25
# The search aims this fraction below an enforced limit, because a penalty allows a small excess.
LIMIT_MARGIN = 3e-4
# A point over an enforced limit costs the first fraction of the cost of a point without a fix, plus
# the second number times its relative excess.
_OVER_LIMIT, _OVER_LIMIT_SLOPE = 0.1, 2.0
# A move is evaluated in eight passes. Each pass visits every eighth block of points, starting from
# one of these offsets, so the early passes already sample the whole region.
PASSES = (0, 4, 2, 6, 1, 5, 3, 7)
# A move is rejected as soon as its change in cost so far is this many standard errors too high.
_REJECTION_STANDARD_ERRORS = 1.5


class Costs(NamedTuple):
    """The objective and the error limits at p sample points, as arrays for compiled code.

    The last axis of each array runs over the points, and is padded to a multiple of eight.

    Attributes:
        param_rows: The settings of each error metric, as METRIC_PARAMS records.
        points: The points (3, p), in metres.
        weights: The weight (1, p) of each point.
        scales: A factor (metrics, p) for each metric at each point, or 0 where the metric is not
            minimised. The value to minimise at a point is the largest of its scaled metrics.
        per_limit: 1 / the enforced limit (metrics, p) on each metric at each point, or 0 where
            there is no limit. The array has no rows if no limit is enforced.
    """

    param_rows: ndarray
    points: ndarray
    weights: ndarray
    scales: ndarray
    per_limit: ndarray


class AnnealingRun(NamedTuple):
    """The inputs and the current beacon layout of one run of simulated annealing.

    Attributes:
        costs: The objective and its sample points.
        order: The power to which each sample point's error is raised to give its cost. It must be
            1, 2, 4, 8 and so on.
        cap: The cost of a point without a position fix, which also caps the cost of every point
            that has one. A point that hears fewer than `min_heard` beacons pays extra.
        sites: The candidate positions (sites, 3) for beacons, in metres.
        links: How the sound paths are bent or blocked, from every candidate position to the places
            where the vehicle measures ranges. NO_LINKS means that all are straight and clear.
        chosen: For each beacon (n,), the row of `sites` at which the beacon now stands.
    """

    costs: Costs
    order: int
    cap: float
    sites: ndarray
    links: ndarray
    chosen: ndarray


@inlined
def to_power(value: Lanes, order: int) -> Lanes:
    """Return `value ** order` by repeated squaring. `order` must be a power of two."""
    while order > 1:
        value, order = value * value, order // 2
    return value


@inlined
def site_in_reach(run: AnnealingRun, site: int, block: int) -> bool:
    """Return whether a beacon at candidate `site` is in range of any of a block's eight points.

    The range is that of the last metric, which is the longest.
    """
    return in_reach(run.sites, site, run.costs.points, block, run.costs.param_rows[-1])


@inlined
def update_largest_terms(
    costs: Costs, k: int, block: int, found: Lanes, value: Lanes, limit_ratio: Lanes
) -> tuple[Lanes, Lanes]:
    """Fold one more error metric into two running maxima at each of eight sample points.

    `value` is the maximum of the scaled metrics, which the optimizer minimises. `limit_ratio` is
    the maximum of each metric divided by its limit, which must not exceed 1.

    Args:
        costs: Gives each metric's scale factor and limit at each point.
        k: The metric's row in `costs`.
        block: Selects the eight points that start at index 8 · block.
        found: The metric at those points, with inf where there is no fix.
        value: The largest scaled metric so far.
        limit_ratio: The largest ratio of a metric to its enforced limit so far.

    Returns:
        The new `value` and `limit_ratio`.
    """
    scaled = where(found < math.inf, found * read(costs.scales, k, block), math.inf)
    value = where(scaled > value, scaled, value)
    if len(costs.per_limit):
        scaled = found * read(costs.per_limit, k, block)
        limit_ratio = where(scaled > limit_ratio, scaled, limit_ratio)
    return value, limit_ratio


@inlined
def limit_penalty(excess: Lanes, cap: float) -> Lanes:
    """Return the penalty at each of eight points for exceeding a limit, or 0 within the limit.

    `excess` is the fraction by which a point is over the limit. The penalty is proportional to
    `cap`, the cost of a point where no position can be computed.
    """
    return where(excess > 0, cap * (_OVER_LIMIT + _OVER_LIMIT_SLOPE * excess), 0)


@inlined
def point_cost(
    costs: Costs, block: int, order: int, cap: float, value: Lanes, limit_ratio: Lanes, short: Lanes
) -> Lanes:
    """Return the weighted cost that simulated annealing assigns to each of eight sample points.

    A point costs `value ** order`, plus a penalty if it is over an enforced limit. That cost is
    capped at `cap`, which is also the cost of a point without a position fix. A point at the cap
    then pays an extra PER_BEACON_SHORT · `cap` for each beacon that it lacks.

    Args:
        costs: Gives the points' weights.
        block: Selects the eight points that start at index 8 · block.
        order: The exponent, which must be a power of two.
        cap: The cost of a point without a position fix.
        value: The error to minimise at each point: the largest of its scaled metrics.
        limit_ratio: Each point's largest ratio of a metric to its enforced limit.
        short: How many more beacons each point must hear to reach `min_heard`.
    """
    cost, excess = to_power(value, order), limit_ratio - (1 - LIMIT_MARGIN)
    cost = cost + limit_penalty(excess, cap)
    cost = where(cost < cap, cost, cap * (1 + PER_BEACON_SHORT * short))
    return cost * read(costs.weights, 0, block)


@inlined
def should_reject_move(change: float, squares: float, done: int, allowed: float) -> bool:
    """Return whether to reject an annealing move, given its cost on the points visited so far.

    This test lets a bad move be abandoned early. The sample points are visited in groups, over
    several passes, and the groups visited so far are treated as a random sample. The move is
    rejected if `change` is more than 1.5 standard errors above `allowed` times the fraction of the
    passes done. After the last pass, the test is simply `change > allowed`.

    Args:
        change: The sum of the visited groups' changes in cost.
        squares: The sum of the squares of those changes.
        done: The index in PASSES of the pass that has just ended.
        allowed: The largest increase in the total cost to accept.
    """
    share = (done + 1) / len(PASSES)
    return change - _REJECTION_STANDARD_ERRORS * math.sqrt(squares * (1 - share)) > allowed * share
