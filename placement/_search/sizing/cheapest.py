"""The search for the numbers of beacons and of box-ins that take the fewest vessel hours."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from placement._errors import InfeasibleError
from placement._limits import MAX_BEACONS
from placement._objective.function import ObjectiveFunction
from placement._objective.plans import Combination, combination_of
from placement._objective.sampled_layout import SampledLayout
from placement._problem.scene import Scene
from placement._search.local.penalty_method import LocalResult
from placement._search.sizing.frontier import USUAL_MIN_BOX_INS, Frontier
from placement._search.sizing.outcome import Outcome, outcome_of
from placement._search.sizing.search import Sizer
from placement._search.sizing.warm_starts import quick_warm_start, resized, varied_warm_starts
from placement._search.solve import Solution, quick_solve
from placement._search.space import Space
from placement._search.strategies.choice import reannealing_strategy
from placement._search.strategies.reannealing import ReannealingStrategy


@dataclass(eq=False, kw_only=True)
class CheapestSizer(Sizer):
    """A search for the plan that meets the limits in the fewest vessel hours.

    The number of beacons first grows until some number of box-ins meets the limits. Quick searches
    then try cheaper combinations of beacons and box-ins, each from its nearest neighbour's layout.
    Last, the combinations that failed narrowly get full searches. Whenever a layout meets the
    limits, its box-ins are chosen again, to find the fewest that suffice with no beacon moved.

    The inherited `scene` has every beacon boxed in. So a refusal holds for any number of box-ins.
    """

    # The first layouts are sought with the fewest box-ins that keep every floor below this share of
    # its limit. With many box-ins the search would have no reason to make the array rigid.
    first_floor_share: float = 0.85
    # The search ends after this many quick failures, and then this many full ones, in a row.
    max_quick_failures: int = 10
    max_full_failures: int = 3
    target: float = 0.99  # Only a pass matters, so a search ends at the first start that passes.
    full_shortlists: tuple[int, ...] = (2, 1)  # Few starts are refined, for the same reason.
    # Fewer box-ins may be bought with up to 1.5 n + 12 beacons, if the first plan has n.
    most_factor: float = 1.5
    most_extra: int = 12
    rough_points: int = 512  # Numbers of box-ins are compared on this many points at first.

    stops_at_first_success = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.frontier = Frontier(self.plans, self.bounds, self.judge)

    def run(self) -> Outcome:
        """Search, and return the cheapest layout that was found to meet the limits.

        If the search is stopped before any layout does, the nearest to the limits is returned.
        """
        frontier = self.frontier
        try:
            self._find_first_plan()
            if frontier.best:
                most = math.ceil(self.most_factor * frontier.best.beacons) + self.most_extra
                frontier.most_beacons = min(most, MAX_BEACONS)
            examined = None
            while frontier.best != examined and not self.stopped:
                self._find_cheaper_plans()
                examined = frontier.best
                assert examined
                self._try_neighbours(examined)
        except KeyboardInterrupt:
            if not frontier.layouts:
                raise
            self.stopped = True
        tried = dict(frontier.layouts)
        if (best := frontier.best) is None:
            nearest = min(tried.values(), key=frontier.shortfall)
            return outcome_of(nearest, tried, (), self.plans, self.bounds, self.judge)
        # An early failure says nothing about a combination once a smaller one has met the limits.
        tried = {
            each: found
            for each, found in tried.items()
            if self.judge.meets_limits(found) or not frontier.has_met(each)
        }
        nearby = [
            each
            for each in frontier.frontier()
            if abs(each.box_ins - best.box_ins) <= self.listed_below
        ]
        return outcome_of(tried[best], tried, nearby, self.plans, self.bounds, self.judge)

    def quick_search(self, count: int, scene: Scene | None = None) -> Solution:
        """Search briefly for a layout of `count` beacons, in this job or in a changed `scene`.

        The layout is judged with every beacon boxed in.
        """
        if scene is not None:
            return super().quick_search(count, scene)
        combination = self._first_combination(count)
        found = super().quick_search(count, self.plans.scene_with(combination.box_ins))
        self.frontier.searched.add(combination)
        return self._record_first(found)

    def _full_search(self, count: int, quick: Solution | None = None) -> Solution:
        """Search for the best layout of `count` beacons, and judge it with all of them boxed in."""
        return self._record_first(self._search_fully(self._first_combination(count)))

    def _find_first_plan(self) -> None:
        """Raise the number of beacons until some number of box-ins meets the limits."""
        count, failing = self._first_counts()
        if not self._bisect_quickly(count, failing):
            self._bisect(self._full_search, self.found, count, failing)

    def _first_combination(self, count: int) -> Combination:
        """Choose the number of box-ins with which to seek a first layout of `count` beacons."""
        choices = self.plans.box_in_choices(count)
        if self.scene.min_baselines(count):
            for box_ins in choices:
                shares = (floor.share(count) for floor in self.frontier.floors(box_ins))
                has_room = max(shares, default=0) <= self.first_floor_share
                if has_room and box_ins >= USUAL_MIN_BOX_INS:
                    return Combination(count, box_ins)
        return Combination(count, choices[-1])

    def _record_first(self, found: Solution) -> Solution:
        """Record a layout, and return it with every beacon boxed in unless it meets the limits."""
        self._record(found)
        count, box_ins = combination_of(found.array)
        if self.judge.meets_limits(found) or box_ins == count:
            return found
        all_boxed_in = self._with_box_ins(found, count)
        if self.judge.meets_limits(all_boxed_in):
            self._record(all_boxed_in, failing_box_ins=box_ins)
        return all_boxed_in

    def _find_cheaper_plans(self) -> None:
        """Try cheaper combinations, until the promising ones have failed or time is up."""
        frontier, quick_failures, full_failures = self.frontier, 0, 0
        while not self.stopped:
            before = frontier.best
            if quick_failures < self.max_quick_failures and (chosen := frontier.next_quick()):
                self._try_quickly(chosen)
                quick_failures += 1
            elif full_failures < self.max_full_failures and (chosen := frontier.next_full()):
                self._record(self._search_fully(chosen))
                full_failures += 1
            else:
                return
            if frontier.best != before:
                quick_failures = full_failures = 0

    def _try_neighbours(self, best: Combination) -> None:
        """Refine the `best` plan, and find what one beacon or box-in more or fewer would do."""
        frontier, (count, box_ins) = self.frontier, best
        self._refine(best)
        for other in (box_ins - 1, box_ins + 1):
            if other in self.plans.box_in_choices(count) and not self.stopped:
                self._record(self._with_box_ins(frontier.layouts[best], other))
        if count < frontier.most_beacons and not self.stopped:
            self._try_quickly(one_more := Combination(count + 1, box_ins))
            self._refine(one_more)

    def _refine(self, combination: Combination) -> None:
        """Refine the layout of a `combination` as a full search would, unless one already has."""
        found = self.frontier.layouts.get(combination)
        if found and combination not in self.frontier.searched_fully and not self.stopped:
            strategy = self._strategy(combination.beacons, found.array.scene)
            self._record(self._solve(strategy, [found.array.beacons], only_initial=True))

    def _try_quickly(self, combination: Combination) -> None:
        """Search briefly for a `combination`, from its neighbour's layout and from a random one."""
        frontier, strategy = self.frontier, self._warm_strategy(combination)
        frontier.searched.add(combination)
        neighbour = frontier.nearest_working_layout(combination)
        start = None if neighbour is None else resized(strategy.space, neighbour)
        try:
            if start is None or not strategy.space.free:
                found = quick_solve(strategy, self.seed, self.deadline)
            else:
                with self.deadline.alarm(strategy.halt):
                    layout = quick_warm_start(strategy, start).layout
                found = _evaluated(strategy.objective, start if layout is None else layout)
        except InfeasibleError:  # This many beacons do not fit within the constraints.
            assert frontier.best
            frontier.most_beacons = (frontier.best.beacons + combination.beacons) // 2
            return
        self.stopped |= bool(strategy.halt[0])
        self._record(found)

    def _search_fully(self, combination: Combination) -> Solution:
        """Run warm starts for a `combination`, and then a multistart search unless one passes."""
        frontier, known = self.frontier, self.frontier.layouts.get(combination)
        frontier.searched.add(combination)
        frontier.searched_fully.add(combination)
        for_warm = combination
        if known and known.score.loose:  # Fewer box-ins give annealing a reason to brace the array.
            for_warm = min(combination, self._first_combination(combination.beacons))
        strategy, warm = self._warm_strategy(for_warm), LocalResult(None)
        if strategy.space.free:
            neighbour = frontier.nearest_working_layout(combination)
            rng = np.random.default_rng([self.seed, *combination])
            with self.deadline.alarm(strategy.halt):
                warm = varied_warm_starts(strategy, neighbour, rng)
        initial = [] if warm.layout is None else [warm.layout]
        has_passed = strategy.target is not None and warm.value <= strategy.target
        if known and not has_passed:
            initial.append(known.array.beacons)
        scene = self.plans.scene_with(combination.box_ins)
        full = self._strategy(combination.beacons, scene, shortlists=self.full_shortlists)
        return self._solve(full, initial, only_initial=has_passed)

    def _warm_strategy(self, combination: Combination) -> ReannealingStrategy:
        """Create the strategy that anneals given layouts, for a `combination`."""
        scene = self.plans.scene_with(combination.box_ins)
        space = Space.of(scene, combination.beacons, self.judge.terms)
        return reannealing_strategy(space, **self._strategy_settings())

    def _record(self, found: Solution, failing_box_ins: int = -1) -> None:
        """Record a layout. If it meets the limits, also find the fewest box-ins with which it does.

        `failing_box_ins` is a number with which the layout is known to fail, if there is one.
        """
        self.frontier.add(found)
        if not self.judge.meets_limits(found):
            return
        count, box_ins = combination_of(found.array)
        fewer = [b for b in self.plans.box_in_choices(count) if failing_box_ins < b < box_ins]
        # A small sample understates the worst error, so a failure there needs no dense check.
        first = bisect_left(fewer, True, key=lambda b: self._may_pass(found.array.beacons, b))
        for each in fewer[first:]:
            self.frontier.add(other := self._with_box_ins(found, each))
            if self.judge.meets_limits(other):
                return

    def _may_pass(self, layout: ndarray, box_ins: int) -> bool:
        """Return whether `layout` (n, 3) meets the limits on a small sample, with `box_ins`."""
        if self.frontier.is_ruled_out(Combination(len(layout), box_ins)):
            return False
        terms = self.judge.terms
        array = ObjectiveFunction(self.plans.scene_with(box_ins), terms).array(layout)
        score = SampledLayout(array, terms, terms.sample(self.rough_points)).score
        is_accurate = score.value <= 1 or not self.judge.limits_error
        return is_accurate and not (score.excess or score.faults)

    def _with_box_ins(self, found: Solution, box_ins: int) -> Solution:
        """Choose the best set of this many box-ins for the layout `found`, and evaluate it."""
        objective = ObjectiveFunction(self.plans.scene_with(box_ins), self.judge.terms)
        other = _evaluated(objective, found.array.beacons)
        return replace(found, array=other.array, score=other.score)


def _evaluated(objective: ObjectiveFunction, layout: ndarray) -> Solution:
    """Choose the box-ins of `layout` (n, 3), and score it by the dense check."""
    score = objective.score(layout)
    return Solution(objective.checked_array(layout), score, (), (), False, 0.0)
