"""The test that ends a search for the fewest beacons when a floor under the error holds it up.

Near such a floor each further beacon gains very little, so a search would climb through ever larger
and slower counts. The floor is proved, but it seldom rules out every count, because it falls slowly
as beacons are added. So the search gives up only at a count far above what the job needs once the
floor is lowered, and it says which of its statements are proved.
"""

import math
from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple, Protocol

from placement._errors import InfeasibleError
from placement._limits import MAX_BEACONS
from placement._objective.floor import ErrorFloor, Lift, lifts
from placement._objective.function import ObjectiveFunction
from placement._problem.scene import Scene
from placement._search.sizing.count_bounds import CountBounds, limit_setting
from placement._search.sizing.judge import Judge
from placement._search.solve import Solution

# If n beacons suffice once the floor is lowered, counts up to 1.5 n + 12 are reasonable.
_REASONABLE_FACTOR, _REASONABLE_EXTRA = 1.5, 12
# These counts are always reasonable: under a floor that is near a limit and hardly falls, in any
# other job whose searches are slow, and in a job whose searches are quick.
_ALWAYS_UNDER_FLAT_FLOOR, _ALWAYS_IF_SLOW, _ALWAYS_IF_QUICK = 30, 64, 100
_NEAR = 0.8  # A floor above this share of a limit leaves about a third of the variance to the rest.
_FLAT = 0.85  # A floor hardly falls if twice the beacons leave this share of it. Priors leave 0.71.
# A quick search is noisy, and a full one does better. So each layout with at least `_RECENT` times
# the latest count is extrapolated to `_ALLOWANCE` times the reasonable count before giving up.
_RECENT, _ALLOWANCE = 0.7, 1.15
_CLOSE = 0.9  # A search with this share of the reasonable count stands for that count.
# These many quick searches may look for a change that works, and then for a smaller change.
_REMEDY_SEARCHES, _SMALLER_REMEDY_SEARCHES = 5, 2
_REMEDY_GROWTH = 1.25  # Each search for a change that works has at least this many times the count.


class FloorError(InfeasibleError):
    """An error that means a floor keeps every reasonable count from meeting a limit."""


class Searcher(Protocol):
    """The operations of the search for the fewest beacons that `FloorGuard` uses."""

    stopped: bool

    def quick_search(self, count: int, scene: Scene | None = None) -> Solution:
        """Search briefly for a layout of `count` beacons, in the job or in a changed `scene`."""

    def next_guess(self, found: Solution) -> int:
        """Estimate how many beacons would meet the limits, from a layout that misses them."""


class Remedy(NamedTuple):
    """A change to the job, under which a layout was found to meet every limit.

    `beacons` is that layout's count. `smaller` lists the lesser changes of the same kind, in order
    of growing size.
    """

    lift: Lift
    beacons: int
    smaller: list[Lift]


