"""Monte Carlo evaluation of a layout whose beacons may be away from their planned positions.

Each beacon that is not yet laid lies anywhere in a circle of radius `beacons.drift`. A *draw* is
one random choice of a position for every beacon.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray

from placement._assessment.extrema import mean_of
from placement._assessment.results import Drift
from placement._compiled import in_parallel
from placement._problem.array import BeaconArray
from placement._problem.terms import Term
from placement._site.geometry.region import CHECK_SHIFT

# A draw is expensive if paths are traced, if the accuracy model counts more than range noise, or if
# there are more than `_MANY_BEACONS` beacons. Only `_FEW_DRAWS` are made in those cases.
_DRAWS, _FEW_DRAWS, _MANY_BEACONS = 512, 64, 32
# Each draw is evaluated at this many points of the whole region, or of a zone.
_POINTS, _ZONE_POINTS = 4096, 1024
# Multiples of the golden ratio's inverse spread the strata's bearings evenly around the circle.
_INVERSE_GOLDEN_RATIO = 0.6180339887
# Beacons are sorted along this direction. It is arbitrary, so that symmetric layouts give no ties.
_SORT_DIRECTION = np.array([0.8137, 0.5813, 0.1])


def draw_offsets(radii: ndarray, draws: int, seed: int) -> ndarray:
    """Draw random horizontal offsets of the beacons from their planned positions.

    Each offset is uniform in a circle, and independent between beacons.

    Two variance reductions let a few draws suffice. The distances from the centre are stratified,
    and the second half of the draws are the negatives of the first half (antithetic sampling).

    Args:
        radii: The radius (n,) of each beacon's circle, in metres.
        draws: The number of draws, which should be even.
        seed: The seed of the random generator.

    Returns:
        The offsets (draws, n, 3) in metres, with z = 0.
    """
    rng, half = np.random.default_rng(seed), draws // 2
    strata = rng.permuted(np.tile(np.arange(half), (len(radii), 1)), axis=1).T
    distances = radii * np.sqrt((strata + rng.random(strata.shape)) / half)
    angles = np.pi * (strata * _INVERSE_GOLDEN_RATIO + 2 * rng.random(len(radii)))
    offsets = distances[..., None] * np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=-1)
    return np.concatenate([offsets, -offsets])


def over_draws(array: BeaconArray, terms: Sequence[Term]) -> ndarray:
    """Evaluate the layout `array` many times, with its beacons randomly displaced by drift.

    Each of the `terms` is the mean or the worst of one metric. They must all share one region.

    Returns:
        A (terms, 2, draws) array. For each term, row 0 is the share of the region without a fix.
        Row 1 is the term's mean or worst value over the rest of the region.
    """
    scene, region, beacons = array.scene, terms[0].region, array.beacons
    is_slow = scene.paths or array.accuracy.relative_cost > 1 or len(beacons) > _MANY_BEACONS
    draws = _FEW_DRAWS if is_slow else _DRAWS
    size = _POINTS if region is scene.region else _ZONE_POINTS
    points, weights = region.sample(size, CHECK_SHIFT)
    if any_worst := any(term.reduce == "worst" for term in terms):
        points = np.vstack([points, region.boundary(size)])
    # Assign the offsets by position, so that the result does not depend on the beacons' order.
    order = np.argsort(beacons @ _SORT_DIRECTION)
    offsets = draw_offsets(array.drift[order], draws, seed=0)[:, np.argsort(order)]

    def reduced(values: ndarray, term: Term) -> tuple[float, float]:
        gap, mean = mean_of(values, weights)
        return gap, values[values < np.inf].max() if term.reduce == "worst" and gap < 1 else mean

    def evaluate_draw(offset: ndarray) -> list[tuple[float, float]]:
        layout = scene.landed(beacons, offset)
        # The error can peak next to a beacon, so a worst case includes the points nearest to them.
        nearest = region.clamp(layout) if any_worst and region.outline else points[:0]
        landed, evaluated = replace(array, beacons=layout), np.vstack([points, nearest])
        links = landed.links(evaluated)
        usual = {m: landed.metric_at(evaluated, m, links) for m in {t.metric for t in terms}}
        results = []
        for term in terms:
            values = usual[term.metric]
            if term.reduce == "worst":
                values = landed.worst_case_at(evaluated, term.metric, links, values)
            results.append(reduced(values, term))
        return results

    return np.transpose(in_parallel(evaluate_draw, list(offsets)), (1, 2, 0))


def spread_of(values: ndarray, nominal: float) -> Drift:
    """Summarize the objective's `values` (draws,) under drift by their mean and spread.

    `nominal` is the objective with every beacon at its planned position.
    """
    low, high = np.quantile(values, [0.05, 0.95], method="nearest").tolist()
    std = float(values.std()) if np.isfinite(values).all() else np.inf
    return Drift(nominal, float(values.mean()), std, low, high, len(values))
