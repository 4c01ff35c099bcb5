"""The fewest beacons that meet the requirement."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from placement._assessment.results import Attempt, Progress
from placement._assessment.score import Score
from placement._constraints.baselines import network_misses
from placement._errors import InfeasibleError
from placement._limits import MAX_BEACONS
from placement._problem.scene import NO_MARGINS, Scene
from placement._problem.terms import limit_terms, objective_terms, region_and_zones
from placement._search.deadline import Deadline
from placement._search.feasibility import feasible_layout
from placement._search.sizing.count_bounds import SIZING, CountBounds, count_to_cover
from placement._search.solve import (
    Solution,
    built_in_strategy,
    check_observable,
    find,
    first_answer,
)
from placement._search.space import Space
from placement._search.strategies.base import Strategy


class Sizer:
    """The bound skips the counts that cannot work. Where a search is slow, quick answers then find
    a count that does. Whole searches close in on the least.

    Each search minimises the largest of the required errors, each over its limit.
    """

    def __init__(
        self,
        scene: Scene,
        seed: int,
        watch: Deadline,
        progress: Callable[[Progress], object] | None,
    ) -> None:
        self.scene, self.terms = scene, limit_terms(scene) or objective_terms(scene)
        self.seed, self.watch, self.progress = seed, watch, progress
        self.bounds = CountBounds(scene, lambda: watch.is_past(SIZING.certifying))
        self.is_quick = scene.hears_every_beacon and not scene.calibration
        self.found: dict[int, Solution] = {}
        self.sketched: dict[int, Solution] = {}  # first answers, which prove nothing if they fail
        self.stopped = False

    def run(self) -> int:
        """The least count found to work. If stopped before any does, the largest one tried."""
        try:
            self._close_in()
            self._show_neighbours(self._answer())
        except KeyboardInterrupt:
            if not (self.found or self.sketched):
                raise
            self.stopped = True
        working = {count: found for count, found in self.sketched.items() if self._works(found)}
        self.found = (working if self.found else self.sketched) | self.found
        return self._answer()

    def attempts(self, answer: int) -> tuple[Attempt, ...]:
        """The counts searched, and a few just below the answer."""
        below = range(max(self.bounds.fewest, answer - SIZING.shown_below), answer)
        return tuple(self._attempt(count) for count in sorted({*self.found, *below}))

    def _answer(self) -> int:
        tried = self.sketched | self.found
        working = [count for count, found in tried.items() if self._works(found)]
        return min(working, default=max(self.found or tried))

    def _close_in(self) -> None:
        scene, fewest = self.scene, self.bounds.fewest
        check_observable(Space.of(scene, max(fewest, len(scene.fixed) + 1)))
        feasible_layout(Space.of(scene, fewest), np.random.default_rng(self.seed))
        to_cover = count_to_cover(scene)
        failing = self.bounds.first_not_ruled_out() - 1
        count, working = max(failing + 1, to_cover), None
        if not self.is_quick:
            with suppress(InfeasibleError):  # Only whole searches may give up.
                working = self._narrow(self._sketch, self.sketched, count, failing)
        count = working - _step_down(working) if working else count
        working = self._narrow(self._search, self.found, count, failing, working)
        if working and working not in self.found and not self.stopped:
            self.found[working] = self._search(working, self.sketched[working])

    def _narrow(
        self,
        search: Callable[[int], Solution],
        tried: dict[int, Solution],
        count: int,
        failing: int,
        working: int | None = None,
    ) -> int | None:
        """The least count above `failing` for which `search` works, from a first try at `count`.

        What it finds goes in `tried`. It is None only if time ran out.
        """
        too_many, crowded = MAX_BEACONS + 1, f"{MAX_BEACONS} is the most that can be placed."
        while failing + 1 < (above := working or too_many) and not self.stopped:
            count = min(max(count, failing + 1), above - 1)
            try:
                found = search(count)
            except InfeasibleError as error:
                too_many, crowded = count, str(error)
                failing = count if working else failing
                count = (failing + above + 1) // 2 if working else (failing + count + 1) // 2
                continue
            if found.stopped and not self._works(found) and self._had_hardly_begun(found):
                break
            tried[count] = found
            if self._works(found):
                # Slow searches step down gently, but twice as far after each success.
                step, middle = (
                    2 * (working - count) if working else count,
                    (failing + count + 1) // 2,
                )
                is_cheap = self.is_quick or tried is self.sketched
                working, count = count, middle if is_cheap else max(middle, count - step)
            else:
                if not working:
                    self._check_progress(tried, count)
                failing = count
                count = (count + working + 1) // 2 if working else self._next_guess(found)
        if working is None and not (self.stopped and (tried or self.sketched)):
            raise InfeasibleError(f"{self._shortfall(tried.get(failing), failing)} {crowded}")
        return working

    def _had_hardly_begun(self, found: Solution) -> bool:
        """Whether a search that was cut short is worse than one with fewer beacons."""
        others = (self.sketched | self.found).values()
        return any(
            (o.score.gap, o.score.value) < (found.score.gap, found.score.value) for o in others
        )

    def _works(self, found: Solution) -> bool:
        return not self._missed(found)

    def _missed(self, found: Solution) -> tuple[str, ...]:
        score, missed = found.score, []
        zones = {zone.region: zone for zone in region_and_zones(self.scene)}
        for term, (gap, worst) in zip(self.terms.all, score.terms, strict=True):
            zone = zones[term.region]
            if 1 - gap < zone.require.coverage - 1e-12:
                missed.append(zone.label("coverage"))
            if term.is_limit and worst > term.limit:
                missed.append(term.label)
        missed += network_misses(found.array) if score.faults else []
        return tuple(dict.fromkeys(missed + ["rigid"] * score.loose))

    def _show_neighbours(self, answer: int) -> None:
        """Tighten the bound just below the answer. Where it is cheap, search there too."""
        if self.stopped or answer == self.bounds.fewest:
            return
        self.bounds.tighten(answer - 1)
        if self.is_quick and answer <= SIZING.cheap_count:
            below = range(max(self.bounds.fewest, answer - SIZING.searched_below), answer)
            self.found |= {count: self._search(count) for count in below if count not in self.found}

    def _attempt(self, count: int) -> Attempt:
        """Its figures are for the whole region. A zone shows only among what is missed."""
        bounds = {t.metric: bound for t, bound in self.bounds.at(count).items() if not t.zone}
        outcome = "not found" if count in self.found else "not searched"
        outcome = "ruled out" if self.bounds.rules_out(count) else outcome
        if count not in self.found:
            return Attempt(count, {}, bounds, outcome)
        found = self.found[count]
        missed, (gap, _) = self._missed(found), found.score.terms[0]
        return Attempt(count, self._worst(found), bounds, outcome if missed else "met", gap, missed)

    def _worst(self, found: Solution) -> dict[str, float]:
        reached = zip(self.terms.all, found.score.terms, strict=True)
        return {t.metric: value for t, (_, value) in reached if t.is_limit and not t.zone}

    def _strategy(self, count: int) -> Strategy:
        strategy = built_in_strategy(Space.of(self.scene, count, self.terms))
        strategy.loose_price = SIZING.loose_price
        if self.terms.all[0].is_limit and not self.is_quick:
            strategy.target = SIZING.enough
        return strategy

    def _sketch(self, count: int) -> Solution:
        found = first_answer(self._strategy(count), self.seed, self.watch)
        self.stopped |= found.stopped
        return found

    def _search(self, count: int, sketch: Solution | None = None) -> Solution:
        """With a `sketch`, it only improves that."""

        def tell(news: Progress) -> None:
            assert self.progress
            left = SIZING.progress_left ** (len(self.found) + news.share)
            self.progress(replace(news, share=1 - left))

        found = find(
            self._strategy(count),
            self.seed,
            self.watch,
            starts=1 if sketch else None,
            initial=[sketch.array.beacons] if sketch else (),
            references=False,
            progress=tell if self.progress else None,
        )
        self.stopped |= found.stopped
        return sketch if sketch and not self._works(found) else found

    def _next_guess(self, found: Solution) -> int:
        """Errors fall as 1/√n. A gap takes rather more than its own share of beacons to close."""
        gap, ratio, *_ = found.score
        if not self._is_covered(found.score):
            uncovered = max(gap - 1 + self.scene.require.coverage, 0)
            growth = min((1 - SIZING.gap_share * uncovered) ** SIZING.gap_power, SIZING.gap_growth)
        else:
            growth = min(ratio, SIZING.largest_ratio) ** 2 if self.terms.all[0].is_limit else 1
        # A loose network's error falls far faster than that.
        growth = 1 if found.score.faults or found.score.loose else min(growth, SIZING.growth)
        return math.ceil(
            len(found.array.beacons) * max(growth, 1 if self.is_quick else SIZING.least_growth)
        )

    def _is_covered(self, score: Score) -> bool:
        allowed = {zone.region: 1 - zone.require.coverage for zone in region_and_zones(self.scene)}
        gaps = zip(self.terms.all, score.terms, strict=True)
        return all(gap <= allowed[term.region] + 1e-12 for term, (gap, _) in gaps)

    def _check_progress(self, tried: dict[int, Solution], count: int) -> None:
        """Give up if many more beacons have helped so little that even the most would not do."""
        earlier = max((n for n in tried if SIZING.growth * n <= count), default=0)
        if not earlier or self.stopped:
            return
        now, then = tried[count].score, tried[earlier].score
        if not self._is_covered(now):
            helps = now.gap < SIZING.stalled * then.gap
        elif now.faults or now.loose:
            helps = (
                not self._is_covered(then)
                or now.faults / count < SIZING.stalled * then.faults / earlier
            )
        elif then.faults or then.loose or not self._is_covered(then):
            helps = True
        else:  # Errors level off, so to carry on at the same rate is to hope for the best.
            steps_left = math.log(MAX_BEACONS / count) / math.log(count / earlier)
            helps = now.value * min(now.value / then.value, 1) ** steps_left <= 1
        if not helps:
            margins = ", lower [margins]" * (self.scene.margins != NO_MARGINS)
            raise InfeasibleError(
                f"{self._shortfall(tried[count], count)} At the rate of gain from {earlier}, not "
                f"even {MAX_BEACONS} would do, so more are unlikely to help. Ease "
                f"[require]{margins}, or give the beacons more range or room."
            )

    def _shortfall(self, found: Solution | None, count: int) -> str:
        if found is None:
            needs = "needs at least" if self.bounds.rules_out(count) else "seems to need"
            return f"[require] {needs} {count + 1} beacons."
        reached = [f"a worst {metric} of {v:.4g} m" for metric, v in self._worst(found).items()]
        reached.append(f"coverage {1 - found.score.gap:.4g}")
        missed = ", ".join(self._missed(found))
        outcome = f"{count} beacons reach {' and '.join(reached)}, and miss {missed}"
        return f"[require] was not met: {outcome}."


def _step_down(count: int) -> int:
    return math.ceil(SIZING.step_down * count)