class FloorGuard:
    """Watches a search for the fewest beacons, and ends it if a floor makes the count unreasonable.

    Args:
        bounds: The job's lower bounds, with its floors.
        judge: Compares a layout with the job's limits.
        is_quick: Whether full searches are quick.
        searcher: The search that is watched.

    Attributes:
        remedy: A change that lowers the floor and is known to work, once one has been found.
    """

    def __init__(
        self, bounds: CountBounds, judge: Judge, is_quick: bool, searcher: Searcher
    ) -> None:
        self._bounds, self._judge, self._searcher = bounds, judge, searcher
        self._floors, few = bounds.floors, _ALWAYS_UNDER_FLAT_FLOOR
        self.remedy: Remedy | None = None
        if is_quick:
            self._always_reasonable = _ALWAYS_IF_QUICK
        elif any(f.share(few) > _NEAR and f.at(2 * few) > _FLAT * f.at(few) for f in self._floors):
            self._always_reasonable = few
        else:
            self._always_reasonable = _ALWAYS_IF_SLOW

    def check_bounds(self, count: int) -> None:
        """Raise a FloorError if it is proved that a floor rules out every reasonable count.

        `count` is an estimate of the fewest beacons that give the required coverage.
        """
        if not self._floor_that_rules_out(self._reasonable(count)):
            return
        count = self._search_for_remedy(count)
        most = self._reasonable(count)
        if floor := self._floor_that_rules_out(most):
            possible = (n for n in range(most, MAX_BEACONS + 1) if not self._bounds.rules_out(n))
            if fewest := next(possible, None):
                verdict = f"needs at least {fewest} beacons, so the search was not run"
            else:
                verdict = f"cannot be met, even with {MAX_BEACONS} beacons"
            raise FloorError(
                f"{limit_setting(floor.term)} {verdict}. {floor.describe(most)} "
                f"{self._advice(floor, most, may_be_possible=bool(fewest))}"
            )

    def check_failure(self, tried: dict[int, Solution], count: int) -> None:
        """Raise a FloorError if a floor is why no reasonable count seems to meet the limits.

        `tried` holds the layout found for each count. All miss a limit, and `count` is the latest.
        """
        if not self._floors or not self._judge.is_sound(tried[count]):
            return
        if not self._missed(tried[count]):  # Only a limit on the geometry is missed.
            return
        if not (self.remedy and self.remedy.lift.adds_box_ins):
            other = self._remedy_for(tried[count])  # A larger layout can take more box-ins.
            if other and (other.lift.adds_box_ins or not self.remedy):
                self.remedy = other
        if not self.remedy:
            return
        most = self._reasonable(self.remedy.beacons)
        if count < _CLOSE * most and not self._floor_that_rules_out(most):
            return
        recent = [f for n, f in tried.items() if n >= _RECENT * count and self._missed(f)]
        recent = list(filter(self._judge.is_sound, recent))
        if any(self._may_meet(found, math.ceil(_ALLOWANCE * most)) for found in recent):
            return
        best = min(recent, key=lambda found: found.score.value)
        floor, worst = max(self._missed(best), key=lambda missed: missed[0].share(count))
        most = max(most, count)
        rest = "" if floor.share(most) > _NEAR else "The array's rotation and shape add to that. "
        raise FloorError(
            f"{limit_setting(floor.term)} was not met by searches with up to {count} beacons. The "
            f"best layout found has {len(best.array.beacons)} beacons, and a worst "
            f"{floor.term.metric} of {worst:.4g} m. {floor.describe(most)} {rest}"
            f"{self._advice(floor, most, not self._bounds.rules_out(MAX_BEACONS))}"
        )

    def capped(self, count: int, guess: int) -> int:
        """Limit the `guess` that follows a failure of `count` beacons to the reasonable counts."""
        most = self._reasonable(self.remedy.beacons) if self.remedy else MAX_BEACONS
        return min(guess, most) if count < most else guess

    def warning(self, count: int) -> str | None:
        """Write a warning if `count` beacons are known to be needed only because of a floor."""
        if not self.remedy or count < _REMEDY_GROWTH * self.remedy.beacons:
            return None
        floor = max(self._floors, key=lambda each: each.share(count))
        if floor.share(count) <= _NEAR:
            return None
        return (
            f"{limit_setting(floor.term)} is close to a floor on the error. "
            f"{floor.describe(count)} {_instruction(self.remedy)}"
        )

    def _reasonable(self, count: int) -> int:
        """Return the most beacons worth trying, if `count` would suffice under a lower floor."""
        most = math.ceil(_REASONABLE_FACTOR * count + _REASONABLE_EXTRA)
        return min(max(most, self._always_reasonable), MAX_BEACONS)

    def _floor_that_rules_out(self, count: int) -> ErrorFloor | None:
        """Return any floor that is the main reason why a bound rules out `count` beacons."""
        bounds = self._bounds.at(count)
        floors = [
            floor
            for floor in self._floors
            if floor.term.limit < bounds[floor.term] < floor.at(count) / _NEAR
        ]
        return max(floors, key=lambda floor: floor.share(count), default=None)

    def _missed(self, found: Solution) -> list[tuple[ErrorFloor, float]]:
        """List the floor and the worst error for each limit with a floor that a layout misses."""
        worst = dict(zip(self._judge.terms.all, found.score.terms, strict=True))
        return [(f, worst[f.term][1]) for f in self._floors if worst[f.term][1] > f.term.limit]

    def _may_meet(self, found: Solution, target: int) -> bool:
        """Estimate from the layout `found` whether `target` beacons would meet the limits.

        The variance above each floor is assumed to fall as 1/n.
        """
        count = len(found.array.beacons)
        return all(
            floor.at(target) ** 2 + (worst**2 - floor.at(count) ** 2) * count / target
            <= floor.term.limit**2
            for floor, worst in self._missed(found)
        )

    def _remedy_for(self, found: Solution) -> Remedy | None:
        """Find the smallest change that lowers the floor enough for `found` to meet the limits."""
        layout = found.array.beacons

        def works(lift: Lift) -> bool:
            objective = ObjectiveFunction(lift.scene, self._judge.terms)
            score, array = objective.score(layout), objective.checked_array(layout)
            return self._judge.meets_limits(replace(found, score=score, array=array))

        for ladder in lifts(self._floors, len(layout)):
            if works(ladder[-1]):
                first = bisect_left(ladder, True, hi=len(ladder) - 1, key=works)
                return Remedy(ladder[first], len(layout), ladder[:first])
        return None

    def _search_for_remedy(self, count: int) -> int:
        """Look for a change under which a layout meets the limits, from `count` beacons upwards.

        The change is stored in `remedy`. The result is the last count that was searched.
        """
        count = max(count, len(self._floors[0].scene.fixed) + 1)
        # More box-ins are the usual remedy, so start with enough beacons to take them.
        for enough in range(count, self._reasonable(count)):
            if any(ladder[0].adds_box_ins for ladder in lifts(self._floors, enough)):
                count = enough
                break
        for left in reversed(range(_REMEDY_SEARCHES)):
            ladders = lifts(self._floors, count)
            if not ladders or self._searcher.stopped:
                break
            # The search gets a middling change, because a larger one can be tested on its layout.
            ladder = ladders[0]
            if not (found := self._search(count, ladder[min(1, len(ladder) - 1)])):
                break
            if self._judge.is_sound(found):
                self.remedy = self._remedy_for(found)
            if self.remedy or not left:
                break
            guess = max(self._searcher.next_guess(found), math.ceil(_REMEDY_GROWTH * count))
            count = min(guess, self._reasonable(count))
        return count

    def _search(self, count: int, lift: Lift) -> Solution | None:
        """Search briefly under the change `lift`. Return None if `count` beacons do not fit."""
        try:
            return self._searcher.quick_search(count, lift.scene)
        except InfeasibleError:
            return None

    def _smallest_remedy(self, remedy: Remedy) -> Remedy:
        """Try the changes just below `remedy`, each with a new layout of a few more beacons."""
        count = min(math.ceil(_REMEDY_GROWTH * remedy.beacons), MAX_BEACONS)
        for lift in remedy.smaller[::-1][:_SMALLER_REMEDY_SEARCHES]:
            found = None if self._searcher.stopped else self._search(count, lift)
            if not (found and self._judge.meets_limits(found)):
                break
            remedy = Remedy(lift, count, [])
        return remedy

    def _advice(self, floor: ErrorFloor, most: int, may_be_possible: bool) -> str:
        """Write what to change, when up to `most` beacons do not get past `floor`."""
        advice = floor.remedies(most)
        if self.remedy and self.remedy.lift.adds_box_ins:
            advice = _instruction(self._smallest_remedy(self.remedy))
        elif self.remedy:
            advice += f" {_instruction(self._smallest_remedy(self.remedy))}"
        if may_be_possible:
            advice += (
                " Without a change, a larger count may still work. To try one, set beacons.count "
                "and use `optimize` with enforce = true under [require]."
            )
        return advice


def _instruction(remedy: Remedy) -> str:
    """Write a sentence that gives a change to the job, and the evidence that the change works."""
    return (
        f"{remedy.lift.advice}: with that change, a layout of {remedy.beacons} beacons was found "
        "that meets every limit."
    )
