"""The record of the combinations of beacons and box-ins tried, and the choice of the next one.

The choice assumes that more beacons or more box-ins never make the limits harder to meet. So if a
combination fails, every smaller combination is assumed to fail too. That assumption is no proof.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy import ndarray

from placement._limits import MAX_BEACONS
from placement._objective.floor import ErrorFloor
from placement._objective.plans import Combination, Plans, combination_of
from placement._search.sizing.count_bounds import CountBounds
from placement._search.sizing.judge import Judge
from placement._search.sizing.outcome import HOURS_TOLERANCE
from placement._search.solve import Solution

# It takes this many box-ins to determine both the position and the rotation of an array. Fewer are
# tried only once a plan with one more has met the limits.
USUAL_MIN_BOX_INS = 2


@dataclass(eq=False)
class Frontier:
    """The best layout for each combination of beacons and box-ins, and what is still worth trying.

    The *frontier* holds the largest combinations that would be cheaper than the best plan. If none
    of them can meet the limits, no cheaper plan can.

    Attributes:
        plans: The combinations that the job allows, with their hours.
        bounds: The job's lower bounds.
        judge: Compares a layout with the job's limits.
        hopeless: A combination gets no full search if its `shortfall` is above this, because a
            full search is unlikely to close so large a gap.
        gap_weight: Each share of the region without a fix adds this much to the shortfall.
        limit_weight: Each share of the region that breaks a geometric limit adds this much.
        fault_weight: Each missing baseline adds this much, for each beacon that lacks it.
        layout_hours_share: Another layout may need only this share of the hours that depend on the
            beacons' positions, which are those for transit and for further baselines.
    """

    plans: Plans
    bounds: CountBounds
    judge: Judge
    _: KW_ONLY
    hopeless: float = 4
    gap_weight: float = 60
    limit_weight: float = 20
    fault_weight: float = 0.5
    layout_hours_share: float = 0.9

    def __post_init__(self) -> None:
        self.layouts: dict[Combination, Solution] = {}
        self.searched: set[Combination] = set()  # These have had at least a quick search.
        self.searched_fully: set[Combination] = set()
        self.most_beacons = MAX_BEACONS
        self._hours: dict[Combination, float] = {}  # Only for the layouts that meet the limits.

    def add(self, found: Solution) -> None:
        """Record a layout, unless its combination already has a better one."""
        combination = combination_of(found.array)
        if self.judge.meets_limits(found):
            hours, known = self.plans.hours(found.array), self._hours.get(combination, math.inf)
            if abs(hours - known) <= HOURS_TOLERANCE:
                is_better = found.score.value <= self.layouts[combination].score.value
            else:
                is_better = hours < known
            if is_better:
                self.layouts[combination], self._hours[combination] = found, hours
        elif combination not in self._hours:
            rivals = [found, self.layouts.get(combination, found)]
            self.layouts[combination] = min(rivals, key=self.shortfall)

    @property
    def best(self) -> Combination | None:
        """The cheapest combination that has met the limits, or None if none has.

        Of two combinations that take the same hours, the one with fewer beacons is the best.
        """
        hours = self._hours
        return min(hours, key=lambda c: (round(hours[c] / HOURS_TOLERANCE), c), default=None)

    def has_met(self, combination: Combination) -> bool:
        """Return whether this `combination`, or a smaller one, has met the limits."""
        return any(map(combination.covers, self._hours))

    def nearest_working_layout(self, combination: Combination) -> ndarray | None:
        """Return the passing layout (n, 3) with the most similar `combination`, if there is one."""
        if not self._hours:
            return None
        nearest = min(self._hours, key=lambda each: tuple(np.abs(np.subtract(each, combination))))
        return self.layouts[nearest].array.beacons

    def is_ruled_out(self, combination: Combination) -> bool:
        """Return whether a lower bound proves that this `combination` cannot meet the limits."""
        scene = self.plans.scene_with(combination.box_ins)
        return self.bounds.rules_out(combination.beacons, scene)

    def floors(self, box_ins: int) -> list[ErrorFloor]:
        """List the floor under each limited error, for this number of box-ins."""
        return [replace(each, scene=self.plans.scene_with(box_ins)) for each in self.bounds.floors]

    def shortfall(self, found: Solution) -> float:
        """Measure how far a layout is from the limits, as a factor that is 1 if it just meets them.

        The factor is that by which the variance above each error's floor would have to fall.
        Missing coverage, missing baselines and broken geometric limits add to it.
        """
        (count, box_ins), score, factor = combination_of(found.array), found.score, 1.0
        floors = {floor.term: floor.at(count) for floor in self.floors(box_ins)}
        for term, (_, worst) in zip(self.judge.terms.all, score.terms, strict=True):
            if term.is_limit and not term.enforced and worst > term.limit:
                floor = floors.get(term, 0.0)
                room = term.limit**2 - floor**2
                factor = max(factor, (worst**2 - floor**2) / room if room > 0 else math.inf)
        return (
            factor
            + self.gap_weight * self.judge.uncovered_share(score)
            + self.limit_weight * score.excess
            + self.fault_weight * (score.faults + score.loose)
        )

    def next_quick(self) -> Combination | None:
        """Choose the next combination for a quick search, or return None if none is left.

        The search first bisects the best plan's number of beacons, and then its number of box-ins.
        It then samples the frontier, starting beside the best plan.
        """
        best, failed = self._known_best, self._failed(self.searched)
        counts = range(max(self.bounds.fewest, best.box_ins), best.beacons)
        fewer_box_ins = range(self.plans.box_in_choices(best.beacons)[0], best.box_ins)
        for line in (
            [Combination(count, best.box_ins) for count in counts],
            [Combination(best.beacons, box_ins) for box_ins in fewer_box_ins],
        ):
            if line := self._open(filter(self._may_be_cheaper, line), failed):
                return line[len(line) // 2]

        def priority(each: Combination) -> tuple[bool, int]:
            apart = min(abs(each.box_ins - other.box_ins) for other in {best, *self.searched})
            return abs(each.box_ins - best.box_ins) <= 1, apart

        fewest_box_ins = min(USUAL_MIN_BOX_INS, best.box_ins - 1)
        untried = (
            each
            for each in self._open_frontier()
            if each not in self.searched and each.box_ins >= fewest_box_ins
        )
        return max(untried, key=priority, default=None)

    def next_full(self) -> Combination | None:
        """Choose the next combination for a full search, or return None if none is left.

        The best plan with one beacon fewer goes first, however badly its quick search failed. The
        combinations of the frontier that came nearest to the limits follow.
        """
        count, box_ins = self._known_best
        fewer = Combination(count - 1, min(box_ins, count - 1))
        is_open = bool(self._open([fewer], self._failed(self.searched_fully)))
        if is_open and fewer.beacons >= self.bounds.fewest:
            return fewer
        tried = (each for each in self._open_frontier() if each in self.layouts)
        return min(tried, key=lambda each: self.shortfall(self.layouts[each]), default=None)

    def frontier(self) -> list[Combination]:
        """List the largest combinations that may be cheaper than the best plan, by box-ins."""
        found: list[Combination] = []
        for box_ins in self.plans.box_in_choices(self.most_beacons):
            counts = range(max(self.bounds.fewest, box_ins), self.most_beacons + 1)
            column = [Combination(count, box_ins) for count in counts]
            if not (end := bisect_left(column, True, key=lambda c: not self._may_be_cheaper(c))):
                break
            if found and found[-1].beacons == column[end - 1].beacons:
                found.pop()
            found.append(column[end - 1])
        return found

    @property
    def _known_best(self) -> Combination:
        best = self.best
        assert best is not None
        return best

    def _may_be_cheaper(self, combination: Combination) -> bool:
        """Estimate whether a layout with this `combination` could be cheaper than the best plan."""
        if self.has_met(combination):
            return False
        best, fixed = self._known_best, len(self.plans.scene.fixed)
        for_layout = self._hours[best] - self.plans.least_hours(best)
        share = min((combination.beacons - fixed) / max(best.beacons - fixed, 1), 1)
        hours = self.plans.least_hours(combination) + self.layout_hours_share * share * for_layout
        if hours < self._hours[best] - HOURS_TOLERANCE:
            return True
        # An exchange of beacons for box-ins at the same price is not worth a search.
        return best.covers(combination) and combination.beacons < best.beacons

    def _open_frontier(self) -> list[Combination]:
        """List the combinations of the frontier that no full search or clear failure has closed."""
        hopeless = {
            each
            for each in self.searched & self.layouts.keys()
            if self.shortfall(self.layouts[each]) > self.hopeless
        }
        return self._open(self.frontier(), self._failed(self.searched_fully | hopeless))

    def _failed(self, searched: Iterable[Combination]) -> list[Combination]:
        """List the combinations that are taken to fail, given those that were `searched`.

        Box-ins do not add coverage, or make an array rigid. So if a layout lacks coverage, its
        number of beacons fails with any box-ins. If even a full search finds no rigid layout, every
        smaller number of beacons does.
        """
        failed = []
        for each in searched:
            if self.has_met(each):
                continue
            failed.append(each)
            if (found := self.layouts.get(each)) is None:
                continue
            if self.judge.uncovered_share(found.score):
                failed.append(Combination(each.beacons, each.beacons))
            elif found.score.loose and each in self.searched_fully:
                failed.append(Combination(each.beacons - 1, each.beacons - 1))
        return failed

    def _open(
        self, combinations: Iterable[Combination], failed: list[Combination]
    ) -> list[Combination]:
        """Keep the `combinations` that are not ruled out, and that none of the `failed` covers."""
        return [
            each
            for each in combinations
            if not any(other.covers(each) for other in failed) and not self.is_ruled_out(each)
        ]
