"""The choice of which beacons to box in.

To box in a beacon is to survey its position from the ship. Box-ins tie the calibrated network of
baselines to map coordinates.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._model.block import as_compiled
from placement._model.calibration.adjustment import box_in, redundancy_shortfall
from placement._problem.array import BeaconArray
from placement._problem.box_in_limits import (
    INDEPENDENT_OF_BOX_INS,
    BoxInSet,
    LimitSample,
    box_in_limits,
)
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
# Limits are tested at about this many points. Most worst values lie on an edge, which gets more.
_LIMIT_POINTS = 128
_MAX_RATIO = 1e6  # A larger ratio to a limit stands for an infinite value, and counts as this one.

_Evaluator = Callable[[Iterable[BoxInSet]], dict[BoxInSet, Any]]


class Rank(NamedTuple):
    """A sort key for a set of box-ins (beacons surveyed from the ship). The best set is the lowest.

    Attributes:
        lacks_redundancy: Whether a baseline breaks the redundancy margin.
        broken_enforced: The number of enforced limits that the set breaks.
        broken: The number of limits that the set breaks, enforced or not.
        cost: The logarithm of the objective, plus a penalty for exceeding the limits.
    """

    lacks_redundancy: bool
    broken_enforced: int
    broken: int
    cost: float


def with_box_in(
    array: BeaconArray, terms: Terms | None = None, by_spacing: bool = False
) -> BeaconArray:
    """Choose which beacons to box in, which means to survey their positions from the ship.

    The choice meets as many of the scenario's limits as it can, enforced or not, and then minimises
    the objective. Limits are tested on a small sample and without drift, which suits a search. A
    result that is reported takes its box-ins from `check_with_box_in` instead.

    A fixed beacon that the user's file marks as boxed in is always among the chosen beacons.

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
    if array.scene.calibration is None or array.box_in is not None:
        return array
    choice = BoxInChoice(array, terms)
    if by_spacing or choice.is_forced:
        return replace(array, box_in=_far_apart(array.beacons, choice.boxed, choice.wanted))
    best = choice.best_for_objective
    if choice.limits:
        sample = LimitSample(choice.array, _LIMIT_POINTS)
        if (sample.ratios(best) > 1).any():
            best = choice.best_within_limits(sample.ratios)
    return choice.array_with(best)


