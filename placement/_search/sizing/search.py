"""The search for the fewest beacons that meet a scenario's limits."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from placement._assessment.results import Attempt, Progress
from placement._assessment.score import Score, score_of
from placement._constraints.baselines import violated_network_keys
from placement._errors import InfeasibleError
from placement._limits import MAX_BEACONS
from placement._model.limits.catalogue import LIMIT_KINDS
from placement._objective.coverage import count_to_cover
from placement._objective.function import ObjectiveFunction
from placement._problem.scene import NO_MARGINS, Scene
from placement._problem.terms import limit_terms, objective_terms, region_and_zones
from placement._search.deadline import Deadline
from placement._search.feasibility import feasible_layout
from placement._search.sampling import LayoutSampler, scatter_sites
from placement._search.sizing.count_bounds import CountBounds
from placement._search.sizing.floor_guard import FloorError, FloorGuard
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

    scene: Scene
    seed: int
    deadline: Deadline
    progress: Callable[[Progress], object] | None
    _: KW_ONLY
    target: float = 0.9  # A slow search stops exploring once it is at this share of the limits.
    loose_penalty: float = 0.5  # The array must be rigid, so a loose one must not reach the target.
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

    def __post_init__(self) -> None:
        self.terms = limit_terms(self.scene) or objective_terms(self.scene)
        objective = ObjectiveFunction(self.scene, self.terms)
        self.bounds = CountBounds(objective, lambda: self.deadline.is_past(self.bound_time_share))
        self.is_quick = objective.is_smooth
        self.found: dict[int, Solution] = {}  # The results of full searches, by count.
        self.quickly_found: dict[int, Solution] = {}  # If a quick search fails, it proves nothing.
        self.stopped = False
        self.guard = FloorGuard(self.bounds, self.terms, self.is_quick, self)

    def run(self) -> int:
        """Search, and return the smallest count that was found to meet the limits.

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
            count: found for count, found in self.quickly_found.items() if self.meets_limits(found)
        }
        self.found = (working if self.found else self.quickly_found) | self.found
        answer = self._answer()
        self.found[answer] = self._with_box_ins_for_objective(self.found[answer])
        return answer

    def attempts(self, answer: int) -> tuple[Attempt, ...]:
        """Return a record of the outcome for each number of beacons that was considered.

        `answer` is the number that was finally chosen. The few numbers just below it get a record
        even if they were not searched.
        """
        below = range(max(self.bounds.fewest, answer - self.listed_below), answer)
        return tuple(self._attempt(count) for count in sorted({*self.found, *below}))

    def is_sound(self, found: Solution) -> bool:
        """Return whether a layout has the required coverage and baselines, and is rigid."""
        return self._is_covered(found.score) and not (found.score.faults or found.score.loose)

    def _with_box_ins_for_objective(self, found: Solution) -> Solution:
        """Choose a layout's box-ins for the scenario's objective, if it still meets its limits.

        The search chose them for the largest ratio of an error to its limit.
        """
        if found.array.box_in is None or self.stopped or not self.meets_limits(found):
            return found
        objective = ObjectiveFunction(self.scene, objective_terms(self.scene))
        array = objective.checked_array(found.array.beacons)
        if np.array_equal(np.asarray(array.box_in), found.array.box_in):
            return found
        other = replace(found, array=array, score=score_of(array, self.terms))
        return other if self.meets_limits(other) else found

    def _answer(self) -> int:
        """Return the fewest beacons found so far to meet the limits, or else the most tried."""
        tried = self.quickly_found | self.found
        working = [count for count, found in tried.items() if self.meets_limits(found)]
        return min(working, default=max(self.found or tried))

    def _find_smallest(self) -> None:
        """Search for the fewest beacons that meet the limits, and store the layouts found.

        Lower bounds first exclude the counts that are too small. Quick searches, and then full
        ones, narrow down the rest.
        """
        scene, fewest = self.scene, self.bounds.fewest
        check_observable(Space.of(scene, max(fewest, len(scene.fixed) + 1)))
        feasible_layout(LayoutSampler(Space.of(scene, fewest)), np.random.default_rng(self.seed))
        one_free = Space.of(scene, len(scene.fixed) + 1, limit_terms(scene))
        to_cover = count_to_cover(scene, lambda: scatter_sites(one_free, self.coverage_sites))
        self.guard.check_bounds(max(fewest, to_cover))
        failing = self.bounds.first_not_ruled_out() - 1
        count, working = max(failing + 1, to_cover), None
        if not self.is_quick:
            try:
                working = self._bisect(self.quick_search, self.quickly_found, count, failing)
            except FloorError:
                raise
            except InfeasibleError:
                pass  # Only a full search may declare any other failure.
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
                and not self.meets_limits(found)
                and self._is_worse_than_earlier(found)
            ):
                break
            tried[count] = found
            if self.meets_limits(found):
                # Slow searches step down gently, but twice as far after each success.
                step = 2 * (working - count) if working else count
                middle = (failing + count + 1) // 2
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

    def meets_limits(self, found: Solution) -> bool:
        """Return whether the layout `found` meets every limit, with a sound calibration."""
        return not self._missed(found)

    def _missed(self, found: Solution) -> tuple[str, ...]:
        """List the limits that a layout misses, such as "coverage" or "Manifold A: hpa"."""
        score, missed = found.score, []
        zones = {zone.region: zone for zone in region_and_zones(self.scene)}
        for term, (gap, worst) in zip(self.terms.all, score.terms, strict=True):
            zone = zones[term.region]
            if 1 - gap < zone.require.coverage - 1e-12:
                missed.append(zone.label("coverage"))
            if term.is_limit and worst > term.limit:
                missed.append(term.label)
        if score.faults:
            missed += violated_network_keys(found.array)
        if score.loose:
            missed.append("rigid")
        return tuple(dict.fromkeys(missed))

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

    def _attempt(self, count: int) -> Attempt:
        """Report whether `count` beacons met the limits, with their errors and lower bounds.

        The errors and bounds are those of the whole region. A zone, which is an area with its own
        limits, appears only in the list of missed limits.
        """
        bounds = {t.metric: bound for t, bound in self.bounds.at(count).items() if not t.zone}
        outcome = "not found" if count in self.found else "not searched"
        outcome = "ruled out" if self.bounds.rules_out(count) else outcome
        if count not in self.found:
            return Attempt(count, {}, bounds, outcome)
        found = self.found[count]
        missed, (gap, _) = self._missed(found), found.score.terms[0]
        return Attempt(count, self._worst(found), bounds, outcome if missed else "met", gap, missed)

    def _worst(self, found: Solution) -> dict[str, float]:
        """Return the worst value that the layout `found` gives each limited metric, by name.

        Only the limits on the whole region are included, and not those of zones.
        """
        reached = zip(self.terms.all, found.score.terms, strict=True)
        return {
            term.metric: LIMIT_KINDS[term.metric].value_of(severity)
            for term, (_, severity) in reached
            if term.is_limit and not term.zone
        }

    def _strategy(self, count: int, scene: Scene | None = None) -> Strategy:
        settings: dict[str, Any] = dict.fromkeys(
            ["loose_penalty", "violation_penalty"], self.loose_penalty
        )
        if self.terms.all[0].is_limit and not self.is_quick:
            settings["target"] = self.target
        return built_in_strategy(Space.of(scene or self.scene, count, self.terms), **settings)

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

        def report(update: Progress) -> None:
            assert self.progress
            left = _PROGRESS_DECAY ** (len(self.found) + update.share)
            self.progress(replace(update, share=1 - left))

        found = solve(
            self._strategy(count),
            self.seed,
            self.deadline,
            starts=1 if quick else None,
            initial=[quick.array.beacons] if quick else (),
            references=False,
            progress=report if self.progress else None,
        )
        self.stopped |= found.stopped
        return quick if quick and not self.meets_limits(found) else found

    def next_guess(self, found: Solution) -> int:
        """Estimate how many beacons would meet the limits, from a layout that misses them.

        Errors are assumed to fall as 1/√n for n beacons. If the layout `found` leaves a fraction of
        the region without a position fix, the number is raised by somewhat more than that fraction.
        """
        gap, ratio, *_ = found.score
        if not self._is_covered(found.score):
            uncovered = max(gap - 1 + self.scene.require.coverage, 0)
            growth = min((1 - self.gap_share * uncovered) ** self.gap_power, self.max_gap_growth)
        else:
            growth = min(ratio, self.max_error_ratio) ** 2 if self.terms.all[0].is_limit else 1
        # The error of a faulty or loose network falls far faster than 1/√n.
        growth = 1 if found.score.faults or found.score.loose else min(growth, self.max_growth)
        return math.ceil(
            len(found.array.beacons) * max(growth, 1 if self.is_quick else self.min_slow_growth)
        )

    def _is_covered(self, score: Score) -> bool:
        """Return whether a `score` meets the required coverage of the region and of every zone."""
        allowed = {zone.region: 1 - zone.require.coverage for zone in region_and_zones(self.scene)}
        gaps = zip(self.terms.all, score.terms, strict=True)
        return all(gap <= allowed[term.region] + 1e-12 for term, (gap, _) in gaps)

    def _give_up_if_stalled(self, tried: dict[int, Solution], count: int) -> None:
        """Raise an InfeasibleError if adding beacons helps too little ever to meet the limits.

        `tried` holds the best layout found for each number of beacons. The rate of improvement is
        measured between the layout of `count` beacons and a layout with far fewer.
        """
        earlier = max((n for n in tried if self.max_growth * n <= count), default=0)
        if not earlier or self.stopped:
            return
        now, then = tried[count].score, tried[earlier].score
        if not self._is_covered(now):
            helps = now.gap < self.stalled_share * then.gap
        elif now.faults or now.loose:
            helps = (
                not self._is_covered(then)
                or now.faults / count < self.stalled_share * then.faults / earlier
            )
        elif then.faults or then.loose or not self._is_covered(then):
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
        reached = [f"a worst {metric} of {v:.4g} m" for metric, v in self._worst(found).items()]
        reached.append(f"coverage {1 - found.score.gap:.4g}")
        missed = ", ".join(self._missed(found))
        outcome = f"The best layout of {count} beacons has {' and '.join(reached)}."
        return f"[require] was not met. {outcome} It misses these limits: {missed}."
