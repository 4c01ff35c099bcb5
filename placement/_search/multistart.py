"""The multistart search: explore from many starts, refine the best few, and record each start."""

import threading
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import partial

import numpy as np
from numpy import ndarray

from placement._assessment.results import Progress, Start, Status
from placement._compiled import in_parallel
from placement._search.local.penalty_method import LocalResult
from placement._search.strategies.base import Strategy
from placement._search.strategies.restarts import Restart, Restarting

_EXPLORING_SHARE = 0.7  # Exploring fills this share of the progress bar, and refining the rest.


@dataclass(eq=False)
class Trial:
    """One run of a multistart search: its starting layout, and its best layout so far.

    Attributes:
        kind: The origin of the starting layout: "initial", "ring", "pattern", "random" or
            "relocated".
        first: The starting layout.
        level: How far the run has got. It is −1 at first, and rises by 1 with each local search.
        budget_share: The share of the multistart's work budget that this run's first search used.
    """

    kind: str
    first: ndarray
    layout: ndarray | None = None
    value: float = np.inf
    level: int = -1
    status: Status = Status.STOPPED
    history: list[ndarray] = field(default_factory=list)
    path: list[ndarray] = field(default_factory=list)
    budget_share: float = 0.0

    def extend(self, result: LocalResult, halted: bool) -> None:
        """Record the `result` of a local search as this run's latest layout, value and status.

        `halted` says whether a time limit or the user has stopped the search.
        """
        if result.layout is None and self.layout is not None:
            return  # A refinement that fails leaves the start as it was.
        self.history += result.history
        self.path += result.path
        self.layout, self.value, self.level = result.layout, result.value, self.level + 1
        if result.layout is None:
            self.status = Status.INFEASIBLE
        elif result.value == np.inf:
            self.status = Status.NO_FIX
        elif result.converged:
            self.status = Status.CONVERGED
        else:
            self.status = Status.STOPPED if halted else Status.STEP_LIMIT

    def record(self) -> Start:
        """Return the public record of this start, for `Result.starts`."""
        last = self.first if self.layout is None else self.layout
        history = np.concatenate([*self.history, [self.value]])
        return Start(self.kind, self.value, self.status, history, np.vstack([*self.path, [last]]))