class BoxInChoice:
    """The sets of beacons that could be boxed in (surveyed from the ship) in one layout.

    Args:
        array: The layout, whose scenario must have a calibration.
        terms: The objective to minimise, or None for the scenario's with its enforced limits.

    Attributes:
        boxed: A mask (n,) of the fixed beacons that are already boxed in.
        free: The indices of the other beacons.
        wanted: How many of the other beacons a set has.
    """

    def __init__(self, array: BeaconArray, terms: Terms | None = None) -> None:
        assert array.scene.calibration
        self.boxed, self._layout, self._terms = already_boxed_in(array), array, terms
        self.free: list[int] = np.flatnonzero(~self.boxed).tolist()
        total = min(array.scene.calibration.box_in, len(array.beacons))
        self.wanted = max(total - int(self.boxed.sum()), 0)

    @cached_property
    def array(self) -> BeaconArray:
        """The layout, with only the beacons that are already boxed in."""
        return replace(self._layout, box_in=self.boxed)

    @property
    def is_forced(self) -> bool:
        """Whether only one set is possible, because it has none or all of the free beacons."""
        return self.wanted in (0, len(self.free))

    @property
    def limits(self) -> tuple[Term, ...]:
        """The limits of the region and the zones that depend on the choice of box-ins."""
        return box_in_limits(self._layout.scene)

    def array_with(self, chosen: BoxInSet) -> BeaconArray:
        """Return the layout with the beacons `chosen` boxed in, besides those that already are."""
        return replace(self._layout, box_in=self.boxed | np.isin(range(len(self.boxed)), chosen))

    @cached_property
    def best_for_objective(self) -> BoxInSet:
        """The set with the least objective. Only the objective's penalty accounts for limits."""
        tried = self._explore(self._roughly.values)
        distinct = {frozenset(s): s for s in tried}.values()
        found = self._closely.values(sorted(distinct, key=tried.__getitem__)[:_FINALISTS])
        return tuple(sorted(min(found, key=found.__getitem__)))

    def best_within_limits(self, ratios: Callable[[BoxInSet], ndarray]) -> BoxInSet:
        """Find the set that breaks the fewest limits, and has the least objective among such sets.

        `ratios` gives a set's worst value for each of `limits`, divided by that limit.
        """

        def ranks(sets: Iterable[BoxInSet], objective: _SetObjective) -> dict[BoxInSet, Rank]:
            return {s: self._rank(s, ratios(s), objective) for s in objective.values(sets)}

        def excesses(sets: Iterable[BoxInSet]) -> dict[BoxInSet, Any]:
            """Rank sets by their distance from the limits, which leads exchanges towards them."""
            found = ranks(sets, self._roughly)
            return {s: (r.lacks_redundancy, _excess(ratios(s)), r.cost) for s, r in found.items()}

        tried = {tuple(sorted(s)): score for s, score in self._explore(excesses).items()}
        if not self._tries_every_set:
            for start in (self.best_for_objective, min(tried, key=tried.__getitem__)):
                tried |= self._exchange(start, excesses)
        rough = ranks(tried, self._roughly)
        finalists = [self.best_for_objective, *sorted(rough, key=rough.__getitem__)[:_FINALISTS]]
        found = ranks(finalists, self._closely)
        return min(found, key=found.__getitem__)

    def rank(self, chosen: BoxInSet, ratios: ndarray) -> Rank:
        """Rank the set `chosen`, given the `ratios` of its worst values to `limits`."""
        return self._rank(chosen, ratios, self._closely)

    def _rank(self, chosen: BoxInSet, ratios: ndarray, objective: "_SetObjective") -> Rank:
        broken = [term for term, ratio in zip(self.limits, ratios, strict=True) if ratio > 1]
        value = objective.values([chosen])[chosen]
        cost = math.log(value or 1) + Terms.excess_penalty * _excess(ratios)  # 0 means no fix.
        enforced = sum(term.enforced for term in broken)
        return Rank(objective.shortfalls[chosen] > 0, enforced, len(broken), cost)

    @cached_property
    def _objective(self) -> Terms:
        scene = self._layout.scene
        terms = self._terms or objective_terms(scene)
        if any(term.metric in ERROR_METRICS for term in terms.all):
            return terms
        metric = error_metric(scene.objective, scene.ranging)  # No DOP depends on the box-ins.
        return Terms(scene, [Term(scene.region, metric, scene.objective.reduce)])

    @cached_property
    def _roughly(self) -> "_SetObjective":
        return _SetObjective(self.array, self._objective, _FEW_POINTS)

    @cached_property
    def _closely(self) -> "_SetObjective":
        return _SetObjective(self.array, self._objective, _MORE_POINTS)

    @property
    def _tries_every_set(self) -> bool:
        return math.comb(len(self.free), self.wanted) <= _MAX_EXHAUSTIVE_SETS

    def _explore(self, evaluate: _Evaluator) -> dict[BoxInSet, Any]:
        """Score every set if there are few, or else the sets that a greedy search visits.

        `evaluate` maps sets to their scores, of which the lowest is the best.
        """
        if self._tries_every_set:
            return evaluate(combinations(self.free, self.wanted))
        best: BoxInSet = ()
        tried: dict[BoxInSet, Any] = {}
        while True:
            # Add the best beacon to the set. Once the set is full, drop its oldest member first.
            # Stop when the best set is one that was tried before.
            kept = best[1:] if len(best) == self.wanted else best
            found = evaluate((*kept, i) for i in self.free if i not in kept)
            if (best := min(found, key=found.__getitem__)) in tried:
                return tried
            if len(best) == self.wanted:
                tried |= found

    def _exchange(self, best: BoxInSet, evaluate: _Evaluator) -> dict[BoxInSet, Any]:
        """Improve the set `best` by exchanging one beacon at a time, and return every set's score.

        `evaluate` maps sets to their scores, of which the lowest is the best.
        """
        tried, previous = evaluate([best]), None
        while best != previous:
            others = [i for i in self.free if i not in best]
            tried |= evaluate(tuple(sorted({*best, new} - {old})) for old in best for new in others)
            previous, best = best, min(tried, key=tried.__getitem__)
        return tried


