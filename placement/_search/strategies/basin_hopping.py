"""The strategy for a worst case that fading makes fully smooth: basin hopping with continuation."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray

from placement._model.costs import Costs
from placement._objective.energy import asking_for_ranges, fewest_ranges
from placement._problem.array import BeaconArray
from placement._search.local.penalty_method import LocalResult, Stage
from placement._search.sampling import rng_of
from placement._search.strategies.continuation import ContinuationStrategy
from placement._search.symmetry import SymmetricSampler


@dataclass(frozen=True, kw_only=True)
class FadeStep:
    """The settings for one of the BFGS runs that make up a local search in basin hopping.

    To make the objective smooth, each beacon's signal fades out gradually at its range limit.

    Attributes:
        fade: The distance over which signals fade out, as a share of the job's typical length.
        point_share: The share of the usual number of vehicle positions that the run evaluates.
        centred: Whether the fade is centred on the range limit, instead of ending there. Centre a
            long fade, or it will crowd the beacons together.
        penalty_weight: The weight of the constraints' penalty.
        order: The order of the p-norm that approximates the worst case.
    """

    fade: float
    point_share: float
    centred: bool
    penalty_weight: float
    order: int


# Few beacons have few optima, and their values are so close that only a short fade separates them.
# The last two runs share their points, since a new point that lacks a range may have no gradient.
FINE_STEPS = (
    FadeStep(fade=0.3, point_share=0.25, centred=True, penalty_weight=100, order=16),
    FadeStep(fade=0.1, point_share=0.25, centred=True, penalty_weight=100, order=32),
    FadeStep(fade=0.04, point_share=1.0, centred=True, penalty_weight=100, order=128),
    FadeStep(fade=0.025, point_share=1.0, centred=False, penalty_weight=300, order=256),
)
# With more beacons the best optimum is rare, so hops must be many and rough. The last fade is
# longer than the points' spacing. Otherwise hops would favour layouts with thin gaps between the
# points.
ROUGH_STEPS = (
    FadeStep(fade=0.3, point_share=0.25, centred=True, penalty_weight=100, order=16),
    FadeStep(fade=0.1, point_share=0.35, centred=True, penalty_weight=100, order=64),
    FadeStep(fade=0.1, point_share=0.6, centred=False, penalty_weight=300, order=128),
)


@dataclass(eq=False, kw_only=True)
class BasinHoppingStrategy(ContinuationStrategy):
    """A strategy that minimises the worst error by basin hopping: a chain of local searches.

    Each local search, or hop, runs BFGS several times. To make the objective smooth, signals fade
    out gradually at the range limit, over a shorter distance in each run.

    The first hops start from fresh layouts, many of them symmetric if the region is. The others
    start from the best layout so far, with one or two beacons relocated. If no fresh layout covers
    the region, simulated annealing is used.

    Attributes:
        hop_steps: The BFGS runs of one hop.
        hop_tolerance: Each run ends once its relative gain per step is below this.
        hop_max_steps: Each run ends after this many steps.
        hop_budget: The work allowed for one start, counted as hops × beacons × sample points. The
            default takes about half a second.
        min_hops: The fewest hops of a start.
        max_hops: The most hops of a start.
        fresh_share: The share of the hops that start from a new, random layout.
        missing_range_penalty: The penalty for a point that hears no more beacons than the
            worst-served point of the best layout. It is a multiple of a typical point's error, and
            applies in two of every three hops. It helps because the worst error barely falls until
            every such point hears one more beacon.
        annealed_share: The share of the starts that use simulated annealing instead of hops. With
            many beacons, annealing finds optima that hops miss.
        annealed_move_share: Those starts get this share of the usual moves, because BFGS then
            does the fine work.
        symmetric_share: In a symmetric region, a start adds this share of the usual number of hops
            from symmetric layouts. Most are abandoned early, so they are cheap.
        ordinary_share: To pay for them, it makes only this share of its other hops.
        hopeless: A hop is abandoned once a run ends above this many times the best hop's value,
            because a shorter fade and more points seldom lower a value.
    """

    shortlists: tuple[int, ...] = (3, 2)
    always_anneals: bool = False
    keeps_best_round: bool = True
    hop_steps: tuple[FadeStep, ...] = FINE_STEPS
    hop_tolerance: float = 1e-4
    hop_max_steps: int = 80
    hop_budget: float = 4.5e5
    min_hops: int = 2
    max_hops: int = 56
    fresh_share: float = 0.4
    missing_range_penalty: float = 0.7
    annealed_share: float = 0
    annealed_move_share: float = 0.5
    symmetric_share: float = 1.0
    ordinary_share: float = 0.6
    hopeless: float = 1.05

    def explore(self, layout: ndarray) -> LocalResult:
        """Improve `layout` (n, 3) by basin hopping, or else by simulated annealing.

        Annealing is used for a random share of the starts, and whenever hopping leaves part of the
        region without a fix.
        """
        if rng_of(layout).random() < self.annealed_share:
            return self._anneal_globally(layout, self._candidates, self.annealed_move_share)
        best = self._hop(layout)
        return super().explore(layout) if best is None else self.improve(best)

    def _hop(self, layout: ndarray) -> ndarray | None:
        """Run basin hopping from `layout`, and return the best layout found.

        The result is None if that layout leaves any sample point without a fix.
        """
        rng, array = rng_of(layout), self.objective.array(layout, cautious=True)
        hops = self._hop_count()
        if self._symmetric_sampler is not None:
            hops = math.ceil(self.ordinary_share * hops)
        fresh_hops, best = math.ceil(self.fresh_share * hops), LocalResult(None)
        plain_costs = self._hop_costs(array)
        for hop in range(hops):
            start, is_fresh = replace(array, beacons=layout), hop < fresh_hops
            result = self._descend(start, plain_costs, best, is_fresh=is_fresh, asks=hop % 3 > 0)
            if result.value < best.value:
                best = result
            if hop + 1 == fresh_hops:
                best = self._hop_symmetrically(array, plain_costs, best, rng)
            if self.halt[0] or (hop + 1 == fresh_hops and not self._covers(best.layout)):
                break
            if hop + 1 >= fresh_hops and best.layout is not None:
                layout = self.sampler.relocated(rng, best.layout)
            elif hop % 6 == 5:  # An occasional uneven start keeps the fresh layouts varied.
                layout = self.sampler.scattered(rng)
            else:
                layout = self.sampler.evenly_spread(rng)
        return best.layout if self._covers(best.layout) else None

    def _hop_symmetrically(
        self,
        array: BeaconArray,
        plain_costs: list[Costs],
        best: LocalResult,
        rng: np.random.Generator,
    ) -> LocalResult:
        """Run hops from fresh symmetric layouts, and return the best result, or `best` if better.

        `array` is any layout of the job, and `plain_costs` holds the objective of each BFGS run.
        """
        if self._symmetric_sampler is None:
            return best
        for hop in range(int(self.symmetric_share * self._hop_count())):
            if self.halt[0]:
                break
            start = replace(array, beacons=self._symmetric_sampler.promising(rng))
            result = self._descend(start, plain_costs, best, is_fresh=True, asks=hop % 4 == 3)
            if result.value < best.value:
                best = result
        return best

    @cached_property
    def _symmetric_sampler(self) -> SymmetricSampler | None:
        return SymmetricSampler.of(self.space)

    def _hop_costs(self, array: BeaconArray) -> list[Costs]:
        """Build the smoothed objective of each BFGS run of a hop, scaled to the layout `array`."""
        return [
            self._faded_costs(
                array,
                self.objective.annealing_sample(int(step.point_share * self.sample_size)),
                step.fade,
                centred=step.centred,
            )
            for step in self.hop_steps
        ]

    def _descend(
        self,
        array: BeaconArray,
        plain_costs: list[Costs],
        best: LocalResult,
        *,
        is_fresh: bool,
        asks: bool,
    ) -> LocalResult:
        """Run one hop, and return its result. The result is empty if the hop is abandoned.

        Args:
            array: The starting layout.
            plain_costs: The smoothed objective of each BFGS run.
            best: The result that the hop has to beat.
            is_fresh: If not, the first run is skipped. Its long fade would erase what the layout
                has gained in earlier hops.
            asks: Whether to add the penalty for points that do not hear one more beacon.
        """
        all_costs = self._asking_for_one_more(plain_costs, best) if asks else plain_costs
        result = LocalResult(array.beacons)
        for run in range(0 if is_fresh else 1, len(all_costs)):
            # The first run's long fade, or the added penalty, can make a good layout look poor.
            is_hopeless = run > 1 and not asks and result.value > self.hopeless * best.value
            if result.layout is None or is_hopeless:
                return LocalResult(None)
            start = replace(array, beacons=result.layout)
            result = self._minimise(start, all_costs[run], self._stage_of(self.hop_steps[run]))
        return result

    def _hop_count(self) -> int:
        """Return how many local searches one run of basin hopping can afford."""
        count = self.space.count
        pairs = count * self.sample_size * (1 + self.scene.objective.lose * count / 2)
        affordable = self.hop_budget / (pairs * self.objective.expense.per_value)
        return int(np.clip(affordable, self.min_hops, self.max_hops))

    def _stage_of(self, step: FadeStep) -> Stage:
        return Stage(
            penalty_weight=step.penalty_weight,
            tolerance=self.hop_tolerance,
            max_steps=self.hop_max_steps,
            order=step.order,
        )

    def _asking_for_one_more(self, all_costs: list[Costs], best: LocalResult) -> list[Costs]:
        """Add a penalty to the objective for the points that hear the fewest beacons.

        Suppose that every point hears at least k beacons of the `best` layout so far. Then each
        point that hears k or fewer is penalized.

        `all_costs` holds one objective for each of a series of BFGS runs. The last objective gets
        no penalty, so that the final values of different series can be compared.
        """
        ranges = self.scene.ranges_needed
        if best.layout is not None:
            ranges = max(ranges, fewest_ranges(self.objective.array(best.layout), self._sample))
        penalty = self.missing_range_penalty
        asking = [asking_for_ranges(costs, ranges + 1, penalty) for costs in all_costs[:-1]]
        return [*asking, all_costs[-1]]

    def _covers(self, layout: ndarray | None) -> bool:
        """Return whether `layout` exists and gives a fix at every sampled vehicle position."""
        if layout is None:
            return False
        values, _ = self.terms.at(self.objective.array(layout, cautious=True), self._sample)
        return bool(np.isfinite(values).all())
