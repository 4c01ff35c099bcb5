"""The choice of which beacons to box in.

To box in a beacon is to survey its position from the ship. Box-ins tie the calibrated network of
baselines to map coordinates.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy import ndarray

from placement._model.block import as_compiled
from placement._model.calibration.adjustment import box_in, redundancy_shortfall
from placement._problem.array import BeaconArray
from placement._problem.schema.problem import ERROR_METRICS, error_metric
from placement._problem.terms import Term, Terms, objective_terms

# If there are at most this many possible sets of box-ins, every set is tried. Otherwise a set is
# built greedily, and then improved by exchanging one beacon at a time.
_MAX_EXHAUSTIVE_SETS = 500
# The error that box-ins leave varies smoothly over the region, so `_FEW_POINTS` can rank the sets.
# The best `_FINALISTS` sets are then compared at `_MORE_POINTS`.
_FEW_POINTS, _MORE_POINTS, _FINALISTS = 96, 1024, 6
# A set's objective is multiplied by 1 + this number × the set's shortfall of redundancy. The number
# is large so that a set which breaks the redundancy margin ranks last.
_REDUNDANCY_PENALTY = 1e4

_Set = tuple[int, ...]  # The indices of the beacons in one set of box-ins.


def with_box_in(
    array: BeaconArray, terms: Terms | None = None, by_spacing: bool = False
) -> BeaconArray:
    """Choose which beacons to box in, which means to survey their positions from the ship.

    Beacons that the user's file already marks as boxed in are always chosen.

    Args:
        array: The layout of beacons.
        terms: The objective that the choice should minimise. The default is the scenario's
            objective, with a penalty for exceeding its enforced limits.
        by_spacing: Whether to ignore the objective, and simply choose beacons that lie far apart.
            This is about a hundred times faster.

    Returns:
        A copy of `array` whose mask `box_in` holds the choice. `array` is returned unchanged if it
        already has that mask, or if the scenario has no calibration survey.
    """
    scene, count = array.scene, len(array.beacons)
    if scene.calibration is None or array.box_in is not None:
        return array
    boxed = already_boxed_in(array)
    free = np.flatnonzero(~boxed).tolist()
    wanted = max(min(scene.calibration.box_in, count) - int(boxed.sum()), 0)
    if by_spacing or wanted in (0, len(free)):
        return replace(array, box_in=_far_apart(array.beacons, boxed, wanted))

    terms = terms or objective_terms(scene)
    if not {term.metric for term in terms.all} & set(
        ERROR_METRICS
    ):  # No DOP depends on the box-ins.
        metric = error_metric(scene.objective, scene.ranging)
        terms = Terms(scene, [Term(scene.region, metric, scene.objective.reduce)])
    array = replace(array, box_in=boxed)
    evaluate_roughly, tried = _set_evaluator(array, terms, _FEW_POINTS), {}
    if math.comb(len(free), wanted) <= _MAX_EXHAUSTIVE_SETS:
        tried = evaluate_roughly(combinations(free, wanted))
    else:
        best: _Set = ()
        while True:
            # Add the best beacon to the set. Once the set is full, drop its oldest member first.
            # Stop when the best set is one that was tried before.
            kept = best[1:] if len(best) == wanted else best
            found = evaluate_roughly((*kept, i) for i in free if i not in kept)
            if (best := min(found, key=found.__getitem__)) in tried:
                break
            if len(best) == wanted:
                tried |= found
    distinct = {frozenset(s): s for s in tried}.values()
    finalists = sorted(distinct, key=tried.__getitem__)[:_FINALISTS]
    found = _set_evaluator(array, terms, _MORE_POINTS)(finalists)
    return replace(array, box_in=boxed | np.isin(range(count), min(found, key=found.__getitem__)))


def already_boxed_in(array: BeaconArray) -> ndarray:
    """Return a mask (n,) of the beacons that were already boxed in (surveyed from the ship).

    These are the fixed beacons that the user's file marks as such.
    """
    boxed = array.scene.fixed_specs.get("box_in", np.zeros(len(array.scene.fixed))) == 1
    return np.append(boxed, False)[array.scene.find_fixed(array.beacons)]


def _far_apart(beacons: ndarray, boxed: ndarray, wanted: int) -> ndarray:
    """Select `wanted` more of the (n, 3) `beacons`, each as far as possible from those selected.

    `boxed` is the (n,) mask of the beacons selected so far, and the result is a copy with the new
    ones added. If `boxed` selects none, the first choice is the beacon farthest from the centroid.
    """
    boxed = boxed.copy()
    for _ in range(wanted):
        taken = beacons[boxed] if boxed.any() else beacons.mean(axis=0, keepdims=True)
        apart = np.linalg.norm(beacons[:, None] - taken, axis=2).min(axis=1)
        boxed[np.where(boxed, -1, apart).argmax()] = True
    return boxed


def _set_evaluator(
    array: BeaconArray, terms: Terms, size: int
) -> Callable[[Iterable[_Set]], dict[_Set, float]]:
    """Build a function that scores choices of which beacons to survey from the ship.

    A choice is a tuple of indices into the layout `array`. Those beacons are surveyed in addition
    to any that already are. The function takes several choices, and returns the score of each.

    A score is the objective `terms` over about `size` vehicle positions, so lower is better. It
    includes a penalty if any range between beacons has too low a redundancy number.
    """
    sample, network = terms.sample(size), array.new_network()
    links, before = array.links(sample.points), network.covariance.copy()
    boxed, layout = array.with_network(network), as_compiled(array.beacons)
    param_rows = [array.params(metric) for metric in terms.model_metrics]
    min_redundancy = array.scene.least_redundancy
    redundancy_networks = (
        [each.new_network() for each in array.planned_and_landed] if min_redundancy else []
    )
    base_covariances = [each.covariance.copy() for each in redundancy_networks]

    def shortfall(chosen: _Set) -> float:
        for each, covariance in zip(redundancy_networks, base_covariances, strict=True):
            box_in(each, covariance, np.array(chosen))
        return sum(
            redundancy_shortfall(each, layout, min_redundancy) for each in redundancy_networks
        )

    def metrics(chosen: _Set) -> list[ndarray]:
        box_in(network, before, np.array(chosen))
        found = [boxed.values(sample.points, params, links) for params in param_rows]
        return found + [boxed.metric_at(sample.points, key, links) for key in terms.geometric_keys]

    def evaluate(sets: Iterable[_Set]) -> dict[_Set, float]:
        sets = list(sets)
        values = terms.reduce(*terms.combine(np.array([*map(metrics, sets)]), sample), sample)[1]
        return {
            s: v * (1 + _REDUNDANCY_PENALTY * shortfall(s))
            for s, v in zip(sets, values, strict=True)
        }

    return evaluate