def already_boxed_in(array: BeaconArray) -> ndarray:
    """Return a mask (n,) of the beacons that were already boxed in (surveyed from the ship).

    These are the fixed beacons that the user's file marks as such.
    """
    return np.append(array.scene.fixed_boxed_in, False)[array.scene.find_fixed(array.beacons)]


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


def _excess(ratios: ndarray) -> float:
    """Sum the logarithms of those `ratios` of a value to its limit that exceed 1.

    A limit that every set of box-ins breaks by the same ratio then hides no other difference.
    """
    return sum(math.log(min(ratio, _MAX_RATIO)) for ratio in ratios.tolist() if ratio > 1)


class _SetObjective:
    """The objective of one layout, as a function of the further beacons that the ship surveys.

    The objective `terms` is evaluated for the layout `array` at about `size` vehicle positions.

    Attributes:
        shortfalls: For each set evaluated so far, how far the ranges between beacons fall short of
            the required redundancy.
    """

    def __init__(self, array: BeaconArray, terms: Terms, size: int) -> None:
        self._terms, self._sample = terms, terms.sample(size)
        self._array, self._links = (
            array.with_network(array.new_network()),
            array.links(self._sample.points),
        )
        self._before = self._array.network.covariance.copy()
        self._params = [array.params(metric) for metric in terms.model_metrics]
        self._constant = {
            key: self._array.metric_at(self._sample.points, key, self._links)
            for key in terms.geometric_keys
            if key in INDEPENDENT_OF_BOX_INS
        }
        versions = array.planned_and_landed if array.scene.least_redundancy else ()
        networks = [each.new_network() for each in versions]
        self._redundancy_networks = [(each, each.covariance.copy()) for each in networks]
        self._values: dict[BoxInSet, float] = {}
        self.shortfalls: dict[BoxInSet, float] = {}

    def values(self, sets: Iterable[BoxInSet]) -> dict[BoxInSet, float]:
        """Return each set's objective, with a penalty for a baseline with too little redundancy."""
        sets, terms, sample = list(sets), self._terms, self._sample
        if new := [chosen for chosen in sets if chosen not in self._values]:
            metrics = np.array([self._metrics(chosen) for chosen in new])
            values = terms.reduce(*terms.combine(metrics, sample), sample)[1]
            for chosen, value in zip(new, values, strict=True):
                self.shortfalls[chosen] = shortfall = self._shortfall(chosen)
                self._values[chosen] = value * (1 + _REDUNDANCY_PENALTY * shortfall)
        return {chosen: self._values[chosen] for chosen in sets}

    def _metrics(self, chosen: BoxInSet) -> list[ndarray]:
        array, points, links = self._array, self._sample.points, self._links
        box_in(array.network, self._before, np.array(chosen))
        return [array.values(points, params, links) for params in self._params] + [
            self._constant[key] if key in self._constant else array.metric_at(points, key, links)
            for key in self._terms.geometric_keys
        ]

    def _shortfall(self, chosen: BoxInSet) -> float:
        total, least = 0.0, self._array.scene.least_redundancy
        for network, before in self._redundancy_networks:
            box_in(network, before, np.array(chosen))
            total += redundancy_shortfall(network, as_compiled(self._array.beacons), least)
        return total
