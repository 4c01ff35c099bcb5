"""What a layout costs where hearing is partial: its values, and a price for every gap."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray

from placement._assessment.extrema import extreme, mean_of, summits
from placement._assessment.score import Score, score_of
from placement._constraints.baselines import network_shortfall
from placement._model.costs import Annealing, Costs
from placement._problem.array import BeaconArray
from placement._problem.box_in import already_boxed_in
from placement._problem.scene import Scene
from placement._problem.terms import Sample, Term, Terms
from placement._search.anneal_network import Calibrating
from placement._search.annealing.metropolis import anneal
from placement._search.loss import costs_of
from placement._search.space import Space
from placement._site.geometry.sampling import importance_sample, nearby_order

SOFT_CEILING = 30  # times a typical value: the most that a softened point can cost
_REDUNDANCY_TO_SPARE = 1.02  # times the least, since the box-ins are chosen again later


@dataclass(frozen=True)
class _Focus:
    """How many times more densely finishing samples the places that decide the result."""

    worst: tuple[float, float] = (0.995, 24)  # above this quantile of the values
    poor: tuple[float, float] = (0.9, 6)  # likewise, and wherever no beacon is spare
    one_spare: float = 2
    outlier: float = 3  # times the median: no higher value counts towards the typical one
    precision: float = 1e-5  # of the climbs to hidden peaks, which may end at a cliff


FOCUS = _Focus()


def weighted_sample(terms: Terms, size: int) -> Sample:
    """A sample in which any boundary points have weight too, and neighbours stay together."""
    places, weights, parts = terms.sample(size)
    weights = np.where(weights > 0, weights, 1 / np.count_nonzero(weights))
    weights = weights / weights[parts == 0].sum()
    return Sample(places, weights, parts).only(nearby_order(places))


class Scan:
    """A layout on a large sample: its score there, and the places that decide it."""

    def __init__(self, array: BeaconArray, terms: Terms, sample: Sample) -> None:
        self.array, self.terms, self.sample = array, terms, sample
        self.links = array.links(sample.places)
        self.metrics = {
            m: array.values(sample.places, array.model(m), self.links) for m in terms.metrics
        }
        self.score: Score = score_of(array, terms, self._measure)

    def _of(self, term: Term) -> tuple[Sample, ndarray]:
        own = self.sample.parts == self.terms.regions.index(term.region)
        return self.sample.only(own), self.metrics[term.metric][own]

    def _measure(self, term: Term) -> tuple[float, float]:
        (places, weights, _), values = self._of(term)
        gap, value = mean_of(values, weights / weights.sum())
        if term.reduce == "worst":
            value = extreme(self.array, term.metric, term.region, places, values)[0]
        return gap, value

    def focused(self, size: int, shift: float) -> Sample:
        """About `size` of the points, densest where a fix is poor or could be lost."""
        sample, scene = self.sample, self.array.scene
        if len(sample.places) <= size:
            return sample
        spare = (
            self.array.heard_at(sample.places, self.links)
            - scene.ranges_needed
            - scene.objective.lose
        )
        values, loads = self.terms.combine(np.array(list(self.metrics.values())), sample)
        (top, top_times), (high, high_times) = FOCUS.worst, FOCUS.poor
        worst, poor = values >= np.quantile(values, [[top], [high]], method="lower")
        kinds = [worst | (loads > top), poor | (loads > high) | (spare <= 0), spare == 1]
        need = sample.weights * np.select(kinds, [top_times, high_times, FOCUS.one_spare], 1)
        kept, chance = importance_sample(need, size, shift)
        return sample._replace(weights=sample.weights / chance).only(kept)

    def hidden_peaks(self, weight: float) -> list[Sample]:
        """The local maxima between the points, for each worst case. Those in shadows are left."""
        array, found = self.array, []
        for term in self.terms.all:
            if term.reduce == "worst" and term.limit < np.inf and not array.scene.casts_shadows:
                (places, _, parts), values = self._of(term)
                scanned = array, term.metric, term.region, places, values
                places, _ = summits(*scanned, precision=FOCUS.precision)
                found.append(Sample.of(places, weight, parts[0]))
        return found


class TracedSites(NamedTuple):
    """Places for beacons, the fixed ones first, with all their paths traced."""

    places: ndarray
    neighbours: ndarray  # (sites, k) indices
    links: ndarray  # to a sample's points
    baselines: ndarray  # (sites, sites); empty without a calibration

    @classmethod
    def traced(cls, scene: Scene, places: ndarray, neighbours: ndarray, sample: Sample) -> Self:
        """Only those paths count that hold wherever a beacon lands."""
        places = np.ascontiguousarray(places)
        array = BeaconArray(scene, places, guaranteed_paths=scene.beacons.drift > 0)
        baselines = array.baselines if scene.calibration else np.zeros((0, 0), bool)
        neighbours = np.ascontiguousarray(neighbours, np.int64)
        return cls(
            places,
            neighbours,
            array.links(scene.accuracy.receiver_positions(sample.places)),
            baselines,
        )


@dataclass(frozen=True, eq=False)
class Pricing:
    """A point costs its value to the power `order`, but at most `cap`; a gap costs more.

    So giving up a hard point never pays. Values are scaled so that `array` costs about 1.
    """

    space: Space
    sample: Sample
    array: BeaconArray
    order: int
    cap: float
    insists: bool = True  # whether baselines that `array` lacks come before all else

    @cached_property
    def costs(self) -> Costs:
        scene, terms, typical = self.space.scene, self.space.terms, 1.0
        values = terms.at(self.array, self.sample)[0]
        if (counted := (values > 0) & (values < np.inf)).any():
            median = np.median(values[counted])
            powers = np.minimum(values[counted] / median, FOCUS.outlier) ** self.order
            mean = np.average(powers, weights=self.sample.weights[counted] + 1e-30)
            typical = median * mean ** (1 / self.order)
        models = np.array([self.array.model(metric) for metric in terms.metrics])
        models["min_heard"] = scene.ranges_needed
        return costs_of(terms, models, self.sample, typical)

    def softened(self, fade: float) -> Costs:
        """Much the same costs, with a slope everywhere."""
        costs, models = self.costs, self.costs.models.copy()
        scales = np.max(
            [table.max(axis=1) for table in (costs.scales, costs.per_limit) if len(table)], 0
        )
        ceilings = min(self.cap, SOFT_CEILING) / scales
        models["ridge"], models["gap_cost"] = ceilings**-2, ceilings
        models["fade"] = fade if self.space.scene.reach < np.inf else 0
        return costs._replace(models=models)

    def anneal(
        self,
        sites: TracedSites,
        chosen: ndarray,
        draws: ndarray,
        schedule: tuple[float, float, float],
        halt: ndarray,
    ) -> tuple[float, BeaconArray]:
        """Anneal from the `chosen` sites, which change in place. Returns the cost and the array.

        The `schedule` is the share of far moves, and the first and last temperatures.
        """
        costs, array = self.costs, self.array
        limits, calibrating = self.space.rules.limits, self._calibrating(sites)
        run = Annealing(costs, limits, self.order, float(self.cap), *sites[:3], chosen)
        network = calibrating.network if calibrating else None
        prices = self.space.accuracy.prices(array, costs, network)
        cost = anneal(run, prices, calibrating, draws, *schedule, halt)
        boxed = network.boxed if network else None
        return cost, replace(array, beacons=sites.places[chosen], box_in=boxed)

    def _calibrating(self, sites: TracedSites) -> Calibrating | None:
        array, scene, count = self.array, self.space.scene, self.space.count
        if not scene.calibration:
            return None
        network, is_urgent = array.new_network(), self.insists and network_shortfall(array) > 0
        return Calibrating(
            network=network,
            site_baselines=sites.baselines,
            min_baselines=scene.min_baselines(count),
            least_redundancy=scene.least_redundancy * _REDUNDANCY_TO_SPARE,
            baseline_price=self.cap * self.space.effort.baseline_prices[is_urgent],
            may_swap=~already_boxed_in(array),
            layout=np.zeros((count, 3)),
            saved=network.covariance.copy(),
            tally=np.zeros(3),
        )

    def cost(self, sites: TracedSites, chosen: ndarray) -> float:
        return self.anneal(
            sites, chosen, np.zeros((0, 4)), (0.0, 1.0, 1.0), halt=np.zeros(1, bool)
        )[0]
