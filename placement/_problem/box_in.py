"""Which beacons to box in: to survey from the ship, so that they tie the network to the map."""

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

# Up to this many sets are all tried, on few points: the error from box-ins varies smoothly. Past
# it, a greedy set is improved by exchanges. The best few are then compared on more points.
_EVERY_SET, _FINALISTS = 500, 6
_FEW_POINTS, _MORE_POINTS = 96, 1024
# Times a set's value, for each baseline that it leaves unchecked: enough to rank it last.
_THIN_PRICE = 1e4

_Set = tuple[int, ...]


def with_box_in(
    array: BeaconArray, terms: Terms | None = None, by_spacing: bool = False
) -> BeaconArray:
    """The array with the box-ins that best serve `terms`, by default the scenario's objective.

    A fixed beacon that its table says is boxed in stays so. `by_spacing` takes the beacons that lie
    farthest apart, in a hundredth of the time. Box-ins that were given are kept.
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
    if not set(terms.metrics) & set(ERROR_METRICS):  # No DOP depends on the box-ins.
        metric = error_metric(scene.objective, scene.ranging)
        terms = Terms([Term(scene.region, metric, scene.objective.reduce)])
    array = replace(array, box_in=boxed)
    rough, tried = _pricer(array, terms, _FEW_POINTS), {}
    if math.comb(len(free), wanted) <= _EVERY_SET:
        tried = rough(combinations(free, wanted))
    else:
        best: _Set = ()
        while True:
            # Add the best beacon; once there are enough, in place of the one chosen longest ago.
            kept = best[1:] if len(best) == wanted else best
            found = rough((*kept, i) for i in free if i not in kept)
            if (best := min(found, key=found.__getitem__)) in tried:
                break
            tried |= found if len(best) == wanted else {}
    finalists = sorted({frozenset(s): s for s in tried}.values(), key=tried.__getitem__)[
        :_FINALISTS
    ]
    found = _pricer(array, terms, _MORE_POINTS)(finalists)
    return replace(array, box_in=boxed | np.isin(range(count), min(found, key=found.__getitem__)))


def already_boxed_in(array: BeaconArray) -> ndarray:
    """(n,) whether each is a fixed beacon that its table says is boxed in."""
    boxed = array.scene.fixed_specs.get("box_in", np.zeros(len(array.scene.fixed))) == 1
    return np.append(boxed, False)[array.scene.find_fixed(array.beacons)]


def _far_apart(beacons: ndarray, boxed: ndarray, wanted: int) -> ndarray:
    boxed = boxed.copy()
    for _ in range(wanted):
        taken = beacons[boxed] if boxed.any() else beacons.mean(axis=0, keepdims=True)
        apart = np.linalg.norm(beacons[:, None] - taken, axis=2).min(axis=1)
        boxed[np.where(boxed, -1, apart).argmax()] = True
    return boxed


def _pricer(
    array: BeaconArray, terms: Terms, size: int
) -> Callable[[Iterable[_Set]], dict[_Set, float]]:
    """A function that gives the objective for each set of further box-ins."""
    sample, network = terms.sample(size), array.new_network()
    links, before = array.links(sample.places), network.covariance.copy()
    boxed, layout = array.with_network(network), as_compiled(array.beacons)
    param_rows = [array.params(metric) for metric in terms.model_metrics]
    least = array.scene.least_redundancy
    checked = [each.new_network() for each in array.planned_and_landed] if least else []
    unboxed = [each.covariance.copy() for each in checked]

    def shortfall(chosen: _Set) -> float:
        for each, covariance in zip(checked, unboxed, strict=True):
            box_in(each, covariance, np.array(chosen))
        return sum(redundancy_shortfall(each, layout, least) for each in checked)

    def metrics(chosen: _Set) -> list[ndarray]:
        box_in(network, before, np.array(chosen))
        found = [boxed.values(sample.places, params, links) for params in param_rows]
        return found + [boxed.metric_at(sample.places, key, links) for key in terms.geometric_keys]

    def price(sets: Iterable[_Set]) -> dict[_Set, float]:
        sets = list(sets)
        values = terms.reduce(*terms.combine(np.array([*map(metrics, sets)]), sample), sample)[1]
        return {s: v * (1 + _THIN_PRICE * shortfall(s)) for s, v in zip(sets, values, strict=True)}

    return price