@dataclass(eq=False)
class Multistart:
    """A search that improves many starting layouts cheaply, and then refines the best few.

    The cheap phase is called exploring, and runs in batches. All the starts of a batch are drawn
    before any of them runs, so threads cannot change the result. A start is either random or
    relocated: a good earlier layout with one or two beacons moved. If the strategy is
    `Restarting`, exploring ends with generations of restarts from the best layouts.

    Attributes:
        strategy: Explores and refines each start.
        rng: Draws the starts.
        report: Receives the progress, always on the thread that created this object.
        max_batch: The most starts in a batch. Later batches build on the results of earlier ones.
        first_consensus_batch: The size of the first batch for a strategy that uses no relocated
            starts. After that batch, exploring may end if enough starts agree on the best value.
        random_phase: For this share of exploring, all starts are random, because no layout is yet
            good enough to relocate beacons from.
        random_share: This share of the later starts is still random, so new optima can be found.
        leaders: Relocated starts come from this many of the best layouts.
        restart_leaders: A generation of restarts may borrow from this many. If there were few, all
            might share one weakness.
        same_optimum: Values within this share of each other are one optimum, which is refined once.
    """

    strategy: Strategy
    rng: np.random.Generator
    report: Callable[[Progress], object] | None
    _: KW_ONLY
    max_batch: int = 16
    first_consensus_batch: int = 4
    random_phase: float = 0.35
    random_share: float = 0.25
    leaders: int = 6
    restart_leaders: int = 10
    same_optimum: float = 2e-5

    def __post_init__(self) -> None:
        self.trials: list[Trial] = []
        self._share_done, self._calling_thread = 0.0, threading.get_ident()

    def run_quick_starts(self) -> None:
        """Run a few fast local searches first, so that an early stop still has a good layout."""
        for first, result in self.strategy.quick_starts(self.rng):
            self.trials.append(trial := Trial("random", first))
            trial.extend(result, self.strategy.halt[0])
            self._report()

    def run(self, given: list[Trial], optional: list[Trial], starts: int | None) -> None:
        """Run a cheap local search from each starting layout, and then refine the best results.

        The starting layouts are those passed in, followed by randomly drawn ones. Restarts
        are made only with the starts that remain after the strategy's usual independent ones.

        Args:
            given: Starts that are always made.
            optional: Starts that are made only if the number of starts leaves room for a random
                start too.
            starts: The number of starts to make, or None to let the strategy's budget decide.
        """
        strategy = self.strategy
        restarts = sum(strategy.generations) if isinstance(strategy, Restarting) else 0
        if starts:
            restarts = min(restarts, max(starts - max(strategy.starts, len(given)), 0))
            starts -= restarts
        independent = starts or strategy.starts
        independent_share = _EXPLORING_SHARE * independent / (independent + restarts)
        self._explore(given, optional, starts, independent_share)
        self._restart(restarts)
        self._refine()

    def best(self, most: int) -> list[Trial]:
        """Return the best runs so far, up to `most` of them, with only one for each optimum."""
        reached = [t for t in self.trials if t.layout is not None and t.value < np.inf]
        leaders: list[Trial] = []
        for trial in sorted(reached, key=lambda trial: (-trial.level, trial.value)):
            if len(leaders) == most:
                break
            tolerance = self.same_optimum * abs(trial.value)
            if not leaders or abs(trial.value - leaders[-1].value) > tolerance:
                leaders.append(trial)
        return leaders

    def _explore(
        self, given: list[Trial], optional: list[Trial], starts: int | None, progress_share: float
    ) -> None:
        """Run the starts that come before any restart, filling `progress_share` of the progress."""
        strategy, done = self.strategy, 0.0
        most, batch = starts or strategy.starts, given
        if len(self.trials) + len(batch) + 1 < most:
            batch += [self._draw(done), *optional]
        while done < 1 and not strategy.halt[0] and (starts or batch or not self._may_stop()):
            size = min(self._batch_size(), most - len(self.trials))
            batch += [self._draw(done) for _ in range(size - len(batch))]
            self.trials += batch
            strategy.prepare()
            self._run_each(self._explore_one, batch)
            spent = 0 if starts else sum(trial.budget_share for trial in self.trials)
            done, batch = max(len(self.trials) / most, spent), []
            self._report(progress_share * min(done, 1))

    def _restart(self, most: int) -> None:
        """Run the strategy's generations of restarts, but no more than `most` restarts in all.

        Each generation starts from the best layouts of all the earlier ones.
        """
        strategy, left, progress_before = self.strategy, most, self._share_done
        if not isinstance(strategy, Restarting):
            return
        for size in strategy.generations:
            leaders = [t.layout for t in self.best(self.restart_leaders) if t.layout is not None]
            if not (left and leaders) or strategy.halt[0] or self._has_reached_target():
                return
            restart = strategy.prepare_restarts(leaders, self.rng)
            batch = [Trial("relocated", leaders[k % len(leaders)]) for k in range(min(size, left))]
            seeds = {trial: int(self.rng.integers(2**63)) for trial in batch}
            self.trials += batch
            self._run_each(partial(self._restart_one, restart, seeds), batch)
            left -= len(batch)
            self._report(_EXPLORING_SHARE - (_EXPLORING_SHARE - progress_before) * left / most)

    def _restart_one(self, restart: Restart, seeds: dict[Trial, int], trial: Trial) -> None:
        result = restart(trial.first, np.random.default_rng(seeds[trial]))
        trial.extend(result, self.strategy.halt[0])

    def _batch_size(self) -> int:
        """Return the number of starts to draw and run together next."""
        strategy, made = self.strategy, len(self.trials)
        if strategy.gains_from_relocation or strategy.target is not None:
            # Batches start small, in case starts are slow. They are even, so two cores share them.
            return min(max(2, made // 2 * 2), self.max_batch)
        if strategy.consensus and made < self.first_consensus_batch:
            return self.first_consensus_batch
        return self.max_batch

    def _may_stop(self) -> bool:
        """Return whether the search can stop trying new starting layouts.

        It can once a run has reached the target value, or enough runs agree on the best value.
        """
        if self._has_reached_target():
            return True
        values, consensus = np.array([t.value for t in self.trials]), self.strategy.consensus
        return consensus is not None and consensus.is_reached(values)

    def _has_reached_target(self) -> bool:
        """Return whether the strategy has a target value, and some start has reached it."""
        target = self.strategy.target
        return target is not None and any(trial.value <= target for trial in self.trials)

    def _draw(self, done: float) -> Trial:
        """Draw the next starting layout: a random one, or a good one with a beacon or two moved.

        `done` is the share of the starts, or of their work budget, that has been used so far.
        """
        sampler, rng = self.strategy.sampler, self.rng
        is_early = not self.strategy.gains_from_relocation or done < self.random_phase
        is_random = is_early or rng.random() < self.random_share
        if is_random or not (leaders := self.best(self.leaders)):
            return Trial("random", sampler.scattered(rng))
        leader = leaders[int(len(leaders) * rng.random() ** 2)]  # Squaring favours the best.
        assert leader.layout is not None
        return Trial("relocated", sampler.relocated(rng, leader.layout))

    def _explore_one(self, trial: Trial) -> None:
        is_already_good = trial.kind in ("initial", "pattern")
        result = (self.strategy.improve if is_already_good else self.strategy.explore)(trial.first)
        trial.extend(result, self.strategy.halt[0])
        trial.budget_share = self.strategy.budget_share(result)

    def _refine(self) -> None:
        shortlists = self.strategy.shortlists
        for level, most in enumerate(shortlists):
            self._run_each(self._refine_one, [t for t in self.best(most) if t.level == level])
            self._report(_EXPLORING_SHARE + (1 - _EXPLORING_SHARE) * (level + 1) / len(shortlists))

    def _refine_one(self, trial: Trial) -> None:
        assert trial.layout is not None
        trial.extend(self.strategy.refine(trial.layout, trial.level + 1), self.strategy.halt[0])

    def _run_each(self, work: Callable[[Trial], None], trials: list[Trial]) -> None:
        """Apply `work` to each of the `trials`, in parallel unless a user's code is involved."""

        def unless_halted(trial: Trial) -> None:
            try:
                if not self.strategy.halt[0]:
                    work(trial)
                    if threading.get_ident() == self._calling_thread:
                        self._report()
            except KeyboardInterrupt:  # It is caught here so that the other threads can finish.
                self.strategy.halt[0] = True

        if self.strategy.runs_user_code:
            for trial in trials:
                unless_halted(trial)
        else:
            in_parallel(unless_halted, trials)

    def _report(self, share_done: float = 0.0) -> None:
        """Pass the best layout so far to the `report` callback, with the share of the work done."""
        self._share_done = max(self._share_done, share_done)
        if self.report:
            best = self.best(1)
            value, layout = (best[0].value, best[0].layout) if best else (np.inf, None)
            beacons = (
                None if layout is None else self.strategy.scene.frame.from_metres(layout.copy())
            )
            self.report(Progress(self._share_done, value, beacons))
