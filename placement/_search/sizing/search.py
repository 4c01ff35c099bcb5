"""The search for the fewest beacons that meet a scenario's limits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

import numpy as np

from placement._assessment.results import Progress
from placement._assessment.score import score_of
from placement._errors import InfeasibleError
from placement._limits import MAX_BEACONS
from placement._objective.coverage import count_to_cover
from placement._objective.function import ObjectiveFunction
from placement._objective.plans import Combination, Plans, combination_of
from placement._problem.scene import NO_MARGINS, Scene
from placement._problem.terms import limit_terms, objective_terms
from placement._search.deadline import Deadline
from placement._search.feasibility import feasible_layout
from placement._search.sampling import LayoutSampler, scatter_sites
from placement._search.sizing.count_bounds import CountBounds
from placement._search.sizing.floor_guard import FloorError, FloorGuard
from placement._search.sizing.judge import Judge
from placement._search.sizing.outcome import Outcome, outcome_of
from placement._search.solve import Solution, check_observable, quick_solve, solve
from placement._search.space import Space
from placement._search.strategies.base import Strategy
from placement._search.strategies.choice import built_in_strategy

_PROGRESS_DECAY = 0.6  # Each search leaves this share of what remained of the progress bar.


@dataclass(eq=False)
class Sizer:
    """A search for the smallest number of beacons that meets the required limits on the error.

    Lower bounds first exclude the numbers that cannot work. If optimizing a layout is slow, rough
    optimizations then find a number that does work. Full optimizations finally narrow down the
    smallest number. Each optimization minimises the largest ratio of an error to its limit.
    """

    plans: Plans
    seed: int
    deadline: Deadline
    progress: Callable[[Progress], object] | None
    _: KW_ONLY
    target: float = 0.9  # A slow search stops exploring once it is at this share of the limits.
    # This share is added to the value of a layout that is not rigid or breaks a geometric limit, so
    # that such a layout does not reach the target.
    failure_penalty: float = 0.5
    bound_time_share: float = 0.5  # After this share of a time limit, no bound is tightened.
    coverage_sites: int = 8192  # The sites from which the first guess of the count is made.
    # This many counts below the answer are listed. If searches are quick and the answer is at most
    # `cheap_count`, then `searched_below` of them are searched too.
    listed_below: int = 4
    searched_below: int = 2
    cheap_count: int = 16
    # A gap g needs more than its own share of beacons. The next guess multiplies the count by
    # (1 − gap_share · g) ** gap_power, but by at most `max_gap_growth`, because a quick search
    # overstates the gap.
    gap_share: float = 0.9
    gap_power: float = -1.5
    max_gap_growth: float = 1.5
    # Errors are trusted to fall as 1/√n only up to this ratio to a limit.
    max_error_ratio: float = 2
    max_growth: int = 3  # No step multiplies the count by more than this.
    min_slow_growth: float = 1.15  # After a slow search, the count grows by at least this factor.
    # If `max_growth` times as many beacons leave this share of a gap, more beacons will not help.
    stalled_share: float = 0.7
    # A full search needs about this share fewer beacons than a quick one.
    full_search_saving: float = 0.06
    # A job needs about this many times the beacons that would cover it with no overlap to spare.
    cover_factor: float = 1.5

    stops_at_first_success: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self.scene = self.plans.scene_with(MAX_BEACONS)
        self.judge = Judge(self.scene)
        objective = ObjectiveFunction(self.scene, self.judge.terms)
        self.bounds = CountBounds(objective, self._skips_tightening)
        self.is_quick = objective.is_smooth
        self.found: dict[int, Solution] = {}  # The results of full searches, by count.
        self.quickly_found: dict[int, Solution] = {}  # If a quick search fails, it proves nothing.
        self.stopped = False
        self.guard = FloorGuard(self.bounds, self.judge, self.is_quick, self)
        self._count_to_cover = self._likely_count = self._full_searches = 0

    def run(self) -> Outcome:
        """Search, and return the layout with the fewest beacons that was found to meet the limits.

        If the search is stopped before any count does, the largest count tried is returned.
        """
        try:
            self._find_smallest()
            self._examine_below(self._answer())
        except KeyboardInterrupt:
            if not (self.found or self.quickly_found):
                raise
            self.stopped = True
        working = {
            n: each for n, each in self.quickly_found.items() if self.judge.meets_limits(each)
        }
        self.found = (working if self.found else self.quickly_found) | self.found
        answer = self._answer()
        self.found[answer] = chosen = self._with_box_ins_for_objective(self.found[answer])
        tried = {combination_of(each.array): each for each in self.found.values()}
        below = range(max(self.bounds.fewest, answer - self.listed_below), answer)
        untried = [Combination(count, self.plans.box_in_choices(count)[0]) for count in below]
        return outcome_of(chosen, tried, untried, self.plans, self.bounds, self.judge)

    def estimated_count(self) -> int:
        """Estimate how many beacons would meet the limits, when no layout so far has met them."""
        tried = self.quickly_found | self.found
        finished = [count for count, found in tried.items() if not found.stopped]
        guess = self._likely_count
        if finished:
            guess = max(guess, self.next_guess(tried[max(finished)]), max(finished) + 1)
        return min(max(guess, *tried), MAX_BEACONS)

    def _skips_tightening(self) -> bool:
        """Return whether to make do with the lower bounds so far, instead of computing better ones.

        A repair adds so few beacons that better bounds would save no search.
        """
        return self.scene.is_repair or self.deadline.is_past(self.bound_time_share)

    def _with_box_ins_for_objective(self, found: Solution) -> Solution:
        """Choose a layout's box-ins for the scenario's objective, if it still meets its limits.

        The search chose them for the largest ratio of an error to its limit.
        """
        if found.array.box_in is None or self.stopped or not self.judge.meets_limits(found):
            return found
        scene = found.array.scene
        array = ObjectiveFunction(scene, objective_terms(scene)).checked_array(found.array.beacons)
        if np.array_equal(np.asarray(array.box_in), found.array.box_in):
            return found
        other = replace(found, array=array, score=score_of(array, self.judge.terms))
        return other if self.judge.meets_limits(other) else found

    def _answer(self) -> int:
        """Return the count of the cheapest layout that meets the limits, or else the most tried.

        Of two layouts that take the same hours, the one with fewer beacons is the cheaper.
        """
        tried = self.quickly_found | self.found
        working = [
            (self.plans.hours(found.array), count)
            for count, found in tried.items()
            if self.judge.meets_limits(found)
        ]
        return min(working)[1] if working else max(self.found or tried)

    def _first_counts(self) -> tuple[int, int]:
        """Check that the job can be sized, and return a first count to try and a count that fails.

        Lower bounds prove that the second count fails.
        """
        scene, fewest = self.scene, self.bounds.fewest
        check_observable(Space.of(scene, max(fewest, len(scene.fixed) + 1)))
        feasible_layout(LayoutSampler(Space.of(scene, fewest)), np.random.default_rng(self.seed))
        one_free = Space.of(scene, len(scene.fixed) + 1, limit_terms(scene))
        to_cover = count_to_cover(scene, lambda: scatter_sites(one_free, self.coverage_sites))
        self._count_to_cover = to_cover
        self._likely_count = min(math.ceil(self.cover_factor * to_cover), MAX_BEACONS)
        self.guard.check_bounds(max(fewest, to_cover))
        failing = self.bounds.first_not_ruled_out() - 1
        # Slow searches begin where a pass is likely, so that a time limit leaves a usable plan.
        # Fixed beacons may already be nearly enough.
        starts_low = self.is_quick or len(scene.fixed)
        return max(failing + 1, to_cover if starts_low else self._likely_count), failing

    def _bisect_quickly(self, count: int, failing: int) -> int | None:
        """Run `_bisect` with quick searches, and return None if they find no count that works."""
        try:
            return self._bisect(self.quick_search, self.quickly_found, count, failing)
        except FloorError:
            raise
        except InfeasibleError:
            return None  # Only a full search may declare any other failure.

    def _find_smallest(self) -> None:
        """Search for the fewest beacons that meet the limits, and store the layouts found.

        Lower bounds first exclude the counts that are too small. Quick searches, and then full
        ones, narrow down the rest.
        """
        count, failing = self._first_counts()
        working = None if self.is_quick else self._bisect_quickly(count, failing)
        if working:
            count = working - math.ceil(self.full_search_saving * working)
        working = self._bisect(self._full_search, self.found, count, failing, working)
        if working and working not in self.found and not self.stopped:
            self.found[working] = self._full_search(working, self.quickly_found[working])

    def _bisect(
        self,
        search: Callable[[int], Solution],
        tried: dict[int, Solution],
        count: int,
        failing: int,
        working: int | None = None,
    ) -> int | None:
        """Find the smallest count that meets the limits, by extrapolation and then bisection.

        Args:
            search: Finds a layout for a given count.
            tried: Receives each result, by count.
            count: The first count to try.
            failing: A count that is known to fail.
            working: A count that is known to work, if any.

        Returns:
            The smallest count that works, or None if time ran out before one was found.
        """
        too_many, why_no_more = MAX_BEACONS + 1, f"At most {MAX_BEACONS} beacons can be placed."
        while failing + 1 < (above := working or too_many) and not self.stopped:
            count = min(max(count, failing + 1), above - 1)
            try:
                found = search(count)
            except InfeasibleError as error:
                too_many, why_no_more = count, str(error)
                failing = count if working else failing
                count = (failing + above + 1) // 2 if working else (failing + count + 1) // 2
                continue
            if (
                found.stopped
                and not self.judge.meets_limits(found)
                and self._is_worse_than_earlier(found)
            ):
                break
            tried[count] = found
            if self.judge.meets_limits(found):
                if self.stops_at_first_success:
                    return count
                # Slow searches step down gently, but twice as far after each success.
                step = 2 * (working - count) if working else count
                # Too few beacons to cover the region are tried only once that estimate has passed.
                too_few = self._count_to_cover - 1 if count > self._count_to_cover else 0
                middle = (max(failing, too_few) + count + 1) // 2
                is_cheap = self.is_quick or tried is self.quickly_found
                working, count = count, middle if is_cheap else max(middle, count - step)
            elif working:
                failing, count = count, (count + working + 1) // 2
            else:
                if not self.stopped:
                    self.guard.check_failure(tried, count)
                if not self.guard.remedy:
                    self._give_up_if_stalled(tried, count)
                failing, count = count, self.guard.capped(count, self.next_guess(found))
        if working is None and not (self.stopped and (tried or self.quickly_found)):
            raise InfeasibleError(
                f"{self._describe_failure(tried.get(failing), failing)} {why_no_more}"
            )
        return working

    def _is_worse_than_earlier(self, found: Solution) -> bool:
        """Return whether an interrupted search's result is worse than an earlier result."""
        others = (self.quickly_found | self.found).values()
        return any(
            (o.score.gap, o.score.value) < (found.score.gap, found.score.value) for o in others
        )

    def _examine_below(self, answer: int) -> None:
        """Gather evidence on whether slightly fewer beacons than `answer` could meet the limits.

        The lower bound for one beacon fewer is tightened. If searches are quick, the counts just
        below `answer` are searched too.
        """
        if self.stopped or answer == self.bounds.fewest:
            return
        self.bounds.tighten_if_useful(answer - 1)
        if self.is_quick and answer <= self.cheap_count:
            below = range(max(self.bounds.fewest, answer - self.searched_below), answer)
            self.found |= {
                count: self._full_search(count) for count in below if count not in self.found
            }

    def _strategy(self, count: int, scene: Scene | None = None, **overrides: Any) -> Strategy:
        space = Space.of(scene or self.scene, count, self.judge.terms)
        return built_in_strategy(space, **(self._strategy_settings() | overrides))

    def _strategy_settings(self) -> dict[str, Any]:
        """Return the settings that make a strategy aim at meeting the limits."""
        settings = dict.fromkeys(["loose_penalty", "violation_penalty"], self.failure_penalty)
        if self.judge.terms.all[0].is_limit and not self.is_quick:
            settings["target"] = self.target
        return settings

    def quick_search(self, count: int, scene: Scene | None = None) -> Solution:
        """Search briefly for a layout of `count` beacons, in this job or in a changed `scene`."""
        found = quick_solve(self._strategy(count, scene), self.seed, self.deadline)
        self.stopped |= found.stopped
        return found

    def _full_search(self, count: int, quick: Solution | None = None) -> Solution:
        """Search for the best layout of `count` beacons.

        `quick` is the result of an earlier, rough search, if there was one. The search then starts
        only from that layout, and returns `quick` itself if the new layout misses the limits.
        """
        found = self._solve(
            self._strategy(count), [quick.array.beacons] if quick else [], bool(quick)
        )
        return quick if quick and not self.judge.meets_limits(found) else found

    def _solve(
        self, strategy: Strategy, initial: Sequence[np.ndarray], only_initial: bool
    ) -> Solution:
        """Run a multistart search that also starts from the `initial` layouts, and show progress.

        With `only_initial`, the search makes no other start.
        """
        found = solve(
            strategy,
            self.seed,
            self.deadline,
            starts=len(initial) if only_initial else None,
            initial=initial,
            references=False,
            progress=self._report if self.progress else None,
        )
        self._full_searches += 1
        self.stopped |= found.stopped
        return found

    def _report(self, update: Progress) -> None:
        """Pass on the progress of one search, as progress of the whole sizing."""
        assert self.progress
        left = _PROGRESS_DECAY ** (self._full_searches + update.share)
        self.progress(replace(update, share=1 - left))

    def next_guess(self, found: Solution) -> int:
        """Estimate how many beacons would meet the limits, from a layout that misses them.

        Errors are assumed to fall as 1/√n for n beacons. If the layout `found` leaves a fraction of
        the region without a position fix, the number is raised by somewhat more than that fraction.
        """
        gap, ratio, *_ = found.score
        if self.judge.uncovered_share(found.score):
            uncovered = max(gap - 1 + self.scene.require.coverage, 0)
            growth = min((1 - self.gap_share * uncovered) ** self.gap_power, self.max_gap_growth)
        else:
            growth = min(ratio, self.max_error_ratio) ** 2 if self.judge.limits_error else 1
        # The error of a faulty or loose network falls far faster than 1/√n.
        growth = 1 if found.score.faults or found.score.loose else min(growth, self.max_growth)
        # The excess over a geometric limit is the share of the region that breaks that limit.
        growth = max(growth, min(1 + found.score.excess, self.max_gap_growth))
        return math.ceil(
            len(found.array.beacons) * max(growth, 1 if self.is_quick else self.min_slow_growth)
        )

    def _give_up_if_stalled(self, tried: dict[int, Solution], count: int) -> None:
        """Raise an InfeasibleError if adding beacons helps too little ever to meet the limits.

        `tried` holds the best layout found for each number of beacons. The rate of improvement is
        measured between the layout of `count` beacons and a layout with far fewer.
        """
        earlier = max((n for n in tried if self.max_growth * n <= count), default=0)
        if not earlier or self.stopped:
            return
        now, then = tried[count].score, tried[earlier].score
        if self.judge.uncovered_share(now):
            helps = now.gap < self.stalled_share * then.gap
        elif now.faults or now.loose:
            helps = (
                bool(self.judge.uncovered_share(then))
                or now.faults / count < self.stalled_share * then.faults / earlier
            )
        elif then.faults or then.loose or self.judge.uncovered_share(then):
            helps = True
        else:  # Errors level off, so extrapolating the same rate of gain is optimistic.
            steps_left = math.log(MAX_BEACONS / count) / math.log(count / earlier)
            helps = now.value * min(now.value / then.value, 1) ** steps_left <= 1
        if not helps:
            margins = ", lower [margins]" if self.scene.margins != NO_MARGINS else ""
            raise InfeasibleError(
                f"{self._describe_failure(tried[count], count)} "
                f"At the rate of gain from {earlier} to {count} beacons, not even {MAX_BEACONS} "
                "would be enough, so more beacons are unlikely to help. Ease "
                f"[require]{margins}, or give the beacons more range or room."
            )

    def _describe_failure(self, found: Solution | None, count: int) -> str:
        """Write a sentence on how `count` beacons miss the limits, given any layout `found`."""
        if found is None:
            needs = "needs at least" if self.bounds.rules_out(count) else "seems to need"
            return f"[require] {needs} {count + 1} beacons."
        reached = [
            f"a worst {metric} of {v:.4g} m" for metric, v in self.judge.worst(found).items()
        ]
        reached.append(f"coverage {1 - found.score.gap:.4g}")
        missed = ", ".join(self.judge.missed(found))
        outcome = f"The best layout of {count} beacons has {' and '.join(reached)}."
        return f"[require] was not met. {outcome} It misses these limits: {missed}."
